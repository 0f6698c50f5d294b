//! A protocol with one value for each parameter. It has two forms: expanded, and with its indices in
//! bits. The first is made at once if it is small. Otherwise each is made when it is first needed.

use super::roles::{self, Decided, Outcome, Request};
use super::{Engine, Model};
use crate::check::{Condition, Method, NextAction};
use crate::encode::expansion_exceeds;
use crate::protocol::document::Document;
use crate::protocol::elaborate::Form;
use crate::protocol::roles::{RoleName, RoleRange};
use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::integer::Interval;
use crate::support::lazy::Lazy;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::parallel::{race, race_behind};

/// An expansion is small if it takes no more steps than this.
const STEPS_FOR_SMALL: u64 = 500_000;
/// The form in bits starts when a small expansion has been worked on for this many steps.
const HEAD_START: u64 = 1_500_000;
/// An expansion that takes longer than this is also measured in bits, to refuse it early.
const STEPS_BEFORE_MEASURING: u64 = 1_000_000;
const STEPS_FOR_MEASURING: u64 = 20_000_000;
/// Beside the form in bits, an expansion takes no more steps than this, which bounds its memory.
const STEPS_BESIDE_BITS: u64 = 12_000_000;
/// The steps for finding the same first failing role as a small expansion has.
const STEPS_FOR_ORDER: u64 = 5_000_000;

pub struct Instance {
    /// `None` if there is only the expanded form. The terms can take more memory than all else.
    source: Option<Source>,
    /// The expanded form, if it is small or the only one.
    small: Option<Model>,
    large: Lazy<Model>,
    /// If its integers have no bounds, what it was made from.
    unbounded: Option<(Document, Vec<(String, Interval)>)>,
}

struct Source {
    document: Document,
    defines: Vec<(String, Interval)>,
    /// With few bits for an index, and with many.
    in_bits: [Lazy<Option<Model>>; 2],
}

impl Instance {
    pub fn new(
        document: Document,
        defines: Vec<(String, Interval)>,
        meter: &Meter,
    ) -> Result<Instance> {
        let (has_indices, is_unbounded) =
            (document.has_indices(meter)?, document.int_bits(meter)?.is_some());
        let unbounded = is_unbounded.then(|| (document.clone(), defines.clone()));
        let (source, large) =
            (Source { document, defines, in_bits: Default::default() }, Lazy::default());
        if has_indices {
            let small = meter.attempt(STEPS_FOR_SMALL, |meter| source.expand(meter))?.done();
            if small.is_some()
                || unless_too_large(source.in_bits(Form::InBits, meter))?.flatten().is_some()
            {
                return Ok(Instance { source: Some(source), small, large, unbounded });
            }
        }
        Ok(Instance { source: None, small: Some(source.expand(meter)?), large, unbounded })
    }

    /// A form that is at hand, for the names of the roles.
    pub fn any_form(&self) -> Option<&Model> {
        self.small.as_ref().or_else(|| self.source.as_ref()?.in_bits[0].peek()?.as_ref())
    }

    /// Whether it has neither indices nor data.
    pub fn is_plain(&self) -> bool {
        self.source.is_none()
            && self.small.as_ref().is_some_and(|model| !model.automaton.has_data())
    }

    /// The expanded form. One that is plainly too large is refused before it is built.
    pub fn expanded(&self, meter: &Meter) -> Result<&Model> {
        let source = match (&self.small, &self.source) {
            (Some(small), _) => return Ok(small),
            (None, source) => source.as_ref().ok_or(Failure::Fault("a protocol has no form"))?,
        };
        let built = |meter: &Meter| source.expand(meter).map(Ok);
        let measured = |meter: &Meter| match meter
            .attempt(STEPS_FOR_MEASURING, |meter| source.measure(meter))?
        {
            Attempt::Done(Some(refusal)) => Ok(Err(refusal)),
            _ => Err(no_bits()),
        };
        self.large.get(meter, || race_behind(meter, STEPS_BEFORE_MEASURING, &[&built, &measured])?)
    }

    /// The form in bits whose indices have room for every run, with its encoding made.
    pub fn in_bits(&self, meter: &Meter) -> Result<&Model> {
        let source = self.source.as_ref().ok_or_else(no_bits)?;
        let encoded = |form: Form| {
            let model = source.in_bits(form, meter)?.ok_or_else(no_bits)?;
            model.encoded(meter).map(|_| model)
        };
        match encoded(Form::InBits) {
            Err(Failure::TooLarge(_)) => encoded(Form::InWideBits),
            result => result,
        }
    }

    /// Does `work` on whichever form gets through it in fewer steps.
    pub fn with_either<'a, T: Send>(
        &'a self,
        meter: &Meter,
        work: impl Fn(&'a Model, &Meter) -> Result<T> + Sync,
    ) -> Result<T> {
        let expanded = |meter: &Meter| work(self.expanded(meter)?, meter);
        let in_bits = |meter: &Meter| work(self.in_bits(meter)?, meter);
        let bounded = |meter: &Meter| {
            let expansion = meter.attempt(STEPS_BESIDE_BITS, |meter| self.expanded(meter))?;
            work(expansion.or_refuse(no_bits)?, meter)
        };
        match (&self.source, &self.small) {
            (None, _) => expanded(meter),
            (_, Some(_)) => race_behind(meter, HEAD_START, &[&expanded, &in_bits]),
            (_, None) => match race(meter, &[&in_bits, &bounded]) {
                Err(Failure::TooLarge(in_bits)) => {
                    expanded(meter).map_err(|failure| also(failure, &in_bits))
                }
                result => result,
            },
        }
    }

    /// Of all conflicts, only one in which the role never gets its turn can rest on the edge of the
    /// integers. That one stands if it is found with far wider ones too.
    pub fn check(&self, request: Request, meter: &Meter) -> Result<Outcome> {
        let outcome = self.check_as_it_is(request, meter)?;
        let is_silent = outcome
            .conflict
            .as_ref()
            .is_some_and(|it| matches!(it.actual.next_action, NextAction::Silence));
        let Some((document, defines)) = self.unbounded.as_ref().filter(|_| is_silent) else {
            return Ok(outcome);
        };
        let wider = Instance::new(document.widened(meter)?, defines.clone(), meter)?;
        wider.check_as_it_is(Request { engine: Engine::Symbolic, ..request }, meter)
    }

    fn check_as_it_is(&self, request: Request, meter: &Meter) -> Result<Outcome> {
        if let Some(plan) = request.plan {
            return plan.check(self, request, meter);
        }
        if !request.engine.holds_bits() {
            return roles::check(self.expanded(meter)?, request, meter);
        }
        let checked = self.with_either(meter, |model, meter| {
            roles::check(model, request, meter)
                .map(|outcome| (outcome, model.automaton.alphabet.has_families()))
        });
        // A small expansion has the true order of the roles, and the names of the members in an error.
        let Some(small) = self.small.as_ref().filter(|_| self.source.is_some()) else {
            return Ok(checked?.0);
        };
        let again = || meter.attempt(STEPS_FOR_ORDER, |meter| roles::check(small, request, meter));
        match checked {
            Ok((outcome, false)) => Ok(outcome),
            Ok((outcome, true))
                if outcome.conflict.as_ref().is_some_and(|it| !it.role.indices.is_empty()) =>
            {
                Ok(again()?.done().unwrap_or_else(|| in_order_of(small, outcome)))
            }
            Ok((outcome, true)) => Ok(in_order_of(small, outcome)),
            Err(error @ Failure::Invalid(_)) => again().and(Err(error)),
            Err(failure) => Err(failure),
        }
    }

    /// The expanded form if it takes no more than `steps` or is the only one, and else the one in bits.
    pub fn preferably_expanded(&self, steps: u64, meter: &Meter) -> Result<&Model> {
        if let Some(small) = &self.small {
            return Ok(small);
        }
        match meter.attempt(steps, |meter| self.expanded(meter))?.done() {
            Some(model) => Ok(model),
            None => unless_too_large(self.in_bits(meter))?.map_or_else(|| self.expanded(meter), Ok),
        }
    }

    /// The roles, without checking them.
    pub fn roles(&self, meter: &Meter) -> Result<Vec<RoleRange>> {
        Ok(self.preferably_expanded(0, meter)?.role_ranges(meter)?.concat())
    }
}

/// An outcome that was found in bits, with its roles as the expansion has them.
fn in_order_of(expanded: &Model, outcome: Outcome) -> Outcome {
    let alphabet = &expanded.automaton.alphabet;
    let names = || alphabet.roles().map(|role| alphabet.role_name(role));
    let decided = |name: &RoleName| {
        let family = outcome.roles.iter().find(|decided| decided.roles.contains(name));
        Decided {
            roles: name.clone().into(),
            engine: Engine::Symbolic,
            method: family.map_or(Method::Inspection, |it| it.method),
        }
    };
    let doubting = names().filter(|name| outcome.doubting.iter().any(|roles| roles.contains(name)));
    let failing = outcome.conflict.as_ref().filter(|it| it.condition != Condition::UnknownEnd);
    let shown = failing
        .and_then(|it| names().position(|name| *name == it.role))
        .map_or(usize::MAX, |position| position + 1);
    Outcome {
        roles: names().take(shown).map(decided).collect(),
        conflict: outcome.conflict.clone(),
        doubting: doubting.cloned().map(RoleRange::from).collect(),
    }
}

const NO_BITS: &str = "the protocol has no indices that bits can hold";

fn no_bits() -> Failure {
    Failure::too_large(Diagnostic::new(NO_BITS))
}

/// The failure of the expanded form, with the reason why the one in bits failed too.
fn also(mut failure: Failure, in_bits: &Diagnostic) -> Failure {
    if let Failure::TooLarge(why) | Failure::Exhausted(why) = &mut failure
        && in_bits.title != NO_BITS
    {
        why.notes.push(format!("without expansion, {}", in_bits.title));
    }
    failure
}

impl Source {
    fn expand(&self, meter: &Meter) -> Result<Model> {
        self.document.expand(&self.defines, meter).map(Model::new)
    }

    fn in_bits(&self, form: Form, meter: &Meter) -> Result<Option<&Model>> {
        let make = || Ok(self.document.in_bits(&self.defines, form, meter)?.map(Model::new));
        self.in_bits[usize::from(form == Form::InWideBits)].get(meter, make).map(Option::as_ref)
    }

    /// The refusal of the expansion, if the form in bits shows that it would pass its limit.
    fn measure(&self, meter: &Meter) -> Result<Option<Failure>> {
        let Some(model) = self.in_bits(Form::InWideBits, meter)? else { return Ok(None) };
        let place =
            expansion_exceeds(&model.automaton, meter.limits().get(Limit::Expansion), meter)?;
        Ok(place.map(|span| meter.limits().refuse(Limit::Expansion, Some(span))))
    }
}
