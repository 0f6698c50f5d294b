//! Comparisons as tables.

use sympst::text::{self, printable};

use super::comparison::Comparison;
use crate::child::Measurement;
use crate::markup;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    /// A row for each protocol and engine, with all figures
    Csv,
    #[value(alias = "md")]
    Markdown,
    /// A `tabular`, which needs no package
    #[value(alias = "tex")]
    Latex,
}

/// The first columns of a joined table hold words, and the others figures.
const WORDS: usize = 2;

/// Tabulates one protocol, with a row for each engine.
pub fn detailed(comparison: &Comparison) -> String {
    let header = ["engine", "verdict", "time", "peak memory", "subsets", "BDD nodes", "to fastest"];
    let (mut rows, mut reasons) = (vec![header.map(str::to_owned).to_vec()], String::new());
    let figure = |count: u64| if count == 0 { "-".to_owned() } else { count.to_string() };
    for (engine, run) in &comparison.runs {
        rows.push(vec![
            engine.name().to_owned(),
            run.verdict.words().to_owned(),
            text::seconds(run.stats.seconds),
            run.stats.peak_memory_mib.map_or("-".to_owned(), text::mebibytes),
            figure(run.stats.subsets),
            figure(run.stats.bdd_nodes),
            comparison.ratio(run).map_or("-".to_owned(), |ratio| format!("{ratio:.1}x")),
        ]);
        reasons.extend(
            run.reason.as_ref().map(|reason| format!("{}: {}\n", engine.name(), printable(reason))),
        );
    }
    let size = match &comparison.size {
        [Some(states), Some(transitions)] => {
            format!(": {states} states, {transitions} transitions")
        }
        _ => String::new(),
    };
    format!("{}{size}\n\n{}{reasons}", printable(&comparison.protocol), text::aligned(&rows, 2..7))
}

/// Tabulates all protocols, with a row for each and a column for each engine's time.
pub fn joined(comparisons: &[Comparison], format: Format, network: &str) -> anyhow::Result<String> {
    let engines = comparisons[0].runs.iter().map(|(engine, _)| engine.name());
    let mut rows: Vec<Vec<String>> = vec![
        ["protocol", "verdict", "states", "transitions"]
            .into_iter()
            .chain(engines)
            .map(str::to_owned)
            .collect(),
    ];
    rows.extend(comparisons.iter().map(|comparison| row(comparison, comparisons)));
    let figures = rows[0].len() - WORDS;
    let lines = |escape: fn(&str) -> String, [start, between, end]: [&str; 3]| -> Vec<String> {
        let line = |row: &Vec<String>| {
            format!(
                "{start}{}{end}\n",
                row.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(between)
            )
        };
        rows.iter().map(line).collect()
    };
    Ok(match format {
        Format::Text => text::aligned(&rows, WORDS..usize::MAX),
        Format::Csv => csv(comparisons, network)?,
        Format::Markdown => {
            let lines = lines(markup::markdown, ["| ", " | ", " |"]);
            format!(
                "{}|{}{}\n{}",
                lines[0],
                "---|".repeat(WORDS),
                "--:|".repeat(figures),
                lines[1..].concat()
            )
        }
        Format::Latex => {
            let (lines, columns) = (
                lines(markup::latex, ["", " & ", " \\\\"]),
                "l".repeat(WORDS) + &"r".repeat(figures),
            );
            format!(
                "\\begin{{tabular}}{{{columns}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
                lines[0],
                lines[1..].concat()
            )
        }
    })
}

fn row(comparison: &Comparison, all: &[Comparison]) -> Vec<String> {
    let Comparison { file, protocol, size, runs } = comparison;
    let is_ambiguous = all.iter().any(|other| other.protocol == *protocol && other.file != *file);
    let name = if is_ambiguous { format!("{protocol} ({file})") } else { protocol.clone() };
    let verdict = runs
        .iter()
        .map(|(_, run)| run.verdict)
        .find(|verdict| verdict.is_verdict())
        .unwrap_or(runs[0].1.verdict);
    let verdict = if comparison.agrees() { verdict.words() } else { "disputed" };
    let time = |run: &Measurement| {
        if run.verdict.is_verdict() {
            text::seconds(run.stats.seconds)
        } else {
            run.verdict.words().to_owned()
        }
    };
    let size = size.iter().map(|count| count.as_deref().map_or("-".to_owned(), short));
    [printable(&name), verdict.to_owned()]
        .into_iter()
        .chain(size)
        .chain(runs.iter().map(|(_, run)| time(run)))
        .collect()
}

/// Shortens a decimal count so that it fits into a column.
fn short(count: &str) -> String {
    if count.len() <= 9 {
        count.to_owned()
    } else {
        format!("{}.{}e{}", &count[..1], &count[1..2], count.len() - 1)
    }
}

fn csv(comparisons: &[Comparison], network: &str) -> anyhow::Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record("protocol,file,network,states,transitions,engine,verdict,seconds,peak_memory_mib,subsets,bdd_nodes,rounds,note".split(','))?;
    for Comparison { file, protocol, size: [states, transitions], runs } in comparisons {
        for (engine, Measurement { verdict, stats, reason, .. }) in runs {
            let subject = (
                markup::cell(protocol),
                markup::cell(file),
                network,
                states,
                transitions,
                engine.name(),
                verdict,
            );
            let figures = (
                stats.seconds,
                stats.peak_memory_mib,
                stats.subsets,
                stats.bdd_nodes,
                stats.rounds,
            );
            writer.serialize((subject, figures, reason.as_deref().map(markup::cell)))?;
        }
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}
