//! Spells the protocol's names in a target language. Programs are written against the results, so the rules never change.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Target;
use crate::export::identifier::{KEYWORDS, Namespace, camel_case, plain_name, type_name};
use crate::machine::blueprint::interface::{Interface, Shape, capacity};
use crate::support::integer::Interval;
use crate::support::kind::Kind;

/// A module has these types, or needs those of its language that have these names.
const RUST_TYPES: &str = "Arguments Array Box Change Clone Copy Default Endpoint Err Error Event FnMut Kind Machine Malformed \
    ME N Next None Numbers Ok Option OutOfRange PageHasher Pages Peer Position Registers Rejected Result ROLE Row ROWS Self \
    Senders Shape SHAPES Some STARTS String T Text Transport Vec Wide";
const PYTHON_TYPES: &str = "Closed Endpoint Event Exception False Forbidden Full Machine Malformed MustSend None \
    ProtocolError Rejected ROLE Transport True ValueError";
/// No field and no argument may have these names, beside the keywords of Rust.
const RUST_VALUES: &str =
    "DEFAULT_LIMIT Err ME None Ok OutOfRange Position ROLE ROWS Self SHAPES Some STARTS";
const PYTHON_VALUES: &str = "False None True and as assert async await bool break class continue def del elif else except \
    finally for from global if import in int is is_send lambda message mro nonlocal not or pass peer raise range return self to_json \
    try while with yield";

/// This is a field of an event, or an argument of a machine.
pub struct Field {
    pub name: String,
    pub kind: Kind,
    /// Its type has these values.
    pub capacity: Interval,
}

pub struct Enumeration {
    pub name: String,
    pub values: Vec<String>,
}

pub struct EventName {
    pub name: String,
    /// The member's own indices come first, and then the event's numbers.
    pub fields: Vec<Field>,
}

pub struct Names {
    /// These enumerations of the protocol are the type of some field. The keys are their numbers.
    pub enumerations: IndexMap<u32, Enumeration, FxBuildHasher>,
    pub events: Vec<EventName>,
    /// The member's own indices come first, and then the parameters.
    pub arguments: Vec<Field>,
}

fn reserving(words: &str) -> Namespace {
    let mut namespace = Namespace::default();
    words.split(' ').for_each(|word| drop(namespace.claim(word)));
    namespace
}

/// Lists `stem` for one thing, and `stem1`, `stem2` and so on for several.
fn numbered(stem: &str, count: usize) -> Vec<String> {
    (1..=count)
        .map(|number| if count == 1 { stem.to_owned() } else { format!("{stem}{number}") })
        .collect()
}

impl Names {
    pub fn new(interface: &Interface, target: Target) -> Names {
        // Events choose first, since an enumeration that is added to a protocol must not rename one.
        let mut types = reserving(if target == Target::Rust { RUST_TYPES } else { PYTHON_TYPES });
        let event = |shape: &Shape| {
            let (verb, towards) = if shape.is_send { ("Send", "To") } else { ("Receive", "From") };
            types.claim(&format!(
                "{verb}{}{towards}{}",
                camel_case(&shape.label),
                camel_case(&shape.peer.stem)
            ))
        };
        let events = interface
            .kinds
            .keys()
            .map(event)
            .map(|name| EventName { name, fields: Vec::new() })
            .collect();
        let mut names = Names { enumerations: IndexMap::default(), events, arguments: Vec::new() };
        for &kind in interface.kinds.keys().flat_map(|shape| &shape.kinds) {
            let Kind::Enumeration(number) = kind else { continue };
            let written = &interface.enumerations[number as usize];
            names.enumerations.entry(number).or_insert_with(|| {
                let mut values = reserving(if target == Target::Rust { "Self ALL" } else { "" });
                let values = written
                    .values
                    .iter()
                    .map(|value| values.claim(&constant(value, target)))
                    .collect();
                Enumeration { name: types.claim(&type_name(&written.name)), values }
            });
        }

        let own = || interface.own().iter().map(|range| (Kind::Number, capacity(range)));
        for (position, (shape, fields)) in interface.kinds.iter().enumerate() {
            let (indices, values) = fields.split_at(shape.label_arity);
            let mut spare =
                [numbered("me", interface.own().len()), numbered("index", shape.peer.arity)]
                    .concat();
            let mut written = vec![None; spare.len()];
            spare.extend(
                [numbered("label", indices.len()), numbered("value", values.len())].concat(),
            );
            written.extend(fields.iter().map(|field| field.name.as_deref()));
            let kinds = std::iter::repeat_n(Kind::Number, shape.peer.arity)
                .chain(shape.kinds.iter().copied());
            let types = own().chain(kinds.zip(interface.capacities(position)));
            names.events[position].fields = names.fields(&written, spare, types, target);
        }
        let mut spare = numbered("me", interface.own().len());
        let mut written = vec![None; spare.len()];
        written.extend(interface.parameters.iter().map(|(name, _)| Some(&**name)));
        spare.resize(written.len(), String::new());
        let types = own()
            .chain(interface.parameters.iter().map(|(_, range)| (Kind::Number, capacity(range))));
        names.arguments = names.fields(&written, spare, types, target);
        names
    }

    /// Names each field as it is `written` in the protocol, and else by its `spare` name. A reserved word gets `_` after it.
    fn fields(
        &self,
        written: &[Option<&str>],
        mut spare: Vec<String>,
        types: impl Iterator<Item = (Kind, Interval)>,
        target: Target,
    ) -> Vec<Field> {
        let is_reserved = |name: &str| match target {
            Target::Rust => {
                [KEYWORDS, RUST_VALUES].iter().flat_map(|it| it.split(' ')).any(|word| word == name)
            }
            Target::Python => {
                let types = self.enumerations.values().map(|it| &*it.name);
                PYTHON_VALUES.split(' ').chain(types).any(|word| word == name)
            }
        };
        let mut namespace = Namespace::default();
        for is_written in [true, false] {
            for (name, own) in
                spare.iter_mut().zip(written).filter(|(_, own)| own.is_some() == is_written)
            {
                let plain = plain_name(own.unwrap_or(name));
                *name = namespace.claim(&if is_reserved(&plain) { plain + "_" } else { plain });
            }
        }
        spare
            .into_iter()
            .zip(types)
            .map(|(name, (kind, capacity))| Field { name, kind, capacity })
            .collect()
    }
}

/// Spells a value of an enumeration: `pre_commit` gives `PreCommit` in Rust, and `PRE_COMMIT` in Python.
fn constant(value: &str, target: Target) -> String {
    match target {
        Target::Rust => type_name(value),
        Target::Python => plain_name(value).to_uppercase(),
    }
}
