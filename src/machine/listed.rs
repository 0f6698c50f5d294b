//! What every role's erasure shares, so that a role pays only for its own events and for the
//! places where the protocol branches.

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, PointId};

pub struct Outline {
    /// The states that do not simply go on to the next-numbered state, in order.
    pub(super) stops: Vec<PointId>,
    /// For each state, the position in `stops` of the first stop at or after it.
    pub(super) next_stop: Vec<u32>,
    /// For each role, the states where it can send or receive, in order.
    active: Vec<Vec<PointId>>,
    sends: Vec<bool>,
}

impl Outline {
    pub fn new(automaton: &GlobalAutomaton) -> Self {
        let roles = automaton.alphabet.role_count();
        let mut outline = Outline {
            stops: Vec::new(),
            next_stop: Vec::with_capacity(automaton.point_count()),
            active: vec![Vec::new(); roles],
            sends: vec![false; roles],
        };
        for state in automaton.points() {
            let edges = automaton.edges(state);
            outline.next_stop.push(outline.stops.len() as u32);
            if !matches!(edges, [only] if only.target.0 == state.0 + 1) {
                outline.stops.push(state);
            }
            for event in edges.iter().map(|edge| automaton.event(edge)) {
                outline.sends[event.from.index()] = true;
                for role in [event.from, event.to] {
                    let active = &mut outline.active[role.index()];
                    active.extend((active.last() != Some(&state)).then_some(state));
                }
            }
        }
        outline
    }

    pub(super) fn active(&self, role: Role) -> &[PointId] {
        &self.active[role.index()]
    }

    pub fn ever_sends(&self, role: Role) -> bool {
        self.sends[role.index()]
    }
}

/// An automaton whose points are its states, with its outline.
#[derive(Clone, Copy)]
pub struct Listed<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub outline: &'a Outline,
}
