//! What the symbolic engine works on, and the sets of roles that it speaks of.

use super::precheck::RoleUsage;
use super::question::{NextAction, ShownState};
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::encode::{Approach, Branches, System};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::roles::RoleRange;
use crate::reach::{Reachability, Relation, Search};
use crate::support::failure::Result;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;
use crate::support::parallel::race;

/// A set of members that makes more boxes than this is named by one box that holds it.
const MOST_BOXES: usize = 64;

#[derive(Clone, Copy)]
pub struct Encoded<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub system: &'a System,
    /// For each role.
    pub usages: &'a [RoleUsage],
    pub listing: &'a Lazy<Partitioned>,
    pub approach: Approach,
}

/// A system, location by location.
pub struct Partitioned {
    pub branches: Branches,
    /// For each location, its part of `System::states`.
    states: Vec<Bdd>,
}

impl Partitioned {
    pub fn states(&self, location: LocationId) -> &Bdd {
        &self.states[location.index()]
    }
}

impl<'a> Encoded<'a> {
    pub fn listing(self, meter: &Meter) -> Result<&'a Partitioned> {
        let Encoded { automaton, system, .. } = self;
        self.listing.get(meter, || {
            let ops = system.ops(meter);
            let mut states = vec![ops.constant(false)?; automaton.location_count()];
            for (location, data) in system.by_location(ops, &system.states)? {
                states[location.index()] = data;
            }
            Ok(Partitioned { branches: Branches::new(automaton, system, ops)?, states })
        })
    }

    /// For each role, whether it ever sends.
    pub fn senders(self) -> Vec<bool> {
        self.usages.iter().map(|usage| usage.sends).collect()
    }

    /// Just the states that some run reaches.
    pub fn reachable(self, meter: &Meter) -> Result<Bdd> {
        let system = self.system;
        if system.is_exact {
            return Ok(system.states.clone());
        }
        meter.announce("finding the reachable states");
        let partitioned = |meter: &Meter| {
            let ops = system.ops(meter);
            let mut search = Search::new(ops, system.by_location(ops, &system.initial)?)?;
            search.finish(ops, &self.listing(meter)?.branches)?;
            system.joined(ops, search.sets())
        };
        let monolithic = |meter: &Meter| {
            let ops = system.ops(meter);
            let mut reach =
                Reachability::forward(Relation::on_states(ops.exists(&system.step, Vars::EVENT)?));
            Ok(reach.run(ops, system.initial.clone())?.all)
        };
        race(meter, &[&partitioned, &monolithic])
    }

    /// The fields for the indices of the member of `role` that is being checked.
    pub fn self_indices(self, role: Role) -> Vec<Field> {
        let indices = self.system.layout.indices.iter().take(self.automaton.alphabet.arity(role));
        indices.map(|index| index.own.clone()).collect()
    }

    /// The fields for the indices of an event's sender, or of its receiver, if that is `role`.
    pub fn indices(self, role: Role, is_sender: bool) -> Vec<Field> {
        let indices = self.system.layout.indices.iter().take(self.automaton.alphabet.arity(role));
        indices
            .map(|index| if is_sender { index.sender.clone() } else { index.receiver.clone() })
            .collect()
    }

    /// The events whose sender, or whose receiver, has the indices of the member being checked.
    pub fn is_self(self, ops: Ops, role: Role, is_sender: bool) -> Result<Bdd> {
        equal(ops, &self.indices(role, is_sender), &self.self_indices(role))
    }

    /// The members of a role that take part in a step from `states`. A single role always counts.
    pub fn members(self, ops: Ops, role: Role, states: &Bdd) -> Result<Bdd> {
        let system = self.system;
        if self.automaton.alphabet.arity(role) == 0 {
            return ops.exists(states, Vars::STATE);
        }
        let events =
            ops.product(&system.step, states, Vars::STATE | Vars::STATE_NEXT | Vars::MESSAGE)?;
        let sending = ops.and(&system.sent_by(ops, role)?, &self.is_self(ops, role, true)?)?;
        let receiving =
            ops.and(&system.received_by(ops, role)?, &self.is_self(ops, role, false)?)?;
        ops.product(&events, &ops.or(&sending, &receiving)?, Vars::EVENT)
    }

    pub fn ranges(self, ops: Ops, role: Role, members: &Bdd) -> Result<Vec<RoleRange>> {
        let (fields, members) = (self.self_indices(role), ops.exists(members, !Vars::SELF)?);
        let boxes = match ops.boxes(&members, &fields, MOST_BOXES)? {
            Some(boxes) => boxes,
            None => vec![
                fields.iter().map(|field| ops.extremes(&members, field)).collect::<Result<_>>()?,
            ],
        };
        let name = self.automaton.alphabet.role_name(role);
        Ok(boxes.into_iter().map(|indices| RoleRange { name: name.clone(), indices }).collect())
    }
}

/// The set in which each field of one list holds the same as its partner in the other.
pub fn equal(ops: Ops, ones: &[Field], others: &[Field]) -> Result<Bdd> {
    ops.all(
        ones.iter().zip(others).map(|(one, other)| ops.is_zero(&Linear::difference(one, other))),
    )
}

/// One state, with the least of `events` if there are any.
pub fn shown_state(
    automaton: &GlobalAutomaton,
    system: &System,
    ops: Ops,
    state: &Bdd,
    events: &Bdd,
) -> Result<ShownState> {
    let listed = system.state_of(automaton, ops, state)?;
    let (span, next_action) = if !events.is_empty() {
        let offer = ops.and(state, &ops.pick(events, Vars::EVENT)?)?;
        (
            system.places(automaton, ops, &offer)?[0],
            NextAction::Exchange(system.exchange_of(automaton, ops, &offer)?),
        )
    } else if automaton.kind(listed.location) == LocationKind::End {
        (automaton.span(listed.location), NextAction::End)
    } else {
        (automaton.span(listed.location), NextAction::Silence)
    };
    Ok(ShownState { span, values: automaton.named_values(&listed), next_action })
}
