//! Reads sets of integers, and of tuples of them, as intervals and boxes.

use biodivine_lib_bdd::{BddNode, BddVariable};

use super::{Bdd, BitVector, Field, Linear, Ops};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator, is_negative};

impl Ops<'_> {
    /// Returns the least and the greatest value that `field` has in a set that is not empty.
    pub fn extremes(&self, set: &Bdd, field: &Field) -> Result<Interval> {
        let values = self.project(set, [field])?;
        // The order of the variables is that of the magnitudes, with the negative values last.
        let (first, last) =
            (self.least(&values)?.integer(field), self.greatest(&values)?.integer(field));
        let high = match field.sign {
            Some(sign) if !is_negative(&first) => {
                self.greatest(&self.minus(&values, &self.bit(sign)?)?)?.integer(field)
            }
            Some(_) => first.clone(),
            None => last.clone(),
        };
        Ok(Interval { low: first.min(last), high })
    }

    /// Returns the values that `field` has in `set`, in order, unless they make more than `most` intervals.
    pub fn intervals(
        &self,
        set: &Bdd,
        field: &Field,
        most: usize,
    ) -> Result<Option<Vec<Interval>>> {
        let (mut rest, mut intervals) = (self.project(set, [field])?, Vec::new());
        while !rest.is_empty() {
            if intervals.len() == most {
                return Ok(None);
            }
            let mut interval = self.extremes(&rest, field)?;
            let gaps = self.minus(&self.in_range(&Linear::of(field), &interval)?, &rest)?;
            if !gaps.is_empty() {
                interval.high = self.extremes(&gaps, field)?.low - Int::ONE;
            }
            rest = self.minus(&rest, &self.in_range(&Linear::of(field), &interval)?)?;
            intervals.push(interval);
        }
        Ok(Some(intervals))
    }

    /// Splits off the values of `field` that go with the same values of all other variables as its least
    /// does, and returns them and those other values. The set is not empty.
    pub fn first_slab(&self, set: &Bdd, field: &Field) -> Result<(Bdd, Bdd)> {
        let least = self.value(field, &self.extremes(set, field)?.low)?;
        let rest = self.forget(&self.and(set, &least)?, [field])?;
        Ok((self.project(&self.xor(set, &rest)?, [field])?.not(), rest))
    }

    /// Cuts a set over `fields` into boxes that do not overlap, unless that takes more than `most`.
    pub fn boxes(
        &self,
        set: &Bdd,
        fields: &[Field],
        most: usize,
    ) -> Result<Option<Vec<Vec<Interval>>>> {
        let Some((first, others)) = fields.split_first() else {
            return Ok(Some(vec![Vec::new(); usize::from(!set.is_empty())]));
        };
        let (mut left, mut boxes) = (set.clone(), Vec::new());
        while !left.is_empty() {
            let (values, rest) = self.first_slab(&left, first)?;
            let Some(heads) = self.intervals(&values, first, most)? else { return Ok(None) };
            let Some(tails) = self.boxes(&rest, others, most)? else { return Ok(None) };
            for head in &heads {
                boxes.extend(tails.iter().map(|tail| [std::slice::from_ref(head), tail].concat()));
            }
            if boxes.len() > most {
                return Ok(None);
            }
            left = self.minus(&left, &values)?;
        }
        Ok(Some(boxes))
    }

    /// Returns the set in which `field` leaves one of these remainders.
    pub fn with_residues(&self, field: &Field, modulus: &Int, residues: &[Int]) -> Result<Bdd> {
        let value = BitVector::of_field(*self, field, &field.capacity())?;
        let remainder =
            value.apply(*self, Operator::Remainder, &BitVector::constant(*self, modulus)?)?;
        self.any(residues.iter().map(|it| {
            remainder.apply(*self, Operator::Equal, &BitVector::constant(*self, it)?)?.truth(*self)
        }))
    }

    /// Copies a set of another space into this one. Each of its fields `from` becomes the one of `to`, which
    /// is as wide, and the bits of both lists stand in the same order.
    pub fn import(&self, set: &Bdd, from: &[&Field], to: &[&Field]) -> Result<Bdd> {
        let pairs = from.iter().zip(to).flat_map(|(from, to)| from.all_bits().zip(to.all_bits()));
        let new: rustc_hash::FxHashMap<usize, usize> =
            pairs.map(|(from, to)| (from.0.into(), to.0.into())).collect();
        let mut nodes = self.terminals();
        nodes.truncate(set.nodes());
        for node in (*set.0).clone().to_nodes().into_iter().skip(2) {
            let variable = BddVariable::from_index(new[&node.var.to_index()]);
            nodes.push(BddNode::mk_node(variable, node.low_link, node.high_link));
        }
        self.assemble(&nodes)
    }
}
