//! What an invariant of pairs keeps: the facts that are tried, and the cases that they are kept in.
//!
//! What a member of a family knows of a loop depends on whether the loop has passed it. So each index
//! that picks members divides the invariant into the cases before, at and after the member.

use std::collections::{BTreeMap, BTreeSet};

use super::pairs::{Node, PairGraph};
use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::encode::{Dimension, Owner, TemplateGenerator};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::LocationId;
use crate::protocol::data::{Action, Data, Expr, ExprId};
use crate::reach::{Precision, Templates, Widening};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};

/// More members than this that the text names by a constant get no cases of their own.
const MOST_NAMED: usize = 8;

/// Where the text picks members of a family, for one of its indices.
#[derive(Default)]
struct Picks {
    /// For each slot, by how much it can exceed the index that it picks.
    offsets: BTreeMap<Field, BTreeSet<Int>>,
    named: BTreeSet<Int>,
}

impl PairGraph<'_> {
    fn picks(&self, family: Role, position: usize) -> Picks {
        let (automaton, mut picks) = (self.encoded.automaton, Picks::default());
        for edge in automaton.all_edges() {
            let (event, Action::Send(sending)) =
                (automaton.event(edge), automaton.data.action(edge.action))
            else {
                continue;
            };
            for (role, indices) in [(event.from, &sending.from), (event.to, &sending.to)] {
                if role == family {
                    self.note(&automaton.data, indices[position], &mut picks);
                }
            }
        }
        picks
    }

    fn note(&self, data: &Data, index: ExprId, picks: &mut Picks) {
        let (base, offset) = match *data.expr(index) {
            Expr::Binary(operator @ (Operator::Add | Operator::Subtract), left, right) => {
                match data.as_constant(right) {
                    Some(amount) => (left, operator.apply(&Int::ZERO, &-amount)),
                    None => (index, Int::ZERO),
                }
            }
            _ => (index, Int::ZERO),
        };
        match data.expr(base) {
            Expr::Constant(value) => drop(picks.named.insert(value - offset.clone())),
            Expr::Variable(_) => {}
            // An index that wraps round treats the ends of its range apart.
            _ => picks.named.extend(
                [&data.bounds(index).low, &data.bounds(index).high, &-&offset].map(Int::clone),
            ),
        }
        let is_plain = matches!(data.expr(base), Expr::Variable(_));
        for &variable in data.variables_of(base) {
            let offsets = picks
                .offsets
                .entry(self.encoded.system.layout.slot(variable).field.clone())
                .or_default();
            offsets.extend(if is_plain {
                vec![offset.clone()]
            } else {
                vec![Int::NEG_ONE, Int::ZERO, Int::ONE]
            });
        }
    }

    /// The divisions by where the dimensions stand to the member of `family` whose indices are `member`.
    fn around(
        &self,
        ops: Ops,
        family: Role,
        member: &[Field],
        dimensions: &[Dimension],
        precision: Precision,
    ) -> Result<Vec<Vec<Bdd>>> {
        let (layout, mut partitions) = (&self.encoded.system.layout, Vec::new());
        for (position, index) in member.iter().enumerate() {
            let picks = self.picks(family, position);
            for dimension in dimensions {
                let is_its = |slot: &Field| {
                    if dimension.owner == Owner::Other {
                        slot.other() == dimension.field
                    } else {
                        *slot == dimension.field
                    }
                };
                let is_akin = precision == Precision::Finest
                    && Some(dimension.block) == layout.index_block
                    && dimension.owner != Owner::Nobody;
                let offsets = picks
                    .offsets
                    .iter()
                    .find(|(slot, _)| is_its(slot))
                    .map(|(_, offsets)| offsets.clone());
                if let Some(offsets) = offsets.or(is_akin.then(|| [Int::ZERO].into())) {
                    partitions.push(stretches(
                        ops,
                        &Linear::difference(&dimension.field, index),
                        &offsets,
                    )?);
                }
            }
            if (1..=MOST_NAMED).contains(&picks.named.len()) {
                partitions.push(stretches(ops, &Linear::of(index), &picks.named)?);
            }
        }
        Ok(partitions)
    }

    /// The values at a node that steps can change.
    fn dimensions(&self, node: &Node) -> Vec<Dimension> {
        let (automaton, layout) = (self.encoded.automaton, &self.encoded.system.layout);
        let own = |location: LocationId, owner: Owner| {
            let hidden = if matches!(node, Node::Ahead(_) | Node::Beside(_)) {
                &self.view.at(location).hidden[..]
            } else {
                &[]
            };
            let mut dimensions = layout.dimensions(automaton, location, owner);
            dimensions.retain(|it| {
                !hidden.iter().any(|field| it.field == *field || it.field == field.other())
            });
            dimensions
        };
        let mut dimensions = own(node.location(), Owner::State);
        match node {
            Node::Ahead(pair) | Node::Beside(pair) => {
                dimensions.extend(self.candidate.map_or_else(
                    || own(pair.assumed, Owner::Other),
                    |machine| machine.registers[pair.assumed.index()].clone(),
                ))
            }
            Node::Overtaking(_, blocked) => {
                dimensions.extend(
                    blocked
                        .ranges(self.encoded)
                        .flat_map(|range| [layout.index(&range.low), layout.index(&range.high)]),
                );
            }
            Node::Alone(_) => {}
        }
        dimensions
    }
}

/// The sets in which `sum` is each of `marks`, and those in which it lies before, between and after them.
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
        let states = |location: LocationId| {
            ops.forget(self.listing.states(location), &self.view.at(location).hidden)
        };
        let mut known = vec![self.cases.clone()];
        match node {
            Node::Ahead(pair) | Node::Beside(pair) if self.candidate.is_none() => {
                known.extend([states(pair.actual)?, ops.to_other(states(pair.assumed)?)?])
            }
            _ => known.push(self.listing.states(node.location()).clone()),
        }
        let mut dimensions = [self.dimensions(node), layout.parameters(encoded.automaton)].concat();
        let mut members = vec![(role, encoded.self_indices(role))];
        if let Node::Overtaking(_, blocked) = node
            && let Some(rival) = blocked.rival
        {
            members.push((
                rival.from,
                encoded.indices(rival.from, true).iter().map(Field::rival).collect(),
            ));
            dimensions.extend(layout.rival_values(rival.label));
        }
        let mut partitions = Vec::new();
        for (family, member) in &members {
            partitions.extend(self.around(ops, *family, member, &dimensions, precision)?);
        }
        dimensions
            .extend(members.iter().flat_map(|(_, member)| member).map(|field| layout.index(field)));
        let hints = &encoded.system.hints;
        TemplateGenerator {
            ops,
            hints,
            dimensions: &dimensions,
            forgotten,
            precision,
            has_states: true,
        }
        .templates(known, partitions)
    }
}
