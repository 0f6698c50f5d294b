//! Evaluates an expression partially, once all that is expanded has its value. That leaves a data expression,
//! and the errors that evaluating it can meet.

use super::arrays::Array;
use super::binding_time::{BindingTimes, IndexMode};
use super::evaluate::{
    Evaluator, division_by_zero, least_operands, operand_too_low, short_circuit,
};
use crate::protocol::automaton::{ErrorLocation, Evidence};
use crate::protocol::data::{self, Data, VariableId};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Operator};
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::terms::{BinderId, ExprId, ExprKind};

/// A division by something that is held in bits is followed while its quotient lies in this range.
const NEAR_QUOTIENTS: std::ops::RangeInclusive<i8> = -1..=2;
/// Bits hold a product or a division of data exactly if one side has no more values than this.
const NARROW: u16 = 1 << 12;

/// This error location is met only for data that makes `when` true.
pub struct ErrorCondition {
    pub when: data::ExprId,
    pub error: ErrorLocation,
}

/// One step sets these variables, all at once.
pub type Assignments = Vec<(VariableId, data::ExprId)>;

/// A scope says what the names of an expression stand for.
pub trait Scope {
    fn index(&self, binder: BinderId) -> Int;
    fn variable(&self, binder: BinderId) -> VariableId;
    fn array(&self, binder: BinderId) -> &Array;
    fn parameter(&self, name: Symbol) -> data::ExprId;
}

/// Turns expressions into data expressions, and collects their error conditions.
pub struct Residual<'a, S> {
    pub evaluator: Evaluator<'a>,
    pub binding_times: &'a BindingTimes,
    pub scope: S,
    pub data: &'a mut Data,
    pub error_conditions: &'a mut Vec<ErrorCondition>,
}

impl<S: Scope> Residual<'_, S> {
    pub fn of(&mut self, id: ExprId) -> Result<data::ExprId> {
        let always = self.data.constant(1);
        self.under(id, always)
    }

    /// `reached` tells when `&&`, `||` and `if` let the expression be evaluated at all.
    fn under(&mut self, id: ExprId, reached: data::ExprId) -> Result<data::ExprId> {
        let file = self.evaluator.file;
        let expr = file.expr(id);
        let is_dynamic = self.binding_times.is_dynamic(id);
        let mut inner = |id: ExprId| recurse(|| self.under(id, reached));
        let result = match expr.kind {
            ExprKind::Negate(operand) if is_dynamic => {
                let (operand, zero) = (inner(operand)?, self.data.constant(0));
                self.data.binary(Operator::Subtract, zero, operand)
            }
            ExprKind::Not(operand) if is_dynamic => {
                let operand = inner(operand)?;
                self.data.not(operand)
            }
            ExprKind::Binary(operator, left, right) if is_dynamic => {
                let left = inner(left)?;
                recurse(|| self.binary(id, operator, left, right, reached))?
            }
            ExprKind::Select(condition, then, otherwise) if is_dynamic => {
                let condition = inner(condition)?;
                recurse(|| self.select(condition, [then, otherwise], reached))?
            }
            ExprKind::Element(array, indices) => {
                let indices = file.indices(indices).iter().copied().map(inner);
                let indices = indices.collect::<Result<Vec<_>>>()?;
                self.element(array, &indices, reached, expr.span)?
            }
            ExprKind::Bound(binder) if is_dynamic => {
                self.data.add(data::Expr::Variable(self.scope.variable(binder)))
            }
            ExprKind::Parameter(name) if is_dynamic => self.scope.parameter(name),
            _ => match self.evaluator.value(id, &|binder| self.scope.index(binder)) {
                Ok(value) => self.data.constant(value),
                Err(Failure::Invalid(diagnostic)) => {
                    self.fail(reached, ErrorLocation::from(*diagnostic))
                }
                Err(failure) => return Err(failure),
            },
        };
        self.evaluator.meter.charge(8 + self.data.variables_of(result).len())?;
        self.evaluator.check_bits(self.data.bounds(result).magnitude_bits(), expr.span)?;
        Ok(result)
    }

    pub(super) fn both(&mut self, reached: data::ExprId, test: data::ExprId) -> data::ExprId {
        self.data.binary(Operator::And, reached, test)
    }

    fn select(
        &mut self,
        condition: data::ExprId,
        cases: [ExprId; 2],
        reached: data::ExprId,
    ) -> Result<data::ExprId> {
        if let Some(truth) = self.data.as_constant(condition) {
            return self.under(cases[usize::from(truth.is_zero())], reached);
        }
        let negation = self.data.not(condition);
        let (if_true, if_false) = (self.both(reached, condition), self.both(reached, negation));
        let (then, otherwise) = (self.under(cases[0], if_true)?, self.under(cases[1], if_false)?);
        Ok(self.data.select(condition, then, otherwise))
    }

    /// Goes on with the expression `whole`, whose left side has been evaluated.
    fn binary(
        &mut self,
        whole: ExprId,
        operator: Operator,
        left: data::ExprId,
        right: ExprId,
        reached: data::ExprId,
    ) -> Result<data::ExprId> {
        if let Some(decided) =
            self.data.as_constant(left).and_then(|it| short_circuit(operator, it))
        {
            return Ok(self.data.constant(decided));
        }
        let goes_on = match operator {
            Operator::And => Some(left),
            Operator::Or => Some(self.data.not(left)),
            _ => None,
        };
        let inner = goes_on.map_or(reached, |test| self.both(reached, test));
        let right = self.under(right, inner)?;
        let expr = self.evaluator.file.expr(whole);
        self.check_operands(operator, [left, right], reached, expr.span);
        let data = &*self.data;
        let is_narrow = |side| data.bounds(side).count() <= Int::from(NARROW);
        let is_held = self.binding_times.mode == IndexMode::Symbolic
            || (expr.uses_data && (is_narrow(left) || is_narrow(right)));
        let (span, is_linear) = (expr.span, data.as_constant(left).is_some());
        Ok(match self.data.as_constant(right) {
            Some(divisor) if operator.divides() && divisor.is_zero() => self.fail(
                reached,
                ErrorLocation {
                    evidence: Evidence::Subject("the dividend", left),
                    ..division_by_zero(span).into()
                },
            ),
            None if operator.divides() && is_held => {
                let by_zero = self.data.not(right);
                let by_zero = self.both(reached, by_zero);
                self.fail(by_zero, division_by_zero(span).into());
                self.data.binary(operator, left, right)
            }
            None if operator.divides() => self.near_division(operator, left, right, reached, span),
            None if operator == Operator::Multiply && !is_linear && !is_held => {
                self.fail(
                    reached,
                    beyond_bits("bits cannot hold a product of two wide values", span),
                );
                // A constant in its place would decide tests, and the roles of their other arms would be lost.
                left
            }
            _ => self.data.binary(operator, left, right),
        })
    }

    /// Records the error condition of each operand that may be too low for the operator.
    fn check_operands(
        &mut self,
        operator: Operator,
        operands: [data::ExprId; 2],
        reached: data::ExprId,
        span: Span,
    ) {
        for (least, operand) in least_operands(operator).into_iter().flatten().zip(operands) {
            if self.data.bounds(operand).low < least {
                let least = self.data.constant(least);
                let is_too_low = self.data.binary(Operator::Less, operand, least);
                let when = self.both(reached, is_too_low);
                let error = operand_too_low(operator, span).into();
                self.fail(
                    when,
                    ErrorLocation { evidence: Evidence::Subject("the argument", operand), ..error },
                );
            }
        }
    }

    /// A division whose quotient is near zero, as in `i % n + 1`, is a few comparisons.
    fn near_division(
        &mut self,
        operator: Operator,
        dividend: data::ExprId,
        divisor: data::ExprId,
        reached: data::ExprId,
        span: Span,
    ) -> data::ExprId {
        let data = &mut *self.data;
        let (mut result, mut is_near) = (data.constant(0), data.constant(0));
        let (zero, one) = (data.constant(0), data.constant(1));
        let greatest = data.binary(Operator::Subtract, divisor, one);
        for quotient in NEAR_QUOTIENTS {
            let quotient = data.constant(quotient);
            let taken = data.binary(Operator::Multiply, quotient, divisor);
            let rest = data.binary(Operator::Subtract, dividend, taken);
            let fits = data.between(zero, rest, greatest);
            result = data.select(
                fits,
                if operator == Operator::Divide { quotient } else { rest },
                result,
            );
            is_near = data.binary(Operator::Or, is_near, fits);
        }
        let (by_zero, is_far) = (data.not(divisor), data.not(is_near));
        let (by_zero, is_far) = (self.both(reached, by_zero), self.both(reached, is_far));
        self.fail(by_zero, division_by_zero(span).into());
        self.fail(is_far, beyond_bits("bits cannot hold this division", span));
        result
    }

    /// Records an error condition, and gives a stand-in for the value, which no well-formed run uses.
    pub(super) fn fail(&mut self, when: data::ExprId, error: ErrorLocation) -> data::ExprId {
        self.error_conditions.push(ErrorCondition { when, error });
        self.data.constant(1)
    }
}

/// Returns the error location for what only the form in bits cannot follow.
pub fn beyond_bits(title: &str, span: Span) -> ErrorLocation {
    let diagnostic = Diagnostic::new(title)
        .at(span, "a run gets here")
        .help("try smaller values, which can be listed");
    ErrorLocation { is_limit: true, ..diagnostic.into() }
}
