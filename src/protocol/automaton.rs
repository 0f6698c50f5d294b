//! The global automaton.
//!
//! Without data, its points are its states. With data, a state is a point together with the values
//! of the variables that are live there, and *links* stand for the `if`s and calls that only those
//! values can resolve.

use std::ops::Range;

use super::alphabet::{Alphabet, Event, EventId, Exchange, Member, Message};
use super::data::{Action, ActionId, Data, ExprId, Field, VariableId};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::identifiers;
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// An instance of a definition takes the memory of this many terms.
pub const INSTANCE_TERMS: usize = 4;

identifiers! {
PointId;
    EdgeId;
    FlawId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PointKind {
    /// Offers its edges, and those of every choice that its links lead to.
    Choice,
    End,
    /// A run is not followed past it, since an integer has grown too large. The protocol has not ended.
    Horizon,

    /// Stands for the target of its one enabled link. It is never a state.
    Junction,
    /// Reaching it makes the protocol ill-formed.
    Flaw(FlawId),
}

#[derive(Clone, Debug)]
struct Point {
    kind: PointKind,
    span: Span,
    edges: Range<u32>,
    links: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub event: EventId,
    pub action: ActionId,
    pub target: PointId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    pub action: ActionId,
    pub target: PointId,
}

/// An error that counts only if a run reaches it.
#[derive(Clone, Debug)]
pub struct Flaw {
    pub diagnostic: Diagnostic,
    /// An expression whose value the error shows, and what to call it.
    pub subject: Option<(&'static str, ExprId)>,
    /// Whether it is no fault of the protocol, but only more than this form of it can hold.
    pub is_limit: bool,
}

impl From<Diagnostic> for Flaw {
    fn from(diagnostic: Diagnostic) -> Self {
        Flaw { diagnostic, subject: None, is_limit: false }
    }
}

/// A point, with a value for each variable that is live there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub point: PointId,
    pub values: Box<[Int]>,
    /// The values of the parameters that have a range. They are the first variables.
    pub parameters: Box<[Int]>,
}

impl From<PointId> for State {
    fn from(point: PointId) -> Self {
        State { point, values: Box::default(), parameters: Box::default() }
    }
}

/// Points are numbered along the runs, from the initial one, and each can be reached from it.
#[derive(Clone, Debug, Default)]
pub struct GlobalAutomaton {
    pub alphabet: Alphabet,
    pub data: Data,
    pub flaws: Vec<Flaw>,
    /// Whether some indices or parameters are held in bits, rather than expanded.
    pub in_bits: bool,
    /// For a listing of data, whether some message has more values than the limit lets it try, and only its
    /// filter made them few.
    pub is_narrowed: bool,
    /// In bits, the points at which an instance of a definition or a round of a loop starts.
    pub(super) entries: rustc_hash::FxHashSet<PointId>,
    points: Vec<Point>,
    edges: Vec<Edge>,
    links: Vec<Link>,
    /// For each point, its live variables, in order. Empty if there is no data.
    pub(super) live: Vec<Box<[VariableId]>>,
    /// For a listing of data, the values of each point's live variables.
    pub(super) listed_values: Vec<Box<[Int]>>,
}

impl GlobalAutomaton {
    pub const INITIAL: PointId = PointId(0);

    pub(super) fn new(alphabet: Alphabet, data: Data, flaws: Vec<Flaw>) -> Self {
        GlobalAutomaton { alphabet, data, flaws, ..GlobalAutomaton::default() }
    }

    pub(super) fn push(&mut self, kind: PointKind, span: Span, edges: &[Edge], links: &[Link]) {
        fn append<T: Copy>(all: &mut Vec<T>, more: &[T]) -> Range<u32> {
            all.extend_from_slice(more);
            (all.len() - more.len()) as u32..all.len() as u32
        }
        let (edges, links) = (append(&mut self.edges, edges), append(&mut self.links, links));
        self.points.push(Point { kind, span, edges, links });
    }

    pub(super) fn retarget(&mut self, rename: impl Fn(PointId) -> Option<PointId>) -> Result<()> {
        let of_edges = self.edges.iter_mut().map(|edge| &mut edge.target);
        for target in of_edges.chain(self.links.iter_mut().map(|link| &mut link.target)) {
            *target = rename(*target).ok_or(Failure::Fault("an arrow leads to no point"))?;
        }
        Ok(())
    }

    /// Whether the states are more than the points.
    pub fn has_data(&self) -> bool {
        !self.live.is_empty() && self.listed_values.is_empty()
    }

    pub fn point_count(&self) -> usize {
        self.points.len()
    }

    /// Points, edges and links together.
    pub fn size(&self) -> usize {
        self.points.len() + self.edges.len() + self.links.len()
    }

    pub fn points(&self) -> impl DoubleEndedIterator<Item = PointId> + use<> {
        (0..self.points.len()).map(PointId::from)
    }

    pub fn kind(&self, point: PointId) -> PointKind {
        self.points[point.index()].kind
    }

    pub fn span(&self, point: PointId) -> Span {
        self.points[point.index()].span
    }

    pub fn all_edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn edge(&self, edge: EdgeId) -> &Edge {
        &self.edges[edge.index()]
    }

    pub fn edge_ids(&self, point: PointId) -> impl Iterator<Item = EdgeId> + use<> {
        self.edge_range(point).map(EdgeId)
    }

    pub fn edge_range(&self, point: PointId) -> Range<u32> {
        self.points[point.index()].edges.clone()
    }

    pub fn edges(&self, point: PointId) -> &[Edge] {
        let Range { start, end } = self.points[point.index()].edges;
        &self.edges[start as usize..end as usize]
    }

    /// The point that an edge leaves.
    pub fn source(&self, edge: EdgeId) -> PointId {
        self.points.partition_point(|point| point.edges.end <= edge.0).into()
    }

    pub fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    pub fn links(&self, point: PointId) -> &[Link] {
        let Range { start, end } = self.points[point.index()].links;
        &self.links[start as usize..end as usize]
    }

    /// The action and the target of each edge, and then of each link.
    pub fn arrows(&self, point: PointId) -> impl DoubleEndedIterator<Item = Link> {
        let edges = self.edges(point).iter();
        let edges = edges.map(|edge| Link { action: edge.action, target: edge.target });
        edges.chain(self.links(point).iter().copied())
    }

    pub fn event(&self, edge: &Edge) -> Event {
        self.alphabet.event(edge.event)
    }

    /// The exchange of an edge that has no data.
    pub fn exchange(&self, edge: EdgeId) -> Exchange {
        self.alphabet.exchange(self.event(self.edge(edge)))
    }

    pub fn live(&self, point: PointId) -> &[VariableId] {
        self.live.get(point.index()).map_or(&[], |variables| variables)
    }

    /// The state that a point stands for, if there is no data or the data is listed.
    pub fn state(&self, point: PointId) -> State {
        State {
            values: self.listed_values.get(point.index()).cloned().unwrap_or_default(),
            ..point.into()
        }
    }

    /// The names and values of a state's variables.
    pub fn named_values(&self, state: &State) -> Vec<(String, String)> {
        let variables = self.live(state.point).iter().map(|&id| self.data.variable(id));
        let named = variables.zip(&state.values).map(|(variable, value)| {
            (variable.name.clone(), variable.kind.show(value, &self.alphabet.enumerations))
        });
        named.collect()
    }

    /// The value of an expression in `state`, where `picked` has the values that are just being sent.
    pub fn evaluate(
        &self,
        expr: ExprId,
        state: &State,
        picked: &[(VariableId, Int)],
        meter: &Meter,
    ) -> Result<Int> {
        self.data.evaluate(expr, &|variable| self.value(variable, state, picked), meter)
    }

    pub fn value(
        &self,
        variable: VariableId,
        state: &State,
        picked: &[(VariableId, Int)],
    ) -> Result<Int> {
        let fresh = picked.iter().find(|(other, _)| *other == variable).map(|(_, value)| value);
        let stored =
            || self.live(state.point).binary_search(&variable).ok().map(|at| &state.values[at]);
        fresh
            .or_else(stored)
            .or(state.parameters.get(variable.index()))
            .cloned()
            .ok_or(Failure::Fault("a variable is read where it has no value"))
    }

    /// The message of `edge` in `state` for these picked values, unless its filter refuses them.
    pub fn message(
        &self,
        edge: &Edge,
        state: &State,
        picked: &[(VariableId, Int)],
        meter: &Meter,
    ) -> Result<Option<Message>> {
        let Event { from, to, label } = self.event(edge);
        let Action::Send(sending) = self.data.action(edge.action) else {
            return Ok(Some(Message {
                from: from.into(),
                to: to.into(),
                label,
                values: Box::default(),
            }));
        };
        let evaluate = |&expr: &ExprId| self.evaluate(expr, state, picked, meter);
        if evaluate(&sending.filter)?.is_zero() {
            return Ok(None);
        }
        let values = sending.fields.iter().map(|field| match field {
            Field::Exact(value) => evaluate(value),
            Field::Pick(variable) => self.value(*variable, state, picked),
        });
        Ok(Some(Message {
            from: Member {
                role: from,
                indices: sending.from.iter().map(evaluate).collect::<Result<_>>()?,
            },
            to: Member {
                role: to,
                indices: sending.to.iter().map(evaluate).collect::<Result<_>>()?,
            },
            label,
            values: values.collect::<Result<_>>()?,
        }))
    }

    /// Whether `edge` can send `message` in `state`.
    pub fn admits(
        &self,
        edge: &Edge,
        state: &State,
        message: &Message,
        meter: &Meter,
    ) -> Result<bool> {
        let mut picked = Vec::new();
        if let Action::Send(sending) = self.data.action(edge.action) {
            for (&field, value) in sending.fields.iter().zip(&message.values) {
                match field {
                    Field::Pick(variable)
                        if !self.data.variable(variable).range.contains(value) =>
                    {
                        return Ok(false);
                    }
                    Field::Pick(variable) => picked.push((variable, value.clone())),
                    Field::Exact(_) => {}
                }
            }
        }
        Ok(self.event(edge) == message.event()
            && self.message(edge, state, &picked, meter)?.as_ref() == Some(message))
    }

    /// Whether no run comes back to a point.
    pub fn is_acyclic(&self) -> bool {
        let mut entries = vec![0_u32; self.points.len()];
        let arrows = self.points().flat_map(|point| self.arrows(point));
        arrows.for_each(|arrow| entries[arrow.target.index()] += 1);
        let mut free: Vec<PointId> = self.points().filter(|p| entries[p.index()] == 0).collect();
        while let Some(point) = free.pop() {
            for arrow in self.arrows(point) {
                entries[arrow.target.index()] -= 1;
                if entries[arrow.target.index()] == 0 {
                    free.push(arrow.target);
                }
            }
        }
        entries.iter().all(|&left| left == 0)
    }

    /// In bits, the terms that each copy of a point counts for in an expansion, at least.
    pub fn terms_at(&self, point: PointId) -> usize {
        self.edges(point).len().max(if self.entries.contains(&point) { INSTANCE_TERMS } else { 0 })
    }

    /// Whether a state has a value that does not fit, though it is followed.
    pub fn is_in_margin(&self, state: &State) -> bool {
        self.data
            .fitting
            .as_ref()
            .is_some_and(|fitting| !state.values.iter().all(|value| fitting.contains(value)))
    }

    pub fn has_end(&self) -> bool {
        self.points.iter().any(|point| point.kind == PointKind::End)
    }
}
