//! Says what a user's machine may be blamed for, if the protocol has integers without bounds.
//!
//! A run is followed while its values fit. Beyond that the bits soon end, so a pair or an event there could seem bad
//! only for lack of room.

use rustc_hash::FxHashSet;

use super::traps;
use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::check::encoded::Encoded;
use crate::encode::Dimension;
use crate::machine::registers::RegisterMachine;
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

pub struct Fitting {
    pub range: Interval,
    /// This holds each `EVENT` but those of the role that have a value outside the range.
    pub events: Bdd,
}

impl Fitting {
    pub fn new(
        encoded: Encoded,
        role: Role,
        machine: &RegisterMachine,
        range: Interval,
        ops: Ops,
    ) -> Result<Fitting> {
        let automaton = encoded.automaton;
        let mut events = FxHashSet::from_iter(machine.transitions().map(|(_, it)| it.event));
        let of_the_protocol = automaton.all_edges().iter().map(|edge| automaton.event(edge));
        events.extend(of_the_protocol.filter(|event| event.involves(role)));
        let value_fits =
            |(bits, factor): (Field, Int)| ops.in_range(&Linear::of(&bits).times(&factor), &range);
        let unfit = |event: Event| {
            let fits = ops.all(encoded.values(event).map(value_fits))?;
            ops.minus(&encoded.system.events(ops, event)?, &fits)
        };
        let events = ops.any(events.into_iter().map(unfit))?.not();
        Ok(Fitting { range, events })
    }

    /// Returns the pairs whose values all fit: those of the actual `STATE` at a location, and the registers in `OTHER`.
    pub fn pairs(
        &self,
        encoded: Encoded,
        location: LocationId,
        registers: &[Dimension],
        ops: Ops,
    ) -> Result<Bdd> {
        let registers =
            registers.iter().map(|it| ops.in_range(&Linear::of(&it.field), &self.range));
        ops.all(registers.chain([traps::counted(encoded, location, ops)]))
    }
}
