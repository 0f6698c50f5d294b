//! Finds the *traps*: the states from which silent steps never lead to an event of the role, or to the end.
//!
//! Send Validity needs to know that the role gets its turn, which is a question about paths, and may
//! lie behind a loop of a million rounds. But states are finitely many, so any trap leads into a set that
//! steps go round in and never leave. No step inside such a set raises a counter that none lowers.
//! That rules out most loops at once, and a backward search settles the rest.
//!
//! Unbounded integers can grow for ever, so there that rule does not hold. The overflow sink is then
//! no way out, and only states whose values fit count as traps.
//!
//! Each reason for pruning a state is kept, in order, so that the audit can go through them again. Each set
//! of data here ranges over `STATE`.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ranking::{Move, Split, split};
use super::view::PartitionedView;
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::reach::audit::{Progress, Reason, Route};
use crate::reach::{ArrowKind, Graph, Step};
use crate::support::failure::Result;

/// The quick rules are applied this often, before what is left is searched.
const PASSES: usize = 4;

#[derive(Clone)]
pub struct Traps {
    /// This data is not pruned yet. Every trap among the first candidates leads to some of it.
    candidates: BTreeMap<LocationId, Bdd>,
    /// This is set once no silent step leaves the candidates, so that each of them is a trap.
    is_closed: bool,
    /// With unbounded integers, only this data counts at each location.
    counted: BTreeMap<LocationId, Bdd>,
    /// This says why the other data was pruned.
    pub progress: Progress<LocationId>,
}

/// Returns the data at a location that counts against the role if it is a trap.
pub fn counted(encoded: Encoded, location: LocationId, ops: Ops) -> Result<Bdd> {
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
    /// Prunes `candidates` by the quick rules. No silent step may leave them.
    pub fn among(
        encoded: Encoded,
        view: &PartitionedView,
        mut candidates: BTreeMap<LocationId, Bdd>,
        ops: Ops,
    ) -> Result<Traps> {
        let (automaton, is_finite) = (encoded.automaton, encoded.automaton.data.fitting.is_none());
        candidates.retain(|&location, _| !view.at(location).silent.is_empty());
        for sink in automaton.locations().filter(|&it| automaton.kind(it) == LocationKind::Overflow)
        {
            candidates.insert(sink, ops.constant(true)?);
        }
        let progress = Progress::default();
        let mut traps = Traps { candidates, is_closed: false, counted: BTreeMap::new(), progress };
        for location in Vec::from_iter(traps.candidates.keys().copied()) {
            if !is_finite {
                traps.counted.insert(location, counted(encoded, location, ops)?);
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

    /// Returns the candidates at a location that count.
    pub fn at(&self, location: LocationId, ops: Ops) -> Result<Bdd> {
        let Some(candidates) = self.candidates.get(&location) else { return ops.constant(false) };
        self.counted.get(&location).map_or(Ok(candidates.clone()), |it| ops.and(candidates, it))
    }

    /// Returns the values of `FROZEN` for which some candidate counts.
    pub fn cases(&self, ops: Ops) -> Result<Bdd> {
        ops.any(self.candidates.keys().map(|&it| ops.exists(&self.at(it, ops)?, !Vars::FROZEN)))
    }

    /// Prunes this data of a location. If that fails, the candidates stay as they were.
    pub(super) fn prune(&mut self, ops: Ops, location: LocationId, data: &Bdd) -> Result<()> {
        let Some(candidates) = self.candidates.get_mut(&location) else { return Ok(()) };
        *candidates = ops.minus(candidates, data)?;
        if candidates.is_empty() {
            self.candidates.remove(&location);
        }
        Ok(())
    }

    /// Lists the silent steps from the candidates, each also as a route.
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

    /// Finds the candidates that have one of `moves` to a state that is none. It notes those as reasons.
    fn leaving(
        &mut self,
        moves: &[(Move, Route<LocationId>)],
        ops: Ops,
    ) -> Result<Vec<(LocationId, Bdd)>> {
        let mut leaving = Vec::new();
        for (Move { source, target, relation, .. }, route) in moves {
            let inside = self.candidates.get(target);
            let outside = inside.map_or_else(|| ops.constant(true), |inside| Ok(inside.not()))?;
            let data = ops.preimage(&outside, relation, Vars::STATE)?;
            if !data.is_empty() {
                leaving.push((*source, data));
                self.progress.reasons.push(Reason::Escape(self.progress.routes.len()));
                self.progress.routes.push(route.clone());
            }
        }
        Ok(leaving)
    }

    /// Prunes the data that has a step which lies on no cycle.
    fn prune_acyclic(&mut self, encoded: Encoded, view: &PartitionedView, ops: Ops) -> Result<()> {
        let moves = self.moves(view, ops)?.into_iter().map(|(step, _)| step).collect();
        let Split { acyclic, ranking, .. } = split(encoded, moves, ops)?;
        self.progress.reasons.extend((!acyclic.is_empty()).then_some(Reason::Ranked(ranking)));
        for step in acyclic {
            self.prune(ops, step.source, &ops.exists(&step.relation, Vars::STATE_NEXT)?)?;
        }
        Ok(())
    }

    /// Prunes all that can leave the candidates, however long that takes.
    pub fn close(&mut self, encoded: Encoded, view: &PartitionedView, ops: Ops) -> Result<()> {
        if self.is_closed || self.candidates.is_empty() {
            return Ok(());
        }
        let moves = self.moves(view, ops)?;
        let mut search = encoded.system.search(ops, self.leaving(&moves, ops)?)?;
        let (mut backward, mut route_of) = (Graph::default(), FxHashMap::default());
        for (Move { source, target, relation, changes }, route) in moves {
            let step = Step::new(ops.reversed(&relation)?, Vars::STATE, changes, false);
            route_of.insert(Arc::as_ptr(&step), route);
            backward.entry(target).or_default().push((step, source));
        }
        search.finish(ops, &backward)?;
        for (&location, data) in search.sets() {
            self.prune(ops, location, data)?;
        }
        self.is_closed = true;

        // The arrows that the search has taken become reasons, each turned round.
        let Progress { routes, reasons } = &mut self.progress;
        let first = routes.len();
        let turned = |cycle: &[usize]| cycle.iter().rev().map(|arrow| first + arrow).collect();
        for arrow in search.arrow_kinds() {
            routes.push(match arrow {
                ArrowKind::Step(step) => route_of[&Arc::as_ptr(step)].clone(),
                ArrowKind::Squared { cycle, doublings } => {
                    Route::Squared { cycle: turned(cycle), doublings }
                }
                ArrowKind::Translation { cycle, counter, closure } => {
                    let (counter, closure) = (counter.clone(), ops.reversed(closure)?);
                    Route::Translation { cycle: turned(cycle), counter, closure }
                }
            });
        }
        reasons.extend(search.arrows_taken().map(|arrow| Reason::Escape(first + arrow)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::protocol::alphabet::Role;
    use crate::protocol::automaton::{GlobalAutomaton, State};
    use crate::protocol::listing::{Listing, Tariff, list};
    use crate::strategy::tests::expansion;
    use crate::support::meter::Meter;
    use crate::support::resources::Resources;

    /// Writes a loop of A and B over two counters, which only some values let P interrupt.
    fn waiting(random: &mut Rng) -> String {
        let mut branch = |label: &str| {
            let updates =
                ["(x + 1) % 24", "(x + 9) % 24", "min(x + 1, 23)", "max(x - 2, 0)", "x", "y"];
            let x = random.choice(updates).unwrap();
            let y = random.choice(["y", "y", "(y + 1) % 4", "min(y + 1, 3)"]).unwrap();
            format!("A -> B : {label} . L({x}, {y})")
        };
        let (one, other) = (branch("one"), branch("other"));
        let (x, y, split) = (random.u8(..24), random.u8(..4), random.u8(..30));
        let exit = random.choice(["P -> A : done", "A -> B : end"]).unwrap();
        format!(
            "def L(x: 0..23, y: 0..3) = if x == {x} && y <= {y} then {exit} else ({one} + when x > {split} . {other});
            P -> A : start(x: 0..23, y: 0..3) . L(x, y)"
        )
    }

    /// Marks each state from which steps that the role does not see lead to a marked one.
    fn leading_to(automaton: &GlobalAutomaton, role: Role, mut marks: Vec<bool>) -> Vec<bool> {
        loop {
            let is_marked = |state: LocationId| {
                let mut silent =
                    automaton.edges(state).iter().filter(|it| !automaton.event(it).involves(role));
                marks[state.index()] || silent.any(|edge| marks[edge.target.index()])
            };
            let more: Vec<bool> = automaton.locations().map(is_marked).collect();
            if std::mem::replace(&mut marks, more) == marks {
                return marks;
            }
        }
    }

    #[test]
    fn only_traps_are_left_and_each_trap_of_a_listing_leads_to_one() -> Result<()> {
        let (mut with_traps, mut without, mut searched) = (0, 0, 0);
        for seed in 0..60 {
            let (text, meter) =
                (waiting(&mut Rng::with_seed(seed)), &Meter::new(&Resources::default()));
            let expansion = expansion(&text, meter)?;
            let encoded @ Encoded { automaton, system, .. } = expansion.model.encoded(meter)?;
            let (ops, role) =
                (system.ops(meter), automaton.alphabet.find_member("P").unwrap().role);
            let view = PartitionedView::new(encoded, role, ops)?;
            let all = system.by_location(ops, &system.states)?.into_iter().collect();
            let quick = Traps::among(encoded, &view, all, ops)?;
            let mut closed = quick.clone();
            closed.close(encoded, &view, ops)?;

            let holds = |traps: &Traps, state: &State| {
                let fields = system.layout.live(automaton, state.location).zip(&state.values);
                let data = ops.all(fields.map(|(field, value)| ops.value(field, value)))?;
                ops.meet(&data, &traps.at(state.location, ops)?)
            };
            let Listing { automaton: listed, states, .. } = &list(automaton, Tariff::Work, meter)?;
            let is_a_turn = |state: LocationId| {
                let edges = listed.edges(state);
                edges.is_empty() || listed.event(&edges[0]).involves(role)
            };
            let turns = leading_to(listed, role, listed.locations().map(is_a_turn).collect());
            let left: Vec<bool> =
                states.iter().map(|it| holds(&closed, it)).collect::<Result<_>>()?;
            let leads_to_one = leading_to(listed, role, left.clone());
            let mut is_searched = false;
            for (at, state) in states.iter().enumerate() {
                assert!(if turns[at] { !left[at] } else { leads_to_one[at] }, "{state:?}: {text}");
                is_searched |= turns[at] && holds(&quick, state)?;
            }
            searched += usize::from(is_searched);
            *if turns.contains(&false) { &mut with_traps } else { &mut without } += 1;
        }
        assert!(
            with_traps > 10 && without > 3 && searched > 10,
            "{with_traps}, {without}, {searched}"
        );
        Ok(())
    }
}
