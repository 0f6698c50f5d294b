//! The one least fixpoint that every engine uses, and the walk back through its layers.
//!
//! It steps first. Once the fixpoint proves deep, it squares the step, so that a round covers 2,
//! 4, 8, ... steps. The squares take exactly that many steps, not "up to" as many: for a counter
//! that is an addition instead of a comparison, and a far smaller BDD. Squaring explodes on
//! irregular relations, so each attempt may cost only a share of what plain stepping would have cost
//! to get as deep.

use crate::bdd::{Bdd, Ops, Vars};
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Effort;

/// A fixpoint that ends within this many rounds is never squared.
const SHALLOW: u64 = 16;
/// The steps that one squaring may always take, however deep the fixpoint. This bounds its nodes.
const SQUARING_CEILING: u64 = 1 << 25;

/// A step relation, which need not be held as one BDD.
pub trait TransitionRelation: Sync {
    /// The variables that a step changes. Others in a set are parameters.
    fn moving(&self) -> Vars;
    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd>;
    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd>;
    /// The step as one BDD, or `None` if squaring it cannot pay.
    fn relation(&self, ops: Ops) -> Result<Option<Bdd>>;
}

/// A step that is one BDD.
pub struct Relation {
    pub steps: Bdd,
    pub moving: Vars,
}

impl Relation {
    pub fn on_states(steps: Bdd) -> Self {
        Relation { steps, moving: Vars::STATE }
    }
}

impl TransitionRelation for Relation {
    fn moving(&self) -> Vars {
        self.moving
    }

    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        ops.image(set, &self.steps, self.moving)
    }

    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        ops.preimage(set, &self.steps, self.moving)
    }

    fn relation(&self, _: Ops) -> Result<Option<Bdd>> {
        Ok(Some(self.steps.clone()))
    }
}

struct Layer {
    /// What this round added.
    fresh: Bdd,
    /// The round took `2^level` steps.
    level: usize,
    /// Every member of `fresh` needs at least this many steps.
    nearest: u64,
}

/// A fixpoint, and the rounds that built it.
pub struct Layers {
    pub all: Bdd,
    rounds: Vec<Layer>,
}

impl Layers {
    /// The first round from `earliest` on that meets `goal`, and the members of `goal` in it.
    fn first(&self, ops: Ops, goal: &Bdd, earliest: usize) -> Result<(usize, Bdd)> {
        for (round, layer) in self.rounds.iter().enumerate().skip(earliest) {
            let met = ops.and(&layer.fresh, goal)?;
            if !met.is_empty() {
                return Ok((round, met));
            }
        }
        Err(Failure::Fault("a fixpoint lacks a member that it must have"))
    }

    /// The members of `goal` that were reached first. There must be some.
    pub fn nearest(&self, ops: Ops, goal: &Bdd) -> Result<Bdd> {
        Ok(self.first(ops, goal, 0)?.1)
    }

    /// A lower bound on the steps that reach `goal`.
    pub fn distance(&self, ops: Ops, goal: &Bdd) -> Result<u64> {
        Ok(self.rounds[self.first(ops, goal, 0)?.0].nearest)
    }
}

/// A part of a path: `2^level` steps of the search lead from one member to the other.
pub struct Segment {
    pub earlier: Bdd,
    pub later: Bdd,
    pub level: usize,
}

/// What the visitor of a path wants next.
pub enum Visit {
    /// The steps inside this segment.
    Inside,
    /// The segment before this one.
    Onward,
    Stop,
}

/// Reachability along some moves. It keeps its squared steps from one run to the next.
pub struct Reachability<M> {
    pub moves: M,
    backward: bool,
    /// Entry `i` takes `2^i` steps.
    powers: Vec<Bdd>,
}

impl<M: TransitionRelation> Reachability<M> {
    pub fn forward(moves: M) -> Self {
        Reachability { moves, backward: false, powers: Vec::new() }
    }

    pub fn backward(moves: M) -> Self {
        Reachability { moves, backward: true, powers: Vec::new() }
    }

    /// One round from `set`: along the search, or else against it.
    fn leap(&self, ops: Ops, set: &Bdd, level: usize, along: bool) -> Result<Bdd> {
        match (level, along == self.backward) {
            (0, false) => self.moves.image(ops, set),
            (0, true) => self.moves.preimage(ops, set),
            (_, false) => ops.image(set, &self.powers[level], self.moves.moving()),
            (_, true) => ops.preimage(set, &self.powers[level], self.moves.moving()),
        }
    }

    /// The powers up to that for `level`, or `None` if the moves are never squared.
    fn powers_up_to(&self, ops: Ops, level: usize) -> Result<Option<Vec<Bdd>>> {
        let mut powers = self.powers.clone();
        if powers.is_empty() {
            let Some(relation) = self.moves.relation(ops)? else { return Ok(None) };
            powers.push(relation);
        }
        if let [half] = &powers[level - 1..] {
            powers.push(ops.compose(half, half, self.moves.moving())?);
        }
        Ok(Some(powers))
    }

    /// Everything that the moves reach from `start`.
    pub fn run(&mut self, ops: Ops, start: Bdd) -> Result<Layers> {
        self.run_until(ops, start, &ops.constant(false)?)
    }

    /// The same, but only up to the first round that meets `goal`.
    pub fn run_until(&mut self, ops: Ops, start: Bdd, goal: &Bdd) -> Result<Layers> {
        let meter = ops.meter;
        let began = meter.spent();
        let mut all = start.clone();
        let mut rounds = vec![Layer { fresh: start, level: 0, nearest: 0 }];
        let (mut level, mut depth) = (0, 0_u64);
        // The cost and the number of the plain rounds so far.
        let mut plain = (0_u64, 0_u64);
        // What stepping must be worth before the next attempt to square.
        let mut threshold = 0;
        loop {
            if ops.meet(&rounds[rounds.len() - 1].fresh, goal)? {
                return Ok(Layers { all, rounds });
            }
            meter.record(Effort { rounds: 1, ..Effort::default() });
            let before = meter.spent();
            let worth = depth.saturating_mul(plain.0 / plain.1.max(1));
            let reached = match level {
                0 => Some(self.leap(ops, &rounds[rounds.len() - 1].fresh, 0, true)?),
                // A leap must start from every member within its length of the edge.
                _ => {
                    let leap = |ops: Ops| self.leap(ops, &all, level, true);
                    ops.attempt(worth.saturating_mul(4), leap)?.done()
                }
            };
            let Some(reached) = reached else {
                (level, threshold) = (level - 1, worth.saturating_mul(8));
                continue;
            };
            let fresh = ops.minus(&reached, &all)?;
            if fresh.is_empty() {
                ops.debug_assert_closed(&all, || self.leap(ops, &all, 0, true))?;
                return Ok(Layers { all, rounds });
            }
            all = ops.or(&all, &fresh)?;
            rounds.push(Layer { fresh, level, nearest: depth.saturating_add(1) });
            depth = depth.saturating_add(2_u64.saturating_pow(level as u32));
            if level == 0 {
                plain = (plain.0 + meter.spent() - before, plain.1 + 1);
            }
            // Once the depth has outgrown all measure, real work paces the attempts.
            let worth = worth.min(SQUARING_CEILING.max(meter.spent() - began) * 2);
            if depth >= SHALLOW && depth >> level >= 2 && worth >= threshold {
                match ops.attempt(worth / 2, |ops| self.powers_up_to(ops, level + 1))? {
                    Attempt::Done(Some(powers)) => (self.powers, level) = (powers, level + 1),
                    Attempt::Done(None) | Attempt::TooLarge(_) => threshold = u64::MAX,
                    Attempt::OutOfSteps => threshold = worth.saturating_mul(3),
                }
            }
        }
    }

    /// Visits a path from the start to `goal`, last segment first, and returns the member that it
    /// starts at, unless the visitor stops it. `goal` is one member, given on the variables `kinds`.
    pub fn walk(
        &self,
        ops: Ops,
        layers: &Layers,
        goal: &Bdd,
        kinds: Vars,
        mut visit: impl FnMut(&Segment) -> Result<Visit>,
    ) -> Result<Option<Bdd>> {
        let (mut round, mut later) = (layers.first(ops, goal, 0)?.0, goal.clone());
        while round > 0 {
            let Layer { level, nearest, .. } = layers.rounds[round];
            let deepest = nearest.saturating_sub(2_u64.saturating_pow(level as u32));
            let earliest = layers.rounds[..round].partition_point(|layer| layer.nearest < deepest);
            let sources;
            (round, sources) = layers.first(
                ops,
                &self.leap(ops, &later, level, false)?,
                earliest.saturating_sub(1),
            )?;
            let earlier = ops.pick(&sources, kinds)?;
            let mut segments = vec![Segment { earlier: earlier.clone(), later, level }];
            while let Some(segment) = segments.pop() {
                match visit(&segment)? {
                    Visit::Stop => return Ok(None),
                    Visit::Inside if segment.level > 0 => {
                        segments.extend(self.halves(ops, segment, kinds)?)
                    }
                    _ => {}
                }
            }
            later = earlier;
        }
        Ok(Some(later))
    }

    fn halves(&self, ops: Ops, segment: Segment, kinds: Vars) -> Result<[Segment; 2]> {
        let (Segment { earlier, later, .. }, level) = (&segment, segment.level - 1);
        let between =
            ops.and(&self.leap(ops, earlier, level, true)?, &self.leap(ops, later, level, false)?)?;
        let middle = ops.pick(&between, kinds)?;
        Ok([
            Segment { earlier: segment.earlier, later: middle.clone(), level },
            Segment { earlier: middle, later: segment.later, level },
        ])
    }
}
