//! The branches at each point as one role sees them. For a family, that role is the member whose
//! indices are in `Vars::SUBJECT`, so one view serves for all members.

use std::sync::Arc;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::encode::{Branch, Quantity};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::PointId;
use crate::protocol::liveness::relevant_to;
use crate::reach::{Flow, Step};
use crate::support::failure::Result;

/// Transitions that the role takes part in.
pub struct Seen {
    pub event: Event,
    pub is_send: bool,
    pub target: PointId,
    /// The data before, the event, and the data after.
    pub relation: Bdd,
    /// The data before, and the event.
    pub offer: Bdd,
    pub changes: Vec<Field>,
}

/// Transitions that it takes no part in.
pub struct Silent {
    pub target: PointId,
    /// Without the event.
    pub relation: Bdd,
    /// As a step of the first state of a pair, and of the second.
    pub actual: Arc<Step>,
    pub assumed: Arc<Step>,
}

pub struct Outlook {
    pub seen: Vec<Seen>,
    pub silent: Vec<Silent>,
    /// The data with which the role can send here, and that with which it can receive.
    pub sends: Bdd,
    pub receives: Bdd,
    /// The slots that are live here, and that this view says nothing of.
    pub hidden: Vec<Field>,
}

/// A machine in the place of the assumed state. Its states count as points, and its registers lie in slots.
pub struct StandIn {
    pub initial: Bdd,
    /// These have an entry for each state.
    pub outlooks: Vec<Outlook>,
    pub may_stop: Vec<Bdd>,
    /// The registers and events for which a transition is taken whose update leaves its range.
    pub overflowing: Vec<Bdd>,
    /// The registers with which it may send a value that the event's bits cannot hold.
    pub unsendable: Vec<Bdd>,
    pub registers: Vec<Vec<Quantity>>,
}

/// As a flow, it takes the silent steps.
pub struct PointView(Vec<Outlook>);

impl PointView {
    pub fn new(encoded: Encoded, role: Role, ops: Ops) -> Result<PointView> {
        PointView::hiding(encoded, role, &vec![Vec::new(); encoded.automaton.point_count()], ops)
    }

    /// A view with more transitions and smaller BDDs: it lets the variables that the role hardly
    /// needs to know take any values. `None` if there are no such variables.
    pub fn sliced(encoded: Encoded, role: Role, ops: Ops) -> Result<Option<PointView>> {
        let (automaton, layout) = (encoded.automaton, &encoded.system.layout);
        let relevant = relevant_to(automaton, role, ops.meter)?;
        let hidden = automaton.points().map(|point| {
            let slots = automaton
                .live(point)
                .iter()
                .filter(|it| !relevant[point.index()].contains(it))
                .map(|&it| layout.slot(it));
            slots.filter(|slot| !slot.picks_members).map(|slot| slot.field.clone()).collect()
        });
        let hidden: Vec<Vec<Field>> = hidden.collect();
        hidden
            .iter()
            .any(|fields| !fields.is_empty())
            .then(|| PointView::hiding(encoded, role, &hidden, ops))
            .transpose()
    }

    fn hiding(encoded: Encoded, role: Role, hidden: &[Vec<Field>], ops: Ops) -> Result<PointView> {
        let branches = &encoded.listing(ops.meter)?.branches;
        let own = [encoded.at_subject(ops, role, false)?, encoded.at_subject(ops, role, true)?];
        let outlook = |point: PointId| {
            let mut outlook =
                Outlook { hidden: hidden[point.index()].clone(), ..Outlook::empty(ops)? };
            for branch in branches.of(point) {
                let later: Vec<Field> =
                    hidden[branch.target.index()].iter().map(Field::next).collect();
                let relation = ops.forget(&branch.relation, outlook.hidden.iter().chain(&later))?;
                let mut rest = ops.and(&relation, &encoded.system.events(ops, branch.event)?)?;
                for (is_send, party) in [(true, branch.event.from), (false, branch.event.to)] {
                    if party == role {
                        let own = &own[usize::from(is_send)];
                        let (relation, changes) =
                            (ops.and(&rest, own)?, branch.step.changes.clone());
                        let offer = ops.exists(&relation, Vars::STATE_NEXT)?;
                        outlook.add_seen(
                            ops,
                            Seen {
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
                outlook.add_silent(ops, branch, rest)?;
            }
            Ok(outlook)
        };
        encoded.automaton.points().map(outlook).collect::<Result<_>>().map(PointView)
    }

    pub fn at(&self, point: PointId) -> &Outlook {
        &self.0[point.index()]
    }
}

impl Outlook {
    pub fn empty(ops: Ops) -> Result<Outlook> {
        let none = ops.constant(false)?;
        Ok(Outlook {
            seen: Vec::new(),
            silent: Vec::new(),
            sends: none.clone(),
            receives: none,
            hidden: Vec::new(),
        })
    }

    pub fn add_seen(&mut self, ops: Ops, seen: Seen) -> Result<()> {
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

    pub fn branches(&self, is_send: bool) -> impl Iterator<Item = &Seen> {
        self.seen.iter().filter(move |seen| seen.is_send == is_send)
    }

    /// The data, and the events that the role can send with it or else those that it can receive.
    pub fn offers(&self, ops: Ops, is_send: bool) -> Result<Bdd> {
        ops.any(self.branches(is_send).map(|seen| Ok(seen.offer.clone())))
    }
}

impl Flow for PointView {
    type Node = PointId;

    fn arrows(&self, _: Ops, point: &PointId) -> Result<Vec<(Arc<Step>, PointId)>> {
        Ok(self
            .at(*point)
            .silent
            .iter()
            .map(|silent| (silent.actual.clone(), silent.target))
            .collect())
    }
}
