//! Follows a block once. Each message for the role waits in a *slot* until the last boundary, and the machine then takes
//! those as it likes. That is exact, but has room for only a few senders of each command.

use super::Stage;
use crate::check::conformance::Deviation;
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::protocol::network::Rivals;
use crate::summary::commands::{Message, Taken};
use crate::summary::machine::states::{Act, Branch};
use crate::summary::machine::turns::{Beside, Turn};
use crate::summary::machine::{Due, Goal, Node, Pair, Product};
use crate::summary::program::Transition;
use crate::support::failure::Result;

/// One command can have this many messages pending for the role.
const SLOTS_PER_COMMAND: usize = 4;

/// This holds one message of a command until the role takes it.
pub struct Slot {
    taken: Taken,
    /// Its sender's indices and its values are variables of their own.
    pub message: Message,
    /// This gives those variables the terms of the command.
    filling: Substitution,
}

impl Slot {
    fn new(taken: Taken, message: &Message, own: &[Term], logic: &mut Logic) -> Slot {
        let mut filling = Substitution::new();
        let mut keep = |term: &Term| {
            let variable = logic.symbols.variable(logic.symbols.bounds(term), Variability::Scalar);
            filling.push((variable, term.clone()));
            Term::single(variable)
        };
        let from = message.from.iter().map(&mut keep).collect();
        let values = message.values.iter().map(&mut keep).collect();
        Slot { taken, message: Message { from, to: own.to_vec(), values, ..*message }, filling }
    }

    pub fn variables(&self) -> impl Iterator<Item = Symbol> {
        self.filling.iter().map(|&(variable, _)| variable)
    }
}

impl Product<'_> {
    /// Makes the slots for each command of a block that may have a message for the role.
    pub(super) fn slots(&self, logic: &mut Logic) -> Vec<Slot> {
        let (protocol, mut slots) = (self.pairs.protocol, Vec::new());
        let inside = protocol.automaton.blocks().all.iter().flat_map(|block| &block.locations);
        for (taken, command) in inside.flat_map(|&location| protocol.commands_at(location)) {
            for message in command.message.iter().filter(|it| it.event.to == self.inquiry.role) {
                let count = if message.from.is_empty() { 1 } else { SLOTS_PER_COMMAND };
                slots.extend((0..count).map(|_| Slot::new(taken, message, &self.pairs.own, logic)));
            }
        }
        slots
    }
}

impl Beside<'_, '_> {
    /// Puts the message of a turn into a slot.
    pub fn postpone(&mut self, turn: &Turn, full: &[usize]) {
        let mut slots = self.product.mail.slots.iter().enumerate();
        let free = slots.find(|(number, slot)| slot.taken == turn.taken && !full.contains(number));
        let Some((number, slot)) = free else {
            return self.aim(Goal::Doubt, turn.condition.clone());
        };
        let mut full = [full, &[number]].concat();
        full.sort_unstable();
        self.add(Transition {
            guard: turn.condition.clone(),
            updates: [turn.updates, &slot.filling].concat(),
            target: Node::Beside(Pair { stage: Stage::Pending(full), ..turn.after.clone() }),
            is_cut: self.product.is_a_cut(turn.after.location),
            taken: Some(turn.taken),
        });
    }

    /// Lets the machine take any one of the `full` slots, where the block could `close` under a condition.
    pub fn take_pending(
        &mut self,
        close: Taken,
        condition: &Formula,
        full: &[usize],
    ) -> Result<()> {
        let (product, state) = (self.product, self.state);
        let pending =
            Vec::from_iter(full.iter().map(|&number| &product.mail.slots[number].message));
        self.refuse_sends(Some(Due::Slot(full[0])), condition);
        for start in state.of(Act::Start) {
            let guard = self.signal(condition, start);
            let differs = self.other_senders(start, &pending)?;
            self.aim(Goal::Doubt, guard.and(&differs));
            let gathering = Pair { state: start.target, ..self.pair.clone() };
            self.go(guard, start.updates.clone(), gathering);
        }

        let mut refusals = Vec::new();
        for &number in full {
            let Slot { taken, message, .. } = &product.mail.slots[number];
            let rest = full.iter().copied().filter(|&other| other != number).collect();
            let after = Pair { stage: Stage::Pending(rest), ..self.pair.clone() };
            let due = Due::Slot(number);
            let turn = Turn {
                due,
                taken: *taken,
                message,
                condition: condition.clone(),
                updates: &[],
                after,
            };
            refusals.push((due, self.together(&turn, Act::Receive)?.negated()));
        }
        // A role that picks its sender is stuck only if it can take none.
        if product.inquiry.picks_its_sender() {
            let all = Formula::all(refusals.drain(..).map(|(_, refusal)| refusal));
            refusals.push((Due::Slot(full[0]), all));
        }
        let takes_them_singly = condition.and(&state.may(Act::Start).negated());
        for (due, refusal) in refusals {
            let is_stuck = takes_them_singly.and(&refusal);
            self.depart(Deviation::MissingReceive, Some(due), None, is_stuck);
        }
        self.seek_past(close, condition, &pending)
    }

    /// Starts a search for each message that the machine awaits, and that could come before the `pending` ones.
    fn seek_past(&mut self, close: Taken, condition: &Formula, pending: &[&Message]) -> Result<()> {
        let (product, state) = (self.product, self.state);
        for awaited in state.of(Act::Receive).filter(|_| product.may_be_overtaken) {
            let from_a_sender =
                Formula::any(pending.iter().map(|it| awaited.shares_its_sender(it)));
            let is_no_rival = match product.inquiry.network.rivals() {
                Rivals::OtherSenders if state.gathers => continue,
                Rivals::OtherSenders => from_a_sender.clone(),
                _ => Formula::any(pending.iter().map(|it| it.equals(&awaited.message))),
            };
            let is_awaited = if state.gathers { from_a_sender } else { Formula::TRUE };
            let condition = Formula::all([condition.clone(), is_awaited, is_no_rival.negated()]);
            self.seek_after(close, &condition, awaited)?;
        }
        Ok(())
    }

    /// Says that a gather waits for another set than the senders of these messages.
    fn other_senders(&mut self, start: &Branch, pending: &[&Message]) -> Result<Formula> {
        let mut differences = Vec::new();
        for message in pending {
            differences.push(self.state.expects(self.logic, start, message.sender())?.negated());
        }
        for expect in self.state.senders_of(start) {
            let is_pending = pending.iter().map(|it| it.sender().is(expect.message.receiver()));
            differences.push(expect.guard.and(&Formula::any(is_pending).negated()));
        }
        Ok(Formula::any(differences))
    }
}
