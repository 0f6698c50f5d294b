//! Finds an inductive invariant of a flow: a superset of all that it reaches.
//!
//! Where a set grows round a cycle, the fields that the cycle changes are forgotten, but for those
//! facts that have held there so far. Widening only ever adds members, and whatever is added is
//! passed along every arrow. So the result is closed under the flow, whichever facts were tried.

use rustc_hash::FxHashMap;

use super::TransitionRelation;
use super::templates::Fact;
use super::worklist::{Origin, Worklist};
use super::{Flow, Precision, Templates};
use crate::bdd::{Bdd, Field, Ops};
use crate::support::failure::Result;

/// A node that has grown this often forgets all its fields, and one that has grown twice as often
/// forgets the variables that never change, too. That bounds the rounds.
const MOST_GROWTH: usize = 40;

/// Such a flow can be widened.
pub trait Widening: Flow {
    /// Lists the fields that hold data at a node, and that steps can change.
    fn fields(&self, node: &Self::Node) -> Vec<Field>;

    /// Suggests what may be worth keeping of `forgotten`.
    fn templates(
        &self,
        ops: Ops,
        node: &Self::Node,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Templates>;
}

/// Sets are widened at this node.
struct WideningPoint {
    forgotten: Vec<Field>,
    templates: Templates,
    /// The key names one part of each partition.
    cases: FxHashMap<Vec<usize>, Case>,
}

struct Case {
    /// The fields that are not forgotten have had these values.
    rest: Bdd,
    facts: Vec<Fact>,
    /// All facts hold here, within the case and what is known.
    allowed: Bdd,
}

pub struct Invariant<N> {
    work: Worklist<N>,
    precision: Precision,
    points: FxHashMap<usize, WideningPoint>,
    /// Each node has grown this often round a cycle that no widening point covers.
    laps: FxHashMap<usize, usize>,
}

impl<N: Clone + Eq + std::hash::Hash> Invariant<N> {
    pub fn new(
        ops: Ops,
        flow: &impl Widening<Node = N>,
        start: Vec<(N, Bdd)>,
        precision: Precision,
    ) -> Result<Self> {
        let (work, points, laps) = (Worklist::new(false), Default::default(), Default::default());
        let mut invariant = Invariant { work, precision, points, laps };
        invariant.work.start(ops, start)?;
        while let Some(task) = invariant.work.next_task(ops, flow)? {
            for origin in task.origins {
                let arrow = &invariant.work.arrows[origin.arrow];
                let (target, reached) = (arrow.target, arrow.step.image(ops, &task.frontier)?);
                if !ops.within(&reached, &invariant.work.data[target].all)? {
                    let widened = invariant.widened(ops, flow, target, reached, origin)?;
                    invariant.work.add(ops, target, widened, Some(origin))?;
                }
            }
        }
        Ok(invariant)
    }

    /// Lists each node that may be reached, with the data that it may have.
    pub fn sets(&self) -> impl Iterator<Item = (&N, &Bdd)> {
        self.work.sets()
    }

    /// Returns a superset of `reached`, which has come to `node`.
    fn widened(
        &mut self,
        ops: Ops,
        flow: &impl Widening<Node = N>,
        node: usize,
        reached: Bdd,
        origin: Origin,
    ) -> Result<Bdd> {
        let growth = self.work.data[node].deltas.len();
        let mut forgotten = match growth < MOST_GROWTH {
            true => self.changed_round_a_cycle(ops, flow, node, origin)?,
            false => flow.fields(&self.work.nodes[node]),
        };
        let earlier = self.points.get(&node).map_or(&[][..], |widening| &widening.forgotten);
        forgotten.retain(|field| !earlier.contains(field));
        let mut unseen = reached.clone();
        if !forgotten.is_empty() || growth == MOST_GROWTH {
            forgotten.extend_from_slice(earlier);
            let templates =
                flow.templates(ops, &self.work.nodes[node], &forgotten, self.precision)?;
            self.points
                .insert(node, WideningPoint { forgotten, templates, cases: FxHashMap::default() });
            unseen = ops.or(&unseen, &self.work.data[node].all)?;
        }
        match self.points.get_mut(&node) {
            Some(widening) => {
                ops.or(&reached, &widening.widen(ops, unseen, growth >= 2 * MOST_GROWTH)?)
            }
            None => Ok(reached),
        }
    }

    /// Lists the fields to forget at `node`, if what has come there came round a cycle that needs it.
    fn changed_round_a_cycle(
        &mut self,
        ops: Ops,
        flow: &impl Widening<Node = N>,
        node: usize,
        origin: Origin,
    ) -> Result<Vec<Field>> {
        let Some(lap) = self.work.lap(ops, node, Some(origin))? else { return Ok(Vec::new()) };
        let arrows = || lap.arrows.iter().map(|&arrow| &self.work.arrows[arrow]);
        let changed_at = |node: usize| {
            let mut fields = flow.fields(&self.work.nodes[node]);
            fields.retain(|field| arrows().any(|arrow| arrow.step.changes.contains(field)));
            fields
        };
        let covers = |node: usize| {
            self.points.get(&node).is_some_and(|widening| {
                changed_at(node).iter().all(|it| widening.forgotten.contains(it))
            })
        };
        if arrows().any(|arrow| covers(arrow.source)) {
            return Ok(Vec::new());
        }
        let laps = self.laps.entry(node).or_default();
        *laps += 1;
        Ok(if *laps > self.precision.widening_delay() { changed_at(node) } else { Vec::new() })
    }
}

impl WideningPoint {
    /// Takes `set` into the cases that it meets, and returns all that those now hold.
    fn widen(&mut self, ops: Ops, set: Bdd, forgets_all: bool) -> Result<Bdd> {
        let mut parts = vec![(Vec::new(), set)];
        for partition in &self.templates.partitions {
            let mut finer = Vec::new();
            for (key, set) in &parts {
                for (position, part) in partition.iter().enumerate() {
                    finer.push(([&key[..], &[position]].concat(), ops.and(set, part)?));
                }
            }
            parts = finer.into_iter().filter(|(_, set)| !set.is_empty()).collect();
        }
        ops.any(parts.into_iter().map(|(key, set)| self.widen_case(ops, key, &set, forgets_all)))
    }

    fn widen_case(&mut self, ops: Ops, key: Vec<usize>, set: &Bdd, is_all: bool) -> Result<Bdd> {
        let Templates { known, partitions, facts: templates } = &self.templates;
        let (mut rest, mut facts, allowed) = match self.cases.remove(&key) {
            Some(Case { rest, facts, allowed }) => (rest, facts, Some(allowed)),
            None => (ops.constant(false)?, templates.iter().map(Fact::new).collect(), None),
        };
        let more = if is_all { ops.constant(true)? } else { ops.forget(set, &self.forgotten)? };
        rest = ops.or(&rest, &more)?;
        let allowed = match allowed {
            Some(allowed) if ops.within(set, &allowed)? => allowed,
            _ => {
                let weakened = facts.into_iter().filter_map(|it| it.weakened(ops, set).transpose());
                facts = weakened.collect::<Result<_>>()?;
                let parts = partitions.iter().zip(&key).map(|(parts, &own)| &parts[own]);
                let mut kept = facts.iter().filter_map(Fact::set).chain(parts).chain(known);
                kept.try_fold(ops.constant(true)?, |all, fact| ops.and(&all, fact))?
            }
        };
        let widened = ops.and(&rest, &allowed)?;
        self.cases.insert(key, Case { rest, facts, allowed });
        Ok(widened)
    }
}
