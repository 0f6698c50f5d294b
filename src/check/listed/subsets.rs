//! Runs the subset construction, and checks the conditions on each state. This is the explicit engine.

use super::conditions::SubsetCheck;
use crate::check::{Finding, Question};
use crate::machine::erasure::{Detail, Erasure};
use crate::machine::listed::ListedAutomaton;
use crate::machine::subsets::{SubsetId, explore};
use crate::protocol::alphabet::EventId;
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub fn check(listed: ListedAutomaton, question: Question, meter: &Meter) -> Result<Finding> {
    let erasure = Erasure::new(listed, question.role, Detail::Behaviour, meter)?;
    let mut check = SubsetCheck::new(listed, &erasure, question);
    // For each subset state after the first, the transition that found it.
    let mut found_by: Vec<(SubsetId, EventId)> = Vec::new();
    let failure = explore(&erasure, meter, |subset| {
        for &(event, target) in subset.transitions {
            if target.index() > found_by.len() {
                found_by.push((subset.id, event));
            }
        }
        Ok(check.inspect(subset.members, meter)?.map(|bad| (subset.id, bad)))
    })?;
    let Some((subset, bad)) = failure else {
        return check.conclude(meter);
    };
    let into = |subset: SubsetId| subset.index().checked_sub(1).map(|position| found_by[position]);
    let mut word: Vec<EventId> =
        std::iter::successors(into(subset), |step| into(step.0)).map(|step| step.1).collect();
    word.reverse();
    check.conflict(bad, Some(&word), meter)
}
