//! What an arrow does to the data.

use std::sync::Arc;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::support::failure::Result;

pub struct Step {
    relation: Bdd,
    /// For a step of both states of a pair, the second state's half. The halves share an event, and
    /// stay apart as long as possible, since together they can be quadratic in size.
    other_half: Option<Bdd>,
    pub(super) moving: Vars,
    /// The events that it is made by, if not all between its ends will do.
    events: Option<Bdd>,
    /// The fields that may hold something else afterwards.
    pub changes: Vec<Field>,
    /// Whether a path shows this step. A loop of steps that are not shown is never unrolled.
    pub is_shown: bool,
}

impl Step {
    /// `relation` leads from the `moving` variables to their next copies.
    pub fn new(relation: Bdd, moving: Vars, changes: Vec<Field>, is_shown: bool) -> Arc<Step> {
        Arc::new(Step { relation, other_half: None, events: None, moving, changes, is_shown })
    }

    /// The same for a relation that also says which event it is made by.
    pub fn by_events(
        ops: Ops,
        events: Bdd,
        moving: Vars,
        changes: Vec<Field>,
        is_shown: bool,
    ) -> Result<Arc<Step>> {
        let relation = ops.exists(&events, Vars::EVENT)?;
        Ok(Arc::new(Step {
            relation,
            other_half: None,
            events: Some(events),
            moving,
            changes,
            is_shown,
        }))
    }

    /// The step that changes nothing, and only lets `set` through.
    pub fn filter(set: Bdd) -> Arc<Step> {
        Step::new(set, Vars::empty(), Vec::new(), false)
    }

    /// Both states of a pair step by the same event.
    pub fn joint(first: Bdd, second: Bdd, changes: Vec<Field>) -> Arc<Step> {
        Arc::new(Step {
            relation: first,
            other_half: Some(second),
            events: None,
            moving: Vars::PAIR,
            changes,
            is_shown: true,
        })
    }

    pub fn is_joint(&self) -> bool {
        self.other_half.is_some()
    }

    pub fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let Some(second) = &self.other_half else {
            return ops.image(set, &self.relation, self.moving);
        };
        let half = ops.product(set, &self.relation, Vars::STATE)?;
        ops.to_current(ops.product(&half, second, Vars::OTHER | Vars::EVENT)?, Vars::PAIR)
    }

    pub fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let Some(second) = &self.other_half else {
            return ops.preimage(set, &self.relation, self.moving);
        };
        let half =
            ops.product(&ops.to_next(set.clone(), Vars::PAIR)?, &self.relation, Vars::STATE_NEXT)?;
        ops.product(&half, second, Vars::OTHER_NEXT | Vars::EVENT)
    }

    /// The step as one relation.
    pub(super) fn whole(&self, ops: Ops) -> Result<Bdd> {
        self.other_half.as_ref().map_or(Ok(self.relation.clone()), |second| {
            ops.product(&self.relation, second, Vars::EVENT)
        })
    }

    /// The part of the step between `ends`, with its events.
    pub(super) fn with_events(&self, ops: Ops, ends: &Bdd) -> Result<Bdd> {
        let first = ops.and(ends, self.events.as_ref().unwrap_or(&self.relation))?;
        self.other_half.as_ref().map_or(Ok(first.clone()), |second| ops.and(&first, second))
    }
}
