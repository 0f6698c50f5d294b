//! Opaque types: that a check's few values are as good as all, and that every other command takes any value.

use fastrand::Rng;
use sympst::{Engine, Event, EventKind, Network, Options, Protocol, Verdict};

use crate::common::listing::Listing;
use crate::common::*;
use crate::properties::verify;

/// Writes three picks of a `Key` among three roles, with tests on them, and messages that pass them on.
fn random_text(random: &mut Rng) -> String {
    let (mut text, mut names, mut speaker) = (String::new(), Vec::new(), 0);
    for _ in 0..random.usize(3..7) {
        let from = if random.u8(..5) == 0 { random.usize(..3) } else { speaker };
        speaker = (from + random.usize(1..3)) % 3;
        let channel = format!("{} -> {}", oracle::ROLES[from], oracle::ROLES[speaker]);
        let [one, other] = [(); 2].map(|()| random.choice(&names).copied());
        let fresh = ["a", "b", "c"]
            .get(names.len())
            .copied()
            .filter(|_| random.u8(..3) > 0 || one.is_none());
        text += &match (fresh, one.zip(other), random.u8(..4)) {
            (Some(new), Some((one, other)), 0 | 1) => {
                format!("{channel} : m({new}: Key where {new} != {one} && {new} != {other})")
            }
            (Some(new), ..) => format!("{channel} : m({new}: Key)"),
            (_, Some((one, other)), 0) => {
                format!("( if {one} == {other} then {channel} : same else {channel} : m({one}) )")
            }
            _ => format!("{channel} : m({})", one.unwrap()),
        };
        text += " . ";
        names.extend(fresh);
    }
    text + "0"
}

#[test]
fn each_engine_gives_the_verdict_that_many_more_values_give() {
    let mut counts = [0, 0];
    for seed in seeds(90) {
        let (text, network) =
            (random_text(&mut Rng::with_seed(seed)), Network::EACH[seed as usize % 6]);
        let check = |key: &str, engine: Engine| {
            let protocol = Protocol::parse(&format!("type Key = {key}; {text}")).expect(&text);
            protocol.check_with(&Options::new().network(network).engine(engine)).expect(&text)
        };
        let is_implementable = matches!(check("u64", Engine::Symbolic), Verdict::Implementable);
        let Listing { automaton, roles } =
            Listing::new(&format!("type Key = 0..6; {text}"), &Options::new());
        for engine in [Engine::Symbolic, Engine::Explicit, Engine::Pairs] {
            match check("opaque", engine) {
                Verdict::Implementable if is_implementable => {}
                Verdict::NotImplementable(violation) if !is_implementable => {
                    verify(&violation, &automaton, &roles, network, &text)
                }
                other => panic!("{engine:?} on {network:?}: {other:?}: {text}"),
            }
        }
        if is_implementable {
            assert_eq!(
                automaton.misbehaviour(
                    &automaton.start_on(network),
                    100,
                    &mut Rng::with_seed(seed)
                ),
                None,
                "{text}"
            );
        }
        counts[usize::from(is_implementable)] += 1;
    }
    assert!(counts.iter().all(|&it| it > 15), "{counts:?}");
}

#[test]
fn an_array_gets_values_for_all_its_elements() {
    // Some keys must be equal only if there are fewer values than elements.
    let text = "type Key = opaque; param n = 3; P -> Q : first(k: Key) . var keys[1..n]: Key = k .
        for i in 2..n { P -> Q : next(k: Key) . keys[i] := k } . var twins: bool = false .
        for i in 1..n { for j in i + 1..n { twins := twins || keys[i] == keys[j] } } . assert twins";
    pipe("check - -D n=4 --engine symbolic", text).exits(2).says("an assertion fails");
}

#[test]
fn what_only_numbers_can_do_is_refused() {
    for (rest, complaint) in [
        ("Q -> P : r(k + 1)", "expected a number, found a value of `Key`"),
        ("Q -> P : r(k == 0)", "has no constants"),
        ("Q -> P : r(k == v)", "expected a value of `Key`, found a value of `Val`"),
        ("Q -> P : r(j: Key where j < k)", "have no order"),
        ("Q -> P : r(max(k, k))", "only be passed on"),
        ("when k . Q -> P : r", "expected a boolean"),
        ("sum j in Key . Q -> P : r(j)", "cannot be gone through"),
        ("for j in Key { Q -> P : r(j) }", "cannot be gone through"),
    ] {
        let text =
            format!("type Key = opaque; type Val = opaque; P -> Q : m(k: Key, v: Val) . {rest}");
        pipe("check -", text).exits(2).says(complaint);
    }
    pipe("project - --automaton", "type opaque = 4..4; type Key = opaque; P -> Q : m(k: Key)")
        .exits(0)
        .says("m(4)");
}

const STORE: &str = "type Key = opaque;
    mu t . ( C -> S[1] : put(k: Key, size: u8) . S[1] -> C : ok(k) . S[1] -> C : fresh(j: Key where j != k) . t + C -> S[1] : quit )";

#[test]
fn a_monitor_takes_any_text_and_names_it_in_a_breach() {
    let protocol = Protocol::parse(STORE).unwrap();
    let mut monitor = protocol.monitor(Some("S[1]"), &Options::new()).unwrap();
    let mut step = |message: &str| {
        let is_taken = message.starts_with("put");
        let (kind, from, to) = if is_taken {
            (EventKind::Receive, "C", "S[1]")
        } else {
            (EventKind::Send, "S[1]", "C")
        };
        monitor
            .step(&Event::new(kind, from, to, message))
            .unwrap()
            .map(|breach| breach.allowed[0].message.clone())
    };
    for key in
        (0..100).map(|it| format!("{it}{}", "9".repeat(it))).chain([r#""a, \"b\" (c)""#.to_owned()])
    {
        let quoted = if key.starts_with('"') { key.clone() } else { format!("\"{key}\"") };
        assert_eq!(step(&format!("put({key}, 7)")), None);
        assert_eq!(step("ok(other)"), Some(format!("ok({quoted})")));
        assert_eq!(step(&format!("ok({quoted})")), None);
        assert_eq!(step(&format!("fresh({key})")), Some("fresh(_)".to_owned()));
        assert_eq!(step("fresh(other)"), None);
    }
    assert!(step(r#"put("open, 7)"#).is_some());
}

#[test]
fn a_machine_must_take_every_opaque_value() {
    let folder = Folder::new();
    let projection = folder
        .write("store.gt", STORE)
        .run("project store.gt --role C")
        .exits(0)
        .says("put(k: Key,size: 0..255)")
        .out;
    folder.write("own", &projection).run("verify store.gt --machine own").exits(0);
    folder
        .write("few", projection.replace("fresh(j)", "fresh(j: 0..999)"))
        .run("verify store.gt --machine few")
        .exits(1);
    folder.run("generate store.gt --role C").exits(0).says("SendPutToS1(i128, i64)");
}
