//! Builds a role's state machine: its erasure, its subset construction, and machines with registers.
//!
//! `given` ties a machine that a user has written to the protocol. This layer uses `protocol` and those below, and no
//! BDDs. All but `registers` and `given` takes a `ListedAutomaton`.
//!
//! - The initial state of each machine is 0. Each is deterministic, but for guards that a user lets overlap.
//! - It judges nothing: a machine implements its role only if `check` has said yes.

pub mod blueprint;
pub mod erasure;
pub mod given;
pub mod listed;
pub mod local;
mod minimize;
mod polish;
pub mod registers;
pub mod subsets;
pub mod tied;
