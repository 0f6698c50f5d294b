//! The `.gt` language.

use crate::common::*;

/// The messages of a protocol's global automaton, in order.
fn messages(text: &str) -> Vec<String> {
    let automaton = &pipe("project - --automaton --json", text).exits(0).json()["automaton"];
    automaton["transitions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["message"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn expressions_have_the_documented_values() {
    for (expression, value) in [
        ("1 + 2 * 3", "7"),
        ("-2 ^ 2", "-4"),
        ("2 ^ 3 ^ 2", "512"),
        ("10 - 3 - 2", "5"),
        ("-7 / 2", "-4"),
        ("-7 % 2", "1"),
        ("7 % -2", "-1"),
        ("2 ^ 130 / 2 ^ 66", "18446744073709551616"),
        ("(-1) ^ (10 ^ 30 + 1)", "-1"),
        ("0 ^ 0", "1"),
        ("1 < 2 || 1 / 0 > 0 && 0", "1"),
        ("!0 + 1 == 2", "1"),
    ] {
        assert_eq!(
            messages(&format!("P -> Q : v({expression}) . 0")),
            [format!("v({value})")],
            "{expression}"
        );
    }
}

#[test]
fn keywords_are_names_wherever_they_can_be() {
    for (text, expected) in [
        ("mu sum . P -> Q : if . sum", &["if"][..]),
        ("mu if . ( P -> Q : mu . if + P -> Q : 0 . end )", &["mu", "0"]),
        ("mu end . P -> Q : a . end", &["a"]),
        ("μt.P→Q:a.µ u.Q->P:404.t", &["a", "404"]),
        (
            "def -> param : then . if -> sum : else . mu -> μήνυμα : где . 0",
            &["then", "else", "где"],
        ),
        ("/* c */ P -> Q : job[1 + 1](3) . // c\n 0", &["job[2](3)"]),
    ] {
        assert_eq!(messages(text), expected, "{text}");
    }
    assert_eq!(
        pipe("info - --json", "mu end . P -> Q : a . end").json()["never_terminating"],
        true
    );
}

#[test]
fn choices_sums_and_calls_are_flattened() {
    let text = "def More = P -> Q : c . 0 + P -> Q : d . 0;
                ( (sum i in 1..4 where i % 2 == 0 . P -> Q : m[i] . 0) + (sum i in 1..0 . P -> Q : none . 0) + More )";
    assert_eq!(messages(text), ["m[2]", "m[4]", "c", "d"]);
    assert_eq!(
        messages("P -> Q : v(x: 1..1) . sum i in 0..2 where i != x . Q -> P : w[i] . 0"),
        ["v(1)", "w[0]", "w[2]"]
    );
}

#[test]
fn a_term_is_expanded_once_for_the_indices_that_it_uses() {
    let text: String =
        (0..60).map(|level| format!("sum i{level} in 1..2 . P -> Q : m[i{level}] . ")).collect();
    assert_eq!(pipe("info - --json", text + "0").exits(0).json()["states"], "61");
}

#[test]
fn equal_subterms_are_one_state_only_where_they_mean_the_same() {
    assert_eq!(run(&format!("info {PAPER}/gs-fixed.gt --json")).json()["states"], "3");
    assert_eq!(run("info tests/cases/traps/same-variable-name.gt --json").json()["states"], "7");
}

#[test]
fn recursion_on_data_may_take_many_steps_without_a_message() {
    let text = "def Down(i: 0..2^64 - 1) = if i > 5 then Down(i - 1) else P -> Q : v(i) . R -> Q : v(i) . 0;
                P -> Q : go . Down(2^64 - 1)";
    pipe("check -", text).exits(0);
    pipe("check - --max-listed 1000 --engine explicit", text).exits(3);
}

#[test]
fn an_error_that_no_run_reaches_is_none() {
    for engine in ENGINES {
        for dead in
            ["P -> P : a . 0", "P -> W[1 / 0] : a . 0", "( P -> Q : a . 0 + 0 )", "mu t . t"]
        {
            let text = |test: &str| format!("P -> Q : v(x: 0..3) . if {test} then {dead} else 0");
            pipe(&format!("check - --engine {engine}"), text("x > 3")).exits(0);
            pipe(&format!("check - --engine {engine}"), text("x > 2"))
                .exits(2)
                .says("P -> Q : v(3)");
        }
    }
}

#[test]
fn errors_in_reachable_data_give_the_place_the_values_and_a_run() {
    for (rest, expected) in [
        (
            "( Q -> P : a . 0 + if x == 2 then P -> Q : a . 0 else Q -> P : b . 0 )",
            ["two roles may send", "x = 2"],
        ),
        (
            "( Q -> P : w(x) . 0 + Q -> P : w(4 - x) . 0 )",
            ["two branches can send `Q -> P : w(2)`", "x = 2"],
        ),
        ("if x != 2 || x / 0 > 1 then 0 else 0", ["division by zero", "the dividend = 2"]),
        (
            "( Q -> P : a . 0 + if x == 2 then 0 else Q -> P : b . 0 )",
            ["`0` cannot be a branch", "x = 2"],
        ),
        ("Q -> P : w(y: 0..3 where x != 2) . 0", ["stuck", "x = 2"]),
        ("mu t . if x == 2 then t else 0", ["unguarded recursion", "x = 2"]),
        (
            "mu t . ( Q -> P : a(x) . 0 + if x == 2 then t else Q -> P : b . 0 )",
            ["unguarded recursion", "x = 2"],
        ),
    ] {
        for engine in ["symbolic", "explicit"] {
            let run = pipe(
                &format!("check - --engine {engine}"),
                format!("P -> Q : v(x: 0..3) .\n{rest}"),
            )
            .exits(2);
            run.says(expected[0]).says(expected[1]).says("stdin:2:").says("P -> Q : v(2)");
        }
    }
    let deep = "def Count(i: 0..10^12) = P -> Q : tick(i) . Count(i + 1); Count(0)";
    pipe("check -", deep)
        .exits(2)
        .says("the argument = 1000000000001")
        .says("earlier messages left out")
        .says("tick(999999999999)");
}

#[test]
fn mistakes_are_named() {
    for (text, expected) in [
        ("P -> Q : a . mu t . P -> Q : b . t + P -> Q : c . 0", "ambiguous"),
        ("( P -> Q : a . 0 + mu t . P -> Q : b . t )", "ambiguous"),
        ("if 1 then P -> Q : a . 0 else P -> Q : b . 0 + P -> Q : c . 0", "ambiguous"),
        ("def Loop = P -> Q : a . Lopo; Loop", "did you mean `Loop`?"),
        ("param size = 1; P -> W[szie] : a . 0", "did you mean `size`?"),
        ("parma n = 1; 0", "did you mean `param`?"),
        ("if 1 tehn 0 else 0", "did you mean `then`?"),
        ("param a = b; param b = 1; 0", "before it has a value"),
        ("def A = 0; def A = 0; A", "declared twice"),
        ("def A(i) = 0; A", "takes 1 argument"),
        ("def A(i) = 0; P -> Q : v(x: 0..1) . A(x)", "cannot take data"),
        ("P -> Q : v(x: 0..1) . P -> W[x] : a . 0", "cannot depend on data"),
        ("P -> Q : v(x: 0..1) . P -> Q : v(y: 0..x) . 0", "cannot depend on data"),
        ("P -> Q : v(x: 0..1) . P -> Q : v(1 / x) . 0", "by zero"),
        ("P -> Q : v(x: 0..1) . P -> Q : v(2 ^ x) . 0", "`^` cannot"),
        ("P -> Q : v(x: 0..2^64) . 0", "at most 2^64 values"),
        ("P -> Q : v(2 ^ -1) . 0", "exponent"),
        ("P -> Q : v(1 < 2 < 3) . 0", "chained"),
        ("if 1 = 1 then 0 else 0", "`==`"),
        ("( P -> Q : a . 0", "it is opened here"),
        ("P -> Q : a . 0 /* open", "never closed"),
        ("sum i in 1..0 . P -> Q : a . 0", "stuck"),
        (
            "def D(i) = if i == 0 then P -> Q : a . 0 else ( D(i - 1) + D(i - 1) ); D(90)",
            "offers this branch twice",
        ),
    ] {
        pipe("check -", text).exits(2).says(expected).says("--> stdin:1:");
    }
}

#[test]
fn every_transition_keeps_the_line_of_its_message() {
    let text = "def Plain =\nP -> Q : line2 .\nData(1);
                def Data(x: 0..1) =\nP -> Q : line5(x) . Index(1);
                def Index(i) = if i == 1 then\nP -> Q : line7 . mu t .\nP -> Q : line8 . sum j in 1..1 .\nP -> Q : line9 . t else 0;
                Plain";
    let automaton = &pipe("project - --automaton --json", text).exits(0).json()["automaton"];
    let lines: Vec<_> =
        automaton["transitions"].as_array().unwrap().iter().map(|it| &it["line"]).collect();
    assert_eq!(lines, [2, 5, 7, 8, 9]);
}

#[test]
fn a_label_has_one_type_on_each_channel() {
    let vote = "type Vote = { yes, no };
        def Cast(role A, role B) = A -> B : ack(v: Vote);";
    let text = format!(
        "{vote} Cast(P, Q) . Q -> R : ack(x: u32) . R -> P : ack(x > 1 && true) . R -> Q : ack(false)"
    );
    let folder = Folder::new();
    folder.write("p.gt", &text).run("check p.gt").exits(0);
    let send = |from: &str, to: &str, message: &str| {
        let log = format!(
            r#"{{"kind": "send", "from": "{from}", "to": "{to}", "message": "{message}"}}"#
        );
        folder.write("log", log).run(&format!("monitor p.gt log --role {from}")).code
    };
    assert_eq!([send("P", "Q", "ack(no)"), send("P", "Q", "ack(1)")], [0, 1]);
    folder
        .run("project p.gt --role Q")
        .exits(0)
        .says("R ! ack(x: 0..4294967295)")
        .says("R ? ack(false)");
    for clash in ["Cast(P, Q) . P -> Q : ack(3)", "Cast(W[1], Q) . W[2] -> Q : ack(true)"] {
        pipe("check -", format!("{vote} {clash}")).exits(2).says("two types on one channel");
    }
}
