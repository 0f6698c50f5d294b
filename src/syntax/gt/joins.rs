//! Keeps a name bound after a choice or an `if` whose arms all bind it.
//!
//! Each arm then hands its value to a new binder. That must cost nothing where the name is not used, and the use comes
//! after the arms. So a first reading of the text finds the uses, and if there are any, a second one makes the terms.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::parser::{Parser, Type};
use super::trail::{Exit, Link, LinkId};
use crate::support::failure::{Diagnostic, Result};
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::terms::{Binder, BinderId, ExprId, ExprKind, Formal, Sort, TermId, TermKind};

/// A fork is known here by the offset of its start, and an exit by that of its end.
#[derive(Default)]
pub(super) struct Joins {
    /// Each fork has the names here that are used after it, each with the binder that it needs.
    wanted: FxHashMap<u32, BTreeMap<Symbol, Binder>>,
    /// Each exit of such a fork has that fork here.
    fork_of: FxHashMap<u32, u32>,
    /// This reading has made these binders.
    made: FxHashMap<(u32, Symbol), BinderId>,
    offers: FxHashMap<(u32, Symbol), Option<Offer>>,
    /// The whole way up to the end of each of these forks offers this, so no search need go further back.
    so_far: FxHashMap<(u32, Symbol), Option<Offer>>,
}

/// Some arms bind a name so.
#[derive(Clone)]
struct Offer {
    /// The first of them has this binder.
    first: BinderId,
    sort: Sort,
    declared: Option<Type>,
    /// They have the name from these forks.
    forks: Vec<usize>,
}

impl Joins {
    /// Returns what a second reading starts with, if one is needed.
    pub fn for_a_second_reading(self) -> Option<Joins> {
        let Joins { wanted, fork_of, .. } = self;
        (!wanted.is_empty()).then(|| Joins { wanted, fork_of, ..Joins::default() })
    }
}

impl Parser<'_> {
    /// Returns the binder of a name that is not in scope, if all arms of an earlier fork bind it.
    pub fn joined(&mut self, name: Symbol) -> Result<Option<BinderId>> {
        let Some(offer) = self.offer_here(name)? else { return Ok(None) };
        let Some(&fork) = offer.forks.first() else { return Ok(None) };
        self.want(fork, name)?;
        let binder = self.joined_binder(self.trail.forks[fork].entry.start, name);
        let dimensions = self.dimensions.get(&offer.first).copied();
        self.dimensions.extend(dimensions.map(|count| (binder, count)));
        Ok(Some(binder))
    }

    /// Tells the recorder of each name that the latest fork offers.
    pub fn record_joined(&mut self, fork: usize) -> Result<()> {
        if !self.cursor.recorder.is_on() {
            return Ok(());
        }
        let binders = self.trail.binders_since(self.trail.forks[fork].entry);
        for name in BTreeSet::from_iter(binders.map(|binder| self.file.binder(binder).name)) {
            let is_new = |offer: &Offer| offer.forks == [fork];
            if self.bound(name, false).is_none()
                && self.offer_of(fork, name)?.is_some()
                && let Some(offer) = self.offer_here(name)?.filter(is_new)
            {
                self.cursor.declare_again(self.file.binder(offer.first).span);
            }
        }
        Ok(())
    }

    /// Warns if a use means an earlier binder, though all arms of a fork since then have bound the name anew.
    pub fn warn_of_passed_arms(&mut self, meant: BinderId, place: Span) -> Result<()> {
        let Binder { name, span: outer, .. } = *self.file.binder(meant);
        let Some(&(inner, link)) = self.trail.latest.get(&name).filter(|it| it.0 != meant) else {
            return Ok(());
        };
        self.trail.latest.remove(&name);
        let since = self.trail.way(self.trail.last, None).take_while(|it| it.0 > link);
        let Some((_, Link::Fork(fork))) = since.last() else { return Ok(()) };
        if outer.start < self.trail.forks[fork].entry.start && self.offer_of(fork, name)?.is_some()
        {
            let text = self.file.symbols.text(name);
            let warning = Diagnostic::new(format!("this is the `{text}` from before the arms"))
                .at(place, "it is used here")
                .at(outer, "this gives it its value")
                .at(
                    self.file.binder(inner).span,
                    "each arm binds another, which ends with that arm",
                )
                .help("to use the value of the arms, give it a name of its own");
            self.warnings.push(warning);
        }
        Ok(())
    }

    /// Tells whether `joined` would find a binder.
    pub fn is_joined(&mut self, name: Symbol) -> Result<bool> {
        self.offer_here(name).map(|offer| offer.is_some())
    }

    fn offer_here(&mut self, name: Symbol) -> Result<Option<Offer>> {
        let text = self.file.symbols.text(name);
        let is_from_outside = || {
            ["true", "false"].contains(&text)
                || ["param", "value"].into_iter().any(|it| self.headings.anywhere(it, text))
        };
        if self.trail.forks.is_empty() || !self.has_bound(name) || is_from_outside() {
            return Ok(None);
        }
        let (first, last) = (self.trail.firsts.get(&name).copied(), self.trail.last);
        let (mut base, mut earlier, mut latest_fork) = (None, None, None);
        for (id, link) in self.trail.way(last, None) {
            let start = if let Link::Fork(fork) = link {
                Some(self.trail.forks[fork].entry.start)
            } else {
                None
            };
            let known = start.and_then(|start| self.declared.joins.so_far.get(&(start, name)));
            if known.is_some() || Some(id) < first {
                (base, earlier) = (Some(id), known.cloned().flatten());
                break;
            }
            latest_fork = latest_fork.or(start);
        }
        let later = self.offer_on_the_way(name, last, base)?;
        if later.as_ref().is_some_and(|by_a_binder| by_a_binder.forks.is_empty()) {
            return Ok(later);
        }
        let offer = earlier.or(later);
        self.declared.joins.so_far.extend(latest_fork.map(|start| ((start, name), offer.clone())));
        Ok(offer)
    }

    /// Finds how a name is bound after `base`, on the way to `last`: by its latest binder, or else by the first fork that offers it.
    fn offer_on_the_way(
        &mut self,
        name: Symbol,
        last: Option<LinkId>,
        base: Option<LinkId>,
    ) -> Result<Option<Offer>> {
        let mut forks = Vec::new();
        for (_, link) in self.trail.way(last, base) {
            self.cursor.meter.charge(1)?;
            match link {
                Link::Fork(fork) => forks.push(fork),
                Link::Binder(first, declared) => {
                    let Binder { name: own, sort, .. } = *self.file.binder(first);
                    if own == name && sort != Sort::Recursion {
                        return Ok(Some(Offer { first, sort, declared, forks: Vec::new() }));
                    }
                }
            }
        }
        while let Some(fork) = forks.pop() {
            if let Some(offer) = self.offer_of(fork, name)? {
                return Ok(Some(Offer { forks: vec![fork], ..offer }));
            }
        }
        Ok(None)
    }

    fn exits(&self, fork: usize) -> Vec<Exit> {
        let runs_on = |exit: &&Exit| !exit.may_be_the_end || self.headings.anywhere("def", "end");
        self.trail.forks[fork].exits.iter().filter(runs_on).copied().collect()
    }

    /// Returns what all exits of a fork agree on, if each has the name.
    fn offer_of(&mut self, fork: usize, name: Symbol) -> Result<Option<Offer>> {
        let entry = self.trail.forks[fork].entry;
        if let Some(known) = self.declared.joins.offers.get(&(entry.start, name)) {
            return Ok(known.clone());
        }
        let mut all: Option<Offer> = None;
        for exit in self.exits(fork) {
            let own = recurse(|| self.offer_on_the_way(name, exit.last, entry.last))?;
            all = own.and_then(|own| {
                let earlier = all.take().unwrap_or(Offer { forks: Vec::new(), ..own });
                self.agreed(earlier, own, entry.start)
            });
            if all.is_none() {
                break;
            }
        }
        self.declared.joins.offers.insert((entry.start, name), all.clone());
        Ok(all)
    }

    /// Merges two offers of the fork at `start`, unless their types differ. A name without a type takes that of the other.
    fn agreed(&self, mut one: Offer, other: Offer, start: u32) -> Option<Offer> {
        let declared = one.declared.or(other.declared);
        let has_that_type = declared.zip(other.declared).is_none_or(|(its, own)| {
            its.kind == own.kind
                && self.are_alike(its.range.low, own.range.low, start)
                && self.are_alike(its.range.high, own.range.high, start)
        });
        let has_its_shape = self.dimensions.get(&one.first) == self.dimensions.get(&other.first);
        let sort = if one.sort == other.sort { one.sort } else { Sort::Data };
        one.forks.extend(other.forks);
        (has_that_type && has_its_shape).then_some(Offer { sort, declared, ..one })
    }

    /// Tells whether two expressions are written alike, and use nothing that is bound from the offset `start` on.
    fn are_alike(&self, one: ExprId, other: ExprId, start: u32) -> bool {
        let [its, own] = [one, other].map(|id| &self.file.expr(id).kind);
        let has_its_head = match (its, own) {
            (ExprKind::Bound(one), ExprKind::Bound(other)) => {
                one == other && self.file.binder(*one).span.start < start
            }
            (ExprKind::Number(one), ExprKind::Number(other)) => one == other,
            (ExprKind::Parameter(one), ExprKind::Parameter(other)) => one == other,
            (ExprKind::Binary(one, ..), ExprKind::Binary(other, ..)) => one == other,
            // Constants stand only at the ends of a type with a name, which its kind tells apart.
            _ => std::mem::discriminant(its) == std::mem::discriminant(own),
        };
        let mut parts = self.file.parts(its).into_iter().zip(self.file.parts(own));
        has_its_head && parts.all(|(one, other)| recurse(|| self.are_alike(one, other, start)))
    }

    /// Notes that a name is used after a fork that offers it, and so after those forks in its arms that it comes from.
    fn want(&mut self, fork: usize, name: Symbol) -> Result<()> {
        let mut pending = vec![fork];
        while let Some(fork) = pending.pop() {
            let start = self.trail.forks[fork].entry.start;
            let is_known =
                self.declared.joins.wanted.get(&start).is_some_and(|it| it.contains_key(&name));
            let Some(offer) = self.offer_of(fork, name)?.filter(|_| !is_known) else { continue };
            let binder = Binder::new(name, offer.sort, self.file.binder(offer.first).span);
            let binder = Binder { kind: offer.declared.map(|it| it.kind), ..binder };
            let exits = self.exits(fork);
            let joins = &mut self.declared.joins;
            joins.wanted.entry(start).or_default().insert(name, binder);
            joins.fork_of.extend(exits.iter().map(|exit| (exit.end, start)));
            pending.extend(offer.forks);
        }
        Ok(())
    }

    fn joined_binder(&mut self, start: u32, name: Symbol) -> BinderId {
        let Joins { wanted, made, .. } = &mut self.declared.joins;
        *made.entry((start, name)).or_insert_with(|| self.file.add_binder(wanted[&start][&name]))
    }

    fn wanted_after(&self, start: u32) -> Vec<Symbol> {
        self.declared
            .joins
            .wanted
            .get(&start)
            .into_iter()
            .flat_map(|it| it.keys())
            .copied()
            .collect()
    }

    /// Ends an arm that runs on. If names are wanted from it, this returns the term that hands them over.
    pub fn exit(&mut self, may_be_the_end: bool, span: Span) -> Result<Option<TermId>> {
        self.trail.add_exit(span.end, may_be_the_end);
        let Some(&start) = self.declared.joins.fork_of.get(&span.end) else { return Ok(None) };
        let mut values = Vec::new();
        for name in self.wanted_after(start) {
            let Some(own) = self.value_binder(name)? else { continue };
            let value = self.file.add_expr(ExprKind::Bound(own), self.file.binder(own).span);
            values.push((self.joined_binder(start, name), value));
        }
        Ok(Some(self.file.add_term(TermKind::Resume(values), span)))
    }

    /// Returns the binder that gives a name its value here, if there is one.
    pub fn value_binder(&mut self, name: Symbol) -> Result<Option<BinderId>> {
        self.bound(name, false).map_or_else(|| self.joined(name), |binder| Ok(Some(binder)))
    }

    /// Returns the term in which the arms of a fork run on into `next`.
    pub fn after_fork(&mut self, fork: usize, first: TermId, next: TermId) -> TermKind {
        let start = self.trail.forks[fork].entry.start;
        let names = self.wanted_after(start);
        let formal = |name: Symbol| {
            let offer = self.declared.joins.offers.get(&(start, name)).and_then(Option::as_ref);
            let range = offer.and_then(|it| it.declared).map(|declared| declared.range);
            Formal { binder: self.joined_binder(start, name), range }
        };
        let formals = Vec::from_iter(names.into_iter().map(formal));
        match formals.is_empty() {
            true => TermKind::Sequence { first, next },
            false => TermKind::Join { first, formals, next },
        }
    }
}
