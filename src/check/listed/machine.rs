//! Verifies a user's machine by listing the pairs of its configurations and the nodes of the role's erasure.
//!
//! The pairs that one word of the role is the first to reach are checked together. They share their configuration, so
//! a long machine is read in order, and only the words are kept.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::available::AvailableMessages;
use super::configurations::{ConfigurationId, Configurations, Send};
use super::paths;
use crate::check::conformance::{
    Conformity, Coverage, Departure, Deviation, Inquiry, Keeps, Sighting,
};
use crate::check::question::Counterexample;
use crate::machine::erasure::{Detail, Erasure, Move, NodeId};
use crate::machine::given::Given;
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Message, Role};
use crate::protocol::automaton::EdgeId;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// If the machine awaits more senders than this at once, one coarse search comes before one for each.
const FEW_SENDERS: usize = 4;

/// The machine is in this configuration after a word of the role.
#[derive(Clone, Copy)]
struct Word {
    configuration: ConfigurationId,
    /// Unless it is empty, it is the word with this number and then this event.
    last: Option<(u32, EventId)>,
    /// Its last event leads to this many nodes that are new beside the configuration.
    new_nodes: u32,
}

/// An event of the role leads to this pair.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Successor {
    event: EventId,
    configuration: ConfigurationId,
    node: NodeId,
}

/// Each configuration has a number here for each 64 nodes, with a bit for each pair.
#[derive(Default)]
struct PairSet(FxHashMap<(ConfigurationId, u32), u64>);

impl PairSet {
    /// Tells whether the pair is new.
    fn insert(&mut self, configuration: ConfigurationId, node: NodeId) -> bool {
        let bits = self.0.entry((configuration, node.0 / 64)).or_default();
        let before = *bits;
        *bits |= 1 << (node.0 % 64);
        *bits != before
    }
}

/// A pair breaks a condition.
struct Fault {
    deviation: Deviation,
    /// The machine sends or takes this.
    message: Option<Message>,
    /// The role has this event in the actual state.
    edge: Option<EdgeId>,
    /// These edges are pending too, and are refused.
    refused: Vec<EdgeId>,
    /// This message can come before that of the edge.
    rival: Option<EventId>,
}

impl Fault {
    fn new(deviation: Deviation, edge: Option<EdgeId>) -> Fault {
        Fault { deviation, message: None, edge, refused: Vec::new(), rival: None }
    }
}

/// `given` must be tied to the automaton that has been listed.
pub fn verify(
    listed: ListedAutomaton,
    given: &Given,
    inquiry: Inquiry,
    meter: &Meter,
) -> Result<Conformity> {
    let erasure = &Erasure::new(listed, inquiry.role, Detail::Behaviour, meter)?;
    let (events, alphabet) = (erasure.events(), &listed.automaton.alphabet);
    // A member that no run names is none.
    if events.is_empty() && !alphabet.role_name(inquiry.role).indices.is_empty() {
        return Ok(Conformity::Conforms(Coverage::of_members()));
    }
    meter.announce("listing the pairs of the machine and the protocol");
    let mut explorer = Explorer {
        listed,
        erasure,
        given,
        inquiry,
        configurations: Configurations::new(given, alphabet, meter)?,
        available: AvailableMessages::new(listed, inquiry.question(), &events),
        rivals: FxHashMap::default(),
        words: vec![Word { configuration: ConfigurationId(0), last: None, new_nodes: 1 }],
        waiting: VecDeque::from([erasure.initial]),
        successors: Vec::new(),
        seen: PairSet::default(),
        sends: FxHashMap::default(),
        coverage: Coverage::of_members(),
        meter,
    };
    if let Some((word, node, fault)) = explorer.first_fault()? {
        return explorer.departure(word, node, fault);
    }
    let Explorer { mut coverage, sends, .. } = explorer;
    let mut sends = Vec::from_iter(sends);
    sends.sort_unstable();
    for (edge, is_made) in
        sends.into_iter().map(|(id, is_made)| (listed.automaton.edge(id), is_made))
    {
        coverage.offer(edge.span, listed.automaton.event(edge), is_made, alphabet);
    }
    Ok(Conformity::Conforms(coverage))
}

/// Each of these messages can come before the event of its edge.
type Rivals = Rc<[(EventId, EdgeId)]>;

struct Explorer<'a> {
    listed: ListedAutomaton<'a>,
    erasure: &'a Erasure,
    given: &'a Given<'a>,
    inquiry: Inquiry,
    configurations: Configurations<'a>,
    available: AvailableMessages<'a>,
    /// Each node has here its rivals from one sender, or a superset of those from all.
    rivals: FxHashMap<(NodeId, Option<Role>), Rivals>,
    /// These are the words that reach a new pair, shortest first.
    words: Vec<Word>,
    /// These are the new nodes of the words that are not checked yet, in the same order.
    waiting: VecDeque<NodeId>,
    /// The pairs of the word that is being checked lead to these.
    successors: Vec<Successor>,
    seen: PairSet,
    /// Each send of the role that has been offered says here whether it has been made.
    sends: FxHashMap<EdgeId, bool>,
    coverage: Coverage,
    meter: &'a Meter,
}

impl Explorer<'_> {
    /// Returns the first pair that breaks a condition, by the number of its word and its node.
    fn first_fault(&mut self) -> Result<Option<(usize, NodeId, Fault)>> {
        let (start, initial) = (self.words[0].configuration, self.erasure.initial);
        if self.configurations.overflows(start) {
            return Ok(Some((0, initial, Fault::new(Deviation::OutOfRange, None))));
        }
        self.seen.insert(start, initial);
        let (mut number, mut nodes) = (0, VecDeque::new());
        while let Some(&Word { configuration, new_nodes, .. }) = self.words.get(number) {
            self.configurations.expand(configuration)?;
            nodes.extend(self.waiting.drain(..new_nodes as usize));
            while let Some(node) = nodes.pop_front() {
                let silent = self.erasure.silent(node).iter();
                nodes.extend(silent.filter(|&&next| self.seen.insert(configuration, next)));
                if let Some(fault) = self.visit(configuration, node)? {
                    return Ok(Some((number, node, fault)));
                }
            }
            self.extend(number as u32);
            number += 1;
        }
        Ok(None)
    }

    /// Adds the words that lead to a new pair by one event after the word with this number.
    fn extend(&mut self, number: u32) {
        self.successors.retain(|it| self.seen.insert(it.configuration, it.node));
        self.successors.sort_unstable();
        let is_one_word =
            |a: &Successor, b: &Successor| (a.event, a.configuration) == (b.event, b.configuration);
        for pairs in self.successors.chunk_by(is_one_word) {
            let Successor { event, configuration, .. } = pairs[0];
            let new_nodes = pairs.len() as u32;
            self.words.push(Word { configuration, last: Some((number, event)), new_nodes });
        }
        self.waiting.extend(self.successors.drain(..).map(|it| it.node));
    }

    fn sender(&self, event: EventId) -> Role {
        self.listed.automaton.alphabet.event(event).from
    }

    /// Checks a pair, and notes where its events lead.
    fn visit(&mut self, configuration: ConfigurationId, node: NodeId) -> Result<Option<Fault>> {
        let erasure = self.erasure;
        let (moves, silent) = (erasure.moves(node), erasure.silent(node));
        self.meter.charge(1 + moves.len() + silent.len())?;
        if moves.is_empty() && !silent.is_empty() {
            return Ok(None);
        }
        let is_its_turn =
            moves.first().is_some_and(|it| self.sender(it.event) == self.inquiry.role);
        let first = moves.first().map(|it| it.edge);

        let mut is_taken = SmallVec::<[bool; 8]>::new();
        let (mut allowed, mut overflow) = (SmallVec::<[usize; 4]>::new(), None);
        for &Move { event, target: node, edge } in moves {
            let takers = self.configurations.takers(configuration, event)?;
            is_taken.push(!takers.is_empty());
            if is_its_turn {
                *self.sends.entry(edge).or_default() |= !takers.is_empty();
            }
            for (step, target) in takers {
                self.coverage.fire(step);
                allowed.extend(is_its_turn.then_some(step));
                overflow =
                    overflow.or(self.configurations.overflows(target).then_some((event, edge)));
                self.successors.push(Successor { event, configuration: target, node });
            }
        }
        let is_allowed = |send: &Send| match *send {
            Send::Of(event) => is_its_turn && erasure.targets(node, event).next().is_some(),
            Send::Open { step, .. } => allowed.contains(&step),
            Send::Unknown(_) => false,
        };
        let sends = self.configurations.sends(configuration);
        self.meter.charge(sends.len())?;
        if let Some(send) = sends.iter().find(|send| !is_allowed(send)) {
            let message = Some(self.configurations.message_of(configuration, send));
            return Ok(Some(Fault { message, ..Fault::new(Deviation::SendNotAllowed, first) }));
        }
        let may_stop = self.configurations.may_stop(configuration);
        if (is_its_turn && may_stop) || (erasure.node(node).is_end && !may_stop) {
            return Ok(Some(Fault::new(Deviation::WrongEnd, first)));
        }
        if let Some(fault) = self.missing(moves, &is_taken, is_its_turn) {
            return Ok(Some(fault));
        }
        if let Some((event, edge)) = overflow {
            let message = Some(self.configurations.message(configuration, event));
            return Ok(Some(Fault { message, ..Fault::new(Deviation::OutOfRange, Some(edge)) }));
        }
        let may_be_early = is_its_turn || (first.is_some() && self.inquiry.picks_its_sender());
        if may_be_early { self.taken_too_early(configuration, node) } else { Ok(None) }
    }

    /// Judges the moves of a node, each of which says in `is_taken` whether the machine has it.
    fn missing(&self, moves: &[Move], is_taken: &[bool], is_its_turn: bool) -> Option<Fault> {
        let mut lacking = moves.iter().zip(is_taken).filter(|it| !it.1).map(|it| it.0);
        let first = lacking.next()?;
        if is_its_turn {
            let is_enough = self.inquiry.keeps == Keeps::SomeSend && is_taken.contains(&true);
            return (!is_enough).then(|| Fault::new(Deviation::MissingSend, Some(first.edge)));
        }
        let mut refused = indexmap::IndexMap::from([(self.sender(first.event), first.edge)]);
        let automaton = self.listed.automaton;
        if self.inquiry.may_leave_pending(automaton, automaton.source(first.edge)) {
            lacking.for_each(|it| _ = refused.entry(self.sender(it.event)).or_insert(it.edge));
            if moves.iter().any(|it| !refused.contains_key(&self.sender(it.event))) {
                return None;
            }
        }
        let refused = refused.into_values().skip(1).collect();
        Some(Fault { refused, ..Fault::new(Deviation::MissingReceive, Some(first.edge)) })
    }

    fn taken_too_early(
        &mut self,
        configuration: ConfigurationId,
        node: NodeId,
    ) -> Result<Option<Fault>> {
        let mut senders = self.configurations.awaited(configuration);
        if senders.len() > FEW_SENDERS {
            senders.clear();
            for &(event, _) in &*self.rivals(node, None)? {
                let is_new = !senders.contains(&self.sender(event));
                if is_new && !self.configurations.takers(configuration, event)?.is_empty() {
                    senders.push(self.sender(event));
                }
            }
        }
        for sender in senders {
            for &(event, first) in &*self.rivals(node, Some(sender))? {
                if !self.configurations.takers(configuration, event)?.is_empty() {
                    let message = Some(self.configurations.message(configuration, event));
                    return Ok(Some(Fault {
                        message,
                        rival: Some(event),
                        ..Fault::new(Deviation::TakenTooEarly, Some(first))
                    }));
                }
            }
        }
        Ok(None)
    }

    fn rivals(&mut self, node: NodeId, sender: Option<Role>) -> Result<Rivals> {
        if let Some(known) = self.rivals.get(&(node, sender)) {
            return self.meter.charge(known.len()).map(|()| known.clone());
        }
        let mut rivals = Vec::new();
        for first in self.erasure.moves(node).iter().map(|it| it.edge) {
            rivals.extend(
                self.available.rivals(first, sender, self.meter)?.map(|event| (event, first)),
            );
        }
        rivals.sort_unstable();
        rivals.dedup_by_key(|&mut (event, _)| event);
        Ok(self.rivals.entry((node, sender)).or_insert(rivals.into()).clone())
    }

    fn departure(&self, number: usize, node: NodeId, fault: Fault) -> Result<Conformity> {
        let Explorer { listed, inquiry, meter, .. } = *self;
        let (automaton, Word { configuration, last, .. }) = (listed.automaton, self.words[number]);
        let backwards =
            std::iter::successors(last, |&(before, _)| self.words[before as usize].last);
        let mut word = Vec::from_iter(backwards.map(|(_, event)| event));
        word.reverse();
        let state = fault.edge.map_or(self.erasure.node(node).state, |edge| automaton.source(edge));
        let run = paths::run(listed, inquiry.question(), Some(&word), state, meter)?;
        let (detour, rest) = match fault.edge.zip(fault.rival) {
            Some((first, rival)) => {
                paths::detour_and_rest(listed, self.available.path(first, rival, meter)?)
            }
            None => (fault.refused, Vec::new()),
        };
        let counterexample: Option<Counterexample> =
            run.map(|run| paths::counterexample(listed, [run, detour, rest]));
        let sighting = Sighting {
            member: inquiry.role.into(),
            at: self.configurations.get(configuration),
            message: fault.message,
            actual: paths::show(listed, state, fault.edge),
            counterexample,
        };
        Departure::new(fault.deviation, sighting, self.given, inquiry.network, meter)
            .map(Conformity::Departs)
    }
}
