//! Checks a guessed machine against the protocol, with the machine in the place of the assumed state.
//!
//! What is checked is what is printed: only its fields and its guard decide whether a transition is
//! taken. A value that the bits cannot hold fails the machine, and never disables one.

use super::context::SymbolicContext;
use crate::bdd::{Bdd, Field, Vars};
use crate::check::partitioned::{Candidate, LocalView, Observable};
use crate::encode::Owner;
use crate::machine::registers::{RegisterMachine, Transition};
use crate::protocol::alphabet::Role;
use crate::protocol::data::{MessageField, VariableId};
use crate::support::failure::Result;
use crate::support::integer::Operator;

/// Encodes the machine as BDDs.
pub fn encode(
    machine: &RegisterMachine,
    role: Role,
    cx: &mut SymbolicContext,
) -> Result<Candidate> {
    let (ops, layout) = (cx.ops, &cx.encoded.system.layout);
    let initial = ops.all(machine.initial.iter().map(|&(it, value)| cx.stored(it, value)))?;
    let mut candidate = Candidate {
        initial: ops.to_current(initial, Vars::STATE)?,
        states: Vec::new(),
        may_stop: Vec::new(),
        overflowing: Vec::new(),
        unsendable: Vec::new(),
        registers: Vec::new(),
    };
    for (state, registers) in machine.states.iter().zip(machine.registers()) {
        let mut local = LocalView::new(ops)?;
        let (mut overflowing, mut unsendable) = (Vec::new(), Vec::new());
        for transition in &state.transitions {
            let seen = seen(machine, transition, role, cx)?;
            // An integer without bounds that outgrows its bits is followed no further, on either side.
            if machine.data.fitting.is_none() {
                let followed = ops.exists(&seen.relation, Vars::STATE_NEXT)?;
                overflowing.push(ops.minus(&seen.offer, &followed));
                unsendable.extend(transition.is_send.then(|| beyond_the_fields(transition, cx)));
            }
            local.add(ops, seen)?;
        }
        candidate.overflowing.push(ops.any(overflowing)?);
        candidate.unsendable.push(ops.any(unsendable)?);
        let dimension = |register: VariableId| {
            let range = machine.data.variable(register).range.clone();
            layout.dimension(cx.originals[&register], range, Owner::Other)
        };
        candidate.registers.push(registers.into_iter().map(dimension).collect());
        candidate.may_stop.push(cx.truth(state.may_stop)?);
        candidate.states.push(local);
    }
    Ok(candidate)
}

/// Returns the registers in `STATE` and the messages in `EVENT` that a transition's fields let through.
fn matching(transition: &Transition, cx: &mut SymbolicContext) -> Result<Bdd> {
    let (ops, mut parts) = (cx.ops, vec![picking(transition, cx)]);
    for (&field, payload) in
        transition.fields.iter().zip(cx.payloads(transition.event, transition.is_send))
    {
        if let MessageField::Exact(value) = field {
            let placeholder = cx.placeholder(&payload);
            let matches = cx.data.binary(Operator::Equal, placeholder, value);
            parts.push(cx.truth(matches));
        }
    }
    ops.all(parts)
}

/// Returns each `STATE` in which a transition's guard holds, and an exact value does not fit its field.
fn beyond_the_fields(transition: &Transition, cx: &mut SymbolicContext) -> Result<Bdd> {
    let ops = cx.ops;
    let allowed = ops.and(&picking(transition, cx)?, &cx.all(&transition.guard)?)?;
    let payloads = cx.payloads(transition.event, transition.is_send);
    let exact = transition.fields.iter().zip(&payloads).filter_map(|(field, payload)| {
        matches!(field, MessageField::Exact(_)).then_some(&payload.field)
    });
    let fitting = ops.forget(&matching(transition, cx)?, exact)?;
    ops.product(&allowed, &fitting.not(), Vars::EVENT)
}

/// Returns each `EVENT` whose picked values lie in their ranges.
pub fn picking(transition: &Transition, cx: &SymbolicContext) -> Result<Bdd> {
    let fields = transition.fields.iter().zip(cx.payloads(transition.event, transition.is_send));
    cx.ops.all(fields.filter_map(|(field, payload)| match *field {
        MessageField::Pick(variable) => Some(cx.in_range(variable, &payload.factor)),
        MessageField::Exact(_) => None,
    }))
}

fn seen(
    machine: &RegisterMachine,
    transition: &Transition,
    role: Role,
    cx: &mut SymbolicContext,
) -> Result<Observable> {
    let (ops, encoded, &Transition { event, is_send, target, .. }) =
        (cx.ops, cx.encoded, transition);
    let offer = ops.all([
        encoded.system.events(ops, event),
        encoded.is_self(ops, role, is_send),
        matching(transition, cx),
        cx.all(&transition.guard),
    ])?;
    let updates = transition.updates.iter().map(|&(register, value)| cx.stored(register, value));
    let relation = ops.and(&offer, &ops.all(updates)?)?;
    let changed = transition.updates.iter().filter(|&&update| !machine.keeps(update));
    let changes: Vec<Field> = changed.map(|&(register, _)| cx.field(register).clone()).collect();
    Ok(Observable { event, is_send, target: target.into(), relation, offer, changes })
}
