//! Tells whether an automaton does just what a deterministic table does, by running it as generated code would.

use std::collections::{BTreeMap, BTreeSet};

use super::automaton::{Automaton, Effect, Number, Numbers};
use super::interface::Interface;
use super::table::{Move, Table};
use crate::protocol::data::{Access, Expr, ExprId, Nature, VariableId};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::support::{Interner, recurse};

/// A register has this at each index but those of `others`. One that is no array has no others.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Value {
    most: Int,
    others: BTreeMap<Int, Int>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Configuration {
    state: usize,
    /// A variable that is left out is zero.
    values: BTreeMap<VariableId, Value>,
    /// Each pending sender has the position of its family here, and its indices.
    pending: BTreeSet<(usize, Vec<Int>)>,
}

struct Runner<'a> {
    automaton: &'a Automaton,
    interface: &'a Interface,
    meter: &'a Meter,
}

pub fn is_exact(
    automaton: &Automaton,
    table: &Table,
    interface: &Interface,
    meter: &Meter,
) -> Result<bool> {
    let (runner, mut pairs) = (Runner { automaton, interface, meter }, Interner::default());
    for (arguments, row) in &table.starts {
        let values = arguments.iter().map(|it| Value { most: it.clone(), ..Value::default() });
        let values = automaton.arguments.iter().copied().zip(values).collect();
        pairs.insert((runner.settled(Configuration { values, ..Configuration::default() })?, *row));
    }
    let mut done = 0;
    while let Some((at, row)) = pairs.get_index(done).cloned() {
        let (row, state) = (&table.rows[row], &automaton.states[at.state]);
        let Some(mut events) = runner.events(&at, row.moves.len())? else { return Ok(false) };
        events.sort_by(|one, other| one.0.cmp(&other.0));
        let are_alike = events
            .iter()
            .map(|it| (it.0.kind, &it.0.numbers))
            .eq(row.moves.iter().map(|it| (it.kind, &it.numbers)));
        let kinds = BTreeSet::from_iter(row.moves.iter().map(|it| it.kind));
        if at.state == 0
            || !are_alike
            || runner.expected(&at)? != kinds
            || runner.hold(&[state.may_stop], &at, &[])? != row.may_stop
        {
            return Ok(false);
        }
        pairs.extend(
            events.into_iter().zip(&row.moves).map(|((_, after), step)| (after, step.target)),
        );
        done += 1;
    }
    Ok(true)
}

impl Runner<'_> {
    /// Returns the position of the peer's family, and how many indices that has.
    fn peer(&self, kind: usize) -> Result<(usize, usize)> {
        let peer = &self.interface.shape(kind).peer;
        let family = self
            .interface
            .families
            .get_index_of(peer)
            .ok_or(Failure::Fault("a peer is of no family"))?;
        Ok((family, peer.arity))
    }

    /// Lists the events that are allowed, each with the configuration after it, unless they are more than `most`.
    fn events(
        &self,
        at: &Configuration,
        most: usize,
    ) -> Result<Option<Vec<(Move, Configuration)>>> {
        let mut events: Vec<(Move, Configuration)> = Vec::new();
        for step in &self.automaton.states[at.state].events {
            let (family, arity) = self.peer(step.kind)?;
            let earlier = BTreeSet::from_iter(
                events.iter().filter(|it| it.0.kind == step.kind).map(|it| it.0.numbers.clone()),
            );
            self.each(&step.numbers, at, |numbers| {
                let sender = (family, numbers[..arity].to_vec());
                if (at.pending.is_empty() || at.pending.contains(&sender))
                    && !earlier.contains(&numbers)
                {
                    let mut after = self.after(&step.effect, at, &numbers)?;
                    after.pending.remove(&sender);
                    events
                        .push((Move { kind: step.kind, numbers, target: 0 }, self.settled(after)?));
                }
                Ok(events.len() <= most)
            })?;
        }
        Ok(Some(events).filter(|it| it.len() <= most))
    }

    /// Returns the kinds that generated code calls expected.
    fn expected(&self, at: &Configuration) -> Result<BTreeSet<usize>> {
        let mut kinds = BTreeSet::new();
        for step in &self.automaton.states[at.state].events {
            if !self.hold(&step.numbers.guard, at, &[])? {
                continue;
            }
            let (family, arity) = self.peer(step.kind)?;
            let indices = self.automaton.fixed_peer(&step.numbers, arity);
            let indices = indices.map(|all| {
                all.into_iter().map(|it| self.number(it, at, &[])).collect::<Result<Vec<_>>>()
            });
            let indices = indices.transpose()?;
            let is_it = |sender: &(usize, Vec<Int>)| {
                sender.0 == family && indices.as_ref().is_none_or(|it| *it == sender.1)
            };
            kinds.extend(
                (at.pending.is_empty() || at.pending.iter().any(is_it)).then_some(step.kind),
            );
        }
        Ok(kinds)
    }

    /// Shows `visit` each of some lists of numbers, for as long as it returns true.
    fn each(
        &self,
        numbers: &Numbers,
        at: &Configuration,
        mut visit: impl FnMut(Vec<Int>) -> Result<bool>,
    ) -> Result<()> {
        if !self.hold(&numbers.guard, at, &[])? {
            return Ok(());
        }
        let range = |number: &Number| match *number {
            Number::Exact(_) => Ok(Interval::single(Int::ZERO)),
            Number::Pick { low, high } => {
                Ok(Interval { low: self.number(low, at, &[])?, high: self.number(high, at, &[])? })
            }
        };
        for picked in Interval::tuples(&numbers.each.iter().map(range).collect::<Result<Vec<_>>>()?)
        {
            self.meter.charge(16)?;
            let value = |(number, picked_value): (&Number, &Int)| match *number {
                Number::Exact(value) => self.number(value, at, &picked),
                Number::Pick { .. } => Ok(picked_value.clone()),
            };
            if self.hold(&numbers.tests, at, &picked)?
                && !visit(numbers.each.iter().zip(&picked).map(value).collect::<Result<_>>()?)?
            {
                break;
            }
        }
        Ok(())
    }

    /// Takes silent steps for as long as there is one.
    fn settled(&self, mut at: Configuration) -> Result<Configuration> {
        'steps: while at.pending.is_empty() {
            for step in &self.automaton.states[at.state].silent {
                if !self.hold(&step.guard, &at, &[])? {
                    continue;
                }
                let mut after = self.after(&step.effect, &at, &[])?;
                for (family, numbers) in &step.senders {
                    self.each(numbers, &at, |indices| {
                        after.pending.insert((*family, indices));
                        Ok(true)
                    })?;
                }
                at = after;
                continue 'steps;
            }
            break;
        }
        Ok(at)
    }

    fn after(&self, effect: &Effect, at: &Configuration, numbers: &[Int]) -> Result<Configuration> {
        self.meter.charge(16 + 4 * (at.values.len() + at.pending.len()))?;
        let mut after = Configuration { state: effect.target, ..at.clone() };
        for &(register, value) in &effect.updates {
            after.values.insert(register, self.array(value, at, numbers)?);
        }
        Ok(after)
    }

    fn hold(&self, tests: &[ExprId], at: &Configuration, numbers: &[Int]) -> Result<bool> {
        tests
            .iter()
            .try_fold(true, |all, &test| Ok(all && !self.number(test, at, numbers)?.is_zero()))
    }

    fn array(&self, id: ExprId, at: &Configuration, numbers: &[Int]) -> Result<Value> {
        let data = &self.automaton.data;
        match *data.expr(id) {
            Expr::Variable(variable) if data.variable(variable).nature == Nature::Array => {
                Ok(at.values.get(&variable).cloned().unwrap_or_default())
            }
            Expr::Array(Access { array, index, written: Some(element) }) => {
                let mut array = recurse(|| self.array(array, at, numbers))?;
                array
                    .others
                    .insert(self.number(index, at, numbers)?, self.number(element, at, numbers)?);
                array.others.retain(|_, element| *element != array.most);
                Ok(array)
            }
            _ => Ok(Value { most: self.number(id, at, numbers)?, ..Value::default() }),
        }
    }

    fn number(&self, id: ExprId, at: &Configuration, numbers: &[Int]) -> Result<Int> {
        self.meter.charge(1)?;
        let part = |part: ExprId| recurse(|| self.number(part, at, numbers));
        Ok(match *self.automaton.data.expr(id) {
            Expr::Constant(ref value) => value.clone(),
            Expr::Variable(variable) => match self.automaton.picks.get(&variable) {
                Some(&position) => numbers[position].clone(),
                None => at.values.get(&variable).map(|it| it.most.clone()).unwrap_or_default(),
            },
            Expr::Binary(operator, left, right) => operator.apply(&part(left)?, &part(right)?),
            Expr::Select(condition, then, otherwise) => {
                part(if part(condition)?.is_zero() { otherwise } else { then })?
            }
            Expr::Array(Access { array, index, .. }) => {
                let mut array = self.array(array, at, numbers)?;
                array.others.remove(&part(index)?).unwrap_or(array.most)
            }
        })
    }
}
