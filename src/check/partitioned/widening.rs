//! Chooses the templates for an invariant of pairs, and the partitions that they are kept in.
//!
//! What a member of a family knows of a loop depends on whether the loop has passed it. So each index
//! that picks members divides the invariant into the cases before, at and after the member.

use std::collections::{BTreeMap, BTreeSet};

use super::available::{BlockedSet, as_rival};
use super::pairs::{Assumed, Node, PairGraph};
use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::check::encoded::Encoded;
use crate::encode::{Dimension, Owner, TemplateGenerator};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::LocationId;
use crate::protocol::data::Expr;
use crate::reach::{Precision, Templates, Widening};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// More members than this that the text names by a constant get no cases of their own.
const MOST_NAMED: usize = 8;

/// The text picks members of a family so, for one of its indices.
#[derive(Default)]
struct Picks {
    /// Each slot can exceed the index that it picks by these amounts.
    offsets: BTreeMap<Field, BTreeSet<Int>>,
    named: BTreeSet<Int>,
}

impl Picks {
    fn new(encoded: Encoded, family: Role, position: usize) -> Picks {
        let (data, mut picks) = (&encoded.automaton.data, Picks::default());
        for indices in encoded.automaton.indices_of(family) {
            let index = indices[position];
            let (base, added) = data.offset(index);
            let (bounds, is_plain) =
                (data.bounds(index), matches!(data.expr(base), Expr::Variable(_)));
            match data.as_constant(base) {
                Some(value) => picks.named.extend([value + &added]),
                None if is_plain => {}
                // An index that wraps round treats the ends of its range apart.
                None => picks.named.extend([&bounds.low, &bounds.high, &added].map(Int::clone)),
            }
            let offsets = if is_plain { vec![-added] } else { [-1, 0, 1].map(Int::from).into() };
            for &variable in data.variables_of(base) {
                let slot = encoded.system.layout.slot(variable).field.clone();
                picks.offsets.entry(slot).or_default().extend(offsets.clone());
            }
        }
        picks
    }
}

impl PairGraph<'_> {
    /// Partitions the data by where each dimension stands to one member of a family, with these indices.
    fn around(
        &self,
        ops: Ops,
        (family, member): &(Role, Vec<Field>),
        dimensions: &[Dimension],
        precision: Precision,
    ) -> Result<Vec<Vec<Bdd>>> {
        let (layout, mut partitions) = (&self.encoded.system.layout, Vec::new());
        for (position, index) in member.iter().enumerate() {
            let picks = Picks::new(self.encoded, *family, position);
            for Dimension { field, owner, block, .. } in dimensions {
                let on_its_side =
                    |it: &Field| if *owner == Owner::Other { it.other() } else { it.clone() };
                let picking = picks.offsets.iter().find(|(slot, _)| on_its_side(slot) == *field);
                let is_near = Some(*block) == layout.index_block && *owner != Owner::Nobody;
                let offsets = match picking {
                    Some((_, offsets)) => offsets,
                    None if is_near && precision == Precision::Finest => &[Int::ZERO].into(),
                    None => continue,
                };
                partitions.push(stretches(ops, &Linear::difference(field, index), offsets)?);
            }
            if (1..=MOST_NAMED).contains(&picks.named.len()) {
                partitions.push(stretches(ops, &Linear::of(index), &picks.named)?);
            }
        }
        Ok(partitions)
    }

    /// Lists the values at a node that steps can change.
    fn dimensions(&self, node: &Node) -> Vec<Dimension> {
        let (automaton, layout) = (self.encoded.automaton, &self.encoded.system.layout);
        let live = |location: LocationId, owner| layout.dimensions(automaton, location, owner);
        match (node, self.assumed) {
            (Node::Alone(location), _) => live(*location, Owner::State),
            (Node::Overtaking(location, blocked), _) => {
                let ends = blocked.ranges(self.encoded).flat_map(|it| [&it.low, &it.high]);
                [live(*location, Owner::State), ends.map(|it| layout.index(it)).collect()].concat()
            }
            (Node::Ahead(pair) | Node::Beside(pair), Assumed::Machine(machine)) => {
                let registers = machine.states[pair.assumed.index()].registers.clone();
                [live(pair.actual, Owner::State), registers].concat()
            }
            (Node::Ahead(pair) | Node::Beside(pair), _) => {
                [live(pair.actual, Owner::State), live(pair.assumed, Owner::Other)].concat()
            }
        }
    }
}

/// Returns the sets in which `sum` is each of `marks`, and those in which it lies before, between and after
/// them.
fn stretches(ops: Ops, sum: &Linear, marks: &BTreeSet<Int>) -> Result<Vec<Bdd>> {
    let (mut parts, mut passed) = (Vec::new(), ops.constant(false)?);
    for mark in marks {
        let up_to = ops.at_most_zero(&sum.offset(&-mark))?;
        let at = ops.in_range(sum, &Interval::single(mark.clone()))?;
        parts.extend([ops.minus(&ops.minus(&up_to, &passed)?, &at)?, at]);
        passed = up_to;
    }
    parts.push(passed.not());
    parts.retain(|part| !part.is_empty());
    Ok(parts)
}

impl Widening for PairGraph<'_> {
    fn fields(&self, node: &Node) -> Vec<Field> {
        self.dimensions(node).into_iter().map(|dimension| dimension.field).collect()
    }

    fn templates(
        &self,
        ops: Ops,
        node: &Node,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Templates> {
        let (encoded, role) = (self.encoded, self.question.role);
        let layout = &encoded.system.layout;
        let states = |at| self.partitioned.states(at).clone();
        let mut known = vec![self.cases.clone()];
        match (node, self.assumed) {
            (Node::Ahead(pair) | Node::Beside(pair), Assumed::State) => {
                known.extend([states(pair.actual), ops.to_other(states(pair.assumed))?])
            }
            _ => known.push(states(node.location())),
        }
        let mut dimensions = [self.dimensions(node), layout.parameters(encoded.automaton)].concat();
        let mut members = vec![(role, encoded.self_indices(role))];
        if let Node::Overtaking(_, BlockedSet { rival: Some(rival), .. }) = node {
            members.push((rival.from, as_rival(&encoded.indices(rival.from, true))));
            dimensions.extend(layout.rival_values(rival.label));
        }
        let mut partitions = Vec::new();
        for member in &members {
            partitions.extend(self.around(ops, member, &dimensions, precision)?);
        }
        let indices = members.iter().flat_map(|(_, indices)| indices);
        dimensions.extend(indices.map(|field| layout.index(field)));
        let own = if let Assumed::Machine(it) = self.assumed { it.hints.as_ref() } else { None };
        let (hints, dimensions) = (own.unwrap_or(&encoded.system.hints), &dimensions);
        TemplateGenerator { ops, hints, dimensions, forgotten, precision, has_states: true }
            .templates(known, partitions)
    }
}
