//! Exit statuses.

use sympst::{Error, ErrorKind, Report, Verdict};

/// This says how a command went. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Done,
    Undecided,
    No,
    Invalid,
    Fault,
}

impl Status {
    pub fn of_error(error: &Error) -> Status {
        match error.kind() {
            ErrorKind::Input => Status::Invalid,
            ErrorKind::Limit => Status::Undecided,
            ErrorKind::NotImplementable => Status::No,
            _ => Status::Fault,
        }
    }

    pub fn of_report(report: &Report) -> Status {
        match report.verdict() {
            Ok(Verdict::Implementable) => Status::Done,
            Ok(Verdict::NotImplementable(_)) => Status::No,
            Ok(_) => Status::Undecided,
            Err(error) => Status::of_error(&error),
        }
    }

    pub fn code(self) -> u8 {
        match self {
            Status::Done => 0,
            Status::No => 1,
            Status::Invalid => 2,
            Status::Undecided => 3,
            Status::Fault => 4,
        }
    }
}
