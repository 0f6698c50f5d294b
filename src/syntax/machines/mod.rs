//! Reads the machine of a role that someone has written, in any format.
//!
//! Each format has a reader that fills a `draft`, and all share the `parser` of transitions. No reader knows the
//! protocol, so names stay text until `machine::given` ties them to it.

mod dot;
mod draft;
mod expression;
mod json;
mod kmc;
mod local_type;
mod owners;
mod parser;
mod scribble;
mod text;
pub mod written;

pub use self::draft::{not_deterministic, too_many_transitions};
pub use self::owners::for_role;

use self::written::WrittenMachine;
use super::scanner::{Dialect, Kind, Scanner};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};

#[derive(Clone, Copy)]
enum Format {
    Json,
    Text,
    LocalType,
    Dot,
    Kmc,
    Scribble,
}

/// Reads all machines of a file. KMC's format numbers the roles, so `roles` lists their names if that is asked.
pub fn read(
    file: &SourceFile,
    roles: impl FnOnce() -> Vec<String>,
    meter: &Meter,
) -> Result<Vec<WrittenMachine>> {
    meter.announce("reading a machine");
    let machines = match Format::of(&file.text) {
        Format::Json => json::read(file, meter)?,
        Format::Text => text::read(file, meter)?,
        Format::LocalType => local_type::read(file, meter)?,
        Format::Dot => dot::read(file, meter)?,
        Format::Kmc => kmc::read(file, roles(), meter)?,
        Format::Scribble => scribble::read(file, meter)?,
    };
    if machines.is_empty() {
        let help = "write what `sympst project` prints, or DOT, KMC's format or local Scribble";
        return Err(Diagnostic::new(format!("{} holds no machine", file.name)).help(help).into());
    }
    Ok(machines)
}

impl Format {
    /// Tells the format by the text alone, since tools differ in their extensions.
    fn of(text: &str) -> Format {
        let first = |dialect: Dialect| {
            let mut scanner = Scanner::new(text, 0, dialect);
            let tokens = std::iter::repeat_with(move || scanner.token());
            tokens.skip_while(|token| token.kind == Kind::Pragma).map(|token| token.text)
        };
        let start = |dialect: Dialect| Vec::from_iter(first(dialect).take(3));
        if matches!(start(Dialect::Kmc)[..], [".", "outputs", _]) {
            return Format::Kmc;
        }
        match start(Dialect::Dot)[..] {
            ["digraph", "{", _] | ["digraph", _, "{"] | ["strict", "digraph", _] => {
                return Format::Dot;
            }
            ["{", key, _] | ["[", "{", key] if key.starts_with(['"', '}']) => return Format::Json,
            _ => {}
        }
        if text::has_a_heading(text) {
            return Format::Text;
        }
        // A local type has a mark between a role and a message, where Scribble has a word.
        let is_telling = |word: &&str| matches!(*word, "!" | "?" | ";" | "protocol" | "");
        match first(Dialect::Scribble).find(is_telling) {
            Some(";" | "protocol") => Format::Scribble,
            _ => Format::LocalType,
        }
    }
}

/// Returns the place of a slice of the file's text.
fn span_of(file: &SourceFile, part: &str) -> Span {
    let start = file.base + (part.as_ptr().addr() - file.text.as_ptr().addr()) as u32;
    Span { start, end: start + part.len() as u32 }
}
