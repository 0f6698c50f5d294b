//! Makes of each head the transitions that it stands for in one form: a *case* for each event that it can be.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::catalogue::{Catalogue, Entry, Shape};
use super::scope::{Member, Scope, Values};
use crate::protocol::alphabet::{Event, Exchange, Name, Role};
use crate::protocol::data::{ExprId, MessageField, Nature, VariableId};
use crate::protocol::roles::indexed;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::kind::Kind;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::machines::written::{Act, Expr, Field, Head, Message};

#[derive(Clone)]
pub struct Case {
    /// Without an event, it starts or finishes a gather, which no other role sees.
    pub event: Option<Event>,
    pub is_send: bool,
    pub fields: Vec<MessageField>,
    pub guard: Vec<ExprId>,
    /// These registers change, and the others keep their values.
    pub sets: Vec<(VariableId, ExprId)>,
    pub is_open: bool,
    /// It leads back to its source, whatever the target of its transition.
    pub stays: bool,
}

/// This is a send that the form has no event for. The values of its own event are the positions that are not open.
pub struct Stray {
    peer: String,
    peer_indices: usize,
    label: String,
    label_indices: usize,
    /// Each position has the text that it is shown by, unless that is its value.
    texts: Vec<Option<String>>,
}

impl Stray {
    pub fn value_count(&self) -> usize {
        self.texts.len()
    }

    pub fn spell(&self, from: Name, values: &[Int]) -> Exchange {
        let shown = self.texts.iter().zip(values);
        let mut shown =
            shown.map(|(text, value)| text.clone().unwrap_or_else(|| value.to_string()));
        let to = indexed(&self.peer, shown.by_ref().take(self.peer_indices)).into();
        let label = indexed(&self.label, shown.by_ref().take(self.label_indices));
        let values = Vec::from_iter(shown).join(",");
        Exchange {
            from,
            to,
            message: if values.is_empty() { label } else { format!("{label}({values})") },
        }
    }
}

/// Each role that a gather may wait for has a register, which says whether it is pending. `None` stands for all that
/// never send to the role.
pub type Pending = IndexMap<Option<Role>, VariableId, FxBuildHasher>;

pub struct Cases<'a> {
    pub scope: Scope<'a>,
    pub catalogue: &'a Catalogue,
    pub member: &'a Member,
    pub strays: Vec<Stray>,
    pub pending: Pending,
}

/// A position of an event is this.
#[derive(Clone, Copy)]
enum Position<'e> {
    Fixed(&'e Int),
    /// It is a field. The protocol's messages have it in this range.
    Held(&'e Interval, Kind),
}

/// This is a case, with what stands at each of its positions.
struct Filled {
    case: Case,
    values: Vec<ExprId>,
}

impl Cases<'_> {
    pub fn of(&mut self, head: &Head, span: Span) -> Result<Vec<Case>> {
        let mut cases = match &head.act {
            Act::Message(message) => {
                self.of_message(head, message, self.scope.terms.text(message.label.stem), span)?
            }
            Act::Gather(senders) => self.of_gather(head, senders, span)?,
            Act::Gathered => {
                vec![self.without_a_message(head, self.catalogue.finish, false, span)?]
            }
        };
        cases.retain(|case| !case.guard.iter().any(|&test| self.scope.is_false(test)));
        Ok(cases)
    }

    pub fn without_a_message(
        &mut self,
        head: &Head,
        event: Option<Event>,
        is_send: bool,
        span: Span,
    ) -> Result<Case> {
        Ok(self.filled(head, event, is_send, &[], span)?.case)
    }

    /// Makes the cases of a message, with this text for the stem of its label.
    pub fn of_message(
        &mut self,
        head: &Head,
        message: &Message,
        label: &str,
        span: Span,
    ) -> Result<Vec<Case>> {
        let (mut cases, mut covered) = (Vec::new(), Vec::new());
        let mut is_covered = false;
        for (shape, entries) in self.catalogue.shapes_of(message, label, self.scope.terms) {
            let fields = self.fields(message, shape, span)?;
            let fixed =
                Vec::from_iter((0..fields.len()).filter(|&position| shape.is_fixed[position]));
            let key: Option<Vec<Int>> =
                fixed.iter().map(|&it| self.as_constant(fields[it], &fields, span)).collect();
            let found = Vec::from_iter(match &key {
                Some(key) => Vec::from_iter(entries.get_key_value(key)),
                None => entries.iter().collect(),
            });
            is_covered |= key.is_some() && !found.is_empty();
            for &(values, entry) in &found {
                let positions = positions(shape, values, entry, &fields);
                cases.push(
                    self.filled(head, Some(entry.event), message.is_send, &positions, span)?.case,
                );
            }
            let is_strict =
                |&(_, &position): &(&Int, &usize)| !matches!(fields[position], Field::Open(_));
            let strict = |values: &Vec<Int>| {
                Vec::from_iter(
                    values
                        .iter()
                        .zip(&fixed)
                        .filter(is_strict)
                        .map(|(value, &at)| (at, value.clone())),
                )
            };
            covered.extend(found.iter().map(|(values, _)| strict(values)));
        }
        if !is_covered && (message.is_send || cases.is_empty()) {
            // A receive that never comes has no case, but its names must still be known.
            let stray = self.stray(head, message, covered, span)?;
            cases.extend(message.is_send.then_some(stray));
        }
        Ok(cases)
    }

    /// Returns the field for each position of a shape.
    fn fields(&mut self, message: &Message, shape: &Shape, span: Span) -> Result<Vec<Field>> {
        let mut fields = Vec::from_iter(message.fields());
        if message.values.len() != shape.values() {
            fields.truncate(fields.len() - message.values.len());
            fields.resize(shape.kinds.len(), Field::Open(message.label.stem));
        }
        // In a format of types, a name may still be a value of the enumeration that belongs there.
        let enumerations = &self.scope.automaton.alphabet.enumerations;
        for (field, &kind) in
            fields.iter_mut().zip(&shape.kinds).filter(|_| message.values.len() == shape.values())
        {
            if let (Field::Open(name), Kind::Enumeration(_)) = (*field, kind)
                && kind.read(self.scope.terms.text(name), enumerations).is_some()
            {
                *field = Field::Name(name);
            }
        }
        let has = |is_wanted: fn(&Field) -> bool| message.is_send && fields.iter().any(is_wanted);
        if has(|it| matches!(it, Field::Open(_))) && has(|it| matches!(it, Field::Pick(..))) {
            let complaint = Diagnostic::new("a send that picks a value must give all its values");
            return Err(complaint
                .at(span, "this leaves some out")
                .help("write each of them")
                .into());
        }
        Ok(fields)
    }

    /// Returns the value of one of `all` fields, if that depends on nothing.
    fn as_constant(&mut self, field: Field, all: &[Field], span: Span) -> Option<Int> {
        let picks = all.iter().any(|it| matches!(it, Field::Pick(..)));
        self.scope.bound.clear();
        let value = match field {
            Field::Value(value)
                if !picks || matches!(self.scope.terms.expr(value), Expr::Number(_)) =>
            {
                self.scope.value(value, span).ok()?
            }
            Field::Name(name) if !picks => self.scope.constant(name)?,
            _ => return None,
        };
        self.scope.data.as_constant(value).cloned()
    }

    fn filled(
        &mut self,
        head: &Head,
        event: Option<Event>,
        is_send: bool,
        positions: &[(Field, Position)],
        span: Span,
    ) -> Result<Filled> {
        self.scope.meter.charge(16)?;
        self.scope.bound.clear();
        let mut tests = Vec::new();
        // A value may speak of a name that a later position binds.
        let mut binders = Vec::new();
        for &(field, position) in positions {
            binders.push(self.bind(field, position, &mut tests, span)?);
        }
        let (mut fields, mut values) = (Vec::new(), Vec::new());
        for (&(field, position), binder) in positions.iter().zip(binders) {
            let value = match (binder, field) {
                (Some(bound), _) => bound,
                (None, Field::Value(value)) => self.scope.value(value, span)?,
                (None, Field::Name(name) | Field::Pick(name, _) | Field::Open(name)) => {
                    self.scope.named(name, span)?
                }
            };
            let data = &mut self.scope.data;
            match (position, binder.and_then(|it| data.variables_of(it).first())) {
                (Position::Fixed(fixed), _) => {
                    let fixed = data.constant(fixed.clone());
                    tests.push(data.simplified(Operator::Equal, value, fixed));
                }
                (Position::Held(..), Some(&variable)) => fields.push(MessageField::Pick(variable)),
                (Position::Held(..), None) => fields.push(MessageField::Exact(value)),
            }
            values.push(value);
        }
        tests.extend(head.guard.map(|guard| self.scope.value(guard, span)).transpose()?);
        let guard = tests.into_iter().flat_map(|test| self.scope.data.conjuncts(test)).collect();

        let mut sets = self.scope.updates(&head.updates, span)?;
        let is_kept = |&&(name, _): &&(Symbol, ExprId)| head.updates.iter().all(|it| it.0 != name);
        sets.extend(self.scope.bound.iter().filter(is_kept));
        let sets = self.scope.of_registers(sets);
        let is_open = is_send && positions.iter().any(|it| matches!(it.0, Field::Open(_)));
        Ok(Filled {
            case: Case { event, is_send, fields, guard, sets, is_open, stays: false },
            values,
        })
    }

    /// Returns the value that a field takes from its position, unless it has its own. That must meet the new `tests`.
    fn bind(
        &mut self,
        field: Field,
        position: Position,
        tests: &mut Vec<ExprId>,
        span: Span,
    ) -> Result<Option<ExprId>> {
        let is_bound = |name: Symbol| self.scope.bound.iter().any(|it| it.0 == name);
        let (name, declared) = match field {
            Field::Value(_) => return Ok(None),
            Field::Name(name) if is_bound(name) || self.scope.constant(name).is_some() => {
                return Ok(None);
            }
            Field::Name(name) => (Some(name), None),
            Field::Pick(name, declared) => (Some(name), Some(self.scope.values(declared, span)?)),
            Field::Open(_) => (None, None),
        };
        let value = match (position, &declared) {
            (Position::Fixed(value), _) => self.scope.data.constant(value.clone()),
            (Position::Held(range, kind), None)
            | (Position::Held(_, kind), Some(Values { range, .. })) => {
                let text = name.map_or("", |name| self.scope.terms.text(name));
                let variable = self.scope.add(text, range.clone(), kind, Nature::Data);
                self.scope.data.of(variable)
            }
        };
        if let Some(Values { ends: [low, high], .. }) = declared {
            let data = &mut self.scope.data;
            for (less, more) in [(low, value), (value, high)] {
                let is_certain = data.bounds(less).high <= data.bounds(more).low;
                tests.extend(
                    (!is_certain).then(|| data.simplified(Operator::LessOrEqual, less, more)),
                );
            }
        }
        self.scope.bound.extend(name.map(|name| (name, value)));
        Ok(Some(value))
    }

    /// Makes the case for all that a message can be, but for the values that are `covered` at their positions.
    fn stray(
        &mut self,
        head: &Head,
        message: &Message,
        covered: Vec<Vec<(usize, Int)>>,
        span: Span,
    ) -> Result<Case> {
        let (terms, zero) = (self.scope.terms, Interval::single(Int::ZERO));
        let positions = Vec::from_iter(
            message.fields().map(|field| (field, Position::Held(&zero, Kind::Number))),
        );
        let (role, label) =
            (self.member.role, self.scope.automaton.alphabet.label_count() + self.strays.len());
        let event = Event { from: role, to: role, label: label.into() };
        let Filled { mut case, values } =
            self.filled(head, Some(event), message.is_send, &positions, span)?;
        let is_covered = self.is_among(&values, covered);
        let data = &mut self.scope.data;
        let is_uncovered = data.not(is_covered);
        case.guard.extend(data.conjuncts(is_uncovered));
        let own = self.member.indices.iter().map(|&index| MessageField::Exact(data.of(index)));
        case.fields.splice(..0, own);
        if message.is_send {
            let enumerations = &self.scope.automaton.alphabet.enumerations;
            let constant = |name: &&str| {
                enumerations.iter().any(|it| it.values.iter().any(|value| value == name))
            };
            let text = |field| match field {
                Field::Open(name) => Some(terms.text(name).to_owned()),
                Field::Value(value) => match *terms.expr(value) {
                    Expr::Name(name) => Some(terms.text(name)).filter(constant).map(str::to_owned),
                    _ => None,
                },
                Field::Name(_) | Field::Pick(..) => None,
            };
            self.strays.push(Stray {
                peer: terms.text(message.peer.stem).to_owned(),
                peer_indices: message.peer.indices.len(),
                label: terms.text(message.label.stem).to_owned(),
                label_indices: message.label.indices.len(),
                texts: message.fields().map(text).collect(),
            });
        }
        Ok(Case { is_open: false, ..case })
    }

    /// Returns the test that `values` are one of these tuples. Neighbours in the last position make one range.
    pub fn is_among(&mut self, values: &[ExprId], mut tuples: Vec<Vec<(usize, Int)>>) -> ExprId {
        let data = &mut self.scope.data;
        tuples.sort();
        tuples.dedup();
        let are_neighbours = |one: &Vec<(usize, Int)>, next: &Vec<(usize, Int)>| match (
            one.split_last(),
            next.split_last(),
        ) {
            (Some((last, rest)), Some((after, others))) => {
                rest == others && *after == (last.0, &last.1 + Int::ONE)
            }
            _ => false,
        };
        let mut alternatives = Vec::new();
        for run in tuples.chunk_by(are_neighbours) {
            let ends = run[0].iter().zip(&run[run.len() - 1]);
            let inside = Vec::from_iter(ends.map(|((position, low), (_, high))| {
                let range = Interval { low: low.clone(), high: high.clone() };
                let is_certain = range.covers(data.bounds(values[*position]));
                let [low, high] = [range.low, range.high].map(|end| data.constant(end));
                if is_certain {
                    data.constant(1)
                } else {
                    data.between(low, values[*position], high)
                }
            }));
            alternatives.push(data.joined(Operator::And, &inside));
        }
        data.joined(Operator::Or, &alternatives)
    }
}

/// Pairs each field with its position in one event.
fn positions<'e>(
    shape: &Shape,
    fixed: &'e [Int],
    entry: &'e Entry,
    fields: &[Field],
) -> Vec<(Field, Position<'e>)> {
    let (mut fixed, mut ranges) = (fixed.iter(), entry.ranges.iter());
    let position = |(&is_fixed, &kind): (&bool, &Kind)| match is_fixed {
        true => fixed.next().map(Position::Fixed),
        false => ranges.next().map(|range| Position::Held(range, kind)),
    };
    fields
        .iter()
        .copied()
        .zip(shape.is_fixed.iter().zip(&shape.kinds).map_while(position))
        .collect()
}
