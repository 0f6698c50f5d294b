//! Reads the input format of Sprout: a list of transitions over global registers.
//!
//! Each state becomes a definition, whose formals are the registers.

mod cases;
mod linear;
mod parser;

pub(super) use parser::parse;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::cases::{Case, cases};
use self::parser::{Machine, Named, Transition};
use super::formula::{self, FormulaId, Formulas, Typed};
use super::index::Recorder;
use super::scanner::{Dialect, Scanner};
use super::terms::{
    Binder, BinderId, Definition, ExprId, ExprKind, Field, File, Formal, Message, Payload, Sort,
    TermId, TermKind,
};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Operator;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};

/// A case is compared with this many earlier ones. Past that, an overlap is an error even if they agree.
const MOST_COMPARED: usize = 64;

/// Tells whether the text starts as only this format can.
pub fn starts_machine(text: &str) -> bool {
    let mut scanner = Scanner::new(text, 0, Dialect::Sprout);
    [(); 3].map(|()| scanner.token().text) == ["Initial", "state", ":"]
}

pub fn read(source: &SourceFile, warnings: &mut Vec<Diagnostic>, meter: &Meter) -> Result<File> {
    let Machine { initial, registers, transitions, finals, formulas } =
        parse(source, warnings, Recorder::default(), meter)?;
    let mut reader =
        Reader { file: File::default(), formulas, registers: IndexMap::default(), meter };
    let mut values = Vec::new();
    for (register, value) in &registers {
        values.push(reader.register(register, *value)?);
    }
    reader.file.main = reader.call(&initial, values);

    // For each state, where it first stands, and its branches.
    let mut states = IndexMap::<&str, (Span, Vec<TermId>), FxBuildHasher>::default();
    // The cases so far, for each source, channel and target.
    let mut parallel = FxHashMap::<[&str; 4], Vec<Case>>::default();
    for transition in &transitions {
        let Transition { source, from, to, target, .. } = transition;
        let earlier = parallel.entry([source, from, to, target].map(|it| &*it.name)).or_default();
        let branches = reader.branches(transition, earlier)?;
        states.entry(&source.name).or_insert((source.span, Vec::new())).1.extend(branches);
    }
    for Named { name, span } in &finals {
        match states.get(&**name) {
            Some(&(leaving, ref branches))
                if leaving.start < finals[0].span.start && !branches.is_empty() =>
            {
                return Err(Diagnostic::new(format!("the final state {name} has a transition"))
                    .at(leaving, "here the protocol may either end or go on")
                    .help("no role can tell silence from delay: end with a message to a state of its own")
                    .into());
            }
            _ => states.insert(name, (*span, vec![reader.file.add_term(TermKind::End, *span)])),
        };
    }
    for Named { name, span } in transitions.iter().map(|it| &it.target).chain([&initial]) {
        states.entry(name).or_insert((*span, Vec::new()));
    }
    for (state, (span, branches)) in states {
        reader.define(state, span, branches)?;
    }
    reader.file.finish(meter).map(|()| reader.file)
}

struct Reader<'a> {
    file: File,
    formulas: Formulas,
    registers: IndexMap<String, Register, FxBuildHasher>,
    meter: &'a Meter,
}

#[derive(Clone, Copy)]
struct Register {
    binder: BinderId,
    /// It has this value before a transition.
    value: ExprId,
}

/// A step is one case of a transition, as expressions.
struct Step {
    /// This is `None` if the sender picks the value.
    sent: Option<ExprId>,
    condition: Option<ExprId>,
    /// Each register gets this new value.
    values: Vec<ExprId>,
}

impl Reader<'_> {
    /// Declares a register, and returns its initial value.
    fn register(&mut self, register: &Named, value: FormulaId) -> Result<ExprId> {
        let (name, span) = (self.file.symbols.intern(&register.name), register.span);
        let binder = self.file.add_binder(Binder::new(name, Sort::Data, span));
        let own = Register { binder, value: self.file.add_expr(ExprKind::Bound(binder), span) };
        if let Some(first) = self.registers.insert(register.name.clone(), own) {
            let what = format!("the register `{}`", register.name);
            return Err(Diagnostic::declared_twice(
                &what,
                self.file.binder(first.binder).span,
                span,
            )
            .into());
        }
        self.formulas.lower(value, formula::Sort::Integer, &mut self.file, &mut |_, name, span| {
            Err(Diagnostic::new(format!("an initial value cannot speak of `{name}`"))
                .at(span, "")
                .help("give an integer")
                .into())
        })
    }

    fn define(&mut self, state: &str, span: Span, branches: Vec<TermId>) -> Result<()> {
        self.count_registers(span)?;
        let (name, range) = (self.file.symbols.intern(state), Some(self.file.integer_range(span)));
        let formals =
            self.registers.values().map(|it| Formal { binder: it.binder, range }).collect();
        let body = self.file.add_term(TermKind::Choice { branches, chooser: None }, span);
        self.file.definitions.push(Definition { name, span, formals, body, runs_on: false });
        Ok(())
    }

    /// Each state and each transition holds every register.
    fn count_registers(&self, span: Span) -> Result<()> {
        if self.file.terms.len().saturating_mul(self.registers.len())
            > self.meter.limits().get(Limit::Expansion)
        {
            return Err(self.meter.limits().refuse(Limit::Expansion, Some(span)));
        }
        self.meter.charge(self.registers.len())
    }

    fn call(&mut self, state: &Named, arguments: Vec<ExprId>) -> TermId {
        let name = self.file.symbols.intern(&state.name);
        let call =
            self.file.add_term(TermKind::Call { name, arguments: arguments.clone() }, state.span);
        self.file.storing(&arguments, call, state.span)
    }

    /// Makes a branch for each case of the formula. Where a case overlaps with one of the `earlier` that have
    /// the same source, channel and target, and they set the registers alike, the earlier one counts.
    fn branches(
        &mut self,
        transition: &Transition,
        earlier: &mut Vec<Case>,
    ) -> Result<Vec<TermId>> {
        let Transition { value, formula, span, .. } = transition;
        let name = self.file.symbols.intern(&value.name);
        let picked = self.file.add_binder(Binder::new(name, Sort::Data, value.span));
        let mut branches = Vec::new();
        for case in cases(&mut self.formulas, *formula, &value.name, self.meter)? {
            self.count_registers(*span)?;
            let any_value = self.file.add_expr(ExprKind::Bound(picked), *span);
            let step = self.step(&case, any_value, *span)?;
            let mut conditions: Vec<ExprId> = step.condition.into_iter().collect();
            conditions.extend(self.file.are_followed(step.sent.as_slice(), *span));
            for other in &earlier[earlier.len().saturating_sub(MOST_COMPARED)..] {
                let sent = step.sent.unwrap_or(any_value);
                conditions.extend(self.differs(&step, sent, other, *span)?);
            }
            let field =
                step.sent.map_or(Field::Pick(picked, self.file.integer_range(*span)), Field::Exact);
            let payload = Payload {
                fields: vec![field],
                filter: self.file.joined(Operator::And, conditions, *span),
            };
            let [from, to, label] = [&*transition.from.name, &transition.to.name, ""].map(|name| {
                let stem = self.file.symbols.intern(name);
                self.file.add_name(stem, None, &[])
            });
            let message = Message { from, to, label, payload: Some(Box::new(payload)) };
            let next = self.call(&transition.target, step.values.clone());
            branches.push(self.file.add_term(TermKind::Message { message, next }, *span));
            earlier.push(case);
        }
        Ok(branches)
    }

    /// Makes the test that `other` cannot send `sent`, or gives some register another value than `step` does,
    /// unless that is certain.
    fn differs(
        &mut self,
        step: &Step,
        sent: ExprId,
        other: &Case,
        span: Span,
    ) -> Result<Option<ExprId>> {
        self.count_registers(span)?;
        let other = self.step(other, sent, span)?;
        let mut pairs: Vec<(ExprId, ExprId)> =
            step.values.iter().copied().zip(other.values).collect();
        pairs.extend(other.sent.map(|its_own| (sent, its_own)));
        let mut same: Vec<ExprId> = other.condition.into_iter().collect();
        for (one, other) in pairs.into_iter().filter(|(one, other)| one != other) {
            match (&self.file.expr(one).kind, &self.file.expr(other).kind) {
                (ExprKind::Number(one), ExprKind::Number(other)) if one != other => {
                    return Ok(None);
                }
                _ => same
                    .push(self.file.add_expr(ExprKind::Binary(Operator::Equal, one, other), span)),
            }
        }
        let differs = match self.file.joined(Operator::And, same, span) {
            Some(same) => ExprKind::Not(same),
            None => ExprKind::Number(0.into()),
        };
        Ok(Some(self.file.add_expr(differs, span)))
    }

    /// Makes the step of a case, in which `picked` is the value that is sent unless the case fixes one.
    fn step(&mut self, case: &Case, picked: ExprId, span: Span) -> Result<Step> {
        let value = &*case.value;
        let Reader { file, formulas, registers, .. } = self;
        let mut known: IndexMap<&str, ExprId, FxBuildHasher> =
            registers.iter().map(|(name, it)| (&**name, it.value)).collect();
        known.insert(value, picked);
        let mut lower = |formula: FormulaId,
                         sort: formula::Sort,
                         known: &IndexMap<&str, ExprId, FxBuildHasher>| {
            formulas.lower(formula, sort, file, &mut |_, name, span| {
                let expr =
                    known.get(name).ok_or_else(|| unknown(name, span, known.keys().copied()))?;
                Ok(Typed { expr: *expr, sort: formula::Sort::Integer })
            })
        };
        for solution in &case.solutions {
            if solution.name != value
                && !registers.contains_key(&solution.name[..solution.name.len() - 1])
            {
                return Err(unknown(
                    &solution.name,
                    formulas.span(solution.value),
                    known.keys().copied(),
                )
                .into());
            }
            known.insert(&solution.name, lower(solution.value, formula::Sort::Integer, &known)?);
        }
        let conditions = case.conditions.iter().map(|&it| lower(it, formula::Sort::Truth, &known));
        let conditions = conditions.collect::<Result<_>>()?;
        Ok(Step {
            sent: case.solutions.iter().any(|it| it.name == value).then(|| known[value]),
            condition: file.joined(Operator::And, conditions, span),
            values: registers
                .iter()
                .map(|(name, it)| *known.get(&*format!("{name}'")).unwrap_or(&it.value))
                .collect(),
        })
    }
}

fn unknown<'a>(name: &str, span: Span, known: impl Iterator<Item = &'a str>) -> Diagnostic {
    Diagnostic::new(format!("unknown name `{name}`"))
        .at(span, "neither a register nor the value of this transition")
        .help("give each register an initial value")
        .suggest(name, known)
}
