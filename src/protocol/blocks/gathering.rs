//! Gives one role a single location for each gather, at which it can take any message of that.
//!
//! The block runs in its written order, but its messages for the role go to the port, and have no effects. The
//! role then sends `Signal::Start`, takes the messages with their effects, and receives `Signal::Finish`.
//!
//! The automaton does not count: it lets the role take any of them any number of times. So it has more runs than the
//! protocol, and whoever follows it must keep the pending set. Sends tell what that is, since a role that meets
//! Send Validity knows them exactly: beside `Start`, it can send `Signal::Expect` to just the pending senders.
//!
//! - If each pending sender is taken once, the data is that of the protocol, in whichever order.
//! - No gather starts with an empty pending set.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Block;
use super::clauses::{Binder, Clause, Reader, either};
use super::commuting::commute;
use super::editor::{Assignments, Editor};
use crate::protocol::alphabet::{Role, Signal};
use crate::protocol::automaton::{Edge, GlobalAutomaton, LocationId};
use crate::protocol::data::{Action, ActionId, ExprId, Sending, VariableId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::Operator;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// This is one sender, or the senders of one loop.
#[derive(PartialEq, Eq, Hash)]
struct Senders {
    role: Role,
    indices: Box<[ExprId]>,
    binders: Vec<Binder>,
}

/// Returns the automaton for a single role, unless some block has a form or effects that this cannot hold. It may be
/// ill-formed, and the role may be unsure of its signals.
pub fn gathered(
    source: &GlobalAutomaton,
    role: Role,
    meter: &Meter,
) -> Result<Option<GlobalAutomaton>> {
    let (mut editor, mut copies) = (Editor::new(source, role, meter)?, FxHashMap::default());
    for block in &source.blocks().all {
        meter.charge(16 * block.locations.len())?;
        let delivers = block.messages(source).any(|(_, edge)| source.event(edge).to == role);
        if delivers && gather(&mut editor, &mut copies, block).is_none() {
            return Ok(None);
        }
    }
    editor.finish(meter).map(Some)
}

/// Returns a copy of the automaton whose alphabet has the signals of a role. No edge has them, so its blocks keep their
/// written order.
pub fn with_signals(source: &GlobalAutomaton, role: Role) -> GlobalAutomaton {
    let mut copy = source.clone();
    let port = copy.alphabet.add_port(role);
    for signal in [Signal::Start, Signal::Finish, Signal::Lap] {
        copy.alphabet.add_signal(signal, [role, port]);
    }
    for sender in source.blocks().senders_to(source, role) {
        copy.alphabet.add_signal(Signal::Expect, [role, sender]);
    }
    copy
}

fn gather(
    editor: &mut Editor,
    copies: &mut FxHashMap<VariableId, VariableId>,
    block: &Block,
) -> Option<()> {
    let source = editor.source;
    let [open] = block.opens[..] else { return None };
    let (clauses, touched) = Reader::new(editor, copies, block).read(source.edge(open).target)?;
    let written =
        Interner::from_iter(clauses.iter().flat_map(|it| &it.effect.values).map(|entry| entry.0));
    let mut groups = IndexMap::<Senders, Vec<Clause>, FxBuildHasher>::default();
    for clause in clauses {
        let role = source.event(source.edge(clause.edge)).from;
        let senders =
            Senders { role, indices: clause.sending.from.clone(), binders: clause.binders.clone() };
        groups.entry(senders).or_default().push(clause);
    }
    let is_apart = written.iter().all(|variable| !touched.contains(variable));
    if !is_apart || !commute(&editor.copy.data, &Vec::from_iter(groups.values().map(|it| &it[..])))
    {
        return None;
    }

    let close = source.edge_ids(block.last(source)?).next()?;
    let (after, span) = (source.edge(close).target, source.edge(open).span);
    let [announcing, taking] = [(); 2].map(|()| editor.choice(span));
    let mut takes = Vec::new();
    let mut announcements = vec![signal(editor, Signal::Start, taking, span)];
    // Under each of the first tests some sender is pending. Under none of the second, none is.
    let (mut certain, mut possible) = (Vec::new(), Vec::new());
    for (senders, clauses) in &groups {
        takes.extend(clauses.iter().map(|clause| take(editor, clause, taking)));
        let conditions = clauses.iter().map(|clause| clause.condition.clone());
        let condition = conditions.reduce(|all, own| either(&mut editor.copy.data, &all, &own))?;
        announcements.push(senders.expect(editor, &condition, announcing, span));
        certain.extend(senders.at_the_ends(editor, &condition));
        possible.push(senders.may_exist(editor, &condition));
    }
    takes.push(signal(editor, Signal::Finish, after, span));
    editor.offer(taking, takes);
    editor.offer(announcing, announcements);

    let [certain, possible] =
        [certain, possible].map(|it| editor.copy.data.joined(Operator::Or, &it));
    let in_doubt = editor.branch(certain, announcing, span);
    let entry = editor.test(possible, [in_doubt, after], span);
    // What only a message sets must have some value before that.
    let unset =
        written.into_iter().filter(|it| !source.live(source.edge(open).target).contains(it));
    let data = &mut editor.copy.data;
    let least = Assignments::from_iter(
        unset.map(|it| (it, data.constant(data.variable(it).range.low.clone()))),
    );
    editor.edge(close).target = editor.assignment(least, entry, span);
    Some(())
}

/// Adds the step of `Signal::Start` or `Signal::Finish`.
fn signal(editor: &mut Editor, signal: Signal, target: LocationId, span: Span) -> LocationId {
    let event = editor.copy.alphabet.add_signal(signal, [editor.role, editor.port]);
    editor.step(Edge { event, action: ActionId::NONE, target, span })
}

/// Returns the branches that take `edge` for the values of the binders that meet a condition.
fn for_each(
    editor: &mut Editor,
    binders: &[Binder],
    condition: &[ExprId],
    edge: Edge,
) -> LocationId {
    let (step, condition) = (editor.step(edge), editor.copy.data.joined(Operator::And, condition));
    let branch = editor.branch(condition, step, edge.span);
    binders.iter().rev().fold(branch, |inner, binder| editor.sum(binder.index, inner, edge.span))
}

/// Takes its effect from the message of a clause, and returns the branches of the `gather` that have that.
fn take(editor: &mut Editor, clause: &Clause, gather: LocationId) -> LocationId {
    let edge = *editor.source.edge(clause.edge);
    editor.redirect(clause.edge);
    editor.edge(clause.edge).action =
        editor.copy.data.add_action(Action::Send(clause.harmless.clone()));
    editor.edge(clause.edge).target = clause.effect.end;

    let data = &mut editor.copy.data;
    let filter = data.simplified(Operator::And, clause.sending.filter, clause.effect.is_safe);
    let action = data.add_action(Action::Send(Sending { filter, ..clause.sending.clone() }));
    let target = editor.assignment(clause.effect.values.clone(), gather, edge.span);
    for_each(editor, &clause.binders, &clause.condition, Edge { action, target, ..edge })
}

impl Senders {
    /// Returns the branches that announce those of them that meet a condition.
    fn expect(
        &self,
        editor: &mut Editor,
        condition: &[ExprId],
        target: LocationId,
        span: Span,
    ) -> LocationId {
        let event = editor.copy.alphabet.add_signal(Signal::Expect, [editor.role, self.role]);
        let filter = editor.copy.data.constant(1);
        let sending =
            Sending { from: [].into(), to: self.indices.clone(), fields: [].into(), filter };
        let action = editor.copy.data.add_action(Action::Send(sending));
        for_each(editor, &self.binders, condition, Edge { event, action, target, span })
    }

    /// Returns the condition for the first of them, and that for the last.
    fn at_the_ends(&self, editor: &mut Editor, condition: &[ExprId]) -> [ExprId; 2] {
        let data = &mut editor.copy.data;
        let condition = data.joined(Operator::And, condition);
        [false, true].map(|is_last| {
            self.binders.iter().rev().fold(condition, |test, binder| {
                let end = if is_last { binder.high } else { binder.low };
                let mut replacement = [(data.of(binder.index), end)].into_iter().collect();
                data.rewritten(test, &mut replacement)
            })
        })
    }

    /// Returns a test that holds if any of them meets the condition.
    fn may_exist(&self, editor: &mut Editor, condition: &[ExprId]) -> ExprId {
        let data = &mut editor.copy.data;
        let mut tests = condition.to_vec();
        tests.extend(
            self.binders.iter().map(|it| data.simplified(Operator::LessOrEqual, it.low, it.high)),
        );
        let is_bound = |variable: &VariableId| self.binders.iter().any(|it| it.index == *variable);
        tests.retain(|&test| !data.variables_of(test).iter().any(is_bound));
        data.joined(Operator::And, &tests)
    }
}
