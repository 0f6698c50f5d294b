//! Writes a machine as readable text: each state, and under it its transitions.

use super::picture::Picture;
use crate::support::counted;
use crate::support::text::printable;
use crate::support::text::push_line;

pub fn render(picture: &Picture) -> String {
    let (states, transitions) =
        (counted(picture.nodes.len(), "state"), counted(picture.edges.len(), "transition"));
    let mut text = format!("{}: {states}, {transitions}\n", printable(&picture.title));
    let mut edges = picture.edges.iter().peekable();
    for (state, node) in picture.nodes.iter().enumerate() {
        let marks = match (state == 0, node.is_final) {
            (true, true) => " (initial, final)",
            (true, false) => " (initial)",
            (false, true) => " (final)",
            (false, false) => "",
        };
        let gap = if node.detail.is_empty() { "" } else { "  " };
        push_line!(text, "  {}{marks}{gap}{}", node.name, node.detail);
        while let Some(edge) = edges.next_if(|edge| edge.source == state) {
            push_line!(text, "    {}  => {}", edge.label, picture.nodes[edge.target].name);
        }
    }
    text
}
