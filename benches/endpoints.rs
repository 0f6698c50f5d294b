//! Measures endpoints: how long each role takes to generate for n = 2..10^6, how large it is, and how long a step takes.
//!
//! Arguments that end in `.gt` take the place of the usual protocols. Each needs a parameter `n`, and its steps are not timed.

#[allow(dead_code)]
mod process;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use process::{BINARY, Result, output, time};

const SIZES: &str = "-D n=2..10^6";
const RUNS: usize = 3;
const FAMILIES: [&str; 8] = [
    "all-to-all",
    "commit",
    "hotstuff",
    "kafka",
    "lightning",
    "paxos",
    "stencil-mesh",
    "tree-reduce",
];
/// Each machine makes at least this many steps.
const STEPS: u64 = 200_000;

/// Writes a role's events for a size, as `! PEER MESSAGE` for a send and `? PEER MESSAGE` for a receive.
type Events = fn(u64) -> Vec<String>;

/// Lists the members in an order in which neighbours are far apart. The stride has no factor in common with a power of ten.
fn scattered(members: u64) -> impl Iterator<Item = u64> {
    (0..members).map(move |turn| turn * 618_043 % members + 1)
}

/// Each has its file, its role, and what it shows.
const RUNNERS: [(&str, &str, &str, Events); 6] = [
    ("families/commit", "C", "A gather", |n| {
        let each =
            |event: &'static str| (1..=n).map(move |i| event.replace('#', &format!("P[{i}]")));
        let votes = || scattered(n).map(|i| format!("? P[{i}] yes"));
        let round = || each("! # prepare").chain(votes()).chain(each("! # commit"));
        (0..STEPS.div_ceil(3 * n)).flat_map(|_| round()).collect()
    }),
    ("families/all-gather", "R[2]", "A gather with a gap", |n| {
        let round = |round: u64| {
            let sends = (1..=n).filter(|&i| i != 2).map(move |i| format!("! R[{i}] here({round})"));
            let others = scattered(n).filter(|&i| i != 2);
            sends.chain(others.map(move |i| format!("? R[{i}] here({round})")))
        };
        (0..STEPS.div_ceil(2 * n)).flat_map(round).collect()
    }),
    ("families/kafka", "Leader", "An array", |n| {
        let batch = |offset: u64| {
            let [ask, answer] = match offset % 2 {
                0 => [format!("records({offset},1)"), "lagging".to_owned()],
                _ => ["catchup", "caughtup"].map(|label| format!("{label}({})", offset + 1)),
            };
            let followers = (1..=n)
                .flat_map(move |i| [format!("! F[{i}] {ask}"), format!("? F[{i}] {answer}")]);
            let ends = ["? Producer produce(1)", "! Producer notenoughreplicas"].map(str::to_owned);
            [ends[0].clone()].into_iter().chain(followers).chain([ends[1].clone()])
        };
        (0..STEPS.div_ceil(2 * n)).flat_map(batch).collect()
    }),
    ("families/hotstuff", "R[2]", "The largest machine", |n| {
        let others = || (1..=n).filter(|&i| i != 2);
        let view = |view: u64| match view % n + 1 {
            2 => {
                let mut events =
                    Vec::from_iter(others().map(|i| format!("? R[{i}] newview({view})")));
                events.extend(["! Mempool pull", "? Mempool block(7)"].map(str::to_owned));
                for (mark, message) in [
                    ('!', format!("phase(1,{view},7)")),
                    ('?', "timeout".to_owned()),
                    ('!', format!("abort({view})")),
                ] {
                    events.extend(others().map(|i| format!("{mark} R[{i}] {message}")));
                }
                events
            }
            leader => {
                let events = [
                    format!("! # newview({view})"),
                    format!("? # phase(1,{view},7)"),
                    "! # timeout".to_owned(),
                    format!("? # abort({view})"),
                ];
                events.map(|it| it.replace('#', &format!("R[{leader}]"))).into()
            }
        };
        (0..).flat_map(view).take(STEPS as usize).collect()
    }),
    ("systems/tokenring", "N[2]", "A remainder by n", |n| {
        let lap = |fence: u64| {
            [format!("? N[1] token({fence})"), format!("! N[{}] token({fence})", 2 % n + 1)]
        };
        (0..STEPS / 2).flat_map(|_| lap(0)).collect()
    }),
    ("systems/dropouts", "S", "Laps past those that have dropped out", |n| {
        let answers =
            (1..=n).map(|i| format!("? U[{i}] {}", if i % 2 == 0 { "masked" } else { "dropped" }));
        answers.chain((2..=n).step_by(2).map(|i| format!("! U[{i}] unmask"))).collect()
    }),
];

/// Each driver reads the events, and prints the nanoseconds for one step in its best run.
const RUST: &str = r#"mod role;
fn main() {
    let arguments: Vec<u32> = std::env::args().skip(1).map(|it| it.parse().unwrap()).collect();
    let lines = std::fs::read_to_string("events").unwrap();
    let events: Vec<role::Event> = lines.lines().map(|it| role::Event::from_json(it).unwrap()).collect();
    let run = |_| {
        let started = std::time::Instant::now();
        for _ in 0..arguments[1] {
            let mut machine = role::Machine::new(arguments[0]).unwrap();
            events.iter().for_each(|&event| std::hint::black_box(&mut machine).step(event).unwrap());
        }
        started.elapsed().as_secs_f64() * 1e9 / events.len() as f64 / f64::from(arguments[1])
    };
    print!("{:.0}", (0..5).map(run).fold(f64::MAX, f64::min));
}"#;
const PYTHON: &str = r#"import json, sys, time, role
events = [role.event_from_json(json.loads(line)) for line in open("events")]
started = time.perf_counter()
for _ in range(int(sys.argv[2])):
    machine = role.Machine(int(sys.argv[1]))
    for event in events:
        machine.step(event)
print(f"{(time.perf_counter() - started) * 1e9 / len(events) / int(sys.argv[2]):.0f}", end="")"#;

fn printed(command: &mut Command, folder: &Path) -> Result<String> {
    let output = command.current_dir(folder).output()?;
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout)?),
        false => Err(String::from_utf8(output.stderr)?.into()),
    }
}

fn generated(file: &str, role: &str, target: &str) -> Result<String> {
    let row = format!("generate {file} {SIZES} --role {role} {target}");
    output(Path::new("."), &row)?.ok_or(format!("`{row}` has failed").into())
}

/// Prints the slowest role of a protocol, and its largest modules.
fn generation(file: &Path) -> Result<()> {
    let (name, file) =
        (file.file_stem().unwrap_or_default().display(), &file.display().to_string());
    let report = output(Path::new("."), &format!("check {file} {SIZES} --json"))?
        .ok_or("the check has failed")?;
    let report: serde_json::Value = serde_json::from_str(&report)?;
    let roles = report["roles"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|role| role["role"].as_str()?.split('[').next());
    let (mut slowest, mut bytes) = ((0.0, ""), [0, 0]);
    for role in BTreeSet::from_iter(roles) {
        let row = format!("generate {file} {SIZES} --role {role} --endpoint");
        let mut times = (0..RUNS)
            .map(|_| Ok(time(BINARY, Path::new("."), &row)?.0))
            .collect::<Result<Vec<f64>>>()?;
        times.sort_by(f64::total_cmp);
        slowest = if times[RUNS / 2] > slowest.0 { (times[RUNS / 2], role) } else { slowest };
        for (most, target) in bytes.iter_mut().zip(["--endpoint", "--target python"]) {
            *most = generated(file, role, target)?.len().max(*most);
        }
    }
    let [rust, python] = bytes.map(|bytes| bytes as f64 / 1e3);
    println!("| `{name}` | {} | {:.0} | {rust:.1} | {python:.1} |", slowest.1, slowest.0);
    Ok(())
}

fn steps(folder: &Path, (file, role, shows, events): (&str, &str, &str, Events)) -> Result<()> {
    let path = &format!("scaling/{file}.gt");
    std::fs::write(folder.join("role.rs"), generated(path, role, "--endpoint")?)?;
    std::fs::write(folder.join("role.py"), generated(path, role, "--target python")?)?;
    std::fs::write(folder.join("main.rs"), RUST)?;
    printed(
        Command::new("rustc").args(["--edition", "2024", "-C", "opt-level=3", "main.rs"]),
        folder,
    )?;
    let (mut rust, mut python) = (Vec::new(), Vec::new());
    for size in [10, 1000, 1_000_000] {
        let line = |event: &String| {
            let words = Vec::from_iter(event.split(' '));
            let (kind, from, to) = if words[0] == "!" {
                ("send", role, words[1])
            } else {
                ("receive", words[1], role)
            };
            format!(
                "{}\n",
                serde_json::json!({"kind": kind, "from": from, "to": to, "message": words[2]})
            )
        };
        let events = events(size);
        std::fs::write(folder.join("events"), String::from_iter(events.iter().map(line)))?;
        let arguments = [size, STEPS.div_ceil(events.len() as u64)].map(|it| it.to_string());
        rust.push(printed(Command::new(folder.join("main")).args(&arguments), folder)?);
        python.push(printed(
            Command::new("python3").args(["-B", "-c", PYTHON]).args(&arguments),
            folder,
        )?);
    }
    let name = file.rsplit('/').next().unwrap_or(file);
    println!("| `{name}` | {role} | {shows} | {} | {} |", rust.join(", "), python.join(", "));
    Ok(())
}

fn main() -> Result<()> {
    let mut files =
        BTreeSet::from_iter(std::env::args().filter(|it| it.ends_with(".gt")).map(PathBuf::from));
    let is_usual = files.is_empty();
    if is_usual {
        files.extend(FAMILIES.map(|name| PathBuf::from(format!("scaling/families/{name}.gt"))));
        files.extend(std::fs::read_dir("scaling/systems")?.flatten().map(|entry| entry.path()));
    }
    println!(
        "| Protocol | Slowest role | Median, ms | Largest Rust, kB | Largest Python, kB |\n|---|---|--:|--:|--:|"
    );
    files.iter().try_for_each(|file| generation(file))?;
    if !is_usual {
        return Ok(());
    }
    println!("\n| Protocol | Role | It has | Rust, ns | Python, ns |\n|---|---|---|--:|--:|");
    let folder = tempfile::tempdir()?;
    RUNNERS.into_iter().try_for_each(|runner| steps(folder.path(), runner))
}
