//! Takes a lap that adds constants to the variables as often as it can, in one step.
//!
//! The lap is run once, on values that are terms of the number of laps before it. That gives the least number at
//! which it may be disabled, or may add something else. A run can so follow several long loops, one after another.

use super::search::{Move, State, after};
use crate::logic::{Context, Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::summary::program::{Executor, Program};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// No variable has enough values for this many bits of laps, unless its integers are unbounded.
const LAP_BITS: usize = 72;

pub struct Leap<N> {
    /// The moves of a lap have values that are terms of `counter`, which is the number of laps before it.
    pub moves: Vec<Move<N>>,
    pub counter: Symbol,
    pub laps: Int,
}

impl<N: Clone> Leap<N> {
    /// Goes on from the last state with the lap that led there from the first. Each of its steps is the position
    /// of a transition, and its inputs. It stops one lap early, since faults tend to lie next to a limit, and
    /// returns the values there.
    pub fn new<P: Program<Node = N>>(
        logic: &mut Logic,
        executor: &mut Executor<P>,
        [first, last]: [&State<N>; 2],
        lap: &[(usize, &[(Symbol, Term)])],
    ) -> Result<Option<(Leap<N>, Substitution)>> {
        let gain = |((one, before), (other, now)): (&(Symbol, Term), &(Symbol, Term))| {
            now.minus(before).as_constant().cloned().filter(|_| one == other)
        };
        let gains: Option<Vec<Int>> = first.values.iter().zip(&last.values).map(gain).collect();
        let Some(gains) = gains.filter(|it| it.len() == last.values.len()) else { return Ok(None) };
        let counter = logic
            .symbols
            .variable(Interval { low: Int::ZERO, high: Int::ONE << LAP_BITS }, Variability::Scalar);
        let values_after = |laps: &Term| -> Substitution {
            let moved = |((variable, value), gain): (&(Symbol, Term), &Int)| {
                (*variable, value.clone().plus_times(laps, gain))
            };
            last.values.iter().zip(&gains).map(moved).collect()
        };
        let mut node = last.node.clone();
        let mut values = values_after(&Term::single(counter));
        let (mut moves, mut conditions) = (Vec::new(), Vec::new());
        for &(position, inputs) in lap {
            let transition = &executor.outgoing(logic, &node)?.transitions[position];
            let all = [values, inputs.to_vec()].concat();
            conditions.push(transition.guard.substituted(logic, &all)?);
            values = after(logic, executor.program, &all, transition)?;
            let source = std::mem::replace(&mut node, transition.target.clone());
            moves.push(Move { source, target: node.clone(), taken: transition.taken, values: all });
        }
        let expected = values_after(&Term::single(counter).offset(&Int::ONE));
        for ((_, value), (_, expected)) in values.iter().zip(&expected) {
            let is_comparable =
                value == expected || logic.symbols.variability(value) != Variability::Array;
            conditions.push(if is_comparable {
                Formula::equal(value, expected)
            } else {
                Formula::FALSE
            });
        }
        let mut laps = logic.symbols.bounds_of(counter).high.clone();
        for stop in Context::default().cases(logic, &Formula::all(conditions).negated())? {
            laps = laps.min(stop.bounds(logic, &Term::single(counter))?.low - 1);
        }
        let values = values_after(&Term::constant(laps.clone()));
        Ok((laps > Int::ONE).then_some((Leap { moves, counter, laps }, values)))
    }
}
