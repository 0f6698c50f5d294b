//! Tracks the roles that wait while one stands still, and so finds the messages that can come first.
//!
//! The search goes through blocks in their written order. It may start inside one, whose other messages for the role
//! are no rivals. `delays` holds what is known of each role on the way.

mod delays;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::delays::{Delays, Onset, Purpose, Stretch};
use super::Protocol;
use super::aligned::{Goal, Turn};
use super::commands::{Message, Party, Taken};
use super::facts::{Division, Vocabulary};
use super::hints::{Comparison, around_zero};
use super::members::Members;
use super::precision::Precision;
use super::program::{Outgoing, Transition};
use crate::check::Question;
use crate::logic::{Formula, Logic, Symbol, Term, Variability};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::protocol::network::{Delay, Ends, Passage, Rivals};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Waiting {
    pub location: LocationId,
    /// This is an entry of `Overtaking::rivals`.
    pub rival: usize,
    now: Delays,
    deferred: Delays,
    /// The block in which the role stands still has not ended.
    is_in_first_block: bool,
    /// No role that waits counts as free. Only a run on samples keeps track of that.
    pub is_exact: bool,
    /// The run has passed over some of its steps.
    pub has_hurried: bool,
}

impl Waiting {
    pub fn at(&self, location: LocationId) -> Waiting {
        Waiting { location, ..self.clone() }
    }

    fn stretches(&self) -> impl Iterator<Item = usize> {
        self.now.stretches.iter().chain(&self.deferred.stretches).copied()
    }
}

/// Its sender and its values are frozen terms, which stand for any.
pub struct Rival {
    sender: Role,
    indices: Vec<Term>,
    is_a_member: Formula,
    /// This is left out where any message is a rival.
    message: Option<(Event, Vec<Term>)>,
}

pub struct Overtaking<'a> {
    protocol: &'a Protocol,
    question: Question<'a>,
    own: Vec<Term>,
    rivals: Vec<Rival>,
    /// The role is sent each of these messages with these values, somewhere.
    received: IndexMap<Event, Interner<Vec<Term>>, FxBuildHasher>,
    stretches: IndexMap<Purpose, Stretch, FxBuildHasher>,
    precision: Precision,
    tracks_exactness: bool,
    /// A run that starts at each of these locations of a block goes straight on to its last.
    shortcuts: FxHashMap<LocationId, LocationId>,
}

/// This is the sender or the receiver of a command.
#[derive(Clone, Copy)]
struct Actor<'a> {
    party: Party<'a>,
    command: Taken,
}

impl<'a> Actor<'a> {
    fn both(message: &'a Message, command: Taken) -> [Actor<'a>; 2] {
        message.parties().map(|party| Actor { party, command })
    }
}

/// The receiver of a step has this delay before it, under this condition.
struct Reception {
    delay: Delay,
    condition: Formula,
    is_to_self: bool,
}

impl<'a> Overtaking<'a> {
    pub fn new(
        protocol: &'a Protocol,
        members: &Members,
        question: Question<'a>,
        own: Vec<Term>,
        precision: Precision,
        logic: &mut Logic,
    ) -> Self {
        let mut overtaking = Overtaking {
            protocol,
            question,
            own,
            rivals: Vec::new(),
            received: IndexMap::default(),
            stretches: IndexMap::default(),
            precision,
            tracks_exactness: false,
            shortcuts: FxHashMap::default(),
        };
        let commands = protocol.automaton.locations().flat_map(|it| protocol.commands_at(it));
        for (taken, command) in commands {
            let Some(message) = &command.message else { continue };
            for actor in Actor::both(message, taken) {
                overtaking.add_stretches(actor, members, logic);
            }
            if message.event.to == question.role {
                let lists = overtaking.received.entry(message.event).or_default();
                lists.insert(message.values.clone());
            }
        }
        let is_any = question.network.rivals() == Rivals::All;
        for (&event, lists) in &overtaking.received {
            if is_any && overtaking.rivals.iter().any(|rival| rival.sender == event.from) {
                continue;
            }
            let any_value = |position: usize| {
                let bounds = lists.iter().map(|values| logic.symbols.bounds(&values[position]));
                let hull = bounds.reduce(|all, own| all.hull(&own))?;
                Some(Term::single(logic.symbols.variable(hull, Variability::Frozen)))
            };
            let message =
                (!is_any).then(|| (event, (0..lists[0].len()).filter_map(any_value).collect()));
            let (indices, is_a_member) = members.any_member(event.from, logic);
            overtaking.rivals.push(Rival { sender: event.from, indices, is_a_member, message });
        }
        overtaking
    }

    /// Lets a run pass over the rest of the block in which the role stands still, if that changes neither data nor
    /// delays.
    pub fn prepare_for_samples(&mut self) {
        let (automaton, network) = (&self.protocol.automaton, self.question.network);
        // No role sends to itself, so no sample is spent on that.
        let member = Party { role: self.question.role, indices: &self.own };
        for rival in &mut self.rivals {
            rival.is_a_member = rival.is_a_member.and(&rival.party().is(member).negated());
        }
        // In one queue for all, the rule for blocks finds only some of the roles that wait.
        self.tracks_exactness = !(network.has_long_delays() && automaton.has_blocks());
        if network.keeps_back_later_messages() || !automaton.has_blocks() {
            return;
        }
        for block in &automaton.blocks().all {
            let changed = block.changed(automaton);
            let is_unchanged =
                |&last: &LocationId| automaton.live(last).iter().all(|it| !changed.contains(it));
            if let Some(last) = block.last(automaton).filter(is_unchanged) {
                let earlier = block.locations.iter().filter(|&&location| location != last);
                self.shortcuts.extend(earlier.map(|&location| (location, last)));
            }
        }
    }

    fn member(&self) -> Party<'_> {
        Party { role: self.question.role, indices: &self.own }
    }

    /// Lists the transitions by which the role is sent the message of `first` under a condition, while it awaits
    /// `expected`.
    pub fn entries(
        &self,
        first: Taken,
        condition: &Formula,
        expected: &Message,
    ) -> Result<Vec<Transition<Waiting>>> {
        let (command, message) = first.of(&self.protocol.commands.actual)?;
        let network = self.question.network;
        let mut entries = Vec::new();
        let [sender, _] = Actor::both(message, first);
        for (number, rival) in self.rivals.iter().enumerate() {
            let is_a_rival = match network.rivals() {
                Rivals::All => rival.is_a_member.clone(),
                Rivals::OtherSenders => rival.is(expected),
                Rivals::OtherMessages => {
                    rival.is(expected).and(&message.equals(expected).negated())
                }
            };
            let shortcut = self.shortcuts.get(&command.target);
            let target = Waiting {
                is_in_first_block: self.protocol.automaton.is_in_block(first.location),
                has_hurried: shortcut.is_some(),
                ..self.start(shortcut.copied().unwrap_or(command.target), number)
            };
            let entry = Transition::by(first, command, &is_a_rival.and(condition), target, true);
            entries.extend(self.delayed(entry, sender, network.first_delay(), Onset::Now));
        }
        Ok(entries)
    }

    /// Lists the transitions that pass a command under a condition, while the role stands still and awaits `expected`.
    /// The command is a send that it owes outside of any block, or the end of a block whose messages it has yet to take.
    pub fn entries_after(
        &self,
        taken: Taken,
        condition: &Formula,
        expected: &Message,
    ) -> Result<Vec<Transition<Waiting>>> {
        let (command, message) = taken.of(&self.protocol.commands.actual)?;
        let [_, receiver] = Actor::both(message, taken);
        let delay = if command.boundary.is_some() { Delay::FREE } else { Delay::BLOCKED };
        let mut entries = Vec::new();
        for (number, rival) in self.rivals.iter().enumerate() {
            let (condition, target) =
                (condition.and(&rival.is(expected)), self.start(command.target, number));
            let entry = Transition::by(taken, command, &condition, target, true);
            entries.extend(self.delayed(entry, receiver, delay, Onset::Now));
        }
        Ok(entries)
    }

    /// Returns the node at which no role but this one waits yet.
    fn start(&self, location: LocationId, rival: usize) -> Waiting {
        Waiting {
            location,
            rival,
            now: Delays::NONE,
            deferred: Delays::NONE,
            is_in_first_block: false,
            is_exact: self.tracks_exactness,
            has_hurried: false,
        }
    }

    pub fn outgoing(&self, logic: &Logic, waiting: &Waiting) -> Outgoing<Waiting, Goal> {
        let rival = &self.rivals[waiting.rival];
        let mut outgoing = Outgoing::default();
        for (taken, command) in self.protocol.commands_at(waiting.location) {
            let is_cut = self.protocol.loops.is_join(command.target) || command.message.is_some();
            let target = waiting.at(command.target);
            let step =
                Transition::by(taken, command, &command.pieces(logic, |_| true), target, is_cut);
            let Some(message) = &command.message else {
                outgoing.transitions.push(step);
                continue;
            };
            if command.boundary.is_some() {
                let target = Waiting { is_in_first_block: false, ..step.target };
                outgoing.transitions.extend(self.undeferred(Transition { target, ..step }));
                continue;
            }
            let [sender, receiver] = Actor::both(message, taken);
            let is_to_self = receiver.party.is(self.member());
            let is_later = Formula::constant(!waiting.is_in_first_block);
            let is_the_rival = Formula::all([is_to_self, rival.is(message), is_later]);
            let mut delays = self.delays(sender.party, waiting);
            delays.retain(|&(delay, _)| self.question.network.arrives(delay));
            let is_free = Formula::any(delays.into_iter().map(|(_, condition)| condition));
            let arrives = Formula::all([is_the_rival, command.guard.clone(), is_free]);
            let goal = |condition| Goal {
                condition: Some(condition),
                location: waiting.location,
                early: Some(Turn { taken, is_send: false }),
            };
            outgoing.goals.extend(
                self.question.order_condition().map(|condition| (goal(condition), arrives)),
            );
            outgoing.transitions.extend(self.steps(&step, sender, receiver));
        }
        outgoing
    }

    /// Tells whether a command is a message outside of blocks that a blocked role would send to a single one.
    pub fn only_blocks(&self, waiting: &Waiting, taken: Taken) -> bool {
        let Some(message) = &self.protocol.command(taken).message else { return false };
        message.to.is_empty()
            && !self.protocol.automaton.is_in_block(taken.location)
            && self.delays(message.sender(), waiting) == [(Delay::BLOCKED, Formula::TRUE)]
    }

    /// Splits a step by the delays of its parties, and gives it those after it.
    fn steps(
        &self,
        step: &Transition<Waiting>,
        sender: Actor,
        receiver: Actor,
    ) -> Vec<Transition<Waiting>> {
        let mut steps = Vec::new();
        let (passage, onset) = match self.protocol.automaton.is_in_block(sender.command.location) {
            true => (Passage::Concurrent, Onset::Deferred),
            false => (Passage::InTurn, Onset::Now),
        };
        for (sender_delay, condition) in self.delays(sender.party, &step.target) {
            for reception in self.receptions(receiver.party, sender_delay, &step.target) {
                let before = Ends { sender: sender_delay, receiver: reception.delay };
                let after = self.question.network.step(passage, before, reception.is_to_self);
                let guard = step.guard.and(&condition).and(&reception.condition);
                let mut drafts = vec![Transition { guard, ..step.clone() }];
                for (actor, before, after, onset) in [
                    (sender, before.sender, after.sender, Onset::Now),
                    (receiver, before.receiver, after.receiver, onset),
                ] {
                    if after < before {
                        let delayed = |draft| self.delayed(draft, actor, after, onset);
                        drafts = drafts.into_iter().flat_map(delayed).collect();
                    }
                }
                steps.extend(drafts.into_iter().filter(|draft| draft.guard != Formula::FALSE));
            }
        }
        steps
    }

    /// Lists the cases of a step's receiver. Its own delay matters only if that can spread, and never beside a
    /// blocked sender.
    fn receptions(&self, receiver: Party, sender: Delay, waiting: &Waiting) -> Vec<Reception> {
        let of_another = |(delay, condition)| Reception { delay, condition, is_to_self: false };
        if sender == Delay::BLOCKED {
            return vec![of_another((Delay::FREE, Formula::TRUE))];
        }
        if self.question.network.spreads_delay() {
            return self.delays(receiver, waiting).into_iter().map(of_another).collect();
        }
        let condition = receiver.is(self.member());
        let another = of_another((Delay::FREE, condition.negated()));
        vec![Reception { delay: Delay::BLOCKED, condition, is_to_self: true }, another]
    }

    /// Lists the variables of the location, and those of the stretches that are in use.
    pub fn live(&self, waiting: &Waiting) -> Vec<Symbol> {
        let ends = waiting.stretches().flat_map(|number| self.stretches[number].variables());
        self.protocol.place(waiting.location).live.iter().copied().chain(ends).collect()
    }

    /// Adds how each index of a family stands to the rival's sender, and to the stretches, and how values stand
    /// to the rival's.
    pub fn add_words(
        &self,
        logic: &mut Logic,
        waiting: &Waiting,
        vocabulary: &mut Vocabulary,
    ) -> Result<()> {
        let rival = &self.rivals[waiting.rival];
        let mut marks = Vec::from_iter(
            rival.indices.iter().cloned().enumerate().map(|(at, it)| (rival.sender, at, it)),
        );
        for number in waiting.stretches() {
            let (purpose, Stretch { row, low, high }) =
                self.stretches.get_index(number).ok_or(Failure::Fault("a stretch is lost"))?;
            let ends =
                row.iter().copied().enumerate().chain([(row.len(), *low), (row.len(), *high)]);
            marks.extend(ends.map(|(position, end)| (purpose.family, position, Term::single(end))));
            let length = Term::single(*high).minus(&Term::single(*low));
            vocabulary.compare(&mut logic.symbols, &length, &[Int::ZERO], Division::None);
        }
        let mut comparisons = Vec::new();
        for (family, position, mark) in &marks {
            for index in self.protocol.hints.indices(*family, *position) {
                let changes = logic.symbols.variability(index) != Variability::Frozen;
                comparisons.push(self.precision.between_indices(index.minus(mark), changes));
            }
        }
        vocabulary
            .terms
            .extend(marks.into_iter().map(|(.., mark)| mark).chain(self.own.iter().cloned()));
        // A counter that has passed the rival's value will not send it again.
        if let Some((event, values)) = &rival.message {
            vocabulary.terms.extend_from_slice(values);
            for (sent, awaited) in self.received[event].iter().flat_map(|it| it.iter().zip(values))
            {
                let comparison = Comparison { term: sent.minus(awaited), values: around_zero(1) };
                comparisons.push((comparison, Division::None));
            }
        }
        vocabulary.add(logic, &comparisons, &self.live(waiting), &[])
    }
}

impl Rival {
    fn party(&self) -> Party<'_> {
        Party { role: self.sender, indices: &self.indices }
    }

    /// Says that a message to the role is this rival.
    fn is(&self, message: &Message) -> Formula {
        let is_from_it = message.sender().is(self.party());
        match &self.message {
            Some((event, values)) if *event == message.event => {
                is_from_it.and(&Formula::pairwise_equal(values, &message.values))
            }
            Some(_) => Formula::FALSE,
            None => is_from_it,
        }
    }
}
