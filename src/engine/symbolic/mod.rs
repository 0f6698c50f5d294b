//! The symbolic engine.
//!
//! Every condition speaks of at most two global states of one subset state. So it is enough to know
//! which pairs of states lie together in some subset state, and no subset is ever listed. In a pair,
//! `Vars::STATE` is where the protocol actually is, and `Vars::OTHER` is what the role assumes.
//!
//! It finds those pairs in two ways, which race where both apply.

mod encoded;
pub mod pointwise;
mod ranking;
mod subsets;
pub mod whole;

pub use encoded::{Encoded, Listing};
pub use subsets::{Stepper, Subset};

use super::{Condition, Finding, Method, Prospect, Question, Situation};
use crate::bdd::{Bdd, Ops, Vars};
use crate::encode::{Approach, MOST_LISTED_POINTS, System};
use crate::protocol::automaton::{GlobalAutomaton, PointKind};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::parallel::race_behind;

/// Up to this many points, the work point by point has `LEAD` steps to itself.
const FEW_POINTS: usize = 400;
const LEAD: u64 = 6_000_000;
const STEPS_FOR_A_RUN: u64 = 20_000_000;

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<(Finding, Method)> {
    let automaton = encoded.automaton;
    let as_a_whole =
        |meter: &Meter| Ok((whole::check(encoded, question, meter)?, Method::Fixpoints));
    let point_by_point = |meter: &Meter| pointwise::check(encoded, question, meter);
    // Only the work as a whole can pass over a long stretch among roles that already wait.
    let with_a_run = |meter: &Meter| {
        let found = point_by_point(meter)?;
        let lacks_a_detour = matches!(&found.0, Finding::Conflict(it)
            if it.course.is_none() && it.condition == Condition::ReceiveValidity);
        if !lacks_a_detour {
            return Ok(found);
        }
        Ok(meter.attempt(STEPS_FOR_A_RUN, as_a_whole)?.done().unwrap_or(found))
    };
    match encoded.approach {
        Approach::AsAWhole => return as_a_whole(meter),
        Approach::PointByPoint(_) => return point_by_point(meter),
        Approach::Fastest => {}
    }
    match automaton.point_count() {
        _ if automaton.alphabet.has_families() => point_by_point(meter),
        _ if !automaton.has_data() => as_a_whole(meter),
        _ if automaton.data.fitting.is_some() => point_by_point(meter),
        points if points <= FEW_POINTS => race_behind(meter, LEAD, &[&with_a_run, &as_a_whole]),
        points if points <= MOST_LISTED_POINTS => {
            race_behind(meter, 0, &[&with_a_run, &as_a_whole])
        }
        _ => as_a_whole(meter),
    }
}

/// One state, with the least of `events` if there are any.
fn situation(
    automaton: &GlobalAutomaton,
    system: &System,
    ops: Ops,
    state: &Bdd,
    events: &Bdd,
) -> Result<Situation> {
    let listed = system.state_of(automaton, ops, state)?;
    let (span, prospect) = if !events.is_empty() {
        let offer = ops.and(state, &ops.pick(events, Vars::EVENT)?)?;
        (
            system.places(automaton, ops, &offer)?[0],
            Prospect::Exchange(system.exchange_of(automaton, ops, &offer)?),
        )
    } else if automaton.kind(listed.point) == PointKind::End {
        (automaton.span(listed.point), Prospect::End)
    } else {
        (automaton.span(listed.point), Prospect::Silence)
    };
    Ok(Situation { span, values: automaton.named_values(&listed), prospect })
}
