//! Lets the written order of a block stand for all orders, where a role is sure whom it waits for.
//!
//! The two sides of a pair go through their blocks in the written order. A role learns nothing from the messages of
//! a block until that has ended, since it sends first and may take them in any order. So the sides stay a pair until
//! then, even if it gets different messages on the two.
//!
//! That holds every true pair, provided that the sides have the same senders in the same order, and end their blocks
//! together. Any other pair is a goal: the role may be *unsure*, and only pending sets can decide.

use super::aligned::{Goal, Node, Pairs, Side, Turn};
use super::commands::Message;
use super::program::Transition;
use crate::logic::Formula;
use crate::protocol::alphabet::Boundary;
use crate::support::failure::Result;

/// This says what has been sent to the role in the blocks that the two sides are in.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Pending {
    /// Each says whether that side has a message pending.
    actual: bool,
    assumed: bool,
    /// The role will tell the sides apart, once it has taken those.
    pub differs: bool,
}

impl Pending {
    pub fn is_alike(self) -> bool {
        self.actual == self.assumed
    }

    /// Returns what is pending after each side has passed a boundary, or none. The pair may end there.
    pub fn after(self, [actual, assumed]: [Option<Boundary>; 2]) -> Option<Pending> {
        let actual = self.actual && actual.is_none();
        let assumed = self.assumed && assumed.is_none();
        (actual || assumed || !self.differs).then_some(Pending { actual, assumed, ..self })
    }
}

impl Pairs<'_> {
    /// Tells whether the role is sent a message of a block at this turn.
    pub fn gathers(&self, turn: Turn) -> bool {
        !turn.is_send && self.protocol.automaton.is_in_block(turn.taken.location)
    }

    /// Returns the goal that the role is unsure, with the condition for that.
    pub fn unsure(
        &self,
        pending: Pending,
        [actual, assumed]: [Turn; 2],
        [message, expected]: [&Message; 2],
    ) -> (Goal, Formula) {
        let condition = match (actual.is_send, assumed.is_send) {
            _ if !pending.is_alike() => Formula::TRUE,
            _ if !self.gathers(actual) && !self.gathers(assumed) => Formula::FALSE,
            (false, false) => message.sender().is(expected.sender()).negated(),
            _ => Formula::TRUE,
        };
        (Goal { condition: None, location: assumed.taken.location, early: None }, condition)
    }

    /// Lists the ways in which both sides take their turns and stay a pair, with what is pending after each.
    pub fn joint_turns(
        &self,
        pending: Pending,
        [actual, assumed]: [Turn; 2],
        [message, expected]: [&Message; 2],
    ) -> Vec<(Formula, Pending)> {
        let are_equal = message.equals(expected);
        if actual.is_send || assumed.is_send || !(self.gathers(actual) || self.gathers(assumed)) {
            return vec![(are_equal, pending)];
        }
        let later =
            Pending { actual: self.gathers(actual), assumed: self.gathers(assumed), ..pending };
        let same_sender = message.sender().is(expected.sender());
        if pending.differs || are_equal == same_sender {
            return vec![(same_sender, later)];
        }
        vec![(are_equal, later), (same_sender, Pending { differs: true, ..later })]
    }

    /// The role never gets its turn on the `actual` side. The assumed one may still have a send later in its block,
    /// so it goes on alone.
    pub fn gathering_alone(
        &self,
        pending: Pending,
        actual: Side,
        assumed: Turn,
    ) -> Result<Transition<Node>> {
        let (command, message) = assumed.taken.of(&self.protocol.commands.assumed)?;
        let pending = Pending { assumed: true, differs: true, ..pending };
        let target =
            Node::Pair { actual, assumed: self.after(assumed.taken.location, command), pending };
        let step =
            Transition::by(assumed.taken, command, &self.is_own(message, false), target, true);
        Ok(Transition { taken: None, ..step })
    }
}
