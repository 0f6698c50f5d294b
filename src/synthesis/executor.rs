//! From where the protocol may be after an event of the role, along the steps that the role does not
//! see, to each of its next events.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::context::{Source, Vocabulary};
use super::state::Path;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{EdgeId, GlobalAutomaton, Link, PointId, PointKind};
use crate::protocol::data::{Action, ActionId, Expr, ExprId, Field, Sending};
use crate::support::Interner;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Operator;

/// After an event, up to this many calls and assignments are made at once.
const MOST_SETTLED: usize = 32;

/// An edge as the role sees it. One within a family can be both a send and a receive.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sight {
    pub edge: EdgeId,
    pub is_send: bool,
}

/// A way to an event of the role, and through it.
#[derive(Clone)]
pub struct Exit {
    pub sight: Sight,
    /// For each field of the event, its value if the role knows that beforehand.
    pub expected: Vec<Option<ExprId>>,
    pub point: PointId,
    pub path: Path,
}

#[derive(Clone, Default)]
pub struct Closure {
    pub exits: Vec<Exit>,
    /// The guards of the ways to the end.
    pub ends: Vec<Vec<ExprId>>,
}

pub struct Walker<'w, 'a> {
    pub words: &'w mut Vocabulary<'a>,
    pub role: Role,
    /// The indices of the member whose machine this is.
    pub own: &'w [ExprId],
}

impl<'a> Walker<'_, 'a> {
    fn automaton(&self) -> &'a GlobalAutomaton {
        self.words.encoded.automaton
    }

    /// Whether runs are followed into a point. None gets to a flaw, since the protocol is well-formed.
    fn is_followed(&self, link: &Link) -> bool {
        !matches!(self.automaton().kind(link.target), PointKind::Flaw(_) | PointKind::Horizon)
    }

    /// The points that unseen steps may lead to, each before those that it leads to, cycles aside.
    fn order(
        &self,
        start: PointId,
        is_possible: &impl Fn(EdgeId) -> bool,
    ) -> Result<Interner<PointId>> {
        let automaton = self.automaton();
        let (mut seen, mut finished, mut walk) =
            (Interner::default(), Vec::new(), vec![(start, false)]);
        while let Some((point, is_leaving)) = walk.pop() {
            self.words.ops.meter.charge(2)?;
            if is_leaving {
                finished.push(point);
            } else if seen.insert(point) {
                walk.push((point, true));
                let unseen = automaton
                    .edge_ids(point)
                    .filter(|&id| is_possible(id))
                    .map(|id| automaton.edge(id))
                    .filter(|edge| {
                        !self.own.is_empty() || !automaton.event(edge).involves(self.role)
                    });
                walk.extend(
                    unseen
                        .map(|edge| edge.target)
                        .chain(automaton.links(point).iter().map(|link| link.target))
                        .map(|it| (it, false)),
                );
            }
        }
        Ok(finished.into_iter().rev().collect())
    }

    /// Goes through the points in order, again and again, until no cycle brings anything new. If `possible`
    /// is given, no other edge is taken unseen.
    pub fn closure(
        &mut self,
        start: PointId,
        path: &Path,
        possible: Option<&BTreeSet<EdgeId>>,
    ) -> Result<Closure> {
        let is_possible = &|edge: EdgeId| possible.is_none_or(|edges| edges.contains(&edge));
        let order = self.order(start, is_possible)?;
        // By their positions, what cycles have brought back to points.
        let mut heads = FxHashMap::<usize, Path>::default();
        loop {
            let (mut closure, mut is_stable) = (Closure::default(), true);
            let (mut arrived, mut passed) =
                (BTreeMap::from([(0, path.clone())]), FxHashMap::default());
            while let Some((position, mut path)) = arrived.pop_first() {
                if let Some(head) = heads.get(&position) {
                    path = head.join(&path, order[position], true, self.words)?.0;
                }
                passed.insert(position, path.clone());
                for (target, next) in
                    self.steps(order[position], &path, is_possible, &mut closure)?
                {
                    let later = order
                        .get_index_of(&target)
                        .ok_or(Failure::Fault("a point is not in order"))?;
                    let earlier = if later > position {
                        arrived.remove(&later)
                    } else {
                        passed.get(&later).or(heads.get(&later)).cloned()
                    };
                    let (joined, is_exact) = match &earlier {
                        Some(earlier) => {
                            earlier.join(&next, target, later <= position, self.words)?
                        }
                        None => (next, true),
                    };
                    self.words.is_exact &= is_exact;
                    if later <= position && earlier.as_ref() != Some(&joined) {
                        heads.insert(later, joined.clone());
                        passed.insert(later, joined.clone());
                        is_stable = false;
                    }
                    if later > position || earlier.is_none() {
                        arrived.insert(later, joined);
                    }
                }
            }
            if is_stable {
                closure.exits.sort_by_key(|exit| exit.sight);
                return Ok(closure);
            }
        }
    }

    /// The unseen steps from a point. The role's events there, and the end, are added to `closure`.
    fn steps(
        &mut self,
        point: PointId,
        path: &Path,
        is_possible: &impl Fn(EdgeId) -> bool,
        closure: &mut Closure,
    ) -> Result<Vec<(PointId, Path)>> {
        let (automaton, mut steps) = (self.automaton(), Vec::new());
        self.words
            .ops
            .meter
            .charge((20 + 4 * path.store.len()) * automaton.arrows(point).count())?;
        closure.ends.extend((automaton.kind(point) == PointKind::End).then(|| path.guard.clone()));
        for id in automaton.edge_ids(point) {
            let (edge, mut unseen) = (automaton.edge(id), is_possible(id).then(|| path.clone()));
            let (event, sending) = (automaton.event(edge), self.sending(id));
            for (is_send, party, indices) in [
                (true, event.from, sending.map(|it| &it.from)),
                (false, event.to, sending.map(|it| &it.to)),
            ] {
                if party == self.role {
                    let is_me = self.is_me(path, indices.map_or(&[], |it| it));
                    closure.exits.extend(self.exit(Sight { edge: id, is_send }, path, is_me));
                    let is_another = self.words.data.negated(is_me);
                    unseen = unseen.and_then(|path| path.assuming([is_another], self.words));
                }
            }
            let link = Link { action: edge.action, target: edge.target };
            steps.extend(
                unseen
                    .filter(|_| self.is_followed(&link))
                    .and_then(|path| self.through(point, link, path))
                    .map(|it| (edge.target, it)),
            );
        }
        for link in self.links(point) {
            steps.extend(self.through(point, link, path.clone()).map(|it| (link.target, it)));
        }
        Ok(steps)
    }

    /// The links of a point that runs take. A test that only keeps runs from a flaw always holds.
    fn links(&self, point: PointId) -> Vec<Link> {
        let automaton = self.automaton();
        let mut links: Vec<Link> =
            automaton.links(point).iter().copied().filter(|link| self.is_followed(link)).collect();
        if let ([only], 2, PointKind::Junction) =
            (&mut links[..], automaton.links(point).len(), automaton.kind(point))
        {
            only.action = ActionId::NONE;
        }
        links
    }

    fn sending(&self, edge: EdgeId) -> Option<&'a Sending> {
        let automaton = self.automaton();
        if let Action::Send(sending) = automaton.data.action(automaton.edge(edge).action) {
            Some(sending)
        } else {
            None
        }
    }

    fn is_me(&mut self, path: &Path, indices: &[ExprId]) -> ExprId {
        let equal = |(&index, &own): (&ExprId, &ExprId)| {
            let index = path.value(index, self.words);
            self.words.data.simplified(Operator::Equal, index, own)
        };
        let tests: Vec<ExprId> = indices.iter().zip(self.own).map(equal).collect();
        self.words.data.joined(Operator::And, &tests)
    }

    /// The path after an arrow that the role does not see.
    fn through(&mut self, point: PointId, arrow: Link, mut path: Path) -> Option<Path> {
        let action = self.automaton().data.action(arrow.action);
        let test = match *action {
            Action::Guard(test) => Some(test),
            Action::Send(Sending { ref fields, filter, .. }) => {
                for &field in fields {
                    if let Field::Pick(variable) = field {
                        if self.words.data.variable(variable).range.count().is_zero() {
                            return None;
                        }
                        path.store
                            .insert(variable, self.words.unknown(point, variable, Source::Pick));
                    }
                }
                Some(filter)
            }
            Action::Choose(variable) => path
                .store
                .insert(variable, self.words.unknown(point, variable, Source::Pick))
                .and(None),
            Action::None | Action::Assign(_) => None,
        };
        let test = test.map(|test| path.value(test, self.words));
        path.assuming(test, self.words).map(|path| self.arrive(arrow, path))
    }

    /// Makes the arrow's assignments, and keeps the variables that are live after it.
    fn arrive(&mut self, arrow: Link, path: Path) -> Path {
        let automaton = self.automaton();
        let value = |&variable| match automaton.data.action(arrow.action).assigned(variable) {
            Some(value) => (variable, path.value(value, self.words)),
            None => (variable, path.store[&variable]),
        };
        let mut path = Path {
            store: automaton.live(arrow.target).iter().map(value).collect(),
            guard: path.guard,
        };
        self.words.is_exact &= path.shorten(arrow.target, self.words);
        path
    }

    /// Goes on from a point for as long as there is just one way, which needs no test.
    pub fn settle(&mut self, mut point: PointId, mut path: Path) -> (PointId, Path) {
        let automaton = self.automaton();
        for _ in 0..MOST_SETTLED {
            let ([only], PointKind::Junction) = (&self.links(point)[..], automaton.kind(point))
            else {
                break;
            };
            (point, path) = (only.target, self.arrive(*only, path));
        }
        (point, path)
    }

    fn exit(&mut self, sight: Sight, before: &Path, is_me: ExprId) -> Option<Exit> {
        let (edge, sending) = (self.automaton().edge(sight.edge), self.sending(sight.edge));
        let carriers = self.words.carriers(self.automaton().event(edge), sight.is_send);
        let values: Vec<ExprId> =
            carriers.iter().map(|carrier| self.words.placeholder(carrier)).collect();
        let peer = sending.map_or(&[][..], |it| if sight.is_send { &it.to } else { &it.from });
        let fields = peer
            .iter()
            .map(|&index| Field::Exact(index))
            .chain(sending.into_iter().flat_map(|it| it.fields.iter().copied()));
        let (mut path, mut tests) = (before.clone(), vec![is_me]);
        // The peer's indices are computed before anything is picked, and come first.
        for (field, &value) in fields.zip(&values) {
            match field {
                Field::Pick(variable) => {
                    path.store.insert(variable, value);
                    tests.extend(
                        self.words.within(value, &self.automaton().data.variable(variable).range),
                    );
                }
                Field::Exact(written) => {
                    let written = path.value(written, self.words);
                    tests.push(self.words.data.simplified(Operator::Equal, value, written));
                }
            }
        }
        tests.extend(sending.map(|it| path.value(it.filter, self.words)));
        if sight.is_send {
            let unknowns =
                tests.iter().chain(&path.guard).flat_map(|&test| self.words.unknowns_of(test));
            let names: Vec<String> =
                unknowns.map(|it| self.words.data.variable(it).name.clone()).collect();
            self.words.missed.extend(names);
        }
        let path = path.assuming(tests, self.words)?;
        let expected =
            (0..values.len()).map(|position| self.expected(&path, &values[position..])).collect();
        let path = self.arrive(Link { action: edge.action, target: edge.target }, path);
        let (point, path) = self.settle(edge.target, path);
        Some(Exit { sight, expected, point, path })
    }

    /// What the guard says that the first of `values` is, without speaking of the others.
    fn expected(&mut self, path: &Path, values: &[ExprId]) -> Option<ExprId> {
        let variables: Vec<_> =
            values.iter().map(|&value| self.words.data.variables_of(value)[0]).collect();
        path.guard.iter().find_map(|&test| {
            let Expr::Binary(Operator::Equal, left, right) = *self.words.data.expr(test) else {
                return None;
            };
            let mut solved =
                [(left, right), (right, left)].into_iter().filter_map(|(side, value)| {
                    self.words.data.isolated(side, value, |it| it == variables[0])
                });
            let (_, value) = solved.next()?;
            (self.words.is_known(value)
                && !self.words.data.variables_of(value).iter().any(|it| variables.contains(it)))
            .then_some(value)
        })
    }
}
