//! Runs the binary.

pub mod executions;
pub mod interpreter;
pub mod listing;
pub mod oracle;
pub mod random;
pub mod random_blocks;
pub mod random_constructs;
pub mod random_data;
pub mod random_systems;
pub mod random_variables;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_sympst");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const PAPER: &str = "papers/li-stutz-wies-zufferey-2023";
pub const FAMILIES: &str = "scaling/families";
pub const ENGINES: [&str; 5] = ["auto", "symbolic", "powerset", "explicit", "pairs"];

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, code, "{}{}", self.out, self.err);
        self
    }

    /// Asserts that standard output or standard error holds the text.
    #[track_caller]
    pub fn says(self, text: &str) -> Run {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no {text:?} in\n{}{}",
            self.out,
            self.err
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

pub fn finish(command: &mut Command, input: impl AsRef<[u8]>) -> Run {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    let writer = std::thread::spawn(move || drop(stdin.write_all(&input)));
    let output = child.wait_with_output().unwrap();
    writer.join().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        code: output.status.code().expect("it was killed"),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Runs `sympst` in a folder. The arguments are split at spaces.
pub fn run_in(folder: impl AsRef<Path>, arguments: &str, input: impl AsRef<[u8]>) -> Run {
    finish(Command::new(BINARY).current_dir(folder).args(arguments.split_whitespace()), input)
}

pub fn run(arguments: &str) -> Run {
    run_in(ROOT, arguments, "")
}

pub fn pipe(arguments: &str, input: impl AsRef<[u8]>) -> Run {
    run_in(ROOT, arguments, input)
}

/// A temporary folder.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, arguments: &str) -> Run {
        run_in(self.path(""), arguments, "")
    }
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The seeds of a property test. `SYMPST_TEST_SCALE=100` takes a hundred times as many.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("SYMPST_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}
