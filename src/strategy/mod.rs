//! The engines. Each answers a [`Question`] about one role with a [`Finding`].

pub mod census;
mod instance;
mod model;
pub mod plan;
mod portfolio;
pub mod projector;
mod roles;
pub mod sweep;
mod symbolic;
#[cfg(test)]
pub mod tests;

pub use instance::Instance;
pub use model::Model;
pub use roles::{Outcome, Request};

/// A way to decide implementability. All give the same verdicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// A race of the explicit, the pairs and the symbolic engine, judged by their work.
    #[default]
    Auto,
    /// BDD fixpoints over pairs of global states. It lists neither subsets nor data.
    Symbolic,
    /// All of a role's subset states as one BDD.
    Powerset,
    /// The subset construction, one state at a time.
    Explicit,
    /// The pairs of global states that lie in a common subset state, one at a time.
    Pairs,
}

impl Engine {
    /// Whether it can leave indices and data in bits.
    pub(crate) fn holds_bits(self) -> bool {
        matches!(self, Engine::Auto | Engine::Symbolic)
    }

    /// The name that the command line and JSON use.
    pub fn name(self) -> &'static str {
        match self {
            Engine::Auto => "auto",
            Engine::Symbolic => "symbolic",
            Engine::Powerset => "powerset",
            Engine::Explicit => "explicit",
            Engine::Pairs => "pairs",
        }
    }
}
