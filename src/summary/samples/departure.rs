//! Turns a run of a user's machine on real values into a departure, once that is confirmed.
//!
//! A goal may be reached where nothing is wrong: an offer may need an input that was not guessed, more roles may wait
//! than are known to, and the member may be one that no run names. So each hit is checked against the definition.

use super::find;
use super::refutation::{Values, Which, constant, constants};
use super::search::{Hit, Move, Search};
use super::way::{Traced, Way};
use crate::check::conformance::{Departure, Deviation, Keeps, Sighting};
use crate::check::{Counterexample, ShownState};
use crate::logic::{Context, Formula, Logic, Term};
use crate::machine::given::Given;
use crate::machine::registers::Configuration;
use crate::protocol::alphabet::{self, Member};
use crate::summary::aligned::{self, Pairs};
use crate::summary::commands::Message;
use crate::summary::machine::blocks::Stage;
use crate::summary::machine::states::Act;
use crate::summary::machine::{Due, Goal, Node, Pair, Product};
use crate::summary::overtaking::Waiting;
use crate::support::failure::Result;

/// Returns a departure of the machine, unless the samples run out without one.
pub fn departure(
    logic: &mut Logic,
    product: &Product,
    given: &Given,
) -> Result<Option<Box<Departure>>> {
    find(logic, product, |logic, search, hit| {
        let mut judge = Judge { product, given, search, logic };
        match (hit.goal, &search.states[hit.state].node) {
            (Goal::Departs { deviation, due, branch }, Node::Beside(pair)) => {
                judge.beside(&hit, pair, deviation, due, branch)
            }
            (Goal::Early(early), _) => judge.early(&hit, Due::Command(early.taken)),
            _ => Ok(None),
        }
    })
}

impl Traced for Product<'_> {
    fn pairs(&self) -> &Pairs<'_> {
        &self.pairs
    }

    fn waiting(node: &Node) -> Option<&Waiting> {
        if let Node::Alone(aligned::Node::Overtaking(waiting)) = node {
            Some(waiting)
        } else {
            None
        }
    }

    fn message(&self, step: &Move<Node>) -> Result<&Message> {
        let (before, after) = (step.source.pending(), step.target.pending());
        let emptied = before.iter().find(|slot| !after.contains(slot));
        self.message_of(emptied.map_or(Due::Command(step.command()?), |&slot| Due::Slot(slot)))
    }
}

impl Node {
    /// Lists the slots that are full.
    fn pending(&self) -> &[usize] {
        if let Node::Beside(Pair { stage: Stage::Pending(full), .. }) = self { full } else { &[] }
    }
}

struct Judge<'a, 'm> {
    product: &'a Product<'a>,
    given: &'a Given<'a>,
    search: &'a Search<Node>,
    logic: &'a mut Logic<'m>,
}

/// The machine goes wrong in this pair, with these values.
struct Fault<'a> {
    deviation: Deviation,
    pair: &'a Pair,
    values: Values<'a>,
    due: Option<Due>,
    /// The machine sends or takes this.
    message: Option<alphabet::Message>,
}

impl Judge<'_, '_> {
    fn beside(
        &mut self,
        hit: &Hit<Goal>,
        pair: &Pair,
        deviation: Deviation,
        due: Option<Due>,
        branch: Option<usize>,
    ) -> Result<Option<Box<Departure>>> {
        let (product, values) = (self.product, &hit.values[..]);
        let (protocol, state) = (product.pairs.protocol, &product.states[pair.state]);
        let branch = branch.map(|position| &state.branches[position]);
        let due_message = due.map(|due| product.message_of(due)).transpose()?;
        let is_its_turn = match due_message {
            Some(message) => self.holds(&product.pairs.is_own(message, true), values)?,
            None => false,
        };
        let (is_excused, message) = match (deviation, branch) {
            (Deviation::SendNotAllowed, Some(send)) if is_its_turn => {
                let commands = protocol.commands_at(pair.location);
                let offers = commands.map(|(_, it)| product.allows(self.logic, it, state, send));
                let is_allowed = Formula::any(offers.collect::<Result<Vec<_>>>()?);
                (
                    protocol.is_possible(self.logic, pair.location, &is_allowed, values)?,
                    Some(&send.message),
                )
            }
            (Deviation::SendNotAllowed, Some(send)) => (false, Some(&send.message)),
            (Deviation::MissingSend, _) if product.inquiry.keeps == Keeps::SomeSend => {
                (self.holds(&state.may(Act::Send), values)?, None)
            }
            (Deviation::OutOfRange, _) => (false, due_message),
            _ => (false, None),
        };
        if is_excused {
            return Ok(None);
        }
        let message = message.map(|it| it.with_values(self.logic, values)).transpose()?;
        let mut way = Way::to(self.logic, product, self.search, hit.state)?;
        if deviation == Deviation::MissingReceive && product.inquiry.picks_its_sender() {
            for &slot in self.search.states[hit.state].node.pending().iter().skip(1) {
                let refused = product.message_of(Due::Slot(slot))?;
                way.path.detour.push(protocol.spell(self.logic, refused, values)?);
            }
        }
        let fault = Fault { deviation, pair, values, due, message };
        let departure = self.departure(fault, way.is_whole.then_some(way.path))?;
        // A summary may count members that no run names, and the machine of such a one need not conform.
        let is_a_role =
            product.pairs.own.is_empty() || pair.state != 0 || departure.shows_its_role();
        Ok(is_a_role.then_some(departure))
    }

    /// Judges a hit at which the `early` message may come first.
    fn early(&mut self, hit: &Hit<Goal>, early: Due) -> Result<Option<Box<Departure>>> {
        let product = self.product;
        let entry = self.search.last_step(hit.state, |source| matches!(source, Node::Beside(_)));
        let Some(entry @ Move { source: Node::Beside(pair), values, .. }) = &entry else {
            return Ok(None);
        };
        let message = product.message_of(early)?.with_values(self.logic, &hit.values)?;
        let (machine, at) = (&self.given.machine, self.configuration(pair, values)?);
        if machine.after(&at, false, &message, self.logic.meter)?.is_none() {
            return Ok(None);
        }
        let mut way = Way::to(self.logic, product, self.search, hit.state)?;
        if !way.has_its_detour {
            return Ok(None);
        }
        // With messages pending, the search has started by the last boundary of their block.
        let mut due = Due::Command(entry.command()?);
        if let Some(&slot) = entry.source.pending().first() {
            way.path.detour.insert(0, product.pairs.protocol.exchange(self.logic, entry)?);
            due = Due::Slot(slot);
        }
        let (deviation, due) = (Deviation::TakenTooEarly, Some(due));
        let fault = Fault { deviation, pair, values, due, message: Some(message) };
        let mut departure = self.departure(fault, Some(way.path))?;
        let comes_first = departure.interjection().is_some_and(|it| it.played().is_some());
        departure.counterexample.take_if(|_| !way.is_whole);
        Ok(comes_first.then_some(departure))
    }

    /// Tells whether a formula may hold with these values, for some values of its other symbols.
    fn holds(&mut self, formula: &Formula, values: Values) -> Result<bool> {
        let formula = formula.substituted(self.logic, values)?;
        Context::default().allows(self.logic, &formula)
    }

    fn configuration(&mut self, pair: &Pair, values: Values) -> Result<Configuration> {
        let (machine, variables) = (&self.given.machine, &self.product.variables);
        let frozen = machine.indices.iter().copied().chain(machine.data.parameters());
        let mut own = Vec::new();
        for variable in frozen.chain(machine.registers().swap_remove(pair.state)) {
            let value = constant(self.logic, &Term::single(variables[variable.index()]), values)?;
            own.push((variable, value));
        }
        Ok(Configuration { state: pair.state, values: own })
    }

    fn departure(
        &mut self,
        Fault { deviation, pair, values, due, message }: Fault,
        counterexample: Option<Counterexample>,
    ) -> Result<Box<Departure>> {
        let Product { pairs, inquiry, .. } = self.product;
        let protocol = pairs.protocol;
        let shown = protocol.named_values(self.logic, pair.location, Which::Actual, values)?;
        let mut actual = ShownState::without_event(&protocol.automaton, pair.location, shown);
        if let Some(due) = due.map(|due| self.product.message_of(due)).transpose()? {
            actual = actual.with_event(due.span, protocol.spell(self.logic, due, values)?);
        }
        let member =
            Member { role: inquiry.role, indices: constants(self.logic, &pairs.own, values)? };
        let at = &self.configuration(pair, values)?;
        let sighting = Sighting { member, at, message, actual, counterexample };
        Departure::new(deviation, sighting, self.given, inquiry.network, self.logic.meter)
    }
}
