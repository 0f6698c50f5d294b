//! A protocol whose parameters have ranges. What bits can hold is checked at once, and the instances
//! that are left are checked one by one, least first.

mod at_once;
mod verdicts;

pub use verdicts::{Axis, Class, VerdictMap};

use super::plan::Plan;
use super::roles::{Outcome, Request};
use super::{Instance, Model};
use crate::encode::Approach;
use crate::protocol::document::Document;
use crate::protocol::elaborate::Form;
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::parallel::in_order;

/// The steps that one phase in bits may take: this many for each instance, within these bounds.
const STEPS_PER_INSTANCE: u64 = 200_000;
const STEPS_IN_BITS: std::ops::RangeInclusive<u64> = 10_000_000..=400_000_000;
/// Once one instance has failed, the verdict stands, and the others get this many steps in all.
const STEPS_AFTER_A_FAILURE: u64 = 200_000_000;
/// Instances are handed to the threads this many at a time.
const BATCH: usize = 32;

pub struct ParameterSpace {
    pub document: Document,
    /// Those that were given, each with one value or with a range.
    pub defines: Vec<(String, Interval)>,
    /// The parameters that have a range, in the order of their declarations.
    pub ranges: Vec<(String, Interval)>,
}

pub struct Survey {
    pub verdicts: VerdictMap,
    /// That of the least instance that is ill-formed, or else not implementable, or else undecided.
    /// If there is none, a yes.
    pub outcome: Result<Outcome>,
    /// The values of that instance.
    pub instance: Option<Vec<Int>>,
}

impl ParameterSpace {
    /// The defines, with these ranges replaced.
    fn narrowed<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a String, &'a Int)>,
    ) -> Vec<(String, Interval)> {
        let single =
            values.into_iter().map(|(name, value)| (name.clone(), Interval::single(value.clone())));
        self.defines.iter().cloned().chain(single).collect()
    }

    pub fn instance(&self, values: &[Int], meter: &Meter) -> Result<Instance> {
        Instance::new(
            self.document.clone(),
            self.narrowed(self.ranges.iter().map(|range| &range.0).zip(values)),
            meter,
        )
    }

    pub fn check(&self, request: Request, meter: &Meter) -> Result<Survey> {
        let verdicts = VerdictMap::new(self.ranges.clone(), meter)?;
        let mut sweeper = Sweeper {
            space: self,
            request,
            meter,
            verdicts,
            yes: Outcome::default(),
            failures: Vec::new(),
            limit: None,
        };
        match sweeper.in_bits().and_then(|()| sweeper.one_by_one()) {
            Err(limit) if limit.is_limit() => sweeper.limit = Some(limit),
            result => result?,
        }
        // Time may have run out, and what is known still has to be told.
        sweeper.conclude(&Meter::new(&Default::default()))
    }
}

struct Sweeper<'a> {
    space: &'a ParameterSpace,
    request: Request,
    meter: &'a Meter,
    verdicts: VerdictMap,
    /// The roles of the greatest instances that were found implementable.
    yes: Outcome,
    /// Instances that are ill-formed or not implementable, each with its report.
    failures: Vec<(Class, Vec<Int>, Result<Outcome>)>,
    /// Why some instances are undecided.
    limit: Option<Failure>,
}

impl Sweeper<'_> {
    /// Checks the parameters that bits can hold, for each value of the others.
    fn in_bits(&mut self) -> Result<()> {
        let Sweeper { space, request, meter, .. } = *self;
        let enumerated = space.document.enumerated(&space.defines, meter)?;
        let holds_ranges = request.plan.map_or(request.engine.holds_bits(), Plan::holds_ranges);
        let approach = request.plan.map_or(Approach::Fastest, |plan| plan.solver.approach());
        if !holds_ranges || enumerated.len() == space.ranges.len() {
            return Ok(());
        }
        let (listed, held): (Vec<_>, Vec<_>) =
            space.ranges.iter().partition(|(name, _)| enumerated.contains(name));
        let count = u64::try_from(Interval::count_tuples(held.iter().map(|(_, range)| range)))
            .unwrap_or(u64::MAX);
        let steps = count
            .saturating_mul(STEPS_PER_INSTANCE)
            .clamp(*STEPS_IN_BITS.start(), *STEPS_IN_BITS.end());
        let ranges: Vec<Interval> = listed.iter().map(|(_, range)| range.clone()).collect();
        let tuples: Vec<Vec<Int>> =
            Interval::tuples(&ranges).take(meter.limits().get(Limit::Instances)).collect();
        for batch in tuples.chunks(BATCH) {
            let verdicts = &self.verdicts;
            let one = |position: usize, meter: &Meter| {
                let defines =
                    space.narrowed(listed.iter().map(|range| &range.0).zip(&batch[position]));
                let at_once =
                    |meter: &Meter| match space.document.in_bits(&defines, Form::InBits, meter)? {
                        Some(automaton) => {
                            let model = Model::with_approach(automaton, approach);
                            at_once::check(&model, verdicts, request, steps, meter).map(Some)
                        }
                        None => Ok(None),
                    };
                match meter.attempt(4 * steps, at_once) {
                    Ok(Attempt::Done(classified)) => Ok(classified),
                    Ok(Attempt::OutOfSteps | Attempt::TooLarge(_)) => Ok(None),
                    // The instances meet the same error one by one, each with its own values.
                    Err(Failure::Invalid(_)) => Ok(None),
                    Err(failure) => Err(failure),
                }
            };
            for (values, classified) in
                batch.iter().zip(in_order(meter, batch.len(), one, Result::is_err)?)
            {
                let Some(classified) = classified? else { continue };
                let axes = self.verdicts.axes.iter().filter(|axis| enumerated.contains(&axis.name));
                let ops = self.verdicts.ops(meter);
                let here =
                    ops.all(axes.zip(values).map(|(axis, value)| ops.value(&axis.field, value)))?;
                for (class, set) in classified.classes {
                    let set = self.verdicts.ops(meter).and(&set, &here)?;
                    self.verdicts.settle(class, &set, meter)?;
                }
                self.yes = classified.outcome;
            }
            self.explain_least()?;
        }
        Ok(())
    }

    /// Makes sure of the report for the least instance that is known to fail.
    fn explain_least(&mut self) -> Result<()> {
        let Some((class, values)) = self.least_failing(self.meter)? else { return Ok(()) };
        if self.failures.iter().all(|failure| failure.1 != values) {
            let outcome = self.check_one(&values, self.meter);
            match class_of(&outcome) {
                Class::Undecided => return outcome.map(drop),
                found if found != class => {
                    return Err(Failure::Fault("an instance has two verdicts"));
                }
                _ => self.failures.push((class, values, outcome)),
            }
        }
        Ok(())
    }

    fn least_failing(&self, meter: &Meter) -> Result<Option<(Class, Vec<Int>)>> {
        let class = if self.verdicts.set(Class::IllFormed).is_empty() {
            Class::NotImplementable
        } else {
            Class::IllFormed
        };
        Ok(self.verdicts.least(self.verdicts.set(class), meter)?.map(|values| (class, values)))
    }

    fn check_one(&self, values: &[Int], meter: &Meter) -> Result<Outcome> {
        meter.on(self.verdicts.show(values), || {
            self.space.instance(values, meter)?.check(self.request, meter)
        })
    }

    fn one_by_one(&mut self) -> Result<()> {
        let (meter, mut left) = (self.meter, self.verdicts.set(Class::Undecided).clone());
        let (mut room, mut until) = (meter.limits().get(Limit::Instances), u64::MAX);
        while !left.is_empty() && meter.spent() < until {
            if room == 0 {
                return Err(meter.limits().refuse(Limit::Instances, None));
            }
            if !self.failures.is_empty() {
                until = until.min(meter.spent() + STEPS_AFTER_A_FAILURE);
            }
            let mut batch = Vec::new();
            while let Some(values) =
                self.verdicts.least(&left, meter)?.filter(|_| batch.len() < BATCH.min(room))
            {
                left = self
                    .verdicts
                    .ops(meter)
                    .minus(&left, &self.verdicts.single(&values, meter)?)?;
                batch.push(values);
            }
            let done =
                self.check_batch(&batch, (until - meter.spent().min(until)) / batch.len() as u64)?;
            for values in &batch[done..] {
                left = self.verdicts.ops(meter).or(&left, &self.verdicts.single(values, meter)?)?;
            }
            room -= done;
        }
        Ok(())
    }

    /// Checks instances, each for up to `steps`, and returns how many. It stops after the very first
    /// failure, so that the rest can be given less.
    fn check_batch(&mut self, batch: &[Vec<Int>], steps: u64) -> Result<usize> {
        let (space, request, verdicts, is_first) =
            (self.space, self.request, &self.verdicts, self.failures.is_empty());
        let one = |position: usize, meter: &Meter| {
            let check =
                |meter: &Meter| space.instance(&batch[position], meter)?.check(request, meter);
            meter.on(verdicts.show(&batch[position]), || meter.attempt(steps, check))
        };
        let is_last = |result: &Result<Attempt<Outcome>>| match result {
            Ok(Attempt::Done(outcome)) => is_first && outcome.conflict.is_some(),
            Ok(Attempt::OutOfSteps | Attempt::TooLarge(_)) => false,
            Err(Failure::Invalid(_)) => is_first,
            Err(_) => true,
        };
        let (results, unhurried) =
            (in_order(self.meter, batch.len(), one, is_last)?, Meter::new(&Default::default()));
        let done = results.len();
        for (values, result) in batch.iter().zip(results) {
            let outcome = match result {
                Ok(Attempt::Done(outcome)) => Ok(outcome),
                Ok(Attempt::TooLarge(limit)) => {
                    self.limit.get_or_insert(Failure::TooLarge(limit));
                    continue;
                }
                Ok(Attempt::OutOfSteps) => continue,
                Err(failure) => Err(failure),
            };
            let class = class_of(&outcome);
            if class != Class::Undecided {
                self.verdicts.settle(
                    class,
                    &self.verdicts.single(values, &unhurried)?,
                    &unhurried,
                )?;
            }
            let is_least = !self
                .failures
                .iter()
                .any(|(other, earlier, _)| *other == class && earlier < values);
            match (class, outcome) {
                (Class::Implementable, Ok(outcome)) => self.yes = outcome,
                (Class::Undecided, outcome) => return outcome.map(|_| done),
                (class, outcome) => {
                    self.failures.extend(is_least.then(|| (class, values.clone(), outcome)))
                }
            }
        }
        Ok(done)
    }

    fn conclude(mut self, meter: &Meter) -> Result<Survey> {
        let worst = self.least_failing(meter)?.map(|(class, _)| class);
        let reports = std::mem::take(&mut self.failures)
            .into_iter()
            .filter(|failure| Some(failure.0) == worst);
        if let Some((_, values, outcome)) = reports.min_by(|one, other| one.1.cmp(&other.1)) {
            return Ok(Survey { verdicts: self.verdicts, outcome, instance: Some(values) });
        }
        let instance = self.verdicts.least(self.verdicts.set(Class::Undecided), meter)?;
        let outcome = match (worst, &instance) {
            (None, None) => Ok(self.yes),
            _ => Err(self.limit.ok_or(Failure::Fault("an instance is undecided for no reason"))?),
        };
        Ok(Survey { verdicts: self.verdicts, outcome, instance })
    }
}

fn class_of(outcome: &Result<Outcome>) -> Class {
    match outcome {
        Ok(outcome) if outcome.conflict.is_some() => Class::NotImplementable,
        Ok(_) => Class::Implementable,
        Err(Failure::Invalid(_)) => Class::IllFormed,
        Err(_) => Class::Undecided,
    }
}
