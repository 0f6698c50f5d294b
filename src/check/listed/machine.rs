//! Verifies a user's machine by listing the pairs of its configurations and the nodes of the role's erasure.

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

#[derive(Clone, Copy)]
struct Pair {
    configuration: ConfigurationId,
    node: NodeId,
    /// It was found from the pair with this number, by this event of the role if any.
    cause: u32,
    event: Option<EventId>,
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
        pairs: Vec::new(),
        seen: FxHashMap::default(),
        sends: FxHashMap::default(),
        coverage: Coverage::of_members(),
        meter,
    };
    explorer.add(Pair {
        configuration: ConfigurationId(0),
        node: erasure.initial,
        cause: 0,
        event: None,
    });
    if explorer.configurations.overflows(ConfigurationId(0)) {
        return explorer.departure(0, Fault::new(Deviation::OutOfRange, None));
    }
    let mut done = 0;
    while done < explorer.pairs.len() {
        if let Some(fault) = explorer.visit(done)? {
            return explorer.departure(done, fault);
        }
        done += 1;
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
    /// These are in the order in which they are found.
    pairs: Vec<Pair>,
    /// Each configuration has a word here for each 64 nodes, with a bit for each pair.
    seen: FxHashMap<(ConfigurationId, u32), u64>,
    /// Each send of the role that has been offered says here whether it has been made.
    sends: FxHashMap<EdgeId, bool>,
    coverage: Coverage,
    meter: &'a Meter,
}

impl Explorer<'_> {
    fn add(&mut self, pair: Pair) {
        let (word, bit) = (
            self.seen.entry((pair.configuration, pair.node.0 / 64)).or_default(),
            1 << (pair.node.0 % 64),
        );
        if *word & bit == 0 {
            *word |= bit;
            self.pairs.push(pair);
        }
    }

    fn sender(&self, event: EventId) -> Role {
        self.listed.automaton.alphabet.event(event).from
    }

    /// Checks the pair with this number, and adds those that it leads to.
    fn visit(&mut self, number: usize) -> Result<Option<Fault>> {
        let Pair { configuration, node, .. } = self.pairs[number];
        let (erasure, cause) = (self.erasure, number as u32);
        let (moves, silent) = (erasure.moves(node), erasure.silent(node));
        self.meter.charge(1 + moves.len() + silent.len())?;
        self.configurations.expand(configuration)?;
        silent.iter().for_each(|&node| self.add(Pair { configuration, node, cause, event: None }));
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
                self.add(Pair { configuration: target, node, cause, event: Some(event) });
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

    fn departure(&self, number: usize, fault: Fault) -> Result<Conformity> {
        let Explorer { listed, inquiry, meter, .. } = *self;
        let (automaton, pair) = (listed.automaton, self.pairs[number]);
        let causes = std::iter::successors(Some(number), |&it| {
            (it > 0).then(|| self.pairs[it].cause as usize)
        });
        let mut word = Vec::from_iter(causes.filter_map(|it| self.pairs[it].event));
        word.reverse();
        let state =
            fault.edge.map_or(self.erasure.node(pair.node).state, |edge| automaton.source(edge));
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
            at: self.configurations.get(pair.configuration),
            message: fault.message,
            actual: paths::show(listed, state, fault.edge),
            counterexample,
        };
        Departure::new(
            fault.deviation,
            sighting,
            self.given,
            &automaton.alphabet,
            inquiry.network,
            meter,
        )
        .map(Conformity::Departs)
    }
}
