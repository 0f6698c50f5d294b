//! Asks whether a block can use one channel of a family twice.
//!
//! A run may note any message of a block as the first. The variables in its indices are then copied to the assumed
//! side, and the goal is a later message of the block between the same members.

use super::Protocol;
use super::commands::{Message, Party, Taken};
use super::facts::{Division, Vocabulary};
use super::hints::{Comparison, around_zero};
use super::loops::Rank;
use super::program::{Outgoing, Transition};
use crate::logic::{Formula, Logic, Symbol, Term};
use crate::protocol::automaton::LocationId;
use crate::support::Interner;
use crate::support::failure::Result;

/// The messages of these commands are on one channel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Repeat {
    pub first: Taken,
    pub second: Taken,
}

/// The run has passed the `first` message, and is at this location of its block.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Watch {
    first: Taken,
    pub location: LocationId,
    /// The indices of that message speak of these variables.
    variables: Vec<Symbol>,
}

/// Lists the pairs of commands in a block that have the same roles, of which one is a family.
pub fn suspects(protocol: &Protocol, logic: &Logic) -> Result<Vec<Repeat>> {
    let mut suspects = Vec::new();
    for block in &protocol.automaton.blocks().all {
        let commands = block.locations.iter().flat_map(|&location| protocol.commands_at(location));
        let mut messages =
            Vec::from_iter(commands.filter_map(|(taken, it)| Some((taken, it.message.as_ref()?))));
        messages.retain(|(_, message)| message.from.len() + message.to.len() > 0);
        for &(first, one) in &messages {
            logic.meter.charge(messages.len())?;
            let roles = |message: &Message| message.parties().map(|party| party.role);
            let alike = messages.iter().filter(|(_, other)| roles(one) == roles(other));
            suspects.extend(alike.map(|&(second, _)| Repeat { first, second }));
        }
    }
    Ok(suspects)
}

impl Watch {
    /// Returns the transition that takes a command as the first.
    pub fn start(protocol: &Protocol, logic: &Logic, first: Taken) -> Result<Transition<Watch>> {
        let (command, message) = first.of(&protocol.commands.actual)?;
        let indices = message.from.iter().chain(&message.to);
        let variables =
            Interner::from_iter(indices.flat_map(|index| logic.symbols.changing(index)));
        let copies = variables.iter().map(|&it| (protocol.commands.twin(it), Term::single(it)));
        let updates = command.updates.iter().cloned().chain(copies).collect();
        let target =
            Watch { first, location: command.target, variables: Vec::from_iter(variables) };
        let condition = command.is_safe.and(&command.pieces(logic, |_| true));
        Ok(Transition { updates, ..Transition::by(first, command, &condition, target, true) })
    }

    /// Returns the first message. Its indices are in terms of the copies.
    fn message(&self, protocol: &Protocol, logic: &mut Logic) -> Result<Message> {
        let copies = protocol.commands.to_twins(self.variables.iter().copied());
        self.first.of(&protocol.commands.actual)?.1.substituted(logic, &copies)
    }

    /// Goes on to the end of the block. Each message on the way is a goal, under the condition that it repeats.
    pub fn outgoing(
        &self,
        protocol: &Protocol,
        logic: &mut Logic,
    ) -> Result<Outgoing<Watch, Repeat>> {
        let (first, mut outgoing) = (self.message(protocol, logic)?, Outgoing::default());
        for (taken, command) in
            protocol.commands_at(self.location).filter(|it| it.1.boundary.is_none())
        {
            let target = Watch { location: command.target, ..self.clone() };
            let is_cut = protocol.loops.is_join(command.target);
            outgoing.transitions.push(Transition::by(
                taken,
                command,
                &command.is_safe,
                target,
                is_cut,
            ));
            if let Some(second) = &command.message {
                let are_alike =
                    [first.sender().is(second.sender()), first.receiver().is(second.receiver())];
                let repeats = Formula::all(are_alike).and(&command.condition());
                outgoing.goals.push((Repeat { first: self.first, second: taken }, repeats));
            }
        }
        Ok(outgoing)
    }

    fn copies(&self, protocol: &Protocol) -> impl Iterator<Item = Symbol> {
        self.variables.iter().map(|&variable| protocol.commands.twin(variable))
    }

    /// Lists the variables where the run is now, and the copies.
    pub fn live(&self, protocol: &Protocol) -> Vec<Symbol> {
        protocol.place(self.location).live.iter().copied().chain(self.copies(protocol)).collect()
    }

    /// Adds what the `comparisons` say of the copies, and how each index of a family stands to the first message's.
    pub fn add_words(
        &self,
        protocol: &Protocol,
        logic: &mut Logic,
        comparisons: &[(Comparison, Division)],
        vocabulary: &mut Vocabulary,
    ) -> Result<()> {
        let copies = protocol.commands.to_twins(self.variables.iter().copied());
        vocabulary.add(logic, comparisons, &self.variables, &copies)?;
        vocabulary.terms.extend(self.copies(protocol).map(Term::single));
        let mut differences =
            Vec::from_iter(copies.iter().map(|(it, copy)| Term::single(*it).minus(copy)));
        for Party { role, indices } in self.message(protocol, logic)?.parties() {
            for (position, first) in indices.iter().enumerate() {
                differences
                    .extend(protocol.hints.indices(role, position).map(|it| it.minus(first)));
            }
        }
        let ordered = |term| (Comparison { term, values: around_zero(1) }, Division::ByOrder);
        let differences = Vec::from_iter(differences.into_iter().map(ordered));
        vocabulary.add(logic, &differences, &self.live(protocol), &[])
    }

    pub fn rank(&self, protocol: &Protocol) -> [Rank; 2] {
        [(usize::MAX - 1, self.first.location.index()), protocol.loops.rank(self.location, false)]
    }
}
