//! Reads local Scribble: `local protocol P at R(...)`, the same with `self`, or the bare body that nuScr prints.

use rustc_hash::FxHashMap;

use super::draft::{Draft, too_many_transitions};
use super::parser::{Parser, Payloads, refinement};
use super::written::{Head, Indexed, Message, Owner, Terms, WrittenMachine};
use crate::support::failure::{Diagnostic, Result};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::{SourceFile, Span};
use crate::syntax::Symbol;
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner, Token};

const PROTOCOL: &str = "write `local protocol P at A(role A, role B) { m() to B; n() from B; }`";

enum Statement<'a> {
    /// These messages come in order. A sender that names several receivers has more than one.
    Messages(Vec<Message>),
    Choice(Vec<Block<'a>>),
    /// Each branch is one message. The role sends its own in order, and then takes the others in any order.
    Par(Vec<(Message, Span)>),
    Rec(&'a str, Block<'a>),
    Continue(&'a str),
    Do(&'a str, Vec<Symbol>),
}

#[derive(Default)]
struct Block<'a>(Vec<(Statement<'a>, Span)>);

impl Drop for Block<'_> {
    /// Blocks may nest deeper than the stack allows.
    fn drop(&mut self) {
        recurse(|| self.0.clear());
    }
}

struct Protocol<'a> {
    name: &'a str,
    span: Span,
    owner: Option<Owner>,
    roles: Vec<Symbol>,
    is_aux: bool,
    body: Block<'a>,
}

pub fn read(file: &SourceFile, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let cursor = Cursor::new(Scanner::new(&file.text, file.base, Dialect::Scribble), meter);
    let mut terms = Terms::default();
    let mut reader = Reader { parser: Parser { cursor, terms: &mut terms }, called: Vec::new() };
    let protocols = reader.module()?;
    let called = reader.called;
    // A protocol that an earlier one calls is a part of that.
    let is_a_part = |it: &Protocol| {
        it.is_aux || called.iter().any(|call| call.span < it.span && is_called(it, call.text))
    };
    let machine = |protocol: &Protocol| {
        let draft =
            Draft { terms: terms.clone(), owner: protocol.owner.clone(), ..Draft::default() };
        let mut builder = Builder { protocols: &protocols, draft, calls: Vec::new(), meter };
        let end = builder.draft.add_state(protocol.body.0.last().map_or(protocol.span, |it| it.1));
        builder.draft.make_final(end);
        let initial = builder.call(protocol, protocol.roles.clone(), end, protocol.span)?;
        builder.draft.finish(initial, meter)
    };
    protocols.iter().filter(|it| !is_a_part(it)).map(machine).collect()
}

/// A call may put the name of the module first.
fn is_called(protocol: &Protocol, name: &str) -> bool {
    name.rsplit('.').next() == Some(protocol.name)
}

struct Reader<'a, 't> {
    parser: Parser<'a, 't>,
    /// These are the names in all calls.
    called: Vec<Token<'a>>,
}

impl<'a> Reader<'a, '_> {
    fn module(&mut self) -> Result<Vec<Protocol<'a>>> {
        let mut protocols = Vec::new();
        loop {
            let cursor = &mut self.parser.cursor;
            match (cursor.token.kind, cursor.token.text, cursor.second.text) {
                (Kind::End, ..) => return Ok(protocols),
                (Kind::Pragma, ..) => drop(cursor.advance()?),
                (_, "module" | "import" | "type" | "data" | "sig", next) if next != "(" => {
                    while cursor.token.kind != Kind::End && cursor.advance()?.text != ";" {}
                }
                (_, "global", _) | (_, "aux", "global") => {
                    return Err(Diagnostic::new("a machine is a local protocol")
                        .at(cursor.token.span, "this one is global")
                        .help("name the global protocol first, and the machine after --machine")
                        .into());
                }
                (_, "local" | "aux" | "protocol", next) if next != "(" => {
                    protocols.push(self.protocol()?)
                }
                _ if protocols.is_empty() => {
                    let (span, body) = (cursor.token.span, self.statements()?);
                    if self.parser.cursor.token.kind != Kind::End {
                        return Err(self.parser.cursor.unexpected("a statement", PROTOCOL).into());
                    }
                    let roles = Vec::new();
                    protocols.push(Protocol {
                        name: "",
                        span,
                        owner: None,
                        roles,
                        is_aux: false,
                        body,
                    });
                }
                _ => return Err(cursor.unexpected("`local protocol`", PROTOCOL).into()),
            }
        }
    }

    fn protocol(&mut self) -> Result<Protocol<'a>> {
        let cursor = &mut self.parser.cursor;
        let is_aux = cursor.eat("aux")?;
        cursor.eat("local")?;
        cursor.expect("protocol", PROTOCOL)?;
        let Token { text: name, span, .. } = cursor.word("the protocol's name", PROTOCOL)?;
        let mut owner = cursor.eat("at")?.then(|| self.parser.owner()).transpose()?;
        let roles = self.parser.list(["(", ")"], PROTOCOL, |parser| {
            let is_own = parser.cursor.eat("self")?;
            if !is_own {
                parser.cursor.expect("role", PROTOCOL)?;
            }
            let role = parser.owner()?;
            let stem = role.role.stem;
            owner = if is_own { Some(role) } else { owner.take() };
            Ok(stem)
        })?;
        // scribble-java says here which global protocol it has projected.
        if self.parser.cursor.eat("projects")? {
            self.qualified_name()?;
        }
        Ok(Protocol { name, span, owner, roles, is_aux, body: self.block()? })
    }

    fn qualified_name(&mut self) -> Result<Token<'a>> {
        let cursor = &mut self.parser.cursor;
        let first = cursor.word("the name of a protocol", PROTOCOL)?;
        while cursor.eat(".")? {
            cursor.word("a name", PROTOCOL)?;
        }
        let span = first.span.to(cursor.last);
        Ok(Token { text: cursor.text(span), span, ..first })
    }

    fn block(&mut self) -> Result<Block<'a>> {
        let opening = self.parser.cursor.expect("{", PROTOCOL)?;
        self.parser.cursor.enter()?;
        let block = recurse(|| self.statements())?;
        self.parser.cursor.leave();
        self.parser.cursor.close("}", opening, PROTOCOL).map(|()| block)
    }

    fn blocks(&mut self, separator: &str) -> Result<Vec<Block<'a>>> {
        let mut blocks = vec![self.block()?];
        while self.parser.cursor.second.text == "{" && self.parser.cursor.eat(separator)? {
            blocks.push(self.block()?);
        }
        Ok(blocks)
    }

    fn statements(&mut self) -> Result<Block<'a>> {
        let mut block = Block::default();
        while !self.parser.cursor.at("}") && self.parser.cursor.token.kind != Kind::End {
            let cursor = &mut self.parser.cursor;
            // nuScr writes out the end.
            let words = Vec::from_iter(cursor.tokens().take(4).map(|token| token.text));
            if let ["(", "end", ")"] | ["(", "end", ")", "}"] = words[..] {
                (0..3).try_for_each(|_| cursor.advance().map(drop))?;
                continue;
            }
            let start = cursor.token.span;
            block.0.push((self.statement()?, start.to(self.parser.cursor.last)));
        }
        Ok(block)
    }

    fn statement(&mut self) -> Result<Statement<'a>> {
        let cursor = &mut self.parser.cursor;
        let is_a_message = matches!(cursor.second.text, "(" | "to" | "from" | "[");
        let keyword = if is_a_message { "" } else { cursor.advance()?.text };
        let statement = match keyword {
            "choice" => {
                cursor.expect("at", "a choice is written `choice at A { ... } or { ... }`")?;
                self.parser.role(Payloads::Types)?;
                return self.blocks("or").map(Statement::Choice);
            }
            "par" => return self.par(),
            "rec" => {
                let name = cursor.word("the name of the loop", PROTOCOL)?.text;
                return Ok(Statement::Rec(name, self.block()?));
            }
            "continue" => Statement::Continue(cursor.word("the name of a loop", PROTOCOL)?.text),
            "do" => {
                let name = self.qualified_name()?;
                self.called.push(name);
                let roles =
                    self.parser.list(["(", ")"], PROTOCOL, |it| it.name("a role", PROTOCOL))?;
                Statement::Do(name.text, roles)
            }
            "" if is_a_message => Statement::Messages(self.messages()?),
            _ => {
                let complaint =
                    Diagnostic::new(format!("`{keyword}` starts no statement that is supported"));
                let help =
                    "a local protocol has messages, `choice`, `par`, `rec`, `continue` and `do`";
                return Err(complaint.at(cursor.last, "").help(help).into());
            }
        };
        self.refuse_an_annotation()?;
        self.parser.cursor.expect(";", PROTOCOL)?;
        self.refuse_an_annotation().map(|()| statement)
    }

    fn refuse_an_annotation(&self) -> Result<()> {
        let token = self.parser.cursor.token;
        if token.kind == Kind::Annotation { Err(refinement(token.span)) } else { Ok(()) }
    }

    fn messages(&mut self) -> Result<Vec<Message>> {
        let nobody = Indexed { stem: self.parser.terms.symbols.intern(""), indices: Vec::new() };
        let message = self.parser.message(false, nobody, Payloads::Types)?;
        let is_send = self.parser.cursor.eat("to")?;
        if !is_send && !self.parser.cursor.eat("from")? {
            return Err(self.parser.cursor.unexpected("`to` or `from`", PROTOCOL).into());
        }
        let mut messages = Vec::new();
        while messages.is_empty() || (is_send && self.parser.cursor.eat(",")?) {
            let peer = self.parser.role(Payloads::Types)?;
            messages.push(Message { is_send, peer, ..message.clone() });
        }
        Ok(messages)
    }

    fn par(&mut self) -> Result<Statement<'a>> {
        let (start, mut all) = (self.parser.cursor.last, Vec::new());
        for mut branch in self.blocks("and")? {
            let (Some((Statement::Messages(messages), span)), true) =
                (branch.0.pop(), branch.0.is_empty())
            else {
                let complaint = Diagnostic::new("each branch of a `par` must be one message");
                return Err(complaint.at(start, "").help("write the others after it").into());
            };
            all.extend(messages.into_iter().map(|message| (message, span)));
        }
        Ok(Statement::Par(all))
    }
}

/// This call has been entered and not yet left.
struct Call<'a> {
    name: &'a str,
    roles: Vec<Symbol>,
    start: usize,
    /// The role goes on here when the call returns.
    after: usize,
}

/// The names in the body of a protocol stand for these roles, and for the starts of these loops.
#[derive(Default)]
struct Scope<'a> {
    roles: FxHashMap<Symbol, Symbol>,
    loops: Vec<(&'a str, usize)>,
}

/// Each method makes the states for its part, given the state `after` that, and returns the first.
struct Builder<'a, 'p> {
    protocols: &'p [Protocol<'a>],
    draft: Draft,
    calls: Vec<Call<'a>>,
    meter: &'p Meter,
}

impl<'a> Builder<'a, '_> {
    fn state(&mut self, span: Span) -> Result<usize> {
        self.meter.charge(4)?;
        if self.draft.states.len() > self.meter.limits().get(Limit::Expansion) {
            return Err(too_many_transitions(span, self.meter));
        }
        Ok(self.draft.add_state(span))
    }

    fn call(
        &mut self,
        protocol: &Protocol<'a>,
        roles: Vec<Symbol>,
        after: usize,
        span: Span,
    ) -> Result<usize> {
        self.meter.charge(self.calls.len())?;
        match self.calls.iter().find(|it| it.name == protocol.name && it.roles == roles) {
            Some(open) if open.after == after => return Ok(open.start),
            Some(_) => {
                return Err(Diagnostic::new("a recursive call must be the last statement")
                    .at(span, "more follows when this returns")
                    .help("a machine has no stack; move what follows before the call")
                    .into());
            }
            None => {}
        }
        let start = self.state(protocol.span)?;
        let pairs = protocol.roles.iter().copied().zip(roles.iter().copied());
        let mut scope = Scope { roles: pairs.collect(), loops: Vec::new() };
        self.calls.push(Call { name: protocol.name, roles, start, after });
        let body = self.block(&protocol.body, &mut scope, after)?;
        self.calls.pop();
        self.draft.include(start, body);
        Ok(start)
    }

    fn block(&mut self, block: &Block<'a>, scope: &mut Scope<'a>, after: usize) -> Result<usize> {
        let statement = |after, (it, span): &(Statement<'a>, Span)| {
            recurse(|| self.statement(it, *span, scope, after))
        };
        block.0.iter().rev().try_fold(after, statement)
    }

    fn statement(
        &mut self,
        statement: &Statement<'a>,
        span: Span,
        scope: &mut Scope<'a>,
        after: usize,
    ) -> Result<usize> {
        match statement {
            Statement::Messages(messages) => {
                self.sequence(messages.iter().map(|message| (message, span)), scope, after)
            }
            Statement::Choice(branches) => {
                let choice = self.state(span)?;
                for branch in branches {
                    let start = self.block(branch, scope, after)?;
                    self.draft.include(choice, start);
                }
                Ok(choice)
            }
            Statement::Par(messages) => {
                let messages = messages.iter().map(|(message, span)| (message, *span));
                let (sends, receives): (Vec<_>, Vec<_>) = messages.partition(|it| it.0.is_send);
                let gather = self.in_any_order(&receives, span, scope, after)?;
                self.sequence(sends.into_iter(), scope, gather)
            }
            Statement::Rec(name, body) => {
                let head = self.state(span)?;
                scope.loops.push((name, head));
                let start = self.block(body, scope, after)?;
                scope.loops.pop();
                self.draft.include(head, start);
                Ok(head)
            }
            Statement::Continue(name) => {
                let head = scope.loops.iter().rfind(|it| it.0 == *name).map(|it| it.1);
                head.ok_or_else(|| {
                    let complaint =
                        Diagnostic::new(format!("no `rec` around this is called `{name}`"));
                    complaint.at(span, "").suggest(name, scope.loops.iter().map(|it| it.0)).into()
                })
            }
            Statement::Do(name, roles) => {
                let protocols = self.protocols;
                let is_meant =
                    |it: &&Protocol| is_called(it, name) && it.roles.len() == roles.len();
                let Some(protocol) = protocols.iter().find(is_meant) else {
                    let title = format!("the file has no local protocol `{name}` with these roles");
                    let complaint =
                        Diagnostic::new(title).at(span, "").help("copy it into this file");
                    return Err(complaint.suggest(name, protocols.iter().map(|it| it.name)).into());
                };
                let roles = roles.iter().map(|role| *scope.roles.get(role).unwrap_or(role));
                self.call(protocol, roles.collect(), after, span)
            }
        }
    }

    fn add_transition(
        &mut self,
        [source, target]: [usize; 2],
        (message, span): (&Message, Span),
        scope: &Scope,
    ) {
        let mut message = message.clone();
        message.peer.stem = *scope.roles.get(&message.peer.stem).unwrap_or(&message.peer.stem);
        let head = self.draft.terms.add_head(Head::of(message), span);
        self.draft.add_transition(source, head, target, span);
    }

    fn sequence<'m>(
        &mut self,
        messages: impl DoubleEndedIterator<Item = (&'m Message, Span)>,
        scope: &Scope,
        mut after: usize,
    ) -> Result<usize> {
        for message in messages.rev() {
            let before = self.state(message.1)?;
            self.add_transition([before, after], message, scope);
            after = before;
        }
        Ok(after)
    }

    /// Makes a state for each set of the messages that is still pending. Bit i of its number stands for message i.
    fn in_any_order(
        &mut self,
        messages: &[(&Message, Span)],
        span: Span,
        scope: &Scope,
        after: usize,
    ) -> Result<usize> {
        let sets = u32::try_from(messages.len()).ok().and_then(|count| 1_usize.checked_shl(count));
        let size = sets.and_then(|sets| sets.checked_mul(messages.len()));
        let (Some(sets), true) =
            (sets, size.is_some_and(|it| it <= self.meter.limits().get(Limit::Expansion)))
        else {
            return Err(too_many_transitions(span, self.meter));
        };
        let mut states = vec![after];
        for pending in 1..sets {
            states.push(self.state(span)?);
            for bit in (0..messages.len()).filter(|bit| pending >> bit & 1 == 1) {
                self.add_transition(
                    [states[pending], states[pending ^ 1 << bit]],
                    messages[bit],
                    scope,
                );
            }
        }
        Ok(states[sets - 1])
    }
}
