//! Puts a machine with registers in the words of the `.gt` language.

use rustc_hash::FxHashMap;

use crate::machine::registers::{RegisterMachine, Transition, Updates};
use crate::protocol::alphabet::{Alphabet, Shown, Signal};
use crate::protocol::data::{Access, Expr, ExprId, MessageField, VariableId};
use crate::protocol::roles::indexed;
use crate::support::integer::{COMPARISON, Int, Operator, is_negative};
use crate::support::kind::Kind;
use crate::support::recurse;

const TIGHTEST: u8 = 6;

/// This is a transition in words.
pub struct PrintedTransition {
    pub peer: String,
    pub message: String,
    /// It binds these values, each with its range.
    pub picks: Vec<VariableId>,
    pub guard: Option<String>,
    /// Only those that change a register are here.
    pub updates: Vec<(String, String)>,
    /// It starts or finishes a gather, and has neither peer nor message, if this is set.
    pub signal: Option<Signal>,
    /// The peers of these are pending after it.
    pub senders: Vec<PrintedTransition>,
}

#[derive(Clone)]
pub struct Printer<'a> {
    pub machine: &'a RegisterMachine,
    alphabet: &'a Alphabet,
    /// Each state has these registers.
    pub registers: Vec<Vec<VariableId>>,
    /// These variables do not go by their own names.
    renamed: FxHashMap<VariableId, String>,
    /// A receive shows the type of each value that it binds, as a send always does.
    shows_types: bool,
}

impl<'a> Printer<'a> {
    pub fn new(machine: &'a RegisterMachine, alphabet: &'a Alphabet) -> Self {
        let mut printer = Printer {
            machine,
            alphabet,
            registers: machine.registers(),
            renamed: FxHashMap::default(),
            shows_types: false,
        };
        for registers in machine.registers() {
            for (position, &register) in registers.iter().enumerate() {
                if registers[..position]
                    .iter()
                    .chain(&machine.indices)
                    .any(|&other| printer.name(other) == printer.name(register))
                {
                    printer.renamed.insert(
                        register,
                        format!("{}_{}", printer.name(register), printer.renamed.len() + 2),
                    );
                }
            }
        }
        printer
    }

    pub fn with_types(&self) -> Self {
        Printer { shows_types: true, ..self.clone() }
    }

    pub fn name(&self, variable: VariableId) -> &str {
        self.renamed.get(&variable).unwrap_or(&self.machine.data.variable(variable).name)
    }

    /// Says what a variable can hold.
    pub fn range(&self, variable: VariableId) -> String {
        let (data, variable) = (&self.machine.data, self.machine.data.variable(variable));
        let (size, range) = (|kind: Kind| kind.count(&self.alphabet.enumerations), &variable.range);
        let end = |value: &Int| {
            if data.is_edge(value) {
                String::new()
            } else {
                variable.kind.show(value, &self.alphabet.enumerations)
            }
        };
        match variable.kind {
            Kind::Bool if size(Kind::Bool) == Some(range.count()) => "bool".to_owned(),
            kind @ Kind::Enumeration(number) if size(kind) == Some(range.count()) => {
                self.alphabet.enumerations[number as usize].name.clone()
            }
            Kind::Opaque(number) => self.alphabet.enumerations[number as usize].name.clone(),
            _ if data.is_edge(&range.low) && data.is_edge(&range.high) => "int".to_owned(),
            _ => format!("{}..{}", end(&range.low), end(&range.high)),
        }
    }

    /// Prints an expression whose value is of this kind.
    pub fn value(&self, id: ExprId, kind: Kind) -> String {
        self.operand(id, kind, 0)
    }

    fn operand(&self, id: ExprId, kind: Kind, loosest: u8) -> String {
        let (text, tightness) = recurse(|| self.bare(id, kind));
        if tightness < loosest { format!("({text})") } else { text }
    }

    fn bare(&self, id: ExprId, kind: Kind) -> (String, u8) {
        let data = &self.machine.data;
        let kind_of = |id: ExprId| {
            if let Expr::Variable(it) = *data.expr(id) {
                Some(data.variable(it).kind)
            } else {
                None
            }
        };
        let (operator, left, right) = match *data.expr(id) {
            Expr::Constant(ref value) => {
                return (
                    kind.show(value, &self.alphabet.enumerations),
                    TIGHTEST - u8::from(is_negative(value)),
                );
            }
            Expr::Variable(variable) => return (self.name(variable).to_owned(), TIGHTEST),
            Expr::Select(condition, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|case| self.value(case, kind));
                return (
                    format!(
                        "if {} then {then} else {otherwise}",
                        self.value(condition, Kind::Bool)
                    ),
                    0,
                );
            }
            Expr::Binary(operator, left, right) => (operator, left, right),
            Expr::Array(Access { array, index, written }) => {
                let (array, index) =
                    (self.operand(array, kind, TIGHTEST), self.value(index, Kind::Number));
                let written = written.map(|value| format!(" := {}", self.value(value, kind)));
                return (format!("{array}[{index}{}]", written.unwrap_or_default()), TIGHTEST);
            }
        };
        let kind =
            kind_of(left).or(kind_of(right)).filter(|_| operator.is_test()).unwrap_or_default();
        let is_against_zero = data.as_constant(right).is_some_and(Int::is_zero);
        let text = match (operator, operator.infix()) {
            (Operator::NotEqual, _) if kind == Kind::Bool && is_against_zero => {
                self.operand(left, kind, TIGHTEST)
            }
            (Operator::Equal, _)
                if (kind == Kind::Bool || data.is_test(left)) && is_against_zero =>
            {
                format!("!{}", self.operand(left, kind, TIGHTEST))
            }
            (_, Some((mark, tightness))) => {
                let left = self.operand(left, kind, tightness + u8::from(tightness == COMPARISON));
                return (
                    format!(
                        "{left} {mark} {}",
                        self.operand(right, kind, tightness + u8::from(tightness >= COMPARISON))
                    ),
                    tightness,
                );
            }
            (Operator::Distance, _) if !is_against_zero => {
                format!("abs({} - {})", self.operand(left, kind, 4), self.operand(right, kind, 5))
            }
            _ => {
                let count = if matches!(operator, Operator::Distance | Operator::Logarithm) {
                    1
                } else {
                    2
                };
                let arguments = [left, right].map(|side| self.value(side, kind));
                format!(
                    "{}({})",
                    operator.name().unwrap_or_default(),
                    arguments[..count].join(", ")
                )
            }
        };
        (text, TIGHTEST)
    }

    /// Prints the updates, but for those that give a name its own value.
    pub fn updates(&self, updates: &Updates) -> Vec<(String, String)> {
        let printed = updates.iter().map(|&(register, value)| {
            (
                self.name(register).to_owned(),
                self.value(value, self.machine.data.variable(register).kind),
            )
        });
        printed.filter(|(register, value)| register != value).collect()
    }

    /// When the role may stop in a state, unless that is always or never.
    pub fn stops_when(&self, state: usize) -> Option<String> {
        let test = self.machine.states[state].may_stop;
        self.machine.data.as_constant(test).is_none().then(|| self.value(test, Kind::Bool))
    }

    /// A value that is bound never has the name of a register of the source. So a register's name in a
    /// message always stands for its value. The printer that is returned knows the bound names.
    pub fn transition(
        &self,
        source: usize,
        transition: &Transition,
    ) -> (PrintedTransition, Printer<'a>) {
        let Transition { event, is_send, ref fields, ref guard, ref updates, .. } = *transition;
        let mut inner = Printer { registers: Vec::new(), renamed: self.renamed.clone(), ..*self };
        let mut picks = Vec::new();
        for &field in fields {
            let MessageField::Pick(variable) = field else { continue };
            while self.registers[source]
                .iter()
                .chain(&self.machine.indices)
                .chain(&picks)
                .any(|&other| inner.name(other) == inner.name(variable))
            {
                inner.renamed.insert(variable, format!("{}'", inner.name(variable)));
            }
            picks.push(variable);
        }
        let peer = if is_send { event.to } else { event.from };
        let kinds = std::iter::repeat_n(Kind::Number, self.alphabet.arity(peer))
            .chain(self.alphabet.kinds(event.label));
        let texts = fields.iter().zip(kinds).map(|(&field, kind)| match field {
            MessageField::Exact(value) => inner.value(value, kind),
            MessageField::Pick(variable) if is_send || self.shows_types => {
                format!("{}: {}", inner.name(variable), inner.range(variable))
            }
            MessageField::Pick(variable) => inner.name(variable).to_owned(),
        });
        let texts: Vec<String> = texts.collect();
        let (indices, values) = texts.split_at(self.alphabet.arity(peer));
        let message = if values.is_empty() {
            self.alphabet.message(event.label, &[])
        } else {
            self.alphabet.message_with(event.label, values)
        };
        // That an integer stays within what is followed is no part of the protocol.
        let data = &self.machine.data;
        let shown = guard.iter().filter(|&&test| {
            !data
                .parts(test)
                .into_iter()
                .any(|part| data.as_constant(part).is_some_and(|it| data.is_edge(it)))
        });
        let loosest = if guard.len() > 1 { 2 } else { 0 };
        let tests: Vec<String> =
            shown.map(|&test| inner.operand(test, Kind::Bool, loosest)).collect();
        let guard = (!tests.is_empty()).then(|| tests.join(" && "));
        (
            PrintedTransition {
                peer: indexed(self.alphabet.role_text(peer), indices),
                message,
                picks,
                guard,
                updates: inner.updates(updates),
                signal: self.alphabet.signal(event),
                senders: transition
                    .senders
                    .iter()
                    .map(|it| self.transition(source, it).0)
                    .collect(),
            },
            inner,
        )
    }
}

impl PrintedTransition {
    /// Prints `Q ! m(x) when x > 0 {y := x}`.
    pub fn label(&self, is_send: bool) -> String {
        let guard = self.guard.as_ref().map_or(String::new(), |guard| format!(" when {guard}"));
        let updates = if self.updates.is_empty() {
            String::new()
        } else {
            format!(" {}", assignments(&self.updates))
        };
        let event = match self.signal {
            Some(Signal::Expect) => self.peer.clone(),
            Some(Signal::Start) => {
                let senders = self.senders.iter().map(|sender| sender.label(true));
                format!("gather [{}]", Vec::from_iter(senders).join(", "))
            }
            Some(Signal::Finish) => "gathered".to_owned(),
            Some(Signal::Lap) => "lap".to_owned(),
            None => format!(
                "{} {} {}",
                self.peer,
                if is_send { '!' } else { '?' },
                Shown(&self.message)
            ),
        };
        format!("{event}{guard}{updates}")
    }
}

pub fn assignments(updates: &[(String, String)]) -> String {
    let parts: Vec<String> =
        updates.iter().map(|(register, value)| format!("{register} := {value}")).collect();
    format!("{{{}}}", parts.join(", "))
}
