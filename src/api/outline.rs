//! Answers an editor's questions about the names of a file.

use std::fmt;
use std::path::Path;

use super::{Error, Options, Place};
use crate::support::source::{Sources, Span};
use crate::syntax::index::{Entity, Index, NameKind};
use crate::syntax::{Language, input};

/// An outline has the names of a file and of all that it imports. A file with errors has one too, so that it can serve
/// while someone types.
///
/// Lines and columns are those of a [`Position`](crate::Position) in the file itself.
#[non_exhaustive]
pub struct Outline(Index);

/// This is what a name stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Name {
    /// This is the name itself. That of an import is empty.
    pub text: String,
    /// It stands for this kind of thing.
    pub kind: NameKind,
    /// This is the text that declares it, without any body, such as `var votes: 0..n = 0`.
    pub declaration: String,
    /// The name stands here in its declaration. If it needs none, this is its first mention.
    pub place: Place,
    /// This is the whole declaration, with any body.
    pub extent: Place,
}

impl Outline {
    /// Reads a file.
    ///
    /// # Errors
    /// If the file cannot be read at all.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Outline, Error> {
        let (path, reading, meter) = (path.as_ref(), &options.reading, &options.meter());
        let bytes = reading.files.read(path, meter).map_err(Error::unplaced)?;
        let (mut sources, name) = (Sources::default(), path.display().to_string());
        let source = input::add_file(&mut sources, &name, bytes, &mut Vec::new())
            .map_err(Error::unplaced)?;
        let language =
            reading.language.unwrap_or_else(|| Language::detect(Some(path), &source.text));
        Ok(Outline(Index::new(sources, language, Some(path), &reading.files, meter)))
    }

    /// Tells whether it is a `.gt` file that has only declarations, for other files to import.
    pub fn is_a_library(&self) -> bool {
        self.0.is_a_library
    }

    /// Lists the parameters, types, definitions, roles and loops of the file itself. Each comes before those in its extent.
    pub fn names(&self) -> Vec<Name> {
        self.0.outline().into_iter().map(|entity| self.name(entity)).collect()
    }

    /// Lists the places at which the file itself names an import, each with the path of that file.
    pub fn imports(&self) -> Vec<(Place, String)> {
        let import =
            |(mention, file): (Span, &str)| (Place::new(mention, &self.0.sources), file.to_owned());
        self.0.own_imports().map(import).collect()
    }

    /// Finds the name that is written at a position, and returns its place and what it stands for.
    pub fn name_at(&self, line: usize, column: usize) -> Option<(Place, Name)> {
        let (mention, entity) = self.0.at(self.offset(line, column))?;
        Some((Place::new(mention, &self.0.sources), self.name(entity)))
    }

    /// Lists what the declaration of the name at a position mentions, such as its type.
    pub fn names_behind(&self, line: usize, column: usize) -> Vec<Name> {
        let heading = self.0.at(self.offset(line, column)).map(|(_, entity)| entity.heading);
        let entities = heading.into_iter().flat_map(|heading| self.0.mentioned_in(heading));
        entities.map(|entity| self.name(entity)).collect()
    }

    /// Lists the names that are known at a position, as far as they are of a kind that can stand there.
    pub fn completions(&self, line: usize, column: usize) -> Vec<Name> {
        self.0
            .candidates(self.offset(line, column))
            .into_iter()
            .map(|entity| self.name(entity))
            .collect()
    }

    /// Returns the offset of a position, or else that of the end of its line or of the file.
    fn offset(&self, line: usize, column: usize) -> u32 {
        let text = &self.0.sources.files()[0].text;
        let start: usize =
            text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        let before =
            text[start..].chars().take_while(|&it| it != '\n').take(column.saturating_sub(1));
        (start + before.map(char::len_utf8).sum::<usize>()) as u32
    }

    fn name(&self, entity: Entity) -> Name {
        Name {
            text: self.0.text(entity.name).to_owned(),
            kind: entity.kind,
            declaration: self.0.text(entity.heading).to_owned(),
            place: Place::new(entity.name, &self.0.sources),
            extent: Place::new(entity.extent, &self.0.sources),
        }
    }
}

impl fmt::Debug for Outline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outline")
            .field("file", &self.0.sources.files()[0].name)
            .finish_non_exhaustive()
    }
}
