//! Defines the limits of size, and the refusal that each one gives.

use super::failure::{Diagnostic, Failure};
use super::source::Span;

/// Past a limit of size, the answer is "undecided".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// It limits the size of a file, in MiB.
    FileSize,
    /// It limits how deep brackets, binders, blocks, operators and calls may nest.
    Nesting,
    /// It limits how many terms and transitions definitions, sums and calls may expand to.
    Expansion,
    /// It limits the size of an integer, in bits.
    IntegerBits,
    /// It limits how many states and transitions may be listed for a protocol with data.
    Listed,
    /// It limits the size of a BDD of the powerset engine, in nodes.
    Nodes,
    /// It limits how many instances of a range of parameters may be checked one by one.
    Instances,
}

impl Limit {
    pub(crate) const ALL: [Limit; 7] = [
        Limit::FileSize,
        Limit::Nesting,
        Limit::Expansion,
        Limit::IntegerBits,
        Limit::Listed,
        Limit::Nodes,
        Limit::Instances,
    ];

    /// Returns the value that holds unless another is set.
    pub const fn default_value(self) -> u64 {
        match self {
            Limit::FileSize => 256,
            Limit::Nesting => 10_000,
            Limit::Expansion => 16_000_000,
            Limit::IntegerBits => 4096,
            Limit::Listed => 4_000_000,
            Limit::Nodes => 4_000_000,
            Limit::Instances => 10_000,
        }
    }

    /// Returns the flag of the command line that sets it, and that errors name.
    pub fn flag(self) -> &'static str {
        match self {
            Limit::FileSize => "--max-file-size",
            Limit::Nesting => "--max-nesting",
            Limit::Expansion => "--max-expansion",
            Limit::IntegerBits => "--max-integer-bits",
            Limit::Listed => "--max-listed",
            Limit::Nodes => "--max-nodes",
            Limit::Instances => "--max-instances",
        }
    }
}

/// It has a value for each [`Limit`].
#[derive(Clone, Copy, Debug)]
pub struct Limits([u64; Limit::ALL.len()]);

impl Default for Limits {
    fn default() -> Self {
        Limits(Limit::ALL.map(Limit::default_value))
    }
}

impl Limits {
    /// Identifiers have 32 bits, and a limit leaves room for those that the source itself needs.
    const HIGHEST: u64 = 1 << 31;

    pub fn get(&self, limit: Limit) -> usize {
        self.0[limit as usize] as usize
    }

    pub fn set(&mut self, limit: Limit, value: u64) {
        self.0[limit as usize] = value.min(Self::HIGHEST);
    }

    /// Returns the refusal for passing `limit`, at a place if there is one.
    pub fn refuse(&self, limit: Limit, place: Option<Span>) -> Failure {
        let (value, flag) = (self.get(limit), limit.flag());
        let (title, advice) = match limit {
            Limit::FileSize => (format!("the file is larger than the limit of {value} MiB"), ""),
            Limit::Nesting => (format!("nesting is deeper than the limit of {value} levels"), ""),
            Limit::Expansion => (
                format!("the protocol's expansion passes the limit of {value} terms"),
                "try smaller sizes, hold large ranges as data, or ",
            ),
            Limit::IntegerBits => {
                (format!("an integer is larger than the limit of {value} bits"), "")
            }
            Limit::Listed => (
                format!(
                    "the data is too large to list: the limit is {value} states and transitions"
                ),
                "`check --engine symbolic` and `monitor` list nothing; use them, or ",
            ),
            Limit::Instances => (
                format!(
                    "more instances than the limit of {value} would have to be checked one by one"
                ),
                "narrow the range, or ",
            ),
            Limit::Nodes => (
                format!("a BDD of the powerset engine passes the limit of {value} nodes"),
                "use `--engine symbolic`, or ",
            ),
        };
        let mut why = Diagnostic::new(title).help(format!("{advice}raise the limit with {flag}"));
        why.labels.extend(place.map(|span| (span, "the limit is reached here".to_owned())));
        Failure::too_large(why)
    }
}
