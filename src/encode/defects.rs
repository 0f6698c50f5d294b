//! Finds the states that are ill-formed, and says what is wrong with one of them.

use super::actions::Encoder;
use super::epsilon::EpsilonClosure;
use super::system::{System, endless};
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::alphabet::Exchange;
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::Action;
use crate::protocol::defect::Defect;
use crate::support::failure::{Failure, Result};

/// Each set holds each `STATE`, reachable or not, that has one defect.
pub(super) struct Defects {
    erroneous: Bdd,
    unguarded: Bdd,
    /// It leads from a choice to each `STATE_NEXT` that is a `0` among its branches.
    to_end: Bdd,
    two_senders: Bdd,
    /// It gives a choice each `EVENT` that two of its branches offer.
    overlap: Bdd,
    stuck: Bdd,
}

impl Defects {
    pub fn new(
        encoder: &mut Encoder,
        epsilons: &EpsilonClosure,
        step: &Bdd,
        canonical_events: &Bdd,
    ) -> Result<Defects> {
        let ops = encoder.ops;
        let offers = ops.exists(step, Vars::STATE_NEXT)?;
        let ends = ops.to_next(encoder.locations(|it| it == LocationKind::End)?, Vars::STATE)?;
        let choices = encoder.locations(|it| it == LocationKind::Choice)?;
        let transients = encoder.locations(|it| it == LocationKind::Transient)?;
        let without_offers = ops.minus(&choices, &ops.exists(&offers, Vars::EVENT)?)?;
        let offered_later = ops.preimage(&offers, &epsilons.resolve, Vars::STATE)?;
        let of_branches = overlapping_branches(encoder, &choices, &offered_later)?;
        let mut unguarded = ops.or(&epsilons.circles, &transients)?;
        if let Some(marker) = encoder.automaton.alphabet.marker() {
            let boundaries = ops.and(step, &ops.number(&encoder.layout.sender, marker.0)?)?;
            unguarded =
                ops.or(&unguarded, &endless(ops, ops.exists(&boundaries, Vars::EVENT)?)?)?;
        }
        // Where a role takes its pending messages, several senders are no defect.
        let two_senders = match encoder.automaton.alphabet.port() {
            Some(_) => ops.constant(false)?,
            None => two_senders(encoder, &offers, canonical_events)?,
        };
        Ok(Defects {
            erroneous: encoder.locations(|it| matches!(it, LocationKind::Error(_)))?,
            unguarded,
            to_end: ops.and(&epsilons.parts, &ends)?,
            two_senders,
            overlap: ops.or(&of_branches, &overlapping_sums(encoder, &offered_later)?)?,
            stuck: ops.and(&without_offers, &encoder.fitting_states()?)?,
        })
    }

    /// Returns each `STATE` that has some defect, or includes a choice that has one.
    pub fn bad(&self, system: &System, ops: Ops) -> Result<Bdd> {
        let in_part = ops.any([
            ops.or(&self.erroneous, &self.unguarded),
            ops.exists(&self.to_end, Vars::STATE_NEXT),
            ops.exists(&self.overlap, Vars::EVENT),
        ])?;
        let in_whole = ops.or(&self.two_senders, &self.stuck)?;
        ops.or(&ops.preimage(&in_part, &system.includes, Vars::STATE)?, &in_whole)
    }

    /// Returns each bad `STATE` that only passes a limit of the form in bits, so the protocol may be sound.
    pub fn beyond_bits(
        &self,
        automaton: &GlobalAutomaton,
        system: &System,
        ops: Ops,
    ) -> Result<Bdd> {
        let is_limit =
            |&location: &LocationId| automaton.error(location).is_some_and(|it| it.is_limit);
        let limits =
            ops.any(automaton.locations().filter(is_limit).map(|it| system.layout.at(ops, it)))?;
        let in_part = ops.or(&limits, &ops.exists(&self.to_end, Vars::STATE_NEXT)?)?;
        ops.preimage(&in_part, &system.includes, Vars::STATE)
    }

    /// Makes the error for a bad state, to which `run` leads, as `Defect::report` takes it.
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

    /// Finds the defect of a bad state, and the state that shows it.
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
                let indices = system.layout.indices.iter().zip(&sender.indices);
                let indices = indices.map(|(index, value)| ops.value(&index.sender, value));
                let its_own = ops.all(indices.chain([system.sent_by(ops, sender.role)]))?;
                offers = ops.minus(&offers, &its_own)?;
                let name = automaton.alphabet.member_text(&sender);
                system.places(automaton, ops, &offer).map(|[place, _]| (place, name))
            };
            Defect::TwoSenders([another()?, another()?])
        } else if ops.meet(&parts, &self.overlap)? {
            let offer = ops.pick(&ops.and(&parts, &self.overlap)?, Vars::STATE | Vars::EVENT)?;
            let places = system.places(automaton, ops, &offer)?;
            Defect::Overlap(places, system.exchange_of(automaton, ops, &offer)?)
        } else {
            Defect::Stuck
        };
        Ok((defect, state))
    }
}

/// Returns each `STATE` to which `offers` gives `EVENT`s with different senders.
fn two_senders(encoder: &Encoder, offers: &Bdd, canonical_events: &Bdd) -> Result<Bdd> {
    let Encoder { layout, ops, .. } = *encoder;
    let senders = ops.product(offers, canonical_events, Vars::RECEIVER | Vars::MESSAGE)?;
    let fields = [&layout.sender].into_iter().chain(layout.indices.iter().map(|it| &it.sender));
    let same_sender = ops.all(fields.map(|field| ops.alike(field, &field.rival())))?;
    let others = ops.product(&ops.to_rival(senders.clone())?, &same_sender.not(), Vars::RIVAL)?;
    ops.product(&senders, &others, Vars::EVENT)
}

/// Gives each `STATE` each `EVENT` that two of its branches offer. Their positions differ in some bit.
fn overlapping_branches(encoder: &mut Encoder, choices: &Bdd, offered_later: &Bdd) -> Result<Bdd> {
    let Encoder { automaton, ops, .. } = *encoder;
    let widest = automaton.locations().map(|location| automaton.arrows(location).count()).max();
    let mut with_bit = |place: u32, value: usize| {
        let wanted = |position: usize| position >> place & 1 == value;
        let own = ops.exists(&encoder.edges(wanted)?, Vars::STATE_NEXT)?;
        let included = ops.and(&encoder.epsilons(wanted)?, choices)?;
        ops.or(&own, &ops.preimage(offered_later, &included, Vars::STATE)?)
    };
    let places = 0..widest.unwrap_or(0).next_power_of_two().ilog2();
    ops.any(places.map(|place| ops.and(&with_bit(place, 0)?, &with_bit(place, 1)?)))
}

/// Gives each `STATE` each `EVENT` that a sum offers for two values of its index. Those differ in some bit.
fn overlapping_sums(encoder: &mut Encoder, offered_later: &Bdd) -> Result<Bdd> {
    let Encoder { automaton, layout, ops, .. } = *encoder;
    let mut overlaps = Vec::new();
    for location in automaton.locations() {
        let [epsilon] = *automaton.epsilons(location) else { continue };
        let Action::Choose(index) = *automaton.data.action(epsilon.action) else { continue };
        let later = ops.and(offered_later, &layout.at(ops, epsilon.target)?)?;
        let later = ops.to_next(ops.forget(&later, [&layout.location])?, Vars::STATE)?;
        let here = ops.and(&layout.at(ops, location)?, &encoder.arrow(epsilon, None)?)?;
        let by_index = ops.and(&here, &later)?;
        for bit in layout.slot(index).field.next().all_bits() {
            let with = |value| ops.product(&by_index, &ops.cube([(bit, value)])?, Vars::STATE_NEXT);
            overlaps.push(ops.and(&with(false)?, &with(true)?));
        }
    }
    ops.any(overlaps)
}
