//! Decides whether every reachable state is well-formed: by an invariant that holds no bad state, or by
//! a search that ends at the first.

use super::blame::blame;
use super::bounds::BoundsFlow;
use super::branches::Branches;
use super::defects::Defects;
use super::system::System;
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::defect::RUN_SHOWN;
use crate::reach::audit::{self, Sets};
use crate::reach::{Graph, Precision, Query, Schedule, Search, Step, Visit, settle};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

/// This system may still have bad states.
pub struct UncheckedSystem<'a> {
    automaton: &'a GlobalAutomaton,
    system: System,
    /// This is the automaton as it is written, unless it has too many locations.
    graph: Option<Graph<LocationId>>,
    defects: Defects,
    /// It holds each `STATE` that has a defect.
    bad: Bdd,
    /// It leads from a choice to each `STATE_NEXT` that the choice's own edges lead to.
    own_moves: Bdd,
}

/// These sets range over `PARAMETER`. The values that are in neither are not known.
pub struct WellFormedness {
    pub well_formed: Bdd,
    pub ill_formed: Bdd,
}

/// This set over `STATE` holds all reachable states and no bad one.
#[derive(Clone)]
pub struct Proof {
    states: Bdd,
    is_exact: bool,
}

impl<'a> UncheckedSystem<'a> {
    /// `system.states` may also hold locations that runs only pass through.
    pub(super) fn new(
        automaton: &'a GlobalAutomaton,
        mut system: System,
        graph: Option<Graph<LocationId>>,
        defects: Defects,
        own_moves: Bdd,
        meter: &Meter,
    ) -> Result<Self> {
        let ops = system.ops(meter);
        let bad = defects.bad(&system, ops)?;
        system.states = states_among(ops, &system, &own_moves, &system.states)?;
        Ok(UncheckedSystem { automaton, system, graph, defects, bad, own_moves })
    }

    /// Returns the bounds on the data as a proof, if they hold no bad state.
    pub fn by_bounds(&self, meter: &Meter) -> Result<Option<Proof>> {
        let is_proof = !self.system.ops(meter).meet(&self.system.states, &self.bad)?;
        Ok(is_proof.then(|| Proof { states: self.system.states.clone(), is_exact: false }))
    }

    /// Finds a proof by invariants and a search, or fails with a run to a bad state.
    pub fn partitioned(&self, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let check = WellFormednessCheck::run(self, ops, |_| ())?;
        let Some((location, bad)) = &check.first_bad else { return Ok(check.findings.proof) };
        let (goal, mut run) = (ops.pick_data(bad)?, Vec::new());
        check.search.walk(ops, location, &goal, usize::MAX, |step| {
            run.push(system.exchange_along(automaton, ops, &step, |&location| location)?);
            Ok(if run.len() > RUN_SHOWN { Visit::Stop } else { Visit::Inside })
        })?;
        let state =
            ops.and(&system.layout.at(ops, *location)?, &ops.exists(&goal, !Vars::STATE)?)?;
        Err(self.defects.report(automaton, system, state, &run, ops)?)
    }

    /// Finds the reachable states by one monolithic fixpoint, or fails with a run to a bad state.
    pub fn monolithic(&self, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let mut reach = system.monolithic_states(ops)?;
        let layers = reach.run_until(ops, system.initial.clone(), &self.bad)?;
        if !ops.meet(&self.bad, &layers.all)? {
            return Ok(Proof { states: layers.all, is_exact: true });
        }
        let state = ops.pick(&layers.nearest(ops, &self.bad)?, Vars::STATE)?;
        let mut run = Vec::new();
        reach.walk(ops, &layers, &state, Vars::STATE, |segment| {
            if segment.level == 0 {
                let step = System::between(ops, &system.step, segment)?;
                run.push(system.exchange_of(automaton, ops, &step)?);
            }
            Ok(if run.len() > RUN_SHOWN { Visit::Stop } else { Visit::Inside })
        })?;
        Err(self.defects.report(automaton, system, state, &run, ops)?)
    }

    /// Returns the system, cut down to the states of its proof.
    pub fn checked(self, proof: Proof, meter: &Meter) -> Result<System> {
        let all = self.system.ops(meter).constant(true)?;
        self.restricted(proof, &all, meter)
    }

    /// Returns the system of the values of the parameters that are found well-formed within `steps`.
    pub fn classified(self, steps: u64, meter: &Meter) -> Result<(System, WellFormedness)> {
        let stages = meter.attempt_in_stages(steps, |meter, keep| {
            WellFormednessCheck::run(&self, self.system.ops(meter), |it| keep(it.clone())).map(drop)
        })?;
        let ops = self.system.ops(meter);
        let Findings { proof, ill_formed } = stages.last.map_or_else(|| Findings::new(ops), Ok)?;
        let well_formed = ops.exists(&proof.states, Vars::STATE)?;
        let system = self.restricted(proof, &well_formed, meter)?;
        Ok((system, WellFormedness { well_formed, ill_formed }))
    }

    /// Confirms that `states` prove these values of `PARAMETER` well-formed.
    fn audit(&self, ops: Ops, states: &Bdd, instances: &Bdd) -> Result<()> {
        let start = [((), ops.and(&self.system.initial, instances)?)];
        let sets = Sets::from_iter([((), states.clone())]);
        let step = Step::monolithic(ops.product(&self.system.step, states, Vars::EVENT)?);
        let one_node = Graph::from_iter([((), vec![(step, ())])]);
        audit::invariant(ops, &one_node, &start, &sets, |_| Ok(vec![self.bad.clone()]))
    }

    fn restricted(self, proof: Proof, instances: &Bdd, meter: &Meter) -> Result<System> {
        let (Proof { states, is_exact }, ops) = (proof, self.system.ops(meter));
        if !is_exact {
            meter.uncounted(|| self.audit(ops, &states, instances))?;
        }
        let System { initial, step, end, .. } = &self.system;
        let [initial, step, end] = [initial, step, end].map(|set| ops.and(set, &states));
        Ok(System { initial: initial?, step: step?, end: end?, states, is_exact, ..self.system })
    }
}

/// Returns each `STATE` that runs come to, if they pass only the locations and data of `passed`.
fn states_among(ops: Ops, system: &System, own_moves: &Bdd, passed: &Bdd) -> Result<Bdd> {
    ops.or(&system.initial, &ops.image(passed, own_moves, Vars::STATE)?)
}

/// This is what is known of the values of `PARAMETER` so far.
#[derive(Clone)]
struct Findings {
    /// It holds the states of the values that are found well-formed.
    proof: Proof,
    ill_formed: Bdd,
}

impl Findings {
    fn new(ops: Ops) -> Result<Findings> {
        let none = ops.constant(false)?;
        Ok(Findings { proof: Proof { states: none.clone(), is_exact: true }, ill_formed: none })
    }
}

/// This checks all values of the parameters at once.
struct WellFormednessCheck<'a> {
    unchecked: &'a UncheckedSystem<'a>,
    branches: Branches,
    search: Search<LocationId>,
    /// Each location has its bad `STATE` data here.
    bad: Sets<LocationId>,
    beyond_bits: Bdd,
    /// These values of `PARAMETER` are not settled.
    open: Bdd,
    findings: Findings,
    first_bad: Option<(LocationId, Bdd)>,
}

impl<'a> WellFormednessCheck<'a> {
    /// Settles all values. `observe` sees the findings after each whole change.
    fn run(
        unchecked: &'a UncheckedSystem<'a>,
        ops: Ops,
        mut observe: impl FnMut(&Findings),
    ) -> Result<Self> {
        let UncheckedSystem { automaton, system, .. } = unchecked;
        let bad = system.by_location(ops, &ops.and(&unchecked.bad, &system.states)?)?;
        let mut check = WellFormednessCheck {
            unchecked,
            branches: Branches::new(automaton, system, ops)?,
            search: system.partitioned_states(ops)?,
            bad: bad.into_iter().collect(),
            beyond_bits: unchecked.defects.beyond_bits(automaton, system, ops)?,
            open: ops.exists(&system.initial, Vars::STATE)?,
            findings: Findings::new(ops)?,
            first_bad: None,
        };
        // The bounds on the data are the coarse invariant.
        check.accept(ops, Proof { states: system.states.clone(), is_exact: false })?;
        observe(&check.findings);
        let all = system.schedule.precisions;
        let precisions = all.strip_prefix(&[Precision::Coarse]).unwrap_or(all);
        let schedule = Schedule { precisions, ..system.schedule };
        match settle(ops, &mut check, schedule, |check| observe(&check.findings)) {
            Ok(()) => Ok(check),
            Err(failure) => Err(blame(failure, automaton, system, &check.search, |&it| it)),
        }
    }
}

impl Query for WellFormednessCheck<'_> {
    /// No step leaves these states. They prove the values for which they hold no bad one.
    type Claim = Proof;

    fn is_settled(&self) -> bool {
        self.open.is_empty()
    }

    fn find_invariant(&self, ops: Ops, precision: Precision) -> Result<Option<Proof>> {
        let UncheckedSystem { automaton, system, graph, own_moves, .. } = self.unchecked;
        let Some(graph) = graph else { return Ok(None) };
        let System { layout, hints, .. } = system;
        let flow = BoundsFlow { automaton, layout, graph, hints, instances: &self.open };
        let passed = flow.joined(ops, &flow.invariant(ops, precision)?)?;
        let states = states_among(ops, system, own_moves, &passed)?;
        // The system knows its steps and its bad states only within its own bounds.
        Ok(Some(Proof { states: ops.and(&states, &system.states)?, is_exact: false }))
    }

    fn accept(&mut self, ops: Ops, claim: Proof) -> Result<()> {
        let unproved = ops.product(&claim.states, &self.unchecked.bad, Vars::STATE)?;
        let proved = ops.minus(&self.open, &unproved)?;
        let proof = &mut self.findings.proof;
        proof.states = ops.or(&proof.states, &ops.and(&claim.states, &proved)?)?;
        proof.is_exact &= claim.is_exact || proved.is_empty();
        self.open = ops.minus(&self.open, &proved)?;
        Ok(())
    }

    fn search(&mut self, ops: Ops) -> Result<()> {
        let system = &self.unchecked.system;
        let Some((location, fresh)) = self.search.next(ops, &self.branches, &self.open)? else {
            let states = system.joined(ops, self.search.sets())?;
            self.accept(ops, Proof { states, is_exact: true })?;
            let missed = Failure::Fault("a search has missed a bad state");
            return if self.open.is_empty() { Ok(()) } else { Err(missed) };
        };
        let Some(bad) = self.bad.get(&location) else { return Ok(()) };
        let met = ops.and(&ops.and(&fresh, bad)?, &self.open)?;
        if !met.is_empty() {
            let states = ops.and(&met, &system.layout.at(ops, location)?)?;
            let ill_formed = ops.exists(&ops.minus(&states, &self.beyond_bits)?, Vars::STATE)?;
            self.findings.ill_formed = ops.or(&self.findings.ill_formed, &ill_formed)?;
            self.open = ops.minus(&self.open, &ops.exists(&met, Vars::STATE)?)?;
            self.first_bad.get_or_insert((location, met));
        }
        Ok(())
    }
}
