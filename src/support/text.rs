//! Users' names as text that is safe on a terminal and in markup.

/// Appends a formatted line to a `String`, which cannot fail.
macro_rules! push_line {
    ($text:expr, $($format:tt)*) => {{
        let _ = std::fmt::Write::write_fmt(&mut $text, format_args!("{}\n", format_args!($($format)*)));
    }};
}
pub(crate) use push_line;

/// Returns text with no control characters, so that it stays on its line and sends nothing to a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

/// Returns text as XML and HTML take it, in content and in quoted attributes.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\n' | '\t' => escaped.push(character),
            _ => escaped += &printable(character.encode_utf8(&mut [0; 4])),
        }
    }
    escaped
}

/// A sentence names no more things than this.
pub const MOST_NAMES: usize = 5;

/// "P, Q, R and 7 more", or `None` for no names.
pub fn some_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut names = names.into_iter();
    let first: Vec<&str> = names.by_ref().take(MOST_NAMES).collect();
    match names.count() {
        _ if first.is_empty() => None,
        0 => Some(first.join(", ")),
        more => Some(format!("{} and {more} more", first.join(", "))),
    }
}
