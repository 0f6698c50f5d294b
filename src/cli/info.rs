//! Runs `sympst info`.

use std::path::PathBuf;

use sympst::{Options, Protocol};

use crate::flags::Shared;
use crate::output;
use crate::session::{Session, Task};
use crate::status::Status;

/// Give sizes, exact numbers of subset states, and termination
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sympst info protocol.gt\n  sympst info family.gt -D k=100 --json"
)]
pub struct Args {
    /// A protocol file; - is standard input
    file: PathBuf,
    #[command(flatten)]
    shared: Shared,
}

pub fn run(mut args: &Args) -> anyhow::Result<Status> {
    Session::run(&args.shared, &[&args.file], &mut args)
}

impl Task for &Args {
    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        let census = protocol.census(options)?;
        if self.shared.json {
            output::print_line(census.json())?;
        } else {
            output::print(&census.to_string())?;
        }
        let Some(limit) = census.stopped() else { return Ok(Status::Done) };
        output::complain(limit);
        Ok(Status::Undecided)
    }
}
