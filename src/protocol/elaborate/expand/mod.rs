//! Expands terms over the indices that are not held in bits. Data is left symbolic.

mod assertion;
mod binding;
mod branching;
mod environment;
mod joining;
mod message;

use rustc_hash::FxHashMap;

use self::environment::{Environment, Holder, InScope, Meanings, Ranged, extended, lookup};
use self::joining::Meeting;
use super::binding_time::BindingTimes;
use super::evaluate::Evaluator;
use super::free::FreeVariables;
use super::parameters::{Parameters, Varying};
use super::residual::{ErrorCondition, Residual, Scope};
use crate::protocol::alphabet::Key;
use crate::protocol::automaton::{ErrorLocation, INSTANCE_TERMS};
use crate::protocol::data::{self, Nature, Variable, VariableId};
use crate::protocol::graph::{Fork, Graph, Node, NodeId, too_large};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::kind::Kind;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::Span;
use crate::syntax::terms::{BinderId, ExprId, File, Sort, TermId, TermKind};

/// Long expressions and names make few terms and much work, so the limit also bounds the steps.
const STEPS_PER_TERM: u64 = 12;
/// This follows the whole protocol. Each term that runs on into it gets an end with its own place.
const THE_END: NodeId = NodeId(u32::MAX);

/// Returns the graph of the file's protocol, and the node that it starts at.
pub fn expand<'a>(
    file: &File,
    parameters: &Parameters,
    binding_times: &BindingTimes,
    meter: &'a Meter,
) -> Result<(Graph<'a>, NodeId)> {
    let free = FreeVariables::new(file, meter)?;
    let terms = meter.limits().get(Limit::Expansion) + file.terms.len() + file.exprs.len();
    let expand = |meter: &'a Meter, stopped_at: &mut dyn FnMut(Span)| {
        let mut expander = Expander::new(file, parameters, binding_times, &free, meter);
        let start = expander.run(parameters);
        expander.graph.spans.last().into_iter().for_each(|&span| stopped_at(span));
        Ok((expander.graph, start?))
    };
    let expansion = meter.attempt_in_stages(terms as u64 * STEPS_PER_TERM, expand)?;
    let refusal = || too_large(file.recurses_on_an_index, expansion.last, meter);
    let (mut graph, start) = expansion.end.or_refuse(refusal)?;
    message::fix_constant_values(&mut graph);
    Ok((graph, start))
}

struct Expander<'a, 'g> {
    file: &'a File,
    has_blocks: bool,
    binding_times: &'a BindingTimes,
    evaluator: Evaluator<'a>,
    free: &'a FreeVariables,
    graph: Graph<'g>,
    meanings: Meanings,
    /// Each holder with each range has its variable here, or its entry of `Meanings::arrays`.
    variables: FxHashMap<(Holder, Interval), u32>,
    /// Each `var` has its declared range here, by the number that environments have for it.
    declared: FxHashMap<(BinderId, u32), Ranged>,
    instances: FxHashMap<(TermId, Environment), NodeId>,
    /// Each meeting is known by the node that the first of its arms runs on into.
    meetings: FxHashMap<NodeId, Meeting>,
    pending: Vec<(NodeId, TermId, Environment)>,
    /// The expressions of the node that is being built have these error conditions.
    error_conditions: Vec<ErrorCondition>,
    text: String,
    indices: Vec<Int>,
}

impl<'a, 'g> Expander<'a, 'g> {
    fn new(
        file: &'a File,
        parameters: &'a Parameters,
        binding_times: &'a BindingTimes,
        free: &'a FreeVariables,
        meter: &'g Meter,
    ) -> Self
    where
        'g: 'a,
    {
        let mut graph = Graph::new(file.terms.len(), file.recurses_on_an_index, meter);
        graph.in_bits = binding_times.holds_indices();
        graph.alphabet.enumerations = file.enumerations.clone();
        (graph.data.fitting, graph.data.followed_bits) = (file.fitting(), file.followed_bits());
        for &(role, span) in &file.roles {
            let text = file.symbols.text(role);
            graph.alphabet.add_role(Key { text, arity: 0 }, text, &[], span);
        }
        Expander {
            file,
            has_blocks: file.has_blocks(),
            binding_times,
            evaluator: parameters.evaluator(file, meter),
            free,
            graph,
            meanings: Meanings::default(),
            variables: FxHashMap::default(),
            declared: FxHashMap::default(),
            instances: FxHashMap::default(),
            meetings: FxHashMap::default(),
            pending: Vec::new(),
            error_conditions: Vec::new(),
            text: String::new(),
            indices: Vec::new(),
        }
    }

    fn run(&mut self, parameters: &Parameters) -> Result<NodeId> {
        self.hold(parameters)?;
        let error_conditions = std::mem::take(&mut self.error_conditions);
        let mut start =
            self.instance(self.file.main, &[(BinderId::ONWARD, THE_END.0)].into_iter().collect())?;
        if !error_conditions.is_empty() {
            let span = self.file.term(self.file.main).span;
            let checked = self.guarded(Node::Jump(start), error_conditions, span)?;
            start = self.graph.add(checked, span)?;
        }
        while let Some((node, term, environment)) = self.pending.pop() {
            let before = self.pending.len();
            let built = self.build(node, term, &environment)?;
            // The body of a definition stands at that definition's name only as long as it is a jump.
            if !matches!(built, Node::Jump(_)) {
                self.graph.spans[node.index()] = self.file.term(term).span;
            }
            self.graph.nodes[node.index()] = built;
            // First branches first, so that roles and labels are numbered along the text.
            self.pending[before..].reverse();
        }
        Ok(start)
    }

    /// Makes the first variables: those of the parameters that have a range.
    fn hold(&mut self, parameters: &Parameters) -> Result<()> {
        for (&name, varying) in &parameters.varying {
            if !self.binding_times.holds_parameter(name) {
                return Err(Failure::Fault("a parameter that bits cannot hold has a range"));
            }
            let value = match varying {
                Varying::Derived(value) => self.residual(*value, &Environment::new())?,
                Varying::Range(range) => {
                    let (name, data) =
                        (self.file.symbols.text(name).to_owned(), &mut self.graph.data);
                    data.variables.push(Variable {
                        name,
                        range: range.clone(),
                        kind: Kind::Number,
                        nature: Nature::Parameter,
                    });
                    data.add(data::Expr::Variable(VariableId::from(data.variables.len() - 1)))
                }
            };
            self.meanings.parameters.insert(name, value);
            self.graph
                .data
                .varying_parameters
                .push((self.file.symbols.text(name).to_owned(), value));
        }
        let fixed = parameters.settings(self.file).into_iter().filter(|(_, it)| it.low == it.high);
        self.graph.data.fixed_parameters = fixed.map(|(name, values)| (name, values.low)).collect();
        Ok(())
    }

    fn value(&self, expr: ExprId, environment: &Environment) -> Result<Int> {
        let scope = InScope { meanings: &self.meanings, environment };
        self.evaluator.value(expr, &|binder| scope.index(binder))
    }

    fn residuals<'s>(&'s mut self, environment: &'s Environment) -> Residual<'s, InScope<'s>> {
        Residual {
            evaluator: self.evaluator,
            binding_times: self.binding_times,
            scope: InScope { meanings: &self.meanings, environment },
            data: &mut self.graph.data,
            error_conditions: &mut self.error_conditions,
        }
    }

    fn residual(&mut self, expr: ExprId, environment: &Environment) -> Result<data::ExprId> {
        self.residuals(environment).of(expr)
    }

    fn is_expanded(&self, binder: BinderId) -> bool {
        self.file.binder(binder).sort == Sort::Index && !self.binding_times.holds(binder)
    }

    fn jump(
        &mut self,
        variable: BinderId,
        environment: &Environment,
        span: Span,
    ) -> Result<NodeId> {
        let target = NodeId(lookup(environment, variable));
        if target == THE_END { self.graph.add(Node::End, span) } else { Ok(target) }
    }

    /// Returns the node of `term`, which stands directly inside a term that has `environment`.
    fn instance(&mut self, mut term: TermId, environment: &Environment) -> Result<NodeId> {
        // What is settled without data needs no node. If it fails, `build` meets the error again.
        loop {
            match self.file.term(term).kind {
                TermKind::Recur(binder) => {
                    return self.jump(binder, environment, self.file.term(term).span);
                }
                TermKind::If { condition, then, otherwise: Some(otherwise) }
                    if !self.binding_times.is_dynamic(condition) =>
                {
                    let Ok(truth) = self.value(condition, environment) else { break };
                    term = if truth.is_zero() { otherwise } else { then };
                }
                TermKind::Call { name, ref arguments } => {
                    let definition = self.file.definition(name);
                    if !definition.formals.iter().all(|formal| self.is_expanded(formal.binder)) {
                        break;
                    }
                    match self.call(definition, arguments, environment, &mut Vec::new()) {
                        Err(Failure::Invalid(_)) => break,
                        body => return body,
                    }
                }
                _ => break,
            }
        }
        // If no variable is dropped here, each instance of the outer term has its own inner one.
        let shared = self.free.of(term).len() < environment.len();
        self.schedule(term, environment, shared, self.file.term(term).span)
    }

    fn schedule(
        &mut self,
        term: TermId,
        outer: &Environment,
        shared: bool,
        span: Span,
    ) -> Result<NodeId> {
        let environment: Environment =
            self.free.of(term).iter().map(|&it| (it, lookup(outer, it))).collect();
        self.graph.meter.charge(environment.len())?;
        let fresh = NodeId::from(self.graph.nodes.len());
        if shared {
            let known = *self.instances.entry((term, environment.clone())).or_insert(fresh);
            if known != fresh {
                return Ok(known);
            }
        }
        // An entry of `instances`, or a large environment, takes the memory of several terms.
        self.graph
            .grow((INSTANCE_TERMS - 1) * usize::from(shared) + environment.len() / 8, span)?;
        self.pending.push((fresh, term, environment));
        self.graph.reserve(span)
    }

    /// Returns the content of `node`. An error counts only if a run reaches the node, so it is kept there.
    fn build(&mut self, node: NodeId, term: TermId, environment: &Environment) -> Result<Node> {
        let span = self.file.term(term).span;
        let built = match self.file.term(term).kind {
            TermKind::End => Ok(Node::End),
            TermKind::Message { ref message, next } => {
                self.message(message, next, environment, span)
            }
            TermKind::Overflow => Ok(Node::Overflow),
            TermKind::Fail(ref complaint) => Err(Failure::Invalid(complaint.clone())),
            TermKind::Choice { ref branches, chooser } => {
                let chooser = chooser
                    .map(|name| self.role(name, environment, span))
                    .transpose()?
                    .map(|(role, _)| role);
                let branches = branches.iter().map(|&branch| self.instance(branch, environment));
                Ok(Node::Choice { branches: branches.collect::<Result<_>>()?, chooser })
            }
            TermKind::Mu { binder, body } => {
                self.instance(body, &extended(environment, binder, node.0)).map(Node::Jump)
            }
            TermKind::Recur(binder) => self.jump(binder, environment, span).map(Node::Jump),
            TermKind::Call { name, ref arguments } => {
                self.enter(self.file.definition(name), arguments, environment, span)
            }
            TermKind::Sum { binder, range, filter, body } => {
                self.sum(binder, range, filter, body, environment, span)
            }
            TermKind::If { condition, then, otherwise } => {
                self.conditional(condition, then, otherwise, environment, span)
            }
            TermKind::Assert { condition, ref operands, next } => {
                self.assertion(condition, operands, next, environment, span)
            }
            TermKind::Sequence { first, next } => self
                .followed(first, environment, |this| this.instance(next, environment))
                .map(Node::Jump),
            TermKind::Join { first, .. } => self.join(term, first, environment),
            TermKind::Resume(ref handed) => self.resume(handed, environment, span),
            TermKind::Let { ref declaration, body } => {
                self.declare(declaration, body, environment, span)
            }
            TermKind::Set { variable, indices, value, next } => {
                self.set(variable, self.file.indices(indices), value, next, environment, span)
            }
            TermKind::Round { .. } => self.round(node, term, environment),
            TermKind::Open { block, body } => {
                self.graph.blocks.insert(node, None);
                self.graph.spans[node.index()] = span;
                self.instance(body, &extended(environment, block, node.0)).map(Node::Jump)
            }
            TermKind::Close { block, next } => {
                self.graph.blocks.insert(NodeId(lookup(environment, block)), Some(node));
                self.instance(next, environment).map(Node::Jump)
            }
        };
        if self.has_blocks {
            self.note_fork(node, term, environment);
        }
        self.error_conditions.clear();
        match built {
            Err(Failure::Invalid(error)) => {
                self.error(ErrorLocation::from(*error), span).map(Node::Jump)
            }
            built => built,
        }
    }

    /// Records where the branches of a test or a choice meet again.
    fn note_fork(&mut self, node: NodeId, term: TermId, environment: &Environment) {
        let is_choice = match self.file.term(term).kind {
            TermKind::Choice { .. } | TermKind::Sum { .. } => true,
            TermKind::If { .. } => false,
            _ => return,
        };
        if let Some(&(BinderId::ONWARD, end)) = environment.first() {
            self.graph.forks.insert(node, Fork { end: NodeId(end), is_choice });
        }
    }

    /// Returns the node of `first`, which runs on into the node that `onward` makes. That node is made once,
    /// however many branches run into it, and not at all if none does.
    fn followed(
        &mut self,
        first: TermId,
        environment: &Environment,
        onward: impl FnOnce(&mut Self) -> Result<NodeId>,
    ) -> Result<NodeId> {
        if self.free.of(first).first() != Some(&BinderId::ONWARD) {
            return self.instance(first, environment);
        }
        let before = self.pending.len();
        let onward = onward(self)?;
        let later = self.pending.len() - before;
        let start = self.instance(first, &extended(environment, BinderId::ONWARD, onward.0))?;
        self.pending[before..].rotate_left(later);
        Ok(start)
    }

    fn error(&mut self, error: ErrorLocation, span: Span) -> Result<NodeId> {
        // Its texts take the memory of several terms.
        self.graph.grow(8, span)?;
        let error = self.graph.error(error);
        self.graph.add(Node::Error(error), span)
    }

    /// Puts `node` behind a test for each of `error_conditions`.
    fn guarded(
        &mut self,
        mut node: Node,
        error_conditions: Vec<ErrorCondition>,
        span: Span,
    ) -> Result<Node> {
        for ErrorCondition { when, error } in error_conditions.into_iter().rev() {
            let certain = self.graph.data.as_constant(when).map(|truth| !truth.is_zero());
            if certain != Some(false) {
                let then = self.error(error, span)?;
                node = match certain {
                    Some(_) => Node::Jump(then),
                    None => {
                        Node::If { condition: when, then, otherwise: self.graph.add(node, span)? }
                    }
                };
            }
        }
        Ok(node)
    }
}
