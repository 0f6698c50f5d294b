//! Checks a role on an automaton whose states are listed.
//!
//! `subsets` is the paper's subset construction, `pairs` lists only the pairs of states that share a subset,
//! and `powerset` holds all subsets as one BDD. All three work on the role's erasure, and share `conditions`.
//! `machine` pairs the erasure with the `configurations` of a user's machine.

mod available;
mod conditions;
mod configurations;
pub mod machine;
pub mod pairs;
mod paths;
pub mod powerset;
pub mod subsets;
