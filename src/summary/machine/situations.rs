//! Splits the values of a state's registers by which of its branches they enable.
//!
//! Registers do not change while the protocol goes on unseen. So a summary that keeps these *situations* apart needs only
//! say, for each, that the protocol has not yet passed the event which the machine is ready for.

use super::states::State;
use crate::logic::{Context, Formula, Logic, Symbol, Variability};
use crate::support::failure::Result;

/// A state is split no further once it has this many situations.
const MOST_SITUATIONS: usize = 48;

/// Lists conjunctions of comparisons. One of them holds, whatever the registers are, for any member that meets `given`.
pub fn situations(logic: &mut Logic, state: &State, given: &Formula) -> Result<Vec<Formula>> {
    let guards = state.branches.iter().map(|branch| branch.guard.clone());
    let guards = Vec::from_iter(guards.chain([state.may_stop.clone()]));
    let (mut pending, mut situations) = (Vec::new(), Vec::new());
    for context in Context::default().cases(logic, given)? {
        pending.push((context, Vec::new()));
    }
    while let Some((context, tests)) = pending.pop() {
        let mut open = None;
        for guard in guards.iter().filter(|_| pending.len() + situations.len() < MOST_SITUATIONS) {
            if let (None, Standing::Open(test)) =
                (&open, standing(logic, &context, &state.registers, guard)?)
            {
                open = test;
            }
        }
        let Some(test) = open else {
            situations.push(Formula::all(tests));
            continue;
        };
        for test in [test.negated(), test] {
            for context in context.clone().cases(logic, &test)? {
                pending.push((context, [&tests[..], std::slice::from_ref(&test)].concat()));
            }
        }
    }
    Ok(situations)
}

enum Standing {
    Decided(bool),
    /// This comparison of the formula is undecided, and speaks only of registers and frozen variables.
    Open(Option<Formula>),
}

fn standing(
    logic: &mut Logic,
    context: &Context,
    registers: &[Symbol],
    formula: &Formula,
) -> Result<Standing> {
    let (parts, decisive) = match formula {
        Formula::Atom(term, relation) => {
            let is_steady = logic.symbols.changing(term).all(|it| registers.contains(&it));
            if !is_steady || logic.symbols.variability(term) == Variability::Array {
                return Ok(Standing::Open(None));
            }
            let (possible, wanted) = (context.values(logic, term)?, relation.values());
            let is_decided = wanted.covers(&possible) || possible.meet(&wanted).is_empty();
            return Ok(match is_decided {
                true => Standing::Decided(wanted.covers(&possible)),
                false => Standing::Open(Some(formula.clone())),
            });
        }
        Formula::All(parts) => (parts, false),
        Formula::Any(parts) => (parts, true),
    };
    let mut whole = Standing::Decided(!decisive);
    for part in parts {
        whole = match (standing(logic, context, registers, part)?, whole) {
            (Standing::Decided(truth), _) if truth == decisive => {
                return Ok(Standing::Decided(truth));
            }
            (Standing::Decided(_), whole) | (_, whole @ Standing::Open(Some(_))) => whole,
            (open, _) => open,
        };
    }
    Ok(whole)
}
