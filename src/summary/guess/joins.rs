//! Says what is kept of ways that meet: facts on their indices, and no value that a hidden choice has decided.

use std::rc::Rc;

use super::Memory;
use super::closure::Explorer;
use super::way::{Scope, Way, are_equal};
use crate::logic::{Formula, Function, Logic, Substitution, Symbol, Term, Variability};
use crate::summary::facts::{Case, Vocabulary};
use crate::summary::hints::Kind;
use crate::summary::program::Path;
use crate::support::Interner;
use crate::support::failure::Result;

/// These variables may become unknown where ways meet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blur {
    /// Ways with different indices mostly go on to different events, so they are kept apart until they have.
    Data,
    All,
}

/// Says of the values in a store what a case says of their variables.
pub fn instance(logic: &mut Logic, case: &Case, store: &Substitution) -> Result<Vec<Formula>> {
    let mut tests = Vec::new();
    for fact in case.facts() {
        let term = logic.substituted(&logic.symbols.term(fact.form).clone(), store)?;
        tests.push(Formula::among(&term, &fact.values));
    }
    Ok(tests)
}

impl Explorer<'_, '_> {
    /// Returns what is worth knowing of the variables of a store.
    pub fn vocabulary(&mut self, store: &Substitution) -> Result<Rc<Vocabulary>> {
        let variables = store.iter().map(|&(variable, _)| variable);
        let variables = Vec::from_iter(variables.filter(|&it| !self.symbolic.is_a_field(it)));
        if !self.vocabularies.contains_key(&variables) {
            let mut vocabulary = Vocabulary::default();
            vocabulary.add(self.logic, &self.symbolic.comparisons, &variables, &[])?;
            let scalars = variables
                .iter()
                .filter(|&&it| self.logic.symbols.variability_of(it) != Variability::Array);
            vocabulary.terms =
                scalars.copied().map(Term::single).chain(self.symbolic.own.clone()).collect();
            self.vocabularies.insert(variables.clone(), Rc::new(vocabulary));
        }
        Ok(self.vocabularies[&variables].clone())
    }

    /// Returns the facts that hold on all of some ways, which have the same variables.
    pub fn facts<'w>(&mut self, ways: impl IntoIterator<Item = &'w Way>) -> Result<Case> {
        let mut all: Option<Case> = None;
        for way in ways {
            let (vocabulary, mut path) =
                (self.vocabulary(&way.store)?, Path::new(way.context.clone()));
            path.values = way.store.clone();
            let Some(case) = vocabulary.describe(self.logic, &path)? else { continue };
            all.get_or_insert(case.clone()).join(&case, &vocabulary);
        }
        Ok(all.unwrap_or_default())
    }

    /// Merges ways that meet. Where the role cannot tell which of two is taken, a variable in which they differ becomes unknown.
    pub fn joined(&mut self, scope: &Scope, ways: Vec<Way>, blur: Blur) -> Result<Vec<Way>> {
        let mut ways = scope.merged(self.logic, ways)?;
        while self.style.memory != Memory::Cases
            && let Some((pair, differing)) = self.confused(scope, &ways, blur)?
        {
            let pair = pair.map(|position| ways.remove(position));
            let mut facts = self.facts(&pair)?;
            let symbols = &self.logic.symbols;
            facts.others.retain(|fact| {
                differing.iter().any(|&it| symbols.mentions(symbols.term(fact.form), it))
            });
            let mut agreed = Vec::new();
            for &variable in &differing {
                let [one, other] =
                    [self.own_element(&pair[0], variable)?, self.own_element(&pair[1], variable)?];
                agreed.extend((one == other).then_some(variable));
            }
            let values =
                Substitution::from_iter(differing.into_iter().map(|it| (it, self.unknown(it))));
            for mut way in pair {
                for (variable, value) in &values {
                    let own =
                        self.own_element(&way, *variable)?.filter(|_| agreed.contains(variable));
                    let value = own.map_or(Ok(value.clone()), |(index, it)| {
                        self.logic.written(value.clone(), &index, it)
                    })?;
                    way.set(*variable, value);
                }
                let facts = Formula::all(instance(self.logic, &facts, &way.store)?);
                let Some(bounded) = way.clone().cases(self.logic, &facts)?.pop() else { continue };
                // Facts that fix the value again would never let this end.
                let is_blurred = |way: &Way, logic: &Logic| {
                    values
                        .iter()
                        .all(|(it, _)| way.value(*it).is_some_and(|it| !scope.is_known(logic, it)))
                };
                match scope.tidy(self.logic, bounded)?.filter(|it| is_blurred(it, self.logic)) {
                    Some(bounded) => ways.push(bounded),
                    None => ways.extend(scope.tidy(self.logic, way)?),
                }
            }
            ways = scope.merged(self.logic, ways)?;
            self.logic.meter.charge(64)?;
        }
        Ok(ways)
    }

    /// Returns the member's own position and the element there, if a variable is an array in which it has just one.
    pub fn own_element(&mut self, way: &Way, variable: Symbol) -> Result<Option<(Term, Term)>> {
        let is_an_array = self.logic.symbols.variability_of(variable) == Variability::Array;
        let own = self.protocol.hints.own_positions(&Term::single(variable), &self.symbolic.own);
        let (Some(array), [index], true) = (way.value(variable), &own[..], is_an_array) else {
            return Ok(None);
        };
        let element = self.logic.apply(Function::Element, &[array.clone(), index.clone()])?;
        Ok(Some((index.clone(), way.context.linear(self.logic, &element)?)))
    }

    /// Finds two ways that the role cannot tell apart, the later first, with the variables that it would know on one of
    /// them and that differ.
    fn confused(
        &mut self,
        scope: &Scope,
        ways: &[Way],
        blur: Blur,
    ) -> Result<Option<([usize; 2], Interner<Symbol>)>> {
        for (later, one) in ways.iter().enumerate().skip(1) {
            let known = Formula::all(scope.known_tests(self.logic, one)?);
            for (earlier, other) in
                ways[..later].iter().enumerate().filter(|(_, it)| it.store != one.store)
            {
                let values = one.store.iter().zip(&other.store);
                let (fields, values): (Vec<_>, Vec<_>) =
                    values.partition(|(it, _)| self.symbolic.is_a_field(it.0));
                let is_alike =
                    Formula::all(fields.iter().map(|(own, its)| Formula::equal(&own.1, &its.1)));
                let Some(both) =
                    other.context.clone().cases(self.logic, &known.and(&is_alike))?.pop()
                else {
                    continue;
                };
                let mut differing = Interner::default();
                for ((variable, own), (_, its)) in values {
                    let is_known = [own, its].map(|value| scope.is_known(self.logic, value));
                    if is_known.contains(&true)
                        && (is_known.contains(&false) || !are_equal(self.logic, &both, own, its)?)
                    {
                        differing.insert(*variable);
                    }
                }
                let is_an_index = |&it: &Symbol| {
                    self.protocol.hints.kind(&self.logic.symbols, &Term::single(it)) == Kind::Index
                };
                let may_blur = blur == Blur::All || !differing.iter().any(is_an_index);
                if may_blur && !differing.is_empty() && both.allows(self.logic, &Formula::TRUE)? {
                    return Ok(Some(([later, earlier], differing)));
                }
            }
        }
        Ok(None)
    }
}
