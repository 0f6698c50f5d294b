//! Defines the encoded system. Engines see only this, so a protocol without data is the case of no data bits.

use std::hash::Hash;
use std::sync::Arc;

use super::expressions::Hints;
use super::layout::{Index, Layout};
use crate::bdd::{Bdd, Field, Ops, Space, Vars};
use crate::protocol::alphabet::{Event, Exchange, Member, Message, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId, State};
use crate::reach::{PathStep, Reachability, Schedule, Search, Segment, Step};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Count, Int};
use crate::support::meter::Meter;
use crate::support::source::Span;

/// Every set here may also depend on the parameters that have a range.
pub struct System {
    pub(super) space: Space,
    pub layout: Layout,
    pub hints: Hints,
    /// All work on this system follows it.
    pub schedule: Schedule,
    pub initial: Bdd,
    /// It ranges over `STATE`, `EVENT` and `STATE_NEXT`. `initial` and `end` range over `STATE`.
    pub step: Bdd,
    pub end: Bdd,
    /// It holds all states that some run reaches, and no step leaves it. The sets above lie inside.
    pub states: Bdd,
    /// It holds no others, if this is set.
    pub is_exact: bool,
    /// It relates each `STATE` to the same `STATE_NEXT`.
    pub same: Bdd,
    /// Sets leave dead slots and unused value fields free. These give each state and each event
    /// just one encoding, for counting and listing.
    pub canonical_states: Bdd,
    pub canonical_events: Bdd,
    /// It leads from a `STATE` to each choice that it offers the edges of, itself included.
    pub(super) includes: Bdd,
    /// It gives a choice the `EVENT` of each of its own edges.
    pub(super) own_offers: Bdd,
}

impl System {
    pub fn ops<'a>(&'a self, meter: &'a Meter) -> Ops<'a> {
        Ops::new(&self.space, meter)
    }

    /// Sets up a search from this data, at the nodes of any flow.
    pub fn search<N: Clone + Eq + Hash>(
        &self,
        ops: Ops,
        start: Vec<(N, Bdd)>,
    ) -> Result<Search<N>> {
        Search::new(ops, start, self.schedule.acceleration)
    }

    /// Sets up a fixpoint along a relation over `STATE` and `STATE_NEXT`.
    pub fn forward(&self, relation: Bdd) -> Reachability<Arc<Step>> {
        Reachability::forward(Step::monolithic(relation), self.schedule.squaring)
    }

    /// Sets up the search for the reachable states, location by location.
    pub fn partitioned_states(&self, ops: Ops) -> Result<Search<LocationId>> {
        self.search(ops, self.by_location(ops, &self.initial)?)
    }

    /// Sets up the fixpoint for the reachable states, along all steps as one relation.
    pub fn monolithic_states(&self, ops: Ops) -> Result<Reachability<Arc<Step>>> {
        Ok(self.forward(ops.exists(&self.step, Vars::EVENT)?))
    }

    /// Returns each `EVENT` that `role` sends, or any member of it if it is a family.
    pub fn sent_by(&self, ops: Ops, role: Role) -> Result<Bdd> {
        ops.number(&self.layout.sender, role.0)
    }

    pub fn received_by(&self, ops: Ops, role: Role) -> Result<Bdd> {
        ops.number(&self.layout.receiver, role.0)
    }

    /// Returns each `EVENT` of one channel and label, with any indices and values.
    pub fn events(&self, ops: Ops, event: Event) -> Result<Bdd> {
        let Layout { sender, receiver, label, .. } = &self.layout;
        ops.table([sender, receiver, label], [[event.from.0, event.to.0, event.label.0]])
    }

    /// Returns each `EVENT` with the indices and values of a message, on any channel and with any label.
    pub fn data_of(&self, ops: Ops, message: &Message) -> Result<Bdd> {
        let layout = &self.layout;
        let senders = layout.indices.iter().map(|index| &index.sender).zip(&message.from.indices);
        let receivers = layout.indices.iter().map(|index| &index.receiver).zip(&message.to.indices);
        let indices = senders.chain(receivers).map(|(field, index)| ops.value(field, index));
        let values = layout.values_of(message.label).zip(&message.values).enumerate().map(
            |(position, (field, value))| match layout.factor(message.event(), position) {
                Some(factor) if (value % factor).is_zero() => ops.value(field, &(value / factor)),
                Some(_) => ops.constant(false),
                None => ops.value(field, value),
            },
        );
        ops.all(indices.chain(values))
    }

    /// Lists the fields that tell apart the events of one channel and label.
    pub fn fields_of(&self, automaton: &GlobalAutomaton, event: Event) -> Vec<Field> {
        let indices = |role: Role| self.layout.indices.iter().take(automaton.alphabet.arity(role));
        let (senders, receivers) =
            (indices(event.from).map(|it| &it.sender), indices(event.to).map(|it| &it.receiver));
        senders.chain(receivers).chain(self.layout.values_of(event.label)).cloned().collect()
    }

    /// Splits a set over `STATE` into the data that it has at each of its locations.
    pub fn by_location(&self, ops: Ops, states: &Bdd) -> Result<Vec<(LocationId, Bdd)>> {
        let rows = ops.rows(states, [&self.layout.location])?.into_iter();
        Ok(rows
            .filter_map(|([code], data)| Some((*self.layout.location_of.get(code as usize)?, data)))
            .collect())
    }

    /// This undoes `by_location`.
    pub fn joined<'a>(
        &self,
        ops: Ops,
        parts: impl Iterator<Item = (&'a LocationId, &'a Bdd)>,
    ) -> Result<Bdd> {
        ops.any(parts.map(|(&location, data)| ops.and(&self.layout.at(ops, location)?, data)))
    }

    /// Decodes the `STATE` of the least member of `set`.
    pub fn state_of(&self, automaton: &GlobalAutomaton, ops: Ops, set: &Bdd) -> Result<State> {
        let least = ops.least(set)?;
        let location = self.layout.location_of[least.index(&self.layout.location)];
        let values =
            self.layout.live(automaton, location).map(|field| least.integer(field)).collect();
        let parameters =
            automaton.data.parameters().map(|it| least.integer(&self.layout.slot(it).field));
        Ok(State { location, values, parameters: parameters.collect() })
    }

    /// Decodes the `EVENT` of the least member of `set`.
    pub fn message_of(&self, automaton: &GlobalAutomaton, ops: Ops, set: &Bdd) -> Result<Message> {
        let (least, layout) = (ops.least(set)?, &self.layout);
        let member = |role: &Field, index: fn(&Index) -> &Field| {
            let role = Role::from(least.index(role));
            let indices = layout.indices.iter().take(automaton.alphabet.arity(role));
            Member { role, indices: indices.map(|it| least.integer(index(it))).collect() }
        };
        let from = member(&layout.sender, |it| &it.sender);
        let to = member(&layout.receiver, |it| &it.receiver);
        let label = least.index(&layout.label).into();
        let event = Event { from: from.role, to: to.role, label };
        let factor = |position: usize| layout.factor(event, position).cloned().unwrap_or(Int::ONE);
        let values = layout.values_of(label).enumerate();
        let values = values.map(|(position, field)| least.integer(field) * factor(position));
        Ok(Message { from, to, label, values: values.collect() })
    }

    pub fn exchange_of(
        &self,
        automaton: &GlobalAutomaton,
        ops: Ops,
        set: &Bdd,
    ) -> Result<Exchange> {
        Ok(automaton.alphabet.spell(&self.message_of(automaton, ops, set)?))
    }

    /// Returns an exchange that takes the first state along a step of a path.
    pub fn exchange_along<N>(
        &self,
        automaton: &GlobalAutomaton,
        ops: Ops,
        step: &PathStep<N>,
        location_of: impl Fn(&N) -> LocationId,
    ) -> Result<Exchange> {
        let [source, target] =
            [step.source, step.target].map(|it| self.layout.at(ops, location_of(it)));
        let locations = ops.leading(&source?, &target?, Vars::STATE)?;
        let ends = ops.and(&step.step.between(ops, &step.earlier, &step.later)?, &locations)?;
        self.exchange_of(automaton, ops, &ops.and(&ends, &self.step)?)
    }

    /// Returns the transitions of `relation` from the one `STATE` of a segment to the other.
    pub fn between(ops: Ops, relation: &Bdd, segment: &Segment) -> Result<Bdd> {
        ops.and(&ops.leading(&segment.earlier, &segment.later, Vars::STATE)?, relation)
    }

    /// Finds the first and the second branch that offer the `EVENT` of `offer` in its `STATE`. They are the
    /// same if there is only one.
    pub fn places(&self, automaton: &GlobalAutomaton, ops: Ops, offer: &Bdd) -> Result<[Span; 2]> {
        let message = self.message_of(automaton, ops, offer)?;
        let mut choices =
            ops.and(&ops.image(offer, &self.includes, Vars::STATE)?, &self.own_offers)?;
        choices = ops.and(&choices, &self.canonical_states)?;
        let mut places = Vec::new();
        while places.len() < 2 && !choices.is_empty() {
            let choice = ops.pick(&choices, Vars::STATE)?;
            let state = self.state_of(automaton, ops, &choice)?;
            for edge in automaton.edges(state.location) {
                if automaton.admits(edge, &state, &message, ops.meter)? {
                    places.push(edge.span);
                }
            }
            choices = ops.minus(&choices, &choice)?;
        }
        match places[..] {
            [] => Err(Failure::Fault("no branch offers an event of the encoding")),
            [only] => Ok([only; 2]),
            [first, second, ..] => Ok([first, second]),
        }
    }

    /// Counts the members of a set over `STATE`, and the transitions from them.
    pub fn count(&self, ops: Ops, states: &Bdd) -> Result<(Count, Count)> {
        let states = ops.and(states, &self.canonical_states)?;
        let offers =
            ops.and(&ops.product(&self.step, &states, Vars::STATE_NEXT)?, &self.canonical_events)?;
        Ok((ops.count(&states, Vars::STATE)?, ops.count(&offers, Vars::STATE | Vars::EVENT)?))
    }

    /// Tells whether every run is finite.
    pub fn terminates(&self, ops: Ops, reachable: &Bdd) -> Result<bool> {
        Ok(endless(ops, ops.product(&self.step, reachable, Vars::EVENT)?)?.is_empty())
    }
}

/// Returns each `STATE` that has an endless run along a relation to `STATE_NEXT`. Round `i` looks at the runs of
/// exactly `2^i` steps: either there are none, or, once no state drops out, every state that has one has an endless
/// run.
pub(super) fn endless(ops: Ops, mut runs: Bdd) -> Result<Bdd> {
    let mut starts = ops.exists(&runs, Vars::STATE_NEXT)?;
    while !starts.is_empty() {
        runs = ops.compose(&runs, &runs, Vars::STATE)?;
        let fewer = ops.exists(&runs, Vars::STATE_NEXT)?;
        if ops.minus(&starts, &fewer)?.is_empty() {
            break;
        }
        starts = fewer;
    }
    Ok(starts)
}
