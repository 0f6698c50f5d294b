//! The states that are ill-formed, and what is wrong with one of them.

use super::actions::Encoder;
use super::epsilon::EpsilonClosure;
use super::layout::Layout;
use super::system::System;
use crate::bdd::{Bdd, Bit, Ops, Vars};
use crate::protocol::alphabet::Exchange;
use crate::protocol::automaton::{GlobalAutomaton, LocationKind};
use crate::protocol::data::Action;
use crate::protocol::defect::Defect;
use crate::support::failure::{Failure, Result};

/// The states, reachable or not, that have each defect or include a choice that has it.
pub(super) struct Defects {
    erroneous: Bdd,
    unguarded: Bdd,
    /// From a choice to a `0` among its branches.
    to_end: Bdd,
    two_senders: Bdd,
    /// A choice, and an event that two of its branches offer.
    overlap: Bdd,
    stuck: Bdd,
}

impl Defects {
    pub fn new(
        automaton: &GlobalAutomaton,
        layout: &Layout,
        encoder: &mut Encoder,
        epsilons: &EpsilonClosure,
        step: &Bdd,
        canonical_events: &Bdd,
        ops: Ops,
    ) -> Result<Defects> {
        let offers = ops.exists(step, Vars::STATE_NEXT)?;

        let ends =
            ops.to_next(encoder.locations(|kind| kind == LocationKind::End)?, Vars::STATE)?;
        let choices = encoder.locations(|kind| kind == LocationKind::Choice)?;

        // The positions of two branches differ in some bit, and so do two values of an index.
        let differ = |bit: Bit, offers: &Bdd, hidden: Vars| {
            let with = |value: bool| ops.product(offers, &ops.cube([(bit, value)])?, hidden);
            ops.and(&with(false)?, &with(true)?)
        };
        let sender_indices = layout.indices.iter().map(|index| &index.sender);
        let senders = ops.product(&offers, canonical_events, Vars::RECEIVER | Vars::MESSAGE)?;
        let same_sender = ops.all(
            [&layout.sender].into_iter().chain(sender_indices).map(|it| ops.alike(it, &it.rival())),
        )?;
        let others =
            ops.product(&ops.to_rival(senders.clone())?, &same_sender.not(), Vars::RIVAL)?;
        let two_senders = ops.product(&senders, &others, Vars::EVENT)?;
        let offered_later = ops.preimage(&offers, &epsilons.resolve, Vars::STATE)?;
        let widest = automaton.locations().map(|location| automaton.arrows(location).count()).max();
        let mut overlap =
            ops.any((0..widest.unwrap_or(0).next_power_of_two().ilog2()).map(|place| {
                let mut with = |value: usize| {
                    let wanted = |position: usize| position >> place & 1 == value;
                    let own = ops.exists(&encoder.edges(wanted)?, Vars::STATE_NEXT)?;
                    let included = ops.and(&encoder.epsilons(wanted)?, &choices)?;
                    ops.or(&own, &ops.preimage(&offered_later, &included, Vars::STATE)?)
                };
                ops.and(&with(0)?, &with(1)?)
            }))?;
        for location in automaton.locations() {
            let [epsilon] = *automaton.epsilons(location) else { continue };
            let Action::Choose(index) = *automaton.data.action(epsilon.action) else { continue };
            let later = ops
                .and(&offered_later, &ops.number(&layout.location, layout.code(epsilon.target))?)?;
            let later = ops.to_next(ops.forget(&later, [&layout.location])?, Vars::STATE)?;
            let here = ops.and(
                &ops.number(&layout.location, layout.code(location))?,
                &encoder.arrow(epsilon, None)?,
            )?;
            let (by_index, bits) = (ops.and(&here, &later)?, layout.slot(index).field.next());
            let twice =
                ops.any(bits.all_bits().map(|bit| differ(bit, &by_index, Vars::STATE_NEXT)))?;
            overlap = ops.or(&overlap, &twice)?;
        }
        Ok(Defects {
            erroneous: encoder.locations(|kind| matches!(kind, LocationKind::Error(_)))?,
            unguarded: ops.or(
                &epsilons.circles,
                &encoder.locations(|kind| kind == LocationKind::Transient)?,
            )?,
            to_end: ops.and(&epsilons.parts, &ends)?,
            two_senders,
            overlap,
            stuck: ops.and(
                &ops.minus(&choices, &ops.exists(&offers, Vars::EVENT)?)?,
                &encoder.fitting_states()?,
            )?,
        })
    }

    /// The states that have some defect.
    pub fn bad(&self, system: &System, ops: Ops) -> Result<Bdd> {
        let in_part = ops.any([
            ops.or(&self.erroneous, &self.unguarded),
            ops.exists(&self.to_end, Vars::STATE_NEXT),
            ops.exists(&self.overlap, Vars::EVENT),
        ])?;
        let in_whole = ops.or(&self.two_senders, &self.stuck)?;
        ops.or(&ops.preimage(&in_part, &system.includes, Vars::STATE)?, &in_whole)
    }

    /// Those of them that are only more than this form of the protocol can hold.
    pub fn beyond_bits(
        &self,
        automaton: &GlobalAutomaton,
        system: &System,
        ops: Ops,
    ) -> Result<Bdd> {
        let is_limit = |&location: &_| matches!(automaton.kind(location), LocationKind::Error(it) if automaton.errors[it.index()].is_limit);
        let limits = ops
            .any(automaton.locations().filter(is_limit).map(|location| system.at(ops, location)))?;
        let in_part = ops.or(&limits, &ops.exists(&self.to_end, Vars::STATE_NEXT)?)?;
        ops.preimage(&in_part, &system.includes, Vars::STATE)
    }

    /// The error for a bad state, to which `run` leads, as `Defect::report` takes it.
    pub fn report(
        &self,
        automaton: &GlobalAutomaton,
        system: &System,
        state: Bdd,
        run: &[Exchange],
        ops: Ops,
    ) -> Result<Failure> {
        let (defect, place) = self.diagnose(automaton, system, state, ops)?;
        defect.report(automaton, &system.state_of(automaton, ops, &place)?, run, ops.meter)
    }

    /// The defect of a bad state, and the state that shows it.
    fn diagnose(
        &self,
        automaton: &GlobalAutomaton,
        system: &System,
        state: Bdd,
        ops: Ops,
    ) -> Result<(Defect, Bdd)> {
        let parts = ops.image(&state, &system.includes, Vars::STATE)?;
        for (defects, defect) in
            [(&self.erroneous, Defect::Error), (&self.unguarded, Defect::Unguarded)]
        {
            if ops.meet(&parts, defects)? {
                return Ok((defect, ops.and(&parts, defects)?));
            }
        }
        let ends = ops.image(&state, &self.to_end, Vars::STATE)?;
        let defect = if !ends.is_empty() {
            Defect::EndAsBranch(automaton.span(system.state_of(automaton, ops, &ends)?.location))
        } else if ops.meet(&state, &self.two_senders)? {
            let mut offers = ops.and(&state, &system.step)?;
            let mut another = || {
                let offer = ops.pick(&offers, Vars::STATE | Vars::EVENT)?;
                let sender = system.message_of(automaton, ops, &offer)?.from;
                let indices = system
                    .layout
                    .indices
                    .iter()
                    .zip(&sender.indices)
                    .map(|(it, value)| ops.value(&it.sender, value));
                offers = ops
                    .minus(&offers, &ops.all(indices.chain([system.sent_by(ops, sender.role)]))?)?;
                system
                    .places(automaton, ops, &offer)
                    .map(|[place, _]| (place, automaton.alphabet.member_text(&sender)))
            };
            Defect::TwoSenders([another()?, another()?])
        } else if ops.meet(&parts, &self.overlap)? {
            let offer = ops.pick(&ops.and(&parts, &self.overlap)?, Vars::STATE | Vars::EVENT)?;
            Defect::Overlap(
                system.places(automaton, ops, &offer)?,
                system.exchange_of(automaton, ops, &offer)?,
            )
        } else {
            Defect::Stuck
        };
        Ok((defect, state))
    }
}
