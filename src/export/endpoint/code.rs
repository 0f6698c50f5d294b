//! Writes the expressions and the effects of an automaton, in either language.
//!
//! The code reads the registers from `r`. Python has the arrays in `a`, and the numbers of an event in `v`. Rust has those
//! in `v0`, `v1` and so on, as Python has the indices of a gather's senders. Rust computes in `i128`,
//! and leaves to `wide` what that cannot hold.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Target;
use crate::export::identifier::{Namespace, field_name};
use crate::machine::blueprint::automaton::{Automaton, Effect, Number, Numbers};
use crate::protocol::data::{Access, Expr, ExprId, Nature, VariableId};
use crate::support::integer::{COMPARISON, Int, Interval, Operator, is_negative};
use crate::support::recurse;

/// An operand of `&&` must bind this tightly, and a call or a name binds that tightly.
const CONJUNCTION: u8 = 2;
const TIGHTEST: u8 = 6;

/// A step does this to the array that has the first number.
pub enum Change {
    Copy(usize, usize),
    Fill(usize, String),
    /// It has the index, and then the value.
    Set(usize, String, String),
}

#[derive(Clone)]
pub struct Code<'a> {
    pub automaton: &'a Automaton,
    pub target: Target,
    /// The arguments come first, and then the registers that are no arrays.
    pub registers: IndexMap<VariableId, String, FxBuildHasher>,
    pub arrays: Vec<VariableId>,
    /// The numbers at hand are the elements of `v`.
    pub has_a_tuple: bool,
}

impl<'a> Code<'a> {
    pub fn new(automaton: &'a Automaton, target: Target) -> Self {
        let variable = |id: &VariableId| automaton.data.variable(*id);
        let all = automaton.arguments.iter().chain(&automaton.registers);
        let (arrays, numbers): (Vec<_>, Vec<_>) =
            all.partition(|it| variable(it).nature == Nature::Array);
        let mut namespace = Namespace::default();
        namespace.claim("state");
        let registers = numbers
            .into_iter()
            .map(|it| (it, namespace.claim(&field_name(&variable(&it).name))))
            .collect();
        Code { automaton, target, registers, arrays, has_a_tuple: target == Target::Python }
    }

    fn pick<'t>(&self, rust: &'t str, python: &'t str) -> &'t str {
        if self.target == Target::Rust { rust } else { python }
    }

    fn at(&self, position: usize) -> String {
        if self.has_a_tuple { format!("v[{position}]") } else { format!("v{position}") }
    }

    pub fn number(&self, id: ExprId) -> String {
        self.operand(id, 0)
    }

    /// Writes the conjunction of some tests, which may be none.
    pub fn all(&self, tests: impl IntoIterator<Item = String>) -> String {
        let tests = Vec::from_iter(tests);
        if tests.is_empty() {
            self.pick("true", "True").to_owned()
        } else {
            tests.join(self.pick(" && ", " and "))
        }
    }

    pub fn tests(&self, tests: &[ExprId]) -> Vec<String> {
        tests.iter().map(|&test| self.test(test, CONJUNCTION)).collect()
    }

    /// Lists the tests that the numbers of an event must meet, beside their guard. Those before `first` are left out.
    pub fn matches(&self, numbers: &Numbers, first: usize, capacities: &[Interval]) -> Vec<String> {
        let (mut bounds, mut equations) = (Vec::new(), Vec::new());
        for (position, (number, capacity)) in
            numbers.each.iter().zip(capacities).enumerate().skip(first)
        {
            let compared = |mark: &str, value: ExprId| match self.needs_wide(value) {
                true => format!("Wide::of({}) {mark} {}", self.at(position), self.wide(value)),
                false => {
                    format!("{} {mark} {}", self.at(position), self.operand(value, COMPARISON + 1))
                }
            };
            let says_more =
                |end: ExprId, own: &Int| self.automaton.data.as_constant(end) != Some(own);
            match *number {
                Number::Exact(value) => equations.push(compared("==", value)),
                Number::Pick { low, high } => {
                    bounds.extend(says_more(low, &capacity.low).then(|| compared(">=", low)));
                    bounds.extend(says_more(high, &capacity.high).then(|| compared("<=", high)));
                }
            }
        }
        [bounds, equations, self.tests(&numbers.tests)].concat()
    }

    /// Returns the indices of some senders of a gather, and a loop for each that is picked. `over` writes that from the name
    /// of its variable and its two ends.
    pub fn senders(
        &self,
        numbers: &Numbers,
        over: impl Fn(&str, [String; 2]) -> String,
    ) -> (Vec<String>, Vec<String>) {
        let (mut indices, mut loops) = (Vec::new(), Vec::new());
        for (position, number) in numbers.each.iter().enumerate() {
            indices.push(match *number {
                Number::Exact(value) => self.number(value),
                Number::Pick { low, high } => {
                    loops.push(over(&self.at(position), [low, high].map(|end| self.number(end))));
                    self.at(position)
                }
            });
        }
        (indices, loops)
    }

    /// Returns each register that an effect sets with its value, and the changes to arrays in their order.
    pub fn effect(&self, effect: &Effect) -> (Vec<(&str, String)>, Vec<Change>) {
        let (mut registers, mut wholes, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        for &(register, mut value) in &effect.updates {
            let Some(array) = self.array(register) else {
                registers.push((&*self.registers[&register], self.number(value)));
                continue;
            };
            while let Expr::Array(Access { array: before, index, written: Some(element) }) =
                *self.automaton.data.expr(value)
            {
                elements.insert(0, Change::Set(array, self.number(index), self.number(element)));
                value = before;
            }
            match self.array_of(value) {
                Some(source) => {
                    wholes.extend((source != array).then_some(Change::Copy(array, source)))
                }
                None => wholes.push(Change::Fill(array, self.number(value))),
            }
        }
        wholes.append(&mut elements);
        (registers, wholes)
    }

    fn array(&self, variable: VariableId) -> Option<usize> {
        self.arrays.iter().position(|&array| array == variable)
    }

    fn array_of(&self, id: ExprId) -> Option<usize> {
        if let Expr::Variable(variable) = *self.automaton.data.expr(id) {
            self.array(variable)
        } else {
            None
        }
    }

    /// Writes a truth value that binds at least as tightly as `loosest`.
    pub fn test(&self, id: ExprId, loosest: u8) -> String {
        let (text, tightness) = recurse(|| match *self.automaton.data.expr(id) {
            Expr::Constant(ref value) if value.is_zero() => {
                (self.pick("false", "False").to_owned(), TIGHTEST)
            }
            Expr::Constant(_) => (self.pick("true", "True").to_owned(), TIGHTEST),
            Expr::Binary(Operator::And, left, right) => {
                (self.all(self.tests(&[left, right])), CONJUNCTION)
            }
            Expr::Binary(Operator::Or, left, right) => (
                format!("{} {} {}", self.test(left, 0), self.pick("||", "or"), self.test(right, 0)),
                CONJUNCTION - 1,
            ),
            Expr::Binary(operator, left, right) if operator.is_test() => {
                let [left, right] = match self.needs_wide(left) || self.needs_wide(right) {
                    true => [left, right].map(|side| self.wide(side)),
                    false => [left, right].map(|side| self.operand(side, COMPARISON + 1)),
                };
                (
                    format!("{left} {} {right}", operator.infix().map_or("", |(mark, _)| mark)),
                    COMPARISON,
                )
            }
            _ => (format!("{} != 0", self.operand(id, COMPARISON + 1)), COMPARISON),
        });
        if tightness < loosest { format!("({text})") } else { text }
    }

    fn operand(&self, id: ExprId, loosest: u8) -> String {
        let (text, tightness) = recurse(|| self.bare(id));
        if tightness < loosest { format!("({text})") } else { text }
    }

    /// Writes a number, and says how tightly that binds.
    fn bare(&self, id: ExprId) -> (String, u8) {
        let (data, is_rust) = (&self.automaton.data, self.target == Target::Rust);
        let text = match *data.expr(id) {
            _ if self.needs_wide(id) => format!("{}.narrow()", self.wide(id)),
            Expr::Constant(ref value) => {
                return (value.to_string(), TIGHTEST - u8::from(is_negative(value)));
            }
            Expr::Variable(variable) => match self.automaton.picks.get(&variable) {
                Some(&position) => self.at(position),
                None if is_rust => format!("r.{}", self.registers[&variable]),
                None => format!("r[\"{}\"]", self.registers[&variable]),
            },
            Expr::Array(Access { array, index, .. }) => match self.array_of(array) {
                Some(array) if is_rust => {
                    format!("self.arrays[{array}].at({})", self.number(index))
                }
                Some(array) => format!("a[{array}][{}]", self.number(index)),
                None => return self.bare(array),
            },
            Expr::Select(condition, then, otherwise) => {
                let (condition, then, otherwise) =
                    (self.test(condition, 0), self.number(then), self.number(otherwise));
                match is_rust {
                    // Without its type, a choice between two literals could be an `i32`.
                    true => {
                        format!("(if {condition} {{ {then} }} else {{ {otherwise} }} + 0_i128)")
                    }
                    false => format!("({then} if {condition} else {otherwise})"),
                }
            }
            Expr::Binary(..) if data.is_test(id) => {
                format!("{}({})", self.pick("i128::from", "int"), self.test(id, 0))
            }
            Expr::Binary(operator, left, right) => return self.arithmetic(operator, left, right),
        };
        (text, TIGHTEST)
    }

    fn arithmetic(&self, operator: Operator, left: ExprId, right: ExprId) -> (String, u8) {
        let needs_a_call =
            self.target == Target::Rust || self.automaton.data.bounds(right).contains(&Int::ZERO);
        let function = match (operator, operator.infix()) {
            (Operator::Divide, _) if needs_a_call => self.pick("div", "_div"),
            (Operator::Remainder, _) if needs_a_call => self.pick("rem", "_rem"),
            (_, Some((mark, tightness))) => {
                let mark = if operator == Operator::Divide { "//" } else { mark };
                return (
                    format!(
                        "{} {mark} {}",
                        self.operand(left, tightness),
                        self.operand(right, tightness + 1)
                    ),
                    tightness,
                );
            }
            (Operator::Xor, _) => {
                let [left, right] = [left, right].map(|side| self.operand(side, TIGHTEST));
                return (format!("({left} ^ {right})"), TIGHTEST);
            }
            (Operator::Logarithm, _) => {
                let (before, after) = match self.target {
                    Target::Rust => ("i128::from(i128::max(1, ", ").ilog2())"),
                    Target::Python => ("(max(1, ", ").bit_length() - 1)"),
                };
                return (format!("{before}{}{after}", self.number(left)), TIGHTEST);
            }
            (Operator::Minimum, _) => self.pick("i128::min", "min"),
            (Operator::Maximum, _) => self.pick("i128::max", "max"),
            _ => {
                let (difference, _) = self.arithmetic(Operator::Subtract, left, right);
                return (format!("{}({difference})", self.pick("i128::abs", "abs")), TIGHTEST);
            }
        };
        (format!("{function}({}, {})", self.number(left), self.number(right)), TIGHTEST)
    }
}
