//! Writes a report as one page that needs no other file, no script and no network.

use unicode_width::UnicodeWidthStr;

use super::chart::Chart;
use super::{chart_svg, departure, explain};
use crate::check::conformance::Departure;
use crate::export::picture::Picture;
use crate::export::svg;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::strategy::{Outcome, VerdictKind};
use crate::support::failure::Diagnostic;
use crate::support::source::{SourceFile, Sources, Span};
use crate::support::text::{escape, push_line};
use crate::witness::Event;

/// A longer file is shown only around its marks, or from its start if it has none.
const MOST_LINES: usize = 300;
const LINES_AROUND: usize = 20;
/// A longer line is shown only around its marks.
const BYTES_AROUND: usize = 400;
/// A label stands under its mark, but no more columns than this from the margin.
const DEEPEST_INDENT: usize = 70;

pub fn page(title: &str, sections: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>sympst: {}</title>\n<style>\n{}</style>\n</head>\n<body>\n{sections}</body>\n</html>\n",
        escape(title),
        include_str!("templates/page.css"),
    )
}

/// A section starts with this.
pub struct Heading<'a> {
    pub title: &'a str,
    pub verdict: VerdictKind,
    pub words: &'a str,
    /// The verdict holds for these parameters and this network.
    pub scope: Option<String>,
    /// This names a smaller size that fails, where this one has no run to show.
    pub smaller_size: Option<String>,
    /// A range has a table of the verdicts, a picture of them, and the instance that is reported.
    pub table: Option<String>,
    pub picture: Option<String>,
    pub instance: Option<String>,
}

fn heading(head: &Heading) -> String {
    let Heading { title, verdict, words, scope, smaller_size, table, picture, instance } = head;
    let kind = match verdict {
        VerdictKind::Implementable => " yes",
        VerdictKind::NotImplementable => " no",
        VerdictKind::Undecided | VerdictKind::Error => "",
    };
    let mut html = format!(
        "<section>\n<h1>{} <span class=\"verdict{kind}\">{}</span></h1>\n",
        escape(title),
        words
    );
    scope
        .iter()
        .for_each(|scope| push_line!(html, "<p class=\"scope\">This holds {}.</p>", escape(scope)));
    smaller_size.iter().for_each(|note| push_line!(html, "<p>Note: {}.</p>", escape(note)));
    table.iter().for_each(|table| push_line!(html, "<pre>{}</pre>", escape(table)));
    picture.iter().for_each(|picture| push_line!(html, "<figure>\n{picture}</figure>"));
    instance.iter().for_each(|instance| push_line!(html, "<h2>With {}</h2>", escape(instance)));
    html
}

/// Writes a sentence in which backticks mark code.
fn prose(text: &str) -> String {
    let pieces = text.split('`').map(escape).enumerate();
    pieces
        .map(
            |(position, piece)| {
                if position % 2 == 1 { format!("<code>{piece}</code>") } else { piece }
            },
        )
        .collect()
}

/// Writes the section for a protocol that got no verdict.
pub fn failure(head: &Heading, diagnostic: &str) -> String {
    format!("{}<pre>{}</pre>\n</section>\n", heading(head), escape(diagnostic))
}

/// This is known of a protocol that got a verdict.
pub struct Report<'a> {
    pub head: &'a Heading<'a>,
    pub network: Network,
    pub outcome: &'a Outcome,
    pub trace: Option<&'a [Event]>,
    pub role_count: usize,
    pub sources: &'a Sources,
    /// These machines are small enough to draw.
    pub machines: &'a [Picture],
}

pub fn section(
    Report { head, network, outcome, trace, role_count, sources, machines }: Report,
) -> String {
    let mut html = heading(head);
    if let Some(conflict) = &outcome.conflict {
        let chart = trace.map(|trace| Chart::new(conflict, trace));
        html += &counterexample(
            explain::diagnostic(conflict),
            explain::caption(conflict, trace.is_some()),
            chart,
            sources,
        );
    } else {
        let channels =
            if network == Network::P2p { "asynchronous FIFO channels" } else { "this network" };
        push_line!(
            html,
            "<p>The roles can follow this protocol over {channels}, without deadlock.</p>"
        );
        explain::doubt(outcome).iter().for_each(|note| push_line!(html, "<p>{}.</p>", prose(note)));
        html += &files(sources, &[]);
    }
    if role_count == 0 {
        return html + "</section>\n";
    }
    html += "<h2>The roles' machines</h2>\n";
    if !machines.is_empty() {
        html += "<p><code>Q ! m</code> sends m to Q, and <code>Q ? m</code> receives it from Q. A role may stop in a state with a double border.</p>\n";
    }
    if machines.iter().any(|machine| machine.start.is_some()) {
        html += "<p>In a message, the name of a register that the state holds stands for its value, and any other name takes the value.</p>\n";
    }
    let drawn =
        usize::try_from(RoleRange::total(machines.iter().flat_map(|machine| &machine.roles)))
            .unwrap_or(usize::MAX);
    if drawn < role_count {
        let left_out = role_count - drawn;
        push_line!(
            html,
            "<p>Machines that are too large or too many to draw here are left out: {left_out} of {}.</p>",
            role_count
        );
    }
    html += "<div class=\"machines\">\n";
    for machine in machines {
        push_line!(
            html,
            "<figure>\n{}</figure>",
            svg::render(&machine.title, std::slice::from_ref(machine))
        );
    }
    html + "</div>\n</section>\n"
}

/// Writes the section for machines that conform. Each comes as a line, with a line for each thing that it never does.
pub fn conformity(
    head: &Heading,
    machines: impl Iterator<Item = (String, Vec<String>)>,
    sources: &Sources,
) -> String {
    let mut html = heading(head);
    html += "<p>Beside the other roles, each of these machines follows the protocol without deadlock.</p>\n<ul>\n";
    for (machine, notes) in machines {
        let notes: String = notes.iter().map(|note| format!("<br>{}", prose(note))).collect();
        push_line!(html, "<li>{}{notes}</li>", escape(&machine));
    }
    html + "</ul>\n" + &files(sources, &[]) + "</section>\n"
}

/// Writes the section for a machine that does not conform.
pub fn departure(
    head: &Heading,
    departure: &Departure,
    trace: Option<&[Event]>,
    sources: &Sources,
) -> String {
    let chart = trace.and_then(|trace| departure::chart(departure, trace));
    let explanation =
        counterexample(departure::diagnostic(departure), departure::caption(trace), chart, sources);
    heading(head) + &explanation + "</section>\n"
}

/// Writes the cause of a no, the sources with its two places, and its run.
fn counterexample(
    cause: Diagnostic,
    caption: &str,
    chart: Option<Chart>,
    sources: &Sources,
) -> String {
    let mut html = format!("<p class=\"cause\">{}.</p>\n", prose(&cause.title));
    cause.notes.iter().for_each(|note| push_line!(html, "<p>{}.</p>", prose(note)));
    cause.help.iter().for_each(|help| push_line!(html, "<p>To repair it, {}.</p>", prose(help)));
    let labels = cause.labels.into_iter().zip(["assumed", "actual"]);
    html += &files(
        sources,
        &Vec::from_iter(labels.map(|((span, label), kind)| Mark { span, label, kind })),
    );
    push_line!(html, "<h2>{}</h2>", caption.trim_end_matches([':', '.']));
    if let Some(chart) = chart {
        push_line!(
            html,
            "<figure>\n{}</figure>\n<p>{}</p>",
            chart_svg::draw(&chart),
            prose(&chart.outcome)
        );
    }
    html
}

/// Writes the protocol's own file, and each other one that has a mark.
fn files(sources: &Sources, marks: &[Mark]) -> String {
    let mut html = String::new();
    for (position, file) in sources.files().iter().enumerate() {
        let own = Vec::from_iter(
            marks.iter().filter(|mark| std::ptr::eq(sources.file_of(mark.span), file)),
        );
        if position == 0 || !own.is_empty() {
            let name = if position == 0 { "Source" } else { &file.name };
            push_line!(
                html,
                "<h2>{}</h2>\n<div class=\"source\">\n{}</div>",
                escape(name),
                source(file, &own)
            );
        }
    }
    html
}

struct Mark {
    span: Span,
    label: String,
    kind: &'static str,
}

fn source(file: &SourceFile, marks: &[&Mark]) -> String {
    let marked: Vec<usize> =
        marks.iter().map(|mark| file.line_at(file.range(mark.span).start).0).collect();
    let is_short = file.line_at(file.text.len()).0 <= MOST_LINES;
    let is_shown = |line: usize| match marked[..] {
        [] => line <= MOST_LINES,
        _ => is_short || marked.iter().any(|other| other.abs_diff(line) <= LINES_AROUND),
    };
    let (mut html, mut start) = (String::new(), 0);
    for (number, line) in (1..).zip(file.text.split_terminator('\n')) {
        if is_shown(number) {
            let here: Vec<&Mark> = marks
                .iter()
                .zip(&marked)
                .filter(|(_, at)| **at == number)
                .map(|(mark, _)| *mark)
                .collect();
            push_line!(
                html,
                "<div data-line=\"{number}\">{}</div>",
                marked_line(line, start, file, &here)
            );
            for mark in here {
                let indent =
                    line[..file.range(mark.span).start - start].width().min(DEEPEST_INDENT);
                push_line!(
                    html,
                    "<div class=\"label {}\" style=\"margin-left: {indent}ch\">↑ {}</div>",
                    mark.kind,
                    prose(&mark.label)
                );
            }
        } else if number == 1 || is_shown(number - 1) {
            html += "<div>⋮</div>\n";
        }
        start += line.len() + 1;
    }
    html
}

/// Writes a line that begins at the byte `start` of its file.
fn marked_line(line: &str, start: usize, file: &SourceFile, marks: &[&Mark]) -> String {
    let shortened = |text: &str| match text.len() > 2 * BYTES_AROUND {
        true => escape(&format!(
            "{} … {}",
            &text[..text.floor_char_boundary(BYTES_AROUND)],
            &text[text.ceil_char_boundary(text.len() - BYTES_AROUND)..]
        )),
        false => escape(text),
    };
    let mut marks = marks.to_vec();
    marks.sort_by_key(|mark| mark.span);
    let (mut html, mut done) = (String::new(), 0);
    for mark in marks {
        let bytes = file.range(mark.span);
        let (from, to) = (bytes.start - start, (bytes.end - start).min(line.len()));
        if from >= done {
            html += &format!(
                "{}<mark class=\"{}\">{}</mark>",
                shortened(&line[done..from]),
                mark.kind,
                shortened(&line[from..to])
            );
            done = to;
        }
    }
    html + &shortened(&line[done..])
}
