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
use super::editor::Editor;
use crate::protocol::alphabet::{Key, Payload, Role};
use crate::protocol::automaton::{Edge, EdgeId, GlobalAutomaton, LocationId};
use crate::protocol::data::{Action, ActionId, ExprId, MessageField, Sending, VariableId};
use crate::protocol::network::Network;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::source::Span;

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
    editor: Editor<'a>,
    has_echoes: bool,
    variables: FxHashMap<(Role, Purpose, Interval), VariableId>,
}

/// Returns the automaton as `role` sees it. It must be well-formed, and `Blocks::can_be_unfolded_for` the role. Its
/// locations keep their numbers.
pub fn unfolded(
    source: &GlobalAutomaton,
    role: Role,
    network: Network,
    meter: &Meter,
) -> Result<GlobalAutomaton> {
    meter.announce("unfolding the blocks");
    let mut unfolder = Unfolder {
        editor: Editor::new(source, role, meter)?,
        has_echoes: network.keeps_back_later_messages(),
        variables: FxHashMap::default(),
    };
    source.blocks().all.iter().for_each(|block| unfolder.unfold(block));
    unfolder.editor.finish(meter)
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
        let source = self.editor.source;
        let mut outboxes = IndexMap::<Role, Outbox, FxBuildHasher>::default();
        for (id, edge) in block.messages(source) {
            let outbox = outboxes.entry(source.event(edge).from).or_default();
            let is_own = source.event(edge).to == self.editor.role;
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
            is_done.push(self.editor.copy.data.has_value(pending, 0));
            let after = self.echoes(sender, outbox, pending, &mut gathering);
            for (number, &id) in (1..).zip(&outbox.to_the_role) {
                branches.push(self.postpone(id, (pending, number), after, &mut gathering));
            }
        }
        let is_done = self.editor.copy.data.joined(Operator::And, &is_done);
        let close = self.editor.step(source.edges(gather)[0]);
        branches.push(self.editor.branch(is_done, close, span));
        self.editor.offer(gather, branches);
        for &open in &block.opens {
            self.editor.assign_after(open, Vec::from_iter(gathering.initial.clone()));
        }
    }

    fn variable(
        &mut self,
        sender: Role,
        purpose: Purpose,
        range: Interval,
        gathering: &mut Gathering,
    ) -> VariableId {
        let data = &mut self.editor.copy.data;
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
        let (edge, event) =
            (*self.editor.source.edge(id), self.editor.source.event(self.editor.source.edge(id)));
        let mut stored = vec![(pending, self.editor.copy.data.constant(number))];
        let mut action = edge.action;
        if let Some(sending) = self.editor.source.data.action(edge.action).sending()
            && !self.can_be_sent_again(&edge, sending, gathering)
        {
            let mut fields = Vec::new();
            for (position, &field) in sending.fields.iter().enumerate() {
                let value = match field {
                    MessageField::Exact(value) => value,
                    MessageField::Pick(variable) => self.editor.copy.data.of(variable),
                };
                let range = self.editor.copy.data.bounds(value).clone();
                let kept = self.variable(event.from, Purpose::Value(position), range, gathering);
                stored.push((kept, value));
                fields.push(MessageField::Exact(self.editor.copy.data.of(kept)));
            }
            let filter = self.editor.copy.data.constant(1);
            let taken = Sending { fields: fields.into(), filter, ..sending.clone() };
            action = self.editor.copy.data.add_action(Action::Send(taken));
        }
        let cleared = stored.iter().map(|&(it, _)| (it, gathering.initial[&it])).collect();
        self.editor.redirect(id);
        self.editor.assign_after(id, stored);

        let target = self.editor.assignment(cleared, after, edge.span);
        let taking = self.editor.step(Edge { action, target, ..edge });
        let is_pending = self.editor.copy.data.has_value(pending, number);
        self.editor.branch(is_pending, taking, edge.span)
    }

    /// Tells whether the edge offers the same messages at the gather, and it does not matter which of them was sent.
    /// Their values then need no variables.
    fn can_be_sent_again(&self, edge: &Edge, sending: &Sending, gathering: &Gathering) -> bool {
        let (source, action) = (self.editor.source, self.editor.source.data.action(edge.action));
        let is_live = |variable| {
            [edge.target, gathering.gather].iter().any(|&it| source.live(it).contains(&variable))
        };
        let is_stable = |variable| action.picks(variable) || !gathering.changed.contains(&variable);
        !sending.picked().any(is_live) && action.read(&source.data).all(is_stable)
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
            let receiver = self.editor.source.event(self.editor.source.edge(id)).to;
            let flag = Interval { low: Int::ZERO, high: Int::ONE };
            let is_later = self.variable(sender, Purpose::Echo(receiver), flag, gathering);
            let is_unsent = self.editor.copy.data.has_value(pending, 0);
            let is_sent = self.editor.copy.data.not(is_unsent);
            self.editor.assign_after(id, vec![(is_later, is_sent)]);
            if echoed.insert(receiver) {
                let label = Key { text: "{echo}", arity: 0 };
                let event = self.editor.copy.alphabet.add_event(
                    [sender, receiver],
                    label,
                    Payload::None,
                    None,
                );
                let echo =
                    self.editor.step(Edge { event, action: ActionId::NONE, target: next, span });
                let is_later = self.editor.copy.data.of(is_later);
                next = self.editor.test(is_later, [echo, next], span);
            }
        }
        next
    }
}
