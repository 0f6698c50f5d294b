//! Defines the sets of integers that a fact can leave a term.

use crate::support::integer::{Int, Interval, Operator, is_negative};

/// These are the integers between two ends, but for some holes. An end that is left out is no limit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Values {
    pub low: Option<Int>,
    pub high: Option<Int>,
    /// These are in order, and lie strictly between the ends.
    pub holes: Vec<Int>,
}

impl From<Interval> for Values {
    fn from(Interval { low, high }: Interval) -> Values {
        Values { low: Some(low), high: Some(high), holes: Vec::new() }
    }
}

impl Values {
    pub fn only(value: Int) -> Values {
        Interval::single(value).into()
    }

    pub fn is_empty(&self) -> bool {
        matches!((&self.low, &self.high), (Some(low), Some(high)) if low > high)
    }

    pub fn is_all(&self) -> bool {
        *self == Values::default()
    }

    pub fn as_single(&self) -> Option<&Int> {
        self.low.as_ref().filter(|_| self.low == self.high)
    }

    pub fn contains(&self, value: &Int) -> bool {
        self.low.as_ref().is_none_or(|low| low <= value)
            && self.high.as_ref().is_none_or(|high| value <= high)
            && !self.holes.contains(value)
    }

    pub fn covers(&self, other: &Values) -> bool {
        self.low.as_ref().is_none_or(|low| other.low.as_ref().is_some_and(|it| low <= it))
            && self
                .high
                .as_ref()
                .is_none_or(|high| other.high.as_ref().is_some_and(|it| it <= high))
            && self.holes.iter().all(|hole| !other.contains(hole))
    }

    pub fn meet(&self, other: &Values) -> Values {
        let mut low = [&self.low, &other.low].into_iter().flatten().max().cloned();
        let mut high = [&self.high, &other.high].into_iter().flatten().min().cloned();
        let mut holes = [&self.holes[..], &other.holes].concat();
        holes.sort();
        holes.dedup();
        for (up, down) in holes.iter().zip(holes.iter().rev()) {
            low = low.map(|low| if low == *up { low + 1 } else { low });
            high = high.map(|high| if high == *down { high - 1 } else { high });
        }
        let ends = Values { low, high, holes: Vec::new() };
        holes.retain(|hole| ends.contains(hole));
        Values { holes, ..ends }
    }

    /// Returns a set that holds both, and has no ends or holes but theirs.
    pub fn join(&self, other: &Values) -> Values {
        let low = self.low.clone().zip(other.low.clone()).map(|(one, other)| one.min(other));
        let high = self.high.clone().zip(other.high.clone()).map(|(one, other)| one.max(other));
        let mut holes = [&self.holes[..], &other.holes].concat();
        holes.retain(|hole| !self.contains(hole) && !other.contains(hole));
        Values { low, high, holes: Vec::new() }.meet(&Values { holes, ..Values::default() })
    }

    /// Returns the integers `x` for which this holds `multiple * x + added`.
    pub fn preimage(&self, multiple: &Int, added: &Int) -> Values {
        let (least, most) =
            if is_negative(multiple) { (&self.high, &self.low) } else { (&self.low, &self.high) };
        let low = least.as_ref().map(|end| -Operator::Divide.apply(&(added - end), multiple));
        let high = most.as_ref().map(|end| Operator::Divide.apply(&(end - added), multiple));
        let holes = self.holes.iter().map(|hole| hole - added);
        let holes = holes.filter(|it| (it % multiple).is_zero()).map(|it| it / multiple).collect();
        Values { low, high, holes: Vec::new() }.meet(&Values { holes, ..Values::default() })
    }

    /// Returns a set that holds `multiple * x + added` for each `x` in this.
    pub fn image(&self, multiple: &Int, added: &Int) -> Values {
        let (least, most) =
            if is_negative(multiple) { (&self.high, &self.low) } else { (&self.low, &self.high) };
        let moved = |value: &Int| value * multiple + added;
        let mut holes: Vec<Int> = self.holes.iter().map(moved).collect();
        holes.sort();
        Values { low: least.as_ref().map(moved), high: most.as_ref().map(moved), holes }
    }

    /// Leaves out the ends and holes that say nothing of a value within `bounds`.
    pub fn beyond(mut self, bounds: &Interval) -> Values {
        self.low.take_if(|low| *low <= bounds.low);
        self.high.take_if(|high| *high >= bounds.high);
        self.holes.retain(|hole| bounds.contains(hole));
        self
    }
}
