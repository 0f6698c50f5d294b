//! Checks one role in all its cases at once, by invariants and an exact search of its graph of pairs.

use super::available::Accuracy;
use super::claim::{Claim, audit_traps};
use super::pairs::{Assumed, Badness, Node, Pair, PairGraph};
use super::traps::Traps;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::check::question::{Condition, Method};
use crate::encode::blame;
use crate::reach::audit::Sets;
use crate::reach::{Invariant, Precision, Query, Schedule, Search, settle};
use crate::support::failure::Result;

/// This data has been reached at the node, and is bad.
pub struct BadSet {
    pub node: Node,
    pub data: Bdd,
    pub badness: Badness,
}

/// This is what is known of the cases so far. Each set ranges over `FROZEN`.
#[derive(Clone)]
pub struct Findings {
    /// These cases are not settled.
    pub open: Bdd,
    pub failing: Bdd,
    /// These cases fail only with fewer roles waiting than truly do. They stay undecided.
    pub unsure: Bdd,
    /// In these cases the role may be left waiting at the end.
    pub may_be_unaware: Bdd,
    /// This method settled the last case.
    pub method: Method,
}

impl Findings {
    /// Nothing is known of `cases` yet.
    pub fn new(cases: &Bdd, ops: Ops) -> Result<Findings> {
        let none = ops.constant(false)?;
        let (open, failing, unsure) = (cases.clone(), none.clone(), none.clone());
        Ok(Findings { open, failing, unsure, may_be_unaware: none, method: Method::Invariant })
    }
}

pub struct RoleCheck<'a> {
    pairs: PairGraph<'a>,
    /// One case that fails settles all that differ from it only in these variables.
    settles: Vars,
    pub findings: Findings,
    pub first_bad: Option<BadSet>,
    pub first_unsure: Option<BadSet>,
    pub search: Search<Node>,
    /// If a machine is assumed, these pieces hold all pairs that can be reached, and perhaps more.
    pub reached: Vec<(Pair, Bdd)>,
    /// The search finds the traps among all states when it first meets a send of the role.
    traps: Option<Traps>,
}

impl<'a> RoleCheck<'a> {
    pub(super) fn new(pairs: PairGraph<'a>, settles: Vars, ops: Ops) -> Result<Self> {
        let (findings, reached) = (Findings::new(pairs.cases, ops)?, Vec::new());
        let search = pairs.encoded.system.search(ops, pairs.start(ops)?)?;
        let (first_bad, first_unsure, traps) = (None, None, None);
        Ok(RoleCheck { pairs, settles, findings, first_bad, first_unsure, search, reached, traps })
    }

    /// Settles all cases of the graph. `observe` sees the findings after each whole change.
    pub fn run(
        pairs: PairGraph<'a>,
        settles: Vars,
        ops: Ops,
        mut observe: impl FnMut(&Findings),
    ) -> Result<Self> {
        let Encoded { automaton, system, .. } = pairs.encoded;
        let schedule = Schedule { precisions: pairs.precisions, ..system.schedule };
        let mut check = RoleCheck::new(pairs, settles, ops)?;
        match settle(ops, &mut check, schedule, |check| observe(&check.findings)) {
            Ok(()) => Ok(check),
            Err(failure) => Err(blame(failure, automaton, system, &check.search, Node::location)),
        }
    }

    /// Returns the part of a node's `data` in which the role may send, and the actual state is a trap.
    fn trapped(&mut self, ops: Ops, node: &Node, data: &Bdd) -> Result<Bdd> {
        let (PairGraph { encoded, partitioned, view, .. }, location) =
            (self.pairs, node.location());
        let owing = match &self.traps {
            Some(traps) if traps.at(location, ops)?.is_empty() => return ops.constant(false),
            _ => self.pairs.beside_a_send(ops, node, data)?,
        };
        let traps = match &mut self.traps {
            _ if owing.is_empty() => return Ok(owing),
            Some(traps) => traps,
            unmade => {
                let all = encoded.automaton.locations();
                let all = all.map(|it| (it, partitioned.states(it).clone())).collect();
                unmade.insert(Traps::among(encoded, view, all, ops)?)
            }
        };
        // The long search is needed only if the quick rules have left some of this data.
        let possible = ops.and(&owing, &traps.at(location, ops)?)?;
        if possible.is_empty() {
            return Ok(possible);
        }
        traps.close(encoded, view, ops)?;
        ops.and(&possible, &traps.at(location, ops)?)
    }

    /// Finds an invariant for the open cases, and claims those for which it holds nothing bad.
    fn claim(&self, ops: Ops, precision: Precision) -> Result<Claim> {
        let open = &self.findings.open;
        let graph = PairGraph { cases: open, is_for_invariant: true, ..self.pairs };
        let invariant = Invariant::new(ops, &graph, graph.start(ops)?, precision)?;
        let (mut unproved, mut unaware) = (ops.constant(false)?, ops.constant(false)?);
        for (node, data) in invariant.sets() {
            for (badness, bad) in self.pairs.bad_sets(ops, node)? {
                let cases =
                    if badness.fails(graph.question) { &mut unproved } else { &mut unaware };
                *cases = ops.or(cases, &ops.product(data, &bad, !Vars::FROZEN)?)?;
            }
        }
        let traps = self.possible_traps(ops, &invariant)?;
        let cases = ops.minus(open, &ops.or(&unproved, &traps.cases(ops)?)?)?;
        let sets = of_cases(ops, invariant.sets(), &cases)?;
        let unaware = ops.and(&unaware, &cases)?;
        Ok(Claim { cases, unaware, sets, progress: traps.progress })
    }

    /// Prunes the states that an invariant has beside a send, by the quick rules and then by a side search.
    fn possible_traps(&self, ops: Ops, invariant: &Invariant<Node>) -> Result<Traps> {
        let PairGraph { encoded, view, .. } = self.pairs;
        let owing = self.pairs.owing_a_send(ops, invariant.sets())?;
        let traps = Traps::among(encoded, view, owing, ops)?;
        let closed = ops.attempt(encoded.system.schedule.side_search, |ops| {
            let mut closed = traps.clone();
            closed.close(encoded, view, ops).map(|()| closed)
        })?;
        Ok(closed.done().unwrap_or(traps))
    }

    fn note_reached(&mut self, node: &Node, data: &Bdd) {
        if let (Node::Beside(pair), Assumed::Machine(_)) = (node, self.pairs.assumed) {
            self.reached.push((*pair, data.clone()));
        }
    }

    /// Notes that the search has reached this bad data at a node.
    fn note_bad(&mut self, ops: Ops, node: &Node, badness: Badness, data: Bdd) -> Result<()> {
        let (findings, cases) = (&mut self.findings, ops.exists(&data, !Vars::FROZEN)?);
        let bad = Some(BadSet { node: node.clone(), data, badness });
        if !badness.fails(self.pairs.question) {
            findings.may_be_unaware = ops.or(&findings.may_be_unaware, &cases)?;
        } else if matches!(node, Node::Overtaking(_, it) if it.accuracy == Accuracy::Under) {
            findings.unsure = ops.or(&findings.unsure, &cases)?;
            self.first_unsure = self.first_unsure.take().or(bad);
        } else {
            findings.failing = ops.or(&findings.failing, &cases)?;
            findings.open = ops.minus(&findings.open, &ops.exists(&cases, self.settles)?)?;
            self.first_bad = self.first_bad.take().or(bad);
        }
        Ok(())
    }

    /// Settles the open cases, once the search has found all their pairs and nothing bad.
    fn conclude(&mut self, ops: Ops) -> Result<()> {
        // The pairs are exact, but the traps were looked for among the states of an invariant.
        let progress = self.traps.take().map(|traps| traps.progress).unwrap_or_default();
        ops.meter.uncounted(|| {
            let sets = of_cases(ops, self.search.sets(), &self.findings.open)?;
            audit_traps(ops, self.pairs, &sets, &progress)
        })?;
        self.findings.open = ops.constant(false)?;
        Ok(())
    }
}

/// Returns the parts of `sets` that belong to these cases.
fn of_cases<'s>(
    ops: Ops,
    sets: impl Iterator<Item = (&'s Node, &'s Bdd)>,
    cases: &Bdd,
) -> Result<Sets<Node>> {
    let mut parts = Sets::default();
    for (node, data) in sets {
        let part = ops.and(data, cases)?;
        parts.extend((!part.is_empty()).then(|| (node.clone(), part)));
    }
    Ok(parts)
}

impl Query for RoleCheck<'_> {
    type Claim = Claim;

    fn is_settled(&self) -> bool {
        self.findings.open.is_empty()
    }

    fn find_invariant(&self, ops: Ops, precision: Precision) -> Result<Option<Claim>> {
        ops.meter.announce("looking for an invariant of the pairs of states");
        Ok(Some(self.claim(ops, precision)?).filter(|claim| !claim.cases.is_empty()))
    }

    fn accept(&mut self, ops: Ops, claim: Claim) -> Result<()> {
        ops.meter.uncounted(|| claim.audit(ops, self.pairs))?;
        claim.sets.iter().for_each(|(node, data)| self.note_reached(node, data));
        let findings = &mut self.findings;
        findings.may_be_unaware = ops.or(&findings.may_be_unaware, &claim.unaware)?;
        findings.unsure = ops.minus(&findings.unsure, &claim.cases)?;
        findings.open = ops.minus(&findings.open, &claim.cases)?;
        findings.method = Method::Invariant;
        Ok(())
    }

    fn search(&mut self, ops: Ops) -> Result<()> {
        if std::mem::replace(&mut self.findings.method, Method::Search) != Method::Search {
            ops.meter.announce("searching the pairs of states");
        }
        let Some((node, fresh)) = self.search.next(ops, &self.pairs, &self.findings.open)? else {
            return self.conclude(ops);
        };
        let fresh = ops.and(&fresh, &self.findings.open)?;
        self.note_reached(&node, &fresh);
        let mut met = Vec::new();
        for (badness, bad) in self.pairs.bad_sets(ops, &node)? {
            met.push((badness, ops.and(&fresh, &bad)?));
        }
        met.push((Badness::Breaks(Condition::SendValidity), self.trapped(ops, &node, &fresh)?));
        met.retain(|(_, data)| !data.is_empty());
        met.into_iter().try_for_each(|(badness, data)| self.note_bad(ops, &node, badness, data))
    }
}
