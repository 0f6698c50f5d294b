//! Finds the available messages, by a backward fixpoint over a state and the roles that wait.
//!
//! The rival that is sought is a parameter of the fixpoint, in `RIVAL`. `BLOCKED` has a bit for each role
//! that is blocked, one for each that is at least held up, and one for each whose blocking is deferred. More waiting never makes a message
//! available, so a step may make any further roles wait. That keeps the relation free of a case for each
//! receiver, and roles that do not matter drop out. Longer delays count as none, so a path is replayed.

use std::sync::Arc;

use super::Context;
use crate::bdd::{Bdd, Bit, Field, Ops, Vars};
use crate::check::precheck::RoleUsage;
use crate::check::question::Question;
use crate::encode::{Layout, System, WaitingBits};
use crate::protocol::alphabet::{Exchange, Role};
use crate::protocol::execution;
use crate::protocol::network::{Delay, Ends, Passage, Rivals};
use crate::reach::{Layers, Reachability, Segment, Step, TransitionRelation, Visit};
use crate::support::failure::{Diagnostic, Failure, Result};

const POSITION: Vars = Vars::STATE.union(Vars::BLOCKED);

/// A segment of at least `2^SKIPPABLE` steps is worth testing for whether it adds nothing to the trace.
const SKIPPABLE: usize = 10;
/// A path is given up early if it is this many times as long as a trace, unless nearly all is skipped.
const FAR: usize = 16;
/// A path is followed for at least this many steps if the verdict depends on its replay.
const REPLAYED: usize = 100_000;

struct BlockingSteps {
    /// It leads from `STATE` to `STATE_NEXT`, and makes no role wait more than `BLOCKED_NEXT` says.
    steps: Bdd,
    /// It leads from `BLOCKED` to each `BLOCKED_NEXT` that holds it.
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
        let targets = ops.to_next(set.clone(), POSITION)?;
        let sources = ops.product(&targets, &self.steps, Vars::STATE_NEXT)?;
        ops.product(&sources, &self.growth, Vars::BLOCKED_NEXT)
    }

    fn squarable(&self, ops: Ops) -> Result<Option<Bdd>> {
        ops.and(&self.steps, &self.growth).map(Some)
    }
}

/// Each delay comes with the set over `EVENT` and `BLOCKED` in which one party of the event has it.
type Delays = [(Delay, Bdd); 3];

/// These messages have one effect on the delays.
struct Messages {
    passage: Passage,
    is_to_role: bool,
    /// It ranges over the location in `STATE`, and `EVENT`.
    set: Bdd,
}

fn refusal(title: &str) -> Failure {
    Failure::too_large(Diagnostic::new(title).help("use `--engine explicit`"))
}

/// This names one of the bits that say how a role waits.
#[derive(Clone, Copy)]
enum Level {
    Blocked,
    Held,
    Deferred,
}

impl Context<'_> {
    /// Gives each role its bit of `BLOCKED` for a level. A role that never sends needs none, unless it can pass its
    /// delay on.
    fn tracked(self, level: Level) -> Result<Vec<Option<Bit>>> {
        let network = self.question.network;
        let roles = self.system.layout.waiting.as_ref();
        let holds_up = network.remembers(Delay::HELD, true);
        let Some(roles) = roles.filter(|it| !holds_up || it.iter().all(|it| it.held.is_some()))
        else {
            return Err(refusal(
                "there are too many roles for each to have BDD variables of its own",
            ));
        };
        let bit = |(bits, usage): (&WaitingBits, &RoleUsage)| {
            let (bit, delay) = match level {
                Level::Blocked => (bits.blocked, Delay::BLOCKED),
                Level::Held => (bits.held, Delay::HELD),
                Level::Deferred => (bits.deferred, Delay::BLOCKED),
            };
            bit.filter(|_| network.remembers(delay, usage.sends))
        };
        Ok(roles.iter().zip(self.encoded.usages).map(bit).collect())
    }

    /// Returns the set over `EVENT` and `BLOCKED` in which the role in the field `party` has the bit of a level.
    fn has_bit(self, party: &Field, level: Level) -> Result<Bdd> {
        let Context { encoded, ops, question, .. } = self;
        // The role itself always waits. So may a role without a bit, since that changes nothing.
        let waiting = |(role, bit): (usize, Option<Bit>)| {
            let named = ops.number(party, role as u32)?;
            match bit.filter(|_| encoded.automaton.alphabet.addressee(role.into()) != question.role)
            {
                Some(bit) => ops.and(&named, &ops.bit(bit)?),
                None => Ok(named),
            }
        };
        ops.any(self.tracked(level)?.into_iter().enumerate().map(waiting))
    }

    /// `party` is the field of the sender or of the receiver.
    fn delays(self, party: &Field) -> Result<Delays> {
        let Context { ops, question, .. } = self;
        let blocked = self.has_bit(party, Level::Blocked)?;
        let held = match question.network.remembers(Delay::HELD, true) {
            true => ops.minus(&self.has_bit(party, Level::Held)?, &blocked)?,
            false => ops.constant(false)?,
        };
        let free = ops.or(&blocked, &held)?.not();
        Ok([(Delay::FREE, free), (Delay::HELD, held), (Delay::BLOCKED, blocked)])
    }

    /// Sorts the messages by what they are to the search.
    fn messages(self) -> Result<Vec<Messages>> {
        let Context { encoded, system, ops, question: Question { role, .. }, .. } = self;
        let automaton = encoded.automaton;
        let received = system.received_by(ops, role)?;
        let kind =
            |passage, is_to_role, set: Result<Bdd>| Ok(Messages { passage, is_to_role, set: set? });
        let Some(marker) = automaton.alphabet.marker() else {
            let others = Ok(received.not());
            return [
                kind(Passage::InTurn, true, Ok(received)),
                kind(Passage::InTurn, false, others),
            ]
            .into_iter()
            .collect();
        };
        let inside = automaton.locations().filter(|&location| automaton.is_in_block(location));
        let inside =
            ops.table([&system.layout.location], inside.map(|it| [system.layout.code(it)]))?;
        let port = automaton.alphabet.port();
        let posted = ops.any(port.map(|port| system.received_by(ops, port.role)))?;
        let others =
            ops.any([Ok(received.clone()), Ok(posted.clone()), system.sent_by(ops, marker)])?.not();
        let kinds = [
            kind(Passage::InTurn, true, ops.minus(&received, &inside)),
            kind(Passage::InTurn, false, ops.minus(&others, &inside)),
            kind(Passage::Concurrent, true, Ok(posted)),
            kind(Passage::Concurrent, false, ops.and(&others, &inside)),
            kind(Passage::Pending, true, ops.and(&received, &inside)),
        ];
        kinds.into_iter().collect()
    }

    /// Returns the set over `EVENT` and `BLOCKED` in which a block ends, and a role that must wait from then on does
    /// not.
    fn ends_too_freely(self) -> Result<Bdd> {
        let Context { encoded, system, ops, .. } = self;
        let Some(marker) = encoded.automaton.alphabet.marker() else { return ops.constant(false) };
        let bits = self.tracked(Level::Deferred)?.into_iter().zip(self.tracked(Level::Blocked)?);
        let bits = bits.filter_map(|(deferred, blocked)| deferred.zip(blocked));
        let is_free = ops
            .any(bits.map(|(deferred, blocked)| ops.cube([(deferred, true), (blocked, false)])))?;
        ops.and(&system.sent_by(ops, marker)?, &is_free)
    }

    /// Returns the set over `EVENT` and `RIVAL` in which the two have one sender.
    fn same_sender(self) -> Result<Bdd> {
        self.ops.alike(&self.system.layout.sender, &self.system.layout.sender.rival())
    }

    /// Returns the set over `EVENT` and `RIVAL` in which the event counts as the rival itself.
    fn is_the_rival(self) -> Result<Bdd> {
        let (ops, Layout { sender, receiver, label, values, .. }) = (self.ops, &self.system.layout);
        if self.question.network.rivals() == Rivals::All {
            return ops.constant(true);
        }
        // A rival is for the role, and may be sent to its port.
        let receiver = self.encoded.automaton.alphabet.port().is_none().then_some(receiver);
        let fields = [sender].into_iter().chain(receiver).chain([label]).chain(values);
        let same = ops.all(fields.map(|field| ops.alike(field, &field.rival())))?;
        ops.and(&same, &self.system.canonical_events)
    }

    /// Returns the transitions that need no delay beyond `BLOCKED`, and after which the sender of `RIVAL`
    /// can still get its message through.
    fn within_delays(self, messages: &[Messages], senders: &Delays) -> Result<Bdd> {
        let Context { system, ops, question: Question { network, .. }, .. } = self;
        let same_sender = self.same_sender()?;
        let receivers = self.delays(&system.layout.receiver)?;
        let needs_a_bit = |before: Delay, after: Delay| {
            after < before && after <= Delay::HELD && network.remembers(after, true)
        };
        let mut forbidden = vec![self.ends_too_freely()];
        for &Messages { passage, is_to_role, ref set } in messages {
            for &(sender, ref from) in senders {
                for &(receiver, ref to) in &receivers {
                    let after = network.step(passage, Ends { sender, receiver }, is_to_role);
                    let case = || ops.and(&ops.and(from, set)?, to);
                    let delays_the_receiver = needs_a_bit(receiver, after.receiver);
                    if needs_a_bit(sender, after.sender)
                        || (delays_the_receiver && passage != Passage::Concurrent)
                    {
                        forbidden.push(case());
                    } else if delays_the_receiver {
                        let is_deferred = self.has_bit(&system.layout.receiver, Level::Deferred)?;
                        forbidden.push(ops.minus(&case()?, &is_deferred));
                    } else if network.arrives(sender) && !network.arrives(after.sender) {
                        forbidden.push(ops.and(&case()?, &same_sender));
                    }
                }
            }
            // A message that is pending itself is no rival, however its unused fields are set.
            if passage == Passage::Pending && network.rivals() != Rivals::All {
                forbidden.push(ops.and(set, &self.is_the_rival()?));
                forbidden.push(ops.minus(set, &system.canonical_events));
            }
        }
        ops.minus(&system.step, &ops.any(forbidden)?)
    }
}

/// Each set here also ranges over `BLOCKED` and `RIVAL`.
pub struct Available<'a> {
    context: Context<'a>,
    /// These transitions send the role a message that `RIVAL` is a rival of. `BLOCKED` suits their target.
    first: Bdd,
    /// These transitions may lie between that message and the rival.
    between: Bdd,
    /// In this `STATE` the rival is sent, as `EVENT`, and comes first.
    sent: Bdd,
    reach: Reachability<BlockingSteps>,
    /// These hold each `STATE` from which the rival is available.
    layers: Layers,
}

/// One message comes before another. Each set is one `STATE` with an `EVENT`.
pub(super) struct Overtaking {
    /// This message should come first, and the other does.
    pub first: Bdd,
    pub early: Bdd,
    /// This path leads from the one to the other. It is left out if it is too long.
    pub detour: Option<Vec<Exchange>>,
}

impl<'a> Available<'a> {
    /// `harmful` gives each `STATE` each `EVENT` that must not overtake its message. There is no fixpoint if
    /// none of those is a rival.
    pub fn new(context: Context<'a>, harmful: &Bdd) -> Result<Option<Self>> {
        let Context { system, ops, question: Question { role, network, .. }, .. } = context;
        let receiving = ops.and(&system.step, &system.received_by(ops, role)?)?;
        let is_the_rival = context.is_the_rival()?;
        let has_the_rival = match network.rivals() {
            Rivals::OtherSenders => context.same_sender()?.not(),
            Rivals::OtherMessages => ops.minus(&system.canonical_events, &is_the_rival)?,
            Rivals::All => ops.constant(true)?,
        };
        let first = ops.and(&receiving, &has_the_rival)?;
        let harmful = ops.to_rival(ops.and(harmful, &system.canonical_events)?)?;
        let rivals = ops.product(&harmful, &first, Vars::STATE | Vars::STATE_NEXT | Vars::EVENT)?;
        if rivals.is_empty() {
            return Ok(None);
        }

        let senders = context.delays(&system.layout.sender)?;
        let sent_with = |wanted: &dyn Fn(Delay) -> bool| {
            ops.any(senders.iter().filter(|it| wanted(it.0)).map(|it| Ok(it.1.clone())))
        };
        let messages = context.messages()?;
        let between = context.within_delays(&messages, &senders)?;
        let has_a_bit = network.remembers(network.first_delay(), true);
        let first =
            ops.and(&first, &sent_with(&|it| !has_a_bit || it <= network.first_delay())?)?;
        let sought = ops.and(&is_the_rival, &rivals)?;
        let arriving = ops.and(&sought, &sent_with(&|it| network.arrives(it))?)?;
        let to_the_role = messages.into_iter().filter(|it| it.is_to_role && it.passage.is_a_send());
        let sending = match context.encoded.automaton.has_blocks() {
            true => ops.and(&system.step, &ops.any(to_the_role.map(|it| Ok(it.set)))?)?,
            false => receiving,
        };
        let sent = ops.product(&sending, &arriving, Vars::STATE_NEXT)?;

        let bits =
            [Level::Blocked, Level::Held, Level::Deferred].map(|level| context.tracked(level));
        let bits = bits.into_iter().collect::<Result<Vec<_>>>()?.concat();
        let growth = ops.keeping(bits.into_iter().flatten(), false)?;
        let steps = ops.to_next(ops.exists(&between, Vars::EVENT)?, Vars::BLOCKED)?;
        let relation = BlockingSteps { steps, growth };
        let mut reach = Reachability::backward(relation, system.schedule.squaring);
        let layers = reach.run(ops, ops.exists(&sent, Vars::EVENT)?)?;
        Ok(Some(Available { context, first, between, sent, reach, layers }))
    }

    /// Returns the part of `harmful` whose `EVENT` can overtake the message of its `STATE`.
    pub(super) fn overtaken(&self, harmful: &Bdd) -> Result<Bdd> {
        let Context { system, ops, question, .. } = self.context;
        let after = ops.to_next(self.layers.all.clone(), Vars::STATE)?;
        let mut hidden = Vars::STATE_NEXT | Vars::BLOCKED | Vars::EVENT;
        hidden.set(Vars::RIVAL, question.network.rivals() == Rivals::All);
        let overtaken = ops.to_event(ops.product(&after, &self.first, hidden)?)?;
        ops.and(&ops.and(harmful, &system.canonical_events)?, &overtaken)
    }

    /// Explains how one `rival`, given as `EVENT`, overtakes the message of one `state`.
    pub(super) fn explain(&self, state: &Bdd, rival: &Bdd) -> Result<Overtaking> {
        let Context { ops, question: Question { network, max_trace, .. }, .. } = self.context;
        let firsts = ops.and(&ops.and(state, &ops.to_rival(rival.clone())?)?, &self.first)?;
        let after = ops.to_current(ops.exists(&firsts, Vars::STATE | Vars::EVENT)?, Vars::STATE)?;
        let start = ops.pick(&self.layers.nearest(ops, &after)?, POSITION | Vars::RIVAL)?;
        let target = ops.to_next(start.clone(), Vars::STATE)?;
        let first =
            ops.product(&firsts, &target, Vars::STATE_NEXT | Vars::BLOCKED | Vars::RIVAL)?;
        let first = ops.pick(&first, Vars::STATE | Vars::EVENT)?;

        let is_replayed = network.has_long_delays();
        let most = if is_replayed { max_trace.max(REPLAYED) } else { max_trace };
        let (end, detour) = self.detour(&start, most)?;
        let early = ops.pick(&ops.and(&end, &self.sent)?, Vars::STATE | Vars::EVENT)?;
        let [should, does] = [self.context.exchange(&first)?, self.context.exchange(&early)?];
        let replays = |detour: &Vec<Exchange>| {
            let way = execution::Overtaking {
                network,
                run: &[],
                first: &should,
                detour,
                early: &does,
                rest: &[],
            };
            way.played().is_some()
        };
        if is_replayed && !detour.as_ref().is_some_and(replays) {
            return Err(refusal(
                "whether a message can arrive early depends on a longer chain of delays than the symbolic engine follows",
            ));
        }
        Ok(Overtaking { first, early, detour })
    }

    /// Returns where the path from `start` ends, and its steps unless they are over `most`.
    fn detour(&self, start: &Bdd, most: usize) -> Result<(Bdd, Option<Vec<Exchange>>)> {
        let Context { ops, question, .. } = self.context;
        let is_far = self.layers.distance(ops, start)? / FAR as u64 > most as u64;
        let most_played = if is_far { most.min(2 << SKIPPABLE) } else { most };
        let most_steps = most.max(FAR << SKIPPABLE);
        let blocked = vec![question.role];
        let mut detour =
            Detour { available: self, steps: Vec::new(), played: 0, blocked, idle: None };
        let mut is_whole = true;
        let end = self.reach.walk(ops, &self.layers, start, POSITION | Vars::RIVAL, |segment| {
            is_whole &= detour.played <= most_played && detour.steps.len() <= most_steps;
            if is_whole { detour.visit(segment) } else { Ok(Visit::Onward) }
        })?;
        let end = end.ok_or(Failure::Fault("a walk stopped unasked"))?;
        Ok((end, is_whole.then_some(detour.steps)))
    }
}

/// This collects the path to a rival. Steps among roles that are blocked already add nothing to a trace, so
/// it passes over long segments of those.
struct Detour<'a> {
    available: &'a Available<'a>,
    steps: Vec<Exchange>,
    /// This many of the steps have a sender that is not blocked.
    played: usize,
    blocked: Vec<Role>,
    /// This takes the steps among the `blocked` roles. It is made when it is needed.
    idle: Option<Reachability<Arc<Step>>>,
}

impl Detour<'_> {
    fn visit(&mut self, segment: &Segment) -> Result<Visit> {
        let Context { encoded, system, ops, .. } = self.available.context;
        // The fixpoint ran backward, so the later end of a segment comes first in time.
        let source = ops.exists(&segment.later, Vars::BLOCKED | Vars::RIVAL)?;
        let target = ops.exists(&segment.earlier, Vars::BLOCKED | Vars::RIVAL)?;
        if segment.level > 0 {
            // In a block, a role may still send after a blocked one has addressed it.
            let may_be_skipped = segment.level >= SKIPPABLE && !encoded.automaton.has_blocks();
            let is_skipped = may_be_skipped && self.is_idle(source, &target)?;
            return Ok(if is_skipped { Visit::Onward } else { Visit::Inside });
        }
        let earlier = ops.and(&source, &ops.exists(&segment.earlier, Vars::STATE)?)?;
        let step = Segment { earlier, later: target, level: 0 };
        let step = System::between(ops, &self.available.between, &step)?;
        let message = system.message_of(encoded.automaton, ops, &step)?;
        if !self.blocked.contains(&message.from.role) {
            self.played += 1;
        } else if !self.blocked.contains(&message.to.role) {
            self.blocked.push(message.to.role);
            self.idle = None;
        }
        self.steps.push(encoded.automaton.alphabet.spell(&message));
        Ok(Visit::Inside)
    }

    /// Tells whether steps among the blocked roles lead from one state to the other.
    fn is_idle(&mut self, source: Bdd, target: &Bdd) -> Result<bool> {
        let Context { system, ops, .. } = self.available.context;
        let idle = match &mut self.idle {
            Some(idle) => idle,
            unmade => {
                let from = ops.any(self.blocked.iter().map(|&it| system.sent_by(ops, it)))?;
                let to = ops.any(self.blocked.iter().map(|&it| system.received_by(ops, it)))?;
                let steps = ops.product(&ops.and(&system.step, &from)?, &to, Vars::EVENT)?;
                unmade.insert(system.forward(steps))
            }
        };
        ops.meet(&idle.run(ops, source)?.all, target)
    }
}
