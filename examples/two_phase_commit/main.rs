//! Runs two-phase commit over TCP: a coordinator in Rust, and a process in Python for each participant. All append to one
//! log, which `sympst monitor` then judges.
//!
//! ```sh
//! cargo run --example two_phase_commit -- 5
//! ```
//!
//! A second argument says where the log goes. `coordinator.rs` and `role_p.py` come from `commit.gt`:
//!
//! ```sh
//! sympst generate commit.gt -D n=1..500 --role C --endpoint > coordinator.rs
//! sympst generate commit.gt -D n=1..500 --role P --target python > role_p.py
//! ```

mod coordinator;

use std::collections::HashMap;
use std::env;
use std::error::Error;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use coordinator::{Endpoint, Event, Kind, Machine, Transport};

const FOLDER: &str = "examples/two_phase_commit";

/// This is a connection to each participant, with a line for each message. A thread for each feeds one inbox.
struct Connections {
    streams: HashMap<String, TcpStream>,
    inbox: Receiver<io::Result<(String, String)>>,
}

impl Connections {
    /// Waits until each participant has connected, and has said its name.
    fn accept(listener: &TcpListener, participants: &mut [Child]) -> io::Result<Connections> {
        let (mut streams, (outlet, inbox)) = (HashMap::new(), channel());
        listener.set_nonblocking(true)?;
        while streams.len() < participants.len() {
            let stream = match listener.accept() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    if participants.iter_mut().any(|it| !matches!(it.try_wait(), Ok(None))) {
                        return Err(io::Error::other(
                            "a participant has ended before it connected",
                        ));
                    }
                    std::thread::sleep(Duration::from_millis(10));
                    continue;
                }
                accepted => accepted?.0,
            };
            stream.set_nonblocking(false)?;
            stream.set_nodelay(true)?;
            let mut lines = BufReader::new(stream.try_clone()?).lines();
            let name = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
            streams.insert(name.clone(), stream);
            let outlet = outlet.clone();
            std::thread::spawn(move || {
                let messages = lines.map(|line| Ok((name.clone(), line?)));
                let left = io::Error::other(format!("{name} has left"));
                messages.chain([Err(left)]).try_for_each(|message| outlet.send(message).ok())
            });
        }
        Ok(Connections { streams, inbox })
    }
}

impl Transport for Connections {
    fn send(&mut self, to: &str, message: &str) -> io::Result<()> {
        let stream = self.streams.get_mut(to).ok_or(io::ErrorKind::NotConnected)?;
        stream.write_all(format!("{message}\n").as_bytes())
    }

    fn receive(&mut self) -> io::Result<Option<(String, String)>> {
        self.inbox.recv().ok().transpose()
    }
}

/// Runs each transaction. The machine knows from the votes whether it must commit.
fn coordinate(endpoint: &mut Endpoint<Connections>, size: u16) -> Result<(), coordinator::Error> {
    let mut id = 0;
    while !endpoint.machine().may_stop() {
        id += 1;
        (1..=size).try_for_each(|index| endpoint.send(Event::SendPrepareToP { index, id }))?;
        for _ in 1..=size {
            if let Some(Event::ReceiveNoFromP { index, reason }) = endpoint.receive()? {
                println!("P[{index}] votes against transaction {id}: {reason:?}");
            }
        }
        let commits = endpoint.machine().expected() == [Kind::SendCommitToP];
        println!("transaction {id}: {}", if commits { "commit" } else { "abort" });
        for index in 1..=size {
            endpoint.send(match commits {
                true => Event::SendCommitToP { index, id },
                false => Event::SendAbortToP { index, id },
            })?;
        }
    }
    Ok(())
}

/// Runs `sympst monitor --complete`, as `SYMPST` names it or else through Cargo.
fn is_complete(log: &Path, size: u16) -> io::Result<bool> {
    let mut command = env::var_os("SYMPST").map_or_else(
        || {
            let mut cargo = Command::new("cargo");
            cargo.args(["run", "--quiet", "--"]);
            cargo
        },
        Command::new,
    );
    command.args(["monitor", &format!("{FOLDER}/commit.gt")]).arg(log);
    Ok(command.args(["-D", &format!("n={size}"), "--complete"]).status()?.success())
}

fn run() -> Result<(), Box<dyn Error>> {
    let size = env::args().nth(1).map_or(Ok(3), |text| text.parse());
    let size = size.map_err(|_| "the first argument is the number of participants")?;
    let machine = Machine::new(size)?;
    let log = env::args_os().nth(2).map_or("target/two_phase_commit.jsonl".into(), PathBuf::from);
    log.parent().map(std::fs::create_dir_all).transpose()?;
    File::create(&log)?;

    let listener = TcpListener::bind("127.0.0.1:0")?;
    let port = listener.local_addr()?.port();
    let start = |index: u16| {
        let mut python = Command::new("python3");
        python.args(["-B", &format!("{FOLDER}/participant.py")]);
        let started = python.args([index, size, port].map(|it| it.to_string())).arg(&log).spawn();
        started.map_err(|error| format!("python3 does not start: {error}"))
    };
    let mut participants = (1..=size).map(start).collect::<Result<Vec<_>, _>>()?;
    let connections = Connections::accept(&listener, &mut participants)?;
    let shared_log = File::options().append(true).open(&log)?;
    coordinate(&mut Endpoint::new(machine, connections).with_log(shared_log), size)?;
    for mut participant in participants {
        participant.wait()?;
    }
    is_complete(&log, size)?.then_some(()).ok_or("the monitor refuses the log".into())
}

fn main() -> std::process::ExitCode {
    let result = run().inspect_err(|error| eprintln!("error: {error}"));
    u8::from(result.is_err()).into()
}
