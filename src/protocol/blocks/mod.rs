//! Gives blocks of concurrent messages their meaning.
//!
//! The automaton has a block in its written order, between two boundaries. Each role first sends its messages of the
//! block, and then takes those for it in any order. `rules` and `channels` refuse a block in which that order could
//! matter to the data, and `unfolding` spells it out for one role. `gathering` does the same more briefly, for the machine of
//! a role that is sure whom it waits for.
//!
//! - A block has at most one message on each channel. For the channels of families, a summary must show that.
//! - Whether a message is sent, and with which values, depends on no other sender of its block.

mod channels;
mod clauses;
mod commuting;
mod editor;
mod gathering;
mod rules;
mod unfolding;

pub use gathering::{gathered, with_signals};
pub use unfolding::unfolded;

use rustc_hash::{FxHashMap, FxHashSet};

use super::alphabet::{Boundary, Role};
use super::automaton::{Edge, EdgeId, GlobalAutomaton, LocationId, LocationKind};
use super::data::{ActionId, VariableId};
use super::graph::{Graph, Node, NodeId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::graph::{components, reverse_postorder};

/// These are the nodes of one block of the graph, each before those that it leads to, cycles aside.
struct Region {
    nodes: Interner<NodeId>,
    close: Option<NodeId>,
    is_cyclic: bool,
}

impl Region {
    fn new(graph: &Graph, open: NodeId, close: Option<NodeId>) -> Region {
        let mut region = Region { nodes: Interner::default(), close, is_cyclic: false };
        region.nodes = Interner::from_iter(reverse_postorder([open], |it| region.after(graph, it)));
        let leads_back = |(position, &node): (usize, &NodeId)| {
            region.after(graph, node).any(|next| region.position(next) <= position)
        };
        region.is_cyclic = region.nodes.iter().enumerate().any(leads_back);
        region
    }

    /// Lists the successors of a node inside the block.
    fn after(&self, graph: &Graph, node: NodeId) -> impl Iterator<Item = NodeId> + use<> {
        let is_inside = Some(node) != self.close;
        graph.nodes[node.index()].successors().into_iter().filter(move |_| is_inside)
    }

    fn position(&self, node: NodeId) -> usize {
        self.nodes.get_index_of(&node).expect("the region holds each successor")
    }

    /// Tells whether all its messages have one sender, and name no member of a family in bits.
    fn is_a_sequence(&self, graph: &Graph) -> bool {
        let mut senders = Interner::default();
        self.nodes.iter().all(|node| {
            let Node::Message { event, .. } = graph.nodes[node.index()] else { return true };
            let event = graph.alphabet.event(event);
            senders.insert(event.from);
            let arity = graph.alphabet.arity(event.from) + graph.alphabet.arity(event.to);
            senders.len() == 1 && arity == 0
        })
    }
}

/// Makes each breach of a block's rules an error, and turns the ends of each block into its boundaries.
pub(super) fn prepare(graph: &mut Graph) -> Result<()> {
    for (open, close) in std::mem::take(&mut graph.blocks) {
        let region = Region::new(graph, open, close);
        graph.meter.charge(4 * region.nodes.len())?;
        let is_a_sequence = region.is_a_sequence(graph);
        let findings = rules::check(graph, &region)?;
        channels::watch(graph, &region, &findings.conditional)?;
        for (node, error) in findings.errors {
            let error = Node::Error(graph.error(error));
            graph.nodes[node.index()] = Node::Jump(graph.add(error, graph.spans[node.index()])?);
        }
        let ends = [(Some(open), Boundary::Open), (close, Boundary::Close)];
        for (node, boundary) in ends.into_iter().filter(|_| !is_a_sequence) {
            if let Some(node) = node
                && let Node::Jump(next) = graph.nodes[node.index()]
            {
                let event = graph.alphabet.add_boundary(boundary);
                graph.nodes[node.index()] = Node::Message { event, action: ActionId::NONE, next };
            }
        }
    }
    Ok(())
}

/// This is one block of an automaton. Blocks that share their last locations count as one.
#[derive(Clone, Debug, Default)]
pub struct Block {
    pub opens: Vec<EdgeId>,
    pub locations: Vec<LocationId>,
}

impl Block {
    /// Lists the edges inside it that are no boundary.
    pub fn messages<'a>(
        &'a self,
        automaton: &'a GlobalAutomaton,
    ) -> impl Iterator<Item = (EdgeId, &'a Edge)> {
        let ids = self.locations.iter().flat_map(|&location| automaton.edge_ids(location));
        let edges = ids.map(|id| (id, automaton.edge(id)));
        edges.filter(|(_, edge)| automaton.boundary(edge).is_none())
    }

    /// Returns the location of its last boundary, unless every run of it meets an error.
    pub fn last(&self, automaton: &GlobalAutomaton) -> Option<LocationId> {
        let closes = |edge: &Edge| automaton.boundary(edge).is_some();
        self.locations.iter().copied().find(|&it| automaton.edges(it).iter().any(closes))
    }

    /// Returns the variables that it picks or sets.
    pub fn changed(&self, automaton: &GlobalAutomaton) -> FxHashSet<VariableId> {
        let arrows = self.locations.iter().flat_map(|&location| automaton.arrows(location));
        arrows.flat_map(|arrow| automaton.data.action(arrow.action).written()).collect()
    }
}

/// These are the blocks of an automaton.
#[derive(Clone, Debug)]
pub struct Blocks {
    pub all: Vec<Block>,
    /// Each location says here whether it is in one.
    is_inside: Vec<bool>,
    /// These roles receive a message in one. Each says whether a family in bits takes part in such a block.
    receivers: FxHashMap<Role, bool>,
    /// A family in bits takes part in one.
    pub have_families: bool,
}

impl Blocks {
    pub(super) fn new(automaton: &GlobalAutomaton) -> Blocks {
        let all_edges = || (0..automaton.all_edges().len()).map(EdgeId::from);
        let is_open = |&id: &EdgeId| automaton.boundary(automaton.edge(id)) == Some(Boundary::Open);
        let opens = Vec::from_iter(all_edges().filter(is_open));
        let within = |location: LocationId| {
            let closes =
                automaton.edges(location).iter().any(|it| automaton.boundary(it).is_some());
            let targets = automaton.arrows(location).map(|arrow| arrow.target);
            targets
                .filter(move |&it| !closes && !matches!(automaton.kind(it), LocationKind::Error(_)))
        };
        let starts = opens.iter().map(|&id| automaton.edge(id).target);
        let inside = Interner::from_iter(reverse_postorder(starts, within));
        let position = |location| inside.get_index_of(&location).expect("each target is inside");
        let links = inside.iter().enumerate().flat_map(|(source, &location)| {
            within(location)
                .map(position)
                .flat_map(move |target| [(source, target), (target, source)])
        });
        let component_of = components(inside.len(), &Vec::from_iter(links));

        let mut blocks = indexmap::IndexMap::<usize, Block>::new();
        for id in opens {
            let component = component_of[position(automaton.edge(id).target)];
            blocks.entry(component).or_default().opens.push(id);
        }
        let mut is_inside = vec![false; automaton.location_count()];
        for (&location, component) in inside.iter().zip(component_of) {
            blocks[&component].locations.push(location);
            is_inside[location.index()] = true;
        }
        let all = Vec::from_iter(blocks.into_values());
        let (mut receivers, mut have_families) = (FxHashMap::default(), false);
        for block in &all {
            let events = || block.messages(automaton).map(|(_, edge)| automaton.event(edge));
            let mut parties = events().flat_map(|event| [event.from, event.to]);
            let has_a_family = parties.any(|role| automaton.alphabet.arity(role) > 0);
            events().for_each(|event| *receivers.entry(event.to).or_default() |= has_a_family);
            have_families |= has_a_family;
        }
        Blocks { all, is_inside, receivers, have_families }
    }

    pub(super) fn hold(&self, location: LocationId) -> bool {
        self.is_inside[location.index()]
    }

    pub(super) fn deliver_to(&self, role: Role) -> bool {
        self.receivers.contains_key(&role)
    }

    /// Lists the roles that send to one in some block.
    pub fn senders_to(&self, automaton: &GlobalAutomaton, role: Role) -> Interner<Role> {
        let messages = self.all.iter().flat_map(|block| block.messages(automaton));
        let events = messages.map(|(_, edge)| automaton.event(edge));
        events.filter(|event| event.to == role).map(|event| event.from).collect()
    }

    /// Tells whether no send of a single role is written after a receive of it, in any block.
    pub fn have_sends_first(&self, automaton: &GlobalAutomaton, role: Role) -> bool {
        self.all.iter().all(|block| {
            let receives =
                block.messages(automaton).filter(|(_, edge)| automaton.event(edge).to == role);
            let inside = |location| {
                automaton.arrows(location).map(|arrow| arrow.target).filter(|&it| self.hold(it))
            };
            let later = reverse_postorder(receives.map(|(_, edge)| edge.target), inside);
            later
                .into_iter()
                .flat_map(|it| automaton.edges(it))
                .all(|edge| automaton.event(edge).from != role)
        })
    }

    /// Tells whether each role of the blocks in which this one receives can have a variable of its own.
    pub fn can_be_unfolded_for(&self, role: Role) -> bool {
        self.receivers.get(&role) != Some(&true)
    }
}
