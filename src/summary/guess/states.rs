//! Finds the states of a guess. A state says where the protocol may be after the role's last event, and which values the
//! role knows there. Those are its registers. It also has facts on the indices, which hold whenever it is entered.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Memory;
use super::closure::{Explorer, Point, Sight, Stage};
use super::joins::instance;
use super::steps::{DraftState, Step};
use super::way::{Scope, Way, are_equal};
use crate::logic::{Context, Formula, Function, Substitution, Symbol, Term, Variability};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::summary::facts::Case;
use crate::support::Interner;
use crate::support::failure::Result;

/// A guess may have this many states, and some more for each location.
const MOST_STATES: usize = 100;
const STATES_PER_LOCATION: usize = 3;

/// The protocol may be here, right after the role has seen something.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Item {
    last: Option<Sight>,
    pieces: Vec<bool>,
    location: LocationId,
    stage: Stage,
    /// A value is a register, or else speaks of the symbols of `States::blanks`.
    store: Substitution,
}

/// All these ways have just come to one point, with the same values.
#[derive(Clone)]
pub struct Arrival {
    pub last: Option<Sight>,
    /// If the member's index was written with cases, as in `i % n + 1`, this says which of their tests held.
    pub pieces: Vec<bool>,
    pub location: LocationId,
    pub stage: Stage,
    pub ways: Vec<Way>,
}

/// This is a machine in terms. Its first state is the initial one.
pub struct Draft {
    pub initial: Substitution,
    pub states: Vec<DraftState>,
}

pub struct States<'a, 'm> {
    pub explorer: Explorer<'a, 'm>,
    /// A send depends on these variables where they are unknown.
    pub missed: BTreeSet<Symbol>,
    /// Each state has facts for each of its items here, which speak of the item's variables.
    states: IndexMap<Vec<Item>, Vec<Case>, FxBuildHasher>,
    /// The transitions of these states are yet to be found for their facts.
    pending: BTreeSet<usize>,
    /// Each variable has the unknown here that stands for it in items.
    blanks: FxHashMap<Symbol, Symbol>,
}

impl<'a, 'm> States<'a, 'm> {
    pub fn new(explorer: Explorer<'a, 'm>) -> Self {
        let (missed, states, pending, blanks) = Default::default();
        States { explorer, missed, states, pending, blanks }
    }

    /// Finds all states with their transitions, unless they are too many or the machine is to follow another loop.
    pub fn explore(&mut self) -> Result<Option<Draft>> {
        let scope = self.explorer.symbolic.scope.clone();
        let way = Way { store: Vec::new(), tests: Vec::new(), context: scope.facts.clone() };
        let start = Arrival {
            last: None,
            pieces: Vec::new(),
            location: GlobalAutomaton::INITIAL,
            stage: Stage::Outside,
            ways: vec![way],
        };
        let (_, initial) = self.enter(&scope, &scope.facts, &[&start])?;
        let most =
            MOST_STATES + STATES_PER_LOCATION * self.explorer.protocol.automaton.location_count();
        let mut states = Vec::new();
        while let Some(number) = self.pending.pop_first() {
            let state = self.expand(number)?;
            if self.states.len() > most || !self.explorer.wanted.is_empty() {
                return Ok(None);
            }
            states.resize_with(self.states.len(), DraftState::default);
            states[number] = state;
        }
        Ok(Some(Draft { initial, states }))
    }

    /// Returns the scope of any member in which some tests hold, unless they cannot.
    fn scope(&mut self, tests: Vec<Formula>) -> Result<Option<Scope>> {
        let scope = &self.explorer.symbolic.scope;
        let facts = scope.facts.clone().cases(self.explorer.logic, &Formula::all(tests))?.pop();
        Ok(facts.map(|facts| Scope { facts, ..scope.clone() }))
    }

    /// Starts a way for each item of a state, and finds the transitions of those.
    fn expand(&mut self, number: usize) -> Result<DraftState> {
        let (items, cases) = self.states.get_index(number).expect("a pending state has been added");
        let (mut items, cases) = (items.clone(), cases.clone());
        let (mut known, mut hidden) = (Vec::new(), Vec::new());
        for (item, case) in items.iter_mut().zip(&cases) {
            let (logic, first_unknown) =
                (&mut *self.explorer.logic, self.explorer.symbolic.scope.first_unknown);
            let blanks = item.store.iter().filter_map(|(variable, _)| self.blanks.get(variable));
            let fresh = Substitution::from_iter(
                blanks.map(|&it| (it, Term::single(logic.symbols.copy_of(it)))),
            );
            for (_, value) in &mut item.store {
                *value = logic.substituted(value, &fresh)?;
            }
            let mut own = instance(logic, case, &item.store)?;
            let is_known = |test: &mut Formula| {
                test.atoms()
                    .iter()
                    .flat_map(|(term, _)| logic.symbols.variables(term))
                    .all(|it| it.index() < first_unknown)
            };
            known.extend(own.extract_if(.., is_known));
            hidden.push(own);
        }
        let Some(scope) = self.scope(known)? else { return Ok(DraftState::default()) };
        let mut points = Vec::new();
        for (Item { last, location, stage, mut store, .. }, tests) in items.into_iter().zip(hidden)
        {
            // A register that the facts fix is not read, and so is dropped in the end.
            for (_, value) in &mut store {
                *value = scope.facts.normal(self.explorer.logic, value)?;
            }
            let Some(way) = scope.way(self.explorer.logic, store, tests)? else { continue };
            points.extend(
                scope
                    .tidy(self.explorer.logic, way)?
                    .map(|way| (last, Point { location, stage, way })),
            );
        }
        self.transitions(&scope, points)
    }

    /// Completes a step with the state that has an item for each arrival.
    pub fn lead(&mut self, scope: &Scope, step: Step, arrivals: &[&Arrival]) -> Result<Step> {
        let cases =
            scope.facts.clone().cases(self.explorer.logic, &Formula::all(step.guard.clone()))?;
        let context = if let [only] = &cases[..] { only } else { &scope.facts };
        let (target, updates) = self.enter(scope, context, arrivals)?;
        Ok(Step { target, updates, ..step })
    }

    /// Returns the state that has an item for each arrival, and the values of its registers. All arrive in `context`.
    fn enter(
        &mut self,
        scope: &Scope,
        context: &Context,
        arrivals: &[&Arrival],
    ) -> Result<(usize, Substitution)> {
        let (mut items, mut updates) =
            (IndexMap::<Item, Case, FxBuildHasher>::default(), Substitution::new());
        for &&Arrival { last, ref pieces, location, stage, ref ways } in arrivals {
            let is_a_variable = |(it, _): &&(Symbol, Term)| !self.explorer.symbolic.is_a_field(*it);
            let values =
                Substitution::from_iter(ways[0].store.iter().filter(is_a_variable).cloned());
            let store = self.remember(scope, context, &ways[0].context, values, &mut updates)?;
            let item = Item { last, pieces: pieces.clone(), location, stage, store };
            let (vocabulary, case) =
                (self.explorer.vocabulary(&item.store)?, self.explorer.facts(ways)?);
            items.entry(item).or_insert(case.clone()).join(&case, &vocabulary);
        }
        updates.sort_unstable();

        let (items, cases): (Vec<Item>, Vec<Case>) = items.into_iter().unzip();
        let Some(number) = self.states.get_index_of(&items) else {
            self.pending.insert(self.states.len());
            return Ok((self.states.insert_full(items, cases).0, updates));
        };
        for (position, (item, case)) in items.iter().zip(&cases).enumerate() {
            let vocabulary = self.explorer.vocabulary(&item.store)?;
            let known = &mut self.states[number][position];
            if !known.covers(case) {
                known.join(case, &vocabulary);
                self.pending.insert(number);
            }
        }
        Ok((number, updates))
    }

    /// Makes values independent of the event that led to them. What is known of each goes into a register, which is added
    /// to `updates`, and the unknowns give way to blanks. The values are those of a way with the context `own`.
    fn remember(
        &mut self,
        scope: &Scope,
        context: &Context,
        own: &Context,
        mut store: Substitution,
        updates: &mut Substitution,
    ) -> Result<Substitution> {
        // These blanks have taken the place of an unknown.
        let mut claimed = Interner::default();
        for position in 0..store.len() {
            let (variable, mut value) = store[position].clone();
            let (logic, symbolic) = (&mut *self.explorer.logic, self.explorer.symbolic);
            let blank =
                *self.blanks.entry(variable).or_insert_with(|| logic.symbols.copy_of(variable));
            if !scope.is_known(logic, &value) {
                value = own.linear(logic, &value)?;
            }
            let (part, is_an_array) = (
                symbolic.parts[&variable],
                logic.symbols.variability_of(variable) == Variability::Array,
            );
            let unknowns =
                Vec::from_iter(value.unknowns().copied().filter(|&it| scope.is_unknown(logic, it)));
            let equation = value.minus(&Term::single(blank));
            let claim = unknowns
                .iter()
                .filter(|it| !claimed.contains(*it) && logic.symbols.is_variable(**it))
                .find_map(|it| {
                    Some((
                        *it,
                        equation
                            .solved_for(it)
                            .filter(|rest| !logic.symbols.mentions(rest, *it))?,
                    ))
                });

            // The register gets this value, and the variable then is that.
            let hints = &self.explorer.protocol.hints;
            let positions = hints.own_positions(&Term::single(variable), &symbolic.own);
            let kept = match (&positions[..], claim) {
                _ if unknowns.is_empty() => Some((variable, value, Term::single(variable))),
                ([index], _) if is_an_array => {
                    let element = logic.apply(Function::Element, &[value, index.clone()])?;
                    let element = own.linear(logic, &element)?;
                    let array = logic.written(Term::single(blank), index, Term::single(part))?;
                    scope.is_known(logic, &element).then_some((part, element, array))
                }
                _ if is_an_array => None,
                (_, Some(claim)) => {
                    claimed.insert(blank);
                    for (_, later) in &mut store[position + 1..] {
                        *later = logic.substituted(later, std::slice::from_ref(&claim))?;
                    }
                    None
                }
                _ if self.explorer.style.memory > Memory::Values
                    && unknowns.iter().all(|it| claimed.contains(it)) =>
                {
                    let zeros =
                        Substitution::from_iter(unknowns.iter().map(|&it| (it, Term::default())));
                    let known = logic.substituted(&value, &zeros)?;
                    Some((part, known.clone(), value.minus(&known).plus(&Term::single(part))))
                }
                _ => None,
            };
            store[position].1 = Term::single(blank);
            if let Some((register, value, held)) = kept {
                match updates.iter().find(|(other, _)| *other == register) {
                    Some((_, other)) if !are_equal(logic, context, other, &value)? => continue,
                    Some(_) => {}
                    None => updates.push((register, value)),
                }
                store[position].1 = held;
            }
        }
        Ok(store)
    }
}
