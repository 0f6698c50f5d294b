//! Checks events against a protocol as they come. No role's subset states are listed: a role has an exact
//! machine with registers, or else holds its current subset state and computes the next.
//!
//! This layer uses `strategy` and those below.
//!
//! - Each kind of `Tracker` accepts just the events of the role's subset construction.
//! - An event that is refused changes nothing.

mod channels;
mod encoded;
mod follower;
mod listed;
pub mod log;
mod offers;
mod registers;
mod texts;
mod tracker;

use serde::Serialize;

use self::channels::Channels;
use self::follower::{Follower, Source};
use self::texts::Texts;
use self::tracker::Wanted;
use crate::protocol::alphabet::{Alphabet, Exchange, Member, Message, Role, Shown};
use crate::protocol::network::Network;
use crate::protocol::roles::{RoleName, RoleRange, indexed};
use crate::strategy::projector::target;
use crate::strategy::{Form, budgets};
use crate::support::failure::{Diagnostic, Result, closest};
use crate::support::integer::Interval;
use crate::support::meter::Meter;
use crate::synthesis::Target;
use crate::witness::{self, EventKind};

/// A report names at most this many allowed events.
const MOST_ALLOWED: usize = 20;

/// This event breaks the protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Breach {
    /// The event stands on this line of its log, counted from 1. Events that came one by one have none.
    pub line: Option<u64>,
    /// This is the event itself.
    pub event: witness::Event,
    /// This says why it cannot happen now.
    pub reason: String,
    /// These are up to 20 things that the event's role could have done. Data stands as a range of values.
    pub allowed: Vec<witness::Event>,
    /// The role could have done more than that.
    #[serde(skip)]
    pub allows_more: bool,
}

pub struct Monitor<'a> {
    source: Source<'a>,
    alphabet: &'a Alphabet,
    /// Each role has these members.
    role_ranges: Vec<Vec<RoleRange>>,
    /// The log is that of this one role. Channels are then not checked.
    only: Option<Member>,
    /// Each is made at the role's first event.
    followers: Vec<Option<Box<Follower<'a>>>>,
    channels: Channels,
    network: Network,
    texts: Texts,
}

/// This is known of an event before its role's machine is asked.
enum Reading {
    Unwatched,
    /// It cannot happen, for this reason. Its role is left out if the protocol lacks that.
    Impossible(Option<Member>, String),
    /// Its message is left out if the protocol has none like it.
    Event(Member, Option<Message>),
}

impl<'a> Monitor<'a> {
    /// The protocol must be implementable: only then do the roles' machines do nothing else.
    pub fn new(
        form: Form<'a>,
        only: Option<&RoleName>,
        network: Network,
        meter: &Meter,
    ) -> Result<Self> {
        let source = Source::new(form, meter)?;
        let alphabet = source.alphabet();
        Ok(Monitor {
            source,
            alphabet,
            role_ranges: form.model().role_ranges(meter)?,
            only: only.map(|name| alphabet.expect_member(name)).transpose()?,
            followers: alphabet.roles().map(|_| None).collect(),
            channels: Channels::new(network),
            network,
            texts: Texts::default(),
        })
    }

    fn follower(&mut self, role: Role, meter: &Meter) -> Result<&mut Follower<'a>> {
        let known = &mut self.followers[role.index()];
        let follower = match known.take() {
            Some(follower) => follower,
            None => {
                let target = target(role, &self.role_ranges[role.index()], self.network);
                let target = Target { guess_steps: budgets::SIDE_SEARCH, ..target };
                Box::new(Follower::new(self.source, &target, meter)?)
            }
        };
        Ok(known.insert(follower))
    }

    fn member(&self, name: &str) -> Option<Member> {
        let member = self.alphabet.find_member(name)?;
        let holds = |roles: &RoleRange| {
            roles.indices.iter().zip(&member.indices).all(|(range, index)| range.contains(index))
        };
        (member.indices.is_empty() || self.role_ranges[member.role.index()].iter().any(holds))
            .then_some(member)
    }

    /// Takes one event. After a breach, nothing has changed.
    pub fn step(&mut self, entry: &log::Entry, meter: &Meter) -> Result<Option<Breach>> {
        let (member, message) = match self.read(entry) {
            Reading::Unwatched => return Ok(None),
            Reading::Impossible(actor, reason) => {
                return self.breach(entry, actor.as_ref(), reason, meter);
            }
            Reading::Event(member, message) => (member, message),
        };
        match message {
            Some(message)
                if self.follower(member.role, meter)?.step(&member, &message, meter)? =>
            {
                match entry.kind {
                    _ if self.only.is_some() => {}
                    EventKind::Receive => self.channels.take(message),
                    EventKind::Send => self.channels.send(message),
                }
                Ok(None)
            }
            _ => {
                let reason = format!(
                    "the protocol does not let {} do this now",
                    self.alphabet.member_text(&member)
                );
                self.breach(entry, Some(&member), reason, meter)
            }
        }
    }

    /// Tells whether `step` would find no breach.
    pub fn allows(&mut self, entry: &log::Entry, meter: &Meter) -> Result<bool> {
        match self.read(entry) {
            Reading::Unwatched => Ok(true),
            Reading::Event(member, Some(message)) => {
                self.follower(member.role, meter)?.allows(&member, &message, meter)
            }
            Reading::Event(_, None) | Reading::Impossible(..) => Ok(false),
        }
    }

    /// Looks up the names of an event, and its message in the channels.
    fn read(&mut self, entry: &log::Entry) -> Reading {
        let (from, to) = (self.member(&entry.from), self.member(&entry.to));
        let actor = if entry.kind == EventKind::Send { from.clone() } else { to.clone() };
        if actor.is_some() && self.only.is_some() && actor != self.only {
            return Reading::Unwatched;
        }
        let (from, to, member) = match (from, to, actor) {
            (Some(from), Some(to), Some(member)) => (from, to, member),
            (from, _, actor) => {
                let name = if from.is_none() { &entry.from } else { &entry.to };
                let known: Vec<String> =
                    self.role_ranges.iter().flatten().map(RoleRange::to_string).collect();
                let meant = closest(name, known.iter().map(String::as_str));
                let hint = meant.map_or(String::new(), |meant| format!(" (did you mean {meant}?)"));
                return Reading::Impossible(
                    actor,
                    format!("the protocol has no role {name:?}{hint}"),
                );
            }
        };
        let takes_from_channel = entry.kind == EventKind::Receive && self.only.is_none();
        let text = self.texts.with_numbers(self.alphabet, [from.role, to.role], &entry.message);
        let message = match text.and_then(|it| self.alphabet.find_message(from.role, to.role, &it))
        {
            Some((label, values)) => Ok(Message { from, to, label, values }),
            None => Err((from, to)),
        };
        if takes_from_channel
            && !message.as_ref().is_ok_and(|message| self.channels.can_take(message))
        {
            let (from, to) = message.map_or_else(|ends| ends, |message| (message.from, message.to));
            return Reading::Impossible(Some(member), self.out_of_order(entry, &from, &to));
        }
        Reading::Event(member, message.ok())
    }

    /// Says why a message cannot be taken.
    fn out_of_order(&self, entry: &log::Entry, from: &Member, to: &Member) -> String {
        let channel = format!("from {} to {}", entry.from, entry.to);
        match self.channels.head(from, to) {
            Some(head) if (&head.from, &head.to) == (from, to) => {
                format!(
                    "the next message {channel} is `{}`",
                    Shown(&self.with_texts(self.alphabet.spell(head)).message)
                )
            }
            Some(head) => {
                format!("the head of its queue is `{}`", self.with_texts(self.alphabet.spell(head)))
            }
            None if self.channels.is_ordered() => format!("no message {channel} is on its way"),
            None => format!("no such message {channel} is on its way"),
        }
    }

    fn breach(
        &mut self,
        entry: &log::Entry,
        member: Option<&Member>,
        reason: String,
        meter: &Meter,
    ) -> Result<Option<Breach>> {
        let mut allowed = member.map_or(Ok(Vec::new()), |member| {
            self.events(member, Wanted::Ranges(MOST_ALLOWED + 1), meter)
        })?;
        let allows_more = allowed.len() > MOST_ALLOWED;
        allowed.truncate(MOST_ALLOWED);
        Ok(Some(Breach { line: None, event: entry.to_event(), reason, allowed, allows_more }))
    }

    fn events(
        &mut self,
        member: &Member,
        wanted: Wanted,
        meter: &Meter,
    ) -> Result<Vec<witness::Event>> {
        let name = self.alphabet.member_text(member);
        let exchanges = self.follower(member.role, meter)?.allowed(member, wanted, meter)?;
        let event = |exchange| witness::Event::of_role(&name, &self.with_texts(exchange));
        Ok(exchanges.into_iter().map(event).collect())
    }

    /// Spells the opaque values of an exchange as the log does. Its roles may have ranges for their indices.
    fn with_texts(&self, exchange: Exchange) -> Exchange {
        if !self.alphabet.has_opaque_types() {
            return exchange;
        }
        let role = |name: &str| {
            let (stem, arity) = (name.split('[').next()?, name.matches('[').count());
            let stand_in = indexed(stem, vec![0; arity]);
            let member =
                self.alphabet.find_member(name).or_else(|| self.alphabet.find_member(&stand_in));
            member.map(|member| member.role)
        };
        let (Some(from), Some(to)) = (role(&exchange.from), role(&exchange.to)) else {
            return exchange;
        };
        Exchange {
            message: self.texts.with_texts(self.alphabet, [from, to], &exchange.message),
            ..exchange
        }
    }

    /// Returns events that a role may do now, with at least `most` of each channel and label that has so
    /// many.
    pub fn choices(
        &mut self,
        role: &str,
        most: usize,
        meter: &Meter,
    ) -> Result<Vec<witness::Event>> {
        let member = self
            .member(role)
            .ok_or_else(|| Diagnostic::new(format!("the protocol has no role `{role}`")))?;
        self.events(&member, Wanted::Samples(most), meter)
    }

    pub fn in_flight(&self) -> usize {
        self.channels.in_flight
    }

    /// Returns the first `most` of the watched roles that may not stop here, and whether there are more.
    pub fn unfinished_roles(&mut self, most: usize, meter: &Meter) -> Result<(Vec<String>, bool)> {
        let (role_ranges, mut unfinished) = (self.role_ranges.clone(), Vec::new());
        let ranges = self
            .alphabet
            .roles()
            .zip(&role_ranges)
            .flat_map(|(role, ranges)| ranges.iter().map(move |it| (role, it)));
        let all = ranges.flat_map(|(role, roles)| {
            Interval::tuples(&roles.indices).map(move |it| Member { role, indices: it.into() })
        });
        for member in self
            .only
            .clone()
            .into_iter()
            .chain(self.only.is_none().then_some(all).into_iter().flatten())
        {
            meter.charge(4)?;
            if !self.follower(member.role, meter)?.may_stop(&member, meter)? {
                if unfinished.len() == most {
                    return Ok((unfinished, true));
                }
                unfinished.push(self.alphabet.member_text(&member).to_string());
            }
        }
        Ok((unfinished, false))
    }
}
