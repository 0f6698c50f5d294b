//! Names the ways in which a machine can depart from the protocol, and says how a solver is asked and answers.
//!
//! The conditions speak of the pairs of a state of the machine and an actual state that the same events reach. They
//! hold of an implementable protocol only.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::question::{Condition, Counterexample, NextAction, Question, ShownState};
use crate::machine::given::Given;
use crate::machine::registers::Configuration;
use crate::protocol::alphabet::{Alphabet, Event, Member, Message, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Nature, VariableId};
use crate::protocol::execution::Interjection;
use crate::protocol::network::{Network, Rivals};
use crate::protocol::roles::RoleName;
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// A machine that does not conform goes wrong in one of these ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Deviation {
    /// It can send a message that the protocol does not allow at that point.
    SendNotAllowed,
    /// It has nothing to send when that is its turn. An exact check also counts each send that it leaves out.
    MissingSend,
    /// It cannot take a message that comes.
    MissingReceive,
    /// It can take a message before a send or a receive that must come first.
    TakenTooEarly,
    /// It may stop while it owes a send, or may not stop when the protocol has ended.
    WrongEnd,
    /// It gives a register a value outside the type that its file declares.
    OutOfRange,
}

impl Deviation {
    /// Returns the name that JSON uses.
    pub fn name(self) -> &'static str {
        match self {
            Deviation::SendNotAllowed => "send_not_allowed",
            Deviation::MissingSend => "missing_send",
            Deviation::MissingReceive => "missing_receive",
            Deviation::TakenTooEarly => "taken_too_early",
            Deviation::WrongEnd => "wrong_end",
            Deviation::OutOfRange => "out_of_range",
        }
    }
}

/// This says how much of its projection a machine must keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keeps {
    /// It has some send whenever the role must send.
    SomeSend,
    AllSends,
    /// It also takes the messages of a block in any order, and never both sends and waits. A guess must be so.
    AllEvents,
}

/// This asks whether a machine conforms.
#[derive(Clone, Copy)]
pub struct Inquiry {
    pub role: Role,
    pub network: Network,
    pub keeps: Keeps,
    /// A run need not be found if its trace would have more events than this.
    pub max_trace: usize,
}

impl Inquiry {
    /// Returns the question whose traps and rivals a machine shares with a subset state.
    pub fn question(self) -> Question<'static> {
        let Inquiry { role, network, max_trace, .. } = self;
        let conditions = &[Condition::SendValidity, Condition::ReceiveValidity];
        Question { role, network, conditions, max_trace }
    }

    /// Tells whether the role can take a message that is not the next to arrive. If not, what arrives early does
    /// not depend on its machine.
    pub fn picks_its_sender(self) -> bool {
        self.network.rivals() != Rivals::All
    }

    /// Tells whether it is enough to take the message of one sender at a location, and leave the others pending.
    pub fn may_leave_pending(self, automaton: &GlobalAutomaton, location: LocationId) -> bool {
        let is_a_gather = automaton.alphabet.port().is_some() && automaton.is_in_block(location);
        is_a_gather && self.picks_its_sender() && self.keeps < Keeps::AllEvents
    }
}

pub enum Conformity {
    Conforms(Coverage),
    Departs(Box<Departure>),
}

/// A machine that conforms does at most this in any run.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// Some role has the machine.
    pub has_members: bool,
    /// It may be free to stop while a message is yet to come. Only summaries tell.
    pub may_stop_early: bool,
    /// Each step of the written machine says here whether it is taken.
    fired: Vec<bool>,
    /// The protocol offers the machine the sends at these places. Each has its receiver and its label.
    offered: BTreeMap<Span, (String, String)>,
    /// The machine makes the sends at these places.
    made: FxHashSet<Span>,
}

impl Coverage {
    /// Starts the coverage of a machine that some role has.
    pub fn of_members() -> Coverage {
        Coverage { has_members: true, ..Coverage::default() }
    }

    pub fn fire(&mut self, step: usize) {
        self.fired.resize(self.fired.len().max(step + 1), false);
        self.fired[step] = true;
    }

    pub fn offer(&mut self, span: Span, event: Event, is_made: bool, alphabet: &Alphabet) {
        let names = || {
            (
                alphabet.role_name(event.to).stem.to_string(),
                alphabet.label_name(event.label).text.to_string(),
            )
        };
        self.offered.entry(span).or_insert_with(names);
        self.made.extend(is_made.then_some(span));
    }

    /// Adds what the same machine does for other members, or for other values of the parameters.
    pub fn add(&mut self, other: Coverage) {
        (0..other.fired.len())
            .rev()
            .filter(|&step| other.fired[step])
            .for_each(|step| self.fire(step));
        for (span, names) in other.offered {
            self.offered.entry(span).or_insert(names);
        }
        self.made.extend(other.made);
        self.has_members |= other.has_members;
        self.may_stop_early |= other.may_stop_early;
    }

    pub fn has_fired(&self, step: usize) -> bool {
        self.fired.get(step) == Some(&true)
    }

    /// Lists the sends that are offered and never made, each with its receiver and its label.
    pub fn unmade(&self) -> impl Iterator<Item = (Span, &(String, String))> {
        self.offered
            .iter()
            .filter(|it| !self.made.contains(it.0))
            .map(|(&span, names)| (span, names))
    }
}

/// A state of the machine and an actual state break a condition.
#[derive(Clone, Debug)]
pub struct Departure {
    pub role: RoleName,
    pub network: Network,
    pub deviation: Deviation,
    /// This shows the transition that is at fault, with its message, or else the state.
    pub machine: ShownState,
    pub may_stop: bool,
    pub can_send: bool,
    /// This register leaves its range.
    pub overflowing: Option<VariableId>,
    /// This says so in words.
    pub overflow: Option<String>,
    pub actual: ShownState,
    /// If a receive is missing in a block, its detour has the other pending messages that are refused.
    pub counterexample: Option<Counterexample>,
    /// The parameters that have a range have these values.
    pub parameters: Vec<Int>,
}

/// A solver has found the machine of a member in this configuration, beside the `actual` state.
pub struct Sighting<'a> {
    pub member: Member,
    /// It also has the values of the parameters.
    pub at: &'a Configuration,
    /// The fault lies in a transition that takes this message.
    pub message: Option<Message>,
    pub actual: ShownState,
    pub counterexample: Option<Counterexample>,
}

impl Departure {
    pub fn new(
        deviation: Deviation,
        sighting: Sighting,
        given: &Given,
        network: Network,
        meter: &Meter,
    ) -> Result<Box<Departure>> {
        let Sighting { member, at, message, actual, counterexample } = sighting;
        let (machine, data, alphabet) = (&given.machine, &given.machine.data, &given.form.alphabet);
        let (mut span, mut next_action) =
            (given.written.states[at.state].span, NextAction::Silence);
        let mut overflow = machine.overflow(at);
        if let Some(message) = &message {
            let mut takers = machine.takers(at, message.from == member, message, meter)?;
            takers.sort_by_key(|(_, after)| {
                deviation == Deviation::OutOfRange && machine.overflow(after).is_none()
            });
            let (position, after) = takers
                .first()
                .ok_or(Failure::Fault("no transition takes the machine's message"))?;
            span = given.written.steps[given.origins[at.state][*position].step].places[0];
            next_action = NextAction::Exchange(given.spell(message));
            overflow = machine.overflow(after).filter(|_| deviation == Deviation::OutOfRange);
        }
        let of_nature = |nature: Nature| {
            at.values.iter().filter(move |it| data.variable(it.0).nature == nature)
        };
        let shown = |(register, value): &(VariableId, Int)| {
            let variable = data.variable(*register);
            (variable.name.clone(), variable.kind.show(value, &alphabet.enumerations))
        };
        let values = of_nature(Nature::Data).map(shown).collect();
        let words = |(register, value): &(VariableId, Int)| {
            let variable = data.variable(*register);
            format!("`{}` becomes {value}, which is outside {}", variable.name, variable.range)
        };
        Ok(Box::new(Departure {
            role: alphabet.member_name(&member),
            network,
            deviation,
            machine: ShownState { span, values, next_action, is_in_block: false },
            may_stop: machine.may_stop(at, meter)?,
            can_send: machine.states[at.state].transitions.iter().any(|it| it.is_send),
            overflowing: overflow.as_ref().map(|it| it.0),
            overflow: overflow.as_ref().map(words),
            actual,
            counterexample,
            parameters: of_nature(Nature::Parameter).map(|it| it.1.clone()).collect(),
        }))
    }

    /// Returns the way by which the machine takes a message too early, if it has one.
    pub fn interjection(&self) -> Option<Interjection<'_>> {
        let (first, early) = (self.actual.exchange()?, self.machine.exchange()?);
        Some(Interjection(self.counterexample.as_ref()?.overtaking(self.network, first, early)))
    }

    /// Tells whether it shows that some run has a message from or to its role.
    pub fn shows_its_role(&self) -> bool {
        let role = self.role.to_string();
        let mut exchanges =
            self.counterexample.iter().flat_map(|it| &it.run).chain(self.actual.exchange());
        exchanges.any(|it| *it.from == *role || *it.to == *role)
    }
}
