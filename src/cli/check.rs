//! Runs `sympst check`.

use std::path::PathBuf;

use sympst::{Network, Options, Page, Protocol, Report};

use crate::flags::{Networks, Shared};
use crate::output;
use crate::page::Destination;
use crate::session::{Session, Task};
use crate::status::Status;

/// Decide implementability, and explain a "no" with a run that goes wrong
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sympst check protocol.gt
  sympst check family.gt -D k=1000 --engine symbolic --stats
  sympst check family.gt -D n=2..10^6
  sympst check protocol.gt --network p2p,inbox
  sympst check *.scr --strict --json
  sympst check protocol.gt --html report.html")]
pub struct Args {
    /// Protocol files (.gt, .scr, .nuscr, .global, or Sprout's); - is standard input
    #[arg(value_name = "FILE", required_unless_present = "html")]
    files: Vec<PathBuf>,
    /// Also require that no role is left waiting when the protocol has ended
    #[arg(long)]
    strict: bool,
    /// Write a report as one page: to PAGE, whose name ends in .html, or else to standard output
    #[arg(long, value_name = "PAGE", num_args = 0..=1)]
    html: Option<Option<PathBuf>>,
    /// Also give the time, the peak memory and the engines' work
    #[arg(long)]
    stats: bool,
    /// Take the sources from standard input, as `compare` and `scale` pass them
    #[arg(long, hide = true)]
    from_snapshot: bool,
    #[command(flatten)]
    shared: Shared,
}

struct Check<'a> {
    args: &'a Args,
    networks: Networks,
    destination: Destination,
    page: Page,
}

pub fn run(mut args: Args) -> anyhow::Result<Status> {
    let destination = Destination::new(args.html.take(), &mut args.files, args.shared.json)?;
    anyhow::ensure!(!args.files.is_empty(), "name a protocol file to check");
    if args.from_snapshot {
        args.shared.snapshot = crate::snapshot::receive()?;
    }
    let networks = args.shared.network.clone();
    if !matches!(networks, Networks::One(_)) {
        args.shared.network = Networks::One(Network::default());
    }
    let mut check = Check { args: &args, networks, destination, page: Page::new() };
    let status = Session::run(&args.shared, &args.files, &mut check)?;
    check.destination.write(&check.page, &args.files[0]).map(|()| status)
}

impl Check<'_> {
    fn show(
        &mut self,
        report: Report,
        protocol: Option<&Protocol>,
        options: &Options,
    ) -> anyhow::Result<()> {
        let report = report.with_stats(self.args.stats);
        if !matches!(self.destination, Destination::Stdout) {
            output::print_report(&report, self.args.shared.json)?;
        }
        report.note().iter().chain(&report.note_on_inbox()).for_each(|note| output::note(note));
        if !matches!(self.destination, Destination::None) {
            self.page.add(&report, protocol, options);
        }
        Ok(())
    }
}

impl Task for Check<'_> {
    fn passes_libraries(&self) -> bool {
        true
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        // A run that is being measured does no work beyond its verdict.
        let options = &options.clone().strict(self.args.strict).notes(!self.args.from_snapshot);
        let report = match &self.networks {
            Networks::One(_) => protocol.report(options),
            Networks::Several(list) => protocol.report_on_networks(list, options),
            Networks::All => protocol.report_on_all_networks(options),
        };
        let status = Status::of_report(&report);
        report.error().into_iter().for_each(output::complain);
        self.show(report, Some(protocol), options).map(|()| status)
    }

    fn failed(&mut self, report: Report, _: bool) -> anyhow::Result<()> {
        self.show(report, None, &Options::new())
    }
}
