//! Which machines a protocol has, and from which of its forms each is best made.

use super::instance::Instance;
use super::model::Model;
use crate::encode::MOST_LISTED_LOCATIONS;
use crate::protocol::alphabet::Role;
use crate::protocol::data::Action;
use crate::protocol::network::Network;
use crate::protocol::roles::{RoleName, RoleRange, family_stem, indexed};
use crate::support::failure::{Diagnostic, Result, unless_too_large};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::support::text::some_names;
use crate::synthesis::{Synthesis, Target, Verified, synthesise};

const STEPS_FOR_EXPANDING: u64 = 500_000;
/// A machine from the expansion that has more states than this is also made with indices in bits.
const FEW_STATES: usize = 50;
/// Up to this many members that the text names by a constant get machines of their own.
const MOST_NAMED: usize = 8;
/// A family without a machine is taken member by member if it has no more members than this.
const MOST_MEMBERS: usize = 10_000;

/// A machine with registers, and whose it is.
pub struct RoleMachine<'a> {
    pub model: &'a Model,

    /// The role's name, in which a family has `self` for its index.
    pub name: String,
    /// For a family, its members.
    pub members: Vec<RoleRange>,
    pub verified: Box<Verified>,
}

/// A role for which no machine is found.
pub struct NoMachine {
    roles: Vec<RoleRange>,
    missed: Vec<String>,
}

impl NoMachine {
    /// Returns the role, unless they are several members of a family.
    pub fn only_role(&self) -> Option<RoleName> {
        self.roles[0].names().next().filter(|_| RoleRange::total(&self.roles) == Int::ONE)
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let memory = match some_names(self.missed.iter().map(String::as_str)) {
            Some(names) => format!(
                "it would have to remember every value that {names} may have by now, since its own events leave several open"
            ),
            None => "it would have to remember the whole set of states that the protocol may be in"
                .to_owned(),
        };
        Diagnostic::new(format!(
            "no machine with registers is found for {}: {memory}",
            self.roles[0]
        ))
    }
}

/// Takes each machine as it is made, and says whether to go on.
pub type Visitor<'v, 'a> = &'v mut dyn FnMut(Result<RoleMachine<'a>, NoMachine>) -> Result<bool>;

#[derive(Clone, Copy)]
pub struct Projector<'a> {
    pub instance: &'a Instance,
    pub network: Network,
    /// Whether a machine from the expansion is taken however large it is.
    pub prefers_expansion: bool,
}

impl<'a> Projector<'a> {
    fn in_bits(&self, meter: &Meter) -> Result<Option<&'a Model>> {
        unless_too_large(self.instance.in_bits(meter))
    }

    fn part(
        &self,
        model: &'a Model,
        target: Target,
        roles: Vec<RoleRange>,
        meter: &Meter,
    ) -> Result<Result<RoleMachine<'a>, NoMachine>> {
        let name = roles[0].to_string();
        let synthesis = meter.on(format!("role {name}"), || {
            synthesise(model.encoded(meter)?, &target, self.network, meter)
        })?;
        Ok(match synthesis {
            Synthesis::Found(verified) => {
                Ok(RoleMachine { model, name, members: Vec::new(), verified })
            }
            Synthesis::Lacking(missed) => Err(NoMachine { roles, missed }),
        })
    }

    /// The machine of one role, which the protocol must have.
    pub fn single(
        &self,
        name: &RoleName,
        meter: &Meter,
    ) -> Result<Result<RoleMachine<'a>, NoMachine>> {
        let of = |model: &'a Model| {
            let member = model.automaton.alphabet.expect_member(name)?;
            let members = vec![member.indices.iter().cloned().map(Interval::single).collect()];
            self.part(
                model,
                Target { role: member.role, members },
                vec![name.clone().into()],
                meter,
            )
        };
        let first = self.instance.preferably_expanded(STEPS_FOR_EXPANDING, meter)?;
        let mut best = Err(NoMachine { roles: vec![name.clone().into()], missed: Vec::new() });
        if !first.automaton.in_bits && first.automaton.location_count() <= MOST_LISTED_LOCATIONS {
            best = of(first)?;
        }
        let size = |made: &Result<RoleMachine, NoMachine>| {
            made.as_ref().map_or(usize::MAX, |part| part.verified.machine.states.len())
        };
        if size(&best) <= FEW_STATES || (best.is_ok() && self.prefers_expansion) {
            return Ok(best);
        }
        let has_it = |model: &&Model| model.automaton.alphabet.expect_member(name).is_ok();
        let second = self.in_bits(meter)?.filter(has_it).map(of).transpose()?;
        Ok(second.filter(|second| best.is_err() || size(second) < size(&best)).unwrap_or(best))
    }

    /// The family that `name` stands for without any index, as `P` does for `P[1]` and `P[2]`.
    pub fn find_family(&self, name: &str, meter: &Meter) -> Result<Option<Role>> {
        let stem = family_stem(name);
        let Some((stem, model)) = stem.zip(self.in_bits(meter)?) else { return Ok(None) };
        let alphabet = &model.automaton.alphabet;
        Ok(alphabet
            .roles()
            .find(|&role| alphabet.arity(role) > 0 && **alphabet.role_text(role) == *stem))
    }

    /// One machine for all members of a family of the form in bits.
    pub fn family(&self, role: Role, meter: &Meter) -> Result<Result<RoleMachine<'a>, NoMachine>> {
        let (model, ranges) = self.members(role, meter)?;
        self.of_members(model, role, ranges, meter)
    }

    /// The form in bits, and the members that one of its families has. It must have some.
    fn members(&self, role: Role, meter: &Meter) -> Result<(&'a Model, Vec<RoleRange>)> {
        let model = self.instance.in_bits(meter)?;
        let ranges = model.role_ranges(meter)?.swap_remove(role.index());
        if ranges.is_empty() {
            let stem = model.automaton.alphabet.role_text(role);
            return Err(Diagnostic::new(format!("no member of {stem} takes part")).into());
        }
        Ok((model, ranges))
    }

    fn of_members(
        &self,
        model: &'a Model,
        role: Role,
        ranges: Vec<RoleRange>,
        meter: &Meter,
    ) -> Result<Result<RoleMachine<'a>, NoMachine>> {
        let stem = model.automaton.alphabet.role_text(role);
        let members: Vec<Vec<Interval>> =
            ranges.iter().map(|roles| roles.indices.clone()).collect();
        let made = self.part(model, Target { role, members }, ranges.clone(), meter)?;
        Ok(made.map(|part| {
            let machine = &part.verified.machine;
            let own = machine.indices.iter().map(|&index| &machine.data.variable(index).name);
            if machine.indices.is_empty() {
                part
            } else {
                RoleMachine { name: indexed(stem, own), members: ranges, ..part }
            }
        }))
    }

    /// One machine for a family of the form in bits, or else a machine for each member.
    pub fn family_or_members(
        &self,
        role: Role,
        meter: &Meter,
        visit: Visitor<'_, 'a>,
    ) -> Result<()> {
        let (model, ranges) = self.members(role, meter)?;
        self.cast(model, role, Vec::new(), ranges, meter, visit).map(drop)
    }

    /// A machine for each role, and where that verifies, one for a whole family.
    pub fn all(&self, meter: &Meter, visit: Visitor<'_, 'a>) -> Result<()> {
        let preferred = self.instance.preferably_expanded(STEPS_FOR_EXPANDING, meter)?;
        let in_bits = self.in_bits(meter)?.filter(|model| model.automaton.alphabet.has_families());
        let model = in_bits.unwrap_or(preferred);
        // The form in bits also has the roles of loops that these parameters leave empty.
        let takes_part = |roles: &RoleRange| {
            roles
                .names()
                .take(1)
                .all(|name| preferred.automaton.alphabet.expect_member(&name).is_ok())
        };
        for (role, mut ranges) in model.automaton.alphabet.roles().zip(model.role_ranges(meter)?) {
            ranges.retain(takes_part);
            let (singles, others) = set_apart(model, role, ranges);
            if !self.cast(model, role, singles, others, meter, visit)? {
                break;
            }
        }
        Ok(())
    }

    /// Visits a machine for each of `singles`, and one for all `others`. If they have none and are few,
    /// each gets its own. False if the visitor has had enough.
    fn cast(
        &self,
        model: &'a Model,
        role: Role,
        mut singles: Vec<RoleRange>,
        others: Vec<RoleRange>,
        meter: &Meter,
        visit: Visitor<'_, 'a>,
    ) -> Result<bool> {
        let mut shared = None;
        if !others.is_empty() {
            match self.of_members(model, role, others.clone(), meter)? {
                Err(_) if RoleRange::total(&others) <= Int::from(MOST_MEMBERS) => {
                    singles.extend(others)
                }
                made => shared = Some(made),
            }
        }
        let singles =
            singles.iter().flat_map(RoleRange::names).map(|name| self.single(&name, meter));
        for made in singles.chain(shared.map(Ok)) {
            if !visit(made?)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The members that the text names by a constant, which mostly have parts of their own, and the others.
fn set_apart(
    model: &Model,
    role: Role,
    mut others: Vec<RoleRange>,
) -> (Vec<RoleRange>, Vec<RoleRange>) {
    let (automaton, mut named) = (&model.automaton, std::collections::BTreeSet::new());
    for edge in automaton.all_edges() {
        let (event, Action::Send(sending)) =
            (automaton.event(edge), automaton.data.action(edge.action))
        else {
            continue;
        };
        for (party, indices) in [(event.from, &sending.from), (event.to, &sending.to)] {
            named.extend(
                indices
                    .first()
                    .filter(|_| party == role && indices.len() == 1)
                    .and_then(|&it| automaton.data.as_constant(it)),
            );
        }
    }
    let mut singles = Vec::new();
    for index in named.iter().copied().filter(|_| named.len() <= MOST_NAMED) {
        let Some(position) = others.iter().position(|roles| roles.indices[0].contains(index))
        else {
            continue;
        };
        let RoleRange { name, indices } = others.remove(position);
        let with = |low: Int, high: Int| RoleRange {
            name: name.clone(),
            indices: vec![Interval { low, high }],
        };
        singles.push(with(index.clone(), index.clone()));
        let sides = [
            with(indices[0].low.clone(), index - Int::ONE),
            with(index + Int::ONE, indices[0].high.clone()),
        ];
        others.splice(position..position, sides.into_iter().filter(|side| !side.count().is_zero()));
    }
    if RoleRange::total(&others) == Int::ONE {
        singles.append(&mut others);
    }
    (singles, others)
}
