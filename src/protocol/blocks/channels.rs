//! Makes it an error for a run of a block to use one channel between single roles twice.
//!
//! Where tests decide whether both messages are sent, a variable remembers the first. So the error counts only if
//! a run has both.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Region;
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::data::{Action, VariableId};
use crate::protocol::defect;
use crate::protocol::graph::{Graph, Node, NodeId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// A path of the block leads from the `first` message to the `second`, which is on the same channel.
struct Repeat {
    first: NodeId,
    second: NodeId,
}

/// A test decides whether the `conditional` messages are sent.
pub fn watch(graph: &mut Graph, region: &Region, conditional: &FxHashSet<NodeId>) -> Result<()> {
    let mut channels = IndexMap::<[Role; 2], Interner<NodeId>, FxBuildHasher>::default();
    for &node in &region.nodes {
        if let Node::Message { event, .. } = graph.nodes[node.index()] {
            let Event { from, to, .. } = graph.alphabet.event(event);
            if graph.alphabet.arity(from) + graph.alphabet.arity(to) == 0 {
                channels.entry([from, to]).or_default().insert(node);
            }
        }
    }
    // All paths are followed before any node changes.
    let mut repeated = Vec::new();
    for (channel, messages) in channels {
        let repeats = repeats(graph, region, &messages)?;
        repeated.extend((!repeats.is_empty()).then_some((channel, repeats)));
    }
    for (channel, repeats) in repeated {
        let (possible, certain): (Vec<_>, Vec<_>) =
            repeats.into_iter().partition(|repeat| conditional.contains(&repeat.first));
        remember(graph, region.nodes[0], channel, &possible)?;
        for repeat in certain.iter().rev() {
            graph.nodes[repeat.second.index()] = Node::Jump(error(graph, channel, repeat)?);
        }
    }
    Ok(())
}

/// Lists the pairs of a channel's messages that follow each other, with no third between them.
fn repeats(graph: &Graph, region: &Region, messages: &Interner<NodeId>) -> Result<Vec<Repeat>> {
    let last = messages.last().map_or(0, |&node| region.position(node));
    let mut repeats = Vec::new();
    for &first in messages {
        let mut seen = FxHashSet::default();
        let mut pending = Vec::from_iter(region.after(graph, first));
        while let Some(node) = pending.pop() {
            graph.meter.charge(1)?;
            let is_past_all = !region.is_cyclic && region.position(node) > last;
            if is_past_all || !seen.insert(node) {
                continue;
            }
            match messages.contains(&node) {
                true => repeats.push(Repeat { first, second: node }),
                false => pending.extend(region.after(graph, node)),
            }
        }
    }
    Ok(repeats)
}

fn error(graph: &mut Graph, channel: [Role; 2], repeat: &Repeat) -> Result<NodeId> {
    let spans = [repeat.first, repeat.second].map(|node| graph.spans[node.index()]);
    let [from, to] = channel.map(|role| graph.alphabet.role_text(role));
    let error = graph.error(defect::repeated(spans, from, to));
    graph.add(Node::Error(error), spans[1])
}

/// Adds a variable that has the number of the channel's message once that is sent, and 0 before. Each second
/// message tests it.
fn remember(graph: &mut Graph, open: NodeId, channel: [Role; 2], repeats: &[Repeat]) -> Result<()> {
    let firsts = Interner::from_iter(repeats.iter().map(|repeat| repeat.first));
    if firsts.is_empty() {
        return Ok(());
    }
    let sent = graph.data.add_auxiliary(Interval { low: Int::ZERO, high: firsts.len().into() });
    for (number, &node) in [open].iter().chain(&firsts).enumerate() {
        set_after(graph, node, sent, number)?;
    }
    for repeat in repeats {
        let number = firsts.get_index_of(&repeat.first).map_or(0, |position| position + 1);
        let (second, span) = (repeat.second.index(), graph.spans[repeat.second.index()]);
        graph.nodes[second] = Node::If {
            condition: graph.data.has_value(sent, number),
            then: error(graph, channel, repeat)?,
            otherwise: graph.add(graph.nodes[second].clone(), span)?,
        };
    }
    Ok(())
}

/// Lets a jump or a message go on to an assignment.
fn set_after(graph: &mut Graph, node: NodeId, variable: VariableId, value: usize) -> Result<()> {
    let value = graph.data.constant(value);
    let action = graph.data.add_action(Action::Assign([(variable, value)].into()));
    let assignment = graph.reserve(graph.spans[node.index()])?;
    if let Node::Jump(next) | Node::Message { next, .. } = &mut graph.nodes[node.index()] {
        let next = std::mem::replace(next, assignment);
        graph.nodes[assignment.index()] = Node::Assign { action, next };
    }
    Ok(())
}
