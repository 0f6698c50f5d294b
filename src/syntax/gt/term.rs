//! Parses choices, and the sequences that are their branches.

use super::message::{MESSAGE, Spread};
use super::parser::Parser;
use super::trail::{Entry, LinkId};
use crate::support::failure::{Diagnostic, Result, closest};
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::index::NameKind;
use crate::syntax::scanner::{Cursor, Kind, Token};
use crate::syntax::terms::{
    Binder, BinderId, Course, Declaration, ExprId, Field, Indices, Message, Sort, Term, TermId,
    TermKind,
};

const MU: &str = "recursion is written `mu t . type`";
const SUM: &str = "a sum is written `sum i in 1..n . branch`";
const IF: &str = "a condition is written `if n > 0 then branch else branch`";
const BLOCK: &str =
    "messages at the same time are written `concurrently { A -> B : x . C -> D : y }`";
const WHEN: &str = "a guarded branch is written `when n > 0 . branch`";

/// This is one step of a sequence, before what follows it is known.
pub(super) enum Step {
    Message(Message),
    When(ExprId),
    Assert {
        condition: ExprId,
        operands: Vec<(Box<str>, ExprId)>,
    },
    Let(Declaration),
    Set {
        variable: BinderId,
        indices: Indices,
        value: ExprId,
    },
    For {
        binder: BinderId,
        course: Course,
        body: TermId,
    },
    /// It is a whole term, which may run on.
    Term(TermId),
    /// It is a whole term whose arms run on into the next step. The trail has it under this number and link.
    Fork(TermId, usize, LinkId),
    Block {
        block: BinderId,
        steps: Steps,
        /// The closing brace stands here.
        end: Span,
    },
}

pub(super) type Steps = Vec<(Step, Span)>;

impl<'a> Parser<'a> {
    pub fn choice(&mut self, parenthesised: bool) -> Result<TermId> {
        self.choice_from(None, parenthesised)
    }

    /// Reads a choice, whose `first` branch may have been read already.
    fn choice_from(&mut self, mut first: Option<TermId>, parenthesised: bool) -> Result<TermId> {
        let outer = self.open_ended.take();
        let (mut branches, mut plus) = (Vec::new(), None);
        loop {
            let leading_mu = self.at_mu().then_some(self.cursor.token.span);
            branches.push(first.take().map_or_else(|| self.branch(), Ok)?);
            self.refuse_parallel()?;
            let more = self.cursor.at("+");
            if more {
                plus = Some(self.cursor.advance()?.span);
            }
            let open_ended = self.open_ended.take().filter(|_| more && !parenthesised);
            if let (Some(plus), Some(keyword)) = (plus, leading_mu.or(open_ended)) {
                return Err(ambiguous(plus, keyword).into());
            }
            if !more {
                break;
            }
        }
        self.open_ended = outer;
        Ok(match branches[..] {
            [only] => only,
            _ => {
                let span = self.file.term(branches[0]).span;
                self.file.add_term(TermKind::Choice { branches, chooser: None }, span)
            }
        })
    }

    fn refuse_parallel(&self) -> Result<()> {
        if !matches!(self.cursor.token.text, "|" | "||") {
            return Ok(());
        }
        Err(Diagnostic::new("there is no parallel composition")
            .at(self.cursor.token.span, "")
            .help("for messages at the same time, write `concurrently { A -> B : x . C -> D : y }`; for a choice, write `A + B`")
            .into())
    }

    fn branch(&mut self) -> Result<TermId> {
        let scopes = self.cursor.scopes();
        let (steps, _) = self.steps()?;
        self.cursor.leave_scopes(scopes);
        self.sequence(steps)
    }

    /// Reads the steps of a branch, and says where the last was entered. A sequence is a loop here, so its length is not nesting.
    fn steps(&mut self) -> Result<(Steps, Entry)> {
        let mut steps = Steps::new();
        loop {
            let start = self.cursor.token.span;
            let entry = self.trail.entry(start.start);
            let step = self.step()?;
            let is_a_guard = matches!(step, Step::When(_));
            steps.push((step, start.to(self.cursor.last)));
            if is_a_guard {
                self.cursor.expect(".", WHEN)?;
            } else if !self.cursor.eat(".")? {
                return self.expect_end_of_branch().map(|()| (steps, entry));
            }
            self.follow(&mut steps, entry)?;
        }
    }

    /// Notes that something follows the last of `steps`, which began at `entry`.
    fn follow(&mut self, steps: &mut Steps, entry: Entry) -> Result<()> {
        if let Some((step, _)) = steps.last_mut()
            && let Step::Term(term) = *step
            && let Some((fork, link)) = self.trail.add_fork(entry)
        {
            *step = Step::Fork(term, fork, link);
            self.record_joined(fork)?;
        }
        Ok(())
    }

    /// Makes the term of a branch, whose last step runs on.
    fn sequence(&mut self, mut steps: Steps) -> Result<TermId> {
        let end = steps.last().map_or(self.cursor.last, |&(_, span)| span);
        // Any other whole term has the exits of its own branches.
        let resume = match steps.last() {
            Some(&(Step::Term(last), _)) => match self.file.term(last) {
                Term { kind: TermKind::Call { .. }, span } if *span == end => {
                    self.exit(self.cursor.text(end) == "end", end)?
                }
                _ => None,
            },
            _ => self.exit(false, end)?,
        };
        steps.extend(resume.map(|resume| (Step::Term(resume), end)));
        let last = match steps.pop_if(|(step, _)| matches!(step, Step::Term(_))) {
            Some((Step::Term(last), _)) => last,
            _ => self.file.add_term(TermKind::Recur(BinderId::ONWARD), end),
        };
        Ok(self.join_all(steps, last))
    }

    fn join_all(&mut self, mut steps: Steps, mut next: TermId) -> TermId {
        while let Some((step, span)) = steps.pop() {
            next = self.join(step, span, next);
        }
        next
    }

    /// Reads `concurrently` with its braces. The names that its steps bind stay bound.
    fn block(&mut self) -> Result<Step> {
        let keyword = self.cursor.advance()?.span;
        let block = self.file.add_block(keyword);
        let opening = self.cursor.advance()?.span;
        let (outer, start) = (self.open_ended.take(), self.cursor.token.span);
        let (whole, scopes) = (self.trail.entry(opening.start), self.cursor.scopes());
        let (mut steps, mut entry) = self.steps()?;
        self.refuse_parallel()?;
        if self.cursor.at("+") {
            self.cursor.leave_scopes(scopes);
            let first = self.sequence(steps)?;
            let choice = self.choice_from(Some(first), true)?;
            steps = vec![(Step::Term(choice), start.to(self.cursor.last))];
            entry = whole;
        }
        self.follow(&mut steps, entry)?;
        self.open_ended = outer;
        self.cursor.close("}", opening, "steps are joined by `.`, and branches by `+`")?;
        Ok(Step::Block { block, steps, end: self.cursor.last })
    }

    fn expect_end_of_branch(&self) -> Result<()> {
        let Token { kind, text, .. } = self.cursor.token;
        let starts_step = matches!(kind, Kind::Word | Kind::Numeral) || text == "(";
        if !starts_step || text == "else" {
            return Ok(());
        }
        let help = match text {
            "def" | "param" | "type" => "a declaration ends with `;`",
            "or" => "branches are joined by `+`",
            _ => {
                "steps are joined by `.`, as in `P -> Q : ask . Q -> P : answer`, and a definition ends with `;`"
            }
        };
        Err(self.cursor.unexpected("`.`", help).suggest(text, ["else"]).into())
    }

    /// Makes the term for `step` with `next` after it. The names that the step bound go out of scope.
    fn join(&mut self, step: Step, span: Span, next: TermId) -> TermId {
        let kind = match step {
            Step::Message(message) => {
                for &field in message.fields().iter().rev() {
                    if let Field::Pick(binder, _) = field {
                        self.unbind(binder);
                    }
                }
                TermKind::Message { message, next }
            }
            Step::When(condition) => TermKind::If { condition, then: next, otherwise: None },
            Step::Assert { condition, operands } => TermKind::Assert { condition, operands, next },
            Step::Let(declaration) => {
                self.unbind(declaration.binder);
                TermKind::Let { declaration: Box::new(declaration), body: next }
            }
            Step::Set { variable, indices, value } => {
                TermKind::Set { variable, indices, value, next }
            }
            Step::For { binder, course, body } => {
                return self.file.add_loop(binder, course, body, next, span);
            }
            Step::Term(first) => TermKind::Sequence { first, next },
            Step::Fork(first, fork, link) => {
                self.trail.leave(link);
                self.after_fork(fork, first, next)
            }
            Step::Block { block, steps, end } => {
                let close = self.file.add_term(TermKind::Close { block, next }, end);
                let body = recurse(|| self.join_all(steps, close));
                let keyword = self.file.binder(block).span;
                return self.file.add_term(TermKind::Open { block, body }, keyword);
            }
        };
        self.file.add_term(kind, span)
    }

    fn step(&mut self) -> Result<Step> {
        let Cursor { token, second, .. } = self.cursor;
        let names_follow = second.kind == Kind::Word && second.text != "else";
        match (token.text, second.text) {
            _ if token.kind != Kind::Word => self.nested(Self::whole_term).map(Step::Term),
            (_, ":=") => self.assignment(),
            (_, "[") if self.cursor.after_indices(1).text == ":=" => self.assignment(),
            (_, "->" | "[" | ",") => {
                let scopes = self.cursor.scopes();
                let (message, spread) = self.message()?;
                if !spread.is_empty() {
                    self.cursor.leave_scopes(scopes);
                }
                Ok(self.spread_out(message, spread, token.span.to(self.cursor.last)))
            }
            ("let" | "var", _) if names_follow => self.declaration(token.text == "var"),
            ("concurrently", "{") => self.nested(Self::block),
            ("for", _) if names_follow => self.for_loop(),
            ("assert", _) if self.at_a_condition(|it| it.headings.anywhere("def", "assert")) => {
                self.assertion()
            }
            ("when", _) if self.at_a_condition(|it| it.declares("def", "when")) => {
                self.cursor.advance()?;
                self.expression().map(Step::When)
            }
            _ => self.nested(Self::whole_term).map(Step::Term),
        }
    }

    /// A message to or from ranges of roles is a loop for each range.
    fn spread_out(&mut self, message: Message, spread: Spread, span: Span) -> Step {
        let repeat = |step: Step, (binder, course): (BinderId, Course)| {
            let onward = self.file.add_term(TermKind::Recur(BinderId::ONWARD), span);
            Step::For { binder, course, body: self.join(step, span, onward) }
        };
        spread.into_iter().rev().fold(Step::Message(message), repeat)
    }

    /// Tells whether the word that comes next is a keyword before a condition, and no call or jump.
    fn at_a_condition(&self, is_defined: impl FnOnce(&Self) -> bool) -> bool {
        match self.cursor.second.text {
            "" | ")" | "}" | "+" | ";" | "." | "else" => false,
            "(" => !is_defined(self),
            _ => true,
        }
    }

    /// Tells whether `mu t`, `μ t` or `μt` comes next. Keyboards and Windows-1252 give the micro sign.
    fn at_mu(&self) -> bool {
        let Cursor { token, second, .. } = self.cursor;
        match token.text.strip_prefix(['μ', 'µ']).or((token.text == "mu").then_some("")) {
            Some("") => second.kind == Kind::Word && !self.at_variable(),
            Some(_) => second.text == ".",
            None => false,
        }
    }

    /// Tells whether a recursion variable comes next. It may be spelt like a keyword.
    fn at_variable(&self) -> bool {
        let Cursor { token, second, .. } = self.cursor;
        let name = self.file.symbols.find(token.text);
        matches!(second.text, "" | ")" | "}" | "+" | ";" | "else")
            && name.is_some_and(|name| self.bound(name, true).is_some())
    }

    /// Reads a term that holds all that belongs to it.
    fn whole_term(&mut self) -> Result<TermId> {
        let start = self.cursor.token.span;
        if self.cursor.eat("0")? {
            Ok(self.file.add_term(TermKind::End, start))
        } else if self.cursor.eat("(")? {
            let choice = self.choice(true)?;
            self.cursor.close(")", start, "steps are joined by `.`, and branches by `+`")?;
            Ok(choice)
        } else if self.at_mu() {
            self.mu()
        } else if self.cursor.at("sum") && !self.at_variable() {
            self.sum()
        } else if self.cursor.at("if") && !self.at_variable() {
            self.conditional()
        } else {
            self.reference()
        }
    }

    fn keyword(&mut self) -> Result<Token<'a>> {
        self.open_ended.get_or_insert(self.cursor.token.span);
        self.cursor.advance()
    }

    fn mu(&mut self) -> Result<TermId> {
        let keyword = self.keyword()?;
        let (name, place) =
            match keyword.text.strip_prefix(['μ', 'µ']).filter(|rest| !rest.is_empty()) {
                Some(attached) => {
                    (self.file.symbols.intern(attached), keyword.span.last(attached.len()))
                }
                None => self.name("a name", MU)?,
            };
        let (span, scopes) = (keyword.span.to(self.cursor.last), self.cursor.scopes());
        self.cursor.declare(NameKind::Recursion, place, span);
        self.cursor.expect(".", MU)?;
        let binder = self.bind(Binder::new(name, Sort::Recursion, span));
        let body = self.branch()?;
        self.unbind(binder);
        self.cursor.end_body(place);
        self.cursor.leave_scopes(scopes);
        Ok(self.file.add_term(TermKind::Mu { binder, body }, span))
    }

    fn sum(&mut self) -> Result<TermId> {
        let start = self.keyword()?.span;
        let (name, span) = self.name("the name of an index", SUM)?;
        self.cursor.expect("in", SUM)?;
        let declared = self.index_type()?;
        let binder =
            self.bind(Binder { kind: Some(declared.kind), ..Binder::new(name, Sort::Index, span) });
        let scopes = self.cursor.scopes();
        self.cursor.declare(NameKind::Value, span, start);
        let filter = self.filter()?;
        let span = start.to(self.cursor.last);
        self.cursor.expect(".", SUM)?;
        let body = self.branch()?;
        self.unbind(binder);
        self.cursor.leave_scopes(scopes);
        Ok(self.file.add_term(TermKind::Sum { binder, range: declared.range, filter, body }, span))
    }

    fn conditional(&mut self) -> Result<TermId> {
        let start = self.keyword()?.span;
        let condition = self.expression()?;
        let span = start.to(self.cursor.last);
        self.cursor.expect("then", IF)?;
        let then = self.branch()?;
        let help = if self.cursor.at("+") {
            "put the choice in parentheses, or guard a branch with `when`"
        } else {
            "to do nothing in that case, write `else skip`"
        };
        self.cursor.expect("else", help)?;
        let otherwise = Some(self.branch()?);
        Ok(self.file.add_term(TermKind::If { condition, then, otherwise }, span))
    }

    /// Reads a recursion variable or a call.
    fn reference(&mut self) -> Result<TermId> {
        let help =
            if self.cursor.at("{") { "branches and steps are grouped by `( )`" } else { MESSAGE };
        self.cursor.mention(NameKind::Definition);
        let (name, start) = self.name("a message, `0` or a name", help)?;
        let next = self.cursor.token;
        if next.text == "=" && self.cursor.second.text == ">" {
            return Err(self.cursor.unexpected("`->`", MESSAGE).into());
        }
        if next.text == "=" {
            let help = match self.bound(name, false) {
                Some(_) => "a variable is set by `x := x + 1`",
                None => {
                    "a variable is set by `x := x + 1`, and a constant is declared by `param n = 3;`"
                }
            };
            return Err(self.cursor.unexpected("`:=`", help).into());
        }
        if next.text == "{" {
            let complaint = self.cursor.unexpected("`->` or the end of a branch", BLOCK);
            return Err(complaint.suggest(self.file.symbols.text(name), ["concurrently"]).into());
        }
        if (next.kind == Kind::Word && next.text != "else") || next.text == "-" {
            // No complete branch is followed by these, so the name was meant as something else.
            let keywords =
                ["mu", "sum", "if", "def", "param", "type", "let", "var", "for", "when", "assert"];
            let help = match closest(self.file.symbols.text(name), keywords) {
                Some("def" | "param" | "type")
                    if keywords.contains(&self.file.symbols.text(name)) =>
                {
                    "declarations stand before the protocol, and each ends with `;`".to_owned()
                }
                _ if self.file.symbols.text(name) == "concurrently" => BLOCK.to_owned(),
                Some(keyword) if next.kind == Kind::Word => format!("did you mean `{keyword}`?"),
                _ if closest(next.text, ["else"]).is_some() => "did you mean `else`?".to_owned(),
                _ => MESSAGE.to_owned(),
            };
            return Err(self.cursor.unexpected("`->` or the end of a branch", &help).into());
        }
        let help = match self.file.symbols.text(name) {
            "for" => "a loop has no brackets round its head: write `for i in 1..n { body }`",
            _ => "arguments are separated by `,`",
        };
        let arguments = self.list(help, Self::expression)?;
        let span = start.to(self.cursor.last);
        match self.bound(name, true) {
            Some(binder) if arguments.is_empty() => {
                Ok(self.file.add_term(TermKind::Recur(binder), span))
            }
            Some(_) => Err(Diagnostic::new("a recursion variable takes no arguments")
                .at(span, "this name is bound by `mu`")
                .help("to pass values, write a `def`")
                .into()),
            None => Ok(self.file.add_term(TermKind::Call { name, arguments }, span)),
        }
    }
}

fn ambiguous(plus: Span, keyword: Span) -> Diagnostic {
    let (label, help) = if keyword < plus {
        (
            "is the `+` inside this, or beside it?",
            "add parentheses: `mu t . ( A + B )` for inside, `( mu t . A ) + B` for beside; \
             the same goes for `if` and `sum`",
        )
    } else {
        ("a branch starts with this", "add parentheses around the branch: `A + ( mu t . B )`")
    };
    Diagnostic::new("this `+` is ambiguous").at(plus, "").at(keyword, label).help(help)
}
