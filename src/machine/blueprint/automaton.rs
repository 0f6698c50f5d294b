//! Defines the machine with registers of an endpoint. Each test that running code needs is spelt out in it.
//!
//! It starts in state 0, and takes silent steps for as long as it has one. If it has none in state 0, its indices or
//! its parameters are outside what was verified.

use rustc_hash::FxHashMap;

use crate::protocol::data::{Data, ExprId, VariableId};

#[derive(Default)]
pub struct Automaton {
    /// While the tests of a step hold in their order, each expression of it lies within its bounds.
    pub data: Data,
    /// These are the member's own indices that the program chooses, and then the parameters.
    pub arguments: Vec<VariableId>,
    /// Some are arrays.
    pub registers: Vec<VariableId>,
    /// Each of these variables stands for the number at this position of the event at hand.
    pub picks: FxHashMap<VariableId, usize>,
    pub states: Vec<State>,
}

pub struct State {
    pub may_stop: ExprId,
    /// In a gather, these may take only the message of a pending sender, which then is no longer pending.
    pub events: Vec<EventStep>,
    /// It takes the first of these that it can, once no sender is pending.
    pub silent: Vec<SilentStep>,
}

/// It sets these registers, all at once, and leaves the others as they are.
#[derive(Clone)]
pub struct Effect {
    pub updates: Vec<(VariableId, ExprId)>,
    pub target: usize,
}

pub struct EventStep {
    pub kind: usize,
    pub numbers: Numbers,
    pub effect: Effect,
}

pub struct SilentStep {
    pub guard: Vec<ExprId>,
    /// These are pending after it. Each has the position of its family in the interface.
    pub senders: Vec<(usize, Numbers)>,
    pub effect: Effect,
}

/// These are some lists of numbers.
pub struct Numbers {
    /// There are none unless all of these hold. They speak of no pick.
    pub guard: Vec<ExprId>,
    pub each: Vec<Number>,
    /// The picks must meet these too.
    pub tests: Vec<ExprId>,
}

pub enum Number {
    /// It may speak of picks.
    Exact(ExprId),
    /// It lies between these ends, which speak of no pick.
    Pick { low: ExprId, high: ExprId },
}

impl Automaton {
    /// Returns the indices of the peer, if the registers alone decide those. They are the first `arity` numbers.
    pub fn fixed_peer(&self, numbers: &Numbers, arity: usize) -> Option<Vec<ExprId>> {
        let fixed = |number: &Number| match *number {
            Number::Exact(value) if !self.speaks_of_a_pick(value) => Some(value),
            _ => None,
        };
        numbers.each[..arity].iter().map(fixed).collect()
    }

    pub fn speaks_of_a_pick(&self, expr: ExprId) -> bool {
        self.data.variables_of(expr).iter().any(|variable| self.picks.contains_key(variable))
    }

    pub fn gathers(&self) -> bool {
        self.states.iter().flat_map(|state| &state.silent).any(|step| !step.senders.is_empty())
    }

    /// Lists all that running code evaluates.
    pub fn expressions(&self) -> Vec<ExprId> {
        let mut all = Vec::new();
        for state in &self.states {
            let effects = state
                .events
                .iter()
                .map(|it| &it.effect)
                .chain(state.silent.iter().map(|it| &it.effect));
            all.extend(effects.flat_map(|effect| &effect.updates).map(|&(_, value)| value));
            all.extend(state.silent.iter().flat_map(|step| &step.guard).chain([&state.may_stop]));
            let senders =
                state.silent.iter().flat_map(|step| &step.senders).map(|(_, numbers)| numbers);
            for Numbers { guard, each, tests } in
                state.events.iter().map(|step| &step.numbers).chain(senders)
            {
                all.extend(guard.iter().chain(tests));
                all.extend(each.iter().flat_map(|number| match *number {
                    Number::Exact(value) => [value; 2],
                    Number::Pick { low, high } => [low, high],
                }));
            }
        }
        all
    }
}
