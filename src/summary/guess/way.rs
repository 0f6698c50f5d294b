//! Holds what a role can say of the data at the end of some paths.
//!
//! A variable of a term is *known* if the role has its value: a register, a parameter, one of the member's own indices,
//! or a value of the message at hand. Any other is an *unknown*, and stands for some value that meets the tests.

use crate::logic::{
    Context, Formula, Function, Logic, Relation, Substitution, Symbol, Term, Variability,
};
use crate::support::failure::Result;
use crate::support::integer::Interval;

/// This stands for the paths on which all its tests hold.
#[derive(Clone)]
pub struct Way {
    /// Each variable has its value here, in the order of the variables.
    pub store: Substitution,
    /// Each is one comparison.
    pub tests: Vec<Formula>,
    /// It holds the tests, and the facts of the scope.
    pub context: Context,
}

/// The ways of one search have this in common.
#[derive(Clone)]
pub struct Scope {
    /// It holds on every way, and so needs no test.
    pub facts: Context,
    /// The variables from this number on are unknowns.
    pub first_unknown: usize,
    /// An index has this range, which says nothing that is worth a test.
    pub index_range: Option<Interval>,
}

/// Tells whether a formula holds wherever a context does, as far as that can be shown.
pub fn implies(logic: &mut Logic, context: &Context, formula: &Formula) -> Result<bool> {
    match formula {
        Formula::Atom(term, relation) => {
            Ok(relation.values().covers(&context.values(logic, term)?))
        }
        _ => Ok(!context.allows(logic, &formula.negated())?),
    }
}

pub fn are_equal(logic: &mut Logic, context: &Context, one: &Term, other: &Term) -> Result<bool> {
    Ok(one == other || implies(logic, context, &Formula::equal(one, other))?)
}

/// Says that the tests of one of these ways hold.
pub fn either<'w>(ways: impl IntoIterator<Item = &'w Way>) -> Formula {
    Formula::any(ways.into_iter().map(|way| Formula::all(way.tests.clone())))
}

/// Spells out a comparison that has a test in it as a number, such as that of a `bool` which was set to one.
fn without_a_truth_value(
    logic: &mut Logic,
    term: &Term,
    relation: Relation,
) -> Result<Option<Formula>> {
    let truth_value = term.unknowns().find_map(|&symbol| {
        let (function, [test, then, otherwise]) = logic.symbols.applied(symbol)? else {
            return None;
        };
        let holds = if function == Function::IfZero { Relation::Equal } else { Relation::AtMost };
        let is_one =
            then.as_constant().is_some() && logic.symbols.variability(test) != Variability::Array;
        is_one
            .then(|| (symbol, Formula::atom(test.clone(), holds), then.clone(), otherwise.clone()))
    });
    let Some((symbol, test, then, otherwise)) = truth_value else { return Ok(None) };
    let mut with =
        |value: Term| Formula::atom(term.clone(), relation).substituted(logic, &[(symbol, value)]);
    Ok(Some(Formula::any([test.and(&with(then)?), test.negated().and(&with(otherwise)?)])))
}

impl Way {
    pub fn value(&self, variable: Symbol) -> Option<&Term> {
        self.store.iter().find(|(own, _)| *own == variable).map(|(_, value)| value)
    }

    pub fn set(&mut self, variable: Symbol, value: Term) {
        match self.store.binary_search_by_key(&variable, |(own, _)| *own) {
            Ok(position) => self.store[position].1 = value,
            Err(position) => self.store.insert(position, (variable, value)),
        }
    }

    /// Splits off the paths on which a formula holds. No path is in two of the results.
    pub fn cases(self, logic: &mut Logic, formula: &Formula) -> Result<Vec<Way>> {
        match formula {
            Formula::Atom(term, relation) => match without_a_truth_value(logic, term, *relation)? {
                Some(formula) => self.cases(logic, &formula),
                None => Ok(Vec::from_iter(self.tested(logic, term, *relation)?)),
            },
            Formula::All(parts) => {
                parts.iter().try_fold(vec![self], |ways, part| Way::among(ways, logic, part))
            }
            Formula::Any(parts) => {
                let (mut cases, mut rest) = (Vec::new(), vec![self]);
                for (position, part) in parts.iter().enumerate() {
                    cases.extend(Way::among(rest.clone(), logic, part)?);
                    if position + 1 < parts.len() {
                        rest = Way::among(rest, logic, &part.negated())?;
                    }
                }
                Ok(cases)
            }
        }
    }

    /// Does the same for each of several ways.
    pub fn among(ways: Vec<Way>, logic: &mut Logic, formula: &Formula) -> Result<Vec<Way>> {
        let mut cases = Vec::new();
        for way in ways {
            logic.meter.charge(8 + way.store.len() + way.tests.len())?;
            cases.extend(way.cases(logic, formula)?);
        }
        Ok(cases)
    }

    /// Adds a comparison unless it follows from the others. One that leaves its term a single value becomes an equation.
    fn tested(mut self, logic: &mut Logic, term: &Term, relation: Relation) -> Result<Option<Way>> {
        let term = self.context.linear(logic, term)?;
        let (possible, wanted) = (self.context.values(logic, &term)?, relation.values());
        let left = possible.meet(&wanted);
        if left.is_empty() || wanted.covers(&possible) {
            return Ok((!left.is_empty()).then_some(self));
        }
        let test = match left.as_single() {
            Some(only) => Formula::atom(term.offset(&-only), Relation::Equal),
            None => Formula::atom(term, relation),
        };
        let Some(context) = self.context.cases(logic, &test)?.pop() else { return Ok(None) };
        self.tests.push(test);
        Ok(Some(Way { context, ..self }))
    }
}

impl Scope {
    pub fn is_unknown(&self, logic: &Logic, symbol: Symbol) -> bool {
        logic.symbols.variables(&Term::single(symbol)).any(|it| it.index() >= self.first_unknown)
    }

    pub fn is_known(&self, logic: &Logic, term: &Term) -> bool {
        self.unknowns(logic, term).next().is_none()
    }

    pub fn unknowns<'a>(
        &self,
        logic: &'a Logic,
        term: &'a Term,
    ) -> impl Iterator<Item = Symbol> + use<'a> {
        let first = self.first_unknown;
        logic.symbols.variables(term).filter(move |it| it.index() >= first)
    }

    /// Makes a way from its comparisons, unless they contradict each other.
    pub fn way(
        &self,
        logic: &mut Logic,
        store: Substitution,
        tests: Vec<Formula>,
    ) -> Result<Option<Way>> {
        let empty = Way { store, tests: Vec::new(), context: self.facts.clone() };
        Ok(empty.cases(logic, &Formula::all(tests))?.pop())
    }
}
