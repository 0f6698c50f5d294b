//! Holds what both symbolic solvers work on, and reads roles and states out of their sets.

use super::precheck::RoleUsage;
use super::question::ShownState;
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::encode::{Branches, System};
use crate::protocol::alphabet::{Event, Exchange, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::roles::RoleRange;
use crate::support::failure::Result;
use crate::support::integer::Int;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

/// A set of members that makes more boxes than this is named by one box that holds it.
const MOST_BOXES: usize = 64;

/// This is an automaton in bits, which has been found well-formed.
#[derive(Clone, Copy)]
pub struct Encoded<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub system: &'a System,
    /// Each role has an entry.
    pub usages: &'a [RoleUsage],
    pub partitioned: &'a Lazy<Partitioned>,
}

/// This is a system, cut up by location.
pub struct Partitioned {
    pub branches: Branches,
    states: Vec<Bdd>,
}

impl Partitioned {
    /// Returns the data that `System::states` has at a location, over `STATE`.
    pub fn states(&self, location: LocationId) -> &Bdd {
        &self.states[location.index()]
    }
}

impl<'a> Encoded<'a> {
    pub fn partitioned(self, meter: &Meter) -> Result<&'a Partitioned> {
        let Encoded { automaton, system, .. } = self;
        self.partitioned.get(meter, || {
            let ops = system.ops(meter);
            let mut states = vec![ops.constant(false)?; automaton.location_count()];
            for (location, data) in system.by_location(ops, &system.states)? {
                states[location.index()] = data;
            }
            Ok(Partitioned { branches: Branches::new(automaton, system, ops)?, states })
        })
    }

    /// Returns the fields of `SELF` for a family.
    pub fn self_indices(self, role: Role) -> Vec<Field> {
        let indices = self.system.layout.indices.iter().take(self.automaton.alphabet.arity(role));
        indices.map(|index| index.own.clone()).collect()
    }

    /// Returns the fields of `EVENT` for the indices of the sender or of the receiver, if that is `role`.
    pub fn indices(self, role: Role, is_sender: bool) -> Vec<Field> {
        let indices = self.system.layout.indices.iter().take(self.automaton.alphabet.arity(role));
        indices.map(|it| if is_sender { &it.sender } else { &it.receiver }.clone()).collect()
    }

    /// Returns the set over `EVENT` and `SELF` in which the sender, or the receiver, has the indices `SELF`.
    pub fn is_self(self, ops: Ops, role: Role, is_sender: bool) -> Result<Bdd> {
        equal(ops, &self.indices(role, is_sender), &self.self_indices(role))
    }

    /// Lists the fields of an event that its sender or its receiver sees: the indices of the peer, and then the values.
    /// Each comes with the factor that it must be multiplied by.
    pub fn payloads(self, event: Event, is_send: bool) -> Vec<(Field, Int)> {
        let indices = self.indices(if is_send { event.to } else { event.from }, !is_send);
        indices.into_iter().map(|field| (field, Int::ONE)).chain(self.values(event)).collect()
    }

    /// Lists the values of an event, each with its factor.
    pub fn values(self, event: Event) -> impl Iterator<Item = (Field, Int)> {
        let layout = &self.system.layout;
        let factor = move |position| layout.factor(event, position).cloned().unwrap_or(Int::ONE);
        layout
            .values_of(event.label)
            .enumerate()
            .map(move |(at, field)| (field.clone(), factor(at)))
    }

    /// Returns the part of a set that has the least parameters, and then the first member of a role.
    pub(super) fn first_case(self, ops: Ops, role: Role, set: &Bdd) -> Result<Bdd> {
        let parameters =
            self.automaton.data.parameters().map(|it| self.system.layout.slot(it).field.clone());
        parameters.chain(self.self_indices(role)).try_fold(set.clone(), |set, field| {
            ops.and(&set, &ops.value(&field, &ops.extremes(&set, &field)?.low)?)
        })
    }

    /// Returns the members that take part in a step from `states`, over `FROZEN`. A single role always counts.
    pub fn members(self, ops: Ops, role: Role, states: &Bdd) -> Result<Bdd> {
        match self.automaton.alphabet.arity(role) {
            0 => ops.exists(states, Vars::STATE),
            _ => self.taking_part(ops, role, states),
        }
    }

    /// Does the same, but a member of an expanded family counts only if it takes part.
    pub fn taking_part(self, ops: Ops, role: Role, states: &Bdd) -> Result<Bdd> {
        let (system, alphabet) = (self.system, &self.automaton.alphabet);
        if alphabet.arity(role) == 0 && alphabet.role_name(role).indices.is_empty() {
            return ops.exists(states, Vars::STATE);
        }
        let hidden = Vars::STATE | Vars::STATE_NEXT | Vars::MESSAGE;
        let channels = ops.product(&system.step, states, hidden)?;
        let sends = ops.and(&system.sent_by(ops, role)?, &self.is_self(ops, role, true)?)?;
        let receives =
            ops.and(&system.received_by(ops, role)?, &self.is_self(ops, role, false)?)?;
        ops.product(&channels, &ops.or(&sends, &receives)?, Vars::EVENT)
    }

    /// Names the members in a set over `FROZEN`.
    pub fn ranges(self, ops: Ops, role: Role, members: &Bdd) -> Result<Vec<RoleRange>> {
        let (fields, members) = (self.self_indices(role), ops.exists(members, !Vars::SELF)?);
        let hull = fields.iter().map(|field| ops.extremes(&members, field));
        let boxes = match ops.boxes(&members, &fields, MOST_BOXES)? {
            Some(boxes) => boxes,
            None => vec![hull.collect::<Result<_>>()?],
        };
        let name = self.automaton.alphabet.role_name(role);
        Ok(boxes.into_iter().map(|indices| RoleRange { name: name.clone(), indices }).collect())
    }

    /// Shows one `state` over `STATE`, with the least of `events` over `EVENT` if there are any.
    pub(super) fn show(self, ops: Ops, state: &Bdd, events: &Bdd) -> Result<ShownState> {
        let Encoded { automaton, system, .. } = self;
        let listed = system.state_of(automaton, ops, state)?;
        let values = automaton.named_values(&listed);
        let shown = ShownState::without_event(automaton, listed.location, values);
        if events.is_empty() {
            return Ok(shown);
        }
        let offer = ops.and(state, &ops.pick(events, Vars::EVENT)?)?;
        let [span, _] = system.places(automaton, ops, &offer)?;
        let exchange = system.exchange_of(automaton, ops, &offer)?;
        Ok(shown.with_event(span, exchange))
    }

    /// Returns the same events with their receiver's port replaced by its owner.
    pub(super) fn addressed(self, ops: Ops, events: &Bdd) -> Result<Bdd> {
        let Some(port) = self.automaton.alphabet.port() else { return Ok(events.clone()) };
        let anywhere = ops.forget(events, [&self.system.layout.receiver])?;
        ops.and(&anywhere, &self.system.received_by(ops, port.owner)?)
    }

    /// Finds a path to the end of the block, if an `offer` of one `STATE` and `EVENT` stands in one.
    pub(super) fn rest_of_block(self, ops: Ops, offer: &Bdd) -> Result<Vec<Exchange>> {
        let Encoded { automaton, system, .. } = self;
        let (mut offer, mut rest) = (offer.clone(), Vec::new());
        while automaton.has_blocks() {
            let targets = ops.product(&offer, &system.step, Vars::STATE | Vars::EVENT)?;
            let state = ops.pick(&ops.to_current(targets, Vars::STATE)?, Vars::STATE)?;
            if !automaton.is_in_block(system.state_of(automaton, ops, &state)?.location) {
                break;
            }
            let offers = ops.product(&state, &system.step, Vars::STATE_NEXT)?;
            offer = ops.pick(&offers, Vars::STATE | Vars::EVENT)?;
            rest.push(system.exchange_of(automaton, ops, &offer)?);
        }
        Ok(rest)
    }
}

/// Returns the set in which each field of one list holds the same as its partner in the other.
pub fn equal(ops: Ops, ones: &[Field], others: &[Field]) -> Result<Bdd> {
    let differences = ones.iter().zip(others).map(|(one, other)| Linear::difference(one, other));
    ops.all(differences.map(|difference| ops.is_zero(&difference)))
}
