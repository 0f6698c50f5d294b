//! Summaries, forced on protocols that are small enough for the exact methods.

use fastrand::Rng;

use super::*;
use crate::engine::explicit;
use crate::engine::tests::model;
use crate::flow::{Flow, Inquiry, Search, Summary};
use crate::support::budget::Budget;

/// A loop over two or three counters, in which each branch tells some roles of some of them.
fn counters(random: &mut Rng) -> String {
    let tops: Vec<u8> = (0..random.usize(2..4)).map(|_| random.u8(2..6)).collect();
    let branch = |number: usize, random: &mut Rng| {
        let [one, other] = [(); 2].map(|()| random.usize(..tops.len()));
        let mut arguments: Vec<String> = (0..tops.len()).map(|it| format!("c{it}")).collect();
        let mut guard = format!("c{one} < {}", tops[one]);
        arguments[one] = format!("c{one} + 1");
        match random.u8(..8) {
            0 if one != other => arguments[other] = "0".to_owned(),
            1 if one != other => guard += &format!(" && c{one} <= c{other}"),
            2 => {
                (guard, arguments[one]) = ("1".to_owned(), format!("(c{one} + 1) % {}", tops[one]))
            }
            _ => {}
        }
        let routes = [
            "",
            "Q -> P : ack(X) .",
            "Q -> R : mN . R -> P : ack(X) .",
            "Q -> R : on(X) . R -> Q : ack(Y) .",
            "P -> R : mN(X) . R -> P : ack(X) .",
            "Q -> R : on . R -> P : ack(X) .",
        ];
        let route = routes[random.usize(..routes.len())].replace('N', &number.to_string());
        let route = route.replace('X', &format!("c{one}")).replace('Y', &format!("c{other}"));
        format!("when {guard} . P -> Q : m{number} . {route} L({})", arguments.join(", "))
    };
    let branches: Vec<String> = (0..random.usize(2..4)).map(|it| branch(it, random)).collect();
    let formals: Vec<String> =
        tops.iter().enumerate().map(|(number, top)| format!("c{number}: 0..{top}")).collect();
    format!(
        "def L({}) = ( {}\n+ P -> Q : stop . Q -> R : stop . 0 );\nL({})",
        formals.join(", "),
        branches.join("\n+ "),
        vec!["0"; tops.len()].join(", ")
    )
}

/// Asserts that the summary holds all that a search finds, and that no step leaves it. Returns
/// whether it holds more.
fn contains_the_exact_set(
    pairs: Pairs,
    precision: Precision,
    ops: Ops,
    text: &str,
) -> Result<bool> {
    let summary = Summary::new(ops, &pairs, pairs.start(ops)?, precision)?;
    let holds = |node: &Node, data: &Bdd| match summary.sets().find(|it| it.0 == node) {
        Some((_, set)) => ops.within(data, set),
        None => Ok(data.is_empty()),
    };
    for (node, data) in summary.sets() {
        for (step, target) in pairs.arrows(ops, node)? {
            assert!(holds(&target, &step.image(ops, data)?)?, "a step leaves it: {text}");
        }
    }
    let mut search = Search::new(ops, pairs.start(ops)?)?;
    search.finish(ops, &pairs)?;
    let mut is_larger = false;
    for (node, exact) in search.sets() {
        assert!(holds(node, exact)?, "it lacks a pair: {text}");
        for (_, set) in summary.sets().filter(|it| it.0 == node) {
            is_larger |= !ops.within(set, exact)?;
        }
    }
    Ok(is_larger)
}

#[test]
fn summaries_hold_the_exact_sets_and_prove_only_what_is_true() -> Result<()> {
    let (mut larger, mut proved, mut refuted) = (0, 0, 0);
    for seed in 0..45 {
        let budget = Budget::default();
        let meter = &Meter::new(&budget);
        let text = &counters(&mut Rng::with_seed(seed));
        let model = model(text, meter)?;
        let encoded = model.encoded(meter)?;
        let (system, ops) = (encoded.system, encoded.system.ops(meter));
        let mut states = Search::new(ops, system.by_point(ops, &system.initial)?)?;
        states.finish(ops, &encoded.listing(meter)?.branches)?;
        assert!(ops.within(&system.joined(ops, states.sets())?, &system.states)?, "{text}");

        let precision = Precision::ALL[seed as usize % Precision::ALL.len()];
        let network = Network::ALL[seed as usize % Network::ALL.len()];
        for role in model.automaton.alphabet.roles().skip(1) {
            let question =
                Question { role, network, conditions: implementability(network), max_trace: 100 };
            let is_valid = |finding: Finding| matches!(finding, Finding::Valid(_));
            let truth = is_valid(explicit::check(model.listed(meter)?, question, meter)?);
            let (setting, cases) = (Setting::new(encoded, question, ops)?, ops.constant(true)?);
            let pairs = setting.pairs(&cases, ops)?;
            let summarised = Pairs { is_for_summary: true, ..pairs };
            larger += usize::from(contains_the_exact_set(summarised, precision, ops, text)?);

            let mut trial = Trial::new(pairs, Vars::SUBJECT, ops)?;
            for claim in trial.summarise(ops, precision)? {
                trial.accept(ops, claim)?;
            }
            assert!(truth || !trial.is_settled(), "a wrong proof for role {role:?}: {text}");
            proved += usize::from(trial.is_settled());
            refuted += usize::from(!truth);
            assert_eq!(is_valid(check_with(encoded, question, &[precision], meter)?.0), truth);
        }
    }
    assert!(larger > 10 && proved > 20 && refuted > 10, "{larger}, {proved}, {refuted}");
    Ok(())
}
