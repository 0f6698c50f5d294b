//! The paper's available messages, by a search over states and the lags of roles.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::machine::listed::Listed;
use crate::protocol::alphabet::{EventId, Role};
use crate::protocol::automaton::{EdgeId, PointId};
use crate::protocol::network::{Ends, Lag, Network};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

/// Whether all of a role's senders wait is tested at each state only if they are no more than this.
const FEW_SENDERS: usize = 8;

/// The messages that can come first to a role that has stopped.
pub struct AvailableMessages<'a> {
    listed: Listed<'a>,
    role: Role,
    network: Network,
    /// The roles that ever send to it.
    senders: Vec<Role>,
    known: FxHashMap<(PointId, Lags, Option<Role>), Rc<[EventId]>>,
}

/// The lags that matter, in the order of their roles. All other roles are free.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Lags(Rc<[(Role, Lag)]>);

impl Lags {
    fn of(&self, role: Role) -> Lag {
        self.0.binary_search_by_key(&role, |entry| entry.0).map_or(Lag::FREE, |at| self.0[at].1)
    }

    fn set(&mut self, role: Role, lag: Lag) {
        let found = self.0.binary_search_by_key(&role, |entry| entry.0);
        let (before, after) = found.map_or_else(|at| (at, at), |at| (at, at + 1));
        self.0 = [&self.0[..before], &[(role, lag)], &self.0[after..]].concat().into();
    }

    /// Whether no role waits more than in `other`. A search from here finds all that one from there would.
    fn are_looser(&self, other: &Lags) -> bool {
        self.0.iter().all(|&(role, lag)| other.of(role) <= lag)
    }
}

/// A state that the search has reached.
struct Visit {
    state: PointId,
    lags: Lags,
    from: Option<(usize, EdgeId)>,
}

impl<'a> AvailableMessages<'a> {
    /// `events` are all of the role's.
    pub fn new(listed: Listed<'a>, role: Role, network: Network, events: &[EventId]) -> Self {
        let senders = events.iter().map(|&event| listed.automaton.alphabet.event(event).from);
        let senders =
            senders.filter(|&sender| sender != role).collect::<Interner<_>>().into_iter().collect();
        AvailableMessages { listed, role, network, senders, known: FxHashMap::default() }
    }

    fn lower(&self, lags: &mut Lags, role: Role, lag: Lag) {
        if lag < lags.of(role) && self.network.remembers(lag, self.listed.outline.ever_sends(role))
        {
            lags.set(role, lag);
        }
    }

    /// The state after the role has been sent the message of `first`, and the lags there.
    fn start(&self, first: EdgeId) -> (PointId, Lags) {
        let (edge, mut lags) =
            (self.listed.automaton.edge(first), Lags(Rc::new([(self.role, Lag::BLOCKED)])));
        self.lower(&mut lags, self.listed.automaton.event(edge).from, self.network.first_lag());
        (edge.target, lags)
    }

    /// In order, the messages from `sender` that can come before that of `first`. For no sender, a
    /// superset of those of all: one search then rules out most of many senders.
    pub fn after(
        &mut self,
        first: EdgeId,
        sender: Option<Role>,
        meter: &Meter,
    ) -> Result<Rc<[EventId]>> {
        let (state, lags) = self.start(first);
        let key = (state, lags, sender);
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let mut events = Vec::new();
        self.search(first, sender, meter, |event| {
            events.push(event);
            false
        })?;
        events.sort_unstable();
        events.dedup();
        Ok(self.known.entry(key).or_insert(events.into()).clone())
    }

    /// A path from after `first` that ends with a message that is available.
    pub fn path(&self, first: EdgeId, message: EventId, meter: &Meter) -> Result<Vec<EdgeId>> {
        let sender = self.listed.automaton.alphabet.event(message).from;
        let path = self.search(first, Some(sender), meter, |event| event == message)?;
        path.ok_or(Failure::Fault("no path sends a message that is available"))
    }

    /// The same for any message, if there is one. The network must not be selective.
    pub fn path_to_any(&self, first: EdgeId, meter: &Meter) -> Result<Option<Vec<EdgeId>>> {
        self.search(first, None, meter, |_| true)
    }

    /// Shows the messages to `is_wanted` until it takes one, and returns the path that ends with that one.
    fn search(
        &self,
        first: EdgeId,
        sought: Option<Role>,
        meter: &Meter,
        mut is_wanted: impl FnMut(EventId) -> bool,
    ) -> Result<Option<Vec<EdgeId>>> {
        let (automaton, network) = (self.listed.automaton, self.network);
        let (state, lags) = self.start(first);
        let mut visits = vec![Visit { state, lags, from: None }];
        let mut visits_of = FxHashMap::<PointId, SmallVec<[usize; 2]>>::default();
        visits_of.entry(state).or_default().push(0);
        for at in 0.. {
            let Some(visit) = visits.get(at) else { break };
            if self.senders.len() <= FEW_SENDERS
                && !self.senders.iter().any(|&it| network.arrives(visit.lags.of(it)))
            {
                continue;
            }
            for id in automaton.edge_ids(visit.state) {
                let (edge, mut lags) = (automaton.edge(id), visits[at].lags.clone());
                let (from, to) = (automaton.event(edge).from, automaton.event(edge).to);
                let before = Ends { sender: lags.of(from), receiver: lags.of(to) };
                meter.charge(2 + lags.0.len() / 8)?;
                let is_sought = |role: Role| sought == Some(role);
                let comes_first = to == self.role
                    && network.arrives(before.sender)
                    && (sought.is_none() || is_sought(from));
                if comes_first && is_wanted(edge.event) {
                    let steps =
                        std::iter::successors(Some((at, id)), |&(before, _)| visits[before].from);
                    let mut path: Vec<EdgeId> = steps.map(|(_, edge)| edge).collect();
                    path.reverse();
                    return Ok(Some(path));
                }
                let after = network.step(before, to == self.role);
                let changes = [(from, after.sender), (to, after.receiver)];
                if changes.iter().any(|&(role, lag)| is_sought(role) && !network.arrives(lag)) {
                    continue;
                }
                changes.into_iter().for_each(|(role, lag)| self.lower(&mut lags, role, lag));
                let earlier = visits_of.entry(edge.target).or_default();
                meter.charge(earlier.len() * (1 + lags.0.len() / 8))?;
                if !earlier.iter().any(|&other| visits[other].lags.are_looser(&lags)) {
                    earlier.push(visits.len());
                    visits.push(Visit { state: edge.target, lags, from: Some((at, id)) });
                }
            }
        }
        Ok(None)
    }
}
