//! Writes an endpoint in Python.

use super::code::{Change, Code};
use super::names::{Field, Names};
use super::{Target, filled, joined, sections, sentence, words};
use crate::machine::blueprint::automaton::{Automaton, Effect, EventStep, Numbers, SilentStep};
use crate::machine::blueprint::interface::Interface;
use crate::machine::blueprint::table::{Move, Table};
use crate::machine::blueprint::{Blueprint, Body};
use crate::protocol::data::VariableId;
use crate::support::integer::{Int, Interval};
use crate::support::kind::Kind;
use crate::support::text::push_line;

struct Writer<'a> {
    interface: &'a Interface,
    names: Names,
}

pub fn module(blueprint: &Blueprint) -> String {
    let writer = Writer {
        interface: &blueprint.interface,
        names: Names::new(&blueprint.interface, Target::Python),
    };
    let position = match &blueprint.body {
        Body::Registers(automaton) => writer.registers(automaton),
        Body::Table(rows) => table(rows),
    };
    let has_registers = matches!(blueprint.body, Body::Registers(_));
    let texts = match writer.interface.has_texts() {
        true => sections(include_str!("templates/texts.py.in"), &[("registers", has_registers)]),
        false => String::new(),
    };
    let endpoint = include_str!("templates/endpoint.py.in");
    [&*writer.events(), &writer.machine(), endpoint, &position, &texts].concat()
}

/// A string of JSON is one of Python too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Writes what stands between the brackets of a tuple.
fn items(items: impl IntoIterator<Item = String>) -> String {
    let items = Vec::from_iter(items);
    if let [only] = &items[..] { format!("{only},") } else { items.join(", ") }
}

fn range(Interval { low, high }: &Interval) -> String {
    let end = high + Int::ONE;
    if low.is_zero() { format!("range({end})") } else { format!("range({low}, {end})") }
}

fn truth(is_true: bool) -> &'static str {
    if is_true { "True" } else { "False" }
}

impl Writer<'_> {
    fn filled(&self, template: &str, parts: &[(&str, String)]) -> String {
        filled(&sections(template, &[("texts", self.interface.has_texts())]), parts)
    }

    fn type_of(&self, field: &Field) -> &str {
        match field.kind {
            Kind::Number => "int",
            Kind::Bool => "bool",
            Kind::Opaque(_) => "str",
            Kind::Enumeration(number) => &self.names.enumerations[&number].name,
        }
    }

    fn events(&self) -> String {
        let interface = self.interface;
        let (mut enumerations, mut events) = (String::new(), String::new());
        for (&number, enumeration) in &self.names.enumerations {
            push_line!(enumerations, "\n\nclass {}(_enum.Enum):", enumeration.name);
            push_line!(enumerations, "    \"\"\"An enumeration of the protocol.\"\"\"\n");
            for (name, word) in
                enumeration.values.iter().zip(words(Kind::Enumeration(number), interface))
            {
                push_line!(enumerations, "    {name} = {}", quoted(&word));
            }
        }
        for (number, (shape, event)) in interface.kinds.keys().zip(&self.names.events).enumerate() {
            push_line!(
                events,
                "\n\n@_dataclasses.dataclass(frozen=True, slots=True)\nclass {}(Event):",
                event.name
            );
            push_line!(events, "    \"\"\"{}\"\"\"\n", sentence(shape));
            event.fields.iter().for_each(|field| {
                push_line!(events, "    {}: {}", field.name, self.type_of(field))
            });
            let fields = event.fields.iter().map(|field| match field.kind {
                Kind::Number => format!("(\"{}\", {})", field.name, range(&field.capacity)),
                Kind::Opaque(_) => format!("(\"{}\", ())", field.name),
                Kind::Bool => format!("(\"{}\", (False, True))", field.name),
                Kind::Enumeration(_) => {
                    format!("(\"{}\", (*{},))", field.name, self.type_of(field))
                }
            });
            let family = interface.families.get_index_of(&shape.peer).unwrap_or_default();
            let peer = format!("{family}, {}, {}", quoted(&shape.peer.stem), shape.peer.arity);
            let label = format!("{}, {}", quoted(&shape.label), shape.label_arity);
            push_line!(
                events,
                "    _shape = _Shape({number}, {}, {peer}, {label}, ({}))",
                truth(shape.is_send),
                items(fields)
            );
        }
        let parts = [
            ("ROLE", quoted(&interface.name().to_string())),
            ("ME", interface.own().len().to_string()),
            ("ENUMERATIONS", enumerations),
            ("EVENTS", events),
            ("KINDS", items(self.names.events.iter().map(|event| event.name.clone()))),
        ];
        self.filled(include_str!("templates/events.py.in"), &parts)
    }

    fn machine(&self) -> String {
        let arguments = &self.names.arguments;
        let ranges = self
            .interface
            .parameters
            .iter()
            .map(|(name, range)| format!("({}, \"{range}\")", quoted(name)));
        let parts = [
            ("PARAMETERS", arguments.iter().map(|it| format!(", {}: int", it.name)).collect()),
            ("ARGUMENTS", items(arguments.iter().map(|it| it.name.clone()))),
            ("RANGES", joined(ranges)),
        ];
        self.filled(include_str!("templates/machine.py.in"), &parts)
    }

    fn registers(&self, automaton: &Automaton) -> String {
        let code = &Code::new(automaton, Target::Python);
        let (mut functions, mut stops, mut events, mut silent) =
            (String::new(), String::new(), Vec::new(), Vec::new());
        for (number, state) in automaton.states.iter().enumerate() {
            if !state.events.is_empty() {
                events.push(format!("{number}: _events_{number}"));
                push_line!(
                    functions,
                    "\n\ndef _events_{number}(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:"
                );
                functions.extend(state.events.iter().map(|step| self.event_step(code, step)));
                push_line!(functions, "    return None");
            }
            if !state.silent.is_empty() {
                silent.push(format!("{number}: _silent_{number}"));
                push_line!(
                    functions,
                    "\n\ndef _silent_{number}(r: _Registers, a: _Arrays, pending: _Pending) -> _Next:"
                );
                functions.extend(state.silent.iter().map(|step| silent_step(code, step)));
                push_line!(functions, "    return None");
            }
            if automaton.data.as_constant(state.may_stop).is_none_or(|truth| !truth.is_zero()) {
                push_line!(stops, "    {number}: lambda r, a: {},", code.test(state.may_stop, 0));
            }
        }
        let argument = |it: &VariableId| {
            format!("\"{}\": {}", code.registers[it], range(&automaton.data.variable(*it).range))
        };
        let parts = [
            ("FUNCTIONS", functions),
            ("EVENTS", joined(events)),
            ("SILENT", joined(silent)),
            ("STOPS", stops),
            ("ARRAYS", code.arrays.len().to_string()),
            ("ARGUMENTS", joined(automaton.arguments.iter().map(argument))),
        ];
        filled(include_str!("templates/registers.py.in"), &parts)
    }

    fn event_step(&self, code: &Code, EventStep { kind, numbers, effect }: &EventStep) -> String {
        let peer = code.automaton.fixed_peer(numbers, self.interface.shape(*kind).peer.arity);
        let indices =
            peer.as_ref().map(|all| format!("({})", items(all.iter().map(|&it| code.number(it)))));
        let is_it = format!("is_({kind}, {})", indices.as_deref().unwrap_or("None"));
        let matches =
            code.matches(numbers, peer.map_or(0, |it| it.len()), &self.interface.capacities(*kind));
        let tests = [code.tests(&numbers.guard), vec![is_it], matches].concat();
        format!("    if {}:\n        {}\n", code.all(tests), result(code, effect))
    }
}

fn silent_step(code: &Code, SilentStep { guard, senders, effect }: &SilentStep) -> String {
    let senders = String::from_iter(
        senders.iter().map(|(family, numbers)| add_senders(code, *family, numbers)),
    );
    format!("    if {}:\n{senders}        {}\n", code.all(code.tests(guard)), result(code, effect))
}

/// Writes a statement that adds some members of a family to `pending`.
fn add_senders(code: &Code, family: usize, numbers: &Numbers) -> String {
    let code = &Code { has_a_tuple: false, ..code.clone() };
    let (indices, loops) =
        code.senders(numbers, |name, [low, high]| format!(" for {name} in _span({low}, {high})"));
    let loops = loops.concat();
    let tests = if numbers.tests.is_empty() {
        String::new()
    } else {
        format!(" if {}", code.all(code.tests(&numbers.tests)))
    };
    let addition = format!("_add(pending, {family}, {{({}){loops}{tests}}})", items(indices));
    format!("        if {}:\n            {addition}\n", code.all(code.tests(&numbers.guard)))
}

fn result(code: &Code, effect: &Effect) -> String {
    let (registers, changes) = code.effect(effect);
    let registers = joined(registers.iter().map(|(name, value)| format!("\"{name}\": {value}")));
    let changes = changes.into_iter().map(|change| match change {
        Change::Copy(array, source) => format!("({array}, None, a[{source}])"),
        Change::Fill(array, value) => format!("({array}, None, {value})"),
        Change::Set(array, index, value) => format!("({array}, {index}, {value})"),
    });
    format!("return {}, {{{registers}}}, [{}]", effect.target, joined(changes))
}

fn table(table: &Table) -> String {
    let starts = table.starts.iter().map(|(arguments, row)| {
        format!("({}): {row}", items(arguments.iter().map(Int::to_string)))
    });
    let mut rows = String::new();
    for row in &table.rows {
        let entry = |moves: &[Move]| {
            let event = [moves[0].kind.to_string()]
                .into_iter()
                .chain(moves[0].numbers.iter().map(Int::to_string));
            format!("({}): ({})", items(event), items(moves.iter().map(|it| it.target.to_string())))
        };
        let moves = row
            .moves
            .chunk_by(|one, other| (one.kind, &one.numbers) == (other.kind, &other.numbers))
            .map(entry);
        let silent = items(row.silent.iter().map(usize::to_string));
        push_line!(rows, "    ({{{}}}, ({silent}), {}),", joined(moves), truth(row.may_stop));
    }
    filled(include_str!("templates/table.py.in"), &[("STARTS", joined(starts)), ("ROWS", rows)])
}
