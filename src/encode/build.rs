//! From an automaton to its system, in four steps: lay out the bits, bound the data at each point,
//! resolve the links, and find the states well-formed.

use super::System;
use super::actions::Encoder;
use super::bounds::{Arrows, Points};
use super::defects::Suspects;
use super::epsilon::Links;
use super::layout::Layout;
use super::wellformed::{Draft, Soundness};
use crate::bdd::{Bdd, Linear, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, PointKind};
use crate::reach::{Precision, Schedule};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// An automaton with more points than this is only handled as one BDD, never point by point.
pub const MOST_LISTED_POINTS: usize = 5000;
const STEPS_FOR_BOUNDS: u64 = 30_000_000;

/// How the sets that runs reach are found, for well-formedness and for the roles alike.
#[derive(Clone, Copy, Debug, Default)]
pub enum Approach {
    /// Whichever of the others suits the automaton, or wins a race.
    #[default]
    Fastest,
    /// By fixpoints over the whole relation, control included.
    AsAWhole,
    /// With the points listed, and only their data as BDDs.
    PointByPoint(Schedule),
}

impl Approach {
    /// The schedule of any work that is done point by point.
    pub fn schedule(self) -> Schedule {
        match self {
            Approach::PointByPoint(schedule) => schedule,
            Approach::Fastest | Approach::AsAWhole => Schedule::ALTERNATING,
        }
    }
}

/// Encodes the automaton. It fails if a run reaches an ill-formed state.
pub fn encode(automaton: &GlobalAutomaton, approach: Approach, meter: &Meter) -> Result<System> {
    match automaton.has_data() {
        true => draft(automaton, meter)?.checked(approach, meter),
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
) -> Result<(System, Soundness)> {
    draft(automaton, meter)?.sorted(schedule, steps, meter)
}

fn without_data(automaton: &GlobalAutomaton, meter: &Meter) -> Result<System> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let (step, same) = (encoder.edges(|_| true)?, encoder.same()?);
    Ok(System {
        hints: encoder.take_hints(),
        initial: ops.number(&layout.point, layout.code(GlobalAutomaton::INITIAL))?,
        end: encoder.points(|kind| kind == PointKind::End)?,
        states: encoder.points(|_| true)?,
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
fn draft<'a>(automaton: &'a GlobalAutomaton, meter: &Meter) -> Result<Draft<'a>> {
    meter.announce("encoding the protocol");
    let (layout, space) = Layout::new(automaton, meter)?;
    let ops = Ops::new(&space, meter);
    let mut encoder = Encoder::new(automaton, &layout, ops);
    let parameters = layout.parameters(automaton);
    let instances =
        ops.all(parameters.iter().map(|it| ops.in_range(&Linear::of(&it.field), &it.range)))?;

    let is_listable = automaton.point_count() <= MOST_LISTED_POINTS;
    let arrows =
        is_listable.then(|| Arrows::new(automaton, &layout, &mut encoder, ops)).transpose()?;
    let hints = encoder.take_hints();
    let points = arrows.as_ref().map(|arrows| Points {
        automaton,
        layout: &layout,
        arrows,
        hints: &hints,
        instances: &instances,
    });
    let passed = bounds(points, ops)?.unwrap_or_else(|| instances.clone());

    meter.announce("resolving the conditions and calls");
    let same = ops.and(&encoder.same()?, &passed)?;
    let links = Links::new(&mut encoder, &passed, &same, ops)?;
    let edges = ops.and(&encoder.edges(|_| true)?, &passed)?;
    let own_steps = ops.compose(&edges, &links.resolve, Vars::STATE)?;
    let step = ops.or(&own_steps, &ops.compose(&links.parts, &own_steps, Vars::STATE)?)?;
    let start = ops.number(&layout.point, layout.code(GlobalAutomaton::INITIAL))?;

    let canonical_events = encoder.canonical_events()?;
    let suspects =
        Suspects::new(automaton, &layout, &mut encoder, &links, &step, &canonical_events, ops)?;
    let own_moves = ops.exists(&own_steps, Vars::EVENT)?;
    let system = System {
        hints,
        initial: ops.image(&start, &links.resolve, Vars::STATE)?,
        end: encoder.points(|kind| kind == PointKind::End)?,
        states: passed,
        is_exact: false,
        canonical_states: encoder.canonical_states()?,
        canonical_events,
        includes: ops.or(&same, &links.parts)?,
        own_offers: ops.exists(&edges, Vars::STATE_NEXT)?,
        same,
        step,
        layout,
        space,
    };
    Draft::new(automaton, system, arrows, suspects, own_moves, meter)
}

/// A coarse summary of the data at each point, unless that is out of reach.
fn bounds(points: Option<Points>, ops: Ops) -> Result<Option<Bdd>> {
    let Some(points) = points else { return Ok(None) };
    ops.meter.announce("bounding the data");
    let summarise = |ops: Ops| points.summary(ops, Precision::Coarse);
    let Some(sets) = ops.attempt(STEPS_FOR_BOUNDS, summarise)?.done() else { return Ok(None) };
    // Nothing outside these sets is encoded, so every verdict rests on them.
    ops.meter.uncounted(|| points.audit(ops, &sets))?;
    points.joined(ops, &sets).map(Some)
}
