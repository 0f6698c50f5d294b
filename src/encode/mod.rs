//! Encodes the global automaton as BDDs, and finds it well-formed.
//!
//! `layout` gives each value its bits, `actions` and `expressions` make the relations, and `build` joins them
//! into a [`System`]. With data, an `UncheckedSystem` comes first, and `wellformed` proves that no run
//! reaches one of its `defects`. `templates` suggests what invariants should try, here and in `check`.
//!
//! This layer uses `protocol`, `bdd` and `reach`. Its caller chooses between the proofs, and gives the budgets.
//!
//! - `System::states` holds every reachable state, no step leaves it, and it holds no defect.
//! - A set says nothing of dead slots and unused fields, so only canonical sets can be counted.
//! - Every set may also range over `PARAMETER`.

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
pub use build::{MOST_LISTED_LOCATIONS, unchecked, without_data};
pub use expressions::{Expressions, Hints};
pub use layout::{IndexRange, Layout, WaitingBits, Width, interleave};
pub use measure::expansion_exceeds;
pub use system::System;
pub use templates::{Dimension, Owner, TemplateGenerator};
