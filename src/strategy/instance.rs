//! Holds a protocol with one value for each parameter, in its two forms: expanded, and with its indices in
//! bits. The first is made at once if it is small. Otherwise each is made when it is first needed.

use std::sync::Arc;

use super::model::{Expansion, Form, Model};
use super::plans::{Representation, Solver};
use super::roles::{Outcome, Request};
use super::summaries::{Proved, Summarised, SymbolicForm, Task};
use super::{Engine, budgets, forms, shapes};
use crate::check::NextAction;
use crate::encode::{MOST_LISTED_LOCATIONS, expansion_exceeds};
use crate::protocol::alphabet::Alphabet;
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::protocol::roles::{RoleName, RoleRange};
use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::integer::Interval;
use crate::support::lazy::Lazy;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::parallel::race;

pub struct Instance {
    /// This is dropped if there is only the expanded form. The terms can take more memory than all else.
    source: Option<Source>,
    /// It may have a form in bits if this is set.
    has_indices: bool,
    /// Its text has a block.
    pub has_blocks: bool,
    /// This is the expanded form, if that is small or the only one.
    small: Option<Expansion>,
    large: Lazy<Expansion>,
    /// If its integers are unbounded, it was made from this.
    unbounded: Option<(Document, Vec<(String, Interval)>)>,
}

struct Source {
    document: Document,
    defines: Vec<(String, Interval)>,
    /// The first has few bits for an index, and the second has many.
    in_bits: [Lazy<Option<Model>>; 2],
    symbolic: Lazy<Option<Arc<SymbolicForm>>>,
}

impl Instance {
    pub fn new(
        document: Document,
        defines: Vec<(String, Interval)>,
        meter: &Meter,
    ) -> Result<Self> {
        let has_indices = document.has_indices(meter)?;
        let has_blocks = document.has_blocks(meter)?;
        let unbounded = document.int_bits(meter)?.map(|_| (document.clone(), defines.clone()));
        let source =
            Source { document, defines, in_bits: Default::default(), symbolic: Lazy::default() };
        let large = Lazy::default();
        let (has_arrays, mut small) = (source.document.has_arrays(meter)?, None);
        if has_indices || has_arrays {
            small = meter.attempt(shapes::SMALL_EXPANSION, |meter| source.expand(meter))?.done();
            // In bits, an array has a variable for each element, so that form may be large too.
            let is_held = |meter: &Meter| Ok(source.in_bits(IndexMode::InBits, meter)?.is_some());
            let has_indices = has_indices
                && (small.is_some()
                    || meter.attempt(shapes::SMALL_EXPANSION, is_held)?.done() != Some(false));
            // A summary takes an array at any length.
            if has_indices
                || (has_arrays && small.is_none())
                || source.document.holds_indices(&source.defines, IndexMode::Symbolic, meter)?
            {
                return Ok(Instance {
                    source: Some(source),
                    has_indices,
                    has_blocks,
                    small,
                    large,
                    unbounded,
                });
            }
        }
        let small = small.map_or_else(|| source.expand(meter), Ok)?;
        let automaton = &small.model.automaton;
        let may_be_summarised = has_indices || automaton.has_data();
        let source = (may_be_summarised && automaton.location_count() <= MOST_LISTED_LOCATIONS)
            .then_some(source);
        Ok(Instance {
            source,
            has_indices: false,
            has_blocks,
            small: Some(small),
            large,
            unbounded,
        })
    }

    /// Tells whether it may have a form in bits.
    pub fn has_indices(&self) -> bool {
        self.has_indices
    }

    /// Tells whether summaries are worth trying. They add nothing where there is only control.
    pub(super) fn suits_summaries(&self, request: Request) -> bool {
        self.source.is_some() && request.uses(Solver::Summary)
    }

    pub(super) fn summarised(&self, request: Request, meter: &Meter) -> Result<Summarised> {
        let known = &Proved::default();
        Task { request, known, steps: budgets::SUMMARY }.run(self.symbolic(meter)?, meter)
    }

    /// Returns the form for summaries, if it has one.
    pub(super) fn symbolic(&self, meter: &Meter) -> Result<Option<Arc<SymbolicForm>>> {
        self.source.as_ref().map_or(Ok(None), |source| source.symbolic(meter))
    }

    /// Returns what it was made from, if it has indices or data.
    pub(super) fn source(&self) -> Option<(&Document, &Defines)> {
        self.source.as_ref().map(|source| (&source.document, &source.defines[..]))
    }

    pub(super) fn small(&self) -> Option<&Expansion> {
        self.small.as_ref()
    }

    /// Returns a model that is at hand, for the names of the roles.
    pub fn any_model(&self) -> Option<&Model> {
        let small = self.small().map(|small| &small.model);
        small.or_else(|| self.source.as_ref()?.in_bits[0].peek()?.as_ref())
    }

    /// Shows `visit` the alphabet of the form that is quickest to make.
    pub fn with_an_alphabet(&self, meter: &Meter, visit: impl FnOnce(&Alphabet)) -> Result<()> {
        let source = self.source().filter(|_| self.any_model().is_none());
        let symbolic =
            source.map(|(document, defines)| document.in_bits(defines, IndexMode::Symbolic, meter));
        match (self.any_model(), symbolic.transpose()?.flatten()) {
            (Some(model), _) => visit(&model.automaton.alphabet),
            (None, Some(automaton)) => visit(&automaton.alphabet),
            (None, None) => visit(&self.expanded(meter)?.model.automaton.alphabet),
        }
        Ok(())
    }

    pub(super) fn is_unbounded(&self) -> bool {
        self.unbounded.is_some()
    }

    /// Tells whether it has neither indices nor data.
    pub fn is_plain(&self) -> bool {
        !self.has_indices() && self.small().is_some_and(|it| !it.model.automaton.has_data())
    }

    pub(super) fn form(&self, indices: Representation, meter: &Meter) -> Result<Form<'_>> {
        match indices {
            Representation::Listed => self.expanded(meter).map(Form::Expanded),
            Representation::InBits => self.in_bits(meter).map(Form::InBits),
        }
    }

    /// Returns the expanded form. One that is plainly too large is refused before it is built.
    pub fn expanded(&self, meter: &Meter) -> Result<&Expansion> {
        let source = match (&self.small, &self.source) {
            (Some(small), _) => return Ok(small),
            (None, source) => source.as_ref().ok_or(Failure::Fault("a protocol has no form"))?,
        };
        let built = |meter: &Meter| source.expand(meter).map(Ok);
        // This runner arrives with a refusal, or else drops out.
        let measured = |meter: &Meter| {
            let refusal = meter.attempt(budgets::ATTEMPT, |meter| source.measure(meter))?;
            refusal.done().flatten().map(Err).ok_or_else(no_bits)
        };
        self.large.get(meter, || race(meter, 0, &[&built, &measured])?)
    }

    /// Returns the form in bits whose indices have room for every run, with its encoding made.
    pub fn in_bits(&self, meter: &Meter) -> Result<&Model> {
        let source = self.source.as_ref().filter(|_| self.has_indices).ok_or_else(no_bits)?;
        let encoded = |mode: IndexMode| {
            let model = source.in_bits(mode, meter)?.ok_or_else(no_bits)?;
            if model.automaton.has_blocks() && model.automaton.blocks().have_families {
                source.expect_well_formed(meter)?;
            }
            model.encoded(meter).map(|_| model)
        };
        match encoded(IndexMode::InBits) {
            Err(Failure::TooLarge(_)) => encoded(IndexMode::InWideBits),
            result => result,
        }
    }

    /// Returns the expanded form if it is small, takes no more than `steps`, or is the only one.
    pub fn preferably_expanded(&self, steps: u64, meter: &Meter) -> Result<Form<'_>> {
        if let Some(small) = &self.small {
            return Ok(Form::Expanded(small));
        }
        if let Attempt::Done(expansion) = meter.attempt(steps, |meter| self.expanded(meter))? {
            return Ok(Form::Expanded(expansion));
        }
        match unless_too_large(self.in_bits(meter))? {
            Some(model) => Ok(Form::InBits(model)),
            None => self.expanded(meter).map(Form::Expanded),
        }
    }

    /// Tells whether a role receives a message in some block.
    pub fn gathers(&self, name: &RoleName, meter: &Meter) -> Result<bool> {
        if !self.has_blocks {
            return Ok(false);
        }
        let automaton = &self.preferably_expanded(0, meter)?.model().automaton;
        Ok(automaton
            .alphabet
            .expect_member(name)
            .is_ok_and(|member| automaton.gathers(member.role)))
    }

    /// Lists the roles, without checking them.
    pub fn roles(&self, meter: &Meter) -> Result<Vec<RoleRange>> {
        Ok(self.preferably_expanded(0, meter)?.model().role_ranges(meter)?.concat())
    }

    /// Of all conflicts, only one in which the role never gets its turn can rest on the edge of the
    /// integers. That one stands if it is found with far wider ones too.
    pub fn check(&self, request: Request, meter: &Meter) -> Result<Outcome> {
        let outcome = forms::check(self, request, meter)?;
        let next_action = outcome.conflict.as_ref().map(|it| &it.actual.next_action);
        let (Some((document, defines)), Some(NextAction::Silence)) = (&self.unbounded, next_action)
        else {
            return Ok(outcome);
        };
        let wider = Instance::new(document.widened(meter)?, defines.clone(), meter)?;
        forms::check(&wider, Request { engine: Engine::Symbolic, ..request }, meter)
    }
}

fn no_bits() -> Failure {
    Failure::too_large(Diagnostic::new("the protocol has no indices that bits can hold"))
}

impl Source {
    fn expand(&self, meter: &Meter) -> Result<Expansion> {
        Ok(Expansion::new(Model::new(self.document.expand(&self.defines, meter)?, None)))
    }

    fn in_bits(&self, mode: IndexMode, meter: &Meter) -> Result<Option<&Model>> {
        let automaton = || self.document.in_bits(&self.defines, mode, meter);
        let make = || Ok(automaton()?.map(|automaton| Model::new(automaton, None)));
        self.in_bits[usize::from(mode == IndexMode::InWideBits)]
            .get(meter, make)
            .map(Option::as_ref)
    }

    fn symbolic(&self, meter: &Meter) -> Result<Option<Arc<SymbolicForm>>> {
        let make = || SymbolicForm::new(&self.document, &self.defines, meter);
        self.symbolic.get(meter, make).cloned()
    }

    /// Bits do not see whether a block uses the channel of two members twice, so a summary must rule that out.
    fn expect_well_formed(&self, meter: &Meter) -> Result<()> {
        if self.symbolic(meter)?.is_some_and(|form| form.well_formed().is_some()) {
            return Ok(());
        }
        let title = "no summary shows that the blocks keep their rules for all members of a family";
        Err(Failure::too_large(
            Diagnostic::new(title).help("try smaller values, which can be expanded"),
        ))
    }

    /// Returns the refusal of the expansion, if the form in bits shows that it would pass its limit.
    fn measure(&self, meter: &Meter) -> Result<Option<Failure>> {
        let Some(model) = self.in_bits(IndexMode::InWideBits, meter)? else { return Ok(None) };
        let most = meter.limits().get(Limit::Expansion);
        let place = expansion_exceeds(&model.automaton, most, budgets::SCHEDULE, meter)?;
        place.map(|span| self.document.too_large_to_expand(span, meter)).transpose()
    }
}
