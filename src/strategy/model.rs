//! A global automaton, with the forms of it that engines need, each built once when first asked for.

use std::sync::OnceLock;

use crate::check::{Encoded, Exposure, Listing, Profile};
use crate::encode::{Approach, System, advise, encode};
use crate::machine::listed::{Listed, Outline};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::listing::list;
use crate::protocol::network::Network;
use crate::protocol::roles::Cohort;
use crate::protocol::share::share;
use crate::support::failure::Result;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

/// The steps that finding out exactly which members of a family take part may take.
const STEPS_FOR_MEMBERS: u64 = 1_000_000;

pub struct Model {
    pub automaton: GlobalAutomaton,
    /// For each role.
    pub(super) profiles: Vec<Profile>,
    pub(super) approach: Approach,
    listed_data: Lazy<GlobalAutomaton>,
    outline: OnceLock<Outline>,
    system: Lazy<System>,
    listing: Lazy<Listing>,
    /// `None` if it would be no smaller.
    shared: Lazy<Option<Box<Model>>>,
}

impl Model {
    pub fn new(automaton: GlobalAutomaton) -> Self {
        Model::with_approach(automaton, Approach::Fastest)
    }

    pub(super) fn with_approach(automaton: GlobalAutomaton, approach: Approach) -> Self {
        let (listed_data, outline, system, listing, shared) = Default::default();
        Model {
            profiles: Profile::all(&automaton),
            automaton,
            approach,
            listed_data,
            outline,
            system,
            listing,
            shared,
        }
    }

    /// The automaton with any data listed, which also checks that it is well-formed. It must hold no
    /// indices in bits.
    pub fn listed(&self, meter: &Meter) -> Result<Listed<'_>> {
        let mut automaton = &self.automaton;
        if automaton.has_data() {
            automaton = self.listed_data.get(meter, || {
                meter.announce("listing the data");
                list(automaton, meter)
            })?;
        }
        Ok(Listed { automaton, outline: self.outline.get_or_init(|| Outline::new(automaton)) })
    }

    /// The automaton as BDDs, which also checks that it is well-formed.
    pub fn encoded(&self, meter: &Meter) -> Result<Encoded<'_>> {
        let system = self.system.get(meter, || encode(&self.automaton, self.approach, meter));
        Ok(self.with_system(
            system.map_err(|failure| advise(failure, &self.automaton.data.variables))?,
        ))
    }

    /// `system` must be the one system that this model is ever given.
    pub(super) fn with_system<'a>(&'a self, system: &'a System) -> Encoded<'a> {
        Encoded {
            automaton: &self.automaton,
            system,
            profiles: &self.profiles,
            listing: &self.listing,
            approach: self.approach,
        }
    }

    /// The model whose equal subterms are one state, from which sizes and machines come.
    pub fn shared(&self, meter: &Meter) -> Result<&Model> {
        let smaller = self.shared.get(meter, || {
            let shared = share(&self.automaton, meter)?;
            Ok((shared.size() < self.automaton.size()).then(|| Box::new(Model::new(shared))))
        })?;
        Ok(smaller.as_deref().unwrap_or(self))
    }

    /// For each role, its members. Without families, that is itself.
    pub fn roster(&self, meter: &Meter) -> Result<Vec<Vec<Cohort>>> {
        let alphabet = &self.automaton.alphabet;
        if !alphabet.has_families() {
            return Ok(alphabet
                .roles()
                .map(|role| vec![alphabet.role_name(role).clone().into()])
                .collect());
        }
        let encoded = self.encoded(meter)?;
        let exact = meter.attempt(STEPS_FOR_MEMBERS, |meter| encoded.reachable(meter))?.done();
        let (ops, states) =
            (encoded.system.ops(meter), exact.as_ref().unwrap_or(&encoded.system.states));
        alphabet
            .roles()
            .map(|role| encoded.cohorts(ops, role, &encoded.members(ops, role, states)?))
            .collect()
    }

    pub(super) fn roles_with(&self, exposure: Exposure, network: Network) -> Vec<Role> {
        let roles = self.automaton.alphabet.roles();
        roles.filter(|role| self.profiles[role.index()].exposure(network) == exposure).collect()
    }
}
