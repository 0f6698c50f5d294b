//! Sizes and other facts of a protocol, each by whichever method suits, and each within a budget of
//! work: what is out of reach stays unknown.

use super::roles::{doubt, with_states};
use super::{Engine, Instance, Model};
use crate::check::listed::powerset;
use crate::check::{EndAwareness, Obligation};
use crate::machine::erasure::{Detail, Erasure};
use crate::machine::listed::ListedAutomaton;
use crate::machine::subsets::explore;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::LocationKind;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Count;
use crate::support::meter::Meter;

/// The steps that one method may take for one fact: some seconds.
const STEPS_PER_FACT: u64 = 150_000_000;
/// Once all facts together have taken this many, the rest get only a short try.
const STEPS_IN_ALL: u64 = 600_000_000;
/// An expansion that takes more steps than this is left out, if there is a form in bits.
const STEPS_FOR_EXPANDING: u64 = 40_000_000;
/// Subset states as one BDD may take a round for each state, and each round some steps for each state.
const STEPS_PER_PAIR: u64 = 40;
const MOST_STEPS_FOR_SUBSETS: u64 = 4_000_000_000;
const STEPS_FOR_SIZE: u64 = 10_000_000;
const SHORT_TRY: u64 = 50_000;

/// Numbers of states and of transitions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Size {
    pub states: Count,
    pub transitions: Count,
    /// The nodes of the BDD of the states, if one was built.
    pub nodes: Option<usize>,
}

#[derive(Debug)]
pub struct RoleCensus {
    pub role: RoleRange,
    pub machine: Option<Size>,
    pub doubts_end: Option<bool>,
}

#[derive(Debug, Default)]
pub struct Census {
    pub global: Option<Size>,
    /// The nodes of the BDD of the transitions.
    pub step_nodes: Option<usize>,
    /// Every run is finite.
    pub terminating: Option<bool>,
    /// No run ends.
    pub never_terminating: Option<bool>,
    pub roles: Vec<RoleCensus>,
    /// The limit of time or memory that cut the census short, if one did.
    pub stopped: Option<Failure>,
}

struct Collector<'a> {
    model: &'a Model,
    meter: &'a Meter,
    stopped: Option<Failure>,
}

impl<'a> Collector<'a> {
    fn short_try(&self) -> u64 {
        short_try(self.model.automaton.size())
    }

    fn steps(&self) -> u64 {
        if self.meter.spent() < STEPS_IN_ALL { STEPS_PER_FACT } else { self.short_try() }
    }

    /// A fact, or `None` if a limit is in the way.
    #[track_caller]
    fn find<T>(
        &mut self,
        steps: u64,
        method: impl Fn(&'a Meter) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        if self.stopped.is_some() {
            return Ok(None);
        }
        match self.meter.attempt(steps, |meter| meter.check().and_then(|()| method(meter))) {
            Err(failure @ Failure::Exhausted(_)) => {
                self.stopped = Some(failure);
                Ok(None)
            }
            result => result.map(Attempt::done),
        }
    }
}

fn short_try(size: usize) -> u64 {
    SHORT_TRY + 8 * size as u64
}

/// The size of the global automaton, if a short try finds it.
pub fn size(instance: &Instance, meter: &Meter) -> Result<Option<Size>> {
    let model = instance.preferably_expanded(STEPS_FOR_SIZE, meter)?;
    let model = if model.automaton.in_bits { model } else { model.shared(meter)? };
    if !model.automaton.has_data() {
        let (states, transitions) =
            (model.automaton.location_count().into(), model.automaton.all_edges().len().into());
        return Ok(Some(Size { states, transitions, nodes: None }));
    }
    let counted = meter.attempt(STEPS_FOR_SIZE, |meter| {
        let encoded = model.encoded(meter)?;
        let (states, transitions) =
            encoded.system.count(encoded.system.ops(meter), &encoded.reachable(meter)?)?;
        Ok(Size { states, transitions, nodes: None })
    });
    counted.map(Attempt::done)
}

pub fn take(instance: &Instance, meter: &Meter) -> Result<Census> {
    let model = instance.preferably_expanded(STEPS_FOR_EXPANDING, meter)?;
    let model = if model.automaton.in_bits { model } else { model.shared(meter)? };
    // Whether the protocol is well-formed is no fact to leave unknown.
    with_states(model, Engine::Auto, meter, |_, _| Ok(()))?;
    let role_ranges = model.role_ranges(meter)?;
    let mut collector = Collector { model, meter, stopped: None };
    let listed = if model.automaton.in_bits {
        None
    } else {
        collector.find(STEPS_PER_FACT, |meter| model.listed(meter))?
    };
    let mut census = collector.global(listed)?;
    // A run that is followed no further may still end, or go on for ever.
    if model
        .automaton
        .locations()
        .any(|location| model.automaton.kind(location) == LocationKind::Overflow)
    {
        census.never_terminating =
            census.never_terminating.filter(|&it| !it || !model.automaton.has_end());
        census.terminating = model
            .automaton
            .is_acyclic()
            .then_some(true)
            .or(census.never_terminating.filter(|&it| it).map(|_| false));
    }
    let mut doubts = Vec::new();
    for role in model.automaton.alphabet.roles() {
        let is_sure = model.usages[role.index()].obligation(Network::P2p) == Obligation::None
            || census.never_terminating == Some(true);
        let method = |meter: &Meter| {
            with_states(model, Engine::Auto, meter, |states, meter| {
                doubt(model, states, role, meter)
            })
        };
        doubts.push(if is_sure {
            EndAwareness::No
        } else {
            collector.find(collector.steps(), method)?.unwrap_or(EndAwareness::Unknown)
        });
    }
    for ((role, ranges), doubt) in model.automaton.alphabet.roles().zip(role_ranges).zip(doubts) {
        let (steps, subject) = (
            collector.steps(),
            format!("the subset states of {}", model.automaton.alphabet.role_text(role)),
        );
        let quadratic = if steps == STEPS_PER_FACT {
            (STEPS_PER_PAIR * (model.automaton.location_count() as u64).pow(2))
                .min(MOST_STEPS_FOR_SUBSETS)
        } else {
            0
        };
        let count = |listed| {
            meter.on(subject, || {
                collector.find(u64::MAX, |meter| {
                    machine_size(listed, role, [steps.max(quadratic), steps / 2], meter)
                })
            })
        };
        let machine = listed.map(count).transpose()?.flatten().flatten();
        let doubts_end = (doubt != EndAwareness::Unknown).then_some(doubt != EndAwareness::No);
        census.roles.extend(ranges.into_iter().map(|role| RoleCensus {
            role,
            machine: machine.clone(),
            doubts_end,
        }));
    }
    Ok(Census { stopped: collector.stopped, ..census })
}

impl Collector<'_> {
    /// The facts of the protocol as a whole.
    fn global(&mut self, listed: Option<ListedAutomaton>) -> Result<Census> {
        let (model, mut census) = (self.model, Census::default());
        if let Some(ListedAutomaton { automaton, .. }) = listed {
            let (states, transitions) =
                (automaton.location_count().into(), automaton.all_edges().len().into());
            census.global = Some(Size { states, transitions, nodes: None });
            (census.terminating, census.never_terminating) =
                (Some(automaton.is_acyclic()), Some(!automaton.has_end()));
        }
        let Some(encoded) = self.find(STEPS_PER_FACT, |meter| model.encoded(meter))? else {
            return Ok(census);
        };
        let system = encoded.system;
        // A summary that never ends says the same of the runs.
        census.never_terminating =
            census.never_terminating.or(system.end.is_empty().then_some(true));
        census.terminating = census.terminating.or(model.automaton.is_acyclic().then_some(true));
        let counted = self.find(STEPS_PER_FACT, |meter| {
            let ops = system.ops(meter);
            let reachable = encoded.reachable(meter)?;
            let (states, transitions) = system.count(ops, &reachable)?;
            let size = Size { states, transitions, nodes: Some(reachable.nodes()) };
            Ok((
                size,
                ops.and(&system.step, &reachable)?.nodes(),
                !ops.meet(&reachable, &system.end)?,
                reachable,
            ))
        })?;
        let mut reachable = None;
        if let Some((size, step_nodes, never_ends, states)) = counted {
            (census.global, census.step_nodes, census.never_terminating) =
                (Some(size), Some(step_nodes), Some(never_ends));
            reachable = Some(states);
        }
        if census.never_terminating == Some(true) {
            census.terminating = Some(false);
        }
        if census.terminating.is_none() {
            census.terminating = self
                .find(STEPS_PER_FACT, |meter| encoded.terminates(reachable.as_ref(), meter))?
                .flatten();
        }
        Ok(census)
    }
}

/// The size of a role's subset construction: listed if that is quick, else as one BDD, else listed
/// at greater length. The last two may each take their entry of `steps`.
pub fn machine_size(
    listed: ListedAutomaton,
    role: Role,
    steps: [u64; 2],
    meter: &Meter,
) -> Result<Option<Size>> {
    let by_listing = |meter: &Meter| count_listed(listed, role, meter);
    match meter.attempt(short_try(listed.automaton.size()), by_listing)? {
        Attempt::Done(size) => return Ok(Some(size)),
        Attempt::TooLarge(_) => return Ok(None),
        Attempt::OutOfSteps => {}
    }
    match meter.attempt(steps[0], |meter| powerset::count(listed, role, meter))?.done() {
        Some((states, transitions, nodes)) => {
            Ok(Some(Size { states, transitions, nodes: Some(nodes) }))
        }
        None => meter.attempt(steps[1], by_listing).map(Attempt::done),
    }
}

pub(super) fn count_listed(listed: ListedAutomaton, role: Role, meter: &Meter) -> Result<Size> {
    let (mut states, mut transitions) = (0_usize, 0_usize);
    explore(&Erasure::new(listed, role, Detail::Exact, meter)?, meter, |subset| {
        (states, transitions) = (states + 1, transitions + subset.transitions.len());
        Ok(None::<()>)
    })?;
    Ok(Size { states: states.into(), transitions: transitions.into(), nodes: None })
}
