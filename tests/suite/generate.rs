//! `sympst generate`.

use std::process::Command;

use crate::common::*;
use crate::project::{machine, same_language};

/// Prints all that a module's machine can do, as `project --json` would.
pub const EXPLORE: &str = r##"
macro_rules! explore {
    ($module:ident) => {{
        let mut states = vec![$module::Machine::new()];
        let (mut done, mut transitions, mut events) = (0, Vec::new(), std::collections::BTreeSet::new());
        while let Some(state) = states.get(done).cloned() {
            for event in state.allowed() {
                let mut next = state.clone();
                next.step(event).unwrap();
                let target = states.iter().position(|other| *other == next).unwrap_or(states.len());
                states.extend((target == states.len()).then_some(next));
                let kind = if event.is_send() { "send" } else { "receive" };
                transitions.push(format!(
                    r#"{{"source": {done}, "target": {target}, "kind": "{kind}", "peer": "{}", "message": "{}"}}"#,
                    event.peer(),
                    event.message()
                ));
                events.insert(event);
            }
            done += 1;
        }
        for state in &states {
            for &event in events.iter().filter(|event| !state.allowed().contains(event)) {
                let mut same = state.clone();
                assert!(same.step(event) == Err($module::Rejected(event)) && same == *state);
            }
        }
        let ends: Vec<usize> = (0..done).filter(|&state| states[state].may_stop()).collect();
        println!(r#"{{"states": {done}, "initial": 0, "final": {ends:?}, "transitions": [{}]}}"#, transitions.join(", "));
    }};
}
"##;

pub fn compile(folder: &Folder, source: &std::path::Path, edition: &str) -> Command {
    finish(
        Command::new("rustc")
            .args(["--edition", edition, "-D", "warnings", "-o"])
            .arg(folder.path("program"))
            .arg(source),
        "",
    )
    .exits(0);
    Command::new(folder.path("program"))
}

#[test]
fn modules_compile_without_warnings_and_accept_what_project_gives() {
    let names = "( self -> 服务器 : type . 0 + self -> 服务器 : a_b . 0 + self -> 服务器 : aB . 0 + self -> 服务器 : a[-1] . 0
                 + self -> 服务器 : 7 . 0 + self -> 服务器 : é . 0 + self -> 服务器 : e . 0 + self -> 服务器 : e(x: -1..1) . 0
                 + self -> Self : e(2 ^ 64) . 0 )";
    let mut cases = vec![
        (read(&format!("{FAMILIES}/gk.gt")).replace("k = 4", "k = 9"), "Q".to_owned()),
        (read(&format!("{FAMILIES}/higher-lower.gt")).replace("w = 4", "w = 2"), "B".to_owned()),
        (names.to_owned(), "self".to_owned()),
        (
            "protocol P(role A, role B, role Idle) { () from A to B; (Int) from A to B; }"
                .to_owned(),
            "A".to_owned(),
        ),
    ];
    for seed in 0..40 {
        let text = random::as_definitions(&random::automaton(&mut fastrand::Rng::with_seed(seed)));
        cases.extend((pipe("project - --role Q", &text).code == 0).then(|| (text, "Q".to_owned())));
    }
    let folder = Folder::new();
    let (mut modules, mut calls) = (String::new(), String::new());
    for (number, (text, role)) in cases.iter().enumerate() {
        folder.write(
            &format!("m{number}.rs"),
            pipe(&format!("generate - --role {role}"), text).exits(0).out,
        );
        modules += &format!("mod m{number};\n");
        calls += &format!("explore!(m{number});\n");
    }
    assert!(
        folder.read("m0.rs").contains("possible") && !folder.read("m2.rs").contains("possible")
    );
    folder.write("idle.rs", pipe("generate - --role Idle", &cases[3].0).exits(0).out);
    folder.write("main.rs", format!("{EXPLORE}{modules}mod idle;\nfn main() {{ {calls} assert!(idle::Machine::new().may_stop()); }}"));
    let printed = finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0).out;
    assert_eq!(printed.lines().count(), cases.len());
    for ((text, role), line) in cases.iter().zip(printed.lines()) {
        let projected = pipe(&format!("project - --json --role {role}"), text).json();
        assert!(
            same_language(
                &machine(&projected["machines"][0]),
                &machine(&serde_json::from_str(line).unwrap()),
                (0, 0)
            ),
            "{text}"
        );
    }
}

#[test]
fn an_exponential_machine_is_a_small_module_that_remembers_the_right_letter() {
    let module = run(&format!("generate {FAMILIES}/gk.gt -D k=1000 --role Q")).exits(0).out;
    assert!(module.len() < 1_000_000);
    let folder = Folder::new();
    folder.write("q.rs", module).write(
        "main.rs",
        "mod q; use q::Event::*;
         fn main() {
             for (letter, answer) in [(ReceiveAFromP, SendAToP), (ReceiveBFromP, SendBToP)] {
                 let other = if letter == ReceiveAFromP { ReceiveBFromP } else { ReceiveAFromP };
                 let mut q = q::Machine::new();
                 for event in [vec![other; 7], vec![letter], vec![other; 999], vec![ReceiveDFromP]].concat() {
                     q.step(event).unwrap();
                 }
                 assert_eq!(q.allowed(), [answer]);
             }
         }",
    );
    finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), "").exits(0);
}

#[test]
fn what_cannot_be_generated_is_refused() {
    run(&format!("generate {FAMILIES}/gk.gt -D k=1..9 --role Q"))
        .exits(2)
        .says("only `check` and `verify` can take a range");

    run(&format!("generate {PAPER}/gs.gt --role P")).exits(1).says("A run that goes wrong");
    pipe("generate - --role P", "P -> Q : v(2 ^ 200) . 0").exits(2).says("i128");
}

#[test]
fn the_example_is_up_to_date_and_passes_the_monitor() {
    for role in ["P", "Q", "R"] {
        let generated = run(&format!("generate {PAPER}/odd-even.gt --role {role}")).out;
        assert_eq!(read(&format!("examples/odd_even/{}.rs", role.to_lowercase())), generated);
    }
    let folder = Folder::new();
    let mut example =
        compile(&folder, format!("{ROOT}/examples/odd_even/main.rs").as_ref(), "2024");
    finish(example.current_dir(ROOT).env("SYMPST", BINARY), "")
        .exits(0)
        .says("26 events, no violation; the protocol has finished");
}
