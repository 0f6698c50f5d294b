//! Follows the steps that a role does not see, from where the protocol may be to each of the role's next events.
//!
//! Locations are taken in the order of `Loops`, so that ways are merged where they meet. `leaps` takes a way round a
//! loop any number of times, and `blocks` through a block.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::joins::Blur;
use super::way::{Scope, Way};
use super::{Style, Symbolic};
use crate::logic::{Formula, Logic, Symbol, Term};
use crate::protocol::alphabet::Boundary;
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::summary::Protocol;
use crate::summary::aligned::Turn;
use crate::summary::commands::{Command, Party};
use crate::summary::facts::Vocabulary;
use crate::summary::loops::Rank;
use crate::support::failure::Result;
use crate::support::{Interner, recurse};

/// The role sees this.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sight {
    Message(Turn),
    /// The protocol has come to the head of a loop that the machine goes round by itself.
    Lap,
    /// The role has made its sends of a block, and gathers.
    Gather,
    End,
}

/// This says how far the role is with a block, which starts at the location that the stage names.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    Outside,
    /// The block runs for the role's sends.
    Sending(LocationId),
    /// It runs again for the role's receives, in their written order.
    Taking(LocationId),
    /// It runs again for those in any order. Each loop is passed once, for any value of its index.
    Gathering(LocationId),
}

/// The protocol is at this location, with the values of this way.
#[derive(Clone)]
pub struct Point {
    pub location: LocationId,
    pub stage: Stage,
    pub way: Way,
}

/// Ways end in one of these manners.
#[derive(Default)]
pub struct Flow {
    /// The role sees something. Before a message, the point is that of its command, whose inputs have values.
    pub seen: Vec<(Sight, Point)>,
    /// They leave the loop or the block that they have been followed in.
    pub left: Vec<(LocationId, Way)>,
    /// They are back at the head of that loop.
    pub back: Vec<Way>,
}

/// Ways are followed within this.
#[derive(Clone, Copy)]
pub struct Region<'s> {
    pub scope: &'s Scope,
    pub stage: Stage,
    /// They stay in the loop that has this head.
    pub head: Option<LocationId>,
}

pub struct Explorer<'a, 'm> {
    pub protocol: &'a Protocol,
    pub symbolic: &'a Symbolic,
    pub style: Style,
    pub logic: &'a mut Logic<'m>,
    /// The machine goes round the loops with these heads by itself.
    pub followed: &'a BTreeSet<LocationId>,
    /// It should do so with these too.
    pub wanted: BTreeSet<LocationId>,
    /// The protocol's variables have had these values, which the role can work out.
    pub values: Interner<Term>,
    /// Each list of variables has here what is worth knowing of them.
    pub vocabularies: FxHashMap<Vec<Symbol>, Rc<Vocabulary>>,
}

/// Ways wait here for their turn, by the rank of their location.
type Pending = BTreeMap<Rank, (LocationId, Vec<Way>)>;

impl Explorer<'_, '_> {
    /// Lists all that the role may see next. It has just seen `last`.
    pub fn closure(
        &mut self,
        scope: &Scope,
        last: Option<Sight>,
        from: Point,
    ) -> Result<Vec<(Sight, Point)>> {
        let (mut flow, mut pending) = (Flow::default(), Pending::new());
        let region = Region { scope, stage: from.stage, head: None };
        match last {
            Some(Sight::Lap) => {
                self.step(region, from.location, vec![from.way], &mut pending, &mut flow)?
            }
            _ => self.route(region, None, from.location, from.way, &mut pending, &mut flow),
        }
        self.finish(region, pending, &mut flow)?;
        if from.stage != Stage::Outside {
            let (outside, mut pending) =
                (Region { stage: Stage::Outside, ..region }, Pending::new());
            let closed = std::mem::take(&mut flow.left);
            for (location, way) in self.close(region, closed, &mut flow.seen)? {
                self.route(outside, None, location, way, &mut pending, &mut flow);
            }
            self.finish(outside, pending, &mut flow)?;
        }
        Ok(flow.seen)
    }

    /// Follows ways from a location to the end of their region.
    pub fn run(&mut self, region: Region, location: LocationId, ways: Vec<Way>) -> Result<Flow> {
        let (mut flow, mut pending) = (Flow::default(), Pending::new());
        if region.head == Some(location) {
            self.step(region, location, ways, &mut pending, &mut flow)?;
        } else {
            pending.insert(self.protocol.loops.rank(location, false), (location, ways));
        }
        recurse(|| self.finish(region, pending, &mut flow))?;
        Ok(flow)
    }

    fn finish(&mut self, region: Region, mut pending: Pending, flow: &mut Flow) -> Result<()> {
        // Once another loop is to be followed, the guess starts afresh.
        while let Some((_, (location, mut ways))) =
            pending.pop_first().filter(|_| self.wanted.is_empty())
        {
            if self.protocol.loops.is_join(location) {
                ways = self.joined(region.scope, ways, Blur::Data)?;
            }
            ways.iter().try_for_each(|way| self.note_values(way))?;
            if self.followed.contains(&location) {
                let stage = region.stage;
                flow.seen.extend(
                    ways.into_iter().map(|way| (Sight::Lap, Point { location, stage, way })),
                );
            } else if self.protocol.loops.body(location).is_empty() {
                self.step(region, location, ways, &mut pending, flow)?;
            } else {
                let laps = self.laps(Region { head: Some(location), ..region }, location, ways)?;
                flow.seen.extend(laps.seen);
                for (target, way) in laps.left {
                    self.route(region, Some(location), target, way, &mut pending, flow);
                }
            }
        }
        Ok(())
    }

    fn note_values(&mut self, way: &Way) -> Result<()> {
        for (variable, value) in &way.store {
            let element = self.own_element(way, *variable)?.map(|(_, element)| element);
            let values = element
                .iter()
                .chain([value])
                .filter(|it| self.symbolic.scope.is_known(self.logic, it));
            self.values.extend(values.map(Term::without_constant));
        }
        Ok(())
    }

    /// Lets a way wait at its target, unless it has come to the end of its region.
    fn route(
        &self,
        region: Region,
        source: Option<LocationId>,
        target: LocationId,
        way: Way,
        pending: &mut Pending,
        flow: &mut Flow,
    ) {
        let loops = &self.protocol.loops;
        match region.head {
            Some(head) if head == target => flow.back.push(way),
            Some(head) if !loops.is_inside(target, head) => flow.left.push((target, way)),
            _ => {
                let is_back = source.is_some_and(|source| loops.is_inside(source, target));
                let entry = pending.entry(loops.rank(target, is_back));
                entry.or_insert((target, Vec::new())).1.push(way);
            }
        }
    }

    /// Takes each command of a location.
    fn step(
        &mut self,
        region: Region,
        location: LocationId,
        ways: Vec<Way>,
        pending: &mut Pending,
        flow: &mut Flow,
    ) -> Result<()> {
        let (protocol, Region { scope, stage, .. }) = (self.protocol, region);
        if protocol.automaton.kind(location) == LocationKind::End {
            flow.seen.extend(
                ways.iter().cloned().map(|way| (Sight::End, Point { location, stage, way })),
            );
        }
        for (taken, command) in protocol.commands_at(location) {
            let mut after = Vec::new();
            for way in &ways {
                let mut unseen = self.enabled(command, way)?;
                for &is_send in self.sides(command, stage) {
                    let mut others = Vec::new();
                    for way in unseen {
                        let is_own =
                            self.is_own(command, is_send).substituted(self.logic, &way.store)?;
                        let own = way.clone().cases(self.logic, &is_own)?;
                        let sight = Sight::Message(Turn { taken, is_send });
                        flow.seen.extend(
                            own.into_iter().map(|way| (sight, Point { location, stage, way })),
                        );
                        match stage {
                            Stage::Gathering(_) => others.push(way),
                            _ => others.extend(way.cases(self.logic, &is_own.negated())?),
                        }
                    }
                    unseen = others;
                }
                for way in unseen {
                    after.extend(self.taken(scope, stage, command, way)?);
                }
            }
            let onward = match command.boundary {
                Some(Boundary::Open) if self.symbolic.blocks.contains_key(&command.target) => {
                    self.block(region, command.target, after, &mut flow.seen)?
                }
                Some(Boundary::Close) if stage != Stage::Outside => {
                    flow.left.extend(after.into_iter().map(|way| (command.target, way)));
                    continue;
                }
                _ => after.into_iter().map(|way| (command.target, way)).collect(),
            };
            for (target, way) in onward {
                self.route(region, Some(location), target, way, pending, flow);
            }
        }
        Ok(())
    }

    /// Says whether the role may see the message of a command as a send, as a receive, or both.
    fn sides(&self, command: &Command, stage: Stage) -> &'static [bool] {
        let Some(message) = &command.message else { return &[] };
        let sends = message.event.from == self.symbolic.role
            && matches!(stage, Stage::Outside | Stage::Sending(_));
        let receives =
            message.event.to == self.symbolic.role && !matches!(stage, Stage::Sending(_));
        match (sends, receives) {
            (true, true) => &[true, false],
            (true, false) => &[true],
            (false, true) => &[false],
            (false, false) => &[],
        }
    }

    fn is_own(&self, command: &Command, is_send: bool) -> Formula {
        let member = Party { role: self.symbolic.role, indices: &self.symbolic.own };
        let party =
            command.message.as_ref().map(|it| if is_send { it.sender() } else { it.receiver() });
        party.map_or(Formula::FALSE, |party| party.is(member))
    }

    /// Gives the inputs of a command unknown values, and returns the cases of a way in which it can be taken.
    pub fn enabled(&mut self, command: &Command, way: &Way) -> Result<Vec<Way>> {
        let mut way = way.clone();
        for input in command.inputs() {
            way.set(input, self.unknown(input));
        }
        let pieces = command.pieces(self.logic, |family| family == self.symbolic.role);
        let condition = command.guard.and(&pieces).substituted(self.logic, &way.store)?;
        way.cases(self.logic, &condition)
    }

    /// Makes a new unknown with the range of a variable.
    pub fn unknown(&mut self, variable: Symbol) -> Term {
        Term::single(self.logic.symbols.copy_of(variable))
    }

    /// Makes the updates of a command, and keeps only the variables that are needed after it.
    pub fn taken(
        &mut self,
        scope: &Scope,
        stage: Stage,
        command: &Command,
        mut way: Way,
    ) -> Result<Option<Way>> {
        let before = way.store.clone();
        for (variable, value) in &command.updates {
            way.set(*variable, self.logic.substituted(value, &before)?);
        }
        let needed = self.needed(command.target, stage);
        way.store.retain(|(variable, _)| {
            needed.contains(variable) || self.symbolic.is_a_field(*variable)
        });
        scope.tidy(self.logic, way)
    }

    /// Lists the variables that a way has at a location.
    pub fn needed(&self, location: LocationId, stage: Stage) -> Interner<Symbol> {
        let saved = match stage {
            Stage::Sending(start) | Stage::Taking(start) | Stage::Gathering(start) => {
                &self.symbolic.blocks[&start].saved[..]
            }
            Stage::Outside => &[],
        };
        let live = self.protocol.place(location).live.iter().copied();
        live.chain(saved.iter().map(|&(_, copy)| copy)).collect()
    }

    /// Goes on from a point through the tests and assignments that the role can follow. It stops where it `is_far_enough`,
    /// and at the head of any loop.
    pub fn settled(
        &mut self,
        scope: &Scope,
        point: Point,
        is_far_enough: impl Fn(LocationId) -> bool,
    ) -> Result<Vec<Point>> {
        let (protocol, mut pending, mut settled) = (self.protocol, vec![point], Vec::new());
        while let Some(Point { location, stage, way }) = pending.pop() {
            let commands = &protocol.place(location).commands;
            let mut is_followed = protocol.automaton.kind(location) == LocationKind::Transient
                && protocol.loops.body(location).is_empty()
                && !is_far_enough(location);
            for command in commands.iter().filter(|_| commands.len() > 1) {
                let guard = command.guard.substituted(self.logic, &way.store)?;
                is_followed &=
                    guard.atoms().iter().all(|(term, _)| scope.is_known(self.logic, term));
            }
            if !is_followed {
                settled.push(Point { location, stage, way });
                continue;
            }
            for command in commands.iter().rev() {
                for case in self.enabled(command, &way)? {
                    let after = self.taken(scope, stage, command, case)?;
                    pending.extend(after.map(|way| Point { location: command.target, stage, way }));
                }
            }
        }
        Ok(settled)
    }
}
