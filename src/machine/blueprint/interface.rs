//! Lists the kinds of a role's events, with the names and the ranges of their fields.
//!
//! An event is its kind and a list of *numbers*: the indices of the peer, then those of the label, then the values.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::protocol::alphabet::{Alphabet, Event, Name, Payload, Role};
use crate::protocol::automaton::{Edge, GlobalAutomaton};
use crate::protocol::data::{Access, Data, Expr, ExprId, MessageField};
use crate::protocol::extents::Extents;
use crate::protocol::roles::{RoleName, split_indices};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};
use crate::support::kind::{Enumeration, Kind};
use crate::support::meter::Meter;

/// This is a single role, or a family whose members have this many indices.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Family {
    pub stem: Name,
    pub arity: usize,
}

/// The events of one kind have this in common.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shape {
    pub is_send: bool,
    pub peer: Family,
    pub label: Name,
    /// The label has this many indices.
    pub label_arity: usize,
    /// Each of those, and each value, has an entry.
    pub kinds: Vec<Kind>,
}

/// This is an index of a label, or a value.
#[derive(Clone)]
pub struct Field {
    /// This is left out if the protocol never has a name in its place.
    pub name: Option<String>,
    pub range: Interval,
}

pub struct Interface {
    pub family: Family,
    /// If the module is for one member of the family, that has these indices.
    pub member: Option<Vec<Int>>,
    /// These are chosen when the program runs.
    pub parameters: Vec<(String, Interval)>,
    /// Each role of the protocol has a range for each of its indices here.
    pub families: IndexMap<Family, Vec<Interval>, FxBuildHasher>,
    pub kinds: IndexMap<Shape, Vec<Field>, FxBuildHasher>,
    pub enumerations: Vec<Enumeration>,
}

/// An event of some form is of this shape, and its own names say some of its numbers.
pub struct Spelling {
    pub shape: Shape,
    peer: Vec<Int>,
    label: Vec<Int>,
    values: Vec<Int>,
}

impl Family {
    pub fn of(alphabet: &Alphabet, role: Role) -> Family {
        let RoleName { stem, indices } = alphabet.role_name(role);
        Family { stem, arity: indices.len() + alphabet.arity(role) }
    }
}

impl Spelling {
    pub fn new(alphabet: &Alphabet, event: Event, is_send: bool) -> Spelling {
        let peer = if is_send { event.to } else { event.from };
        let key = alphabet.label_name(event.label);
        let (stem, label) = split_indices(&key.text).unwrap_or((&key.text, Vec::new()));
        let kinds = label.iter().map(|_| Kind::Number).chain(alphabet.kinds(event.label)).collect();
        let label_arity = label.len() + key.arity;
        let shape = Shape {
            is_send,
            peer: Family::of(alphabet, peer),
            label: stem.into(),
            label_arity,
            kinds,
        };
        let values = if let Payload::Fixed(values) = alphabet.payload(event.label) {
            values.to_vec()
        } else {
            Vec::new()
        };
        Spelling { shape, peer: alphabet.role_name(peer).indices.to_vec(), label, values }
    }

    /// Lists all numbers of the event. Those that its names leave `open` are given, and `constant` makes the others.
    pub fn numbers<T>(
        &self,
        open: impl IntoIterator<Item = T>,
        mut constant: impl FnMut(&Int) -> T,
    ) -> Vec<T> {
        let mut open = open.into_iter();
        let mut numbers = Vec::from_iter(self.peer.iter().map(&mut constant));
        numbers.extend(open.by_ref().take(self.shape.peer.arity - self.peer.len()));
        numbers.extend(self.label.iter().map(&mut constant));
        numbers.extend(open);
        numbers.extend(self.values.iter().map(constant));
        numbers
    }
}

/// A name for a field is as good as this says. The least is the best, and of two alike the first in the text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    OwnPick,
    OwnVariable,
    /// Other roles have it in a message with the same label.
    OthersPick,
    OthersVariable,
}

/// Returns the name of a variable, or that of the array which an element is of.
fn name_of(data: &Data, value: ExprId) -> Option<&str> {
    match *data.expr(value) {
        Expr::Variable(variable) => data.variable(variable).name.split('[').next(),
        Expr::Array(Access { array, .. }) => name_of(data, array),
        _ => None,
    }
}

/// Lists the name that each value of an edge has, if any, and whether it is picked.
fn names<'a>(
    data: &'a Data,
    edge: &Edge,
) -> impl Iterator<Item = Option<(bool, &'a str)>> + use<'a> {
    let fields = data.action(edge.action).sending().into_iter().flat_map(|sending| &sending.fields);
    fields.map(|&field| match field {
        MessageField::Pick(variable) => Some((true, &*data.variable(variable).name)),
        MessageField::Exact(value) => Some((false, name_of(data, value)?)),
    })
}

fn widen(all: &mut Vec<Interval>, ranges: &[Interval]) {
    all.extend_from_slice(&ranges[all.len()..]);
    all.iter_mut().zip(ranges).for_each(|(all, range)| *all = all.hull(range));
}

/// Lists the roles of some forms, each with a range for each of its indices.
pub fn families(
    forms: &[&GlobalAutomaton],
    meter: &Meter,
) -> Result<IndexMap<Family, Vec<Interval>, FxBuildHasher>> {
    let mut families = IndexMap::<Family, Vec<Interval>, FxBuildHasher>::default();
    for form in forms {
        let singles = form
            .alphabet
            .roles()
            .map(|role| Family::of(&form.alphabet, role))
            .filter(|it| it.arity == 0);
        families.extend(singles.map(|single| (single, Vec::new())));
        each_message(form, meter, |_, event, [from, to, _]| {
            for (role, open) in [(event.from, from), (event.to, to)] {
                let named = form.alphabet.role_name(role).indices;
                let ranges =
                    Vec::from_iter(named.iter().cloned().map(Interval::single).chain(open));
                widen(families.entry(Family::of(&form.alphabet, role)).or_default(), &ranges);
            }
        })?;
    }
    Ok(families)
}

/// Shows `visit` each edge that has a message, with the bounds of `Extents::of_message`.
fn each_message(
    form: &GlobalAutomaton,
    meter: &Meter,
    mut visit: impl FnMut(&Edge, Event, [Vec<Interval>; 3]),
) -> Result<()> {
    let mut extents = Extents::new(form, meter)?;
    for location in form.locations() {
        for edge in form.edges(location).iter().filter(|edge| form.boundary(edge).is_none()) {
            meter.charge(16)?;
            if let Some(bounds) = extents.of_message(location, edge)? {
                visit(edge, form.event(edge), bounds);
            }
        }
    }
    Ok(())
}

impl Interface {
    /// Adds the events that the role has in one form of the protocol.
    pub fn add(&mut self, form: &GlobalAutomaton, meter: &Meter) -> Result<()> {
        let alphabet = &form.alphabet;
        self.enumerations.clone_from(&alphabet.enumerations);
        // Each position in the messages of a label has here its best name for the role's kind, or else for any.
        let mut best =
            FxHashMap::<(Option<usize>, Name, Vec<Kind>, usize), (Source, &str)>::default();
        each_message(form, meter, |edge, event, [from, to, values]| {
            for (is_send, own, peer) in [(true, event.from, &to), (false, event.to, &from)] {
                let spelling = Spelling::new(alphabet, event, is_send);
                let mut kind = None;
                if Family::of(alphabet, own) == self.family {
                    let ranges = spelling
                        .numbers([&peer[..], &values].concat(), |it| Interval::single(it.clone()));
                    kind =
                        Some(self.add_kind(&spelling.shape, &ranges[spelling.shape.peer.arity..]));
                }
                for (position, name) in (spelling.label.len()..).zip(names(&form.data, edge)) {
                    let Some((is_picked, name)) = name.filter(|it| !it.1.is_empty()) else {
                        continue;
                    };
                    let source = match (kind.is_some(), is_picked) {
                        (true, true) => Source::OwnPick,
                        (true, false) => Source::OwnVariable,
                        (false, true) => Source::OthersPick,
                        (false, false) => Source::OthersVariable,
                    };
                    let key = (
                        kind,
                        spelling.shape.label.clone(),
                        spelling.shape.kinds.clone(),
                        position,
                    );
                    let known = best.entry(key).or_insert((source, name));
                    *known = if source < known.0 { (source, name) } else { *known };
                }
            }
        })?;
        for (kind, (shape, fields)) in self.kinds.iter_mut().enumerate() {
            for (position, field) in
                fields.iter_mut().enumerate().filter(|(_, field)| field.name.is_none())
            {
                let name =
                    |kind| best.get(&(kind, shape.label.clone(), shape.kinds.clone(), position));
                field.name = name(Some(kind)).or(name(None)).map(|&(_, name)| name.to_owned());
            }
        }
        Ok(())
    }

    fn add_kind(&mut self, shape: &Shape, ranges: &[Interval]) -> usize {
        let entry = self.kinds.entry(shape.clone());
        let kind = entry.index();
        let fields = entry.or_insert_with(|| {
            ranges.iter().map(|it| Field { name: None, range: it.clone() }).collect()
        });
        fields
            .iter_mut()
            .zip(ranges)
            .for_each(|(field, range)| field.range = field.range.hull(range));
        kind
    }

    /// Returns the name of the role. That of a whole family has no indices.
    pub fn name(&self) -> RoleName {
        RoleName {
            stem: self.family.stem.clone(),
            indices: self.member.clone().unwrap_or_default().into(),
        }
    }

    /// Returns a range for each of the member's own indices, if the program chooses those.
    pub fn own(&self) -> &[Interval] {
        if self.member.is_some() { &[] } else { &self.families[&self.family] }
    }

    /// Tells whether some event has an opaque value. A module holds that as a text.
    pub fn has_texts(&self) -> bool {
        self.kinds.keys().flat_map(|shape| &shape.kinds).any(|kind| kind.is_opaque())
    }

    pub fn shape(&self, kind: usize) -> &Shape {
        self.kinds.get_index(kind).expect("the kind is of this interface").0
    }

    /// Returns for each number of a kind the values that its type has.
    pub fn capacities(&self, kind: usize) -> Vec<Interval> {
        let (shape, fields) = (self.shape(kind), &self.kinds[kind]);
        let values = shape.kinds.iter().zip(fields).map(|(kind, field)| {
            match kind.count(&self.enumerations) {
                Some(count) => Interval { low: Int::ZERO, high: count - Int::ONE },
                None => capacity(&field.range),
            }
        });
        self.families[&shape.peer].iter().map(capacity).chain(values).collect()
    }
}

/// Returns the values of the narrowest integer type that holds a range. Its bits are a power of two, and at least 8. Beyond
/// 64 bits it has a sign.
pub fn capacity(range: &Interval) -> Interval {
    let is_signed = range.low < Int::ZERO || range.magnitude_bits() > 64;
    let bits = (range.magnitude_bits() + usize::from(is_signed)).next_power_of_two().max(8);
    let high = (Int::ONE << (bits - usize::from(is_signed))) - Int::ONE;
    Interval { low: if is_signed { !&high } else { Int::ZERO }, high }
}
