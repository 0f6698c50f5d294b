//! Fixes the rule for the shape of generated modules and of machines in JSON.
//!
//! Programs are written against those shapes, so these limits are part of the interface, and are never tuned.
//! Those of steps count only the steps of expanding and listing, in `protocol`, and of building a listed role's
//! events. `tests/suite/shapes.rs` pins where they fall, and so also those charges.

/// An expansion that takes no more steps than this is made at once, and is the form that modules come from.
pub const SMALL_EXPANSION: u64 = 500_000;
/// If a role's events are listed within this many steps, its module has a variant for each peer.
pub const LISTED_EVENTS: u64 = 2_000_000;
/// A protocol without data has listed machines and modules if it expands within this many steps.
pub const LISTED_MACHINES: u64 = 8_000_000;
/// A role that receives in a block has a variant for each peer only if the protocol has no more roles than this.
pub const GATHERED_ROLES: usize = 32;
/// Its module is a table only if no gather has more pending sets than this.
pub const GATHERED_STATES: usize = 256;
