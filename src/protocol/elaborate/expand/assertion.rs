//! Turns an assertion into an error location behind a test.

use super::Expander;
use super::environment::Environment;
use crate::protocol::automaton::{ErrorLocation, Evidence, Operand};
use crate::protocol::elaborate::residual::ErrorCondition;
use crate::protocol::graph::Node;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{Int, Operator};
use crate::support::source::Span;
use crate::syntax::terms::{ExprId, ExprKind, TermId};

impl Expander<'_, '_> {
    pub(super) fn assertion(
        &mut self,
        condition: ExprId,
        operands: &[(Box<str>, ExprId)],
        next: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let mut shown = Vec::new();
        for (text, expr) in operands {
            if !matches!(self.file.expr(*expr).kind, ExprKind::Constant(..)) {
                shown.push(self.operand(text, *expr, environment)?);
            }
        }
        let holds = self.residual(condition, environment)?;
        let diagnostic = Diagnostic::new("an assertion fails")
            .at(self.file.expr(condition).span, "a run gets here with this false")
            .help("rule that run out, as with `where` or `when`, or weaken the assertion");
        let error = ErrorLocation { evidence: Evidence::Operands(shown), ..diagnostic.into() };
        self.error_conditions.push(ErrorCondition { when: self.graph.data.not(holds), error });
        let error_conditions = std::mem::take(&mut self.error_conditions);
        // What follows a certain failure may have no finite expansion.
        let rest = match self.graph.data.as_constant(holds).is_some_and(Int::is_zero) {
            true => Node::End,
            false => Node::Jump(self.instance(next, environment)?),
        };
        self.guarded(rest, error_conditions, span)
    }

    /// Evaluates one operand by itself. That may fail where the whole condition does not, so its errors do not count.
    fn operand(&mut self, text: &str, expr: ExprId, environment: &Environment) -> Result<Operand> {
        let value = self.residual(expr, environment)?;
        let failures = Vec::from_iter(self.error_conditions.drain(..).map(|it| it.when));
        let binder = self.file.expr(expr).kind.binder();
        Ok(Operand {
            text: text.to_owned(),
            kind: binder.and_then(|it| self.file.binder(it).kind).unwrap_or_default(),
            value,
            is_missing: self.graph.data.joined(Operator::Or, &failures),
        })
    }
}
