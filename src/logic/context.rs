//! Holds a conjunction of facts, and says what follows from it.
//!
//! Equations are solved as they come, so that equal terms look the same. For anything else, the facts that bear
//! on the question are put to `elimination`.

use smallvec::SmallVec;

use super::definitions::extremes;
use super::formula::{Formula, Relation};
use super::terms::{
    Application, Form, Function, Logic, Substitution, Symbol, Symbols, Term, Variability,
};
use super::values::Values;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// The form has one of these values.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fact {
    pub form: Form,
    pub values: Values,
}

#[derive(Clone, Default)]
pub struct Context {
    /// Each of these symbols equals its term.
    solved: Substitution,
    /// These speak of no solved symbol, and no two have the same form.
    facts: Vec<Fact>,
}

impl Context {
    /// Returns the context of these facts, unless they are seen to contradict each other.
    pub fn of<'f>(
        logic: &mut Logic,
        facts: impl IntoIterator<Item = &'f Fact>,
    ) -> Result<Option<Context>> {
        // Equations go first, and the short ones before the long, so that little is rewritten twice.
        let mut facts: Vec<&Fact> = facts.into_iter().collect();
        facts.sort_by_key(|fact| {
            let size = logic.symbols.variables(logic.symbols.term(fact.form)).count();
            (fact.values.as_single().is_none(), size)
        });
        let mut context = Context::default();
        for Fact { form, values } in facts {
            if !context.add(logic, logic.symbols.term(*form).clone(), values.clone())? {
                return Ok(None);
            }
        }
        Ok(Some(context))
    }

    /// Splits the context into those in which the formula holds. Together they hold all its solutions.
    pub fn cases(mut self, logic: &mut Logic, formula: &Formula) -> Result<Vec<Context>> {
        match formula {
            Formula::Atom(term, relation) => {
                let is_possible = self.assume(logic, term, relation.values())?;
                Ok(if is_possible { vec![self] } else { Vec::new() })
            }
            Formula::All(parts) => {
                let is_atom = |part: &&Formula| matches!(part, Formula::Atom(..));
                let (atoms, others): (Vec<_>, Vec<_>) = parts.iter().partition(is_atom);
                let mut cases = vec![self];
                for part in atoms.into_iter().chain(others) {
                    for case in std::mem::take(&mut cases) {
                        cases.extend(case.cases(logic, part)?);
                    }
                }
                Ok(cases)
            }
            Formula::Any(parts) => {
                let mut cases = Vec::new();
                for part in parts {
                    logic.meter.charge(self.solved.len() + self.facts.len())?;
                    cases.extend(self.clone().cases(logic, part)?);
                    // The later cases know that an earlier comparison has failed.
                    if let Formula::Atom(term, relation) = part.negated()
                        && !self.assume(logic, &term, relation.values())?
                    {
                        break;
                    }
                }
                Ok(cases)
            }
        }
    }

    /// Tells whether the formula may hold here. It takes all facts into account, however far apart.
    pub fn allows(&self, logic: &mut Logic, formula: &Formula) -> Result<bool> {
        for case in self.clone().cases(logic, formula)? {
            let (nothing, _) = logic.symbols.form(&Term::default());
            let facts = case.all_facts(&mut logic.symbols);
            if extremes(logic, facts, nothing)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns a set that holds each value that the term can have. It is empty only if the context is.
    pub fn values(&self, logic: &mut Logic, term: &Term) -> Result<Values> {
        Ok(self.normal_with_values(logic, term)?.1)
    }

    /// Returns an interval that holds each value that the term can have.
    pub fn bounds(&self, logic: &mut Logic, term: &Term) -> Result<Interval> {
        let Values { low, high, .. } = self.values(logic, term)?;
        let bounds = logic.symbols.bounds(term);
        Ok(Interval { low: low.unwrap_or(bounds.low), high: high.unwrap_or(bounds.high) })
    }

    fn normal_with_values(&self, logic: &mut Logic, term: &Term) -> Result<(Term, Values)> {
        let normal = self.normal(logic, term)?;
        if let Some(value) = normal.as_constant() {
            return Ok((normal.clone(), Values::only(value.clone())));
        }
        let (form, multiple) = logic.symbols.form(&normal);
        let facts = self.bearing_on(logic, form)?;
        let Some(extremes) = extremes(logic, facts, form)? else {
            return Ok((normal, Values { low: Some(Int::ONE), ..Values::only(Int::ZERO) }));
        };
        let scaled = |values: &Values| values.image(&multiple, &normal.constant);
        let mut values = scaled(&extremes.into());
        if let Some(stated) = self.stated(form) {
            values = values.meet(&scaled(stated));
        }
        // A fact may date from before a choice in its form was decided.
        if term.unknowns().any(|&symbol| logic.symbols.application(symbol).is_some()) {
            let undecided = self.rewritten(logic, term, false)?;
            let (form, multiple) = logic.symbols.form(&undecided);
            if let Some(stated) = self.stated(form) {
                values = values.meet(&stated.image(&multiple, &undecided.constant));
            }
        }
        Ok((normal, values))
    }

    /// Returns the values that the fact on a form leaves it, if there is one. Only this has holes.
    fn stated(&self, form: Form) -> Option<&Values> {
        self.facts.iter().find(|fact| fact.form == form).map(|fact| &fact.values)
    }

    /// Returns an equal term without solved symbols, and without any choice that the facts decide. Two terms
    /// that give the same are equal here.
    pub fn normal(&self, logic: &mut Logic, term: &Term) -> Result<Term> {
        self.rewritten(logic, term, true)
    }

    /// Returns an equal term without any choice that the facts decide. Its variables stay as they are.
    pub fn linear(&self, logic: &mut Logic, term: &Term) -> Result<Term> {
        logic.rebuilt(term, &mut |logic, symbol| {
            self.decided(logic, symbol)?.map(|taken| self.linear(logic, &taken)).transpose()
        })
    }

    fn rewritten(&self, logic: &mut Logic, term: &Term, decides: bool) -> Result<Term> {
        let solution =
            |symbol: Symbol| self.solved.iter().find(|it| it.0 == symbol).map(|it| it.1.clone());
        logic.rebuilt(term, &mut |logic, symbol| {
            if let Some(value) = solution(symbol) {
                return Ok(Some(value));
            }
            if logic.symbols.is_variable(symbol) {
                return Ok(None);
            }
            if decides && let Some(taken) = self.decided(logic, symbol)? {
                return self.normal(logic, &taken).map(Some);
            }
            // With its new arguments, the application may be one that is solved.
            let applied =
                logic.with_arguments(symbol, |logic, it| self.rewritten(logic, it, decides))?;
            logic
                .rebuilt(&applied, &mut |_, it| Ok(solution(it).or(Some(Term::single(it)))))
                .map(Some)
        })
    }

    /// Returns the linear piece that a choice or a remainder is, if the facts tell which.
    fn decided(&self, logic: &mut Logic, symbol: Symbol) -> Result<Option<Term>> {
        let Some(Application { function, arguments }) = logic.symbols.application(symbol).cloned()
        else {
            return Ok(None);
        };
        let relation = match function {
            Function::IfZero => Relation::Equal,
            Function::IfAtMostZero => Relation::AtMost,
            Function::Remainder => return self.near_remainder(logic, &arguments[0], &arguments[1]),
            Function::Product | Function::Quotient | Function::Element => return Ok(None),
            Function::Xor | Function::Logarithm => return Ok(None),
        };
        let holds = relation.values();
        let values = self.values(logic, &arguments[0])?;
        Ok(match (holds.covers(&values), holds.meet(&values).is_empty()) {
            (true, _) => Some(arguments[1].clone()),
            (_, true) => Some(arguments[2].clone()),
            _ => None,
        })
    }

    /// Returns a remainder as a sum, if its quotient is known to be -1, 0 or 1.
    fn near_remainder(
        &self,
        logic: &mut Logic,
        dividend: &Term,
        divisor: &Term,
    ) -> Result<Option<Term>> {
        let rest = |quotient: i8| dividend.minus(&divisor.times(&quotient.into()));
        let mut fits = |quotient: i8| -> Result<Option<bool>> {
            let Values { low, high, .. } = self.values(logic, &rest(quotient))?;
            let always = low >= Some(Int::ZERO);
            let never = high.is_some_and(|it| it < Int::ZERO);
            Ok((always || never).then_some(always))
        };
        // The quotient is the greatest multiple of the divisor that fits into the dividend.
        let quotient = match fits(1)? {
            Some(true) => (fits(2)? == Some(false)).then_some(1),
            Some(false) => match fits(0)? {
                Some(true) => Some(0),
                Some(false) => (fits(-1)? == Some(true)).then_some(-1),
                None => None,
            },
            None => None,
        };
        Ok(quotient.map(rest))
    }

    /// Adds that the term has one of these values, and tells whether that may be so.
    fn assume(&mut self, logic: &mut Logic, term: &Term, wanted: Values) -> Result<bool> {
        let (term, possible) = self.normal_with_values(logic, term)?;
        let left = possible.meet(&wanted);
        if left.is_empty() {
            return Ok(false);
        }
        // Only what is new is kept, so that the facts stay few.
        let news = match left.as_single() {
            Some(_) => left,
            None => Values {
                low: left.low.filter(|low| Some(low) != possible.low.as_ref()),
                high: left.high.filter(|high| Some(high) != possible.high.as_ref()),
                holes: left.holes,
            },
        };
        Ok(news.is_all() || self.add(logic, term, news)?)
    }

    /// Adds a fact without asking what else follows. It returns false if that is plainly contradictory.
    fn add(&mut self, logic: &mut Logic, term: Term, values: Values) -> Result<bool> {
        let mut pending = vec![(term, values)];
        while let Some((term, values)) = pending.pop() {
            let term = self.rewritten(logic, &term, false)?;
            match term.as_constant() {
                Some(value) if values.contains(value) => continue,
                Some(_) => return Ok(false),
                None => logic.meter.charge(8 + self.facts.len() / 4)?,
            }
            let (form, multiple) = logic.symbols.form(&term);
            let bounds = logic.symbols.bounds(logic.symbols.term(form));
            let mut values =
                values.preimage(&multiple, &term.constant).meet(&bounds.clone().into());
            if let Some(position) = self.facts.iter().position(|fact| fact.form == form) {
                values = values.meet(&self.facts.swap_remove(position).values);
            }
            if values.is_empty() {
                return Ok(false);
            }
            let equation = values.as_single().map(|value| logic.symbols.term(form).offset(&-value));
            if let Some((symbol, value)) =
                equation.map(|it| solution(logic, &it)).transpose()?.flatten()
            {
                pending.extend(
                    inverse(logic, symbol, &value)?.map(|it| (it, Values::only(Int::ZERO))),
                );
                pending.extend(self.solve(logic, symbol, value)?);
                continue;
            }
            let values = values.beyond(&bounds);
            self.facts.extend((!values.is_all()).then_some(Fact { form, values }));
        }
        Ok(true)
    }

    /// Notes that a symbol equals a term, and takes out what must be added anew without the symbol.
    fn solve(
        &mut self,
        logic: &mut Logic,
        symbol: Symbol,
        value: Term,
    ) -> Result<Vec<(Term, Values)>> {
        let symbols = &logic.symbols;
        let stale =
            self.facts.extract_if(.., |fact| symbols.mentions(symbols.term(fact.form), symbol));
        let mut again: Vec<_> =
            stale.map(|fact| (symbols.term(fact.form).clone(), fact.values)).collect();
        let stale = self.solved.extract_if(.., |(own, _)| symbols.parts(*own).contains(&symbol));
        again.extend(
            stale.map(|(own, its)| (Term::single(own).minus(&its), Values::only(Int::ZERO))),
        );
        if !symbols.bounds_of(symbol).covers(&symbols.bounds(&value)) {
            again.push((value.clone(), symbols.bounds_of(symbol).clone().into()));
        }
        let entry = [(symbol, value)];
        for (_, earlier) in &mut self.solved {
            if logic.symbols.mentions(earlier, symbol) {
                *earlier = logic.substituted(earlier, &entry)?;
            }
        }
        self.solved.extend(entry);
        Ok(again)
    }

    /// Lists the facts, with the equation of each solved application, which ties it to its definition.
    fn all_facts(&self, symbols: &mut Symbols) -> Vec<Fact> {
        let mut facts = self.facts.clone();
        for (symbol, value) in &self.solved {
            if symbols.application(*symbol).is_some() {
                let equation = Term::single(*symbol).minus(value);
                let (form, multiple) = symbols.form(&equation);
                facts.push(Fact {
                    form,
                    values: Values::only(Int::ZERO).preimage(&multiple, &equation.constant),
                });
            }
        }
        facts
    }

    /// Lists the facts that are linked to a form by variables that change, and those on the frozen variables
    /// that they meet. Nearly every fact meets a frozen variable, so links through those would bring in all.
    fn bearing_on(&self, logic: &mut Logic, form: Form) -> Result<Vec<Fact>> {
        let mut rest = self.all_facts(&mut logic.symbols);
        let symbols = &logic.symbols;
        let mut chosen = Vec::new();
        let is_frozen = |form: Form| symbols.variability(symbols.term(form)) == Variability::Frozen;
        let mut met: SmallVec<[Symbol; 16]> = symbols.variables(symbols.term(form)).collect();
        // For a form that is all frozen, its own variables count as links.
        let own_links = if is_frozen(form) { met.len() } else { 0 };
        let mut position = 0;
        while let Some(&variable) = met.get(position) {
            logic.meter.charge(1 + rest.len() / 2)?;
            let is_link =
                position < own_links || symbols.variability_of(variable) != Variability::Frozen;
            let bears = |fact: &mut Fact| {
                symbols.mentions(symbols.term(fact.form), variable)
                    && (is_link || is_frozen(fact.form))
            };
            for fact in rest.extract_if(.., bears) {
                for other in symbols.variables(symbols.term(fact.form)) {
                    met.extend((!met.contains(&other)).then_some(other));
                }
                chosen.push(fact);
            }
            position += 1;
        }
        Ok(chosen)
    }
}

/// Returns what else is zero if an application of `xor` has this value. From `xor(a, b) = c`, that is `xor(c, b) - a`.
fn inverse(logic: &mut Logic, symbol: Symbol, value: &Term) -> Result<Option<Term>> {
    let Some((Function::Xor, [one, other])) = logic.symbols.applied(symbol) else {
        return Ok(None);
    };
    let (one, other) = (one.clone(), other.clone());
    Ok(Some(logic.apply(Function::Xor, &[value.clone(), other])?.minus(&one)))
}

/// Solves an equation, if it can. A variable under `xor` goes before that application.
fn solution(logic: &mut Logic, equation: &Term) -> Result<Option<(Symbol, Term)>> {
    let linear = linear_solution(&logic.symbols, equation);
    let symbols = &logic.symbols;
    let is_xor = |it: &Symbol| {
        matches!(symbols.applied(*it), Some((Function::Xor, _)))
            && symbols.variability_of(*it) == Variability::Scalar
    };
    let result = linear.as_ref().map(|it| it.0).filter(is_xor).map(Term::single);
    let is_scalar = |it: &Symbol| symbols.variability_of(*it) == Variability::Scalar;
    let Some(variable) = result.and_then(|it| symbols.variables(&it).filter(is_scalar).max())
    else {
        return Ok(linear);
    };
    Ok(logic.solved_through_xor(equation, variable)?.map(|value| (variable, value)).or(linear))
}

/// Solves an equation for one of its summands, if it can. What varies most goes first, then a variable before an
/// application, and then the symbol that was made last.
fn linear_solution(symbols: &Symbols, equation: &Term) -> Option<(Symbol, Term)> {
    let most = symbols.variability(equation);
    let solve = |&symbol: &Symbol| {
        let value = equation.solved_for(&symbol).filter(|it| !symbols.mentions(it, symbol))?;
        let is_variable = symbols.is_variable(symbol);
        // An array can only be replaced as a whole, since its elements are read off its variable.
        let is_fit =
            symbols.variability_of(symbol) == most && (is_variable || most != Variability::Array);
        is_fit.then_some(((is_variable, symbol), value))
    };
    let ((_, symbol), value) = equation.unknowns().filter_map(solve).max_by_key(|it| it.0)?;
    Some((symbol, value))
}
