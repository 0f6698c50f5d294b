//! From terms to the global automaton, and its well-formedness.
//!
//! Each language is first expanded into a `graph::Graph` of closed terms, which `flatten` turns
//! into the automaton.

pub mod algebra;
pub mod alphabet;
pub mod automaton;
mod candidates;
pub mod data;
pub mod defect;
pub mod document;
pub mod elaborate;
mod flatten;
mod graph;
pub mod roles;

pub mod listing;
pub mod liveness;
pub mod network;

pub mod share;
