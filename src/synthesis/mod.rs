//! Machines with registers: guessed from the protocol's text, and then verified.
//!
//! The guess runs the protocol on expressions. What the role has been told is known, in terms of
//! registers, and the rest is unknown. Tests on unknowns are dropped, so the guess accepts every event
//! of the subset construction, and perhaps more. The verification shows that this does no harm.

mod context;
mod executor;
mod follow;
mod guess;
mod state;
mod trim;
mod verify;

use self::context::SymbolicContext;
use self::follow::FollowSets;
use self::guess::Guesser;
use crate::bdd::{Bdd, Field, Linear, Vars};
use crate::check::Encoded;
use crate::check::partitioned::{self, Candidate, Reached};
use crate::machine::registers::RegisterMachine;
use crate::protocol::alphabet::Role;
use crate::protocol::data::{ExprId, Nature, Variable, VariableId};
use crate::protocol::network::Network;
use crate::support::attempt::Attempt;
use crate::support::failure::Result;
use crate::support::integer::Interval;
use crate::support::kind::Kind;
use crate::support::meter::Meter;

const STEPS_FOR_A_GUESS: u64 = 60_000_000;
const STEPS_FOR_VERIFYING: u64 = 200_000_000;
/// A machine is guessed, verified before and after it is trimmed, and asked about the end.
const STEPS_FOR_A_MACHINE: u64 = STEPS_FOR_A_GUESS + 3 * STEPS_FOR_VERIFYING;

/// Whose machine is wanted.
#[derive(Clone)]
pub struct Target {
    pub role: Role,
    /// For a family that is held in bits, the members: boxes of indices.
    pub members: Vec<Vec<Interval>>,
}

pub struct Verified {
    pub machine: RegisterMachine,

    pub encoding: Candidate,
    /// The field of each register and of each of the member's own indices.
    pub fields: Vec<(VariableId, Field)>,
}

pub enum Synthesis {
    Found(Box<Verified>),
    /// No machine is found. The role's sends depend on these variables, which it has no one value for.
    Lacking(Vec<String>),
}

pub fn synthesise(
    encoded: Encoded,
    target: &Target,
    network: Network,
    meter: &Meter,
) -> Result<Synthesis> {
    meter.announce("building a machine with registers");
    let mut missed = Vec::new();
    // Only a member of a family is sure to need BDDs for its guess.
    for uses_follow_sets in
        [false, true].into_iter().filter(|&it| it || target.members[0].is_empty())
    {
        let propose = |meter: &Meter| {
            let guess = |meter| Proposal::guess(encoded, target, network, uses_follow_sets, meter);
            let Attempt::Done((mut proposal, guessed)) = meter.attempt(STEPS_FOR_A_GUESS, guess)?
            else {
                return Ok(Synthesis::Lacking(Vec::new()));
            };
            if let Some(machine) = guessed
                && let Some(verified) = proposal.finish(machine)?
            {
                return Ok(Synthesis::Found(Box::new(verified)));
            }
            Ok(Synthesis::Lacking(proposal.cx.missed.into_iter().collect()))
        };
        match meter.attempt(STEPS_FOR_A_MACHINE, propose)?.done() {
            Some(Synthesis::Lacking(names)) if !names.is_empty() => missed = names,
            Some(found @ Synthesis::Found(_)) => return Ok(found),
            _ => {}
        }
    }
    Ok(Synthesis::Lacking(missed))
}

/// The machine, if one is found at once that accepts just what the subset construction does.
pub fn exact_machine(
    encoded: Encoded,
    target: &Target,
    network: Network,
    meter: &Meter,
) -> Result<Option<Box<Verified>>> {
    let propose = |meter: &Meter| {
        let guess = |meter| Proposal::guess(encoded, target, network, false, meter);
        match meter.attempt(STEPS_FOR_A_GUESS / 10, guess)?.done() {
            Some((mut proposal, Some(machine))) if proposal.cx.is_exact => {
                proposal.verified(machine)
            }
            _ => Ok(None),
        }
    };
    Ok(match meter.attempt(STEPS_FOR_A_MACHINE, propose)?.done() {
        Some(Some((verified, _))) => Some(Box::new(verified)),
        _ => None,
    })
}

/// The work on one guess.
struct Proposal<'a> {
    cx: SymbolicContext<'a>,
    role: Role,
    network: Network,
    members: Bdd,
    /// The member's own indices, which are constants if there is one member.
    own: Vec<ExprId>,
    indices: Vec<VariableId>,
}

impl<'a> Proposal<'a> {
    fn new(
        encoded: Encoded<'a>,
        &Target { role, ref members }: &Target,
        network: Network,
        meter: &'a Meter,
    ) -> Result<Self> {
        let (ops, fields) = (encoded.system.ops(meter), encoded.self_indices(role));
        let inside = |ranges: &Vec<Interval>| {
            ops.all(
                fields
                    .iter()
                    .zip(ranges)
                    .map(|(field, range)| ops.in_range(&Linear::of(field), range)),
            )
        };
        let mut proposal = Proposal {
            cx: SymbolicContext::new(encoded, ops),
            role,
            network,
            members: ops.any(members.iter().map(inside))?,
            own: Vec::new(),
            indices: Vec::new(),
        };
        let is_single =
            matches!(&members[..], [only] if only.iter().all(|range| range.low == range.high));
        for (position, field) in fields.iter().enumerate() {
            let range = members
                .iter()
                .fold(members[0][position].clone(), |all, ranges| all.hull(&ranges[position]));
            let own = if is_single {
                proposal.cx.data.constant(range.low)
            } else {
                let name = if fields.len() == 1 {
                    "self".to_owned()
                } else {
                    format!("self{}", position + 1)
                };
                let index = proposal.cx.add(
                    Variable { name, range, kind: Kind::Number, nature: Nature::Index },
                    Some(field.clone()),
                );
                proposal.indices.push(index);
                proposal.cx.data.of(index)
            };
            proposal.own.push(own);
        }
        Ok(proposal)
    }

    /// Starts the work, and guesses a machine unless that would have too many states.
    fn guess(
        encoded: Encoded<'a>,
        target: &Target,
        network: Network,
        uses_follow_sets: bool,
        meter: &'a Meter,
    ) -> Result<(Self, Option<RegisterMachine>)> {
        let mut proposal = Proposal::new(encoded, target, network, meter)?;
        let Proposal { cx, role, members, own, indices, .. } = &mut proposal;
        let follow_sets = uses_follow_sets
            .then(|| FollowSets::new(encoded, *role, members, cx.ops))
            .transpose()?;
        let Some((initial, states)) = Guesser::new(cx, *role, own, members, follow_sets).guess()?
        else {
            return Ok((proposal, None));
        };
        let mut machine =
            RegisterMachine { data: cx.data.clone(), indices: indices.clone(), initial, states };
        machine.tidy(meter)?;
        guard_updates(&mut machine, cx);
        Ok((proposal, Some(machine)))
    }

    /// The machine if it verifies, and if that verifies too, without what no run needs.
    fn finish(&mut self, machine: RegisterMachine) -> Result<Option<Verified>> {
        let Some((verified, reached)) = self.verified(machine)? else { return Ok(None) };
        let trimmed = trim::trimmed(&verified.machine, &reached, &mut self.cx)?;
        let is_changed = trimmed.states != verified.machine.states;
        let shorter = if is_changed { self.verified(trimmed)? } else { None };
        let (verified, reached) = shorter.unwrap_or((verified, reached));
        Ok((!self.stops_too_soon(&verified, &reached)?).then_some(verified))
    }

    /// Whether the machine lets some member stop before a message comes, although that member can always
    /// tell the end.
    fn stops_too_soon(&self, verified: &Verified, reached: &[Reached]) -> Result<bool> {
        let (encoded, ops) = (self.cx.encoded, self.cx.ops);
        let states = reached.iter().zip(&verified.encoding.may_stop);
        let early =
            states.map(|(it, may_stop)| ops.product(&it.before_a_receive, may_stop, Vars::STATE));
        let early = ops.any(early)?;
        if early.is_empty() {
            return Ok(false);
        }
        let (role, network) = (self.role, self.network);
        let in_doubt =
            partitioned::in_doubt(encoded, role, network, &early, STEPS_FOR_VERIFYING, ops)?;
        Ok(!ops.within(&early, &in_doubt)?)
    }

    /// With the machine come, for each state, the values that its registers may have.
    fn verified(&mut self, machine: RegisterMachine) -> Result<Option<(Verified, Vec<Reached>)>> {
        let (encoded, meter) = (self.cx.encoded, self.cx.ops.meter);
        let Proposal { role, network, ref members, .. } = *self;
        let encoding = verify::encode(&machine, role, &mut self.cx)?;
        let verify =
            |meter: &Meter| partitioned::verify(encoded, role, network, members, &encoding, meter);
        let Attempt::Done(Some(reached)) = meter.attempt(STEPS_FOR_VERIFYING, verify)? else {
            return Ok(None);
        };
        let variables = self.cx.originals.keys().chain(&self.indices);
        let fields =
            variables.map(|&variable| (variable, self.cx.field(variable).clone())).collect();
        Ok(Some((Verified { machine, encoding, fields }, reached)))
    }
}

/// Lets each transition be taken only if its updates lie in their registers' ranges. An integer without
/// bounds needs no such guard.
fn guard_updates(machine: &mut RegisterMachine, cx: &mut SymbolicContext) {
    if machine.data.fitting.is_some() {
        return;
    }
    for transition in machine.states.iter_mut().flat_map(|state| &mut state.transitions) {
        for &(register, value) in &transition.updates {
            let range = cx.data.variable(register).range.clone();
            let mut tests = cx.within(value, &range);
            tests.retain(|test| !transition.guard.contains(test));
            transition.guard.extend(tests);
        }
    }
    machine.data = cx.data.clone();
}
