//! Splits the branches at each location by whether one role sees them. For a family, that role is the member
//! whose indices are `SELF`, so one view serves for all members.

use std::sync::Arc;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::encode::Branch;
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::protocol::liveness::relevant_to;
use crate::reach::{Arrows, Flow, Step};
use crate::support::failure::Result;

/// The role takes part in these transitions.
pub struct Observable {
    pub event: Event,
    pub is_send: bool,
    pub target: LocationId,
    /// It ranges over `STATE`, `EVENT` and `STATE_NEXT`.
    pub relation: Bdd,
    /// It ranges over `STATE` and `EVENT`.
    pub offer: Bdd,
    pub changes: Vec<Field>,
}

/// The role takes no part in these transitions.
pub struct Silent {
    pub target: LocationId,
    /// It ranges over `STATE` and `STATE_NEXT`.
    pub relation: Bdd,
    /// These take the relation on the first side of a pair, and on the second.
    pub actual: Arc<Step>,
    pub assumed: Arc<Step>,
}

/// This holds the branches of one location.
pub struct LocalView {
    pub seen: Vec<Observable>,
    pub silent: Vec<Silent>,
    /// The role can send with this `STATE`, and receive with that.
    pub sends: Bdd,
    pub receives: Bdd,
}

/// As a flow, it takes the silent steps.
pub struct PartitionedView(Vec<LocalView>);

impl PartitionedView {
    pub fn new(encoded: Encoded, role: Role, ops: Ops) -> Result<Self> {
        Self::hiding(encoded, role, &vec![Vec::new(); encoded.automaton.location_count()], ops)
    }

    /// Makes a view with more transitions and smaller BDDs, for guessing a machine. It lets the variables that the
    /// role hardly needs to know take any values.
    pub fn sliced(encoded: Encoded, role: Role, ops: Ops) -> Result<Self> {
        let (automaton, layout) = (encoded.automaton, &encoded.system.layout);
        let relevant = relevant_to(automaton, role, ops.meter)?;
        let mut hidden: Vec<Vec<Field>> = Vec::new();
        for (location, relevant) in automaton.locations().zip(&relevant) {
            let others = automaton.live(location).iter().filter(|it| !relevant.contains(it));
            let slots = others.map(|&it| layout.slot(it)).filter(|slot| !slot.picks_members);
            hidden.push(slots.map(|slot| slot.field.clone()).collect());
        }
        Self::hiding(encoded, role, &hidden, ops)
    }

    fn hiding(encoded: Encoded, role: Role, hidden: &[Vec<Field>], ops: Ops) -> Result<Self> {
        let branches = &encoded.partitioned(ops.meter)?.branches;
        let is_self = [encoded.is_self(ops, role, false)?, encoded.is_self(ops, role, true)?];
        let mut views = Vec::new();
        for location in encoded.automaton.locations() {
            let mut view = LocalView::new(ops)?;
            for branch @ &Branch { event, target, .. } in branches.of(location) {
                let later: Vec<Field> = hidden[target.index()].iter().map(Field::next).collect();
                let forgotten = hidden[location.index()].iter().chain(&later);
                let relation = ops.forget(&branch.relation, forgotten)?;
                let mut unseen = ops.and(&relation, &encoded.system.events(ops, event)?)?;
                for (is_send, party) in [(true, event.from), (false, event.to)] {
                    if party != role {
                        continue;
                    }
                    let own = &is_self[usize::from(is_send)];
                    let relation = ops.and(&unseen, own)?;
                    let offer = ops.exists(&relation, Vars::STATE_NEXT)?;
                    let changes = branch.step.changes.clone();
                    view.add(ops, Observable { event, is_send, target, relation, offer, changes })?;
                    unseen = ops.minus(&unseen, own)?;
                }
                view.add_silent(ops, branch, unseen)?;
            }
            views.push(view);
        }
        Ok(PartitionedView(views))
    }

    pub fn at(&self, location: LocationId) -> &LocalView {
        &self.0[location.index()]
    }
}

impl LocalView {
    pub fn new(ops: Ops) -> Result<LocalView> {
        let (none, seen, silent) = (ops.constant(false)?, Vec::new(), Vec::new());
        Ok(LocalView { seen, silent, sends: none.clone(), receives: none })
    }

    pub fn add(&mut self, ops: Ops, seen: Observable) -> Result<()> {
        let acts = if seen.is_send { &mut self.sends } else { &mut self.receives };
        *acts = ops.or(acts, &ops.exists(&seen.offer, Vars::EVENT)?)?;
        self.seen.extend((!seen.offer.is_empty()).then_some(seen));
        Ok(())
    }

    /// `events` are some of the branch's transitions, over `STATE`, `EVENT` and `STATE_NEXT`.
    fn add_silent(&mut self, ops: Ops, branch: &Branch, events: Bdd) -> Result<()> {
        if !events.is_empty() {
            let (relation, changes) = (ops.exists(&events, Vars::EVENT)?, &branch.step.changes);
            let others = changes.iter().map(Field::other).collect();
            let assumed = Step::new(ops.to_other(relation.clone())?, Vars::OTHER, others, false);
            let actual = Step::by_events(ops, events, Vars::STATE, changes.clone(), true)?;
            self.silent.push(Silent { target: branch.target, relation, actual, assumed });
        }
        Ok(())
    }

    /// Returns each `STATE` in which the role can send or receive here.
    pub fn acts(&self, ops: Ops) -> Result<Bdd> {
        ops.or(&self.sends, &self.receives)
    }

    pub fn branches(&self, is_send: bool) -> impl Iterator<Item = &Observable> {
        self.seen.iter().filter(move |seen| seen.is_send == is_send)
    }

    /// Gives each `STATE` each `EVENT` that the role can send there, or else each that it can receive.
    pub fn offers(&self, ops: Ops, is_send: bool) -> Result<Bdd> {
        ops.any(self.branches(is_send).map(|seen| Ok(seen.offer.clone())))
    }
}

impl Flow for PartitionedView {
    type Node = LocationId;

    fn arrows(&self, _: Ops, location: &LocationId) -> Result<Arrows<LocationId>> {
        Ok(self.at(*location).silent.iter().map(|it| (it.actual.clone(), it.target)).collect())
    }
}
