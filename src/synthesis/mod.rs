//! Makes machines with registers: it guesses one from the protocol's text, and then verifies it.
//!
//! The guess executes the protocol symbolically. What the role has been told is known, in terms of
//! registers, and the rest is unknown. Tests on unknowns are dropped, so the guess accepts every event of the
//! subset construction, and perhaps more. `check` then verifies that this does no harm.
//!
//! This layer uses `check`, `machine` and those below. Its caller chooses the form and gives the budgets.
//!
//! - No machine leaves it unverified, so a wrong guess costs only time.
//! - Verification does not show that a guess is exact. Whatever drops a test or a value must call
//!   `SymbolicContext::note_inexact`.

mod context;
mod executor;
mod follow;
mod guess;
mod state;
mod trim;

use self::context::SymbolicContext;
use self::executor::Executor;
use self::follow::FollowSets;
use self::guess::Guesser;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::check::Encoded;
use crate::check::conformance::{Inquiry, Keeps};
use crate::check::partitioned::{self, Candidate, Placed, Reached};
use crate::machine::registers::RegisterMachine;
use crate::protocol::alphabet::Role;
use crate::protocol::data::{ExprId, Nature, Variable, VariableId};
use crate::protocol::network::Network;
use crate::support::attempt::Attempt;
use crate::support::failure::Result;
use crate::support::integer::Interval;
use crate::support::kind::Kind;
use crate::support::meter::Meter;

/// This says whose machine is wanted, and how much work it may take.
pub struct Target {
    pub role: Role,
    /// The members of a family that is held in bits lie in these boxes of indices. Another role has one
    /// empty box.
    pub members: Vec<Vec<Interval>>,
    pub network: Network,
    /// One guess gets this many steps, and one verification that many.
    pub guess_steps: u64,
    pub verify_steps: u64,
}

pub struct Verified {
    pub machine: RegisterMachine,
    pub encoding: Candidate,
    /// Each register, and each of the member's own indices, lies in this field.
    pub fields: Vec<(VariableId, Field)>,
}

pub enum Synthesis {
    Found(Box<Verified>),
    /// No machine is found. The role's sends depend on these variables, which it has no one value for.
    Lacking(Vec<String>),
}

pub fn synthesise(encoded: Encoded, target: &Target, meter: &Meter) -> Result<Synthesis> {
    meter.announce("building a machine with registers");
    // Follow sets take BDDs, so a single role is first tried without.
    let is_family = !target.members[0].is_empty();
    let mut missed = Vec::new();
    for uses_follow_sets in if is_family { &[true][..] } else { &[false, true] } {
        match Proposal::with_guess(encoded, target, *uses_follow_sets, meter, Proposal::finish)? {
            Synthesis::Lacking(names) if names.is_empty() => {}
            Synthesis::Lacking(names) => missed = names,
            found => return Ok(found),
        }
    }
    Ok(Synthesis::Lacking(missed))
}

/// Finds a machine only if the first guess accepts just what the subset construction does.
pub fn exact_machine(encoded: Encoded, target: &Target, meter: &Meter) -> Result<Synthesis> {
    Proposal::with_guess(encoded, target, false, meter, |proposal, machine| {
        let verified = proposal.cx.is_exact().then(|| proposal.verified(machine)).transpose()?;
        Ok(verified.flatten().map(|(verified, _)| verified))
    })
}

/// This is the work on one guess.
struct Proposal<'a> {
    cx: SymbolicContext<'a>,
    target: &'a Target,
    /// It holds the target's members, over `SELF`.
    members: Bdd,
    /// These are the member's own indices, which are constants if there is one member.
    own: Vec<ExprId>,
    indices: Vec<VariableId>,
}

impl<'a> Proposal<'a> {
    fn new(encoded: Encoded<'a>, target: &'a Target, meter: &'a Meter) -> Result<Self> {
        let (ops, fields) = (encoded.system.ops(meter), encoded.self_indices(target.role));
        let in_range = |(field, range)| ops.in_range(&Linear::of(field), range);
        let boxes = &target.members;
        let members =
            ops.any(boxes.iter().map(|it| ops.all(fields.iter().zip(it).map(in_range))))?;
        let is_single = matches!(&boxes[..], [only] if only.iter().all(|it| it.low == it.high));
        let (mut cx, mut own, mut indices) = (SymbolicContext::new(encoded, ops), vec![], vec![]);
        for (position, field) in fields.iter().enumerate() {
            let first = boxes[0][position].clone();
            let range = boxes.iter().fold(first, |all, ranges| all.hull(&ranges[position]));
            if is_single {
                own.push(cx.data.constant(range.low));
                continue;
            }
            let name =
                if fields.len() == 1 { "self".into() } else { format!("self{}", position + 1) };
            let variable = Variable { name, range, kind: Kind::Number, nature: Nature::Index };
            let index = cx.add(variable, Some(field.clone()));
            indices.push(index);
            own.push(cx.data.of(index));
        }
        Ok(Proposal { cx, target, members, own, indices })
    }

    /// Guesses a machine, and returns what `accept` makes of it.
    fn with_guess(
        encoded: Encoded<'a>,
        target: &'a Target,
        uses_follow_sets: bool,
        meter: &'a Meter,
        accept: impl Fn(&mut Self, RegisterMachine) -> Result<Option<Verified>> + Sync,
    ) -> Result<Synthesis> {
        // A machine is verified before and after it is trimmed, and then asked about the end.
        let attempt = meter.attempt(target.guess_steps + 3 * target.verify_steps, |meter| {
            let guessed = meter.attempt(target.guess_steps, |meter| {
                let mut proposal = Proposal::new(encoded, target, meter)?;
                proposal.guess(uses_follow_sets).map(|machine| (proposal, machine))
            })?;
            let Some((mut proposal, machine)) = guessed.done() else { return Ok(None) };
            Ok(Some(match machine.map_or(Ok(None), |machine| accept(&mut proposal, machine))? {
                Some(verified) => Synthesis::Found(Box::new(verified)),
                None => Synthesis::Lacking(proposal.cx.missed.into_iter().collect()),
            }))
        })?;
        Ok(attempt.done().flatten().unwrap_or(Synthesis::Lacking(Vec::new())))
    }

    /// Guesses a machine, unless that would have too many states.
    fn guess(&mut self, uses_follow_sets: bool) -> Result<Option<RegisterMachine>> {
        let role = self.target.role;
        let Proposal { cx, members, own, indices, .. } = self;
        let follow_sets =
            uses_follow_sets.then(|| FollowSets::new(cx.encoded, role, members, cx.ops));
        let guesser = Guesser::new(Executor { cx, role, own }, members, follow_sets.transpose()?);
        let Some((initial, states)) = guesser.guess()? else { return Ok(None) };
        let (data, indices) = (cx.data.clone(), indices.clone());
        let mut machine = RegisterMachine { data, indices, initial, states };
        machine.tidy(cx.ops.meter)?;
        guard_updates(&mut machine, cx);
        Ok(Some(machine))
    }

    /// Verifies the machine, and trims what no run needs. The trimmed one is taken if it verifies too.
    fn finish(&mut self, machine: RegisterMachine) -> Result<Option<Verified>> {
        // Verification seeks no rivals in a gather. On a bag, a pending sender's later message could be one.
        let has_gathers = self.cx.encoded.automaton.alphabet.port().is_some();
        if has_gathers && !self.target.network.is_ordered() && !self.cx.is_exact() {
            return Ok(None);
        }
        let Some((verified, reached)) = self.verified(machine)? else { return Ok(None) };
        let trimmed = trim::trimmed(&verified.machine, &reached, &mut self.cx)?;
        let is_changed = trimmed.states != verified.machine.states;
        let shorter = if is_changed { self.verified(trimmed)? } else { None };
        let (verified, reached) = shorter.unwrap_or((verified, reached));
        Ok((!self.stops_too_soon(&verified, &reached)?).then_some(verified))
    }

    /// Tells whether the machine lets some member stop before a message comes, although that member can
    /// always tell the end.
    fn stops_too_soon(&self, verified: &Verified, reached: &[Reached]) -> Result<bool> {
        let (ops, &Target { role, verify_steps, .. }) = (self.cx.ops, self.target);
        let states = reached.iter().zip(verified.encoding.states.iter().map(|it| &it.may_stop));
        let early = states.map(|(it, stops)| ops.product(&it.before_a_receive, stops, Vars::STATE));
        let early = ops.any(early)?;
        if early.is_empty() {
            return Ok(false);
        }
        let unaware =
            partitioned::unaware(self.cx.encoded, role, early.clone(), verify_steps, ops)?;
        Ok(!ops.within(&early, &unaware)?)
    }

    /// Returns the machine if it verifies, with the values that the registers of each state may have.
    fn verified(&mut self, machine: RegisterMachine) -> Result<Option<(Verified, Vec<Reached>)>> {
        let (encoded, members) = (self.cx.encoded, &self.members);
        let Target { role, network, verify_steps, .. } = *self.target;
        let inquiry = Inquiry { role, network, keeps: Keeps::AllEvents, max_trace: 0 };
        let placed = Placed { machine: &machine, originals: &self.cx.originals, origins: None };
        let encoding = Candidate::new(encoded, inquiry, placed, self.cx.ops)?;
        let verify = |ops: Ops| partitioned::verify_guess(encoded, &encoding, members, ops);
        let reached = self.cx.ops.attempt(verify_steps, verify)?;
        let Attempt::Done(Some(reached)) = reached else { return Ok(None) };
        let variables = self.cx.originals.keys().chain(&self.indices);
        let fields = variables.map(|&it| (it, self.cx.field(it).clone())).collect();
        Ok(Some((Verified { machine, encoding, fields }, reached)))
    }
}

/// Lets each transition be taken only if its updates lie in their registers' ranges. An unbounded integer
/// needs no such guard.
fn guard_updates(machine: &mut RegisterMachine, cx: &mut SymbolicContext) {
    if machine.data.fitting.is_some() {
        return;
    }
    for transition in machine.states.iter_mut().flat_map(|state| &mut state.transitions) {
        for &(register, value) in &transition.updates {
            let mut tests = cx.within(value, &cx.data.variable(register).range.clone());
            tests.retain(|test| !transition.guard.contains(test));
            transition.guard.extend(tests);
        }
    }
    machine.data = cx.data.clone();
}
