//! Lets the arms of a choice or an `if` hand names over to what follows them.

use super::Expander;
use super::environment::{Environment, extended, lookup};
use crate::protocol::graph::{Node, NodeId};
use crate::support::failure::{Failure, Result};
use crate::support::source::Span;
use crate::syntax::terms::{BinderId, ExprId, Sort, TermId, TermKind};

/// The arms of this instance of a `TermKind::Join` meet again. What follows is expanded when an arm gets there.
#[derive(Clone)]
pub struct Meeting {
    join: TermId,
    environment: Environment,
}

impl Expander<'_, '_> {
    pub(super) fn join(
        &mut self,
        join: TermId,
        first: TermId,
        environment: &Environment,
    ) -> Result<Node> {
        let node = self.graph.reserve(self.file.term(join).span)?;
        self.meetings.insert(node, Meeting { join, environment: environment.clone() });
        self.instance(first, &extended(environment, BinderId::ONWARD, node.0)).map(Node::Jump)
    }

    pub(super) fn resume(
        &mut self,
        handed: &[(BinderId, ExprId)],
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let meeting = NodeId(lookup(environment, BinderId::ONWARD));
        let no_meeting = Failure::Fault("an arm has nothing to run on into");
        let Some(Meeting { join, environment: outer }) = self.meetings.get(&meeting).cloned()
        else {
            return Err(no_meeting);
        };
        let TermKind::Join { ref formals, next, .. } = self.file.term(join).kind else {
            return Err(no_meeting);
        };
        let (mut inner, mut values) = (outer.clone(), Vec::new());
        for (formal, &(binder, value)) in formals.iter().zip(handed) {
            let range =
                formal.range.map(|range| self.data_range(range, &outer, &[])).transpose()?;
            let number = match self.file.expr(value).kind.binder() {
                // An array is not copied.
                Some(own) if self.file.binder(own).sort == Sort::Array => lookup(environment, own),
                _ => self.bind(binder, range.clone(), value, environment, &mut values)?,
            };
            range.into_iter().for_each(|range| self.note_range(binder, number, range));
            inner = extended(&inner, binder, number);
        }
        let target = self.schedule(next, &inner, true, self.file.term(next).span)?;
        let onward = match self.graph.nodes[meeting.index()] {
            Node::Jump(earlier) if earlier != target => {
                let parting = self.graph.add(Node::Jump(target), span)?;
                self.graph.partings.insert(parting);
                parting
            }
            _ => {
                self.graph.nodes[meeting.index()] = Node::Jump(target);
                meeting
            }
        };
        self.assign(values, onward, span)
    }
}
