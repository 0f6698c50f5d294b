//! Tells a form what a machine does with data, so that its encoding has bits for that.

use super::Given;
use crate::protocol::alphabet::{Key, Payload};
use crate::protocol::automaton::GlobalAutomaton;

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
}
