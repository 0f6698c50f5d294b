//! Writes an endpoint in Rust.

use super::code::{Change, Code};
use super::names::{EventName, Field, Names};
use super::wide::{NARROW_BITS, WIDE_BITS};
use super::{Target, filled, joined, sections, sentence, words};
use crate::machine::blueprint::automaton::{Automaton, Effect, EventStep, Numbers, SilentStep};
use crate::machine::blueprint::interface::Interface;
use crate::machine::blueprint::table::Table;
use crate::machine::blueprint::{Blueprint, Body};
use crate::protocol::data::{Expr, ExprId};
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, is_negative};
use crate::support::kind::Kind;
use crate::support::text::push_line;

/// All stands in an inner module, so that the file can be a module or be included.
const OPENING: &str = "
#[allow(unused_imports)]
pub use self::generated::*;

#[rustfmt::skip]
#[allow(dead_code, missing_docs, nonstandard_style, non_shorthand_field_patterns, unreachable_code, unused_variables)]
#[allow(clippy::enum_variant_names, clippy::result_large_err, clippy::too_many_arguments, clippy::upper_case_acronyms)]
mod generated {
";

struct Writer<'a> {
    interface: &'a Interface,
    names: Names,
}

pub fn module(blueprint: &Blueprint) -> Result<String> {
    let writer = Writer {
        interface: &blueprint.interface,
        names: Names::new(&blueprint.interface, Target::Rust),
    };
    let events = writer.names.events.iter().flat_map(|event| &event.fields);
    for field in events.chain(&writer.names.arguments) {
        expect_room(&field.name, &field.capacity)?;
    }
    let position = match &blueprint.body {
        Body::Registers(automaton) => {
            writer.registers(automaton) + wide_integers(automaton)? + &writer.texts(Some(automaton))
        }
        Body::Table(table) => writer.table(table) + &writer.texts(None),
    };
    Ok([
        OPENING,
        &writer.events(),
        &writer.machine(),
        &writer.filled(include_str!("templates/endpoint.rs.in"), &[]),
        &position,
        "}\n",
    ]
    .concat())
}

fn is_i128(field: &Field) -> bool {
    field.capacity.magnitude_bits() == 127
}

/// Writes the value of a field, which has this name, as an `i128`.
fn widened(field: &Field, name: &str) -> String {
    if is_i128(field) { name.to_owned() } else { format!("{name} as i128") }
}

fn refusal(title: String) -> Failure {
    let help = "narrow its range; or use --target python, whose integers have any size";
    Failure::too_large(Diagnostic::new(title).help(help))
}

/// Makes sure that a field, an argument or a register can be held.
fn expect_room(name: &str, range: &Interval) -> Result<()> {
    match range.magnitude_bits() {
        0..=127 => Ok(()),
        _ => Err(refusal(format!("the value `{name}` does not fit into Rust's `i128`"))),
    }
}

/// Returns the source of `Wide` if the automaton may need that, and makes sure that it has room for all its numbers.
fn wide_integers(automaton: &Automaton) -> Result<&'static str> {
    let data = &automaton.data;
    for &register in &automaton.registers {
        expect_room(&data.variable(register).name, &data.variable(register).range)?;
    }
    let (mut all, mut done) = (Interner::from_iter(automaton.expressions()), 0);
    while let Some(&expr) = all.get_index(done) {
        if let Expr::Array(access) = data.expr(expr)
            && data.bounds(access.index).magnitude_bits() > 127
        {
            return Err(refusal("an array has more elements than Rust's `i128` can count".into()));
        }
        all.extend(data.parts(expr));
        done += 1;
    }
    match all.iter().map(|&expr| data.bounds(expr).magnitude_bits()).max().unwrap_or(0) {
        bits if bits <= NARROW_BITS => Ok(""),
        bits if bits <= WIDE_BITS => Ok(include_str!("templates/wide.rs.in")),
        _ => Err(refusal(format!("the machine computes a value of over {WIDE_BITS} bits"))),
    }
}

impl Writer<'_> {
    /// Fills a template. An event that owns a text cannot be copied, so it is borrowed or cloned.
    fn filled(&self, template: &str, parts: &[(&str, String)]) -> String {
        let has_texts = self.interface.has_texts();
        let handling = [
            ("COPY", "Copy, ", ""),
            ("REF", "", "&"),
            ("DEREF", "", "*"),
            ("VALUE", "*", ""),
            ("CLONE", "", ".clone()"),
            ("COPIED", "copied", "cloned"),
        ];
        let handling = handling.map(|(hole, copied, owned)| {
            (hole, String::from(if has_texts { owned } else { copied }))
        });
        filled(&sections(template, &[("texts", has_texts)]), &[parts, &handling].concat())
    }

    /// Writes what a module needs for opaque values, if its events have any. A table has no automaton, and allows none of those.
    fn texts(&self, automaton: Option<&Automaton>) -> String {
        if !self.interface.has_texts() {
            return String::new();
        }
        let (mut positions, mut arms) = (Vec::new(), String::new());
        for event in &self.names.events {
            let own = Vec::from_iter(
                (0..event.fields.len()).filter(|&at| event.fields[at].kind.is_opaque()),
            );
            let pattern = Self::variant(event, |at, _| format!("v{at}"));
            push_line!(
                arms,
                "            Self::{pattern} => vec![{}],",
                joined(own.iter().map(|at| format!("({at}, v{at})")))
            );
            positions.push(format!("&{own:?}"));
        }
        let code = automaton.map(|automaton| Code::new(automaton, Target::Rust));
        let names = code.iter().flat_map(|code| code.registers.values());
        let registers = joined(names.map(|name| format!("r.{name}")));
        let has_arrays = code.as_ref().map(|code| !code.arrays.is_empty());
        let conditions = [
            ("registers", code.is_some()),
            ("scalars alone", has_arrays == Some(false)),
            ("arrays", has_arrays == Some(true)),
        ];
        let template = sections(include_str!("templates/texts.rs.in"), &conditions);
        filled(
            &template,
            &[("POSITIONS", joined(positions)), ("TEXTS", arms), ("REGISTERS", registers)],
        )
    }

    fn type_of(&self, field: &Field) -> String {
        let (bits, is_signed) = (field.capacity.magnitude_bits(), is_negative(&field.capacity.low));
        match field.kind {
            Kind::Number if is_signed => format!("i{}", bits + 1),
            Kind::Number => format!("u{bits}"),
            Kind::Bool => "bool".to_owned(),
            Kind::Opaque(_) => "String".to_owned(),
            Kind::Enumeration(number) => self.names.enumerations[&number].name.clone(),
        }
    }

    /// Writes a variant of `Event`, with what `each` makes of its fields and their positions.
    fn variant(event: &EventName, each: impl Fn(usize, &Field) -> String) -> String {
        let fields = event
            .fields
            .iter()
            .enumerate()
            .map(|(at, field)| format!("{}: {}", field.name, each(at, field)));
        if event.fields.is_empty() {
            event.name.clone()
        } else {
            format!("{} {{ {} }}", event.name, joined(fields))
        }
    }

    fn width(&self) -> usize {
        self.names
            .events
            .iter()
            .map(|event| event.fields.len())
            .fold(self.interface.own().len(), usize::max)
    }

    fn enumerations(&self) -> String {
        let mut text = String::new();
        for enumeration in self.names.enumerations.values() {
            let (name, values) = (&enumeration.name, &enumeration.values);
            let all = joined(values.iter().map(|value| format!("Self::{value}")));
            push_line!(text, "\n/// An enumeration of the protocol.");
            push_line!(text, "#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]");
            push_line!(text, "pub enum {name} {{ {} }}\n", values.join(", "));
            push_line!(text, "impl {name} {{\n    /// Its values, in order.");
            push_line!(text, "    pub const ALL: [Self; {}] = [{all}];\n}}", values.len());
        }
        text
    }

    fn events(&self) -> String {
        let interface = self.interface;
        let [mut events, mut kinds, mut shapes, mut numbers, mut from_numbers] =
            [const { String::new() }; 5];
        for (shape, event) in interface.kinds.keys().zip(&self.names.events) {
            let name = &event.name;
            push_line!(
                events,
                "    /// {}\n    {},",
                sentence(shape),
                Self::variant(event, |_, it| self.type_of(it))
            );
            push_line!(kinds, "    {name},");

            let values = joined(
                shape.kinds[shape.label_arity..]
                    .iter()
                    .map(|&it| format!("&{:?}", words(it, interface))),
            );
            let family = interface.families.get_index_of(&shape.peer).unwrap_or_default();
            let peer = format!("{family}, {:?}, {}", shape.peer.stem, shape.peer.arity);
            let label = format!("{:?}, {}", shape.label, shape.label_arity);
            push_line!(
                shapes,
                "    shape(Kind::{name}, {}, ({peer}), ({label}), &[{values}]),",
                shape.is_send
            );

            // The machine gives an opaque value its number.
            let number = |(at, field): (usize, &Field)| match field.kind {
                Kind::Opaque(_) => "0".to_owned(),
                _ => widened(field, &format!("v{at}")),
            };
            let all = joined(event.fields.iter().enumerate().map(number));
            let pattern = Self::variant(event, |at, field| match field.kind {
                Kind::Opaque(_) => format!("ref v{at}"),
                _ => format!("v{at}"),
            });
            push_line!(numbers, "            Self::{pattern} => (Kind::{name}, padded(&[{all}])),");
            let narrowed = Self::variant(event, |at, field| match field.kind {
                Kind::Number if is_i128(field) => format!("v[{at}]"),
                Kind::Number => format!("v[{at}].try_into().ok()?"),
                Kind::Bool => format!("v[{at}] == 1"),
                Kind::Opaque(_) => "texts.next()?".to_owned(),
                Kind::Enumeration(_) => format!("{}::ALL[v[{at}] as usize]", self.type_of(field)),
            });
            push_line!(from_numbers, "            Kind::{name} => Self::{narrowed},");
        }
        let arity = interface.kinds.keys().map(|shape| shape.peer.arity).max().unwrap_or(0);
        let parts = [
            ("ROLE", format!("{:?}", interface.name().to_string())),
            ("ENUMERATIONS", self.enumerations()),
            ("EVENTS", events),
            ("KINDS", kinds),
            ("SHAPES", shapes),
            ("WIDTH", self.width().to_string()),
            ("ME", interface.own().len().to_string()),
            ("ARITY", arity.to_string()),
            ("NUMBERS", numbers),
            ("FROM_NUMBERS", from_numbers),
        ];
        self.filled(include_str!("templates/events.rs.in"), &parts)
    }

    fn machine(&self) -> String {
        let arguments = &self.names.arguments;
        let ranges = self
            .interface
            .parameters
            .iter()
            .map(|(name, range)| format!("({name:?}, \"{range}\")"));
        let parts = [
            (
                "PARAMETERS",
                joined(arguments.iter().map(|it| format!("{}: {}", it.name, self.type_of(it)))),
            ),
            ("ARGUMENTS", joined(arguments.iter().map(|it| widened(it, &it.name)))),
            ("ARGUMENT_COUNT", arguments.len().to_string()),
            ("RANGES", joined(ranges)),
        ];
        self.filled(include_str!("templates/machine.rs.in"), &parts)
    }

    fn table(&self, table: &Table) -> String {
        let list = |numbers: &[Int]| joined(numbers.iter().map(Int::to_string));
        let starts =
            table.starts.iter().map(|(arguments, row)| format!("([{}], {row})", list(arguments)));
        let mut rows = String::new();
        for row in &table.rows {
            let moves = row.moves.iter().map(|it| {
                format!(
                    "(Kind::{}, &[{}], {})",
                    self.names.events[it.kind].name,
                    list(&it.numbers),
                    it.target
                )
            });
            push_line!(rows, "    (&[{}], &{:?}, {}),", joined(moves), row.silent, row.may_stop);
        }
        filled(include_str!("templates/table.rs.in"), &[("STARTS", joined(starts)), ("ROWS", rows)])
    }

    fn registers(&self, automaton: &Automaton) -> String {
        let code = &Code::new(automaton, Target::Rust);
        let [mut events, mut silent, mut stops] = [const { String::new() }; 3];
        let mut changes = 0;
        for (number, state) in automaton.states.iter().enumerate() {
            let arm = |lines: Vec<String>| match lines.is_empty() {
                true => String::new(),
                false => format!(
                    "        {number} => {{\n            {}\n        }}\n",
                    lines.join("\n            ")
                ),
            };
            events += &arm(state.events.iter().map(|step| self.event_step(code, step)).collect());
            silent += &arm(state.silent.iter().map(|step| silent_step(code, step)).collect());
            if automaton.data.as_constant(state.may_stop).is_none_or(|truth| !truth.is_zero()) {
                push_line!(stops, "            {number} => {},", code.test(state.may_stop, 0));
            }
            let effects = state
                .events
                .iter()
                .map(|it| &it.effect)
                .chain(state.silent.iter().map(|it| &it.effect));
            changes = effects.map(|effect| code.effect(effect).1.len()).fold(changes, usize::max);
        }
        let arguments = || automaton.arguments.iter().enumerate();
        let is_in_range = arguments().map(|(at, &argument)| {
            let range = &automaton.data.variable(argument).range;
            format!("({}..={}).contains(&v{at})", range.low, range.high)
        });
        let by_state = |arms: String| {
            format!("        match r.state {{\n{arms}        _ => {{}}\n        }}\n")
        };
        let own = self.interface.own().len();
        let numbers = (0..self.width())
            .map(|at| at.checked_sub(own).map_or("_".to_owned(), |it| format!("v{it}")));
        let parts = [
            (
                "REGISTERS",
                code.registers.values().map(|name| format!("    {name}: i128,\n")).collect(),
            ),
            ("ARRAYS", code.arrays.len().to_string()),
            ("CHANGES", changes.to_string()),
            ("ARGUMENTS", joined(arguments().map(|(at, _)| format!("v{at}")))),
            (
                "FIRST_VALUES",
                arguments().map(|(at, it)| format!("{}: v{at}, ", code.registers[it])).collect(),
            ),
            ("IS_IN_RANGE", code.all(is_in_range)),
            ("NUMBERS", joined(numbers)),
            ("EVENTS", by_state(events)),
            ("SILENT", by_state(silent)),
            ("STOPS", stops),
        ];
        let (has_arrays, gathers) = (!code.arrays.is_empty(), automaton.gathers());
        let conditions =
            [("arrays", has_arrays), ("gathers", gathers), ("pages", has_arrays || gathers)];
        filled(&sections(include_str!("templates/registers.rs.in"), &conditions), &parts)
    }

    fn event_step(&self, code: &Code, EventStep { kind, numbers, effect }: &EventStep) -> String {
        let peer = code.automaton.fixed_peer(numbers, self.interface.shape(*kind).peer.arity);
        let indices = joined(peer.iter().flatten().map(|&index| code.number(index)));
        let is_it = format!("is({}, &[{indices}])", self.names.events[*kind].name);
        let matches =
            code.matches(numbers, peer.map_or(0, |it| it.len()), &self.interface.capacities(*kind));
        let tests = [code.tests(&numbers.guard), vec![is_it], matches].concat();
        format!("if {} {{ {} }}", code.all(tests), result(code, effect))
    }
}

fn silent_step(code: &Code, SilentStep { guard, senders, effect }: &SilentStep) -> String {
    let senders = String::from_iter(
        senders.iter().map(|(family, numbers)| add_senders(code, *family, numbers)),
    );
    format!("if {} {{ {senders}{} }}", code.all(code.tests(guard)), result(code, effect))
}

/// Writes loops that add some members of a family to `senders`.
fn add_senders(code: &Code, family: usize, numbers: &Numbers) -> String {
    let over = |name: &str, [low, high]: [String; 2]| {
        format!("for {name} in std::ops::RangeInclusive::<i128>::new({low}, {high}) {{ ")
    };
    let (indices, loops) = code.senders(numbers, over);
    let test = |tests: &[ExprId]| {
        Vec::from_iter(
            (!tests.is_empty()).then(|| format!("if {} {{ ", code.all(code.tests(tests)))),
        )
    };
    let blocks = [test(&numbers.guard), loops, test(&numbers.tests)].concat();
    let addition = format!("senders.push(({family}, padded(&[{}])));", indices.join(", "));
    format!("{}{addition} {}", blocks.concat(), "} ".repeat(blocks.len()))
}

fn result(code: &Code, effect: &Effect) -> String {
    let (registers, changes) = code.effect(effect);
    let registers =
        String::from_iter(registers.iter().map(|(name, value)| format!("{name}: {value}, ")));
    let changes = changes.into_iter().map(|change| match change {
        Change::Copy(array, source) => format!("Change::Copy({array}, {source})"),
        Change::Fill(array, value) => format!("Change::Fill({array}, {value})"),
        Change::Set(array, index, value) => format!("Change::Set({array}, {index}, {value})"),
    });
    let registers = format!("R {{ state: {}, {registers}..r }}", effect.target);
    match code.arrays.is_empty() {
        true => format!("return Some({registers});"),
        false => format!("return Some(({registers}, padded(&[{}])));", joined(changes)),
    }
}
