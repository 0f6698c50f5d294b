//! Gives the roles' machines, as data and in each format.

use std::collections::BTreeSet;

use super::{Error, Options, Protocol, Warning};
use crate::export::built::Built;
pub use crate::export::projection::Format;
use crate::export::projection::{self, ExportOptions};
use crate::machine::listed::ListedAutomaton;
use crate::machine::local;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::roles::RoleName;
use crate::strategy::plans::{Plan, Solver};
use crate::strategy::projector::{NoMachine, Projector, Prover};
use crate::strategy::{Form, shapes};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::syntax::input;
use crate::witness::Event;

/// This is a role's deterministic state machine. State 0 is the initial one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Machine {
    /// Each state has an entry, which says whether the role may stop there.
    pub is_final: Vec<bool>,
    /// They are in the order of their sources.
    pub transitions: Vec<Transition>,
}

/// A transition is a step of a [`Machine`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// This is the state before.
    pub source: usize,
    /// The role does this.
    pub event: Event,
    /// This is the state after.
    pub target: usize,
}

/// This says what [`Protocol::export`] writes: by default, a machine for every role. Where there is data,
/// text and pictures have machines with registers, and where there are blocks, so has JSON. Others are listed as long as that is within reach.
#[derive(Clone, Debug)]
#[must_use]
#[non_exhaustive]
pub struct Export {
    settings: ExportOptions,
    roles: Vec<String>,
    automaton: bool,
    /// The caller may ask for machines with registers, or without.
    with_registers: Option<bool>,
}

impl Export {
    /// Asks for all machines, in this format.
    pub fn new(format: Format) -> Export {
        Export {
            settings: ExportOptions::new(format),
            roles: Vec::new(),
            automaton: false,
            with_registers: None,
        }
    }

    /// Asks for only this role, and others that are named so. `P` stands for the whole family `P[1]`, `P[2]`,
    /// ...
    pub fn role(mut self, name: impl Into<String>) -> Export {
        self.roles.push(name.into());
        self
    }

    /// Asks for machines with registers, or for the subset construction with any data listed.
    pub fn with_registers(mut self, with_registers: bool) -> Export {
        self.with_registers = Some(with_registers);
        self
    }

    /// Merges states that have the same future.
    pub fn minimize(mut self, minimize: bool) -> Export {
        self.settings.minimize = minimize;
        self
    }

    /// Shows the global states behind each local state.
    pub fn global_states(mut self, shown: bool) -> Export {
        self.settings.with_global_states = shown;
        self
    }

    /// Writes the global automaton instead, as text, JSON, DOT or SVG.
    pub fn automaton(mut self, automaton: bool) -> Export {
        self.automaton = automaton;
        self
    }

    /// Refuses a machine with more states and transitions than this.
    pub fn max_size(mut self, size: usize) -> Export {
        self.settings.largest = size;
        self
    }
}

impl Protocol {
    /// Builds a role's minimal machine, with any data listed. The machines implement the protocol exactly if
    /// it is implementable, which this does not check.
    ///
    /// # Errors
    /// If the protocol lacks the role, or the machine is too large to list.
    pub fn machine(&self, role: &str, options: &Options) -> Result<Machine, Error> {
        self.run(options, |meter| {
            let name = self.role(role, meter)?;
            let role = self.listed(meter)?.automaton.alphabet.expect_member(&name)?.role;
            let settings = ExportOptions { minimize: true, ..ExportOptions::new(Format::Json) };
            let (machine, GlobalAutomaton { alphabet, .. }) =
                self.listed_machine(role, settings, meter)?;
            let transitions = machine.transitions.iter().map(|transition| {
                let exchange = alphabet.exchange(alphabet.event(transition.event));
                Transition {
                    source: transition.source as usize,
                    event: Event::of_role(alphabet.role_text(role), &exchange),
                    target: transition.target as usize,
                }
            });
            Ok(Machine { transitions: transitions.collect(), is_final: machine.is_final })
        })
    }

    /// Writes machines as `sympst project` prints them. Like [`Protocol::machine`], it checks nothing.
    ///
    /// # Errors
    /// As for [`Protocol::machine`].
    pub fn export(&self, export: &Export, options: &Options) -> Result<String, Error> {
        self.run(options, |meter| {
            let roles = export.roles.iter().map(|name| self.role_argument(name, options, meter));
            let roles = roles.collect::<Result<Vec<_>>>()?;
            let (title, settings) = (&self.subject.to_string(), export.settings);
            let writer = projection::Writer { title, protocol: self.name(), settings, meter };
            if export.automaton {
                return writer.automaton(self.listed(meter)?, &self.sources);
            }
            let needs_listing = settings.format == Format::Kmc || settings.with_global_states;
            let with_registers = match export.with_registers {
                Some(true) if needs_listing => {
                    return Err(Diagnostic::new(
                        "KMC's format and global states need listed machines",
                    )
                    .into());
                }
                _ if needs_listing => Some(false),
                None if roles.iter().any(|role| matches!(role, RoleArgument::Family(_))) => {
                    Some(true)
                }
                None if self.instance()?.has_blocks => Some(true),
                None if settings.format != Format::Json && self.suits_registers(meter)? => {
                    Some(true)
                }
                asked => asked,
            };
            let registered = || self.registered(&roles, settings, options, meter);
            let machines = match with_registers {
                Some(true) => registered(),
                Some(false) => self.all_listed(&roles, settings, meter),
                None => self
                    .listed_in_full(meter)
                    .and_then(|_| self.all_listed(&roles, settings, meter))
                    .or_else(|failure| match failure {
                        Failure::TooLarge(_) if self.instance()?.is_plain() => Err(failure),
                        Failure::TooLarge(_) => registered(),
                        _ => Err(failure),
                    }),
            };
            writer.machines(&machines?)
        })
    }

    pub(super) fn listed(&self, meter: &Meter) -> Result<ListedAutomaton<'_>> {
        self.instance()?.expanded(meter)?.shared(meter)?.listed(meter)
    }

    /// Returns the listing that a role's machine is made from, if its gathers need no more than `most` states.
    pub(super) fn listed_for(
        &self,
        role: Role,
        most: usize,
        meter: &Meter,
    ) -> Result<ListedAutomaton<'_>> {
        self.instance()?.expanded(meter)?.shared(meter)?.listed_for(role, most, meter)
    }

    /// Lists a role's machine, and returns it with the automaton that its events are of.
    fn listed_machine(
        &self,
        role: Role,
        settings: ExportOptions,
        meter: &Meter,
    ) -> Result<(local::Machine, &GlobalAutomaton)> {
        let listed = self.listed_for(role, settings.largest, meter)?;
        let mut machine = projection::machine(listed, role, settings, meter)?;
        if settings.with_global_states && listed.automaton.alphabet.port().is_some() {
            let whole = self.listed(meter)?;
            for states in &mut machine.behind {
                let own = states.iter().filter_map(|&state| listed.state_in(whole, state));
                *states = Vec::from_iter(BTreeSet::from_iter(own));
            }
        }
        Ok((machine, listed.automaton))
    }

    /// Returns the listing, for output whose shape depends on whether there is one. It counts only if each
    /// value of each field could be tried, so that a sharper reading of filters changes no shape.
    pub(super) fn listed_in_full(&self, meter: &Meter) -> Result<ListedAutomaton<'_>> {
        let listed = self.listed(meter)?;
        if listed.is_narrowed() {
            return Err(meter.limits().refuse(Limit::Listed, None));
        }
        Ok(listed)
    }

    pub(super) fn projector(&self, options: &Options) -> Result<Projector<'_>> {
        Ok(Projector {
            instance: self.instance()?,
            network: options.request.network,
            prefers_expansion: false,
            prover: Prover::Bdds,
        })
    }

    pub(super) fn role_argument(
        &self,
        name: &str,
        options: &Options,
        meter: &Meter,
    ) -> Result<RoleArgument> {
        self.role(name, meter).map(RoleArgument::One).or_else(|failure| {
            self.projector(options)?
                .find_family(&input::canonical(name), meter)?
                .map(RoleArgument::Family)
                .ok_or(failure)
        })
    }

    /// Tells whether it has blocks or data, or more roles or steps than are worth expanding.
    pub(super) fn suits_registers(&self, meter: &Meter) -> Result<bool> {
        let form = self.instance()?.preferably_expanded(shapes::LISTED_MACHINES, meter)?;
        let automaton = &form.model().automaton;
        Ok(matches!(form, Form::InBits(_)) || automaton.has_data() || automaton.has_blocks())
    }

    fn all_listed(
        &self,
        roles: &[RoleArgument],
        settings: ExportOptions,
        meter: &Meter,
    ) -> Result<Vec<Built<'_>>> {
        let listed = self.listed(meter)?;
        let alphabet = &listed.automaton.alphabet;
        let mut wanted: Vec<Role> = alphabet.roles().filter(|_| roles.is_empty()).collect();
        for role in roles {
            let RoleArgument::One(name) = role else {
                return Err(Diagnostic::new("a family of roles has no listed machine")
                    .help("name one member, with its index")
                    .into());
            };
            wanted.push(alphabet.expect_member(name)?.role);
        }
        let machines = wanted.into_iter().map(|role| self.listed_machine(role, settings, meter));
        machines
            .map(|made| made.map(|(machine, automaton)| Built::Listed(machine, automaton)))
            .collect()
    }

    /// A role without a machine with registers gets its listed one, and a warning that says why.
    fn registered(
        &self,
        roles: &[RoleArgument],
        settings: ExportOptions,
        options: &Options,
        meter: &Meter,
    ) -> Result<Vec<Built<'_>>> {
        let prover = match options.request.plan {
            Some(Plan { solver: Solver::Summary, .. }) => Prover::Summaries,
            _ => Prover::Quicker,
        };
        let projector = Projector { prover, ..self.projector(options)? };
        let mut machines = Vec::new();
        let mut add = |made| {
            match made {
                Ok(part) => machines
                    .push(settings.admit(&part).map(|()| Built::WithRegisters(Box::new(part)))?),
                Err(missing) => {
                    machines.extend(self.instead_of(&missing, settings, options, meter)?)
                }
            }
            Ok(true)
        };
        if roles.is_empty() {
            projector.all(meter, &mut add)?;
        }
        for role in roles {
            match *role {
                RoleArgument::One(ref name) => add(projector.single(name, meter)?).map(drop)?,
                RoleArgument::Family(role) => projector.family_or_members(role, meter, &mut add)?,
            }
        }
        Ok(machines)
    }

    fn instead_of(
        &self,
        missing: &NoMachine,
        settings: ExportOptions,
        options: &Options,
        meter: &Meter,
    ) -> Result<Vec<Built<'_>>> {
        let Some(name) = missing.only_role() else {
            return Err(Failure::too_large(
                missing.diagnostic().help("name one member with --role"),
            ));
        };
        let why = match self.all_listed(&[RoleArgument::One(name)], settings, meter) {
            Ok(machines) => {
                options.warn(&Warning::all(
                    vec![missing.diagnostic().note("its listed machine is shown instead")],
                    &self.sources,
                ));
                return Ok(machines);
            }

            Err(Failure::TooLarge(why)) => why,
            Err(failure) => return Err(failure),
        };
        let mut refusal = missing.diagnostic().note(why.title);
        if !missing.needs_the_expansion() {
            refusal = refusal.note("`generate` and `monitor` need no such machine");
        }
        Err(Failure::too_large(Diagnostic { help: why.help, ..refusal }))
    }
}

/// The name of a role stands for one of these.
pub(super) enum RoleArgument {
    One(RoleName),
    /// It is a role of the form in bits.
    Family(Role),
}
