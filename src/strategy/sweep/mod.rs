//! Checks a protocol whose parameters have ranges. What bits can hold is checked at once, and the instances
//! that are left are checked one by one, least first.

mod at_once;
mod verdicts;

pub use verdicts::{Axis, VerdictMap};

use self::at_once::Classified;
use super::budgets;
use super::instance::Instance;
use super::model::Model;
use super::roles::{Outcome, Request, VerdictKind};
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::parallel::in_order;
use crate::support::resources::Resources;

/// Instances are handed to the threads this many at a time.
const BATCH: usize = 32;

pub struct ParameterSpace {
    pub document: Document,
    /// These were given, each with one value or with a range.
    pub defines: Vec<(String, Interval)>,
    /// These parameters have a range. They are in the order of their declarations.
    pub ranges: Vec<(String, Interval)>,
}

pub struct Sweep {
    pub verdicts: VerdictMap,
    /// This is the outcome of the least instance that is ill-formed, or else not implementable, or else
    /// undecided. If there is none, it is a yes.
    pub outcome: Result<Outcome>,
    /// That instance has these values.
    pub instance: Option<Vec<Int>>,
}

impl ParameterSpace {
    /// Returns the defines, with one of `values` for each of `ranges`.
    fn narrowed(&self, ranges: &[(String, Interval)], values: &[Int]) -> Vec<(String, Interval)> {
        let names = ranges.iter().map(|(name, _)| name.clone());
        let singles = names.zip(values.iter().cloned().map(Interval::single));
        self.defines.iter().cloned().chain(singles).collect()
    }

    pub fn instance(&self, values: &[Int], meter: &Meter) -> Result<Instance> {
        Instance::new(self.document.clone(), self.narrowed(&self.ranges, values), meter)
    }

    pub fn check(&self, request: Request, meter: &Meter) -> Result<Sweep> {
        let verdicts = VerdictMap::new(self.ranges.clone(), meter)?;
        let (yes, failures, limit) = Default::default();
        let mut sweeper = Sweeper { space: self, request, verdicts, yes, failures, limit };
        match sweeper.at_once(meter).and_then(|()| sweeper.one_by_one(meter)) {
            Err(limit) if limit.is_limit() => sweeper.limit = Some(limit),
            result => result?,
        }
        sweeper.conclude(&unhurried())
    }
}

/// What is known must be recorded and told, even if time has run out.
fn unhurried() -> Meter {
    Meter::new(&Resources::default())
}

/// This instance is ill-formed, or not implementable.
struct FailingInstance {
    values: Vec<Int>,
    outcome: Result<Outcome>,
}

struct Sweeper<'a> {
    space: &'a ParameterSpace,
    request: Request,
    verdicts: VerdictMap,
    /// It has the roles of the greatest instances that were found implementable.
    yes: Outcome,
    /// For each kind, these include the least instance that has been checked.
    failures: Vec<FailingInstance>,
    /// This is why some instances are undecided.
    limit: Option<Failure>,
}

impl Sweeper<'_> {
    /// Checks the parameters that bits can hold, for each value of the others.
    fn at_once(&mut self, meter: &Meter) -> Result<()> {
        let space = self.space;
        let names = space.document.enumerated(&space.defines, IndexMode::InBits, meter)?;
        let (listed, held): (Vec<_>, Vec<_>) =
            space.ranges.iter().cloned().partition(|(it, _)| names.contains(it));
        if held.is_empty() || !self.request.plans().iter().any(|plan| plan.holds_ranges()) {
            return Ok(());
        }
        let count = Interval::count_tuples(held.iter().map(|(_, range)| range));
        let steps = u64::try_from(count * Int::from(budgets::PER_INSTANCE)).unwrap_or(u64::MAX);
        let steps = steps.clamp(2 * budgets::SIDE_SEARCH, 2 * budgets::LONG_TASK);
        let ranges: Vec<Interval> = listed.iter().map(|(_, range)| range.clone()).collect();
        let tuples = Interval::tuples(&ranges).take(meter.limits().get(Limit::Instances));
        for batch in Vec::from_iter(tuples).chunks(BATCH) {
            let defines = |position: usize| space.narrowed(&listed, &batch[position]);
            let one =
                |position: usize, meter: &Meter| self.classify(&defines(position), steps, meter);
            let results = in_order(meter, batch.len(), one, Result::is_err)?;
            for (values, classified) in batch.iter().zip(results) {
                let Some(Classified { sets, outcome }) = classified? else { continue };
                let ops = self.verdicts.ops(meter);
                let axes = self.verdicts.axes.iter().filter(|axis| names.contains(&axis.name));
                let here =
                    ops.all(axes.zip(values).map(|(axis, it)| ops.value(&axis.field, it)))?;
                for (kind, set) in sets {
                    self.verdicts.settle(
                        kind,
                        &self.verdicts.ops(meter).and(&set, &here)?,
                        meter,
                    )?;
                }
                self.yes = outcome;
            }
            self.explain_least(meter)?;
        }
        Ok(())
    }

    /// Checks all instances with these defines at once, unless bits cannot do that.
    fn classify(&self, defines: &Defines, steps: u64, meter: &Meter) -> Result<Option<Classified>> {
        let attempt = meter.attempt(4 * steps, |meter| {
            let automaton = self.space.document.in_bits(defines, IndexMode::InBits, meter)?;
            let Some(automaton) = automaton else { return Ok(None) };
            let model = Model::new(automaton, self.request.plan.map(|plan| plan.solver));
            at_once::check(&model, &self.verdicts, self.request, steps, meter).map(Some)
        });
        match attempt {
            // The instances meet the same error one by one, each with its own values.
            Err(Failure::Invalid(_)) => Ok(None),
            attempt => Ok(attempt?.done().flatten()),
        }
    }

    /// Makes sure of the report for the least instance that is known to fail.
    fn explain_least(&mut self, meter: &Meter) -> Result<()> {
        let kind = self.verdicts.worst_failure();
        let Some(values) = self.verdicts.least(self.verdicts.set(kind), meter)? else {
            return Ok(());
        };
        if self.failures.iter().all(|failure| failure.values != values) {
            let outcome = self.check_one(&values, meter);
            match kind_of(&outcome) {
                VerdictKind::Undecided => return outcome.map(drop),
                found if found == kind => self.failures.push(FailingInstance { values, outcome }),
                _ => return Err(Failure::Fault("an instance has two verdicts")),
            }
        }
        Ok(())
    }

    fn check_one(&self, values: &[Int], meter: &Meter) -> Result<Outcome> {
        let check = || self.space.instance(values, meter)?.check(self.request, meter);
        meter.on(self.verdicts.show(values), check)
    }

    /// Once one instance has failed the verdict stands, so the others share one long task.
    fn one_by_one(&mut self, meter: &Meter) -> Result<()> {
        // These instances have not been tried.
        let mut left = self.verdicts.set(VerdictKind::Undecided).clone();
        let (mut room, mut until) = (meter.limits().get(Limit::Instances), u64::MAX);
        while !left.is_empty() && meter.spent() < until {
            if room == 0 {
                return Err(meter.limits().refuse(Limit::Instances, None));
            }
            if !self.failures.is_empty() {
                until = until.min(meter.spent() + budgets::LONG_TASK);
            }
            let batch = self.verdicts.first(&left, BATCH.min(room), meter)?;
            let steps = until.saturating_sub(meter.spent()) / batch.len() as u64;
            for (values, result) in batch.iter().zip(self.check_batch(&batch, steps, meter)?) {
                left = self.verdicts.without(&left, values, &unhurried())?;
                room -= 1;
                self.record(values, result)?;
            }
        }
        Ok(())
    }

    /// Checks instances in parallel, each for up to `steps`. It stops after the very first failure, so that the
    /// rest can be given less, and when time or memory runs out.
    fn check_batch(&self, batch: &[Vec<Int>], steps: u64, meter: &Meter) -> Result<Vec<Checked>> {
        let one =
            |at: usize, meter: &Meter| meter.attempt(steps, |it| self.check_one(&batch[at], it));
        let is_last = |result: &Checked| match result {
            Ok(Attempt::Done(outcome)) => self.failures.is_empty() && outcome.conflict.is_some(),
            Err(Failure::Invalid(_)) => self.failures.is_empty(),
            Ok(Attempt::OutOfSteps | Attempt::TooLarge(_)) => false,
            Err(_) => true,
        };
        in_order(meter, batch.len(), one, is_last)
    }

    /// Enters what came of one instance. It fails if the sweep cannot go on.
    fn record(&mut self, values: &[Int], result: Checked) -> Result<()> {
        let outcome = match result {
            Ok(Attempt::Done(outcome)) => Ok(outcome),
            Ok(Attempt::OutOfSteps) => return Ok(()),
            Ok(Attempt::TooLarge(limit)) => {
                self.limit.get_or_insert(Failure::TooLarge(limit));
                return Ok(());
            }
            Err(error @ Failure::Invalid(_)) => Err(error),
            Err(failure) => return Err(failure),
        };
        let (kind, meter) = (kind_of(&outcome), &unhurried());
        self.verdicts.settle(kind, &self.verdicts.single(values, meter)?, meter)?;
        let is_earlier =
            |it: &FailingInstance| kind_of(&it.outcome) == kind && *it.values < *values;
        if kind == VerdictKind::Implementable {
            self.yes = outcome?;
        } else if !self.failures.iter().any(is_earlier) {
            self.failures.push(FailingInstance { values: values.to_vec(), outcome });
        }
        Ok(())
    }

    fn conclude(self, meter: &Meter) -> Result<Sweep> {
        let Sweeper { verdicts, yes, failures, limit, .. } = self;
        let worst = verdicts.worst_failure();
        let reports = failures.into_iter().filter(|failure| kind_of(&failure.outcome) == worst);
        if let Some(least) = reports.min_by(|one, other| one.values.cmp(&other.values)) {
            return Ok(Sweep { verdicts, outcome: least.outcome, instance: Some(least.values) });
        }
        let instance = verdicts.least(verdicts.set(VerdictKind::Undecided), meter)?;
        let outcome = match instance {
            None if verdicts.set(worst).is_empty() => Ok(yes),
            _ => Err(limit.ok_or(Failure::Fault("an instance is undecided for no reason"))?),
        };
        Ok(Sweep { verdicts, outcome, instance })
    }
}

type Checked = Result<Attempt<Outcome>>;

fn kind_of(outcome: &Result<Outcome>) -> VerdictKind {
    match outcome {
        Ok(outcome) => outcome.kind(),
        Err(Failure::Invalid(_)) => VerdictKind::Error,
        Err(_) => VerdictKind::Undecided,
    }
}
