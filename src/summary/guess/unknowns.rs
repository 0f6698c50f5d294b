//! Solves the tests of a way for its unknowns, and eliminates the unknowns that nothing needs.

use super::way::{Scope, Way};
use crate::logic::{Formula, Function, Logic, Relation, Substitution, Symbol, Term, Variability};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, is_negative};

impl Scope {
    /// Solves the equations of a way for its unknowns, and forgets the unknowns that no variable holds.
    pub fn tidy(&self, logic: &mut Logic, mut way: Way) -> Result<Option<Way>> {
        let mut tests = way.tests.clone();
        while let Some((position, unknown, value)) = self.solvable(logic, &tests)? {
            let solution = [(unknown, value)];
            tests.extend(self.bounds(logic, unknown));
            // An equation with a factor other than 1 stays, and then says that the division leaves nothing.
            let solved = tests.remove(position).substituted(logic, &solution)?;
            let others = tests.iter().map(|test| test.substituted(logic, &solution));
            tests = others.chain([Ok(solved)]).collect::<Result<_>>()?;
            for (_, value) in &mut way.store {
                *value = logic.substituted(value, &solution)?;
            }
        }
        self.learn(logic, &tests, &mut way.store)?;
        let held = way.store.iter().flat_map(|(_, value)| self.unknowns(logic, value));
        let held = Interner::from_iter(held);
        let tests = self.forgetting(logic, tests, |it| {
            it.index() >= self.first_unknown && !held.contains(&it)
        })?;
        if tests == way.tests { Ok(Some(way)) } else { self.way(logic, way.store, tests) }
    }

    /// Finds an equation that fixes an unknown, and returns its position with that unknown and its value.
    fn solvable(
        &self,
        logic: &mut Logic,
        tests: &[Formula],
    ) -> Result<Option<(usize, Symbol, Term)>> {
        for (position, test) in tests.iter().enumerate() {
            let Formula::Atom(term, Relation::Equal) = test else { continue };
            for (unknown, factor) in term.summands().iter().rev() {
                let rest = Term::single(*unknown).times(factor).minus(term);
                let is_open =
                    logic.symbols.is_variable(*unknown) && self.is_unknown(logic, *unknown);
                if !is_open || logic.symbols.mentions(&rest, *unknown) {
                    continue;
                }
                if let Some(value) = term.solved_for(unknown) {
                    return Ok(Some((position, *unknown, value)));
                }
                if self.is_known(logic, &rest) {
                    let sign = if is_negative(factor) { Int::NEG_ONE } else { Int::ONE };
                    let arguments = [rest.times(&sign), Term::constant(factor * sign)];
                    return Ok(Some((
                        position,
                        *unknown,
                        logic.apply(Function::Quotient, &arguments)?,
                    )));
                }
            }
        }
        Ok(None)
    }

    /// An equation may tell the value of a function, though not of its arguments. This puts that value into the store.
    fn learn(&self, logic: &mut Logic, tests: &[Formula], store: &mut Substitution) -> Result<()> {
        for test in tests {
            let Formula::Atom(term, Relation::Equal) = test else { continue };
            let is_open =
                |it: &&Symbol| !logic.symbols.is_variable(**it) && self.is_unknown(logic, **it);
            let solve = |&result: &Symbol| Some((result, term.solved_for(&result)?));
            let Some(solution) = term.unknowns().filter(is_open).last().and_then(solve) else {
                continue;
            };
            for (_, value) in store.iter_mut() {
                *value = logic.substituted(value, std::slice::from_ref(&solution))?;
            }
        }
        Ok(())
    }

    /// Returns the comparisons that keep a variable in its range.
    pub fn bounds(&self, logic: &Logic, variable: Symbol) -> Vec<Formula> {
        let (range, value) = (logic.symbols.bounds_of(variable), Term::single(variable));
        let [low, high] = [&range.low, &range.high].map(|end| Term::constant(end.clone()));
        let is_an_array = logic.symbols.variability_of(variable) == Variability::Array;
        match is_an_array || Some(range) == self.index_range.as_ref() {
            true => Vec::new(),
            false => vec![Formula::at_most(&low, &value), Formula::at_most(&value, &high)],
        }
    }

    /// Returns comparisons that follow from `tests`, and speak of no variable that `is_forgotten`. It pairs each lower
    /// bound of such a variable with each upper one, and drops whatever else is said of it.
    pub fn forgetting(
        &self,
        logic: &Logic,
        mut tests: Vec<Formula>,
        is_forgotten: impl Fn(Symbol) -> bool,
    ) -> Result<Vec<Formula>> {
        let first = |test: &Formula| {
            let Formula::Atom(term, _) = test else { return None };
            logic.symbols.variables(term).find(|&it| is_forgotten(it))
        };
        while let Some(variable) = tests.iter().find_map(first) {
            let mentions = |test: &mut Formula| {
                test.atoms().iter().any(|(term, _)| logic.symbols.mentions(term, variable))
            };
            let about = Vec::from_iter(tests.extract_if(.., mentions));
            let mut rows = Vec::new();
            for test in about.into_iter().chain(self.bounds(logic, variable)) {
                match test {
                    Formula::Atom(term, Relation::AtMost) => rows.push(term),
                    Formula::Atom(term, Relation::Equal) => {
                        rows.extend([term.times(&Int::NEG_ONE), term])
                    }
                    _ => {}
                }
            }
            let rows = rows.iter().filter_map(|row| Some((row, row.factor(&variable)?)));
            let (lower, upper): (Vec<_>, Vec<_>) =
                rows.partition(|(_, factor)| is_negative(factor));
            logic.meter.charge(8 + 8 * lower.len() * upper.len())?;
            for (below, its) in &lower {
                for (above, others) in &upper {
                    let sum = below.times(others).minus(&above.times(its));
                    let says_something = logic.symbols.bounds(&sum).high > Int::ZERO;
                    if says_something && !logic.symbols.mentions(&sum, variable) {
                        tests.push(Formula::atom(sum, Relation::AtMost));
                    }
                }
            }
        }
        Ok(tests)
    }

    /// Returns what the tests of a way say of the known variables.
    pub fn known_tests(&self, logic: &Logic, way: &Way) -> Result<Vec<Formula>> {
        self.forgetting(logic, way.tests.clone(), |it| it.index() >= self.first_unknown)
    }
}
