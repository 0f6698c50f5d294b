//! Sprout's format, refinements, indexed roles, braced types, and the variants of Scribble.

use sympst::Options;

use crate::common::listing::Listing;
use crate::common::*;

fn sprout(registers: &str, transitions: &str, last: usize) -> String {
    format!(
        "Initial state: (0)\nInitial register assignments: {registers}\n{transitions}\nFinal states: ({last})"
    )
}

fn refined(body: &str) -> String {
    format!("(*# RefinementTypes #*)\nglobal protocol Main(role A, role B, role C) {{\n{body}\n}}")
}

#[test]
fn a_register_keeps_its_value_unless_it_is_primed_and_division_is_euclidean() {
    let relay = |last: &str| {
        sprout(
            "r=0",
            &format!("(0) a->b:v{{r'=v}} (1)\n(1) b->c:v{{v=r%2}} (2)\n(2) c->a:v{{{last}}} (3)"),
            3,
        )
    };
    pipe("check -", relay("v=r%2")).exits(0).says("64 bits");
    pipe("check - --int-bits 8", relay("v=r")).exits(1).says("c cannot tell").says("8 bits");
    let quotient = sprout("r=0", "(0) a->b:v{v=(0-7)/(0-2)} (1)\n(1) a->b:v{v=(0-7)%(0-2)} (2)", 2);
    pipe("project - --automaton --int-bits 4", quotient).exits(0).says("(4)").says("(1)");
}

#[test]
fn no_verdict_rests_on_the_edge_of_the_integers() {
    let higher = sprout("r=0", "(0) a->b:v{r'=v} (1)\n(1) b->a:v{v>r} (2)", 2);
    let counting = sprout("r=0", "(0) a->b:v{v=r/\\r'=r+1} (0)\n(0) a->c:v{v=0} (1)", 1);
    let stuck = sprout("r=0", "(0) a->b:v{r'=v} (1)\n(1) b->a:v{v>0/\\v<r} (2)", 2);
    for bits in [3, 8, 64] {
        let check = |text: &str| pipe(&format!("check - --int-bits {bits}"), text);
        check(&higher).exits(0);
        check(&counting).exits(0);
        check(&stuck).exits(2).says("stuck");
    }
}

#[test]
fn a_payload_that_a_formula_mentions_is_data() {
    for (status, body) in [
        (0, "x(n: int{n > 0}) from A to B; y(m: int{m = n}) from B to C;"),
        (1, "x(n: int{n > 0}) from A to B; y(m: int{m = n}) from C to B;"),
        (1, "x(n: int) from A to B; y(m: int) from C to B; @\"m > n\""),
        (0, "x(n: int) from A to B; y(m: int) from C to B;"),
        (1, "x(b: bool) from A to B; y(c: bool{c = b}) from C to B;"),
        (0, "x(s: string) from A to B; y(t: string{t = s}) from B to C;"),
        (
            0,
            "rec L [k<A, B>: int = 0] { x(n: int{n = k}) from A to B; y(m: int{m = k}) from B to A; continue L [k + 1]; }",
        ),
    ] {
        assert_eq!(pipe("check -", refined(body)).code, status, "{body}");
    }
}

#[test]
fn each_notation_means_what_its_gt_form_does() {
    let kitchen = "mu t . ( a -> b : x . b -> c : y . t + a -> b : z . b -> c : w . 0 )";
    for (text, gt) in [
        ("# A comment.\nμ(t)( a→b:{ x . b→c:y . t, z . b→c:w . end } )", kitchen),
        ("rec t. a -> b { x: b -> c { y: t }, z: b -> c { w: end } }", kitchen),
        (
            "protocol 2P(role A, role B) { A -> B: m(); rec X' { B -> A: n(); continue X'; } }",
            "A -> B : m . mu t . B -> A : n . t",
        ),
        ("protocol P(role Reader as R, role L) { m() from R to L; }", "R -> L : m"),
        (
            "protocol P(role A, role B) { do Q(A as Y, B as X); } aux protocol Q(role X, role Y) { m() from X to Y; }",
            "B -> A : m",
        ),
        (
            "global protocol P(role M, role W) { a() from M[1] to W[1,3]; foreach W[I:1,2], W[J:2,3] { b() from W[I] to W[J]; } }",
            "M[1] -> W[1..3] : a . W[1] -> W[2] : b . W[2] -> W[3] : b",
        ),
    ] {
        let [ours, theirs] = [text, gt].map(|it| Listing::new(it, &Options::new()));
        assert!(ours.means_the_same_as(&theirs), "{text}");
    }
}

#[test]
fn indexed_roles_take_a_range() {
    let farm =
        "global protocol P(role M, role W) { a() from M[1] to W[1,K]; b() from W[1,K] to M[1]; }";
    pipe("check - -D K=2..10^6", farm).exits(0);
    pipe("check -", farm).exits(2).says("-D K=");
}

#[test]
fn what_changes_the_meaning_is_refused_by_name() {
    let plain = "global protocol P(role A, role B) { m() from A to B; }";
    for (text, status, expected) in [
        (format!("(*# ErrorHandlingCrashBranch #*) {plain}"), 2, "crash-stop"),
        (plain.replace("role A", "reliable role A"), 2, "crash-stop"),
        (format!("timed {plain}"), 2, "timed"),
        (format!("(*# Sparkle #*) {plain}"), 0, "warning"),
        ("local protocol P at A(role A, role B) { m() to B; }".to_owned(), 2, "global protocol"),
        (format!("aux {plain}"), 0, "nothing to check"),
    ] {
        pipe("check -", text).exits(status).says(expected);
    }
}

#[test]
fn delegated_sessions_of_two_modules_are_two_payloads() {
    let folder = Folder::new();
    for module in ["One", "Two"] {
        folder.write(
            &format!("{module}.scr"),
            format!("module {module}; global protocol Game(role P, role Q) {{ m() from P to Q; }}"),
        );
    }
    let main = "module Main; import One; import Two; global protocol Pick(role A, role B, role C) {
        choice at A { l() from A to B; go(One.Game@P) from B to C; x() from C to A; }
        or { r() from A to B; go(Two.Game@P) from B to C; y() from C to A; } }";
    folder.write("Main.scr", main).run("check Main.scr").exits(0);
    folder.write("Main.scr", main.replace("Two.Game", "One.Game")).run("check Main.scr").exits(1);
}

#[test]
fn a_log_may_be_one_array_and_warns_of_windows_1252() {
    let folder = Folder::new();
    let log = b"[\n{\"kind\": \"send\", \"from\": \"P\", \"to\": \"Q\", \"message\": \"caf\xe9\"},\n{\"kind\": \"receive\", \"from\": \"P\",\n \"to\": \"Q\", \"message\": \"caf\xe9\"}]";
    folder.write("p.gt", "P -> Q : café").write("log.json", log);
    folder.run("monitor p.gt log.json --complete").exits(0).says("2 events").says("Windows-1252");
}

/// The values from -4 to 9 that a message with this filter on `v` may carry, and the warnings.
fn values(notation: fn(&str) -> String, formula: &str) -> (Vec<i32>, String) {
    let run = pipe("project - --automaton --json --int-bits 5", notation(formula)).exits(0);
    let json = run.json();
    let value =
        |it: &serde_json::Value| it["message"].as_str()?.trim_matches(['m', '(', ')']).parse().ok();
    let mut values: Vec<i32> =
        json["automaton"]["transitions"].as_array().unwrap().iter().filter_map(value).collect();
    values.retain(|value| (-4..10).contains(value));
    values.sort_unstable();
    (values, run.err)
}

fn in_nuscr(formula: &str) -> String {
    refined(&format!("m(v: int{{{formula}}}) from A to B;"))
}

fn in_session_star(formula: &str) -> String {
    refined(&format!("m(v: int) from A to B; @'{formula}'"))
}

fn in_sprout(formula: &str) -> String {
    sprout("r=3", &format!("(0) a->b:v{{{formula}}} (1)"), 1)
}

#[test]
fn each_tool_s_own_grouping_is_followed_with_a_warning_that_shows_both_readings() {
    type Notation = fn(&str) -> String;
    let cases: [(Notation, _, _, _); 5] = [
        (
            in_nuscr,
            "v = 1 || v = 2 && v > 1",
            "(v = 1 || v = 2) && v > 1",
            "v = 1 || (v = 2 && v > 1)",
        ),
        (in_nuscr, "not v > 0 || v = -2", "not (v > 0 || v = -2)", "(not v > 0) || v = -2"),
        (in_nuscr, "v = (-1 + 3)", "-(1 + 3)", "(-1) + 3"),
        (in_session_star, "!v > 0 && v < 3", "!(v > 0 && v < 3)", "(!v > 0) && v < 3"),
        (in_sprout, "v = 2*r%2", "2*(r%2)", "(2*r)%2"),
    ];
    for (notation, formula, own, usual) in cases {
        let (found, warning) = values(notation, formula);
        assert!(
            warning.contains(&format!("read as `{own}`"))
                && warning.contains(&format!("is `{usual}`")),
            "{warning}"
        );
        let [own, usual] = [own, usual].map(|part| match part.contains('v') {
            true => values(notation, part),
            false => values(notation, &format!("v = ({part})")),
        });
        assert_eq!((&found, &*own.1, &*usual.1), (&own.0, "", ""), "{formula}");
        assert_ne!(found, usual.0, "{formula}");
    }
}

#[test]
fn the_usual_grouping_holds_where_the_tool_has_no_other_that_is_well_typed() {
    type Notation = fn(&str) -> String;
    let cases: [(Notation, _, &[i32]); 9] = [
        (in_nuscr, "-v > 2", &[-4, -3]),
        (in_nuscr, "v = -1 + 3", &[2]),
        (in_nuscr, "v > 7 && not v = 8 || v = 0", &[0, 9]),
        (in_nuscr, "v < 9 = false", &[9]),
        (in_nuscr, "v = 1 \\/ v = 2 /\\ v > 1", &[1, 2]),
        (in_session_star, "v = 1 || v = 2 && v > 1", &[1, 2]),
        (in_sprout, "v = 1 or v = 2 and not v = 1", &[1, 2]),
        (in_sprout, "v = r%2 + 1 \\/ v = r%2*5", &[2, 5]),
        (in_sprout, "~v < 8 /\\ v < 9", &[8]),
    ];
    for (notation, formula, expected) in cases {
        assert_eq!(values(notation, formula), (expected.to_vec(), String::new()), "{formula}");
    }
    pipe("check -", in_nuscr("0 < v < 5")).exits(2).says("cannot be chained");
}

#[test]
fn a_string_has_a_length_which_does_not_tell_which_string_it_is() {
    let relay = |first: &str, second: &str| {
        refined(&format!(
            "x(s: string{{{first}}}) from A to B; y(n: int{{n = len(s)}}) from B to C; {second}"
        ))
    };
    for (status, first, second) in [
        (0, "len(s) > 1", "z(t: string{len(t) = n}) from C to A;"),
        (1, "len(s) = 1", "z(t: string{t = s}) from C to A;"),
        (0, "len(s) = 0", "z(t: string{t = s && t = \"\"}) from C to A;"),
        (0, "s = \"né\" || s = \"abc\"", "z(t: string{t = s}) from C to A;"),
        (1, "s = \"né\" || s = \"ab\"", "z(t: string{t = s}) from C to A;"),
        (2, "len(s) < 0", ""),
    ] {
        assert_eq!(pipe("check -", relay(first, second)).code, status, "{first}, {second}");
    }
    pipe("check -", in_nuscr("len(v) > 0")).exits(2).says("found an integer");
}

#[test]
fn transitions_may_overlap_just_where_they_agree() {
    for (status, first, second) in [
        (0, "v{v>0} (1)", "v{v>5} (1)"),
        (0, "v{True} (1)", "w{True} (1)"),
        (0, "v{v=1} (1)", "v{v=1} (1)"),
        (0, "v{v=r+1 /\\ r'=1} (1)", "w{w>0 /\\ r'=w} (1)"),
        (0, "v{v>=0 /\\ r'=v} (1)", "v{v<=0} (1)"),
        (2, "v{v>=0 /\\ r'=v} (1)", "v{v<=1} (1)"),
        (2, "v{v>0} (1)", "v{v>5} (0)"),
    ] {
        let text = sprout("r=0", &format!("(0) a->b:{first}\n(0) a->b:{second}"), 1);
        for engine in ["symbolic", "explicit"] {
            let run = pipe(&format!("check - --int-bits 4 --engine {engine}"), &text);
            assert_eq!(run.code, status, "{run:?}: {text}");
        }
    }
    let union =
        |_: &str| sprout("r=0", "(0) a->b:v{v>5 /\\ v<8} (1)\n(0) a->b:v{v>3 /\\ v<7} (1)", 1);
    assert_eq!(values(union, "").0, [4, 5, 6, 7]);
}

#[test]
fn an_overlap_with_a_case_too_far_back_is_an_error_and_no_verdict() {
    for (status, cases) in [(0, 64), (2, 65)] {
        let values = (0..cases).chain([0]);
        let transitions: Vec<_> = values.map(|it| format!("(0) a->b:v{{v={it}}} (1)")).collect();
        pipe("check -", sprout("r=0", &transitions.join("\n"), 1)).exits(status);
    }
}

#[test]
fn any_linear_equation_fixes_a_register() {
    for (equation, expected) in [
        ("2*r'=v", "(6) 3"),
        ("r'*(1+2)=v+r", "(6) 3"),
        ("v=r-r'-r'", "(5) -1"),
        ("(0-2)*(r'+1)=v", "(6) -4"),
    ] {
        let text = sprout(
            "r=3",
            &format!("(0) a->b:v{{v>4 /\\ v<7 /\\ {equation}}} (1)\n(1) a->b:v{{v=r}} (2)"),
            2,
        );
        let json = pipe("project - --automaton --json --int-bits 4", text).exits(0).json();
        let [first, second] = &json["automaton"]["transitions"].as_array().unwrap()[..] else {
            panic!("{json}")
        };
        let [first, second] = [first, second].map(|it| it["message"].as_str().unwrap());
        assert_eq!(format!("{first} {}", second.trim_matches(['(', ')'])), expected, "{equation}");
    }
    for equation in ["r'/2=v", "r'-r'=v", "r*r'=v"] {
        pipe("check -", in_sprout(equation)).exits(2).says("does not fix `r'`");
    }
}

#[test]
fn two_spellings_of_one_payload_type_are_one_message() {
    for (status, one, other) in [
        (0, "(Int)", "(int)"),
        (0, "(Str)", "(string)"),
        (0, "(end)", ""),
        (0, "(e&{x(Bool), y.end})", "(e & {y(end), x(bool).end})"),
        (0, "(μ(X)(e⊕x.X))", "(rec(Y) e(+){x().Y})"),
        (1, "(Int)", "(Bool)"),
        (1, "(Unit)", ""),
        (1, "(e&x)", "(e⊕x)"),
        (1, "(Plate)", "(plate)"),
    ] {
        let text = format!("a→b:{{ l . c→d:m{one}, r . c→d:m{other} }}");
        assert_eq!(pipe("check -", &text).code, status, "{text}");
    }
    pipe("project - --role a", "a→b:{ m(Str) . a→b:m(string) }").exits(0).says("m(Str)  => 2");
    pipe("project - --role b", "a -> b : [Plate]; b -> c : <Bill> . end")
        .exits(0)
        .says("a ? (Plate)")
        .says("c ! (Bill)");
}

#[test]
fn a_generic_type_is_part_of_the_label_with_its_parameters_filled_in() {
    let main = |passed: &str| {
        format!(
            "protocol P(role A, role B, role C) {{
               choice at A {{ l() from A to B; hits(Table<Title, Seq<Copy>>) from C to B; }}
               or {{ r() from A to B; do Q<{passed}>(C, B); }} }}
             aux protocol Q<type T>(role X, role Y) {{ hits(Table<Title, T>) from X to Y; }}"
        )
    };
    pipe("check -", main("Seq<Copy>")).exits(0);
    pipe("check -", main("Seq<Book>")).exits(1).says("hits(Table<Title,Seq<");
    pipe("check -", main("Seq<Copy")).exits(2).says("expected `>`");

    let folder = Folder::new();
    let log = r#"{"kind": "send", "from": "A", "to": "B", "message": "m(Map<K,V>,3)"}"#;
    folder.write("p.nuscr", refined("m(Map<K, V>, n: int{n > 0}) from A to B;")).write("log", log);
    folder.run("monitor p.nuscr log").exits(0).says("1 event");
}

#[test]
fn an_error_names_what_is_wrong() {
    let body = |text: &str| format!("global protocol P(role A, role B) {{ {text} }}");
    for (flags, text, expected) in [
        (
            "-D K=4",
            body("foreach A[I:(1,1),K-(0,1)] { m() from A[I] to B; }"),
            "several dimensions",
        ),
        ("-D J=4", body("m() from A[K] to B;"), "no parameter `J`"),
        (
            "",
            "(rec t. a -> b { x: t }) | (rec t. c -> d { y: t })".to_owned(),
            "parallel composition",
        ),
        ("", "a -> b { x: c -> d : y || d -> c : z }".to_owned(), "parallel composition"),
        ("", body("m(l: int) from A to B; @\"l >= 0 && l <= 9)\""), "this `)` closes nothing"),
        ("", body("m() from A to B;") + " }", "this `}` closes nothing"),
        ("", "P -> Q : a . Q -> P : b ]".to_owned(), "this `]` closes nothing"),
        (
            "",
            body("choice at A { m() from A to B; } n() from B to A; or { o() from A to B; }"),
            "follows no branch",
        ),
    ] {
        pipe(&format!("check - {flags}"), text).exits(2).says(expected);
    }
    let misplaced = pipe("check -", body("or; m() from A to B;")).exits(2);
    assert!(!misplaced.err.contains("did you mean"), "{misplaced:?}");
    let json = pipe("check - --json", format!("aux {}", body(""))).exits(0).json();
    assert_eq!(json["verdict"], "nothing_checked");
}
