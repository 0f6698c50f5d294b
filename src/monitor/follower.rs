//! Follows one role with the tracker that suits it. A role that receives in blocks has an automaton of its own for
//! that, and perhaps a pending set beside it.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::encoded::Subsets;
use super::listed::Members;
use super::registers::Registers;
use super::tracker::{Tracker, Wanted};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{Alphabet, Exchange, Member, Message, Payload, Signal};
use crate::strategy::{Form, shapes};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::synthesis::{Synthesis, Target, exact_machine};

/// This is a form of the protocol, with its listing if that is small.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub form: Form<'a>,
    listed: Option<ListedAutomaton<'a>>,
}

impl<'a> Source<'a> {
    pub fn new(form: Form<'a>, meter: &Meter) -> Result<Self> {
        let listed = match form {
            Form::InBits(_) => None,
            Form::Expanded(it) if !it.model.automaton.has_data() => Some(it.listed(meter)?),
            // Small data is listed, which makes each event faster.
            Form::Expanded(it) => {
                meter.attempt(shapes::SMALL_EXPANSION, |meter| it.listed(meter))?.done()
            }
        };
        Ok(Source { form, listed })
    }

    pub fn alphabet(self) -> &'a Alphabet {
        self.listed.map_or(self.form.alphabet(), |listed| &listed.automaton.alphabet)
    }

    fn tracker(self, target: &Target, meter: &Meter) -> Result<Box<dyn Tracker + 'a>> {
        if let Some(listed) = self.listed {
            return Ok(Box::new(Members::new(listed, target.role, meter)?));
        }
        let encoded = self.form.model().encoded(meter)?;
        Ok(match exact_machine(encoded, target, meter)? {
            Synthesis::Found(verified) => Box::new(Registers::new(encoded, verified)),
            Synthesis::Lacking(_) => Box::new(Subsets::new(encoded, target.role, meter)?),
        })
    }
}

pub struct Follower<'a> {
    inner: Box<dyn Tracker + 'a>,
    /// Events come in the `outer` alphabet, and `inner` takes them in its `own`.
    outer: &'a Alphabet,
    own: &'a Alphabet,
    /// If its automaton has signals, the pending set is kept here. Otherwise that is part of its states.
    signals: Option<Signals>,
    pending: FxHashSet<Member>,
}

struct Signals {
    start: Message,
    finish: Message,
}

impl Signals {
    fn of(alphabet: &Alphabet) -> Option<Signals> {
        let port = alphabet.port()?;
        let message = |signal: Signal, from, to| {
            let (label, values) = alphabet.find_message(from, to, signal.text())?;
            Some(Message { from: from.into(), to: to.into(), label, values })
        };
        let start = message(Signal::Start, port.owner, port.role)?;
        Some(Signals { start, finish: message(Signal::Finish, port.role, port.owner)? })
    }
}

impl<'a> Follower<'a> {
    pub fn new(whole: Source<'a>, target: &Target, meter: &Meter) -> Result<Self> {
        let mut source = whole;
        if whole.form.model().automaton.gathers(target.role) {
            let form = whole.form.gathered(target.role, meter)?;
            source = Source::new(
                form.map_or_else(|| whole.form.unfolded(target.role, meter), Ok)?,
                meter,
            )?;
        }
        let (inner, outer, own) =
            (source.tracker(target, meter)?, whole.alphabet(), source.alphabet());
        let mut follower = Follower {
            inner,
            outer,
            own,
            signals: Signals::of(own),
            pending: FxHashSet::default(),
        };
        follower.signal(meter).map(|()| follower)
    }

    /// Leaves a gather in which nothing is pending any more, and starts one if that comes next.
    fn signal(&mut self, meter: &Meter) -> Result<()> {
        let Some(Signals { start, finish }) =
            self.signals.as_ref().filter(|_| self.pending.is_empty())
        else {
            return Ok(());
        };
        let role = &start.from;
        self.inner.step(role, finish, meter)?;
        if self.inner.allows(role, start, meter)? {
            self.pending.extend(self.inner.expected(role, meter)?);
            self.inner.step(role, start, meter)?;
        }
        Ok(())
    }

    /// Returns a message in the role's own alphabet, unless that lacks it, or the role waits for other senders.
    fn admitted<'m>(&self, message: &'m Message) -> Option<Cow<'m, Message>> {
        if !self.pending.is_empty() && !self.pending.contains(&message.from) {
            return None;
        }
        if std::ptr::eq(self.outer, self.own) || *self.outer.payload(message.label) == Payload::None
        {
            return Some(Cow::Borrowed(message));
        }
        let text = self.outer.message(message.label, &message.values);
        let (label, values) = self.own.find_message(message.from.role, message.to.role, &text)?;
        Some(Cow::Owned(Message {
            from: message.from.clone(),
            to: message.to.clone(),
            label,
            values,
        }))
    }

    /// Moves on by an event of the member, if its machine has a transition for it.
    pub fn step(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        let Some(message) = self.admitted(message) else { return Ok(false) };
        if !self.inner.step(member, &message, meter)? {
            return Ok(false);
        }
        self.pending.remove(&message.from);
        self.signal(meter).map(|()| true)
    }

    pub fn allows(&mut self, member: &Member, message: &Message, meter: &Meter) -> Result<bool> {
        self.admitted(message)
            .map_or(Ok(false), |message| self.inner.allows(member, &message, meter))
    }

    pub fn may_stop(&mut self, member: &Member, meter: &Meter) -> Result<bool> {
        self.inner.may_stop(member, meter)
    }

    pub fn allowed(
        &mut self,
        member: &Member,
        wanted: Wanted,
        meter: &Meter,
    ) -> Result<Vec<Exchange>> {
        let senders = Vec::from_iter(self.pending.iter().cloned());
        self.inner.allowed(member, wanted, (!senders.is_empty()).then_some(&senders), meter)
    }
}
