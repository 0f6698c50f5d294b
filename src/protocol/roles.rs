//! Names roles by a stem and indices. They become text only where they are shown.

use std::fmt;
use std::sync::Arc;

use super::alphabet::Name;
use crate::support::integer::{Int, Interval};
use crate::support::text::MOST_NAMES;

/// Reports list up to this many roles one by one.
pub const MOST_LISTED_ROLES: usize = 100_000;

/// Writes a stem with its indices, as in `W[1][2]`.
pub fn indexed<T: fmt::Display>(stem: &str, indices: impl IntoIterator<Item = T>) -> String {
    indices.into_iter().fold(stem.to_owned(), |text, index| format!("{text}[{index}]"))
}

/// Reads the stem and the indices of a user's text, if it has indices. This undoes `indexed`.
pub fn split_indices(text: &str) -> Option<(&str, Vec<Int>)> {
    let (stem, indices) = text.strip_suffix(']')?.split_once('[')?;
    let indices = indices.split("][").map(|index| Int::from_str_radix(index, 10).ok());
    Some((stem, indices.collect::<Option<_>>()?))
}

/// Reads the stem of a family that a user writes as `W`, `W[]` or `W[self]`.
pub fn family_stem(text: &str) -> Option<&str> {
    let (stem, indices) = text.split_at(text.find('[').unwrap_or(text.len()));
    indices.split_inclusive(']').all(|it| it == "[]" || it.starts_with("[self")).then_some(stem)
}

/// This names one role, in the same way whether or not its indices are in bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoleName {
    pub stem: Name,
    pub indices: Arc<[Int]>,
}

impl RoleName {
    pub fn parse(text: &str) -> RoleName {
        let (stem, indices) = split_indices(text).unwrap_or((text, Vec::new()));
        RoleName { stem: stem.into(), indices: indices.into() }
    }
}

impl fmt::Display for RoleName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&indexed(&self.stem, &*self.indices))
    }
}

/// This is one role, or the members of a family whose indices lie in a box. It displays as `W[1..9]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoleRange {
    pub name: RoleName,
    /// A family has a range for each index here, and no indices in `name`.
    pub indices: Vec<Interval>,
}

impl From<RoleName> for RoleRange {
    fn from(name: RoleName) -> RoleRange {
        RoleRange { name, indices: Vec::new() }
    }
}

impl RoleRange {
    pub fn count(&self) -> Int {
        Interval::count_tuples(&self.indices)
    }

    /// Lists its members, in the order of their indices.
    pub fn names(&self) -> impl Iterator<Item = RoleName> {
        Interval::tuples(&self.indices).map(|indices| match indices.is_empty() {
            true => self.name.clone(),
            false => RoleName { stem: self.name.stem.clone(), indices: indices.into() },
        })
    }

    pub fn contains(&self, role: &RoleName) -> bool {
        if self.indices.is_empty() {
            return self.name == *role;
        }
        let is_alike = self.name.stem == role.stem && self.indices.len() == role.indices.len();
        is_alike && self.indices.iter().zip(&*role.indices).all(|(range, it)| range.contains(it))
    }

    /// Drops the members after `last`, which it contains. With several indices, the last row stays whole.
    pub fn cut_after(&mut self, last: &RoleName) {
        if let Some(first) = self.indices.first_mut() {
            first.high = last.indices[0].clone();
        }
    }

    pub fn total<'a>(ranges: impl IntoIterator<Item = &'a RoleRange>) -> Int {
        ranges.into_iter().map(RoleRange::count).sum()
    }

    /// Returns each member's name if `is_listed`, and otherwise that of the whole.
    pub fn entries(&self, is_listed: bool) -> impl Iterator<Item = String> {
        let members = is_listed.then(|| self.names()).into_iter().flatten();
        let members = members.map(|name| name.to_string());
        members.chain((!is_listed).then(|| self.to_string()))
    }

    pub fn are_few<'a>(ranges: impl IntoIterator<Item = &'a RoleRange>) -> bool {
        RoleRange::total(ranges) <= Int::from(MOST_LISTED_ROLES)
    }

    /// "P, Q, W[1] and 7 more", or `None` for no roles.
    pub fn some_names(ranges: &[RoleRange]) -> Option<String> {
        let first = ranges.iter().flat_map(RoleRange::names).take(MOST_NAMES);
        let first: Vec<String> = first.map(|name| name.to_string()).collect();
        let more = RoleRange::total(ranges) - Int::from(first.len());
        let rest = if more.is_zero() { String::new() } else { format!(" and {more} more") };
        (!first.is_empty()).then(|| first.join(", ") + &rest)
    }
}

impl fmt::Display for RoleRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&indexed(&self.name.to_string(), self.indices.iter().map(Interval::short)))
    }
}
