//! Chooses in which styles a machine for all members of a role is guessed, and how hard a summary tries to prove each.

use std::collections::BTreeSet;

use super::budgets;
use super::summaries::end_awareness;
use crate::check::conformance::{Inquiry, Keeps};
use crate::check::{Condition, EndAwareness, Question};
use crate::protocol::alphabet::Role;
use crate::protocol::network::Network;
use crate::summary::{Guess, Guessed, Memory, Pace, Precision, Receipt, Style, WellFormed};
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub const PLAIN: Style = Style {
    pace: Pace::Leaps,
    receipt: Receipt::Gathered,
    memory: Memory::Values,
    is_lenient: false,
};

/// Lists the styles of guess that are worth trying for a role, the best machines first.
fn styles(gathers: bool) -> Vec<Style> {
    let in_any_order = [
        PLAIN,
        Style { memory: Memory::Differences, ..PLAIN },
        Style { memory: Memory::Cases, ..PLAIN },
        Style { memory: Memory::Differences, pace: Pace::Laps, ..PLAIN },
    ];
    let in_order = in_any_order.map(|style| Style { receipt: Receipt::InOrder, ..style });
    let strict = in_any_order.into_iter().chain(in_order.into_iter().filter(|_| gathers));
    strict.flat_map(|style| [style, Style { is_lenient: true, ..style }]).collect()
}

#[derive(Clone, Copy)]
pub struct Guesser<'a> {
    pub protocol: &'a WellFormed,
    pub role: Role,
    pub network: Network,
    /// A machine may be free to stop early even if it is not known whether its role can tell the end.
    pub has_the_benefit_of_doubt: bool,
}

impl Guesser<'_> {
    pub fn guess(self, style: Style, meter: &Meter) -> Result<Guessed> {
        self.protocol.guess(self.role, style, meter)
    }

    /// Guesses in one style after another, until a summary proves a machine that `is_wanted`. The finest summaries can take long to fail, so
    /// those get only a short try until every style has had its turn.
    pub fn first_proved(
        self,
        is_wanted: impl Fn(&Guess, Style) -> bool,
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<(Guess, Style)>> {
        let (mut tried, until) = (Vec::<(Guess, Style)>::new(), meter.spent() + budgets::LONG_TASK);
        let within = |steps: u64| steps.min(until.saturating_sub(meter.spent()));
        let is_proved = |guess: &Guess, precisions: &[Precision], steps: u64| {
            let proof =
                meter.attempt(within(steps), |meter| self.is_proved(guess, precisions, meter));
            proof.map(|it| it.done() == Some(true))
        };
        let (coarse, finest) = Precision::ALL.split_at(Precision::ALL.len() - 1);
        for style in styles(self.protocol.automaton.gathers(self.role)) {
            let guess = |meter: &Meter| self.guess(style, meter);
            let Some(guessed) = meter.attempt(within(budgets::SUMMARY), guess)?.done() else {
                continue;
            };
            if missed.is_empty() {
                *missed = guessed.missed;
            }
            let Some(guess) = guessed
                .guess
                .filter(|it| is_wanted(it, style))
                .filter(|it| !tried.iter().any(|earlier| it.is_like(&earlier.0)))
            else {
                continue;
            };
            if is_proved(&guess, coarse, budgets::ATTEMPT)?
                || is_proved(&guess, finest, budgets::SIDE_SEARCH)?
            {
                return Ok(Some((guess, style)));
            }
            tried.push((guess, style));
        }
        for (guess, style) in tried {
            if is_proved(&guess, finest, budgets::ATTEMPT)? {
                return Ok(Some((guess, style)));
            }
        }
        Ok(None)
    }

    /// Tells whether a guess conforms with all its sends. It must not be free to stop early, if its role can tell the end.
    pub fn is_proved(self, guess: &Guess, precisions: &[Precision], meter: &Meter) -> Result<bool> {
        let (Guesser { protocol, role, network, .. }, tied) = (self, guess.tied());
        let inquiry = Inquiry { role, network, keeps: Keeps::AllSends, max_trace: 0 };
        let mut proofs = precisions.iter().map(|&it| protocol.verify(&tied, inquiry, it, meter));
        let Some(coverage) = proofs.find_map(Result::transpose).transpose()? else {
            return Ok(false);
        };
        if !coverage.may_stop_early {
            return Ok(true);
        }
        let question =
            Question { role, network, conditions: &[Condition::UnknownEnd], max_trace: 0 };
        Ok(match end_awareness(protocol, question, &Precision::ALL, meter)? {
            EndAwareness::Aware => false,
            EndAwareness::Unaware => true,
            EndAwareness::Members { .. } | EndAwareness::Unknown => self.has_the_benefit_of_doubt,
        })
    }
}
