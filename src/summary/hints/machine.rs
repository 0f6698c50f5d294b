//! Collects the terms by which the registers of a user's machine may be related to the protocol's data.

use rustc_hash::FxHashSet;

use super::{Comparison, Hints, Kind, around_zero};
use crate::logic::{Formula, Function, Logic, Relation, Symbol, Term};
use crate::machine::tied::Tied;
use crate::protocol::data::{Data, MessageField, Nature, VariableId};
use crate::protocol::guest::Guest;
use crate::protocol::roles::split_indices;
use crate::summary::commands::Place;
use crate::summary::expressions::Translator;
use crate::summary::machine::states::{Act, State};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::Int;

impl Hints {
    /// Reads the protocol and a machine, each of whose variables has its symbol in `variables`.
    pub fn with_machine(tied: &Tied, variables: &[Symbol], logic: &mut Logic) -> Result<Hints> {
        let mut hints = Hints::of_the_text(tied.form, variables, logic)?;
        let (guest, data) = tied.guest();
        let registers = Interner::from_iter(guest.live.iter().flatten().copied());
        for &register in &registers {
            hints.add_register(register, &data, variables, logic)?;
        }
        hints.read_guest(tied, &guest, &mut Translator::new(&data, variables), variables, logic)?;
        let mut translator = Translator::new(&data, variables);
        for &value in tied.hints.iter().flatten() {
            hints.carried.insert(translator.term(logic, value)?);
        }
        // Either side may make an update before the other does.
        let values = Vec::from_iter(hints.values.iter().map(Term::without_constant));
        hints.carried.extend(values);
        hints.add_margins(tied, variables, &guest);
        hints.completed(variables, logic)
    }

    /// Adds what the guard of each receive demands of each message that the protocol has for it.
    pub fn add_demands(
        &mut self,
        places: &[Place],
        states: &[State],
        logic: &mut Logic,
    ) -> Result<()> {
        let guarded = Vec::from_iter(
            states
                .iter()
                .flat_map(|state| state.of(Act::Receive))
                .filter(|it| it.guard != Formula::TRUE),
        );
        let commands = places.iter().flat_map(|place| &place.commands);
        for message in commands.filter_map(|command| command.message.as_ref()) {
            logic.meter.charge(guarded.len() / 4)?;
            for branch in guarded.iter().filter(|branch| branch.message.event == message.event) {
                for (term, relation) in branch.on(logic, message)?.condition.atoms() {
                    let is_open =
                        relation == Relation::AtMost && logic.symbols.bounds(term).high > Int::ZERO;
                    self.comparisons.extend(
                        is_open.then(|| Comparison { term: term.clone(), values: around_zero(1) }),
                    );
                }
            }
        }
        Ok(())
    }

    /// Takes a register for the protocol's index or element that has its name, if there is one.
    fn add_register(
        &mut self,
        register: VariableId,
        data: &Data,
        variables: &[Symbol],
        logic: &mut Logic,
    ) -> Result<()> {
        let variable = data.variable(register);
        let namesakes = |name: &str, nature: Nature| {
            let all = data.variables.iter().zip(variables);
            Vec::from_iter(
                all.filter(|(it, _)| it.name == name && it.nature == nature).map(|it| *it.1),
            )
        };
        let is_an_index = !namesakes(&variable.name, Nature::Index).is_empty();
        let kind = if is_an_index { Kind::Index } else { Kind::of(variable) };
        self.kinds.insert(variables[register.index()], kind);
        if let Some((stem, indices)) = split_indices(&variable.name) {
            for array in namesakes(stem, Nature::Array) {
                let arguments = [Term::single(array), Term::constant(indices[0].clone())];
                self.carried.insert(logic.apply(Function::Element, &arguments)?);
            }
        }
        Ok(())
    }

    fn read_guest(
        &mut self,
        tied: &Tied,
        guest: &Guest,
        translator: &mut Translator,
        variables: &[Symbol],
        logic: &mut Logic,
    ) -> Result<()> {
        for &test in &guest.tests {
            self.tested(test, true, translator, logic)?;
        }
        for &(register, value) in &guest.assignments {
            let value = translator.term(logic, value)?;
            self.assigned(variables[register.index()], value, &logic.symbols);
        }
        for (messages, is_send) in [(&guest.sends, true), (&guest.receives, false)] {
            for (event, sending) in messages {
                let peer = if is_send { event.to } else { event.from };
                for (position, field) in sending.seen_by(is_send).enumerate() {
                    let MessageField::Exact(value) = field else { continue };
                    let value = translator.term(logic, value)?;
                    self.carried.insert(value.without_constant());
                    if position < tied.form.alphabet.arity(peer) {
                        self.peers.insert((peer, position, value));
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds how large a test lets a picked value be, such as `cap - used`, and what the pick leaves of that. The other
    /// side may keep just those.
    fn add_margins(&mut self, tied: &Tied, variables: &[Symbol], guest: &Guest) {
        let form = tied.form;
        let own =
            form.all_edges().iter().filter_map(|edge| form.data.action(edge.action).sending());
        let sendings = own.chain(guest.sends.iter().map(|(_, sending)| sending));
        let picks = sendings.flat_map(|sending| sending.picked());
        let picks = FxHashSet::from_iter(picks.map(|pick| variables[pick.index()]));
        for comparison in &self.comparisons {
            for pick in comparison.term.unknowns().filter(|it| picks.contains(it)) {
                let Some(before) = comparison.term.solved_for(pick) else { continue };
                let after = before.minus(&Term::single(*pick));
                self.carried.extend([before, after].map(|margin| margin.without_constant()));
            }
        }
    }
}
