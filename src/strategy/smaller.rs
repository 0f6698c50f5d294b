//! Looks for the least size that fails, where a large one is undecided or its counterexample is too long.

use super::budgets;
use super::instance::Instance;
use super::roles::{Outcome, Request};
use crate::protocol::document::Document;
use crate::protocol::elaborate::Defines;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;
use crate::support::parallel::race;
use crate::witness;

/// A parameter above this value is a large size. The values from 1 to this are tried in its place.
const MOST_SMALL: u8 = 8;

/// The protocol is not implementable if this parameter has this value, and no lower one from 1 on makes it fail.
#[derive(Clone, Debug)]
pub struct FailingSize {
    pub parameter: String,
    pub value: Int,
}

/// This is a check of one instance, with a search among the smaller ones.
pub struct Smaller<'a> {
    instance: &'a Instance,
    request: Request,
    found: Lazy<Option<FailingSize>>,
}

impl<'a> Smaller<'a> {
    pub fn new(instance: &'a Instance, request: Request) -> Self {
        Smaller { instance, request, found: Lazy::default() }
    }

    /// Checks the instance. If that takes long under a time limit, the search runs beside it, since no time may be
    /// left afterwards.
    pub fn check(&self, meter: &Meter) -> Result<Outcome> {
        let check = |meter: &Meter| self.instance.check(self.request, meter);
        if !self.request.wants_notes || !meter.resources().has_a_timeout() {
            return check(meter);
        }
        let search = |meter: &Meter| {
            self.found.get(meter, || self.search(meter))?;
            Err(Failure::too_large(Diagnostic::new("a smaller size says nothing of this one")))
        };
        race(meter, budgets::SIDE_SEARCH, &[&check, &search])
    }

    /// Returns a size that fails with a counterexample, if one is quickly found.
    pub fn least(&self, meter: &Meter) -> Option<FailingSize> {
        let search = || meter.aside(u64::MAX, |meter| self.search(meter)).ok()??;
        self.found.peek().cloned().unwrap_or_else(search)
    }

    /// Tries each large parameter by itself: first those that were given, and then the others.
    fn search(&self, meter: &Meter) -> Result<Option<FailingSize>> {
        let Some((document, defines)) = self.instance.source().filter(|_| self.request.wants_notes)
        else {
            return Ok(None);
        };
        let mut sizes = document.settings(defines, meter)?;
        sizes.retain(|(_, value)| value.low > Int::from(MOST_SMALL));
        sizes.sort_by_key(|(name, _)| defines.iter().all(|(given, _)| given != name));
        let each = |meter: &Meter| {
            for (parameter, _) in &sizes {
                if let Some(value) = self.least_value(document, defines, parameter, meter)? {
                    return Ok(Some(FailingSize { parameter: parameter.clone(), value }));
                }
            }
            Ok(None)
        };
        Ok(meter.attempt(2 * budgets::SIDE_SEARCH, each)?.done().flatten())
    }

    fn least_value(
        &self,
        document: &Document,
        defines: &Defines,
        parameter: &str,
        meter: &Meter,
    ) -> Result<Option<Int>> {
        let request = Request { wants_notes: false, ..self.request };
        for value in (1..=MOST_SMALL).map(Int::from) {
            let defines =
                [defines, &[(parameter.to_owned(), Interval::single(value.clone()))]].concat();
            let check = |it: &Meter| {
                Instance::new(document.clone(), defines.clone(), it)?.check(request, it)
            };
            let conflict = match meter.attempt(budgets::SIDE_SEARCH, check).map(|it| it.done()) {
                Ok(Some(outcome)) => outcome.conflict,
                Ok(None) => return Ok(None),
                // Many protocols are ill-formed at their very least sizes.
                Err(Failure::Invalid(_)) => None,
                Err(failure) => return Err(failure),
            };
            if let Some(conflict) = conflict {
                return Ok(witness::trace(&conflict, request.max_trace).map(|_| value));
            }
        }
        Ok(None)
    }
}
