//! Finds the members of each family, as far as a summary of the runs tells.

use std::collections::BTreeMap;

use super::commands::{Party, Place};
use super::hints::Hints;
use super::program::Path;
use crate::logic::{Context, Formula, Logic, Term, Variability};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// This holds each member that takes part in some run, and perhaps more.
pub struct Members {
    /// Each role has boxes of indices here.
    boxes: Vec<Vec<Vec<Interval>>>,
    /// Each index of each family lies this far above some terms of the parameters.
    distances: BTreeMap<(Role, usize, Term), Interval>,
}

impl Members {
    pub(super) fn new(automaton: &GlobalAutomaton) -> Members {
        let alphabet = &automaton.alphabet;
        let boxes = (0..alphabet.role_count())
            .map(|role| vec![Vec::new(); usize::from(alphabet.arity(role.into()) == 0)]);
        Members { boxes: boxes.collect(), distances: BTreeMap::new() }
    }

    /// Adds the parties of the messages that may follow a path.
    pub(super) fn observe(
        &mut self,
        logic: &mut Logic,
        hints: &Hints,
        place: &Place,
        path: &Path,
    ) -> Result<()> {
        for command in &place.commands {
            let Some(message) =
                command.message.as_ref().filter(|it| it.from.len() + it.to.len() > 0)
            else {
                continue;
            };
            for context in path.cases(logic, &command.condition())? {
                let message = message.substituted(logic, &path.values)?;
                for party in message.parties() {
                    self.add_party(logic, hints, &context, party)?;
                }
            }
        }
        Ok(())
    }

    fn add_party(
        &mut self,
        logic: &mut Logic,
        hints: &Hints,
        context: &Context,
        Party { role, indices }: Party,
    ) -> Result<()> {
        let mut sides = Vec::new();
        for (position, index) in indices.iter().enumerate() {
            sides.push(context.bounds(logic, index)?);
            for limit in hints.indices(role, position).map(Term::without_constant) {
                if limit.as_constant().is_none()
                    && logic.symbols.variability(&limit) == Variability::Frozen
                {
                    let distance = context.bounds(logic, &index.minus(&limit))?;
                    let known =
                        self.distances.entry((role, position, limit)).or_insert(distance.clone());
                    *known = known.hull(&distance);
                }
            }
        }
        self.add(role, sides);
        Ok(())
    }

    /// Adds a box, and merges it with each that makes one box with it.
    fn add(&mut self, role: Role, mut sides: Vec<Interval>) {
        if Interval::count_tuples(&sides).is_zero() {
            return;
        }
        let boxes = &mut self.boxes[role.index()];
        while let Some(position) = boxes.iter().position(|known| is_one_box(known, &sides)) {
            sides = hull(&boxes.remove(position), &sides);
        }
        boxes.push(sides);
    }

    /// Returns one box that holds all members of a role, if it has any.
    pub fn hull(&self, role: Role) -> Option<Vec<Interval>> {
        self.boxes[role.index()].iter().cloned().reduce(|all, sides| hull(&all, &sides))
    }

    /// Makes frozen terms that stand for the indices of any member of a role, and says what is known of them.
    pub(super) fn any_member(&self, role: Role, logic: &mut Logic) -> (Vec<Term>, Formula) {
        let index =
            |side: Interval| Term::single(logic.symbols.variable(side, Variability::Frozen));
        let indices: Vec<Term> = self.hull(role).into_iter().flatten().map(index).collect();
        let own = self.distances.iter().filter(|((family, ..), _)| *family == role);
        let known = own.filter_map(|((_, at, limit), distance)| {
            Some(Formula::within(&indices.get(*at)?.minus(limit), distance))
        });
        let ranges = indices.iter().map(|it| Formula::within(it, &logic.symbols.bounds(it)));
        let known = Formula::all(ranges.chain(known));
        (indices, known)
    }

    /// Returns boxes that hold all members of a role and do not overlap, in order.
    pub fn boxes(&self, role: Role) -> Vec<Vec<Interval>> {
        let mut boxes = self.boxes[role.index()].clone();
        boxes.sort_by_key(|sides| Vec::from_iter(sides.iter().map(|side| side.low.clone())));
        let overlaps =
            |at: usize| boxes[..at].iter().any(|earlier| !shared(earlier, &boxes[at]).is_zero());
        if (0..boxes.len()).any(overlaps) { self.hull(role).into_iter().collect() } else { boxes }
    }
}

fn hull(one: &[Interval], other: &[Interval]) -> Vec<Interval> {
    one.iter().zip(other).map(|(one, other)| one.hull(other)).collect()
}

/// Counts the members of both boxes.
fn shared(one: &[Interval], other: &[Interval]) -> Int {
    one.iter().zip(other).map(|(one, other)| one.meet(other).count()).product()
}

fn is_one_box(one: &[Interval], other: &[Interval]) -> bool {
    let in_either =
        Interval::count_tuples(one) + Interval::count_tuples(other) - shared(one, other);
    in_either == Interval::count_tuples(&hull(one, other))
}
