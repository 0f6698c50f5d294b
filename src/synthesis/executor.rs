//! From where the protocol may be after an event of the role, along the steps that the role does not
//! see, to each of its next events.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::context::{Origin, SymbolicContext};
use super::state::SymbolicState;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{Arrow, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ActionId, Expr, ExprId, MessageField, Sending};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Operator;

/// After an event, up to this many calls and assignments are made at once.
const MOST_SETTLED: usize = 32;

/// An edge as the role sees it. One within a family can be both a send and a receive.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObservedEdge {
    pub edge: EdgeId,
    pub is_send: bool,
}

/// A way to an event of the role, and through it.
#[derive(Clone)]
pub struct Observation {
    pub observed: ObservedEdge,
    /// For each field of the event, its value if the role knows that beforehand.
    pub expected: Vec<Option<ExprId>>,
    pub location: LocationId,
    pub path: SymbolicState,
}

#[derive(Clone, Default)]
pub struct Closure {
    pub observations: Vec<Observation>,
    /// The guards of the ways to the end.
    pub ends: Vec<Vec<ExprId>>,
}

pub struct Executor<'w, 'a> {
    pub cx: &'w mut SymbolicContext<'a>,
    pub role: Role,
    /// The indices of the member whose machine this is.
    pub own: &'w [ExprId],
}

impl<'a> Executor<'_, 'a> {
    fn automaton(&self) -> &'a GlobalAutomaton {
        self.cx.encoded.automaton
    }

    /// Whether runs are followed into a location. None gets to an error location, since the protocol is well-formed.
    fn is_followed(&self, epsilon: &Arrow) -> bool {
        !matches!(
            self.automaton().kind(epsilon.target),
            LocationKind::Error(_) | LocationKind::Overflow
        )
    }

    /// The locations that unseen steps may lead to, each before those that it leads to, cycles aside.
    fn order(
        &self,
        start: LocationId,
        is_possible: &impl Fn(EdgeId) -> bool,
    ) -> Result<Interner<LocationId>> {
        let automaton = self.automaton();
        let (mut seen, mut finished, mut walk) =
            (Interner::default(), Vec::new(), vec![(start, false)]);
        while let Some((location, is_leaving)) = walk.pop() {
            self.cx.ops.meter.charge(2)?;
            if is_leaving {
                finished.push(location);
            } else if seen.insert(location) {
                walk.push((location, true));
                let unseen = automaton
                    .edge_ids(location)
                    .filter(|&id| is_possible(id))
                    .map(|id| automaton.edge(id))
                    .filter(|edge| {
                        !self.own.is_empty() || !automaton.event(edge).involves(self.role)
                    });
                walk.extend(
                    unseen
                        .map(|edge| edge.target)
                        .chain(automaton.epsilons(location).iter().map(|epsilon| epsilon.target))
                        .map(|it| (it, false)),
                );
            }
        }
        Ok(finished.into_iter().rev().collect())
    }

    /// Goes through the locations in order, again and again, until no cycle brings anything new. If `possible`
    /// is given, no other edge is taken unseen.
    pub fn closure(
        &mut self,
        start: LocationId,
        path: &SymbolicState,
        possible: Option<&BTreeSet<EdgeId>>,
    ) -> Result<Closure> {
        let is_possible = &|edge: EdgeId| possible.is_none_or(|edges| edges.contains(&edge));
        let order = self.order(start, is_possible)?;
        // By their positions, what cycles have brought back to locations.
        let mut heads = FxHashMap::<usize, SymbolicState>::default();
        loop {
            let (mut closure, mut is_stable) = (Closure::default(), true);
            let (mut arrived, mut passed) =
                (BTreeMap::from([(0, path.clone())]), FxHashMap::default());
            while let Some((position, mut path)) = arrived.pop_first() {
                if let Some(head) = heads.get(&position) {
                    path = head.join(&path, order[position], true, self.cx)?.0;
                }
                passed.insert(position, path.clone());
                for (target, next) in
                    self.steps(order[position], &path, is_possible, &mut closure)?
                {
                    let later = order
                        .get_index_of(&target)
                        .ok_or(Failure::Fault("a point is not in order"))?;
                    let earlier = if later > position {
                        arrived.remove(&later)
                    } else {
                        passed.get(&later).or(heads.get(&later)).cloned()
                    };
                    let (joined, is_exact) = match &earlier {
                        Some(earlier) => earlier.join(&next, target, later <= position, self.cx)?,
                        None => (next, true),
                    };
                    self.cx.is_exact &= is_exact;
                    if later <= position && earlier.as_ref() != Some(&joined) {
                        heads.insert(later, joined.clone());
                        passed.insert(later, joined.clone());
                        is_stable = false;
                    }
                    if later > position || earlier.is_none() {
                        arrived.insert(later, joined);
                    }
                }
            }
            if is_stable {
                closure.observations.sort_by_key(|observation| observation.observed);
                return Ok(closure);
            }
        }
    }

    /// The unseen steps from a location. The role's events there, and the end, are added to `closure`.
    fn steps(
        &mut self,
        location: LocationId,
        path: &SymbolicState,
        is_possible: &impl Fn(EdgeId) -> bool,
        closure: &mut Closure,
    ) -> Result<Vec<(LocationId, SymbolicState)>> {
        let (automaton, mut steps) = (self.automaton(), Vec::new());
        self.cx
            .ops
            .meter
            .charge((20 + 4 * path.store.len()) * automaton.arrows(location).count())?;
        closure
            .ends
            .extend((automaton.kind(location) == LocationKind::End).then(|| path.guard.clone()));
        for id in automaton.edge_ids(location) {
            let (edge, mut unseen) = (automaton.edge(id), is_possible(id).then(|| path.clone()));
            let (event, sending) = (automaton.event(edge), self.sending(id));
            for (is_send, party, indices) in [
                (true, event.from, sending.map(|it| &it.from)),
                (false, event.to, sending.map(|it| &it.to)),
            ] {
                if party == self.role {
                    let is_me = self.is_me(path, indices.map_or(&[], |it| it));
                    closure.observations.extend(self.observation(
                        ObservedEdge { edge: id, is_send },
                        path,
                        is_me,
                    ));
                    let is_another = self.cx.data.negated(is_me);
                    unseen = unseen.and_then(|path| path.assuming([is_another], self.cx));
                }
            }
            let epsilon = Arrow { action: edge.action, target: edge.target };
            steps.extend(
                unseen
                    .filter(|_| self.is_followed(&epsilon))
                    .and_then(|path| self.through(location, epsilon, path))
                    .map(|it| (edge.target, it)),
            );
        }
        for epsilon in self.epsilons(location) {
            steps.extend(
                self.through(location, epsilon, path.clone()).map(|it| (epsilon.target, it)),
            );
        }
        Ok(steps)
    }

    /// The ε-edges of a location that runs take. A test that only keeps runs from an error location always holds.
    fn epsilons(&self, location: LocationId) -> Vec<Arrow> {
        let automaton = self.automaton();
        let mut epsilons: Vec<Arrow> = automaton
            .epsilons(location)
            .iter()
            .copied()
            .filter(|epsilon| self.is_followed(epsilon))
            .collect();
        if let ([only], 2, LocationKind::Transient) =
            (&mut epsilons[..], automaton.epsilons(location).len(), automaton.kind(location))
        {
            only.action = ActionId::NONE;
        }
        epsilons
    }

    fn sending(&self, edge: EdgeId) -> Option<&'a Sending> {
        let automaton = self.automaton();
        if let Action::Send(sending) = automaton.data.action(automaton.edge(edge).action) {
            Some(sending)
        } else {
            None
        }
    }

    fn is_me(&mut self, path: &SymbolicState, indices: &[ExprId]) -> ExprId {
        let equal = |(&index, &own): (&ExprId, &ExprId)| {
            let index = path.value(index, self.cx);
            self.cx.data.simplified(Operator::Equal, index, own)
        };
        let tests: Vec<ExprId> = indices.iter().zip(self.own).map(equal).collect();
        self.cx.data.joined(Operator::And, &tests)
    }

    /// The path after an arrow that the role does not see.
    fn through(
        &mut self,
        location: LocationId,
        arrow: Arrow,
        mut path: SymbolicState,
    ) -> Option<SymbolicState> {
        let action = self.automaton().data.action(arrow.action);
        let test = match *action {
            Action::Guard(test) => Some(test),
            Action::Send(Sending { ref fields, filter, .. }) => {
                for &field in fields {
                    if let MessageField::Pick(variable) = field {
                        if self.cx.data.variable(variable).range.count().is_zero() {
                            return None;
                        }
                        path.store
                            .insert(variable, self.cx.unknown(location, variable, Origin::Pick));
                    }
                }
                Some(filter)
            }
            Action::Choose(variable) => path
                .store
                .insert(variable, self.cx.unknown(location, variable, Origin::Pick))
                .and(None),
            Action::None | Action::Assign(_) => None,
        };
        let test = test.map(|test| path.value(test, self.cx));
        path.assuming(test, self.cx).map(|path| self.arrive(arrow, path))
    }

    /// Makes the arrow's assignments, and keeps the variables that are live after it.
    fn arrive(&mut self, arrow: Arrow, path: SymbolicState) -> SymbolicState {
        let automaton = self.automaton();
        let value = |&variable| match automaton.data.action(arrow.action).assigned(variable) {
            Some(value) => (variable, path.value(value, self.cx)),
            None => (variable, path.store[&variable]),
        };
        let mut path = SymbolicState {
            store: automaton.live(arrow.target).iter().map(value).collect(),
            guard: path.guard,
        };
        self.cx.is_exact &= path.shorten(arrow.target, self.cx);
        path
    }

    /// Goes on from a location for as long as there is just one way, which needs no test.
    pub fn settle(
        &mut self,
        mut location: LocationId,
        mut path: SymbolicState,
    ) -> (LocationId, SymbolicState) {
        let automaton = self.automaton();
        for _ in 0..MOST_SETTLED {
            let ([only], LocationKind::Transient) =
                (&self.epsilons(location)[..], automaton.kind(location))
            else {
                break;
            };
            (location, path) = (only.target, self.arrive(*only, path));
        }
        (location, path)
    }

    fn observation(
        &mut self,
        observed: ObservedEdge,
        before: &SymbolicState,
        is_me: ExprId,
    ) -> Option<Observation> {
        let (edge, sending) = (self.automaton().edge(observed.edge), self.sending(observed.edge));
        let payload_fields = self.cx.payload_fields(self.automaton().event(edge), observed.is_send);
        let values: Vec<ExprId> =
            payload_fields.iter().map(|payload| self.cx.placeholder(payload)).collect();
        let peer = sending.map_or(&[][..], |it| if observed.is_send { &it.to } else { &it.from });
        let fields = peer
            .iter()
            .map(|&index| MessageField::Exact(index))
            .chain(sending.into_iter().flat_map(|it| it.fields.iter().copied()));
        let (mut path, mut tests) = (before.clone(), vec![is_me]);
        // The peer's indices are computed before anything is picked, and come first.
        for (field, &value) in fields.zip(&values) {
            match field {
                MessageField::Pick(variable) => {
                    path.store.insert(variable, value);
                    tests.extend(
                        self.cx.within(value, &self.automaton().data.variable(variable).range),
                    );
                }
                MessageField::Exact(written) => {
                    let written = path.value(written, self.cx);
                    tests.push(self.cx.data.simplified(Operator::Equal, value, written));
                }
            }
        }
        tests.extend(sending.map(|it| path.value(it.filter, self.cx)));
        if observed.is_send {
            let unknowns =
                tests.iter().chain(&path.guard).flat_map(|&test| self.cx.unknowns_of(test));
            let names: Vec<String> =
                unknowns.map(|it| self.cx.data.variable(it).name.clone()).collect();
            self.cx.missed.extend(names);
        }
        let path = path.assuming(tests, self.cx)?;
        let expected =
            (0..values.len()).map(|position| self.expected(&path, &values[position..])).collect();
        let path = self.arrive(Arrow { action: edge.action, target: edge.target }, path);
        let (location, path) = self.settle(edge.target, path);
        Some(Observation { observed, expected, location, path })
    }

    /// What the guard says that the first of `values` is, without speaking of the others.
    fn expected(&mut self, path: &SymbolicState, values: &[ExprId]) -> Option<ExprId> {
        let variables: Vec<_> =
            values.iter().map(|&value| self.cx.data.variables_of(value)[0]).collect();
        path.guard.iter().find_map(|&test| {
            let Expr::Binary(Operator::Equal, left, right) = *self.cx.data.expr(test) else {
                return None;
            };
            let mut solved =
                [(left, right), (right, left)].into_iter().filter_map(|(side, value)| {
                    self.cx.data.isolated(side, value, |it| it == variables[0])
                });
            let (_, value) = solved.next()?;
            (self.cx.is_known(value)
                && !self.cx.data.variables_of(value).iter().any(|it| variables.contains(it)))
            .then_some(value)
        })
    }
}
