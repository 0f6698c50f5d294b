//! Makes the first choice of a check: which form of an instance decides it.
//!
//! The expansion races against the summaries. What those leave open goes to the form with its indices in bits, and
//! to sample values. If the expansion is large, the form in bits also has a short try of its own.

use super::budgets;
use super::instance::Instance;
use super::model::{Expansion, Form, Model};
use super::plans::Representation::{InBits, Listed};
use super::plans::{Plan, Solver};
use super::portfolio::{self, Entrant, HeadStart};
use super::roles::{self, Outcome, Request, RoleStatus};
use super::summaries::{Proved, Summarised};
use crate::check::{EndAwareness, Method};
use crate::protocol::roles::RoleRange;
use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

#[derive(Clone, Copy)]
enum Way {
    Expansion,
    Summaries,
    /// A few BDDs may be quicker than summaries that fail.
    BitsAlone,
}

/// One form has come to this outcome.
struct Checked {
    outcome: Outcome,
    /// The form had families, and has not seen their members in the order of the text.
    has_families: bool,
    /// No exact solver has seen it.
    is_summarised: bool,
}

impl Checked {
    fn summarised(outcome: Outcome, by: &Summarised) -> Checked {
        Checked { outcome, has_families: by.has_families(), is_summarised: true }
    }
}

pub(super) fn check(instance: &Instance, request: Request, meter: &Meter) -> Result<Outcome> {
    if let Some(plan) = request.plan {
        return forced(instance, plan, request, meter);
    }
    let (cap, lead) = match instance.small() {
        Some(_) => (u64::MAX, budgets::EXPANSION_LEAD),
        None => (budgets::EXPANSION_CAP, 0),
    };
    let mut entrants = vec![Entrant { choice: Way::Expansion, cap }];
    if instance.suits_summaries(request) {
        entrants.push(Entrant::uncapped(Way::Summaries));
        entrants.extend(instance.small().is_none().then(|| Entrant::uncapped(Way::BitsAlone)));
    }
    let (summarised, unproved) = (Lazy::default(), &Proved::default());
    let checked = portfolio::race(entrants, HeadStart::Lead(lead), meter, |entrant, meter| {
        match entrant.choice {
            Way::Expansion => {
                let form = entrant.capped(meter, |meter| instance.form(Listed, meter))?;
                exactly(form, request, unproved, meter)
            }
            Way::Summaries => {
                let summarised = summarised.get(meter, || instance.summarised(request, meter))?;
                match summarised.outcome(request) {
                    Some(outcome) => Ok(Checked::summarised(outcome, summarised)),
                    None => what_is_left(instance, summarised, request, meter),
                }
            }
            Way::BitsAlone => {
                let check = |meter: &Meter| {
                    exactly(instance.form(InBits, meter)?, request, unproved, meter)
                };
                meter.attempt(budgets::SHORT_TASK, check)?.or_refuse(not_settled)
            }
        }
    });
    let checked = match (checked, summarised.peek()) {
        (Ok(checked), Some(summarised)) if checked.is_summarised => {
            with_the_ends(instance, checked, &summarised.proved, request, meter)
        }
        (Err(failure), Some(summarised)) => Err(summarised.explained(failure)),
        (checked, _) => checked,
    };
    match instance.small().filter(|_| instance.has_indices()) {
        Some(small) => as_expanded(small, checked, request, meter),
        None => checked.map(|checked| checked.outcome),
    }
}

fn exactly(form: Form, request: Request, proved: &Proved, meter: &Meter) -> Result<Checked> {
    Ok(Checked {
        outcome: roles::check(form, request, proved, meter)?,
        has_families: form.alphabet().has_families(),
        is_summarised: false,
    })
}

/// Races the form in bits against sample values, on the roles that no summary has proved.
fn what_is_left(
    instance: &Instance,
    summarised: &Summarised,
    request: Request,
    meter: &Meter,
) -> Result<Checked> {
    let entrants = [Solver::Partitioned, Solver::Samples].map(Entrant::uncapped).into();
    portfolio::race(entrants, HeadStart::Lead(0), meter, |entrant, meter| match entrant.choice {
        Solver::Samples => {
            let outcome = summarised.refuted(request, meter)?.ok_or_else(not_settled)?;
            Ok(Checked::summarised(outcome, summarised))
        }
        _ => exactly(instance.form(InBits, meter)?, request, &summarised.proved, meter),
    })
}

/// A summary cannot show which members of a family miss the end, so this asks an exact solver about those that may.
fn with_the_ends(
    instance: &Instance,
    checked: Checked,
    proved: &Proved,
    request: Request,
    meter: &Meter,
) -> Result<Checked> {
    if checked.outcome.unsettled.is_empty() || !request.wants_notes {
        return Ok(checked);
    }
    let indices = if instance.has_indices() { InBits } else { Listed };
    let exact = meter.aside(budgets::SIDE_SEARCH, |it| {
        exactly(instance.form(indices, it)?, request, proved, it)
    })?;
    Ok(exact.unwrap_or(checked))
}

/// Makes the result of a check the same whichever form has won. A form with families cannot name their members
/// in an error.
fn as_expanded(
    small: &Expansion,
    checked: Result<Checked>,
    request: Request,
    meter: &Meter,
) -> Result<Outcome> {
    let again = || {
        meter.attempt(budgets::SIDE_SEARCH, |it| {
            roles::check(Form::Expanded(small), request, &Proved::default(), it)
        })
    };
    let in_bits = match checked {
        Ok(Checked { outcome, has_families: false, .. }) => return Ok(outcome),
        Ok(Checked { outcome, .. }) => outcome,
        Err(error @ Failure::Invalid(_)) => return again().and(Err(error)),
        Err(failure) => return Err(failure),
    };
    // Another member may fail first. Where samples have won, the exact solvers are too slow to say.
    if in_bits.conflict.as_ref().is_some_and(|conflict| !conflict.role.indices.is_empty())
        && in_bits.roles.iter().all(|decided| decided.method != Method::Samples)
        && let Attempt::Done(outcome) = again()?
    {
        return Ok(outcome);
    }
    let alphabet = &small.model.automaton.alphabet;
    let mut outcome = Outcome { conflict: in_bits.conflict, ..Outcome::default() };
    for name in alphabet.roles().map(|role| alphabet.role_name(role)) {
        let decided = in_bits.roles.iter().find(|decided| decided.roles.contains(&name));
        let method = decided.map_or(Method::Inspection, |decided| decided.method);
        let is_among = |roles: &[RoleRange]| roles.iter().any(|it| it.contains(&name));
        let awareness = match is_among(&in_bits.unaware) {
            false if is_among(&in_bits.unsettled) => EndAwareness::Unknown,
            is_unaware => EndAwareness::of(is_unaware),
        };
        outcome.add(vec![name.into()], RoleStatus { method, awareness }, Solver::Partitioned);
    }
    Ok(outcome.end_at_the_conflict())
}

/// Follows one plan, for a test.
fn forced(
    instance: &Instance,
    Plan { indices, solver }: Plan,
    request: Request,
    meter: &Meter,
) -> Result<Outcome> {
    match solver {
        Solver::Summary => {
            instance.summarised(request, meter)?.outcome(request).ok_or_else(not_settled)
        }
        Solver::Samples => {
            instance.summarised(request, meter)?.refuted(request, meter)?.ok_or_else(not_settled)
        }
        _ => {
            // The plan gets a model of its own, so that its solver also decides well-formedness.
            let automaton = instance.form(indices, meter)?.model().automaton.clone();
            let fresh = Expansion::new(Model::new(automaton, Some(solver)));
            let form =
                if indices == Listed { Form::Expanded(&fresh) } else { Form::InBits(&fresh.model) };
            roles::check(form, request, &Proved::default(), meter)
        }
    }
}

fn not_settled() -> Failure {
    Failure::too_large(Diagnostic::new("neither a summary nor sample values settle it"))
}
