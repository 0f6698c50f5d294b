//! Spells out for one role that it takes the messages of a block in any order.
//!
//! The block runs in its written order, with all its effects on the data. But a message for the role goes to its
//! *port*, unseen, and is then *pending*. Before the block ends, the role takes its pending messages one by one. Each
//! sender has a variable that says which of its messages is pending, so a solver in bits lists no subsets.
//!
//! On some networks, what a sender has sent later is stuck while its message to the role is pending. A search for
//! rivals starts only where the role takes a message. So each such later message has an *echo* there: a second
//! step on its channel, which stands for the first.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Block;
use crate::protocol::alphabet::{Key, Payload, Role};
use crate::protocol::automaton::{Arrow, Edge, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ActionId, ExprId, MessageField, Sending, VariableId};
use crate::protocol::liveness::live_variables;
use crate::protocol::network::Network;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::source::Span;

type Assignments = Vec<(VariableId, ExprId)>;

/// A location is being put together.
struct Draft {
    kind: LocationKind,
    span: Span,
    edges: Vec<Edge>,
    epsilons: Vec<Arrow>,
}

/// This says what an auxiliary variable holds of one sender. All blocks share it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    /// It has the number of the pending message, counted from 1, or else 0.
    Pending,
    /// It has the value at this position of that message.
    Value(usize),
    /// It says whether the sender has addressed this role after that message.
    Echo(Role),
}

struct Unfolder<'a> {
    source: &'a GlobalAutomaton,
    role: Role,
    port: Role,
    has_echoes: bool,
    /// This has the alphabet and the data so far.
    unfolded: GlobalAutomaton,
    /// The source's locations come first, with their numbers.
    drafts: Vec<Draft>,
    variables: FxHashMap<(Role, Purpose, Interval), VariableId>,
}

/// Returns the automaton as `role` sees it. It must be well-formed, and no family may take part in a block.
pub fn unfolded(
    source: &GlobalAutomaton,
    role: Role,
    network: Network,
    meter: &Meter,
) -> Result<GlobalAutomaton> {
    meter.announce("unfolding the blocks");
    meter.charge(4 * source.size())?;
    let mut unfolded =
        GlobalAutomaton::new(source.alphabet.clone(), source.data.clone(), source.errors.clone());
    unfolded.in_bits = source.in_bits;
    let copy = |location: LocationId| Draft {
        kind: source.kind(location),
        span: source.span(location),
        edges: source.edges(location).to_vec(),
        epsilons: source.epsilons(location).to_vec(),
    };
    let mut unfolder = Unfolder {
        source,
        role,
        port: unfolded.alphabet.add_port(role),
        has_echoes: network.keeps_back_later_messages(),
        unfolded,
        drafts: source.locations().map(copy).collect(),
        variables: FxHashMap::default(),
    };
    source.blocks().all.iter().for_each(|block| unfolder.unfold(block));
    let Unfolder { mut unfolded, drafts, .. } = unfolder;
    for Draft { kind, span, edges, epsilons } in drafts {
        unfolded.push(kind, span, &edges, &epsilons);
    }
    unfolded.live = live_variables(&unfolded, meter)?;
    Ok(unfolded)
}

/// These messages of one sender stand in a block.
#[derive(Default)]
struct Outbox {
    to_the_role: Vec<EdgeId>,
    to_others: Vec<EdgeId>,
}

/// The role takes its pending messages at the location `gather`, in a block that has these facts.
struct Gathering {
    gather: LocationId,
    span: Span,
    /// The block sets these variables.
    changed: FxHashSet<VariableId>,
    /// Each auxiliary variable of the block gets this value at its start.
    initial: IndexMap<VariableId, ExprId, FxBuildHasher>,
}

impl Unfolder<'_> {
    fn unfold(&mut self, block: &Block) {
        let source = self.source;
        let mut outboxes = IndexMap::<Role, Outbox, FxBuildHasher>::default();
        for (id, edge) in block.messages(source) {
            let outbox = outboxes.entry(source.event(edge).from).or_default();
            let is_own = source.event(edge).to == self.role;
            if is_own { &mut outbox.to_the_role } else { &mut outbox.to_others }.push(id);
        }
        outboxes.retain(|_, outbox| !outbox.to_the_role.is_empty());
        let Some(gather) = block.last(source).filter(|_| !outboxes.is_empty()) else { return };

        let (span, changed) = (source.span(gather), block.changed(source));
        let mut gathering = Gathering { gather, span, changed, initial: IndexMap::default() };
        let (mut branches, mut is_done) = (Vec::new(), Vec::new());
        for (&sender, outbox) in &outboxes {
            let numbers = Interval { low: Int::ZERO, high: outbox.to_the_role.len().into() };
            let pending = self.variable(sender, Purpose::Pending, numbers, &mut gathering);
            is_done.push(self.unfolded.data.has_value(pending, 0));
            let after = self.echoes(sender, outbox, pending, &mut gathering);
            for (number, &id) in (1..).zip(&outbox.to_the_role) {
                branches.push(self.postpone(id, (pending, number), after, &mut gathering));
            }
        }
        let is_done = self.unfolded.data.joined(Operator::And, &is_done);
        let close = self.step(source.edges(gather)[0]);
        branches.push(self.branch(is_done, close, span));
        let epsilons = branches.into_iter().map(|target| Arrow { action: ActionId::NONE, target });
        self.drafts[gather.index()].edges.clear();
        self.drafts[gather.index()].epsilons = epsilons.collect();
        for &open in &block.opens {
            self.assign_after(open, Vec::from_iter(gathering.initial.clone()));
        }
    }

    fn variable(
        &mut self,
        sender: Role,
        purpose: Purpose,
        range: Interval,
        gathering: &mut Gathering,
    ) -> VariableId {
        let data = &mut self.unfolded.data;
        let least = data.constant(range.low.clone());
        let known = self.variables.entry((sender, purpose, range.clone()));
        let variable = *known.or_insert_with(|| data.add_auxiliary(range));
        gathering.initial.insert(variable, least);
        variable
    }

    /// Sends the message of an edge to the port, and gives `pending` its `number`. It returns the branch of the
    /// gather at which the role takes it, and which goes on to `after`.
    fn postpone(
        &mut self,
        id: EdgeId,
        (pending, number): (VariableId, usize),
        after: LocationId,
        gathering: &mut Gathering,
    ) -> LocationId {
        let (edge, event) = (*self.source.edge(id), self.source.event(self.source.edge(id)));
        let mut stored = vec![(pending, self.unfolded.data.constant(number))];
        let mut action = edge.action;
        if let Some(sending) = self.source.data.action(edge.action).sending()
            && !self.can_be_sent_again(&edge, sending, gathering)
        {
            let mut fields = Vec::new();
            for (position, &field) in sending.fields.iter().enumerate() {
                let value = match field {
                    MessageField::Exact(value) => value,
                    MessageField::Pick(variable) => self.unfolded.data.of(variable),
                };
                let range = self.unfolded.data.bounds(value).clone();
                let kept = self.variable(event.from, Purpose::Value(position), range, gathering);
                stored.push((kept, value));
                fields.push(MessageField::Exact(self.unfolded.data.of(kept)));
            }
            let filter = self.unfolded.data.constant(1);
            let taken = Sending { fields: fields.into(), filter, ..sending.clone() };
            action = self.unfolded.data.add_action(Action::Send(taken));
        }
        let cleared = stored.iter().map(|&(it, _)| (it, gathering.initial[&it])).collect();
        self.draft_of(id).event = self.unfolded.alphabet.add_redirected(event, self.port);
        self.assign_after(id, stored);

        let target = self.assignment(cleared, after, edge.span);
        let taking = self.step(Edge { action, target, ..edge });
        let is_pending = self.unfolded.data.has_value(pending, number);
        self.branch(is_pending, taking, edge.span)
    }

    /// Tells whether the edge offers the same messages at the gather, and it does not matter which of them was sent.
    /// Their values then need no variables.
    fn can_be_sent_again(&self, edge: &Edge, sending: &Sending, gathering: &Gathering) -> bool {
        let (source, action) = (self.source, self.source.data.action(edge.action));
        let is_live = |variable| {
            [edge.target, gathering.gather].iter().any(|&it| source.live(it).contains(&variable))
        };
        let mut read = action.tests().into_iter().flat_map(|expr| source.data.variables_of(expr));
        !sending.picked().any(is_live)
            && read.all(|&it| action.picks(it) || !gathering.changed.contains(&it))
    }

    /// Returns the start of a sender's echoes, which lead back to the gather.
    fn echoes(
        &mut self,
        sender: Role,
        outbox: &Outbox,
        pending: VariableId,
        gathering: &mut Gathering,
    ) -> LocationId {
        let (mut next, span) = (gathering.gather, gathering.span);
        let mut echoed = FxHashSet::default();
        for &id in if self.has_echoes { &outbox.to_others[..] } else { &[] } {
            let receiver = self.source.event(self.source.edge(id)).to;
            let flag = Interval { low: Int::ZERO, high: Int::ONE };
            let is_later = self.variable(sender, Purpose::Echo(receiver), flag, gathering);
            let is_unsent = self.unfolded.data.has_value(pending, 0);
            let is_sent = self.unfolded.data.not(is_unsent);
            self.assign_after(id, vec![(is_later, is_sent)]);
            if echoed.insert(receiver) {
                let label = Key { text: "(echo)", arity: 0 };
                let event = self.unfolded.alphabet.add_event(
                    [sender, receiver],
                    label,
                    Payload::None,
                    None,
                );
                let echo = self.step(Edge { event, action: ActionId::NONE, target: next, span });
                let is_later = self.unfolded.data.of(is_later);
                next = self.test(is_later, [echo, next], span);
            }
        }
        next
    }

    fn draft_of(&mut self, id: EdgeId) -> &mut Edge {
        let location = self.source.source(id);
        let position = id.0 - self.source.edge_range(location).start;
        &mut self.drafts[location.index()].edges[position as usize]
    }

    fn assign_after(&mut self, id: EdgeId, values: Assignments) {
        let Edge { target, span, .. } = *self.draft_of(id);
        self.draft_of(id).target = self.assignment(values, target, span);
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

    fn step(&mut self, edge: Edge) -> LocationId {
        self.add(LocationKind::Choice, edge.span, vec![edge], Vec::new())
    }

    fn assignment(&mut self, values: Assignments, target: LocationId, span: Span) -> LocationId {
        let action = self.unfolded.data.add_action(Action::Assign(values.into()));
        self.add(LocationKind::Transient, span, Vec::new(), vec![Arrow { action, target }])
    }

    fn test(
        &mut self,
        condition: ExprId,
        [then, otherwise]: [LocationId; 2],
        span: Span,
    ) -> LocationId {
        let data = &mut self.unfolded.data;
        let negation = data.not(condition);
        let guarded =
            |(test, target)| Arrow { action: data.add_action(Action::Guard(test)), target };
        let epsilons = [(condition, then), (negation, otherwise)].map(guarded);
        self.add(LocationKind::Transient, span, Vec::new(), epsilons.into())
    }

    /// Returns a branch of a choice that is there only under a condition.
    fn branch(&mut self, condition: ExprId, then: LocationId, span: Span) -> LocationId {
        let nothing = self.add(LocationKind::Choice, span, Vec::new(), Vec::new());
        self.test(condition, [then, nothing], span)
    }
}
