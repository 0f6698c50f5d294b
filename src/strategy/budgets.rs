//! Holds every step budget. A budget may cost time, and never changes a verdict.
//!
//! Most name a command, on `scaling/families`, whose steps moved when the budget was halved or
//! doubled. `unstable::phases::steps` counts them.

use crate::reach::{Precision, Schedule};

/// Listing runs alone for this long, so that a small protocol starts no thread and builds no BDD.
/// Halved, `check auction.gt` takes 1.7 times the steps. Doubled, `check hidden-cup.gt` takes 1.9.
pub const fn listing_alone(size: usize) -> u64 {
    10_000 + 6 * size as u64
}
/// A small expansion of indices has this lead over summaries and indices in bits.
/// Doubled, `check load-balancer.gt -D n=3000` takes twice the steps.
pub const EXPANSION_LEAD: u64 = 1_500_000;
/// Without indices, or with blocks, it has only this lead, and they have this one over a large expansion.
/// Doubled, `check sliding-window.gt -D w=64` takes 1.8 times the steps.
pub const SHORT_LEAD: u64 = 300_000;
/// Beside those, a large expansion is given up after this many.
/// Halved, `check hotstuff.gt -D n=200 --network bag` takes 0.4 times the memory.
pub const EXPANSION_CAP: u64 = 12_000_000;
/// A monitor follows the expansion if that takes no more than this.
/// Halved, `monitor gk.gt -D k=20000` takes 2.2 times the steps. Doubled, k = 200000 takes 1.25.
pub const MONITOR_EXPANSION: u64 = 3_000_000;
/// The partitioned solver has this lead over the monolithic one, which is seldom the faster on a short text.
pub const PARTITIONED_LEAD: u64 = 3_000_000;
/// Doubled, `check two-counters.gt -D w=32` takes 1.3 times the steps.
const FIRST_SEARCH: u64 = 25_000;
/// Doubled, `project sliding-window.gt` takes 1.8 times the steps.
const LATER_SEARCH: u64 = 1_000_000;
/// Halved, `check tie-vote.gt -D n=1..10^6` takes 9 times the steps.
const ACCELERATION: u64 = 200_000;
/// One try at the note on the end gets this many. So do bits beside summaries, and each stage of counting.
/// Halved, `check sealed-bid.gt -D n=10` loses some of its note on the roles that cannot tell the end.
pub const SHORT_TASK: u64 = 2_000_000;
/// The roles of an expansion that needed no check share this many for that note.
/// Halved, `check relay-maze.gt -D n=200` loses some of it.
pub const LISTED_END_NOTE: u64 = 200_000;
/// A family's members are read from the exact states if those take this many, and else from an
/// invariant, which may hold more.
pub const MEMBERS: u64 = 1_000_000;
/// A range that is checked at once gets this many for each of its instances, before it goes one by one.
pub const PER_INSTANCE: u64 = 200_000;
/// Listing the pairs of a user's machine gets this many more than a check's listing, by its transitions.
/// Without the constant part, `verify auction.gt` on the projection of Bidder takes three times as long.
pub const fn machine_share(transitions: usize) -> u64 {
    30_000 + 200 * transitions as u64
}
/// The summaries of a user's machine have this lead over bits, and over a listing that has had its first try.
/// Tripled, `verify stencil-mesh.gt` on the projection of W takes 1.5 times as long. Without it, `tls.gt` takes 1.3.
pub const MACHINE_LEAD: u64 = 100_000;
/// In `project`, the machines that BDDs prove have this lead over one that a summary proves. They are mostly shorter.
pub const SYNTHESIS_LEAD: u64 = 30_000_000;
/// Counting subset states as one BDD gets this many for each pair of locations, if that is more
/// than a long task. `info gk.gt -D k=5000` needs three long tasks.
pub const PER_PAIR: u64 = 40;
/// Work that the result can do without gets this many, and a short range gets twice as many.
/// Doubled, `check hotstuff.gt -D n=2..10^6 -D bug=1` takes 1.2 times the steps.
pub const SIDE_SEARCH: u64 = 6_000_000;
/// One try at an invariant, a square, a guess or a run gets this many, and so does counting a short range.
/// Doubled, `check kafka.gt -D n=2..100 -D bug=1` takes 1.9 times the steps.
pub const ATTEMPT: u64 = 60_000_000;
/// The summaries of one role get this many, and so does each of the least instances of a range.
/// Halved, `check hotstuff.gt -D n=2..10^6 --network monobox` takes 0.85 times the steps.
pub const SUMMARY: u64 = 30_000_000;
/// Sample runs get this many, before a summary keeps facts on data.
/// Doubled, `check quorum.gt -D w=32 -D n=10^6 -D tell=0` takes 1.2 times the steps.
pub const FIRST_SAMPLES: u64 = 300_000;
/// Work that may never end gets this many: a count, or a listing beside other solvers.
/// Doubled, `info hidden-modulus.gt -D n=30` takes twice the memory.
pub const LONG_TASK: u64 = 200_000_000;

/// The lower layers get their numbers through this. Its fields say what the private budgets are for.
pub const SCHEDULE: Schedule = Schedule {
    precisions: &Precision::ALL,
    alternates: true,
    first_search: FIRST_SEARCH,
    later_search: LATER_SEARCH,
    invariant: ATTEMPT,
    acceleration: ACCELERATION,
    squaring: ATTEMPT,
    side_search: SIDE_SEARCH,
    end_note: SHORT_TASK,
};
