//! Together_p: the pairs of global states that lie in a common subset state of a role.
//!
//! Silent steps are closed first, on single states, where squaring is cheap. A round on pairs is then
//! one event of the role on both sides, each followed by any silent steps.

use super::Context;
use crate::bdd::{Bdd, Ops, Vars};
use crate::reach::{Layers, Reachability, Relation, TransitionRelation, Visit};
use crate::support::failure::Result;

/// From each state to those that silent steps lead to, itself included.
pub fn silent_closure(Context { system, view, ops, .. }: Context) -> Result<Bdd> {
    // The search moves the second state of a pair, and the first remembers where it began.
    let start = ops.relation_as_pairs(ops.and(&system.same, &system.states)?)?;
    let steps = Relation { steps: ops.to_other(view.silent.clone())?, moving: Vars::OTHER };
    ops.pairs_as_relation(Reachability::forward(steps).run(ops, start)?.all)
}

/// The step of each side. They stay apart until squaring needs them as one, which can be quadratic
/// in size.
struct JointSteps {
    actual: Bdd,
    assumed: Bdd,
}

impl TransitionRelation for JointSteps {
    fn moving(&self) -> Vars {
        Vars::PAIR
    }

    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let half = ops.product(set, &self.actual, Vars::STATE)?;
        ops.to_current(ops.product(&half, &self.assumed, Vars::OTHER | Vars::EVENT)?, Vars::PAIR)
    }

    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let half =
            ops.product(&ops.to_next(set.clone(), Vars::PAIR)?, &self.actual, Vars::STATE_NEXT)?;
        ops.product(&half, &self.assumed, Vars::OTHER_NEXT | Vars::EVENT)
    }

    fn relation(&self, ops: Ops) -> Result<Option<Bdd>> {
        ops.product(&self.actual, &self.assumed, Vars::EVENT).map(Some)
    }
}

pub struct SelfProduct<'a> {
    context: Context<'a>,
    reach: Reachability<JointSteps>,
    layers: Layers,
}

impl<'a> SelfProduct<'a> {
    pub fn new(context: Context<'a>, closure: &Bdd) -> Result<Self> {
        let Context { system, view, ops, .. } = context;
        let actual = ops.compose(&view.visible, closure, Vars::STATE)?;
        let mut reach =
            Reachability::forward(JointSteps { assumed: ops.to_other(actual.clone())?, actual });
        let initial = ops.image(&system.initial, closure, Vars::STATE)?;
        let layers = reach.run(ops, ops.and(&ops.to_other(initial.clone())?, &initial)?)?;
        Ok(SelfProduct { context, reach, layers })
    }

    /// Each state, with the events that `offers` gives to the states together with it.
    pub fn beside(&self, offers: &Bdd) -> Result<Bdd> {
        let ops = self.context.ops;
        ops.product(&self.layers.all, &ops.to_other(offers.clone())?, Vars::OTHER)
    }

    /// The pairs reached first whose sides agree on an event, with that event.
    pub(super) fn nearest(&self, actual: &Bdd, assumed: &Bdd) -> Result<Bdd> {
        let ops = self.context.ops;
        self.layers.nearest(ops, &ops.and(&ops.and(&self.layers.all, actual)?, assumed)?)
    }

    /// Events of the role that lead to both states of a pair, unless a trace has no room for them.
    pub(super) fn word_to(&self, pair: &Bdd) -> Result<Option<Vec<Bdd>>> {
        let Context { ops, question, .. } = self.context;
        if self.layers.distance(ops, pair)? > question.max_trace as u64 / 2 {
            return Ok(None);
        }
        let (JointSteps { actual, assumed }, mut word) = (&self.reach.moves, Vec::new());
        let start = self.reach.walk(ops, &self.layers, pair, Vars::PAIR, |stretch| {
            if stretch.level == 0 {
                let ends = ops.leading(&stretch.earlier, &stretch.later, Vars::PAIR)?;
                let half = ops.product(&ends, actual, Vars::STATE | Vars::STATE_NEXT)?;
                word.push(ops.pick(
                    &ops.product(&half, assumed, Vars::OTHER | Vars::OTHER_NEXT)?,
                    Vars::EVENT,
                )?);
            }
            Ok(if word.len() > question.max_trace / 2 { Visit::Stop } else { Visit::Inside })
        })?;
        word.reverse();
        Ok(start.map(|_| word))
    }
}
