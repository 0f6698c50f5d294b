//! Holds source files, and places in them.

use std::ops::Range;
use std::sync::OnceLock;

/// A span is a stretch of source text. Offsets run through all files of a [`Sources`], one after another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// Returns the span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }

    /// Returns the span of its last bytes.
    pub fn last(self, bytes: usize) -> Span {
        Span { start: self.end - bytes as u32, end: self.end }
    }

    pub fn covers(self, inner: Span) -> bool {
        self.start <= inner.start && inner.end <= self.end
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    /// Decoded text, whose lines end in `\n` alone.
    pub text: String,
    /// Spans give this offset to the first byte.
    pub base: u32,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    pub fn range(&self, span: Span) -> Range<usize> {
        (span.start - self.base) as usize..(span.end - self.base) as usize
    }

    /// Returns the number, from 1, and the bytes of the line that holds a byte of the text.
    pub fn line_at(&self, byte: usize) -> (usize, Range<usize>) {
        let starts = self.line_starts.get_or_init(|| {
            let breaks = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(breaks).collect()
        });
        let line = starts.partition_point(|&start| start as usize <= byte);
        let end = starts.get(line).map_or(self.text.len(), |&next| next as usize - 1);
        (line, starts[line - 1] as usize..end)
    }
}

/// This is a place as people count: lines and characters from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Position<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
}

impl std::fmt::Display for Position<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// This holds a protocol's file, the modules that it imports, and any machines that are verified against it.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    /// Adds a file, unless the files together would outgrow 32-bit offsets.
    pub fn add(&mut self, name: String, text: String) -> Option<&SourceFile> {
        let base = self.files.last().map_or(0, |file| file.base + file.text.len() as u32 + 1);
        u32::try_from(base as usize + text.len() + 1).ok()?;
        self.files.push(SourceFile { name, text, base, line_starts: OnceLock::new() });
        self.files.last()
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn file_of(&self, span: Span) -> &SourceFile {
        &self.files[self.files.partition_point(|file| file.base <= span.start) - 1]
    }

    pub fn line(&self, span: Span) -> usize {
        let file = self.file_of(span);
        file.line_at(file.range(span).start).0
    }

    pub fn locate(&self, span: Span) -> Position<'_> {
        self.locate_after(span, None)
    }

    /// Locates spans that are in order, without going over a long line again for each.
    pub fn locate_in_order(
        &self,
        spans: impl Iterator<Item = Span>,
    ) -> impl Iterator<Item = Position<'_>> {
        spans.scan(None, |last, span| {
            let position = self.locate_after(span, *last);
            *last = Some((span.start, position.column));
            Some(position)
        })
    }

    /// The column of an earlier offset may be `known`.
    fn locate_after(&self, span: Span, known: Option<(u32, usize)>) -> Position<'_> {
        let file = self.file_of(span);
        let start = file.range(span).start;
        let (line, bytes) = file.line_at(start);
        let known = known
            .and_then(|(offset, column)| Some((offset.checked_sub(file.base)? as usize, column)));
        let (from, column) =
            known.filter(|it| (bytes.start..=start).contains(&it.0)).unwrap_or((bytes.start, 1));
        Position { file: &file.name, line, column: column + file.text[from..start].chars().count() }
    }
}
