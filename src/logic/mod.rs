//! Reasons about integers by linear arithmetic, with everything else as a function of its arguments.
//!
//! A [`Term`] is a linear sum of symbols, and a symbol is a variable or an application. A [`Context`] is a
//! conjunction of facts, and says which values a term can have there. The cost does not depend on the
//! width of any value. This layer uses only `support`.
//!
//! - Every answer is an over-approximation: a value that is ruled out is truly impossible.
//! - A term that speaks of an array stands for each of its elements, so a fact on it holds of all.
//! - Each variable lies within the bounds that it was made with.

mod context;
mod definitions;
mod elimination;
mod formula;
mod terms;
#[cfg(test)]
mod tests;
mod values;

pub use context::{Context, Fact};
pub use formula::{Formula, Relation};
pub use terms::{
    Form, Function, Logic, Substitution, Symbol, Symbols, Term, Variability, too_large,
};
pub use values::Values;
