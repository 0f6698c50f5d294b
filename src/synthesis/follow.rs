//! Finds with BDDs which events of the role can follow which.
//!
//! Expressions do not say that a loop over a family has passed a member, and will not come to it again.

use std::collections::{BTreeMap, BTreeSet};

use super::executor::ObservedEdge;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::Encoded;
use crate::check::partitioned::{Observable, PartitionedView};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{EdgeId, LocationId, LocationKind};
use crate::reach::Search;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::Interval;
use crate::support::meter::Meter;

/// A set of members that makes more boxes than this counts as all members.
const MOST_BOXES: usize = 8;

/// This can follow an event.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct FollowSet {
    /// These edges of the role can come next, and `None` stands for the end. Each has the members for which
    /// it can, as boxes of indices, unless it can for all that get there.
    pub next: BTreeMap<Option<ObservedEdge>, Option<Vec<Vec<Interval>>>>,
    /// These edges may be taken on the way there.
    pub unseen: BTreeSet<EdgeId>,
}

pub struct FollowSets<'a> {
    encoded: Encoded<'a>,
    ops: Ops<'a>,
    role: Role,
    members: Bdd,
    view: PartitionedView,
    /// Each location has its own edges here, and those of the choices that it includes.
    edges: Vec<Vec<EdgeId>>,
    search: Search<LocationId>,
}

impl<'a> FollowSets<'a> {
    pub fn new(encoded: Encoded<'a>, role: Role, members: &Bdd, ops: Ops<'a>) -> Result<Self> {
        let automaton = encoded.automaton;
        let view = PartitionedView::sliced(encoded, role, ops)?;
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
        let (members, search) = (members.clone(), encoded.system.search(ops, Vec::new())?);
        Ok(FollowSets { encoded, ops, role, members, view, edges, search })
    }

    /// Finds what can follow an event, or else the start, unless that takes more than a side search.
    pub fn after(&mut self, observed: Option<ObservedEdge>) -> Result<Option<FollowSet>> {
        let (ops, system, start) = (self.ops, self.encoded.system, self.start(observed)?);
        let concerned = ops.any(start.iter().map(|(_, data)| ops.exists(data, Vars::STATE)))?;
        self.search.restart(ops, start)?;
        let search = std::mem::replace(&mut self.search, system.search(ops, Vec::new())?);
        let view = &self.view;
        let finish = |mut search: Search<LocationId>, meter: &Meter| {
            search.finish(system.ops(meter), view).map(|()| search)
        };
        let finished = ops.meter.attempt_on(system.schedule.side_search, search, finish)?;
        let Some(search) = finished.done() else { return Ok(None) };
        self.search = search;
        self.follow_set(&concerned).map(Some)
    }

    /// Returns the `STATE` data right after an event, or else at the start.
    fn start(&self, observed: Option<ObservedEdge>) -> Result<Vec<(LocationId, Bdd)>> {
        let (ops, Encoded { automaton, system, .. }) = (self.ops, self.encoded);
        let Some(ObservedEdge { edge, is_send }) = observed else {
            return system.by_location(ops, &ops.and(&system.initial, &self.members)?);
        };
        let (event, mut start) = (automaton.event(automaton.edge(edge)), Vec::new());
        for location in automaton.locations().filter(|it| self.edges[it.index()].contains(&edge)) {
            for seen in self.view.at(location).branches(is_send).filter(|it| it.event == event) {
                let after =
                    ops.product(&self.members, &seen.relation, Vars::STATE | Vars::EVENT)?;
                start.push((seen.target, ops.to_current(after, Vars::STATE)?));
            }
        }
        Ok(start)
    }

    /// Reads a follow set off the finished search, which started with these members over `SELF`.
    fn follow_set(&self, concerned: &Bdd) -> Result<FollowSet> {
        let (ops, automaton) = (self.ops, self.encoded.automaton);
        // Each edge, and the end, has the sets of members here that can come to it.
        let mut reaching = BTreeMap::<Option<ObservedEdge>, Vec<Result<Bdd>>>::new();
        let (mut next, mut unseen) = (BTreeMap::new(), BTreeSet::new());
        for (&location, data) in self.search.sets() {
            let (view, edges) = (self.view.at(location), &self.edges[location.index()]);
            for silent in &view.silent {
                if ops.meet(data, &silent.relation)? {
                    unseen.extend(edges);
                }
            }
            if automaton.kind(location) == LocationKind::End {
                reaching.entry(None).or_default().push(ops.exists(data, Vars::STATE));
            }
            for &Observable { event, is_send, ref offer, .. } in &view.seen {
                let members = ops.product(data, offer, Vars::STATE | Vars::EVENT)?;
                for &edge in
                    edges.iter().filter(|&&it| automaton.event(automaton.edge(it)) == event)
                {
                    let observed = Some(ObservedEdge { edge, is_send });
                    reaching.entry(observed).or_default().push(Ok(members.clone()));
                }
            }
        }
        let fields = self.encoded.self_indices(self.role);
        for (observed, members) in reaching {
            let members = ops.any(members)?;
            if !members.is_empty() {
                let is_all = ops.within(concerned, &members)?;
                let boxes = if is_all { None } else { ops.boxes(&members, &fields, MOST_BOXES)? };
                next.insert(observed, boxes);
            }
        }
        Ok(FollowSet { next, unseen })
    }
}
