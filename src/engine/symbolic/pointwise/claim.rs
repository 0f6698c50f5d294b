//! What a summary claims of a role.

use rustc_hash::FxHashMap;

use super::pairs::Node;
use crate::bdd::Bdd;

pub struct Claim {
    /// The members and values of the parameters for which the conditions hold, over `Vars::RIGID`.
    pub cases: Bdd,
    /// The cases among them in which a condition that was not asked may fail.
    pub doubting: Bdd,
    /// For each node, all the data that those cases reach there, and perhaps more.
    pub sets: FxHashMap<Node, Bdd>,
}
