//! Measures what a user meets while writing a protocol: how soon `sympst lsp` shows a syntax error, how its memory
//! grows, and what an assertion adds to a check. It prints a Markdown table for each.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/lsp/client.rs"]
mod client;
#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod process;

use std::time::{Duration, Instant};

use client::Client;
use process::{Result, folder_of_protocols, medians};
use serde_json::{Value, json};

const LINES: usize = 5000;
const TIMED_EDITS: usize = 100;
const RUNS: usize = 15;

/// Its check takes longer than the benchmark, since it asserts that the Collatz map has only its known cycle.
const SLOW: &str = "P -> Q : start(x: 1..2^40) . var v: u64 = x . mu t . 
    if v == 1 || v >= 2^62 then Q -> P : done else ( Q -> P : step(v) . v := (if v % 2 == 0 then v / 2 else 3 * v + 1) . assert v != x || v < 5 . t )";

/// Each has a name, a protocol that counts votes, and an assertion that holds in the place of its `CLAIM`.
const COUNTS: [(&str, &str, &str); 5] = [
    ("In turn", IN_TURN, "yes + no == n"),
    ("In turn", IN_TURN, "2 * yes <= n || 2 * no <= n"),
    ("In a block", IN_A_BLOCK, "yes + no == n"),
    ("Rounds with 32-bit terms", IN_ROUNDS, "2 * yes > n && yes <= n"),
    ("By recursion", BY_RECURSION, "yes + no == n"),
];
const IN_TURN: &str = "C -> P[1..n] : ask . var yes: 0..n = 0 . var no: 0..n = 0 .
    for i in 1..n { P[i] -> C : yes . yes := yes + 1 + P[i] -> C : no . no := no + 1 } . CLAIM .
    if yes > no then C -> P[1..n] : commit else C -> P[1..n] : abort";
const IN_A_BLOCK: &str = "mu round . C -> P[1..n] : ask . var yes: 0..n = 0 . var no: 0..n = 0 .
    concurrently { for i in 1..n { P[i] -> C : yes . yes := yes + 1 + P[i] -> C : no . no := no + 1 } } . CLAIM .
    ( if yes > no then C -> P[1..n] : commit else C -> P[1..n] : abort ) . round";
const IN_ROUNDS: &str = "def Round(term: u32) = L -> F[1..n] : vote(term) . var yes: 0..n = 0 .
        for i in 1..n { F[i] -> L : grant(term) . yes := yes + 1 + F[i] -> L : deny(term) } .
        if 2 * yes > n then CLAIM . L -> F[1..n] : leader(term) else L -> F[1..n] : retry . Round((term + 1) % 2 ^ 32);
    Round(0)";
const BY_RECURSION: &str = "def Count(i, yes: 0..n, no: 0..n) = if i > n then End(yes, no)
        else ( P[i] -> C : yes . Count(i + 1, yes + 1, no) + P[i] -> C : no . Count(i + 1, yes, no + 1) );
    def End(yes: 0..n, no: 0..n) = CLAIM . if yes > no then C -> P[1..n] : commit else C -> P[1..n] : abort;
    Count(1, 0, 0)";

fn long_gt(lines: usize, end: &str) -> String {
    let line = |i: usize| {
        format!("( A -> B : put{i}(x: u8) . B -> A : ok(x) + A -> B : get{i} . B -> A : none ) .\n")
    };
    String::from_iter((1..lines).map(line)) + end
}

fn long_scribble() -> String {
    let line = |i: usize| {
        format!("choice at A {{ put{i}(int) from A to B; }} or {{ get{i}() from A to B; }}\n")
    };
    format!(
        "global protocol Long(role A, role B) {{\n{}}}",
        String::from_iter((2..LINES).map(line))
    )
}

/// Returns the change that puts `text` for the first `length` characters of a line.
fn change(line: usize, length: usize, text: &str) -> Value {
    let at = |character: usize| json!({ "line": line, "character": character });
    json!({ "range": { "start": at(0), "end": at(length) }, "text": text })
}

fn has_an_error(all: &[Value]) -> bool {
    all.iter().any(|it| it["severity"] == 1)
}

/// Returns the milliseconds from each slip near the end of a file to its error, in order of size. Between two slips the
/// file is right, and its check runs for up to 300 ms.
fn delays(client: &mut Client, uri: &str, text: &str) -> Vec<f64> {
    let (mut random, mut delays) = (fastrand::Rng::with_seed(1), Vec::new());
    let mut version = client.open(uri, text);
    for _ in 0..TIMED_EDITS {
        assert!(!has_an_error(&client.diagnostics(version, |_| true)));
        std::thread::sleep(Duration::from_millis(random.u64(..300)));
        let began = Instant::now();
        let slipped = client.change(uri, change(LINES - 2, 0, "?"));
        client.diagnostics(slipped, has_an_error);
        delays.push(began.elapsed().as_secs_f64() * 1e3);
        version = client.change(uri, change(LINES - 2, 1, ""));
    }
    delays.sort_by(f64::total_cmp);
    delays
}

fn syntax_errors() {
    println!(
        "| File | Meanwhile | Median, ms | 95th percentile, ms | Greatest, ms |\n|---|---|--:|--:|--:|"
    );
    for (name, text, beside) in [
        ("long.gt", long_gt(LINES, "0"), "Its own check"),
        ("Long.scr", long_scribble(), "Its own check"),
        ("slow.gt", long_gt(LINES, SLOW), "Its own check, which is slow"),
        ("long.gt", long_gt(LINES, "0"), "A slow check of another file"),
    ] {
        let mut client = Client::start("--timeout 3600 --max-memory 8000");
        if beside.contains("another") {
            client.open("untitled:other.gt", SLOW);
        }
        let all = delays(&mut client, &format!("untitled:{name}"), &text);
        let others = client.held.iter().filter(|it| it["params"]["uri"] == "untitled:other.gt");
        assert!(others.count() <= 1, "the slow check has ended");
        let [median, high, most] = [50, 95, 100].map(|share| all[all.len() * share / 100 - 1]);
        println!("| `{name}` | {beside} | {median:.1} | {high:.1} | {most:.1} |");
    }
}

/// Returns the resident memory of the server in MiB, as Linux gives it.
fn resident(client: &Client) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", client.server.id()))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

/// Each edit brings a new label. Every third one is checked to its end, and the others are cancelled.
fn memory() -> Result<()> {
    const READINGS: [usize; 4] = [1000, 2500, 5000, 10_000];
    println!("\n| File | MiB after {READINGS:?} edits |\n|---|--:|");
    let votes = format!("A -> B : m00000 .\n{}", IN_A_BLOCK.replace("CLAIM", "skip"));
    let long = format!("A -> B : m00000 .\n{}", long_gt(200, "0"));
    for (name, text) in
        [("votes.gt", format!("param n = 3;\n{votes}")), ("200-lines.gt", format!("\n{long}"))]
    {
        let (mut client, uri) = (Client::start("-D n=2..10^6"), &format!("untitled:{name}"));
        let mut readings = Vec::new();
        client.open(uri, &text);
        for edit in 1..=READINGS[3] {
            let step = format!("A -> B : m{edit:05}");
            let version = client.change(uri, change(1, step.len(), &step));
            client.diagnostics(version, |_| true);
            if edit % 3 == 0 || READINGS.contains(&edit) {
                assert_eq!(client.verdict(version)["severity"], 3);
            }
            if READINGS.contains(&edit) {
                readings.push(format!("{:.0}", resident(&client)?));
            }
        }
        println!("| `{name}` | {} |", readings.join(", "));
    }
    Ok(())
}

/// The checks with and without the assertion take turns.
fn assertions() -> Result<()> {
    println!("\n| Votes | Assertion | Without, ms | With, ms | Ratio |\n|---|---|--:|--:|--:|");
    let folder = folder_of_protocols()?;
    for (name, protocol, claim) in COUNTS {
        for (file, step) in [("without.gt", "skip"), ("with.gt", &format!("assert {claim}"))] {
            let text = format!("param n = 3; {}", protocol.replace("CLAIM", step));
            std::fs::write(folder.path().join(file), text)?;
        }
        let rows = ["without", "with"].map(|it| format!("check {it}.gt -D n=2..10^6 --timeout 20"));
        let [without, with] = medians(folder.path(), [&rows[0], &rows[1]], RUNS)?;
        let claim = claim.replace('|', "\\|");
        println!("| {name} | `{claim}` | {without:.1} | {with:.1} | {:.2} |", with / without);
    }
    Ok(())
}

/// An argument selects the tables whose name contains it.
fn main() -> Result<()> {
    let wanted = Vec::from_iter(std::env::args().skip(1).filter(|it| !it.starts_with("--")));
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|it| name.contains(it));
    if is_wanted("errors") {
        syntax_errors();
    }
    if is_wanted("memory") {
        memory()?;
    }
    if is_wanted("assertions") { assertions() } else { Ok(()) }
}
