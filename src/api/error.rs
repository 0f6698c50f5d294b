//! Defines the library's errors and warnings.

use std::fmt;
use std::sync::Arc;

use crate::report::diagnostic::{Severity, render};
use crate::support::failure::{Diagnostic, Failure};
use crate::support::source::Sources;

/// This says what kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is unreadable, ill-formed or unsupported.
    Input,
    /// A limit of time, memory or size was reached.
    Limit,
    /// sympst itself is at fault.
    Fault,
    /// The call needs an implementable protocol, and this one is not.
    NotImplementable,
}

/// An error says why there is no result. It displays with the source lines involved and a hint.
#[derive(Clone)]
#[non_exhaustive]
pub struct Error {
    kind: ErrorKind,
    pub(super) diagnostic: Box<Diagnostic>,
    pub(super) sources: Arc<Sources>,
}

impl Error {
    /// Makes an error of the caller's own, which displays like those of the library.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::placed(kind, Diagnostic::new(message), &Arc::default())
    }

    /// Returns the same error, with this line of advice.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Error {
        self.diagnostic.help = Some(help.into());
        self
    }

    pub(super) fn placed(kind: ErrorKind, diagnostic: Diagnostic, sources: &Arc<Sources>) -> Error {
        Error { kind, diagnostic: Box::new(diagnostic), sources: sources.clone() }
    }

    pub(super) fn of(failure: &Failure, sources: &Arc<Sources>) -> Error {
        let kind = match failure {
            Failure::Invalid(_) => ErrorKind::Input,
            _ if failure.is_limit() => ErrorKind::Limit,
            _ => ErrorKind::Fault,
        };
        Error::placed(kind, failure.diagnostic(), sources)
    }

    /// Makes the error for a failure that points at no source.
    pub(super) fn unplaced(failure: Failure) -> Error {
        Error::of(&failure, &Arc::default())
    }

    /// Returns the kind of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Returns the error in one line.
    pub fn message(&self) -> &str {
        &self.diagnostic.title
    }

    /// Returns the line and the column of its main place, both counted from 1, if it has a place.
    pub fn position(&self) -> Option<(usize, usize)> {
        let place = self.sources.locate(self.diagnostic.labels.first()?.0);
        Some((place.line, place.column))
    }

    /// Returns its parts, with all its places.
    pub fn diagnostic(&self) -> super::Diagnostic {
        super::Diagnostic::new(&self.diagnostic, &self.sources)
    }

    /// Writes the error as it displays, and if asked for, in a terminal's colours.
    pub fn render(&self, colour: bool) -> String {
        let severity =
            if self.kind == ErrorKind::Limit { Severity::Undecided } else { Severity::Error };
        render(&self.diagnostic, severity, &self.sources, colour)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind)
            .field("text", &self.render(false))
            .finish()
    }
}

impl std::error::Error for Error {}

/// A warning is what looks like a slip in the input. It displays with its place.
#[derive(Clone)]
#[non_exhaustive]
pub struct Warning {
    diagnostic: Diagnostic,
    sources: Arc<Sources>,
}

impl Warning {
    pub(super) fn all(diagnostics: Vec<Diagnostic>, sources: &Arc<Sources>) -> Vec<Warning> {
        let warning = |diagnostic| Warning { diagnostic, sources: sources.clone() };
        diagnostics.into_iter().map(warning).collect()
    }

    /// Returns its parts, with all its places.
    pub fn diagnostic(&self) -> super::Diagnostic {
        super::Diagnostic::new(&self.diagnostic, &self.sources)
    }

    /// Writes the warning as it displays, and if asked for, in a terminal's colours.
    pub fn render(&self, colour: bool) -> String {
        render(&self.diagnostic, Severity::Warning, &self.sources, colour)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl fmt::Debug for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Warning").field(&self.diagnostic.title).finish()
    }
}
