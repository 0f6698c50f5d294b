//! Lets a guess take messages without testing their data. Such a test only guards against a faulty peer, and may rest on
//! more than a summary can prove.

use super::states::Draft;
use super::steps::{Act, Step};
use super::{Field, Symbolic};
use crate::logic::{Formula, Logic, Term};
use crate::summary::hints::{Hints, Kind};
use crate::support::failure::Result;

/// Loosens each receive that then takes no message of a transition which leads elsewhere.
pub fn loosen(
    draft: &mut Draft,
    hints: &Hints,
    symbolic: &Symbolic,
    logic: &mut Logic,
) -> Result<()> {
    let values = symbolic.fields.iter().filter(|(field, _)| matches!(field, Field::Value(..)));
    let values = Vec::from_iter(values.map(|(_, &symbol)| symbol));
    for steps in draft.states.iter_mut().map(|state| &mut state.steps) {
        for position in 0..steps.len() {
            let mut loose = steps[position].clone();
            if !matches!(loose.act, Act::Message { is_send: false, .. }) {
                continue;
            }
            let is_data = |term: &Term| {
                let mut variables = logic.symbols.variables(term);
                hints.kind(&logic.symbols, term) != Kind::Index
                    || variables.any(|it| values.contains(&it) || symbolic.is_a_part(it))
            };
            loose.guard.retain(|test| !test.atoms().iter().any(|(term, _)| is_data(term)));
            for (field, value) in &mut loose.fields {
                value.take_if(|value| values.contains(field) && is_data(value));
            }
            let mut is_apart = true;
            for other in steps.iter().enumerate().filter(|it| it.0 != position).map(|it| it.1) {
                let is_alike = (&other.updates, other.target) == (&loose.updates, loose.target);
                if other.act == loose.act && !is_alike {
                    is_apart &= !symbolic
                        .scope
                        .facts
                        .allows(logic, &condition(&loose).and(&condition(other)))?;
                }
            }
            if is_apart {
                steps[position] = loose;
            }
        }
    }
    Ok(())
}

/// Says for which registers and fields a step is taken.
fn condition(step: &Step) -> Formula {
    let expected = step
        .fields
        .iter()
        .filter_map(|(field, value)| Some(Formula::equal(&Term::single(*field), value.as_ref()?)));
    Formula::all(step.guard.iter().cloned().chain(expected))
}
