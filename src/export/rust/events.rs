//! Writes the enum of a role's events, and the enumerations that they carry.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::export::identifier::{Namespace, camel_case, type_name};
use crate::protocol::alphabet::{Alphabet, Event, Key, Name, Payload};
use crate::protocol::roles::indexed;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{Int, Interval};
use crate::support::kind::Kind;
use crate::support::text::push_line;

/// A module uses these names for other things.
const TAKEN: [&str; 11] = [
    "Event", "Machine", "Rejected", "State", "Self", "Option", "Result", "String", "Vec",
    "Default", "Iterator",
];
const TAKEN_IN_AN_ENUM: [&str; 2] = ["Self", "ALL"];

/// The events of one variant have this in common.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shape {
    is_send: bool,
    peer: String,
    label: Key<Name>,
    indices: usize,
    fields: usize,
}

pub struct Variant {
    pub name: String,
    pub is_send: bool,
    /// The indices of the peer come first, if it is of a family, and then the message's values.
    pub types: Vec<Type>,
    /// It has `{v0}` for the first field, and so on.
    pub peer: String,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    I64,
    I128,
    Bool,
    /// This is an entry of `Events::enumerations`.
    Enumeration(usize),
}

struct Enumeration {
    name: String,
    /// Each value has a name in Rust, and one in the protocol.
    values: Vec<(String, String)>,
}

pub struct Events {
    variants: IndexMap<Shape, Variant, FxBuildHasher>,
    /// The keys are their numbers in the protocol.
    enumerations: IndexMap<u32, Enumeration, FxBuildHasher>,
    variant_names: Namespace,
    type_names: Namespace,
}

fn shape(event: Event, is_send: bool, alphabet: &Alphabet) -> Shape {
    let peer = if is_send { event.to } else { event.from };
    let fields = alphabet.arity(peer) + alphabet.kinds(event.label).len();
    Shape {
        is_send,
        peer: alphabet.role_text(peer).to_string(),
        label: alphabet.label_name(event.label).clone(),
        indices: alphabet.arity(peer),
        fields,
    }
}

/// Returns the values that an event's label fixes, if any.
pub fn fixed_values(event: Event, alphabet: &Alphabet) -> &[Int] {
    if let Payload::Fixed(values) = alphabet.payload(event.label) { values } else { &[] }
}

impl Default for Events {
    fn default() -> Self {
        let mut type_names = Namespace::default();
        TAKEN.iter().for_each(|name| drop(type_names.claim(name)));
        Events {
            variants: IndexMap::default(),
            enumerations: IndexMap::default(),
            variant_names: Namespace::default(),
            type_names,
        }
    }
}

impl Events {
    /// Makes sure of a variant for an event. Those of its fields that its label leaves open lie in `ranges`.
    pub fn add(
        &mut self,
        event: Event,
        is_send: bool,
        ranges: Vec<Interval>,
        alphabet: &Alphabet,
    ) -> Result<()> {
        let shape = shape(event, is_send, alphabet);
        if !self.variants.contains_key(&shape) {
            let variant = self.new_variant(&shape, event, alphabet);
            self.variants.insert(shape.clone(), variant);
        }
        let fixed = fixed_values(event, alphabet).iter().cloned().map(Interval::single);
        for (own, range) in
            self.variants[&shape].types.iter_mut().zip(ranges.into_iter().chain(fixed))
        {
            if range.magnitude_bits() > 127 {
                let title =
                    format!("a value of `{}` does not fit into Rust's `i128`", shape.label.text);
                return Err(Diagnostic::new(title)
                    .help("`sympst monitor` takes values of any size")
                    .into());
            }
            if *own == Type::I64 && range.magnitude_bits() > 63 {
                *own = Type::I128;
            }
        }
        Ok(())
    }

    fn new_variant(&mut self, shape: &Shape, event: Event, alphabet: &Alphabet) -> Variant {
        let (verb, towards) = if shape.is_send { ("Send", "To") } else { ("Receive", "From") };
        let name = self.variant_names.claim(&format!(
            "{verb}{}{towards}{}",
            camel_case(&shape.label.text),
            camel_case(&shape.peer)
        ));
        let indices = shape.indices;
        let kinds = std::iter::repeat_n(Kind::Number, indices).chain(alphabet.kinds(event.label));
        let holes: Vec<String> =
            (0..shape.fields).map(|position| format!("{{v{position}}}")).collect();
        Variant {
            name,
            is_send: shape.is_send,
            types: kinds.map(|kind| self.type_of(kind, alphabet)).collect(),
            peer: indexed(&shape.peer, &holes[..indices]),
            message: alphabet.message_with(event.label, &holes[indices..]),
        }
    }

    fn type_of(&mut self, kind: Kind, alphabet: &Alphabet) -> Type {
        let number = match kind {
            Kind::Number | Kind::Opaque(_) => return Type::I64,
            Kind::Bool => return Type::Bool,
            Kind::Enumeration(number) => number,
        };
        let entry = self.enumerations.entry(number);
        let position = entry.index();
        entry.or_insert_with(|| {
            let (written, mut names) =
                (&alphabet.enumerations[number as usize], Namespace::default());
            TAKEN_IN_AN_ENUM.iter().for_each(|name| drop(names.claim(name)));
            let values =
                written.values.iter().map(|value| (names.claim(&type_name(value)), value.clone()));
            Enumeration {
                name: self.type_names.claim(&type_name(&written.name)),
                values: values.collect(),
            }
        });
        Type::Enumeration(position)
    }

    pub fn variants(&self) -> impl Iterator<Item = &Variant> {
        self.variants.values()
    }

    pub fn variant(&self, event: Event, is_send: bool, alphabet: &Alphabet) -> Option<&Variant> {
        self.variants.get(&shape(event, is_send, alphabet))
    }

    /// Writes a value of this type, as an expression and as a pattern.
    pub fn literal(&self, own: Type, value: &Int) -> String {
        match own {
            Type::I64 | Type::I128 => value.to_string(),
            Type::Bool => (!value.is_zero()).to_string(),
            Type::Enumeration(position) => {
                let Enumeration { name, values } = &self.enumerations[position];
                let position = usize::try_from(value).expect("the value is of its enumeration");
                format!("{name}::{}", values[position].0)
            }
        }
    }

    /// Writes the value of this type for an expression of type `i128`.
    pub fn cast(&self, own: Type, number: &str) -> String {
        match own {
            Type::I64 => format!("{number} as i64"),
            Type::I128 => number.to_owned(),
            Type::Bool => format!("{number} != 0"),
            Type::Enumeration(position) => {
                let Enumeration { name, values } = &self.enumerations[position];
                format!("{name}::ALL[{number} as usize % {}]", values.len())
            }
        }
    }

    /// Writes the value of this type for the `&str` in `word`, within a function that returns an `Option`.
    pub fn parsed(&self, own: Type, word: &str) -> String {
        let Type::Enumeration(position) = own else { return format!("{word}.parse().ok()?") };
        format!(
            "{}::ALL.into_iter().find(|it| it.to_string() == {word})?",
            self.enumerations[position].name
        )
    }

    /// Writes the enums, and the methods that tell what an event is.
    pub fn declaration(&self) -> String {
        const DERIVE: &str = "#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]";
        let mut text = String::new();
        for Enumeration { name, values } in self.enumerations.values() {
            let list = |item: &dyn Fn(&(String, String)) -> String| {
                values.iter().map(item).collect::<Vec<_>>().join(", ")
            };
            push_line!(
                text,
                "/// An enumeration of the protocol.\n#[allow(dead_code, missing_docs, clippy::all)]\n{DERIVE}\npub enum {name} {{ {} }}\n",
                list(&|it| it.0.clone())
            );
            push_line!(
                text,
                "#[allow(dead_code)]\nimpl {name} {{\n    /// Its values, in order.\n    pub const ALL: [Self; {}] = [{}];\n}}\n",
                values.len(),
                list(&|it| format!("Self::{}", it.0))
            );
            push_line!(
                text,
                "impl std::fmt::Display for {name} {{\n    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {{"
            );
            push_line!(
                text,
                "        f.write_str([{}][*self as usize])\n    }}\n}}\n",
                list(&|it| format!("{:?}", it.1))
            );
        }
        push_line!(
            text,
            "/// Something that the role does.\n#[allow(dead_code, clippy::enum_variant_names)]\n{DERIVE}\npub enum Event {{"
        );
        for variant in self.variants() {
            let (verb, towards) =
                if variant.is_send { ("Send", "to") } else { ("Receive", "from") };
            let types = variant.types.iter().map(|&own| match own {
                Type::I64 => "i64".to_owned(),
                Type::I128 => "i128".to_owned(),
                Type::Bool => "bool".to_owned(),
                Type::Enumeration(position) => self.enumerations[position].name.clone(),
            });
            push_line!(
                text,
                "    /// {verb} `{:?}` {towards} `{:?}`.\n    {},",
                variant.message,
                variant.peer,
                variant.with(types)
            );
        }
        text += "}\n\n#[allow(dead_code, unused_variables)]\nimpl Event {\n";
        let mut method = |doc: &str, signature: &str, body: &dyn Fn(&Variant) -> String| {
            push_line!(text, "    /// {doc}\n    pub fn {signature} {{\n        match self {{");
            self.variants().for_each(|variant| {
                push_line!(text, "            Self::{} => {},", variant.pattern(), body(variant))
            });
            text += "        }\n    }\n\n";
        };
        let formatted = |template: &str, variant: &Variant| match !variant.types.is_empty()
            && template.contains("{v")
        {
            true => format!("format!({template:?})"),
            false => format!("String::from({template:?})"),
        };
        method("Whether the role sends, rather than receives.", "is_send(self) -> bool", &|it| {
            it.is_send.to_string()
        });
        method(
            "The role at the other end, without any index that is a field.",
            "peer(self) -> &'static str",
            &|it| format!("{:?}", it.peer.split("[{").next().unwrap_or_default()),
        );
        if self.variants().any(|it| it.peer.contains('{')) {
            method(
                "The role at the other end, as `sympst monitor` reads it.",
                "peer_name(self) -> String",
                &|it| formatted(&it.peer, it),
            );
        } else {
            text += "    /// The role at the other end, as `sympst monitor` reads it.\n    pub fn peer_name(self) -> String {\n        self.peer().to_owned()\n    }\n\n";
        }
        push_line!(
            text,
            "    /// The message, as `sympst monitor` reads it.\n    pub fn message(self) -> String {{\n        match self {{"
        );
        self.variants().for_each(|it| {
            push_line!(
                text,
                "            Self::{} => {},",
                it.pattern(),
                formatted(&it.message, it)
            )
        });
        text + "        }\n    }\n}\n"
    }
}

impl Variant {
    /// Writes its name, with these fields if it has any.
    pub fn with(&self, fields: impl IntoIterator<Item = String>) -> String {
        let fields: Vec<String> = fields.into_iter().collect();
        if fields.is_empty() {
            self.name.clone()
        } else {
            format!("{}({})", self.name, fields.join(", "))
        }
    }

    /// Writes the pattern that calls its fields `v0`, `v1`, and so on.
    pub fn pattern(&self) -> String {
        self.with((0..self.types.len()).map(|position| format!("v{position}")))
    }
}
