//! `assert`: what is proved, and how a failure is shown.

use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{Limit, Options, Protocol, Verdict};

use crate::common::*;

#[test]
fn each_engine_shows_the_run_and_the_operands_of_an_assertion_that_fails() {
    let text = "param top = 2; type Mode = { on, off };
        var mode: Mode = on . var seen[1..2]: bool = false . var other: 0..9 = 5 .
        for i in 1..3 { P -> Q : m(x: 0..1 where x == 1) . assert mode == off || x + i <= top || i < 2 && seen[i + 5 * (i - 1)] } .
        Q -> P : e(other)";
    for engine in ENGINES {
        pipe(&format!("check - --engine {engine}"), text)
            .exits(2)
            .says("an assertion fails")
            .says("there, mode = on, x = 1, i = 2, top = 2\n")
            .says("P -> Q : m(1)\n            P -> Q : m(1)\n");
    }
    pipe("check - -D top=4", text).exits(0);
}

#[test]
fn an_assertion_counts_only_where_a_run_reaches_it() {
    pipe("check -", "P -> Q : m(x: u32) . if x > 5 && x < 3 then assert false else skip").exits(0);
    pipe("check -", "def F(i) = assert i < 3 . P -> Q : m . F(i + 1); F(0)")
        .exits(2)
        .says("there, i = 3");
    pipe("check -", "P -> Q : a . assert 1 < 2 + P -> Q : b . assert (2 < 1)")
        .exits(2)
        .says("P -> Q : b");
    pipe("check -", "P -> Q : a(seen: bool) . assert seen").exits(2).says("there, seen = false");
}

#[test]
fn a_failure_after_billions_of_steps_has_its_run() {
    let counted = "var sent: u64 = 0 . mu t . ( P -> Q : more . sent := sent + 3 . assert sent < 10^10 . t + P -> Q : stop )";
    pipe("check -", counted)
        .exits(2)
        .says("there, sent = 10000000002")
        .says("earlier messages left out");
    let late = "param n = 3; for i in 1..n { C -> W[i] : go . assert i < 4 * 10^9 }";
    pipe("check - -D n=10^10", late).exits(2).says("C -> W[4000000000] : go");
    pipe("check - -D n=2..10^10", late).exits(2).says("has n = 4000000000");
}

#[test]
fn a_summary_proves_what_a_loop_has_counted_for_every_size() {
    let by_summary = |text: &str| {
        let options = Options::new().define_range("n", 2, 1_000_000);
        let plan = Plan { indices: Representation::InBits, solver: Solver::Summary };
        let protocol = Protocol::parse_with(&format!("param n = 3; {text}"), &options).unwrap();
        protocol.check_with(&forced(options.limit(Limit::Instances, 1), plan)).unwrap()
    };
    let three = "var yes: 0..n = 0 . var no: 0..n = 0 . var out: 0..n = 0 . var seen[1..n]: 0..n = 0 .
        for i in n downto 1 { ( P[i] -> C : yes . yes := yes + 1 + P[i] -> C : no . no := no + 1 + P[i] -> C : out . out := out + 1 ) . seen[i] := i } . CLAIM";
    let passed = "def Count(i, a: 0..n, b: 0..n) = if i > n then End(a, b) else ( P[i] -> C : a . Count(i + 1, a + 1, b) + P[i] -> C : b . Count(i + 1, a, b + 1) );
        def End(yes: 0..n, no: 0..n) = CLAIM; Count(1, 0, 0)";
    for (text, holds, fails) in [
        (three, "assert yes + no + out == n", "assert yes + no == n"),
        (three, "assert 2 * yes <= n || 2 * no <= n", "assert 2 * yes < n || 2 * no < n"),
        (three, "for j in 1..n { assert seen[j] == j }", "for j in 1..n { assert seen[j] < 9 }"),
        (three, "assert seen[n] > 1", "assert seen[n] < 9"),
        (passed, "assert yes + no == n", "assert yes + no < n"),
    ] {
        assert!(
            matches!(by_summary(&text.replace("CLAIM", holds)), Verdict::Implementable),
            "{holds}"
        );
        pipe("check - -D n=2..12", format!("param n = 3; {}", text.replace("CLAIM", fails)))
            .exits(2)
            .says("an assertion fails");
    }
}
