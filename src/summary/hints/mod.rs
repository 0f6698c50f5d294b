//! Collects from a protocol's text the terms that facts may speak of.

mod claims;
mod machine;

use rustc_hash::FxHashMap;

use super::expressions::Translator;
use super::facts::{Division, Vocabulary};
use crate::logic::{Formula, Function, Logic, Relation, Symbol, Symbols, Term, Variability};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{ErrorLocation, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ExprId, MessageField, Nature, Variable};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::graph::components;
use crate::support::integer::{Int, Interval};

/// A variable with no more values than this is a flag.
const FEW_VALUES: u8 = 8;
/// An index is traced back to this many terms at most.
const MOST_INDEX_TERMS: usize = 48;

/// A term is of the last of these kinds that one of its variables has.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Index,
    Flag,
    Data,
}

impl Kind {
    fn of(variable: &Variable) -> Kind {
        match variable.nature {
            Nature::Index | Nature::Parameter => Kind::Index,
            _ if variable.range.count() <= Int::from(FEW_VALUES) => Kind::Flag,
            _ => Kind::Data,
        }
    }
}

/// It may matter how a term stands to these values.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Comparison {
    pub term: Term,
    pub values: Vec<Int>,
}

/// Steps move this term away from zero, by up to `stride` each.
struct Counter {
    progress: Term,
    stride: Int,
}

impl Counter {
    /// Suggests that each has taken as many strides as the other, or one more.
    fn in_step_with(&self, other: &Counter) -> Comparison {
        let laps = around_zero(1).into_iter();
        Comparison {
            term: self.progress.times(&other.stride).minus(&other.progress.times(&self.stride)),
            values: laps.map(|laps| laps * &self.stride * &other.stride).collect(),
        }
    }
}

#[derive(Default)]
pub struct Hints {
    /// The text tests these, or makes them zero by an assignment.
    pub comparisons: Interner<Comparison>,
    /// These say where each variable may lie among the parameters and the constants.
    pub bounds: Interner<Comparison>,
    /// These relate two counters, or bound all elements of an array.
    pub conjectures: Interner<Comparison>,
    /// Messages carry these, or have them as the indices of their roles.
    pub carried: Interner<Term>,
    /// Each index of each family may be given by these terms, at once or after some assignments.
    indices: FxHashMap<(Role, usize), Interner<Term>>,
    /// The text itself has these among them.
    pub named: Interner<(Role, usize, Term)>,
    /// A user's machine names the members of a family by these terms, at one position of their indices.
    pub peers: Interner<(Role, usize, Term)>,
    /// Assignments have these values.
    values: Interner<Term>,
    /// Each assignment links its variables.
    pub assignments: Vec<Term>,
    kinds: FxHashMap<Symbol, Kind>,
    /// Each assertion has the terms here that it compares with zero.
    claims: Interner<Vec<Term>>,
    /// Each array with several indices has here how many values each but the first can take.
    row_lengths: FxHashMap<Symbol, Vec<Int>>,
    /// Each variable is set to these terms, which do not mention it.
    starts: FxHashMap<Symbol, Interner<Term>>,
    /// It is tested against these.
    limits: FxHashMap<Symbol, Interner<Term>>,
    /// The first variable is set to a function of the second alone.
    copies: Interner<(Symbol, Symbol)>,
    /// It may matter how the variable stands to the term, which no step changes.
    landmarks: Interner<(Symbol, Term)>,
    /// Some assignment adds at most this to the variable, or takes at most this from it.
    strides: Interner<(Symbol, Int)>,
}

/// Lists the integers from `-reach` to `reach`.
pub fn around_zero(reach: i8) -> Vec<Int> {
    (-reach..=reach).map(Int::from).collect()
}

/// Tells whether a term has a value where these variables are live.
pub fn is_defined(symbols: &Symbols, term: &Term, live: &[Symbol]) -> bool {
    symbols.changing(term).all(|variable| live.contains(&variable))
}

impl Hints {
    /// Each variable of the automaton has its symbol in `variables`.
    pub fn new(
        automaton: &GlobalAutomaton,
        variables: &[Symbol],
        logic: &mut Logic,
    ) -> Result<Hints> {
        Hints::of_the_text(automaton, variables, logic)?.completed(variables, logic)
    }

    fn of_the_text(
        automaton: &GlobalAutomaton,
        variables: &[Symbol],
        logic: &mut Logic,
    ) -> Result<Hints> {
        let data = &automaton.data;
        let kinds = variables.iter().copied().zip(data.variables.iter().map(Kind::of)).collect();
        let (mut hints, translator) =
            (Hints { kinds, ..Hints::default() }, &mut Translator::new(data, variables));
        for (array, inner) in data.inner_indices.iter().filter(|it| !it.1.is_empty()) {
            hints
                .row_lengths
                .insert(variables[array.index()], inner.iter().map(Interval::count).collect());
        }
        for location in automaton.locations() {
            hints.read(automaton, location, variables, translator, logic)?;
        }
        Ok(hints)
    }

    /// Adds what follows from all that has been read.
    fn completed(mut self, variables: &[Symbol], logic: &mut Logic) -> Result<Hints> {
        self.share_landmarks(variables, logic)?;
        self.trace_indices(logic)?;
        self.relate_counters(logic)?;
        self.generalise_claims(logic)?;
        self.generalise_elements(logic)?;
        Ok(self)
    }

    fn read(
        &mut self,
        automaton: &GlobalAutomaton,
        location: LocationId,
        variables: &[Symbol],
        translator: &mut Translator,
        logic: &mut Logic,
    ) -> Result<()> {
        let is_error =
            |target: LocationId| matches!(automaton.kind(target), LocationKind::Error(_));
        let steers = !automaton.epsilons(location).iter().any(|epsilon| is_error(epsilon.target));
        for epsilon in automaton.epsilons(location) {
            match automaton.data.action(epsilon.action) {
                Action::Guard(test) => {
                    self.tested(*test, steers, translator, logic)?;
                    if automaton.error(epsilon.target).is_some_and(ErrorLocation::is_an_assertion) {
                        let claim = translator.formula(logic, *test)?;
                        self.claims
                            .insert(claim.atoms().into_iter().map(|it| it.0.clone()).collect());
                    }
                }
                Action::Assign(values) => {
                    for &(variable, value) in values {
                        let value = translator.term(logic, value)?;
                        self.assigned(variables[variable.index()], value, &logic.symbols);
                    }
                }
                _ => {}
            }
        }
        for edge in automaton.edges(location) {
            let Some(sending) = automaton.data.action(edge.action).sending() else { continue };
            let event = automaton.event(edge);
            for (role, indices) in [(event.from, &sending.from), (event.to, &sending.to)] {
                for (position, &index) in indices.iter().enumerate() {
                    let index = translator.term(logic, index)?;
                    self.carried.insert(index.without_constant());
                    self.named.insert((role, position, index.clone()));
                    self.indices.entry((role, position)).or_default().insert(index);
                }
            }
            for field in &sending.fields {
                if let MessageField::Exact(value) = *field {
                    self.carried.insert(translator.term(logic, value)?.without_constant());
                }
            }
            self.tested(sending.filter, true, translator, logic)?;
        }
        Ok(())
    }

    /// Notes the comparisons of a test. One that `steers` a run does more than look for an error.
    fn tested(
        &mut self,
        test: ExprId,
        steers: bool,
        translator: &mut Translator,
        logic: &mut Logic,
    ) -> Result<()> {
        for (term, relation) in translator.formula(logic, test)?.atoms() {
            // A loop's index passes the last value for which its test holds by one.
            self.comparisons.insert(Comparison { term: term.clone(), values: around_zero(1) });
            self.note_landmark(term, steers, &logic.symbols);
            for &variable in term.unknowns().filter(|_| steers) {
                let is_worth = |limit: &Term| {
                    let is_frozen = logic.symbols.variability(limit) == Variability::Frozen;
                    is_frozen
                        || (relation != Relation::AtMost
                            && !logic.symbols.mentions(limit, variable))
                };
                let limit = term.solved_for(&variable).filter(is_worth);
                self.limits.entry(variable).or_default().extend(limit);
            }
        }
        Ok(())
    }

    /// Returns the variable of the protocol that a term changes with, if it changes with nothing else.
    fn only_variable(&self, term: &Term, symbols: &Symbols) -> Option<Symbol> {
        let mut variables = symbols.changing(term);
        let first = variables.next().filter(|it| self.kinds.contains_key(it))?;
        variables.all(|variable| variable == first).then_some(first)
    }

    /// Notes what a term compares its only variable with. An error's test counts only if it has a parameter, since
    /// a variable knows its constant range.
    fn note_landmark(&mut self, term: &Term, steers: bool, symbols: &Symbols) {
        let Some(variable) = self.only_variable(term, symbols) else { return };
        let landmark = term.solved_for(&variable).filter(|it| !symbols.mentions(it, variable));
        let landmark = landmark.filter(|it| steers || it.as_constant().is_none());
        self.landmarks.extend(landmark.map(|it| (variable, it)));
    }

    fn assigned(&mut self, variable: Symbol, value: Term, symbols: &Symbols) {
        let gain = value.minus(&Term::single(variable));
        self.assignments.push(Term::single(variable).plus(&value.times(&Int::from(2))));
        self.values.insert(value.clone());
        let source = self.only_variable(&value, symbols);
        self.copies.extend(source.map(|source| (variable, source)));
        self.note_landmark(&gain, true, symbols);
        for (test, _) in Formula::pieces(symbols, &value).atoms() {
            self.note_landmark(test, true, symbols);
        }
        if !symbols.mentions(&value, variable) {
            self.comparisons.insert(Comparison { term: gain, values: vec![Int::ZERO] });
            self.starts.entry(variable).or_default().insert(value);
        } else if !symbols.mentions(&gain, variable) {
            let Interval { low, high } = symbols.bounds(&gain);
            let strides = [low, high].into_iter().filter(|stride| !stride.is_zero());
            self.strides.extend(strides.map(|stride| (variable, stride)));
        }
    }

    /// Compares each variable with its own landmarks, and with those of all that it is copied from or to. A counter
    /// that is handed from one definition to the next so keeps its bounds.
    fn share_landmarks(&mut self, variables: &[Symbol], logic: &Logic) -> Result<()> {
        let both_ways = |&(one, other): &(Symbol, Symbol)| {
            [(one.index(), other.index()), (other.index(), one.index())]
        };
        let links = Vec::from_iter(self.copies.iter().flat_map(both_ways));
        let count = variables.iter().map(|variable| variable.index() + 1).max().unwrap_or(0);
        let class_of = components(count, &links);
        for (owner, landmark) in &self.landmarks {
            logic.meter.charge(variables.len())?;
            let is_linked = |it: &&Symbol| class_of[it.index()] == class_of[owner.index()];
            for &variable in variables.iter().filter(is_linked) {
                let term = Term::single(variable).minus(landmark);
                self.bounds.insert(Comparison { term, values: around_zero(1) });
            }
        }
        Ok(())
    }

    fn trace_indices(&mut self, logic: &mut Logic) -> Result<()> {
        let mut indices = std::mem::take(&mut self.indices);
        indices.values_mut().try_for_each(|terms| self.trace(terms, logic))?;
        self.indices = indices;
        Ok(())
    }

    /// Adds what each index is when one of its variables is at its start or at a limit. A function of other
    /// variables is left out, since it costs much and seldom helps.
    fn trace(&self, terms: &mut Interner<Term>, logic: &mut Logic) -> Result<()> {
        let mut position = 0;
        while let Some(term) =
            terms.get_index(position).filter(|_| terms.len() < MOST_INDEX_TERMS).cloned()
        {
            for variable in Interner::from_iter(logic.symbols.changing(&term)) {
                let values =
                    [&self.starts, &self.limits].into_iter().filter_map(|it| it.get(&variable));
                for value in values.flatten() {
                    let traced = logic.substituted(&term, &[(variable, value.clone())])?;
                    let symbols = &logic.symbols;
                    let is_plain = |&it: &Symbol| {
                        symbols.is_variable(it)
                            || symbols.variability_of(it) == Variability::Frozen
                            || term.factor(&it).or(value.factor(&it)).is_some()
                    };
                    if traced.unknowns().all(is_plain) {
                        terms.insert(traced);
                    }
                }
            }
            position += 1;
        }
        Ok(())
    }

    /// Lists each variable that some assignment adds to, once for each of its starts and strides.
    fn counters(&self) -> Vec<(Symbol, Counter)> {
        let mut counters = Vec::new();
        for (variable, stride) in &self.strides {
            for start in self.starts.get(variable).into_iter().flatten() {
                let progress = Term::single(*variable).minus(start);
                counters.push((*variable, Counter { progress, stride: stride.clone() }));
            }
        }
        counters
    }

    fn relate_counters(&mut self, logic: &mut Logic) -> Result<()> {
        let counters = self.counters();
        for (position, (variable, one)) in counters.iter().enumerate() {
            logic.meter.charge(8 * position)?;
            let others = counters[..position].iter().filter(|it| it.0 != *variable);
            self.conjectures.extend(others.map(|(_, other)| one.in_step_with(other)));
        }
        Ok(())
    }

    /// Adds for each comparison of an element that it may hold of the whole array.
    fn generalise_elements(&mut self, logic: &mut Logic) -> Result<()> {
        for Comparison { term, values } in &self.comparisons {
            let arrays = logic.symbols.elements(term);
            if !arrays.is_empty() {
                self.conjectures.insert(Comparison {
                    term: logic.substituted(term, &arrays)?,
                    values: values.clone(),
                });
            }
        }
        Ok(())
    }

    /// Lists the terms that may give one index of a family.
    pub fn indices(&self, family: Role, position: usize) -> impl Iterator<Item = &Term> {
        self.indices.get(&(family, position)).into_iter().flatten()
    }

    /// Lists the positions in an array at which a member with the indices `own` may have an element of its own.
    pub fn own_positions(&self, array: &Term, own: &[Term]) -> Vec<Term> {
        match array.unknowns().find_map(|it| self.row_lengths.get(it)) {
            None => own.to_vec(),
            Some(lengths) if lengths.len() + 1 == own.len() => {
                let inner = lengths.iter().zip(&own[1..]);
                vec![
                    inner
                        .fold(own[0].clone(), |row, (length, index)| row.times(length).plus(index)),
                ]
            }
            Some(_) => Vec::new(),
        }
    }

    pub fn kind(&self, symbols: &Symbols, term: &Term) -> Kind {
        symbols
            .changing(term)
            .filter_map(|it| self.kinds.get(&it).copied())
            .max()
            .unwrap_or(Kind::Index)
    }

    /// Lists the terms that have a value where these variables are live, and that two states may agree on.
    pub fn values(
        &self,
        logic: &mut Logic,
        live: &[Symbol],
        own_indices: &[Term],
    ) -> Result<Vec<Term>> {
        logic.meter.charge(2 * self.carried.len())?;
        let mut terms: Interner<Term> = live.iter().copied().map(Term::single).collect();
        let symbols = &logic.symbols;
        let is_wanted = |term: &&Term| {
            symbols.variability(term) != Variability::Frozen && is_defined(symbols, term, live)
        };
        terms.extend(self.carried.iter().filter(is_wanted).cloned());
        for &array in live
            .iter()
            .filter(|&&it| symbols.variability_of(it) == Variability::Array)
            .collect::<Vec<_>>()
        {
            let array = Term::single(array);
            for position in self.own_positions(&array, own_indices) {
                terms.insert(logic.apply(Function::Element, &[array.clone(), position])?);
            }
        }
        Ok(terms.into_iter().collect())
    }
}

impl Vocabulary {
    /// Adds those comparisons that have a value where `live` is live, with the variables put as `side` says.
    pub fn add(
        &mut self,
        logic: &mut Logic,
        comparisons: &[(Comparison, Division)],
        live: &[Symbol],
        side: &[(Symbol, Term)],
    ) -> Result<()> {
        logic.meter.charge(2 * comparisons.len())?;
        for (Comparison { term, values }, division) in comparisons {
            if is_defined(&logic.symbols, term, live) {
                let term = logic.substituted(term, side)?;
                let is_an_array = logic.symbols.variability(&term) == Variability::Array;
                let division = if is_an_array { Division::None } else { *division };
                self.compare(&mut logic.symbols, &term, values, division);
            }
        }
        Ok(())
    }
}
