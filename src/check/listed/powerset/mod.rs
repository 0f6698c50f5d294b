//! The powerset engine: all of a role's subset states, Q_p, as one BDD.

mod encoding;
mod shifts;
mod transitions;

use self::encoding::Encoding;
use super::conditions::{Polarity, SubsetCheck};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::{Condition, Finding, Question};
use crate::machine::erasure::{Detail, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Role};
use crate::reach::{Reachability, Visit};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Count;
use crate::support::meter::Meter;

/// The numbers of a role's subset states and transitions, and the nodes of the BDD of those states.
pub fn count(listed: ListedAutomaton, role: Role, meter: &Meter) -> Result<(Count, Count, usize)> {
    let encoding = Encoding::new(listed, role, Detail::Exact, meter)?;
    let ops = Ops::new(&encoding.space, meter);
    let states = shifts::subset_states(&encoding, ops)?;
    let transitions =
        ops.count(&ops.and(&states, &encoding.enabled(ops)?)?, Vars::STATE | Vars::EVENT)?;
    Ok((ops.count(&states, Vars::STATE)?, transitions, states.nodes()))
}

pub fn check(listed: ListedAutomaton, question: Question, meter: &Meter) -> Result<Finding> {
    let encoding = Encoding::new(listed, question.role, Detail::Behaviour, meter)?;
    let ops = Ops::new(&encoding.space, meter);
    let states = shifts::subset_states(&encoding, ops)?;
    let mut check = SubsetCheck::new(listed, &encoding.erasure, question);
    let mut bad = ops.constant(false)?;
    for &condition in question.conditions {
        bad = ops.or(&bad, &breaking(condition, &states, &encoding, &mut check, listed, ops)?)?;
    }
    if bad.is_empty() {
        let doubting =
            breaking(Condition::UnknownEnd, &states, &encoding, &mut check, listed, ops)?;
        check.doubts_end = !doubting.is_empty();
        return check.conclude(meter);
    }

    let mut reach = Reachability::forward(encoding.transitions(ops, |_| true)?);
    let layers = reach.run_until(ops, encoding.initial(ops)?, &bad)?;
    let subset = ops.pick(&layers.nearest(ops, &bad)?, Vars::STATE)?;
    let holds = ops.least(&subset)?;
    let members: Vec<NodeId> =
        encoding.members.iter().copied().filter(|&it| holds.get(encoding.bit(it))).collect();
    let bad_pair = check
        .inspect(&members, meter)?
        .ok_or(Failure::Fault("a bad subset state breaks no condition"))?;
    let mut word = Vec::new();
    reach.moves.sources = layers.all.clone();
    let start = reach.walk(ops, &layers, &subset, Vars::STATE, |step| {
        let ends = ops.leading(&step.earlier, &step.later, Vars::STATE)?;
        let transition = reach.moves.among(ops, &ends, Vars::STATE | Vars::STATE_NEXT)?;
        word.push(encoding.events[ops.least(&transition)?.index(&encoding.event)]);
        Ok(if word.len() > question.max_trace / 2 { Visit::Stop } else { Visit::Onward })
    })?;
    word.reverse();
    check.conflict(bad_pair, start.map(|_| &word[..]), meter)
}

/// The subset states among `states` that break a condition.
fn breaking(
    condition: Condition,
    states: &Bdd,
    encoding: &Encoding,
    check: &mut SubsetCheck,
    listed: ListedAutomaton,
    ops: Ops,
) -> Result<Bdd> {
    let polarities = check.polarities.clone();
    let taking = |wanted: &dyn Fn(Polarity) -> bool| {
        encoding.holding_any(ops, |member| wanted(polarities[member.index()]))
    };
    let sending = taking(&|polarity| matches!(polarity, Polarity::Sends(_)))?;
    let receiving = taking(&|polarity| matches!(polarity, Polarity::Receives(_)))?;
    let both = |first: &Bdd, second: &Bdd| ops.and(&ops.and(states, first)?, second);
    match condition {
        Condition::MixedChoice => both(&sending, &receiving),
        Condition::UnknownEnd => both(
            &receiving,
            &encoding.holding_any(ops, |member| encoding.erasure.node(member).is_end)?,
        ),
        Condition::SendValidity => {
            // The numbers of two different offers differ in some bit.
            let differing = (0..polarities.len().next_power_of_two().ilog2()).map(|place| {
                let with = |value: u32| taking(&|polarity| matches!(polarity, Polarity::Sends(offer) if offer >> place & 1 == value));
                both(&with(0)?, &with(1)?)
            });
            ops.any(differing.chain([both(
                &sending,
                &encoding.holding_any(ops, |member| check.never_sends(member))?,
            )]))
        }
        Condition::EarlyArrival => ops.constant(false),
        Condition::ReceiveValidity => racing(states, encoding, check, listed, ops),
    }
}

/// The subset states among `states` in which one message can overtake another.
fn racing(
    states: &Bdd,
    encoding: &Encoding,
    check: &mut SubsetCheck,
    listed: ListedAutomaton,
    ops: Ops,
) -> Result<Bdd> {
    let (automaton, erasure) = (listed.automaton, &encoding.erasure);
    let sender = |event: EventId| automaton.alphabet.event(event).from;
    let senders: Interner<Role> = encoding
        .events
        .iter()
        .map(|&event| sender(event))
        .filter(|&it| it != erasure.role)
        .collect();
    let moves = encoding.moves_by_event();
    let (mut races, is_ordered) = (Vec::new(), check.question.network.is_ordered());
    for &rival in senders.iter().filter(|_| senders.len() > 1 || !is_ordered) {
        let hears_rival =
            |member: NodeId| erasure.moves(member).iter().any(|step| sender(step.event) == rival);
        let expecting = ops.and(states, &encoding.holding_any(ops, hears_rival)?)?;
        for &member in &encoding.members {
            let others = erasure.moves(member).iter().filter(|step| {
                sender(step.event) != erasure.role && (sender(step.event) != rival || !is_ordered)
            });
            let holding = encoding.holding(ops, [member])?;
            if others.clone().next().is_none() || !ops.meet(&expecting, &holding)? {
                continue;
            }
            let mut overtaking = Vec::new();
            for step in others {
                let early = check.available.after(step.edge, Some(rival), ops.meter)?;
                let positions = early
                    .iter()
                    .filter(|&&event| event != step.event)
                    .filter_map(|event| encoding.events.binary_search(event).ok());
                overtaking
                    .extend(positions.flat_map(|position| &moves[position]).map(|step| step.0));
            }
            races.push(
                ops.and(&ops.and(&encoding.holding(ops, overtaking)?, &holding)?, &expecting),
            );
        }
    }
    ops.any(races)
}
