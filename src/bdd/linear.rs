//! Linear comparisons, built straight as nodes.
//!
//! Reading the bits from the most significant down, all that matters of those read so far is their
//! sum, and only a few sums leave the answer open. So the cost is linear in the width.

use biodivine_lib_bdd::{BddNode, BddPointer};
use rustc_hash::FxHashMap;

use super::ops::variable;
use super::{Bdd, Bit, Field, Ops, Valuation};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, is_negative};
use crate::support::recurse;
use crate::support::sum::Sum;

/// This is a sum of fields with factors, and of a constant.
pub type Linear = Sum<Field>;

impl Linear {
    /// A field without bits is zero.
    pub fn of(field: &Field) -> Linear {
        if field.all_bits().next().is_some() { Sum::single(field.clone()) } else { Sum::default() }
    }

    pub fn difference(one: &Field, other: &Field) -> Linear {
        Linear::of(one).minus(&Linear::of(other))
    }

    /// Returns the sum without a constant and with a positive first factor that is zero just where this one
    /// is if it has the returned value.
    pub fn normalised(&self) -> (Linear, Int) {
        let is_flipped = self.summands().first().is_some_and(|(_, factor)| is_negative(factor));
        let mut upright = self.times(&if is_flipped { Int::NEG_ONE } else { Int::ONE });
        let constant = std::mem::take(&mut upright.constant);
        (upright, -constant)
    }

    /// Returns the same sum of other fields.
    pub fn moved(&self, copy: impl Fn(&Field) -> Field) -> Linear {
        let start = Linear::constant(self.constant.clone());
        let summands = self.summands().iter();
        summands
            .fold(start, |sum, (field, factor)| sum.plus_times(&Linear::of(&copy(field)), factor))
    }

    pub fn value(&self, valuation: &Valuation) -> Int {
        let summands = self.summands().iter();
        summands.map(|(field, factor)| factor * valuation.integer(field)).sum::<Int>()
            + &self.constant
    }
}

impl Ops<'_> {
    pub fn is_zero(&self, sum: &Linear) -> Result<Bdd> {
        Builder::run(self, sum, true)
    }

    pub fn at_most_zero(&self, sum: &Linear) -> Result<Bdd> {
        Builder::run(self, sum, false)
    }

    /// Returns the set in which `sum` lies in `range`.
    pub fn in_range(&self, sum: &Linear, range: &Interval) -> Result<Bdd> {
        let above = self.at_most_zero(&Linear::constant(range.low.clone()).minus(sum))?;
        self.and(&above, &self.at_most_zero(&sum.offset(&-&range.high))?)
    }
}

/// A level is one variable of the sum.
struct Level {
    bit: Bit,
    /// It adds this by being set.
    weight: Int,
    /// It and the levels below it can add these amounts.
    reach: Interval,
}

struct Builder<'a> {
    ops: &'a Ops<'a>,
    is_equation: bool,
    levels: Vec<Level>,
    built: FxHashMap<(usize, Int), BddPointer>,
    unique: FxHashMap<BddNode, BddPointer>,
    nodes: Vec<BddNode>,
}

impl Builder<'_> {
    fn run(ops: &Ops, sum: &Linear, is_equation: bool) -> Result<Bdd> {
        let mut weights = Vec::new();
        for (field, factor) in sum.summands() {
            weights.extend(field.sign.map(|bit| (bit, -(factor << field.bits.len()))));
            weights
                .extend(field.bits.iter().enumerate().map(|(place, &bit)| (bit, factor << place)));
        }
        weights.sort_by_key(|&(bit, _)| bit);
        ops.meter.charge(2 * weights.len())?;
        let (mut levels, mut reach) = (Vec::new(), Interval::single(Int::ZERO));
        for (bit, weight) in weights.into_iter().rev() {
            *if is_negative(&weight) { &mut reach.low } else { &mut reach.high } += &weight;
            levels.push(Level { bit, weight, reach: reach.clone() });
        }
        levels.reverse();
        let (built, unique) = Default::default();
        let mut builder =
            Builder { ops, is_equation, levels, built, unique, nodes: ops.terminals() };
        let root = builder.build(0, sum.constant.clone())?;
        ops.assemble(&builder.nodes[..=root.to_index()])
    }

    /// Returns the node for the levels from `depth` on, if those above it have made `sum`.
    fn build(&mut self, depth: usize, sum: Int) -> Result<BddPointer> {
        let (least, most) = match self.levels.get(depth) {
            Some(Level { reach, .. }) => (&reach.low + &sum, &reach.high + &sum),
            None => (sum.clone(), sum.clone()),
        };
        if least > Int::ZERO || (self.is_equation && most < Int::ZERO) {
            return Ok(BddPointer::zero());
        }
        if most <= Int::ZERO && (!self.is_equation || least.is_zero()) {
            return Ok(BddPointer::one());
        }
        let key = (depth, sum);
        if let Some(&known) = self.built.get(&key) {
            return Ok(known);
        }
        self.ops.meter.charge(6)?;
        let low = recurse(|| self.build(depth + 1, key.1.clone()))?;
        let high = recurse(|| self.build(depth + 1, &key.1 + &self.levels[depth].weight))?;
        let node = BddNode::mk_node(variable(self.levels[depth].bit), low, high);
        let pointer = match low == high {
            true => low,
            false => *self.unique.entry(node).or_insert_with(|| {
                self.nodes.push(node);
                BddPointer::from_index(self.nodes.len() - 1)
            }),
        };
        if self.built.len() == self.built.capacity() {
            let entry = size_of::<((usize, Int), BddPointer)>();
            self.ops.meter.reserve(2 * self.built.len() * entry)?;
        }
        self.built.insert(key, pointer);
        Ok(pointer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bdd::{Space, Vars};
    use crate::support::meter::Meter;
    use crate::support::resources::Resources;

    #[test]
    fn comparisons_hold_just_where_the_integers_say() -> Result<()> {
        let (meter, mut random) = (Meter::new(&Resources::default()), fastrand::Rng::with_seed(3));
        for _ in 0..150 {
            let (mut space, mut fields) = (Space::default(), [Field::default(), Field::default()]);
            for field in &mut fields {
                field.sign = random.bool().then(|| space.add(Vars::PARAMETER)).transpose()?;
            }
            for _ in 0..5 {
                fields[random.usize(..2)].bits.insert(0, space.add(Vars::PARAMETER)?);
            }
            let ops = Ops::new(&space, &meter);
            let [a, b, c] = [-4..5, -4..5, -20..20].map(|range| Int::from(random.i8(range)));
            let sum =
                Linear::of(&fields[0]).times(&a).plus(&Linear::of(&fields[1]).times(&b)).offset(&c);
            let (zero, at_most) = (ops.is_zero(&sum)?, ops.at_most_zero(&sum)?);
            for x in fields[0].capacity().values() {
                for y in fields[1].capacity().values() {
                    let point =
                        ops.and(&ops.value(&fields[0], &x)?, &ops.value(&fields[1], &y)?)?;
                    let value = &a * &x + &b * &y + &c;
                    assert_eq!(ops.meet(&point, &zero)?, value.is_zero());
                    assert_eq!(ops.meet(&point, &at_most)?, value <= Int::ZERO);
                }
            }
        }
        Ok(())
    }
}
