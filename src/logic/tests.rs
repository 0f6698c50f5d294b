//! Holds every answer to an enumeration of small variables.

use fastrand::Rng;

use super::*;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::support::resources::Resources;

/// This expression has its own meaning, so that it checks how terms are built too.
enum Expr {
    Constant(i32),
    Variable(usize),
    Add(Box<Expr>, i32, Box<Expr>),
    Apply(Function, Vec<Expr>),
    /// It reads, at the third, an array of zeros that has the second at the first.
    Written(Box<[Expr; 3]>),
}

const RANGES: [(i32, i32); 3] = [(-3, 4), (0, 5), (1, 3)];

impl Expr {
    fn new(random: &mut Rng, depth: usize, is_linear: bool) -> Expr {
        use Function::*;
        let kind = random.u8(..if depth == 0 {
            3
        } else if is_linear {
            6
        } else {
            9
        });
        let (constant, variable, function) =
            (random.i32(-3..5), random.usize(..3), random.usize(..7));
        let mut inner = || Expr::new(random, depth - 1, is_linear);
        match kind {
            0 => Expr::Constant(constant),
            1..3 => Expr::Variable(variable),
            3..6 => {
                Expr::Add(inner().into(), if is_linear { -1 } else { constant }, inner().into())
            }
            6 => Expr::Written([inner(), inner(), inner()].into()),
            _ if function < 4 => {
                Expr::Apply([Product, Quotient, Remainder, Xor][function], vec![inner(), inner()])
            }
            _ if function == 4 => Expr::Apply(Logarithm, vec![inner(), Expr::Constant(0)]),
            _ => Expr::Apply([IfZero, IfAtMostZero][function - 5], vec![inner(), inner(), inner()]),
        }
    }

    fn value(&self, point: &[i32]) -> i32 {
        let floor = |x: i32, y: i32| (f64::from(x) / f64::from(y)).floor() as i32;
        match self {
            Expr::Constant(value) => *value,
            Expr::Variable(variable) => point[*variable],
            Expr::Add(one, times, other) => one.value(point) + times * other.value(point),
            Expr::Written(parts) => {
                i32::from(parts[0].value(point) == parts[2].value(point)) * parts[1].value(point)
            }
            Expr::Apply(function, parts) => {
                match (function, &Vec::from_iter(parts.iter().map(|it| it.value(point)))[..]) {
                    (Function::Product, [x, y]) => x * y,
                    (Function::Xor, [x, y]) => x ^ y,
                    (Function::Logarithm, &[x, _]) => x.max(1).ilog2() as i32,
                    (_, [_, 0]) => 0,
                    (Function::Quotient, &[x, y]) => floor(x, y),
                    (_, &[x, y]) => x - y * floor(x, y),
                    (Function::IfZero, [0, then, _])
                    | (Function::IfAtMostZero, [..=0, then, _]) => *then,
                    (_, arguments) => arguments[2],
                }
            }
        }
    }

    fn term(&self, logic: &mut Logic, variables: &[Symbol]) -> Result<Term> {
        let mut each = |parts: &[Expr]| {
            parts.iter().map(|it| it.term(logic, variables)).collect::<Result<Vec<_>>>()
        };
        match self {
            Expr::Constant(value) => Ok(Term::constant(*value)),
            Expr::Variable(variable) => Ok(Term::single(variables[*variable])),
            Expr::Add(one, times, other) => Ok(one
                .term(logic, variables)?
                .plus_times(&other.term(logic, variables)?, &(*times).into())),
            Expr::Apply(function, parts) => {
                each(parts).and_then(|parts| logic.apply(*function, &parts))
            }
            Expr::Written(parts) => {
                let parts = each(&parts[..])?;
                let array = logic.written(Term::default(), &parts[0], parts[1].clone())?;
                logic.apply(Function::Element, &[array, parts[2].clone()])
            }
        }
    }
}

/// Returns how many of its questions had no solution or some, and how many of those got the exact answer.
fn ask(is_linear: bool) -> Result<[[usize; 2]; 2]> {
    let (meter, mut counts) = (Meter::new(&Resources::default()), [[0; 2]; 2]);
    let ranges = RANGES.map(|(low, high)| Interval { low: low.into(), high: high.into() });
    let points: Vec<Vec<i32>> = Interval::tuples(&ranges)
        .map(|it| it.iter().map(|value| value.try_into().unwrap()).collect())
        .collect();
    for seed in 0..1500 {
        let (random, logic) =
            (&mut Rng::with_seed(seed), &mut Logic::new(Symbols::default(), &meter));
        let variability =
            |at: usize| if at == 2 { Variability::Frozen } else { Variability::Scalar };
        let variables =
            [0, 1, 2].map(|at| logic.symbols.variable(ranges[at].clone(), variability(at)));
        let (mut solutions, mut clauses) = (points.clone(), Vec::new());
        for _ in 0..random.usize(1..4) {
            let relations =
                [Relation::AtMost, Relation::AtMost, Relation::Equal, Relation::Unequal];
            let atom = |_| (Expr::new(random, 2, is_linear), relations[random.usize(..4)]);
            let atoms = Vec::from_iter((0..1 + seed % 2).map(atom));
            solutions.retain(|point| {
                atoms.iter().any(|(expr, it)| it.values().contains(&expr.value(point).into()))
            });
            let atoms = atoms
                .iter()
                .map(|(expr, it)| Ok(Formula::atom(expr.term(logic, &variables)?, *it)));
            clauses.push(Formula::any(atoms.collect::<Result<Vec<_>>>()?));
        }
        let (formula, goal) = (Formula::all(clauses), Expr::new(random, 2, is_linear));
        let (term, mut answers) = (goal.term(logic, &variables)?, Vec::new());
        for case in Context::default().cases(logic, &formula)? {
            answers.push(case.values(logic, &term)?);
        }
        let values = Vec::from_iter(solutions.iter().map(|point| Int::from(goal.value(point))));
        assert!(
            values.iter().all(|value| answers.iter().any(|it| it.contains(value))),
            "seed {seed}"
        );
        let is_allowed = Context::default().allows(logic, &formula)?;
        assert!(is_allowed || solutions.is_empty(), "seed {seed}");
        let greatest =
            answers.iter().filter(|it| !it.is_empty()).filter_map(|it| it.high.as_ref()).max();
        let is_exact =
            if solutions.is_empty() { !is_allowed } else { greatest == values.iter().max() };
        let [all, exact] = &mut counts[usize::from(!solutions.is_empty())];
        (*all, *exact) = (*all + 1, *exact + usize::from(is_exact));
    }
    Ok(counts)
}

#[test]
fn linear_questions_get_answers_that_hold_and_are_nearly_always_exact() -> Result<()> {
    let counts = ask(true)?;
    assert!(counts.iter().all(|&[all, exact]| all > 200 && 100 * exact > 97 * all), "{counts:?}");
    Ok(())
}

#[test]
fn questions_on_functions_get_answers_that_hold_and_are_mostly_exact() -> Result<()> {
    let counts = ask(false)?;
    assert!(counts.iter().all(|&[all, exact]| all > 200 && 100 * exact > 80 * all), "{counts:?}");
    Ok(())
}

#[test]
fn a_fact_on_an_array_holds_of_each_element() -> Result<()> {
    let meter = Meter::new(&Resources::default());
    let logic = &mut Logic::new(Symbols::default(), &meter);
    let mut variable =
        |it| Term::single(logic.symbols.variable(Interval { low: Int::ZERO, high: 99.into() }, it));
    let (array, [bound, index, value]) =
        (variable(Variability::Array), [Variability::Scalar; 3].map(&mut variable));
    let formula =
        Formula::at_most(&array, &bound).and(&Formula::at_most(&value, &bound.offset(&Int::ONE)));
    let context = Context::default().cases(logic, &formula)?.remove(0);
    let element = logic.apply(Function::Element, &[array.clone(), index.clone()])?;
    assert_eq!(context.bounds(logic, &element.minus(&bound))?.high, Int::ZERO);
    let written = logic.written(array, &index, value)?;
    assert_eq!(context.bounds(logic, &written.minus(&bound))?.high, Int::ONE);
    Ok(())
}
