//! Proves by summaries what they can of a protocol, and looks among sample values for a fault in the rest.

use rustc_hash::FxHashMap;

use super::budgets;
use super::plans::Solver;
use super::roles::{Outcome, Request, RoleStatus};
use crate::check::{Condition, EndAwareness, Method, Obligation, Question, implementability};
use crate::encode::MOST_LISTED_LOCATIONS;
use crate::protocol::alphabet::{Alphabet, Name, Role};
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::summary::{Doubt, Precision, Protocol, WellFormed};
use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

/// These roles need no further check, in any form. Each is known by its name and the number of its indices in bits.
#[derive(Clone, Default)]
pub(super) struct Proved(FxHashMap<(Name, usize), RoleStatus>);

impl Proved {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns what is known of a role, or of the family that it is a member of.
    pub fn status(&self, alphabet: &Alphabet, role: Role) -> Option<&RoleStatus> {
        let arity = Some(alphabet.arity(role)).filter(|_| !self.is_empty())?;
        let name = alphabet.role_name(role);
        let own = self.0.get(&(alphabet.role_text(role).clone(), arity));
        own.or_else(|| self.0.get(&(name.stem, name.indices.len() + arity)))
    }
}

/// This is what summaries have found of one protocol, for all values of its parameters.
#[derive(Default)]
pub(super) struct Summarised {
    /// This is left out if the protocol is too large for summaries.
    form: Option<SymbolicForm>,
    pub proved: Proved,
    /// These roles are not proved.
    open: Vec<Role>,
    /// This says what stood in the way of the first proof that failed.
    obstacle: Option<Diagnostic>,
}

enum SymbolicForm {
    WellFormed(WellFormed),
    Unchecked(Protocol),
}

impl Summarised {
    /// The summaries of each role may take `steps`.
    pub fn new(
        document: &Document,
        defines: &Defines,
        request: Request,
        steps: u64,
        meter: &Meter,
    ) -> Result<Summarised> {
        let made = meter.attempt(budgets::SIDE_SEARCH, |meter| {
            let automaton = match document.in_bits(defines, IndexMode::Symbolic, meter) {
                // The other forms meet the same error, with their own values.
                Err(Failure::Invalid(_)) => None,
                automaton => automaton?.filter(|it| it.location_count() <= MOST_LISTED_LOCATIONS),
            };
            automaton.map(|automaton| Protocol::new(automaton, meter)).transpose()
        })?;
        let Attempt::Done(Some(protocol)) = made else { return Ok(Summarised::default()) };
        let members = match meter
            .attempt(budgets::SUMMARY, |meter| protocol.well_formed(meter))?
            .done()
        {
            Some(Ok(members)) => members,
            failed => {
                let obstacle =
                    obstacle(failed.and_then(Result::err), "the protocol is well-formed");
                let form = Some(SymbolicForm::Unchecked(protocol));
                return Ok(Summarised { form, obstacle: Some(obstacle), ..Summarised::default() });
            }
        };
        let (protocol, mut summarised) =
            (WellFormed::new(protocol, members), Summarised::default());
        summarised.prove_roles(&protocol, request, steps, meter)?;
        Ok(Summarised { form: Some(SymbolicForm::WellFormed(protocol)), ..summarised })
    }

    fn prove_roles(
        &mut self,
        protocol: &WellFormed,
        request: Request,
        steps: u64,
        meter: &Meter,
    ) -> Result<()> {
        let (automaton, network) = (&protocol.automaton, request.network);
        let obligation =
            |role: Role| protocol.usages[role.index()].obligation(network, automaton.has_end());
        let conditions = |role: Role| match obligation(role) {
            Obligation::Full => Some((role, implementability(network))),
            Obligation::EndOnly => Some((role, &[][..])),
            Obligation::None => None,
        };
        let asked: Vec<_> = automaton.alphabet.roles().filter_map(conditions).collect();
        let answer = |question: Question, meter: &Meter| prove(protocol, question, steps, meter);
        let mut answers =
            request.ask(automaton, &asked, meter, answer, Result::is_err)?.into_iter();
        for role in automaton.alphabet.roles() {
            let name = automaton.alphabet.role_text(role);
            let status = match (
                obligation(role),
                conditions(role).and_then(|_| answers.next()).transpose()?,
            ) {
                (Obligation::Full, Some(Ok(awareness))) => {
                    RoleStatus { method: Method::Invariant, awareness }
                }
                (Obligation::Full, failed) => {
                    let claim = format!("{name} can play its part");
                    self.obstacle.get_or_insert_with(|| {
                        obstacle(failed.and_then(Result::err).flatten(), &claim)
                    });
                    self.open.push(role);
                    continue;
                }
                (_, Some(Ok(awareness))) => RoleStatus { awareness, ..RoleStatus::UNCHECKED },
                (_, None) => RoleStatus::UNCHECKED,
                _ => RoleStatus { awareness: EndAwareness::Unknown, ..RoleStatus::UNCHECKED },
            };
            self.proved.0.insert((name.clone(), automaton.alphabet.arity(role)), status);
        }
        Ok(())
    }

    /// Adds to a limit that the exact solvers have met why the summaries had left them the work.
    pub fn explained(&self, mut failure: Failure) -> Failure {
        if let (Failure::TooLarge(why) | Failure::Exhausted(why), Some(obstacle)) =
            (&mut failure, &self.obstacle)
        {
            why.notes.push(obstacle.title.clone());
            why.labels.extend(obstacle.labels.iter().cloned());
        }
        failure
    }

    pub fn has_families(&self) -> bool {
        matches!(&self.form, Some(SymbolicForm::WellFormed(it)) if it.automaton.alphabet.has_families())
    }

    pub fn is_well_formed(&self) -> bool {
        matches!(self.form, Some(SymbolicForm::WellFormed(_)))
    }

    /// Returns the yes, if all that the request asks is proved.
    pub fn outcome(&self, request: Request) -> Option<Outcome> {
        let Some(SymbolicForm::WellFormed(protocol)) = &self.form else { return None };
        let outcome = self.outcome_so_far(protocol, None);
        let all_tell_the_end = outcome.unaware.is_empty() && outcome.unsettled.is_empty();
        (self.open.is_empty() && (all_tell_the_end || !request.strict)).then_some(outcome)
    }

    /// Lists the roles that are proved, and the one that fails.
    fn outcome_so_far(&self, protocol: &WellFormed, failing: Option<Role>) -> Outcome {
        let (alphabet, mut outcome) = (&protocol.automaton.alphabet, Outcome::default());
        for role in alphabet.roles() {
            let sampled = (failing == Some(role))
                .then_some(RoleStatus { method: Method::Samples, ..RoleStatus::UNCHECKED });
            if let Some(status) = sampled.or(self.proved.status(alphabet, role).cloned()) {
                outcome.add(protocol.members(role), status, Solver::Summary);
            }
        }
        outcome
    }

    /// Looks for an error or a conflict among sample runs of one instance.
    pub fn refuted(&self, request: Request, meter: &Meter) -> Result<Option<Outcome>> {
        let protocol = match &self.form {
            Some(SymbolicForm::WellFormed(protocol)) => protocol,
            Some(SymbolicForm::Unchecked(protocol)) => {
                let error =
                    meter.attempt(budgets::SIDE_SEARCH, |meter| protocol.sampled_error(meter))?;
                return error.done().flatten().map_or(Ok(None), Err);
            }
            None => return Ok(None),
        };
        let (Request { network, max_trace, .. }, alphabet) =
            (request, &protocol.automaton.alphabet);
        // The strict condition is asked only after all roles have passed the others.
        let is_unsettled = |&role: &Role| {
            let status = self.proved.status(alphabet, role);
            request.strict && status.is_some_and(|it| it.awareness != EndAwareness::Aware)
        };
        let (roles, conditions) = match self.open.is_empty() {
            true => (alphabet.roles().filter(is_unsettled).collect(), &[Condition::UnknownEnd][..]),
            false => (self.open.clone(), implementability(network)),
        };
        for &role in &roles {
            let question = Question { role, network, conditions, max_trace };
            let sampled = |meter: &Meter| protocol.sampled_conflict(question, meter);
            if let Some(conflict) = meter.attempt(budgets::SIDE_SEARCH, sampled)?.done().flatten() {
                let roles = self.outcome_so_far(protocol, Some(role)).roles;
                return Ok(Some(
                    Outcome { roles, conflict: Some(conflict.into()), ..Outcome::default() }
                        .end_at_the_conflict(),
                ));
            }
        }
        Ok(None)
    }
}

/// Tries finer summaries until one proves the role. The doubt is that of the finest that failed, unless the
/// first ran out of steps.
fn prove(
    protocol: &WellFormed,
    question: Question,
    steps: u64,
    meter: &Meter,
) -> Result<Result<EndAwareness, Option<Doubt>>> {
    if question.conditions.is_empty() {
        return end_awareness(protocol, question, &Precision::ALL, meter).map(Ok);
    }
    let (until, mut last_doubt) = (meter.spent() + steps, None);
    for (position, precision) in Precision::ALL.into_iter().enumerate() {
        let left = until.saturating_sub(meter.spent());
        match meter.attempt(left, |meter| protocol.prove(question, precision, meter))?.done() {
            Some(Ok(EndAwareness::Aware)) => return Ok(Ok(EndAwareness::Aware)),
            Some(Ok(_)) => {
                return end_awareness(protocol, question, &Precision::ALL[position + 1..], meter)
                    .map(Ok);
            }
            Some(Err(doubt)) => last_doubt = Some(doubt),
            None => break,
        }
        if precision == Precision::Indices
            && is_refuted(protocol, question, budgets::FIRST_SAMPLES, meter)?
        {
            break;
        }
    }
    Ok(Err(last_doubt))
}

/// Tries to show that a role can tell the end, or else that it cannot. Samples do not say which members of a family
/// those are.
fn end_awareness(
    protocol: &WellFormed,
    question: Question,
    precisions: &[Precision],
    meter: &Meter,
) -> Result<EndAwareness> {
    let question = Question { conditions: &[Condition::UnknownEnd], max_trace: 0, ..question };
    for &precision in precisions {
        match meter
            .attempt(budgets::SHORT_TASK, |meter| protocol.prove(question, precision, meter))?
            .done()
        {
            Some(Ok(awareness)) => return Ok(awareness),
            Some(Err(_)) => {}
            None => break,
        }
    }
    let is_single = protocol.automaton.alphabet.arity(question.role) == 0;
    let is_unaware = is_single && is_refuted(protocol, question, budgets::SHORT_TASK, meter)?;
    Ok(if is_unaware { EndAwareness::Unaware } else { EndAwareness::Unknown })
}

/// Tells whether samples show a conflict within `steps`.
fn is_refuted(
    protocol: &WellFormed,
    question: Question,
    steps: u64,
    meter: &Meter,
) -> Result<bool> {
    let sampled = meter.attempt(steps, |meter| protocol.sampled_conflict(question, meter))?;
    Ok(sampled.done().flatten().is_some())
}

/// Says why no summary shows that `claim` holds.
fn obstacle(doubt: Option<Doubt>, claim: &str) -> Diagnostic {
    let Some(Doubt { span, condition }) = doubt else {
        return Diagnostic::new(format!("a summary that shows that {claim} needs too many cases"));
    };
    let what = condition.map_or("a defect".to_owned(), |it| format!("a breach of `{}`", it.name()));
    Diagnostic::new(format!("no summary shows that {claim}"))
        .at(span, format!("a summary cannot rule out {what} here"))
}
