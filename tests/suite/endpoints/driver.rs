//! Puts the same questions to an endpoint's machine in Rust and in Python, and lints both.
//!
//! A question is a line: `new _ ARGUMENTS`, `state M _`, `allows M EVENT` or `step M EVENT`. `M` counts the machines that `new`
//! and `step` have made. An empty line goes on to the next module.

use std::process::Command;

use sympst::{Options, Protocol, Target};

use crate::common::*;
use crate::generate::compile;

/// An answer must be this.
pub enum Answer {
    Is(bool),
    /// It says whether the role may stop, and which kinds of event it expects.
    State(bool, Vec<String>),
    /// The role may also stop elsewhere, and expect more receives.
    StateOrMore(bool, Vec<String>),
}

pub struct Case {
    /// This says where it comes from.
    pub title: String,
    pub rust: String,
    pub python: String,
    questions: Vec<(String, Answer)>,
    machines: usize,
}

impl Case {
    pub fn new(
        protocol: &Protocol,
        role: &str,
        options: &Options,
        title: &str,
    ) -> Result<Case, sympst::Error> {
        let [rust, python] =
            [Target::Rust, Target::Python].map(|it| protocol.generate_endpoint(role, it, options));
        Ok(Case {
            title: format!("{role} of\n{title}"),
            rust: rust?,
            python: python?,
            questions: Vec::new(),
            machines: 0,
        })
    }

    /// Starts a machine, and returns its number.
    pub fn start(&mut self, arguments: &[i128]) -> usize {
        self.starts(arguments, true);
        self.machines += 1;
        self.machines - 1
    }

    pub fn cannot_start(&mut self, arguments: &[i128]) {
        self.starts(arguments, false);
    }

    fn starts(&mut self, arguments: &[i128], does: bool) {
        let arguments = Vec::from_iter(arguments.iter().map(i128::to_string));
        self.questions.push((format!("new _ {}", arguments.join(" ")), Answer::Is(does)));
    }

    /// Makes an event, and returns the number of the machine after it.
    pub fn step(&mut self, machine: usize, event: &str) -> usize {
        self.questions.push((format!("step {machine} {event}"), Answer::Is(true)));
        self.machines += 1;
        self.machines - 1
    }

    pub fn allows(&mut self, machine: usize, event: &str, does: bool) {
        self.questions.push((format!("allows {machine} {event}"), Answer::Is(does)));
    }

    pub fn stands(&mut self, machine: usize, answer: Answer) {
        self.questions.push((format!("state {machine} _"), answer));
    }

    /// Counts the arguments of `Machine::new`.
    fn arity(&self) -> usize {
        self.rust
            .split_once("pub fn new(")
            .unwrap()
            .1
            .split_once(')')
            .unwrap()
            .0
            .matches(':')
            .count()
    }
}

/// Writes an event as a module does.
pub fn event(kind: &str, from: &str, to: &str, message: &str) -> String {
    format!(r#"{{"kind": "{kind}", "from": "{from}", "to": "{to}", "message": "{message}"}}"#)
}

impl Answer {
    fn admits(&self, line: &str) -> bool {
        let (may_stop, kinds) = line.split_once(' ').unwrap_or((line, ""));
        let (may_stop, kinds) = (may_stop == "true", Vec::from_iter(kinds.split_terminator(';')));
        match self {
            Answer::Is(truth) => line == truth.to_string(),
            Answer::State(stops, expected) => may_stop == *stops && kinds == *expected,
            Answer::StateOrMore(stops, expected) => {
                let is_harmless = |kind: &&str| {
                    kind.starts_with("receive") || expected.iter().any(|it| it == kind)
                };
                may_stop >= *stops
                    && expected.iter().all(|it| kinds.contains(&&**it))
                    && kinds.iter().all(is_harmless)
            }
        }
    }
}

/// Runs clippy on a crate, and ruff and mypy on the Python beside it. They must find nothing.
fn lint(folder: &Folder, modules: &[String]) {
    let in_folder = |program: &str, arguments: &str| {
        let mut command = Command::new(program);
        command.current_dir(folder.path("")).args(arguments.split(' '));
        command
    };
    folder.write("lib.rs", String::from_iter(modules.iter().map(|it| format!("pub mod {it};\n"))));
    folder.write("clippy.toml", "msrv = \"1.82\"");
    let files = Vec::from_iter(modules.iter().map(|it| format!("{it}.py")));
    finish(
        &mut in_folder(
            "clippy-driver",
            "--edition 2024 --crate-type lib --emit metadata -D warnings lib.rs",
        ),
        "",
    )
    .exits(0);
    finish(in_folder("ruff", "check --isolated").args(&files), "").exits(0);
    finish(in_folder("mypy", "--strict --python-version 3.10").args(&files), "").exits(0);
}

/// Asks all questions in both languages. With `SYMPST_LINT=1`, it also lints each module.
pub fn ask(cases: &[Case]) {
    let (folder, mut calls, mut questions) = (Folder::new(), String::new(), String::new());
    let modules = Vec::from_iter((0..cases.len()).map(|number| format!("m{number}")));
    for (case, module) in cases.iter().zip(&modules) {
        folder
            .write(&format!("{module}.rs"), &case.rust)
            .write(&format!("{module}.py"), &case.python);
        let arguments = String::from_iter((0..case.arity()).map(|position| format!("{position} ")));
        calls += &format!(
            "mod {module};\nfn {module}_(lines: &mut std::str::Lines) {{ drive!({module}, lines, {arguments}) }}\n"
        );
        questions
            .extend(case.questions.iter().flat_map(|(question, _)| [question, "\n"]).chain(["\n"]));
    }
    let all = String::from_iter(modules.iter().map(|it| format!("{it}_(&mut lines);")));
    let main = format!(
        "fn main() {{ let text = std::io::read_to_string(std::io::stdin()).unwrap(); let mut lines = text.lines(); {all} }}"
    );
    folder.write(
        "main.rs",
        [
            "#![allow(unreachable_code, unused)]\n",
            &read("tests/endpoints/driver.rs"),
            &calls,
            &main,
        ]
        .concat(),
    );
    folder.write("driver.py", read("tests/endpoints/driver.py"));
    let mut python = Command::new("python3");
    python.arg(folder.path("driver.py")).arg(cases.len().to_string());

    let (rust, python) = std::thread::scope(|scope| {
        let python = scope.spawn(|| finish(&mut python, &questions));
        (
            finish(&mut compile(&folder, &folder.path("main.rs"), "2021"), &questions),
            python.join().unwrap(),
        )
    });
    for (language, run) in [("Rust", &rust), ("Python", &python)] {
        let mut lines = run.out.lines();
        for case in cases {
            for (position, (question, answer)) in case.questions.iter().enumerate() {
                let line = lines.next().unwrap_or_else(|| {
                    panic!("{language} stops at {question}: {}\n{}", run.err, case.title)
                });
                let steps = || {
                    case.questions[..position]
                        .iter()
                        .map(|it| &*it.0)
                        .filter(|it| !it.starts_with(['a', 's']) || it.starts_with("step"))
                };
                assert!(
                    answer.admits(line),
                    "{language} says {line} to {question} after {:#?}\n{}",
                    Vec::from_iter(steps()),
                    case.title
                );
            }
        }
    }
    assert!(rust.out == python.out, "the two languages differ");
    if std::env::var_os("SYMPST_LINT").is_some() {
        lint(&folder, &modules);
    }
}
