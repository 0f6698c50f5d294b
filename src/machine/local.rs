//! Lists a role's state machine in full.

use rustc_hash::FxHashSet;

use super::erasure::{Detail, Erasure};
use super::listed::ListedAutomaton;
use super::subsets::explore;
use crate::protocol::alphabet::{EventId, Role};
use crate::protocol::automaton::LocationId;
use crate::support::failure::Result;
use crate::support::meter::Meter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transition {
    pub source: u32,
    pub event: EventId,
    pub target: u32,
}

/// This machine is deterministic, and its initial state is 0.
#[derive(Clone, Debug)]
pub struct Machine {
    pub role: Role,
    /// Each state says here whether the role may stop there.
    pub is_final: Vec<bool>,
    /// These are in the order of their sources, and then of their events.
    pub transitions: Vec<Transition>,
    /// Each state has the global states behind it here, in order, if they were asked for.
    pub behind: Vec<Vec<LocationId>>,
}

/// This says what to build.
#[derive(Clone, Copy)]
pub struct BuildOptions {
    pub detail: Detail,
    pub with_global_states: bool,
    /// It may have this many states and transitions together.
    pub largest: usize,
}

impl Machine {
    /// Runs the subset construction for `role`, unless that is larger than the options allow.
    pub fn build(
        listed: ListedAutomaton,
        role: Role,
        options: BuildOptions,
        meter: &Meter,
    ) -> Result<Option<Machine>> {
        let erasure = Erasure::new(listed, role, options.detail, meter)?;
        let mut machine =
            Machine { role, is_final: Vec::new(), transitions: Vec::new(), behind: Vec::new() };
        let overflow = explore(&erasure, meter, |subset| {
            machine.is_final.push(erasure.is_final(subset.members));
            let transitions = subset.transitions.iter();
            machine.transitions.extend(transitions.map(|&(event, target)| Transition {
                source: subset.id.0,
                event,
                target: target.0,
            }));
            if options.with_global_states {
                let states = subset.members.iter().map(|&member| erasure.node(member).state);
                machine.behind.push(silent_closure(listed, role, states.collect(), meter)?);
            }
            Ok((machine.size() > options.largest).then_some(()))
        })?;
        Ok(overflow.is_none().then_some(machine))
    }

    pub fn state_count(&self) -> usize {
        self.is_final.len()
    }

    pub fn size(&self) -> usize {
        self.state_count() + self.transitions.len()
    }

    pub fn from(&self, state: u32) -> &[Transition] {
        let first = |state: u32| self.transitions.partition_point(|it| it.source < state);
        &self.transitions[first(state)..first(state + 1)]
    }
}

fn silent_closure(
    listed: ListedAutomaton,
    role: Role,
    mut pending: Vec<LocationId>,
    meter: &Meter,
) -> Result<Vec<LocationId>> {
    let mut seen = FxHashSet::default();
    while let Some(state) = pending.pop() {
        meter.charge(1)?;
        if seen.insert(state) {
            let silent = listed
                .automaton
                .edges(state)
                .iter()
                .filter(|edge| !listed.automaton.event(edge).involves(role));
            pending.extend(silent.map(|edge| edge.target));
        }
    }
    let mut states: Vec<LocationId> = seen.into_iter().collect();
    states.sort_unstable();
    Ok(states)
}
