//! Finds which transitions lie on no cycle: those that leave a component of the control, and those that move
//! a counter which nothing in their component moves back.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::bdd::{Bdd, Field, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::automaton::LocationId;
use crate::reach::audit::{Counter, Ranking};
use crate::support::failure::{Result, unless_too_large};
use crate::support::graph::components;
use crate::support::meter::Meter;

/// These transitions lead from one location to another. The relation ranges over `STATE` and `STATE_NEXT`.
#[derive(Clone)]
pub struct Move {
    pub source: LocationId,
    pub target: LocationId,
    pub relation: Bdd,
    /// It may change only these slots.
    pub changes: Vec<Field>,
}

pub struct Split {
    /// These transitions lie on no cycle of the given ones, and the rest may.
    pub acyclic: Vec<Move>,
    pub rest: Vec<Move>,
    /// The first go forward in this order, and none go back.
    pub ranking: Ranking<LocationId>,
}

pub fn split(encoded: Encoded, moves: Vec<Move>, ops: Ops) -> Result<Split> {
    let ends: Vec<(usize, usize)> =
        moves.iter().map(|it| (it.source.index(), it.target.index())).collect();
    let component_of = components(encoded.automaton.location_count(), &ends);
    let locations = moves.iter().flat_map(|it| [it.source, it.target]);
    let stages = locations.map(|location| (location, component_of[location.index()])).collect();
    let ranking = Ranking { stages, counters: FxHashMap::default() };
    let mut split = Split { acyclic: Vec::new(), rest: Vec::new(), ranking };
    let mut cyclic = BTreeMap::<usize, Vec<Move>>::new();
    for step in moves {
        match component_of[step.source.index()] {
            own if own == component_of[step.target.index()] => {
                cyclic.entry(own).or_default().push(step)
            }
            _ => split.acyclic.push(step),
        }
    }
    for (component, moves) in cyclic {
        let counters = counters(encoded, &moves, ops)?;
        let progress = ops.any(counters.iter().map(|counter| counter.forward(ops)))?;
        split.ranking.counters.insert(component, counters);
        for step in moves {
            let forward = ops.and(&step.relation, &progress)?;
            let level = ops.minus(&step.relation, &progress)?;
            for (list, relation) in [(&mut split.acyclic, forward), (&mut split.rest, level)] {
                list.extend((!relation.is_empty()).then(|| Move { relation, ..step.clone() }));
            }
        }
    }
    Ok(split)
}

/// Finds the counters that none of `moves` moves back.
fn counters(encoded: Encoded, moves: &[Move], ops: Ops) -> Result<Vec<Counter>> {
    let is_live = |field: &Field, location: LocationId| {
        encoded.system.layout.live(encoded.automaton, location).any(|live| live == field)
    };
    let changed: BTreeSet<&Field> = moves.iter().flat_map(|step| &step.changes).collect();
    let mut counters = Vec::new();
    for field in
        changed.into_iter().filter(|field| moves.iter().all(|step| is_live(field, step.source)))
    {
        for rises in [true, false] {
            let counter = Counter { field: field.clone(), rises };
            let back = counter.back(ops)?;
            if ops.any(moves.iter().map(|step| ops.and(&step.relation, &back)))?.is_empty() {
                counters.push(counter);
            }
        }
    }
    Ok(counters)
}

/// Tells whether counters alone show that no transitions among `states` make a cycle.
fn ranks_all_cycles(encoded: Encoded, states: &Bdd, ops: Ops) -> Result<bool> {
    let (branches, mut moves) = (&encoded.partitioned(ops.meter)?.branches, Vec::new());
    for (source, data) in encoded.system.by_location(ops, states)? {
        for branch in branches.of(source) {
            let relation = ops.product(&branch.relation, &data, Vars::EVENT)?;
            let (target, changes) = (branch.target, branch.step.changes.clone());
            moves.extend((!relation.is_empty()).then_some(Move {
                source,
                target,
                relation,
                changes,
            }));
        }
    }
    loop {
        let Split { acyclic, rest, .. } = split(encoded, moves, ops)?;
        if acyclic.is_empty() || rest.is_empty() {
            return Ok(rest.is_empty());
        }
        moves = rest;
    }
}

impl Encoded<'_> {
    /// Tells whether every run is finite, if that can be told. Without the `reachable` states, only a yes
    /// can.
    pub fn terminates(self, reachable: Option<&Bdd>, meter: &Meter) -> Result<Option<bool>> {
        let (system, ops) = (self.system, self.system.ops(meter));
        let ranked = ranks_all_cycles(self, reachable.unwrap_or(&system.states), ops);
        if unless_too_large(ranked)? == Some(true) {
            return Ok(Some(true));
        }
        reachable.map(|reachable| system.terminates(ops, reachable)).transpose()
    }
}
