//! Stops each attempt after 1, 2, 3, ... steps, and demands the same answer. Protocols that are small enough
//! for a test reach no budget by themselves.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::phases::{Plan, Representation, Solver, forced};
use super::*;
use crate::support::interruption::Site;
use crate::{Engine, Event, EventKind, Network};

/// An attempt is stopped after each of its first this many steps, and at this many later places.
const FIRST_STEPS: u64 = 4;
const LATER_PLACES: u64 = 8;

/// After `pick(0)`, A and B loop for ever, and P never gets its turn. The quick rules do not find that.
const TRAP: &str = "def Loop(x: 0..7, y: 0..63) =
      if x == 0 && y % 5 != 0 then P -> A : done . 0 else A -> B : step . Loop((x + 1) % 8, y);
    A -> B : pick(y: 0..63) . Loop(1, y)";
/// The same loop, which P does not see, always ends.
const NO_TRAP: &str = "def Loop(x: 0..31) =
      if x == 3 then P -> A : done . 0 else A -> B : step . Loop((x + 1) % 32);
    Loop(4)";
/// Q must repeat a value that it is never told, and only after a loop of 1,000 rounds.
const DEEP_FAULT: &str = "def Count(i: u16, x: 0..3) =
      if i < 1000 then P -> R : tick . Count(i + 1, x) else Q -> R : echo(x);
    P -> R : set(x: 0..3) . Count(0, x)";
/// S's message can overtake R's, past a loop among roles that wait.
const OVERTAKING: &str =
    "def Idle(i: 0..99) = if i < 99 then P -> T : tick . Idle(i + 1) else S -> P : b;
    R -> S : x . R -> P : a . Idle(0) + R -> S : y . S -> P : b";
/// The counter leaves its range after 300 rounds.
const OVERFLOW: &str = "def Count(i: 0..300) = P -> Q : tick . Count(i + 1);
    P -> W[1..2] : go . Count(0)";
/// From n = 6 on, two workers are told the same tag.
const TAGS: &str = "param n = 3;
    sum i in 1..n . C -> W[i] : job . C -> D : tag[i % 5] . D -> W[i] : go";
const POLL: &str = "param n = 3; for i in 1..n { C -> W[i] : ask(x: u8) . W[i] -> C : answer(x) }";
/// Only a summary can prove the first of these, and only samples can refute the second.
const PRODUCT: &str = "P -> Q : v(x: u32, y: u32) . Q -> R : v(x * y) . R -> P : v(x * y)";
const FACTOR: &str = "P -> Q : v(x: u32, y: u32) . Q -> R : v(x * y) . R -> P : v(x)";
/// Q would have to remember a set of values, so it has no machine with registers.
const FORGETFUL: &str = "mu t . ( P -> Q : letter(x: 0..3) . t
    + P -> R : go . P -> Q : letter(x: 0..3) . P -> Q : letter(y: 0..3) . P -> Q : d . Q -> P : letter(x) )";
/// Q must tell the sixth letter from the end, so it has many subset states.
const LETTERS: &str = "def Tail(i, role X) =
      if i == 0 then P -> Q : d . Q -> X : a else ( P -> Q : a . Tail(i - 1, X) + P -> Q : b . Tail(i - 1, X) );
    mu t . ( P -> R : s . ( P -> Q : a . t + P -> Q : b . t )
    + P -> R : m . ( P -> Q : a . Tail(5, P) + P -> Q : b . Tail(5, R) ) )";

/// What a job found out. `None` stands for "a limit was reached".
type Answer = Result<Option<String>, Error>;

struct Job {
    text: &'static str,
    options: Options,
    ask: fn(&Protocol, &Options) -> Answer,
}

impl Job {
    fn new(text: &'static str, options: Options, ask: fn(&Protocol, &Options) -> Answer) -> Job {
        Job { text, options, ask }
    }

    /// The answer if attempts are stopped so, and the most steps that each site's attempts took.
    fn run(&self, stops: &[(Site, u64)]) -> (Option<String>, BTreeMap<Site, u64>) {
        let (options, _) = self.options.start();
        let meter = options.meter();
        let interruptions = meter.resources().interruptions();
        stops.iter().for_each(|&(site, steps)| interruptions.stop(site, steps));
        let answer =
            Protocol::parse_with(self.text, &options).and_then(|it| (self.ask)(&it, &options));
        let answer = answer.unwrap_or_else(|error| match error.kind() {
            ErrorKind::Limit => None,
            ErrorKind::Input => Some(error.message().to_owned()),
            _ => panic!("{error}, stopped at {stops:?}: {}", self.text),
        });
        (answer, interruptions.longest())
    }

    /// Stops the attempts of each site that the job has, and returns those sites. A site that is reached
    /// only once others have given up is tested with those giving up at once.
    fn withstands(&self, expected: Option<&str>, may_give_up: bool) -> Vec<Site> {
        let (answer, longest) = self.run(&[]);
        assert_eq!(answer.as_deref(), expected, "{}", self.text);
        let mut sites: Vec<Site> = longest.keys().copied().collect();
        let mut pending: Vec<_> = longest.into_iter().map(|it| (it, Vec::new())).collect();
        while let Some(((site, length), before)) = pending.pop() {
            for steps in places(length) {
                let stops = [&before[..], &[(site, steps)]].concat();
                let (answer, longest) = self.run(&stops);
                // The expansion's steps are a limit that the user sets, and nothing is tried after it.
                let is_limited =
                    stops.iter().any(|it| Path::new(it.0.file()).ends_with("expand/mod.rs"));
                let has_given_up = (may_give_up || is_limited) && answer.is_none();
                assert!(
                    has_given_up || answer.as_deref() == expected,
                    "{answer:?} at {stops:?}: {}",
                    self.text
                );
                for (later, length) in longest {
                    if !sites.contains(&later) {
                        sites.push(later);
                        pending.push(((later, length), stops.clone()));
                    }
                }
            }
        }
        sites
    }
}

/// Where to stop an attempt of this length. An attempt stores its results last, so places lie closer
/// together towards its end.
fn places(length: u64) -> BTreeSet<u64> {
    let spread = (1..LATER_PLACES).map(|place| length * place / LATER_PLACES);
    let last = (0..8).map(|power| length.saturating_sub(3_u64.pow(power)));
    (1..=FIRST_STEPS)
        .chain(spread)
        .chain(last)
        .filter(|steps| (1..=length).contains(steps))
        .collect()
}

fn verdict(protocol: &Protocol, options: &Options) -> Answer {
    Ok(match protocol.check_with(options)? {
        Verdict::Implementable => Some("yes".to_owned()),
        Verdict::NotImplementable(_) => Some("no".to_owned()),
        Verdict::Undecided(_) => None,
    })
}

/// The number of instances that are implementable, and the least that is not.
fn counts(protocol: &Protocol, options: &Options) -> Answer {
    let report = protocol.report(options);
    if let Verdict::Undecided(_) = report.verdict()? {
        return Ok(None);
    }
    let least = report.instance().map_or("none", |values| &values[0].1);
    Ok(report.counts().map(|it| format!("{}, and then {least}", it.implementable)))
}

/// The least size that a note names.
fn least_failing(protocol: &Protocol, options: &Options) -> Answer {
    let json: serde_json::Value = serde_json::from_str(&protocol.report(options).json()).unwrap();
    Ok(json["least_failing"]["n"].as_str().map(str::to_owned))
}

/// Whether Q gets a machine with registers.
fn has_machine(protocol: &Protocol, options: &Options) -> Answer {
    let export = Export::new(Format::Json).role("Q").with_registers(true);
    Ok(protocol.export(&export, options)?.contains("registers").then(|| "found".to_owned()))
}

/// The number of different steps in the workers' machines, if they have registers.
fn family_machine(protocol: &Protocol, options: &Options) -> Answer {
    let text = protocol.export(&Export::new(Format::Text).role("W"), options)?;
    let steps: BTreeSet<&str> = text.lines().filter(|line| line.contains("=>")).collect();
    Ok(text.contains("ask(x)").then(|| steps.len().to_string()))
}

/// Whether a monitor takes a right answer of W[1], and a wrong one.
fn monitored(protocol: &Protocol, options: &Options) -> Answer {
    let mut monitor = protocol.monitor(Some("W[1]"), options)?;
    let mut takes = |kind, from, to, message| {
        monitor.step(&Event::new(kind, from, to, message)).map(|breach| breach.is_none())
    };
    let taken = [
        takes(EventKind::Receive, "C", "W[1]", "ask(7)")?,
        takes(EventKind::Send, "W[1]", "C", "answer(8)")?,
        takes(EventKind::Send, "W[1]", "C", "answer(7)")?,
    ];
    Ok(Some(format!("{taken:?}")))
}

/// Whether C gets a module, and a page gives the verdict.
fn module_and_page(protocol: &Protocol, options: &Options) -> Answer {
    let mut page = Page::new();
    page.add(&protocol.report(options), Some(protocol), options);
    let is_yes = page.html("").contains(">implementable");
    Ok(Some(format!("{:?}", [protocol.generate("C", options)?.contains("fn step"), is_yes])))
}

/// The interface of an endpoint, whichever machine is behind it.
fn endpoint_events(protocol: &Protocol, options: &Options) -> Answer {
    let module = protocol.generate_endpoint("W", Target::Rust, options)?;
    Ok(module.lines().find(|line| line.contains("SendAnswer")).map(|it| it.trim().to_owned()))
}

/// Whether the machine that stands in the protocol's last comment conforms.
fn conformance(protocol: &Protocol, options: &Options) -> Answer {
    let machine = protocol.sources.files()[0].text.rsplit("//").next().unwrap();
    Ok(match protocol.verify(&Verify::new().text(None, "machine", machine), options).verdict()? {
        Conformance::Conforms => Some("yes".to_owned()),
        Conformance::Undecided(_) => None,
        _ => Some("no".to_owned()),
    })
}

fn global_states(protocol: &Protocol, options: &Options) -> Answer {
    Ok(protocol.size(options)?.states())
}

/// The number of Q's subset states.
fn subset_states(protocol: &Protocol, options: &Options) -> Answer {
    let census = protocol.census(options)?;
    Ok(census.roles().find(|it| it.role == "Q").and_then(|it| it.subset_states))
}

fn by(indices: Representation, solver: Solver) -> Options {
    forced(Options::new(), Plan { indices, solver })
}

fn verdicts() -> Vec<Site> {
    let listed = |solver: Solver| by(Representation::Listed, solver);
    let symbolic = || Options::new().engine(Engine::Symbolic);
    let jobs = [
        (TRAP, listed(Solver::Invariants), "no"),
        (TRAP, listed(Solver::Search), "no"),
        (TRAP, Options::new(), "no"),
        (NO_TRAP, listed(Solver::Invariants), "yes"),
        (NO_TRAP, listed(Solver::Monolithic), "yes"),
        (DEEP_FAULT, symbolic().max_trace(10), "no"),
        (DEEP_FAULT, listed(Solver::Monolithic).max_trace(10), "no"),
        (OVERTAKING, symbolic().max_trace(20), "no"),
        (OVERFLOW, symbolic(), "an argument lies outside the range of `i`"),
        (POLL, by(Representation::InBits, Solver::Invariants), "yes"),
        (POLL, by(Representation::InBits, Solver::Search).network(Network::Mailbox), "yes"),
        (POLL, Options::new().define("n", 12), "yes"),
        (TAGS, Options::new().define("n", 6), "no"),
    ];
    let withstands = |(text, options, expected)| {
        Job::new(text, options, verdict).withstands(Some(expected), false)
    };
    jobs.into_iter().flat_map(withstands).collect()
}

fn approximations() -> Vec<Site> {
    let late = Options::new().define("n", 100).max_trace(20).network(Network::Mailbox);
    let votes = "param n = 3; C -> W[1..n] : ask . W[1..n] -> C : vote";
    [
        Job::new(PRODUCT, Options::new(), verdict).withstands(Some("yes"), true),
        Job::new(FACTOR, Options::new(), verdict).withstands(Some("no"), true),
        Job::new(POLL, by(Representation::InBits, Solver::Summary), verdict)
            .withstands(Some("yes"), true),
        Job::new(votes, late, least_failing).withstands(Some("2"), true),
    ]
    .concat()
}

fn ranges() -> Vec<Site> {
    let range = |options: Options| options.define_range("n", 4, 8);
    let summaries = range(by(Representation::InBits, Solver::Invariants));
    let exponent = "param n = 2; P -> Q : v(x: 0..2 ^ n) . if x < 33 then 0 else R -> Q : w";
    [
        Job::new(TAGS, summaries, counts).withstands(Some("2, and then 6"), false),
        Job::new(POLL, range(Options::new()), counts).withstands(Some("5, and then none"), false),
        Job::new(exponent, range(Options::new()), counts).withstands(Some("2, and then 6"), false),
    ]
    .concat()
}

fn machines_and_counts() -> Vec<Site> {
    let relay = "P -> Q : v(x: u8) . Q -> R : v(x + 1)";
    [
        Job::new(relay, Options::new(), has_machine).withstands(Some("found"), true),
        Job::new(FORGETFUL, Options::new(), has_machine).withstands(None, true),
        Job::new(POLL, Options::new(), family_machine).withstands(Some("2"), true),
        Job::new(POLL, Options::new(), monitored).withstands(Some("[true, false, true]"), false),
        Job::new(POLL, Options::new().define("n", 1), module_and_page)
            .withstands(Some("[true, true]"), true),
        Job::new(NO_TRAP, Options::new(), global_states).withstands(Some("33"), true),
        Job::new(LETTERS, Options::new(), subset_states).withstands(Some("130"), true),
        Job::new(LETTERS, by(Representation::Listed, Solver::Powerset), verdict)
            .withstands(Some("yes"), true),
    ]
    .concat()
}

fn verifications() -> Vec<Site> {
    let symbolic = || Options::new().engine(Engine::Symbolic);
    let echo = "param n = 3; for i in 1..n { C -> W[i] : ask(x: u8) . W[i] -> C : answer(x) }
        // W = C ? ask(x) . C ! answer(if self < 6 then x else 0) . 0";
    let votes = "param n = 2; concurrently { W[1..n] -> C : vote }
        // C = gather [W[i: 1..n]] . mu t . ( W[i] ? vote . t + gathered . 0 )";
    let jobs = [
        (echo, Options::new(), "yes"),
        (echo, symbolic().define("n", 6), "no"),
        (echo, Options::new().define_range("n", 4, 5), "yes"),
        (echo, Options::new().define_range("n", 5, 6), "no"),
        (votes, by(Representation::Listed, Solver::Search), "yes"),
    ];
    jobs.into_iter()
        .flat_map(|(text, options, expected)| {
            Job::new(text, options, conformance).withstands(Some(expected), false)
        })
        .collect()
}

/// Each way to a machine stands in for those before it.
fn endpoints() -> Vec<Site> {
    let text = "param n = 2; for i in 1..n { C -> W[i] : ask(x: 0..1) . W[i] -> C : answer(x) }";
    let expected = "SendAnswerToC { me: u8, x: u8 },";
    Job::new(text, Options::new(), endpoint_events).withstands(Some(expected), true)
}

/// The source files under a folder that make attempts.
fn files_with_attempts(folder: &Path, files: &mut BTreeSet<std::path::PathBuf>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files_with_attempts(&path, files);
        } else if std::fs::read_to_string(&path).unwrap().contains(".attempt") {
            files.insert(path);
        }
    }
}

#[test]
fn no_answer_changes_wherever_an_attempt_is_stopped() {
    let sites = std::thread::scope(|scope| {
        let parts =
            [verdicts, approximations, ranges, machines_and_counts, verifications, endpoints]
                .map(|part| scope.spawn(part));
        parts.map(|part| part.join().unwrap()).concat()
    });
    let mut untested = BTreeSet::new();
    files_with_attempts(Path::new("src"), &mut untested);
    untested.retain(|file| sites.iter().all(|site| Path::new(site.file()) != file));
    // These are tests, or only define attempts and pass their callers on as the sites.
    let others =
        ["tests.rs", "interruption.rs", "attempt.rs", "parallel.rs", "portfolio.rs", "ops.rs"];
    untested.retain(|file| !others.iter().any(|other| file.ends_with(other)));
    assert_eq!(untested, BTreeSet::new(), "no job reaches an attempt of these files");
}

#[test]
fn a_check_that_is_stopped_anywhere_leaves_the_protocol_fit_for_the_next() {
    let options = Options::new().engine(Engine::Symbolic);
    for (text, is_implementable) in [(TRAP, false), (NO_TRAP, true), (POLL, true)] {
        let stopped_after = |steps: u64| {
            let (protocol, meter) = (Protocol::parse(text).unwrap(), options.meter());
            let instance = protocol.instance().unwrap();
            let _ = meter.attempt(steps, |meter| instance.check(options.request, meter)).unwrap();
            let verdict = protocol.check_with(&options).unwrap();
            assert_eq!(
                matches!(verdict, Verdict::Implementable),
                is_implementable,
                "{steps}: {text}"
            );
            meter.spent()
        };
        places(stopped_after(u64::MAX)).into_iter().for_each(|steps| _ = stopped_after(steps));
    }
}
