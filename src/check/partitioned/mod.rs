//! Checks a role on pairs of states, with their locations listed and their data as BDDs.
//!
//! This suits protocols whose text is short and whose data is wide. It is also how families of roles and
//! ranges of parameters are checked: a *case* is a value of `FROZEN`, which is one member under one value of
//! each parameter, and all cases are checked at once.
//!
//! `view` splits the branches by whether the role sees them, and `pairs` makes the graph of pairs from that,
//! with `available` for messages that come first. `role` runs invariants and a search on the graph. `machine` does
//! the same with a `candidate` in the place of the assumed state.

mod available;
mod candidate;
mod claim;
mod fitting;
mod machine;
mod pairs;
mod ranking;
mod role;
mod stepper;
#[cfg(test)]
mod tests;
mod traps;
mod view;
mod widening;
mod witness;

pub use candidate::{Candidate, Placed};
pub use machine::{Reached, prove_given, verify_given, verify_guess};
pub use stepper::{Stepper, Subset};
pub use view::{Observable, PartitionedView};

use self::pairs::{PairContext, PairGraph};
use self::role::{Findings, RoleCheck};
use self::witness::Witness;
use super::encoded::Encoded;
use super::question::{Condition, Conflict, EndAwareness, Finding, Method, Question};
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::alphabet::Role;
use crate::protocol::network::Network;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<(Finding, Method)> {
    let ops = encoded.system.ops(meter);
    let context = PairContext::for_all_members(encoded, question, ops)?;
    let pairs = context.graph();
    let check = RoleCheck::run(pairs, Vars::SELF, ops, |_| ())?;
    let Findings { unsure, may_be_unaware, method, .. } = &check.findings;
    let witness = Witness { pairs, search: &check.search, ops };
    let conflict = match (&check.first_bad, &check.first_unsure) {
        (Some(bad), _) => witness.conflict(bad)?,
        (None, Some(bad)) if !unsure.is_empty() => {
            Some(witness.conflict(bad)?).filter(Conflict::is_confirmed).ok_or_else(too_scattered)?
        }
        _ => return Ok((Finding::Valid(end_awareness(pairs, may_be_unaware, ops)?), *method)),
    };
    Ok((Finding::Conflict(Box::new(conflict)), Method::Search))
}

fn too_scattered() -> Failure {
    let title = "whether a message can come first depends on more scattered members of a family than bits can hold";
    Failure::too_large(Diagnostic::new(title).help("try smaller values, which can be expanded"))
}

/// Finds which of `cases` are truly left waiting at the end, as far as a short search gets.
fn end_awareness(pairs: PairGraph, cases: &Bdd, ops: Ops) -> Result<EndAwareness> {
    if cases.is_empty() {
        return Ok(EndAwareness::Aware);
    }
    let question = Question { conditions: &[Condition::UnknownEnd], ..pairs.question };
    let pairs = PairGraph { question, cases, precisions: &[], ..pairs };
    let steps = pairs.encoded.system.schedule.end_note;
    let Findings { failing, open, .. } = findings_within(steps, pairs, Vars::empty(), ops)?;
    let open = ops.minus(&open, &ops.exists(&failing, Vars::PARAMETER)?)?;
    if failing.is_empty() {
        return Ok(if open.is_empty() { EndAwareness::Aware } else { EndAwareness::Unknown });
    }
    let members = |cases: &Bdd| match cases.is_empty() {
        true => Ok(Vec::new()),
        false => pairs.encoded.ranges(ops, question.role, cases),
    };
    Ok(EndAwareness::Members { unaware: members(&failing)?, unsettled: members(&open)? })
}

/// Returns what a check has found when it ends, or when it has taken `steps`.
#[track_caller]
fn findings_within(steps: u64, pairs: PairGraph, settles: Vars, ops: Ops) -> Result<Findings> {
    let stages = ops.meter.attempt_in_stages(steps, |meter, keep| {
        let ops = pairs.encoded.system.ops(meter);
        RoleCheck::run(pairs, settles, ops, |findings| keep(findings.clone())).map(drop)
    })?;
    stages.last.map_or_else(|| Findings::new(pairs.cases, ops), Ok)
}

/// Returns those of `cases` that are found, within `steps`, to be left waiting at the end.
pub fn unaware(encoded: Encoded, role: Role, cases: Bdd, steps: u64, ops: Ops) -> Result<Bdd> {
    let (network, conditions) = (Network::default(), &[Condition::UnknownEnd]);
    let question = Question { role, network, conditions, max_trace: 0 };
    let context = PairContext::new(encoded, question, cases, None, ops)?;
    Ok(findings_within(steps, context.graph(), Vars::empty(), ops)?.failing)
}

/// This says of a role for which values of `PARAMETER` it fails, and for which that is not known.
pub struct Classification {
    pub failing: Bdd,
    pub unknown: Bdd,
    pub awareness: EndAwareness,
    pub method: Method,
}

/// Checks a role for all values of the parameters, as far as that gets within `steps`.
pub fn classify(
    encoded: Encoded,
    question: Question,
    steps: u64,
    meter: &Meter,
) -> Result<Classification> {
    let ops = encoded.system.ops(meter);
    let context = PairContext::for_all_members(encoded, question, ops)?;
    let findings = findings_within(steps, context.graph(), Vars::SELF, ops)?;
    let failing = ops.exists(&findings.failing, Vars::SELF)?;
    let unsettled = ops.exists(&ops.or(&findings.open, &findings.unsure)?, Vars::SELF)?;
    let awareness = end_awareness(context.graph(), &findings.may_be_unaware, ops)?;
    let unknown = ops.minus(&unsettled, &failing)?;
    Ok(Classification { failing, unknown, awareness, method: findings.method })
}
