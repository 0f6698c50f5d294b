//! The automaton as it is written, `if`s and calls included, as a flow. Its summary bounds the data
//! at every point before any link is resolved, so nothing is computed over values that no run reaches.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::actions::Encoder;
use super::expressions::Hints;
use super::layout::Layout;
use super::templates::{Owner, Suggester};
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, Link, PointId};
use crate::protocol::data::Expr;
use crate::reach::audit::{self, Sets};
use crate::reach::{Candidates, Flow, Precision, Step, Summary, Widening};
use crate::support::failure::Result;

/// For each point, its edges and links.
pub struct Arrows(Vec<Vec<(Arc<Step>, PointId)>>);

impl Arrows {
    pub fn new(
        automaton: &GlobalAutomaton,
        layout: &Layout,
        encoder: &mut Encoder,
        ops: Ops,
    ) -> Result<Arrows> {
        let (mut steps, mut arrows) = (FxHashMap::default(), Vec::new());
        for point in automaton.points() {
            let events = automaton.edges(point).iter().map(|edge| Some(automaton.event(edge)));
            let mut own = Vec::new();
            for (arrow, event) in automaton.arrows(point).zip(events.chain(std::iter::repeat(None)))
            {
                let key = (arrow.action, automaton.live(arrow.target), event);
                let step = match steps.entry(key) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(place) => {
                        let relation = ops.exists(&encoder.arrow(arrow, event)?, Vars::EVENT)?;
                        let changes = changes(automaton, layout, arrow);
                        place.insert(Step::new(relation, Vars::STATE, changes, true))
                    }
                };
                own.push((Arc::clone(step), arrow.target));
            }
            arrows.push(own);
        }
        Ok(Arrows(arrows))
    }
}

/// The slots that hold another value after an arrow.
fn changes(automaton: &GlobalAutomaton, layout: &Layout, arrow: Link) -> Vec<Field> {
    let action = automaton.data.action(arrow.action);
    let changed = automaton.live(arrow.target).iter().filter(|&&variable| {
        match action.assigned(variable).map(|value| automaton.data.expr(value)) {
            Some(&Expr::Variable(source)) => {
                layout.slot(source).field != layout.slot(variable).field
            }
            Some(_) => true,
            None => action.picks(variable),
        }
    });
    changed.map(|&variable| layout.slot(variable).field.clone()).collect()
}

pub struct Points<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub layout: &'a Layout,
    pub arrows: &'a Arrows,
    pub hints: &'a Hints,
    /// The values of the parameters that are asked about.
    pub instances: &'a Bdd,
}

impl Points<'_> {
    fn start(&self) -> Vec<(PointId, Bdd)> {
        vec![(GlobalAutomaton::INITIAL, self.instances.clone())]
    }

    /// For each point, data that holds all that runs have there. No arrow leaves it.
    pub fn summary(&self, ops: Ops, precision: Precision) -> Result<Sets<PointId>> {
        let summary = Summary::new(ops, self, self.start(), precision)?;
        Ok(summary.sets().map(|(&point, set)| (point, set.clone())).collect())
    }

    /// Confirms that this holds of `sets`.
    pub fn audit(&self, ops: Ops, sets: &Sets<PointId>) -> Result<()> {
        audit::invariant(ops, self, &self.start(), sets, |_| Ok(Vec::new()))
    }

    /// The sets as one, over the point and its data.
    pub fn joined(&self, ops: Ops, sets: &Sets<PointId>) -> Result<Bdd> {
        let passed = self.automaton.points().filter_map(|point| Some((point, sets.get(&point)?)));
        ops.any(passed.map(|(point, set)| {
            ops.and(&ops.number(&self.layout.point, self.layout.code(point))?, set)
        }))
    }
}

impl Flow for Points<'_> {
    type Node = PointId;

    fn arrows(&self, _: Ops, point: &PointId) -> Result<Vec<(Arc<Step>, PointId)>> {
        Ok(self.arrows.0[point.index()].clone())
    }
}

impl Widening for Points<'_> {
    fn fields(&self, point: &PointId) -> Vec<Field> {
        self.layout.live(self.automaton, *point).cloned().collect()
    }

    fn candidates(
        &self,
        ops: Ops,
        point: &PointId,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Candidates> {
        let own = self.layout.quantities(self.automaton, *point, Owner::State);
        // A value is tested against its range before it is stored.
        let ranges =
            own.iter().map(|quantity| ops.in_range(&Linear::of(&quantity.field), &quantity.range));
        let known = vec![ops.all(ranges)?, self.instances.clone()];
        let quantities = &[own, self.layout.parameters(self.automaton)].concat();
        Suggester { ops, hints: self.hints, quantities, forgotten, precision, has_states: false }
            .candidates(known, Vec::new())
    }
}
