//! Holds the variables that a machine is built from, and says what its expressions mean as BDDs.
//!
//! A register lies in the slot of the variables that it stands for, and a value of a message in that
//! value's field. An *unknown* stands for a value that the role has not been told, and has no bits.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::check::Encoded;
use crate::encode::Expressions;
use crate::protocol::algebra::Replacements;
use crate::protocol::alphabet::Event;
use crate::protocol::automaton::LocationId;
use crate::protocol::data::{Data, ExprId, Nature, Variable, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};
use crate::support::kind::Kind;

/// This says where an unknown comes from, besides its location and its variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Origin {
    /// It was unknown at the role's last event.
    Start,
    /// Another role picked it.
    Pick,
    /// Paths with different values have met.
    Join,
}

/// This field holds a value of a message, divided by `factor`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PayloadField {
    pub field: Field,
    pub factor: Int,
    pub kind: Kind,
}

pub struct SymbolicContext<'a> {
    pub encoded: Encoded<'a>,
    pub ops: Ops<'a>,
    pub data: Data,
    /// Each variable that has bits lies in this field.
    fields: FxHashMap<VariableId, Field>,
    /// A value whose field holds only a factor of it has that product here.
    products: Replacements,
    /// Each register stands for this variable of the protocol.
    pub originals: FxHashMap<VariableId, VariableId>,
    registers: FxHashMap<(String, Field), VariableId>,
    values: FxHashMap<(String, PayloadField, Interval), VariableId>,
    unknowns: FxHashMap<(LocationId, VariableId, Origin), VariableId>,
    truths: FxHashMap<ExprId, Bdd>,
    /// Nothing has been given up so far.
    is_exact: bool,
    /// A send depends on the unknowns of these names.
    pub missed: BTreeSet<String>,
}

impl<'a> SymbolicContext<'a> {
    pub fn new(encoded: Encoded<'a>, ops: Ops<'a>) -> Self {
        let (fields, products, originals, registers, values, unknowns, truths) = Default::default();
        SymbolicContext {
            encoded,
            ops,
            data: encoded.automaton.data.clone(),
            fields,
            products,
            originals,
            registers,
            values,
            unknowns,
            truths,
            is_exact: true,
            missed: BTreeSet::new(),
        }
    }

    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// Notes that the guess has dropped something that the subset construction would keep.
    pub fn note_inexact(&mut self) {
        self.is_exact = false;
    }

    /// Notes that a send depends on the unknowns of this test.
    pub fn note_missed(&mut self, test: ExprId) {
        let names = self.unknowns_of(test).map(|it| self.data.variable(it).name.clone());
        self.missed.extend(Vec::from_iter(names));
    }

    /// Adds a new variable, which lies in `field` unless it is an unknown.
    pub fn add(&mut self, variable: Variable, field: Option<Field>) -> VariableId {
        let id = VariableId::from(self.data.variables.len());
        self.data.variables.push(variable);
        self.fields.extend(field.map(|field| (id, field)));
        id
    }

    pub fn field(&self, variable: VariableId) -> &Field {
        &self.fields[&variable]
    }

    /// Variables of one name in one slot have one register.
    pub fn register(&mut self, original: VariableId) -> VariableId {
        let (data, layout) = (&self.encoded.automaton.data, &self.encoded.system.layout);
        let (variable, slot) = (data.variable(original), layout.slot(original));
        let key = (variable.name.clone(), slot.field.clone());
        if let Some(&known) = self.registers.get(&key) {
            return known;
        }
        let namesakes = slot
            .variables
            .iter()
            .map(|&it| data.variable(it))
            .filter(|it| it.name == variable.name);
        let range = namesakes.fold(variable.range.clone(), |all, it| all.hull(&it.range));
        let register = self.add(Variable { range, ..variable.clone() }, Some(slot.field.clone()));
        self.registers.insert(key, register);
        self.originals.insert(register, original);
        register
    }

    /// Lists the fields of an event: the indices of the peer, and then the values.
    pub fn payloads(&self, event: Event, is_send: bool) -> Vec<PayloadField> {
        let (alphabet, peer) =
            (&self.encoded.automaton.alphabet, if is_send { event.to } else { event.from });
        let kinds = std::iter::repeat_n(Kind::Number, alphabet.arity(peer))
            .chain(alphabet.kinds(event.label));
        let fields = self.encoded.payloads(event, is_send).into_iter().zip(kinds);
        fields.map(|((field, factor), kind)| PayloadField { field, factor, kind }).collect()
    }

    /// Returns the variable for a value of a message, whose field holds something in `held`.
    pub fn value(&mut self, name: &str, payload: &PayloadField, held: Interval) -> VariableId {
        let key = (name.to_owned(), payload.clone(), held.clone());
        if let Some(&known) = self.values.get(&key) {
            return known;
        }
        let range = held.combine(Operator::Multiply, &Interval::single(payload.factor.clone()));
        let variable =
            Variable { name: name.to_owned(), range, kind: payload.kind, nature: Nature::Data };
        let value = self.add(variable.clone(), Some(payload.field.clone()));
        if payload.factor != Int::ONE {
            let part = self.add(Variable { range: held, ..variable }, Some(payload.field.clone()));
            let (part, factor) = (self.data.of(part), self.data.constant(payload.factor.clone()));
            self.products
                .insert(self.data.of(value), self.data.binary(Operator::Multiply, factor, part));
        }
        self.values.insert(key, value);
        value
    }

    /// Returns a value of a message, before it has a name.
    pub fn placeholder(&mut self, payload: &PayloadField) -> ExprId {
        let value = self.value("", payload, payload.field.capacity());
        self.data.of(value)
    }

    pub fn unknown(
        &mut self,
        location: LocationId,
        original: VariableId,
        source: Origin,
    ) -> ExprId {
        let unknown = match self.unknowns.get(&(location, original, source)) {
            Some(&known) => known,
            None => self.add(self.data.variable(original).clone(), None),
        };
        self.unknowns.insert((location, original, source), unknown);
        self.data.of(unknown)
    }

    pub fn unknowns_of(&self, expr: ExprId) -> impl Iterator<Item = VariableId> {
        self.data.variables_of(expr).iter().copied().filter(|it| !self.fields.contains_key(it))
    }

    pub fn is_known(&self, expr: ExprId) -> bool {
        self.unknowns_of(expr).next().is_none()
    }

    /// Returns tests that `value` lies in `range`, as far as its bounds leave that open.
    pub fn within(&mut self, value: ExprId, range: &Interval) -> Vec<ExprId> {
        let bounds = self.data.bounds(value).clone();
        let sides = [
            (bounds.low < range.low, Operator::GreaterOrEqual, &range.low),
            (bounds.high > range.high, Operator::LessOrEqual, &range.high),
        ];
        let test = |(_, operator, end): (bool, Operator, &Int)| {
            let end = self.data.constant(end.clone());
            self.data.binary(operator, value, end)
        };
        sides.into_iter().filter(|side| side.0).map(test).collect()
    }

    fn encode(
        &mut self,
        mut expr: ExprId,
        work: impl FnOnce(&mut Expressions, ExprId) -> Result<Bdd>,
    ) -> Result<Bdd> {
        if !self.products.is_empty() {
            expr = self.data.rewritten(expr, &mut self.products);
        }
        let mut expressions = Expressions::new(&self.data, &self.encoded.system.layout, self.ops);
        let fields = self.data.variables_of(expr).iter().map(|&it| (it, self.fields[&it].clone()));
        expressions.pick(fields.collect());
        work(&mut expressions, expr)
    }

    /// Returns the set over `STATE`, `EVENT` and `SELF` where a known expression is not zero.
    pub fn truth(&mut self, expr: ExprId) -> Result<Bdd> {
        if !self.truths.contains_key(&expr) {
            let truth = self.encode(expr, |expressions, expr| expressions.truth(expr))?;
            self.truths.insert(expr, truth);
        }
        Ok(self.truths[&expr].clone())
    }

    pub fn all(&mut self, tests: &[ExprId]) -> Result<Bdd> {
        let ops = self.ops;
        tests.iter().try_fold(ops.constant(true)?, |all, &test| ops.and(&all, &self.truth(test)?))
    }

    /// Returns the set where a variable with bits lies in its range.
    pub fn in_range(&self, variable: VariableId, factor: &Int) -> Result<Bdd> {
        let value = Linear::of(self.field(variable)).times(factor);
        self.ops.in_range(&value, &self.data.variable(variable).range)
    }

    /// Drops the tests that the others imply within `care`. Later ones are dropped first.
    pub fn pruned(&mut self, mut tests: Vec<ExprId>, care: &Bdd) -> Result<Vec<ExprId>> {
        for position in (0..tests.len()).rev() {
            let test = tests.remove(position);
            let (others, own) = (self.all(&tests)?, self.truth(test)?);
            if !self.ops.within(&self.ops.and(care, &others)?, &own)? {
                tests.insert(position, test);
            }
        }
        Ok(tests)
    }
}
