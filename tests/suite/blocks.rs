//! `concurrently`: its rules, its verdicts and its machines. `plans` and `summaries` hold its verdicts on random
//! protocols against the oracle.

use fastrand::Rng;
use sympst::{ErrorKind, EventKind, Limit, Network, Options, Protocol};

use crate::common::listing::Listing;
use crate::common::oracle::{Automaton, Event, ROLES};
use crate::common::*;
use crate::generate::{EXPLORE, compile};
use crate::project::{by_definition, machine, same_language};
use crate::registers::follows;

#[test]
fn each_breach_of_a_rule_is_an_error_with_both_places() {
    const OTHER: &str = "depends on another sender";
    for (text, title, places) in [
        (
            "concurrently { A -> B : x . C -> B : y . 0 }",
            "cannot hold `0`",
            ["this ends", "starts here"],
        ),
        (
            "mu t . concurrently { A -> B : x . t }",
            "cannot hold a jump",
            ["jumps back", "starts here"],
        ),
        (
            "def F = A -> B : x . F; concurrently { F }",
            "never returns",
            ["comes back", "starts here"],
        ),
        (
            "def F = concurrently { A -> B : x }; concurrently { F . C -> B : y }",
            "another block",
            ["inside the other", "starts here"],
        ),
        (
            "concurrently { A -> B : x . C -> B : y . A -> B : z }",
            "two messages from A to B",
            ["the first", "the second"],
        ),
        ("concurrently { for i in 1..2 { A -> B : x } }", "two messages from A to B", ["twice"; 2]),
        (
            "concurrently { W[1..3] -> C : x . W[2] -> C : y }",
            "two messages from W[2] to C",
            ["the first", "the second"],
        ),
        (
            "A -> B : m(k: 0..2) . concurrently { ( if k > 0 then A -> B : x else skip ) . ( if k < 2 then A -> B : y else skip ) . B -> A : z }",
            "two messages from A to B",
            ["the first", "the second"],
        ),
        (
            "concurrently { A -> B : x . B -> C : y + A -> B : z }",
            "has two messages",
            ["the first", "the second"],
        ),
        (
            "concurrently { ( A -> B : x + skip ) . C -> B : y }",
            "has no message",
            ["sends nothing", "runs on"],
        ),
        ("concurrently { A -> B : x + A -> C : y }", "two channels", ["is on one", "on another"]),
        ("concurrently { sum i in 1..5 . A -> W[i] : x }", "two channels", ["branch to branch"; 2]),
        ("concurrently { A -> B : m(x: u8) . B -> C : m(x) }", OTHER, ["uses `x`", "picked here"]),
        (
            "concurrently { A -> B : m(x: u8) . let y = x + 1 . C -> D : m(z: u8 where z < y) }",
            OTHER,
            ["uses `y`", "picked here"],
        ),
        (
            "concurrently { A -> B : m(x: bool) . if x then C -> D : m else skip }",
            OTHER,
            ["a test decides", "picked here"],
        ),
        (
            "var ok: bool = true . concurrently { ( A -> B : y + A -> B : n . ok := false ) . C -> B : m(ok) }",
            OTHER,
            ["uses `ok`", "picked here"],
        ),
        (
            "var last: u8 = 0 . concurrently { for i in 1..3 { W[i] -> C : m(last, x: 0..1) . last := x } }",
            OTHER,
            ["uses `last`", "picked here"],
        ),
        (
            "concurrently { A -> B : x . B -> A : y } + A -> C : z",
            "cannot start a branch",
            ["no one role", "a choice here"],
        ),
        (
            "A -> B : m(k: 0..1) . mu t . concurrently { if k == 1 then A -> B : x . B -> A : y else skip } . t",
            "unguarded",
            ["come back"; 2],
        ),
    ] {
        for engine in ENGINES {
            let run = pipe(&format!("check - --engine {engine}"), text)
                .exits(2)
                .says(title)
                .says("help:");
            run.says(places[0]).says(places[1]);
        }
    }
    pipe("check -", "concurently { A -> B : x }").exits(2).says("did you mean `concurrently`?");
    pipe("check -", "concurrently A -> B : x").exits(2).says("`concurrently { A");
    pipe("check -", "concurrently { A -> B : x").exits(2).says("}");
    pipe("check -", "A -> B : x | C -> D : y").exits(2).says("write `concurrently {");
}

#[test]
fn a_breach_is_found_among_a_million_members_and_at_one_size_of_a_range() {
    let ring = "param n = 3; concurrently { for i in 1..n { N[i] -> N[i % n + 1] : a . N[i % n + 1] -> N[i] : b } }";
    pipe("check - -D n=3..10^6", ring).exits(0);
    pipe("check - -D n=2..10^6", ring).exits(2).says("two messages from N[2] to N[1]");
    for text in [
        "W[1..n] -> C : x . W[n] -> C : y",
        "for i in 1..n { W[i] -> C : m(x: u8) . C -> W[i] : m(x) }",
    ] {
        pipe("check - -D n=10^6", format!("param n = 3; concurrently {{ {text} }}")).exits(2);
    }
}

#[test]
fn what_the_rules_allow_is_read() {
    for text in [
        // No word is reserved.
        "def concurrently = A -> B : x; concurrently . concurrently -> B : concurrently",
        "concurrently { A -> B : m(x: 0..3) . B -> A : m(y: 0..3) } . A -> B : sum(x + y)",
        "concurrently { A -> B : m(x: 0..3) . let y = x + 1 . A -> C : m(y) . C -> B : n }",
        "def Tell(role X, v: 0..3) = X -> D : m(v); concurrently { for i in 1..3 { W[i] -> C : m(x: 0..3) . Tell(W[i], x) } }",
        "A -> B : m(k: bool) . concurrently { ( if k then A -> B : x else skip ) . ( if k then skip else A -> B : y ) . B -> A : z }",
        "concurrently { A -> B : x . A -> C : x } + A -> B : y . A -> C : y",
        "var k: 0..9 = 0 . concurrently { k := k + 1 . A -> B : m(k) . B -> A : m(k) }",
        "concurrently { skip } . A -> B : x",
    ] {
        for engine in ENGINES {
            pipe(&format!("check - --engine {engine}"), text).exits(0);
        }
    }
}

/// The statuses are for p2p, senderbox, mailbox, monobox, bag and inbox.
#[test]
fn each_rule_for_blocks_decides_some_protocol() {
    for (statuses, text) in [
        ([0; 6], "concurrently { Q -> P : a . S -> P : b }"),
        (
            [0, 0, 0, 0, 1, 0],
            "mu t . concurrently { ( A -> B : a + A -> B : b ) . B -> A : a } . t",
        ),
        // Q sends before it hears which it should have sent.
        (
            [1; 6],
            "C -> P : l . concurrently { P -> Q : l . Q -> S : l } + C -> P : r . concurrently { P -> Q : r . Q -> S : r }",
        ),
        // No message of a block waits for another: S sends although P has not.
        ([0, 0, 1, 1, 0, 1], "Q -> P : a . concurrently { P -> S : go . S -> P : b }"),
        ([0; 6], "Q -> P : a . concurrently { P -> S : go . Q -> S : c } . S -> P : b"),
        // S's `b` can come first only since it does not wait for `go`.
        (
            [1, 1, 1, 1, 1, 1],
            "Q -> R : l . R -> S : x . R -> P : a . concurrently { P -> S : go . S -> P : b } + Q -> R : r . R -> S : x . S -> P : b . P -> S : go",
        ),
        // S waits for a message that Q sends after its message to P, or else before it.
        ([0, 0, 0, 0, 0, 1], "concurrently { Q -> P : a . Q -> S : c . R -> S : c } . S -> P : b"),
        ([0, 0, 1, 1, 0, 1], "concurrently { Q -> S : c . Q -> P : a . R -> S : c } . S -> P : b"),
        // B does not know whether it may take V's message first, and in the second it need not.
        (
            [1; 6],
            "C -> U : a . concurrently { U -> B : a . V -> B : a } + C -> U : b . U -> B : b . V -> B : a",
        ),
        (
            [0, 0, 1, 1, 0, 1],
            "C -> U : a . concurrently { U -> B : a . V -> B : a } + C -> U : b . V -> B : a . U -> B : b",
        ),
    ] {
        for engine in ENGINES {
            let on = |network: &Network| {
                pipe(&format!("check - --engine {engine} --network {}", network.name()), text).code
            };
            assert_eq!(Vec::from_iter(Network::EACH.iter().map(on)), statuses, "{engine}: {text}");
        }
    }
}

#[test]
fn a_million_senders_are_decided_and_an_unsure_role_falls_back_to_pending_sets() {
    let check = |rest: &str| run(&format!("check {FAMILIES}/{rest} --stats"));
    for network in ["p2p", "mailbox", "inbox"] {
        check(&format!("commit.gt -D n=2..10^6 --network {network}")).exits(0).says("by a summary");
    }
    for family in ["stencil.gt", "all-gather.gt"] {
        check(&format!("{family} -D n=2..10^6")).exits(0);
        check(&format!("{family} -D n=10^6 --network inbox"))
            .exits(1)
            .says("by a run on sample values");
    }
    check("all-gather.gt -D n=60 --network inbox --engine symbolic")
        .exits(1)
        .says("A run that goes wrong");
    check("unsure-gather.gt -D n=24 --engine symbolic").exits(0).says(", 0 subsets listed");
    check("unsure-gather.gt -D n=10^6 --max-expansion 1000")
        .exits(3)
        .says("unsure whom a block lets it wait for");
}

#[test]
fn a_gather_in_a_fixed_order_is_offered_a_block_and_a_chart_shows_the_order_of_arrival() {
    const OFFER: &str = "into one `concurrently { ... }`";
    run(&format!("check {FAMILIES}/two-phase-commit.gt --network mailbox")).exits(1).says(OFFER);
    assert!(
        !pipe("check - --network inbox", "Q -> P : a . Q -> S : go . S -> P : b")
            .exits(1)
            .out
            .contains(OFFER)
    );

    let text = "concurrently { A -> C : m(x: 0..1) . B -> C : m } . D -> C : m(x)";
    let run = pipe("check -", text).exits(1).says("arrives 1st at C").says("arrives 2nd at C");
    assert!(!run.out.contains("concurrently {\n"), "{run:?}");
}

#[test]
fn a_par_of_single_messages_is_a_block() {
    let scribble = |body: &str| format!("global protocol P(role A, role B, role C) {{ {body} }}");
    let gather =
        scribble("par { x() from A to C; } and { y(Int) from B to C; } done() from C to A;");
    let same =
        Listing::new("concurrently { A -> C : x . B -> C : y } . C -> A : done", &Options::new());
    assert_eq!(Listing::new(&gather, &Options::new()).automaton.0.len(), same.automaton.0.len());
    pipe("check - --network p2p,mailbox,inbox", &gather).exits(0);
    pipe("check -", scribble("par { x() from A to C; } and { y() from A to C; }"))
        .exits(2)
        .says("two messages");
    let branch = "par { x() from A to C; } and { y() from B to C; }";
    pipe("check -", scribble(&format!("choice at A {{ {branch} }} or {{ z() from A to B; }}")))
        .exits(2)
        .says("cannot start a branch");
    pipe("check -", scribble(&format!("choice at A {{ m() from A to B; {branch} }} or {{ m() from A to B; {branch} z() from A to B; }}")))
        .exits(2)
        .says("cannot start a branch");
}

/// Feeds the monitor a log that a bag allows, with perhaps one event changed. It tells whether that is refused, unless
/// the protocol is not implementable.
fn is_refused(
    text: &str,
    automaton: &Automaton,
    roles: &[&str],
    options: &Options,
    network: Network,
    random: &mut Rng,
) -> Option<bool> {
    let protocol = Protocol::parse(text).unwrap();
    let mut monitor = match protocol.monitor(None, &options.clone().network(network)) {
        Err(error) if matches!(error.kind(), ErrorKind::NotImplementable | ErrorKind::Limit) => {
            return None;
        }
        result => result.expect(text),
    };
    let mut trace = automaton.wander(automaton.start_on(network), 40, random).0;
    let [here, there] = [(); 2].map(|()| random.usize(..trace.len().max(1)));
    match random.u8(..4) {
        _ if trace.is_empty() => {}
        0 => trace[here] = trace[there].clone(),
        1 => trace.swap(here, here.saturating_sub(1)),
        2 => drop(trace.remove(here)),
        _ => {}
    }
    let mut at = automaton.start_on(network);
    for event in &trace {
        let spell = |it: &Event| {
            let kind = if it.sends { EventKind::Send } else { EventKind::Receive };
            sympst::Event::new(kind, roles[it.message.from], roles[it.message.to], &it.message.text)
        };
        let sorted = |events: Vec<sympst::Event>| {
            std::collections::BTreeSet::from_iter(events.iter().map(ToString::to_string))
        };
        let offers = automaton.offers(&at.subsets[event.role()]);
        let choices = monitor.choices(roles[event.role()], 100).unwrap();
        assert_eq!(sorted(choices), sorted(offers.iter().map(spell).collect()), "{text}");
        let is_possible = automaton.enabled(&at).contains(event);
        assert_eq!(
            monitor.step(&spell(event)).unwrap().is_none(),
            is_possible,
            "{network:?}, {event:?}: {text}"
        );
        if !is_possible {
            return Some(true);
        }
        automaton.step(&mut at, event);
    }
    assert_eq!(monitor.standing().unwrap().is_finished(), automaton.has_finished(&at), "{text}");
    Some(false)
}

#[test]
fn the_monitor_accepts_just_the_logs_of_the_oracle() {
    let mut counts = [[0; 2]; 2];
    for seed in seeds(300) {
        let (random, network) = (&mut Rng::with_seed(seed), Network::EACH[seed as usize / 2 % 6]);
        let options =
            if seed % 2 == 0 { Options::new() } else { Options::new().limit(Limit::Listed, 0) };
        let protocol = random_blocks::Protocol::new(random);
        let mut results = vec![is_refused(
            &protocol.text(),
            &protocol.automaton(),
            &ROLES,
            &options,
            network,
            random,
        )];
        let text = &random_blocks::with_a_family(random);
        if seed % 3 == 0 && Protocol::parse(text).and_then(|it| it.check()).is_ok() {
            let Listing { automaton, roles } = Listing::new(text, &Options::new());
            let roles = Vec::from_iter(roles.iter().map(String::as_str));
            results.push(is_refused(text, &automaton, &roles, &options, network, random));
        }
        results
            .into_iter()
            .flatten()
            .for_each(|it| counts[seed as usize % 2][usize::from(it)] += 1);
    }
    assert!(counts.as_flattened().iter().all(|&count| count > 20), "{counts:?}");
}

#[test]
fn the_monitor_takes_a_hundred_thousand_votes_in_any_order_and_each_once() {
    let options = Options::new().define("n", 100_000);
    let protocol = Protocol::open(format!("{ROOT}/{FAMILIES}/commit.gt"), &options).unwrap();
    let mut monitor = protocol.monitor(Some("C"), &options).unwrap();
    let mut step = |kind, from: &str, to: &str, text: &str| {
        monitor.step(&sympst::Event::new(kind, from, to, text)).unwrap()
    };
    let mut members = Vec::from_iter((1..=100_000).map(|index| format!("P[{index}]")));
    assert!(members.iter().all(|it| step(EventKind::Send, "C", it, "prepare").is_none()));
    Rng::with_seed(0).shuffle(&mut members);
    let last = members.pop().unwrap();
    assert!(members.iter().all(|it| step(EventKind::Receive, it, "C", "yes").is_none()));
    let breach = step(EventKind::Receive, &members[0], "C", "yes").unwrap();
    assert_eq!(Vec::from_iter(breach.allowed.iter().map(|it| &it.from)), [&last; 2]);
    assert!(step(EventKind::Send, "C", "P[1]", "commit").is_some());
    assert!(step(EventKind::Receive, &last, "C", "no").is_none());
    assert!(step(EventKind::Send, "C", "P[1]", "commit").is_some());
    assert!(step(EventKind::Send, "C", "P[1]", "abort").is_none());
}

#[test]
fn listed_machines_and_generated_modules_follow_the_oracle() {
    let (folder, mut cases) = (Folder::new(), Vec::new());
    let (mut modules, mut calls) = (String::new(), String::new());
    for seed in seeds(70) {
        let random = random_blocks::Protocol::new(&mut Rng::with_seed(seed));
        let (text, automaton) = (random.text(), random.automaton());
        let listed = pipe("project - --force --listed --json", &text).json();
        let protocol = Protocol::parse(&text).unwrap();
        for json in listed["machines"].as_array().unwrap() {
            let role = ROLES.iter().position(|&name| json["role"] == name).unwrap();
            assert!(
                same_language(&machine(json), &by_definition(&automaton, role), (0, 0)),
                "{role}: {text}"
            );
            let module = match protocol.generate(ROLES[role], &Options::new()) {
                Err(error) if error.kind() == ErrorKind::NotImplementable => continue,
                module => module.expect(&text),
            };
            modules += &format!("mod m{};\n", cases.len());
            calls += &format!("explore!(m{});\n", cases.len());
            folder.write(&format!("m{}.rs", cases.len()), &module);
            cases.push((automaton.clone(), role, text.clone(), module.contains("fn pending")));
        }
    }
    assert!(cases.iter().filter(|case| case.3).count() > 30, "{}", cases.len());
    folder.write("main.rs", format!("{EXPLORE}{modules}fn main() {{ {calls} }}"));
    let printed = finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0).out;
    assert_eq!(printed.lines().count(), cases.len());
    for ((automaton, role, text, _), line) in cases.iter().zip(printed.lines()) {
        follows(&machine(&serde_json::from_str(line).unwrap()), automaton, *role, text);
    }
}

#[test]
fn a_gather_is_one_state_at_any_size_and_a_format_without_that_says_why_not() {
    let project = |flags: &str| run(&format!("project {FAMILIES}/commit.gt --role C {flags}"));
    for size in ["3", "1000", "10^6"] {
        project(&format!("-D n={size}")).exits(0).says("C: 5 states").says("gather [P[i': 1..");
        let json = project(&format!("-D n={size} --json")).exits(0).json();
        let transitions = json["machines"][0]["transitions"].as_array().unwrap().iter();
        let gathers = Vec::from_iter(transitions.filter(|it| it["kind"] == "gather"));
        assert!(
            matches!(gathers[..], [only] if only["senders"][0]["binds"][0]["name"] == "i'"),
            "{json}"
        );
    }
    for format in ["dot", "svg", "local"] {
        project(&format!("-D n=1000 --format {format}")).exits(0).says("gathered");
    }
    project("-D n=2 --format kmc").exits(0).says("q2 2 ? no");
    project("-D n=40 --format kmc").exits(3).says("2^40 states");
    project("-D n=2 --global-states").exits(0).says("{g");
    run(&format!("project {FAMILIES}/commit.gt --automaton")).exits(0).says("concurrently {");
    run(&format!("project {FAMILIES}/unsure-gather.gt --role Sink"))
        .exits(0)
        .says("no machine with a pending set");
    let member = format!("{FAMILIES}/stencil.gt --role W[2]");
    for size in ["3", "10^6"] {
        run(&format!("project {member} -D n={size}")).exits(0).says("gather [W[1], W[3]]");
    }
    run(&format!("generate {FAMILIES}/stencil.gt --role W -D n=10^6"))
        .exits(3)
        .says("of their own, from the expansion");

    let info =
        |size: u32| run(&format!("info {FAMILIES}/commit.gt -D n={size} --json")).exits(0).json();
    assert_eq!(info(2)["roles"].as_array().unwrap().len(), 3);
    assert_eq!(info(2)["roles"][0]["subset_states"], "11");
    assert!(info(40)["roles"][0]["subset_states"].is_null());
}

#[test]
fn only_effects_that_commute_are_applied_on_arrival() {
    for (effect, commutes) in [
        ("x := x + v", true),
        ("x := max(x, v)", true),
        ("if v > x then x := v else skip", true),
        ("if v == 1 then x := 7 else skip", true),
        ("x := (x + v) % 10", true),
        ("if v > 0 then x := v else skip", false),
        ("x := (2 * x + v) % 10", false),
        ("if v == 1 then x := x + 1 else x := max(x, 2)", false),
    ] {
        let text = format!(
            "var x: 0..9 = 0 . concurrently {{ for i in 1..3 {{ W[i] -> C : m(v: 0..2) . {effect} }} }} . C -> D : m(x)"
        );
        assert_eq!(
            pipe("project - --role C", &text).exits(0).out.contains("gathered"),
            commutes,
            "{effect}"
        );
    }
}

#[test]
fn a_module_gathers_from_a_family() {
    let folder = Folder::new();
    let module = run(&format!("generate {FAMILIES}/commit.gt -D n=5000 --role C")).exits(0).out;
    assert!(module.len() < 20_000);
    folder.write("c.rs", module).write(
        "main.rs",
        "mod c; use c::Event::*;
         fn main() {
             let mut c = c::Machine::new();
             (1..=5000).for_each(|i| c.step(SendPrepareToP(i)).unwrap());
             assert_eq!(c.pending().count(), 5000);
             (2..=5000).rev().for_each(|i| c.step(ReceiveYesFromP(i)).unwrap());
             assert!(c.step(ReceiveNoFromP(7)).is_err() && !c.allows(SendCommitToP(1)));
             assert_eq!(c.allowed(), [ReceiveYesFromP(1), ReceiveNoFromP(1)]);
             c.step(ReceiveNoFromP(1)).unwrap();
             assert_eq!(c.allowed(), [SendAbortToP(1)]);
         }",
    );
    finish(&mut compile(&folder, &folder.path("main.rs"), "2024"), "").exits(0);
}
