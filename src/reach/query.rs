//! How invariants and a search take turns on one question.

use super::Precision;
use crate::bdd::Ops;
use crate::support::attempt::Attempt;
use crate::support::failure::Result;

/// An invariant's first allowance. One that needs more is tried again later, with four times as much.
const STEPS_FOR_A_INVARIANT: u64 = 40_000_000;
/// The search gets as many steps as the invariant before it took, and at least this many.
const STEPS_FOR_A_SEARCH: u64 = 1_000_000;
/// Before any invariant, it looks for a fault near the start for this many steps.
const FIRST_SEARCH: u64 = 50_000;

/// Which invariants are tried, and when.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub precisions: &'static [Precision],
    /// Whether the search has a turn before each invariant. It has the last turn in any case.
    pub alternates: bool,
}

impl Schedule {
    pub const ALTERNATING: Schedule = Schedule { precisions: &Precision::ALL, alternates: true };
    pub const INVARIANTS_FIRST: Schedule = Schedule { alternates: false, ..Schedule::ALTERNATING };
    pub const SEARCH_ONLY: Schedule = Schedule { precisions: &[], alternates: false };

    /// The schedule of an inquiry that has been given its coarse invariant.
    pub fn after_the_coarse(self) -> Schedule {
        let finer = self.precisions.strip_prefix(&[Precision::Coarse]);
        Schedule { precisions: finer.unwrap_or(self.precisions), ..self }
    }
}

/// A question that an invariant can answer with "no fault", and a search either way. After a failure of a
/// method that changes it, it must be dropped.
pub trait Query: Sync {
    /// What an invariant claims of some cases.
    type Claim;

    fn is_settled(&self) -> bool;

    /// Makes invariants. This is an attempt that may be given up, so it changes nothing.
    fn find_invariants(&self, ops: Ops, precision: Precision) -> Result<Vec<Self::Claim>>;

    /// Settles the cases of a claim, which must be audited before a yes rests on it.
    fn accept(&mut self, ops: Ops, claim: Self::Claim) -> Result<()>;

    /// Takes the search a little further.
    fn search(&mut self, ops: Ops) -> Result<()>;
}

/// Works on the inquiry until it is settled. `observe` sees it after each whole change.
pub fn settle<I: Query>(
    ops: Ops,
    query: &mut I,
    schedule: Schedule,
    mut observe: impl FnMut(&I),
) -> Result<()> {
    let meter = ops.meter;
    let (mut untried, mut allowance) = (schedule.precisions, STEPS_FOR_A_INVARIANT);
    let mut steps_for_search = FIRST_SEARCH;
    loop {
        let until = match untried {
            [] => u64::MAX,
            _ if schedule.alternates => meter.spent() + steps_for_search,
            _ => 0,
        };
        while !query.is_settled() && meter.spent() < until {
            query.search(ops)?;
            observe(query);
        }
        let Some(&precision) = untried.first().filter(|_| !query.is_settled()) else {
            return Ok(());
        };
        let before = meter.spent();
        let summarised = ops.attempt(allowance, |ops| query.find_invariants(ops, precision))?;
        steps_for_search = STEPS_FOR_A_SEARCH.max(meter.spent() - before);
        match summarised {
            Attempt::OutOfSteps => allowance = allowance.saturating_mul(4),
            Attempt::TooLarge(_) => untried = &untried[1..],
            Attempt::Done(claims) => {
                untried = &untried[1..];
                for claim in claims {
                    query.accept(ops, claim)?;
                    observe(query);
                }
            }
        }
    }
}
