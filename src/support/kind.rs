//! Says what an integer stands for, and so how it is written.

use super::integer::Int;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Kind {
    #[default]
    Number,
    /// 0 is `false`, and 1 is `true`.
    Bool,
    /// It is the position of a value in the enumeration with this number.
    Enumeration(u32),
    /// It stands for a value of the opaque type with this number, and says only which such values are equal.
    Opaque(u32),
}

/// An opaque value is held in this many bits, unless a check needs fewer.
pub const OPAQUE_BITS: usize = 64;

/// This is a type with a name of its own. An opaque one lists no values.
#[derive(Clone, Debug)]
pub struct Enumeration {
    pub name: String,
    pub values: Vec<String>,
}

impl Enumeration {
    pub fn is_opaque(&self) -> bool {
        self.values.is_empty()
    }
}

impl Kind {
    pub fn is_opaque(self) -> bool {
        matches!(self, Kind::Opaque(_))
    }

    /// Returns the number of its values, if they have names.
    pub fn count(self, enumerations: &[Enumeration]) -> Option<Int> {
        match self {
            Kind::Number | Kind::Opaque(_) => None,
            Kind::Bool => Some(2.into()),
            Kind::Enumeration(number) => Some(enumerations[number as usize].values.len().into()),
        }
    }

    /// Returns the value as users write it.
    pub fn show(self, value: &Int, enumerations: &[Enumeration]) -> String {
        let position = usize::try_from(value).unwrap_or(usize::MAX);
        let name = match self {
            Kind::Number | Kind::Opaque(_) => None,
            Kind::Bool => ["false", "true"].get(position).copied(),
            Kind::Enumeration(number) => {
                enumerations[number as usize].values.get(position).map(String::as_str)
            }
        };
        name.map_or_else(|| value.to_string(), str::to_owned)
    }

    /// Returns the value that `show` writes as `text`.
    pub fn read(self, text: &str, enumerations: &[Enumeration]) -> Option<Int> {
        let position = match self {
            Kind::Number | Kind::Opaque(_) => return Int::from_str_radix(text, 10).ok(),
            Kind::Bool => ["false", "true"].iter().position(|name| *name == text),
            Kind::Enumeration(number) => {
                enumerations[number as usize].values.iter().position(|name| name == text)
            }
        };
        position.map(Int::from)
    }
}
