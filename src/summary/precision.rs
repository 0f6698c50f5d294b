//! Says which facts a summary of pairs keeps on each side, and by which of them it keeps paths apart.

use super::facts::Division;
use super::hints::{Comparison, Hints, Kind, around_zero};
use crate::logic::{Function, Logic, Substitution, Term, Variability};
use crate::protocol::alphabet::Role;
use crate::support::failure::Result;

/// This says how hard a summary tries. Each keeps what the two sides agree on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    /// It keeps paths apart by whether each index is that of the member under check. Of the members of a family that
    /// wait, it knows only the last.
    Names,
    /// It also keeps them apart by whether each is below that member's or above it, and knows a stretch that waits.
    Indices,
    /// It keeps facts on all data, and paths apart by flags.
    Flags,
    /// It keeps paths apart by every test, and by what the sides agree on.
    Tests,
}

impl Precision {
    pub const ALL: [Precision; 4] =
        [Precision::Names, Precision::Indices, Precision::Flags, Precision::Tests];

    fn keeps_data(self) -> bool {
        self > Precision::Indices
    }

    /// Lists what is kept of the text's own tests and assignments, for the member with the indices `own`.
    pub(super) fn of_the_text(
        self,
        hints: &Hints,
        own: &[Term],
        logic: &mut Logic,
    ) -> Result<Vec<(Comparison, Division)>> {
        let mut comparisons = Vec::new();
        for comparison in &hints.comparisons {
            let kind = hints.kind(&logic.symbols, &comparison.term);
            let divides =
                self == Precision::Tests || (self, kind) == (Precision::Flags, Kind::Flag);
            let division = Division::by_order_if(divides);
            if self.keeps_data() || kind == Kind::Index {
                comparisons.push((comparison.clone(), division));
            }
            // What is tested of some element may be known of the member's own.
            for choice in (0..own.len()).filter(|_| self.keeps_data()) {
                let mut elements = Substitution::new();
                for (element, array) in logic.symbols.elements(&comparison.term) {
                    if let Some(position) = hints.own_positions(&array, own).get(choice).cloned() {
                        elements
                            .push((element, logic.apply(Function::Element, &[array, position])?));
                    }
                }
                if !elements.is_empty() {
                    let term = logic.substituted(&comparison.term, &elements)?;
                    comparisons.push((Comparison { term, ..comparison.clone() }, division));
                }
            }
        }
        for bound in &hints.bounds {
            if self.keeps_data() || hints.kind(&logic.symbols, &bound.term) == Kind::Index {
                comparisons.push((bound.clone(), Division::None));
            }
        }
        let conjectures = hints.conjectures.iter().filter(|_| self.keeps_data());
        comparisons.extend(conjectures.map(|it| (it.clone(), Division::None)));
        Ok(comparisons)
    }

    /// Lists what is kept of how the indices of a family stand to those of its member `own`.
    pub(super) fn around_the_member(
        self,
        hints: &Hints,
        family: Role,
        own: &[Term],
        logic: &Logic,
    ) -> Vec<(Comparison, Division)> {
        let mut comparisons = Vec::new();
        for (position, own) in own.iter().enumerate() {
            for index in hints.indices(family, position) {
                let is_named = hints.named.contains(&(family, position, index.clone()));
                let changes = logic.symbols.variability(index) != Variability::Frozen;
                let matters = is_named || (changes && self > Precision::Names);
                if matters || self > Precision::Names {
                    comparisons.push(self.between_indices(index.minus(own), matters));
                }
            }
        }
        comparisons
    }

    /// Lists what is kept of how the protocol's indices stand to the peers that a machine names. A loop may have passed
    /// such a peer or not, as it may the member itself.
    pub(super) fn around_the_peers(
        self,
        hints: &Hints,
        logic: &Logic,
    ) -> Vec<(Comparison, Division)> {
        let changes = |term: &Term| logic.symbols.variability(term) != Variability::Frozen;
        let mut comparisons = Vec::new();
        for (family, position, peer) in hints.peers.iter().filter(|_| self > Precision::Names) {
            for index in hints.indices(*family, *position).filter(|it| changes(it)) {
                let is_fixed = !changes(peer) && peer.as_constant().is_none();
                comparisons.push(self.between_indices(index.minus(peer), is_fixed));
            }
        }
        comparisons
    }

    /// Lists all that is kept for a machine that was made from the text. Its situations keep most paths apart already. So
    /// short of the finest precision, no index does but those of the member that the text has, and facts are linear.
    pub(super) fn for_a_guess(
        self,
        hints: &Hints,
        family: Role,
        own: &[Term],
        logic: &mut Logic,
    ) -> Result<Vec<(Comparison, Division)>> {
        let mut comparisons = self.around_the_member(hints, family, own, logic);
        comparisons.extend(self.around_the_peers(hints, logic));
        let on_indices = comparisons.len();
        comparisons.extend(self.of_the_text(hints, own, logic)?);
        if self == Precision::Tests {
            return Ok(comparisons);
        }
        let changes = |index: &Term| logic.symbols.variability(index) != Variability::Frozen;
        let named = hints.named.iter().filter(|(role, _, index)| *role == family && changes(index));
        let dividing =
            Vec::from_iter(named.map(|(_, position, index)| index.minus(&own[*position])));
        for (comparison, division) in &mut comparisons[..on_indices] {
            if *division == Division::ByOrder && !dividing.contains(&comparison.term) {
                *division = Division::None;
            }
        }
        comparisons.retain(|(comparison, _)| logic.symbols.is_linear(&comparison.term));
        Ok(comparisons)
    }

    /// Says what is kept of the difference of two indices. One that `matters` keeps paths apart at each precision.
    pub(super) fn between_indices(self, difference: Term, matters: bool) -> (Comparison, Division) {
        let (reach, division) = match self {
            Precision::Names if matters => (0, Division::ByEquality),
            Precision::Names => (0, Division::None),
            _ => (1, Division::by_order_if(matters || self.keeps_data())),
        };
        (Comparison { term: difference, values: around_zero(reach) }, division)
    }
}
