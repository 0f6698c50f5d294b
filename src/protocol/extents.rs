//! Bounds the indices of an automaton by intervals, and with those each field of its messages.
//!
//! The types in a generated module come from these bounds. Programs are written against those, so the rules here are
//! never made sharper.

use std::collections::{BTreeMap, BTreeSet};

use super::automaton::{Edge, GlobalAutomaton, LocationId};
use super::data::{Access, Action, Data, Expr, ExprId, MessageField, Nature, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::recurse;

/// A bound that a loop has moved this often goes to the end of its variable's range.
const MOST_MOVES: usize = 32;

/// This is an index, or else how far it is above a parameter. That keeps a loop which ends on `i == n` below `n`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Measure {
    index: VariableId,
    parameter: Option<VariableId>,
}

impl From<VariableId> for Measure {
    fn from(index: VariableId) -> Measure {
        Measure { index, parameter: None }
    }
}

/// These measures lie in these intervals. Of any other, only the ranges of its variables are known.
type Bounds = BTreeMap<Measure, Interval>;

pub struct Extents<'a> {
    data: &'a Data,
    meter: &'a Meter,
    /// Each location that runs may reach has its bounds here.
    bounds: Vec<Option<Bounds>>,
    /// A bound that a loop moves goes to the next of these. They are the ends of all that an index has been compared with.
    landmarks: BTreeSet<Int>,
    parameters: Vec<VariableId>,
}

impl<'a> Extents<'a> {
    pub fn new(automaton: &'a GlobalAutomaton, meter: &'a Meter) -> Result<Self> {
        let bounds = vec![None; automaton.location_count()];
        let mut extents = Extents {
            data: &automaton.data,
            meter,
            bounds,
            landmarks: BTreeSet::new(),
            parameters: automaton.data.parameters().collect(),
        };
        let mut moves = vec![0; automaton.location_count()];
        extents.bounds[0] = Some(Bounds::new());
        let mut pending = BTreeSet::from([GlobalAutomaton::INITIAL]);
        while let Some(source) = pending.pop_first() {
            for arrow in automaton.arrows(source) {
                let before = extents.bounds[source.index()].clone().unwrap_or_default();
                let Some(mut after) = extents.after(automaton.data.action(arrow.action), before)?
                else {
                    continue;
                };
                after.retain(|measure, _| automaton.live(arrow.target).contains(&measure.index));
                let target = arrow.target.index();
                if let Some(known) = &extents.bounds[target] {
                    after = extents.joined(
                        known,
                        &after,
                        (arrow.target <= source).then_some(moves[target]),
                    );
                }
                if extents.bounds[target].as_ref() != Some(&after) {
                    moves[target] += usize::from(arrow.target <= source);
                    extents.bounds[target] = Some(after);
                    pending.insert(arrow.target);
                }
            }
        }
        Ok(extents)
    }

    /// Bounds the indices of the sender, those of the receiver, and the fields of an edge's message, as far as they are
    /// held in bits. It returns nothing if no run takes the edge.
    pub fn of_message(
        &mut self,
        source: LocationId,
        edge: &Edge,
    ) -> Result<Option<[Vec<Interval>; 3]>> {
        let (data, before) = (self.data, self.bounds[source.index()].clone());
        let action = data.action(edge.action);
        let Some(bounds) = before.map(|it| self.after(action, it)).transpose()?.flatten() else {
            return Ok(None);
        };
        let Some(sending) = action.sending() else { return Ok(Some(Default::default())) };
        let of_all = |indices: &[ExprId]| {
            indices.iter().map(|&it| self.value(it, &bounds)).collect::<Result<_>>()
        };
        let fields = sending.fields.iter().map(|&field| match field {
            MessageField::Exact(value) => self.value(value, &bounds),
            MessageField::Pick(variable) => Ok(data.variable(variable).range.clone()),
        });
        Ok(Some([of_all(&sending.from)?, of_all(&sending.to)?, fields.collect::<Result<_>>()?]))
    }

    /// Returns bounds that hold both. On a way back, which has moved them so often, a bound that moves goes on to a landmark.
    fn joined(&self, known: &Bounds, new: &Bounds, moves: Option<usize>) -> Bounds {
        let join = |(&measure, own): (&Measure, &Interval)| {
            let (mut all, range) =
                (own.hull(new.get(&measure)?), &self.measured(measure, &Bounds::new()));
            let is_early = |_: &&Int| moves < Some(MOST_MOVES);
            if moves.is_some() && all.low < own.low {
                all.low = self
                    .landmarks
                    .range(..=&all.low)
                    .next_back()
                    .filter(is_early)
                    .unwrap_or(&range.low)
                    .clone();
            }
            if moves.is_some() && all.high > own.high {
                all.high = self
                    .landmarks
                    .range(&all.high..)
                    .next()
                    .filter(is_early)
                    .unwrap_or(&range.high)
                    .clone();
            }
            Some((measure, all.meet(range)))
        };
        known.iter().filter_map(join).collect()
    }

    fn after(&mut self, action: &Action, mut bounds: Bounds) -> Result<Option<Bounds>> {
        self.meter.charge(4 + bounds.len())?;
        bounds.retain(|measure, _| !action.picks(measure.index));
        match action {
            Action::Guard(test) => self.narrowed(*test, true, bounds),
            Action::Send(sending) => self.narrowed(sending.filter, true, bounds),
            Action::Assign(values) => {
                let before = bounds.clone();
                for &(id, value) in
                    values.iter().filter(|it| self.data.variable(it.0).nature == Nature::Index)
                {
                    let own = self.value(value, &before)?.meet(&self.data.variable(id).range);
                    for &parameter in &self.parameters {
                        let plain =
                            own.combine(Operator::Subtract, &self.data.variable(parameter).range);
                        let distance = self
                            .distance(value, parameter, &before)
                            .map_or(plain.clone(), |it| it.meet(&plain));
                        bounds.insert(Measure { index: id, parameter: Some(parameter) }, distance);
                    }
                    bounds.insert(id.into(), own);
                }
                Ok(Some(bounds))
            }
            Action::None | Action::Choose(_) => Ok(Some(bounds)),
        }
    }

    fn measured(&self, measure: Measure, bounds: &Bounds) -> Interval {
        let range = |variable: VariableId| self.data.variable(variable).range.clone();
        let known = |measure: Measure| bounds.get(&measure).cloned();
        let Some(parameter) = measure.parameter else {
            let own = known(measure).unwrap_or_else(|| range(measure.index));
            let by = |&it: &VariableId| {
                Some(
                    known(Measure { parameter: Some(it), ..measure })?
                        .combine(Operator::Add, &range(it)),
                )
            };
            return self.parameters.iter().filter_map(by).fold(own, |all, it| all.meet(&it));
        };
        known(measure)
            .unwrap_or_else(|| range(measure.index).combine(Operator::Subtract, &range(parameter)))
    }

    /// Bounds how far a value is above a parameter, if it is a variable and a constant.
    fn distance(&self, value: ExprId, parameter: VariableId, bounds: &Bounds) -> Option<Interval> {
        let (base, added) = self.data.offset(value);
        let Expr::Variable(index) = *self.data.expr(base) else { return None };
        let own = self.measured(Measure { index, parameter: Some(parameter) }, bounds);
        let own = if index == parameter { Interval::single(Int::ZERO) } else { own };
        Some(own.combine(Operator::Add, &Interval::single(added)))
    }

    fn value(&self, id: ExprId, bounds: &Bounds) -> Result<Interval> {
        self.meter.charge(1)?;
        let data = self.data;
        if data.variables_of(id).iter().all(|&variable| !bounds.contains_key(&variable.into())) {
            return Ok(data.bounds(id).clone());
        }
        let part = |part: ExprId| recurse(|| self.value(part, bounds));
        Ok(match *data.expr(id) {
            Expr::Variable(variable) => self.measured(variable.into(), bounds),
            Expr::Binary(operator, left, right) => part(left)?.combine(operator, &part(right)?),
            Expr::Select(_, then, otherwise) => part(then)?.hull(&part(otherwise)?),
            Expr::Constant(_) | Expr::Array(Access { .. }) => data.bounds(id).clone(),
        })
    }

    /// Narrows each index that a test with this `truth` compares with something, unless no values are left.
    fn narrowed(
        &mut self,
        test: ExprId,
        truth: bool,
        mut bounds: Bounds,
    ) -> Result<Option<Bounds>> {
        use Operator::*;
        let data = self.data;
        let Expr::Binary(operator, left, right) = *data.expr(test) else { return Ok(Some(bounds)) };
        if operator == Equal
            && data.is_test(left)
            && data.as_constant(right).is_some_and(Int::is_zero)
        {
            return recurse(|| self.narrowed(left, !truth, bounds));
        }
        if operator == if truth { And } else { Or } {
            let first = recurse(|| self.narrowed(left, truth, bounds))?;
            return first
                .map_or(Ok(None), |bounds| recurse(|| self.narrowed(right, truth, bounds)));
        }
        // Each of these says whether the left side may be less than the right, equal to it, or greater.
        let orders = [Int::NEG_ONE, Int::ZERO, Int::ONE]
            .map(|it| operator.apply(&it, &Int::ZERO).is_zero() != truth);
        if !operator.is_test() || matches!(operator, And | Or) {
            return Ok(Some(bounds));
        }
        let [less, equal, greater] = orders;
        for (side, other, orders) in [(left, right, orders), (right, left, [greater, equal, less])]
        {
            let Expr::Variable(variable) = *data.expr(side) else { continue };
            if data.variable(variable).nature != Nature::Index {
                continue;
            }
            let is_steady =
                data.variables_of(other).iter().all(|&it| !bounds.contains_key(&it.into()));
            let mut limits = vec![(Measure::from(variable), self.value(other, &bounds)?)];
            for &parameter in &self.parameters {
                let measure = Measure { index: variable, parameter: Some(parameter) };
                limits
                    .extend(self.distance(other, parameter, &bounds).map(|limit| (measure, limit)));
            }
            for (measure, Interval { low, high }) in limits {
                let own = self.measured(measure, &bounds);
                let parts = [
                    Interval { low: own.low.clone(), high: &high - Int::ONE },
                    Interval { low: low.clone(), high: high.clone() },
                    Interval { low: &low + Int::ONE, high: own.high.clone() },
                ];
                let parts =
                    parts.iter().zip(orders).filter(|it| it.1).map(|(part, _)| part.meet(&own));
                let Some(all) =
                    parts.filter(|it| it.low <= it.high).reduce(|all, it| all.hull(&it))
                else {
                    return Ok(None);
                };
                if is_steady {
                    self.landmarks.extend([&low - Int::ONE, low, &high + Int::ONE, high]);
                }
                bounds.insert(measure, all);
            }
        }
        Ok(Some(bounds))
    }
}
