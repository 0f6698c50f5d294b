//! Follows integers without bounds, as some notations mean them.
//!
//! A value *fits* if it has no more bits than the user asks for. Runs are followed through a wider
//! range, whose guard band holds every value that one step can make from values that fit. So a state whose
//! values fit has all the kinds of step that it would have with true integers. A run that would store
//! a value beyond the guard band ends at the *overflow sink*.

use super::{ExprId, ExprKind, Field, File, Range, TermId, TermKind};
use crate::support::Interner;
use crate::support::integer::{Int, Interval, Operator, bit_length};
use crate::support::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Integers {
    /// The range that is followed has these ends, if the file has such integers.
    ends: Option<Range>,
    /// A value that fits has this many bits, with its sign.
    bits: usize,
    /// A value that is followed has this many bits, without its sign.
    followed_bits: usize,
    /// Formulas name these strings.
    pub texts: Interner<Box<str>>,
    /// If some formula takes the length of a string, how many strings have each length.
    pub strings_per_length: Option<usize>,
}

/// An expression's size is at most `factor` times a power of that of the largest variable, plus `constant`.
#[derive(Clone, Default)]
struct Growth {
    factor: Int,
    exponent: usize,
    constant: Int,
}

impl Growth {
    fn plus(&self, other: &Growth) -> Growth {
        Growth {
            factor: &self.factor + &other.factor,
            exponent: self.exponent.max(other.exponent),
            constant: &self.constant + &other.constant,
        }
    }

    fn max(&self, other: &Growth) -> Growth {
        Growth {
            factor: (&self.factor).max(&other.factor).clone(),
            exponent: self.exponent.max(other.exponent),
            constant: (&self.constant).max(&other.constant).clone(),
        }
    }

    fn times(&self, other: &Growth) -> Growth {
        Growth {
            factor: &self.factor * (&other.factor + &other.constant)
                + &other.factor * &self.constant,
            exponent: (self.exponent + other.exponent).min(MOST_BITS),
            constant: &self.constant * &other.constant,
        }
    }

    /// Returns the bound for variables of this size.
    fn at(&self, size: &Int) -> Int {
        let power = (0..self.exponent).fold(Int::ONE, |power, _| capped(power * size));
        power * &self.factor + &self.constant
    }
}

/// Bounds are not computed past this many bits, which the limit on integers refuses anyway.
const MOST_BITS: usize = 1 << 14;

/// Returns the integers of this many bits, with the sign.
fn signed(bits: usize) -> Interval {
    let high = (Int::ONE << (bits - 1)) - Int::ONE;
    Interval { low: !&high, high }
}

impl File {
    /// Returns the range of an integer without bounds. `File::bound_integers` gives its ends their values.
    pub fn integer_range(&mut self, span: Span) -> Range {
        let ends = self.integers.ends.unwrap_or_else(|| {
            let [low, high] = [(); 2].map(|()| self.add_expr(ExprKind::Number(Int::ZERO), span));
            Range { low, high }
        });
        *self.integers.ends.insert(ends)
    }

    /// Returns the bits of an integer that fits, if the file has integers without bounds.
    pub fn integer_bits(&self) -> Option<usize> {
        self.integers.ends.map(|_| self.integers.bits)
    }

    pub fn followed_bits(&self) -> Option<usize> {
        self.integers.ends.map(|_| self.integers.followed_bits)
    }

    pub fn fitting(&self) -> Option<Interval> {
        self.integer_bits().map(signed)
    }

    /// Makes the test that all of `values` lie in the range that is followed, unless that is certain.
    pub fn are_followed(&mut self, values: &[ExprId], span: Span) -> Option<ExprId> {
        let mut tests = Vec::new();
        for &value in values {
            if self.expr(value).uses_data && !matches!(self.expr(value).kind, ExprKind::Bound(_)) {
                let Range { low, high } = self.integer_range(span);
                let sides = [(low, value), (value, high)];
                tests.extend(sides.map(|(less, more)| {
                    self.add_expr(ExprKind::Binary(Operator::LessOrEqual, less, more), span)
                }));
            }
        }
        self.joined(Operator::And, tests, span)
    }

    /// Guards `term`, which stores `values`: if one of them is not followed, the overflow sink comes instead.
    pub fn storing(&mut self, values: &[ExprId], term: TermId, span: Span) -> TermId {
        let Some(condition) = self.are_followed(values, span) else { return term };
        let otherwise = Some(self.add_term(TermKind::Overflow, span));
        self.add_term(TermKind::If { condition, then: term, otherwise }, span)
    }

    /// Lets integers of `bits` bits fit, with `spare` bits more in the guard band than one step needs.
    pub fn bound_integers(&mut self, bits: usize, spare: usize) {
        let Some(ends) = self.integers.ends else { return };
        self.set_ends(ends, Interval::single(Int::ZERO));
        let (growth, period) = self.growth();
        let picks = self.terms.iter().map(|term| match &term.kind {
            TermKind::Message { message, .. } => {
                message.fields().iter().filter(|it| matches!(it, Field::Pick(..))).count()
            }
            _ => 0,
        });
        // Each value that a message picks may depend on those before it.
        let mut size = Int::ONE << (bits - 1);
        for _ in 0..picks.max().unwrap_or(0).max(1) {
            size = capped((growth.at(&size) + Int::ONE) * &period);
        }
        (self.integers.bits, self.integers.followed_bits) = (bits, bit_length(&size) + spare);
        self.set_ends(ends, signed(self.integers.followed_bits + 1));
    }

    fn set_ends(&mut self, ends: Range, values: Interval) {
        self.exprs[ends.low.index()].kind = ExprKind::Number(values.low);
        self.exprs[ends.high.index()].kind = ExprKind::Number(values.high);
    }

    /// Returns a bound for all expressions, and the product of the divisors.
    fn growth(&self) -> (Growth, Int) {
        let variable = Growth { factor: Int::ONE, exponent: 1, constant: Int::ZERO };
        let (mut of_exprs, mut greatest) = (Vec::<Growth>::new(), variable.clone());
        let mut divisors = Interner::<Int>::default();
        for expr in &self.exprs {
            let of = |part: ExprId| &of_exprs[part.index()];
            let own = match expr.kind {
                ExprKind::Number(ref value) => Growth {
                    constant: Operator::Distance.apply(value, &Int::ZERO),
                    ..Growth::default()
                },
                ExprKind::Bound(_) => variable.clone(),
                ExprKind::Binary(Operator::Multiply, left, right) => of(left).times(of(right)),
                ExprKind::Binary(operator, left, right) if operator.divides() => {
                    divisors.insert(of(right).constant.clone().max(Int::ONE));
                    of(left).max(of(right))
                }
                ExprKind::Binary(operator, left, right) => {
                    greatest = greatest.max(&of(left).plus(of(right)));
                    if operator.is_test() { Growth::default() } else { of(left).plus(of(right)) }
                }
                _ => self
                    .parts(&expr.kind)
                    .into_iter()
                    .fold(Growth::default(), |all, part| all.max(of(part))),
            };
            greatest = greatest.max(&own);
            let (factor, constant) = (capped(own.factor), capped(own.constant));
            of_exprs.push(Growth { factor, constant, exponent: own.exponent });
        }
        (greatest, divisors.into_iter().fold(Int::ONE, |all, divisor| capped(all * divisor)))
    }
}

fn capped(size: Int) -> Int {
    if bit_length(&size) > MOST_BITS { Int::ONE << MOST_BITS } else { size }
}
