//! Follows one member of a role event by event, with its subset state as a BDD for each location.

use super::view::{Observable, PartitionedView};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::alphabet::{Member, Message, Role};
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::reach::Search;
use crate::support::failure::Result;

/// It lists the locations at which the role acts or the protocol has ended, each with its `STATE` data.
pub type Subset = Vec<(LocationId, Bdd)>;

pub struct Stepper<'a> {
    encoded: Encoded<'a>,
    role: Role,
    view: PartitionedView,
    /// It keeps its meta-transitions from one event to the next.
    silently: Search<LocationId>,
}

impl<'a> Stepper<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, ops: Ops) -> Result<Self> {
        let view = PartitionedView::new(encoded, role, ops)?;
        Ok(Stepper { encoded, role, view, silently: encoded.system.search(ops, Vec::new())? })
    }

    /// Returns the set over `SELF` that holds just this member.
    pub fn only(&self, ops: Ops, member: &Member) -> Result<Bdd> {
        let fields = self.encoded.self_indices(self.role);
        ops.all(fields.iter().zip(&member.indices).map(|(field, index)| ops.value(field, index)))
    }

    /// Returns the initial subset state of these members, which range over `SELF`.
    pub fn initial(&mut self, ops: Ops, members: &Bdd) -> Result<Subset> {
        let system = self.encoded.system;
        self.closed(ops, system.by_location(ops, &ops.and(&system.initial, members)?)?)
    }

    fn closed(&mut self, ops: Ops, kernel: Subset) -> Result<Subset> {
        self.silently.restart(ops, kernel)?;
        self.silently.finish(ops, &self.view)?;
        let mut subset = Subset::new();
        for (&location, data) in self.silently.sets() {
            let local = self.view.at(location);
            let counts =
                if self.is_end(location) { ops.constant(true)? } else { local.acts(ops)? };
            let data = ops.and(data, &counts)?;
            subset.extend((!data.is_empty()).then_some((location, data)));
        }
        subset.sort_by_key(|&(location, _)| location);
        Ok(subset)
    }

    fn is_end(&self, location: LocationId) -> bool {
        self.encoded.automaton.kind(location) == LocationKind::End
    }

    /// Returns the members that may stop in a subset state, over `SELF`.
    pub fn stopping(&self, ops: Ops, subset: &Subset) -> Result<Bdd> {
        let ends = subset.iter().filter(|(location, _)| self.is_end(*location));
        ops.any(ends.map(|(_, data)| ops.exists(data, Vars::STATE)))
    }

    /// Returns the subset state after a message, unless the role has no transition for it.
    pub fn after(
        &mut self,
        ops: Ops,
        subset: &Subset,
        message: &Message,
    ) -> Result<Option<Subset>> {
        let (values, mut kernel) = (self.encoded.system.data_of(ops, message)?, Subset::new());
        for (seen, data) in self.branches(subset).filter(|(it, _)| it.event == message.event()) {
            let source = ops.and(data, &values)?;
            let target = ops.product(&source, &seen.relation, Vars::STATE | Vars::EVENT)?;
            if !target.is_empty() {
                kernel.push((seen.target, ops.to_current(target, Vars::STATE)?));
            }
        }
        (!kernel.is_empty()).then(|| self.closed(ops, kernel)).transpose()
    }

    /// Lists the role's branches at the locations of a subset state, each with the data there.
    fn branches<'s>(&self, subset: &'s Subset) -> impl Iterator<Item = (&Observable, &'s Bdd)> {
        subset.iter().flat_map(|(at, data)| self.view.at(*at).seen.iter().map(move |it| (it, data)))
    }

    /// Lists the role's branches in a subset state, each with the `EVENT`s that it can be taken by.
    pub fn offers(&self, ops: Ops, subset: &Subset) -> Result<Vec<(&Observable, Bdd)>> {
        let events = |it: &Observable, data| ops.product(data, &it.offer, Vars::STATE | Vars::SELF);
        self.branches(subset).map(|(seen, data)| Ok((seen, events(seen, data)?))).collect()
    }
}
