//! Holds a file that has been parsed.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::{Error, Options, Warning};
use crate::protocol::document::{self, Input};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;
use crate::support::source::Sources;
use crate::support::text::printable;
use crate::syntax::{Language, input};

/// A document is a parsed file and all that it imports. It may hold several protocols, and can be given other
/// parameters without being read again: see [`Protocol::new`](crate::Protocol::new).
#[derive(Clone)]
#[non_exhaustive]
pub struct Document {
    /// Reports call the file so.
    pub(super) file: String,
    pub(super) terms: document::Document,
    pub(super) sources: Arc<Sources>,
    pub(super) warnings: Vec<Warning>,
}

impl Document {
    /// Reads a file.
    ///
    /// # Errors
    /// If a file cannot be read or parsed, or lacks the protocol that the options name.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Document, Error> {
        let path = path.as_ref();
        let file = path.display().to_string();
        Document::load(&file, Some(path), options, |meter| options.reading.files.read(path, meter))
    }

    /// Reads a stream, which reports call `name`. The name `-` stands for standard input.
    ///
    /// # Errors
    /// As for [`Document::open`].
    pub fn read(name: &str, stream: impl Read, options: &Options) -> Result<Document, Error> {
        let what = if name == "-" { "standard input" } else { name };
        Document::load(name, None, options, |meter| input::read(stream, what, meter))
    }

    fn load(
        file: &str,
        path: Option<&Path>,
        options: &Options,
        bytes: impl FnOnce(&Meter) -> Result<Vec<u8>>,
    ) -> Result<Document, Error> {
        let meter = options.meter();
        let (mut sources, mut warnings) = (Sources::default(), Vec::new());
        let terms = bytes(&meter).and_then(|bytes| {
            let input = Input { name: shown(file), path, bytes };
            document::Document::parse(input, &options.reading, &mut sources, &mut warnings, &meter)
        });
        let sources = Arc::new(sources);
        let warnings = Warning::all(warnings, &sources);
        options.warn(&warnings);
        let terms = terms.map_err(|failure| Error::of(&failure, &sources))?;
        Ok(Document { file: file.to_owned(), terms, sources, warnings })
    }

    /// Lists the names of its protocols. A Scribble file whose protocols are all `aux` has none.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.terms.names()
    }

    /// Returns the language that it was read as.
    pub fn language(&self) -> Language {
        self.terms.language()
    }

    /// Lists the decoded text of the file, and then that of each file that it imports.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.sources.files().iter().map(|file| file.text.as_str())
    }

    /// Lists the path of each of those files, which [`Options::supply`] takes with its text.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.sources.files().iter().map(|file| file.name.as_str())
    }

    /// Lists what looks like a slip in the text.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Makes a document for each of its protocols.
    pub fn split(self) -> Vec<Document> {
        let Document { file, terms, sources, warnings } = self;
        let part = |terms| Document {
            file: file.clone(),
            terms,
            sources: sources.clone(),
            warnings: warnings.clone(),
        };
        terms.split().map(part).collect()
    }

    /// Makes sure that it holds just one protocol.
    ///
    /// # Errors
    /// If it holds several, or only `aux` ones. The error names them.
    pub fn expect_one(&self) -> Result<(), Error> {
        self.terms.expect_one().map_err(|failure| self.error(&failure))
    }

    /// Makes sure that it has this parameter.
    ///
    /// # Errors
    /// If it has not. The error names those that it has.
    pub fn expect_parameter(&self, name: &str) -> Result<(), Error> {
        self.terms.expect_parameter(name).map_err(|failure| self.error(&failure))
    }

    fn error(&self, failure: &Failure) -> Error {
        Error::of(failure, &self.sources)
    }

    /// Returns what reports say that they are about: its first protocol, with the parameters of `options`.
    pub fn subject(&self, options: &Options) -> Subject {
        let settings =
            self.terms.settings(&options.reading.defines, &options.meter()).unwrap_or_default();
        Subject {
            file: self.file.clone(),
            protocol: self.names().next().unwrap_or_default().to_owned(),
            is_named: self.language() == Language::Scribble,
            int_bits: self.terms.int_bits(&options.meter()).unwrap_or_default(),
            parameters: settings.into_iter().map(|(name, values)| (name, values.short())).collect(),
        }
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("file", &self.file).finish_non_exhaustive()
    }
}

fn shown(file: &str) -> &str {
    if file == "-" { "stdin" } else { file }
}

/// A subject is the file and the protocol that a report is about. It displays as the report's title.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subject {
    pub(super) file: String,
    pub(super) protocol: String,
    /// The protocol has a name of its own, rather than that of its file.
    is_named: bool,
    /// An integer has this many bits, if the notation means integers without bounds.
    pub(super) int_bits: Option<usize>,

    /// Each parameter has its value or its range.
    pub(super) parameters: Vec<(String, String)>,
}

impl Subject {
    /// Names a file whose protocols are not known.
    pub fn of_file(file: &str) -> Subject {
        Subject {
            file: file.to_owned(),
            protocol: document::stem(file),
            is_named: false,
            int_bits: None,
            parameters: Vec::new(),
        }
    }

    /// Lists each parameter with its value, or with its range as `low..high`. One that follows from a range is left out.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = if self.is_named { format!(" ({})", self.protocol) } else { String::new() };
        f.write_str(&printable(&format!("{}{name}", shown(&self.file))))
    }
}
