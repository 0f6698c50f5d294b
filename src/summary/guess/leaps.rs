//! Takes a way round a loop for as long as the role sees nothing of it.
//!
//! One lap is run from any values of the variables that such laps change. If one of those is a counter, that lap tells
//! at which of its values the laps must stop, and the way *leaps* to the first. The other variables become unknown. If
//! that would lose what the role can work out, the machine is to go round the loop by itself.

use super::closure::{Explorer, Flow, Region, Stage};
use super::joins::Blur;
use super::way::{Scope, Way, are_equal, either};
use super::{Memory, Pace};
use crate::logic::{Formula, Function, Logic, Relation, Symbol, Term};
use crate::protocol::automaton::LocationId;
use crate::support::failure::Result;
use crate::support::integer::{Int, is_negative};

/// This variable is changed by laps that the role does not see.
struct Change {
    variable: Symbol,
    /// It has this value at the start of any lap.
    generic: Symbol,
}

/// This is a lap from any values of the variables that unseen laps change.
struct AnyLap {
    /// Those values are no unknowns in it.
    scope: Scope,
    changes: Vec<Change>,
    /// The role sees nothing on these ways round.
    silent: Vec<Way>,
    /// On these it sees something, or they leave the loop. They have no variables.
    others: Vec<Way>,
    is_ever_seen: bool,
}

/// Each unseen lap adds `stride`, which is 1 or -1, to this variable.
struct Counter {
    variable: Symbol,
    generic: Symbol,
    stride: Int,
}

/// If the condition holds, no unseen lap starts with this value of the counter.
struct Stop {
    value: Term,
    condition: Formula,
}

impl Explorer<'_, '_> {
    /// Follows ways from the head of a loop through any number of laps.
    pub fn laps(&mut self, region: Region, head: LocationId, mut ways: Vec<Way>) -> Result<Flow> {
        if let Stage::Gathering(_) = region.stage {
            ways = self.at_any_index(head, ways)?;
            return self.run(region, head, ways);
        }
        let (mut flow, mut later) = (Flow::default(), Vec::new());
        for way in ways {
            let mut first = self.run(region, head, vec![way.clone()])?;
            // A machine that keeps cases apart also tells the first lap from the others.
            let starts = if first.back.is_empty() || self.style.memory == Memory::Cases {
                flow.seen.append(&mut first.seen);
                flow.left.append(&mut first.left);
                region.scope.merged(self.logic, first.back)?
            } else {
                vec![way]
            };
            for way in starts {
                let lap = self.any_lap(region, head, &way)?;
                for way in self.leap(head, region.scope, &lap, way)? {
                    later.extend(region.scope.tidy(self.logic, way)?);
                }
            }
        }
        let later = self.joined(region.scope, later, Blur::Data)?;
        let last = self.run(region, head, later)?;
        flow.seen.extend(last.seen);
        flow.left.extend(last.left);
        Ok(flow)
    }

    /// Gives the index of a loop any of its later values.
    fn at_any_index(&mut self, head: LocationId, mut ways: Vec<Way>) -> Result<Vec<Way>> {
        let block = self.symbolic.blocks.values().flat_map(|block| &block.outlasting);
        let outlasting = Vec::from_iter(block.copied());
        for &variable in &self.protocol.place(head).live {
            if self.direction(head, variable).is_none_or(|it| it.is_zero())
                || outlasting.contains(&variable)
            {
                continue;
            }
            for way in std::mem::take(&mut ways) {
                let value = self.unknown(variable);
                ways.extend(self.later(head, way, variable, value)?);
            }
        }
        Ok(ways)
    }

    fn direction(&self, head: LocationId, variable: Symbol) -> Option<Int> {
        self.protocol.loops.direction(&self.protocol.commands.actual, head, variable)
    }

    /// Gives a variable a value that it may have after more laps. If they move it only one way, the value says so.
    fn later(
        &mut self,
        head: LocationId,
        mut way: Way,
        variable: Symbol,
        value: Term,
    ) -> Result<Option<Way>> {
        let order = self.direction(head, variable).zip(way.value(variable));
        let order =
            order.map(|(sign, before)| Formula::at_most(&before.times(&sign), &value.times(&sign)));
        way.set(variable, value);
        Ok(way.cases(self.logic, &order.unwrap_or(Formula::TRUE))?.pop())
    }

    /// Runs laps with ever more variables at any value, until a lap changes no other.
    fn any_lap(&mut self, region: Region, head: LocationId, way: &Way) -> Result<AnyLap> {
        let is_counted = |&variable: &Symbol| {
            self.protocol.loops.counts(&self.protocol.commands.actual, head, variable)
        };
        let mut changed =
            Vec::from_iter(way.store.iter().map(|&(variable, _)| variable).filter(is_counted));
        loop {
            let (mut start, mut changes) = (way.clone(), Vec::new());
            for &variable in &changed {
                let generic = self.logic.symbols.copy_of(variable);
                start = self
                    .later(head, start.clone(), variable, Term::single(generic))?
                    .unwrap_or(start);
                changes.push(Change { variable, generic });
            }
            let first_unknown = self.logic.symbols.count();
            let scope =
                Scope { facts: start.context.clone(), first_unknown, ..region.scope.clone() };
            start.tests.clear();
            let flow = self.run(Region { scope: &scope, ..region }, head, vec![start.clone()])?;

            for back in &flow.back {
                for ((variable, before), (_, after)) in start.store.iter().zip(&back.store) {
                    if !changed.contains(variable)
                        && !are_equal(self.logic, &back.context, before, after)?
                    {
                        changed.push(*variable);
                    }
                }
            }
            if changed.len() == changes.len() {
                let is_ever_seen = !flow.seen.is_empty();
                let seen = flow.seen.into_iter().map(|(_, point)| point.way);
                let mut others = Vec::new();
                for way in seen.chain(flow.left.into_iter().map(|(_, way)| way)) {
                    others.extend(scope.tidy(self.logic, Way { store: Vec::new(), ..way })?);
                }
                return Ok(AnyLap { scope, changes, silent: flow.back, others, is_ever_seen });
            }
        }
    }

    /// Returns ways that hold all that unseen laps lead to, but for those states from which there is only another such lap.
    fn leap(
        &mut self,
        head: LocationId,
        scope: &Scope,
        lap: &AnyLap,
        way: Way,
    ) -> Result<Vec<Way>> {
        if lap.silent.is_empty() || lap.changes.is_empty() {
            return Ok(vec![way]);
        }
        let counter = lap.counter(self.logic)?;
        let is_blurred = |symbol: Symbol| {
            let is_the_counter = counter.as_ref().is_some_and(|it| it.generic == symbol);
            !is_the_counter && lap.changes.iter().any(|it| it.generic == symbol)
        };
        let silent = lap.conditions(self.logic, &lap.silent, is_blurred)?;
        let others = lap.conditions(self.logic, &lap.others, is_blurred)?;
        let (mut stops, mut has_all_stops) = (Vec::new(), false);
        if let Some((counter, now)) =
            counter.as_ref().and_then(|it| Some((it, way.value(it.variable)?)))
        {
            (stops, has_all_stops) = counter.stops(self.logic, &lap.scope, &silent, now)?;
        }
        let is_certain = has_all_stops && !overlap(self.logic, &silent, &others)?;
        let is_wanted = match self.style.pace {
            Pace::Leaps => lap.is_ever_seen && !is_certain,
            Pace::Laps => true,
        };
        if is_wanted && lap.can_be_followed(self.logic, scope, &way)? {
            self.wanted.insert(head);
            return Ok(Vec::new());
        }

        let Some(counter) = counter else {
            return Ok([way.clone()]
                .into_iter()
                .chain(self.blurred(head, lap, None, false, way)?)
                .collect());
        };
        let now = way.value(counter.variable).cloned().unwrap_or_default();
        let mut ways = Vec::from_iter((!is_certain).then(|| way.clone()));
        for (stop, way) in counter.first_stops(self.logic, scope, way, &stops)? {
            if stop.as_ref() == Some(&now) {
                ways.push(way);
            } else if is_certain {
                let Some(stop) = stop else { continue };
                let is_later = if lap.changes.len() > 1 {
                    counter.is_before(&now, &stop)
                } else {
                    Formula::TRUE
                };
                ways.extend(way.clone().cases(self.logic, &is_later.negated())?);
                for way in way.cases(self.logic, &is_later)? {
                    ways.extend(self.blurred(
                        head,
                        lap,
                        Some((&counter, stop.clone())),
                        true,
                        way,
                    )?);
                }
            } else {
                let value = self.unknown(counter.variable);
                let is_ahead = counter.is_before(&now, &value);
                let is_in_time =
                    stop.map_or(Formula::TRUE, |it| counter.is_before(&it, &value).negated());
                for way in way.cases(self.logic, &is_ahead.and(&is_in_time))? {
                    ways.extend(self.blurred(
                        head,
                        lap,
                        Some((&counter, value.clone())),
                        false,
                        way,
                    )?);
                }
            }
        }
        Ok(ways)
    }

    /// Gives the counter a later value, and each other variable that changes what can be said of it then. Other counters
    /// are followed only if the number of laps `is_certain`.
    fn blurred(
        &mut self,
        head: LocationId,
        lap: &AnyLap,
        counted: Option<(&Counter, Term)>,
        is_certain: bool,
        mut way: Way,
    ) -> Result<Option<Way>> {
        let count = counted.as_ref().and_then(|(counter, value)| {
            Some(value.minus(way.value(counter.variable)?).times(&counter.stride))
        });
        let is_the_counter =
            |variable: Symbol| counted.as_ref().is_some_and(|it| it.0.variable == variable);
        for change in &lap.changes {
            let before = way.value(change.variable).cloned().unwrap_or_default();
            let is_followed = is_the_counter(change.variable) || is_certain;
            if let Some((gain, count)) =
                lap.gain(change).zip(count.as_ref()).filter(|_| is_followed)
            {
                way.set(change.variable, before.plus_times(count, &gain));
                continue;
            }
            let mut value = self.unknown(change.variable);
            if self.keeps_own_element(lap, change)?
                && let Some((index, element)) = self.own_element(&way, change.variable)?
            {
                value = self.logic.written(value, &index, element)?;
            }
            let Some(later) = self.later(head, way, change.variable, value)? else {
                return Ok(None);
            };
            way = later;
        }
        Ok(Some(way))
    }

    /// Tells whether a variable is an array in which no unseen lap changes the member's own element.
    fn keeps_own_element(&mut self, lap: &AnyLap, change: &Change) -> Result<bool> {
        for way in &lap.silent {
            let Some((index, after)) = self.own_element(way, change.variable)? else {
                return Ok(false);
            };
            let before =
                self.logic.apply(Function::Element, &[Term::single(change.generic), index])?;
            if !are_equal(self.logic, &way.context, &before, &after)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Tells whether a way of each list may be taken from the same values.
fn overlap(logic: &mut Logic, ones: &[Way], others: &[Way]) -> Result<bool> {
    let others = either(others);
    for one in ones {
        if one.context.allows(logic, &others)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl AnyLap {
    /// Returns what each unseen lap adds to a variable, if that is one constant.
    fn gain(&self, change: &Change) -> Option<Int> {
        let before = Term::single(change.generic);
        let mut gains = self
            .silent
            .iter()
            .map(|it| it.value(change.variable)?.minus(&before).as_constant().cloned());
        let first = gains.next()??;
        gains.all(|gain| gain.as_ref() == Some(&first)).then_some(first)
    }

    /// Finds the counter that the tests of the lap speak of most.
    fn counter(&self, logic: &Logic) -> Result<Option<Counter>> {
        logic.meter.charge(4 * self.changes.len() * self.silent.len())?;
        let counters = self.changes.iter().filter_map(|change| {
            let stride = self.gain(change).filter(|gain| gain * gain == Int::ONE)?;
            Some(Counter { variable: change.variable, generic: change.generic, stride })
        });
        let tests = || self.silent.iter().flat_map(|way| &way.tests).flat_map(Formula::atoms);
        Ok(counters.max_by_key(|it| {
            tests().filter(|(term, _)| logic.symbols.mentions(term, it.generic)).count()
        }))
    }

    /// Says when some ways may be taken, with no word of their own unknowns or of what `is_blurred`.
    fn conditions(
        &self,
        logic: &mut Logic,
        ways: &[Way],
        is_blurred: impl Fn(Symbol) -> bool,
    ) -> Result<Vec<Way>> {
        let mut conditions = Vec::new();
        for way in ways {
            let tests = self.scope.known_tests(logic, way)?;
            let tests = self.scope.forgetting(logic, tests, &is_blurred)?;
            conditions.extend(self.scope.way(logic, Vec::new(), tests)?);
        }
        self.scope.merged(logic, conditions)
    }

    /// Tells whether the role, which knows what `scope` says of `way`, can tell if a lap is unseen, and then what it
    /// makes of each variable that this depends on.
    fn can_be_followed(&self, logic: &mut Logic, scope: &Scope, way: &Way) -> Result<bool> {
        let mut lost = Vec::new();
        for change in &self.changes {
            let mut values = self.silent.iter().filter_map(|it| it.value(change.variable));
            let first = values.next().filter(|it| self.scope.is_known(logic, it));
            let is_computed = first.is_some() && values.all(|it| Some(it) == first);
            let is_known = way.value(change.variable).is_some_and(|it| scope.is_known(logic, it));
            lost.extend((!is_computed || !is_known).then_some(change.generic));
        }
        let is_hidden = |it: Symbol| {
            let is_generic = self.changes.iter().any(|change| change.generic == it);
            if is_generic { lost.contains(&it) } else { it.index() >= scope.first_unknown }
        };
        let silent = self.conditions(logic, &self.silent, is_hidden)?;
        let others = self.conditions(logic, &self.others, is_hidden)?;
        Ok(lost.len() < self.changes.len()
            && !others.is_empty()
            && !overlap(logic, &silent, &others)?)
    }
}

impl Counter {
    /// Says that the laps come to one value before another.
    fn is_before(&self, one: &Term, other: &Term) -> Formula {
        Formula::at_most(&other.times(&self.stride), &one.times(&self.stride)).negated()
    }

    /// Lists values at which the `silent` laps from `now` on may stop, and tells whether the first stop is always among them.
    fn stops(
        &self,
        logic: &mut Logic,
        scope: &Scope,
        silent: &[Way],
        now: &Term,
    ) -> Result<(Vec<Stop>, bool)> {
        let any = Vec::from_iter(scope.way(logic, Vec::new(), Vec::new())?);
        let mut loud = any;
        for way in silent {
            loud = Way::among(loud, logic, &either([way]).negated())?;
            loud = scope.merged(logic, loud)?;
        }
        let mut stops = vec![Stop { value: now.clone(), condition: Formula::FALSE }];
        let mut has_all = true;
        for way in &loud {
            let atoms = Vec::from_iter(way.tests.iter().flat_map(Formula::atoms));
            let fixed = atoms.iter().find_map(|it| self.fixed_by(logic, it).transpose());
            let mut values = Vec::from_iter(fixed.transpose()?);
            if values.is_empty() {
                values.push(now.clone());
                for (term, relation) in atoms {
                    let turns = self.turning_points(logic, term, relation)?;
                    has_all &= turns.is_some();
                    values.extend(turns.into_iter().flatten());
                }
            }
            for value in values {
                let holds = either([way]).substituted(logic, &[(self.generic, value.clone())])?;
                let condition = self.is_before(&value, now).negated().and(&holds);
                match stops.iter_mut().find(|it| it.value == value) {
                    Some(stop) => {
                        stop.condition = Formula::any([stop.condition.clone(), condition])
                    }
                    None => stops.push(Stop { value, condition }),
                }
            }
        }
        Ok((stops, has_all))
    }

    /// Returns the only value of the counter that meets a comparison, if that is an equation which says so.
    fn fixed_by(
        &self,
        logic: &mut Logic,
        &(term, relation): &(&Term, Relation),
    ) -> Result<Option<Term>> {
        match term.solved_for(&self.generic) {
            _ if relation != Relation::Equal => Ok(None),
            Some(value) => Ok((!logic.symbols.mentions(&value, self.generic)).then_some(value)),
            None => logic.solved_through_xor(term, self.generic),
        }
    }

    /// Lists the values of the counter at which a comparison may come to hold, unless it is beyond this method.
    fn turning_points(
        &self,
        logic: &mut Logic,
        term: &Term,
        relation: Relation,
    ) -> Result<Option<Vec<Term>>> {
        // The comparison comes to hold where one of these does: the term falls to zero, or rises to it, or leaves it.
        let (falls, rises) = (term.clone(), term.times(&Int::NEG_ONE));
        let bounds = match relation {
            Relation::AtMost => vec![falls],
            Relation::Equal => vec![falls, rises],
            Relation::Unequal => vec![falls.offset(&Int::ONE), rises.offset(&Int::ONE)],
        };
        let mut points = Vec::new();
        for mut bound in bounds
            .into_iter()
            .filter(|_| logic.symbols.mentions(term, self.generic))
            .collect::<Vec<_>>()
        {
            let Some(linear) = self.without_quotients(logic, &mut bound) else { return Ok(None) };
            // Only a term that falls with each lap can come to be at most zero.
            let slope = linear * &self.stride;
            if is_negative(&slope) {
                let rest = logic.substituted(&bound, &[(self.generic, Term::default())])?;
                let arguments = [rest.times(&Int::NEG_ONE), Term::constant(-slope)];
                points.push(logic.apply(Function::Quotient, &arguments)?.times(&-&self.stride));
            }
        }
        Ok(Some(points))
    }

    /// Rewrites a term that is to be at most zero, until the counter stands in it just once and inside no function. It
    /// returns the counter's factor. Only a division by a constant can be undone so.
    fn without_quotients(&self, logic: &Logic, bound: &mut Term) -> Option<Int> {
        loop {
            let has_it = |(symbol, _): &&(Symbol, Int)| {
                logic.symbols.mentions(&Term::single(*symbol), self.generic)
            };
            let [(symbol, factor)] = Vec::from_iter(bound.summands().iter().filter(has_it))[..]
            else {
                return None;
            };
            if *symbol == self.generic {
                return Some(factor.clone());
            }
            let (Function::Quotient, [dividend, divisor]) = logic.symbols.applied(*symbol)? else {
                return None;
            };
            let divisor = divisor.as_constant().filter(|it| !is_negative(it))?;
            let least = bound.solved_for(symbol)?.times(divisor);
            *bound = match is_negative(factor) {
                true => least.minus(dividend),
                false => dividend.minus(&least).offset(&(Int::ONE - divisor)),
            };
        }
    }

    /// Splits a way by which of the stops comes first. Some of its cases may have none.
    fn first_stops(
        &self,
        logic: &mut Logic,
        scope: &Scope,
        way: Way,
        stops: &[Stop],
    ) -> Result<Vec<(Option<Term>, Way)>> {
        let mut groups: Vec<(Option<Term>, Vec<Way>)> = vec![(None, vec![way])];
        for Stop { value, condition } in stops {
            let mut earlier = Vec::new();
            for (first, ways) in &mut groups {
                let is_earlier =
                    first.as_ref().map_or(Formula::TRUE, |first| self.is_before(value, first));
                let comes_first = is_earlier.and(condition);
                let own = Way::among(ways.clone(), logic, &comes_first)?;
                if !own.is_empty() {
                    let rest = Way::among(std::mem::take(ways), logic, &comes_first.negated())?;
                    *ways = scope.merged(logic, rest)?;
                }
                earlier.extend(own);
            }
            groups.push((Some(value.clone()), scope.merged(logic, earlier)?));
        }
        let cases = groups
            .into_iter()
            .flat_map(|(first, ways)| ways.into_iter().map(move |way| (first.clone(), way)));
        Ok(cases.collect())
    }
}
