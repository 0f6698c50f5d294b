//! Writes a role as Rust.

use super::machine::RoleArgument;
use super::{Error, Options, Protocol};
use crate::export::rust::{library, listed, registers};
use crate::protocol::network::Network;
use crate::protocol::roles::{RoleName, RoleRange};
use crate::strategy::projector::Projector;
use crate::strategy::shapes;
use crate::support::failure::{Failure, Result, unless_too_large};
use crate::support::meter::Meter;
use crate::syntax::Language;

impl Protocol {
    /// Writes a Rust module that implements a role, as `sympst generate` prints it. `P` stands for the whole
    /// family `P[1]`, `P[2]`, ..., and its machine then takes the index.
    ///
    /// # Errors
    /// If the protocol is not implementable or lacks the role, or if a limit is reached.
    pub fn generate(&self, role: &str, options: &Options) -> Result<String, Error> {
        let role = self.run(options, |meter| self.role_argument(role, options, meter))?;
        self.expect_implementable(options)?;
        self.run(options, |meter| match &role {
            RoleArgument::One(name) => self.module(name, options, meter),
            RoleArgument::Family(role) => {
                match self.projector(options)?.family_or_guess(*role, meter)? {
                    Ok(part) => registers::module(self.name(), &part, None),
                    Err(missing) => Err(Failure::too_large(
                        missing
                            .diagnostic()
                            .help("generate each member, by its index; or try --endpoint"),
                    )),
                }
            }
        })
    }

    /// Writes the first that there is of a module with registers, one with a table, and one on this library.
    fn module(&self, name: &RoleName, options: &Options, meter: &Meter) -> Result<String> {
        let role = |meter: &Meter| {
            let listed = self.listed_in_full(meter)?;
            Ok((listed, listed.automaton.alphabet.expect_member(name)?.role))
        };
        if self.suits_registers(meter)? {
            let events = |meter: &Meter| {
                let (automaton, role) = role(meter)?;
                listed::events(automaton, role, meter)
            };
            let instance = self.instance()?;
            let has_many_peers = instance.gathers(name, meter)?
                && RoleRange::total(&instance.roles(meter)?) > shapes::GATHERED_ROLES.into();
            let known = if has_many_peers {
                None
            } else {
                meter.attempt(shapes::LISTED_EVENTS, events)?.done()
            };
            let projector =
                Projector { prefers_expansion: known.is_some(), ..self.projector(options)? };
            // Members in bits would be fields of the events, where a listing has them in the names.
            if let Ok(part) = projector.single(name, meter)?
                && (known.is_none() || part.is_expanded)
                && let Some(module) =
                    unless_too_large(registers::module(self.name(), &part, known))?
            {
                return Ok(module);
            }
        }
        let own = role(meter).and_then(|(_, role)| {
            Ok((self.listed_for(role, shapes::GATHERED_STATES, meter)?, role))
        });
        if let Some((automaton, role)) = unless_too_large(own)? {
            return listed::module(self.name(), automaton, role, meter);
        }
        let automaton = &self.instance()?.preferably_expanded(0, meter)?.model().automaton;
        let member = automaton.alphabet.expect_member(name)?;
        let recipe = library::Recipe {
            protocol: self.name(),
            role: &name.to_string(),
            file: &self.sources.files()[0].name,
            options: self.recipe(options.request.network),
        };
        library::module(&recipe, automaton, member.role)
    }

    /// Lists the calls on `Options` that make another program read this protocol, with no file at hand.
    fn recipe(&self, network: Network) -> Vec<String> {
        let reading = &self.reading;
        let mut calls = vec![format!(".network(sympst::Network::{network:?})")];
        calls.extend(
            reading.language.map(|language| format!(".language(sympst::Language::{language:?})")),
        );
        calls.extend(
            (reading.language == Some(Language::Scribble))
                .then(|| format!(".protocol({:?})", self.name())),
        );
        calls.extend(self.subject.int_bits.map(|bits| format!(".int_bits({bits})")));
        calls.extend(
            reading
                .defines
                .iter()
                .map(|(name, values)| format!(".define_text({name:?}, {:?})?", values.short())),
        );
        calls.extend(
            reading
                .files
                .import_path
                .iter()
                .map(|folder| format!(".import_path({:?})", folder.display().to_string())),
        );
        calls.extend(
            self.sources
                .files()
                .iter()
                .map(|file| format!(".supply({:?}, {:?})", file.name, file.text)),
        );
        calls
    }
}
