//! Makes a changed copy of an automaton, for one role.

use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{Arrow, Edge, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ActionId, ExprId, VariableId};
use crate::protocol::liveness::live_variables;
use crate::support::failure::Result;
use crate::support::graph::reverse_postorder;
use crate::support::meter::Meter;
use crate::support::source::Span;

pub type Assignments = Vec<(VariableId, ExprId)>;

/// A location is being put together.
struct Draft {
    kind: LocationKind,
    span: Span,
    edges: Vec<Edge>,
    epsilons: Vec<Arrow>,
}

pub struct Editor<'a> {
    pub source: &'a GlobalAutomaton,
    pub role: Role,
    pub port: Role,
    /// This has the alphabet and the data so far, and no locations.
    pub copy: GlobalAutomaton,
    /// The source's locations come first, with their numbers.
    drafts: Vec<Draft>,
}

impl<'a> Editor<'a> {
    pub fn new(source: &'a GlobalAutomaton, role: Role, meter: &Meter) -> Result<Self> {
        meter.charge(4 * source.size())?;
        let mut copy = GlobalAutomaton::new(
            source.alphabet.clone(),
            source.data.clone(),
            source.errors.clone(),
        );
        copy.in_bits = source.in_bits;
        let draft = |location: LocationId| Draft {
            kind: source.kind(location),
            span: source.span(location),
            edges: source.edges(location).to_vec(),
            epsilons: source.epsilons(location).to_vec(),
        };
        let (port, drafts) =
            (copy.alphabet.add_port(role), source.locations().map(draft).collect());
        Ok(Editor { source, role, port, copy, drafts })
    }

    /// Returns the copy, without the locations that nothing leads to. The others keep their order.
    pub fn finish(self, meter: &Meter) -> Result<GlobalAutomaton> {
        let Editor { mut copy, drafts, .. } = self;
        let targets = |location: LocationId| {
            let Draft { edges, epsilons, .. } = &drafts[location.index()];
            edges.iter().map(|edge| edge.target).chain(epsilons.iter().map(|arrow| arrow.target))
        };
        let mut kept = reverse_postorder([GlobalAutomaton::INITIAL], targets);
        kept.sort_unstable();
        for Draft { kind, span, edges, epsilons } in kept.iter().map(|it| &drafts[it.index()]) {
            copy.push(*kind, *span, edges, epsilons);
        }
        copy.retarget(|location| kept.binary_search(&location).ok().map(LocationId::from))?;
        copy.live = live_variables(&copy, meter)?;
        Ok(copy)
    }

    /// Returns the copy of an edge of the source.
    pub fn edge(&mut self, id: EdgeId) -> &mut Edge {
        let location = self.source.source(id);
        let position = id.0 - self.source.edge_range(location).start;
        &mut self.drafts[location.index()].edges[position as usize]
    }

    /// Sends the message of an edge to the port.
    pub fn redirect(&mut self, id: EdgeId) {
        let event = self.source.event(self.source.edge(id));
        self.edge(id).event = self.copy.alphabet.add_redirected(event, self.port);
    }

    pub fn assign_after(&mut self, id: EdgeId, values: Assignments) {
        let Edge { target, span, .. } = *self.edge(id);
        self.edge(id).target = self.assignment(values, target, span);
    }

    /// Makes a location offer just these branches.
    pub fn offer(&mut self, choice: LocationId, branches: Vec<LocationId>) {
        let epsilons = branches.into_iter().map(|target| Arrow { action: ActionId::NONE, target });
        self.drafts[choice.index()].edges.clear();
        self.drafts[choice.index()].epsilons = epsilons.collect();
    }

    fn add(
        &mut self,
        kind: LocationKind,
        span: Span,
        edges: Vec<Edge>,
        epsilons: Vec<Arrow>,
    ) -> LocationId {
        self.drafts.push(Draft { kind, span, edges, epsilons });
        LocationId::from(self.drafts.len() - 1)
    }

    /// Adds a choice that has no branch yet.
    pub fn choice(&mut self, span: Span) -> LocationId {
        self.add(LocationKind::Choice, span, Vec::new(), Vec::new())
    }

    pub fn step(&mut self, edge: Edge) -> LocationId {
        self.add(LocationKind::Choice, edge.span, vec![edge], Vec::new())
    }

    pub fn assignment(
        &mut self,
        values: Assignments,
        target: LocationId,
        span: Span,
    ) -> LocationId {
        if values.is_empty() {
            return target;
        }
        let action = self.copy.data.add_action(Action::Assign(values.into()));
        self.add(LocationKind::Transient, span, Vec::new(), vec![Arrow { action, target }])
    }

    pub fn test(
        &mut self,
        condition: ExprId,
        [then, otherwise]: [LocationId; 2],
        span: Span,
    ) -> LocationId {
        let data = &mut self.copy.data;
        if let Some(truth) = data.as_constant(condition) {
            return if truth.is_zero() { otherwise } else { then };
        }
        let negation = data.not(condition);
        let guarded =
            |(test, target)| Arrow { action: data.add_action(Action::Guard(test)), target };
        let epsilons = [(condition, then), (negation, otherwise)].map(guarded);
        self.add(LocationKind::Transient, span, Vec::new(), epsilons.into())
    }

    /// Returns a branch of a choice that is there only under a condition.
    pub fn branch(&mut self, condition: ExprId, then: LocationId, span: Span) -> LocationId {
        let nothing = self.choice(span);
        self.test(condition, [then, nothing], span)
    }

    /// Returns a choice that has a branch for each value of a variable.
    pub fn sum(&mut self, variable: VariableId, target: LocationId, span: Span) -> LocationId {
        let action = self.copy.data.add_action(Action::Choose(variable));
        self.add(LocationKind::Choice, span, Vec::new(), vec![Arrow { action, target }])
    }
}
