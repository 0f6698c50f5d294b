//! Takes ways through a block in which the role may receive. The block runs twice from the same values: for the role's
//! sends, and then for its receives.

use rustc_hash::FxHashMap;

use super::Receipt;
use super::closure::{Explorer, Point, Region, Sight, Stage};
use super::way::{Scope, Way, are_equal, either};
use crate::logic::{Symbol, Term};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::LocationId;
use crate::summary::Protocol;
use crate::summary::aligned::Turn;
use crate::support::failure::Result;

/// This says which variables the two runs of a block share.
pub struct Shared {
    /// Each variable that is live at its start has the one here that keeps that value. It is the same, unless the block sets it.
    pub saved: Vec<(Symbol, Symbol)>,
    /// The block sets these variables, and they are live after it.
    pub outlasting: Vec<Symbol>,
}

/// Describes each block in which a role may receive, by the location that it starts at.
pub fn delivering_to(protocol: &Protocol, role: Role) -> FxHashMap<LocationId, Shared> {
    let (automaton, commands, mut blocks) =
        (&protocol.automaton, &protocol.commands, FxHashMap::default());
    for block in automaton.blocks().all.iter().filter(|_| automaton.gathers(role)) {
        if block.messages(automaton).all(|(_, edge)| automaton.event(edge).to != role) {
            continue;
        }
        let changed = Vec::from_iter(
            block.changed(automaton).iter().map(|it| commands.variables[it.index()]),
        );
        let copy = |&variable: &Symbol| {
            (variable, if changed.contains(&variable) { commands.twin(variable) } else { variable })
        };
        let after = block.last(automaton).map_or(&[][..], |last| &protocol.place(last).live);
        for start in block.opens.iter().map(|&open| automaton.edge(open).target) {
            let saved = protocol.place(start).live.iter().map(copy).collect();
            let outlasting = after.iter().copied().filter(|it| changed.contains(it)).collect();
            blocks.insert(start, Shared { saved, outlasting });
        }
    }
    blocks
}

impl Explorer<'_, '_> {
    /// Follows ways from the start of a block. It returns those on which the role sees nothing of it.
    pub fn block(
        &mut self,
        outer: Region,
        start: LocationId,
        mut ways: Vec<Way>,
        seen: &mut Vec<(Sight, Point)>,
    ) -> Result<Vec<(LocationId, Way)>> {
        for way in &mut ways {
            for &(variable, copy) in &self.symbolic.blocks[&start].saved {
                way.set(copy, way.value(variable).cloned().unwrap_or_default());
            }
        }
        let region = Region { stage: Stage::Sending(start), head: None, ..outer };
        let flow = self.run(region, start, ways)?;
        seen.extend(flow.seen);
        self.close(region, flow.left, seen)
    }

    /// Goes on with ways that have come to the end of one run of a block. It returns those that leave the block unseen.
    pub fn close(
        &mut self,
        region: Region,
        closed: Vec<(LocationId, Way)>,
        seen: &mut Vec<(Sight, Point)>,
    ) -> Result<Vec<(LocationId, Way)>> {
        let (scope, mut left) = (region.scope, Vec::new());
        for (location, way) in closed {
            match (region.stage, self.style.receipt) {
                (Stage::Sending(start), Receipt::InOrder) => {
                    let taking = Region { stage: Stage::Taking(start), ..region };
                    let flow = self.run(taking, start, vec![self.rewound(start, &way)])?;
                    seen.extend(flow.seen);
                    left.extend(flow.left);
                }
                (Stage::Sending(start), Receipt::Gathered) => {
                    let (gathering, idle) = self.gather(scope, start, way)?;
                    let stage = Stage::Gathering(start);
                    seen.extend(
                        gathering
                            .into_iter()
                            .map(|way| (Sight::Gather, Point { location, stage, way })),
                    );
                    left.extend(idle.into_iter().map(|way| (location, way)));
                }
                _ => left.push((location, way)),
            }
        }
        let mut outside = Vec::new();
        for (location, way) in left {
            outside.extend(self.outside(scope, location, way)?.map(|way| (location, way)));
        }
        Ok(outside)
    }

    /// Drops the variables that only a block has needed.
    pub fn outside(
        &mut self,
        scope: &Scope,
        location: LocationId,
        mut way: Way,
    ) -> Result<Option<Way>> {
        let needed = self.needed(location, Stage::Outside);
        way.store.retain(|(variable, _)| needed.contains(variable));
        scope.tidy(self.logic, way)
    }

    /// Returns a way with the values that it had at the start of its block.
    fn rewound(&self, start: LocationId, way: &Way) -> Way {
        let mut rewound = Way { store: Vec::new(), ..way.clone() };
        for &(variable, copy) in &self.symbolic.blocks[&start].saved {
            let value = way.value(copy).cloned().unwrap_or_default();
            rewound.set(variable, value.clone());
            rewound.set(copy, value);
        }
        rewound
    }

    /// Lists the messages that a block may have for the role, each with the point before it. `way` has come to its end.
    pub fn mail(
        &mut self,
        scope: &Scope,
        start: LocationId,
        way: &Way,
    ) -> Result<Vec<(Turn, Point)>> {
        let region = Region { scope, stage: Stage::Gathering(start), head: None };
        let mut mail = Vec::new();
        for (sight, mut point) in self.run(region, start, vec![self.rewound(start, way)])?.seen {
            let Sight::Message(turn) = sight else { continue };
            // Any of the other messages may have been taken before this one.
            for &variable in &self.symbolic.blocks[&start].outlasting {
                let value = point.way.value(variable).and(way.value(variable)).cloned();
                value.into_iter().for_each(|value| point.way.set(variable, value));
            }
            mail.push((turn, point));
        }
        Ok(mail)
    }

    /// Takes a message of a gather with the tests and assignments after it. Each result has the store of `gathering`, but
    /// for what those set.
    pub fn effects(&mut self, scope: &Scope, after: Point, gathering: &Way) -> Result<Vec<Way>> {
        let Stage::Gathering(start) = after.stage else { return Ok(Vec::new()) };
        let (symbolic, mut effects) = (self.symbolic, Vec::new());
        for Point { way, .. } in self.settled(scope, after, |_| false)? {
            let mut effect = Way { store: gathering.store.clone(), ..way.clone() };
            for (variable, value) in way.store {
                if symbolic.is_a_field(variable)
                    || symbolic.blocks[&start].outlasting.contains(&variable)
                {
                    effect.set(variable, value);
                }
            }
            effects.extend(scope.tidy(self.logic, effect)?);
        }
        Ok(effects)
    }

    /// Splits a way at the end of the role's sends into those on which it gathers, and those on which it gets nothing.
    /// In a gather, a variable that its messages set starts with the value that it had before the block.
    fn gather(
        &mut self,
        scope: &Scope,
        start: LocationId,
        way: Way,
    ) -> Result<(Vec<Way>, Vec<Way>)> {
        let (protocol, shared) = (self.protocol, &self.symbolic.blocks[&start]);
        let mut generic = way.clone();
        for &variable in &shared.outlasting {
            generic.set(variable, self.unknown(variable));
        }
        let inner = Scope {
            facts: way.context.clone(),
            first_unknown: self.logic.symbols.count(),
            ..scope.clone()
        };
        generic.tests.clear();

        let (mut gathering, mut conditions) = (way.clone(), Vec::new());
        for (turn, Point { stage, way: before, .. }) in self.mail(&inner, start, &generic)? {
            conditions.extend(inner.tidy(self.logic, Way { store: Vec::new(), ..before.clone() })?);
            let command = protocol.command(turn.taken);
            // The role will know the values of the message, and so can follow the tests on those.
            let informed = Scope { first_unknown: self.logic.symbols.count(), ..inner.clone() };
            let Some(after) = self.taken(&informed, stage, command, before)? else { continue };
            let after = Point { location: command.target, stage, way: after };
            for effect in self.effects(&informed, after, &generic)? {
                for ((variable, old), (_, new)) in generic.store.iter().zip(&effect.store) {
                    if !are_equal(self.logic, &effect.context, old, new)? {
                        let copy = shared
                            .saved
                            .iter()
                            .find(|it| it.0 == *variable)
                            .and_then(|it| way.value(it.1));
                        let least =
                            Term::constant(self.logic.symbols.bounds_of(*variable).low.clone());
                        gathering.set(*variable, copy.cloned().unwrap_or(least));
                    }
                }
            }
        }
        let has_mail = either(&inner.merged(self.logic, conditions)?);
        let gathering = gathering.cases(self.logic, &has_mail)?;
        let idle = way.cases(self.logic, &has_mail.negated())?;
        Ok((scope.merged(self.logic, gathering)?, scope.merged(self.logic, idle)?))
    }
}
