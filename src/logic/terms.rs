//! Defines terms. Equal applications are one symbol, so equal arguments give equal results at no cost.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::context::Fact;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::meter::Meter;
use crate::support::sum::Sum;
use crate::support::{Interner, identifiers};

identifiers! {
    Symbol;
    /// A form is a term without a constant, whose factors have no common divisor and start with a positive one.
    Form;
}

pub type Term = Sum<Symbol>;
/// Each of these symbols is to be replaced by its term, all at once.
pub type Substitution = Vec<(Symbol, Term)>;

/// An application holds at most this many symbols, which also bounds every recursion over terms.
const MOST_PARTS: usize = 200;
/// A product of sums is multiplied out if that gives no more summands than this.
const MOST_SUMMANDS: usize = 16;
/// An array has an element at each index of up to this many bits.
const POSITION_BITS: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Product,
    Quotient,
    Remainder,
    Xor,
    /// Its second argument is zero.
    Logarithm,
    /// It gives the second argument if the first is at most zero, and else the third.
    IfAtMostZero,
    /// It gives the second argument if the first is zero, and else the third.
    IfZero,
    /// It gives the element of an array at an index.
    Element,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Application {
    pub function: Function,
    pub arguments: Box<[Term]>,
}

/// An application varies as much as its most varying argument, but that an element is no array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variability {
    /// No step changes it.
    Frozen,
    Scalar,
    /// It has a value for each position.
    Array,
}

#[derive(Clone)]
struct Entry {
    application: Option<Application>,
    bounds: Interval,
    variability: Variability,
    /// These are the symbol itself and all inside it, in order.
    parts: Box<[Symbol]>,
}

/// This says what each symbol and each form is.
#[derive(Clone, Default)]
pub struct Symbols {
    entries: Vec<Entry>,
    applications: FxHashMap<Application, Symbol>,
    forms: Interner<Term>,
    /// This is the array whose elements are their own indices, once an array has been written to.
    position: Option<Symbol>,
}

/// This is one thread's workspace.
pub struct Logic<'m> {
    pub symbols: Symbols,
    pub meter: &'m Meter,
    /// A quotient by a variable has its cases, which are costly, and is otherwise an unknown function.
    pub splits_quotients: bool,
    /// These facts leave that form these values, or contradict each other.
    pub(super) answers: FxHashMap<(Vec<Fact>, Form), Option<Interval>>,
}

impl Symbols {
    pub fn variable(&mut self, bounds: Interval, variability: Variability) -> Symbol {
        let symbol = Symbol::from(self.entries.len());
        self.entries.push(Entry { application: None, bounds, variability, parts: [symbol].into() });
        symbol
    }

    /// Makes another variable of the same kind.
    pub fn copy_of(&mut self, variable: Symbol) -> Symbol {
        let Entry { ref bounds, variability, .. } = self.entries[variable.index()];
        self.variable(bounds.clone(), variability)
    }

    pub(super) fn application(&self, symbol: Symbol) -> Option<&Application> {
        self.entries[symbol.index()].application.as_ref()
    }

    /// Returns the function and the arguments of a symbol, unless it is a variable.
    pub fn applied(&self, symbol: Symbol) -> Option<(Function, &[Term])> {
        self.application(symbol).map(|it| (it.function, &*it.arguments))
    }

    /// Returns the arguments, if the term is just an application of this function.
    pub fn arguments_of(&self, term: &Term, function: Function) -> Option<&[Term]> {
        let symbol = *term.unknowns().next().filter(|&&it| *term == Term::single(it))?;
        self.applied(symbol).filter(|it| it.0 == function).map(|it| it.1)
    }

    /// Counts the symbols. Each has a number below that, and a later one has a higher number.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Returns the array whose elements are their own indices.
    pub fn position(&mut self) -> Symbol {
        let position = self.position.unwrap_or_else(|| {
            let high = Int::ONE << POSITION_BITS;
            self.variable(Interval { low: -&high, high }, Variability::Array)
        });
        *self.position.insert(position)
    }

    /// Returns the index, if the symbol is an array that has been written to. Its other arguments are then the new
    /// element, and the array before.
    pub fn written_index(&self, symbol: Symbol) -> Option<Term> {
        self.application(symbol)?.arguments[0].solved_for(&self.position?)
    }

    /// Returns the element that was last written to an array, and the array before that.
    pub fn last_write(&self, array: &Term) -> Option<(&Term, &Term)> {
        let symbol = *array.unknowns().next().filter(|&&it| *array == Term::single(it))?;
        let arguments = &self.application(symbol)?.arguments;
        self.written_index(symbol).map(|_| (&arguments[1], &arguments[2]))
    }

    /// Tells whether a term has no product and no function on bits, and divides only by constants.
    pub fn is_linear(&self, term: &Term) -> bool {
        let parts = term.unknowns().flat_map(|&symbol| self.parts(symbol));
        parts.filter_map(|&part| self.application(part)).all(|it| match it.function {
            Function::Product | Function::Xor | Function::Logarithm => false,
            Function::Quotient | Function::Remainder => it.arguments[1].as_constant().is_some(),
            Function::IfAtMostZero | Function::IfZero | Function::Element => true,
        })
    }

    pub fn is_variable(&self, symbol: Symbol) -> bool {
        self.application(symbol).is_none()
    }

    pub(super) fn parts(&self, symbol: Symbol) -> &[Symbol] {
        &self.entries[symbol.index()].parts
    }

    pub fn bounds_of(&self, symbol: Symbol) -> &Interval {
        &self.entries[symbol.index()].bounds
    }

    pub fn variability_of(&self, symbol: Symbol) -> Variability {
        self.entries[symbol.index()].variability
    }

    pub fn variability(&self, term: &Term) -> Variability {
        term.unknowns().map(|&it| self.variability_of(it)).max().unwrap_or(Variability::Frozen)
    }

    /// Lists the variables of a term, at any depth and perhaps more than once.
    pub fn variables<'a>(&'a self, term: &'a Term) -> impl Iterator<Item = Symbol> + 'a {
        let parts = term.unknowns().flat_map(|&symbol| self.parts(symbol));
        parts.copied().filter(|&part| self.is_variable(part))
    }

    /// Lists the variables of a term that steps can change.
    pub fn changing<'a>(&'a self, term: &'a Term) -> impl Iterator<Item = Symbol> + 'a {
        self.variables(term).filter(|&it| self.variability_of(it) != Variability::Frozen)
    }

    pub fn mentions(&self, term: &Term, symbol: Symbol) -> bool {
        term.unknowns().any(|&own| self.parts(own).binary_search(&symbol).is_ok())
    }

    /// Returns an interval that holds the term, whatever else is known.
    pub fn bounds(&self, term: &Term) -> Interval {
        bounds_by(term, |symbol| self.bounds_of(symbol).clone())
    }

    /// Splits off the form of a term that is no constant. The term is a multiple of it, plus its own constant.
    pub fn form(&mut self, term: &Term) -> (Form, Int) {
        let common = term.common_factor();
        let is_flipped = term.summands().first().is_some_and(|(_, factor)| is_negative(factor));
        let multiple = if is_flipped { -common } else { common };
        (self.forms.insert_full(term.factors_over(&multiple)).0.into(), multiple)
    }

    pub fn term(&self, form: Form) -> &Term {
        &self.forms[form.index()]
    }

    /// Lists the elements of arrays that a term reads, each as its symbol and its array.
    pub fn elements(&self, term: &Term) -> Vec<(Symbol, Term)> {
        let parts = term.unknowns().flat_map(|&symbol| self.parts(symbol));
        let element = |&part: &Symbol| {
            let Application { function, arguments } = self.application(part)?;
            (*function == Function::Element).then(|| (part, arguments[0].clone()))
        };
        parts.filter_map(element).collect()
    }

    /// Lists the constant indices at which an array has been written.
    pub fn written_indices(&self, array: &Term) -> Vec<Int> {
        let parts = array.unknowns().flat_map(|&symbol| self.parts(symbol));
        let indices = parts.filter_map(|&part| self.written_index(part)?.as_constant().cloned());
        indices.collect::<BTreeSet<Int>>().into_iter().collect()
    }
}

/// Returns an interval that holds a term, if `of` gives one for each of its symbols.
pub(super) fn bounds_by(term: &Term, mut of: impl FnMut(Symbol) -> Interval) -> Interval {
    let mut bounds = Interval::single(term.constant.clone());
    for (symbol, factor) in term.summands() {
        let Interval { low, high } = of(*symbol);
        let (least, most) = if is_negative(factor) { (high, low) } else { (low, high) };
        bounds.low += least * factor;
        bounds.high += most * factor;
    }
    bounds
}

pub fn too_large() -> Failure {
    Failure::too_large(Diagnostic::new("an expression is too large for a summary"))
}

impl Function {
    /// Returns an interval that holds the result, if those of the arguments hold them.
    pub(super) fn bounds(self, arguments: &[Interval]) -> Interval {
        match self {
            Function::Product => arguments[0].combine(Operator::Multiply, &arguments[1]),
            Function::Quotient => arguments[0].combine(Operator::Divide, &arguments[1]),
            Function::Remainder => arguments[0].combine(Operator::Remainder, &arguments[1]),
            Function::Xor => arguments[0].combine(Operator::Xor, &arguments[1]),
            Function::Logarithm => arguments[0].combine(Operator::Logarithm, &arguments[1]),
            Function::IfAtMostZero | Function::IfZero => arguments[1].hull(&arguments[2]),
            Function::Element => arguments[0].clone(),
        }
    }
}

impl<'m> Logic<'m> {
    pub fn new(symbols: Symbols, meter: &'m Meter) -> Self {
        Logic { symbols, meter, splits_quotients: true, answers: FxHashMap::default() }
    }

    /// Returns the result of a function. It is a symbol only as far as it cannot be worked out.
    pub fn apply(&mut self, function: Function, arguments: &[Term]) -> Result<Term> {
        let (first, second) = (&arguments[0], &arguments[1]);
        let operator = match function {
            Function::Product => return self.product(first, second),
            Function::Element => return self.element(first, second),
            Function::IfAtMostZero | Function::IfZero => return self.choice(function, arguments),
            Function::Xor => return self.xor(first, second),
            Function::Logarithm => Operator::Logarithm,
            Function::Quotient => Operator::Divide,
            Function::Remainder => Operator::Remainder,
        };
        match (first.as_constant(), second.as_constant()) {
            (Some(left), Some(right)) => Ok(Term::constant(operator.apply(left, right))),
            (_, Some(divisor)) if divisor.is_zero() && operator.divides() => Ok(Term::default()),
            (_, Some(divisor)) if *divisor == Int::ONE && operator == Operator::Divide => {
                Ok(first.clone())
            }
            _ => self.symbol(function, arguments),
        }
    }

    /// Returns the array that is like `array`, but for `value` at `index`.
    pub fn written(&mut self, array: Term, index: &Term, value: Term) -> Result<Term> {
        let position = self.symbols.position();
        self.choice(Function::IfZero, &[Term::single(position).minus(index), value, array])
    }

    fn choice(&mut self, function: Function, arguments: &[Term]) -> Result<Term> {
        let (test, then, otherwise) = (&arguments[0], &arguments[1], &arguments[2]);
        let Interval { low, high } = self.symbols.bounds(test);
        let (always, never) = match function {
            Function::IfZero => {
                (low.is_zero() && high.is_zero(), low > Int::ZERO || high < Int::ZERO)
            }
            _ => (high <= Int::ZERO, low > Int::ZERO),
        };
        match (always || then == otherwise, never) {
            (true, _) => Ok(then.clone()),
            (_, true) => Ok(otherwise.clone()),
            _ if function == Function::IfZero => self.first_match(test, then, otherwise),
            _ => self.symbol(function, arguments),
        }
    }

    /// Keeps a chain of tests for constants in order, and each only once. So an array that has been written to
    /// at constant indices looks the same, whichever writes have led to it.
    fn first_match(&mut self, test: &Term, then: &Term, otherwise: &Term) -> Result<Term> {
        let inner = otherwise.unknowns().next().filter(|&&it| *otherwise == Term::single(it));
        let inner = inner.and_then(|&it| self.symbols.application(it)).filter(|it| {
            it.function == Function::IfZero && it.arguments[0].summands() == test.summands()
        });
        let is_out_of_order = |it: &&Application| it.arguments[0].constant <= test.constant;
        let Some(Application { arguments: later, .. }) = inner.filter(is_out_of_order).cloned()
        else {
            return self.symbol(Function::IfZero, &[test.clone(), then.clone(), otherwise.clone()]);
        };
        let rest =
            self.choice(Function::IfZero, &[test.clone(), then.clone(), later[2].clone()])?;
        match later[0] == *test {
            true => Ok(rest),
            false => self.choice(Function::IfZero, &[later[0].clone(), later[1].clone(), rest]),
        }
    }

    /// Multiplies out, so that `(i + 1) * n` is `n` more than `i * n`.
    fn product(&mut self, left: &Term, right: &Term) -> Result<Term> {
        if left.summands().len() * right.summands().len() > MOST_SUMMANDS {
            return self.symbol(Function::Product, &[left.clone(), right.clone()]);
        }
        let mut product =
            left.times(&right.constant).plus_times(&right.without_constant(), &left.constant);
        for (one, factor) in left.summands() {
            for (other, other_factor) in right.summands() {
                let factors = [*one.min(other), *one.max(other)].map(Term::single);
                let symbol = self.symbol(Function::Product, &factors)?;
                product = product.plus_times(&symbol, &(factor * other_factor));
            }
        }
        Ok(product)
    }

    /// Sorts the operands of nested applications, and cancels equal ones. So `xor(xor(i, d), d)` is `i`.
    fn xor(&mut self, left: &Term, right: &Term) -> Result<Term> {
        let (mut constant, mut operands) = (Int::ZERO, BTreeSet::new());
        let mut pending = vec![left.clone(), right.clone()];
        while let Some(operand) = pending.pop() {
            self.meter.charge(4)?;
            match (operand.as_constant(), self.symbols.arguments_of(&operand, Function::Xor)) {
                (Some(value), _) => constant ^= value,
                (_, Some(arguments)) => pending.extend_from_slice(arguments),
                _ if operands.remove(&operand) => {}
                _ => drop(operands.insert(operand)),
            }
        }
        let constant = (!constant.is_zero()).then(|| Term::constant(constant));
        let mut operands = operands.into_iter().chain(constant);
        let first = operands.next().unwrap_or_default();
        operands.try_fold(first, |all, operand| self.symbol(Function::Xor, &[all, operand]))
    }

    /// Solves an equation for a variable that stands in it only as an operand of `xor`, which is its own inverse.
    pub fn solved_through_xor(
        &mut self,
        equation: &Term,
        variable: Symbol,
    ) -> Result<Option<Term>> {
        let is_xor = |it: &&Symbol| {
            let is_applied = matches!(self.symbols.applied(**it), Some((Function::Xor, _)));
            is_applied && self.symbols.parts(**it).contains(&variable)
        };
        let Some((result, value)) =
            equation.unknowns().find(is_xor).and_then(|&it| Some((it, equation.solved_for(&it)?)))
        else {
            return Ok(None);
        };
        let others = self.xor(&Term::single(result), &Term::single(variable))?;
        let solution = self.xor(&value, &others)?;
        let is_free = |term: &Term| !self.symbols.mentions(term, variable);
        Ok((is_free(&value) && is_free(&others)).then_some(solution))
    }

    /// Puts the index for the position, and the element at that index for each array variable.
    fn element(&mut self, array: &Term, index: &Term) -> Result<Term> {
        if self.symbols.bounds(index).magnitude_bits() > POSITION_BITS {
            return Err(too_large());
        }
        self.rebuilt(array, &mut |logic, symbol| match logic.symbols.variability_of(symbol) {
            Variability::Frozen | Variability::Scalar => Ok(Some(Term::single(symbol))),
            _ if Some(symbol) == logic.symbols.position => Ok(Some(index.clone())),
            _ if logic.symbols.application(symbol).is_some() => Ok(None),
            _ => logic.symbol(Function::Element, &[Term::single(symbol), index.clone()]).map(Some),
        })
    }

    fn symbol(&mut self, function: Function, arguments: &[Term]) -> Result<Term> {
        self.meter.charge(8)?;
        let application = Application { function, arguments: arguments.into() };
        let symbols = &mut self.symbols;
        if let Some(&known) = symbols.applications.get(&application) {
            return Ok(Term::single(known));
        }
        let symbol = Symbol::from(symbols.entries.len());
        let inner = arguments.iter().flat_map(Term::unknowns).flat_map(|&it| symbols.parts(it));
        let mut parts: Vec<Symbol> = inner.copied().chain([symbol]).collect();
        parts.sort_unstable();
        parts.dedup();
        let bounds =
            function.bounds(&Vec::from_iter(arguments.iter().map(|it| symbols.bounds(it))));
        self.meter.charge(32 + parts.len() + bounds.magnitude_bits() / 8)?;
        if parts.len() > MOST_PARTS {
            return Err(too_large());
        }
        let variability = match function {
            Function::Element => Variability::Scalar,
            _ => arguments
                .iter()
                .fold(Variability::Frozen, |most, it| most.max(symbols.variability(it))),
        };
        symbols.applications.insert(application.clone(), symbol);
        symbols.entries.push(Entry {
            application: Some(application),
            bounds,
            variability,
            parts: parts.into(),
        });
        Ok(Term::single(symbol))
    }

    /// Puts for each symbol what `replace` returns. Where it returns nothing, that is done to the arguments.
    pub(super) fn rebuilt(
        &mut self,
        term: &Term,
        replace: &mut impl FnMut(&mut Self, Symbol) -> Result<Option<Term>>,
    ) -> Result<Term> {
        self.meter.charge(1 + 2 * term.summands().len())?;
        let mut result = Term::constant(term.constant.clone());
        for &(symbol, ref factor) in term.summands() {
            let value = match replace(self, symbol)? {
                Some(value) => value,
                None if self.symbols.is_variable(symbol) => {
                    result.add(&symbol, factor.clone());
                    continue;
                }
                None => self.with_arguments(symbol, |logic, it| logic.rebuilt(it, replace))?,
            };
            result = result.plus_times(&value, factor);
        }
        Ok(result)
    }

    /// Applies the function of a symbol to what `change` makes of its arguments. A variable stays as it is.
    pub(super) fn with_arguments(
        &mut self,
        symbol: Symbol,
        mut change: impl FnMut(&mut Self, &Term) -> Result<Term>,
    ) -> Result<Term> {
        let Some(Application { function, arguments }) = self.symbols.application(symbol).cloned()
        else {
            return Ok(Term::single(symbol));
        };
        let changed = arguments.iter().map(|argument| change(self, argument));
        let changed: SmallVec<[Term; 3]> = changed.collect::<Result<_>>()?;
        self.apply(function, &changed)
    }

    pub fn substituted(&mut self, term: &Term, values: &[(Symbol, Term)]) -> Result<Term> {
        let value_of = |symbol: Symbol| values.iter().find(|(own, _)| *own == symbol);
        self.meter.charge(values.len() / 8)?;
        self.rebuilt(term, &mut |logic, symbol| {
            Ok(match value_of(symbol) {
                Some((_, value)) => Some(value.clone()),
                None if logic.symbols.parts(symbol).iter().any(|&it| value_of(it).is_some()) => {
                    None
                }
                None => Some(Term::single(symbol)),
            })
        })
    }

    /// Returns the substitution that has the effect of `earlier` and then `later`, as assignments.
    pub fn composed(
        &mut self,
        earlier: &[(Symbol, Term)],
        later: &[(Symbol, Term)],
    ) -> Result<Substitution> {
        let is_kept = |(symbol, _): &&(Symbol, Term)| later.iter().all(|(own, _)| own != symbol);
        let mut composed: Substitution = earlier.iter().filter(is_kept).cloned().collect();
        self.meter.charge(earlier.len())?;
        for (symbol, value) in later {
            composed.push((*symbol, self.substituted(value, earlier)?));
        }
        Ok(composed)
    }
}
