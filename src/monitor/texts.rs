//! Gives each opaque value of a log a number, and turns the numbers in a report back into texts.
//!
//! Such a value is written as a JSON string, or bare if it has no space, quote, comma or bracket.

use std::borrow::Cow;

use crate::protocol::alphabet::{Alphabet, Role};
use crate::support::Interner;

/// These texts have come so far. The number of each is its position.
#[derive(Default)]
pub struct Texts(Interner<Box<str>>);

impl Texts {
    /// Returns a message of a log with a number for each opaque value, unless one is malformed.
    pub fn with_numbers<'m>(
        &mut self,
        alphabet: &Alphabet,
        channel: [Role; 2],
        message: &'m str,
    ) -> Option<Cow<'m, str>> {
        rewritten(alphabet, channel, message, |value| {
            let is_bare = !value.is_empty()
                && !value.contains(|it: char| it.is_whitespace() || "\"(),".contains(it));
            let text: Box<str> =
                if is_bare { value.into() } else { serde_json::from_str(value).ok()? };
            Some(self.0.insert_full(text).0.to_string())
        })
    }

    /// Does the reverse. A number that no text has yet gets a text that has not come, and a set of many is `_`.
    pub fn with_texts(&self, alphabet: &Alphabet, channel: [Role; 2], message: &str) -> String {
        let text = |value: &str| {
            let Ok(number) = value.parse::<u64>() else { return Some("_".to_owned()) };
            let known = usize::try_from(number).ok().and_then(|it| self.0.get_index(it));
            let mut fresh =
                std::iter::successors(Some(value.to_owned()), |it| Some(format!("{it}'")));
            let text =
                known.map(|it| it.to_string()).or_else(|| fresh.find(|it| !self.0.contains(&**it)));
            serde_json::to_string(&text?).ok()
        };
        rewritten(alphabet, channel, message, text).map_or(message.to_owned(), Cow::into_owned)
    }
}

/// Puts for each opaque value of a message what `change` makes of it.
fn rewritten<'m>(
    alphabet: &Alphabet,
    [from, to]: [Role; 2],
    message: &'m str,
    mut change: impl FnMut(&str) -> Option<String>,
) -> Option<Cow<'m, str>> {
    let parts = message.strip_suffix(')').and_then(|open| open.split_once('('));
    let Some((head, values)) = parts.filter(|_| alphabet.has_opaque_types()) else {
        return Some(message.into());
    };
    let values = split(values);
    let Some(kinds) = alphabet.kinds_of_values(from, to, head, values.len()) else {
        return Some(message.into());
    };
    let each = kinds.iter().zip(values).map(|(kind, value)| match kind.is_opaque() {
        true => change(value.trim()),
        false => Some(value.to_owned()),
    });
    Some(format!("{head}({})", each.collect::<Option<Vec<_>>>()?.join(",")).into())
}

/// Splits at the commas that stand in no string.
fn split(values: &str) -> Vec<&str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let is_a_gap = |character: char| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && is_quoted && !is_escaped;
        character == ',' && !is_quoted
    };
    values.split(is_a_gap).collect()
}
