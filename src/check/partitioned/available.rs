//! The roles that wait while one stands still, and how a step changes them.
//!
//! The lag of a single role is part of the node. A family cannot have a bit for each member, so it
//! has one span of blocked members and one of members that are held up. While each newcomer is next
//! to its span, that is exact. After a gap, the search goes on twice: with fewer members waiting, which
//! can prove a yes, and with more, which can prove a no.

use std::sync::Arc;

use super::view::Seen;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::check::Question;
use crate::check::encoded::{Encoded, equal};
use crate::encode::{Branch, Span};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::network::{Ends, Lag};
use crate::reach::Step;
use crate::support::failure::Result;
use crate::support::integer::Int;

/// How the roles that are taken to wait stand to those that truly do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fit {
    Exact,
    Fewer,
    More,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Waiting {
    /// The channel and the label of the message that would do harm, unless any would. Its indices and
    /// values are in `Vars::SOUGHT`. Its sender is free, or the search has ended.
    pub sought: Option<Event>,
    /// In order. A single role has one entry at most. A family has one for each span that is in use.
    lags: Vec<(Role, Lag)>,
    pub fit: Fit,
}

impl Waiting {
    /// The spans that are in use.
    pub fn spans<'a>(&'a self, encoded: Encoded<'a>) -> impl Iterator<Item = &'a Span> {
        self.lags.iter().flat_map(move |&(role, lag)| spans(encoded, role, lag))
    }
}

/// The span of a family for a lag, index by index. A single role has none.
fn spans(encoded: Encoded<'_>, role: Role, lag: Lag) -> impl Iterator<Item = &Span> {
    let positions = 0..encoded.automaton.alphabet.arity(role);
    positions.map(move |position| {
        &encoded.system.layout.spans[&(role, position)][usize::from(lag != Lag::BLOCKED)]
    })
}

/// One of the two roles of an event.
#[derive(Clone)]
struct Party {
    role: Role,
    indices: Vec<Field>,
}

/// A step that is being put together.
#[derive(Clone)]
struct Draft {
    relation: Bdd,
    waiting: Waiting,
    /// The ends of spans that it sets.
    sets: Vec<Field>,
}

pub struct Racer<'a> {
    pub encoded: Encoded<'a>,
    pub question: Question<'a>,
    pub is_for_summary: bool,
    pub ops: Ops<'a>,
}

impl Racer<'_> {
    fn parties(&self, event: Event) -> [Party; 2] {
        [(event.from, true), (event.to, false)]
            .map(|(role, is_sender)| Party { role, indices: self.encoded.indices(role, is_sender) })
    }

    fn is_subject(&self, party: &Party) -> Result<Bdd> {
        match party.role == self.question.role {
            true => equal(self.ops, &party.indices, &self.encoded.subject(party.role)),
            false => self.ops.constant(false),
        }
    }

    fn is_sought_sender(&self, party: &Party, waiting: &Waiting) -> Result<Bdd> {
        let sought: Vec<Field> =
            self.encoded.indices(party.role, true).iter().map(Field::sought).collect();
        match waiting.sought.is_some_and(|event| event.from == party.role) {
            true => equal(self.ops, &party.indices, &sought),
            false => self.ops.constant(false),
        }
    }

    /// Where an event of this channel and label is the sought one.
    fn is_sought(&self, event: Event, sought: Event) -> Result<Bdd> {
        let fields = self.encoded.system.fields_of(self.encoded.automaton, event);
        match event == sought {
            true => equal(self.ops, &fields, &fields.iter().map(Field::sought).collect::<Vec<_>>()),
            false => self.ops.constant(false),
        }
    }

    /// Each lag that a party can have, with where it has it.
    fn lags(&self, party: &Party, waiting: &Waiting) -> Result<Vec<(Lag, Bdd)>> {
        let ops = self.ops;
        let mut lags = vec![(Lag::BLOCKED, self.is_subject(party)?)];
        let mut free = lags[0].1.not();
        for &(role, lag) in waiting.lags.iter().filter(|entry| entry.0 == party.role) {
            let mut inside = ops.minus(&free, &self.is_sought_sender(party, waiting)?)?;
            for (span, index) in spans(self.encoded, role, lag).zip(&party.indices) {
                inside =
                    ops.and(&inside, &ops.at_most_zero(&Linear::difference(&span.low, index))?)?;
                inside =
                    ops.and(&inside, &ops.at_most_zero(&Linear::difference(index, &span.high))?)?;
            }
            free = ops.minus(&free, &inside)?;
            lags.push((lag, inside));
        }
        lags.push((Lag::FREE, free));
        lags.retain(|(_, set)| !set.is_empty());
        Ok(lags)
    }

    /// The steps by which the role is sent `first`, while it awaits the sought event with this offer.
    pub fn entries(
        &self,
        first: &Seen,
        sought: Option<(Event, &Bdd)>,
    ) -> Result<Vec<(Arc<Step>, Waiting)>> {
        let (ops, network, [sender, _]) =
            (self.ops, self.question.network, self.parties(first.event));
        let waiting =
            Waiting { sought: sought.map(|(event, _)| event), lags: Vec::new(), fit: Fit::Exact };
        let mut relation = first.relation.clone();
        if let Some((event, offer)) = sought {
            let is_no_rival = if network.is_ordered() {
                self.is_sought_sender(&sender, &waiting)?
            } else {
                self.is_sought(first.event, event)?
            };
            relation =
                ops.and(&ops.minus(&relation, &is_no_rival)?, &ops.to_sought(offer.clone())?)?;
        }
        let draft = Draft { relation, waiting: waiting.clone(), sets: Vec::new() };
        let drafts = self.lowered(draft, &sender, Lag::FREE, network.first_lag())?;
        self.finished(drafts, &waiting, Vars::PAIR, &first.changes, true)
    }

    /// The steps of the race along a branch.
    pub fn steps(&self, branch: &Branch, waiting: &Waiting) -> Result<Vec<(Arc<Step>, Waiting)>> {
        let (ops, [sender, receiver]) = (self.ops, self.parties(branch.event));
        let events = ops.and(&branch.relation, &self.encoded.system.events(ops, branch.event)?)?;
        let (to_subject, receivers) = (self.is_subject(&receiver)?, self.lags(&receiver, waiting)?);
        let mut steps = Vec::new();
        for (sender_lag, from) in self.lags(&sender, waiting)? {
            let sent = ops.and(&events, &from)?;
            for (receiver_lag, to) in &receivers {
                let before = Ends { sender: sender_lag, receiver: *receiver_lag };
                let after = self.question.network.step(before, ops.meet(to, &to_subject)?);
                let draft = Draft {
                    relation: ops.and(&sent, to)?,
                    waiting: waiting.clone(),
                    sets: Vec::new(),
                };
                let mut drafts = Vec::new();
                for draft in self.lowered(draft, &sender, before.sender, after.sender)? {
                    drafts.extend(self.lowered(
                        draft,
                        &receiver,
                        before.receiver,
                        after.receiver,
                    )?);
                }
                // A step among roles that truly wait adds nothing to a trace.
                let is_idle =
                    before.sender == Lag::BLOCKED && before == after && waiting.fit != Fit::More;
                steps.extend(self.finished(
                    drafts,
                    waiting,
                    Vars::STATE,
                    &branch.step.changes,
                    !is_idle,
                )?);
            }
        }
        Ok(steps)
    }

    /// The data, and the events of `seen` that come first with it.
    pub fn arrivals(&self, seen: &Seen, waiting: &Waiting) -> Result<Bdd> {
        let (ops, [sender, _]) = (self.ops, self.parties(seen.event));
        let is_harmful = waiting
            .sought
            .map_or_else(|| ops.constant(true), |sought| self.is_sought(seen.event, sought))?;
        let arriving = self
            .lags(&sender, waiting)?
            .into_iter()
            .filter(|&(lag, _)| self.question.network.arrives(lag));
        ops.and(&ops.and(&seen.offer, &is_harmful)?, &ops.any(arriving.map(|(_, set)| Ok(set)))?)
    }

    /// The drafts in which a party's lag has fallen from `before` to `after`.
    fn lowered(
        &self,
        mut draft: Draft,
        party: &Party,
        before: Lag,
        after: Lag,
    ) -> Result<Vec<Draft>> {
        let network = self.question.network;
        if after < before && !network.arrives(after) {
            draft.relation =
                self.ops.minus(&draft.relation, &self.is_sought_sender(party, &draft.waiting)?)?;
        }
        if draft.relation.is_empty() {
            return Ok(Vec::new());
        }
        if after == before
            || !network.remembers(after, self.encoded.profiles[party.role.index()].sends)
        {
            return Ok(vec![draft]);
        }
        if party.indices.is_empty() {
            draft.waiting.lags.retain(|entry| entry.0 != party.role);
        } else if after > Lag::HELD {
            // A family has no span for a longer lag.
            let [fewer, more] = self.after_gap(draft);
            let more = more
                .map(|more| self.lowered(more, party, before, before.min(Lag::HELD)))
                .transpose()?;
            return Ok(fewer.into_iter().chain(more.into_iter().flatten()).collect());
        }
        match draft.waiting.lags.binary_search(&(party.role, after)) {
            Ok(_) => self.widened(draft, party, after),
            Err(position) => {
                draft.waiting.lags.insert(position, (party.role, after));
                Ok(vec![self.restarted(draft, party, after)?])
            }
        }
    }

    /// The draft that goes on with fewer roles waiting, and the one that goes on with more.
    fn after_gap(&self, draft: Draft) -> [Option<Draft>; 2] {
        [Fit::Fewer, Fit::More].map(|fit| {
            let is_wanted = [Fit::Exact, fit].contains(&draft.waiting.fit)
                && !(fit == Fit::More && self.is_for_summary);
            is_wanted.then(|| Draft {
                waiting: Waiting { fit, ..draft.waiting.clone() },
                ..draft.clone()
            })
        })
    }

    /// The draft, where `guard` holds, in which one end of a span is set to `value`.
    fn moved(&self, mut draft: Draft, guard: &Bdd, end: &Field, value: &Field) -> Result<Draft> {
        let is_set = self.ops.is_zero(&Linear::difference(&end.next(), value))?;
        draft.relation = self.ops.and(&self.ops.and(&draft.relation, guard)?, &is_set)?;
        draft.sets.push(end.clone());
        Ok(draft)
    }

    /// The draft in which a span holds just this party.
    fn restarted(&self, mut draft: Draft, party: &Party, lag: Lag) -> Result<Draft> {
        let always = self.ops.constant(true)?;
        for (span, index) in spans(self.encoded, party.role, lag).zip(&party.indices) {
            draft = self.moved(
                self.moved(draft, &always, &span.low, index)?,
                &always,
                &span.high,
                index,
            )?;
        }
        Ok(draft)
    }

    /// The drafts in which a span that is in use takes in a party from outside it.
    fn widened(&self, mut draft: Draft, party: &Party, lag: Lag) -> Result<Vec<Draft>> {
        let (ops, mut drafts) = (self.ops, Vec::new());
        let own: Vec<(&Span, &Field)> =
            spans(self.encoded, party.role, lag).zip(&party.indices).collect();
        if let [(span, index)] = own[..] {
            for (end, step) in [(&span.high, Int::ONE), (&span.low, Int::NEG_ONE)] {
                let is_next = ops.is_zero(&Linear::difference(end, index).offset(&step))?;
                drafts.push(self.moved(draft.clone(), &is_next, end, index)?);
                draft.relation = ops.minus(&draft.relation, &is_next)?;
            }
        }
        let [fewer, more] = self.after_gap(draft);
        drafts.extend(fewer.map(|fewer| self.restarted(fewer, party, lag)).transpose()?);
        let mut hulls: Vec<Draft> = more.into_iter().collect();
        for (span, index) in own {
            let below = ops.at_most_zero(&Linear::difference(&span.low, index))?.not();
            let above = ops.at_most_zero(&Linear::difference(index, &span.high))?.not();
            for hull in std::mem::take(&mut hulls) {
                hulls.push(self.moved(hull.clone(), &below, &span.low, index)?);
                hulls.push(self.moved(
                    hull.clone(),
                    &ops.minus(&above, &below)?,
                    &span.high,
                    index,
                )?);
                hulls.push(Draft {
                    relation: ops.minus(&hull.relation, &ops.or(&below, &above)?)?,
                    ..hull
                });
            }
        }
        drafts.append(&mut hulls);
        Ok(drafts)
    }

    /// Steps that move `moving` and the spans, and keep the ends that were in use and are not set.
    fn finished(
        &self,
        drafts: Vec<Draft>,
        before: &Waiting,
        moving: Vars,
        changes: &[Field],
        is_shown: bool,
    ) -> Result<Vec<(Arc<Step>, Waiting)>> {
        let finish = |Draft { relation, waiting, sets }| {
            let kept = before
                .spans(self.encoded)
                .flat_map(|span| [&span.low, &span.high])
                .filter(|end| !sets.contains(end));
            let relation = self
                .ops
                .and(&relation, &self.ops.keeping(kept.flat_map(Field::all_bits), true)?)?;
            let changes = changes.iter().cloned().chain(sets).collect();
            Ok((
                Step::by_events(self.ops, relation, moving | Vars::BLOCKED, changes, is_shown)?,
                waiting,
            ))
        };
        drafts.into_iter().filter(|draft| !draft.relation.is_empty()).map(finish).collect()
    }
}
