//! Checks the conditions on one listed subset state, and makes the conflict if one fails.

use rustc_hash::FxHashSet;

use super::available::AvailableMessages;
use super::paths;
use crate::check::question::EndAwareness;
use crate::check::{Condition, Conflict, Finding, Question};
use crate::machine::erasure::{Erasure, Move, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Role};
use crate::protocol::automaton::{EdgeId, LocationId};
use crate::protocol::network::Rivals;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// With more senders than this in one subset state, one coarse search is tried before one for each.
const FEW_SENDERS: usize = 4;

/// This says what the role does at a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Polarity {
    /// Two nodes have the same number if they offer the same events.
    Sends(u32),
    /// It receives from this role, or else from several.
    Receives(Option<Role>),
    Idle,
}

/// The source of the `assumed` edge and the `actual` state break the condition.
pub struct BadPair {
    condition: Condition,
    assumed: EdgeId,
    actual: LocationId,
    /// The role has this event in the actual state.
    actual_edge: Option<EdgeId>,
}

pub struct SubsetCheck<'a> {
    listed: ListedAutomaton<'a>,
    erasure: &'a Erasure,
    pub question: Question<'a>,
    pub polarities: Vec<Polarity>,
    pub available: AvailableMessages<'a>,
    /// Some inspected state was final and could receive.
    pub is_unaware: bool,
}

impl<'a> SubsetCheck<'a> {
    pub fn new(listed: ListedAutomaton<'a>, erasure: &'a Erasure, question: Question<'a>) -> Self {
        let alphabet = &listed.automaton.alphabet;
        let mut offers = Interner::<smallvec::SmallVec<[EventId; 4]>>::default();
        let polarity = |id: NodeId| {
            let events = erasure.moves(id).iter().map(|step| step.event);
            let mut senders = events.clone().map(|event| alphabet.event(event).from);
            match senders.next() {
                None => Polarity::Idle,
                Some(first) if first != question.role => {
                    Polarity::Receives(senders.all(|other| other == first).then_some(first))
                }
                Some(_) => Polarity::Sends(offers.insert_full(events.collect()).0 as u32),
            }
        };
        let polarities = erasure.node_ids().map(polarity).collect();
        let available = AvailableMessages::new(listed, question, &erasure.events());
        SubsetCheck { listed, erasure, question, polarities, available, is_unaware: false }
    }

    /// Tells whether silent steps come to rest at this node, and the role cannot send there. Every state of a
    /// subset leads silently to a node of rest, so Send Validity need look at no others.
    pub fn never_sends(&self, id: NodeId) -> bool {
        !matches!(self.polarities[id.index()], Polarity::Sends(_))
            && self.erasure.silent(id).is_empty()
    }

    /// Finds two members of a subset state that break a condition, if there are any.
    pub fn inspect(&mut self, members: &[NodeId], meter: &Meter) -> Result<Option<BadPair>> {
        let (mut sender, mut receiver, mut end) = (None, None, None);
        // If one role alone is awaited, this is it.
        let mut awaited = None;
        for &member in members {
            match self.polarities[member.index()] {
                Polarity::Sends(_) => sender = sender.or(Some(member)),
                Polarity::Receives(from) if receiver.is_none() => {
                    (receiver, awaited) = (Some(member), from);
                }
                Polarity::Receives(from) => awaited = awaited.filter(|_| awaited == from),
                Polarity::Idle => end = end.or(self.erasure.node(member).is_end.then_some(member)),
            }
        }
        self.is_unaware |= receiver.is_some() && end.is_some();
        let breaking = |condition: Condition, assumed: Option<NodeId>, actual: Option<NodeId>| {
            let (assumed, actual) =
                assumed.zip(actual).filter(|_| self.question.asks(condition))?;
            Some(self.bad_pair(condition, self.erasure.moves(assumed)[0].edge, actual))
        };
        let bad = breaking(Condition::MixedChoice, sender, receiver)
            .or_else(|| self.invalid_send(sender?, members))
            .or_else(|| breaking(Condition::UnknownEnd, receiver, end));
        let has_rivals = receiver.is_some() && self.may_be_rivals(awaited, awaited);
        if bad.is_none() && has_rivals { self.invalid_receive(members, meter) } else { Ok(bad) }
    }

    fn bad_pair(&self, condition: Condition, assumed: EdgeId, actual: NodeId) -> BadPair {
        let actual_edge = self.erasure.moves(actual).first().map(|step| step.edge);
        let actual = actual_edge
            .map_or(self.erasure.node(actual).state, |edge| self.listed.automaton.source(edge));
        BadPair { condition, assumed, actual, actual_edge }
    }

    fn invalid_send(&self, sender: NodeId, members: &[NodeId]) -> Option<BadPair> {
        let differs = |&&other: &&NodeId| match self.polarities[other.index()] {
            polarity @ Polarity::Sends(_) => polarity != self.polarities[sender.index()],
            _ => self.never_sends(other),
        };
        let is_asked = self.question.asks(Condition::SendValidity);
        let other = *members.iter().find(differs).filter(|_| is_asked)?;
        [(sender, other), (other, sender)].into_iter().find_map(|(assumed, actual)| {
            let is_missing = |it: &&Move| self.erasure.targets(actual, it.event).next().is_none();
            let send = self.erasure.moves(assumed).iter().find(is_missing)?;
            Some(self.bad_pair(Condition::SendValidity, send.edge, actual))
        })
    }

    fn invalid_receive(&mut self, members: &[NodeId], meter: &Meter) -> Result<Option<BadPair>> {
        let automaton = self.listed.automaton;
        let sender = |event: EventId| automaton.alphabet.event(event).from;
        let moves = members.iter().flat_map(|&member| self.erasure.moves(member)).copied();
        let mut receives: Vec<Move> = moves.collect();
        receives.retain(|step| sender(step.event) != self.question.role);
        receives.sort_unstable();
        meter.charge(2 * receives.len())?;
        let awaited = |event: EventId| receives.binary_search_by_key(&event, |it| it.event).ok();
        let senders: Interner<Role> = receives.iter().map(|step| sender(step.event)).collect();
        let mut done = FxHashSet::default();
        for first in &receives {
            // Two edges have the same rivals if they agree in all this.
            let is_by_message = self.question.network.rivals() == Rivals::OtherMessages;
            let target = automaton.edge(first.edge).target;
            if !done.insert((target, sender(first.event), is_by_message.then_some(first.event))) {
                continue;
            }
            let possible: Interner<Role> = if senders.len() <= FEW_SENDERS {
                senders.clone()
            } else {
                let sent = self.available.rivals(first.edge, None, meter)?;
                sent.filter(|&event| awaited(event).is_some()).map(sender).collect()
            };
            for from in possible {
                let rival = self.available.rivals(first.edge, Some(from), meter)?.find_map(awaited);
                if let Some(rival) = rival {
                    let condition = Condition::ReceiveValidity;
                    return Ok(Some(self.overtaking(condition, receives[rival].edge, first.edge)));
                }
            }
        }
        Ok(None)
    }

    fn overtaking(&self, condition: Condition, rival: EdgeId, first: EdgeId) -> BadPair {
        let actual = self.listed.automaton.source(first);
        BadPair { condition, assumed: rival, actual, actual_edge: Some(first) }
    }

    /// Tells whether two nodes can break no condition by standing together, going by their polarities alone.
    pub fn are_harmless(&self, one: NodeId, other: NodeId) -> bool {
        match (self.polarities[one.index()], self.polarities[other.index()]) {
            (Polarity::Receives(from), Polarity::Receives(also)) => !self.may_be_rivals(from, also),
            (one, other) => one == other,
        }
    }

    /// Tells whether Receive Validity must compare messages from these senders. `None` stands for several.
    fn may_be_rivals(&self, from: Option<Role>, also: Option<Role>) -> bool {
        self.question.asks(Condition::ReceiveValidity)
            && (from.is_none() || self.question.network.rivals().may_come_from(from, also))
    }

    /// Makes the finding for a role whose subset states all pass. An early arrival needs no subset state.
    pub fn conclude(&self, meter: &Meter) -> Result<Finding> {
        let automaton = self.listed.automaton;
        let asked = self.erasure.node_ids().filter(|_| self.question.asks(Condition::EarlyArrival));
        let mut edges: Vec<EdgeId> =
            asked.flat_map(|id| self.erasure.moves(id)).map(|step| step.edge).collect();
        edges.retain(|&edge| automaton.event(automaton.edge(edge)).to == self.question.role);
        edges.sort_unstable();
        for first in edges {
            let Some(mut detour) = self.available.path_to_any(first, meter)? else { continue };
            let Some(assumed) = detour.pop() else { continue };
            let bad = self.overtaking(Condition::EarlyArrival, assumed, first);
            let run = paths::run(self.listed, self.question, None, bad.actual, meter)?;
            return Ok(self.explained(bad, run, detour, Vec::new()));
        }
        Ok(Finding::Valid(EndAwareness::of(self.is_unaware)))
    }

    /// Makes the conflict for a bad pair in the subset state that the role's events `word` lead to.
    pub fn conflict(
        &self,
        bad: BadPair,
        word: Option<&[EventId]>,
        meter: &Meter,
    ) -> Result<Finding> {
        let Self { listed, question, .. } = *self;
        let run = |word| paths::run(listed, question, Some(word), bad.actual, meter);
        let run = word.map(run).transpose()?.flatten();
        let rival = listed.automaton.edge(bad.assumed).event;
        let path = match (bad.condition, bad.actual_edge) {
            (Condition::ReceiveValidity, Some(first)) => {
                self.available.path(first, rival, meter)?
            }
            _ => Vec::new(),
        };
        let (detour, rest) = paths::detour_and_rest(listed, path);
        Ok(self.explained(bad, run, detour, rest))
    }

    fn explained(
        &self,
        bad: BadPair,
        run: Option<Vec<EdgeId>>,
        detour: Vec<EdgeId>,
        rest: Vec<EdgeId>,
    ) -> Finding {
        let (listed, automaton) = (self.listed, self.listed.automaton);
        Finding::Conflict(Box::new(Conflict {
            network: self.question.network,
            role: automaton.alphabet.role_name(self.question.role),
            condition: bad.condition,
            assumed: paths::show(listed, automaton.source(bad.assumed), Some(bad.assumed)),
            actual: paths::show(listed, bad.actual, bad.actual_edge),
            counterexample: run.map(|run| paths::counterexample(listed, [run, detour, rest])),
        }))
    }
}
