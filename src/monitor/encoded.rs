//! Holds each role's current subset state as BDDs, where data or roles are too many to list.

use rustc_hash::FxHashMap;

use super::offers;
use super::tracker::{Tracker, Wanted};
use crate::bdd::{Bdd, Ops};
use crate::check::Encoded;
use crate::check::partitioned::Stepper;
use crate::check::partitioned::Subset;
use crate::protocol::alphabet::{Exchange, Member, Message, Role};
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub struct Subsets<'a> {
    encoded: Encoded<'a>,
    stepper: Stepper<'a>,
    /// All members start in this subset state, and those in `stopping`, over `SELF`, may stop there.
    initial: Subset,
    stopping: Bdd,
    /// Each member that has had an event has an entry.
    current: FxHashMap<Member, Subset>,
}

impl<'a> Subsets<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, meter: &Meter) -> Result<Self> {
        let ops = encoded.system.ops(meter);
        let mut stepper = Stepper::new(encoded, role, ops)?;
        let initial = stepper.initial(ops, &encoded.members(ops, role, &encoded.system.states)?)?;
        Ok(Subsets {
            encoded,
            stopping: stepper.stopping(ops, &initial)?,
            stepper,
            initial,
            current: FxHashMap::default(),
        })
    }

    fn subset(&self, ops: Ops, member: &Member) -> Result<Subset> {
        if let Some(subset) = self.current.get(member) {
            return Ok(subset.clone());
        }
        let only = self.stepper.only(ops, member)?;
        self.initial.iter().map(|(location, data)| Ok((*location, ops.and(data, &only)?))).collect()
    }
}

impl Tracker for Subsets<'_> {
    fn step(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        let ops = self.encoded.system.ops(meter);
        let Some(next) = self.stepper.after(ops, &self.subset(ops, member)?, message)? else {
            return Ok(false);
        };
        self.current.insert(member.clone(), next);
        Ok(true)
    }

    fn may_stop(&mut self, member: &Member, meter: &Meter) -> Result<bool> {
        let ops = self.encoded.system.ops(meter);
        match self.current.get(member) {
            Some(subset) => Ok(!self.stepper.stopping(ops, subset)?.is_empty()),
            None if self.stopping.is_empty() => Ok(false),
            None => ops.meet(&self.stopping, &self.stepper.only(ops, member)?),
        }
    }

    fn allows(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        let ops = self.encoded.system.ops(meter);
        Ok(self.stepper.after(ops, &self.subset(ops, member)?, message)?.is_some())
    }

    fn allowed(
        &mut self,
        member: &Member,
        wanted: Wanted,
        senders: Option<&[Member]>,
        meter: &Meter,
    ) -> Result<Vec<Exchange>> {
        let ops = self.encoded.system.ops(meter);
        let offers = self.stepper.offers(ops, &self.subset(ops, member)?)?;
        offers::spell(self.encoded, offers, wanted, senders, ops)
    }

    fn expected(&mut self, member: &Member, meter: &Meter) -> Result<Vec<Member>> {
        let ops = self.encoded.system.ops(meter);
        offers::expected(self.encoded, self.stepper.offers(ops, &self.subset(ops, member)?)?, ops)
    }
}
