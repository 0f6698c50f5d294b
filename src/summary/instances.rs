//! Shows that some inputs meet a formula, by trying the values that the formula itself suggests.

use crate::logic::{Formula, Function, Logic, Relation, Symbol, Term};
use crate::support::failure::Result;
use crate::support::integer::{Int, is_negative};

const MOST_INSTANCES: usize = 12;

/// Returns a formula without these inputs that implies that `formula` holds for some of their values. Each of
/// `guesses` is tried for its input before any other value.
pub fn for_some(
    logic: &mut Logic,
    formula: &Formula,
    inputs: &[Symbol],
    guesses: &[(Symbol, Term)],
) -> Result<Formula> {
    let mut pending = vec![(formula.clone(), inputs.to_vec())];
    let mut instances = Vec::new();
    while let Some((formula, mut inputs)) = pending.pop() {
        if formula == Formula::FALSE || instances.contains(&formula) {
            continue;
        }
        if inputs.is_empty() {
            instances.push(formula);
            if instances.len() == MOST_INSTANCES || instances.contains(&Formula::TRUE) {
                break;
            }
            continue;
        }
        let fixed = inputs
            .iter()
            .enumerate()
            .find_map(|(at, &input)| Some((at, forced(logic, &formula, input)?)));
        let (input, values) = match fixed {
            Some((position, value)) => (inputs.remove(position), vec![value]),
            None => {
                let input = inputs.remove(0);
                let own =
                    guesses.iter().filter(|guess| guess.0 == input).map(|guess| guess.1.clone());
                (input, own.chain(boundaries(logic, &formula, input)?).collect())
            }
        };
        for value in values.into_iter().rev() {
            pending.push((formula.substituted(logic, &[(input, value)])?, inputs.clone()));
        }
    }
    Ok(Formula::any(instances))
}

/// Returns the only value of an input that can meet the formula, if an equation says so.
pub fn forced(logic: &Logic, formula: &Formula, input: Symbol) -> Option<Term> {
    match formula {
        Formula::Atom(term, Relation::Equal) => {
            term.solved_for(&input).filter(|it| !logic.symbols.mentions(it, input))
        }
        Formula::All(parts) => parts.iter().find_map(|part| forced(logic, part, input)),
        _ => None,
    }
}

/// Lists the values of an input at which a comparison of the formula just holds.
pub fn boundaries(logic: &mut Logic, formula: &Formula, input: Symbol) -> Result<Vec<Term>> {
    let mut values = Vec::new();
    for (term, relation) in formula.atoms() {
        let Some(factor) = term.factor(&input) else { continue };
        let rest = term.minus(&Term::single(input).times(factor));
        if logic.symbols.mentions(&rest, input) {
            continue;
        }
        // The division rounds down, which makes the term at most zero.
        let sign = if is_negative(factor) { Int::NEG_ONE } else { Int::ONE };
        let dividend = rest.times(&Int::NEG_ONE);
        let boundary = logic
            .apply(Function::Quotient, &[dividend, Term::constant(factor * &sign)])?
            .times(&sign);
        let offsets: &[i8] = if relation == Relation::Unequal { &[1, -1] } else { &[0] };
        for value in offsets.iter().map(|&offset| boundary.offset(&offset.into())) {
            values.extend((!values.contains(&value)).then_some(value));
        }
    }
    Ok(values)
}
