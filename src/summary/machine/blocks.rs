//! Lets the machine of a role that receives in a block take its messages, in either of two orders.
//!
//! In any order, the block runs once. Each message for the role waits in a *slot* until the last boundary, and the
//! machine then takes those as it likes. That is exact, but has room for only a few senders of each command.
//!
//! In the written order, the block runs twice from the same values: for the role's sends, and then for its receives.
//! That has room for any number of senders, but stands for all orders only if the machine awaits one sender at a time, or
//! gathers without changing a register. One arbitrary sender is *watched*, to compare a gather with the block.

use super::states::{Act, Branch, fits};
use super::turns::{Beside, Turn};
use super::{Due, Goal, Node, Pair, Product};
use crate::check::conformance::Deviation;
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::protocol::alphabet::{Boundary, Role};
use crate::protocol::automaton::LocationId;
use crate::protocol::network::Rivals;
use crate::summary::commands::{Command, Message, Party, Taken};
use crate::summary::facts::Vocabulary;
use crate::summary::program::Transition;
use crate::support::failure::Result;

/// One command can have this many messages pending for the role.
const SLOTS_PER_COMMAND: usize = 4;

/// A program follows the messages of a block for the role in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Written,
    Any,
}

/// This says how far the role is with a block.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Stage {
    /// The slots with these numbers are full, in order. Outside of blocks none is.
    Pending(Vec<usize>),
    /// The block runs for the role's sends. It has started at this location, whose values the twins keep.
    Sending(LocationId),
    /// It runs for the role's receives.
    Taking(Option<Watch>),
}

impl Default for Stage {
    fn default() -> Stage {
        Stage::Pending(Vec::new())
    }
}

/// The machine gathers, and the sender at this position of `Mail::watched` has sent it nothing yet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Watch {
    sender: usize,
    is_expected: bool,
}

/// This holds one message of a command until the role takes it.
pub struct Slot {
    taken: Taken,
    /// Its sender's indices and its values are variables of their own.
    pub message: Message,
    /// This gives those variables the terms of the command.
    filling: Substitution,
}

/// These frozen indices stand for any member of a role.
struct Sender {
    role: Role,
    indices: Vec<Term>,
}

/// This has the symbols that blocks need. It is empty for a role that receives in none.
#[derive(Default)]
pub struct Mail {
    pub slots: Vec<Slot>,
    /// Each role that sends to this one in a block has an entry, if the order is the written one.
    watched: Vec<Sender>,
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
}

impl Sender {
    fn party(&self) -> Party<'_> {
        Party { role: self.role, indices: &self.indices }
    }
}

impl Product<'_> {
    pub(super) fn add_mail(&mut self, order: Order, logic: &mut Logic) {
        let (protocol, role) = (self.pairs.protocol, self.inquiry.role);
        let automaton = &protocol.automaton;
        if !automaton.gathers(role) {
            return;
        }
        if order == Order::Written {
            let senders = automaton.blocks().senders_to(automaton, role);
            self.mail.watched = senders.into_iter().map(|it| self.any_sender(it, logic)).collect();
            return;
        }
        let inside = automaton.blocks().all.iter().flat_map(|block| &block.locations);
        for (taken, command) in inside.flat_map(|&location| protocol.commands_at(location)) {
            let Some(message) = command.message.as_ref().filter(|it| it.event.to == role) else {
                continue;
            };
            let count = if message.from.is_empty() { 1 } else { SLOTS_PER_COMMAND };
            for _ in 0..count {
                self.mail.slots.push(Slot::new(taken, message, &self.pairs.own, logic));
            }
        }
    }

    /// Makes frozen indices for a member of a role. They have room for each that a message or a gather can name.
    fn any_sender(&self, role: Role, logic: &mut Logic) -> Sender {
        let expects = self.states.iter().flat_map(|state| state.of(Act::Expect));
        let expected = Vec::from_iter(expects.filter(|it| it.message.event.to == role));
        let index = |position: usize| {
            let named = expected.iter().map(|it| &it.message.to[position]);
            let bounds =
                self.hints.indices(role, position).chain(named).map(|it| logic.symbols.bounds(it));
            let hull =
                bounds.reduce(|all, own| all.hull(&own)).expect("a message names each index");
            Term::single(logic.symbols.variable(hull, Variability::Frozen))
        };
        Sender { role, indices: (0..self.given.form.alphabet.arity(role)).map(index).collect() }
    }

    /// Lists the variables that a stage adds to those of its pair.
    pub(super) fn live_in(&self, stage: &Stage) -> Vec<Symbol> {
        let commands = &self.pairs.protocol.commands;
        match stage {
            Stage::Pending(full) => full
                .iter()
                .flat_map(|&slot| &self.mail.slots[slot].filling)
                .map(|it| it.0)
                .collect(),
            Stage::Sending(start) => commands.assumed[start.index()].live.clone(),
            Stage::Taking(_) => Vec::new(),
        }
    }

    /// Adds what is worth knowing of those, and of the watched sender.
    pub(super) fn add_words(
        &self,
        logic: &mut Logic,
        pair: &Pair,
        live: &[Symbol],
        vocabulary: &mut Vocabulary,
    ) -> Result<()> {
        let (protocol, own) = (self.pairs.protocol, &self.pairs.own);
        let (mut senders, mut follows_the_loops) = (Vec::new(), false);
        match pair.stage {
            Stage::Pending(ref full) => {
                senders.extend(full.iter().map(|&slot| self.mail.slots[slot].message.sender()));
                vocabulary.terms.extend(self.live_in(&pair.stage).into_iter().map(Term::single));
            }
            Stage::Sending(start) => {
                let saved = &protocol.place(start).live;
                let twins = protocol.commands.to_twins(saved.iter().copied());
                vocabulary.add(logic, &self.comparisons, saved, &twins)?;
                for term in self.hints.values(logic, saved, own)? {
                    vocabulary.terms.push(logic.substituted(&term, &twins)?);
                }
            }
            Stage::Taking(watch) => {
                senders.extend(watch.map(|it| self.mail.watched[it.sender].party()));
                follows_the_loops = true;
            }
        }
        let (precision, mut comparisons) = (self.pairs.precision, Vec::new());
        for Party { role, indices } in senders {
            for (position, sender) in indices.iter().enumerate() {
                for index in self.hints.indices(role, position) {
                    let changes = logic.symbols.variability(index) != Variability::Frozen;
                    if follows_the_loops || !changes {
                        comparisons.push(precision.between_indices(index.minus(sender), changes));
                    }
                }
                let kin = own.get(position).filter(|_| role == self.inquiry.role);
                comparisons.extend(kin.map(|it| precision.between_indices(it.minus(sender), true)));
            }
        }
        vocabulary.add(logic, &comparisons, live, &[])
    }
}

impl<'a> Beside<'a, '_> {
    pub(super) fn boundary(
        &mut self,
        taken: Taken,
        command: &Command,
        boundary: Boundary,
    ) -> Result<()> {
        let commands = &self.product.pairs.protocol.commands;
        let runs_twice = !self.product.mail.watched.is_empty();
        match (boundary, &self.pair.stage) {
            (Boundary::Open, _) if runs_twice => {
                let mut updates = command.updates.clone();
                for &variable in &commands.actual[command.target.index()].live {
                    let value =
                        self.logic.substituted(&Term::single(variable), &command.updates)?;
                    updates.push((commands.twin(variable), value));
                }
                let stage = Stage::Sending(command.target);
                self.go(
                    command.guard.clone(),
                    updates,
                    Pair { stage, ..self.pair.at(command.target) },
                );
            }
            (Boundary::Close, &Stage::Sending(start)) => {
                let saved = commands.to_twins(commands.actual[start.index()].live.iter().copied());
                let again = Pair { stage: Stage::Taking(None), ..self.pair.at(start) };
                self.go(command.guard.clone(), saved, again);
            }
            (Boundary::Close, Stage::Pending(full)) if !full.is_empty() => {
                self.take_pending(taken, &command.guard, full)?
            }
            (Boundary::Close, Stage::Taking(Some(Watch { is_expected: true, .. }))) => {
                self.aim(Goal::Doubt, command.guard.clone())
            }
            _ => self.leave(taken, command),
        }
        Ok(())
    }

    /// Adds a step that no trace shows.
    fn go(&mut self, guard: Formula, updates: Substitution, target: Pair) {
        self.add(Transition {
            updates,
            is_cut: true,
            ..Transition::test(guard, Node::Beside(target))
        });
    }

    /// Returns the condition under which a branch without a message is taken. Its updates must then fit.
    fn signal(&mut self, condition: &Formula, branch: &Branch) -> Formula {
        let guard = condition.and(&branch.guard);
        self.aim(Goal::Doubt, guard.and(&fits(self.logic, &branch.updates).negated()));
        guard
    }

    /// Passes a boundary at which nothing is pending. A machine that has gathered must leave that state.
    fn leave(&mut self, taken: Taken, command: &Command) {
        let after =
            Pair { location: command.target, state: self.pair.state, stage: Stage::default() };
        let is_cut = self.product.is_a_cut(command.target);
        let step =
            Transition::by(taken, command, &Formula::TRUE, Node::Beside(after.clone()), is_cut);
        if !self.state.gathers {
            return self.add(step);
        }
        self.aim(Goal::Doubt, command.guard.and(&self.state.may(Act::Finish).negated()));
        for finish in self.state.of(Act::Finish) {
            let guard = self.signal(&command.guard, finish);
            let updates = [&command.updates[..], &finish.updates].concat();
            let target = Node::Beside(Pair { state: finish.target, ..after.clone() });
            self.add(Transition { guard, updates, target, ..step.clone() });
        }
    }

    /// Puts the message of a turn into a slot.
    pub(super) fn postpone(&mut self, turn: &Turn, full: &[usize]) {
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
    fn take_pending(&mut self, close: Taken, condition: &Formula, full: &[usize]) -> Result<()> {
        let (product, state) = (self.product, self.state);
        let pending =
            Vec::from_iter(full.iter().map(|&number| &product.mail.slots[number].message));
        self.refuse_sends(Some(Due::Slot(full[0])), condition);
        for start in state.of(Act::Start) {
            let guard = self.signal(condition, start);
            let differs = self.other_senders(start, &pending)?;
            self.aim(Goal::Doubt, guard.and(&differs));
            self.go(
                guard,
                start.updates.clone(),
                Pair { state: start.target, ..self.pair.clone() },
            );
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
            self.depart(
                Deviation::MissingReceive,
                Some(due),
                None,
                takes_them_singly.and(&refusal),
            );
        }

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

    /// Lets the machine take the message of a turn, as the next in the written order.
    pub(super) fn take_in_order(&mut self, turn: Turn, watch: Option<Watch>) -> Result<()> {
        let (product, state) = (self.product, self.state);
        if state.gathers {
            return self.gather_in_order(turn, watch);
        }
        for start in state.of(Act::Start) {
            let guard = self.signal(&turn.condition, start);
            for (sender, watched) in product.mail.watched.iter().enumerate() {
                let expects = state.expects(self.logic, start, watched.party())?;
                for (is_expected, test) in [(false, expects.negated()), (true, expects)] {
                    let stage = Stage::Taking(Some(Watch { sender, is_expected }));
                    let gathering =
                        Pair { location: self.pair.location, state: start.target, stage };
                    self.go(guard.and(&test), start.updates.clone(), gathering);
                }
            }
        }
        // No send or receive may be enabled beside a gather, since only that is followed.
        let (gathers, does_more) =
            (state.may(Act::Start), [Act::Send, Act::Receive].map(|it| state.may(it)));
        self.aim(
            Goal::Doubt,
            Formula::all([turn.condition.clone(), gathers.clone(), Formula::any(does_more)]),
        );
        let turn = Turn { condition: turn.condition.and(&gathers.negated()), ..turn };
        if !product.inquiry.picks_its_sender() {
            self.aim(Goal::Doubt, turn.condition);
            return Ok(());
        }
        for awaited in state.of(Act::Receive) {
            let is_another = awaited.guard.and(&awaited.shares_its_sender(turn.message).negated());
            self.aim(Goal::Doubt, turn.condition.and(&is_another));
        }
        self.take_from_its_sender(&turn)
    }

    fn gather_in_order(&mut self, turn: Turn, watch: Option<Watch>) -> Result<()> {
        let changes = |it: &Branch| it.target != self.pair.state || !it.updates.is_empty();
        if self.state.of(Act::Receive).any(changes) {
            self.aim(Goal::Doubt, turn.condition);
            return Ok(());
        }
        let Some(Watch { sender, is_expected }) = watch else {
            return self.take_from_its_sender(&turn);
        };
        let is_watched = turn.message.sender().is(self.product.mail.watched[sender].party());
        let (from_it, from_another) =
            (turn.condition.and(&is_watched), turn.condition.and(&is_watched.negated()));
        if is_expected {
            let after = Pair { stage: Stage::Taking(None), ..turn.after.clone() };
            self.take_from_its_sender(&Turn { condition: from_it, after, ..turn })?;
        } else {
            self.aim(Goal::Doubt, from_it);
        }
        self.take_from_its_sender(&Turn { condition: from_another, ..turn })
    }

    /// Demands that the machine takes the message of a turn, and no later one of the same sender in its place.
    fn take_from_its_sender(&mut self, turn: &Turn) -> Result<()> {
        self.take(turn)?;
        let may_be_passed = !self.product.inquiry.network.is_ordered();
        for awaited in self.state.of(Act::Receive).filter(|_| may_be_passed) {
            self.seek_rivals(turn, &awaited.shares_its_sender(turn.message), awaited)?;
        }
        Ok(())
    }
}
