//! Guesses what must hold on the way to an assertion. That mostly speaks of how a loop has ended, and the proof needs a
//! fact on each of its laps.

use super::{Comparison, Counter, Hints, Kind, around_zero};
use crate::logic::{Function, Logic, Symbol, Term, Variability};
use crate::summary::facts::Division;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::Int;

/// One assertion gives rise to this many terms at most.
const MOST_TERMS: usize = 24;

impl Hints {
    /// Takes each sum in an assertion for a counter, and so the sum of all its variables too. From `yes + no == n`, that
    /// gives `yes + no == i - 1`.
    pub(super) fn generalise_claims(&mut self, logic: &mut Logic) -> Result<()> {
        let counters = self.counters();
        for claim in self.claims.clone() {
            let is_data = |it: &Term| {
                self.kind(&logic.symbols, it) != Kind::Index
                    && logic.symbols.variability(it) == Variability::Scalar
            };
            let variables = claim.iter().flat_map(|term| logic.symbols.changing(term));
            let variables = Interner::from_iter(variables.map(Term::single).filter(is_data));
            let total = variables.iter().fold(Term::default(), |total, it| total.plus(it));
            for term in self.before_copies(claim.into_iter().chain([total]).collect(), logic)? {
                logic.meter.charge(8 * counters.len())?;
                for sum in self.as_counters(&term) {
                    let others = counters.iter().filter(|it| term.factor(&it.0).is_none());
                    self.conjectures.extend(others.map(|(_, other)| sum.in_step_with(other)));
                }
                self.conjectures.insert(Comparison { term, values: around_zero(1) });
            }
        }
        Ok(())
    }

    /// Adds what some terms were before their variables were copied from others, as by a call.
    fn before_copies(
        &self,
        mut terms: Interner<Term>,
        logic: &mut Logic,
    ) -> Result<Interner<Term>> {
        let mut position = 0;
        while let Some(term) =
            terms.get_index(position).filter(|_| terms.len() < MOST_TERMS).cloned()
        {
            for &(copy, source) in self
                .copies
                .iter()
                .filter(|it| logic.symbols.mentions(&term, it.0))
                .collect::<Vec<_>>()
            {
                terms.insert(logic.substituted(&term, &[(copy, Term::single(source))])?);
            }
            position += 1;
        }
        Ok(terms)
    }

    /// Takes the counters of a term for one, if there are several. It has the stride of any of them.
    fn as_counters(&self, term: &Term) -> Vec<Counter> {
        let (mut progress, mut strides) = (Term::default(), Interner::<Int>::default());
        for (variable, factor) in term.summands() {
            let own = Vec::from_iter(self.strides.iter().filter(|it| it.0 == *variable));
            let start = self.starts.get(variable).and_then(|all| all.first());
            if let Some(start) = start.filter(|_| !own.is_empty()) {
                progress = progress.plus_times(&Term::single(*variable).minus(start), factor);
                strides.extend(own.into_iter().map(|(_, stride)| stride * factor));
            }
        }
        let strides = strides.into_iter().filter(|_| progress.unknowns().len() > 1);
        strides.map(|stride| Counter { progress: progress.clone(), stride }).collect()
    }

    /// Returns the index of the first element that a term reads, if an assertion reads that one.
    pub fn claimed_index(&self, term: &Term, logic: &Logic) -> Option<Term> {
        let is_claimed = |element: Symbol| {
            self.claims.iter().flatten().any(|it| logic.symbols.mentions(it, element))
        };
        let (element, _) = logic.symbols.elements(term).into_iter().find(|it| is_claimed(it.0))?;
        logic.symbols.applied(element).map(|(_, arguments)| arguments[1].clone())
    }

    /// Lists what is worth knowing of the elements at one index, `cell`: what the assertions say of them, and how far each
    /// loop that writes to an array has got.
    pub fn around_a_cell(
        &self,
        cell: &Term,
        logic: &mut Logic,
    ) -> Result<Vec<(Comparison, Division)>> {
        let mut comparisons = Vec::new();
        for term in self.claims.iter().flatten() {
            let Some(index) = self.claimed_index(term, logic) else { continue };
            let equation = index.minus(cell);
            let changes = |it: &&Symbol| logic.symbols.variability_of(**it) != Variability::Frozen;
            let solve = |&variable: &Symbol| Some((variable, equation.solved_for(&variable)?));
            let mut values = Vec::from_iter(index.unknowns().filter(changes).find_map(solve));
            for (element, array) in logic
                .symbols
                .elements(term)
                .into_iter()
                .filter(|_| values.is_empty())
                .collect::<Vec<_>>()
            {
                values.push((element, logic.apply(Function::Element, &[array, cell.clone()])?));
            }
            let term = logic.substituted(term, &values)?;
            comparisons.push((Comparison { term, values: around_zero(1) }, Division::None));
        }
        let symbols = self.values.iter().flat_map(Term::unknowns);
        let mut written =
            Interner::from_iter(symbols.filter_map(|&it| logic.symbols.written_index(it)));
        self.trace(&mut written, logic)?;
        let passed = |index: Term| Comparison { term: index.minus(cell), values: around_zero(1) };
        comparisons.extend(written.into_iter().map(|index| (passed(index), Division::ByOrder)));
        Ok(comparisons)
    }
}
