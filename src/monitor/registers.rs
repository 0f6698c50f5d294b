//! Holds each role's state as a machine with registers, where that accepts just what its subset states do.

use rustc_hash::FxHashMap;

use super::offers;
use super::tracker::{Tracker, Wanted};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::Encoded;
use crate::check::partitioned::Observable;
use crate::machine::registers::Configuration;
use crate::protocol::alphabet::{Exchange, Member, Message};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::synthesis::Verified;

pub struct Registers<'a> {
    encoded: Encoded<'a>,
    verified: Box<Verified>,
    /// Each member that has had an event has an entry.
    current: FxHashMap<Member, Configuration>,
}

impl<'a> Registers<'a> {
    pub fn new(encoded: Encoded<'a>, verified: Box<Verified>) -> Self {
        Registers { encoded, verified, current: FxHashMap::default() }
    }

    fn configuration(&self, member: &Member, meter: &Meter) -> Result<Configuration> {
        self.current.get(member).map_or_else(
            || self.verified.machine.start(&member.indices, meter),
            |at| Ok(at.clone()),
        )
    }

    /// Lists the member's transitions, each with the `EVENT`s that it can be taken by now.
    fn offers(&self, member: &Member, ops: Ops) -> Result<Vec<(&Observable, Bdd)>> {
        let at = self.configuration(member, ops.meter)?;
        let registers = self.verified.fields.iter().filter_map(|(variable, field)| {
            Some((field, &at.values.iter().find(|it| it.0 == *variable)?.1))
        });
        let own = self.encoded.self_indices(member.role);
        let values = ops.all(
            registers
                .chain(own.iter().zip(&member.indices))
                .map(|(field, value)| ops.value(field, value)),
        )?;
        let offers =
            self.verified.encoding.states[at.state].view.seen.iter().map(|seen| {
                Ok((seen, ops.product(&values, &seen.offer, Vars::STATE | Vars::SELF)?))
            });
        offers.collect()
    }
}

impl Tracker for Registers<'_> {
    fn step(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        if !self.current.contains_key(member) {
            self.current.insert(member.clone(), self.configuration(member, meter)?);
        }
        let Some(at) = self.current.get_mut(member) else { return Ok(false) };
        let next = self.verified.machine.after(at, message.from == *member, message, meter)?;
        Ok(next.map(|next| *at = next).is_some())
    }

    fn may_stop(&mut self, member: &Member, meter: &Meter) -> Result<bool> {
        self.verified.machine.may_stop(&self.configuration(member, meter)?, meter)
    }

    fn allows(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        let at = self.configuration(member, meter)?;
        Ok(self.verified.machine.after(&at, message.from == *member, message, meter)?.is_some())
    }

    fn allowed(
        &mut self,
        member: &Member,
        wanted: Wanted,
        senders: Option<&[Member]>,
        meter: &Meter,
    ) -> Result<Vec<Exchange>> {
        let ops = self.encoded.system.ops(meter);
        offers::spell(self.encoded, self.offers(member, ops)?, wanted, senders, ops)
    }

    fn expected(&mut self, member: &Member, meter: &Meter) -> Result<Vec<Member>> {
        let ops = self.encoded.system.ops(meter);
        offers::expected(self.encoded, self.offers(member, ops)?, ops)
    }
}
