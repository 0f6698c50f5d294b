//! The states from which silent steps never lead to an event of the role, or to the end.
//!
//! Send Validity needs to know that the role gets its turn, which is a question about paths, and may
//! lie behind a loop of a million rounds. But states are finitely many, so any trap holds a set that
//! steps go round in and never leave. No step inside such a set raises a counter that none lowers.
//! That rules out most loops at once, and a backward search settles the rest.
//!
//! Integers without bounds can grow for ever, so there that rule does not hold. The horizon is then
//! no way out, and only states whose values fit are blamed.
//!
//! Each reason for clearing a state is kept, in order, so that the audit can go through them again.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ranking::{Move, Split, split};
use super::view::PointView;
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::automaton::{PointId, PointKind};
use crate::reach::audit::{Progress, Reason, Route};
use crate::reach::{Flow, Search, Step, Way};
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
    /// Why the other candidates are no suspects.
    pub progress: Progress<PointId>,
}

/// The data at a point that counts against the role if it is a trap.
pub fn blamable(encoded: Encoded, point: PointId, ops: Ops) -> Result<Bdd> {
    let automaton = encoded.automaton;
    match &automaton.data.fitting {
        _ if automaton.kind(point) == PointKind::Horizon => ops.constant(false),
        Some(fitting) => {
            let fields = encoded.system.layout.live(automaton, point);
            ops.all(fields.map(|field| ops.in_range(&Linear::of(field), fitting)))
        }
        None => ops.constant(true),
    }
}

impl Traps {
    /// No silent step may leave `candidates`.
    pub fn among(
        encoded: Encoded,
        view: &PointView,
        candidates: BTreeMap<PointId, Bdd>,
        ops: Ops,
    ) -> Result<Traps> {
        let (automaton, is_finite) = (encoded.automaton, encoded.automaton.data.fitting.is_none());
        let mut traps = Traps {
            suspects: candidates,
            is_closed: false,
            blamed: BTreeMap::new(),
            progress: Progress::default(),
        };
        traps.suspects.retain(|&point, _| !view.at(point).silent.is_empty());
        for point in automaton.points().filter(|&point| automaton.kind(point) == PointKind::Horizon)
        {
            traps.suspects.insert(point, ops.constant(true)?);
        }
        for point in Vec::from_iter(traps.suspects.keys().copied()) {
            if !is_finite {
                traps.blamed.insert(point, blamable(encoded, point, ops)?);
            }
            traps.acquit(ops, point, &view.at(point).acts(ops)?)?;
        }
        for _ in 0..PASSES {
            if is_finite {
                traps.acquit_acyclic(encoded, view, ops)?;
            }
            let moves = traps.moves(view, ops)?;
            for (point, leaving) in traps.leaving(&moves, ops)? {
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
    pub(super) fn acquit(&mut self, ops: Ops, point: PointId, data: &Bdd) -> Result<()> {
        let Some(suspects) = self.suspects.get(&point) else { return Ok(()) };
        let left = ops.minus(suspects, data)?;
        if left.is_empty() {
            self.suspects.remove(&point);
        } else {
            self.suspects.insert(point, left);
        }
        Ok(())
    }

    /// The silent steps from the suspects, each also as a route.
    fn moves(&self, view: &PointView, ops: Ops) -> Result<Vec<(Move, Route<PointId>)>> {
        let mut moves = Vec::new();
        for (&source, data) in &self.suspects {
            for (position, silent) in view.at(source).silent.iter().enumerate() {
                let relation = ops.and(&silent.relation, data)?;
                if !relation.is_empty() {
                    let changes = silent.actual.changes.clone();
                    let step = Move { source, target: silent.target, relation, changes };
                    moves.push((step, Route::Step { source, position, from: data.clone() }));
                }
            }
        }
        Ok(moves)
    }

    /// The suspect data that has one of `moves` to data that is not suspect. It notes those as reasons.
    fn leaving(
        &mut self,
        moves: &[(Move, Route<PointId>)],
        ops: Ops,
    ) -> Result<Vec<(PointId, Bdd)>> {
        let mut leaving = Vec::new();
        for (Move { source, target, relation, .. }, route) in moves {
            let outside = self
                .suspects
                .get(target)
                .map_or_else(|| ops.constant(true), |inside| Ok(inside.not()))?;
            let data = ops.preimage(&outside, relation, Vars::STATE)?;
            if !data.is_empty() {
                leaving.push((*source, data));
                self.progress.reasons.push(Reason::Escape(self.progress.routes.len()));
                self.progress.routes.push(route.clone());
            }
        }
        Ok(leaving)
    }

    /// Acquits the data that has a step which lies on no cycle.
    fn acquit_acyclic(&mut self, encoded: Encoded, view: &PointView, ops: Ops) -> Result<()> {
        let moves = self.moves(view, ops)?.into_iter().map(|(step, _)| step).collect();
        let Split { acyclic, ranking, .. } = split(encoded, moves, ops)?;
        self.progress.reasons.extend((!acyclic.is_empty()).then_some(Reason::Ranked(ranking)));
        for step in acyclic {
            self.acquit(ops, step.source, &ops.exists(&step.relation, Vars::STATE_NEXT)?)?;
        }
        Ok(())
    }

    /// Acquits all that can leave the suspects, however long that takes.
    pub fn close(&mut self, view: &PointView, ops: Ops) -> Result<()> {
        if self.is_closed || self.suspects.is_empty() {
            return Ok(());
        }
        let moves = self.moves(view, ops)?;
        let mut search = Search::new(ops, self.leaving(&moves, ops)?)?;
        let (mut backward, mut route_of) = (Backward::default(), FxHashMap::default());
        for (Move { source, target, relation, changes }, route) in moves {
            let step = Step::new(ops.reversed(&relation)?, Vars::STATE, changes, false);
            route_of.insert(Arc::as_ptr(&step), route);
            backward.0.entry(target).or_default().push((step, source));
        }
        search.finish(ops, &backward)?;
        for (&point, data) in search.sets() {
            self.acquit(ops, point, data)?;
        }
        self.is_closed = true;
        self.note_paths(&search, &route_of, ops)
    }

    /// Notes as reasons the ways that a backward search has taken, each turned round.
    fn note_paths(
        &mut self,
        search: &Search<PointId>,
        route_of: &FxHashMap<*const Step, Route<PointId>>,
        ops: Ops,
    ) -> Result<()> {
        let Progress { routes, reasons } = &mut self.progress;
        let first = routes.len();
        let turned = |cycle: &[usize]| cycle.iter().rev().map(|way| first + way).collect();
        for way in search.ways() {
            routes.push(match way {
                Way::Step(step) => route_of[&Arc::as_ptr(step)].clone(),
                Way::Squared { cycle, doublings } => {
                    Route::Squared { cycle: turned(cycle), doublings }
                }
                Way::Line { cycle, odometer, closure } => Route::Line {
                    cycle: turned(cycle),
                    counter: odometer.clone(),
                    closure: ops.reversed(closure)?,
                },
            });
        }
        reasons.extend(search.ways_taken().map(|way| Reason::Escape(first + way)));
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
