//! Verifies machines that someone has written.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::protocol::Body;
use super::verification::{Departed, Outcome, Passed};
use super::{Error, Options, Protocol, Report, Verification, Warning};
use crate::check::conformance::{Conformity, Keeps};
use crate::machine::given::spelling::Names;
use crate::report::departure::Idle;
use crate::strategy::VerdictKind;
use crate::strategy::verification::{Task, Verified};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::support::parallel::in_order;
use crate::support::source::Sources;
use crate::syntax::machines::written::WrittenMachine;
use crate::syntax::{input, machines};
use crate::witness;

/// This says which machines [`Protocol::verify`] reads, and how closely they must follow their projections.
///
/// A file may be in any format that `sympst verify` reads. Each method takes a role, such as `P`, `W[2]` or the family
/// `W`. Without one, each machine of the file is for the role that the file names.
#[derive(Clone, Debug, Default)]
#[must_use]
#[non_exhaustive]
pub struct Verify {
    files: Vec<MachineFile>,
    is_exact: bool,
}

#[derive(Clone, Debug)]
struct MachineFile {
    role: Option<String>,
    path: PathBuf,
    /// It is not read from its path if it has these.
    bytes: Option<Arc<[u8]>>,
}

impl Verify {
    /// Asks about no machine yet.
    pub fn new() -> Verify {
        Verify::default()
    }

    /// Adds the machines of a file.
    pub fn file(mut self, role: Option<&str>, path: impl AsRef<Path>) -> Verify {
        self.files.push(MachineFile {
            role: role.map(str::to_owned),
            path: path.as_ref().into(),
            bytes: None,
        });
        self
    }

    /// Adds the machines of a text, which reports call `name`.
    pub fn text(mut self, role: Option<&str>, name: &str, text: impl AsRef<[u8]>) -> Verify {
        self.files.push(MachineFile {
            role: role.map(str::to_owned),
            path: name.into(),
            bytes: Some(text.as_ref().into()),
        });
        self
    }

    /// Demands that each machine keeps every send that the protocol allows, and not just one at each turn.
    pub fn exact(mut self, is_exact: bool) -> Verify {
        self.is_exact = is_exact;
        self
    }
}

impl Protocol {
    /// Decides whether each machine conforms: beside the projections of the other roles, no execution deadlocks, leaves
    /// the protocol, or ends before a run does.
    pub fn verify(&self, verify: &Verify, options: &Options) -> Verification {
        let (meter, mut sources, mut warnings) =
            (&options.meter(), Sources::clone(&self.sources), Vec::new());
        let machines = self.read_machines(verify, options, &mut sources, &mut warnings, meter);
        let sources = Arc::new(sources);
        options.warn(&Warning::all(warnings, &sources));
        let failed =
            |failure| Report::of_error(&self.subject, Error::of(&failure, &sources), options);
        let (report, outcome) = match machines {
            Err(failure) => (failed(failure), None),
            Ok(machines) => {
                // A plan that a test forces is for the machines alone.
                let mut for_the_check = options.clone().notes(false).strict(false);
                for_the_check.request.plan = None;
                let report = self.report(&for_the_check);
                let is_implementable = report.word() == VerdictKind::Implementable;
                match is_implementable
                    .then(|| self.verify_each(&machines, verify, options, meter))
                    .transpose()
                {
                    Ok(outcome) => (report, outcome),
                    Err(failure) => (failed(failure), None),
                }
            }
        };
        Verification { report, outcome, sources, is_exact: verify.is_exact }
    }

    /// Returns the machines of all files, each with an owner that the protocol has.
    fn read_machines(
        &self,
        verify: &Verify,
        options: &Options,
        sources: &mut Sources,
        warnings: &mut Vec<Diagnostic>,
        meter: &Meter,
    ) -> Result<Vec<WrittenMachine>> {
        if verify.files.is_empty() {
            return Err(Diagnostic::new("there is no machine to verify").into());
        }
        let (names, mut all) = (self.names(meter)?, Vec::new());
        for MachineFile { role, path, bytes } in &verify.files {
            let name = &path.display().to_string();
            let bytes = match bytes {
                Some(bytes) => input::read(&bytes[..], name, meter)?,
                None => options.reading.files.read(path, meter)?,
            };
            let file = input::add_file(sources, name, bytes, warnings)?;
            let mut own =
                machines::read(file, || self.roles().map(str::to_owned).collect(), meter)?;
            if let Some(role) = role.as_deref().map(input::canonical) {
                names.expect_role(role.split('[').next().unwrap_or_default().trim(), None)?;
                own = machines::for_role(own, &role, name, meter)?;
            }
            for machine in &own {
                names.check(machine, name, warnings)?;
            }
            all.append(&mut own);
        }
        Ok(all)
    }

    /// Returns the names of the roles and the labels. With ranges, they are those of the least and the greatest instance.
    fn names(&self, meter: &Meter) -> Result<Names> {
        let mut names = Names::default();
        match &self.body {
            Body::One(instance) => instance.with_an_alphabet(meter, |it| names.add(it))?,
            Body::Many(space) => space.with_alphabets(meter, |it| names.add(it))?,
        }
        Ok(names)
    }

    /// Returns the first departure, even after a machine that met a limit.
    fn verify_each(
        &self,
        machines: &[WrittenMachine],
        verify: &Verify,
        options: &Options,
        meter: &Meter,
    ) -> Result<Outcome> {
        let keeps = if verify.is_exact { Keeps::AllSends } else { Keeps::SomeSend };
        let one = |position: usize, meter: &Meter| {
            let task = Task { written: &machines[position], request: options.request, keeps };
            meter.on(format!("machine {} of {}", position + 1, machines.len()), || {
                match &self.body {
                    Body::One(instance) => task.on_instance(instance, meter),
                    Body::Many(space) => task.on_space(space, meter),
                }
            })
        };
        let departs = |it: &Result<Verified>| {
            matches!(it, Ok(Verified { conformity: Conformity::Departs(_), .. }))
        };
        let (mut passed, mut limit) = (Vec::new(), None);
        for (written, verified) in
            machines.iter().zip(in_order(meter, machines.len(), one, departs)?)
        {
            match verified {
                Ok(Verified { conformity: Conformity::Departs(departure), instance, .. }) => {
                    let trace = witness::departure(&departure, options.request.max_trace);
                    return Ok(Outcome::Departs(Departed {
                        departure,
                        trace,
                        instance: self.parameters_with(instance),
                    }));
                }
                Ok(Verified { conformity: Conformity::Conforms(coverage), method, .. }) => {
                    let (role, span) = written.role();
                    // `project` gives a machine without transitions to a member that no run reaches.
                    if !coverage.has_members && !written.steps.is_empty() {
                        let complaint =
                            Diagnostic::new(format!("the protocol has no role `{role}`"))
                                .at(span, "");
                        return Err(complaint
                            .help("with these parameters, no message is from or to it")
                            .into());
                    }
                    passed.push(Passed { role, span, method, idle: Idle::new(written, &coverage) });
                }
                Err(failure) if failure.is_limit() => limit = limit.or(Some(failure)),
                Err(failure) => return Err(failure),
            }
        }
        limit.map_or(Ok(Outcome::Conforms(passed)), Err)
    }

    /// Returns each parameter with its value, if those that have a range have these.
    fn parameters_with(&self, values: Option<Vec<Int>>) -> Option<Vec<(String, String)>> {
        let (Body::Many(space), Some(values)) = (&self.body, values) else { return None };
        let own = |name: &String| {
            space
                .ranges
                .iter()
                .zip(&values)
                .find(|(it, _)| it.0 == *name)
                .map(|(_, it)| it.to_string())
        };
        Some(
            self.subject
                .parameters
                .iter()
                .map(|(name, given)| (name.clone(), own(name).unwrap_or(given.clone())))
                .collect(),
        )
    }
}
