//! `sympst monitor`.

use std::io::Write;
use std::process::{Command, Stdio};

use fastrand::Rng;
use serde_json::json;
use sympst::{EventKind, Options, Protocol, Verdict};

use crate::common::oracle::{Automaton, Event, ROLES};
use crate::common::*;

/// A log, from events written as `P!Q:m` for P's send and `P?Q:m` for Q's receive.
fn log(events: &str) -> String {
    let line = |event: &str| {
        let parts: Vec<&str> = event.split(['!', '?', ':']).collect();
        let kind = if event.contains('!') { "send" } else { "receive" };
        format!(
            "{}\n",
            json!({"kind": kind, "from": parts[0], "to": parts[1], "message": parts[2]})
        )
    };
    events.split_whitespace().map(line).collect()
}

/// Holds the monitor to the oracle's machines, on a true log and on logs with one event changed.
fn compare(text: &str, automaton: &Automaton, flags: &str, random: &mut Rng) -> usize {
    let folder = Folder::new();
    folder.write("p.gt", text);
    let trace = automaton.random_trace(25, random);
    let mut rejected = 0;
    for round in 0..if trace.is_empty() { 0 } else { 4 } {
        let mut trace = trace.clone();
        let (here, there) = (random.usize(..trace.len()), random.usize(..trace.len()));
        match round {
            0 => {}
            1 => trace[here].message.text = trace[there].message.text.clone(),
            2 => trace[here] = trace[there].clone(),
            _ => trace.swap(here, here.saturating_sub(1)),
        }
        let lines: String = trace.iter().map(|event| event.json() + "\n").collect();
        let run = run_in(folder.path(""), &format!("monitor p.gt --json {flags}"), &lines);
        match automaton.execute(&trace) {
            Ok(end) => assert_eq!(
                run.exits(0).json()["finished"],
                automaton.has_finished(&end),
                "{text}\n{lines}"
            ),
            Err(position) => {
                assert_eq!(
                    run.exits(1).json()["violation"]["line"],
                    position + 1,
                    "{text}\n{lines}"
                );
                rejected += 1;
            }
        }
        let role = trace[here].role();
        let own: Vec<&Event> = trace.iter().filter(|event| event.role() == role).collect();
        let is_possible = !own
            .iter()
            .fold(automaton.initial(role), |subset, event| automaton.after(&subset, event))
            .is_empty();
        run_in(folder.path(""), &format!("monitor p.gt --role {} {flags}", ROLES[role]), &lines)
            .exits(i32::from(!is_possible));
    }
    rejected
}

#[test]
fn logs_are_judged_as_the_explicit_machines_judge_them() {
    let is_implementable =
        |text: &str| matches!(Protocol::parse(text).unwrap().check(), Ok(Verdict::Implementable));
    let mut rejected = [0, 0];
    for seed in seeds(70) {
        let random = &mut Rng::with_seed(seed);
        let automaton = random::automaton(random);
        let text = random::as_definitions(&automaton);
        if is_implementable(&text) {
            rejected[0] += compare(&text, &automaton, "", random);
        }
        let protocol = random_data::Protocol::new(random);
        if let Some(automaton) = protocol.automaton().filter(|_| is_implementable(&protocol.text()))
        {
            rejected[1] += compare(&protocol.text(), &automaton, "--max-listed 0", random);
        }
    }
    assert!(rejected.iter().all(|&count| count > 15), "{rejected:?}");
}

#[test]
fn it_follows_g_1000_and_32_bit_data() {
    let letters = "P!R:s P!Q:b P?Q:b ".repeat(1200)
        + "P!R:l P!Q:a P?Q:a "
        + &"P!Q:b P?Q:b ".repeat(999)
        + "P!Q:d P?Q:d ";
    let gk = format!("monitor {FAMILIES}/gk.gt -D k=1000");
    pipe(&gk, log(&format!("{letters} Q!P:a"))).exits(0).says("in flight");
    pipe(&gk, log(&format!("{letters} Q!P:b"))).exits(1).says("Q sends `a` to P");

    let bound = format!("monitor {FAMILIES}/forward-bound.gt -D w=32 --complete");
    let start = "P!Q:v(4000000000) P?Q:v(4000000000) Q!R:v(4000000000) Q?R:v(4000000000)";
    pipe(&bound, log(&format!("{start} R!P:v(4000000001) R?P:v(4000000001)")))
        .exits(0)
        .says("has finished");
    pipe(&bound, log(&format!("{start} R!P:v(7)")))
        .exits(1)
        .says("line 5")
        .says("v(4000000000..4294967295)");
    pipe(&bound, log("P!Q:v(4294967296)")).exits(1).says("v(0..4294967295)");
}

#[test]
fn the_end_of_a_log_and_its_faults_are_told_apart() {
    let monitor =
        |flags: &str, log: &str| pipe(&format!("monitor {PAPER}/odd-even.gt {flags}"), log);
    monitor("", &log("P!Q:m")).exits(0).says("has not finished");
    monitor("--complete", &log("P!Q:m")).exits(1).says("1 message in flight");
    monitor("", &log("P!Q:m P!Q:o P?Q:o")).exits(1).says("the next message from P to Q is `m`");
    monitor("", &log("P?Q:m")).exits(1).says("no message from P to Q");
    monitor("", &log("P!q:m")).exits(1).says("did you mean Q?");
    monitor("--role R --complete", &log("Q?R:b R!P:m")).exits(0);
    monitor("", &format!("\n \n{}", log("P!Q:m").replace('{', "{\"time\": [1], ")))
        .exits(0)
        .says("1 event,");
    for malformed in [
        "{",
        "[\"send\", \"P\", \"Q\", \"o\"]",
        r#"{"kind": "send"}"#,
        r#"{"kind": "shout", "from": "P", "to": "Q", "message": "o"}"#,
    ] {
        monitor("", &format!("{}\n{malformed}", log("P!Q:m"))).exits(2).says("line 3");
    }
    pipe(&format!("monitor {PAPER}/gs.gt"), "").exits(1).says("A run that goes wrong");
    run(&format!("monitor {PAPER}/odd-even.gt missing.jsonl")).exits(2).says("cannot read");
    run("monitor -").exits(2);
}

#[test]
fn logs_are_read_however_they_were_saved() {
    let folder = Folder::new();
    folder.write("p.gt", "Zoë -> Q : é . 0");
    for bytes in crate::files::saved(&log("Zoë!Q:é Zoë?Q:é Zoë?Q:é")) {
        assert_eq!(
            run_in(folder.path(""), "monitor p.gt --json", bytes).exits(1).json()["violation"]["line"],
            3
        );
    }
}

#[test]
fn it_stops_at_a_bad_event_while_the_pipe_is_still_open() {
    let mut child = Command::new(BINARY)
        .current_dir(ROOT)
        .args(["monitor", &format!("{PAPER}/odd-even.gt")])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let mut open = child.stdin.take().unwrap();
    open.write_all(log("P!Q:b").as_bytes()).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

/// Many silent steps lie between a vote and the outcome, so later rounds use the closures that the first has kept.
#[test]
fn a_voter_among_many_knows_in_each_round_what_its_own_vote_allows() {
    let options = Options::new().define("n", 100);
    let protocol = Protocol::open(format!("{ROOT}/{FAMILIES}/commit.gt"), &options).unwrap();
    let mut monitor = protocol.monitor(Some("P[1]"), &options).unwrap();
    let mut allows = |kind, [from, to]: [&str; 2], text: &str| {
        monitor.step(&sympst::Event::new(kind, from, to, text)).unwrap().is_none()
    };
    for vote in ["yes", "no", "yes", "no", "no", "yes"] {
        assert!(allows(EventKind::Receive, ["C", "P[1]"], "prepare"));
        assert!(allows(EventKind::Send, ["P[1]", "C"], vote));
        assert_eq!(allows(EventKind::Receive, ["C", "P[1]"], "commit"), vote == "yes");
        assert_eq!(allows(EventKind::Receive, ["C", "P[1]"], "abort"), vote == "no");
    }
}
