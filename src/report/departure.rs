//! Says in words and in JSON how a machine departs from the protocol, and what one that conforms never does.

use serde_json::{Value, json};

use super::chart::{Chart, Ending, Last};
use super::explain::{deed, here};
use super::json::state;
use crate::check::conformance::{Coverage, Departure, Deviation};
use crate::check::{NextAction, ShownState};
use crate::protocol::alphabet::{Name, Shown};
use crate::support::failure::Diagnostic;
use crate::support::source::{Sources, Span};
use crate::support::text::printable;
use crate::syntax::machines::written::WrittenMachine;
use crate::witness::Event;

/// Text lists no more places of one kind than this. JSON has all.
const MOST_PLACES: usize = 20;

/// Tells whether the role has a message to take in a state.
fn receives(state: &ShownState, role: &Name) -> bool {
    state.exchange().is_some_and(|exchange| exchange.to == *role)
}

/// Says which kind it is, the place in the machine and that in the protocol, and the usual repair.
pub fn diagnostic(departure: &Departure) -> Diagnostic {
    let Departure { deviation, machine, actual, .. } = departure;
    let role = &Name::from(departure.role.to_string());
    let (does, due) = (deed(machine, role).unwrap_or_default(), deed(actual, role));
    let next = due.clone().unwrap_or_default();
    let right = match (due, &actual.next_action, deviation) {
        (Some(due), _, Deviation::SendNotAllowed) if !receives(actual, role) => {
            format!("{role} may {due}, but may not {does}")
        }
        (Some(due), _, Deviation::SendNotAllowed | Deviation::TakenTooEarly) => {
            format!("{role} must first {due}")
        }
        (Some(due), ..) => format!("{role} is to {due}"),
        (None, NextAction::End, _) => "the protocol has ended".to_owned(),
        (None, _, Deviation::OutOfRange) => "the protocol starts".to_owned(),
        (None, ..) => format!("the protocol goes on for ever without {role}"),
    };
    let (title, wrong, help) = match deviation {
        Deviation::SendNotAllowed => (
            format!("a send that is not allowed: {role} may {does}"),
            format!("the machine can {does}"),
            match receives(actual, role) {
                true => {
                    "move the send after the receive; sending earlier than the protocol does is refused, even where the queues would allow it"
                }
                false => {
                    "remove the send, or guard it so that the machine makes it only where the protocol allows it"
                }
            },
        ),
        Deviation::MissingSend if departure.can_send => (
            format!("a send that is missing: {role} cannot {next}"),
            "the machine lacks that send".to_owned(),
            "add the send, or loosen its guard; without --exact, any one send that is allowed will do",
        ),
        Deviation::MissingSend => (
            format!("a send that is missing: it is {role}'s turn, and its machine sends nothing"),
            "the machine has no send".to_owned(),
            "add one of the sends that the protocol allows here",
        ),
        Deviation::MissingReceive => (
            format!("a receive that is missing: {role} cannot {next}"),
            "the machine has no transition for that message".to_owned(),
            "add the receive, or loosen its guard; a machine must take each message that can come",
        ),
        Deviation::TakenTooEarly => (
            format!("a message taken too early: {role} may {does} before its turn"),
            format!("the machine can {does}"),
            "remove the receive from this state; the message stays in its queue until a later state takes it",
        ),
        Deviation::WrongEnd if departure.may_stop => (
            format!("a wrong end: {role} may stop, though it still has to send"),
            "the machine may stop".to_owned(),
            "let the machine send here, and do not make the state final",
        ),
        Deviation::WrongEnd => (
            format!("a wrong end: the protocol has ended, and {role} may not stop"),
            "the machine is not final".to_owned(),
            "make the state final; it may keep its receives",
        ),
        Deviation::OutOfRange => (
            format!("a register of {role} leaves its type"),
            departure.overflow.clone().unwrap_or_default(),
            "widen the type that the file declares, or guard the transition",
        ),
    };
    Diagnostic::new(title)
        .at(machine.span, format!("{} {wrong}", here(machine)))
        .at(actual.span, format!("{} {right}", here(actual)))
        .help(help)
}

/// Writes the line above a trace, or in place of one that is empty or too long.
pub fn caption(trace: Option<&[Event]>) -> &'static str {
    match trace {
        None => super::explain::TOO_LONG,
        Some([]) => "It goes wrong at the very start.",
        Some(_) => "A run that goes wrong:",
    }
}

/// Returns the chart of a trace, unless that is empty.
pub fn chart(departure: &Departure, trace: &[Event]) -> Option<Chart> {
    let (role, own, actual) =
        (departure.role.to_string(), departure.machine.exchange(), departure.actual.exchange());
    let unexplained = "No run of the protocol goes this way.".to_owned();
    let (last, outcome) = match departure.deviation {
        Deviation::SendNotAllowed => (own.map(Last::Sent), unexplained),
        Deviation::TakenTooEarly => (own.map(Last::Taken), unexplained),
        Deviation::MissingReceive => {
            (actual.map(Last::Refused), format!("{role} cannot take its message, and is stuck."))
        }
        Deviation::MissingSend => (
            None,
            format!("Now {role} is to send, and its machine does not do as the protocol says."),
        ),
        Deviation::WrongEnd if departure.may_stop => {
            (None, format!("{role} may stop here, and the others wait for ever."))
        }
        Deviation::WrongEnd => {
            (None, format!("The protocol has ended, and {role} goes on waiting."))
        }
        Deviation::OutOfRange => {
            (None, format!("At {role}'s last step, the register cannot hold its new value."))
        }
    };
    let first =
        actual.filter(|it| *it.to == *role && departure.deviation == Deviation::TakenTooEarly);
    (!trace.is_empty()).then(|| Chart::of(Ending { role, last, first, outcome }, trace))
}

pub fn json(departure: &Departure, trace: Option<&[Event]>, sources: &Sources) -> Value {
    let role = departure.role.to_string();
    json!({
        "role": role,
        "condition": departure.deviation.name(),
        "machine": state(&departure.machine, &role, sources),
        "protocol": state(&departure.actual, &role, sources),
        "trace": trace,
    })
}

/// A machine that conforms never does this. Each entry has a place, and the words for what stands there.
#[derive(Clone, Debug, Default)]
pub struct Idle {
    /// The protocol offers these sends to the machine.
    sends: Vec<(Span, String)>,
    transitions: Vec<(Span, String)>,
}

impl Idle {
    pub fn new(written: &WrittenMachine, coverage: &Coverage) -> Idle {
        let sends =
            coverage.unmade().map(|(span, (to, label))| (span, format!("{to} ! {}", Shown(label))));
        let fired = written.steps.iter().enumerate().filter(|&(step, _)| coverage.has_fired(step));
        let mut fired = Vec::from_iter(fired.flat_map(|(_, step)| step.places.iter().copied()));
        fired.sort_unstable();
        let dead =
            written.transitions.iter().filter(|(span, _)| fired.binary_search(span).is_err());
        let words = |&(span, head)| {
            let message = written.terms.head(head).message()?;
            let [peer, label] =
                [&message.peer, &message.label].map(|it| written.terms.text(it.stem));
            Some((
                span,
                format!("{peer} {} {}", if message.is_send { '!' } else { '?' }, Shown(label)),
            ))
        };
        let mut transitions = Vec::from_iter(dead.filter_map(words));
        transitions.sort_unstable();
        transitions.dedup();
        Idle { sends: sends.collect(), transitions }
    }

    fn kinds(&self) -> [(&'static str, &[(Span, String)]); 2] {
        [("never_sent", &self.sends), ("never_fires", &self.transitions)]
    }

    /// Writes a line for each of the first entries.
    pub fn lines(&self, sources: &Sources) -> Vec<String> {
        let mut lines = Vec::new();
        for (kind, entries) in self.kinds() {
            let kind = kind.replace('_', " ");
            let line = |(span, words): &(Span, String)| {
                printable(&format!("{kind}: `{words}`, at {}", sources.locate(*span)))
            };
            lines.extend(entries.iter().take(MOST_PLACES).map(line));
            let more = entries.len().saturating_sub(MOST_PLACES);
            lines.extend((more > 0).then(|| format!("{kind}: {more} more, which --json lists")));
        }
        lines
    }

    /// Adds a list of each kind to an object.
    pub fn add_to(&self, object: &mut Value, sources: &Sources) {
        for (kind, entries) in self.kinds() {
            let places = sources.locate_in_order(entries.iter().map(|&(span, _)| span));
            let entry = |((_, words), place)| {
                let mut entry = json!(place);
                entry["event"] = json!(words);
                entry
            };
            object[kind] =
                entries.iter().map(|(span, words)| (span, words)).zip(places).map(entry).collect();
        }
    }
}
