//! Turns a conflict into a trace that the roles' machines can execute and no run of the protocol explains. It does
//! the same for a machine that departs from the protocol.
//!
//! It uses `check` and `protocol`. It searches nothing: it orders the steps that the solver has found.
//!
//! - Each receive follows its send, in an order that the network allows.

use serde::Serialize;

use crate::check::conformance::{Departure, Deviation};
use crate::check::{Condition, Conflict, Counterexample};
use crate::protocol::alphabet::{Exchange, Shown};
use crate::protocol::execution::{Rounds, Step};
use crate::protocol::network::{Delay, Network};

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
    let counterexample = conflict.counterexample.as_ref()?;
    let (assumed, actual) = (conflict.assumed.exchange()?, conflict.actual.exchange());
    let role = conflict.role.to_string();
    let run = || Rounds::new(&role, &counterexample.run);
    let overtaking = || counterexample.overtaking(conflict.network, actual?, assumed).played();
    let steps = match conflict.condition {
        Condition::UnknownEnd => run().played(),
        Condition::SendValidity => [run().played(), vec![Step::send(assumed)]].concat(),
        Condition::MixedChoice => {
            [before_a_receive(run(), actual), vec![Step::send(assumed)]].concat()
        }
        Condition::ReceiveValidity => [overtaking()?, vec![Step::receive(assumed)]].concat(),
        Condition::EarlyArrival => overtaking()?,
    };
    spelt(steps, max_trace)
}

/// Returns the trace by which a machine departs, unless it has more than `max_trace` events, or cannot be played. A send
/// or a receive that is wrong is its last event.
pub fn departure(departure: &Departure, max_trace: usize) -> Option<Vec<Event>> {
    let Counterexample { run, detour, .. } = departure.counterexample.as_ref()?;
    let (own, actual, role) =
        (departure.machine.exchange(), departure.actual.exchange(), &departure.role.to_string());
    let (rounds, due) = (Rounds::new(role, run), actual.filter(|it| *it.to == **role));
    let steps = match (departure.deviation, due) {
        (Deviation::SendNotAllowed, _) => {
            [before_a_receive(rounds, due), vec![Step::send(own?)]].concat()
        }
        (Deviation::TakenTooEarly, _) => departure.interjection()?.played()?,
        (Deviation::MissingReceive, _) => rounds.until_it_takes(due?, detour),
        (Deviation::OutOfRange, Some(due)) => {
            [rounds.until_it_takes(due, &[]), vec![Step::receive(due)]].concat()
        }
        (Deviation::OutOfRange, None) => {
            rounds.played().into_iter().chain(actual.map(Step::send)).collect()
        }
        (Deviation::MissingSend | Deviation::WrongEnd, _) => rounds.played(),
    };
    spelt(steps, max_trace)
}

/// Plays a run, and sends the message that is `due` for its role unless that is pending.
fn before_a_receive<'a>(run: Rounds<'a>, due: Option<&'a Exchange>) -> Vec<Step<'a>> {
    let unsent = due.filter(|due| !run.have_pending(due));
    run.played().into_iter().chain(unsent.map(Step::send)).collect()
}

fn spelt(steps: Vec<Step>, max_trace: usize) -> Option<Vec<Event>> {
    let spell = |Step { is_send, exchange }| {
        Event::of(if is_send { EventKind::Send } else { EventKind::Receive }, exchange)
    };
    (steps.len() <= max_trace).then(|| steps.into_iter().map(spell).collect())
}

/// Tells whether a message that arrives late has been sent by then, and is only slow.
pub fn is_first_sent(network: Network) -> bool {
    network.first_delay() != Delay::BLOCKED
}
