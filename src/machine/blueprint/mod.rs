//! Describes a role for the writers of endpoints, in no language and with no word of the form that it came from.
//!
//! `interface` has what a program sees, and comes from the protocol's text alone. The machine behind it is an `automaton`
//! with registers, or else a `table`. `exact` tells whether those two take the same events.

pub mod automaton;
pub mod exact;
mod import;
pub mod interface;
pub mod table;

use self::automaton::Automaton;
use self::interface::Interface;
use self::table::Table;

pub struct Blueprint {
    pub interface: Interface,
    pub body: Body,
    pub promise: Promise,
}

pub enum Body {
    Registers(Box<Automaton>),
    Table(Table),
}

/// This is known of the events that a machine takes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    /// They are just those of the subset construction.
    Exact,
    /// It has just the sends of that, and all its receives. It may also take a message that no correct peer sends.
    Verified,
    /// It is verified, but takes the messages of a block only in their written order.
    InOrder,
}
