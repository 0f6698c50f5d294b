//! Makes a verified machine easier to read, without changing what it does in any run.

use super::context::SymbolicContext;
use crate::bdd::{Bdd, Vars};
use crate::check::partitioned::Reached;
use crate::machine::registers::{RegisterMachine, Transition};
use crate::protocol::data::{ExprId, MessageField};
use crate::support::failure::Result;
use crate::support::integer::Operator;

/// Drops the transitions, tests and final states that no run needs, given what each state has `reached`.
pub fn trimmed(
    machine: &RegisterMachine,
    reached: &[Reached],
    cx: &mut SymbolicContext,
) -> Result<RegisterMachine> {
    let mut machine = machine.clone();
    let mut cares: Vec<Bdd> = reached.iter().map(|it| it.ever.clone()).collect();
    for (state, Reached { at_the_end, .. }) in machine.states.iter_mut().zip(reached) {
        if at_the_end.is_empty() {
            state.may_stop = cx.data.constant(false);
        }
    }
    // Merging states makes more transitions alike, and merging those makes more states alike.
    loop {
        let before = machine.states.clone();
        for (state, care) in machine.states.iter_mut().zip(&cares) {
            state.transitions = simplified(std::mem::take(&mut state.transitions), care, cx)?;
            let stopping = cx.truth(state.may_stop)?;
            let is_ever = cx.ops.meet(care, &stopping)?;
            if !is_ever || cx.ops.within(care, &stopping)? {
                state.may_stop = cx.data.constant(is_ever);
            }
        }
        machine.data = cx.data.clone();
        machine.tidy(cx.ops.meter)?;
        if machine.states == before {
            return Ok(machine);
        }
        let cases = reached.iter().map(|it| cx.ops.exists(&it.ever, Vars::STATE));
        cares = vec![cx.ops.any(cases)?; machine.states.len()];
    }
}

fn simplified(
    transitions: Vec<Transition>,
    care: &Bdd,
    cx: &mut SymbolicContext,
) -> Result<Vec<Transition>> {
    let (ops, mut kept) = (cx.ops, Vec::<Transition>::new());
    for mut transition in transitions {
        let care = ops.and(care, &picking(&transition, cx)?)?;
        if !ops.meet(&care, &cx.all(&transition.guard)?)? {
            continue;
        }
        let guard = cx.pruned(std::mem::take(&mut transition.guard), &care)?;
        let is_twin =
            |it: &Transition| Transition { guard: Vec::new(), ..it.clone() } == transition;
        match kept.iter_mut().find(|it| is_twin(it)) {
            Some(twin) => twin.guard = either(&twin.guard, &guard, &care, cx)?,
            None => kept.push(Transition { guard, ..transition }),
        }
    }
    Ok(kept)
}

/// Returns each `EVENT` whose picked values lie in their ranges.
fn picking(transition: &Transition, cx: &SymbolicContext) -> Result<Bdd> {
    let fields = transition.fields.iter().zip(cx.payloads(transition.event, transition.is_send));
    cx.ops.all(fields.filter_map(|(field, payload)| match *field {
        MessageField::Pick(variable) => Some(cx.in_range(variable, &payload.factor)),
        MessageField::Exact(_) => None,
    }))
}

/// Makes a guard that holds, within `care`, where one of two does.
fn either(
    one: &[ExprId],
    other: &[ExprId],
    care: &Bdd,
    cx: &mut SymbolicContext,
) -> Result<Vec<ExprId>> {
    let (mut common, rests) = cx.data.factored(one, other);
    let rest = cx.data.joined(Operator::Or, &rests);
    common.extend(cx.data.conjuncts(rest));
    cx.pruned(common, care)
}
