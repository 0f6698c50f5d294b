//! Runs the subset construction on expressions. A state is a set of locations, each with what the role knows
//! of the data there, and its registers are the variables that it knows.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::{Origin, SymbolicContext};
use super::executor::{Closure, Executor, Observation, ObservedEdge};
use super::follow::{FollowSet, FollowSets};
use super::state::SymbolicState;
use crate::bdd::Bdd;
use crate::check::Encoded;
use crate::machine::registers::{State, Transition, Updates};
use crate::protocol::algebra::Replacements;
use crate::protocol::alphabet::Event;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Data, Expr, ExprId, MessageField, VariableId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// A machine may have this many states, and some more for each location.
const MOST_STATES: usize = 200;
const STATES_PER_LOCATION: usize = 2;

/// The protocol may be here right after an event of the role.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Item {
    location: LocationId,
    state: SymbolicState,
    /// This is its entry of `Guesser::distinct_follows`, if it is known what can follow.
    follows: Option<usize>,
}

/// For these messages, just some of the observations of one event are possible.
#[derive(Clone)]
struct Region<'o> {
    /// It ranges over the registers in `STATE`, `EVENT` and `SELF`.
    messages: Bdd,
    open: Vec<&'o Observation>,
    /// These are the other observations that had to be told apart from it.
    closed: Vec<&'o Observation>,
}

pub struct Guesser<'w, 'a> {
    executor: Executor<'w, 'a>,
    /// The machine is for these values of `SELF`.
    members: &'w Bdd,
    follow_sets: Option<FollowSets<'a>>,
    distinct_follows: Interner<FollowSet>,
    follows_of: FxHashMap<Option<ObservedEdge>, Option<usize>>,
    closures: FxHashMap<Item, Rc<Closure>>,
    /// Each state has its registers here.
    states: IndexMap<Vec<Item>, Vec<VariableId>, FxBuildHasher>,
}

impl<'w, 'a> Guesser<'w, 'a> {
    pub fn new(
        executor: Executor<'w, 'a>,
        members: &'w Bdd,
        follow_sets: Option<FollowSets<'a>>,
    ) -> Self {
        let (distinct_follows, follows_of, closures, states) = Default::default();
        Guesser { executor, members, follow_sets, distinct_follows, follows_of, closures, states }
    }

    /// Returns the initial values and the states, unless they are too many.
    pub fn guess(mut self) -> Result<Option<(Updates, Vec<State>)>> {
        let (location, state) = self.executor.settle(GlobalAutomaton::INITIAL, Default::default());
        let follows = self.follows(None)?;
        let (_, initial) = self.state(vec![Item { location, state, follows }])?;
        let locations = self.executor.cx.encoded.automaton.location_count();
        let most = MOST_STATES + STATES_PER_LOCATION * locations;
        let mut states = Vec::new();
        while states.len() < self.states.len() && self.states.len() <= most {
            states.push(self.expand(states.len())?);
        }
        Ok((states.len() == self.states.len()).then_some((initial, states)))
    }

    fn follows(&mut self, observed: Option<ObservedEdge>) -> Result<Option<usize>> {
        let Some(follow_sets) = &mut self.follow_sets else { return Ok(None) };
        if !self.follows_of.contains_key(&observed) {
            let set = follow_sets.after(observed)?;
            self.follows_of.insert(observed, set.map(|it| self.distinct_follows.insert_full(it).0));
        }
        Ok(self.follows_of[&observed])
    }

    /// Adds to a guard what the member's indices must meet for `next` to follow. It is false if none can.
    fn admit(&mut self, item: &Item, next: Option<ObservedEdge>, guard: &mut Vec<ExprId>) -> bool {
        let Some(follows) = item.follows else { return true };
        let Some(boxes) = self.distinct_follows[follows].next.get(&next) else { return false };
        let Some(boxes) = boxes else { return true };
        let (Executor { cx, own, .. }, mut cases) = (&mut self.executor, Vec::new());
        for ranges in boxes {
            let mut tests = Vec::new();
            for (&index, range) in own.iter().zip(ranges) {
                if range.low == range.high {
                    let only = cx.data.constant(range.low.clone());
                    tests.push(cx.data.binary(Operator::Equal, index, only));
                } else {
                    tests.extend(cx.within(index, range));
                }
            }
            cases.push(cx.data.joined(Operator::And, &tests));
        }
        let test = cx.data.joined(Operator::Or, &cases);
        guard.extend(cx.data.conjuncts(test));
        true
    }

    fn closure(&mut self, item: &Item) -> Result<Rc<Closure>> {
        if !self.closures.contains_key(item) {
            let possible = item.follows.map(|it| &self.distinct_follows[it].unseen);
            let mut closure = self.executor.closure(item.location, &item.state, possible)?;
            let Closure { observations, ends } = &mut closure;
            observations.retain_mut(|it| self.admit(item, Some(it.observed), &mut it.state.guard));
            ends.retain_mut(|guard| self.admit(item, None, guard));
            self.closures.insert(item.clone(), Rc::new(closure));
        }
        Ok(self.closures[item].clone())
    }

    fn known(&self, tests: &[ExprId]) -> Vec<ExprId> {
        tests.iter().copied().filter(|&test| self.executor.cx.is_known(test)).collect()
    }

    /// Finds the transitions of a state, and when it may stop.
    fn expand(&mut self, number: usize) -> Result<State> {
        let SymbolicContext { ops, encoded: Encoded { automaton, .. }, .. } = *self.executor.cx;
        let (items, registers) = self.states.get_index(number).expect("the state has been added");
        let ranges = registers.iter().map(|&it| self.executor.cx.in_range(it, &Int::ONE));
        // Guards need to be right only for these values of the registers and of `SELF`.
        let care = ops.and(&ops.all(ranges)?, self.members)?;
        let mut by_event = IndexMap::<(Event, bool), Vec<Observation>, FxBuildHasher>::default();
        let mut ends = Vec::new();
        for item in items.clone() {
            let closure = self.closure(&item)?;
            for observation in &closure.observations {
                let ObservedEdge { edge, is_send } = observation.observed;
                let event = automaton.event(automaton.edge(edge));
                by_event.entry((event, is_send)).or_default().push(observation.clone());
            }
            for guard in &closure.ends {
                let (tests, cx) = (self.known(guard), &mut *self.executor.cx);
                if guard.iter().any(|it| !tests.contains(it) && !item.state.guard.contains(it)) {
                    cx.note_inexact();
                }
                let tests = cx.pruned(tests, &care)?;
                ends.push(cx.data.joined(Operator::And, &tests));
            }
        }
        let mut transitions = Vec::new();
        for ((event, is_send), observations) in by_event {
            for region in self.regions(&observations, &care)? {
                transitions.push(self.transition(event, is_send, &region, care.clone())?);
            }
        }
        Ok(State { may_stop: self.executor.cx.data.joined(Operator::Or, &ends), transitions })
    }

    /// Splits the messages of one event by which of its observations they allow.
    fn regions<'o>(&mut self, all: &'o [Observation], care: &Bdd) -> Result<Vec<Region<'o>>> {
        let (ops, open, closed) = (self.executor.cx.ops, Vec::new(), Vec::new());
        let mut regions = vec![Region { messages: care.clone(), open, closed }];
        for observation in all {
            let guard = self.known(&observation.state.guard);
            let holds = self.executor.cx.all(&guard)?;
            for mut outside in std::mem::take(&mut regions) {
                let messages = ops.and(&outside.messages, &holds)?;
                let mut inside = Region { messages, ..outside.clone() };
                inside.open.push(observation);
                outside.messages = ops.minus(&outside.messages, &holds)?;
                outside.closed.extend((!inside.messages.is_empty()).then_some(observation));
                regions.extend([inside, outside].into_iter().filter(|it| !it.messages.is_empty()));
            }
        }
        Ok(regions.into_iter().filter(|region| !region.open.is_empty()).collect())
    }

    /// Returns known tests that hold just in a region.
    fn guard(&mut self, region: &Region) -> Interner<ExprId> {
        let open = region.open.iter().flat_map(|it| self.known(&it.state.guard));
        let mut guard: Interner<ExprId> = open.collect();
        for closed in &region.closed {
            let mut tests = self.known(&closed.state.guard);
            tests.retain(|test| !guard.contains(test));
            let data = &mut self.executor.cx.data;
            let holds = data.joined(Operator::And, &tests);
            let fails = data.negated(holds);
            guard.extend(data.conjuncts(fails));
        }
        guard
    }

    fn transition(
        &mut self,
        event: Event,
        is_send: bool,
        region: &Region,
        mut care: Bdd,
    ) -> Result<Transition> {
        let mut items = Vec::new();
        for Observation { observed, location, state, .. } in &region.open {
            let follows = self.follows(Some(*observed))?;
            items.push(Item { location: *location, state: state.clone(), follows });
        }
        let mut guard = self.guard(region);
        let (target, mut updates) = self.state(items)?;

        // Each placeholder gives way to the value that the role expects, or else to a variable with a name.
        let (mut fields, mut named) = (Vec::new(), Replacements::default());
        for (position, payload) in self.executor.cx.payloads(event, is_send).iter().enumerate() {
            let placeholder = self.executor.cx.placeholder(payload);
            let name = self.name(region.open[0].observed, position, placeholder, &updates);
            let cx = &mut *self.executor.cx;
            if let Some(expected) = region.open.iter().find_map(|it| it.expected[position]) {
                let value = cx.data.rewritten(expected, &mut named.clone());
                // The verification sees only values that fit their fields.
                guard.extend(cx.within(value, &cx.data.bounds(placeholder).clone()));
                fields.push(MessageField::Exact(value));
                named.insert(placeholder, value);
            } else {
                let held = cx.ops.extremes(&region.messages, &payload.field)?;
                let variable = cx.value(&name, payload, held);
                care = cx.ops.and(&care, &cx.in_range(variable, &payload.factor)?)?;
                fields.push(MessageField::Pick(variable));
                named.insert(placeholder, cx.data.of(variable));
            }
        }
        let cx = &mut *self.executor.cx;
        let guard: Vec<_> = guard.into_iter().map(|it| cx.data.rewritten(it, &mut named)).collect();
        let guard = guard.into_iter().flat_map(|test| cx.data.conjuncts(test)).collect();
        updates.iter_mut().for_each(|(_, value)| *value = cx.data.rewritten(*value, &mut named));
        let guard = cx.pruned(guard, &care)?;
        Ok(Transition { event, is_send, fields, guard, updates, target, senders: Vec::new() })
    }

    /// Names a field after the register that keeps its `value`, or else as the protocol does.
    fn name(
        &self,
        edge: ObservedEdge,
        position: usize,
        value: ExprId,
        updates: &Updates,
    ) -> String {
        let data = &self.executor.cx.data;
        let kept = updates.iter().find(|update| update.1 == value).map(|&(register, _)| register);
        let sending = self.executor.sending(edge.edge);
        let written = match sending.and_then(|it| it.seen_by(edge.is_send).nth(position)) {
            Some(MessageField::Pick(variable)) => Some(variable),
            Some(MessageField::Exact(value)) => data.variables_of(value).first().copied(),
            None => None,
        };
        kept.or(written).map_or("value", |variable| &data.variable(variable).name).to_owned()
    }

    /// Returns the state for these items, and the values of its registers.
    fn state(&mut self, arrivals: Vec<Item>) -> Result<(usize, Updates)> {
        let mut places = BTreeMap::<(LocationId, Option<usize>), SymbolicState>::new();
        for Item { location, mut state, follows } in arrivals {
            let (cx, earlier) = (&mut *self.executor.cx, places.get(&(location, follows)));
            state.guard.retain(|&test| !cx.is_known(test));
            if earlier.is_some_and(|earlier| *earlier != state) {
                cx.note_inexact();
            }
            places.insert((location, follows), state.joined_to(earlier, location, true, cx)?);
        }
        let (mut items, mut updates) = (Vec::new(), Updates::new());
        for ((location, follows), mut state) in places {
            self.remember(location, &mut state, &mut updates);
            items.push(Item { location, state, follows });
        }
        updates.sort_unstable();
        let registers = updates.iter().map(|&(register, _)| register).collect();
        Ok((self.states.insert_full(items, registers).0, updates))
    }

    /// Makes a state independent of the event that led to it. A known value goes into a register, which is
    /// added to `updates`, and any other becomes an unknown of this location.
    fn remember(&mut self, location: LocationId, state: &mut SymbolicState, updates: &mut Updates) {
        let Executor { cx, own, .. } = &mut self.executor;
        let mut renamed = Replacements::default();
        for (&variable, value) in &mut state.store {
            if is_near_own_index(&cx.data, *value, own) {
                continue;
            }
            let register = allocate(cx, variable, *value, updates);
            let unknown = cx.unknown(location, variable, Origin::Start);
            *value = match register {
                Some(register) => cx.data.of(register),
                None => forget(cx, *value, unknown, &mut renamed),
            };
        }
        // A test stays if all its unknowns have been renamed.
        if !state.guard.is_empty() {
            cx.note_inexact();
        }
        let kept: Vec<_> = renamed.keys().map(|&it| cx.data.variables_of(it)[0]).collect();
        state.guard.retain(|&test| cx.data.variables_of(test).iter().all(|it| kept.contains(it)));
        state.guard.iter_mut().for_each(|test| *test = cx.data.rewritten(*test, &mut renamed));
        state.guard.sort_unstable();
    }
}

/// The member's own index, and that of a neighbour, need no register.
fn is_near_own_index(data: &Data, value: ExprId, own: &[ExprId]) -> bool {
    let (base, amount) = data.offset(value);
    own.contains(&base) && data.as_constant(base).is_none() && &amount * &amount <= Int::ONE
}

/// Finds the register for a variable's value, unless that is unknown or its slot holds another.
fn allocate(
    cx: &mut SymbolicContext,
    variable: VariableId,
    value: ExprId,
    updates: &mut Updates,
) -> Option<VariableId> {
    let register = cx.register(variable);
    match updates.iter().find(|&&(other, _)| cx.field(other) == cx.field(register)) {
        _ if !cx.is_known(value) => None,
        Some(&(other, held)) => (held == value).then_some(other),
        None => {
            updates.push((register, value));
            Some(register)
        }
    }
}

/// Replaces a value by `unknown`. Variables that held the same unknown go on sharing one, through `renamed`.
fn forget(
    cx: &mut SymbolicContext,
    value: ExprId,
    unknown: ExprId,
    renamed: &mut Replacements,
) -> ExprId {
    if cx.is_known(value) || !matches!(cx.data.expr(value), Expr::Variable(_)) {
        cx.note_inexact();
        return unknown;
    }
    if !renamed.contains_key(&value) && cx.data.bounds(value) != cx.data.bounds(unknown) {
        cx.note_inexact();
    }
    *renamed.entry(value).or_insert(unknown)
}
