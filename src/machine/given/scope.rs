//! Gives the names, expressions and types of a written machine their meaning in one form of the protocol.
//!
//! A name is the first of these that it can be: a value that the message binds, a register, an index of the member, a
//! parameter, or a value of an enumeration.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Widened;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::{Data, ExprId, Nature, Variable, VariableId};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator, bit_length};
use crate::support::kind::{Kind, OPAQUE_BITS};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::Span;
use crate::support::{Interner, recurse};
use crate::syntax::Symbol;
use crate::syntax::machines::too_many_transitions;
use crate::syntax::machines::written::{self, Expr, Field, Owner, Terms, Type, WrittenMachine};

pub struct Scope<'a> {
    written: &'a WrittenMachine,
    pub terms: &'a Terms,
    pub automaton: &'a GlobalAutomaton,
    pub data: Data,
    /// The message in hand binds these names.
    pub bound: Vec<(Symbol, ExprId)>,
    registers: IndexMap<Symbol, VariableId, FxBuildHasher>,
    own: FxHashMap<Symbol, ExprId>,
    /// Each value of an enumeration is found here by its name.
    constants: FxHashMap<&'a str, usize>,
    pub meter: &'a Meter,
}

/// The machine is that of this role, or of these members of a family in bits.
pub struct Member {
    pub role: Role,
    /// A family in bits has these variables for the indices of the member.
    pub indices: Vec<VariableId>,
    /// The members that have the machine meet this test.
    pub members: ExprId,
}

/// The values of a type are these.
pub struct Values {
    /// The ends may depend on parameters.
    pub ends: [ExprId; 2],
    pub range: Interval,
    pub kind: Kind,
}

/// This says how the range of each register was chosen.
#[derive(Default)]
pub struct Ranges {
    pub declared: Vec<VariableId>,
    /// These take the ranges of the values that they are given. One that has none yet holds only 0.
    inferred: FxHashMap<VariableId, (Symbol, Option<Interval>)>,
}

impl Ranges {
    /// Returns a range that holds all these values for each inferred register that needs more room.
    pub fn grown(
        &self,
        scope: &Scope,
        sets: impl Iterator<Item = (VariableId, ExprId)>,
    ) -> FxHashMap<Symbol, Interval> {
        let mut grown = FxHashMap::<Symbol, Interval>::default();
        for (register, value) in sets {
            let Some((name, range)) = self.inferred.get(&register) else { continue };
            let (bounds, known) = (scope.data.bounds(value), grown.get(name).or(range.as_ref()));
            if !known.is_some_and(|known| known.covers(bounds)) {
                grown.insert(*name, known.map_or(bounds.clone(), |known| known.hull(bounds)));
            }
        }
        grown
    }
}

impl<'a> Scope<'a> {
    pub fn new(
        written: &'a WrittenMachine,
        automaton: &'a GlobalAutomaton,
        meter: &'a Meter,
    ) -> Self {
        let enumerations = automaton.alphabet.enumerations.iter();
        let constants =
            enumerations.flat_map(|it| it.values.iter().map(String::as_str).zip(0..)).collect();
        let (terms, data, (bound, registers, own)) =
            (&written.terms, automaton.data.clone(), Default::default());
        Scope { written, terms, automaton, data, bound, registers, own, constants, meter }
    }

    pub fn add(&mut self, name: &str, range: Interval, kind: Kind, nature: Nature) -> VariableId {
        self.data.variables.push(Variable { name: name.to_owned(), range, kind, nature });
        VariableId::from(self.data.variables.len() - 1)
    }

    pub fn is_false(&self, test: ExprId) -> bool {
        self.data.as_constant(test).is_some_and(Int::is_zero)
    }

    /// Lets the names of the owner's indices, and `self`, stand for those of a role.
    pub fn enter(&mut self, owner: &Owner, role: Role) -> Result<Member> {
        let (automaton, mut indices) = (self.automaton, Vec::new());
        for position in 0..automaton.alphabet.arity(role) {
            let bounds =
                automaton.indices_of(role).map(|it| automaton.data.bounds(it[position]).clone());
            let range =
                bounds.reduce(|all, own| all.hull(&own)).unwrap_or(Interval::single(Int::ZERO));
            indices.push(self.add("self", range, Kind::Number, Nature::Index));
        }
        let mut own = Vec::from_iter(indices.iter().map(|&index| self.data.of(index)));
        own.extend(
            automaton
                .alphabet
                .role_name(role)
                .indices
                .iter()
                .map(|it| self.data.constant(it.clone())),
        );

        self.own.clear();
        for (position, &index) in own.iter().enumerate() {
            let usual =
                if own.len() == 1 { "self".to_owned() } else { format!("self{}", position + 1) };
            self.own.extend(self.terms.symbols.find(&usual).map(|name| (name, index)));
        }
        let mut tests = Vec::new();
        for (&field, &index) in owner.role.indices.iter().zip(&own) {
            let value = match field {
                Field::Value(value) => Some(self.value(value, owner.span)?),
                Field::Name(name) | Field::Pick(name, _) | Field::Open(name) => {
                    let parameter = self.data.parameter(self.terms.text(name));
                    self.own.extend(parameter.is_none().then_some((name, index)));
                    parameter
                }
            };
            tests.extend(value.map(|value| self.data.simplified(Operator::Equal, index, value)));
        }
        let mut boxes = Vec::new();
        for ends in &owner.members {
            let mut inside = Vec::new();
            for (&[low, high], &index) in ends.iter().zip(&own) {
                let (low, high) = (self.value(low, owner.span)?, self.value(high, owner.span)?);
                inside.push(self.data.between(low, index, high));
            }
            boxes.push(self.data.joined(Operator::And, &inside));
        }
        tests.extend((!boxes.is_empty()).then(|| self.data.joined(Operator::Or, &boxes)));
        Ok(Member { role, indices, members: self.data.joined(Operator::And, &tests) })
    }

    /// Makes a register of each name that the machine holds or sets. One without a declared type has its range from `widened`,
    /// or else from the protocol's variables of that name, or else from `guessed`.
    pub fn add_registers(
        &mut self,
        guessed: &FxHashMap<Symbol, Interval>,
        widened: &Widened,
    ) -> Result<Ranges> {
        let (written, mut ranges) = (self.written, Ranges::default());
        let mut names = Interner::from_iter(written.initial_values.iter().map(|it| it.0));
        names.extend(written.declared.iter().map(|it| it.0).chain(written.held.iter().copied()));
        for (head, _) in self.terms.heads() {
            names.extend(head.updates.iter().map(|it| it.0));
            for field in head.message().into_iter().flat_map(|message| message.fields()) {
                match field {
                    Field::Name(name) if self.constant(name).is_some() => {}
                    Field::Name(name) | Field::Pick(name, _) => drop(names.insert(name)),
                    Field::Value(_) | Field::Open(_) => {}
                }
            }
        }
        let join = |known: &mut (Interval, Kind), range: &Interval| known.0 = known.0.hull(range);
        let mut declared = FxHashMap::default();
        for &(name, own, span) in &written.declared {
            let Values { range, kind, .. } = self.values(own, span)?;
            declared.entry(name).and_modify(|known| join(known, &range)).or_insert((range, kind));
        }
        let mut namesakes = FxHashMap::default();
        for Variable { name, range, kind, .. } in
            self.automaton.data.variables.iter().filter(|_| !names.is_empty())
        {
            namesakes
                .entry(&**name)
                .and_modify(|known| join(known, range))
                .or_insert((range.clone(), *kind));
        }
        for name in names {
            let text = self.terms.text(name);
            let namesake = namesakes.get(text).cloned();
            let wider = widened
                .get(text)
                .map(|range| (range.clone(), namesake.as_ref().map_or(Kind::Number, |it| it.1)));
            let known = declared.get(&name).cloned().or(wider).or(namesake);
            let guess = guessed.get(&name).cloned();
            let (range, kind) = known
                .clone()
                .unwrap_or((guess.clone().unwrap_or(Interval::single(Int::ZERO)), Kind::Number));
            let register = self.add(text, range, kind, Nature::Data);
            self.registers.insert(name, register);
            ranges.declared.extend(declared.contains_key(&name).then_some(register));
            ranges.inferred.extend(known.is_none().then_some((register, (name, guess))));
        }
        Ok(ranges)
    }

    /// Returns a range for a counter that may grow past this one. It holds each number that the machine names.
    pub fn roomy(&self, range: Interval) -> Interval {
        let parameters =
            self.data.parameters().map(|it| self.data.variable(it).range.magnitude_bits());
        let fixed = self.data.fixed_parameters.iter().map(|(_, value)| value);
        let bits =
            self.terms.numbers().chain(fixed).map(bit_length).chain(parameters).max().unwrap_or(0);
        let high = (Int::ONE << (bits + 1)) - Int::ONE;
        range.hull(&Interval { low: if range.low < Int::ZERO { !&high } else { Int::ZERO }, high })
    }

    /// Gives each value to the register of its name.
    pub fn of_registers(&self, values: Vec<(Symbol, ExprId)>) -> Vec<(VariableId, ExprId)> {
        values
            .into_iter()
            .filter_map(|(name, value)| Some((*self.registers.get(&name)?, value)))
            .collect()
    }

    /// Tells whether a variable keeps its value from one transition to the next.
    pub fn is_a_register(&self, variable: VariableId) -> bool {
        let ends = self.registers.first().zip(self.registers.last());
        ends.is_some_and(|(first, last)| (first.1..=last.1).contains(&&variable))
            || self.data.variable(variable).nature == Nature::Auxiliary
    }

    /// Fails if the machine has this many transitions, and the limit allows fewer.
    pub fn expect_room(&self, transitions: usize, span: Span) -> Result<()> {
        let is_over = transitions > self.meter.limits().get(Limit::Expansion);
        if is_over { Err(too_many_transitions(span, self.meter)) } else { Ok(()) }
    }

    /// Returns the value of a name that no step of the machine sets.
    pub fn constant(&mut self, name: Symbol) -> Option<ExprId> {
        let text = self.terms.text(name);
        let value = self.own.get(&name).copied().or_else(|| self.data.parameter(text));
        value.or_else(|| Some(self.data.constant(*self.constants.get(text)?)))
    }

    /// Returns the new values of some names. A fault of one is put at `span`.
    pub fn updates(
        &mut self,
        updates: &written::Updates,
        span: Span,
    ) -> Result<Vec<(Symbol, ExprId)>> {
        updates.iter().map(|&(name, value)| Ok((name, self.value(value, span)?))).collect()
    }

    pub fn value(&mut self, id: written::ExprId, span: Span) -> Result<ExprId> {
        self.meter.charge(1)?;
        let value = recurse(|| match *self.terms.expr(id) {
            Expr::Number(ref value) => Ok(self.data.constant(value.clone())),
            Expr::Name(name) => self.named(name, span),
            Expr::Binary(operator, left, divisor) => {
                let (left, right) = (self.value(left, span)?, self.value(divisor, span)?);
                if operator.divides() && *self.terms.expr(divisor) == Expr::Number(Int::ZERO) {
                    let complaint =
                        Diagnostic::new("division by zero").at(span, "a divisor here is 0");
                    return Err(complaint.help("change the divisor").into());
                }
                Ok(self.data.simplified(operator, left, right))
            }
            Expr::Power(base, exponent) => {
                let (base, exponent) = (self.value(base, span)?, self.value(exponent, span)?);
                self.power(base, exponent, span)
            }
            Expr::Select(condition, then, otherwise) => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|it| self.value(it, span));
                Ok(self.data.select(condition?, then?, otherwise?))
            }
        })?;
        self.expect_bits(self.data.bounds(value).magnitude_bits(), span).map(|()| value)
    }

    fn expect_bits(&self, bits: usize, span: Span) -> Result<()> {
        let limits = self.meter.limits();
        if bits > limits.get(Limit::IntegerBits) {
            Err(limits.refuse(Limit::IntegerBits, Some(span)))
        } else {
            Ok(())
        }
    }

    fn power(&mut self, base: ExprId, exponent: ExprId, span: Span) -> Result<ExprId> {
        let exponent = self.data.as_constant(exponent).and_then(|it| usize::try_from(it).ok());
        let (Some(base), Some(exponent)) = (self.data.as_constant(base), exponent) else {
            let complaint =
                Diagnostic::new("`^` takes two constants, of which the second is not negative");
            // An expansion may have a constant where bits have a variable.
            return Err(Failure::too_large(complaint.at(span, "").help("write the value out")));
        };
        self.expect_bits(bit_length(base).saturating_sub(1).max(1).saturating_mul(exponent), span)?;
        Ok(self.data.constant(base.pow(exponent)))
    }

    pub fn named(&mut self, name: Symbol, span: Span) -> Result<ExprId> {
        let bound = self.bound.iter().find(|it| it.0 == name).map(|it| it.1);
        let register = || Some(self.data.of(*self.registers.get(&name)?));
        if let Some(value) = bound.or_else(register).or_else(|| self.constant(name)) {
            return Ok(value);
        }
        let names = self.registers.keys().chain(self.own.keys()).map(|&it| self.terms.text(it));
        let known = names.chain(self.data.parameter_names()).chain(self.constants.keys().copied());
        let name = self.terms.text(name);
        Err(Diagnostic::new(format!("unknown name `{name}`"))
            .at(span, "nothing has given it a value here")
            .help("a machine can use its registers, `self`, and the protocol's parameters and enumerations")
            .suggest(name, known)
            .into())
    }

    pub fn values(&mut self, declared: Type, span: Span) -> Result<Values> {
        let (ends, kind) = match declared {
            Type::Named(name) => {
                let (range, kind) = self.named_type(self.terms.text(name), span)?;
                ([range.low, range.high].map(|end| self.data.constant(end)), kind)
            }
            Type::Range { low, high } => {
                let integers = self.integers();
                let mut end = |written: Option<_>, usual| match written {
                    Some(end) => self.value(end, span),
                    None => Ok(self.data.constant(usual)),
                };
                ([end(low, integers.low)?, end(high, integers.high)?], Kind::Number)
            }
        };
        let [low, high] = ends.map(|end| self.data.bounds(end));
        let range = Interval { low: low.low.clone(), high: high.high.clone().max(low.low.clone()) };
        Ok(Values { ends, range, kind })
    }

    /// Returns the values of `int`. Those are the ones that are followed, if the protocol has integers without bounds.
    fn integers(&self) -> Interval {
        let high = (Int::ONE << self.data.followed_bits.unwrap_or(63)) - Int::ONE;
        Interval { low: !&high, high }
    }

    fn named_type(&self, name: &str, span: Span) -> Result<(Interval, Kind)> {
        const BUILT_IN: [&str; 10] =
            ["bool", "int", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64"];
        let enumerations = &self.automaton.alphabet.enumerations;
        let first = |count: Int| Interval { low: Int::ZERO, high: count - Int::ONE };
        if let Some(number) = enumerations.iter().position(|it| it.name == name) {
            return Ok(match enumerations[number].values.len() {
                0 => (first(Int::ONE << OPAQUE_BITS), Kind::Opaque(number as u32)),
                count => (first(count.into()), Kind::Enumeration(number as u32)),
            });
        }
        let bits = BUILT_IN.contains(&name).then(|| name[1..].parse::<usize>().ok());
        match (name, bits.flatten()) {
            ("bool", _) => Ok((first(2.into()), Kind::Bool)),
            ("int", _) => Ok((self.integers(), Kind::Number)),
            (_, Some(bits)) if name.starts_with('u') => Ok((first(Int::ONE << bits), Kind::Number)),
            (_, Some(bits)) => {
                let high = first(Int::ONE << (bits - 1)).high;
                Ok((Interval { low: !&high, high }, Kind::Number))
            }
            (_, None) => Err(Diagnostic::new(format!("unknown type `{name}`"))
                .at(span, "")
                .help("write `low..high`, `bool`, `u8` to `u64`, `i8` to `i64`, or an enumeration of the protocol")
                .suggest(name, enumerations.iter().map(|it| &*it.name).chain(BUILT_IN))
                .into()),
        }
    }
}
