//! Reads the messages that a block has for one role as a set: each with its condition, and its effect on the data.
//!
//! A loop is passed once, with its index for any of its values. This gives up on a block of any other form, and on
//! a message that depends on what its block has changed.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Block;
use super::editor::{Assignments, Editor};
use crate::protocol::automaton::{Arrow, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{
    Action, Data, Expr, ExprId, MessageField, Nature, Sending, VariableId,
};
use crate::support::Interner;
use crate::support::graph::reverse_postorder;
use crate::support::integer::Operator;

/// An effect passes at most this many tests and assignments in a row.
const LONGEST_EFFECT: usize = 64;

/// A loop's index runs through these values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Binder {
    pub index: VariableId,
    pub low: ExprId,
    pub high: ExprId,
}

/// The role is sent this message for all values of the binders that meet the condition. Its expressions speak of
/// those, and of the variables as they are before the block.
pub struct Clause {
    pub edge: EdgeId,
    pub binders: Vec<Binder>,
    pub condition: Vec<ExprId>,
    /// It picks copies of the edge's variables.
    pub sending: Sending,
    /// The edge has this action, if it picks those copies too.
    pub harmless: Sending,
    pub effect: Effect,
}

/// Some tests and assignments lead to `end`, and come to this.
#[derive(Clone)]
pub struct Effect {
    pub end: LocationId,
    pub values: Assignments,
    /// They meet no error if this holds.
    pub is_safe: ExprId,
}

/// This is known of the runs of the block up to a location.
#[derive(Clone, Default)]
struct Walk {
    binders: Vec<Binder>,
    guard: Vec<ExprId>,
    /// These variables have these values, in the terms of a clause.
    store: Assignments,
}

pub struct Reader<'e, 'a> {
    editor: &'e mut Editor<'a>,
    /// Each picked variable has its copy here.
    copies: &'e mut FxHashMap<VariableId, VariableId>,
    /// Each variable that the block changes has here how many arrows do.
    writers: FxHashMap<VariableId, usize>,
    effects: FxHashMap<LocationId, Effect>,
}

/// Returns the tests that hold just where one of two guards does.
pub fn either(data: &mut Data, one: &[ExprId], other: &[ExprId]) -> Vec<ExprId> {
    let (mut shared, [one, other]) = data.factored(one, other);
    if data.negated(one) != other {
        let rest = data.simplified(Operator::Or, one, other);
        shared.extend(data.conjuncts(rest));
    }
    shared
}

/// Lists the ε-edges of a location that runs take.
fn followed(source: &GlobalAutomaton, location: LocationId) -> Vec<Arrow> {
    let is_taken = |arrow: &Arrow| !matches!(source.kind(arrow.target), LocationKind::Error(_));
    source.epsilons(location).iter().copied().filter(is_taken).collect()
}

impl<'e, 'a> Reader<'e, 'a> {
    pub fn new(
        editor: &'e mut Editor<'a>,
        copies: &'e mut FxHashMap<VariableId, VariableId>,
        block: &Block,
    ) -> Self {
        let (source, mut writers) = (editor.source, FxHashMap::default());
        for arrow in block.locations.iter().flat_map(|&location| source.arrows(location)) {
            for variable in source.data.action(arrow.action).written() {
                *writers.entry(variable).or_default() += 1;
            }
        }
        Reader { editor, copies, writers, effects: FxHashMap::default() }
    }

    /// Lists the clauses of the block that starts at a location. It also returns the variables that the block reads
    /// or sets outside of those.
    pub fn read(&mut self, start: LocationId) -> Option<(Vec<Clause>, FxHashSet<VariableId>)> {
        let source = self.editor.source;
        let is_last =
            |location| source.edges(location).iter().any(|it| source.boundary(it).is_some());
        let targets = |location: LocationId| {
            let edges = source.edges(location).iter().map(|edge| edge.arrow());
            let arrows =
                edges.filter(move |_| !is_last(location)).chain(followed(source, location));
            arrows.map(|arrow| arrow.target)
        };
        let order = Interner::from_iter(reverse_postorder([start], targets));
        let leads_back = |(position, &location): (usize, &LocationId)| {
            let order = &order;
            targets(location).filter(move |it| order.get_index_of(it) <= Some(position))
        };
        let heads: FxHashSet<LocationId> = order.iter().enumerate().flat_map(leads_back).collect();

        let (mut clauses, mut touched) = (Vec::new(), FxHashSet::default());
        let mut pending = BTreeMap::from([(0, Walk::default())]);
        while let Some((position, walk)) = pending.pop_first() {
            let location = order[position];
            for action in source.arrows(location).map(|arrow| source.data.action(arrow.action)) {
                let is_own = |edge| source.event(edge).to == self.editor.role;
                if !source.edges(location).iter().any(is_own) {
                    touched.extend(action.read(&source.data).chain(action.written()));
                }
            }
            let steps = match heads.contains(&location) {
                true => self.enter_loop(location, walk)?.into(),
                false if is_last(location) => walk.binders.is_empty().then(Vec::new)?,
                false => self.steps(location, &walk, &mut clauses)?,
            };
            for (target, walk) in steps {
                let later = order.get_index_of(&target)?;
                if later > position {
                    let earlier = pending.remove(&later);
                    pending.insert(later, self.joined(walk, earlier)?);
                } else if !self.counts_up(location, &walk) {
                    return None;
                }
            }
        }
        Some((clauses, touched))
    }

    /// Tells whether a location just adds 1 to the index of the innermost loop.
    fn counts_up(&mut self, location: LocationId, walk: &Walk) -> bool {
        let (source, data) = (self.editor.source, &mut self.editor.copy.data);
        let (Some(binder), [only]) = (walk.binders.last(), source.epsilons(location)) else {
            return false;
        };
        let (index, one) = (data.of(binder.index), data.constant(1));
        let next = data.binary(Operator::Add, index, one);
        *data.action(only.action) == Action::Assign([(binder.index, next)].into())
    }

    fn joined(&mut self, mut walk: Walk, other: Option<Walk>) -> Option<Walk> {
        let Some(other) = other else { return Some(walk) };
        walk.guard = either(&mut self.editor.copy.data, &walk.guard, &other.guard);
        walk.store.retain(|entry| other.store.contains(entry));
        (walk.binders == other.binders).then_some(walk)
    }

    /// Returns an expression in the terms of a clause, unless it reads another changed variable than the `allowed`.
    fn resolved(
        &mut self,
        expr: ExprId,
        walk: &Walk,
        allowed: impl Fn(VariableId) -> bool,
    ) -> Option<ExprId> {
        let data = &mut self.editor.copy.data;
        let expr = data.substituted(expr, &walk.store);
        let is_bound = |variable| walk.binders.iter().any(|binder| binder.index == variable);
        let is_known =
            |&it: &VariableId| !self.writers.contains_key(&it) || is_bound(it) || allowed(it);
        data.variables_of(expr).iter().all(is_known).then_some(expr)
    }

    /// Returns the walks into the body of a loop, and past it.
    fn enter_loop(&mut self, head: LocationId, walk: Walk) -> Option<[(LocationId, Walk); 2]> {
        let source = self.editor.source;
        let [body, exit] = *source.epsilons(head) else { return None };
        let Action::Guard(test) = *source.data.action(body.action) else { return None };
        let Expr::Binary(Operator::LessOrEqual, counter, high) = *source.data.expr(test) else {
            return None;
        };
        let Expr::Variable(index) = *source.data.expr(counter) else { return None };
        let mut inside = walk.clone();
        let position = inside.store.iter().position(|entry| entry.0 == index)?;
        let low = inside.store.remove(position).1;
        let high = self.resolved(high, &inside, |_| false)?;
        let data = &mut self.editor.copy.data;
        inside.guard.push(data.binary(Operator::GreaterOrEqual, counter, low));
        inside.guard.push(data.binary(Operator::LessOrEqual, counter, high));
        inside.binders.push(Binder { index, low, high });
        let mut past = walk;
        past.store.retain(|entry| entry.0 != index);
        Some([(body.target, inside), (exit.target, past)])
    }

    fn steps(
        &mut self,
        location: LocationId,
        walk: &Walk,
        clauses: &mut Vec<Clause>,
    ) -> Option<Vec<(LocationId, Walk)>> {
        let (source, mut steps) = (self.editor.source, Vec::new());
        for id in source.edge_ids(location) {
            let mut target = source.edge(id).target;
            if source.event(source.edge(id)).to == self.editor.role {
                let clause = self.clause(id, walk)?;
                target = clause.effect.end;
                clauses.push(clause);
            }
            steps.push((target, walk.clone()));
        }
        let arrows = followed(source, location);
        for arrow in &arrows {
            let mut later = walk.clone();
            match source.data.action(arrow.action) {
                // A test that only keeps runs from an error always holds.
                Action::Guard(test) if arrows.len() > 1 => {
                    let data = &mut self.editor.copy.data;
                    let test = data.rewritten(*test, &mut Default::default());
                    let test = data.substituted(test, &walk.store);
                    later.guard.extend(data.conjuncts(test));
                }
                Action::Assign(values) => {
                    for &(variable, value) in values {
                        // Only an index is set anew before each of its uses.
                        let is_index = source.data.variable(variable).nature == Nature::Index;
                        let value = self.resolved(value, walk, |_| false);
                        let value = value.filter(|_| is_index || self.writers[&variable] == 1);
                        later.store.retain(|entry| entry.0 != variable);
                        later.store.extend(value.map(|value| (variable, value)));
                    }
                }
                _ => {}
            }
            steps.push((arrow.target, later));
        }
        Some(steps)
    }

    fn clause(&mut self, id: EdgeId, walk: &Walk) -> Option<Clause> {
        let source = self.editor.source;
        let edge = source.edge(id);
        let always = self.editor.copy.data.constant(1);
        let plain = Sending { from: [].into(), to: [].into(), fields: [].into(), filter: always };
        let written = source.data.action(edge.action).sending().unwrap_or(&plain);
        let picks = Assignments::from_iter(written.picked().map(|it| (it, self.copy_of(it))));
        let harmless = self.changed(written, |reader, expr| {
            Some(reader.editor.copy.data.substituted(expr, &picks))
        })?;
        let sending =
            self.changed(&harmless, |reader, expr| reader.resolved(expr, walk, |_| false))?;

        let later = self.effect(edge.target, LONGEST_EFFECT);
        let mut effect = self.composed(&picks, later);
        let is_set = |variable| effect.values.iter().any(|entry| entry.0 == variable);
        let values = effect
            .values
            .iter()
            .map(|&(it, value)| Some((it, self.resolved(value, walk, is_set)?)));
        let values = values.collect::<Option<Assignments>>()?;
        effect.is_safe = self.resolved(effect.is_safe, walk, is_set)?;
        effect.values = values;
        let condition = walk.guard.iter().map(|&test| self.resolved(test, walk, |_| false));
        let condition = condition.collect::<Option<_>>()?;
        Some(Clause {
            edge: id,
            binders: walk.binders.clone(),
            condition,
            sending,
            harmless,
            effect,
        })
    }

    fn copy_of(&mut self, variable: VariableId) -> ExprId {
        let data = &mut self.editor.copy.data;
        let copy = *self.copies.entry(variable).or_insert_with(|| {
            data.variables.push(data.variable(variable).clone());
            VariableId::from(data.variables.len() - 1)
        });
        data.of(copy)
    }

    /// Returns a message with each of its expressions changed, and with copies for the variables that it picks.
    fn changed(
        &mut self,
        sending: &Sending,
        mut change: impl FnMut(&mut Self, ExprId) -> Option<ExprId>,
    ) -> Option<Sending> {
        let fields = sending.fields.iter().map(|&field| match field {
            MessageField::Exact(value) => change(self, value).map(MessageField::Exact),
            MessageField::Pick(it) => {
                Some(MessageField::Pick(*self.copies.get(&it).unwrap_or(&it)))
            }
        });
        let fields = fields.collect::<Option<_>>()?;
        let from = sending.from.iter().map(|&index| change(self, index)).collect::<Option<_>>()?;
        Some(Sending {
            from,
            to: sending.to.clone(),
            fields,
            filter: change(self, sending.filter)?,
        })
    }

    /// Returns the effect of first setting `values`, and then having a `later` one. It sets only what is live after it.
    fn composed(&mut self, values: &[(VariableId, ExprId)], later: Effect) -> Effect {
        let (source, data) = (self.editor.source, &mut self.editor.copy.data);
        let mut all = Assignments::from_iter(
            later.values.iter().map(|&(it, value)| (it, data.substituted(value, values))),
        );
        all.extend(
            values.iter().filter(|entry| later.values.iter().all(|other| other.0 != entry.0)),
        );
        all.retain(|(variable, _)| source.live(later.end).contains(variable));
        Effect { end: later.end, values: all, is_safe: data.substituted(later.is_safe, values) }
    }

    /// Follows up to `room` assignments to data and tests from a location, for as long as all ways meet again.
    fn effect(&mut self, location: LocationId, room: usize) -> Effect {
        if !self.effects.contains_key(&location) {
            let nothing = Effect {
                end: location,
                values: Vec::new(),
                is_safe: self.editor.copy.data.constant(1),
            };
            let effect = room.checked_sub(1).and_then(|room| self.longer_effect(location, room));
            self.effects.insert(location, effect.unwrap_or(nothing));
        }
        self.effects[&location].clone()
    }

    fn longer_effect(&mut self, location: LocationId, room: usize) -> Option<Effect> {
        let source = self.editor.source;
        let arrows = followed(source, location);
        let first = arrows.first().filter(|_| source.kind(location) == LocationKind::Transient)?;
        match (source.data.action(first.action), &arrows[1..]) {
            (Action::Assign(values), _) => {
                let is_data = |&(it, _): &(VariableId, ExprId)| {
                    source.data.variable(it).nature == Nature::Data
                };
                let later = values.iter().all(is_data).then(|| self.effect(first.target, room))?;
                Some(self.composed(values, later))
            }
            (&Action::Guard(test), []) => {
                let later =
                    Some(self.effect(first.target, room)).filter(|it| !it.values.is_empty())?;
                let data = &mut self.editor.copy.data;
                let test = data.rewritten(test, &mut Default::default());
                Some(Effect {
                    is_safe: data.simplified(Operator::And, test, later.is_safe),
                    ..later
                })
            }
            (&Action::Guard(test), [second]) => {
                let [then, otherwise] =
                    [first, second].map(|arrow| self.effect(arrow.target, room));
                let data = &mut self.editor.copy.data;
                let set = Interner::from_iter(
                    then.values.iter().chain(&otherwise.values).map(|entry| entry.0),
                );
                let mut value = |variable: VariableId| {
                    let [then, otherwise] = [&then, &otherwise].map(|effect| {
                        let own = effect.values.iter().find(|entry| entry.0 == variable);
                        own.map_or(data.of(variable), |entry| entry.1)
                    });
                    (variable, data.select(test, then, otherwise))
                };
                let values = set.into_iter().map(&mut value).collect();
                let cases = [(data.negated(test), then.is_safe), (test, otherwise.is_safe)];
                let cases = cases
                    .map(|(is_other, is_safe)| data.simplified(Operator::Or, is_other, is_safe));
                let is_safe = data.joined(Operator::And, &cases);
                (then.end == otherwise.end).then_some(Effect { end: then.end, values, is_safe })
            }
            _ => None,
        }
    }
}
