//! Holds each role's current subset state as a list of members.

use std::collections::BTreeSet;

use super::tracker::{Tracker, Wanted};
use crate::machine::erasure::{Closer, Detail, Erasure, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{Alphabet, EventId, Exchange, Member, Message, Role, Signal};
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub struct Members<'a> {
    alphabet: &'a Alphabet,
    erasure: Erasure,
    closer: Closer,
    current: Vec<NodeId>,
    next: Vec<NodeId>,
}

impl<'a> Members<'a> {
    pub fn new(listed: ListedAutomaton<'a>, role: Role, meter: &Meter) -> Result<Self> {
        let erasure = Erasure::new(listed, role, Detail::Behaviour, meter)?;
        let (mut closer, mut current) = (Closer::new(&erasure), Vec::new());
        closer.close(&erasure, [erasure.initial], &mut current);
        Ok(Members {
            alphabet: &listed.automaton.alphabet,
            erasure,
            closer,
            current,
            next: Vec::new(),
        })
    }

    fn events(&self) -> BTreeSet<EventId> {
        let moves = self.current.iter().flat_map(|&member| self.erasure.moves(member));
        moves.map(|step| step.event).collect()
    }
}

impl Tracker for Members<'_> {
    fn step(&mut self, _: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        let Some(event) = self.alphabet.find_event(message.event()) else { return Ok(false) };
        let targets = self.current.iter().flat_map(|&member| self.erasure.targets(member, event));
        self.next.clear();
        meter.charge(self.closer.close(&self.erasure, targets, &mut self.next))?;
        let possible = !self.next.is_empty();
        if possible {
            std::mem::swap(&mut self.current, &mut self.next);
        }
        Ok(possible)
    }

    fn may_stop(&mut self, _: &Member, _: &Meter) -> Result<bool> {
        Ok(self.erasure.is_final(&self.current))
    }

    fn allows(&mut self, _: &Member, message: &Message, _: &Meter) -> Result<bool> {
        let Some(event) = self.alphabet.find_event(message.event()) else { return Ok(false) };
        Ok(self.current.iter().any(|&member| self.erasure.targets(member, event).next().is_some()))
    }

    fn expected(&mut self, _: &Member, _: &Meter) -> Result<Vec<Member>> {
        let events = self.events().into_iter().map(|event| self.alphabet.event(event));
        let expects = events.filter(|&event| self.alphabet.signal(event) == Some(Signal::Expect));
        Ok(expects.map(|event| event.to.into()).collect())
    }

    fn allowed(
        &mut self,
        _: &Member,
        wanted: Wanted,
        senders: Option<&[Member]>,
        _: &Meter,
    ) -> Result<Vec<Exchange>> {
        let mut events = self.events();
        if let Some(senders) = senders {
            let senders = BTreeSet::from_iter(senders.iter().map(|sender| sender.role));
            events.retain(|&event| senders.contains(&self.alphabet.event(event).from));
        }
        let most = if let Wanted::Ranges(most) = wanted { most } else { usize::MAX };
        Ok(events
            .into_iter()
            .take(most)
            .map(|event| self.alphabet.exchange(self.alphabet.event(event)))
            .collect())
    }
}
