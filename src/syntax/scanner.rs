//! Defines the tokens of all notations, and a cursor over them.

use super::index::Recorder;
use super::input::is_blank;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, bit_length};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Letters and digits, not starting with a digit. No word is reserved: parsers go by context.
    Word,
    /// Letters and digits, starting with a digit.
    Numeral,
    Quoted,
    /// Scribble has `@"..."` and `@'...'`, which may span lines.
    Annotation,
    /// Scribble has comments of the form `(*# Name, Name: value #*)`.
    Pragma,
    Mark,
    /// A comment or a string is never closed.
    Unclosed,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

/// A dialect is a set of marks and of kinds of comment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Gt,
    Scribble,
    Sprout,
    Braced,
    /// This is the text of a machine, as `project` prints it.
    Machine,
    Dot,
    Kmc,
}

/// Splits text into tokens, on demand.
#[derive(Clone)]
pub struct Scanner<'a> {
    text: &'a str,
    base: u32,
    at: usize,
    dialect: Dialect,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, base: u32, dialect: Dialect) -> Self {
        Scanner { text, base, at: 0, dialect }
    }

    pub fn token(&mut self) -> Token<'a> {
        let after_last = self.at;
        if !self.skip_blanks() {
            return self.unclosed(2);
        }
        let rest = &self.text[self.at..];
        let Some(first) = rest.chars().next() else {
            // A complaint about a missing ending points behind the last token, not at a blank line.
            return Token { kind: Kind::End, text: "", span: self.span(after_last, 0) };
        };
        if first == '_' || first.is_ascii_digit() || unicode_ident::is_xid_start(first) {
            let kind = if first.is_ascii_digit() { Kind::Numeral } else { Kind::Word };
            let has_primes = self.dialect != Dialect::Gt;
            let length = rest
                .find(|c| !(unicode_ident::is_xid_continue(c) || (has_primes && c == '\'')))
                .unwrap_or(rest.len());
            return self.take(kind, length);
        }
        if self.dialect == Dialect::Scribble {
            if let Some(length) = pragma(rest) {
                return self.take(Kind::Pragma, length);
            }
            let quoted = rest
                .strip_prefix('@')
                .map(str::trim_start)
                .filter(|it| it.starts_with(['"', '\'']));
            if let Some(quoted) = quoted {
                return match quoted[1..].find(&quoted[..1]) {
                    Some(inside) => {
                        self.take(Kind::Annotation, rest.len() - quoted.len() + inside + 2)
                    }
                    None => self.unclosed(1),
                };
            }
        }
        if first == '"' && self.dialect == Dialect::Dot {
            return match escaped_string(rest.as_bytes()) {
                Some(length) => self.take(Kind::Quoted, length),
                None => self.unclosed(1),
            };
        }
        if first == '"' {
            return match rest[1..].split_inclusive(['"', '\n']).next() {
                Some(body) if body.ends_with('"') => self.take(Kind::Quoted, body.len() + 1),
                _ => self.unclosed(1),
            };
        }
        match rest.as_bytes() {
            [b'<' | b'=', b'>', ..] | [b'/', b'\\', ..] | [b'\\', b'/', ..]
                if self.dialect != Dialect::Gt =>
            {
                self.take(Kind::Mark, 2)
            }
            [b'-', b'>', ..] | [b'.', b'.', ..] | [b'|', b'|', ..] | [b'&', b'&', ..] => {
                self.take(Kind::Mark, 2)
            }
            [b'=' | b'!' | b'<' | b'>' | b':', b'=', ..] => self.take(Kind::Mark, 2),
            _ if first == '→' => Token { text: "->", ..self.take(Kind::Mark, first.len_utf8()) },
            _ => self.take(Kind::Mark, first.len_utf8()),
        }
    }

    fn span(&self, start: usize, length: usize) -> Span {
        let start = self.base + start as u32;
        Span { start, end: start + length as u32 }
    }

    fn take(&mut self, kind: Kind, length: usize) -> Token<'a> {
        let start = self.at;
        self.at += length;
        Token { kind, text: &self.text[start..self.at], span: self.span(start, length) }
    }

    fn unclosed(&mut self, opener: usize) -> Token<'a> {
        let token = self.take(Kind::Unclosed, opener);
        self.at = self.text.len();
        token
    }

    /// Passes spaces and comments. False at a comment that is never closed.
    fn skip_blanks(&mut self) -> bool {
        let scribble = self.dialect == Dialect::Scribble;
        loop {
            let rest = &self.text[self.at..];
            let line = || Some(rest.find('\n').unwrap_or(rest.len()));
            let length = match rest.as_bytes() {
                [b' ' | b'\n' | b'\t', ..] => Some(1),
                [b'/', b'/', ..] => line(),
                [b'/', b'*', ..] => rest[2..].find("*/").map(|end| end + 4),
                [b'#', ..] if matches!(self.dialect, Dialect::Braced | Dialect::Dot) => line(),
                [b'-', b'-', ..] if self.dialect == Dialect::Kmc => line(),
                [b'(', b'*', b'#', ..] if scribble && pragma(rest).is_some() => return true,
                [b'(', b'*', b')', ..] if scribble => line(),
                [b'(', b'*', ..] if scribble => nested_comment(rest.as_bytes()),
                [b'!'..=b'~', ..] => return true,
                _ => match rest.chars().next().filter(|&c| is_blank(c)) {
                    Some(blank) => Some(blank.len_utf8()),
                    None => return true,
                },
            };
            let Some(length) = length else { return false };
            self.at += length;
        }
    }
}

/// Returns the length of the pragma at the start of `text`, if there is one.
fn pragma(text: &str) -> Option<usize> {
    let inside = text.strip_prefix("(*#")?;
    let length =
        inside.find(|c: char| !(c.is_alphanumeric() || c.is_whitespace() || "_,:".contains(c)))?;
    let is_list =
        inside[..length].split([',', ':']).all(|part| part.split_whitespace().count() == 1);
    (is_list && inside[length..].starts_with("#*)")).then_some(length + 6)
}

/// Returns the length of the string at the start of `text`, which may span lines and escape a quote.
fn escaped_string(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', text.get(at..)?)?;
        if text[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// Returns the bracket that this token closes, unless it can be something else too.
fn opener(closer: &str) -> Option<&'static str> {
    [("(", ")"), ("[", "]"), ("{", "}")]
        .into_iter()
        .find(|pair| pair.1 == closer)
        .map(|pair| pair.0)
}

/// Says how a token changes the depth of these brackets.
fn nesting(text: &str, opener: &str, closer: &str) -> isize {
    isize::from(text == opener) - isize::from(text == closer)
}

/// Returns the length of the `(* *)` comment at the start of `text`.
fn nested_comment(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match &text[at..] {
            [] => return None,
            [b'(', b'*', b')', ..] => at += 3,
            [b'(', b'*', ..] => (depth, at) = (depth + 1, at + 2),
            [b'*', b')', ..] if depth == 1 => return Some(at + 2),
            [b'*', b')', ..] => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// This is a parser's position, with two tokens of lookahead and the count of open constructs.
#[derive(Clone)]
pub struct Cursor<'a> {
    scanner: Scanner<'a>,
    pub token: Token<'a>,
    pub second: Token<'a>,
    /// The token that was consumed last stands here.
    pub last: Span,
    pub last_text: &'a str,
    depth: usize,
    /// A complaint calls the end of the text so.
    end: &'static str,
    pub meter: &'a Meter,
    pub recorder: Recorder<'a>,
}

impl<'a> Cursor<'a> {
    pub fn new(mut scanner: Scanner<'a>, meter: &'a Meter) -> Self {
        let (token, second) = (scanner.token(), scanner.token());
        let end = "the end of the file";
        let (last, recorder) = (token.span, Recorder::default());
        Cursor { scanner, token, second, last, last_text: "", depth: 0, end, meter, recorder }
    }

    /// Makes a cursor over a whole file, whose names go to `recorder`.
    pub fn over(
        source: &'a SourceFile,
        dialect: Dialect,
        recorder: Recorder<'a>,
        meter: &'a Meter,
    ) -> Self {
        Cursor { recorder, ..Cursor::new(Scanner::new(&source.text, source.base, dialect), meter) }
    }

    pub fn end_of_text(&self) -> u32 {
        self.scanner.base + self.scanner.text.len() as u32
    }

    /// Makes it a cursor over a line or a string, after which the file goes on.
    pub fn of_a_piece(self) -> Self {
        Cursor { end: "nothing", ..self }
    }

    pub fn advance(&mut self) -> Result<Token<'a>> {
        self.meter.charge(1)?;
        let token = self.token;
        (self.last, self.last_text) = (token.span, token.text);
        self.token = self.second;
        if self.token.kind != Kind::End {
            self.second = self.scanner.token();
        }
        Ok(token)
    }

    pub fn at(&self, text: &str) -> bool {
        self.token.text == text
    }

    pub fn eat(&mut self, text: &str) -> Result<bool> {
        let found = self.at(text);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    /// Consumes `text`, or complains with `help`.
    pub fn expect(&mut self, text: &str, help: &str) -> Result<Span> {
        if self.at(text) {
            return Ok(self.advance()?.span);
        }
        let complaint = self.unexpected(&format!("`{text}`"), help);
        let misspelt = self.token.kind == Kind::Word && text.starts_with(char::is_alphabetic);
        Err(if misspelt { complaint.suggest(self.token.text, [text]) } else { complaint }.into())
    }

    /// Returns the text at a place that this cursor has passed.
    pub fn text(&self, span: Span) -> &'a str {
        let Scanner { text, base, .. } = self.scanner;
        &text[(span.start - base) as usize..(span.end - base) as usize]
    }

    /// Tells whether the next token is a closing bracket, and none of its kind is open.
    fn closes_nothing(&self) -> bool {
        let Some(opener) = opener(self.token.text) else { return false };
        let mut scanner = Scanner { at: 0, ..self.scanner.clone() };
        let earlier = std::iter::repeat_with(|| scanner.token()).take_while(|token| {
            token.kind != Kind::End && token.span.start < self.token.span.start
        });
        earlier.map(|token| nesting(token.text, opener, self.token.text)).sum::<isize>() <= 0
    }

    /// Returns the tokens from the next one on.
    pub fn tokens(&self) -> impl Iterator<Item = Token<'a>> + use<'a> {
        let mut scanner = self.scanner.clone();
        let tokens = [self.token, self.second]
            .into_iter()
            .chain(std::iter::repeat_with(move || scanner.token()));
        tokens.take_while(|token| token.kind != Kind::End)
    }

    /// Returns the token after the next `skipped` ones and any indices in square brackets.
    pub fn after_indices(&self, skipped: usize) -> Token<'a> {
        let mut depth = 0_usize;
        let is_outside = |token: &Token| {
            let was_outside = depth == 0;
            depth = depth.saturating_add_signed(nesting(token.text, "[", "]"));
            was_outside && depth == 0
        };
        self.tokens().skip(skipped).find(is_outside).unwrap_or(self.token)
    }

    /// Consumes the bracket that closes the one at `opening`. If that bracket comes only later, what
    /// stands before it is at fault, and `help` says what may stand there.
    pub fn close(&mut self, bracket: &str, opening: Span, help: &str) -> Result<()> {
        if self.eat(bracket)? {
            return Ok(());
        }
        let opener = opener(bracket).unwrap_or("<");
        let mut depth = 1;
        let is_closed = self.tokens().any(|token| {
            depth += nesting(token.text, opener, bracket);
            depth == 0
        });
        let expected = format!("`{bracket}`");
        Err(match is_closed {
            true => self.unexpected(&expected, help),
            false => {
                self.unexpected(&expected, "close the bracket").at(opening, "it is opened here")
            }
        }
        .into())
    }

    pub fn word(&mut self, what: &str, help: &str) -> Result<Token<'a>> {
        if self.token.kind == Kind::Word {
            return self.advance();
        }
        Err(self.unexpected(what, help).into())
    }

    /// Reads a word, which may start with a digit.
    pub fn name(&mut self, what: &str, help: &str) -> Result<Token<'a>> {
        if self.token.kind == Kind::Numeral { self.advance() } else { self.word(what, help) }
    }

    /// Reads a decimal or hexadecimal numeral.
    pub fn number(&mut self, help: &str) -> Result<Int> {
        let (token, limits) = (self.token, self.meter.limits());
        let most_bits = limits.get(Limit::IntegerBits);
        let too_large = || limits.refuse(Limit::IntegerBits, Some(token.span));
        let not_a_number = || self.unexpected("an expression", help).into();
        if token.kind != Kind::Numeral {
            return Err(not_a_number());
        }
        let digits = token.text.replace('_', "");
        let hexadecimal = digits.strip_prefix("0x").or(digits.strip_prefix("0X"));
        let (digits, radix) = hexadecimal.map_or((&digits[..], 10), |digits| (digits, 16));
        // Every digit after the first adds over three bits, so a huge numeral is never converted.
        if digits.trim_start_matches('0').len() > most_bits / 3 + 1 {
            return Err(too_large());
        }
        let value = Int::from_str_radix(digits, radix).map_err(|_| not_a_number())?;
        if bit_length(&value) > most_bits {
            Err(too_large())
        } else {
            self.advance().map(|_| value)
        }
    }

    /// Returns a cursor over what stands between the quotes of an annotation.
    pub fn inside(&self, annotation: Token<'a>) -> Cursor<'a> {
        let start = annotation.text.find(['"', '\'']).map_or(0, |quote| quote + 1);
        let text = &annotation.text[start..annotation.text.len() - 1];
        let scanner = Scanner::new(text, annotation.span.start + start as u32, Dialect::Scribble);
        Cursor { recorder: self.recorder, ..Cursor::new(scanner, self.meter) }
    }

    pub fn unexpected(&self, expected: &str, help: &str) -> Diagnostic {
        let Token { kind, text, span } = self.token;
        let found = match kind {
            Kind::Unclosed => {
                let what = match text {
                    "\"" => "string",
                    "@" => "annotation",
                    _ => "comment",
                };
                return Diagnostic::new(format!("this {what} is never closed"))
                    .at(span, "it starts here")
                    .help(format!("close the {what}"));
            }
            Kind::Mark if self.closes_nothing() => {
                return Diagnostic::new(format!("this `{text}` closes nothing"))
                    .at(span, "no bracket of its kind is open here")
                    .help("remove it, or open one before it");
            }
            Kind::End => self.end.to_owned(),
            Kind::Mark if !text.starts_with(|c: char| c.is_ascii_graphic()) => {
                format!("the character U+{:04X}", text.chars().next().map_or(0, u32::from))
            }
            _ => format!("`{}`", text.chars().take(60).collect::<String>()),
        };
        Diagnostic::new(format!("expected {expected}, found {found}"))
            .at(span, format!("expected {expected}"))
            .help(help)
    }

    /// Counts one more open construct.
    pub fn enter(&mut self) -> Result<()> {
        self.depth += 1;
        self.check_depth(self.depth, self.token.span)
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub fn check_depth(&self, depth: usize, span: Span) -> Result<(), Failure> {
        let limits = self.meter.limits();
        if depth > limits.get(Limit::Nesting) {
            return Err(limits.refuse(Limit::Nesting, Some(span)));
        }
        Ok(())
    }
}
