//! Lets a state of the machine stand beside a location, and gives the steps and the goals of that pair.

use super::blocks::Stage;
use super::states::{Act, Branch, Firing, State, fits};
use super::{Due, Goal, Node, Pair, Product};
use crate::check::conformance::{Deviation, Keeps};
use crate::logic::{Formula, Logic, Symbol, Term};
use crate::protocol::automaton::LocationKind;
use crate::summary::aligned;
use crate::summary::commands::{Command, Message, Taken};
use crate::summary::instances::for_some;
use crate::summary::laps::Lap;
use crate::summary::overtaking::Waiting;
use crate::summary::program::{Outgoing, Transition};
use crate::support::failure::Result;

/// This many commands after an event are known to meet no error.
const MOST_FORESEEN: usize = 16;

/// The protocol has this event for the role.
pub struct Turn<'a> {
    pub due: Due,
    pub taken: Taken,
    pub message: &'a Message,
    /// It has it under this condition.
    pub condition: Formula,
    /// The protocol then makes these updates, and goes on in this pair, but for the state of the machine.
    pub updates: &'a [(Symbol, Term)],
    pub after: Pair,
}

/// This collects what leads out of one pair.
pub struct Beside<'a, 'm> {
    pub product: &'a Product<'a>,
    pub pair: &'a Pair,
    pub state: &'a State,
    pub logic: &'a mut Logic<'m>,
    pub outgoing: Outgoing<Node, Goal>,
}

impl<'a> Beside<'a, '_> {
    pub fn outgoing(mut self) -> Result<Outgoing<Node, Goal>> {
        let (protocol, location) = (self.product.pairs.protocol, self.pair.location);
        if self.product.tied.followed.contains(&location) && !self.pair.has_lapped {
            self.lap();
            return Ok(self.outgoing);
        }
        if protocol.automaton.kind(location) == LocationKind::End {
            self.expect_no_lap(&Formula::TRUE);
            self.expect_no_gather(&Formula::constant(self.product.tied.is_guessed()));
            self.refuse_sends(None, &Formula::TRUE);
            self.depart(Deviation::WrongEnd, None, None, self.state.may_stop.negated());
        }
        if protocol.uncounted.contains(&location) {
            let lap = Lap::start(protocol, location).map(aligned::Node::Lap).map(Node::Alone);
            let is_active = Formula::any([Act::Send, Act::Lap].map(|act| self.state.may(act)));
            self.add(Transition { guard: is_active, ..lap });
        }
        for (taken, command) in protocol.commands_at(location) {
            self.command(taken, command)?;
        }
        Ok(self.outgoing)
    }

    /// Lets the machine go round the loop whose head the protocol has come to. A running machine does that as soon as
    /// it can, which comes to the same if it has no lap left whenever its state is looked at.
    fn lap(&mut self) {
        self.aim(Goal::Doubt, self.state.may(Act::Lap).negated());
        self.expect_no_gather(&Formula::TRUE);
        for lap in self.state.of(Act::Lap) {
            let guard = self.signal(&Formula::TRUE, lap);
            self.go(
                guard,
                lap.updates.clone(),
                Pair { state: lap.target, has_lapped: true, ..self.pair.clone() },
            );
        }
    }

    pub fn expect_no_lap(&mut self, condition: &Formula) {
        self.aim(Goal::Doubt, condition.and(&self.state.may(Act::Lap)));
    }

    /// A user's machine starts a gather only if that has a sender. A guess starts one as soon as its guard holds.
    fn expect_no_gather(&mut self, condition: &Formula) {
        let act = if self.product.tied.is_guessed() { Act::Start } else { Act::Expect };
        self.aim(Goal::Doubt, condition.and(&self.state.may(act)));
    }

    pub fn add(&mut self, transition: Transition<Node>) {
        self.outgoing.transitions.extend(Some(transition).filter(|it| it.guard != Formula::FALSE));
    }

    pub fn aim(&mut self, goal: Goal, formula: Formula) {
        self.outgoing.goals.extend((formula != Formula::FALSE).then_some((goal, formula)));
    }

    pub fn depart(
        &mut self,
        deviation: Deviation,
        due: Option<Due>,
        branch: Option<&Branch>,
        formula: Formula,
    ) {
        self.aim(Goal::Departs { deviation, due, branch: branch.map(|it| it.position) }, formula);
    }

    fn command(&mut self, taken: Taken, command: &'a Command) -> Result<()> {
        if let Some(boundary) = command.boundary {
            return self.boundary(taken, command, boundary);
        }
        let (pairs, stage) = (&self.product.pairs, &self.pair.stage);
        let acts: &[Act] = match stage {
            Stage::Pending(_) => &[Act::Send, Act::Receive],
            Stage::Sending(_) => &[Act::Send],
            Stage::Taking(_) => &[Act::Receive],
        };
        let is_own = |act: &Act| Some(pairs.is_own(command.message.as_ref()?, *act == Act::Send));
        self.pass(taken, command, Formula::any(acts.iter().filter_map(is_own)).negated());
        let is_in_block = pairs.protocol.automaton.is_in_block(taken.location);
        for &act in acts {
            let Some(turn) = self.turn(taken, command, act) else { continue };
            self.expect_no_lap(&turn.condition);
            self.aim(Goal::StopsEarly, turn.condition.and(&self.state.may_stop));
            match (act, stage) {
                (Act::Send, _) => self.send(&turn)?,
                (_, &Stage::Taking(watch)) => self.take_in_order(turn, watch)?,
                (_, Stage::Pending(full)) if is_in_block => self.postpone(&turn, full),
                _ => self.receive(&turn)?,
            }
        }
        Ok(())
    }

    /// Takes a command without the machine, where it `is_unseen`.
    fn pass(&mut self, taken: Taken, command: &Command, is_unseen: Formula) {
        let is_cut = self.product.is_a_cut(command.target) || is_unseen != Formula::TRUE;
        let pieces = self.product.pairs.pieces(self.logic, command);
        let condition =
            Formula::all([is_unseen, pieces, self.product.orderings(self.logic, taken.location)]);
        let target = Node::Beside(self.pair.at(command.target));
        self.add(Transition::by(taken, command, &condition, target, is_cut));
    }

    /// Returns the role's turn to send or to receive the message of a command, unless it can have none.
    fn turn(&self, taken: Taken, command: &'a Command, act: Act) -> Option<Turn<'a>> {
        let (pairs, message) = (&self.product.pairs, command.message.as_ref()?);
        let is_own = pairs.is_own(message, act == Act::Send);
        let condition =
            Formula::all([is_own, command.condition(), pairs.pieces(self.logic, command)]);
        let (due, after) = (Due::Command(taken), self.pair.at(command.target));
        let turn = Turn { due, taken, message, condition, updates: &command.updates, after };
        (turn.condition != Formula::FALSE).then_some(turn)
    }

    /// Makes each send of the machine a departure, under a condition.
    pub fn refuse_sends(&mut self, due: Option<Due>, condition: &Formula) {
        for send in self.state.of(Act::Send) {
            self.depart(Deviation::SendNotAllowed, due, Some(send), condition.and(&send.guard));
        }
    }

    fn send(&mut self, turn: &Turn) -> Result<()> {
        let (product, state, due) = (self.product, self.state, Some(turn.due));
        for send in state.of(Act::Send) {
            let mut offers = Vec::new();
            for (_, command) in product.pairs.protocol.commands_at(self.pair.location) {
                let is_allowed = product.allows(self.logic, command, state, send)?;
                offers.push(for_some(self.logic, &is_allowed, &command.inputs(), &[])?);
            }
            let parts =
                [turn.condition.clone(), send.guard.clone(), Formula::any(offers).negated()];
            self.depart(Deviation::SendNotAllowed, due, Some(send), Formula::all(parts));
        }
        self.depart(Deviation::WrongEnd, due, None, turn.condition.and(&state.may_stop));

        let is_made = self.together(turn, Act::Send)?;
        let is_enough = match product.inquiry.keeps {
            Keeps::SomeSend => Formula::any([is_made.clone(), state.can_send(self.logic)?]),
            Keeps::AllSends | Keeps::AllEvents => is_made.clone(),
        };
        self.depart(Deviation::MissingSend, due, None, turn.condition.and(&is_enough.negated()));
        let offers = |is_made| Goal::Offers { send: turn.taken, is_made };
        self.aim(offers(false), turn.condition.clone());
        self.aim(offers(true), turn.condition.and(&is_made));

        self.expect_no_gather(&turn.condition);
        // In a block, the messages that are written earlier may have come too.
        if product.pairs.protocol.automaton.is_in_block(self.pair.location) {
            self.aim(Goal::Doubt, turn.condition.and(&state.may(Act::Receive)));
            return Ok(());
        }
        state.of(Act::Receive).try_for_each(|it| self.seek_after(turn.taken, &turn.condition, it))
    }

    fn receive(&mut self, turn: &Turn) -> Result<()> {
        self.take(turn)?;
        self.expect_no_gather(&turn.condition);
        for awaited in self.state.of(Act::Receive) {
            self.seek_rivals(turn, &Formula::TRUE, awaited)?;
        }
        Ok(())
    }

    /// Demands that the machine takes the message of a turn, and does not send instead.
    pub fn take(&mut self, turn: &Turn) -> Result<()> {
        self.refuse_sends(Some(turn.due), &turn.condition);
        let is_refused = turn.condition.and(&self.together(turn, Act::Receive)?.negated());
        self.depart(Deviation::MissingReceive, Some(turn.due), None, is_refused);
        Ok(())
    }

    /// Lets the machine make the event of a turn, and returns the condition under which it can.
    pub fn together(&mut self, turn: &Turn, act: Act) -> Result<Formula> {
        let mut conditions = Vec::new();
        for branch in self.state.of(act).filter(|it| it.message.event == turn.message.event) {
            let Firing { condition, updates } = branch.on(self.logic, turn.message)?;
            let guard = turn.condition.and(&condition);
            let fits = fits(self.logic, &updates);
            let overflows =
                Formula::all([guard.clone(), self.is_safe_after(turn)?, fits.negated()]);
            self.depart(Deviation::OutOfRange, Some(turn.due), None, overflows);
            self.aim(Goal::Fires(branch.origin.step), guard.clone());
            self.add(Transition {
                guard: Formula::all([guard, fits, self.product.pieces(self.logic, &updates)]),
                updates: [turn.updates, &updates].concat(),
                target: Node::Beside(Pair { state: branch.target, ..turn.after.clone() }),
                is_cut: self.product.is_a_cut(turn.after.location),
                taken: Some(turn.taken),
            });
            conditions.push(condition);
        }
        Ok(Formula::any(conditions))
    }

    /// Says that the assignments right after a turn meet no error, as is so in a well-formed protocol. A machine may make
    /// them with the event.
    fn is_safe_after(&mut self, turn: &Turn) -> Result<Formula> {
        let protocol = self.product.pairs.protocol;
        let mut pending = vec![(turn.after.location, turn.updates.to_vec(), Formula::TRUE)];
        let mut tests = Vec::new();
        while let Some((location, values, is_taken)) =
            pending.pop().filter(|_| tests.len() < MOST_FORESEEN)
        {
            if protocol.automaton.kind(location) != LocationKind::Transient {
                continue;
            }
            for (_, command) in protocol.commands_at(location) {
                let is_taken = is_taken.and(&command.guard.substituted(self.logic, &values)?);
                tests.push(Formula::any([
                    is_taken.negated(),
                    command.is_safe.substituted(self.logic, &values)?,
                ]));
                if protocol.loops.body(command.target).is_empty() {
                    pending.push((
                        command.target,
                        self.logic.composed(&values, &command.updates)?,
                        is_taken,
                    ));
                }
            }
        }
        Ok(Formula::all(tests))
    }

    /// Starts the search for an awaited message that meets a condition, while that of a turn is sent to the role.
    pub fn seek_rivals(
        &mut self,
        turn: &Turn,
        condition: &Formula,
        awaited: &Branch,
    ) -> Result<()> {
        let Product { pairs, may_be_overtaken, .. } = self.product;
        let Some(overtaking) = pairs.overtaking.as_ref().filter(|_| *may_be_overtaken) else {
            return Ok(());
        };
        let pieces = pairs.protocol.command(turn.taken).pieces(self.logic, |_| true);
        let condition =
            Formula::all([&turn.condition, condition, &pieces, &awaited.guard].map(Formula::clone));
        self.enter(overtaking.entries(turn.taken, &condition, &awaited.message)?);
        Ok(())
    }

    /// Starts the search for an awaited message, while the role stands still before a command that is no receive.
    pub fn seek_after(
        &mut self,
        taken: Taken,
        condition: &Formula,
        awaited: &Branch,
    ) -> Result<()> {
        let pairs = &self.product.pairs;
        let pieces = pairs.protocol.command(taken).pieces(self.logic, |_| true);
        let condition = Formula::all([condition, &pieces, &awaited.guard].map(Formula::clone));
        self.enter(pairs.search_for_rivals()?.entries_after(
            taken,
            &condition,
            &awaited.message,
        )?);
        Ok(())
    }

    fn enter(&mut self, entries: Vec<Transition<Waiting>>) {
        for entry in entries {
            self.add(entry.map(aligned::Node::Overtaking).map(Node::Alone));
        }
    }
}
