//! Chooses how a user's machine is verified against an implementable protocol.
//!
//! Three ways race: a listing of the pairs, the partitioned solver on either form, and summaries beside samples.
//! `ways` has each of them, `ranges` covers ranges of parameters, and `replay` runs the machine along each no.

mod ranges;
mod replay;
mod ways;

use super::instance::Instance;
use super::plans::{Plan, Representation, Solver};
use super::portfolio::{self, Entrant, HeadStart};
use super::summaries::not_settled;
use super::{Engine, Request, budgets};
use crate::check::Method;
use crate::check::conformance::{Conformity, Coverage, Keeps};
use crate::machine::given;
use crate::support::failure::Result;
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::syntax::machines::written::WrittenMachine;

/// This asks whether one machine conforms, for each role that has it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub written: &'a WrittenMachine,
    pub request: Request,
    pub keeps: Keeps,
}

pub struct Verified {
    pub conformity: Conformity,
    pub method: Method,
    /// If the machine departs in one instance of a range, the parameters that have a range have these values.
    pub instance: Option<Vec<Int>>,
}

impl Verified {
    fn by(method: Method, conformity: Conformity) -> Verified {
        Verified { conformity, method, instance: None }
    }

    /// Returns the first departure, or else all that the machine does in any of the parts.
    fn all(parts: impl Iterator<Item = Result<Verified>>) -> Result<Verified> {
        let (mut all, mut method) = (Coverage::default(), Method::Inspection);
        for verified in parts {
            let verified = verified?;
            let Conformity::Conforms(coverage) = verified.conformity else { return Ok(verified) };
            all.add(coverage);
            method = verified.method;
        }
        Ok(Verified::by(method, Conformity::Conforms(all)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Listing,
    Summary,
    /// It is the partitioned solver, with indices held so.
    Bits(Representation),
}

impl Task<'_> {
    pub fn on_instance(self, instance: &Instance, meter: &Meter) -> Result<Verified> {
        let size = instance.small().map(|small| small.model.automaton.size());
        // A long machine is no reason to give up listing, since no other way reads it faster.
        let share = budgets::machine_share(self.written.steps.len());
        let cap = |way| match (way, size) {
            (Way::Listing, Some(_)) => budgets::LONG_TASK + share,
            (Way::Listing | Way::Bits(Representation::Listed), None) => {
                budgets::EXPANSION_CAP + share
            }
            _ => u64::MAX,
        };
        let ways = self.ways(instance);
        let lead = if ways.contains(&Way::Summary) { budgets::MACHINE_LEAD } else { 0 };
        let head_start = match ways.first() {
            Some(Way::Listing) => HeadStart::AloneThenLead {
                alone: budgets::listing_alone(size.unwrap_or(0)) + share,
                lead,
            },
            _ => HeadStart::Lead(lead),
        };
        let entrants = ways.into_iter().map(|way| Entrant { choice: way, cap: cap(way) });
        let mut verified =
            portfolio::race(entrants.collect(), head_start, meter, |entrant, meter| {
                entrant.capped(meter, |meter| self.follow(entrant.choice, instance, meter))
            })?;
        // An expansion may name a member that no run reaches. That is a role all the same, whichever way has won.
        if let (Conformity::Conforms(coverage), Some(small)) =
            (&mut verified.conformity, instance.small())
        {
            let roles = given::roles(self.written, &small.model.automaton, meter)?;
            coverage.has_members = !roles.is_empty();
        }
        Ok(verified)
    }

    /// Lists the ways that are worth trying, the favourite first.
    fn ways(self, instance: &Instance) -> Vec<Way> {
        if let Some(Plan { indices, solver }) = self.request.plan {
            return vec![match solver {
                Solver::Summary | Solver::Samples => Way::Summary,
                _ if solver.engine() == Engine::Symbolic => Way::Bits(indices),
                _ => Way::Listing,
            }];
        }
        let engine = self.request.engine;
        // A listing cannot tell the integers that fit from those that only lack the room.
        let is_listed = engine != Engine::Symbolic && !instance.is_unbounded();
        let is_symbolic = !is_listed || engine == Engine::Auto;
        let has_data = instance.small().is_none_or(|it| it.model.automaton.has_data());
        let ways = [
            (Way::Listing, is_listed),
            (Way::Summary, is_symbolic && instance.source().is_some()),
            (Way::Bits(Representation::InBits), is_symbolic && instance.has_indices()),
            (
                Way::Bits(Representation::Listed),
                is_symbolic && (has_data || instance.has_blocks || !is_listed),
            ),
        ];
        ways.into_iter().filter_map(|(way, is_tried)| is_tried.then_some(way)).collect()
    }

    fn follow(self, way: Way, instance: &Instance, meter: &Meter) -> Result<Verified> {
        match way {
            Way::Listing => self.by_listing(instance.expanded(meter)?, meter),
            Way::Summary => self.by_summary(instance.symbolic(meter)?.as_deref(), meter),
            Way::Bits(Representation::Listed) => {
                self.in_bits(&instance.expanded(meter)?.model.automaton, meter)
            }
            Way::Bits(Representation::InBits) => {
                let (document, defines) = instance.source().ok_or_else(not_settled)?;
                self.with_indices_in_bits(document, defines, meter)
            }
        }
    }
}
