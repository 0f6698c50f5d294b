//! Holds all of a role's subset states, Q_p, as one BDD. This is the powerset engine.

mod encoding;
mod shifts;
mod transitions;

use self::encoding::Encoding;
use super::conditions::{Polarity, SubsetCheck};
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::{Condition, Finding, Question};
use crate::machine::erasure::{Detail, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{Alphabet, EventId, Role};
use crate::reach::{Reachability, Visit};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Count;
use crate::support::meter::Meter;

/// Counts a role's subset states and transitions, and the nodes of the BDD of those states.
pub fn count(listed: ListedAutomaton, role: Role, meter: &Meter) -> Result<(Count, Count, usize)> {
    let encoding = Encoding::new(listed, role, Detail::Exact, meter)?;
    let ops = Ops::new(&encoding.space, meter);
    let states = shifts::subset_states(&encoding, ops)?;
    let transitions =
        ops.count(&ops.and(&states, &encoding.enabled(ops)?)?, Vars::STATE | Vars::EVENT)?;
    Ok((ops.count(&states, Vars::STATE)?, transitions, states.nodes()))
}

pub fn check(listed: ListedAutomaton, question: Question, meter: &Meter) -> Result<Finding> {
    let encoding = &Encoding::new(listed, question.role, Detail::Behaviour, meter)?;
    let ops = Ops::new(&encoding.space, meter);
    let states = shifts::subset_states(encoding, ops)?;
    let check = SubsetCheck::new(listed, &encoding.erasure, question);
    let mut powerset =
        Powerset { alphabet: &listed.automaton.alphabet, encoding, states, check, ops };
    let mut bad = ops.constant(false)?;
    for &condition in question.conditions {
        bad = ops.or(&bad, &powerset.breaking(condition)?)?;
    }
    if !bad.is_empty() {
        return powerset.conflict(&bad);
    }
    powerset.check.is_unaware = !powerset.breaking(Condition::UnknownEnd)?.is_empty();
    powerset.check.conclude(meter)
}

/// Every set here holds subset states, over `STATE`.
struct Powerset<'a> {
    alphabet: &'a Alphabet,
    encoding: &'a Encoding,
    /// This is Q_p.
    states: Bdd,
    check: SubsetCheck<'a>,
    ops: Ops<'a>,
}

impl Powerset<'_> {
    /// Explains one of the `bad` subset states that the fewest events lead to.
    fn conflict(&mut self, bad: &Bdd) -> Result<Finding> {
        let Powerset { encoding, ops, .. } = *self;
        let mut reach = Reachability::forward(encoding.transitions(ops, |_| true)?, 0);
        let layers = reach.run_until(ops, encoding.initial(ops)?, bad)?;
        let subset = ops.pick(&layers.nearest(ops, bad)?, Vars::STATE)?;
        let holds = ops.least(&subset)?;
        let mut members = Vec::from_iter(encoding.members.iter().copied());
        members.retain(|&member| holds.get(encoding.bit(member)));
        let pair = self.check.inspect(&members, ops.meter)?;
        let pair = pair.ok_or(Failure::Fault("a bad subset state breaks no condition"))?;
        let (mut word, longest) = (Vec::new(), self.check.question.max_trace / 2);
        reach.relation.sources = layers.all.clone();
        let start = reach.walk(ops, &layers, &subset, Vars::STATE, |step| {
            let ends = ops.leading(&step.earlier, &step.later, Vars::STATE)?;
            let events = reach.relation.among(ops, &ends, Vars::STATE | Vars::STATE_NEXT)?;
            word.push(encoding.events[ops.least(&events)?.index(&encoding.event)]);
            Ok(if word.len() > longest { Visit::Stop } else { Visit::Onward })
        })?;
        word.reverse();
        self.check.conflict(pair, start.map(|_| &word[..]), ops.meter)
    }

    /// Returns the subset states of Q_p that break a condition.
    fn breaking(&mut self, condition: Condition) -> Result<Bdd> {
        let Powerset { encoding, ref states, ref check, ops, .. } = *self;
        let holding = |wanted: &dyn Fn(NodeId) -> bool| encoding.holding_any(ops, wanted);
        let polarity = |member: NodeId| check.polarities[member.index()];
        let sending = holding(&|it| matches!(polarity(it), Polarity::Sends(_)))?;
        let receiving = holding(&|it| matches!(polarity(it), Polarity::Receives(_)))?;
        let both = |first: &Bdd, second: &Bdd| ops.and(&ops.and(states, first)?, second);
        match condition {
            Condition::MixedChoice => both(&sending, &receiving),
            Condition::UnknownEnd => {
                both(&receiving, &holding(&|it| encoding.erasure.node(it).is_end)?)
            }
            Condition::SendValidity => {
                // The numbers of two different offers differ in some bit.
                let with_bit = |place: u32, value: u32| {
                    let has_it = |offer: u32| offer >> place & 1 == value;
                    holding(&|it| matches!(polarity(it), Polarity::Sends(offer) if has_it(offer)))
                };
                let places = 0..check.polarities.len().next_power_of_two().ilog2();
                let differing = places.map(|at| both(&with_bit(at, 0)?, &with_bit(at, 1)?));
                let refusing = both(&sending, &holding(&|it| check.never_sends(it))?);
                ops.any(differing.chain([refusing]))
            }
            Condition::EarlyArrival => ops.constant(false),
            Condition::ReceiveValidity => self.overtaking(),
        }
    }

    /// Returns the subset states of Q_p that await both a message and one of its rivals.
    fn overtaking(&mut self) -> Result<Bdd> {
        let Powerset { alphabet, encoding, ops, .. } = *self;
        let Encoding { erasure, events, members, .. } = encoding;
        let sender = |event: EventId| alphabet.event(event).from;
        let senders = events.iter().map(|&event| sender(event));
        let senders: Interner<Role> = senders.filter(|&it| it != erasure.role).collect();
        let (moves, rivals) = (encoding.moves_by_event(), self.check.question.network.rivals());
        let mut bad = Vec::new();
        for &from in &senders {
            let awaits = |it: NodeId| erasure.moves(it).iter().any(|it| sender(it.event) == from);
            let awaiting = ops.and(&self.states, &encoding.holding_any(ops, awaits)?)?;
            for &member in members {
                let is_first =
                    |first: Role| first != erasure.role && rivals.may_come_from(from, first);
                let firsts = erasure.moves(member).iter().filter(|it| is_first(sender(it.event)));
                let holding = encoding.holding(ops, [member])?;
                if firsts.clone().next().is_none() || !ops.meet(&awaiting, &holding)? {
                    continue;
                }
                // These members await a rival from `from`.
                let mut assumed = Vec::new();
                for first in firsts {
                    let early = self.check.available.rivals(first.edge, Some(from), ops.meter)?;
                    let positions = early.filter_map(|event| events.binary_search(&event).ok());
                    assumed.extend(positions.flat_map(|it| &moves[it]).map(|&(source, _)| source));
                }
                let both = ops.and(&encoding.holding(ops, assumed)?, &holding)?;
                bad.push(ops.and(&both, &awaiting));
            }
        }
        ops.any(bad)
    }
}
