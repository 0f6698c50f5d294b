//! Says what the monitor needs of a role's machine.

use crate::protocol::alphabet::{Exchange, Member, Message};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// This says how to give the events that a role may do.
#[derive(Clone, Copy)]
pub enum Wanted {
    /// It gives up to this many, in which wide data may stand as a range.
    Ranges(usize),
    /// It gives up to this many for each channel and label.
    Samples(usize),
}

/// Holds the current state of one role, or of each member of one family.
pub trait Tracker: Send {
    /// Moves on by an event of the member, if its machine has a transition for it.
    fn step(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool>;

    fn may_stop(&mut self, member: &Member, meter: &Meter) -> Result<bool>;

    /// Tells whether its machine has a transition for an event.
    fn allows(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool>;

    /// Returns the events that its machine has a transition for. If `senders` are given, each must be from one.
    fn allowed(
        &mut self,
        member: &Member,
        wanted: Wanted,
        senders: Option<&[Member]>,
        meter: &Meter,
    ) -> Result<Vec<Exchange>>;

    /// Lists the roles to which it can send `Signal::Expect`.
    fn expected(&mut self, member: &Member, meter: &Meter) -> Result<Vec<Member>>;
}
