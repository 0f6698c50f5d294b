//! Takes a command through the protocols of its files: each is read, limited and, if that goes
//! wrong, reported in the same way.

use std::path::Path;

use sympst::{Document, Error, Options, Progress, Protocol, Report, Subject};

use crate::flags::Shared;
use crate::status::Status;
use crate::{output, watch};

/// A command does this with each protocol.
pub trait Task {
    /// Tells whether a file must come down to a single protocol.
    fn takes_one(&self) -> bool {
        false
    }

    /// Tells whether a file that holds only parts for other files to import is no error.
    fn passes_libraries(&self) -> bool {
        false
    }

    /// A library error is reported for this protocol. Any other error ends the command.
    fn run(&mut self, protocol: &Protocol, options: &Options) -> anyhow::Result<Status>;

    /// Gives the result for a protocol that failed. The error is printed already.
    fn failed(&mut self, report: Report, as_json: bool) -> anyhow::Result<()> {
        if as_json {
            output::print_report(&report, true)?;
        }
        Ok(())
    }
}

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn open(path: &Path, options: &Options) -> Result<Document, Error> {
    match is_stdin(path) {
        true => Document::read("-", std::io::stdin(), options),
        false => Document::open(path, options),
    }
}

/// Reports a file that could not be opened, for a command that runs no `Session`.
pub fn report_unopened(path: &Path, error: Error, as_json: bool) -> anyhow::Result<Status> {
    let status = Status::of_error(&error);
    output::complain(&error);
    if as_json {
        let subject = Subject::of_file(&path.display().to_string());
        output::print_report(&Report::of_error(&subject, error, &Options::new()), true)?;
    }
    Ok(status)
}

/// Prints a counterexample if there is one, and tells whether it did. Some commands need an implementable
/// protocol.
pub fn refutes(protocol: &Protocol, options: &Options, as_json: bool) -> anyhow::Result<bool> {
    let report = protocol.report(options);
    if let Some(error) = report.error() {
        return Err(error.clone().into());
    }
    let is_refuted = Status::of_report(&report) == Status::No;
    if is_refuted {
        output::print_report(&report, as_json)?;
    }
    Ok(is_refuted)
}

pub struct Session<'a> {
    shared: &'a Shared,
    options: Options,
    status: Status,
}

impl Session<'_> {
    /// Runs `task` on every protocol of the files.
    pub fn run(
        shared: &Shared,
        paths: &[impl AsRef<Path>],
        task: &mut impl Task,
    ) -> anyhow::Result<Status> {
        let mut session = Session { shared, options: shared.options()?, status: Status::Done };
        paths.iter().try_for_each(|path| session.file(path.as_ref(), task))?;
        Ok(session.status)
    }

    fn file(&mut self, path: &Path, task: &mut impl Task) -> anyhow::Result<()> {
        let file = Subject::of_file(&path.display().to_string());
        // Reading the file counts towards its first protocol.
        let (mut options, mut progress) = self.options.start();
        let opened = self.watched(&progress, &file, || {
            let document = open(path, &options)?;
            match document.expect_one() {
                Err(error) if document.names().len() == 0 && task.passes_libraries() => {
                    Ok((Vec::new(), Some(error)))
                }
                Err(error) if document.names().len() == 0 || task.takes_one() => Err(error),
                _ => Ok((document.split(), None)),
            }
        });
        let documents = match opened {
            Ok((documents, None)) => documents,
            Ok((_, Some(why))) => return self.pass_over(&file, why, &options),
            Err(error) => return self.fail(&file, error, &options, task),
        };
        for document in documents {
            let subject = document.subject(&options);
            let work = || task.run(&Protocol::new(document, &options)?, &options);
            match self.watched(&progress, &subject, work) {
                Ok(status) => self.status = self.status.max(status),
                Err(error) => self.fail(&subject, error.downcast()?, &options, task)?,
            }
            (options, progress) = self.options.start();
        }
        Ok(())
    }

    /// Says why a file has nothing to check, which is no failure.
    fn pass_over(&self, file: &Subject, why: Error, options: &Options) -> anyhow::Result<()> {
        output::note(&format!("{}, so there is nothing to check", why.message()));
        if self.shared.json {
            let mut object: serde_json::Value =
                serde_json::from_str(&Report::of_error(file, why, options).json())?;
            object["verdict"] = "nothing_checked".into();
            output::print(&format!("{object}\n"))?;
        }
        Ok(())
    }

    fn fail(
        &mut self,
        subject: &Subject,
        error: Error,
        options: &Options,
        task: &mut impl Task,
    ) -> anyhow::Result<()> {
        output::complain(&error);
        self.status = self.status.max(Status::of_error(&error));
        task.failed(Report::of_error(subject, error, options), self.shared.json)
    }

    fn watched<T>(&self, progress: &Progress, subject: &Subject, work: impl FnOnce() -> T) -> T {
        let give_up = |limit: Error| {
            output::complain(&limit);
            if self.shared.json {
                let _ =
                    output::print_report(&Report::of_error(subject, limit, &self.options), true);
            }
            std::process::exit(self.status.max(Status::Undecided).code().into())
        };
        let is_limited = self.shared.timeout.is_some() || self.shared.max_memory.is_some();
        watch::watched(progress, is_limited.then_some(&give_up), work)
    }
}
