//! Decides the conditions of implementability for one role. Each solver answers a [`Question`] with a
//! [`Finding`].
//!
//! Every condition speaks of two global states of one subset state: the *actual* one, where the protocol
//! is, and an *assumed* one, which the role cannot tell from it. In BDDs they are `STATE` and `OTHER`.
//!
//! | Solver | It holds |
//! |---|---|
//! | `listed` | Subset states or pairs of an automaton whose states are listed |
//! | `monolithic` | The pairs as one BDD, locations included |
//! | `partitioned` | A BDD of data for each pair of locations |
//!
//! `listed` and `partitioned` also verify a machine, which then takes the place of the assumed state. `conformance`
//! has the words for that.
//!
//! This layer uses `machine`, `encode` and those below. It never chooses a solver or a budget.
//!
//! - The protocol has been found well-formed before any question is asked.
//! - A yes rests on an exact fixpoint, or on an invariant that has passed the audit.
//! - A no rests on a pair that is truly reachable.

pub mod conformance;
mod encoded;
pub mod listed;
pub mod monolithic;
pub mod partitioned;
mod precheck;
mod question;

pub use encoded::{Encoded, Partitioned};
pub use precheck::{Obligation, RoleUsage};
pub use question::{
    Condition, Conflict, Counterexample, EndAwareness, Finding, Method, NextAction, Question,
    ShownState, implementability,
};
