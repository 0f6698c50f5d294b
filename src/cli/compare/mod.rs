//! Runs `sympst compare`.

mod comparison;
mod tables;

use std::path::PathBuf;

use serde_json::json;
use sympst::{Document, Engine, Error, ErrorKind, Stats};

use self::comparison::Comparison;
use self::tables::Format;
use crate::child::{ENGINES, Measurement, Outcome, Subject, agree};
use crate::flags::{Engines, Shared, engines};
use crate::session::{open, report_unopened};
use crate::status::Status;
use crate::{output, watch};

/// Run several engines on protocols, each in a process of its own, side by side
#[derive(clap::Args)]
#[command(after_help = "\
Each engine has 60 seconds, unless --timeout says otherwise. Engines that disagree give exit 4.

Examples:
  sympst compare family.gt -D k=20
  sympst compare family.gt -D k=1000 --timeout 5 --engines symbolic,auto
  sympst compare *.gt --engines all --format latex > table.tex")]
pub struct Args {
    /// Protocol files; - is standard input. Each gets those of the parameters that it has
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Of symbolic, powerset, explicit, pairs and auto, those to run, or `all` [default: the first three]
    #[arg(long, value_delimiter = ',', value_parser = engines)]
    engines: Vec<Engines>,
    /// The table's format
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    format: Format,
    /// Check as `check --strict` does
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    shared: Shared,
}

pub fn run(args: &Args) -> anyhow::Result<Status> {
    let (options, mut status) = (args.shared.options()?, Status::Done);
    let mut documents = Vec::<(&PathBuf, Document)>::new();
    for file in &args.files {
        let opened = open(file, &options).and_then(|it| {
            if it.names().len() == 0 { it.expect_one().map(|()| it) } else { Ok(it) }
        });
        match opened {
            Ok(document) => documents.extend(document.split().into_iter().map(|it| (file, it))),
            Err(error) => status = status.max(report_unopened(file, error, args.shared.json)?),
        }
    }
    let is_known =
        |name: &str| documents.iter().any(|(_, document)| document.expect_parameter(name).is_ok());
    let named: Vec<Engine> = args.engines.iter().flat_map(|it| it.0.clone()).collect();
    let mut comparisons = Vec::new();
    for (file, document) in &documents {
        let mut subject = Subject::new(document, &args.shared, args.strict);
        subject
            .shared
            .defines
            .retain(|(name, _)| document.expect_parameter(name).is_ok() || !is_known(name));
        let mut comparison = Comparison {
            file: file.display().to_string(),
            protocol: document.names().collect(),
            size: subject.size(),
            runs: Vec::new(),
        };
        for &engine in if named.is_empty() { &ENGINES[..] } else { &named } {
            watch::show_progress(&format!(
                "{}: running the {} engine",
                comparison.protocol,
                engine.name()
            ));
            comparison.runs.push((engine, subject.measure(engine)?));
        }
        status = status.max(comparison.conclude(args)?);
        comparisons.push(comparison);
    }
    if !args.shared.json && !comparisons.is_empty() && !args.is_detailed() {
        output::print(&tables::joined(&comparisons, args.format, &args.shared.network.name())?)?;
    }
    Ok(status)
}

impl Args {
    /// Tells whether each protocol has a table of its own.
    fn is_detailed(&self) -> bool {
        self.files.len() == 1 && self.format == Format::Text
    }
}

/// Returns the status of the engines that answered, or else that of a limit.
fn judge(runs: &[(Engine, Measurement)]) -> Status {
    if !agree(runs.iter().map(|(_, run)| run.verdict)) {
        return Status::Fault;
    }
    runs.iter()
        .map(|(_, run)| run.status)
        .filter(|&status| status != Status::Undecided)
        .max()
        .unwrap_or(Status::Undecided)
}

impl Comparison {
    /// Prints what is said of one protocol alone.
    fn conclude(&self, args: &Args) -> anyhow::Result<Status> {
        let (Comparison { file, protocol, size: [states, transitions], runs }, status) =
            (self, judge(&self.runs));
        if args.shared.json {
            let runs = runs.iter().map(|(engine, run)| {
                let Stats { seconds, peak_memory_mib, subsets, bdd_nodes, rounds, .. } = run.stats;
                json!({
                    "engine": engine.name(), "verdict": run.verdict, "seconds": seconds, "peak_memory_mib": peak_memory_mib,
                    "subsets": subsets, "bdd_nodes": bdd_nodes, "rounds": rounds, "ratio": self.ratio(run), "reason": run.reason,
                })
            });
            output::print_line(json!({
                "protocol": protocol, "file": file, "network": args.shared.network.name(), "states": states,
                "transitions": transitions, "agree": self.agrees(), "runs": runs.collect::<Vec<_>>(),
            }))?;
        } else if args.is_detailed() && status != Status::Invalid {
            output::print(&tables::detailed(self))?;
        }
        if let Some((_, run)) = runs.iter().find(|(_, run)| run.verdict == Outcome::Error) {
            output::tell(&run.complaint);
        }
        if !self.agrees() && runs.iter().all(|(_, run)| run.status != Status::Fault) {
            let alarm = "THE ENGINES DISAGREE: this is a fault in sympst, and neither verdict can be trusted";
            output::complain(
                &Error::new(ErrorKind::Fault, alarm)
                    .with_help("please report this, with the protocol"),
            );
        }
        Ok(status)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn engines_that_disagree_are_a_fault_and_undecided_ones_do_not_count() {
        use Outcome::*;
        let status = |verdicts: [Outcome; 3]| {
            let run = |verdict: Outcome| Measurement {
                verdict,
                status: verdict.status(),
                stats: Default::default(),
                process_seconds: 0.0,
                reason: None,
                complaint: String::new(),
                was_killed: false,
            };
            judge(&ENGINES.into_iter().zip(verdicts.map(run)).collect::<Vec<_>>()).code()
        };
        assert_eq!(status([Implementable, Undecided, NotImplementable]), 4);
        assert_eq!(status([Implementable, Error, Implementable]), 4);
        assert_eq!(status([Implementable, Undecided, Implementable]), 0);
        assert_eq!(status([Undecided, NotImplementable, Undecided]), 1);
        assert_eq!(status([Undecided; 3]), 3);
    }
}
