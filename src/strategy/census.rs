//! Finds the sizes and other facts of a protocol, each by whichever method suits, and each within a budget.
//! What is out of reach stays unknown.

use super::instance::Instance;
use super::model::{Expansion, Form, reachable};
use super::plans::{Solvers, with_solvers};
use super::roles::end_awareness;
use super::{Engine, budgets};
use crate::check::listed::powerset;
use crate::check::{EndAwareness, Obligation};
use crate::machine::erasure::{Detail, Erasure};
use crate::machine::listed::ListedAutomaton;
use crate::machine::subsets::explore;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationKind};
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::support::attempt::Attempt;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Count;
use crate::support::meter::Meter;

/// The subset states of a role are counted if none of its gathers has more pending sets than this.
const MOST_PENDING_SETS: usize = 1 << 10;

/// This counts states and transitions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Size {
    pub states: Count,
    pub transitions: Count,
    /// The BDD of the states has this many nodes, if one was built.
    pub nodes: Option<usize>,
}

impl Size {
    fn of(automaton: &GlobalAutomaton) -> Size {
        let (states, transitions) = (automaton.location_count(), automaton.all_edges().len());
        Size { states: states.into(), transitions: transitions.into(), nodes: None }
    }
}

#[derive(Debug)]
pub struct RoleCensus {
    pub role: RoleRange,
    pub machine: Option<Size>,
    pub is_unaware: Option<bool>,
}

#[derive(Debug, Default)]
pub struct Census {
    pub global: Option<Size>,
    /// The BDD of the transitions has this many nodes.
    pub step_nodes: Option<usize>,
    /// Every run is finite.
    pub terminating: Option<bool>,
    /// No run ends.
    pub never_terminating: Option<bool>,
    pub roles: Vec<RoleCensus>,
    /// This limit of time or memory cut the census short.
    pub stopped: Option<Failure>,
}

/// Finds the size of the global automaton, if a short try does.
pub fn size(instance: &Instance, meter: &Meter) -> Result<Option<Size>> {
    let model = instance.preferably_expanded(budgets::EXPANSION_CAP, meter)?.shared(meter)?.model();
    if !model.automaton.has_data() {
        return Ok(Some(Size::of(&model.automaton)));
    }
    let counted = meter.attempt(2 * budgets::SIDE_SEARCH, |meter| {
        let encoded = model.encoded(meter)?;
        let (system, states) = (encoded.system, reachable(encoded, meter)?);
        let (states, transitions) = system.count(system.ops(meter), &states)?;
        Ok(Size { states, transitions, nodes: None })
    });
    counted.map(Attempt::done)
}

pub fn take(instance: &Instance, meter: &Meter) -> Result<Census> {
    let form = instance.preferably_expanded(budgets::ATTEMPT, meter)?.shared(meter)?;
    // Whether the protocol is well-formed is no fact to leave unknown.
    with_solvers(form, Engine::Auto.plans(), meter, |_, _| Ok(()))?;
    let members = form.model().role_ranges(meter)?;
    let mut collector = Collector { form, meter, census: Census::default() };
    let listed = match form {
        Form::Expanded(it) => collector.find(budgets::LONG_TASK, |meter| it.listed(meter))?,
        Form::InBits(_) => None,
    };
    collector.global(listed)?;
    collector.allow_for_overflow();
    let roles = || form.alphabet().roles();
    let unaware: Vec<_> = roles().map(|role| collector.is_unaware(role)).collect::<Result<_>>()?;
    for ((role, members), is_unaware) in roles().zip(members).zip(unaware) {
        let machine = match (form, listed) {
            (Form::Expanded(expansion), Some(listed)) => {
                collector.machine(expansion, listed, role)?
            }
            _ => None,
        };
        let entry = |role| RoleCensus { role, machine: machine.clone(), is_unaware };
        collector.census.roles.extend(members.into_iter().map(entry));
    }
    Ok(collector.census)
}

struct Collector<'a> {
    form: Form<'a>,
    meter: &'a Meter,
    census: Census,
}

impl<'a> Collector<'a> {
    /// Each fact of a role gets a long task, until three of those are spent in all. Then it gets a short try.
    fn steps(&self) -> u64 {
        let is_late = self.meter.spent() >= 3 * budgets::LONG_TASK;
        if is_late { short_try(&self.form.model().automaton) } else { budgets::LONG_TASK }
    }

    /// Finds a fact, unless a limit is in the way.
    #[track_caller]
    fn find<T>(
        &mut self,
        steps: u64,
        method: impl Fn(&'a Meter) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        if self.census.stopped.is_some() {
            return Ok(None);
        }
        match self.meter.attempt(steps, |meter| meter.check().and_then(|()| method(meter))) {
            Err(failure @ Failure::Exhausted(_)) => {
                self.census.stopped = Some(failure);
                Ok(None)
            }
            result => result.map(Attempt::done),
        }
    }

    /// Finds the facts of the protocol as a whole.
    fn global(&mut self, listed: Option<ListedAutomaton>) -> Result<()> {
        let (model, steps) = (self.form.model(), budgets::LONG_TASK);
        if let Some(ListedAutomaton { automaton, .. }) = listed {
            self.census.global = Some(Size::of(automaton));
            self.census.terminating = Some(automaton.is_acyclic());
            self.census.never_terminating = Some(!automaton.has_end());
        }
        let Some(encoded) = self.find(steps, |meter| model.encoded(meter))? else { return Ok(()) };
        let system = encoded.system;
        let counted = self.find(steps, |meter| {
            let (ops, all) = (system.ops(meter), reachable(encoded, meter)?);
            let (states, transitions) = system.count(ops, &all)?;
            let size = Size { states, transitions, nodes: Some(all.nodes()) };
            Ok((size, ops.and(&system.step, &all)?.nodes(), ops.meet(&all, &system.end)?, all))
        })?;
        let (census, mut states) = (&mut self.census, None);
        if let Some((size, step_nodes, ends, all)) = counted {
            (census.global, census.step_nodes, states) = (Some(size), Some(step_nodes), Some(all));
            census.never_terminating = Some(!ends);
        }
        // An invariant that holds no end says the same of the runs.
        census.never_terminating =
            census.never_terminating.or(system.end.is_empty().then_some(true));
        census.terminating = census.terminating.or(model.automaton.is_acyclic().then_some(true));
        if census.never_terminating == Some(true) {
            census.terminating = Some(false);
        } else if census.terminating.is_none() {
            let ranked = self.find(steps, |meter| encoded.terminates(states.as_ref(), meter))?;
            self.census.terminating = ranked.flatten();
        }
        Ok(())
    }

    /// A run that is followed no further may still end, or go on for ever.
    fn allow_for_overflow(&mut self) {
        let (automaton, census) = (&self.form.model().automaton, &mut self.census);
        if automaton.locations().any(|it| automaton.kind(it) == LocationKind::Overflow) {
            census.never_terminating.take_if(|never| *never && automaton.has_end());
            let is_endless = (census.never_terminating == Some(true)).then_some(false);
            census.terminating = automaton.is_acyclic().then_some(true).or(is_endless);
        }
    }

    fn is_unaware(&mut self, role: Role) -> Result<Option<bool>> {
        let (form, plans) = (self.form, Engine::Auto.plans());
        let needs_no_check = form.model().obligation(role, Network::P2p) == Obligation::None;
        if needs_no_check || self.census.never_terminating == Some(true) {
            return Ok(Some(false));
        }
        let ask = |solvers: &Solvers, meter: &Meter| end_awareness(solvers, role, meter);
        let awareness = self.find(self.steps(), |meter| with_solvers(form, plans, meter, ask))?;
        Ok(awareness.filter(|it| *it != EndAwareness::Unknown).map(|it| it != EndAwareness::Aware))
    }

    fn machine(
        &mut self,
        expansion: &'a Expansion,
        mut listed: ListedAutomaton<'a>,
        role: Role,
    ) -> Result<Option<Size>> {
        if listed.automaton.gathers(role) {
            let own = self.find(budgets::ATTEMPT, |meter| {
                expansion.listed_for(role, MOST_PENDING_SETS, meter)
            })?;
            let Some(own) = own else { return Ok(None) };
            listed = own;
        }
        let (steps, locations) =
            (self.steps(), self.form.model().automaton.location_count() as u64);
        // One BDD may take a round for each location, and each round some steps for each location.
        let quadratic = (budgets::PER_PAIR * locations.pow(2)).clamp(steps, 20 * steps);
        let as_bdd = if steps == budgets::LONG_TASK { quadratic } else { steps };
        let subject = format!("the subset states of {}", self.form.alphabet().role_text(role));
        let count = |meter: &Meter| machine_size(listed, role, as_bdd, steps / 2, meter);
        Ok(self.meter.on(subject, || self.find(u64::MAX, count))?.flatten())
    }
}

fn short_try(automaton: &GlobalAutomaton) -> u64 {
    5 * budgets::listing_alone(automaton.size())
}

/// Counts a role's subset construction: by a short try at listing, else as one BDD, else by listing again.
pub fn machine_size(
    listed: ListedAutomaton,
    role: Role,
    steps_as_bdd: u64,
    steps_listed: u64,
    meter: &Meter,
) -> Result<Option<Size>> {
    let by_listing = |meter: &Meter| count_listed(listed, role, meter);
    match meter.attempt(short_try(listed.automaton), by_listing)? {
        Attempt::OutOfSteps => {}
        attempt => return Ok(attempt.done()),
    }
    match meter.attempt(steps_as_bdd, |meter| powerset::count(listed, role, meter))?.done() {
        Some((states, transitions, it)) => Ok(Some(Size { states, transitions, nodes: Some(it) })),
        None => meter.attempt(steps_listed, by_listing).map(Attempt::done),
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
