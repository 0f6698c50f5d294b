//! The definitions of the paper, written as plainly as possible. Of sympst, this uses only the
//! names of the networks, and it knows nothing of the validity conditions.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use sympst::Network;

pub const ROLES: [&str; 6] = ["P", "Q", "R", "S", "T", "U"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Message {
    pub from: usize,
    pub to: usize,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Event {
    pub sends: bool,
    pub message: Message,
}

impl Event {
    pub fn parse(sends: bool, from: &str, to: &str, text: &str) -> Event {
        let [from, to] =
            [from, to].map(|name| ROLES.iter().position(|role| *role == name).unwrap());
        Event { sends, message: Message { from, to, text: text.to_owned() } }
    }

    pub fn role(&self) -> usize {
        if self.sends { self.message.from } else { self.message.to }
    }

    pub fn json(&self) -> String {
        let Message { from, to, text } = &self.message;
        let kind = if self.sends { "send" } else { "receive" };
        serde_json::json!({"kind": kind, "from": ROLES[*from], "to": ROLES[*to], "message": text})
            .to_string()
    }
}

/// A role has these events left of a round, its sends first, and then the protocol is in this state.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    left: Vec<Event>,
    state: usize,
}

pub type Subset = BTreeSet<Place>;

/// A global automaton. State 0 is initial, and a state without transitions is the end. A block stands between two
/// transitions that have no roles.
#[derive(Clone, Debug)]
pub struct Automaton(pub Vec<Vec<(Message, usize)>>);

impl Message {
    pub fn boundary() -> Message {
        Message { from: usize::MAX, to: usize::MAX, text: String::new() }
    }

    pub fn is_a_boundary(&self) -> bool {
        self.from == usize::MAX
    }
}

/// A role's sends in a round, and then its receives.
fn part_in(round: &[&Message], role: usize) -> Vec<Event> {
    let events = |sends: bool| {
        let own = round.iter().filter(move |it| role == if sends { it.from } else { it.to });
        own.map(move |&it| Event { sends, message: it.clone() })
    };
    events(true).chain(events(false)).collect()
}

/// The events that may come next: the first send, or any receive once no send is left.
fn next_of(left: &[Event]) -> &[Event] {
    if left.first().is_some_and(|it| it.sends) { &left[..1] } else { left }
}

fn without(left: &[Event], event: &Event) -> Option<Vec<Event>> {
    next_of(left).contains(event).then(|| left.iter().filter(|it| *it != event).cloned().collect())
}

/// The roles' subset constructions, the channels between them, and what each role has done.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Configuration {
    pub subsets: Vec<Subset>,
    pub network: Network,
    pub queues: BTreeMap<(Option<usize>, Option<usize>), VecDeque<Message>>,
    histories: Vec<Vec<Event>>,
}

impl Configuration {
    fn queue(&self, message: &Message) -> (Option<usize>, Option<usize>) {
        match self.network {
            Network::Senderbox => (Some(message.from), None),
            Network::Mailbox => (None, Some(message.to)),
            Network::Monobox => (None, None),
            _ => (Some(message.from), Some(message.to)),
        }
    }

    pub fn can_deliver(&self, message: &Message) -> bool {
        self.queues.get(&self.queue(message)).is_some_and(|queue| match self.network {
            Network::Bag => queue.contains(message),
            _ => queue.front() == Some(message),
        })
    }
}

impl Automaton {
    /// Each message of a state that stands alone, and each way through a block, with the state after it.
    fn rounds(&self, state: usize) -> Vec<(Vec<&Message>, usize)> {
        let (mut rounds, mut inside) = (Vec::new(), Vec::new());
        for (message, target) in &self.0[state] {
            match message.is_a_boundary() {
                true => inside.push((Vec::new(), *target)),
                false => rounds.push((vec![message], *target)),
            }
        }
        while let Some((earlier, state)) = inside.pop() {
            for (message, target) in &self.0[state] {
                match message.is_a_boundary() {
                    true => rounds.push((earlier.clone(), *target)),
                    false => inside.push(([&earlier[..], &[message]].concat(), *target)),
                }
            }
        }
        rounds
    }

    fn closure(&self, role: usize, mut pending: Vec<Place>) -> Subset {
        let mut subset = Subset::new();
        while let Some(place) = pending.pop() {
            let (state, is_between_rounds) = (place.state, place.left.is_empty());
            if subset.insert(place) && is_between_rounds {
                let rounds = self.rounds(state).into_iter();
                pending.extend(rounds.map(|(it, state)| Place { left: part_in(&it, role), state }));
            }
        }
        subset
    }

    pub fn initial(&self, role: usize) -> Subset {
        self.closure(role, vec![Place { left: Vec::new(), state: 0 }])
    }

    pub fn offers(&self, subset: &Subset) -> BTreeSet<Event> {
        subset.iter().flat_map(|place| next_of(&place.left)).cloned().collect()
    }

    pub fn after(&self, subset: &Subset, event: &Event) -> Subset {
        let later = |it: &Place| Some(Place { left: without(&it.left, event)?, state: it.state });
        self.closure(event.role(), subset.iter().filter_map(later).collect())
    }

    pub fn is_final(&self, subset: &Subset) -> bool {
        subset.iter().any(|place| place.left.is_empty() && self.0[place.state].is_empty())
    }

    fn roles(&self) -> std::ops::Range<usize> {
        let messages = self.0.iter().flatten().filter(|(it, _)| !it.is_a_boundary());
        0..messages.map(|(it, _)| it.from.max(it.to) + 1).fold(ROLES.len(), usize::max)
    }

    pub fn start(&self) -> Configuration {
        self.start_on(Network::P2p)
    }

    pub fn start_on(&self, network: Network) -> Configuration {
        Configuration {
            subsets: self.roles().map(|role| self.initial(role)).collect(),
            network,
            queues: BTreeMap::new(),
            histories: vec![Vec::new(); self.roles().len()],
        }
    }

    pub fn enabled(&self, at: &Configuration) -> Vec<Event> {
        (0..at.subsets.len())
            .flat_map(|role| self.offers(&at.subsets[role]))
            .filter(|it| it.sends || at.can_deliver(&it.message))
            .collect()
    }

    pub fn step(&self, at: &mut Configuration, event: &Event) {
        at.subsets[event.role()] = self.after(&at.subsets[event.role()], event);
        at.histories[event.role()].push(event.clone());
        let queue = at.queues.entry(at.queue(&event.message)).or_default();
        if event.sends {
            queue.push_back(event.message.clone());
        } else {
            queue.remove(queue.iter().position(|it| *it == event.message).unwrap());
        }
    }

    pub fn execute(&self, trace: &[Event]) -> Result<Configuration, usize> {
        self.execute_on(Network::P2p, trace)
    }

    /// Where a trace leads, or the position of its first impossible event.
    pub fn execute_on(&self, network: Network, trace: &[Event]) -> Result<Configuration, usize> {
        let mut at = self.start_on(network);
        for (position, event) in trace.iter().enumerate() {
            if !self.enabled(&at).contains(event) {
                return Err(position);
            }
            self.step(&mut at, event);
        }
        Ok(at)
    }

    /// Whether a role that cannot pick its sender can only wait, and not for the head of its queue.
    fn is_jammed(&self, at: &Configuration) -> bool {
        let is_refused = |head: &Message| {
            let offers = self.offers(&at.subsets[head.to]);
            offers.iter().all(|it| !it.sends && it.message != *head)
        };
        // On an inbox, the head of any channel may be the next to get into the one queue.
        matches!(at.network, Network::Mailbox | Network::Monobox | Network::Inbox)
            && at.queues.values().filter_map(VecDeque::front).any(is_refused)
    }

    /// Whether all roles may stop, and no message is in flight.
    pub fn has_finished(&self, at: &Configuration) -> bool {
        let takes_part =
            |role: usize| self.0.iter().flatten().any(|(it, _)| it.from == role || it.to == role);
        at.queues.values().all(VecDeque::is_empty)
            && self.roles().all(|role| !takes_part(role) || self.is_final(&at.subsets[role]))
    }

    /// Whether one run of the protocol starts, for every role, with what that role has done.
    pub fn explains(&self, at: &Configuration) -> bool {
        let (mut seen, mut pending) = (HashSet::new(), vec![(0, vec![0; at.histories.len()])]);
        while let Some((state, done)) = pending.pop() {
            if done.iter().zip(&at.histories).all(|(done, history)| *done == history.len()) {
                return true;
            }
            'rounds: for (round, target) in &self.rounds(state) {
                let mut done = done.clone();
                for role in BTreeSet::from_iter(round.iter().flat_map(|it| [it.from, it.to])) {
                    let left = part_in(round, role);
                    let mut events = at.histories[role][done[role]..].iter().take(left.len());
                    done[role] += events.len();
                    if events.try_fold(left, |left, event| without(&left, event)).is_none() {
                        continue 'rounds;
                    }
                }
                pending.extend(seen.insert((*target, done.clone())).then_some((*target, done)));
            }
        }
        false
    }

    /// Searches the machines' executions from `start`, breadth first and then along some long random
    /// ones, for a deadlock or a trace that no run explains.
    pub fn misbehaviour(
        &self,
        start: &Configuration,
        configurations: usize,
        random: &mut fastrand::Rng,
    ) -> Option<Vec<Vec<Event>>> {
        let is_bad = |at: &Configuration| {
            !self.explains(at)
                || self.is_jammed(at)
                || (self.enabled(at).is_empty() && !self.has_finished(at))
        };
        let (mut seen, mut queue) = (HashSet::new(), VecDeque::from([start.clone()]));
        while let Some(at) = queue.pop_front() {
            if is_bad(&at) {
                return Some(at.histories);
            }
            for event in
                self.enabled(&at).into_iter().take(configurations.saturating_sub(seen.len()))
            {
                let mut next = at.clone();
                self.step(&mut next, &event);
                let key = (next.histories.clone(), next.queues.clone());
                queue.extend(seen.insert(key).then_some(next));
            }
        }
        (0..6).map(|_| self.wander(start.clone(), 30, random).1).find(is_bad).map(|at| at.histories)
    }

    /// Up to `length` random events, and where they lead.
    pub fn wander(
        &self,
        mut at: Configuration,
        length: usize,
        random: &mut fastrand::Rng,
    ) -> (Vec<Event>, Configuration) {
        let next = || random.choice(self.enabled(&at)).inspect(|event| self.step(&mut at, event));
        let trace = std::iter::from_fn(next).take(length).collect();
        (trace, at)
    }

    pub fn random_trace(&self, length: usize, random: &mut fastrand::Rng) -> Vec<Event> {
        self.wander(self.start(), length, random).0
    }

    /// A role's subset states, the initial one first, unless there are thousands.
    pub fn subsets(&self, role: usize) -> Option<Vec<Subset>> {
        let mut subsets = indexmap::IndexSet::<Subset>::from([self.initial(role)]);
        for done in 0..2000 {
            let Some(subset) = subsets.get_index(done).cloned() else {
                return Some(Vec::from_iter(subsets));
            };
            subsets.extend(self.offers(&subset).iter().map(|event| self.after(&subset, event)));
        }
        None
    }
}
