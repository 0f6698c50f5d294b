//! Computes least fixpoints: the sets that a transition relation reaches.
//!
//! [`Reachability`] takes one monolithic relation, and squares it. The other two solvers take a [`Flow`], whose
//! nodes are listed and whose data is BDDs. A [`Search`] is exact, and accelerates cycles. An [`Invariant`]
//! widens round cycles, so its rounds do not depend on the width of the data. [`settle`] lets the two take
//! turns on one query.
//!
//! This layer uses `bdd` and `support`. It knows nothing of protocols, and its callers give it its budgets.
//!
//! - A search holds only what can be reached, at every moment, and knows a path to it.
//! - An invariant holds all that can be reached. No yes rests on one before the [`audit`] has confirmed it.
//! - A set at a node ranges over the variables that its steps move, and over `FROZEN`.

mod acceleration;
pub mod audit;
mod invariant;
mod monolithic;
mod query;
mod search;
mod step;
mod templates;
#[cfg(test)]
mod tests;
mod worklist;

pub use invariant::{Invariant, Widening};
pub use monolithic::{Layers, Reachability, Segment, Visit};
pub use query::{Query, Schedule, settle};
pub use search::{ArrowKind, PathStep, Search};
pub use step::{Step, TransitionRelation};
pub use templates::{Precision, Template, Templates};

use std::hash::Hash;
use std::sync::Arc;

use crate::bdd::Ops;
use crate::support::failure::Result;

/// Each arrow from a node is a step on the data, and the node that it leads to.
pub type Arrows<N> = Vec<(Arc<Step>, N)>;

/// A flow is a graph whose arrows act on data.
pub trait Flow {
    type Node: Clone + Eq + Hash;

    /// Lists the arrows from a node. A solver asks once, when it first gets there.
    fn arrows(&self, ops: Ops, node: &Self::Node) -> Result<Arrows<Self::Node>>;
}

/// This is a flow whose arrows are all made beforehand.
pub type Graph<N> = rustc_hash::FxHashMap<N, Arrows<N>>;

impl<N: Clone + Eq + Hash> Flow for Graph<N> {
    type Node = N;

    fn arrows(&self, _: Ops, node: &N) -> Result<Arrows<N>> {
        Ok(self.get(node).cloned().unwrap_or_default())
    }
}
