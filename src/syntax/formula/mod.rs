//! Holds formulas over unbounded integers, as Sprout and the refinement notations write them.

mod grammar;
mod lower;
mod parser;
mod strings;

pub use grammar::Grammar;
pub use lower::{Sort, Typed};
pub use strings::is_string;

use crate::support::identifiers;
use crate::support::integer::{Int, Operator};
use crate::support::source::Span;

identifiers! {
    FormulaId;
}

#[derive(Clone, Debug)]
pub enum Shape {
    Number(Int),
    Truth(bool),
    Text(Box<str>),
    /// A name includes any primes.
    Name(Box<str>),
    Negate(FormulaId),
    Not(FormulaId),
    /// This is the length of a string.
    Length(FormulaId),
    /// Division is Euclidean.
    Binary(Operator, FormulaId, FormulaId),
}

#[derive(Debug)]
struct Formula {
    shape: Shape,
    span: Span,
    height: usize,
}

/// In this arena, each formula comes after its parts.
#[derive(Debug, Default)]
pub struct Formulas(Vec<Formula>);

impl Formulas {
    pub fn shape(&self, id: FormulaId) -> &Shape {
        &self.0[id.index()].shape
    }

    pub fn span(&self, id: FormulaId) -> Span {
        self.0[id.index()].span
    }

    pub fn add(&mut self, shape: Shape, span: Span) -> FormulaId {
        let height = shape.parts().map(|part| self.0[part.index()].height + 1).max().unwrap_or(0);
        self.0.push(Formula { shape, span, height });
        (self.0.len() - 1).into()
    }

    /// Lists a formula, and all that is inside it.
    fn all_parts(&self, id: FormulaId) -> impl Iterator<Item = &Formula> {
        let mut pending = vec![id];
        std::iter::from_fn(move || {
            let formula = &self.0[pending.pop()?.index()];
            pending.extend(formula.shape.parts());
            Some(formula)
        })
    }

    /// Lists the names in a formula, each with its place.
    pub fn names(&self, id: FormulaId) -> impl Iterator<Item = (&str, Span)> {
        self.all_parts(id).filter_map(|formula| match &formula.shape {
            Shape::Name(name) => Some((&**name, formula.span)),
            _ => None,
        })
    }

    pub fn rename(&mut self, id: FormulaId, old: &str, new: &str) {
        let mut pending = vec![id];
        while let Some(shape) = pending.pop().map(|id| &mut self.0[id.index()].shape) {
            match shape {
                Shape::Name(name) if **name == *old => *name = new.into(),
                _ => pending.extend(shape.parts()),
            }
        }
    }

    /// Lists the operands of a chain of `operator`, from left to right.
    pub fn chain(&self, operator: Operator, id: FormulaId) -> Vec<FormulaId> {
        let (mut operands, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            match *self.shape(id) {
                Shape::Binary(own, left, right) if own == operator => pending.extend([right, left]),
                _ => operands.push(id),
            }
        }
        operands
    }
}

impl Shape {
    fn parts(&self) -> impl Iterator<Item = FormulaId> + use<> {
        let parts = match *self {
            Shape::Negate(inner) | Shape::Not(inner) | Shape::Length(inner) => [Some(inner), None],
            Shape::Binary(_, left, right) => [Some(right), Some(left)],
            _ => [None, None],
        };
        parts.into_iter().flatten()
    }
}
