//! What the public interface cannot ask: which pairs the aligned product has, what each precision, argument and
//! order does by itself, and whether the audit can refuse.

#[path = "../../tests/suite/common/random_systems.rs"]
mod random_systems;

use std::collections::BTreeSet;

use fastrand::Rng;

use super::aligned::{Node, Side};
use super::program::{Executor, Program};
use super::samples::inputs::Order;
use super::samples::search::{Search, State, Taking};
use super::*;
use crate::check::listed::subsets;
use crate::check::{Finding, implementability};
use crate::logic::{Formula, Term};
use crate::protocol::alphabet::Member;
use crate::protocol::automaton::LocationKind;
use crate::protocol::elaborate::IndexMode;
use crate::protocol::listing::{Listing, Tariff, list};
use crate::protocol::network::Network;
use crate::strategy::tests::{document, expansion};
use crate::support::integer::Interval;
use crate::support::resources::Resources;

/// A member may have the first exchange in the assumed state, while it has the second in the actual one, or else
/// the protocol has ended there. Each exchange comes with its place in the text.
type RestingPair = (String, (u32, String), Option<(u32, String)>);

fn symbolic(text: &str, meter: &Meter) -> Result<Protocol> {
    let automaton = document(text, meter)?.in_bits(&[], IndexMode::Symbolic, meter)?;
    Protocol::new(automaton.unwrap(), meter)
}

fn well_formed(text: &str, meter: &Meter) -> Result<Option<WellFormed>> {
    Ok(Arc::new(symbolic(text, meter)?).well_formed(meter)?.ok())
}

fn listing(text: &str, meter: &Meter) -> Result<Listing> {
    list(&document(text, meter)?.expand(&[], meter)?, Tariff::Work, meter)
}

/// Interleaves the silent steps of the two sides in every way.
fn listed_pairs(automaton: &GlobalAutomaton) -> BTreeSet<RestingPair> {
    let mut resting = BTreeSet::new();
    for role in automaton.alphabet.roles() {
        let edges = |state: LocationId, is_own: bool| {
            automaton
                .edges(state)
                .iter()
                .filter(move |it| automaton.event(it).involves(role) == is_own)
        };
        let turns = |state| {
            edges(state, true).map(|it| {
                (it.span.start, automaton.alphabet.exchange(automaton.event(it)).to_string())
            })
        };
        let mut seen = BTreeSet::new();
        let mut pending = vec![[GlobalAutomaton::INITIAL; 2]];
        while let Some(pair @ [assumed, actual]) = pending.pop() {
            if !seen.insert(pair) {
                continue;
            }
            pending.extend(edges(assumed, false).map(|it| [it.target, actual]));
            pending.extend(edges(actual, false).map(|it| [assumed, it.target]));
            for one in edges(assumed, true) {
                pending.extend(
                    edges(actual, true)
                        .filter(|it| it.event == one.event)
                        .map(|it| [one.target, it.target]),
                );
            }
            let end = (automaton.kind(actual) == LocationKind::End).then_some(None);
            for other in turns(actual).map(Some).chain(end) {
                resting.extend(turns(assumed).map(|one| {
                    (automaton.alphabet.role_text(role).to_string(), one, other.clone())
                }));
            }
        }
    }
    resting
}

/// Lists the exchanges that one side of a pair rests before, by trying all inputs.
fn turns(
    logic: &mut Logic,
    pairs: &Pairs,
    side: Side,
    places: &[Place],
    state: &State<Node>,
) -> Result<Vec<Option<(u32, String)>>> {
    let Side::Resting(turn) = side else { return Ok(vec![None]) };
    let (command, message) = turn.taken.of(places)?;
    let mut turns = Vec::new();
    let condition = command.guard.and(&pairs.is_own(message, turn.is_send));
    let ranges =
        Vec::from_iter(command.inputs().into_iter().map(|it| logic.symbols.bounds_of(it).clone()));
    for tuple in Interval::tuples(&ranges) {
        let inputs = command.inputs().into_iter().zip(tuple.into_iter().map(Term::constant));
        let values = Vec::from_iter(state.values.iter().cloned().chain(inputs));
        if condition.substituted(logic, &values)? == Formula::TRUE {
            turns.push(Some((
                message.span.start,
                pairs.protocol.spell(logic, message, &values)?.to_string(),
            )));
        }
    }
    Ok(turns)
}

/// Runs the aligned product on all values, of which no input has more than a sample takes.
fn aligned_pairs(protocol: &WellFormed, meter: &Meter) -> Result<BTreeSet<RestingPair>> {
    let alphabet = &protocol.automaton.alphabet;
    let mut resting = BTreeSet::new();
    for role in alphabet.roles() {
        let question = Question { role, network: Network::P2p, conditions: &[], max_trace: 0 };
        let logic = &mut protocol.logic(meter)?;
        let pairs = Pairs::new(protocol, &protocol.members, question, Precision::Indices, logic)?;
        let mut search = Search::new(pairs.start(), Order::Broad);
        let mut executor = Executor::new(&pairs);
        while !search.has_ended() {
            search.follow(logic, &mut executor)?;
        }
        for state in &search.states {
            let Node::Pair {
                actual: actual @ (Side::Resting(_) | Side::Stopped(_)),
                assumed: assumed @ Side::Resting(_),
                ..
            } = state.node
            else {
                continue;
            };
            let index = |own: &Term| Ok(logic.substituted(own, &state.values)?.constant);
            let member =
                Member { role, indices: pairs.own.iter().map(index).collect::<Result<_>>()? };
            let others = turns(logic, &pairs, actual, &protocol.commands.actual, state)?;
            for one in turns(logic, &pairs, assumed, &protocol.commands.assumed, state)?
                .into_iter()
                .flatten()
            {
                resting.extend(others.iter().map(|it| {
                    (alphabet.member_text(&member).to_string(), one.clone(), it.clone())
                }));
            }
        }
    }
    Ok(resting)
}

#[test]
fn the_aligned_product_has_just_the_resting_pairs_of_the_interleaved_one() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let mut compared = 0;
    let mut unlike = 0;
    for seed in 0..150 {
        let write = if seed % 5 == 0 { random_systems::waiting } else { random_systems::text };
        let text = &write(&mut Rng::with_seed(seed));
        let Ok(Some(protocol)) = well_formed(text, meter) else { continue };
        let listing = listing(text, meter)?.automaton;
        if listing.location_count() < 200 {
            let listed = listed_pairs(&listing);
            assert_eq!(aligned_pairs(&protocol, meter)?, listed, "{text}");
            unlike += listed
                .iter()
                .filter(|(_, one, other)| other.as_ref().is_none_or(|it| it.0 != one.0))
                .count();
            compared += 1;
        }
    }
    assert!(compared > 70 && unlike > 300, "{compared}, {unlike}");
    Ok(())
}

#[test]
fn each_precision_proves_only_what_the_subset_construction_finds_valid() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let mut proved = [0; 4];
    let mut refused = 0;
    for seed in 0..60 {
        let text = &random_systems::text(&mut Rng::with_seed(seed));
        let Ok(Some(protocol)) = well_formed(text, meter) else { continue };
        let expansion = expansion(text, meter)?;
        let network = Network::EACH[seed as usize % Network::EACH.len()];
        let listed = expansion.listed(meter)?;
        for family in protocol.automaton.alphabet.roles() {
            let question = Question {
                role: family,
                network,
                conditions: implementability(network),
                max_trace: 0,
            };
            let alphabet = &listed.automaton.alphabet;
            let members = protocol.members(family);
            let mut findings = Vec::new();
            for role in alphabet.roles() {
                if members.iter().any(|it| it.contains(&alphabet.role_name(role))) {
                    findings.push(subsets::check(listed, Question { role, ..question }, meter)?);
                }
            }
            let is_valid = findings.iter().all(|it| matches!(it, Finding::Valid(_)));
            let is_aware =
                findings.iter().all(|it| matches!(it, Finding::Valid(EndAwareness::Aware)));
            refused += usize::from(!is_valid);
            for (count, precision) in proved.iter_mut().zip(Precision::ALL) {
                let proof =
                    meter.attempt(300_000, |meter| protocol.prove(question, precision, meter))?;
                let Some(Ok(awareness)) = proof.done() else { continue };
                assert!(
                    is_valid && (is_aware || awareness != EndAwareness::Aware),
                    "{seed}: {text}"
                );
                *count += 1;
            }
        }
    }
    assert!(refused > 10 && proved.iter().all(|&count| count > 60), "{refused}, {proved:?}");
    Ok(())
}

/// Tells for each argument whether it proves a protocol well-formed by itself.
fn arguments_that_hold(text: &str, meter: &Meter) -> Result<Vec<bool>> {
    let protocol = symbolic(text, meter)?;
    let holds = |argument: &Argument| {
        Ok(wellformed::prove(&protocol, &[*argument], &mut protocol.logic(meter)?)?.is_ok())
    };
    Argument::ALL.iter().map(holds).collect()
}

#[test]
fn each_argument_proves_only_what_a_listing_finds_well_formed() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let mut proved = [0; Argument::ALL.len()];
    let mut ill_formed = 0;
    for seed in 0..300 {
        let text = &random_systems::text(&mut Rng::with_seed(seed));
        let Ok(arguments) = arguments_that_hold(text, meter) else { continue };
        let is_well_formed = listing(text, meter).is_ok();
        assert!(is_well_formed || !arguments.contains(&true), "{arguments:?}: {text}");
        ill_formed += usize::from(!is_well_formed);
        for (count, holds) in proved.iter_mut().zip(arguments) {
            *count += usize::from(holds);
        }
    }
    assert!(ill_formed > 9 && proved.iter().all(|&count| count > 200), "{ill_formed}, {proved:?}");
    Ok(())
}

#[test]
fn each_argument_proves_something_that_the_cheaper_ones_cannot() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    // Each protocol is well-formed with 0 in the place of `#`, and not with 1.
    let texts = [
        "A -> B : a(x: 0..9) . B -> A : b(y: 0..9 where y <= x + #) . var rest: 0..9 = x - y . A -> B : c(rest)",
        "var votes: 0..n = # . for i in 1..n { W[i] -> C : yes . votes := votes + 1 + W[i] -> C : no }",
        "var seen[1..n]: bool = false . for i in 1 + #..n { W[i] -> C : up . seen[i] := true } . for j in 1..n { assert seen[j] }",
        "var open: 0..1 = 0 . var held: 0..99 = 0 . mu t .
        ( when open == 0 . A -> B : take(x: 1 - #..99) . open := 1 . held := x . t
        + when open == 1 . A -> B : share(99 / held) . open := 0 . held := 0 . t )",
        "var stock: 0..11 = 0 . var price: 0..11 = 0 . mu t .
        ( A -> B : fill(x: 0..11, y: 1 - #..11) . stock := x . price := y . t
        + A -> B : clear . stock := 0 . price := 0 . t
        + when stock > 0 . A -> B : sell(11 / price) . t )",
    ];
    for (cheapest, text) in texts.into_iter().enumerate() {
        let [sound, broken] =
            ["0", "1"].map(|it| format!("param n = 9; {}", text.replace('#', it)));
        assert!(listing(&sound, meter).is_ok() && listing(&broken, meter).is_err(), "{text}");
        let first = arguments_that_hold(&sound, meter)?.iter().position(|&holds| holds);
        assert_eq!(first, Some(cheapest), "{text}");
        assert!(!arguments_that_hold(&broken, meter)?.contains(&true), "{text}");
    }
    Ok(())
}

/// Writes two counters that steps move by constants, until a limit or the other counter is in the way.
fn counters(random: &mut Rng) -> String {
    let mut branch = |label: &str| {
        let guards = ["x < 30", "x + y < 25", "y < x", "x != 17", "y > 0", "x % 8 < 6", "y < 12"];
        let guard = random.choice(guards).unwrap();
        let (x, y) = (random.i8(-1..=3), random.i8(-2..=2));
        let fits = format!("0 <= x + {x} && x + {x} <= 40 && 0 <= y + {y} && y + {y} <= 20");
        format!("when {guard} && {fits} . A -> B : {label}(x, y) . Count(x + {x}, y + {y})")
    };
    let branches = ["a", "b", "c"].map(&mut branch).join(" + ");
    format!(
        "def Count(x: 0..40, y: 0..20) = ( {branches} + A -> B : stop(x, y) . 0 );
        A -> B : start(x: 0..40 where x % 9 < 2) . Count(x, 3)"
    )
}

/// Follows the messages of the run to one state of a search through a listing, and returns their number.
fn replay(
    protocol: &Protocol,
    logic: &mut Logic,
    (search, state): (&Search<wellformed::Node>, usize),
    listed: &GlobalAutomaton,
) -> Result<usize> {
    let mut run = Vec::new();
    let has_a_message = |it: Taking<_>| protocol.has_a_message(it.taken);
    search.walk(logic, state, has_a_message, |logic, step| {
        run.push(protocol.exchange(logic, &step)?);
        Ok(true)
    })?;
    let mut location = GlobalAutomaton::INITIAL;
    for exchange in run.iter().rev() {
        let mut edges = listed.edges(location).iter();
        let edge = edges.find(|it| listed.alphabet.exchange(listed.event(it)) == *exchange);
        location = edge.unwrap_or_else(|| panic!("no state offers {exchange}")).target;
    }
    Ok(run.len())
}

#[test]
fn each_order_of_samples_takes_only_true_runs() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    // Each order has taken this many leaps, and its longest runs have this many messages in all.
    let (mut leaps, mut lengths) = ([0; 3], [0; 3]);
    for seed in 0..30 {
        let text = &counters(&mut Rng::with_seed(seed));
        let protocol = symbolic(text, meter)?;
        let listed = listing(text, meter)?.automaton;
        let logic = &mut protocol.logic(meter)?;
        let runs = Runs::new(&protocol, logic)?;
        let orders = [Order::Broad, Order::Leaping, Order::Dive(seed as usize)];
        for (position, order) in orders.into_iter().enumerate() {
            let mut search = Search::new(runs.start(), order);
            let mut executor = Executor::new(&runs);
            for _ in 0..80 {
                search.follow(logic, &mut executor)?;
            }
            let mut longest = 0;
            for state in 0..search.states.len() {
                longest = longest.max(replay(&protocol, logic, (&search, state), &listed)?);
            }
            leaps[position] += search.leaps();
            lengths[position] += longest;
        }
    }
    let [broad, leaping, diving] = leaps;
    let [short, longer @ ..] = lengths;
    assert!(broad == 0 && leaping > 30 && diving > 30, "{leaps:?}");
    assert!(longer.iter().all(|&length| length > 2 * short), "{lengths:?}");
    Ok(())
}

#[test]
fn the_audit_refuses_a_summary_that_lacks_a_case_or_hides_a_goal() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let text = "param n = 100; for i in 1..n { C -> W[i] : ask(x: u8) . W[i] -> C : answer(x) + C -> D : skip } . C -> D : end";
    let protocol = well_formed(text, meter)?.unwrap();
    let role = protocol.automaton.alphabet.find_member("W[1]").unwrap().role;
    let network = Network::P2p;
    let question = Question { role, network, conditions: implementability(network), max_trace: 0 };
    let logic = &mut protocol.logic(meter)?;
    let pairs = Pairs::new(&protocol, &protocol.members, question, Precision::Indices, logic)?;
    let mut summary = fixpoint::summarise(logic, &pairs, |_| false)?;
    let mut is_refused = |summary: &_| {
        matches!(audit::audit(logic, &pairs, summary, |_, _, _| Ok(())), Err(Failure::Fault(_)))
    };
    assert!(!is_refused(&summary));
    let (mut cases, mut refusals) = (0, 0);
    for node in 0..summary.nodes.len() {
        for position in 0..summary.nodes[node].cases.len() {
            let Some(case) = summary.nodes[node].cases[position].take() else { continue };
            cases += 1;
            refusals += usize::from(is_refused(&summary));
            summary.nodes[node].cases[position] = Some(case);
        }
    }
    // A case may be left from a path that later came to another.
    assert!(cases > 10 && 10 * refusals >= 8 * cases, "{refusals} of {cases}");
    assert_eq!(summary.reached.pop().and_then(|goal| goal.condition), Some(Condition::UnknownEnd));
    assert!(is_refused(&summary));
    Ok(())
}
