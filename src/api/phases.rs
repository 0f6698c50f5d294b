//! Single phases of a check, for the benchmarks and the tests.

use super::{Document, Error, Options, Protocol, Report};
use crate::check::monolithic::{Available, Context, SelfProduct, View, silent_closure};
use crate::check::{Question, implementability};
use crate::protocol::network::Network;
use crate::strategy::Model;
pub use crate::strategy::plans::{Plan, Representation, Solver};
use crate::support::failure::{Diagnostic, Result};

/// Parses a text, and expands nothing.
pub fn parse(text: &str) -> Result<usize, Error> {
    Document::read("protocol", text.as_bytes(), &Options::new())
        .map(|document| document.names().len())
}

/// Encodes a protocol afresh. With data, that includes finding it well-formed.
pub fn encode(protocol: &Protocol) -> Result<usize, Error> {
    protocol.run(&Options::new(), |meter| {
        let automaton = protocol.instance()?.expanded(meter)?.model.automaton.clone();
        Ok(Model::new(automaton, None).encoded(meter)?.system.step.nodes())
    })
}

/// This names a fixpoint of the symbolic engine.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Fixpoint {
    /// This is the self-product, with the silent closure that it needs.
    Together,
    /// This is the silent closure, from which Next is one product.
    Next,
    /// Available, for every message that the role receives.
    Available,
}

/// Computes one fixpoint for a role. The encoding is kept from one call to the next.
pub fn fixpoint(protocol: &Protocol, role: &str, which: Fixpoint) -> Result<usize, Error> {
    protocol.run(&Options::new(), |meter| {
        let encoded = protocol.instance()?.expanded(meter)?.model.encoded(meter)?;
        let (automaton, system, ops) =
            (encoded.automaton, encoded.system, encoded.system.ops(meter));
        let role = automaton
            .alphabet
            .find_member(role)
            .map(|member| member.role)
            .ok_or_else(|| Diagnostic::new(format!("no role {role}")))?;
        let network = Network::P2p;
        let question =
            Question { role, network, conditions: implementability(network), max_trace: 0 };
        let view = View::new(system, role, ops)?;
        let context = Context { encoded, system, view: &view, question, ops };
        match which {
            Fixpoint::Together => drop(SelfProduct::new(context, &silent_closure(context)?)?),
            Fixpoint::Next => drop(silent_closure(context)?),
            Fixpoint::Available => drop(Available::new(context, &ops.constant(true)?)?),
        }
        Ok(meter.effort().rounds as usize)
    })
}

/// Returns the options under which a check follows this plan.
pub fn forced(mut options: Options, plan: Plan) -> Options {
    options.request.plan = Some(plan);
    options
}

/// Returns the steps of work that a check took. They are the same on every run.
pub fn steps(report: &Report) -> u64 {
    report.steps
}
