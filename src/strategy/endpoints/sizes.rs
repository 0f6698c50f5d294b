//! Holds the sizes that an endpoint is for, and reads its interface off the forms that the protocol has for those.

use crate::machine::blueprint::interface::{Interface, families};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::protocol::roles::{RoleName, RoleRange, family_stem};
use crate::strategy::Instance;
use crate::strategy::sweep::ParameterSpace;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::support::text::some_names;

/// A parameter that decides the protocol's shape may have this many values, each with a machine of its own.
const MOST_SLICES: usize = 64;

/// An endpoint is made for one of these.
#[derive(Clone, Copy)]
pub enum Sizes<'a> {
    One(&'a Instance),
    Many(&'a ParameterSpace),
}

/// One symbolic form holds the instances whose parameters lie in these ranges.
pub struct Slice<'a> {
    pub document: &'a Document,
    pub defines: Vec<(String, Interval)>,
    pub ranges: Vec<Interval>,
}

impl<'a> Sizes<'a> {
    fn ranges(self) -> &'a [(String, Interval)] {
        if let Sizes::Many(space) = self { &space.ranges } else { &[] }
    }

    /// Lists slices that hold all instances. A protocol that has only control has none.
    pub(super) fn slices(self, meter: &Meter) -> Result<Vec<Slice<'a>>> {
        let space = match self {
            Sizes::Many(space) => space,
            Sizes::One(instance) => {
                let slice = |(document, defines): (_, &Defines)| Slice {
                    document,
                    defines: defines.to_vec(),
                    ranges: Vec::new(),
                };
                return Ok(Vec::from_iter(instance.source().map(slice)));
            }
        };
        let listed = space.document.enumerated(&space.defines, IndexMode::Symbolic, meter)?;
        let values =
            space.ranges.iter().filter(|(name, _)| listed.contains(name)).map(|(_, range)| range);
        if Interval::count_tuples(values) > Int::from(MOST_SLICES) {
            let names = some_names(listed.iter().map(String::as_str)).unwrap_or_default();
            let title = format!(
                "each value of {names} needs a machine of its own, and those are more than {MOST_SLICES}"
            );
            return Err(Failure::too_large(
                Diagnostic::new(title).help("give a shorter range, or one value"),
            ));
        }
        let ranges = Vec::from_iter(space.ranges.iter().map(|(_, range)| range.clone()));
        let slices = space.slices(&ranges, &listed, meter).into_iter();
        Ok(slices
            .map(|it| Slice { document: &space.document, defines: it.defines, ranges: it.ranges })
            .collect())
    }

    /// Shows `visit` each instance, with the values of the parameters that have a range.
    pub(super) fn each(
        self,
        meter: &Meter,
        mut visit: impl FnMut(&Instance, &[Int]) -> Result<()>,
    ) -> Result<()> {
        let space = match self {
            Sizes::One(instance) => return visit(instance, &[]),
            Sizes::Many(space) => space,
        };
        let ranges = Vec::from_iter(space.ranges.iter().map(|(_, range)| range.clone()));
        if Interval::count_tuples(&ranges) > Int::from(MOST_SLICES) {
            return Err(Failure::too_large(Diagnostic::new(
                "the range has too many sizes to list each",
            )));
        }
        Interval::tuples(&ranges)
            .try_for_each(|values| visit(&space.instance(&values, meter)?, &values))
    }

    /// Describes the events of the role that a user's text names. `P` stands for the whole family `P[1]`, `P[2]`, ...
    pub fn interface(self, role: &str, meter: &Meter) -> Result<Interface> {
        let mut forms = Vec::new();
        for Slice { document, defines, .. } in self.slices(meter)? {
            // An expansion may be spared an error that the text has where no run gets.
            match document.in_bits(&defines, IndexMode::Symbolic, meter) {
                Err(Failure::Invalid(_) | Failure::TooLarge(_)) => forms.push(None),
                form => forms.push(form?),
            }
        }
        let mut forms =
            forms.into_iter().collect::<Option<Vec<GlobalAutomaton>>>().unwrap_or_default();
        if forms.is_empty() {
            self.each(meter, |instance, _| {
                instance.expanded(meter).map(|it| forms.push(it.model.automaton.clone()))
            })?;
        }
        let families = families(&Vec::from_iter(&forms), meter)?;
        let known = Vec::from_iter(families.iter().map(|(family, indices)| RoleRange {
            name: RoleName { stem: family.stem.clone(), indices: [].into() },
            indices: indices.clone(),
        }));
        let name = RoleName::parse(role);
        let one = known.iter().position(|roles| roles.contains(&name));
        let all = known
            .iter()
            .position(|it| !it.indices.is_empty() && Some(&*it.name.stem) == family_stem(role));
        let Some((family, _)) = one.or(all).and_then(|it| families.get_index(it)) else {
            let names = Vec::from_iter(known.iter().map(RoleRange::to_string));
            return Err(no_role(role, &known, some_names(names.iter().map(String::as_str))).into());
        };

        let (family, member) = (family.clone(), one.map(|_| name.indices.to_vec()));
        let (parameters, kinds, enumerations) =
            (self.ranges().to_vec(), Default::default(), Vec::new());
        let mut interface = Interface { family, member, parameters, families, kinds, enumerations };
        forms.iter().try_for_each(|form| interface.add(form, meter))?;
        Ok(interface)
    }
}

/// The error lists the `known` roles in these words.
pub fn no_role(name: &str, known: &[RoleRange], listed: Option<String>) -> Diagnostic {
    let names = Vec::from_iter(known.iter().map(RoleRange::to_string));
    let help = format!("its roles are: {}", listed.unwrap_or("none".to_owned()));
    Diagnostic::new(format!("the protocol has no role `{name}`"))
        .help(help)
        .suggest(name, names.iter().map(String::as_str))
}
