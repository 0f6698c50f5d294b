//! Describes the same paths by fewer ways, and the same condition by fewer tests.

use super::way::{Scope, Way, are_equal, either, implies};
use crate::logic::{Formula, Logic, Relation, Substitution, Symbol, Variability};
use crate::support::failure::Result;
use crate::support::integer::Int;

impl Scope {
    /// Finds values for the unknowns of `general` with which it has the store of `special`, on all paths of that.
    pub fn matching(
        &self,
        logic: &mut Logic,
        general: &Way,
        special: &Way,
    ) -> Result<Option<Substitution>> {
        let mut values = Substitution::new();
        for ((_, own), (_, other)) in general.store.iter().zip(&special.store) {
            let is_open = |it: &Symbol| values.iter().all(|(taken, _)| taken != it);
            let Some(unknown) = self.unknowns(logic, own).find(is_open) else { continue };
            if logic.symbols.variability_of(unknown) == Variability::Array {
                values.push((unknown, other.clone()));
            } else if let Some(rest) = own.solved_for(&unknown) {
                let sign = &own.factor(&unknown).cloned().unwrap_or(Int::ONE);
                values.push((unknown, logic.substituted(&rest, &values)?.plus_times(other, sign)));
            }
        }
        for ((_, own), (_, other)) in general.store.iter().zip(&special.store) {
            let own = logic.substituted(own, &values)?;
            if !are_equal(logic, &special.context, &own, other)? {
                return Ok(None);
            }
        }
        Ok(Some(values))
    }

    /// Tells whether each path of `special` is one of `general`, with the same values.
    fn covers(&self, logic: &mut Logic, general: &Way, special: &Way) -> Result<bool> {
        let Some(values) = self.matching(logic, general, special)? else { return Ok(false) };
        let bounds = values.iter().flat_map(|&(unknown, _)| self.bounds(logic, unknown));
        for test in [general.tests.clone(), bounds.collect()].concat() {
            let test = test.substituted(logic, &values)?;
            if !implies(logic, &special.context, &test)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Drops or loosens one test of a way, if `other` has all the paths that this adds.
    fn widened(&self, logic: &mut Logic, way: &Way, other: &Way) -> Result<Option<Way>> {
        let mut values = way.store.iter().zip(&other.store);
        if values
            .any(|(own, its)| own.1.minus(&its.1).as_constant().is_some_and(|it| !it.is_zero()))
        {
            return Ok(None);
        }
        for (position, test) in way.tests.iter().enumerate() {
            let Formula::Atom(term, relation) = test else { continue };
            let is_shared = self.is_known(logic, term);
            if other.tests.contains(test)
                || (is_shared && !implies(logic, &other.context, &test.negated())?)
            {
                continue;
            }
            let mut changes = vec![(Formula::TRUE, test.negated())];
            if *relation == Relation::AtMost {
                let next = term.offset(&Int::NEG_ONE);
                changes.push((
                    Formula::atom(next.clone(), Relation::AtMost),
                    Formula::atom(next, Relation::Equal),
                ));
            }
            for (looser, added) in changes {
                let with = |logic: &mut Logic, test: Formula| {
                    let mut tests = way.tests.clone();
                    tests[position] = test;
                    self.way(logic, way.store.clone(), tests)
                };
                if let Some(added) = with(logic, added)?
                    && self.covers(logic, other, &added)?
                {
                    return with(logic, looser);
                }
            }
        }
        Ok(None)
    }

    /// Describes the paths of some ways, which have the same variables, by fewer if it can.
    pub fn merged(&self, logic: &mut Logic, mut pending: Vec<Way>) -> Result<Vec<Way>> {
        let mut kept: Vec<Way> = Vec::new();
        pending.reverse();
        'pending: while let Some(way) = pending.pop() {
            for other in &kept {
                if self.covers(logic, other, &way)? {
                    continue 'pending;
                }
            }
            for position in (0..kept.len()).rev() {
                if self.covers(logic, &way, &kept[position])? {
                    kept.remove(position);
                }
            }
            for position in 0..kept.len() {
                if let Some(wider) = self.widened(logic, &way, &kept[position])? {
                    pending.push(wider);
                    continue 'pending;
                }
                if let Some(wider) = self.widened(logic, &kept[position], &way)? {
                    kept.remove(position);
                    pending.extend([way, wider]);
                    continue 'pending;
                }
            }
            kept.push(way);
        }
        Ok(kept)
    }

    /// Returns few tests that all hold just where a formula does.
    pub fn simplified(&self, logic: &mut Logic, formula: &Formula) -> Result<Vec<Formula>> {
        let any = Way { store: Vec::new(), tests: Vec::new(), context: self.facts.clone() };
        let cases = any.cases(logic, formula)?;
        let mut cases = self.merged(logic, cases)?;
        for case in &mut cases {
            case.tests = self.pruned(logic, std::mem::take(&mut case.tests))?;
        }
        let mut cases = self.merged(logic, cases)?;
        let mut shared = cases.first().map(|case| case.tests.clone()).unwrap_or_default();
        shared.retain(|test| cases.iter().all(|case| case.tests.contains(test)));
        cases.iter_mut().for_each(|case| case.tests.retain(|test| !shared.contains(test)));
        shared.extend(Some(either(&cases)).filter(|rest| *rest != Formula::TRUE));
        Ok(shared)
    }

    /// Drops each test that follows from the others. Later ones are dropped first.
    pub fn pruned(&self, logic: &mut Logic, mut tests: Vec<Formula>) -> Result<Vec<Formula>> {
        for position in (0..tests.len()).rev() {
            let test = tests.remove(position);
            if self.facts.allows(logic, &Formula::all(tests.clone()).and(&test.negated()))? {
                tests.insert(position, test);
            }
        }
        Ok(tests)
    }
}
