//! Provides linear sums over any kind of unknown.

use dashu_int::ops::Gcd;
use smallvec::{SmallVec, smallvec};

use super::integer::Int;

/// This is a sum of unknowns with factors, and of a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sum<U> {
    /// These are in the order of the unknowns. No factor is zero.
    summands: SmallVec<[(U, Int); 2]>,
    pub constant: Int,
}

impl<U> Default for Sum<U> {
    fn default() -> Self {
        Sum { summands: SmallVec::new(), constant: Int::ZERO }
    }
}

impl<U: Clone + Ord> Sum<U> {
    pub fn constant(value: impl Into<Int>) -> Self {
        Sum { summands: SmallVec::new(), constant: value.into() }
    }

    pub fn single(unknown: U) -> Self {
        Sum { summands: smallvec![(unknown, Int::ONE)], constant: Int::ZERO }
    }

    pub fn summands(&self) -> &[(U, Int)] {
        &self.summands
    }

    pub fn unknowns(&self) -> impl ExactSizeIterator<Item = &U> + Clone {
        self.summands.iter().map(|(unknown, _)| unknown)
    }

    pub fn as_constant(&self) -> Option<&Int> {
        self.summands.is_empty().then_some(&self.constant)
    }

    /// Returns the factor of an unknown, unless that is zero.
    pub fn factor(&self, unknown: &U) -> Option<&Int> {
        self.summands.iter().find(|(own, _)| own == unknown).map(|(_, factor)| factor)
    }

    pub fn times(&self, factor: &Int) -> Self {
        Sum::default().plus_times(self, factor)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.clone().plus_times(other, &Int::ONE)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.clone().plus_times(other, &Int::NEG_ONE)
    }

    /// Adds a multiple of `other`.
    pub fn plus_times(mut self, other: &Self, times: &Int) -> Self {
        // Nearly all multiples are 1 or -1, and multiplying by those would be most of the work.
        let scaled = |value: &Int| match is_unit(times) {
            true if *times == Int::ONE => value.clone(),
            true => -value,
            false => value * times,
        };
        if !other.constant.is_zero() {
            self.constant += scaled(&other.constant);
        }
        for (unknown, factor) in &other.summands {
            self.add(unknown, scaled(factor));
        }
        self
    }

    /// Adds a multiple of one unknown.
    pub fn add(&mut self, unknown: &U, factor: Int) {
        match self.summands.binary_search_by(|(own, _)| own.cmp(unknown)) {
            Ok(position) => {
                self.summands[position].1 += factor;
                if self.summands[position].1.is_zero() {
                    self.summands.remove(position);
                }
            }
            Err(_) if factor.is_zero() => {}
            Err(position) if position == self.summands.len() => {
                self.summands.push((unknown.clone(), factor))
            }
            Err(position) => self.summands.insert(position, (unknown.clone(), factor)),
        }
    }

    pub fn offset(&self, amount: &Int) -> Self {
        Sum { summands: self.summands.clone(), constant: &self.constant + amount }
    }

    pub fn without_constant(&self) -> Self {
        Sum { summands: self.summands.clone(), constant: Int::ZERO }
    }

    /// Returns the greatest common divisor of the factors, or 1 if there are none.
    pub fn common_factor(&self) -> Int {
        let factors = || self.summands.iter().map(|(_, factor)| factor);
        if factors().len() == 0 || factors().any(is_unit) {
            return Int::ONE;
        }
        factors().fold(Int::ZERO, |common, factor| common.gcd(factor).into())
    }

    /// Divides the factors, which must be multiples of `divisor`, and drops the constant.
    pub fn factors_over(&self, divisor: &Int) -> Self {
        let mut quotient = self.without_constant();
        if *divisor != Int::ONE {
            quotient.summands.iter_mut().for_each(|(_, factor)| *factor /= divisor);
        }
        quotient
    }

    /// Returns the value of `unknown` that makes the sum zero, if its factor is 1 or -1.
    pub fn solved_for(&self, unknown: &U) -> Option<Self> {
        let factor = self.factor(unknown).filter(|factor| is_unit(factor))?;
        Some(Sum::single(unknown.clone()).plus_times(self, &-factor))
    }
}

fn is_unit(factor: &Int) -> bool {
    *factor == Int::ONE || *factor == Int::NEG_ONE
}
