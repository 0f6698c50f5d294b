//! Reads and records the delays of roles.
//!
//! The delay of a single role is part of the node, and so is that of the rival's sender, which is one arbitrary
//! member. Of the other members of a family, *stretches* hold some that wait. Any that they lack count as free,
//! so every message that can come first is found, and perhaps others.

use super::{Actor, Overtaking, Waiting};
use crate::logic::{Formula, Logic, Symbol, Term, Variability};
use crate::protocol::alphabet::Role;
use crate::protocol::network::Delay;
use crate::summary::commands::{Party, Taken};
use crate::summary::members::Members;
use crate::summary::precision::Precision;
use crate::summary::program::Transition;
use crate::support::integer::{Int, Interval};

/// These roles wait.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Delays {
    /// The rival's sender has this delay.
    rival: Delay,
    /// These single roles have these delays. They are in order.
    singles: Vec<(Role, Delay)>,
    /// These entries of `Overtaking::stretches` are in use. They are in order.
    pub stretches: Vec<usize>,
}

impl Delays {
    pub const NONE: Delays =
        Delays { rival: Delay::FREE, singles: Vec::new(), stretches: Vec::new() };

    fn add_single(&mut self, role: Role, delay: Delay) {
        self.singles.push((role, delay));
        self.singles.sort();
        self.singles.dedup_by_key(|(role, _)| *role);
    }

    /// Puts a stretch to use, and tells whether it was in use before.
    fn add_stretch(&mut self, number: usize) -> bool {
        let position = self.stretches.binary_search(&number);
        position.map_err(|position| self.stretches.insert(position, number)).is_ok()
    }
}

/// This says when a delay starts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Onset {
    Now,
    /// It starts at the end of the block.
    Deferred,
}

impl Waiting {
    fn delays_mut(&mut self, onset: Onset) -> &mut Delays {
        if onset == Onset::Now { &mut self.now } else { &mut self.deferred }
    }
}

/// This says what a stretch is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Purpose {
    pub family: Role,
    delay: Delay,
    onset: Onset,
    /// It holds the members that this command has delayed. Without one, it serves for all.
    command: Option<Taken>,
}

/// These members agree in all indices but the last, which runs from `low` to `high`.
pub struct Stretch {
    pub row: Vec<Symbol>,
    pub low: Symbol,
    pub high: Symbol,
}

impl Stretch {
    pub fn variables(&self) -> impl Iterator<Item = Symbol> {
        self.row.iter().copied().chain([self.low, self.high])
    }

    /// Says that the member with these indices lies in the row, from `low` to `high`.
    fn has_between(&self, indices: &[Term], low: &Term, high: &Term) -> Formula {
        let row = Vec::from_iter(self.row.iter().copied().map(Term::single));
        let last = &indices[self.row.len()];
        Formula::all([
            Formula::pairwise_equal(&row, indices),
            Formula::at_most(low, last),
            Formula::at_most(last, high),
        ])
    }

    fn holds(&self, indices: &[Term]) -> Formula {
        self.has_between(indices, &Term::single(self.low), &Term::single(self.high))
    }
}

impl Overtaking<'_> {
    pub(super) fn add_stretches(&mut self, actor: Actor, members: &Members, logic: &mut Logic) {
        let sides = members.hull(actor.party.role).unwrap_or_default();
        let Some((last, row)) = sides.split_last() else { return };
        let mut variable =
            |bounds: &Interval| logic.symbols.variable(bounds.clone(), Variability::Scalar);
        let is_in_block = self.protocol.automaton.is_in_block(actor.command.location);
        for onset in [Onset::Now].into_iter().chain(is_in_block.then_some(Onset::Deferred)) {
            for delay in [Delay::BLOCKED, Delay::HELD] {
                self.stretches.entry(self.purpose(actor, delay, onset)).or_insert_with(|| {
                    Stretch {
                        row: row.iter().map(&mut variable).collect(),
                        low: variable(last),
                        high: variable(last),
                    }
                });
            }
        }
    }

    fn purpose(&self, actor: Actor, delay: Delay, onset: Onset) -> Purpose {
        Purpose {
            family: actor.party.role,
            delay,
            onset,
            command: (self.precision == Precision::Tests).then_some(actor.command),
        }
    }

    /// Lists delays of which a party has at most one, each with the condition under which that is known.
    pub(super) fn delays(&self, party: Party, waiting: &Waiting) -> Vec<(Delay, Formula)> {
        let rival = &self.rivals[waiting.rival];
        // The role itself has done all its sends of the block in which it stands still.
        let own = if waiting.is_in_first_block { Delay::FREE } else { Delay::BLOCKED };
        let mut known = vec![(own, party.is(self.member()))];
        known.push((waiting.now.rival, party.is(rival.party())));
        for &(role, delay) in &waiting.now.singles {
            known.push((delay, party.is(Party { role, indices: &[] })));
        }
        let in_use = waiting.now.stretches.iter().filter_map(|&it| self.stretches.get_index(it));
        for (purpose, stretch) in in_use.filter(|(purpose, _)| purpose.family == party.role) {
            known.push((purpose.delay, stretch.holds(party.indices)));
        }
        known.retain(|(delay, _)| *delay != Delay::FREE);
        known.sort_by_key(|(delay, _)| *delay);
        let mut delays = Vec::new();
        let mut otherwise = Formula::TRUE;
        for (delay, condition) in known.into_iter().chain([(Delay::FREE, Formula::TRUE)]) {
            delays.push((delay, otherwise.and(&condition)));
            otherwise = otherwise.and(&condition.negated());
        }
        delays.retain(|(_, condition)| *condition != Formula::FALSE);
        delays
    }

    /// Records that a party has this delay after a transition. A run ends where the rival can no longer arrive.
    pub(super) fn delayed(
        &self,
        mut draft: Transition<Waiting>,
        actor: Actor,
        delay: Delay,
        onset: Onset,
    ) -> Vec<Transition<Waiting>> {
        let network = self.question.network;
        let rival = &self.rivals[draft.target.rival];
        if delay == Delay::FREE {
            return vec![draft];
        }
        let is_the_rival = actor.party.is(rival.party());
        let mut drafts = Vec::new();
        if (network.arrives(delay) || onset == Onset::Deferred) && is_the_rival != Formula::FALSE {
            let mut own = draft.clone();
            own.guard = own.guard.and(&is_the_rival);
            let delays = own.target.delays_mut(onset);
            delays.rival = delay.min(delays.rival);
            drafts.push(own);
        }
        draft.guard = draft.guard.and(&is_the_rival.negated());
        drafts.push(draft);
        drafts.retain(|draft| draft.guard != Formula::FALSE);
        // One sender is sought here, so another that is only held up matters only if it can pass that on.
        let matters = delay == Delay::BLOCKED || network.spreads_delay();
        if !matters
            || !network.remembers(delay, self.protocol.usages[actor.party.role.index()].sends)
        {
            return drafts;
        }
        drafts.into_iter().flat_map(|draft| self.remembered(draft, actor, delay, onset)).collect()
    }

    /// Notes the delay of a single role in the node, and that of a member in a stretch.
    fn remembered(
        &self,
        mut draft: Transition<Waiting>,
        actor @ Actor { party, .. }: Actor,
        delay: Delay,
        onset: Onset,
    ) -> Vec<Transition<Waiting>> {
        let Some(last) = party.indices.last() else {
            draft.target.delays_mut(onset).add_single(party.role, delay);
            return vec![draft];
        };
        // A stretch that one party of the step has moved cannot be moved for the other.
        let is_unmoved = |stretch: &Stretch| {
            draft.updates.iter().all(|(moved, _)| ![stretch.low, stretch.high].contains(moved))
        };
        let known = self.stretches.get_full(&self.purpose(actor, delay, onset));
        let Some((number, _, stretch)) = known.filter(|(.., stretch)| is_unmoved(stretch)) else {
            draft.target.is_exact = false;
            return vec![draft];
        };
        let mut drafts = Vec::new();
        let mut otherwise = Formula::TRUE;
        let was_in_use = draft.target.delays_mut(onset).add_stretch(number);
        if was_in_use && self.precision != Precision::Names {
            // A member inside the stretch changes nothing, and one next to it extends it.
            let below = Term::single(stretch.low).offset(&Int::NEG_ONE);
            let above = Term::single(stretch.high).offset(&Int::ONE);
            drafts.push(Transition {
                guard: draft.guard.and(&stretch.holds(party.indices)),
                ..draft.clone()
            });
            for (end, next) in [(stretch.low, &below), (stretch.high, &above)] {
                let guard = draft.guard.and(&stretch.has_between(party.indices, next, next));
                let updates = [&draft.updates[..], &[(end, last.clone())]].concat();
                drafts.push(Transition { guard, updates, ..draft.clone() });
            }
            otherwise = stretch.has_between(party.indices, &below, &above).negated();
        }
        // Any other member replaces it.
        draft.target.is_exact &= !was_in_use;
        draft.guard = draft.guard.and(&otherwise);
        draft.updates.extend(stretch.row.iter().copied().zip(party.indices.iter().cloned()));
        draft.updates.extend([stretch.low, stretch.high].map(|end| (end, last.clone())));
        drafts.push(draft);
        drafts
    }

    /// Lets the deferred delays start, unless the rival can then no longer arrive. Each stretch replaces the one that
    /// it has been standing in for.
    pub(super) fn undeferred(&self, mut draft: Transition<Waiting>) -> Option<Transition<Waiting>> {
        let Waiting { now, deferred, is_exact, .. } = &mut draft.target;
        let deferred = std::mem::replace(deferred, Delays::NONE);
        now.rival = now.rival.min(deferred.rival);
        deferred.singles.into_iter().for_each(|(role, delay)| now.add_single(role, delay));
        for number in deferred.stretches {
            let (&purpose, later) = self.stretches.get_index(number)?;
            let (number, _, stretch) =
                self.stretches.get_full(&Purpose { onset: Onset::Now, ..purpose })?;
            *is_exact &= !now.add_stretch(number);
            draft.updates.extend(stretch.variables().zip(later.variables().map(Term::single)));
        }
        self.question.network.arrives(now.rival).then_some(draft)
    }
}
