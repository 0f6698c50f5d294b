//! Narrows the values that a message may pick by its filter, before any is tried. A wide field that must
//! equal some value, or lie near one, can so be listed.

use super::automaton::{GlobalAutomaton, State};
use super::data::{Data, Expr, ExprId, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::recurse;

/// A box with no more tuples than this is not divided.
const FEW_TUPLES: u8 = 64;
/// After this many boxes have been looked at, those that are left stay whole.
const MOST_BOXES: usize = 4096;

/// Boxes of values for the variables `picked`, in order, that hold all tuples which meet `filter` in `state`.
pub fn candidates(
    automaton: &GlobalAutomaton,
    state: &State,
    picked: &[VariableId],
    filter: ExprId,
    meter: &Meter,
) -> Result<Vec<Vec<Interval>>> {
    let data = &automaton.data;
    let whole: Vec<Interval> = picked.iter().map(|&it| data.variable(it).range.clone()).collect();
    let (mut kept, mut pending, mut looked_at) = (Vec::new(), vec![whole], 0);
    while let Some(ranges) = pending.pop() {
        let first_wide = ranges.iter().position(|range| range.low < range.high);
        let is_worthwhile =
            looked_at < MOST_BOXES && Interval::count_tuples(&ranges) > Int::from(FEW_TUPLES);
        let Some(position) = first_wide.filter(|_| is_worthwhile) else {
            kept.push(ranges);
            continue;
        };
        looked_at += 1;
        let range_of = |variable: VariableId| match picked.iter().position(|&it| it == variable) {
            Some(position) => Ok(ranges[position].clone()),
            None => automaton.value(variable, state, &[]).map(Interval::single),
        };
        match truth(&bounds(data, filter, &range_of, meter)?) {
            Some(false) => {}
            Some(true) => kept.push(ranges),
            None => {
                let Interval { low, high } = ranges[position].clone();
                let middle = &low + (&high - &low) / Int::from(2);
                let (mut lower, mut upper) = (ranges.clone(), ranges);
                upper[position].low = &middle + Int::ONE;
                lower[position].high = middle;
                pending.extend([upper, lower]);
            }
        }
    }
    Ok(kept)
}

/// Tells whether all values of an interval count as true, or all as false.
fn truth(values: &Interval) -> Option<bool> {
    match values.contains(&Int::ZERO) {
        false => Some(true),
        true => (values.low == values.high).then_some(false),
    }
}

/// Returns an interval that holds each value of an expression, while the variables lie in their ranges.
fn bounds(
    data: &Data,
    id: ExprId,
    range_of: &impl Fn(VariableId) -> Result<Interval>,
    meter: &Meter,
) -> Result<Interval> {
    let inner = |part: ExprId| recurse(|| bounds(data, part, range_of, meter));
    meter.charge(2)?;
    Ok(match *data.expr(id) {
        Expr::Constant(ref value) => Interval::single(value.clone()),
        Expr::Variable(variable) => range_of(variable)?,
        Expr::Binary(operator, left, right) => {
            let (left, right) = (inner(left)?, inner(right)?);
            match outcome(operator, &left, &right) {
                Some(holds) => Interval::single(holds.into()),
                None => left.combine(operator, &right),
            }
        }
        Expr::Select(condition, then, otherwise) => match truth(&inner(condition)?) {
            Some(holds) => inner(if holds { then } else { otherwise })?,
            None => inner(then)?.hull(&inner(otherwise)?),
        },
        Expr::Array(_) => data.bounds(id).clone(),
    })
}

/// Returns the result of a test, if it is the same for all values of the two intervals.
fn outcome(operator: Operator, left: &Interval, right: &Interval) -> Option<bool> {
    let holds = |one: &Int, other: &Int| !operator.apply(one, other).is_zero();
    match operator {
        Operator::And | Operator::Or => {
            let (sides, deciding) = ([truth(left), truth(right)], operator == Operator::Or);
            if sides.contains(&Some(deciding)) { Some(deciding) } else { sides[0].and(sides[1]) }
        }
        Operator::Equal | Operator::NotEqual => {
            let are_apart = left.high < right.low || right.high < left.low;
            let are_single = left.low == left.high && right.low == right.high;
            (are_apart || are_single).then(|| holds(&left.low, &right.low))
        }
        Operator::Less | Operator::LessOrEqual | Operator::Greater | Operator::GreaterOrEqual => {
            let at_one_extreme = holds(&left.low, &right.high);
            (at_one_extreme == holds(&left.high, &right.low)).then_some(at_one_extreme)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::protocol::data::{Nature, Variable};
    use crate::support::resources::Resources;

    fn expression(data: &mut Data, depth: usize, random: &mut Rng) -> ExprId {
        use Operator::*;
        if depth == 0 {
            return match random.usize(..3) {
                2 => data.constant(random.i8(-20..20)),
                variable => data.of(variable.into()),
            };
        }
        let [left, right, third] =
            [(); 3].map(|()| expression(data, random.usize(..depth), random));
        let tests = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual, And, Or];
        match random.u8(..8) {
            0 => data.select(left, right, third),
            1 => {
                let constant = data.constant([-3, 2, 5][random.usize(..3)]);
                data.binary([Multiply, Divide, Remainder][random.usize(..3)], left, constant)
            }
            2 => data.binary(
                [Add, Subtract, Minimum, Distance, Xor, Logarithm][random.usize(..6)],
                left,
                right,
            ),
            _ => data.binary(tests[random.usize(..tests.len())], left, right),
        }
    }

    #[test]
    fn the_boxes_hold_every_tuple_that_meets_the_filter_in_order() -> Result<()> {
        let (meter, random, mut narrowed) =
            (Meter::new(&Resources::default()), &mut Rng::with_seed(5), 0);
        let range = Interval { low: Int::from(-9), high: Int::from(70) };
        let (picked, state) = ([VariableId(0), VariableId(1)], GlobalAutomaton::INITIAL.into());
        let all: Vec<Vec<Int>> = Interval::tuples(&[range.clone(), range.clone()]).collect();
        for _ in 0..100 {
            let mut automaton = GlobalAutomaton::default();
            let (name, kind) = (String::new(), Default::default());
            automaton.data.variables =
                vec![Variable { name, range: range.clone(), kind, nature: Nature::Data }; 2];
            let filter = expression(&mut automaton.data, 3, random);
            let meets = |tuple: &&Vec<Int>| {
                let value =
                    automaton.data.evaluate(filter, &|it| Ok(tuple[it.index()].clone()), &meter);
                !value.unwrap().is_zero()
            };
            let boxes = candidates(&automaton, &state, &picked, filter, &meter)?;
            let tried: Vec<Vec<Int>> = boxes.iter().flat_map(|it| Interval::tuples(it)).collect();
            assert!(tried.iter().filter(meets).eq(all.iter().filter(meets)));
            narrowed += usize::from(tried.len() < all.len());
        }
        assert!(narrowed > 20, "{narrowed}");
        Ok(())
    }

    #[test]
    fn boxes_that_are_left_at_the_limit_stay_whole() -> Result<()> {
        let mut automaton = GlobalAutomaton::default();
        let range = Interval { low: Int::ZERO, high: Int::from(u32::MAX) };
        let (name, kind) = (String::new(), Default::default());
        let data = &mut automaton.data;
        data.variables = vec![Variable { name, range: range.clone(), kind, nature: Nature::Data }];
        // No box of odd and even values can be ruled out, or in.
        let (value, two) = (data.of(VariableId(0)), data.constant(2));
        let is_odd = data.binary(Operator::Remainder, value, two);
        let (state, meter) = (GlobalAutomaton::INITIAL.into(), Meter::new(&Resources::default()));
        let boxes = candidates(&automaton, &state, &[VariableId(0)], is_odd, &meter)?;
        assert_eq!(boxes.len(), MOST_BOXES + 1);
        assert_eq!(boxes.iter().map(Interval::count_tuples).sum::<Int>(), range.count());
        Ok(())
    }
}
