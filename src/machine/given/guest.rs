//! Tells a form what a machine does with data, so that its encoding has bits for that.

use super::Given;
use crate::protocol::alphabet::{Key, Payload};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{Data, ExprId, MessageField, Sending};
use crate::protocol::guest::Guest;
use crate::support::Interner;

impl Given<'_> {
    /// Returns a copy of the form that it is tied to, which has room for its registers and its strays.
    pub fn host(&self) -> GlobalAutomaton {
        let (mut host, (guest, data)) = (self.form.clone(), self.guest());
        host.data = data;
        for (number, stray) in self.strays.iter().enumerate() {
            let count = stray.value_count();
            let payload = if count == 0 { Payload::None } else { Payload::Data(count) };
            let label = Key { text: &*format!("{{stray {number}}}"), arity: 0 };
            host.alphabet.add_event([self.role; 2], label, payload, None);
        }
        host.with_guest(guest)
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
