//! Tells whether a gather comes to the same registers in whichever order it takes its messages.
//!
//! It is enough that any two messages of different senders can change places, whatever the registers hold.

use crate::logic::{Context, Formula, Function, Logic, Substitution, Term, Variability};
use crate::summary::commands::Message;
use crate::summary::machine::states::{Act, Branch, Firing, State, fits};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// An array is compared at any index of up to this many bits, which are more than an index can have.
const INDEX_BITS: usize = 512;

pub fn commutes(logic: &mut Logic, state: &State) -> Result<bool> {
    for one in state.of(Act::Receive) {
        for other in state.of(Act::Receive) {
            if !can_change_places(logic, state, one, other)? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Tells whether the machine, if it takes two messages by these branches, also takes the second before the first.
fn can_change_places(
    logic: &mut Logic,
    state: &State,
    one: &Branch,
    other: &Branch,
) -> Result<bool> {
    let (first, second) = (any_message(logic, one), any_message(logic, other));
    let start =
        Firing { condition: first.sender().is(second.sender()).negated(), updates: Vec::new() };
    let halfway = then(logic, &start, one, &first)?;
    let written = then(logic, &halfway, other, &second)?;
    let fit = [&halfway, &written].map(|it| fits(logic, &it.updates));
    let is_taken = written.condition.and(&Formula::all(fit));

    let takers = |message: &Message| {
        Vec::from_iter(state.of(Act::Receive).filter(|it| it.message.event == message.event))
    };
    let (mut starts, mut failures) = (Vec::new(), Vec::new());
    for early in takers(&second) {
        let halfway =
            then(logic, &Firing { condition: Formula::TRUE, updates: Vec::new() }, early, &second)?;
        let mut ends = Vec::new();
        for late in takers(&first) {
            let swapped = then(
                logic,
                &Firing { condition: Formula::TRUE, updates: halfway.updates.clone() },
                late,
                &first,
            )?;
            let differs = are_equal(logic, state, &written.updates, &swapped.updates)?.negated();
            failures.push(Formula::all([
                halfway.condition.clone(),
                swapped.condition.clone(),
                differs,
            ]));
            ends.push(swapped.condition);
        }
        let goes_on = fits(logic, &halfway.updates).and(&Formula::any(ends));
        failures.push(halfway.condition.and(&goes_on.negated()));
        starts.push(halfway.condition);
    }
    failures.push(Formula::any(starts).negated());
    for failure in failures {
        if Context::default().allows(logic, &is_taken.and(&failure))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Makes a message of new variables, which can be any that a branch takes.
fn any_message(logic: &mut Logic, branch: &Branch) -> Message {
    let mut any = |term: &Term| {
        Term::single(logic.symbols.variable(logic.symbols.bounds(term), Variability::Scalar))
    };
    let from = branch.message.from.iter().map(&mut any).collect();
    let values = branch.message.values.iter().map(&mut any).collect();
    Message { from, values, ..branch.message.clone() }
}

/// Lets a branch take a message after what has happened `so_far`.
fn then(logic: &mut Logic, so_far: &Firing, branch: &Branch, message: &Message) -> Result<Firing> {
    let Firing { condition, updates } = branch.on(logic, message)?;
    let condition = so_far.condition.and(&condition.substituted(logic, &so_far.updates)?);
    Ok(Firing { condition, updates: logic.composed(&so_far.updates, &updates)? })
}

/// Says that two lists of updates give each register the same value. For an array, it says so of a new, arbitrary index.
fn are_equal(
    logic: &mut Logic,
    state: &State,
    one: &Substitution,
    other: &Substitution,
) -> Result<Formula> {
    let mut equations = Vec::new();
    for &register in &state.registers {
        let value = Term::single(register);
        let mut difference =
            logic.substituted(&value, one)?.minus(&logic.substituted(&value, other)?);
        if logic.symbols.variability_of(register) == Variability::Array {
            let high = (Int::ONE << INDEX_BITS) - Int::ONE;
            let index = logic.symbols.variable(Interval { low: -&high, high }, Variability::Scalar);
            difference = logic.apply(Function::Element, &[difference, Term::single(index)])?;
        }
        equations.push(Formula::equal(&difference, &Term::default()));
    }
    Ok(Formula::all(equations))
}
