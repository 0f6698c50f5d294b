//! Writes a diagnostic in the manner of rustc: the source lines, a label on each place, and a line of help.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::support::failure::Diagnostic;
use crate::support::source::{SourceFile, Sources, Span};

/// A line with more bytes than this is shown only around its label.
const LONGEST_LINE: usize = 2000;
/// This many bytes are then shown on each side of the label's start.
const CONTEXT: usize = 60;

#[derive(Clone, Copy)]
pub enum Severity {
    Error,
    Warning,
    Undecided,
    /// It is the reason for a "no".
    Cause,
}

/// Returns the bytes of a label within the line that it starts on, and that line.
fn clip(file: &SourceFile, span: Span) -> (Range<usize>, Range<usize>) {
    let bytes = file.range(span);
    let (_, line) = file.line_at(bytes.start);
    (bytes.start..bytes.end.min(line.end), line)
}

pub fn render(
    diagnostic: &Diagnostic,
    severity: Severity,
    sources: &Sources,
    colour: bool,
) -> String {
    let level = match severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Undecided => Level::WARNING.with_name("undecided"),
        Severity::Cause => Level::ERROR.with_name("cause"),
    };
    let mut group = Group::with_title(level.primary_title(&diagnostic.title));
    let labels: Vec<_> = diagnostic.labels.iter().enumerate().collect();
    let is_long = |span: Span| clip(sources.file_of(span), span).1.len() > LONGEST_LINE;
    let go_together = |a: Span, b: Span| {
        std::ptr::eq(sources.file_of(a), sources.file_of(b)) && !is_long(a) && !is_long(b)
    };
    for together in labels.chunk_by(|(_, a), (_, b)| go_together(a.0, b.0)) {
        let first = together[0].1.0;
        let file = sources.file_of(first);
        let lines = || together.iter().map(|(_, label)| clip(file, label.0).1);
        let mut shown = lines().map(|line| line.start).min().unwrap_or(0)
            ..lines().map(|line| line.end).max().unwrap_or(0);
        let mut path = Some(&file.name);
        if is_long(first) {
            let (start, place) = (file.range(first).start, sources.locate(first));
            shown.start =
                file.text.ceil_char_boundary(start.saturating_sub(CONTEXT).max(shown.start));
            shown.end = file.text.floor_char_boundary((start + CONTEXT).min(shown.end));
            group =
                group.element(Origin::path(&file.name).line(place.line).char_column(place.column));
            path = None;
        }
        let annotations = together.iter().map(|&(position, (span, label))| {
            let bytes = clip(file, *span).0;
            let kind =
                if position == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            kind.span(bytes.start - shown.start..bytes.end.min(shown.end) - shown.start)
                .label((!label.is_empty()).then_some(label.as_str()))
        });
        let snippet =
            Snippet::source(&file.text[shown.clone()]).line_start(file.line_at(shown.start).0);
        group = group.element(snippet.path(path.map(String::as_str)).annotations(annotations));
    }
    let clean = |text: &String| {
        text.lines().map(crate::support::text::printable).collect::<Vec<_>>().join("\n")
    };
    group = group.elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(clean(note))));
    group = group.elements(diagnostic.help.iter().map(|help| Level::HELP.message(clean(help))));
    if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
}
