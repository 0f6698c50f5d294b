//! Checks a protocol whose parameters have ranges.
//!
//! The least instance goes first, since most faults show there. Then summaries try all the others at once, and bits
//! hold what those leave open. The rest is checked one by one, least first.

mod at_once;
mod space;
mod summarised;
mod verdicts;

pub use space::ParameterSpace;
pub use verdicts::{Axis, VerdictMap};

use self::at_once::Classified;
use self::space::Slice;
use super::budgets;
use super::model::Model;
use super::roles::{Outcome, Request, VerdictKind};
use super::summaries::{Proved, Summarised};
use crate::bdd::{Bdd, Vars};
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
/// This many of the least instances are tried before each round of summaries.
const LEAST_FIRST: [usize; 2] = [1, 4];

pub struct Sweep {
    pub verdicts: VerdictMap,
    /// This is the outcome of the least instance that is ill-formed, or else not implementable, or else
    /// undecided. If there is none, it is a yes.
    pub outcome: Result<Outcome>,
    /// That instance has these values.
    pub instance: Option<Vec<Int>>,
}

impl ParameterSpace {
    pub fn check(&self, request: Request, meter: &Meter) -> Result<Sweep> {
        let mut sweeper = Sweeper::new(self, request, meter)?;
        match sweeper.run(meter) {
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
    /// These instances have not had a full try by themselves, and this many more may.
    untried: Bdd,
    room: usize,
    /// This holds for all instances that were undecided when it was made.
    summarised: Summarised,
    /// It has the roles of the greatest instances that were found implementable.
    yes: Outcome,
    /// For each kind, these include the least instance that has been checked.
    failures: Vec<FailingInstance>,
    /// This is why some instances are undecided.
    limit: Option<Failure>,
}

impl<'a> Sweeper<'a> {
    fn new(space: &'a ParameterSpace, request: Request, meter: &Meter) -> Result<Self> {
        let verdicts = VerdictMap::new(space.ranges.clone(), meter)?;
        Ok(Sweeper {
            space,
            request,
            untried: verdicts.set(VerdictKind::Undecided).clone(),
            verdicts,
            room: meter.limits().get(Limit::Instances),
            summarised: Summarised::default(),
            yes: Outcome::default(),
            failures: Vec::new(),
            limit: None,
        })
    }

    fn run(&mut self, meter: &Meter) -> Result<()> {
        // The least instances may be exceptions, which the summaries then need not hold.
        let mut summarised = Vec::new();
        for count in LEAST_FIRST {
            self.least(count, meter)?;
            let hull = self.verdicts.hull(self.verdicts.set(VerdictKind::Undecided), meter)?;
            if let Some(hull) = hull.filter(|hull| *hull != summarised) {
                self.by_summaries(&hull, meter)?;
                summarised = hull;
            }
        }
        self.at_once(meter)?;
        self.one_by_one(meter)
    }

    /// Gives each of the least undecided instances a short try, up to the first that fails.
    fn least(&mut self, count: usize, meter: &Meter) -> Result<()> {
        if self.request.plan.is_some() || self.has_failed() {
            return Ok(());
        }
        let batch = self.verdicts.first(&self.left(meter)?, count.min(self.room), meter)?;
        for (values, result) in
            batch.iter().zip(self.check_batch(&batch, budgets::SUMMARY, meter)?)
        {
            if !matches!(result, Ok(Attempt::OutOfSteps)) {
                self.record(values, result)?;
            }
        }
        Ok(())
    }

    fn has_failed(&self) -> bool {
        !self.verdicts.set(self.verdicts.worst_failure()).is_empty()
    }

    /// Tells whether the verdict is known. After a no, an instance that is ill-formed would still change it.
    fn is_only_counting(&self) -> bool {
        let is_ill_formed = self.verdicts.worst_failure() == VerdictKind::Error;
        is_ill_formed || (self.has_failed() && self.summarised.is_well_formed())
    }

    /// Returns the instances that are undecided, and have not had a full try.
    fn left(&self, meter: &Meter) -> Result<Bdd> {
        self.verdicts.ops(meter).and(&self.untried, self.verdicts.set(VerdictKind::Undecided))
    }

    /// Tells whether those could all be checked one by one. Counting them is then worth more work.
    fn has_few_left(&self, meter: &Meter) -> Result<bool> {
        Ok(self.verdicts.ops(meter).count(&self.left(meter)?, Vars::PARAMETER)? <= self.room.into())
    }

    /// Tells whether some plan can leave the ranges in bits.
    fn has_bits(&self) -> bool {
        self.request.plans().iter().any(|plan| plan.holds_ranges())
    }

    /// Enters the verdicts of one slice.
    fn enter(&mut self, slice: &Slice, classified: Classified, meter: &Meter) -> Result<()> {
        let here = self.verdicts.within(&slice.ranges, meter)?;
        for (kind, set) in classified.sets {
            let own = self.verdicts.ops(meter).and(&set, &here)?;
            self.verdicts.settle(kind, &own, meter)?;
        }
        self.yes = classified.outcome;
        Ok(())
    }

    /// Checks the parameters that bits can hold, for each value of the others.
    fn at_once(&mut self, meter: &Meter) -> Result<()> {
        let ParameterSpace { document, defines, ranges } = self.space;
        let listed = document.enumerated(defines, IndexMode::InBits, meter)?;
        if listed.len() == ranges.len()
            || !self.has_bits()
            || self.verdicts.set(VerdictKind::Undecided).is_empty()
        {
            return Ok(());
        }
        let held = ranges.iter().filter(|(name, _)| !listed.contains(name));
        let count = Interval::count_tuples(held.map(|(_, range)| range));
        let steps = u64::try_from(count * Int::from(budgets::PER_INSTANCE)).unwrap_or(u64::MAX);
        let share =
            if self.has_few_left(meter)? { budgets::ATTEMPT / 2 } else { budgets::SIDE_SEARCH };
        let (steps, until, batch_size) = match self.is_only_counting() {
            true => (share, meter.spent() + share, 1),
            false => {
                (steps.clamp(2 * budgets::SIDE_SEARCH, 2 * budgets::LONG_TASK), u64::MAX, BATCH)
            }
        };
        let whole = Vec::from_iter(ranges.iter().map(|(_, range)| range.clone()));
        let slices = self.space.slices(&whole, &listed, meter);
        for batch in slices.chunks(batch_size).take_while(|_| meter.spent() < until) {
            let one = |position: usize, meter: &Meter| {
                self.classify(&batch[position].defines, &self.summarised.proved, steps, meter)
            };
            for (slice, classified) in
                batch.iter().zip(in_order(meter, batch.len(), one, Result::is_err)?)
            {
                if let Some(classified) = classified? {
                    self.enter(slice, classified, meter)?;
                }
            }
            self.explain_least(meter)?;
        }
        Ok(())
    }

    /// Checks all instances with these defines at once, unless bits cannot do that. Well-formedness and each role
    /// may take `steps`.
    fn classify(
        &self,
        defines: &Defines,
        proved: &Proved,
        steps: u64,
        meter: &Meter,
    ) -> Result<Option<Classified>> {
        let Sweeper { space, request, ref verdicts, .. } = *self;
        let in_all = if self.is_only_counting() { steps } else { 4 * steps };
        let attempt = meter.attempt(in_all, |meter| {
            let automaton = space.document.in_bits(defines, IndexMode::InBits, meter)?;
            // Each role that receives in a block would need an encoding of its own.
            let Some(automaton) = automaton.filter(|it| !it.has_blocks()) else { return Ok(None) };
            let model = Model::new(automaton, request.plan.map(|plan| plan.solver));
            at_once::check(&model, verdicts, request, proved, steps, meter).map(Some)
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
        // Of all that are implementable, only the greatest is shown.
        let is_the_greatest =
            self.space.ranges.iter().zip(values).all(|((_, range), value)| range.high == *value);
        let wants_notes = is_the_greatest && self.request.wants_notes;
        let check = || {
            self.space
                .instance(values, meter)?
                .check(Request { wants_notes, ..self.request }, meter)
        };
        meter.on(self.verdicts.show(values), check)
    }

    /// Once one instance has failed the verdict stands, so the others share one attempt. If they are too many to
    /// get through, they share a short task.
    fn one_by_one(&mut self, meter: &Meter) -> Result<()> {
        let mut until = u64::MAX;
        loop {
            let left = self.left(meter)?;
            if !self.failures.is_empty() {
                let share =
                    if self.has_few_left(meter)? { budgets::ATTEMPT } else { budgets::SHORT_TASK };
                until = until.min(meter.spent() + share);
            }
            if left.is_empty() || meter.spent() >= until {
                return Ok(());
            }
            if self.room == 0 {
                return Err(meter.limits().refuse(Limit::Instances, None));
            }
            let batch = self.verdicts.first(&left, BATCH.min(self.room), meter)?;
            let steps = until.saturating_sub(meter.spent()) / batch.len() as u64;
            for (values, result) in batch.iter().zip(self.check_batch(&batch, steps, meter)?) {
                self.record(values, result)?;
            }
        }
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
        self.untried = self.verdicts.without(&self.untried, values, &unhurried())?;
        self.room -= 1;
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
        let kind = kind_of(&outcome);
        let meter = &unhurried();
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
        let Sweeper { verdicts, yes, failures, limit, summarised, .. } = self;
        let worst = verdicts.worst_failure();
        let reports = failures.into_iter().filter(|failure| kind_of(&failure.outcome) == worst);
        if let Some(least) = reports.min_by(|one, other| one.values.cmp(&other.values)) {
            return Ok(Sweep { verdicts, outcome: least.outcome, instance: Some(least.values) });
        }
        let instance = verdicts.least(verdicts.set(VerdictKind::Undecided), meter)?;
        let outcome = match instance {
            None if verdicts.set(worst).is_empty() => Ok(yes),
            _ => Err(summarised
                .explained(limit.ok_or(Failure::Fault("an instance is undecided for no reason"))?)),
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
