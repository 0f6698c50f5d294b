//! Turns a run on real values into a conflict or into an error, once that is confirmed.
//!
//! A goal's formula may hold where nothing is wrong: an offer may need an input that was not guessed, and more
//! roles may wait than are known to. So each hit is checked against the definition.

use super::find;
use super::search::{Hit, Move, Search, Taking};
use super::way::Way;
use crate::check::{Condition, Conflict, NextAction, ShownState};
use crate::logic::{Context, Formula, Function, Logic, Symbol, Term};
use crate::protocol::alphabet::{self, Exchange, Member};
use crate::protocol::automaton::LocationId;
use crate::protocol::data::{ExprId, Nature};
use crate::protocol::defect::{Defect, RUN_SHOWN};
use crate::protocol::roles::indexed;
use crate::summary::Protocol;
use crate::summary::aligned::{self, Pairs, Side, Turn};
use crate::summary::commands::{Message, Taken};
use crate::summary::expressions::Translator;
use crate::summary::repeats::Repeat;
use crate::summary::wellformed::{self, Flaw, Runs};
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;

pub(super) type Values<'a> = &'a [(Symbol, Term)];

/// This says which state of a pair is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Which {
    Actual,
    Assumed,
}

/// Returns a conflict of the role, unless the samples run out without one.
pub fn conflict(logic: &mut Logic, pairs: &Pairs) -> Result<Option<Conflict>> {
    find(logic, pairs, |logic, search, hit| match hit.goal.condition {
        Some(condition) if pairs.question.asks(condition) => {
            confirmed(logic, pairs, search, &hit, condition)
        }
        _ => Ok(None),
    })
}

fn confirmed(
    logic: &mut Logic,
    pairs: &Pairs,
    search: &Search<aligned::Node>,
    hit: &Hit<aligned::Goal>,
    condition: Condition,
) -> Result<Option<Conflict>> {
    let protocol = pairs.protocol;
    let network = pairs.question.network;
    if let aligned::Node::Pair { actual, assumed: Side::Resting(expected), .. } =
        search.states[hit.state].node
        && condition == Condition::SendValidity
        && protocol.may_offer(logic, actual.location(), expected, &hit.values)?
    {
        return Ok(None);
    }
    let entry =
        search.last_step(hit.state, |source| !matches!(source, aligned::Node::Overtaking(_)));
    let (node, values, waiting) = match (&search.states[hit.state].node, &entry) {
        (aligned::Node::Overtaking(waiting), Some(entry)) => {
            (&entry.source, &entry.values, Some(waiting))
        }
        (node, _) => (node, &hit.values, None),
    };
    let aligned::Node::Pair { actual, assumed: assumed @ Side::Resting(turn), pending } = *node
    else {
        return Ok(None);
    };
    // In a block, the role may have to send before it can take the rival, and samples have not seen that far.
    let needs_pending_sets = match (condition, actual) {
        (Condition::SendValidity, _) => !pending.is_alike(),
        (Condition::ReceiveValidity, Side::Resting(own)) => {
            pairs.gathers(own) || pairs.gathers(turn)
        }
        _ => false,
    };
    if needs_pending_sets || !protocol.fits(actual.location(), values) {
        return Ok(None);
    }
    let mut way = Way::to(logic, pairs, search, hit.state)?;
    let has_hurried = waiting.is_some_and(|it| it.has_hurried);
    let actual = protocol.show(logic, actual, Which::Actual, values)?;
    let assumed = match hit.goal.early {
        Some(early) if condition == Condition::EarlyArrival => {
            protocol.show(logic, Side::Resting(early), Which::Actual, &hit.values)?
        }
        _ => protocol.show(logic, assumed, Which::Assumed, values)?,
    };
    let is_real = match (&actual.next_action, &assumed.next_action, waiting) {
        (.., Some(waiting)) if has_hurried || !way.has_its_detour => waiting.is_exact,
        (NextAction::Exchange(first), NextAction::Exchange(early), Some(_)) => {
            way.path.overtaking(network, first, early).played().is_some()
        }
        (next_action, ..) => !matches!(next_action, NextAction::Silence),
    };
    if !is_real {
        return Ok(None);
    }
    if let Some(entry) = entry.as_ref().filter(|_| has_hurried && way.is_whole) {
        way.fill_in(logic, pairs, entry)?;
    }
    let member =
        Member { role: pairs.question.role, indices: constants(logic, &pairs.own, values)? };
    let role = protocol.automaton.alphabet.member_name(&member);
    let counterexample = way.is_whole.then_some(way.path);
    Ok(Some(Conflict { role, network, condition, assumed, actual, counterexample }))
}

/// Returns the error of an ill-formed state, unless the samples run out without one. `runs` must be made for
/// samples.
pub fn error(logic: &mut Logic, runs: &Runs) -> Result<Option<Failure>> {
    let protocol @ Protocol { automaton, commands, .. } = runs.protocol;
    find(logic, runs, |logic, search, Hit { goal, state, values }| {
        let (location, flaw) = match goal {
            wellformed::Goal::Defect(location, position) => {
                (location, runs.flaw(location, position))
            }
            wellformed::Goal::Repeat(repeat) => (repeat.second.location, Flaw::Repeat(repeat)),
            wellformed::Goal::Unguarded(_) => return Ok(None),
        };
        let Some(defect) = protocol.defect(logic, location, flaw, &values)? else {
            return Ok(None);
        };
        let mut run = Vec::new();
        let has_a_message = |it: Taking<_>| protocol.has_a_message(it.taken);
        search.walk(logic, state, has_a_message, |logic, step| {
            run.push(protocol.exchange(logic, &step)?);
            Ok(run.len() <= RUN_SHOWN)
        })?;
        // A fault shows where its way ends.
        let (location, values) = match flaw {
            Flaw::Fault(position) => {
                let way = &protocol.place(location).faults[position];
                (way.target, logic.composed(&values, &way.updates)?)
            }
            Flaw::Stuck | Flaw::Clash(_) | Flaw::Repeat(_) => (location, values),
        };
        let shown = protocol.named_values(logic, location, Which::Actual, &values)?;
        let evaluate = |expr: ExprId| {
            let term = Translator::new(&automaton.data, &commands.variables).term(logic, expr)?;
            constant(logic, &term, &values)
        };
        defect.report_at(automaton, location, shown, evaluate, &run).map(Some)
    })
}

pub(super) fn constant(logic: &mut Logic, term: &Term, values: Values) -> Result<Int> {
    let value = logic.substituted(term, values)?;
    value.as_constant().cloned().ok_or(Failure::Fault("a sampled run lacks a value"))
}

pub(super) fn constants(logic: &mut Logic, terms: &[Term], values: Values) -> Result<Box<[Int]>> {
    terms.iter().map(|term| constant(logic, term, values)).collect()
}

impl Message {
    /// Returns the message that it is with these values.
    pub(super) fn with_values(
        &self,
        logic: &mut Logic,
        values: Values,
    ) -> Result<alphabet::Message> {
        let from = Member { role: self.event.from, indices: constants(logic, &self.from, values)? };
        let to = Member { role: self.event.to, indices: constants(logic, &self.to, values)? };
        let values = constants(logic, &self.values, values)?;
        Ok(alphabet::Message { from, to, label: self.event.label, values })
    }
}

impl Protocol {
    pub(in crate::summary) fn spell(
        &self,
        logic: &mut Logic,
        message: &Message,
        values: Values,
    ) -> Result<Exchange> {
        Ok(self.automaton.alphabet.spell(&message.with_values(logic, values)?))
    }

    pub(in crate::summary) fn has_a_message(&self, taken: Taken) -> bool {
        self.command(taken).message.is_some()
    }

    pub(in crate::summary) fn exchange<N>(
        &self,
        logic: &mut Logic,
        step: &Move<N>,
    ) -> Result<Exchange> {
        self.spell(logic, step.command()?.of(&self.commands.actual)?.1, &step.values)
    }

    /// Tells whether the actual state has no value in the guard band of integers without bounds.
    fn fits(&self, location: LocationId, values: Values) -> bool {
        let Some(fitting) = &self.automaton.data.fitting else { return true };
        let own =
            values.iter().filter(|(variable, _)| self.place(location).live.contains(variable));
        own.filter_map(|(_, value)| value.as_constant()).all(|value| fitting.contains(value))
    }

    /// Tells whether some inputs may meet a formula in the actual state.
    pub(super) fn is_possible(
        &self,
        logic: &mut Logic,
        location: LocationId,
        formula: &Formula,
        values: Values,
    ) -> Result<bool> {
        let inputs: Vec<Symbol> =
            self.place(location).commands.iter().flat_map(|it| it.inputs()).collect();
        let state =
            Vec::from_iter(values.iter().filter(|(symbol, _)| !inputs.contains(symbol)).cloned());
        let formula = formula.substituted(logic, &state)?;
        Context::default().allows(logic, &formula)
    }

    /// Tells whether the actual state may offer the message that the assumed one is about to send.
    fn may_offer(
        &self,
        logic: &mut Logic,
        location: LocationId,
        expected: Turn,
        values: Values,
    ) -> Result<bool> {
        let (_, expected) = expected.taken.of(&self.commands.assumed)?;
        let commands = self.place(location).commands.iter();
        let offers =
            commands.filter_map(|it| Some(it.message.as_ref()?.equals(expected).and(&it.guard)));
        self.is_possible(logic, location, &Formula::any(offers), values)
    }

    /// Shows the variables of one side. Of an array, it shows the elements that have been written.
    pub(super) fn named_values(
        &self,
        logic: &mut Logic,
        location: LocationId,
        which: Which,
        values: Values,
    ) -> Result<Vec<(String, String)>> {
        let automaton = &self.automaton;
        let mut shown = Vec::new();
        for &id in automaton.live(location) {
            let variable = automaton.data.variable(id);
            let own = self.commands.variables[id.index()];
            let symbol = if which == Which::Assumed { self.commands.twin(own) } else { own };
            let value = logic.substituted(&Term::single(symbol), values)?;
            let mut named = Vec::new();
            for index in logic.symbols.written_indices(&value) {
                let name = indexed(&variable.name, automaton.data.indices_at(id, index.clone()));
                let element =
                    logic.apply(Function::Element, &[value.clone(), Term::constant(index)])?;
                named.push((name, element));
            }
            let is_shown = !matches!(variable.nature, Nature::Array | Nature::Auxiliary);
            named.extend(is_shown.then(|| (variable.name.clone(), value)));
            let show = |value: &Int| variable.kind.show(value, &automaton.alphabet.enumerations);
            shown.extend(
                named.into_iter().filter_map(|(name, it)| Some((name, show(it.as_constant()?)))),
            );
        }
        Ok(shown)
    }

    /// Shows one side of a pair.
    fn show(
        &self,
        logic: &mut Logic,
        side: Side,
        which: Which,
        values: Values,
    ) -> Result<ShownState> {
        let shown = self.named_values(logic, side.location(), which, values)?;
        let shown = ShownState::without_event(&self.automaton, side.location(), shown);
        let Side::Resting(turn) = side else { return Ok(shown) };
        let places =
            if which == Which::Assumed { &self.commands.assumed } else { &self.commands.actual };
        let (_, message) = turn.taken.of(places)?;
        Ok(shown.with_event(message.span, self.spell(logic, message, values)?))
    }

    /// Returns the defect that a flaw is with these values, if it is sure to be one.
    fn defect(
        &self,
        logic: &mut Logic,
        location: LocationId,
        flaw: Flaw,
        values: Values,
    ) -> Result<Option<Defect>> {
        let place = self.place(location);
        Ok(match flaw {
            Flaw::Fault(_) => Some(Defect::Error),
            Flaw::Stuck => {
                let guards = place.commands.iter().chain(&place.faults).map(|it| it.guard.clone());
                let is_enabled =
                    self.is_possible(logic, location, &Formula::any(guards), values)?;
                (!is_enabled).then_some(Defect::Stuck)
            }
            Flaw::Clash(positions) => Some(self.clash(logic, location, positions, values)?),
            Flaw::Repeat(Repeat { first, second }) => {
                let (first, second) =
                    (first.of(&self.commands.actual)?.1, second.of(&self.commands.actual)?.1);
                Some(Defect::Repeat([first.span, second.span], self.spell(logic, second, values)?))
            }
        })
    }

    /// The second of the two commands has the twins of its inputs.
    fn clash(
        &self,
        logic: &mut Logic,
        location: LocationId,
        positions: [usize; 2],
        values: Values,
    ) -> Result<Defect> {
        let [first, second] =
            positions.map(|position| Taken { location, position }.of(&self.commands.actual));
        let (_, first) = first?;
        let (command, second) = second?;
        let second = second.substituted(logic, &self.commands.to_twins(command.inputs()))?;
        let (one, other) = (self.spell(logic, first, values)?, self.spell(logic, &second, values)?);
        Ok(match one.from == other.from {
            true => Defect::Overlap([first.span, second.span], one),
            false => Defect::TwoSenders([(first.span, one.from), (second.span, other.from)]),
        })
    }
}
