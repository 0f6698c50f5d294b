//! Says what an invariant claims of a role, and puts that to the audit.

use std::sync::Arc;

use super::pairs::{Badness, Node, PairGraph};
use super::traps::counted;
use super::view::{LocalView, PartitionedView};
use crate::bdd::{Bdd, Ops};
use crate::protocol::automaton::LocationId;
use crate::reach::audit::{self, Progress, Reason, Sets};
use crate::support::failure::{Failure, Result};

#[derive(Clone)]
pub struct Claim {
    /// The conditions hold for these values of `FROZEN`.
    pub cases: Bdd,
    /// In these cases among them, a condition that was not asked may fail.
    pub unaware: Bdd,
    /// Each node has all the data here that those cases reach there, and perhaps more.
    pub sets: Sets<Node>,
    /// This says why the role gets its turn from each state in `sets` where it may send.
    pub progress: Progress<LocationId>,
    /// The steps of this view do not leave `sets`. If there is none, the true steps do not.
    pub wider_view: Option<Arc<PartitionedView>>,
}

impl Claim {
    /// Confirms the claim against the true steps of `pairs`.
    ///
    /// More transitions in a view only add steps between pairs. So once a wider view is seen to have every
    /// true transition, its steps serve. They take far less time to build.
    pub fn audit(&self, ops: Ops, pairs: PairGraph) -> Result<()> {
        ops.meter.announce("auditing the summary");
        let pairs = PairGraph { cases: &self.cases, is_for_invariant: true, ..pairs };
        let forbidden = |(badness, bad): (Badness, Bdd)| match badness.fails(pairs.question) {
            true => Ok(bad),
            false => ops.minus(&bad, &self.unaware),
        };
        let bad = |node: &Node| pairs.bad_sets(ops, node)?.into_iter().map(forbidden).collect();
        let start = pairs.start(ops)?;
        if let Some(view) = self.wider_view.as_deref() {
            for location in pairs.encoded.automaton.locations() {
                if !covers(ops, view.at(location), pairs.view.at(location))? {
                    return Err(Failure::Fault("the audit found a view that lacks a transition"));
                }
            }
            audit::invariant(ops, &PairGraph { view, ..pairs }, &start, &self.sets, bad)?;
        }
        if self.wider_view.is_none() || cfg!(debug_assertions) {
            audit::invariant(ops, &pairs, &start, &self.sets, bad)?;
        }
        audit_traps(ops, pairs, &self.sets, &self.progress)
    }
}

/// Tells whether `wide` has the branches of `exact`, each with at least its transitions.
fn covers(ops: Ops, wide: &LocalView, exact: &LocalView) -> Result<bool> {
    let mut is_alike =
        wide.seen.len() == exact.seen.len() && wide.silent.len() == exact.silent.len();
    // Each set of `exact`, with the set of `wide` that must hold it.
    let mut sets = vec![(&exact.sends, &wide.sends), (&exact.receives, &wide.receives)];
    for (own, its) in exact.seen.iter().zip(&wide.seen) {
        is_alike &= (own.event, own.is_send, own.target) == (its.event, its.is_send, its.target);
        sets.extend([(&own.relation, &its.relation), (&own.offer, &its.offer)]);
    }
    for (own, its) in exact.silent.iter().zip(&wide.silent) {
        is_alike &= own.target == its.target;
        sets.push((&own.relation, &its.relation));
    }
    sets.into_iter().try_fold(is_alike, |holds, (own, its)| Ok(holds && ops.within(own, its)?))
}

/// Confirms that no state beside a send is a trap. No step may leave `sets`.
///
/// Silent steps lead from a trap only to others. States are finitely many, so those hold a set that the
/// steps go round in and never leave, and the audit clears no such set.
pub fn audit_traps(
    ops: Ops,
    pairs: PairGraph,
    sets: &Sets<Node>,
    progress: &Progress<LocationId>,
) -> Result<()> {
    let PairGraph { encoded, view, .. } = pairs;
    let mut candidates = Sets::default();
    for (location, data) in pairs.owing_a_send(ops, sets)? {
        let blocked = ops.minus(&data, &view.at(location).acts(ops)?)?;
        candidates.extend((!blocked.is_empty()).then_some((location, blocked)));
    }
    if candidates.is_empty() {
        return Ok(());
    }
    let is_ranked = progress.reasons.iter().any(|reason| matches!(reason, Reason::Ranked(_)));
    if is_ranked && encoded.automaton.data.fitting.is_some() {
        return Err(Failure::Fault("the audit found a ranking of integers without bounds"));
    }
    for (location, data) in audit::uncleared(ops, view, candidates, progress)? {
        if ops.meet(&data, &counted(encoded, location, ops)?)? {
            return Err(Failure::Fault("the audit found a state that may be a trap in a proof"));
        }
    }
    Ok(())
}
