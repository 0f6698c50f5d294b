//! `sympst check`.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::common::*;

#[test]
fn every_engine_gives_the_expected_verdict_and_cause() {
    for line in read("tests/cases/expected.tsv").lines().skip(1) {
        let cells: Vec<&str> = line.split('\t').collect();
        let defines: String = cells[1].split_whitespace().map(|it| format!(" -D {it}")).collect();
        for engine in ENGINES {
            let run = run(&format!("check {}{defines} --engine {engine} --json", cells[0]))
                .exits(cells[2].parse().unwrap());
            let report = run.json();
            match run.code {
                0 => assert_eq!(
                    (&report["verdict"], &report["violation"]),
                    (&json!("implementable"), &Value::Null)
                ),
                1 => {
                    let (role, conditions) = cells[3].split_once(": ").unwrap();
                    assert_eq!(report["violation"]["role"], role, "{line}");
                    assert!(
                        conditions.contains(report["violation"]["condition"].as_str().unwrap()),
                        "{line}: {report}"
                    );
                    assert!(report["violation"]["trace"].is_array());
                }
                _ => drop(run.says(cells[3]).says("-->").says("help:")),
            }
            assert!(
                engine == "auto"
                    || report["roles"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .all(|role| role["engine"] == engine)
            );
        }
    }
}

#[test]
fn the_protocols_of_the_papers_table_have_its_verdicts_and_roles() {
    let table = read("papers/table.tsv");
    let rows: Vec<Vec<&str>> =
        table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let printed =
        finish(Command::new(format!("{ROOT}/papers/table")).env("SYMPST", BINARY), "").exits(0).out;
    assert_eq!(printed.lines().count(), rows.len() + 1);
    for (row, line) in rows.iter().zip(printed.lines().skip(1)).filter(|(row, _)| row[1] != "-") {
        let cells: Vec<&str> = line.strip_prefix(row[0]).unwrap().split_whitespace().collect();
        assert_eq!(cells[..3], [row[2], row[2], row[3]], "{line}");
    }
}

#[test]
fn large_families_are_decided_without_listing() {
    for (file, defines, code) in [
        ("gk", "k=1000", 0),
        ("gk-broken", "k=1000", 1),
        ("relay-maze", "n=200 --engine symbolic", 0),
        ("relay-maze", "n=200 -D leak=1 --engine symbolic", 1),
        ("gk-data", "k=10^9 -D w=32", 0),
        ("higher-lower", "w=32 -D tries=100", 0),
        ("higher-lower", "w=32 -D tries=100 -D tell=0", 1),
        ("forward-bound", "w=64", 0),
        ("forward-bound", "w=64 -D exact=0", 1),
    ] {
        let report =
            run(&format!("check {FAMILIES}/{file}.gt --json -D {defines}")).exits(code).json();
        assert!(
            report["roles"].as_array().unwrap().iter().any(|role| role["engine"] == "symbolic")
        );
        assert_eq!(report["violation"]["trace"].is_array(), code == 1);
    }
}

#[test]
fn the_worst_of_several_files_gives_the_status_and_all_are_checked() {
    let (yes, no, bad) = (
        format!("{PAPER}/gs-fixed.gt"),
        format!("{PAPER}/gs.gt"),
        "tests/cases/bad/two-senders.gt",
    );
    let large = format!("{FAMILIES}/gk-data.gt");
    let run_all =
        |files: &str| run(&format!("check --json --engine explicit --max-listed 5 {files}"));
    let all = run_all(&format!("{bad} {no} {large} missing.gt {yes}"))
        .exits(2)
        .says("cannot read missing.gt");
    let verdicts: Vec<Value> = all
        .out
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap()["verdict"].clone())
        .collect();
    assert_eq!(verdicts, ["error", "not_implementable", "undecided", "error", "implementable"]);
    run_all(&format!("{large} {no} {yes}")).exits(1);
    run_all(&format!("{large} {yes}")).exits(3);
}

#[test]
fn a_report_points_at_the_lines_that_the_run_passes() {
    let text = "( P -> Q : a . Q -> R : a .\n R -> P : x . 0\n+ P -> Q : b . Q -> R : b .\n R -> P : x . 0\n+ P -> Q : c . Q -> R : b .\n R -> P : y . 0 )";
    for engine in ENGINES {
        let report = pipe(&format!("check - --json --engine {engine}"), text).exits(1).json();
        let mut lines =
            [0, 1].map(|state| report["violation"]["states"][state]["line"].as_u64().unwrap());
        lines.sort_unstable();
        assert_eq!(lines, [4, 6]);
    }
}

#[test]
fn strict_refuses_a_role_that_cannot_tell_the_end_and_otherwise_there_is_a_note() {
    for engine in ENGINES {
        let command = format!("check {PAPER}/final-with-receive.gt --engine {engine}");
        let plain = run(&command).exits(0);
        assert!(
            plain.err.lines().count() == 1 && plain.err.contains("R cannot always tell"),
            "{plain:?}"
        );
        let violation = &run(&format!("{command} --strict --json")).exits(1).json()["violation"];
        assert_eq!(
            (&violation["role"], &violation["condition"]),
            (&json!("R"), &json!("unknown_end"))
        );
        assert_eq!(violation["trace"].as_array().unwrap().len(), 2);
    }
    assert_eq!(run(&format!("check {PAPER}/odd-even.gt")).err, "");
}

#[test]
fn a_trace_is_left_out_exactly_when_it_is_longer_than_the_limit() {
    for engine in ENGINES {
        let trace = |limit: usize| {
            run(&format!(
                "check {FAMILIES}/gk-broken.gt -D k=7 --json --engine {engine} --max-trace {limit}"
            ))
            .exits(1)
            .json()["violation"]["trace"]
                .clone()
        };
        let length = trace(1000).as_array().unwrap().len();
        assert!(trace(length).is_array() && trace(length - 1).is_null());
    }
}

#[test]
fn a_violation_a_billion_steps_deep_comes_with_its_states_and_no_trace() {
    let text = "def Wait(i: 0..10^9, s: 5..6) = if i > 0 then P -> R : tick . Wait(i - 1, s) else R -> P : v(s) . 0;
                P -> Q : v(s: 5..6) . Wait(10^9, s)";
    let violation = &pipe("check - --json", text).exits(1).json()["violation"];
    assert!(violation["trace"].is_null());
    let values = [0, 1].map(|state| violation["states"][state]["values"]["s"].clone());
    assert!(values == ["5", "6"] || values == ["6", "5"], "{violation}");
}

#[test]
fn a_short_trace_is_found_beside_long_stretches_that_it_does_not_need() {
    let count = |from: &str, to: &str, then: &str| {
        format!(
            "def Wait(i: 0..10^9) = if i > 0 then {from} -> {to} : tick . Wait(i - 1) else {then};"
        )
    };
    for (text, condition) in [
        // The state that R assumes lies far off.
        (
            count("P", "Q", "R -> Q : x . 0") + "( P -> Q : l . Wait(10^9) + P -> Q : r . 0 )",
            "send_validity",
        ),
        // The overtaking message lies far off, behind messages that are held back.
        (
            count("R", "S", "P -> R : a . 0")
                + "( P -> Q : l . Q -> R : b . Wait(10^9) + P -> Q : r . P -> R : a . 0 )",
            "receive_validity",
        ),
    ] {
        let violation = &pipe("check - --json", &text).exits(1).json()["violation"];
        assert_eq!(violation["condition"], condition);
        assert!(violation["trace"].as_array().is_some_and(|trace| trace.len() < 8), "{violation}");
    }
}

#[test]
fn counterexamples_prefer_values_near_zero() {
    let text = "P -> Q : v(x: -2^40..2^40) . R -> P : v(y: -2^40..2^40 where y >= x) . 0";
    let trace = &pipe("check - --json", text).exits(1).json()["violation"]["trace"];
    assert_eq!((&trace[0]["message"], &trace[2]["message"]), (&json!("v(1)"), &json!("v(0)")));
}

#[test]
fn output_is_the_same_on_every_run_and_has_no_colour_in_a_pipe() {
    let text = "( P -> Q : a . R -> Q : a . S -> Q : a . T -> Q : a . 0 + P -> Q : b . R -> Q : b . S -> Q : b . T -> Q : b . 0 )";
    let first = pipe("check -", text).exits(1).says("R cannot tell").out;
    assert!(!first.contains('\x1b'));
    (0..20).for_each(|_| assert_eq!(pipe("check -", text).out, first));
}

#[test]
fn a_closed_pipe_keeps_the_status() {
    for (arguments, code) in [
        (format!("check {PAPER}/gs.gt"), 1),
        (format!("project {FAMILIES}/gk.gt -D k=12"), 0),
        ("completions bash".to_owned(), 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Command::new(BINARY)
            .current_dir(ROOT)
            .args(arguments.split(' '))
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(code), &b""[..]));
    }
}

#[test]
fn wrong_usage_is_exit_2() {
    let gk = format!("check {FAMILIES}/gk.gt");
    run(&format!("{gk} -D kk=3")).exits(2).says("did you mean `k`?");
    run(&format!("{gk} -D k=three")).exits(2).says("-D k: `three` is not an integer");
    run(&format!("{gk} -D k")).exits(2).says("NAME=VALUE");
    run(&format!("{gk} --timeout=-1")).exits(2);
    run(&format!("{gk} --protocol other")).exits(2).says("it holds gk");
    run("check").exits(2);
    run("check src").exits(2).says("cannot read src");
}

#[test]
fn a_page_never_overwrites_a_protocol_and_a_failed_write_leaves_nothing() {
    let folder = Folder::new();
    let text = read(&format!("{PAPER}/gr.gt"));
    folder.write("a.gt", &text).write("b.gt", "P ->");
    let printed = folder.run("check --html a.gt b.gt").exits(2).out;
    assert!(printed.starts_with("<!DOCTYPE html>") && printed.matches("<section>").count() == 2);
    assert_eq!(folder.read("a.gt"), text);
    folder.run("check a.gt --html report.html").exits(1).says("not implementable");
    assert!(folder.read("report.html").contains("<mark class=\"actual\">Q -&gt; R : o</mark>"));
    std::fs::create_dir(folder.path("taken.html")).unwrap();
    folder.run("check a.gt --html taken.html").exits(2).says("cannot write taken.html");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 4);
}

#[test]
fn the_powerset_engine_takes_a_tangled_automaton_that_has_few_subsets() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut branch =
        |label: &str| format!("P -> Q : {label} . Q -> R : {label} . G{}", random.usize(..120));
    let text: String = (0..120)
        .map(|state| {
            format!(
                "def G{state} = {} + {} + P -> R : c . R -> P : c . 0;\n",
                branch("a"),
                branch("b")
            )
        })
        .collect();
    let report = pipe("check - --engine powerset --json", text.clone() + "G0").exits(1).json();
    assert_eq!(report["violation"]["role"], "R");
    pipe("check - --engine powerset", text.replace(" + P -> R : c . R -> P : c . 0", "") + "G0")
        .exits(0);
}

/// The search for traps runs out of steps here, at a place that depends on `k`.
#[test]
fn a_trap_behind_a_costly_loop_is_found() {
    for k in [441, 443] {
        let json =
            run(&format!("check tests/cases/traps/lost-trap.gt -D k={k} --json")).exits(1).json();
        assert_eq!(json["violation"]["role"], "P");
    }
}
