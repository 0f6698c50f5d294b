//! Decides whether the roles of a multiparty protocol can implement it over asynchronous FIFO
//! channels without deadlock.
//!
//! The library does all that the `sympst` command does. With `default-features = false`, it is built
//! without the command and its dependencies.
//!
//! # A verdict
//!
//! Parse a [`Protocol`], check it, and read the [`Verdict`]. Here R must repeat a choice that it
//! never learns:
//!
//! ```
//! use sympst::{Condition, Protocol, Verdict};
//!
//! let protocol = Protocol::parse(
//!     "( P -> Q : left  . R -> Q : left  . 0
//!      + P -> Q : right . R -> Q : right . 0 )",
//! )?;
//! let Verdict::NotImplementable(violation) = protocol.check()? else {
//!     panic!("R cannot know what to send");
//! };
//! assert_eq!(violation.role(), "R");
//! assert_eq!(violation.condition(), Condition::SendValidity);
//!
//! let trace = violation.trace().expect("the trace is short");
//! assert_eq!(trace[0].to_string(), "P sends `right` to Q");
//! assert_eq!(trace[2].to_string(), "R sends `left` to Q");
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! [`Options`] set parameters, the engine and limits:
//!
//! ```
//! use sympst::{Engine, Options, Protocol, Verdict};
//!
//! let options = Options::new().define("top", 1_000_000_000).engine(Engine::Symbolic);
//! let relay = "param top = 9;  P -> Q : v(x: 0..top) . Q -> R : v(x) . R -> P : v(x + 1) . 0";
//! let verdict = Protocol::parse_with(relay, &options)?.check_with(&options)?;
//! assert!(matches!(verdict, Verdict::Implementable));
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # Every size, and every network
//!
//! A parameter may have a range. A [`Report`] then counts the instances, and names the least that fails.
//! It also gives the command's text and JSON, and a [`Page`] makes HTML of it.
//!
//! ```
//! use sympst::{Network, Options, Protocol, Verdict};
//!
//! let poll = "param n = 3;  Boss -> W[1..n] : ask . W[1..n] -> Boss : answer";
//! let options = Options::new().define_range("n", 1, 1_000_000);
//! let protocol = Protocol::parse_with(poll, &options)?;
//! assert!(matches!(protocol.check_with(&options)?, Verdict::Implementable));
//!
//! // In one mailbox, the second answer can come first.
//! let report = protocol.report(&options.network(Network::Mailbox));
//! assert_eq!(report.counts().expect("there is a range").implementable, "1");
//! assert_eq!(report.instance(), Some(&[("n".to_owned(), "2".to_owned())][..]));
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # Machines and code
//!
//! [`Protocol::machine`] lists a role's machine, [`Protocol::export`] prints machines in any
//! [`Format`], [`Protocol::generate`] writes a role as Rust, and [`Protocol::census`] counts states.
//! [`Protocol::generate_endpoint`] writes a role for every size, with its input and output, in Rust or
//! Python. `examples/build_script` generates a role in a build script.
//!
//! ```
//! use sympst::{Export, Format, Options, Protocol};
//!
//! let options = Options::new();
//! let echo = Protocol::parse("C -> S : request(id: u64) . S -> C : reply(id)")?;
//! let local = echo.export(&Export::new(Format::Local).role("S"), &options)?;
//! assert!(local.contains("C ? request(id) . C ! reply(id)"));
//! assert!(echo.generate("S", &options)?.contains("SendReplyToC"));
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # A machine of your own
//!
//! [`Protocol::verify`] decides whether a machine that someone has written still fits the protocol.
//!
//! ```
//! use sympst::{Conformance, Deviation, Options, Protocol, Verify};
//!
//! let echo = Protocol::parse("C -> S : request(id: u64) . S -> C : reply(id)")?;
//! let server = Verify::new().text(None, "server", "S = C ? request(id) . C ! reply(id + 1) . 0");
//! let Conformance::DoesNotConform(mismatch) = echo.verify(&server, &Options::new()).verdict()? else {
//!     panic!("the reply has another value");
//! };
//! assert_eq!(mismatch.deviation(), Deviation::SendNotAllowed);
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # Watching a run
//!
//! A [`Monitor`] takes events one by one. `examples/self_monitoring.rs` is a service that uses one.
//!
//! ```
//! use sympst::{Event, EventKind, Options, Protocol};
//!
//! let echo = Protocol::parse("C -> S : request(id: u64) . S -> C : reply(id)")?;
//! let mut monitor = echo.monitor(Some("S"), &Options::new())?;
//! assert!(monitor.step(&Event::new(EventKind::Receive, "C", "S", "request(7)"))?.is_none());
//!
//! let breach = monitor.step(&Event::new(EventKind::Send, "S", "C", "reply(8)"))?;
//! assert_eq!(breach.expect("8 was not asked for").allowed[0].message, "reply(7)");
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # In an editor
//!
//! An [`Outline`] finds the names of a file, also of one that is half typed. Each error, warning and violation gives its
//! parts as a [`Diagnostic`], and [`Progress::cancel`] stops a check that an edit has made needless.
//!
//! ```
//! use sympst::{Options, Outline};
//!
//! let options = Options::new().supply("draft.gt", "Client -> Server : ask(id: u8) .\nServer -> ");
//! let outline = Outline::open("draft.gt", &options)?;
//! let receivers = Vec::from_iter(outline.completions(2, 11).into_iter().map(|name| name.text));
//! assert_eq!(receivers, ["Client", "Server"]);
//! # Ok::<(), sympst::Error>(())
//! ```
//!
//! # Files with several protocols
//!
//! A [`Document`] is a file that has been read. [`Document::split`] gives one for each of its
//! protocols, and [`Protocol::new`] takes it from there.

mod api;
mod bdd;
mod check;
mod encode;
mod export;
mod logic;
mod machine;
mod monitor;
mod protocol;
mod reach;
mod report;
mod strategy;
mod summary;
mod support;
mod syntax;
mod synthesis;
mod witness;

pub use api::{
    Census, Conformance, Counts, Diagnostic, Document, Error, ErrorKind, Export, Format, Machine,
    Mismatch, Monitor, Name, Options, Outline, Page, Place, Position, Progress, Protocol, Report,
    RoleCensus, Standing, Stats, Subject, Target, Transition, Verdict, Verification, Verify,
    Violation, Warning, text,
};
pub use check::Condition;
pub use check::conformance::Deviation;
pub use monitor::Breach;
pub use protocol::network::Network;
pub use strategy::Engine;
pub use support::limits::Limit;
pub use syntax::Language;
pub use syntax::index::NameKind;
pub use witness::{Event, EventKind};

/// What this crate's own tests and benchmarks call. It is no part of the library's interface.
#[doc(hidden)]
pub mod unstable {
    pub use crate::api::phases;
}
