//! Finds the paper's available messages, by a search over states and the delays of roles.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::check::question::Question;
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{Event, EventId, Role};
use crate::protocol::automaton::{Edge, EdgeId, LocationId};
use crate::protocol::network::{Delay, Ends, Network, Passage};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

/// If a role has no more senders than this, the search stops at a state where all of them wait.
const FEW_SENDERS: usize = 8;

/// This finds the messages that can come first to a role that stands still.
pub struct AvailableMessages<'a> {
    listed: ListedAutomaton<'a>,
    role: Role,
    network: Network,
    /// Only these roles ever send to it.
    senders: Vec<Role>,
    /// It keeps the messages that each search has found, by its start and its sender.
    known: FxHashMap<(Start, Option<Role>), Vec<EventId>>,
}

/// These delays matter, and are in the order of their roles. All other roles are free.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Delays(Rc<[(Role, Delay)]>);

impl Delays {
    fn of(&self, role: Role) -> Delay {
        self.0.binary_search_by_key(&role, |entry| entry.0).map_or(Delay::FREE, |at| self.0[at].1)
    }

    fn set(&mut self, role: Role, delay: Delay) {
        let found = self.0.binary_search_by_key(&role, |entry| entry.0);
        let (before, after) = found.map_or_else(|at| (at, at), |at| (at, at + 1));
        self.0 = [&self.0[..before], &[(role, delay)], &self.0[after..]].concat().into();
    }

    /// Tells whether no role waits more than in `other`. A search from here finds all that one from there
    /// would.
    fn are_looser(&self, other: &Delays) -> bool {
        self.0.iter().all(|&(role, delay)| other.of(role) <= delay)
    }
}

/// A search starts so.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Start {
    state: LocationId,
    delays: Delays,
    deferred: Option<Delays>,
    /// The role stands still before a send of its own.
    owes_a_send: bool,
}

/// The search has reached this state.
struct Visit {
    state: LocationId,
    delays: Delays,
    /// These delays start at the end of the block.
    deferred: Option<Delays>,
    from: Option<(usize, EdgeId)>,
}

impl Visit {
    /// Tells whether a search from here finds all that one from `other` would.
    fn covers(&self, other: &Visit) -> bool {
        let is_looser = match (&self.deferred, &other.deferred) {
            (Some(own), Some(others)) => own.are_looser(others),
            (own, _) => own.is_none(),
        };
        is_looser && self.delays.are_looser(&other.delays)
    }
}

impl<'a> AvailableMessages<'a> {
    /// `events` are all of the role's.
    pub fn new(listed: ListedAutomaton<'a>, question: Question, events: &[EventId]) -> Self {
        let Question { role, network, .. } = question;
        let senders = events.iter().map(|&event| listed.automaton.alphabet.event(event).from);
        let senders =
            senders.filter(|&sender| sender != role).collect::<Interner<_>>().into_iter().collect();
        AvailableMessages { listed, role, network, senders, known: FxHashMap::default() }
    }

    fn lower(&self, delays: &mut Delays, role: Role, delay: Delay) {
        if delay < delays.of(role)
            && self.network.remembers(delay, self.listed.blocks.ever_sends(role))
        {
            delays.set(role, delay);
        }
    }

    /// Returns the state after `first`, which the role has not taken, or else not sent.
    fn start(&self, first: EdgeId) -> Start {
        let automaton = self.listed.automaton;
        let (state, event) = (automaton.edge(first).target, automaton.event(automaton.edge(first)));
        let (mut delays, mut deferred) = (Delays(Rc::new([(self.role, Delay::BLOCKED)])), None);
        let owes_a_send = event.from == self.role;
        match owes_a_send {
            false => self.lower(&mut delays, event.from, self.network.first_delay()),
            true if automaton.is_in_block(state) => {
                self.lower(deferred.insert(Delays::default()), event.to, Delay::BLOCKED)
            }
            true => self.lower(&mut delays, event.to, Delay::BLOCKED),
        }
        Start { state, delays, deferred, owes_a_send }
    }

    /// Lists the messages from `sender` that can come before that of `first`, and are its rivals if the
    /// role awaits them. For no sender it lists a superset of those of all, which rules out most senders.
    pub fn rivals(
        &mut self,
        first: EdgeId,
        sender: Option<Role>,
        meter: &Meter,
    ) -> Result<impl Iterator<Item = EventId>> {
        let (automaton, edge) = (self.listed.automaton, self.listed.automaton.edge(first));
        let (mut events, own) = (&[][..], Some(automaton.event(edge).from));
        // The rivals of another pending message are found where that comes first.
        let is_pending = automaton.has_blocks() && sender != own && {
            let others = automaton.edges(automaton.source(first));
            others.iter().any(|other| Some(automaton.event(other).from) == sender)
        };
        if !is_pending && self.network.rivals().may_come_from(sender, own) {
            let key = (self.start(first), sender);
            if !self.known.contains_key(&key) {
                let mut found = Vec::new();
                self.search(first, sender, meter, |event| {
                    found.push(event);
                    false
                })?;
                found.sort_unstable();
                found.dedup();
                self.known.insert(key.clone(), found);
            }
            events = &self.known[&key];
        }
        meter.charge(events.len())?;
        Ok(events.iter().copied().filter(|&event| event != edge.event))
    }

    /// Finds a path from after `first` that ends with a message that is available.
    pub fn path(&self, first: EdgeId, message: EventId, meter: &Meter) -> Result<Vec<EdgeId>> {
        let sender = self.listed.automaton.alphabet.event(message).from;
        let path = self.search(first, Some(sender), meter, |event| event == message)?;
        path.ok_or(Failure::Fault("no path sends a message that is available"))
    }

    /// Finds such a path for any message, if there is one. Any message must be a rival on the network.
    pub fn path_to_any(&self, first: EdgeId, meter: &Meter) -> Result<Option<Vec<EdgeId>>> {
        self.search(first, None, meter, |_| true)
    }

    /// Returns the event of an edge, as the role sees it once it takes the message.
    fn addressed(&self, edge: &Edge) -> Option<EventId> {
        let (alphabet, event) =
            (&self.listed.automaton.alphabet, self.listed.automaton.event(edge));
        if event.to == self.role {
            return Some(edge.event);
        }
        alphabet.find_event(Event { to: self.role, ..event })
    }

    /// Shows the messages to `is_wanted` until it takes one, and returns the path that ends with that one.
    fn search(
        &self,
        first: EdgeId,
        rival: Option<Role>,
        meter: &Meter,
        mut is_wanted: impl FnMut(EventId) -> bool,
    ) -> Result<Option<Vec<EdgeId>>> {
        let (automaton, network) = (self.listed.automaton, self.network);
        let Start { state, delays, deferred, owes_a_send } = self.start(first);
        let mut visits = vec![Visit { state, delays, deferred, from: None }];
        let mut visits_of = FxHashMap::<LocationId, SmallVec<[usize; 2]>>::default();
        visits_of.entry(state).or_default().push(0);
        for at in 0.. {
            let Some(visit) = visits.get(at) else { break };
            if self.senders.len() <= FEW_SENDERS
                && !self.senders.iter().any(|&it| network.arrives(visit.delays.of(it)))
            {
                continue;
            }
            for id in automaton.edge_ids(visit.state) {
                let (edge, visit) = (automaton.edge(id), &visits[at]);
                let event = automaton.event(edge);
                meter.charge(2 + visit.delays.0.len() / 8)?;
                let comes_first = automaton.alphabet.addressee(event.to) == self.role
                    && (owes_a_send
                        || automaton.passage(visit.state, event, self.role).is_a_send())
                    && network.arrives(visit.delays.of(event.from))
                    && rival.is_none_or(|rival| rival == event.from);
                if comes_first && self.addressed(edge).is_some_and(&mut is_wanted) {
                    let steps =
                        std::iter::successors(Some((at, id)), |&(before, _)| visits[before].from);
                    let mut path: Vec<EdgeId> = steps.map(|(_, edge)| edge).collect();
                    path.reverse();
                    return Ok(Some(path));
                }
                if owes_a_send && event.to == self.role && network.shows_only_the_first() {
                    continue;
                }
                let Some(next) = self.after(visit, edge, rival) else { continue };
                let earlier = visits_of.entry(edge.target).or_default();
                meter.charge(earlier.len() * (1 + next.delays.0.len() / 8))?;
                if !earlier.iter().any(|&other| visits[other].covers(&next)) {
                    earlier.push(visits.len());
                    visits.push(Visit { from: Some((at, id)), ..next });
                }
            }
        }
        Ok(None)
    }

    /// Takes an edge, unless the `rival` sender can then get no message through.
    fn after(&self, visit: &Visit, edge: &Edge, rival: Option<Role>) -> Option<Visit> {
        let (automaton, network) = (self.listed.automaton, self.network);
        let event = automaton.event(edge);
        let (from, to) = (event.from, automaton.alphabet.addressee(event.to));
        let passage = automaton.passage(visit.state, event, self.role);
        let (mut delays, mut deferred) = (visit.delays.clone(), visit.deferred.clone());
        let before = Ends { sender: delays.of(from), receiver: delays.of(to) };
        let after = network.step(passage, before, to == self.role);
        let mut changes = SmallVec::<[_; 2]>::from_iter([(from, after.sender)]);
        match passage {
            Passage::Boundary(_) => {
                changes.extend(deferred.take().iter().flat_map(|it| it.0.iter().copied()))
            }
            Passage::Concurrent if after.receiver < before.receiver => {
                self.lower(deferred.get_or_insert_default(), to, after.receiver);
            }
            _ => changes.push((to, after.receiver)),
        }
        if changes.iter().any(|&(role, delay)| rival == Some(role) && !network.arrives(delay)) {
            return None;
        }
        changes.into_iter().for_each(|(role, delay)| self.lower(&mut delays, role, delay));
        Some(Visit { state: edge.target, delays, deferred, from: None })
    }
}
