//! A global automaton, with the forms of it that engines need, each built once when first asked for.

use std::sync::OnceLock;

use crate::check::{Encoded, Obligation, Partitioned, RoleUsage};
use crate::encode::{Approach, System, advise, encode};
use crate::machine::listed::{BasicBlocks, ListedAutomaton};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::listing::list;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::protocol::share::share;
use crate::support::failure::Result;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;

/// The steps that finding out exactly which members of a family take part may take.
const STEPS_FOR_MEMBERS: u64 = 1_000_000;

pub struct Model {
    pub automaton: GlobalAutomaton,
    /// For each role.
    pub(super) usages: Vec<RoleUsage>,
    pub(super) approach: Approach,
    listed_data: Lazy<GlobalAutomaton>,
    blocks: OnceLock<BasicBlocks>,
    system: Lazy<System>,
    listing: Lazy<Partitioned>,
    /// `None` if it would be no smaller.
    shared: Lazy<Option<Box<Model>>>,
}

impl Model {
    pub fn new(automaton: GlobalAutomaton) -> Self {
        Model::with_approach(automaton, Approach::Fastest)
    }

    pub(super) fn with_approach(automaton: GlobalAutomaton, approach: Approach) -> Self {
        let (listed_data, blocks, system, listing, shared) = Default::default();
        Model {
            usages: RoleUsage::all(&automaton),
            automaton,
            approach,
            listed_data,
            blocks,
            system,
            listing,
            shared,
        }
    }

    /// The automaton with any data listed, which also checks that it is well-formed. It must hold no
    /// indices in bits.
    pub fn listed(&self, meter: &Meter) -> Result<ListedAutomaton<'_>> {
        let mut automaton = &self.automaton;
        if automaton.has_data() {
            automaton = self.listed_data.get(meter, || {
                meter.announce("listing the data");
                list(automaton, meter)
            })?;
        }
        Ok(ListedAutomaton {
            automaton,
            blocks: self.blocks.get_or_init(|| BasicBlocks::new(automaton)),
        })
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
            usages: &self.usages,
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
    pub fn role_ranges(&self, meter: &Meter) -> Result<Vec<Vec<RoleRange>>> {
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
            .map(|role| encoded.ranges(ops, role, &encoded.members(ops, role, states)?))
            .collect()
    }

    pub(super) fn roles_with(&self, obligation: Obligation, network: Network) -> Vec<Role> {
        let roles = self.automaton.alphabet.roles();
        roles.filter(|role| self.usages[role.index()].obligation(network) == obligation).collect()
    }
}
