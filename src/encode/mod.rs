//! The global automaton as BDDs.

mod actions;
mod blame;
mod bounds;
mod branches;
mod build;
mod defects;
mod dependencies;
mod epsilon;
mod expressions;
mod layout;
mod measure;
mod system;
mod templates;
mod wellformed;

pub use blame::{advise, blame};
pub use branches::{Branch, Branches};
pub use build::{Approach, MOST_LISTED_LOCATIONS, encode, encode_instances};
pub use expressions::Expressions;
pub use layout::{IndexRange, Width, interleave};
pub use measure::expansion_exceeds;
pub use system::System;
pub use templates::{Dimension, Owner, TemplateGenerator};
