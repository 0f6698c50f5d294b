//! Lowers a formula to an expression of the shared terms, and checks its sorts.

use super::{FormulaId, Formulas, Shape, strings};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Operator};
use crate::support::kind::Kind;
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::terms::{ExprId, ExprKind, File};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Integer,
    Truth,
    /// These values can only be copied and compared, as strings can. Each is held as an integer.
    Opaque,
}

#[derive(Clone, Copy)]
pub struct Typed {
    pub expr: ExprId,
    pub sort: Sort,
}

/// This says what a name stands for.
pub type Lookup<'a> = &'a mut dyn FnMut(&mut File, &str, Span) -> Result<Typed>;

impl Sort {
    fn words(self) -> &'static str {
        match self {
            Sort::Integer => "an integer",
            Sort::Truth => "a boolean",
            Sort::Opaque => "a value that can only be copied and compared",
        }
    }
}

impl Formulas {
    /// Lowers a formula that must be of this sort.
    pub fn lower(
        &self,
        id: FormulaId,
        sort: Sort,
        file: &mut File,
        lookup: Lookup,
    ) -> Result<ExprId> {
        let found = self.typed(id, file, lookup)?;
        if found.sort == sort {
            return Ok(found.expr);
        }
        Err(Diagnostic::new(format!("expected {}, found {}", sort.words(), found.sort.words()))
            .at(self.span(id), format!("this is {}", found.sort.words()))
            .help("integers can be computed with and ordered; other values can only be compared for equality")
            .into())
    }

    /// Returns the sort of a formula, unless it is a name.
    fn evident_sort(&self, id: FormulaId) -> Option<Sort> {
        Some(match *self.shape(id) {
            Shape::Name(_) => return None,
            Shape::Text(_) => Sort::Opaque,
            Shape::Truth(_) | Shape::Not(_) => Sort::Truth,
            Shape::Binary(operator, ..) if operator.is_test() => Sort::Truth,
            Shape::Number(_) | Shape::Negate(_) | Shape::Length(_) | Shape::Binary(..) => {
                Sort::Integer
            }
        })
    }

    /// Tells whether each operator has operands of its sort, if the names are of whatever sort they need.
    pub(super) fn may_be_well_typed(&self, id: FormulaId) -> bool {
        let may_be =
            |part: FormulaId, sort: Sort| self.evident_sort(part).is_none_or(|it| it == sort);
        self.all_parts(id).all(|formula| match formula.shape {
            Shape::Negate(inner) => may_be(inner, Sort::Integer),
            Shape::Not(inner) => may_be(inner, Sort::Truth),
            Shape::Length(inner) => may_be(inner, Sort::Opaque),
            Shape::Binary(operator, left, right) => {
                let sort = operand_sort(operator).or(self.evident_sort(left));
                sort.is_none_or(|sort| may_be(left, sort) && may_be(right, sort))
            }
            Shape::Number(_) | Shape::Truth(_) | Shape::Text(_) | Shape::Name(_) => true,
        })
    }

    fn typed(&self, id: FormulaId, file: &mut File, lookup: Lookup) -> Result<Typed> {
        let span = self.span(id);
        let (kind, sort) = match *self.shape(id) {
            Shape::Number(ref value) => (ExprKind::Number(value.clone()), Sort::Integer),
            Shape::Truth(truth) => (ExprKind::Constant(Kind::Bool, truth.into()), Sort::Truth),
            Shape::Text(ref text) => (ExprKind::Number(strings::literal(file, text)), Sort::Opaque),
            Shape::Length(inner) => {
                let string = recurse(|| self.lower(inner, Sort::Opaque, file, lookup))?;
                let length = strings::length(file, string, span);
                (length.ok_or(Failure::Fault("strings have no lengths"))?, Sort::Integer)
            }
            Shape::Name(ref name) => return lookup(file, name, span),
            Shape::Negate(inner) => (
                ExprKind::Negate(recurse(|| self.lower(inner, Sort::Integer, file, lookup))?),
                Sort::Integer,
            ),
            Shape::Not(inner) => (
                ExprKind::Not(recurse(|| self.lower(inner, Sort::Truth, file, lookup))?),
                Sort::Truth,
            ),
            Shape::Binary(operator, left, right) => {
                let (left, right) = recurse(|| self.operands(operator, left, right, file, lookup))?;
                match operator {
                    _ if operator.divides() => {
                        (euclidean(file, operator, left, right, span), Sort::Integer)
                    }
                    _ if operator.is_test() => {
                        (ExprKind::Binary(operator, left, right), Sort::Truth)
                    }
                    _ => (ExprKind::Binary(operator, left, right), Sort::Integer),
                }
            }
        };
        Ok(Typed { expr: file.add_expr(kind, span), sort })
    }

    fn operands(
        &self,
        operator: Operator,
        left: FormulaId,
        right: FormulaId,
        file: &mut File,
        lookup: Lookup,
    ) -> Result<(ExprId, ExprId)> {
        let left = match operand_sort(operator) {
            Some(sort) => Typed { expr: self.lower(left, sort, file, lookup)?, sort },
            None => self.typed(left, file, lookup)?,
        };
        Ok((left.expr, self.lower(right, left.sort, file, lookup)?))
    }
}

/// Returns the sort of an operator's operands, unless they need only be alike.
fn operand_sort(operator: Operator) -> Option<Sort> {
    match operator {
        Operator::And | Operator::Or => Some(Sort::Truth),
        Operator::Equal | Operator::NotEqual => None,
        _ => Some(Sort::Integer),
    }
}

/// Makes a division whose remainder is never negative, from one that rounds down.
fn euclidean(
    file: &mut File,
    operator: Operator,
    dividend: ExprId,
    divisor: ExprId,
    span: Span,
) -> ExprKind {
    if matches!(file.expr(divisor).kind, ExprKind::Number(_)) {
        return ExprKind::Binary(operator, dividend, divisor);
    }
    let zero = file.add_expr(ExprKind::Number(Int::ZERO), span);
    let size = file.add_expr(ExprKind::Binary(Operator::Distance, divisor, zero), span);
    if operator == Operator::Remainder {
        return ExprKind::Binary(operator, dividend, size);
    }
    let quotient = file.add_expr(ExprKind::Binary(operator, dividend, size), span);
    let is_negative = file.add_expr(ExprKind::Binary(Operator::Less, divisor, zero), span);
    ExprKind::Select(is_negative, file.add_expr(ExprKind::Negate(quotient), span), quotient)
}
