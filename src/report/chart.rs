//! Makes a sequence chart of the end of a trace, and writes that chart as text.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use crate::check::{Condition, Conflict};
use crate::protocol::alphabet::{Exchange, Shown};
use crate::support::text::push_line;
use crate::support::{Interner, counted};
use crate::witness::{Event, EventKind, is_first_sent};

/// A chart shows at most this many messages from the start of a trace, and this many from its end.
const SHOWN: (usize, usize) = (6, 14);
/// With more roles than this, the text is a list.
const MOST_COLUMNS: usize = 8;

/// An arrow is one message. It is drawn where it is sent.
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub is_received: bool,
    /// This many of the later arrows are sent before it is received.
    pub crosses: usize,
    pub is_wrong: bool,
    pub remark: String,
    /// This many messages are left out just before this one.
    pub skipped: usize,
}

#[derive(Clone, Copy)]
struct Message<'a> {
    from: &'a str,
    to: &'a str,
    text: &'a str,
}

pub struct Chart {
    pub roles: Vec<String>,
    pub arrows: Vec<Arrow>,
    /// This line stands under the chart.
    pub outcome: String,
}

/// A trace ends so.
pub struct Ending<'a> {
    /// This role goes wrong.
    pub role: String,
    pub last: Option<Last<'a>>,
    /// The role should take this message first.
    pub first: Option<&'a Exchange>,
    pub outcome: String,
}

/// The last such message of a trace is the wrong one.
#[derive(Clone, Copy)]
pub enum Last<'a> {
    Sent(&'a Exchange),
    Taken(&'a Exchange),
    Refused(&'a Exchange),
    /// It gets ahead of the first, which may be yet to be sent.
    Ahead {
        early: &'a Exchange,
        is_first_sent: bool,
    },
}

impl<'a> Last<'a> {
    fn exchange(self) -> &'a Exchange {
        let (Last::Sent(it) | Last::Taken(it) | Last::Refused(it) | Last::Ahead { early: it, .. }) =
            self;
        it
    }
}

impl Chart {
    pub fn new(conflict: &Conflict, trace: &[Event]) -> Self {
        let (role, assumed) = (conflict.role.to_string(), conflict.assumed.exchange());
        let unexplained =
            "Each role acts on what it has seen, yet no run of the protocol goes this way."
                .to_owned();
        let is_first_sent = is_first_sent(conflict.network);
        let (last, outcome) = match conflict.condition {
            Condition::UnknownEnd => {
                (None, format!("The protocol has ended, and {role} may still be waiting."))
            }
            Condition::EarlyArrival => (
                assumed.map(|early| Last::Ahead { early, is_first_sent }),
                format!(
                    "{role} can only take the head of its queue, and that is the wrong message."
                ),
            ),
            Condition::ReceiveValidity => (assumed.map(Last::Taken), unexplained),
            Condition::SendValidity | Condition::MixedChoice => {
                (assumed.map(Last::Sent), unexplained)
            }
        };
        Chart::of(Ending { role, last, first: conflict.actual.exchange(), outcome }, trace)
    }

    pub fn of<'a>(Ending { role, last, first, outcome }: Ending<'a>, trace: &'a [Event]) -> Self {
        let mut messages: Vec<(Message, bool)> = Vec::new();
        let mut channels = FxHashMap::<_, VecDeque<usize>>::default();
        // Each message that is received has here how many had been sent by then, and its place among those that its
        // receiver takes before the next send.
        let mut arrivals = FxHashMap::<usize, (usize, usize)>::default();
        let mut taken = FxHashMap::<(usize, &str), usize>::default();
        for event in trace {
            let channel = channels.entry((&event.from, &event.to, &event.message)).or_default();
            if event.kind == EventKind::Send {
                channel.push_back(messages.len());
                let message = Message { from: &event.from, to: &event.to, text: &event.message };
                messages.push((message, false));
            } else if let Some(sent) = channel.pop_back() {
                messages[sent].1 = true;
                let count = taken.entry((messages.len(), &event.to)).or_default();
                *count += 1;
                arrivals.insert(sent, (messages.len(), *count));
            }
        }
        let is_on_its_channel = |message: &Message, exchange: &Exchange| {
            (message.from, message.to) == (&exchange.from, &exchange.to)
        };
        let wrong = last.and_then(|last| {
            messages.iter().rposition(|it| is_on_its_channel(&it.0, last.exchange()))
        });
        // The chart also has the message that is passed, even if that is yet to be sent.
        if let (
            Some(Last::Ahead { is_first_sent: false, .. }),
            Some(Exchange { from, to, message }),
        ) = (last, first)
        {
            messages.push((Message { from, to, text: message }, false));
        }
        let is_passed = matches!(last, Some(Last::Ahead { .. }));
        let overtaken = first.and_then(|first| {
            messages
                .iter()
                .position(|(it, is_received)| !is_received && is_on_its_channel(it, first))
        });
        let is_shown = |&at: &usize| {
            at < SHOWN.0 || at + SHOWN.1 >= messages.len() || [overtaken, wrong].contains(&Some(at))
        };
        let shown: Vec<usize> = (0..messages.len()).filter(is_shown).collect();

        let role = &*role;
        let ends = shown.iter().flat_map(|&at| [messages[at].0.from, messages[at].0.to]);
        let mut roles: Interner<&str> = ends.chain([role]).collect();
        if let (Some(last @ (Last::Taken(_) | Last::Ahead { .. })), Some(first)) = (last, first) {
            // In this order, the overtaking arrow crosses the one that it overtakes.
            for last in [&last.exchange().from, &first.from, role] {
                roles.shift_remove(last);
                roles.insert(last);
            }
        }
        let column = |role: &str| roles.get_index_of(role).expect("each role has a column");
        let arrows = shown.iter().enumerate().map(|(row, &at)| {
            let (event, is_received) = messages[at];
            let is_wrong = Some(at) == wrong;
            let (sent_by_then, place) = arrivals.get(&at).copied().unwrap_or((at + 1, 0));
            let is_one_of_several =
                taken.get(&(sent_by_then, event.to)).is_some_and(|&count| count > 1);
            Arrow {
                from: column(event.from),
                to: column(event.to),
                label: Shown(event.text).to_string(),
                is_received,
                crosses: shown[row + 1..].iter().take_while(|&&later| later < sent_by_then).count(),
                is_wrong,
                remark: match (is_wrong, is_received) {
                    (true, _) if is_passed => "wrong: this gets ahead".to_owned(),
                    (true, _) if matches!(last, Some(Last::Refused(_))) => {
                        format!("wrong: {role} cannot take this")
                    }
                    (false, _) if is_passed && Some(at) == overtaken => {
                        format!("{role} must take this first")
                    }
                    (true, true) => format!("wrong: {role} takes this first"),
                    (true, false) => format!("wrong: {role} sends this"),
                    (false, false) => "still on its way".to_owned(),
                    (false, true) if is_one_of_several => {
                        format!("arrives {} at {}", ordinal(place), event.to)
                    }
                    (false, true) if sent_by_then > at + 1 => {
                        "at the same time as the next".to_owned()
                    }
                    (false, true) => String::new(),
                },
                skipped: row.checked_sub(1).map_or(0, |above| at - shown[above] - 1),
            }
        });
        Chart {
            arrows: arrows.collect(),
            roles: roles.iter().map(|&it| it.into()).collect(),
            outcome,
        }
    }

    pub fn text(&self) -> String {
        // The distance between two lifelines.
        let labels = self.arrows.iter().map(|arrow| arrow.label.width() + 8);
        let pitch = labels.chain(self.roles.iter().map(|role| role.width() + 2)).max().unwrap_or(0);
        let lifelines = |count: usize| format!("|{:1$}", "", pitch - 1).repeat(count);
        // A user's machine may send to its own role, and columns have no arrow for that.
        let has_a_loop = self.arrows.iter().any(|arrow| arrow.from == arrow.to);
        let is_list = self.roles.len() > MOST_COLUMNS || has_a_loop;
        let mut text = String::new();
        if !is_list {
            let names =
                self.roles.iter().map(|role| format!("{role}{:1$}", "", pitch - role.width()));
            push_line!(text, "    {}", names.collect::<String>().trim_end());
        }
        for arrow in &self.arrows {
            if arrow.skipped > 0 {
                push_line!(
                    text,
                    "    : ({} left out; --json has them)",
                    counted(arrow.skipped, "message")
                );
            }
            let (left, right) = (arrow.from.min(arrow.to), arrow.from.max(arrow.to));
            let line = if is_list {
                format!("{} -> {} : {}", self.roles[arrow.from], self.roles[arrow.to], arrow.label)
            } else {
                let stroke = if arrow.is_received { "-" } else { "." };
                let (near, far) = (
                    stroke.repeat(2),
                    stroke.repeat((right - left) * pitch - arrow.label.width() - 6),
                );
                let shaft = if arrow.from == left {
                    format!("{near} {} {far}>", arrow.label)
                } else {
                    format!("<{far} {} {near}", arrow.label)
                };
                format!("{}|{shaft}{}|", lifelines(left), lifelines(self.roles.len() - right - 1))
            };
            push_line!(text, "    {}", format!("{line}  {}", arrow.remark).trim_end());
        }
        push_line!(text, "\n{}", self.outcome);
        text
    }
}

fn ordinal(number: usize) -> String {
    let ending = match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    };
    format!("{number}{ending}")
}
