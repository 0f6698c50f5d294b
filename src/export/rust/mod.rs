//! Writes a role as a Rust module. All kinds of module have the same `Event` and the same methods.

mod events;
pub mod library;
pub mod listed;
pub mod registers;

pub use events::Events;

use crate::support::text::push_line;

/// Writes all that comes before the machine. A module of one role, not of a family, has a default machine.
fn preamble(protocol: &str, role: &str, events: &Events, is_family: bool) -> String {
    let mut text = format!(
        "// Role {role:?} of the protocol {protocol:?}. Written by `sympst generate`; do not edit.\n\n"
    );
    push_line!(
        text,
        "/// The name of the role.\n#[allow(dead_code)]\npub const ROLE: &str = {role:?};\n"
    );
    push_line!(text, "{}\n{}", events.declaration(), include_str!("templates/events.rs.in"));
    if !is_family {
        text += "impl Default for Machine {\n    fn default() -> Self {\n        Self::new()\n    }\n}\n\n";
    }
    text
}
