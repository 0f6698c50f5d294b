//! Parses messages: their roles, their labels and their fields.

use smallvec::SmallVec;

use super::expression::Static;
use super::parser::Parser;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Operator;
use crate::support::kind::Kind as ValueKind;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::index::NameKind;
use crate::syntax::scanner::Kind;
use crate::syntax::terms::{
    Binder, BinderId, Course, ExprId, ExprKind, Field, Message, Name, Payload, Sort,
};

pub(super) const MESSAGE: &str =
    "a message is written `P -> Q : label`, with a `.` before what follows";
const FIELDS: &str = "fields are written `m(x: 0..9, y + 1 where x > y)`";

/// Each range among the indices of a message's roles has an index that runs through it.
pub(super) type Spread = Vec<(BinderId, Course)>;

impl Parser<'_> {
    /// Reads a message. The fields that the sender picks stay bound.
    pub fn message(&mut self) -> Result<(Message, Spread)> {
        let (start, mut spread) = (self.cursor.token.span, Spread::new());
        let from = self.role("the sender", &mut spread)?;
        self.refuse_list_of_roles()?;
        let help = if self.cursor.at("=") { "an element is set by `bid[i] := b`" } else { MESSAGE };
        self.cursor.expect("->", help)?;
        let senders = spread.len();
        let to = self.role("the receiver", &mut spread)?;
        self.refuse_list_of_roles()?;
        if senders > 0 && spread.len() > senders {
            return Err(Diagnostic::new("only one side of a message can be a range of roles")
                .at(start.to(self.cursor.last), "both sides are")
                .help("say who sends to whom with a loop: `for i in 1..n { A[i] -> B[i] : m }`")
                .into());
        }
        let help =
            if self.cursor.at("(") { "a member of a family is written `W[i]`" } else { MESSAGE };
        self.cursor.expect(":", help)?;
        self.cursor.mention(NameKind::Label);
        let stem = match self.cursor.token.kind {
            Kind::Numeral => self.cursor.advance()?,
            _ => self.cursor.word("a message label", MESSAGE)?,
        };
        let stem = self.file.symbols.intern(stem.text);
        let label = self.indexed(stem, None, None)?;
        let payload = if self.cursor.at("(") { self.payload()? } else { None };
        Ok((Message { from, to, label, payload }, spread))
    }

    fn refuse_list_of_roles(&self) -> Result<()> {
        let help = "a message has one sender and one receiver: write one for each role, or use a range such as `W[1..n]`";
        if self.cursor.at(",") {
            Err(self.cursor.unexpected("one role", help).into())
        } else {
            Ok(())
        }
    }

    fn role(&mut self, what: &str, spread: &mut Spread) -> Result<Name> {
        self.cursor.mention(NameKind::Role);
        let (stem, span) = self.name(what, MESSAGE)?;
        let binder = self.bound(stem, false);
        let formal = binder.filter(|&it| self.file.binder(it).sort == Sort::Role);
        if let Some(binder) = binder.filter(|&it| formal.is_none() && self.suspects.insert(it)) {
            let name = self.file.symbols.text(stem);
            let warning = Diagnostic::new(format!("`{name}` is a number here, but stands as a role"))
                .at(span, format!("this is one fixed role called `{name}`, whatever the number"))
                .at(self.file.binder(binder).span, "the number")
                .help(format!("for one of several roles, write `W[{name}]`; to pass a role, declare the formal as `role {name}`"));
            self.warnings.push(warning);
        }
        self.indexed(stem, formal, Some(spread))
    }

    /// Finishes the name whose stem has been read. With a `spread`, an index may be a range.
    pub fn indexed(
        &mut self,
        stem: Symbol,
        formal: Option<BinderId>,
        mut spread: Option<&mut Spread>,
    ) -> Result<Name> {
        const INDEX: &str = "indices are written `W[i][j]`";
        let mut indices = SmallVec::<[ExprId; 2]>::new();
        while self.cursor.at("[") {
            let opening = self.cursor.advance()?.span;
            let mut index = self.nested(|parser| parser.expression_without_data(Static::Index))?;
            if let Some(spread) = &mut spread
                && matches!(self.cursor.token.text, ".." | "downto")
            {
                let course = self.course_from(index)?;
                let span = opening.to(self.cursor.last);
                index = self.running_index(span, course, spread);
            }
            self.cursor.close("]", opening, INDEX)?;
            indices.push(index);
        }
        Ok(self.file.add_name(stem, formal, &indices))
    }

    fn running_index(&mut self, span: Span, course: Course, spread: &mut Spread) -> ExprId {
        let name = self.file.symbols.intern("i");
        let index = Binder::new(name, Sort::Index, span);
        let kind = Some(ValueKind::Number);
        let binder = self.file.add_binder(Binder { kind, is_implicit: true, ..index });
        spread.push((binder, course));
        self.file.add_expr(ExprKind::Bound(binder), span)
    }

    fn payload(&mut self) -> Result<Option<Box<Payload>>> {
        let mut filter = None;
        let fields = self.list(FIELDS, |parser| {
            let field = parser.field()?;
            if let Some(condition) = parser.filter()? {
                let span = parser.file.expr(condition).span;
                let both = |earlier| {
                    parser.operation(ExprKind::Binary(Operator::And, earlier, condition), span)
                };
                filter = Some(filter.map_or(Ok(condition), both)?);
            }
            Ok(field)
        })?;
        Ok((!fields.is_empty()).then(|| Box::new(Payload { fields, filter })))
    }

    fn field(&mut self) -> Result<Field> {
        if self.cursor.second.text != ":" {
            return Ok(Field::Exact(self.expression()?));
        }
        let (name, span) = self.name("a name", FIELDS)?;
        self.cursor.advance()?;
        let declared = self.value_type()?;
        let binder = self.bind_typed(Binder::new(name, Sort::Data, span), Some(declared));
        self.cursor.declare(NameKind::Value, span, span);
        Ok(Field::Pick(binder, declared.range))
    }

    pub fn filter(&mut self) -> Result<Option<ExprId>> {
        self.cursor.eat("where")?.then(|| self.expression()).transpose()
    }
}
