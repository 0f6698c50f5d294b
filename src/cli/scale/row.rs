//! Defines one point of an experiment, as it is stored.

use dashu_int::IBig as Int;
use serde::{Deserialize, Serialize};

use crate::child::{Measurement, Outcome, is_death};

/// Columns are found by name, so later releases may add some.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    pub protocol: String,
    pub settings: String,
    pub parameter: String,
    #[serde(with = "decimal")]
    pub value: Int,
    pub engine: String,
    pub verdict: Outcome,
    pub seconds: Option<f64>,
    pub seconds_min: Option<f64>,
    pub seconds_max: Option<f64>,
    pub process_seconds: Option<f64>,
    pub peak_memory_mib: Option<f64>,
    pub subsets: Option<u64>,
    pub bdd_nodes: Option<u64>,
    pub rounds: Option<u64>,
    pub repetitions: u32,
    pub limit_seconds: Option<f64>,
    pub limit_memory_mib: Option<u64>,
    #[serde(default)]
    pub note: String,
    #[serde(default, deserialize_with = "network")]
    pub network: Network,
    /// These are the numbers of global states and transitions, in decimal.
    #[serde(default)]
    pub states: Option<String>,
    #[serde(default)]
    pub transitions: Option<String>,
    /// This is the source's fingerprint, as in `run.json`. Rows of format 1 have none.
    #[serde(default)]
    pub source: String,
}

/// This is the name of a network. Results of format 1 have none, and are of p2p.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Network(pub String);

impl Default for Network {
    fn default() -> Self {
        Network(sympst::Network::default().name().to_owned())
    }
}

fn network<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Network, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

mod decimal {
    use serde::{Deserialize, Deserializer, Serializer, de};

    use super::Int;

    pub fn serialize<S: Serializer>(value: &Int, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Int, D::Error> {
        let text = String::deserialize(deserializer)?;
        Int::from_str_radix(&text, 10)
            .map_err(|_| de::Error::custom(format!("the value `{text}` is not an integer")))
    }
}

/// Returns the median, the least and the greatest, to the microsecond.
fn spread(values: impl Iterator<Item = f64>) -> [Option<f64>; 3] {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let median =
        values.get(values.len() / 2).map(|upper| (upper + values[(values.len() - 1) / 2]) / 2.0);
    [median, values.first().copied(), values.last().copied()]
        .map(|value| value.map(|it| (it * 1e6).round() / 1e6))
}

impl Row {
    /// Enters the runs of this point. Only the last can have failed, and then it alone counts.
    pub fn fill(&mut self, runs: &[Measurement]) {
        let Some(last) = runs.last() else { return };
        let runs = if last.reason.is_some() { std::slice::from_ref(last) } else { runs };
        self.verdict = last.verdict;
        [self.seconds, self.seconds_min, self.seconds_max] =
            spread(runs.iter().map(|run| run.stats.seconds));
        [self.process_seconds, ..] = spread(runs.iter().map(|run| run.process_seconds));
        [self.peak_memory_mib, ..] =
            spread(runs.iter().filter_map(|run| run.stats.peak_memory_mib));
        [self.subsets, self.bdd_nodes, self.rounds] =
            [last.stats.subsets, last.stats.bdd_nodes, last.stats.rounds].map(Some);
        self.repetitions = runs.len() as u32;
        self.note = last.reason.clone().unwrap_or_default();
    }

    /// Tells whether a limit of time, memory or size stopped the run. One that was killed met no known limit.
    pub fn is_limited(&self) -> bool {
        self.verdict == Outcome::Undecided && !is_death(&self.note)
    }

    /// Names the protocol with its settings, and the network unless that is the default.
    pub fn title(&self) -> String {
        let network = if self.network == Network::default() { "" } else { &self.network.0 };
        [&self.protocol, &self.settings, network]
            .into_iter()
            .filter(|it| !it.is_empty())
            .collect::<Vec<&str>>()
            .join(" ")
    }

    /// Returns the value, for plots and fits.
    pub fn position(&self) -> f64 {
        self.value.to_f64().value().clamp(-1e300, 1e300)
    }

    /// Returns the cells that hold text.
    pub fn texts(&mut self) -> [&mut String; 7] {
        [
            &mut self.protocol,
            &mut self.settings,
            &mut self.parameter,
            &mut self.engine,
            &mut self.note,
            &mut self.network.0,
            &mut self.source,
        ]
    }
}
