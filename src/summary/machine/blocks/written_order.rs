//! Follows a block twice from the same values: for the role's sends, and then for its receives in the written order.
//!
//! That order stands for all if the machine awaits one sender at a time, or gathers to the same registers in any order.
//! One arbitrary sender is *watched*: if a gather waits for other senders than the block has, some such sender shows it.

use super::Stage;
use crate::logic::{Formula, Logic, Term, Variability};
use crate::protocol::alphabet::Role;
use crate::summary::commands::Party;
use crate::summary::machine::states::Act;
use crate::summary::machine::turns::{Beside, Turn};
use crate::summary::machine::{Goal, Pair, Product};
use crate::support::failure::Result;

/// The machine gathers, and the sender at this position of `Mail::watched` has sent it nothing yet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Watch {
    pub sender: usize,
    pub is_expected: bool,
}

/// These frozen indices stand for any member of a role.
pub struct Sender {
    role: Role,
    indices: Vec<Term>,
}

impl Sender {
    pub fn party(&self) -> Party<'_> {
        Party { role: self.role, indices: &self.indices }
    }
}

impl Product<'_> {
    /// Makes a sender to watch for each role that sends to this one in a block.
    pub(super) fn senders(&self, logic: &mut Logic) -> Vec<Sender> {
        let automaton = &self.pairs.protocol.automaton;
        let roles = automaton.blocks().senders_to(automaton, self.inquiry.role);
        roles.into_iter().map(|role| self.any_sender(role, logic)).collect()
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
        Sender { role, indices: (0..self.tied.form.alphabet.arity(role)).map(index).collect() }
    }
}

impl Beside<'_, '_> {
    /// Lets the machine take the message of a turn, as the next in the written order.
    pub fn take_in_order(&mut self, turn: Turn, watch: Option<Watch>) -> Result<()> {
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
                    let gathering = Pair { state: start.target, stage, ..self.pair.clone() };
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
        if !self.state.is_orderless {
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
