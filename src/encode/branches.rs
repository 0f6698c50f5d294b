//! The transitions of a system, point by point.

use std::sync::Arc;

use super::System;
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::protocol::alphabet::Event;
use crate::protocol::automaton::{GlobalAutomaton, PointId};
use crate::reach::{Flow, Step};
use crate::support::failure::Result;

/// The transitions from one point to another by events of one channel and label.
pub struct Branch {
    pub event: Event,
    pub target: PointId,
    /// The data before, the indices and values of the event, and the data after.
    pub relation: Bdd,
    /// The same without the event.
    pub step: Arc<Step>,
}

/// As a flow, it reaches the states of the protocol.
pub struct Branches(Vec<Vec<Branch>>);

impl Branches {
    pub fn new(automaton: &GlobalAutomaton, system: &System, ops: Ops) -> Result<Branches> {
        let layout = &system.layout;
        let mut branches: Vec<Vec<Branch>> = automaton.points().map(|_| Vec::new()).collect();
        let columns =
            [&layout.point, &layout.point.next(), &layout.sender, &layout.receiver, &layout.label];
        let mut rows = ops.rows(&system.step, columns)?;
        rows.sort_by_key(|([source, target, _, to, label], _)| (*source, *label, *to, *target));
        for ([source, target, from, to, label], relation) in rows {
            let [source, target] = [source, target].map(|code| layout.point_of[code as usize]);
            let event = Event {
                from: (from as usize).into(),
                to: (to as usize).into(),
                label: (label as usize).into(),
            };
            let moves = ops.exists(&relation, Vars::EVENT)?;
            let changes = changed(ops, &moves, layout.live(automaton, target))?;
            branches[source.index()].push(Branch {
                event,
                target,
                relation,
                step: Step::new(moves, Vars::STATE, changes, true),
            });
        }
        Ok(Branches(branches))
    }

    pub fn of(&self, point: PointId) -> &[Branch] {
        &self.0[point.index()]
    }
}

/// Those of `fields` that `relation` does not always leave as they are.
fn changed<'a>(
    ops: Ops,
    relation: &Bdd,
    fields: impl Iterator<Item = &'a Field>,
) -> Result<Vec<Field>> {
    let mut changed = Vec::new();
    for field in fields {
        if !ops.within(relation, &ops.keeping(field.all_bits(), true)?)? {
            changed.push(field.clone());
        }
    }
    Ok(changed)
}

impl Flow for Branches {
    type Node = PointId;

    fn arrows(&self, _: Ops, point: &PointId) -> Result<Vec<(Arc<Step>, PointId)>> {
        Ok(self.of(*point).iter().map(|branch| (branch.step.clone(), branch.target)).collect())
    }
}
