//! Provides what every layer needs: source places, failures, limits, integers, and the meter of work.
//!
//! It uses no other layer.
//!
//! - Every long loop charges a [`meter::Meter`], and its steps are the same on every run.
//! - Work that may be given up changes nothing that it shares. See [`attempt`].

pub mod attempt;
pub mod failure;
pub mod graph;
pub mod integer;
#[cfg(test)]
pub mod interruption;
pub mod kind;
pub mod lazy;
pub mod limits;
pub mod memory;
pub mod meter;
pub mod parallel;
pub mod resources;
pub mod source;
pub mod sum;
pub mod table;
pub mod text;

/// This set numbers its elements in the order of their insertion.
pub type Interner<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;

/// Declares 32-bit identifiers that cannot be mistaken for one another.
macro_rules! identifiers {
    ($($(#[$doc:meta])* $name:ident;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index as u32)
            }
        }

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )+};
}
pub(crate) use identifiers;

/// Runs one level of a recursion whose depth the input decides, on a stack that grows as needed.
pub fn recurse<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

/// "1 state", "2 states".
pub fn counted(count: impl std::fmt::Display, noun: &str) -> String {
    let count = count.to_string();
    let ending = if count == "1" { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
