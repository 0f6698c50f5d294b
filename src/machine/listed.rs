//! Defines the automaton whose states are listed. Its basic blocks are shared by all roles, so that a role pays
//! only for its own events and for the places where the protocol branches.

use std::sync::OnceLock;

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationId, State};
use crate::protocol::listing::{Listing, Tariff, list};
use crate::support::failure::Result;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

pub struct BasicBlocks {
    /// These states do not simply go on to the next-numbered one. They are in order.
    pub(super) block_ends: Vec<LocationId>,
    /// Each state has the position in `block_ends` of the end of its block.
    pub(super) end_of: Vec<u32>,
    /// Each role can send or receive in these states, which are in order.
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

/// This is an automaton whose locations are its states. Only a [`LazyListing`] makes one.
#[derive(Clone, Copy)]
pub struct ListedAutomaton<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub blocks: &'a BasicBlocks,
    /// If it had data, this is the automaton as it was, and its listing.
    source: Option<(&'a GlobalAutomaton, &'a Listing)>,
}

impl ListedAutomaton<'_> {
    /// Returns the names and values of a state's variables.
    pub fn named_values(self, state: LocationId) -> Vec<(String, String)> {
        let Some((source, listing)) = self.source else { return Vec::new() };
        source.named_values(&listing.states[state.index()])
    }

    /// Returns the state of a `whole` listing that one of this stands for, if this has its blocks unfolded.
    pub fn state_in(self, whole: ListedAutomaton, state: LocationId) -> Option<LocationId> {
        let (unfolded, listing) = self.source?;
        let State { location, ref values, .. } = listing.states[state.index()];
        let Some((source, listing)) = whole.source else { return Some(location) };
        let own = unfolded.live(location).iter().zip(values);
        let own = own.filter(|(variable, _)| source.live(location).contains(variable));
        let state =
            State { values: own.map(|(_, value)| value.clone()).collect(), ..location.into() };
        listing.states.get_index_of(&state).map(LocationId::from)
    }

    pub fn is_narrowed(self) -> bool {
        self.source.is_some_and(|(_, listing)| listing.is_narrowed)
    }
}

/// This lists one automaton, whose indices are expanded, when that is first asked for.
#[derive(Default)]
pub struct LazyListing {
    /// A listing keeps its cost, so each tariff has its own.
    by_tries: Lazy<Listing>,
    by_work: Lazy<Listing>,
    blocks: OnceLock<BasicBlocks>,
}

impl LazyListing {
    /// Listing the data also checks that it is well-formed.
    pub fn get<'a>(
        &'a self,
        source: &'a GlobalAutomaton,
        tariff: Tariff,
        meter: &Meter,
    ) -> Result<ListedAutomaton<'a>> {
        let make = || list(source, tariff, meter);
        let listing = source.has_data().then(|| match (tariff, self.by_work.peek()) {
            (Tariff::Work, _) => self.by_work.get(meter, make),
            (Tariff::Tries, Some(made)) => meter.charge(made.least_steps as usize).map(|()| made),
            (Tariff::Tries, None) => self.by_tries.get(meter, make),
        });
        let listing = listing.transpose()?;
        let automaton = listing.map_or(source, |listing| &listing.automaton);
        let blocks = self.blocks.get_or_init(|| BasicBlocks::new(automaton));
        Ok(ListedAutomaton { automaton, blocks, source: listing.map(|listing| (source, listing)) })
    }
}
