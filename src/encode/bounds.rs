//! Bounds the data at every location, by an invariant of the automaton as it is written, ε-edges included.
//! That comes before any ε-edge is resolved, so nothing is computed over values that no run reaches.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::actions::Encoder;
use super::expressions::Hints;
use super::layout::Layout;
use super::templates::{Owner, TemplateGenerator};
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::protocol::automaton::{Arrow, GlobalAutomaton, LocationId};
use crate::protocol::data::Expr;
use crate::reach::audit::{self, Sets};
use crate::reach::{Arrows, Flow, Graph, Invariant, Precision, Step, Templates, Widening};
use crate::support::failure::Result;

/// Gives each location a step for each of its edges and ε-edges.
pub fn written_graph(encoder: &mut Encoder) -> Result<Graph<LocationId>> {
    let Encoder { automaton, layout, ops, .. } = *encoder;
    let (mut steps, mut graph) = (FxHashMap::default(), Graph::default());
    for location in automaton.locations() {
        let mut events = automaton.edges(location).iter().map(|edge| automaton.event(edge));
        for arrow in automaton.arrows(location) {
            let event = events.next();
            let step = match steps.entry((arrow.action, automaton.live(arrow.target), event)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    let relation = ops.exists(&encoder.arrow(arrow, event)?, Vars::EVENT)?;
                    let changes = changes(automaton, layout, arrow);
                    place.insert(Step::new(relation, Vars::STATE, changes, true))
                }
            };
            graph.entry(location).or_default().push((Arc::clone(step), arrow.target));
        }
    }
    Ok(graph)
}

/// Lists the slots that hold another value after an arrow.
fn changes(automaton: &GlobalAutomaton, layout: &Layout, arrow: Arrow) -> Vec<Field> {
    let (action, slot) = (automaton.data.action(arrow.action), |it| &layout.slot(it).field);
    let changed = automaton.live(arrow.target).iter().filter(|&&variable| {
        match action.assigned(variable).map(|value| automaton.data.expr(value)) {
            Some(&Expr::Variable(source)) => slot(source) != slot(variable),
            Some(_) => true,
            None => action.picks(variable),
        }
    });
    changed.map(|&variable| slot(variable).clone()).collect()
}

pub struct BoundsFlow<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub layout: &'a Layout,
    pub graph: &'a Graph<LocationId>,
    pub hints: &'a Hints,
    /// It starts with these values of `PARAMETER`.
    pub instances: &'a Bdd,
}

impl BoundsFlow<'_> {
    fn start(&self) -> Vec<(LocationId, Bdd)> {
        vec![(GlobalAutomaton::INITIAL, self.instances.clone())]
    }

    /// Finds for each location `STATE` data that holds all that runs have there. No arrow leaves it.
    pub fn invariant(&self, ops: Ops, precision: Precision) -> Result<Sets<LocationId>> {
        let invariant = Invariant::new(ops, self, self.start(), precision)?;
        Ok(invariant.sets().map(|(&location, set)| (location, set.clone())).collect())
    }

    /// Returns the coarse invariant as one set over `STATE`, unless that takes more than `steps`.
    pub fn bounds(&self, ops: Ops, steps: u64) -> Result<Option<Bdd>> {
        ops.meter.announce("bounding the data");
        let sets = ops.attempt(steps, |ops| self.invariant(ops, Precision::Coarse))?;
        let Some(sets) = sets.done() else { return Ok(None) };
        // Nothing outside these sets is encoded, so every verdict rests on them.
        let nothing_is_bad = |_: &LocationId| Ok(Vec::new());
        ops.meter
            .uncounted(|| audit::invariant(ops, self, &self.start(), &sets, nothing_is_bad))?;
        self.joined(ops, &sets).map(Some)
    }

    /// Joins the sets into one over `STATE`, locations included.
    pub fn joined(&self, ops: Ops, sets: &Sets<LocationId>) -> Result<Bdd> {
        let passed = self.automaton.locations().filter_map(|it| Some((it, sets.get(&it)?)));
        ops.any(passed.map(|(location, set)| ops.and(&self.layout.at(ops, location)?, set)))
    }
}

impl Flow for BoundsFlow<'_> {
    type Node = LocationId;

    fn arrows(&self, ops: Ops, location: &LocationId) -> Result<Arrows<LocationId>> {
        self.graph.arrows(ops, location)
    }
}

impl Widening for BoundsFlow<'_> {
    fn fields(&self, location: &LocationId) -> Vec<Field> {
        self.layout.live(self.automaton, *location).cloned().collect()
    }

    fn templates(
        &self,
        ops: Ops,
        location: &LocationId,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Templates> {
        let BoundsFlow { automaton, layout, hints, instances, .. } = *self;
        let own = layout.dimensions(automaton, *location, Owner::State);
        // A value is tested against its range before it is stored.
        let ranges = own.iter().map(|it| ops.in_range(&Linear::of(&it.field), &it.range));
        let known = vec![ops.all(ranges)?, instances.clone()];
        let dimensions = &[own, layout.parameters(automaton)].concat();
        TemplateGenerator { ops, hints, dimensions, forgotten, precision, has_states: false }
            .templates(known, Vec::new())
    }
}
