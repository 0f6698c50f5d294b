//! Which roles need checking at all.

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::network::Network;

/// What can go wrong for a role, judging only by which events it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exposure {
    None,
    /// It can only miss the end.
    EndOnly,
    Full,
}

/// What a role's events say of it.
#[derive(Clone, Copy, Default)]
pub struct Profile {
    /// It takes part in every event, so it always knows the state.
    pub sees_all: bool,
    pub sends: bool,
    first_sender: Option<Role>,
    has_several_senders: bool,
}

impl Profile {
    /// For each role.
    pub fn all(automaton: &GlobalAutomaton) -> Vec<Profile> {
        let alphabet = &automaton.alphabet;
        let is_family: Vec<bool> = alphabet.roles().map(|role| alphabet.arity(role) > 0).collect();
        let (mut profiles, mut edges) =
            (vec![Profile::default(); is_family.len()], vec![0; is_family.len()]);
        for event in automaton.all_edges().iter().map(|edge| automaton.event(edge)) {
            let receiver = &mut profiles[event.to.index()];
            receiver.has_several_senders |= *receiver.first_sender.get_or_insert(event.from)
                != event.from
                || is_family[event.from.index()];
            profiles[event.from.index()].sends = true;
            edges[event.from.index()] += 1;
            edges[event.to.index()] += 1;
        }
        for ((profile, edges), is_family) in profiles.iter_mut().zip(edges).zip(is_family) {
            profile.sees_all = !is_family && edges == automaton.all_edges().len();
        }
        profiles
    }

    /// Whether one message to it could come before another that it should take first.
    pub fn may_race(self, network: Network) -> bool {
        match network.is_ordered() {
            // A state has one sender, so a role that knows the state waits for one.
            true => self.has_several_senders && !(self.sees_all && network.is_selective()),
            false => self.first_sender.is_some(),
        }
    }

    pub fn exposure(self, network: Network) -> Exposure {
        if self.may_race(network) || (self.sends && !self.sees_all) {
            Exposure::Full
        } else if self.first_sender.is_some() && !self.sees_all {
            Exposure::EndOnly
        } else {
            Exposure::None
        }
    }
}
