//! Lists the messages that a role has in one form of the protocol, by the names that a machine would give them.
//!
//! A message has *positions*: the indices of the peer, those of the label, and then the values. A position is *fixed*
//! if the form has an event for each of its values, as an expansion has for indices.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::protocol::alphabet::{Alphabet, Event, Name, Payload, Role, Signal};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::roles::split_indices;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::kind::Kind;
use crate::support::meter::Meter;
use crate::syntax::machines::written::{Expr, Field, Message, Terms, Type};

/// Messages of one shape differ only in what stands at their positions.
#[derive(PartialEq, Eq, Hash)]
pub struct Shape {
    peer_indices: usize,
    label_indices: usize,
    /// The text of the label has these types, as Scribble's do.
    types: Option<String>,
    /// Each position has an entry in these two.
    pub is_fixed: Vec<bool>,
    pub kinds: Vec<Kind>,
}

pub struct Entry {
    pub event: Event,
    /// Each position that is not fixed lies in its range here.
    pub ranges: Vec<Interval>,
}

/// The key has the value of each fixed position.
pub type Entries = IndexMap<Vec<Int>, Entry, FxBuildHasher>;

#[derive(PartialEq, Eq, Hash)]
struct Names {
    is_send: bool,
    peer: Name,
    label: String,
}

pub struct Catalogue {
    shapes: FxHashMap<Names, IndexMap<Shape, Entries, FxBuildHasher>>,
    /// These roles send to the role. The key has the stem of each, and its indices unless those are in bits.
    pub senders: IndexMap<(Name, Vec<Int>), Role, FxBuildHasher>,
    /// A form with signals has these events for `Signal::Start` and `Signal::Finish`.
    pub start: Option<Event>,
    pub finish: Option<Event>,
}

/// A label's text has these parts.
pub struct Label<'a> {
    pub stem: &'a str,
    indices: Vec<Int>,
    types: Option<String>,
}

impl Label<'_> {
    pub fn of(text: &str) -> Label<'_> {
        if let Some((stem, indices)) = split_indices(text) {
            return Label { stem, indices, types: None };
        }
        let (stem, brackets) = text.split_at(text.find(['(', '<']).unwrap_or(text.len()));
        let types = brackets.get(1..brackets.len().saturating_sub(1));
        Label { stem, indices: Vec::new(), types: types.map(|it| it.split_whitespace().collect()) }
    }
}

impl Catalogue {
    pub fn new(automaton: &GlobalAutomaton, role: Role, meter: &Meter) -> Result<Catalogue> {
        let (alphabet, data) = (&automaton.alphabet, &automaton.data);
        meter.charge(automaton.all_edges().len() / 8)?;
        let mut events = IndexMap::<(Event, bool), Vec<Interval>, FxBuildHasher>::default();
        for edge in automaton.all_edges() {
            let event = automaton.event(edge);
            for is_send in [true, false]
                .into_iter()
                .filter(|&it| role == if it { event.from } else { event.to })
            {
                let fields = data
                    .action(edge.action)
                    .sending()
                    .into_iter()
                    .flat_map(|it| it.seen_by(is_send));
                let ranges = fields.map(|field| data.range_of(field));
                let hulls = events.entry((event, is_send)).or_default();
                for (position, range) in ranges.enumerate() {
                    match hulls.get_mut(position) {
                        Some(hull) => *hull = hull.hull(range),
                        None => hulls.push(range.clone()),
                    }
                }
            }
        }
        // A form may have signals on no edge. A gather gives a type to each index that it picks, so no range is read.
        for event in alphabet.signals() {
            let ranges = vec![Interval::single(Int::ZERO); alphabet.arity(event.to)];
            let is_send = alphabet.signal(event) != Some(Signal::Finish);
            events.entry((event, is_send)).or_insert(if is_send { ranges } else { Vec::new() });
        }
        let (shapes, senders) = Default::default();
        let mut catalogue = Catalogue { shapes, senders, start: None, finish: None };
        for ((event, is_send), ranges) in events {
            meter.charge(16)?;
            match alphabet.signal(event) {
                Some(Signal::Start) => catalogue.start = Some(event),
                Some(Signal::Finish) => catalogue.finish = Some(event),
                Some(Signal::Lap) => {}
                _ => catalogue.add(alphabet, is_send, Entry { event, ranges }),
            }
        }
        Ok(catalogue)
    }

    fn add(&mut self, alphabet: &Alphabet, is_send: bool, entry: Entry) {
        let Event { from, to, label } = entry.event;
        let role = if is_send { to } else { from };
        let (peer, key) = (alphabet.role_name(role), alphabet.label_name(label));
        let Label { stem, indices, types } = Label::of(&key.text);
        let (peer_indices, label_indices) =
            (peer.indices.len() + alphabet.arity(role), indices.len() + key.arity);

        let mut values: Vec<Option<&Int>> = vec![None; alphabet.arity(role)];
        values.extend(peer.indices.iter().chain(&indices).map(Some));
        let mut kinds = vec![Kind::Number; values.len()];
        kinds.extend(alphabet.kinds(label));
        if let Payload::Fixed(fixed) = alphabet.payload(label) {
            values.extend(fixed.iter().map(Some));
        }
        values.resize(kinds.len(), None);

        let is_fixed = values.iter().map(Option::is_some).collect();
        let shape = Shape { peer_indices, label_indices, types, is_fixed, kinds };
        let names = Names { is_send, peer: peer.stem.clone(), label: stem.to_owned() };
        let entries = self.shapes.entry(names).or_default().entry(shape).or_default();
        entries.insert(values.into_iter().flatten().cloned().collect(), entry);
        if !is_send {
            self.senders.insert((peer.stem, peer.indices.to_vec()), role);
        }
    }

    /// Lists the shapes that a written message may have.
    ///
    /// Its types or the number of its values choose among those with its label. Where there is no choice, they are not
    /// compared, unless it has values that the protocol has no place for.
    pub fn shapes_of(
        &self,
        message: &Message,
        label: &str,
        terms: &Terms,
    ) -> Vec<(&Shape, &Entries)> {
        let (peer, label) = (terms.text(message.peer.stem).into(), label.to_owned());
        let all =
            self.shapes.get(&Names { is_send: message.is_send, peer, label }).into_iter().flatten();
        let counts = (message.peer.indices.len(), message.label.indices.len());
        let all =
            Vec::from_iter(all.filter(|(it, _)| (it.peer_indices, it.label_indices) == counts));
        let with = |is_wanted: &dyn Fn(&Shape) -> bool| {
            Some(Vec::from_iter(all.iter().copied().filter(|it| is_wanted(it.0))))
                .filter(|it| !it.is_empty())
        };
        let (types, count) = (written_types(message, terms), message.values.len());
        let by_types = with(&|it| it.types.is_some() && it.types == types);
        let by_count = || with(&|it| it.types.is_none() && it.values() == count);
        let has_no_values = message.values.iter().all(|it| matches!(it, Field::Open(_)));
        let alone = || {
            let first = all.first()?.0;
            let is_alone = all
                .iter()
                .all(|(it, _)| (&it.types, it.values()) == (&first.types, first.values()));
            with(&|it| is_alone && (has_no_values || (it.types.is_some() && it.values() == 0)))
        };
        by_types.or_else(by_count).or_else(alone).unwrap_or_default()
    }
}

impl Shape {
    /// Counts the positions after the indices.
    pub fn values(&self) -> usize {
        self.kinds.len() - self.peer_indices - self.label_indices
    }
}

/// Returns what stands in the brackets of a message, if that can be a list of types.
fn written_types(message: &Message, terms: &Terms) -> Option<String> {
    let name = |field: &Field| match *field {
        Field::Open(name) | Field::Name(name) | Field::Pick(_, Type::Named(name)) => Some(name),
        Field::Value(value) => {
            if let Expr::Name(name) = *terms.expr(value) {
                Some(name)
            } else {
                None
            }
        }
        Field::Pick(..) => None,
    };
    match message.types {
        Some(types) => Some(terms.text(types).to_owned()),
        None => Some(
            message
                .values
                .iter()
                .map(|it| Some(terms.text(name(it)?)))
                .collect::<Option<Vec<_>>>()?
                .join(","),
        ),
    }
}
