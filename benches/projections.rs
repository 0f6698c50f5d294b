//! Compares `verify --exact` on a role's own projection with `check`, for each role of each family.
//!
//! The two commands take turns. It prints the roles for which verifying takes over twice as long, and then a summary.

mod process;

use std::collections::BTreeSet;
use std::path::Path;

use process::{Result, folder_of_protocols, medians, output};

const RUNS: usize = 5;
/// A protocol is left out unless `project` gives its machines within these limits.
const LIMITS: &str = "--timeout 5 --max-size 100000";

/// These are measured too, beside each family with its own parameters.
const LARGE: &[&str] = &[
    "auction.gt -D w=32 -D n=10^6",
    "chain-replication.gt -D n=10^6",
    "commit.gt -D n=10^6",
    "gk.gt -D k=10",
    "higher-lower.gt -D w=32",
    "lightning.gt -D w=3",
    "load-balancer.gt -D n=10^6",
    "mqtt.gt -D w=32",
    "quorum.gt -D w=32 -D n=10^6",
    "saga.gt -D n=10^6",
    "three-phase-commit.gt -D n=10^6",
    "tls.gt -D w=32",
    "two-phase-commit.gt -D n=10^6",
];

/// Returns the ratio for each machine of a protocol. Of members that have a machine each, it takes the first.
fn ratios(folder: &Path, protocol: &str) -> Result<Vec<f64>> {
    let projection = output(folder, &format!("project {protocol} {LIMITS}"))?.unwrap_or_default();
    let (mut ratios, mut seen) = (Vec::new(), BTreeSet::new());
    // The first paragraph is the title.
    for machine in projection.split("\n\n").skip(1) {
        let role = machine.split([' ', ':']).next().unwrap_or_default();
        if !seen.insert(role.replace(char::is_numeric, "")) {
            continue;
        }
        std::fs::write(folder.join("machine"), machine)?;
        let rows = [format!("check {protocol}"), format!("verify {protocol} --exact -m machine")];
        let [check, verify] = medians(folder, [&rows[0], &rows[1]], RUNS)?;
        let ratio = verify / check;
        if ratio > 2.0 {
            println!("| `{protocol}` | {role} | {check:.0} | {verify:.0} | {ratio:.1} |");
        }
        ratios.push(ratio);
    }
    Ok(ratios)
}

fn main() -> Result<()> {
    let folder = folder_of_protocols()?;
    let mut protocols = BTreeSet::from_iter(LARGE.iter().map(|&row| row.to_owned()));
    for entry in std::fs::read_dir("scaling/families")? {
        protocols.insert(entry?.file_name().display().to_string());
    }
    println!("| Protocol | Role | `check`, ms | `verify`, ms | Ratio |\n|---|---|--:|--:|--:|");
    let mut all = Vec::new();
    for protocol in &protocols {
        all.extend(ratios(folder.path(), protocol)?);
    }
    all.sort_by(f64::total_cmp);
    let (count, within) = (all.len(), all.partition_point(|&ratio| ratio <= 2.0));
    println!("\n{within} of {count} ratios are at most 2. The median is {:.2}.", all[count / 2]);
    Ok(())
}
