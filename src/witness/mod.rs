//! Turns a conflict into a trace that the roles' machines can execute and no run of the protocol explains.
//!
//! It uses `check` and `protocol`. It searches nothing: it orders the steps that the solver has found.
//!
//! - Each receive follows its send, in an order that the network allows.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::check::{Condition, Conflict, NextAction, ShownState};
use crate::protocol::alphabet::{Exchange, Shown};
use crate::protocol::network::{Delay, Network, Replay};

/// An event is the sending or the receiving of a message.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The sender puts the message into the channel.
    Send,
    /// The receiver takes it out.
    Receive,
}

/// An event is one role's step. It serialises as the command line's JSON does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// This says whether the message is sent or received.
    pub kind: EventKind,
    /// This role is the message's sender, for both kinds.
    pub from: String,
    /// This role is the message's receiver, for both kinds.
    pub to: String,
    /// This is the label, with its value or payload types if it has any.
    pub message: String,
}

impl Event {
    /// Makes an event, as a [`Monitor`](crate::Monitor) takes it.
    pub fn new(kind: EventKind, from: &str, to: &str, message: &str) -> Event {
        Event { kind, from: from.to_owned(), to: to.to_owned(), message: message.to_owned() }
    }

    /// Returns the part that `role` has in an exchange.
    pub(crate) fn of_role(role: &str, exchange: &Exchange) -> Event {
        Event::of(
            if *exchange.from == *role { EventKind::Send } else { EventKind::Receive },
            exchange,
        )
    }

    fn of(kind: EventKind, exchange: &Exchange) -> Event {
        Event::new(kind, &exchange.from, &exchange.to, &exchange.message)
    }
}

impl std::fmt::Display for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (from, to, message) = (&self.from, &self.to, Shown(&self.message));
        match self.kind {
            EventKind::Send => write!(f, "{from} sends `{message}` to {to}"),
            EventKind::Receive => write!(f, "{to} receives `{message}` from {from}"),
        }
    }
}

/// Returns the trace of a conflict, unless it has more than `max_trace` events. For `UnknownEnd` it is a
/// complete run; otherwise its last event is the one that goes wrong.
pub fn trace(conflict: &Conflict, max_trace: usize) -> Option<Vec<Event>> {
    use EventKind::{Receive, Send};
    let counterexample = conflict.counterexample.as_ref()?;
    let mut events: Vec<(EventKind, &Exchange)> =
        counterexample.run.iter().flat_map(|it| [(Send, it), (Receive, it)]).collect();
    let (assumed, actual) = (exchange(&conflict.assumed)?, exchange(&conflict.actual));
    match conflict.condition {
        Condition::UnknownEnd => {}
        Condition::SendValidity => events.push((Send, assumed)),
        Condition::MixedChoice => events.extend([(Send, actual?), (Send, assumed)]),
        Condition::ReceiveValidity => {
            events.push((Send, actual?));
            events.extend(meanwhile(conflict.network, actual?, &counterexample.detour));
            events.extend([(Send, assumed), (Receive, assumed)]);
        }
        Condition::EarlyArrival => {
            events.extend(is_first_sent(conflict.network).then_some((Send, actual?)));
            events.extend(meanwhile(conflict.network, actual?, &counterexample.detour));
            events.push((Send, assumed));
        }
    }
    let spell = |(kind, exchange): (EventKind, &Exchange)| Event::of(kind, exchange);
    (events.len() <= max_trace).then(|| events.into_iter().map(spell).collect())
}

/// Tells whether a message that arrives late has been sent by then, and is only slow.
pub fn is_first_sent(network: Network) -> bool {
    network.first_delay() != Delay::BLOCKED
}

/// Lists what happens of `detour` while the receiver of `first` stands still. A blocked role sends and
/// receives nothing.
fn meanwhile<'a>(
    network: Network,
    first: &'a Exchange,
    detour: &'a [Exchange],
) -> Vec<(EventKind, &'a Exchange)> {
    let mut replay = Replay::new(network, &first.from, &first.to);
    let (mut events, mut sends) = (Vec::new(), Vec::new());
    for step in detour {
        let delays = replay.step(&step.from, &step.to);
        if delays.sender != Delay::BLOCKED {
            sends.push((delays.sender, events.len()));
            events.push((EventKind::Send, step));
            events
                .extend((delays.receiver != Delay::BLOCKED).then_some((EventKind::Receive, step)));
        }
    }
    if !network.has_long_delays() {
        return events;
    }
    // In one queue for all, a message that is taken late must also be sent late.
    sends.sort_by_key(|&(delay, _)| std::cmp::Reverse(delay));
    let actor = |&(kind, step): &(EventKind, &'a Exchange)| {
        if kind == EventKind::Send { &step.from } else { &step.to }
    };
    let mut turns = FxHashMap::<_, VecDeque<usize>>::default();
    events
        .iter()
        .enumerate()
        .for_each(|(position, event)| turns.entry(actor(event)).or_default().push_back(position));
    let mut take = |position: usize| {
        turns.get_mut(actor(&events[position]))?.pop_front_if(|next| *next == position)
    };
    let receive_of = |send: usize| {
        events.get(send + 1).filter(|event| event.0 == EventKind::Receive).map(|_| send + 1)
    };
    let (mut scheduled, mut sent, mut received) = (Vec::new(), 0, 0);
    loop {
        let position =
            match sends[..sent].get(received).and_then(|&(_, send)| take(receive_of(send)?)) {
                Some(position) => {
                    received += 1;
                    position
                }
                None => {
                    let Some(position) = sends.get(sent).and_then(|&(_, send)| take(send)) else {
                        return scheduled;
                    };
                    sent += 1;
                    position
                }
            };
        scheduled.push(events[position]);
    }
}

fn exchange(shown_state: &ShownState) -> Option<&Exchange> {
    if let NextAction::Exchange(exchange) = &shown_state.next_action {
        Some(exchange)
    } else {
        None
    }
}
