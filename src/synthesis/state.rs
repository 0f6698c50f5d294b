//! What a role can say of the data at the end of some paths through the protocol.

use std::collections::BTreeMap;

use super::context::{Source, Vocabulary};
use crate::protocol::algebra::Replacements;
use crate::protocol::automaton::PointId;
use crate::protocol::data::{Expr, ExprId, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// An expression with more parts than this is given up.
const MOST_PARTS: usize = 200;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Path {
    /// The value of each live variable, in registers, unknowns and values of the message at hand.
    pub store: BTreeMap<VariableId, ExprId>,
    /// What holds if one of the paths is taken.
    pub guard: Vec<ExprId>,
}

impl Path {
    /// The value of an expression of the protocol.
    pub fn value(&self, expr: ExprId, words: &mut Vocabulary) -> ExprId {
        let mut values: Replacements =
            self.store.iter().map(|(&variable, &value)| (words.data.of(variable), value)).collect();
        words.data.rewritten(expr, &mut values)
    }

    /// The path on which `tests` hold too, unless they plainly cannot. Equations fix unknowns.
    pub fn assuming(
        mut self,
        tests: impl IntoIterator<Item = ExprId>,
        words: &mut Vocabulary,
    ) -> Option<Path> {
        let mut pending: Vec<ExprId> =
            tests.into_iter().flat_map(|test| words.data.conjuncts(test)).collect();
        pending.reverse();
        while let Some(test) = pending.pop() {
            if words.data.as_constant(test).is_some_and(Int::is_zero)
                || self.guard.contains(&words.data.negated(test))
            {
                return None;
            }
            let Some(Solution { mut replacement, remainder }) = solution(test, words) else {
                self.guard.extend((!self.guard.contains(&test)).then_some(test));
                continue;
            };
            self.store
                .values_mut()
                .for_each(|value| *value = words.data.rewritten(*value, &mut replacement));
            let again: Vec<ExprId> = self
                .guard
                .drain(..)
                .chain(pending.drain(..).rev())
                .map(|it| words.data.rewritten(it, &mut replacement))
                .collect();
            pending = again
                .into_iter()
                .chain(remainder)
                .flat_map(|test| words.data.conjuncts(test))
                .rev()
                .collect();
        }
        Some(self)
    }

    /// Both paths as one at `point`, and whether that says all that they do. A loop's head keeps only
    /// what they have in common.
    pub fn join(
        &self,
        other: &Path,
        point: PointId,
        is_loop: bool,
        words: &mut Vocabulary,
    ) -> Result<(Path, bool)> {
        let (mut guard, own): (Vec<ExprId>, Vec<ExprId>) =
            self.guard.iter().partition(|test| other.guard.contains(test));
        let others: Vec<ExprId> =
            other.guard.iter().copied().filter(|test| !guard.contains(test)).collect();
        let [one, two] = [&own, &others].map(|tests| words.data.joined(Operator::And, tests));
        let either = words.data.simplified(Operator::Or, one, two);
        let is_kept = !is_loop && words.data.is_smaller(either, &mut { MOST_PARTS });
        let are_opposite = words.data.negated(one) == two;
        if is_kept && !are_opposite {
            guard.extend(words.data.conjuncts(either));
        }
        let mut is_exact = is_kept || own.is_empty();
        let (mut store, mut are_apart) = (self.store.clone(), None);
        for (&variable, value) in
            store.iter_mut().filter(|(variable, value)| other.store[*variable] != **value)
        {
            if are_apart.is_none() {
                let is_decidable =
                    is_kept && words.is_known(either) && words.is_known(one) && words.is_known(two);
                are_apart = Some(is_decidable && words.all(&[one, two])?.is_empty());
            }
            let choice = words.data.select(one, *value, other.store[&variable]);
            let is_choice =
                are_apart == Some(true) && words.data.is_smaller(choice, &mut { MOST_PARTS });
            *value = if is_choice { choice } else { words.unknown(point, variable, Source::Join) };
            is_exact &= is_choice;
        }
        Ok((Path { store, guard }, is_exact))
    }

    /// Gives up the values that have grown too long. False if there were any.
    pub fn shorten(&mut self, point: PointId, words: &mut Vocabulary) -> bool {
        let mut is_whole = true;
        for (&variable, value) in &mut self.store {
            if !words.data.is_smaller(*value, &mut { MOST_PARTS }) {
                (*value, is_whole) = (words.unknown(point, variable, Source::Join), false);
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

fn solution(test: ExprId, words: &mut Vocabulary) -> Option<Solution> {
    let (left, right) = match *words.data.expr(test) {
        _ if words.is_known(test) => return None,
        Expr::Binary(Operator::Equal, left, right) => (left, right),
        // What has two values, and not this one, has the other.
        Expr::Binary(Operator::NotEqual, left, right) => {
            let (bounds, excluded) = (words.data.bounds(left), words.data.as_constant(right)?);
            let other = (bounds.count() == Int::from(2) && bounds.contains(excluded))
                .then(|| &bounds.low + &bounds.high - excluded)?;
            (left, words.data.constant(other))
        }
        _ => return None,
    };
    let unknowns: Vec<VariableId> = words.unknowns_of(test).collect();
    for (side, value) in [(left, right), (right, left)] {
        if let Some((unknown, value)) =
            words.data.isolated(side, value, |it| unknowns.contains(&it))
        {
            let remainder = words.within(value, &words.data.variable(unknown).range.clone());
            return Some(Solution {
                replacement: [(words.data.of(unknown), value)].into_iter().collect(),
                remainder,
            });
        }
    }
    // The role learns the value of the expression, though not of its parts. No machine of this is exact.
    let (open, value) = if words.is_known(left) { (right, left) } else { (left, right) };
    (words.is_known(value) && words.data.as_constant(value).is_none()).then(|| {
        words.is_exact = false;
        let remainder = words.within(value, &words.data.bounds(open).clone());
        Solution { replacement: [(open, value)].into_iter().collect(), remainder }
    })
}
