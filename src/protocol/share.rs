//! Makes one state of subterms that are written twice and mean the same.
//!
//! Checks run on the automaton before this, so that a report points at the very line that a run
//! passes. Sizes and machines come from the automaton after it, as in the paper.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::automaton::{Arrow, Edge, GlobalAutomaton, LocationId};
use crate::support::failure::Result;
use crate::support::meter::Meter;

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Unseen,
    Open,
    /// Open, and a loop leads back to it. Locations below have used its name, so it must keep it.
    Looped,
    Done,
}

/// Returns the automaton in which no two locations have the same branches to the same targets, loops aside. A
/// shared transition keeps the place of its first occurrence.
pub fn share(automaton: &GlobalAutomaton, meter: &Meter) -> Result<GlobalAutomaton> {
    let twin = twins(automaton, meter)?;
    let (alphabet, data) = (automaton.alphabet.clone(), automaton.data.clone());
    let mut shared = GlobalAutomaton::new(alphabet, data, automaton.errors.clone());
    let mut numbers = vec![None; automaton.location_count()];
    let mut stack = vec![twin[GlobalAutomaton::INITIAL.index()]];
    while let Some(location) = stack.pop() {
        if numbers[location.index()].is_some() {
            continue;
        }
        meter.charge(1)?;
        numbers[location.index()] = Some(LocationId::from(shared.location_count()));
        let (edges, epsilons): (&[Edge], &[Arrow]) =
            (automaton.edges(location), automaton.epsilons(location));
        shared.push(automaton.kind(location), automaton.span(location), edges, epsilons);
        shared.live.extend(automaton.live.get(location.index()).cloned());
        stack.extend(automaton.arrows(location).rev().map(|arrow| twin[arrow.target.index()]));
    }
    shared.retarget(|location| numbers[twin[location.index()].index()])?;
    Ok(shared)
}

/// Gives each location the location that stands for it.
fn twins(automaton: &GlobalAutomaton, meter: &Meter) -> Result<Vec<LocationId>> {
    let mut twin: Vec<LocationId> = automaton.locations().collect();
    let mut visits = vec![Visit::Unseen; twin.len()];
    let mut by_content = FxHashMap::default();
    let mut walk = vec![(GlobalAutomaton::INITIAL, false)];
    while let Some((location, leaving)) = walk.pop() {
        meter.charge(2)?;
        let visit = &mut visits[location.index()];
        if leaving {
            let events = automaton.edges(location).iter().map(|edge| edge.event.0);
            let arrows =
                automaton.arrows(location).flat_map(|to| [to.action.0, twin[to.target.index()].0]);
            let content: SmallVec<[u32; 4]> = events.chain(arrows).collect();
            let key = (automaton.kind(location), automaton.edges(location).len(), content);
            let first = *by_content.entry(key).or_insert(location);
            if std::mem::replace(visit, Visit::Done) != Visit::Looped {
                twin[location.index()] = first;
            }
        } else if *visit == Visit::Unseen {
            *visit = Visit::Open;
            walk.push((location, true));
            walk.extend(automaton.arrows(location).rev().map(|arrow| (arrow.target, false)));
        } else if *visit == Visit::Open {
            *visit = Visit::Looped;
        }
    }
    Ok(twin)
}
