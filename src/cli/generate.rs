//! Runs `sympst generate`.

use std::path::PathBuf;

use sympst::{Options, Protocol, Target};

use crate::flags::Shared;
use crate::output;
use crate::session::{Session, Task, refutes};
use crate::status::Status;

/// Print a module that implements a role, in Rust or Python
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sympst generate protocol.gt --role Client --endpoint > src/client.rs\n  \
    sympst generate protocol.gt --role Worker --target python -D n=2..1000 > worker.py"
)]
pub struct Args {
    /// A protocol file; - is standard input
    file: PathBuf,
    /// The role to implement, or a whole family if it has no index
    #[arg(long)]
    role: String,
    /// Print named events, a machine that takes its sizes at run time, and an endpoint over your transport
    #[arg(long)]
    endpoint: bool,
    /// The language; python implies --endpoint
    #[arg(long, value_enum, default_value = "rust")]
    target: Language,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Rust,
    Python,
}

pub fn run(mut args: &Args) -> anyhow::Result<Status> {
    Session::run(&args.shared, &[&args.file], &mut args)
}

impl Task for &Args {
    fn takes_one(&self) -> bool {
        true
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        let endpoint = match self.target {
            Language::Rust => self.endpoint.then_some(Target::Rust),
            Language::Python => Some(Target::Python),
        };
        match endpoint {
            Some(_) => protocol.expect_endpoint(&self.role, options)?,
            None => protocol.expect_role(&self.role, options)?,
        }
        if refutes(protocol, options, self.shared.json)? {
            return Ok(Status::No);
        }
        let source = match endpoint {
            Some(target) => protocol.generate_endpoint(&self.role, target, options)?,
            None => protocol.generate(&self.role, options)?,
        };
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
