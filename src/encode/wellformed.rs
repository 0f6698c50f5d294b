//! Decides whether every reachable state is well-formed: by an invariant that holds no bad state, or by
//! a search that ends at the first.

use std::sync::Arc;

use super::blame::blame;
use super::bounds::{Arrows, BoundsFlow};
use super::branches::Branches;
use super::defects::Defects;
use super::{Approach, System};
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::defect::RUN_SHOWN;
use crate::reach::audit::{self, Sets};
use crate::reach::{
    Flow, Precision, Query, Reachability, Relation, Schedule, Search, Step, Visit, settle,
};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::race_behind;

/// The search location by location has this many steps to itself, before the whole relation is squared too.
const LEAD: u64 = 3_000_000;

/// A system that may still have bad states.
pub(super) struct UncheckedSystem<'a> {
    automaton: &'a GlobalAutomaton,
    system: System,
    /// `None` if there are too many locations.
    arrows: Option<Arrows>,
    defects: Defects,
    bad: Bdd,
    /// From a choice to the states that its own edges lead to.
    own_moves: Bdd,
}

/// Sets of values of the parameters. Those in neither are not known.
pub struct WellFormedness {
    pub well_formed: Bdd,
    pub ill_formed: Bdd,
}

/// A set of states that holds all reachable ones and no bad one.
#[derive(Clone)]
struct Proof {
    states: Bdd,
    is_exact: bool,
}

impl<'a> UncheckedSystem<'a> {
    /// `system.states` may also hold locations that runs only pass through.
    pub fn new(
        automaton: &'a GlobalAutomaton,
        system: System,
        arrows: Option<Arrows>,
        defects: Defects,
        own_moves: Bdd,
        meter: &Meter,
    ) -> Result<Self> {
        let bad = defects.bad(&system, system.ops(meter))?;
        let mut unchecked = UncheckedSystem { automaton, system, arrows, defects, bad, own_moves };
        unchecked.system.states =
            unchecked.states_among(unchecked.system.ops(meter), &unchecked.system.states)?;
        Ok(unchecked)
    }

    /// The states that runs come to, if they pass only the locations and data of `passed`.
    fn states_among(&self, ops: Ops, passed: &Bdd) -> Result<Bdd> {
        ops.or(&self.system.initial, &ops.image(passed, &self.own_moves, Vars::STATE)?)
    }

    /// The system, unless a run reaches a bad state.
    pub fn checked(self, approach: Approach, meter: &Meter) -> Result<System> {
        meter.announce("finding the reachable states");
        let partitioned = |meter: &Meter| self.partitioned(approach.schedule(), meter);
        let monolithic = |meter: &Meter| self.monolithic(meter);
        let proof = match approach {
            Approach::Monolithic => monolithic(meter)?,
            Approach::Partitioned(_) => partitioned(meter)?,
            _ if !self.system.ops(meter).meet(&self.system.states, &self.bad)? => {
                Proof { states: self.system.states.clone(), is_exact: false }
            }
            _ if self.arrows.is_some() => race_behind(meter, LEAD, &[&partitioned, &monolithic])?,
            _ => monolithic(meter)?,
        };
        let all = self.system.ops(meter).constant(true)?;
        self.restricted(proof, &all, meter)
    }

    /// The system of the values of the parameters that are found well-formed within `steps`.
    pub fn sorted(
        self,
        schedule: Schedule,
        steps: u64,
        meter: &Meter,
    ) -> Result<(System, WellFormedness)> {
        let stages = meter.attempt_in_stages(steps, |meter, keep| {
            let ops = self.system.ops(meter);
            let mut check = WellFormednessCheck::new(&self, ops)?;
            keep(check.sorted.clone());
            settle(ops, &mut check, schedule.after_the_coarse(), |it| keep(it.sorted.clone()))
        })?;
        let ops = self.system.ops(meter);
        let Findings { proof, ill_formed } = stages.last.map_or_else(|| Findings::new(ops), Ok)?;
        let well_formed = ops.exists(&proof.states, Vars::STATE)?;
        let well_formedness = WellFormedness { well_formed, ill_formed };
        Ok((self.restricted(proof, &well_formedness.well_formed, meter)?, well_formedness))
    }

    /// Confirms that `states` prove these values of the parameters well-formed.
    fn audit(&self, ops: Ops, states: &Bdd, instances: &Bdd) -> Result<()> {
        let start = [((), ops.and(&self.system.initial, instances)?)];
        let sets = Sets::from_iter([((), states.clone())]);
        let step = ops.product(&self.system.step, states, Vars::EVENT)?;
        let flow = AsOneNode(Step::new(step, Vars::STATE, Vec::new(), false));
        audit::invariant(ops, &flow, &start, &sets, |_| Ok(vec![self.bad.clone()]))
    }

    /// The system of `instances`, which the proof is to show well-formed.
    fn restricted(self, proof: Proof, instances: &Bdd, meter: &Meter) -> Result<System> {
        let (Proof { states, is_exact }, ops) = (proof, self.system.ops(meter));
        if !is_exact {
            meter.uncounted(|| self.audit(ops, &states, instances))?;
        }
        let System { initial, step, end, .. } = &self.system;
        let (initial, step, end) =
            (ops.and(initial, &states)?, ops.and(step, &states)?, ops.and(end, &states)?);
        Ok(System { initial, step, end, states, is_exact, ..self.system })
    }

    fn partitioned(&self, schedule: Schedule, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let mut check = WellFormednessCheck::new(self, ops)?;
        if let Err(failure) = settle(ops, &mut check, schedule.after_the_coarse(), |_| ()) {
            return Err(blame(failure, automaton, system, &check.search, |&location| location));
        }
        let Some((location, bad)) = &check.first_bad else { return Ok(check.sorted.proof) };
        let (goal, mut run) = (ops.pick_data(bad)?, Vec::new());
        check.search.walk(ops, location, &goal, usize::MAX, |step| {
            run.push(system.exchange_along(automaton, ops, [*step.source, *step.target], &step)?);
            Ok(if run.len() > RUN_SHOWN { Visit::Stop } else { Visit::Inside })
        })?;
        let state = ops.and(&system.at(ops, *location)?, &ops.exists(&goal, !Vars::STATE)?)?;
        Err(self.defects.report(automaton, system, state, &run, ops)?)
    }

    fn monolithic(&self, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let mut reach =
            Reachability::forward(Relation::on_states(ops.exists(&system.step, Vars::EVENT)?));
        let layers = reach.run_until(ops, system.initial.clone(), &self.bad)?;
        if !ops.meet(&self.bad, &layers.all)? {
            return Ok(Proof { states: layers.all, is_exact: true });
        }
        let (state, mut run) =
            (ops.pick(&layers.nearest(ops, &self.bad)?, Vars::STATE)?, Vec::new());
        reach.walk(ops, &layers, &state, Vars::STATE, |stretch| {
            if stretch.level == 0 {
                let step = System::between(ops, &system.step, &stretch.earlier, &stretch.later)?;
                run.push(system.exchange_of(automaton, ops, &step)?);
            }
            Ok(if run.len() > RUN_SHOWN { Visit::Stop } else { Visit::Inside })
        })?;
        Err(self.defects.report(automaton, system, state, &run, ops)?)
    }
}

/// A flow whose one step is a whole relation, control included.
struct AsOneNode(Arc<Step>);

impl Flow for AsOneNode {
    type Node = ();

    fn arrows(&self, _: Ops, _: &()) -> Result<Vec<(Arc<Step>, ())>> {
        Ok(vec![(self.0.clone(), ())])
    }
}

/// What is known of the values of the parameters so far.
#[derive(Clone)]
struct Findings {
    /// The states of the values that are found well-formed.
    proof: Proof,
    /// The values that are found ill-formed.
    ill_formed: Bdd,
}

impl Findings {
    fn new(ops: Ops) -> Result<Findings> {
        let none = ops.constant(false)?;
        Ok(Findings { proof: Proof { states: none.clone(), is_exact: true }, ill_formed: none })
    }
}

/// The work on well-formedness, for all values of the parameters at once.
struct WellFormednessCheck<'a> {
    unchecked: &'a UncheckedSystem<'a>,
    branches: Branches,
    search: Search<LocationId>,
    /// For each location, its bad data.
    bad: rustc_hash::FxHashMap<LocationId, Bdd>,
    beyond_bits: Bdd,
    /// The values of the parameters that are not settled.
    open: Bdd,
    sorted: Findings,
    first_bad: Option<(LocationId, Bdd)>,
}

impl<'a> WellFormednessCheck<'a> {
    fn new(unchecked: &'a UncheckedSystem<'a>, ops: Ops) -> Result<Self> {
        let UncheckedSystem { automaton, system, .. } = unchecked;
        let mut check = WellFormednessCheck {
            unchecked,
            branches: Branches::new(automaton, system, ops)?,
            search: Search::new(ops, system.by_location(ops, &system.initial)?)?,
            bad: system
                .by_location(ops, &ops.and(&unchecked.bad, &system.states)?)?
                .into_iter()
                .collect(),
            beyond_bits: unchecked.defects.beyond_bits(automaton, system, ops)?,
            open: ops.exists(&system.initial, Vars::STATE)?,
            sorted: Findings::new(ops)?,
            first_bad: None,
        };
        check.accept(ops, Proof { states: system.states.clone(), is_exact: false })?;
        Ok(check)
    }
}

impl Query for WellFormednessCheck<'_> {
    /// No step leaves these states. They prove the values for which they hold no bad one.
    type Claim = Proof;

    fn is_settled(&self) -> bool {
        self.open.is_empty()
    }

    fn find_invariants(&self, ops: Ops, precision: Precision) -> Result<Vec<Proof>> {
        let UncheckedSystem { automaton, system, arrows, .. } = self.unchecked;
        let Some(arrows) = arrows else { return Ok(Vec::new()) };
        let locations = BoundsFlow {
            automaton,
            layout: &system.layout,
            arrows,
            hints: &system.hints,
            instances: &self.open,
        };
        let passed = locations.joined(ops, &locations.invariant(ops, precision)?)?;
        let states = self.unchecked.states_among(ops, &passed)?;
        // The draft knows the steps and the bad states only within its own invariant.
        Ok(vec![Proof { states: ops.and(&states, &system.states)?, is_exact: false }])
    }

    fn accept(&mut self, ops: Ops, claim: Proof) -> Result<()> {
        let defects = ops.product(&claim.states, &self.unchecked.bad, Vars::STATE)?;
        let clean = ops.minus(&self.open, &defects)?;
        let proof = &mut self.sorted.proof;
        proof.states = ops.or(&proof.states, &ops.and(&claim.states, &clean)?)?;
        proof.is_exact &= claim.is_exact || clean.is_empty();
        self.open = ops.minus(&self.open, &clean)?;
        Ok(())
    }

    fn search(&mut self, ops: Ops) -> Result<()> {
        let system = &self.unchecked.system;
        let Some((location, fresh)) = self.search.next(ops, &self.branches, &self.open)? else {
            let states = system.joined(ops, self.search.sets())?;
            self.accept(ops, Proof { states, is_exact: true })?;
            return if self.open.is_empty() {
                Ok(())
            } else {
                Err(Failure::Fault("a search has missed a bad state"))
            };
        };
        let Some(bad) = self.bad.get(&location) else { return Ok(()) };
        let met = ops.and(&ops.and(&fresh, bad)?, &self.open)?;
        if !met.is_empty() {
            let truly =
                ops.minus(&ops.and(&met, &system.at(ops, location)?)?, &self.beyond_bits)?;
            let ill_formed = &mut self.sorted.ill_formed;
            *ill_formed = ops.or(ill_formed, &ops.exists(&truly, Vars::STATE)?)?;
            self.open = ops.minus(&self.open, &ops.exists(&met, Vars::STATE)?)?;
            self.first_bad.get_or_insert((location, met));
        }
        Ok(())
    }
}
