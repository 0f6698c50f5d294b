//! Checks the result of an invariant, and takes nothing on trust from the work that found it.
//!
//! The audit asks the flow for its steps afresh, and it neither widens nor gives up. A witness only
//! tells it what to try, so a wrong witness can make it refuse, and never accept. A refusal is a fault
//! in sympst.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::Flow;
use super::TransitionRelation;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::support::failure::{Failure, Result};

/// Each node has a set of its data here. A node that is left out has none.
pub type Sets<N> = FxHashMap<N, Bdd>;

fn require(holds: bool, complaint: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Failure::Fault(complaint)) }
}

/// Confirms that `sets` hold the start, that no step leaves them, and that they hold nothing `bad`.
pub fn invariant<N: Eq + Hash>(
    ops: Ops,
    flow: &impl Flow<Node = N>,
    start: &[(N, Bdd)],
    sets: &Sets<N>,
    bad: impl Fn(&N) -> Result<Vec<Bdd>>,
) -> Result<()> {
    let holds = |node: &N, data: &Bdd| match sets.get(node) {
        Some(set) => ops.within(data, set),
        None => Ok(data.is_empty()),
    };
    for (node, data) in start {
        require(holds(node, data)?, "the audit found that a proof lacks the start")?;
    }
    for (node, data) in sets {
        for bad in bad(node)? {
            require(!ops.meet(data, &bad)?, "the audit found a bad state in a proof")?;
        }
        for (step, target) in flow.arrows(ops, node)? {
            let later = step.image(ops, data)?;
            require(holds(&target, &later)?, "the audit found a step that leaves a proof")?;
        }
    }
    Ok(())
}

/// This witness says why some states cannot keep a flow among them for ever.
#[derive(Clone, Default)]
pub struct Progress<N> {
    /// A route may speak of earlier ones, by their positions.
    pub routes: Vec<Route<N>>,
    /// These are in the order in which they pruned candidates.
    pub reasons: Vec<Reason<N>>,
}

/// A route is some paths of one or more steps.
#[derive(Clone)]
pub enum Route<N> {
    /// It takes the arrow at this position among those of `source`, from the `STATE` data `from`.
    Step { source: N, position: usize, from: Bdd },
    /// It takes the routes of `cycle` in turn, from 1 to `2^doublings` times.
    Squared { cycle: Vec<usize>, doublings: usize },
    /// It takes them any number of times, which `closure` claims to do. Each time moves `counter` one way.
    Translation { cycle: Vec<usize>, counter: Field, closure: Bdd },
}

#[derive(Clone)]
pub enum Reason<N> {
    /// This route leads from some candidates to states that are none.
    Escape(usize),
    /// No step from a candidate goes back in this order, so one that goes forward lies on no cycle.
    Ranked(Ranking<N>),
}

/// This orders states by the stage of the node, and within one stage by each of its counters.
#[derive(Clone)]
pub struct Ranking<N> {
    pub stages: FxHashMap<N, usize>,
    pub counters: FxHashMap<usize, Vec<Counter>>,
}

#[derive(Clone)]
pub struct Counter {
    pub field: Field,
    pub rises: bool,
}

impl Counter {
    /// Returns the transitions that move it forward, over `STATE` and `STATE_NEXT`.
    pub fn forward(&self, ops: Ops) -> Result<Bdd> {
        let (before, after) = (&self.field, &self.field.next());
        let (lower, higher) = if self.rises { (before, after) } else { (after, before) };
        Ok(ops.at_most_zero(&Linear::difference(higher, lower))?.not())
    }

    pub fn back(&self, ops: Ops) -> Result<Bdd> {
        Counter { field: self.field.clone(), rises: !self.rises }.forward(ops)
    }
}

/// These are the transitions of a route, over `STATE` and `STATE_NEXT`.
struct Paths<N> {
    source: N,
    target: N,
    relation: Bdd,
}

/// Returns the candidates that `witness` does not prune. The flow's steps move `STATE`.
///
/// Take a set of candidates that no step leaves, and in which each state leads to each other. No state
/// of it has an escape, or a step that lies on no cycle. So all of it is among those that are returned.
pub fn uncleared<N: Clone + Eq + Hash>(
    ops: Ops,
    flow: &impl Flow<Node = N>,
    mut candidates: Sets<N>,
    witness: &Progress<N>,
) -> Result<Sets<N>> {
    let mut routes = Vec::new();
    for route in &witness.routes {
        routes.push(paths(ops, flow, route, &routes)?);
    }
    for reason in &witness.reasons {
        let cleared = match reason {
            Reason::Escape(route) => escaping(ops, known(&routes, *route)?, &candidates)?,
            Reason::Ranked(ranking) => advancing(ops, flow, ranking, &candidates)?,
        };
        for (node, data) in cleared {
            if let Some(left) = candidates.get_mut(&node) {
                *left = ops.minus(left, &data)?;
            }
        }
    }
    candidates.retain(|_, data| !data.is_empty());
    Ok(candidates)
}

const NO_SUCH_PATH: &str = "the audit found that a witness names a path which does not exist";

fn known<N>(routes: &[Paths<N>], position: usize) -> Result<&Paths<N>> {
    routes.get(position).ok_or(Failure::Fault(NO_SUCH_PATH))
}

fn paths<N: Clone + Eq>(
    ops: Ops,
    flow: &impl Flow<Node = N>,
    route: &Route<N>,
    earlier: &[Paths<N>],
) -> Result<Paths<N>> {
    match route {
        Route::Step { source, position, from } => {
            let arrow = flow.arrows(ops, source)?.into_iter().nth(*position);
            let (step, target) = arrow.ok_or(Failure::Fault(NO_SUCH_PATH))?;
            let relation = ops.and(&step.whole(ops)?, from)?;
            Ok(Paths { source: source.clone(), target, relation })
        }
        Route::Squared { cycle, doublings } => {
            let once = lap(ops, cycle, earlier)?;
            let mut relation = once.relation.clone();
            for _ in 0..*doublings {
                let twice = ops.compose(&relation, &relation, Vars::STATE)?;
                relation = ops.or(&twice, &once.relation)?;
            }
            Ok(Paths { relation, ..once })
        }
        Route::Translation { cycle, counter, closure } => {
            // Each pair of the closure is one lap, or a lap and then another pair. The counter cannot
            // move one way for ever, so by induction each pair is some laps.
            let once = lap(ops, cycle, earlier)?;
            let counter = Counter { field: counter.clone(), rises: true };
            let is_one_way = ops.within(&once.relation, &counter.forward(ops)?)?
                || ops.within(&once.relation, &counter.back(ops)?)?;
            let longer = ops.compose(&once.relation, closure, Vars::STATE)?;
            let is_made_of_laps = ops.within(closure, &ops.or(&once.relation, &longer)?)?;
            require(is_one_way && is_made_of_laps, NO_SUCH_PATH)?;
            Ok(Paths { relation: closure.clone(), ..once })
        }
    }
}

/// Takes the routes of a cycle, one after the other.
fn lap<N: Clone + Eq>(ops: Ops, cycle: &[usize], routes: &[Paths<N>]) -> Result<Paths<N>> {
    let (&first, later) = cycle.split_first().ok_or(Failure::Fault(NO_SUCH_PATH))?;
    let Paths { source, target, relation } = known(routes, first)?;
    let (mut target, mut relation) = (target, relation.clone());
    for &route in later {
        let next = known(routes, route)?;
        require(next.source == *target, NO_SUCH_PATH)?;
        relation = ops.compose(&relation, &next.relation, Vars::STATE)?;
        target = &next.target;
    }
    require(target == source, NO_SUCH_PATH)?;
    Ok(Paths { source: source.clone(), target: source.clone(), relation })
}

/// Returns each `STATE` from which `paths` lead to a state that is no candidate.
fn escaping<N: Clone + Eq + Hash>(
    ops: Ops,
    paths: &Paths<N>,
    candidates: &Sets<N>,
) -> Result<Vec<(N, Bdd)>> {
    if candidates.get(&paths.source).is_none_or(Bdd::is_empty) {
        return Ok(Vec::new());
    }
    let outside = match candidates.get(&paths.target) {
        Some(inside) => inside.not(),
        None => ops.constant(true)?,
    };
    Ok(vec![(paths.source.clone(), ops.preimage(&outside, &paths.relation, Vars::STATE)?)])
}

/// Returns the candidates that have a step forward in `ranking`, provided that none has a step back.
fn advancing<N: Clone + Eq + Hash>(
    ops: Ops,
    flow: &impl Flow<Node = N>,
    ranking: &Ranking<N>,
    candidates: &Sets<N>,
) -> Result<Vec<(N, Bdd)>> {
    const GOES_BACK: &str = "the audit found a step that goes against a ranking";
    let stage = |node: &N| ranking.stages.get(node).ok_or(Failure::Fault(GOES_BACK));
    let mut advancing = Vec::new();
    for (source, data) in candidates {
        for (step, target) in flow.arrows(ops, source)? {
            let relation = ops.and(&step.whole(ops)?, data)?;
            if relation.is_empty() {
                continue;
            }
            let (before, after) = (stage(source)?, stage(&target)?);
            require(before <= after, GOES_BACK)?;
            let mut forward = ops.constant(before < after)?;
            let counters = ranking.counters.get(before).filter(|_| before == after);
            for counter in counters.into_iter().flatten() {
                require(!ops.meet(&relation, &counter.back(ops)?)?, GOES_BACK)?;
                forward = ops.or(&forward, &counter.forward(ops)?)?;
            }
            advancing.push((source.clone(), ops.product(&relation, &forward, Vars::STATE_NEXT)?));
        }
    }
    Ok(advancing)
}
