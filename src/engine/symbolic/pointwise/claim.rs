//! What a summary claims of a role, and how that is put to the audit.

use super::pairs::{Node, Pairs};
use super::traps::blamable;
use crate::bdd::{Bdd, Ops};
use crate::engine::Condition;
use crate::flow::audit::{self, Progress, Reason, Sets};
use crate::protocol::automaton::PointId;
use crate::support::failure::{Failure, Result};

#[derive(Clone)]
pub struct Claim {
    /// The members and values of the parameters for which the conditions hold, over `Vars::RIGID`.
    pub cases: Bdd,
    /// The cases among them in which a condition that was not asked may fail.
    pub doubting: Bdd,
    /// For each node, all the data that those cases reach there, and perhaps more.
    pub sets: Sets<Node>,
    /// Why the role gets its turn from each state in `sets` where it may send.
    pub progress: Progress<PointId>,
}

impl Claim {
    /// Confirms the claim against the true steps of `pairs`, whatever view the summary was made from.
    pub fn audit(&self, ops: Ops, pairs: Pairs) -> Result<()> {
        ops.meter.announce("auditing the summary");
        let pairs = Pairs { cases: &self.cases, is_for_summary: true, ..pairs };
        let forbidden = |(condition, bad): (Condition, Bdd)| {
            if pairs.question.asks(condition) { Ok(bad) } else { ops.minus(&bad, &self.doubting) }
        };
        let bad = |node: &Node| pairs.faults(ops, node)?.into_iter().map(forbidden).collect();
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
    pairs: Pairs,
    sets: &Sets<Node>,
    progress: &Progress<PointId>,
) -> Result<()> {
    let Pairs { encoded, view, .. } = pairs;
    let mut suspects = Sets::default();
    for (point, data) in pairs.owing_a_send(ops, sets)? {
        let waiting = ops.minus(&data, &view.at(point).acts(ops)?)?;
        suspects.extend((!waiting.is_empty()).then_some((point, waiting)));
    }
    if suspects.is_empty() {
        return Ok(());
    }
    let is_ranked = progress.reasons.iter().any(|reason| matches!(reason, Reason::Ranked(_)));
    if is_ranked && encoded.automaton.data.fitting.is_some() {
        return Err(Failure::Fault("the audit found a ranking of integers without bounds"));
    }
    for (point, data) in audit::uncleared(ops, view, suspects, progress)? {
        if ops.meet(&data, &blamable(encoded, point, ops)?)? {
            return Err(Failure::Fault("the audit found a state that may be a trap in a proof"));
        }
    }
    Ok(())
}
