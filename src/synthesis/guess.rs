//! The subset construction on expressions. A state is a set of points, each with what the role knows
//! of the data there, and its registers are the variables that it knows.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::{Carrier, Source, Vocabulary};
use super::executor::{Closure, Exit, Sight, Walker};
use super::follow::{Sequel, Succession};
use super::state::Path;
use crate::bdd::Bdd;
use crate::machine::registers::{State, Transition, Updates};
use crate::protocol::algebra::Replacements;
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::{GlobalAutomaton, PointId};
use crate::protocol::data::{Action, Expr, ExprId, Field, VariableId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// A machine may have this many states, and some more for each point.
const MOST_STATES: usize = 200;
const STATES_PER_POINT: usize = 2;

/// One place where the protocol may be right after an event of the role.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Item {
    point: PointId,
    path: Path,
    /// Its entry of `Guesser::sequels`, if it is known what can follow.
    sequel: Option<usize>,
}

/// The messages for which just some of the exits by one event are open.
struct Region {
    messages: Bdd,
    open: Vec<usize>,
    /// The other exits, if they had to be told apart from it.
    closed: Vec<usize>,
}

pub struct Guesser<'w, 'a> {
    walker: Walker<'w, 'a>,
    members: &'w Bdd,
    succession: Option<Succession<'a>>,
    sequels: Interner<Sequel>,
    sequel_of: FxHashMap<Option<Sight>, Option<usize>>,
    closures: FxHashMap<Item, Rc<Closure>>,
    states: Interner<Vec<Item>>,
    /// For each state, its registers.
    registers: Vec<Vec<VariableId>>,
}

impl<'w, 'a> Guesser<'w, 'a> {
    pub fn new(
        words: &'w mut Vocabulary<'a>,
        role: Role,
        own: &'w [ExprId],
        members: &'w Bdd,
        succession: Option<Succession<'a>>,
    ) -> Self {
        let (sequels, sequel_of, closures, states, registers) = Default::default();
        Guesser {
            walker: Walker { words, role, own },
            members,
            succession,
            sequels,
            sequel_of,
            closures,
            states,
            registers,
        }
    }

    /// The initial values and the states, unless they are too many.
    pub fn guess(mut self) -> Result<Option<(Updates, Vec<State>)>> {
        let (point, path) = self.walker.settle(GlobalAutomaton::INITIAL, Path::default());
        let sequel = self.sequel(None)?;
        let (_, initial) = self.state(vec![Item { point, path, sequel }])?;
        let most =
            MOST_STATES + STATES_PER_POINT * self.walker.words.encoded.automaton.point_count();
        let mut states = Vec::new();
        while states.len() < self.states.len() && self.states.len() <= most {
            states.push(self.expand(states.len())?);
        }
        Ok((states.len() == self.states.len()).then_some((initial, states)))
    }

    fn sequel(&mut self, sight: Option<Sight>) -> Result<Option<usize>> {
        let Some(succession) = &mut self.succession else { return Ok(None) };
        if !self.sequel_of.contains_key(&sight) {
            let sequel = succession.after(sight)?.map(|sequel| self.sequels.insert_full(sequel).0);
            self.sequel_of.insert(sight, sequel);
        }
        Ok(self.sequel_of[&sight])
    }

    /// The test on the member's own indices for `next` to follow, unless it cannot.
    fn can_follow(&mut self, sequel: Option<usize>, next: Option<Sight>) -> Option<Vec<ExprId>> {
        let Some(sequel) = sequel else { return Some(Vec::new()) };
        let Some(boxes) = self.sequels[sequel].next.get(&next)? else { return Some(Vec::new()) };
        let Walker { words, own, .. } = &mut self.walker;
        let mut cases = Vec::new();
        for ranges in boxes {
            let mut tests = Vec::new();
            for (&index, range) in own.iter().zip(ranges) {
                let only =
                    (range.low == range.high).then(|| words.data.constant(range.low.clone()));
                tests.extend(only.map_or_else(Vec::new, |only| {
                    vec![words.data.binary(Operator::Equal, index, only)]
                }));
                tests.extend(if only.is_none() { words.within(index, range) } else { Vec::new() });
            }
            cases.push(words.data.joined(Operator::And, &tests));
        }
        let test = words.data.joined(Operator::Or, &cases);
        Some(words.data.conjuncts(test))
    }

    fn closure(&mut self, item: &Item) -> Result<Rc<Closure>> {
        if !self.closures.contains_key(item) {
            let Closure { mut exits, mut ends } = self.walker.closure(
                item.point,
                &item.path,
                item.sequel.map(|it| &self.sequels[it].unseen),
            )?;
            exits.retain_mut(|exit| {
                self.can_follow(item.sequel, Some(exit.sight))
                    .map(|tests| exit.path.guard.extend(tests))
                    .is_some()
            });
            ends.retain_mut(|guard| {
                self.can_follow(item.sequel, None).map(|tests| guard.extend(tests)).is_some()
            });
            self.closures.insert(item.clone(), Rc::new(Closure { exits, ends }));
        }
        Ok(self.closures[item].clone())
    }

    fn known(&self, tests: &[ExprId]) -> Vec<ExprId> {
        tests.iter().copied().filter(|&test| self.walker.words.is_known(test)).collect()
    }

    fn expand(&mut self, number: usize) -> Result<State> {
        let (ops, automaton) = (self.walker.words.ops, self.walker.words.encoded.automaton);
        let ranges = self.registers[number]
            .iter()
            .map(|&register| self.walker.words.in_range(register, &Int::ONE));
        let care = ops.and(&ops.all(ranges)?, self.members)?;
        let (mut by_event, mut ends) =
            (IndexMap::<(Event, bool), Vec<Exit>, FxBuildHasher>::default(), Vec::new());
        for item in self.states[number].clone() {
            let closure = self.closure(&item)?;
            for exit in &closure.exits {
                by_event
                    .entry((automaton.event(automaton.edge(exit.sight.edge)), exit.sight.is_send))
                    .or_default()
                    .push(exit.clone());
            }
            for guard in &closure.ends {
                let tests = self.known(guard);
                let words = &mut *self.walker.words;
                words.is_exact &=
                    guard.iter().all(|it| tests.contains(it) || item.path.guard.contains(it));
                let tests = words.pruned(tests, &care)?;
                ends.push(words.data.joined(Operator::And, &tests));
            }
        }
        let mut transitions = Vec::new();
        for ((event, is_send), exits) in by_event {
            for region in self.regions(&exits, &care)? {
                transitions.push(self.transition(event, is_send, &exits, &region, &care)?);
            }
        }
        Ok(State { may_stop: self.walker.words.data.joined(Operator::Or, &ends), transitions })
    }

    fn regions(&mut self, exits: &[Exit], care: &Bdd) -> Result<Vec<Region>> {
        let ops = self.walker.words.ops;
        let mut regions =
            vec![Region { messages: care.clone(), open: Vec::new(), closed: Vec::new() }];
        for (position, exit) in exits.iter().enumerate() {
            let guard = self.known(&exit.path.guard);
            let (holds, mut finer) = (self.walker.words.all(&guard)?, Vec::new());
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
        exits: &[Exit],
        region: &Region,
        care: &Bdd,
    ) -> Result<Transition> {
        let (mut items, mut guard) = (Vec::new(), Interner::default());
        for exit in region.open.iter().map(|&position| &exits[position]) {
            items.push(Item {
                point: exit.point,
                path: exit.path.clone(),
                sequel: self.sequel(Some(exit.sight))?,
            });
            guard.extend(self.known(&exit.path.guard));
        }
        for &position in &region.closed {
            let mut tests = self.known(&exits[position].path.guard);
            tests.retain(|test| !guard.contains(test));
            let data = &mut self.walker.words.data;
            let holds = data.joined(Operator::And, &tests);
            let fails = data.negated(holds);
            guard.extend(data.conjuncts(fails));
        }
        let (target, mut updates) = self.state(items)?;

        let (ops, mut care) = (self.walker.words.ops, care.clone());
        let (mut fields, mut named) = (Vec::new(), Replacements::default());
        for (position, carrier) in self.walker.words.carriers(event, is_send).iter().enumerate() {
            let expected = region.open.iter().find_map(|&open| exits[open].expected[position]);
            let name = self.name(exits[region.open[0]].sight, position, carrier, &updates);
            let words = &mut *self.walker.words;
            let placeholder = words.placeholder(carrier);
            let (field, value) =
                match expected.map(|value| words.data.rewritten(value, &mut named.clone())) {
                    Some(value) => {
                        // The verification sees only values that fit their fields.
                        guard.extend(words.within(value, &words.data.bounds(placeholder).clone()));
                        (Field::Exact(value), value)
                    }
                    None => {
                        let variable = words.value(
                            &name,
                            carrier,
                            ops.extremes(&region.messages, &carrier.field)?,
                        );
                        care = ops.and(&care, &words.in_range(variable, &carrier.factor)?)?;
                        (Field::Pick(variable), words.data.of(variable))
                    }
                };
            fields.push(field);
            named.insert(placeholder, value);
        }
        let words = &mut *self.walker.words;
        let guard: Vec<ExprId> =
            guard.into_iter().map(|test| words.data.rewritten(test, &mut named)).collect();
        let guard = guard.into_iter().flat_map(|test| words.data.conjuncts(test)).collect();
        updates.iter_mut().for_each(|(_, value)| *value = words.data.rewritten(*value, &mut named));
        Ok(Transition {
            event,
            is_send,
            fields,
            guard: words.pruned(guard, &care)?,
            updates,
            target,
        })
    }

    /// What to call a field: after the register that keeps it, or else as the protocol does.
    fn name(
        &mut self,
        sight: Sight,
        position: usize,
        carrier: &Carrier,
        updates: &Updates,
    ) -> String {
        let words = &mut *self.walker.words;
        let (placeholder, automaton) = (words.placeholder(carrier), words.encoded.automaton);
        let kept =
            updates.iter().find(|&&(_, value)| value == placeholder).map(|&(register, _)| register);
        let Action::Send(sending) = automaton.data.action(automaton.edge(sight.edge).action) else {
            return String::new();
        };
        let peer = if sight.is_send { &sending.to } else { &sending.from };
        let written = match peer
            .get(position)
            .map_or_else(|| sending.fields[position - peer.len()], |&index| Field::Exact(index))
        {
            Field::Pick(variable) => Some(variable),
            Field::Exact(value) => automaton.data.variables_of(value).first().copied(),
        };
        kept.or(written).map_or("value", |variable| &words.data.variable(variable).name).to_owned()
    }

    /// The state for these items, and the values of its registers.
    fn state(&mut self, arrivals: Vec<Item>) -> Result<(usize, Updates)> {
        let mut places = BTreeMap::<(PointId, Option<usize>), Path>::new();
        for Item { point, mut path, sequel } in arrivals {
            let words = &mut *self.walker.words;
            path.guard.retain(|&test| !words.is_known(test));
            if let Some(earlier) = places.get(&(point, sequel)) {
                words.is_exact &= *earlier == path;
                path = earlier.join(&path, point, true, words)?.0;
            }
            places.insert((point, sequel), path);
        }
        let mut updates = Updates::new();
        let items = places.into_iter().map(|((point, sequel), path)| Item {
            point,
            path: self.remembered(point, path, &mut updates),
            sequel,
        });
        let items: Vec<Item> = items.collect();
        let (state, is_new) = self.states.insert_full(items);
        updates.sort_unstable();
        self.registers
            .extend(is_new.then(|| updates.iter().map(|&(register, _)| register).collect()));
        Ok((state, updates))
    }

    /// What is left of a path in the next state. Known values go to registers, which are added to `updates`.
    fn remembered(&mut self, point: PointId, mut path: Path, updates: &mut Updates) -> Path {
        let Walker { words, own, .. } = &mut self.walker;
        let mut renamed = Replacements::default();
        for (&variable, value) in &mut path.store {
            let (base, amount) = words.data.offset(*value);
            let is_own_index = own.contains(&base)
                && words.data.as_constant(base).is_none()
                && amount.clone() * amount <= Int::ONE;
            if is_own_index {
                continue;
            }
            let register = words.register(variable);
            let rival = updates
                .iter()
                .find(|&&(other, _)| words.field(other) == words.field(register))
                .copied();
            let unknown = words.unknown(point, variable, Source::Start);
            *value = match *words.data.expr(*value) {
                _ if words.is_known(*value) && rival.is_none_or(|(_, held)| held == *value) => {
                    updates.extend(rival.is_none().then_some((register, *value)));
                    words.data.of(rival.map_or(register, |(other, _)| other))
                }
                Expr::Variable(earlier) if !words.is_known(*value) => {
                    *renamed.entry(*value).or_insert_with(|| {
                        let (wide, narrow) = (
                            words.data.variable(variable).range.clone(),
                            words.data.variable(earlier).range.clone(),
                        );
                        words.is_exact &= wide == narrow;
                        unknown
                    })
                }
                _ => {
                    words.is_exact = false;
                    unknown
                }
            };
        }
        let kept: Vec<VariableId> =
            renamed.keys().map(|&unknown| words.data.variables_of(unknown)[0]).collect();
        let count = path.guard.len();
        path.guard.retain(|&test| words.data.variables_of(test).iter().all(|it| kept.contains(it)));
        words.is_exact &= count == 0;
        path.guard.iter_mut().for_each(|test| *test = words.data.rewritten(*test, &mut renamed));
        path.guard.sort_unstable();
        path
    }
}
