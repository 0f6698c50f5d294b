//! From an automaton to its system, in four steps: lay out the bits, bound the data at each location,
//! resolve the ε-edges, and find the states well-formed.

use super::System;
use super::actions::Encoder;
use super::bounds::{Arrows, BoundsFlow};
use super::defects::Defects;
use super::epsilon::EpsilonClosure;
use super::layout::Layout;
use super::wellformed::{UncheckedSystem, WellFormedness};
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, LocationKind};
use crate::reach::{Precision, Schedule};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// An automaton with more locations than this is only handled as one BDD, never location by location.
pub const MOST_LISTED_LOCATIONS: usize = 5000;
const STEPS_FOR_BOUNDS: u64 = 30_000_000;

/// How the sets that runs reach are found, for well-formedness and for the roles alike.
#[derive(Clone, Copy, Debug, Default)]
pub enum Approach {
    /// Whichever of the others suits the automaton, or wins a race.
    #[default]
    Fastest,
    /// By fixpoints over the whole relation, control included.
    Monolithic,
    /// With the locations listed, and only their data as BDDs.
    Partitioned(Schedule),
}

impl Approach {
    /// The schedule of any work that is done location by location.
    pub fn schedule(self) -> Schedule {
        match self {
            Approach::Partitioned(schedule) => schedule,
            Approach::Fastest | Approach::Monolithic => Schedule::ALTERNATING,
        }
    }
}

/// Encodes the automaton. It fails if a run reaches an ill-formed state.
pub fn encode(automaton: &GlobalAutomaton, approach: Approach, meter: &Meter) -> Result<System> {
    match automaton.has_data() {
        true => unchecked(automaton, meter)?.checked(approach, meter),
        false => without_data(automaton, meter),
    }
}

/// The same for an automaton with ranges of parameters. The system has those of their values that
/// are found well-formed within `steps`.
pub fn encode_instances(
    automaton: &GlobalAutomaton,
    schedule: Schedule,
    steps: u64,
    meter: &Meter,
) -> Result<(System, WellFormedness)> {
    unchecked(automaton, meter)?.sorted(schedule, steps, meter)
}

fn without_data(automaton: &GlobalAutomaton, meter: &Meter) -> Result<System> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let (step, same) = (encoder.edges(|_| true)?, encoder.same()?);
    Ok(System {
        hints: encoder.take_hints(),
        initial: ops.number(&layout.location, layout.code(GlobalAutomaton::INITIAL))?,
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
    })
}

/// The system of an automaton with data, before it is known to be well-formed.
fn unchecked<'a>(automaton: &'a GlobalAutomaton, meter: &Meter) -> Result<UncheckedSystem<'a>> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let parameters = layout.parameters(automaton);
    let instances =
        ops.all(parameters.iter().map(|it| ops.in_range(&Linear::of(&it.field), &it.range)))?;

    let is_listable = automaton.location_count() <= MOST_LISTED_LOCATIONS;
    let arrows =
        is_listable.then(|| Arrows::new(automaton, &layout, &mut encoder, ops)).transpose()?;
    let hints = encoder.take_hints();
    let locations = arrows.as_ref().map(|arrows| BoundsFlow {
        automaton,
        layout: &layout,
        arrows,
        hints: &hints,
        instances: &instances,
    });
    let passed = bounds(locations, ops)?.unwrap_or_else(|| instances.clone());

    meter.announce("resolving the conditions and calls");
    let same = ops.and(&encoder.same()?, &passed)?;
    let epsilons = EpsilonClosure::new(&mut encoder, &passed, &same, ops)?;
    let edges = ops.and(&encoder.edges(|_| true)?, &passed)?;
    let own_steps = ops.compose(&edges, &epsilons.resolve, Vars::STATE)?;
    let step = ops.or(&own_steps, &ops.compose(&epsilons.parts, &own_steps, Vars::STATE)?)?;
    let start = ops.number(&layout.location, layout.code(GlobalAutomaton::INITIAL))?;

    let canonical_events = encoder.canonical_events()?;
    let defects =
        Defects::new(automaton, &layout, &mut encoder, &epsilons, &step, &canonical_events, ops)?;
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
    };
    UncheckedSystem::new(automaton, system, arrows, defects, own_moves, meter)
}

/// A coarse invariant of the data at each location, unless that is out of reach.
fn bounds(locations: Option<BoundsFlow>, ops: Ops) -> Result<Option<Bdd>> {
    let Some(locations) = locations else { return Ok(None) };
    ops.meter.announce("bounding the data");
    let find_invariants = |ops: Ops| locations.invariant(ops, Precision::Coarse);
    let Some(sets) = ops.attempt(STEPS_FOR_BOUNDS, find_invariants)?.done() else {
        return Ok(None);
    };
    // Nothing outside these sets is encoded, so every verdict rests on them.
    ops.meter.uncounted(|| locations.audit(ops, &sets))?;
    locations.joined(ops, &sets).map(Some)
}
