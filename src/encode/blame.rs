//! Says where the work went when time or memory ran out in a search.

use std::hash::Hash;

use super::System;
use crate::bdd::Field;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Nature, Variable};
use crate::reach::Search;
use crate::support::failure::{Diagnostic, Failure};
use crate::support::meter::Meter;
use crate::support::resources::Resources;
use crate::support::text::some_names;

/// A node that has grown more often than this is deep. Otherwise the sets were wide.
const DEEP: usize = 24;

/// Adds to a failure the loop or the variables that kept `search` from ending, and what to try.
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
    let blamed =
        automaton.live(location).iter().filter(|&&it| is_blamed(&system.layout.slot(it).field));
    name_widest(why, blamed.map(|&variable| automaton.data.variable(variable)));
    why.labels.push((automaton.span(location), what));
    failure
}

/// Blames all variables for a lack of time or memory, unless a place has been blamed already.
pub fn advise(mut failure: Failure, automaton: &GlobalAutomaton) -> Failure {
    if let Failure::Exhausted(why) = &mut failure
        && why.labels.is_empty()
    {
        name_widest(why, &automaton.data.variables);
    }
    failure
}

/// Names the widest of `variables`, and says what to try.
fn name_widest<'a>(why: &mut Diagnostic, variables: impl IntoIterator<Item = &'a Variable>) {
    let mut variables: Vec<&Variable> =
        variables.into_iter().filter(|it| it.nature != Nature::Parameter).collect();
    variables.sort_by_key(|variable| std::cmp::Reverse(variable.range.magnitude_bits()));
    let described =
        variables.iter().map(|it| format!("`{}` ({} bits)", it.name, it.range.magnitude_bits()));
    let described: indexmap::IndexSet<String> = described.collect();
    let Some(names) = some_names(described.iter().map(String::as_str)) else { return };
    why.notes.push(format!("the variables at work are {names}"));
    let advice = "narrow their ranges, or replace a product or a remainder of them by a value that the sender picks";
    let for_the_limit = why.help.iter().map(|help| format!("; for the limit, {help}"));
    why.help = Some(advice.to_owned() + &for_the_limit.collect::<String>());
}
