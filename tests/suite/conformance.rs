//! Projections of random protocols, changed at random. Each way to verify them is forced, and held against a search of
//! the executions.

use std::collections::{BTreeSet, HashMap, HashSet};

use fastrand::Rng;
use serde_json::{Value, json};
use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{
    Conformance, Deviation, EventKind, Export, Format, Limit, Mismatch, Network, Options, Protocol,
    Verdict, Verify,
};

use crate::common::executions::Executions;
use crate::common::interpreter::Interpreter;
use crate::common::listing::Listing;
use crate::common::oracle::{Event, Message};
use crate::common::{random, random_blocks, random_data, random_systems, random_variables, seeds};
use crate::plans::FAMILIES_IN_BITS;

/// Each plan comes with the method that its yes must name.
const PLANS: [(Plan, &str); 7] = [
    (Plan { indices: Representation::Listed, solver: Solver::Pairs }, "pairs"),
    (Plan { indices: Representation::Listed, solver: Solver::Invariants }, "summary"),
    (Plan { indices: Representation::Listed, solver: Solver::Search }, "search"),
    (FAMILIES_IN_BITS[0], "summary"),
    (FAMILIES_IN_BITS[1], "search"),
    (Plan { indices: Representation::InBits, solver: Solver::Summary }, "summary"),
    (Plan { indices: Representation::InBits, solver: Solver::Samples }, "samples"),
];

/// Makes one change to a machine.
fn change(machine: &mut Value, random: &mut Rng) {
    let states = machine["states"].as_u64().unwrap() as usize;
    let names = |state: usize| {
        BTreeSet::from_iter(
            machine["registers"][state]
                .as_array()
                .into_iter()
                .flatten()
                .map(|it| it["name"].to_string()),
        )
    };
    let held: Vec<_> = (0..states).map(names).collect();
    let state = random.usize(..states);
    let transitions = machine["transitions"].as_array_mut().unwrap();
    if transitions.is_empty() || random.u8(..7) == 0 {
        let finals = machine["final"].as_array_mut().unwrap();
        match finals.iter().position(|it| *it == state) {
            Some(position) => drop(finals.remove(position)),
            None => finals.push(state.into()),
        }
        return;
    }
    let position = random.usize(..transitions.len());
    // A receive is most likely to be taken too early in the state before its own.
    let before = transitions.iter().find(|it| it["target"] == transitions[position]["source"]);
    let before = before.map_or(state, |it| it["source"].as_u64().unwrap() as usize);
    let state = if random.bool() { before } else { state };
    let (it, source) =
        (&mut transitions[position], |it: &Value| it["source"].as_u64().unwrap() as usize);
    match (random.u8(..8), it["guard"].as_str()) {
        (0 | 1, _) => drop(transitions.remove(position)),
        (2, _) => it["target"] = state.into(),
        (3 | 4, Some(guard)) => {
            let (old, new) = random
                .choice([("<=", "<"), (" < ", " <= "), ("==", "!="), (" > ", " >= "), ("&&", "||")])
                .unwrap();
            it["guard"] =
                if guard.contains(old) { guard.replacen(old, new, 1).into() } else { Value::Null };
        }
        (3, None) if it["binds"][0].is_object() => {
            it["guard"] =
                format!("{} != {}", it["binds"][0]["name"].as_str().unwrap(), random.u8(..3))
                    .into();
        }
        (4, _) if it["updates"].as_object().is_some_and(|it| !it.is_empty()) => {
            let value = it["updates"].as_object_mut().unwrap().values_mut().next().unwrap();
            *value = format!("({}) + 1", value.as_str().unwrap()).into();
        }
        _ if held[source(it)] == held[state] && it["peer"].is_string() => {
            let mut copy = it.clone();
            copy["source"] = state.into();
            transitions.push(copy);
        }
        _ => {}
    }
}

/// Lets a gather of a machine wait for one sender less, or for one that any of its messages names.
fn change_the_senders(machine: &mut Value, random: &mut Rng) {
    let transitions = machine["transitions"].as_array_mut().unwrap();
    let is_plain = |it: &&Value| it["binds"][0].is_null() && it["guard"].is_null();
    let peers = transitions.iter().filter(is_plain).filter_map(|it| it["peer"].as_str());
    let peers =
        Vec::from_iter(peers.filter(|it| !it.contains(char::is_lowercase)).map(str::to_owned));
    let gathers = Vec::from_iter(transitions.iter_mut().filter(|it| it["kind"] == "gather"));
    let Some(gather) = random.choice(gathers) else { return };
    let senders = gather["senders"].as_array_mut().unwrap();
    match random.choice(peers).filter(|_| senders.is_empty() || random.bool()) {
        Some(peer) => senders.push(json!({"peer": peer, "binds": [], "guard": null})),
        None => drop(senders.pop()),
    }
}

/// Lets some state of a machine that holds no register take a message that another takes.
fn add_a_receive(machine: &mut Value, random: &mut Rng) {
    let state = random.usize(..machine["states"].as_u64().unwrap() as usize);
    let transitions = machine["transitions"].as_array().unwrap();
    let is_plain = |it: &&Value| it["kind"] == "receive" && it["guard"].is_null();
    let Some(receive) = random.choice(Vec::from_iter(transitions.iter().filter(is_plain))) else {
        return;
    };
    let mut copy = receive.clone();
    (copy["source"], copy["target"], copy["updates"]) = (state.into(), state.into(), json!({}));
    if machine["registers"][state].as_array().is_some_and(Vec::is_empty) {
        machine["transitions"].as_array_mut().unwrap().push(copy);
    }
}

/// Makes a listed machine take the messages of only one sender in each state.
fn fix_the_order(machine: &mut Value) {
    let mut senders = HashMap::new();
    machine["transitions"].as_array_mut().unwrap().retain(|it| {
        it["kind"] != "receive"
            || *senders.entry(it["source"].to_string()).or_insert(it["peer"].clone()) == it["peer"]
    });
}

/// Writes a machine so that its transition i stands on line i + 2.
fn by_lines(machine: &Value) -> String {
    let mut rest = machine.clone();
    let transitions = rest.as_object_mut().unwrap().remove("transitions").unwrap();
    let lines = Vec::from_iter(transitions.as_array().unwrap().iter().map(Value::to_string));
    format!("{{\"transitions\": [\n{}\n], {}", lines.join(",\n"), &rest.to_string()[1..])
}

#[derive(Default)]
struct Tally {
    /// Each plan has given a yes by its own method this often, and a no that often.
    verdicts: HashMap<Plan, [usize; 2]>,
    deviations: HashMap<(Deviation, Network), usize>,
    /// Samples have found these.
    sampled: HashSet<Deviation>,
    /// So many changed machines conform on each network.
    conforming: HashMap<Network, usize>,
}

struct Case<'a> {
    text: &'a str,
    protocol: &'a Protocol,
    listing: &'a Listing,
    machine: &'a Value,
    network: Network,
    is_exact: bool,
}

impl Case<'_> {
    fn executions(&self, role: &str) -> Option<Executions<'_>> {
        let Listing { automaton, roles } = self.listing;
        let machine = Interpreter::new(
            self.machine,
            automaton,
            roles,
            roles.iter().position(|it| it == role)?,
        );
        Some(Executions { automaton, machine, network: self.network, is_exact: self.is_exact })
    }

    /// Lists the roles that have the machine.
    fn members(&self) -> Vec<String> {
        let boxes = self.machine["members"].as_array().into_iter().flatten().flat_map(|members| {
            let (stem, indices) =
                members.as_str().unwrap().trim_end_matches(']').split_once('[').unwrap();
            let (low, high) = indices.split_once("..").unwrap_or((indices, indices));
            (low.parse::<i64>().unwrap()..=high.parse().unwrap())
                .map(move |index| format!("{stem}[{index}]"))
        });
        boxes.chain([self.machine["role"].as_str().unwrap().to_owned()]).collect()
    }

    /// Asserts that the trace can be executed, and goes wrong in the way that is claimed.
    fn replay(&self, mismatch: &Mismatch, context: &str) {
        let context = &format!("{context}\n{mismatch}");
        let Some(executions) = self.executions(mismatch.role()) else { return };
        let (role, number) = (executions.machine.role, |name: &str| {
            self.listing.roles.iter().position(|it| it == name)
        });
        let mut points = vec![executions.start()];
        let trace = mismatch.trace().expect(context);
        for (position, it) in trace.iter().enumerate() {
            let message = Message {
                from: number(&it.from).expect(context),
                to: number(&it.to).unwrap_or(role),
                text: it.message.clone(),
            };
            let event = Event { sends: it.kind == EventKind::Send, message };
            let is_a_stray =
                |own: &Event| position + 1 == trace.len() && own.message.from == own.message.to;
            let steps = points.iter().flat_map(|point| executions.steps(point));
            points = steps.filter(|it| it.0 == event || is_a_stray(&it.0)).map(|it| it.2).collect();
            assert!(!points.is_empty(), "event {position} cannot happen: {context}");
        }
        let is_unexplained = |it: &(_, _)| !self.listing.automaton.explains(&it.0);
        match mismatch.deviation() {
            Deviation::SendNotAllowed | Deviation::TakenTooEarly => {
                assert!(points.iter().any(is_unexplained), "a run explains the trace: {context}");
                assert_eq!(
                    trace.last().unwrap().kind == EventKind::Send,
                    mismatch.deviation() == Deviation::SendNotAllowed
                );
            }
            Deviation::OutOfRange => {
                let declared = self.machine["registers"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .flat_map(|it| it.as_array().unwrap());
                let mut outside = declared.filter_map(|it| {
                    Some((
                        crate::common::interpreter::range(&it["type"]),
                        points[0].1.values.get(it["name"].as_str()?)?,
                    ))
                });
                assert!(outside.any(|(range, value)| !range.contains(value)), "{context}");
            }
            _ => assert!(
                points.iter().any(|it| executions.search(it, 3000).is_none()),
                "nothing goes wrong: {context}"
            ),
        }
    }

    /// Verifies the machine by each plan, and returns whether it conforms, unless it is refused.
    fn judge(&self, plans: &[(Plan, &str)], tally: &mut Tally) -> Option<bool> {
        let text = by_lines(self.machine);
        let verify = Verify::new().text(None, "machine", &text).exact(self.is_exact);
        let (mut verdicts, mut dead) = (BTreeSet::new(), BTreeSet::new());
        for &(plan, method) in plans {
            let context = &format!(
                "{plan:?} on {:?}, exact: {}\n{}\n{text}",
                self.network, self.is_exact, self.text
            );
            let options = Options::new().network(self.network).limit(Limit::Expansion, 100_000);
            let verification = self.protocol.verify(&verify, &forced(options, plan));
            let counts = tally.verdicts.entry(plan).or_default();
            match verification.verdict() {
                Ok(Conformance::Conforms) => {
                    let json: Value = serde_json::from_str(&verification.json()).unwrap();
                    counts[0] += usize::from(json["machines"][0]["method"] == method);
                    dead.extend(
                        json["machines"][0]["never_fires"]
                            .as_array()
                            .unwrap()
                            .iter()
                            .map(|it| it["line"].as_u64().unwrap() as usize - 2),
                    );
                    verdicts.insert(true);
                }
                Ok(Conformance::DoesNotConform(mismatch)) => {
                    self.replay(&mismatch, context);
                    counts[1] += 1;
                    tally
                        .sampled
                        .extend((plan.solver == Solver::Samples).then_some(mismatch.deviation()));
                    *tally.deviations.entry((mismatch.deviation(), self.network)).or_default() += 1;
                    verdicts.insert(false);
                }
                // A summary only proves, samples only refute, and not every protocol has a form in bits.
                Ok(Conformance::Undecided(_)) if plan.indices == Representation::InBits => {}
                // Two sends with one label can make too many sets of states.
                Ok(Conformance::Undecided(limit))
                    if limit.message().contains("machine expands") =>
                {
                    return None;
                }
                Err(error)
                    if ["not deterministic", "before it has a value", "ill-formed"]
                        .iter()
                        .any(|it| error.message().contains(it)) =>
                {
                    return None;
                }
                other => panic!("{other:?}: {context}"),
            }
            assert!(verdicts.len() <= 1, "the plans differ at {context}");
        }
        let members = if verdicts.contains(&true) { self.members() } else { Vec::new() };
        for executions in members.iter().filter_map(|role| self.executions(role)) {
            let context =
                format!("{:?}, exact: {}\n{}\n{text}", self.network, self.is_exact, self.text);
            let fired = executions.search(&executions.start(), 150).expect(&context);
            assert!(fired.is_disjoint(&dead), "{dead:?} are said never to fire: {context}");
        }
        verdicts.pop_first()
    }
}

impl Tally {
    /// Verifies some projections of a protocol as they are, and with changes.
    fn try_on(&mut self, text: &str, has_registers: bool, plans: &[(Plan, &str)], seed: u64) {
        let (random, network) =
            (&mut Rng::with_seed(seed), Network::EACH[seed as usize % Network::EACH.len()]);
        let options = Options::new().network(network);
        let Ok(protocol) = &Protocol::parse(text) else { return };
        if !matches!(protocol.check_with(&options), Ok(Verdict::Implementable)) {
            return;
        }
        let listing = &Listing::new(text, &options);
        let export = Export::new(Format::Json).with_registers(has_registers).max_size(400);
        let (Ok(json), true) =
            (protocol.export(&export, &options), listing.automaton.0.len() < 120)
        else {
            return;
        };
        let json: Value = serde_json::from_str(&json).unwrap();
        for _ in 0..6 {
            let Some(projection) = random.choice(json["machines"].as_array().unwrap()) else {
                return;
            };
            let (mut machine, changes) =
                (json!(projection), random.choice([0, 1, 1, 1, 2, 3]).unwrap());
            if changes > 0
                && machine["registers"].is_null()
                && text.contains("concurrently")
                && random.bool()
            {
                fix_the_order(&mut machine);
            }
            for _ in 0..changes {
                match (text.contains("concurrently") && has_registers).then(|| random.u8(..4)) {
                    Some(0) => change_the_senders(&mut machine, random),
                    Some(1) => add_a_receive(&mut machine, random),
                    _ => change(&mut machine, random),
                }
            }
            let is_exact = changes == 0 || random.u8(..4) == 0;
            let verdict = Case { text, protocol, listing, machine: &machine, network, is_exact }
                .judge(plans, self);
            assert!(
                machine != *projection || verdict == Some(true),
                "{network:?}\n{text}\n{machine}"
            );
            *self.conforming.entry(network).or_default() +=
                usize::from(machine != *projection && verdict == Some(true));
        }
    }

    /// Asserts that each plan has proved machines by its own method and refuted some, as far as it can.
    fn has_run(&self, plans: &[(Plan, &str)], least: usize) {
        for (plan, _) in plans {
            let [yes, no] = self.verdicts[plan];
            assert!(
                (yes >= least || plan.solver == Solver::Samples)
                    && (no >= least || plan.solver == Solver::Summary),
                "{plan:?}: {yes}, {no}"
            );
        }
    }

    /// Asserts that each network has had these deviations, and changes that do no harm.
    fn has_seen(&self, deviations: &[Deviation]) {
        for &network in Network::EACH {
            assert!(self.conforming[&network] > 0, "{network:?}");
            for &deviation in deviations {
                assert!(
                    self.deviations.contains_key(&(deviation, network)),
                    "{deviation:?}, {network:?}"
                );
            }
        }
    }
}

const KINDS: [Deviation; 5] = [
    Deviation::SendNotAllowed,
    Deviation::MissingSend,
    Deviation::MissingReceive,
    Deviation::WrongEnd,
    Deviation::TakenTooEarly,
];

#[test]
fn changed_machines_without_data_get_the_verdict_of_the_executions() {
    let mut tally = Tally::default();
    for seed in seeds(900) {
        tally.try_on(
            &random::as_definitions(&random::automaton(&mut Rng::with_seed(seed))),
            false,
            &PLANS[..3],
            seed,
        );
    }
    tally.has_run(&PLANS[..3], 50);
    tally.has_seen(&KINDS);
}

#[test]
fn changed_machines_with_guards_get_the_verdict_of_the_executions() {
    let (mut tally, plans) = (Tally::default(), [&PLANS[..3], &PLANS[5..]].concat());
    for seed in seeds(500) {
        tally.try_on(
            &random_data::Protocol::new(&mut Rng::with_seed(seed)).text(),
            seed % 5 > 0,
            &plans,
            seed,
        );
    }
    tally.has_run(&plans, 30);
    tally.has_seen(&KINDS[..4]);
}

#[test]
fn changed_machines_of_families_get_the_verdict_of_the_executions() {
    let mut tally = Tally::default();
    for seed in seeds(150) {
        let random = &mut Rng::with_seed(seed);
        let texts = [random_variables::Protocol::new(random).text(), random_systems::text(random)];
        texts.iter().for_each(|text| tally.try_on(text, true, &PLANS, seed));
    }
    tally.has_run(&PLANS, 10);
}

#[test]
fn changed_machines_with_blocks_get_the_verdict_of_the_executions() {
    let (mut tally, without_families) = (Tally::default(), [&PLANS[..3], &PLANS[5..]].concat());
    for seed in seeds(600) {
        let text = random_blocks::Protocol::new(&mut Rng::with_seed(seed)).text();
        tally.try_on(&text, seed % 5 < 2, &without_families, seed);
    }
    for seed in seeds(60) {
        tally.try_on(
            &random_blocks::with_a_family(&mut Rng::with_seed(seed)),
            seed % 5 > 0,
            &PLANS,
            seed,
        );
    }
    tally.has_run(&PLANS, 5);
    tally.has_seen(&KINDS);
    assert!(KINDS.iter().all(|kind| tally.sampled.contains(kind)), "{:?}", tally.sampled);
}

/// Holds the machines that `options` give for random protocols against a listing, and counts them.
fn read_back(options: &Options, formats: &[Format], has_registers: impl Fn(u64) -> bool) -> usize {
    let mut verified = 0;
    for seed in seeds(100) {
        let random = &mut Rng::with_seed(seed);
        let texts = [
            random::as_definitions(&random::automaton(random)),
            random_data::Protocol::new(random).text(),
            random_variables::Protocol::new(random).text(),
            random_systems::text(random),
            random_blocks::Protocol::new(random).text(),
            random_blocks::with_a_family(random),
        ];
        for text in texts {
            let Ok(protocol) = Protocol::parse(&text) else { continue };
            if !matches!(protocol.check(), Ok(Verdict::Implementable)) {
                continue;
            }
            for &format in formats {
                let has_registers = has_registers(seed) && format != Format::Kmc;
                let export = Export::new(format).with_registers(has_registers).max_size(400);
                let Ok(machines) = protocol.export(&export, options) else { continue };
                // A comment stands in the place of a machine that is no local type.
                if machines.lines().all(|line| line.is_empty() || line.starts_with("//")) {
                    continue;
                }
                let verify = Verify::new().text(None, "machines", &machines).exact(true);
                let verdict = protocol.verify(&verify, &Options::new()).verdict();
                assert!(
                    matches!(verdict, Ok(Conformance::Conforms)),
                    "{verdict:?}\n{text}\n{machines}"
                );
                verified += 1;
            }
        }
    }
    verified
}

#[test]
fn random_projections_are_read_back_in_each_format() {
    let formats = [Format::Text, Format::Local, Format::Dot, Format::Kmc];
    let verified = read_back(&Options::new(), &formats, |seed| seed % 3 > 0);
    assert!(verified > 400, "{verified}");
}

#[test]
fn random_projections_that_only_a_summary_has_proved_are_read_back() {
    let plan = Plan { indices: Representation::InBits, solver: Solver::Summary };
    let verified = read_back(&forced(Options::new(), plan), &[Format::Text], |_| true);
    assert!(verified > 60, "{verified}");
}

#[test]
fn a_member_that_no_run_reaches_conforms_by_each_plan() {
    let text = "param n = 3; var x: 0..1 = 0 .
        mu t . for i in 2..n { W[i] -> C : a(v: 0..0) . x := v } .
        ( if x == 1 then W[1] -> C : b else skip ) . t";
    let protocol = Protocol::parse(text).unwrap();
    for (plan, _) in PLANS {
        let verdict = |machine: &str| {
            let verify = Verify::new().text(None, "machine", machine);
            protocol.verify(&verify, &forced(Options::new(), plan)).verdict()
        };
        for machine in ["W[1] = 0", "W[1] = C ! b . 0"] {
            match verdict(machine) {
                Ok(Conformance::Undecided(_)) if plan.solver == Solver::Samples => {}
                found => assert!(matches!(found, Ok(Conformance::Conforms)), "{plan:?}: {machine}"),
            }
        }
        let stranger = verdict("W[4] = C ! b . 0");
        assert!(stranger.is_err() || plan.solver == Solver::Samples, "{plan:?}");
    }
}
