//! Solves the formula of a transition for the registers' new values.
//!
//! A protocol is deterministic, so the formula must fix each primed name in it. Disjunctions that
//! speak of primed names are split into cases, and in each case, equations are solved one by one.

use std::collections::BTreeSet;

use super::linear;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Operator;
use crate::support::meter::Meter;
use crate::syntax::formula::{FormulaId, Formulas, Shape};

const MOST_CASES: usize = 64;

pub struct Solution {
    pub name: String,
    pub value: FormulaId,
}

pub struct Case {
    /// The formula calls the value that is sent so.
    pub value: String,
    /// Each speaks only of the names that are solved before it.
    pub solutions: Vec<Solution>,
    pub conditions: Vec<FormulaId>,
}

/// If there is one case, the `value` that is sent is solved for too, where an equation fixes it.
pub fn cases(
    formulas: &mut Formulas,
    formula: FormulaId,
    value: &str,
    meter: &Meter,
) -> Result<Vec<Case>> {
    let primed: BTreeSet<String> = formulas
        .names(formula)
        .map(|it| it.0)
        .filter(|name| name.ends_with('\''))
        .map(str::to_owned)
        .collect();
    let conjunctions = split(formulas, formula, meter)?;
    let sent = (conjunctions.len() == 1).then_some(value);
    let solved = |conditions: Vec<FormulaId>| {
        let (mut case, mut open) =
            (Case { value: value.to_owned(), solutions: Vec::new(), conditions }, primed.clone());
        if let Some(sent) = sent {
            case.solve(formulas, &open, |name| name == sent, meter)?;
        }
        while let Some(first) = open.first() {
            let Some(name) = case.solve(formulas, &open, |name| open.contains(name), meter)? else {
                return Err(Diagnostic::new(format!("the formula does not fix `{first}`"))
                    .at(formulas.span(formula), "some case of this has no equation for it")
                    .help(format!("a protocol is deterministic: write `{first}=...`, in terms of the registers and the value sent"))
                    .into());
            };
            open.remove(&name);
        }
        Ok(case)
    };
    conjunctions.into_iter().map(solved).collect()
}

/// Splits the formula into a disjunction of conjunctions, as far as it speaks of primed names.
fn split(formulas: &Formulas, formula: FormulaId, meter: &Meter) -> Result<Vec<Vec<FormulaId>>> {
    let branches = |&part: &FormulaId| {
        matches!(formulas.shape(part), Shape::Binary(Operator::Or, ..))
            && formulas.names(part).any(|(name, _)| name.ends_with('\''))
    };
    let (mut done, mut pending) = (Vec::new(), vec![formulas.chain(Operator::And, formula)]);
    while let Some(mut conjuncts) = pending.pop() {
        meter.charge(conjuncts.len())?;
        let Some(position) = conjuncts.iter().position(branches) else {
            done.push(conjuncts);
            continue;
        };
        for case in formulas.chain(Operator::Or, conjuncts.remove(position)).into_iter().rev() {
            pending.push([conjuncts.clone(), formulas.chain(Operator::And, case)].concat());
            if done.len() + pending.len() > MOST_CASES {
                let complaint = Diagnostic::new(format!(
                    "a formula sets registers in more than {MOST_CASES} cases"
                ));
                return Err(Failure::too_large(
                    complaint
                        .at(formulas.span(formula), "")
                        .help("write a transition for each case"),
                ));
            }
        }
    }
    Ok(done)
}

impl Case {
    /// Makes a solution of an equation that has one `wanted` name, and no other that is still `open`.
    fn solve(
        &mut self,
        formulas: &mut Formulas,
        open: &BTreeSet<String>,
        wanted: impl Fn(&str) -> bool,
        meter: &Meter,
    ) -> Result<Option<String>> {
        for position in 0..self.conditions.len() {
            let condition = self.conditions[position];
            let Shape::Binary(Operator::Equal, left, right) = *formulas.shape(condition) else {
                continue;
            };
            meter.charge(formulas.names(condition).count())?;
            let names = formulas.names(condition).map(|it| it.0);
            let unknowns: Vec<&str> =
                names.filter(|&name| wanted(name) || open.contains(name)).collect();
            let Some(name) = unknowns.first().filter(|&&it| wanted(it)).map(|&it| it.to_owned())
            else {
                continue;
            };
            let (stands_once, is_alone) =
                (unknowns.len() == 1, unknowns.iter().all(|&it| it == name));
            let mut value = stands_once.then(|| isolate(formulas, &name, left, right)).flatten();
            if value.is_some() {
                self.conditions.remove(position);
            } else if is_alone && open.contains(&name) {
                // The equation stays a condition, since it has no solution unless the division is exact.
                value = linear::solve(formulas, &name, left, right);
            }
            if let Some(value) = value {
                self.solutions.push(Solution { name: name.clone(), value });
                return Ok(Some(name));
            }
        }
        Ok(None)
    }
}

/// Solves for `name`, which stands once in the equation, if it is only added or subtracted there.
fn isolate(
    formulas: &mut Formulas,
    name: &str,
    left: FormulaId,
    right: FormulaId,
) -> Option<FormulaId> {
    let holds = |formulas: &Formulas, part: FormulaId| formulas.names(part).any(|it| it.0 == name);
    let (mut side, mut value) = if holds(formulas, left) { (left, right) } else { (right, left) };
    loop {
        let (inner, shape) = match *formulas.shape(side) {
            Shape::Name(_) => return Some(value),
            Shape::Negate(inner) => (inner, Shape::Negate(value)),
            Shape::Binary(Operator::Add, one, other) if holds(formulas, other) => {
                (other, Shape::Binary(Operator::Subtract, value, one))
            }
            Shape::Binary(Operator::Add, one, other) => {
                (one, Shape::Binary(Operator::Subtract, value, other))
            }
            Shape::Binary(Operator::Subtract, one, other) if holds(formulas, other) => {
                (other, Shape::Binary(Operator::Subtract, one, value))
            }
            Shape::Binary(Operator::Subtract, one, other) => {
                (one, Shape::Binary(Operator::Add, value, other))
            }
            _ => return None,
        };
        (side, value) = (inner, formulas.add(shape, formulas.span(side)));
    }
}
