//! The global automaton as BDDs.

mod actions;
mod blame;
mod blocks;
mod branches;
mod build;
mod expressions;
mod layout;
mod links;
mod measure;
mod points;
mod suggest;
mod suspects;
mod system;
mod view;
mod wellformed;

pub use blame::{advise, blame};
pub use branches::{Branch, Branches};
pub use build::{Approach, MOST_LISTED_POINTS, encode, encode_instances};
pub use expressions::Expressions;
pub use layout::{Span, Width, interleave};
pub use measure::expansion_exceeds;
pub use suggest::{Owner, Quantity, Suggester};
pub use system::System;
pub use view::View;
