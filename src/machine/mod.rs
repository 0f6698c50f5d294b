//! Builds a role's state machine: its erasure, its subset construction, and machines with registers.
//!
//! This layer uses `protocol` and `support`, and no BDDs. All but `registers` takes a `ListedAutomaton`.
//!
//! - Each machine is deterministic, and its initial state is 0.
//! - It judges nothing: a machine implements its role only if `check` has said yes.

pub mod erasure;
pub mod listed;
pub mod local;
mod minimize;
pub mod registers;
pub mod subsets;
