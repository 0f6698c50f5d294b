//! Turns the states of a user's machine into terms and formulas.

use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::machine::registers::{Transition, Updates};
use crate::machine::tied::{Origin, Tied};
use crate::protocol::alphabet::Signal;
use crate::protocol::data::{ExprId, MessageField};
use crate::summary::commands::{Message, Party};
use crate::summary::expressions::Translator;
use crate::summary::instances::for_some;
use crate::support::failure::Result;

/// A transition of the machine does this.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Act {
    Send,
    Receive,
    /// It starts a gather.
    Start,
    /// It names senders of the gather that its step starts, as the receivers of its message.
    Expect,
    Finish,
    /// It goes round a loop, which it does at once if it can.
    Lap,
}

/// This is a transition of the machine. Its terms are over the registers and its picks.
pub struct Branch {
    /// It has this position in its state.
    pub position: usize,
    pub origin: Origin,
    pub act: Act,
    pub message: Message,
    /// These are the indices of the peer, and then the values.
    fields: Vec<Term>,
    /// Each field has the symbol that it picks here, if it picks one.
    picks: Vec<Option<Symbol>>,
    /// It holds the ranges of the picks too.
    pub guard: Formula,
    /// Only the registers that change have an entry.
    pub updates: Substitution,
    pub target: usize,
}

pub struct State {
    pub registers: Vec<Symbol>,
    pub may_stop: Formula,
    /// It takes one message of each pending sender.
    pub gathers: bool,
    /// The order of those is known not to matter.
    pub is_orderless: bool,
    pub branches: Vec<Branch>,
}

/// A branch takes a message under this condition, and then makes these updates. Neither speaks of its picks.
pub struct Firing {
    pub condition: Formula,
    pub updates: Substitution,
}

impl State {
    pub fn of(&self, act: Act) -> impl Iterator<Item = &Branch> {
        self.branches.iter().filter(move |branch| branch.act == act)
    }

    /// Says that a branch of this kind is enabled, with the values that its picks have.
    pub fn may(&self, act: Act) -> Formula {
        Formula::any(self.of(act).map(|branch| branch.guard.clone()))
    }

    /// Lists the branches that name the senders of a gather.
    pub fn senders_of(&self, start: &Branch) -> impl Iterator<Item = &Branch> {
        let step = start.origin.step;
        self.of(Act::Expect).filter(move |expect| expect.origin.step == step)
    }

    /// Says that a gather waits for a sender.
    pub fn expects(&self, logic: &mut Logic, start: &Branch, sender: Party) -> Result<Formula> {
        let own = self.senders_of(start).filter(|expect| expect.message.event.to == sender.role);
        let conditions = own.map(|expect| Ok(expect.with(logic, sender.indices)?.condition));
        Ok(Formula::any(conditions.collect::<Result<Vec<_>>>()?))
    }

    /// Returns a formula without picks that implies that it has some send.
    pub fn can_send(&self, logic: &mut Logic) -> Result<Formula> {
        let enabled = |branch: &Branch| {
            let picks = Vec::from_iter(branch.picks.iter().flatten().copied());
            for_some(logic, &branch.guard, &picks, &[])
        };
        Ok(Formula::any(self.of(Act::Send).map(enabled).collect::<Result<Vec<_>>>()?))
    }
}

impl Branch {
    /// Says when it takes a message of its own event, and what it does then.
    pub fn on(&self, logic: &mut Logic, message: &Message) -> Result<Firing> {
        let peer = if self.act == Act::Receive { &message.from } else { &message.to };
        self.with(logic, &[&peer[..], &message.values].concat())
    }

    pub fn shares_its_sender(&self, message: &Message) -> Formula {
        self.message.sender().is(message.sender())
    }

    /// Does the same for these values of its fields.
    fn with(&self, logic: &mut Logic, actual: &[Term]) -> Result<Firing> {
        let picks = self.picks.iter().zip(actual);
        let picked =
            Substitution::from_iter(picks.filter_map(|(pick, it)| Some(((*pick)?, it.clone()))));
        let matches = self.guard.and(&Formula::pairwise_equal(&self.fields, actual));
        let update = |(register, value): &(Symbol, Term)| {
            Ok((*register, logic.substituted(value, &picked)?))
        };
        let updates = self.updates.iter().map(update).collect::<Result<_>>()?;
        Ok(Firing { condition: matches.substituted(logic, &picked)?, updates })
    }
}

/// Says that each register gets a value in its range. For an array, that is said of each value that is written to it.
pub fn fits(logic: &Logic, updates: &Substitution) -> Formula {
    let (symbols, mut tests) = (&logic.symbols, Vec::new());
    for (register, value) in updates {
        let (range, mut rest) = (symbols.bounds_of(*register), value);
        while let Some((element, before)) = symbols.last_write(rest) {
            tests.push(Formula::within(element, range));
            rest = before;
        }
        tests.push(match symbols.variability(rest) {
            Variability::Array => Formula::constant(range.covers(&symbols.bounds(rest))),
            _ => Formula::within(rest, range),
        });
    }
    Formula::all(tests)
}

/// This turns the parts of a machine into terms.
pub struct Reader<'r, 'm> {
    tied: &'r Tied<'r>,
    translator: Translator<'r>,
    /// Each variable of the machine has its symbol here.
    variables: &'r [Symbol],
    /// The member under check has these indices.
    own: &'r [Term],
    logic: &'r mut Logic<'m>,
}

impl<'r, 'm> Reader<'r, 'm> {
    pub fn new(
        tied: &'r Tied<'r>,
        variables: &'r [Symbol],
        own: &'r [Term],
        logic: &'r mut Logic<'m>,
    ) -> Self {
        let translator = Translator::new(&tied.machine.data, variables);
        Reader { tied, translator, variables, own, logic }
    }

    pub fn formula(&mut self, test: ExprId) -> Result<Formula> {
        self.translator.formula(self.logic, test)
    }

    pub fn states(&mut self) -> Result<Vec<State>> {
        let Tied { machine, origins, .. } = self.tied;
        let mut states = Vec::new();
        for ((state, origins), held) in machine.states.iter().zip(origins).zip(machine.registers())
        {
            let transitions = state.transitions.iter().zip(origins).enumerate();
            let branches =
                transitions.map(|(position, (it, &origin))| self.branch(position, it, origin));
            let branches: Vec<Branch> = branches.collect::<Result<_>>()?;
            states.push(State {
                gathers: self.tied.gathers[states.len()],
                is_orderless: false,
                branches,
                registers: held.iter().map(|register| self.variables[register.index()]).collect(),
                may_stop: self.formula(state.may_stop)?,
            });
        }
        Ok(states)
    }

    pub fn updates(&mut self, updates: &Updates) -> Result<Substitution> {
        let mut changed = Substitution::new();
        for &(register, value) in updates {
            let register = self.variables[register.index()];
            let value = self.translator.term(self.logic, value)?;
            changed.extend((value != Term::single(register)).then_some((register, value)));
        }
        Ok(changed)
    }

    fn branch(
        &mut self,
        position: usize,
        transition: &Transition,
        origin: Origin,
    ) -> Result<Branch> {
        let Transition { event, is_send, target, .. } = *transition;
        let (mut fields, mut picks, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for &field in &transition.fields {
            match field {
                MessageField::Exact(value) => {
                    fields.push(self.translator.term(self.logic, value)?);
                    picks.push(None);
                }
                MessageField::Pick(variable) => {
                    let pick = self.variables[variable.index()];
                    let range = self.logic.symbols.bounds_of(pick);
                    tests.push(Formula::within(&Term::single(pick), range));
                    fields.push(Term::single(pick));
                    picks.push(Some(pick));
                }
            }
        }
        for &test in &transition.guard {
            tests.push(self.formula(test)?);
        }
        let arity = self.tied.form.alphabet.arity(if is_send { event.to } else { event.from });
        let (peer, values) = fields.split_at(arity);
        let [from, to] = if is_send { [self.own, peer] } else { [peer, self.own] }.map(Vec::from);
        let message =
            Message { event, from, to, values: values.to_vec(), span: Default::default() };
        let act = match self.tied.signal(event) {
            Some(Signal::Start) => Act::Start,
            Some(Signal::Expect) => Act::Expect,
            Some(Signal::Finish) => Act::Finish,
            Some(Signal::Lap) => Act::Lap,
            None if is_send => Act::Send,
            None => Act::Receive,
        };
        let (guard, updates) = (Formula::all(tests), self.updates(&transition.updates)?);
        Ok(Branch { position, origin, act, message, fields, picks, guard, updates, target })
    }
}
