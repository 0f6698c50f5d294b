//! All instances that differ only in parameters that bits can hold, checked at once.

use super::verdicts::{Class, VerdictMap};
use crate::bdd::{Bdd, Field};
use crate::check::partitioned::classify;
use crate::check::{Condition, EndAwareness, Method, Obligation, implementability};
use crate::encode::encode_instances;
use crate::strategy::Engine;
use crate::strategy::model::Model;
use crate::strategy::roles::{Decided, Outcome, Request};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::parallel::in_order;

pub struct Classified {
    /// Sets of the tally, which leave the other parameters free.
    pub classes: Vec<(Class, Bdd)>,
    /// The roles that some of the instances have.
    pub outcome: Outcome,
}

/// Well-formedness and each role may take `steps`.
pub fn check(
    model: &Model,
    verdicts: &VerdictMap,
    request: Request,
    steps: u64,
    meter: &Meter,
) -> Result<Classified> {
    let automaton = &model.automaton;
    let (system, well_formedness) =
        encode_instances(automaton, model.approach.schedule(), steps, meter)?;
    let (encoded, ops) = (model.with_system(&system), system.ops(meter));
    let strictly = (request.strict && automaton.has_end()).then_some(Condition::UnknownEnd);
    let conditions: &Vec<Condition> =
        &implementability(request.network).iter().copied().chain(strictly).collect();
    let one = |position: usize, meter: &Meter| {
        let question = match model.usages[position].obligation(request.network) {
            Obligation::Full => request.question(position.into(), conditions),
            Obligation::EndOnly if automaton.has_end() => {
                request.question(position.into(), strictly.as_slice())
            }
            _ => return Ok(None),
        };
        let subject = format!("role {}", automaton.alphabet.role_text(question.role));
        meter.on(subject, || classify(encoded, question, steps, meter).map(Some))
    };
    let (mut failing, mut unknown, mut outcome) =
        (ops.constant(false)?, ops.constant(false)?, Outcome::default());
    for (role, classified) in automaton.alphabet.roles().zip(in_order(
        meter,
        automaton.alphabet.role_count(),
        one,
        Result::is_err,
    )?) {
        let mut method = Method::Inspection;
        if let Some(classified) = classified? {
            (failing, unknown) =
                (ops.or(&failing, &classified.failing)?, ops.or(&unknown, &classified.unknown)?);
            if let EndAwareness::Members(members) = classified.doubt {
                outcome.doubting.extend(members);
            }
            method = classified.method;
        }
        let ranges = encoded.ranges(ops, role, &encoded.members(ops, role, &system.states)?)?;
        outcome.roles.extend(ranges.into_iter().map(|roles| Decided {
            roles,
            engine: Engine::Symbolic,
            method,
        }));
    }
    let passing = ops.minus(&well_formedness.well_formed, &ops.or(&failing, &unknown)?)?;

    let held: Vec<_> = automaton
        .data
        .parameters()
        .map(|it| (&automaton.data.variable(it).name, &system.layout.slot(it).field))
        .collect();
    let own: Vec<&Field> = held.iter().map(|&(_, field)| field).collect();
    let axes = verdicts.axes.iter().filter(|axis| held.iter().any(|(name, _)| **name == axis.name));
    let axes: Vec<&Field> = axes.map(|axis| &axis.field).collect();
    let classes = [
        (Class::Implementable, passing),
        (Class::NotImplementable, failing),
        (Class::IllFormed, well_formedness.ill_formed),
    ];
    let imported = classes
        .into_iter()
        .map(|(class, set)| Ok((class, verdicts.ops(meter).import(&set, &own, &axes)?)));
    Ok(Classified { classes: imported.collect::<Result<_>>()?, outcome })
}
