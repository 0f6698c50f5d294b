//! Gives up work once it has taken too many steps.
//!
//! Such work can stop at any operation, so it must leave nothing half changed for others to use. Its
//! type sees to that: a closure that is `Fn + Sync` holds no `&mut`, `Cell` or `RefCell`. It only reads
//! what it shares, and its caller stores the result. The only shared things that it can change are
//! those of [`super::lazy`], which keep a value only when that is whole. The runners of a race have
//! the same type.
//!
//! Work that changes state owns that state, and one of two things outlives it: all of the state if the
//! work is done, with [`Meter::attempt_on`], or the last result that it had completed, with
//! [`Meter::attempt_in_stages`].

use super::failure::{Diagnostic, Failure, Result};
use super::meter::Meter;

/// This says how an attempt ended. Any other failure, such as an error in the input or a lack of time, is the
/// caller's too.
#[derive(Debug)]
#[must_use]
pub enum Attempt<T> {
    Done(T),
    OutOfSteps,
    /// It met a limit of size, which more steps would not lift.
    TooLarge(Box<Diagnostic>),
}

impl<T> Attempt<T> {
    /// Returns the result, for a caller that has another way whichever limit was met.
    pub fn done(self) -> Option<T> {
        match self {
            Attempt::Done(value) => Some(value),
            Attempt::OutOfSteps | Attempt::TooLarge(_) => None,
        }
    }

    /// Returns the result, for a caller that has no other way. `refusal` says what a lack of steps means.
    pub fn or_refuse(self, refusal: impl FnOnce() -> Failure) -> Result<T> {
        match self {
            Attempt::Done(value) => Ok(value),
            Attempt::OutOfSteps => Err(refusal()),
            Attempt::TooLarge(why) => Err(Failure::TooLarge(why)),
        }
    }
}

/// This is left of work that hands out its results as it goes.
pub struct Stages<S, T> {
    /// It handed out this result last.
    pub last: Option<S>,
    pub end: Attempt<T>,
}

impl Meter {
    /// Does `work`, unless that takes more than `steps`.
    #[track_caller]
    pub fn attempt<'m, T>(
        &'m self,
        steps: u64,
        work: impl Fn(&'m Meter) -> Result<T> + Sync,
    ) -> Result<Attempt<T>> {
        self.limited(steps, || work(self))
    }

    /// Makes an attempt at work that a verdict can do without. It has a meter of its own, and any limit that it
    /// meets only leaves its result out.
    #[track_caller]
    pub fn aside<T>(
        &self,
        steps: u64,
        work: impl Fn(&Meter) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        let own = Meter::new(self.resources());
        match own.limited(steps, || work(&own)) {
            Ok(attempt) => Ok(attempt.done()),
            Err(fault @ Failure::Fault(_)) => Err(fault),
            Err(_) => Ok(None),
        }
    }

    /// Makes an attempt at work that changes `state`. Only its result can give that back.
    #[track_caller]
    pub fn attempt_on<S: 'static, T>(
        &self,
        steps: u64,
        state: S,
        work: impl Fn(S, &Meter) -> Result<T> + Sync,
    ) -> Result<Attempt<T>> {
        self.limited(steps, || work(state, self))
    }

    /// Makes an attempt at work whose results are of use before it is done. It hands each to its second
    /// argument.
    #[track_caller]
    pub fn attempt_in_stages<'m, S, T>(
        &'m self,
        steps: u64,
        work: impl Fn(&'m Meter, &mut dyn FnMut(S)) -> Result<T> + Sync,
    ) -> Result<Stages<S, T>> {
        let mut last = None;
        let end = self.limited(steps, || work(self, &mut |stage| last = Some(stage)))?;
        Ok(Stages { last, end })
    }

    #[track_caller]
    fn limited<T>(&self, steps: u64, work: impl FnOnce() -> Result<T>) -> Result<Attempt<T>> {
        #[cfg(test)]
        let (site, before) = (std::panic::Location::caller(), self.spent());
        #[cfg(test)]
        let steps = self.resources().interruptions().allowance(site, steps);
        let outer = self.allowance();
        let inner = self.spent().saturating_add(steps).min(outer);
        self.allow(inner);
        let result = work();
        self.allow(outer);
        #[cfg(test)]
        self.resources().interruptions().note(site, steps, self.spent() - before);
        match result {
            Ok(value) => Ok(Attempt::Done(value)),
            Err(Failure::TooLarge(why)) => Ok(Attempt::TooLarge(why)),
            // If the outer allowance is spent as well, the outer attempt is the one that ends.
            Err(Failure::OverAllowance) if (inner..outer).contains(&self.spent()) => {
                Ok(Attempt::OutOfSteps)
            }
            Err(failure) => Err(failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::resources::Resources;

    fn count_to(end: u64, meter: &Meter, reached: &mut dyn FnMut(u64)) -> Result<()> {
        (1..=end).try_for_each(|number| meter.charge(1).map(|()| reached(number)))
    }

    #[test]
    fn the_last_whole_stage_outlives_an_attempt() -> Result<()> {
        let meter = Meter::new(&Resources::default());
        let stages = meter.attempt_in_stages(10, |meter, reached| count_to(99, meter, reached))?;
        assert!(matches!(stages, Stages { last: Some(9), end: Attempt::OutOfSteps }));
        let stages = meter.attempt_in_stages(10, |meter, reached| count_to(5, meter, reached))?;
        assert!(matches!(stages, Stages { last: Some(5), end: Attempt::Done(()) }));
        Ok(())
    }

    #[test]
    fn an_inner_attempt_does_not_catch_the_end_of_an_outer_one() -> Result<()> {
        let meter = Meter::new(&Resources::default());
        let nested = |outer: u64, inner: u64| {
            meter.attempt(outer, |meter| meter.attempt(inner, |it| count_to(99, it, &mut drop)))
        };
        assert!(matches!(nested(10, 50)?, Attempt::OutOfSteps));
        assert!(matches!(nested(50, 10)?, Attempt::Done(Attempt::OutOfSteps)));
        Ok(())
    }

    #[test]
    fn uncounted_work_is_never_given_up_and_leaves_the_allowance_as_it_was() -> Result<()> {
        let meter = Meter::new(&Resources::default());
        let stages = meter.attempt_in_stages(10, |meter, reached| {
            meter.uncounted(|| count_to(100_000, meter, &mut drop))?;
            count_to(99, meter, reached)
        })?;
        assert!(matches!(stages, Stages { last: Some(9), end: Attempt::OutOfSteps }));
        Ok(())
    }
}
