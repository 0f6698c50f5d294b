//! Tracks the roles that wait while one stands still, and so finds the messages that can come first.
//!
//! The delay of a single role is part of the node, and so is that of the rival's sender, which is one arbitrary
//! member. Of the other members of a family, *stretches* hold some that wait. Any that they lack count as free,
//! so every message that can come first is found, and perhaps others.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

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
use crate::support::integer::{Int, Interval};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Waiting {
    pub location: LocationId,
    /// This is an entry of `Overtaking::rivals`.
    pub rival: usize,
    rival_delay: Delay,
    /// These single roles have these delays. They are in order.
    delays: Vec<(Role, Delay)>,
    /// These entries of `Overtaking::stretches` are in use. They are in order.
    stretches: Vec<usize>,
}

/// Its sender and its values are frozen terms, which stand for any.
pub struct Rival {
    sender: Role,
    indices: Vec<Term>,
    is_a_member: Formula,
    /// This is left out where any message is a rival.
    message: Option<(Event, Vec<Term>)>,
}

/// This says what a stretch is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Purpose {
    family: Role,
    delay: Delay,
    /// It holds the members that this command has delayed. Without one, it serves for all.
    command: Option<Taken>,
}

/// These members agree in all indices but the last, which runs from `low` to `high`.
struct Stretch {
    row: Vec<Symbol>,
    low: Symbol,
    high: Symbol,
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

impl Stretch {
    /// Says that the member with these indices lies in the row, from `low` to `high`.
    fn has_between(&self, indices: &[Term], low: &Term, high: &Term) -> Formula {
        let row = Vec::from_iter(self.row.iter().copied().map(Term::single));
        let last = &indices[self.row.len()];
        Formula::all([
            Formula::pairwise_equal(&row, indices),
            Formula::at_most(low, last),
            Formula::at_most(last, high),
        ])
    }

    fn holds(&self, indices: &[Term]) -> Formula {
        self.has_between(indices, &Term::single(self.low), &Term::single(self.high))
    }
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

    fn member(&self) -> Party<'_> {
        Party { role: self.question.role, indices: &self.own }
    }

    fn add_stretches(&mut self, actor: Actor, members: &Members, logic: &mut Logic) {
        let sides = members.hull(actor.party.role).unwrap_or_default();
        let Some((last, row)) = sides.split_last() else { return };
        let mut variable =
            |bounds: &Interval| logic.symbols.variable(bounds.clone(), Variability::Scalar);
        for delay in [Delay::BLOCKED, Delay::HELD] {
            self.stretches.entry(self.purpose(actor, delay)).or_insert_with(|| Stretch {
                row: row.iter().map(&mut variable).collect(),
                low: variable(last),
                high: variable(last),
            });
        }
    }

    fn purpose(&self, actor: Actor, delay: Delay) -> Purpose {
        Purpose {
            family: actor.party.role,
            delay,
            command: (self.precision == Precision::Tests).then_some(actor.command),
        }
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
            let target = Waiting {
                location: command.target,
                rival: number,
                rival_delay: Delay::FREE,
                delays: Vec::new(),
                stretches: Vec::new(),
            };
            let entry = Transition::by(first, command, &is_a_rival.and(condition), target, true);
            entries.extend(self.delayed(entry, sender, network.first_delay()));
        }
        Ok(entries)
    }

    pub fn outgoing(&self, logic: &Logic, waiting: &Waiting) -> Outgoing<Waiting, Goal> {
        let rival = &self.rivals[waiting.rival];
        let mut outgoing = Outgoing::default();
        for (taken, command) in self.protocol.commands_at(waiting.location) {
            let is_cut = self.protocol.loops.is_join(command.target) || command.message.is_some();
            let target = Waiting { location: command.target, ..waiting.clone() };
            let step =
                Transition::by(taken, command, &command.pieces(logic, |_| true), target, is_cut);
            let Some(message) = &command.message else {
                outgoing.transitions.push(step);
                continue;
            };
            let [sender, receiver] = Actor::both(message, taken);
            let is_the_rival = receiver.party.is(self.member()).and(&rival.is(message));
            let mut delays = self.delays(sender.party, waiting);
            delays.retain(|&(delay, _)| self.question.network.arrives(delay));
            let is_free = Formula::any(delays.into_iter().map(|(_, condition)| condition));
            let arrives = Formula::all([is_the_rival, command.guard.clone(), is_free]);
            let goal = |condition| Goal {
                condition,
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

    /// Splits a step by the delays of its parties, and gives it those after it.
    fn steps(
        &self,
        step: &Transition<Waiting>,
        sender: Actor,
        receiver: Actor,
    ) -> Vec<Transition<Waiting>> {
        let mut steps = Vec::new();
        for (sender_delay, condition) in self.delays(sender.party, &step.target) {
            for reception in self.receptions(receiver.party, sender_delay, &step.target) {
                let before = Ends { sender: sender_delay, receiver: reception.delay };
                let after =
                    self.question.network.step(Passage::InTurn, before, reception.is_to_self);
                let guard = step.guard.and(&condition).and(&reception.condition);
                let mut drafts = vec![Transition { guard, ..step.clone() }];
                for (actor, before, after) in [
                    (sender, before.sender, after.sender),
                    (receiver, before.receiver, after.receiver),
                ] {
                    if after < before {
                        let delayed = |draft| self.delayed(draft, actor, after);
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

    /// Lists delays of which a party has at most one, each with the condition under which that is known.
    fn delays(&self, party: Party, waiting: &Waiting) -> Vec<(Delay, Formula)> {
        let rival = &self.rivals[waiting.rival];
        let mut known = vec![(Delay::BLOCKED, party.is(self.member()))];
        known.push((waiting.rival_delay, party.is(rival.party())));
        for &(role, delay) in &waiting.delays {
            known.push((delay, party.is(Party { role, indices: &[] })));
        }
        let in_use = waiting.stretches.iter().filter_map(|&it| self.stretches.get_index(it));
        for (purpose, stretch) in in_use.filter(|(purpose, _)| purpose.family == party.role) {
            known.push((purpose.delay, stretch.holds(party.indices)));
        }
        known.retain(|(delay, _)| *delay != Delay::FREE);
        known.sort_by_key(|(delay, _)| *delay);
        let mut delays = Vec::new();
        let mut otherwise = Formula::TRUE;
        for (delay, condition) in known.into_iter().chain([(Delay::FREE, Formula::TRUE)]) {
            delays.push((delay, otherwise.and(&condition)));
            otherwise = otherwise.and(&condition.negated());
        }
        delays.retain(|(_, condition)| *condition != Formula::FALSE);
        delays
    }

    /// Records that a party has this delay after a transition. A run ends where the rival can no longer arrive.
    fn delayed(
        &self,
        mut draft: Transition<Waiting>,
        actor: Actor,
        delay: Delay,
    ) -> Vec<Transition<Waiting>> {
        let network = self.question.network;
        let rival = &self.rivals[draft.target.rival];
        if delay == Delay::FREE {
            return vec![draft];
        }
        let is_the_rival = actor.party.is(rival.party());
        let mut drafts = Vec::new();
        if network.arrives(delay) && is_the_rival != Formula::FALSE {
            let mut own = draft.clone();
            own.guard = own.guard.and(&is_the_rival);
            own.target.rival_delay = delay.min(own.target.rival_delay);
            drafts.push(own);
        }
        draft.guard = draft.guard.and(&is_the_rival.negated());
        drafts.push(draft);
        drafts.retain(|draft| draft.guard != Formula::FALSE);
        if !network.remembers(delay, self.protocol.usages[actor.party.role.index()].sends) {
            return drafts;
        }
        drafts.into_iter().flat_map(|draft| self.remembered(draft, actor, delay)).collect()
    }

    /// Notes the delay of a single role in the node, and that of a member in a stretch.
    fn remembered(
        &self,
        mut draft: Transition<Waiting>,
        actor @ Actor { party, .. }: Actor,
        delay: Delay,
    ) -> Vec<Transition<Waiting>> {
        let Some(last) = party.indices.last() else {
            let delays = &mut draft.target.delays;
            delays.push((party.role, delay));
            delays.sort();
            delays.dedup_by_key(|(role, _)| *role);
            return vec![draft];
        };
        let Some((number, _, stretch)) = self.stretches.get_full(&self.purpose(actor, delay))
        else {
            return vec![draft];
        };
        // A stretch that one party of the step has moved cannot be moved for the other.
        if draft.updates.iter().any(|(moved, _)| [stretch.low, stretch.high].contains(moved)) {
            return vec![draft];
        }
        let mut drafts = Vec::new();
        let mut otherwise = Formula::TRUE;
        match draft.target.stretches.binary_search(&number) {
            Err(position) => draft.target.stretches.insert(position, number),
            Ok(_) if self.precision == Precision::Names => {}
            Ok(_) => {
                // A member inside the stretch changes nothing, and one next to it extends it.
                let below = Term::single(stretch.low).offset(&Int::NEG_ONE);
                let above = Term::single(stretch.high).offset(&Int::ONE);
                drafts.push(Transition {
                    guard: draft.guard.and(&stretch.holds(party.indices)),
                    ..draft.clone()
                });
                for (end, next) in [(stretch.low, &below), (stretch.high, &above)] {
                    let guard = draft.guard.and(&stretch.has_between(party.indices, next, next));
                    let updates = [&draft.updates[..], &[(end, last.clone())]].concat();
                    drafts.push(Transition { guard, updates, ..draft.clone() });
                }
                otherwise = stretch.has_between(party.indices, &below, &above).negated();
            }
        }
        // Any other member replaces it.
        draft.guard = draft.guard.and(&otherwise);
        draft.updates.extend(stretch.row.iter().copied().zip(party.indices.iter().cloned()));
        draft.updates.extend([stretch.low, stretch.high].map(|end| (end, last.clone())));
        drafts.push(draft);
        drafts
    }

    /// Lists the variables of the location, and those of the stretches that are in use.
    pub fn live(&self, waiting: &Waiting) -> Vec<Symbol> {
        let stretches = waiting.stretches.iter().map(|&number| &self.stretches[number]);
        let ends = stretches.flat_map(|it| it.row.iter().copied().chain([it.low, it.high]));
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
        for &number in &waiting.stretches {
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
