//! Holds integers that depend on variables, with one BDD for each bit of the two's complement.

use super::{Bdd, Field, Ops};
use crate::support::failure::Result;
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

    /// Does what `Operator::apply` does.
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
            Operator::Xor => {
                let places = 0..=bounds.magnitude_bits();
                let bits = places.map(|place| ops.xor(self.bit(place), right.bit(place)));
                return Ok(BitVector { bits: bits.collect::<Result<_>>()?, bounds });
            }
            Operator::Logarithm => return Ok(BitVector { bounds, ..self.logarithm(ops)? }),
            Operator::Multiply => {
                return match (self.single(), right.single()) {
                    (_, Some(factor)) => self.times(ops, factor, bounds),
                    (Some(factor), _) => right.times(ops, factor, bounds),
                    _ if self.bits.len() < right.bits.len() => right.product(ops, self, bounds),
                    _ => self.product(ops, right, bounds),
                };
            }
            Operator::Divide | Operator::Remainder => {
                return match right.single().filter(|divisor| !divisor.is_zero()) {
                    Some(divisor) => self.divided(ops, operator, divisor),
                    None => self.divided_by_a_value(ops, operator, right, bounds),
                };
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

    /// Adds up a shifted copy for each bit of `factor`. The copy for its sign is subtracted.
    fn product(&self, ops: Ops, factor: &Self, bounds: Interval) -> Result<Self> {
        let zero = ops.constant(false)?;
        let mut bits = vec![zero.clone()];
        for (place, is_set) in factor.bits.iter().enumerate() {
            let shifted = std::iter::repeat_n(&zero, place).chain(&self.bits);
            let copy: Vec<Bdd> = shifted.map(|it| ops.and(it, is_set)).collect::<Result<_>>()?;
            let is_the_sign = place == factor.bits.len() - 1;
            bits = add(ops, &bits, &copy, is_the_sign, bounds.magnitude_bits() + 1)?;
        }
        Ok(BitVector { bits, bounds })
    }

    /// Returns the place of the highest bit that is set, and 0 if the integer is not positive.
    fn logarithm(&self, ops: Ops) -> Result<Self> {
        let is_below_zero = self.bit(usize::MAX);
        let mut highest = BitVector::constant(ops, &Int::ZERO)?;
        for place in 1..self.bits.len() - 1 {
            let is_set = ops.minus(&self.bits[place], is_below_zero)?;
            highest = BitVector::constant(ops, &place.into())?.select(ops, &is_set, &highest)?;
        }
        Ok(highest)
    }

    fn negated(&self, ops: Ops) -> Result<Self> {
        self.with_constant(ops, Operator::Multiply, &Int::NEG_ONE)
    }

    /// Divides the sizes, and then rounds down where the signs differ.
    fn divided_by_a_value(
        &self,
        ops: Ops,
        operator: Operator,
        divisor: &Self,
        bounds: Interval,
    ) -> Result<Self> {
        let size = |value: &Self| value.with_constant(ops, Operator::Distance, &Int::ZERO);
        let (quotient, rest) = size(self)?.long_division(ops, &size(divisor)?)?;
        let is_below_zero = self.bit(usize::MAX);
        let signs_differ = ops.xor(is_below_zero, divisor.bit(usize::MAX))?;
        let is_rounded = ops.and(&signs_differ, &rest.truth(ops)?)?;
        let result = if operator == Operator::Divide {
            let truncated = quotient.negated(ops)?.select(ops, &signs_differ, &quotient)?;
            truncated.apply(ops, Operator::Subtract, &BitVector::of_truth(ops, is_rounded)?)?
        } else {
            let truncated = rest.negated(ops)?.select(ops, is_below_zero, &rest)?;
            truncated.apply(ops, Operator::Add, divisor)?.select(ops, &is_rounded, &truncated)?
        };
        let by_zero = BitVector::constant(ops, &Int::ZERO)?;
        Ok(BitVector { bounds, ..result.select(ops, &divisor.truth(ops)?, &by_zero)? })
    }

    /// Returns the quotient and the remainder of two integers that are not negative.
    fn long_division(&self, ops: Ops, divisor: &Self) -> Result<(Self, Self)> {
        let (zero, width) = (ops.constant(false)?, divisor.bits.len() + 1);
        let (mut quotient, mut rest) = (vec![zero.clone()], vec![zero; width]);
        for digit in self.bits.iter().rev().skip(1) {
            rest.pop();
            rest.insert(0, digit.clone());
            let reduced = add(ops, &rest, &divisor.bits, true, width)?;
            let too_small = &reduced[width - 1];
            for (kept, reduced) in rest.iter_mut().zip(&reduced) {
                *kept = ops.or(&ops.and(kept, too_small)?, &ops.minus(reduced, too_small)?)?;
            }
            quotient.insert(0, too_small.not());
        }
        let result = |bits, operator| BitVector {
            bits,
            bounds: self.bounds.combine(operator, &divisor.bounds),
        };
        Ok((result(quotient, Operator::Divide), result(rest, Operator::Remainder)))
    }

    /// Divides by a constant other than zero, once it is positive and the dividend is not negative.
    fn divided(&self, ops: Ops, operator: Operator, divisor: &Int) -> Result<Self> {
        let wants_quotient = operator == Operator::Divide;
        if is_negative(divisor) {
            let mirrored = self.negated(ops)?.divided(ops, operator, &-divisor)?;
            return if wants_quotient { Ok(mirrored) } else { mirrored.negated(ops) };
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
        let (quotient, rest) = self.long_division(ops, &BitVector::constant(ops, divisor)?)?;
        Ok(if wants_quotient { quotient } else { rest })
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
            Xor,
            Logarithm,
        ];
        for operator in operators.into_iter().cycle().take(540) {
            let mut range = |reach: i32, most: i32| {
                let low = random.i32(-reach..reach);
                (low, low + random.i32(0..=most))
            };
            let (xs, ys) = (range(20, 12), range(8, 4));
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
                    Xor => x ^ y,
                    Logarithm => x.max(1).ilog2() as i32,
                    Subtract => x - y,
                    Multiply => x * y,
                    Divide | Remainder if y == 0 => 0,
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
