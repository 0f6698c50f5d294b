//! Many roles under one name.

use std::fmt;

use super::alphabet::{Name, fill};
use crate::support::integer::{Int, Interval};
use crate::support::text::MOST_NAMES;

/// One role, or the members of a family whose indices lie in some ranges. It displays as `W[1..9]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoleRange {
    /// With a hole for each of `indices`.
    pub name: Name,
    pub indices: Vec<Interval>,
}

/// Up to this many roles are listed one by one.
pub const MOST_LISTED_ROLES: usize = 100_000;

impl From<Name> for RoleRange {
    fn from(name: Name) -> RoleRange {
        RoleRange { name, indices: Vec::new() }
    }
}

impl RoleRange {
    pub fn count(&self) -> Int {
        Interval::count_tuples(&self.indices)
    }

    /// Its members, in the order of their indices.
    pub fn names(&self) -> impl Iterator<Item = String> {
        Interval::tuples(&self.indices).map(|indices| fill(&self.name, indices))
    }

    /// Its members up to `last`, if that is one of them. With several indices, the last row is whole.
    pub fn up_to(&self, last: &str) -> Option<RoleRange> {
        let Some((name, indices)) =
            super::alphabet::hollow(last).filter(|_| !self.indices.is_empty())
        else {
            return (*self.name == *last).then(|| self.clone());
        };
        let is_member = *self.name == name
            && self.indices.iter().zip(&indices).all(|(range, it)| range.contains(it));
        let mut part = is_member.then(|| self.clone())?;
        part.indices[0].high = indices[0].clone();
        Some(part)
    }

    pub fn total<'a>(ranges: impl IntoIterator<Item = &'a RoleRange>) -> Int {
        ranges.into_iter().map(RoleRange::count).sum()
    }

    /// Each member's name if `is_listed`, and otherwise that of the whole.
    pub fn entries(&self, is_listed: bool) -> impl Iterator<Item = String> {
        let members = is_listed.then(|| self.names()).into_iter().flatten();
        members.chain((!is_listed).then(|| self.to_string()))
    }

    pub fn are_few<'a>(ranges: impl IntoIterator<Item = &'a RoleRange>) -> bool {
        RoleRange::total(ranges) <= Int::from(MOST_LISTED_ROLES)
    }

    /// "P, Q, W[1] and 7 more", or `None` for no roles.
    pub fn some_names(ranges: &[RoleRange]) -> Option<String> {
        let first: Vec<String> =
            ranges.iter().flat_map(RoleRange::names).take(MOST_NAMES).collect();
        let more = RoleRange::total(ranges) - Int::from(first.len());
        let rest = if more.is_zero() { String::new() } else { format!(" and {more} more") };
        (!first.is_empty()).then(|| first.join(", ") + &rest)
    }
}

impl fmt::Display for RoleRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&fill(&self.name, self.indices.iter().map(Interval::short)))
    }
}
