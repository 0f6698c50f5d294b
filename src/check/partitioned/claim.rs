//! Says what an invariant claims of a role, and puts that to the audit.

use super::pairs::{Badness, Node, PairGraph};
use super::traps::counted;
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
}

impl Claim {
    /// Confirms the claim against the steps of `pairs`.
    pub fn audit(&self, ops: Ops, pairs: PairGraph) -> Result<()> {
        ops.meter.announce("auditing the invariant");
        let pairs = PairGraph { cases: &self.cases, is_for_invariant: true, ..pairs };
        let forbidden = |(badness, bad): (Badness, Bdd)| match badness.fails(pairs.question) {
            true => Ok(bad),
            false => ops.minus(&bad, &self.unaware),
        };
        let bad = |node: &Node| pairs.bad_sets(ops, node)?.into_iter().map(forbidden).collect();
        audit::invariant(ops, &pairs, &pairs.start(ops)?, &self.sets, bad)?;
        audit_traps(ops, pairs, &self.sets, &self.progress)
    }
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
