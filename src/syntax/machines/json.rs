//! Reads the JSON that `project` prints, listed or with registers.

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::draft::{Draft, too_many_transitions};
use super::parser::{Parser, Payloads, Piece};
use super::span_of;
use super::written::{
    Act, ExprId, Field, Head, HeadId, Indexed, Sender, Type, Updates, WrittenMachine,
};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};
use crate::syntax::Symbol;

const HELP: &str = "`sympst project --json` shows the fields";

/// Each part stays text until it is needed, so that its place is known.
type Raw<'a> = &'a RawValue;

/// This is a file of several machines, or else one machine.
#[derive(Deserialize)]
struct Object<'a> {
    #[serde(borrow)]
    machines: Option<Vec<Raw<'a>>>,
}

#[derive(Deserialize)]
struct Machine<'a> {
    #[serde(borrow)]
    role: Option<Raw<'a>>,
    #[serde(default)]
    members: Vec<Raw<'a>>,
    #[serde(default)]
    initial: usize,
    r#final: Option<Vec<usize>>,
    #[serde(default)]
    final_when: Vec<Option<Raw<'a>>>,
    #[serde(default)]
    registers: Vec<Vec<Declaration<'a>>>,
    #[serde(default)]
    initial_values: IndexMap<String, Raw<'a>>,
    transitions: Vec<Raw<'a>>,
}

#[derive(Deserialize)]
struct Declaration<'a> {
    name: String,
    #[serde(borrow)]
    r#type: Raw<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Send,
    Receive,
    Gather,
    Gathered,
}

/// A misspelt `guard` would change the machine unnoticed, so no other field is allowed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Transition<'a> {
    source: usize,
    target: usize,
    kind: Kind,
    #[serde(borrow)]
    peer: Option<Raw<'a>>,
    message: Option<Raw<'a>>,
    binds: Option<Vec<Declaration<'a>>>,
    guard: Option<Raw<'a>>,
    updates: Option<IndexMap<String, Raw<'a>>>,
    #[serde(default)]
    senders: Vec<PendingSender<'a>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PendingSender<'a> {
    #[serde(borrow)]
    peer: Raw<'a>,
    #[serde(default)]
    binds: Vec<Declaration<'a>>,
    guard: Option<Raw<'a>>,
}

pub fn read(file: &SourceFile, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let text = file.text.trim_matches(crate::syntax::input::is_blank);
    meter.charge(text.len() / 64)?;
    let listed = match text.starts_with('[') {
        true => Some(decode(file, text)?),
        false => decode::<Object>(file, text)?.machines,
    };
    let machines = listed.map_or(vec![text], |all| all.into_iter().map(RawValue::get).collect());
    let read = |text| {
        let (draft, numbers, heads) = Default::default();
        Reader { file, meter, draft, numbers, heads }.machine(text)
    };
    machines.into_iter().map(read).collect()
}

/// Decodes a slice of the file.
fn decode<'a, T: Deserialize<'a>>(file: &SourceFile, text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| {
        let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let start = text.floor_char_boundary(offset);
        let place = span_of(file, &text[start..text.ceil_char_boundary(start + 1)]);
        let title = error.to_string();
        let title = title.rsplit_once(" at line ").map_or(&*title, |it| it.0);
        let complaint = Diagnostic::new(format!("cannot read the machine's JSON: {title}"));
        complaint.at(place, "").help(HELP).into()
    })
}

struct Reader<'a> {
    file: &'a SourceFile,
    meter: &'a Meter,
    draft: Draft,
    /// Each state of the file has its number in the draft here.
    numbers: FxHashMap<usize, usize>,
    /// A transition of a listed machine is parsed only when its peer and message are first met.
    heads: FxHashMap<(Kind, &'a str, &'a str), HeadId>,
}

impl<'a> Reader<'a> {
    fn machine(mut self, text: &'a str) -> Result<WrittenMachine> {
        let machine: Machine = decode(self.file, text)?;
        let start = span_of(self.file, &text[..text.ceil_char_boundary(1)]);
        if machine.transitions.len() > self.meter.limits().get(Limit::Expansion) {
            return Err(too_many_transitions(start, self.meter));
        }
        if let Some(role) = machine.role {
            let mut owner = self.parse(role, |parser| parser.owner())?;
            owner.span = span_of(self.file, role.get());
            for &members in &machine.members {
                owner.text += if owner.members.is_empty() { " for " } else { ", " };
                owner.text += members.get().trim_matches('"');
                owner.members.push(self.parse(members, |parser| parser.members(&owner.role))?);
            }
            self.draft.owner = Some(owner);
        }
        for register in machine.registers.iter().flatten() {
            let (name, declared) = self.declaration(register)?;
            self.draft.declared.push((name, declared, span_of(self.file, register.r#type.get())));
        }
        self.draft.initial_values = self.updates(&machine.initial_values)?;
        let initial = self.state(machine.initial, start);
        for text in machine.transitions.iter().map(|raw| raw.get()) {
            self.meter.charge(4)?;
            let (transition, span) = (decode(self.file, text)?, span_of(self.file, text));
            let head = self.known_head(&transition, &machine, span)?;
            let [source, target] =
                [transition.source, transition.target].map(|it| self.state(it, span));
            self.draft.add_transition(source, head, target, span);
        }
        self.draft.settle_bare_states();
        if let Some(finals) = machine.r#final {
            self.draft.states.iter_mut().for_each(|state| state.may_stop = None);
            for number in finals {
                let test = machine.final_when.get(number).copied().flatten();
                let test = self.expression(test)?.unwrap_or(self.draft.terms.number(1));
                let state = self.state(number, start);
                self.draft.states[state].may_stop = Some(test);
            }
        }
        self.draft.finish(initial, self.meter)
    }

    fn state(&mut self, number: usize, span: Span) -> usize {
        *self.numbers.entry(number).or_insert_with(|| self.draft.add_state(span))
    }

    /// Parses a string. A number or a truth value counts as its text.
    fn parse<T>(&mut self, raw: Raw, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
        let quoted = raw.get();
        let inside = quoted.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(quoted);
        let text = match inside.contains('\\') {
            true => Cow::Owned(decode::<String>(self.file, quoted)?),
            false => Cow::Borrowed(inside),
        };
        let piece = Piece { text: &text, span: span_of(self.file, inside) };
        piece.parse(&mut self.draft.terms, self.meter, parse)
    }

    fn expression(&mut self, raw: Option<Raw>) -> Result<Option<ExprId>> {
        raw.map(|raw| self.parse(raw, |parser| parser.expression())).transpose()
    }

    fn declaration(&mut self, declaration: &Declaration) -> Result<(Symbol, Type)> {
        let declared = self.parse(declaration.r#type, |parser| parser.value_type())?;
        Ok((self.draft.terms.symbols.intern(&declaration.name), declared))
    }

    fn updates(&mut self, updates: &IndexMap<String, Raw>) -> Result<Updates> {
        let update = |(name, &value): (&String, &Raw)| {
            let value = self.parse(value, |parser| parser.expression())?;
            Ok((self.draft.terms.symbols.intern(name), value))
        };
        updates.iter().map(update).collect()
    }

    fn known_head(&mut self, it: &Transition<'a>, machine: &Machine, span: Span) -> Result<HeadId> {
        let is_listed = machine.registers.is_empty()
            && it.binds.is_none()
            && it.guard.is_none()
            && it.updates.is_none();
        let texts = it.peer.zip(it.message).filter(|_| is_listed);
        let key = texts.map(|(peer, message)| (it.kind, peer.get(), message.get()));
        if let Some(&known) = key.and_then(|key| self.heads.get(&key)) {
            return Ok(known);
        }
        let registers = machine.registers.get(it.source).map_or(&[][..], |own| own);
        let head = Head {
            act: self.act(it, registers, span)?,
            guard: self.expression(it.guard)?,
            updates: it.updates.as_ref().map_or(Ok(Updates::new()), |it| self.updates(it))?,
        };
        let head = self.draft.terms.add_head(head, span);
        self.heads.extend(key.map(|key| (key, head)));
        Ok(head)
    }

    fn act(&mut self, it: &Transition, registers: &[Declaration], span: Span) -> Result<Act> {
        let (peer, message) = match (it.kind, it.peer.zip(it.message)) {
            (Kind::Gathered, _) => return Ok(Act::Gathered),
            (Kind::Gather, _) => {
                let senders = it.senders.iter().map(|sender| self.sender(sender));
                return senders.collect::<Result<_>>().map(Act::Gather);
            }
            (_, Some(texts)) => texts,
            (_, None) => return Err(lacks_a_message(span)),
        };
        let binds = self.binds(it.binds.as_deref().unwrap_or_default())?;
        let held = registers.iter().map(|it| self.draft.terms.symbols.intern(&it.name));
        let (held, is_send) = (Vec::from_iter(held), it.kind == Kind::Send);
        let holds = |name| !binds.contains_key(&name) && (is_send || held.contains(&name));
        let payloads = Payloads::Values(&holds);
        let peer = self.parse(peer, |parser| parser.role(payloads))?;
        let mut message = match message.get() {
            // Scribble has a message without a label.
            "\"\"" => Piece::apart("()", span, &mut self.draft.terms, self.meter, |it| {
                it.message(is_send, peer, payloads)
            })?,
            _ => self.parse(message, |parser| parser.message(is_send, peer, payloads))?,
        };
        let Indexed { indices, .. } = &mut message.peer;
        typed(
            indices.iter_mut().chain(&mut message.label.indices).chain(&mut message.values),
            binds,
        );
        Ok(Act::Message(message))
    }

    fn sender(&mut self, sender: &PendingSender) -> Result<Sender> {
        let binds = self.binds(&sender.binds)?;
        let holds = |name| !binds.contains_key(&name);
        let mut peer = self.parse(sender.peer, |parser| parser.role(Payloads::Values(&holds)))?;
        typed(peer.indices.iter_mut(), binds);
        Ok(Sender { peer, guard: self.expression(sender.guard)? })
    }

    fn binds(&mut self, binds: &[Declaration]) -> Result<FxHashMap<Symbol, Type>> {
        binds.iter().map(|declaration| self.declaration(declaration)).collect()
    }
}

/// Gives each name of `binds` its type where it first stands, unless it has one there.
fn typed<'f>(fields: impl Iterator<Item = &'f mut Field>, mut binds: FxHashMap<Symbol, Type>) {
    for field in fields {
        match *field {
            Field::Name(name) => {
                *field = binds.remove(&name).map_or(*field, |it| Field::Pick(name, it))
            }
            Field::Pick(name, _) => drop(binds.remove(&name)),
            Field::Value(_) | Field::Open(_) => {}
        }
    }
}

fn lacks_a_message(span: Span) -> Failure {
    let complaint = Diagnostic::new("a send or a receive needs a `peer` and a `message`");
    complaint.at(span, "this lacks one").help(HELP).into()
}
