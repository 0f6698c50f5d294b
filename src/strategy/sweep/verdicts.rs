//! Which instances of a protocol have which verdict, as sets over the parameters that have a range.

use crate::bdd::{Bdd, Field, Linear, Ops, Space, Vars};
use crate::encode::{Width, interleave};
use crate::support::failure::Result;
use crate::support::integer::{Count, Int, Interval};
use crate::support::meter::Meter;

/// What is known of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Implementable,
    NotImplementable,
    IllFormed,
    Undecided,
}

impl Class {
    pub const ALL: [Class; 4] =
        [Class::Implementable, Class::NotImplementable, Class::IllFormed, Class::Undecided];
}

#[derive(Debug)]
pub struct Axis {
    pub name: String,
    pub range: Interval,
    pub field: Field,
}

/// Each instance lies in just one of the sets.
#[derive(Debug)]
pub struct VerdictMap {
    space: Space,
    /// In the order of their declarations, which is also that of their bits in every encoding.
    pub axes: Vec<Axis>,
    sets: [Bdd; Class::ALL.len()],
}

impl VerdictMap {
    /// All instances are undecided at first.
    pub fn new(ranges: Vec<(String, Interval)>, meter: &Meter) -> Result<VerdictMap> {
        let mut space = Space::default();
        let width = |(_, range): &(String, Interval)| {
            let mut width = Width::default();
            width.cover(range);
            (Vars::PARAMETER, width)
        };
        let fields = interleave(&mut space, &ranges.iter().map(width).collect::<Vec<_>>())?;
        let axes: Vec<Axis> = ranges
            .into_iter()
            .zip(fields)
            .map(|((name, range), field)| Axis { name, range, field })
            .collect();
        let ops = Ops::new(&space, meter);
        let all =
            ops.all(axes.iter().map(|axis| ops.in_range(&Linear::of(&axis.field), &axis.range)))?;
        let none = ops.constant(false)?;
        Ok(VerdictMap { sets: [none.clone(), none.clone(), none, all], space, axes })
    }

    pub fn ops<'a>(&'a self, meter: &'a Meter) -> Ops<'a> {
        Ops::new(&self.space, meter)
    }

    pub fn set(&self, class: Class) -> &Bdd {
        &self.sets[class as usize]
    }

    /// Gives the undecided instances among `instances` this class.
    pub fn settle(&mut self, class: Class, instances: &Bdd, meter: &Meter) -> Result<()> {
        let ops = self.ops(meter);
        let settled = ops.and(instances, self.set(Class::Undecided))?;
        let (larger, rest) =
            (ops.or(self.set(class), &settled)?, ops.minus(self.set(Class::Undecided), &settled)?);
        (self.sets[class as usize], self.sets[Class::Undecided as usize]) = (larger, rest);
        Ok(())
    }

    pub fn count(&self, class: Class, meter: &Meter) -> Result<Count> {
        self.ops(meter).count(self.set(class), Vars::PARAMETER)
    }

    /// The instances whose values lie in these ranges, one for each axis.
    pub fn within(&self, ranges: &[Interval], meter: &Meter) -> Result<Bdd> {
        let ops = self.ops(meter);
        ops.all(
            self.axes
                .iter()
                .zip(ranges)
                .map(|(axis, range)| ops.in_range(&Linear::of(&axis.field), range)),
        )
    }

    pub fn single(&self, values: &[Int], meter: &Meter) -> Result<Bdd> {
        let ops = self.ops(meter);
        ops.all(self.axes.iter().zip(values).map(|(axis, value)| ops.value(&axis.field, value)))
    }

    /// The least instance of a set, with the first parameter counting most.
    pub fn least(&self, set: &Bdd, meter: &Meter) -> Result<Option<Vec<Int>>> {
        let (ops, mut rest, mut values) = (self.ops(meter), set.clone(), Vec::new());
        for axis in self.axes.iter().filter(|_| !set.is_empty()) {
            values.push(ops.extremes(&rest, &axis.field)?.low);
            rest = ops.and(&rest, &ops.value(&axis.field, &values[values.len() - 1])?)?;
        }
        Ok((!set.is_empty()).then_some(values))
    }

    /// `n = 3, w = 8`.
    pub fn show(&self, values: &[Int]) -> String {
        let settings =
            self.axes.iter().zip(values).map(|(axis, value)| format!("{} = {value}", axis.name));
        settings.collect::<Vec<_>>().join(", ")
    }
}
