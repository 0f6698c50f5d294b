//! Proves by summaries what they can of a protocol, and looks among sample values for a fault in the rest.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::budgets;
use super::plans::Solver;
use super::roles::{Outcome, Request, RoleStatus};
use crate::check::{
    Condition, Conflict, EndAwareness, Method, Obligation, Question, implementability,
};
use crate::encode::MOST_LISTED_LOCATIONS;
use crate::protocol::alphabet::{Alphabet, Name, Role};
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::summary::{Doubt, Precision, Protocol, Suspects, WellFormed};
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
        if self.is_empty() {
            return None;
        }
        let arity = alphabet.arity(role);
        let name = alphabet.role_name(role);
        let own = self.0.get(&(alphabet.role_text(role).clone(), arity));
        own.or_else(|| self.0.get(&(name.stem, name.indices.len() + arity)))
    }

    fn insert(&mut self, alphabet: &Alphabet, role: Role, status: RoleStatus) {
        self.0.insert((alphabet.role_text(role).clone(), alphabet.arity(role)), status);
    }
}

/// This says what summaries are asked of.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub request: Request,
    /// These roles have been proved before, for these values of the parameters and perhaps more.
    pub known: &'a Proved,
    /// The summaries of each other role may take this many steps.
    pub steps: u64,
}

/// This is what summaries have found of one protocol, for all values of its parameters.
#[derive(Default)]
pub(super) struct Summarised {
    /// This is left out if the protocol is too large for summaries.
    form: Option<Arc<SymbolicForm>>,
    pub proved: Proved,
    /// These roles are not proved.
    open: Vec<Role>,
    /// Samples have shown that one of them fails, for some values of the parameters.
    pub is_refuted: bool,
    /// This says what stood in the way of the first proof that failed.
    obstacle: Option<Diagnostic>,
}

/// All summaries of a protocol start from this.
pub(super) enum SymbolicForm {
    WellFormed(WellFormed),
    /// The suspects are left out if their summaries ran out of steps.
    Unchecked(Arc<Protocol>, Option<Suspects>),
}

/// This is what came of the summaries of one role.
enum Proof {
    Found(EndAwareness),
    /// The doubt is that of the finest summary that was finished, if any was.
    Missing(Option<Doubt>),
    /// A summary has this doubt, and samples have shown that the role fails.
    Refuted(Doubt),
}

/// Makes the symbolic form, unless it is too large or has an error.
fn protocol(
    document: &Document,
    defines: &Defines,
    meter: &Meter,
) -> Result<Option<Arc<Protocol>>> {
    let automaton = match document.in_bits(defines, IndexMode::Symbolic, meter) {
        // The other forms meet the same error, with their own values.
        Err(Failure::Invalid(_)) => None,
        automaton => automaton?.filter(|it| it.location_count() <= MOST_LISTED_LOCATIONS),
    };
    automaton.map(|automaton| Protocol::new(automaton, meter).map(Arc::new)).transpose()
}

impl SymbolicForm {
    /// Makes the form and tries to prove it well-formed, unless it is too large for summaries.
    pub fn new(document: &Document, defines: &Defines, meter: &Meter) -> Result<Option<Arc<Self>>> {
        let made =
            meter.attempt(budgets::SIDE_SEARCH, |meter| protocol(document, defines, meter))?;
        let Some(protocol) = made.done().flatten() else { return Ok(None) };
        let proof = meter.attempt(budgets::SUMMARY, |meter| protocol.well_formed(meter))?;
        Ok(Some(Arc::new(match proof.done() {
            Some(Ok(protocol)) => SymbolicForm::WellFormed(protocol),
            Some(Err(suspects)) => SymbolicForm::Unchecked(protocol, Some(suspects)),
            None => SymbolicForm::Unchecked(protocol, None),
        })))
    }

    pub fn well_formed(&self) -> Option<&WellFormed> {
        if let SymbolicForm::WellFormed(protocol) = self { Some(protocol) } else { None }
    }
}

impl Task<'_> {
    pub fn run(self, form: Option<Arc<SymbolicForm>>, meter: &Meter) -> Result<Summarised> {
        let summarised = match form.as_deref() {
            Some(SymbolicForm::WellFormed(protocol)) => self.prove_roles(protocol, meter)?,
            Some(SymbolicForm::Unchecked(protocol, suspects)) => {
                Summarised::unchecked(protocol, suspects.as_ref())
            }
            None => Summarised::default(),
        };
        Ok(Summarised { form, ..summarised })
    }

    fn prove_roles(self, protocol: &WellFormed, meter: &Meter) -> Result<Summarised> {
        let automaton = &protocol.automaton;
        let alphabet = &automaton.alphabet;
        let network = self.request.network;
        let mut summarised = Summarised::default();
        let mut asked: Vec<(Role, &[Condition])> = Vec::new();
        for role in alphabet.roles() {
            let obligation = protocol.usages[role.index()].obligation(network, automaton.has_end());
            match (obligation, self.known.status(alphabet, role)) {
                (_, Some(status)) => summarised.proved.insert(alphabet, role, status.clone()),
                (Obligation::None, _) => {
                    summarised.proved.insert(alphabet, role, RoleStatus::UNCHECKED)
                }
                (Obligation::EndOnly, _) => asked.push((role, &[])),
                (Obligation::Full, _) => asked.push((role, implementability(network))),
            }
        }
        let answer = |question: Question, it: &Meter| prove(protocol, question, self.steps, it);
        let proofs = self.request.ask(automaton, &asked, meter, answer, Result::is_err)?;
        for ((role, conditions), proof) in asked.into_iter().zip(proofs) {
            let method = if conditions.is_empty() { Method::Inspection } else { Method::Invariant };
            match proof? {
                Proof::Found(awareness) => {
                    summarised.proved.insert(alphabet, role, RoleStatus { method, awareness })
                }
                Proof::Missing(doubt) => summarised.leave_open(alphabet, role, doubt),
                Proof::Refuted(doubt) => {
                    summarised.is_refuted = true;
                    summarised.leave_open(alphabet, role, Some(doubt));
                }
            }
        }
        Ok(summarised)
    }
}

impl Summarised {
    fn unchecked(protocol: &Protocol, suspects: Option<&Suspects>) -> Summarised {
        let claim = "the protocol is well-formed";
        let obstacle = match suspects.and_then(Suspects::first) {
            Some(location) => not_shown(claim)
                .at(protocol.automaton.span(location), "a summary cannot rule out a defect here"),
            None => too_many_cases(claim),
        };
        Summarised { obstacle: Some(obstacle), ..Summarised::default() }
    }

    fn leave_open(&mut self, alphabet: &Alphabet, role: Role, doubt: Option<Doubt>) {
        let claim = format!("{} can play its part", alphabet.role_text(role));
        self.open.push(role);
        self.obstacle.get_or_insert(match doubt {
            Some(Doubt { span, condition: Some(condition) }) => {
                let name = condition.name();
                not_shown(&claim)
                    .at(span, format!("a summary cannot rule out a breach of `{name}` here"))
            }
            Some(Doubt { span, condition: None }) => {
                not_shown(&claim).at(span, "here it may be unsure whom a block lets it wait for")
            }
            None => too_many_cases(&claim),
        });
    }

    /// Adds to a limit that the exact solvers have met why the summaries had left them the work.
    pub fn explained(&self, mut failure: Failure) -> Failure {
        if let (Failure::TooLarge(why) | Failure::Exhausted(why), Some(obstacle)) =
            (&mut failure, &self.obstacle)
            && !why.notes.contains(&obstacle.title)
        {
            why.notes.push(obstacle.title.clone());
            why.labels.extend(obstacle.labels.iter().cloned());
        }
        failure
    }

    fn well_formed(&self) -> Option<&WellFormed> {
        self.form.as_ref()?.well_formed()
    }

    pub fn is_well_formed(&self) -> bool {
        self.well_formed().is_some()
    }

    pub fn has_families(&self) -> bool {
        self.well_formed().is_some_and(|protocol| protocol.automaton.alphabet.has_families())
    }

    /// Returns the yes, if all that the request asks is proved.
    pub fn outcome(&self, request: Request) -> Option<Outcome> {
        let outcome = self.outcome_so_far(self.well_formed()?, None);
        let all_tell_the_end = outcome.unaware.is_empty() && outcome.unsettled.is_empty();
        (self.open.is_empty() && (all_tell_the_end || !request.strict)).then_some(outcome)
    }

    /// Lists the roles that are proved, and the one that fails.
    fn outcome_so_far(&self, protocol: &WellFormed, failing: Option<Role>) -> Outcome {
        let alphabet = &protocol.automaton.alphabet;
        let mut outcome = Outcome::default();
        for role in alphabet.roles() {
            let status = match failing == Some(role) {
                true => Some(RoleStatus { method: Method::Samples, ..RoleStatus::UNCHECKED }),
                false => self.proved.status(alphabet, role).cloned(),
            };
            if let Some(status) = status {
                outcome.add(protocol.members(role), status, Solver::Summary);
            }
        }
        outcome
    }

    /// Looks for an error or a conflict among sample runs of one instance.
    pub fn refuted(&self, request: Request, meter: &Meter) -> Result<Option<Outcome>> {
        match self.form.as_deref() {
            Some(SymbolicForm::WellFormed(protocol)) => self.sampled_no(protocol, request, meter),
            Some(SymbolicForm::Unchecked(protocol, suspects)) => {
                let sampled = |meter: &Meter| protocol.sampled_error(suspects.as_ref(), meter);
                let error = meter.attempt(budgets::SIDE_SEARCH, sampled)?.done().flatten();
                error.map_or(Ok(None), Err)
            }
            None => Ok(None),
        }
    }

    fn sampled_no(
        &self,
        protocol: &WellFormed,
        request: Request,
        meter: &Meter,
    ) -> Result<Option<Outcome>> {
        let Request { network, max_trace, strict, .. } = request;
        let alphabet = &protocol.automaton.alphabet;
        let may_miss_the_end = |&role: &Role| {
            self.proved.status(alphabet, role).is_some_and(|it| it.awareness != EndAwareness::Aware)
        };
        // The strict condition is asked only after all roles have passed the others.
        let (roles, conditions) = match strict && self.open.is_empty() {
            true => {
                (alphabet.roles().filter(may_miss_the_end).collect(), &[Condition::UnknownEnd][..])
            }
            false => (self.open.clone(), implementability(network)),
        };
        for role in roles {
            let question = Question { role, network, conditions, max_trace };
            if let Some(conflict) = sampled(protocol, question, budgets::SIDE_SEARCH, meter)? {
                let roles = self.outcome_so_far(protocol, Some(role)).roles;
                let no = Outcome { roles, conflict: Some(conflict.into()), ..Outcome::default() };
                return Ok(Some(no.end_at_the_conflict()));
            }
        }
        Ok(None)
    }
}

/// Tries finer summaries until one proves the role, samples refute it, or they have taken `steps`.
fn prove(protocol: &WellFormed, question: Question, steps: u64, meter: &Meter) -> Result<Proof> {
    if question.conditions.is_empty() {
        return end_awareness(protocol, question, &Precision::ALL, meter).map(Proof::Found);
    }
    let until = meter.spent() + steps;
    let mut last_doubt = None;
    for (position, precision) in Precision::ALL.into_iter().enumerate() {
        let left = until.saturating_sub(meter.spent());
        let summary = |meter: &Meter| protocol.prove(question, precision, meter);
        let doubt = match meter.attempt(left, summary)?.done() {
            Some(Ok(EndAwareness::Aware)) => return Ok(Proof::Found(EndAwareness::Aware)),
            Some(Ok(_)) => {
                let finer = &Precision::ALL[position + 1..];
                return end_awareness(protocol, question, finer, meter).map(Proof::Found);
            }
            Some(Err(doubt)) => doubt,
            None => break,
        };
        if precision == Precision::Indices
            && is_refuted(protocol, question, budgets::FIRST_SAMPLES, meter)?
        {
            return Ok(Proof::Refuted(doubt));
        }
        last_doubt = Some(doubt);
    }
    Ok(Proof::Missing(last_doubt))
}

/// Tries to show that a role can tell the end, or else that it cannot. Samples do not say which members of a family
/// those are.
pub(super) fn end_awareness(
    protocol: &WellFormed,
    question: Question,
    precisions: &[Precision],
    meter: &Meter,
) -> Result<EndAwareness> {
    let question = Question { conditions: &[Condition::UnknownEnd], ..question };
    for &precision in precisions {
        let summary = |meter: &Meter| protocol.prove(question, precision, meter);
        match meter.attempt(budgets::SHORT_TASK, summary)?.done() {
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
    // Nobody is shown this conflict, so it needs no trace.
    let question = Question { max_trace: 0, ..question };
    Ok(sampled(protocol, question, steps, meter)?.is_some())
}

fn sampled(
    protocol: &WellFormed,
    question: Question,
    steps: u64,
    meter: &Meter,
) -> Result<Option<Conflict>> {
    let search = |meter: &Meter| protocol.sampled_conflict(question, meter);
    Ok(meter.attempt(steps, search)?.done().flatten())
}

fn not_shown(claim: &str) -> Diagnostic {
    Diagnostic::new(format!("no summary shows that {claim}"))
}

fn too_many_cases(claim: &str) -> Diagnostic {
    Diagnostic::new(format!("a summary that shows that {claim} needs too many cases"))
}

/// This is the refusal of a way that can only prove, or only refute, and has not.
pub(super) fn not_settled() -> Failure {
    Failure::too_large(Diagnostic::new("neither a summary nor sample values settle it"))
}
