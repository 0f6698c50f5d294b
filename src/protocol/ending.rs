//! Lets a choice end the protocol in bits wherever its expansion does.
//!
//! Expansion drops a branch whose `when` fails on indices alone. If that leaves one branch, there is no
//! choice any more, and the branch may be `0`. In bits those tests remain, so the case gets an `if` of its own.

use rustc_hash::FxHashSet;

use super::data::{ExprId, Nature};
use super::graph::{Graph, Node, NodeId};
use crate::support::failure::Result;
use crate::support::integer::Operator;

/// Puts each branch that may end at once before its choice, for when it is the only one. Jumps must have been
/// resolved.
pub(super) fn separate_ends(graph: &mut Graph) -> Result<()> {
    for choice in 0..graph.nodes.len() {
        let Node::Choice { branches, chooser: None } = &graph.nodes[choice] else { continue };
        let guarded = |&branch: &NodeId| Some((branch, presence(graph, branch)?));
        let branches = branches.iter().filter(|&&branch| !is_no_branch(graph, branch));
        let branches: Option<Vec<(NodeId, ExprId)>> = branches.map(guarded).collect();
        let Some(branches) = branches.filter(|it| it.len() > 1) else { continue };
        for &(branch, _) in &branches {
            if !may_end_at_once(graph, branch)? {
                continue;
            }
            let others = branches.iter().filter(|other| other.0 != branch).map(|other| other.1);
            let has_company = graph.data.joined(Operator::Or, &Vec::from_iter(others));
            let then = graph.add(graph.nodes[choice].clone(), graph.spans[choice])?;
            graph.nodes[choice] = Node::If { condition: has_company, then, otherwise: branch };
        }
    }
    Ok(())
}

fn is_no_branch(graph: &Graph, node: NodeId) -> bool {
    let node = &graph.nodes[graph.resolve(node).index()];
    matches!(node, Node::Choice { branches, .. } if branches.is_empty())
}

/// Returns the test on indices under which a branch is there, if it starts with such a `when`.
fn presence(graph: &Graph, branch: NodeId) -> Option<ExprId> {
    let Node::If { condition, otherwise, .. } = graph.nodes[graph.resolve(branch).index()] else {
        return None;
    };
    let mut natures =
        graph.data.variables_of(condition).iter().map(|&it| graph.data.variable(it).nature);
    let is_on_indices = natures.all(|it| matches!(it, Nature::Index | Nature::Parameter));
    (is_on_indices && is_no_branch(graph, otherwise)).then_some(condition)
}

/// Tells whether tests and assignments alone may lead from a node to the end.
fn may_end_at_once(graph: &Graph, start: NodeId) -> Result<bool> {
    let (mut pending, mut seen) = (vec![start], FxHashSet::default());
    while let Some(node) = pending.pop() {
        graph.meter.charge(1)?;
        match graph.nodes[node.index()] {
            _ if !seen.insert(node) => {}
            Node::End => return Ok(true),
            Node::Jump(next) | Node::Assign { next, .. } => pending.push(next),
            Node::If { then, otherwise, .. } => pending.extend([then, otherwise]),
            _ => {}
        }
    }
    Ok(false)
}
