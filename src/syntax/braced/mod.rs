//! Braced global types: mpstk's `μ(t)( a→b:{ l(T) . G, ... } )`, and `rec t. a -> b { l: G, ... }`.

mod payload;

use rustc_hash::FxHashMap;

use super::Symbol;
use super::index::{NameKind, Recorder};
use super::scanner::{Cursor, Dialect, Kind, Scanner};
use super::terms::{Binder, BinderId, File, Message, Name, Sort, TermId, TermKind};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::{SourceFile, Span};

const TYPE: &str = "a global type is `a -> b { label . G, ... }`, `rec t . G`, `t` or `end`";
const BRANCH: &str =
    "a branch is written `label(Type) . G` or `label: G`, and commas part branches";

/// Tells whether the text starts as only this notation can.
pub fn starts_type(text: &str) -> bool {
    let mut scanner = Scanner::new(text, 0, Dialect::Braced);
    let mut later = std::iter::repeat_with(|| scanner.token().text).skip_while(|&it| it == "(");
    let tokens = [(); 5].map(|()| later.next().unwrap_or_default());
    text.trim_start().starts_with('#')
        || matches!(
            tokens,
            ["rec" | "μ", "(", _, ")", _]
                | ["rec", _, ".", ..]
                | [_, "->", _, "{", _]
                | [_, "->", _, ":", "{" | "[" | "<"]
        )
}

pub fn read(source: &SourceFile, recorder: Recorder, meter: &Meter) -> Result<File> {
    let cursor = Cursor::over(source, Dialect::Braced, recorder, meter);
    let mut reader =
        Reader { cursor, file: File::default(), loops: Vec::new(), labels: FxHashMap::default() };
    reader.file.main = reader.global_type()?;
    if reader.cursor.token.kind != Kind::End {
        return Err(reader.cursor.unexpected("the end of the file", TYPE).into());
    }
    reader.file.finish(meter).map(|()| reader.file)
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    file: File,
    /// These recursion variables are in scope, innermost last.
    loops: Vec<BinderId>,
    /// Each name and payload type has the message as the file first spells it.
    labels: FxHashMap<(&'a str, String), Symbol>,
}

impl<'a> Reader<'a> {
    /// A row of single messages is read by a loop, so that it may be longer than nesting may be deep.
    fn global_type(&mut self) -> Result<TermId> {
        self.cursor.enter()?;
        let mut row = Vec::new();
        let last = loop {
            if self.cursor.second.text != "->" {
                break recurse(|| self.without_message())?;
            }
            let start = self.cursor.token.span;
            let from = self.name("a role")?;
            self.cursor.advance()?;
            let to = self.name("a role")?;
            self.cursor.eat(":")?;
            if self.cursor.at("{") {
                break recurse(|| self.branches(from, to, start))?;
            }
            row.push((self.message(from, to)?, start.to(self.cursor.last)));
            if let Some(end) = self.implicit_end()? {
                break end;
            }
        };
        if matches!(self.cursor.token.text, "|" | "||" | "∥" | "‖") {
            return Err(Diagnostic::new("sympst does not support parallel composition")
                .at(self.cursor.token.span, "used here")
                .help("if the two sides share no role, check each by itself")
                .into());
        }
        self.cursor.leave();
        Ok(row.into_iter().rfold(last, |next, (message, span)| {
            self.file.add_term(TermKind::Message { message, next }, span)
        }))
    }

    fn without_message(&mut self) -> Result<TermId> {
        let token = self.cursor.token;
        if self.cursor.eat("(")? {
            let inner = self.global_type()?;
            return self.cursor.close(")", token.span, TYPE).map(|()| inner);
        }
        if self.cursor.eat("end")? || self.cursor.eat("0")? {
            return Ok(self.file.add_term(TermKind::End, token.span));
        }
        self.cursor.mention(NameKind::Definition);
        let word = self.cursor.word("a global type", TYPE)?.text;
        let name = self.file.symbols.intern(word);
        match (word, word.strip_prefix('μ')) {
            ("rec" | "mu" | "μ", _)
                if self.cursor.at("(") || self.cursor.token.kind == Kind::Word =>
            {
                let is_bracketed = self.cursor.eat("(")?;
                let variable = self.cursor.word("a recursion variable", TYPE)?;
                if is_bracketed {
                    self.cursor.expect(")", TYPE)?;
                }
                self.recursion(variable.span, token.span)
            }
            (_, Some(variable)) if self.cursor.at(".") => {
                self.recursion(token.span.last(variable.len()), token.span)
            }
            _ => match self.loops.iter().rfind(|&&it| self.file.binder(it).name == name) {
                Some(&binder) => Ok(self.file.add_term(TermKind::Recur(binder), token.span)),
                None => Err(Diagnostic::new(format!("unknown name `{word}`"))
                    .at(token.span, "no `rec` around this binds it")
                    .help(TYPE)
                    .suggest(
                        word,
                        self.loops.iter().map(|&it| self.file.binder_name(it)).chain(["end"]),
                    )
                    .into()),
            },
        }
    }

    fn recursion(&mut self, variable: Span, start: Span) -> Result<TermId> {
        let name = self.file.symbols.intern(self.cursor.text(variable));
        let (span, scopes) = (start.to(self.cursor.last), self.cursor.scopes());
        self.cursor.declare(NameKind::Recursion, variable, start);
        let binder = self.file.add_binder(Binder::new(name, Sort::Recursion, span));
        self.cursor.eat(".")?;
        self.loops.push(binder);
        let body = self.global_type()?;
        self.loops.pop();
        self.cursor.end_body(variable);
        self.cursor.leave_scopes(scopes);
        Ok(self.file.add_term(TermKind::Mu { binder, body }, span))
    }

    fn branches(&mut self, from: Name, to: Name, start: Span) -> Result<TermId> {
        let (span, opening) = (start.to(self.cursor.last), self.cursor.advance()?.span);
        let mut branches = Vec::new();
        while branches.is_empty() || (self.cursor.eat(",")? && !self.cursor.at("}")) {
            let start = self.cursor.token.span;
            let (message, span) = (self.message(from, to)?, start.to(self.cursor.last));
            let next = self.implicit_end()?.map_or_else(|| self.global_type(), Ok)?;
            branches.push(self.file.add_term(TermKind::Message { message, next }, span));
        }
        self.cursor.close("}", opening, BRANCH)?;
        Ok(self.file.add_term(TermKind::Choice { branches, chooser: None }, span))
    }

    /// Passes the mark before what follows a message. If there is none, the protocol ends.
    fn implicit_end(&mut self) -> Result<Option<TermId>> {
        let goes_on = self.cursor.eat(".")? || self.cursor.eat(":")? || self.cursor.eat(";")?;
        Ok((!goes_on).then(|| self.file.add_term(TermKind::End, self.cursor.last)))
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        self.cursor.mention(NameKind::Role);
        let stem = self.file.symbols.intern(self.cursor.name(what, TYPE)?.text);
        Ok(self.file.add_name(stem, None, &[]))
    }

    /// The payload's type, which may be a whole session type, is part of the label. `[T]` and `<T>` are
    /// messages that have only a type.
    fn message(&mut self, from: Name, to: Name) -> Result<Message> {
        self.cursor.mention(NameKind::Label);
        let (name, brackets) = match self.cursor.token.text {
            "[" => ("", ["[", "]"]),
            "<" => ("", ["<", ">"]),
            _ => (self.cursor.name("a label", BRANCH)?.text, ["(", ")"]),
        };
        let tokens = self.bracketed(brackets)?;
        let written = tokens.concat();
        let meant = payload::canonical(&tokens).unwrap_or_else(|| written.clone());
        let stem = *self.labels.entry((name, meant)).or_insert_with(|| match tokens[..] {
            [] => self.file.symbols.intern(name),
            _ => self.file.symbols.intern(&format!("{name}({written})")),
        });
        Ok(Message { from, to, label: self.file.add_name(stem, None, &[]), payload: None })
    }

    /// Reads the tokens between these brackets, if the first comes next.
    fn bracketed(&mut self, [opener, closer]: [&str; 2]) -> Result<Vec<&'a str>> {
        let (opening, mut tokens, mut depth) = (self.cursor.token.span, Vec::new(), 1);
        if !self.cursor.eat(opener)? {
            return Ok(tokens);
        }
        while !matches!(self.cursor.token.kind, Kind::End | Kind::Unclosed) {
            depth =
                depth + usize::from(self.cursor.at(opener)) - usize::from(self.cursor.at(closer));
            if depth == 0 {
                break;
            }
            tokens.push(self.cursor.advance()?.text);
        }
        self.cursor.close(closer, opening, BRANCH).map(|()| tokens)
    }
}
