//! Follows the states of a program, and remembers a run to each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;

use rustc_hash::FxHashSet;

use super::inputs::{Order, Sample, Sampler, scrambled};
use super::leaps::Leap;
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::summary::commands::Taken;
use crate::summary::program::{Executor, Program, Transition};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;

/// A run that takes another sample than the first counts as this many transitions longer.
const DETOUR: usize = 8;
/// So does each leap before the last.
const LEAP: usize = 6;
/// A lap has at most this many transitions.
const LONGEST_LAP: usize = 64;

/// Its values are constants, and arrays of constants. They are in the order of their variables.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State<N> {
    pub node: N,
    pub values: Substitution,
}

/// This is a transition of a run, with the values of its source and of its inputs.
#[derive(Clone)]
pub struct Move<N> {
    pub source: N,
    pub target: N,
    pub taken: Option<Taken>,
    pub values: Substitution,
}

impl<N> Move<N> {
    /// Returns the command that it takes, which it must have.
    pub fn command(&self) -> Result<Taken> {
        self.taken.ok_or(Failure::Fault("a move lacks its command"))
    }
}

/// A run takes this command from this node.
#[derive(Clone, Copy)]
pub struct Taking<'a, N> {
    pub source: &'a N,
    pub taken: Taken,
    /// It is part of a leap, so the run has taken it from the same node in an earlier lap.
    pub is_repeated: bool,
}

impl<'a, N> Taking<'a, N> {
    fn of_step(source: &'a N, taken: Option<Taken>) -> Option<Self> {
        taken.map(|taken| Taking { source, taken, is_repeated: false })
    }

    fn of_leap(step: &'a Move<N>) -> Option<Self> {
        step.taken.map(|taken| Taking { source: &step.source, taken, is_repeated: true })
    }
}

/// A state was first reached so, from the state with this number.
enum Origin<N> {
    /// It took the transition at this position, with these inputs.
    Step {
        state: usize,
        position: usize,
        taken: Option<Taken>,
        inputs: Substitution,
    },
    Leap {
        state: usize,
        leap: Leap<N>,
    },
}

pub struct Search<N> {
    order: Order,
    pub states: Interner<State<N>>,
    /// Each state but the first has an entry.
    origins: Vec<Origin<N>>,
    /// These states are yet to be followed. Each has its priority, its run, and its number.
    pending: BinaryHeap<Reverse<(usize, Run, usize)>>,
    /// Each lap is leapt by once after each landing. It is known by its node and the positions of its transitions.
    leapt: FxHashSet<(usize, N, Vec<usize>)>,
}

/// This is what the order of a search needs to know of the run to a state.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Run {
    length: usize,
    leaps: usize,
    /// Its last leap has led to the state with this number, or else this is the start.
    landing: usize,
}

/// A run has reached this goal in the state with this number.
pub struct Hit<G> {
    pub goal: G,
    pub state: usize,
    /// These are the values of the state, and those of the inputs that meet the goal.
    pub values: Substitution,
}

/// Returns the values after a transition, without those of variables that are dead there.
pub(super) fn after<P: Program>(
    logic: &mut Logic,
    program: &P,
    values: &[(Symbol, Term)],
    transition: &Transition<P::Node>,
) -> Result<Substitution> {
    let mut later = logic.composed(values, &transition.updates)?;
    let live = program.live(&transition.target);
    later.retain(|(it, _)| {
        live.contains(it) || logic.symbols.variability_of(*it) == Variability::Frozen
    });
    later.sort_unstable();
    logic.meter.charge(32 + 8 * later.len()).map(|()| later)
}

impl<N: Clone + Eq + Hash> Search<N> {
    pub fn new(start: N, order: Order) -> Self {
        let states = Interner::from_iter([State { node: start, values: Vec::new() }]);
        Search {
            order,
            states,
            origins: Vec::new(),
            pending: BinaryHeap::from([Reverse((0, Run::default(), 0))]),
            leapt: FxHashSet::default(),
        }
    }

    #[cfg(test)]
    pub fn leaps(&self) -> usize {
        self.leapt.len()
    }

    pub fn has_ended(&self) -> bool {
        self.pending.is_empty()
    }

    /// Follows the next state, if there is one, and returns the goals that it reaches.
    pub fn follow<P: Program<Node = N>>(
        &mut self,
        logic: &mut Logic,
        executor: &mut Executor<P>,
    ) -> Result<Vec<Hit<P::Goal>>> {
        let Some(Reverse((_, run, state))) = self.pending.pop() else { return Ok(Vec::new()) };
        let State { node, values } = self.states[state].clone();
        let outgoing = executor.outgoing(logic, &node)?;
        let mut hits = Vec::new();
        for (goal, formula) in &outgoing.goals {
            let formula = formula.substituted(logic, &values)?;
            for Sample { inputs, .. } in Sampler::run(logic, &formula, &[], Order::Broad)? {
                hits.push(Hit {
                    goal: goal.clone(),
                    state,
                    values: [&values[..], &inputs].concat(),
                });
            }
        }
        for (position, transition) in outgoing.transitions.iter().enumerate() {
            let guard = transition.guard.substituted(logic, &values)?;
            if guard == Formula::FALSE {
                continue;
            }
            let stored = after(logic, executor.program, &values, transition)?;
            for Sample { inputs, detours } in Sampler::run(logic, &guard, &stored, self.order)? {
                let values =
                    after(logic, executor.program, &[&values[..], &inputs].concat(), transition)?;
                let origin = Origin::Step { state, position, taken: transition.taken, inputs };
                let longer = Run { length: run.length + 1 + DETOUR * detours, ..run };
                self.add(State { node: transition.target.clone(), values }, origin, longer);
            }
        }
        if !matches!(self.order, Order::Broad)
            && let Some((leap, values)) = self.leap(logic, executor, state, run)?
        {
            let leaps = run.leaps + 1;
            let landing = self.states.len();
            let length =
                if matches!(self.order, Order::Leaping) { LEAP * leaps } else { run.length + 1 };
            self.add(
                State { node, values },
                Origin::Leap { state, leap },
                Run { length, leaps, landing },
            );
        }
        Ok(hits)
    }

    fn add(&mut self, state: State<N>, origin: Origin<N>, run: Run) {
        let (number, is_new) = self.states.insert_full(state);
        let priority = match self.order {
            Order::Broad | Order::Leaping => run.length,
            Order::Dive(seed) => {
                usize::MAX - (run.length << 8) - scrambled((seed, number)) % (1 << 8)
            }
        };
        if is_new {
            self.origins.push(origin);
            self.pending.push(Reverse((priority, run, number)));
        }
    }

    /// If the run to a state has just gone round a loop, this goes on with that as far as it can.
    fn leap<P: Program<Node = N>>(
        &mut self,
        logic: &mut Logic,
        executor: &mut Executor<P>,
        last: usize,
        run: Run,
    ) -> Result<Option<(Leap<N>, Substitution)>> {
        let mut first = last;
        let mut lap = Vec::new();
        while lap.is_empty() || self.states[first].node != self.states[last].node {
            let origin = first.checked_sub(1).map(|number| &self.origins[number]);
            let Some(Origin::Step { state, position, inputs, .. }) =
                origin.filter(|_| lap.len() < LONGEST_LAP)
            else {
                return Ok(None);
            };
            lap.push((*position, &inputs[..]));
            first = *state;
        }
        lap.reverse();
        let positions = lap.iter().map(|&(position, _)| position).collect();
        let key = (run.landing, self.states[last].node.clone(), positions);
        if self.leapt.contains(&key) {
            return Ok(None);
        }
        let leap = Leap::new(logic, executor, [&self.states[first], &self.states[last]], &lap)?;
        self.leapt.extend(leap.is_some().then_some(key));
        Ok(leap)
    }

    /// Counts the transitions of the run to a state that are `wanted`.
    pub fn count(&self, mut later: usize, wanted: impl Fn(Taking<N>) -> bool) -> Int {
        let mut count = Int::ZERO;
        while let Some(origin) = later.checked_sub(1).map(|number| &self.origins[number]) {
            (later, count) = match origin {
                &Origin::Step { state, taken, .. } => {
                    let taking = Taking::of_step(&self.states[state].node, taken);
                    (state, count + u8::from(taking.is_some_and(&wanted)))
                }
                Origin::Leap { state, leap } => {
                    let per_lap =
                        leap.moves.iter().filter(|it| Taking::of_leap(it).is_some_and(&wanted));
                    (*state, count + &leap.laps * per_lap.count())
                }
            };
        }
        count
    }

    /// Finds the last transition of the run to a state whose source is `wanted`, leaps aside.
    pub fn last_step(&self, mut later: usize, wanted: impl Fn(&N) -> bool) -> Option<Move<N>> {
        loop {
            match self.origins[later.checked_sub(1)?] {
                Origin::Step { state, taken, ref inputs, .. }
                    if wanted(&self.states[state].node) =>
                {
                    return Some(self.step([state, later], taken, inputs));
                }
                Origin::Step { state, .. } | Origin::Leap { state, .. } => later = state,
            }
        }
    }

    fn step(
        &self,
        [earlier, later]: [usize; 2],
        taken: Option<Taken>,
        inputs: &Substitution,
    ) -> Move<N> {
        let State { node: source, values } = self.states[earlier].clone();
        let target = self.states[later].node.clone();
        Move { source, target, taken, values: [values, inputs.clone()].concat() }
    }

    /// Shows `visit` the transitions of the run to a state that are `wanted`, last first, for as long as
    /// it asks for more. It tells whether that was all of them.
    pub fn walk(
        &self,
        logic: &mut Logic,
        mut later: usize,
        wanted: impl Fn(Taking<N>) -> bool,
        mut visit: impl FnMut(&mut Logic, Move<N>) -> Result<bool>,
    ) -> Result<bool> {
        while let Some(origin) = later.checked_sub(1).map(|number| &self.origins[number]) {
            match origin {
                &Origin::Step { state, taken, ref inputs, .. } => {
                    let step = self.step([state, later], taken, inputs);
                    if Taking::of_step(&step.source, taken).is_some_and(&wanted)
                        && !visit(logic, step)?
                    {
                        return Ok(false);
                    }
                    later = state;
                }
                Origin::Leap { state, leap } => {
                    let moves = Vec::from_iter(
                        leap.moves
                            .iter()
                            .rev()
                            .filter(|it| Taking::of_leap(it).is_some_and(&wanted)),
                    );
                    let mut laps = if moves.is_empty() { Int::ZERO } else { leap.laps.clone() };
                    while laps > Int::ZERO {
                        laps -= 1;
                        for step in &moves {
                            let values = logic.composed(
                                &[(leap.counter, Term::constant(laps.clone()))],
                                &step.values,
                            )?;
                            if !visit(logic, Move { values, ..Move::clone(step) })? {
                                return Ok(false);
                            }
                        }
                    }
                    later = *state;
                }
            }
        }
        Ok(true)
    }
}
