//! Defines the library's options.

use std::path::PathBuf;
use std::time::Duration;

use super::{Error, Warning};
use crate::protocol::document::{INT_BITS, Reading};
use crate::protocol::elaborate::constant;
use crate::protocol::network::Network;
use crate::strategy::{Engine, Request};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::limits::{Limit, Limits};
use crate::support::meter::Meter;
use crate::support::resources::Resources;
use crate::syntax::Language;

/// Options say how to read and to check a protocol. The defaults are those of the command line.
#[derive(Clone, Debug, Default)]
#[must_use]
#[non_exhaustive]
pub struct Options {
    pub(super) reading: Reading,
    pub(super) request: Request,
    limits: Limits,
    timeout: Option<Duration>,
    max_memory: Option<u64>,
    /// All calls share this clock, once it is started.
    running: Option<Resources>,
    listener: Option<fn(&Warning)>,
}

impl Options {
    /// This is the default of [`Options::max_trace`].
    pub const MAX_TRACE: usize = Request::DEFAULT_MAX_TRACE;

    /// This is the default of [`Options::int_bits`].
    pub const INT_BITS: u32 = INT_BITS;

    /// Returns the defaults.
    pub fn new() -> Self {
        Options::default()
    }

    /// In reading, gives a parameter of a `.gt` protocol this value.
    pub fn define(mut self, name: impl Into<String>, value: i128) -> Self {
        self.reading.defines.push((name.into(), Interval::single(value.into())));
        self
    }

    /// In reading, gives a parameter every value from `low` to `high`. A check then covers them all.
    pub fn define_range(mut self, name: impl Into<String>, low: i128, high: i128) -> Self {
        self.reading.defines.push((name.into(), Interval { low: low.into(), high: high.into() }));
        self
    }

    /// Works like [`Options::define`] or [`Options::define_range`], with the value as the command line takes
    /// it, such as `10^9` or `2..10^6`.
    ///
    /// # Errors
    /// If the text is no such value.
    pub fn define_text(mut self, name: &str, value: &str) -> Result<Self, Error> {
        let (low, high) = value.split_once("..").unwrap_or((value, value));
        let [low, high] = [low, high].map(|end| self.integer(&format!("-D {name}"), end.trim()));
        self.reading.defines.push((name.to_owned(), Interval { low: low?, high: high? }));
        Ok(self)
    }

    /// Returns the value of an expression, which errors blame on `source`.
    pub(super) fn integer(&self, source: &str, text: &str) -> Result<Int, Error> {
        constant(text, &self.meter()).map_err(|mut failure| {
            if let Failure::Invalid(why) | Failure::TooLarge(why) = &mut failure {
                why.title = format!("{source}: `{text}` is not an integer: {}", why.title);
                why.labels.clear();
            }
            if let Failure::Invalid(why) = &mut failure {
                why.help = Some("give a number, or an expression such as 2^32-1".to_owned());
            }
            Error::unplaced(failure)
        })
    }

    /// In reading, takes the protocol of this name from a file that holds several.
    pub fn protocol(mut self, name: impl Into<String>) -> Self {
        self.reading.protocol = Some(name.into());
        self
    }

    /// In reading, takes this language, whatever the extension and the content suggest.
    pub fn language(mut self, language: Language) -> Self {
        self.reading.language = Some(language);
        self
    }

    /// In reading, also looks for imported files under this folder.
    pub fn import_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.reading.files.import_path.push(folder.into());
        self
    }

    /// In reading, takes `text` for the file at `path`, which need not exist. A program can so embed a
    /// protocol with all that it imports.
    pub fn supply(mut self, path: impl Into<PathBuf>, text: &str) -> Self {
        self.reading.files.supplied.push((path.into(), text.into()));
        self
    }

    /// In reading, gives the integers of Sprout and of refinements this many bits, from 2 to 1024.
    /// A run is followed while its values fit.
    pub fn int_bits(mut self, bits: u32) -> Self {
        self.reading.int_bits = Some(bits.clamp(2, 1024));
        self
    }

    /// In checking, uses this engine.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.request.engine = engine;
        self
    }

    /// In checking, monitoring and generating, takes messages to travel on this network.
    pub fn network(mut self, network: Network) -> Self {
        self.request.network = network;
        self
    }

    /// In checking, also requires that every role can tell when the protocol has ended.
    pub fn strict(mut self, strict: bool) -> Self {
        self.request.strict = strict;
        self
    }

    /// In checking, allows work that only serves the [note](crate::Report::note) of a report. That is the default.
    pub fn notes(mut self, wanted: bool) -> Self {
        self.request.wants_notes = wanted;
        self
    }

    /// In checking, leaves out a trace of more events than this.
    pub fn max_trace(mut self, events: usize) -> Self {
        self.request.max_trace = events;
        self
    }

    /// Stops each call that takes these options after this time.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Stops a call when the whole process has more than this many MiB resident.
    pub fn max_memory(mut self, mebibytes: u64) -> Self {
        self.max_memory = Some(mebibytes);
        self
    }

    /// Sets a limit of size.
    pub fn limit(mut self, limit: Limit, value: u64) -> Self {
        self.limits.set(limit, value);
        self
    }

    /// Tells `listener` of each warning as soon as it is found, even if the call then fails.
    pub fn on_warning(mut self, listener: fn(&Warning)) -> Self {
        self.listener = Some(listener);
        self
    }

    /// Starts the clock. All calls that take the returned options share one time limit, and other
    /// threads can follow them through the [`Progress`]. Set the limits first.
    pub fn start(&self) -> (Options, Progress) {
        let resources = Resources::new(self.limits, self.timeout, self.max_memory);
        (Options { running: Some(resources.clone()), ..self.clone() }, Progress(resources))
    }

    pub(super) fn meter(&self) -> Meter {
        let fresh = || Resources::new(self.limits, self.timeout, self.max_memory);
        Meter::new(&self.running.clone().unwrap_or_else(fresh))
    }

    pub(super) fn warn(&self, warnings: &[Warning]) {
        self.listener.into_iter().for_each(|listener| warnings.iter().for_each(listener));
    }
}

/// This is a view of running calls, from [`Options::start`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress(Resources);

impl Progress {
    /// Returns the time since the start.
    pub fn elapsed(&self) -> Duration {
        self.0.elapsed()
    }

    /// Returns what the work last said that it was doing. It may be empty.
    pub fn activity(&self) -> String {
        self.0.activity()
    }

    /// Stops the calls soon, as if their time had run out. Later calls that take the same options stop at once.
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Returns the limit of time or memory that has run out, if one has. Work notices that by itself, unless
    /// it is waiting for input.
    pub fn exhausted(&self) -> Option<Error> {
        self.0.check().err().map(Error::unplaced)
    }
}
