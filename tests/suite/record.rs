//! Holds the verdict, methods, steps and trace of every family and paper to a stored record. A change that
//! only moves or renames code leaves the record as it is. `SYMPST_RECORD=1` writes it anew.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::Value;
use sympst::unstable::phases::steps;
use sympst::{Engine, Network, Options, Protocol, Verdict};

use crate::common::{FAMILIES, PAPER, ROOT, read};

const RECORD: &str = "tests/cases/record.tsv";

/// These settings reach the paths that no default size does: indices in bits, ranges, and deep faults.
const LARGER: [(&str, &str); 12] = [
    ("gk.gt", "k=300"),
    ("gk.gt", "k=10^9"),
    ("gk.gt", "k=1..10^9"),
    ("gk-broken.gt", "k=30"),
    ("hidden-modulus.gt", "n=20"),
    ("relay-maze.gt", "leak=1"),
    ("forward-bound.gt", "w=64 exact=0"),
    ("higher-lower.gt", "w=32 tell=0"),
    ("two-counters.gt", "w=16 slip=1"),
    ("load-balancer.gt", "n=10^6"),
    ("two-phase-commit.gt", "n=2..1000"),
    ("short-tag.gt", "n=1..100"),
];

fn files(folder: &str) -> BTreeSet<PathBuf> {
    let entries = std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

fn checksum(text: &str) -> u32 {
    text.bytes().fold(0, |sum: u32, byte| sum.wrapping_mul(31).wrapping_add(byte.into()))
}

fn row(file: &Path, defines: &str, engine: Engine, network: Network) -> String {
    let mut options = Options::new().engine(engine).network(network);
    for (name, value) in defines.split(' ').filter_map(|define| define.split_once('=')) {
        options = options.define_text(name, value).unwrap();
    }
    let report = Protocol::open(file, &options).unwrap().report(&options).with_stats(true);
    let json: Value = serde_json::from_str(&report.json()).unwrap();
    let roles = json["roles"].as_array().unwrap();
    let methods: BTreeSet<&str> = roles.iter().map(|it| it["method"].as_str().unwrap()).collect();
    let mut cells = vec![
        file.file_name().unwrap().to_string_lossy().into_owned(),
        defines.to_owned(),
        engine.name().to_owned(),
        network.name().to_owned(),
        json["verdict"].as_str().unwrap().to_owned(),
        Vec::from_iter(methods).join(" "),
        steps(&report).to_string(),
    ];
    if let Verdict::NotImplementable(violation) = report.verdict().unwrap() {
        let trace = violation.trace().unwrap_or_default();
        let events = trace.iter().map(|it| format!("{it}; "));
        let text: String = events.collect();
        cells.push(format!("{} {}", violation.role(), violation.condition().name()));
        cells.push(match trace.len() {
            ..=12 => text.trim_end_matches("; ").to_owned(),
            length => format!("{length} events, checksum {:x}", checksum(&text)),
        });
    }
    cells.join("\t") + "\n"
}

#[test]
fn every_family_and_paper_keeps_its_record() {
    let mut record =
        "file\tparameters\tengine\tnetwork\tverdict\tmethods\tsteps\tviolation\ttrace\n".to_owned();
    let all = [FAMILIES, PAPER, "papers/mpstk"].into_iter().flat_map(files);
    for file in all {
        // Its name picks a second network, so that a new file changes no other row.
        let (name, others) = (file.file_name().unwrap().to_str().unwrap(), &Network::EACH[1..]);
        let other = others[checksum(name) as usize % others.len()];
        for engine in [Engine::Auto, Engine::Symbolic] {
            record += &row(&file, "", engine, Network::P2p);
            record += &row(&file, "", engine, other);
        }
    }
    for (name, defines) in LARGER {
        let file = Path::new(ROOT).join(FAMILIES).join(name);
        record += &row(&file, defines, Engine::Auto, Network::P2p);
    }
    if std::env::var_os("SYMPST_RECORD").is_some() {
        std::fs::write(Path::new(ROOT).join(RECORD), &record).unwrap();
    }
    let stored = read(RECORD);
    let changed = stored.lines().zip(record.lines()).filter(|(before, now)| before != now);
    let changed: String = changed.map(|(before, now)| format!("- {before}\n+ {now}\n")).collect();
    assert!(stored == record, "the record has changed:\n{changed}");
}
