//! Parses the parts that the formats share: roles, messages and the heads of transitions.

use super::written::{
    Act, Expr, ExprId, Field, Head, Indexed, Message, Owner, Sender, Terms, Updates,
};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner};

const TRANSITION: &str = "a transition is written `Q ! m(x) when x > 0 {y := x}`, or with `?`";
const FIELDS: &str = "values are written `m(x + 1, y: 0..9)`";
const UPDATES: &str = "updates are written `{x := x + 1, y := 0}`";

/// This says how to read what stands in the brackets of a message.
#[derive(Clone, Copy)]
pub enum Payloads<'h> {
    /// They are values. This tells whether the role holds a name, which a receive then compares and does not set.
    Values(&'h dyn Fn(Symbol) -> bool),
    /// They are types, as other tools write them.
    Types,
}

pub struct Parser<'a, 't> {
    pub cursor: Cursor<'a>,
    pub terms: &'t mut Terms,
}

/// This is a piece of a file that is parsed by itself. Its `span` is longer than its text if the file has escapes
/// in it.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Piece<'_> {
    /// Parses all of it.
    pub fn parse<T>(
        self,
        terms: &mut Terms,
        meter: &Meter,
        parse: impl FnOnce(&mut Parser) -> Result<T>,
    ) -> Result<T> {
        let Piece { text, span } = self;
        match text.len() == (span.end - span.start) as usize {
            true => whole(text, span.start, terms, meter, parse),
            false => Piece::apart(text, span, terms, meter, parse),
        }
    }

    /// Parses all of a text that does not stand in the file as it is. Any fault of it is put at `span`.
    pub fn apart<T>(
        text: &str,
        span: Span,
        terms: &mut Terms,
        meter: &Meter,
        parse: impl FnOnce(&mut Parser) -> Result<T>,
    ) -> Result<T> {
        let mut result = whole(text, 0, terms, meter, parse);
        if let Err(Failure::Invalid(why) | Failure::TooLarge(why)) = &mut result {
            why.labels = vec![(span, String::new())];
        }
        result
    }
}

fn whole<T>(
    text: &str,
    base: u32,
    terms: &mut Terms,
    meter: &Meter,
    parse: impl FnOnce(&mut Parser) -> Result<T>,
) -> Result<T> {
    let cursor = Cursor::new(Scanner::new(text, base, Dialect::Machine), meter).of_a_piece();
    let mut parser = Parser { cursor, terms };
    let parsed = parse(&mut parser)?;
    let help = if parser.cursor.at("=") { "equality is written `==`" } else { TRANSITION };
    match parser.cursor.token.kind {
        Kind::End => Ok(parsed),
        _ => Err(parser.cursor.unexpected("nothing more", help).into()),
    }
}

impl Parser<'_, '_> {
    /// Parses a construct inside another.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.cursor.enter()?;
        let result = recurse(|| parse(self));
        self.cursor.leave();
        result
    }

    pub fn name(&mut self, what: &str, help: &str) -> Result<Symbol> {
        let token = self.cursor.word(what, help)?;
        Ok(self.terms.symbols.intern(token.text))
    }

    /// Counts the tokens of the name of a register, if one comes next. An element of an array is one register, which
    /// `project` calls `x[1]`, or `x[1]_2` and `x[1]'` where that name is taken.
    fn register_length(&self) -> usize {
        let (first, mut length) =
            (self.cursor.token, usize::from(self.cursor.token.kind == Kind::Word));
        if length == 0 || !self.cursor.second.text.starts_with('[') {
            return length;
        }
        let (mut end, mut is_inside) = (first.span.end, false);
        for (count, token) in (2..).zip(self.cursor.tokens().skip(1)) {
            let fits = match is_inside {
                true => token.kind == Kind::Numeral || matches!(token.text, "-" | "]"),
                false => token.text.starts_with(['[', '_', '\'']),
            };
            if !fits || token.span.start != end {
                break;
            }
            (end, is_inside) =
                (token.span.end, (is_inside || token.text == "[") && token.text != "]");
            length = if is_inside { length } else { count };
        }
        length
    }

    pub fn register(&mut self, help: &str) -> Result<Symbol> {
        let length = self.register_length();
        let first = self.cursor.word("a name", help)?.span;
        (1..length).try_for_each(|_| self.cursor.advance().map(drop))?;
        Ok(self.terms.symbols.intern(self.cursor.text(first.to(self.cursor.last))))
    }

    /// Reads items between these brackets, if the first of them comes next.
    pub fn list<T>(
        &mut self,
        [opener, closer]: [&str; 2],
        help: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (mut items, opening) = (Vec::new(), self.cursor.token.span);
        if self.cursor.eat(opener)? {
            while !self.cursor.at(closer) && (items.is_empty() || self.cursor.eat(",")?) {
                items.push(item(self)?);
            }
            self.cursor.close(closer, opening, help)?;
        }
        Ok(items)
    }

    /// Reads what stands in each pair of square brackets that comes next.
    fn indices<T>(&mut self, mut index: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut indices = Vec::new();
        while self.cursor.at("[") {
            let opening = self.cursor.advance()?.span;
            indices.push(index(self)?);
            self.cursor.close("]", opening, "indices are written `W[i][j]`")?;
        }
        Ok(indices)
    }

    /// Reads whose machine follows, as in `P`, `W[1]` or `W[self] for W[2..9]`.
    pub fn owner(&mut self) -> Result<Owner> {
        let start = self.cursor.token.span;
        let role = self.role(Payloads::Values(&|_| false))?;
        let mut members = Vec::new();
        while self.cursor.eat(if members.is_empty() { "for" } else { "," })? {
            members.push(self.members(&role)?);
        }
        let span = start.to(self.cursor.last);
        Ok(Owner {
            role,
            members,
            text: self.cursor.text(span).to_owned(),
            span,
            is_a_guess: false,
        })
    }

    /// Reads a box of members of a family, as in `W[2..9][1]`.
    pub fn members(&mut self, family: &Indexed) -> Result<Vec<[ExprId; 2]>> {
        const HELP: &str = "the members of a family are written `W[self] for W[2..9]`";
        let start = self.cursor.token.span;
        let stem = self.name("a family of roles", HELP)?;
        let ends = self.indices(|parser| {
            let low = parser.expression()?;
            Ok([low, if parser.cursor.eat("..")? { parser.expression()? } else { low }])
        })?;
        if stem != family.stem || ends.len() != family.indices.len() {
            let complaint = Diagnostic::new("these are no members of the machine's family");
            return Err(complaint.at(start.to(self.cursor.last), "").help(HELP).into());
        }
        Ok(ends)
    }

    pub fn role(&mut self, payloads: Payloads) -> Result<Indexed> {
        let stem = self.name("a role", TRANSITION)?;
        Ok(Indexed { stem, indices: self.indices(|parser| parser.index(payloads))? })
    }

    fn index(&mut self, payloads: Payloads) -> Result<Field> {
        match payloads {
            Payloads::Values(holds) => self.value(holds),
            Payloads::Types => self.value(&|_| true),
        }
    }

    pub fn head(&mut self, payloads: Payloads) -> Result<Head> {
        let is_a_peer = matches!(self.cursor.after_indices(1).text, "!" | "?");
        let act = match self.cursor.token.text {
            "gather" if !is_a_peer => {
                const HELP: &str = "a gather is written `gather [P, W[i: 1..9] when i != x]`";
                self.cursor.advance()?;
                Act::Gather(self.list(["[", "]"], HELP, Self::sender)?)
            }
            "gathered" if !is_a_peer => self.cursor.advance().map(|_| Act::Gathered)?,
            _ => Act::Message(self.exchange(payloads)?),
        };
        Ok(Head { act, guard: self.guard()?, updates: self.updates()? })
    }

    fn sender(&mut self) -> Result<Sender> {
        Ok(Sender { peer: self.role(Payloads::Values(&|_| true))?, guard: self.guard()? })
    }

    /// Reads `Q ! m(x)` or `Q ? m(x)`.
    fn exchange(&mut self, payloads: Payloads) -> Result<Message> {
        let is_send = self.cursor.after_indices(1).text == "!";
        let payloads = match payloads {
            Payloads::Values(_) if is_send => Payloads::Values(&|_| true),
            _ => payloads,
        };
        let peer = self.role(payloads)?;
        let mark = self.cursor.token;
        if mark.text == self.cursor.second.text || mark.text == "-" {
            return Err(Diagnostic::new("explicit connections are not supported")
                .at(mark.span, "this connects or disconnects")
                .help("all roles are connected from the start; write `!` or `?`")
                .into());
        }
        if !self.cursor.eat("!")? && !self.cursor.eat("?")? {
            return Err(self.cursor.unexpected("`!` or `?`", TRANSITION).into());
        }
        self.message(is_send, peer, payloads)
    }

    /// Reads a label with its indices and its values.
    pub fn message(&mut self, is_send: bool, peer: Indexed, payloads: Payloads) -> Result<Message> {
        let is_empty = self.cursor.at("(") || self.cursor.at("<");
        let stem = if is_empty { "" } else { self.cursor.name("a label", TRANSITION)?.text };
        let stem = self.terms.symbols.intern(stem);
        let label = Indexed { stem, indices: self.indices(|parser| parser.index(payloads))? };
        let types = self.list(["<", ">"], FIELDS, Self::type_text)?.join(",");
        let types = (!types.is_empty()).then(|| self.terms.symbols.intern(&types));
        let values = self.list(["(", ")"], FIELDS, |parser| match payloads {
            Payloads::Values(holds) if !parser.is_at_a_type() => parser.value(holds),
            _ => parser.payload_type(),
        })?;
        Ok(Message { is_send, peer, label, types, values })
    }

    /// Tells whether a type of Scribble comes next that cannot be an expression, such as `List<int>`.
    fn is_at_a_type(&self) -> bool {
        // No comparison ends with `>`.
        let is_generic = || {
            let marks = self.cursor.tokens().map(|token| token.text);
            let marks = Vec::from_iter(marks.take_while(|it| !matches!(*it, "(" | ")")));
            marks.ends_with(&[">"]) || marks.windows(2).any(|pair| pair == [">", ","])
        };
        self.cursor.token.kind == Kind::Word
            && match self.cursor.second.text {
                "." | "@" => true,
                "<" => is_generic(),
                _ => false,
            }
    }

    fn value(&mut self, holds: &dyn Fn(Symbol) -> bool) -> Result<Field> {
        let length = self.register_length();
        if length > 0 && self.cursor.tokens().nth(length).is_some_and(|token| token.text == ":") {
            let name = self.register(FIELDS)?;
            self.cursor.advance()?;
            return Ok(Field::Pick(name, self.value_type()?));
        }
        let value = self.expression()?;
        Ok(match *self.terms.expr(value) {
            Expr::Name(name) if !holds(name) => Field::Name(name),
            _ => Field::Value(value),
        })
    }

    /// Reads `int`, `n: int` or a constant.
    fn payload_type(&mut self) -> Result<Field> {
        let token = self.cursor.token;
        if token.kind == Kind::Numeral || matches!(token.text, "-" | "true" | "false") {
            return self.expression().map(Field::Value);
        }
        while self.cursor.second.text == ":" {
            self.cursor.advance()?;
            self.cursor.advance()?;
        }
        let text = self.type_text()?;
        if self.cursor.at("{") {
            return Err(refinement(self.cursor.token.span));
        }
        Ok(Field::Open(self.terms.symbols.intern(&text)))
    }

    /// Reads a type of another language, and returns it without spaces.
    pub fn type_text(&mut self) -> Result<String> {
        let (mut text, mut depth) = (String::new(), 0_usize);
        loop {
            match self.cursor.token.text {
                "," | ">" | ")" if depth == 0 && !text.is_empty() => return Ok(text),
                "{" if !text.is_empty() => return Ok(text),
                "<" | "(" => depth += 1,
                ">" | ")" if depth > 0 => depth -= 1,
                "" | ">" | ")" | ";" => {
                    return Err(self.cursor.unexpected("a type", FIELDS).into());
                }
                _ => {}
            }
            text += self.cursor.advance()?.text;
        }
    }

    pub fn guard(&mut self) -> Result<Option<ExprId>> {
        self.cursor.eat("when")?.then(|| self.expression()).transpose()
    }

    pub fn updates(&mut self) -> Result<Updates> {
        let mut places = rustc_hash::FxHashMap::default();
        self.list(["{", "}"], UPDATES, |parser| {
            let (name, span) = (parser.register(UPDATES)?, parser.cursor.last);
            if let Some(first) = places.insert(name, span) {
                let what = format!("the new value of `{}`", parser.terms.text(name));
                return Err(Diagnostic::declared_twice(&what, first, span).into());
            }
            parser.cursor.expect(":=", UPDATES)?;
            Ok((name, parser.expression()?))
        })
    }
}

/// Other tools leave out of a machine what its refinements need, such as the first values of its variables.
pub fn refinement(span: Span) -> Failure {
    Diagnostic::new("refinements are not read in this format")
        .at(span, "a refinement starts here")
        .help("remove it to verify the order of the messages; to verify the values too, write guards as `sympst project` does")
        .into()
}
