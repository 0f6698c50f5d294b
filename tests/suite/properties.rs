//! Verdicts on random protocols, held against the oracle: a "no" must come with a trace that proves
//! it, and after a "yes" a search of the executions must find nothing wrong.

use std::collections::HashMap;

use fastrand::Rng;
use sympst::{
    Condition, Engine, ErrorKind, EventKind, Network, Options, Protocol, Verdict, Violation,
};

use crate::common::oracle::{Automaton, Event, Message, ROLES, Subset};
use crate::common::{random, random_data, seeds};

pub const ENGINES: [Engine; 5] =
    [Engine::Symbolic, Engine::Explicit, Engine::Powerset, Engine::Pairs, Engine::Auto];

/// Asserts that the network can execute the violation's trace, and that it goes wrong.
pub fn verify(
    violation: &Violation,
    automaton: &Automaton,
    roles: &[impl AsRef<str>],
    network: Network,
    context: &str,
) {
    let context = &format!("{network:?}, {context}\n{violation}");
    let number = |name: &str| roles.iter().position(|role| role.as_ref() == name).expect(context);
    let event = |it: &sympst::Event| Event {
        sends: it.kind == EventKind::Send,
        message: Message { from: number(&it.from), to: number(&it.to), text: it.message.clone() },
    };
    let trace: Vec<Event> = violation.trace().expect(context).iter().map(event).collect();
    let end = automaton
        .execute_on(network, &trace)
        .unwrap_or_else(|at| panic!("event {at} cannot happen: {context}"));
    let (role, last) = (number(violation.role()), trace.last());
    match violation.condition() {
        Condition::UnknownEnd => {
            assert!(automaton.explains(&end) && automaton.has_finished(&end), "{context}");
            let offers = automaton.offers(&end.subsets[role]);
            assert!(offers.iter().any(|event| !event.sends), "{context}");
        }
        Condition::EarlyArrival => {
            assert!(last.is_some_and(|it| it.sends && it.message.to == role), "{context}");
            let found = automaton.misbehaviour(&end, 2000, &mut Rng::with_seed(0));
            assert!(found.is_some(), "nothing goes wrong after the trace: {context}");
        }
        _ => {
            assert!(!automaton.explains(&end), "a run explains the trace: {context}");
            assert_eq!(last.unwrap().role(), role, "{context}");
        }
    }
}

/// Checks with each engine, and returns the condition that the first one finds broken.
pub fn decide(
    text: &str,
    automaton: &Automaton,
    engines: &[Engine],
    options: &Options,
) -> Option<Condition> {
    let decide = |&engine: &Engine| {
        let context = format!("{engine:?} on\n{text}");
        let report = Protocol::parse(text).expect(&context).report(&options.clone().engine(engine));
        match report.verdict() {
            Ok(Verdict::Implementable) => None,
            Ok(Verdict::NotImplementable(violation)) => {
                verify(&violation, automaton, &ROLES, report.network(), &context);
                Some((violation.role().to_owned(), violation.condition()))
            }
            other => panic!("{other:?}: {context}"),
        }
    };
    let results: Vec<_> = engines.iter().map(decide).collect();
    let role = |result: &Option<(String, Condition)>| result.clone().map(|it| it.0);
    assert!(
        results.iter().all(|result| role(result) == role(&results[0])),
        "{results:?} on\n{text}"
    );
    results[0].clone().map(|it| it.1)
}

/// The broken condition, with `UnknownEnd` for a protocol that fails only a strict check.
fn judge(
    text: &str,
    automaton: &Automaton,
    engines: &[Engine],
    random: &mut Rng,
) -> Option<Condition> {
    decide(text, automaton, engines, &Options::new()).or_else(|| {
        assert_eq!(automaton.misbehaviour(&automaton.start(), 150, random), None, "{text}");
        let strict = decide(text, automaton, engines, &Options::new().strict(true));
        let doubts = |role: usize| {
            let waits = |subset: &Subset| automaton.offers(subset).iter().any(|event| !event.sends);
            automaton
                .subsets(role)
                .unwrap()
                .iter()
                .any(|subset| automaton.is_final(subset) && waits(subset))
        };
        assert_eq!(strict.is_some(), (0..ROLES.len()).any(doubts), "{text}");
        strict
    })
}

#[test]
fn engines_agree_with_each_other_and_with_the_executions() {
    let mut tally = HashMap::new();
    for seed in seeds(1500) {
        let random = &mut Rng::with_seed(seed);
        let automaton = random::automaton(random);
        let text = [random::as_definitions, random::as_type, random::as_scribble]
            [seed as usize % 3](&automaton);
        *tally.entry(judge(&text, &automaton, &ENGINES, random)).or_insert(0) += 1;
    }
    println!("{tally:?}");
    assert!(tally[&None] > 300, "{tally:?}");
    for condition in [
        Condition::SendValidity,
        Condition::ReceiveValidity,
        Condition::MixedChoice,
        Condition::UnknownEnd,
    ] {
        assert!(tally[&Some(condition)] > 25, "{tally:?}");
    }
}

#[test]
fn data_in_bits_means_what_an_interpreter_says() {
    let (mut yes, mut no, mut ill_formed) = (0, 0, 0);
    for seed in seeds(500) {
        let random = &mut Rng::with_seed(seed);
        let protocol = random_data::Protocol::new(random);
        let (text, engines) =
            (protocol.text(), [Engine::Symbolic, Engine::Explicit, Engine::Pairs, Engine::Auto]);
        let Some(automaton) = protocol.automaton() else {
            for engine in engines {
                let result = Protocol::parse(&text)
                    .and_then(|it| it.check_with(&Options::new().engine(engine)));
                assert!(
                    result.is_err_and(
                        |error| error.kind() == ErrorKind::Input && error.position().is_some()
                    ),
                    "{engine:?} on\n{text}"
                );
            }
            ill_formed += 1;
            continue;
        };
        // Counters can make a subset construction exponential, and then only one engine can answer.
        let verdict = match (0..3).all(|role| automaton.subsets(role).is_some()) {
            true => judge(&text, &automaton, &engines, random),
            false => decide(&text, &automaton, &[Engine::Symbolic], &Options::new()),
        };
        *(if verdict.is_none_or(|it| it == Condition::UnknownEnd) { &mut yes } else { &mut no }) +=
            1;
    }
    println!("{yes} implementable, {no} not, {ill_formed} ill-formed");
    assert!(yes > 60 && no > 60 && ill_formed > 60);
}

/// Without this, a search that finds nothing would prove nothing.
#[test]
fn the_search_of_executions_finds_nearly_every_bad_protocol() {
    let (mut bad, mut found) = (0, 0);
    for seed in seeds(400) {
        let random = &mut Rng::with_seed(seed);
        let automaton = random::automaton(random);
        if decide(
            &random::as_definitions(&automaton),
            &automaton,
            &[Engine::Explicit],
            &Options::new(),
        )
        .is_some()
        {
            bad += 1;
            found += usize::from(automaton.misbehaviour(&automaton.start(), 150, random).is_some());
        }
    }
    assert!(bad > 100 && found * 100 >= bad * 95, "{found} of {bad}");
}
