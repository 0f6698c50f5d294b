//! Finds the extremes of a term under linear inequalities, by Fourier-Motzkin elimination.
//!
//! Each symbol is a plain unknown here. Every row that is derived is rounded to the integers, and follows from
//! the given ones. So dropping rows, when there are too many, only widens the answer.

use super::terms::{Symbol, Term};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::meter::Meter;

/// This unknown stands for the term that is asked about.
const GOAL: Symbol = Symbol(u32::MAX);
const MOST_ROWS: usize = 120;

/// Each row is a term that is at most zero.
#[derive(Clone, Default)]
pub(super) struct Rows(Vec<Term>);

/// This many rows bound an unknown from above, and this many from below.
struct Use {
    unknown: Symbol,
    above: usize,
    below: usize,
    /// Some row has it with another factor than 1 and -1.
    is_scaled: bool,
}

impl Rows {
    /// Adds a row, and returns false if it is false by itself.
    pub fn add(&mut self, row: Term) -> bool {
        if let Some(constant) = row.as_constant() {
            return *constant <= Int::ZERO;
        }
        let common = row.common_factor();
        let row = match common == Int::ONE {
            true => row,
            false => {
                row.factors_over(&common).offset(&-Operator::Divide.apply(&-&row.constant, &common))
            }
        };
        match self.0.iter_mut().find(|known| known.summands() == row.summands()) {
            Some(known) => known.constant = row.constant.max(std::mem::take(&mut known.constant)),
            None => self.0.push(row),
        }
        true
    }

    /// Narrows `bounds` to what the rows leave of the goal. It returns nothing if they contradict each other.
    pub fn extremes(
        mut self,
        goal: &Term,
        mut bounds: Interval,
        meter: &Meter,
    ) -> Result<Option<Interval>> {
        let difference = goal.minus(&Term::single(GOAL));
        self.0.extend([difference.times(&Int::NEG_ONE), difference]);
        while let Some(unknown) = self.cheapest() {
            if !self.eliminate(unknown, meter)? {
                return Ok(None);
            }
        }
        for row in self.0 {
            // The only factor is that of the goal, and it is 1 or -1.
            match row.summands().iter().any(|(_, factor)| is_negative(factor)) {
                true => bounds.low = bounds.low.max(row.constant),
                false => bounds.high = bounds.high.min(-row.constant),
            }
        }
        Ok((bounds.low <= bounds.high).then_some(bounds))
    }

    /// Finds the unknown whose elimination makes the fewest rows. One with other factors than 1 and -1 comes
    /// last, since only those keep all that holds of integers.
    fn cheapest(&self) -> Option<Symbol> {
        let mut uses: Vec<Use> = Vec::new();
        let summands = self.0.iter().flat_map(Term::summands);
        for &(unknown, ref factor) in summands.filter(|(unknown, _)| *unknown != GOAL) {
            let position = uses.iter().position(|it| it.unknown == unknown).unwrap_or_else(|| {
                uses.push(Use { unknown, above: 0, below: 0, is_scaled: false });
                uses.len() - 1
            });
            let own = &mut uses[position];
            *if is_negative(factor) { &mut own.below } else { &mut own.above } += 1;
            own.is_scaled |= *factor != Int::ONE && *factor != Int::NEG_ONE;
        }
        let cheapest = uses.into_iter().min_by_key(|it| (it.is_scaled, it.above * it.below));
        cheapest.map(|it| it.unknown)
    }

    /// Replaces the rows with an unknown by what follows without it, and returns false if that is false.
    fn eliminate(&mut self, unknown: Symbol, meter: &Meter) -> Result<bool> {
        let (mut above, mut below) = (Vec::new(), Vec::new());
        for row in self.0.extract_if(.., |row| row.factor(&unknown).is_some()) {
            let factor = row.factor(&unknown).cloned().unwrap_or_default();
            match is_negative(&factor) {
                true => below.push((-factor, row)),
                false => above.push((factor, row)),
            }
        }
        meter.charge(self.0.len() + above.len() * below.len() * (4 + self.0.len() / 8))?;
        for (upper_factor, upper) in &above {
            for (lower_factor, lower) in &below {
                if !self.add(upper.times(lower_factor).plus_times(lower, upper_factor)) {
                    return Ok(false);
                }
            }
        }
        if self.0.len() > MOST_ROWS {
            self.0.sort_by_key(|row| row.summands().len());
            self.0.truncate(MOST_ROWS);
        }
        Ok(true)
    }
}
