//! Asks about each role that needs it, in parallel, with an outcome that does not depend on how the threads
//! run.

use super::model::Form;
use super::plans::{Plan, Representation, Solver, Solvers, with_solvers};
use super::summaries::Proved;
use super::{Engine, budgets};
use crate::check::{
    Condition, Conflict, EndAwareness, Finding, Method, Obligation, Question, implementability,
};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::in_order;

/// Each listed role pays for the whole automaton. More than this in all would take days.
const MOST_ROLES_TIMES_SIZE: u128 = 1_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub engine: Engine,
    pub network: Network,
    pub strict: bool,
    pub max_trace: usize,
    /// Further work is spent on the roles that cannot tell the end, and on smaller sizes, if this is set.
    pub wants_notes: bool,
    /// A test may force this plan, in the place of the engine.
    pub plan: Option<Plan>,
}

impl Request {
    pub const DEFAULT_MAX_TRACE: usize = 100_000;

    pub(super) fn plans(&self) -> &[Plan] {
        if self.plan.is_some() { self.plan.as_slice() } else { self.engine.plans() }
    }

    pub(super) fn uses(&self, solver: Solver) -> bool {
        self.plans().iter().any(|plan| plan.solver == solver)
    }

    /// Asks about each of `roles` in parallel, up to the first answer that `is_last`.
    pub(super) fn ask<T: Send>(
        self,
        automaton: &GlobalAutomaton,
        roles: &[(Role, &[Condition])],
        meter: &Meter,
        answer: impl Fn(Question, &Meter) -> Result<T> + Sync,
        is_last: impl Fn(&Result<T>) -> bool + Sync,
    ) -> Result<Vec<Result<T>>> {
        let Request { network, max_trace, .. } = self;
        let one = |position: usize, meter: &Meter| {
            let (role, conditions) = roles[position];
            let name = automaton.alphabet.role_text(role);
            let subject = format!("role {name} ({} of {})", position + 1, roles.len());
            meter.on(subject, || answer(Question { role, network, conditions, max_trace }, meter))
        };
        in_order(meter, roles.len(), one, is_last)
    }
}

impl Default for Request {
    fn default() -> Self {
        let (engine, network) = Default::default();
        Request {
            engine,
            network,
            strict: false,
            max_trace: Self::DEFAULT_MAX_TRACE,
            wants_notes: true,
            plan: None,
        }
    }
}

/// This is a verdict without its reasons, or the lack of one. It serialises as JSON names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum VerdictKind {
    Implementable,
    NotImplementable,
    /// The protocol is unreadable or ill-formed.
    Error,
    Undecided,
}

impl VerdictKind {
    pub const ALL: [Self; 4] =
        [Self::Implementable, Self::NotImplementable, Self::Error, Self::Undecided];

    /// Of several verdicts, the one with the greatest severity counts.
    pub fn severity(self) -> u8 {
        [0, 2, 3, 1][self as usize]
    }

    pub fn words(self) -> &'static str {
        ["implementable", "not implementable", "error", "undecided"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Decided {
    pub roles: RoleRange,
    pub engine: Engine,
    pub method: Method,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// It lists the roles up to the first that fails.
    pub roles: Vec<Decided>,
    pub conflict: Option<Box<Conflict>>,
    /// These roles cannot tell that the protocol has ended.
    pub unaware: Vec<RoleRange>,
    /// It was not worked out whether these can.
    pub unsettled: Vec<RoleRange>,
}

/// This is what is known of one role, or of one family.
#[derive(Clone)]
pub(super) struct RoleStatus {
    pub method: Method,
    pub awareness: EndAwareness,
}

impl RoleStatus {
    pub const UNCHECKED: Self = Self { method: Method::Inspection, awareness: EndAwareness::Aware };
}

impl Outcome {
    pub fn kind(&self) -> VerdictKind {
        match self.conflict {
            Some(_) => VerdictKind::NotImplementable,
            None => VerdictKind::Implementable,
        }
    }

    /// Adds the members of one role. One that needed no check is put down to the `favourite` solver.
    pub(super) fn add(&mut self, members: Vec<RoleRange>, status: RoleStatus, favourite: Solver) {
        let RoleStatus { method, awareness } = status;
        match awareness {
            _ if self.conflict.is_some() => {}
            EndAwareness::Unaware => self.unaware.extend_from_slice(&members),
            EndAwareness::Unknown => self.unsettled.extend_from_slice(&members),
            EndAwareness::Members { unaware, unsettled } => {
                self.unaware.extend(unaware);
                self.unsettled.extend(unsettled);
            }
            EndAwareness::Aware => {}
        }
        let engine = match method {
            Method::Inspection => favourite.engine(),
            Method::Subsets => Engine::Explicit,
            Method::Pairs => Engine::Pairs,
            Method::Powerset => Engine::Powerset,
            Method::Monolithic | Method::Invariant | Method::Search | Method::Samples => {
                Engine::Symbolic
            }
        };
        self.roles.extend(members.into_iter().map(|roles| Decided { roles, engine, method }));
    }

    /// A summary cannot show which members of a family miss the end. Where that has left some unsettled, this takes
    /// the same yes from an `exact` solver, if one gives it at little cost.
    pub(super) fn with_the_ends(
        self,
        request: Request,
        meter: &Meter,
        exact: impl Fn(&Meter) -> Result<Option<Outcome>> + Sync,
    ) -> Result<Outcome> {
        if self.unsettled.is_empty() || !request.wants_notes {
            return Ok(self);
        }
        Ok(meter.aside(budgets::SIDE_SEARCH, exact)?.flatten().unwrap_or(self))
    }

    /// Drops the roles after the one that fails. The strict condition is asked only after all have passed.
    pub(super) fn end_at_the_conflict(mut self) -> Outcome {
        if let Some(Conflict { role, condition, .. }) = self.conflict.as_deref()
            && *condition != Condition::UnknownEnd
            && let Some(position) = self.roles.iter().position(|it| it.roles.contains(role))
        {
            self.roles.truncate(position + 1);
            self.roles[position].roles.cut_after(role);
        }
        self
    }
}

/// Checks all roles of one form, but for those that are proved.
pub(super) fn check(
    form: Form,
    request: Request,
    proved: &Proved,
    meter: &Meter,
) -> Result<Outcome> {
    with_solvers(form, request.plans(), meter, |solvers, meter| {
        let statuses = vec![RoleStatus::UNCHECKED; form.alphabet().roles().count()];
        Checker { solvers, request, statuses, meter }.check(proved)
    })
}

/// Finds out whether a role can tell the end, as far as that comes at little cost.
pub(super) fn end_awareness(solvers: &Solvers, role: Role, meter: &Meter) -> Result<EndAwareness> {
    let Request { network, max_trace, .. } = Request::default();
    match solvers.answer(Question { role, network, conditions: &[], max_trace }, meter)?.0 {
        Finding::Valid(awareness) => Ok(awareness),
        Finding::Conflict(_) => Ok(EndAwareness::Unknown),
    }
}

struct Checker<'a> {
    solvers: &'a Solvers<'a>,
    request: Request,
    /// Each role has an entry.
    statuses: Vec<RoleStatus>,
    meter: &'a Meter,
}

impl Checker<'_> {
    fn check(mut self, proved: &Proved) -> Result<Outcome> {
        let (model, network) = (self.solvers.model, self.request.network);
        let roles = || model.automaton.alphabet.roles();
        let (mut full, mut end_only) = (Vec::new(), Vec::new());
        for (role, status) in roles().zip(&mut self.statuses) {
            match (model.obligation(role, network), proved.status(&model.automaton.alphabet, role))
            {
                (Obligation::None, _) => {}
                (_, Some(known)) => *status = known.clone(),
                (Obligation::EndOnly, None) => status.awareness = EndAwareness::Unknown,
                (Obligation::Full, None) => full.push(role),
            }
            end_only.extend((status.awareness == EndAwareness::Unknown).then_some(role));
        }
        let (count, size) = (full.len(), model.automaton.size());
        if count as u128 * size as u128 > MOST_ROLES_TIMES_SIZE {
            let title = format!(
                "each of {count} roles would have to go through {size} states and transitions"
            );
            let help = "the symbolic engine and `auto` check a family of roles at once";
            return Err(Failure::too_large(Diagnostic::new(title).help(help)));
        }
        let mut conflict = self.ask(&full, implementability(network))?;
        if conflict.is_none() && self.request.strict && model.automaton.has_end() {
            let is_open =
                |role: &Role| self.statuses[role.index()].awareness != EndAwareness::Aware;
            conflict =
                self.ask(&Vec::from_iter(roles().filter(is_open)), &[Condition::UnknownEnd])?;
        } else if conflict.is_none() {
            // Without proofs, an expansion has had a check of each role that sends, and may have millions more.
            let has_many = self.solvers.indices == Representation::Listed && proved.is_empty();
            self.note_unaware(
                &end_only,
                if has_many { budgets::LISTED_END_NOTE } else { budgets::SIDE_SEARCH },
            )?;
        }
        let mut outcome = Outcome { conflict, ..Outcome::default() };
        for (members, status) in model.role_ranges(self.meter)?.into_iter().zip(self.statuses) {
            outcome.add(members, status, self.solvers.solvers[0]);
        }
        Ok(outcome.end_at_the_conflict())
    }

    /// Finds the roles that needed no check and yet miss the end, as far as `steps` go.
    fn note_unaware(&mut self, roles: &[Role], mut steps: u64) -> Result<()> {
        let solvers = self.solvers;
        for &role in roles {
            let costed = |meter: &Meter| Ok((end_awareness(solvers, role, meter)?, meter.spent()));
            let Some((awareness, spent)) = self.meter.aside(steps, costed)? else { break };
            self.statuses[role.index()].awareness = awareness;
            steps = steps.saturating_sub(spent);
        }
        Ok(())
    }

    /// Asks about each of `roles`. The first conflict counts, even after a role that hit a limit.
    fn ask(&mut self, roles: &[Role], conditions: &[Condition]) -> Result<Option<Box<Conflict>>> {
        let Checker { solvers, request, meter, .. } = *self;
        let asked: Vec<_> = roles.iter().map(|&role| (role, conditions)).collect();
        let answer = |question: Question, meter: &Meter| solvers.answer(question, meter);
        let is_conflict = |answer: &Result<_>| matches!(answer, Ok((Finding::Conflict(_), _)));
        let answers = request.ask(&solvers.model.automaton, &asked, meter, answer, is_conflict)?;
        let mut limit = None;
        for (role, answer) in roles.iter().zip(answers) {
            let status = &mut self.statuses[role.index()];
            match answer {
                Ok((Finding::Valid(awareness), method)) => {
                    *status = RoleStatus { method, awareness }
                }
                Ok((Finding::Conflict(conflict), method)) => {
                    status.method = method;
                    return Ok(Some(conflict));
                }
                Err(failure) if failure.is_limit() => limit = limit.or(Some(failure)),
                Err(failure) => return Err(failure),
            }
        }
        limit.map_or(Ok(None), Err)
    }
}
