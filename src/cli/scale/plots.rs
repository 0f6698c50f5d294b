//! Makes the plots of a table.

use std::path::Path;

use super::drawing::{Plot, Series};
use super::pgfplots;
use super::results::Table;
use super::row::Row;
use crate::child::Outcome;
use crate::output;

/// An engine has the same colour and marker in every plot.
const STYLE_ORDER: [&str; 5] = ["symbolic", "explicit", "powerset", "auto", "pairs"];

/// Each plot is written as SVG and for pgfplots.
pub fn write(table: &Table, folder: &Path) -> anyhow::Result<()> {
    let time = |row: &Row| {
        row.seconds.map(|median| {
            [median, row.seconds_min.unwrap_or(median), row.seconds_max.unwrap_or(median)]
        })
    };
    let count = |count: Option<u64>| count.filter(|&it| it > 0).map(|it| [it as f64; 3]);
    let plots = [
        ("time", plot(table, "time (seconds)", time, |row| row.limit_seconds)),
        (
            "memory",
            plot(
                table,
                "peak memory (MiB)",
                |row| row.peak_memory_mib.map(|peak| [peak; 3]),
                |row| row.limit_memory_mib.map(|it| it as f64),
            ),
        ),
        ("subsets", plot(table, "subset states listed", |row| count(row.subsets), |_| None)),
        ("nodes", plot(table, "nodes of the largest BDD", |row| count(row.bdd_nodes), |_| None)),
    ];
    for (name, plot) in plots {
        output::write_file(&folder.join(format!("{name}.svg")), plot.render()?.as_bytes())?;
        output::write_file(
            &folder.join(format!("{name}.tex")),
            pgfplots::render(&plot).as_bytes(),
        )?;
    }
    Ok(())
}

fn plot(
    table: &Table,
    quantity: &'static str,
    measure: impl Fn(&Row) -> Option<[f64; 3]>,
    limit: impl Fn(&Row) -> Option<f64>,
) -> Plot {
    let series = table.engines().into_iter().map(|engine| {
        let measured = |wanted: fn(Outcome) -> bool| {
            table
                .of(engine)
                .filter(move |row| wanted(row.verdict))
                .filter_map(|row| Some((row.position(), measure(row)?)))
        };
        Series {
            name: engine.to_owned(),
            style: STYLE_ORDER
                .iter()
                .position(|&known| known == engine)
                .unwrap_or(STYLE_ORDER.len()),
            points: measured(Outcome::is_verdict).collect(),
            stopped: measured(|outcome| outcome == Outcome::Undecided)
                .map(|(x, [y, ..])| (x, y))
                .collect(),
        }
    });
    let first = &table.rows()[0];
    Plot {
        title: first.title(),
        parameter: first.parameter.clone(),
        quantity,
        series: series.filter(|it| !it.points.is_empty() || !it.stopped.is_empty()).collect(),
        limit: table.rows().iter().filter_map(limit).reduce(f64::max),
    }
}
