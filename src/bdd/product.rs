//! Computes the relational product, on the library's nodes.
//!
//! Fixpoints spend nearly all their time here, and the library's own product does not suit them: it
//! allocates in proportion to the larger operand, explores both sides of a quantified variable even
//! when the first is already true, and takes no limit. A test holds this one to the library's.

use std::cell::RefCell;

use biodivine_lib_bdd::{self as lib, BddNode, BddPointer, BddVariable};

use super::{Bdd, Field, Ops, Vars};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

const FALSE: u32 = 0;
const TRUE: u32 = 1;
/// The recursion takes one frame for each variable, of at most this many bytes.
const FRAME: usize = if cfg!(debug_assertions) { 2048 } else { 384 };
const STEPS_BETWEEN_CHARGES: usize = 512;
const FEWEST_SLOTS: usize = 1 << 9;
/// Tables larger than this are freed after use.
const KEPT_SLOTS: usize = 1 << 20;

#[derive(Clone, Copy, Default)]
struct Slot {
    key: [u32; 2],
    value: u32,
    /// It holds the generation that wrote it, and in the low half a variable that is part of the key.
    stamp: u32,
}

/// This hash table is emptied in no time, and uses only as much of its memory as it needs.
#[derive(Default)]
struct Table {
    slots: Vec<Slot>,
    mask: usize,
    /// This many more entries fit before it must grow.
    room: usize,
    generation: u16,
}

impl Table {
    fn reset(&mut self, slots: usize) {
        self.generation = self.generation.wrapping_add(1);
        if self.generation == 0 {
            self.slots.clear();
            self.generation = 1;
        }
        self.slots.resize(self.slots.len().max(slots), Slot::default());
        (self.mask, self.room) = (slots - 1, slots / 2);
    }

    fn len(&self) -> usize {
        self.mask.div_ceil(2) - self.room
    }

    /// Returns the value of a key, or else the free slot for it.
    #[inline]
    fn find(&self, key: [u32; 2], variable: u16) -> Result<u32, usize> {
        let stamp = u32::from(self.generation) << 16 | u32::from(variable);
        let mixed = (u64::from(key[0]) << 32 | u64::from(key[1])) ^ u64::from(variable) << 20;
        let mut at = (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> (self.mask as u64).leading_zeros()) as usize;
        loop {
            let slot = &self.slots[at];
            if slot.stamp == stamp && slot.key == key {
                return Ok(slot.value);
            }
            if slot.stamp >> 16 != stamp >> 16 {
                return Err(at);
            }
            at = (at + 1) & self.mask;
        }
    }

    #[inline]
    fn fill(&mut self, at: usize, key: [u32; 2], variable: u16, value: u32) {
        self.slots[at] =
            Slot { key, value, stamp: u32::from(self.generation) << 16 | u32::from(variable) };
        self.room -= 1;
    }

    #[inline]
    fn insert(&mut self, key: [u32; 2], variable: u16, value: u32) {
        if let Err(at) = self.find(key, variable) {
            self.fill(at, key, variable, value);
        }
    }

    #[cold]
    fn grow(&mut self, meter: &Meter) -> Result<()> {
        let slots = (self.mask + 1) * 2;
        meter.reserve(slots * size_of::<Slot>())?;
        let is_live = |slot: &&Slot| slot.stamp >> 16 == u32::from(self.generation);
        let live: Vec<Slot> = self.slots[..=self.mask].iter().filter(is_live).copied().collect();
        self.reset(slots);
        live.into_iter().for_each(|slot| self.insert(slot.key, slot.stamp as u16, slot.value));
        Ok(())
    }

    /// Makes sure of room for one more entry.
    #[inline]
    fn prepare(&mut self, meter: &Meter) -> Step<()> {
        if self.room > 0 { Ok(()) } else { self.grow(meter).map_err(Box::new) }
    }
}

/// This result fits into two registers.
type Step<T = u32> = Result<T, Box<Failure>>;

#[derive(Clone, Copy)]
struct Node {
    variable: u16,
    low: u32,
    high: u32,
}

#[derive(Default)]
struct Scratch {
    /// The nodes of the result lie among those of parts that were quantified away.
    nodes: Vec<Node>,
    unique: Table,
    products: Table,
    unions: Table,
    numbers: Vec<u32>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

struct Product<'a> {
    left: &'a lib::Bdd,
    right: &'a lib::Bdd,
    kinds: &'a [Vars],
    hidden: Vars,
    scratch: &'a mut Scratch,
    meter: &'a Meter,
    uncharged: usize,
}

#[inline]
fn read(bdd: &lib::Bdd, id: u32) -> Node {
    let pointer = BddPointer::from_index(id as usize);
    let (low, high) =
        (bdd.low_link_of(pointer).to_index() as u32, bdd.high_link_of(pointer).to_index() as u32);
    Node { variable: bdd.var_of(pointer).to_index() as u16, low, high }
}

/// Returns the first variable of two nodes, and the pairs that they lead to when it is false and true.
#[inline]
fn split(ids: [u32; 2], nodes: [Node; 2]) -> (u16, [u32; 2], [u32; 2]) {
    let variable = nodes[0].variable.min(nodes[1].variable);
    let children = |side: usize| {
        if nodes[side].variable == variable {
            (nodes[side].low, nodes[side].high)
        } else {
            (ids[side], ids[side])
        }
    };
    let (left, right) = (children(0), children(1));
    (variable, [left.0, right.0], [left.1, right.1])
}

impl Product<'_> {
    #[inline]
    fn step(&mut self) -> Step<()> {
        self.uncharged += 1;
        if self.uncharged < STEPS_BETWEEN_CHARGES { Ok(()) } else { self.charge() }
    }

    #[cold]
    fn charge(&mut self) -> Step<()> {
        // A step takes longer with each level of cache that the entries outgrow. The table's size must not
        // count, since that depends on what this thread has done before.
        let entries = self.scratch.products.len();
        let weight = 1 + usize::from(entries > 1 << 13) + usize::from(entries > 1 << 16);
        self.meter.charge(weight * std::mem::take(&mut self.uncharged)).map_err(Box::new)
    }

    #[inline]
    fn node(&mut self, variable: u16, low: u32, high: u32) -> Step {
        if low == high {
            return Ok(low);
        }
        let Scratch { unique, nodes, .. } = self.scratch;
        unique.prepare(self.meter)?;
        Ok(unique.find([low, high], variable).unwrap_or_else(|free| {
            unique.fill(free, [low, high], variable, nodes.len() as u32);
            nodes.push(Node { variable, low, high });
            nodes.len() as u32 - 1
        }))
    }

    #[inline]
    fn product(&mut self, pair: [u32; 2]) -> Step {
        match pair {
            [FALSE, _] | [_, FALSE] => Ok(FALSE),
            [TRUE, TRUE] => Ok(TRUE),
            _ => self.scratch.products.find(pair, 0).or_else(|_| self.new_product(pair)),
        }
    }

    fn new_product(&mut self, pair: [u32; 2]) -> Step {
        self.step()?;
        let (variable, low, high) =
            split(pair, [read(self.left, pair[0]), read(self.right, pair[1])]);
        let low = self.product(low)?;
        let result = if !self.hidden.intersects(self.kinds[usize::from(variable)]) {
            let high = self.product(high)?;
            self.node(variable, low, high)?
        } else if low == TRUE {
            TRUE
        } else {
            let high = self.product(high)?;
            self.union([low, high])?
        };
        self.scratch.products.prepare(self.meter)?;
        self.scratch.products.insert(pair, 0, result);
        Ok(result)
    }

    #[inline]
    fn union(&mut self, [one, other]: [u32; 2]) -> Step {
        match [one.min(other), one.max(other)] {
            [FALSE, node] => Ok(node),
            [TRUE, _] => Ok(TRUE),
            _ if one == other => Ok(one),
            pair => self.scratch.unions.find(pair, 0).or_else(|_| self.new_union(pair)),
        }
    }

    fn new_union(&mut self, pair: [u32; 2]) -> Step {
        self.step()?;
        let (variable, low, high) = split(pair, pair.map(|id| self.scratch.nodes[id as usize]));
        let (low, high) = (self.union(low)?, self.union(high)?);
        let result = self.node(variable, low, high)?;
        self.scratch.unions.prepare(self.meter)?;
        self.scratch.unions.insert(pair, 0, result);
        Ok(result)
    }
}

impl Scratch {
    /// Appends the nodes that `root` reaches to `result`, which holds the terminals.
    fn collect(&mut self, root: u32, result: &mut Vec<BddNode>) {
        let nodes = &self.nodes[..=root as usize];
        self.numbers.clear();
        self.numbers.resize(nodes.len(), FALSE);
        self.numbers[root as usize] = TRUE;
        for (id, node) in nodes.iter().enumerate().skip(2).rev() {
            if self.numbers[id] == TRUE {
                (self.numbers[node.low as usize], self.numbers[node.high as usize]) = (TRUE, TRUE);
            }
        }
        self.numbers[..2].copy_from_slice(&[FALSE, TRUE]);
        for (id, node) in nodes.iter().enumerate().skip(2) {
            if self.numbers[id] == TRUE {
                let [low, high] = [node.low, node.high]
                    .map(|child| BddPointer::from_index(self.numbers[child as usize] as usize));
                self.numbers[id] = result.len() as u32;
                result.push(BddNode::mk_node(
                    BddVariable::from_index(node.variable.into()),
                    low,
                    high,
                ));
            }
        }
    }
}

impl Ops<'_> {
    /// Returns the intersection, with the variables of `hidden` quantified away.
    pub fn product(&self, left: &Bdd, right: &Bdd, hidden: Vars) -> Result<Bdd> {
        if left.is_empty() || right.is_empty() {
            return self.constant(false);
        }
        self.product_by(&self.space.kinds, left, right, hidden)
    }

    /// Returns the set with these fields quantified away.
    pub fn forget<'f>(
        &self,
        set: &Bdd,
        fields: impl IntoIterator<Item = &'f Field>,
    ) -> Result<Bdd> {
        let mut fields = fields.into_iter().peekable();
        if fields.peek().is_none() { Ok(set.clone()) } else { self.quantify(set, fields, true) }
    }

    /// Returns the set with all but these fields quantified away.
    pub fn project<'f>(
        &self,
        set: &Bdd,
        fields: impl IntoIterator<Item = &'f Field>,
    ) -> Result<Bdd> {
        self.quantify(set, fields, false)
    }

    fn quantify<'f>(
        &self,
        set: &Bdd,
        fields: impl IntoIterator<Item = &'f Field>,
        hides_fields: bool,
    ) -> Result<Bdd> {
        let mark = |is_hidden: bool| if is_hidden { Vars::all() } else { Vars::empty() };
        let mut kinds = vec![mark(!hides_fields); self.space.kinds.len()];
        for bit in fields.into_iter().flat_map(Field::all_bits) {
            kinds[usize::from(bit.0)] = mark(hides_fields);
        }
        self.product_by(&kinds, set, &self.constant(true)?, Vars::all())
    }

    /// `kinds` has an entry for each variable.
    fn product_by(&self, kinds: &[Vars], left: &Bdd, right: &Bdd, hidden: Vars) -> Result<Bdd> {
        let stack = self.space.kinds.len().min(left.nodes() + right.nodes()) * FRAME + (32 << 10);
        stacker::maybe_grow(stack, stack * 2, || {
            SCRATCH.with_borrow_mut(|scratch| {
                let result = self.product_with(scratch, kinds, left, right, hidden);
                if scratch.products.slots.len().max(scratch.unions.slots.len()) > KEPT_SLOTS {
                    *scratch = Scratch::default();
                }
                result
            })
        })
    }

    fn product_with(
        &self,
        scratch: &mut Scratch,
        kinds: &[Vars],
        left: &Bdd,
        right: &Bdd,
        hidden: Vars,
    ) -> Result<Bdd> {
        // Growing costs time, and so does a table that is spread too wide for the cache. A table that
        // has been large is likely to be needed so again.
        let plausible = ((left.nodes() + right.nodes()) * 4).next_power_of_two();
        for table in [&mut scratch.unique, &mut scratch.products, &mut scratch.unions] {
            table.reset(plausible.min(table.slots.len()).max(FEWEST_SLOTS));
        }
        scratch.nodes.clear();
        scratch.nodes.extend([FALSE, TRUE].map(|id| Node {
            variable: self.space.len(),
            low: id,
            high: id,
        }));
        let meter = self.meter;
        let mut product =
            Product { left: &left.0, right: &right.0, kinds, hidden, scratch, meter, uncharged: 0 };
        let root = product
            .product([left, right].map(|bdd| bdd.nodes() as u32 - 1))
            .map_err(|failure| *failure)?;
        meter.charge(product.uncharged)?;
        if root <= TRUE {
            return self.constant(root == TRUE);
        }
        let mut nodes = self.terminals();
        scratch.collect(root, &mut nodes);
        self.assemble(&nodes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bdd::Space;
    use crate::support::resources::Resources;

    #[test]
    fn equals_the_product_of_the_library() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(2);
        let budget = Resources::default();
        let meter = Meter::new(&budget);
        for round in 0..300 {
            let mut space = Space::default();
            let kinds = (0..16).map(|_| if random.bool() { Vars::SENDER } else { Vars::MESSAGE });
            let bits = kinds.map(|kind| space.add(kind)).collect::<Result<Vec<_>>>()?;
            let ops = Ops::new(&space, &meter);
            let mut set = || {
                let field = Field {
                    sign: None,
                    bits: bits.iter().copied().filter(|_| random.u8(..5) > 0).collect(),
                };
                let rows: Vec<[u32; 1]> = (0..random.usize(..1 << (round % 13)))
                    .map(|_| [random.u32(..1 << field.bits.len())])
                    .collect();
                ops.table([&field], rows).map(|set| if random.bool() { set.not() } else { set })
            };
            let (left, right) = (set()?, set()?);
            let is_hidden =
                |variable: BddVariable| space.kinds[variable.to_index()] == Vars::SENDER;
            let expected = lib::Bdd::binary_op_with_exists_trigger(
                &left.0,
                &right.0,
                is_hidden,
                lib::op_function::and,
            );
            let product = ops.product(&left, &right, Vars::SENDER)?.0;
            assert!(product.iff(&expected).is_true());
            assert_eq!(product.size(), expected.size());
        }
        Ok(())
    }

    #[test]
    fn the_steps_of_a_product_do_not_depend_on_earlier_ones() -> Result<()> {
        let mut space = Space::default();
        let mut field = || {
            let bits = (0..14).map(|_| space.add(Vars::PARAMETER)).collect::<Result<_>>();
            bits.map(|bits| Field { sign: None, bits })
        };
        let (one, other) = (field()?, field()?);
        let meter = Meter::new(&Resources::default());
        let ops = Ops::new(&space, &meter);
        // The fields stand apart, so their equality is large.
        let large = ops.alike(&one, &other)?;
        let steps = || {
            let before = meter.spent();
            ops.meet(&large, &large.not()).map(|_| meter.spent() - before)
        };
        let after_a_large_product = steps()?;
        SCRATCH.take();
        assert_eq!(steps()?, after_a_large_product);
        Ok(())
    }
}
