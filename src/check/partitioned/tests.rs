//! Invariants, forced on protocols that are small enough for the exact methods, and their audit.

use std::sync::Mutex;

use fastrand::Rng;

use super::claim::Claim;
use super::pairs::Node;
use super::traps::Traps;
use super::*;
use crate::check::implementability;
use crate::check::listed::subsets;
use crate::protocol::automaton::LocationId;
use crate::protocol::network::Network;
use crate::reach::audit::{Progress, Reason, Route};
use crate::reach::{Flow, Invariant, Precision, Query, Search, TransitionRelation};
use crate::strategy::budgets::SCHEDULE;
use crate::strategy::tests::expansion;
use crate::support::resources::Resources;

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

/// Asserts that the invariant holds all that a search finds, and that no step leaves it. Returns
/// whether it holds more.
fn contains_the_exact_set(
    pairs: PairGraph,
    precision: Precision,
    ops: Ops,
    text: &str,
) -> Result<bool> {
    let invariant = Invariant::new(ops, &pairs, pairs.start(ops)?, precision)?;
    let holds = |node: &Node, data: &Bdd| match invariant.sets().find(|it| it.0 == node) {
        Some((_, set)) => ops.within(data, set),
        None => Ok(data.is_empty()),
    };
    for (node, data) in invariant.sets() {
        for (step, target) in pairs.arrows(ops, node)? {
            assert!(holds(&target, &step.image(ops, data)?)?, "a step leaves it: {text}");
        }
    }
    let mut search = Search::new(ops, pairs.start(ops)?, SCHEDULE.acceleration)?;
    search.finish(ops, &pairs)?;
    let mut is_larger = false;
    for (node, exact) in search.sets() {
        assert!(holds(node, exact)?, "it lacks a pair: {text}");
        for (_, set) in invariant.sets().filter(|it| it.0 == node) {
            is_larger |= !ops.within(set, exact)?;
        }
    }
    Ok(is_larger)
}

#[test]
fn invariants_hold_the_exact_sets_and_prove_only_what_is_true() -> Result<()> {
    let (mut larger, mut proved, mut refuted) = (0, 0, 0);
    for seed in 0..45 {
        let budget = Resources::default();
        let meter = &Meter::new(&budget);
        let text = &counters(&mut Rng::with_seed(seed));
        let expansion = expansion(text, meter)?;
        let model = &expansion.model;
        let encoded = model.encoded(meter)?;
        let (system, ops) = (encoded.system, encoded.system.ops(meter));
        let mut states =
            Search::new(ops, system.by_location(ops, &system.initial)?, SCHEDULE.acceleration)?;
        states.finish(ops, &encoded.partitioned(meter)?.branches)?;
        assert!(ops.within(&system.joined(ops, states.sets())?, &system.states)?, "{text}");

        let precisions = &SCHEDULE.precisions[seed as usize % 3..][..1];
        let precision = precisions[0];
        let network = Network::EACH[seed as usize % Network::EACH.len()];
        for role in model.automaton.alphabet.roles().skip(1) {
            let question =
                Question { role, network, conditions: implementability(network), max_trace: 100 };
            let is_valid = |finding: Finding| matches!(finding, Finding::Valid(_));
            let truth = is_valid(subsets::check(expansion.listed(meter)?, question, meter)?);
            let context = PairContext::for_all_members(encoded, question, ops)?;
            let pairs = PairGraph { precisions, ..context.graph() };
            let summarised = PairGraph { is_for_invariant: true, ..pairs };
            larger += usize::from(contains_the_exact_set(summarised, precision, ops, text)?);

            let mut check = RoleCheck::new(pairs, Vars::SELF, ops)?;
            if let Some(claim) = check.find_invariant(ops, precision)? {
                check.accept(ops, claim)?;
            }
            assert!(truth || !check.is_settled(), "a wrong proof for role {role:?}: {text}");
            proved += usize::from(check.is_settled());
            refuted += usize::from(!truth);
            let whole = RoleCheck::run(pairs, Vars::SELF, ops, |_| ())?;
            assert_eq!(whole.findings.failing.is_empty(), truth, "{text}");
        }
    }
    assert!(larger > 10 && proved > 20 && refuted > 10, "{larger}, {proved}, {refuted}");
    Ok(())
}

/// Runs `test` on the exact flow of role P.
fn with_pairs(text: &str, test: impl Fn(PairGraph, Ops) -> Result<()>) -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let expansion = expansion(text, meter)?;
    let model = &expansion.model;
    let encoded = model.encoded(meter)?;
    let ops = encoded.system.ops(meter);
    let (role, network) = (model.automaton.alphabet.find_member("P").unwrap().role, Network::P2p);
    let question = Question { role, network, conditions: implementability(network), max_trace: 0 };
    test(PairContext::for_all_members(encoded, question, ops)?.graph(), ops)
}

/// The claim of the first invariant that proves the role, which the audit accepts.
fn proof(pairs: PairGraph, ops: Ops) -> Result<Claim> {
    let check = RoleCheck::new(pairs, Vars::SELF, ops)?;
    let claim =
        Precision::ALL.iter().find_map(|&it| check.find_invariant(ops, it).unwrap()).unwrap();
    claim.audit(ops, pairs).map(|()| claim)
}

#[track_caller]
fn is_refused(claim: &Claim, pairs: PairGraph, ops: Ops, why: &str) {
    let audited = claim.audit(ops, pairs);
    assert!(matches!(audited, Err(Failure::Fault(it)) if it.contains(why)), "{audited:?}");
}

/// All that a search reaches, as if it were a proof.
fn exact_claim(pairs: PairGraph, ops: Ops) -> Result<Claim> {
    let mut search = Search::new(ops, pairs.start(ops)?, SCHEDULE.acceleration)?;
    search.finish(ops, &pairs)?;
    Ok(Claim {
        cases: ops.constant(true)?,
        unaware: ops.constant(true)?,
        sets: search.sets().map(|(node, data)| (node.clone(), data.clone())).collect(),
        progress: Progress::default(),
    })
}

#[test]
fn the_audit_refuses_a_invariant_that_lacks_any_one_reachable_pair() -> Result<()> {
    let text = "def L(x: 0..3) = ( A -> P : add(x) . A -> B : go . B -> P : went . P -> A : ok . L((x + 1) % 4)
        + A -> B : skip . B -> P : skipped . P -> A : at(x) . L(x) ); L(0)";
    with_pairs(text, |pairs, ops| {
        let (claim, mut removed) = (proof(pairs, ops)?, 0);
        for (node, mut left) in exact_claim(pairs, ops)?.sets {
            for _ in 0..4 {
                let Ok(state) = ops.pick_data(&left) else { break };
                let mut damaged = claim.clone();
                damaged.sets.insert(node.clone(), ops.minus(&claim.sets[&node], &state)?);
                is_refused(&damaged, pairs, ops, "a proof");
                (left, removed) = (ops.minus(&left, &state)?, removed + 1);
            }
        }
        assert!(removed > 30, "{removed}");
        Ok(())
    })
}

#[test]
fn the_audit_refuses_a_closed_set_with_a_bad_pair_or_an_unnoted_doubt() -> Result<()> {
    with_pairs("A -> B : v(x: 0..1) . P -> A : v(x)", |pairs, ops| {
        is_refused(&exact_claim(pairs, ops)?, pairs, ops, "a bad state");
        Ok(())
    })?;
    with_pairs("A -> B : v(x: 0..1) . if x == 0 then 0 else A -> P : v", |pairs, ops| {
        let claim = Claim { unaware: ops.constant(false)?, ..proof(pairs, ops)? };
        is_refused(&claim, pairs, ops, "a bad state");
        Ok(())
    })
}

/// P's turn lies behind loops that take a ranking, a translation and a squared cycle to see through.
const LONG_WAITS: [&str; 3] = [
    "def L(x: u16) = if x == 60000 then P -> A : done else A -> B : step . L(x + 1); L(0)",
    "def L(x: u16) = if x == 90 then P -> A : done
        else if x == 65535 then A -> B : wrap . L(0) else A -> B : step . L(x + 1); L(91)",
    "def L(x: u8) = if x == 3 then P -> A : done else A -> B : step . L((x + 3) % 256); L(4)",
];

#[test]
fn the_audit_needs_a_true_witness_of_progress() -> Result<()> {
    type Forgery = fn(&mut Progress<LocationId>, Ops) -> bool;
    let turn_counters: Forgery = |progress, _| {
        let rankings = progress.reasons.iter_mut().filter_map(|reason| match reason {
            Reason::Ranked(ranking) => Some(ranking),
            Reason::Escape(_) => None,
        });
        let counters = rankings.flat_map(|it| it.counters.values_mut().flatten());
        counters.map(|counter| counter.rises = !counter.rises).count() > 0
    };
    let widen_lines: Forgery = |progress, ops| {
        let lines = progress.routes.iter_mut().filter_map(|route| match route {
            Route::Translation { closure, .. } => Some(closure),
            _ => None,
        });
        lines.map(|closure| *closure = ops.constant(true).unwrap()).count() > 0
    };
    let shorten_squares: Forgery = |progress, _| {
        let squares = progress.routes.iter_mut().filter_map(|route| match route {
            Route::Squared { doublings, .. } => Some(doublings),
            _ => None,
        });
        squares.map(|doublings| *doublings = 0).count() > 0
    };
    for (text, forge) in LONG_WAITS.into_iter().zip([turn_counters, widen_lines, shorten_squares]) {
        with_pairs(text, |pairs, ops| {
            let mut claim = proof(pairs, ops)?;
            is_refused(
                &Claim { progress: Progress::default(), ..claim.clone() },
                pairs,
                ops,
                "a trap",
            );
            assert!(forge(&mut claim.progress, ops), "the witness has no such part: {text}");
            is_refused(&claim, pairs, ops, "the audit found");
            Ok(())
        })?;
    }
    Ok(())
}

/// After `pick(0)`, P never gets its turn.
const TRAP: &str = "def L(x: 0..7, y: 0..63) =
      if x == 0 && y % 5 != 0 then P -> A : done else A -> B : step . L((x + 1) % 8, y);
    A -> B : pick(y: 0..63) . L(1, y)";

#[test]
fn the_audit_refuses_traps_that_have_lost_a_suspect() -> Result<()> {
    with_pairs(TRAP, |pairs, ops| {
        let claim = exact_claim(pairs, ops)?;
        let mut traps =
            Traps::among(pairs.encoded, pairs.view, pairs.owing_a_send(ops, &claim.sets)?, ops)?;
        let locations = || pairs.encoded.automaton.locations();
        let lost =
            locations().rfind(|&location| !traps.at(location, ops).unwrap().is_empty()).unwrap();
        traps.prune(ops, lost, &ops.constant(true)?)?;
        traps.close(pairs.encoded, pairs.view, ops)?;
        // The search for traps now finds none, so without the audit this would be a yes.
        assert!(locations().all(|location| traps.at(location, ops).unwrap().is_empty()));
        is_refused(&Claim { progress: traps.progress, ..claim }, pairs, ops, "a trap");
        Ok(())
    })
}

/// No attempt can share traps but through a lock, as here. Even then, stopping it loses no candidate.
#[test]
fn traps_keep_their_suspects_wherever_their_search_is_interrupted() -> Result<()> {
    with_pairs(TRAP, |pairs, ops| {
        let sets = exact_claim(pairs, ops)?.sets;
        let open = Traps::among(pairs.encoded, pairs.view, pairs.owing_a_send(ops, &sets)?, ops)?;
        let mut steps = 1;
        loop {
            let (traps, before) = (Mutex::new(open.clone()), ops.meter.spent());
            let closed = ops
                .attempt(steps, |ops| traps.lock().unwrap().close(pairs.encoded, pairs.view, ops))?
                .done();
            let (traps, taken) = (traps.into_inner().unwrap(), ops.meter.spent() - before);
            let mut locations = pairs.encoded.automaton.locations();
            assert!(
                locations.any(|it| !traps.at(it, ops).unwrap().is_empty()),
                "after {steps} steps"
            );
            if closed.is_some() {
                return Ok(());
            }
            // An operation is charged when it ends, so this stops the next one.
            steps = taken + 1;
        }
    })
}
