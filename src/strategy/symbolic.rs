//! The symbolic engine.
//!
//! Every condition speaks of at most two global states of one subset state. So it is enough to know
//! which pairs of states lie together in some subset state, and no subset is ever listed. In a pair,
//! `Vars::STATE` is where the protocol actually is, and `Vars::OTHER` is what the role assumes.
//!
//! It finds those pairs in two ways, which race where both apply.

use crate::check::{Condition, Encoded, Finding, Method, Question, monolithic, partitioned};
use crate::encode::{Approach, MOST_LISTED_LOCATIONS};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::parallel::race_behind;

/// Up to this many locations, the work location by location has `LEAD` steps to itself.
const FEW_LOCATIONS: usize = 400;
const LEAD: u64 = 6_000_000;
const STEPS_FOR_A_RUN: u64 = 20_000_000;

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<(Finding, Method)> {
    let automaton = encoded.automaton;
    let monolithic =
        |meter: &Meter| Ok((monolithic::check(encoded, question, meter)?, Method::Fixpoints));
    let partitioned = |meter: &Meter| partitioned::check(encoded, question, meter);
    // Only the work as a whole can pass over a long stretch among roles that already wait.
    let with_a_run = |meter: &Meter| {
        let found = partitioned(meter)?;
        let lacks_a_detour = matches!(&found.0, Finding::Conflict(it)
            if it.counterexample.is_none() && it.condition == Condition::ReceiveValidity);
        if !lacks_a_detour {
            return Ok(found);
        }
        Ok(meter.attempt(STEPS_FOR_A_RUN, monolithic)?.done().unwrap_or(found))
    };
    match encoded.approach {
        Approach::Monolithic => return monolithic(meter),
        Approach::Partitioned(_) => return partitioned(meter),
        Approach::Fastest => {}
    }
    match automaton.location_count() {
        _ if automaton.alphabet.has_families() => partitioned(meter),
        _ if !automaton.has_data() => monolithic(meter),
        _ if automaton.data.fitting.is_some() => partitioned(meter),
        locations if locations <= FEW_LOCATIONS => {
            race_behind(meter, LEAD, &[&with_a_run, &monolithic])
        }
        locations if locations <= MOST_LISTED_LOCATIONS => {
            race_behind(meter, 0, &[&with_a_run, &monolithic])
        }
        _ => monolithic(meter),
    }
}
