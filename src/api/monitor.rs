//! Checking events against a protocol as they come.

use std::fmt;
use std::io::Read;

use super::{Error, Options, Protocol, Warning};
use crate::monitor::log::{Entry, Log};
use crate::monitor::{self, Breach};
use crate::strategy::{Form, budgets};
use crate::support::counted;
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::text::{MOST_NAMES, some_names};
use crate::witness::Event;

const MOST_WAITING: usize = 100_000;

/// Follows a run of a protocol, event by event. Its memory grows only with the messages in flight, and with the
/// different opaque values that it has seen.
#[non_exhaustive]
pub struct Monitor<'a> {
    protocol: &'a Protocol,
    inner: monitor::Monitor<'a>,
    meter: Meter,
    options: Options,

    events: u64,
}

/// This is what is still open after the events so far. It displays as a list of that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// These watched roles may not stop here. At most 100,000 are listed.
    pub waiting: Vec<String>,
    /// This says whether there are more.
    pub more_waiting: bool,
    /// This many messages were sent and not received.
    pub in_flight: usize,
}

impl Protocol {
    /// Makes a monitor for the events of all roles, or for those of one role only. With one role, it passes
    /// over other roles' events and checks no channels.
    ///
    /// # Errors
    /// If the protocol is not implementable or lacks the role, or if a limit is reached.
    pub fn monitor(&self, role: Option<&str>, options: &Options) -> Result<Monitor<'_>, Error> {
        let only =
            self.run(options, |meter| role.map(|name| self.role(name, meter)).transpose())?;
        self.expect_implementable(options)?;
        let inner = self.run(options, |meter| {
            let instance = self.instance()?;
            let mut form = instance.preferably_expanded(budgets::MONITOR_EXPANSION, meter)?;
            // Members of a family that receive in a block are followed one by one.
            let (automaton, alphabet) = (&form.model().automaton, form.alphabet());
            if alphabet.roles().any(|role| alphabet.arity(role) > 0 && automaton.gathers(role)) {
                form = Form::Expanded(instance.expanded(meter)?);
            }
            monitor::Monitor::new(form, only.as_ref(), options.request.network, meter)
        })?;
        let meter = options.meter();
        meter.announce("");
        Ok(Monitor { protocol: self, inner, meter, options: options.clone(), events: 0 })
    }
}

impl Monitor<'_> {
    /// Takes one event. If it breaks the protocol, the monitor stays as it was.
    ///
    /// # Errors
    /// If a limit is reached.
    pub fn step(&mut self, event: &Event) -> Result<Option<Breach>, Error> {
        let breach = self.inner.step(&Entry::of(event), &self.meter);
        let breach = breach.map_err(|failure| self.protocol.error(&failure))?;
        self.events += u64::from(breach.is_none());
        Ok(breach)
    }

    /// Tells whether [`Monitor::step`] would take an event without a breach.
    ///
    /// # Errors
    /// If a limit is reached.
    pub fn allows(&mut self, event: &Event) -> Result<bool, Error> {
        self.inner
            .allows(&Entry::of(event), &self.meter)
            .map_err(|failure| self.protocol.error(&failure))
    }

    /// Takes the events of a log up to its end or its first breach, each as soon as it can be read.
    /// Errors call the log `name`.
    ///
    /// # Errors
    /// If the log is unreadable or malformed, or if a limit is reached.
    pub fn read(&mut self, name: &str, log: impl Read) -> Result<Option<Breach>, Error> {
        let Monitor { protocol, inner, meter, options, events } = self;
        let warn = |warning| options.warn(&Warning::all(vec![warning], &protocol.sources));
        let read = Log::new(name, log).and_then(|mut log| {
            let breach = log.find(meter, warn, |entry| {
                let breach = inner.step(entry, meter)?;
                *events += u64::from(breach.is_none());
                Ok(breach)
            })?;
            Ok(breach.map(|breach| Breach { line: Some(log.line), ..breach }))
        });
        read.map_err(|failure| protocol.error(&failure))
    }

    /// Lists events that a role's own history allows next. Where the data is wide, each kind of message comes
    /// with at most `most` values.
    ///
    /// # Errors
    /// If the protocol lacks the role, or a limit is reached.
    pub fn choices(&mut self, role: &str, most: usize) -> Result<Vec<Event>, Error> {
        self.inner.choices(role, most, &self.meter).map_err(|failure| self.protocol.error(&failure))
    }

    /// Returns the number of events that have passed.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// Says what is still open.
    ///
    /// # Errors
    /// If a limit is reached.
    pub fn standing(&mut self) -> Result<Standing, Error> {
        let waiting = self.inner.unfinished_roles(MOST_WAITING, &self.meter);
        let (waiting, more_waiting) = waiting.map_err(|failure| self.protocol.error(&failure))?;
        Ok(Standing { waiting, more_waiting, in_flight: self.inner.in_flight() })
    }
}

impl fmt::Debug for Monitor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("events", &self.events).finish_non_exhaustive()
    }
}

impl Standing {
    /// Tells whether every watched role may stop, and no message is in flight.
    pub fn is_finished(&self) -> bool {
        self.waiting.is_empty() && self.in_flight == 0
    }
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = if self.more_waiting { &self.waiting[..MOST_NAMES] } else { &self.waiting };
        let more = if self.more_waiting { " and many more" } else { "" };
        let waiting = some_names(shown.iter().map(String::as_str));
        let waiting = waiting.map(|names| format!("{names}{more} may not stop here"));
        let in_flight = (self.in_flight > 0)
            .then(|| format!("{} in flight", counted(self.in_flight, "message")));
        f.write_str(&waiting.into_iter().chain(in_flight).collect::<Vec<_>>().join("; "))
    }
}
