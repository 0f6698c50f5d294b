//! x

mod encoded;
pub mod listed;
pub mod monolithic;
pub mod partitioned;
mod precheck;
mod question;

pub use encoded::{Encoded, Listing, situation};
pub use precheck::{Exposure, Profile};
pub use question::{
    Condition, Conflict, Course, Doubt, Finding, Method, Prospect, Question, Situation,
    implementability, replays,
};
