//! Puts a conflict in words, for someone who has not read the paper.

use super::chart::Chart;
use super::diagnostic::{Severity, render};
use crate::check::{Condition, Conflict, NextAction, ShownState};
use crate::protocol::alphabet::{Name, Shown};
use crate::protocol::defect::show_values;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::strategy::Outcome;
use crate::support::failure::Diagnostic;
use crate::support::source::Sources;
use crate::witness::{Event, is_first_sent};

pub(super) const TOO_LONG: &str =
    "The run that shows this has more events than --max-trace allows.";

/// Says what a role does in a situation: "send `m` to Q" or "receive `m` from Q".
pub(super) fn deed(shown_state: &ShownState, role: &Name) -> Option<String> {
    let NextAction::Exchange(exchange) = &shown_state.next_action else { return None };
    let message = Shown(&exchange.message);
    Some(if exchange.from == *role {
        format!("send `{message}` to {}", exchange.to)
    } else {
        format!("receive `{message}` from {}", exchange.from)
    })
}

/// "here" or "here, with x = 1,".
pub(super) fn here(shown_state: &ShownState) -> String {
    if shown_state.values.is_empty() {
        "here".to_owned()
    } else {
        format!("here, with {},", show_values(&shown_state.values))
    }
}

/// Who is confused, the two places that it cannot tell apart, and the usual repair.
pub fn diagnostic(conflict: &Conflict) -> Diagnostic {
    let role = &Name::from(conflict.role.to_string());
    let (assumed, actual) = (&conflict.assumed, &conflict.actual);
    let wrong = deed(assumed, role).unwrap_or_default();
    let right = match (deed(actual, role), &actual.next_action) {
        (Some(deed), _) if conflict.condition == Condition::SendValidity => {
            format!("{role} may {deed}, but may not {wrong}")
        }
        (Some(deed), _) => format!("{role} must first {deed}"),
        (None, NextAction::End) => "the protocol has ended".to_owned(),
        (None, _) => format!("the protocol goes on for ever without {role}"),
    };
    let inform = match assumed.values == actual.values {
        true => format!(
            "tell {role} which branch was taken: before it has to act, send it a different message in each"
        ),
        false => format!(
            "tell {role} what it needs: before it has to act, send it the value or the branch that decides"
        ),
    };
    let (title, help) = match conflict.condition {
        Condition::SendValidity => (format!("{role} cannot tell whether it may {wrong}"), inform),
        Condition::MixedChoice => {
            (format!("{role} cannot tell whether to send or to wait"), inform)
        }
        Condition::EarlyArrival => early_arrival(conflict, role),
        Condition::ReceiveValidity if is_one_sender(conflict) => (
            format!(
                "{role} cannot tell which message to take first, since they arrive in any order"
            ),
            format!(
                "hold the later message back until {role} has answered the first, or put a sequence number into the messages"
            ),
        ),
        Condition::ReceiveValidity => (
            format!(
                "{role} cannot tell which message to take first, since one can overtake the other"
            ),
            format!(
                "hold the later message back until {role} has answered the first, or let one role send both"
            ),
        ),
        Condition::UnknownEnd => (
            format!("{role} cannot tell that the protocol has ended"),
            format!("send {role} a last message in every branch that ends"),
        ),
    };
    let diagnostic = Diagnostic::new(title).help(help);
    if let (Condition::EarlyArrival, NextAction::Exchange(early)) =
        (conflict.condition, &assumed.next_action)
    {
        let (sender, message) = (&early.from, Shown(&early.message));
        let moment = if is_first_sent(conflict.network) { "arrived" } else { "been sent" };
        return diagnostic
            .at(assumed.span, format!("{} {sender} sends `{message}` to {role}", here(assumed)))
            .at(actual.span, format!("{} {right}", here(actual)))
            .note(format!("nothing makes {sender} wait until the first message has {moment}"));
    }
    diagnostic
        .at(assumed.span, format!("{} {role} may {wrong}", here(assumed)))
        .at(actual.span, format!("{} {right}", here(actual)))
        .note(format!(
            "{role} can have sent and received the very same messages on the way to both places"
        ))
}

/// Returns the title and the help for a message that arrives early.
fn early_arrival(conflict: &Conflict, role: &Name) -> (String, String) {
    let queue = match conflict.network {
        Network::Monobox => "the queue".to_owned(),
        network => format!("{role}'s {}", network.name()),
    };
    let title =
        format!("a message can get into {queue} ahead of the one that {role} must take first");
    // The two messages may be a gather, if only messages to the role stand between them.
    let mut between = conflict.counterexample.iter().flat_map(|path| &path.detour);
    let is_a_gather = !conflict.actual.is_in_block && between.all(|exchange| exchange.to == *role);
    let mut help = match is_a_gather {
        true => format!(
            "if {role} may take them in either order, put both into one `concurrently {{ ... }}`; otherwise "
        ),
        false => String::new(),
    };
    help += &format!(
        "let {role} ask for the later message once it has the first, or let {role} buffer messages by sender, which is --network p2p"
    );
    if !is_first_sent(conflict.network) {
        help += "; telling the second sender that the first has sent helps only if a send returns once its message is queued";
    }
    (title, help)
}

fn is_one_sender(conflict: &Conflict) -> bool {
    matches!((&conflict.assumed.next_action, &conflict.actual.next_action), (NextAction::Exchange(one), NextAction::Exchange(other)) if one.from == other.from)
}

/// Writes the line above a trace, or in place of one that is too long.
pub fn caption(conflict: &Conflict, has_trace: bool) -> &'static str {
    match (has_trace, conflict.condition) {
        (false, _) => TOO_LONG,
        (true, Condition::UnknownEnd) => "A complete run that leaves it in doubt:",
        (true, _) => "A run that goes wrong:",
    }
}

/// Writes the whole explanation as text.
pub fn text(
    conflict: &Conflict,
    trace: Option<&[Event]>,
    sources: &Sources,
    colour: bool,
) -> String {
    let chart = trace.map(|trace| Chart::new(conflict, trace));
    with_a_chart(&diagnostic(conflict), caption(conflict, trace.is_some()), chart, sources, colour)
}

pub fn with_a_chart(
    cause: &Diagnostic,
    caption: &str,
    chart: Option<Chart>,
    sources: &Sources,
    colour: bool,
) -> String {
    let cause = render(cause, Severity::Cause, sources, colour);
    let chart = chart.map(|chart| format!("\n{}", chart.text()));
    format!("{cause}\n\n{caption}\n{}", chart.unwrap_or_default())
}

/// Writes the note on roles that cannot tell that an implementable protocol has ended.
/// It also names those of which that is not known.
pub fn doubt(outcome: &Outcome) -> Option<String> {
    const ENDED: &str = "always tell that the protocol has ended";
    Some(match [&outcome.unaware, &outcome.unsettled].map(|it| RoleRange::some_names(it)) {
        [Some(unaware), None] => format!("{unaware} cannot {ENDED}; --strict shows how"),
        [Some(unaware), Some(unsettled)] => format!(
            "{unaware} cannot {ENDED}, and it was not worked out whether {unsettled} can; --strict shows how"
        ),
        [None, unsettled] => {
            format!(
                "it was not worked out whether {} can {ENDED}; --strict decides that",
                unsettled?
            )
        }
    })
}
