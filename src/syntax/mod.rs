//! Reads the text of each notation into the shared [`terms`], with a span on each. It uses only `support`.
//! `machines` reads the machines that users give for a role, and `index` finds the names of a file for an editor.
//!
//! - Each name in the terms is tied to its binder, and no later layer sees a notation's own constructs.
//! - Any bytes give terms or a diagnostic with its place. No depth of nesting overflows the stack.

pub mod braced;
mod formula;
mod functions;
pub mod gt;
pub mod index;
pub mod input;
pub mod machines;
mod scanner;
pub mod scribble;
pub mod sprout;
pub mod terms;

use std::path::Path;

use crate::support::{Interner, identifiers};

identifiers! {
    /// A symbol is a name's entry in [`Symbols`].
    Symbol;
}

/// These are the names of a file. Spellings that Unicode holds to be the same text are one name.
#[derive(Clone, Debug, Default)]
pub struct Symbols(Interner<Box<str>>);

impl Symbols {
    pub fn intern(&mut self, name: &str) -> Symbol {
        let name = input::canonical(name);
        let known = self.0.get_index_of(&*name);
        known.unwrap_or_else(|| self.0.insert_full(name.into()).0).into()
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.0.get_index_of(&*input::canonical(name)).map(Symbol::from)
    }

    pub fn text(&self, symbol: Symbol) -> &str {
        &self.0[symbol.index()]
    }
}

/// Protocols are written in one of these languages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// Global types, with parameters and data.
    Gt,
    /// Scribble, with its dialects nuScr, Session* and Scribble-Go.
    Scribble,
    /// Sprout reads a list of transitions.
    Sprout,
    /// Global types with their branches in braces, as mpstk reads them.
    Braced,
}

impl Language {
    /// Returns the language that the extension names, or else the one that the text starts in.
    pub(crate) fn detect(path: Option<&Path>, text: &str) -> Language {
        let extension = path.and_then(Path::extension).map(|it| it.to_ascii_lowercase());
        match extension.as_ref().and_then(|it| it.to_str()) {
            Some("gt") => Language::Gt,
            Some("scr" | "nuscr") => Language::Scribble,
            Some("global") => Language::Braced,
            _ if sprout::starts_machine(text) => Language::Sprout,
            _ if braced::starts_type(text) => Language::Braced,
            _ if scribble::starts_module(text) => Language::Scribble,
            _ => Language::Gt,
        }
    }
}
