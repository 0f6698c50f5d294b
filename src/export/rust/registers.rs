//! Writes a module whose machine has registers. It computes in `i128`.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::events::{Variant, fixed_values};
use super::{Events, preamble};
use crate::export::identifier::{Namespace, field_name};
use crate::machine::registers::{RegisterMachine, Transition, Updates};
use crate::protocol::alphabet::{Alphabet, Signal};
use crate::protocol::data::{Expr, ExprId, MessageField, VariableId, WHOLE_ARRAY};
use crate::protocol::roles::{RoleRange, indexed};
use crate::strategy::projector::RoleMachine;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::recurse;
use crate::support::text::push_line;

/// `allowed` tries all values of a transition if they are no more than this, and else about `SAMPLES`.
const ALL_VALUES: usize = 1 << 20;
const SAMPLES: usize = 256;

const OUTSIDE: &str =
    "\n    ///\n    /// For an index outside the family, it allows no event and may not stop.";

/// With `known`, the events that the role truly has, the module has just those.
pub fn module(protocol: &str, part: &RoleMachine, known: Option<Events>) -> Result<String> {
    let (machine, alphabet) = (&part.machine, &*part.alphabet);
    let events = &known.map_or_else(|| events_of(machine, alphabet), Ok)?;
    let mut namespace = Namespace::default();
    namespace.claim("state");
    let variables =
        machine.indices.iter().copied().chain(machine.registers().into_iter().flatten());
    let mut names = IndexMap::default();
    for variable in variables {
        let wanted = if machine.indices.contains(&variable) {
            machine.data.variable(variable).name.replace("self", "index")
        } else {
            machine.data.variable(variable).name.clone()
        };
        names.entry(variable).or_insert_with(|| namespace.claim(&field_name(&wanted)));
    }
    let writer = Writer { machine, alphabet, events, names: &names, picks: Vec::new() };
    writer.check_sizes()?;
    let is_family = !machine.indices.is_empty();
    let role = &if is_family { part.roles[0].name.to_string() } else { part.name() };
    let parts = [
        ("FIELDS", names.values().map(|name| format!("    {name}: i128,\n")).collect()),
        ("ZEROS", names.values().map(|name| format!(", {name}: 0")).collect()),
        (
            "INDICES",
            machine
                .indices
                .iter()
                .map(|index| format!("{}: i64", names[index]))
                .collect::<Vec<_>>()
                .join(", "),
        ),
        (
            "OWN",
            machine
                .indices
                .iter()
                .map(|index| format!("{0}: {0} as i128, ", names[index]))
                .collect(),
        ),
        ("START", writer.start(part.members())),
        ("OUTSIDE", if is_family { OUTSIDE } else { "" }.to_owned()),
        ("STOPS", writer.stops()),
        ("CANDIDATES", writer.candidates()),
        ("TRANSITIONS", writer.transitions()),
    ];
    let mut body = filled(include_str!("templates/registers.rs.in"), &parts);
    if (0..machine.states.len()).any(|state| machine.gathers(state, alphabet)) {
        let parts = [
            ("STARTS", writer.signals(Signal::Start)),
            ("FINISHES", writer.signals(Signal::Finish)),
            ("REGISTERS", body),
        ];
        body = filled(include_str!("templates/gathers.rs.in"), &parts);
    }
    Ok(preamble(protocol, role, events, is_family) + &body)
}

/// Puts each part into its hole of a template.
fn filled(template: &str, parts: &[(&str, String)]) -> String {
    parts
        .iter()
        .fold(template.to_owned(), |text, (hole, part)| text.replace(&format!("@{hole}@"), part))
}

fn events_of(machine: &RegisterMachine, alphabet: &Alphabet) -> Result<Events> {
    let mut events = Events::default();
    for (_, transition) in
        machine.transitions().filter(|(_, it)| alphabet.signal(it.event).is_none())
    {
        let ranges = transition.fields.iter().map(|&field| match field {
            MessageField::Exact(value) => machine.data.bounds(value).clone(),
            MessageField::Pick(variable) => machine.data.variable(variable).range.clone(),
        });
        events.add(transition.event, transition.is_send, ranges.collect(), alphabet)?;
    }
    Ok(events)
}

/// Lists the positions of the fields that a transition picks, and their variables.
fn picked(transition: &Transition) -> (Vec<usize>, Vec<VariableId>) {
    let picked = |(position, &field): (usize, &MessageField)| match field {
        MessageField::Pick(variable) => Some((position, variable)),
        MessageField::Exact(_) => None,
    };
    transition.fields.iter().enumerate().filter_map(picked).unzip()
}

/// Writes the test that a value lies in a range.
fn within(value: String, range: &Interval) -> String {
    format!("({}..={}).contains(&{value})", range.low, range.high)
}

#[derive(Clone)]
struct Writer<'a> {
    machine: &'a RegisterMachine,
    alphabet: &'a Alphabet,
    events: &'a Events,
    /// These are the fields of `Machine`.
    names: &'a IndexMap<VariableId, String, FxBuildHasher>,
    /// These are the fields of the transition at hand.
    picks: Vec<MessageField>,
}

impl Writer<'_> {
    fn check_sizes(&self) -> Result<()> {
        let data = &self.machine.data;
        let updates = self
            .machine
            .transitions()
            .flat_map(|(_, it)| &it.updates)
            .chain(&self.machine.initial)
            .map(|it| it.1);
        let mut pending: Vec<ExprId> =
            self.machine.transitions().flat_map(|(_, it)| it.tests()).chain(updates).collect();
        pending.extend(self.machine.states.iter().map(|state| state.may_stop));
        while let Some(expr) = pending.pop() {
            if data.bounds(expr).magnitude_bits() > 126 {
                return Err(Failure::too_large(Diagnostic::new(
                    "a value of the machine does not fit into Rust's `i128`",
                )));
            }
            pending.extend(data.parts(expr));
        }
        Ok(())
    }

    /// Writes an expression of type `i128` that needs no parentheses.
    fn number(&self, id: ExprId) -> String {
        let data = &self.machine.data;
        recurse(|| match *data.expr(id) {
            Expr::Constant(ref value) if is_negative(value) => format!("({value}_i128)"),
            Expr::Constant(ref value) => format!("{value}_i128"),
            Expr::Variable(variable) => {
                match self.picks.iter().position(|&it| it == MessageField::Pick(variable)) {
                    Some(position) => format!("(v{position} as i128)"),
                    None => format!("at.{}", self.names[&variable]),
                }
            }
            Expr::Select(condition, then, otherwise) => format!(
                "(if {} {{ {} }} else {{ {} }})",
                self.test(condition),
                self.number(then),
                self.number(otherwise)
            ),
            Expr::Array(_) => unreachable!("{WHOLE_ARRAY}"),
            _ if data.is_test(id) => format!("i128::from({})", self.test(id)),
            Expr::Binary(operator, left, right) => {
                let divisors = data.bounds(right);
                let (is_downward, left, right) =
                    (is_negative(&divisors.low), self.number(left), self.number(right));
                match (operator, operator.infix()) {
                    _ if operator.divides() && divisors.contains(&Int::ZERO) => {
                        let [upward, downward] =
                            [false, true].map(|it| division(operator, "a", "b", it));
                        format!(
                            "(match ({left}, {right}) {{ (_, 0) => 0_i128, (a, b @ 1..) => {upward}, (a, b) => {downward} }})"
                        )
                    }
                    _ if operator.divides() => division(operator, &left, &right, is_downward),
                    (_, Some((mark, _))) => format!("({left} {mark} {right})"),
                    (Operator::Minimum, _) => format!("{left}.min({right})"),
                    (Operator::Maximum, _) => format!("{left}.max({right})"),
                    (Operator::Xor, _) => format!("({left} ^ {right})"),
                    (Operator::Logarithm, _) => format!("i128::from({left}.max(1).ilog2())"),
                    _ => format!("({left} - {right}).abs()"),
                }
            }
        })
    }

    /// Writes an expression of type `bool`, which can stand beside `&&`.
    fn test(&self, id: ExprId) -> String {
        recurse(|| match *self.machine.data.expr(id) {
            Expr::Constant(ref truth) => (!truth.is_zero()).to_string(),
            Expr::Binary(Operator::And, left, right) => {
                format!("{} && {}", self.test(left), self.test(right))
            }
            Expr::Binary(Operator::Or, left, right) => {
                format!("({} || {})", self.test(left), self.test(right))
            }
            Expr::Binary(operator, left, right) if operator.is_test() => {
                format!(
                    "{} {} {}",
                    self.number(left),
                    operator.infix().expect("a comparison has a mark").0,
                    self.number(right)
                )
            }
            _ => format!("{} != 0", self.number(id)),
        })
    }

    /// Writes the initial machine. It is verified only for `members`, so any other is in a state that has
    /// nothing.
    fn start(&self, members: &[RoleRange]) -> String {
        let start = self.successor(0, &self.machine.initial);
        if self.machine.indices.is_empty() {
            return start;
        }
        let is_inside = |roles: &RoleRange| {
            let ranges = self.machine.indices.iter().zip(&roles.indices);
            let tests =
                ranges.map(|(index, range)| within(format!("at.{}", self.names[index]), range));
            tests.collect::<Vec<_>>().join(" && ")
        };
        let is_member = members.iter().map(is_inside).collect::<Vec<_>>().join(" || ");
        format!("if {is_member} {{ {start} }} else {{ Self {{ state: usize::MAX, ..at }} }}")
    }

    /// Writes the machine in `state`. Registers that it does not have there are zero.
    fn successor(&self, state: usize, updates: &Updates) -> String {
        let own =
            self.machine.indices.iter().map(|index| format!(", {0}: at.{0}", self.names[index]));
        let fields: String = own
            .chain(updates.iter().map(|(register, value)| {
                format!(", {}: {}", self.names[register], self.number(*value))
            }))
            .collect();
        format!("Self {{ state: {state}{fields}, ..ZERO }}")
    }

    fn stops(&self) -> String {
        let states = self
            .machine
            .states
            .iter()
            .enumerate()
            .map(|(number, state)| (number, self.test(state.may_stop)));
        states
            .filter(|(_, test)| test != "false")
            .map(|(number, test)| format!("            {number} => {test},\n"))
            .collect()
    }

    /// Lists each transition whose event the module has, with its source, its variant, and a writer for it.
    fn each(&self) -> impl Iterator<Item = (usize, &Transition, &Variant, Writer<'_>)> {
        self.machine.transitions().filter_map(|(source, it)| {
            Some((
                source,
                it,
                self.events.variant(it.event, it.is_send, self.alphabet)?,
                Writer { picks: it.fields.clone(), ..self.clone() },
            ))
        })
    }

    /// Writes the fields of a variant: `open` for those of the transition, and then those that the label
    /// fixes.
    fn event(
        &self,
        transition: &Transition,
        variant: &Variant,
        open: impl Iterator<Item = String>,
    ) -> String {
        let fixed = variant.types[transition.fields.len()..]
            .iter()
            .zip(fixed_values(transition.event, self.alphabet));
        format!(
            "Event::{}",
            variant.with(open.chain(fixed.map(|(&own, value)| self.events.literal(own, value))))
        )
    }

    fn transitions(&self) -> String {
        let (data, mut text) = (&self.machine.data, String::new());
        for (source, transition, variant, writer) in self.each() {
            let fields =
                transition.fields.iter().enumerate().map(|(position, &field)| match field {
                    MessageField::Exact(value) => {
                        format!("v{position} as i128 == {}", writer.number(value))
                    }
                    MessageField::Pick(variable) => {
                        within(format!("(v{position} as i128)"), &data.variable(variable).range)
                    }
                });
            let overflowing = transition.updates.iter().filter(|&&(register, value)| {
                !data.variable(register).range.covers(data.bounds(value))
            });
            let fits = overflowing.map(|&(register, value)| {
                within(writer.number(value), &data.variable(register).range)
            });
            let tests: Vec<String> = fields
                .chain(transition.guard.iter().map(|&test| writer.test(test)))
                .chain(fits)
                .collect();
            let guard = if tests.is_empty() {
                String::new()
            } else {
                format!(" if {}", tests.join(" && "))
            };
            let pattern = self.event(
                transition,
                variant,
                (0..transition.fields.len()).map(|position| format!("v{position}")),
            );
            push_line!(
                text,
                "            ({source}, {pattern}){guard} => {},",
                writer.successor(transition.target, &transition.updates)
            );
        }
        text
    }

    /// Writes an arm for each transition of a signal. It adds the names of its senders to `pending`.
    fn signals(&self, signal: Signal) -> String {
        let mut text = String::new();
        let transitions = self.machine.transitions();
        for (source, transition) in
            transitions.filter(|(_, it)| self.alphabet.signal(it.event) == Some(signal))
        {
            push_line!(text, "                {source} if {} => {{", self.all(&transition.guard));
            for sender in &transition.senders {
                push_line!(
                    text,
                    "                    {}",
                    Writer { picks: sender.fields.clone(), ..self.clone() }.pending(sender)
                );
            }
            push_line!(
                text,
                "                    {}\n                }}",
                self.successor(transition.target, &transition.updates)
            );
        }
        text
    }

    fn all(&self, tests: &[ExprId]) -> String {
        let tests = Vec::from_iter(tests.iter().map(|&test| self.test(test)));
        if tests.is_empty() { "true".to_owned() } else { tests.join(" && ") }
    }

    /// Writes loops that add the name of each peer of a transition to `pending`.
    fn pending(&self, sender: &Transition) -> String {
        let (positions, picks) = picked(sender);
        let mut code = String::new();
        for (order, position) in positions.iter().enumerate() {
            let [low, high] = self.ends(sender, &picks[order..]);
            code += &format!("for v{position} in {low}..={high} {{ ");
        }
        let index = |(position, field): (usize, &MessageField)| match *field {
            MessageField::Exact(value) => format!(", {}", self.number(value)),
            MessageField::Pick(_) => format!(", v{position}"),
        };
        let indices = String::from_iter(sender.fields.iter().enumerate().map(index));
        let name =
            indexed(self.alphabet.role_text(sender.event.to), sender.fields.iter().map(|_| "{}"));
        let test = self.all(&sender.guard);
        format!(
            "{code}if {test} {{ pending.insert(format!({name:?}{indices})); }}{}",
            " }".repeat(picks.len())
        )
    }

    /// Writes loops for each state that make its events, and perhaps others.
    fn candidates(&self) -> String {
        let (data, mut arms) =
            (&self.machine.data, IndexMap::<usize, String, FxBuildHasher>::default());
        for (source, transition, variant, writer) in self.each() {
            let (positions, picks) = picked(transition);
            let is_few = Interval::count_tuples(picks.iter().map(|&it| &data.variable(it).range))
                <= Int::from(ALL_VALUES);
            let most = if is_few {
                ALL_VALUES
            } else {
                (SAMPLES >> (3 * (picks.len() - 1)).min(7)).max(2)
            };
            let mut code = String::new();
            for (order, position) in positions.iter().enumerate() {
                let [low, high] = writer.ends(transition, &picks[order..]);
                code += &format!("for v{position} in values({low}, {high}, {most}) {{ ");
            }
            let values = transition.fields.iter().zip(&variant.types).enumerate().map(
                |(position, (&field, &own))| match field {
                    MessageField::Exact(value) => self.events.cast(own, &writer.number(value)),
                    MessageField::Pick(_) => self.events.cast(own, &format!("v{position}")),
                },
            );
            push_line!(
                arms.entry(source).or_default(),
                "                {code}events.push({});{}",
                self.event(transition, variant, values),
                " }".repeat(picks.len())
            );
        }
        arms.iter()
            .map(|(state, code)| format!("            {state} => {{\n{code}            }}\n"))
            .collect()
    }

    /// Returns the least and the greatest value of the first of `open` that the guard's comparisons leave.
    fn ends(&self, transition: &Transition, open: &[VariableId]) -> [String; 2] {
        let mut data = self.machine.data.clone();
        let range = data.variable(open[0]).range.clone();
        let mut ends = [&range.low, &range.high].map(|end| format!("({end}_i128)"));
        let limits: Vec<(bool, ExprId)> =
            transition.guard.iter().filter_map(|&test| data.limit(test, open)).collect();
        let machine =
            &RegisterMachine { data, indices: Vec::new(), initial: Vec::new(), states: Vec::new() };
        for (is_upper, limit) in limits {
            ends[usize::from(is_upper)] += &format!(
                ".{}({})",
                if is_upper { "min" } else { "max" },
                Writer { machine, ..self.clone() }.number(limit)
            );
        }
        ends
    }
}

/// Writes a division that rounds down, by a divisor that is negative if `is_downward`, and else positive.
fn division(operator: Operator, left: &str, right: &str, is_downward: bool) -> String {
    match (operator, is_downward) {
        (Operator::Divide, true) => format!("(-{left}).div_euclid(-{right})"),
        (Operator::Divide, false) => format!("{left}.div_euclid({right})"),
        (_, true) => format!("(-(-{left}).rem_euclid(-{right}))"),
        (_, false) => format!("{left}.rem_euclid({right})"),
    }
}
