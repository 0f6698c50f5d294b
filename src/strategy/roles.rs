//! Checks a protocol: which roles need checking, in parallel, with a result that does not depend on
//! how the threads run.

use super::plan::Plan;
use super::{Engine, Model, portfolio, symbolic};
use crate::check::listed::subsets;
use crate::check::listed::{pairs, powerset};
use crate::check::{
    Condition, Conflict, Encoded, EndAwareness, Finding, Method, Obligation, Question,
    implementability,
};
use crate::encode::advise;
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::Role;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::in_order;

/// The steps that finding roles in doubt of the end may take, when nobody asked for it.
const STEPS_FOR_A_NOTE: u64 = 200_000;
const STEPS_FOR_A_NOTE_IN_BITS: u64 = 4_000_000;
/// Each listed role pays for the whole automaton. More than this in all would take days.
const MOST_ROLES_TIMES_SIZE: u128 = 1_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub engine: Engine,
    pub network: Network,
    pub strict: bool,
    pub max_trace: usize,
    /// The plan that a test forces, in the place of the engine.
    pub plan: Option<Plan>,
}

impl Request {
    pub const DEFAULT_MAX_TRACE: usize = 100_000;

    pub(super) fn question<'a>(self, role: Role, conditions: &'a [Condition]) -> Question<'a> {
        Question { role, network: self.network, conditions, max_trace: self.max_trace }
    }
}

impl Default for Request {
    fn default() -> Self {
        Request {
            engine: Engine::Auto,
            network: Network::P2p,
            strict: false,
            max_trace: Request::DEFAULT_MAX_TRACE,
            plan: None,
        }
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
    /// The roles up to the first that fails.
    pub roles: Vec<Decided>,
    pub conflict: Option<Box<Conflict>>,
    /// Roles that cannot tell that the protocol has ended. There may be others.
    pub doubting: Vec<RoleRange>,
}

/// The states of a model, in the form that an engine works on.
#[derive(Clone, Copy)]
pub(super) enum States<'a> {
    Listed(ListedAutomaton<'a>, Engine),
    Encoded(Encoded<'a>),
}

/// Does `work` on the states in the form that `engine` needs. Listing or encoding the data is what
/// finds it well-formed, even if no role needs checking.
pub(super) fn with_states<T: Send>(
    model: &Model,
    engine: Engine,
    meter: &Meter,
    work: impl Fn(States, &Meter) -> Result<T> + Sync,
) -> Result<T> {
    let listed = |meter: &Meter| work(States::Listed(model.listed(meter)?, engine), meter);
    let encoded = |meter: &Meter| work(States::Encoded(model.encoded(meter)?), meter);
    match engine {
        _ if model.automaton.in_bits => encoded(meter),
        Engine::Symbolic => encoded(meter),
        Engine::Auto if model.automaton.has_data() => {
            portfolio::either(model.automaton.size(), meter, &listed, &[&encoded])
        }
        _ => listed(meter),
    }
}

pub(super) fn check(model: &Model, request: Request, meter: &Meter) -> Result<Outcome> {
    with_states(model, request.engine, meter, |states, meter| {
        Checker { model, states, request, meter }.check()
    })
}

pub(super) fn doubt(
    model: &Model,
    states: States,
    role: Role,
    meter: &Meter,
) -> Result<EndAwareness> {
    Ok(match answer(model, states, Request::default().question(role, &[]), meter)?.0 {
        Finding::Valid(doubt) => doubt,
        Finding::Conflict(_) => EndAwareness::Unknown,
    })
}

pub(super) fn answer(
    model: &Model,
    states: States,
    question: Question,
    meter: &Meter,
) -> Result<(Finding, Method)> {
    let (listed, engine) = match states {
        States::Listed(listed, engine) => (listed, engine),
        States::Encoded(encoded) => {
            let answer = symbolic::check(encoded, question, meter);
            return answer.map_err(|failure| advise(failure, &model.automaton.data.variables));
        }
    };
    let by_subsets =
        |meter: &Meter| Ok((subsets::check(listed, question, meter)?, Method::Subsets));
    let by_pairs =
        |meter: &Meter| Ok((pairs::check(listed, question, meter)?, Method::ListedPairs));
    let by_some_pairs = |meter: &Meter| portfolio::bounded(meter, &by_pairs);
    let by_bdds = |meter: &Meter| symbolic::check(model.encoded(meter)?, question, meter);
    let size = listed.automaton.size();
    match engine {
        Engine::Powerset => Ok((powerset::check(listed, question, meter)?, Method::SubsetsAsBdd)),
        Engine::Pairs => by_pairs(meter),
        // With data, the symbolic engine is in a race of its own, further out.
        Engine::Auto if model.automaton.has_data() => {
            portfolio::either(size, meter, &by_subsets, &[&by_some_pairs])
        }
        Engine::Auto => portfolio::either(size, meter, &by_subsets, &[&by_bdds, &by_some_pairs]),
        Engine::Explicit | Engine::Symbolic => by_subsets(meter),
    }
}

/// What is known of one role, or of one family.
#[derive(Clone)]
struct Standing {
    method: Method,
    doubt: EndAwareness,
}

struct Checker<'a> {
    model: &'a Model,
    states: States<'a>,
    request: Request,
    meter: &'a Meter,
}

impl Checker<'_> {
    fn check(&self) -> Result<Outcome> {
        let (automaton, network) = (&self.model.automaton, self.request.network);
        let (exposed, end_only) = (
            self.model.roles_with(Obligation::Full, network),
            self.model.roles_with(Obligation::EndOnly, network),
        );
        if exposed.len() as u128 * automaton.size() as u128 > MOST_ROLES_TIMES_SIZE {
            let title = format!(
                "each of {} roles would have to go through {} states and transitions",
                exposed.len(),
                automaton.size()
            );
            return Err(Failure::too_large(
                Diagnostic::new(title)
                    .help("the symbolic engine and `auto` check a family of roles at once"),
            ));
        }
        let mut standings = vec![
            Standing { method: Method::Inspection, doubt: EndAwareness::No };
            automaton.alphabet.role_count()
        ];
        end_only.iter().for_each(|role| standings[role.index()].doubt = EndAwareness::Unknown);
        let mut conflict = self.ask(&exposed, implementability(network), &mut standings)?;
        if conflict.is_none() && automaton.has_end() {
            if self.request.strict {
                let suspects = automaton
                    .alphabet
                    .roles()
                    .filter(|role| standings[role.index()].doubt != EndAwareness::No);
                conflict = self.ask(
                    &suspects.collect::<Vec<_>>(),
                    &[Condition::UnknownEnd],
                    &mut standings,
                )?;
            } else {
                self.note_doubts(&end_only, &mut standings)?;
            }
        }
        Ok(self.outcome(self.model.role_ranges(self.meter)?, standings, conflict))
    }

    fn outcome(
        &self,
        role_ranges: Vec<Vec<RoleRange>>,
        standings: Vec<Standing>,
        conflict: Option<Box<Conflict>>,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        for (ranges, Standing { method, doubt }) in role_ranges.into_iter().zip(standings) {
            match doubt {
                _ if conflict.is_some() => {}
                EndAwareness::Yes => outcome.doubting.extend_from_slice(&ranges),
                EndAwareness::Members(members) => outcome.doubting.extend(members),
                EndAwareness::No | EndAwareness::Unknown => {}
            }
            let engine = self.engine_of(method);
            outcome.roles.extend(ranges.into_iter().map(|roles| Decided { roles, engine, method }));
        }
        // A role that fails only the strict condition fails after all have passed the others.
        let failing =
            conflict.as_ref().filter(|conflict| conflict.condition != Condition::UnknownEnd);
        if let Some(Conflict { role, .. }) = failing.map(Box::as_ref)
            && let Some(position) = outcome.roles.iter().position(|it| it.roles.contains(role))
        {
            outcome.roles.truncate(position + 1);
            outcome.roles[position].roles.cut_after(role);
        }
        Outcome { conflict, ..outcome }
    }

    fn engine_of(&self, method: Method) -> Engine {
        match (method, self.states) {
            (Method::Subsets, _) | (Method::Inspection, States::Listed(_, Engine::Auto)) => {
                Engine::Explicit
            }
            (Method::Inspection, States::Listed(_, engine)) => engine,
            (Method::ListedPairs, _) => Engine::Pairs,
            (Method::SubsetsAsBdd, _) => Engine::Powerset,
            _ => Engine::Symbolic,
        }
    }

    /// Finds the roles that needed no check and yet miss the end, as far as that is cheap.
    fn note_doubts(&self, roles: &[Role], standings: &mut [Standing]) -> Result<()> {
        let Checker { model, states, .. } = *self;
        // This work has a meter of its own, since the verdict stands whatever limit it meets.
        let own = Meter::new(self.meter.resources());
        let steps =
            if model.automaton.in_bits { STEPS_FOR_A_NOTE_IN_BITS } else { STEPS_FOR_A_NOTE };
        for &role in roles {
            let left = steps.saturating_sub(own.spent());
            match own.attempt(left, |meter| doubt(model, states, role, meter)) {
                Ok(Attempt::Done(doubt)) => standings[role.index()].doubt = doubt,
                Err(fault @ Failure::Fault(_)) => return Err(fault),
                Ok(_) | Err(_) => break,
            }
        }
        Ok(())
    }

    /// Asks about each of `roles`. The first conflict counts, even after a role that hit a limit.
    fn ask(
        &self,
        roles: &[Role],
        conditions: &[Condition],
        standings: &mut [Standing],
    ) -> Result<Option<Box<Conflict>>> {
        let Checker { model, states, request, .. } = *self;
        let one = |position: usize, meter: &Meter| {
            let name = model.automaton.alphabet.role_text(roles[position]);
            let subject = format!("role {name} ({} of {})", position + 1, roles.len());
            meter.on(subject, || {
                answer(model, states, request.question(roles[position], conditions), meter)
            })
        };
        let is_conflict = |answer: &Result<_>| matches!(answer, Ok((Finding::Conflict(_), _)));
        let mut limit = None;
        for (role, answer) in roles.iter().zip(in_order(self.meter, roles.len(), one, is_conflict)?)
        {
            let standing = &mut standings[role.index()];
            match answer {
                Ok((Finding::Valid(doubt), method)) => *standing = Standing { method, doubt },
                Ok((Finding::Conflict(conflict), method)) => {
                    standing.method = method;
                    return Ok(Some(conflict));
                }
                Err(failure) if failure.is_limit() => limit = limit.or(Some(failure)),
                Err(failure) => return Err(failure),
            }
        }
        limit.map_or(Ok(None), Err)
    }
}
