//! Runs a check in a process of its own, so that its peak memory is true and its blow-up harms no other.

use std::io::Write;

use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::Context;
use serde::{Deserialize, Serialize};
use sympst::{Document, Engine, Language, Protocol, Stats};

use crate::flags::Shared;
use crate::snapshot;
use crate::status::Status;

/// These engines are measured unless others are named.
pub const ENGINES: [Engine; 3] = [Engine::Symbolic, Engine::Powerset, Engine::Explicit];
/// Some engine is hopeless on most large protocols, so a measurement always has a time limit.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// This says what came of a run, or that there was none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Implementable,
    NotImplementable,
    Undecided,
    Error,
    #[default]
    Skipped,
}

impl Outcome {
    /// Tells whether it is a yes or a no.
    pub fn is_verdict(self) -> bool {
        matches!(self, Outcome::Implementable | Outcome::NotImplementable)
    }

    pub fn words(self) -> &'static str {
        match self {
            Outcome::Implementable => "implementable",
            Outcome::NotImplementable => "not implementable",
            Outcome::Undecided => "undecided",
            Outcome::Error => "error",
            Outcome::Skipped => "skipped",
        }
    }

    pub fn status(self) -> Status {
        match self {
            Outcome::Implementable => Status::Done,
            Outcome::NotImplementable => Status::No,
            Outcome::Undecided | Outcome::Skipped => Status::Undecided,
            Outcome::Error => Status::Invalid,
        }
    }
}

/// This is a protocol, and how to have another process check it.
#[derive(Clone)]
pub struct Subject {
    document: Document,
    pub shared: Shared,
    strict: bool,
}

#[derive(Clone, Debug)]
pub struct Measurement {
    pub verdict: Outcome,
    pub status: Status,
    pub stats: Stats,
    /// This is the time from the start of the process to its end.
    pub process_seconds: f64,
    /// This says why there is no verdict.
    pub reason: Option<String>,
    /// The process said this on standard error.
    pub complaint: String,
    /// The process ended without a report, and not by a fault of its own.
    pub was_killed: bool,
}

/// These parts of `check --json --stats` matter here.
#[derive(Deserialize)]
struct Report {
    verdict: Outcome,
    stats: Option<Stats>,
    reason: Option<Reason>,
}

#[derive(Deserialize)]
struct Reason {
    message: String,
}

impl Subject {
    pub fn new(document: &Document, shared: &Shared, strict: bool) -> Subject {
        let mut shared = shared.clone();
        shared.language = Some(document.language());
        shared.protocol = document
            .names()
            .next()
            .filter(|_| document.language() == Language::Scribble)
            .map(str::to_owned);
        shared.timeout.get_or_insert(DEFAULT_TIMEOUT);
        Subject { document: document.clone(), shared, strict }
    }

    /// Returns the numbers of global states and transitions, if they are found at once.
    pub fn size(&self) -> [Option<String>; 2] {
        let options = self.shared.options().map(|options| options.on_warning(|_| {}));
        let census = options
            .and_then(|options| Protocol::new(self.document.clone(), &options)?.size(&options));
        census.map_or([None, None], |census| [census.states(), census.transitions()])
    }

    /// A run that is killed says nothing of the engine, so it gets a second try.
    pub fn measure(&self, engine: Engine) -> anyhow::Result<Measurement> {
        let first = self.run(engine)?;
        if first.was_killed { self.run(engine) } else { Ok(first) }
    }

    fn run(&self, engine: Engine) -> anyhow::Result<Measurement> {
        let (mut shared, sources) = (self.shared.clone(), snapshot::take(&self.document));
        shared.engine = engine;
        let mut command =
            Command::new(std::env::current_exe().context("cannot find the sympst binary")?);
        command
            .args(["check", "--json", "--stats", "--from-snapshot"])
            .args(self.strict.then_some("--strict"));
        command.args(shared.as_flags()).arg("--").arg(&sources[0].0);
        let (line, started) = (serde_json::to_string(&sources)? + "\n", Instant::now());
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .context("cannot start a check")?;
        let mut lifeline = child.stdin.take();
        // A child that stops reading has ended, and its status says why.
        let _ = lifeline.as_mut().map(|stdin| stdin.write_all(line.as_bytes()));
        let output = child.wait_with_output().context("cannot wait for a check")?;
        let process_seconds = started.elapsed().as_secs_f64();
        let report = serde_json::from_slice::<Report>(&output.stdout)
            .ok()
            .filter(|_| output.status.code().is_some());
        let is_fault = output.status.code() == Some(Status::Fault.code().into())
            || (report.is_none() && has_crashed(output.status));
        let was_killed = report.is_none() && !is_fault;
        let report = report.unwrap_or_else(|| Report {
            verdict: if is_fault || output.status.code().is_some() {
                Outcome::Error
            } else {
                Outcome::Undecided
            },
            stats: None,
            reason: Some(Reason { message: format!("{DEATH} {}", output.status) }),
        });
        let mut unknown = Stats::default();
        unknown.seconds = process_seconds;
        let said = String::from_utf8_lossy(&output.stderr).trim_end().to_owned();
        let reason = report.reason.map(|reason| reason.message);
        Ok(Measurement {
            verdict: report.verdict,
            status: if is_fault { Status::Fault } else { report.verdict.status() },
            stats: report.stats.unwrap_or(unknown),
            process_seconds,
            complaint: reason
                .as_ref()
                .filter(|_| said.is_empty())
                .map_or(said, |reason| format!("error: {reason}")),
            reason,
            was_killed,
        })
    }
}

const DEATH: &str = "the process ended with";

/// Tells whether a note of a results file says that the process ended without a report. No column does.
pub fn is_death(reason: &str) -> bool {
    reason.starts_with(DEATH)
}

/// Tells whether the process died of a fault of its own, and was not stopped from outside.
fn has_crashed(status: ExitStatus) -> bool {
    // SIGHUP, SIGINT, SIGQUIT, SIGKILL, SIGTERM and SIGXCPU.
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return ![1, 2, 3, 9, 15, 24].contains(&signal);
    }
    status.code() != Some(Status::Invalid.code().into())
}

/// Tells whether no two of the verdicts contradict each other. "Undecided" contradicts none.
pub fn agree(verdicts: impl IntoIterator<Item = Outcome>) -> bool {
    let mut given = verdicts.into_iter().filter(|&verdict| verdict.status() != Status::Undecided);
    given.next().is_none_or(|first| given.all(|other| other == first))
}
