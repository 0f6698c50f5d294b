//! Together as a flow, and after it the search for a message that comes first.
//!
//! A condition needs the assumed state only where the role acts. So after each event of the role, the
//! assumed state takes its silent steps first, and then the actual one takes its own. No loop ever
//! moves both silently, and no silent closure is built.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::available::{Racer, Waiting};
use super::view::{Outlook, PointView, Seen, StandIn};
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::{Encoded, Listing};
use crate::check::precheck::Profile;
use crate::check::{Condition, Question};
use crate::protocol::automaton::{PointId, PointKind};
use crate::reach::{Flow, Step};
use crate::support::failure::Result;
use crate::support::lazy::Memo;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    /// The assumed state is taking silent steps.
    Ahead(Pair),
    /// The assumed state has an event of the role, and the actual one is taking silent steps.
    Beside(Pair),
    /// The role sees every event, so it assumes the actual state.
    Alone(PointId),
    /// The role has been sent a message, and stands still while the protocol goes on.
    Racing(PointId, Waiting),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair {
    pub actual: PointId,
    pub assumed: PointId,
}

impl Node {
    /// Where the protocol actually is.
    pub fn point(&self) -> PointId {
        match *self {
            Node::Ahead(pair) | Node::Beside(pair) => pair.actual,
            Node::Alone(point) | Node::Racing(point, _) => point,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Pairs<'a> {
    pub encoded: Encoded<'a>,
    pub listing: &'a Listing,
    pub view: &'a PointView,
    /// A machine that is assumed instead of a state.
    pub stand_in: Option<&'a StandIn>,
    pub question: Question<'a>,
    /// The members and the values of parameters that are asked about.
    pub cases: &'a Bdd,
    /// Whether the flow is for a summary, which has no use for paths that only prove a no.
    pub is_for_summary: bool,
    pub setting: &'a Setting<'a>,
}

type Arrows = Vec<(Arc<Step>, Node)>;

/// For each condition that can be broken at a node, the data that does.
type Faults = Vec<(Condition, Bdd)>;

/// What the flows for one question share.
pub struct Setting<'a> {
    encoded: Encoded<'a>,
    question: Question<'a>,
    view: PointView,
    stand_in: Option<&'a StandIn>,
    /// The arrows of each node of a race, for a summary and for a search. They take long to build, and are
    /// the same for all views and cases.
    race_arrows: Memo<(Node, bool), Arrows>,
    faults: Memo<Node, Faults>,
}

impl<'a> Setting<'a> {
    pub fn new(
        encoded: Encoded<'a>,
        question: Question<'a>,
        stand_in: Option<&'a StandIn>,
        ops: Ops,
    ) -> Result<Self> {
        let view = PointView::new(encoded, question.role, ops)?;
        let (race_arrows, faults) = Default::default();
        Ok(Setting { encoded, question, view, stand_in, race_arrows, faults })
    }

    /// The exact flow of these cases.
    pub fn pairs<'s>(&'s self, cases: &'s Bdd, ops: Ops) -> Result<Pairs<'s>> {
        Ok(Pairs {
            encoded: self.encoded,
            listing: self.encoded.listing(ops.meter)?,
            view: &self.view,
            stand_in: self.stand_in,
            question: self.question,
            cases,
            is_for_summary: false,
            setting: self,
        })
    }
}

impl<'a> Pairs<'a> {
    /// What the role can do at an assumed point.
    pub fn assumed(&self, point: PointId) -> &'a Outlook {
        self.stand_in
            .map_or_else(|| self.view.at(point), |machine| &machine.outlooks[point.index()])
    }

    /// A machine does not know the state just because its role sees every event.
    pub fn profile(&self) -> Profile {
        let mut profile = self.encoded.profiles[self.question.role.index()];
        profile.sees_all &= self.stand_in.is_none();
        profile
    }

    pub fn start(&self, ops: Ops) -> Result<Vec<(Node, Bdd)>> {
        let system = self.encoded.system;
        let initial = system.by_point(ops, &ops.and(&system.initial, self.cases)?)?;
        if let Some(machine) = self.stand_in {
            let registers = ops.to_other(machine.initial.clone())?;
            let beside = |(actual, data): (PointId, Bdd)| {
                Ok((
                    Node::Beside(Pair { actual, assumed: PointId(0) }),
                    ops.and(&data, &registers)?,
                ))
            };
            return initial.into_iter().map(beside).collect();
        }
        if self.profile().sees_all {
            return Ok(initial
                .into_iter()
                .map(|(point, data)| (Node::Alone(point), data))
                .collect());
        }
        let mut start = Vec::new();
        for (&(actual, ref data), &(assumed, ref other)) in
            initial.iter().flat_map(|one| initial.iter().map(move |it| (one, it)))
        {
            start.push((
                Node::Ahead(Pair { actual, assumed }),
                ops.and(data, &ops.to_other(other.clone())?)?,
            ));
        }
        Ok(start)
    }

    fn racer<'r>(&'r self, ops: Ops<'r>) -> Racer<'r> {
        Racer {
            encoded: self.encoded,
            question: self.question,
            is_for_summary: self.is_for_summary,
            ops,
        }
    }

    /// The node for a pair whose assumed state has just come to its point, unless it leads nowhere.
    fn arrival(&self, pair: Pair) -> Option<Node> {
        let assumed = self.assumed(pair.assumed);
        match (assumed.silent.is_empty(), assumed.seen.is_empty()) {
            (true, true) if self.stand_in.is_none() => None,
            (true, _) => Some(Node::Beside(pair)),
            (false, _) => Some(Node::Ahead(pair)),
        }
    }

    fn ahead(&self, ops: Ops, pair: Pair) -> Result<Arrows> {
        let assumed = self.assumed(pair.assumed);
        let silent = assumed.silent.iter().filter_map(|it| {
            Some((it.assumed.clone(), self.arrival(Pair { assumed: it.target, ..pair })?))
        });
        let mut arrows: Arrows = silent.collect();
        if !assumed.seen.is_empty() {
            arrows.push((Step::filter(ops.to_other(assumed.acts(ops)?)?), Node::Beside(pair)));
        }
        Ok(arrows)
    }

    fn beside(&self, ops: Ops, pair: Pair) -> Result<Arrows> {
        let (actual, assumed) = (self.view.at(pair.actual), self.assumed(pair.assumed));
        let silent = actual
            .silent
            .iter()
            .map(|it| (it.actual.clone(), Node::Beside(Pair { actual: it.target, ..pair })));
        let mut arrows: Arrows = silent.collect();
        for one in &actual.seen {
            for other in assumed.branches(one.is_send).filter(|other| other.event == one.event) {
                let Some(target) = self.arrival(Pair { actual: one.target, assumed: other.target })
                else {
                    continue;
                };
                let changes = one
                    .changes
                    .iter()
                    .cloned()
                    .chain(other.changes.iter().map(Field::other))
                    .collect();
                arrows.push((
                    Step::joint(
                        one.relation.clone(),
                        ops.to_other(other.relation.clone())?,
                        changes,
                    ),
                    target,
                ));
            }
        }
        let awaited =
            assumed.branches(false).map(|seen| Ok((seen, ops.to_other(seen.offer.clone())?)));
        self.races(ops, pair.actual, &awaited.collect::<Result<Vec<_>>>()?, &mut arrows)
            .map(|()| arrows)
    }

    fn alone(&self, ops: Ops, point: PointId) -> Result<Arrows> {
        let branches = self.listing.branches.of(point).iter();
        let mut arrows: Arrows =
            branches.map(|branch| (branch.step.clone(), Node::Alone(branch.target))).collect();
        let awaited: Vec<_> =
            self.view.at(point).branches(false).map(|seen| (seen, seen.offer.clone())).collect();
        self.races(ops, point, &awaited, &mut arrows).map(|()| arrows)
    }

    fn racing(&self, ops: Ops, point: PointId, waiting: &Waiting) -> Result<Arrows> {
        let mut arrows = Vec::new();
        for branch in self.listing.branches.of(point) {
            for (step, later) in self.racer(ops).steps(branch, waiting)? {
                arrows.push((step, Node::Racing(branch.target, later)));
            }
        }
        Ok(arrows)
    }

    /// Adds the arrows by which the role is sent a message at `point`, while it awaits these offers.
    fn races(
        &self,
        ops: Ops,
        point: PointId,
        awaited: &[(&Seen, Bdd)],
        arrows: &mut Arrows,
    ) -> Result<()> {
        let network = self.question.network;
        if self.question.race().is_none() || !self.profile().may_race(network) {
            return Ok(());
        }
        let sought = awaited.iter().map(|(seen, offer)| Some((seen.event, offer)));
        let sought: Vec<_> = if network.is_selective() { sought.collect() } else { vec![None] };
        for first in self.view.at(point).branches(false) {
            for &sought in &sought {
                let entries = self.racer(ops).entries(first, sought)?;
                arrows.extend(
                    entries
                        .into_iter()
                        .map(|(step, waiting)| (step, Node::Racing(first.target, waiting))),
                );
            }
        }
        Ok(())
    }

    /// The data that breaks each condition at a node. An actual state from which silent steps never
    /// lead to a send is left to `traps`: every other one leads to a state that is judged here.
    pub fn faults(&self, ops: Ops, node: &Node) -> Result<Faults> {
        // All flows of a setting share these, so they are built from its own view and question.
        let Setting { ref view, question, ref faults, .. } = *self.setting;
        faults.get(node.clone(), || Pairs { view, question, ..*self }.build_faults(ops, node))
    }

    fn build_faults(&self, ops: Ops, node: &Node) -> Result<Faults> {
        let mut faults = Vec::new();
        match *node {
            Node::Ahead(_) | Node::Alone(_) => {}
            Node::Racing(point, ref waiting) => {
                let early = ops.exists(&self.early(ops, point, waiting)?, Vars::EVENT)?;
                faults.extend(self.question.race().map(|condition| (condition, early)));
            }
            Node::Beside(pair) => {
                let (actual, assumed) = (self.view.at(pair.actual), self.assumed(pair.assumed));
                let [may_send, may_receive] =
                    [&assumed.sends, &assumed.receives].map(|set| ops.to_other(set.clone()));
                let is_end =
                    ops.constant(self.encoded.automaton.kind(pair.actual) == PointKind::End)?;
                faults.push((Condition::MixedChoice, ops.and(&may_send?, &actual.receives)?));
                let at_rest = ops.or(&actual.sends, &is_end)?;
                if !at_rest.is_empty() && !assumed.sends.is_empty() {
                    let missing = ops.minus(&at_rest, &actual.offers(ops, true)?)?;
                    let offered = ops.to_other(assumed.offers(ops, true)?)?;
                    faults.push((
                        Condition::SendValidity,
                        ops.product(&offered, &missing, Vars::EVENT)?,
                    ));
                }
                match self.stand_in {
                    Some(machine) => faults
                        .push((Condition::MixedChoice, self.misfits(ops, pair, machine, &is_end)?)),
                    None => faults.push((Condition::UnknownEnd, ops.and(&may_receive?, &is_end)?)),
                }
            }
        }
        faults.retain(|(_, set)| !set.is_empty());
        Ok(faults)
    }

    /// What no subset state could get wrong, and a machine can: it lacks an event of the actual state or
    /// overflows by it, sends what no state can, may not stop at the end, or may send while it may also
    /// wait or stop.
    fn misfits(&self, ops: Ops, pair: Pair, machine: &StandIn, is_end: &Bdd) -> Result<Bdd> {
        let (actual, assumed) = (self.view.at(pair.actual), self.assumed(pair.assumed));
        let state = pair.assumed.index();
        let lacking = [true, false].map(|is_send| {
            let followed =
                ops.minus(&assumed.offers(ops, is_send)?, &machine.overflowing[state])?;
            ops.product(&actual.offers(ops, is_send)?, &ops.to_other(followed)?.not(), Vars::EVENT)
        });
        let may_stop = &machine.may_stop[state];
        let by_itself = ops.any([
            Ok(machine.unsendable[state].clone()),
            ops.minus(is_end, may_stop),
            ops.and(&assumed.sends, &ops.or(&assumed.receives, may_stop)?),
        ])?;
        ops.any(lacking.into_iter().chain([ops.to_other(by_itself)]))
    }

    /// The part of a node's `data` in which the assumed state can send.
    pub fn beside_a_send(&self, ops: Ops, node: &Node, data: &Bdd) -> Result<Bdd> {
        match node {
            Node::Beside(pair) if self.question.asks(Condition::SendValidity) => {
                ops.and(data, &ops.to_other(self.assumed(pair.assumed).sends.clone())?)
            }
            _ => ops.constant(false),
        }
    }

    /// For each point, the actual data that `sets` have beside a send. The role must get its turn from
    /// each of those states. If no step leaves `sets`, then no silent step leaves these.
    pub fn owing_a_send<'s>(
        &self,
        ops: Ops,
        sets: impl IntoIterator<Item = (&'s Node, &'s Bdd)>,
    ) -> Result<BTreeMap<PointId, Bdd>> {
        let mut owing = BTreeMap::<PointId, Bdd>::new();
        for (node, data) in sets {
            let point = node.point();
            // Where the role sees every step, it has its turn at once. At the horizon it never has.
            let is_horizon = self.encoded.automaton.kind(point) == PointKind::Horizon;
            if self.view.at(point).silent.is_empty() && !is_horizon {
                continue;
            }
            let beside = self.beside_a_send(ops, node, data)?;
            let mut actual = ops.product(&beside, self.listing.states(point), Vars::OTHER)?;
            if let Some(earlier) = owing.get(&point) {
                actual = ops.or(earlier, &actual)?;
            }
            owing.extend((!actual.is_empty()).then_some((point, actual)));
        }
        Ok(owing)
    }

    /// The data at a point of a race, with the events that come first there.
    pub fn early(&self, ops: Ops, point: PointId, waiting: &Waiting) -> Result<Bdd> {
        ops.any(
            self.view.at(point).branches(false).map(|seen| self.racer(ops).arrivals(seen, waiting)),
        )
    }
}

impl Flow for Pairs<'_> {
    type Node = Node;

    fn arrows(&self, ops: Ops, node: &Node) -> Result<Arrows> {
        match *node {
            Node::Ahead(pair) => self.ahead(ops, pair),
            Node::Beside(pair) => self.beside(ops, pair),
            Node::Alone(point) => self.alone(ops, point),
            Node::Racing(point, ref waiting) => {
                let key = (node.clone(), self.is_for_summary);
                self.setting.race_arrows.get(key, || self.racing(ops, point, waiting))
            }
        }
    }
}
