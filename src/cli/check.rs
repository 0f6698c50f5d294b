//! Runs `sympst check`.

use std::path::{Path, PathBuf};

use sympst::{Network, Options, Page, Protocol, Report};

use crate::flags::{Networks, Shared};
use crate::output;
use crate::session::{Session, Task, is_stdin};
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

/// This says where the page goes.
enum Destination {
    None,
    File(PathBuf),
    Stdout,
}

struct Check<'a> {
    args: &'a Args,
    networks: Networks,
    destination: Destination,
    page: Page,
}

pub fn run(mut args: Args) -> anyhow::Result<Status> {
    let is_page = |path: &Path| {
        path.extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("html") || it.eq_ignore_ascii_case("htm"))
    };
    let destination = match args.html.take() {
        None => Destination::None,
        Some(Some(path)) if is_page(&path) => Destination::File(path),
        // In `check --html protocol.gt`, what follows the flag is a protocol, never to be overwritten.
        Some(path) => {
            let protocol = path.filter(|path| !is_stdin(path) || args.files.is_empty());
            args.files.splice(..0, protocol);
            Destination::Stdout
        }
    };
    anyhow::ensure!(!args.files.is_empty(), "name a protocol file to check");
    anyhow::ensure!(
        !(args.shared.json && matches!(destination, Destination::Stdout)),
        "with --json, --html needs a file of its own, as in --html report.html"
    );
    if args.from_snapshot {
        args.shared.snapshot = crate::snapshot::receive()?;
    }
    let networks = args.shared.network.clone();
    if !matches!(networks, Networks::One(_)) {
        args.shared.network = Networks::One(Network::default());
    }
    let mut check = Check { args: &args, networks, destination, page: Page::new() };
    let status = Session::run(&args.shared, &args.files, &mut check)?;
    let page = || check.page.html(&args.files[0].display().to_string());
    match &check.destination {
        Destination::None => {}
        Destination::File(path) => output::write_file(path, page().as_bytes())?,
        Destination::Stdout => output::print(&page())?,
    }
    Ok(status)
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
