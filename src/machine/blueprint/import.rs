//! Adds a machine with registers, from any form of the protocol, to the automaton of an endpoint.

use rustc_hash::FxHashMap;

use super::automaton::{Automaton, Effect, EventStep, Number, Numbers, SilentStep, State};
use super::interface::{Interface, Spelling, capacity};
use crate::machine::registers::{RegisterMachine, Transition, Updates};
use crate::protocol::alphabet::{Alphabet, Signal};
use crate::protocol::data::{Access, Expr, ExprId, MessageField, Nature, Variable, VariableId};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::kind::Kind;
use crate::support::meter::Meter;
use crate::support::{Interner, recurse};

struct Importer<'a> {
    automaton: &'a mut Automaton,
    interface: &'a Interface,
    machine: &'a RegisterMachine,
    alphabet: &'a Alphabet,
    /// Each variable of the machine has its value in the automaton here. A pick has one only during its transition.
    values: FxHashMap<VariableId, ExprId>,
    /// The machine's states are numbered from here.
    first_state: usize,
    meter: &'a Meter,
}

impl Automaton {
    /// Makes one that is for no member yet.
    pub fn new(interface: &Interface) -> Automaton {
        let mut automaton = Automaton::default();
        let own = interface.own().iter().map(|range| ("index", range));
        for (name, range) in
            own.chain(interface.parameters.iter().map(|(name, range)| (&**name, range)))
        {
            let argument = automaton.add_variable(name, range.clone(), Nature::Parameter);
            automaton.arguments.push(argument);
        }
        let may_stop = automaton.data.constant(false);
        automaton.states.push(State { may_stop, events: Vec::new(), silent: Vec::new() });
        automaton
    }

    fn add_variable(&mut self, name: &str, range: Interval, nature: Nature) -> VariableId {
        self.data.variables.push(Variable {
            name: name.to_owned(),
            range,
            kind: Kind::Number,
            nature,
        });
        VariableId::from(self.data.variables.len() - 1)
    }

    /// Gives each register of a machine one of its own. Those that are alike share it, if no state has both.
    fn add_registers(&mut self, machine: &RegisterMachine) -> FxHashMap<VariableId, ExprId> {
        let (held, mut copies) =
            (machine.registers(), FxHashMap::<VariableId, VariableId>::default());
        for &register in Interner::from_iter(held.iter().flatten()) {
            let beside = held.iter().filter(|all| all.contains(&register)).flatten();
            let taken = Interner::from_iter(beside.filter_map(|other| copies.get(other)).copied());
            let Variable { name, range, nature, .. } = machine.data.variable(register);
            let is_free = |copy: &VariableId| {
                let own = self.data.variable(*copy);
                (&own.name, &own.range, own.nature) == (name, range, *nature)
                    && !taken.contains(copy)
            };
            let copy = self.registers.iter().copied().find(is_free).unwrap_or_else(|| {
                let copy = self.add_variable(name, range.clone(), *nature);
                self.registers.push(copy);
                copy
            });
            copies.insert(register, copy);
        }
        copies.into_iter().map(|(register, copy)| (register, self.data.of(copy))).collect()
    }

    /// Adds a machine for those that meet its test `members`, if the parameters lie in the ranges of this `slice`.
    pub fn add(
        &mut self,
        interface: &Interface,
        (machine, members): (&RegisterMachine, ExprId),
        alphabet: &Alphabet,
        slice: &[Interval],
        meter: &Meter,
    ) -> Result<()> {
        let arguments =
            Vec::from_iter(self.arguments.clone().into_iter().map(|it| self.data.of(it)));
        let (own, parameters) = arguments.split_at(interface.own().len());
        let fixed =
            interface.member.iter().flatten().map(|index| self.data.constant(index.clone()));
        let own = Vec::from_iter(fixed.chain(own.iter().copied()));
        let mut values =
            FxHashMap::from_iter(machine.indices.iter().copied().zip(own.iter().copied()));
        for ((name, _), &value) in interface.parameters.iter().zip(parameters) {
            values.extend(
                machine
                    .data
                    .parameters()
                    .filter(|&it| machine.data.variable(it).name == *name)
                    .map(|it| (it, value)),
            );
        }
        values.extend(self.add_registers(machine));
        let first_state = self.states.len();
        let mut importer =
            Importer { automaton: self, interface, machine, alphabet, values, first_state, meter };

        let own_ranges = machine.indices.iter().map(|&index| &machine.data.variable(index).range);
        let mut guard = Vec::new();
        for (&value, range) in own.iter().zip(own_ranges).chain(parameters.iter().zip(slice)) {
            guard.extend(importer.within(value, range));
        }
        guard.push(importer.expr(members)?);
        let start = importer.silent(guard, &machine.initial, 0)?;
        importer.automaton.states[0].silent.extend(start);
        (0..machine.states.len()).try_for_each(|number| importer.add_state(number))
    }
}

impl Importer<'_> {
    fn add_state(&mut self, number: usize) -> Result<()> {
        let source = &self.machine.states[number];
        let mut state =
            State { may_stop: self.expr(source.may_stop)?, events: Vec::new(), silent: Vec::new() };
        for transition in &source.transitions {
            match self.alphabet.signal(transition.event) {
                None => state.events.extend(self.event(transition)?),
                Some(Signal::Expect) => {}
                Some(Signal::Start | Signal::Finish | Signal::Lap) => {
                    let guard = transition
                        .guard
                        .iter()
                        .map(|&test| self.expr(test))
                        .collect::<Result<_>>()?;
                    let Some(mut step) =
                        self.silent(guard, &transition.updates, transition.target)?
                    else {
                        continue;
                    };
                    for sender in &transition.senders {
                        step.senders.extend(self.sender(sender)?);
                    }
                    step.senders
                        .iter_mut()
                        .for_each(|(_, it)| it.guard.retain(|test| !step.guard.contains(test)));
                    state.silent.push(step);
                }
            }
        }
        self.automaton.states.push(state);
        Ok(())
    }

    /// Makes a silent step, unless its guard cannot hold.
    fn silent(
        &mut self,
        mut guard: Vec<ExprId>,
        updates: &Updates,
        target: usize,
    ) -> Result<Option<SilentStep>> {
        let effect = self.effect(updates, target, &mut guard)?;
        Ok(self.conjuncts(guard).map(|guard| SilentStep { guard, senders: Vec::new(), effect }))
    }

    /// Makes the step of a transition, unless no run has an event of its kind.
    fn event(&mut self, transition: &Transition) -> Result<Option<EventStep>> {
        let spelling = Spelling::new(self.alphabet, transition.event, transition.is_send);
        let Some(kind) = self.interface.kinds.get_index_of(&spelling.shape) else {
            return Ok(None);
        };
        let (fields, mut tests) =
            self.fields(transition, &spelling, &self.interface.capacities(kind))?;
        let effect = self.effect(&transition.updates, transition.target, &mut tests)?;
        Ok(self.numbers(fields, tests).map(|numbers| EventStep { kind, numbers, effect }))
    }

    fn sender(&mut self, transition: &Transition) -> Result<Option<(usize, Numbers)>> {
        let spelling = Spelling::new(self.alphabet, transition.event, true);
        let Some((family, _, ranges)) = self.interface.families.get_full(&spelling.shape.peer)
        else {
            return Ok(None);
        };
        let (fields, tests) =
            self.fields(transition, &spelling, &Vec::from_iter(ranges.iter().map(capacity)))?;
        Ok(self.numbers(fields, tests).map(|numbers| (family, numbers)))
    }

    /// Returns all numbers of a transition, and its guard. A pick gets a variable of its own, which its type can hold.
    fn fields(
        &mut self,
        transition: &Transition,
        spelling: &Spelling,
        capacities: &[Interval],
    ) -> Result<(Vec<MessageField>, Vec<ExprId>)> {
        let given =
            spelling.numbers(transition.fields.iter().map(|&it| Ok(it)), |it| Err(it.clone()));
        for (position, (field, capacity)) in given.iter().zip(capacities).enumerate() {
            let Ok(MessageField::Pick(variable)) = *field else { continue };
            let range = self.machine.data.variable(variable).range.meet(capacity);
            let pick = self.automaton.add_variable("", range, Nature::Data);
            self.automaton.picks.insert(pick, position);
            self.values.insert(variable, self.automaton.data.of(pick));
        }
        let mut fields = Vec::new();
        for field in given {
            fields.push(match field {
                Ok(MessageField::Pick(variable)) => {
                    MessageField::Pick(self.automaton.data.variables_of(self.values[&variable])[0])
                }
                Ok(MessageField::Exact(value)) => MessageField::Exact(self.expr(value)?),
                Err(constant) => MessageField::Exact(self.automaton.data.constant(constant)),
            });
        }
        Ok((fields, transition.guard.iter().map(|&test| self.expr(test)).collect::<Result<_>>()?))
    }

    /// Sorts the tests of some fields: those without a pick, those that bound one, and the others. It returns nothing if
    /// they cannot hold.
    fn numbers(&mut self, fields: Vec<MessageField>, tests: Vec<ExprId>) -> Option<Numbers> {
        let mut tests = self.conjuncts(tests)?;
        let automaton = &mut *self.automaton;
        let mut guard =
            Vec::from_iter(tests.extract_if(.., |&mut test| !automaton.speaks_of_a_pick(test)));
        let mut each = Vec::new();
        for field in fields {
            let pick = match field {
                MessageField::Pick(pick) => pick,
                MessageField::Exact(value) => {
                    each.push(Number::Exact(value));
                    continue;
                }
            };
            let Interval { low, high } = automaton.data.variable(pick).range.clone();
            let mut ends = [low, high].map(|end| automaton.data.constant(end));
            tests.retain(|&test| {
                let limit = automaton.data.tight_limit(test, pick);
                let Some((is_upper, limit)) = limit.filter(|it| !automaton.speaks_of_a_pick(it.1))
                else {
                    return true;
                };
                let end = &mut ends[usize::from(is_upper)];
                *end = automaton.data.extreme(
                    if is_upper { Operator::Minimum } else { Operator::Maximum },
                    *end,
                    limit,
                );
                false
            });
            let [low, high] = ends;
            guard.push(automaton.data.binary(Operator::LessOrEqual, low, high));
            each.push(Number::Pick { low, high });
        }
        Some(Numbers { guard: self.conjuncts(guard)?, each, tests })
    }

    /// Lists the parts of some tests that their bounds leave open, unless one can never hold.
    fn conjuncts(&mut self, tests: Vec<ExprId>) -> Option<Vec<ExprId>> {
        let (data, mut open) = (&mut self.automaton.data, Vec::new());
        for test in tests.into_iter().flat_map(|test| data.conjuncts(test)).collect::<Vec<_>>() {
            match data.truth_by_bounds(test) {
                Some(truth) => truth.then_some(())?,
                None if open.iter().any(|&earlier| data.follows_by_bounds(earlier, test)) => {}
                None => open.push(test),
            }
        }
        Some(open)
    }

    /// Makes the effect of a transition, and adds to `tests` that each new value lies in the range of its register.
    fn effect(
        &mut self,
        updates: &Updates,
        target: usize,
        tests: &mut Vec<ExprId>,
    ) -> Result<Effect> {
        let mut changes = Vec::new();
        for &(register, value) in updates.iter().filter(|&&update| !self.machine.keeps(update)) {
            let register = self.automaton.data.variables_of(self.values[&register])[0];
            let (range, mut rest) =
                (self.automaton.data.variable(register).range.clone(), self.expr(value)?);
            changes.push((register, rest));
            while let Expr::Array(Access { array, written: Some(element), .. }) =
                *self.automaton.data.expr(rest)
            {
                tests.extend(self.within(element, &range));
                rest = array;
            }
            tests.extend(self.within(rest, &range));
        }
        Ok(Effect { updates: changes, target: self.first_state + target })
    }

    fn within(&mut self, value: ExprId, range: &Interval) -> [ExprId; 2] {
        let data = &mut self.automaton.data;
        let mut beside = |operator: Operator, end: &Int| {
            let end = data.constant(end.clone());
            data.binary(operator, value, end)
        };
        [beside(Operator::GreaterOrEqual, &range.low), beside(Operator::LessOrEqual, &range.high)]
    }

    fn expr(&mut self, id: ExprId) -> Result<ExprId> {
        self.meter.charge(4)?;
        let machine = self.machine;
        let mut part = |part: ExprId| recurse(|| self.expr(part));
        Ok(match *machine.data.expr(id) {
            Expr::Constant(ref value) => self.automaton.data.constant(value.clone()),
            Expr::Variable(variable) => *self
                .values
                .get(&variable)
                .ok_or(Failure::Fault("a machine reads a register that it lacks"))?,
            Expr::Binary(operator, left, right) => {
                let (left, right) = (part(left)?, part(right)?);
                self.automaton.data.simplified(operator, left, right)
            }
            Expr::Select(condition, then, otherwise) => {
                let (condition, then, otherwise) =
                    (part(condition)?, part(then)?, part(otherwise)?);
                self.automaton.data.select(condition, then, otherwise)
            }
            Expr::Array(Access { array, index, written }) => {
                let access = Access {
                    array: part(array)?,
                    index: part(index)?,
                    written: written.map(part).transpose()?,
                };
                self.automaton.data.add(Expr::Array(access))
            }
        })
    }
}
