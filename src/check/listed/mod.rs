//! Checks a role on an automaton whose states are listed.
//!
//! `subsets` is the paper's subset construction, `pairs` lists only the pairs of states that share a subset,
//! and `powerset` holds all subsets as one BDD. All three work on the role's erasure, and share `conditions`.

mod available;
mod conditions;
pub mod pairs;
pub mod powerset;
pub mod subsets;
