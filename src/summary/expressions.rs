//! Turns expressions into terms and formulas.

use rustc_hash::FxHashMap;

use crate::logic::{Formula, Function, Logic, Relation, Symbol, Term, too_large};
use crate::protocol::data::{Access, Data, Expr, ExprId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// Formulas are recursive, so one that is nested deeper than this is refused.
const MOST_DEPTH: usize = 100;

pub struct Translator<'a> {
    data: &'a Data,
    /// Each variable has its symbol here.
    variables: &'a [Symbol],
    terms: FxHashMap<ExprId, Term>,
    depth: usize,
}

impl<'a> Translator<'a> {
    pub fn new(data: &'a Data, variables: &'a [Symbol]) -> Self {
        Translator { data, variables, terms: FxHashMap::default(), depth: 0 }
    }

    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let result = if self.depth > MOST_DEPTH { Err(too_large()) } else { work(self) };
        self.depth -= 1;
        result
    }

    pub fn term(&mut self, logic: &mut Logic, expr: ExprId) -> Result<Term> {
        logic.meter.charge(2)?;
        if let Some(known) = self.terms.get(&expr) {
            return Ok(known.clone());
        }
        let term = self.nested(|this| this.new_term(logic, expr))?;
        self.terms.insert(expr, term.clone());
        Ok(term)
    }

    fn new_term(&mut self, logic: &mut Logic, expr: ExprId) -> Result<Term> {
        match *self.data.expr(expr) {
            Expr::Constant(ref value) => Ok(Term::constant(value.clone())),
            Expr::Variable(variable) => Ok(Term::single(self.variables[variable.index()])),
            Expr::Select(condition, then, otherwise) => {
                let (then, otherwise) = (self.term(logic, then)?, self.term(logic, otherwise)?);
                let condition = self.formula(logic, condition)?;
                choice(logic, &condition, then, otherwise)
            }
            Expr::Array(Access { array, index, written }) => {
                let (array, index) = (self.term(logic, array)?, self.term(logic, index)?);
                match written.map(|value| self.term(logic, value)).transpose()? {
                    Some(value) => logic.written(array, &index, value),
                    None => logic.apply(Function::Element, &[array, index]),
                }
            }
            Expr::Binary(operator, ..) if operator.is_test() => {
                let test = self.formula(logic, expr)?;
                choice(logic, &test, Term::constant(1), Term::constant(0))
            }
            Expr::Binary(operator, left, right) => {
                let (left, right) = (self.term(logic, left)?, self.term(logic, right)?);
                let excess = left.minus(&right);
                match operator {
                    Operator::Add => Ok(left.plus(&right)),
                    Operator::Subtract => Ok(excess),
                    Operator::Multiply => logic.apply(Function::Product, &[left, right]),
                    Operator::Divide => logic.apply(Function::Quotient, &[left, right]),
                    Operator::Remainder => logic.apply(Function::Remainder, &[left, right]),
                    Operator::Xor => logic.apply(Function::Xor, &[left, right]),
                    Operator::Logarithm => logic.apply(Function::Logarithm, &[left, right]),
                    Operator::Minimum => {
                        logic.apply(Function::IfAtMostZero, &[excess, left, right])
                    }
                    Operator::Maximum => {
                        logic.apply(Function::IfAtMostZero, &[excess, right, left])
                    }
                    _ => logic.apply(
                        Function::IfAtMostZero,
                        &[excess.clone(), right.minus(&left), excess],
                    ),
                }
            }
        }
    }

    /// Returns the formula that says that the expression is not zero.
    pub fn formula(&mut self, logic: &mut Logic, expr: ExprId) -> Result<Formula> {
        logic.meter.charge(4)?;
        let is_zero = |side: ExprId| self.data.as_constant(side).is_some_and(Int::is_zero);
        match *self.data.expr(expr) {
            Expr::Binary(Operator::Equal, left, right)
                if self.data.is_test(left) && is_zero(right) =>
            {
                Ok(self.nested(|this| this.formula(logic, left))?.negated())
            }
            Expr::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                let parts = self
                    .nested(|this| Ok([this.formula(logic, left)?, this.formula(logic, right)?]))?;
                Ok(if operator == Operator::And {
                    Formula::all(parts)
                } else {
                    Formula::any(parts)
                })
            }
            Expr::Binary(operator, left, right) if operator.is_test() => {
                let (left, right) = (self.term(logic, left)?, self.term(logic, right)?);
                Ok(match operator {
                    Operator::Equal => Formula::equal(&left, &right),
                    Operator::NotEqual => Formula::equal(&left, &right).negated(),
                    Operator::LessOrEqual => Formula::at_most(&left, &right),
                    Operator::Greater => Formula::at_most(&left, &right).negated(),
                    Operator::GreaterOrEqual => Formula::at_most(&right, &left),
                    _ => Formula::at_most(&right, &left).negated(),
                })
            }
            _ => Ok(Formula::atom(self.term(logic, expr)?, Relation::Unequal)),
        }
    }
}

/// Returns the term that is `then` where the condition holds, and `otherwise` elsewhere.
fn choice(logic: &mut Logic, condition: &Formula, then: Term, otherwise: Term) -> Result<Term> {
    match condition {
        Formula::Atom(test, Relation::AtMost) => {
            logic.apply(Function::IfAtMostZero, &[test.clone(), then, otherwise])
        }
        Formula::Atom(test, Relation::Equal) => {
            logic.apply(Function::IfZero, &[test.clone(), then, otherwise])
        }
        Formula::Atom(test, Relation::Unequal) => {
            logic.apply(Function::IfZero, &[test.clone(), otherwise, then])
        }
        Formula::All(parts) => parts
            .iter()
            .try_rfold(then, |inner, part| choice(logic, part, inner, otherwise.clone())),
        Formula::Any(parts) => parts
            .iter()
            .try_rfold(otherwise, |inner, part| choice(logic, part, then.clone(), inner)),
    }
}
