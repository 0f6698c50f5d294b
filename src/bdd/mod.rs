//! Holds sets and relations as binary decision diagrams. No other layer names biodivine.
//!
//! Every variable has a kind, in [`Vars`], and comments say what a BDD "ranges over" by those kinds. Any set may
//! also range over `FROZEN`. This layer uses only `support`.
//!
//! - Each operation is charged to a meter, and can be stopped midway.
//! - A copy of a variable lies right below it, so renaming one to another keeps the order.

mod bitvector;
mod linear;
mod ops;
mod product;
mod region;
mod space;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use biodivine_lib_bdd::BddNode;

pub use bitvector::BitVector;
pub use linear::Linear;
pub use ops::Ops;
pub use space::{Bit, Field, Space, Valuation, Vars};

/// This is a set of valuations of the variables of one [`Space`]. Clones share their nodes.
#[derive(Clone, Debug)]
pub struct Bdd(Arc<biodivine_lib_bdd::Bdd>);

impl Bdd {
    fn new(nodes: biodivine_lib_bdd::Bdd) -> Bdd {
        Bdd(Arc::new(nodes))
    }

    pub fn is_full(&self) -> bool {
        self.0.is_true()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_false()
    }

    pub fn nodes(&self) -> usize {
        self.0.size()
    }

    pub fn not(&self) -> Bdd {
        Bdd::new(self.0.not())
    }
}

/// Tells whether each node comes after its children, tests an earlier variable than they do, has two
/// different ones, and is like no other node. The first two are the terminals.
fn is_canonical(nodes: &[BddNode]) -> bool {
    let mut seen = rustc_hash::FxHashSet::with_capacity_and_hasher(nodes.len(), Default::default());
    nodes.iter().enumerate().skip(2).all(|(position, node)| {
        let children = [node.low_link, node.high_link].map(|child| child.to_index());
        let is_ordered = children.iter().all(|&it| it < position && nodes[it].var > node.var);
        is_ordered && node.low_link != node.high_link && seen.insert(*node)
    })
}
