//! The machines of endpoints, against the oracle's subset construction.

use std::collections::BTreeSet;

use fastrand::Rng;
use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{ErrorKind, Options, Protocol, Verdict};

use super::driver::{Answer, Case, ask, event};
use crate::common::listing::Listing;
use crate::common::oracle::{Automaton, Event, Message, ROLES, Subset};
use crate::common::*;

/// This many subset states of a role are visited, and in each this many events that it lacks are tried.
const STATES: usize = 14;
const STRANGERS: usize = 10;

/// This is one instance of a protocol, with the values of the parameters that have a range.
struct Instance {
    automaton: Automaton,
    roles: Vec<String>,
    parameters: Vec<i128>,
}

fn stem(name: &str) -> &str {
    name.split(['[', '(']).next().unwrap()
}

impl Instance {
    fn listed(text: &str, options: &Options, parameters: &[i128]) -> Instance {
        let Listing { automaton, roles } = Listing::new(text, options);
        Instance { automaton, roles, parameters: parameters.to_vec() }
    }

    fn of(automaton: Automaton, roles: [&str; 6]) -> Instance {
        Instance { automaton, roles: roles.map(str::to_owned).into(), parameters: Vec::new() }
    }

    fn messages(&self) -> impl Iterator<Item = &Message> {
        self.automaton
            .0
            .iter()
            .flatten()
            .map(|(message, _)| message)
            .filter(|it| !it.is_a_boundary())
    }

    /// Lists the roles that take part.
    fn parties(&self) -> BTreeSet<usize> {
        self.messages().flat_map(|it| [it.from, it.to]).collect()
    }

    fn spell(&self, Event { sends, message }: &Event) -> String {
        event(
            if *sends { "send" } else { "receive" },
            &self.roles[message.from],
            &self.roles[message.to],
            &message.text,
        )
    }

    fn kind(&self, Event { sends, message }: &Event) -> String {
        match sends {
            true => format!("send `{}` to {}", stem(&message.text), stem(&self.roles[message.to])),
            false => format!(
                "receive `{}` from {}",
                stem(&message.text),
                stem(&self.roles[message.from])
            ),
        }
    }

    /// Lists the events of a family as if each were this member's, and some with a value that is one more.
    fn candidates(&self, role: usize) -> Vec<Event> {
        let is_kin = |other: usize| stem(&self.roles[other]) == stem(&self.roles[role]);
        let mut events = BTreeSet::new();
        for Message { from, to, text } in self.messages() {
            let last = text.strip_suffix(')').and_then(|open| open.rsplit_once(['(', ',']));
            let raised = last.and_then(|(head, value)| {
                Some(format!("{}{})", &text[..=head.len()], value.parse::<i64>().ok()? + 1))
            });
            for text in raised.into_iter().chain([text.clone()]) {
                let own = [(true, *from, (role, *to)), (false, *to, (*from, role))]
                    .into_iter()
                    .filter(|it| is_kin(it.1));
                events.extend(own.map(|(sends, _, (from, to))| Event {
                    sends,
                    message: Message { from, to, text: text.clone() },
                }));
            }
        }
        Vec::from_iter(events)
    }

    /// Asks a role's machine about some of its subset states. One that is not `exact` may take more messages.
    fn compare(&self, case: &mut Case, role: usize, is_exact: bool, random: &mut Rng) {
        let indices = self.roles[role].split(['[', ']']).filter_map(|it| it.parse().ok());
        let start = case.start(&Vec::from_iter(indices.chain(self.parameters.iter().copied())));
        let (automaton, candidates) = (&self.automaton, self.candidates(role));
        let (mut seen, mut pending) =
            (BTreeSet::<Subset>::new(), vec![(start, automaton.initial(role))]);
        while !pending.is_empty() && seen.len() < STATES {
            let (machine, subset) =
                pending.swap_remove(pending.len() - 1 - random.usize(..pending.len().min(3)));
            let offers = automaton.offers(&subset);
            let kinds = Vec::from_iter(BTreeSet::from_iter(offers.iter().map(|it| self.kind(it))));
            let answer = if is_exact { Answer::State } else { Answer::StateOrMore };
            case.stands(machine, answer(automaton.is_final(&subset), kinds));
            let strangers =
                candidates.iter().filter(|it| !offers.contains(it) && (is_exact || it.sends));
            for stranger in random.choose_multiple(strangers, STRANGERS) {
                case.allows(machine, &self.spell(stranger), false);
            }
            let is_new = seen.insert(subset.clone());
            for offer in offers.iter().filter(|_| is_new) {
                pending.push((
                    case.step(machine, &self.spell(offer)),
                    automaton.after(&subset, offer),
                ));
            }
        }
        self.run(case, start, role, random);
    }

    /// Follows a random execution. The machine must take a message that has come just if the subset construction does.
    fn run(&self, case: &mut Case, mut machine: usize, role: usize, random: &mut Rng) {
        let (automaton, mut asked) = (&self.automaton, BTreeSet::new());
        let mut at = automaton.start();
        for event in automaton.random_trace(60, random) {
            automaton.step(&mut at, &event);
            if event.role() == role {
                machine = case.step(machine, &self.spell(&event));
            }
            for message in
                at.queues.values().filter_map(|queue| queue.front()).filter(|it| it.to == role)
            {
                let receive = Event { sends: false, message: message.clone() };
                if asked.insert((machine, receive.clone())) {
                    case.allows(
                        machine,
                        &self.spell(&receive),
                        automaton.offers(&at.subsets[role]).contains(&receive),
                    );
                }
            }
        }
    }
}

/// This collects the endpoints of many protocols.
#[derive(Default)]
struct Trial {
    cases: Vec<Case>,
    /// No machine is found for this many roles.
    missing: usize,
}

impl Trial {
    /// Adds each role of a protocol, if that is implementable. With a `solver`, only that may make the machines, and only then, or for a
    /// range, may those be inexact.
    fn add(
        &mut self,
        text: &str,
        options: &Options,
        solver: Option<Solver>,
        instances: impl FnOnce() -> Vec<Instance>,
    ) {
        let is_implementable =
            |it: &Protocol| matches!(it.check_with(options), Ok(Verdict::Implementable));
        let Some(protocol) = Protocol::parse_with(text, options).ok().filter(is_implementable)
        else {
            return;
        };
        let (instances, random) = (instances(), &mut Rng::with_seed(text.len() as u64));
        let plan = solver.map(|solver| Plan { indices: Representation::InBits, solver });
        let options = plan.map_or(options.clone(), |plan| forced(options.clone(), plan));
        let stems = instances
            .iter()
            .flat_map(|it| it.parties().into_iter().map(|role| stem(&it.roles[role])));
        for family in BTreeSet::from_iter(stems) {
            let mut case = match Case::new(&protocol, family, &options, text) {
                Ok(case) if !case.rust.contains("in their written order") => case,
                Err(error) if error.kind() != ErrorKind::Limit => {
                    panic!("{family}: {error}\n{text}")
                }
                _ => {
                    self.missing += 1;
                    continue;
                }
            };
            let is_exact = !case.rust.contains("is verified");
            assert!(
                is_exact || solver.is_some() || !instances[0].parameters.is_empty(),
                "{}",
                case.title
            );
            for instance in &instances {
                for role in
                    instance.parties().into_iter().filter(|&it| stem(&instance.roles[it]) == family)
                {
                    instance.compare(&mut case, role, is_exact, random);
                }
            }
            self.cases.push(case);
        }
    }

    fn count(&self, text: &str) -> usize {
        self.cases.iter().filter(|case| case.rust.contains(text)).count()
    }

    /// Adds protocols with data, arrays or blocks, whose automata the oracle makes by itself.
    fn add_random(&mut self, seeds: std::ops::Range<u64>, solver: Option<Solver>) {
        for seed in seeds {
            let (random, options) = (&mut Rng::with_seed(seed), &Options::new());
            let with_data = random_data::Protocol::new(random);
            if let Some(automaton) =
                with_data.automaton().filter(|it| (4..60).contains(&it.0.len()))
            {
                self.add(&with_data.text(), options, solver, || {
                    vec![Instance::of(automaton, ROLES)]
                });
            }
            if seed % 3 == 0 {
                let with_arrays = random_variables::Protocol::new(random);
                let instance =
                    || vec![Instance::of(with_arrays.automaton(), random_variables::ROLES)];
                self.add(&with_arrays.text(), options, solver, instance);
            } else if seed % 3 == 1 {
                let with_blocks = random_blocks::Protocol::new(random);
                self.add(&with_blocks.text(), options, solver, || {
                    vec![Instance::of(with_blocks.automaton(), ROLES)]
                });
            }
        }
    }

    /// Adds a protocol for a million sizes, and lists the least few.
    fn add_range(&mut self, text: &str, options: &Options, sizes: std::ops::RangeInclusive<i128>) {
        let instances = || {
            sizes
                .clone()
                .map(|n| Instance::listed(text, &options.clone().define("n", n), &[n]))
                .collect()
        };
        self.add(
            text,
            &options.clone().define_range("n", *sizes.start(), 1_000_000),
            None,
            instances,
        );
    }
}

#[test]
fn on_random_protocols_both_languages_take_just_the_events_of_the_oracle() {
    let mut trial = Trial::default();
    trial.add_random(seeds(24), None);
    let with_registers = trial.count("struct Registers");
    trial.add_random(seeds(9), Some(Solver::Pairs));
    let counts = [with_registers, trial.count("static ROWS")];
    assert!(
        trial.missing == 0 && counts.iter().all(|&it| it > 10),
        "{}, {counts:?}",
        trial.missing
    );
    ask(&trial.cases);
}

#[test]
fn a_machine_that_a_summary_or_bdds_prove_has_its_sends_and_takes_nothing_too_early() {
    for (solver, count) in [(Solver::Summary, 20), (Solver::Search, 9)] {
        let mut trial = Trial::default();
        trial.add_random(seeds(count), Some(solver));
        assert_eq!(trial.count("is verified"), trial.cases.len());
        assert!(
            trial.cases.len() > 10.max(trial.missing),
            "{}, {}",
            trial.cases.len(),
            trial.missing
        );
        ask(&trial.cases);
    }
}

#[test]
fn both_languages_follow_the_oracle_on_bits_tables_and_joined_names() {
    let mut trial = Trial::default();
    for seed in seeds(24) {
        let protocol = random_constructs::Protocol::new(&mut Rng::with_seed(seed));
        let Ok(automaton) = protocol.automaton() else { continue };
        let solver = (seed % 2 == 0).then_some(Solver::Summary);
        trial.add(&protocol.text(), &Options::new(), solver, || {
            vec![Instance::of(automaton, random_constructs::ROLES)]
        });
    }
    for text in [
        "param n = 4; def Stage(d) = if d >= n then skip else (
            for i in n - 1 downto 0 { if xor(i, d) < n then R[i] -> R[xor(i, d)] : m(log2(d)) else skip } . Stage(2 * d) ); Stage(1)",
        "param n = 2; var cell[1..n][1..n]: bool = false .
            for i in 1..n { for j in 1..n { C -> W[i][j] : put(v: bool where v || i == j) . cell[i][j] := v } } .
            for j in 1..n { for i in 1..n { W[i][j] -> C : echo(cell[i][j]) } }",
    ] {
        let before = (trial.cases.len(), trial.missing);
        trial.add_range(text, &Options::new(), 2..=if text.contains("Stage") { 6 } else { 2 });
        assert!(trial.cases.len() > before.0 && trial.missing == before.1, "{text}");
    }
    assert!(trial.count(" ^ ") > 3 && trial.count("ilog2") > 1 && trial.count("struct Array") > 1);
    ask(&trial.cases);
}

#[test]
fn one_machine_serves_every_size_of_a_random_system() {
    let mut trial = Trial::default();
    for seed in seeds(16) {
        let random = &mut Rng::with_seed(seed);
        for text in [random_systems::text(random), random_blocks::with_a_family(random)] {
            trial.add_range(&text, &Options::new(), 2..=3);
        }
    }
    let counts = [trial.cases.len(), trial.count("senders.push"), trial.missing];
    assert!(counts[0] > 10 && counts[1] > 1 && counts[2] * 4 < counts[0], "{counts:?}");
    ask(&trial.cases);
}

#[test]
fn each_role_of_the_systems_has_one_small_machine_for_every_size() {
    let mut trial = Trial::default();
    let mut systems = Vec::from_iter(
        std::fs::read_dir(format!("{ROOT}/scaling/systems")).unwrap().map(|it| it.unwrap().path()),
    );
    systems.extend(
        ["all-to-all", "commit", "kafka", "paxos", "tree-reduce"]
            .map(|it| format!("{ROOT}/{FAMILIES}/{it}.gt").into()),
    );
    for path in systems {
        let (text, count) = (std::fs::read_to_string(&path).unwrap(), trial.cases.len());
        let width = if path.ends_with("http2.gt") { 2 } else { 1 };
        let options = if text.contains("param w") {
            Options::new().define("w", width)
        } else {
            Options::new()
        };
        trial.add_range(&text, &options, 2..=if path.ends_with("butterfly.gt") { 6 } else { 3 });
        assert!(trial.cases.len() > count && trial.missing == 0, "{path:?}");
    }
    assert!(trial.cases.iter().all(|case| case.rust.len().max(case.python.len()) < 40_000));
    assert!(trial.count("struct Array") > 1);
    ask(&trial.cases);
}

#[test]
fn a_role_without_a_small_machine_holds_its_subset_state() {
    let (text, mut trial) = (read(&format!("{FAMILIES}/gk.gt")), Trial::default());
    let options = &Options::new().define("k", 12);
    trial.add(&text, options, None, || vec![Instance::listed(&text, options, &[])]);
    let sizes =
        || (1..=3).map(|k| Instance::listed(&text, &Options::new().define("k", k), &[k])).collect();
    trial.add(&text, &Options::new().define_range("k", 1, 12), None, sizes);
    assert_eq!((trial.count("holds the set of states"), trial.missing), (2, 0));
    ask(&trial.cases);
}
