//! Finds exactly what a flow reaches, delta by delta, so that a bad state is seen as soon as it is met.
//!
//! When growth keeps coming round the same cycle, that cycle alone is accelerated, and joins the graph as a
//! meta-transition. A later cycle may run through meta-transitions, which closes nested loops from the inside
//! out. Loops that only share a node are never accelerated together.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::TransitionRelation;
use super::acceleration::Loop;
use super::monolithic::Visit;
use super::worklist::{Arrow, Origin, Worklist};
use super::{Flow, Step};
use crate::bdd::{Bdd, Field, Ops};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Operator};

/// A cycle is accelerated once growth has come round it this often, or twice as often if it has several laps.
const ROUNDS_BEFORE_CLOSING: u32 = 3;
/// A cycle that was too large gets another try after this many rounds, and after each doubling of those.
const ROUNDS_BEFORE_RETRY: u32 = 64;
/// A cycle passes its node at most this many times.
const MOST_LAPS: usize = 4;

/// This arrow stands for a loop.
struct MetaTransition {
    /// The cycle has these arrows, in order.
    cycle: Vec<usize>,
    /// This is its entry of `Search::loops`, and how many powers that had at the time.
    closure: usize,
    powers: usize,
}

/// The two ends of this step of a path are single members of the nodes' data.
pub struct PathStep<'a, N> {
    pub source: &'a N,
    pub target: &'a N,
    pub step: &'a Step,
    pub earlier: Bdd,
    pub later: Bdd,
}

/// This says what one arrow of a search stands for. A cycle is a list of earlier arrows.
pub enum ArrowKind<'a> {
    /// It is a step of the flow.
    Step(&'a Arc<Step>),
    /// It takes the cycle, from 1 to `2^doublings` times.
    Squared { cycle: &'a [usize], doublings: usize },
    /// It takes the cycle any number of times, by `closure`. Each time changes `counter` by one.
    Translation { cycle: &'a [usize], counter: &'a Field, closure: &'a Bdd },
}

pub struct Deep<'a, N> {
    pub node: &'a N,
    pub growth: usize,
    /// The cycle changes these fields.
    pub changes: Vec<Field>,
}

/// This part of a path, between two single members, is yet to be unrolled.
#[derive(Clone)]
struct Stretch {
    arrow: usize,
    /// Along a meta-transition, this power is known to lead from one end to the other.
    power: Option<usize>,
    earlier: Bdd,
    later: Bdd,
}

pub struct Search<N> {
    work: Worklist<N>,
    /// The deltas before this one have been handed out.
    reported: usize,
    /// Growth has come round each cycle this often. The key is its sorted arrows.
    rounds: FxHashMap<Vec<usize>, u32>,
    loops: Vec<Loop>,
    /// The key is the addresses of a loop's steps, so that nodes with the same cycle share one.
    loop_of: FxHashMap<Vec<usize>, usize>,
    /// The key is the number of the arrow.
    metas: FxHashMap<usize, MetaTransition>,
    /// Plain images have taken this many steps.
    stepping: u64,
    /// This is `Schedule::acceleration`.
    allowance: u64,
}

impl<N: Clone + Eq + std::hash::Hash> Search<N> {
    pub fn new(ops: Ops, start: Vec<(N, Bdd)>, allowance: u64) -> Result<Self> {
        let (reported, rounds, loops, loop_of, metas, stepping) = Default::default();
        let work = Worklist::new(true);
        let mut search =
            Search { work, reported, rounds, loops, loop_of, metas, stepping, allowance };
        search.restart(ops, start).map(|()| search)
    }

    /// Forgets all that was reached, and keeps the graph with its meta-transitions.
    pub fn restart(&mut self, ops: Ops, start: Vec<(N, Bdd)>) -> Result<()> {
        self.work.clear(ops)?;
        self.reported = 0;
        self.work.start(ops, start)
    }

    /// Lists each node that has been reached so far, with its data.
    pub fn sets(&self) -> impl Iterator<Item = (&N, &Bdd)> {
        self.work.sets()
    }

    /// Says what each of its arrows stands for, in order.
    pub fn arrow_kinds(&self) -> impl Iterator<Item = ArrowKind<'_>> {
        self.work.arrows.iter().enumerate().map(|(number, arrow)| {
            let Some(MetaTransition { cycle, closure, powers }) = self.metas.get(&number) else {
                return ArrowKind::Step(&arrow.step);
            };
            let closed = &self.loops[*closure];
            match &closed.counter {
                Some(counter) => {
                    ArrowKind::Translation { cycle, counter, closure: &closed.powers[1] }
                }
                None => ArrowKind::Squared { cycle, doublings: powers - 1 },
            }
        })
    }

    /// Lists the arrows by which it has found something new, in the order in which it did.
    pub fn arrows_taken(&self) -> impl Iterator<Item = usize> {
        self.work.deltas.iter().filter_map(|delta| Some(delta.origin?.arrow))
    }

    /// Returns the next new members of some node, until there are no more. Only the values of `FROZEN` that
    /// lie in `wanted` are followed, and `wanted` may only shrink from call to call.
    pub fn next(
        &mut self,
        ops: Ops,
        flow: &impl Flow<Node = N>,
        wanted: &Bdd,
    ) -> Result<Option<(N, Bdd)>> {
        while self.reported == self.work.deltas.len() {
            let Some(task) = self.work.next_task(ops, flow)? else {
                return self.debug_assert_closed(ops, wanted).map(|()| None);
            };
            let frontier = ops.and(&task.frontier, wanted)?;
            for origin in task.origins {
                self.pass(ops, &frontier, origin)?;
            }
        }
        let delta = &self.work.deltas[self.reported];
        self.reported += 1;
        Ok(Some((self.work.nodes[delta.node].clone(), delta.set.clone())))
    }

    fn debug_assert_closed(&self, ops: Ops, wanted: &Bdd) -> Result<()> {
        let Worklist { arrows, data, .. } = &self.work;
        for Arrow { source, target, step } in arrows.iter().filter(|_| cfg!(debug_assertions)) {
            let image = || step.image(ops, &ops.and(&data[*source].all, wanted)?);
            ops.debug_assert_closed(&data[*target].all, image)?;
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
        let fresh = ops.minus(&step.image(ops, frontier)?, &self.work.data[target].all)?;
        self.stepping += ops.meter.spent() - before;
        if fresh.is_empty() {
            return Ok(());
        }
        let cycle = self.due_cycle(ops, target, origin)?;
        self.work.add(ops, target, fresh, Some(origin))?;
        cycle.map_or(Ok(()), |cycle| self.accelerate(ops, target, cycle))
    }

    /// Counts the cycle by which a delta has just come back to `node`, and returns it if it is due to be
    /// accelerated. If that has been done and the growth goes on, two or more cycles take turns. So the
    /// cycle is extended by the lap before, and counted again.
    fn due_cycle(&mut self, ops: Ops, node: usize, origin: Origin) -> Result<Option<Vec<usize>>> {
        let (mut last_first, mut origin) = (Vec::new(), Some(origin));
        for laps in 1..=MOST_LAPS {
            let Some(lap) = self.work.lap(ops, node, origin)? else { break };
            // A cycle that only repeats another has nothing to add.
            if last_first.starts_with(&lap.arrows) {
                break;
            }
            last_first.extend(lap.arrows);
            origin = lap.before;
            // Growth round a meta-transition means that its loop needs more doublings.
            if let [only] = last_first[..]
                && let Some(meta) = self.metas.get(&only)
            {
                return Ok((!self.loops[meta.closure].is_complete).then(|| meta.cycle.clone()));
            }
            let needed = if laps == 1 { ROUNDS_BEFORE_CLOSING } else { 2 * ROUNDS_BEFORE_CLOSING };
            let rounds = self.count_round(last_first.clone());
            let is_retry = rounds >= ROUNDS_BEFORE_RETRY && rounds.is_power_of_two();
            if rounds == needed || is_retry {
                return Ok(Some(last_first.into_iter().rev().collect()));
            }
            if rounds < needed {
                break;
            }
        }
        Ok(None)
    }

    /// Returns how often growth has now come round a cycle, at whichever of its nodes.
    fn count_round(&mut self, mut cycle: Vec<usize>) -> u32 {
        cycle.sort_unstable();
        let rounds = self.rounds.entry(cycle).or_default();
        *rounds += 1;
        *rounds
    }

    fn accelerate(&mut self, ops: Ops, node: usize, cycle: Vec<usize>) -> Result<()> {
        let steps: Vec<Arc<Step>> =
            cycle.iter().map(|&arrow| self.work.arrows[arrow].step.clone()).collect();
        let addresses = steps.iter().map(|step| Arc::as_ptr(step).addr()).collect();
        let closure = *self.loop_of.entry(addresses).or_insert_with(|| {
            self.loops.push(Loop::new(steps));
            self.loops.len() - 1
        });
        self.loops[closure].grow(ops, self.allowance.max(self.stepping))?;
        let powers = self.loops[closure].powers.len();
        let is_known =
            |it: &MetaTransition| it.closure == closure && it.powers == powers && it.cycle == cycle;
        if let Some(step) =
            self.loops[closure].step().filter(|_| !self.metas.values().any(is_known))
        {
            let arrow = self.work.add_arrow(Arrow { source: node, target: node, step });
            self.metas.insert(arrow, MetaTransition { cycle, closure, powers });
        }
        Ok(())
    }

    /// Finds the node that has grown most often, if it last did so round a cycle.
    pub fn deepest(&self, ops: Ops) -> Result<Option<Deep<'_, N>>> {
        let data = self.work.data.iter().enumerate();
        let Some((node, data)) = data.max_by_key(|(_, data)| data.deltas.len()) else {
            return Ok(None);
        };
        let origin = data.deltas.last().and_then(|&delta| self.work.deltas[delta].origin);
        let Some(lap) = self.work.lap(ops, node, origin)? else { return Ok(None) };
        let steps = lap.arrows.iter().map(|&arrow| &self.work.arrows[arrow].step);
        let changes = steps.flat_map(|step| step.changes.clone()).collect();
        Ok(Some(Deep { node: &self.work.nodes[node], growth: data.deltas.len(), changes }))
    }

    /// Finds the latest delta of `node`, up to the delta `latest`, that meets `goal`, and a member of both.
    fn latest(&self, ops: Ops, node: usize, latest: usize, goal: &Bdd) -> Result<(usize, Bdd)> {
        let deltas = &self.work.data[node].deltas;
        for &delta in deltas[..deltas.partition_point(|&delta| delta <= latest)].iter().rev() {
            let met = ops.and(&self.work.deltas[delta].set, goal)?;
            if !met.is_empty() {
                return Ok((delta, ops.pick_data(&met)?));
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
        mut visit: impl FnMut(PathStep<N>) -> Result<Visit>,
    ) -> Result<bool> {
        let node =
            self.work.nodes.get_index_of(node).ok_or(Failure::Fault("a node was never reached"))?;
        let (mut delta, mut later) = self.latest(ops, node, usize::MAX, goal)?;
        let mut unrolls = true;
        while let Some(Origin { arrow, parent }) = self.work.deltas[delta].origin {
            let Arrow { source, step, .. } = &self.work.arrows[arrow];
            let earlier;
            (delta, earlier) = self.latest(ops, *source, parent, &step.preimage(ops, &later)?)?;
            let mut stretches =
                vec![Stretch { arrow, power: None, earlier: earlier.clone(), later }];
            while let Some(stretch) = stretches.pop() {
                let Arrow { source, target, ref step } = self.work.arrows[stretch.arrow];
                if !step.is_shown {
                    continue;
                }
                if let Some(meta) = self.metas.get(&stretch.arrow) {
                    unrolls = unrolls && self.unroll(ops, meta, stretch, most, &mut stretches)?;
                    continue;
                }
                let (source, target) = (&self.work.nodes[source], &self.work.nodes[target]);
                let Stretch { earlier, later, .. } = stretch;
                match visit(PathStep { source, target, step, earlier, later })? {
                    Visit::Stop => return Ok(false),
                    Visit::Onward => unrolls = false,
                    Visit::Inside => {}
                }
            }
            later = earlier;
        }
        Ok(unrolls)
    }

    /// Replaces a segment along a meta-transition by shorter ones, unless it takes over `most` rounds.
    fn unroll(
        &self,
        ops: Ops,
        meta: &MetaTransition,
        stretch: Stretch,
        most: usize,
        stretches: &mut Vec<Stretch>,
    ) -> Result<bool> {
        let Loop { powers, moving, counter, .. } = &self.loops[meta.closure];
        let ends =
            ops.leading(&stretch.earlier, &ops.exists(&stretch.later, !*moving)?, *moving)?;
        let mut power = stretch.power.unwrap_or(meta.powers - 1);
        while power > 0 && ops.meet(&ends, &powers[power - 1])? {
            power -= 1;
        }
        if power == 0 {
            let mut reached = vec![stretch.earlier];
            for &arrow in &meta.cycle {
                reached.push(self.work.arrows[arrow].step.image(ops, &reached[reached.len() - 1])?);
            }
            let (mut later, first) = (stretch.later, stretches.len());
            for (position, &arrow) in meta.cycle.iter().enumerate().rev() {
                let sources = self.work.arrows[arrow].step.preimage(ops, &later)?;
                let earlier = ops.pick_data(&ops.and(&sources, &reached[position])?)?;
                stretches
                    .insert(first, Stretch { arrow, power: None, earlier: earlier.clone(), later });
                later = earlier;
            }
            return Ok(true);
        }
        let rounds = match counter {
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
        // A translation is unrolled one round at a time, and any other loop by halves.
        let (first, second) = if counter.is_some() { (1, 0) } else { (power - 1, power - 1) };
        let ahead = ops.image(&stretch.earlier, &powers[first], *moving)?;
        let between = ops.and(&ahead, &ops.preimage(&stretch.later, &powers[second], *moving)?)?;
        let middle = ops.pick_data(&between)?;
        stretches.push(Stretch { power: Some(first), later: middle.clone(), ..stretch.clone() });
        stretches.push(Stretch { power: Some(second), earlier: middle, ..stretch });
        Ok(true)
    }
}
