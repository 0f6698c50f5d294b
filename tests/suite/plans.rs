//! Each plan, forced on random protocols and held against the oracle. Left to itself, a small protocol
//! would only ever meet the cheapest solver.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use serde_json::Value;
use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{Engine, ErrorKind, Network, Options, Protocol, Report, Verdict};

use crate::common::listing::Listing;
use crate::common::oracle::{self, Automaton};
use crate::common::random_constructs::{self, Unlisted};
use crate::common::{random, random_blocks, random_data, random_systems, random_variables, seeds};
use crate::properties::verify;

const SOLVERS: [Solver; 6] = [
    Solver::Subsets,
    Solver::Pairs,
    Solver::Powerset,
    Solver::Monolithic,
    Solver::Invariants,
    Solver::Search,
];

pub const FAMILIES_IN_BITS: [Plan; 2] = [
    Plan { indices: Representation::InBits, solver: Solver::Invariants },
    Plan { indices: Representation::InBits, solver: Solver::Search },
];

fn with_listed_indices() -> Vec<Plan> {
    SOLVERS.map(|solver| Plan { indices: Representation::Listed, solver }).into()
}

/// Whether the plan's own solver has decided every role that needed a check, and there is one. It asserts
/// that no other solver ran, but for the search that follows summaries.
pub fn has_run(plan: Plan, report: &Report) -> bool {
    let own = match plan.solver {
        Solver::Subsets => "subsets",
        Solver::Pairs => "pairs",
        Solver::Powerset => "powerset",
        Solver::Monolithic => "fixpoints",
        Solver::Invariants | Solver::Partitioned | Solver::Summary => "summary",
        Solver::Samples => "samples",
        Solver::Search => "search",
    };
    let json: Value = serde_json::from_str(&report.clone().with_stats(true).json()).unwrap();
    let roles = json["roles"].as_array().unwrap();
    let mut methods: BTreeSet<&str> =
        roles.iter().map(|it| it["method"].as_str().unwrap()).collect();
    methods.remove("inspection");
    let is_allowed = |&it: &&str| it == own || (own, it) == ("summary", "search");
    assert!(methods.iter().all(is_allowed), "{plan:?} ran {methods:?}");
    methods == BTreeSet::from([own])
}

/// For each plan and network, how often its solver gave a yes, and how often the plan gave a no. It also counts the
/// checks that were undecided.
#[derive(Default)]
struct Tally {
    verdicts: HashMap<(Plan, Network), [usize; 2]>,
    undecided: usize,
}

impl Tally {
    /// Checks by each plan. A no must have a trace that proves it, and after a yes a search of the
    /// executions must find nothing wrong.
    fn judge(
        &mut self,
        text: &str,
        automaton: &Automaton,
        roles: &[&str],
        plans: &[Plan],
        seed: u64,
    ) {
        let network = Network::EACH[seed as usize % Network::EACH.len()];
        let (protocol, mut verdicts) = (Protocol::parse(text).expect(text), BTreeSet::new());
        for &plan in plans {
            let context = format!("{plan:?} on {network:?}:\n{text}");
            let report = protocol.report(&forced(Options::new().network(network), plan));
            let counts = self.verdicts.entry((plan, network)).or_default();
            match report.verdict().expect(&context) {
                Verdict::Implementable => {
                    counts[0] += usize::from(has_run(plan, &report));
                    verdicts.insert(true);
                }
                Verdict::NotImplementable(violation) => {
                    verify(&violation, automaton, roles, network, &context);
                    counts[1] +=
                        usize::from(has_run(plan, &report) || plan.solver == Solver::Invariants);
                    verdicts.insert(false);
                }
                // The rule for blocks on a monobox is not complete.
                Verdict::Undecided(_)
                    if network == Network::Monobox && text.contains("concurrently") =>
                {
                    self.undecided += 1;
                    continue;
                }
                other => panic!("{other:?}: {context}"),
            }
            assert_eq!(verdicts.len(), 1, "the plans differ at {context}");
        }
        if verdicts.contains(&true) {
            let random = &mut Rng::with_seed(seed);
            let found = automaton.misbehaviour(&automaton.start_on(network), 100, random);
            assert_eq!(found, None, "{network:?}: {text}");
        }
    }

    /// Asserts that each plan gave each verdict this often on each network.
    fn has_at_least(&self, least: usize, plans: &[Plan]) {
        for (plan, network) in
            plans.iter().flat_map(|&it| Network::EACH.iter().map(move |&on| (it, on)))
        {
            let counts = self.verdicts[&(plan, network)];
            assert!(counts.iter().all(|&it| it >= least), "{plan:?}, {network:?}: {counts:?}");
        }
    }
}

fn is_refused(text: &str, plan: Plan) {
    let result = Protocol::parse(text).and_then(|it| it.check_with(&forced(Options::new(), plan)));
    assert!(
        result.as_ref().is_err_and(|it| it.kind() == ErrorKind::Input),
        "{plan:?}: {result:?}: {text}"
    );
}

fn has_few_subsets(automaton: &Automaton) -> bool {
    (0..oracle::ROLES.len()).all(|role| automaton.subsets(role).is_some())
}

#[test]
fn each_plan_is_right_without_data() {
    let (plans, mut tally) = (with_listed_indices(), Tally::default());
    for seed in seeds(400) {
        let automaton = random::automaton(&mut Rng::with_seed(seed));
        tally.judge(&random::as_definitions(&automaton), &automaton, &oracle::ROLES, &plans, seed);
    }
    tally.has_at_least(4, &plans);
}

#[test]
fn each_plan_is_right_on_arithmetic_and_finds_each_ill_formed_protocol() {
    let (mut plans, mut tally, mut ill_formed) = (with_listed_indices(), Tally::default(), 0);
    // One BDD variable for each value of a wide counter is too many.
    plans.retain(|plan| plan.solver != Solver::Powerset);
    for seed in seeds(500) {
        let protocol = random_data::Protocol::new(&mut Rng::with_seed(seed));
        let text = &protocol.text();
        match protocol.automaton() {
            Some(automaton) if has_few_subsets(&automaton) => {
                tally.judge(text, &automaton, &oracle::ROLES, &plans, seed)
            }
            Some(_) => {}
            None => {
                plans.iter().for_each(|&plan| is_refused(text, plan));
                ill_formed += 1;
            }
        }
    }
    assert!(ill_formed > 60);
    tally.has_at_least(4, &plans);
}

#[test]
fn each_plan_is_right_on_arrays_enumerations_booleans_and_families() {
    let (mut plans, mut tally) = (with_listed_indices(), Tally::default());
    plans.extend(FAMILIES_IN_BITS);
    for seed in seeds(300) {
        let protocol = random_variables::Protocol::new(&mut Rng::with_seed(seed));
        let (text, automaton) = (&protocol.text(), protocol.automaton());
        if automaton.0.len() < 150 && has_few_subsets(&automaton) {
            let has_family = text.contains("W[i]");
            let plans = if has_family { &plans } else { &plans[..SOLVERS.len()] };
            tally.judge(text, &automaton, &random_variables::ROLES, plans, seed);
        }
    }
    tally.has_at_least(3, &plans);
}

#[test]
fn each_plan_is_right_on_bits_tables_joined_names_and_assertions() {
    let (mut plans, mut tally, mut ill_formed) = (with_listed_indices(), Tally::default(), 0);
    plans.extend(FAMILIES_IN_BITS);
    for seed in seeds(300) {
        let protocol = random_constructs::Protocol::new(&mut Rng::with_seed(seed));
        let text = &protocol.text();
        // The index of an array is expanded, and so is all that it depends on.
        let is_held = |&plan: &Plan| {
            let verdict =
                Protocol::parse(text).and_then(|it| it.check_with(&forced(Options::new(), plan)));
            !matches!(verdict, Ok(Verdict::Undecided(why)) if why.message().contains("no indices that bits can hold"))
        };
        let plans = Vec::from_iter(plans.iter().copied().filter(is_held));
        match protocol.automaton() {
            Ok(automaton) => tally.judge(text, &automaton, &random_constructs::ROLES, &plans, seed),
            Err(Unlisted::TooLarge) => {}
            Err(Unlisted::IllFormed) => {
                plans.iter().for_each(|&plan| is_refused(text, plan));
                ill_formed += 1;
            }
        }
    }
    assert!(ill_formed > 30, "{ill_formed}");
    tally.has_at_least(1, &plans);
}

#[test]
fn each_plan_in_bits_is_right_on_products_and_quotients_of_data() {
    let (mut plans, mut tally) = (with_listed_indices(), Tally::default());
    plans.retain(|plan| !matches!(plan.solver, Solver::Subsets | Solver::Powerset));
    for seed in seeds(200) {
        let text = &random_systems::text(&mut Rng::with_seed(seed));
        let is_nonlinear = [" * ", "/ (", "% max"].iter().any(|operator| text.contains(operator));
        let options = Options::new().engine(Engine::Pairs);
        if is_nonlinear && Protocol::parse(text).and_then(|it| it.check_with(&options)).is_ok() {
            let Listing { automaton, roles } = Listing::new(text, &Options::new());
            let roles = Vec::from_iter(roles.iter().map(String::as_str));
            tally.judge(text, &automaton, &roles, &plans, seed);
        }
    }
    tally.has_at_least(1, &plans);
}

#[test]
fn each_plan_is_right_on_blocks() {
    let (plans, mut tally) = (with_listed_indices(), Tally::default());
    for seed in seeds(600) {
        let protocol = random_blocks::Protocol::new(&mut Rng::with_seed(seed));
        tally.judge(&protocol.text(), &protocol.automaton(), &oracle::ROLES, &plans, seed);
    }
    tally.has_at_least(4, &plans);
    let on_a_monobox = seeds(600).count() / Network::EACH.len() * plans.len();
    assert!(20 * tally.undecided < on_a_monobox, "{} are undecided", tally.undecided);
}

#[test]
fn a_trace_sends_the_value_that_is_taken_from_a_block_where_nothing_else_reads_it() {
    let text = "def G(x: 0..1) = var y: 0..1 = x .
        concurrently { R -> P : m(v: 0..1) . y := v . Q -> R : m(x) . P -> R : m(v: 0..1) . y := v } .
        if y == 0 then G(y) else G(y);
        P -> R : a . G(0)";
    let Listing { automaton, roles } = Listing::new(text, &Options::new());
    let roles = Vec::from_iter(roles.iter().map(String::as_str));
    for network in 0..Network::EACH.len() as u64 {
        Tally::default().judge(text, &automaton, &roles, &with_listed_indices(), network);
    }
}

/// In bits, a member that P's block addresses is taken to wait either not at all, or at once. In each text that
/// happens between the two messages to P, who is checked before the family.
#[test]
fn too_few_and_too_many_waiting_members_in_a_block_prove_only_what_holds() {
    let options = Options::new().network(Network::Inbox);
    for (rest, is_overtaken) in [
        ("S -> T : x } . S -> P : b", true),
        // W[1] sends before it waits, so waiting at once would hide the race.
        ("W[1] -> S : x } . S -> P : b", true),
        // W[1] waits from the end of the block, so not waiting would invent one.
        ("S -> T : x } . W[1] -> P : b", false),
    ] {
        let text = &format!("param n = 3; Q -> P : a . concurrently {{ P -> W[1..n] : go . {rest}");
        let protocol = Protocol::parse(text).unwrap();
        let exact = protocol.check_with(&options.clone().engine(Engine::Explicit)).unwrap();
        assert_eq!(matches!(exact, Verdict::NotImplementable(_)), is_overtaken, "{text}");
        let Listing { automaton, roles } = Listing::new(text, &Options::new());
        let roles = Vec::from_iter(roles.iter().map(String::as_str));
        let plan = FAMILIES_IN_BITS.into_iter().find(|it| it.solver == Solver::Search).unwrap();
        let report = protocol.report(&forced(options.clone(), plan));
        match report.verdict().expect(text) {
            Verdict::NotImplementable(violation) if is_overtaken => {
                assert!(has_run(plan, &report), "{text}");
                verify(&violation, &automaton, &roles, Network::Inbox, text);
            }
            // Bits cannot give a yes for a family that receives in a block.
            Verdict::Undecided(_) if !is_overtaken => {}
            other => panic!("{other:?}: {text}"),
        }
    }
}
