//! Calls, declarations and assignments, and the data variables that they bind.

use super::Expander;
use super::environment::{Environment, Holder, Indexed, Ranged, extended, lookup};
use crate::protocol::automaton::{ErrorLocation, Evidence};
use crate::protocol::data::{self, Action, Nature, Variable, VariableId};
use crate::protocol::elaborate::IndexMode;
use crate::protocol::elaborate::arrays::{Array, Elements};
use crate::protocol::elaborate::residual::{Assignments, ErrorCondition, beyond_bits};
use crate::protocol::graph::{Node, NodeId};
use crate::protocol::roles::indexed;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::source::Span;
use crate::syntax::terms::{
    BinderId, Declaration, Definition, ExprId, ExprKind, Range, Sort, TermId,
};

impl Expander<'_, '_> {
    /// Returns the body of a call. What its formals are set to in bits is added to `values`.
    pub(super) fn call(
        &mut self,
        definition: &Definition,
        arguments: &[ExprId],
        environment: &Environment,
        values: &mut Assignments,
    ) -> Result<NodeId> {
        let mut inner = Environment::new();
        if definition.runs_on {
            inner.push((BinderId::ONWARD, lookup(environment, BinderId::ONWARD)));
        }
        for (formal, &value) in definition.formals.iter().zip(arguments) {
            let range =
                formal.range.map(|range| self.data_range(range, &inner, values)).transpose()?;
            inner.push((
                formal.binder,
                self.bind(formal.binder, range, value, environment, values)?,
            ));
        }
        let body = self.schedule(definition.body, &inner, true, definition.span)?;
        self.graph.entries.extend(self.graph.in_bits.then_some(body));
        Ok(body)
    }

    pub(super) fn enter(
        &mut self,
        definition: &Definition,
        arguments: &[ExprId],
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let mut values = Vec::new();
        let next = self.call(definition, arguments, environment, &mut values)?;
        self.assign(values, next, span)
    }

    /// Returns the node that sets `values` and goes on to `next`, behind the error conditions met so far.
    pub(super) fn assign(&mut self, values: Assignments, next: NodeId, span: Span) -> Result<Node> {
        let node = match values.is_empty() {
            true => Node::Jump(next),
            false => Node::Assign {
                action: self.graph.data.add_action(Action::Assign(values.into())),
                next,
            },
        };
        let error_conditions = std::mem::take(&mut self.error_conditions);
        self.guarded(node, error_conditions, span)
    }

    /// Gives `binder` the value of an expression, and returns the number for its environment.
    pub(super) fn bind(
        &mut self,
        binder: BinderId,
        range: Option<Ranged>,
        written: ExprId,
        environment: &Environment,
        values: &mut Assignments,
    ) -> Result<u32> {
        if self.is_expanded(binder) {
            return self
                .value(written, environment)
                .map(|value| self.meanings.integers.number(value));
        }
        if self.file.binder(binder).sort == Sort::Role {
            return self.bind_role(binder, written, environment, values);
        }
        let value = self.residual(written, environment)?;
        let hull = match range {
            Some(range) => {
                self.check_range(binder, value, written, &range);
                range.hull
            }
            None if self.binding_times.holds(binder) => {
                self.check_index(value, self.file.expr(written).span)
            }
            None => self.graph.data.bounds(value).clone(),
        };
        let variable = self.variable(Holder::Whole(binder), hull)?;
        values.push((variable, value));
        Ok(variable.0)
    }

    fn bind_role(
        &mut self,
        formal: BinderId,
        written: ExprId,
        environment: &Environment,
        values: &mut Assignments,
    ) -> Result<u32> {
        let ExprKind::Role(name) = self.file.expr(written).kind else {
            return Err(Failure::Fault("an argument is no role"));
        };
        let span = self.file.expr(written).span;
        let Indexed { stem, mut indices } = self.indexed(name, environment)?;
        // A call could otherwise pass ever longer names.
        self.graph.grow(indices.len(), span)?;
        for (position, index) in indices.iter_mut().enumerate() {
            if self.graph.data.as_constant(*index).is_none() {
                let range = self.check_index(*index, span);
                let variable = self.variable(Holder::RoleIndex(formal, position), range)?;
                values.push((variable, *index));
                *index = self.graph.data.of(variable);
            }
        }
        Ok(self.meanings.roles.insert_full(Indexed { stem, indices }).0 as u32)
    }

    pub(super) fn declare(
        &mut self,
        declaration: &Declaration,
        body: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let Declaration { binder, range, ref elements, value } = *declaration;
        let range = range.map(|range| self.data_range(range, environment, &[])).transpose()?;
        let mut values = Vec::new();
        let number = match &range {
            Some(range) if !elements.is_empty() => {
                let initial = self.residual(value, environment)?;
                self.check_range(binder, initial, value, range);
                let number = if self.binding_times.mode == IndexMode::Symbolic {
                    let indices = elements.iter().map(|&it| self.ranged(it, environment));
                    let indices = indices.collect::<Result<Vec<_>>>()?;
                    self.whole_array(binder, &indices, &range.hull)?
                } else {
                    let indices = elements.iter().map(|&it| self.interval(it, environment));
                    self.array(binder, indices.collect::<Result<_>>()?, &range.hull, span)?
                };
                match &self.meanings.arrays[number as usize] {
                    Array::Listed(all) => values.extend(all.variables().map(|it| (it, initial))),
                    Array::Whole { variable, .. } => values.push((*variable, initial)),
                }
                number
            }
            _ => self.bind(binder, range.clone(), value, environment, &mut values)?,
        };
        range.into_iter().for_each(|range| self.note_range(binder, number, range));
        let next = self.instance(body, &extended(environment, binder, number))?;
        self.assign(values, next, span)
    }

    /// Keeps the declared range of a binder that has this number, for the steps that set it.
    pub(super) fn note_range(&mut self, binder: BinderId, number: u32, range: Ranged) {
        let earlier = self.declared.entry((binder, number)).or_insert(range.clone());
        if (earlier.low, earlier.high) != (range.low, range.high) {
            let when = self.graph.data.constant(1);
            let error = beyond_bits("bits cannot hold this range", range.span);
            self.error_conditions.push(ErrorCondition { when, error });
        }
    }

    pub(super) fn set(
        &mut self,
        binder: BinderId,
        indices: &[ExprId],
        written: ExprId,
        next: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let number = lookup(environment, binder);
        let indices = indices.iter().map(|&index| self.residual(index, environment));
        let indices = indices.collect::<Result<Vec<_>>>()?;
        let value = self.residual(written, environment)?;
        let values = match indices.is_empty() {
            true => vec![(VariableId(number), value)],
            false => self.residuals(environment).store(binder, &indices, value, span)?,
        };
        self.check_range(binder, value, written, &self.declared[&(binder, number)].clone());
        let next = self.instance(next, environment)?;
        self.assign(values, next, span)
    }

    pub(super) fn ranged(&mut self, range: Range, environment: &Environment) -> Result<Ranged> {
        let mut end = |written: ExprId| match self.binding_times.is_dynamic(written) {
            true => self.residual(written, environment),
            false => self.value(written, environment).map(|value| self.graph.data.constant(value)),
        };
        let (low, high) = (end(range.low)?, end(range.high)?);
        let data = &self.graph.data;
        let hull =
            Interval { low: data.bounds(low).low.clone(), high: data.bounds(high).high.clone() };
        let [first, last] = [range.low, range.high].map(|end| self.file.expr(end).span);
        Ok(Ranged { low, high, hull, span: first.to(last) })
    }

    /// Returns the range of a data variable. Its ends may speak of formals that are just being set to
    /// `values`.
    pub(super) fn data_range(
        &mut self,
        range: Range,
        environment: &Environment,
        values: &[(VariableId, data::ExprId)],
    ) -> Result<Ranged> {
        let earlier = self.error_conditions.len();
        let mut ranged = self.ranged(range, environment)?;
        let data = &mut self.graph.data;
        (ranged.low, ranged.high) =
            (data.substituted(ranged.low, values), data.substituted(ranged.high, values));
        for ErrorCondition { when, error } in &mut self.error_conditions[earlier..] {
            (*when, error.evidence) = (data.substituted(*when, values), Evidence::State);
        }
        if ranged.hull.count() <= Int::ONE << 64 || data.fitting.is_some() {
            return Ok(ranged);
        }
        let complaint = Diagnostic::new("a data range holds at most 2^64 values")
            .at(ranged.span, format!("this one holds {}", ranged.hull.count()))
            .help("narrow the range");
        let is_certain =
            !self.binding_times.is_dynamic(range.low) && !self.binding_times.is_dynamic(range.high);
        Err(if is_certain { complaint.into() } else { Failure::too_large(complaint) })
    }

    /// Adds the error condition of a value that may lie outside the range of its binder.
    fn check_range(
        &mut self,
        binder: BinderId,
        value: data::ExprId,
        written: ExprId,
        range: &Ranged,
    ) {
        let data = &mut self.graph.data;
        let certain = Interval {
            low: data.bounds(range.low).high.clone(),
            high: data.bounds(range.high).low.clone(),
        };
        if certain.covers(data.bounds(value)) {
            return;
        }
        let (name, span) = (self.file.binder_name(binder), self.file.expr(written).span);
        let mut formals = self.file.definitions.iter().flat_map(|definition| &definition.formals);
        let (what, subject, help) = match formals.any(|formal| formal.binder == binder) {
            true => ("an argument", "the argument", "widen the range, or guard the call with `if`"),
            false => ("a value", "the value", "widen the range, or guard this step with `if`"),
        };
        let values = if certain == range.hull { certain.to_string() } else { "this".to_owned() };
        let diagnostic = Diagnostic::new(format!("{what} lies outside the range of `{name}`"))
            .at(span, subject.replace("the", "this"))
            .at(range.span, format!("`{name}` ranges over {values}"))
            .help(help);
        let below = data.binary(Operator::Less, value, range.low);
        let above = data.binary(Operator::Greater, value, range.high);
        let when = data.binary(Operator::Or, below, above);
        self.error_conditions.push(ErrorCondition {
            when,
            error: ErrorLocation {
                evidence: Evidence::Subject(subject, value),
                ..diagnostic.into()
            },
        });
    }

    /// Adds the error condition of an index that may outgrow its bits, and returns the range of those.
    pub(super) fn check_index(&mut self, value: data::ExprId, span: Span) -> Interval {
        let (range, data) = (self.binding_times.index_range.clone(), &mut self.graph.data);
        if !range.covers(data.bounds(value)) {
            let (low, high) = (data.constant(range.low.clone()), data.constant(range.high.clone()));
            let inside = data.between(low, value, high);
            let when = data.not(inside);
            self.error_conditions.push(ErrorCondition {
                when,
                error: beyond_bits("an index outgrows its bits", span),
            });
        }
        range
    }

    /// One holder is one variable for each range that the expanded indices give it.
    pub(super) fn variable(&mut self, holder: Holder, range: Interval) -> Result<VariableId> {
        let binder = holder.binder();
        let fresh = self.graph.data.variables.len() as u32;
        let number = *self.variables.entry((holder, range.clone())).or_insert(fresh);
        if number == fresh {
            self.add_variable(binder, self.file.binder_name(binder).to_owned(), range)?;
        }
        Ok(VariableId(number))
    }

    fn array(
        &mut self,
        binder: BinderId,
        indices: Vec<Interval>,
        range: &Interval,
        span: Span,
    ) -> Result<u32> {
        let fresh = self.meanings.arrays.len() as u32;
        let number = *self
            .variables
            .entry((Holder::Elements(binder, indices.clone()), range.clone()))
            .or_insert(fresh);
        let count = usize::try_from(Interval::count_tuples(&indices)).unwrap_or(usize::MAX);
        self.graph.grow(count, span)?;
        if number == fresh {
            let first = self.graph.data.variables.len().into();
            for tuple in Interval::tuples(&indices) {
                let name = indexed(self.file.binder_name(binder), tuple);
                self.add_variable(binder, name, range.clone())?;
            }
            self.meanings.arrays.push(Array::Listed(Elements { first, indices }));
        }
        Ok(number)
    }

    fn whole_array(
        &mut self,
        binder: BinderId,
        indices: &[Ranged],
        range: &Interval,
    ) -> Result<u32> {
        let fresh = self.meanings.arrays.len() as u32;
        let ends = Vec::from_iter(indices.iter().map(|it| [it.low, it.high]));
        let key = (Holder::Array(binder, ends.clone()), range.clone());
        let number = *self.variables.entry(key).or_insert(fresh);
        if number == fresh {
            let variable = VariableId::from(self.graph.data.variables.len());
            self.add_variable(binder, self.file.binder_name(binder).to_owned(), range.clone())?;
            self.graph.data.variables[variable.index()].nature = Nature::Array;
            let inner = indices[1..].iter().map(|it| it.hull.clone()).collect();
            self.graph.data.inner_indices.insert(variable, inner);
            self.meanings.arrays.push(Array::Whole { variable, ends });
        }
        Ok(number)
    }

    fn add_variable(&mut self, binder: BinderId, name: String, range: Interval) -> Result<()> {
        let binder = self.file.binder(binder);
        self.graph.grow(8, binder.span)?;
        let nature = if binder.sort.is_data() { Nature::Data } else { Nature::Index };
        self.graph.data.variables.push(Variable {
            name,
            range,
            kind: binder.kind.unwrap_or_default(),
            nature,
        });
        self.graph.meter.charge(8)
    }
}
