//! Machines with registers, and the modules that are made of them.

use std::collections::HashSet;
use std::process::Command;

use fastrand::Rng;
use sympst::{ErrorKind, Options, Protocol};

use crate::common::oracle::{Automaton, Event, ROLES, Subset};
use crate::common::*;
use crate::generate::{EXPLORE, compile};
use crate::project::{Machine, machine};

fn spell(event: &Event) -> String {
    match event.sends {
        true => format!("{}!{}", ROLES[event.message.to], event.message.text),
        false => format!("{}?{}", ROLES[event.message.from], event.message.text),
    }
}

/// Asserts that along random executions, the machine can take no message that no run explains.
fn takes_nothing_wrong(machine: &Machine, automaton: &Automaton, role: usize, text: &str) {
    let messages = automaton.0.iter().flatten().map(|it| &it.0).filter(|it| it.to == role);
    let receives: HashSet<Event> =
        messages.map(|it| Event { sends: false, message: it.clone() }).collect();
    for seed in 0..8 {
        let (mut at, mut state) = (automaton.start(), 0);
        for event in automaton.random_trace(25, &mut Rng::with_seed(seed)) {
            automaton.step(&mut at, &event);
            if event.role() == role {
                state = machine[state].1[&spell(&event)];
            }
            let is_taken = |it: &&Event| {
                at.can_deliver(&it.message) && machine[state].1.contains_key(&spell(it))
            };
            for receive in receives.iter().filter(is_taken) {
                let mut after = at.clone();
                automaton.step(&mut after, receive);
                assert!(automaton.explains(&after), "{role}, {receive:?}: {text}");
            }
        }
    }
}

/// Asserts that after every word of the subset construction, the machine has just its sends, all its
/// receives, and may stop if it may. If the role can tell the end, it never stops sooner.
pub fn follows(machine: &Machine, automaton: &Automaton, role: usize, text: &str) {
    let waits = |subset: &Subset| automaton.offers(subset).iter().any(|it| !it.sends);
    let is_in_doubt =
        automaton.subsets(role).unwrap().iter().any(|it| automaton.is_final(it) && waits(it));
    let (mut seen, mut pending) = (HashSet::new(), vec![(0, automaton.initial(role))]);
    while let Some((state, subset)) = pending.pop() {
        let ((may_stop, transitions), offers) = (&machine[state], automaton.offers(&subset));
        let sends = transitions.keys().filter(|event| event.contains('!')).count();
        assert_eq!(sends, offers.iter().filter(|it| it.sends).count(), "{role}: {text}");
        let may_err = *may_stop && (is_in_doubt || offers.is_empty());
        assert!(may_err || *may_stop == automaton.is_final(&subset), "{role}: {text}");
        for event in &offers {
            let next =
                (*transitions.get(&spell(event)).expect(text), automaton.after(&subset, event));
            pending.extend(seen.insert(next.clone()).then_some(next));
        }
    }
}

#[test]
fn a_machine_with_its_registers_listed_follows_the_subset_construction() {
    let (folder, mut cases, mut main) = (Folder::new(), Vec::new(), String::from(EXPLORE));
    let mut calls = String::new();
    for seed in seeds(250) {
        let random = random_data::Protocol::new(&mut Rng::with_seed(seed));
        let Some(automaton) = random.automaton().filter(|it| (4..60).contains(&it.0.len())) else {
            continue;
        };
        let protocol = Protocol::parse(&random.text()).unwrap();
        for (role, name) in ROLES.iter().enumerate().take(3) {
            let module = match protocol.generate(name, &Options::new()) {
                Ok(module) => module,
                Err(error) if error.kind() == ErrorKind::NotImplementable => break,
                Err(error) if error.message().contains("has no role") => continue,
                Err(error) => panic!("{error}: {}", random.text()),
            };
            if module.contains("const ZERO") {
                folder.write(&format!("m{}.rs", cases.len()), module);
                main += &format!("mod m{};\n", cases.len());
                calls += &format!("explore!(m{});\n", cases.len());
                cases.push((automaton.clone(), role, random.text()));
            }
        }
    }
    assert!(cases.len() > 30, "{}", cases.len());
    folder.write("main.rs", format!("{main}fn main() {{ {calls} }}"));
    let printed = finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0).out;
    assert_eq!(printed.lines().count(), cases.len());
    for ((automaton, role, text), line) in cases.iter().zip(printed.lines()) {
        let listed = machine(&serde_json::from_str(line).unwrap());
        follows(&listed, automaton, *role, text);
        takes_nothing_wrong(&listed, automaton, *role, text);
    }
}

#[test]
fn a_module_multiplies_and_divides_values_of_either_sign_as_the_protocol_does() {
    let text =
        "P -> Q : ask(x: -7..7, y: -3..3 where y != 0) . Q -> P : answer(x / y, x % y, x * y)";
    let folder = Folder::new();
    folder.write("q.rs", pipe("generate - --role Q", text).exits(0).says("const ZERO").out);
    folder.write(
        "main.rs",
        "mod q; use q::Event::*;
         fn main() {
             for (x, y) in (-7..=7).flat_map(|x| [-3, -2, -1, 1, 2, 3].map(|y| (x, y))) {
                 let mut q = q::Machine::new();
                 q.step(ReceiveAskFromP(x, y)).unwrap();
                 let quotient = (x as f64 / y as f64).floor() as i64;
                 assert_eq!(q.allowed(), [SendAnswerToP(quotient, x - y * quotient, x * y)]);
             }
         }",
    );
    finish(&mut compile(&folder, &folder.path("main.rs"), "2024"), "").exits(0);
}

/// Each role is a thread that does a random event of those that it can. They stop after 300 events, or
/// when each has found that it can do nothing.
const THREADS: &str = r##"
use std::collections::BTreeSet;
use std::sync::Mutex;

struct Wire { in_flight: Vec<[String; 3]>, events: usize, dice: usize, idle: BTreeSet<String> }
static WIRE: Mutex<Wire> = Mutex::new(Wire { in_flight: Vec::new(), events: 0, dice: 1, idle: BTreeSet::new() });

macro_rules! play {
    ($scope:ident, $name:expr, $machine:expr, $received:expr) => {
        $scope.spawn(|| {
            let (mut machine, me) = ($machine, $name.to_owned());
            loop {
                std::thread::yield_now();
                let mut wire = WIRE.lock().unwrap();
                if wire.events >= 300 { break }
                if wire.idle.len() == ROLES { break assert!(machine.may_stop(), "{me} is stuck") }
                if wire.idle.contains(&me) { continue }
                wire.dice = wire.dice * 75 % 65537;
                let head = |from: &str| wire.in_flight.iter().position(|it| it[0] == from && it[1] == me);
                let mut events = machine.allowed();
                events.retain(|it| it.is_send());
                let heads = wire.in_flight.iter().filter_map(|it| head(&it[0])).map(|at| &wire.in_flight[at]);
                events.extend(heads.filter_map(|it| $received(&it[0], &it[2])).filter(|&it| machine.allows(it)));
                if events.is_empty() { wire.idle.insert(me.clone()); continue }
                let event = events[wire.dice % events.len()];
                machine.step(event).unwrap();
                let (kind, message) = if event.is_send() {
                    wire.in_flight.push([me.clone(), event.peer_name(), event.message()]);
                    ("send", wire.in_flight[wire.in_flight.len() - 1].clone())
                } else {
                    let at = head(&event.peer_name()).unwrap();
                    ("receive", wire.in_flight.remove(at))
                };
                println!(r#"{{"kind": "{kind}", "from": "{}", "to": "{}", "message": "{}"}}"#, message[0], message[1], message[2]);
                wire.events += 1;
                wire.idle.clear();
            }
        });
    };
}
"##;

/// A function for a module, which gives the event of receiving a message.
fn reader_of(module: &str) -> String {
    let variants =
        module.lines().filter_map(|line| line.strip_prefix("    Receive")?.strip_suffix(','));
    let candidate = |variant: &str| {
        let Some((name, types)) = variant.trim_end_matches(')').split_once('(') else {
            return format!("Some(Event::Receive{variant}),");
        };
        // The fields are the last words, since the name of a variant may hold the peer's index.
        let count = types.split(", ").count();
        let field = |(position, own): (usize, &str)| {
            let word = format!("words[words.len().checked_sub({})?]", count - position);
            match own {
                "i64" | "i128" | "bool" => format!("{word}.parse().ok()?,"),
                _ => format!(
                    "{{ let word = {word}; *{own}::ALL.iter().find(|it| it.to_string() == word)? }},"
                ),
            }
        };
        let fields: String = types.split(", ").enumerate().map(field).collect();
        format!("(|| Some(Event::Receive{name}({fields})))(),")
    };
    format!(
        "pub fn received(from: &str, text: &str) -> Option<Event> {{
             let parts = [from, text].map(|it| it.split(['[', ']', '(', ')', ',']).filter(|it| !it.is_empty()).skip(1));
             #[allow(unused_variables)]
             let words: Vec<&str> = parts.into_iter().flatten().collect();
             [None, {}].into_iter().flatten().find(|it: &Event| it.peer_name() == from && it.message() == text)
         }}",
        variants.map(candidate).collect::<String>()
    )
}

#[test]
fn generated_roles_with_wide_data_run_on_threads_and_pass_the_monitor() {
    for (protocol, roles) in [
        ("three-phase-commit.gt -D n=2", &["App", "C", "P[1]", "P[2]"][..]),
        ("mqtt.gt -D n=2 -D w=32", &["Publisher", "Broker", "Sub[1]", "Sub[2]"]),
        ("raft-round.gt -D n=3", &["N[1]", "N[2]", "N[3]", "Client"]),
    ] {
        let (folder, mut modules, mut players) = (Folder::new(), String::new(), String::new());
        for (number, role) in roles.iter().enumerate() {
            // The participants and the subscribers each use the one module of their family.
            let member =
                role.strip_suffix(']').and_then(|it| it.split_once('[')).filter(|it| it.0 != "N");
            let (name, index) = member.unwrap_or((role, ""));
            let module = run(&format!("generate {FAMILIES}/{protocol} --role {name}")).exits(0).out;
            assert!(module.len() < 40_000 && !module.contains("sympst::"));
            folder.write(&format!("m{number}.rs"), format!("{module}{}", reader_of(&module)));
            modules += &format!("mod m{number};\n");
            players += &format!(
                "play!(scope, {role:?}, m{number}::Machine::new({index}), m{number}::received);\n"
            );
        }
        folder.write(
            "main.rs",
            format!(
                "const ROLES: usize = 4;\n{THREADS}{modules}fn main() {{ std::thread::scope(|scope| {{ {players} }}); }}"
            ),
        );
        let log = finish(&mut compile(&folder, &folder.path("main.rs"), "2024"), "").exits(0).out;
        // A run that stops sooner must be a whole run of the protocol.
        let flag = if log.lines().count() < 300 { "--complete" } else { "" };
        pipe(&format!("monitor {FAMILIES}/{protocol} {flag}"), log).exits(0);
    }
}

#[test]
fn a_role_without_such_a_machine_says_why_and_gets_a_module_on_the_library() {
    let role = format!("{FAMILIES}/gk-data.gt -D k=2 -D w=32 --role Q");
    run(&format!("project {role}")).exits(3).says("would have to remember");
    let folder = Folder::new();
    folder.write("q.rs", run(&format!("generate {role}")).exits(0).out);
    folder.write(
        "main.rs",
        "mod q; use q::Event::*;
         fn main() {
             let mut q = q::Machine::new();
             for event in [ReceiveLetterFromP(7), ReceiveLetterFromP(4_000_000_000), ReceiveLetterFromP(9), ReceiveDFromP] {
                 q.step(event).unwrap();
             }
             assert!(q.allows(SendLetterToP(4_000_000_000)) && !q.allows(SendLetterToP(7)));
             assert!(q.step(SendLetterToP(7)).is_err() && !q.may_stop());
             assert_eq!(q.allowed(), [SendLetterToP(4_000_000_000)]);
         }",
    );
    // The library that this test is linked with is the newest one beside it that the compiler accepts.
    let libraries = std::env::current_exe().unwrap().with_file_name("");
    let is_ours = |path: &std::path::PathBuf| {
        path.extension() == Some("rlib".as_ref())
            && path.file_name().unwrap().to_string_lossy().starts_with("libsympst-")
    };
    let found =
        std::fs::read_dir(&libraries).unwrap().map(|entry| entry.unwrap().path()).filter(is_ours);
    let library = found.max_by_key(|path| path.metadata().unwrap().modified().unwrap()).unwrap();
    let mut rustc = Command::new("rustc");
    rustc
        .current_dir(folder.path(""))
        .args(["--edition", "2024", "-D", "warnings", "main.rs", "-L"])
        .arg(&libraries);
    finish(rustc.arg("--extern").arg(format!("sympst={}", library.display())), "").exits(0);
    finish(&mut Command::new(folder.path("main")), "").exits(0);
}

#[test]
fn text_has_registers_and_json_keeps_its_shape_while_listing_is_in_reach() {
    let echo = |flags: &str| run(&format!("project {FAMILIES}/echo.gt --role S {flags}")).exits(0);
    echo("--format local").says("C ? request(id) . C ! reply(id)");
    echo("--listed -D w=1").says("C ! reply(1)");
    assert_eq!(echo("--json -D w=2").json()["machines"][0]["states"], 6);
    for flags in ["--json -D w=64", "--json -D w=2 --registers"] {
        assert_eq!(echo(flags).json()["machines"][0]["registers"][1][0]["name"], "id");
    }
}

#[test]
fn a_member_may_not_stop_before_it_has_been_told_the_outcome() {
    let json =
        run(&format!("project {FAMILIES}/auction.gt -D n=10^6 -D w=32 --role Bidder --json"))
            .exits(0)
            .json();
    let finals = json["machines"][0]["final"].as_array().unwrap();
    assert!(finals.len() == 1 && finals[0] != 0, "{json}");
}

#[test]
fn an_update_that_leaves_its_range_hides_no_guard() {
    let wait = "def Wait(x: 0..2) = A -> C : pick(y: 0..2) .
        if x > y then B -> A : oops(x) . Wait(x - 1) else A -> B : ok . Wait(x); Wait(0)";
    let printed = pipe("project - --role B", wait).exits(0).says("A ? ok").out;
    assert!(!printed.contains("oops"), "{printed}");

    // Here the send is real, and only the range of `x` tells B when it must not make it.
    let count = "def Count(x: 0..2) = A -> C : pick(y: 0..0) .
        ( when x > y . B -> A : tick(x) . Count(x - 1) + B -> A : reset . Count(2) ); Count(0)";
    let json = pipe("project - --role B --registers --json", count).exits(0).json();
    let transitions = json["machines"][0]["transitions"].as_array().unwrap();
    let sends: Vec<_> = transitions.iter().filter(|it| it["message"] != "reset").collect();
    assert!(!sends.is_empty() && sends.iter().all(|it| it["guard"].is_string()), "{json}");
}

#[test]
fn one_member_that_cannot_tell_the_end_lets_no_other_stop_early() {
    let text = "( C -> W[9] : x + C -> D : y ) . for i in 2..5 { C -> W[i / 2] : a }";
    let json = pipe("project - --registers --role W --json", text).exits(0).json();
    let machines = json["machines"].as_array().unwrap();
    let finals: Vec<String> =
        machines.iter().map(|it| format!("{} {}", it["role"], it["final"])).collect();
    assert_eq!(finals, [r#""W[1]" [2]"#, r#""W[2]" [2]"#, r#""W[9]" [0,1]"#]);
    pipe("generate - --role W", text).exits(3).says("generate each member");
}

#[test]
fn a_role_of_an_empty_loop_has_no_machine_and_is_no_other_role() {
    let text = "param n = 1; param m = 1;
        C -> W[1..m] : job(x: 0..9) . for i in 2..n { W[i] -> Log : note }";
    let json = pipe("project - --registers --json", text).exits(0).json();
    let roles: Vec<_> = json["machines"].as_array().unwrap().iter().map(|it| &it["role"]).collect();
    assert_eq!(roles, ["C", "W[1]"]);
    // With many workers, the names come from the form in bits, which has `Log`.
    for command in ["project - --listed", "generate -"] {
        for size in ["1", "30000"] {
            let run = pipe(&format!("{command} --role Log -D m={size}"), text);
            assert!(run.code == 2 || run.out.contains("pub enum Event {\n}"), "{run:?}");
        }
    }
}

#[test]
fn an_index_outside_its_family_gets_a_machine_that_does_nothing() {
    let folder = Folder::new();
    let grid =
        "for i in 2..40 { for j in 1..30 { W[i][j] -> C : up(x: u8) . C -> W[i][j] : down } }";
    folder.write("w.rs", pipe("generate - --role W", grid).exits(0).out).write(
        "main.rs",
        "mod w;
         fn main() {
             let works = |i, j| w::Machine::new(i, j).allows(w::Event::SendUpToC(7));
             assert!(works(2, 1) && works(40, 30));
             for (i, j) in [(1, 1), (41, 1), (2, 0), (2, 31), (-5, 3), (i64::MAX, i64::MIN)] {
                 let machine = w::Machine::new(i, j);
                 assert!(!works(i, j) && machine.allowed().is_empty() && !machine.may_stop());
             }
         }",
    );
    finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0);
}

#[test]
fn a_ring_whose_first_member_differs_gets_one_machine_and_one_module() {
    let (folder, ring) = (Folder::new(), "scaling/systems/tokenring.gt -D n=1000");
    run("project scaling/systems/tokenring.gt -D n=3").exits(0).says("N[2]: ");
    let machines = run(&format!("project {ring}")).exits(0).says("N[self] for N[1..1000]").out;
    pipe(&format!("verify {ring} --machine -"), &machines).exits(0);
    folder.write("n.rs", run(&format!("generate {ring} --role N")).exits(0).out).write(
        "main.rs",
        "mod n; use n::Event::*;
         fn main() {
             assert_eq!(n::Machine::new(1).allowed().len(), 2);
             let mut last = n::Machine::new(1000);
             assert!(!last.allows(SendEnterToRes(0)) && !last.allows(ReceiveTokenFromN(998, 7)));
             for event in [ReceiveTokenFromN(999, 7), SendEnterToRes(7), ReceiveGrantedFromRes, SendLeaveToRes, ReceiveReleasedFromRes] {
                 last.step(event).unwrap();
             }
             assert_eq!(last.allowed(), [SendTokenToN(1, 8)]);
         }",
    );
    finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0);
}

#[test]
fn enumerations_and_their_values_may_have_the_names_of_rust_and_of_the_module() {
    let names = "ALL Self Some None Ok Err Iterator Option Default From Into Clone Copy Debug Display \
                 Eq Ord Hash Send Sized Box Vec String ZERO ROLE STATES Machine Event State Rejected";
    let values = names.split_whitespace().collect::<Vec<_>>().join(", ");
    let types: String = names
        .split_whitespace()
        .map(|it| format!("type {it} = {{ one_{it}, two_{it} }};\n"))
        .collect();
    let messages: String =
        names.split_whitespace().map(|it| format!("P -> Q : m{it}(one_{it}) . ")).collect();
    // Q must tell the tenth letter from the end, so it has no small table.
    let letters = read(&format!("{FAMILIES}/gk.gt")).replace("k = 4", "k = 9");
    let (definitions, body) = letters.rsplit_once(';').unwrap();
    let texts = [
        format!("type Scope = {{ {values} }}; P -> Q : ask(s: Scope) . Q -> P : got(s)"),
        format!("{types}{messages} 0"),
        format!("{types}{messages} P -> Q : ask(x: u32) . Q -> P : got(x)"),
        format!("{types}{definitions}; {messages}{body}"),
    ];
    let (folder, mut main) = (Folder::new(), String::from("fn main() {}"));
    for (number, text) in texts.iter().enumerate() {
        folder.write(&format!("m{number}.rs"), pipe("generate - --role Q", text).exits(0).out);
        main += &format!("\nmod m{number};");
    }
    assert!(
        folder.read("m2.rs").contains("const ZERO") && folder.read("m3.rs").contains("possible")
    );
    folder.write("main.rs", main);
    finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0);
}

#[test]
fn a_filter_makes_a_wide_field_listable_and_changes_no_shape() {
    let text =
        "P -> Q : v(x: u64 where x == 7 || x / 2 == 2^40) . Q -> P : w(y: i64 where y + 1 == x)";
    for expected in ["v(7)", "w(6)", "v(2199023255553)", "w(2199023255551)"] {
        pipe("project - --listed --role P", text).exits(0).says("6 transitions").says(expected);
    }
    pipe("check - --engine explicit", text).exits(0);
    assert!(
        pipe("project - --json --role P", text).exits(0).json()["machines"][0]["registers"]
            .is_array()
    );
    let wide = "P -> Q : v(x: u64 where x < 2) . Q -> P : w(x)";
    pipe("project - --listed", wide.replace("< 2", "> 2")).exits(3).says("too large to list");
}
