//! Scribble and nuScr.

use serde_json::Value;

use crate::common::*;

fn protocol(body: &str) -> String {
    format!("global protocol Main(role A, role B, role C) {{\n{body}\n}}")
}

/// The transitions of the global automaton, as `0 A>B:m 1`.
fn transitions(run: Run) -> String {
    let text = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
    let show =
        |it: &Value| ["source", "from", "to", "message", "target"].map(|field| text(&it[field]));
    let all = run.exits(0).json()["automaton"]["transitions"]
        .as_array()
        .unwrap()
        .iter()
        .map(show)
        .collect::<Vec<_>>();
    all.iter()
        .map(|[source, from, to, message, target]| {
            format!("{source} {from}>{to}:{message} {target}")
        })
        .collect::<Vec<_>>()
        .join(", ")
}

#[test]
fn statements_mean_what_the_manual_says() {
    let sub =
        "aux protocol Ask<sig M, type T>(role X, role Y) { M from X to Y; got(T) from Y to X; }
               aux global Swap(role X, role Y) { ball() from X to Y; do Swap(Y, X); }";
    for (body, expected) in [
        ("hi() from A to B, C;", "0 A>B:hi 1, 1 A>C:hi 2"),
        (
            "(Int) from A to B; 7b(x: Int, y: Text) from B to A; Bare from A to B; () from A to B;",
            "0 A>B:(Int) 1, 1 B>A:7b(Int,Text) 2, 2 A>B:Bare 3, 3 A>B: 4",
        ),
        (
            "choice at A { x() from A to B; } or { } y() from A to B;",
            "0 A>B:x 1, 0 A>B:y 2, 1 A>B:y 2",
        ),
        (
            "rec L { choice at A { x() from A to B; continue L; } or { y() from A to B; } } z() from B to A;",
            "0 A>B:x 0, 0 A>B:y 1, 1 B>A:z 2",
        ),
        (
            "choice at A { x() from A to B; y() from B to A; } or { x() from A to B; z() from B to A; }",
            "0 A>B:x 1, 1 B>A:y 2, 1 B>A:z 2",
        ),
        (
            "choice at A { x(Int) from A to B; } or { x(Text) from A to B; }",
            "0 A>B:x(Int) 1, 0 A>B:x(Text) 1",
        ),
        ("choice at A { x() from B to A; }", "0 B>A:x 1"),
        (
            "rec L { x() from A to B; rec L { y() from A to B; continue L; } }",
            "0 A>B:x 1, 1 A>B:y 1",
        ),
        (
            "do Ask<q(Int), Text>(B, C); choice() from A to B;",
            "0 B>C:q(Int) 1, 1 C>B:got(Text) 2, 2 A>B:choice 3",
        ),
        ("do Swap(A, B);", "0 A>B:ball 1, 1 B>A:ball 0"),
        (
            "(* a (* nested *) comment *) (*) to the end of the line\n x() from A to B; // done",
            "0 A>B:x 1",
        ),
        ("", ""),
    ] {
        assert_eq!(
            transitions(pipe("project - --automaton --json", protocol(body) + sub)),
            expected,
            "{body}"
        );
    }
}

#[test]
fn refusals_name_the_cause_and_its_place() {
    for (body, expected) in [
        (
            "choice at A { x() from A to B; } or { y() from B to A; }",
            "does not start with the chooser",
        ),
        (
            "choice at A { x() from A to B; } or { } y() from B to A;",
            "does not start with the chooser",
        ),
        ("choice at A { x() from A to B; } or { }", "either end or go on"),
        (
            "choice at A { x() from A to B; y() from B to A; } or { x() from A to B; y() from A to B; }",
            "two roles may send",
        ),
        ("rec L { choice at A { x() from A to B; } or { continue L; } }", "unguarded recursion"),
        ("x() from A to B; do Main(A, B, C); y() from A to B;", "not in tail position"),
        ("rec L { x() from A to B; continue L; } y() from A to B;", "unreachable statement"),
        ("connect A to B;", "`connect`"),
        ("x() connect A to B;", "`connect`"),
        ("disconnect A and B;", "`disconnect`"),
        ("wrap A to B;", "`wrap`"),
        ("par { x() from A to B; z() from B to A; } and { y() from A to C; }", "`par`"),
        ("A calls Other(B);", "nested protocols"),
        ("nested protocol Inner(role A) { }", "nested protocols"),
        ("x() from A to A;", "sends to itself"),
        ("x() from a to B;", "did you mean `A`?"),
        ("rec Loop { x() from A to B; continue Lop; }", "did you mean `Loop`?"),
        ("do Mian(A, B, C);", "did you mean `Main`?"),
        ("chioce at A { }", "did you mean `choice`?"),
        ("x() form A to B;", "did you mean `from`?"),
        ("x() from A to B; do Main(A, B);", "takes 3 roles"),
        ("x() from A to B; do Main(A, B, A);", "passed for two roles"),
    ] {
        pipe("check -", protocol(body)).exits(2).says(expected).says("--> stdin:2:");
    }
    pipe("check -", protocol("do Main(A, B, C);")).exits(2).says("unguarded recursion");
    pipe("check -", "explicit global protocol P(role A, role B) { }").exits(2).says("`explicit`");
}

#[test]
fn every_protocol_that_is_not_aux_is_checked() {
    let text = "module m; type <java> \"java.lang.Integer\" from \"rt.jar\" as Int;
                global protocol Odd(role A, role B) { rec L { connect A to B; } }
                aux global protocol Helper(role A, role B) { x() from A to B; }
                global protocol Good<sig M>(role A, role B) { M from A to B; }";
    let run = pipe("check - --json", text).exits(2);
    let reports: Vec<Value> =
        run.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        reports.iter().map(|it| [&it["protocol"], &it["verdict"]]).collect::<Vec<_>>(),
        [["Odd", "error"], ["Good", "implementable"]]
    );
    pipe("check - --protocol Helper", text).exits(0);
    pipe("check - --protocol Godo", text).exits(2).says("did you mean `Good`?");
    pipe("generate - --role A", text).exits(2).says("--protocol");
}

#[test]
fn the_language_comes_from_the_flag_or_the_extension_or_the_content() {
    let folder = Folder::new();
    let text = protocol("x() from A to B;");
    folder
        .write("a.txt", &text)
        .write("b.gt", &text)
        .write("c.NUSCR", "P -> Q : a . 0")
        .write("d", "global -> module : a . 0");
    folder.run("check a.txt d").exits(0);
    folder.run("check b.gt").exits(2);
    folder.run("check b.gt --language scribble").exits(0);
    folder.run("check c.NUSCR").exits(2);
    folder.run("check c.NUSCR --language gt").exits(0);
}

#[test]
fn imports_are_found_from_the_root_that_the_module_name_implies() {
    let folder = Folder::new();
    folder
        .write("src/shop/Main.scr", "module shop.Main; import shop.pay.Card as C; import Log;
            global protocol Buy(role A, role B) { price(C.Money) from A to B; do C.Pay(B, A); do Log.Note(A, B); }
            aux global protocol Thank(role A, role B) { thanks() from A to B; }")
        .write("src/shop/pay/Card.scr", "module shop.pay.Card; import shop.Main; data <java> \"long\" from \"\" as Money;
            global protocol Pay(role X, role Y) { price(Money) from X to Y; do shop.Main.Thank(Y, X); }")
        .write("lib/Log.nuscr", "protocol Note(role X, role Y) { note() from X to Y; }");
    folder
        .run("check src/shop/Main.scr")
        .exits(2)
        .says("cannot find the module `Log`")
        .says("Main.scr:1:");
    let expected = "0 A>B:price(shop.pay.Card.Money) 1, 1 B>A:price(shop.pay.Card.Money) 2, 2 A>B:thanks 3, 3 A>B:note 4";
    assert_eq!(
        transitions(folder.run("project src/shop/Main.scr --import-path lib --automaton --json")),
        expected
    );
    assert_eq!(
        transitions(run_in(
            folder.path("src/shop"),
            "project Main.scr -I ../../lib --automaton --json",
            ""
        )),
        expected
    );

    folder.write("lib/Log.nuscr", "protocol Note(role X, role Y) {\n note() from X to X; }");
    folder.run("check src/shop/Main.scr -I lib").exits(2).says("Log.nuscr:2:2");
    folder
        .write("Own.scr", "module Own; import Own; protocol P(role A) { }")
        .run("check Own.scr")
        .exits(2)
        .says("import cycle");
    folder
        .write("X.scr", "module X; import Y; protocol P(role A) { do Y.P(A); }")
        .write("Y.scr", "module Y; import X; protocol P(role A) { do X.P(A); }");
    folder.run("check X.scr").exits(2).says("unguarded recursion");
}

#[test]
fn what_follows_a_choice_is_shared() {
    let body = "choice at A { x() from A to B; x() from B to C; } or { y() from A to B; y() from B to C; } ".repeat(3000);
    assert_eq!(pipe("info - --json", protocol(&body)).exits(0).json()["states"], "9001");
}
