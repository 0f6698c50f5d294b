//! Runs `sympst verify`.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sympst::{Conformance, Limit, Options, Page, Protocol, Report, Verify};

use crate::flags::Shared;
use crate::output;
use crate::page::Destination;
use crate::session::{Session, Task, is_stdin};
use crate::status::Status;

/// Check that machines which someone has written conform to the protocol
#[derive(clap::Args)]
#[command(after_help = "\
A machine may be what `project` prints as text, JSON, DOT or local types, DOT of nuScr,
scribble-java or rumpsteak, KMC's format, or local Scribble.

Examples:
  sympst verify protocol.gt --machine client.txt
  sympst verify protocol.scr --machine Server=server.dot --exact
  sympst verify family.gt -D n=2..10^6 --machine Worker=worker.txt")]
pub struct Args {
    /// A protocol file; - is standard input
    file: Option<PathBuf>,
    /// A file of machines, and their role if the file does not name it; - is standard input
    #[arg(long, short, value_name = "[ROLE=]PATH", required = true, num_args = 1..)]
    machine: Vec<PathBuf>,
    /// Also require that each machine keeps every send that the protocol allows
    #[arg(long)]
    exact: bool,
    /// Write a report as one page: to PAGE, whose name ends in .html, or else to standard output
    #[arg(long, value_name = "PAGE", num_args = 0..=1)]
    html: Option<Option<PathBuf>>,
    #[command(flatten)]
    shared: Shared,
}

struct Verifier<'a> {
    args: &'a Args,
    verify: Verify,
    destination: Destination,
    page: Page,
}

pub fn run(mut args: Args) -> anyhow::Result<Status> {
    let (mut files, page) = (Vec::from_iter(args.file.take()), args.html.take());
    let destination = Destination::new(page, &mut files, args.shared.json)?;
    // In `--machine client.txt protocol.gt`, the flag has taken both names.
    if files.is_empty() && args.machine.len() > 1 {
        files.extend(args.machine.pop());
    }
    anyhow::ensure!(files.len() == 1, "name one protocol file, and each machine after --machine");
    let machines = Vec::from_iter(args.machine.iter().map(|argument| role_and_path(argument)));
    let readers = machines.iter().map(|it| it.1).chain([&*files[0]]).filter(|path| is_stdin(path));
    anyhow::ensure!(readers.count() <= 1, "only one file can be standard input");
    let mut verify = Verify::new().exact(args.exact);
    for (role, path) in machines {
        verify = match is_stdin(path) {
            true => verify.text(role, "stdin", standard_input(&args.shared)?),
            false => verify.file(role, path),
        };
    }
    let mut verifier = Verifier { args: &args, verify, destination, page: Page::new() };
    let status = Session::run(&args.shared, &files, &mut verifier)?;
    verifier.destination.write(&verifier.page, &files[0]).map(|()| status)
}

/// Splits `ROLE=PATH`, unless a file has that whole name.
fn role_and_path(argument: &Path) -> (Option<&str>, &Path) {
    let halves = argument.to_str().and_then(|text| text.split_once('='));
    match halves.filter(|(role, _)| !role.contains(['/', '\\']) && !argument.exists()) {
        Some((role, path)) => (Some(role), Path::new(path)),
        None => (None, argument),
    }
}

/// Reads just past the limit on a file's size at most, which the library then reports.
fn standard_input(shared: &Shared) -> io::Result<Vec<u8>> {
    let (mut bytes, most) = (Vec::new(), shared.size(Limit::FileSize).saturating_mul(1 << 20));
    io::stdin().take(most.saturating_add(1)).read_to_end(&mut bytes).map(|_| bytes)
}

impl Task for Verifier<'_> {
    fn takes_one(&self) -> bool {
        true
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        let verification = protocol.verify(&self.verify, options);
        verification.error().into_iter().for_each(output::complain);
        if self.args.shared.json {
            output::print_line(verification.json())?;
        } else if self.destination != Destination::Stdout {
            output::print(&verification.text(output::has_colour(&io::stdout())))?;
        }
        if self.destination != Destination::None {
            self.page.add_verification(&verification, options);
        }
        Ok(match verification.verdict() {
            Ok(Conformance::Conforms) => Status::Done,
            Ok(Conformance::DoesNotConform(_) | Conformance::NotImplementable(_)) => Status::No,
            Ok(_) => Status::Undecided,
            Err(error) => Status::of_error(&error),
        })
    }

    fn failed(&mut self, report: Report, as_json: bool) -> anyhow::Result<()> {
        self.page.add(&report, None, &Options::new());
        if as_json { Ok(output::print_report(&report, true)?) } else { Ok(()) }
    }
}
