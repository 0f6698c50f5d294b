//! Exactly what a flow reaches, found piece by piece, so that a fault is seen as soon as it is met.
//!
//! When growth keeps coming round the same cycle, that cycle alone is closed by squaring, and joins
//! the graph as a shortcut. A later cycle may run through shortcuts, which closes nested loops from
//! the inside out. Loops that only share a node are never squared together.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::acceleration::Loop;
use super::monolithic::Visit;
use super::worklist::{Arrow, Origin, Worklist};
use super::{Flow, Step};
use crate::bdd::{Bdd, Field, Ops};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Operator};

/// A cycle is squared once growth has come round it this often.
const SIGHTINGS: u32 = 3;
/// A cycle passes its node at most this many times.
const MOST_LAPS: usize = 4;
/// One squaring may take this many steps, or as many as the search has spent on stepping.
const STEPS_FOR_SQUARING: u64 = 400_000;

/// An arrow that stands for a loop.
struct Shortcut {
    /// The arrows of the cycle, in order.
    cycle: Vec<usize>,
    /// Its entry of `Search::loops`, and how many powers that had at the time.
    closure: usize,
    powers: usize,
}

/// One step of a path. Its ends are single members.
pub struct Hop<'a, N> {
    pub source: &'a N,
    pub target: &'a N,
    pub step: &'a Step,
    pub earlier: Bdd,
    pub later: Bdd,
}

impl<N> Hop<'_, N> {
    /// Its two ends as a relation, with the events that it can be made by.
    pub fn ends(&self, ops: Ops) -> Result<Bdd> {
        let moving = self.step.moving;
        let ends = ops.leading(&self.earlier, &ops.exists(&self.later, !moving)?, moving)?;
        self.step.with_events(ops, &ends)
    }
}

/// What one arrow of a search stands for. A cycle is a list of earlier arrows.
pub enum Way<'a> {
    /// A step of the flow.
    Step(&'a Arc<Step>),
    /// The cycle, from 1 to `2^doublings` times.
    Squared { cycle: &'a [usize], doublings: usize },
    /// The cycle any number of times, which is `closure`. Each time changes `odometer` by one.
    Line { cycle: &'a [usize], odometer: &'a Field, closure: &'a Bdd },
}

pub struct Deep<'a, N> {
    pub node: &'a N,
    pub growth: usize,
    /// The fields that the cycle changes.
    pub changes: Vec<Field>,
}

/// A part of a path that is yet to be unrolled.
#[derive(Clone)]
struct Stretch {
    arrow: usize,
    /// For a shortcut, the power that is known to lead from one end to the other.
    power: Option<usize>,
    earlier: Bdd,
    later: Bdd,
}

pub struct Search<N> {
    work: Worklist<N>,
    /// The pieces before this one have been handed out.
    reported: usize,
    /// How often each cycle has been seen, by its sorted arrows.
    sightings: FxHashMap<Vec<usize>, u32>,
    loops: Vec<Loop>,
    /// By the addresses of its steps, so that nodes with the same cycle share a loop.
    loop_of: FxHashMap<Vec<usize>, usize>,
    /// By their arrows.
    shortcuts: FxHashMap<usize, Shortcut>,
    stepping: u64,
}

impl<N: Clone + Eq + std::hash::Hash> Search<N> {
    pub fn new(ops: Ops, start: Vec<(N, Bdd)>) -> Result<Self> {
        let (sightings, loops, loop_of, shortcuts) = Default::default();
        let mut search = Search {
            work: Worklist::new(true),
            reported: 0,
            sightings,
            loops,
            loop_of,
            shortcuts,
            stepping: 0,
        };
        search.restart(ops, start).map(|()| search)
    }

    /// Forgets all that was reached, and keeps the graph with its shortcuts.
    pub fn restart(&mut self, ops: Ops, start: Vec<(N, Bdd)>) -> Result<()> {
        self.work.clear(ops)?;
        self.reported = 0;
        for (node, set) in start.into_iter().filter(|(_, set)| !set.is_empty()) {
            let node = self.work.number(ops, node)?;
            self.work.add(ops, node, set, None)?;
        }
        Ok(())
    }

    /// Each node that has been reached so far, with its data.
    pub fn sets(&self) -> impl Iterator<Item = (&N, &Bdd)> {
        self.work.sets()
    }

    /// What each of its arrows stands for, in order.
    pub fn ways(&self) -> impl Iterator<Item = Way<'_>> {
        self.work.arrows.iter().enumerate().map(|(number, arrow)| {
            let Some(Shortcut { cycle, closure, powers }) = self.shortcuts.get(&number) else {
                return Way::Step(&arrow.step);
            };
            let closed = &self.loops[*closure];
            match &closed.odometer {
                Some(odometer) => Way::Line { cycle, odometer, closure: &closed.powers[1] },
                None => Way::Squared { cycle, doublings: powers - 1 },
            }
        })
    }

    /// The arrows by which it has found something new, in the order in which it did.
    pub fn ways_taken(&self) -> impl Iterator<Item = usize> {
        self.work.pieces.iter().filter_map(|piece| Some(piece.origin?.arrow))
    }

    /// The next new members of some node, or `None` if there are no more. Only values of the rigid
    /// variables that lie in `wanted` are followed, and `wanted` may only shrink from call to call.
    pub fn next(
        &mut self,
        ops: Ops,
        flow: &impl Flow<Node = N>,
        wanted: &Bdd,
    ) -> Result<Option<(N, Bdd)>> {
        while self.reported == self.work.pieces.len() {
            let Some(task) = self.work.next_task(ops, flow)? else {
                return self.debug_assert_closed(ops, wanted).map(|()| None);
            };
            let frontier = ops.and(&task.frontier, wanted)?;
            for origin in task.origins {
                self.pass(ops, &frontier, origin)?;
            }
        }
        let piece = &self.work.pieces[self.reported];
        self.reported += 1;
        Ok(Some((self.work.nodes[piece.node].clone(), piece.set.clone())))
    }

    fn debug_assert_closed(&self, ops: Ops, wanted: &Bdd) -> Result<()> {
        let Worklist { arrows, places, .. } = &self.work;
        for Arrow { source, target, step } in arrows.iter().filter(|_| cfg!(debug_assertions)) {
            let image = || step.image(ops, &ops.and(&places[*source].all, wanted)?);
            ops.debug_assert_closed(&places[*target].all, image)?;
        }
        Ok(())
    }

    /// Goes on to the end.
    pub fn finish(&mut self, ops: Ops, flow: &impl Flow<Node = N>) -> Result<()> {
        let all = ops.constant(true)?;
        while self.next(ops, flow, &all)?.is_some() {}
        Ok(())
    }

    fn pass(&mut self, ops: Ops, frontier: &Bdd, origin: Origin) -> Result<()> {
        let before = ops.meter.spent();
        let Arrow { target, ref step, .. } = self.work.arrows[origin.arrow];
        let fresh = ops.minus(&step.image(ops, frontier)?, &self.work.places[target].all)?;
        self.stepping += ops.meter.spent() - before;
        if fresh.is_empty() {
            return Ok(());
        }
        let cycle = self.due_cycle(ops, target, origin)?;
        self.work.add(ops, target, fresh, Some(origin))?;
        cycle.map_or(Ok(()), |cycle| self.accelerate(ops, target, cycle))
    }

    /// The cycle to square, now that something has come to `node`. If growth still comes round one
    /// that has been squared, the cycle that also has the lap before is counted instead.
    fn due_cycle(&mut self, ops: Ops, node: usize, origin: Origin) -> Result<Option<Vec<usize>>> {
        let (mut cycle, mut origin) = (Vec::new(), Some(origin));
        for _ in 0..MOST_LAPS {
            let Some((lap, earlier)) =
                origin.map(|it| self.work.lap(ops, node, it)).transpose()?.flatten()
            else {
                break;
            };
            // A cycle that only repeats another has nothing to add.
            if cycle.starts_with(&lap) {
                break;
            }
            let needed = if cycle.is_empty() { SIGHTINGS } else { 2 * SIGHTINGS };
            cycle.extend(lap);
            origin = earlier;
            if let [only] = cycle[..]
                && let Some(shortcut) = self.shortcuts.get(&only)
            {
                return Ok(
                    (!self.loops[shortcut.closure].is_complete).then(|| shortcut.cycle.clone())
                );
            }
            let mut key = cycle.clone();
            key.sort_unstable();
            let sightings = self.sightings.entry(key).or_default();
            *sightings += 1;
            if *sightings < needed {
                break;
            }
            // A loop that was too large gets further tries, ever more rarely.
            if *sightings == needed || (*sightings >= 64 && sightings.is_power_of_two()) {
                cycle.reverse();
                return Ok(Some(cycle));
            }
        }
        Ok(None)
    }

    fn accelerate(&mut self, ops: Ops, node: usize, cycle: Vec<usize>) -> Result<()> {
        let steps: Vec<Arc<Step>> =
            cycle.iter().map(|&arrow| self.work.arrows[arrow].step.clone()).collect();
        let addresses = steps.iter().map(|step| Arc::as_ptr(step).addr()).collect();
        let closure = *self.loop_of.entry(addresses).or_insert_with(|| {
            self.loops.push(Loop::new(steps));
            self.loops.len() - 1
        });
        self.loops[closure].grow(ops, STEPS_FOR_SQUARING.max(self.stepping))?;
        let powers = self.loops[closure].powers.len();
        let is_known =
            |it: &Shortcut| it.closure == closure && it.powers == powers && it.cycle == cycle;
        if let Some(step) =
            self.loops[closure].step().filter(|_| !self.shortcuts.values().any(is_known))
        {
            let arrow = self.work.add_arrow(Arrow { source: node, target: node, step });
            self.shortcuts.insert(arrow, Shortcut { cycle, closure, powers });
        }
        Ok(())
    }

    /// The node that has grown most often, if it last did so round a cycle.
    pub fn deepest(&self, ops: Ops) -> Result<Option<Deep<'_, N>>> {
        let places = self.work.places.iter().enumerate();
        let Some((node, place)) = places.max_by_key(|(_, place)| place.pieces.len()) else {
            return Ok(None);
        };
        let origin = place.pieces.last().and_then(|&piece| self.work.pieces[piece].origin);
        let Some((lap, _)) = origin.map(|it| self.work.lap(ops, node, it)).transpose()?.flatten()
        else {
            return Ok(None);
        };
        let changes = lap.iter().flat_map(|&arrow| self.work.arrows[arrow].step.changes.clone());
        Ok(Some(Deep {
            node: &self.work.nodes[node],
            growth: place.pieces.len(),
            changes: changes.collect(),
        }))
    }

    /// The latest piece of `node`, up to the piece `latest`, that meets `goal`, and a member of both.
    fn latest(&self, ops: Ops, node: usize, latest: usize, goal: &Bdd) -> Result<(usize, Bdd)> {
        let pieces = &self.work.places[node].pieces;
        for &piece in pieces[..pieces.partition_point(|&piece| piece <= latest)].iter().rev() {
            let met = ops.and(&self.work.pieces[piece].set, goal)?;
            if !met.is_empty() {
                return Ok((piece, ops.pick_data(&met)?));
            }
        }
        Err(Failure::Fault("a search lacks a member that it must have"))
    }

    /// Shows `visit` the shown steps of a path to the member `goal` of `node`, last first. Once it
    /// answers `Visit::Onward`, or a loop would take over `most` rounds, loops are passed over. True
    /// if no step was left out.
    pub fn walk(
        &self,
        ops: Ops,
        node: &N,
        goal: &Bdd,
        most: usize,
        mut visit: impl FnMut(Hop<N>) -> Result<Visit>,
    ) -> Result<bool> {
        let node =
            self.work.nodes.get_index_of(node).ok_or(Failure::Fault("a node was never reached"))?;
        let (mut piece, mut later) = self.latest(ops, node, usize::MAX, goal)?;
        let mut unrolls = true;
        while let Some(Origin { arrow, parent }) = self.work.pieces[piece].origin {
            let Arrow { source, step, .. } = &self.work.arrows[arrow];
            let earlier;
            (piece, earlier) = self.latest(ops, *source, parent, &step.preimage(ops, &later)?)?;
            let mut stretches =
                vec![Stretch { arrow, power: None, earlier: earlier.clone(), later }];
            while let Some(stretch) = stretches.pop() {
                let Arrow { source, target, step } = &self.work.arrows[stretch.arrow];
                match self.shortcuts.get(&stretch.arrow) {
                    _ if !step.is_shown => {}
                    Some(shortcut) => {
                        unrolls =
                            unrolls && self.unroll(ops, shortcut, stretch, most, &mut stretches)?
                    }
                    None => {
                        let (source, target) =
                            (&self.work.nodes[*source], &self.work.nodes[*target]);
                        match visit(Hop {
                            source,
                            target,
                            step,
                            earlier: stretch.earlier,
                            later: stretch.later,
                        })? {
                            Visit::Stop => return Ok(false),
                            Visit::Onward => unrolls = false,
                            Visit::Inside => {}
                        }
                    }
                }
            }
            later = earlier;
        }
        Ok(unrolls)
    }

    /// Replaces a stretch along a shortcut by shorter ones, unless it takes over `most` rounds.
    fn unroll(
        &self,
        ops: Ops,
        shortcut: &Shortcut,
        stretch: Stretch,
        most: usize,
        stretches: &mut Vec<Stretch>,
    ) -> Result<bool> {
        let Loop { powers, moving, odometer, .. } = &self.loops[shortcut.closure];
        let ends =
            ops.leading(&stretch.earlier, &ops.exists(&stretch.later, !*moving)?, *moving)?;
        let mut power = stretch.power.unwrap_or(shortcut.powers - 1);
        while power > 0 && ops.meet(&ends, &powers[power - 1])? {
            power -= 1;
        }
        if power == 0 {
            let mut reached = vec![stretch.earlier];
            for &arrow in &shortcut.cycle {
                reached.push(self.work.arrows[arrow].step.image(ops, &reached[reached.len() - 1])?);
            }
            let (mut later, first) = (stretch.later, stretches.len());
            for (position, &arrow) in shortcut.cycle.iter().enumerate().rev() {
                let sources = self.work.arrows[arrow].step.preimage(ops, &later)?;
                let earlier = ops.pick_data(&ops.and(&sources, &reached[position])?)?;
                stretches
                    .insert(first, Stretch { arrow, power: None, earlier: earlier.clone(), later });
                later = earlier;
            }
            return Ok(true);
        }
        let rounds = match odometer {
            Some(field) => {
                let [from, to] = [ops.least(&stretch.earlier)?, ops.least(&stretch.later)?]
                    .map(|end| end.integer(field));
                Operator::Distance.apply(&from, &to)
            }
            None => Int::ONE << (power - 1),
        };
        if most < usize::MAX && rounds > Int::from(most) {
            return Ok(false);
        }
        // A line is unrolled one round at a time, and any other loop by halves.
        let (first, second) = if odometer.is_some() { (1, 0) } else { (power - 1, power - 1) };
        let between = ops.and(
            &ops.image(&stretch.earlier, &powers[first], *moving)?,
            &ops.preimage(&stretch.later, &powers[second], *moving)?,
        )?;
        let middle = ops.pick_data(&between)?;
        stretches.push(Stretch { power: Some(first), later: middle.clone(), ..stretch.clone() });
        stretches.push(Stretch { power: Some(second), earlier: middle, ..stretch });
        Ok(true)
    }
}
