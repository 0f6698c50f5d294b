//! Says where the work went when time or memory ran out in a search.

use std::hash::Hash;

use super::System;
use crate::bdd::Field;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Nature, Variable};
use crate::reach::Search;
use crate::support::failure::Failure;
use crate::support::meter::Meter;
use crate::support::resources::Resources;
use crate::support::text::some_names;

/// A node that has grown more often than this is deep. Otherwise the sets were wide.
const DEEP: usize = 24;

/// The failure, with the loop or the variables that kept `search` from ending, and what to try.
pub fn blame<N: Clone + Eq + Hash>(
    mut failure: Failure,
    automaton: &GlobalAutomaton,
    system: &System,
    search: &Search<N>,
    location_of: impl Fn(&N) -> LocationId,
) -> Failure {
    let Failure::Exhausted(why) = &mut failure else { return failure };
    let meter = Meter::new(&Resources::default());
    let deepest = search.deepest(system.ops(&meter)).ok().flatten().filter(|it| it.growth > DEEP);
    let widest = || search.sets().max_by_key(|(_, set)| set.nodes());
    let (location, fields, what) = match (deepest, widest()) {
        (Some(deep), _) => (
            location_of(deep.node),
            Some(deep.changes),
            format!("the search went round this loop {} times, and found no shortcut", deep.growth),
        ),
        (None, Some((node, set))) => {
            (location_of(node), None, format!("the data here took {} BDD nodes", set.nodes()))
        }
        (None, None) => return failure,
    };
    let is_blamed = |field: &Field| {
        fields.as_ref().is_none_or(|it| it.contains(field) || it.contains(&field.other()))
    };
    let blamed = automaton
        .live(location)
        .iter()
        .filter(|&&variable| is_blamed(&system.layout.slot(variable).field));
    why.labels.push((automaton.span(location), what));
    advise(failure, blamed.map(|&variable| automaton.data.variable(variable)))
}

/// Names the widest of `variables` in a failure for lack of time or memory, and says what to try.
pub fn advise<'a>(
    mut failure: Failure,
    variables: impl IntoIterator<Item = &'a Variable>,
) -> Failure {
    const NOTE: &str = "the variables at work are";
    let Failure::Exhausted(why) = &mut failure else { return failure };
    if why.notes.iter().any(|note| note.starts_with(NOTE)) {
        return failure;
    }
    let mut variables: Vec<&Variable> =
        variables.into_iter().filter(|it| it.nature != Nature::Parameter).collect();
    variables.sort_by_key(|variable| std::cmp::Reverse(variable.range.magnitude_bits()));
    let described =
        variables.iter().map(|it| format!("`{}` ({} bits)", it.name, it.range.magnitude_bits()));
    let described: indexmap::IndexSet<String> = described.collect();
    let Some(names) = some_names(described.iter().map(String::as_str)) else { return failure };
    why.notes.push(format!("{NOTE} {names}"));
    let advice = "narrow their ranges, or replace a product or a remainder of them by a value that the sender picks";
    why.help = Some(
        why.help
            .as_ref()
            .map_or(advice.to_owned(), |help| format!("{advice}; for the limit, {help}")),
    );
    failure
}
