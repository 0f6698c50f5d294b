//! Keeps a set for each node, the deltas in which it came, and what is left to do, for both solvers.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Flow, Step};
use crate::bdd::{Bdd, Ops};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Effort;

pub(super) struct Arrow {
    pub source: usize,
    pub target: usize,
    pub step: Arc<Step>,
}

/// One arrow added this to a node's set.
pub(super) struct Delta {
    pub node: usize,
    pub set: Bdd,
    /// A delta of the start has no origin.
    pub origin: Option<Origin>,
}

#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub arrow: usize,
    /// This is the latest delta at the arrow's source that it was applied to.
    pub parent: usize,
}

/// A lap leads from a node back to it, and does not pass it in between.
pub(super) struct Lap {
    /// The last arrow comes first.
    pub arrows: Vec<usize>,
    /// The delta that the lap began with had this origin.
    pub before: Option<Origin>,
}

pub(super) struct NodeData {
    pub all: Bdd,
    pub deltas: Vec<usize>,
    /// This many of the deltas have been passed on.
    passed: usize,
    /// `None` until the flow has been asked.
    arrows: Option<Vec<usize>>,
}

/// This joins the deltas of a node that have not been passed on, and says where they go.
pub(super) struct Task {
    pub frontier: Bdd,
    pub origins: Vec<Origin>,
}

pub(super) struct Worklist<N> {
    pub nodes: Interner<N>,
    pub data: Vec<NodeData>,
    pub arrows: Vec<Arrow>,
    pub deltas: Vec<Delta>,
    /// Nodes are taken in the order in which they were found.
    waiting: BTreeSet<usize>,
    /// If this is set, that is done in sweeps, so that none starves. Otherwise each loop settles first.
    is_fair: bool,
    sweep_at: usize,
}

impl<N: Clone + Eq + std::hash::Hash> Worklist<N> {
    pub fn new(is_fair: bool) -> Self {
        let (nodes, data, arrows, deltas, waiting) = Default::default();
        Worklist { nodes, data, arrows, deltas, waiting, is_fair, sweep_at: 0 }
    }

    pub fn number(&mut self, ops: Ops, node: N) -> Result<usize> {
        let (number, is_new) = self.nodes.insert_full(node);
        if is_new {
            let all = ops.constant(false)?;
            self.data.push(NodeData { all, deltas: Vec::new(), passed: 0, arrows: None });
        }
        Ok(number)
    }

    pub fn start(&mut self, ops: Ops, start: Vec<(N, Bdd)>) -> Result<()> {
        for (node, set) in start.into_iter().filter(|(_, set)| !set.is_empty()) {
            let node = self.number(ops, node)?;
            self.add(ops, node, set, None)?;
        }
        Ok(())
    }

    /// Empties all sets.
    pub fn clear(&mut self, ops: Ops) -> Result<()> {
        self.waiting.clear();
        for delta in self.deltas.drain(..) {
            let data = &mut self.data[delta.node];
            (data.all, data.passed) = (ops.constant(false)?, 0);
            data.deltas.clear();
        }
        Ok(())
    }

    /// Adds members to a node's set, and has them passed on.
    pub fn add(&mut self, ops: Ops, node: usize, set: Bdd, origin: Option<Origin>) -> Result<()> {
        let data = &mut self.data[node];
        data.all = ops.or(&data.all, &set)?;
        data.deltas.push(self.deltas.len());
        self.deltas.push(Delta { node, set, origin });
        self.waiting.insert(node);
        Ok(())
    }

    /// Adds an arrow to a node that has been passed on before. It applies to later deltas only.
    pub fn add_arrow(&mut self, arrow: Arrow) -> usize {
        self.data[arrow.source].arrows.get_or_insert_default().push(self.arrows.len());
        self.arrows.push(arrow);
        self.arrows.len() - 1
    }

    pub fn next_task(&mut self, ops: Ops, flow: &impl Flow<Node = N>) -> Result<Option<Task>> {
        let later = self.waiting.range(self.sweep_at..).next();
        if later.is_none() || self.sweep_at == 0 {
            ops.meter.record(Effort { rounds: 1, ..Effort::default() });
        }
        let Some(&node) = later.filter(|_| self.is_fair).or(self.waiting.first()) else {
            return Ok(None);
        };
        self.waiting.remove(&node);
        self.sweep_at = node + 1;
        if self.data[node].arrows.is_none() {
            self.data[node].arrows = Some(Vec::new());
            for (step, target) in flow.arrows(ops, &self.nodes[node])? {
                let target = self.number(ops, target)?;
                self.add_arrow(Arrow { source: node, target, step });
            }
        }
        let data = &mut self.data[node];
        let fresh = &data.deltas[std::mem::replace(&mut data.passed, data.deltas.len())..];
        let frontier = ops.any(fresh.iter().map(|&delta| Ok(self.deltas[delta].set.clone())))?;
        let parent = data.deltas[data.deltas.len() - 1];
        let origins = data.arrows.iter().flatten().map(|&arrow| Origin { arrow, parent }).collect();
        Ok(Some(Task { frontier, origins }))
    }

    /// Finds the lap by which a delta of this origin has come back to `node`, if it has.
    pub fn lap(&self, ops: Ops, node: usize, origin: Option<Origin>) -> Result<Option<Lap>> {
        let Some((mut origin, &first)) = origin.zip(self.data[node].deltas.first()) else {
            return Ok(None);
        };
        let mut arrows = vec![origin.arrow];
        while origin.parent >= first {
            let delta = &self.deltas[origin.parent];
            if delta.node == node {
                ops.meter.charge(arrows.len() / 8)?;
                return Ok(Some(Lap { arrows, before: delta.origin }));
            }
            let Some(earlier) = delta.origin else { break };
            arrows.push(earlier.arrow);
            origin = earlier;
        }
        ops.meter.charge(arrows.len() / 8).map(|()| None)
    }

    /// Lists each node that has been reached, with its set.
    pub fn sets(&self) -> impl Iterator<Item = (&N, &Bdd)> {
        let sets = self.nodes.iter().zip(self.data.iter().map(|data| &data.all));
        sets.filter(|(_, set)| !set.is_empty())
    }
}
