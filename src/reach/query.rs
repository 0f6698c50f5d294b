//! Lets invariants and an exact search take turns on one query.

use super::templates::Precision;
use crate::bdd::Ops;
use crate::support::attempt::Attempt;
use crate::support::failure::Result;

/// The caller says here which invariants are tried, and how many steps each kind of work gets.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub precisions: &'static [Precision],
    /// The search has a turn before each invariant if this is set. It has the last turn in any case.
    pub alternates: bool,
    /// The search's first turn is this long.
    pub first_search: u64,
    /// A later turn is as long as the invariant before it took, and at least this long.
    pub later_search: u64,
    /// An invariant gets this many steps. One that needs more is tried again with four times as many.
    pub invariant: u64,
    /// One doubling of a cycle gets this many, or as many as the search has spent on stepping.
    pub acceleration: u64,
    /// One squaring of a monolithic relation gets at most this many, until the fixpoint has taken more.
    pub squaring: u64,
    /// A search that the verdict can do without gets this many.
    pub side_search: u64,
    /// The search for the members that cannot tell the end gets this many.
    pub end_note: u64,
}

/// An invariant can answer a query with "no bad state", and a search can answer it either way. If a method
/// that changes the query fails, the query must be dropped.
pub trait Query: Sync {
    /// An invariant claims this of some cases.
    type Claim;

    fn is_settled(&self) -> bool;

    /// This runs as an attempt that may be given up, so it changes nothing.
    fn find_invariant(&self, ops: Ops, precision: Precision) -> Result<Option<Self::Claim>>;

    /// Settles the cases of a claim, which must be audited before a yes rests on it.
    fn accept(&mut self, ops: Ops, claim: Self::Claim) -> Result<()>;

    /// Takes the search a little further.
    fn search(&mut self, ops: Ops) -> Result<()>;
}

/// Works on the query until it is settled. `observe` sees it after each whole change.
pub fn settle<Q: Query>(
    ops: Ops,
    query: &mut Q,
    schedule: Schedule,
    mut observe: impl FnMut(&Q),
) -> Result<()> {
    let meter = ops.meter;
    let Schedule { precisions: mut untried, invariant: mut allowance, .. } = schedule;
    let mut turn = schedule.first_search;
    loop {
        let until = match untried {
            [] => u64::MAX,
            _ if schedule.alternates => meter.spent() + turn,
            _ => 0,
        };
        while !query.is_settled() && meter.spent() < until {
            query.search(ops)?;
            observe(query);
        }
        if query.is_settled() {
            return Ok(());
        }
        let before = meter.spent();
        let attempt = ops.attempt(allowance, |ops| query.find_invariant(ops, untried[0]))?;
        turn = schedule.later_search.max(meter.spent() - before);
        match attempt {
            Attempt::OutOfSteps => allowance = allowance.saturating_mul(4),
            Attempt::TooLarge(_) | Attempt::Done(_) => untried = &untried[1..],
        }
        if let Some(claim) = attempt.done().flatten() {
            query.accept(ops, claim)?;
            observe(query);
        }
    }
}
