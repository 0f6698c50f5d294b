//! Exact fixpoints over the whole relation, control included, with squaring. This suits automata
//! that are large and regular, and has no families of roles.

mod available;
mod product;
mod run;
mod view;

pub use available::Available;
pub use product::{SelfProduct, silent_closure};
pub use view::View;

use super::Encoded;
use super::encoded::shown_state;
use super::question::{Condition, Conflict, Counterexample, Finding, Question, ShownState};
use crate::bdd::{Bdd, Ops, Vars};
use crate::encode::System;
use crate::protocol::alphabet::Exchange;
use crate::protocol::automaton::GlobalAutomaton;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// What one role's fixpoints have in common.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub system: &'a System,
    pub view: &'a View,
    pub question: Question<'a>,
    /// For each role, whether it ever sends.
    pub sends: &'a [bool],
    pub ops: Ops<'a>,
}

pub fn check(encoded: Encoded, question: Question, meter: &Meter) -> Result<Finding> {
    let Encoded { automaton, system, .. } = encoded;
    let sends = &encoded.senders();
    let ops = system.ops(meter);
    let view = View::new(system, question.role, ops)?;
    let context = Context { automaton, system, view: &view, question, sends, ops };
    meter.announce("closing the silent steps");
    let closure = silent_closure(context)?;
    meter.announce("finding the pairs of states");
    let product = SelfProduct::new(context, &closure)?;
    // A state, and an event that the role can do in some state together with it.
    let may_send = product.beside(&view.sends)?;
    let may_receive = product.beside(&view.receives)?;
    let doubting = ops.and(&may_receive, &system.end)?;

    for &condition in question.conditions {
        let bad = match condition {
            Condition::MixedChoice => {
                ops.and(&may_send, &ops.exists(&view.receives, Vars::EVENT)?)?
            }
            // Next: a state, and an event that the role can send after silent steps from it.
            Condition::SendValidity => {
                ops.minus(&may_send, &ops.preimage(&view.sends, &closure, Vars::STATE)?)?
            }
            Condition::UnknownEnd => doubting.clone(),
            Condition::ReceiveValidity | Condition::EarlyArrival => {
                meter.announce("finding the available messages");
                match overtaking(context, condition, &may_receive, &product)? {
                    Some(conflict) => return Ok(Finding::Conflict(conflict)),
                    None => continue,
                }
            }
        };
        if !bad.is_empty() {
            let sighting = Sighting::new(context, condition, &bad, &product)?;
            return conflict(context, condition, sighting).map(Finding::Conflict);
        }
    }
    Ok(Finding::Valid((!doubting.is_empty()).into()))
}

/// One case of a broken condition.
struct Sighting {
    /// The assumed state, with the role's event there.
    assumed: Bdd,
    actual: Bdd,
    /// A run to the actual state, unless it is too long.
    run: Option<Vec<Exchange>>,
}

impl Sighting {
    /// `bad` holds actual states with the event that the role assumes.
    fn new(
        context: Context,
        condition: Condition,
        bad: &Bdd,
        product: &SelfProduct,
    ) -> Result<Sighting> {
        let Context { view, ops, .. } = context;
        let offers = match condition {
            Condition::MixedChoice | Condition::SendValidity => ops.to_other(view.sends.clone())?,
            Condition::EarlyArrival => ops.constant(true)?,
            _ => ops.to_other(view.receives.clone())?,
        };
        let case = ops.pick(&product.nearest(bad, &offers)?, Vars::PAIR | Vars::EVENT)?;
        let word = product.word_to(&ops.exists(&case, Vars::EVENT)?)?;
        // Every state that the word leads to is together with the assumed one, so take the nearest.
        let goal = ops.product(bad, &ops.exists(&case, Vars::PAIR)?, Vars::EVENT)?;
        let (run, actual) =
            match word.map(|word| run::find(context, &word, &goal)).transpose()?.flatten() {
                Some((run, state)) => (Some(run), state),
                None => (None, ops.exists(&case, Vars::OTHER | Vars::EVENT)?),
            };
        Ok(Sighting { assumed: ops.to_state(ops.exists(&case, Vars::STATE)?)?, actual, run })
    }
}

/// The conflict for a condition that needs no available messages.
fn conflict(context: Context, condition: Condition, sighting: Sighting) -> Result<Box<Conflict>> {
    let Context { system, view, ops, .. } = context;
    let actual = if condition == Condition::MixedChoice {
        ops.and(&sighting.actual, &view.receives)?
    } else {
        // The state that shows the role's mistake best is the one where it is next concerned.
        let later = view.silently().run(ops, sighting.actual.clone())?;
        let concerned =
            ops.any([&view.sends, &view.receives, &system.end].map(|set| Ok(set.clone())))?;
        if ops.meet(&later.all, &concerned)? {
            later.nearest(ops, &concerned)?
        } else {
            sighting.actual
        }
    };
    let counterexample = sighting.run.map(|run| Counterexample { run, detour: Vec::new() });
    context.conflict(condition, [&sighting.assumed, &actual], counterexample)
}

/// The conflict for a message that can come first, if there is one.
fn overtaking(
    context: Context,
    condition: Condition,
    may_receive: &Bdd,
    product: &SelfProduct,
) -> Result<Option<Box<Conflict>>> {
    let ops = context.ops;
    let harmful = if condition == Condition::EarlyArrival {
        &product.beside(&ops.constant(true)?)?
    } else {
        may_receive
    };
    let Some(available) = Available::new(context, harmful)? else { return Ok(None) };
    let bad = available.overtaken(harmful)?;
    if bad.is_empty() {
        return Ok(None);
    }
    let Sighting { assumed, actual, run } = Sighting::new(context, condition, &bad, product)?;
    let race = available.explain(&actual, &ops.exists(&assumed, Vars::STATE)?)?;
    let assumed = if condition == Condition::EarlyArrival { race.early } else { assumed };
    let counterexample = run.zip(race.detour).map(|(run, detour)| Counterexample { run, detour });
    context.conflict(condition, [&assumed, &race.first], counterexample).map(Some)
}

impl Context<'_> {
    fn conflict(
        self,
        condition: Condition,
        [assumed, actual]: [&Bdd; 2],
        counterexample: Option<Counterexample>,
    ) -> Result<Box<Conflict>> {
        Ok(Box::new(Conflict {
            role: self.automaton.alphabet.role_name(self.question.role).clone(),
            network: self.question.network,
            condition,
            assumed: self.shown_state(assumed)?,
            actual: self.shown_state(actual)?,
            counterexample,
        }))
    }

    /// The least state of `offers`, with an event of the role that `offers` gives it, if any.
    fn shown_state(self, offers: &Bdd) -> Result<ShownState> {
        let Context { automaton, system, view, ops, .. } = self;
        let chosen = ops.pick(offers, Vars::STATE)?;
        let events = ops.product(&ops.and(offers, &chosen)?, &view.visible, Vars::STATE_NEXT)?;
        shown_state(automaton, system, ops, &chosen, &events)
    }

    fn exchange(self, events: &Bdd) -> Result<Exchange> {
        self.system.exchange_of(self.automaton, self.ops, events)
    }
}
