//! Counts the values of an opaque type that a check can tell apart.
//!
//! Only equality can be asked of them, so renaming them turns runs into runs. Each condition speaks of two states at a time,
//! and a step picks new values only into variables. So twice as many values as one state can hold are as good as all.

use rustc_hash::FxHashSet;

use super::bounds::Bounds;
use super::*;
use crate::support::integer::Interval;
use crate::support::kind::OPAQUE_BITS;

impl File {
    pub fn has_opaque_types(&self) -> bool {
        self.enumerations.iter().any(Enumeration::is_opaque)
    }

    /// Returns how many values each opaque type gets, by its number. `given` has the values or the range of each parameter
    /// that does not follow from others.
    pub fn opaque_sizes(
        &self,
        given: impl Fn(Symbol) -> Option<Interval>,
        meter: &Meter,
    ) -> Result<Vec<Int>> {
        let most = Int::ONE << OPAQUE_BITS;
        if !self.has_few_opaque_values {
            return Ok(vec![most; self.enumerations.len()]);
        }
        let default = |name: Symbol| self.parameters.iter().find(|it| it.name == name)?.value;
        let parameter =
            |name, known: &Bounds| given(name).or_else(|| known.of(default(name)?).cloned());
        let mut held = vec![Int::ZERO; self.enumerations.len()];
        for (binder, count) in self.held_values(&Bounds::new(self, parameter, meter)?, meter)? {
            if let Some(Kind::Opaque(number)) = self.binder(binder).kind {
                held[number as usize] += count.unwrap_or(most.clone());
            }
        }
        Ok(held.into_iter().map(|count| (count * 2_u8).clamp(Int::ONE, most.clone())).collect())
    }

    /// Lists binders, each with a number of values that it may hold at once, unless that is not known. One may be listed twice.
    fn held_values(&self, bounds: &Bounds, meter: &Meter) -> Result<Vec<(BinderId, Option<Int>)>> {
        let mut held =
            Vec::from_iter((0..self.binders.len()).map(|it| (it.into(), Some(Int::ONE))));
        for term in &self.terms {
            match term.kind {
                TermKind::Let { ref declaration, .. } if !declaration.elements.is_empty() => {
                    let lengths =
                        declaration.elements.iter().map(|&it| Some(bounds.of_range(it)?.count()));
                    held.push((declaration.binder, lengths.product()));
                }
                TermKind::Open { body, .. } => {
                    held.extend(self.pending_values(body, bounds, meter)?)
                }
                _ => {}
            }
        }
        Ok(held)
    }

    /// Does the same for the picks of a block that starts with `body`. Those of all its laps can be pending at once.
    fn pending_values(
        &self,
        body: TermId,
        bounds: &Bounds,
        meter: &Meter,
    ) -> Result<Vec<(BinderId, Option<Int>)>> {
        let (mut held, mut called) = (Vec::new(), FxHashSet::default());
        let mut pending = vec![(body, Some(Int::ONE))];
        while let Some((id, passes)) = pending.pop() {
            meter.charge(1)?;
            let term = self.term(id);
            let Contents { terms, binds, .. } = self.contents(&term.kind);
            match (&term.kind, self.loop_of(term)) {
                (TermKind::Close { .. }, _) => {}
                (&TermKind::Call { name, .. }, _) if called.insert(name) => {
                    pending.push((self.definition(name).body, None));
                }
                (_, Some((_, course))) => {
                    let laps = bounds.of_range(course.range()).map(|it| it.count());
                    let parts = self.contents(&self.term(terms[0]).kind).terms;
                    pending
                        .push((parts[0], passes.clone().zip(laps).map(|(all, laps)| all * laps)));
                    pending.push((parts[1], passes));
                }
                (kind, _) => {
                    let picks =
                        binds.into_iter().filter(|_| matches!(kind, TermKind::Message { .. }));
                    held.extend(picks.map(|binder| (binder, passes.clone())));
                    pending.extend(terms.into_iter().map(|part| (part, passes.clone())));
                }
            }
        }
        Ok(held)
    }
}
