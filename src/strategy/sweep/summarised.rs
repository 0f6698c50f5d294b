//! Lets summaries settle all instances within some ranges at once.

use super::at_once::Classified;
use super::space::Slice;
use super::{ParameterSpace, Sweeper};
use crate::protocol::elaborate::IndexMode;
use crate::strategy::budgets;
use crate::strategy::plans::Solver;
use crate::strategy::roles::{Request, VerdictKind};
use crate::strategy::summaries::{Proved, Summarised, SymbolicForm, Task, not_settled};
use crate::support::failure::{Result, unless_too_large};
use crate::support::integer::Interval;
use crate::support::lazy::Lazy;
use crate::support::meter::Meter;
use crate::support::parallel::race;

impl Sweeper<'_> {
    /// Summarises the instances within these ranges, for each value of the parameters that must have one.
    pub(super) fn by_summaries(&mut self, ranges: &[Interval], meter: &Meter) -> Result<()> {
        let ParameterSpace { document, defines, .. } = self.space;
        let request = self.request;
        let listed = document.enumerated(defines, IndexMode::Symbolic, meter)?;
        if listed.len() == ranges.len() || !request.uses(Solver::Summary) {
            return Ok(());
        }
        let slices = self.space.slices(ranges, &listed, meter);
        for (position, slice) in slices.iter().enumerate() {
            // Only the outcome of the last slice is kept, so the others need no notes.
            let wants_notes = request.wants_notes && position + 1 == slices.len();
            let request = Request { wants_notes, ..request };
            let summarised = Lazy::default();
            let Some(classified) = self.settle_quickly(slice, request, &summarised, meter)? else {
                // What is proved of one slice says nothing of the others.
                let summarised = summarised.into_inner().filter(|_| slices.len() == 1);
                self.summarised = summarised.unwrap_or_default();
                // If one fails, the others are likely to fail too.
                break;
            };
            self.enter(slice, classified, meter)?;
        }
        self.explain_least(meter)
    }

    /// Returns the verdicts of all instances of a slice, or else leaves what the summaries have found. Until some
    /// instance is known to fail, bits have a short try beside them, since a few BDDs may be quicker.
    fn settle_quickly(
        &self,
        Slice { defines, ranges }: &Slice,
        request: Request,
        summarised: &Lazy<Summarised>,
        meter: &Meter,
    ) -> Result<Option<Classified>> {
        let document = &self.space.document;
        let instances = self.verdicts.within(ranges, meter)?;
        let steps = if self.has_failed() { budgets::SHORT_TASK } else { budgets::SUMMARY };
        let task = Task { request, known: &self.summarised.proved, steps };
        let suits_bits =
            self.has_bits() && document.enumerated(defines, IndexMode::InBits, meter)?.is_empty();
        let classify = |proved: &Proved, steps: u64, meter: &Meter| match suits_bits {
            true => self.classify(defines, proved, steps, meter),
            false => Ok(None),
        };
        let by_summaries = |meter: &Meter| {
            let run = || task.run(SymbolicForm::new(document, defines, meter)?, meter);
            let summarised = summarised.get(meter, run)?;
            let yes = match summarised.outcome(request) {
                Some(yes) => yes,
                // Arriving without verdicts stops the bits, and dropping out lets them go on.
                None if summarised.is_refuted => return Ok(None),
                None => return Err(not_settled()),
            };
            let outcome = yes.with_the_ends(request, meter, |meter| {
                let exact = classify(&summarised.proved, budgets::SIDE_SEARCH, meter)?;
                Ok(exact.map(|exact| exact.outcome))
            })?;
            let sets = vec![(VerdictKind::Implementable, instances.clone())];
            Ok(Some(Classified { sets, outcome }))
        };
        let by_bits = |meter: &Meter| {
            let short = |meter: &Meter| classify(task.known, budgets::SHORT_TASK, meter);
            let classified = meter.attempt(budgets::SHORT_TASK, short)?.done().flatten();
            let classified = classified.ok_or_else(not_settled)?;
            let ops = self.verdicts.ops(meter);
            let settled = ops.any(classified.sets.iter().map(|(_, set)| Ok(set.clone())))?;
            if ops.within(&instances, &settled)? {
                Ok(Some(classified))
            } else {
                Err(not_settled())
            }
        };
        let winner = match self.has_failed() {
            true => by_summaries(meter),
            false => race(meter, 0, &[&by_summaries, &by_bits]),
        };
        Ok(unless_too_large(winner)?.flatten())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::strategy::tests::{BEYOND_SUMMARIES, document};
    use crate::support::resources::Resources;

    #[test]
    fn bits_settle_a_range_beside_summaries_that_fail() -> Result<()> {
        let meter = &Meter::new(&Resources::default());
        let sizes = Interval { low: 2.into(), high: 1000.into() };
        let ranges = vec![("k".to_owned(), sizes.clone())];
        let document = document(BEYOND_SUMMARIES, meter)?;
        let space = ParameterSpace { document, defines: ranges.clone(), ranges };
        let (request, known) = (Request::default(), &Proved::default());
        let ParameterSpace { document, defines, .. } = &space;
        let task = Task { request, known, steps: budgets::SUMMARY };
        let form = SymbolicForm::new(document, defines, meter)?;
        assert!(task.run(form, meter)?.outcome(request).is_none());

        let mut sweeper = Sweeper::new(&space, request, meter)?;
        sweeper.by_summaries(&[sizes], meter)?;
        assert_eq!(sweeper.verdicts.count(VerdictKind::Implementable, meter)?, 999_u32.into());
        Ok(())
    }

    #[test]
    fn the_last_of_several_slices_says_which_members_miss_the_end() -> Result<()> {
        let meter = &Meter::new(&Resources::default());
        let text = "param n = 3; param w = 4;
            for i in 1..n { C -> W[i] : job(x: 0..2^w) . W[i] -> C : done(x) + C -> D : skip } . C -> D : end";
        let sizes = Interval { low: 2.into(), high: 1_000_000.into() };
        let widths = Interval { low: 7.into(), high: 8.into() };
        let ranges = vec![("n".to_owned(), sizes.clone()), ("w".to_owned(), widths.clone())];
        let document = document(text, meter)?;
        let space = ParameterSpace { document, defines: ranges.clone(), ranges };
        for wants_notes in [false, true] {
            let request = Request { wants_notes, ..Request::default() };
            let mut sweeper = Sweeper::new(&space, request, meter)?;
            sweeper.by_summaries(&[sizes.clone(), widths.clone()], meter)?;
            assert!(sweeper.verdicts.set(VerdictKind::Undecided).is_empty());
            assert_eq!(sweeper.yes.unsettled.is_empty(), wants_notes);
            assert_eq!(sweeper.yes.unaware.is_empty(), !wants_notes);
        }
        Ok(())
    }
}
