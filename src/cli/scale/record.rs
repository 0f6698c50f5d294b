//! Keeps `run.json`, which says what an experiment measures, with which version, and on what machine.

use std::path::Path;

use anyhow::{Context, ensure};
use dashu_int::IBig as Int;
use serde::{Deserialize, Serialize};
use sympst::{Document, Engine, Options, text};

use super::results::{self, Table};
use super::row::{Network, Row};
use crate::child::Outcome;
use crate::flags::Shared;
use crate::output;

const FILE: &str = "run.json";
/// Format 1 has no network.
const FORMAT: u32 = 2;

#[derive(Serialize, Deserialize)]
pub struct Record {
    format: u32,
    version: String,
    experiment: Experiment,
    limits: Limits,
    machine: Machine,
}

/// Rows must have this in common to stand in one table.
#[derive(PartialEq, Serialize, Deserialize)]
struct Experiment {
    protocol: String,
    /// FNV-1a of the source text, which stays the same from one release to the next.
    fingerprint: String,
    parameter: String,
    /// This lists the other parameters that are set, and `strict` if the checks are.
    settings: String,
    #[serde(default)]
    network: Network,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Limits {
    seconds: Option<f64>,
    memory_mib: Option<u64>,
    flags: Vec<String>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Machine {
    system: String,
    architecture: String,
    processor: Option<String>,
    cores: usize,
    memory_mib: Option<u64>,
}

impl Machine {
    fn this() -> Machine {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model =
            processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        Machine {
            system: std::env::consts::OS.to_owned(),
            architecture: std::env::consts::ARCH.to_owned(),
            processor: model.map(|(_, name)| name.trim().to_owned()),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            memory_mib: text::installed_memory(),
        }
    }
}

impl Record {
    pub fn new(
        protocol: String,
        parameter: &str,
        defines: &[(String, String)],
        strict: bool,
        document: &Document,
        shared: &Shared,
    ) -> Record {
        let bytes = document.texts().flat_map(str::bytes);
        let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        let defines: std::collections::BTreeMap<_, _> = defines.iter().cloned().collect();
        let settings = defines
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .chain(strict.then(|| "strict".to_owned()))
            .chain(
                (shared.int_bits != Options::INT_BITS)
                    .then(|| format!("int-bits={}", shared.int_bits)),
            );
        Record {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            experiment: Experiment {
                protocol: text::canonical(&protocol),
                fingerprint: format!("{hash:016x}"),
                parameter: text::canonical(parameter),
                settings: settings.collect::<Vec<_>>().join(" "),
                network: Network(shared.network.name()),
            },
            limits: Limits {
                seconds: shared.timeout.map(|it| it.as_secs_f64()),
                memory_mib: shared.max_memory,
                flags: shared.limit_flags(),
            },
            machine: Machine::this(),
        }
    }

    pub fn read(folder: &Path) -> anyhow::Result<Record> {
        Ok(serde_json::from_str(&super::read_text(&folder.join(FILE))?)?)
    }

    /// Returns the fingerprint, with a letter in front so that no spreadsheet takes it for a number.
    pub fn source(&self) -> String {
        format!("x{}", self.experiment.fingerprint)
    }

    /// Returns the rows of `folder` that still hold, if it has this experiment. The record is then saved
    /// there.
    pub fn resume(&self, folder: &Path) -> anyhow::Result<Table> {
        let (path, rows) = (folder.join(FILE), folder.join(results::FILE));
        let mut table = Table::default();
        if rows.exists() {
            let context = || format!("cannot resume from {}; give another --out", path.display());
            let earlier = Record::read(folder).with_context(context)?;
            ensure!(earlier.format <= FORMAT, "{} comes from a newer sympst", path.display());
            ensure!(
                earlier.experiment == self.experiment,
                "{} holds another experiment: the source, the parameter, the network or a setting differs; give another --out",
                folder.display()
            );
            if earlier.version != self.version || earlier.machine != self.machine {
                output::tell("warning: the rows so far come from another version or machine");
            }
            table.read(&rows, &self.source())?;
            if earlier.limits != self.limits {
                table.forget(Outcome::Undecided);
                table.save(folder)?;
            }
        }
        output::write_file(&path, (serde_json::to_string_pretty(self)? + "\n").as_bytes())?;
        Ok(table)
    }

    /// Makes the row of a point that was not run.
    pub fn blank_row(&self, value: &Int, engine: Engine) -> Row {
        Row {
            protocol: self.experiment.protocol.clone(),
            settings: self.experiment.settings.clone(),
            parameter: self.experiment.parameter.clone(),
            value: value.clone(),
            engine: engine.name().to_owned(),
            network: self.experiment.network.clone(),
            source: self.source(),
            limit_seconds: self.limits.seconds,
            limit_memory_mib: self.limits.memory_mib,
            ..Row::default()
        }
    }
}
