//! Names the conditions of implementability, and says how a solver is asked about them and answers.

use crate::protocol::alphabet::{Exchange, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::execution::Overtaking;
use crate::protocol::network::{Network, Rivals};
use crate::protocol::roles::{RoleName, RoleRange};
use crate::support::source::Span;

/// Every role of an implementable protocol meets these conditions.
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
    /// On a mailbox, a monobox or an inbox, no message gets into the queue ahead of one that must be taken first.
    EarlyArrival,
}

impl Condition {
    /// Returns the name that JSON uses.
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

/// Lists the conditions that together are implementability on a network.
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

    /// Returns the condition on messages that come first, if it is asked.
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
    /// These members of a family fail it, and of those it is not known.
    Members {
        unaware: Vec<RoleRange>,
        unsettled: Vec<RoleRange>,
    },
    Unknown,
}

impl EndAwareness {
    pub fn of(is_unaware: bool) -> EndAwareness {
        if is_unaware { EndAwareness::Unaware } else { EndAwareness::Aware }
    }
}

/// This says how a role was decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// Its events alone show that it cannot fail.
    Inspection,
    Subsets,
    Pairs,
    Powerset,
    /// Exact fixpoints over one relation decided it.
    Monolithic,
    Invariant,
    Search,
    /// A run on sample values refuted it.
    Samples,
}

impl Method {
    /// Returns the name that JSON uses, and the words for a sentence.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Method::Inspection => ("inspection", "needed no check"),
            Method::Subsets => ("subsets", "by listing subsets"),
            Method::Pairs => ("pairs", "by listing pairs"),
            Method::Powerset => ("powerset", "by all subsets as one BDD"),
            Method::Monolithic => ("fixpoints", "by exact fixpoints"),
            Method::Invariant => ("summary", "by a summary"),
            Method::Search => ("search", "by an exact search with accelerated loops"),
            Method::Samples => ("samples", "by a run on sample values"),
        }
    }
}

/// The protocol does this next in a state, as far as one role can tell.
#[derive(Clone, Debug)]
pub enum NextAction {
    Exchange(Exchange),
    End,
    /// It goes on for ever without the role.
    Silence,
}

/// A report shows this of a global state.
#[derive(Clone, Debug)]
pub struct ShownState {
    pub span: Span,
    pub values: Vec<(String, String)>,
    pub next_action: NextAction,
    pub is_in_block: bool,
}

impl ShownState {
    pub fn without_event(
        automaton: &GlobalAutomaton,
        location: LocationId,
        values: Vec<(String, String)>,
    ) -> ShownState {
        let has_ended = automaton.kind(location) == LocationKind::End;
        let next_action = if has_ended { NextAction::End } else { NextAction::Silence };
        let is_in_block = automaton.is_in_block(location);
        ShownState { span: automaton.span(location), values, next_action, is_in_block }
    }

    pub fn exchange(&self) -> Option<&Exchange> {
        if let NextAction::Exchange(exchange) = &self.next_action { Some(exchange) } else { None }
    }

    /// Makes it show an event, which stands at `span`.
    pub fn with_event(self, span: Span, exchange: Exchange) -> ShownState {
        ShownState { span, next_action: NextAction::Exchange(exchange), ..self }
    }
}

/// A role cannot tell these two global states apart, and they break a condition.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub role: RoleName,
    pub network: Network,
    pub condition: Condition,
    /// The role does or awaits the event of this state, or its message arrives early.
    pub assumed: ShownState,
    /// The protocol really is here, or gets here without the role.
    pub actual: ShownState,
    /// This is left out if the trace would be too long.
    pub counterexample: Option<Counterexample>,
}

/// The protocol gets into a conflict this way.
#[derive(Clone, Debug, Default)]
pub struct Counterexample {
    /// After this run from the start, the role takes the assumed state for possible.
    pub run: Vec<Exchange>,
    /// If a message comes first, this path leads from after the actual state's message to just before the
    /// assumed state's message is sent.
    pub detour: Vec<Exchange>,
    /// If the assumed state's message is sent in a block, this path may lead on to the end of that.
    pub rest: Vec<Exchange>,
}

impl Counterexample {
    /// Returns the whole way by which `early` comes before `first`. A method that knows only some of the roles that
    /// wait must play that before it answers no.
    pub fn overtaking<'a>(
        &'a self,
        network: Network,
        first: &'a Exchange,
        early: &'a Exchange,
    ) -> Overtaking<'a> {
        let Counterexample { run, detour, rest } = self;
        Overtaking { network, run, first, detour, early, rest }
    }
}

impl Conflict {
    /// Tells whether it has a counterexample in which its message truly comes first.
    pub fn is_confirmed(&self) -> bool {
        let (Some(first), Some(early)) = (self.actual.exchange(), self.assumed.exchange()) else {
            return false;
        };
        self.counterexample
            .as_ref()
            .is_some_and(|path| path.overtaking(self.network, first, early).played().is_some())
    }
}
