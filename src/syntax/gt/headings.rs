//! Looks ahead for declarations, since the meaning of a word may depend on one that comes later.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;

use crate::syntax::input::canonical;
use crate::syntax::scanner::{Dialect, Kind, Scanner};

/// A heading is the keyword of a declaration, and the name that it declares. A value of an enumeration has the keyword
/// `value`.
type Heading = (&'static str, String);

/// This has the headings of a file and of all that it imports. Each text is scanned when it is first asked about.
pub(super) struct Headings<'a>(Vec<(&'a str, OnceCell<FxHashSet<Heading>>)>);

impl<'a> Headings<'a> {
    pub fn new(texts: impl IntoIterator<Item = &'a str>) -> Self {
        Headings(texts.into_iter().map(|text| (text, OnceCell::new())).collect())
    }

    /// Tells whether the file at this position has the declaration `keyword name`.
    pub fn in_file(&self, position: usize, keyword: &'static str, name: &str) -> bool {
        let (text, headings) = &self.0[position];
        headings.get_or_init(|| scan(text)).contains(&(keyword, canonical(name).into_owned()))
    }

    pub fn anywhere(&self, keyword: &'static str, name: &str) -> bool {
        (0..self.0.len()).any(|position| self.in_file(position, keyword, name))
    }
}

fn scan(text: &str) -> FxHashSet<Heading> {
    let mut scanner = Scanner::new(text, 0, Dialect::Gt);
    let tokens = std::iter::repeat_with(|| scanner.token()).take_while(|it| it.kind != Kind::End);
    let mut headings = FxHashSet::default();
    let (mut last, mut is_in_enumeration) = ("", false);
    for token in tokens {
        is_in_enumeration |= (last, token.text) == ("=", "{");
        is_in_enumeration &= token.text != "}";
        let keyword = match is_in_enumeration {
            true => Some("value"),
            false => ["def", "param"].into_iter().find(|&keyword| keyword == last),
        };
        if let Some(keyword) = keyword.filter(|_| token.kind == Kind::Word) {
            headings.insert((keyword, canonical(token.text).into_owned()));
        }
        last = token.text;
    }
    headings
}
