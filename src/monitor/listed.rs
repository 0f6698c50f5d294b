//! Holds each role's current subset state as a list of members.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::tracker::{Tracker, Wanted};
use crate::machine::erasure::{Closer, Detail, Erasure, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{Alphabet, EventId, Exchange, Member, Message, Role, Signal};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// A closure is kept if it has taken this many times more steps than it has members.
const LONG_CLOSURE: usize = 16;
/// A role keeps at most this many, so that memory does not grow with the log.
const KEPT_CLOSURES: usize = 64;

pub struct Members<'a> {
    alphabet: &'a Alphabet,
    erasure: Erasure,
    closer: Closer,
    current: Vec<NodeId>,
    /// The last event has led to these nodes, before any silent step.
    kernel: Vec<NodeId>,
    /// Each of these kernels has this closure, at the end of many silent steps.
    closures: FxHashMap<Box<[NodeId]>, Box<[NodeId]>>,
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
            kernel: Vec::new(),
            closures: FxHashMap::default(),
        })
    }

    /// Makes the closure of the kernel the current state.
    fn close(&mut self, meter: &Meter) -> Result<()> {
        self.current.clear();
        if let Some(closure) = self.closures.get(&self.kernel[..]) {
            self.current.extend_from_slice(closure);
            return meter.charge(1 + closure.len());
        }
        let kernel = self.kernel.iter().copied();
        let steps = self.closer.close(&self.erasure, kernel, &mut self.current);
        if steps > LONG_CLOSURE * self.current.len() {
            if self.closures.len() == KEPT_CLOSURES {
                self.closures.clear();
            }
            self.closures.insert(self.kernel[..].into(), self.current[..].into());
        }
        meter.charge(steps)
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
        self.kernel.clear();
        self.kernel.extend(targets);
        if self.kernel.is_empty() {
            return Ok(false);
        }
        self.close(meter).map(|()| true)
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
