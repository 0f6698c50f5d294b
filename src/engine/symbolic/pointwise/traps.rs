//! The states from which silent steps never lead to an event of the role, or to the end.
//!
//! Send Validity needs to know that the role gets its turn, which is a question about paths, and may
//! lie behind a loop of a million rounds. But states are finitely many, so any trap holds a set that
//! steps go round in and never leave. No step inside such a set raises a counter that none lowers.
//! That rules out most loops at once, and a backward search settles the rest.
//!
//! Integers without bounds can grow for ever, so there that rule does not hold. The horizon is then
//! no way out, and only states whose values fit are blamed.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::view::PointView;
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::engine::symbolic::Encoded;
use crate::engine::symbolic::ranking::{Move, split};
use crate::flow::{Flow, Search, Step};
use crate::protocol::automaton::{PointId, PointKind};
use crate::support::failure::Result;

/// The rules are applied this often, before what is left is searched.
const PASSES: usize = 4;

#[derive(Clone)]
pub struct Traps {
    /// For each point, its suspect data. Every trap among the candidates leads to some of it.
    suspects: BTreeMap<PointId, Bdd>,
    /// Whether no silent step leaves the suspects, so that each of them is a trap.
    is_closed: bool,
    /// For each point, the data that can be blamed, unless all can.
    blamed: BTreeMap<PointId, Bdd>,
}

impl Traps {
    /// No silent step may leave `candidates`.
    pub fn among(
        encoded: Encoded,
        view: &PointView,
        candidates: BTreeMap<PointId, Bdd>,
        ops: Ops,
    ) -> Result<Traps> {
        let mut traps =
            Traps { suspects: BTreeMap::new(), is_closed: false, blamed: BTreeMap::new() };
        let (automaton, fitting) = (encoded.automaton, encoded.automaton.data.fitting.as_ref());
        for point in automaton.points().filter(|&point| automaton.kind(point) == PointKind::Horizon)
        {
            traps.suspects.insert(point, ops.constant(true)?);
            traps.blamed.insert(point, ops.constant(false)?);
        }
        for (point, data) in
            candidates.into_iter().filter(|(point, _)| !view.at(*point).silent.is_empty())
        {
            traps.suspects.insert(point, data);
            if let Some(fitting) = fitting {
                let fields = encoded.system.layout.live(automaton, point);
                traps.blamed.insert(
                    point,
                    ops.all(fields.map(|field| ops.in_range(&Linear::of(field), fitting)))?,
                );
            }
            traps.acquit(ops, point, &ops.or(&view.at(point).sends, &view.at(point).receives)?)?;
        }
        for _ in 0..PASSES {
            if fitting.is_none() {
                traps.acquit_acyclic(encoded, view, ops)?;
            }
            for (point, leaving) in traps.leaving(view, ops)? {
                traps.acquit(ops, point, &leaving)?;
            }
        }
        Ok(traps)
    }

    /// The suspect data of a point that can be blamed, if there is any.
    pub fn at(&self, point: PointId, ops: Ops) -> Result<Option<Bdd>> {
        let Some(suspects) = self.suspects.get(&point) else { return Ok(None) };
        let blamed = self
            .blamed
            .get(&point)
            .map_or_else(|| Ok(suspects.clone()), |it| ops.and(suspects, it))?;
        Ok((!blamed.is_empty()).then_some(blamed))
    }

    /// Clears this data of a point. If that fails, the suspects stay as they were.
    fn acquit(&mut self, ops: Ops, point: PointId, data: &Bdd) -> Result<()> {
        let Some(suspects) = self.suspects.get(&point) else { return Ok(()) };
        let left = ops.minus(suspects, data)?;
        if left.is_empty() {
            self.suspects.remove(&point);
        } else {
            self.suspects.insert(point, left);
        }
        Ok(())
    }

    fn moves(&self, view: &PointView, ops: Ops) -> Result<Vec<Move>> {
        let mut moves = Vec::new();
        for (&source, data) in &self.suspects {
            for silent in &view.at(source).silent {
                let relation = ops.and(&silent.relation, data)?;
                let changes = silent.actual.changes.clone();
                moves.extend((!relation.is_empty()).then_some(Move {
                    source,
                    target: silent.target,
                    relation,
                    changes,
                }));
            }
        }
        Ok(moves)
    }

    /// The suspect data that has a step to data that is not suspect.
    fn leaving(&self, view: &PointView, ops: Ops) -> Result<Vec<(PointId, Bdd)>> {
        let leaving = |Move { source, target, relation, .. }| {
            let outside = self
                .suspects
                .get(&target)
                .map_or_else(|| ops.constant(true), |inside| Ok(inside.not()))?;
            Ok((source, ops.preimage(&outside, &relation, Vars::STATE)?))
        };
        self.moves(view, ops)?.into_iter().map(leaving).collect()
    }

    /// Acquits the data that has a step which lies on no cycle.
    fn acquit_acyclic(&mut self, encoded: Encoded, view: &PointView, ops: Ops) -> Result<()> {
        for step in split(encoded, self.moves(view, ops)?, ops)?.acyclic {
            self.acquit(ops, step.source, &ops.exists(&step.relation, Vars::STATE_NEXT)?)?;
        }
        Ok(())
    }

    /// Acquits all that can leave the suspects, however long that takes.
    pub fn close(&mut self, view: &PointView, ops: Ops) -> Result<()> {
        if self.is_closed || self.suspects.is_empty() {
            return Ok(());
        }
        let mut backward = Backward::default();
        for Move { source, target, relation, changes } in self.moves(view, ops)? {
            let step = Step::new(ops.reversed(&relation)?, Vars::STATE, changes, false);
            backward.0.entry(target).or_default().push((step, source));
        }
        let mut search = Search::new(ops, self.leaving(view, ops)?)?;
        search.finish(ops, &backward)?;
        for (&point, data) in search.sets() {
            self.acquit(ops, point, data)?;
        }
        self.is_closed = true;
        Ok(())
    }
}

#[derive(Default)]
struct Backward(FxHashMap<PointId, Vec<(Arc<Step>, PointId)>>);

impl Flow for Backward {
    type Node = PointId;

    fn arrows(&self, _: Ops, point: &PointId) -> Result<Vec<(Arc<Step>, PointId)>> {
        Ok(self.0.get(point).cloned().unwrap_or_default())
    }
}
