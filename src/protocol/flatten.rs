//! Turns the graph of closed terms into the global automaton: jumps are resolved, and nested choices become
//! one.

use rustc_hash::{FxHashMap, FxHashSet};

use super::alphabet::{EventId, Role};
use super::automaton::{Arrow, Edge, GlobalAutomaton, LocationId, LocationKind};
use super::data::{Action, ActionId};
use super::defect::{self, Defect};
use super::ending::separate_ends;
use super::graph::{Graph, Node, NodeId};
use super::{blocks, liveness};
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Result};
use crate::support::source::Span;

/// This says what to do with two branches that start with the same message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    Refuse,
    /// Determinise: a state stands for a set of nodes.
    Merge,
}

const UNSEEN: u32 = u32::MAX;

pub fn flatten(mut graph: Graph, start: NodeId, repeats: Repeats) -> Result<GlobalAutomaton> {
    let meter = graph.meter;
    blocks::prepare(&mut graph)?;
    resolve_jumps(&mut graph);
    if graph.in_bits {
        separate_ends(&mut graph)?;
    }
    graph.renew_room();
    let mut flattener = Flattener {
        visits: vec![0; graph.nodes.len()],
        graph,
        repeats,
        merged: Interner::default(),
        visit: 0,
        leaves: Vec::new(),
        choosers: Vec::new(),
        walk: Vec::new(),
        edges: Vec::new(),
        epsilons: Vec::new(),
    };
    // Until all locations are numbered, targets name a node, or a set of nodes in `merged`.
    let mut numbers = vec![UNSEEN; flattener.graph.nodes.len()];
    let mut automaton = GlobalAutomaton::default();
    let mut stack = vec![flattener.target(start)];
    while let Some(key) = stack.pop() {
        numbers.resize(flattener.graph.nodes.len() + flattener.merged.len(), UNSEEN);
        if numbers[key.index()] != UNSEEN {
            continue;
        }
        let location = LocationId::from(automaton.location_count());
        numbers[key.index()] = location.0;
        let (kind, span) = flattener.location(key)?;
        automaton.push(kind, span, &flattener.edges, &flattener.epsilons);
        stack.extend(automaton.arrows(location).rev().map(|arrow| arrow.target));
    }
    automaton.retarget(|key| Some(LocationId(numbers[key.index()])))?;
    let Graph { alphabet, data, errors, in_bits, entries, .. } = flattener.graph;
    automaton.entries = entries.iter().map(|node| LocationId(numbers[node.index()])).collect();
    automaton.in_bits = in_bits;
    (automaton.alphabet, automaton.data, automaton.errors) = (alphabet, data, errors);

    let acts = automaton.all_edges().iter().any(|edge| edge.action != ActionId::NONE);
    if acts || automaton.has_epsilons() || in_bits {
        automaton.live = liveness::live_variables(&automaton, meter)?;
    } else {
        defect::check_without_data(&automaton, meter)?;
    }
    Ok(automaton)
}

/// Points every jump at a node that is no jump. A cycle of jumps becomes an error location.
fn resolve_jumps(graph: &mut Graph) {
    let mut met_from = vec![UNSEEN; graph.nodes.len()];
    let mut chain = Vec::new();
    for start in 0..graph.nodes.len() {
        let mut at = start;
        while let Node::Jump(target) = graph.nodes[at] {
            if std::mem::replace(&mut met_from[at], start as u32) == start as u32 {
                graph.nodes[at] = Node::Error(graph.error(defect::unguarded(graph.spans[at])));
            } else {
                chain.push(at);
                at = target.index();
            }
        }
        chain
            .drain(..)
            .filter(|&on| on != at)
            .for_each(|on| graph.nodes[on] = Node::Jump(at.into()));
    }
}

struct Flattener<'a> {
    graph: Graph<'a>,
    repeats: Repeats,
    merged: Interner<Box<[NodeId]>>,
    /// A node has `visit` here while the current walk is inside it, and `visit + 1` once that has left.
    visits: Vec<u64>,
    visit: u64,
    /// The last walk met these nodes, other than choices.
    leaves: Vec<NodeId>,
    /// It met these choices of several branches that name who chooses.
    choosers: Vec<(NodeId, Role)>,
    walk: Vec<(NodeId, bool)>,
    edges: Vec<Edge>,
    epsilons: Vec<Arrow>,
}

impl Flattener<'_> {
    fn target(&self, node: NodeId) -> LocationId {
        LocationId(self.graph.resolve(node).0)
    }

    fn span(&self, node: NodeId) -> Span {
        self.graph.spans[node.index()]
    }

    fn epsilon(&mut self, action: Action, node: NodeId) {
        let action = self.graph.data.add_action(action);
        self.epsilons.push(Arrow { action, target: self.target(node) });
    }

    /// Returns the location that `key` names. Its edges and ε-edges are left in `self`.
    fn location(&mut self, key: LocationId) -> Result<(LocationKind, Span)> {
        self.edges.clear();
        self.epsilons.clear();
        let single = [NodeId(key.0)];
        let merged =
            key.index().checked_sub(self.graph.nodes.len()).map(|i| self.merged[i].clone());
        let roots = merged.as_deref().unwrap_or(&single);
        let span = self.span(roots[0]);
        let kind = match self.graph.nodes[roots[0].index()] {
            _ if roots.len() > 1 => self.gathered(roots, span)?,
            Node::Overflow => LocationKind::Overflow,
            Node::If { condition, then, otherwise } => {
                let negation = self.graph.data.not(condition);
                self.epsilon(Action::Guard(condition), then);
                self.epsilon(Action::Guard(negation), otherwise);
                LocationKind::Transient
            }
            Node::Assign { action, next } => {
                self.epsilons.push(Arrow { action, target: self.target(next) });
                LocationKind::Transient
            }
            Node::Choose { variable, next } => {
                self.epsilon(Action::Choose(variable), next);
                LocationKind::Choice
            }
            _ => self.gathered(roots, span)?,
        };
        Ok((kind, span))
    }

    fn gathered(&mut self, roots: &[NodeId], span: Span) -> Result<LocationKind> {
        match self.gather(roots)? {
            Some(complaint) => Ok(LocationKind::Error(self.graph.error(complaint))),
            None => self.choice(span),
        }
    }

    /// Walks through the choices below `roots`. A cycle or a repeated branch is a complaint.
    fn gather(&mut self, roots: &[NodeId]) -> Result<Option<Diagnostic>> {
        self.leaves.clear();
        self.choosers.clear();
        self.visit += 2;
        self.walk.clear();
        self.walk.extend(roots.iter().rev().map(|&root| (root, false)));
        while let Some((node, leaving)) = self.walk.pop() {
            let node = self.graph.resolve(node);
            let before = std::mem::replace(&mut self.visits[node.index()], self.visit + 1);
            if leaving {
                continue;
            }
            self.graph.grow(1, self.span(roots[0]))?;
            self.graph.meter.charge(1)?;
            if before == self.visit {
                return Ok(Some(defect::unguarded(self.span(node))));
            }
            let again = before == self.visit + 1;
            match self.graph.nodes[node.index()] {
                _ if again && self.repeats == Repeats::Merge => {}
                Node::Message { event, action: ActionId::NONE, .. } if again => {
                    let alphabet = &self.graph.alphabet;
                    let exchange = alphabet.exchange(alphabet.event(event));
                    let overlap = Defect::Overlap([self.span(node); 2], exchange);
                    return Ok(Some(overlap.diagnostic(self.span(roots[0]))));
                }
                Node::Choice { ref branches, chooser } => {
                    self.visits[node.index()] = self.visit;
                    self.choosers.extend(chooser.filter(|_| branches.len() > 1).map(|r| (node, r)));
                    self.walk.push((node, true));
                    self.walk.extend(branches.iter().rev().map(|&branch| (branch, false)));
                }
                _ => self.leaves.push(node),
            }
        }
        Ok(None)
    }

    /// Returns the location that offers the gathered leaves.
    fn choice(&mut self, span: Span) -> Result<LocationKind> {
        let mut end = None;
        for position in 0..self.leaves.len() {
            let leaf = self.leaves[position];
            match self.graph.nodes[leaf.index()] {
                Node::Message { event, action, next } => {
                    let (target, span) = (self.target(next), self.span(leaf));
                    self.edges.push(Edge { event, action, target, span });
                }
                Node::Error(error) => return Ok(self.erroneous(LocationKind::Error(error))),
                Node::End => end = Some(self.span(leaf)),
                _ => self.epsilon(Action::None, leaf),
            }
        }
        let goes_on = self
            .edges
            .first()
            .map(|edge| edge.span)
            .or(self.epsilons.first().map(|epsilon| self.span(NodeId(epsilon.target.0))));
        let complaint = match (end, goes_on, self.repeats) {
            (Some(_), None, _) if self.leaves.len() == 1 || self.repeats == Repeats::Merge => {
                return Ok(LocationKind::End);
            }
            (None, ..) if self.leaves.len() == 1 && self.edges.is_empty() => {
                return Ok(LocationKind::Transient);
            }
            (Some(_), Some(onward), Repeats::Merge) => Diagnostic::new(
                "here the protocol may either end or go on",
            )
            .at(onward, "one branch goes on with this, where another has ended")
            .help(
                "no role can tell silence from delay: give the ending branch a message of its own",
            ),
            (Some(end), ..) => Defect::EndAsBranch(end).diagnostic(span),
            (None, ..) => match self.foreign_branch()? {
                Some(complaint) => complaint,
                None => {
                    self.merge_edges();
                    return Ok(LocationKind::Choice);
                }
            },
        };
        let error = self.graph.error(complaint);
        Ok(self.erroneous(LocationKind::Error(error)))
    }

    fn erroneous(&mut self, kind: LocationKind) -> LocationKind {
        self.edges.clear();
        self.epsilons.clear();
        kind
    }

    /// Returns the complaint about a choice with a branch that another role can start.
    fn foreign_branch(&mut self) -> Result<Option<Diagnostic>> {
        let sender = |this: &Self, event: EventId| this.graph.alphabet.event(event).from;
        let Some(first) = self
            .edges
            .first()
            .map(|edge| sender(self, edge.event))
            .filter(|_| !self.choosers.is_empty())
        else {
            return Ok(None);
        };
        let unanimous = self.edges.iter().all(|edge| sender(self, edge.event) == first);
        let mut suspects = std::mem::take(&mut self.choosers);
        suspects.retain(|&(_, chooser)| !unanimous || chooser != first);
        for (choice, chooser) in suspects {
            self.gather(&[choice])?;
            for &leaf in &self.leaves {
                let Node::Message { event, .. } = self.graph.nodes[leaf.index()] else { continue };
                if self.graph.alphabet.boundary(self.graph.alphabet.event(event)).is_some() {
                    return Ok(Some(defect::block_as_branch(self.span(leaf), self.span(choice))));
                }
                if sender(self, event) != chooser {
                    let [chooser, other] = [chooser, sender(self, event)]
                        .map(|role| self.graph.alphabet.role_name(role));
                    return Ok(Some(
                        Diagnostic::new(format!(
                            "a branch does not start with the chooser, {chooser}"
                        ))
                        .at(self.span(leaf), format!("it can start with this message from {other}"))
                        .at(self.span(choice), format!("{chooser} chooses here"))
                        .help(format!("start every branch with a message from {chooser}")),
                    ));
                }
            }
        }
        Ok(None)
    }

    /// Leaves one edge for each event and action, to the set of all that event's targets.
    fn merge_edges(&mut self) {
        if self.edges.len() < 2 || self.repeats == Repeats::Refuse {
            return;
        }
        let mut targets: FxHashMap<(EventId, ActionId), Vec<NodeId>> = FxHashMap::default();
        let mut seen = FxHashSet::default();
        let alphabet = &self.graph.alphabet;
        self.edges.retain(|edge| {
            // Two blocks never become one, since each has been checked by itself.
            if alphabet.boundary(alphabet.event(edge.event)).is_some() {
                return true;
            }
            let nodes = targets.entry((edge.event, edge.action)).or_default();
            let first = nodes.is_empty();
            nodes.extend(
                seen.insert((edge.event, edge.action, edge.target))
                    .then_some(NodeId(edge.target.0)),
            );
            first
        });
        for edge in &mut self.edges {
            if let Some(mut nodes) =
                targets.remove(&(edge.event, edge.action)).filter(|nodes| nodes.len() > 1)
            {
                nodes.sort_unstable();
                edge.target =
                    (self.graph.nodes.len() + self.merged.insert_full(nodes.into()).0).into();
            }
        }
    }
}
