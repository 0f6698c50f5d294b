//! x

mod encoded;
pub mod listed;
pub mod monolithic;
pub mod partitioned;
mod precheck;
mod question;

pub use encoded::{Encoded, Partitioned};
pub use precheck::{Obligation, RoleUsage};
pub use question::{
    Condition, Conflict, Counterexample, EndAwareness, Finding, Method, NextAction, Question,
    ShownState, implementability, replays,
};
