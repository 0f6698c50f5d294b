//! Makes the first choice of a check: which form of an instance decides it.
//!
//! The expansion races against the summaries. What those leave open goes to the form with its indices in bits, and
//! to sample values. If the expansion is large, the form in bits also has a short try of its own, and the expansion
//! starts late.

use super::budgets;
use super::instance::Instance;
use super::model::{Expansion, Form, Model};
use super::plans::Representation::{InBits, Listed};
use super::plans::{Plan, Representation, Solver};
use super::portfolio::{self, Entrant, HeadStart};
use super::roles::{self, Outcome, Request, RoleStatus};
use super::summaries::{Proved, Summarised, not_settled};
use crate::check::{EndAwareness, Method};
use crate::protocol::roles::RoleRange;
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;
use crate::support::parallel::race;

/// One form has come to this outcome.
struct Checked {
    outcome: Outcome,
    /// The form had families, and has not seen their members in the order of the text.
    has_families: bool,
    /// No exact solver has seen it.
    is_summarised: bool,
}

impl Checked {
    fn summarised(outcome: Outcome, by: &Summarised) -> Checked {
        Checked { outcome, has_families: by.has_families(), is_summarised: true }
    }
}

/// The runners for one instance share this.
struct Contest<'a> {
    instance: &'a Instance,
    request: Request,
    /// This outlives the race, so that a failure can say what stood in the way of the summaries.
    summarised: Lazy<Summarised>,
}

pub(super) fn check(instance: &Instance, request: Request, meter: &Meter) -> Result<Outcome> {
    let contest = Contest { instance, request, summarised: Lazy::default() };
    if let Some(plan) = request.plan {
        return contest.forced(plan, meter);
    }
    let checked = contest.run(meter);
    match instance.small().filter(|_| instance.has_indices()) {
        Some(small) => as_expanded(small, checked, request, meter),
        None => checked.map(|checked| checked.outcome),
    }
}

impl Contest<'_> {
    fn run(&self, meter: &Meter) -> Result<Checked> {
        let Contest { instance, request, .. } = *self;
        // The lead goes to the first entrant without a cap.
        let (cap, lead) = match instance.small() {
            Some(_) if instance.has_indices() && !instance.has_blocks => {
                (u64::MAX, budgets::EXPANSION_LEAD)
            }
            Some(_) => (u64::MAX, budgets::SHORT_LEAD),
            None => (budgets::EXPANSION_CAP, budgets::SHORT_LEAD),
        };
        let mut entrants = vec![Entrant { choice: Listed, cap }];
        entrants.extend(instance.suits_summaries(request).then(|| Entrant::uncapped(InBits)));
        let follow = |entrant: Entrant<Representation>, meter: &Meter| match entrant.choice {
            Listed => {
                let form = entrant.capped(meter, |meter| instance.form(Listed, meter))?;
                self.exactly(form, &Proved::default(), meter)
            }
            InBits if instance.small().is_some() => self.by_summaries(meter),
            InBits => race(meter, 0, &[&|it| self.by_summaries(it), &|it| self.by_bits_alone(it)]),
        };
        let checked = portfolio::race(entrants, HeadStart::Lead(lead), meter, follow);
        match (checked, self.summarised.peek()) {
            (Ok(checked), Some(summarised)) if checked.is_summarised => {
                self.with_the_ends(checked, &summarised.proved, meter)
            }
            (Err(failure), Some(summarised)) => Err(summarised.explained(failure)),
            (checked, _) => checked,
        }
    }

    fn exactly(&self, form: Form, proved: &Proved, meter: &Meter) -> Result<Checked> {
        Ok(Checked {
            outcome: roles::check(form, self.request, proved, meter)?,
            has_families: form.alphabet().has_families(),
            is_summarised: false,
        })
    }

    fn summarised(&self, meter: &Meter) -> Result<&Summarised> {
        self.summarised.get(meter, || self.instance.summarised(self.request, meter))
    }

    /// Proves what summaries can. On the other roles, the form in bits races against sample values.
    fn by_summaries(&self, meter: &Meter) -> Result<Checked> {
        let summarised = self.summarised(meter)?;
        if let Some(outcome) = summarised.outcome(self.request) {
            return Ok(Checked::summarised(outcome, summarised));
        }
        let in_bits = |meter: &Meter| {
            self.exactly(self.instance.form(InBits, meter)?, &summarised.proved, meter)
        };
        let on_samples = |meter: &Meter| {
            let outcome = summarised.refuted(self.request, meter)?.ok_or_else(not_settled)?;
            Ok(Checked::summarised(outcome, summarised))
        };
        race(meter, 0, &[&in_bits, &on_samples])
    }

    /// A few BDDs may be quicker than summaries that fail.
    fn by_bits_alone(&self, meter: &Meter) -> Result<Checked> {
        let check = |meter: &Meter| {
            self.exactly(self.instance.form(InBits, meter)?, &Proved::default(), meter)
        };
        meter.attempt(budgets::SHORT_TASK, check)?.or_refuse(not_settled)
    }

    fn with_the_ends(&self, checked: Checked, proved: &Proved, meter: &Meter) -> Result<Checked> {
        let indices = if self.instance.has_indices() { InBits } else { Listed };
        let exact = |meter: &Meter| {
            let form = self.instance.form(indices, meter)?;
            roles::check(form, self.request, proved, meter).map(Some)
        };
        let outcome = checked.outcome.with_the_ends(self.request, meter, exact)?;
        Ok(Checked { outcome, ..checked })
    }

    /// Follows one plan, for a test.
    fn forced(&self, Plan { indices, solver }: Plan, meter: &Meter) -> Result<Outcome> {
        let request = self.request;
        match solver {
            Solver::Summary => self.summarised(meter)?.outcome(request).ok_or_else(not_settled),
            Solver::Samples => {
                self.summarised(meter)?.refuted(request, meter)?.ok_or_else(not_settled)
            }
            _ => {
                // The plan gets a model of its own, so that its solver also decides well-formedness.
                let automaton = self.instance.form(indices, meter)?.model().automaton.clone();
                let fresh = Expansion::new(Model::new(automaton, Some(solver)));
                roles::check(fresh.as_form(indices), request, &Proved::default(), meter)
            }
        }
    }
}

/// Makes the result of a check the same whichever form has won. A form with families cannot name their members
/// in an error.
fn as_expanded(
    small: &Expansion,
    checked: Result<Checked>,
    request: Request,
    meter: &Meter,
) -> Result<Outcome> {
    let again = || {
        meter.attempt(budgets::SIDE_SEARCH, |it| {
            roles::check(Form::Expanded(small), request, &Proved::default(), it)
        })
    };
    let in_bits = match checked {
        Ok(Checked { outcome, has_families: false, .. }) => return Ok(outcome),
        Ok(Checked { outcome, .. }) => outcome,
        Err(error @ Failure::Invalid(_)) => return again().and(Err(error)),
        Err(failure) => return Err(failure),
    };
    // Another member may fail first. Where samples have won, the exact solvers are too slow to say.
    if in_bits.conflict.as_ref().is_some_and(|conflict| !conflict.role.indices.is_empty())
        && in_bits.roles.iter().all(|decided| decided.method != Method::Samples)
        && let Attempt::Done(outcome) = again()?
    {
        return Ok(outcome);
    }
    let alphabet = &small.model.automaton.alphabet;
    let mut outcome = Outcome { conflict: in_bits.conflict, ..Outcome::default() };
    for name in alphabet.roles().map(|role| alphabet.role_name(role)) {
        let decided = in_bits.roles.iter().find(|decided| decided.roles.contains(&name));
        let method = decided.map_or(Method::Inspection, |decided| decided.method);
        let is_among = |roles: &[RoleRange]| roles.iter().any(|it| it.contains(&name));
        let awareness = match is_among(&in_bits.unaware) {
            false if is_among(&in_bits.unsettled) => EndAwareness::Unknown,
            is_unaware => EndAwareness::of(is_unaware),
        };
        outcome.add(vec![name.into()], RoleStatus { method, awareness }, Solver::Partitioned);
    }
    Ok(outcome.end_at_the_conflict())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::strategy::VerdictKind;
    use crate::strategy::tests::{BEYOND_SUMMARIES, document};
    use crate::support::integer::Interval;
    use crate::support::resources::Resources;

    #[test]
    fn bits_alone_win_where_summaries_fail_and_agree_with_a_small_expansion() -> Result<()> {
        let fresh = || Meter::new(&Resources::default());
        let broken = BEYOND_SUMMARIES.replace("Tail(1, k - 1)", "Tail(1, k - 2)");
        for (text, verdict) in [
            (BEYOND_SUMMARIES, VerdictKind::Implementable),
            (&broken, VerdictKind::NotImplementable),
        ] {
            let instance = |k: u32| {
                let defines = vec![("k".to_owned(), Interval::single(k.into()))];
                Instance::new(document(text, &fresh())?, defines, &fresh())
            };
            let request = Request { max_trace: 0, ..Request::default() };
            assert_eq!(check(&instance(5)?, request, &fresh())?.kind(), verdict);

            let instance = &instance(1_000_000)?;
            let contest = Contest { instance, request, summarised: Lazy::default() };
            let (alone, raced) = (fresh(), fresh());
            assert_eq!(contest.by_bits_alone(&alone)?.outcome.kind(), verdict);
            assert_eq!(contest.run(&raced)?.outcome.kind(), verdict);
            // A race costs the steps of its winner.
            assert!(raced.spent() == alone.spent() || verdict == VerdictKind::NotImplementable);
        }
        Ok(())
    }
}
