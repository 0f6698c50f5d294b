//! Holds a protocol whose parameters have ranges, and makes its instances and slices.

use crate::protocol::alphabet::Alphabet;
use crate::protocol::document::Document;
use crate::protocol::elaborate::IndexMode;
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
pub struct Slice {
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

    /// Shows `visit` the alphabet of a form that holds the ranges, or else those of the least and the greatest instance.
    pub fn with_alphabets(&self, meter: &Meter, mut visit: impl FnMut(&Alphabet)) -> Result<()> {
        if self.document.enumerated(&self.defines, IndexMode::Symbolic, meter)?.is_empty()
            && let Ok(Some(automaton)) =
                self.document.in_bits(&self.defines, IndexMode::Symbolic, meter)
        {
            visit(&automaton.alphabet);
            return Ok(());
        }
        let (least, greatest): (Vec<_>, Vec<_>) =
            self.ranges.iter().map(|(_, it)| (it.low.clone(), it.high.clone())).unzip();
        [least, greatest].iter().try_for_each(|values| {
            self.instance(values, meter)?.with_an_alphabet(meter, &mut visit)
        })
    }

    /// Lists the defines that give each of the `listed` parameters one value, and the others their ranges.
    pub fn slices(&self, ranges: &[Interval], listed: &[String], meter: &Meter) -> Vec<Slice> {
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
