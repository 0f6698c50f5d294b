//! Runs `sympst project`.

use std::path::PathBuf;

use sympst::{Export, Options, Protocol};

use crate::flags::Shared;
use crate::output;
use crate::session::{Session, Task, refutes};
use crate::status::Status;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    /// For Graphviz
    Dot,
    Svg,
    /// What the KMC checker reads with --fsm
    #[value(aliases = ["fsm", "cfsm"])]
    Kmc,
    /// A local type, where one exists
    #[value(aliases = ["type", "local-type"])]
    Local,
}

/// Print each role's state machine
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sympst project protocol.gt
  sympst project protocol.gt --role R --minimize --format svg > r.svg
  sympst project protocol.gt --format local
  sympst project protocol.gt --automaton --format svg > global.svg")]
pub struct Args {
    /// A protocol file; - is standard input
    file: PathBuf,
    /// Only this role, or this family if it has no index; may be repeated
    #[arg(long, value_name = "ROLE")]
    role: Vec<String>,
    /// The output's format [default: text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Give the subset construction, with any data listed
    #[arg(long)]
    listed: bool,
    /// Give machines with registers, also as JSON and without data
    #[arg(long, conflicts_with_all = ["listed", "global_states", "automaton"])]
    registers: bool,
    /// Merge states with the same future
    #[arg(long, alias = "minimise")]
    minimize: bool,
    /// Show the global states behind each local state, numbered as by --automaton
    #[arg(long)]
    global_states: bool,
    /// Print the global automaton instead
    #[arg(long, conflicts_with_all = ["role", "minimize", "global_states"])]
    automaton: bool,
    /// Print the machines without checking that they implement the protocol
    #[arg(long)]
    force: bool,
    /// States and transitions of a machine [default: 2000000, and 1000 for SVG]
    #[arg(long, value_name = "SIZE", help_heading = "Limits")]
    max_size: Option<usize>,
    #[command(flatten)]
    shared: Shared,
}

struct Project<'a> {
    args: &'a Args,
    format: Format,
}

pub fn run(args: &Args) -> anyhow::Result<Status> {
    let format = args.format.unwrap_or(if args.shared.json { Format::Json } else { Format::Text });
    anyhow::ensure!(
        format == Format::Json || !args.shared.json,
        "--json is --format json; give only one format"
    );
    anyhow::ensure!(
        !args.automaton || !matches!(format, Format::Kmc | Format::Local),
        "the global automaton comes as text, json, dot or svg"
    );
    let shared = &mut args.shared.clone();
    shared.json = format == Format::Json;
    Session::run(shared, &[&args.file], &mut Project { args, format })
}

impl Project<'_> {
    fn export(&self) -> Export {
        let Args { role, minimize, global_states, automaton, max_size, .. } = self.args;
        let export = Export::new(match self.format {
            Format::Text => sympst::Format::Text,
            Format::Json => sympst::Format::Json,
            Format::Dot => sympst::Format::Dot,
            Format::Svg => sympst::Format::Svg,
            Format::Kmc => sympst::Format::Kmc,
            Format::Local => sympst::Format::Local,
        });
        let export = export.minimize(*minimize).global_states(*global_states).automaton(*automaton);
        let export = max_size.iter().copied().fold(export, Export::max_size);
        let asked = (self.args.listed || self.args.registers).then_some(self.args.registers);
        let export = asked.into_iter().fold(export, Export::with_registers);
        role.iter().fold(export, Export::role)
    }
}

impl Task for Project<'_> {
    fn takes_one(&self) -> bool {
        matches!(self.format, Format::Svg | Format::Kmc)
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        self.args.role.iter().try_for_each(|role| protocol.expect_role(role, options))?;
        let is_checked = !self.args.force && !self.args.automaton;
        protocol.expect_one_instance()?;
        if is_checked && refutes(protocol, options, self.format == Format::Json)? {
            output::note("--force prints the machines all the same");
            return Ok(Status::No);
        }
        output::print(&protocol.export(&self.export(), options)?)?;
        Ok(Status::Done)
    }
}
