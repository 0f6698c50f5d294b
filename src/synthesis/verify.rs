//! Checks a guessed machine against the protocol, with the machine in the place of the assumed state.
//!
//! What is checked is what is printed: only its fields and its guard decide whether a transition is
//! taken. A value that the bits cannot hold is a misfit, and never disables one.

use super::context::Vocabulary;
use crate::bdd::{Bdd, Field, Vars};
use crate::check::partitioned::{Outlook, Seen, StandIn};
use crate::encode::Owner;
use crate::machine::registers::{RegisterMachine, Transition};
use crate::protocol::alphabet::Role;
use crate::protocol::data::{self, VariableId};
use crate::support::failure::Result;
use crate::support::integer::Operator;

/// The machine as BDDs.
pub fn encode(machine: &RegisterMachine, role: Role, words: &mut Vocabulary) -> Result<StandIn> {
    let (ops, layout) = (words.ops, &words.encoded.system.layout);
    let initial = ops.all(
        machine
            .initial
            .iter()
            .map(|&(register, value)| words.stored(register, value))
            .collect::<Vec<_>>(),
    )?;
    let mut stand_in = StandIn {
        initial: ops.to_current(initial, Vars::STATE)?,
        outlooks: Vec::new(),
        may_stop: Vec::new(),
        overflowing: Vec::new(),
        unsendable: Vec::new(),
        registers: Vec::new(),
    };
    for (state, registers) in machine.states.iter().zip(machine.registers()) {
        let mut outlook = Outlook::empty(ops)?;
        let (mut overflowing, mut unsendable) = (Vec::new(), Vec::new());
        for transition in &state.transitions {
            let seen = seen(machine, transition, role, words)?;
            // An integer without bounds that outgrows its bits is followed no further, on either side.
            if machine.data.fitting.is_none() {
                let followed = ops.exists(&seen.relation, Vars::STATE_NEXT)?;
                overflowing.push(ops.minus(&seen.offer, &followed));
                unsendable.extend(transition.is_send.then(|| beyond_the_fields(transition, words)));
            }
            outlook.add_seen(ops, seen)?;
        }
        stand_in.overflowing.push(ops.any(overflowing)?);
        stand_in.unsendable.push(ops.any(unsendable)?);
        let quantity = |register: VariableId| {
            let range = machine.data.variable(register).range.clone();
            layout.quantity(words.originals[&register], range, Owner::Other)
        };
        stand_in.registers.push(registers.into_iter().map(quantity).collect());
        stand_in.may_stop.push(words.truth(state.may_stop)?);
        stand_in.outlooks.push(outlook);
    }
    Ok(stand_in)
}

/// The registers and messages that a transition's fields let through.
fn matching(transition: &Transition, words: &mut Vocabulary) -> Result<Bdd> {
    let (ops, mut parts) = (words.ops, vec![picking(transition, words)]);
    for (&field, carrier) in
        transition.fields.iter().zip(words.carriers(transition.event, transition.is_send))
    {
        if let data::Field::Exact(value) = field {
            let placeholder = words.placeholder(&carrier);
            let matches = words.data.binary(Operator::Equal, placeholder, value);
            parts.push(words.truth(matches));
        }
    }
    ops.all(parts)
}

/// The registers with which a transition's guard holds, and an exact value does not fit its field.
fn beyond_the_fields(transition: &Transition, words: &mut Vocabulary) -> Result<Bdd> {
    let ops = words.ops;
    let allowed = ops.and(&picking(transition, words)?, &words.all(&transition.guard)?)?;
    let carriers = words.carriers(transition.event, transition.is_send);
    let exact = transition.fields.iter().zip(&carriers).filter_map(|(field, carrier)| {
        matches!(field, data::Field::Exact(_)).then_some(&carrier.field)
    });
    let fitting = ops.forget(&matching(transition, words)?, exact)?;
    ops.product(&allowed, &fitting.not(), Vars::EVENT)
}

/// The messages whose picked values lie in their ranges.
pub fn picking(transition: &Transition, words: &Vocabulary) -> Result<Bdd> {
    let fields = transition.fields.iter().zip(words.carriers(transition.event, transition.is_send));
    words.ops.all(fields.filter_map(|(field, carrier)| match *field {
        data::Field::Pick(variable) => Some(words.in_range(variable, &carrier.factor)),
        data::Field::Exact(_) => None,
    }))
}

fn seen(
    machine: &RegisterMachine,
    transition: &Transition,
    role: Role,
    words: &mut Vocabulary,
) -> Result<Seen> {
    let (ops, encoded, &Transition { event, is_send, target, .. }) =
        (words.ops, words.encoded, transition);
    let offer = ops.all([
        encoded.system.events(ops, event),
        encoded.at_subject(ops, role, is_send),
        matching(transition, words),
        words.all(&transition.guard),
    ])?;
    let updates = transition.updates.iter().map(|&(register, value)| words.stored(register, value));
    let relation = ops.and(&offer, &ops.all(updates.collect::<Vec<_>>())?)?;
    let changed = transition.updates.iter().filter(|&&update| !machine.keeps(update));
    let changes: Vec<Field> = changed.map(|&(register, _)| words.field(register).clone()).collect();
    Ok(Seen { event, is_send, target: target.into(), relation, offer, changes })
}
