//! Makes the transitions of a state from all that its role may see next. No two of them take the same message.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::closure::{Point, Sight, Stage};
use super::joins::Blur;
use super::states::{Arrival, States};
use super::way::{Scope, Way, implies};
use super::{Field, fields_of};
use crate::logic::{Formula, Substitution, Symbol, Term};
use crate::protocol::alphabet::{Event, Role};
use crate::protocol::automaton::LocationId;
use crate::summary::aligned::Turn;
use crate::support::failure::Result;

/// A step does this.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    Message {
        event: Event,
        is_send: bool,
    },
    Lap,
    Start,
    /// It names senders of the gather that a `Start` starts.
    Expect(Role),
    Finish,
}

/// This is a transition in terms.
#[derive(Clone)]
pub struct Step {
    pub act: Act,
    /// Each field has its symbol here, and its value if the role knows that beforehand.
    pub fields: Vec<(Symbol, Option<Term>)>,
    pub guard: Vec<Formula>,
    pub updates: Substitution,
    pub target: usize,
    pub senders: Vec<Step>,
}

#[derive(Default)]
pub struct DraftState {
    /// The role may stop if all the tests of one of these hold.
    pub ends: Vec<Vec<Formula>>,
    pub steps: Vec<Step>,
}

/// The ways right after each act, by what was seen and where they have come to.
type Sightings = IndexMap<
    Act,
    IndexMap<(Option<Sight>, Vec<bool>, LocationId, Stage), Vec<Way>, FxBuildHasher>,
    FxBuildHasher,
>;

/// The messages of one act that meet the guard lead to just these arrivals.
#[derive(Clone)]
struct Region<'a> {
    guard: Formula,
    arrivals: Vec<&'a Arrival>,
}

impl States<'_, '_> {
    /// Each point comes with what the role has seen last.
    pub fn transitions(
        &mut self,
        scope: &Scope,
        points: Vec<(Option<Sight>, Point)>,
    ) -> Result<DraftState> {
        let (mut sightings, mut ends) = (Sightings::default(), Vec::new());
        let mut add = |act: Act,
                       last: Option<Sight>,
                       pieces: &[bool],
                       Point { location, stage, way }: Point| {
            sightings
                .entry(act)
                .or_default()
                .entry((last, pieces.to_vec(), location, stage))
                .or_default()
                .push(way);
        };
        for (last, point) in points {
            if let (Some(Sight::Gather), Stage::Gathering(start)) = (last, point.stage) {
                for (turn, before) in self.explorer.mail(scope, start, &point.way)? {
                    let (act, afters) = self.observe(scope, turn, before)?;
                    for after in afters {
                        for way in self.explorer.effects(scope, after, &point.way)? {
                            add(act, last, &[], Point { way, ..point });
                        }
                    }
                }
                if let Some(way) = self.explorer.outside(scope, point.location, point.way)? {
                    add(
                        Act::Finish,
                        None,
                        &[],
                        Point { location: point.location, stage: Stage::Outside, way },
                    );
                }
                continue;
            }
            for (sight, point) in self.explorer.closure(scope, last, point)? {
                match sight {
                    Sight::End => ends.extend(
                        scope.tidy(self.explorer.logic, Way { store: Vec::new(), ..point.way })?,
                    ),
                    Sight::Lap => add(Act::Lap, Some(sight), &[], point),
                    Sight::Gather => add(Act::Start, Some(sight), &[], point),
                    Sight::Message(turn) => {
                        let pieces = self.pieces(turn, &point.way)?;
                        let (act, afters) = self.observe(scope, turn, point)?;
                        let loops = &self.explorer.protocol.loops;
                        for after in afters {
                            let settled =
                                self.explorer.settled(scope, after, |it| loops.is_join(it))?;
                            settled
                                .into_iter()
                                .for_each(|point| add(act, Some(sight), &pieces, point));
                        }
                    }
                }
            }
        }

        let mut steps = Vec::new();
        for (act, places) in sightings {
            let mut arrivals = Vec::new();
            for ((last, pieces, location, stage), ways) in places {
                let alike = self.alike(scope, ways)?;
                arrivals.extend(alike.into_iter().map(|ways| Arrival {
                    last,
                    pieces: pieces.clone(),
                    location,
                    stage,
                    ways,
                }));
            }
            for region in self.regions(scope, &arrivals)? {
                let step = self.step(scope, act, &region)?;
                steps.push(self.lead(scope, step, &region.arrivals)?);
            }
        }
        let ends = scope.merged(self.explorer.logic, ends)?;
        Ok(DraftState { ends: ends.into_iter().map(|way| way.tests).collect(), steps })
    }

    /// Says which tests hold, of those that make the member's index in a message linear.
    fn pieces(&mut self, turn: Turn, way: &Way) -> Result<Vec<bool>> {
        let (_, message) = turn.taken.of(&self.explorer.protocol.commands.actual)?;
        let (logic, mut truths) = (&mut *self.explorer.logic, Vec::new());
        for index in if turn.is_send { &message.from } else { &message.to } {
            for (term, relation) in Formula::pieces(&logic.symbols, index).atoms() {
                let test = Formula::atom(term.clone(), relation).substituted(logic, &way.store)?;
                truths.push(implies(logic, &way.context, &test)?);
            }
        }
        Ok(truths)
    }

    /// Takes the command of a turn. Each field of its message is then in the store.
    fn observe(&mut self, scope: &Scope, turn: Turn, before: Point) -> Result<(Act, Vec<Point>)> {
        let (command, message) = turn.taken.of(&self.explorer.protocol.commands.actual)?;
        let logic = &*self.explorer.logic;
        let guards = command.guard.atoms().into_iter().map(|(term, _)| term);
        for term in
            fields_of(message, true).map(|(_, value)| value).chain(guards).filter(|_| turn.is_send)
        {
            let is_missed =
                |&it: &Symbol| before.way.value(it).is_some_and(|it| !scope.is_known(logic, it));
            self.missed.extend(logic.symbols.variables(term).filter(is_missed));
        }
        let mut afters = Vec::new();
        for way in self.with_fields(scope, before.way, fields_of(message, turn.is_send))? {
            let after = self.explorer.taken(scope, before.stage, command, way)?;
            afters.extend(after.map(|way| Point {
                location: command.target,
                stage: before.stage,
                way,
            }));
        }
        Ok((Act::Message { event: message.event, is_send: turn.is_send }, afters))
    }

    /// Puts into the store the value of each field, if the role knows it beforehand. Any other field tells the role its value.
    fn with_fields<'f>(
        &mut self,
        scope: &Scope,
        way: Way,
        fields: impl Iterator<Item = (Field, &'f Term)>,
    ) -> Result<Vec<Way>> {
        let logic = &mut *self.explorer.logic;
        let mut ways = Vec::from_iter(scope.tidy(logic, way)?);
        for (field, written) in fields {
            let symbol = self.explorer.symbolic.fields[&field];
            for mut way in std::mem::take(&mut ways) {
                let mut value = logic.substituted(written, &way.store)?;
                if !scope.is_known(logic, &value) {
                    value = way.context.linear(logic, &value)?;
                }
                let told = if scope.is_known(logic, &value) {
                    value.clone()
                } else {
                    Term::single(symbol)
                };
                way.set(symbol, told.clone());
                let equation = Formula::equal(&told, &value);
                for mut way in way.cases(logic, &equation)? {
                    // The equation is needed to solve for an unknown, even if both sides can have only one value.
                    if equation != Formula::TRUE && !way.tests.contains(&equation) {
                        way.tests.push(equation.clone());
                    }
                    ways.extend(scope.tidy(logic, way)?);
                }
            }
        }
        Ok(ways)
    }

    /// Lets a way pick each field that another one picks, if the role cannot tell them apart before the message.
    fn with_shared_picks(&mut self, scope: &Scope, mut ways: Vec<Way>) -> Result<Vec<Way>> {
        let (logic, symbolic) = (&mut *self.explorer.logic, self.explorer.symbolic);
        let variables =
            ways.first().into_iter().flat_map(|way| &way.store).map(|&(variable, _)| variable);
        for field in Vec::from_iter(variables.filter(|&it| symbolic.is_a_field(it))) {
            let pick = Term::single(field);
            let exact = Vec::from_iter(ways.extract_if(.., |way| way.value(field) != Some(&pick)));
            let mut conditions = Vec::new();
            for way in &ways {
                let tests = scope.known_tests(logic, way)?;
                conditions.push(Formula::all(
                    scope.forgetting(logic, tests, |it| symbolic.is_a_field(it))?,
                ));
            }
            let is_picked = Formula::any(conditions);
            for mut way in exact {
                let mut test = Formula::TRUE;
                if let Some(value) = way.value(field)
                    && way.context.allows(logic, &is_picked)?
                {
                    test = Formula::equal(&pick, value);
                    way.set(field, pick.clone());
                }
                ways.extend(way.cases(logic, &test)?);
            }
        }
        Ok(ways)
    }

    /// Sorts ways into lists that have the same values.
    fn alike(&mut self, scope: &Scope, ways: Vec<Way>) -> Result<Vec<Vec<Way>>> {
        let ways = self.with_shared_picks(scope, ways)?;
        let ways = self.explorer.joined(scope, ways, Blur::All)?;
        let (logic, mut lists) = (&mut *self.explorer.logic, Vec::<Vec<Way>>::new());
        'ways: for way in ways {
            for list in &mut lists {
                let mut values = list[0].store.iter().zip(&way.store);
                let know_the_same = values.all(|(one, other)| {
                    let picks =
                        |(variable, value): &(Symbol, Term)| *value == Term::single(*variable);
                    let is_a_field = self.explorer.symbolic.is_a_field(one.0);
                    scope.is_known(logic, &one.1) == scope.is_known(logic, &other.1)
                        && (!is_a_field || picks(one) == picks(other))
                });
                if know_the_same && scope.matching(logic, &list[0], &way)?.is_some() {
                    list.push(way);
                    continue 'ways;
                }
            }
            lists.push(vec![way]);
        }
        Ok(lists)
    }

    /// Says for which registers and fields one of some ways is taken.
    fn condition(&mut self, scope: &Scope, ways: &[Way]) -> Result<Formula> {
        let logic = &mut *self.explorer.logic;
        let known = ways.iter().map(|way| scope.known_tests(logic, way).map(Formula::all));
        let known = Formula::any(known.collect::<Result<Vec<_>>>()?);
        let tests = scope.simplified(logic, &known)?;
        let fields = ways[0].store.iter().filter(|(it, _)| self.explorer.symbolic.is_a_field(*it));
        let expected = fields.map(|(field, value)| Formula::equal(&Term::single(*field), value));
        Ok(Formula::all(tests.into_iter().chain(expected)))
    }

    /// Splits the messages of one act by which of its arrivals they lead to.
    fn regions<'a>(&mut self, scope: &Scope, arrivals: &'a [Arrival]) -> Result<Vec<Region<'a>>> {
        let mut regions: Vec<Region> = Vec::new();
        let mut earlier: Vec<Formula> = Vec::new();
        for arrival in arrivals {
            let condition = self.condition(scope, &arrival.ways)?;
            let logic = &mut *self.explorer.logic;
            let mut alone = Region { guard: condition.clone(), arrivals: vec![arrival] };
            for other in &earlier {
                if scope.facts.allows(logic, &condition.and(other))? {
                    alone.guard = alone.guard.and(&other.negated());
                }
            }
            let mut parts = vec![alone];
            for mut region in std::mem::take(&mut regions) {
                let guard = region.guard.and(&condition);
                if scope.facts.allows(logic, &guard)? {
                    parts.push(Region {
                        guard,
                        arrivals: [&region.arrivals[..], &[arrival]].concat(),
                    });
                    region.guard = region.guard.and(&condition.negated());
                }
                parts.push(region);
            }
            parts.rotate_left(1);
            for part in parts {
                regions.extend(scope.facts.allows(logic, &part.guard)?.then_some(part));
            }
            earlier.push(condition);
        }
        Ok(regions)
    }

    /// Makes the step of a region, but for where it leads.
    fn step(&mut self, scope: &Scope, act: Act, region: &Region) -> Result<Step> {
        let first = region.arrivals[0];
        let symbols = match act {
            Act::Message { event, is_send } => self.field_symbols(event, is_send),
            _ => Vec::new(),
        };
        let mut step = self.guarded(scope, act, &symbols, &first.ways[0], &region.guard)?;
        for arrival in region.arrivals.iter().filter(|_| act == Act::Start) {
            step.senders.extend(self.senders(scope, arrival)?);
        }
        Ok(step)
    }

    /// Lists the symbols for the fields of an event, in their order.
    fn field_symbols(&self, event: Event, is_send: bool) -> Vec<Symbol> {
        let (peer, fields) =
            (if is_send { event.to } else { event.from }, &self.explorer.symbolic.fields);
        let indices = (0..).map_while(|position| fields.get(&Field::Index(peer, position)));
        let values = (0..).map_while(|position| fields.get(&Field::Value(event.label, position)));
        indices.chain(values).copied().collect()
    }

    /// Makes a step whose fields are those of a way.
    fn guarded(
        &mut self,
        scope: &Scope,
        act: Act,
        symbols: &[Symbol],
        way: &Way,
        guard: &Formula,
    ) -> Result<Step> {
        let (logic, mut fields, mut expected) =
            (&mut *self.explorer.logic, Vec::new(), Substitution::new());
        for &symbol in symbols {
            let value = way.value(symbol).filter(|&value| *value != Term::single(symbol));
            expected.extend(value.map(|value| (symbol, value.clone())));
            fields.push((symbol, value.map(|value| scope.facts.linear(logic, value)).transpose()?));
        }
        let guard = guard.substituted(logic, &expected)?;
        let guard = scope.simplified(logic, &guard)?;
        Ok(Step { act, fields, guard, updates: Vec::new(), target: 0, senders: Vec::new() })
    }

    /// Makes the steps that name the senders of the gather that an arrival starts.
    fn senders(&mut self, scope: &Scope, arrival: &Arrival) -> Result<Vec<Step>> {
        let Stage::Gathering(start) = arrival.stage else { return Ok(Vec::new()) };
        let mut by_role = IndexMap::<Role, Vec<Way>, FxBuildHasher>::default();
        for way in &arrival.ways {
            for (turn, before) in self.explorer.mail(scope, start, way)? {
                let (_, message) = turn.taken.of(&self.explorer.protocol.commands.actual)?;
                let indices = fields_of(message, false).take(message.from.len());
                for mut way in self.with_fields(scope, before.way, indices)? {
                    way.store.retain(|(it, _)| self.explorer.symbolic.is_a_field(*it));
                    by_role
                        .entry(message.event.from)
                        .or_default()
                        .extend(scope.tidy(self.explorer.logic, way)?);
                }
            }
        }
        let mut senders = Vec::new();
        for (role, ways) in by_role {
            for ways in self.alike(scope, ways)? {
                let fields = &self.explorer.symbolic.fields;
                let symbols = Vec::from_iter(
                    (0..).map_while(|at| fields.get(&Field::Index(role, at))).copied(),
                );
                let condition = self.condition(scope, &ways)?;
                senders.push(self.guarded(
                    scope,
                    Act::Expect(role),
                    &symbols,
                    &ways[0],
                    &condition,
                )?);
            }
        }
        Ok(senders)
    }
}
