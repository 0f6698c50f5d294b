//! Builds the system of an automaton: it lays out the bits, bounds the data at each location, resolves the
//! ε-edges, and encodes the defects.

use super::System;
use super::actions::Encoder;
use super::bounds::{BoundsFlow, written_graph};
use super::defects::Defects;
use super::epsilon::EpsilonClosure;
use super::layout::Layout;
use super::wellformed::UncheckedSystem;
use crate::bdd::{Linear, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, LocationKind};
use crate::reach::Schedule;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// An automaton with more locations than this gets no bounds, and is better left monolithic.
pub const MOST_LISTED_LOCATIONS: usize = 5000;

/// Encodes an automaton without data, which was found well-formed when it was built.
pub fn without_data(
    automaton: &GlobalAutomaton,
    schedule: Schedule,
    meter: &Meter,
) -> Result<System> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let (step, same) = (encoder.edges(|_| true)?, encoder.same()?);
    Ok(System {
        hints: encoder.take_hints(),
        initial: layout.at(ops, GlobalAutomaton::INITIAL)?,
        end: encoder.locations(|kind| kind == LocationKind::End)?,
        states: encoder.locations(|_| true)?,
        is_exact: true,
        canonical_states: ops.constant(true)?,
        canonical_events: ops.constant(true)?,
        includes: same.clone(),
        own_offers: ops.exists(&step, Vars::STATE_NEXT)?,
        same,
        step,
        layout,
        space,
        schedule,
    })
}

/// Encodes an automaton with data, which is not yet known to be well-formed.
pub fn unchecked<'a>(
    automaton: &'a GlobalAutomaton,
    schedule: Schedule,
    meter: &Meter,
) -> Result<UncheckedSystem<'a>> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let parameters = layout.parameters(automaton);
    let instances =
        ops.all(parameters.iter().map(|it| ops.in_range(&Linear::of(&it.field), &it.range)))?;

    let is_listable = automaton.location_count() <= MOST_LISTED_LOCATIONS;
    let graph = is_listable.then(|| written_graph(&mut encoder)).transpose()?;
    let hints = encoder.take_hints();
    let mut passed = instances.clone();
    if let Some(graph) = &graph {
        let (layout, hints, instances) = (&layout, &hints, &instances);
        let flow = BoundsFlow { automaton, layout, graph, hints, instances };
        passed = flow.bounds(ops, schedule.invariant)?.unwrap_or(passed);
    }

    meter.announce("resolving the conditions and calls");
    let same = ops.and(&encoder.same()?, &passed)?;
    let epsilons = EpsilonClosure::new(&mut encoder, &passed, &same, ops)?;
    let edges = ops.and(&encoder.edges(|_| true)?, &passed)?;
    let own_steps = ops.compose(&edges, &epsilons.resolve, Vars::STATE)?;
    let step = ops.or(&own_steps, &ops.compose(&epsilons.parts, &own_steps, Vars::STATE)?)?;
    let start = layout.at(ops, GlobalAutomaton::INITIAL)?;

    let canonical_events = encoder.canonical_events()?;
    let defects = Defects::new(&mut encoder, &epsilons, &step, &canonical_events)?;
    let own_moves = ops.exists(&own_steps, Vars::EVENT)?;
    let system = System {
        hints,
        initial: ops.image(&start, &epsilons.resolve, Vars::STATE)?,
        end: encoder.locations(|kind| kind == LocationKind::End)?,
        states: passed,
        is_exact: false,
        canonical_states: encoder.canonical_states()?,
        canonical_events,
        includes: ops.or(&same, &epsilons.parts)?,
        own_offers: ops.exists(&edges, Vars::STATE_NEXT)?,
        same,
        step,
        layout,
        space,
        schedule,
    };
    UncheckedSystem::new(automaton, system, graph, defects, own_moves, meter)
}
