//! The symbolic engine.
//!
//! Every condition speaks of at most two global states of one subset state. So it is enough to know
//! which pairs of states lie together in some subset state, and no subset is ever listed. In a pair,
//! `Vars::STATE` is where the protocol actually is, and `Vars::OTHER` is what the role assumes.
//!
//! It finds those pairs in two ways, which race where both apply.

use crate::check::{Condition, Encoded, Finding, Method, Question, monolithic, partitioned};
use crate::encode::{Approach, MOST_LISTED_POINTS};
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
        |meter: &Meter| Ok((monolithic::check(encoded, question, meter)?, Method::Fixpoints));
    let point_by_point = |meter: &Meter| partitioned::check(encoded, question, meter);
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
