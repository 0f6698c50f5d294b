//! Refinements: the data in scope, the variables of protocols and loops, and their invariants.

use super::{Binding, Entry, Lowering};
use crate::support::counted;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Operator;
use crate::support::kind::Kind;
use crate::support::source::Span;
use crate::syntax::formula::{FormulaId, Sort, Typed, is_string};
use crate::syntax::scribble::{Argument, Name, State, Update, Variable};
use crate::syntax::terms::{
    self, Binder, BinderId, Declaration, ExprId, ExprKind, Range, TermId, TermKind,
};

impl Lowering<'_> {
    /// Returns the name of a type, in lower case and without its module.
    fn plain_type(&self, type_name: Name) -> String {
        let name = self.current.declared_name(type_name, self.program);
        name.rsplit('.').next().unwrap_or_default().to_lowercase()
    }

    pub(super) fn sort_of(&self, type_name: Name) -> Sort {
        match &*self.plain_type(type_name) {
            "int" | "integer" | "long" | "nat" | "i32" | "i64" | "u32" | "u64" => Sort::Integer,
            "bool" | "boolean" => Sort::Truth,
            _ => Sort::Opaque,
        }
    }

    /// Makes the test that `value` is of its type, unless every integer is.
    pub(super) fn is_of_type(&mut self, type_name: Name, value: ExprId) -> Option<ExprId> {
        if self.sort_of(type_name) == Sort::Opaque {
            return is_string(&mut self.file, value, type_name.span);
        }
        matches!(&*self.plain_type(type_name), "nat" | "u32" | "u64").then(|| {
            let zero = self.file.add_expr(ExprKind::Number(0.into()), type_name.span);
            self.file.add_expr(ExprKind::Binary(Operator::LessOrEqual, zero, value), type_name.span)
        })
    }

    pub(super) fn range(&mut self, sort: Sort, span: Span) -> Range {
        if sort != Sort::Truth {
            return self.file.integer_range(span);
        }
        let [low, high] =
            [0, 1].map(|value| self.file.add_expr(ExprKind::Constant(Kind::Bool, value), span));
        Range { low, high }
    }

    /// Makes a new binder, which is not yet in scope.
    pub(super) fn binding(&mut self, name: Name, role: terms::Sort, sort: Sort) -> Binding {
        let kind = Some(if sort == Sort::Truth { Kind::Bool } else { Kind::Number });
        let binder = Binder { kind, ..Binder::new(self.symbol(name), role, name.span) };
        Binding { binder: self.file.add_binder(binder), sort }
    }

    /// Brings the variables into scope.
    pub(super) fn declare(&mut self, state: &State, role: terms::Sort) -> Vec<Binding> {
        let variables: Vec<Binding> = state
            .variables
            .iter()
            .map(|it| self.binding(it.name, role, self.sort_of(it.type_name)))
            .collect();
        self.scope.extend(&variables);
        variables
    }

    pub(super) fn value(&mut self, formula: FormulaId, sort: Sort) -> Result<ExprId> {
        let (scope, meter) = (&self.scope, self.meter);
        self.program.formulas.lower(formula, sort, &mut self.file, &mut |file, name, span| {
            meter.charge(scope.len() / 8)?;
            let Some(binding) = scope.iter().rfind(|it| file.binder_name(it.binder) == name) else {
                return Err(Diagnostic::new(format!("unknown name `{name}`"))
                    .at(span, "no payload or variable here has this name")
                    .help("a formula can speak of the payloads before it in its protocol; pass others as variables")
                    .suggest(name, scope.iter().map(|it| file.binder_name(it.binder)))
                    .into());
            };
            Ok(Typed { expr: file.add_expr(ExprKind::Bound(binding.binder), span), sort: binding.sort })
        })
    }

    /// Lowers the new values of `variables`.
    pub(super) fn values(
        &mut self,
        update: &Update,
        variables: &[&Variable],
    ) -> Result<Vec<ExprId>> {
        if update.values.len() != variables.len() {
            return Err(Diagnostic::new(format!("expected {}", counted(variables.len(), "value")))
                .at(update.span, format!("this has {}", update.values.len()))
                .help("give one value for each variable, under the role that it is declared under")
                .into());
        }
        update
            .values
            .iter()
            .zip(variables)
            .map(|(&value, variable)| self.value(value, self.sort_of(variable.type_name)))
            .collect()
    }

    /// Puts `body` behind a test of the invariants. The `variables` of `state` are in scope.
    pub(super) fn asserting(
        &mut self,
        state: &State,
        variables: &[Binding],
        mut body: TermId,
    ) -> Result<TermId> {
        let mut conditions = Vec::new();
        for &invariant in &state.invariants {
            conditions.push(self.value(invariant, Sort::Truth)?);
        }
        for (variable, binding) in state.variables.iter().zip(variables) {
            let value = self.file.add_expr(ExprKind::Bound(binding.binder), variable.name.span);
            conditions.extend(self.is_of_type(variable.type_name, value));
        }
        for condition in conditions {
            let span = self.file.expr(condition).span;
            let complaint = Diagnostic::new("a run breaks the refinement of a variable")
                .at(span, "this does not hold")
                .help("refine the messages that the values come from, or weaken this");
            let otherwise = Some(self.file.add_term(TermKind::Fail(Box::new(complaint)), span));
            body = self.file.add_term(TermKind::If { condition, then: body, otherwise }, span);
        }
        Ok(body)
    }

    /// Gives the variables of a loop their `values` all at once, and goes on with `next`.
    pub(super) fn bound(
        &mut self,
        variables: &[Binding],
        values: &[ExprId],
        entry: Entry,
        mut next: TermId,
        span: Span,
    ) -> TermId {
        let mut receivers: Vec<BinderId> = variables.iter().map(|it| it.binder).collect();
        for variable in receivers.iter_mut().filter(|_| entry == Entry::Again) {
            let copy = self
                .file
                .add_binder(Binder { sort: terms::Sort::Data, ..*self.file.binder(*variable) });
            let value = self.file.add_expr(ExprKind::Bound(copy), span);
            next = self.file.add_term(
                TermKind::Set { variable: *variable, indices: Default::default(), value, next },
                span,
            );
            *variable = copy;
        }
        for ((binder, variable), &value) in receivers.into_iter().zip(variables).zip(values) {
            let declaration = Declaration {
                binder,
                range: Some(self.range(variable.sort, span)),
                elements: Vec::new(),
                value,
            };
            next = self
                .file
                .add_term(TermKind::Let { declaration: Box::new(declaration), body: next }, span);
        }
        self.storing(variables.iter().map(|it| it.sort), values, next, span)
    }

    fn storing(
        &mut self,
        sorts: impl Iterator<Item = Sort>,
        values: &[ExprId],
        next: TermId,
        span: Span,
    ) -> TermId {
        let integers: Vec<ExprId> =
            sorts.zip(values).filter(|(sort, _)| *sort == Sort::Integer).map(|it| *it.1).collect();
        self.file.storing(&integers, next, span)
    }

    /// Calls an instance. A variable that gets no value keeps its own in a recursion, and otherwise has its
    /// initial one.
    pub(super) fn enter(
        &mut self,
        position: usize,
        roles: &[Argument<u32>],
        updates: &[Update],
        span: Span,
    ) -> Result<TermId> {
        let callee = self.instances[position].clone();
        let protocol = &self.program.protocols[callee.protocol.index()];
        let variables = &protocol.state.variables;
        let mut arguments = vec![None; variables.len()];
        for update in updates {
            // The role of the callee that the update's own role is passed for.
            let own = update.owner.map(|owner| {
                let passed = roles.iter().find(|it| {
                    self.protocol().roles[it.value as usize].inner.symbol == owner.symbol
                });
                let position = passed.and_then(|it| {
                    callee
                        .roles
                        .iter()
                        .position(|&role| role == self.current.roles[it.value as usize])
                });
                position.map_or(owner.symbol, |position| protocol.roles[position].inner.symbol)
            });
            let is_meant = |&position: &usize| {
                own.is_none() || variables[position].owner.map(|it| it.symbol) == own
            };
            let meant: Vec<usize> = (0..variables.len()).filter(is_meant).collect();
            let values =
                self.values(update, &meant.iter().map(|&it| &variables[it]).collect::<Vec<_>>())?;
            meant
                .into_iter()
                .zip(values)
                .for_each(|(position, value)| arguments[position] = Some(value));
        }
        let is_recursion = !roles.is_empty() && callee.protocol == self.current.protocol;
        let mut values = Vec::new();
        for (position, (argument, variable)) in arguments.into_iter().zip(variables).enumerate() {
            values.push(match argument {
                Some(value) => value,
                None if is_recursion => {
                    self.file.add_expr(ExprKind::Bound(self.scope[position].binder), span)
                }
                None => self.value(variable.initial, self.sort_of(variable.type_name))?,
            });
        }
        let name = self.definition_name(position);
        let call = self.file.add_term(TermKind::Call { name, arguments: values.clone() }, span);
        let sorts: Vec<Sort> = variables.iter().map(|it| self.sort_of(it.type_name)).collect();
        Ok(self.storing(sorts.into_iter(), &values, call, span))
    }
}
