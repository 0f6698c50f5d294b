//! Solves an equation in which a name has a constant factor, or stands several times, as in `2*r'=v`.

use crate::support::integer::{Int, Operator};
use crate::support::recurse;
use crate::syntax::formula::{FormulaId, Formulas, Shape};

/// The formula is `factor` times the name, plus `rest`.
struct Linear {
    factor: Int,
    /// This is the formula with 0 for the name.
    rest: FormulaId,
    /// The formula has this value, if it is made of numbers.
    constant: Option<Int>,
}

/// Finds the one value of `name` that can make the two sides equal, if they are linear in it.
pub fn solve(
    formulas: &mut Formulas,
    name: &str,
    left: FormulaId,
    right: FormulaId,
) -> Option<FormulaId> {
    let span = formulas.span(left).to(formulas.span(right));
    let difference = formulas.add(Shape::Binary(Operator::Subtract, left, right), span);
    let Linear { factor, rest, .. } = linear(formulas, name, difference)?;
    let (dividend, divisor) = match factor {
        _ if factor.is_zero() => return None,
        _ if factor < Int::ZERO => (rest, -factor),
        _ => (formulas.add(Shape::Negate(rest), span), factor),
    };
    let divisor = formulas.add(Shape::Number(divisor), span);
    Some(formulas.add(Shape::Binary(Operator::Divide, dividend, divisor), span))
}

fn linear(formulas: &mut Formulas, name: &str, id: FormulaId) -> Option<Linear> {
    let span = formulas.span(id);
    let (factor, shape, constant) = match formulas.shape(id).clone() {
        Shape::Name(own) if *own == *name => (Int::ONE, Shape::Number(Int::ZERO), None),
        Shape::Number(value) => {
            return Some(Linear { factor: Int::ZERO, rest: id, constant: Some(value) });
        }
        Shape::Negate(inner) => {
            let inner = recurse(|| linear(formulas, name, inner))?;
            (-inner.factor, Shape::Negate(inner.rest), inner.constant.map(|it| -it))
        }
        Shape::Binary(
            operator @ (Operator::Add | Operator::Subtract | Operator::Multiply),
            left,
            right,
        ) => {
            let left = recurse(|| linear(formulas, name, left))?;
            let right = recurse(|| linear(formulas, name, right))?;
            let factor = match (operator, left.factor.is_zero(), right.factor.is_zero()) {
                (Operator::Multiply, true, true) => Int::ZERO,
                (Operator::Multiply, true, false) => left.constant.as_ref()? * &right.factor,
                (Operator::Multiply, false, _) => right.constant.as_ref()? * &left.factor,
                _ => operator.apply(&left.factor, &right.factor),
            };
            let constant =
                left.constant.zip(right.constant).map(|(one, other)| operator.apply(&one, &other));
            (factor, Shape::Binary(operator, left.rest, right.rest), constant)
        }
        _ if formulas.names(id).any(|it| it.0 == name) => return None,
        _ => return Some(Linear { factor: Int::ZERO, rest: id, constant: None }),
    };
    Some(Linear { factor, rest: formulas.add(shape, span), constant })
}
