//! Reads and writes text as the library does, for a front end that wants to match.

use std::path::Path;

use super::{Error, Options, Warning};
use crate::support::failure::Result;
use crate::support::memory;
pub use crate::support::table::{aligned, mebibytes, seconds};
pub use crate::support::text::printable;
use crate::syntax::input;

/// Reads a text file however it was saved, with lines that end in `\n` and in Unicode's composed form.
///
/// # Errors
/// If the file cannot be read, or is larger than [`Limit::FileSize`](crate::Limit::FileSize).
pub fn read(path: &Path, options: &Options) -> Result<String, Error> {
    let bytes = input::Files::default().read(path, &options.meter()).map_err(Error::unplaced)?;
    let mut warnings = Vec::new();
    let text = input::text_of(&path.display().to_string(), bytes, &mut warnings);
    options.warn(&Warning::all(warnings, &Default::default()));
    Ok(canonical(&text))
}

/// Returns a name in the form in which the library compares names.
pub fn canonical(name: &str) -> String {
    input::canonical(name).into_owned()
}

/// Returns the value of an expression such as `2^64-1`, in decimal.
///
/// # Errors
/// If the text is no expression. The message starts with `source`, which says where it came from.
pub fn evaluate(source: &str, expression: &str, options: &Options) -> Result<String, Error> {
    options.integer(source, expression).map(|value| value.to_string())
}

/// Returns the memory that this process can count on, in MiB, if the system tells.
pub fn installed_memory() -> Option<u64> {
    memory::installed().map(|bytes| bytes >> 20)
}
