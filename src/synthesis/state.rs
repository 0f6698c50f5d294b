//! Holds what a role can say of the data at the end of some paths through the protocol.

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
    /// Each live variable has its value here, in registers, unknowns and values of the message at hand.
    pub store: BTreeMap<VariableId, ExprId>,
    /// These tests hold if one of the paths is taken.
    pub guard: Vec<ExprId>,
}

impl SymbolicState {
    /// Returns the value of an expression of the protocol.
    pub fn value(&self, expr: ExprId, cx: &mut SymbolicContext) -> ExprId {
        let mut values: Replacements =
            self.store.iter().map(|(&variable, &value)| (cx.data.of(variable), value)).collect();
        cx.data.rewritten(expr, &mut values)
    }

    /// Adds `tests` to the guard, unless they plainly cannot hold. Equations fix unknowns.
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
            let mut rewritten = |it: ExprId| cx.data.rewritten(it, &mut replacement);
            self.store.values_mut().for_each(|value| *value = rewritten(*value));
            // All tests so far are assumed again, with the unknown replaced.
            let earlier = self.guard.drain(..).chain(pending.drain(..).rev());
            let again: Vec<ExprId> = earlier.map(rewritten).chain(remainder).collect();
            pending = again.into_iter().flat_map(|test| cx.data.conjuncts(test)).rev().collect();
        }
        Some(self)
    }

    /// Makes one state of this and any `earlier` one at `location`. A loop's head keeps only what they have
    /// in common. Elsewhere their guards are joined by `||`, and a value may depend on which one holds.
    pub fn joined_to(
        self,
        earlier: Option<&SymbolicState>,
        location: LocationId,
        is_loop: bool,
        cx: &mut SymbolicContext,
    ) -> Result<SymbolicState> {
        let Some(SymbolicState { mut store, guard }) = earlier.cloned() else { return Ok(self) };
        let (mut guard, [one, two]) = cx.data.factored(&guard, &self.guard);
        let either = cx.data.simplified(Operator::Or, one, two);
        let is_kept = !is_loop && cx.data.is_smaller(either, &mut { MOST_PARTS });
        if is_kept && cx.data.negated(one) != two {
            guard.extend(cx.data.conjuncts(either));
        } else if !is_kept && cx.data.as_constant(one).is_none() {
            cx.note_inexact();
        }
        let is_decidable = is_kept && cx.is_known(one) && cx.is_known(two);
        let are_apart = is_decidable && store != self.store && cx.all(&[one, two])?.is_empty();
        for (&variable, value) in store.iter_mut().filter(|(it, value)| self.store[it] != **value) {
            *value = cx.data.select(one, *value, self.store[&variable]);
            if !are_apart || !cx.data.is_smaller(*value, &mut { MOST_PARTS }) {
                *value = cx.unknown(location, variable, Origin::Join);
                cx.note_inexact();
            }
        }
        Ok(SymbolicState { store, guard })
    }

    /// Gives up the values that have grown too long.
    pub fn shorten(&mut self, location: LocationId, cx: &mut SymbolicContext) {
        for (&variable, value) in &mut self.store {
            if !cx.data.is_smaller(*value, &mut { MOST_PARTS }) {
                *value = cx.unknown(location, variable, Origin::Join);
                cx.note_inexact();
            }
        }
    }
}

/// An equation says this of an unknown.
struct Solution {
    replacement: Replacements,
    /// These tests are left of the equation after that.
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
    if let Some((unknown, value)) = cx.data.solved(left, right, |it| unknowns.contains(&it)) {
        let remainder = cx.within(value, &cx.data.variable(unknown).range.clone());
        let replacement = [(cx.data.of(unknown), value)].into_iter().collect();
        return Some(Solution { replacement, remainder });
    }
    // The role learns the value of the expression, though not of its parts. No machine of this is exact.
    let (open, value) = if cx.is_known(left) { (right, left) } else { (left, right) };
    (cx.is_known(value) && cx.data.as_constant(value).is_none()).then(|| {
        cx.note_inexact();
        let remainder = cx.within(value, &cx.data.bounds(open).clone());
        Solution { replacement: [(open, value)].into_iter().collect(), remainder }
    })
}
