//! Writes an endpoint from its blueprint, in Rust or in Python.
//!
//! What is the same for every protocol stands in `templates`. `names` spells the protocol's names and `code` the
//! machine's expressions, for either language. `wide` has those that are too large for Rust's own integers. `rust` and
//! `python` fill in the rest.

mod code;
mod names;
mod python;
mod rust;
mod wide;

use crate::machine::blueprint::interface::{Interface, Shape};
use crate::machine::blueprint::{Blueprint, Body, Promise};
use crate::support::failure::Result;
use crate::support::kind::Kind;
use crate::support::text::printable;

/// An endpoint can be written in these languages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// A module that needs only `std`.
    #[default]
    Rust,
    /// A module for Python 3.10 or later, which needs only the standard library.
    Python,
}

/// `title` names the protocol and the values of its parameters.
pub fn module(blueprint: &Blueprint, title: &str, target: Target) -> Result<String> {
    let mut lines = vec![
        format!("Role {} of the protocol {title}.", blueprint.interface.name()),
        "Written by `sympst generate`; do not edit.".to_owned(),
    ];
    lines.push(String::from(match (blueprint.promise, &blueprint.body) {
        (_, Body::Table(table)) if table.has_subsets => {
            "The role has no small machine, so this one holds the set of states that the protocol may be in."
        }
        (Promise::Exact, _) => "Its machine allows just the events that the protocol has for the role.",
        (Promise::Verified, _) => "Its machine is verified. It allows just the protocol's sends, and every message that can come.",
        (Promise::InOrder, _) => "Its machine is verified. It takes the messages of a block in their written order.",
    }));
    let (mark, body) = match target {
        Target::Rust => ("//", rust::module(blueprint)?),
        Target::Python => ("#", python::module(blueprint)),
    };
    Ok(String::from_iter(lines.iter().map(|line| format!("{mark} {}\n", printable(line)))) + &body)
}

/// Puts each part into its hole of a template. That takes one pass, since users' names may hold anything.
fn filled(template: &str, parts: &[(&str, String)]) -> String {
    let (mut text, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('@') {
        let hole = parts
            .iter()
            .find_map(|(name, part)| Some((&**part, after.strip_prefix(name)?.strip_prefix('@')?)));
        let (part, after) = hole.unwrap_or(("@", after));
        text.extend([before, part]);
        rest = after;
    }
    text + rest
}

/// Keeps those sections of a template whose conditions hold. A section starts with a line such as `@IF arrays@` or
/// `@IF no arrays@`, and lasts until the next such line or `@END@`.
fn sections(template: &str, conditions: &[(&str, bool)]) -> String {
    let (mut text, mut is_kept) = (String::new(), true);
    for line in template.split_inclusive('\n') {
        match line.trim_end().strip_prefix("@IF ").and_then(|rest| rest.strip_suffix('@')) {
            Some(condition) => {
                let name = condition.strip_prefix("no ");
                is_kept = conditions.contains(&(name.unwrap_or(condition), name.is_none()));
            }
            None if line.trim_end() == "@END@" => is_kept = true,
            None if is_kept => text += line,
            None => {}
        }
    }
    text
}

fn joined(parts: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(parts).join(", ")
}

/// Says in a sentence what the events of a kind do. Of their names it keeps what any comment can hold.
fn sentence(shape: &Shape) -> String {
    let plain = |text: &str| text.replace(|it: char| !it.is_alphanumeric(), "_");
    let (verb, towards) = if shape.is_send { ("Send", "to") } else { ("Receive", "from") };
    let label = if shape.label.is_empty() {
        "a message".to_owned()
    } else {
        format!("`{}`", plain(&shape.label))
    };
    format!("{verb} {label} {towards} `{}`.", plain(&shape.peer.stem))
}

/// Lists the words by which the protocol writes the values of a kind. A number has none.
fn words(kind: Kind, interface: &Interface) -> Vec<String> {
    let count =
        kind.count(&interface.enumerations).and_then(|it| usize::try_from(it).ok()).unwrap_or(0);
    (0..count).map(|value| kind.show(&value.into(), &interface.enumerations)).collect()
}
