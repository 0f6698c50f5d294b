//! Defines the self-product of a role as a flow, and its bad pairs.
//!
//! A condition needs the assumed state only where the role acts. So after each event of the role, the
//! assumed state takes its silent steps first, and then the actual one takes its own. No loop ever
//! moves both silently, and no silent closure is built.

use std::collections::BTreeMap;

use super::available::{Availability, BlockedSet};
use super::candidate::{Beside, Candidate};
use super::view::{LocalView, Observable, PartitionedView};
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::conformance::{Deviation, Keeps};
use crate::check::encoded::{Encoded, Partitioned};
use crate::check::question::{Condition, Question};
use crate::protocol::alphabet::Event;
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::protocol::network::Rivals;
use crate::reach::{Arrows, Flow, Precision, Step};
use crate::support::failure::Result;
use crate::support::lazy::Memo;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    /// The assumed state is taking silent steps. The data ranges over `STATE` and `OTHER`.
    Ahead(Pair),
    /// The assumed state has an event of the role, and the actual one is taking silent steps.
    Beside(Pair),
    /// The role assumes the actual state. The data ranges over `STATE`.
    Alone(LocationId),
    /// The role has been sent a message, and stands still while the protocol goes on. The data ranges over
    /// `STATE`, `BLOCKED` and `RIVAL`.
    Overtaking(LocationId, BlockedSet),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair {
    pub actual: LocationId,
    pub assumed: LocationId,
}

impl Node {
    /// Returns where the protocol actually is.
    pub fn location(&self) -> LocationId {
        match *self {
            Node::Ahead(pair) | Node::Beside(pair) => pair.actual,
            Node::Alone(location) | Node::Overtaking(location, _) => location,
        }
    }
}

/// This says what the second side of a pair is.
#[derive(Clone, Copy)]
pub enum Assumed<'a> {
    /// The role sees every event, so it assumes the actual state and needs no second side.
    Same,
    /// It is any state that the role's events can lead to.
    State,
    /// It is the state of a machine that is being verified.
    Machine(&'a Candidate),
}

/// This says what is wrong with a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Badness {
    Breaks(Condition),
    /// A machine departs from the protocol.
    Deviates(Deviation),
}

impl Badness {
    /// Tells whether it fails the question. Otherwise it is only noted.
    pub fn fails(self, question: Question) -> bool {
        !matches!(self, Badness::Breaks(condition) if !question.asks(condition))
    }
}

/// Each set is a part of a node's data.
type BadSets = Vec<(Badness, Bdd)>;

/// This owns what the graphs for one question share.
pub struct PairContext<'a> {
    encoded: Encoded<'a>,
    partitioned: &'a Partitioned,
    question: Question<'a>,
    cases: Bdd,
    view: PartitionedView,
    assumed: Assumed<'a>,
    /// These take long to build, and depend only on the node and on `PairGraph::is_for_invariant`.
    overtaking_arrows: Memo<(Node, bool), Arrows<Node>>,
    bad_sets: Memo<Node, BadSets>,
}

impl<'a> PairContext<'a> {
    pub fn new(
        encoded: Encoded<'a>,
        question: Question<'a>,
        cases: Bdd,
        machine: Option<&'a Candidate>,
        ops: Ops,
    ) -> Result<Self> {
        let assumed = match machine {
            Some(machine) => Assumed::Machine(machine),
            None if encoded.usages[question.role.index()].sees_all => Assumed::Same,
            None => Assumed::State,
        };
        let view = PartitionedView::new(encoded, question.role, ops)?;
        let partitioned = encoded.partitioned(ops.meter)?;
        let (overtaking_arrows, bad_sets) = Default::default();
        Ok(Self {
            encoded,
            partitioned,
            question,
            cases,
            view,
            assumed,
            overtaking_arrows,
            bad_sets,
        })
    }

    pub fn for_all_members(encoded: Encoded<'a>, question: Question<'a>, ops: Ops) -> Result<Self> {
        let members = encoded.members(ops, question.role, &encoded.system.states)?;
        PairContext::new(encoded, question, members, None, ops)
    }

    /// Returns the exact graph of all its cases.
    pub fn graph(&self) -> PairGraph<'_> {
        PairGraph {
            context: self,
            encoded: self.encoded,
            partitioned: self.partitioned,
            view: &self.view,
            assumed: self.assumed,
            question: self.question,
            cases: &self.cases,
            precisions: self.encoded.system.schedule.precisions,
            is_for_invariant: false,
        }
    }
}

#[derive(Clone, Copy)]
pub struct PairGraph<'a> {
    pub context: &'a PairContext<'a>,
    pub encoded: Encoded<'a>,
    pub partitioned: &'a Partitioned,
    pub view: &'a PartitionedView,
    pub assumed: Assumed<'a>,
    pub question: Question<'a>,
    /// The graph starts with these values of `FROZEN`.
    pub cases: &'a Bdd,
    /// A check of the graph tries these invariants.
    pub precisions: &'static [Precision],
    /// An invariant has no use for the paths that can only prove a no, so this leaves them out.
    pub is_for_invariant: bool,
}

impl<'a> PairGraph<'a> {
    /// Returns what the role can do on each side: in the actual state, and in the assumed one.
    pub fn sides(&self, pair: Pair) -> (&'a LocalView, &'a LocalView) {
        let assumed = match self.assumed {
            Assumed::Machine(machine) => &machine.states[pair.assumed.index()].view,
            Assumed::Same | Assumed::State => self.view.at(pair.assumed),
        };
        (self.view.at(pair.actual), assumed)
    }

    pub fn start(&self, ops: Ops) -> Result<Vec<(Node, Bdd)>> {
        let system = self.encoded.system;
        let initial = system.by_location(ops, &ops.and(&system.initial, self.cases)?)?;
        let mut start = Vec::new();
        for &(actual, ref data) in &initial {
            let with = |other: &Bdd| ops.and(data, &ops.to_other(other.clone())?);
            match self.assumed {
                Assumed::Same => start.push((Node::Alone(actual), data.clone())),
                Assumed::State => {
                    for &(assumed, ref other) in &initial {
                        start.push((Node::Ahead(Pair { actual, assumed }), with(other)?));
                    }
                }
                Assumed::Machine(machine) => {
                    let pair = Pair { actual, assumed: LocationId(0) };
                    start.push((Node::Beside(pair), with(&machine.initial)?));
                }
            }
        }
        Ok(start)
    }

    fn availability<'r>(&'r self, ops: Ops<'r>) -> Availability<'r> {
        let PairGraph { encoded, question, is_for_invariant, .. } = *self;
        Availability { encoded, question, is_for_invariant, ops }
    }

    /// Returns the node for a pair whose assumed state has just moved, unless that can break no condition.
    fn arrival(&self, pair: Pair) -> Option<Node> {
        let (_, assumed) = self.sides(pair);
        let is_machine = matches!(self.assumed, Assumed::Machine(_));
        match assumed.silent.is_empty() {
            true => (is_machine || !assumed.seen.is_empty()).then_some(Node::Beside(pair)),
            false => Some(Node::Ahead(pair)),
        }
    }

    fn ahead(&self, ops: Ops, pair: Pair) -> Result<Arrows<Node>> {
        let ((_, assumed), mut arrows) = (self.sides(pair), Vec::new());
        for silent in &assumed.silent {
            let target = self.arrival(Pair { assumed: silent.target, ..pair });
            arrows.extend(target.map(|target| (silent.assumed.clone(), target)));
        }
        if !assumed.seen.is_empty() {
            arrows.push((Step::filter(ops.to_other(assumed.acts(ops)?)?), Node::Beside(pair)));
        }
        Ok(arrows)
    }

    fn beside(&self, ops: Ops, pair: Pair) -> Result<Arrows<Node>> {
        let ((actual, assumed), mut arrows) = (self.sides(pair), Vec::new());
        for silent in &actual.silent {
            let target = Node::Beside(Pair { actual: silent.target, ..pair });
            arrows.push((silent.actual.clone(), target));
        }
        for one in &actual.seen {
            for other in assumed.branches(one.is_send).filter(|other| other.event == one.event) {
                let targets = Pair { actual: one.target, assumed: other.target };
                let Some(target) = self.arrival(targets) else { continue };
                let mut changes = one.changes.clone();
                changes.extend(other.changes.iter().map(Field::other));
                arrows.push((Step::joint(ops, &one.relation, &other.relation, changes)?, target));
            }
        }
        let awaited = |it: &Observable| Ok((it.event, ops.to_other(it.offer.clone())?));
        let awaited: Vec<_> = assumed.branches(false).map(awaited).collect::<Result<_>>()?;
        arrows.extend(self.entries(ops, pair.actual, &awaited)?);
        Ok(arrows)
    }

    fn alone(&self, ops: Ops, location: LocationId) -> Result<Arrows<Node>> {
        let branches = self.partitioned.branches.of(location).iter();
        let arrows = branches.map(|branch| (branch.step.clone(), Node::Alone(branch.target)));
        let receives = self.view.at(location).branches(false);
        let awaited: Vec<_> = receives.map(|it| (it.event, it.offer.clone())).collect();
        Ok(arrows.chain(self.entries(ops, location, &awaited)?).collect())
    }

    fn overtaking(&self, ops: Ops, from: LocationId, blocked: &BlockedSet) -> Result<Arrows<Node>> {
        let mut arrows = Vec::new();
        for branch in self.partitioned.branches.of(from) {
            for (step, later) in self.availability(ops).steps(from, branch, blocked)? {
                arrows.push((step, Node::Overtaking(branch.target, later)));
            }
        }
        Ok(arrows)
    }

    /// Returns the arrows by which the role stands still before an event at `from`, and a rival is sought. Each of
    /// the `awaited` offers ranges over the node's data and `EVENT`.
    fn entries(
        &self,
        ops: Ops,
        from: LocationId,
        awaited: &[(Event, Bdd)],
    ) -> Result<Arrows<Node>> {
        let (Question { role, network, .. }, view) = (self.question, self.view.at(from));
        // A role that gathers takes just the pending messages, and each once.
        let is_a_signal =
            |it: &Observable| self.encoded.automaton.alphabet.signal(it.event).is_some();
        if self.question.order_condition().is_none() || view.seen.iter().any(is_a_signal) {
            return Ok(Vec::new());
        }
        // A machine does not know the state just because its role sees every event.
        let mut usage = self.encoded.usages[role.index()];
        usage.sees_all = matches!(self.assumed, Assumed::Same);
        let (before_a_send, before_a_receive) = match self.assumed {
            Assumed::Machine(Candidate { inquiry, .. }) => (
                inquiry.keeps < Keeps::AllEvents,
                inquiry.picks_its_sender() && usage.may_be_overtaken(network),
            ),
            Assumed::Same | Assumed::State => (false, usage.may_be_overtaken(network)),
        };
        let mut arrows = Vec::new();
        for first in
            view.seen.iter().filter(|it| if it.is_send { before_a_send } else { before_a_receive })
        {
            let rivals: Vec<_> = match network.rivals() {
                Rivals::All if !first.is_send => vec![None],
                _ => awaited.iter().map(Some).collect(),
            };
            for rival in rivals {
                for (step, blocked) in self.availability(ops).entries(from, first, rival)? {
                    arrows.push((step, Node::Overtaking(first.target, blocked)));
                }
            }
        }
        Ok(arrows)
    }

    /// Returns the data that is bad at a node. An actual state from which silent steps never lead to a send
    /// is left to `traps`: every other one leads to a state that is judged here.
    pub fn bad_sets(&self, ops: Ops, node: &Node) -> Result<BadSets> {
        // All graphs of a context share these, so they are built from its exact graph.
        let exact = self.context.graph();
        self.context.bad_sets.get(node.clone(), || {
            let mut sets = Vec::new();
            match (node, exact.question.order_condition()) {
                (Node::Beside(pair), _) if let Assumed::Machine(machine) = exact.assumed => {
                    let bad = exact.beside_the_machine(ops, machine, *pair).bad_pairs()?;
                    sets.extend(
                        bad.into_iter().map(|(deviation, set)| (Badness::Deviates(deviation), set)),
                    );
                }
                (Node::Beside(pair), _) => sets = exact.bad_pairs(ops, *pair)?,
                (Node::Overtaking(location, blocked), Some(condition)) => {
                    let early = exact.early(ops, *location, blocked)?;
                    sets.push((Badness::Breaks(condition), ops.exists(&early, Vars::EVENT)?));
                }
                _ => {}
            }
            sets.retain(|(_, set)| !set.is_empty());
            Ok(sets)
        })
    }

    pub fn beside_the_machine(
        &self,
        ops: Ops<'a>,
        machine: &'a Candidate,
        pair: Pair,
    ) -> Beside<'a> {
        let (own, actual) = (&machine.states[pair.assumed.index()], self.view.at(pair.actual));
        Beside {
            encoded: self.encoded,
            inquiry: machine.inquiry,
            own,
            fitting: machine.fitting.as_ref(),
            location: pair.actual,
            actual,
            ops,
        }
    }

    fn bad_pairs(&self, ops: Ops, pair: Pair) -> Result<BadSets> {
        let (actual, assumed) = self.sides(pair);
        let may_send = ops.to_other(assumed.sends.clone())?;
        let may_receive = ops.to_other(assumed.receives.clone())?;
        let is_end = ops.constant(self.encoded.automaton.kind(pair.actual) == LocationKind::End)?;
        let mixed = ops.and(&may_send, &actual.receives)?;
        let mut sets = vec![(Badness::Breaks(Condition::MixedChoice), mixed)];
        let at_rest = ops.or(&actual.sends, &is_end)?;
        if !at_rest.is_empty() && !assumed.sends.is_empty() {
            let missing = ops.minus(&at_rest, &actual.offers(ops, true)?)?;
            let offered = ops.to_other(assumed.offers(ops, true)?)?;
            let invalid = ops.product(&offered, &missing, Vars::EVENT)?;
            sets.push((Badness::Breaks(Condition::SendValidity), invalid));
        }
        sets.push((Badness::Breaks(Condition::UnknownEnd), ops.and(&may_receive, &is_end)?));
        Ok(sets)
    }

    /// Returns the part of a node's `data` in which the assumed state can send.
    pub fn beside_a_send(&self, ops: Ops, node: &Node, data: &Bdd) -> Result<Bdd> {
        match node {
            Node::Beside(pair) if self.question.asks(Condition::SendValidity) => {
                ops.and(data, &ops.to_other(self.sides(*pair).1.sends.clone())?)
            }
            _ => ops.constant(false),
        }
    }

    /// Returns for each location the `STATE` data that `sets` have beside a send. The role must get its turn
    /// from each of those states. If no step leaves `sets`, then no silent step leaves these.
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
            let mut actual =
                ops.product(&beside, self.partitioned.states(location), Vars::OTHER)?;
            if let Some(earlier) = owing.get(&location) {
                actual = ops.or(earlier, &actual)?;
            }
            owing.extend((!actual.is_empty()).then_some((location, actual)));
        }
        Ok(owing)
    }

    /// Returns the data of an overtaking node, with each `EVENT` that comes first there as the rival.
    pub fn early(&self, ops: Ops, location: LocationId, blocked: &BlockedSet) -> Result<Bdd> {
        let (Encoded { automaton, system, .. }, availability) =
            (self.encoded, self.availability(ops));
        let mut early = Vec::new();
        if !automaton.is_in_block(location) || blocked.takes_pending {
            let receives = self.view.at(location).branches(false);
            early.extend(
                receives.map(|seen| availability.arrivals(seen.event, &seen.offer, blocked)),
            );
        }
        let port = automaton
            .alphabet
            .port()
            .map(|port| port.role)
            .filter(|_| automaton.is_in_block(location));
        let branches = self.partitioned.branches.of(location).iter();
        early.extend(branches.filter(|branch| Some(branch.event.to) == port).map(|branch| {
            let events = system.events(ops, branch.event)?;
            let offer = ops.product(&branch.relation, &events, Vars::STATE_NEXT)?;
            availability.arrivals(branch.event, &offer, blocked)
        }));
        ops.any(early)
    }
}

impl Flow for PairGraph<'_> {
    type Node = Node;

    fn arrows(&self, ops: Ops, node: &Node) -> Result<Arrows<Node>> {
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
