//! Holds integers that depend on variables, with one BDD for each bit of the two's complement.

use super::{Bdd, Field, Ops};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval, Operator, bit, bit_length, is_negative};

/// This is an integer, with an interval that holds it. Each result gets the bits that its own interval needs,
/// so nothing wraps.
#[derive(Clone, Debug)]
pub struct BitVector {
    /// The least significant bit comes first. The last is the sign, and stands for all higher bits too.
    bits: Vec<Bdd>,
    bounds: Interval,
}

impl BitVector {
    pub fn constant(ops: Ops, value: &Int) -> Result<Self> {
        let bounds = Interval::single(value.clone());
        let bits = (0..=bounds.magnitude_bits()).map(|place| ops.constant(bit(value, place)));
        Ok(BitVector { bits: bits.collect::<Result<_>>()?, bounds })
    }

    /// Returns the content of a field that is known to lie in `bounds`.
    pub fn of_field(ops: Ops, field: &Field, bounds: &Interval) -> Result<Self> {
        let sign = match field.sign {
            Some(sign) if is_negative(&bounds.low) => ops.bit(sign)?,
            _ => ops.constant(false)?,
        };
        let magnitude = field.bits.iter().take(bounds.magnitude_bits());
        let mut bits: Vec<Bdd> = magnitude.map(|&bit| ops.bit(bit)).collect::<Result<_>>()?;
        bits.push(sign);
        Ok(BitVector { bits, bounds: bounds.clone() })
    }

    fn of_truth(ops: Ops, truth: Bdd) -> Result<Self> {
        Ok(BitVector {
            bits: vec![truth, ops.constant(false)?],
            bounds: Interval { low: Int::ZERO, high: Int::ONE },
        })
    }

    fn bit(&self, place: usize) -> &Bdd {
        &self.bits[place.min(self.bits.len() - 1)]
    }

    /// Returns the set where the integer is not zero.
    pub fn truth(&self, ops: Ops) -> Result<Bdd> {
        ops.any(self.bits.iter().cloned().map(Ok))
    }

    /// Returns the set where `field` holds this integer.
    pub fn stored_in(&self, ops: Ops, field: &Field) -> Result<Bdd> {
        self.equals(ops, &BitVector::of_field(ops, field, &field.capacity())?)
    }

    /// Takes `self` where `condition` holds, and `otherwise` elsewhere.
    pub fn select(&self, ops: Ops, condition: &Bdd, otherwise: &Self) -> Result<Self> {
        let width = self.bits.len().max(otherwise.bits.len());
        let bit = |place| {
            ops.or(
                &ops.and(self.bit(place), condition)?,
                &ops.minus(otherwise.bit(place), condition)?,
            )
        };
        Ok(BitVector {
            bits: (0..width).map(bit).collect::<Result<_>>()?,
            bounds: self.bounds.hull(&otherwise.bounds),
        })
    }

    fn equals(&self, ops: Ops, right: &Self) -> Result<Bdd> {
        let width = self.bits.len().max(right.bits.len());
        ops.all((0..width).map(|place| ops.iff(self.bit(place), right.bit(place))))
    }

    fn less(&self, ops: Ops, right: &Self) -> Result<Bdd> {
        let sign = self.bits.len().max(right.bits.len()) - 1;
        let mut less = ops.constant(false)?;
        for place in 0..=sign {
            let (mine, theirs) = (self.bit(place), right.bit(place));
            let (mine, theirs) = if place == sign { (theirs, mine) } else { (mine, theirs) };
            less = majority(ops, &mine.not(), theirs, &less)?;
        }
        Ok(less)
    }

    /// One side of a product, and a divisor, must have a single value. A divisor is not zero.
    pub fn apply(&self, ops: Ops, operator: Operator, right: &Self) -> Result<Self> {
        let bounds = self.bounds.combine(operator, &right.bounds);
        let truth = match operator {
            Operator::Or => ops.or(&self.truth(ops)?, &right.truth(ops)?)?,
            Operator::And => ops.and(&self.truth(ops)?, &right.truth(ops)?)?,
            Operator::Equal => self.equals(ops, right)?,
            Operator::NotEqual => self.equals(ops, right)?.not(),
            Operator::Less => self.less(ops, right)?,
            Operator::LessOrEqual => right.less(ops, self)?.not(),
            Operator::Greater => right.less(ops, self)?,
            Operator::GreaterOrEqual => self.less(ops, right)?.not(),
            Operator::Add | Operator::Subtract => {
                let width = bounds.magnitude_bits() + 1;
                let bits =
                    add(ops, &self.bits, &right.bits, operator == Operator::Subtract, width)?;
                return Ok(BitVector { bits, bounds });
            }
            Operator::Minimum => return self.select(ops, &self.less(ops, right)?, right),
            Operator::Maximum => return right.select(ops, &self.less(ops, right)?, self),
            Operator::Distance => {
                let (below, above) = (
                    right.apply(ops, Operator::Subtract, self)?,
                    self.apply(ops, Operator::Subtract, right)?,
                );
                return below.select(ops, &self.less(ops, right)?, &above);
            }
            Operator::Multiply => {
                return match (self.single(), right.single()) {
                    (_, Some(factor)) => self.times(ops, factor, bounds),
                    (Some(factor), _) => right.times(ops, factor, bounds),
                    _ => Err(Failure::Fault("a product of two data values")),
                };
            }
            Operator::Divide | Operator::Remainder => {
                let divisor = right.single().ok_or(Failure::Fault("a division by data"))?;
                return self.divided(ops, operator, divisor);
            }
        };
        BitVector::of_truth(ops, truth)
    }

    fn single(&self) -> Option<&Int> {
        (self.bounds.low == self.bounds.high).then_some(&self.bounds.low)
    }

    fn with_constant(&self, ops: Ops, operator: Operator, value: &Int) -> Result<Self> {
        self.apply(ops, operator, &BitVector::constant(ops, value)?)
    }

    fn times(&self, ops: Ops, factor: &Int, bounds: Interval) -> Result<Self> {
        let (zero, negative) = (ops.constant(false)?, is_negative(factor));
        let magnitude = if negative { -factor } else { factor.clone() };
        let mut bits = vec![zero.clone()];
        for place in (0..bit_length(factor)).filter(|&place| bit(&magnitude, place)) {
            let shifted: Vec<Bdd> =
                std::iter::repeat_n(&zero, place).chain(&self.bits).cloned().collect();
            bits = add(ops, &bits, &shifted, negative, bounds.magnitude_bits() + 1)?;
        }
        Ok(BitVector { bits, bounds })
    }

    /// Long division, brought to a positive divisor and a dividend that is not negative.
    fn divided(&self, ops: Ops, operator: Operator, divisor: &Int) -> Result<Self> {
        let wants_quotient = operator == Operator::Divide;
        if is_negative(divisor) {
            let mirrored = self
                .with_constant(ops, Operator::Multiply, &Int::NEG_ONE)?
                .divided(ops, operator, &-divisor)?;
            return if wants_quotient {
                Ok(mirrored)
            } else {
                mirrored.with_constant(ops, Operator::Multiply, &Int::NEG_ONE)
            };
        }
        if is_negative(&self.bounds.low) {
            let lowest = Operator::Divide.apply(&self.bounds.low, divisor);
            let raised = self
                .with_constant(ops, Operator::Subtract, &(&lowest * divisor))?
                .divided(ops, operator, divisor)?;
            return if wants_quotient {
                raised.with_constant(ops, Operator::Add, &lowest)
            } else {
                Ok(raised)
            };
        }
        if *divisor == Int::ONE << (bit_length(divisor) - 1) {
            let (low, high) =
                self.bits.split_at((bit_length(divisor) - 1).min(self.bits.len() - 1));
            let bits = if wants_quotient {
                high.to_vec()
            } else {
                [low, &[ops.constant(false)?]].concat()
            };
            return Ok(BitVector {
                bits,
                bounds: self.bounds.combine(operator, &Interval::single(divisor.clone())),
            });
        }
        let (subtrahend, zero) = (BitVector::constant(ops, divisor)?, ops.constant(false)?);
        let width = bit_length(divisor) + 2;
        let (mut quotient, mut rest) = (vec![zero.clone()], vec![zero; width]);
        for digit in self.bits.iter().rev().skip(1) {
            rest.pop();
            rest.insert(0, digit.clone());
            let reduced = add(ops, &rest, &subtrahend.bits, true, width)?;
            let too_small = &reduced[width - 1];
            for (kept, reduced) in rest.iter_mut().zip(&reduced) {
                *kept = ops.or(&ops.and(kept, too_small)?, &ops.minus(reduced, too_small)?)?;
            }
            quotient.insert(0, too_small.not());
        }
        let bounds = self.bounds.combine(operator, &subtrahend.bounds);
        Ok(BitVector { bits: if wants_quotient { quotient } else { rest }, bounds })
    }
}

fn majority(ops: Ops, a: &Bdd, b: &Bdd, c: &Bdd) -> Result<Bdd> {
    ops.or(&ops.and(a, b)?, &ops.and(&ops.or(a, b)?, c)?)
}

/// Returns the lowest `width` bits of a sum, or of a difference if `subtract`.
fn add(ops: Ops, left: &[Bdd], right: &[Bdd], subtract: bool, width: usize) -> Result<Vec<Bdd>> {
    let mut carry = ops.constant(subtract)?;
    let mut sum = Vec::with_capacity(width);
    for place in 0..width {
        let (a, b) = (&left[place.min(left.len() - 1)], &right[place.min(right.len() - 1)]);
        let b = if subtract { b.not() } else { b.clone() };
        sum.push(ops.xor(&ops.xor(a, &b)?, &carry)?);
        carry = majority(ops, a, &b, &carry)?;
    }
    Ok(sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bdd::{Space, Vars};
    use crate::support::meter::Meter;
    use crate::support::resources::Resources;

    #[test]
    fn arithmetic_equals_that_of_integers() -> Result<()> {
        use Operator::*;
        let mut space = Space::default();
        let mut fields = [Field::default(), Field::default(), Field::default()];
        for level in 0..12 {
            for field in &mut fields {
                let bit = space.add(Vars::MESSAGE)?;
                if level == 0 { field.sign = Some(bit) } else { field.bits.insert(0, bit) }
            }
        }
        let budget = Resources::default();
        let meter = Meter::new(&budget);
        let ops = Ops::new(&space, &meter);
        let mut random = fastrand::Rng::with_seed(1);
        let operators = [
            Or,
            And,
            Equal,
            NotEqual,
            Less,
            LessOrEqual,
            Greater,
            GreaterOrEqual,
            Add,
            Subtract,
            Multiply,
            Divide,
            Remainder,
            Minimum,
            Maximum,
            Distance,
        ];
        for operator in operators.into_iter().cycle().take(320) {
            let mut range = |most: i32| {
                let low = random.i32(-20..20);
                (low, low + random.i32(0..=most))
            };
            let constant = matches!(operator, Multiply | Divide | Remainder);
            let (xs, ys) = (range(12), range(if constant { 0 } else { 4 }));
            if operator.divides() && ys.0 == 0 {
                continue;
            }
            let vector = |field, (low, high): (i32, i32)| {
                BitVector::of_field(ops, field, &Interval { low: low.into(), high: high.into() })
            };
            let result = vector(&fields[0], xs)?.apply(ops, operator, &vector(&fields[1], ys)?)?;
            let graph = result.stored_in(ops, &fields[2])?;
            for (x, y) in (xs.0..=xs.1).flat_map(|x| (ys.0..=ys.1).map(move |y| (x, y))) {
                let floor = || (f64::from(x) / f64::from(y)).floor() as i32;
                let expected = match operator {
                    Add => x + y,
                    Minimum => x.min(y),
                    Maximum => x.max(y),
                    Distance => (x - y).abs(),
                    Subtract => x - y,
                    Multiply => x * y,
                    Divide => floor(),
                    Remainder => x - y * floor(),
                    Or => i32::from(x != 0 || y != 0),
                    And => i32::from(x != 0 && y != 0),
                    Equal => i32::from(x == y),
                    NotEqual => i32::from(x != y),
                    Less => i32::from(x < y),
                    LessOrEqual => i32::from(x <= y),
                    Greater => i32::from(x > y),
                    GreaterOrEqual => i32::from(x >= y),
                };
                let holds = |field, value: i32| {
                    BitVector::constant(ops, &value.into())?.stored_in(ops, field)
                };
                let point =
                    ops.all([holds(&fields[0], x), holds(&fields[1], y), Ok(graph.clone())])?;
                assert_eq!(ops.count(&point, Vars::MESSAGE)?, 1_u8.into(), "{x} {operator:?} {y}");
                assert_eq!(
                    ops.least(&point)?.integer(&fields[2]),
                    expected.into(),
                    "{x} {operator:?} {y}"
                );
                assert_eq!(
                    operator.apply(&x.into(), &y.into()),
                    expected.into(),
                    "{x} {operator:?} {y}"
                );
            }
        }
        Ok(())
    }
}
