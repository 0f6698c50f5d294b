//! Defines roles, message labels and events.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::roles::{RoleName, indexed, split_indices};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Int;
use crate::support::kind::{Enumeration, Kind};
use crate::support::source::Span;
use crate::support::{Interner, identifiers};

identifiers! {
    Role;
    LabelId;
    EventId;
}

/// A message carries this beside its name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Payload {
    None,
    Fixed(Box<[Int]>),
    /// This many values, which each transition's action decides.
    Data(usize),
}

/// This names a role or a label. Indices that are expanded are part of `text`. A label has a value for each
/// index in bits, before those that it carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key<T> {
    pub text: T,
    /// It has this many indices in bits.
    pub arity: usize,
}

impl indexmap::Equivalent<Key<Name>> for Key<&str> {
    fn equivalent(&self, other: &Key<Name>) -> bool {
        self.text == &*other.text && self.arity == other.arity
    }
}

/// A member is an entry of the alphabet, with its indices if that is a family.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Member {
    pub role: Role,
    pub indices: Box<[Int]>,
}

impl From<Role> for Member {
    fn from(role: Role) -> Self {
        Member { role, indices: Box::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    /// This is an entry of `Alphabet::names`.
    name: usize,
    pub payload: Payload,
    /// This entry of `Alphabet::kinds` for its name says what its values are. Channels may differ in that.
    typing: usize,
}

/// In this synchronous event, `from` sends a message and `to` receives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    pub from: Role,
    pub to: Role,
    pub label: LabelId,
}

impl Event {
    pub fn involves(self, role: Role) -> bool {
        self.from == role || self.to == role
    }
}

/// A message is an event with all its data.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    pub from: Member,
    pub to: Member,
    pub label: LabelId,
    /// Empty unless the label takes data.
    pub values: Box<[Int]>,
}

impl Message {
    pub fn event(&self) -> Event {
        Event { from: self.from.role, to: self.to.role, label: self.label }
    }
}

/// This is a role as users write it, indices included.
pub type Name = Arc<str>;

/// A block starts and ends with an event of the *marker*, which is a role that no user sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    Open,
    Close,
}

impl Boundary {
    /// Returns the label of its event.
    pub fn text(self) -> &'static str {
        match self {
            Boundary::Open => "concurrently {",
            Boundary::Close => "}",
        }
    }
}

/// A role's machine has these events by itself, most of them around a gather. No message is sent for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// The role can send this to each pending sender, wherever it can send `Start`.
    Expect,
    /// It sends this to its port, and then takes one message of each pending sender.
    Start,
    /// It receives this from its port, once it has taken all.
    Finish,
    /// It sends this to its port at the head of a loop that it goes round without an event.
    Lap,
}

impl Signal {
    /// Returns the label of its event, which no user can write.
    pub fn text(self) -> &'static str {
        match self {
            Signal::Expect => "{expect}",
            Signal::Start => "{start}",
            Signal::Finish => "{finish}",
            Signal::Lap => "{lap}",
        }
    }
}

/// No user can give a role these names.
pub const MARKER: &str = "";
const PORT: &str = " ";

/// An exchange is an event spelt out, values included. It displays as `P -> Q : m`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exchange {
    pub from: Name,
    pub to: Name,
    pub message: String,
}

impl Exchange {
    pub fn boundary(&self) -> Option<Boundary> {
        let mut both = [Boundary::Open, Boundary::Close].into_iter();
        both.find(|boundary| *self.from == *MARKER && self.message == boundary.text())
    }
}

impl fmt::Display for Exchange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.boundary() {
            Some(boundary) => f.write_str(boundary.text()),
            None => write!(f, "{} -> {} : {}", self.from, self.to, Shown(&self.message)),
        }
    }
}

/// This is a role's name without an allocation of its own, since an expansion can have millions.
#[derive(Clone, Debug)]
struct RoleParts {
    /// This is an entry of `Alphabet::stems`.
    stem: usize,
    /// This is a stretch of `Alphabet::expanded_indices`.
    indices: Range<usize>,
}

/// In a block, a message for the `owner` is first sent to the hidden `role`, so the owner does not see it yet.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub role: Role,
    pub owner: Role,
}

#[derive(Clone, Debug, Default)]
pub struct Alphabet {
    roles: Interner<Key<Name>>,
    /// If there are blocks, this role sends their boundaries to itself. All roles of the text come before it.
    marker: Option<Role>,
    /// If blocks are unfolded for a role, this comes last.
    port: Option<Port>,
    /// Each role has an entry.
    role_parts: Vec<RoleParts>,
    /// Each stem has the place where it first stands.
    stems: IndexMap<Name, Span, FxBuildHasher>,
    expanded_indices: Vec<Int>,
    names: Interner<Key<Name>>,
    labels: Interner<Label>,
    events: Interner<Event>,
    pub enumerations: Vec<Enumeration>,
    /// Each name and number of values has here each way in which they are typed. Without any, all are
    /// numbers.
    kinds: FxHashMap<(usize, usize), Interner<Box<[Kind]>>>,
}

/// Returns the values in the brackets of a message. One that is a generic type of Scribble may hold commas.
fn split_fields(fields: &str) -> impl Iterator<Item = &str> + Clone {
    let mut depth = 0_isize;
    fields.split(move |character| {
        depth += isize::from(character == '<') - isize::from(character == '>');
        character == ',' && depth == 0
    })
}

fn intern(keys: &mut Interner<Key<Name>>, key: Key<&str>) -> usize {
    let owned = || Key { text: key.text.into(), arity: key.arity };
    keys.get_index_of(&key).unwrap_or_else(|| keys.insert_full(owned()).0)
}

/// Finds the entry that a user's text names. If it has indices in bits, the text gives their values.
fn find(keys: &Interner<Key<Name>>, text: &str) -> Option<(usize, Vec<Int>)> {
    if let Some(entry) = keys.get_index_of(&Key { text, arity: 0 }) {
        return Some((entry, Vec::new()));
    }
    let (stem, indices) = split_indices(text)?;
    Some((keys.get_index_of(&Key { text: stem, arity: indices.len() })?, indices))
}

impl Alphabet {
    /// `stem` and `indices` are those that the key's text spells.
    pub fn add_role(&mut self, key: Key<&str>, stem: &str, indices: &[Int], span: Span) -> Role {
        let role = intern(&mut self.roles, key);
        if role == self.role_parts.len() {
            let known = self.stems.get_index_of(stem);
            let stem = known.unwrap_or_else(|| self.stems.insert_full(stem.into(), span).0);
            let start = self.expanded_indices.len();
            self.expanded_indices.extend_from_slice(indices);
            self.role_parts.push(RoleParts { stem, indices: start..start + indices.len() });
        }
        role.into()
    }

    fn add_hidden_role(&mut self, text: &str) -> Role {
        self.add_role(Key { text, arity: 0 }, text, &[], Span::default())
    }

    /// No role of the text may be added after this.
    pub fn add_boundary(&mut self, boundary: Boundary) -> EventId {
        let marker = self.add_hidden_role(MARKER);
        self.marker = Some(marker);
        self.add_event([marker; 2], Key { text: boundary.text(), arity: 0 }, Payload::None, None)
    }

    pub fn add_port(&mut self, owner: Role) -> Role {
        let role = self.add_hidden_role(PORT);
        self.port = Some(Port { role, owner });
        role
    }

    /// Returns the event that is like `event`, but has another receiver.
    pub fn add_redirected(&mut self, event: Event, to: Role) -> EventId {
        self.events.insert_full(Event { to, ..event }).0.into()
    }

    pub fn marker(&self) -> Option<Role> {
        self.marker
    }

    pub fn port(&self) -> Option<Port> {
        self.port
    }

    pub fn boundary(&self, event: Event) -> Option<Boundary> {
        let opens = || *self.label_name(event.label).text == *Boundary::Open.text();
        let kind = || if opens() { Boundary::Open } else { Boundary::Close };
        (self.marker == Some(event.from)).then(kind)
    }

    pub fn signal(&self, event: Event) -> Option<Signal> {
        let text = self.port.map(|_| &*self.label_name(event.label).text)?;
        let signals = [Signal::Expect, Signal::Start, Signal::Finish, Signal::Lap];
        signals.into_iter().find(|it| it.text() == text)
    }

    pub fn signals(&self) -> impl Iterator<Item = Event> {
        let events = self.port.into_iter().flat_map(|_| self.events.iter().copied());
        events.filter(|&event| self.signal(event).is_some())
    }

    /// Adds the event of a signal between the owner of the port and a peer. That is the port, but for `Signal::Expect`.
    pub fn add_signal(&mut self, signal: Signal, [owner, peer]: [Role; 2]) -> EventId {
        let roles = if signal == Signal::Finish { [peer, owner] } else { [owner, peer] };
        self.add_event(roles, Key { text: signal.text(), arity: 0 }, Payload::None, None)
    }

    /// Returns the role that a message to `receiver` is meant for.
    pub fn addressee(&self, receiver: Role) -> Role {
        self.port.filter(|port| port.role == receiver).map_or(receiver, |port| port.owner)
    }

    /// `kinds` says what the values of the label are, unless all are numbers.
    pub fn add_event(
        &mut self,
        [from, to]: [Role; 2],
        name: Key<&str>,
        payload: Payload,
        kinds: Option<Box<[Kind]>>,
    ) -> EventId {
        let name = intern(&mut self.names, name);
        let typed = |kinds: Box<[Kind]>| {
            self.kinds.entry((name, kinds.len())).or_default().insert_full(kinds).0
        };
        let typing = kinds.map_or(0, typed);
        self.add_labelled(from, to, Label { name, payload, typing })
    }

    /// Returns the event that is like `event`, but carries exactly `values`.
    pub fn add_values(&mut self, event: EventId, values: Box<[Int]>) -> EventId {
        let Event { from, to, label } = self.event(event);
        let Label { name, typing, .. } = self.labels[label.index()];
        self.add_labelled(from, to, Label { name, payload: Payload::Fixed(values), typing })
    }

    fn add_labelled(&mut self, from: Role, to: Role, label: Label) -> EventId {
        let label = self.labels.insert_full(label).0.into();
        self.events.insert_full(Event { from, to, label }).0.into()
    }

    /// Counts the roles, the hidden ones too.
    pub fn role_count(&self) -> usize {
        self.roles.len()
    }

    pub fn label_count(&self) -> usize {
        self.labels.len()
    }

    /// Lists the roles of the text.
    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.marker.map_or(self.roles.len(), Role::index)).map(Role::from)
    }

    /// Returns a role as users write it. For a family, that is the stem.
    pub fn role_text(&self, role: Role) -> &Name {
        &self.roles[role.index()].text
    }

    pub fn role_name(&self, role: Role) -> RoleName {
        let RoleParts { stem, indices } = self.role_parts[role.index()].clone();
        let indices = self.expanded_indices[indices].into();
        RoleName { stem: self.stems.keys()[stem].clone(), indices }
    }

    pub fn event(&self, event: EventId) -> Event {
        self.events[event.index()]
    }

    pub fn find_event(&self, event: Event) -> Option<EventId> {
        self.events.get_index_of(&event).map(EventId::from)
    }

    /// Finds the event that `add_values` has made. For no values, that is `event` itself.
    pub fn find_with_values(&self, event: Event, values: &[Int]) -> Option<EventId> {
        if values.is_empty() {
            return self.find_event(event);
        }
        let label = Label {
            payload: Payload::Fixed(values.into()),
            ..*self.labels.get_index(event.label.index())?
        };
        self.find_event(Event { label: self.labels.get_index_of(&label)?.into(), ..event })
    }

    /// Returns the values with which `event` is the one of a listing, if it can be that.
    pub fn values_as(&self, listed: EventId, event: Event) -> Option<&[Int]> {
        let own = self.event(listed);
        if own == event || (own.from, own.to) != (event.from, event.to) {
            return (own == event).then_some(&[]);
        }
        let [fixed, open] = [own, event].map(|it| &self.labels[it.label.index()]);
        let Payload::Fixed(values) = &fixed.payload else { return None };
        (*open == Label { payload: Payload::Data(values.len()), ..*fixed }).then_some(values)
    }

    pub fn label_name(&self, label: LabelId) -> &Key<Name> {
        &self.names[self.labels[label.index()].name]
    }

    pub fn payload(&self, label: LabelId) -> &Payload {
        &self.labels[label.index()].payload
    }

    /// Returns the number of indices that tell the members of a role apart. It is 0 unless it is a family.
    pub fn arity(&self, role: Role) -> usize {
        self.roles[role.index()].arity
    }

    pub fn has_families(&self) -> bool {
        self.roles.iter().any(|key| key.arity > 0)
    }

    /// Returns the role of this name, or the member of a family, whether or not the protocol uses that one.
    pub fn find_member(&self, name: &str) -> Option<Member> {
        let (role, indices) = find(&self.roles, name)?;
        let is_of_the_text = self.marker.is_none_or(|marker| role < marker.index());
        is_of_the_text.then(|| Member { role: role.into(), indices: indices.into() })
    }

    /// Finds a role that the protocol is known to name. An expansion has only those that its parameters leave
    /// in the text, so it can lack one that the form in bits has.
    pub fn expect_member(&self, name: &RoleName) -> Result<Member> {
        self.find_member(&name.to_string()).ok_or_else(|| {
            let complaint =
                Diagnostic::new(format!("the role `{name}` takes no part in the protocol"));
            complaint.help("with these parameters, no message is from or to it").into()
        })
    }

    pub fn member_name(&self, member: &Member) -> RoleName {
        let name = self.role_name(member.role);
        let indices = member.indices.iter().chain(&*name.indices).cloned().collect();
        RoleName { indices, ..name }
    }

    pub fn member_text(&self, member: &Member) -> Name {
        let text = self.role_text(self.addressee(member.role));
        if member.indices.is_empty() { text.clone() } else { indexed(text, &member.indices).into() }
    }

    /// Returns what each value of a label is.
    pub fn kinds(&self, label: LabelId) -> impl ExactSizeIterator<Item = Kind> {
        let Label { name, ref payload, typing } = self.labels[label.index()];
        let count = match *payload {
            Payload::None => 0,
            Payload::Fixed(ref values) => values.len(),
            Payload::Data(count) => count,
        };
        let kinds = self.kinds.get(&(name, count)).map(|typings| &typings[typing]);
        (0..count).map(move |position| kinds.map_or(Kind::Number, |kinds| kinds[position]))
    }

    /// Returns the label of a message on this channel, written as `message` does, and its values if the label
    /// takes data.
    pub fn find_message(&self, from: Role, to: Role, text: &str) -> Option<(LabelId, Box<[Int]>)> {
        let label_of = |name: usize, payload: Payload, typing: usize| {
            self.labels.get_index_of(&Label { name, payload, typing }).map(LabelId::from)
        };
        let plain = self.names.get_index_of(&Key { text, arity: 0 });
        if let Some(label) = plain.and_then(|name| label_of(name, Payload::None, 0)) {
            return Some((label, Box::default()));
        }
        let (head, fields) = match text.strip_suffix(')') {
            Some(open) => open.split_once('(').map(|(head, fields)| (head, Some(fields)))?,
            None => (text, None),
        };
        let (name, indices) = find(&self.names, head)?;
        let fields = fields.into_iter().flat_map(split_fields);
        let count = indices.len() + fields.clone().count();
        let read = |typing: usize, kinds: Option<&[Kind]>| {
            let mut values = indices.clone();
            for field in fields.clone() {
                let kind = kinds.map_or(Kind::Number, |kinds| kinds[values.len()]);
                values.push(kind.read(field.trim(), &self.enumerations)?);
            }
            match label_of(name, Payload::Fixed(values[..].into()), typing) {
                Some(label) => Some((label, Box::default())),
                None => Some((label_of(name, Payload::Data(count), typing)?, values.into())),
            }
        };
        let Some(typings) = self.kinds.get(&(name, count)) else { return read(0, None) };
        let mut readings = (0..typings.len()).filter_map(|it| read(it, Some(&typings[it])));
        readings.find(|&(label, _)| {
            typings.len() == 1 || self.events.contains(&Event { from, to, label })
        })
    }

    pub fn has_opaque_types(&self) -> bool {
        self.enumerations.iter().any(Enumeration::is_opaque)
    }

    /// Says what the `count` values of a message on this channel are, unless all are numbers. `head` is its label.
    pub fn kinds_of_values(
        &self,
        from: Role,
        to: Role,
        head: &str,
        count: usize,
    ) -> Option<&[Kind]> {
        let (name, indices) = find(&self.names, head)?;
        let count = indices.len() + count;
        let is_on_the_channel = |&(typing, _): &(usize, _)| {
            let label =
                self.labels.get_index_of(&Label { name, payload: Payload::Data(count), typing });
            label
                .is_some_and(|label| self.events.contains(&Event { from, to, label: label.into() }))
        };
        let (_, kinds) =
            self.kinds.get(&(name, count))?.iter().enumerate().find(is_on_the_channel)?;
        Some(&kinds[indices.len()..])
    }

    /// Returns a message as users write it. `data` has the values of a label that takes data.
    pub fn message(&self, label: LabelId, data: &[Int]) -> String {
        let values = if let Payload::Fixed(values) = self.payload(label) { values } else { data };
        let shown =
            self.kinds(label).zip(values).map(|(kind, value)| kind.show(value, &self.enumerations));
        self.message_with(label, &shown.collect::<Vec<_>>())
    }

    /// Returns a message with these texts in the places of its values.
    pub fn message_with(&self, label: LabelId, values: &[String]) -> String {
        let Key { text, arity } = self.label_name(label);
        let (indices, fields) = values.split_at(values.len().min(*arity));
        let head = indexed(text, indices);
        if fields.is_empty() { head } else { format!("{head}({})", fields.join(",")) }
    }

    /// Returns an event that has no data.
    pub fn exchange(&self, event: Event) -> Exchange {
        let [from, to] =
            [event.from, self.addressee(event.to)].map(|role| self.role_text(role).clone());
        Exchange { from, to, message: self.message(event.label, &[]) }
    }

    pub fn spell(&self, message: &Message) -> Exchange {
        let [from, to] = [&message.from, &message.to].map(|member| self.member_text(member));
        Exchange { from, to, message: self.message(message.label, &message.values) }
    }

    /// Makes a warning for roles whose names differ only by case, once for each pair of stems.
    pub fn lookalike_roles(&self) -> Vec<Diagnostic> {
        let mut first_spelling = FxHashMap::default();
        let mut warnings = Vec::new();
        for (stem, span) in &self.stems {
            let (other, first) = *first_spelling.entry(stem.to_lowercase()).or_insert((stem, span));
            if other != stem {
                let warning = format!("the roles `{other}` and `{stem}` differ only by case");
                let warning = Diagnostic::new(warning)
                    .at(*span, format!("`{stem}` is first named here"))
                    .at(*first, format!("`{other}` is first named here"))
                    .help("they count as two roles; if they are one, spell them alike");
                warnings.push(warning);
            }
        }
        warnings
    }
}

/// This shows a message in prose and pictures, where Scribble's empty one would vanish.
pub struct Shown<'a>(pub &'a str);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_empty() { "()" } else { self.0 })
    }
}
