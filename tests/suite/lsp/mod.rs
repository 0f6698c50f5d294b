//! `sympst lsp`, through its protocol and through Neovim.

mod client;
mod names;
mod session;

use serde_json::Value;

/// Returns the line and the column, in UTF-16 and from 0, at which the first `part` of a text starts.
fn place(text: &str, part: &str) -> (usize, usize) {
    let before = &text[..text.find(part).unwrap_or_else(|| panic!("no {part} in {text}"))];
    (before.matches('\n').count(), before.rsplit('\n').next().unwrap().encode_utf16().count())
}

fn start(range: &Value) -> (usize, usize) {
    let [line, column] = ["line", "character"]
        .map(|it| range["start"][it].as_u64().unwrap_or_else(|| panic!("{range}")));
    (line as usize, column as usize)
}

#[track_caller]
fn holds(text: &Value, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| text.as_str().is_some_and(|it| it.contains(part))),
        "{parts:?} in {text}"
    );
}
