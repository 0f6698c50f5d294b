//! Decides whether every reachable state is well-formed: by a summary that holds no bad state, or by
//! a search that ends at the first.

use std::sync::Arc;

use super::blame::blame;
use super::bounds::{Arrows, Points};
use super::branches::Branches;
use super::defects::Suspects;
use super::{Approach, System};
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::automaton::{GlobalAutomaton, PointId};
use crate::protocol::defect::RUN_SHOWN;
use crate::reach::audit::{self, Sets};
use crate::reach::{
    Flow, Inquiry, Precision, Reach, Relation, Schedule, Search, Step, Visit, settle,
};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::race_behind;

/// The search point by point has this many steps to itself, before the whole relation is squared too.
const LEAD: u64 = 3_000_000;

/// A system that may still have bad states.
pub(super) struct Draft<'a> {
    automaton: &'a GlobalAutomaton,
    system: System,
    /// `None` if there are too many points.
    arrows: Option<Arrows>,
    suspects: Suspects,
    bad: Bdd,
    /// From a choice to the states that its own edges lead to.
    own_moves: Bdd,
}

/// Sets of values of the parameters. Those in neither are not known.
pub struct Soundness {
    pub well_formed: Bdd,
    pub ill_formed: Bdd,
}

/// A set of states that holds all reachable ones and no bad one.
#[derive(Clone)]
struct Proof {
    states: Bdd,
    is_exact: bool,
}

impl<'a> Draft<'a> {
    /// `system.states` may also hold points that runs only pass through.
    pub fn new(
        automaton: &'a GlobalAutomaton,
        system: System,
        arrows: Option<Arrows>,
        suspects: Suspects,
        own_moves: Bdd,
        meter: &Meter,
    ) -> Result<Self> {
        let bad = suspects.bad(&system, system.ops(meter))?;
        let mut draft = Draft { automaton, system, arrows, suspects, bad, own_moves };
        draft.system.states = draft.states_among(draft.system.ops(meter), &draft.system.states)?;
        Ok(draft)
    }

    /// The states that runs come to, if they pass only the points and data of `passed`.
    fn states_among(&self, ops: Ops, passed: &Bdd) -> Result<Bdd> {
        ops.or(&self.system.initial, &ops.image(passed, &self.own_moves, Vars::STATE)?)
    }

    /// The system, unless a run reaches a bad state.
    pub fn checked(self, approach: Approach, meter: &Meter) -> Result<System> {
        meter.announce("finding the reachable states");
        let point_by_point = |meter: &Meter| self.point_by_point(approach.schedule(), meter);
        let as_a_whole = |meter: &Meter| self.as_a_whole(meter);
        let proof = match approach {
            Approach::AsAWhole => as_a_whole(meter)?,
            Approach::PointByPoint(_) => point_by_point(meter)?,
            _ if !self.system.ops(meter).meet(&self.system.states, &self.bad)? => {
                Proof { states: self.system.states.clone(), is_exact: false }
            }
            _ if self.arrows.is_some() => {
                race_behind(meter, LEAD, &[&point_by_point, &as_a_whole])?
            }
            _ => as_a_whole(meter)?,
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
    ) -> Result<(System, Soundness)> {
        let stages = meter.attempt_in_stages(steps, |meter, keep| {
            let ops = self.system.ops(meter);
            let mut sorter = Sorter::new(&self, ops)?;
            keep(sorter.sorted.clone());
            settle(ops, &mut sorter, schedule.after_the_coarse(), |it| keep(it.sorted.clone()))
        })?;
        let ops = self.system.ops(meter);
        let Sorted { proof, ill_formed } = stages.last.map_or_else(|| Sorted::new(ops), Ok)?;
        let well_formed = ops.exists(&proof.states, Vars::STATE)?;
        let soundness = Soundness { well_formed, ill_formed };
        Ok((self.restricted(proof, &soundness.well_formed, meter)?, soundness))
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

    fn point_by_point(&self, schedule: Schedule, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let mut sorter = Sorter::new(self, ops)?;
        if let Err(failure) = settle(ops, &mut sorter, schedule.after_the_coarse(), |_| ()) {
            return Err(blame(failure, automaton, system, &sorter.search, |&point| point));
        }
        let Some((point, bad)) = &sorter.first_bad else { return Ok(sorter.sorted.proof) };
        let (goal, mut run) = (ops.pick_data(bad)?, Vec::new());
        sorter.search.walk(ops, point, &goal, usize::MAX, |hop| {
            run.push(system.exchange_along(automaton, ops, [*hop.source, *hop.target], &hop)?);
            Ok(if run.len() > RUN_SHOWN { Visit::Stop } else { Visit::Inside })
        })?;
        let state = ops.and(&system.at(ops, *point)?, &ops.exists(&goal, !Vars::STATE)?)?;
        Err(self.suspects.report(automaton, system, state, &run, ops)?)
    }

    fn as_a_whole(&self, meter: &Meter) -> Result<Proof> {
        let (automaton, system, ops) = (self.automaton, &self.system, self.system.ops(meter));
        let mut reach = Reach::forward(Relation::on_states(ops.exists(&system.step, Vars::EVENT)?));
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
        Err(self.suspects.report(automaton, system, state, &run, ops)?)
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
struct Sorted {
    /// The states of the values that are found well-formed.
    proof: Proof,
    /// The values that are found ill-formed.
    ill_formed: Bdd,
}

impl Sorted {
    fn new(ops: Ops) -> Result<Sorted> {
        let none = ops.constant(false)?;
        Ok(Sorted { proof: Proof { states: none.clone(), is_exact: true }, ill_formed: none })
    }
}

/// The work on well-formedness, for all values of the parameters at once.
struct Sorter<'a> {
    draft: &'a Draft<'a>,
    branches: Branches,
    search: Search<PointId>,
    /// For each point, its bad data.
    bad: rustc_hash::FxHashMap<PointId, Bdd>,
    beyond_bits: Bdd,
    /// The values of the parameters that are not settled.
    open: Bdd,
    sorted: Sorted,
    first_bad: Option<(PointId, Bdd)>,
}

impl<'a> Sorter<'a> {
    fn new(draft: &'a Draft<'a>, ops: Ops) -> Result<Self> {
        let Draft { automaton, system, .. } = draft;
        let mut sorter = Sorter {
            draft,
            branches: Branches::new(automaton, system, ops)?,
            search: Search::new(ops, system.by_point(ops, &system.initial)?)?,
            bad: system.by_point(ops, &ops.and(&draft.bad, &system.states)?)?.into_iter().collect(),
            beyond_bits: draft.suspects.beyond_bits(automaton, system, ops)?,
            open: ops.exists(&system.initial, Vars::STATE)?,
            sorted: Sorted::new(ops)?,
            first_bad: None,
        };
        sorter.accept(ops, Proof { states: system.states.clone(), is_exact: false })?;
        Ok(sorter)
    }
}

impl Inquiry for Sorter<'_> {
    /// No step leaves these states. They prove the values for which they hold no bad one.
    type Claim = Proof;

    fn is_settled(&self) -> bool {
        self.open.is_empty()
    }

    fn summarise(&self, ops: Ops, precision: Precision) -> Result<Vec<Proof>> {
        let Draft { automaton, system, arrows, .. } = self.draft;
        let Some(arrows) = arrows else { return Ok(Vec::new()) };
        let points = Points {
            automaton,
            layout: &system.layout,
            arrows,
            hints: &system.hints,
            instances: &self.open,
        };
        let passed = points.joined(ops, &points.summary(ops, precision)?)?;
        let states = self.draft.states_among(ops, &passed)?;
        // The draft knows the steps and the bad states only within its own summary.
        Ok(vec![Proof { states: ops.and(&states, &system.states)?, is_exact: false }])
    }

    fn accept(&mut self, ops: Ops, claim: Proof) -> Result<()> {
        let suspects = ops.product(&claim.states, &self.draft.bad, Vars::STATE)?;
        let clean = ops.minus(&self.open, &suspects)?;
        let proof = &mut self.sorted.proof;
        proof.states = ops.or(&proof.states, &ops.and(&claim.states, &clean)?)?;
        proof.is_exact &= claim.is_exact || clean.is_empty();
        self.open = ops.minus(&self.open, &clean)?;
        Ok(())
    }

    fn search(&mut self, ops: Ops) -> Result<()> {
        let system = &self.draft.system;
        let Some((point, fresh)) = self.search.next(ops, &self.branches, &self.open)? else {
            let states = system.joined(ops, self.search.sets())?;
            self.accept(ops, Proof { states, is_exact: true })?;
            return if self.open.is_empty() {
                Ok(())
            } else {
                Err(Failure::Fault("a search has missed a bad state"))
            };
        };
        let Some(bad) = self.bad.get(&point) else { return Ok(()) };
        let met = ops.and(&ops.and(&fresh, bad)?, &self.open)?;
        if !met.is_empty() {
            let truly = ops.minus(&ops.and(&met, &system.at(ops, point)?)?, &self.beyond_bits)?;
            let ill_formed = &mut self.sorted.ill_formed;
            *ill_formed = ops.or(ill_formed, &ops.exists(&truly, Vars::STATE)?)?;
            self.open = ops.minus(&self.open, &ops.exists(&met, Vars::STATE)?)?;
            self.first_bad.get_or_insert((point, met));
        }
        Ok(())
    }
}
