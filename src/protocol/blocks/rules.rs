//! Finds the messages of a block that depend on another sender, and the choices that are not between messages on
//! one channel.
//!
//! A flow analysis follows the block's nodes, and knows for each variable whose picks it may depend on. In bits it
//! also follows paths that no run takes, so there a doubtful breach is only a limit, and the expansion decides.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Region;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::ErrorLocation;
use crate::protocol::data::{Action, ActionId, Expr, ExprId, MessageField, VariableId};
use crate::protocol::graph::{Fork, Graph, Node, NodeId};
use crate::support::failure::{Diagnostic, Result};

const ONE_MESSAGE: &str =
    "give each branch one message; set a `var` in it, and send the rest after the block";

#[derive(Default)]
pub struct Findings {
    /// Each of these nodes is an error, if a run reaches it.
    pub errors: BTreeMap<NodeId, ErrorLocation>,
    /// A test decides whether these messages are sent.
    pub conditional: FxHashSet<NodeId>,
}

/// This is a role, with its indices in bits.
#[derive(Clone, PartialEq, Eq)]
struct Party {
    role: Role,
    indices: SmallVec<[ExprId; 2]>,
}

/// The sender of this message has picked a value or a branch.
#[derive(Clone, PartialEq, Eq)]
struct Pick {
    message: NodeId,
    /// This is left out once a variable in its indices has changed.
    sender: Option<Party>,
}

/// Two picks of different senders are enough, since any reader differs from one of them.
#[derive(Clone, Default, PartialEq, Eq)]
struct Picks(SmallVec<[Pick; 2]>);

impl Picks {
    fn add(&mut self, others: &Picks) {
        for pick in &others.0 {
            if self.0.len() < 2 && self.0.iter().all(|known| known.sender != pick.sender) {
                self.0.push(pick.clone());
            }
        }
    }
}

/// The run is inside a test or a choice.
#[derive(Clone, Default, PartialEq, Eq)]
struct Scope {
    /// The branches meet again here, unless this is the whole block.
    end: Option<NodeId>,
    /// These picks have decided which branch is taken.
    steering: Picks,
    has_a_test: bool,
    choice: Option<Choice>,
}

#[derive(Clone, PartialEq, Eq)]
struct Choice {
    node: NodeId,
    /// The branch has this message so far.
    sent: Option<NodeId>,
    /// It has set these variables before that message.
    set_early: Vec<VariableId>,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct Values {
    /// Each variable may depend on these picks. Others depend on none.
    picks: BTreeMap<VariableId, Picks>,
    /// Each of these variables has this value, in terms of variables that have no entry.
    aliases: BTreeMap<VariableId, ExprId>,
}

/// This stands for some runs of the block up to one node.
#[derive(Clone)]
struct Flow {
    /// The outermost comes first.
    scopes: Vec<Scope>,
    values: Values,
}

/// The first branch of a choice has this message.
struct FirstBranch {
    message: NodeId,
    channel: [Party; 2],
    is_conditional: bool,
}

struct Analysis<'a, 'g> {
    graph: &'a mut Graph<'g>,
    /// The new values of these variables depend on their old ones.
    counters: FxHashSet<VariableId>,
    first_branches: FxHashMap<NodeId, FirstBranch>,
    findings: Findings,
}

pub fn check(graph: &mut Graph, region: &Region) -> Result<Findings> {
    let counters = counters(graph, region);
    let (first_branches, findings) = Default::default();
    let mut analysis = Analysis { graph, counters, first_branches, findings };
    // Both hold flows by the position of their node. Only a cycle can bring one back that has been followed.
    let start = Flow { scopes: vec![Scope::default()], values: Values::default() };
    let mut pending = BTreeMap::from([(0, vec![start])]);
    let mut followed = FxHashMap::<usize, Vec<Flow>>::default();
    while let Some((position, flows)) = pending.pop_first() {
        let node = region.nodes[position];
        for mut flow in flows {
            analysis.graph.meter.charge(4 + flow.values.picks.len() + flow.scopes.len())?;
            if region.is_cyclic {
                let Some(joined) = flow.join(followed.entry(position).or_default()) else {
                    continue;
                };
                flow = joined.clone();
            }
            analysis.pass(node, &mut flow);
            for next in region.after(analysis.graph, node) {
                let mut flow = flow.clone();
                analysis.leave_scopes(next, &mut flow);
                flow.join(pending.entry(region.position(next)).or_default());
            }
        }
    }
    Ok(analysis.findings)
}

fn counters(graph: &Graph, region: &Region) -> FxHashSet<VariableId> {
    let mut counters = FxHashSet::default();
    for node in &region.nodes {
        if let Node::Assign { action, .. } = graph.nodes[node.index()]
            && let Action::Assign(values) = graph.data.action(action)
        {
            let own =
                values.iter().filter(|(it, value)| graph.data.variables_of(*value).contains(it));
            counters.extend(own.map(|&(variable, _)| variable));
        }
    }
    counters
}

impl Flow {
    /// Joins it to the flow with the same scopes, and returns that if it has changed.
    fn join(self, known: &mut Vec<Flow>) -> Option<&Flow> {
        let Some(position) = known.iter().position(|it| it.scopes == self.scopes) else {
            known.push(self);
            return known.last();
        };
        let values = &mut known[position].values;
        let before = values.clone();
        for (&variable, picks) in &self.values.picks {
            values.picks.entry(variable).or_default().add(picks);
        }
        values.aliases.retain(|variable, value| self.values.aliases.get(variable) == Some(value));
        (*values != before).then(|| &known[position])
    }

    fn steering(&self) -> Picks {
        let mut picks = Picks::default();
        self.scopes.iter().for_each(|scope| picks.add(&scope.steering));
        picks
    }

    fn behind(&self, variables: &[VariableId]) -> Picks {
        let mut picks = Picks::default();
        variables.iter().filter_map(|it| self.values.picks.get(it)).for_each(|it| picks.add(it));
        picks
    }

    fn innermost(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the block is a scope")
    }

    /// Returns the position of the scope of the choice that the run is in. Choices inside it merge into it.
    fn choosing(&self) -> Option<usize> {
        self.scopes.iter().position(|scope| scope.choice.is_some())
    }
}

impl Analysis<'_, '_> {
    fn refuse(&mut self, node: NodeId, diagnostic: Diagnostic, is_doubtful: bool) {
        let is_limit = self.graph.in_bits && is_doubtful;
        self.findings.errors.entry(node).or_insert(ErrorLocation { is_limit, ..diagnostic.into() });
    }

    fn leave_scopes(&mut self, node: NodeId, flow: &mut Flow) {
        while let Some(scope) = flow.scopes.pop_if(|scope| scope.end == Some(node)) {
            if let Some(Choice { node: choice, sent: None, .. }) = scope.choice {
                let complaint = Diagnostic::new("in a block, a branch of a choice has no message")
                    .at(self.graph.spans[choice.index()], "one branch of this choice sends nothing")
                    .at(self.graph.spans[node.index()], "it runs on into this")
                    .help(
                        "the receiver could not tell whether to wait: send `none` in that branch",
                    );
                self.refuse(choice, complaint, scope.has_a_test);
            }
        }
    }

    fn pass(&mut self, node: NodeId, flow: &mut Flow) {
        if self.graph.partings.contains(&node) {
            let complaint = Diagnostic::new(
                "in a block, arms can only hand on a value that has a type",
            )
            .at(
                self.graph.spans[node.index()],
                "this arm hands on an index, an array or a value without one",
            )
            .help("write the type, as in `let x: 0..9 = 1`, or declare a `var` before the arms");
            self.refuse(node, complaint, true);
        }
        if let Some(&Fork { end, is_choice }) = self.graph.forks.get(&node) {
            if flow.innermost().end != Some(end) {
                flow.scopes.push(Scope { end: Some(end), ..Scope::default() });
            }
            if is_choice && flow.choosing().is_none() {
                flow.innermost().choice = Some(Choice { node, sent: None, set_early: Vec::new() });
            }
        }
        match self.graph.nodes[node.index()] {
            Node::Message { event, action, .. } => {
                let event = self.graph.alphabet.event(event);
                let sending = self.graph.data.action(action).sending().cloned();
                let (from, to) = sending.map(|it| (it.from, it.to)).unwrap_or_default();
                let channel =
                    [self.party(event.from, &from, flow), self.party(event.to, &to, flow)];
                self.message(node, action, channel, flow);
            }
            // A test for an error steers no run that goes on.
            Node::If { then, .. } if matches!(self.graph.nodes[then.index()], Node::Error(_)) => {}
            Node::If { condition, .. } => {
                let picks = flow.behind(self.graph.data.variables_of(condition));
                flow.innermost().steering.add(&picks);
                let outermost = flow.choosing().unwrap_or(flow.scopes.len() - 1);
                flow.scopes[outermost..].iter_mut().for_each(|scope| scope.has_a_test = true);
            }
            Node::Assign { action, .. } => self.assign(action, flow),
            Node::Choose { variable, .. } => self.set(variable, Picks::default(), flow),
            Node::Jump(_) | Node::Choice { .. } | Node::End | Node::Overflow | Node::Error(_) => {}
        }
    }

    fn unaliased(&mut self, expr: ExprId, flow: &Flow) -> ExprId {
        let aliases = Vec::from_iter(flow.values.aliases.iter().map(|(&it, &value)| (it, value)));
        self.graph.data.substituted(expr, &aliases)
    }

    fn party(&mut self, role: Role, indices: &[ExprId], flow: &Flow) -> Party {
        Party { role, indices: indices.iter().map(|&it| self.unaliased(it, flow)).collect() }
    }

    fn assign(&mut self, action: ActionId, flow: &mut Flow) {
        let Action::Assign(values) = self.graph.data.action(action).clone() else { return };
        let before = flow.clone();
        for &(variable, value) in &values {
            self.set(variable, before.behind(self.graph.data.variables_of(value)), flow);
        }
        // Only the indices of roles in bits need aliases.
        if !self.graph.in_bits {
            return;
        }
        for &(variable, value) in &values {
            let value = self.unaliased(value, &before);
            let is_set = |it: &VariableId| values.iter().any(|(set, _)| set == it);
            let is_stable = !self.graph.data.variables_of(value).iter().any(is_set);
            if is_stable && !self.counters.contains(&variable) {
                flow.values.aliases.insert(variable, value);
            }
        }
    }

    /// Gives a variable a value that depends on `picks`, and on whatever has steered the run here.
    fn set(&self, variable: VariableId, mut picks: Picks, flow: &mut Flow) {
        picks.add(&flow.steering());
        flow.values.picks.insert(variable, picks);
        flow.values.picks.retain(|_, picks| !picks.0.is_empty());
        let mentions_it = |&expr: &ExprId| self.graph.data.variables_of(expr).contains(&variable);
        flow.values.aliases.retain(|&alias, value| alias != variable && !mentions_it(value));
        let steering = flow.scopes.iter_mut().map(|scope| &mut scope.steering);
        for pick in flow.values.picks.values_mut().chain(steering).flat_map(|picks| &mut picks.0) {
            pick.sender.take_if(|sender| sender.indices.iter().any(mentions_it));
        }
        let choices = flow.scopes.iter_mut().filter_map(|scope| scope.choice.as_mut());
        for choice in choices.filter(|it| it.sent.is_none() && !it.set_early.contains(&variable)) {
            choice.set_early.push(variable);
        }
    }

    fn message(&mut self, node: NodeId, action: ActionId, channel: [Party; 2], flow: &mut Flow) {
        let own =
            Picks(SmallVec::from_iter([Pick { message: node, sender: Some(channel[0].clone()) }]));
        if flow.scopes.iter().any(|scope| scope.has_a_test) {
            self.findings.conditional.insert(node);
        }
        if let Some(position) = flow.choosing() {
            let scope = &mut flow.scopes[position];
            self.check_branch(node, &channel, scope);
            scope.steering.add(&own);
            for choice in scope.choice.iter_mut() {
                choice.sent = Some(node);
                for variable in std::mem::take(&mut choice.set_early) {
                    flow.values.picks.entry(variable).or_default().add(&own);
                }
            }
        }
        self.check_reads(node, action, &channel[0], flow);
        for variable in
            self.graph.data.action(action).sending().into_iter().flat_map(|it| it.picked())
        {
            self.set(variable, own.clone(), flow);
        }
    }

    /// Checks a message that stands in the choice of this scope.
    fn check_branch(&mut self, node: NodeId, channel: &[Party; 2], scope: &Scope) {
        let Some(choice) = &scope.choice else { return };
        let span = |node: NodeId| self.graph.spans[node.index()];
        if let Some(earlier) = choice.sent {
            let complaint = Diagnostic::new("in a block, a branch of a choice has two messages")
                .at(span(node), "this is the second")
                .at(span(earlier), "this is the first")
                .help(ONE_MESSAGE);
            return self.refuse(node, complaint, scope.has_a_test);
        }
        let own = FirstBranch {
            message: node,
            channel: channel.clone(),
            is_conditional: scope.has_a_test,
        };
        let first = self.first_branches.entry(choice.node).or_insert(own);
        let mut indices = channel.iter().flat_map(|party| &party.indices);
        let is_chosen = indices.any(|&index| {
            self.graph.data.variables_of(index).iter().any(|it| choice.set_early.contains(it))
        });
        if is_chosen || first.channel != *channel {
            let has_the_roles =
                first.channel.iter().zip(channel).all(|(one, other)| one.role == other.role);
            let is_doubtful = has_the_roles || first.is_conditional || scope.has_a_test;
            let mut complaint = Diagnostic::new("in a block, the branches of a choice are on two channels")
                .help("give all branches the same sender and the same receiver, or choose before the block");
            complaint = match span(node) == span(first.message) {
                true => complaint
                    .at(span(node), "the roles of this message differ from branch to branch"),
                false => complaint
                    .at(span(node), "this branch is on one")
                    .at(span(first.message), "this one is on another"),
            };
            self.refuse(node, complaint, is_doubtful);
        }
    }

    /// Checks that a message depends on no pick of another sender.
    fn check_reads(&mut self, node: NodeId, action: ActionId, sender: &Party, flow: &Flow) {
        let data = &self.graph.data;
        let action = data.action(action);
        let read = action.tests().into_iter().flat_map(|expr| data.variables_of(expr));
        let mut causes = Vec::from_iter(
            read.filter(|&&it| !action.picks(it)).map(|&it| (Some(it), flow.behind(&[it]))),
        );
        causes.push((None, flow.steering()));
        let foreign = causes.iter().find_map(|(variable, picks)| {
            Some((*variable, picks.0.iter().find(|pick| pick.sender.as_ref() != Some(sender))?))
        });
        let Some((variable, pick)) = foreign else { return };
        let label = match variable {
            Some(variable) => format!("this uses `{}`", data.variable(variable).name),
            None => "a test decides whether this is sent".to_owned(),
        };
        let complaint = Diagnostic::new("a message depends on another sender of its block")
            .at(self.graph.spans[node.index()], label)
            .at(self.graph.spans[pick.message.index()], "that depends on what is picked here")
            .note("each role sends all its messages of a block before it takes any")
            .help("send this message after the block");
        // A value that is passed on just as another role has picked it leaves no doubt.
        let is_passed_on = |variable: VariableId| {
            let is_it = |field: &MessageField| matches!(*field, MessageField::Exact(it) if *data.expr(it) == Expr::Variable(variable));
            let Node::Message { event, action: origin, .. } =
                self.graph.nodes[pick.message.index()]
            else {
                return false;
            };
            self.graph.alphabet.event(event).from != sender.role
                && data.action(origin).picks(variable)
                && action.sending().is_some_and(|sending| sending.fields.iter().any(is_it))
        };
        self.refuse(node, complaint, !variable.is_some_and(is_passed_on));
    }
}
