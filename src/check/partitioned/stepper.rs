//! Subset states as a BDD for each location, for following one member of a role event by event.

use super::view::{Observable, PartitionedView};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::alphabet::{Member, Message, Role};
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::reach::Search;
use crate::support::failure::Result;

/// The locations at which the role acts or the protocol has ended, in order, each with its data.
pub type Subset = Vec<(LocationId, Bdd)>;

pub struct Stepper<'a> {
    encoded: Encoded<'a>,
    role: Role,
    view: PartitionedView,
    /// It keeps its shortcuts from one event to the next.
    silently: Search<LocationId>,
}

impl<'a> Stepper<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, ops: Ops) -> Result<Self> {
        Ok(Stepper {
            encoded,
            role,
            view: PartitionedView::new(encoded, role, ops)?,
            silently: Search::new(ops, Vec::new())?,
        })
    }

    /// The set in which the subject is this member.
    pub fn only(&self, ops: Ops, member: &Member) -> Result<Bdd> {
        ops.all(
            self.encoded
                .self_indices(self.role)
                .iter()
                .zip(&member.indices)
                .map(|(field, index)| ops.value(field, index)),
        )
    }

    /// The initial subset state of these members.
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
            subset.extend(
                Some((location, ops.and(data, &counts)?)).filter(|(_, data)| !data.is_empty()),
            );
        }
        subset.sort_by_key(|&(location, _)| location);
        Ok(subset)
    }

    fn is_end(&self, location: LocationId) -> bool {
        self.encoded.automaton.kind(location) == LocationKind::End
    }

    /// The members that may stop in a subset state.
    pub fn stopping(&self, ops: Ops, subset: &Subset) -> Result<Bdd> {
        ops.any(
            subset
                .iter()
                .filter(|(location, _)| self.is_end(*location))
                .map(|(_, data)| ops.exists(data, Vars::STATE)),
        )
    }

    /// The subset state after a message, unless the role has no transition for it.
    pub fn after(
        &mut self,
        ops: Ops,
        subset: &Subset,
        message: &Message,
    ) -> Result<Option<Subset>> {
        let (values, mut kernel) = (self.encoded.system.data_of(ops, message)?, Subset::new());
        for (location, data) in subset {
            for seen in
                self.view.at(*location).seen.iter().filter(|seen| seen.event == message.event())
            {
                let target = ops.product(
                    &ops.and(data, &values)?,
                    &seen.relation,
                    Vars::STATE | Vars::EVENT,
                )?;
                kernel.extend(
                    (!target.is_empty())
                        .then(|| ops.to_current(target, Vars::STATE).map(|it| (seen.target, it)))
                        .transpose()?,
                );
            }
        }
        (!kernel.is_empty()).then(|| self.closed(ops, kernel)).transpose()
    }

    /// The transitions at the locations of a subset state, each with the events that it can be taken by.
    pub fn offers(&self, ops: Ops, subset: &Subset) -> Result<Vec<(&Observable, Bdd)>> {
        let all = subset.iter().flat_map(|(location, data)| {
            self.view.at(*location).seen.iter().map(move |seen| (seen, data))
        });
        all.map(|(seen, data)| {
            Ok((seen, ops.product(data, &seen.offer, Vars::STATE | Vars::SELF)?))
        })
        .collect()
    }
}
