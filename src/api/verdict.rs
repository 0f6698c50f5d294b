//! Defines the answer of a check.

use std::fmt;

use super::{Diagnostic, Error};
use crate::check::Condition;
use crate::witness::Event;

/// A verdict is the answer of a check. It holds for the given parameters and ranges only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// The roles can follow the protocol, and never deadlock.
    Implementable,
    /// No implementation exists.
    NotImplementable(Violation),
    /// This limit of time, memory or size was reached first.
    Undecided(Error),
}

/// A violation says why a protocol is not implementable. It displays as the command line explains it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violation {
    pub(super) role: String,
    pub(super) condition: Condition,
    pub(super) trace: Option<Vec<Event>>,
    pub(super) explanation: String,
    pub(super) cause: Box<Diagnostic>,
}

impl Violation {
    /// Names the role that cannot tell two states of the protocol apart.
    pub fn role(&self) -> &str {
        &self.role
    }

    /// Returns the condition that the role fails.
    pub fn condition(&self) -> Condition {
        self.condition
    }

    /// Returns the cause in words, with the two places of the protocol that the role cannot tell apart.
    pub fn diagnostic(&self) -> Diagnostic {
        (*self.cause).clone()
    }

    /// Returns events that the roles' machines can execute and that no run of the protocol explains. For
    /// [`Condition::UnknownEnd`] they are a complete run. A trace that is longer than
    /// [`max_trace`](crate::Options::max_trace) is `None`.
    pub fn trace(&self) -> Option<&[Event]> {
        self.trace.as_deref()
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.explanation.trim_end())
    }
}
