//! Writes the terms of a guess as the expressions of a machine with registers.

use rustc_hash::FxHashMap;

use super::states::Draft;
use super::steps::{Act, Step};
use super::way::Scope;
use super::{Field, Symbolic};
use crate::logic::{Formula, Function, Logic, Relation, Substitution, Symbol, Term};
use crate::machine::registers::{RegisterMachine, State, Transition, Updates};
use crate::protocol::alphabet::{Event, Signal};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{
    Access, Data, Expr, ExprId, MessageField, Nature, Variable, VariableId,
};
use crate::summary::Protocol;
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Operator, is_negative};
use crate::support::kind::Kind;

struct Writer<'a, 'm> {
    form: &'a GlobalAutomaton,
    logic: &'a mut Logic<'m>,
    data: Data,
    /// Each symbol that may become a variable has here what it would be.
    declarations: FxHashMap<Symbol, Variable>,
    /// Each symbol that has become one has its expression here.
    values: FxHashMap<Symbol, ExprId>,
    /// Each test that has been written has its formula here.
    formulas: FxHashMap<ExprId, Formula>,
}

/// These are the parts of a `Guess` that have expressions.
pub struct Written {
    pub machine: RegisterMachine,
    pub members: ExprId,
    pub hints: Vec<ExprId>,
}

/// The protocol's variables may have the `values`.
pub fn write(
    protocol: &Protocol,
    form: &GlobalAutomaton,
    symbolic: &Symbolic,
    draft: &Draft,
    values: &Interner<Term>,
    logic: &mut Logic,
) -> Result<Written> {
    let (declarations, known, formulas) = Default::default();
    let mut writer =
        Writer { form, logic, data: form.data.clone(), declarations, values: known, formulas };
    writer.declare(protocol, symbolic);
    let own = symbolic.own.iter().flat_map(Term::unknowns);
    let indices = own.map(|&index| writer.variable(index)).collect::<Result<_>>()?;
    let members = writer.formula(&symbolic.is_a_member)?;
    let initial = writer.updates(&draft.initial)?;
    let mut states = Vec::new();
    for state in &draft.states {
        let may_stop =
            writer.formula(&Formula::any(state.ends.iter().cloned().map(Formula::all)))?;
        let transitions =
            state.steps.iter().map(|step| writer.transition(step)).collect::<Result<_>>()?;
        states.push(State { may_stop, transitions });
    }
    let hints = values.iter().map(|value| writer.term(value)).collect::<Result<_>>()?;
    let mut machine = RegisterMachine { data: Data::default(), indices, initial, states };
    // Merging states makes more transitions alike, and merging those makes more states alike.
    loop {
        machine.data = writer.data.clone();
        machine.tidy(writer.logic.meter)?;
        let count = machine.transitions().count();
        for state in &mut machine.states {
            state.transitions =
                writer.merged(std::mem::take(&mut state.transitions), &symbolic.scope)?;
        }
        if machine.transitions().count() == count {
            return Ok(Written { machine, members, hints });
        }
    }
}

impl Writer<'_, '_> {
    /// Says what each known symbol would be as a variable of the machine. A parameter is the protocol's own.
    fn declare(&mut self, protocol: &Protocol, symbolic: &Symbolic) {
        for (id, &symbol) in self.form.data.variable_ids().zip(&protocol.commands.variables) {
            let variable = self.form.data.variable(id);
            if variable.nature == Nature::Parameter {
                self.values.insert(symbol, self.data.of(id));
                continue;
            }
            for whole in [symbol, protocol.commands.twin(symbol)] {
                let part = symbolic.parts[&whole];
                let kind =
                    if variable.nature == Nature::Array { variable.kind } else { Kind::Number };
                let (name, range) =
                    (variable.name.clone(), self.logic.symbols.bounds_of(part).clone());
                self.declarations
                    .insert(part, Variable { name, range, kind, nature: Nature::Data });
                self.declarations.insert(whole, variable.clone());
            }
        }
        for (field, &symbol) in &symbolic.fields {
            let name = match field {
                Field::Index(_, position) => format!("index{}", position + 1),
                Field::Value(_, position) => format!("value{}", position + 1),
            };
            let range = self.logic.symbols.bounds_of(symbol).clone();
            self.declarations
                .insert(symbol, Variable { name, range, kind: Kind::Number, nature: Nature::Data });
        }
        for (position, &index) in symbolic.own.iter().flat_map(Term::unknowns).enumerate() {
            let name = if symbolic.own.len() == 1 {
                "self".to_owned()
            } else {
                format!("self{}", position + 1)
            };
            let range = self.logic.symbols.bounds_of(index).clone();
            self.declarations
                .insert(index, Variable { name, range, kind: Kind::Number, nature: Nature::Index });
        }
    }

    fn add(&mut self, variable: Variable) -> VariableId {
        self.data.variables.push(variable);
        VariableId::from(self.data.variables.len() - 1)
    }

    fn variable(&mut self, symbol: Symbol) -> Result<VariableId> {
        let value = self.symbol(symbol)?;
        self.data
            .variables_of(value)
            .first()
            .copied()
            .ok_or(Failure::Fault("a register of a guess is no variable"))
    }

    fn updates(&mut self, updates: &Substitution) -> Result<Updates> {
        let update =
            |(register, value): &(Symbol, Term)| Ok((self.variable(*register)?, self.term(value)?));
        let mut updates = updates.iter().map(update).collect::<Result<Updates>>()?;
        updates.sort_unstable();
        Ok(updates)
    }

    fn signal(&self, signal: Signal, act: Act) -> Result<Event> {
        let alphabet = &self.form.alphabet;
        let is_it = |event: &Event| {
            alphabet.signal(*event) == Some(signal)
                && (signal != Signal::Expect || act == Act::Expect(event.to))
        };
        alphabet.signals().find(is_it).ok_or(Failure::Fault("a form lacks a signal of a guess"))
    }

    fn transition(&mut self, step: &Step) -> Result<Transition> {
        let (event, is_send) = match step.act {
            Act::Message { event, is_send } => (event, is_send),
            Act::Lap => (self.signal(Signal::Lap, step.act)?, true),
            Act::Start => (self.signal(Signal::Start, step.act)?, true),
            Act::Expect(_) => (self.signal(Signal::Expect, step.act)?, true),
            Act::Finish => (self.signal(Signal::Finish, step.act)?, false),
        };
        let senders =
            step.senders.iter().map(|sender| self.transition(sender)).collect::<Result<_>>()?;
        let mut fields = Vec::new();
        for (symbol, value) in &step.fields {
            fields.push(match value {
                Some(value) => MessageField::Exact(self.term(value)?),
                None => MessageField::Pick(self.variable(*symbol)?),
            });
        }
        let guard = self.guard(&step.guard)?;
        let updates = self.updates(&step.updates)?;
        Ok(Transition { event, is_send, fields, guard, updates, target: step.target, senders })
    }

    fn guard(&mut self, tests: &[Formula]) -> Result<Vec<ExprId>> {
        let mut guard = Vec::new();
        for test in tests {
            let written = self.formula(test)?;
            self.formulas.insert(written, test.clone());
            guard.push(written);
        }
        Ok(guard)
    }

    /// Makes one transition of those that differ only in their guards.
    fn merged(&mut self, transitions: Vec<Transition>, scope: &Scope) -> Result<Vec<Transition>> {
        let mut kept: Vec<Transition> = Vec::new();
        for transition in transitions {
            let is_twin = |it: &&mut Transition| {
                Transition { guard: transition.guard.clone(), ..(*it).clone() } == transition
            };
            let Some(twin) = kept.iter_mut().find(is_twin) else {
                kept.push(transition);
                continue;
            };
            let formula = |guard: &[ExprId]| {
                Formula::all(guard.iter().map(|test| self.formulas[test].clone()))
            };
            let either = Formula::any([formula(&twin.guard), formula(&transition.guard)]);
            let tests = scope.simplified(self.logic, &either)?;
            twin.guard = self.guard(&tests)?;
        }
        Ok(kept)
    }

    fn formula(&mut self, formula: &Formula) -> Result<ExprId> {
        let (operator, parts) = match formula {
            Formula::Atom(term, relation) => return self.comparison(term, *relation),
            Formula::All(parts) => (Operator::And, parts),
            Formula::Any(parts) => (Operator::Or, parts),
        };
        let parts = parts.iter().map(|part| self.formula(part)).collect::<Result<Vec<_>>>()?;
        Ok(self.data.joined(operator, &parts))
    }

    /// Compares a term with zero. What it subtracts goes to the right, and `i + 1 <= n` becomes `i < n`.
    fn comparison(&mut self, term: &Term, relation: Relation) -> Result<ExprId> {
        let is_flipped = term.summands().iter().all(|(_, factor)| is_negative(factor));
        let term = if is_flipped { term.times(&Int::NEG_ONE) } else { term.clone() };
        let added = term.summands().iter().filter(|(_, factor)| !is_negative(factor));
        let left = added.fold(Term::default(), |sum, (symbol, factor)| {
            sum.plus_times(&Term::single(*symbol), factor)
        });
        let right = left.minus(&term);
        let is_strict = right.constant == Int::NEG_ONE && right.as_constant().is_none();
        let (operator, right) = match relation {
            Relation::Equal => (Operator::Equal, right),
            Relation::Unequal => (Operator::NotEqual, right),
            Relation::AtMost if is_flipped => (Operator::GreaterOrEqual, right),
            Relation::AtMost if is_strict => (Operator::Less, right.without_constant()),
            Relation::AtMost => (Operator::LessOrEqual, right),
        };
        let (left, right) = (self.term(&left)?, self.term(&right)?);
        Ok(self.data.binary(operator, left, right))
    }

    /// Writes what a term adds before what it subtracts.
    fn term(&mut self, term: &Term) -> Result<ExprId> {
        let (taken, added): (Vec<_>, Vec<_>) =
            term.summands().iter().partition(|(_, factor)| is_negative(factor));
        let (mut sum, mut rest) = (None, term.constant.clone());
        if added.is_empty() {
            sum = Some(self.data.constant(std::mem::take(&mut rest)));
        }
        for (summands, operator) in [(added, Operator::Add), (taken, Operator::Subtract)] {
            for (symbol, factor) in summands {
                let size = self.data.constant(Operator::Distance.apply(factor, &Int::ZERO));
                let value = self.symbol(*symbol)?;
                let part = self.data.simplified(Operator::Multiply, size, value);
                sum = Some(sum.map_or(part, |sum| self.data.binary(operator, sum, part)));
            }
        }
        let rest = self.data.constant(rest);
        Ok(sum.map_or(rest, |sum| self.data.simplified(Operator::Add, sum, rest)))
    }

    fn symbol(&mut self, symbol: Symbol) -> Result<ExprId> {
        if let Some(&value) = self.values.get(&symbol) {
            return Ok(value);
        }
        let Some((function, arguments)) = self.logic.symbols.applied(symbol) else {
            let declaration = self
                .declarations
                .remove(&symbol)
                .ok_or(Failure::Fault("a guess reads an unknown"))?;
            let variable = self.add(declaration);
            return Ok(*self.values.entry(symbol).or_insert(self.data.of(variable)));
        };
        let arguments = &arguments.to_vec();
        if let Some(index) = self.logic.symbols.written_index(symbol) {
            let [array, index, value] =
                [&arguments[2], &index, &arguments[1]].map(|it| self.term(it));
            return Ok(self.data.add(Expr::Array(Access {
                array: array?,
                index: index?,
                written: Some(value?),
            })));
        }
        let operator = match function {
            Function::IfZero | Function::IfAtMostZero => return self.choice(function, arguments),
            Function::Element => {
                let (array, index) = (self.term(&arguments[0])?, self.term(&arguments[1])?);
                return Ok(self.data.add(Expr::Array(Access { array, index, written: None })));
            }
            Function::Xor => Operator::Xor,
            Function::Logarithm => Operator::Logarithm,
            Function::Product => Operator::Multiply,
            Function::Quotient => Operator::Divide,
            Function::Remainder => Operator::Remainder,
        };
        let (left, right) = (self.term(&arguments[0])?, self.term(&arguments[1])?);
        Ok(self.data.binary(operator, left, right))
    }

    /// Writes a choice of two terms, as a minimum or a maximum if it is one.
    fn choice(&mut self, function: Function, arguments: &[Term]) -> Result<ExprId> {
        let (test, then, otherwise) = (&arguments[0], &arguments[1], &arguments[2]);
        let (first, second) = (self.term(then)?, self.term(otherwise)?);
        let relation = match function {
            Function::IfZero => Relation::Equal,
            _ if *test == then.minus(otherwise) => {
                return Ok(self.data.binary(Operator::Minimum, first, second));
            }
            _ if *test == otherwise.minus(then) => {
                return Ok(self.data.binary(Operator::Maximum, second, first));
            }
            _ => Relation::AtMost,
        };
        let condition = self.comparison(test, relation)?;
        Ok(self.data.select(condition, first, second))
    }
}
