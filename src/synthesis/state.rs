//! What a role can say of the data at the end of some paths through the protocol.

use std::collections::BTreeMap;

use super::context::{Origin, SymbolicContext};
use crate::protocol::algebra::Replacements;
use crate::protocol::automaton::LocationId;
use crate::protocol::data::{Expr, ExprId, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// An expression with more parts than this is given up.
const MOST_PARTS: usize = 200;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct SymbolicState {
    /// The value of each live variable, in registers, unknowns and values of the message at hand.
    pub store: BTreeMap<VariableId, ExprId>,
    /// What holds if one of the paths is taken.
    pub guard: Vec<ExprId>,
}

impl SymbolicState {
    /// The value of an expression of the protocol.
    pub fn value(&self, expr: ExprId, cx: &mut SymbolicContext) -> ExprId {
        let mut values: Replacements =
            self.store.iter().map(|(&variable, &value)| (cx.data.of(variable), value)).collect();
        cx.data.rewritten(expr, &mut values)
    }

    /// The path on which `tests` hold too, unless they plainly cannot. Equations fix unknowns.
    pub fn assuming(
        mut self,
        tests: impl IntoIterator<Item = ExprId>,
        cx: &mut SymbolicContext,
    ) -> Option<SymbolicState> {
        let mut pending: Vec<ExprId> =
            tests.into_iter().flat_map(|test| cx.data.conjuncts(test)).collect();
        pending.reverse();
        while let Some(test) = pending.pop() {
            if cx.data.as_constant(test).is_some_and(Int::is_zero)
                || self.guard.contains(&cx.data.negated(test))
            {
                return None;
            }
            let Some(Solution { mut replacement, remainder }) = solution(test, cx) else {
                self.guard.extend((!self.guard.contains(&test)).then_some(test));
                continue;
            };
            self.store
                .values_mut()
                .for_each(|value| *value = cx.data.rewritten(*value, &mut replacement));
            let again: Vec<ExprId> = self
                .guard
                .drain(..)
                .chain(pending.drain(..).rev())
                .map(|it| cx.data.rewritten(it, &mut replacement))
                .collect();
            pending = again
                .into_iter()
                .chain(remainder)
                .flat_map(|test| cx.data.conjuncts(test))
                .rev()
                .collect();
        }
        Some(self)
    }

    /// Both paths as one at `location`, and whether that says all that they do. A loop's head keeps only
    /// what they have in common.
    pub fn join(
        &self,
        other: &SymbolicState,
        location: LocationId,
        is_loop: bool,
        cx: &mut SymbolicContext,
    ) -> Result<(SymbolicState, bool)> {
        let (mut guard, own): (Vec<ExprId>, Vec<ExprId>) =
            self.guard.iter().partition(|test| other.guard.contains(test));
        let others: Vec<ExprId> =
            other.guard.iter().copied().filter(|test| !guard.contains(test)).collect();
        let [one, two] = [&own, &others].map(|tests| cx.data.joined(Operator::And, tests));
        let either = cx.data.simplified(Operator::Or, one, two);
        let is_kept = !is_loop && cx.data.is_smaller(either, &mut { MOST_PARTS });
        let are_opposite = cx.data.negated(one) == two;
        if is_kept && !are_opposite {
            guard.extend(cx.data.conjuncts(either));
        }
        let mut is_exact = is_kept || own.is_empty();
        let (mut store, mut are_apart) = (self.store.clone(), None);
        for (&variable, value) in
            store.iter_mut().filter(|(variable, value)| other.store[*variable] != **value)
        {
            if are_apart.is_none() {
                let is_decidable =
                    is_kept && cx.is_known(either) && cx.is_known(one) && cx.is_known(two);
                are_apart = Some(is_decidable && cx.all(&[one, two])?.is_empty());
            }
            let choice = cx.data.select(one, *value, other.store[&variable]);
            let is_choice =
                are_apart == Some(true) && cx.data.is_smaller(choice, &mut { MOST_PARTS });
            *value = if is_choice { choice } else { cx.unknown(location, variable, Origin::Join) };
            is_exact &= is_choice;
        }
        Ok((SymbolicState { store, guard }, is_exact))
    }

    /// Gives up the values that have grown too long. False if there were any.
    pub fn shorten(&mut self, location: LocationId, cx: &mut SymbolicContext) -> bool {
        let mut is_whole = true;
        for (&variable, value) in &mut self.store {
            if !cx.data.is_smaller(*value, &mut { MOST_PARTS }) {
                (*value, is_whole) = (cx.unknown(location, variable, Origin::Join), false);
            }
        }
        is_whole
    }
}

/// What an equation says of an unknown.
struct Solution {
    replacement: Replacements,
    /// What is left of the equation after that.
    remainder: Vec<ExprId>,
}

fn solution(test: ExprId, cx: &mut SymbolicContext) -> Option<Solution> {
    let (left, right) = match *cx.data.expr(test) {
        _ if cx.is_known(test) => return None,
        Expr::Binary(Operator::Equal, left, right) => (left, right),
        // What has two values, and not this one, has the other.
        Expr::Binary(Operator::NotEqual, left, right) => {
            let (bounds, excluded) = (cx.data.bounds(left), cx.data.as_constant(right)?);
            let other = (bounds.count() == Int::from(2) && bounds.contains(excluded))
                .then(|| &bounds.low + &bounds.high - excluded)?;
            (left, cx.data.constant(other))
        }
        _ => return None,
    };
    let unknowns: Vec<VariableId> = cx.unknowns_of(test).collect();
    for (side, value) in [(left, right), (right, left)] {
        if let Some((unknown, value)) = cx.data.isolated(side, value, |it| unknowns.contains(&it)) {
            let remainder = cx.within(value, &cx.data.variable(unknown).range.clone());
            return Some(Solution {
                replacement: [(cx.data.of(unknown), value)].into_iter().collect(),
                remainder,
            });
        }
    }
    // The role learns the value of the expression, though not of its parts. No machine of this is exact.
    let (open, value) = if cx.is_known(left) { (right, left) } else { (left, right) };
    (cx.is_known(value) && cx.data.as_constant(value).is_none()).then(|| {
        cx.is_exact = false;
        let remainder = cx.within(value, &cx.data.bounds(open).clone());
        Solution { replacement: [(open, value)].into_iter().collect(), remainder }
    })
}
