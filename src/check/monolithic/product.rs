//! Computes the self-product of a role: the pairs of global states that lie in a common subset state.
//!
//! Silent steps are closed first, on single states, where squaring is cheap. A round on pairs is then
//! one event of the role on both sides, each followed by any silent steps.

use std::sync::Arc;

use super::Context;
use crate::bdd::{Bdd, Vars};
use crate::reach::{Layers, Reachability, Step, Visit};
use crate::support::failure::Result;

/// Relates each `STATE` to each `STATE_NEXT` that silent steps lead to, itself included.
pub fn silent_closure(Context { system, view, ops, .. }: Context) -> Result<Bdd> {
    // The search moves the second state of a pair, and the first remembers where it began.
    let start = ops.relation_as_pairs(ops.and(&system.same, &system.states)?)?;
    let step = Step::new(ops.to_other(view.silent.clone())?, Vars::OTHER, Vec::new(), false);
    let pairs = Reachability::forward(step, system.schedule.squaring).run(ops, start)?;
    ops.pairs_as_relation(pairs.all)
}

pub struct SelfProduct<'a> {
    context: Context<'a>,
    reach: Reachability<Arc<Step>>,
    /// These hold the pairs, over `STATE` and `OTHER`.
    layers: Layers,
}

impl<'a> SelfProduct<'a> {
    pub fn new(context: Context<'a>, closure: &Bdd) -> Result<Self> {
        let Context { system, view, ops, .. } = context;
        let half = ops.compose(&view.visible, closure, Vars::STATE)?;
        let step = Step::joint(ops, &half, &half, Vec::new())?;
        let mut reach = Reachability::forward(step, system.schedule.squaring);
        let initial = ops.image(&system.initial, closure, Vars::STATE)?;
        let layers = reach.run(ops, ops.and(&ops.to_other(initial.clone())?, &initial)?)?;
        Ok(SelfProduct { context, reach, layers })
    }

    /// Gives each `STATE` each `EVENT` that `offers` gives to a state that it is paired with.
    pub fn beside(&self, offers: &Bdd) -> Result<Bdd> {
        let ops = self.context.ops;
        ops.product(&self.layers.all, &ops.to_other(offers.clone())?, Vars::OTHER)
    }

    /// Returns the first pairs whose `STATE` in `actual` and `OTHER` in `assumed` share an `EVENT`, with it.
    pub(super) fn nearest(&self, actual: &Bdd, assumed: &Bdd) -> Result<Bdd> {
        let ops = self.context.ops;
        self.layers.nearest(ops, &ops.and(&ops.and(&self.layers.all, actual)?, assumed)?)
    }

    /// Finds events of the role that lead to both states of a pair, unless a trace has no room for them.
    pub(super) fn word_to(&self, pair: &Bdd) -> Result<Option<Vec<Bdd>>> {
        let Context { ops, question, .. } = self.context;
        if self.layers.distance(ops, pair)? > question.max_trace as u64 / 2 {
            return Ok(None);
        }
        let mut word = Vec::new();
        let start = self.reach.walk(ops, &self.layers, pair, Vars::PAIR, |segment| {
            if segment.level == 0 {
                let step = self.reach.relation.between(ops, &segment.earlier, &segment.later)?;
                word.push(ops.pick(&step, Vars::EVENT)?);
            }
            Ok(if word.len() > question.max_trace / 2 { Visit::Stop } else { Visit::Inside })
        })?;
        word.reverse();
        Ok(start.map(|_| word))
    }
}
