//! Closed terms as a graph: what all notations expand to.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::alphabet::{Alphabet, EventId, Role};
use super::automaton::{ErrorId, ErrorLocation};
use super::data::{ActionId, Data, ExprId, VariableId};
use crate::support::failure::{Failure, Result};
use crate::support::identifiers;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::Span;

identifiers! {
    NodeId;
}

#[derive(Clone, Debug)]
pub enum Node {
    End,
    Overflow,
    /// This is a binder, a variable or a call, and stands for its target.
    Jump(NodeId),
    /// Scribble names the role that chooses.
    Choice {
        branches: Box<[NodeId]>,
        chooser: Option<Role>,
    },
    Message {
        event: EventId,
        action: ActionId,
        next: NodeId,
    },
    If {
        condition: ExprId,
        then: NodeId,
        otherwise: NodeId,
    },
    Assign {
        action: ActionId,
        next: NodeId,
    },
    /// It has one branch for each value of the variable.
    Choose {
        variable: VariableId,
        next: NodeId,
    },
    Error(ErrorId),
}

impl Node {
    pub fn successors(&self) -> SmallVec<[NodeId; 2]> {
        match *self {
            Node::End | Node::Overflow | Node::Error(_) => smallvec![],
            Node::Jump(next)
            | Node::Message { next, .. }
            | Node::Assign { next, .. }
            | Node::Choose { next, .. } => smallvec![next],
            Node::If { then, otherwise, .. } => smallvec![then, otherwise],
            Node::Choice { ref branches, .. } => branches[..].into(),
        }
    }
}

/// A test or a choice runs on into `end`, where its branches meet again.
#[derive(Clone, Copy)]
pub struct Fork {
    pub end: NodeId,
    pub is_choice: bool,
}

pub struct Graph<'a> {
    pub nodes: Vec<Node>,
    pub spans: Vec<Span>,
    pub alphabet: Alphabet,
    pub data: Data,
    pub errors: Vec<ErrorLocation>,
    pub in_bits: bool,
    /// In bits, an instance of a definition or a round of a loop starts at each of these nodes.
    pub entries: Vec<NodeId>,
    /// Each block has its last node here, by its first. Both are jumps until the blocks are prepared.
    pub blocks: BTreeMap<NodeId, Option<NodeId>>,
    /// If the file has blocks, each test and each choice of the text has an entry, by its first node.
    pub forks: FxHashMap<NodeId, Fork>,
    /// At each of these nodes, an arm runs on into a copy of what follows its fork, since it hands over other names.
    pub partings: FxHashSet<NodeId>,
    pub meter: &'a Meter,
    /// The protocol may grow this much further.
    room: usize,
    /// The file recurses on an index.
    may_be_endless: bool,
}

/// Returns the refusal of an expansion that passes its limit. It blames recursion only if that `may_be_endless`.
pub fn too_large(may_be_endless: bool, place: Option<Span>, meter: &Meter) -> Failure {
    let mut refusal = meter.limits().refuse(Limit::Expansion, place);
    if let (Failure::TooLarge(why), true) = (&mut refusal, may_be_endless) {
        why.help = why
            .help
            .take()
            .map(|help| format!("check that every recursion on an index ends, {help}"));
    }
    refusal
}

impl<'a> Graph<'a> {
    /// What the source spells out, its `written` terms, does not count as expansion.
    pub fn new(written: usize, may_be_endless: bool, meter: &'a Meter) -> Self {
        Graph {
            nodes: Vec::new(),
            spans: Vec::new(),
            alphabet: Alphabet::default(),
            data: Data::default(),
            errors: Vec::new(),
            in_bits: false,
            entries: Vec::new(),
            blocks: BTreeMap::new(),
            forks: FxHashMap::default(),
            partings: FxHashSet::default(),
            meter,
            room: meter.limits().get(Limit::Expansion) + written,
            may_be_endless,
        }
    }

    /// Counts `terms` against the limit of expansion.
    pub fn grow(&mut self, terms: usize, span: Span) -> Result<()> {
        let refusal = || too_large(self.may_be_endless, Some(span), self.meter);
        self.room = self.room.checked_sub(terms).ok_or_else(refusal)?;
        Ok(())
    }

    /// Starts the count afresh, for flattening, which visits every node once more.
    pub fn renew_room(&mut self) {
        self.room = self.meter.limits().get(Limit::Expansion) + 2 * self.nodes.len();
    }

    pub fn add(&mut self, node: Node, span: Span) -> Result<NodeId> {
        self.grow(1, span)?;
        self.meter.charge(4)?;
        self.nodes.push(node);
        self.spans.push(span);
        Ok((self.nodes.len() - 1).into())
    }

    /// Returns a node whose content is set later.
    pub fn reserve(&mut self, span: Span) -> Result<NodeId> {
        self.add(Node::End, span)
    }

    /// Follows one jump, which is all that there is once they have been resolved.
    pub fn resolve(&self, node: NodeId) -> NodeId {
        if let Node::Jump(target) = self.nodes[node.index()] { target } else { node }
    }

    pub fn error(&mut self, error: impl Into<ErrorLocation>) -> ErrorId {
        self.errors.push(error.into());
        (self.errors.len() - 1).into()
    }
}
