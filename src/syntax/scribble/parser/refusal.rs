//! Refuses by name what is not read, and reads the pragmas of nuScr.

use super::Parser;
use super::construct::Construct;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::source::Span;

/// These pragmas leave the meaning as it is. Nested protocols are refused where they are used.
const HARMLESS: [&str; 8] = [
    "ShowPragmas",
    "PrintUsage",
    "NestedProtocols",
    "SenderValidateRefinements",
    "ReceiverValidateRefinements",
    "ValidateRefinementSatisfiability",
    "ValidateRefinementProgress",
    "SolverShowQueries",
];
const REFINEMENTS: &str = "RefinementTypes";
const CRASHES: &str = "ErrorHandlingCrashBranch";

impl Parser<'_> {
    /// Refuses the construct that starts at the next token.
    pub(super) fn unsupported(&mut self, construct: Construct) -> Failure {
        self.unsupported_at(construct, self.cursor.token.span)
    }

    pub(super) fn unsupported_at(&mut self, construct: Construct, span: Span) -> Failure {
        let word = format!("`{}`", self.cursor.token.text);
        let (name, help) = match construct {
            Construct::CrashStop => (
                "crash-stop protocols",
                "no role fails here; to model a failure, let the role announce it by a message",
            ),
            Construct::Timed => {
                ("timed protocols", "leave out the clocks to check the order of the messages alone")
            }
            Construct::Nested => (
                "nested protocols",
                "declare all roles in the header, and call the inner protocol with `do`",
            ),
            Construct::Local => {
                ("local protocols", "this is one role's projection: check the global protocol")
            }
            Construct::Explicit => (
                "`explicit` protocols",
                "all roles are connected from the start: drop `explicit`, and write each `connect` as a message",
            ),
            Construct::Connection => (
                &*word,
                "all roles are connected from the start: write this as a message, or leave it out",
            ),
            Construct::Parallel => (
                "a branch of `par` that is not one message",
                "write a `par` for each round of messages: first all the requests, and then all the answers",
            ),
            Construct::Interruptible => {
                (&*word, "write each place where the block can be left as a `choice`")
            }
            Construct::DynamicRoles => (
                "dynamic roles",
                "declare every role in the header; many of one kind are written `W[1,K]`",
            ),
            Construct::ValueParameters => (
                "value parameters of a protocol",
                "declare them as variables, as in `@\"[x: int = 0]\"` or `rec X [x<A>: int = 0]`",
            ),
            Construct::DeclaredIndices => {
                ("indices in a header", "declare `role W`, and write `W[1,K]` in the messages")
            }
            Construct::SeveralDimensions => {
                ("indices in several dimensions", "the `.gt` language has them, as in `W[i][j]`")
            }
            Construct::Pipe => {
                (&*word, "write it as `foreach W[I:1,K-1], W[J:2,K] { m() from W[I] to W[J]; }`")
            }
        };
        self.met_unsupported = true;
        Diagnostic::new(format!("sympst does not support {name}"))
            .at(span, "used here")
            .help(help)
            .into()
    }

    /// Fails if the next token is one of these.
    pub(super) fn refuse(&mut self, starts: &[(&str, Construct)]) -> Result<()> {
        let found = starts.iter().find(|(word, _)| self.cursor.at(word));
        found.map_or(Ok(()), |&(_, construct)| Err(self.unsupported(construct)))
    }

    /// Takes a comment of the form `(*# Name, Name: value #*)`.
    pub(super) fn pragmas(&mut self) -> Result<()> {
        let token = self.cursor.token;
        for pragma in token.text[3..token.text.len() - 3].split(',') {
            let (name, value) = pragma.split_once(':').unwrap_or((pragma, ""));
            match name.trim() {
                REFINEMENTS | CRASHES if value.trim() == "false" => {}
                REFINEMENTS => self.has_refinements = true,
                CRASHES => return Err(self.unsupported(Construct::CrashStop)),
                name if HARMLESS.contains(&name) => {}
                name => self.warnings.push(
                    Diagnostic::new(format!("unknown pragma `{name}`"))
                        .at(token.span, "it is passed over")
                        .help("if it changes what the protocol means, the verdict does not hold")
                        .suggest(name, HARMLESS.into_iter().chain([REFINEMENTS, CRASHES])),
                ),
            }
        }
        self.cursor.advance().map(drop)
    }
}
