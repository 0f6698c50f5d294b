//! Holds all that a check found.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Diagnostic, Error, ErrorKind, Options, Subject, Verdict, Violation};
use crate::check::Method;
use crate::protocol::defect::show_values;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::report::instances::Instances;
use crate::report::{explain, json};
use crate::strategy::smaller::FailingSize;
use crate::strategy::sweep::VerdictMap;
use crate::strategy::{Outcome, VerdictKind};
use crate::support::failure::Result;
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::support::source::Sources;
use crate::support::text::printable;
use crate::support::{memory, table};
use crate::witness::{self, Event};

/// These say what a check cost.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// This is the time of the check, or the time since [`Options::start`].
    pub seconds: f64,
    /// This is the peak of the whole process's resident memory. Only Linux tells it.
    pub peak_memory_mib: Option<f64>,
    /// This many subset states were listed.
    pub subsets: u64,
    /// The largest BDD had this many nodes.
    pub bdd_nodes: u64,
    /// All fixpoints took this many rounds.
    pub rounds: u64,
}

/// A report is the result of a check, or the reason why there is none, as `sympst check` gives it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    pub(super) subject: Subject,
    pub(super) sources: Arc<Sources>,
    pub(super) outcome: Result<Outcome, Error>,
    pub(super) trace: Option<Vec<Event>>,
    pub(super) network: Network,
    pub(super) survey: Option<Survey>,
    /// It has no run to show, and this smaller instance has one.
    least_failing: Option<FailingSize>,
    /// If several networks were checked, each has its report here.
    pub(super) networks: Vec<Report>,
    /// If those were all but the inbox, and all have passed, this is the verdict for the inbox.
    on_inbox: Option<VerdictKind>,
    stats: Stats,
    /// The check charged this many steps to its meter.
    pub(super) steps: u64,
    shows_stats: bool,
}

/// A check of ranges found this.
#[derive(Clone, Debug)]
pub(super) struct Survey {
    pub verdicts: Arc<VerdictMap>,
    pub instances: Instances,
    /// The instance that is reported has these parameters, unless all are implementable.
    pub reported: Option<Vec<(String, String)>>,
}

/// These say how many instances of a range have each verdict. Counts are decimal, since they can be huge.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// This counts all instances.
    pub total: String,
    /// These are proved implementable.
    pub implementable: String,
    /// These are proved not to be.
    pub not_implementable: String,
    /// These reach an ill-formed state.
    pub ill_formed: String,
    /// These are the rest.
    pub undecided: String,
}

impl Report {
    pub(super) fn new(
        subject: &Subject,
        sources: &Arc<Sources>,
        outcome: Result<Outcome, Error>,
        options: &Options,
        meter: &Meter,
    ) -> Report {
        let conflict = outcome.as_ref().ok().and_then(|outcome| outcome.conflict.as_ref());
        let trace = conflict.and_then(|it| witness::trace(it, options.request.max_trace));
        let effort = meter.effort();
        let stats = Stats {
            seconds: meter.resources().elapsed().as_secs_f64(),
            peak_memory_mib: memory::peak().map(|bytes| (bytes as f64 / 104_857.6).round() / 10.0),
            subsets: effort.subsets,
            bdd_nodes: effort.nodes,
            rounds: effort.rounds,
        };
        let (subject, sources, network) =
            (subject.clone(), sources.clone(), options.request.network);
        Report {
            subject,
            sources,
            outcome,
            trace,
            network,
            survey: None,
            least_failing: None,
            networks: Vec::new(),
            on_inbox: None,
            stats,
            steps: meter.spent(),
            shows_stats: false,
        }
    }

    /// Adds what `find` finds, if the report is undecided or its trace is too long.
    pub(super) fn with_least_failing(self, find: impl FnOnce() -> Option<FailingSize>) -> Report {
        let lacks_a_run = match self.word() {
            VerdictKind::Undecided => true,
            VerdictKind::NotImplementable => self.trace.is_none(),
            VerdictKind::Implementable | VerdictKind::Error => false,
        };
        Report { least_failing: lacks_a_run.then(find).flatten(), ..self }
    }

    pub(super) fn with_survey(
        mut self,
        verdicts: VerdictMap,
        instance: Option<Vec<Int>>,
    ) -> Report {
        let instances = match Instances::new(&verdicts, &Options::new().meter()) {
            Ok(instances) => instances,
            Err(failure) => return Report { outcome: Err(Error::unplaced(failure)), ..self },
        };
        if let (Err(error), Some(values)) = (&mut self.outcome, &instance) {
            let what = if error.kind() == ErrorKind::Limit { "undecided" } else { "ill-formed" };
            error.diagnostic.notes.insert(
                0,
                format!("the least instance that is {what} has {}", verdicts.show(values)),
            );
        }
        let reported = instance.map(|values| {
            let own = |name: &String| {
                verdicts
                    .axes
                    .iter()
                    .zip(&values)
                    .find(|(axis, _)| axis.name == *name)
                    .map(|(_, value)| value.to_string())
            };
            self.subject
                .parameters
                .iter()
                .map(|(name, given)| (name.clone(), own(name).unwrap_or_else(|| given.clone())))
                .collect()
        });
        Report {
            survey: Some(Survey { verdicts: Arc::new(verdicts), instances, reported }),
            ..self
        }
    }

    /// Returns the worst of some reports, with all of them in it.
    pub(super) fn of_networks(first: Report, others: impl Iterator<Item = Report>) -> Report {
        let severity = |report: &Report| {
            (
                report.error().is_some_and(|it| it.kind() == ErrorKind::Fault),
                report.word().severity(),
            )
        };
        let networks: Vec<Report> = std::iter::once(first.clone()).chain(others).collect();
        let worst = networks
            .iter()
            .fold(
                &first,
                |worst, report| if severity(report) > severity(worst) { report } else { worst },
            )
            .clone();
        Report { stats: networks.last().map_or(worst.stats, |last| last.stats), networks, ..worst }
    }

    pub(super) fn with_inbox(self, verdict: VerdictKind) -> Report {
        Report { on_inbox: Some(verdict), ..self }
    }

    /// After a yes from [`Protocol::report_on_all_networks`](crate::Protocol::report_on_all_networks), writes a
    /// sentence if [`Network::Inbox`] has not passed too.
    pub fn note_on_inbox(&self) -> Option<String> {
        let finding = match self.on_inbox? {
            VerdictKind::Implementable => return None,
            VerdictKind::NotImplementable => {
                "it is not implementable on the network inbox, which `all` leaves out; --network inbox shows why"
            }
            VerdictKind::Undecided | VerdictKind::Error => {
                "`all` leaves out the network inbox, which was not worked out; --network inbox decides that"
            }
        };
        Some(format!("{}: {finding}", self.subject))
    }

    /// Returns the network that the verdict is for.
    pub fn network(&self) -> Network {
        self.network
    }

    /// Returns the report for each network, after
    /// [`Protocol::report_on_networks`](crate::Protocol::report_on_networks) or
    /// [`Protocol::report_on_all_networks`](crate::Protocol::report_on_all_networks).
    pub fn networks(&self) -> &[Report] {
        &self.networks
    }

    /// With ranges, counts the instances that have each verdict.
    pub fn counts(&self) -> Option<Counts> {
        let instances = &self.survey.as_ref()?.instances;
        let [implementable, not_implementable, ill_formed, undecided] =
            VerdictKind::ALL.map(|it| instances.counts[it as usize].to_string());
        Some(Counts {
            total: instances.total().to_string(),
            implementable,
            not_implementable,
            ill_formed,
            undecided,
        })
    }

    /// With ranges, returns the parameters of the least instance that has the verdict, unless that is a yes.
    pub fn instance(&self) -> Option<&[(String, String)]> {
        self.survey.as_ref()?.reported.as_deref()
    }

    /// Says what the verdict holds for, as in "for n = 3 on the network bag", unless there is nothing to say.
    pub fn scope(&self) -> Option<String> {
        let parameters = (!self.subject.parameters.is_empty())
            .then(|| format!("for {}", show_values(&self.subject.parameters)));
        let network = (self.network != Network::P2p && self.networks.is_empty())
            .then(|| format!("on the network {}", self.network.name()));
        let integers =
            self.subject.int_bits.map(|bits| format!("while integers fit in {bits} bits"));
        let parts: Vec<String> = parameters.into_iter().chain(network).chain(integers).collect();
        (!parts.is_empty()).then(|| printable(&parts.join(" ")))
    }

    /// Makes the report for a protocol that could not be read or handled.
    pub fn of_error(subject: &Subject, error: Error, options: &Options) -> Report {
        let sources = error.sources.clone();
        Report::new(subject, &sources, Err(error), options, &options.meter())
    }

    /// Returns the same report, whose text and JSON also give the [`Stats`] if `shown`.
    #[must_use]
    pub fn with_stats(self, shown: bool) -> Report {
        Report { shows_stats: shown, ..self }
    }

    /// Returns the verdict.
    ///
    /// # Errors
    /// If the protocol is unreadable or ill-formed.
    pub fn verdict(&self) -> Result<Verdict, Error> {
        let outcome = match &self.outcome {
            Ok(outcome) => outcome,
            Err(error) if error.kind() == ErrorKind::Limit => {
                return Ok(Verdict::Undecided(error.clone()));
            }
            Err(error) => return Err(error.clone()),
        };
        Ok(outcome.conflict.as_ref().map_or(Verdict::Implementable, |conflict| {
            Verdict::NotImplementable(Violation {
                role: conflict.role.to_string(),
                condition: conflict.condition,
                trace: self.trace.clone(),
                explanation: explain::text(conflict, self.trace.as_deref(), &self.sources, false),
                cause: Box::new(Diagnostic::new(&explain::diagnostic(conflict), &self.sources)),
            })
        }))
    }

    /// Says why there is neither a yes nor a no, if so.
    pub fn error(&self) -> Option<&Error> {
        self.outcome.as_ref().err()
    }

    /// Says what the check cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// For a yes, writes a sentence on the roles that were found unable to tell that the protocol has ended,
    /// and on those for which that was not worked out. If there is no verdict, or no room for the trace, it names
    /// the least size that was found to fail.
    pub fn note(&self) -> Option<String> {
        let doubt = || explain::doubt(self.outcome.as_ref().ok()?);
        Some(format!("{}: {}", self.subject, self.smaller_size().or_else(doubt)?))
    }

    pub(super) fn smaller_size(&self) -> Option<String> {
        let FailingSize { parameter, value } = self.least_failing.as_ref()?;
        Some(printable(&format!(
            "the least {parameter} that is not implementable is {value}; -D {parameter}={value} shows why"
        )))
    }

    pub(super) fn word(&self) -> VerdictKind {
        match &self.outcome {
            Ok(outcome) => outcome.kind(),
            Err(error) if error.kind() == ErrorKind::Limit => VerdictKind::Undecided,
            Err(_) => VerdictKind::Error,
        }
    }

    /// Writes the verdict, with the counterexample for a no. The [`error`](Report::error) is not part of it.
    pub fn text(&self, colour: bool) -> String {
        let shade = match self.word() {
            VerdictKind::Implementable => 32,
            VerdictKind::NotImplementable => 31,
            VerdictKind::Undecided => 33,
            VerdictKind::Error if self.survey.is_some() => 31,
            VerdictKind::Error => return String::new(),
        };
        let mut text = self.heading(self.word().words(), shade, colour);
        if !self.networks.is_empty() {
            return text + "\n" + &self.table_of_networks();
        }
        let is_mixed = |survey: &&Survey| survey.reported.is_some() || self.outcome.is_err();
        text.extend(self.survey.as_ref().filter(is_mixed).map(|survey| survey.instances.text()));
        let Ok(outcome) = &self.outcome else { return text };
        if self.shows_stats {
            text += &self.stats_text(outcome);
        }
        if let Some(conflict) = &outcome.conflict {
            text += "\n";
            text.extend(
                self.instance()
                    .map(|values| printable(&format!("With {}:", show_values(values))) + "\n\n"),
            );
            text += &explain::text(conflict, self.trace.as_deref(), &self.sources, colour);
        }
        text
    }

    /// Writes the line that has a verdict in these words, and the line that says what it holds for.
    pub(super) fn heading(&self, words: &str, shade: u8, colour: bool) -> String {
        let subject = &self.subject;
        let mut text = match colour {
            true => format!("{subject}: \x1b[1;{shade}m{words}\x1b[0m\n"),
            false => format!("{subject}: {words}\n"),
        };
        text.extend(self.scope().map(|scope| format!("  {scope}\n")));
        text
    }

    fn stats_text(&self, outcome: &Outcome) -> String {
        let Stats { seconds, peak_memory_mib, subsets, bdd_nodes, rounds } = self.stats;
        let memory = peak_memory_mib.map_or(String::new(), |peak| table::mebibytes(peak) + ", ");
        let mut text = format!(
            "  {}, {memory}{subsets} subsets listed, {bdd_nodes} nodes in the largest BDD, {rounds} rounds\n",
            table::seconds(seconds)
        );
        let mut by_method = indexmap::IndexMap::<Method, Vec<String>>::new();
        outcome.roles.iter().for_each(|it| {
            by_method.entry(it.method).or_default().push(RoleRange::to_string(&it.roles))
        });
        for (method, roles) in by_method {
            let roles = crate::support::text::some_names(roles.iter().map(String::as_str))
                .unwrap_or_default();
            text += &format!("  {roles}: {}\n", method.names().1);
        }
        text
    }

    fn table_of_networks(&self) -> String {
        let row = |report: &Report| {
            let cause = match &report.outcome {
                Ok(outcome) => {
                    outcome.conflict.as_ref().map(|conflict| explain::diagnostic(conflict).title)
                }
                Err(error) => Some(error.message().to_owned()),
            };
            let instance = report
                .instance()
                .map_or(String::new(), |values| format!("with {}: ", show_values(values)));
            let cause = cause.map_or(String::new(), |cause| printable(&(instance + &cause)));
            vec![report.network.name().to_owned(), report.word().words().to_owned(), cause]
        };
        let header = ["network", "verdict", "cause"].map(str::to_owned).to_vec();
        table::aligned(
            &std::iter::once(header).chain(self.networks.iter().map(row)).collect::<Vec<_>>(),
            0..0,
        )
    }

    /// Writes one JSON object, on one line.
    pub fn json(&self) -> String {
        self.object().to_string()
    }

    fn object(&self) -> serde_json::Value {
        let Subject { file, protocol, parameters, .. } = &self.subject;
        let heading = json::Heading {
            file,
            protocol,
            verdict: self.word(),
            network: self.network,
            parameters,
        };
        let mut object = match &self.outcome {
            Ok(outcome) => json::check(&heading, outcome, self.survey.is_none(), self.shows_stats),
            Err(error) => json::failure(&heading, &error.diagnostic, &self.sources),
        };
        if let Some(conflict) =
            self.outcome.as_ref().ok().and_then(|outcome| outcome.conflict.as_ref())
        {
            object["violation"] = json::violation(conflict, self.trace.as_deref(), &self.sources);
        }
        if let Some(FailingSize { parameter, value }) = &self.least_failing {
            object["least_failing"] =
                crate::export::json::values(&[(parameter.clone(), value.to_string())]);
        }
        if let Some(bits) = self.subject.int_bits {
            object["int_bits"] = bits.into();
        }
        if let Some(survey) = &self.survey {
            object["instances"] = survey.instances.json();
        }
        let detail = if self.outcome.is_ok() { "violation" } else { "reason" };
        if let Some(detail) =
            object[detail].as_object_mut().filter(|_| self.outcome.is_ok() || self.survey.is_some())
        {
            detail.insert(
                "parameters".to_owned(),
                crate::export::json::values(self.instance().unwrap_or(parameters)),
            );
        }
        if !self.networks.is_empty() {
            object["networks"] = self.networks.iter().map(Report::object).collect();
        }
        if self.shows_stats {
            object["stats"] = serde_json::json!(self.stats);
        }
        object
    }
}
