//! Evaluates the expressions that hold nothing in bits.

use rustc_hash::FxHashMap;

use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator, bit, bit_length, is_negative};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::terms::{BinderId, ExprId, ExprKind, File, Range};

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub file: &'a File,
    pub parameters: &'a FxHashMap<Symbol, Int>,
    /// Each opaque type has this many values, by its number.
    pub opaque_sizes: &'a [Int],
    pub meter: &'a Meter,
}

impl Evaluator<'_> {
    /// Returns the value of an expression without data, where `index` gives the value of each index.
    pub fn value(&self, id: ExprId, index: &impl Fn(BinderId) -> Int) -> Result<Int> {
        let expr = self.file.expr(id);
        let inner = |id: ExprId| recurse(|| self.value(id, index));
        self.meter.charge(1)?;
        let value = match expr.kind {
            ExprKind::Number(ref value) => return Ok(value.clone()),
            ExprKind::Constant(_, value) => return Ok(value.into()),
            ExprKind::LastOpaque(number) => return Ok(&self.opaque_sizes[number as usize] - 1),
            ExprKind::Element(..) | ExprKind::Role(_) => {
                return Err(Failure::Fault("an expression is no constant"));
            }
            ExprKind::Select(condition, then, otherwise) => {
                return inner(if inner(condition)?.is_zero() { otherwise } else { then });
            }
            ExprKind::Bound(binder) => return Ok(index(binder)),
            ExprKind::Parameter(name) => {
                return self.parameters.get(&name).cloned().ok_or_else(|| too_early(expr.span));
            }
            ExprKind::Negate(operand) => -inner(operand)?,
            ExprKind::Not(operand) => inner(operand)?.is_zero().into(),
            ExprKind::Power(base, exponent) => {
                self.power(inner(base)?, inner(exponent)?, expr.span)?
            }
            ExprKind::Binary(operator, left, right) => {
                let left = inner(left)?;
                if let Some(decided) = short_circuit(operator, &left) {
                    return Ok(decided);
                }
                let right = inner(right)?;
                if operator.divides() && right.is_zero() {
                    return Err(division_by_zero(expr.span).into());
                }
                let least = least_operands(operator).into_iter().flatten();
                if let Some((_, value)) = least.zip([&left, &right]).find(|it| *it.1 < it.0) {
                    let note = format!("there, the argument = {value}");
                    return Err(operand_too_low(operator, expr.span).note(note).into());
                }
                operator.apply(&left, &right)
            }
        };
        self.check_bits(bit_length(&value), expr.span).map(|()| value)
    }

    pub fn interval(&self, range: Range, index: &impl Fn(BinderId) -> Int) -> Result<Interval> {
        Ok(Interval { low: self.value(range.low, index)?, high: self.value(range.high, index)? })
    }

    pub fn check_bits(&self, bits: usize, span: Span) -> Result<()> {
        let limits = self.meter.limits();
        if bits > limits.get(Limit::IntegerBits) {
            return Err(limits.refuse(Limit::IntegerBits, Some(span)));
        }
        self.meter.charge(bits / 64)
    }

    fn power(&self, base: Int, exponent: Int, span: Span) -> Result<Int> {
        if is_negative(&exponent) {
            return Err(Diagnostic::new("an exponent cannot be negative")
                .at(span, format!("the exponent is {exponent}"))
                .help("all values are integers; divide instead")
                .into());
        }
        // The powers of 0, 1 and -1 depend only on whether the exponent is zero, odd or even.
        let exponent = match bit_length(&base) {
            0 | 1 if !exponent.is_zero() => 2 - usize::from(bit(&exponent, 0)),
            _ => usize::try_from(exponent).unwrap_or(usize::MAX),
        };
        self.check_bits(bit_length(&base).saturating_sub(1).saturating_mul(exponent), span)?;
        Ok(base.pow(exponent))
    }
}

pub fn short_circuit(operator: Operator, left: &Int) -> Option<Int> {
    match (operator, left.is_zero()) {
        (Operator::And, true) => Some(Int::ZERO),
        (Operator::Or, false) => Some(Int::ONE),
        _ => None,
    }
}

pub fn division_by_zero(span: Span) -> Diagnostic {
    Diagnostic::new("division by zero")
        .at(span, "the divisor is 0")
        .help("change the divisor, or guard the division with `if`")
}

/// Returns the least value of each operand, if the operator does not take all.
pub fn least_operands(operator: Operator) -> Option<[Int; 2]> {
    match operator {
        Operator::Xor => Some([Int::ZERO, Int::ZERO]),
        Operator::Logarithm => Some([Int::ONE, Int::ZERO]),
        _ => None,
    }
}

pub fn operand_too_low(operator: Operator, span: Span) -> Diagnostic {
    let title = match operator {
        Operator::Xor => "`xor` takes no negative value",
        _ => "`log2` takes no value below 1",
    };
    Diagnostic::new(title)
        .at(span, "a run gets here with such a value")
        .help("narrow the range of the argument, or guard this with `if`")
}

pub fn too_early(span: Span) -> Failure {
    Diagnostic::new("a parameter is used before it has a value")
        .at(span, "not yet declared")
        .help("a parameter may use only the parameters above it")
        .into()
}
