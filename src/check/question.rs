//! The conditions of implementability, and how an engine is asked about them and answers.

use crate::protocol::alphabet::{Exchange, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::network::{Network, Replay, Rivals};
use crate::protocol::roles::{RoleName, RoleRange};
use crate::support::source::Span;

/// A condition that every role of an implementable protocol meets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// Whatever the role may send is right in every state that the protocol may be in.
    SendValidity,
    /// A message that the role may receive cannot overtake one that must come first.
    ReceiveValidity,
    /// The role is never in doubt whether to send or to receive.
    MixedChoice,
    /// The role is not left waiting when the protocol has ended. Only a strict check asks this.
    UnknownEnd,
    /// On a mailbox or a monobox, no message gets into the queue ahead of one that must be taken first.
    EarlyArrival,
}

impl Condition {
    /// The name that JSON uses.
    pub fn name(self) -> &'static str {
        match self {
            Condition::SendValidity => "send_validity",
            Condition::ReceiveValidity => "receive_validity",
            Condition::MixedChoice => "mixed_choice",
            Condition::UnknownEnd => "unknown_end",
            Condition::EarlyArrival => "early_arrival",
        }
    }
}

/// The conditions that together are implementability on a network.
pub fn implementability(network: Network) -> &'static [Condition] {
    match network.rivals() {
        Rivals::All => &[Condition::MixedChoice, Condition::SendValidity, Condition::EarlyArrival],
        _ => &[Condition::MixedChoice, Condition::SendValidity, Condition::ReceiveValidity],
    }
}

#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// For a family, the question is about all its members.
    pub role: Role,
    pub network: Network,
    pub conditions: &'a [Condition],
    /// A run need not be found if its trace would have more events than this.
    pub max_trace: usize,
}

impl Question<'_> {
    pub fn asks(&self, condition: Condition) -> bool {
        self.conditions.contains(&condition)
    }

    /// The condition on messages that come first, if it is asked.
    pub fn order_condition(&self) -> Option<Condition> {
        [Condition::ReceiveValidity, Condition::EarlyArrival].into_iter().find(|&it| self.asks(it))
    }
}

#[derive(Debug)]
pub enum Finding {
    /// The conditions hold.
    Valid(EndAwareness),
    Conflict(Box<Conflict>),
}

/// This says whether a role can tell that the protocol has ended, as far as that came at little cost.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EndAwareness {
    Aware,
    /// The role fails `Condition::UnknownEnd`.
    Unaware,
    /// These members of a family fail it, and perhaps others do.
    Members(Vec<RoleRange>),
    Unknown,
}

impl EndAwareness {
    pub fn of(is_unaware: bool) -> EndAwareness {
        if is_unaware { EndAwareness::Unaware } else { EndAwareness::Aware }
    }
}

/// How a role was decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// Its events alone show that it cannot fail.
    Inspection,
    Subsets,
    Pairs,
    Powerset,
    /// Exact fixpoints over the whole relation.
    Monolithic,
    Invariant,
    /// An exact search, location by location.
    Search,
}

impl Method {
    /// The name that JSON uses, and the words for a sentence.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Method::Inspection => ("inspection", "needed no check"),
            Method::Subsets => ("subsets", "by listing subsets"),
            Method::Pairs => ("pairs", "by listing pairs"),
            Method::Powerset => ("powerset", "by all subsets as one BDD"),
            Method::Monolithic => ("fixpoints", "by exact fixpoints"),
            Method::Invariant => ("summary", "by a summary"),
            Method::Search => ("search", "by an exact search with accelerated loops"),
        }
    }
}

/// What the protocol does next in a state, as far as one role can tell.
#[derive(Clone, Debug)]
pub enum NextAction {
    Exchange(Exchange),
    End,
    /// It goes on for ever without the role.
    Silence,
}

/// A global state, as a report shows it.
#[derive(Clone, Debug)]
pub struct ShownState {
    pub span: Span,
    pub values: Vec<(String, String)>,
    pub next_action: NextAction,
}

impl ShownState {
    pub(super) fn without_event(
        automaton: &GlobalAutomaton,
        location: LocationId,
        values: Vec<(String, String)>,
    ) -> ShownState {
        let has_ended = automaton.kind(location) == LocationKind::End;
        let next_action = if has_ended { NextAction::End } else { NextAction::Silence };
        ShownState { span: automaton.span(location), values, next_action }
    }
}

/// Two global states that a role cannot tell apart, and that break a condition.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub role: RoleName,
    pub network: Network,
    pub condition: Condition,
    /// The state whose event the role does or waits for, or whose message arrives early.
    pub assumed: ShownState,
    /// Where the protocol really is, or where it gets to without the role.
    pub actual: ShownState,
    /// `None` if the trace would be too long.
    pub counterexample: Option<Counterexample>,
}

/// How the protocol gets into a conflict.
#[derive(Clone, Debug, Default)]
pub struct Counterexample {
    /// A run from the start after which the role takes the assumed state for possible.
    pub run: Vec<Exchange>,
    /// For a message that comes first: the path from after the actual state's message to just before the
    /// assumed state's message is sent.
    pub detour: Vec<Exchange>,
}

/// Whether `early` truly comes before `first`, if `detour` leads from the one to the other. A method
/// that knows only some of the roles that wait must ask this before it answers no.
pub fn replays(network: Network, first: &Exchange, detour: &[Exchange], early: &Exchange) -> bool {
    let mut replay = Replay::new(network, &first.from, &first.to);
    for step in detour {
        replay.step(&step.from, &step.to);
    }
    network.arrives(replay.delay(&early.from))
}
