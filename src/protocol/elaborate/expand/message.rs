//! Messages, their names and their values.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::Expander;
use super::environment::{Environment, Holder, Indexed, extended, lookup};
use crate::protocol::alphabet::{EventId, Key, Payload, Role};
use crate::protocol::data::{self, Action, ActionId, MessageField, Sending};
use crate::protocol::defect;
use crate::protocol::elaborate::residual::ErrorCondition;
use crate::protocol::graph::{Graph, Node};
use crate::support::failure::Result;
use crate::support::integer::{Int, Operator};
use crate::support::kind::Kind;
use crate::support::source::Span;
use crate::syntax::terms::{self, Message, Name, TermId};

impl Expander<'_, '_> {
    /// Returns what the stem of a name stands for, with any indices that a role formal brings along.
    fn stem(&self, name: Name, environment: &Environment) -> Indexed {
        match name.formal {
            Some(formal) => self.meanings.roles[lookup(environment, formal) as usize].clone(),
            None => Indexed { stem: name.stem, indices: Default::default() },
        }
    }

    pub(super) fn indexed(&mut self, name: Name, environment: &Environment) -> Result<Indexed> {
        let mut indexed = self.stem(name, environment);
        for &index in self.file.indices(name.indices) {
            indexed.indices.push(self.residual(index, environment)?);
        }
        Ok(indexed)
    }

    /// Leaves the name in `self.text` and its expanded indices in `self.indices`. It returns those in bits.
    fn spell(&mut self, name: Name, environment: &Environment) -> Result<Box<[data::ExprId]>> {
        let Indexed { stem, indices } = self.stem(name, environment);
        self.text.clear();
        self.text.push_str(self.file.symbols.text(stem));
        self.indices.clear();
        if self.graph.in_bits {
            return Ok(self.indexed(name, environment)?.indices[..].into());
        }
        self.indices.extend(indices.iter().map(|&it| self.graph.data.bounds(it).low.clone()));
        for &index in self.file.indices(name.indices) {
            let index = self.value(index, environment)?;
            self.indices.push(index);
        }
        for index in &self.indices {
            // Writing to a string cannot fail.
            let _ = write!(self.text, "[{index}]");
        }
        self.graph.meter.charge(self.text.len() / 8).map(|()| Box::default())
    }

    pub(super) fn role(
        &mut self,
        name: Name,
        environment: &Environment,
        span: Span,
    ) -> Result<(Role, Box<[data::ExprId]>)> {
        let in_bits = self.spell(name, environment)?;
        let key = Key { text: &*self.text, arity: in_bits.len() };
        let stem = self.file.symbols.text(self.stem(name, environment).stem);
        Ok((self.graph.alphabet.add_role(key, stem, &self.indices, span), in_bits))
    }

    /// Adds the error condition that two members of the family in `self.text` are the same.
    fn check_distinct(&mut self, from: &[data::ExprId], to: &[data::ExprId], span: Span) {
        let data = &mut self.graph.data;
        let mut when = data.constant(1);
        for (&from, &to) in from.iter().zip(to) {
            let equal = data.binary(Operator::Equal, from, to);
            when = data.binary(Operator::And, when, equal);
        }
        let error = defect::to_itself(&format!("a member of {}", self.text), span).into();
        self.error_conditions.push(ErrorCondition { when, error });
    }

    /// Returns the event of a message whose label is in `self.text`, and has this many indices in bits.
    fn event(
        &mut self,
        message: &Message,
        roles: [Role; 2],
        indices: usize,
        environment: &Environment,
    ) -> EventId {
        let count = indices + message.fields().len();
        let payload = if count == 0 { Payload::None } else { Payload::Data(count) };
        let channel = || [message.from, message.to].map(|name| self.stem(name, environment).stem);
        let kinds = self.file.field_kinds.of(message, channel).map(|kinds| {
            std::iter::repeat_n(Kind::Number, indices).chain(kinds.iter().copied()).collect()
        });
        self.graph.alphabet.add_event(
            roles,
            Key { text: &self.text, arity: indices },
            payload,
            kinds,
        )
    }

    pub(super) fn message(
        &mut self,
        message: &Message,
        next: TermId,
        environment: &Environment,
        span: Span,
    ) -> Result<Node> {
        let (sender, from) = self.role(message.from, environment, span)?;
        let (receiver, to) = self.role(message.to, environment, span)?;
        match sender == receiver {
            true if from.is_empty() => return Err(defect::to_itself(&self.text, span).into()),
            true => self.check_distinct(&from, &to, span),
            false => {}
        }
        let mut fields: Vec<MessageField> =
            self.spell(message.label, environment)?.into_iter().map(MessageField::Exact).collect();
        let event = self.event(message, [sender, receiver], fields.len(), environment);
        if message.payload.is_none() && fields.is_empty() && from.is_empty() && to.is_empty() {
            return Ok(Node::Message {
                event,
                action: ActionId::NONE,
                next: self.instance(next, environment)?,
            });
        }

        let (mut inner, mut conditions) = (environment.clone(), Vec::new());
        for &field in message.fields() {
            fields.push(match field {
                terms::Field::Exact(value) => MessageField::Exact(self.residual(value, &inner)?),
                terms::Field::Pick(binder, written) => {
                    let range = self.data_range(written, &inner, &[])?;
                    let variable = self.variable(Holder::Whole(binder), range.hull)?;
                    inner = extended(&inner, binder, variable.0);
                    if self.binding_times.is_dynamic(written.low)
                        || self.binding_times.is_dynamic(written.high)
                    {
                        let value = self.graph.data.of(variable);
                        conditions.push(self.graph.data.between(range.low, value, range.high));
                    }
                    MessageField::Pick(variable)
                }
            });
        }
        // Once a value is picked, one on which an expression fails is let through, to meet its error location next.
        let picks = fields.iter().any(|field| matches!(field, MessageField::Pick(_)));
        let mut before = std::mem::take(&mut self.error_conditions);
        let written = message.filter().map(|filter| self.residual(filter, &inner)).transpose()?;
        let data = &mut self.graph.data;
        let is_picked =
            |&variable: &data::VariableId| fields.contains(&MessageField::Pick(variable));
        let mut after: Vec<ErrorCondition> =
            before.extract_if(.., |it| data.variables_of(it.when).iter().any(is_picked)).collect();
        if picks { &mut after } else { &mut before }.append(&mut self.error_conditions);
        let tolerated = |filter| {
            after.iter().fold(filter, |filter, it| data.binary(Operator::Or, it.when, filter))
        };
        conditions.extend(written.map(tolerated));
        let filter =
            conditions.into_iter().reduce(|left, right| data.binary(Operator::And, left, right));
        let filter = filter.unwrap_or_else(|| data.constant(1));
        let action =
            data.add_action(Action::Send(Sending { from, to, fields: fields.into(), filter }));

        let mut next = self.instance(next, &inner)?;
        if !after.is_empty() {
            let checked = self.guarded(Node::Jump(next), after, span)?;
            next = self.graph.add(checked, span)?;
        }
        self.guarded(Node::Message { event, action, next }, before, span)
    }
}

/// A label that only ever carries constants needs no data: each value makes a label of its own.
pub(super) fn fix_constant_values(graph: &mut Graph) {
    let Graph { nodes, alphabet, data, .. } = graph;
    let constants = |action: ActionId| -> Option<Box<[Int]>> {
        let Action::Send(Sending { from, to, fields, filter }) = data.action(action) else {
            return None;
        };
        let is_plain = from.is_empty() && to.is_empty() && !data.as_constant(*filter)?.is_zero();
        let constant = |&field: &MessageField| match field {
            MessageField::Exact(value) => data.as_constant(value).cloned(),
            MessageField::Pick(_) => None,
        };
        is_plain.then(|| fields.iter().map(constant).collect())?
    };
    let mut with_data = FxHashSet::default();
    for node in nodes.iter() {
        if let Node::Message { event, action, .. } = *node
            && action != ActionId::NONE
            && constants(action).is_none()
        {
            with_data.insert(alphabet.event(event).label);
        }
    }
    for node in nodes {
        if let Node::Message { event, action, .. } = node
            && let Some(values) = constants(*action)
            && !with_data.contains(&alphabet.event(*event).label)
        {
            (*event, *action) = (alphabet.add_values(*event, values), ActionId::NONE);
        }
    }
}
