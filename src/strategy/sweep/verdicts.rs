//! Records which instances of a protocol have which verdict, as sets over `PARAMETER`.

use crate::bdd::{Bdd, Field, Linear, Ops, Space, Vars};
use crate::encode::{Width, interleave};
use crate::strategy::roles::VerdictKind;
use crate::support::failure::Result;
use crate::support::integer::{Count, Int, Interval};
use crate::support::meter::Meter;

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
    /// These are in the order of their declarations, which is also that of their bits in every encoding.
    pub axes: Vec<Axis>,
    sets: [Bdd; VerdictKind::ALL.len()],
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
        let axis = |((name, range), field)| Axis { name, range, field };
        let axes: Vec<Axis> = ranges.into_iter().zip(fields).map(axis).collect();
        let ops = Ops::new(&space, meter);
        let all =
            ops.all(axes.iter().map(|axis| ops.in_range(&Linear::of(&axis.field), &axis.range)))?;
        let none = ops.constant(false)?;
        Ok(VerdictMap { sets: [none.clone(), none.clone(), none, all], space, axes })
    }

    pub fn ops<'a>(&'a self, meter: &'a Meter) -> Ops<'a> {
        Ops::new(&self.space, meter)
    }

    pub fn set(&self, kind: VerdictKind) -> &Bdd {
        &self.sets[kind as usize]
    }

    /// Gives the undecided instances among `instances` this class.
    pub fn settle(&mut self, kind: VerdictKind, instances: &Bdd, meter: &Meter) -> Result<()> {
        let ops = self.ops(meter);
        let settled = ops.and(instances, self.set(VerdictKind::Undecided))?;
        let larger = ops.or(self.set(kind), &settled)?;
        let rest = ops.minus(self.set(VerdictKind::Undecided), &settled)?;
        (self.sets[kind as usize], self.sets[VerdictKind::Undecided as usize]) = (larger, rest);
        Ok(())
    }

    /// Returns the kind of failure to report, if there is any: an ill-formed instance comes before a no.
    pub fn worst_failure(&self) -> VerdictKind {
        let are_well_formed = self.set(VerdictKind::Error).is_empty();
        if are_well_formed { VerdictKind::NotImplementable } else { VerdictKind::Error }
    }

    pub fn count(&self, kind: VerdictKind, meter: &Meter) -> Result<Count> {
        self.ops(meter).count(self.set(kind), Vars::PARAMETER)
    }

    /// Returns the instances whose values lie in these ranges, one for each axis.
    pub fn within(&self, ranges: &[Interval], meter: &Meter) -> Result<Bdd> {
        let (ops, axes) = (self.ops(meter), self.axes.iter().zip(ranges));
        ops.all(axes.map(|(axis, range)| ops.in_range(&Linear::of(&axis.field), range)))
    }

    /// Returns the least range on each axis that holds a set, unless that is empty.
    pub fn hull(&self, set: &Bdd, meter: &Meter) -> Result<Option<Vec<Interval>>> {
        let ranges = self.axes.iter().map(|axis| self.ops(meter).extremes(set, &axis.field));
        (!set.is_empty()).then(|| ranges.collect()).transpose()
    }

    pub fn without(&self, set: &Bdd, values: &[Int], meter: &Meter) -> Result<Bdd> {
        self.ops(meter).minus(set, &self.single(values, meter)?)
    }

    /// Lists the least instances of a set, up to `most`.
    pub fn first(&self, set: &Bdd, most: usize, meter: &Meter) -> Result<Vec<Vec<Int>>> {
        let (mut rest, mut instances) = (set.clone(), Vec::new());
        while let Some(values) = self.least(&rest, meter)?.filter(|_| instances.len() < most) {
            rest = self.without(&rest, &values, meter)?;
            instances.push(values);
        }
        Ok(instances)
    }

    pub fn single(&self, values: &[Int], meter: &Meter) -> Result<Bdd> {
        let ops = self.ops(meter);
        ops.all(self.axes.iter().zip(values).map(|(axis, value)| ops.value(&axis.field, value)))
    }

    /// Finds the least instance of a set, with the first parameter counting most.
    pub fn least(&self, set: &Bdd, meter: &Meter) -> Result<Option<Vec<Int>>> {
        let (ops, mut rest, mut values) = (self.ops(meter), set.clone(), Vec::new());
        for axis in self.axes.iter().filter(|_| !set.is_empty()) {
            values.push(ops.extremes(&rest, &axis.field)?.low);
            rest = ops.and(&rest, &ops.value(&axis.field, &values[values.len() - 1])?)?;
        }
        Ok((!set.is_empty()).then_some(values))
    }

    /// Writes an instance as in `n = 3, w = 8`.
    pub fn show(&self, values: &[Int]) -> String {
        let settings =
            self.axes.iter().zip(values).map(|(axis, value)| format!("{} = {value}", axis.name));
        settings.collect::<Vec<_>>().join(", ")
    }
}
