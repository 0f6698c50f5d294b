//! Holds the parser's state: its place in the text, and the names that are in scope there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::headings::Headings;
use super::joins::Joins;
use super::trail::{LinkId, Trail};
use crate::support::failure::{Diagnostic, Result};
use crate::support::kind::Kind as ValueKind;
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::index::Depth;
use crate::syntax::scanner::{Cursor, Kind};
use crate::syntax::terms::{Binder, BinderId, File, Range, Sort};

#[derive(Clone, Copy)]
pub(super) struct Type {
    pub range: Range,
    pub kind: ValueKind,
}

/// A file and those that it imports have declared this so far.
#[derive(Default)]
pub(super) struct Declared {
    pub types: FxHashMap<Symbol, (Type, Span)>,
    /// These are the values of all enumerations.
    pub constants: FxHashMap<Symbol, Span>,
    pub joins: Joins,
}

pub(super) struct Parser<'a> {
    pub cursor: Cursor<'a>,
    pub file: &'a mut File,
    pub declared: &'a mut Declared,
    pub warnings: Vec<Diagnostic>,
    /// Each name has its binders in scope, innermost last. Recursion variables (`true`) have names of their
    /// own.
    scopes: FxHashMap<(Symbol, bool), Vec<(BinderId, LinkId)>>,
    pub trail: Trail,
    /// The current branch has a `mu`, `if` or `sum` here that stands in no parentheses.
    pub open_ended: Option<Span>,
    /// A `+` may end the expression that is being read, and start the next branch.
    pub plus_may_branch: bool,
    /// Each array has this many indices.
    pub dimensions: FxHashMap<BinderId, usize>,
    /// These binders have been warned of.
    pub suspects: FxHashSet<BinderId>,
    pub headings: &'a Headings<'a>,
    /// The text is that of the file at this position.
    position: usize,
}

impl<'a> Parser<'a> {
    pub fn new(
        cursor: Cursor<'a>,
        position: usize,
        headings: &'a Headings<'a>,
        file: &'a mut File,
        declared: &'a mut Declared,
    ) -> Self {
        Parser {
            cursor,
            file,
            declared,
            warnings: Vec::new(),
            scopes: FxHashMap::default(),
            trail: Trail::default(),
            open_ended: None,
            plus_may_branch: false,
            dimensions: FxHashMap::default(),
            suspects: FxHashSet::default(),
            headings,
            position,
        }
    }

    /// Tells whether the text has the declaration `keyword name`, here or further on.
    pub fn declares(&self, keyword: &'static str, name: &str) -> bool {
        self.headings.in_file(self.position, keyword, name)
    }

    /// Goes on after an error, to where a step or a declaration may start. It tells whether any text is left.
    pub fn recover(&mut self) -> Result<bool> {
        self.plus_may_branch = false;
        while self.cursor.token.kind != Kind::End {
            if self.cursor.at(";") {
                self.cursor.leave_scopes(Depth::default());
                self.scopes.values_mut().for_each(Vec::clear);
            }
            let is_a_gap = matches!(self.cursor.advance()?.text, "." | ";");
            if is_a_gap || matches!(self.cursor.token.text, "def" | "param" | "type") {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn finish(&self, help: &str) -> Result<()> {
        if self.cursor.token.kind == Kind::End {
            return Ok(());
        }
        Err(self.cursor.unexpected("the end of the file", help).into())
    }

    /// Parses a construct inside another.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.cursor.enter()?;
        let result = recurse(|| parse(self));
        self.cursor.leave();
        result
    }

    pub fn name(&mut self, what: &str, help: &str) -> Result<(Symbol, Span)> {
        let token = self.cursor.word(what, help)?;
        Ok((self.file.symbols.intern(token.text), token.span))
    }

    pub fn bind(&mut self, binder: Binder) -> BinderId {
        self.bind_typed(binder, None)
    }

    pub fn bind_typed(&mut self, binder: Binder, declared: Option<Type>) -> BinderId {
        let kind = declared.map(|it| it.kind).or(binder.kind);
        let id = self.file.add_binder(Binder { kind, ..binder });
        let link = self.trail.add_binder(binder.name, id, declared);
        self.scopes
            .entry((binder.name, binder.sort == Sort::Recursion))
            .or_default()
            .push((id, link));
        id
    }

    pub fn unbind(&mut self, binder: BinderId) {
        let Binder { name, sort, .. } = *self.file.binder(binder);
        if let Some((_, link)) =
            self.scopes.get_mut(&(name, sort == Sort::Recursion)).and_then(Vec::pop)
        {
            self.trail.leave(link);
        }
    }

    pub fn bound(&self, name: Symbol, recursion: bool) -> Option<BinderId> {
        self.scopes.get(&(name, recursion))?.last().map(|&(binder, _)| binder)
    }

    /// Tells whether the text so far has bound a value to this name anywhere.
    pub fn has_bound(&self, name: Symbol) -> bool {
        self.scopes.contains_key(&(name, false))
    }

    /// Items in parentheses, if a parenthesis comes next.
    pub fn list<T>(
        &mut self,
        help: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (mut items, opening) = (Vec::new(), self.cursor.token.span);
        if self.cursor.eat("(")? {
            while !self.cursor.at(")") && (items.is_empty() || self.cursor.eat(",")?) {
                items.push(item(self)?);
            }
            self.cursor.close(")", opening, help)?;
        }
        Ok(items)
    }
}
