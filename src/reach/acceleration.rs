//! Accelerates one cycle: it builds the relation that takes the cycle any number of times at once.
//!
//! A cycle that only adds constants to its counters is a translation, and is closed in two products. Any other
//! is squared until that adds nothing. Each relation here ranges over `moving` and their next copies.

use std::sync::Arc;

use super::Step;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::support::failure::Result;
use crate::support::integer::Int;

pub(super) struct Loop {
    /// Entry `k` takes the cycle from 1 to `2^k` times. For a translation, entry 1 takes it any number.
    pub powers: Vec<Bdd>,
    pub moving: Vars,
    /// A translation changes this counter by one each time.
    pub counter: Option<Field>,
    /// The last power takes the cycle any number of times, if this is set.
    pub is_complete: bool,
    /// This many steps were not enough for the next power.
    pub refused: u64,
    /// The cycle has these steps, in order. They are kept, since a loop is known by their addresses.
    steps: Vec<Arc<Step>>,
}

/// One more doubling ends in one of these.
enum Doubling {
    Power(Bdd),
    AddsNothing,
    /// The cycle is a translation, and `closure` takes it any number of times.
    Translation {
        once: Bdd,
        closure: Bdd,
        counter: Field,
    },
}

impl Loop {
    pub fn new(steps: Vec<Arc<Step>>) -> Loop {
        let moving = steps.iter().fold(Vars::empty(), |all, step| all | step.moving);
        Loop { powers: Vec::new(), moving, counter: None, is_complete: false, refused: 0, steps }
    }

    /// Doubles the number of times until that adds nothing, or one doubling needs over `allowance`.
    pub fn grow(&mut self, ops: Ops, allowance: u64) -> Result<()> {
        while !self.is_complete && allowance > self.refused.saturating_mul(4) {
            match ops.attempt(allowance, |ops| self.doubled(ops))?.done() {
                Some(Doubling::Power(power)) => self.powers.push(power),
                Some(Doubling::AddsNothing) => self.is_complete = true,
                Some(Doubling::Translation { once, closure, counter }) => {
                    self.powers = vec![once, closure];
                    self.counter = Some(counter);
                    self.is_complete = true;
                }
                None => self.refused = allowance,
            }
        }
        Ok(())
    }

    fn doubled(&self, ops: Ops) -> Result<Doubling> {
        let Some(last) = self.powers.last() else {
            let (mut once, mut moving) = (ops.constant(true)?, Vars::empty());
            for step in &self.steps {
                once = ops.compose_apart(&once, moving, &step.whole(ops)?, step.moving)?;
                moving |= step.moving;
            }
            return Ok(match self.translation(ops, &once)? {
                Some((counter, closure)) => Doubling::Translation { once, closure, counter },
                None => Doubling::Power(once),
            });
        };
        let twice = ops.compose(last, last, self.moving)?;
        if ops.within(&twice, last)? {
            return Ok(Doubling::AddsNothing);
        }
        // The square takes the cycle from 2 to 2^(k+1) times, so taking it once is added.
        ops.or(&twice, &self.powers[0]).map(Doubling::Power)
    }

    /// Closes `once` if it only adds constants, one of which is 1 or -1, and returns that counter too.
    fn translation(&self, ops: Ops, once: &Bdd) -> Result<Option<(Field, Bdd)>> {
        if once.is_empty() {
            return Ok(None);
        }
        let (sample, mut kept) = (ops.least(once)?, ops.targets(once, self.moving));
        let mut counters: Vec<(Linear, Int, &Field)> = Vec::new();
        for field in self.steps.iter().flat_map(|step| &step.changes) {
            let count = kept.len();
            kept.retain(|bit| field.all_bits().all(|own| own != *bit));
            let gain = Linear::difference(&field.next(), field);
            counters
                .extend((kept.len() < count).then(|| (gain.clone(), gain.value(&sample), field)));
        }
        let Some((lead, sign, counter)) =
            counters.iter().find(|(_, amount, _)| amount * amount == Int::ONE)
        else {
            return Ok(None);
        };
        // The cycle is taken this often between a state and its next copy.
        let times = lead.times(sign);
        let in_step =
            counters.iter().map(|(gain, amount, _)| ops.is_zero(&gain.minus(&times.times(amount))));
        let translation = ops.all(in_step.chain([ops.keeping(kept.into_iter(), true)]))?;
        let guard = ops.exists(once, self.moving.next())?;
        let one_step = ops.and(&translation, &ops.is_zero(&times.offset(&Int::NEG_ONE))?)?;
        if !ops.xor(once, &ops.and(&guard, &one_step)?)?.is_empty() {
            return Ok(None);
        }
        let forward = ops.minus(&translation, &ops.at_most_zero(&times)?)?;
        let not_back = ops.and(&translation, &ops.at_most_zero(&times.times(&Int::NEG_ONE))?)?;
        let past_a_stop =
            ops.compose(&ops.and(&not_back, &guard)?, &ops.minus(&forward, &guard)?, self.moving)?;
        Ok(Some(((*counter).clone(), ops.minus(&ops.and(&forward, &guard)?, &past_a_stop)?)))
    }

    /// Returns the last power as a step, unless the cycle cannot follow itself.
    pub fn step(&self) -> Option<Arc<Step>> {
        let last = self.powers.last().filter(|_| self.powers.len() > 1)?;
        let changes = self.steps.iter().flat_map(|step| step.changes.clone()).collect();
        let is_shown = self.steps.iter().any(|step| step.is_shown);
        Some(Step::new(last.clone(), self.moving, changes, is_shown))
    }
}
