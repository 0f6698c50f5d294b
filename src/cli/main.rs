//! Runs the `sympst` command: it reads flags, calls the public library, and prints. It uses nothing private.
//!
//! - No other layer prints or exits. A failed write leaves no half file.

mod check;
mod child;
mod compare;
mod flags;
mod generate;
mod info;
mod lsp;
mod markup;
mod monitor;
mod output;
mod page;
mod project;
mod scale;
mod session;
mod snapshot;
mod status;
mod verify;
mod watch;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use sympst::{Error, ErrorKind};

use crate::status::Status;

const AFTER_HELP: &str = "\
Examples:
  sympst check protocol.gt                 decide implementability
  sympst check family.gt -D k=1000         set a parameter
  sympst project protocol.scr --role Bank  print one role's machine

Exit status:
  0  implementable, or the command did its job
  1  not implementable, or the machine or the log breaks the protocol
  2  wrong usage, or an unreadable, ill-formed or unsupported input
  3  undecided: a limit of time, memory or size was reached
  4  a fault in sympst";

/// Decides whether a multiparty protocol can be implemented over asynchronous FIFO channels.
#[derive(Parser)]
#[command(name = "sympst", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Project(project::Args),
    Verify(verify::Args),
    Info(info::Args),
    Compare(compare::Args),
    Scale(scale::Args),
    Plot(scale::PlotArgs),
    Monitor(monitor::Args),
    Generate(generate::Args),
    Lsp(lsp::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(sympst completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    // A panic has printed its own message by the time it arrives here.
    let panicked = || {
        let fault = Error::new(ErrorKind::Fault, "a fault in sympst: it panicked");
        fault.with_help("please report this, with the protocol").into()
    };
    let result = std::panic::catch_unwind(run).unwrap_or_else(|_| Err(panicked()));
    let status = result.unwrap_or_else(|error| {
        let usage = |error: anyhow::Error| Error::new(ErrorKind::Input, format!("{error:#}"));
        let error = error.downcast().unwrap_or_else(usage);
        output::complain(&error);
        Status::of_error(&error)
    });
    ExitCode::from(status.code())
}

fn run() -> anyhow::Result<Status> {
    match Cli::parse().command {
        Command::Check(args) => check::run(args),
        Command::Project(args) => project::run(&args),
        Command::Verify(args) => verify::run(args),
        Command::Info(args) => info::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Scale(args) => scale::run(&args),
        Command::Plot(args) => scale::plot(&args),
        Command::Monitor(args) => monitor::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Lsp(args) => lsp::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sympst", &mut script);
            output::Stdout.write_all(&script)?;
            Ok(Status::Done)
        }
    }
}
