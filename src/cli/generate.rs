//! Runs `sympst generate`.

use std::path::PathBuf;

use sympst::{Options, Protocol};

use crate::flags::Shared;
use crate::output;
use crate::session::{Session, Task, refutes};
use crate::status::Status;

/// Print a Rust module that implements a role
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sympst generate protocol.gt --role Client > src/client.rs")]
pub struct Args {
    /// A protocol file; - is standard input
    file: PathBuf,
    /// The role to implement, or a whole family if it has no index
    #[arg(long)]
    role: String,
    #[command(flatten)]
    shared: Shared,
}

pub fn run(mut args: &Args) -> anyhow::Result<Status> {
    Session::run(&args.shared, &[&args.file], &mut args)
}

impl Task for &Args {
    fn takes_one(&self) -> bool {
        true
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        protocol.expect_role(&self.role, options)?;
        if refutes(protocol, options, self.shared.json)? {
            return Ok(Status::No);
        }
        let source = protocol.generate(&self.role, options)?;
        if self.shared.json {
            output::print_line(
                serde_json::json!({"protocol": protocol.name(), "role": self.role, "source": source}),
            )?;
        } else {
            output::print(&source)?;
        }
        Ok(Status::Done)
    }
}
