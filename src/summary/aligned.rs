//! Defines the self-product of a role as a program whose two sides are aligned, and its bad pairs.
//!
//! The conditions need only the pairs in which each side *rests*: before an event of the role, at the end, or in
//! a trap. Any schedule of the two sides' silent steps reaches all of those. So both sides step at once where
//! they stand at the same point, and elsewhere the one that is behind steps. Their loops then run in step, and
//! most of what is true of a pair is that the sides agree.

use rustc_hash::FxHashMap;

use super::Protocol;
use super::commands::{Command, Commands, Message, Party, Place, Taken};
use super::facts::{Division, Vocabulary};
use super::hints::Comparison;
use super::instances::for_some;
use super::laps::{Lap, ways_out};
use super::lockstep::Pending;
use super::loops::Rank;
use super::members::Members;
use super::overtaking::{Overtaking, Waiting};
use super::precision::Precision;
use super::program::{Outgoing, Program, Transition};
use crate::check::{Condition, Question};
use crate::logic::{Formula, Logic, Symbol, Term};
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::network::Rivals;
use crate::support::failure::{Failure, Result};

/// This is one state of a pair.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Moving {
        location: LocationId,
        is_at_latch: bool,
    },
    Resting(Turn),
    /// It has ended, or come to the overflow sink.
    Stopped(LocationId),
    /// It stands at the head of a loop, and is taken to be a trap that silent steps lead back to.
    Trapped(LocationId),
}

/// The role is about to take part in this command.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Turn {
    pub taken: Taken,
    pub is_send: bool,
}

/// The role breaks this condition at this location.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Goal {
    /// Without a condition, it may be unsure whom a block lets it wait for.
    pub condition: Option<Condition>,
    pub location: LocationId,
    /// If a message comes first, it is this one.
    pub early: Option<Turn>,
}

impl Goal {
    fn new(condition: Condition, location: LocationId) -> Goal {
        Goal { condition: Some(condition), location, early: None }
    }

    /// Tells whether a summary that reaches it is no proof.
    pub fn spoils(self, question: Question) -> bool {
        self.condition.is_none_or(|condition| question.asks(condition))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    Start,
    Pair {
        actual: Side,
        assumed: Side,
        pending: Pending,
    },
    /// The assumed state could send, and the actual one is to show that it is a trap.
    Lap(Lap),
    /// The role has been sent a message, and stands still while the protocol goes on.
    Overtaking(Waiting),
}

/// This says which searches a role needs beside its pairs.
pub struct Risks {
    pub may_be_overtaken: bool,
    pub may_be_trapped: bool,
}

pub struct Pairs<'a> {
    pub protocol: &'a Protocol,
    pub question: Question<'a>,
    /// The member under check has these indices. They are frozen, so one summary serves for all members.
    pub own: Vec<Term>,
    /// This bounds those indices and each parameter, so a run on samples has values for them from its start.
    pub is_a_case: Formula,
    /// This is left out if no message can come first.
    pub overtaking: Option<Overtaking<'a>>,
    /// A lap follows only the command at this position of each of these locations. It is left out if no trap can
    /// break a condition.
    ways_out: Option<FxHashMap<LocationId, usize>>,
    /// Facts on each side are kept on these.
    comparisons: Vec<(Comparison, Division)>,
    pub precision: Precision,
}

impl Side {
    pub fn location(self) -> LocationId {
        match self {
            Side::Moving { location, .. } | Side::Stopped(location) | Side::Trapped(location) => {
                location
            }
            Side::Resting(turn) => turn.taken.location,
        }
    }
}

impl<'a> Pairs<'a> {
    pub fn new(
        protocol: &'a Protocol,
        members: &Members,
        question: Question<'a>,
        precision: Precision,
        logic: &mut Logic,
    ) -> Result<Self> {
        let usage = protocol.usages[question.role.index()];
        let risks = Risks {
            may_be_overtaken: question.order_condition().is_some()
                && usage.may_be_overtaken(question.network),
            may_be_trapped: usage.sends && question.asks(Condition::SendValidity),
        };
        Pairs::with_risks(protocol, members, question, risks, precision, logic)
    }

    pub fn with_risks(
        protocol: &'a Protocol,
        members: &Members,
        question: Question<'a>,
        Risks { may_be_overtaken, may_be_trapped }: Risks,
        precision: Precision,
        logic: &mut Logic,
    ) -> Result<Self> {
        let role = question.role;
        let (own, is_a_member) = members.any_member(role, logic);
        let data = &protocol.automaton.data;
        let ranges = data.parameters().map(|it| {
            let symbol = protocol.commands.variables[it.index()];
            Formula::within(&Term::single(symbol), &data.variable(it).range)
        });
        let is_a_case = Formula::all(ranges.chain([is_a_member]));
        let overtaking = may_be_overtaken
            .then(|| Overtaking::new(protocol, members, question, own.clone(), precision, logic));
        let is_a_turn = |it: &Command| {
            own.is_empty() && it.message.as_ref().is_some_and(|it| it.event.involves(role))
        };
        let ways_out = may_be_trapped.then(|| ways_out(protocol, logic, is_a_turn)).transpose()?;
        let mut comparisons = precision.around_the_member(&protocol.hints, role, &own, logic);
        // The bounds of indices say which way a remainder goes, and whether a member can be met.
        if precision > Precision::Names || !own.is_empty() || overtaking.is_some() {
            comparisons.extend(precision.of_the_text(&protocol.hints, &own, logic)?);
        }
        Ok(Pairs {
            protocol,
            question,
            own,
            is_a_case,
            overtaking,
            ways_out,
            comparisons,
            precision,
        })
    }

    /// Returns the search for rivals, which the role must have.
    pub fn search_for_rivals(&self) -> Result<&Overtaking<'a>> {
        self.overtaking.as_ref().ok_or(Failure::Fault("a role waits that cannot be overtaken"))
    }

    /// Says that the role is the sender of a message, or else its receiver.
    pub fn is_own(&self, message: &Message, is_send: bool) -> Formula {
        let party = if is_send { message.sender() } else { message.receiver() };
        party.is(self.member())
    }

    fn member(&self) -> Party<'_> {
        Party { role: self.question.role, indices: &self.own }
    }

    pub fn pieces(&self, logic: &Logic, command: &Command) -> Formula {
        command.pieces(logic, |family| family == self.question.role)
    }

    pub fn is_silent(&self, command: &Command) -> Formula {
        let parties = command.message.iter().flat_map(Message::parties);
        Formula::any(parties.map(|party| party.is(self.member()))).negated()
    }

    /// Returns the side that has taken a command from `source`.
    pub fn after(&self, source: LocationId, command: &Command) -> Side {
        let location = command.target;
        match self.protocol.automaton.kind(location) {
            LocationKind::End | LocationKind::Overflow => Side::Stopped(location),
            _ => Side::Moving {
                location,
                is_at_latch: self.protocol.loops.is_inside(source, location),
            },
        }
    }

    /// Lists what a side can do by itself: take a silent step, or come to rest.
    fn moves(
        &self,
        logic: &Logic,
        places: &[Place],
        location: LocationId,
    ) -> Vec<Transition<Side>> {
        let mut moves = Vec::new();
        for (position, command) in places[location.index()].commands.iter().enumerate() {
            let taken = Taken { location, position };
            let pieces = self.pieces(logic, command);
            let is_silent = self.is_silent(command);
            let is_cut = self.protocol.loops.is_join(command.target) || is_silent != Formula::TRUE;
            let target = self.after(location, command);
            moves.push(Transition::by(taken, command, &is_silent.and(&pieces), target, is_cut));
            let Some(message) = &command.message else { continue };
            for is_send in [true, false] {
                let guard = self.is_own(message, is_send).and(&command.guard).and(&pieces);
                moves.push(Transition::test(guard, Side::Resting(Turn { taken, is_send })));
            }
        }
        moves.retain(|it| it.guard != Formula::FALSE);
        moves
    }

    fn rank_of(&self, side: Side) -> Option<Rank> {
        let Side::Moving { location, is_at_latch } = side else { return None };
        Some(self.protocol.loops.rank(location, is_at_latch))
    }

    /// Lists the steps of a pair with a side that is moving. Each side moves unless the other is behind it.
    fn aligned(
        &self,
        logic: &Logic,
        [actual, assumed]: [Side; 2],
        pending: Pending,
    ) -> Vec<Transition<Node>> {
        let commands = &self.protocol.commands;
        let moves = |side: Side, other: Side, places: &[Place]| {
            let (own, others) = (self.rank_of(side), self.rank_of(other));
            match own.is_some_and(|own| others.is_none_or(|others| own <= others)) {
                true => self.moves(logic, places, side.location()),
                false => vec![Transition::test(Formula::TRUE, side)],
            }
        };
        let mut ones = moves(actual, assumed, &commands.actual);
        let others = moves(assumed, actual, &commands.assumed);
        if let Side::Moving { location, is_at_latch: true } = actual
            && self.ways_out.is_some()
            && self.protocol.uncounted.contains(&location)
            && self.rank_of(assumed).is_none_or(|others| Some(others) >= self.rank_of(actual))
        {
            ones.push(Transition::test(Formula::TRUE, Side::Trapped(location)));
        }
        let mut transitions = Vec::new();
        // An assumed state that has stopped can break no condition.
        for other in others.iter().filter(|it| !matches!(it.target, Side::Stopped(_))) {
            for one in &ones {
                let boundaries = [one, other].map(|it| self.protocol.command(it.taken?).boundary);
                transitions.extend(pending.after(boundaries).map(|pending| Transition {
                    guard: one.guard.and(&other.guard),
                    updates: [&one.updates[..], &other.updates].concat(),
                    target: Node::Pair { actual: one.target, assumed: other.target, pending },
                    is_cut: one.is_cut || other.is_cut,
                    taken: one.taken,
                }));
            }
        }
        transitions
    }

    /// Judges a pair whose assumed side rests before a turn, while the actual one has stopped or is trapped.
    fn without_a_turn(
        &self,
        actual: Side,
        assumed: Turn,
        pending: Pending,
    ) -> Result<Outgoing<Node, Goal>> {
        let protocol = self.protocol;
        let mut outgoing = Outgoing::default();
        let (its, expected) = assumed.taken.of(&protocol.commands.assumed)?;
        let is_assumed = self.is_own(expected, assumed.is_send).and(&its.guard);
        let goal = |condition: Condition| Goal::new(condition, assumed.taken.location);
        match (actual, assumed.is_send) {
            (Side::Stopped(_), true) => {
                outgoing.goals.push((goal(Condition::SendValidity), is_assumed))
            }
            (Side::Stopped(location), false)
                if protocol.automaton.kind(location) == LocationKind::End && !pending.differs =>
            {
                outgoing.goals.push((goal(Condition::UnknownEnd), is_assumed));
            }
            (Side::Trapped(head), true) => {
                outgoing.transitions.push(Lap::start(protocol, head).map(Node::Lap));
            }
            _ => {}
        }
        if self.gathers(assumed) {
            outgoing.transitions.push(self.gathering_alone(pending, actual, assumed)?);
        }
        Ok(outgoing)
    }

    /// Judges a pair whose sides both rest before a turn, and lets them take the role's event together.
    fn at_turns(
        &self,
        logic: &mut Logic,
        turns @ [actual, assumed]: [Turn; 2],
        pending: Pending,
    ) -> Result<Outgoing<Node, Goal>> {
        let protocol = self.protocol;
        let mut outgoing = Outgoing::default();
        let (own, message) = actual.taken.of(&protocol.commands.actual)?;
        let (its, expected) = assumed.taken.of(&protocol.commands.assumed)?;
        let mut both = Formula::all([
            self.is_own(message, actual.is_send),
            own.guard.clone(),
            self.pieces(logic, own),
            self.is_own(expected, assumed.is_send).and(&its.guard),
        ]);
        let (doubt, is_unsure) = self.unsure(pending, turns, [message, expected]);
        if is_unsure != Formula::FALSE {
            outgoing.goals.push((doubt, both.and(&is_unsure)));
            both = both.and(&is_unsure.negated());
        }
        let goal = |condition: Condition| Goal::new(condition, assumed.taken.location);
        match (actual.is_send, assumed.is_send, &self.overtaking) {
            (true, true, _) => {
                let is_offered = self.is_offered(logic, actual.taken.location, assumed)?;
                let is_wrong = both.and(&is_offered.negated());
                outgoing.goals.push((goal(Condition::SendValidity), is_wrong));
            }
            (false, true, _) => outgoing.goals.push((goal(Condition::MixedChoice), both.clone())),
            // Where any message is a rival, the assumed state does not matter, so one that is always there serves.
            (false, false, Some(overtaking))
                if (actual == assumed && !pending.differs)
                    || self.question.network.rivals() != Rivals::All =>
            {
                let condition = both.and(&own.pieces(logic, |_| true));
                let entries = overtaking.entries(actual.taken, &condition, expected)?;
                outgoing.transitions.extend(entries.into_iter().map(|it| it.map(Node::Overtaking)));
            }
            _ => {}
        }
        let sides =
            [self.after(actual.taken.location, own), self.after(assumed.taken.location, its)];
        if matches!(sides[1], Side::Stopped(_)) {
            return Ok(outgoing);
        }
        for (condition, pending) in self.joint_turns(pending, turns, [message, expected]) {
            outgoing.transitions.push(Transition {
                guard: condition.and(&both),
                updates: [&own.updates[..], &its.updates].concat(),
                target: Node::Pair { actual: sides[0], assumed: sides[1], pending },
                is_cut: true,
                taken: Some(actual.taken),
            });
        }
        Ok(outgoing)
    }

    /// Returns a formula that implies that the actual state, at this location, offers the assumed message.
    fn is_offered(
        &self,
        logic: &mut Logic,
        location: LocationId,
        assumed: Turn,
    ) -> Result<Formula> {
        let commands = &self.protocol.commands;
        let mut offers = Vec::new();
        let (_, expected) = assumed.taken.of(&commands.assumed)?;
        for (position, command) in commands.actual[location.index()].commands.iter().enumerate() {
            let Some(message) = &command.message else { continue };
            let is_the_same = Taken { location, position } == assumed.taken;
            let guesses =
                commands.to_twins(command.indices.iter().copied().filter(|_| is_the_same));
            let offer = message.equals(expected).and(&command.guard);
            offers.push(for_some(logic, &offer, &command.inputs(), &guesses)?);
        }
        Ok(Formula::any(offers))
    }

    /// Silent steps lead from a trap only to other traps, so it is enough to follow any one that is enabled.
    fn lap(&self, logic: &Logic, lap: Lap) -> Outgoing<Node, Goal> {
        let way_out = self.ways_out.as_ref().and_then(|ways| ways.get(&lap.location));
        let is_followed = |taken: Taken, command: &Command| {
            self.is_silent(command)
                .and(&Formula::constant(way_out.is_none_or(|&it| it == taken.position)))
        };
        let goal = Goal::new(Condition::SendValidity, lap.head);
        lap.outgoing(self.protocol, logic, is_followed, goal).map(Node::Lap)
    }
}

impl Program for Pairs<'_> {
    type Node = Node;
    type Goal = Goal;

    fn start(&self) -> Node {
        Node::Start
    }

    fn outgoing(&self, logic: &mut Logic, node: &Node) -> Result<Outgoing<Node, Goal>> {
        match node {
            Node::Start => {
                let start = Side::Moving { location: GlobalAutomaton::INITIAL, is_at_latch: false };
                let pair =
                    Node::Pair { actual: start, assumed: start, pending: Pending::default() };
                let first = Transition::test(self.is_a_case.clone(), pair);
                let transitions = vec![Transition { is_cut: true, ..first }];
                Ok(Outgoing { transitions, goals: Vec::new() })
            }
            &Node::Pair { actual, assumed, pending } => match (actual, assumed) {
                (Side::Resting(actual), Side::Resting(assumed)) => {
                    self.at_turns(logic, [actual, assumed], pending)
                }
                (Side::Stopped(_) | Side::Trapped(_), Side::Resting(assumed)) => {
                    self.without_a_turn(actual, assumed, pending)
                }
                _ => Ok(Outgoing {
                    transitions: self.aligned(logic, [actual, assumed], pending),
                    goals: Vec::new(),
                }),
            },
            &Node::Lap(lap) => Ok(self.lap(logic, lap)),
            Node::Overtaking(waiting) => {
                Ok(self.search_for_rivals()?.outgoing(logic, waiting).map(Node::Overtaking))
            }
        }
    }

    fn vocabulary(&self, logic: &mut Logic, node: &Node) -> Result<Vocabulary> {
        let protocol = self.protocol;
        let mut vocabulary = Vocabulary::default();
        let (actual, assumed) = match *node {
            Node::Start => return Ok(vocabulary),
            Node::Pair { actual, assumed, .. } => (actual.location(), Some(assumed.location())),
            Node::Lap(Lap { location, .. }) | Node::Overtaking(Waiting { location, .. }) => {
                (location, None)
            }
        };
        let mut terms = Vec::new();
        for (location, is_assumed) in
            [(actual, false)].into_iter().chain(assumed.map(|it| (it, true)))
        {
            let live = &protocol.place(location).live;
            let side = protocol.commands.to_twins(live.iter().copied().filter(|_| is_assumed));
            vocabulary.add(logic, &self.comparisons, live, &side)?;
            for term in protocol.hints.values(logic, live, &self.own)? {
                terms.push((logic.substituted(&term, &side)?, term));
            }
        }
        // Each term stands next to its twin, so that the two are always compared.
        terms.sort_by(|one, other| one.1.cmp(&other.1));
        vocabulary.terms = terms.into_iter().map(|(term, _)| term).collect();
        vocabulary.equations_divide = self.precision == Precision::Tests;
        match (node, &self.overtaking) {
            (Node::Lap(lap), _) => lap.add_words(protocol, logic, &mut vocabulary),
            (Node::Overtaking(waiting), Some(overtaking)) => {
                overtaking.add_words(logic, waiting, &mut vocabulary)?
            }
            _ => {}
        }
        Ok(vocabulary)
    }

    fn live(&self, node: &Node) -> Vec<Symbol> {
        let Commands { actual: ones, assumed: others, .. } = &self.protocol.commands;
        match node {
            Node::Start => Vec::new(),
            Node::Pair { actual, assumed, .. } => {
                let actual = &ones[actual.location().index()].live;
                let assumed = &others[assumed.location().index()].live;
                [&actual[..], assumed].concat()
            }
            Node::Lap(lap) => lap.live(self.protocol),
            Node::Overtaking(waiting) => {
                self.overtaking.iter().flat_map(|it| it.live(waiting)).collect()
            }
        }
    }

    fn rank(&self, node: &Node) -> [Rank; 2] {
        let loops = &self.protocol.loops;
        match *node {
            Node::Start => Default::default(),
            Node::Pair { actual, assumed, .. } => {
                let mut ranks = [actual, assumed]
                    .map(|it| self.rank_of(it).unwrap_or(loops.rank(it.location(), false)));
                ranks.sort();
                ranks
            }
            Node::Lap(lap) => lap.rank(self.protocol),
            Node::Overtaking(Waiting { location, .. }) => {
                [(usize::MAX, usize::MAX), loops.rank(location, false)]
            }
        }
    }
}
