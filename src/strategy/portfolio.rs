//! `auto`: races between methods, judged by work and not by time.

use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::meter::Meter;
use crate::support::parallel::{Runner, race};

/// Listing goes first, for this many steps and some more for each state and transition.
const HEAD_START: u64 = 10_000;
const HEAD_START_PER_ENTRY: u64 = 6;
/// Beside other methods, listing takes no more steps than this, which bounds its memory.
const LONGEST_LISTING: u64 = 1 << 27;

/// The result of whichever method needs the fewest steps. `listing` first has a try by itself, in
/// proportion to `size`, so that small protocols start no thread and build no BDD.
pub fn either<T: Send>(
    size: usize,
    meter: &Meter,
    listing: Runner<T>,
    others: &[Runner<T>],
) -> Result<T> {
    let head_start = HEAD_START + HEAD_START_PER_ENTRY * size as u64;
    let bounded = |meter: &Meter| bounded(meter, listing);
    match meter.attempt(head_start, listing)? {
        Attempt::Done(result) => Ok(result),
        Attempt::TooLarge(_) => race(meter, others),
        Attempt::OutOfSteps => match race(meter, &[others, &[&bounded]].concat()) {
            Err(refusal @ Failure::TooLarge(_)) => unless_too_large(listing(meter))?.ok_or(refusal),
            result => result,
        },
    }
}

/// Runs a method that lists, beside others.
pub fn bounded<T>(meter: &Meter, listing: Runner<T>) -> Result<T> {
    let refusal = || Failure::too_large(Diagnostic::new("listing takes too long"));
    meter.attempt(LONGEST_LISTING, listing)?.or_refuse(refusal)
}
