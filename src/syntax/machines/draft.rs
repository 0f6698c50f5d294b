//! Holds a machine while it is read, and then makes it deterministic.
//!
//! Two transitions with one head lead to a set of states, of which the role is in one. The set can be one state if
//! its members differ only in which sends they offer, since the role may as well choose among those later.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::written::{
    Expr, ExprId, HeadId, Owner, State, Step, Terms, Type, Updates, WrittenMachine,
};
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Operator;
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::Span;
use crate::syntax::Symbol;

#[derive(Clone, Copy)]
struct Transition {
    head: HeadId,
    target: usize,
    span: Span,
}

pub struct DraftState {
    pub span: Span,
    /// The role may stop here under this test, and without one it may not.
    pub may_stop: Option<ExprId>,
    transitions: SmallVec<[Transition; 2]>,
    /// It also offers all that these states do.
    includes: SmallVec<[usize; 1]>,
}

#[derive(Default)]
pub struct Draft {
    pub owner: Option<Owner>,
    pub terms: Terms,
    pub initial_values: Updates,
    pub declared: Vec<(Symbol, Type, Span)>,
    pub held: Vec<Symbol>,
    pub states: Vec<DraftState>,
}

/// This is all that a state offers, by itself and by those that it includes.
struct Offer {
    may_stop: Option<ExprId>,
    /// These are in the order of their heads.
    transitions: SmallVec<[Transition; 4]>,
}

/// It has states of the draft, in order.
type Set = SmallVec<[usize; 2]>;

/// Numbers the sets that become the states of the deterministic machine.
struct Sets {
    /// Each state that has been met alone has its number here. That is the usual set, and needs no hashing.
    alone: Vec<Option<usize>>,
    merged: FxHashMap<Set, Option<usize>>,
    count: usize,
    /// These have a number and no state yet. One of several states has the two transitions that it comes from.
    waiting: VecDeque<(Set, Option<[Span; 2]>)>,
}

impl Sets {
    fn new(states: usize) -> Sets {
        let (merged, waiting) = Default::default();
        Sets { alone: vec![None; states], merged, count: 0, waiting }
    }

    fn number(&mut self, set: Set, fork: Option<[Span; 2]>) -> usize {
        let number = match set[..] {
            [only] => &mut self.alone[only],
            _ => self.merged.entry(set.clone()).or_default(),
        };
        *number.get_or_insert_with(|| {
            self.waiting.push_back((set, fork));
            self.count += 1;
            self.count - 1
        })
    }
}

impl Draft {
    pub fn add_state(&mut self, span: Span) -> usize {
        let (transitions, includes) = Default::default();
        self.states.push(DraftState { span, may_stop: None, transitions, includes });
        self.states.len() - 1
    }

    pub fn add_transition(&mut self, source: usize, head: HeadId, target: usize, span: Span) {
        self.states[source].transitions.push(Transition { head, target, span });
    }

    /// Lets a state offer all that another does.
    pub fn include(&mut self, state: usize, other: usize) {
        self.states[state].includes.push(other);
    }

    pub fn make_final(&mut self, state: usize) {
        self.states[state].may_stop = Some(self.terms.number(1));
    }

    /// This is for a format that neither declares states nor marks the final ones. A state is shown by its first
    /// transition, and is final if it has none.
    pub fn settle_bare_states(&mut self) {
        for state in 0..self.states.len() {
            match self.states[state].transitions.first() {
                Some(first) => self.states[state].span = first.span,
                None => self.make_final(state),
            }
        }
    }

    /// Returns the part that can be reached from `initial`, made deterministic.
    pub fn finish(mut self, initial: usize, meter: &Meter) -> Result<WrittenMachine> {
        let never = self.terms.number(0);
        let mut sets = Sets::new(self.states.len());
        sets.number(smallvec![self.skipped(initial, meter)?], None);
        let (mut states, mut steps) = (Vec::new(), Vec::new());
        // A transition counts once for each set that has its source.
        let mut size = 0;
        while let Some((set, fork)) = sets.waiting.pop_front() {
            let span = self.states[set[0]].span;
            let mut offer = self.merged_offer(&set, fork, meter)?;
            size += offer.transitions.len();
            if size > meter.limits().get(Limit::Expansion) {
                return Err(too_many_transitions(span, meter));
            }
            let first = steps.len();
            for same in offer.transitions.chunk_by_mut(|one, other| one.head == other.head) {
                for transition in &mut *same {
                    transition.target = self.skipped(transition.target, meter)?;
                }
                let mut targets = SmallVec::from_iter(same.iter().map(|it| it.target));
                targets.sort_unstable();
                targets.dedup();
                let other = same.iter().find(|it| it.target != same[0].target);
                let target = sets.number(targets, other.map(|other| [same[0].span, other.span]));
                let places = same.iter().map(|it| it.span).collect();
                steps.push(Step { head: same[0].head, target, places });
            }
            let may_stop = offer.may_stop.unwrap_or(never);
            states.push(State { span, may_stop, steps: first..steps.len() });
        }
        let Draft { owner, terms, initial_values, declared, held, states: drafted } = self;
        let transitions =
            drafted.iter().flat_map(|state| &state.transitions).map(|it| (it.span, it.head));
        let transitions = transitions.collect();
        Ok(WrittenMachine {
            owner,
            terms,
            initial_values,
            declared,
            held,
            states,
            steps,
            transitions,
        })
    }

    /// Returns the state that this one stands for, if it only includes another.
    fn skipped(&self, mut state: usize, meter: &Meter) -> Result<usize> {
        for _ in 0..=self.states.len() {
            meter.charge(1)?;
            let DraftState { may_stop, transitions, includes, .. } = &self.states[state];
            match includes[..] {
                [only] if transitions.is_empty() && may_stop.is_none() => state = only,
                _ => return Ok(state),
            }
        }
        Err(Diagnostic::new("this loop of the machine has no message")
            .at(self.states[state].span, "it comes back here without sending or receiving")
            .help("put a message into the loop, or remove it")
            .into())
    }

    fn offer(&mut self, state: usize, meter: &Meter) -> Result<Offer> {
        let DraftState { may_stop, transitions, includes, .. } = &self.states[state];
        let mut offer = Offer { may_stop: *may_stop, transitions: transitions[..].into() };
        let mut included = Interner::from_iter(includes.iter().copied());
        let mut done = 0;
        while let Some(&other) = included.get_index(done) {
            done += 1;
            if other == state {
                continue;
            }
            let DraftState { may_stop, transitions, includes, .. } = &self.states[other];
            meter.charge(1 + includes.len())?;
            included.extend(includes.iter().copied());
            offer.transitions.extend_from_slice(transitions);
            let either = |one, other| self.terms.add(Expr::Binary(Operator::Or, one, other));
            offer.may_stop = offer.may_stop.into_iter().chain(*may_stop).reduce(either);
        }
        meter.charge(offer.transitions.len())?;
        offer.transitions.sort_by_key(|it| it.head);
        Ok(offer)
    }

    /// Returns what a set of states offers as one, unless that would change its meaning.
    fn merged_offer(
        &mut self,
        set: &[usize],
        fork: Option<[Span; 2]>,
        meter: &Meter,
    ) -> Result<Offer> {
        let mut merged = self.offer(set[0], meter)?;
        let Some(fork) = fork else { return Ok(merged) };
        let first = self.outline(&merged);
        for &member in &set[1..] {
            let offer = self.offer(member, meter)?;
            if let Some(difference) = first.difference(&self.outline(&offer)) {
                return Err(not_deterministic(fork, difference).into());
            }
            merged.transitions.extend(offer.transitions);
        }
        merged.transitions.sort_by_key(|it| it.head);
        Ok(merged)
    }

    fn outline(&self, offer: &Offer) -> Outline {
        let mut heads = Vec::from_iter(offer.transitions.iter().map(|it| it.head));
        heads.dedup();
        let (sends, others): (Vec<_>, _) =
            heads.into_iter().partition(|&head| self.terms.head(head).is_send());
        let can_always_send = sends.iter().any(|&head| self.terms.head(head).guard.is_none());
        Outline { may_stop: offer.may_stop, others, sends: (!can_always_send).then_some(sends) }
    }
}

/// States can be merged if they agree in this.
struct Outline {
    may_stop: Option<ExprId>,
    /// These heads are no sends.
    others: Vec<HeadId>,
    /// These are left out if one of them has no guard.
    sends: Option<Vec<HeadId>>,
}

impl Outline {
    fn difference(&self, other: &Outline) -> Option<&'static str> {
        let differences = [
            (self.others != other.others, "which messages it waits for"),
            (self.may_stop != other.may_stop, "whether it may stop"),
            (self.sends != other.sends, "whether it has anything to send"),
        ];
        differences.into_iter().find_map(|(differs, what)| differs.then_some(what))
    }
}

/// Refuses two transitions that one message can take. Which of them is taken decides `what`.
pub fn not_deterministic([one, other]: [Span; 2], what: &str) -> Diagnostic {
    Diagnostic::new("the machine is not deterministic")
        .at(one, "this transition")
        .at(other, "and this one can take the same message")
        .note(format!("which of them is taken decides {what}, so they cannot be merged"))
        .help("keep one, or let their messages or their guards differ")
}

pub fn too_many_transitions(span: Span, meter: &Meter) -> Failure {
    let (limit, flag) = (meter.limits().get(Limit::Expansion), Limit::Expansion.flag());
    let title = format!("the machine expands to more than the limit of {limit} transitions");
    let refusal = Diagnostic::new(title).at(span, "the limit is reached here");
    Failure::too_large(refusal.help(format!("raise the limit with {flag}")))
}
