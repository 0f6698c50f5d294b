//! Writes a module that follows the role's subset state through this library, since it has no small machine.

use super::{Events, preamble};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{Action, MessageField};
use crate::support::failure::Result;
use crate::support::text::push_line;

/// The module needs this to read the protocol again.
pub struct Recipe<'a> {
    pub protocol: &'a str,
    pub role: &'a str,
    /// The protocol's own file has this name.
    pub file: &'a str,
    /// Calls on `sympst::Options`, each with its dot.
    pub options: Vec<String>,
}

pub fn module(recipe: &Recipe, automaton: &GlobalAutomaton, role: Role) -> Result<String> {
    let (data, alphabet, mut events) = (&automaton.data, &automaton.alphabet, Events::default());
    for edge in automaton.all_edges() {
        let event = automaton.event(edge);
        for (is_send, _) in
            [(true, event.from), (false, event.to)].into_iter().filter(|it| it.1 == role)
        {
            let mut ranges = Vec::new();
            if let Action::Send(sending) = data.action(edge.action) {
                ranges.extend(
                    if is_send { &sending.to } else { &sending.from }
                        .iter()
                        .map(|&index| data.bounds(index).clone()),
                );
                ranges.extend(sending.fields.iter().map(|&field| match field {
                    MessageField::Exact(value) => data.bounds(value).clone(),
                    MessageField::Pick(variable) => data.variable(variable).range.clone(),
                }));
            }
            events.add(event, is_send, ranges, alphabet)?;
        }
    }
    let mut arms = String::new();
    for variant in events.variants() {
        let text = format!("{} {}", variant.peer, variant.message);
        let words = text.split([' ', '[', ']', '(', ')', ',']).filter(|word| !word.is_empty());
        let hole = |word: &str| {
            word.strip_prefix('{')?
                .strip_suffix('}')
                .filter(|_| !variant.types.is_empty())
                .map(str::to_owned)
        };
        let pattern: Vec<String> =
            words.map(|word| hole(word).unwrap_or_else(|| format!("{word:?}"))).collect();
        let fields = variant
            .types
            .iter()
            .enumerate()
            .map(|(position, &own)| events.parsed(own, &format!("v{position}")));
        push_line!(
            arms,
            "        ({}, &[{}]) => Event::{},",
            variant.is_send,
            pattern.join(", "),
            variant.with(fields)
        );
    }
    let options: String = recipe.options.iter().map(|call| format!("\n        {call}")).collect();
    // The parts are filled in one pass, since users' texts may hold anything.
    let filled = include_str!("templates/library.rs.in").split('@').map(|piece| match piece {
        "OPTIONS" => options.clone(),
        "FILE" => format!("{:?}", recipe.file),
        "ARMS" => arms.clone(),
        text => text.to_owned(),
    });
    Ok(preamble(recipe.protocol, recipe.role, &events, false) + &filled.collect::<String>())
}
