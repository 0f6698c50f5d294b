//! Lets the machine of a role that receives in a block take its messages, in either of two orders. `any_order` is exact
//! for a few senders, and `written_order` has room for all.

mod any_order;
mod commuting;
mod written_order;

use self::any_order::Slot;
use self::written_order::{Sender, Watch};
use super::states::{Act, Branch, fits};
use super::turns::Beside;
use super::{Goal, Node, Pair, Product};
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::protocol::alphabet::Boundary;
use crate::protocol::automaton::LocationId;
use crate::summary::commands::{Command, Party, Taken};
use crate::summary::facts::Vocabulary;
use crate::summary::program::Transition;
use crate::support::failure::Result;

/// A program follows the messages of a block for the role in this order.
#[derive(Clone, Copy)]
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

/// This has the symbols that blocks need. It is empty for a role that receives in none.
#[derive(Default)]
pub struct Mail {
    pub slots: Vec<Slot>,
    /// Each role that sends to this one in a block has an entry, if the order is the written one.
    watched: Vec<Sender>,
}

impl Product<'_> {
    pub(super) fn add_mail(&mut self, order: Order, logic: &mut Logic) -> Result<()> {
        match order {
            _ if !self.pairs.protocol.automaton.gathers(self.inquiry.role) => {}
            Order::Written => {
                self.mail.watched = self.senders(logic);
                for (number, state) in self.states.iter_mut().enumerate().filter(|it| it.1.gathers)
                {
                    let stays = state.of(Act::Receive).all(|it| it.target == number);
                    let is_idle = state.of(Act::Receive).all(|it| it.updates.is_empty());
                    // On a bag, other registers could let a sender's later message be taken for its first.
                    let is_ordered = self.inquiry.network.is_ordered();
                    state.is_orderless =
                        stays && (is_idle || (is_ordered && commuting::commutes(logic, state)?));
                }
            }
            Order::Any => self.mail.slots = self.slots(logic),
        }
        Ok(())
    }

    /// Lists the variables that a stage adds to those of its pair.
    pub(super) fn live_in(&self, stage: &Stage) -> Vec<Symbol> {
        let commands = &self.pairs.protocol.commands;
        match stage {
            Stage::Pending(full) => {
                full.iter().flat_map(|&slot| self.mail.slots[slot].variables()).collect()
            }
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
                let named = self
                    .hints
                    .peers
                    .iter()
                    .filter(|it| (it.0, it.1) == (role, position) && self.tied.is_guessed());
                comparisons.extend(
                    named.map(|(.., peer)| precision.between_indices(peer.minus(sender), true)),
                );
                let kin = own.get(position).filter(|_| role == self.inquiry.role);
                comparisons.extend(kin.map(|it| precision.between_indices(it.minus(sender), true)));
            }
        }
        vocabulary.add(logic, &comparisons, live, &[])
    }
}

impl Beside<'_, '_> {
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
                let first = Pair { stage, ..self.pair.at(command.target) };
                self.go(command.guard.clone(), updates, first);
            }
            (Boundary::Close, &Stage::Sending(start)) => {
                let saved = commands.to_twins(commands.actual[start.index()].live.iter().copied());
                let again = Pair { stage: Stage::Taking(None), ..self.pair.at(start) };
                self.go(command.guard.clone(), saved, again);
            }
            (Boundary::Close, Stage::Pending(full)) if !full.is_empty() => {
                self.expect_no_lap(&command.guard);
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
    pub(super) fn go(&mut self, guard: Formula, updates: Substitution, target: Pair) {
        self.add(Transition {
            updates,
            is_cut: true,
            ..Transition::test(guard, Node::Beside(target))
        });
    }

    /// Returns the condition under which a branch without a message is taken. Its updates must then fit.
    pub(super) fn signal(&mut self, condition: &Formula, branch: &Branch) -> Formula {
        let guard = condition.and(&branch.guard);
        self.aim(Goal::Doubt, guard.and(&fits(self.logic, &branch.updates).negated()));
        guard
    }

    /// Passes a boundary at which nothing is pending. A machine that has gathered must leave that state.
    fn leave(&mut self, taken: Taken, command: &Command) {
        let after = Pair { stage: Stage::default(), ..self.pair.at(command.target) };
        let is_cut = self.product.is_a_cut(command.target);
        let step =
            Transition::by(taken, command, &Formula::TRUE, Node::Beside(after.clone()), is_cut);
        if !self.state.gathers {
            return self.add(step);
        }
        self.expect_no_lap(&command.guard);
        self.aim(Goal::Doubt, command.guard.and(&self.state.may(Act::Finish).negated()));
        for finish in self.state.of(Act::Finish) {
            let guard = self.signal(&command.guard, finish);
            let updates = [&command.updates[..], &finish.updates].concat();
            let target = Node::Beside(Pair { state: finish.target, ..after.clone() });
            self.add(Transition { guard, updates, target, ..step.clone() });
        }
    }
}
