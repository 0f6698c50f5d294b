//! Limits give exit 3 and name their flag, and large inputs within them work.

use std::process::{Command, Stdio};

use crate::common::*;

fn wrapped(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

/// Protocols that nest in each possible way.
fn nested(depth: usize) -> Vec<String> {
    let value = |expression: String| format!("P -> Q : v(x: 0..1) . Q -> R : v({expression}) . 0");
    vec![
        wrapped("(", "P -> Q : a . 0", ")", depth),
        wrapped("( P -> Q : a . 0 + P -> Q : b . ", "0", ")", depth),
        wrapped("mu t . ", "P -> Q : a . t", "", depth),
        wrapped("if 0 then 0 else ", "0", "", depth),
        value(wrapped("(", "x", ")", depth)),
        value(wrapped("-", "x", "", depth)),
        value(wrapped("", "x", " + 1", depth)),
        value(wrapped("1 ^ ", "1", "", depth)),
        format!(
            "protocol P(role A, role B) {{ {} }}",
            wrapped("rec L { ", "x() from A to B;", "}", depth)
        ),
    ]
}

#[test]
fn nesting_works_a_thousand_deep_and_further_with_the_flag() {
    for text in nested(1500) {
        pipe("check - --engine symbolic", text).exits(0);
    }
    for text in nested(40_000) {
        pipe("check -", &text).exits(3).says("--max-nesting");
        pipe("check - --max-nesting 50000 --engine explicit", text).exits(0);
    }
}

#[test]
fn a_million_of_anything_gets_a_short_refusal() {
    for text in [
        "(".repeat(1_000_000),
        format!("param n = {}", "-".repeat(1_000_000)),
        format!("param n = 1{};", "+1".repeat(1_000_000)),
    ] {
        assert!(pipe("check -", text).exits(3).says("--max-nesting").err.len() < 1000);
    }
}

#[test]
fn a_long_sequence_is_not_nesting() {
    pipe("check - --max-nesting 5", "P -> Q : a . Q -> R : b . ".repeat(100_000) + "0").exits(0);
    let body = "a() from P to Q; b() from Q to R; ".repeat(100_000);
    pipe("check - --max-nesting 5", format!("protocol M(role P, role Q, role R) {{ {body} }}"))
        .exits(0);
}

#[test]
fn each_limit_of_size_names_its_flag() {
    let doubling: String = (0..60)
        .map(|n| {
            format!("aux protocol P{n}(role A, role B) {{ do P{0}(A, B); do P{0}(A, B); }}", n + 1)
        })
        .collect();
    let doubling = doubling
        + "aux protocol P60(role A, role B) { x() from A to B; } protocol Main(role A, role B) { do P0(A, B); }";
    for (flags, text, flag) in [
        ("--max-expansion 100000", "def F(i) = P -> Q : a . F(i + 1); F(0)", "--max-expansion"),
        ("--max-expansion 100000", "def F(i) = F(i + 1); F(0)", "--max-expansion"),
        (
            "--max-expansion 100000 --engine explicit",
            &format!("def F(i) = P -> Q : a[i{}] . F(i + 1); F(0)", " + i".repeat(5000)),
            "--max-expansion",
        ),
        ("--max-expansion 100000", &doubling, "--max-expansion"),
        ("--engine explicit", "sum i in 1..10^15 where i == 1 . P -> Q : a . 0", "--max-expansion"),
        ("", "param n = 9^9^9^9; 0", "--max-integer-bits"),
        ("", "def F(i) = P -> Q : a . F(i * i); F(2)", "--max-integer-bits"),
        ("", &format!("param n = {}; 0", "9".repeat(2_000_000)), "--max-integer-bits"),
        ("--max-file-size 1", &" ".repeat(1 << 21), "--max-file-size"),
        ("--engine explicit", "P -> Q : v(x: 0..2^40) . 0", "--engine symbolic"),
        ("--engine powerset --max-listed 10", "P -> Q : v(x: 0..20) . 0", "--max-listed"),
    ] {
        pipe(&format!("check - {flags}"), text).exits(3).says(flag).says("undecided");
    }
    pipe("check - --max-integer-bits 6000", "param n = 2^5000; 0").exits(0);
    run(&format!("check {FAMILIES}/gk.gt -D k=50 --engine powerset --max-nodes 100"))
        .exits(3)
        .says("--max-nodes");
    run(&format!("check {FAMILIES}/gk.gt -D k=20000 --engine powerset"))
        .exits(3)
        .says("BDD variables");
}

/// Each of these would run for hours, and take all memory on the way.
fn endless() -> [(String, String); 4] {
    [
        (format!("{FAMILIES}/gk.gt -D k=60 --engine explicit"), String::new()),
        (
            "- --engine explicit --max-expansion 2000000000".to_owned(),
            "def F(i) = P -> Q : a[i * i] . F(i + 1); F(0)".to_owned(),
        ),
        (
            format!("{FAMILIES}/gk-data.gt -D k=10^9 --engine powerset --max-listed 2000000000"),
            String::new(),
        ),
        (
            "- --engine symbolic".to_owned(),
            "P -> Q : v(x: 0..2^64 - 1) . Q -> R : v(x * 3^40 % 2^64) . R -> P : v(x)".to_owned(),
        ),
    ]
}

#[test]
fn time_runs_out_in_every_phase_and_the_next_file_is_still_checked() {
    let folder = Folder::new();
    // A parameter that is given must be one of each file.
    folder.write("next.gt", format!("param k = 1;\n{}", read(&format!("{PAPER}/gs.gt"))));
    for (arguments, input) in endless() {
        let next = folder.path("next.gt");
        pipe(&format!("check {arguments} {} --timeout 0.3", next.display()), input)
            .exits(1)
            .says("time limit of 0.3 s")
            .says("undecided")
            .says("next.gt: not implementable");
    }
}

#[test]
fn memory_runs_out_in_every_phase_near_the_limit() {
    for (arguments, input) in endless() {
        let report = pipe(&format!("check {arguments} --max-memory 60 --json --stats"), input)
            .exits(3)
            .says("memory limit of 60 MiB")
            .json();
        assert!(
            report["stats"]["peak_memory_mib"].as_f64().is_none_or(|peak| peak < 120.0),
            "{report}"
        );
    }
}

#[test]
fn the_time_limit_holds_while_input_never_comes() {
    let mut child = Command::new(BINARY)
        .args(["check", "-", "--timeout", "0.1"])
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let _open = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_address_space_gives_undecided() {
    let script =
        format!("ulimit -v 600000; exec {BINARY} check {FAMILIES}/gk.gt -D k=60 --engine explicit");
    finish(Command::new("sh").args(["-c", &script]).current_dir(ROOT), "")
        .exits(3)
        .says("memory limit");
}
