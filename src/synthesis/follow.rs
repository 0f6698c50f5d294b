//! Which events of the role can follow which, found with BDDs.
//!
//! Expressions do not say that a loop over a family has passed a member, and will not come to it again.

use std::collections::{BTreeMap, BTreeSet};

use super::executor::ObservedEdge;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::Encoded;
use crate::check::partitioned::PartitionedView;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{EdgeId, LocationId, LocationKind};
use crate::reach::Search;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::Interval;
use crate::support::meter::Meter;

/// After an event whose search takes more steps than this, anything may follow.
const STEPS_FOR_A_SEARCH: u64 = 6_000_000;
const MOST_BOXES: usize = 8;

/// What can follow an event.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct FollowSet {
    /// The role's edges that can come next, and `None` for the end. Each has the members for which it can, as
    /// boxes of indices, unless it can for all that get there.
    pub next: BTreeMap<Option<ObservedEdge>, Option<Vec<Vec<Interval>>>>,
    /// The edges that may be taken on the way there.
    pub unseen: BTreeSet<EdgeId>,
}

pub struct FollowSets<'a> {
    encoded: Encoded<'a>,
    ops: Ops<'a>,
    role: Role,
    members: Bdd,
    view: PartitionedView,
    /// For each location, the edges that it or a choice that it includes has.
    edges: Vec<Vec<EdgeId>>,
    search: Search<LocationId>,
}

impl<'a> FollowSets<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, members: &Bdd, ops: Ops<'a>) -> Result<Self> {
        let automaton = encoded.automaton;
        let view = PartitionedView::sliced(encoded, role, ops)?
            .map_or_else(|| PartitionedView::new(encoded, role, ops), Ok)?;
        let included = |location: LocationId| {
            let (mut parts, mut edges, mut done) = (Interner::from_iter([location]), Vec::new(), 0);
            while let Some(&part) =
                parts.get_index(done).filter(|_| automaton.kind(location) == LocationKind::Choice)
            {
                ops.meter.charge(4)?;
                parts.extend(automaton.epsilons(part).iter().map(|epsilon| epsilon.target));
                edges.extend(automaton.edge_ids(part));
                done += 1;
            }
            Ok(edges)
        };
        let edges = automaton.locations().map(included).collect::<Result<_>>()?;
        Ok(FollowSets {
            encoded,
            ops,
            role,
            members: members.clone(),
            view,
            edges,
            search: Search::new(ops, Vec::new())?,
        })
    }

    /// What can follow an event, or else the start. `None` if that is not found soon.
    pub fn after(&mut self, observed: Option<ObservedEdge>) -> Result<Option<FollowSet>> {
        let (ops, automaton, system) = (self.ops, self.encoded.automaton, self.encoded.system);
        let mut start = Vec::new();
        match observed {
            None => start = system.by_location(ops, &ops.and(&system.initial, &self.members)?)?,
            Some(ObservedEdge { edge, is_send }) => {
                for location in automaton
                    .locations()
                    .filter(|location| self.edges[location.index()].contains(&edge))
                {
                    for seen in self
                        .view
                        .at(location)
                        .branches(is_send)
                        .filter(|it| it.event == automaton.event(automaton.edge(edge)))
                    {
                        let after =
                            ops.product(&self.members, &seen.relation, Vars::STATE | Vars::EVENT)?;
                        start.push((seen.target, ops.to_current(after, Vars::STATE)?));
                    }
                }
            }
        }
        let concerned = ops.any(start.iter().map(|(_, data)| ops.exists(data, Vars::STATE)))?;
        self.search.restart(ops, start)?;
        let search = std::mem::replace(&mut self.search, Search::new(ops, Vec::new())?);
        let view = &self.view;
        let finish = |mut search: Search<LocationId>, meter: &Meter| {
            search.finish(system.ops(meter), view).map(|()| search)
        };
        match ops.meter.attempt_on(STEPS_FOR_A_SEARCH, search, finish)?.done() {
            Some(search) => self.search = search,
            None => return Ok(None),
        }
        let mut members = BTreeMap::<Option<ObservedEdge>, Bdd>::new();
        let mut add = |next: Option<ObservedEdge>, found: Bdd| {
            let all =
                members.get(&next).map_or(Ok(found.clone()), |earlier| ops.or(earlier, &found));
            all.map(|all| members.extend((!all.is_empty()).then_some((next, all))))
        };
        let mut unseen = BTreeSet::new();
        for (&location, data) in self.search.sets() {
            for silent in &self.view.at(location).silent {
                unseen.extend(if ops.meet(data, &silent.relation)? {
                    &self.edges[location.index()][..]
                } else {
                    &[]
                });
            }
            if automaton.kind(location) == LocationKind::End {
                add(None, ops.exists(data, Vars::STATE)?)?;
            }
            for seen in &self.view.at(location).seen {
                let found = ops.product(data, &seen.offer, Vars::STATE | Vars::EVENT)?;
                for &edge in self.edges[location.index()]
                    .iter()
                    .filter(|&&edge| automaton.event(automaton.edge(edge)) == seen.event)
                {
                    add(Some(ObservedEdge { edge, is_send: seen.is_send }), found.clone())?;
                }
            }
        }
        let boxes = |(next, found): (Option<ObservedEdge>, Bdd)| match ops
            .within(&concerned, &found)?
        {
            true => Ok((next, None)),
            false => {
                Ok((next, ops.boxes(&found, &self.encoded.self_indices(self.role), MOST_BOXES)?))
            }
        };
        Ok(Some(FollowSet { next: members.into_iter().map(boxes).collect::<Result<_>>()?, unseen }))
    }
}
