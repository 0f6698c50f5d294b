//! A step is a transition relation on the data, for one state or for both states of a pair.

use std::sync::Arc;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::support::failure::Result;

/// Fixpoints need no more of a relation than this, so it need not be held as one BDD.
pub trait TransitionRelation: Sync {
    /// Names the variables that a step changes. A step keeps all others as they are.
    fn moving(&self) -> Vars;
    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd>;
    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd>;
    /// Returns one BDD over the moving variables and their next copies, unless squaring that cannot pay.
    fn squarable(&self, ops: Ops) -> Result<Option<Bdd>>;
}

pub struct Step {
    /// It ranges over `moving` and their next copies. In a joint step it is the first state's half, over
    /// `STATE`, `EVENT` and `STATE_NEXT`.
    relation: Bdd,
    /// A joint step has the second state's half here, over `OTHER`, `EVENT` and `OTHER_NEXT`. The halves
    /// stay apart as long as possible, since together they can be quadratic in size.
    other_half: Option<Bdd>,
    pub(super) moving: Vars,
    /// This is `relation` with `EVENT`, unless any event between its ends will do.
    events: Option<Bdd>,
    /// Only these fields may hold something else afterwards.
    pub changes: Vec<Field>,
    /// A path shows this step if this is set. A loop of steps that are not shown is never unrolled.
    pub is_shown: bool,
}

impl Step {
    /// `relation` leads from the `moving` variables to their next copies.
    pub fn new(relation: Bdd, moving: Vars, changes: Vec<Field>, is_shown: bool) -> Arc<Step> {
        Arc::new(Step { relation, other_half: None, events: None, moving, changes, is_shown })
    }

    /// `relation` ranges over `STATE` and `STATE_NEXT`, control included.
    pub fn monolithic(relation: Bdd) -> Arc<Step> {
        Step::new(relation, Vars::STATE, Vec::new(), false)
    }

    /// `events` is a relation as for `new`, which also ranges over `EVENT`.
    pub fn by_events(
        ops: Ops,
        events: Bdd,
        moving: Vars,
        changes: Vec<Field>,
        is_shown: bool,
    ) -> Result<Arc<Step>> {
        let (relation, events) = (ops.exists(&events, Vars::EVENT)?, Some(events));
        Ok(Arc::new(Step { relation, other_half: None, events, moving, changes, is_shown }))
    }

    /// Makes the step that changes nothing, and only lets `set` through.
    pub fn filter(set: Bdd) -> Arc<Step> {
        Step::new(set, Vars::empty(), Vec::new(), false)
    }

    /// Makes the step of both states of a pair by one event. Each half ranges over `STATE`, `EVENT` and
    /// `STATE_NEXT`.
    pub fn joint(ops: Ops, first: &Bdd, second: &Bdd, changes: Vec<Field>) -> Result<Arc<Step>> {
        let (relation, other_half) = (first.clone(), Some(ops.to_other(second.clone())?));
        let moving = Vars::PAIR;
        Ok(Arc::new(Step { relation, other_half, events: None, moving, changes, is_shown: true }))
    }

    pub fn is_joint(&self) -> bool {
        self.other_half.is_some()
    }

    /// Returns the step as one BDD, over `moving` and their next copies.
    pub(super) fn whole(&self, ops: Ops) -> Result<Bdd> {
        match &self.other_half {
            Some(second) => ops.product(&self.relation, second, Vars::EVENT),
            None => Ok(self.relation.clone()),
        }
    }

    /// Returns the transitions from the member `earlier` to the member `later`, with their `EVENT`.
    pub fn between(&self, ops: Ops, earlier: &Bdd, later: &Bdd) -> Result<Bdd> {
        let ends = ops.leading(earlier, &ops.exists(later, !self.moving)?, self.moving)?;
        let first = ops.and(&ends, self.events.as_ref().unwrap_or(&self.relation))?;
        self.other_half.as_ref().map_or(Ok(first.clone()), |second| ops.and(&first, second))
    }
}

impl TransitionRelation for Arc<Step> {
    fn moving(&self) -> Vars {
        self.moving
    }

    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let Some(second) = &self.other_half else {
            return ops.image(set, &self.relation, self.moving);
        };
        let half = ops.product(set, &self.relation, Vars::STATE)?;
        ops.to_current(ops.product(&half, second, Vars::OTHER | Vars::EVENT)?, Vars::PAIR)
    }

    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let Some(second) = &self.other_half else {
            return ops.preimage(set, &self.relation, self.moving);
        };
        let targets = ops.to_next(set.clone(), Vars::PAIR)?;
        let half = ops.product(&targets, &self.relation, Vars::STATE_NEXT)?;
        ops.product(&half, second, Vars::OTHER_NEXT | Vars::EVENT)
    }

    fn squarable(&self, ops: Ops) -> Result<Option<Bdd>> {
        self.whole(ops).map(Some)
    }
}
