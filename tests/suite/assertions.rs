//! `assert`: what is proved, and how a failure is shown.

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
