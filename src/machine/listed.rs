//! What every role's erasure shares, so that a role pays only for its own events and for the
//! places where the protocol branches.

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};

pub struct BasicBlocks {
    /// The states that do not simply go on to the next-numbered state, in order.
    pub(super) block_ends: Vec<LocationId>,
    /// For each state, the position in `block_ends` of the first stop at or after it.
    pub(super) end_of: Vec<u32>,
    /// For each role, the states where it can send or receive, in order.
    active: Vec<Vec<LocationId>>,
    sends: Vec<bool>,
}

impl BasicBlocks {
    pub fn new(automaton: &GlobalAutomaton) -> Self {
        let roles = automaton.alphabet.role_count();
        let mut blocks = BasicBlocks {
            block_ends: Vec::new(),
            end_of: Vec::with_capacity(automaton.location_count()),
            active: vec![Vec::new(); roles],
            sends: vec![false; roles],
        };
        for state in automaton.locations() {
            let edges = automaton.edges(state);
            blocks.end_of.push(blocks.block_ends.len() as u32);
            if !matches!(edges, [only] if only.target.0 == state.0 + 1) {
                blocks.block_ends.push(state);
            }
            for event in edges.iter().map(|edge| automaton.event(edge)) {
                blocks.sends[event.from.index()] = true;
                for role in [event.from, event.to] {
                    let active = &mut blocks.active[role.index()];
                    active.extend((active.last() != Some(&state)).then_some(state));
                }
            }
        }
        blocks
    }

    pub(super) fn active(&self, role: Role) -> &[LocationId] {
        &self.active[role.index()]
    }

    pub fn ever_sends(&self, role: Role) -> bool {
        self.sends[role.index()]
    }
}

/// An automaton whose locations are its states, with its outline.
#[derive(Clone, Copy)]
pub struct ListedAutomaton<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub blocks: &'a BasicBlocks,
}
