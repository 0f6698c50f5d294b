//! Gives the gathers of a written machine their meaning.
//!
//! In a form with signals, a gather is those signals. Elsewhere each sender gets a register that says whether it is
//! pending. `gather` and `gathered` are then no events, so each is joined to the message that comes after it.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::cases::{Case, Cases, Pending};
use super::scope::Scope;
use crate::machine::tied::Origin;
use crate::protocol::alphabet::{Role, Signal};
use crate::protocol::data::{Data, ExprId, MessageField, VariableId};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::limits::Limit;
use crate::support::source::Span;
use crate::syntax::machines::written::{
    Act, Expr, Field, Head, Indexed, Message, Sender, Step, WrittenMachine,
};

/// This is a transition whose updates are only those that change something.
pub struct Move<'c> {
    pub case: Cow<'c, Case>,
    pub target: usize,
    pub origin: Origin,
}

pub struct State<'c> {
    pub may_stop: ExprId,
    pub moves: Vec<Move<'c>>,
}

/// Tells for each state whether the role takes its pending messages there.
fn gathering_states(written: &WrittenMachine) -> Vec<bool> {
    (0..written.states.len()).map(|state| written.gathers_in(state)).collect()
}

/// Fails unless just `gather` leads into the states that have `gathered`, and just that leads out.
pub fn expect_well_formed(written: &WrittenMachine) -> Result<()> {
    let gathers = gathering_states(written);
    let refuse = |span: Span, what: &str| {
        let help = "`gather [...]` leads to a state that only receives, until `gathered` leaves it";
        Err(Diagnostic::new("the machine's gather is ill-formed").at(span, what).help(help).into())
    };
    if gathers[0] {
        return refuse(written.states[0].span, "no `gather` comes before this");
    }
    for (source, state) in written.states.iter().enumerate() {
        if gathers[source] && *written.terms.expr(state.may_stop) != Expr::Number(Int::ZERO) {
            return refuse(state.span, "the machine may stop inside it");
        }
        for step in &written.steps[state.steps.clone()] {
            let head = written.terms.head(step.head);
            let (before, after) = match head.act {
                Act::Gather(_) => (false, true),
                Act::Gathered => (true, false),
                Act::Message(_) if head.is_send() => (false, false),
                Act::Message(_) => (gathers[source], gathers[source]),
            };
            match (gathers[source] == before, gathers[step.target] == after) {
                (false, _) => return refuse(step.places[0], "this stands inside a gather"),
                (_, false) if after => {
                    return refuse(step.places[0], "the target of this has no `gathered`");
                }
                (_, false) => return refuse(step.places[0], "this leads into a gather"),
                _ => {}
            }
        }
    }
    Ok(())
}

impl Cases<'_> {
    pub fn of_gather(&mut self, head: &Head, senders: &[Sender], span: Span) -> Result<Vec<Case>> {
        let mut start = self.without_a_message(head, self.catalogue.start, true, span)?;
        if start.event.is_some() {
            return self.with_signals(start, senders, span);
        }
        if self.pending.is_empty() {
            let flag = Interval { low: Int::ZERO, high: Int::ONE };
            let roles = self.catalogue.senders.values().copied().map(Some).chain([None]);
            self.pending =
                roles.map(|role| (role, self.scope.data.add_auxiliary(flag.clone()))).collect();
        }
        let mut tests = FxHashMap::<Option<Role>, Vec<ExprId>>::default();
        for sender in senders {
            for (role, test) in self.named_by(sender, span)? {
                tests.entry(role).or_default().push(test);
            }
        }
        let data = &mut self.scope.data;
        let flag = |role| data.joined(Operator::Or, &tests.remove(role).unwrap_or_default());
        let flags = Vec::from_iter(self.pending.keys().map(flag));
        let has_a_sender = data.joined(Operator::Or, &flags);
        start.guard.extend(data.conjuncts(has_a_sender));
        start.sets.extend(self.pending.values().copied().zip(flags));
        Ok(vec![start])
    }

    fn with_signals(&mut self, start: Case, senders: &[Sender], span: Span) -> Result<Vec<Case>> {
        let mut cases = Vec::new();
        for Sender { peer, guard } in senders {
            let label = Indexed { stem: peer.stem, indices: Vec::new() };
            let message = Message {
                is_send: true,
                peer: peer.clone(),
                label,
                types: None,
                values: Vec::new(),
            };
            let head = Head { guard: *guard, ..Head::of(message.clone()) };
            for expect in self.of_message(&head, &message, Signal::Expect.text(), span)? {
                let guard = [&start.guard[..], &expect.guard].concat();
                cases.push(Case { guard, sets: Vec::new(), stays: true, ..expect });
            }
        }
        cases.push(start);
        Ok(cases)
    }

    /// Lists the roles that a clause may name, each with the test under which it does.
    fn named_by(&mut self, sender: &Sender, span: Span) -> Result<Vec<(Option<Role>, ExprId)>> {
        let (senders, stem) = (&self.catalogue.senders, self.scope.terms.text(sender.peer.stem));
        let family = senders.get(&(stem.into(), Vec::new()));
        if family.is_some_and(|&role| self.scope.automaton.alphabet.arity(role) > 0) {
            return Err(family_in_bits());
        }
        self.scope.bound.clear();
        let (mut binders, mut ranges) = (Vec::new(), Vec::new());
        for &field in &sender.peer.indices {
            let Field::Pick(name, declared) = field else { continue };
            let values = self.scope.values(declared, span)?;
            binders.push((name, values.ends));
            ranges.push(values.range);
        }
        let mut named = Vec::new();
        for tuple in Interval::tuples(&ranges) {
            self.scope.meter.charge(16)?;
            if named.len() > self.scope.meter.limits().get(Limit::Listed) {
                return Err(family_in_bits());
            }
            let (data, mut tests) = (&mut self.scope.data, Vec::new());
            self.scope.bound.clear();
            for (&(name, [low, high]), value) in binders.iter().zip(tuple) {
                let value = data.constant(value);
                self.scope.bound.push((name, value));
                tests.push(data.between(low, value, high));
            }
            tests.extend(sender.guard.map(|guard| self.scope.value(guard, span)).transpose()?);
            let is_named = self.scope.data.joined(Operator::And, &tests);
            let index = |&field: &Field| match field {
                Field::Value(value) => self.scope.value(value, span),
                Field::Name(name) | Field::Pick(name, _) | Field::Open(name) => {
                    self.scope.named(name, span)
                }
            };
            let indices: Vec<ExprId> =
                sender.peer.indices.iter().map(index).collect::<Result<_>>()?;
            for (role, is_it) in self.roles_with(stem, &indices)? {
                named.push((role, self.scope.data.simplified(Operator::And, is_named, is_it)));
            }
        }
        Ok(named)
    }

    /// Lists the senders that a stem with these indices may be, each with the test under which it is.
    fn roles_with(
        &mut self,
        stem: &str,
        indices: &[ExprId],
    ) -> Result<Vec<(Option<Role>, ExprId)>> {
        let senders = &self.catalogue.senders;
        let constants = indices.iter().map(|&index| self.scope.data.as_constant(index).cloned());
        if let Some(constants) = constants.collect::<Option<Vec<Int>>>() {
            return Ok(vec![(
                senders.get(&(stem.into(), constants)).copied(),
                self.scope.data.constant(1),
            )]);
        }
        self.scope.meter.charge(4 * senders.len())?;
        let (mut roles, mut all) = (Vec::new(), Vec::new());
        for ((_, own), &role) in
            senders.iter().filter(|((it, own), _)| **it == *stem && own.len() == indices.len())
        {
            let tuple = Vec::from_iter(own.iter().cloned().enumerate());
            roles.push((Some(role), self.is_among(indices, vec![tuple.clone()])));
            all.push(tuple);
        }
        let is_known = self.is_among(indices, all);
        roles.push((None, self.scope.data.not(is_known)));
        Ok(roles)
    }
}

fn family_in_bits() -> Failure {
    let title = "bits cannot hold which members of a family the machine is waiting for";
    Failure::too_large(Diagnostic::new(title).help("try smaller values, which can be expanded"))
}

/// Returns each state with its moves, all of which are events. Each head has its cases in `of_heads`.
pub fn resolved<'c>(
    written: &WrittenMachine,
    of_heads: &'c [Vec<Case>],
    pending: &Pending,
    scope: &mut Scope,
) -> Result<Vec<State<'c>>> {
    let (gathers, mut states, mut size) = (gathering_states(written), Vec::new(), 0);
    scope.bound.clear();
    for (source, state) in written.states.iter().enumerate() {
        let mut moves = Vec::new();
        for step in state.steps.clone() {
            let Step { head, target, .. } = written.steps[step];
            moves.extend(of_heads[head.index()].iter().map(|case| Move {
                case: Cow::Borrowed(case),
                target: if case.stays { source } else { target },
                origin: Origin { step, is_open: case.is_open },
            }));
        }
        size += moves.len();
        scope.expect_room(size, state.span)?;
        scope.meter.charge(1 + moves.len())?;
        if gathers[source] && !pending.is_empty() {
            moves
                .iter_mut()
                .for_each(|it| take_if_pending(it.case.to_mut(), pending, &mut scope.data));
        }
        states.push(State { may_stop: scope.value(state.may_stop, state.span)?, moves });
    }
    // A gather starts with someone pending, so it is followed by a receive, and never by `gathered`.
    for is_gathering in [false, true].into_iter().filter(|_| !pending.is_empty()) {
        for source in (0..states.len()).filter(|&it| gathers[it] == is_gathering) {
            for unseen in
                Vec::from_iter(states[source].moves.extract_if(.., |it| it.case.event.is_none()))
            {
                let data = &mut scope.data;
                let State { may_stop, moves } = &states[unseen.target];
                let events = moves.iter().filter(|it| it.case.event.is_some());
                let joined = Vec::from_iter(events.map(|it| Move {
                    case: Cow::Owned(after(&unseen.case, &it.case, data)),
                    ..*it
                }));
                let stops =
                    [&unseen.case.guard[..], &[data.substituted(*may_stop, &unseen.case.sets)]]
                        .concat();
                let stops = data.joined(Operator::And, &stops);
                scope.meter.charge(joined.len() * (1 + pending.len()))?;
                states[source].may_stop =
                    data.simplified(Operator::Or, states[source].may_stop, stops);
                states[source].moves.extend(joined);
            }
        }
    }
    Ok(states)
}

/// Lets a case of a gather take only a pending message, or finish only when there is none.
fn take_if_pending(case: &mut Case, pending: &Pending, data: &mut Data) {
    let Some(event) = case.event else {
        return case.guard.extend(pending.values().map(|&flag| data.has_value(flag, 0)));
    };
    let flag: VariableId = pending[&Some(event.from)];
    case.guard.push(data.has_value(flag, 1));
    case.sets.push((flag, data.constant(0)));
}

/// Returns the case that does `first`, which is no event, and then `second`.
fn after(first: &Case, second: &Case, data: &mut Data) -> Case {
    let mut replacements =
        first.sets.iter().map(|&(register, value)| (data.of(register), value)).collect();
    let mut later = |expr: ExprId| data.rewritten(expr, &mut replacements);
    let field = |&field: &MessageField| match field {
        MessageField::Exact(value) => MessageField::Exact(later(value)),
        MessageField::Pick(_) => field,
    };
    let fields = second.fields.iter().map(field).collect();
    let guard =
        first.guard.iter().copied().chain(second.guard.iter().map(|&test| later(test))).collect();
    let mut sets =
        Vec::from_iter(second.sets.iter().map(|&(register, value)| (register, later(value))));
    sets.extend(
        first.sets.iter().filter(|(register, _)| second.sets.iter().all(|it| it.0 != *register)),
    );
    Case { fields, guard, sets, ..*second }
}
