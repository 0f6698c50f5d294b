//! The conditions on one listed subset state, and the conflict that a failure makes.

use rustc_hash::FxHashSet;

use super::available::AvailableMessages;
use crate::check::{
    Condition, Conflict, Counterexample, Finding, NextAction, Question, ShownState,
};
use crate::machine::erasure::{Erasure, Move, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Role};
use crate::protocol::automaton::{EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// With more senders than this in one subset state, one coarse search is tried before one for each.
const FEW_SENDERS: usize = 4;

/// What the role does at a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Polarity {
    /// Two nodes have the same number if they offer the same events.
    Sends(u32),
    /// From this role, or from several.
    Receives(Option<Role>),
    Idle,
}

/// A failed condition.
pub struct BadPair {
    condition: Condition,
    assumed: EdgeId,
    actual: LocationId,
    /// The role's event in the actual state, if it has one.
    actual_edge: Option<EdgeId>,
}

pub struct SubsetCheck<'a> {
    listed: ListedAutomaton<'a>,
    erasure: &'a Erasure,
    pub question: Question<'a>,
    pub polarities: Vec<Polarity>,
    pub available: AvailableMessages<'a>,
    /// Whether some inspected state was final and could receive.
    pub doubts_end: bool,
}

impl<'a> SubsetCheck<'a> {
    pub fn new(listed: ListedAutomaton<'a>, erasure: &'a Erasure, question: Question<'a>) -> Self {
        let mut offers = Interner::<smallvec::SmallVec<[EventId; 4]>>::default();
        let polarity = |id: NodeId| {
            let mut senders = erasure
                .moves(id)
                .iter()
                .map(|step| listed.automaton.alphabet.event(step.event).from);
            match senders.next() {
                None => Polarity::Idle,
                Some(first) if first != question.role => {
                    Polarity::Receives(senders.all(|other| other == first).then_some(first))
                }
                Some(_) => Polarity::Sends(
                    offers.insert_full(erasure.moves(id).iter().map(|step| step.event).collect()).0
                        as u32,
                ),
            }
        };
        let polarities = erasure.node_ids().map(polarity).collect();
        SubsetCheck {
            listed,
            erasure,
            question,
            polarities,
            available: AvailableMessages::new(
                listed,
                question.role,
                question.network,
                &erasure.events(),
            ),
            doubts_end: false,
        }
    }

    /// Whether silent steps come to rest at this node, and the role cannot send there. Every state
    /// of a subset leads silently to a node of rest, so Send Validity need look at no others.
    pub fn never_sends(&self, id: NodeId) -> bool {
        !matches!(self.polarities[id.index()], Polarity::Sends(_))
            && self.erasure.silent(id).is_empty()
    }

    pub fn inspect(&mut self, members: &[NodeId], meter: &Meter) -> Result<Option<BadPair>> {
        let (mut sender, mut receiver, mut end, mut has_rivals) = (None, None, None, false);
        for &member in members {
            match self.polarities[member.index()] {
                Polarity::Sends(_) => sender = sender.or(Some(member)),
                Polarity::Receives(from) => {
                    has_rivals |= receiver.get_or_insert((member, from)).1 != from || from.is_none()
                }
                Polarity::Idle => end = end.or(self.erasure.node(member).is_end.then_some(member)),
            }
        }
        let receiver = receiver.map(|(member, _)| member);
        self.doubts_end |= receiver.is_some() && end.is_some();
        let first_move = |id: NodeId| self.erasure.moves(id)[0].edge;
        let asks = |condition: Condition| self.question.asks(condition);

        if let (Some(sender), Some(receiver), true) =
            (sender, receiver, asks(Condition::MixedChoice))
        {
            return Ok(Some(self.bad_pair(Condition::MixedChoice, first_move(sender), receiver)));
        }
        if let Some(bad_pair) = sender
            .filter(|_| asks(Condition::SendValidity))
            .and_then(|it| self.invalid_send(it, members))
        {
            return Ok(Some(bad_pair));
        }
        if let (Some(receiver), Some(end), true) = (receiver, end, asks(Condition::UnknownEnd)) {
            return Ok(Some(self.bad_pair(Condition::UnknownEnd, first_move(receiver), end)));
        }
        let may_be_overtaken =
            if self.question.network.is_ordered() { has_rivals } else { receiver.is_some() };
        if may_be_overtaken && asks(Condition::ReceiveValidity) {
            self.invalid_receive(members, meter)
        } else {
            Ok(None)
        }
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
        let other = *members.iter().find(differs)?;
        [(sender, other), (other, sender)].into_iter().find_map(|(assumed, actual)| {
            let is_missing =
                |step: &&Move| self.erasure.targets(actual, step.event).next().is_none();
            Some(self.bad_pair(
                Condition::SendValidity,
                self.erasure.moves(assumed).iter().find(is_missing)?.edge,
                actual,
            ))
        })
    }

    fn invalid_receive(&mut self, members: &[NodeId], meter: &Meter) -> Result<Option<BadPair>> {
        let automaton = self.listed.automaton;
        let sender = |event: EventId| automaton.alphabet.event(event).from;
        let mut receives: Vec<Move> =
            members.iter().flat_map(|&member| self.erasure.moves(member)).copied().collect();
        receives.retain(|step| sender(step.event) != self.question.role);
        receives.sort_unstable();
        meter.charge(2 * receives.len())?;
        let expected =
            |event: &EventId| receives.binary_search_by_key(event, |step| step.event).ok();
        let senders: Interner<Role> = receives.iter().map(|step| sender(step.event)).collect();
        let mut done = FxHashSet::default();
        for actual in &receives {
            let (after, first) = (automaton.edge(actual.edge).target, sender(actual.event));
            // Without order, the other messages of the same sender are rivals too.
            let is_ordered = self.question.network.is_ordered();
            if !done.insert((after, first, (!is_ordered).then_some(actual.event))) {
                continue;
            }
            let rivals: Interner<Role> = if senders.len() <= FEW_SENDERS {
                senders.clone()
            } else {
                let sent = self.available.after(actual.edge, None, meter)?;
                meter.charge(sent.len())?;
                sent.iter()
                    .filter(|event| expected(event).is_some())
                    .map(|&event| sender(event))
                    .collect()
            };
            for rival in rivals.into_iter().filter(|&rival| rival != first || !is_ordered) {
                let early = self.available.after(actual.edge, Some(rival), meter)?;
                meter.charge(early.len())?;
                if let Some(assumed) =
                    early.iter().filter(|&&event| event != actual.event).find_map(expected)
                {
                    return Ok(Some(BadPair {
                        condition: Condition::ReceiveValidity,
                        assumed: receives[assumed].edge,
                        actual: automaton.source(actual.edge),
                        actual_edge: Some(actual.edge),
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Whether two nodes can break no condition by standing together, going by their polarities alone.
    pub fn are_harmless(&self, one: NodeId, other: NodeId) -> bool {
        match (self.polarities[one.index()], self.polarities[other.index()]) {
            (Polarity::Receives(from), Polarity::Receives(also)) => {
                !self.question.asks(Condition::ReceiveValidity)
                    || (from.is_some() && from == also && self.question.network.is_ordered())
            }
            (one, other) => one == other,
        }
    }

    /// The finding for a role whose subset states all pass. An early arrival needs no subset state.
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
            let bad_pair = BadPair {
                condition: Condition::EarlyArrival,
                assumed,
                actual: automaton.source(first),
                actual_edge: Some(first),
            };
            let run = self.run(None, bad_pair.actual, meter)?;
            return Ok(self.explained(bad_pair, run, detour));
        }
        Ok(Finding::Valid(self.doubts_end.into()))
    }

    /// The conflict for a clash in the subset state that the role's events `word` lead to.
    pub fn conflict(
        &self,
        bad_pair: BadPair,
        word: Option<&[EventId]>,
        meter: &Meter,
    ) -> Result<Finding> {
        let run =
            word.map(|word| self.run(Some(word), bad_pair.actual, meter)).transpose()?.flatten();
        let mut detour = match (bad_pair.condition, bad_pair.actual_edge) {
            (Condition::ReceiveValidity, Some(first)) => self.available.path(
                first,
                self.listed.automaton.edge(bad_pair.assumed).event,
                meter,
            )?,
            _ => Vec::new(),
        };
        detour.pop();
        Ok(self.explained(bad_pair, run, detour))
    }

    fn explained(
        &self,
        bad_pair: BadPair,
        run: Option<Vec<EdgeId>>,
        detour: Vec<EdgeId>,
    ) -> Finding {
        let automaton = self.listed.automaton;
        let exchanges =
            |edges: Vec<EdgeId>| edges.into_iter().map(|edge| automaton.exchange(edge)).collect();
        Finding::Conflict(Box::new(Conflict {
            network: self.question.network,
            role: automaton.alphabet.role_name(self.question.role).clone(),
            condition: bad_pair.condition,
            assumed: shown_state(
                automaton,
                automaton.source(bad_pair.assumed),
                Some(bad_pair.assumed),
            ),
            actual: shown_state(automaton, bad_pair.actual, bad_pair.actual_edge),
            counterexample: run
                .map(|run| Counterexample { run: exchanges(run), detour: exchanges(detour) }),
        }))
    }

    /// A shortest run to `goal` that the role sees as `word` if there is one, unless its trace is too long.
    fn run(
        &self,
        word: Option<&[EventId]>,
        goal: LocationId,
        meter: &Meter,
    ) -> Result<Option<Vec<EdgeId>>> {
        let automaton = self.listed.automaton;
        let mut seen: Interner<(usize, LocationId)> =
            [(0, GlobalAutomaton::INITIAL)].into_iter().collect();
        // For each entry of `seen`: its distance, and the entry and the edge that lead to it.
        let mut steps: Vec<(usize, Option<(usize, EdgeId)>)> = vec![(0, None)];
        let mut at = 0;
        while let Some(&(read, state)) =
            seen.get_index(at).filter(|_| steps[at].0 <= self.question.max_trace / 2)
        {
            if (read, state) == (word.map_or(0, <[_]>::len), goal) {
                let back = std::iter::successors(steps[at].1, |&(before, _)| steps[before].1);
                let mut run: Vec<EdgeId> = back.map(|(_, edge)| edge).collect();
                run.reverse();
                return Ok(Some(run));
            }
            for id in automaton.edge_ids(state) {
                meter.charge(1)?;
                let edge = automaton.edge(id);
                let is_seen = word.is_some() && automaton.event(edge).involves(self.question.role);
                if (!is_seen || word.and_then(|word| word.get(read)) == Some(&edge.event))
                    && seen.insert((read + usize::from(is_seen), edge.target))
                {
                    steps.push((steps[at].0 + 1, Some((at, id))));
                }
            }
            at += 1;
        }
        Ok(None)
    }
}

fn shown_state(automaton: &GlobalAutomaton, state: LocationId, edge: Option<EdgeId>) -> ShownState {
    let (span, next_action) = match (edge, automaton.kind(state)) {
        (Some(edge), _) => {
            (automaton.edge(edge).span, NextAction::Exchange(automaton.exchange(edge)))
        }
        (None, LocationKind::End) => (automaton.span(state), NextAction::End),
        (None, _) => (automaton.span(state), NextAction::Silence),
    };
    ShownState { span, values: automaton.named_values(&automaton.state(state)), next_action }
}
