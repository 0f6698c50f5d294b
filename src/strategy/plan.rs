//! One way to check a protocol, with no race. Small protocols are decided by whichever method is cheapest,
//! so tests force each plan to reach the others.

use super::{Engine, Instance, Model, Outcome, Request, roles};
use crate::encode::Approach;
use crate::reach::Schedule;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

/// A form of the protocol, and the solver that is put to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plan {
    /// How the indices of families and loops are held.
    pub indices: Indices,
    /// What decides well-formedness and the roles. It also says how data is held.
    pub solver: Solver,
}

/// How a plan holds indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Indices {
    /// Each value has states of its own.
    Listed,
    /// An index is a variable.
    InBits,
}

/// What a plan decides by. The first three list the data, and the others hold it in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Solver {
    /// The subset construction.
    Subsets,
    /// The pairs of states, one at a time.
    Pairs,
    /// All subset states as one BDD.
    Powerset,
    /// Fixpoints over the whole relation, which can have no families of roles.
    Monolithic,
    /// Summaries of each precision. The search gets only what none of them proves.
    Invariants,
    /// The exact search, location by location.
    Search,
}

impl Solver {
    pub(super) fn engine(self) -> Engine {
        match self {
            Solver::Subsets => Engine::Explicit,
            Solver::Pairs => Engine::Pairs,
            Solver::Powerset => Engine::Powerset,
            Solver::Monolithic | Solver::Invariants | Solver::Search => Engine::Symbolic,
        }
    }

    pub(super) fn approach(self) -> Approach {
        match self {
            Solver::Subsets | Solver::Pairs | Solver::Powerset => Approach::Fastest,
            Solver::Monolithic => Approach::Monolithic,
            Solver::Invariants => Approach::Partitioned(Schedule::INVARIANTS_FIRST),
            Solver::Search => Approach::Partitioned(Schedule::SEARCH_ONLY),
        }
    }
}

impl Plan {
    /// Whether it leaves parameters that have a range in bits too.
    pub(super) fn holds_ranges(self) -> bool {
        self.indices == Indices::InBits
            && matches!(self.solver, Solver::Invariants | Solver::Search)
    }

    pub(super) fn check(
        self,
        instance: &Instance,
        request: Request,
        meter: &Meter,
    ) -> Result<Outcome> {
        let automaton = match self.indices {
            Indices::Listed => &instance.expanded(meter)?.automaton,
            Indices::InBits => &instance.in_bits(meter)?.automaton,
        };
        let engine = self.solver.engine();
        let is_possible = match self.solver {
            Solver::Monolithic => !automaton.alphabet.has_families(),
            _ => engine.holds_bits() || !automaton.in_bits,
        };
        if !is_possible {
            return Err(Failure::too_large(Diagnostic::new("this solver needs listed indices")));
        }
        let model = Model::with_approach(automaton.clone(), self.solver.approach());
        roles::check(&model, Request { engine, ..request }, meter)
    }
}
