//! Holds the transitions between subset states, over `STATE`, `EVENT` and `STATE_NEXT`.

use crate::bdd::{Bdd, Ops, Vars};
use crate::reach::TransitionRelation;
use crate::support::failure::Result;
use crate::support::limits::Limit;

/// One operation may take this many steps for each node that it may make.
const STEPS_PER_NODE: u64 = 12;
/// Conjuncts are joined while they have no more nodes than this, and this many for each member.
const CLUSTER: (usize, usize) = (1000, 16);

pub struct Transitions {
    /// This joins the relations that are small. The event is at the root, so they stand side by side.
    whole: Bdd,
    /// The others stay conjuncts. Moves that cross far along the order of the variables make a relation
    /// exponential, even when it is only ever applied to a few subset states.
    clustered: Vec<Vec<Bdd>>,
    /// A preimage looks only at these subset states, over `STATE`.
    pub sources: Bdd,
}

/// Returns the result of an operation, unless it has more than `most` nodes or takes too long to tell.
#[track_caller]
fn small(
    ops: Ops,
    most: usize,
    operation: impl Fn(Ops) -> Result<Bdd> + Sync,
) -> Result<Option<Bdd>> {
    let result = ops.attempt(most as u64 * STEPS_PER_NODE, operation)?.done();
    Ok(result.filter(|bdd| bdd.nodes() <= most))
}

/// Runs an operation under the limit on nodes.
pub fn bounded(ops: Ops, operation: impl Fn(Ops) -> Result<Bdd> + Sync) -> Result<Bdd> {
    let limits = ops.meter.limits();
    small(ops, limits.get(Limit::Nodes), operation)?
        .ok_or_else(|| limits.refuse(Limit::Nodes, None))
}

/// Joins neighbouring conjuncts as long as they stay small.
fn cluster(ops: Ops, conjuncts: &[Bdd], most: usize) -> Result<Vec<Bdd>> {
    if conjuncts.len() < 2 {
        return Ok(conjuncts.to_vec());
    }
    let (left, right) = conjuncts.split_at(conjuncts.len() / 2);
    let (mut left, right) = (cluster(ops, left, most)?, cluster(ops, right, most)?);
    if let ([one], [other]) = (&left[..], &right[..])
        && let Some(both) = small(ops, most, |ops| ops.and(one, other))?
    {
        return Ok(vec![both]);
    }
    left.extend(right);
    Ok(left)
}

/// Conjuncts over this many members as one BDD, if that is small.
pub fn joined(ops: Ops, conjuncts: &[Bdd], members: usize) -> Result<Option<Bdd>> {
    let mut clusters = cluster(ops, conjuncts, CLUSTER.0 + CLUSTER.1 * members)?;
    Ok(clusters.pop().filter(|_| clusters.is_empty()))
}

impl Transitions {
    /// `events` gives each event's relation as conjuncts, over this many members.
    pub fn new(
        ops: Ops,
        members: usize,
        events: impl Iterator<Item = Result<Vec<Bdd>>>,
    ) -> Result<Self> {
        let (mut whole, mut clustered, mut total) = (Vec::new(), Vec::new(), 0);
        for conjuncts in events {
            let clusters = cluster(ops, &conjuncts?, CLUSTER.0 + CLUSTER.1 * members)?;
            total += clusters.iter().map(Bdd::nodes).sum::<usize>();
            if total > ops.meter.limits().get(Limit::Nodes) {
                return Err(ops.meter.limits().refuse(Limit::Nodes, None));
            }
            if clusters.len() == 1 { whole.extend(clusters) } else { clustered.push(clusters) }
        }
        Ok(Transitions {
            whole: ops.any(whole.into_iter().map(Ok))?,
            clustered,
            sources: ops.constant(true)?,
        })
    }

    /// Returns the transitions that lie in `set`, with the variables of `hidden` quantified away.
    pub fn among(&self, ops: Ops, set: &Bdd, hidden: Vars) -> Result<Bdd> {
        let clustered = self.clustered.iter().map(|clusters| {
            let all = clusters
                .iter()
                .try_fold(set.clone(), |all, cluster| bounded(ops, |ops| ops.and(&all, cluster)))?;
            bounded(ops, |ops| ops.exists(&all, hidden))
        });
        ops.any(clustered.chain([bounded(ops, |ops| ops.product(set, &self.whole, hidden))]))
    }
}

impl TransitionRelation for Transitions {
    fn moving(&self) -> Vars {
        Vars::STATE
    }

    fn image(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        ops.to_current(self.among(ops, set, Vars::STATE | Vars::EVENT)?, Vars::STATE)
    }

    fn preimage(&self, ops: Ops, set: &Bdd) -> Result<Bdd> {
        let ends = ops.leading(&self.sources, set, Vars::STATE)?;
        self.among(ops, &ends, Vars::STATE_NEXT | Vars::EVENT)
    }

    /// Steps taken together move members far along the order of the variables, which explodes.
    fn squarable(&self, _: Ops) -> Result<Option<Bdd>> {
        Ok(None)
    }
}
