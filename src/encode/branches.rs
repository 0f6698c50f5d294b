//! Cuts up the transitions of a system by location.

use std::sync::Arc;

use super::System;
use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::protocol::alphabet::Event;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::reach::{Flow, Step};
use crate::support::failure::Result;

/// These transitions lead from one location to another by events of one channel and label.
pub struct Branch {
    pub event: Event,
    pub target: LocationId,
    /// It ranges over the data of `STATE`, the indices and values of `EVENT`, and the data of `STATE_NEXT`.
    pub relation: Bdd,
    /// It takes the relation without the event.
    pub step: Arc<Step>,
}

/// As a flow, it reaches the states of the protocol.
pub struct Branches(Vec<Vec<Branch>>);

impl Branches {
    pub fn new(automaton: &GlobalAutomaton, system: &System, ops: Ops) -> Result<Branches> {
        let layout = &system.layout;
        let mut branches: Vec<Vec<Branch>> = automaton.locations().map(|_| Vec::new()).collect();
        let columns = [
            &layout.location,
            &layout.location.next(),
            &layout.sender,
            &layout.receiver,
            &layout.label,
        ];
        let mut rows = ops.rows(&system.step, columns)?;
        rows.sort_by_key(|([source, target, _, to, label], _)| (*source, *label, *to, *target));
        for ([source, target, from, to, label], relation) in rows {
            let [source, target] = [source, target].map(|code| layout.location_of[code as usize]);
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

    pub fn of(&self, location: LocationId) -> &[Branch] {
        &self.0[location.index()]
    }
}

/// Lists those of `fields` that `relation` does not always leave as they are.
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
    type Node = LocationId;

    fn arrows(&self, _: Ops, location: &LocationId) -> Result<Vec<(Arc<Step>, LocationId)>> {
        Ok(self.of(*location).iter().map(|branch| (branch.step.clone(), branch.target)).collect())
    }
}
