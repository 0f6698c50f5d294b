//! Reads local types, as `project --format local` prints them.
//!
//! A type does not say which registers a state holds. So a name in a receive stands for its value if something on
//! the way from the start has set it, and otherwise takes the value. A name with a type always takes it.

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::parser::{Parser, Payloads};
use super::written::{Field, Head, Terms, WrittenMachine};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::SourceFile;
use crate::syntax::Symbol;
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner, Token};

const TYPE: &str = "a local type is written `P = mu t . ( Q ! a . t + Q ! b . 0 )`";

pub fn read(file: &SourceFile, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let mut cursor = Cursor::new(Scanner::new(&file.text, file.base, Dialect::Machine), meter);
    let mut machines = Vec::new();
    while cursor.token.kind != Kind::End {
        let (mut draft, mut terms) = (Draft::default(), Terms::default());
        let mut parser = Parser { cursor, terms: &mut terms };
        let is_named = matches!(parser.cursor.after_indices(1).text, "=" | "for");
        if is_named || !machines.is_empty() {
            if !is_named {
                return Err(parser.cursor.unexpected("the end of the type", TYPE).into());
            }
            draft.owner = Some(parser.owner()?);
            parser.cursor.expect("=", TYPE)?;
        }
        if parser.cursor.at("{") {
            draft.initial_values = parser.updates()?;
            parser.cursor.expect(".", TYPE)?;
        }
        let set = draft.initial_values.iter().map(|&(name, _)| (name, 1)).collect();
        let initial = draft.add_state(parser.cursor.token.span);
        let mut reader = Reader { parser, draft: &mut draft, set, loops: FxHashMap::default() };
        reader.choice(initial)?;
        cursor = reader.parser.cursor;
        cursor.eat(";")?;
        machines.push(Draft { terms, ..draft }.finish(initial, meter)?);
    }
    Ok(machines)
}

struct Reader<'a, 't> {
    parser: Parser<'a, 't>,
    draft: &'t mut Draft,
    /// Each name has been set this often on the way here.
    set: FxHashMap<Symbol, usize>,
    /// Each recursion variable has the states of its binders in scope, innermost last.
    loops: FxHashMap<&'a str, Vec<usize>>,
}

impl<'a> Reader<'a, '_> {
    /// Reads the branches that a state offers.
    fn choice(&mut self, state: usize) -> Result<()> {
        self.parser.cursor.enter()?;
        loop {
            recurse(|| self.branch(state))?;
            if !self.parser.cursor.eat("+")? {
                self.parser.cursor.leave();
                return Ok(());
            }
        }
    }

    fn branch(&mut self, mut state: usize) -> Result<()> {
        let (mut names, mut binders) = (Vec::new(), Vec::new());
        loop {
            let cursor = &mut self.parser.cursor;
            match (cursor.token.text, cursor.second.kind) {
                _ if is_at_a_message(cursor) => state = self.transition(state, &mut names)?,
                ("gather" | "gathered", _) => state = self.transition(state, &mut names)?,
                ("mu" | "rec" | "μ", Kind::Word) => {
                    cursor.advance()?;
                    let name = cursor.advance()?.text;
                    cursor.expect(".", TYPE)?;
                    let body = self.draft.add_state(cursor.token.span);
                    self.draft.include(state, body);
                    self.loops.entry(name).or_default().push(body);
                    binders.push(name);
                    state = body;
                }
                _ => break,
            }
        }
        self.ending(state)?;
        names.into_iter().for_each(|name| *self.set.entry(name).or_default() -= 1);
        for name in binders {
            self.loops.entry(name).or_default().pop();
        }
        Ok(())
    }

    /// Reads a transition from a state, and returns its target. It adds the `names` that it sets.
    fn transition(&mut self, state: usize, names: &mut Vec<Symbol>) -> Result<usize> {
        let start = self.parser.cursor.token.span;
        let is_set = |name| self.set.get(&name).is_some_and(|&count| count > 0);
        let head = self.parser.head(Payloads::Values(&is_set))?;
        let span = start.to(self.parser.cursor.last);
        for name in set_by(&head) {
            *self.set.entry(name).or_default() += 1;
            names.push(name);
        }
        self.parser.cursor.expect(".", TYPE)?;
        let target = self.draft.add_state(self.parser.cursor.token.span);
        self.draft.add_transition(state, self.parser.terms.add_head(head, span), target, span);
        Ok(target)
    }

    /// Reads what ends a branch: a choice in brackets, the end, or a jump.
    fn ending(&mut self, state: usize) -> Result<()> {
        let token = self.parser.cursor.token;
        if self.parser.cursor.eat("(")? {
            self.choice(state)?;
            return self.parser.cursor.close(")", token.span, "branches are joined by `+`");
        }
        if let Some(&binder) = self.loops.get(token.text).and_then(|states| states.last()) {
            self.draft.include(state, binder);
            return self.parser.cursor.advance().map(drop);
        }
        let guard = self.parser.guard()?;
        if guard.is_some() {
            self.parser.cursor.expect(".", TYPE)?;
        }
        let cursor = &mut self.parser.cursor;
        if !cursor.eat("0")? && !cursor.eat("end")? {
            if cursor.token.kind != Kind::Word || guard.is_some() {
                return Err(cursor.unexpected("a message, `0` or a choice", TYPE).into());
            }
            let in_scope = self.loops.iter().filter(|it| !it.1.is_empty()).map(|it| *it.0);
            return Err(Diagnostic::new(format!("unknown recursion variable `{}`", token.text))
                .at(token.span, "no `mu` around it has this name")
                .help(TYPE)
                .suggest(token.text, in_scope)
                .into());
        }
        let end = self.draft.add_state(token.span.to(cursor.last));
        self.draft.states[end].may_stop = Some(guard.unwrap_or(self.parser.terms.number(1)));
        self.draft.include(state, end);
        Ok(())
    }
}

/// A role may be called `when`. So `when ! m` is a send, and `when !x` the test under which the machine may stop.
fn is_at_a_message(cursor: &Cursor) -> bool {
    let is_negated = |operand: Token| operand.span.start == cursor.second.span.end;
    let is_a_test = cursor.at("when")
        && cursor.second.text == "!"
        && cursor.tokens().nth(2).is_some_and(is_negated);
    matches!(cursor.after_indices(1).text, "!" | "?") && !is_a_test
}

fn set_by(head: &Head) -> impl Iterator<Item = Symbol> {
    let fields = head.message().into_iter().flat_map(|message| message.fields());
    let bound = fields.filter_map(|field| match field {
        Field::Name(name) | Field::Pick(name, _) => Some(name),
        Field::Value(_) | Field::Open(_) => None,
    });
    bound.chain(head.updates.iter().map(|&(name, _)| name))
}
