//! Finds the registers that each state of a written machine must hold: those that some path reads before it sets them.

use std::collections::{BTreeMap, VecDeque};

use super::cases::Case;
use super::gathers::{Move, State};
use super::scope::Scope;
use crate::machine::registers::{self, RegisterMachine, Transition, Updates};
use crate::machine::tied::Origin;
use crate::protocol::data::{Data, ExprId, MessageField, VariableId};
use crate::support::failure::{Diagnostic, Result};
use crate::support::source::Span;
use crate::syntax::machines::written::WrittenMachine;

/// A state holds these registers. Each has a place where its value is read.
type Held = BTreeMap<VariableId, Span>;

/// Returns the machine, and the origin of each of its transitions.
pub fn machine(
    written: &WrittenMachine,
    mut states: Vec<State>,
    first_values: &Updates,
    indices: Vec<VariableId>,
    mut scope: Scope,
) -> Result<(RegisterMachine, Vec<Vec<Origin>>)> {
    // A state that only messages which never come lead to gets no values, so it must read none.
    let is_reached = reached(&states);
    for (state, _) in states.iter_mut().zip(is_reached).filter(|(_, is_reached)| !is_reached) {
        *state = State { may_stop: scope.data.constant(0), moves: Vec::new() };
    }
    let held = held(written, &states, &scope)?;
    let mut initial = Updates::new();
    for (&register, &place) in &held[0] {
        let Some(&value) = first_values.iter().find(|it| it.0 == register) else {
            let name = &scope.data.variable(register).name;
            return Err(Diagnostic::new(format!("`{name}` may be read before it has a value"))
                .at(place, "on some way here, nothing sets it")
                .help(format!("set it on each way, or let the machine start with {{{name} := 0}}"))
                .into());
        };
        initial.push(value);
    }
    let (mut made, mut origins) = (Vec::new(), Vec::new());
    for State { may_stop, moves } in states {
        origins.push(moves.iter().map(|it| it.origin).collect());
        scope.meter.charge(moves.iter().map(|it| 1 + held[it.target].len()).sum())?;
        let transitions =
            moves.iter().filter_map(|it| transition(it, &held[it.target], &mut scope.data));
        made.push(registers::State { may_stop, transitions: transitions.collect() });
    }
    Ok((RegisterMachine { data: scope.data, indices, initial, states: made }, origins))
}

/// Says of each state whether some moves lead to it. They are numbered breadth first, so this reads them in order.
fn reached(states: &[State]) -> Vec<bool> {
    let (mut is_reached, mut waiting) = (vec![false; states.len()], VecDeque::from([0]));
    while let Some(state) = waiting.pop_front() {
        if !std::mem::replace(&mut is_reached[state], true) {
            waiting.extend(states[state].moves.iter().map(|it| it.target));
        }
    }
    is_reached
}

fn transition(
    Move { case, target, .. }: &Move,
    held: &Held,
    data: &mut Data,
) -> Option<Transition> {
    let update = |&register: &VariableId| {
        (register, new_value(case, register).unwrap_or_else(|| data.of(register)))
    };
    Some(Transition {
        event: case.event?,
        is_send: case.is_send,
        fields: case.fields.clone(),
        guard: case.guard.clone(),
        updates: held.keys().map(update).collect(),
        target: *target,
        senders: Vec::new(),
    })
}

fn new_value(case: &Case, register: VariableId) -> Option<ExprId> {
    case.sets.iter().find(|it| it.0 == register).map(|it| it.1)
}

fn held(written: &WrittenMachine, states: &[State], scope: &Scope) -> Result<Vec<Held>> {
    let mut held = vec![Held::new(); states.len()];
    // Each of these states reads a variable, or passes it on to the place where it is read.
    let mut pending: Vec<(usize, VariableId, Span)> = Vec::new();
    let reads = |state: usize, expr: ExprId, place: Span| {
        let registers = scope.data.variables_of(expr).iter().filter(|&&it| scope.is_a_register(it));
        registers.map(move |&register| (state, register, place))
    };
    for (source, state) in states.iter().enumerate() {
        pending.extend(reads(source, state.may_stop, written.states[source].span));
        for Move { case, origin, .. } in &state.moves {
            let exact = case.fields.iter().filter_map(|&it| {
                if let MessageField::Exact(value) = it { Some(value) } else { None }
            });
            let place = written.steps[origin.step].places[0];
            pending.extend(
                exact.chain(case.guard.iter().copied()).flat_map(|test| reads(source, test, place)),
            );
        }
    }
    if pending.is_empty() {
        return Ok(held);
    }
    let mut entries = vec![Vec::new(); states.len()];
    for (source, state) in states.iter().enumerate() {
        state.moves.iter().for_each(|it| entries[it.target].push((source, it)));
    }
    while let Some((state, register, place)) = pending.pop() {
        if held[state].contains_key(&register) {
            continue;
        }
        held[state].insert(register, place);
        scope.meter.charge(1 + entries[state].len())?;
        for &(source, Move { case, origin, .. }) in &entries[state] {
            match new_value(case, register) {
                Some(value) => {
                    pending.extend(reads(source, value, written.steps[origin.step].places[0]))
                }
                None => pending.push((source, register, place)),
            }
        }
    }
    Ok(held)
}
