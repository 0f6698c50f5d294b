//! Subset states as a BDD for each point, for following one member of a role event by event.

use super::view::{PointView, Seen};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::alphabet::{Member, Message, Role};
use crate::protocol::automaton::{PointId, PointKind};
use crate::reach::Search;
use crate::support::failure::Result;

/// The points at which the role acts or the protocol has ended, in order, each with its data.
pub type Subset = Vec<(PointId, Bdd)>;

pub struct Stepper<'a> {
    encoded: Encoded<'a>,
    role: Role,
    view: PointView,
    /// It keeps its shortcuts from one event to the next.
    silently: Search<PointId>,
}

impl<'a> Stepper<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, ops: Ops) -> Result<Self> {
        Ok(Stepper {
            encoded,
            role,
            view: PointView::new(encoded, role, ops)?,
            silently: Search::new(ops, Vec::new())?,
        })
    }

    /// The set in which the subject is this member.
    pub fn only(&self, ops: Ops, member: &Member) -> Result<Bdd> {
        ops.all(
            self.encoded
                .subject(self.role)
                .iter()
                .zip(&member.indices)
                .map(|(field, index)| ops.value(field, index)),
        )
    }

    /// The initial subset state of these members.
    pub fn initial(&mut self, ops: Ops, members: &Bdd) -> Result<Subset> {
        let system = self.encoded.system;
        self.closed(ops, system.by_point(ops, &ops.and(&system.initial, members)?)?)
    }

    fn closed(&mut self, ops: Ops, kernel: Subset) -> Result<Subset> {
        self.silently.restart(ops, kernel)?;
        self.silently.finish(ops, &self.view)?;
        let mut subset = Subset::new();
        for (&point, data) in self.silently.sets() {
            let outlook = self.view.at(point);
            let counts =
                if self.is_end(point) { ops.constant(true)? } else { outlook.acts(ops)? };
            subset.extend(
                Some((point, ops.and(data, &counts)?)).filter(|(_, data)| !data.is_empty()),
            );
        }
        subset.sort_by_key(|&(point, _)| point);
        Ok(subset)
    }

    fn is_end(&self, point: PointId) -> bool {
        self.encoded.automaton.kind(point) == PointKind::End
    }

    /// The members that may stop in a subset state.
    pub fn stopping(&self, ops: Ops, subset: &Subset) -> Result<Bdd> {
        ops.any(
            subset
                .iter()
                .filter(|(point, _)| self.is_end(*point))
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
        for (point, data) in subset {
            for seen in
                self.view.at(*point).seen.iter().filter(|seen| seen.event == message.event())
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

    /// The transitions at the points of a subset state, each with the events that it can be taken by.
    pub fn offers(&self, ops: Ops, subset: &Subset) -> Result<Vec<(&Seen, Bdd)>> {
        let all = subset.iter().flat_map(|(point, data)| {
            self.view.at(*point).seen.iter().map(move |seen| (seen, data))
        });
        all.map(|(seen, data)| {
            Ok((seen, ops.product(data, &seen.offer, Vars::STATE | Vars::SUBJECT)?))
        })
        .collect()
    }
}
