//! Messages, with their data as fields.

use super::{Head, Lowering};
use crate::support::failure::Result;
use crate::support::integer::Operator;
use crate::support::kind::{Enumeration, Kind};
use crate::support::source::Span;
use crate::syntax::formula::Sort;
use crate::syntax::scribble::{Name, Transfer};
use crate::syntax::terms::{self, ExprKind, Field, Message, Payload};

impl Lowering<'_> {
    pub(super) fn transfer(
        &mut self,
        transfer: &Transfer,
        span: Span,
        heads: &mut Vec<(Head, Span)>,
    ) -> Result<()> {
        let text = self.current.message(&transfer.message, self.program)?;
        self.meter.charge(text.len() / 8)?;
        let data = self.labels.with_data.get(&text).cloned();
        let stem = self.file.symbols.intern(data.as_ref().map_or(&text, |label| &label.stem));
        let (label, outer) = (self.file.add_name(stem, None, &[]), self.scope.len());
        let mut payload =
            self.payload(transfer, data.as_ref().map_or(&[], |label| &label.is_data), span)?;
        for &receiver in &transfer.to {
            let sweeps = [self.sweep(receiver, span)?, self.sweep(transfer.from, span)?];
            let from = self.member(transfer.from, sweeps[1].map(|it| it.0), span)?;
            let to = self.member(receiver, sweeps[0].map(|it| it.0), span)?;
            let message = Message { from, to, label, payload: payload.clone() };
            if sweeps.iter().all(Option::is_none) {
                heads.push((Head::Message(message), span));
                payload = payload.map(|first| self.repeat_of(&first, span));
                continue;
            }
            // Each member has values of its own, which nothing after the loop can speak of.
            self.scope.truncate(outer);
            let once = self.row(vec![(Head::Message(message), span)], span)?;
            let all = sweeps
                .into_iter()
                .flatten()
                .fold(once, |body, (binder, range)| self.repeated(binder, range, body, span));
            heads.push((Head::Whole(all), span));
        }
        Ok(())
    }

    /// Lowers the values of a message and their condition. Their names come into scope.
    fn payload(
        &mut self,
        transfer: &Transfer,
        is_data: &[bool],
        span: Span,
    ) -> Result<Option<Box<Payload>>> {
        let payloads = transfer.message.payload.as_deref().unwrap_or_default();
        let (mut fields, mut conditions) = (Vec::new(), Vec::new());
        for (payload, &is_data) in payloads.iter().zip(is_data) {
            if !is_data {
                fields.push(self.type_as_value(payload.type_name));
                continue;
            }
            let sort = self.sort_of(payload.type_name);
            let binding =
                self.binding(payload.name.unwrap_or(payload.type_name), terms::Sort::Data, sort);
            self.scope.extend(payload.name.map(|_| binding));
            fields.push(Field::Pick(binding.binder, self.range(sort, span)));
            let value = self.file.add_expr(ExprKind::Bound(binding.binder), span);
            conditions.extend(self.is_of_type(payload.type_name, value));
        }
        for formula in payloads.iter().filter_map(|it| it.refinement).chain(transfer.annotation) {
            conditions.push(self.value(formula, Sort::Truth)?);
        }
        let filter = self.file.joined(Operator::And, conditions, span);
        Ok((filter.is_some() || !fields.is_empty()).then(|| Box::new(Payload { fields, filter })))
    }

    fn type_as_value(&mut self, type_name: Name) -> Field {
        let (position, is_new) =
            self.labels.types.insert_full(self.current.declared_name(type_name, self.program));
        if self.file.enumerations.is_empty() {
            self.file
                .enumerations
                .push(Enumeration { name: "Type".to_owned(), values: Vec::new() });
        }
        self.file.enumerations[0]
            .values
            .extend(is_new.then(|| self.labels.types[position].clone()));
        Field::Exact(
            self.file.add_expr(
                ExprKind::Constant(Kind::Enumeration(0), position as u32),
                type_name.span,
            ),
        )
    }

    /// Makes the payload of a further receiver, which gets the same values.
    fn repeat_of(&mut self, first: &Payload, span: Span) -> Box<Payload> {
        let fields = first.fields.iter().map(|&field| match field {
            Field::Pick(binder, _) => {
                Field::Exact(self.file.add_expr(ExprKind::Bound(binder), span))
            }
            exact => exact,
        });
        Box::new(Payload { fields: fields.collect(), filter: None })
    }
}
