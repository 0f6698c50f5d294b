//! Chooses what to run, in which order, and for how long. No lower layer does.
//!
//! An engine is a list of `plans`, and `portfolio` races those. `forms` lets `summaries` prove what they can of
//! one [`Instance`], and `roles` asks about the rest. `sweep` covers ranges of parameters, and `smaller` looks
//! for a size that shows a fault. `projector` chooses the form that each machine is made from, `endpoints` the machine behind an endpoint,
//! `guesses` the styles of a machine for all members, and `census` how
//! each fact is counted. `views` has the forms of a role that gathers, and `verification` chooses how a
//! user's machine is verified. All their step counts are in `budgets` and `shapes`.
//!
//! This layer uses `check`, `summary`, `synthesis` and those below.
//!
//! - A choice may cost time, and never changes a verdict.
//! - A choice depends on steps and never on the clock, so it is the same on every run.

pub mod budgets;
pub mod census;
pub mod endpoints;
mod forms;
mod guesses;
mod instance;
mod model;
pub mod plans;
mod portfolio;
pub mod projector;
mod roles;
pub mod shapes;
pub mod smaller;
mod summaries;
pub mod sweep;
#[cfg(test)]
pub mod tests;
pub mod verification;
mod views;

pub use instance::Instance;
pub use model::{Form, Model};
pub use roles::{Outcome, Request, VerdictKind};

/// An engine is a way to decide implementability. All give the same verdicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// It races the explicit, the pairs and the symbolic engine, and judges them by their work.
    #[default]
    Auto,
    /// It takes BDD fixpoints over pairs of global states. It lists neither subsets nor data.
    Symbolic,
    /// It holds all of a role's subset states as one BDD.
    Powerset,
    /// It runs the subset construction, one state at a time.
    Explicit,
    /// It lists the pairs of global states that lie in a common subset state, one at a time.
    Pairs,
}

impl Engine {
    /// Returns the name that the command line and JSON use.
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
