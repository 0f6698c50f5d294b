//! Computes reachability along one monolithic relation, and walks back through the layers.
//!
//! It steps first. Once the fixpoint proves deep, it squares the step, so that a round covers 2, 4, 8, ...
//! steps. A square takes exactly that many steps, not "up to" as many: for a counter that is an addition
//! instead of a comparison, and a far smaller BDD. Every set here ranges over the variables of the start.

use super::step::TransitionRelation;
use crate::bdd::{Bdd, Ops, Vars};
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Effort;

/// A fixpoint that ends within this many steps is never squared.
const SHALLOW: u64 = 16;

struct Layer {
    /// The round added these members.
    fresh: Bdd,
    /// The round took `2^level` steps.
    level: usize,
    /// Every member of `fresh` needs at least this many steps.
    nearest: u64,
}

/// This holds a fixpoint, and the rounds that built it.
pub struct Layers {
    pub all: Bdd,
    rounds: Vec<Layer>,
}

impl Layers {
    /// Finds the first round from `earliest` on that meets `goal`, and the members of `goal` in it.
    fn first(&self, ops: Ops, goal: &Bdd, earliest: usize) -> Result<(usize, Bdd)> {
        for (round, layer) in self.rounds.iter().enumerate().skip(earliest) {
            let met = ops.and(&layer.fresh, goal)?;
            if !met.is_empty() {
                return Ok((round, met));
            }
        }
        Err(Failure::Fault("a fixpoint lacks a member that it must have"))
    }

    /// Returns the members of `goal` that were reached first. There must be some.
    pub fn nearest(&self, ops: Ops, goal: &Bdd) -> Result<Bdd> {
        Ok(self.first(ops, goal, 0)?.1)
    }

    /// Returns a lower bound on the steps that reach `goal`.
    pub fn distance(&self, ops: Ops, goal: &Bdd) -> Result<u64> {
        Ok(self.rounds[self.first(ops, goal, 0)?.0].nearest)
    }
}

/// On this part of a path, `2^level` steps of the search lead from one single member to the other.
pub struct Segment {
    pub earlier: Bdd,
    pub later: Bdd,
    pub level: usize,
}

/// The visitor of a path answers with what it wants next.
pub enum Visit {
    /// It wants the steps inside this segment.
    Inside,
    /// It wants the segment before this one.
    Onward,
    Stop,
}

/// This decides when to square. Squaring explodes on irregular relations, so each attempt is measured by
/// the *price* of the depth so far: what plain rounds would have cost to get as deep.
#[derive(Default)]
struct Pace {
    /// The rounds so far cover this many steps of the relation.
    depth: u64,
    plain_rounds: u64,
    plain_cost: u64,
    /// No squaring is tried until the price has reached this.
    next_try: u64,
}

impl Pace {
    /// A squaring may cost the price divided by this, and a round with a square this many times the price.
    const SQUARING_SHARE: u64 = 2;
    const LEAP_FACTOR: u64 = 4;
    /// After a squaring or such a round has been given up, the price must grow by this factor.
    const AFTER_A_SQUARING: u64 = 3;
    const AFTER_A_LEAP: u64 = 8;

    fn price(&self) -> u64 {
        self.depth.saturating_mul(self.plain_cost / self.plain_rounds.max(1))
    }

    fn note_round(&mut self, level: usize, cost: u64) {
        self.depth = self.depth.saturating_add(2_u64.saturating_pow(level as u32));
        if level == 0 {
            self.plain_rounds += 1;
            self.plain_cost += cost;
        }
    }

    /// A longer leap must not pass over members, so the depth must already be as long as it.
    fn is_due(&self, level: usize, price: u64) -> bool {
        self.depth >= SHALLOW && self.depth >> level >= 2 && price >= self.next_try
    }
}

/// It keeps its squares from one run to the next.
pub struct Reachability<R> {
    pub relation: R,
    is_backward: bool,
    /// Entry `i` takes `2^i` steps. It ranges over the moving variables and their next copies.
    powers: Vec<Bdd>,
    /// This is `Schedule::squaring`.
    ceiling: u64,
}

impl<R: TransitionRelation> Reachability<R> {
    pub fn forward(relation: R, ceiling: u64) -> Self {
        Reachability { relation, is_backward: false, powers: Vec::new(), ceiling }
    }

    pub fn backward(relation: R, ceiling: u64) -> Self {
        Reachability { relation, is_backward: true, powers: Vec::new(), ceiling }
    }

    /// Takes `2^level` steps from `set`, along the search or else against it.
    fn leap(&self, ops: Ops, set: &Bdd, level: usize, along: bool) -> Result<Bdd> {
        match (level, along == self.is_backward) {
            (0, false) => self.relation.image(ops, set),
            (0, true) => self.relation.preimage(ops, set),
            (_, false) => ops.image(set, &self.powers[level], self.relation.moving()),
            (_, true) => ops.preimage(set, &self.powers[level], self.relation.moving()),
        }
    }

    /// Returns the powers up to that for `level`, unless the relation is never squared.
    fn powers_up_to(&self, ops: Ops, level: usize) -> Result<Option<Vec<Bdd>>> {
        let mut powers = self.powers.clone();
        if powers.is_empty() {
            let Some(relation) = self.relation.squarable(ops)? else { return Ok(None) };
            powers.push(relation);
        }
        if let [half] = &powers[level - 1..] {
            powers.push(ops.compose(half, half, self.relation.moving())?);
        }
        Ok(Some(powers))
    }

    /// Tries to get the power after that for `level`, and returns the level to go on with.
    fn square(&mut self, ops: Ops, level: usize, price: u64, pace: &mut Pace) -> Result<usize> {
        let allowance = price / Pace::SQUARING_SHARE;
        match ops.attempt(allowance, |ops| self.powers_up_to(ops, level + 1))? {
            Attempt::Done(Some(powers)) => {
                self.powers = powers;
                return Ok(level + 1);
            }
            Attempt::Done(None) | Attempt::TooLarge(_) => pace.next_try = u64::MAX,
            Attempt::OutOfSteps => pace.next_try = price.saturating_mul(Pace::AFTER_A_SQUARING),
        }
        Ok(level)
    }

    /// Returns what one more round reaches, unless a round with a square costs too much.
    fn round(&self, ops: Ops, layers: &Layers, level: usize, price: u64) -> Result<Option<Bdd>> {
        ops.meter.record(Effort { rounds: 1, ..Effort::default() });
        if level == 0 {
            let newest = &layers.rounds[layers.rounds.len() - 1];
            return self.leap(ops, &newest.fresh, 0, true).map(Some);
        }
        // A leap must start from every member within its length of the frontier.
        let leap = |ops: Ops| self.leap(ops, &layers.all, level, true);
        ops.attempt(price.saturating_mul(Pace::LEAP_FACTOR), leap).map(Attempt::done)
    }

    /// Finds everything that the relation reaches from `start`.
    pub fn run(&mut self, ops: Ops, start: Bdd) -> Result<Layers> {
        self.run_until(ops, start, &ops.constant(false)?)
    }

    /// Stops after the first round that meets `goal`, or else at the fixpoint.
    pub fn run_until(&mut self, ops: Ops, start: Bdd, goal: &Bdd) -> Result<Layers> {
        let began = ops.meter.spent();
        let first = Layer { fresh: start.clone(), level: 0, nearest: 0 };
        let mut layers = Layers { all: start, rounds: vec![first] };
        let (mut pace, mut level) = (Pace::default(), 0);
        while !ops.meet(&layers.rounds[layers.rounds.len() - 1].fresh, goal)? {
            let (before, price) = (ops.meter.spent(), pace.price());
            let Some(reached) = self.round(ops, &layers, level, price)? else {
                level -= 1;
                pace.next_try = price.saturating_mul(Pace::AFTER_A_LEAP);
                continue;
            };
            let fresh = ops.minus(&reached, &layers.all)?;
            if fresh.is_empty() {
                ops.debug_assert_closed(&layers.all, || self.leap(ops, &layers.all, 0, true))?;
                break;
            }
            layers.all = ops.or(&layers.all, &fresh)?;
            layers.rounds.push(Layer { fresh, level, nearest: pace.depth.saturating_add(1) });
            pace.note_round(level, ops.meter.spent() - before);
            // The price doubles with each square, so past the ceiling only real work raises it.
            let ceiling = self.ceiling.max(ops.meter.spent() - began);
            let price = price.min(ceiling * Pace::SQUARING_SHARE);
            if pace.is_due(level, price) {
                level = self.square(ops, level, price, &mut pace)?;
            }
        }
        Ok(layers)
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
            let mut sources = self.leap(ops, &later, level, false)?;
            (round, sources) = layers.first(ops, &sources, earliest.saturating_sub(1))?;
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
        let ahead = self.leap(ops, earlier, level, true)?;
        let between = ops.and(&ahead, &self.leap(ops, later, level, false)?)?;
        let middle = ops.pick(&between, kinds)?;
        let first = Segment { earlier: segment.earlier, later: middle.clone(), level };
        Ok([first, Segment { earlier: middle, later: segment.later, level }])
    }
}
