//! Asks whether a state can come back to itself, by some of the commands.
//!
//! The state stands at the head of a loop, and its values are copied to the assumed side. It then goes round
//! inside that loop, and the goal is the head with the same values. A counter that moves one way rules that out.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Protocol;
use super::commands::{Command, Taken};
use super::facts::{Division, Vocabulary};
use super::hints::around_zero;
use super::instances::for_some;
use super::loops::Rank;
use super::program::{Outgoing, Transition};
use crate::logic::{Formula, Logic, Symbol, Term, Variability};
use crate::protocol::automaton::LocationId;
use crate::support::failure::Result;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Lap {
    pub head: LocationId,
    pub location: LocationId,
    has_moved: bool,
}

impl Lap {
    /// Returns the transition that starts the laps of the state at a head.
    pub fn start(protocol: &Protocol, head: LocationId) -> Transition<Lap> {
        let copy = |&variable| (protocol.commands.twin(variable), Term::single(variable));
        let updates = protocol.place(head).live.iter().map(copy).collect();
        let target = Lap { head, location: head, has_moved: false };
        Transition { updates, is_cut: true, ..Transition::test(Formula::TRUE, target) }
    }

    /// Goes on by each command under the condition that it is given. The goal is that the state has come back.
    pub fn outgoing<G>(
        self,
        protocol: &Protocol,
        logic: &Logic,
        condition: impl Fn(Taken, &Command) -> Formula,
        goal: G,
    ) -> Outgoing<Lap, G> {
        let mut outgoing = Outgoing::default();
        for (taken, command) in protocol.commands_at(self.location) {
            if protocol.loops.is_inside(command.target, self.head) {
                let condition = condition(taken, command);
                let target = Lap { location: command.target, has_moved: true, ..self };
                let is_cut = protocol.loops.is_join(command.target) || condition != Formula::TRUE;
                outgoing
                    .transitions
                    .push(Transition::by(taken, command, &condition, target, is_cut));
            }
        }
        if self.has_moved && self.location == self.head {
            let scalars = self
                .gains(protocol)
                .filter(|gain| logic.symbols.variability(gain) != Variability::Array);
            outgoing.goals.push((
                goal,
                Formula::all(scalars.map(|gain| Formula::equal(&gain, &Term::default()))),
            ));
        }
        outgoing
    }

    /// Lists what each variable has gained since the start, if it was live then and is now.
    fn gains(self, protocol: &Protocol) -> impl Iterator<Item = Term> {
        let (then, now) = (&protocol.place(self.head).live, &protocol.place(self.location).live);
        let both = then.iter().filter(|variable| now.contains(variable));
        both.map(|&variable| {
            Term::single(variable).minus(&Term::single(protocol.commands.twin(variable)))
        })
    }

    /// Lists the variables where the state is now, and the copies of those at the head.
    pub fn live(self, protocol: &Protocol) -> Vec<Symbol> {
        [
            &protocol.place(self.location).live[..],
            &protocol.commands.assumed[self.head.index()].live,
        ]
        .concat()
    }

    pub fn add_words(self, protocol: &Protocol, logic: &mut Logic, vocabulary: &mut Vocabulary) {
        for gain in self.gains(protocol) {
            let divides = logic.symbols.variability(&gain) != Variability::Array;
            vocabulary.compare(
                &mut logic.symbols,
                &gain,
                &around_zero(1),
                Division::by_order_if(divides),
            );
        }
    }

    pub fn rank(self, protocol: &Protocol) -> [Rank; 2] {
        [(usize::MAX, self.head.index()), protocol.loops.rank(self.location, false)]
    }
}

/// Chooses for some locations one command that is always enabled, and returns its position. It leads most directly
/// to one that `is_an_exit` or out of the outermost loop, and if several do, out of the next loop inside.
///
/// All laps must follow the same choice. Otherwise a lap of an outer loop could stay in an inner one for ever, while
/// a lap of that one leaves it, and neither would come back.
pub fn ways_out(
    protocol: &Protocol,
    logic: &mut Logic,
    is_an_exit: impl Fn(&Command) -> bool,
) -> Result<FxHashMap<LocationId, usize>> {
    // Each command has its distances from the exits of its loops here, outermost first.
    let mut distances = BTreeMap::<(LocationId, usize), Vec<usize>>::new();
    for &head in &protocol.uncounted {
        for (taken, distance) in distances_to_exits(protocol, logic, head, &is_an_exit)? {
            distances.entry((taken.location, taken.position)).or_default().push(distance);
        }
    }
    let mut commands = Vec::from_iter(distances);
    commands.sort_by(|(_, one), (_, other)| one.cmp(other));
    let mut ways = FxHashMap::default();
    for ((location, position), _) in commands {
        let command = &protocol.place(location).commands[position];
        if !ways.contains_key(&location)
            && for_some(logic, &command.guard, &command.inputs(), &[])? == Formula::TRUE
        {
            ways.insert(location, position);
        }
    }
    Ok(ways)
}

/// Lists the commands of a loop, each with the least number of later ones that lead out of it or to an exit.
fn distances_to_exits(
    protocol: &Protocol,
    logic: &Logic,
    head: LocationId,
    is_an_exit: impl Fn(&Command) -> bool,
) -> Result<Vec<(Taken, usize)>> {
    let body = protocol.loops.body(head);
    let mut distances = FxHashMap::<LocationId, usize>::default();
    let distance = |command: &Command, distances: &FxHashMap<LocationId, usize>| {
        let leaves = is_an_exit(command) || !protocol.loops.is_inside(command.target, head);
        if leaves { 0 } else { distances.get(&command.target).map_or(usize::MAX, |it| it + 1) }
    };
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &location in body.iter().rev() {
            let commands = &protocol.place(location).commands;
            logic.meter.charge(commands.len())?;
            let least = commands.iter().map(|it| distance(it, &distances)).min();
            if let Some(least) = least.filter(|&it| it < usize::MAX) {
                has_changed |= distances.insert(location, least) != Some(least);
            }
        }
    }
    let commands = body.iter().flat_map(|&location| protocol.commands_at(location));
    Ok(commands.map(|(taken, command)| (taken, distance(command, &distances))).collect())
}
