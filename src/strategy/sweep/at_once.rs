//! Checks at once all instances that differ only in parameters that bits can hold.

use super::verdicts::{Axis, VerdictMap};
use crate::bdd::{Bdd, Field};
use crate::check::partitioned::classify;
use crate::check::{Condition, EndAwareness, Obligation, Question, implementability};
use crate::encode;
use crate::protocol::alphabet::Role;
use crate::strategy::model::Model;
use crate::strategy::plans::Solver;
use crate::strategy::roles::{Outcome, Request, RoleStatus, VerdictKind};
use crate::strategy::summaries::Proved;
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub struct Classified {
    /// These are sets of the verdict map, which leave the other parameters free.
    pub sets: Vec<(VerdictKind, Bdd)>,
    /// It has the roles that some of the instances have.
    pub outcome: Outcome,
}

/// Well-formedness and each role may take `steps`.
pub fn check(
    model: &Model,
    map: &VerdictMap,
    request: Request,
    proved: &Proved,
    steps: u64,
    meter: &Meter,
) -> Result<Classified> {
    let automaton = &model.automaton;
    let unchecked = encode::unchecked(automaton, model.schedule(), meter)?;
    let (system, well_formedness) = unchecked.classified(steps, meter)?;
    let (encoded, ops) = (model.with_system(&system), system.ops(meter));
    let end = (request.strict && automaton.has_end()).then_some(Condition::UnknownEnd);
    let all = [implementability(request.network), end.as_slice()].concat();
    let known = |role: Role| proved.status(&automaton.alphabet, role);
    let conditions = |role: Role| match (model.obligation(role, request.network), known(role)) {
        (Obligation::None, _) | (_, Some(RoleStatus { awareness: EndAwareness::Aware, .. })) => {
            None
        }
        (_, Some(RoleStatus { awareness: EndAwareness::Unaware, .. })) if !request.strict => None,
        (Obligation::Full, None) => Some((role, &all[..])),
        _ => Some((role, end.as_slice())),
    };
    let asked: Vec<_> = automaton.alphabet.roles().filter_map(conditions).collect();
    let answer = |question: Question, meter: &Meter| classify(encoded, question, steps, meter);
    let answers = request.ask(automaton, &asked, meter, answer, Result::is_err)?;

    // These sets range over `PARAMETER`.
    let (mut failing, mut unknown) = (ops.constant(false)?, ops.constant(false)?);
    let status = |role: Role| known(role).cloned().unwrap_or(RoleStatus::UNCHECKED);
    let mut statuses: Vec<RoleStatus> = automaton.alphabet.roles().map(status).collect();
    for (&(role, _), answer) in asked.iter().zip(answers) {
        let answer = answer?;
        failing = ops.or(&failing, &answer.failing)?;
        unknown = ops.or(&unknown, &answer.unknown)?;
        let method = known(role).map_or(answer.method, |it| it.method);
        statuses[role.index()] = RoleStatus { method, awareness: answer.awareness };
    }
    let passing = ops.minus(&well_formedness.well_formed, &ops.or(&failing, &unknown)?)?;
    let mut outcome = Outcome::default();
    for (role, status) in automaton.alphabet.roles().zip(statuses) {
        let members = encoded.members(ops, role, &system.states)?;
        outcome.add(encoded.ranges(ops, role, &members)?, status, Solver::Partitioned);
    }

    // The map has its own bits for each parameter, in the same order.
    let parameters = || automaton.data.parameters();
    let own: Vec<&Field> = parameters().map(|it| &system.layout.slot(it).field).collect();
    let is_held =
        |axis: &&Axis| parameters().any(|it| automaton.data.variable(it).name == axis.name);
    let axes: Vec<&Field> = map.axes.iter().filter(is_held).map(|axis| &axis.field).collect();
    let sets = VerdictKind::ALL.into_iter().zip([passing, failing, well_formedness.ill_formed]);
    let sets = sets.map(|(kind, set)| Ok((kind, map.ops(meter).import(&set, &own, &axes)?)));
    Ok(Classified { sets: sets.collect::<Result<_>>()?, outcome })
}
