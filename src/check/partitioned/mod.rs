//! Pairs of states, with their locations listed and their data as BDDs. This suits protocols whose text
//! is short and whose data is wide, and it is how families of roles and ranges of parameters are checked.

mod available;
mod claim;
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

pub use role::Reached;
pub use stepper::{Stepper, Subset};
pub use view::{Candidate, LocalView, Observable, PartitionedView};

use self::pairs::{Node, PairContext, PairGraph};
use self::role::{Findings, RoleCheck};
use self::witness::{Witness, is_confirmed};
use super::Encoded;
use super::question::{Condition, EndAwareness, Finding, Method, Question, implementability};
use crate::bdd::{Bdd, Ops, Vars};
use crate::encode::blame;
use crate::protocol::alphabet::Role;
use crate::protocol::network::Network;
use crate::reach::{Schedule, settle};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

/// The steps that finding the members in doubt of the end may take, when nobody asked for it.
const STEPS_FOR_DOUBTS: u64 = 2_000_000;

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<(Finding, Method)> {
    let (system, ops) = (encoded.system, encoded.system.ops(meter));
    let context = PairContext::new(encoded, question, None, ops)?;
    let cases = encoded.members(ops, question.role, &system.states)?;
    let pairs = context.pairs(&cases, ops)?;
    let mut check = RoleCheck::new(pairs, Vars::SELF, ops)?;
    settle(ops, &mut check, encoded.approach.schedule(), |_| ()).map_err(|failure| {
        blame(failure, encoded.automaton, system, &check.search, Node::location)
    })?;
    let Findings { unsure, may_doubt, method, .. } = &check.findings;
    let witness = Witness { pairs, search: &check.search, ops };
    let conflict =
        match (&check.first_bad, check.first_unsure.as_ref().filter(|_| !unsure.is_empty())) {
            (Some(fault), _) => witness.conflict(fault)?,
            (None, Some(fault)) => {
                Some(witness.conflict(fault)?).filter(is_confirmed).ok_or_else(too_scattered)?
            }
            (None, None) => {
                return Ok((
                    Finding::Valid(doubt(PairGraph { cases: may_doubt, ..pairs }, ops)?),
                    *method,
                ));
            }
        };
    Ok((Finding::Conflict(Box::new(conflict)), Method::Search))
}

fn too_scattered() -> Failure {
    let title = "whether a message can come first depends on more scattered members of a family than bits can hold";
    Failure::too_large(Diagnostic::new(title).help("try smaller values, which can be expanded"))
}

/// Which of the cases are truly left waiting at the end, as far as a short search finds.
fn doubt(pairs: PairGraph, ops: Ops) -> Result<EndAwareness> {
    if pairs.cases.is_empty() {
        return Ok(EndAwareness::No);
    }
    let question = Question { conditions: &[Condition::UnknownEnd], ..pairs.question };
    let pairs = PairGraph { question, ..pairs };
    let findings =
        findings_within(STEPS_FOR_DOUBTS, pairs, Vars::empty(), Schedule::SEARCH_ONLY, ops)?;
    Ok(match findings.failing.is_empty() {
        true if findings.open.is_empty() => EndAwareness::No,
        true => EndAwareness::Unknown,
        false => {
            EndAwareness::Members(pairs.encoded.ranges(ops, question.role, &findings.failing)?)
        }
    })
}

/// Those of `members` that are found, within `steps`, to be left waiting at the end.
pub fn in_doubt(
    encoded: Encoded,
    role: Role,
    network: Network,
    members: &Bdd,
    steps: u64,
    ops: Ops,
) -> Result<Bdd> {
    let question = Question { role, network, conditions: &[Condition::UnknownEnd], max_trace: 0 };
    let context = PairContext::new(encoded, question, None, ops)?;
    let (pairs, schedule) = (context.pairs(members, ops)?, encoded.approach.schedule());
    Ok(findings_within(steps, pairs, Vars::empty(), schedule, ops)?.failing)
}

/// What a trial has found when it ends, or when it has taken `steps`.
#[track_caller]
fn findings_within(
    steps: u64,
    pairs: PairGraph,
    settles: Vars,
    schedule: Schedule,
    ops: Ops,
) -> Result<Findings> {
    let stages = ops.meter.attempt_in_stages(steps, |meter, keep| {
        let ops = pairs.encoded.system.ops(meter);
        let mut check = RoleCheck::new(pairs, settles, ops)?;
        settle(ops, &mut check, schedule, |check| keep(check.findings.clone()))
    })?;
    stages.last.map_or_else(|| Findings::new(pairs.cases, ops), Ok)
}

/// Values of the parameters for which a role fails, and those for which that is not known.
pub struct Classification {
    pub failing: Bdd,
    pub unknown: Bdd,
    pub doubt: EndAwareness,
    pub method: Method,
}

/// Sorts all values of the parameters, as far as that gets within `steps`.
pub fn classify(
    encoded: Encoded,
    question: Question,
    steps: u64,
    meter: &Meter,
) -> Result<Classification> {
    let ops = encoded.system.ops(meter);
    let context = PairContext::new(encoded, question, None, ops)?;
    let cases = encoded.members(ops, question.role, &encoded.system.states)?;
    let pairs = context.pairs(&cases, ops)?;
    let Findings { open, failing, unsure, may_doubt, method } =
        findings_within(steps, pairs, Vars::SELF, encoded.approach.schedule(), ops)?;
    let failing = ops.exists(&failing, Vars::SELF)?;
    let unknown = ops.exists(&ops.or(&open, &unsure)?, Vars::SELF)?;
    let doubt = doubt(PairGraph { cases: &may_doubt, ..pairs }, ops)?;
    Ok(Classification { unknown: ops.minus(&unknown, &failing)?, failing, doubt, method })
}

/// If the machine implements the role for all of `members`: for each of its states, a set that holds the
/// values that its registers can have.
pub fn verify(
    encoded: Encoded,
    role: Role,
    network: Network,
    members: &Bdd,
    machine: &Candidate,
    meter: &Meter,
) -> Result<Option<Vec<Reached>>> {
    let ops = encoded.system.ops(meter);
    if !ops.within(members, &ops.exists(&machine.initial, Vars::STATE)?)? {
        // An initial value lies outside its register, so there would be nothing to verify.
        return Ok(None);
    }
    // What arrives early does not depend on the machine.
    let conditions: Vec<Condition> = implementability(network)
        .iter()
        .copied()
        .filter(|&it| it != Condition::EarlyArrival)
        .collect();
    let question = Question { role, network, conditions: &conditions, max_trace: 0 };
    let context = PairContext::new(encoded, question, Some(machine), ops)?;
    let mut check = RoleCheck::new(context.pairs(members, ops)?, Vars::FROZEN, ops)?;
    settle(ops, &mut check, encoded.approach.schedule(), |_| ())?;
    let Findings { failing, unsure, .. } = check.findings;
    Ok((failing.is_empty() && unsure.is_empty()).then_some(check.reached))
}
