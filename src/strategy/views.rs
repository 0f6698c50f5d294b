//! Chooses the form that the machine of a role is made from, if that receives in blocks.

use rustc_hash::FxHashSet;

use super::Engine;
use super::model::{Expansion, Form, Model};
use super::plans::{Solvers, with_solvers};
use crate::check::{Condition, Finding, Question};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::Role;
use crate::protocol::blocks::{self, Block};
use crate::protocol::network::Network;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

/// One role sees a model in these ways. Each is made when it is first needed.
#[derive(Default)]
pub struct Views {
    unfolded: Lazy<Box<Expansion>>,
    gathered: Lazy<Option<Box<Expansion>>>,
}

impl Model {
    fn views(&self, role: Role) -> &Views {
        let none = || self.automaton.alphabet.roles().map(|_| Views::default()).collect();
        &self.views.get_or_init(none)[role.index()]
    }

    fn kept_unfolded(&self, role: Role, meter: &Meter) -> Result<&Expansion> {
        // The role's own events are the same on every network.
        let make = || self.unfolded(role, Network::P2p, meter).map(Box::new);
        self.views(role).unfolded.get(meter, make).map(Box::as_ref)
    }
}

impl Expansion {
    /// Returns the listing whose subset construction is the role's machine. That has a state for each pending set, so
    /// it is refused at once if those are more than `most`.
    pub fn listed_for(
        &self,
        role: Role,
        most: usize,
        meter: &Meter,
    ) -> Result<ListedAutomaton<'_>> {
        let automaton = &self.model.automaton;
        if !automaton.gathers(role) {
            return self.listed(meter);
        }
        let senders = |block: &Block| {
            let events = block.messages(automaton).map(|(_, edge)| automaton.event(edge));
            FxHashSet::from_iter(events.filter(|event| event.to == role).map(|event| event.from))
                .len()
        };
        let senders = automaton.blocks().all.iter().map(senders).max().unwrap_or(0);
        let name = automaton.alphabet.role_text(role);
        let reason = format!(
            "{name} takes the messages of {senders} senders in any order, so a listed machine has 2^{senders} states for that"
        );
        let help = "text, JSON, pictures and `generate` hold a gather as one state, unless a listed machine is asked for";
        if senders > most.max(1).ilog2() as usize {
            return Err(Failure::too_large(Diagnostic::new(reason).help(help)));
        }
        match self.model.kept_unfolded(role, meter)?.listed(meter) {
            Err(Failure::TooLarge(why)) if senders > 1 => Err(Failure::too_large(why.note(reason))),
            listed => listed,
        }
    }
}

impl<'a> Form<'a> {
    /// Returns the form in which a role that gathers has a variable for each pending sender.
    pub fn unfolded(self, role: Role, meter: &Meter) -> Result<Form<'a>> {
        Ok(self.model().kept_unfolded(role, meter)?.as_form(self.indices()))
    }

    /// Returns the form in which each of a role's gathers is one location, if the role is a single one that is sure
    /// whom it waits for, and the order of arrival does not matter to the data.
    pub fn gathered(self, role: Role, meter: &Meter) -> Result<Option<Form<'a>>> {
        let model = self.model();
        let make = || {
            let is_single = model.automaton.alphabet.arity(role) == 0;
            let automaton =
                if is_single { blocks::gathered(&model.automaton, role, meter)? } else { None };
            let Some(automaton) = automaton else { return Ok(None) };
            let view = Box::new(Expansion::new(Model::new(automaton, None)));
            Ok(knows_its_signals(view.as_form(self.indices()), role, meter)?.then_some(view))
        };
        let view = model.views(role).gathered.get(meter, make)?;
        Ok(view.as_ref().map(|view| view.as_form(self.indices())))
    }
}

/// Tells whether a form with signals is well-formed, and the role knows all its sends in that.
fn knows_its_signals(form: Form, role: Role, meter: &Meter) -> Result<bool> {
    let conditions = &[Condition::MixedChoice, Condition::SendValidity];
    let question = Question { role, network: Network::P2p, conditions, max_trace: 0 };
    let ask = |solvers: &Solvers, meter: &Meter| solvers.answer(question, meter);
    match with_solvers(form, Engine::Auto.plans(), meter, ask) {
        Ok((finding, _)) => Ok(matches!(finding, Finding::Valid(_))),
        // The form has runs that the protocol has not.
        Err(Failure::Invalid(_) | Failure::TooLarge(_)) => Ok(false),
        Err(failure) => Err(failure),
    }
}
