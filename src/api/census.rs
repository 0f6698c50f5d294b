//! Sizes and other facts of a protocol.

use std::fmt;

use super::{Error, Options, Protocol, Subject};
use crate::protocol::defect::show_values;
use crate::report;
use crate::strategy::census;
use crate::support::failure::Result;

/// A census is what `sympst info` tells, and displays as. A fact that was out of reach is `None`. Counts are
/// decimal, since they can have thousands of digits.
#[derive(Debug)]
#[non_exhaustive]
pub struct Census {
    subject: Subject,
    facts: census::Census,
    stopped: Option<Error>,
}

/// These are the facts of one role.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RoleCensus {
    /// This names the role, or some members of a family, as in `Worker[1..1000000]`.
    pub role: String,
    /// Its subset construction has this many states.
    pub subset_states: Option<String>,
    /// Its subset construction has this many transitions.
    pub subset_transitions: Option<String>,
    /// This says whether it can be left waiting when the protocol has ended.
    pub unknown_end: Option<bool>,
}

impl Protocol {
    /// Counts states, and finds out whether the protocol terminates.
    ///
    /// # Errors
    /// If the protocol is ill-formed, or a limit is reached before that is known.
    pub fn census(&self, options: &Options) -> Result<Census, Error> {
        let facts = self.run(options, |meter| census::take(self.instance()?, meter))?;
        let stopped = facts.stopped.as_ref().map(|failure| self.error(failure));
        Ok(Census { subject: self.subject.clone(), facts, stopped })
    }

    /// Counts like [`Protocol::census`], with only the numbers of global states and transitions, and only if
    /// a short try finds those.
    ///
    /// # Errors
    /// As for [`Protocol::census`].
    pub fn size(&self, options: &Options) -> Result<Census, Error> {
        let global = self.run(options, |meter| census::size(self.instance()?, meter))?;
        Ok(Census {
            subject: self.subject.clone(),
            facts: census::Census { global, ..Default::default() },
            stopped: None,
        })
    }
}

impl Census {
    /// Returns the number of reachable global states.
    pub fn states(&self) -> Option<String> {
        self.facts.global.as_ref().map(|size| size.states.to_string())
    }

    /// Returns the number of transitions between them.
    pub fn transitions(&self) -> Option<String> {
        self.facts.global.as_ref().map(|size| size.transitions.to_string())
    }

    /// Tells whether every run is finite.
    pub fn terminating(&self) -> Option<bool> {
        self.facts.terminating
    }

    /// Tells whether no run ends.
    pub fn never_terminating(&self) -> Option<bool> {
        self.facts.never_terminating
    }

    /// Lists the facts of each role.
    pub fn roles(&self) -> impl Iterator<Item = RoleCensus> {
        self.facts.roles.iter().map(|entry| RoleCensus {
            role: entry.role.to_string(),
            subset_states: entry.machine.as_ref().map(|size| size.states.to_string()),
            subset_transitions: entry.machine.as_ref().map(|size| size.transitions.to_string()),
            unknown_end: entry.is_unaware,
        })
    }

    /// Returns the limit of time or memory that cut the census short, if one did.
    pub fn stopped(&self) -> Option<&Error> {
        self.stopped.as_ref()
    }

    /// Writes one JSON object, on one line.
    pub fn json(&self) -> String {
        report::json::info(
            &self.subject.file,
            &self.subject.protocol,
            &self.subject.parameters,
            &self.facts,
        )
        .to_string()
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Subject { parameters, .. } = &self.subject;
        let scope = if parameters.is_empty() {
            String::new()
        } else {
            format!("\n  for {}", show_values(parameters))
        };
        f.write_str(&report::census::render(&format!("{}{scope}", self.subject), &self.facts))
    }
}
