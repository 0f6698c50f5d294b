//! x

mod available;
mod conditions;
pub mod pairs;
pub mod powerset;
pub mod subsets;
