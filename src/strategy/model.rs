//! Holds a global automaton together with what solvers need of it, each built once when first asked for.

use std::sync::OnceLock;

use super::budgets;
use super::plans::{Representation, Solver};
use super::views::Views;
use crate::bdd::Bdd;
use crate::check::{Encoded, Obligation, Partitioned, RoleUsage};
use crate::encode::{self, MOST_LISTED_LOCATIONS, System, advise};
use crate::machine::listed::{LazyListing, ListedAutomaton};
use crate::protocol::alphabet::{Alphabet, Role};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::blocks;
use crate::protocol::listing::Tariff;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::protocol::share::share;
use crate::reach::Schedule;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;
use crate::support::parallel::race;

/// This is an automaton of either form, which can be encoded.
pub struct Model {
    pub automaton: GlobalAutomaton,
    usages: Vec<RoleUsage>,
    has_end: bool,
    /// A test may force this solver, which then decides well-formedness too.
    forced: Option<Solver>,
    system: Lazy<System>,
    partitioned: Lazy<Partitioned>,
    /// Each role has an entry, once the machine of one that gathers has been asked for.
    pub(super) views: OnceLock<Box<[Views]>>,
}

/// This is a model whose indices are expanded. Only such a one can be listed.
pub struct Expansion {
    pub model: Model,
    listing: LazyListing,
    /// This is left out if it would be no smaller.
    shared: Lazy<Option<Box<Expansion>>>,
}

/// An instance has these two forms.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    Expanded(&'a Expansion),
    InBits(&'a Model),
}

impl<'a> Form<'a> {
    pub fn model(self) -> &'a Model {
        match self {
            Form::Expanded(expansion) => &expansion.model,
            Form::InBits(model) => model,
        }
    }

    pub fn alphabet(self) -> &'a Alphabet {
        &self.model().automaton.alphabet
    }

    pub fn indices(self) -> Representation {
        match self {
            Form::Expanded(_) => Representation::Listed,
            Form::InBits(_) => Representation::InBits,
        }
    }

    /// Returns the form that sizes come from: an expansion has its equal subterms as one state.
    pub fn shared(self, meter: &Meter) -> Result<Form<'a>> {
        let Form::Expanded(expansion) = self else { return Ok(self) };
        expansion.shared(meter).map(Form::Expanded)
    }
}

impl Expansion {
    pub fn new(model: Model) -> Self {
        Expansion { model, listing: LazyListing::default(), shared: Lazy::default() }
    }

    /// Returns it as the form that its automaton was made in.
    pub(super) fn as_form(&self, indices: Representation) -> Form<'_> {
        match indices {
            Representation::Listed => Form::Expanded(self),
            Representation::InBits => Form::InBits(&self.model),
        }
    }

    /// Lists any data, which also checks that it is well-formed.
    pub fn listed(&self, meter: &Meter) -> Result<ListedAutomaton<'_>> {
        self.listing.get(&self.model.automaton, Tariff::Tries, meter)
    }

    /// Does the same at its true cost, for a race.
    pub(super) fn listed_in_a_race(&self, meter: &Meter) -> Result<ListedAutomaton<'_>> {
        self.listing.get(&self.model.automaton, Tariff::Work, meter)
    }

    /// Returns the expansion whose equal subterms are one state, from which sizes and machines come.
    pub fn shared(&self, meter: &Meter) -> Result<&Expansion> {
        let smaller = self.shared.get(meter, || {
            let shared = share(&self.model.automaton, meter)?;
            let is_smaller = shared.size() < self.model.automaton.size();
            Ok(is_smaller.then(|| Box::new(Expansion::new(Model::new(shared, None)))))
        })?;
        Ok(smaller.as_deref().unwrap_or(self))
    }
}

impl Model {
    pub fn new(automaton: GlobalAutomaton, forced: Option<Solver>) -> Self {
        let (usages, has_end) = (RoleUsage::all(&automaton), automaton.has_end());
        let (system, partitioned, views) = Default::default();
        Model { automaton, usages, has_end, forced, system, partitioned, views }
    }

    /// Returns the model in which a role takes the messages of each block in any order.
    pub fn unfolded(&self, role: Role, network: Network, meter: &Meter) -> Result<Expansion> {
        if !self.automaton.blocks().can_be_unfolded_for(role) {
            let title = "bits cannot hold which members of a family a role is waiting for";
            return Err(Failure::too_large(
                Diagnostic::new(title).help("try smaller values, which can be expanded"),
            ));
        }
        let automaton = blocks::unfolded(&self.automaton, role, network, meter)?;
        Ok(Expansion::new(Model::new(automaton, self.forced)))
    }

    pub(super) fn schedule(&self) -> Schedule {
        self.forced.map_or(budgets::SCHEDULE, Solver::schedule)
    }

    /// Encodes the automaton, which also checks that it is well-formed.
    pub fn encoded(&self, meter: &Meter) -> Result<Encoded<'_>> {
        let system = self.system.get(meter, || self.encode(meter));
        Ok(self.with_system(system.map_err(|failure| advise(failure, &self.automaton))?))
    }

    fn encode(&self, meter: &Meter) -> Result<System> {
        if !self.automaton.has_data() {
            return encode::without_data(&self.automaton, self.schedule(), meter);
        }
        let unchecked = encode::unchecked(&self.automaton, self.schedule(), meter)?;
        meter.announce("finding the reachable states");
        let partitioned = |meter: &Meter| unchecked.partitioned(meter);
        let monolithic = |meter: &Meter| unchecked.monolithic(meter);
        let proof = match self.forced {
            Some(Solver::Monolithic) => monolithic(meter)?,
            Some(_) => partitioned(meter)?,
            None => match unchecked.by_bounds(meter)? {
                Some(proof) => proof,
                None if self.automaton.location_count() > MOST_LISTED_LOCATIONS => {
                    monolithic(meter)?
                }
                None => race(meter, budgets::PARTITIONED_LEAD, &[&partitioned, &monolithic])?,
            },
        };
        unchecked.checked(proof, meter)
    }

    /// `system` must be the one system that this model is ever given.
    pub(super) fn with_system<'a>(&'a self, system: &'a System) -> Encoded<'a> {
        let Model { automaton, usages, partitioned, .. } = self;
        Encoded { automaton, system, usages, partitioned }
    }

    /// Lists the members of each role. Without families, each role is its own only member.
    pub fn role_ranges(&self, meter: &Meter) -> Result<Vec<Vec<RoleRange>>> {
        let (alphabet, roles) = (&self.automaton.alphabet, self.automaton.alphabet.roles());
        if !alphabet.has_families() {
            return Ok(roles.map(|role| vec![alphabet.role_name(role).into()]).collect());
        }
        let encoded = self.encoded(meter)?;
        let exact = meter.attempt(budgets::MEMBERS, |meter| reachable(encoded, meter))?.done();
        let (ops, states) =
            (encoded.system.ops(meter), exact.as_ref().unwrap_or(&encoded.system.states));
        roles.map(|role| encoded.ranges(ops, role, &encoded.members(ops, role, states)?)).collect()
    }

    /// Says what must be checked of a role.
    pub(super) fn obligation(&self, role: Role, network: Network) -> Obligation {
        self.usages[role.index()].obligation(network, self.has_end)
    }
}

/// Returns just the states that some run reaches, over `STATE`.
pub(super) fn reachable(encoded: Encoded, meter: &Meter) -> Result<Bdd> {
    let system = encoded.system;
    if system.is_exact {
        return Ok(system.states.clone());
    }
    meter.announce("finding the reachable states");
    let partitioned = |meter: &Meter| {
        let ops = system.ops(meter);
        let mut search = system.partitioned_states(ops)?;
        search.finish(ops, &encoded.partitioned(meter)?.branches)?;
        system.joined(ops, search.sets())
    };
    let monolithic = |meter: &Meter| {
        let ops = system.ops(meter);
        Ok(system.monolithic_states(ops)?.run(ops, system.initial.clone())?.all)
    };
    race(meter, 0, &[&partitioned, &monolithic])
}
