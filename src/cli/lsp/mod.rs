//! Runs `sympst lsp`, a server of the Language Server Protocol.
//!
//! One thread reads the client's messages, and `server` handles them in turn. Reading a file and checking it are `jobs`,
//! which run beside that and end when an edit has made them needless. `buffer` holds the unsaved texts, `diagnosis` says
//! what is wrong with one, and `queries` answers questions about its names.
//!
//! - Only the end of its input, a broken output or an `exit` ends the server.

mod buffer;
mod diagnosis;
mod jobs;
mod queries;
mod server;
mod wire;

use std::sync::mpsc;
use std::time::Duration;

use gen_lsp_types::{Diagnostic, Uri};
use lsp_server::{Message, Response};
use sympst::{Document, Error, Options};

use self::server::Server;
use crate::flags::Shared;
use crate::status::Status;

const TIMEOUT: Duration = Duration::from_secs(10);
const MEBIBYTES: u64 = 2048;

/// Serve an editor over the Language Server Protocol, on standard input and output
#[derive(clap::Args)]
#[command(after_help = "\
Each check gets 10 seconds and 2048 MiB, unless the limits say otherwise.
A -D counts for each file that has that parameter.

Examples:
  sympst lsp
  sympst lsp -D n=2..1000 --network inbox --timeout 3")]
pub struct Args {
    /// Also require that no role is left waiting when the protocol has ended
    #[arg(long)]
    strict: bool,
    /// Some clients pass this, and it changes nothing
    #[arg(long, hide = true)]
    stdio: bool,
    #[command(flatten)]
    shared: Shared,
}

/// The server's own thread waits for these.
enum Event {
    Message(Message),
    /// The client has sent something that is no message.
    Malformed(wire::Malformed),
    Closed,
    /// A job has found this of one revision of a buffer.
    Diagnosed {
        uri: Uri,
        revision: u64,
        diagnostics: Vec<Diagnostic>,
        files: Option<Vec<String>>,
    },
    Answered(Response),
}

/// The command line has said this of every file.
#[derive(Clone)]
struct Settings {
    options: Options,
    defines: Vec<(String, String)>,
}

impl Settings {
    /// Returns the options, with a value for each parameter of the document that the command line sets.
    fn for_document(&self, document: &Document) -> Result<Options, Error> {
        let mut own =
            self.defines.iter().filter(|(name, _)| document.expect_parameter(name).is_ok());
        own.try_fold(self.options.clone(), |options, (name, value)| {
            options.define_text(name, value)
        })
    }
}

pub fn run(Args { strict, mut shared, .. }: Args) -> anyhow::Result<Status> {
    shared.timeout.get_or_insert(TIMEOUT);
    shared.max_memory.get_or_insert(MEBIBYTES);
    // This refuses a bad value now, rather than in each file.
    let _ = shared.options()?;
    let defines = std::mem::take(&mut shared.defines);
    let options = shared.options()?.strict(strict).notes(false).on_warning(|_| {});
    let (events, inbox) = mpsc::channel();
    let reader = events.clone();
    std::thread::Builder::new().spawn(move || wire::forward(std::io::stdin().lock(), &reader))?;
    Server::new(Settings { options, defines }, events).run(&inbox)
}
