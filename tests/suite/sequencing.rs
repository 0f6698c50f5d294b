//! Sequencing, loops, variables, types and imports of the `.gt` language.

use fastrand::Rng;
use sympst::Options;

use crate::common::listing::Listing;
use crate::common::*;

/// A protocol with one index `i`, one variable `v` in 0..2, and roles A and B that a call swaps.
enum Step {
    Message(usize),
    Broadcast,
    Count,
    Stop,
    /// The second branch is there only when `v` has this value.
    Choice(Vec<Step>, usize, Vec<Step>),
    IfZero(Vec<Step>, Vec<Step>),
    Loop(usize, Vec<Step>),
    Ping(bool),
}

fn steps(random: &mut Rng, depth: usize) -> Vec<Step> {
    let step = |random: &mut Rng| match random.u8(..if depth == 0 { 5 } else { 9 }) {
        0 | 1 => Step::Message(random.usize(..3)),
        2 => Step::Broadcast,
        3 => Step::Count,
        4 => Step::Ping(random.bool()),
        5 => Step::Choice(steps(random, depth - 1), random.usize(..3), steps(random, depth - 1)),
        6 => Step::Choice(steps(random, depth - 1), random.usize(..3), vec![Step::Stop]),
        7 => Step::IfZero(steps(random, depth - 1), steps(random, depth - 1)),
        _ => Step::Loop(random.usize(..3), steps(random, depth - 1)),
    };
    (0..random.usize(..4)).map(|_| step(random)).collect()
}

fn written(steps: &[Step]) -> String {
    let step = |step: &Step| match step {
        Step::Message(label) => format!("A -> W[i] : m{label}(v, i)"),
        Step::Broadcast => "W[1..i] -> B : all".to_owned(),
        Step::Count => "v := (v + 1) % 3".to_owned(),
        Step::Stop => "0".to_owned(),
        Step::Choice(left, value, right) => {
            format!(
                "( A -> B : l . {} + when v == {value} . A -> B : r . {} )",
                written(left),
                written(right)
            )
        }
        Step::IfZero(then, otherwise) => {
            format!("( if v == 0 then {} else {} )", written(then), written(otherwise))
        }
        Step::Loop(last, body) => format!("for i in 1..{last} {{ {} }}", written(body)),
        Step::Ping(true) => "Ping(A, W[i])".to_owned(),
        Step::Ping(false) => "Ping(B, A)".to_owned(),
    };
    if steps.is_empty() {
        "skip".to_owned()
    } else {
        steps.iter().map(step).collect::<Vec<_>>().join(" . ")
    }
}

/// The same as a tree of plain messages. `agenda` holds the steps that are left, last first, each with its `i`.
fn expanded(mut agenda: Vec<(&Step, usize)>, v: usize) -> String {
    let Some((step, i)) = agenda.pop() else { return "0".to_owned() };
    let after = |steps: &[Step], v: usize| {
        expanded(agenda.iter().copied().chain(steps.iter().rev().map(|it| (it, i))).collect(), v)
    };
    match step {
        Step::Message(label) => format!("A -> W[{i}] : m{label}({v}, {i}) . {}", after(&[], v)),
        Step::Broadcast => {
            (1..=i).map(|it| format!("W[{it}] -> B : all . ")).collect::<String>() + &after(&[], v)
        }
        Step::Count => after(&[], (v + 1) % 3),
        Step::Stop => "0".to_owned(),
        Step::Choice(left, value, right) if *value == v => {
            format!("( A -> B : l . {} + A -> B : r . {} )", after(left, v), after(right, v))
        }
        Step::Choice(left, ..) => format!("A -> B : l . {}", after(left, v)),
        Step::IfZero(then, otherwise) => after(if v == 0 { then } else { otherwise }, v),
        Step::Loop(last, body) => {
            let rounds = (1..=*last).rev().flat_map(|i| body.iter().rev().map(move |it| (it, i)));
            expanded(agenda.iter().copied().chain(rounds).collect(), v)
        }
        Step::Ping(true) => format!("A -> W[{i}] : ping . W[{i}] -> A : pong . {}", after(&[], v)),
        Step::Ping(false) => format!("B -> A : ping . A -> B : pong . {}", after(&[], v)),
    }
}

#[test]
fn a_protocol_equals_its_expansion() {
    let mut large = 0;
    for seed in seeds(400) {
        let steps = steps(&mut Rng::with_seed(seed), 3);
        let text = format!(
            "def Ping(role X, role Y) = X -> Y : ping . Y -> X : pong;\nlet i = 2 . var v: 0..2 = 0 . {}",
            written(&steps)
        );
        let plain = expanded(steps.iter().rev().map(|it| (it, 2)).collect(), 0);
        let [ours, theirs] = [&text, &plain].map(|it| Listing::new(it, &Options::new()));
        assert!(ours.means_the_same_as(&theirs), "{text}\n{plain}");
        large += usize::from(theirs.automaton.0.len() > 10);
    }
    assert!(large > 40);
}

#[test]
fn the_families_mean_what_their_recursive_forms_do() {
    for entry in std::fs::read_dir(format!("{ROOT}/tests/cases/recursive")).unwrap() {
        let name = entry.unwrap().file_name().display().to_string();
        let texts =
            ["tests/cases/recursive", FAMILIES].map(|folder| read(&format!("{folder}/{name}")));
        for size in [2, 3] {
            let has = |name: &&str| texts[0].contains(&format!("param {name} ="));
            let options = ["n", "W"]
                .into_iter()
                .filter(has)
                .fold(Options::new(), |it, name| it.define(name, size));
            let options = if has(&"w") { options.define("w", 2) } else { options };
            let [old, new] = texts.each_ref().map(|text| Listing::new(text, &options));
            assert!(old.means_the_same_as(&new), "{name}");
        }
    }
}

#[test]
fn no_word_is_reserved() {
    let words = "type let when for var skip role import true false bool u8 min max abs xor log2 downto opaque assert";
    for word in words.split(' ') {
        let uses = format!(
            "param {word} = 2; def F({word}) = {word} -> Q : {word}({word} + 1) . 0; F({word})"
        );
        pipe("project - --automaton", uses).exits(0).says(&format!("{word} -> Q : {word}(3)"));
        pipe("info -", format!("mu {word} . P -> Q : a . {word}"))
            .exits(0)
            .says("never-terminating    yes");
        pipe("project - --automaton", format!("def {word} = P -> Q : b . 0; P -> Q : a . {word}"))
            .says("P -> Q : b");
    }
}

#[test]
fn enumerations_and_fields_keep_their_names() {
    let text =
        "type Vote = { yes, no }; P -> Q : cast(v: Vote, sure: bool, 0x1_0) . R -> P : saw(v) . 0";
    pipe("check -", text).exits(1).says("cast(no,false,16)").says("saw(yes)");
    let folder = Folder::new();
    folder.write("vote.gt", text.replace("R ->", "Q ->"));
    let event = |message: &str| {
        format!(r#"{{"kind": "send", "from": "P", "to": "Q", "message": "{message}"}}"#)
    };
    folder.write("log", event("cast(no,true,16)")).run("monitor vote.gt log").exits(0);
    folder.write("log", event("cast(maybe,true,16)")).run("monitor vote.gt log").exits(1);
}

#[test]
fn an_import_brings_definitions_and_types_and_errors_name_its_file() {
    let folder = Folder::new();
    folder.write(
        "lib/ask.gt",
        "type Id = 0..3;\ndef Ask(role A, role B) = A -> B : ask(x: Id) . B -> A : echo(x);",
    );
    folder.write("main.gt", "import \"lib/ask.gt\";\nAsk(P, Q) . Ask(Q, R)");
    folder.run("check main.gt").exits(0);
    folder.write("main.gt", "import \"ask.gt\";\nAsk(P, P)");
    folder.run("check main.gt").exits(2).says("cannot find the file `ask.gt`");
    folder.run("check main.gt -I lib").exits(2).says("ask.gt:2:");
}

#[test]
fn what_cannot_be_said_gets_help() {
    for (text, status, expected) in [
        ("P -> Q : m(Draft) . 0", 2, "leave `Draft` off"),
        ("P -> Q : m(x: 0..3 where x > 0 and x < 3) . 0", 2, "&&"),
        ("P -> Q : m . 0 | R -> S : m . 0", 2, "parallel"),
        ("( P -> Q : a + R -> Q : b ) . 0", 2, "help:"),
        ("def F = P -> Q : a . F . Q -> P : b; F", 2, "F"),
        ("var x: 0..1 = 0 . mu t . P -> Q : a(x) . x := x + 1 . t", 2, "outside the range of `x`"),
        ("def Job(w) = S -> w : job . 0; Job(1)", 0, "W[w]"),
        ("C -> Server : a . Server -> C : b . C -> Sever : c . 0", 0, "`Server`"),
    ] {
        pipe("check -", text).exits(status).says(expected).says("--> stdin:1:");
    }
}
