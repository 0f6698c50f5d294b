//! Chooses sample values for the inputs of a formula.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::summary::instances::{boundaries, forced};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::recurse;

/// An input with no more values than this gets each of them.
const FEW_VALUES: u8 = 8;

/// This says which runs a search follows first.
#[derive(Clone, Copy)]
pub enum Order {
    /// It takes all samples, and short runs first.
    Broad,
    /// It does the same, but leaps over loops, and measures a run from its last leap. That finds what needs several
    /// counters to be nearly full.
    Leaping,
    /// It takes long runs first, and gives each input always its least sample or always its greatest. The seed
    /// decides which, and among branches. That finds what needs a value to be used up.
    Dive(usize),
}

/// Inputs with these values meet a formula.
pub struct Sample {
    pub inputs: Substitution,
    /// This many of them have not got their first sample.
    pub detours: usize,
}

/// Returns a number that looks random, and is the same on every run.
pub fn scrambled(key: impl Hash) -> usize {
    (FxBuildHasher.hash_one(FxBuildHasher.hash_one(key)) >> 40) as usize
}

/// This finds values for the inputs of one formula.
pub struct Sampler {
    order: Order,
    /// Later steps can read these inputs. For any other, one sample is as good as all.
    kept: Vec<Symbol>,
    found: Vec<Sample>,
}

impl Sampler {
    /// Lists some values of the inputs that meet a formula, and of those that are `stored`.
    pub fn run(
        logic: &mut Logic,
        formula: &Formula,
        stored: &[(Symbol, Term)],
        order: Order,
    ) -> Result<Vec<Sample>> {
        let symbols = &logic.symbols;
        let tested = || formula.atoms().into_iter().flat_map(|(term, _)| symbols.variables(term));
        let frozen = tested().filter(|&it| symbols.variability_of(it) == Variability::Frozen);
        let kept: Vec<Symbol> =
            stored.iter().flat_map(|(_, value)| symbols.variables(value)).chain(frozen).collect();
        let mut inputs: Vec<Symbol> = tested().chain(kept.iter().copied()).collect();
        inputs.retain(|&it| symbols.variability_of(it) != Variability::Array);
        inputs.sort_unstable();
        inputs.dedup();
        let mut sampler = Sampler { order, kept, found: Vec::new() };
        sampler.extend(logic, formula, &inputs, Sample { inputs: Vec::new(), detours: 0 })?;
        Ok(sampler.found)
    }

    /// Finds the ways to give the `open` inputs values too.
    fn extend(
        &mut self,
        logic: &mut Logic,
        formula: &Formula,
        open: &[Symbol],
        sample: Sample,
    ) -> Result<()> {
        let Some(&first) = open.first().filter(|_| *formula != Formula::FALSE) else {
            self.found.extend((*formula == Formula::TRUE).then_some(sample));
            return Ok(());
        };
        let fixed = |&input: &Symbol| {
            Some((input, vec![forced(logic, formula, input)?.as_constant()?.clone()]))
        };
        let (input, mut values) = match open.iter().find_map(fixed) {
            Some(only) => only,
            None => (first, candidates(logic, formula, first)?),
        };
        values.retain(|value| logic.symbols.bounds_of(input).contains(value));
        let wants_all = match self.order {
            Order::Broad | Order::Leaping => open.iter().any(|it| self.kept.contains(it)),
            Order::Dive(seed) => {
                if scrambled((seed, input)).is_multiple_of(2) {
                    values.reverse();
                }
                false
            }
        };
        let before = self.found.len();
        let rest = Vec::from_iter(open.iter().copied().filter(|&it| it != input));
        for value in values {
            let is_a_detour = self.found.len() > before;
            if is_a_detour && !wants_all {
                break;
            }
            let entry = [(input, Term::constant(value))];
            let longer = Sample {
                inputs: [&sample.inputs[..], &entry].concat(),
                detours: sample.detours + usize::from(is_a_detour),
            };
            let formula = formula.substituted(logic, &entry)?;
            recurse(|| self.extend(logic, &formula, &rest, longer))?;
        }
        Ok(())
    }
}

/// Lists values for an input, with those near zero first: the small ones, the ends of its range, and those at
/// which a comparison just holds.
fn candidates(logic: &mut Logic, formula: &Formula, input: Symbol) -> Result<Vec<Int>> {
    let range = logic.symbols.bounds_of(input).clone();
    let mut values: Vec<Int> = range.values().take(FEW_VALUES.into()).collect();
    if range.count() > Int::from(FEW_VALUES) {
        let Interval { low, high } = range;
        let least = Int::ZERO.max(low.clone()).min(high.clone());
        values = vec![&least + 1, &least + 2, least, low, high];
        values.extend(
            boundaries(logic, formula, input)?.iter().filter_map(|it| it.as_constant().cloned()),
        );
    }
    values.sort_by_key(|value| (Operator::Distance.apply(value, &Int::ZERO), -value));
    values.dedup();
    Ok(values)
}
