//! Holds a protocol, and the way to each result.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use super::{Document, Error, ErrorKind, Options, Report, Subject, Verdict, Warning};
use crate::protocol::document::Reading;
use crate::protocol::network::Network;
use crate::protocol::roles::{RoleName, RoleRange};
use crate::report::explain;
use crate::strategy::endpoints::no_role;
use crate::strategy::smaller::Smaller;
use crate::strategy::sweep::ParameterSpace;
use crate::strategy::{Instance, Outcome, Request, VerdictKind, budgets};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Interval;
use crate::support::meter::Meter;
use crate::support::source::Sources;
use crate::syntax::input;

/// This is one protocol, with a value or a range for each of its parameters.
#[non_exhaustive]
pub struct Protocol {
    pub(super) subject: Subject,
    pub(super) sources: Arc<Sources>,
    warnings: Vec<Warning>,
    pub(super) body: Body,
    /// If it has opaque types, a check takes this in the place of `body`. Machines must take any value, so they cannot.
    narrowed: Option<Body>,
    /// This says how it was read.
    pub(super) reading: Reading,
    role_names: OnceLock<Vec<String>>,
    /// It has been found implementable on these networks.
    passed: Mutex<Vec<Network>>,
}

pub(super) enum Body {
    One(Box<Instance>),
    Many(ParameterSpace),
}

impl Body {
    fn new(
        document: crate::protocol::document::Document,
        defines: Vec<(String, Interval)>,
        meter: &Meter,
    ) -> Result<Body> {
        let mut ranges = document.settings(&defines, meter)?;
        ranges.retain(|(_, values)| values.low < values.high);
        Ok(match ranges.is_empty() {
            true => Body::One(Box::new(Instance::new(document, defines, meter)?)),
            false => Body::Many(ParameterSpace { document, defines, ranges }),
        })
    }
}

impl Protocol {
    /// Reads a protocol in any language.
    ///
    /// # Errors
    /// If the text is ill-formed, holds several protocols, or passes a limit.
    pub fn parse(text: &str) -> Result<Protocol, Error> {
        Protocol::parse_with(text, &Options::new())
    }

    /// Parses like [`Protocol::parse`], with parameters, a choice of protocol and limits.
    ///
    /// # Errors
    /// As for [`Protocol::parse`], and for a parameter or protocol that the text does not have.
    pub fn parse_with(text: &str, options: &Options) -> Result<Protocol, Error> {
        Protocol::new(Document::read("protocol", text.as_bytes(), options)?, options)
    }

    /// Reads a protocol from a file, and the modules that it imports.
    ///
    /// # Errors
    /// As for [`Protocol::parse_with`], and if a file cannot be read.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Protocol, Error> {
        Protocol::new(Document::open(path, options)?, options)
    }

    /// Takes the one protocol of a document, with the parameters of `options`.
    ///
    /// # Errors
    /// As for [`Protocol::parse_with`].
    pub fn new(document: Document, options: &Options) -> Result<Protocol, Error> {
        let subject = document.subject(options);
        let reading = Reading { language: Some(document.language()), ..options.reading.clone() };
        let Document { terms, sources, mut warnings, .. } = document;
        let bodies = |meter: &Meter| {
            terms.expect_one()?;
            let body = |terms| Body::new(terms, options.reading.defines.clone(), meter);
            let narrowed = terms.narrowed(meter)?.map(body).transpose()?;
            Ok((body(terms)?, narrowed))
        };
        let (body, narrowed) =
            bodies(&options.meter()).map_err(|failure| Error::of(&failure, &sources))?;
        if let Body::One(instance) = &body {
            let lookalikes =
                instance.any_model().map(|model| model.automaton.alphabet.lookalike_roles());
            let lookalikes = Warning::all(lookalikes.unwrap_or_default(), &sources);
            options.warn(&lookalikes);
            warnings.extend(lookalikes);
        }
        Ok(Protocol {
            subject,
            sources,
            warnings,
            body,
            narrowed,
            reading,
            role_names: OnceLock::new(),
            passed: Mutex::default(),
        })
    }

    /// Returns the name of a Scribble protocol, or else the stem of the file's name.
    pub fn name(&self) -> &str {
        &self.subject.protocol
    }

    /// Lists each parameter with its value, or with its range as `low..high`. One that follows from a range
    /// is left out.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.subject.parameters()
    }

    /// Lists the names of the roles; with ranges, those of the greatest instance. Past 100,000 roles, a name
    /// may stand for a family, as `Worker[1..1000000]` does.
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        let names = self.role_names.get_or_init(|| {
            let meter = Options::new().meter();
            let ranges = match &self.body {
                Body::One(instance) => instance.roles(&meter),
                Body::Many(space) => {
                    let greatest: Vec<_> =
                        space.ranges.iter().map(|(_, range)| range.high.clone()).collect();
                    space.instance(&greatest, &meter).and_then(|instance| instance.roles(&meter))
                }
            };
            let ranges = ranges.unwrap_or_default();
            let is_listed = RoleRange::are_few(&ranges);
            ranges.iter().flat_map(|roles| roles.entries(is_listed)).collect()
        });
        names.iter().map(String::as_str)
    }

    /// Makes sure that each parameter has one value, as everything but a check needs.
    ///
    /// # Errors
    /// If one has a range.
    pub fn expect_one_instance(&self) -> Result<(), Error> {
        self.instance().map(drop).map_err(|failure| self.error(&failure))
    }

    /// Makes sure that the protocol has this role, or this family of roles.
    ///
    /// # Errors
    /// If it has not. The error names those that it has.
    pub fn expect_role(&self, name: &str, options: &Options) -> Result<(), Error> {
        self.run(options, |meter| self.role_argument(name, options, meter).map(drop))
    }

    /// Makes sure that [`Protocol::generate_endpoint`] knows this role or family, for some values of the parameters.
    ///
    /// # Errors
    /// If it does not. The error names those that the protocol has.
    pub fn expect_endpoint(&self, name: &str, options: &Options) -> Result<(), Error> {
        self.interface(name, options).map(drop)
    }

    /// Lists what looks like a slip in the source, each with its place.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.iter().map(Warning::to_string)
    }

    /// Lists the same, each in its parts.
    pub fn warning_diagnostics(&self) -> impl Iterator<Item = super::Diagnostic> {
        self.warnings.iter().map(Warning::diagnostic)
    }

    /// Decides whether the protocol is implementable.
    ///
    /// # Errors
    /// If the protocol turns out to reach an ill-formed state.
    pub fn check(&self) -> Result<Verdict, Error> {
        self.check_with(&Options::new())
    }

    /// Checks like [`Protocol::check`], with a choice of engine, conditions and limits.
    ///
    /// # Errors
    /// As for [`Protocol::check`]. A limit that is reached gives [`Verdict::Undecided`].
    pub fn check_with(&self, options: &Options) -> Result<Verdict, Error> {
        self.report(&options.clone().notes(false)).verdict()
    }

    /// Checks like [`Protocol::check_with`], and returns all that it found, as data, text and JSON.
    pub fn report(&self, options: &Options) -> Report {
        let (meter, request) = (options.meter(), options.request);
        let report = |outcome: Result<Outcome>| {
            if outcome.as_ref().is_ok_and(|outcome| outcome.conflict.is_none()) {
                self.passed.lock().into_iter().for_each(|mut passed| passed.push(request.network));
            }
            let outcome = outcome.map_err(|failure| self.error(&failure));
            Report::new(&self.subject, &self.sources, outcome, options, &meter)
        };
        match self.body_to_check() {
            Body::One(instance) => {
                let smaller = Smaller::new(instance, request);
                report(smaller.check(&meter)).with_least_failing(|| smaller.least(&meter))
            }
            Body::Many(space) => match space.check(request, &meter) {
                Ok(sweep) => report(sweep.outcome).with_survey(sweep.verdicts, sweep.instance),
                Err(failure) => report(Err(failure)),
            },
        }
    }

    /// Makes the report for each of [`Network::ALL`], as one whose verdict is the worst. If that is a yes, it also
    /// tries [`Network::Inbox`], for [`Report::note_on_inbox`].
    pub fn report_on_all_networks(&self, options: &Options) -> Report {
        let report = self.report_on_networks(Network::ALL, options);
        if report.word() != VerdictKind::Implementable || !options.request.wants_notes {
            return report;
        }
        let request = Request { network: Network::Inbox, wants_notes: false, ..options.request };
        let check = |meter: &Meter| self.outcome(request, meter);
        let steps = budgets::ATTEMPT + report.networks.iter().map(|it| it.steps).sum::<u64>();
        let on_inbox = match options.meter().aside(steps, check) {
            Ok(outcome) => outcome.map_or(VerdictKind::Undecided, |it| it.kind()),
            Err(failure) => return Report::of_error(&self.subject, self.error(&failure), options),
        };
        report.with_inbox(on_inbox)
    }

    /// Makes the report for each of these networks, as one whose verdict is the worst. Without any, it is the
    /// report for the network of `options`.
    pub fn report_on_networks(&self, networks: &[Network], options: &Options) -> Report {
        let on = |&network: &Network| self.report(&options.clone().network(network));
        match networks.split_first() {
            Some((first, others)) => Report::of_networks(on(first), others.iter().map(on)),
            None => self.report(options),
        }
    }

    fn body_to_check(&self) -> &Body {
        self.narrowed.as_ref().unwrap_or(&self.body)
    }

    fn outcome(&self, request: Request, meter: &Meter) -> Result<Outcome> {
        match self.body_to_check() {
            Body::One(instance) => instance.check(request, meter),
            Body::Many(space) => space.check(request, meter)?.outcome,
        }
    }

    /// Fails unless the protocol is implementable, which is checked only once.
    pub(super) fn expect_implementable(&self, options: &Options) -> Result<(), Error> {
        let request = Request { strict: false, wants_notes: false, ..options.request };
        if self.passed.lock().is_ok_and(|passed| passed.contains(&request.network)) {
            return Ok(());
        }
        if let Some(conflict) = self.run(options, |meter| self.outcome(request, meter))?.conflict {
            return Err(Error::placed(
                ErrorKind::NotImplementable,
                explain::diagnostic(&conflict),
                &self.sources,
            ));
        }
        self.passed.lock().into_iter().for_each(|mut passed| passed.push(request.network));
        Ok(())
    }

    pub(super) fn error(&self, failure: &Failure) -> Error {
        Error::of(failure, &self.sources)
    }

    /// Does `work` under the limits of `options`.
    pub(super) fn run<T>(
        &self,
        options: &Options,
        work: impl FnOnce(&Meter) -> Result<T>,
    ) -> Result<T, Error> {
        work(&options.meter()).map_err(|failure| self.error(&failure))
    }

    pub(super) fn instance(&self) -> Result<&Instance> {
        match &self.body {
            Body::One(instance) => Ok(instance),
            Body::Many(ParameterSpace { ranges, .. }) => {
                let (name, range) = &ranges[0];
                Err(Diagnostic::new(format!(
                    "`{name}` has the range {range}, and only `check` and `verify` can take a range"
                ))
                .help(format!("give one value, as in -D {name}={}", range.high))
                .into())
            }
        }
    }

    /// Returns the name of a role as the protocol spells it.
    pub(super) fn role(&self, name: &str, meter: &Meter) -> Result<RoleName> {
        let (ranges, name) = (self.instance()?.roles(meter)?, input::canonical(name));
        let role = RoleName::parse(&name);
        if ranges.iter().any(|roles| roles.contains(&role)) {
            return Ok(role);
        }
        Err(no_role(&name, &ranges, RoleRange::some_names(&ranges)).into())
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Protocol").field("name", &self.name()).finish_non_exhaustive()
    }
}
