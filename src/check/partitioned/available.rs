//! Tracks the roles that wait while one stands still, and so finds the available messages.
//!
//! The delay of a single role is part of the node. A family cannot have a bit for each member, so `BLOCKED`
//! has one range of its members that are blocked, and one of those that are held up. While each newcomer is
//! next to its range, that is exact. After a gap the search goes on twice: with too few members waiting,
//! which can prove a yes, and with too many, which can prove a no.

use super::view::Observable;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::check::encoded::{Encoded, equal};
use crate::check::question::Question;
use crate::encode::{Branch, IndexRange};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::protocol::network::{Delay, Ends, Passage, Rivals};
use crate::reach::{Arrows, Step};
use crate::support::failure::Result;
use crate::support::integer::Int;

/// This says how the roles that are taken to wait stand to those that truly do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Accuracy {
    Exact,
    /// They are a subset, so every available message is found.
    Under,
    /// They are a superset, so every message that is found is available.
    Over,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct BlockedSet {
    /// This is the channel and label of the rival, unless any message would be one. Its indices and values
    /// are in `RIVAL`. Its sender is free, or the search has ended.
    pub rival: Option<Event>,
    /// These are sorted. A single role has one entry at most, and a family one for each range in use.
    delays: Vec<(Role, Delay)>,
    /// These delays start at the end of the block. They are sorted too, and only single roles have any.
    deferred: Vec<(Role, Delay)>,
    pub accuracy: Accuracy,
    /// A message that is pending in a block can be the rival. That is so if the role stands before a send, or if the
    /// blocks are in their written order.
    pub takes_pending: bool,
}

impl BlockedSet {
    /// Lists the ranges that are in use.
    pub fn ranges<'a>(&'a self, encoded: Encoded<'a>) -> impl Iterator<Item = &'a IndexRange> {
        self.delays.iter().flat_map(move |&(role, delay)| ranges(encoded, role, delay))
    }
}

/// Lists the range of a family for a delay, index by index. A single role has none.
fn ranges(encoded: Encoded<'_>, role: Role, delay: Delay) -> impl Iterator<Item = &IndexRange> {
    let (ranges, level) = (&encoded.system.layout.ranges, usize::from(delay != Delay::BLOCKED));
    let positions = 0..encoded.automaton.alphabet.arity(role);
    positions.map(move |position| &ranges[&(role, position)][level])
}

/// This is the sender or the receiver of an event, with the fields of `EVENT` for its indices.
struct Party {
    role: Role,
    indices: Vec<Field>,
}

/// This is a step that is being put together.
#[derive(Clone)]
struct Draft {
    /// It ranges over the data of the source, `EVENT`, `STATE_NEXT`, and the next copies of `sets`.
    relation: Bdd,
    blocked: BlockedSet,
    /// It sets these ends of ranges.
    sets: Vec<Field>,
}

impl Draft {
    fn new(relation: Bdd, blocked: &BlockedSet) -> Draft {
        Draft { relation, blocked: blocked.clone(), sets: Vec::new() }
    }
}

pub struct Availability<'a> {
    pub encoded: Encoded<'a>,
    pub question: Question<'a>,
    pub is_for_invariant: bool,
    pub ops: Ops<'a>,
}

impl Availability<'_> {
    fn parties(&self, event: Event) -> [Party; 2] {
        let party =
            |role, is_sender| Party { role, indices: self.encoded.indices(role, is_sender) };
        [party(event.from, true), party(self.encoded.automaton.alphabet.addressee(event.to), false)]
    }

    /// Returns the set over `EVENT` and `SELF` in which the party is the role that stands still.
    fn is_self(&self, party: &Party) -> Result<Bdd> {
        match party.role == self.question.role {
            true => equal(self.ops, &party.indices, &self.encoded.self_indices(party.role)),
            false => self.ops.constant(false),
        }
    }

    /// Returns the set over `EVENT` and `RIVAL` in which the party sends the rival.
    fn is_rival_sender(&self, party: &Party, blocked: &BlockedSet) -> Result<Bdd> {
        let indices = self.encoded.indices(party.role, true);
        match blocked.rival.is_some_and(|event| event.from == party.role) {
            true => equal(self.ops, &party.indices, &as_rival(&indices)),
            false => self.ops.constant(false),
        }
    }

    /// Returns the set over `EVENT` and `RIVAL` in which an event of this channel and label is the rival.
    fn is_the_rival(&self, event: Event, rival: Event) -> Result<Bdd> {
        let fields = self.encoded.system.fields_of(self.encoded.automaton, event);
        match (Event { to: self.encoded.automaton.alphabet.addressee(event.to), ..event }) == rival
        {
            true => equal(self.ops, &fields, &as_rival(&fields)),
            false => self.ops.constant(false),
        }
    }

    /// Lists each delay that a party can have, with the set over `EVENT` and the node's data where it has.
    fn delays(&self, party: &Party, blocked: &BlockedSet) -> Result<Vec<(Delay, Bdd)>> {
        let ops = self.ops;
        let mut delays = vec![(Delay::BLOCKED, self.is_self(party)?)];
        let mut free = delays[0].1.not();
        for &(role, delay) in blocked.delays.iter().filter(|entry| entry.0 == party.role) {
            let mut inside = ops.minus(&free, &self.is_rival_sender(party, blocked)?)?;
            for (range, index) in ranges(self.encoded, role, delay).zip(&party.indices) {
                inside = ops.and(&inside, &self.at_most(&range.low, index)?)?;
                inside = ops.and(&inside, &self.at_most(index, &range.high)?)?;
            }
            free = ops.minus(&free, &inside)?;
            delays.push((delay, inside));
        }
        delays.push((Delay::FREE, free));
        delays.retain(|(_, set)| !set.is_empty());
        Ok(delays)
    }

    fn at_most(&self, lower: &Field, higher: &Field) -> Result<Bdd> {
        self.ops.at_most_zero(&Linear::difference(lower, higher))
    }

    /// Returns the steps by which the protocol passes `first` at a location, while the role stands still and awaits the
    /// rival with this offer.
    pub fn entries(
        &self,
        location: LocationId,
        first: &Observable,
        rival: Option<&(Event, Bdd)>,
    ) -> Result<Arrows<BlockedSet>> {
        let (ops, automaton, Question { role, network, .. }) =
            (self.ops, self.encoded.automaton, self.question);
        let [sender, receiver] = self.parties(first.event);
        let blocked = BlockedSet {
            rival: rival.map(|&(event, _)| event),
            delays: Vec::new(),
            deferred: Vec::new(),
            accuracy: Accuracy::Exact,
            takes_pending: first.is_send
                || (automaton.gathers(role) && automaton.alphabet.port().is_none()),
        };
        let mut relation = first.relation.clone();
        if let Some((event, offer)) = rival {
            let is_no_rival = match network.rivals() {
                _ if first.is_send => ops.constant(false)?,
                Rivals::OtherSenders => self.is_rival_sender(&sender, &blocked)?,
                Rivals::OtherMessages | Rivals::All => self.is_the_rival(first.event, *event)?,
            };
            relation = ops.minus(&relation, &is_no_rival)?;
            relation = ops.and(&relation, &ops.to_rival(offer.clone())?)?;
        }
        let draft = Draft::new(relation, &blocked);
        let drafts = match (first.is_send, automaton.is_in_block(location)) {
            (false, _) => self.delayed(draft, &sender, Delay::FREE, network.first_delay())?,
            (true, false) => self.delayed(draft, &receiver, Delay::FREE, Delay::BLOCKED)?,
            (true, true) => self.deferred(draft, &receiver, Delay::FREE, Delay::BLOCKED)?,
        };
        self.finished(drafts, &blocked, Vars::PAIR, &first.changes, true)
    }

    /// Returns the steps along a branch of a location, each with the roles that wait after it.
    pub fn steps(
        &self,
        location: LocationId,
        branch: &Branch,
        blocked: &BlockedSet,
    ) -> Result<Arrows<BlockedSet>> {
        let (ops, [sender, receiver]) = (self.ops, self.parties(branch.event));
        let mut events =
            ops.and(&branch.relation, &self.encoded.system.events(ops, branch.event)?)?;
        let passage = self.encoded.automaton.passage(location, branch.event, self.question.role);
        match (passage, blocked.rival) {
            (Passage::Boundary(_), _) => {
                let drafts = self.undeferred(Draft::new(events, blocked))?;
                return self.finished(drafts, blocked, Vars::STATE, &branch.step.changes, true);
            }
            // A message that is pending itself is no rival.
            (Passage::Pending, Some(rival)) => {
                events = ops.minus(&events, &self.is_the_rival(branch.event, rival)?)?;
            }
            _ => {}
        }
        let (to_self, receivers) = (self.is_self(&receiver)?, self.delays(&receiver, blocked)?);
        let is_taken_here = branch.event.to == self.question.role;
        if blocked.takes_pending && is_taken_here && self.question.network.shows_only_the_first() {
            events = ops.minus(&events, &to_self)?;
        }
        let (changes, mut steps) = (&branch.step.changes, Vec::new());
        for (sender_delay, from) in self.delays(&sender, blocked)? {
            let sent = ops.and(&events, &from)?;
            for (receiver_delay, to) in &receivers {
                let before = Ends { sender: sender_delay, receiver: *receiver_delay };
                let after = self.question.network.step(passage, before, ops.meet(to, &to_self)?);
                let (draft, mut drafts) = (Draft::new(ops.and(&sent, to)?, blocked), Vec::new());
                for it in self.delayed(draft, &sender, before.sender, after.sender)? {
                    if passage == Passage::Concurrent && after.receiver < before.receiver {
                        drafts.extend(self.deferred(
                            it,
                            &receiver,
                            before.receiver,
                            after.receiver,
                        )?);
                    } else {
                        drafts.extend(self.delayed(
                            it,
                            &receiver,
                            before.receiver,
                            after.receiver,
                        )?);
                    }
                }
                // A step among roles that truly wait adds nothing to a trace.
                let is_among_blocked = before.sender == Delay::BLOCKED && before == after;
                let is_shown = !is_among_blocked || blocked.accuracy == Accuracy::Over;
                steps.extend(self.finished(drafts, blocked, Vars::STATE, changes, is_shown)?);
            }
        }
        Ok(steps)
    }

    /// Records that a party's delay will fall at the end of the block. A family has no range for that. So its member
    /// stays as it is, or else waits at once.
    fn deferred(
        &self,
        mut draft: Draft,
        party: &Party,
        before: Delay,
        after: Delay,
    ) -> Result<Vec<Draft>> {
        if !party.indices.is_empty() {
            let mut drafts = Vec::from_iter(self.approximated(&draft, Accuracy::Under));
            if let Some(over) = self.approximated(&draft, Accuracy::Over) {
                drafts.extend(self.delayed(over, party, before, after)?);
            }
            return Ok(drafts);
        }
        if self.question.network.remembers(after, self.encoded.usages[party.role.index()].sends) {
            let deferred = &mut draft.blocked.deferred;
            deferred.push((party.role, after));
            deferred.sort();
            deferred.dedup_by_key(|(role, _)| *role);
        }
        Ok(vec![draft])
    }

    /// Lets the deferred delays start.
    fn undeferred(&self, mut draft: Draft) -> Result<Vec<Draft>> {
        let (deferred, known) =
            (std::mem::take(&mut draft.blocked.deferred), draft.blocked.delays.clone());
        let mut drafts = vec![draft];
        for (role, delay) in deferred {
            let before = known.iter().find(|it| it.0 == role).map_or(Delay::FREE, |it| it.1);
            let party = Party { role, indices: Vec::new() };
            for draft in std::mem::take(&mut drafts) {
                drafts.extend(self.delayed(draft, &party, before, delay.min(before))?);
            }
        }
        Ok(drafts)
    }

    /// Returns the node's data with each `EVENT` of an `offer` that comes first there as the rival.
    pub fn arrivals(&self, event: Event, offer: &Bdd, blocked: &BlockedSet) -> Result<Bdd> {
        let (ops, [sender, _]) = (self.ops, self.parties(event));
        let is_harmful = match blocked.rival {
            Some(rival) => self.is_the_rival(event, rival)?,
            None => ops.constant(true)?,
        };
        let mut delays = self.delays(&sender, blocked)?;
        delays.retain(|&(delay, _)| self.question.network.arrives(delay));
        let arriving = ops.any(delays.into_iter().map(|(_, set)| Ok(set)))?;
        ops.and(&ops.and(offer, &is_harmful)?, &arriving)
    }

    /// Records that a party's delay has fallen from `before` to `after`. Each transition of the draft goes on
    /// exactly, or else with too few roles waiting and with too many.
    fn delayed(
        &self,
        mut draft: Draft,
        party: &Party,
        before: Delay,
        after: Delay,
    ) -> Result<Vec<Draft>> {
        let (network, role) = (self.question.network, party.role);
        if after < before && !network.arrives(after) {
            // The search ends where the rival's sender can no longer get it through.
            let is_rival_sender = self.is_rival_sender(party, &draft.blocked)?;
            draft.relation = self.ops.minus(&draft.relation, &is_rival_sender)?;
        }
        if draft.relation.is_empty() {
            return Ok(Vec::new());
        }
        if after == before || !network.remembers(after, self.encoded.usages[role.index()].sends) {
            return Ok(vec![draft]);
        }
        if party.indices.is_empty() {
            draft.blocked.delays.retain(|entry| entry.0 != role);
            return self.added(draft, party, after);
        }
        if after <= Delay::HELD {
            return self.added(draft, party, after);
        }
        // A family has no range for a longer delay. So the member stays free, or else counts as held up.
        debug_assert!(network.arrives(Delay::HELD), "rounding a delay must not stop the rival");
        let mut drafts = Vec::from_iter(self.approximated(&draft, Accuracy::Under));
        if let Some(over) = self.approximated(&draft, Accuracy::Over) {
            drafts.extend(self.added(over, party, Delay::HELD)?);
        }
        Ok(drafts)
    }

    /// Copies the draft for an approximation, unless it already errs the other way.
    fn approximated(&self, draft: &Draft, accuracy: Accuracy) -> Option<Draft> {
        let is_sound = [Accuracy::Exact, accuracy].contains(&draft.blocked.accuracy);
        let is_wanted = accuracy == Accuracy::Under || !self.is_for_invariant;
        let mut copy = (is_sound && is_wanted).then(|| draft.clone())?;
        copy.blocked.accuracy = accuracy;
        Some(copy)
    }

    /// Adds a party to the roles that have a delay.
    fn added(&self, mut draft: Draft, party: &Party, delay: Delay) -> Result<Vec<Draft>> {
        let own = ranges(self.encoded, party.role, delay).zip(&party.indices);
        let own: Vec<(&IndexRange, &Field)> = own.collect();
        if let Err(position) = draft.blocked.delays.binary_search(&(party.role, delay)) {
            draft.blocked.delays.insert(position, (party.role, delay));
            return Ok(vec![self.restarted(draft, &own)?]);
        }
        // A member next to a range of one index extends it exactly.
        let mut drafts = Vec::new();
        if let [(range, index)] = own[..] {
            for (end, step) in [(&range.high, Int::ONE), (&range.low, Int::NEG_ONE)] {
                let is_next = self.ops.is_zero(&Linear::difference(end, index).offset(&step))?;
                drafts.push(self.moved(draft.clone(), &is_next, end, index)?);
                draft.relation = self.ops.minus(&draft.relation, &is_next)?;
            }
        }
        // Any other member replaces the range, or else stretches it over the gap.
        if let Some(under) = self.approximated(&draft, Accuracy::Under) {
            drafts.push(self.restarted(under, &own)?);
        }
        let mut hulls = Vec::from_iter(self.approximated(&draft, Accuracy::Over));
        for (range, index) in own {
            let below = self.at_most(&range.low, index)?.not();
            let above = self.ops.minus(&self.at_most(index, &range.high)?.not(), &below)?;
            for mut hull in std::mem::take(&mut hulls) {
                hulls.push(self.moved(hull.clone(), &below, &range.low, index)?);
                hulls.push(self.moved(hull.clone(), &above, &range.high, index)?);
                hull.relation = self.ops.minus(&hull.relation, &self.ops.or(&below, &above)?)?;
                hulls.push(hull);
            }
        }
        Ok([drafts, hulls].concat())
    }

    /// Keeps the draft where `guard` holds, and sets one end of a range to `value`.
    fn moved(&self, mut draft: Draft, guard: &Bdd, end: &Field, value: &Field) -> Result<Draft> {
        let is_set = self.ops.is_zero(&Linear::difference(&end.next(), value))?;
        draft.relation = self.ops.and(&self.ops.and(&draft.relation, guard)?, &is_set)?;
        draft.sets.push(end.clone());
        Ok(draft)
    }

    /// Makes each range hold just its index.
    fn restarted(&self, mut draft: Draft, own: &[(&IndexRange, &Field)]) -> Result<Draft> {
        let always = self.ops.constant(true)?;
        for (range, index) in own {
            draft = self.moved(draft, &always, &range.low, index)?;
            draft = self.moved(draft, &always, &range.high, index)?;
        }
        Ok(draft)
    }

    /// Makes steps that move `moving` and `BLOCKED`, and keep the ends that were in use and are not set.
    fn finished(
        &self,
        drafts: Vec<Draft>,
        before: &BlockedSet,
        moving: Vars,
        changes: &[Field],
        is_shown: bool,
    ) -> Result<Arrows<BlockedSet>> {
        let ops = self.ops;
        let finish = |Draft { relation, blocked, sets }| {
            let ends = before.ranges(self.encoded).flat_map(|range| [&range.low, &range.high]);
            let kept = ends.filter(|end| !sets.contains(end)).flat_map(Field::all_bits);
            let relation = ops.and(&relation, &ops.keeping(kept, true)?)?;
            let changes = [changes, &sets].concat();
            let step = Step::by_events(ops, relation, moving | Vars::BLOCKED, changes, is_shown)?;
            Ok((step, blocked))
        };
        drafts.into_iter().filter(|draft| !draft.relation.is_empty()).map(finish).collect()
    }
}

pub fn as_rival(fields: &[Field]) -> Vec<Field> {
    fields.iter().map(Field::rival).collect()
}
