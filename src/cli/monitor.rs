//! Runs `sympst monitor`.

use std::io::{self, Read};
use std::path::PathBuf;

use serde_json::json;
use sympst::text::printable;
use sympst::{Breach, Error, ErrorKind, Options, Protocol, Standing};

use crate::flags::Shared;
use crate::output;
use crate::session::{Session, Task, is_stdin, refutes};
use crate::status::Status;

/// Check a log of events against the protocol
#[derive(clap::Args)]
#[command(after_help = r#"Each line of the log is one event:
  {"kind": "send", "from": "P", "to": "Q", "message": "bid(17)"}
  {"kind": "receive", "from": "P", "to": "Q", "message": "bid(17)"}

Examples:
  sympst monitor protocol.gt events.jsonl --complete
  tail -f server.jsonl | sympst monitor protocol.gt --role Server"#)]
pub struct Args {
    /// A protocol file; - is standard input
    file: PathBuf,
    /// The events, as JSON Lines or one JSON array; - is standard input
    #[arg(default_value = "-")]
    log: PathBuf,
    /// Check only this role's events, and not the order of the channels
    #[arg(long)]
    role: Option<String>,
    /// Fail unless the log finishes the protocol
    #[arg(long)]
    complete: bool,
    #[command(flatten)]
    shared: Shared,
}

pub fn run(mut args: &Args) -> anyhow::Result<Status> {
    anyhow::ensure!(
        !is_stdin(&args.file) || !is_stdin(&args.log),
        "the protocol and the log cannot both be standard input"
    );
    Session::run(&args.shared, &[&args.file], &mut args)
}

impl Task for &Args {
    fn takes_one(&self) -> bool {
        true
    }

    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status> {
        self.role.iter().try_for_each(|role| protocol.expect_role(role, options))?;
        protocol.expect_one_instance()?;
        if refutes(protocol, options, self.shared.json)? {
            return Ok(Status::No);
        }
        let mut monitor = protocol.monitor(self.role.as_deref(), options)?;
        let (name, log) = self.open_log()?;
        let breach = monitor.read(&name, log)?;
        let events = monitor.events();
        let standing = breach.is_none().then(|| monitor.standing()).transpose()?;
        let finished = standing.as_ref().is_some_and(Standing::is_finished);
        let verdict = match breach {
            Some(_) => "violation",
            None if self.complete && !finished => "incomplete",
            None => "ok",
        };
        if self.shared.json {
            let protocol = protocol.name();
            output::print_line(
                json!({"protocol": protocol, "verdict": verdict, "events": events, "finished": finished, "violation": breach}),
            )?;
        } else if let Some(breach) = breach {
            print_breach(&name, &breach)?;
        } else if let Some(standing) = standing {
            self.print_end(&name, events, &standing)?;
        }
        Ok(if verdict == "ok" { Status::Done } else { Status::No })
    }
}

impl Args {
    /// Returns the log, and what messages call it.
    fn open_log(&self) -> Result<(String, Box<dyn Read>), Error> {
        if is_stdin(&self.log) {
            return Ok(("stdin".to_owned(), Box::new(io::stdin())));
        }
        let name = printable(&self.log.display().to_string());
        let unreadable =
            |error| Error::new(ErrorKind::Input, format!("cannot read {name}: {error}"));
        let file = std::fs::File::open(&self.log).map_err(unreadable)?;
        Ok((name, Box::new(file)))
    }

    fn print_end(&self, log: &str, events: u64, standing: &Standing) -> io::Result<()> {
        let state = match (&self.role, standing.is_finished()) {
            (Some(role), true) => format!("the protocol may have finished for {role}"),
            (None, true) => "the protocol has finished".to_owned(),
            (_, false) => format!("the protocol has not finished: {standing}"),
        };
        let noun = if events == 1 { "event" } else { "events" };
        output::print_line(format!("{log}: {events} {noun}, no violation; {state}"))
    }
}

fn print_breach(log: &str, breach: &Breach) -> io::Result<()> {
    let Breach { line, event, reason, allowed, allows_more, .. } = breach;
    let mut lines = vec![format!("{log}, line {}: {event}, but {reason}", line.unwrap_or(0))];
    lines.push(
        if allowed.is_empty() { "Allowed there: nothing" } else { "Allowed there:" }.to_owned(),
    );
    lines.extend(allowed.iter().map(|event| format!("  {event}")));
    lines.extend(allows_more.then(|| "  and more".to_owned()));
    output::print(&lines.iter().map(|line| printable(line) + "\n").collect::<String>())
}
