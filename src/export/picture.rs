//! Holds a machine or a global automaton as labelled nodes and edges, ready to be drawn or listed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::formula::{Printer, assignments};
use crate::machine::listed::ListedAutomaton;
use crate::machine::local::Machine;
use crate::machine::registers::{RegisterMachine, Transition};
use crate::protocol::alphabet::{Alphabet, Event, EventId, Role, Shown};
use crate::protocol::automaton::LocationKind;
use crate::protocol::data::{Data, MessageField};
use crate::protocol::defect::show_values;
use crate::protocol::roles::RoleRange;
use crate::strategy::projector::RoleMachine;
use crate::support::integer::Interval;
use crate::support::source::Sources;

#[derive(Clone)]
pub struct Node {
    pub name: String,
    /// The state stands for this. It may be empty.
    pub detail: String,
    pub is_final: bool,
    /// If it is final only for some values of the registers, the test for those.
    pub stops_when: Option<String>,
}

#[derive(Clone)]
pub struct Edge {
    pub source: usize,
    pub target: usize,
    pub label: String,
    pub is_send: bool,
    /// This is left out unless the machine has registers.
    pub naming: Option<Box<Naming>>,
}

/// A transition gives values to these names.
#[derive(Clone)]
pub struct Naming {
    /// Its message binds these.
    pub binds: Vec<String>,
    pub updates: Vec<String>,
    /// This label shows by their types that it binds those.
    pub typed_label: String,
}

/// Node 0 is the initial one, and edges are in the order of their sources.
#[derive(Clone)]
pub struct Picture {
    pub title: String,
    /// These roles have the machine.
    pub roles: Vec<RoleRange>,

    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// A machine with registers has their initial values here, which may be none.
    pub start: Option<String>,
    /// Those are the values of these registers.
    pub initial_registers: Vec<String>,
}

/// Prints `Q ! m` for sending `m` to Q, and `Q ? m` for receiving it from Q.
fn local_event(event: EventId, role: Role, alphabet: &Alphabet) -> String {
    let event = alphabet.event(event);
    let (peer, mark) = if event.from == role { (event.to, '!') } else { (event.from, '?') };
    format!("{} {mark} {}", alphabet.role_text(peer), Shown(&alphabet.message(event.label, &[])))
}

/// This knows what the receives of a machine take, all together.
struct Receives<'a> {
    data: &'a Data,
    /// Each field of each event lies in this range, on every transition.
    hulls: FxHashMap<(Event, usize), Interval>,
    /// These name parameters, and values of enumerations.
    constants: FxHashSet<&'a str>,
}

impl<'a> Receives<'a> {
    fn new(machine: &'a RegisterMachine, alphabet: &'a Alphabet) -> Self {
        let (data, mut hulls) = (&machine.data, FxHashMap::<_, Interval>::default());
        for (_, transition) in machine.transitions().filter(|(_, it)| !it.is_send) {
            for (position, range) in
                transition.fields.iter().map(|&field| data.range_of(field)).enumerate()
            {
                let hull = hulls.entry((transition.event, position)).or_insert(range.clone());
                *hull = hull.hull(range);
            }
        }
        let values = alphabet.enumerations.iter().flat_map(|it| &it.values).map(String::as_str);
        Receives { data, hulls, constants: values.chain(data.parameter_names()).collect() }
    }

    /// Tells whether a receive that `binds` these bare names would be read as another: as one that takes more values
    /// than it does, or as one that takes a constant.
    fn needs_types(&self, transition: &Transition, binds: &[String]) -> bool {
        let is_narrow = |(position, &field): (usize, &MessageField)| {
            matches!(field, MessageField::Pick(_))
                && *self.data.range_of(field) != self.hulls[&(transition.event, position)]
        };
        let hides_a_constant = binds.iter().any(|name| self.constants.contains(name.as_str()));
        !transition.is_send
            && (hides_a_constant || transition.fields.iter().enumerate().any(is_narrow))
    }
}

impl Picture {
    pub fn of_machine(machine: &Machine, alphabet: &Alphabet) -> Picture {
        let detail = |state: usize| {
            let behind: Vec<String> =
                machine.behind.get(state)?.iter().map(|global| format!("g{}", global.0)).collect();
            Some(format!("{{{}}}", behind.join(", ")))
        };
        let nodes = machine.is_final.iter().enumerate();
        let edges = machine.transitions.iter().map(|transition| Edge {
            source: transition.source as usize,
            target: transition.target as usize,
            label: local_event(transition.event, machine.role, alphabet),
            is_send: alphabet.event(transition.event).from == machine.role,
            naming: None,
        });
        Picture {
            title: alphabet.role_text(machine.role).to_string(),
            roles: vec![alphabet.role_name(machine.role).into()],
            nodes: nodes
                .map(|(state, &is_final)| Node {
                    name: state.to_string(),
                    detail: detail(state).unwrap_or_default(),
                    is_final,
                    stops_when: None,
                })
                .collect(),
            edges: edges.collect(),
            start: None,
            initial_registers: Vec::new(),
        }
    }

    pub fn of_part(part: &RoleMachine) -> Picture {
        let machine = &part.machine;
        let printer = Printer::new(machine, &part.alphabet);
        let initial = printer.updates(&machine.initial);
        let start = if initial.is_empty() { String::new() } else { assignments(&initial) };
        let node = |state: usize| {
            let names: Vec<&str> =
                printer.registers[state].iter().map(|&register| printer.name(register)).collect();
            let stops_when = printer.stops_when(state);
            let details = [
                (!names.is_empty()).then(|| format!("holds {}", names.join(", "))),
                (state == 0 && !start.is_empty()).then(|| format!("starts with {start}")),
                machine
                    .gathers(state, &part.alphabet)
                    .then(|| "takes one message from each pending sender".to_owned()),
                stops_when.as_ref().map(|test| format!("may stop when {test}")),
            ];
            let detail = details.into_iter().flatten().collect::<Vec<_>>().join("; ");
            Node {
                name: state.to_string(),
                detail,
                is_final: machine.is_ever_final(state),
                stops_when,
            }
        };
        let (typed, receives) = (printer.with_types(), Receives::new(machine, &part.alphabet));
        let edges = machine.transitions().map(|(source, it)| {
            let (printed, inner) = printer.transition(source, it);
            let binds =
                Vec::from_iter(printed.picks.iter().map(|&pick| inner.name(pick).to_owned()));
            let typed_label = typed.transition(source, it).0.label(it.is_send);
            let label = if receives.needs_types(it, &binds) {
                typed_label.clone()
            } else {
                printed.label(it.is_send)
            };
            let updates = printed.updates.into_iter().map(|(register, _)| register).collect();
            let naming = Some(Box::new(Naming { binds, updates, typed_label }));
            Edge { source, target: it.target, label, is_send: it.is_send, naming }
        });
        let members: Vec<String> = part.members().iter().map(ToString::to_string).collect();
        let title = match members.is_empty() {
            true => part.name(),
            false => format!("{} for {}", part.name(), members.join(", ")),
        };
        let (roles, nodes) = (part.roles.clone(), (0..machine.states.len()).map(node).collect());
        let initial_registers = initial.into_iter().map(|(register, _)| register).collect();
        Picture {
            title,
            roles,
            nodes,
            edges: edges.collect(),
            start: Some(start),
            initial_registers,
        }
    }

    /// Returns the edges from a node.
    pub fn from(&self, node: usize) -> &[Edge] {
        let first = |node: usize| self.edges.partition_point(|edge| edge.source < node);
        &self.edges[first(node)..first(node + 1)]
    }

    pub fn of_automaton(listed: ListedAutomaton, title: &str, sources: &Sources) -> Picture {
        let (automaton, mut nodes, mut edges) = (listed.automaton, Vec::new(), Vec::new());
        for location in automaton.locations() {
            let is_final = automaton.kind(location) == LocationKind::End;
            let values = show_values(&listed.named_values(location));
            let line = sources.line(automaton.span(location));
            let detail = match (is_final, values.is_empty()) {
                (true, _) => String::new(),
                (false, true) => format!("line {line}"),
                (false, false) => format!("line {line}, {values}"),
            };
            let name = format!("g{}", location.0);
            nodes.push(Node { name, detail, is_final, stops_when: None });
            edges.extend(automaton.edge_ids(location).map(|edge| Edge {
                source: location.index(),
                target: automaton.edge(edge).target.index(),
                label: automaton.exchange(edge).to_string(),
                is_send: true,
                naming: None,
            }));
        }
        Picture {
            title: title.to_owned(),
            roles: Vec::new(),
            nodes,
            edges,
            start: None,
            initial_registers: Vec::new(),
        }
    }
}
