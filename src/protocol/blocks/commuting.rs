//! Tells whether the effects of a gather's messages come to the same in every order.

use rustc_hash::FxHashMap;

use super::clauses::Clause;
use crate::protocol::data::{Data, Expr, ExprId, VariableId};
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::recurse;

/// Any updates of one such kind commute, and none leaves a range that their result lies in.
#[derive(PartialEq, Eq)]
enum Accumulation {
    /// It sets the variable to this constant.
    Set(ExprId),
    /// It combines the variable with another value. A sum only grows, and a difference only shrinks.
    By(Operator),
    /// It adds, and takes the remainder by this constant.
    Modulo(ExprId),
}

/// Each of the `groups` holds the clauses of one sender, or of the senders of one loop.
pub fn commute(data: &Data, groups: &[&[Clause]]) -> bool {
    // Each variable that is set has its group here, if only one message can set it.
    let mut owners = FxHashMap::<VariableId, Option<usize>>::default();
    let clauses = || {
        groups
            .iter()
            .enumerate()
            .flat_map(|(number, group)| group.iter().map(move |it| (number, it)))
    };
    for (number, clause) in clauses() {
        let own = clause.binders.is_empty().then_some(number);
        for &(variable, _) in &clause.effect.values {
            owners.entry(variable).or_insert(own).take_if(|owner| Some(*owner) != own);
        }
    }
    let mut kinds = FxHashMap::<VariableId, Accumulation>::default();
    clauses().all(|(number, clause)| {
        // An expression is steady if no other message can change its value.
        let is_steady = |expr: ExprId| {
            data.variables_of(expr)
                .iter()
                .all(|it| owners.get(it).is_none_or(|&it| it == Some(number)))
        };
        clause.effect.values.iter().all(|&(variable, value)| match owners[&variable] {
            Some(_) => is_steady(value),
            None => {
                let mut agrees = |kind: Accumulation| match kinds.get(&variable) {
                    Some(known) => *known == kind,
                    None => kinds.insert(variable, kind).is_none(),
                };
                accumulates(data, variable, value, &is_steady, &mut agrees)
            }
        })
    })
}

/// Tells whether each case of a value keeps the variable, or is an accumulation that `agrees`.
fn accumulates(
    data: &Data,
    variable: VariableId,
    value: ExprId,
    is_steady: &dyn Fn(ExprId) -> bool,
    agrees: &mut dyn FnMut(Accumulation) -> bool,
) -> bool {
    match *data.expr(value) {
        Expr::Variable(kept) => kept == variable,
        Expr::Select(condition, then, otherwise) if is_steady(condition) => [then, otherwise]
            .into_iter()
            .all(|case| recurse(|| accumulates(data, variable, case, is_steady, agrees))),
        _ => accumulation(data, variable, value, is_steady).is_some_and(agrees),
    }
}

fn accumulation(
    data: &Data,
    variable: VariableId,
    value: ExprId,
    is_steady: &dyn Fn(ExprId) -> bool,
) -> Option<Accumulation> {
    use Operator::*;
    let is_it = |expr: ExprId| *data.expr(expr) == Expr::Variable(variable);
    // This gives the operand that is not the variable.
    let other = |left: ExprId, right: ExprId| {
        let other = if is_it(left) { Some(right) } else { is_it(right).then_some(left) };
        other.filter(|&other| is_steady(other))
    };
    match *data.expr(value) {
        Expr::Constant(_) => Some(Accumulation::Set(value)),
        Expr::Binary(operator @ (Minimum | Maximum | And | Or), left, right) => {
            other(left, right).map(|_| Accumulation::By(operator))
        }
        Expr::Binary(operator @ (Add | Subtract), left, right)
            if operator == Add || is_it(left) =>
        {
            let amount = other(left, right).filter(|&it| !is_negative(&data.bounds(it).low));
            amount.map(|_| Accumulation::By(operator))
        }
        Expr::Binary(Remainder, sum, modulus) => {
            let remainders =
                Interval { low: Int::ZERO, high: data.as_constant(modulus)? - Int::ONE };
            (data.variable(variable).range == remainders).then_some(())?;
            let Expr::Binary(Add, left, right) = *data.expr(sum) else { return None };
            other(left, right).map(|_| Accumulation::Modulo(modulus))
        }
        // This is `if v > best then best := v`, or its like.
        Expr::Select(test, then, otherwise) if is_it(otherwise) => {
            let Expr::Binary(comparison, left, right) = *data.expr(test) else { return None };
            other(left, right).filter(|&compared| compared == then)?;
            let is_left_greater = match comparison {
                Greater | GreaterOrEqual => true,
                Less | LessOrEqual => false,
                _ => return None,
            };
            Some(Accumulation::By(if is_left_greater == is_it(right) { Maximum } else { Minimum }))
        }
        _ => None,
    }
}
