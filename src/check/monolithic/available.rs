//! Available messages as a backward fixpoint over a state and the roles that wait.
//!
//! The message that is rival is a parameter, in the second event. More waiting never makes a message
//! available, so a step may make any further roles wait: that keeps the relation free of a case for
//! each receiver, and roles that do not matter drop out of the sets. A role has a bit for being
//! blocked and one for being at least held up. Longer delays count as none, so a path is replayed.

use super::Context;
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::replays;
use crate::encode::System;
use crate::protocol::alphabet::Exchange;
use crate::protocol::network::{Delay, Ends};
use crate::reach::{Layers, Reachability, Relation, TransitionRelation, Visit};
use crate::support::failure::{Diagnostic, Failure, Result};

const POSITION: Vars = Vars::STATE.union(Vars::BLOCKED);

/// A stretch of a path with at least `2^SKIPPABLE` steps is worth testing for whether it adds
/// nothing to the trace.
const SKIPPABLE: usize = 10;

struct BlockingSteps {
    /// State and next state, where the step makes no role wait more than the next bits say.
    steps: Bdd,
    growth: Bdd,
}

impl TransitionRelation for BlockingSteps {
    fn moving(&self) -> Vars {
        POSITION
    }

    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let grown = ops.product(set, &self.growth, Vars::BLOCKED)?;
        ops.to_current(ops.product(&grown, &self.steps, Vars::STATE)?, POSITION)
    }

    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let before =
            ops.product(&ops.to_next(set.clone(), POSITION)?, &self.steps, Vars::STATE_NEXT)?;
        ops.product(&before, &self.growth, Vars::BLOCKED_NEXT)
    }

    fn relation(&self, ops: Ops) -> Result<Option<Bdd>> {
        ops.and(&self.steps, &self.growth).map(Some)
    }
}

/// A path is followed for at least this many steps if its verdict depends on a replay.
const REPLAYED: usize = 100_000;

pub struct Available<'a> {
    context: Context<'a>,
    /// The transitions by which the role is sent a message that the rival one is a rival of, with
    /// the bits that suit the state after each.
    first: Bdd,
    /// The transitions, with the bits that suit each.
    suited: Bdd,
    /// A state, and the rival message as its event, with bits that let it come first.
    sent: Bdd,
    reach: Reachability<BlockingSteps>,
    layers: Layers,
}

/// One message that comes before another.
pub(super) struct Race {
    /// States with an event: that of the message that should come first, and that of the one that does.
    pub first: Bdd,
    pub early: Bdd,
    /// The path between them, unless its trace is too long.
    pub detour: Option<Vec<Exchange>>,
}

/// For each delay, the events whose role in `field` has it, with the bits that say so.
fn delays(context: Context, field: &Field) -> Result<[(Delay, Bdd); 3]> {
    let Context { system, ops, question, .. } = context;
    let spreads = question.network.spreads_delay();
    let Some(waiting) = system
        .layout
        .waiting
        .as_ref()
        .filter(|it| !spreads || it.iter().all(|bits| bits[1].is_some()))
    else {
        let why =
            Diagnostic::new("there are too many roles for each to have BDD variables of its own");
        return Err(Failure::too_large(why.help("use `--engine explicit`")));
    };
    let at_most = |level: usize| {
        ops.any(waiting.iter().enumerate().map(|(role, bits)| {
            let named = ops.number(field, role as u32)?;
            // The role itself waits. So may a role that never sends, where that changes nothing.
            let is_tracked = role != question.role.index() && (spreads || context.sends[role]);
            bits[level]
                .filter(|_| is_tracked)
                .map_or(Ok(named.clone()), |bit| ops.and(&named, &ops.bit(bit)?))
        }))
    };
    let blocked = at_most(0)?;
    let held = if spreads { ops.minus(&at_most(1)?, &blocked)? } else { ops.constant(false)? };
    Ok([
        (Delay::FREE, ops.or(&blocked, &held)?.not()),
        (Delay::HELD, held),
        (Delay::BLOCKED, blocked),
    ])
}

impl<'a> Available<'a> {
    /// The fixpoint for the messages that `harmful` gives to states where the role is sent a rival.
    /// `None` if there are none.
    pub fn new(context: Context<'a>, harmful: &Bdd) -> Result<Option<Self>> {
        let Context { system, ops, question, .. } = context;
        let (layout, network) = (&system.layout, question.network);
        let received = system.received_by(ops, question.role)?;
        let receiving = ops.and(&system.step, &received)?;
        let from_rival = ops.alike(&layout.sender, &layout.sender.rival())?;
        let (is_the_rival, is_rival) = if network.is_selective() {
            let fields =
                [&layout.sender, &layout.receiver, &layout.label].into_iter().chain(&layout.values);
            let same = ops.all(fields.map(|field| ops.alike(field, &field.rival())))?;
            let same = ops.and(&same, &system.canonical_events)?;
            let is_rival = if network.is_ordered() {
                from_rival.not()
            } else {
                ops.minus(&system.canonical_events, &same)?
            };
            (same, is_rival)
        } else {
            (ops.constant(true)?, ops.constant(true)?)
        };
        let first = ops.and(&receiving, &is_rival)?;
        let harmful = ops.to_rival(ops.and(harmful, &system.canonical_events)?)?;
        let rival = ops.product(&harmful, &first, Vars::STATE | Vars::STATE_NEXT | Vars::EVENT)?;
        if rival.is_empty() {
            return Ok(None);
        }

        let (senders, receivers) =
            (delays(context, &layout.sender)?, delays(context, &layout.receiver)?);
        let mut forbidden = Vec::new();
        for (is_to_role, channel) in [(true, received.clone()), (false, received.not())] {
            for ((sender, from), (receiver, to)) in
                senders.iter().flat_map(|from| receivers.iter().map(move |to| (from, to)))
            {
                let before = Ends { sender: *sender, receiver: *receiver };
                let after = network.step(before, is_to_role);
                let is_lost = |before: Delay, after: Delay| {
                    after < before && after <= Delay::HELD && network.remembers(after, true)
                };
                let case = || ops.and(&ops.and(from, &channel)?, to);
                if is_lost(before.sender, after.sender) || is_lost(before.receiver, after.receiver)
                {
                    forbidden.push(case());
                } else if network.arrives(before.sender) && !network.arrives(after.sender) {
                    forbidden.push(ops.and(&case()?, &from_rival));
                }
            }
        }
        let suited = ops.minus(&system.step, &ops.any(forbidden)?)?;
        let with_sender = |wanted: &dyn Fn(Delay) -> bool| {
            ops.any(senders.iter().filter(|it| wanted(it.0)).map(|it| Ok(it.1.clone())))
        };
        let is_remembered = network.remembers(network.first_delay(), true);
        let first = ops.and(
            &first,
            &with_sender(&|delay| !is_remembered || delay <= network.first_delay())?,
        )?;
        let arriving = ops.and(
            &ops.and(&is_the_rival, &rival)?,
            &with_sender(&|delay| network.arrives(delay))?,
        )?;
        let sent = ops.product(&receiving, &arriving, Vars::STATE_NEXT)?;

        let levels = 1 + usize::from(network.spreads_delay());
        let tracked = layout
            .waiting
            .iter()
            .flatten()
            .zip(context.sends)
            .filter(|(_, sends)| **sends || levels > 1);
        let growth = ops.keeping(
            tracked.flat_map(|(bits, _)| bits[..levels].iter().flatten().copied()),
            false,
        )?;
        let steps = ops.to_next(ops.exists(&suited, Vars::EVENT)?, Vars::BLOCKED)?;
        let mut reach = Reachability::backward(BlockingSteps { steps, growth });
        let layers = reach.run(ops, ops.exists(&sent, Vars::EVENT)?)?;
        Ok(Some(Available { context, first, suited, sent, reach, layers }))
    }

    /// The part of `harmful` whose message can overtake the one that the state sends.
    pub(super) fn overtaken(&self, harmful: &Bdd) -> Result<Bdd> {
        let Context { system, ops, question, .. } = self.context;
        let after = ops.to_next(self.layers.all.clone(), Vars::STATE)?;
        let overtaken =
            ops.product(&after, &self.first, Vars::STATE_NEXT | Vars::BLOCKED | Vars::EVENT)?;
        let overtaken = if question.network.is_selective() {
            overtaken
        } else {
            ops.exists(&overtaken, Vars::RIVAL)?
        };
        ops.and(&ops.and(harmful, &system.canonical_events)?, &ops.to_event(overtaken)?)
    }

    /// For one state, and one message that overtakes there.
    pub(super) fn explain(&self, state: &Bdd, message: &Bdd) -> Result<Race> {
        let Context { ops, question, .. } = self.context;
        let firsts = ops.and(&ops.and(state, &ops.to_rival(message.clone())?)?, &self.first)?;
        let after = ops.to_current(ops.exists(&firsts, Vars::STATE | Vars::EVENT)?, Vars::STATE)?;
        let start = ops.pick(&self.layers.nearest(ops, &after)?, POSITION | Vars::RIVAL)?;
        let first = ops.product(
            &firsts,
            &ops.to_next(start.clone(), Vars::STATE)?,
            Vars::STATE_NEXT | Vars::BLOCKED | Vars::RIVAL,
        )?;
        let first = ops.pick(&first, Vars::STATE | Vars::EVENT)?;
        let is_replayed = question.network.spreads_delay() && !question.network.is_selective();
        let most = if is_replayed { question.max_trace.max(REPLAYED) } else { question.max_trace };
        let (end, detour) = self.detour(&start, most)?;
        let early = ops.pick(&ops.and(&end, &self.sent)?, Vars::STATE | Vars::EVENT)?;
        let [should, does] = [self.context.exchange(&first)?, self.context.exchange(&early)?];
        if is_replayed
            && !detour
                .as_ref()
                .is_some_and(|detour| replays(question.network, &should, detour, &does))
        {
            let why = Diagnostic::new(
                "whether a message can arrive early depends on a longer chain of delays than the symbolic engine follows",
            );
            return Err(Failure::too_large(why.help("use `--engine explicit`")));
        }
        Ok(Race { first, early, detour })
    }

    /// Where the path from `start` ends, and its steps unless they are over `most`. The search ran
    /// backward, so its walk goes forward in time.
    fn detour(&self, start: &Bdd, most: usize) -> Result<(Bdd, Option<Vec<Exchange>>)> {
        let Context { automaton, system, ops, question, .. } = self.context;
        // A path far longer than any trace is given up early, unless nearly all of it is skipped.
        let is_far = self.layers.distance(ops, start)? / 16 > most as u64;
        let patience = if is_far { most.min(2 << SKIPPABLE) } else { most };
        let state_of = |set: &Bdd| ops.exists(set, Vars::BLOCKED | Vars::RIVAL);
        let mut blocked = vec![question.role];
        // Steps among roles that are blocked already add nothing to the trace.
        let mut idle: Option<Reachability<Relation>> = None;
        let (mut detour, mut played, mut is_whole) = (Vec::new(), 0, true);
        let end = self.reach.walk(ops, &self.layers, start, POSITION | Vars::RIVAL, |stretch| {
            is_whole &= played <= patience && detour.len() <= most.max(16 << SKIPPABLE);
            if !is_whole {
                return Ok(Visit::Onward);
            }
            let (source, target) = (state_of(&stretch.later)?, state_of(&stretch.earlier)?);
            if stretch.level >= SKIPPABLE {
                if idle.is_none() {
                    let senders = ops.any(blocked.iter().map(|&role| system.sent_by(ops, role)))?;
                    let receivers =
                        ops.any(blocked.iter().map(|&role| system.received_by(ops, role)))?;
                    let steps =
                        ops.product(&ops.and(&system.step, &senders)?, &receivers, Vars::EVENT)?;
                    idle = Some(Reachability::forward(Relation::on_states(steps)));
                }
                if let Some(idle) = &mut idle
                    && ops.meet(&idle.run(ops, source)?.all, &target)?
                {
                    return Ok(Visit::Onward);
                }
            } else if stretch.level == 0 {
                let there = ops.exists(&stretch.earlier, Vars::STATE)?;
                let step = System::between(ops, &self.suited, &ops.and(&source, &there)?, &target)?;
                let message = system.message_of(automaton, ops, &step)?;
                if !blocked.contains(&message.from.role) {
                    played += 1;
                } else if !blocked.contains(&message.to.role) {
                    blocked.push(message.to.role);
                    idle = None;
                }
                detour.push(automaton.alphabet.spell(&message));
            }
            Ok(Visit::Inside)
        })?;
        Ok((end.ok_or(Failure::Fault("a walk stopped unasked"))?, is_whole.then_some(detour)))
    }
}
