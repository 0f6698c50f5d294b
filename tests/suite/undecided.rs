//! What a check says where it has no verdict, no trace, or no note on the end.

use crate::common::{FAMILIES, pipe, run};

/// R knows `x`, since the product is one to one. Neither a summary nor BDDs can show that.
const PRODUCT: &str = "P -> Q : v(x: u64) .\nQ -> R : v(x * 3^40 % 2^64) .\nR -> P : v(x)";

#[test]
fn a_product_is_blamed_just_where_there_is_one() {
    let undecided = |text: &str| pipe("check - --engine symbolic --max-memory 40", text).exits(3);
    undecided(PRODUCT)
        .says("this multiplies or divides wide values")
        .says("no summary shows that R can play its part")
        .says("a summary cannot rule out a breach of `send_validity` here");

    let fee = "P -> Q : pay(x: u32, percent: 1..100) . Q -> R : fee(x * percent / 100)";
    let module = pipe("generate - --role Q --max-memory 40", fee);
    module.exits(3).says("this multiplies or divides wide values");
    pipe("project -", fee).exits(0).says("R ! fee(x * percent / 100)");

    // R knows all the values but the first, and so that one too, since it knows their sum.
    let array = "var v[1..40]: u32 = 0 . var sum: 0..2^40 = 0 .
        for i in 1..40 { P -> Q : set(x: u32) . v[i] := x . sum := sum + x } .
        for i in 2..40 { Q -> R : value(v[i]) } . Q -> R : sum(sum) . R -> P : first(v[1])";
    let said = undecided(array).says("elements of `v` has bits of its own").err;
    assert!(!said.contains("multiplies") && !said.contains("product"), "{said}");
}

#[test]
fn a_size_without_a_run_to_show_names_the_least_that_fails() {
    let commit = format!("check {FAMILIES}/two-phase-commit.gt --network mailbox");
    let note = "the least n that is not implementable is 2; -D n=2 shows why";
    let json = run(&format!("{commit} -D n=10^6 --json")).exits(1).says(note).json();
    assert!(json["violation"]["trace"].is_null() && json["least_failing"]["n"] == "2", "{json}");
    assert_eq!(run(&format!("{commit} -D n=20")).exits(1).err, "");

    // The search comes after a limit of size, and runs beside the check under a limit of time.
    let tail = format!("check {FAMILIES}/gk-broken.gt -D k=60");
    let note = "the least k that is not implementable is 1";
    run(&format!("{tail} --engine powerset --max-nodes 1000")).exits(3).says(note);
    run(&format!("{tail} --engine explicit --max-memory 150 --timeout 600")).exits(3).says(note);
    let sound = run(&format!("check {FAMILIES}/gk.gt -D k=60 --engine powerset --max-nodes 1000"));
    assert!(!sound.exits(3).err.contains("the least"));
}

#[test]
fn the_note_on_the_end_stays_as_a_protocol_grows() {
    // Log is not told that the loop is over, and no W[i] that it is.
    let text = "param n = 3; mu t . ( C -> D : stop + C -> D : go . for i in 1..n { C -> W[i] : a . W[i] -> Log : b } . t )";
    for size in ["3", "10^6", "2..10^6"] {
        let json = pipe(&format!("check - -D n={size} --json"), text)
            .exits(0)
            .says("cannot always tell")
            .json();
        let unaware = json["unknown_end"].to_string();
        assert!(unaware.contains("Log") && unaware.contains("W[1"), "{json}");
        assert_eq!(json["unknown_end_undecided"].to_string(), "[]");
    }
}

#[test]
fn a_note_on_the_end_that_was_not_worked_out_says_so() {
    let text = "P -> Q : v(x: u64, y: u64) . for i in 1..2 { if x * y > 5 then Q -> W[i] : a else Q -> P : b }";
    let said =
        "it was not worked out whether W[1], W[2] can always tell that the protocol has ended";
    let json = pipe("check - --json", text).exits(0).says(said).json();
    assert_eq!(json["unknown_end_undecided"].to_string(), r#"["W[1]","W[2]"]"#);
    pipe("check - --strict", text).exits(1).says("cannot tell that the protocol has ended");
}

#[test]
fn a_range_decides_its_least_instances_whatever_becomes_of_the_rest() {
    let text = "param n = 1;
        P -> Q : v(x: u64) . if n < 3 then 0 else Q -> R : v(x * 3^40 % 2^64) . R -> P : v(x)";
    let json = pipe("check - -D n=1..10^6 --max-memory 60 --json", text).exits(3).json();
    assert_eq!(json["instances"]["implementable"], "2", "{json}");

    // Once one has failed, the check ends by itself, though the others cannot be counted.
    run(&format!("check {FAMILIES}/lightning.gt -D n=2..10^6 -D bug=1"))
        .exits(1)
        .says("With n = 2")
        .says("undecided");
}
