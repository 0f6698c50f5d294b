//! Guesses one machine for all members of a role, and for all values of the parameters.
//!
//! It is the subset construction on terms. `way` says what the role knows of the data, `closure` follows the steps
//! that it does not see, `states` turns what it knows into registers, and `steps` makes the transitions. `expressions`
//! writes the result as a machine with registers.
//!
//! - Nothing here is trusted. A guess counts only once `machine` has proved it.
//! - What cannot be followed is forgotten, so a guess may take messages that never come.

mod blocks;
mod closure;
mod expressions;
mod joins;
mod leaps;
mod lenience;
mod merging;
mod states;
mod steps;
mod unknowns;
mod way;

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::FxHashMap;

use self::blocks::Shared;
use self::closure::Explorer;
use self::expressions::Written;
use self::states::States;
use self::way::Scope;
use super::commands::Message;
use super::facts::Division;
use super::hints::Comparison;
use super::{Precision, WellFormed};
use crate::logic::{Context, Formula, Logic, Symbol, Term, Variability};
use crate::machine::registers::{RegisterMachine, Transition};
use crate::machine::tied::{Origin, Tied};
use crate::protocol::alphabet::{LabelId, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::blocks::with_signals;
use crate::protocol::data::{ExprId, Nature};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;

/// This says how a machine gets past the laps of a loop that its role does not see.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// It leaps over them wherever it can, so a step takes the same time however many they are.
    Leaps,
    /// It counts them one by one wherever it can.
    Laps,
}

/// This says how a machine takes the messages of a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receipt {
    Gathered,
    InOrder,
}

/// This says how much a machine keeps of what its role can tell only in part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Memory {
    /// It keeps only whole values.
    Values,
    /// It also keeps by how much two values differ that it does not know.
    Differences,
    /// It also keeps apart the values that a hidden choice may have led to.
    Cases,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub pace: Pace,
    pub receipt: Receipt,
    pub memory: Memory,
    /// The machine does not test the data of a message that it receives, unless that tells it where to go.
    pub is_lenient: bool,
}

pub struct Guess {
    /// The machine's events are those of this form, which has the role's signals.
    pub form: GlobalAutomaton,
    pub role: Role,
    pub machine: RegisterMachine,
    /// It is for the members that meet this test on their indices and the parameters.
    pub members: ExprId,
    /// It sends `Signal::Lap` whenever the protocol comes to one of these heads of loops.
    pub followed: BTreeSet<LocationId>,
    /// The protocol's variables may have these values, in terms of the registers.
    pub hints: Vec<ExprId>,
}

pub struct Guessed {
    /// This is left out if the machine would have too many states.
    pub guess: Option<Guess>,
    /// The role's sends depend on the variables of these names, which it has no one value for.
    pub missed: BTreeSet<String>,
}

/// A message has a field for each index of the peer, and one for each of its values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Field {
    Index(Role, usize),
    Value(LabelId, usize),
}

/// These are the known symbols of a guess, beside the protocol's variables, which stand for its registers.
struct Symbolic {
    role: Role,
    /// The member has these indices, and those meet this formula.
    own: Vec<Term>,
    is_a_member: Formula,
    /// Each field of the role's messages has its symbol here. Their numbers are those of this range.
    fields: FxHashMap<Field, Symbol>,
    field_numbers: Range<usize>,
    /// Each variable has a second register here, for the part of its value that is known where the whole is not. For an
    /// array, that is the member's own element.
    parts: FxHashMap<Symbol, Symbol>,
    blocks: FxHashMap<LocationId, Shared>,
    /// Facts on these are kept.
    comparisons: Vec<(Comparison, Division)>,
    /// It holds of any member. Every variable that is made later is an unknown in it.
    scope: Scope,
}

/// Lists the fields of a message as its sender or its receiver sees them, each with its value.
fn fields_of(message: &Message, is_send: bool) -> impl Iterator<Item = (Field, &Term)> {
    let peer = if is_send { message.receiver() } else { message.sender() };
    let indices =
        peer.indices.iter().enumerate().map(move |(at, it)| (Field::Index(peer.role, at), it));
    let values = message.values.iter().enumerate();
    indices.chain(values.map(|(at, it)| (Field::Value(message.event.label, at), it)))
}

impl Symbolic {
    fn new(protocol: &WellFormed, role: Role, logic: &mut Logic) -> Result<Symbolic> {
        let (own, is_a_member) = protocol.members.any_member(role, logic);
        let mut ranges = indexmap::IndexMap::<Field, Interval>::new();
        let commands = protocol.commands.actual.iter().flat_map(|place| &place.commands);
        for message in
            commands.filter_map(|it| it.message.as_ref()).filter(|it| it.event.involves(role))
        {
            for (field, value) in fields_of(message, true).chain(fields_of(message, false)) {
                let range = logic.symbols.bounds(value);
                ranges.entry(field).and_modify(|all| *all = all.hull(&range)).or_insert(range);
            }
        }
        let first_field = logic.symbols.count();
        let symbol = |(field, range)| (field, logic.symbols.variable(range, Variability::Scalar));
        let fields = ranges.into_iter().map(symbol).collect();
        let field_numbers = first_field..logic.symbols.count();

        let mut parts = FxHashMap::default();
        let data = &protocol.automaton.data;
        for (variable, &symbol) in data.variables.iter().zip(&protocol.commands.variables) {
            let high = Int::ONE << (variable.range.magnitude_bits() + 2);
            let range = match variable.nature {
                Nature::Parameter => continue,
                Nature::Array => variable.range.clone(),
                _ => Interval { low: -&high, high },
            };
            for whole in [symbol, protocol.commands.twin(symbol)] {
                parts.insert(whole, logic.symbols.variable(range.clone(), Variability::Scalar));
            }
        }
        logic.symbols.position();
        let (hints, precision) = (&protocol.hints, Precision::Indices);
        let mut comparisons = precision.of_the_text(hints, &own, logic)?;
        comparisons.extend(precision.around_the_member(hints, role, &own, logic));
        comparisons.retain(|(comparison, _)| logic.symbols.is_linear(&comparison.term));
        comparisons.iter_mut().for_each(|(_, division)| *division = Division::None);

        let indices =
            data.variables.iter().filter(|it| it.nature == Nature::Index).map(|it| &it.range);
        let index_range =
            indices.filter(|it| it.low == !&it.high).max_by_key(|it| &it.high).cloned();
        let mut scope =
            Scope { facts: Context::default(), first_unknown: logic.symbols.count(), index_range };
        let tests = is_a_member
            .atoms()
            .into_iter()
            .map(|(term, relation)| Formula::atom(term.clone(), relation));
        let is_a_member = Formula::all(scope.pruned(logic, tests.collect())?);
        scope.facts = Context::default().cases(logic, &is_a_member)?.pop().unwrap_or_default();
        let blocks = blocks::delivering_to(protocol, role);
        Ok(Symbolic {
            role,
            own,
            is_a_member,
            fields,
            field_numbers,
            parts,
            blocks,
            comparisons,
            scope,
        })
    }

    fn is_a_part(&self, symbol: Symbol) -> bool {
        self.parts.values().any(|&part| part == symbol)
    }

    fn is_a_field(&self, symbol: Symbol) -> bool {
        self.field_numbers.contains(&symbol.index())
    }
}

impl Guess {
    /// Tells whether another guess has the same machine.
    pub fn is_like(&self, other: &Guess) -> bool {
        let (own, its) = (&self.machine, &other.machine);
        (&own.initial, &own.states, &self.followed) == (&its.initial, &its.states, &other.followed)
    }

    /// Prepares it for its proof.
    pub fn tied(&self) -> Tied<'_> {
        let (mut machine, mut origins, mut step) = (self.machine.clone(), Vec::new(), 0);
        for state in &mut machine.states {
            let mut own = Vec::new();
            for mut transition in std::mem::take(&mut state.transitions) {
                for sender in std::mem::take(&mut transition.senders) {
                    let guard = [&transition.guard[..], &sender.guard].concat();
                    let (updates, target) = (transition.updates.clone(), transition.target);
                    state.transitions.push(Transition { guard, updates, target, ..sender });
                }
                state.transitions.push(transition);
                own.resize(state.transitions.len(), Origin { step, is_open: false });
                step += 1;
            }
            origins.push(own);
        }
        let gathers =
            (0..machine.states.len()).map(|it| machine.gathers(it, &self.form.alphabet)).collect();
        let Guess { ref form, role, members, ref followed, .. } = *self;
        Tied {
            form,
            machine,
            role,
            members,
            origins,
            gathers,
            followed: followed.clone(),
            hints: Some(self.hints.clone()),
        }
    }
}

impl WellFormed {
    pub fn guess(&self, role: Role, style: Style, meter: &Meter) -> Result<Guessed> {
        meter.announce("guessing a machine for all members");
        let logic = &mut self.logic(meter)?;
        let symbolic = &Symbolic::new(self, role, logic)?;
        logic.splits_quotients = false;
        let mut followed = BTreeSet::new();
        loop {
            let (wanted, values, vocabularies) = Default::default();
            let explorer = Explorer {
                protocol: self,
                symbolic,
                style,
                logic,
                followed: &followed,
                wanted,
                values,
                vocabularies,
            };
            let mut states = States::new(explorer);
            let draft = states.explore()?;
            let States { explorer: Explorer { wanted, values, .. }, missed, .. } = states;
            if !wanted.is_empty() {
                followed.extend(wanted);
                continue;
            }
            let names = self.automaton.data.variables.iter().zip(&self.commands.variables);
            let missed = names
                .filter(|(_, it)| missed.contains(it))
                .map(|(it, _)| it.name.clone())
                .collect();
            let Some(mut draft) = draft else { return Ok(Guessed { guess: None, missed }) };
            if style.is_lenient {
                lenience::loosen(&mut draft, &self.hints, symbolic, logic)?;
            }
            let form = with_signals(&self.automaton, role);
            let Written { machine, members, hints } =
                expressions::write(self, &form, symbolic, &draft, &values, logic)?;
            return Ok(Guessed {
                guess: Some(Guess { form, role, machine, members, followed, hints }),
                missed,
            });
        }
    }
}
