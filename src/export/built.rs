//! Holds a machine of either kind.

use super::picture::Picture;
use crate::machine::local::Machine;
use crate::protocol::automaton::GlobalAutomaton;
use crate::strategy::projector::RoleMachine;

pub enum Built<'a> {
    /// It comes with the listing that its events are of.
    Listed(Machine, &'a GlobalAutomaton),
    WithRegisters(Box<RoleMachine<'a>>),
}

impl Built<'_> {
    pub fn picture(&self) -> Picture {
        match self {
            Built::Listed(machine, automaton) => Picture::of_machine(machine, &automaton.alphabet),
            Built::WithRegisters(part) => Picture::of_part(part),
        }
    }
}
