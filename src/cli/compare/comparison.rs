//! Holds the runs of several engines on one protocol.

use sympst::Engine;

use crate::child::{Measurement, agree};

/// These are all runs on one protocol.
pub struct Comparison {
    pub file: String,
    pub protocol: String,
    /// These are the numbers of global states and transitions.
    pub size: [Option<String>; 2],
    pub runs: Vec<(Engine, Measurement)>,
}

impl Comparison {
    pub fn agrees(&self) -> bool {
        agree(self.runs.iter().map(|(_, run)| run.verdict))
    }

    /// Says how many times as long as the fastest a run with a verdict took.
    pub fn ratio(&self, run: &Measurement) -> Option<f64> {
        let times = self
            .runs
            .iter()
            .filter(|(_, run)| run.verdict.is_verdict())
            .map(|(_, run)| run.stats.seconds);
        times
            .reduce(f64::min)
            .filter(|_| run.verdict.is_verdict())
            .map(|fastest| run.stats.seconds / fastest)
    }
}
