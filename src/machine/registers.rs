//! Defines a role's state machine with registers, guards and updates. Its size follows the protocol's text,
//! however wide the data is.

use std::collections::BTreeSet;

use crate::protocol::alphabet::{Alphabet, Event, Message, Signal};
use crate::protocol::data::{Data, Expr, ExprId, MessageField, Nature, VariableId};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;
use crate::support::meter::Meter;

/// Registers with their new values.
pub type Updates = Vec<(VariableId, ExprId)>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Transition {
    pub event: Event,
    pub is_send: bool,
    /// The indices of the peer come first, if it is of a family in bits, and then the message's values. A
    /// picked variable holds its value just for the guard and the updates.
    pub fields: Vec<MessageField>,
    /// All of these must hold.
    pub guard: Vec<ExprId>,
    /// Each register of the target has one. They happen at once.
    pub updates: Updates,
    pub target: usize,
    /// If it starts a gather, the peers of these are pending after it.
    pub senders: Vec<Transition>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub may_stop: ExprId,
    /// No two of them take the same message.
    pub transitions: Vec<Transition>,
}

/// Its initial state is 0.
#[derive(Clone, Debug)]
pub struct RegisterMachine {
    pub data: Data,
    /// If it is the machine of a whole family, the variables for the member's own indices.
    pub indices: Vec<VariableId>,
    pub initial: Updates,
    pub states: Vec<State>,
}

/// This is a state with the values of its registers, and of the member's own indices.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Configuration {
    pub state: usize,
    pub values: Vec<(VariableId, Int)>,
}

fn lookup(variable: VariableId, values: &[(VariableId, Int)]) -> Result<Int> {
    let found = values.iter().find(|(other, _)| *other == variable);
    found
        .map(|(_, value)| value.clone())
        .ok_or(Failure::Fault("a machine reads a register that it lacks"))
}

impl Transition {
    /// Returns all that decides whether it is taken, and who is pending after it.
    pub fn tests(&self) -> impl Iterator<Item = ExprId> {
        self.senders.iter().chain([self]).flat_map(|it| {
            let exact = it.fields.iter().filter_map(|field| {
                if let MessageField::Exact(value) = *field { Some(value) } else { None }
            });
            exact.chain(it.guard.iter().copied())
        })
    }
}

impl RegisterMachine {
    /// Lists the registers of each state, in order.
    pub fn registers(&self) -> Vec<Vec<VariableId>> {
        let mut registers = vec![Vec::new(); self.states.len()];
        let entries = self.transitions().map(|(_, it)| (it.target, &it.updates));
        for (state, updates) in entries.chain([(0, &self.initial)]) {
            registers[state] = updates.iter().map(|&(register, _)| register).collect();
        }
        registers
    }

    /// Returns each transition, with its source.
    pub fn transitions(&self) -> impl Iterator<Item = (usize, &Transition)> {
        self.states
            .iter()
            .enumerate()
            .flat_map(|(source, state)| state.transitions.iter().map(move |it| (source, it)))
    }

    /// Tells whether the update leaves its register as it is.
    pub fn keeps(&self, (register, value): (VariableId, ExprId)) -> bool {
        *self.data.expr(value) == Expr::Variable(register)
    }

    pub fn has_arrays(&self) -> bool {
        self.registers().iter().flatten().any(|&it| self.data.variable(it).nature == Nature::Array)
    }

    pub fn is_ever_final(&self, state: usize) -> bool {
        self.data.as_constant(self.states[state].may_stop).is_none_or(|truth| !truth.is_zero())
    }

    pub fn start(&self, indices: &[Int], meter: &Meter) -> Result<Configuration> {
        self.start_with(self.indices.iter().copied().zip(indices.iter().cloned()).collect(), meter)
    }

    /// Returns the initial configuration for these values of the member's indices, and of any parameters.
    pub fn start_with(&self, own: Vec<(VariableId, Int)>, meter: &Meter) -> Result<Configuration> {
        let mut values = own.clone();
        for &(register, value) in &self.initial {
            values.push((register, self.data.evaluate(value, &|it| lookup(it, &own), meter)?));
        }
        Ok(Configuration { state: 0, values })
    }

    /// Finds a register that is outside its range, and returns it with its value.
    pub fn overflow(&self, at: &Configuration) -> Option<(VariableId, Int)> {
        at.values.iter().find(|(it, value)| !self.data.variable(*it).range.contains(value)).cloned()
    }

    pub fn may_stop(&self, at: &Configuration, meter: &Meter) -> Result<bool> {
        let value_of = |variable| lookup(variable, &at.values);
        Ok(!self.data.evaluate(self.states[at.state].may_stop, &value_of, meter)?.is_zero())
    }

    /// Returns the configuration after the member sends or receives `message`, unless it has no such
    /// transition.
    pub fn after(
        &self,
        at: &Configuration,
        is_send: bool,
        message: &Message,
        meter: &Meter,
    ) -> Result<Option<Configuration>> {
        let mut transitions = self.states[at.state].transitions.iter();
        transitions
            .find_map(|it| self.take(it, at, is_send, message, meter).transpose())
            .transpose()
    }

    /// Lists the position of each transition that takes a message, with the configuration after it.
    pub fn takers(
        &self,
        at: &Configuration,
        is_send: bool,
        message: &Message,
        meter: &Meter,
    ) -> Result<Vec<(usize, Configuration)>> {
        let mut takers = Vec::new();
        for (position, transition) in self.states[at.state].transitions.iter().enumerate() {
            takers.extend(
                self.take(transition, at, is_send, message, meter)?.map(|after| (position, after)),
            );
        }
        Ok(takers)
    }

    fn take(
        &self,
        transition: &Transition,
        at: &Configuration,
        is_send: bool,
        message: &Message,
        meter: &Meter,
    ) -> Result<Option<Configuration>> {
        if transition.event != message.event() || transition.is_send != is_send {
            return Ok(None);
        }
        let peer = if is_send { &message.to } else { &message.from };
        self.fire(transition, at, peer.indices.iter().chain(&message.values), meter)
    }

    /// Returns the configuration after a transition whose fields have these values, unless it does not take those.
    pub fn fire<'v>(
        &self,
        transition: &Transition,
        at: &Configuration,
        given: impl Iterator<Item = &'v Int> + Clone,
        meter: &Meter,
    ) -> Result<Option<Configuration>> {
        let fields = || transition.fields.iter().zip(given.clone());
        let value_of = |variable: VariableId| {
            let picked = fields().find(|(field, _)| **field == MessageField::Pick(variable));
            picked.map_or_else(|| lookup(variable, &at.values), |(_, value)| Ok(value.clone()))
        };
        let evaluate = |expr: ExprId| self.data.evaluate(expr, &value_of, meter);
        for (&field, value) in fields() {
            let matches = match field {
                MessageField::Pick(variable) => self.data.variable(variable).range.contains(value),
                MessageField::Exact(expected) => evaluate(expected)? == *value,
            };
            if !matches {
                return Ok(None);
            }
        }
        for &test in &transition.guard {
            if evaluate(test)?.is_zero() {
                return Ok(None);
            }
        }
        let mut values = at.values[..self.indices.len()].to_vec();
        for &(register, value) in &transition.updates {
            values.push((register, evaluate(value)?));
        }
        Ok(Some(Configuration { state: transition.target, values }))
    }

    /// Returns the value of each field of a transition that picks these values.
    pub fn fields(
        &self,
        transition: &Transition,
        at: &Configuration,
        picked: Vec<Int>,
        meter: &Meter,
    ) -> Result<Vec<Int>> {
        let variables = transition.fields.iter().filter_map(|&field| {
            if let MessageField::Pick(variable) = field { Some(variable) } else { None }
        });
        let picked = Vec::from_iter(variables.zip(picked));
        let value_of =
            |variable| lookup(variable, &picked).or_else(|_| lookup(variable, &at.values));
        let value = |&field: &MessageField| match field {
            MessageField::Pick(variable) => value_of(variable),
            MessageField::Exact(value) => self.data.evaluate(value, &value_of, meter),
        };
        transition.fields.iter().map(value).collect()
    }

    /// Makes the `Signal::Expect`s of each state the senders of its `Signal::Start`s.
    pub fn attach_senders(&mut self, alphabet: &Alphabet, meter: &Meter) -> Result<()> {
        let is =
            |signal, transition: &Transition| alphabet.signal(transition.event) == Some(signal);
        for State { transitions, .. } in &mut self.states {
            let expects = Vec::from_iter(transitions.extract_if(.., |it| is(Signal::Expect, it)));
            for start in transitions.iter_mut().filter(|it| is(Signal::Start, it)) {
                for expect in &expects {
                    let mut guard = expect.guard.clone();
                    guard.retain(|test| !start.guard.contains(test));
                    if guard.iter().all(|&test| !start.guard.contains(&self.data.negated(test))) {
                        let updates = Updates::new();
                        start.senders.push(Transition {
                            guard,
                            updates,
                            target: 0,
                            ..expect.clone()
                        });
                    }
                }
            }
        }
        self.tidy(meter)
    }

    /// Tells whether the role takes its pending messages in a state.
    pub fn gathers(&self, state: usize, alphabet: &Alphabet) -> bool {
        let mut events = self.states[state].transitions.iter().map(|transition| transition.event);
        events.any(|event| alphabet.signal(event) == Some(Signal::Finish))
    }

    /// Drops the registers that nothing reads, and merges the states that are alike.
    pub fn tidy(&mut self, meter: &Meter) -> Result<()> {
        self.drop_dead_registers(meter)?;
        let mut classes = vec![0; self.states.len()];
        let (registers, mut count) = (self.registers(), 1);
        loop {
            let mut signatures = Interner::default();
            let signature = |(number, state): (usize, &State)| {
                let mut state = state.clone();
                state.transitions.iter_mut().for_each(|it| it.target = classes[it.target]);
                signatures.insert_full((&registers[number], state)).0
            };
            classes = self.states.iter().enumerate().map(signature).collect();
            meter.charge(8 * self.transitions().count())?;
            if std::mem::replace(&mut count, signatures.len()) == signatures.len() {
                break;
            }
        }
        // The first state of each class stands for it, and those that are not reached are left out.
        let mut firsts = Vec::new();
        for (state, &class) in self.states.iter().zip(&classes) {
            firsts.extend((class == firsts.len()).then_some(state));
        }
        let (mut reached, mut states) = (Interner::from_iter([classes[0]]), Vec::new());
        while let Some(&class) = reached.get_index(states.len()) {
            let mut state = firsts[class].clone();
            state
                .transitions
                .iter_mut()
                .for_each(|it| it.target = reached.insert_full(classes[it.target]).0);
            states.push(state);
        }
        self.states = states;
        Ok(())
    }

    fn drop_dead_registers(&mut self, meter: &Meter) -> Result<()> {
        let data = &self.data;
        let mut live: Vec<BTreeSet<VariableId>> = self
            .states
            .iter()
            .map(|state| data.variables_of(state.may_stop).iter().copied().collect())
            .collect();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for (source, transition) in self.transitions().collect::<Vec<_>>().into_iter().rev() {
                meter.charge(4 + transition.updates.len())?;
                let needed = transition
                    .updates
                    .iter()
                    .filter(|(register, _)| live[transition.target].contains(register));
                let read: Vec<ExprId> =
                    needed.map(|&(_, value)| value).chain(transition.tests()).collect();
                for &variable in read.into_iter().flat_map(|expr| data.variables_of(expr)) {
                    has_grown |= live[source].insert(variable);
                }
            }
        }
        self.initial.retain(|(register, _)| live[0].contains(register));
        for transition in self.states.iter_mut().flat_map(|state| &mut state.transitions) {
            transition.updates.retain(|(register, _)| live[transition.target].contains(register));
        }
        Ok(())
    }
}
