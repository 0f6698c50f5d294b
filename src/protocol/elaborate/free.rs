//! Finds the free variables of every term. An instance of a term is known by their values alone.

use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::syntax::terms::{BinderId, ExprId, File, TermId, TermKind};

type SetId = usize;
const EMPTY: SetId = 0;

pub struct FreeVariables {
    sets: Interner<Box<[BinderId]>>,
    of_exprs: Vec<SetId>,
    of_terms: Vec<SetId>,
}

impl FreeVariables {
    pub fn new(file: &File, meter: &Meter) -> Result<Self> {
        let sets = [Box::default()].into_iter().collect();
        let mut free = FreeVariables { sets, of_exprs: Vec::new(), of_terms: Vec::new() };
        for expr in &file.exprs {
            let own = expr.kind.binder().map_or(EMPTY, |binder| free.set(vec![binder]));
            let set = free.with(own, file.parts(&expr.kind));
            meter.charge(1 + free.sets[set].len())?;
            free.of_exprs.push(set);
        }
        for term in &file.terms {
            let set = free.of_kind(file, &term.kind);
            meter.charge(1 + free.sets[set].len())?;
            free.of_terms.push(set);
        }
        Ok(free)
    }

    /// Returns the binders that `term` uses and does not hold, in order.
    pub fn of(&self, term: TermId) -> &[BinderId] {
        &self.sets[self.of_terms[term.index()]]
    }

    fn of_kind(&mut self, file: &File, kind: &TermKind) -> SetId {
        let contents = file.contents(kind);
        let mut set = self.with(EMPTY, contents.exprs);
        for part in contents.terms {
            let mut inside = self.of_terms[part.index()];
            if kind.followed_part() == Some(part) {
                inside = self.without(inside, BinderId::ONWARD);
            }
            set = self.union(set, inside);
        }
        let runs_on = matches!(*kind, TermKind::Call { name, .. } if file.definition(name).runs_on);
        for binder in contents.uses.into_iter().chain(runs_on.then_some(BinderId::ONWARD)) {
            let own = self.set(vec![binder]);
            set = self.union(set, own);
        }
        contents.binds.into_iter().fold(set, |set, binder| self.without(set, binder))
    }

    fn set(&mut self, binders: Vec<BinderId>) -> SetId {
        self.sets.insert_full(binders.into()).0
    }

    fn with(&mut self, set: SetId, exprs: impl IntoIterator<Item = ExprId>) -> SetId {
        exprs.into_iter().fold(set, |set, expr| self.union(set, self.of_exprs[expr.index()]))
    }

    fn union(&mut self, left: SetId, right: SetId) -> SetId {
        if left == right || left == EMPTY || right == EMPTY {
            return left.max(right);
        }
        let mut both = [&self.sets[left][..], &self.sets[right][..]].concat();
        both.sort();
        both.dedup();
        self.set(both)
    }

    fn without(&mut self, set: SetId, binder: BinderId) -> SetId {
        self.set(self.sets[set].iter().copied().filter(|&other| other != binder).collect())
    }
}
