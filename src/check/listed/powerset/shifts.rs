//! Finds all subset states.
//!
//! Many events move most members along a chain: each to one other, and in the same order. For those
//! members, an image only renames variables. Events that shift the same members alike share one image,
//! and each shift is repeated until it adds nothing, before the other events get a turn.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::encoding::Encoding;
use super::transitions::{bounded, joined};
use crate::bdd::{Bdd, Bit, Field, Ops, Vars};
use crate::machine::erasure::NodeId;
use crate::reach::TransitionRelation;
use crate::support::failure::Result;
use crate::support::meter::Effort;

/// A shift is worth having if it renames this many members, and at least one in this many.
const FEWEST_RENAMED: usize = 4;
const MOST_REPAIRS: usize = 8;

/// An image does this to the variables, before its product.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shift {
    /// These members lead to none.
    dropped: Field,
    /// Each of these members comes with the next copy of the one that it becomes.
    renamed: Vec<(Bit, Bit)>,
}

/// Returns Q_p, over `STATE`.
pub fn subset_states(encoding: &Encoding, ops: Ops) -> Result<Bdd> {
    let moves = encoding.moves_by_event();
    // Each shift, with the relation for the members that it does not rename.
    let (mut shifts, mut is_shift) =
        (IndexMap::<Shift, Bdd, FxBuildHasher>::default(), vec![false; moves.len()]);
    for (event, moves) in
        moves.iter().enumerate().filter(|(_, moves)| is_worthwhile(moves.len(), encoding))
    {
        if let Some((shift, rest)) = split(encoding, encoding.sources(ops, moves)?, ops)? {
            let shared =
                shifts.get(&shift).map_or(Ok(rest.clone()), |other| ops.or(other, &rest))?;
            shifts.insert(shift, shared);
            is_shift[event] = true;
        }
    }
    let others = encoding.transitions(ops, |event| !is_shift[event])?;
    let round = || ops.meter.record(Effort { rounds: 1, ..Effort::default() });
    let mut all = encoding.initial(ops)?;
    let mut frontier = all.clone();
    while !frontier.is_empty() {
        let before = all.clone();
        for (shift, rest) in &shifts {
            loop {
                round();
                let renamed = ops.renamed(ops.forget(&all, [&shift.dropped])?, &shift.renamed)?;
                let more =
                    bounded(ops, |ops| ops.or(&all, &ops.image(&renamed, rest, Vars::STATE)?))?;
                if more.nodes() == all.nodes() && ops.within(&more, &all)? {
                    break;
                }
                all = more;
            }
        }
        round();
        let shifted =
            if shifts.is_empty() { ops.constant(false)? } else { ops.minus(&all, &before)? };
        let fresh = ops.minus(&others.image(ops, &ops.or(&frontier, &shifted)?)?, &all)?;
        all = ops.or(&all, &fresh)?;
        frontier = ops.or(&fresh, &shifted)?;
    }
    // A shift leads from a subset state that lacks its event to the empty one, which is none.
    if !shifts.is_empty() {
        all = ops.and(&all, &encoding.holding_any(ops, |_| true)?)?;
    }
    ops.debug_assert_closed(&all, || encoding.transitions(ops, |_| true)?.image(ops, &all))?;
    Ok(all)
}

fn is_worthwhile(renamed: usize, encoding: &Encoding) -> bool {
    renamed >= FEWEST_RENAMED.max(encoding.members.len() / FEWEST_RENAMED)
}

/// Finds an event's shift and the rest of its relation, unless that does not pay.
fn split(encoding: &Encoding, sources: Vec<Vec<NodeId>>, ops: Ops) -> Result<Option<(Shift, Bdd)>> {
    let (members, position) = (&encoding.members, |member: &NodeId| encoding.position(*member));
    let mut fanouts = vec![0; members.len()];
    sources.iter().flatten().for_each(|source| fanouts[position(source)] += 1);
    // For each member, the one that it is renamed to.
    let mut targets: Vec<Option<usize>> = vec![None; members.len()];
    for (target, sources) in sources.iter().enumerate() {
        if let [only] = sources[..]
            && fanouts[position(&only)] == 1
        {
            targets[position(&only)] = Some(target);
        }
    }
    let kept: Vec<usize> = (0..members.len()).filter(|&member| fanouts[member] > 0).collect();
    let is_ordered = (0..MOST_REPAIRS).any(|_| repair(&kept, &mut targets));
    let pairs = targets.iter().enumerate().filter_map(|(source, &target)| Some((source, target?)));
    if !is_ordered || !is_worthwhile(pairs.clone().count(), encoding) {
        return Ok(None);
    }
    let bit = |position: usize| encoding.bit(members[position]);
    let dropped = Field {
        sign: None,
        bits: (0..members.len()).filter(|&member| fanouts[member] == 0).map(bit).collect(),
    };
    let shift = Shift {
        dropped,
        renamed: pairs.map(|(source, target)| (bit(source), bit(target).next())).collect(),
    };
    let is_renamed = |sources: &[NodeId]| {
        sources.first().is_some_and(|source| targets[position(source)].is_some())
    };
    let conjuncts = encoding.conjuncts(
        ops,
        sources.into_iter().enumerate().filter(|(_, sources)| !is_renamed(sources)),
    )?;
    Ok(joined(ops, &conjuncts, members.len())?.map(|rest| (shift, rest)))
}

/// Leaves in its place each member that renaming would move past its neighbour. True if there is none.
fn repair(kept: &[usize], targets: &mut [Option<usize>]) -> bool {
    let mut is_ordered = true;
    for pair in kept.windows(2) {
        let place =
            |member: usize| targets[member].map_or((member, false), |target| (target, true));
        if place(pair[0]) > place(pair[1]) {
            (targets[pair[0]], targets[pair[1]], is_ordered) = (None, None, false);
        }
    }
    is_ordered
}
