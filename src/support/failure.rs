//! Says why a computation gave no result.

use super::source::Span;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// A message about the input has a title, a label on each place involved, and a line of help.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diagnostic {
    pub title: String,
    /// The first label marks the main place.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(title: impl Into<String>) -> Self {
        Diagnostic { title: title.into(), ..Diagnostic::default() }
    }

    pub fn declared_twice(what: &str, first: Span, second: Span) -> Self {
        Diagnostic::new(format!("{what} is declared twice"))
            .at(second, "again here")
            .at(first, "first here")
            .help("rename or remove one")
    }

    pub fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Replaces the help with the known name that is closest to `name`, if one is close.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match closest(name, known) {
            Some(meant) => self.help(format!("did you mean `{meant}`?")),
            None => self,
        }
    }
}

/// Returns the known name that `name` is most likely a misspelling of. A known name is none.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and nobody types names that are longer than this.
    const LONGEST: usize = 200;
    let folded = name.to_lowercase();
    // Any one letter is one edit from any other, so a single letter may differ only by case.
    let length = folded.chars().count();
    let tolerance = length.div_ceil(3).min(length.saturating_sub(1));
    known
        .into_iter()
        .filter(|other| other.len().max(name.len()) <= LONGEST)
        .map(|other| (strsim::osa_distance(&folded, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= tolerance)
        .min_by_key(|&(distance, other)| (other != name, distance, other))
        .filter(|&(_, other)| other != name)
        .map(|(_, other)| other)
}

#[derive(Clone, Debug)]
pub enum Failure {
    /// The input is unreadable, ill-formed or unsupported.
    Invalid(Box<Diagnostic>),
    /// A limit of size was reached. Another method may still succeed.
    TooLarge(Box<Diagnostic>),
    /// Time or memory ran out.
    Exhausted(Box<Diagnostic>),
    /// An invariant of sympst does not hold.
    Fault(&'static str),
    /// The steps of an attempt are spent. `support::attempt` catches this.
    OverAllowance,
    /// Another thread has made this work needless. `support::parallel` catches this.
    Interrupted,
}

impl Failure {
    pub fn too_large(diagnostic: Diagnostic) -> Self {
        Failure::TooLarge(Box::new(diagnostic))
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let broken = match self {
            Failure::Invalid(why) | Failure::TooLarge(why) | Failure::Exhausted(why) => {
                return (**why).clone();
            }
            Failure::Fault(invariant) => invariant,
            Failure::OverAllowance | Failure::Interrupted => "a computation stopped unasked",
        };
        Diagnostic::new(format!("a fault in sympst: {broken}"))
            .help("please report this, with the protocol")
    }

    pub fn is_limit(&self) -> bool {
        matches!(self, Failure::TooLarge(_) | Failure::Exhausted(_))
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Failure::Invalid(Box::new(diagnostic))
    }
}

/// Turns a limit of size into `None`, for a caller that has another method to try.
pub fn unless_too_large<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Failure::TooLarge(_)) => Ok(None),
        Err(failure) => Err(failure),
    }
}
