//! Defines a machine with registers that is tied to one form of the protocol, and so can be verified against it.

use std::collections::BTreeSet;

use super::registers::RegisterMachine;
use crate::protocol::alphabet::{Event, Role, Signal};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Data, ExprId, MessageField, Sending};
use crate::protocol::guest::Guest;
use crate::support::Interner;

/// This says where a transition comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    /// The transitions that stand for one step of the machine's source share this. For a user's machine, it is a position in
    /// `WrittenMachine::steps`.
    pub step: usize,
    /// It sends any values that the protocol allows. So it is enough that one transition of its step is allowed.
    pub is_open: bool,
}

pub struct Tied<'f> {
    pub form: &'f GlobalAutomaton,
    /// Its data extends that of the form. The senders of a gather are transitions of their own, beside its start.
    pub machine: RegisterMachine,
    pub role: Role,
    /// The machine is for the members that meet this test on its indices and the parameters.
    pub members: ExprId,
    /// Each transition of each state has an entry.
    pub origins: Vec<Vec<Origin>>,
    /// Each state says here whether it takes one message of each pending sender.
    pub gathers: Vec<bool>,
    /// The machine sends `Signal::Lap` whenever the protocol comes to one of these heads of loops.
    pub followed: BTreeSet<LocationId>,
    /// A machine that was made from the protocol's text computes as that does. It has here the values that the protocol's
    /// variables may have, in terms of its registers.
    pub hints: Option<Vec<ExprId>>,
}

impl Tied<'_> {
    pub fn is_guessed(&self) -> bool {
        self.hints.is_some()
    }

    /// An event with a label that the form lacks is no signal.
    pub fn signal(&self, event: Event) -> Option<Signal> {
        let alphabet = &self.form.alphabet;
        (event.label.index() < alphabet.label_count()).then(|| alphabet.signal(event))?
    }

    /// Returns what it does with data, and the data that has all of those expressions.
    pub fn guest(&self) -> (Guest, Data) {
        let alphabet = &self.form.alphabet;
        let (machine, mut data) = (&self.machine, self.machine.data.clone());
        let own: Box<[ExprId]> = machine.indices.iter().map(|&index| data.of(index)).collect();
        let always = data.constant(1);
        let mut guest = Guest::default();
        for (_, transition) in machine.transitions() {
            let (event, is_send) = (transition.event, transition.is_send);
            let (peer, fields) = transition.fields.split_at(alphabet.arity(if is_send {
                event.to
            } else {
                event.from
            }));
            let index = |&field: &MessageField| match field {
                MessageField::Exact(value) => value,
                MessageField::Pick(variable) => data.of(variable),
            };
            let peer = peer.iter().map(index).collect();
            let (from, to) = if is_send { (own.clone(), peer) } else { (peer, own.clone()) };
            let sending = Sending { from, to, fields: fields.into(), filter: always };
            if is_send { &mut guest.sends } else { &mut guest.receives }.insert((event, sending));
            guest.tests.extend(&transition.guard);
            guest.assignments.extend(transition.updates.iter().filter(|&&it| !machine.keeps(it)));
        }
        guest.tests.extend(machine.states.iter().map(|state| state.may_stop).chain([self.members]));
        guest.assignments.extend(&machine.initial);
        guest.live = Interner::from_iter(machine.registers().into_iter().map(Box::from));
        (guest, data)
    }
}
