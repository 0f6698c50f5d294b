//! Defines the global automaton.
//!
//! Without data, its locations are its states. With data, a state is a location together with the values
//! of the variables that are live there, and *ε-edges* stand for the `if`s and calls that only those
//! values can resolve.

use std::ops::Range;
use std::sync::OnceLock;

use super::alphabet::{Alphabet, Boundary, Event, EventId, Exchange, Member, Message, Role};
use super::blocks::Blocks;
use super::data::{Action, ActionId, Data, ExprId, MessageField, Nature, VariableId};
use super::guest::Guest;
use super::network::Passage;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::graph::reverse_postorder;
use crate::support::identifiers;
use crate::support::integer::Int;
use crate::support::kind::Kind;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// An instance of a definition takes the memory of this many terms.
pub const INSTANCE_TERMS: usize = 4;

identifiers! {
LocationId;
    EdgeId;
    ErrorId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LocationKind {
    /// Offers its edges, and those of every choice that its ε-edges lead to.
    Choice,
    End,
    /// A run is not followed past it, since an integer has grown too large. The protocol has not ended.
    Overflow,

    /// Stands for the target of its one enabled ε-edge. It is never a state.
    Transient,
    /// Reaching it makes the protocol ill-formed.
    Error(ErrorId),
}

#[derive(Clone, Debug)]
struct Location {
    kind: LocationKind,
    span: Span,
    edges: Range<u32>,
    epsilons: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub event: EventId,
    pub action: ActionId,
    pub target: LocationId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Arrow {
    pub action: ActionId,
    pub target: LocationId,
}

impl Edge {
    pub fn arrow(&self) -> Arrow {
        Arrow { action: self.action, target: self.target }
    }
}

/// This error counts only if a run reaches it.
#[derive(Clone, Debug)]
pub struct ErrorLocation {
    pub diagnostic: Diagnostic,
    pub evidence: Evidence,
    /// The protocol may be sound, and only more than this form of it can hold.
    pub is_limit: bool,
}

impl From<Diagnostic> for ErrorLocation {
    fn from(diagnostic: Diagnostic) -> Self {
        ErrorLocation { diagnostic, evidence: Evidence::State, is_limit: false }
    }
}

impl ErrorLocation {
    pub fn is_an_assertion(&self) -> bool {
        matches!(self.evidence, Evidence::Operands(_))
    }
}

/// This says which values an error shows.
#[derive(Clone, Debug)]
pub enum Evidence {
    State,
    /// It shows the state, and the value of this expression under this name.
    Subject(&'static str, ExprId),
    /// An assertion shows only what it speaks of.
    Operands(Vec<Operand>),
}

/// This is a name or an element in an assertion.
#[derive(Clone, Debug)]
pub struct Operand {
    pub text: String,
    pub kind: Kind,
    pub value: ExprId,
    /// This holds where it has no value, as an element outside its array has none.
    pub is_missing: ExprId,
}

impl Evidence {
    /// Lists the expressions that are evaluated for it.
    pub fn exprs(&self) -> Vec<ExprId> {
        match self {
            Evidence::State => Vec::new(),
            Evidence::Subject(_, value) => vec![*value],
            Evidence::Operands(all) => {
                all.iter().flat_map(|it| [it.value, it.is_missing]).collect()
            }
        }
    }
}

/// A state is a location, with a value for each variable that is live there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub location: LocationId,
    pub values: Box<[Int]>,
    /// The parameters that have a range have these values. They are the first variables.
    pub parameters: Box<[Int]>,
}

impl From<LocationId> for State {
    fn from(location: LocationId) -> Self {
        State { location, values: Box::default(), parameters: Box::default() }
    }
}

/// Locations are numbered along the runs, from the initial one, and each can be reached from it.
#[derive(Clone, Debug, Default)]
pub struct GlobalAutomaton {
    pub alphabet: Alphabet,
    pub data: Data,
    pub errors: Vec<ErrorLocation>,
    pub guest: Guest,
    /// Some indices or parameters are held in bits, rather than expanded.
    pub(super) in_bits: bool,
    /// In bits, an instance of a definition or a round of a loop starts at each of these locations.
    pub(super) entries: rustc_hash::FxHashSet<LocationId>,
    locations: Vec<Location>,
    edges: Vec<Edge>,
    epsilons: Vec<Arrow>,
    /// Each location has its live variables here, in order. Without data there are no entries.
    pub(super) live: Vec<Box<[VariableId]>>,
    /// These are found when they are first asked for, by when the automaton must be finished.
    blocks: OnceLock<Blocks>,
}

impl GlobalAutomaton {
    pub const INITIAL: LocationId = LocationId(0);

    pub(super) fn new(alphabet: Alphabet, data: Data, errors: Vec<ErrorLocation>) -> Self {
        GlobalAutomaton { alphabet, data, errors, ..GlobalAutomaton::default() }
    }

    pub(super) fn push(
        &mut self,
        kind: LocationKind,
        span: Span,
        edges: &[Edge],
        epsilons: &[Arrow],
    ) {
        fn append<T: Copy>(all: &mut Vec<T>, more: &[T]) -> Range<u32> {
            all.extend_from_slice(more);
            (all.len() - more.len()) as u32..all.len() as u32
        }
        let (edges, epsilons) =
            (append(&mut self.edges, edges), append(&mut self.epsilons, epsilons));
        self.locations.push(Location { kind, span, edges, epsilons });
    }

    pub(super) fn retarget(
        &mut self,
        rename: impl Fn(LocationId) -> Option<LocationId>,
    ) -> Result<()> {
        let of_edges = self.edges.iter_mut().map(|edge| &mut edge.target);
        for target in of_edges.chain(self.epsilons.iter_mut().map(|epsilon| &mut epsilon.target)) {
            *target = rename(*target).ok_or(Failure::Fault("an arrow leads to no point"))?;
        }
        Ok(())
    }

    /// Tells whether the states are more than the locations.
    pub fn has_data(&self) -> bool {
        !self.live.is_empty()
    }

    /// Tells whether some messages are concurrent. A block with one sender is a mere sequence, and does not count.
    pub fn has_blocks(&self) -> bool {
        self.alphabet.marker().is_some()
    }

    pub fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| Blocks::new(self))
    }

    /// Tells whether a role receives a message in some block.
    pub fn gathers(&self, role: Role) -> bool {
        self.has_blocks() && self.blocks().deliver_to(role)
    }

    /// Tells whether a location comes after the first boundary of a block, and before the last.
    pub fn is_in_block(&self, location: LocationId) -> bool {
        self.has_blocks() && self.blocks().hold(location)
    }

    /// Says what kind of step an event at a location is, while `role` stands still.
    pub fn passage(&self, location: LocationId, event: Event, role: Role) -> Passage {
        match self.alphabet.boundary(event) {
            Some(boundary) => Passage::Boundary(boundary),
            None if self.alphabet.signal(event).is_some() => Passage::Boundary(Boundary::Close),
            None if !self.is_in_block(location) => Passage::InTurn,
            None if event.to == role => Passage::Pending,
            None => Passage::Concurrent,
        }
    }

    pub fn boundary(&self, edge: &Edge) -> Option<Boundary> {
        self.alphabet.boundary(self.event(edge))
    }

    pub fn location_count(&self) -> usize {
        self.locations.len()
    }

    /// Counts locations, edges and ε-edges together.
    pub fn size(&self) -> usize {
        self.locations.len() + self.edges.len() + self.epsilons.len()
    }

    pub fn locations(&self) -> impl DoubleEndedIterator<Item = LocationId> + use<> {
        (0..self.locations.len()).map(LocationId::from)
    }

    pub fn kind(&self, location: LocationId) -> LocationKind {
        self.locations[location.index()].kind
    }

    /// Returns the error that it is to reach a location, if it is one.
    pub fn error(&self, location: LocationId) -> Option<&ErrorLocation> {
        let LocationKind::Error(error) = self.kind(location) else { return None };
        Some(&self.errors[error.index()])
    }

    pub fn span(&self, location: LocationId) -> Span {
        self.locations[location.index()].span
    }

    pub fn all_edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn edge(&self, edge: EdgeId) -> &Edge {
        &self.edges[edge.index()]
    }

    pub fn edge_ids(&self, location: LocationId) -> impl Iterator<Item = EdgeId> + use<> {
        self.edge_range(location).map(EdgeId)
    }

    pub fn edge_range(&self, location: LocationId) -> Range<u32> {
        self.locations[location.index()].edges.clone()
    }

    pub fn edges(&self, location: LocationId) -> &[Edge] {
        let Range { start, end } = self.locations[location.index()].edges;
        &self.edges[start as usize..end as usize]
    }

    /// Returns the location that an edge leaves.
    pub fn source(&self, edge: EdgeId) -> LocationId {
        self.locations.partition_point(|location| location.edges.end <= edge.0).into()
    }

    pub fn has_epsilons(&self) -> bool {
        !self.epsilons.is_empty()
    }

    pub fn epsilons(&self, location: LocationId) -> &[Arrow] {
        let Range { start, end } = self.locations[location.index()].epsilons;
        &self.epsilons[start as usize..end as usize]
    }

    /// Returns the action and the target of each edge, and then of each ε-edge.
    pub fn arrows(&self, location: LocationId) -> impl DoubleEndedIterator<Item = Arrow> {
        let edges = self.edges(location).iter();
        let edges = edges.map(Edge::arrow);
        edges.chain(self.epsilons(location).iter().copied())
    }

    pub fn event(&self, edge: &Edge) -> Event {
        self.alphabet.event(edge.event)
    }

    /// Lists the indices of each member of a family that sends or receives on some edge.
    pub fn indices_of(&self, family: Role) -> impl Iterator<Item = &[ExprId]> {
        let parties = self.edges.iter().filter_map(|edge| {
            let (sending, event) = (self.data.action(edge.action).sending()?, self.event(edge));
            Some([(event.from, &*sending.from), (event.to, &*sending.to)])
        });
        parties.flatten().filter(move |party| party.0 == family).map(|party| party.1)
    }

    /// Lists the places of the edges with this event that a location may offer.
    pub fn places_of(&self, location: LocationId, event: Event) -> Vec<Span> {
        let parts =
            reverse_postorder([location], |it| self.epsilons(it).iter().map(|arrow| arrow.target));
        let edges = parts.into_iter().flat_map(|part| self.edges(part));
        edges.filter(|edge| self.event(edge) == event).map(|edge| edge.span).collect()
    }

    /// Returns the exchange of an edge that has no data.
    pub fn exchange(&self, edge: EdgeId) -> Exchange {
        self.alphabet.exchange(self.event(self.edge(edge)))
    }

    pub fn live(&self, location: LocationId) -> &[VariableId] {
        self.live.get(location.index()).map_or(&[], |variables| variables)
    }

    /// Returns the names and values of a state's variables.
    pub fn named_values(&self, state: &State) -> Vec<(String, String)> {
        let variables = self.live(state.location).iter().map(|&id| self.data.variable(id));
        let shown = variables.zip(&state.values).filter(|it| it.0.nature != Nature::Auxiliary);
        let named = shown.map(|(variable, value)| {
            (variable.name.clone(), variable.kind.show(value, &self.alphabet.enumerations))
        });
        named.collect()
    }

    /// Returns the value of an expression in `state`, where `picked` has the values that are just being sent.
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
            || self.live(state.location).binary_search(&variable).ok().map(|at| &state.values[at]);
        fresh
            .or_else(stored)
            .or(state.parameters.get(variable.index()))
            .cloned()
            .ok_or(Failure::Fault("a variable is read where it has no value"))
    }

    /// Returns the message of `edge` in `state` for these picked values, unless its filter refuses them.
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
            MessageField::Exact(value) => evaluate(value),
            MessageField::Pick(variable) => self.value(*variable, state, picked),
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

    /// Tells whether `edge` can send `message` in `state`.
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
                    MessageField::Pick(variable)
                        if !self.data.variable(variable).range.contains(value) =>
                    {
                        return Ok(false);
                    }
                    MessageField::Pick(variable) => picked.push((variable, value.clone())),
                    MessageField::Exact(_) => {}
                }
            }
        }
        Ok(self.event(edge) == message.event()
            && self.message(edge, state, &picked, meter)?.as_ref() == Some(message))
    }

    /// Tells whether no run comes back to a location.
    pub fn is_acyclic(&self) -> bool {
        let mut entries = vec![0_u32; self.locations.len()];
        let arrows = self.locations().flat_map(|location| self.arrows(location));
        arrows.for_each(|arrow| entries[arrow.target.index()] += 1);
        let mut free: Vec<LocationId> =
            self.locations().filter(|p| entries[p.index()] == 0).collect();
        while let Some(location) = free.pop() {
            for arrow in self.arrows(location) {
                entries[arrow.target.index()] -= 1;
                if entries[arrow.target.index()] == 0 {
                    free.push(arrow.target);
                }
            }
        }
        entries.iter().all(|&left| left == 0)
    }

    /// In bits, each copy of a location counts for at least this many terms of an expansion.
    pub fn terms_at(&self, location: LocationId) -> usize {
        self.edges(location).len().max(if self.entries.contains(&location) {
            INSTANCE_TERMS
        } else {
            0
        })
    }

    /// Tells whether a state has a value that does not fit, though it is followed.
    pub fn is_in_guard_band(&self, state: &State) -> bool {
        self.data
            .fitting
            .as_ref()
            .is_some_and(|fitting| !state.values.iter().all(|value| fitting.contains(value)))
    }

    pub fn has_end(&self) -> bool {
        self.locations.iter().any(|location| location.kind == LocationKind::End)
    }
}
