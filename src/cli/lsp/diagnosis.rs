//! Finds the errors, the warnings and the verdicts of a file, and puts them as the client shows them.

use std::cell::LazyCell;
use std::path::Path;

use gen_lsp_types::{
    Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity as Severity, Range,
};
use sympst::{
    Document, Error, ErrorKind, Event, Language, NameKind, Outline, Place, Protocol, Report,
    Verdict,
};

use super::buffer::{identity, range};
use super::jobs::{Predecessor, Snapshot, step_back};

/// A message shows this many events from the end of a run.
const EVENTS_SHOWN: usize = 24;

/// It takes all that is known so far, and the paths of the files that were read unless one had an error.
pub type Publish<'a> = &'a dyn Fn(Vec<Diagnostic>, Option<Vec<String>>);

struct Diagnosis<'a> {
    snapshot: &'a Snapshot,
    outline: &'a dyn Fn() -> Option<&'a Outline>,
    found: Vec<Diagnostic>,
}

/// Publishes what reading the file shows, and then again after the check of each protocol.
pub fn diagnose(snapshot: &Snapshot, predecessor: &mut Predecessor, publish: Publish) {
    let outline = LazyCell::new(|| snapshot.outline());
    let mut diagnosis = Diagnosis { snapshot, outline: &|| outline.as_ref(), found: Vec::new() };
    let document = match snapshot.document() {
        Ok(document) => document,
        Err(error) => {
            if !diagnosis.is_a_library(&error) {
                diagnosis.add_error(&error, Range::default());
            }
            return publish(diagnosis.found, None);
        }
    };
    let files = Vec::from_iter(document.paths().map(str::to_owned));
    for warning in document.warnings() {
        diagnosis.add(Severity::Warning, warning.diagnostic(), Range::default());
    }
    let parts = document.split();
    // The check may use up all the time, so the places for its verdicts are found before.
    let headings = Vec::from_iter(parts.iter().map(|part| diagnosis.heading(part)));
    publish(diagnosis.found.clone(), Some(files.clone()));
    predecessor.wait();
    step_back();
    for (part, heading) in parts.into_iter().zip(headings) {
        if let Err(error) = diagnosis.check(part, heading) {
            diagnosis.add_error(&error, heading);
        }
        publish(diagnosis.found.clone(), Some(files.clone()));
    }
}

pub fn plain(severity: Severity, range: Range, message: String) -> Diagnostic {
    let source = Some("sympst".to_owned());
    Diagnostic {
        range,
        severity: Some(severity),
        source,
        message: message.into(),
        ..Diagnostic::default()
    }
}

impl Diagnosis<'_> {
    /// Tells whether the file only lacks a protocol, which is no error in one that others import. That shows at its end.
    fn is_a_library(&self, error: &Error) -> bool {
        let is_at_the_end =
            error.diagnostic().labels.first().is_some_and(|(it, _)| it.start == it.end);
        is_at_the_end && (self.outline)().is_some_and(Outline::is_a_library)
    }

    /// Returns the place for what is said of a protocol as a whole: its name if it has one, and else the start of the file.
    fn heading(&self, protocol: &Document) -> Range {
        if protocol.language() != Language::Scribble {
            return Range::default();
        }
        let names = (self.outline)().map(Outline::names).unwrap_or_default();
        let is_it = |it: &&sympst::Name| {
            it.kind == NameKind::Definition && protocol.names().any(|own| own == it.text)
        };
        names.iter().find(is_it).map(|name| range(&name.place)).unwrap_or_default()
    }

    fn check(&mut self, document: Document, heading: Range) -> Result<(), Error> {
        let (options, known) =
            (self.snapshot.settings.for_document(&document)?, document.warnings().len());
        let protocol = Protocol::new(document, &options)?;
        for warning in protocol.warning_diagnostics().skip(known) {
            self.add(Severity::Warning, warning, heading);
        }
        let report = protocol.report(&options);
        match report.verdict()? {
            Verdict::NotImplementable(violation) => {
                let mut cause = violation.diagnostic();
                cause.title = format!("not implementable{}: {}", failing(&report), cause.title);
                cause.notes.push(run(violation.trace()));
                self.add(Severity::Error, cause, heading);
            }
            Verdict::Undecided(limit) => return Err(limit),
            _ => {
                let scope = report.scope().map(|scope| format!(" {scope}")).unwrap_or_default();
                self.found.push(plain(
                    Severity::Information,
                    heading,
                    format!("implementable{scope}"),
                ));
            }
        }
        Ok(())
    }

    fn add_error(&mut self, error: &Error, otherwise: Range) {
        let mut diagnostic = error.diagnostic();
        if error.kind() != ErrorKind::Limit {
            return self.add(Severity::Error, diagnostic, otherwise);
        }
        diagnostic.title = format!("undecided: {}", diagnostic.title);
        self.add(Severity::Warning, diagnostic, otherwise);
    }

    /// Adds a diagnostic at its first place in this file, and a hint at each other one. If all its places are in other files,
    /// it stands at the import of the first, or else at `otherwise`.
    fn add(&mut self, severity: Severity, diagnostic: sympst::Diagnostic, otherwise: Range) {
        let sympst::Diagnostic { title, labels, notes, help, .. } = diagnostic;
        let is_own = |place: &Place| Path::new(&place.file) == self.snapshot.path;
        let mut own = labels.iter().filter(|(place, _)| is_own(place));
        let main = own.next().map(|(place, _)| range(place));
        let main = main.or_else(|| self.import_of(&labels.first()?.0)).unwrap_or(otherwise);
        let remark = |(place, text): &(Place, String)| match (is_own(place), text.is_empty()) {
            (true, true) => None,
            (true, false) => Some(format!("line {}: {text}", place.start.line)),
            (false, _) => Some(format!("{}:{}: {text}", place.file, place.start.line)),
        };
        let remarks = labels.iter().filter_map(remark);
        let lines = [title.clone()]
            .into_iter()
            .chain(remarks)
            .chain(notes)
            .chain(help.map(|it| format!("help: {it}")));
        let related = labels.iter().filter(|(_, text)| !text.is_empty()).map(|(place, text)| {
            DiagnosticRelatedInformation::new(self.snapshot.uris.locate(place), text.clone())
        });
        let whole = plain(severity, main, Vec::from_iter(lines).join("\n"));
        self.found.push(Diagnostic { related_information: Some(related.collect()), ..whole });
        let others = own.filter(|(place, text)| range(place) != main && !text.is_empty());
        self.found.extend(
            others.map(|(place, text)| {
                plain(Severity::Hint, range(place), format!("{text}\n{title}"))
            }),
        );
    }

    /// Finds the import of a place's file, or the first import if another file imports that.
    fn import_of(&self, place: &Place) -> Option<Range> {
        let imports = (self.outline)()?.imports();
        let is_it =
            |(_, file): &&(Place, String)| identity(file.as_ref()) == identity(place.file.as_ref());
        imports.iter().find(is_it).or(imports.first()).map(|(mention, _)| range(mention))
    }
}

/// Says for which values a protocol fails, after a space.
fn failing(report: &Report) -> String {
    let values = |all: &[(String, String)]| {
        Vec::from_iter(all.iter().map(|(name, value)| format!("{name} = {value}"))).join(", ")
    };
    let least = report.instance().map(|all| format!("with {}", values(all)));
    least.or(report.scope()).map(|words| format!(" {words}")).unwrap_or_default()
}

fn run(trace: Option<&[Event]>) -> String {
    let Some(events) = trace else {
        return "the run that shows this is too long to list".to_owned();
    };
    let skipped = events.len().saturating_sub(EVENTS_SHOWN);
    let cut = (skipped > 0).then(|| format!("({skipped} earlier events left out)"));
    let lines = cut.into_iter().chain(events[skipped..].iter().map(Event::to_string));
    format!("this run goes wrong:\n  {}", Vec::from_iter(lines).join("\n  "))
}
