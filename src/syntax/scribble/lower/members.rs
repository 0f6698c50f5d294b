//! Indexed roles, and loops over them.

use super::Binding;
use super::Lowering;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Operator;
use crate::support::source::Span;
use crate::syntax::formula::{FormulaId, Sort, Typed};
use crate::syntax::scribble::{Block, Indices, Name, Party};
use crate::syntax::terms::{
    self, Binder, BinderId, Declaration, ExprId, ExprKind, Parameter, Range, TermId, TermKind,
};

impl<'a> Lowering<'a> {
    /// Lowers an index. A name that no `foreach` binds is a parameter.
    fn index(&mut self, formula: FormulaId) -> Result<ExprId> {
        let scope = &self.scope;
        self.program.formulas.lower(
            formula,
            Sort::Integer,
            &mut self.file,
            &mut |file, name, span| {
                let is_meant = |it: &&Binding| {
                    file.binder(it.binder).sort == terms::Sort::Index
                        && file.binder_name(it.binder) == name
                };
                let (bound, name) = (scope.iter().rfind(is_meant), file.symbols.intern(name));
                if bound.is_none() && file.parameters.iter().all(|it| it.name != name) {
                    file.parameters.push(Parameter { name, span, value: None });
                }
                let kind = bound.map_or(ExprKind::Parameter(name), |it| ExprKind::Bound(it.binder));
                Ok(Typed { expr: file.add_expr(kind, span), sort: Sort::Integer })
            },
        )
    }

    fn index_range(&mut self, Indices { low, high }: Indices) -> Result<Range> {
        Ok(Range { low: self.index(low)?, high: self.index(high.unwrap_or(low))? })
    }

    /// If the party is a range of members, a new index and the range that it runs through.
    pub(super) fn sweep(&mut self, party: Party, span: Span) -> Result<Option<(BinderId, Range)>> {
        let Some(indices) = party.indices.filter(|it| it.high.is_some()) else { return Ok(None) };
        let binder = Binder::new(self.file.symbols.intern("index"), terms::Sort::Index, span);
        Ok(Some((self.file.add_binder(binder), self.index_range(indices)?)))
    }

    /// Lowers the role, or its member. `running` is the index of the party's `sweep`.
    pub(super) fn member(
        &mut self,
        party: Party,
        running: Option<BinderId>,
        span: Span,
    ) -> Result<terms::Name> {
        let role = self.current.roles[party.role as usize];
        self.uses.entry(role).or_default()[usize::from(party.indices.is_some())]
            .get_or_insert(span);
        let index = match running {
            Some(binder) => Some(self.file.add_expr(ExprKind::Bound(binder), span)),
            None => party.indices.map(|it| self.index(it.low)).transpose()?,
        };
        let stem = self.symbol(Name { symbol: role, span });
        Ok(self.file.add_name(stem, None, index.as_slice()))
    }

    /// Fails if a role stands both with and without an index.
    pub(super) fn check_uses(&self) -> Result<()> {
        let mixed = self
            .uses
            .iter()
            .filter_map(|(&role, &[plain, indexed])| Some((role, plain?, indexed?)));
        let Some((role, plain, indexed)) = mixed.min_by_key(|(_, plain, _)| plain.start) else {
            return Ok(());
        };
        let role = self.program.symbols.text(role);
        Err(Diagnostic::new(format!("`{role}` stands both with and without an index"))
            .at(plain, "here it has none")
            .at(indexed, "and here it has one")
            .help(format!("name the member, as in `{role}[1]`"))
            .into())
    }

    /// Makes a loop over `range` that runs on.
    pub(super) fn repeated(
        &mut self,
        binder: BinderId,
        range: Range,
        body: TermId,
        span: Span,
    ) -> TermId {
        let onward = self.file.add_term(TermKind::Recur(BinderId::ONWARD), span);
        self.file.add_loop(binder, range.into(), body, onward, span)
    }

    /// The first range leads, and the others keep their distance from it.
    pub(super) fn foreach(
        &mut self,
        ranges: &[(Name, Indices)],
        body: &'a Block,
        span: Span,
    ) -> Result<TermId> {
        let (outer, mut indices) = (self.scope.len(), Vec::new());
        for &(name, range) in ranges {
            indices.push((
                self.binding(name, terms::Sort::Index, Sort::Integer),
                self.index_range(range)?,
            ));
        }
        self.scope.extend(indices.iter().map(|it| it.0));
        let mut term = self.block(body)?;
        self.scope.truncate(outer);
        let ((leader, led), mut lengths) = (indices[0], Vec::new());
        for &(follower, range) in &indices[1..] {
            let position = self.file.add_expr(ExprKind::Bound(leader.binder), span);
            let mut binary = |operator: Operator, left: ExprId, right: ExprId| {
                self.file.add_expr(ExprKind::Binary(operator, left, right), span)
            };
            let (distance, at_the_end) = (
                binary(Operator::Subtract, range.low, led.low),
                binary(Operator::Subtract, range.high, led.high),
            );
            lengths.push(binary(Operator::Equal, distance, at_the_end));
            let value = binary(Operator::Add, position, distance);
            let declaration = Box::new(Declaration {
                binder: follower.binder,
                range: None,
                elements: Vec::new(),
                value,
            });
            term = self.file.add_term(TermKind::Let { declaration, body: term }, span);
        }
        let then = self.repeated(leader.binder, led, term, span);
        let Some(condition) = self.file.joined(Operator::And, lengths, span) else {
            return Ok(then);
        };
        let complaint = Diagnostic::new("the ranges of a `foreach` differ in length")
            .at(span, "they run in step")
            .help("give them one length, or nest two loops");
        let otherwise = Some(self.file.add_term(TermKind::Fail(Box::new(complaint)), span));
        Ok(self.file.add_term(TermKind::If { condition, then, otherwise }, span))
    }
}
