//! Encodes subset states as valuations: each kept node of the erasure has a variable of `STATE`.

use std::collections::VecDeque;

use super::transitions::Transitions;
use crate::bdd::{Bdd, Bit, Field, Ops, Space, Vars};
use crate::machine::erasure::{Closer, Detail, Erasure, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::{EventId, Role};
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

/// This holds the variables for a role's subset states and events.
pub struct Encoding {
    pub erasure: Erasure,
    pub space: Space,
    /// The role has these events, and `event` holds a position among them.
    pub events: Vec<EventId>,
    pub event: Field,
    /// The kept nodes are in the order of their variables here.
    pub members: Interner<NodeId>,
    bits: Vec<Bit>,
}

impl Encoding {
    pub fn new(
        listed: ListedAutomaton,
        role: Role,
        detail: Detail,
        meter: &Meter,
    ) -> Result<Encoding> {
        let erasure = Erasure::new(listed, role, detail, meter)?;
        let events = erasure.events();
        let (mut space, mut event) = (Space::default(), Field::default());
        for _ in 0..events.len().next_power_of_two().ilog2() {
            event.bits.insert(0, space.add(Vars::MESSAGE)?);
        }
        let members = along_the_automaton(&erasure);
        let bits = members.iter().map(|_| space.add(Vars::STATE)).collect::<Result<_>>().map_err(|_| {
            let (role, most) = (listed.automaton.alphabet.role_text(role), Space::MOST_VARIABLES);
            let title = format!("the powerset engine needs 3 BDD variables for each of {role}'s {} global states, and the BDD library has {most}", members.len());
            Failure::too_large(Diagnostic::new(title).help("use `--engine symbolic`"))
        })?;
        Ok(Encoding { erasure, space, events, event, members, bits })
    }

    /// Returns the position of a kept node among the members.
    pub fn position(&self, member: NodeId) -> usize {
        self.members.get_index_of(&member).expect("the node is kept")
    }

    pub fn bit(&self, member: NodeId) -> Bit {
        self.bits[self.position(member)]
    }

    /// Returns the subset states that hold one of `members`.
    pub fn holding(&self, ops: Ops, members: impl IntoIterator<Item = NodeId>) -> Result<Bdd> {
        let mut bits: Vec<(Bit, bool)> =
            members.into_iter().map(|member| (self.bit(member), false)).collect();
        bits.sort_unstable();
        bits.dedup();
        Ok(ops.cube(bits)?.not())
    }

    pub fn holding_any(&self, ops: Ops, wanted: impl Fn(NodeId) -> bool) -> Result<Bdd> {
        self.holding(ops, self.members.iter().copied().filter(|&member| wanted(member)))
    }

    /// Lists for each of `events` the members that can do it, with the targets.
    pub fn moves_by_event(&self) -> Vec<Vec<(NodeId, NodeId)>> {
        let mut moves = vec![Vec::new(); self.events.len()];
        for &member in &self.members {
            for step in self.erasure.moves(member) {
                moves[self.events.partition_point(|&other| other < step.event)]
                    .push((member, step.target));
            }
        }
        moves
    }

    /// Gives each subset state each `EVENT` that it has a transition for.
    pub fn enabled(&self, ops: Ops) -> Result<Bdd> {
        ops.any(self.moves_by_event().into_iter().enumerate().map(|(event, moves)| {
            ops.and(
                &ops.number(&self.event, event as u32)?,
                &self.holding(ops, moves.iter().map(|step| step.0))?,
            )
        }))
    }

    /// Lists for each member the members whose `moves` lead to it.
    pub fn sources(&self, ops: Ops, moves: &[(NodeId, NodeId)]) -> Result<Vec<Vec<NodeId>>> {
        let (mut closer, mut closure) = (Closer::new(&self.erasure), Vec::new());
        let mut sources = vec![Vec::new(); self.bits.len()];
        for &(source, target) in moves {
            closure.clear();
            ops.meter.charge(closer.close(&self.erasure, [target], &mut closure))?;
            closure
                .iter()
                .filter_map(|member| self.members.get_index_of(member))
                .for_each(|at| sources[at].push(source));
        }
        Ok(sources)
    }

    /// Says of each of some members, by its position, that it is held next just if one of its sources is.
    pub fn conjuncts(
        &self,
        ops: Ops,
        targets: impl Iterator<Item = (usize, Vec<NodeId>)>,
    ) -> Result<Vec<Bdd>> {
        let (absent, present): (Vec<_>, Vec<_>) =
            targets.partition(|(_, sources)| sources.is_empty());
        let absent =
            ops.cube(absent.iter().map(|&(position, _)| (self.bits[position].next(), false)));
        let present = present.into_iter().map(|(position, sources)| {
            ops.iff(&ops.bit(self.bits[position].next())?, &self.holding(ops, sources)?)
        });
        [absent].into_iter().chain(present).collect()
    }

    /// Returns the initial subset state.
    pub fn initial(&self, ops: Ops) -> Result<Bdd> {
        let mut initial = Vec::new();
        Closer::new(&self.erasure).close(&self.erasure, [self.erasure.initial], &mut initial);
        initial.sort_unstable();
        let initial = self
            .members
            .iter()
            .zip(&self.bits)
            .map(|(member, &bit)| (bit, initial.binary_search(member).is_ok()));
        ops.cube(initial)
    }

    /// Builds the transitions by the events at the positions that are `wanted`.
    pub fn transitions(&self, ops: Ops, wanted: impl Fn(usize) -> bool) -> Result<Transitions> {
        let relation = |(event, moves): (usize, Vec<(NodeId, NodeId)>)| {
            let mut conjuncts =
                self.conjuncts(ops, self.sources(ops, &moves)?.into_iter().enumerate())?;
            let enabled = self.holding(ops, moves.iter().map(|step| step.0));
            conjuncts[0] = ops.all([
                ops.number(&self.event, event as u32),
                enabled,
                Ok(conjuncts[0].clone()),
            ])?;
            Ok(conjuncts)
        };
        Transitions::new(
            ops,
            self.bits.len(),
            self.moves_by_event().into_iter().enumerate().filter(|it| wanted(it.0)).map(relation),
        )
    }
}

/// Lists the kept nodes in breadth-first order, so that a move changes variables that are close.
fn along_the_automaton(erasure: &Erasure) -> Interner<NodeId> {
    let mut seen = vec![false; erasure.node_count()];
    let (mut order, mut queue) = (Interner::default(), VecDeque::from([erasure.initial]));
    while let Some(id) = queue.pop_front() {
        if !std::mem::replace(&mut seen[id.index()], true) {
            order.extend(erasure.node(id).is_kept.then_some(id));
            erasure.silent(id).iter().for_each(|&next| queue.push_front(next));
            queue.extend(erasure.moves(id).iter().map(|step| step.target));
        }
    }
    order
}
