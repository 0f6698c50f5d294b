//! `--network`, held against a search of each network's executions.

use fastrand::Rng;
use sympst::{Engine, ErrorKind, EventKind, Network, Options, Protocol};

use crate::common::oracle::{Automaton, ROLES};
use crate::common::*;
use crate::properties::{self, decide};

/// Whether the protocol is implementable, which all engines and the oracle agree on.
fn holds(
    text: &str,
    automaton: &Automaton,
    engines: &[Engine],
    network: Network,
    random: &mut Rng,
) -> bool {
    let is_implementable =
        decide(text, automaton, engines, &Options::new().network(network)).is_none();
    if is_implementable {
        assert_eq!(
            automaton.misbehaviour(&automaton.start_on(network), 120, random),
            None,
            "{network:?}: {text}"
        );
    }
    is_implementable
}

#[test]
fn on_each_network_engines_agree_with_each_other_and_with_the_executions() {
    let mut verdicts = Vec::new();
    for seed in seeds(500) {
        let random = &mut Rng::with_seed(seed);
        let automaton = random::automaton(random);
        let text = random::as_definitions(&automaton);
        let on =
            |&network: &Network| holds(&text, &automaton, &properties::ENGINES, network, random);
        verdicts.push(Network::EACH.iter().map(on).collect::<Vec<_>>());
    }
    for network in 1..Network::EACH.len() {
        assert!(verdicts.iter().filter(|it| it[network]).count() > 30);
        assert!(verdicts.iter().any(|it| it[network] != it[0]));
    }
}

#[test]
fn so_they_do_with_data() {
    let (mut yes, mut no) = (0, 0);
    for seed in seeds(300) {
        let random = &mut Rng::with_seed(seed);
        let protocol = random_data::Protocol::new(random);
        let is_small = |it: &Automaton| (0..3).all(|role| it.subsets(role).is_some());
        let Some(automaton) = protocol.automaton().filter(is_small) else { continue };
        let (network, engines) = (
            Network::EACH[1 + seed as usize % 5],
            [Engine::Symbolic, Engine::Explicit, Engine::Pairs],
        );
        *if holds(&protocol.text(), &automaton, &engines, network, random) {
            &mut yes
        } else {
            &mut no
        } += 1;
    }
    assert!(yes > 20 && no > 20, "{yes}, {no}");
}

/// The statuses are for p2p, senderbox, mailbox, monobox, bag and inbox.
#[test]
fn each_rule_of_a_network_decides_some_protocol() {
    for (statuses, text) in [
        ([0, 0, 1, 1, 0, 1], "Q -> P : a . S -> P : b . 0"),
        ([0, 0, 0, 0, 1, 0], "( Q -> P : a . Q -> P : b . 0 + Q -> P : b . Q -> P : a . 0 )"),
        ([0, 0, 0, 0, 0, 0], "Q -> P : a . P -> S : b . S -> P : c . 0"),
        // S speaks only after a message that Q sends behind its first.
        (
            [1, 0, 0, 0, 1, 1],
            "( Q -> P : a . Q -> S : x . S -> P : b . 0 + Q -> S : y . S -> P : b . 0 )",
        ),
        // S's `b` lies behind its own `x`.
        (
            [0, 0, 0, 0, 1, 1],
            "( Q -> P : a . Q -> S : l . S -> P : x . S -> P : b + Q -> S : r . S -> P : b )",
        ),
        // The message of A to C lies behind one that R takes only after it has sent to P.
        ([0, 0, 1, 0, 0, 1], "R -> P : m . A -> R : x . A -> C : y . C -> P : z . 0"),
        // `b` is sent after `a`, and can still arrive before it.
        ([0, 0, 0, 0, 0, 1], TRIANGLE),
    ] {
        for engine in ENGINES {
            let on = |network: &Network| {
                pipe(&format!("check - --engine {engine} --network {}", network.name()), text).code
            };
            assert_eq!(
                Network::EACH.iter().map(on).collect::<Vec<_>>(),
                statuses,
                "{engine}: {text}"
            );
        }
        let worst = pipe("check - --network all", text).says("monobox").code;
        assert_eq!(Some(&worst), statuses[..Network::ALL.len()].iter().max());
    }
}

const TRIANGLE: &str = "Q -> P : a . Q -> S : go . S -> P : b";

#[test]
fn all_leaves_out_the_inbox_and_says_so_where_only_that_fails() {
    let run = pipe("check - --network all", TRIANGLE).exits(0);
    assert!(!run.out.contains("inbox") && run.err.contains("--network inbox shows why"), "{run:?}");
    for text in ["Q -> P : a . P -> S : b . S -> P : c", "Q -> P : a . S -> P : b"] {
        assert!(!pipe("check - --network all", text).err.contains("inbox"), "{text}");
    }
}

#[test]
fn a_list_of_networks_has_a_row_for_each_and_the_worst_status() {
    let rows = |list: &str, status: i32| {
        let json = pipe(&format!("check - --json --network {list}"), TRIANGLE).exits(status).json();
        let rows = json["networks"].as_array().cloned().unwrap_or_default();
        Vec::from_iter(rows.iter().map(|row| row["network"].as_str().unwrap().to_owned()))
    };
    assert_eq!(rows("inbox,p2p,inbox", 1), ["inbox", "p2p"]);
    assert_eq!(rows("bag,mailbox", 0), ["bag", "mailbox"]);
    assert_eq!(rows("all,inbox", 1).len(), 6);
    pipe("check - --network p2p,inbx", TRIANGLE).exits(2).says("inbox");
    pipe("check - --network p2p,", TRIANGLE).exits(2);
    pipe("project - --network p2p,inbox", TRIANGLE).exits(2).says("only `check` takes");
}

#[test]
fn the_monitor_takes_just_the_deliveries_that_the_network_makes() {
    let mut refused = 0;
    for seed in seeds(400) {
        let random = &mut Rng::with_seed(seed);
        let (automaton, network) = (random::automaton(random), Network::EACH[seed as usize % 6]);
        let (text, options) = (random::as_definitions(&automaton), Options::new().network(network));
        let protocol = Protocol::parse(&text).unwrap();
        let mut monitor = match protocol.monitor(None, &options) {
            Err(error) if error.kind() == ErrorKind::NotImplementable => continue,
            result => result.expect(&text),
        };
        let mut trace = automaton.wander(automaton.start_on(Network::Bag), 24, random).0;
        let first_bad = automaton.execute_on(network, &trace).err();
        trace.truncate(first_bad.map_or(usize::MAX, |at| at + 1));
        let breach = trace.iter().position(|it| {
            let kind = if it.sends { EventKind::Send } else { EventKind::Receive };
            let event = sympst::Event::new(
                kind,
                ROLES[it.message.from],
                ROLES[it.message.to],
                &it.message.text,
            );
            monitor.step(&event).unwrap().is_some()
        });
        assert_eq!(breach, first_bad, "{network:?}: {text}");
        refused += usize::from(breach.is_some());
    }
    assert!(refused > 10);
}
