//! Rewrites a machine with registers for its readers, without changing what it does.

use super::registers::{RegisterMachine, Transition};
use crate::protocol::algebra::Replacements;
use crate::protocol::data::{Data, Expr, MessageField, Variable};
use crate::support::failure::Result;
use crate::support::integer::Int;
use crate::support::meter::Meter;

impl RegisterMachine {
    /// Makes it the machine of the one member that has these indices.
    pub fn fix_indices(&mut self, indices: &[Int], meter: &Meter) -> Result<()> {
        let data = &mut self.data;
        let own = self.indices.drain(..).zip(indices);
        let values = &mut Replacements::from_iter(
            own.map(|(it, value)| (data.of(it), data.constant(value.clone()))),
        );
        self.initial.iter_mut().for_each(|(_, value)| *value = data.rewritten(*value, values));
        for state in &mut self.states {
            state.may_stop = data.rewritten(state.may_stop, values);
            state.transitions.retain_mut(|transition| rewrite(transition, data, values));
        }
        self.tidy(meter)
    }

    /// Gives each picked value the range that the constants of its guard leave, and the name of the register that keeps it.
    pub fn declare_picks(&mut self) {
        for transition in self.states.iter_mut().flat_map(|state| &mut state.transitions) {
            for sender in &mut transition.senders {
                sender.guard.retain(|test| !transition.guard.contains(test));
                declare_picks(sender, &mut self.data);
            }
            declare_picks(transition, &mut self.data);
        }
    }
}

fn declare_picks(transition: &mut Transition, data: &mut Data) {
    let mut values = Replacements::default();
    for field in &mut transition.fields {
        let MessageField::Pick(pick) = field else { continue };
        let Variable { mut name, mut range, mut kind, nature } = data.variable(*pick).clone();
        transition.guard.retain(|&test| {
            let limit = data
                .tight_limit(test, *pick)
                .and_then(|(is_upper, it)| Some((is_upper, data.as_constant(it)?.clone())));
            match limit {
                Some((true, high)) => range.high = high.min(range.high.clone()),
                Some((false, low)) => range.low = low.max(range.low.clone()),
                None => return true,
            }
            false
        });
        if let Some(&(register, _)) =
            transition.updates.iter().find(|it| *data.expr(it.1) == Expr::Variable(*pick))
        {
            Variable { name, kind, .. } = data.variable(register).clone();
        }
        data.variables.push(Variable { name, range, kind, nature });
        let declared = (data.variables.len() - 1).into();
        values.insert(data.of(std::mem::replace(pick, declared)), data.of(declared));
    }
    rewrite(transition, data, &mut values);
}

/// Makes the replacements throughout a transition, and tells whether its guard may still hold.
fn rewrite(transition: &mut Transition, data: &mut Data, values: &mut Replacements) -> bool {
    for field in &mut transition.fields {
        if let MessageField::Exact(value) = field {
            *value = data.rewritten(*value, values);
        }
    }
    transition.updates.iter_mut().for_each(|(_, value)| *value = data.rewritten(*value, values));
    transition.senders.retain_mut(|sender| rewrite(sender, data, values));
    for test in std::mem::take(&mut transition.guard) {
        let test = data.rewritten(test, values);
        transition.guard.extend(data.conjuncts(test));
    }
    transition.guard.iter().all(|&test| data.as_constant(test).is_none())
}
