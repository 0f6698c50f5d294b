//! Conditions, sums and loops.

use super::Expander;
use super::environment::Holder;
use super::environment::{Environment, extended, lookup};
use crate::protocol::data::VariableId;
use crate::protocol::graph::{Node, NodeId};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::source::Span;
use crate::syntax::terms::{BinderId, Direction, ExprId, Range, TermId, TermKind};

impl Expander<'_, '_> {
    /// Expands an `if`. A `when` or a branch of a sum with a filter has no `otherwise`.
    pub(super) fn conditional(
        &mut self,
        condition: ExprId,
        then: TermId,
        otherwise: Option<TermId>,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let branch = |this: &mut Self, term: Option<TermId>| match term {
            Some(term) => this.instance(term, environment),
            None => this.no_branch(span),
        };
        if !self.binding_times.is_dynamic(condition) {
            let taken =
                if self.value(condition, environment)?.is_zero() { otherwise } else { Some(then) };
            return branch(self, taken).map(Node::Jump);
        }
        let condition = self.residual(condition, environment)?;
        let error_conditions = std::mem::take(&mut self.error_conditions);
        let node = match self.graph.data.as_constant(condition).map(Int::is_zero) {
            Some(true) => Node::Jump(branch(self, otherwise)?),
            Some(false) => Node::Jump(branch(self, Some(then))?),
            None => Node::If {
                condition,
                then: branch(self, Some(then))?,
                otherwise: branch(self, otherwise)?,
            },
        };
        self.guarded(node, error_conditions, span)
    }

    fn no_branch(&mut self, span: Span) -> Result<NodeId> {
        self.graph.add(Node::Choice { branches: Box::default(), chooser: None }, span)
    }

    pub(super) fn sum(
        &mut self,
        binder: BinderId,
        range: Range,
        filter: Option<ExprId>,
        body: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        if self.binding_times.holds(binder) {
            return self.sum_in_bits(binder, range, filter, body, environment, span);
        }
        let range = self.interval(range, environment)?;
        self.graph.grow(usize::try_from(range.count()).unwrap_or(usize::MAX), span)?;
        let mut branches = Vec::new();
        for value in range.values() {
            self.graph.meter.charge(1)?;
            let inner = extended(environment, binder, self.meanings.integers.number(value));
            match filter {
                Some(filter) if self.binding_times.is_dynamic(filter) => {
                    let branch = self.conditional(filter, body, None, &inner, span)?;
                    branches.push(self.graph.add(branch, span)?);
                }
                Some(filter) if self.value(filter, &inner)?.is_zero() => {}
                _ => branches.push(self.instance(body, &inner)?),
            }
        }
        Ok(Node::Choice { branches: branches.into(), chooser: None })
    }

    pub(super) fn interval(&self, range: Range, environment: &Environment) -> Result<Interval> {
        Ok(Interval {
            low: self.value(range.low, environment)?,
            high: self.value(range.high, environment)?,
        })
    }

    fn sum_in_bits(
        &mut self,
        binder: BinderId,
        range: Range,
        filter: Option<ExprId>,
        body: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let range = self.ranged(range, environment)?;
        let error_conditions = std::mem::take(&mut self.error_conditions);
        let variable = self.variable(Holder::Whole(binder), range.hull.clone())?;
        let inner = extended(environment, binder, variable.0);
        let then = match filter {
            Some(filter) => {
                let branch = self.conditional(filter, body, None, &inner, span)?;
                self.graph.add(branch, span)?
            }
            None => self.instance(body, &inner)?,
        };
        // The test also keeps the index live, so that two values with the same message are told apart.
        let index = self.graph.data.of(variable);
        let condition = self.graph.data.between(range.low, index, range.high);
        let otherwise = self.no_branch(span)?;
        let next = self.graph.add(Node::If { condition, then, otherwise }, span)?;
        self.guarded(Node::Choose { variable, next }, error_conditions, span)
    }

    /// Returns the content of `node`, which is an instance of the `TermKind::Round` at `term`.
    pub(super) fn round(
        &mut self,
        node: NodeId,
        term: TermId,
        environment: &Environment,
    ) -> Result<Node> {
        let span = self.file.term(term).span;
        let TermKind::Round { binder, last, direction, body, next } = self.file.term(term).kind
        else {
            return Err(Failure::Fault("a term is no loop"));
        };
        let (goes_on, advance) = match direction {
            Direction::Up => (Operator::LessOrEqual, Operator::Add),
            Direction::Down => (Operator::GreaterOrEqual, Operator::Subtract),
        };
        if !self.binding_times.holds(binder) {
            let index = self.meanings.integers.value(lookup(environment, binder));
            if goes_on.apply(&index, &self.value(last, environment)?).is_zero() {
                return self.instance(next, environment).map(Node::Jump);
            }
            let later = self.meanings.integers.number(advance.apply(&index, &Int::ONE));
            let later = extended(environment, binder, later);
            return self
                .followed(body, environment, |this| this.schedule(term, &later, true, span))
                .map(Node::Jump);
        }
        self.graph.entries.push(node);
        let (variable, last) =
            (VariableId(lookup(environment, binder)), self.residual(last, environment)?);
        let error_conditions = std::mem::take(&mut self.error_conditions);
        let data = &mut self.graph.data;
        let (index, one) = (data.of(variable), data.constant(1));
        let condition = data.binary(goes_on, index, last);
        let later = data.binary(advance, index, one);
        let then = self.followed(body, environment, |this| {
            this.check_index(later, span);
            let step = this.assign(vec![(variable, later)], node, span)?;
            this.graph.add(step, span)
        })?;
        let otherwise = self.instance(next, environment)?;
        self.guarded(Node::If { condition, then, otherwise }, error_conditions, span)
    }
}
