//! Says what linear arithmetic can know of each function, and finds the extremes of a form with that.
//!
//! A choice, and a division by a constant, are known exactly. So is any other division while its quotient is
//! near zero, as in `i % n + 1`. Of a product, `xor` and `log2` only bounds are known, and of an element what holds of its array.

use super::context::Fact;
use super::elimination::Rows;
use super::terms::{Application, Form, Function, Logic, Symbol, Term, Variability, bounds_by};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, is_negative};

/// One question tries at most this many combinations of the cases of its definitions.
const MOST_COMBINATIONS: usize = 200;

/// All these terms are at most zero.
type Case = Vec<Term>;

/// Returns an interval that holds each value of a form under the facts, or nothing if it has none.
pub(super) fn extremes(
    logic: &mut Logic,
    mut facts: Vec<Fact>,
    form: Form,
) -> Result<Option<Interval>> {
    logic.meter.charge(4 + 4 * facts.len())?;
    facts.sort_unstable();
    let question = (facts, form);
    if let Some(known) = logic.answers.get(&question) {
        return Ok(known.clone());
    }
    let goal = logic.symbols.term(form).clone();
    let mut system = System::new(logic, &question.0, &goal)?;
    let certain = std::mem::take(&mut system.certain);
    let mut room = MOST_COMBINATIONS;
    let answer = match with(Rows::default(), &certain) {
        Some(rows) => hull(logic, rows, &system.disjunctions, &goal, &mut room)?,
        None => None,
    };
    logic.answers.insert(question, answer.clone());
    Ok(answer)
}

fn with(mut rows: Rows, case: &Case) -> Option<Rows> {
    case.iter().all(|row| rows.add(row.clone())).then_some(rows)
}

/// Joins the extremes of the goal over all ways to take a case of each disjunction, while there is `room`.
fn hull(
    logic: &Logic,
    rows: Rows,
    disjunctions: &[Vec<Case>],
    goal: &Term,
    room: &mut usize,
) -> Result<Option<Interval>> {
    *room = room.saturating_sub(1);
    let whole = rows.clone().extremes(goal, logic.symbols.bounds(goal), logic.meter)?;
    let Some((cases, later)) = disjunctions.split_first().filter(|_| whole.is_some() && *room > 0)
    else {
        return Ok(whole);
    };
    let mut joined: Option<Interval> = None;
    for rows in cases.iter().filter_map(|case| with(rows.clone(), case)) {
        if let Some(own) = hull(logic, rows, later, goal, room)? {
            joined = Some(joined.map_or(own.clone(), |all| all.hull(&own)));
        }
        if joined == whole {
            break;
        }
    }
    Ok(joined)
}

/// These are the facts of a question, with the bounds and the definitions of all its symbols.
#[derive(Default)]
struct System {
    certain: Case,
    /// One case of each holds.
    disjunctions: Vec<Vec<Case>>,
    /// These symbols have been met, and are defined in this order.
    symbols: Interner<Symbol>,
}

impl System {
    fn new(logic: &mut Logic, facts: &[Fact], goal: &Term) -> Result<System> {
        let mut system = System::default();
        system.symbols.extend(goal.unknowns());
        for Fact { form, values } in facts {
            let term = logic.symbols.term(*form);
            let above = values.low.as_ref().map(|low| Term::constant(low.clone()).minus(term));
            let below = values.high.as_ref().map(|high| term.offset(&-high));
            system.require(vec![above.into_iter().chain(below).collect()]);
        }
        let is_on_arrays = |row: &&Term| logic.symbols.variability(row) == Variability::Array;
        let on_arrays: Case = system.certain.iter().filter(is_on_arrays).cloned().collect();
        let mut position = 0;
        while let Some(&symbol) = system.symbols.get_index(position) {
            logic.meter.charge(16)?;
            let own = Term::single(symbol);
            let Interval { low, high } = narrowed(logic, facts, symbol);
            system.certain.extend(between(&Term::constant(low), &own, &Term::constant(high)));
            if let Some(application) = logic.symbols.application(symbol).cloned() {
                system.require(definition(logic, &own, &application, facts, &on_arrays)?);
            }
            position += 1;
        }
        Ok(system)
    }

    /// Adds that one of these cases holds.
    fn require(&mut self, mut cases: Vec<Case>) {
        self.symbols.extend(cases.iter().flatten().flat_map(Term::unknowns));
        match cases.len() {
            1 => self.certain.append(&mut cases[0]),
            _ => self.disjunctions.push(cases),
        }
    }
}

/// Returns the bounds of a symbol, as narrow as the fact on itself and those on its arguments make them.
fn narrowed(logic: &Logic, facts: &[Fact], symbol: Symbol) -> Interval {
    let mut bounds = logic.symbols.bounds_of(symbol).clone();
    let mut narrow = |low: Option<Int>, high: Option<Int>| {
        bounds.low = low.into_iter().fold(bounds.low.clone(), Int::max);
        bounds.high = high.into_iter().fold(bounds.high.clone(), Int::min);
    };
    if let Some(own) = facts.iter().find(|it| *logic.symbols.term(it.form) == Term::single(symbol))
    {
        narrow(own.values.low.clone(), own.values.high.clone());
    }
    // Only the variables of the arguments are narrowed, so that shared parts are not gone through again.
    if let Some(Application { function, arguments }) = logic.symbols.application(symbol) {
        let of = |part: Symbol| match logic.symbols.application(part) {
            Some(_) => logic.symbols.bounds_of(part).clone(),
            None => narrowed(logic, facts, part),
        };
        let Interval { low, high } =
            function.bounds(&Vec::from_iter(arguments.iter().map(|it| bounds_by(it, of))));
        narrow(Some(low), Some(high));
    }
    bounds
}

fn between(low: &Term, middle: &Term, high: &Term) -> Case {
    vec![low.minus(middle), middle.minus(high)]
}

fn equal(one: &Term, other: &Term) -> Case {
    between(other, one, other)
}

/// Returns cases, one of which holds if `result` is that of the application.
fn definition(
    logic: &mut Logic,
    result: &Term,
    Application { function, arguments }: &Application,
    facts: &[Fact],
    on_arrays: &Case,
) -> Result<Vec<Case>> {
    let (first, second) = (&arguments[0], &arguments[1]);
    let is_positive = Term::constant(1).minus(first);
    let is_below_zero = first.offset(&Int::ONE);
    let otherwise = |test: Term| [vec![test], equal(result, &arguments[2])].concat();
    Ok(match (function, second.as_constant()) {
        (Function::IfAtMostZero, _) => {
            vec![[vec![first.clone()], equal(result, second)].concat(), otherwise(is_positive)]
        }
        (Function::IfZero, _) => {
            let is_zero = [equal(first, &Term::default()), equal(result, second)].concat();
            vec![is_zero, otherwise(is_positive), otherwise(is_below_zero)]
        }
        (Function::Quotient, Some(divisor)) => {
            let rest = first.minus(&result.times(divisor));
            let ends = if is_negative(divisor) {
                [divisor + 1, Int::ZERO]
            } else {
                [Int::ZERO, divisor - 1]
            };
            let [low, high] = ends.map(Term::constant);
            vec![between(&low, &rest, &high)]
        }
        (Function::Remainder, Some(divisor)) => {
            let quotient = logic.apply(Function::Quotient, arguments)?;
            vec![equal(result, &first.minus(&quotient.times(divisor)))]
        }
        (Function::Quotient, None) if !logic.splits_quotients => vec![Vec::new()],
        (Function::Quotient | Function::Remainder, None) => {
            division(*function, result, first, second)
        }
        (Function::Product, _) => {
            let bounds = |factor| bounds_by(factor, |symbol| narrowed(logic, facts, symbol));
            vec![envelope(result, [(first, bounds(first)), (second, bounds(second))])]
        }
        (Function::Xor, _) => xor(result, [first, second]),
        (Function::Logarithm, _) => {
            let is_small = [vec![first.offset(&Int::NEG_ONE)], equal(result, &Term::default())];
            let twice = result.times(&Int::from(2));
            vec![is_small.concat(), between(&Term::constant(2), &twice, first)]
        }
        (Function::Element, _) => {
            let at_the_index =
                |row: &Term| logic.apply(Function::Element, &[row.clone(), second.clone()]);
            vec![on_arrays.iter().map(at_the_index).collect::<Result<_>>()?]
        }
    })
}

/// Returns the cases of a division by a term: a quotient of -1, 0 or 1, one beyond those, and a divisor that is
/// not positive.
fn division(function: Function, result: &Term, dividend: &Term, divisor: &Term) -> Vec<Case> {
    let zero = Term::default();
    let greatest = divisor.offset(&Int::NEG_ONE);
    let rest = |quotient: i8| dividend.minus(&divisor.times(&quotient.into()));
    let near = |quotient: i8| {
        let value =
            if function == Function::Quotient { Term::constant(quotient) } else { rest(quotient) };
        [between(&zero, &rest(quotient), &greatest), equal(result, &value)].concat()
    };
    let (far_above, far_below) = match function {
        Function::Quotient => (
            between(&Term::constant(2), result, dividend),
            between(dividend, result, &Term::constant(-2)),
        ),
        _ => (between(&zero, result, &greatest), between(&zero, result, &greatest)),
    };
    let is_positive = zero.minus(&greatest);
    let far_above = [far_above, vec![is_positive.clone(), zero.minus(&rest(2))]].concat();
    let far_below = [far_below, vec![is_positive, rest(-1).offset(&Int::ONE)]].concat();
    vec![near(0), near(1), near(-1), far_above, far_below, vec![divisor.clone()]]
}

/// Returns the cases of `xor`: an operand is negative or zero, or else the result differs from both. It then lies between
/// their distance and their sum.
fn xor(result: &Term, [one, other]: [&Term; 2]) -> Vec<Case> {
    let less = |lower: &Term, higher: &Term| lower.minus(higher).offset(&Int::ONE);
    let zero = &Term::default();
    let mut cases = Vec::new();
    for (operand, partner) in [(one, other), (other, one)] {
        cases.push(vec![less(operand, zero)]);
        cases.push([equal(operand, zero), equal(result, partner)].concat());
    }
    let sum = one.plus(other);
    let are_positive = vec![less(zero, one), less(zero, other)];
    let bounds = [one.minus(other), other.minus(one)].map(|gap| between(&gap, result, &sum));
    for beside_one in [less(result, one), less(one, result)] {
        for beside_other in [less(result, other), less(other, result)] {
            let sides = vec![beside_one.clone(), beside_other];
            cases.push([are_positive.clone(), bounds.concat(), sides].concat());
        }
    }
    cases
}

/// Returns McCormick's envelope of a product: each factor's distance from one of its ends is not negative, and
/// nor is the product of two such distances.
fn envelope(product: &Term, [(one, its), (other, others)]: [(&Term, Interval); 2]) -> Case {
    let mut rows = Vec::new();
    for (end, is_upper) in [(&its.low, false), (&its.high, true)] {
        for (other_end, is_other_upper) in [(&others.low, false), (&others.high, true)] {
            let distances = product
                .minus(&one.times(other_end))
                .minus(&other.times(end))
                .offset(&(end * other_end));
            rows.push(if is_upper == is_other_upper {
                distances.times(&Int::NEG_ONE)
            } else {
                distances
            });
        }
    }
    rows
}
