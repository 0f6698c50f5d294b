//! Verifies a machine for all values of the parameters that have a range.
//!
//! The least instance goes first, since most faults show there. Then summaries and bits race for all instances at
//! once. If neither settles them, they are verified one by one, least first.

use super::{Task, Verified};
use crate::check::Method;
use crate::check::conformance::Conformity;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::strategy::plans::Solver;
use crate::strategy::summaries::{SymbolicForm, not_settled};
use crate::strategy::sweep::ParameterSpace;
use crate::strategy::{Engine, budgets};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::parallel::race;

impl Task<'_> {
    pub fn on_space(self, space: &ParameterSpace, meter: &Meter) -> Result<Verified> {
        let ranges = Vec::from_iter(space.ranges.iter().map(|(_, range)| range.clone()));
        let one = |values: &[Int], meter: &Meter| {
            let verified = self.on_instance(&space.instance(values, meter)?, meter)?;
            Ok(Verified { instance: Some(values.to_vec()), ..verified })
        };
        if self.request.plan.is_none() {
            let least = Vec::from_iter(ranges.iter().map(|range| range.low.clone()));
            let first = meter.attempt(budgets::SUMMARY, |meter| one(&least, meter))?.done();
            if let Some(departure) =
                first.filter(|it| matches!(it.conformity, Conformity::Departs(_)))
            {
                return Ok(departure);
            }
        }
        let count = Interval::count_tuples(&ranges);
        let steps = u64::try_from(&count * Int::from(budgets::PER_INSTANCE)).unwrap_or(u64::MAX);
        let steps = steps.clamp(2 * budgets::SIDE_SEARCH, 4 * budgets::LONG_TASK);
        match meter.attempt(steps, |meter| self.at_once(space, &ranges, meter)) {
            // An instance meets the same error with its own values.
            Err(Failure::Invalid(_)) => {}
            attempt => {
                if let Some(verified) = attempt?.done() {
                    return Ok(verified);
                }
            }
        }
        let most = meter.limits().get(Limit::Instances);
        let verified =
            Verified::all(Interval::tuples(&ranges).take(most).map(|values| one(&values, meter)))?;
        match verified.conformity {
            Conformity::Conforms(_) if count > Int::from(most) => {
                Err(meter.limits().refuse(Limit::Instances, None))
            }
            _ => Ok(verified),
        }
    }

    fn at_once(
        self,
        space: &ParameterSpace,
        ranges: &[Interval],
        meter: &Meter,
    ) -> Result<Verified> {
        let document = &space.document;
        let by_summary = |meter: &Meter| self.by_summaries(space, ranges, meter);
        let in_bits = |meter: &Meter| {
            let verify = |defines: &Defines| self.with_indices_in_bits(document, defines, meter);
            in_slices(space, ranges, IndexMode::InBits, meter, verify)
        };
        match (self.request.plan, self.request.engine) {
            (Some(plan), _) if matches!(plan.solver, Solver::Summary | Solver::Samples) => {
                by_summary(meter)
            }
            (Some(plan), _) if plan.holds_ranges() => in_bits(meter),
            (None, Engine::Auto | Engine::Symbolic) => {
                let verified = race(meter, budgets::SHORT_LEAD, &[&by_summary, &in_bits])?;
                match verified.method {
                    Method::Samples => self.shrunk(verified, space, ranges, meter),
                    _ => Ok(verified),
                }
            }
            _ => Err(not_settled()),
        }
    }

    fn by_summaries(
        self,
        space: &ParameterSpace,
        ranges: &[Interval],
        meter: &Meter,
    ) -> Result<Verified> {
        let verify = |defines: &Defines| {
            let form = SymbolicForm::new(&space.document, defines, meter)?;
            self.by_summary(form.as_deref(), meter)
        };
        in_slices(space, ranges, IndexMode::Symbolic, meter, verify)
    }

    /// Samples favour the far end of a range, where a run is long. So this lowers each parameter of their departure by
    /// bisection, for as long as they find another.
    fn shrunk(
        self,
        mut departure: Verified,
        space: &ParameterSpace,
        ranges: &[Interval],
        meter: &Meter,
    ) -> Result<Verified> {
        let Some(mut values) = departure.instance.clone() else { return Ok(departure) };
        for (position, range) in ranges.iter().enumerate() {
            let mut low = range.low.clone();
            while low < values[position] {
                let middle = &low + (&values[position] - &low) / Int::from(2);
                let mut instance = Vec::from_iter(values.iter().cloned().map(Interval::single));
                instance[position] = Interval::single(middle.clone());
                let smaller = meter
                    .aside(budgets::SHORT_TASK, |it| self.by_summaries(space, &instance, it))?;
                match smaller.filter(|it| matches!(it.conformity, Conformity::Departs(_))) {
                    Some(smaller) => (departure, values[position]) = (smaller, middle),
                    None => low = middle + Int::ONE,
                }
            }
        }
        Ok(departure)
    }
}

/// Verifies the parameters that a form can hold, for each value of the others.
fn in_slices(
    space: &ParameterSpace,
    ranges: &[Interval],
    mode: IndexMode,
    meter: &Meter,
    verify: impl Fn(&Defines) -> Result<Verified>,
) -> Result<Verified> {
    let listed = space.document.enumerated(&space.defines, mode, meter)?;
    let count = Interval::count_tuples(
        space.ranges.iter().filter(|it| listed.contains(&it.0)).map(|it| &it.1),
    );
    if listed.len() == ranges.len() || count > Int::from(meter.limits().get(Limit::Instances)) {
        return Err(not_settled());
    }
    Verified::all(space.slices(ranges, &listed, meter).into_iter().map(|slice| {
        let verified = verify(&slice.defines)?;
        let Conformity::Departs(departure) = &verified.conformity else { return Ok(verified) };
        let mut held = departure.parameters.iter();
        let value = |range: &Interval| {
            if range.low == range.high { Some(range.low.clone()) } else { held.next().cloned() }
        };
        Ok(Verified { instance: slice.ranges.iter().map(value).collect(), ..verified })
    }))
}
