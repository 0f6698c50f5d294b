//! How large an expansion would be at least, found without expanding.

use super::actions::Encoder;
use super::bounds::{Arrows, BoundsFlow};
use super::layout::Layout;
use crate::bdd::{Field, Ops};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::Nature;
use crate::reach::Search;
use crate::support::failure::Result;
use crate::support::integer::Count;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// The place at which the expansion of an automaton in bits is seen to have more than `most` terms.
/// Each location is expanded at least once for each of the values that runs give its live indices.
pub fn expansion_exceeds(
    automaton: &GlobalAutomaton,
    most: usize,
    meter: &Meter,
) -> Result<Option<Span>> {
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let (arrows, all) = (Arrows::new(automaton, &layout, &mut encoder, ops)?, ops.constant(true)?);
    let locations = BoundsFlow {
        automaton,
        layout: &layout,
        arrows: &arrows,
        hints: &encoder.take_hints(),
        instances: &all,
    };
    let mut search = Search::new(ops, vec![(GlobalAutomaton::INITIAL, all.clone())])?;
    let (mut seen, mut terms) =
        (vec![ops.constant(false)?; automaton.location_count()], Count::ZERO);
    while let Some((location, data)) = search.next(ops, &locations, &all)? {
        let indices = automaton
            .live(location)
            .iter()
            .filter(|&&it| automaton.data.variable(it).nature == Nature::Index);
        let fields: Vec<&Field> = indices.map(|&index| &layout.slot(index).field).collect();
        let fresh =
            ops.minus(&ops.project(&data, fields.iter().copied())?, &seen[location.index()])?;
        seen[location.index()] = ops.or(&seen[location.index()], &fresh)?;
        terms += ops.count_values(&fresh, fields)? * automaton.terms_at(location);
        if terms > most.into() {
            return Ok(Some(automaton.span(location)));
        }
    }
    Ok(None)
}
