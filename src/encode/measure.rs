//! Finds how large an expansion would be at least, without expanding.

use super::actions::Encoder;
use super::bounds::written_graph;
use super::layout::Layout;
use crate::bdd::{Field, Ops};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{Nature, VariableId};
use crate::reach::{Schedule, Search};
use crate::support::failure::Result;
use crate::support::integer::Count;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// Finds the place at which the expansion of an automaton in bits is seen to have more than `most` terms.
/// Each location is expanded at least once for each of the values that runs give its live indices.
pub fn expansion_exceeds(
    automaton: &GlobalAutomaton,
    most: usize,
    schedule: Schedule,
    meter: &Meter,
) -> Result<Option<Span>> {
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let graph = written_graph(&mut Encoder::new(automaton, &layout, ops))?;
    let start = vec![(GlobalAutomaton::INITIAL, ops.constant(true)?)];
    let (mut search, all) = (Search::new(ops, start, schedule.acceleration)?, ops.constant(true)?);
    // Each location has the values of its indices here that have been counted.
    let mut seen = vec![ops.constant(false)?; automaton.location_count()];
    let mut terms = Count::ZERO;
    while let Some((location, data)) = search.next(ops, &graph, &all)? {
        let is_index = |&&it: &&VariableId| automaton.data.variable(it).nature == Nature::Index;
        let indices = automaton.live(location).iter().filter(is_index);
        let fields: Vec<&Field> = indices.map(|&index| &layout.slot(index).field).collect();
        let seen = &mut seen[location.index()];
        let fresh = ops.minus(&ops.project(&data, fields.iter().copied())?, seen)?;
        *seen = ops.or(seen, &fresh)?;
        terms += ops.count_values(&fresh, fields)? * automaton.terms_at(location);
        if terms > most.into() {
            return Ok(Some(automaton.span(location)));
        }
    }
    Ok(None)
}
