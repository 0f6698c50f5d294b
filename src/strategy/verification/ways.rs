//! Verifies a machine by each solver, on the form of the protocol that suits it.

use super::{Task, Verified, replay};
use crate::check::conformance::{Conformity, Inquiry};
use crate::check::{Method, listed, partitioned};
use crate::encode::advise;
use crate::machine::given::{self, Given, Widened};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::blocks;
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::strategy::model::{Expansion, Model, reachable};
use crate::strategy::plans::Solver;
use crate::strategy::summaries::{SymbolicForm, not_settled};
use crate::strategy::{Request, budgets};
use crate::summary::{Precision, WellFormed};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::race;

/// A register without a declared type gets a wider range this often, before it counts as unbounded.
const MOST_WIDENINGS: usize = 3;

impl Task<'_> {
    fn inquiry(self, role: Role) -> Inquiry {
        // Each no is replayed, whether or not its trace is shown.
        let max_trace = self.request.max_trace.max(Request::DEFAULT_MAX_TRACE);
        Inquiry { role, network: self.request.network, keeps: self.keeps, max_trace }
    }

    /// Verifies each role of a form that has the machine, up to the first that departs.
    fn each_role(
        self,
        automaton: &GlobalAutomaton,
        meter: &Meter,
        verify: impl Fn(Role) -> Result<Verified>,
    ) -> Result<Verified> {
        Verified::all(given::roles(self.written, automaton, meter)?.into_iter().map(verify))
    }

    /// Ties the machine to a form and verifies it, with more room whenever a register outgrows a range that was guessed.
    fn with_room(
        self,
        automaton: &GlobalAutomaton,
        role: Role,
        meter: &Meter,
        verify: impl Fn(&Given) -> Result<Verified>,
    ) -> Result<Verified> {
        let (mut widened, mut widenings) = (Widened::default(), Vec::new());
        loop {
            let given = Given::new(self.written, automaton, role, &widened, meter)?;
            let verified = verify(&given)?;
            let Conformity::Departs(departure) = &verified.conformity else { return Ok(verified) };
            let Some((name, range)) = departure.overflowing.and_then(|it| given.wider(it)) else {
                return replay::confirm(departure, &given, meter).map(|()| verified);
            };
            if widenings.iter().filter(|&it| *it == name).count() == MOST_WIDENINGS {
                let title = format!("the register `{name}` may grow without bound");
                let refusal = Diagnostic::new(title)
                    .at(departure.machine.span, "it outgrows each range that was tried");
                return Err(Failure::too_large(
                    refusal.help("keep it bounded, as with `min` or `%`"),
                ));
            }
            widenings.push(name.clone());
            widened.insert(name, range);
        }
    }

    pub(super) fn by_listing(self, expansion: &Expansion, meter: &Meter) -> Result<Verified> {
        let model = &expansion.model;
        self.each_role(&model.automaton, meter, |role| {
            let unfolded = model
                .automaton
                .gathers(role)
                .then(|| model.unfolded(role, self.request.network, meter))
                .transpose()?;
            let view = unfolded.as_ref().unwrap_or(expansion);
            let listed = view.listed_in_a_race(meter)?;
            self.with_room(&view.model.automaton, role, meter, |given| {
                let conformity = listed::machine::verify(listed, given, self.inquiry(role), meter)?;
                Ok(Verified::by(Method::Pairs, conformity))
            })
        })
    }

    pub(super) fn by_summary(self, form: Option<&SymbolicForm>, meter: &Meter) -> Result<Verified> {
        let protocol = form.and_then(SymbolicForm::well_formed).ok_or_else(not_settled)?;
        let automaton = &protocol.automaton;
        self.each_role(automaton, meter, |role| {
            let has_gathers = self.written.has_gathers();
            if automaton.data.fitting.is_some() || (has_gathers && !automaton.gathers(role)) {
                return Err(not_settled());
            }
            let with_signals = has_gathers.then(|| blocks::with_signals(automaton, role));
            self.with_room(with_signals.as_ref().unwrap_or(automaton), role, meter, |given| {
                self.summarised(protocol, given, meter)
            })
        })
    }

    /// Races ever finer summaries, which can only prove, against samples, which can only refute.
    fn summarised(self, protocol: &WellFormed, given: &Given, meter: &Meter) -> Result<Verified> {
        let inquiry = self.inquiry(given.role);
        let summaries = |meter: &Meter| {
            // Without families, the first two precisions keep the same facts.
            let has_families = protocol.automaton.alphabet.has_families();
            let precisions =
                Precision::ALL.into_iter().filter(|&it| has_families || it != Precision::Indices);
            let mut proofs = precisions.map(|it| protocol.verify(given, inquiry, it, meter));
            let coverage = proofs.find_map(Result::transpose).unwrap_or(Err(not_settled()))?;
            Ok(Verified::by(Method::Invariant, Conformity::Conforms(coverage)))
        };
        let samples = |meter: &Meter| {
            let departure =
                protocol.sampled_departure(given, inquiry, meter)?.ok_or_else(not_settled)?;
            Ok(Verified::by(Method::Samples, Conformity::Departs(departure)))
        };
        let proof =
            |meter: &Meter| meter.attempt(budgets::SUMMARY, summaries)?.or_refuse(not_settled);
        let refutation =
            |meter: &Meter| meter.attempt(budgets::SIDE_SEARCH, samples)?.or_refuse(not_settled);
        // A trace has no signals, so a machine that gathers could not be replayed along one.
        let is_sampled = self.request.uses(Solver::Samples) && !self.written.has_gathers();
        match (self.request.uses(Solver::Summary), is_sampled) {
            (true, true) => race(meter, budgets::SHORT_LEAD, &[&proof, &refutation]),
            (true, false) => proof(meter),
            (false, true) => refutation(meter),
            (false, false) => Err(not_settled()),
        }
    }

    pub(super) fn with_indices_in_bits(
        self,
        document: &Document,
        defines: &Defines,
        meter: &Meter,
    ) -> Result<Verified> {
        let verify = |mode: IndexMode| {
            let automaton = document.in_bits(defines, mode, meter)?.ok_or_else(not_settled)?;
            self.in_bits(&automaton, meter)
        };
        match verify(IndexMode::InBits) {
            Err(Failure::TooLarge(_)) => verify(IndexMode::InWideBits),
            verified => verified,
        }
    }

    pub(super) fn in_bits(self, automaton: &GlobalAutomaton, meter: &Meter) -> Result<Verified> {
        self.each_role(automaton, meter, |role| {
            if !automaton.gathers(role) {
                return self.partitioned(automaton, role, meter);
            }
            if let Some(proof) = self.without_pending_sets(automaton, role, meter)? {
                return Ok(proof);
            }
            let unfolded =
                Model::new(automaton.clone(), None).unfolded(role, self.request.network, meter)?;
            self.partitioned(&unfolded.model.automaton, role, meter)
        })
    }

    /// Tries to prove that a role which receives in a block conforms, on a form that needs no variable for each sender.
    /// A machine that gathers meets the form with signals, and another the blocks in their written order.
    fn without_pending_sets(
        self,
        automaton: &GlobalAutomaton,
        role: Role,
        meter: &Meter,
    ) -> Result<Option<Verified>> {
        let prove = |meter: &Meter| {
            if self.written.has_gathers() {
                let gathered = blocks::gathered(automaton, role, meter)?;
                return gathered.map(|it| self.proof(&it, role, meter)).transpose();
            }
            let is_in_order = self.inquiry(role).picks_its_sender()
                && automaton.blocks().have_sends_first(automaton, role);
            is_in_order.then(|| self.proof(automaton, role, meter)).transpose()
        };
        if automaton.alphabet.arity(role) > 0 {
            return Ok(None);
        }
        match meter.attempt(budgets::LONG_TASK, prove) {
            // The form with signals has runs that the protocol has not, so it may be ill-formed.
            Err(Failure::Invalid(_)) => Ok(None),
            attempt => Ok(attempt?.done().flatten().flatten()),
        }
    }

    /// Returns the yes of the partitioned solver, on a form where its no means nothing.
    fn proof(
        self,
        automaton: &GlobalAutomaton,
        role: Role,
        meter: &Meter,
    ) -> Result<Option<Verified>> {
        let given = Given::new(self.written, automaton, role, &Widened::default(), meter)?;
        let host = self.host(&given);
        let encoded = host.encoded(meter)?;
        let ops = encoded.system.ops(meter);
        let cases = encoded.taking_part(ops, role, &encoded.system.states)?;
        let proof = partitioned::prove_given(encoded, &given, self.inquiry(role), &cases, ops)?;
        Ok(proof.map(|(coverage, method)| Verified::by(method, Conformity::Conforms(coverage))))
    }

    fn host(self, given: &Given) -> Model {
        Model::new(given.host(), self.request.plan.map(|plan| plan.solver))
    }

    fn partitioned(
        self,
        automaton: &GlobalAutomaton,
        role: Role,
        meter: &Meter,
    ) -> Result<Verified> {
        self.with_room(automaton, role, meter, |given| self.on_its_host(given, meter))
    }

    fn on_its_host(self, given: &Given, meter: &Meter) -> Result<Verified> {
        let (host, role) = (self.host(given), given.role);
        let encoded = host.encoded(meter)?;
        let (ops, inquiry) = (encoded.system.ops(meter), self.inquiry(role));
        let among = |states| {
            let cases = encoded.taking_part(ops, role, states)?;
            let verified = partitioned::verify_given(encoded, given, inquiry, &cases, ops);
            verified
                .map(|(conformity, method)| Verified::by(method, conformity))
                .map_err(|it| advise(it, given.form))
        };
        let verified = among(&encoded.system.states)?;
        // An invariant of the states may hold members that no run names, whose machines need not conform.
        match &verified.conformity {
            Conformity::Departs(it)
                if !it.role.indices.is_empty()
                    && !encoded.system.is_exact
                    && !it.shows_its_role() =>
            {
                among(&reachable(encoded, meter)?)
            }
            _ => Ok(verified),
        }
    }
}
