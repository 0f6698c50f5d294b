//! Searches the executions in which one role runs a given machine, and the others their subset constructions.

use std::collections::{BTreeSet, HashSet, VecDeque};

use sympst::Network;

use super::interpreter::{Interpreter, Local, Move};
use super::oracle::{Automaton, Configuration, Event};

/// The configuration also has the role's own subset state, which says what its projection would do.
pub type Point = (Configuration, Local);

pub struct Executions<'a> {
    pub automaton: &'a Automaton,
    pub machine: Interpreter<'a>,
    pub network: Network,
    /// The machine must have each send of its projection.
    pub is_exact: bool,
}

impl Executions<'_> {
    pub fn start(&self) -> Point {
        (self.automaton.start_on(self.network), self.machine.initial.clone())
    }

    fn own_moves(&self, (at, local): &Point) -> Vec<Move> {
        let mut moves = self.machine.moves(local);
        moves.retain(|it| it.event.sends || at.can_deliver(&it.event.message));
        moves
    }

    fn after(&self, at: &Configuration, event: &Event) -> Configuration {
        let mut next = at.clone();
        self.automaton.step(&mut next, event);
        next
    }

    /// Lists each event that can happen, with the machine's transition for it, and where it leads.
    pub fn steps(&self, point @ (at, local): &Point) -> Vec<(Event, Option<usize>, Point)> {
        let others =
            self.automaton.enabled(at).into_iter().filter(|it| it.role() != self.machine.role);
        let others = others.map(|event| (event, None, local.clone()));
        let own =
            self.own_moves(point).into_iter().map(|it| (it.event, Some(it.position), it.after));
        own.chain(others)
            .map(|(event, position, local)| {
                (event.clone(), position, (self.after(at, &event), local))
            })
            .collect()
    }

    /// Visits the points that can be reached, breadth first and up to `most`, until `is_wanted` takes one.
    fn find(
        &self,
        start: &Point,
        most: usize,
        mut is_wanted: impl FnMut(&Point, &[(Event, Option<usize>, Point)]) -> bool,
    ) -> bool {
        let (mut seen, mut queue) = (HashSet::new(), VecDeque::from([start.clone()]));
        while let Some(point) = queue.pop_front() {
            let steps = self.steps(&point);
            if is_wanted(&point, &steps) {
                return true;
            }
            for (.., (at, local)) in steps.into_iter().take(most.saturating_sub(seen.len())) {
                let is_new = seen.insert((at.subsets.clone(), at.queues.clone(), local.clone()));
                queue.extend(is_new.then_some((at, local)));
            }
        }
        false
    }

    /// Tells whether the execution has left the protocol, is stuck, or lets the role end too soon.
    fn is_bad(&self, point @ (at, local): &Point, is_still: bool) -> bool {
        let (automaton, role) = (self.automaton, self.machine.role);
        if at.subsets[role].is_empty() || !automaton.explains(at) {
            return true;
        }
        let (moves, may_stop) = (self.machine.moves(local), self.machine.may_stop(local));
        let (sends, offers) =
            (moves.iter().any(|it| it.event.sends), automaton.offers(&at.subsets[role]));
        let has = |event: &Event| moves.iter().any(|it| it.event == *event);
        if offers.iter().any(|it| it.sends && (may_stop || !sends || (self.is_exact && !has(it)))) {
            return true;
        }
        let is_sent = |event: &&Event| !event.sends && at.can_deliver(&event.message);
        let takes_the_head =
            matches!(self.network, Network::Mailbox | Network::Monobox | Network::Inbox);
        if takes_the_head && !sends && offers.iter().filter(is_sent).any(|it| !has(it)) {
            return true;
        }
        // The others may go on for ever, while the role never gets a message that it can take.
        let waits = offers.iter().any(|it| is_sent(&it)) && self.own_moves(point).is_empty();
        let is_starved =
            waits && !self.find(point, 400, |_, steps| steps.iter().any(|it| it.1.is_some()));
        is_starved || (is_still && !(may_stop && automaton.has_finished(at)))
    }

    /// Searches up to `most` points for a bad one. If there is none, it returns the transitions that it has seen fire.
    pub fn search(&self, start: &Point, most: usize) -> Option<BTreeSet<usize>> {
        let mut fired = BTreeSet::new();
        let is_bad = self.find(start, most, |point, steps| {
            fired.extend(steps.iter().filter_map(|it| it.1));
            self.is_bad(point, steps.is_empty())
        });
        (!is_bad).then_some(fired)
    }
}
