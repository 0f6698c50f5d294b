//! The work on one role, for all members of its family and all values of the parameters at once.

use std::sync::Arc;

use super::available::Approximation;
use super::claim::{Claim, audit_traps};
use super::pairs::{Node, PairGraph};
use super::traps::Traps;
use super::view::PartitionedView;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::{Condition, Method};
use crate::protocol::automaton::LocationKind;
use crate::reach::audit::Sets;
use crate::reach::{Invariant, Precision, Query, Search};
use crate::support::failure::Result;

/// Traps that the quick rules leave get a search of this many steps before an invariant is given up.
const STEPS_FOR_TRAPS: u64 = 4_000_000;

/// Reachable data that breaks a condition.
pub struct BadSet {
    pub node: Node,
    pub data: Bdd,
    pub condition: Condition,
}

/// The values that the registers may have in one state of a machine.
#[derive(Clone)]
pub struct Reached {
    pub ever: Bdd,
    /// Those that they may have when the protocol has ended.
    pub at_the_end: Bdd,
    /// Those that they may have when a message is about to be sent to the role.
    pub before_a_receive: Bdd,
}

/// What is known of the cases so far. A case is a member with values for the parameters, so each set
/// ranges over `Vars::FROZEN`.
#[derive(Clone)]
pub struct Findings {
    /// The cases that are not settled.
    pub open: Bdd,
    pub failing: Bdd,
    /// The cases that fail only with fewer roles waiting than truly do. They stay undecided.
    pub unsure: Bdd,
    /// The cases in which the role may be left waiting at the end.
    pub may_doubt: Bdd,
    /// What settled the last case.
    pub method: Method,
}

impl Findings {
    /// Nothing is known of `cases` yet.
    pub fn new(cases: &Bdd, ops: Ops) -> Result<Findings> {
        let none = ops.constant(false)?;
        Ok(Findings {
            open: cases.clone(),
            failing: none.clone(),
            unsure: none.clone(),
            may_doubt: none,
            method: Method::Invariant,
        })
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
    /// For each state of a machine that stands in.
    pub reached: Vec<Reached>,
    /// The traps among all states, which the search finds when it first meets a send of the role.
    traps: Option<Traps>,
}

impl<'a> RoleCheck<'a> {
    pub fn new(pairs: PairGraph<'a>, settles: Vars, ops: Ops) -> Result<Self> {
        let none = ops.constant(false)?;
        let unreached =
            Reached { ever: none.clone(), at_the_end: none.clone(), before_a_receive: none };
        Ok(RoleCheck {
            pairs,
            settles,
            findings: Findings::new(pairs.cases, ops)?,
            reached: vec![unreached; pairs.candidate.map_or(0, |machine| machine.states.len())],
            first_bad: None,
            first_unsure: None,
            search: Search::new(ops, pairs.start(ops)?)?,
            traps: None,
        })
    }

    /// The parts of `data` that break each condition, whether or not that is asked.
    fn broken(&self, ops: Ops, node: &Node, data: &Bdd) -> Result<Vec<(Condition, Bdd)>> {
        let mut broken = Vec::new();
        for (condition, bad) in self.pairs.bad_sets(ops, node)? {
            let met = ops.and(data, &bad)?;
            broken.extend((!met.is_empty()).then_some((condition, met)));
        }
        Ok(broken)
    }

    /// The part of a node's `data` in which the role may send, and the actual state is a trap.
    fn trapped(&mut self, ops: Ops, node: &Node, data: &Bdd) -> Result<Bdd> {
        let PairGraph { encoded, listing, view, .. } = self.pairs;
        let mut trapped = match &self.traps {
            Some(traps) if traps.at(node.location(), ops)?.is_none() => return ops.constant(false),
            _ => self.pairs.beside_a_send(ops, node, data)?,
        };
        if self.traps.is_none() && !trapped.is_empty() {
            let all = encoded
                .automaton
                .locations()
                .map(|location| (location, listing.states(location).clone()));
            self.traps = Some(Traps::among(encoded, view, all.collect(), ops)?);
        }
        for is_final in [false, true] {
            let Some(traps) = self.traps.as_mut().filter(|_| !trapped.is_empty()) else { break };
            if is_final {
                traps.close(view, ops)?;
            }
            trapped = traps
                .at(node.location(), ops)?
                .map_or_else(|| ops.constant(false), |it| ops.and(&trapped, &it))?;
        }
        Ok(trapped)
    }

    /// What an invariant shows of the cases in `open`. It takes the true steps, or those of a wider view.
    fn claim(
        &self,
        ops: Ops,
        wider_view: Option<Arc<PartitionedView>>,
        open: &Bdd,
        precision: Precision,
    ) -> Result<Claim> {
        let pairs = self.pairs;
        let view = wider_view.as_deref().unwrap_or(pairs.view);
        let flow = PairGraph { cases: open, view, is_for_invariant: true, ..pairs };
        let invariant = Invariant::new(ops, &flow, flow.start(ops)?, precision)?;
        let (mut candidates, mut doubting) = (ops.constant(false)?, ops.constant(false)?);
        for (node, data) in invariant.sets() {
            for (condition, bad) in pairs.bad_sets(ops, node)? {
                let set =
                    if pairs.question.asks(condition) { &mut candidates } else { &mut doubting };
                *set = ops.or(set, &ops.product(data, &bad, !Vars::FROZEN)?)?;
            }
        }

        let owing = pairs.owing_a_send(ops, invariant.sets())?;
        let traps = Traps::among(pairs.encoded, pairs.view, owing, ops)?;
        let close = |ops: Ops| {
            let mut closed = traps.clone();
            closed.close(pairs.view, ops).map(|()| closed)
        };
        let traps = ops.attempt(STEPS_FOR_TRAPS, close)?.done().unwrap_or(traps);
        for location in pairs.encoded.automaton.locations() {
            if let Some(data) = traps.at(location, ops)? {
                candidates = ops.or(&candidates, &ops.exists(&data, !Vars::FROZEN)?)?;
            }
        }

        let cases = ops.minus(open, &candidates)?;
        Ok(Claim {
            sets: of_cases(ops, invariant.sets(), &cases)?,
            doubting: ops.and(&doubting, &cases)?,
            progress: traps.progress,
            wider_view,
            cases,
        })
    }

    fn note(&mut self, ops: Ops, node: &Node, data: &Bdd) -> Result<()> {
        if let Node::Beside(pair) = node
            && let Some(reached) = self.reached.get_mut(pair.assumed.index())
        {
            let registers = ops.to_state(ops.exists(data, Vars::STATE)?)?;
            reached.ever = ops.or(&reached.ever, &registers)?;
            let receiving = &self.pairs.view.at(pair.actual).receives;
            let blocked = ops.to_state(ops.product(data, receiving, Vars::STATE)?)?;
            reached.before_a_receive = ops.or(&reached.before_a_receive, &blocked)?;
            if self.pairs.encoded.automaton.kind(pair.actual) == LocationKind::End {
                reached.at_the_end = ops.or(&reached.at_the_end, &registers)?;
            }
        }
        Ok(())
    }

    /// Settles the open cases, once the search has found all their pairs and no fault.
    fn conclude(&mut self, ops: Ops) -> Result<()> {
        // The pairs are exact, but the traps were rival among the states of an invariant.
        let progress = self.traps.take().map(|traps| traps.progress).unwrap_or_default();
        ops.meter.uncounted(|| {
            let sets = of_cases(ops, self.search.sets(), &self.findings.open)?;
            audit_traps(ops, self.pairs, &sets, &progress)
        })?;
        self.findings.open = ops.constant(false)?;
        Ok(())
    }
}

/// The parts of `sets` that belong to these cases.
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

    fn find_invariants(&self, ops: Ops, precision: Precision) -> Result<Vec<Claim>> {
        let PairGraph { encoded, question, .. } = self.pairs;
        ops.meter.announce("summarising the pairs of states");
        let is_first = precision == Precision::Coarse
            && self.pairs.candidate.is_none()
            && !self.pairs.usage().sees_all;
        let sliced =
            if is_first { PartitionedView::sliced(encoded, question.role, ops)? } else { None };
        let (mut claims, mut open) = (Vec::new(), self.findings.open.clone());
        for wider_view in sliced.into_iter().map(|view| Some(Arc::new(view))).chain([None]) {
            let claim = self.claim(ops, wider_view, &open, precision)?;
            open = ops.minus(&open, &claim.cases)?;
            claims.extend((!claim.cases.is_empty()).then_some(claim));
            if open.is_empty() {
                break;
            }
        }
        Ok(claims)
    }

    fn accept(&mut self, ops: Ops, claim: Claim) -> Result<()> {
        ops.meter.uncounted(|| claim.audit(ops, self.pairs))?;
        for (node, data) in &claim.sets {
            self.note(ops, node, data)?;
        }
        let findings = &mut self.findings;
        findings.may_doubt = ops.or(&findings.may_doubt, &claim.doubting)?;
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
        self.note(ops, &node, &fresh)?;
        let mut broken = self.broken(ops, &node, &fresh)?;
        broken.push((Condition::SendValidity, self.trapped(ops, &node, &fresh)?));
        let findings = &mut self.findings;
        for (condition, data) in broken.into_iter().filter(|(_, data)| !data.is_empty()) {
            let cases = ops.exists(&data, !Vars::FROZEN)?;
            let fault = BadSet { node: node.clone(), data, condition };
            if !self.pairs.question.asks(condition) {
                findings.may_doubt = ops.or(&findings.may_doubt, &cases)?;
            } else if matches!(&node, Node::Overtaking(_, blocked) if blocked.approximation == Approximation::Under)
            {
                findings.unsure = ops.or(&findings.unsure, &cases)?;
                self.first_unsure.get_or_insert(fault);
            } else {
                findings.failing = ops.or(&findings.failing, &cases)?;
                findings.open = ops.minus(&findings.open, &ops.exists(&cases, self.settles)?)?;
                self.first_bad.get_or_insert(fault);
            }
        }
        Ok(())
    }
}
