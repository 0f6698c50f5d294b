//! Provides integers that never wrap, and the operators of the `.gt` language on them.

use std::ops::RangeInclusive;

use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};

pub type Int = dashu_int::IBig;
/// This is a number of states or transitions.
pub type Count = dashu_int::UBig;

/// Comparisons and connectives give 1 or 0, and take every integer but 0 as true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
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
    /// It gives the absolute value of the difference.
    Distance,
    /// It works on the two's complement.
    Xor,
    /// It gives the logarithm of the left operand to base 2, rounded down. The right operand is 0.
    Logarithm,
}

/// Comparisons bind this tightly.
pub const COMPARISON: u8 = 3;
/// Each infix operator of `.gt` has its mark here, and how tightly it binds.
pub const INFIX: [(Operator, &str, u8); 13] = [
    (Operator::Or, "||", 1),
    (Operator::And, "&&", 2),
    (Operator::Equal, "==", COMPARISON),
    (Operator::NotEqual, "!=", COMPARISON),
    (Operator::Less, "<", COMPARISON),
    (Operator::LessOrEqual, "<=", COMPARISON),
    (Operator::Greater, ">", COMPARISON),
    (Operator::GreaterOrEqual, ">=", COMPARISON),
    (Operator::Add, "+", 4),
    (Operator::Subtract, "-", 4),
    (Operator::Multiply, "*", 5),
    (Operator::Divide, "/", 5),
    (Operator::Remainder, "%", 5),
];

/// Each function of `.gt` has its name here, and how many arguments it takes. A sole one has 0 for its right operand.
const FUNCTIONS: [(Operator, &str, RangeInclusive<usize>); 5] = [
    (Operator::Minimum, "min", 2..=usize::MAX),
    (Operator::Maximum, "max", 2..=usize::MAX),
    (Operator::Distance, "abs", 1..=1),
    (Operator::Xor, "xor", 2..=usize::MAX),
    (Operator::Logarithm, "log2", 1..=1),
];

impl Operator {
    /// Returns the function of this name, and how many arguments it takes.
    pub fn function(name: &str) -> Option<(Operator, RangeInclusive<usize>)> {
        FUNCTIONS.into_iter().find(|entry| entry.1 == name).map(|entry| (entry.0, entry.2))
    }

    /// Returns its name, if it is a function.
    pub fn name(self) -> Option<&'static str> {
        FUNCTIONS.iter().find(|entry| entry.0 == self).map(|entry| entry.1)
    }

    /// Returns its mark and how tightly it binds, if it is an infix operator.
    pub fn infix(self) -> Option<(&'static str, u8)> {
        INFIX.iter().find(|entry| entry.0 == self).map(|&(_, mark, tightness)| (mark, tightness))
    }

    /// Tells whether the result is 1 or 0.
    pub fn is_test(self) -> bool {
        use Operator::*;
        matches!(self, Or | And | Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }

    pub fn divides(self) -> bool {
        matches!(self, Operator::Divide | Operator::Remainder)
    }

    /// Returns the result. A division by zero and a logarithm of less than 1, which no well-formed run makes, give 0.
    pub fn apply(self, left: &Int, right: &Int) -> Int {
        let truth = match self {
            Operator::Or => !left.is_zero() || !right.is_zero(),
            Operator::And => !left.is_zero() && !right.is_zero(),
            Operator::Equal => left == right,
            Operator::NotEqual => left != right,
            Operator::Less => left < right,
            Operator::LessOrEqual => left <= right,
            Operator::Greater => left > right,
            Operator::GreaterOrEqual => left >= right,
            Operator::Add => return left + right,
            Operator::Subtract => return left - right,
            Operator::Multiply => return left * right,
            Operator::Divide | Operator::Remainder if right.is_zero() => false,
            Operator::Divide => return divide_down(left, right).0,
            Operator::Remainder => return divide_down(left, right).1,
            Operator::Minimum => return left.min(right).clone(),
            Operator::Maximum => return left.max(right).clone(),
            Operator::Distance => return (left - right).unsigned_abs().into(),
            Operator::Xor => return left ^ right,
            Operator::Logarithm => return (bit_length(left.max(&Int::ONE)) - 1).into(),
        };
        Int::from(truth)
    }
}

/// Returns the quotient rounded down, and the remainder with the sign of the divisor.
fn divide_down(dividend: &Int, divisor: &Int) -> (Int, Int) {
    let (quotient, remainder) = dividend.div_rem(divisor);
    if remainder.is_zero() || is_negative(&remainder) == is_negative(divisor) {
        (quotient, remainder)
    } else {
        (quotient - 1, remainder + divisor)
    }
}

pub fn is_negative(value: &Int) -> bool {
    *value < Int::ZERO
}

/// Returns the number of bits of the absolute value.
pub fn bit_length(value: &Int) -> usize {
    value.unsigned_abs().bit_len()
}

/// Returns a bit of the two's complement.
pub fn bit(value: &Int, position: usize) -> bool {
    let negative = is_negative(value);
    let magnitude = if negative { !value } else { value.clone() };
    magnitude.unsigned_abs().bit(position) != negative
}

/// This holds the integers from `low` to `high`, both included.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub low: Int,
    pub high: Int,
}

impl Interval {
    pub fn single(value: Int) -> Self {
        Interval { low: value.clone(), high: value }
    }

    pub fn count(&self) -> Int {
        (&self.high - &self.low + Int::ONE).max(Int::ZERO)
    }

    /// Returns the number of tuples with one value from each of `intervals`.
    pub fn count_tuples<'a>(intervals: impl IntoIterator<Item = &'a Interval>) -> Int {
        intervals.into_iter().map(Interval::count).product()
    }

    pub fn contains(&self, value: &Int) -> bool {
        self.low <= *value && *value <= self.high
    }

    pub fn covers(&self, other: &Interval) -> bool {
        self.contains(&other.low) && self.contains(&other.high)
    }

    /// Returns the least interval that holds both.
    pub fn hull(&self, other: &Interval) -> Interval {
        Interval {
            low: (&self.low).min(&other.low).clone(),
            high: (&self.high).max(&other.high).clone(),
        }
    }

    /// Returns the integers of both, which may be none.
    pub fn meet(&self, other: &Interval) -> Interval {
        Interval {
            low: (&self.low).max(&other.low).clone(),
            high: (&self.high).min(&other.high).clone(),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = Int> + '_ {
        std::iter::successors(Some(self.low.clone()), |value| Some(value + Int::ONE))
            .take_while(|value| *value <= self.high)
    }

    /// Returns each way to take a value from every interval, with the last one changing fastest.
    pub fn tuples(intervals: &[Interval]) -> impl Iterator<Item = Vec<Int>> {
        let is_empty = intervals.iter().any(|interval| interval.low > interval.high);
        let first =
            (!is_empty).then(|| intervals.iter().map(|interval| interval.low.clone()).collect());
        std::iter::successors(first, |tuple: &Vec<Int>| {
            let last =
                (0..tuple.len()).rfind(|&position| tuple[position] < intervals[position].high)?;
            let restarted = intervals[last + 1..].iter().map(|interval| interval.low.clone());
            Some(
                tuple[..last]
                    .iter()
                    .cloned()
                    .chain([&tuple[last] + Int::ONE])
                    .chain(restarted)
                    .collect(),
            )
        })
    }

    /// Writes `3` for a single value, and else `3..5`.
    pub fn short(&self) -> String {
        if self.low == self.high { self.low.to_string() } else { self.to_string() }
    }

    /// Returns the bits that two's complement needs for every value, without the sign.
    pub fn magnitude_bits(&self) -> usize {
        let bits = |end: &Int| if is_negative(end) { bit_length(&!end) } else { bit_length(end) };
        bits(&self.low).max(bits(&self.high))
    }

    /// Returns an interval that holds every result of the operator.
    pub fn combine(&self, operator: Operator, right: &Interval) -> Interval {
        match operator {
            _ if operator.divides() && right.contains(&Int::ZERO) => {
                let negative = Interval { low: right.low.clone(), high: Int::NEG_ONE };
                let positive = Interval { low: Int::ONE, high: right.high.clone() };
                let divisors = [negative, positive].into_iter().filter(|it| it.low <= it.high);
                let by_zero = Interval::single(Int::ZERO);
                divisors.fold(by_zero, |all, it| all.hull(&self.combine(operator, &it)))
            }
            Operator::Distance => {
                let farthest = (&self.high - &right.low).max(&right.high - &self.low);
                Interval { low: Int::ZERO, high: farthest.max(Int::ZERO) }
            }
            Operator::Xor => {
                let high = (Int::ONE << self.hull(right).magnitude_bits()) - Int::ONE;
                let is_signed = is_negative(&self.low) || is_negative(&right.low);
                Interval { low: if is_signed { !&high } else { Int::ZERO }, high }
            }
            Operator::Add
            | Operator::Subtract
            | Operator::Multiply
            | Operator::Divide
            | Operator::Minimum
            | Operator::Maximum
            | Operator::Logarithm => {
                let mut corners = [
                    operator.apply(&self.low, &right.low),
                    operator.apply(&self.low, &right.high),
                    operator.apply(&self.high, &right.low),
                    operator.apply(&self.high, &right.high),
                ];
                corners.sort();
                let [low, _, _, high] = corners;
                Interval { low, high }
            }
            Operator::Remainder if is_negative(&right.low) => {
                Interval { low: &right.low + Int::ONE, high: Int::ZERO }
            }
            Operator::Remainder => Interval { low: Int::ZERO, high: &right.high - Int::ONE },
            _ => Interval { low: Int::ZERO, high: Int::ONE },
        }
    }
}

impl std::fmt::Display for Interval {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}..{}", self.low, self.high)
    }
}
