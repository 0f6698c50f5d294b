//! Holds every step budget.

use crate::reach::{Precision, Schedule};

pub const fn listing_alone(size: usize) -> u64 {
    10_000 + 6 * size as u64
}
pub const LISTING_CAP: u64 = 1 << 27;
pub const EXPANSION_LEAD: u64 = 1_000_000;
pub const EXPANSION_CAP: u64 = 12_000_000;
pub const MONITOR_EXPANSION: u64 = 3_000_000;
pub const PARTITIONED_LEAD: u64 = 3_000_000;
const FIRST_SEARCH: u64 = 25_000;
const LATER_SEARCH: u64 = 1_000_000;
const ACCELERATION: u64 = 200_000;
pub const LISTED_END_NOTE: u64 = 200_000;
const END_NOTE: u64 = 2_000_000;
pub const MEMBERS: u64 = 1_000_000;
pub const PER_INSTANCE: u64 = 200_000;
pub const PER_PAIR: u64 = 40;
pub const SIDE_SEARCH: u64 = 6_000_000;
pub const ATTEMPT: u64 = 60_000_000;
pub const LONG_TASK: u64 = 200_000_000;

/// The lower layers get their numbers through this.
pub const SCHEDULE: Schedule = Schedule {
    precisions: &Precision::ALL,
    alternates: true,
    first_search: FIRST_SEARCH,
    later_search: LATER_SEARCH,
    invariant: ATTEMPT,
    acceleration: ACCELERATION,
    squaring: ATTEMPT,
    side_search: SIDE_SEARCH,
    end_note: END_NOTE,
};
