//! Builds the BDD of a table of numbers directly, as nodes, from its sorted rows.

use std::collections::hash_map::Entry;

use biodivine_lib_bdd::{BddNode, BddPointer};
use rustc_hash::FxHashMap;

use super::ops::variable;
use super::{Bdd, Bit, Field, Ops};
use crate::support::failure::{Diagnostic, Failure, Result};

impl Ops<'_> {
    /// Returns the set in which the fields hold the numbers of one of the rows.
    pub fn table<const N: usize>(
        &self,
        fields: [&Field; N],
        rows: impl IntoIterator<Item = [u32; N]>,
    ) -> Result<Bdd> {
        // A row becomes a key whose bits stand in the order of their variables, the root's highest.
        let mut bits: Vec<Bit> =
            fields.iter().flat_map(|field| field.bits.iter().copied()).collect();
        bits.sort_by(|left, right| right.cmp(left));
        if bits.len() > u128::BITS as usize {
            let title = "states, roles and labels together need more than 128 bits";
            return Err(Failure::too_large(Diagnostic::new(title).help("use `--engine explicit`")));
        }
        let weight = |bit: &Bit| 1_u128 << bits.partition_point(|other| other > bit);
        let weights = fields.map(|field| field.bits.iter().map(weight).collect::<Vec<_>>());
        let mut keys = Vec::new();
        for row in rows {
            let mut key = 0;
            for (mut number, weights) in row.into_iter().zip(&weights) {
                while number != 0 {
                    key |= weights[number.trailing_zeros() as usize];
                    number &= number - 1;
                }
            }
            keys.push(key);
            self.meter.charge(2)?;
        }
        keys.sort_unstable();
        keys.dedup();
        let mut builder = Builder {
            ops: self,
            bits: &bits,
            nodes: self.terminals(),
            unique: FxHashMap::default(),
            tails: FxHashMap::default(),
        };
        // The root is made last, as the library expects, since no equal node can lie below it.
        let root = builder.build(&keys, bits.len())?;
        self.assemble(&builder.nodes[..=root.to_index()])
    }

    /// Undoes `table`, for fields that lie above all other variables of `set`: it lists each row that the set
    /// has, with the set of those other variables. Equal sets are shared.
    pub fn rows<const N: usize>(
        &self,
        set: &Bdd,
        fields: [&Field; N],
    ) -> Result<Vec<([u32; N], Bdd)>> {
        let places = fields.iter().enumerate().flat_map(|(column, field)| {
            field.bits.iter().enumerate().map(move |(place, &bit)| (bit, column, place))
        });
        let mut places: Vec<(Bit, usize, usize)> = places.collect();
        places.sort_unstable();
        let (mut rows, mut rests) = (Vec::new(), FxHashMap::default());
        let mut pending = vec![(set.0.root_pointer(), 0, [0; N])];
        while let Some((node, depth, row)) = pending.pop() {
            self.meter.charge(1)?;
            if node.is_zero() {
                continue;
            }
            let Some(&(bit, column, place)) = places.get(depth) else {
                let rest = match rests.entry(node) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(self.below(set, node)?),
                };
                rows.push((row, rest.clone()));
                continue;
            };
            let is_tested = !node.is_one() && set.0.var_of(node) == variable(bit);
            let mut with_one = row;
            with_one[column] |= 1 << place;
            pending.push((
                if is_tested { set.0.high_link_of(node) } else { node },
                depth + 1,
                with_one,
            ));
            pending.push((if is_tested { set.0.low_link_of(node) } else { node }, depth + 1, row));
        }
        Ok(rows)
    }

    /// Returns the BDD whose root is a node of `set`, other than the one for false.
    fn below(&self, set: &Bdd, root: BddPointer) -> Result<Bdd> {
        let (mut nodes, mut pending) = (self.terminals(), vec![root]);
        let mut copies =
            FxHashMap::from_iter([BddPointer::zero(), BddPointer::one()].map(|it| (it, it)));
        while let Some(&node) = pending.last() {
            let children = [set.0.low_link_of(node), set.0.high_link_of(node)];
            match children.map(|child| copies.get(&child).copied()) {
                _ if copies.contains_key(&node) => drop(pending.pop()),
                [Some(low), Some(high)] => {
                    copies.insert(node, BddPointer::from_index(nodes.len()));
                    nodes.push(BddNode::mk_node(set.0.var_of(node), low, high));
                }
                _ => pending.extend(children),
            }
        }
        self.meter.charge(nodes.len())?;
        self.assemble(&nodes)
    }

    /// Returns the set in which `field` holds `number`.
    pub fn number(&self, field: &Field, number: u32) -> Result<Bdd> {
        self.cube(
            field.bits.iter().enumerate().map(|(place, &bit)| (bit, number >> place & 1 == 1)),
        )
    }
}

struct Builder<'a> {
    ops: &'a Ops<'a>,
    /// Each bit of a key has this variable.
    bits: &'a [Bit],
    nodes: Vec<BddNode>,
    unique: FxHashMap<BddNode, BddPointer>,
    /// It keeps the chain for the last bits of a single key. Regular tables end in few different ways.
    tails: FxHashMap<(usize, u128), BddPointer>,
}

impl Builder<'_> {
    /// Returns the node for the lowest `width` bits of `keys`, which agree on all higher ones.
    fn build(&mut self, keys: &[u128], width: usize) -> Result<BddPointer> {
        if keys.is_empty() || width == 0 {
            return Ok(BddPointer::from_bool(!keys.is_empty()));
        }
        self.ops.meter.charge(1)?;
        let tail =
            (keys.len() == 1 && width.is_multiple_of(4)).then(|| (width, keys[0] << (128 - width)));
        if let Some(&known) = tail.and_then(|tail| self.tails.get(&tail)) {
            return Ok(known);
        }
        let (zeros, ones) = keys.split_at(keys.partition_point(|key| key >> (width - 1) & 1 == 0));
        let (low, high) = (self.build(zeros, width - 1)?, self.build(ones, width - 1)?);
        let node = BddNode::mk_node(variable(self.bits[width - 1]), low, high);
        let pointer = if low == high {
            low
        } else {
            *self.unique.entry(node).or_insert_with(|| {
                self.nodes.push(node);
                BddPointer::from_index(self.nodes.len() - 1)
            })
        };
        self.tails.extend(tail.map(|tail| (tail, pointer)));
        Ok(pointer)
    }
}
