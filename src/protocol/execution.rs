//! Plays a path of the protocol on a network, with its sends and its receives as separate steps.
//!
//! A path is cut into *rounds*: a block, or one message outside of any. In a round all sends come first, and the
//! receives follow in the same order. Every network allows that.

use std::cmp::Reverse;
use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::alphabet::{Boundary, Exchange};
use super::network::{Delay, Ends, Network, Passage, Rivals};

/// This is the send or the receive of a message.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub is_send: bool,
    pub exchange: &'a Exchange,
}

impl<'a> Step<'a> {
    pub fn send(exchange: &'a Exchange) -> Self {
        Step { is_send: true, exchange }
    }

    pub fn receive(exchange: &'a Exchange) -> Self {
        Step { is_send: false, exchange }
    }

    fn actor(self) -> &'a str {
        if self.is_send { &self.exchange.from } else { &self.exchange.to }
    }
}

type Channel<'a> = (&'a str, &'a str);

fn channel(exchange: &Exchange) -> Channel<'_> {
    (&exchange.from, &exchange.to)
}

#[derive(Default)]
struct Round<'a> {
    /// These are in the written order.
    messages: SmallVec<[&'a Exchange; 1]>,
    /// The role under check has taken the messages of these senders, in this order.
    taken: Vec<&'a str>,
}

impl<'a> Round<'a> {
    /// Returns the messages in an order that lets the role take its own as it has. It also counts those that must
    /// have been received for that.
    fn in_order(&self, role: &str) -> (Vec<&'a Exchange>, usize) {
        // Each of these senders has its turn here, until its message to the role is passed.
        let mut turns: FxHashMap<&str, usize> = self.taken.iter().copied().zip(0..).collect();
        let mut ranked = Vec::new();
        for &message in &self.messages {
            ranked.push((turns.get(&*message.from).copied().unwrap_or(usize::MAX), message));
            if *message.to == *role {
                turns.remove(&*message.from);
            }
        }
        ranked.sort_by_key(|&(turn, _)| turn);
        let needed = ranked.partition_point(|&(turn, _)| turn < usize::MAX);
        (ranked.into_iter().map(|(_, message)| message).collect(), needed)
    }
}

/// This is a path, as one role has come along it.
pub struct Rounds<'a> {
    role: &'a str,
    rounds: Vec<Round<'a>>,
    /// If the last round is a block that has not ended, each of its channels so far has the position of its message here.
    open: Option<FxHashMap<Channel<'a>, usize>>,
}

impl<'a> Rounds<'a> {
    pub fn new(role: &'a str, path: &'a [Exchange]) -> Self {
        let mut rounds = Rounds { role, rounds: Vec::new(), open: None };
        path.iter().for_each(|exchange| rounds.push(exchange));
        rounds
    }

    fn open_a_block(&mut self) {
        self.rounds.push(Round::default());
        self.open = Some(FxHashMap::default());
    }

    /// Where blocks are unfolded, a channel has a second step if the role takes its message, or for an echo.
    fn push(&mut self, exchange: &'a Exchange) {
        match (exchange.boundary(), &mut self.open, self.rounds.last_mut()) {
            (Some(Boundary::Open), ..) => self.open_a_block(),
            (Some(Boundary::Close), ..) => self.open = None,
            (None, Some(channels), Some(round)) => match channels.get(&channel(exchange)) {
                None => {
                    channels.insert(channel(exchange), round.messages.len());
                    round.messages.push(exchange);
                }
                // Values that nothing reads are picked anew where the role takes them, so those are the ones sent.
                Some(&position) if *exchange.to == *self.role => {
                    round.messages[position] = exchange;
                    round.taken.push(&exchange.from);
                }
                Some(_) => {}
            },
            (None, ..) => {
                self.rounds.push(Round { messages: [exchange].into(), taken: Vec::new() })
            }
        }
    }

    /// Tells whether the last block has not ended, and has had a message on this one's channel.
    pub fn have_pending(&self, exchange: &Exchange) -> bool {
        self.open.as_ref().is_some_and(|channels| channels.contains_key(&channel(exchange)))
    }

    /// Plays all rounds. Of a block that has not ended, only those messages are received that must be.
    pub fn played(&self) -> Vec<Step<'a>> {
        self.played_until(self.rounds.len())
    }

    /// Plays all rounds, up to where the role should take the message that is `due`. If that is in a block, the `others`
    /// are what the other senders have pending.
    pub fn until_it_takes(mut self, due: &'a Exchange, others: &'a [Exchange]) -> Vec<Step<'a>> {
        [due].into_iter().chain(others).for_each(|exchange| self.push(exchange));
        let steps = self.played().into_iter();
        steps.take_while(|step| step.is_send || !std::ptr::eq(step.exchange, due)).collect()
    }

    fn played_until(&self, end: usize) -> Vec<Step<'a>> {
        let mut steps = Vec::new();
        for (number, round) in self.rounds[..end].iter().enumerate() {
            let (messages, needed) = round.in_order(self.role);
            let is_open = self.open.is_some() && number + 1 == self.rounds.len();
            let received = if is_open { needed } else { messages.len() };
            steps.extend(messages.iter().copied().map(Step::send));
            steps.extend(messages[..received].iter().copied().map(Step::receive));
        }
        steps
    }
}

/// The message `early` comes before `first`, whose receiver stands still.
pub struct Overtaking<'a> {
    pub network: Network,
    /// This leads to `first`. It may be left empty, if only the rest is to be played.
    pub run: &'a [Exchange],
    pub first: &'a Exchange,
    /// This leads on to `early`.
    pub detour: &'a [Exchange],
    pub early: &'a Exchange,
    /// If `early` stands in a block, this may have what is left of that.
    pub rest: &'a [Exchange],
}

impl<'a> Overtaking<'a> {
    /// Returns the steps up to the send of `early`, unless the network does not let that come first on this path.
    pub fn played(&self) -> Option<Vec<Step<'a>>> {
        let mut path = Rounds::new(&self.first.to, self.run);
        let starts_in_a_block =
            self.detour.iter().find_map(Exchange::boundary) == Some(Boundary::Close);
        if starts_in_a_block && path.open.is_none() {
            path.open_a_block();
        }
        let taken = path.open.as_ref().and(path.rounds.last()).map_or(0, |round| round.taken.len());
        path.push(self.first);
        let start = path.rounds.len() - 1;
        let later = self.detour.iter().chain([self.early]).chain(self.rest);
        later.for_each(|exchange| path.push(exchange));
        path.rounds[start].taken.truncate(taken);

        let mut steps = path.played_until(start);
        let (last, between) = path.rounds[start..].split_last()?;
        let own = last.messages.iter().copied().filter(|it| it.from == self.early.from);
        let ahead = Vec::from_iter(own.take_while(|it| it.to != self.early.to));
        steps.extend(match self.network.has_long_delays() {
            true => self.in_one_queue(between, &ahead)?,
            false => self.in_many_queues(between, &ahead, path.open.is_none().then_some(last))?,
        });
        steps.push(Step::send(self.early));
        Some(steps)
    }

    /// Plays whatever can happen of the rounds, and then the messages that the early sender has `ahead` in its
    /// round. That `last` round is given if it is whole.
    fn in_many_queues(
        &self,
        rounds: &[Round<'a>],
        ahead: &[&'a Exchange],
        last: Option<&Round<'a>>,
    ) -> Option<Vec<Step<'a>>> {
        let Overtaking { network, first, early, .. } = *self;
        let takes_any = network.rivals() == Rivals::All;
        let mut queues = Queues {
            network,
            steps: Vec::new(),
            stalled: FxHashSet::default(),
            clogged: FxHashSet::default(),
        };
        let (start, later) = rounds.split_first()?;
        let is_first = |message: &Exchange| channel(message) == channel(first);
        let is_taken = |message: &Exchange| match takes_any {
            true => !is_first(message),
            false => message.to != first.to || start.taken.contains(&&*message.from),
        };
        let is_sent =
            |message: &Exchange| !is_first(message) || network.first_delay() != Delay::BLOCKED;
        queues.play(&start.in_order(&first.to).0, is_sent, is_taken);
        later.iter().for_each(|round| queues.play(&round.messages, |_| true, |_| true));

        // Where a sender has one queue, the receivers ahead must finish their sends, and take their messages.
        let is_queued = |message: &Exchange| queues.of(message) == queues.of(early);
        let receivers: FxHashSet<&str> =
            ahead.iter().filter(|it| is_queued(it)).map(|it| &*it.to).collect();
        let theirs = if receivers.is_empty() { &[][..] } else { &last?.messages };
        let theirs = theirs.iter().copied().filter(|it| receivers.contains(&*it.from));
        let messages = Vec::from_iter(theirs.chain(ahead.iter().copied()));
        let is_free = !queues.stalled.contains(&*early.from);
        queues.play(&messages, |_| true, |it| it.from == early.from && receivers.contains(&*it.to));
        let comes_first =
            if takes_any { !is_first(early) } else { !queues.clogged.contains(&queues.of(early)) };
        (is_free && comes_first).then_some(queues.steps)
    }

    /// Does the same in one queue for all. There a message that is taken late must also be sent late.
    fn in_one_queue(&self, rounds: &[Round<'a>], ahead: &[&'a Exchange]) -> Option<Vec<Step<'a>>> {
        let mut delays = Delays::default();
        // Each role has its steps here, in order. The messages come with the delays of their senders.
        let mut turns = FxHashMap::<&str, VecDeque<Step>>::default();
        let mut messages = Vec::new();
        let all = rounds.iter().map(|round| &round.messages[..]).chain([ahead]);
        for (number, round) in all.enumerate() {
            let mut sent = delays.pass(self.network, round, (number == 0).then_some(self.first));
            let sends = Vec::from_iter(sent.iter().map(|&(message, _)| Step::send(message)));
            messages.extend(sent.iter().map(|&(message, ends)| (message, ends.sender)));
            sent.retain(|(_, ends)| ends.receiver != Delay::BLOCKED && number < rounds.len());
            sent.sort_by_key(|(_, ends)| Reverse(ends.sender));
            for step in sends.into_iter().chain(sent.iter().map(|it| Step::receive(it.0))) {
                turns.entry(step.actor()).or_default().push_back(step);
            }
        }
        messages.sort_by_key(|&(_, delay)| Reverse(delay));

        let mut take = |step: Step<'a>| {
            let is_it = |next: &mut Step| std::ptr::eq(next.exchange, step.exchange);
            turns.get_mut(step.actor())?.pop_front_if(is_it)
        };
        let (mut steps, mut sent, mut received) = (Vec::new(), 0, 0);
        loop {
            if let Some(step) =
                messages[..sent].get(received).and_then(|it| take(Step::receive(it.0)))
            {
                steps.push(step);
                received += 1;
            } else if let Some(step) = messages.get(sent).and_then(|it| take(Step::send(it.0))) {
                steps.push(step);
                sent += 1;
            } else {
                break;
            }
        }
        let sender = &*self.early.from;
        let is_ready = turns.get(sender).is_none_or(VecDeque::is_empty);
        (is_ready && delays.of(sender) != Delay::BLOCKED).then_some(steps)
    }
}

/// The receiver of `early` takes that, where it should first take or send `first`.
pub struct Interjection<'a>(pub Overtaking<'a>);

impl<'a> Interjection<'a> {
    /// Returns the steps up to the receive of `early`, unless the network does not allow that on this path.
    pub fn played(&self) -> Option<Vec<Step<'a>>> {
        let Overtaking { first, early, .. } = self.0;
        let mut steps = if first.to == early.to { self.0.played()? } else { self.before_a_send()? };
        steps.push(Step::receive(early));
        Some(steps)
    }

    /// Plays all that can happen while the role withholds `first`, until `early` is at the head of its queue.
    fn before_a_send(&self) -> Option<Vec<Step<'a>>> {
        let Overtaking { network, run, first, detour, early, rest } = self.0;
        let mut path = Rounds::new(&first.from, run);
        path.push(first);
        let start = path.rounds.len() - 1;
        detour.iter().chain([early]).chain(rest).for_each(|exchange| path.push(exchange));
        let (last, between) = path.rounds[start..].split_last()?;
        let (stalled, clogged) = Default::default();
        let mut queues = Queues { network, steps: path.played_until(start), stalled, clogged };
        let is_sent = |message: &Exchange| !std::ptr::eq(message, first);
        between.iter().for_each(|round| queues.play(&round.messages, is_sent, |_| true));

        // The early message is sent before all others of its round that can wait. Those of its sender that are ahead
        // in its queue must be taken, and their receivers first finish their own sends.
        let of = |role: &'a str| last.messages.iter().copied().filter(move |it| *it.from == *role);
        let ahead = Vec::from_iter(of(&early.from).take_while(|it| it.to != early.to));
        let blocking =
            Vec::from_iter(ahead.iter().copied().filter(|it| queues.of(it) == queues.of(early)));
        let takers = || [early].into_iter().chain(blocking.iter().copied()).map(|it| &*it.to);
        let is_stalled =
            takers().skip(1).chain([&*early.from]).any(|it| queues.stalled.contains(it));
        let lacks_the_rest = !blocking.is_empty() && path.open.is_some();
        if is_stalled || lacks_the_rest || queues.clogged.contains(&queues.of(early)) {
            return None;
        }
        let own = of(&first.from).take_while(|it| is_sent(it)).filter(|_| between.is_empty());
        let sends =
            ahead.iter().copied().chain([early]).chain(own).chain(takers().skip(1).flat_map(of));
        queues
            .steps
            .extend(sends.map(Step::send).chain(blocking.iter().copied().map(Step::receive)));
        Some(queues.steps)
    }
}

/// This plays rounds on a network that has more queues than one.
struct Queues<'a> {
    network: Network,
    steps: Vec<Step<'a>>,
    /// These roles can do nothing more.
    stalled: FxHashSet<&'a str>,
    /// A message stays in each of these queues.
    clogged: FxHashSet<(Option<&'a str>, Option<&'a str>)>,
}

impl<'a> Queues<'a> {
    fn of<'e>(&self, message: &'e Exchange) -> (Option<&'e str>, Option<&'e str>) {
        self.network.queue(&*message.from, &*message.to)
    }

    /// Plays all of a round that can happen, and that the two tests allow.
    fn play(
        &mut self,
        messages: &[&'a Exchange],
        is_sent: impl Fn(&Exchange) -> bool,
        is_taken: impl Fn(&Exchange) -> bool,
    ) {
        // These roles miss a message of the round, and are stalled after it.
        let mut waiting = Vec::new();
        let mut sent = Vec::new();
        for &message in messages {
            if !self.stalled.contains(&*message.from) && is_sent(message) {
                self.steps.push(Step::send(message));
                sent.push(message);
            } else {
                self.stalled.insert(&message.from);
                waiting.push(&*message.to);
            }
        }
        for message in sent {
            let is_at_the_head = !self.clogged.contains(&self.of(message));
            if is_at_the_head && !self.stalled.contains(&*message.to) && is_taken(message) {
                self.steps.push(Step::receive(message));
            } else {
                self.clogged.extend(self.network.is_ordered().then(|| self.of(message)));
                waiting.push(&message.to);
            }
        }
        self.stalled.extend(waiting);
    }
}

/// Each role that is not free has its delay here.
#[derive(Clone, Default, PartialEq)]
struct Delays<'a>(FxHashMap<&'a str, Delay>);

impl<'a> Delays<'a> {
    fn of(&self, role: &str) -> Delay {
        self.0.get(role).copied().unwrap_or(Delay::FREE)
    }

    fn lower(&mut self, role: &'a str, delay: Delay) {
        if delay < self.of(role) {
            self.0.insert(role, delay);
        }
    }

    /// Passes a round, in which the `late` message is not sent. It returns those that are, each with the delays after
    /// it.
    fn pass(
        &mut self,
        network: Network,
        round: &[&'a Exchange],
        late: Option<&Exchange>,
    ) -> Vec<(&'a Exchange, Ends)> {
        // A role receives with the delay that it has after all its sends. Those are found by trying again.
        let mut after_sends = Delays::default();
        loop {
            let (mut sending, mut steps) = (Delays::default(), Vec::new());
            for &message in round {
                let is_late = late.is_some_and(|late| channel(late) == channel(message));
                let own = self.of(&message.from).min(sending.of(&message.from));
                let sender = if is_late { Delay::BLOCKED } else { own };
                let receiver = self.of(&message.to).min(after_sends.of(&message.to));
                let after = network.step(Passage::Concurrent, Ends { sender, receiver }, false);
                sending.lower(&message.from, after.sender);
                steps.push((message, after));
            }
            if std::mem::replace(&mut after_sends, sending) == after_sends {
                for &(message, after) in &steps {
                    self.lower(&message.from, after.sender);
                    self.lower(&message.to, after.receiver);
                }
                steps.retain(|(_, after)| after.sender != Delay::BLOCKED);
                return steps;
            }
        }
    }
}
