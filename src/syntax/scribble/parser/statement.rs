//! Parses the statements of a protocol, and resolves its roles.

use super::Parser;
use super::construct::Construct;
use crate::support::failure::{Diagnostic, Result};
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::formula::{FormulaId, Grammar, Shape};
use crate::syntax::index::NameKind;
use crate::syntax::scanner::{Cursor, Kind};
use crate::syntax::scribble::{
    Argument, Block, Call, Indices, Name, Party, Payload, Signature, State, Statement, StatementId,
    StatementKind, Transfer,
};

const MESSAGE: &str = "a message is written `label(Type) from A to B;`";
const CHOICE: &str = "a choice is written `choice at A { ... } or { ... }`";
const REC: &str = "a loop is written `rec X { ... continue X; }`";
const DO: &str = "a call is written `do Name(A, B);`";
const INDICES: &str = "members of a role are written `W[1]` or `W[1,K]`";
const FOREACH: &str = "a loop over members is written `foreach W[I:1,K] { ... }`";

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Result<Block> {
        let opening = self.cursor.expect("{", "a block of statements stands in braces")?;
        self.braces += 1;
        let (mut statements, scopes) = (Vec::new(), self.cursor.scopes());
        while !self.cursor.at("}") && self.cursor.token.kind != Kind::End {
            if self.cursor.token.kind == Kind::Pragma {
                self.pragmas()?;
                continue;
            }
            self.cursor.enter()?;
            let statement = recurse(|| self.statement());
            self.cursor.leave();
            match statement {
                Ok(statement) => {
                    statements.push(self.program.statements.len().into());
                    self.program.statements.push(statement);
                }
                Err(failure) => self.recover(failure, |it| it.last_text == ";" || it.at("}"))?,
            }
        }
        self.cursor.leave_scopes(scopes);
        self.cursor.close("}", opening, MESSAGE)?;
        self.braces -= 1;
        Ok(Block { statements: statements.into(), end: self.cursor.last })
    }

    fn statement(&mut self) -> Result<Statement> {
        let Cursor { token, second, .. } = self.cursor;
        let is_name = matches!(second.text, "(" | "from" | "->" | "[");
        let construct = match (if is_name { "" } else { token.text }, second.text) {
            ("choice", _) => return self.choice(),
            ("rec", _) => return self.rec(),
            ("continue", _) => return self.jump(),
            ("do", _) => return self.call(),
            ("foreach", _) => return self.foreach(),
            ("par" | "parallel", _) => return self.parallel(),
            ("or", "{") => {
                let complaint = Diagnostic::new("this `or` follows no branch")
                    .at(token.span, "no branch of a `choice` ends just before it");
                return Err(complaint.help("move what stands between the branches into one of them, or behind the last").into());
            }
            ("connect" | "disconnect" | "wrap", _) => Construct::Connection,
            ("interruptible" | "try", _) => Construct::Interruptible,
            ("nested", _) | (_, "calls") => Construct::Nested,
            ("spawn" | "invite" | "new", _) | (_, "introduces" | "initiates") => {
                Construct::DynamicRoles
            }
            _ => return self.transfer(),
        };
        Err(self.unsupported(construct))
    }

    /// Passes the semicolon of a statement that began at `start`, and returns the statement's place.
    fn terminator(&mut self, start: Span, help: &str) -> Result<Span> {
        let span = start.to(self.cursor.last);
        self.refuse(&[("within", Construct::Timed)])?;
        self.cursor.expect(";", help).map(|_| span)
    }

    pub(super) fn role(&mut self, help: &str) -> Result<u32> {
        self.cursor.mention(NameKind::Role);
        let name = self.name("a role", help)?;
        self.roles.get(&name.symbol).copied().ok_or_else(|| {
            let declared = self.roles.keys().map(|&role| self.program.symbols.text(role));
            Diagnostic::new(format!("unknown role `{}`", self.text(name)))
                .at(name.span, "not in the header of this protocol")
                .help(format!("declare it there, as `role {}`", self.text(name)))
                .suggest(self.text(name), declared)
                .into()
        })
    }

    fn party(&mut self, help: &str) -> Result<Party> {
        let (role, opening) = (self.role(help)?, self.cursor.token.span);
        let indices = self.cursor.eat("[")?.then(|| self.indices(opening, INDICES));
        Ok(Party { role, indices: indices.transpose()? })
    }

    /// Reads one index or a range, and the bracket that closes the one at `opening`.
    fn indices(&mut self, opening: Span, help: &str) -> Result<Indices> {
        let low = self.index()?;
        let high =
            (self.cursor.eat(",")? || self.cursor.eat("..")?).then(|| self.index()).transpose()?;
        self.cursor.close("]", opening, help)?;
        self.refuse(&[("[", Construct::SeveralDimensions)])?;
        let formulas = &self.program.formulas;
        let is_another = |&high: &FormulaId| match (formulas.shape(low), formulas.shape(high)) {
            (Shape::Name(one), Shape::Name(other)) => one != other,
            (Shape::Number(one), Shape::Number(other)) => one != other,
            _ => true,
        };
        Ok(Indices { low, high: high.filter(is_another) })
    }

    fn index(&mut self) -> Result<FormulaId> {
        let inside = self.cursor.tokens().take_while(|token| !matches!(token.text, ")" | "]"));
        if self.cursor.at("(") && { inside }.any(|token| token.text == ",") {
            return Err(self.unsupported(Construct::SeveralDimensions));
        }
        let index = self.program.formulas.parse(&mut self.cursor, Grammar::USUAL, self.warnings)?;
        for (name, _) in self.program.formulas.names(index) {
            let name = self.program.symbols.intern(name);
            self.program.parameters.extend((!self.indices.contains(&name)).then_some(name));
        }
        Ok(index)
    }

    fn choice(&mut self) -> Result<Statement> {
        let start = self.cursor.advance()?.span;
        self.cursor.expect("at", CHOICE)?;
        let (chooser, span) = (self.party(CHOICE)?, start.to(self.cursor.last));
        if let Some(Indices { high: Some(_), .. }) = chooser.indices {
            let complaint = Diagnostic::new("several roles cannot make one choice")
                .at(span, "this names a range");
            return Err(complaint.help("name one member, as in `choice at W[1]`").into());
        }
        let mut branches = vec![self.block()?];
        while self.cursor.at("or") && self.cursor.second.text == "{" {
            self.cursor.advance()?;
            branches.push(self.block()?);
        }
        Ok(Statement { kind: StatementKind::Choice { chooser, branches: branches.into() }, span })
    }

    fn parallel(&mut self) -> Result<Statement> {
        let (span, mut branches) = (self.cursor.token.span, Vec::new());
        while branches.is_empty() || (self.cursor.at("and") && self.cursor.second.text == "{") {
            self.cursor.advance()?;
            let start = self.cursor.token.span;
            let branch = self.block()?;
            let is_a_message = |id: StatementId| {
                matches!(self.program.statements[id.index()].kind, StatementKind::Message(_))
            };
            if !matches!(branch.statements[..], [only] if is_a_message(only)) {
                return Err(self.unsupported_at(Construct::Parallel, start.to(branch.end)));
            }
            branches.push(branch);
        }
        Ok(Statement { kind: StatementKind::Parallel(branches.into()), span })
    }

    fn rec(&mut self) -> Result<Statement> {
        let start = self.cursor.advance()?.span;
        let (label, mut state) = (self.name("the name of the loop", REC)?, Box::<State>::default());
        let scopes = self.cursor.scopes();
        self.cursor.declare(NameKind::Recursion, label.span, start);
        if self.cursor.at("[") {
            self.variables(None, &mut state)?;
        }
        let body = self.block()?;
        self.cursor.end_body(label.span);
        self.cursor.leave_scopes(scopes);
        Ok(Statement {
            kind: StatementKind::Rec { label, state, body },
            span: start.to(label.span),
        })
    }

    fn jump(&mut self) -> Result<Statement> {
        let start = self.cursor.advance()?.span;
        self.cursor.mention(NameKind::Recursion);
        let label = self.name("the name of a loop", REC)?;
        let update = self.cursor.at("[").then(|| self.update(None)).transpose()?.map(Box::new);
        Ok(Statement {
            kind: StatementKind::Continue { label, update },
            span: self.terminator(start, REC)?,
        })
    }

    fn foreach(&mut self) -> Result<Statement> {
        let (start, outer, mut ranges) =
            (self.cursor.advance()?.span, self.indices.len(), Vec::new());
        while ranges.is_empty() || self.cursor.eat(",")? {
            self.role(FOREACH)?;
            let opening = self.cursor.expect("[", FOREACH)?;
            let index = self.name("the name of an index", FOREACH)?;
            self.cursor.expect(":", FOREACH)?;
            ranges.push((index, self.indices(opening, FOREACH)?));
        }
        self.indices.extend(ranges.iter().map(|(index, _)| index.symbol));
        let scopes = self.cursor.scopes();
        ranges
            .iter()
            .for_each(|(index, _)| self.cursor.declare(NameKind::Value, index.span, start));
        let (span, body) = (start.to(self.cursor.last), self.block()?);
        self.cursor.leave_scopes(scopes);
        self.indices.truncate(outer);
        Ok(Statement { kind: StatementKind::Foreach { ranges: ranges.into(), body }, span })
    }

    fn call(&mut self) -> Result<Statement> {
        let start = self.cursor.advance()?.span;
        let protocol =
            self.mentioned(NameKind::Definition, "the name of a protocol", DO, &["."])?;
        let generic = self
            .cursor
            .at("<")
            .then(|| self.list(["<", ">"], DO, |parser| parser.argument(Self::generic_argument)));
        let arguments = generic.transpose()?.unwrap_or_default();
        let roles =
            self.list(["(", ")"], DO, |parser| parser.argument(|parser| parser.role(DO)))?;
        let span = self.terminator(start, DO)?;
        Ok(Statement {
            kind: StatementKind::Do(Box::new(Call {
                protocol,
                arguments,
                roles,
                updates: self.updates()?,
            })),
            span,
        })
    }

    /// Reads a message, or a type.
    fn generic_argument(&mut self) -> Result<Signature> {
        match self.signature()? {
            Signature { label, payload: None } => {
                Ok(Signature { label: self.with_type_arguments(label)?, payload: None })
            }
            message => Ok(message),
        }
    }

    fn argument<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<Argument<T>> {
        let value = parse(self)?;
        let formal = self.cursor.eat("as")?.then(|| self.name("the name in the header", DO));
        Ok(Argument { value, formal: formal.transpose()? })
    }

    /// Reads `m() from A to B;`, or `A -> B: m();`.
    fn transfer(&mut self) -> Result<Statement> {
        let first = self.cursor.token;
        let has_arrow = matches!(self.cursor.second.text, "->" | "[");
        let leading = (!has_arrow).then(|| self.signature()).transpose()?;
        if let Some(message) = &leading {
            self.refuse(&[
                ("connect", Construct::Connection),
                ("pipe", Construct::Pipe),
                ("dot", Construct::Pipe),
            ])?;
            if message.payload.is_none() && !self.cursor.at("from") {
                let complaint = self.cursor.unexpected("`(` or `from`", MESSAGE);
                return Err(complaint
                    .suggest(first.text, ["choice", "rec", "continue", "do", "or", "foreach"])
                    .into());
            }
            self.cursor.expect("from", MESSAGE)?;
        }
        let from = self.party(MESSAGE)?;
        self.cursor.expect(if has_arrow { "->" } else { "to" }, MESSAGE)?;
        let mut to = smallvec::smallvec![self.party(MESSAGE)?];
        while self.cursor.eat(",")? {
            smallvec::SmallVec::push(&mut to, self.party(MESSAGE)?);
        }
        let message = match leading {
            Some(message) => message,
            None => self
                .cursor
                .expect(":", "with an arrow, a message is written `A -> B: label(Type);`")
                .and_then(|_| self.signature())?,
        };
        let early = self.annotation(Self::formula)?;
        let span = self.terminator(first.span, MESSAGE)?;
        let annotation = if early.is_some() { early } else { self.annotation(Self::formula)? };
        Ok(Statement {
            kind: StatementKind::Message(Transfer { message, from, to, annotation }),
            span,
        })
    }

    fn signature(&mut self) -> Result<Signature> {
        let label = if self.cursor.at("(") {
            Name { symbol: self.program.symbols.intern(""), span: self.cursor.token.span }
        } else {
            self.mentioned(NameKind::Label, "a statement", MESSAGE, &["."])?
        };
        let payload = self.cursor.at("(").then(|| self.list(["(", ")"], MESSAGE, Self::payload));
        Ok(Signature { label, payload: payload.transpose()?.map(Vec::into) })
    }

    pub(super) fn payload(&mut self) -> Result<Payload> {
        let name = (self.cursor.second.text == ":")
            .then(|| self.name("the name of a payload", MESSAGE))
            .transpose()?;
        if let Some(name) = name {
            self.payload_names.insert(name.symbol);
            self.cursor.advance()?;
        }
        let type_name = self.mentioned(NameKind::Type, "a payload type", MESSAGE, &[".", "@"])?;
        let type_name = self.with_type_arguments(type_name)?;
        name.into_iter()
            .for_each(|name| self.cursor.declare(NameKind::Value, name.span, name.span));
        Ok(Payload { name, type_name, refinement: self.refinement()? })
    }
}
