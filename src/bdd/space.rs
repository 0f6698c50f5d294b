//! Defines the variables, their order and their meaning.

use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval};

bitflags::bitflags! {
    /// Kinds of variable. Engines quantify and rename by kind, and never see an index.
    ///
    /// A bit of a state has its copies right below it, in the order of these flags, so that
    /// renaming one copy to another keeps the order.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Vars: u16 {
        const STATE = 1;
        const STATE_MIDDLE = 1 << 1;
        const STATE_NEXT = 1 << 2;
        /// This is the second state of a pair.
        const OTHER = 1 << 3;
        const OTHER_MIDDLE = 1 << 4;
        const OTHER_NEXT = 1 << 5;
        /// This says which roles wait.
        const BLOCKED = 1 << 6;
        const BLOCKED_MIDDLE = 1 << 7;
        const BLOCKED_NEXT = 1 << 8;
        const SENDER = 1 << 9;
        const RECEIVER = 1 << 10;
        const MESSAGE = 1 << 11;
        /// This is a second event. Each of its bits lies right below that of the first.
        const RIVAL = 1 << 12;
        /// These are the parameters that have a range.
        const PARAMETER = 1 << 13;
        /// These are the indices of the member of a family that is being checked.
        const SELF = 1 << 14;

        const EVENT = Self::SENDER.bits() | Self::RECEIVER.bits() | Self::MESSAGE.bits();
        /// No step changes these.
const FROZEN = Self::PARAMETER.bits() | Self::SELF.bits();
        const PAIR = Self::STATE.bits() | Self::OTHER.bits();
    }
}

impl Vars {
    /// Returns the copies that hold the point between two composed steps.
    pub(super) fn middle(self) -> Vars {
        Vars::from_bits_retain(self.bits() << 1)
    }

    /// Returns the copies that hold the target of a step.
    pub fn next(self) -> Vars {
        Vars::from_bits_retain(self.bits() << 2)
    }
}

/// This is one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bit(pub(super) u16);

impl Bit {
    /// Returns the copy that holds the target of a step.
    pub fn next(self) -> Bit {
        Bit(self.0 + 2)
    }
}

/// These variables hold an integer, in two's complement.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Field {
    pub sign: Option<Bit>,
    /// The least significant bit comes first.
    pub bits: Vec<Bit>,
}

impl Field {
    fn copy(&self, offset: u16) -> Field {
        let copy = |bit: Bit| Bit(bit.0 + offset);
        Field { sign: self.sign.map(copy), bits: self.bits.iter().copied().map(copy).collect() }
    }

    /// Returns the copy that holds the target of a step.
    pub fn next(&self) -> Field {
        self.copy(2)
    }

    /// Returns the copy in `OTHER` of a field of `STATE`.
    pub fn other(&self) -> Field {
        self.copy(3)
    }

    /// Returns the copy in `RIVAL` of a field of `EVENT`.
    pub fn rival(&self) -> Field {
        self.copy(1)
    }

    /// Returns all values that it can hold.
    pub fn capacity(&self) -> Interval {
        let high = (Int::ONE << self.bits.len()) - Int::ONE;
        Interval { low: if self.sign.is_some() { !&high } else { Int::ZERO }, high }
    }

    pub fn all_bits(&self) -> impl Iterator<Item = Bit> {
        self.bits.iter().copied().chain(self.sign)
    }
}

/// It has a value for every variable.
pub struct Valuation(pub(super) Vec<bool>);

impl Valuation {
    pub fn get(&self, bit: Bit) -> bool {
        self.0[usize::from(bit.0)]
    }

    /// Returns the value of a field that numbers things.
    pub fn index(&self, field: &Field) -> usize {
        field.bits.iter().rev().fold(0, |value, &bit| value << 1 | usize::from(self.get(bit)))
    }

    pub fn integer(&self, field: &Field) -> Int {
        let magnitude = field
            .bits
            .iter()
            .rev()
            .fold(Int::ZERO, |value, &bit| (value << 1) + Int::from(self.get(bit)));
        magnitude - (Int::from(field.sign.is_some_and(|sign| self.get(sign))) << field.bits.len())
    }
}

/// This lists the variables of a family of BDDs, from the root down.
#[derive(Clone, Debug, Default)]
pub struct Space {
    pub(super) kinds: Vec<Vars>,
    /// Each variable says here how far above it the sign of its field lies, or 0.
    pub(super) signs: Vec<u16>,

    /// These variables hold data, rather than control.
    pub(super) data: std::ops::Range<u16>,
}

impl Space {
    /// The library numbers variables in 16 bits, and keeps the last numbers for itself.
    pub const MOST_VARIABLES: usize = u16::MAX as usize - 2;

    /// Appends a variable of each of `kinds`, with its copies if it has any. The first is returned.
    pub fn add(&mut self, kinds: Vars) -> Result<Bit> {
        let stepped = kinds.intersection(Vars::PAIR | Vars::BLOCKED);
        let mut kinds = kinds | stepped.middle() | stepped.next();
        kinds.set(Vars::RIVAL, kinds.intersects(Vars::EVENT));
        let first = self.kinds.len();
        if first + kinds.bits().count_ones() as usize > Self::MOST_VARIABLES {
            let title = format!(
                "this needs more than {} BDD variables, the most that the BDD library has",
                Self::MOST_VARIABLES
            );
            return Err(Failure::too_large(Diagnostic::new(title).help("try another --engine")));
        }
        self.kinds.extend(kinds.iter());
        self.signs.resize(self.kinds.len(), 0);
        Ok(Bit(first as u16))
    }

    /// Appends the next less significant bit of a field.
    pub fn extend(&mut self, field: &mut Field, kinds: Vars) -> Result<()> {
        let bit = self.add(kinds)?;
        self.signs[usize::from(bit.0)..].fill(field.sign.map_or(0, |sign| bit.0 - sign.0));
        field.bits.insert(0, bit);
        Ok(())
    }

    /// Runs `add`, and counts the variables that it appends as data.
    pub fn add_data(&mut self, add: impl FnOnce(&mut Space) -> Result<()>) -> Result<()> {
        let first = self.len();
        add(self)?;
        self.data = first..self.len();
        Ok(())
    }

    pub(super) fn len(&self) -> u16 {
        self.kinds.len() as u16
    }

    /// Returns the variables of these kinds, from the root down.
    pub(super) fn bits(&self, kinds: Vars) -> impl DoubleEndedIterator<Item = Bit> {
        (0..self.len()).map(Bit).filter(move |bit| kinds.intersects(self.kinds[usize::from(bit.0)]))
    }
}
