//! Checks a role by exact fixpoints over one monolithic relation, locations included, with squaring.
//!
//! This suits automata that are large and regular. It takes no families of roles.

mod available;
mod product;
mod run;
mod view;

pub use available::Available;
pub use product::{SelfProduct, silent_closure};
pub use view::View;

use self::available::Overtaking;
use super::encoded::Encoded;
use super::question::{Condition, Conflict, Counterexample, EndAwareness, Finding, Question};
use crate::bdd::{Bdd, Ops, Vars};
use crate::encode::System;
use crate::protocol::alphabet::Exchange;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// The fixpoints for one role have this in common.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub encoded: Encoded<'a>,
    pub system: &'a System,
    pub view: &'a View,
    pub question: Question<'a>,
    pub ops: Ops<'a>,
}

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<Finding> {
    let (system, ops) = (encoded.system, encoded.system.ops(meter));
    let view = &View::new(system, question.role, ops)?;
    let context = Context { encoded, system, view, question, ops };
    meter.announce("closing the silent steps");
    let closure = silent_closure(context)?;
    meter.announce("finding the pairs of states");
    let product = SelfProduct::new(context, &closure)?;
    // From here on, each set holds an actual `STATE`, and an `EVENT` of the role in an assumed one.
    let may_send = product.beside(&view.sends)?;
    let may_receive = product.beside(&view.receives)?;
    let unaware = ops.and(&may_receive, &system.end)?;

    for &condition in question.conditions {
        let bad = match condition {
            Condition::MixedChoice => {
                ops.and(&may_send, &ops.exists(&view.receives, Vars::EVENT)?)?
            }
            Condition::SendValidity => {
                let sends_next = ops.preimage(&view.sends, &closure, Vars::STATE)?;
                ops.minus(&may_send, &sends_next)?
            }
            Condition::UnknownEnd => unaware.clone(),
            Condition::ReceiveValidity | Condition::EarlyArrival => {
                meter.announce("finding the available messages");
                match context.overtaking(condition, &may_receive, &product)? {
                    Some(conflict) => return Ok(conflict),
                    None => continue,
                }
            }
        };
        if !bad.is_empty() {
            return context.explain(condition, context.bad_pair(condition, &bad, &product)?);
        }
    }
    Ok(Finding::Valid(EndAwareness::of(!unaware.is_empty())))
}

/// These two states break a condition.
struct BadPair {
    /// This is one `STATE`, with the role's `EVENT` there.
    assumed: Bdd,
    /// This is one `STATE`.
    actual: Bdd,
    /// This run leads to the actual state. It is left out if it is too long.
    run: Option<Vec<Exchange>>,
}

impl Context<'_> {
    /// Picks a pair near the start. `bad` holds an actual `STATE` with the `EVENT` that the role assumes.
    fn bad_pair(self, condition: Condition, bad: &Bdd, product: &SelfProduct) -> Result<BadPair> {
        let Context { view, ops, .. } = self;
        let offers = match condition {
            Condition::MixedChoice | Condition::SendValidity => ops.to_other(view.sends.clone())?,
            Condition::EarlyArrival => ops.constant(true)?,
            _ => ops.to_other(view.receives.clone())?,
        };
        let case = ops.pick(&product.nearest(bad, &offers)?, Vars::PAIR | Vars::EVENT)?;
        let word = product.word_to(&ops.exists(&case, Vars::EVENT)?)?;
        // Every state that the word leads to is paired with the assumed one, so the nearest will do.
        let goal = ops.product(bad, &ops.exists(&case, Vars::PAIR)?, Vars::EVENT)?;
        let (run, actual) = match word.map_or(Ok(None), |word| run::find(self, &word, &goal))? {
            Some((run, state)) => (Some(run), state),
            None => (None, ops.exists(&case, Vars::OTHER | Vars::EVENT)?),
        };
        Ok(BadPair { assumed: ops.to_state(ops.exists(&case, Vars::STATE)?)?, actual, run })
    }

    /// Makes the conflict for a condition that needs no available messages.
    fn explain(self, condition: Condition, pair: BadPair) -> Result<Finding> {
        let Context { system, view, ops, .. } = self;
        let BadPair { assumed, mut actual, run } = pair;
        if condition == Condition::MixedChoice {
            actual = ops.and(&actual, &view.receives)?;
        } else {
            // The state that shows the role's mistake best is the one where it is next concerned.
            let later = system.forward(view.silent.clone()).run(ops, actual.clone())?;
            let concerned = [&view.sends, &view.receives, &system.end].map(|it| Ok(it.clone()));
            let concerned = ops.any(concerned)?;
            if ops.meet(&later.all, &concerned)? {
                actual = later.nearest(ops, &concerned)?;
            }
        }
        let counterexample = run.map(|run| Counterexample { run, ..Counterexample::default() });
        self.conflict(condition, [&assumed, &actual], counterexample)
    }

    /// Finds a rival that can come first, if there is one.
    fn overtaking(
        self,
        condition: Condition,
        may_receive: &Bdd,
        product: &SelfProduct,
    ) -> Result<Option<Finding>> {
        let (ops, is_any) = (self.ops, condition == Condition::EarlyArrival);
        let harmful = if is_any { &product.beside(&ops.constant(true)?)? } else { may_receive };
        let Some(available) = Available::new(self, harmful)? else { return Ok(None) };
        let bad = available.overtaken(harmful)?;
        if bad.is_empty() {
            return Ok(None);
        }
        let BadPair { assumed, actual, run } = self.bad_pair(condition, &bad, product)?;
        let rival = ops.exists(&assumed, Vars::STATE)?;
        let Overtaking { first, early, detour } = available.explain(&actual, &rival)?;
        let rest = if is_any { Vec::new() } else { self.encoded.rest_of_block(ops, &early)? };
        let assumed = if is_any { early } else { assumed };
        let counterexample =
            run.zip(detour).map(|(run, detour)| Counterexample { run, detour, rest });
        self.conflict(condition, [&assumed, &first], counterexample).map(Some)
    }

    /// Both sets range over `STATE`, and over the role's `EVENT` there if it has one.
    fn conflict(
        self,
        condition: Condition,
        [assumed, actual]: [&Bdd; 2],
        counterexample: Option<Counterexample>,
    ) -> Result<Finding> {
        let Context { encoded, system, view, ops, .. } = self;
        // A message that arrives early may go to the role's port.
        let steps = if condition == Condition::EarlyArrival { &system.step } else { &view.visible };
        let show = |offers: &Bdd| {
            let state = ops.pick(offers, Vars::STATE)?;
            let events = ops.product(&ops.and(offers, &state)?, steps, Vars::STATE_NEXT)?;
            encoded.show(ops, &state, &events)
        };
        let Question { role, network, .. } = self.question;
        let role = encoded.automaton.alphabet.role_name(role);
        let (assumed, actual) = (show(assumed)?, show(actual)?);
        let conflict = Conflict { role, network, condition, assumed, actual, counterexample };
        Ok(Finding::Conflict(Box::new(conflict)))
    }

    fn exchange(self, events: &Bdd) -> Result<Exchange> {
        self.system.exchange_of(self.encoded.automaton, self.ops, events)
    }
}
