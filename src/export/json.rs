//! Writes machines and global automata as JSON. Scripts rely on these fields: add to them, and change none.

use serde::Serialize;
use serde_json::{Value, json};

use super::built::Built;
use super::formula::Printer;
use crate::machine::listed::ListedAutomaton;
use crate::machine::local::Machine;
use crate::protocol::alphabet::{Alphabet, Boundary, Signal};
use crate::protocol::automaton::LocationKind;
use crate::protocol::data::VariableId;
use crate::strategy::projector::RoleMachine;
use crate::support::source::Sources;
use crate::witness::EventKind;

/// Values are strings, since they can pass 2^53. A variable that hides another is the one given.
pub fn values(values: &[(String, String)]) -> Value {
    values.iter().map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// Machines can be large, so they are written straight from these, and never held as a `Value`.
#[derive(Serialize)]
pub struct Projection<'a> {
    protocol: &'a str,
    machines: Vec<Either<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Either<'a> {
    Listed(LocalMachine<'a>),
    WithRegisters(Value),
}

#[derive(Serialize)]
struct LocalMachine<'a> {
    role: &'a str,
    states: usize,
    initial: usize,
    r#final: Vec<usize>,
    transitions: Vec<LocalTransition<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    global_states: Vec<Vec<u32>>,
}

#[derive(Serialize)]
struct LocalTransition<'a> {
    source: u32,
    target: u32,
    kind: EventKind,
    peer: &'a str,
    message: String,
}

pub fn projection<'a>(protocol: &'a str, machines: &'a [Built]) -> Projection<'a> {
    let local = |machine: &Machine, alphabet: &'a Alphabet| {
        let transitions = machine.transitions.iter().map(|transition| {
            let event = alphabet.event(transition.event);
            let (kind, peer) = if event.from == machine.role {
                (EventKind::Send, event.to)
            } else {
                (EventKind::Receive, event.from)
            };
            let message = alphabet.message(event.label, &[]);
            LocalTransition {
                source: transition.source,
                target: transition.target,
                kind,
                peer: alphabet.role_text(peer),
                message,
            }
        });
        LocalMachine {
            role: alphabet.role_text(machine.role),
            states: machine.state_count(),
            initial: 0,
            r#final: (0..machine.state_count()).filter(|&state| machine.is_final[state]).collect(),
            transitions: transitions.collect(),
            global_states: machine
                .behind
                .iter()
                .map(|states| states.iter().map(|state| state.0).collect())
                .collect(),
        }
    };
    let either = |built: &'a Built| match built {
        Built::Listed(machine, automaton) => Either::Listed(local(machine, &automaton.alphabet)),
        Built::WithRegisters(part) => Either::WithRegisters(with_registers(part)),
    };
    Projection { protocol, machines: machines.iter().map(either).collect() }
}

/// It has the fields of a listed machine, and more. Expressions are texts in the `.gt` language.
fn with_registers(part: &RoleMachine) -> Value {
    let machine = &part.machine;
    let printer = Printer::new(machine, &part.alphabet);
    let declared = |printer: &Printer, variables: &[VariableId]| -> Value {
        variables
            .iter()
            .map(|&it| json!({"name": printer.name(it), "type": printer.range(it)}))
            .collect()
    };
    let transitions = machine.transitions().map(|(source, it)| {
        let (printed, inner) = printer.transition(source, it);
        let mut transition = json!({
            "source": source,
            "target": it.target,
            "kind": if it.is_send { EventKind::Send } else { EventKind::Receive },
            "peer": printed.peer,
            "message": printed.message,
            "binds": declared(&inner, &printed.picks),
            "guard": printed.guard,
            "updates": values(&printed.updates),
        });
        if let Some(signal) = printed.signal {
            let senders = it.senders.iter().map(|sender| {
                let (printed, inner) = printer.transition(source, sender);
                json!({"peer": printed.peer, "binds": declared(&inner, &printed.picks), "guard": printed.guard})
            });
            transition["kind"] = json!(if signal == Signal::Start { "gather" } else { "gathered" });
            (transition["peer"], transition["message"]) = (Value::Null, Value::Null);
            transition["senders"] = senders.collect();
        }
        transition
    });
    let states = 0..machine.states.len();
    json!({
        "role": part.name(),
        "members": part.members().iter().map(ToString::to_string).collect::<Value>(),
        "states": states.len(),
        "initial": 0,
        "final": states.clone().filter(|&state| machine.is_ever_final(state)).collect::<Value>(),
        "final_when": states.map(|state| printer.stops_when(state)).collect::<Value>(),
        "registers": printer.registers.iter().map(|own| declared(&printer, own)).collect::<Value>(),
        "initial_values": values(&printer.updates(&machine.initial)),
        "transitions": transitions.collect::<Value>(),
    })
}

pub fn automaton(protocol: &str, listed: ListedAutomaton, sources: &Sources) -> Value {
    let automaton = listed.automaton;
    let states = automaton.locations().map(|location| {
        json!({"line": sources.line(automaton.span(location)), "values": values(&listed.named_values(location))})
    });
    let transitions = automaton
        .locations()
        .flat_map(|location| automaton.edge_ids(location).map(move |edge| (location, edge)));
    let transitions = transitions.map(|(location, id)| {
        let (edge, exchange) = (automaton.edge(id), automaton.exchange(id));
        let mut transition = json!({
            "source": location.0,
            "target": edge.target.0,
            "from": *exchange.from,
            "to": *exchange.to,
            "message": exchange.message,
            "line": sources.line(edge.span),
        });
        if let Some(boundary) = exchange.boundary() {
            transition["block"] = json!(if boundary == Boundary::Open { "start" } else { "end" });
        }
        transition
    });
    let ends =
        automaton.locations().filter(|&location| automaton.kind(location) == LocationKind::End);
    json!({
        "protocol": protocol,
        "automaton": {
            "states": states.collect::<Value>(),
            "initial": 0,
            "final": ends.map(|location| location.0).collect::<Value>(),
            "transitions": transitions.collect::<Value>(),
        },
    })
}
