//! Decides which roles need checking at all.

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::network::{Network, Rivals};

/// This says what can go wrong for a role, judging only by which events it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obligation {
    None,
    /// It can only miss the end.
    EndOnly,
    Full,
}

/// A role's events say this of it.
#[derive(Clone, Copy, Default)]
pub struct RoleUsage {
    /// It takes part in every event, so it always knows the state.
    pub sees_all: bool,
    pub sends: bool,
    first_sender: Option<Role>,
    has_several_senders: bool,
}

impl RoleUsage {
    /// Makes an entry for each role.
    pub fn all(automaton: &GlobalAutomaton) -> Vec<RoleUsage> {
        let alphabet = &automaton.alphabet;
        let is_family: Vec<bool> =
            (0..alphabet.role_count()).map(|role| alphabet.arity(role.into()) > 0).collect();
        let (mut usages, mut edges) =
            (vec![RoleUsage::default(); is_family.len()], vec![0; is_family.len()]);
        for event in automaton.all_edges().iter().map(|edge| automaton.event(edge)) {
            let receiver = &mut usages[event.to.index()];
            let first = *receiver.first_sender.get_or_insert(event.from);
            receiver.has_several_senders |= first != event.from || is_family[event.from.index()];
            usages[event.from.index()].sends = true;
            edges[event.from.index()] += 1;
            edges[event.to.index()] += 1;
        }
        for ((usage, edges), is_family) in usages.iter_mut().zip(edges).zip(is_family) {
            usage.sees_all = !is_family && edges == automaton.all_edges().len();
        }
        usages
    }

    /// Tells whether one message to it could come before another that it should take first.
    pub fn may_be_overtaken(self, network: Network) -> bool {
        match network.rivals() {
            // A state has one sender, so a role that knows the state awaits just one.
            Rivals::OtherSenders => self.has_several_senders && !self.sees_all,
            Rivals::OtherMessages => self.first_sender.is_some(),
            Rivals::All => self.has_several_senders,
        }
    }

    /// A protocol without an end has none to miss.
    pub fn obligation(self, network: Network, has_end: bool) -> Obligation {
        if self.may_be_overtaken(network) || (self.sends && !self.sees_all) {
            Obligation::Full
        } else if has_end && self.first_sender.is_some() && !self.sees_all {
            Obligation::EndOnly
        } else {
            Obligation::None
        }
    }
}
