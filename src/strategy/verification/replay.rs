//! Runs a machine along the trace of its departure, on real values. That confirms the no by code that shares nothing
//! with the search, and finds two transitions whose guards overlap on the way.

use crate::check::conformance::{Departure, Deviation};
use crate::machine::given::Given;
use crate::protocol::alphabet::{Alphabet, Message};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::syntax::machines::not_deterministic;
use crate::witness::{self, Event, EventKind};

/// Fails unless the machine can do its part of the trace, in just one way. A run that is too long is not replayed.
pub fn confirm(departure: &Departure, given: &Given, meter: &Meter) -> Result<()> {
    let Some(mut trace) = witness::departure(departure, usize::MAX) else {
        return if departure.counterexample.is_some() {
            Err(unconfirmed(departure))
        } else {
            Ok(())
        };
    };
    if matches!(departure.deviation, Deviation::SendNotAllowed | Deviation::TakenTooEarly) {
        trace.pop();
    }
    let (machine, role) = (&given.machine, departure.role.to_string());
    let alphabet = &given.form.alphabet;
    let member = alphabet.expect_member(&departure.role)?;
    let parameters =
        Vec::from_iter(machine.data.parameters().zip(departure.parameters.iter().cloned()));
    let own = machine.indices.iter().copied().zip(member.indices).chain(parameters.iter().cloned());
    let mut at = machine.start_with(own.collect(), meter)?;
    let is_own = |event: &&Event| {
        role == *if event.kind == EventKind::Send { &event.from } else { &event.to }
    };
    for event in trace.iter().filter(is_own) {
        let message = message(event, alphabet)
            .ok_or(Failure::Fault("a trace has a message that the protocol lacks"))?;
        let takers = machine.takers(&at, event.kind == EventKind::Send, &message, meter)?;
        let (first, after) = takers
            .first()
            .ok_or(Failure::Fault("the machine cannot follow its own counterexample"))?;
        if let Some((second, _)) = takers.iter().find(|(_, other)| other != after) {
            let places = [first, second]
                .map(|&it| given.written.steps[given.origins[at.state][it].step].places[0]);
            return Err(
                not_deterministic(places, &format!("what the machine does after {event}")).into()
            );
        }
        at = after.clone();
        at.values.extend_from_slice(&parameters);
    }
    Ok(())
}

fn message(event: &Event, alphabet: &Alphabet) -> Option<Message> {
    let (from, to) = (alphabet.find_member(&event.from)?, alphabet.find_member(&event.to)?);
    let (label, values) = alphabet.find_message(from.role, to.role, &event.message)?;
    Some(Message { from, to, label, values })
}

fn unconfirmed(departure: &Departure) -> Failure {
    let title = format!("it is not known whether {} can take a message too early", departure.role);
    let refusal = Diagnostic::new(title)
        .at(departure.machine.span, "this would take it, unless a queue holds it up")
        .at(departure.actual.span, "this must come first");
    Failure::too_large(refusal.help("remove the receive, if the machine does not need it"))
}
