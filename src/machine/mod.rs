//! A role's state machine: built, minimised and stepped.  All but `registers` needs a listed automaton.

pub mod erasure;
pub mod listed;
pub mod local;
mod minimize;
pub mod registers;
pub mod subsets;
