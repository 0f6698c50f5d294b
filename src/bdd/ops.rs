//! Provides the algebra of sets and relations. Every operation is metered, and can be stopped midway.

use std::cell::Cell;
use std::sync::Arc;

use biodivine_lib_bdd::{self as lib, BddNode, BddPointer, BddVariable, op_function};

use super::{Bdd, Bit, Field, Space, Valuation, Vars, is_canonical};
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Count, Int, bit, is_negative};
use crate::support::meter::{Effort, Meter};

type Connective = fn(Option<bool>, Option<bool>) -> Option<bool>;

#[derive(Clone, Copy)]
pub struct Ops<'a> {
    pub(super) space: &'a Space,
    pub meter: &'a Meter,
}

/// Counts the steps of a library operation through its terminal function. Once the meter
/// refuses, that function calls every subproblem empty, so the operation ends at once.
struct StepCounter<'a> {
    meter: &'a Meter,
    tripped: Cell<bool>,
    failure: Cell<Option<Failure>>,
}

impl StepCounter<'_> {
    #[inline]
    fn ask(&self, answer: Option<bool>) -> Option<bool> {
        if self.tripped.get() {
            return Some(false);
        }
        if let Err(failure) = self.meter.charge(1) {
            self.failure.set(Some(failure));
            self.tripped.set(true);
        }
        answer
    }
}

impl<'a> Ops<'a> {
    pub fn new(space: &'a Space, meter: &'a Meter) -> Self {
        Ops { space, meter }
    }

    /// [`Meter::attempt`] for work on this space.
    #[track_caller]
    pub fn attempt<T>(
        &self,
        steps: u64,
        work: impl Fn(Ops<'a>) -> Result<T> + Sync,
    ) -> Result<Attempt<T>> {
        let space = self.space;
        self.meter.attempt(steps, |meter| work(Ops { space, meter }))
    }

    /// In a debug build, asserts that a `fixpoint` holds an `image` of itself. That counts no steps, so
    /// debug and release builds choose alike.
    pub fn debug_assert_closed(
        &self,
        fixpoint: &Bdd,
        image: impl FnOnce() -> Result<Bdd>,
    ) -> Result<()> {
        if cfg!(debug_assertions) {
            let is_closed = self.meter.uncounted(|| self.within(&image()?, fixpoint))?;
            assert!(is_closed, "a step leaves a fixpoint");
        }
        Ok(())
    }

    /// Returns the start of every list of nodes.
    pub(super) fn terminals(&self) -> Vec<BddNode> {
        vec![BddNode::mk_zero(self.space.len()), BddNode::mk_one(self.space.len())]
    }

    /// Returns the BDD of `nodes`, in which each comes after its children and the root is last.
    pub(super) fn assemble(&self, nodes: &[BddNode]) -> Result<Bdd> {
        debug_assert!(is_canonical(nodes), "BDD nodes are not ordered and reduced");
        self.meter.charge(1 + nodes.len() / 4)?;
        self.meter.record(Effort { nodes: nodes.len() as u64, ..Effort::default() });
        lib::Bdd::from_nodes(nodes)
            .map(Bdd::new)
            .map_err(|_| Failure::Fault("BDD variables are out of order"))
    }

    pub fn constant(&self, truth: bool) -> Result<Bdd> {
        self.assemble(&self.terminals()[..=usize::from(truth)])
    }

    /// Returns the valuations that give each of these variables its value.
    pub fn cube(&self, literals: impl IntoIterator<Item = (Bit, bool)>) -> Result<Bdd> {
        let mut literals: Vec<(Bit, bool)> = literals.into_iter().collect();
        literals.sort();
        let mut nodes = self.terminals();
        for (bit, value) in literals.into_iter().rev() {
            nodes.push(literal(bit, value, BddPointer::from_index(nodes.len() - 1)));
        }
        self.assemble(&nodes)
    }

    pub fn bit(&self, bit: Bit) -> Result<Bdd> {
        self.cube([(bit, true)])
    }

    fn watched(&self, operation: impl FnOnce(&StepCounter) -> lib::Bdd) -> Result<Bdd> {
        let counter =
            StepCounter { meter: self.meter, tripped: Cell::new(false), failure: Cell::new(None) };
        let result = operation(&counter);
        self.meter.record(Effort { nodes: result.size() as u64, ..Effort::default() });
        counter.failure.into_inner().map_or(Ok(Bdd::new(result)), Err)
    }

    fn connect(&self, left: &Bdd, right: &Bdd, connective: Connective) -> Result<Bdd> {
        self.watched(|counter| {
            lib::Bdd::binary_op(&left.0, &right.0, |l, r| counter.ask(connective(l, r)))
        })
    }

    pub fn and(&self, left: &Bdd, right: &Bdd) -> Result<Bdd> {
        match (left.is_full(), right.is_full()) {
            (true, _) => Ok(right.clone()),
            (_, true) => Ok(left.clone()),
            _ => self.product(left, right, Vars::empty()),
        }
    }

    pub fn or(&self, left: &Bdd, right: &Bdd) -> Result<Bdd> {
        match (left.is_empty(), right.is_empty()) {
            (true, _) => Ok(right.clone()),
            (_, true) => Ok(left.clone()),
            _ => Ok(self.and(&left.not(), &right.not())?.not()),
        }
    }

    pub fn minus(&self, left: &Bdd, right: &Bdd) -> Result<Bdd> {
        self.and(left, &right.not())
    }

    pub fn xor(&self, left: &Bdd, right: &Bdd) -> Result<Bdd> {
        self.connect(left, right, op_function::xor)
    }

    pub fn iff(&self, left: &Bdd, right: &Bdd) -> Result<Bdd> {
        self.connect(left, right, op_function::iff)
    }

    pub fn meet(&self, left: &Bdd, right: &Bdd) -> Result<bool> {
        Ok(!self.product(left, right, Vars::all())?.is_empty())
    }

    /// Tells whether `set` lies inside `outer`.
    pub fn within(&self, set: &Bdd, outer: &Bdd) -> Result<bool> {
        Ok(!self.meet(set, &outer.not())?)
    }

    pub fn all(&self, sets: impl IntoIterator<Item = Result<Bdd>>) -> Result<Bdd> {
        self.fold(sets, true, Self::and)
    }

    pub fn any(&self, sets: impl IntoIterator<Item = Result<Bdd>>) -> Result<Bdd> {
        self.fold(sets, false, Self::or)
    }

    /// Combines in a balanced tree. Each operation copies its result, so a chain is quadratic.
    fn fold(
        &self,
        sets: impl IntoIterator<Item = Result<Bdd>>,
        neutral: bool,
        combine: fn(&Self, &Bdd, &Bdd) -> Result<Bdd>,
    ) -> Result<Bdd> {
        let mut subtrees: Vec<Bdd> = Vec::new();
        for (position, set) in sets.into_iter().enumerate() {
            let mut set = set?;
            for left in subtrees.drain(subtrees.len() - position.trailing_ones() as usize..).rev() {
                set = combine(self, &left, &set)?;
            }
            subtrees.push(set);
        }
        let last = subtrees.pop().map_or_else(|| self.constant(neutral), Ok)?;
        subtrees.iter().rev().try_fold(last, |right, left| combine(self, left, &right))
    }

    pub fn exists(&self, set: &Bdd, hidden: Vars) -> Result<Bdd> {
        self.product(set, &self.constant(true)?, hidden)
    }

    /// Moves each variable of `kinds` to the copy that lies `offset` below it. The set must not
    /// depend on the copies that are passed or reached.
    fn shift(&self, set: Bdd, kinds: Vars, offset: i16) -> Result<Bdd> {
        if kinds.is_empty() {
            return Ok(set);
        }
        let mut nodes = Arc::unwrap_or_clone(set.0).to_nodes();
        for node in nodes.iter_mut().skip(2) {
            if kinds.intersects(self.space.kinds[node.var.to_index()]) {
                node.var =
                    BddVariable::from_index(node.var.to_index().wrapping_add_signed(offset.into()));
            }
        }
        self.assemble(&nodes)
    }

    /// Returns the set with each first variable of `pairs` as the second. That must keep their order.
    pub fn renamed(&self, set: Bdd, pairs: &[(Bit, Bit)]) -> Result<Bdd> {
        let mut new: Vec<u16> = (0..self.space.len()).collect();
        pairs.iter().for_each(|(from, to)| new[usize::from(from.0)] = to.0);
        let mut nodes = Arc::unwrap_or_clone(set.0).to_nodes();
        nodes
            .iter_mut()
            .skip(2)
            .for_each(|node| node.var = variable(Bit(new[node.var.to_index()])));
        self.assemble(&nodes)
    }

    /// Renames the `current` variables of a set to their next copies.
    pub fn to_next(self, set: Bdd, current: Vars) -> Result<Bdd> {
        self.shift(set, current, 2)
    }

    /// Renames the next copies of `current` to `current`.
    pub fn to_current(self, set: Bdd, current: Vars) -> Result<Bdd> {
        self.shift(set, current.next(), -2)
    }

    /// Renames `STATE` to `OTHER`, and `STATE_NEXT` to `OTHER_NEXT`.
    pub fn to_other(self, set: Bdd) -> Result<Bdd> {
        self.shift(set, Vars::STATE | Vars::STATE_NEXT, 3)
    }

    /// Renames `OTHER` to `STATE`.
    pub fn to_state(self, set: Bdd) -> Result<Bdd> {
        self.shift(set, Vars::OTHER, -3)
    }

    /// Renames `EVENT` to `RIVAL`.
    pub fn to_rival(self, set: Bdd) -> Result<Bdd> {
        self.shift(set, Vars::EVENT, 1)
    }

    /// Renames `RIVAL` to `EVENT`. The set must not range over `EVENT`.
    pub fn to_event(self, set: Bdd) -> Result<Bdd> {
        self.shift(set, Vars::RIVAL, -1)
    }

    /// Swaps `STATE` and `STATE_NEXT` in a relation.
    pub fn reversed(&self, relation: &Bdd) -> Result<Bdd> {
        let from_middle = self.shift(relation.clone(), Vars::STATE, 1)?;
        let same = self.keeping(self.space.bits(Vars::STATE), true)?;
        self.shift(self.product(&from_middle, &same, Vars::STATE_NEXT)?, Vars::STATE_MIDDLE, 1)
    }

    /// Renames `STATE_NEXT` to `OTHER`.
    pub fn relation_as_pairs(self, relation: Bdd) -> Result<Bdd> {
        self.shift(relation, Vars::STATE_NEXT, 1)
    }

    pub fn pairs_as_relation(self, pairs: Bdd) -> Result<Bdd> {
        self.shift(pairs, Vars::OTHER, -1)
    }

    /// Returns where `relation`, which changes the `moving` variables, leads from `set`.
    pub fn image(&self, set: &Bdd, relation: &Bdd, moving: Vars) -> Result<Bdd> {
        self.to_current(self.product(set, relation, moving)?, moving)
    }

    pub fn preimage(&self, set: &Bdd, relation: &Bdd, moving: Vars) -> Result<Bdd> {
        self.product(&self.to_next(set.clone(), moving)?, relation, moving.next())
    }

    /// Returns the relation that leads from each member of `sources` to each member of `targets`.
    pub fn leading(&self, sources: &Bdd, targets: &Bdd, moving: Vars) -> Result<Bdd> {
        self.and(sources, &self.to_next(targets.clone(), moving)?)
    }

    /// Takes `first`, and then `second`.
    pub fn compose(&self, first: &Bdd, second: &Bdd, moving: Vars) -> Result<Bdd> {
        self.compose_apart(first, moving, second, moving)
    }

    /// Composes relations that each change variables of their own. The result changes both.
    pub fn compose_apart(
        &self,
        first: &Bdd,
        first_moving: Vars,
        second: &Bdd,
        second_moving: Vars,
    ) -> Result<Bdd> {
        let shared = first_moving & second_moving;
        let first = self.shift(first.clone(), shared.next(), -1)?;
        let second = self.to_next(self.shift(second.clone(), shared, 1)?, first_moving - shared)?;
        self.product(&first, &second, shared.middle())
    }

    /// Takes one or more steps of `relation`.
    pub fn transitive_closure(&self, mut relation: Bdd, moving: Vars) -> Result<Bdd> {
        loop {
            let longer = self.minus(&self.compose(&relation, &relation, moving)?, &relation)?;
            if longer.is_empty() {
                return Ok(relation);
            }
            relation = self.or(&relation, &longer)?;
        }
    }

    /// Returns the relation in which each of `bits` stays true if it is, and stays false too if `exactly`.
    pub fn keeping(&self, bits: impl Iterator<Item = Bit>, exactly: bool) -> Result<Bdd> {
        let mut bits: Vec<Bit> = bits.collect();
        bits.sort();
        let mut nodes = self.terminals();
        for bit in bits.into_iter().rev() {
            let last = |nodes: &[BddNode]| BddPointer::from_index(nodes.len() - 1);
            let rest = last(&nodes);
            nodes.extend(exactly.then(|| literal(bit.next(), false, rest)));
            let if_false = last(&nodes);
            nodes.push(literal(bit.next(), true, rest));
            nodes.push(BddNode::mk_node(variable(bit), if_false, last(&nodes)));
        }
        self.assemble(&nodes)
    }

    /// Returns the `moving` variables whose next copies a relation speaks of.
    pub fn targets(&self, relation: &Bdd, moving: Vars) -> Vec<Bit> {
        let support = relation.0.support_set();
        self.space.bits(moving).filter(|bit| support.contains(&variable(bit.next()))).collect()
    }

    /// Returns the set in which two fields of one width hold the same.
    pub fn alike(&self, one: &Field, other: &Field) -> Result<Bdd> {
        let pairs = one.all_bits().zip(other.all_bits());
        self.all(pairs.map(|(one, other)| self.iff(&self.bit(one)?, &self.bit(other)?)))
    }

    /// Returns the set in which `field` holds `value`.
    pub fn value(&self, field: &Field, value: &Int) -> Result<Bdd> {
        if !field.capacity().contains(value) {
            return self.constant(false);
        }
        let negative = is_negative(value);
        let magnitude = field.bits.iter().enumerate().map(|(place, &it)| (it, bit(value, place)));
        self.cube(magnitude.chain(field.sign.map(|sign| (sign, negative))))
    }

    /// Returns the member of `set` that is least in the order of the variables. A negative value counts as
    /// less the nearer it is to zero.
    pub fn least(&self, set: &Bdd) -> Result<Valuation> {
        self.extreme(set, false)
    }

    pub fn greatest(&self, set: &Bdd) -> Result<Valuation> {
        self.extreme(set, true)
    }

    fn extreme(&self, set: &Bdd, preferred: bool) -> Result<Valuation> {
        let (mut values, mut node) =
            (Vec::with_capacity(self.space.signs.len()), set.0.root_pointer());
        for (variable, &distance) in self.space.signs.iter().enumerate() {
            let mut value = preferred != (distance > 0 && values[variable - usize::from(distance)]);
            if !node.is_terminal() && set.0.var_of(node).to_index() == variable {
                let child = |value: bool| {
                    if value { set.0.high_link_of(node) } else { set.0.low_link_of(node) }
                };
                value ^= child(value).is_zero();
                node = child(value);
            }
            values.push(value);
        }
        self.meter.charge(values.len() / 16)?;
        node.is_one()
            .then_some(Valuation(values))
            .ok_or(Failure::Fault("a set lacks a member that it must have"))
    }

    /// Returns the least member of `set`, as a set that fixes the variables of `kinds`.
    pub fn pick(&self, set: &Bdd, kinds: Vars) -> Result<Bdd> {
        let least = self.least(set)?;
        self.cube(self.space.bits(kinds).map(|bit| (bit, least.get(bit))))
    }

    /// Returns the least member of a set of data, as a set that fixes all of it that is no next copy, and
    /// leaves the control and the first event free.
    pub fn pick_data(&self, set: &Bdd) -> Result<Bdd> {
        let least = self.least(set)?;
        let bits = self.space.bits(Vars::PAIR | Vars::BLOCKED | Vars::RIVAL | Vars::FROZEN);
        self.cube(
            bits.filter(|bit| self.space.data.contains(&bit.0)).map(|bit| (bit, least.get(bit))),
        )
    }

    /// Returns the number of members of a set that depends only on the variables of `kinds`.
    pub fn count(&self, set: &Bdd, kinds: Vars) -> Result<Count> {
        self.count_among(set, self.space.bits(kinds).count())
    }

    /// Counts the members of a set that depends only on these fields.
    pub fn count_values<'f>(
        &self,
        set: &Bdd,
        fields: impl IntoIterator<Item = &'f Field>,
    ) -> Result<Count> {
        self.count_among(set, fields.into_iter().flat_map(Field::all_bits).count())
    }

    fn count_among(&self, set: &Bdd, used: usize) -> Result<Count> {
        self.meter.reserve(set.nodes() * self.space.kinds.len() / 8)?;
        self.meter.charge(set.nodes())?;
        let unused = self.space.kinds.len() - used;
        Ok(Count::from_le_bytes(&set.0.exact_cardinality().to_bytes_le()) >> unused)
    }
}

pub(super) fn variable(bit: Bit) -> BddVariable {
    BddVariable::from_index(bit.0.into())
}

/// Returns the node that goes on to `rest` if `bit` has `value`.
fn literal(bit: Bit, value: bool, rest: BddPointer) -> BddNode {
    let (low, high) = if value { (BddPointer::zero(), rest) } else { (rest, BddPointer::zero()) };
    BddNode::mk_node(variable(bit), low, high)
}
