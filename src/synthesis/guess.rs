//! The subset construction on expressions. A state is a set of locations, each with what the role knows
//! of the data there, and its registers are the variables that it knows.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::{Origin, PayloadField, SymbolicContext};
use super::executor::{Closure, Executor, Observation, ObservedEdge};
use super::follow::{FollowSet, FollowSets};
use super::state::SymbolicState;
use crate::bdd::Bdd;
use crate::machine::registers::{State, Transition, Updates};
use crate::protocol::algebra::Replacements;
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Action, Expr, ExprId, MessageField, VariableId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// A machine may have this many states, and some more for each location.
const MOST_STATES: usize = 200;
const STATES_PER_LOCATION: usize = 2;

/// One place where the protocol may be right after an event of the role.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Item {
    location: LocationId,
    path: SymbolicState,
    /// Its entry of `Guesser::distinct_follows`, if it is known what can follow.
    follows: Option<usize>,
}

/// The messages for which just some of the exits by one event are open.
struct Region {
    messages: Bdd,
    open: Vec<usize>,
    /// The other exits, if they had to be told apart from it.
    closed: Vec<usize>,
}

pub struct Guesser<'w, 'a> {
    executor: Executor<'w, 'a>,
    members: &'w Bdd,
    follow_sets: Option<FollowSets<'a>>,
    distinct_follows: Interner<FollowSet>,
    follows_of: FxHashMap<Option<ObservedEdge>, Option<usize>>,
    closures: FxHashMap<Item, Rc<Closure>>,
    states: Interner<Vec<Item>>,
    /// For each state, its registers.
    registers: Vec<Vec<VariableId>>,
}

impl<'w, 'a> Guesser<'w, 'a> {
    pub fn new(
        cx: &'w mut SymbolicContext<'a>,
        role: Role,
        own: &'w [ExprId],
        members: &'w Bdd,
        follow_sets: Option<FollowSets<'a>>,
    ) -> Self {
        let (distinct_follows, follows_of, closures, states, registers) = Default::default();
        Guesser {
            executor: Executor { cx, role, own },
            members,
            follow_sets,
            distinct_follows,
            follows_of,
            closures,
            states,
            registers,
        }
    }

    /// The initial values and the states, unless they are too many.
    pub fn guess(mut self) -> Result<Option<(Updates, Vec<State>)>> {
        let (location, path) =
            self.executor.settle(GlobalAutomaton::INITIAL, SymbolicState::default());
        let follows = self.follows(None)?;
        let (_, initial) = self.state(vec![Item { location, path, follows }])?;
        let most =
            MOST_STATES + STATES_PER_LOCATION * self.executor.cx.encoded.automaton.location_count();
        let mut states = Vec::new();
        while states.len() < self.states.len() && self.states.len() <= most {
            states.push(self.expand(states.len())?);
        }
        Ok((states.len() == self.states.len()).then_some((initial, states)))
    }

    fn follows(&mut self, observed: Option<ObservedEdge>) -> Result<Option<usize>> {
        let Some(follow_sets) = &mut self.follow_sets else { return Ok(None) };
        if !self.follows_of.contains_key(&observed) {
            let follows = follow_sets
                .after(observed)?
                .map(|follows| self.distinct_follows.insert_full(follows).0);
            self.follows_of.insert(observed, follows);
        }
        Ok(self.follows_of[&observed])
    }

    /// The test on the member's own indices for `next` to follow, unless it cannot.
    fn can_follow(
        &mut self,
        follows: Option<usize>,
        next: Option<ObservedEdge>,
    ) -> Option<Vec<ExprId>> {
        let Some(follows) = follows else { return Some(Vec::new()) };
        let Some(boxes) = self.distinct_follows[follows].next.get(&next)? else {
            return Some(Vec::new());
        };
        let Executor { cx, own, .. } = &mut self.executor;
        let mut cases = Vec::new();
        for ranges in boxes {
            let mut tests = Vec::new();
            for (&index, range) in own.iter().zip(ranges) {
                let only = (range.low == range.high).then(|| cx.data.constant(range.low.clone()));
                tests.extend(only.map_or_else(Vec::new, |only| {
                    vec![cx.data.binary(Operator::Equal, index, only)]
                }));
                tests.extend(if only.is_none() { cx.within(index, range) } else { Vec::new() });
            }
            cases.push(cx.data.joined(Operator::And, &tests));
        }
        let test = cx.data.joined(Operator::Or, &cases);
        Some(cx.data.conjuncts(test))
    }

    fn closure(&mut self, item: &Item) -> Result<Rc<Closure>> {
        if !self.closures.contains_key(item) {
            let Closure { mut observations, mut ends } = self.executor.closure(
                item.location,
                &item.path,
                item.follows.map(|it| &self.distinct_follows[it].unseen),
            )?;
            observations.retain_mut(|observation| {
                self.can_follow(item.follows, Some(observation.observed))
                    .map(|tests| observation.path.guard.extend(tests))
                    .is_some()
            });
            ends.retain_mut(|guard| {
                self.can_follow(item.follows, None).map(|tests| guard.extend(tests)).is_some()
            });
            self.closures.insert(item.clone(), Rc::new(Closure { observations, ends }));
        }
        Ok(self.closures[item].clone())
    }

    fn known(&self, tests: &[ExprId]) -> Vec<ExprId> {
        tests.iter().copied().filter(|&test| self.executor.cx.is_known(test)).collect()
    }

    fn expand(&mut self, number: usize) -> Result<State> {
        let (ops, automaton) = (self.executor.cx.ops, self.executor.cx.encoded.automaton);
        let ranges = self.registers[number]
            .iter()
            .map(|&register| self.executor.cx.in_range(register, &Int::ONE));
        let care = ops.and(&ops.all(ranges)?, self.members)?;
        let (mut by_event, mut ends) =
            (IndexMap::<(Event, bool), Vec<Observation>, FxBuildHasher>::default(), Vec::new());
        for item in self.states[number].clone() {
            let closure = self.closure(&item)?;
            for observation in &closure.observations {
                by_event
                    .entry((
                        automaton.event(automaton.edge(observation.observed.edge)),
                        observation.observed.is_send,
                    ))
                    .or_default()
                    .push(observation.clone());
            }
            for guard in &closure.ends {
                let tests = self.known(guard);
                let cx = &mut *self.executor.cx;
                cx.is_exact &=
                    guard.iter().all(|it| tests.contains(it) || item.path.guard.contains(it));
                let tests = cx.pruned(tests, &care)?;
                ends.push(cx.data.joined(Operator::And, &tests));
            }
        }
        let mut transitions = Vec::new();
        for ((event, is_send), observations) in by_event {
            for region in self.regions(&observations, &care)? {
                transitions.push(self.transition(event, is_send, &observations, &region, &care)?);
            }
        }
        Ok(State { may_stop: self.executor.cx.data.joined(Operator::Or, &ends), transitions })
    }

    fn regions(&mut self, observations: &[Observation], care: &Bdd) -> Result<Vec<Region>> {
        let ops = self.executor.cx.ops;
        let mut regions =
            vec![Region { messages: care.clone(), open: Vec::new(), closed: Vec::new() }];
        for (position, observation) in observations.iter().enumerate() {
            let guard = self.known(&observation.path.guard);
            let (holds, mut finer) = (self.executor.cx.all(&guard)?, Vec::new());
            for Region { messages, open, closed } in regions {
                let (inside, outside) =
                    (ops.and(&messages, &holds)?, ops.minus(&messages, &holds)?);
                let is_split = !inside.is_empty();
                finer.push(Region {
                    messages: inside,
                    open: [&open[..], &[position]].concat(),
                    closed: closed.clone(),
                });
                finer.push(Region {
                    messages: outside,
                    open,
                    closed: closed.into_iter().chain(is_split.then_some(position)).collect(),
                });
            }
            regions = finer.into_iter().filter(|region| !region.messages.is_empty()).collect();
        }
        Ok(regions.into_iter().filter(|region| !region.open.is_empty()).collect())
    }

    fn transition(
        &mut self,
        event: Event,
        is_send: bool,
        observations: &[Observation],
        region: &Region,
        care: &Bdd,
    ) -> Result<Transition> {
        let (mut items, mut guard) = (Vec::new(), Interner::default());
        for observation in region.open.iter().map(|&position| &observations[position]) {
            items.push(Item {
                location: observation.location,
                path: observation.path.clone(),
                follows: self.follows(Some(observation.observed))?,
            });
            guard.extend(self.known(&observation.path.guard));
        }
        for &position in &region.closed {
            let mut tests = self.known(&observations[position].path.guard);
            tests.retain(|test| !guard.contains(test));
            let data = &mut self.executor.cx.data;
            let holds = data.joined(Operator::And, &tests);
            let fails = data.negated(holds);
            guard.extend(data.conjuncts(fails));
        }
        let (target, mut updates) = self.state(items)?;

        let (ops, mut care) = (self.executor.cx.ops, care.clone());
        let (mut fields, mut named) = (Vec::new(), Replacements::default());
        for (position, payload) in
            self.executor.cx.payload_fields(event, is_send).iter().enumerate()
        {
            let expected =
                region.open.iter().find_map(|&open| observations[open].expected[position]);
            let name =
                self.name(observations[region.open[0]].observed, position, payload, &updates);
            let cx = &mut *self.executor.cx;
            let placeholder = cx.placeholder(payload);
            let (field, value) = match expected
                .map(|value| cx.data.rewritten(value, &mut named.clone()))
            {
                Some(value) => {
                    // The verification sees only values that fit their fields.
                    guard.extend(cx.within(value, &cx.data.bounds(placeholder).clone()));
                    (MessageField::Exact(value), value)
                }
                None => {
                    let variable =
                        cx.value(&name, payload, ops.extremes(&region.messages, &payload.field)?);
                    care = ops.and(&care, &cx.in_range(variable, &payload.factor)?)?;
                    (MessageField::Pick(variable), cx.data.of(variable))
                }
            };
            fields.push(field);
            named.insert(placeholder, value);
        }
        let cx = &mut *self.executor.cx;
        let guard: Vec<ExprId> =
            guard.into_iter().map(|test| cx.data.rewritten(test, &mut named)).collect();
        let guard = guard.into_iter().flat_map(|test| cx.data.conjuncts(test)).collect();
        updates.iter_mut().for_each(|(_, value)| *value = cx.data.rewritten(*value, &mut named));
        Ok(Transition { event, is_send, fields, guard: cx.pruned(guard, &care)?, updates, target })
    }

    /// What to call a field: after the register that keeps it, or else as the protocol does.
    fn name(
        &mut self,
        observed: ObservedEdge,
        position: usize,
        payload: &PayloadField,
        updates: &Updates,
    ) -> String {
        let cx = &mut *self.executor.cx;
        let (placeholder, automaton) = (cx.placeholder(payload), cx.encoded.automaton);
        let kept =
            updates.iter().find(|&&(_, value)| value == placeholder).map(|&(register, _)| register);
        let Action::Send(sending) = automaton.data.action(automaton.edge(observed.edge).action)
        else {
            return String::new();
        };
        let peer = if observed.is_send { &sending.to } else { &sending.from };
        let written = match peer.get(position).map_or_else(
            || sending.fields[position - peer.len()],
            |&index| MessageField::Exact(index),
        ) {
            MessageField::Pick(variable) => Some(variable),
            MessageField::Exact(value) => automaton.data.variables_of(value).first().copied(),
        };
        kept.or(written).map_or("value", |variable| &cx.data.variable(variable).name).to_owned()
    }

    /// The state for these items, and the values of its registers.
    fn state(&mut self, arrivals: Vec<Item>) -> Result<(usize, Updates)> {
        let mut places = BTreeMap::<(LocationId, Option<usize>), SymbolicState>::new();
        for Item { location, mut path, follows } in arrivals {
            let cx = &mut *self.executor.cx;
            path.guard.retain(|&test| !cx.is_known(test));
            if let Some(earlier) = places.get(&(location, follows)) {
                cx.is_exact &= *earlier == path;
                path = earlier.join(&path, location, true, cx)?.0;
            }
            places.insert((location, follows), path);
        }
        let mut updates = Updates::new();
        let items = places.into_iter().map(|((location, follows), path)| Item {
            location,
            path: self.remembered(location, path, &mut updates),
            follows,
        });
        let items: Vec<Item> = items.collect();
        let (state, is_new) = self.states.insert_full(items);
        updates.sort_unstable();
        self.registers
            .extend(is_new.then(|| updates.iter().map(|&(register, _)| register).collect()));
        Ok((state, updates))
    }

    /// What is left of a path in the next state. Known values go to registers, which are added to `updates`.
    fn remembered(
        &mut self,
        location: LocationId,
        mut path: SymbolicState,
        updates: &mut Updates,
    ) -> SymbolicState {
        let Executor { cx, own, .. } = &mut self.executor;
        let mut renamed = Replacements::default();
        for (&variable, value) in &mut path.store {
            let (base, amount) = cx.data.offset(*value);
            let is_own_index = own.contains(&base)
                && cx.data.as_constant(base).is_none()
                && amount.clone() * amount <= Int::ONE;
            if is_own_index {
                continue;
            }
            let register = cx.register(variable);
            let rival =
                updates.iter().find(|&&(other, _)| cx.field(other) == cx.field(register)).copied();
            let unknown = cx.unknown(location, variable, Origin::Start);
            *value = match *cx.data.expr(*value) {
                _ if cx.is_known(*value) && rival.is_none_or(|(_, held)| held == *value) => {
                    updates.extend(rival.is_none().then_some((register, *value)));
                    cx.data.of(rival.map_or(register, |(other, _)| other))
                }
                Expr::Variable(earlier) if !cx.is_known(*value) => {
                    *renamed.entry(*value).or_insert_with(|| {
                        let (wide, narrow) = (
                            cx.data.variable(variable).range.clone(),
                            cx.data.variable(earlier).range.clone(),
                        );
                        cx.is_exact &= wide == narrow;
                        unknown
                    })
                }
                _ => {
                    cx.is_exact = false;
                    unknown
                }
            };
        }
        let kept: Vec<VariableId> =
            renamed.keys().map(|&unknown| cx.data.variables_of(unknown)[0]).collect();
        let count = path.guard.len();
        path.guard.retain(|&test| cx.data.variables_of(test).iter().all(|it| kept.contains(it)));
        cx.is_exact &= count == 0;
        path.guard.iter_mut().for_each(|test| *test = cx.data.rewritten(*test, &mut renamed));
        path.guard.sort_unstable();
        path
    }
}
