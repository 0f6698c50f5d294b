//! Defines the library's interface, and may use every layer below.
//!
//! - A release's items keep working in every later one, so public enums and structs are `#[non_exhaustive]`.
//! - Each call gets its own meter, under the limits of its options.

mod census;
mod diagnostic;
mod document;
mod endpoint;
mod error;
mod generate;
#[cfg(test)]
mod interruption;
mod machine;
mod monitor;
mod options;
mod outline;
mod page;
pub mod phases;
mod protocol;
mod report;
pub mod text;
mod verdict;
mod verification;
mod verify;

pub use census::{Census, RoleCensus};
pub use diagnostic::{Diagnostic, Place, Position};
pub use document::{Document, Subject};
pub use endpoint::Target;
pub use error::{Error, ErrorKind, Warning};
pub use machine::{Export, Format, Machine, Transition};
pub use monitor::{Monitor, Standing};
pub use options::{Options, Progress};
pub use outline::{Name, Outline};
pub use page::Page;
pub use protocol::Protocol;
pub use report::{Counts, Report, Stats};
pub use verdict::{Verdict, Violation};
pub use verification::{Conformance, Mismatch, Verification};
pub use verify::Verify;
