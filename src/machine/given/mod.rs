//! Ties a machine that someone has written to one form of the protocol, which gives a machine with registers.
//!
//! `catalogue` has the role's messages in that form, and `scope` the meaning of each name. `cases` makes of each head
//! the transitions that it stands for, `gathers` spells out pending sets, and `registers` finds what each state holds.
//! `spelling` looks for slips in the names beforehand.
//!
//! - A receive that the form has no event for is left out, since that message never comes.
//! - Such a send becomes a *stray*: an event from the role to itself, which no state of the protocol offers.

mod cases;
mod catalogue;
mod gathers;
mod guest;
mod registers;
mod scope;
pub mod spelling;

use rustc_hash::FxHashMap;

use self::cases::{Case, Cases, Stray};
use self::catalogue::Catalogue;
use self::scope::Scope;
use super::tied::Tied;
use crate::protocol::alphabet::{Event, Exchange, Message, Role};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::data::VariableId;
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::syntax::machines::written::{Owner, WrittenMachine};

/// The ranges of registers are passed round the updates this often, before a guess is made for those that still grow.
const ROUNDS: usize = 4;

/// These registers have no declared type, and have outgrown the ranges that were guessed for them. Each has a wider
/// one here, by its name.
pub type Widened = FxHashMap<String, Interval>;

pub struct Given<'w> {
    pub written: &'w WrittenMachine,
    /// Its states have the numbers of the written ones.
    tied: Tied<'w>,
    /// Their labels are numbered after those of the form.
    strays: Vec<Stray>,
    /// The file gives these registers a type.
    declared: Vec<VariableId>,
}

impl<'w> std::ops::Deref for Given<'w> {
    type Target = Tied<'w>;

    fn deref(&self) -> &Tied<'w> {
        &self.tied
    }
}

/// Lists the roles of a form that have the machine, or that have members which may.
pub fn roles(
    written: &WrittenMachine,
    automaton: &GlobalAutomaton,
    meter: &Meter,
) -> Result<Vec<Role>> {
    let (alphabet, owner) = (&automaton.alphabet, owner(written)?);
    let stem = written.terms.text(owner.role.stem);
    let count = |role: Role| alphabet.role_name(role).indices.len() + alphabet.arity(role);
    meter.charge(alphabet.role_count() / 8)?;
    let mut roles =
        Vec::from_iter(alphabet.roles().filter(|&it| *alphabet.role_name(it).stem == *stem));
    // A bare name stands for a whole family, unless a role has just that name.
    if !owner.role.indices.is_empty() || roles.iter().any(|&role| count(role) == 0) {
        roles.retain(|&role| count(role) == owner.role.indices.len());
    }
    let mut scope = Scope::new(written, automaton, meter);
    let mut owners = Vec::new();
    for role in roles {
        let members = scope.enter(owner, role)?.members;
        owners.extend((!scope.is_false(members)).then_some(role));
    }
    Ok(owners)
}

fn owner(written: &WrittenMachine) -> Result<&Owner> {
    written.owner.as_ref().ok_or(Failure::Fault("a machine is verified that has no role"))
}

impl<'w> Given<'w> {
    /// Ties the machine to one of its `roles`. If the form has signals, a gather becomes those. Otherwise it becomes a
    /// register for each sender.
    pub fn new(
        written: &'w WrittenMachine,
        automaton: &'w GlobalAutomaton,
        role: Role,
        widened: &Widened,
        meter: &Meter,
    ) -> Result<Given<'w>> {
        meter.announce("tying the machine to the protocol");
        gathers::expect_well_formed(written)?;
        let catalogue = Catalogue::new(automaton, role, meter)?;
        let (mut guessed, mut round) = (FxHashMap::default(), 0);
        loop {
            let mut scope = Scope::new(written, automaton, meter);
            let member = scope.enter(owner(written)?, role)?;
            let first_values = scope.updates(&written.initial_values, written.states[0].span)?;
            let ranges = scope.add_registers(&guessed, widened)?;
            let initial = scope.of_registers(first_values);
            let (strays, pending) = Default::default();
            let mut cases =
                Cases { scope, catalogue: &catalogue, member: &member, strays, pending };
            let of_heads = written.terms.heads().map(|(head, span)| cases.of(head, span));
            let of_heads: Vec<Vec<Case>> = of_heads.collect::<Result<_>>()?;
            let Cases { mut scope, strays, pending, .. } = cases;

            let sets = of_heads.iter().flatten().flat_map(|case| &case.sets).chain(&initial);
            let grown = ranges.grown(&scope, sets.copied());
            round += 1;
            if !grown.is_empty() && round <= ROUNDS {
                let room = |range| if round == ROUNDS { scope.roomy(range) } else { range };
                guessed.extend(grown.into_iter().map(|(name, range)| (name, room(range))));
                continue;
            }
            let states = gathers::resolved(written, &of_heads, &pending, &mut scope)?;
            let (machine, origins) =
                registers::machine(written, states, &initial, member.indices.clone(), scope)?;
            let (members, declared) = (member.members, ranges.declared);
            let gathers = (0..machine.states.len()).map(|it| written.gathers_in(it)).collect();
            let followed = Default::default();
            let tied = Tied {
                form: automaton,
                machine,
                role,
                members,
                origins,
                gathers,
                followed,
                hints: None,
            };
            return Ok(Given { written, tied, strays, declared });
        }
    }

    /// Returns a much wider range for a register, unless the file has given it one.
    pub fn wider(&self, register: VariableId) -> Option<(String, Interval)> {
        let variable = self.machine.data.variable(register);
        let high = (Int::ONE << (2 * variable.range.magnitude_bits() + 8)) - Int::ONE;
        let wider = (variable.name.clone(), Interval { low: !&high, high });
        (!self.declared.contains(&register)).then_some(wider)
    }

    fn stray(&self, event: Event) -> Option<&Stray> {
        let position = event.label.index().checked_sub(self.form.alphabet.label_count())?;
        Some(&self.strays[position])
    }

    /// Spells a message of the machine, which may be a stray.
    pub fn spell(&self, message: &Message) -> Exchange {
        let alphabet = &self.form.alphabet;
        match self.stray(message.event()) {
            Some(stray) => stray.spell(alphabet.member_text(&message.from), &message.values),
            None => alphabet.spell(message),
        }
    }
}
