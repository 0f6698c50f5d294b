//! Finds a run of the whole protocol for the events that a role has seen.

use super::Context;
use crate::bdd::{Bdd, Vars};
use crate::encode::System;
use crate::protocol::alphabet::Exchange;
use crate::reach::Visit;
use crate::support::failure::Result;

/// Finds a run that the role sees as `word` and that ends in `goal`, with the `STATE` that it ends in. There
/// must be one. It takes few silent steps, and is `None` if a trace has no room for it.
pub fn find(context: Context, word: &[Bdd], goal: &Bdd) -> Result<Option<(Vec<Exchange>, Bdd)>> {
    let Context { system, view, ops, question, .. } = context;
    let mut silently = system.forward(view.silent.clone());
    // The subset state after each prefix of the word, layered by silent steps.
    let mut subsets = vec![silently.run(ops, system.initial.clone())?];
    for event in word {
        let targets = view.after(ops, &subsets[subsets.len() - 1].all, event)?;
        subsets.push(silently.run(ops, targets)?);
    }
    let silent_steps = ops.minus(&system.step, &view.visible)?;
    let (mut goal, mut run, mut last) = (goal.clone(), Vec::new(), None);
    for (read, subset) in subsets.iter().enumerate().rev() {
        let state = ops.pick(&subset.nearest(ops, &goal)?, Vars::STATE)?;
        let room = (question.max_trace / 2).saturating_sub(read);
        if subset.distance(ops, &state)?.saturating_add(run.len() as u64) > room as u64 {
            return Ok(None);
        }
        let entry = silently.walk(ops, subset, &state, Vars::STATE, |segment| {
            if segment.level == 0 {
                let step = System::between(ops, &silent_steps, segment)?;
                run.push(context.exchange(&step)?);
            }
            Ok(if run.len() > room { Visit::Stop } else { Visit::Inside })
        })?;
        let Some(entry) = entry else { return Ok(None) };
        last.get_or_insert(state);
        if let Some(event) = read.checked_sub(1).map(|position| &word[position]) {
            run.push(context.exchange(event)?);
            let into_entry = ops.and(&ops.to_next(entry, Vars::STATE)?, event)?;
            goal = ops.product(&into_entry, &view.visible, Vars::STATE_NEXT | Vars::EVENT)?;
        }
    }
    run.reverse();
    Ok(last.map(|state| (run, state)))
}
