//! Executes the protocol symbolically: from where it may be after an event of the role, along the steps that
//! the role does not see, to each of its next events.

use std::collections::{BTreeMap, BTreeSet};

use super::context::{Origin, SymbolicContext};
use super::state::SymbolicState;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{Arrow, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ActionId, Expr, ExprId, MessageField, Sending, VariableId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::graph::reverse_postorder;
use crate::support::integer::Operator;

/// After an event, up to this many calls and assignments are made at once.
const MOST_SETTLED: usize = 32;

/// This is an edge as the role sees it. One within a family can be both a send and a receive.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObservedEdge {
    pub edge: EdgeId,
    pub is_send: bool,
}

/// Some paths lead to an event of the role, and through it to this location and state.
#[derive(Clone)]
pub struct Observation {
    pub observed: ObservedEdge,
    /// Each field of the event has its value here, if the role knows that beforehand.
    pub expected: Vec<Option<ExprId>>,
    pub location: LocationId,
    pub state: SymbolicState,
}

/// This is all that the role can observe next.
#[derive(Clone, Default)]
pub struct Closure {
    pub observations: Vec<Observation>,
    /// Each path to the end has its guard here.
    pub ends: Vec<Vec<ExprId>>,
}

/// If this is given, no other edge can be taken unseen.
type Possible<'e> = Option<&'e BTreeSet<EdgeId>>;

/// Each state is kept by the position of its location in reverse postorder.
type States = BTreeMap<usize, SymbolicState>;

pub struct Executor<'w, 'a> {
    pub cx: &'w mut SymbolicContext<'a>,
    pub role: Role,
    /// These are the indices of the member whose machine this is.
    pub own: &'w [ExprId],
}

impl<'a> Executor<'_, 'a> {
    fn automaton(&self) -> &'a GlobalAutomaton {
        self.cx.encoded.automaton
    }

    /// No run gets to an error location, since the protocol is well-formed, and none goes on after overflow.
    fn is_followed(&self, arrow: Arrow) -> bool {
        let kind = self.automaton().kind(arrow.target);
        !matches!(kind, LocationKind::Error(_) | LocationKind::Overflow)
    }

    /// Lists the locations that unseen steps may lead to, in reverse postorder.
    fn order(&self, start: LocationId, possible: Possible) -> Interner<LocationId> {
        let automaton = self.automaton();
        let may_be_unseen = |id: &EdgeId| {
            let is_own =
                self.own.is_empty() && automaton.event(automaton.edge(*id)).involves(self.role);
            !is_own && possible.is_none_or(|edges| edges.contains(id))
        };
        let successors = |location: LocationId| {
            let edges = automaton.edge_ids(location).filter(may_be_unseen);
            let epsilons = automaton.epsilons(location).iter().map(|epsilon| epsilon.target);
            edges.map(|id| automaton.edge(id).target).chain(epsilons)
        };
        reverse_postorder([start], successors).into_iter().collect()
    }

    /// Makes passes over the unseen locations, until no back edge brings anything new to a loop's head.
    pub fn closure(
        &mut self,
        start: LocationId,
        state: &SymbolicState,
        possible: Possible,
    ) -> Result<Closure> {
        let (order, mut heads) = (self.order(start, possible), States::new());
        self.cx.ops.meter.charge(6 * order.len())?;
        loop {
            if let Some(mut closure) = self.pass(&order, state, possible, &mut heads)? {
                closure.observations.sort_by_key(|observation| observation.observed);
                return Ok(closure);
            }
        }
    }

    /// Goes through the locations once. Paths that meet are joined, and what a back edge brings is widened
    /// into `heads`. The closure is returned only if no head has changed.
    fn pass(
        &mut self,
        order: &Interner<LocationId>,
        start: &SymbolicState,
        possible: Possible,
        heads: &mut States,
    ) -> Result<Option<Closure>> {
        let (mut pending, mut visited) = (States::from([(0, start.clone())]), States::new());
        let (mut closure, mut is_stable) = (Closure::default(), true);
        while let Some((position, arrived)) = pending.pop_first() {
            let state = arrived.joined_to(heads.get(&position), order[position], true, self.cx)?;
            visited.insert(position, state.clone());
            for (location, next) in self.steps(order[position], &state, possible, &mut closure)? {
                let target = order.get_index_of(&location).expect("the order holds each target");
                if target > position {
                    let joined = next.joined_to(pending.get(&target), location, false, self.cx)?;
                    pending.insert(target, joined);
                    continue;
                }
                let before = visited.get(&target).or(heads.get(&target));
                let widened = next.joined_to(before, location, true, self.cx)?;
                if before.is_none() {
                    pending.insert(target, widened.clone());
                }
                if before != Some(&widened) {
                    heads.insert(target, widened.clone());
                    visited.insert(target, widened);
                    is_stable = false;
                }
            }
        }
        Ok(is_stable.then_some(closure))
    }

    /// Takes the unseen steps from a location. The role's events there, and the end, are added to `closure`.
    fn steps(
        &mut self,
        location: LocationId,
        state: &SymbolicState,
        possible: Possible,
        closure: &mut Closure,
    ) -> Result<Vec<(LocationId, SymbolicState)>> {
        let (automaton, mut steps) = (self.automaton(), Vec::new());
        let arrows = automaton.arrows(location).count();
        self.cx.ops.meter.charge((20 + 4 * state.store.len()) * arrows)?;
        if automaton.kind(location) == LocationKind::End {
            closure.ends.push(state.guard.clone());
        }
        for id in automaton.edge_ids(location) {
            let (event, arrow) = (automaton.event(automaton.edge(id)), automaton.edge(id).arrow());
            let mut unseen = possible.is_none_or(|it| it.contains(&id)).then(|| state.clone());
            for (is_send, party) in [(true, event.from), (false, event.to)] {
                if party == self.role {
                    let observed = ObservedEdge { edge: id, is_send };
                    let is_self = self.is_self(observed, state);
                    closure.observations.extend(self.observe(observed, state, is_self));
                    let is_another = self.cx.data.negated(is_self);
                    unseen = unseen.and_then(|state| state.assuming([is_another], self.cx));
                }
            }
            if let Some(state) = unseen.filter(|_| self.is_followed(arrow)) {
                steps.extend(self.through(location, arrow, state).map(|it| (arrow.target, it)));
            }
        }
        for arrow in self.epsilons(location) {
            steps.extend(self.through(location, arrow, state.clone()).map(|it| (arrow.target, it)));
        }
        Ok(steps)
    }

    /// Lists the ε-edges that runs take. A test that only keeps runs from an error location always holds.
    fn epsilons(&self, location: LocationId) -> Vec<Arrow> {
        let (all, kind) = (self.automaton().epsilons(location), self.automaton().kind(location));
        let mut taken: Vec<Arrow> =
            all.iter().copied().filter(|&it| self.is_followed(it)).collect();
        if let ([only], 2, LocationKind::Transient) = (&mut taken[..], all.len(), kind) {
            only.action = ActionId::NONE;
        }
        taken
    }

    pub fn sending(&self, edge: EdgeId) -> Option<&'a Sending> {
        self.automaton().data.action(self.automaton().edge(edge).action).sending()
    }

    /// Returns the test that the member on this side of an edge is the one whose machine this is.
    fn is_self(&mut self, observed: ObservedEdge, state: &SymbolicState) -> ExprId {
        let side = |it: &'a Sending| if observed.is_send { &it.from } else { &it.to };
        let mut tests = Vec::new();
        for (&index, &own) in self.sending(observed.edge).into_iter().flat_map(side).zip(self.own) {
            let index = state.value(index, self.cx);
            tests.push(self.cx.data.simplified(Operator::Equal, index, own));
        }
        self.cx.data.joined(Operator::And, &tests)
    }

    /// Returns the state after an arrow that the role does not see, unless that plainly cannot be taken.
    fn through(
        &mut self,
        from: LocationId,
        arrow: Arrow,
        mut state: SymbolicState,
    ) -> Option<SymbolicState> {
        let (picked, test) = match *self.automaton().data.action(arrow.action) {
            Action::Guard(test) => (Vec::new(), Some(test)),
            Action::Send(ref sending) => (sending.picked().collect(), Some(sending.filter)),
            Action::Choose(variable) => (vec![variable], None),
            Action::None | Action::Assign(_) => (Vec::new(), None),
        };
        for variable in picked {
            if self.cx.data.variable(variable).range.count().is_zero() {
                return None;
            }
            state.store.insert(variable, self.cx.unknown(from, variable, Origin::Pick));
        }
        let test = test.map(|test| state.value(test, self.cx));
        state.assuming(test, self.cx).map(|state| self.arrive(arrow, state))
    }

    /// Makes the arrow's assignments, and keeps the variables that are live after it.
    fn arrive(&mut self, arrow: Arrow, mut state: SymbolicState) -> SymbolicState {
        let automaton = self.automaton();
        let value = |&variable| match automaton.data.action(arrow.action).assigned(variable) {
            Some(value) => (variable, state.value(value, self.cx)),
            None => (variable, state.store[&variable]),
        };
        state.store = automaton.live(arrow.target).iter().map(value).collect();
        state.shorten(arrow.target, self.cx);
        state
    }

    /// Goes on from a location for as long as there is just one way, which needs no test.
    pub fn settle(
        &mut self,
        mut at: LocationId,
        mut state: SymbolicState,
    ) -> (LocationId, SymbolicState) {
        for _ in 0..MOST_SETTLED {
            let is_transient = self.automaton().kind(at) == LocationKind::Transient;
            let (&[only], true) = (&self.epsilons(at)[..], is_transient) else { break };
            (at, state) = (only.target, self.arrive(only, state));
        }
        (at, state)
    }

    /// Takes an edge of the role, with a placeholder for each field, unless it plainly cannot be taken.
    fn observe(
        &mut self,
        observed: ObservedEdge,
        before: &SymbolicState,
        is_self: ExprId,
    ) -> Option<Observation> {
        let (automaton, sending) = (self.automaton(), self.sending(observed.edge));
        let edge = automaton.edge(observed.edge);
        let payloads = self.cx.payloads(automaton.event(edge), observed.is_send);
        let values: Vec<ExprId> = payloads.iter().map(|it| self.cx.placeholder(it)).collect();
        let fields = sending.into_iter().flat_map(|it| it.seen_by(observed.is_send));
        let (mut state, mut tests) = (before.clone(), vec![is_self]);
        // The peer's indices are computed before anything is picked, and come first.
        for (field, &value) in fields.zip(&values) {
            match field {
                MessageField::Pick(variable) => {
                    state.store.insert(variable, value);
                    tests.extend(self.cx.within(value, &automaton.data.variable(variable).range));
                }
                MessageField::Exact(written) => {
                    let written = state.value(written, self.cx);
                    tests.push(self.cx.data.simplified(Operator::Equal, value, written));
                }
            }
        }
        tests.extend(sending.map(|it| state.value(it.filter, self.cx)));
        if observed.is_send {
            tests.iter().chain(&state.guard).for_each(|&test| self.cx.note_missed(test));
        }
        let state = state.assuming(tests, self.cx)?;
        let expected = (0..values.len()).map(|at| self.expected(&state, &values[at..])).collect();
        let state = self.arrive(edge.arrow(), state);
        let (location, state) = self.settle(edge.target, state);
        Some(Observation { observed, expected, location, state })
    }

    /// Solves the guard for the first of `values`, in known terms that speak of none of them.
    fn expected(&mut self, state: &SymbolicState, values: &[ExprId]) -> Option<ExprId> {
        let cx = &mut *self.cx;
        let open: Vec<VariableId> = values.iter().map(|&it| cx.data.variables_of(it)[0]).collect();
        state.guard.iter().find_map(|&test| {
            let Expr::Binary(Operator::Equal, left, right) = *cx.data.expr(test) else {
                return None;
            };
            let (_, value) = cx.data.solved(left, right, |variable| variable == open[0])?;
            let is_open = cx.data.variables_of(value).iter().any(|it| open.contains(it));
            (cx.is_known(value) && !is_open).then_some(value)
        })
    }
}
