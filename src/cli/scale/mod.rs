//! Runs `sympst scale` and `sympst plot`.

mod drawing;
mod growth;
mod pgfplots;
mod plots;
mod record;
mod results;
mod row;
mod values;

use std::path::{Path, PathBuf};

use anyhow::Context;
use dashu_int::IBig as Int;
use sympst::text::{self, printable};
use sympst::{Engine, Options};

use self::record::Record;
use self::results::Table;
use self::row::Row;
use crate::child::Outcome;
use crate::child::{ENGINES, Measurement, Subject, agree, is_death};
use crate::flags::{Engines, Shared, assignment, engines};
use crate::session::{open, report_unopened};
use crate::status::Status;
use crate::{output, watch};

/// Run a scaling experiment: a table and plots of time and memory against a parameter
#[derive(clap::Args)]
#[command(after_help = "\
Values are listed with commas. Each is an integer or a range:
  1..24         every integer
  10..100:+10   in steps of 10
  1..10^6:x10   times 10 each step

Each point has 60 seconds, unless --timeout says otherwise. Run the command again to resume.

Examples:
  sympst scale family.gt --vary k=1..24 --out results
  sympst scale family.gt --vary k=10..10^5:x10 --engines symbolic,auto --repeat 5 --out results")]
pub struct Args {
    /// A protocol file with a parameter; - is standard input
    file: PathBuf,
    /// The parameter and its values
    #[arg(long, value_name = "NAME=VALUES", value_parser = assignment)]
    vary: (String, String),
    /// The folder for results.csv, run.json and the plots
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The engines to run, or `all` [default: that of --engine, or else symbolic,powerset,explicit]
    #[arg(long, value_delimiter = ',', value_parser = engines)]
    engines: Vec<Engines>,
    /// Runs of each point; the table has their median and spread
    #[arg(long, alias = "repetitions", value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// Check as `check --strict` does
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    shared: Shared,
}

/// Join tables that `scale` wrote, and plot them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sympst plot parts/*/results.csv --out joined")]
pub struct PlotArgs {
    /// Tables, or the folders that hold them
    #[arg(value_name = "CSV", required = true)]
    tables: Vec<PathBuf>,
    /// The folder for the joined results.csv and the plots, as SVG and for pgfplots
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

fn make_folder(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

/// Reads a stored table or record, however it was saved.
fn read_text(path: &Path) -> anyhow::Result<String> {
    Ok(text::read(path, &Options::new().on_warning(output::warn))?)
}

pub fn run(args: &Args) -> anyhow::Result<Status> {
    let (parameter, options) = (&args.vary.0, args.shared.options()?);
    let values = values::parse(&args.vary.1, &options)?;
    let evaluated = |(name, value): &(String, String)| {
        anyhow::ensure!(
            !value.contains(".."),
            "-D {name}: `scale` cannot take a range; --vary lists values, and `check` takes ranges"
        );
        anyhow::Ok((name.clone(), text::evaluate(&format!("-D {name}"), value, &options)?))
    };
    let defines = args.shared.defines.iter().map(evaluated).collect::<anyhow::Result<Vec<_>>>()?;
    anyhow::ensure!(
        defines.iter().all(|(name, _)| name != parameter),
        "`{parameter}` is given both to --vary and to -D"
    );
    let opened = open(&args.file, &options).and_then(|document| {
        let mut names = defines.iter().map(|(name, _)| name).chain([parameter]);
        names.try_for_each(|name| document.expect_parameter(name))?;
        document.expect_one().map(|()| document)
    });
    let document = match opened {
        Ok(document) => document,
        Err(error) => return report_unopened(&args.file, error, args.shared.json),
    };
    let protocol: String = document.names().collect();
    let subject = Subject::new(&document, &args.shared, args.strict);
    let record =
        Record::new(protocol, parameter, &defines, args.strict, &document, &subject.shared);
    make_folder(&args.out)?;
    let table = record.resume(&args.out)?;
    let engines = match (&args.engines[..], args.shared.engine) {
        ([], Engine::Auto) => ENGINES.to_vec(),
        ([], engine) => vec![engine],
        (named, _) => named.iter().flat_map(|it| it.0.clone()).collect(),
    };
    let mut sweep = Sweep { args, subject, record, table, status: Status::Done };
    for (done, (value, &engine)) in
        values.iter().flat_map(|value| engines.iter().map(move |it| (value, it))).enumerate()
    {
        sweep.point(value, engine, &format!("[{}/{}]", done + 1, values.len() * engines.len()))?;
    }
    Ok(conclude(&sweep.table, &args.out, args.shared.json)?.max(sweep.status))
}

struct Sweep<'a> {
    args: &'a Args,
    subject: Subject,
    record: Record,
    table: Table,
    status: Status,
}

impl Sweep<'_> {
    /// Makes sure that the table has a row for this point, and saves it.
    fn point(&mut self, value: &Int, engine: Engine, counter: &str) -> anyhow::Result<()> {
        let parameter = &self.args.vary.0;
        let is_final = |row: &Row| {
            row.is_limited() || (row.verdict.is_verdict() && row.repetitions >= self.args.repeat)
        };
        if self.table.get(value, engine.name()).is_some_and(is_final) {
            return Ok(());
        }
        let (heading, mut row) = (
            format!("{counter} {parameter}={value} {}", engine.name()),
            self.record.blank_row(value, engine),
        );
        let mut subject = self.subject.clone();
        subject.shared.defines.push((parameter.clone(), value.to_string()));
        let sibling = self.table.rows().iter().find(|other| {
            other.value == *value && other.source == row.source && other.states.is_some()
        });
        [row.states, row.transitions] = sibling.map_or_else(
            || subject.size(),
            |other| [other.states.clone(), other.transitions.clone()],
        );
        if let Some(smaller) = self.table.limit_below(value, engine.name()) {
            row.note = format!("a limit was reached at {parameter}={smaller}");
        } else {
            let mut runs: Vec<Measurement> = Vec::new();
            while runs.len() < self.args.repeat as usize
                && runs.last().is_none_or(|run| run.reason.is_none())
            {
                watch::show_progress(&format!(
                    "{heading}: run {} of {}",
                    runs.len() + 1,
                    self.args.repeat
                ));
                runs.push(subject.measure(engine)?);
            }
            if let Some(run) = runs.iter().find(|run| run.status >= Status::Invalid) {
                output::tell(&run.complaint);
                self.status = self.status.max(run.status);
            }
            row.fill(&runs);
            if row.verdict == Outcome::Undecided && !row.is_limited() {
                self.status = self.status.max(Status::Undecided);
            }
        }
        let detail =
            row.seconds.filter(|_| row.note.is_empty()).map_or(row.note.clone(), text::seconds);
        let line = printable(&format!("{heading}: {}, {detail}", row.verdict.words()));
        self.table.insert(row);
        self.table.save(&self.args.out).map(|()| output::tell(&line))
    }
}

pub fn plot(args: &PlotArgs) -> anyhow::Result<Status> {
    let mut joined = Table::default();
    for path in &args.tables {
        let table = if path.is_dir() { path.join(results::FILE) } else { path.clone() };
        let record = table
            .parent()
            .filter(|_| table.ends_with(results::FILE))
            .and_then(|folder| Record::read(folder).ok());
        if !table.exists() && (path.is_dir() || record.is_some()) {
            output::note(&format!("{} has no row yet", path.display()));
            continue;
        }
        joined.read(&table, &record.as_ref().map_or(String::new(), Record::source))?;
    }
    anyhow::ensure!(!joined.rows().is_empty(), "the tables have no rows");
    make_folder(&args.out)?;
    joined.save(&args.out)?;
    conclude(&joined, &args.out, args.json)
}

/// Writes the plots, and prints the table and each engine's growth.
fn conclude(table: &Table, folder: &Path, as_json: bool) -> anyhow::Result<Status> {
    plots::write(table, folder)?;
    let (rows, first) = (table.rows(), &table.rows()[0]);
    let points = || rows.chunk_by(|a, b| a.value == b.value);
    let disputed = points().find(|point| {
        !agree(point.iter().filter(|row| !is_death(&row.note)).map(|row| row.verdict))
    });
    let growths = table
        .engines()
        .into_iter()
        .map(|engine| (engine, growth::describe(&table.times(engine), &first.parameter)));
    if as_json {
        let growth: serde_json::Value = growths.collect();
        output::print_line(
            serde_json::json!({"protocol": first.protocol, "agree": disputed.is_none(), "rows": rows, "growth": growth}),
        )?;
    } else {
        let mut cells = vec![
            [first.parameter.as_str()]
                .into_iter()
                .chain(table.engines())
                .map(printable)
                .collect::<Vec<_>>(),
        ];
        for point in points() {
            let cell = |engine: &str| match point.iter().find(|row| row.engine == engine) {
                Some(Row { verdict, seconds: Some(seconds), .. }) if verdict.is_verdict() => {
                    text::seconds(*seconds)
                }
                row => row.map_or("-", |row| row.verdict.words()).to_owned(),
            };
            cells.push(
                [point[0].value.to_string()]
                    .into_iter()
                    .chain(table.engines().into_iter().map(cell))
                    .collect(),
            );
        }
        let growths: String = growths
            .map(|(engine, growth)| printable(&format!("{engine}: {growth}")) + "\n")
            .collect();

        output::print(&format!(
            "{}\n{growths}\nWrote results.csv and the plots in {}\n",
            text::aligned(&cells, 0..usize::MAX),
            folder.display()
        ))?;
    }
    let Some(point) = disputed else { return Ok(Status::Done) };
    output::tell(&format!(
        "error: THE ENGINES DISAGREE at {}={}: this is a fault in sympst; please report it",
        first.parameter, point[0].value
    ));
    Ok(Status::Fault)
}
