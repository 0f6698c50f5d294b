//! Says what the binders stand for in one instance of a term.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::protocol::data::{self, VariableId};
use crate::protocol::elaborate::arrays::Array;
use crate::protocol::elaborate::residual::Scope;
use crate::support::Interner;
use crate::support::integer::{Int, Interval};
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::terms::BinderId;

/// It has a number for each binder, ordered by binder. For an expanded index, an array or a role, it is an
/// entry of [`Meanings`]. For data it is a `VariableId`, and for a recursion variable or a block a `NodeId`.
pub type Environment = SmallVec<[(BinderId, u32); 2]>;

/// This holds the values of indices, in 32 bits each. Most are small, and stand for themselves.
#[derive(Default)]
pub struct Integers(Interner<Int>);

impl Integers {
    const FIRST_INTERNED: u32 = 1 << 31;

    pub fn number(&mut self, value: Int) -> u32 {
        let small = u32::try_from(&value).ok().filter(|&small| small < Self::FIRST_INTERNED);
        small.unwrap_or_else(|| Self::FIRST_INTERNED + self.0.insert_full(value).0 as u32)
    }

    pub fn value(&self, number: u32) -> Int {
        number
            .checked_sub(Self::FIRST_INTERNED)
            .map_or(number.into(), |at| self.0[at as usize].clone())
    }
}

pub fn lookup(environment: &Environment, binder: BinderId) -> u32 {
    environment[environment.partition_point(|&(other, _)| other < binder)].1
}

pub fn extended(environment: &Environment, binder: BinderId, number: u32) -> Environment {
    let mut extended = environment.clone();
    match extended.binary_search_by_key(&binder, |entry| entry.0) {
        Ok(position) => extended[position].1 = number,
        Err(position) => extended.insert(position, (binder, number)),
    }
    extended
}

/// This is a role or a label, with its indices. In the expanded form they are constants.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Indexed {
    pub stem: Symbol,
    pub indices: SmallVec<[data::ExprId; 2]>,
}

/// The numbers of environments stand for these.
#[derive(Default)]
pub struct Meanings {
    pub integers: Integers,
    pub arrays: Vec<Array>,
    pub roles: Interner<Indexed>,
    /// These parameters are held in bits.
    pub parameters: FxHashMap<Symbol, data::ExprId>,
}

#[derive(Clone, Copy)]
pub struct InScope<'a> {
    pub meanings: &'a Meanings,
    pub environment: &'a Environment,
}

impl Scope for InScope<'_> {
    fn index(&self, binder: BinderId) -> Int {
        self.meanings.integers.value(lookup(self.environment, binder))
    }

    fn variable(&self, binder: BinderId) -> VariableId {
        VariableId(lookup(self.environment, binder))
    }

    fn array(&self, binder: BinderId) -> &Array {
        &self.meanings.arrays[lookup(self.environment, binder) as usize]
    }

    fn parameter(&self, name: Symbol) -> data::ExprId {
        self.meanings.parameters[&name]
    }
}

/// This says what a variable is for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Holder {
    Whole(BinderId),
    /// It holds one index of the role that a formal stands for.
    RoleIndex(BinderId, usize),
    /// It holds the elements of an array with these indices.
    Elements(BinderId, Vec<Interval>),
    /// It holds a whole array, whose indices have these ends.
    Array(BinderId, Vec<[data::ExprId; 2]>),
}

impl Holder {
    pub fn binder(&self) -> BinderId {
        let (Holder::Whole(binder)
        | Holder::RoleIndex(binder, _)
        | Holder::Elements(binder, _)
        | Holder::Array(binder, _)) = *self;
        binder
    }
}

/// The ends of this range may be held in bits.
#[derive(Clone)]
pub struct Ranged {
    pub low: data::ExprId,
    pub high: data::ExprId,
    /// It holds the range, whatever the ends are.
    pub hull: Interval,
    pub span: Span,
}
