//! `sympst verify`: its formats, its errors, and what it says of a yes and of a no.

use serde_json::{Value, json};
use sympst::{Conformance, ErrorKind, Export, Format, Network, Options, Protocol, Verdict, Verify};

use crate::common::*;

const SAMPLES: &str = "tests/cases/machines";

const SHOP: &str = "mu t . ( C -> S : get(id: u64) . ( S -> C : item(id) + S -> C : gone ) . t
+ C -> S : quit . S -> L : log . 0 )";

const SERVER: &str = "S: 4 states
  0 (initial)
    C ? get(id) => 1
    C ? quit => 2
  1  holds id
    C ! item(id) => 0
    C ! gone => 0
  2
    L ! log => 3
  3 (final)
";

fn verify(protocol: &str, machine: &str, flags: &str) -> Run {
    Folder::new()
        .write("p.gt", protocol)
        .write("m", machine)
        .run(&format!("verify p.gt {flags} --machine m"))
}

/// Returns `conforms`, or the condition that fails.
#[track_caller]
fn verdict(protocol: &str, machine: &str, flags: &str) -> String {
    let run = verify(protocol, machine, &format!("{flags} --json"));
    let json = run.json();
    let word = json["violation"]["condition"].as_str().or(json["verdict"].as_str()).unwrap();
    assert_eq!(run.code, i32::from(word != "conforms"), "{run:?}");
    word.to_owned()
}

#[test]
fn whatever_project_prints_conforms_exactly() {
    let folders = [FAMILIES, PAPER, "papers/mpstk"]
        .map(|it| std::fs::read_dir(format!("{ROOT}/{it}")).unwrap());
    let (options, mut verified) = (Options::new(), 0);
    for path in folders.into_iter().flatten().map(|entry| entry.unwrap().path()) {
        // `project` finds no machine for lightning's 32-bit amounts.
        let is_too_wide = path.ends_with("lightning.gt");
        let narrowed = if is_too_wide { options.clone().define("w", 3) } else { options.clone() };
        let protocol = Protocol::open(&path, &narrowed).unwrap();
        if !matches!(protocol.check(), Ok(Verdict::Implementable)) {
            continue;
        }
        let formats =
            [Format::Text, Format::Json, Format::Local, Format::Dot, Format::Kmc].map(Export::new);
        for export in formats.into_iter().chain([Export::new(Format::Json).with_registers(true)]) {
            let text = match protocol.export(
                &export.max_size(3000),
                &options.clone().limit(sympst::Limit::Listed, 20_000),
            ) {
                Err(error) if error.kind() == ErrorKind::Limit => continue,
                text => text.unwrap(),
            };
            let verification =
                protocol.verify(&Verify::new().text(None, "m", &text).exact(true), &options);
            let json: Value = serde_json::from_str(&verification.json()).unwrap();
            assert_eq!(
                json["verdict"],
                "conforms",
                "{path:?}\n{text}\n{}{:?}",
                verification.text(false),
                verification.error()
            );
            assert!(
                json["machines"].as_array().unwrap().iter().all(|it| it["never_sent"] == json!([])),
                "{path:?}"
            );
            verified += 1;
        }
    }
    assert!(verified > 250, "{verified}");
}

#[test]
fn projections_of_other_notations_and_odd_names_conform() {
    for (name, protocol) in [
        (
            "types.scr",
            "global protocol P(role A, role B) { choice at A { m(int) from A to B; } or { m(bool) from A to B; } or { (List<int>, a.b.C) from A to B; } () from B to A; 404() from B to A; }",
        ),
        (
            "data.scr",
            "global protocol P(role A, role B) { m(x: int, string) from A to B @\"x > 0\"; m(y: int, b: bool) from B to A @\"y == x + 1 && b\"; }",
        ),
        (
            "odd.gt",
            "param n = 2; type T = { a, b }; é -> gather : when[n](n: T, mu: bool) . gather -> mu : end(n, mu) . mu -> é : 0(x: -3..-1)",
        ),
        ("stop.gt", "P -> Q : m(go: bool) . if go then Q -> P : r else 0"),
        (
            "when.scr",
            "global protocol P(role A, role when) { m() from A to when; r() from when to A; }",
        ),
        ("narrow.gt", "P -> Q : m(x: 0..3) . P -> Q : m(y: 4..7) . Q -> P : r(x + y)"),
        (
            "arrays.gt",
            "var a[1..2]: 0..1 = 0 . mu t . ( P -> Q : set(i: 1..2, v: 0..1) . a[i] := v . t + P -> Q : get . Q -> P : all(a[1], a[2]) . t )",
        ),
    ] {
        let folder = Folder::new();
        folder.write(name, protocol);
        let network = if name == "narrow.gt" { "bag" } else { "p2p" };
        for format in ["text", "json", "json --registers", "local", "dot", "kmc"]
            .into_iter()
            .filter(|&it| it != "kmc" || name != "data.scr")
        {
            folder.write(
                "m",
                folder
                    .run(&format!("project {name} --network {network} --format {format}"))
                    .exits(0)
                    .out,
            );
            folder.run(&format!("verify {name} --network {network} --exact -m m")).exits(0);
        }
    }
}

#[test]
fn the_machines_of_other_tools_are_read_and_each_of_their_receives_is_needed() {
    let (protocol, folder) = (read(&format!("{SAMPLES}/booking.scr")), Folder::new());
    folder.write("booking.scr", &protocol);
    for (role, file, roles) in [
        ("S=", "nuscr-S.dot", "S"),
        ("", "rumpsteak-A.dot", "A"),
        ("C=", "scribble-java-C.dot", "C"),
        ("", "kmc.fsm", "CAS"),
        ("A=", "kmc.fsm", "A"),
        ("", "local-at-C.scr", "C"),
        ("", "local-self-A.scr", "A"),
        ("S=", "nuscr-local-S.txt", "S"),
    ] {
        let text = read(&format!("{SAMPLES}/{file}"));
        let run = |text: &str| {
            folder
                .write(file, text)
                .run(&format!("verify booking.scr --exact --json -m {role}{file}"))
        };
        let json = run(&text).exits(0).json();
        let named =
            json["machines"].as_array().unwrap().iter().map(|it| it["role"].as_str().unwrap());
        assert_eq!(String::from_iter(named), roles);
        // Each role waits for one of these, and then gets another in its place.
        let broken = ["?Ack", "? Ack", "Ack() from", "?No", "? No", "No() from"]
            .iter()
            .fold(text, |text, it| {
                text.replace(it, &it.replace("Ack", "Dummy").replace("No", "Ack"))
            });
        assert_eq!(
            run(&broken).exits(1).json()["violation"]["condition"],
            "missing_receive",
            "{file}"
        );
    }
    folder.run("verify booking.scr -m nuscr-S.dot").exits(2).says("--machine ROLE=nuscr-S.dot");
}

#[test]
fn types_are_compared_only_where_the_label_is_not_enough() {
    let graph = |labels: [&str; 2]| {
        format!(
            "digraph P {{ 0 -> 1 [label=\"{}\"]; 1 -> 2 [label=\"{}\"] }}",
            labels[0], labels[1]
        )
    };
    let wide = "P -> Q : ask(x: u64, y: bool) . Q -> P : tell(x)";
    assert_eq!(verdict(wide, &graph(["Q!ask(n: i32)", "Q?tell()"]), "--exact"), "conforms");
    let constants = "( P -> Q : m(1) + P -> Q : m(2) ) . Q -> P : r";
    assert_eq!(verdict(constants, &graph(["Q!m(int)", "Q?r"]), "--exact"), "conforms");
    assert_eq!(verdict(constants, &graph(["Q!m(2)", "Q?r"]), "--exact"), "missing_send");
    assert_eq!(verdict(constants, &graph(["Q!m(3)", "Q?r"]), ""), "send_not_allowed");
    let typed = "global protocol G(role P, role Q) { m(int) from P to Q; m(bool) from P to Q; }";
    assert_eq!(
        verdict(typed, &graph(["Q!m(int)", "Q!m(b: bool)"]), "--language scribble"),
        "conforms"
    );
    assert_eq!(
        verdict(typed, &graph(["Q!m(bool)", "Q!m(int)"]), "--language scribble"),
        "send_not_allowed"
    );
    for engine in ["explicit", "symbolic"] {
        let guarded =
            "Q -> P : n(x: 0..3) . ( P -> Q : less(y: 0..3 where y < x) + P -> Q : any(y: 0..3) )";
        assert_eq!(
            verdict(guarded, &graph(["Q?n(int)", "Q!any(int)"]), &format!("--engine {engine}")),
            "conforms"
        );
        assert_eq!(
            verdict(guarded, &graph(["Q?n(int)", "Q!less(int)"]), &format!("--engine {engine}")),
            "send_not_allowed"
        );
    }
}

#[test]
fn a_no_names_its_kind_and_its_line_in_each_file() {
    for (old, new, condition, machine_line, protocol_line) in [
        ("item(id)", "item(id + 1)", "send_not_allowed", 6, 1),
        ("    C ? quit => 2\n", "", "missing_receive", 2, 2),
        ("L ! log => 3", "", "missing_send", 8, 2),
        ("3 (final)", "3", "wrong_end", 10, 2),
        ("  2\n", "  2 (final)\n", "wrong_end", 8, 2),
    ] {
        let violation =
            &verify(SHOP, &SERVER.replace(old, new), "--json").exits(1).json()["violation"];
        let found = [
            &violation["role"],
            &violation["condition"],
            &violation["machine"]["line"],
            &violation["protocol"]["line"],
        ];
        assert_eq!(json!(found), json!(["S", condition, machine_line, protocol_line]));
        assert!(violation["trace"][0]["kind"] == "send" && violation["machine"]["file"] == "m");
    }
    let (race, eager) =
        ("P -> R : a . Q -> R : b", "R = ( P ? a . Q ? b . 0 + Q ? b . P ? a . 0 )");
    verify(race, eager, "")
        .exits(1)
        .says("a message taken too early")
        .says("wrong: R takes this first")
        .says("p.gt:1:1")
        .says("m:1:27");
    verify("P -> R : a . R -> Q : b", "R = Q ! b . P ? a . 0", "")
        .exits(1)
        .says("sending earlier than the protocol does is refused");
    verify(SHOP, &SERVER.replace("item(id)", "item(0)"), "--max-trace 1")
        .exits(1)
        .says("more events than --max-trace");
    verify("P -> Q : a . R -> Q : b + P -> Q : c . R -> Q : d", "R = Q ! b . 0", "--json")
        .exits(1)
        .says("not_implementable");
}

#[test]
fn a_page_marks_both_files_and_keeps_names_as_text() {
    let folder = Folder::new();
    let machine = SERVER.replace("C ! gone => 0", "L ! log => 0 // <script>");
    folder
        .write("p.gt", SHOP)
        .write("<m>", machine)
        .run("verify p.gt -m <m> --html page.html")
        .exits(1);
    let page = folder.read("page.html");
    assert!(
        page.contains("does not conform")
            && page.contains("<svg")
            && page.contains("<h2>&lt;m&gt;</h2>")
    );
    assert!(page.matches("<mark ").count() == 2 && !page.contains("<script>"));
    let page = folder
        .write("m", SERVER.replace("    C ! gone => 0\n", ""))
        .run("verify --html p.gt -m m")
        .exits(0)
        .out;
    assert!(page.starts_with("<!DOCTYPE") && page.contains("never sent: <code>C ! gone</code>"));
}

#[test]
fn a_send_to_the_role_itself_is_charted() {
    let ring = "param n = 2; for i in 1..n { W[i] -> W[i % n + 1] : m }";
    for (protocol, machine, line) in [
        ("C -> S : get . S -> C : gone", "S = C ? get . S ! gone . 0", "S -> S : gone  wrong"),
        (ring, "W[1] = W[self] ! m . 0", "W[1] -> W[1] : m  wrong"),
    ] {
        for engine in ["explicit", "symbolic"] {
            verify(protocol, machine, &format!("--engine {engine}")).exits(1).says(line);
        }
        let page = verify(protocol, machine, "--html").exits(1).out;
        assert!(page.contains("<svg") && !page.contains("NaN"), "{page}");
    }
}

#[test]
fn a_yes_notes_what_the_machine_never_does() {
    let machine = SERVER.replace("C ! gone => 0", "C ! gone when id < 0 => 0\n    L ? ping => 4")
        + "  4\n    C ! gone => 0\n";
    for protocol in [SHOP, &SHOP.replace("u64", "0..3")] {
        let run = verify(protocol, &machine, "")
            .exits(0)
            .says("warning: the protocol has no message `ping`");
        let notes = Vec::from_iter(
            run.out.lines().skip(2).map(|line| line.trim().rsplit_once(':').unwrap().0),
        );
        let expected = [
            "never sent: `C ! gone`, at p.gt:1",
            "never fires: `C ! gone`, at m:7",
            "never fires: `L ? ping`, at m:8",
            "never fires: `C ! gone`, at m:13",
        ];
        assert_eq!(notes, expected);
        assert_eq!(verdict(protocol, &machine, "--exact"), "missing_send");
    }
}

#[test]
fn a_machine_is_made_deterministic_only_where_that_keeps_its_meaning() {
    let answers = "P -> Q : ask . ( Q -> P : yes + Q -> P : no )";
    assert_eq!(
        verdict(answers, "Q = P ? ask . P ! yes . 0 + P ? ask . P ! no . 0", "--exact"),
        "conforms"
    );
    let guesser = "P = Q ! ask . Q ? yes . 0\n  + Q ! ask . Q ? no . 0";
    verify(answers, guesser, "")
        .exits(2)
        .says("not deterministic")
        .says("1 | P = Q ! ask")
        .says("2 |   + Q ! ask");
    verify(answers, "Q = P ? ask . P ! yes . 0 + P ? ask . 0", "")
        .exits(2)
        .says("not deterministic");
    // Guards that overlap do harm only if one of the two ways goes wrong.
    let (echo, both) = (
        "P -> Q : n(x: u32) . Q -> P : ok",
        "Q = P ? n(x) when x < 9 . P ! ok . 0\n + P ? n(x) when x > 5 . ",
    );
    assert_eq!(verdict(echo, &format!("{both}P ! ok . 0"), ""), "conforms");
    let overlapping = format!("{both}( P ! ok when x > 8 . 0 )");
    verify(echo, &overlapping, "")
        .exits(2)
        .says("and this one can take the same message")
        .says("`n(6)`");
}

#[test]
fn each_slip_gets_its_place_and_the_nearest_name() {
    for (old, new, complaint, place) in [
        ("C ? quit", "C ? quitt", "did you mean `quit`?", "m:4:5"),
        ("L ! log", "l ! log", "did you mean `L`?", "m:9:5"),
        ("S: 4", "Server: 4", "its roles are: C, L, S", "m:1:1"),
        ("item(id)", "item(idd)", "did you mean `id`?", "m:6:5"),
        ("=> 3", "=> 4", "has no state `4`", "m:9:16"),
        ("C ! gone => 0", "C ! gone", "has no target", "m:7:5"),
        ("C ! gone", "C ! gone when id = 0", "equality is written `==`", "m:7:22"),
        ("get(id)", "get(id: uint)", "unknown type `uint`", "m:3:5"),
        ("C ? quit", "C ? quit when id > 0", "`id` may be read before it has a value", "m:4:5"),
        ("  2\n", "  1\n", "the state `1` is declared twice", "m:8:3"),
    ] {
        verify(SHOP, &SERVER.replace(old, new), "").exits(2).says(complaint).says(place);
    }
    for (machine, complaint) in [
        ("", "holds no machine"),
        ("S = mu t . t", "has no message"),
        ("S = mu loop . C ? quit . lop", "did you mean `loop`?"),
        ("S = gathered . 0", "gather is ill-formed"),
        ("digraph S { 0 -> 1 }", "has no label"),
        ("digraph S { 0 -> 1 [label=\"C?get(x: int{x > 0})\"] }", "refinements are not read"),
        ("digraph S { 0 -> 1 [label=\"C??\"] }", "connections are not supported"),
        (
            "{\"role\": \"S\",\n \"transitions\": [{\"source\": 0, \"target\": 0, \"kind\": \"send\", \"gaurd\": 1}]}",
            "m:2:67",
        ),
        (".outputs .state graph q0 7 ! log q1 .marking q0 .end", "no role for machine 7"),
        ("global protocol G(role S) {}", "a machine is a local protocol"),
        (
            "local protocol G at S(role S, role C) { do G(S, C); quit() from C; }",
            "must be the last statement",
        ),
    ] {
        verify(SHOP, machine, "").exits(2).says(complaint);
    }
    verify(SHOP, &format!("S = {}0", "(".repeat(50_000)), "").exits(3).says("--max-nesting");
    verify(SHOP, &(" ".repeat(1 << 20) + SERVER), "--max-file-size 1")
        .exits(3)
        .says("--max-file-size");
}

#[test]
fn no_prefix_of_a_machine_and_no_encoding_is_a_fault() {
    let protocol = Protocol::parse(&read(&format!("{SAMPLES}/booking.scr"))).unwrap();
    let own = [Format::Text, Format::Json, Format::Local, Format::Dot]
        .map(|it| protocol.export(&Export::new(it).role("S"), &Options::new()).unwrap());
    let others = ["nuscr-S.dot", "kmc.fsm", "nuscr-local-S.txt"]
        .map(|file| read(&format!("{SAMPLES}/{file}")));
    for text in own.iter().chain(&others) {
        let verdict = |bytes: &[u8]| {
            protocol.verify(&Verify::new().text(Some("S"), "m", bytes), &Options::new()).verdict()
        };
        for end in 0..text.len() {
            let error = verdict(&text.as_bytes()[..end]).err();
            assert!(
                error.is_none_or(|it| it.kind() == ErrorKind::Input && !it.to_string().is_empty()),
                "{}",
                &text[..end]
            );
        }
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
        assert!(
            [windows.as_bytes(), &utf16]
                .into_iter()
                .all(|it| matches!(verdict(it), Ok(Conformance::Conforms))),
            "{text}"
        );
    }
}

#[test]
fn the_comments_of_kmc_count_whatever_their_spaces() {
    let protocol = "P -> Q : m(x: 0..1) . ( Q -> P : ok + Q -> P : wait . Q -> R : more )";
    let machines =
        Folder::new().write("p.gt", protocol).run("project p.gt --format kmc").exits(0).out;
    assert!(machines.contains("stands for") && machines.contains("may also stop"), "{machines}");
    for space in ["\u{a0}", "\t", "  "] {
        assert_eq!(verdict(protocol, &machines.replace(' ', space), "--exact"), "conforms");
    }
}

#[test]
fn a_machine_that_is_too_deep_or_has_too_many_subsets_meets_a_limit() {
    let letters = "mu t . ( P -> Q : a . t + P -> Q : b . t )";
    let nested = |opening: &str, inside: &str, closing: &str| {
        [&opening.repeat(100_000), inside, &closing.repeat(100_000)].concat()
    };
    let choice = "choice at P { a() from P; continue X; } or { b() from P; continue X; }";
    for machine in [
        format!("Q = mu t . {}", nested("(", "P ? a . t + P ? b . t", ")")),
        format!(
            "digraph Q {}",
            nested("{", r#"0 -> 0 [label="P?a()"]; 0 -> 0 [label="P?b()"]"#, "}")
        ),
        format!("local protocol G at Q(role P, role Q) {{ {} }}", nested("rec X {", choice, "}")),
    ] {
        verify(letters, &machine, "").exits(3).says("--max-nesting");
        verify(letters, &machine, "--max-nesting 1000000").exits(0);
    }
    // This machine guesses which letter is the 40th from the end.
    let counting = |state| format!("{state}\nP ? a => {0}\nP ? b => {0}\n", (state + 1) % 40);
    let guessing = "Q:\n0\nP ? a => 0\nP ? b => 0\nP ? a => 1\n".to_owned()
        + &String::from_iter((1..40).map(counting));
    verify(letters, &guessing, "--max-expansion 100000").exits(3).says("--max-expansion");
}

#[test]
fn one_machine_serves_a_family_with_wide_data_at_every_size() {
    let poll = "param n = 3; mu t . for i in 1..n { B -> W[i] : ask(x: u64) . W[i] -> B : tell(x, i) } . t";
    let worker = "W[self] = mu t . B ? ask(x) . B ! tell(x, self) . t";
    let boss = "B = {i := 1} . mu t . W[i] ! ask(x: u64) . W[i] ? tell(x, i) {i := if i == n then 1 else i + 1} . t";
    for size in ["3", "10^6", "2..10^6"] {
        assert_eq!(
            verdict(poll, &format!("{worker}\n{boss}"), &format!("--exact -D n={size}")),
            "conforms"
        );
    }
    let violation =
        &verify(poll, &worker.replace("x, self", "x, self % 300"), "-D n=2..10^6 --json")
            .exits(1)
            .json()["violation"];
    assert_eq!([&violation["role"], &violation["parameters"]["n"]], ["W[300]", "300"]);
    assert_eq!(
        verdict(poll, &worker.replace("tell(x,", "tell(x % 2^63,"), "-D n=10^6"),
        "send_not_allowed"
    );
    verify(poll, &boss.replace("i == n", "i == 3"), "-D n=3..10^6").exits(1).says("With n = 4:");

    // A machine that names its members is asked about only those, unless the flag names the family.
    let (few, folder) = (
        worker.replace("[self]", "[self] for W[1..3]").replace("x, self", "x, min(self, 3)"),
        Folder::new(),
    );
    folder.write("p.gt", poll).write("m", few);
    for (role, code) in [("", 0), ("W=", 1), ("W[2]=", 0), ("W[5]=", 1), ("W[6]=", 2)] {
        folder.run(&format!("verify p.gt -D n=5 -m {role}m")).exits(code);
    }
}

#[test]
fn a_small_machine_is_verified_against_gk() {
    let gk = read(&format!("{FAMILIES}/gk.gt"));
    let sender = "P = R ! l . Q ! a {i := 1} . mu t . ( Q ! b when i < k {i := i + 1} . t + Q ! d when i == k . Q ? a . 0 )";
    for k in ["40", "10^9", "1..10^9"] {
        assert_eq!(
            verdict(
                &gk,
                &format!("{sender}\nR = mu t . ( P ? s . t + P ? l . 0 )"),
                &format!("-D k={k}")
            ),
            "conforms"
        );
        let forgetful = "Q = mu t . ( P ? a . t + P ? b . t + P ? d . P ! a . 0 )";
        assert_eq!(verdict(&gk, forgetful, &format!("-D k={k}")), "send_not_allowed");
    }
}

#[test]
fn a_register_gets_the_room_that_it_needs_unless_its_type_is_declared() {
    let ticks =
        "def T(i: 0..5000) = if i < 5000 then P -> Q : tick . T(i + 1) else P -> Q : stop; T(0)";
    let counter = "Q = {seen := 0} . mu t . ( P ? tick {seen := seen + 3} . t + P ? stop when seen % 3 == 0 . 0 )";
    for engine in ["explicit", "symbolic"] {
        assert_eq!(verdict(ticks, counter, &format!("--engine {engine}")), "conforms");
    }
    let declared = |start: u32| {
        let tick = json!({"source": 0, "target": 0, "kind": "receive", "peer": "P", "message": "tick", "guard": "c >= 0", "updates": {"c": "c + 1"}});
        json!({"role": "Q", "registers": [[{"name": "c", "type": "u8"}]], "initial_values": {"c": start}, "transitions": [tick]}).to_string()
    };
    for engine in ["explicit", "symbolic"] {
        for start in [0, 256] {
            verify(ticks, &declared(start), &format!("--engine {engine}"))
                .exits(1)
                .says("`c` becomes 256, which is outside 0..255");
        }
    }
    let doubling = "Q = {x := 1} . mu t . P ? tick when x > 0 {x := 2 * x} . t";
    verify("mu t . P -> Q : tick . t", doubling, "").exits(3).says("may grow without bound");
}

#[test]
fn an_integer_without_bounds_is_blamed_only_while_it_fits() {
    let more = r#"global protocol P(role A, role B) { m(x: int) from A to B; n(y: int) from A to B; r(z: int) from B to A @"z > x + y"; }"#;
    let flags = "--language scribble --int-bits 8";
    let sends = |send: &str| format!("B = A ? m(x) . A ? n(y) {{s := x + y}} . A ! {send} . 0");
    for (machine, expected) in [
        (sends("r(s + 1)"), "conforms"),
        (sends("r(s + 1000)"), "conforms"),
        (sends("r(z: int) when z > s + 5"), "conforms"),
        (sends("r(s)"), "send_not_allowed"),
        (sends("r(if s == 100 then 0 else s + 1)"), "send_not_allowed"),
        (sends("r(s + 1) when s != 100"), "missing_send"),
        (sends("r(s + 1)").replace("m(x)", "m(x: -128..127)"), "conforms"),
        (sends("r(s + 1)").replace("m(x)", "m(x: -128..126)"), "missing_receive"),
    ] {
        assert_eq!(verdict(more, &machine, flags), expected, "{machine}");
    }
    let receive = |source: usize, message: &str, updates: Value| json!({"source": source, "target": source + 1, "kind": "receive", "peer": "A", "message": message, "updates": updates});
    for (declared, expected) in [("int", "conforms"), ("0..", "out_of_range")] {
        let register = |name: &str, declared: &str| json!([{"name": name, "type": declared}]);
        let machine = json!({
            "role": "B",
            "registers": [[], register("x", "int"), register("s", declared), []],
            "transitions": [
                receive(0, "m(x)", json!({})),
                receive(1, "n(y)", json!({"s": "x + y"})),
                {"source": 2, "target": 3, "kind": "send", "peer": "A", "message": "r(s + 1)"},
            ],
        });
        assert_eq!(verdict(more, &machine.to_string(), flags), expected);
    }
}

#[test]
fn a_block_may_be_taken_in_a_fixed_order_where_the_role_picks_its_sender() {
    let votes = "param n = 3; C -> P[1..n] : ask . concurrently { P[1..n] -> C : vote(v: bool) }";
    let asks = "C = {i := 1} . mu t . ( P[i] ! ask when i < n {i := i + 1} . t + P[i] ! ask when i == n {i := 1} .";
    let in_order = format!(
        "{asks} mu u . ( P[i] ? vote(v) when i <= n {{i := i + 1}} . u + when i > n . 0 ) )"
    );
    let gathering =
        format!("{asks} gather [P[j: 1..n]] . mu u . ( P[j] ? vote(v) . u + gathered . 0 ) )");
    for network in Network::EACH.iter().map(|it| it.name()) {
        let expected = if ["p2p", "senderbox", "bag"].contains(&network) {
            "conforms"
        } else {
            "missing_receive"
        };
        let is_implementable = verify(votes, &gathering, &format!("--network {network}")).code == 0;
        assert!(is_implementable || network == "monobox", "{network}");
        assert!(
            !is_implementable
                || verdict(votes, &in_order, &format!("--network {network}")) == expected,
            "{network}"
        );
    }
    for size in ["10^6", "2..10^6"] {
        assert_eq!(verdict(votes, &in_order, &format!("-D n={size}")), "conforms");
        assert_eq!(verdict(votes, &gathering, &format!("-D n={size} --network inbox")), "conforms");
    }
    assert_eq!(
        verdict(votes, &gathering.replace("1..n]", "2..n]"), "-D n=2..10^6"),
        "missing_receive"
    );
    let swap = "concurrently { A -> B : x . B -> A : y }";
    assert_eq!(
        verdict(
            swap,
            "local protocol G at A(role A, role B) { par { y() from B; } and { x() to B; } }",
            "--exact"
        ),
        "conforms"
    );
    assert_eq!(verdict(swap, "A = B ! x . B ? y . 0 + B ? y . B ! x . 0", ""), "taken_too_early");
}

#[test]
fn two_gathers_of_one_state_do_not_add_up_their_senders() {
    let votes = "concurrently { A -> C : a . B -> C : b } . C -> A : done";
    let machine = |gathers: [&str; 2]| {
        let [one, other] = gathers.map(|senders| format!("gather [{senders}] => 1"));
        format!(
            "C:\n0\n{one}\n{other}\n1\nA ? a => 1\nB ? b => 1\ngathered => 2\n2\nA ! done => 3\n3 (final)"
        )
    };
    for engine in ["--engine explicit", "--engine symbolic"] {
        assert_eq!(verdict(votes, &machine(["A", "B"]), engine), "send_not_allowed");
        assert_eq!(verdict(votes, &machine(["A, B", "B, A"]), engine), "conforms");
    }
}
