//! Writes those parts of an expression that Rust's `i128` cannot hold, in the module's own integers of 256 bits.

use super::Target;
use super::code::Code;
use crate::protocol::data::{Expr, ExprId};
use crate::support::integer::{Int, Operator};
use crate::support::recurse;

/// Arithmetic may have this many bits beside the sign. A division may turn the signs of its operands, so one is left spare.
pub const NARROW_BITS: usize = 126;
pub const WIDE_BITS: usize = 254;

impl Code<'_> {
    pub fn is_wide(&self, id: ExprId) -> bool {
        self.target == Target::Rust && self.automaton.data.bounds(id).magnitude_bits() > NARROW_BITS
    }

    /// Tells whether the last step of an expression must be taken in `Wide`. A variable or an element is an `i128` anyway.
    pub fn needs_wide(&self, id: ExprId) -> bool {
        let data = &self.automaton.data;
        match *data.expr(id) {
            Expr::Variable(_) | Expr::Array(_) => false,
            Expr::Binary(..) if data.is_test(id) => false,
            Expr::Binary(_, left, right) => [id, left, right].iter().any(|&it| self.is_wide(it)),
            Expr::Constant(_) | Expr::Select(..) => self.is_wide(id),
        }
    }

    /// Writes a number as a `Wide`.
    pub fn wide(&self, id: ExprId) -> String {
        let part = |part: ExprId| recurse(|| self.wide(part));
        match (self.automaton.data.expr(id), self.needs_wide(id)) {
            (Expr::Constant(value), true) => {
                let base = &(Int::ONE << 128);
                let [high, low] =
                    [Operator::Divide, Operator::Remainder].map(|it| it.apply(value, base));
                format!("Wide::new({high}, {low})")
            }
            (&Expr::Select(condition, then, otherwise), true) => {
                format!(
                    "(if {} {{ {} }} else {{ {} }})",
                    self.test(condition, 0),
                    part(then),
                    part(otherwise)
                )
            }
            (&Expr::Binary(operator, left, right), true) => {
                let method = match operator {
                    Operator::Add => "plus",
                    Operator::Subtract => "minus",
                    Operator::Multiply => "times",
                    Operator::Divide => "quotient",
                    Operator::Remainder => "remainder",
                    Operator::Xor => "xor",
                    Operator::Logarithm => return format!("{}.log2()", part(left)),
                    Operator::Minimum => "min",
                    Operator::Maximum => "max",
                    _ => "distance",
                };
                format!("{}.{method}({})", part(left), part(right))
            }
            _ => format!("Wide::of({})", self.number(id)),
        }
    }
}
