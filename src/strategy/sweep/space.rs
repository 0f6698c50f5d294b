//! Holds a protocol whose parameters have ranges, and makes its instances and slices.

use crate::protocol::document::Document;
use crate::strategy::instance::Instance;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;

pub struct ParameterSpace {
    pub document: Document,
    /// These were given, each with one value or with a range.
    pub defines: Vec<(String, Interval)>,
    /// These parameters have a range. They are in the order of their declarations.
    pub ranges: Vec<(String, Interval)>,
}

/// These defines give the parameters that have a range these ranges.
pub(super) struct Slice {
    pub ranges: Vec<Interval>,
    pub defines: Vec<(String, Interval)>,
}

impl ParameterSpace {
    /// Returns the defines, with these ranges in the place of its own.
    fn narrowed(&self, ranges: impl IntoIterator<Item = Interval>) -> Vec<(String, Interval)> {
        let names = self.ranges.iter().map(|(name, _)| name.clone());
        self.defines.iter().cloned().chain(names.zip(ranges)).collect()
    }

    pub fn instance(&self, values: &[Int], meter: &Meter) -> Result<Instance> {
        Instance::new(
            self.document.clone(),
            self.narrowed(values.iter().cloned().map(Interval::single)),
            meter,
        )
    }

    /// Lists the defines that give each of the `listed` parameters one value, and the others their ranges.
    pub(super) fn slices(
        &self,
        ranges: &[Interval],
        listed: &[String],
        meter: &Meter,
    ) -> Vec<Slice> {
        let is_listed: Vec<bool> =
            self.ranges.iter().map(|(name, _)| listed.contains(name)).collect();
        let values = |(range, &is_listed): (&Interval, &bool)| {
            if is_listed { range.clone() } else { Interval::single(Int::ZERO) }
        };
        let values: Vec<Interval> = ranges.iter().zip(&is_listed).map(values).collect();
        let slice = |tuple: Vec<Int>| {
            let own = |(at, value): (usize, Int)| {
                if is_listed[at] { Interval::single(value) } else { ranges[at].clone() }
            };
            let ranges: Vec<Interval> = tuple.into_iter().enumerate().map(own).collect();
            Slice { defines: self.narrowed(ranges.clone()), ranges }
        };
        Interval::tuples(&values).take(meter.limits().get(Limit::Instances)).map(slice).collect()
    }
}
