//! Keeps `results.csv`, which has a row for each value and engine.

use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use dashu_int::IBig as Int;
use indexmap::IndexSet;

use super::row::Row;
use crate::child::Outcome;
use crate::{markup, output};

pub const FILE: &str = "results.csv";
/// These are the rows of one experiment, in the order of their values.
#[derive(Default)]
pub struct Table(Vec<Row>);

impl Table {
    pub fn rows(&self) -> &[Row] {
        &self.0
    }

    pub fn engines(&self) -> Vec<&str> {
        self.0.iter().map(|row| row.engine.as_str()).collect::<IndexSet<_>>().into_iter().collect()
    }

    pub fn of<'a>(&'a self, engine: &'a str) -> impl Iterator<Item = &'a Row> {
        self.0.iter().filter(move |row| row.engine == engine)
    }

    pub fn get<'a>(&'a self, value: &Int, engine: &'a str) -> Option<&'a Row> {
        self.of(engine).find(|row| row.value == *value)
    }

    /// Returns the least value below `value` at which the engine hit a limit.
    pub fn limit_below<'a>(&'a self, value: &Int, engine: &'a str) -> Option<&'a Int> {
        self.of(engine).find(|row| row.is_limited() && row.value < *value).map(|row| &row.value)
    }

    /// Lists the values at which the engine gave a verdict, with the seconds that it took.
    pub fn times(&self, engine: &str) -> Vec<(f64, f64)> {
        self.of(engine)
            .filter(|row| row.verdict.is_verdict())
            .filter_map(|row| Some((row.position(), row.seconds?)))
            .collect()
    }

    /// Adds a row. It replaces one for the same point, unless only that one has a verdict.
    pub fn insert(&mut self, row: Row) {
        let (first, end) = (
            self.0.partition_point(|it| it.value < row.value),
            self.0.partition_point(|it| it.value <= row.value),
        );
        match self.0[first..end].iter_mut().find(|other| other.engine == row.engine) {
            Some(other) if other.verdict.is_verdict() && !row.verdict.is_verdict() => {}
            Some(other) => *other = row,
            None => self.0.insert(end, row),
        }
    }

    pub fn forget(&mut self, outcome: Outcome) {
        self.0.retain(|row| row.verdict != outcome);
    }

    pub fn save(&self, folder: &Path) -> anyhow::Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for mut row in self.0.iter().cloned() {
            row.texts().into_iter().for_each(|text| *text = markup::cell(text));
            writer.serialize(row)?;
        }
        output::write_file(&folder.join(FILE), &writer.into_inner()?)
    }

    /// Adds the rows of a file, which may be several tables one after another, or have been saved by
    /// a spreadsheet. A row that names no source is taken to be of `source`, which may be empty.
    pub fn read(&mut self, path: &Path, source: &str) -> anyhow::Result<()> {
        let text = super::read_text(path)?;
        let is_header = |line: &str| {
            ["engine", "verdict"].iter().all(|column| line.to_lowercase().contains(column))
        };
        let Some(header) = text.lines().find(|line| is_header(line)) else {
            ensure!(
                text.trim().is_empty(),
                "{} is not a table of `sympst scale`: no line names its columns",
                path.display()
            );
            return Ok(());
        };
        let delimiter = [b',', b';', b'\t', b'|']
            .into_iter()
            .max_by_key(|&it| header.matches(char::from(it)).count());
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(delimiter.unwrap_or(b','))
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All);
        let mut columns = None;
        for record in builder.from_reader(text.as_bytes()).records() {
            let record = record?;
            let place = format!(
                "{}, line {}",
                path.display(),
                record.position().map_or(0, csv::Position::line)
            );
            if ["engine", "verdict"]
                .iter()
                .all(|column| record.iter().any(|cell| cell.eq_ignore_ascii_case(column)))
            {
                columns = Some(
                    record
                        .iter()
                        .map(|name| name.to_lowercase().replace([' ', '-'], "_"))
                        .collect::<csv::StringRecord>(),
                );
            } else if let Some(columns) = columns.as_ref().filter(|_| !record.as_slice().is_empty())
            {
                self.add_record(&record, columns, source).context(place)?;
            }
        }
        Ok(())
    }

    fn add_record(
        &mut self,
        record: &csv::StringRecord,
        columns: &csv::StringRecord,
        source: &str,
    ) -> anyhow::Result<()> {
        // Spreadsheets drop empty cells at the end of a row, and data frames write 2 as 2.0.
        let cells = columns.iter().zip(record.iter().chain(std::iter::repeat("")));
        let plain = cells.map(|(column, cell)| {
            cell.strip_suffix(".0").filter(|_| column != "protocol").unwrap_or(cell)
        });
        let record: csv::StringRecord = plain.collect();
        let mut row: Row =
            record.deserialize(Some(columns)).map_err(|error| match error.kind() {
                csv::ErrorKind::Deserialize { err, .. } => {
                    match err.field().map(|field| field as usize) {
                        Some(field) => anyhow!(
                            "`{}` in the column {}: {}; numbers are written as 1234.5",
                            &record[field],
                            &columns[field],
                            err.kind()
                        ),
                        None => anyhow!("{}", err.kind()),
                    }
                }
                _ => error.into(),
            })?;
        let figures =
            [row.seconds, row.seconds_min, row.seconds_max, row.peak_memory_mib, row.limit_seconds];
        ensure!(
            figures.into_iter().flatten().all(|it| it.is_finite() && it >= 0.0),
            "a measurement is negative or not finite"
        );
        row.texts()
            .into_iter()
            .filter(|text| text.starts_with('\''))
            .for_each(|text| text.replace_range(..1, ""));
        let experiment = |row: &Row| format!("{} against {}", row.title(), row.parameter);
        if row.source.is_empty() {
            row.source = source.to_owned();
        }
        let known = self.0.iter().map(|other| &other.source).find(|it| !it.is_empty());
        ensure!(
            row.source.is_empty() || known.is_none_or(|known| *known == row.source),
            "this row is of another experiment: its source text differs from that of the rows before"
        );
        if let Some(first) = self.0.first() {
            ensure!(
                experiment(first) == experiment(&row),
                "this row is of another experiment: {}, not {}",
                experiment(&row),
                experiment(first)
            );
        }
        self.insert(row);
        Ok(())
    }
}
