//! Decides which values share a slot, and which slots share a block.
//!
//! Values that meet in an expression or a message must be interleaved, or their relation is
//! exponential. Values that never meet stand apart, where their sizes add instead of multiplying.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::protocol::alphabet::LabelId;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{Action, Data, Expr, ExprId, MessageField, Sending, VariableId};
use crate::protocol::guest::Guest;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::integer::{Interval, Operator};
use crate::support::meter::Meter;
use crate::support::recurse;

/// Once slots have this many bits in all, a variable rather joins another block than takes a new slot.
const PLENTY_OF_BITS: usize = 1024;

/// A holder holds a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Variable(VariableId),
    /// It is one of the values of a label.
    Value(LabelId, usize),
    /// It stands for the indices of all roles.
    Index,
}

/// This union-find structure joins the holders that meet.
#[derive(Default)]
pub struct Groups(FxHashMap<Holder, Holder>);

impl Groups {
    pub fn root(&mut self, holder: Holder) -> Holder {
        let path: Vec<Holder> =
            std::iter::successors(Some(holder), |at| self.0.get(at).copied()).collect();
        let root = path[path.len() - 1];
        self.0.extend(path.into_iter().filter(|&on| on != root).map(|on| (on, root)));
        root
    }

    fn join(&mut self, holders: impl IntoIterator<Item = Holder>) {
        let roots: Vec<Holder> = holders.into_iter().map(|holder| self.root(holder)).collect();
        self.0.extend(roots.iter().filter(|&&root| root != roots[0]).map(|&root| (root, roots[0])));
    }
}

/// The actions of an automaton say this of its values.
#[derive(Default)]
pub struct Dependencies {
    pub groups: Groups,
    /// Each value of each label has a range here, and so do the indices of roles.
    pub carried: Vec<(Holder, Interval)>,
    /// These variables are set to a sum or a difference that they had a part in.
    pub counters: FxHashSet<VariableId>,
    /// An index of a role is computed from these variables.
    pub pickers: FxHashSet<VariableId>,
    /// Each variable is linked to those that its value is computed from, and to those computed from it.
    copies: FxHashMap<VariableId, Vec<VariableId>>,
    seen: FxHashSet<(Option<Holder>, ExprId)>,
}

impl Dependencies {
    pub fn new(automaton: &GlobalAutomaton, meter: &Meter) -> Result<Dependencies> {
        let (data, mut dependencies) = (&automaton.data, Dependencies::default());
        let edges =
            automaton.all_edges().iter().map(|edge| (automaton.event(edge).label, edge.action));
        for (label, action) in edges.collect::<Interner<_>>() {
            meter.charge(4)?;
            if let Action::Send(sending) = data.action(action) {
                dependencies.message(label, sending, data);
            }
        }
        for epsilon in automaton.locations().flat_map(|location| automaton.epsilons(location)) {
            meter.charge(4)?;
            match data.action(epsilon.action) {
                Action::Guard(test) => dependencies.join(None, *test, data),
                Action::Assign(values) => {
                    for &(variable, value) in values {
                        meter.charge(16)?;
                        dependencies.assignment(variable, value, data);
                    }
                }
                _ => {}
            }
        }
        dependencies.guest(automaton, meter)?;
        // What a range of instances is made of is one set, and an invariant relates counters.
        dependencies.groups.join(data.parameters().map(Holder::Variable));
        for live in automaton.live_sets() {
            meter.charge(live.len())?;
            let counters = live.iter().filter(|variable| dependencies.counters.contains(variable));
            dependencies.groups.join(counters.copied().map(Holder::Variable));
        }
        Ok(dependencies)
    }

    /// Adds what a guest does. A register is likely to follow the variables of its name, so it joins those.
    fn guest(&mut self, automaton: &GlobalAutomaton, meter: &Meter) -> Result<()> {
        let (data, Guest { sends, receives, tests, assignments, live }) =
            (&automaton.data, &automaton.guest);
        meter.charge(4 * (sends.len() + receives.len() + tests.len() + assignments.len()))?;
        sends.iter().chain(receives).for_each(|(event, it)| self.message(event.label, it, data));
        tests.iter().for_each(|&test| self.join(None, test, data));
        assignments.iter().for_each(|&(register, value)| self.assignment(register, value, data));
        let registers = live.iter().flatten().map(|&it| (&data.variable(it).name, it));
        let mut registers = FxHashMap::from_iter(registers);
        registers.retain(|name, _| !name.is_empty());
        for &variable in automaton.live_sets().flatten().filter(|_| !registers.is_empty()) {
            let namesake = registers.get(&data.variable(variable).name).copied();
            self.groups.join(namesake.into_iter().chain([variable]).map(Holder::Variable));
        }
        Ok(())
    }

    fn message(&mut self, label: LabelId, sending: &Sending, data: &Data) {
        for &index in sending.from.iter().chain(&sending.to) {
            self.join(Some(Holder::Index), index, data);
            self.pickers.extend(data.variables_of(index));
            self.carried.push((Holder::Index, data.bounds(index).clone()));
        }
        for (position, &field) in sending.fields.iter().enumerate() {
            let holder = Holder::Value(label, position);
            let range = match field {
                MessageField::Exact(value) => {
                    self.join(Some(holder), value, data);
                    data.bounds(value)
                }
                MessageField::Pick(variable) => {
                    self.groups.join([holder, Holder::Variable(variable)]);
                    &data.variable(variable).range
                }
            };
            self.carried.push((holder, range.clone()));
        }
        self.join(None, sending.filter, data);
    }

    fn assignment(&mut self, variable: VariableId, value: ExprId, data: &Data) {
        self.join(Some(Holder::Variable(variable)), value, data);
        let adds = matches!(data.expr(value), Expr::Binary(Operator::Add | Operator::Subtract, ..));
        for &source in data.variables_of(value) {
            self.copies.entry(source).or_default().push(variable);
            self.copies.entry(variable).or_default().push(source);
            self.counters.extend([source, variable].into_iter().filter(|_| adds));
        }
    }

    /// Joins the variables that `expr` computes with, and the holder of its value if there is one.
    /// A test joins only what it compares.
    fn join(&mut self, holder: Option<Holder>, expr: ExprId, data: &Data) {
        if !self.seen.insert((holder, expr)) {
            return;
        }
        let is_constant = |side: ExprId| data.as_constant(side).is_some();
        let variables = data.variables_of(expr).iter().copied().map(Holder::Variable);
        recurse(|| match *data.expr(expr) {
            Expr::Binary(operator, left, right)
                if matches!(operator, Operator::And | Operator::Or)
                    || (operator.is_test() && (is_constant(left) || is_constant(right))) =>
            {
                [left, right].into_iter().for_each(|side| self.join(None, side, data));
            }
            Expr::Binary(operator, ..) if operator.is_test() => self.groups.join(variables),
            Expr::Select(condition, then, otherwise) => {
                self.join(None, condition, data);
                [then, otherwise].into_iter().for_each(|case| self.join(holder, case, data));
            }
            _ => self.groups.join(variables.chain(holder)),
        })
    }

    /// Chooses the variables of each slot. Those that are never live together may share one. A variable
    /// prefers the slot of one that it is copied from or to, so that a call moves no data.
    pub fn share_slots(
        &mut self,
        automaton: &GlobalAutomaton,
        meter: &Meter,
    ) -> Result<Vec<Vec<VariableId>>> {
        let data = &automaton.data;
        let mut interference = vec![Vec::<&[VariableId]>::new(); data.variables.len()];
        for live in automaton.live_sets().collect::<Interner<_>>() {
            live.iter().for_each(|variable| interference[variable.index()].push(live));
        }
        let mut slot_of: Vec<Option<usize>> = vec![None; interference.len()];
        let (mut variables, mut bits): (Vec<Vec<VariableId>>, usize) = (Vec::new(), 0);
        for (variable, interference) in data
            .variable_ids()
            .zip(&interference)
            .filter(|(_, interference)| !interference.is_empty())
        {
            let mut taken = vec![false; variables.len()];
            for live in interference {
                meter.charge(live.len() + variables.len())?;
                live.iter()
                    .filter_map(|other| slot_of[other.index()])
                    .for_each(|slot| taken[slot] = true);
            }
            let copies = self.copies.get(&variable).map_or(&[][..], |copies| copies);
            let group = self.groups.root(Holder::Variable(variable));
            let mut rank = |slot: usize| {
                let first = variables[slot][0];
                let is_foreign = self.groups.root(Holder::Variable(first)) != group;
                let is_copy = copies.iter().any(|other| slot_of[other.index()] == Some(slot));
                (
                    is_foreign,
                    data.variable(first).name != data.variable(variable).name,
                    !is_copy,
                    slot,
                )
            };
            let best = (0..variables.len()).filter(|&slot| !taken[slot]).map(&mut rank).min();
            let shared = best.filter(|&(is_foreign, ..)| !is_foreign || bits > PLENTY_OF_BITS);
            let slot = shared.map_or(variables.len(), |(.., slot)| slot);
            if slot == variables.len() {
                variables.push(Vec::new());
                bits += data.variable(variable).range.magnitude_bits();
            }
            variables[slot].push(variable);
            slot_of[variable.index()] = Some(slot);
        }
        variables
            .iter()
            .for_each(|slot| self.groups.join(slot.iter().copied().map(Holder::Variable)));
        Ok(variables)
    }
}
