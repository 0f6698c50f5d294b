//! Strings, as integers. Without `len`, any integer is a string, and a literal is its position among the
//! literals.
//!
//! With `len`, a string is its length times a constant, plus a number that tells it from the others of
//! that length. The constant leaves room for all literals, for each name to hold a string of its own in
//! each of two states, and for two more. Only 0 is the empty string.

use super::{Formulas, Shape};
use crate::support::integer::{Int, Operator};
use crate::support::source::Span;
use crate::syntax::terms::{ExprId, ExprKind, File};

impl Formulas {
    /// Returns the number of strings of each length, if some formula takes a length.
    pub fn strings_per_length(&self) -> Option<usize> {
        let shapes = || self.0.iter().map(|formula| &formula.shape);
        shapes().any(|shape| matches!(shape, Shape::Length(_))).then(|| {
            let (mut names, mut literals) =
                (rustc_hash::FxHashSet::default(), rustc_hash::FxHashSet::default());
            for shape in shapes() {
                match shape {
                    Shape::Name(name) => names.extend([name]),
                    Shape::Text(text) => literals.extend([text]),
                    _ => {}
                }
            }
            (literals.len() + 2 * names.len() + 2).next_power_of_two()
        })
    }
}

/// Returns the integer for a literal, which is given with its quotes.
pub(super) fn literal(file: &mut File, quoted: &str) -> Int {
    let position = file.integers.texts.insert_full(quoted.into()).0;
    match (file.integers.strings_per_length, quoted.chars().count() - 2) {
        (None, _) => position.into(),
        (Some(_), 0) => Int::ZERO,
        (Some(count), length) => Int::from(length) * Int::from(count) + Int::from(position),
    }
}

pub(super) fn length(file: &mut File, string: ExprId, span: Span) -> Option<ExprKind> {
    let count = file.add_expr(ExprKind::Number(file.integers.strings_per_length?.into()), span);
    Some(ExprKind::Binary(Operator::Divide, string, count))
}

/// Makes the test that an integer stands for a string, unless all do.
pub fn is_string(file: &mut File, value: ExprId, span: Span) -> Option<ExprId> {
    let tests =
        [(Operator::Equal, 0), (Operator::GreaterOrEqual, file.integers.strings_per_length?)];
    let tests = tests.map(|(operator, constant)| {
        let constant = file.add_expr(ExprKind::Number(constant.into()), span);
        file.add_expr(ExprKind::Binary(operator, value, constant), span)
    });
    file.joined(Operator::Or, tests.into(), span)
}
