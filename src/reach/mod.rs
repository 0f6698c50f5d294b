//! Fixpoints over a graph whose nodes are listed, and whose data is BDDs.
//!
//! There are two solvers. A [`Invariant`] holds all that can be reached and perhaps more, and takes a
//! number of rounds that does not depend on the width of the data. A [`Search`] holds only what can
//! be reached, at every moment, and knows a path to it. Both act where a set has grown by coming
//! round a cycle: the first widens it, and the second takes that cycle any number of times at once.
//! No yes rests on an invariant before the [`audit`] has confirmed it.

mod acceleration;
pub mod audit;
mod invariant;
mod monolithic;
mod query;
mod search;
mod step;
mod templates;
mod worklist;

pub use invariant::{Invariant, Widening};
pub use monolithic::{Layers, Reachability, Relation, TransitionRelation, Visit};
pub use query::{Query, Schedule, settle};
pub use search::{ArrowKind, PathStep, Search};
pub use step::Step;
pub use templates::{Precision, Template, Templates};

use std::hash::Hash;
use std::sync::Arc;

use crate::bdd::Ops;
use crate::support::failure::Result;

pub trait Flow {
    type Node: Clone + Eq + Hash;

    /// The ways on from a node. A solver asks once, when it first gets there.
    fn arrows(&self, ops: Ops, node: &Self::Node) -> Result<Vec<(Arc<Step>, Self::Node)>>;
}
