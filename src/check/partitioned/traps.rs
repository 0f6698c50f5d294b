//! The states from which silent steps never lead to an event of the role, or to the end.
//!
//! Send Validity needs to know that the role gets its turn, which is a question about paths, and may
//! lie behind a loop of a million rounds. But states are finitely many, so any trap holds a set that
//! steps go round in and never leave. No step inside such a set raises a counter that none lowers.
//! That rules out most loops at once, and a backward search settles the rest.
//!
//! Integers without bounds can grow for ever, so there that rule does not hold. The overflow sink is then
//! no way out, and only states whose values fit are blamed.
//!
//! Each reason for clearing a state is kept, in order, so that the audit can go through them again.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ranking::{Move, Split, split};
use super::view::PartitionedView;
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::reach::audit::{Progress, Reason, Route};
use crate::reach::{ArrowKind, Flow, Search, Step};
use crate::support::failure::Result;

/// The rules are applied this often, before what is left is searched.
const PASSES: usize = 4;

#[derive(Clone)]
pub struct Traps {
    /// For each location, its candidate data. Every trap among the candidates leads to some of it.
    candidates: BTreeMap<LocationId, Bdd>,
    /// Whether no silent step leaves the candidates, so that each of them is a trap.
    is_closed: bool,
    /// For each location, the data that can be blamed, unless all can.
    blamed: BTreeMap<LocationId, Bdd>,
    /// Why the other candidates are no candidates.
    pub progress: Progress<LocationId>,
}

/// The data at a location that counts against the role if it is a trap.
pub fn blamable(encoded: Encoded, location: LocationId, ops: Ops) -> Result<Bdd> {
    let automaton = encoded.automaton;
    match &automaton.data.fitting {
        _ if automaton.kind(location) == LocationKind::Overflow => ops.constant(false),
        Some(fitting) => {
            let fields = encoded.system.layout.live(automaton, location);
            ops.all(fields.map(|field| ops.in_range(&Linear::of(field), fitting)))
        }
        None => ops.constant(true),
    }
}

impl Traps {
    /// No silent step may leave `candidates`.
    pub fn among(
        encoded: Encoded,
        view: &PartitionedView,
        candidates: BTreeMap<LocationId, Bdd>,
        ops: Ops,
    ) -> Result<Traps> {
        let (automaton, is_finite) = (encoded.automaton, encoded.automaton.data.fitting.is_none());
        let mut traps = Traps {
            candidates,
            is_closed: false,
            blamed: BTreeMap::new(),
            progress: Progress::default(),
        };
        traps.candidates.retain(|&location, _| !view.at(location).silent.is_empty());
        for location in automaton
            .locations()
            .filter(|&location| automaton.kind(location) == LocationKind::Overflow)
        {
            traps.candidates.insert(location, ops.constant(true)?);
        }
        for location in Vec::from_iter(traps.candidates.keys().copied()) {
            if !is_finite {
                traps.blamed.insert(location, blamable(encoded, location, ops)?);
            }
            traps.prune(ops, location, &view.at(location).acts(ops)?)?;
        }
        for _ in 0..PASSES {
            if is_finite {
                traps.prune_acyclic(encoded, view, ops)?;
            }
            let moves = traps.moves(view, ops)?;
            for (location, leaving) in traps.leaving(&moves, ops)? {
                traps.prune(ops, location, &leaving)?;
            }
        }
        Ok(traps)
    }

    /// The candidate data of a location that can be blamed, if there is any.
    pub fn at(&self, location: LocationId, ops: Ops) -> Result<Option<Bdd>> {
        let Some(candidates) = self.candidates.get(&location) else { return Ok(None) };
        let blamed = self
            .blamed
            .get(&location)
            .map_or_else(|| Ok(candidates.clone()), |it| ops.and(candidates, it))?;
        Ok((!blamed.is_empty()).then_some(blamed))
    }

    /// Clears this data of a location. If that fails, the candidates stay as they were.
    pub(super) fn prune(&mut self, ops: Ops, location: LocationId, data: &Bdd) -> Result<()> {
        let Some(candidates) = self.candidates.get(&location) else { return Ok(()) };
        let left = ops.minus(candidates, data)?;
        if left.is_empty() {
            self.candidates.remove(&location);
        } else {
            self.candidates.insert(location, left);
        }
        Ok(())
    }

    /// The silent steps from the candidates, each also as a route.
    fn moves(&self, view: &PartitionedView, ops: Ops) -> Result<Vec<(Move, Route<LocationId>)>> {
        let mut moves = Vec::new();
        for (&source, data) in &self.candidates {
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

    /// The candidate data that has one of `moves` to data that is not candidate. It notes those as reasons.
    fn leaving(
        &mut self,
        moves: &[(Move, Route<LocationId>)],
        ops: Ops,
    ) -> Result<Vec<(LocationId, Bdd)>> {
        let mut leaving = Vec::new();
        for (Move { source, target, relation, .. }, route) in moves {
            let outside = self
                .candidates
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
    fn prune_acyclic(&mut self, encoded: Encoded, view: &PartitionedView, ops: Ops) -> Result<()> {
        let moves = self.moves(view, ops)?.into_iter().map(|(step, _)| step).collect();
        let Split { acyclic, ranking, .. } = split(encoded, moves, ops)?;
        self.progress.reasons.extend((!acyclic.is_empty()).then_some(Reason::Ranked(ranking)));
        for step in acyclic {
            self.prune(ops, step.source, &ops.exists(&step.relation, Vars::STATE_NEXT)?)?;
        }
        Ok(())
    }

    /// Acquits all that can leave the candidates, however long that takes.
    pub fn close(&mut self, view: &PartitionedView, ops: Ops) -> Result<()> {
        if self.is_closed || self.candidates.is_empty() {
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
        for (&location, data) in search.sets() {
            self.prune(ops, location, data)?;
        }
        self.is_closed = true;
        self.note_paths(&search, &route_of, ops)
    }

    /// Notes as reasons the ways that a backward search has taken, each turned round.
    fn note_paths(
        &mut self,
        search: &Search<LocationId>,
        route_of: &FxHashMap<*const Step, Route<LocationId>>,
        ops: Ops,
    ) -> Result<()> {
        let Progress { routes, reasons } = &mut self.progress;
        let first = routes.len();
        let turned = |cycle: &[usize]| cycle.iter().rev().map(|arrow| first + arrow).collect();
        for arrow in search.arrow_kinds() {
            routes.push(match arrow {
                ArrowKind::Step(step) => route_of[&Arc::as_ptr(step)].clone(),
                ArrowKind::Squared { cycle, doublings } => {
                    Route::Squared { cycle: turned(cycle), doublings }
                }
                ArrowKind::Translation { cycle, counter, closure } => Route::Translation {
                    cycle: turned(cycle),
                    counter: counter.clone(),
                    closure: ops.reversed(closure)?,
                },
            });
        }
        reasons.extend(search.arrows_taken().map(|arrow| Reason::Escape(first + arrow)));
        Ok(())
    }
}

#[derive(Default)]
struct Backward(FxHashMap<LocationId, Vec<(Arc<Step>, LocationId)>>);

impl Flow for Backward {
    type Node = LocationId;

    fn arrows(&self, _: Ops, location: &LocationId) -> Result<Vec<(Arc<Step>, LocationId)>> {
        Ok(self.0.get(location).cloned().unwrap_or_default())
    }
}
