//! The branches at each location as one role sees them. For a family, that role is the member whose
//! indices are in `Vars::SELF`, so one view serves for all members.

use std::sync::Arc;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::encode::{Branch, Dimension};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::protocol::liveness::relevant_to;
use crate::reach::{Flow, Step};
use crate::support::failure::Result;

/// Transitions that the role takes part in.
pub struct Observable {
    pub event: Event,
    pub is_send: bool,
    pub target: LocationId,
    /// The data before, the event, and the data after.
    pub relation: Bdd,
    /// The data before, and the event.
    pub offer: Bdd,
    pub changes: Vec<Field>,
}

/// Transitions that it takes no part in.
pub struct Silent {
    pub target: LocationId,
    /// Without the event.
    pub relation: Bdd,
    /// As a step of the first state of a pair, and of the second.
    pub actual: Arc<Step>,
    pub assumed: Arc<Step>,
}

pub struct LocalView {
    pub seen: Vec<Observable>,
    pub silent: Vec<Silent>,
    /// The data with which the role can send here, and that with which it can receive.
    pub sends: Bdd,
    pub receives: Bdd,
    /// The slots that are live here, and that this view says nothing of.
    pub hidden: Vec<Field>,
}

/// A machine in the place of the assumed state. Its states count as locations, and its registers lie in slots.
pub struct Candidate {
    pub initial: Bdd,
    /// These have an entry for each state.
    pub states: Vec<LocalView>,
    pub may_stop: Vec<Bdd>,
    /// The registers and events for which a transition is taken whose update leaves its range.
    pub overflowing: Vec<Bdd>,
    /// The registers with which it may send a value that the event's bits cannot hold.
    pub unsendable: Vec<Bdd>,
    pub registers: Vec<Vec<Dimension>>,
}

/// As a flow, it takes the silent steps.
pub struct PartitionedView(Vec<LocalView>);

impl PartitionedView {
    pub fn new(encoded: Encoded, role: Role, ops: Ops) -> Result<PartitionedView> {
        PartitionedView::hiding(
            encoded,
            role,
            &vec![Vec::new(); encoded.automaton.location_count()],
            ops,
        )
    }

    /// A view with more transitions and smaller BDDs: it lets the variables that the role hardly
    /// needs to know take any values. `None` if there are no such variables.
    pub fn sliced(encoded: Encoded, role: Role, ops: Ops) -> Result<Option<PartitionedView>> {
        let (automaton, layout) = (encoded.automaton, &encoded.system.layout);
        let relevant = relevant_to(automaton, role, ops.meter)?;
        let hidden = automaton.locations().map(|location| {
            let slots = automaton
                .live(location)
                .iter()
                .filter(|it| !relevant[location.index()].contains(it))
                .map(|&it| layout.slot(it));
            slots.filter(|slot| !slot.picks_members).map(|slot| slot.field.clone()).collect()
        });
        let hidden: Vec<Vec<Field>> = hidden.collect();
        hidden
            .iter()
            .any(|fields| !fields.is_empty())
            .then(|| PartitionedView::hiding(encoded, role, &hidden, ops))
            .transpose()
    }

    fn hiding(
        encoded: Encoded,
        role: Role,
        hidden: &[Vec<Field>],
        ops: Ops,
    ) -> Result<PartitionedView> {
        let branches = &encoded.listing(ops.meter)?.branches;
        let own = [encoded.is_self(ops, role, false)?, encoded.is_self(ops, role, true)?];
        let local = |location: LocationId| {
            let mut local =
                LocalView { hidden: hidden[location.index()].clone(), ..LocalView::empty(ops)? };
            for branch in branches.of(location) {
                let later: Vec<Field> =
                    hidden[branch.target.index()].iter().map(Field::next).collect();
                let relation = ops.forget(&branch.relation, local.hidden.iter().chain(&later))?;
                let mut rest = ops.and(&relation, &encoded.system.events(ops, branch.event)?)?;
                for (is_send, party) in [(true, branch.event.from), (false, branch.event.to)] {
                    if party == role {
                        let own = &own[usize::from(is_send)];
                        let (relation, changes) =
                            (ops.and(&rest, own)?, branch.step.changes.clone());
                        let offer = ops.exists(&relation, Vars::STATE_NEXT)?;
                        local.add_seen(
                            ops,
                            Observable {
                                event: branch.event,
                                is_send,
                                target: branch.target,
                                relation,
                                offer,
                                changes,
                            },
                        )?;
                        rest = ops.minus(&rest, own)?;
                    }
                }
                local.add_silent(ops, branch, rest)?;
            }
            Ok(local)
        };
        encoded.automaton.locations().map(local).collect::<Result<_>>().map(PartitionedView)
    }

    pub fn at(&self, location: LocationId) -> &LocalView {
        &self.0[location.index()]
    }
}

impl LocalView {
    pub fn empty(ops: Ops) -> Result<LocalView> {
        let none = ops.constant(false)?;
        Ok(LocalView {
            seen: Vec::new(),
            silent: Vec::new(),
            sends: none.clone(),
            receives: none,
            hidden: Vec::new(),
        })
    }

    pub fn add_seen(&mut self, ops: Ops, seen: Observable) -> Result<()> {
        let acts = if seen.is_send { &mut self.sends } else { &mut self.receives };
        *acts = ops.or(acts, &ops.exists(&seen.offer, Vars::EVENT)?)?;
        self.seen.extend((!seen.offer.is_empty()).then_some(seen));
        Ok(())
    }

    fn add_silent(&mut self, ops: Ops, branch: &Branch, events: Bdd) -> Result<()> {
        if !events.is_empty() {
            let (relation, changes) = (ops.exists(&events, Vars::EVENT)?, &branch.step.changes);
            let assumed = Step::new(
                ops.to_other(relation.clone())?,
                Vars::OTHER,
                changes.iter().map(Field::other).collect(),
                false,
            );
            let actual = Step::by_events(ops, events, Vars::STATE, changes.clone(), true)?;
            self.silent.push(Silent { target: branch.target, relation, actual, assumed });
        }
        Ok(())
    }

    /// The data with which the role can send or receive here.
    pub fn acts(&self, ops: Ops) -> Result<Bdd> {
        ops.or(&self.sends, &self.receives)
    }

    pub fn branches(&self, is_send: bool) -> impl Iterator<Item = &Observable> {
        self.seen.iter().filter(move |seen| seen.is_send == is_send)
    }

    /// The data, and the events that the role can send with it or else those that it can receive.
    pub fn offers(&self, ops: Ops, is_send: bool) -> Result<Bdd> {
        ops.any(self.branches(is_send).map(|seen| Ok(seen.offer.clone())))
    }
}

impl Flow for PartitionedView {
    type Node = LocationId;

    fn arrows(&self, _: Ops, location: &LocationId) -> Result<Vec<(Arc<Step>, LocationId)>> {
        Ok(self
            .at(*location)
            .silent
            .iter()
            .map(|silent| (silent.actual.clone(), silent.target))
            .collect())
    }
}
