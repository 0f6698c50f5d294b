//! Describes a *guest*: a machine that is verified against an automaton, and that needs bits in its encoding.

use super::alphabet::Event;
use super::automaton::GlobalAutomaton;
use super::data::{ExprId, Sending, VariableId};
use crate::support::Interner;

/// The guest does this with data. Its variables and expressions are in the automaton's `Data`.
#[derive(Clone, Debug, Default)]
pub struct Guest {
    pub sends: Interner<(Event, Sending)>,
    pub receives: Interner<(Event, Sending)>,
    pub tests: Interner<ExprId>,
    pub assignments: Interner<(VariableId, ExprId)>,
    /// Each of these sets of registers is held by some state.
    pub live: Interner<Box<[VariableId]>>,
}

impl GlobalAutomaton {
    pub fn with_guest(mut self, guest: Guest) -> GlobalAutomaton {
        let has_values = |(_, sending): &(Event, Sending)| !sending.fields.is_empty();
        if !self.data.variables.is_empty() || guest.sends.iter().any(has_values) {
            self.live.resize(self.location_count(), Box::default());
        }
        self.guest = guest;
        self
    }

    /// Lists the sets of variables that are live together: those of each location, and those of the guest.
    pub fn live_sets(&self) -> impl Iterator<Item = &[VariableId]> {
        let own = self.locations().map(|location| self.live(location));
        own.chain(self.guest.live.iter().map(Box::as_ref))
    }
}
