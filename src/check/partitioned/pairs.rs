//! Together as a flow, and after it the search for a message that comes first.
//!
//! A condition needs the assumed state only where the role acts. So after each event of the role, the
//! assumed state takes its silent steps first, and then the actual one takes its own. No loop ever
//! moves both silently, and no silent closure is built.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::available::{Availability, BlockedSet};
use super::view::{Candidate, LocalView, Observable, PartitionedView};
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::{Encoded, Partitioned};
use crate::check::precheck::RoleUsage;
use crate::check::{Condition, Question};
use crate::protocol::automaton::{LocationId, LocationKind};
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
    Alone(LocationId),
    /// The role has been sent a message, and stands still while the protocol goes on.
    Overtaking(LocationId, BlockedSet),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair {
    pub actual: LocationId,
    pub assumed: LocationId,
}

impl Node {
    /// Where the protocol actually is.
    pub fn location(&self) -> LocationId {
        match *self {
            Node::Ahead(pair) | Node::Beside(pair) => pair.actual,
            Node::Alone(location) | Node::Overtaking(location, _) => location,
        }
    }
}

#[derive(Clone, Copy)]
pub struct PairGraph<'a> {
    pub encoded: Encoded<'a>,
    pub listing: &'a Partitioned,
    pub view: &'a PartitionedView,
    /// A machine that is assumed instead of a state.
    pub candidate: Option<&'a Candidate>,
    pub question: Question<'a>,
    /// The members and the values of parameters that are asked about.
    pub cases: &'a Bdd,
    /// Whether the flow is for an invariant, which has no use for paths that only prove a no.
    pub is_for_invariant: bool,
    pub context: &'a PairContext<'a>,
}

type Arrows = Vec<(Arc<Step>, Node)>;

/// For each condition that can be broken at a node, the data that does.
type Faults = Vec<(Condition, Bdd)>;

/// What the flows for one question share.
pub struct PairContext<'a> {
    encoded: Encoded<'a>,
    question: Question<'a>,
    view: PartitionedView,
    candidate: Option<&'a Candidate>,
    /// The arrows of each node of a race, for an invariant and for a search. They take long to build, and are
    /// the same for all views and cases.
    overtaking_arrows: Memo<(Node, bool), Arrows>,
    bad_sets: Memo<Node, Faults>,
}

impl<'a> PairContext<'a> {
    pub fn new(
        encoded: Encoded<'a>,
        question: Question<'a>,
        candidate: Option<&'a Candidate>,
        ops: Ops,
    ) -> Result<Self> {
        let view = PartitionedView::new(encoded, question.role, ops)?;
        let (overtaking_arrows, bad_sets) = Default::default();
        Ok(PairContext { encoded, question, view, candidate, overtaking_arrows, bad_sets })
    }

    /// The exact flow of these cases.
    pub fn pairs<'s>(&'s self, cases: &'s Bdd, ops: Ops) -> Result<PairGraph<'s>> {
        Ok(PairGraph {
            encoded: self.encoded,
            listing: self.encoded.listing(ops.meter)?,
            view: &self.view,
            candidate: self.candidate,
            question: self.question,
            cases,
            is_for_invariant: false,
            context: self,
        })
    }
}

impl<'a> PairGraph<'a> {
    /// What the role can do at an assumed location.
    pub fn assumed(&self, location: LocationId) -> &'a LocalView {
        self.candidate
            .map_or_else(|| self.view.at(location), |machine| &machine.states[location.index()])
    }

    /// A machine does not know the state just because its role sees every event.
    pub fn usage(&self) -> RoleUsage {
        let mut usage = self.encoded.usages[self.question.role.index()];
        usage.sees_all &= self.candidate.is_none();
        usage
    }

    pub fn start(&self, ops: Ops) -> Result<Vec<(Node, Bdd)>> {
        let system = self.encoded.system;
        let initial = system.by_location(ops, &ops.and(&system.initial, self.cases)?)?;
        if let Some(machine) = self.candidate {
            let registers = ops.to_other(machine.initial.clone())?;
            let beside = |(actual, data): (LocationId, Bdd)| {
                Ok((
                    Node::Beside(Pair { actual, assumed: LocationId(0) }),
                    ops.and(&data, &registers)?,
                ))
            };
            return initial.into_iter().map(beside).collect();
        }
        if self.usage().sees_all {
            return Ok(initial
                .into_iter()
                .map(|(location, data)| (Node::Alone(location), data))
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

    fn availability<'r>(&'r self, ops: Ops<'r>) -> Availability<'r> {
        Availability {
            encoded: self.encoded,
            question: self.question,
            is_for_invariant: self.is_for_invariant,
            ops,
        }
    }

    /// The node for a pair whose assumed state has just come to its location, unless it leads nowhere.
    fn arrival(&self, pair: Pair) -> Option<Node> {
        let assumed = self.assumed(pair.assumed);
        match (assumed.silent.is_empty(), assumed.seen.is_empty()) {
            (true, true) if self.candidate.is_none() => None,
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
        self.add_overtaking(ops, pair.actual, &awaited.collect::<Result<Vec<_>>>()?, &mut arrows)
            .map(|()| arrows)
    }

    fn alone(&self, ops: Ops, location: LocationId) -> Result<Arrows> {
        let branches = self.listing.branches.of(location).iter();
        let mut arrows: Arrows =
            branches.map(|branch| (branch.step.clone(), Node::Alone(branch.target))).collect();
        let awaited: Vec<_> =
            self.view.at(location).branches(false).map(|seen| (seen, seen.offer.clone())).collect();
        self.add_overtaking(ops, location, &awaited, &mut arrows).map(|()| arrows)
    }

    fn overtaking(&self, ops: Ops, location: LocationId, blocked: &BlockedSet) -> Result<Arrows> {
        let mut arrows = Vec::new();
        for branch in self.listing.branches.of(location) {
            for (step, later) in self.availability(ops).steps(branch, blocked)? {
                arrows.push((step, Node::Overtaking(branch.target, later)));
            }
        }
        Ok(arrows)
    }

    /// Adds the arrows by which the role is sent a message at `location`, while it awaits these offers.
    fn add_overtaking(
        &self,
        ops: Ops,
        location: LocationId,
        awaited: &[(&Observable, Bdd)],
        arrows: &mut Arrows,
    ) -> Result<()> {
        let network = self.question.network;
        if self.question.order_condition().is_none() || !self.usage().may_be_overtaken(network) {
            return Ok(());
        }
        let rival = awaited.iter().map(|(seen, offer)| Some((seen.event, offer)));
        let rival: Vec<_> = if network.is_selective() { rival.collect() } else { vec![None] };
        for first in self.view.at(location).branches(false) {
            for &rival in &rival {
                let entries = self.availability(ops).entries(first, rival)?;
                arrows.extend(
                    entries
                        .into_iter()
                        .map(|(step, blocked)| (step, Node::Overtaking(first.target, blocked))),
                );
            }
        }
        Ok(())
    }

    /// The data that breaks each condition at a node. An actual state from which silent steps never
    /// lead to a send is left to `traps`: every other one leads to a state that is judged here.
    pub fn bad_sets(&self, ops: Ops, node: &Node) -> Result<Faults> {
        // All flows of a setting share these, so they are built from its own view and question.
        let PairContext { ref view, question, ref bad_sets, .. } = *self.context;
        bad_sets
            .get(node.clone(), || PairGraph { view, question, ..*self }.build_bad_sets(ops, node))
    }

    fn build_bad_sets(&self, ops: Ops, node: &Node) -> Result<Faults> {
        let mut bad_sets = Vec::new();
        match *node {
            Node::Ahead(_) | Node::Alone(_) => {}
            Node::Overtaking(location, ref blocked) => {
                let early = ops.exists(&self.early(ops, location, blocked)?, Vars::EVENT)?;
                bad_sets
                    .extend(self.question.order_condition().map(|condition| (condition, early)));
            }
            Node::Beside(pair) => {
                let (actual, assumed) = (self.view.at(pair.actual), self.assumed(pair.assumed));
                let [may_send, may_receive] =
                    [&assumed.sends, &assumed.receives].map(|set| ops.to_other(set.clone()));
                let is_end =
                    ops.constant(self.encoded.automaton.kind(pair.actual) == LocationKind::End)?;
                bad_sets.push((Condition::MixedChoice, ops.and(&may_send?, &actual.receives)?));
                let at_rest = ops.or(&actual.sends, &is_end)?;
                if !at_rest.is_empty() && !assumed.sends.is_empty() {
                    let missing = ops.minus(&at_rest, &actual.offers(ops, true)?)?;
                    let offered = ops.to_other(assumed.offers(ops, true)?)?;
                    bad_sets.push((
                        Condition::SendValidity,
                        ops.product(&offered, &missing, Vars::EVENT)?,
                    ));
                }
                match self.candidate {
                    Some(machine) => bad_sets.push((
                        Condition::MixedChoice,
                        self.not_simulated(ops, pair, machine, &is_end)?,
                    )),
                    None => {
                        bad_sets.push((Condition::UnknownEnd, ops.and(&may_receive?, &is_end)?))
                    }
                }
            }
        }
        bad_sets.retain(|(_, set)| !set.is_empty());
        Ok(bad_sets)
    }

    /// What no subset state could get wrong, and a machine can: it lacks an event of the actual state or
    /// overflows by it, sends what no state can, may not stop at the end, or may send while it may also
    /// wait or stop.
    fn not_simulated(
        &self,
        ops: Ops,
        pair: Pair,
        machine: &Candidate,
        is_end: &Bdd,
    ) -> Result<Bdd> {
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

    /// For each location, the actual data that `sets` have beside a send. The role must get its turn from
    /// each of those states. If no step leaves `sets`, then no silent step leaves these.
    pub fn owing_a_send<'s>(
        &self,
        ops: Ops,
        sets: impl IntoIterator<Item = (&'s Node, &'s Bdd)>,
    ) -> Result<BTreeMap<LocationId, Bdd>> {
        let mut owing = BTreeMap::<LocationId, Bdd>::new();
        for (node, data) in sets {
            let location = node.location();
            // Where the role sees every step, it has its turn at once. At the overflow sink it never has.
            let is_overflow = self.encoded.automaton.kind(location) == LocationKind::Overflow;
            if self.view.at(location).silent.is_empty() && !is_overflow {
                continue;
            }
            let beside = self.beside_a_send(ops, node, data)?;
            let mut actual = ops.product(&beside, self.listing.states(location), Vars::OTHER)?;
            if let Some(earlier) = owing.get(&location) {
                actual = ops.or(earlier, &actual)?;
            }
            owing.extend((!actual.is_empty()).then_some((location, actual)));
        }
        Ok(owing)
    }

    /// The data at a location of a race, with the events that come first there.
    pub fn early(&self, ops: Ops, location: LocationId, blocked: &BlockedSet) -> Result<Bdd> {
        ops.any(
            self.view
                .at(location)
                .branches(false)
                .map(|seen| self.availability(ops).arrivals(seen, blocked)),
        )
    }
}

impl Flow for PairGraph<'_> {
    type Node = Node;

    fn arrows(&self, ops: Ops, node: &Node) -> Result<Arrows> {
        match *node {
            Node::Ahead(pair) => self.ahead(ops, pair),
            Node::Beside(pair) => self.beside(ops, pair),
            Node::Alone(location) => self.alone(ops, location),
            Node::Overtaking(location, ref blocked) => {
                let key = (node.clone(), self.is_for_invariant);
                self.context.overtaking_arrows.get(key, || self.overtaking(ops, location, blocked))
            }
        }
    }
}
