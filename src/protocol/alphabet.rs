//! Roles, message labels and events.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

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

/// What a message carries beside its name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Payload {
    None,
    Fixed(Box<[Int]>),
    /// This many values, which each transition's action decides.
    Data(usize),
}

/// What stands for an index that is held in bits, in the name of a family of roles or of a label.
/// Such a label has a value for each, before those that it carries.
pub const HOLE: &str = "[]";

/// The name with its holes filled by the first of `indices`.
pub fn fill<T: fmt::Display>(name: &str, indices: impl IntoIterator<Item = T>) -> String {
    let mut pieces = name.split(HOLE);
    let stem = pieces.next().unwrap_or(name).to_owned();
    pieces.zip(indices).fold(stem, |text, (piece, index)| format!("{text}[{index}]{piece}"))
}

/// A name with holes for its indices, and those indices: the reverse of `fill`.
pub fn hollow(name: &str) -> Option<(String, Vec<Int>)> {
    let (stem, indices) = name.strip_suffix(']')?.split_once('[')?;
    let indices = indices.split("][").map(|index| Int::from_str_radix(index, 10).ok());
    let indices: Vec<Int> = indices.collect::<Option<_>>()?;
    Some((format!("{stem}{}", HOLE.repeat(indices.len())), indices))
}

/// One role: an entry of the alphabet, and if that is a family, the indices of one of its members.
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
    /// The name, as an entry of `Alphabet::names`.
    name: usize,
    pub payload: Payload,
    /// What its values are, as an entry of `Alphabet::kinds` for its name. Channels may differ in that.
    typing: usize,
}

/// A synchronous event: `from` sends a message, and `to` receives it.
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

/// An event with all its data.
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

/// A role as users write it, indices included.
pub type Name = Arc<str>;

/// An event spelt out, values included. It displays as `P -> Q : m`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exchange {
    pub from: Name,
    pub to: Name,
    pub message: String,
}

impl fmt::Display for Exchange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {} : {}", self.from, self.to, Shown(&self.message))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Alphabet {
    roles: Interner<Name>,
    /// Where each role first stands.
    role_spans: Vec<Span>,
    names: Interner<Name>,
    labels: Interner<Label>,
    events: Interner<Event>,
    pub enumerations: Vec<Enumeration>,
    /// For each name and number of values, each way in which they are typed. Without any, all are numbers.
    kinds: FxHashMap<(usize, usize), Interner<Box<[Kind]>>>,
}

/// The values in the brackets of a message. One that is a generic type of Scribble may hold commas.
fn split_fields(fields: &str) -> impl Iterator<Item = &str> + Clone {
    let mut depth = 0_isize;
    fields.split(move |character| {
        depth += isize::from(character == '<') - isize::from(character == '>');
        character == ',' && depth == 0
    })
}

fn intern(texts: &mut Interner<Name>, text: &str) -> usize {
    texts.get_index_of(text).unwrap_or_else(|| texts.insert_full(text.into()).0)
}

impl Alphabet {
    pub fn add_role(&mut self, name: &str, span: Span) -> Role {
        let role = intern(&mut self.roles, name);
        if role == self.role_spans.len() {
            self.role_spans.push(span);
        }
        role.into()
    }

    /// `kinds` says what the values of the label are, unless all are numbers.
    pub fn add_event(
        &mut self,
        [from, to]: [Role; 2],
        name: &str,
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

    /// The event that is like `event`, but carries exactly `values`.
    pub fn add_values(&mut self, event: EventId, values: Box<[Int]>) -> EventId {
        let Event { from, to, label } = self.event(event);
        let Label { name, typing, .. } = self.labels[label.index()];
        self.add_labelled(from, to, Label { name, payload: Payload::Fixed(values), typing })
    }

    fn add_labelled(&mut self, from: Role, to: Role, label: Label) -> EventId {
        let label = self.labels.insert_full(label).0.into();
        self.events.insert_full(Event { from, to, label }).0.into()
    }

    pub fn role_count(&self) -> usize {
        self.roles.len()
    }

    pub fn label_count(&self) -> usize {
        self.labels.len()
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.roles.len()).map(Role::from)
    }

    pub fn role_name(&self, role: Role) -> &Name {
        &self.roles[role.index()]
    }

    pub fn find_role(&self, name: &str) -> Option<Role> {
        self.roles.get_index_of(name).map(Role::from)
    }

    pub fn event(&self, event: EventId) -> Event {
        self.events[event.index()]
    }

    pub fn find_event(&self, event: Event) -> Option<EventId> {
        self.events.get_index_of(&event).map(EventId::from)
    }

    pub fn label_name(&self, label: LabelId) -> &str {
        &self.names[self.labels[label.index()].name]
    }

    pub fn payload(&self, label: LabelId) -> &Payload {
        &self.labels[label.index()].payload
    }

    /// The number of indices that tell the members of a role apart. It is 0 unless it is a family.
    pub fn arity(&self, role: Role) -> usize {
        self.role_name(role).matches(HOLE).count()
    }

    pub fn has_families(&self) -> bool {
        self.roles.iter().any(|name| name.ends_with(HOLE))
    }

    /// The role of this name, or the member of a family, whether or not the protocol uses that one.
    pub fn find_member(&self, name: &str) -> Option<Member> {
        if let Some(role) = self.find_role(name).filter(|_| !name.ends_with(HOLE)) {
            return Some(role.into());
        }
        let (family, indices) = hollow(name)?;
        Some(Member { role: self.find_role(&family)?, indices: indices.into() })
    }

    /// The same for a role that the protocol is known to name. An expansion has only those that its
    /// parameters leave in the text, so it can lack one that the form in bits has.
    pub fn expect_member(&self, name: &str) -> Result<Member> {
        self.find_member(name).ok_or_else(|| {
            let complaint =
                Diagnostic::new(format!("the role `{name}` takes no part in the protocol"));
            complaint.help("with these parameters, no message is from or to it").into()
        })
    }

    pub fn member_name(&self, member: &Member) -> Name {
        let name = self.role_name(member.role);
        if member.indices.is_empty() { name.clone() } else { fill(name, &member.indices).into() }
    }

    /// What each value of a label is.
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

    /// The label of a message on this channel, written as `message` does, and its values if the label takes
    /// data.
    pub fn find_message(&self, from: Role, to: Role, text: &str) -> Option<(LabelId, Box<[Int]>)> {
        let find = |name: usize, payload: Payload, typing: usize| {
            self.labels.get_index_of(&Label { name, payload, typing }).map(LabelId::from)
        };
        if let Some(label) =
            self.names.get_index_of(text).and_then(|name| find(name, Payload::None, 0))
        {
            return Some((label, Box::default()));
        }
        let (head, fields) = match text.strip_suffix(')') {
            Some(open) => open.split_once('(').map(|(head, fields)| (head, Some(fields)))?,
            None => (text, None),
        };
        let (name, indices) = match self.names.get_index_of(head).filter(|_| !head.ends_with(HOLE))
        {
            Some(name) => (name, Vec::new()),
            None => hollow(head)
                .and_then(|(name, indices)| Some((self.names.get_index_of(&*name)?, indices)))?,
        };
        let fields = fields.into_iter().flat_map(split_fields);
        let count = indices.len() + fields.clone().count();
        let read = |typing: usize, kinds: Option<&[Kind]>| {
            let mut values = indices.clone();
            for field in fields.clone() {
                let kind = kinds.map_or(Kind::Number, |kinds| kinds[values.len()]);
                values.push(kind.read(field.trim(), &self.enumerations)?);
            }
            match find(name, Payload::Fixed(values[..].into()), typing) {
                Some(label) => Some((label, Box::default())),
                None => Some((find(name, Payload::Data(count), typing)?, values.into())),
            }
        };
        let Some(typings) = self.kinds.get(&(name, count)) else { return read(0, None) };
        let mut readings = (0..typings.len()).filter_map(|it| read(it, Some(&typings[it])));
        readings.find(|&(label, _)| {
            typings.len() == 1 || self.events.contains(&Event { from, to, label })
        })
    }

    /// A message as users write it. `data` has the values of a label that takes data.
    pub fn message(&self, label: LabelId, data: &[Int]) -> String {
        let values = if let Payload::Fixed(values) = self.payload(label) { values } else { data };
        let shown =
            self.kinds(label).zip(values).map(|(kind, value)| kind.show(value, &self.enumerations));
        self.message_with(label, &shown.collect::<Vec<_>>())
    }

    /// A message with these texts in the places of its values.
    pub fn message_with(&self, label: LabelId, values: &[String]) -> String {
        let name = self.label_name(label);
        match values.get(name.matches(HOLE).count()..) {
            _ if values.is_empty() => name.to_owned(),
            None | Some([]) => fill(name, values),
            Some(fields) => format!("{}({})", fill(name, values), fields.join(",")),
        }
    }

    /// An event that has no data.
    pub fn exchange(&self, event: Event) -> Exchange {
        let [from, to] = [event.from, event.to].map(|role| self.role_name(role).clone());
        Exchange { from, to, message: self.message(event.label, &[]) }
    }

    pub fn spell(&self, message: &Message) -> Exchange {
        let [from, to] = [&message.from, &message.to].map(|member| self.member_name(member));
        Exchange { from, to, message: self.message(message.label, &message.values) }
    }

    /// A warning for roles whose names differ only by case, once for each pair of stems.
    pub fn lookalike_roles(&self) -> Vec<Diagnostic> {
        let mut first_spelling = FxHashMap::default();
        let mut warned = rustc_hash::FxHashSet::default();
        let mut warnings = Vec::new();
        for (role, name) in self.roles.iter().enumerate() {
            let stem = name.split('[').next().unwrap_or(name);
            let (other, spelling) =
                *first_spelling.entry(stem.to_lowercase()).or_insert((role, stem));
            if spelling != stem && warned.insert(stem) {
                warnings.push(
                    Diagnostic::new(format!(
                        "the roles `{spelling}` and `{stem}` differ only by case"
                    ))
                    .at(self.role_spans[role], format!("`{stem}` is first named here"))
                    .at(self.role_spans[other], format!("`{spelling}` is first named here"))
                    .help("they count as two roles; if they are one, spell them alike"),
                );
            }
        }
        warnings
    }
}

/// A message in prose and pictures, where Scribble's empty one would vanish.
pub struct Shown<'a>(pub &'a str);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_empty() { "()" } else { self.0 })
    }
}
