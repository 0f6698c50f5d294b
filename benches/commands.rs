//! Times whole processes, from start to exit. `docs/performance.md` shows some of the rows.
//!
//! It prints a Markdown table. Arguments select the rows whose name contains one of them. If
//! `SYMPST_BASELINE` names another binary, the two take turns, and a column gives their ratio.

mod process;

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use process::{BINARY, Result, folder_of_protocols, output, time};

/// Each row is repeated for at least this long, and at least `FEWEST_RUNS` times.
const DURATION: Duration = Duration::from_millis(300);
const FEWEST_RUNS: usize = 3;
/// A baseline that takes longer than this, or gives another answer, is left out of the row.
const BASELINE_SECONDS: u32 = 7;

/// Commands, in a folder that holds the families, the paper's examples and the made inputs.
const ROWS: &[&str] = &[
    "--version",
    "check odd-even.gt",
    "check gr.gt",
    "check gk.gt -D k=20 --engine explicit",
    "check gk.gt -D k=20 --engine symbolic",
    "check gk.gt -D k=22 --engine explicit",
    "check gk.gt -D k=22 --engine symbolic",
    "check gk.gt -D k=1000",
    "check gk.gt -D k=5000",
    "check gk.gt -D k=50000",
    "check gk.gt -D k=100000",
    "check gk-broken.gt -D k=1000",
    "check relay-maze.gt -D n=200",
    "check relay-maze.gt -D n=200 --engine symbolic",
    "check relay-maze.gt -D n=200 -D leak=1 --engine symbolic",
    "check load-balancer.gt -D n=3000",
    "check two-phase-commit.gt -D n=3000",
    "check requests.gt -D n=1000",
    "check requests.gt -D n=5000",
    "check requests.gt -D n=50000",
    "check choices.gt -D n=5000",
    "check choices.gt -D n=50000",
    "check requests-1000.scr",
    "check choices-5000.scr",
    "check choices-50000.scr",
    "check million.gt",
    "check million.scr",
    "check gk-data.gt -D k=10^9 -D w=32",
    "check higher-lower.gt -D w=32 -D tries=100",
    "check higher-lower.gt -D w=32 -D tries=100 -D tell=0",
    "check forward-bound.gt -D w=64",
    "check forward-bound.gt -D w=64 -D exact=0",
    "info gk.gt -D k=100",
    "info gk.gt -D k=1000",
    "project gk.gt -D k=16 --role Q --json",
    "generate gk.gt -D k=1000 --role Q",
    "monitor odd-even.gt odd-even-1200000.jsonl",
    "monitor gk.gt -D k=1000 gk-100000.jsonl",
    "check two-counters.gt -D w=32",
    "check two-counters.gt -D w=64",
    "check two-counters.gt -D w=32 -D slip=1",
    "check raft-round.gt -D w=32",
    "check raft-round.gt -D w=64",
    "check sliding-window.gt -D w=32",
    "check sliding-window.gt -D w=64",
    "check smtp-relay.gt",
    "check sealed-bid.gt -D n=10",
    "check warehouse.gt",
    "check lease.gt",
    "check retransmission.gt -D n=10^9",
    "check load-balancer.gt -D n=10^6",
    "check load-balancer.gt -D n=2..10^6",
    "check two-phase-commit.gt -D n=10^6",
    "check two-phase-commit.gt -D n=2..10^6",
    "check three-phase-commit.gt -D n=10^6",
    "check three-phase-commit.gt -D n=2..10^6",
    "check quorum.gt -D w=32 -D n=10^6",
    "check quorum.gt -D w=32 -D n=2..10^6",
    "check auction.gt -D w=32 -D n=10^6",
    "check auction.gt -D w=32 -D n=2..10^6",
    "check chain-replication.gt -D n=10^6",
    "check chain-replication.gt -D n=2..10^6",
    "check saga.gt -D n=10^6",
    "check saga.gt -D n=2..10^6",
    "check gk.gt -D k=10^9",
    "check gk.gt -D k=1..10^9",
    "check short-tag.gt -D n=1..10^6",
    "check hidden-modulus.gt -D n=40",
    "check hidden-modulus.gt -D n=100",
    "check gk.gt -D k=1000 --network senderbox",
    "check gk.gt -D k=1000 --network mailbox",
    "check gk.gt -D k=1000 --network monobox",
    "check gk.gt -D k=1000 --network bag",
    "check two-phase-commit.gt -D n=10^6 --network senderbox",
    "check two-phase-commit.gt -D n=10^6 --network mailbox",
    "check two-phase-commit.gt -D n=10^6 --network monobox",
    "check two-phase-commit.gt -D n=10^6 --network bag",
    "check raft-round.gt -D w=32 --network senderbox",
    "check raft-round.gt -D w=32 --network mailbox",
    "check raft-round.gt -D w=32 --network monobox",
    "check raft-round.gt -D w=32 --network bag",
    "check stencil-mesh.gt -D n=30",
    "check stencil-mesh.gt -D n=10^6",
    "check stencil-mesh.gt -D n=2..10^6",
    "check stencil-mesh.gt -D n=2..10^6 -D w=64",
    "check all-to-all.gt -D n=30",
    "check all-to-all.gt -D n=10^6",
    "check all-to-all.gt -D n=2..10^6",
    "check all-to-all.gt -D n=2..10^6 -D w=64",
    "check tree-reduce.gt -D n=30",
    "check tree-reduce.gt -D n=10^6",
    "check tree-reduce.gt -D n=2..10^6",
    "check tree-reduce.gt -D n=2..10^6 -D w=64",
    "check tree-reduce.gt -D n=2..10^6 -D bug=1",
    "check hotstuff.gt -D n=30",
    "check hotstuff.gt -D n=10^6",
    "check hotstuff.gt -D n=2..10^6",
    "check hotstuff.gt -D n=2..10^6 -D w=64",
    "check hotstuff.gt -D n=2..10^6 -D bug=1",
    "check paxos.gt -D n=30",
    "check paxos.gt -D n=10^6",
    "check paxos.gt -D n=2..10^6",
    "check paxos.gt -D n=2..10^6 -D w=64",
    "check paxos.gt -D n=2..10^6 -D bug=1",
    "check kafka.gt -D n=30",
    "check kafka.gt -D n=10^6",
    "check kafka.gt -D n=2..10^6",
    "check kafka.gt -D n=2..10^6 -D w=64",
    "check kafka.gt -D n=2..10^6 -D bug=1",
    "check lightning.gt -D n=30",
    "check lightning.gt -D n=10^6",
    "check lightning.gt -D n=2..10^6",
    "check lightning.gt -D n=2..10^6 -D w=64",
    "check lightning.gt -D n=2..10^6 -D bug=1",
    "check commit.gt -D n=2..10^6",
    "check commit.gt -D n=2..10^6 --network mailbox",
    "check commit.gt -D n=2..10^6 --network inbox",
    "check stencil.gt -D n=2..10^6",
    "check stencil.gt -D n=2..10^6 --network inbox",
    "check all-gather.gt -D n=2..10^6",
    "check all-gather.gt -D n=2..10^6 --network inbox",
    "check all-gather.gt -D n=10^6 --network inbox",
    "check unsure-gather.gt -D n=32",
    "check stock.gt -D w=32 -D slip=1",
    "check dropouts.gt -D n=30",
    "check dropouts.gt -D n=30 --engine symbolic",
    "check endless.gt",
    "info gk.gt -D k=5000",
    "project tls.gt -D w=32",
    "project oauth-device.gt",
    "project mqtt.gt -D w=32",
    "project raft-round.gt",
    "project smtp-relay.gt",
    "project auction.gt -D w=32",
    "project higher-lower.gt -D w=32",
    "project commit.gt -D n=10^6",
    "verify letters.gt -m random-100000.txt",
    "verify letters.gt -m random-1000000.txt",
    "verify rounds.gt -D n=33333 -m rounds-99999.txt",
    "verify rounds.gt -D n=333333 -m rounds-999999.txt",
    "verify gk.gt -D k=15 -m gk-15.json",
    "verify gk.gt -D k=18 -m gk-18.json",
    "verify gk.gt -D k=1000 -m wrong-always-a.txt",
    "verify gk.gt -D k=10^9 -m wrong-always-a.txt",
    "verify stencil.gt -D n=3..10^6 -m neighbours.txt",
    "verify all-gather.gt -D n=2..10^6 -m all-others.txt",
    "verify kafka.gt -D n=10^6 -m wrong-follower.txt",
    "monitor mqtt.gt mqtt-320000.jsonl",
    "monitor commit.gt -D n=1000 commit-1200000.jsonl",
];

/// Listing the flags would fill the memory, so `auto` must stop that as soon as it has a verdict.
const DROPOUTS: &str = "param n = 3; var alive[1..n]: bool = true .
    for i in 1..n { U[i] -> S : masked + U[i] -> S : dropped . alive[i] := false } .
    for i in 1..n { if alive[i] then S -> U[i] : unmask else skip }";

fn event(kind: &str, from: &str, to: &str, message: &str) -> String {
    format!(r#"{{"kind": "{kind}", "from": "{from}", "to": "{to}", "message": "{message}"}}"#)
        + "\n"
}

fn exchange(from: &str, to: &str, message: &str) -> String {
    ["send", "receive"].map(|kind| event(kind, from, to, message)).concat()
}

/// Logs a round of `commit.gt` with 1000 participants, whose votes are all sent and then arrive in a random order.
fn round_of_votes(random: &mut fastrand::Rng) -> String {
    let participants = Vec::from_iter((1..=1000).map(|index| format!("P[{index}]")));
    let broadcast =
        |message| String::from_iter(participants.iter().map(|to| exchange("C", to, message)));
    let mut votes = Vec::from_iter(
        participants.iter().map(|from| (from, if random.u16(..2000) == 0 { "no" } else { "yes" })),
    );
    let mut log = broadcast("prepare");
    for kind in ["send", "receive"] {
        random.shuffle(&mut votes);
        log.extend(votes.iter().map(|(from, vote)| event(kind, from, "C", vote)));
    }
    let all_agree = votes.iter().all(|&(_, vote)| vote == "yes");
    log + &broadcast(if all_agree { "commit" } else { "abort" })
}

fn make_inputs(folder: &Path) -> Result<()> {
    let write = |name: &str, text: String| std::fs::write(folder.join(name), text);
    let scribble =
        |body: &str| format!("global protocol Main(role A, role B, role C) {{\n{body}}}\n");
    let mut random = fastrand::Rng::with_seed(1);
    let (mut gt, mut statements) = (String::new(), String::new());
    for _ in 0..1_000_000 {
        let from = random.usize(..3);
        let ([from, to], label) = (
            [from, (from + random.usize(1..3)) % 3].map(|role| ["A", "B", "C"][role]),
            random.u8(..5),
        );
        writeln!(gt, "{from} -> {to} : m{label} .")?;
        writeln!(statements, "m{label}() from {from} to {to};")?;
    }
    write("million.gt", gt + "0\n")?;
    write("million.scr", scribble(&statements))?;
    let request = |i: usize| {
        format!("{{ a{i}() from A to B; b{i}() from B to C; c{i}() from C to A; continue X; }}\n")
    };
    write(
        "requests-1000.scr",
        scribble(&format!(
            "rec X {{ choice at A {} }}",
            (0..1000).map(request).collect::<Vec<_>>().join("or ")
        )),
    )?;
    let choice = "choice at A { y() from A to B; y() from B to C; } or { n() from A to B; n() from B to C; } ok() from C to A;\n";
    for n in [5000, 50_000] {
        write(&format!("choices-{n}.scr"), scribble(&choice.repeat(n)))?;
    }
    let round = exchange("P", "Q", "o") + &exchange("Q", "R", "o").repeat(2);
    write("odd-even-1200000.jsonl", exchange("P", "Q", "m") + &round.repeat(200_000))?;
    write("endless.gt", "def F(i) = P -> Q : a . F(i + 1); F(0)".to_owned())?;
    write("dropouts.gt", DROPOUTS.to_owned())?;
    let delivery = |from: &str, to: &str, id: u32, payload: u32| {
        let confirmations = [(to, from, "PUBREC"), (from, to, "PUBREL"), (to, from, "PUBCOMP")];
        let confirmations =
            confirmations.map(|(from, to, label)| exchange(from, to, &format!("{label}({id})")));
        exchange(from, to, &format!("PUBLISH({id},{payload})")) + &confirmations.concat()
    };
    let mut log = String::new();
    for id in 1..=10_000 {
        let payload = random.u32(..);
        log += &delivery("Publisher", "Broker", id, payload);
        log.extend(
            ["Sub[1]", "Sub[2]", "Sub[3]"].map(|to| delivery("Broker", to, id + 7, payload)),
        );
    }
    write("mqtt-320000.jsonl", log)?;
    let letter =
        |_| exchange("P", "R", "s") + &exchange("P", "Q", if random.bool() { "a" } else { "b" });
    write("gk-100000.jsonl", (0..25_000).map(letter).collect())?;
    Ok(write("commit-1200000.jsonl", (0..200).map(|_| round_of_votes(&mut random)).collect())?)
}

/// These machines are short, and each serves every size.
const WRITTEN: [(&str, &str); 4] = [
    ("wrong-always-a.txt", "Q = mu t . ( P ? a . t + P ? b . t + P ? d . P ! a . 0 )"),
    (
        "wrong-follower.txt",
        "F[self] = mu t . ( Leader ? records(at: u32, count: u32) . Leader ! fetch(at + 1) . t + Leader ? close . 0 )",
    ),
    (
        "neighbours.txt",
        "W[self] for W[2..n - 1] = mu t . W[self - 1] ! edge(0) . W[self + 1] ! edge(0) .
            W[self + 1] ? edge(a: u64) . W[self - 1] ? edge(b: u64) . Master ! residual(max(a, b)) . Master ? again . t",
    ),
    (
        "all-others.txt",
        "R[self] = {r := 0, j := 1} . mu t . ( R[j] ! here(r) when j < self {j := j + 1} . t
          + R[j + 1] ! here(r) when j >= self && j < n {j := j + 1} . t
          + gather [R[k: 1..n] when k != self] when j == n .
            mu g . ( R[k: 1..n] ? here(r) . g + gathered {r := (r + 1) % 2 ^ 32, j := 1} . t ) )",
    ),
];

/// Writes those, and machines of Q that are long. A name gives the number of transitions, or else k.
fn make_machines(folder: &Path) -> Result<()> {
    std::fs::write(folder.join("letters.gt"), "mu t . ( P -> Q : a . t + P -> Q : b . t )")?;
    let mut random = fastrand::Rng::with_seed(1);
    for transitions in [100_000, 1_000_000] {
        let (states, mut text) = (transitions / 2, "Q:\n".to_owned());
        for state in 0..states {
            let (next, any) = ((state + 1) % states, random.usize(..states));
            writeln!(text, "  {state}\n    P ? a => {next}\n    P ? b => {any}")?;
        }
        std::fs::write(folder.join(format!("random-{transitions}.txt")), text)?;
    }
    let rounds = "param n = 1; for i in 1..n { ( P -> Q : a + P -> Q : b ) . Q -> P : ok }";
    std::fs::write(folder.join("rounds.gt"), rounds)?;
    for (name, protocol) in [
        ("rounds-99999.txt", "rounds.gt -D n=33333"),
        ("rounds-999999.txt", "rounds.gt -D n=333333"),
        ("gk-15.json", "gk.gt -D k=15 --json"),
        ("gk-18.json", "gk.gt -D k=18 --json"),
    ] {
        let machine = output(folder, &format!("project {protocol} --role Q --listed"))?;
        std::fs::write(folder.join(name), machine.ok_or("a projection has failed")?)?;
    }
    Ok(WRITTEN.iter().try_for_each(|(name, text)| std::fs::write(folder.join(name), text))?)
}

/// The peak memory of one more run, as GNU time gives it.
fn peak_memory(folder: &Path, row: &str) -> Option<String> {
    let mut timed = Command::new("/usr/bin/time");
    timed.current_dir(folder).args(["-f", "%M", BINARY]).args(row.split(' '));
    let report = String::from_utf8(timed.stdout(Stdio::null()).output().ok()?.stderr).ok()?;
    Some(format!("{:.0}", report.lines().last()?.parse::<f64>().ok()? / 1024.0))
}

/// One line of the table.
fn measure(folder: &Path, row: &str, mut baseline: Option<&str>) -> Result<String> {
    let (began, mut times, mut others) = (Instant::now(), Vec::new(), Vec::new());
    while times.len() < FEWEST_RUNS || began.elapsed() < DURATION {
        let (milliseconds, status) = time(BINARY, folder, row)?;
        let is_expected = match status {
            Some(3) => row.contains("endless"),
            Some(1) => row.starts_with("check") || row.contains("-m wrong-"),
            _ => status == Some(0),
        };
        if !is_expected {
            return Err(format!("`{row}` ended with {status:?}").into());
        }
        times.push(milliseconds);
        let limited = format!("{row} --timeout {BASELINE_SECONDS}");
        match baseline.map(|binary| time(binary, folder, &limited)).transpose()? {
            Some((milliseconds, theirs)) if theirs == status => others.push(milliseconds),
            _ => baseline = None,
        }
    }
    times.sort_by(f64::total_cmp);
    others.sort_by(f64::total_cmp);
    let show = |at: usize| format!("{:.*}", usize::from(times[at] < 20.0), times[at]);
    let (median, memory) = (times.len() / 2, peak_memory(folder, row).unwrap_or_default());
    let ratio = others.get(median).map(|other| format!(" {:.2} |", times[median] / other));
    let spread = format!("{} to {}", show(0), show(times.len() - 1));
    Ok(format!("| `{row}` | {} | {spread} | {memory} |{}", show(median), ratio.unwrap_or_default()))
}

fn main() -> Result<()> {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let folder = folder_of_protocols()?;
    make_inputs(folder.path())?;
    make_machines(folder.path())?;
    let baseline = std::env::var("SYMPST_BASELINE").ok();
    let (heading, rule) = baseline.as_ref().map_or(("", ""), |_| (" To the baseline |", "--:|"));
    println!("| Command | Median, ms | Least to greatest, ms | Peak memory, MiB |{heading}");
    println!("|---|--:|--:|--:|{rule}");
    for row in
        ROWS.iter().filter(|row| wanted.is_empty() || wanted.iter().any(|part| row.contains(part)))
    {
        println!("{}", measure(folder.path(), row, baseline.as_deref())?);
    }
    Ok(())
}
