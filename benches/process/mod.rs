//! Runs the binary for the benchmarks that time whole processes.

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

pub const BINARY: &str = env!("CARGO_BIN_EXE_sympst");

/// Makes a folder that holds the families and the paper's examples.
pub fn folder_of_protocols() -> Result<tempfile::TempDir> {
    let folder = tempfile::tempdir()?;
    for source in ["scaling/families", "papers/li-stutz-wies-zufferey-2023"] {
        for entry in std::fs::read_dir(source)? {
            let entry = entry?;
            std::fs::copy(entry.path(), folder.path().join(entry.file_name()))?;
        }
    }
    Ok(folder)
}

fn command(binary: &str, folder: &Path, row: &str) -> Command {
    let mut command = Command::new(binary);
    command.current_dir(folder).args(row.split(' ')).stderr(Stdio::null());
    command
}

/// Returns the milliseconds that one run takes, and its exit status.
pub fn time(binary: &str, folder: &Path, row: &str) -> Result<(f64, Option<i32>)> {
    let mut command = command(binary, folder, row);
    let started = Instant::now();
    let status = command.stdout(Stdio::null()).status()?;
    Ok((started.elapsed().as_secs_f64() * 1e3, status.code()))
}

/// Returns what a command prints, if it succeeds.
pub fn output(folder: &Path, row: &str) -> Result<Option<String>> {
    let output = command(BINARY, folder, row).output()?;
    Ok(output.status.success().then_some(String::from_utf8(output.stdout)?))
}

/// Returns the median milliseconds of two commands, which take turns. Both must succeed.
#[allow(dead_code, reason = "not every benchmark compares two commands")]
pub fn medians(folder: &Path, rows: [&str; 2], runs: usize) -> Result<[f64; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..runs {
        for (row, times) in rows.iter().zip(&mut times) {
            match time(BINARY, folder, row)? {
                (milliseconds, Some(0)) => times.push(milliseconds),
                (_, status) => return Err(format!("`{row}` ended with {status:?}").into()),
            }
        }
    }
    Ok(times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[runs / 2]
    }))
}
