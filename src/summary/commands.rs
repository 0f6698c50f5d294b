//! Gives each location its guarded commands.
//!
//! A transient location has one for each ε-edge. A choice has one for each message that it offers, with the
//! sums, tests and calls on the way to that message folded in. So a command never starts inside a choice.

use rustc_hash::FxHashMap;

use super::expressions::Translator;
use crate::logic::{Context, Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::protocol::alphabet::{Boundary, Event, Role};
use crate::protocol::automaton::{Edge, GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::{Action, ExprId, MessageField, Nature, VariableId};
use crate::support::failure::{Failure, Result};
use crate::support::source::Span;

/// On the way to a message, a choice may pass one location this often, and this many in all.
const MOST_PASSES: usize = 3;
const LONGEST_WAY: usize = 48;

/// All its terms are over the variables at its location, and its inputs.
#[derive(Clone)]
pub struct Command {
    /// It holds the ranges of the inputs too.
    pub guard: Formula,
    /// This says that the command meets no error. A well-formed protocol implies it.
    pub is_safe: Formula,
    /// These stand for the indices of its sums, and for the values that its sender picks.
    pub indices: Vec<Symbol>,
    pub picks: Vec<Symbol>,
    pub message: Option<Message>,
    /// Its message may be a boundary of a block.
    pub boundary: Option<Boundary>,
    pub updates: Substitution,
    pub target: LocationId,
}

#[derive(Clone)]
pub struct Message {
    pub event: Event,
    pub from: Vec<Term>,
    pub to: Vec<Term>,
    pub values: Vec<Term>,
    pub span: Span,
}

/// This is a single role, or the member of a family that has these indices.
#[derive(Clone, Copy)]
pub struct Party<'a> {
    pub role: Role,
    pub indices: &'a [Term],
}

impl Party<'_> {
    pub fn is(self, other: Party) -> Formula {
        match self.role == other.role {
            true => Formula::pairwise_equal(self.indices, other.indices),
            false => Formula::FALSE,
        }
    }
}

#[derive(Clone, Default)]
pub struct Place {
    pub commands: Vec<Command>,
    /// These ways lead to an error, or to where the commands do not follow.
    pub faults: Vec<Command>,
    /// These are the variables that are live here.
    pub live: Vec<Symbol>,
}

/// This is a protocol as commands, once for each side of a pair.
pub struct Commands {
    /// Each location has an entry. One that no command leads to has none of its own.
    pub actual: Vec<Place>,
    pub assumed: Vec<Place>,
    /// Each variable has its symbol on the actual side here.
    pub variables: Vec<Symbol>,
    /// Each variable and input of the actual side has its copy on the assumed side here.
    twins: FxHashMap<Symbol, Symbol>,
}

/// This names a command by its position at its location.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Taken {
    pub location: LocationId,
    pub position: usize,
}

impl Taken {
    /// Returns the command on one side, with its message, which it must have.
    pub fn of(self, places: &[Place]) -> Result<(&Command, &Message)> {
        let command = &places[self.location.index()].commands[self.position];
        let message = command.message.as_ref();
        Ok((command, message.ok_or(Failure::Fault("a command lacks its message"))?))
    }
}

impl Message {
    pub fn sender(&self) -> Party<'_> {
        Party { role: self.event.from, indices: &self.from }
    }

    pub fn receiver(&self) -> Party<'_> {
        Party { role: self.event.to, indices: &self.to }
    }

    pub fn parties(&self) -> [Party<'_>; 2] {
        [self.sender(), self.receiver()]
    }

    /// Says that the two are the same message between the same roles.
    pub fn equals(&self, other: &Message) -> Formula {
        let lists =
            [(&self.from, &other.from), (&self.to, &other.to), (&self.values, &other.values)];
        let are_equal = lists.map(|(ones, others)| Formula::pairwise_equal(ones, others));
        if self.event == other.event { Formula::all(are_equal) } else { Formula::FALSE }
    }

    pub fn substituted(&self, logic: &mut Logic, values: &[(Symbol, Term)]) -> Result<Message> {
        let mut each = |terms: &[Term]| {
            terms.iter().map(|it| logic.substituted(it, values)).collect::<Result<_>>()
        };
        Ok(Message {
            from: each(&self.from)?,
            to: each(&self.to)?,
            values: each(&self.values)?,
            ..*self
        })
    }
}

impl Command {
    /// Says that the command is taken, and meets no error on its way.
    pub fn condition(&self) -> Formula {
        self.guard.and(&self.is_safe)
    }

    /// Returns a formula that always holds, and splits the command where an index of these families wraps round.
    pub fn pieces(&self, logic: &Logic, is_split: impl Fn(Role) -> bool) -> Formula {
        let parties = self.message.iter().flat_map(Message::parties);
        let indices = parties.filter(|it| is_split(it.role)).flat_map(|party| party.indices);
        Formula::all(indices.map(|index| Formula::pieces(&logic.symbols, index)))
    }

    pub fn inputs(&self) -> Vec<Symbol> {
        [&self.indices[..], &self.picks].concat()
    }
}

impl Commands {
    pub fn new(automaton: &GlobalAutomaton, logic: &mut Logic) -> Result<Commands> {
        let mut variables = Vec::new();
        for variable in &automaton.data.variables {
            let variability = match variable.nature {
                Nature::Parameter => Variability::Frozen,
                Nature::Array => Variability::Array,
                Nature::Data | Nature::Index | Nature::Auxiliary => Variability::Scalar,
            };
            variables.push(logic.symbols.variable(variable.range.clone(), variability));
        }
        let translator = Translator::new(&automaton.data, &variables);
        let mut builder =
            Builder { automaton, variables: &variables, translator, logic, inputs: Vec::new() };
        let mut places = vec![None; automaton.location_count()];
        let mut pending = vec![GlobalAutomaton::INITIAL];
        while let Some(location) = pending.pop() {
            if places[location.index()].is_none() {
                let place = places[location.index()].insert(builder.place(location)?);
                pending.extend(place.commands.iter().map(|command| command.target));
            }
        }
        let mut originals = [builder.inputs, variables.clone()].concat();
        originals.retain(|&it| logic.symbols.variability_of(it) != Variability::Frozen);
        let twins = originals.into_iter().map(|it| (it, logic.symbols.copy_of(it))).collect();
        let actual = places.into_iter().map(Option::unwrap_or_default).collect();
        let mut commands = Commands { actual, assumed: Vec::new(), variables, twins };
        for place in &commands.actual {
            let mirror = |command: &Command| commands.copy(logic, command, &place.live);
            let mut mirrored: Vec<Command> =
                place.commands.iter().map(mirror).collect::<Result<_>>()?;
            for (variable, _) in mirrored.iter_mut().flat_map(|command| &mut command.updates) {
                *variable = commands.twin(*variable);
            }
            let live = place.live.iter().map(|&variable| commands.twin(variable)).collect();
            commands.assumed.push(Place { commands: mirrored, faults: Vec::new(), live });
        }
        Ok(commands)
    }

    pub fn twin(&self, symbol: Symbol) -> Symbol {
        self.twins[&symbol]
    }

    /// Returns the substitution that puts its twin for each of these symbols.
    pub fn to_twins(&self, symbols: impl IntoIterator<Item = Symbol>) -> Substitution {
        symbols.into_iter().map(|symbol| (symbol, Term::single(self.twin(symbol)))).collect()
    }

    /// Returns a command of the actual side with the twins of its inputs, and of these `variables`.
    pub fn copy(
        &self,
        logic: &mut Logic,
        command: &Command,
        variables: &[Symbol],
    ) -> Result<Command> {
        let twins = self.to_twins(command.inputs().into_iter().chain(variables.iter().copied()));
        let update =
            |(variable, value): &(Symbol, Term)| Ok((*variable, logic.substituted(value, &twins)?));
        let updates = command.updates.iter().map(update).collect::<Result<_>>()?;
        let message = command.message.as_ref().map(|it| it.substituted(logic, &twins));
        Ok(Command {
            updates,
            message: message.transpose()?,
            guard: command.guard.substituted(logic, &twins)?,
            is_safe: command.is_safe.substituted(logic, &twins)?,
            indices: command.indices.iter().map(|&it| self.twin(it)).collect(),
            picks: command.picks.iter().map(|&it| self.twin(it)).collect(),
            boundary: command.boundary,
            target: command.target,
        })
    }
}

struct Builder<'a, 'm> {
    automaton: &'a GlobalAutomaton,
    variables: &'a [Symbol],
    translator: Translator<'a>,
    logic: &'a mut Logic<'m>,
    /// These inputs have been made.
    inputs: Vec<Symbol>,
}

impl Builder<'_, '_> {
    fn place(&mut self, location: LocationId) -> Result<Place> {
        let mut place = Place { live: self.live(location).collect(), ..Place::default() };
        let nothing = Command {
            guard: Formula::TRUE,
            is_safe: Formula::TRUE,
            indices: Vec::new(),
            picks: Vec::new(),
            message: None,
            boundary: None,
            updates: Vec::new(),
            target: location,
        };
        match self.automaton.kind(location) {
            LocationKind::End | LocationKind::Overflow => {}
            LocationKind::Error(_) => place.faults.push(nothing),
            LocationKind::Transient => place.commands = self.onward(&nothing, &mut place.faults)?,
            LocationKind::Choice => self.offers(nothing, &mut Vec::new(), &mut place)?,
        }
        place.commands.retain(|command| command.guard != Formula::FALSE);
        for command in &mut place.commands {
            let live: Vec<Symbol> = self.live(command.target).collect();
            command.updates.retain(|(variable, value)| {
                live.contains(variable) && *value != Term::single(*variable)
            });
        }
        Ok(place)
    }

    fn live(&self, location: LocationId) -> impl Iterator<Item = Symbol> {
        self.automaton.live(location).iter().map(|variable| self.variables[variable.index()])
    }

    /// Adds the messages that are offered where `way` has got to, which has `passed` those locations.
    fn offers(
        &mut self,
        way: Command,
        passed: &mut Vec<LocationId>,
        place: &mut Place,
    ) -> Result<()> {
        let location = way.target;
        let passes = passed.iter().filter(|&&earlier| earlier == location).count();
        if passes > 0 && !Context::default().allows(self.logic, &way.condition())? {
            return Ok(());
        }
        let goes_on =
            matches!(self.automaton.kind(location), LocationKind::Choice | LocationKind::Transient);
        if !goes_on || passes == MOST_PASSES || passed.len() == LONGEST_WAY {
            place.faults.push(way);
            return Ok(());
        }
        for edge in self.automaton.edges(location) {
            place.commands.push(self.sent(way.clone(), edge)?);
        }
        passed.push(location);
        for longer in self.onward(&way, &mut place.faults)? {
            if longer.guard != Formula::FALSE {
                self.offers(longer, passed, place)?;
            }
        }
        passed.pop();
        Ok(())
    }

    /// Extends a way by each ε-edge from where it has got to. A test for an error adds to `faults` instead.
    fn onward(&mut self, way: &Command, faults: &mut Vec<Command>) -> Result<Vec<Command>> {
        let automaton = self.automaton;
        let is_error =
            |target: LocationId| matches!(automaton.kind(target), LocationKind::Error(_));
        let tests_for_an_error =
            automaton.epsilons(way.target).iter().any(|it| is_error(it.target));
        let mut ways = Vec::new();
        for epsilon in automaton.epsilons(way.target) {
            self.logic.meter.charge(16 + way.updates.len())?;
            let mut longer = Command { target: epsilon.target, ..way.clone() };
            match automaton.data.action(epsilon.action) {
                Action::Guard(test) => {
                    let test = self.formula(*test, way)?;
                    if is_error(epsilon.target) {
                        faults.push(Command { guard: way.guard.and(&test), ..longer });
                        continue;
                    }
                    let own =
                        if tests_for_an_error { &mut longer.is_safe } else { &mut longer.guard };
                    *own = own.and(&test);
                }
                Action::Assign(values) => {
                    let mut later = Vec::new();
                    for &(variable, value) in values {
                        let value = self.translator.term(self.logic, value)?;
                        later.push((self.variables[variable.index()], value));
                    }
                    longer.updates = self.logic.composed(&way.updates, &later)?;
                }
                Action::Choose(variable) => {
                    let index = self.input(*variable, &mut longer);
                    longer.indices.push(index);
                }
                Action::None | Action::Send(_) => {}
            }
            ways.push(longer);
        }
        Ok(ways)
    }

    /// Ends a way with the message of an edge.
    fn sent(&mut self, mut way: Command, edge: &Edge) -> Result<Command> {
        let mut message = Message {
            event: self.automaton.event(edge),
            from: Vec::new(),
            to: Vec::new(),
            values: Vec::new(),
            span: edge.span,
        };
        if let Some(sending) = self.automaton.data.action(edge.action).sending() {
            for variable in sending.picked() {
                let pick = self.input(variable, &mut way);
                way.picks.push(pick);
            }
            message.from =
                sending.from.iter().map(|&it| self.term(it, &way)).collect::<Result<_>>()?;
            message.to = sending.to.iter().map(|&it| self.term(it, &way)).collect::<Result<_>>()?;
            let mut picks = way.picks.iter().copied().map(Term::single);
            for &field in &sending.fields {
                match field {
                    MessageField::Exact(value) => message.values.push(self.term(value, &way)?),
                    MessageField::Pick(_) => message.values.extend(picks.next()),
                }
            }
            way.guard = way.guard.and(&self.formula(sending.filter, &way)?);
        }
        let boundary = self.automaton.boundary(edge);
        Ok(Command { message: Some(message), boundary, target: edge.target, ..way })
    }

    /// Makes an input, and lets the way give it to the variable.
    fn input(&mut self, variable: VariableId, way: &mut Command) -> Symbol {
        let variable = self.variables[variable.index()];
        let input = self.logic.symbols.copy_of(variable);
        let range = self.logic.symbols.bounds_of(input);
        way.guard = way.guard.and(&Formula::within(&Term::single(input), range));
        way.updates.retain(|(own, _)| *own != variable);
        way.updates.push((variable, Term::single(input)));
        self.inputs.push(input);
        input
    }

    fn term(&mut self, expr: ExprId, after: &Command) -> Result<Term> {
        let term = self.translator.term(self.logic, expr)?;
        self.logic.substituted(&term, &after.updates)
    }

    fn formula(&mut self, expr: ExprId, after: &Command) -> Result<Formula> {
        self.translator.formula(self.logic, expr)?.substituted(self.logic, &after.updates)
    }
}
