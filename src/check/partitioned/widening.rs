//! What a summary of pairs keeps: the facts that are tried, and the cases that they are kept in.
//!
//! What a member of a family knows of a loop depends on whether the loop has passed it. So each index
//! that picks members divides the summary into the cases before, at and after the member.

use std::collections::{BTreeMap, BTreeSet};

use super::pairs::{Node, Pairs};
use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::encode::{Owner, Quantity, Suggester};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::PointId;
use crate::protocol::data::{Action, Data, Expr, ExprId};
use crate::reach::{Candidates, Precision, Widening};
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

impl Pairs<'_> {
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

    /// The divisions by where the quantities stand to the member of `family` whose indices are `member`.
    fn around(
        &self,
        ops: Ops,
        family: Role,
        member: &[Field],
        quantities: &[Quantity],
        precision: Precision,
    ) -> Result<Vec<Vec<Bdd>>> {
        let (layout, mut divisions) = (&self.encoded.system.layout, Vec::new());
        for (position, index) in member.iter().enumerate() {
            let picks = self.picks(family, position);
            for quantity in quantities {
                let is_its = |slot: &Field| {
                    if quantity.owner == Owner::Other {
                        slot.other() == quantity.field
                    } else {
                        *slot == quantity.field
                    }
                };
                let is_akin = precision == Precision::Finest
                    && Some(quantity.block) == layout.index_block
                    && quantity.owner != Owner::Nobody;
                let offsets = picks
                    .offsets
                    .iter()
                    .find(|(slot, _)| is_its(slot))
                    .map(|(_, offsets)| offsets.clone());
                if let Some(offsets) = offsets.or(is_akin.then(|| [Int::ZERO].into())) {
                    divisions.push(stretches(
                        ops,
                        &Linear::difference(&quantity.field, index),
                        &offsets,
                    )?);
                }
            }
            if (1..=MOST_NAMED).contains(&picks.named.len()) {
                divisions.push(stretches(ops, &Linear::of(index), &picks.named)?);
            }
        }
        Ok(divisions)
    }

    /// The values at a node that steps can change.
    fn quantities(&self, node: &Node) -> Vec<Quantity> {
        let (automaton, layout) = (self.encoded.automaton, &self.encoded.system.layout);
        let own = |point: PointId, owner: Owner| {
            let hidden = if matches!(node, Node::Ahead(_) | Node::Beside(_)) {
                &self.view.at(point).hidden[..]
            } else {
                &[]
            };
            let mut quantities = layout.quantities(automaton, point, owner);
            quantities.retain(|it| {
                !hidden.iter().any(|field| it.field == *field || it.field == field.other())
            });
            quantities
        };
        let mut quantities = own(node.point(), Owner::State);
        match node {
            Node::Ahead(pair) | Node::Beside(pair) => quantities.extend(self.stand_in.map_or_else(
                || own(pair.assumed, Owner::Other),
                |machine| machine.registers[pair.assumed.index()].clone(),
            )),
            Node::Racing(_, waiting) => {
                quantities.extend(
                    waiting
                        .spans(self.encoded)
                        .flat_map(|span| [layout.index(&span.low), layout.index(&span.high)]),
                );
            }
            Node::Alone(_) => {}
        }
        quantities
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

impl Widening for Pairs<'_> {
    fn fields(&self, node: &Node) -> Vec<Field> {
        self.quantities(node).into_iter().map(|quantity| quantity.field).collect()
    }

    fn candidates(
        &self,
        ops: Ops,
        node: &Node,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Candidates> {
        let (encoded, role) = (self.encoded, self.question.role);
        let layout = &encoded.system.layout;
        let states =
            |point: PointId| ops.forget(self.listing.states(point), &self.view.at(point).hidden);
        let mut known = vec![self.cases.clone()];
        match node {
            Node::Ahead(pair) | Node::Beside(pair) if self.stand_in.is_none() => {
                known.extend([states(pair.actual)?, ops.to_other(states(pair.assumed)?)?])
            }
            _ => known.push(self.listing.states(node.point()).clone()),
        }
        let mut quantities = [self.quantities(node), layout.parameters(encoded.automaton)].concat();
        let mut members = vec![(role, encoded.subject(role))];
        if let Node::Racing(_, waiting) = node
            && let Some(sought) = waiting.sought
        {
            members.push((
                sought.from,
                encoded.indices(sought.from, true).iter().map(Field::sought).collect(),
            ));
            quantities.extend(layout.sought_values(sought.label));
        }
        let mut divisions = Vec::new();
        for (family, member) in &members {
            divisions.extend(self.around(ops, *family, member, &quantities, precision)?);
        }
        quantities
            .extend(members.iter().flat_map(|(_, member)| member).map(|field| layout.index(field)));
        let hints = &encoded.system.hints;
        Suggester { ops, hints, quantities: &quantities, forgotten, precision, has_states: true }
            .candidates(known, divisions)
    }
}
