//! The roles that wait while one stands still, and how a step changes them.
//!
//! The delay of a single role is part of the node. A family cannot have a bit for each member, so it
//! has one range of blocked members and one of members that are held up. While each newcomer is next
//! to its range, that is exact. After a gap, the search goes on twice: with fewer members waiting, which
//! can prove a yes, and with more, which can prove a no.

use std::sync::Arc;

use super::view::Observable;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::check::Question;
use crate::check::encoded::{Encoded, equal};
use crate::encode::{Branch, IndexRange};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::network::{Delay, Ends};
use crate::reach::Step;
use crate::support::failure::Result;
use crate::support::integer::Int;

/// How the roles that are taken to wait stand to those that truly do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Approximation {
    Exact,
    Under,
    Over,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct BlockedSet {
    /// The channel and the label of the message that would do harm, unless any would. Its indices and
    /// values are in `Vars::RIVAL`. Its sender is free, or the search has ended.
    pub rival: Option<Event>,
    /// In order. A single role has one entry at most. A family has one for each range that is in use.
    delays: Vec<(Role, Delay)>,
    pub approximation: Approximation,
}

impl BlockedSet {
    /// The ranges that are in use.
    pub fn ranges<'a>(&'a self, encoded: Encoded<'a>) -> impl Iterator<Item = &'a IndexRange> {
        self.delays.iter().flat_map(move |&(role, delay)| ranges(encoded, role, delay))
    }
}

/// The range of a family for a delay, index by index. A single role has none.
fn ranges(encoded: Encoded<'_>, role: Role, delay: Delay) -> impl Iterator<Item = &IndexRange> {
    let positions = 0..encoded.automaton.alphabet.arity(role);
    positions.map(move |position| {
        &encoded.system.layout.ranges[&(role, position)][usize::from(delay != Delay::BLOCKED)]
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
    blocked: BlockedSet,
    /// The ends of ranges that it sets.
    sets: Vec<Field>,
}

pub struct Availability<'a> {
    pub encoded: Encoded<'a>,
    pub question: Question<'a>,
    pub is_for_invariant: bool,
    pub ops: Ops<'a>,
}

impl Availability<'_> {
    fn parties(&self, event: Event) -> [Party; 2] {
        [(event.from, true), (event.to, false)]
            .map(|(role, is_sender)| Party { role, indices: self.encoded.indices(role, is_sender) })
    }

    fn is_self(&self, party: &Party) -> Result<Bdd> {
        match party.role == self.question.role {
            true => equal(self.ops, &party.indices, &self.encoded.self_indices(party.role)),
            false => self.ops.constant(false),
        }
    }

    fn is_rival_sender(&self, party: &Party, blocked: &BlockedSet) -> Result<Bdd> {
        let rival: Vec<Field> =
            self.encoded.indices(party.role, true).iter().map(Field::rival).collect();
        match blocked.rival.is_some_and(|event| event.from == party.role) {
            true => equal(self.ops, &party.indices, &rival),
            false => self.ops.constant(false),
        }
    }

    /// Where an event of this channel and label is the rival one.
    fn is_rival(&self, event: Event, rival: Event) -> Result<Bdd> {
        let fields = self.encoded.system.fields_of(self.encoded.automaton, event);
        match event == rival {
            true => equal(self.ops, &fields, &fields.iter().map(Field::rival).collect::<Vec<_>>()),
            false => self.ops.constant(false),
        }
    }

    /// Each delay that a party can have, with where it has it.
    fn delays(&self, party: &Party, blocked: &BlockedSet) -> Result<Vec<(Delay, Bdd)>> {
        let ops = self.ops;
        let mut delays = vec![(Delay::BLOCKED, self.is_self(party)?)];
        let mut free = delays[0].1.not();
        for &(role, delay) in blocked.delays.iter().filter(|entry| entry.0 == party.role) {
            let mut inside = ops.minus(&free, &self.is_rival_sender(party, blocked)?)?;
            for (range, index) in ranges(self.encoded, role, delay).zip(&party.indices) {
                inside =
                    ops.and(&inside, &ops.at_most_zero(&Linear::difference(&range.low, index))?)?;
                inside =
                    ops.and(&inside, &ops.at_most_zero(&Linear::difference(index, &range.high))?)?;
            }
            free = ops.minus(&free, &inside)?;
            delays.push((delay, inside));
        }
        delays.push((Delay::FREE, free));
        delays.retain(|(_, set)| !set.is_empty());
        Ok(delays)
    }

    /// The steps by which the role is sent `first`, while it awaits the rival event with this offer.
    pub fn entries(
        &self,
        first: &Observable,
        rival: Option<(Event, &Bdd)>,
    ) -> Result<Vec<(Arc<Step>, BlockedSet)>> {
        let (ops, network, [sender, _]) =
            (self.ops, self.question.network, self.parties(first.event));
        let blocked = BlockedSet {
            rival: rival.map(|(event, _)| event),
            delays: Vec::new(),
            approximation: Approximation::Exact,
        };
        let mut relation = first.relation.clone();
        if let Some((event, offer)) = rival {
            let is_no_rival = if network.is_ordered() {
                self.is_rival_sender(&sender, &blocked)?
            } else {
                self.is_rival(first.event, event)?
            };
            relation =
                ops.and(&ops.minus(&relation, &is_no_rival)?, &ops.to_rival(offer.clone())?)?;
        }
        let draft = Draft { relation, blocked: blocked.clone(), sets: Vec::new() };
        let drafts = self.lowered(draft, &sender, Delay::FREE, network.first_delay())?;
        self.finished(drafts, &blocked, Vars::PAIR, &first.changes, true)
    }

    /// The steps of the race along a branch.
    pub fn steps(
        &self,
        branch: &Branch,
        blocked: &BlockedSet,
    ) -> Result<Vec<(Arc<Step>, BlockedSet)>> {
        let (ops, [sender, receiver]) = (self.ops, self.parties(branch.event));
        let events = ops.and(&branch.relation, &self.encoded.system.events(ops, branch.event)?)?;
        let (to_self, receivers) = (self.is_self(&receiver)?, self.delays(&receiver, blocked)?);
        let mut steps = Vec::new();
        for (sender_delay, from) in self.delays(&sender, blocked)? {
            let sent = ops.and(&events, &from)?;
            for (receiver_delay, to) in &receivers {
                let before = Ends { sender: sender_delay, receiver: *receiver_delay };
                let after = self.question.network.step(before, ops.meet(to, &to_self)?);
                let draft = Draft {
                    relation: ops.and(&sent, to)?,
                    blocked: blocked.clone(),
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
                let is_idle = before.sender == Delay::BLOCKED
                    && before == after
                    && blocked.approximation != Approximation::Over;
                steps.extend(self.finished(
                    drafts,
                    blocked,
                    Vars::STATE,
                    &branch.step.changes,
                    !is_idle,
                )?);
            }
        }
        Ok(steps)
    }

    /// The data, and the events of `seen` that come first with it.
    pub fn arrivals(&self, seen: &Observable, blocked: &BlockedSet) -> Result<Bdd> {
        let (ops, [sender, _]) = (self.ops, self.parties(seen.event));
        let is_harmful = blocked
            .rival
            .map_or_else(|| ops.constant(true), |rival| self.is_rival(seen.event, rival))?;
        let arriving = self
            .delays(&sender, blocked)?
            .into_iter()
            .filter(|&(delay, _)| self.question.network.arrives(delay));
        ops.and(&ops.and(&seen.offer, &is_harmful)?, &ops.any(arriving.map(|(_, set)| Ok(set)))?)
    }

    /// The drafts in which a party's delay has fallen from `before` to `after`.
    fn lowered(
        &self,
        mut draft: Draft,
        party: &Party,
        before: Delay,
        after: Delay,
    ) -> Result<Vec<Draft>> {
        let network = self.question.network;
        if after < before && !network.arrives(after) {
            draft.relation =
                self.ops.minus(&draft.relation, &self.is_rival_sender(party, &draft.blocked)?)?;
        }
        if draft.relation.is_empty() {
            return Ok(Vec::new());
        }
        if after == before
            || !network.remembers(after, self.encoded.usages[party.role.index()].sends)
        {
            return Ok(vec![draft]);
        }
        if party.indices.is_empty() {
            draft.blocked.delays.retain(|entry| entry.0 != party.role);
        } else if after > Delay::HELD {
            // A family has no range for a longer delay.
            let [fewer, more] = self.after_gap(draft);
            let more = more
                .map(|more| self.lowered(more, party, before, before.min(Delay::HELD)))
                .transpose()?;
            return Ok(fewer.into_iter().chain(more.into_iter().flatten()).collect());
        }
        match draft.blocked.delays.binary_search(&(party.role, after)) {
            Ok(_) => self.widened(draft, party, after),
            Err(position) => {
                draft.blocked.delays.insert(position, (party.role, after));
                Ok(vec![self.restarted(draft, party, after)?])
            }
        }
    }

    /// The draft that goes on with fewer roles waiting, and the one that goes on with more.
    fn after_gap(&self, draft: Draft) -> [Option<Draft>; 2] {
        [Approximation::Under, Approximation::Over].map(|approximation| {
            let is_wanted = [Approximation::Exact, approximation]
                .contains(&draft.blocked.approximation)
                && !(approximation == Approximation::Over && self.is_for_invariant);
            is_wanted.then(|| Draft {
                blocked: BlockedSet { approximation, ..draft.blocked.clone() },
                ..draft.clone()
            })
        })
    }

    /// The draft, where `guard` holds, in which one end of a range is set to `value`.
    fn moved(&self, mut draft: Draft, guard: &Bdd, end: &Field, value: &Field) -> Result<Draft> {
        let is_set = self.ops.is_zero(&Linear::difference(&end.next(), value))?;
        draft.relation = self.ops.and(&self.ops.and(&draft.relation, guard)?, &is_set)?;
        draft.sets.push(end.clone());
        Ok(draft)
    }

    /// The draft in which a range holds just this party.
    fn restarted(&self, mut draft: Draft, party: &Party, delay: Delay) -> Result<Draft> {
        let always = self.ops.constant(true)?;
        for (range, index) in ranges(self.encoded, party.role, delay).zip(&party.indices) {
            draft = self.moved(
                self.moved(draft, &always, &range.low, index)?,
                &always,
                &range.high,
                index,
            )?;
        }
        Ok(draft)
    }

    /// The drafts in which a range that is in use takes in a party from outside it.
    fn widened(&self, mut draft: Draft, party: &Party, delay: Delay) -> Result<Vec<Draft>> {
        let (ops, mut drafts) = (self.ops, Vec::new());
        let own: Vec<(&IndexRange, &Field)> =
            ranges(self.encoded, party.role, delay).zip(&party.indices).collect();
        if let [(range, index)] = own[..] {
            for (end, step) in [(&range.high, Int::ONE), (&range.low, Int::NEG_ONE)] {
                let is_next = ops.is_zero(&Linear::difference(end, index).offset(&step))?;
                drafts.push(self.moved(draft.clone(), &is_next, end, index)?);
                draft.relation = ops.minus(&draft.relation, &is_next)?;
            }
        }
        let [fewer, more] = self.after_gap(draft);
        drafts.extend(fewer.map(|fewer| self.restarted(fewer, party, delay)).transpose()?);
        let mut hulls: Vec<Draft> = more.into_iter().collect();
        for (range, index) in own {
            let below = ops.at_most_zero(&Linear::difference(&range.low, index))?.not();
            let above = ops.at_most_zero(&Linear::difference(index, &range.high))?.not();
            for hull in std::mem::take(&mut hulls) {
                hulls.push(self.moved(hull.clone(), &below, &range.low, index)?);
                hulls.push(self.moved(
                    hull.clone(),
                    &ops.minus(&above, &below)?,
                    &range.high,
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

    /// Steps that move `moving` and the ranges, and keep the ends that were in use and are not set.
    fn finished(
        &self,
        drafts: Vec<Draft>,
        before: &BlockedSet,
        moving: Vars,
        changes: &[Field],
        is_shown: bool,
    ) -> Result<Vec<(Arc<Step>, BlockedSet)>> {
        let finish = |Draft { relation, blocked, sets }| {
            let kept = before
                .ranges(self.encoded)
                .flat_map(|range| [&range.low, &range.high])
                .filter(|end| !sets.contains(end));
            let relation = self
                .ops
                .and(&relation, &self.ops.keeping(kept.flat_map(Field::all_bits), true)?)?;
            let changes = changes.iter().cloned().chain(sets).collect();
            Ok((
                Step::by_events(self.ops, relation, moving | Vars::BLOCKED, changes, is_shown)?,
                blocked,
            ))
        };
        drafts.into_iter().filter(|draft| !draft.relation.is_empty()).map(finish).collect()
    }
}
