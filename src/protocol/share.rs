//! Makes one state of subterms that are written twice and mean the same.
//!
//! Checks run on the automaton before this, so that a report points at the very line that a run
//! passes. Sizes and machines come from the automaton after it, as in the paper.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::automaton::{Edge, GlobalAutomaton, Link, PointId};
use crate::support::failure::Result;
use crate::support::meter::Meter;

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Unseen,
    Open,
    /// Open, and a loop leads back to it. Points below have used its name, so it must keep it.
    Looped,
    Done,
}

/// The automaton in which no two points have the same branches to the same targets, loops aside.
/// A shared transition keeps the place of its first occurrence.
pub fn share(automaton: &GlobalAutomaton, meter: &Meter) -> Result<GlobalAutomaton> {
    let twin = twins(automaton, meter)?;
    let (alphabet, data) = (automaton.alphabet.clone(), automaton.data.clone());
    let mut shared = GlobalAutomaton::new(alphabet, data, automaton.flaws.clone());
    shared.in_bits = automaton.in_bits;
    let mut numbers = vec![None; automaton.point_count()];
    let mut stack = vec![twin[GlobalAutomaton::INITIAL.index()]];
    while let Some(point) = stack.pop() {
        if numbers[point.index()].is_some() {
            continue;
        }
        meter.charge(1)?;
        numbers[point.index()] = Some(PointId::from(shared.point_count()));
        let (edges, links): (&[Edge], &[Link]) = (automaton.edges(point), automaton.links(point));
        shared.push(automaton.kind(point), automaton.span(point), edges, links);
        shared.live.extend(automaton.live.get(point.index()).cloned());
        stack.extend(automaton.arrows(point).rev().map(|arrow| twin[arrow.target.index()]));
    }
    shared.retarget(|point| numbers[twin[point.index()].index()])?;
    Ok(shared)
}

/// For each point, the point that stands for it.
fn twins(automaton: &GlobalAutomaton, meter: &Meter) -> Result<Vec<PointId>> {
    let mut twin: Vec<PointId> = automaton.points().collect();
    let mut visits = vec![Visit::Unseen; twin.len()];
    let mut by_content = FxHashMap::default();
    let mut walk = vec![(GlobalAutomaton::INITIAL, false)];
    while let Some((point, leaving)) = walk.pop() {
        meter.charge(2)?;
        let visit = &mut visits[point.index()];
        if leaving {
            let events = automaton.edges(point).iter().map(|edge| edge.event.0);
            let arrows =
                automaton.arrows(point).flat_map(|to| [to.action.0, twin[to.target.index()].0]);
            let content: SmallVec<[u32; 4]> = events.chain(arrows).collect();
            let key = (automaton.kind(point), automaton.edges(point).len(), content);
            let first = *by_content.entry(key).or_insert(point);
            if std::mem::replace(visit, Visit::Done) != Visit::Looped {
                twin[point.index()] = first;
            }
        } else if *visit == Visit::Unseen {
            *visit = Visit::Open;
            walk.push((point, true));
            walk.extend(automaton.arrows(point).rev().map(|arrow| (arrow.target, false)));
        } else if *visit == Visit::Open {
            *visit = Visit::Looped;
        }
    }
    Ok(twin)
}
