//! Defines formulas: comparisons of terms with zero, joined by "and" and "or".

use super::terms::{Application, Function, Logic, Symbol, Symbols, Term};
use super::values::Values;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// A term stands so to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    Equal,
    Unequal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    Atom(Term, Relation),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Relation {
    pub fn values(self) -> Values {
        match self {
            Relation::AtMost => Values { high: Some(Int::ZERO), ..Values::default() },
            Relation::Equal => Values::only(Int::ZERO),
            Relation::Unequal => Values { holes: vec![Int::ZERO], ..Values::default() },
        }
    }
}

impl Formula {
    pub const TRUE: Formula = Formula::All(Vec::new());
    pub const FALSE: Formula = Formula::Any(Vec::new());

    pub fn constant(truth: bool) -> Formula {
        if truth { Formula::TRUE } else { Formula::FALSE }
    }

    pub fn atom(term: Term, relation: Relation) -> Formula {
        match term.as_constant() {
            Some(value) => Formula::constant(relation.values().contains(value)),
            None => Formula::Atom(term, relation),
        }
    }

    pub fn at_most(lower: &Term, higher: &Term) -> Formula {
        Formula::atom(lower.minus(higher), Relation::AtMost)
    }

    pub fn equal(one: &Term, other: &Term) -> Formula {
        Formula::atom(one.minus(other), Relation::Equal)
    }

    /// Says that each term of one list equals its partner in the other.
    pub fn pairwise_equal(ones: &[Term], others: &[Term]) -> Formula {
        Formula::all(ones.iter().zip(others).map(|(one, other)| Formula::equal(one, other)))
    }

    pub fn within(term: &Term, range: &Interval) -> Formula {
        let [low, high] = [&range.low, &range.high].map(|end| Term::constant(end.clone()));
        Formula::all([Formula::at_most(&low, term), Formula::at_most(term, &high)])
    }

    /// Says that a term has one of these values.
    pub fn among(term: &Term, values: &Values) -> Formula {
        let beside = |value: &Int| term.offset(&-value);
        if let Some(only) = values.as_single() {
            return Formula::atom(beside(only), Relation::Equal);
        }
        let above =
            values.low.iter().map(|low| Formula::at_most(&Term::constant(low.clone()), term));
        let below = values.high.iter().map(|high| Formula::atom(beside(high), Relation::AtMost));
        let apart = values.holes.iter().map(|hole| Formula::atom(beside(hole), Relation::Unequal));
        Formula::all(above.chain(below).chain(apart))
    }

    /// Returns a formula that always holds, and whose cases each make the term linear as far as they can.
    pub fn pieces(symbols: &Symbols, term: &Term) -> Formula {
        let tests = term.unknowns().filter_map(|&symbol| {
            let Application { function, arguments } = symbols.application(symbol)?;
            match function {
                Function::IfAtMostZero => {
                    Some(vec![Formula::atom(arguments[0].clone(), Relation::AtMost)])
                }
                Function::IfZero => {
                    Some(vec![Formula::atom(arguments[0].clone(), Relation::Equal)])
                }
                Function::Remainder => {
                    let ends = [&Term::default(), &arguments[1]];
                    Some(ends.map(|end| Formula::at_most(end, &arguments[0])).into())
                }
                _ => None,
            }
        });
        Formula::split_by(tests.flatten())
    }

    /// Returns a formula that always holds, and whose cases each decide all the tests.
    pub fn split_by(tests: impl Iterator<Item = Formula>) -> Formula {
        Formula::all(tests.map(|test| Formula::any([test.negated(), test])))
    }

    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Formula::All(inner) => flat.extend(inner),
                part if part == Formula::FALSE => return part,
                part => flat.push(part),
            }
        }
        if flat.len() == 1 { flat.remove(0) } else { Formula::All(flat) }
    }

    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::all(parts.into_iter().map(|part| part.negated())).negated()
    }

    pub fn and(&self, other: &Formula) -> Formula {
        Formula::all([self.clone(), other.clone()])
    }

    pub fn negated(&self) -> Formula {
        let each = |parts: &[Formula]| parts.iter().map(Formula::negated).collect();
        match self {
            Formula::Atom(term, Relation::AtMost) => {
                Formula::Atom(Term::constant(1).minus(term), Relation::AtMost)
            }
            Formula::Atom(term, Relation::Equal) => Formula::Atom(term.clone(), Relation::Unequal),
            Formula::Atom(term, Relation::Unequal) => Formula::Atom(term.clone(), Relation::Equal),
            Formula::All(parts) => Formula::Any(each(parts)),
            Formula::Any(parts) => Formula::All(each(parts)),
        }
    }

    pub fn atoms(&self) -> Vec<(&Term, Relation)> {
        match self {
            Formula::Atom(term, relation) => vec![(term, *relation)],
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter().flat_map(Formula::atoms).collect()
            }
        }
    }

    pub fn substituted(&self, logic: &mut Logic, values: &[(Symbol, Term)]) -> Result<Formula> {
        let mut each = |parts: &[Formula]| -> Result<Vec<Formula>> {
            parts.iter().map(|part| part.substituted(logic, values)).collect()
        };
        Ok(match self {
            Formula::All(parts) => Formula::all(each(parts)?),
            Formula::Any(parts) => Formula::any(each(parts)?),
            Formula::Atom(term, relation) => {
                Formula::atom(logic.substituted(term, values)?, *relation)
            }
        })
    }
}
