//! Writes machines in Graphviz's DOT language.

use super::picture::Picture;
use crate::support::text::printable;
use crate::support::text::push_line;

/// Graphviz refuses a string of over 16,384 bytes, and cannot lay out a line that is nearly as long.
const LONGEST_LINE: usize = 200;
const LINES_PER_STRING: usize = 8;

/// Puts text within quotes. Graphviz reads entities even there. A long one gets lines, in several strings.
fn quoted(text: &str) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    let escaped = |line: &[char]| {
        String::from_iter(line).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    let lines: Vec<String> = characters.chunks(LONGEST_LINE).map(escaped).collect();
    lines
        .chunks(LINES_PER_STRING)
        .map(|lines| lines.join("\\n"))
        .collect::<Vec<_>>()
        .join("\\n\" + \"")
}

/// Writes one graph, with a cluster for each picture.
pub fn render(name: &str, pictures: &[Picture]) -> String {
    let mut text = format!("digraph \"{}\" {{\n  node [shape=box, style=rounded];\n", quoted(name));
    for (number, picture) in pictures.iter().enumerate() {
        push_line!(
            text,
            "  subgraph cluster_{number} {{\n    label=\"{}\";",
            quoted(&picture.title)
        );
        push_line!(text, "    start{number} [shape=point];\n    start{number} -> m{number}s0;");
        for (state, node) in picture.nodes.iter().enumerate() {
            let gap = if node.detail.is_empty() { "" } else { "\\n" };
            let border = if node.is_final { ", peripheries=2" } else { "" };
            push_line!(
                text,
                "    m{number}s{state} [label=\"{}{gap}{}\"{border}];",
                quoted(&node.name),
                quoted(&node.detail)
            );
        }
        for edge in &picture.edges {
            push_line!(
                text,
                "    m{number}s{} -> m{number}s{} [label=\" {} \"];",
                edge.source,
                edge.target,
                quoted(&edge.label)
            );
        }
        text += "  }\n";
    }
    text + "}\n"
}
