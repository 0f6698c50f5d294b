//! Builds the paper's projection by erasure, with its silent steps condensed.
//!
//! A subset state is closed under silent steps, so it holds a silent cycle whole or not at all, and
//! a state that only leads silently to one place adds nothing to that place. What is left are
//! *nodes*, and a subset state is known by the *kept* nodes in it.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Role};
use crate::protocol::automaton::{EdgeId, GlobalAutomaton, LocationId, LocationKind};
use crate::support::failure::Result;
use crate::support::identifiers;
use crate::support::meter::Meter;

identifiers! {
    NodeId;
}

/// This says which subset states must be told apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// States differ only by where the role acts, or by where silent steps come to rest. The conditions and
    /// the role's language depend on nothing else.
    Behaviour,
    /// All are told apart, as in the paper.
    Exact,
}

/// A move is an event of the role.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move {
    pub event: EventId,
    pub target: NodeId,
    pub edge: EdgeId,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// This is one of the states of the node.
    pub state: LocationId,
    pub is_kept: bool,
    pub is_end: bool,
    moves: Range<u32>,
    silent: Range<u32>,
}

/// Silent steps lead to nodes with lower numbers.
pub struct Erasure {
    pub role: Role,
    pub initial: NodeId,
    nodes: Vec<Node>,
    moves: Vec<Move>,
    silent: Vec<NodeId>,
}

fn slice<'a, T>(all: &'a [T], range: &Range<u32>) -> &'a [T] {
    &all[range.start as usize..range.end as usize]
}

impl Erasure {
    pub fn new(
        listed: ListedAutomaton,
        role: Role,
        detail: Detail,
        meter: &Meter,
    ) -> Result<Erasure> {
        let (automaton, active) = (listed.automaton, listed.blocks.active(role));
        let visible = |state: LocationId| {
            automaton.edges(state).iter().filter(|edge| automaton.event(edge).involves(role))
        };
        let mut marked = std::borrow::Cow::Borrowed(active);
        if detail == Detail::Exact {
            // A subset state is the closure of the targets in it.
            let targets = active.iter().flat_map(|&state| visible(state)).map(|edge| edge.target);
            marked.to_mut().extend(targets.chain([GlobalAutomaton::INITIAL]));
            marked.to_mut().sort_unstable();
            marked.to_mut().dedup();
        }
        let vertices = marked.len() + listed.blocks.block_ends.len();
        meter.charge(vertices / 16)?;
        let mut condenser = Condenser {
            listed,
            marked: &marked,
            erasure: Erasure {
                role,
                initial: NodeId(0),
                nodes: Vec::new(),
                moves: Vec::new(),
                silent: Vec::new(),
            },
            rank: vec![UNSEEN; vertices],
            node_of: vec![NodeId(0); vertices],
            path: Vec::new(),
            open: Vec::new(),
            exits: Vec::new(),
            meter,
        };
        let initial = condenser.node(GlobalAutomaton::INITIAL)?;
        // Finding a target's node may add further moves.
        let mut settled = 0;
        while let Some(step) = condenser.erasure.moves.get(settled) {
            condenser.erasure.moves[settled].target =
                condenser.node(automaton.edge(step.edge).target)?;
            settled += 1;
        }
        Ok(Erasure { initial, ..condenser.erasure })
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::from)
    }

    pub fn kept(&self) -> impl Iterator<Item = NodeId> {
        self.node_ids().filter(|&id| self.node(id).is_kept)
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// Returns the role's events at a node, in order.
    pub fn moves(&self, id: NodeId) -> &[Move] {
        slice(&self.moves, &self.node(id).moves)
    }

    /// Returns where an event leads from a node.
    pub fn targets(&self, id: NodeId, event: EventId) -> impl Iterator<Item = NodeId> {
        let moves = self.moves(id);
        let from_first = &moves[moves.partition_point(|step| step.event < event)..];
        from_first.iter().take_while(move |step| step.event == event).map(|step| step.target)
    }

    /// Returns all the role's events, in order.
    pub fn events(&self) -> Vec<EventId> {
        let events: FxHashSet<EventId> = self.moves.iter().map(|step| step.event).collect();
        let mut events: Vec<EventId> = events.into_iter().collect();
        events.sort_unstable();
        events
    }

    pub fn silent(&self, id: NodeId) -> &[NodeId] {
        slice(&self.silent, &self.node(id).silent)
    }

    pub fn is_final(&self, subset: &[NodeId]) -> bool {
        subset.iter().any(|&member| self.node(member).is_end)
    }
}

/// Closes sets of nodes under silent steps.
pub struct Closer {
    /// Each node has the last closure here that met it.
    met: Vec<u64>,
    closure: u64,
    pending: Vec<NodeId>,
}

impl Closer {
    pub fn new(erasure: &Erasure) -> Self {
        Closer { met: vec![0; erasure.node_count()], closure: 0, pending: Vec::new() }
    }

    /// Appends the kept nodes that `kernel` leads to, in no order, and returns the steps taken.
    pub fn close(
        &mut self,
        erasure: &Erasure,
        kernel: impl IntoIterator<Item = NodeId>,
        subset: &mut Vec<NodeId>,
    ) -> usize {
        self.closure += 1;
        self.pending.extend(kernel);
        let mut steps = 0;
        while let Some(id) = self.pending.pop() {
            steps += 1;
            if std::mem::replace(&mut self.met[id.index()], self.closure) != self.closure {
                subset.extend(erasure.node(id).is_kept.then_some(id));
                self.pending.extend(erasure.silent(id));
            }
        }
        steps
    }
}

const UNSEEN: u32 = 0;
const DONE: u32 = u32::MAX;

/// The search is inside this vertex.
struct Frame {
    /// This is its place in `Condenser::open`, counted from 1.
    rank: u32,
    /// It is known to reach this rank, and no lower.
    lowest: u32,
    edges: Range<u32>,
    /// `Condenser::exits` had this length when it was entered.
    exits: usize,
}

/// This is Tarjan's search for the cycles of silent steps. Its vertices are the marked states, and then
/// the ends of basic blocks. It jumps the straight stretches between them.
struct Condenser<'a> {
    listed: ListedAutomaton<'a>,
    marked: &'a [LocationId],
    erasure: Erasure,
    rank: Vec<u32>,
    node_of: Vec<NodeId>,
    path: Vec<Frame>,
    /// These vertices have no node yet.
    open: Vec<usize>,
    /// Those vertices step to these nodes.
    exits: Vec<NodeId>,
    meter: &'a Meter,
}

impl Condenser<'_> {
    fn vertex(&self, state: LocationId) -> usize {
        let block = self.listed.blocks.end_of[state.index()] as usize;
        let next_marked = self.marked.partition_point(|&other| other < state);
        match self.marked.get(next_marked) {
            Some(&marked) if marked <= self.listed.blocks.block_ends[block] => next_marked,
            _ => self.marked.len() + block,
        }
    }

    fn state(&self, vertex: usize) -> LocationId {
        self.marked
            .get(vertex)
            .copied()
            .unwrap_or_else(|| self.listed.blocks.block_ends[vertex - self.marked.len()])
    }

    fn enter(&mut self, vertex: usize) -> Result<()> {
        self.open.push(vertex);
        let rank = self.open.len() as u32;
        self.rank[vertex] = rank;
        let edges = self.listed.automaton.edge_range(self.state(vertex));
        self.meter.charge(1 + edges.len() / 2)?;
        self.path.push(Frame { rank, lowest: rank, edges, exits: self.exits.len() });
        Ok(())
    }

    /// Returns the node of a state.
    fn node(&mut self, state: LocationId) -> Result<NodeId> {
        let (automaton, root) = (self.listed.automaton, self.vertex(state));
        if self.rank[root] == UNSEEN {
            self.enter(root)?;
        }
        while let Some(frame) = self.path.last_mut() {
            let reached = match frame.edges.next().map(|edge| automaton.edge(EdgeId(edge))) {
                Some(edge) => {
                    // Only a marked vertex can have an event of the role.
                    let is_marked = self.open[frame.rank as usize - 1] < self.marked.len();
                    if is_marked && automaton.event(edge).involves(self.erasure.role) {
                        continue;
                    }
                    self.vertex(edge.target)
                }
                None => self.leave(),
            };
            match (self.rank[reached], self.path.last_mut()) {
                (UNSEEN, _) => self.enter(reached)?,
                (DONE, Some(_)) => self.exits.push(self.node_of[reached]),
                (rank, Some(frame)) => frame.lowest = frame.lowest.min(rank),
                (_, None) => {}
            }
        }
        Ok(self.node_of[root])
    }

    /// Leaves the innermost vertex. It returns that vertex if it now has a node, and otherwise the
    /// earliest open one that it reaches.
    fn leave(&mut self) -> usize {
        let Some(Frame { rank, lowest, exits, .. }) = self.path.pop() else { return 0 };
        let first = self.open[lowest as usize - 1];
        if lowest == rank {
            let node = self.condense(rank as usize - 1, exits);
            for vertex in self.open.drain(rank as usize - 1..) {
                (self.rank[vertex], self.node_of[vertex]) = (DONE, node);
            }
            self.exits.truncate(exits);
        }
        first
    }

    /// Returns the node for the open vertices from `members` on, which have the exits from `exits` on.
    fn condense(&mut self, members: usize, exits: usize) -> NodeId {
        let automaton = self.listed.automaton;
        let is_marked = self.open[members..].iter().any(|&vertex| vertex < self.marked.len());
        if let [first, others @ ..] = &self.exits[exits..]
            && !is_marked
            && others.iter().all(|other| other == first)
        {
            return *first;
        }
        let (first_move, first_silent) = (self.erasure.moves.len(), self.erasure.silent.len());
        self.exits[exits..].sort_unstable();
        self.erasure
            .silent
            .extend(self.exits[exits..].chunk_by(|a, b| a == b).map(|equal| equal[0]));
        for &state in self.open[members..].iter().filter_map(|&vertex| self.marked.get(vertex)) {
            for edge in automaton.edge_ids(state) {
                if automaton.event(automaton.edge(edge)).involves(self.erasure.role) {
                    self.erasure.moves.push(Move {
                        event: automaton.edge(edge).event,
                        target: NodeId(0),
                        edge,
                    });
                }
            }
        }
        self.erasure.moves[first_move..].sort_unstable();
        let state = self.state(self.open[members]);
        self.erasure.nodes.push(Node {
            state,
            is_kept: is_marked || exits == self.exits.len(),
            is_end: automaton.kind(state) == LocationKind::End,
            moves: first_move as u32..self.erasure.moves.len() as u32,
            silent: first_silent as u32..self.erasure.silent.len() as u32,
        });
        (self.erasure.nodes.len() - 1).into()
    }
}
