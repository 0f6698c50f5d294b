//! Gives one spelling for each payload type of mpstk, after the grammar in its `Parser.scala`.
//!
//! There `Int` is `int`, `Str` is `String`, and no payload is `end`. In a session type, the order of the
//! branches, the brackets and the names of the recursion variables do not matter either.

use crate::support::recurse;

/// The work is quadratic in the depth of a type, so one with more tokens than this stays as it is written.
const MOST_TOKENS: usize = 10_000;

/// Returns the type that these tokens spell, unless mpstk has no such type.
pub fn canonical(tokens: &[&str]) -> Option<String> {
    if tokens.len() > MOST_TOKENS {
        return None;
    }
    let mut reader = Reader { tokens, loops: Vec::new() };
    let text = if tokens.is_empty() { "end".to_owned() } else { reader.payload()? };
    reader.tokens.is_empty().then_some(text)
}

struct Reader<'a> {
    /// These are left.
    tokens: &'a [&'a str],
    /// These recursion variables are in scope, innermost last.
    loops: Vec<&'a str>,
}

impl<'a> Reader<'a> {
    fn eat(&mut self, tokens: &[&str]) -> bool {
        let is_next = self.tokens.starts_with(tokens);
        if is_next {
            self.tokens = &self.tokens[tokens.len()..];
        }
        is_next
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        self.eat(&[token]).then_some(())
    }

    fn name(&mut self) -> Option<&'a str> {
        let (&name, rest) = self.tokens.split_first()?;
        self.tokens = rest;
        name.starts_with(char::is_alphanumeric).then_some(name)
    }

    fn payload(&mut self) -> Option<String> {
        let is_one_word = matches!(self.tokens, [_] | [_, ")", ..]);
        let ground = match self.tokens.first().copied().filter(|_| is_one_word) {
            Some("Bool" | "bool") => "bool",
            Some("Int" | "int") => "int",
            Some("Unit" | "unit") => "unit",
            Some("String" | "string" | "Str" | "str") => "string",
            _ => return self.session(),
        };
        self.name().map(|_| ground.to_owned())
    }

    fn session(&mut self) -> Option<String> {
        recurse(|| {
            if self.eat(&["("]) {
                return self.session().filter(|_| self.eat(&[")"]));
            }
            let name = self.name()?;
            if self.eat(&["&"]) {
                return Some(format!("{name}&{}", self.choices()?));
            }
            if self.eat(&["⊕"]) || self.eat(&["(", "+", ")"]) {
                return Some(format!("{name}⊕{}", self.choices()?));
            }
            if matches!(name, "μ" | "rec") && self.eat(&["("]) {
                let variable = self.name()?;
                self.expect(")")?;
                self.loops.push(variable);
                let body = self.session()?;
                self.loops.pop();
                return Some(format!("μ.{body}"));
            }
            let depth = self.loops.iter().rposition(|&variable| variable == name);
            Some(depth.map_or_else(|| name.to_owned(), |depth| format!("#{depth}")))
        })
    }

    fn choices(&mut self) -> Option<String> {
        let has_braces = self.eat(&["{"]);
        let mut choices = vec![self.choice()?];
        while has_braces && !self.eat(&["}"]) {
            self.expect(",")?;
            choices.push(self.choice()?);
        }
        choices.sort_unstable();
        Some(format!("{{{}}}", choices.join(",")))
    }

    fn choice(&mut self) -> Option<String> {
        let (label, mut payload) = (self.name()?, "end".to_owned());
        if !self.eat(&["(", ")"]) && self.eat(&["("]) {
            payload = self.payload()?;
            self.expect(")")?;
        }
        let next = if self.eat(&["."]) { self.session()? } else { "end".to_owned() };
        Some(format!("{label}({payload}).{next}"))
    }
}
