//! Holds all that a verification of machines found.

use std::fmt;
use std::sync::Arc;

use serde_json::{Value, json};

use super::{Error, Report, Verdict, Violation};
use crate::check::Method;
use crate::check::conformance::{Departure, Deviation};
use crate::export::json::values;
use crate::protocol::defect::show_values;
use crate::report::departure::{self, Idle};
use crate::report::explain;
use crate::support::source::{Sources, Span};
use crate::support::text::{printable, push_line};
use crate::witness::Event;

/// A verification is the result of [`Protocol::verify`](crate::Protocol::verify), or the reason why there is none, as
/// `sympst verify` gives it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// This is the check of the protocol, or the failure that ended the work.
    pub(super) report: Report,
    /// This is left out unless the report is a yes.
    pub(super) outcome: Option<Outcome>,
    /// These are the protocol's files, and then the machines'.
    pub(super) sources: Arc<Sources>,
    pub(super) is_exact: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Outcome {
    Conforms(Vec<Passed>),
    Departs(Departed),
}

/// The machine at this place conforms.
#[derive(Clone, Debug)]
pub(super) struct Passed {
    pub role: String,
    pub span: Span,
    pub method: Method,
    pub idle: Idle,
}

#[derive(Clone, Debug)]
pub(super) struct Departed {
    pub departure: Box<Departure>,
    pub trace: Option<Vec<Event>>,
    /// With ranges, it departs in the instance that has these parameters.
    pub instance: Option<Vec<(String, String)>>,
}

/// This is the answer of a verification. It holds for the given parameters and ranges only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Conformance {
    /// Each machine conforms.
    Conforms,
    /// This is the first machine that does not.
    DoesNotConform(Mismatch),
    /// No machines implement the protocol.
    NotImplementable(Violation),
    /// This limit of time, memory or size was reached first.
    Undecided(Error),
}

/// A mismatch says why a machine does not conform. It displays as the command line explains it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    role: String,
    deviation: Deviation,
    trace: Option<Vec<Event>>,
    explanation: String,
}

impl Mismatch {
    /// Names the role, or the member of a family, whose machine goes wrong.
    pub fn role(&self) -> &str {
        &self.role
    }

    /// Returns the way in which it does.
    pub fn deviation(&self) -> Deviation {
        self.deviation
    }

    /// Returns events that the machine and the other roles can execute, and that lead to the fault. A trace that is
    /// longer than [`max_trace`](crate::Options::max_trace) is `None`.
    pub fn trace(&self) -> Option<&[Event]> {
        self.trace.as_deref()
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.explanation.trim_end())
    }
}

impl Outcome {
    /// Returns the verdict in words. JSON has those with underscores.
    pub fn words(&self) -> &'static str {
        match self {
            Outcome::Conforms(_) => "conforms",
            Outcome::Departs(_) => "does not conform",
        }
    }
}

impl Departed {
    fn text(&self, sources: &Sources, colour: bool) -> String {
        let trace = self.trace.as_deref();
        let chart = trace.and_then(|trace| departure::chart(&self.departure, trace));
        explain::with_a_chart(
            &departure::diagnostic(&self.departure),
            departure::caption(trace),
            chart,
            sources,
            colour,
        )
    }
}

impl Passed {
    /// Writes a line for the machine, and one for each thing that it never does.
    pub fn lines(&self, sources: &Sources) -> (String, Vec<String>) {
        (
            printable(&format!("{}, at {}", self.role, sources.locate(self.span))),
            self.idle.lines(sources),
        )
    }
}

impl Verification {
    /// Returns the verdict.
    ///
    /// # Errors
    /// If the protocol or a machine is unreadable or ill-formed.
    pub fn verdict(&self) -> Result<Conformance, Error> {
        Ok(match (self.report.verdict()?, &self.outcome) {
            (Verdict::NotImplementable(violation), _) => Conformance::NotImplementable(violation),
            (Verdict::Undecided(limit), _) => Conformance::Undecided(limit),
            (_, Some(Outcome::Departs(departed))) => Conformance::DoesNotConform(Mismatch {
                role: departed.departure.role.to_string(),
                deviation: departed.departure.deviation,
                trace: departed.trace.clone(),
                explanation: departed.text(&self.sources, false),
            }),
            (Verdict::Implementable, _) => Conformance::Conforms,
        })
    }

    /// Says why there is neither a yes nor a no, if so.
    pub fn error(&self) -> Option<&Error> {
        self.report.error()
    }

    /// Writes the verdict, with the counterexample for a no, and for a yes what each machine never does. The
    /// [`error`](Verification::error) is not part of it.
    pub fn text(&self, colour: bool) -> String {
        let Some(outcome) = &self.outcome else { return self.report.text(colour) };
        let shade = if matches!(outcome, Outcome::Conforms(_)) { 32 } else { 31 };
        let mut text = self.report.heading(outcome.words(), shade, colour);
        match outcome {
            Outcome::Conforms(machines) => {
                for (machine, notes) in machines.iter().map(|it| it.lines(&self.sources)) {
                    push_line!(text, "  {machine}");
                    notes.iter().for_each(|note| push_line!(text, "    {note}"));
                }
            }
            Outcome::Departs(departed) => {
                text += "\n";
                text.extend(
                    departed
                        .instance
                        .iter()
                        .map(|it| printable(&format!("With {}:", show_values(it))) + "\n\n"),
                );
                text += &departed.text(&self.sources, colour);
            }
        }
        text
    }

    /// Writes one JSON object, on one line.
    pub fn json(&self) -> String {
        let Some(outcome) = &self.outcome else { return self.report.json() };
        let subject = &self.report.subject;
        let mut object = json!({
            "file": subject.file,
            "protocol": subject.protocol,
            "verdict": outcome.words().replace(' ', "_"),
            "network": self.report.network.name(),
            "parameters": values(&subject.parameters),
            "exact": self.is_exact,
            "machines": [],
            "violation": null,
        });
        subject.int_bits.into_iter().for_each(|bits| object["int_bits"] = bits.into());
        match outcome {
            Outcome::Conforms(machines) => {
                object["machines"] = machines.iter().map(|it| self.machine(it)).collect()
            }
            Outcome::Departs(Departed { departure, trace, instance }) => {
                object["violation"] = departure::json(departure, trace.as_deref(), &self.sources);
                object["violation"]["parameters"] =
                    values(instance.as_ref().unwrap_or(&subject.parameters));
            }
        }
        object.to_string()
    }

    fn machine(&self, Passed { role, span, method, idle }: &Passed) -> Value {
        let mut object =
            json!({"role": role, "place": self.sources.locate(*span), "method": method.names().0});
        idle.add_to(&mut object, &self.sources);
        object
    }
}
