//! Chooses the machine behind an endpoint. Its interface does not depend on that choice.
//!
//! Where the role can be listed, a guess is taken if it takes just the listed events, and else the table if that is small.
//! Otherwise it is the first of these that there is: a guess that a summary proves, one that BDDs prove, or a large table.

mod sizes;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use self::sizes::{Sizes, no_role};
use super::guesses::{Guesser, PLAIN};
use super::plans::Solver;
use super::projector::{NoMachine, Projector, Prover, RoleMachine};
use super::summaries::SymbolicForm;
use super::{Request, budgets, shapes};
use crate::machine::blueprint::automaton::Automaton;
use crate::machine::blueprint::exact::is_exact;
use crate::machine::blueprint::interface::{Family, Interface};
use crate::machine::blueprint::table::Table;
use crate::machine::blueprint::{Blueprint, Body, Promise};
use crate::protocol::alphabet::Role;
use crate::summary::{Guess, Memory, Receipt, Style};
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::integer::{Interval, Operator};
use crate::support::meter::Meter;

/// A table of up to this many rows and moves is taken over a machine that may take more messages.
const SMALL_TABLE: usize = 4000;

/// Makes the machine for an interface. The protocol must be implementable for all the sizes.
pub fn blueprint(
    sizes: Sizes,
    interface: Interface,
    request: Request,
    meter: &Meter,
) -> Result<Blueprint> {
    let (body, promise) = Search { sizes, interface: &interface, request }.run(meter)?;
    Ok(Blueprint { interface, body, promise })
}

#[derive(Clone, Copy)]
struct Search<'a> {
    sizes: Sizes<'a>,
    interface: &'a Interface,
    request: Request,
}

/// This is the role in the symbolic form of one slice.
#[derive(Clone, Copy)]
struct Part<'a> {
    guesser: Guesser<'a>,
    ranges: &'a [Interval],
}

impl Search<'_> {
    fn run(self, meter: &Meter) -> Result<(Body, Promise)> {
        let lists = self.may_use(Solver::Pairs);
        let table = if lists {
            meter.attempt(budgets::SHORT_TASK, |it| self.table(it))?.done()
        } else {
            None
        };
        let slices =
            if self.may_use(Solver::Summary) { self.sizes.slices(meter)? } else { Vec::new() };
        let forms =
            slices.iter().map(|slice| SymbolicForm::new(slice.document, &slice.defines, meter));
        let forms = forms.collect::<Result<Vec<_>>>()?;
        let parts = slices
            .iter()
            .zip(&forms)
            .map(|(slice, form)| self.part(form.as_deref()?, &slice.ranges));
        let parts = parts.collect::<Option<Vec<Part>>>().unwrap_or_default();

        if let Some(table) = table.as_ref().filter(|table| !table.has_subsets && !parts.is_empty())
            && let Some(automaton) = self.exact_guess(&parts, table, meter)?
        {
            return Ok((Body::Registers(automaton.into()), Promise::Exact));
        }
        let mut missed = BTreeSet::new();
        if table.as_ref().is_none_or(|table| table.size() > SMALL_TABLE) {
            if let Some((automaton, promise)) = self.proved_guess(&parts, &mut missed, meter)? {
                return Ok((Body::Registers(automaton.into()), promise));
            }
            if let Some(automaton) = self.synthesised(&mut missed, meter)? {
                return Ok((Body::Registers(automaton.into()), Promise::Verified));
            }
        }
        let large =
            || meter.attempt(budgets::ATTEMPT, |meter| self.table(meter)).map(|it| it.done());
        let table = if table.is_none() && lists { large()? } else { table };
        table.map(|table| (Body::Table(table), Promise::Exact)).ok_or_else(|| self.refusal(missed))
    }

    /// Tells whether a way to a machine is open. Only a test closes one, whichever engine has given the verdict.
    fn may_use(self, solver: Solver) -> bool {
        self.request.plan.is_none_or(|plan| plan.solver == solver)
    }

    fn refusal(self, missed: BTreeSet<String>) -> Failure {
        let name = self.interface.name();
        let why = NoMachine::lacking(name, Vec::from_iter(missed))
            .diagnostic()
            .note("its states are too many to list");
        Failure::too_large(why.help(match self.sizes {
            Sizes::One(_) => "try smaller values; or leave out --endpoint, for a Rust module that follows the role with BDDs",
            Sizes::Many(_) => "give each parameter one value, or a short range",
        }))
    }

    fn part<'p>(self, form: &'p SymbolicForm, ranges: &'p [Interval]) -> Option<Part<'p>> {
        let protocol = form.well_formed()?;
        let alphabet = &protocol.automaton.alphabet;
        let is_it = |&role: &Role| {
            Family::of(alphabet, role) == self.interface.family
                && alphabet.role_name(role).indices.is_empty()
        };
        let (role, network) = (alphabet.roles().find(is_it)?, self.request.network);
        let guesser = Guesser { protocol, role, network, has_the_benefit_of_doubt: true };
        Some(Part { guesser, ranges })
    }

    /// Lists each member for each size.
    fn table(self, meter: &Meter) -> Result<Table> {
        let (interface, mut table) = (self.interface, Table::default());
        self.sizes.each(meter, |instance, parameters| {
            let expansion = instance.expanded(meter)?.shared(meter)?;
            let alphabet = &expansion.model.automaton.alphabet;
            for role in
                alphabet.roles().filter(|&role| Family::of(alphabet, role) == interface.family)
            {
                let indices = alphabet.role_name(role).indices;
                if interface.member.as_ref().is_none_or(|member| *member == *indices) {
                    let arguments = [&indices[..interface.own().len()], parameters].concat();
                    let listed = expansion.listed_for(role, shapes::GATHERED_STATES, meter)?;
                    table.add(interface, listed, role, arguments, meter)?;
                }
            }
            Ok(())
        })?;
        if table.starts.is_empty() {
            let title = format!("the role `{}` takes no part in the protocol", interface.name());
            return Err(Diagnostic::new(title)
                .help("with these parameters, no message is from or to it")
                .into());
        }
        table.starts.sort();
        Ok(table)
    }

    /// Puts together a guess for each part.
    fn automaton(self, parts: &[Part], guesses: &[Guess], meter: &Meter) -> Result<Automaton> {
        let mut automaton = Automaton::new(self.interface);
        for (part, guess) in parts.iter().zip(guesses) {
            automaton.add(
                self.interface,
                (&guess.machine, guess.members),
                &guess.form.alphabet,
                part.ranges,
                meter,
            )?;
        }
        Ok(automaton)
    }

    /// Finds a guess that takes just the events of a table. That is its proof.
    fn exact_guess(
        self,
        parts: &[Part],
        table: &Table,
        meter: &Meter,
    ) -> Result<Option<Automaton>> {
        for memory in [Memory::Values, Memory::Cases] {
            let style = Style { memory, ..PLAIN };
            let exact = |meter: &Meter| {
                let guesses = parts.iter().map(|part| Ok(part.guesser.guess(style, meter)?.guess));
                let Some(guesses) = guesses.collect::<Result<Option<Vec<Guess>>>>()? else {
                    return Ok(None);
                };
                let automaton = self.automaton(parts, &guesses, meter)?;
                Ok(is_exact(&automaton, table, self.interface, meter)?.then_some(automaton))
            };
            if let Some(automaton) = meter.attempt(budgets::SIDE_SEARCH, exact)?.done().flatten() {
                return Ok(Some(automaton));
            }
        }
        Ok(None)
    }

    fn proved_guess(
        self,
        parts: &[Part],
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<(Automaton, Promise)>> {
        let (mut guesses, mut promise) = (Vec::new(), Promise::Verified);
        for part in parts {
            let Some((guess, style)) = part.guesser.first_proved(|_, _| true, missed, meter)?
            else {
                return Ok(None);
            };
            guesses.push(guess);
            promise = if style.receipt == Receipt::InOrder { Promise::InOrder } else { promise };
        }
        (!parts.is_empty())
            .then(|| Ok((self.automaton(parts, &guesses, meter)?, promise)))
            .transpose()
    }

    /// Makes a machine as `project` does, for a protocol with one value for each parameter.
    fn synthesised(
        self,
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<Automaton>> {
        let (Sizes::One(instance), true) = (self.sizes, self.may_use(Solver::Search)) else {
            return Ok(None);
        };
        let Interface { family, member, .. } = self.interface;
        let projector = Projector {
            instance,
            network: self.request.network,
            prefers_expansion: false,
            prover: Prover::Bdds,
        };
        let project = |meter: &Meter| match member {
            Some(_) => projector.single(&self.interface.name(), meter).map(Some),
            None => projector
                .find_family(&family.stem, meter)?
                .map(|role| projector.family(role, meter))
                .transpose(),
        };
        let mut part: RoleMachine = match unless_too_large(project(meter))?.flatten() {
            Some(Ok(part)) => part,
            Some(Err(lacking)) if missed.is_empty() => {
                missed.extend(lacking.missed().iter().cloned());
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let (boxes, machine) = (part.members().to_vec(), &mut part.machine);
        let mut cases = Vec::new();
        for roles in boxes {
            let mut tests = Vec::new();
            for (&index, Interval { low, high }) in machine.indices.iter().zip(roles.indices) {
                let data = &mut machine.data;
                let (low, index, high) = (data.constant(low), data.of(index), data.constant(high));
                tests.push(data.between(low, index, high));
            }
            cases.push(machine.data.joined(Operator::And, &tests));
        }
        let members = machine
            .data
            .joined(if cases.is_empty() { Operator::And } else { Operator::Or }, &cases);
        let mut automaton = Automaton::new(self.interface);
        automaton.add(self.interface, (&part.machine, members), &part.alphabet, &[], meter)?;
        Ok(Some(automaton))
    }
}
