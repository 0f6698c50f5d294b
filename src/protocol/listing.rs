//! Lists the states of an automaton with data, and checks on the way that each is well-formed.

use rustc_hash::FxHashSet;

use super::automaton::{Arrow, Edge, GlobalAutomaton, LocationId, LocationKind, State};
use super::candidates::candidates;
use super::data::{Action, ActionId, VariableId};
use super::defect::{self, Defect};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// A value that a filter refuses costs no memory, so this many count as one transition.
const TRIES_PER_ENTRY: usize = 16;

/// Copying and hashing this many values takes as long as the rest of a try. Fewer take no less.
const VALUES_PER_TRY: usize = 3;

/// This says what a listing is charged for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tariff {
    /// It pays for its tries. The shapes of generated modules depend on this count.
    Tries,
    /// It also pays for the values of its states, so that its steps are as long as those of its competitors.
    Work,
}

impl Tariff {
    /// Returns what one try costs, as a multiple of the least.
    fn rate(self, automaton: &GlobalAutomaton) -> usize {
        let widest = automaton.locations().map(|location| automaton.live(location).len()).max();
        if self == Tariff::Work { 1 + (widest.unwrap_or(0) / VALUES_PER_TRY).max(1) } else { 1 }
    }
}

/// This is an automaton without data, whose locations are the reachable states of another.
pub struct Listing {
    pub automaton: GlobalAutomaton,
    /// Each location stands for this state.
    pub states: Interner<State>,
    /// Some message has more values than the limit lets it try, and only its filter made them few.
    pub is_narrowed: bool,
    /// It takes this many steps under `Tariff::Tries`.
    pub least_steps: u64,
}

pub fn list(automaton: &GlobalAutomaton, tariff: Tariff, meter: &Meter) -> Result<Listing> {
    meter.announce("listing the data");
    let before = meter.spent();
    let (alphabet, data) = (automaton.alphabet.clone(), automaton.data.clone());
    let (listed, states) = (GlobalAutomaton::new(alphabet, data, Vec::new()), Interner::default());
    let room = meter.limits().get(Limit::Listed) * TRIES_PER_ENTRY;
    let mut lister = Lister {
        automaton,
        listed,
        states,
        is_narrowed: false,
        room,
        rate: tariff.rate(automaton),
        surcharge: 0,
        meter,
    };
    lister.number(GlobalAutomaton::INITIAL.into())?;
    let mut edges = Vec::new();
    while let Some(state) = lister.states.get_index(lister.listed.location_count()).cloned() {
        edges.clear();
        if let Some((defect, place)) = lister.expand(&state, &mut edges)? {
            let run = defect::run_to(&lister.listed, lister.listed.location_count().into());
            return Err(defect.report(automaton, &place, &run, meter)?);
        }
        lister.listed.push(
            automaton.kind(state.location),
            automaton.span(state.location),
            &edges,
            &[],
        );
    }
    if let Some(state) = defect::endless_boundaries(&lister.listed) {
        let run = defect::run_to(&lister.listed, state);
        return Err(Defect::Unguarded.report(
            automaton,
            &lister.states[state.index()],
            &run,
            meter,
        )?);
    }
    let Lister { listed: automaton, states, is_narrowed, surcharge, .. } = lister;
    Ok(Listing { automaton, states, is_narrowed, least_steps: meter.spent() - before - surcharge })
}

struct Lister<'a> {
    automaton: &'a GlobalAutomaton,
    listed: GlobalAutomaton,
    states: Interner<State>,
    is_narrowed: bool,
    /// This many tries are left of the limit.
    room: usize,
    rate: usize,
    /// The rate has added this many steps.
    surcharge: u64,
    meter: &'a Meter,
}

impl Lister<'_> {
    fn spend(&mut self, tries: usize, span: Span) -> Result<()> {
        let refusal = || self.meter.limits().refuse(Limit::Listed, Some(span));
        self.room = self.room.checked_sub(tries).ok_or_else(refusal)?;
        let steps = tries.div_ceil(4);
        self.surcharge += (steps * (self.rate - 1)) as u64;
        self.meter.charge(steps * self.rate)
    }

    /// Returns the number of the state that `state` stands for.
    fn number(&mut self, state: State) -> Result<LocationId> {
        let state = self.resolve(state)?;
        let span = self.automaton.span(state.location);
        let (number, is_new) = self.states.insert_full(state);
        if is_new {
            self.spend(TRIES_PER_ENTRY, span)?;
        }
        Ok(number.into())
    }

    /// Follows transient locations. It stops at one only if they go round in a circle.
    fn resolve(&mut self, mut state: State) -> Result<State> {
        // Brent's method: the landmark moves after 1, 2, 4, ... steps.
        let (mut landmark, mut steps) = (None, 0_u64);
        while self.automaton.kind(state.location) == LocationKind::Transient
            && landmark.as_ref() != Some(&state)
        {
            self.spend(1, self.automaton.span(state.location))?;
            steps += 1;
            if steps.is_power_of_two() && steps >= 8 {
                landmark = Some(state.clone());
            }
            for epsilon in self.automaton.epsilons(state.location) {
                let enabled = match *self.automaton.data.action(epsilon.action) {
                    Action::Guard(test) => {
                        !self.automaton.evaluate(test, &state, &[], self.meter)?.is_zero()
                    }
                    _ => true,
                };
                if enabled {
                    state = self.follow(&state, *epsilon, &[])?;
                    break;
                }
            }
        }
        Ok(state)
    }

    /// Returns the state after an edge or an ε-edge, where `picked` has what the edge's message picks.
    fn follow(&self, state: &State, arrow: Arrow, picked: &[(VariableId, Int)]) -> Result<State> {
        let action = self.automaton.data.action(arrow.action);
        let values = self.automaton.live(arrow.target).iter().map(|&variable| {
            match action.assigned(variable) {
                Some(expr) => self.automaton.evaluate(expr, state, &[], self.meter),
                None => self.automaton.value(variable, state, picked),
            }
        });
        Ok(State { values: values.collect::<Result<_>>()?, ..arrow.target.into() })
    }

    /// Collects the transitions of `state`, or finds its defect and the state that shows it.
    fn expand(&mut self, state: &State, edges: &mut Vec<Edge>) -> Result<Option<(Defect, State)>> {
        let automaton = self.automaton;
        if matches!(automaton.kind(state.location), LocationKind::End | LocationKind::Overflow) {
            return Ok(None);
        }
        let mut inside = FxHashSet::default();
        let mut walk = vec![(state.clone(), false)];
        while let Some((part, leaving)) = walk.pop() {
            if leaving {
                inside.remove(&part);
                continue;
            }
            let epsilons = automaton.epsilons(part.location);
            match automaton.kind(part.location) {
                LocationKind::Error(_) => return Ok(Some((Defect::Error, part))),
                LocationKind::End => {
                    return Ok(Some((
                        Defect::EndAsBranch(automaton.span(part.location)),
                        state.clone(),
                    )));
                }
                LocationKind::Overflow => {}
                LocationKind::Choice if epsilons.is_empty() || inside.insert(part.clone()) => {}
                _ => return Ok(Some((Defect::Unguarded, part))),
            }
            for edge in automaton.edges(part.location) {
                self.add_transitions(&part, edge, edges)?;
            }
            if !epsilons.is_empty() {
                walk.push((part.clone(), true));
            }
            for epsilon in epsilons.iter().rev() {
                let inner = self.follow(&part, *epsilon, &[])?;
                walk.push((self.resolve(inner)?, false));
            }
        }
        if edges.is_empty() && automaton.is_in_guard_band(state) {
            return Ok(None);
        }
        let mut defect = Defect::among(edges, &self.listed.alphabet);
        // Where a role takes its pending messages, several senders are no defect.
        defect.take_if(|it| {
            matches!(it, Defect::TwoSenders(_)) && automaton.alphabet.port().is_some()
        });
        Ok(defect.map(|defect| (defect, state.clone())))
    }

    fn add_transitions(&mut self, state: &State, edge: &Edge, edges: &mut Vec<Edge>) -> Result<()> {
        let automaton = self.automaton;
        let (variables, filter) = match automaton.data.action(edge.action) {
            Action::Send(sending) if sending.picked().next().is_some() => {
                (sending.picked().collect::<Vec<_>>(), sending.filter)
            }
            _ => {
                self.spend(1, edge.span)?;
                return self.add_transition(state, edge, &[], edges);
            }
        };
        let range = |&variable: &VariableId| automaton.data.variable(variable).range.clone();
        let mut boxes = vec![variables.iter().map(range).collect::<Vec<Interval>>()];
        if Interval::count_tuples(&boxes[0]) > Int::from(self.room) {
            boxes = candidates(automaton, state, &variables, filter, self.meter)?;
            self.is_narrowed = true;
        }
        let tries: Int = boxes.iter().map(Interval::count_tuples).sum();
        self.spend(usize::try_from(tries).unwrap_or(usize::MAX), edge.span)?;
        for ranges in boxes.iter().filter(|ranges| !Interval::count_tuples(*ranges).is_zero()) {
            let lowest = ranges.iter().map(|range| range.low.clone());
            let mut picked: Vec<(VariableId, Int)> =
                variables.iter().copied().zip(lowest).collect();
            loop {
                self.add_transition(state, edge, &picked, edges)?;
                if !count_up(&mut picked, ranges) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Adds the transition for these picked values, unless the filter refuses them.
    fn add_transition(
        &mut self,
        state: &State,
        edge: &Edge,
        picked: &[(VariableId, Int)],
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        let Some(message) = self.automaton.message(edge, state, picked, self.meter)? else {
            return Ok(());
        };
        self.spend(TRIES_PER_ENTRY - 1, edge.span)?;
        let after = self.follow(state, edge.arrow(), picked)?;
        let event = match message.values.is_empty() {
            true => edge.event,
            false => self.listed.alphabet.add_values(edge.event, message.values),
        };
        let target = self.number(after)?;
        edges.push(Edge { event, action: ActionId::NONE, target, span: edge.span });
        Ok(())
    }
}

/// Moves on to the next tuple of a box, with the last value changing fastest. False if there is none.
fn count_up(picked: &mut [(VariableId, Int)], ranges: &[Interval]) -> bool {
    for ((_, value), range) in picked.iter_mut().zip(ranges).rev() {
        *value += Int::ONE;
        if *value <= range.high {
            return true;
        }
        *value = range.low.clone();
    }
    false
}
