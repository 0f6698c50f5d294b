//! Proves a protocol well-formed and implementable by summaries, whose cost follows what a role must know.
//!
//! A *summary* is an inductive invariant, made of facts of linear arithmetic. `commands` turns the automaton into
//! terms. `wellformed`, `aligned` and `machine` are programs over those, `fixpoint` summarises a program, and `audit`
//! confirms the result. No value is ever encoded, so widths, sizes, arrays and products cost nothing.
//!
//! This layer uses `logic`, `protocol`, and the questions of `check`.
//!
//! - A summary holds every run. It can prove a yes, which rests on it only once the audit has confirmed it.
//! - `samples` runs the same programs on real values. That can prove a no, once it is confirmed by the definition.

mod aligned;
mod audit;
mod commands;
mod expressions;
mod facts;
mod fixpoint;
mod guess;
mod hints;
mod instances;
mod laps;
mod lockstep;
mod loops;
mod machine;
mod members;
mod overtaking;
mod precision;
mod program;
mod repeats;
mod samples;
#[cfg(test)]
mod tests;
mod wellformed;

use std::sync::Arc;

pub use guess::{Guess, Guessed, Memory, Pace, Receipt, Style};
pub use precision::Precision;
pub use wellformed::Suspects;

use self::aligned::Pairs;
use self::commands::{Command, Commands, Place, Taken};
use self::hints::Hints;
use self::loops::Loops;
use self::members::Members;
use self::overtaking::Overtaking;
use self::wellformed::{Argument, Runs};
use crate::check::{Condition, Conflict, EndAwareness, Question, RoleUsage};
use crate::logic::{Logic, Symbols};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::roles::RoleRange;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;
use crate::support::source::Span;

/// This is an automaton with all that its summaries share. It may be ill-formed.
pub struct Protocol {
    pub automaton: GlobalAutomaton,
    pub usages: Vec<RoleUsage>,
    symbols: Symbols,
    commands: Commands,
    loops: Loops,
    /// A state may come back to these heads of loops.
    uncounted: Vec<LocationId>,
    hints: Hints,
}

/// This protocol has been proved well-formed.
pub struct WellFormed {
    protocol: Arc<Protocol>,
    members: Members,
}

impl std::ops::Deref for WellFormed {
    type Target = Protocol;

    fn deref(&self) -> &Protocol {
        &self.protocol
    }
}

/// A summary cannot rule out that the role breaks this condition at this place.
#[derive(Clone, Copy)]
pub struct Doubt {
    pub span: Span,
    /// This is left out if the role may be unsure whom a block lets it wait for.
    pub condition: Option<Condition>,
}

impl Protocol {
    pub fn new(automaton: GlobalAutomaton, meter: &Meter) -> Result<Protocol> {
        let logic = &mut Logic::new(Symbols::default(), meter);
        let commands = Commands::new(&automaton, logic)?;
        let loops = Loops::new(&commands.actual, meter)?;
        let uncounted = loops.uncounted(&commands.actual, meter)?;
        let hints = Hints::new(&automaton, &commands.variables, logic)?;
        let usages = RoleUsage::all(&automaton);
        let symbols = std::mem::take(&mut logic.symbols);
        Ok(Protocol { automaton, usages, symbols, commands, loops, uncounted, hints })
    }

    fn place(&self, location: LocationId) -> &Place {
        &self.commands.actual[location.index()]
    }

    fn command(&self, taken: Taken) -> &Command {
        &self.place(taken.location).commands[taken.position]
    }

    /// Lists the commands of the actual side at a location.
    fn commands_at(&self, location: LocationId) -> impl Iterator<Item = (Taken, &Command)> {
        let commands = self.place(location).commands.iter().enumerate();
        commands.map(move |(position, command)| (Taken { location, position }, command))
    }

    fn logic<'m>(&self, meter: &'m Meter) -> Result<Logic<'m>> {
        meter.charge(4 * self.automaton.size())?;
        Ok(Logic::new(self.symbols.clone(), meter))
    }

    pub fn well_formed(self: &Arc<Self>, meter: &Meter) -> Result<Result<WellFormed, Suspects>> {
        meter.announce("summarising the runs");
        let proof = wellformed::prove(self, &Argument::ALL, &mut self.logic(meter)?)?;
        Ok(proof.map(|members| WellFormed { protocol: self.clone(), members }))
    }

    /// Looks for an ill-formed state among sample runs, and returns its error. It looks only for the `suspects`,
    /// if a summary has left some. No parameter may have a range.
    pub fn sampled_error(
        &self,
        suspects: Option<&Suspects>,
        meter: &Meter,
    ) -> Result<Option<Failure>> {
        meter.announce("trying sample values");
        let logic = &mut self.logic(meter)?;
        match Runs::for_samples(self, suspects, logic)? {
            Some(runs) => samples::error(logic, &runs),
            None => Ok(None),
        }
    }
}

impl WellFormed {
    /// Lists all members of a role that take part in some run, and perhaps more.
    pub fn members(&self, role: Role) -> Vec<RoleRange> {
        let name = self.automaton.alphabet.role_name(role);
        self.members
            .boxes(role)
            .into_iter()
            .map(|indices| RoleRange { name: name.clone(), indices })
            .collect()
    }

    /// Tries to prove that all members of a role meet the conditions. A proof also says whether they can surely
    /// tell the end.
    pub fn prove(
        &self,
        question: Question,
        precision: Precision,
        meter: &Meter,
    ) -> Result<Result<EndAwareness, Doubt>> {
        meter.announce("summarising the pairs of states");
        let logic = &mut self.logic(meter)?;
        let pairs = Pairs::new(self, &self.members, question, precision, logic)?;
        let summary = fixpoint::summarise(logic, &pairs, |goal| goal.spoils(question))?;
        if let Some(goal) = summary.reached.iter().find(|goal| goal.spoils(question)) {
            let span = self.automaton.span(goal.location);
            return Ok(Err(Doubt { span, condition: goal.condition }));
        }
        meter.uncounted(|| audit::audit(logic, &pairs, &summary, |_, _, _| Ok(())))?;
        Ok(Ok(if summary.reached.is_empty() { EndAwareness::Aware } else { EndAwareness::Unknown }))
    }

    /// Looks for a conflict of a role among sample runs. A parameter with a range gets sample values too.
    pub fn sampled_conflict(&self, question: Question, meter: &Meter) -> Result<Option<Conflict>> {
        meter.announce("trying sample values");
        let logic = &mut self.logic(meter)?;
        let mut pairs = Pairs::new(self, &self.members, question, Precision::Flags, logic)?;
        pairs.overtaking.iter_mut().for_each(Overtaking::prepare_for_samples);
        samples::conflict(logic, &pairs)
    }
}
