//! The automaton as it is written, `if`s and calls included, as a flow. Its invariant bounds the data
//! at every location before any ε-edge is resolved, so nothing is computed over values that no run reaches.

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
use crate::reach::{Flow, Invariant, Precision, Step, Templates, Widening};
use crate::support::failure::Result;

/// For each location, its edges and ε-edges.
pub struct Arrows(Vec<Vec<(Arc<Step>, LocationId)>>);

impl Arrows {
    pub fn new(
        automaton: &GlobalAutomaton,
        layout: &Layout,
        encoder: &mut Encoder,
        ops: Ops,
    ) -> Result<Arrows> {
        let (mut steps, mut arrows) = (FxHashMap::default(), Vec::new());
        for location in automaton.locations() {
            let events = automaton.edges(location).iter().map(|edge| Some(automaton.event(edge)));
            let mut own = Vec::new();
            for (arrow, event) in
                automaton.arrows(location).zip(events.chain(std::iter::repeat(None)))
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
fn changes(automaton: &GlobalAutomaton, layout: &Layout, arrow: Arrow) -> Vec<Field> {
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

pub struct BoundsFlow<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub layout: &'a Layout,
    pub arrows: &'a Arrows,
    pub hints: &'a Hints,
    /// The values of the parameters that are asked about.
    pub instances: &'a Bdd,
}

impl BoundsFlow<'_> {
    fn start(&self) -> Vec<(LocationId, Bdd)> {
        vec![(GlobalAutomaton::INITIAL, self.instances.clone())]
    }

    /// For each location, data that holds all that runs have there. No arrow leaves it.
    pub fn invariant(&self, ops: Ops, precision: Precision) -> Result<Sets<LocationId>> {
        let invariant = Invariant::new(ops, self, self.start(), precision)?;
        Ok(invariant.sets().map(|(&location, set)| (location, set.clone())).collect())
    }

    /// Confirms that this holds of `sets`.
    pub fn audit(&self, ops: Ops, sets: &Sets<LocationId>) -> Result<()> {
        audit::invariant(ops, self, &self.start(), sets, |_| Ok(Vec::new()))
    }

    /// The sets as one, over the location and its data.
    pub fn joined(&self, ops: Ops, sets: &Sets<LocationId>) -> Result<Bdd> {
        let passed = self
            .automaton
            .locations()
            .filter_map(|location| Some((location, sets.get(&location)?)));
        ops.any(passed.map(|(location, set)| {
            ops.and(&ops.number(&self.layout.location, self.layout.code(location))?, set)
        }))
    }
}

impl Flow for BoundsFlow<'_> {
    type Node = LocationId;

    fn arrows(&self, _: Ops, location: &LocationId) -> Result<Vec<(Arc<Step>, LocationId)>> {
        Ok(self.arrows.0[location.index()].clone())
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
        let own = self.layout.dimensions(self.automaton, *location, Owner::State);
        // A value is tested against its range before it is stored.
        let ranges = own
            .iter()
            .map(|dimension| ops.in_range(&Linear::of(&dimension.field), &dimension.range));
        let known = vec![ops.all(ranges)?, self.instances.clone()];
        let dimensions = &[own, self.layout.parameters(self.automaton)].concat();
        TemplateGenerator {
            ops,
            hints: self.hints,
            dimensions,
            forgotten,
            precision,
            has_states: false,
        }
        .templates(known, Vec::new())
    }
}
