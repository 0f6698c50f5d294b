//! Turns terms into the global automaton, and defines the networks.
//!
//! `elaborate` expands a file into a graph of closed terms, with its indices expanded, in bits or symbolic, and
//! `flatten` makes the automaton of that. `data` and `algebra` hold its expressions, and `listing` lists its states.
//! `blocks` has the rules of concurrent messages, and `execution` plays a run on a network.
//!
//! This layer uses `syntax` and `support`.
//!
//! - Each location can be reached from the initial one along arrows, and a dead variable is in no state.
//! - An automaton without data has been found well-formed. One with data has not, until it is listed or encoded.
//! - The steps that it charges decide the shape of generated modules, so they must not change.

pub mod algebra;
pub mod alphabet;
pub mod automaton;
pub mod blocks;
mod candidates;
pub mod data;
pub mod defect;
pub mod document;
pub mod elaborate;
mod ending;
pub mod execution;
pub mod extents;
mod flatten;
mod graph;
pub mod guest;
pub mod roles;

pub mod listing;
pub mod liveness;
pub mod network;

pub mod share;
