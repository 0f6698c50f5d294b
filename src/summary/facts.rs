//! Describes a path by facts from a vocabulary, and joins such descriptions.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::program::Path;
use crate::logic::{Fact, Form, Logic, Symbols, Term, Values};
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};

/// A term is compared with this many of the later ones that are equal to it but for a constant.
const MOST_PARTNERS: usize = 12;

/// This says which paths are kept apart by their facts on a term.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Division {
    #[default]
    None,
    /// It is only kept whether the term has each of its marked values.
    ByEquality,
    /// Any two with different facts are.
    ByOrder,
}

impl Division {
    pub fn by_order_if(divides: bool) -> Division {
        if divides { Division::ByOrder } else { Division::None }
    }
}

#[derive(Clone, Default)]
struct Template {
    /// A fact may have these as its ends and its holes.
    marks: BTreeSet<Int>,
    division: Division,
}

impl Template {
    /// Returns the least set that it can describe, and that holds these values.
    fn rounded(&self, values: Values) -> Values {
        let marks = &self.marks;
        if self.division == Division::ByEquality
            && values.as_single().is_none_or(|it| !marks.contains(it))
        {
            let holes = marks.iter().filter(|mark| !values.contains(mark)).cloned().collect();
            return Values { holes, ..Values::default() };
        }
        Values {
            low: values.low.and_then(|low| marks.range(..=low).next_back().cloned()),
            high: values.high.and_then(|high| marks.range(high..).next().cloned()),
            holes: values.holes.into_iter().filter(|hole| marks.contains(hole)).collect(),
        }
    }
}

/// This says which facts are kept at a node. They are finitely many, but for the constants of equations.
#[derive(Clone, Default)]
pub struct Vocabulary {
    templates: BTreeMap<Form, Template>,
    /// It is kept if one of these is a constant, or two differ by one.
    pub terms: Vec<Term>,
    /// Paths in which different ones of them are equal are kept apart.
    pub equations_divide: bool,
    /// Each of them is compared with all others, since their order does not say which belong together.
    pub is_unordered: bool,
}

/// A case is a conjunction of facts. Each list is in the order of its forms.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Case {
    /// Only cases that agree in these are joined.
    pub dividing: Vec<Fact>,
    pub others: Vec<Fact>,
}

impl Vocabulary {
    /// Asks how a term stands to each of these values.
    pub fn compare(
        &mut self,
        symbols: &mut Symbols,
        term: &Term,
        values: &[Int],
        division: Division,
    ) {
        if term.as_constant().is_none() {
            let (form, multiple) = symbols.form(term);
            let template = self.templates.entry(form).or_default();
            let mark = |value: &Int| Operator::Divide.apply(&(value - &term.constant), &multiple);
            template.marks.extend(values.iter().map(mark));
            template.division = template.division.max(division);
        }
    }

    /// Returns the facts that hold at the end of a path, unless it turns out to have no runs.
    pub fn describe(&self, logic: &mut Logic, path: &Path) -> Result<Option<Case>> {
        let mut case = Case::default();
        for (&form, template) in &self.templates {
            let values = values_of(logic, path, form)?;
            if values.is_empty() {
                return Ok(None);
            }
            let values =
                template.rounded(values).beyond(&logic.symbols.bounds(logic.symbols.term(form)));
            let facts = if template.division == Division::None {
                &mut case.others
            } else {
                &mut case.dividing
            };
            facts.extend((!values.is_all()).then_some(Fact { form, values }));
        }
        for equation in self.equations(logic, path)? {
            let (form, multiple) = logic.symbols.form(&equation);
            if !self.templates.contains_key(&form) {
                let divides = self.equations_divide && equation.constant.is_zero();
                let values = Values::only(-equation.constant / multiple);
                if divides { &mut case.dividing } else { &mut case.others }
                    .push(Fact { form, values });
            }
        }
        for facts in [&mut case.dividing, &mut case.others] {
            facts.sort_unstable();
            facts.dedup();
        }
        Ok(Some(case))
    }

    /// Lists terms that are zero at the end of a path, from those of the vocabulary that look alike there.
    fn equations(&self, logic: &mut Logic, path: &Path) -> Result<Vec<Term>> {
        // Each term is less its constant here, with the others that are then the same.
        let mut classes = IndexMap::<Term, Vec<Term>, FxBuildHasher>::default();
        for term in &self.terms {
            let value = logic.substituted(term, &path.values)?;
            let value = path.context.normal(logic, &value)?;
            classes
                .entry(value.without_constant())
                .or_default()
                .push(term.offset(&-value.constant));
        }
        let mut equations = Vec::new();
        let partners = if self.is_unordered { usize::MAX } else { MOST_PARTNERS };
        for (value, class) in &classes {
            for (position, one) in class.iter().enumerate() {
                equations.extend(value.as_constant().map(|_| one.clone()));
                equations.extend(
                    class[position + 1..].iter().take(partners).map(|other| one.minus(other)),
                );
            }
        }
        logic.meter.charge(8 * equations.len())?;
        equations.retain(|equation| equation.as_constant().is_none());
        Ok(equations)
    }
}

/// Returns the values that a form over the current variables can have at the end of a path.
pub fn values_of(logic: &mut Logic, path: &Path, form: Form) -> Result<Values> {
    let term = logic.substituted(&logic.symbols.term(form).clone(), &path.values)?;
    path.context.values(logic, &term)
}

impl Case {
    pub fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.dividing.iter().chain(&self.others)
    }

    /// Tells whether each of its facts is one of `other`, or a weaker one.
    pub fn covers(&self, other: &Case) -> bool {
        let holds = |fact: &Fact, known: &[Fact]| {
            find(known, fact.form).is_some_and(|it| fact.values.covers(it))
        };
        self.dividing.iter().all(|fact| holds(fact, &other.dividing))
            && self.others.iter().all(|fact| holds(fact, &other.others))
    }

    /// Weakens the other facts until they hold of a case with the same dividing ones. A form without marks is
    /// only ever known to have one value, so that the weakening ends.
    pub fn join(&mut self, other: &Case, vocabulary: &Vocabulary) {
        self.others.retain_mut(|fact| {
            let Some(values) = find(&other.others, fact.form) else { return false };
            fact.values = fact.values.join(values);
            let has_marks = vocabulary.templates.contains_key(&fact.form);
            if has_marks { !fact.values.is_all() } else { fact.values.as_single().is_some() }
        });
    }
}

fn find(facts: &[Fact], form: Form) -> Option<&Values> {
    facts.binary_search_by_key(&form, |fact| fact.form).ok().map(|position| &facts[position].values)
}
