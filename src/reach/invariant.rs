//! An inductive superset of all that a flow reaches.
//!
//! Where a set grows round a cycle, the fields that the cycle changes are forgotten, but for those
//! facts that have held there so far. Widening only ever adds members, and whatever is added is
//! passed along every arrow. So the result is closed under the flow, whichever facts were tried.

use rustc_hash::FxHashMap;

use super::templates::Fact;
use super::worklist::{Origin, Worklist};
use super::{Flow, Precision, Templates};
use crate::bdd::{Bdd, Field, Ops};
use crate::support::failure::Result;

/// A node that has grown this often forgets all its fields, and one that has grown twice as often
/// forgets the variables that never change, too. That bounds the rounds.
const MOST_GROWTH: usize = 40;

/// A flow that can be covered by an invariant.
pub trait Widening: Flow {
    /// The fields that hold data at a node, and that steps can change.
    fn fields(&self, node: &Self::Node) -> Vec<Field>;

    /// What may be worth keeping of `forgotten`.
    fn templates(
        &self,
        ops: Ops,
        node: &Self::Node,
        forgotten: &[Field],
        precision: Precision,
    ) -> Result<Templates>;
}

/// A node where sets are widened.
struct WideningPoint {
    forgotten: Vec<Field>,
    templates: Templates,
    /// By the part of each division.
    cases: FxHashMap<Vec<usize>, Case>,
}

struct Case {
    /// The values of all that is not forgotten.
    rest: Bdd,
    facts: Vec<Fact>,
    /// Where all facts hold, within the case and what is known. `None` before any set has been seen.
    allowed: Option<Bdd>,
}

pub struct Invariant<N> {
    work: Worklist<N>,
    precision: Precision,
    widening_points: FxHashMap<usize, WideningPoint>,
    /// For each node, how often it has grown round a cycle that no head covers.
    laps: FxHashMap<usize, usize>,
}

impl<N: Clone + Eq + std::hash::Hash> Invariant<N> {
    pub fn new(
        ops: Ops,
        flow: &impl Widening<Node = N>,
        start: Vec<(N, Bdd)>,
        precision: Precision,
    ) -> Result<Self> {
        let mut invariant = Invariant {
            work: Worklist::new(false),
            precision,
            widening_points: FxHashMap::default(),
            laps: FxHashMap::default(),
        };
        for (node, set) in start.into_iter().filter(|(_, set)| !set.is_empty()) {
            let node = invariant.work.number(ops, node)?;
            invariant.work.add(ops, node, set, None)?;
        }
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

    /// Each node that may be reached, with the data that it may have.
    pub fn sets(&self) -> impl Iterator<Item = (&N, &Bdd)> {
        self.work.sets()
    }

    /// A superset of `reached`, which has come to `node`.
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
        let earlier =
            self.widening_points.get(&node).map_or(&[][..], |widening| &widening.forgotten);
        forgotten.retain(|field| !earlier.contains(field));
        let mut unseen = reached.clone();
        if !forgotten.is_empty() || growth == MOST_GROWTH {
            forgotten.extend_from_slice(earlier);
            let templates =
                flow.templates(ops, &self.work.nodes[node], &forgotten, self.precision)?;
            self.widening_points
                .insert(node, WideningPoint { forgotten, templates, cases: FxHashMap::default() });
            unseen = ops.or(&unseen, &self.work.data[node].all)?;
        }
        match self.widening_points.get_mut(&node) {
            Some(widening) => {
                ops.or(&reached, &widening.widen(ops, unseen, growth >= 2 * MOST_GROWTH)?)
            }
            None => Ok(reached),
        }
    }

    /// The fields to forget at `node`, if what has come there came round a cycle that needs it.
    fn changed_round_a_cycle(
        &mut self,
        ops: Ops,
        flow: &impl Widening<Node = N>,
        node: usize,
        origin: Origin,
    ) -> Result<Vec<Field>> {
        let Some((lap, _)) = self.work.lap(ops, node, origin)? else { return Ok(Vec::new()) };
        let arrows = || lap.iter().map(|&arrow| &self.work.arrows[arrow]);
        let changed_at = |node: usize| {
            let mut fields = flow.fields(&self.work.nodes[node]);
            fields.retain(|field| arrows().any(|arrow| arrow.step.changes.contains(field)));
            fields
        };
        let covers = |node: usize| {
            self.widening_points.get(&node).is_some_and(|widening| {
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
        let Templates { known, partitions, facts } = &self.templates;
        let mut parts = vec![(Vec::new(), set)];
        for partition in partitions {
            let mut finer = Vec::new();
            for (case, set) in &parts {
                for (position, part) in partition.iter().enumerate() {
                    let both = ops.and(set, part)?;
                    finer.extend(
                        (!both.is_empty()).then(|| ([&case[..], &[position]].concat(), both)),
                    );
                }
            }
            parts = finer;
        }
        ops.any(parts.into_iter().map(|(key, set)| {
            let mut case = match self.cases.remove(&key) {
                Some(case) => case,
                None => Case {
                    rest: ops.constant(false)?,
                    facts: facts.iter().cloned().map(Fact::new).collect(),
                    allowed: None,
                },
            };
            let rest =
                if forgets_all { ops.constant(true)? } else { ops.forget(&set, &self.forgotten)? };
            case.rest = ops.or(&case.rest, &rest)?;
            let allowed = match case.allowed.take() {
                Some(allowed) if ops.within(&set, &allowed)? => allowed,
                _ => {
                    let weakened = case
                        .facts
                        .into_iter()
                        .filter_map(|fact| fact.weakened(ops, &set).transpose());
                    case.facts = weakened.collect::<Result<_>>()?;
                    let own_parts = key
                        .iter()
                        .zip(partitions)
                        .map(|(&position, partition)| &partition[position]);
                    let mut kept =
                        case.facts.iter().filter_map(Fact::set).chain(own_parts).chain(known);
                    kept.try_fold(ops.constant(true)?, |all, fact| ops.and(&all, fact))?
                }
            };
            let widened = ops.and(&case.rest, &allowed)?;
            case.allowed = Some(allowed);
            self.cases.insert(key, case);
            Ok(widened)
        }))
    }
}
