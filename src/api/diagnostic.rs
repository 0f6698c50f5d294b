//! Gives messages about the source as data, for an editor to show.

use crate::support::failure;
use crate::support::source::{Sources, Span};

/// A position lies between two characters of a file. All its numbers count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Position {
    /// It is on this line.
    pub line: usize,
    /// It is before this character of the line.
    pub column: usize,
    /// This is the same column, in the code units of UTF-16.
    pub utf16_column: usize,
}

/// A place is a stretch of a source file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// This is the path by which the file was read.
    pub file: String,
    /// It starts here.
    pub start: Position,
    /// It ends just before this.
    pub end: Position,
}

/// A diagnostic has the parts of an error, a warning, or the cause of a "no".
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// This says in one line what is wrong.
    pub title: String,
    /// Each place that is involved has a remark, which may be empty. The main place comes first.
    pub labels: Vec<(Place, String)>,
    /// Each of these may have several lines.
    pub notes: Vec<String>,
    /// This says what to do.
    pub help: Option<String>,
}

impl Place {
    pub(super) fn new(span: Span, sources: &Sources) -> Place {
        let file = sources.file_of(span);
        let position = |offset: u32| {
            let byte = file.text.floor_char_boundary((offset - file.base) as usize);
            let (line, bytes) = file.line_at(byte);
            let before = &file.text[bytes.start..byte];
            Position {
                line,
                column: before.chars().count() + 1,
                utf16_column: before.encode_utf16().count() + 1,
            }
        };
        Place {
            file: file.name.clone(),
            start: position(span.start),
            end: position(span.end.max(span.start)),
        }
    }
}

impl Diagnostic {
    pub(super) fn new(diagnostic: &failure::Diagnostic, sources: &Sources) -> Diagnostic {
        let failure::Diagnostic { title, labels, notes, help } = diagnostic.clone();
        let labels =
            labels.into_iter().map(|(span, text)| (Place::new(span, sources), text)).collect();
        Diagnostic { title, labels, notes, help }
    }
}
