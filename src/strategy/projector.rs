//! Chooses which machines a protocol has, and from which of its forms each is best made.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::budgets;
use super::guesses::Guesser;
use super::instance::Instance;
use super::model::Form;
use super::summaries::{SymbolicForm, not_settled};
use crate::encode::MOST_LISTED_LOCATIONS;
use crate::machine::registers::RegisterMachine;
use crate::protocol::alphabet::{Alphabet, Member, Role};
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::network::Network;
use crate::protocol::roles::{RoleName, RoleRange, family_stem, indexed};
use crate::summary::{Guess, Receipt, Style};
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::support::parallel::race;
use crate::support::text::some_names;
use crate::synthesis::{Synthesis, Target, synthesise};

/// A machine from the expansion that has more states than this is also made with indices in bits.
const FEW_STATES: usize = 50;
/// Up to this many members that the text names by a constant get machines of their own.
const MOST_NAMED: usize = 8;
/// A family without a machine is taken member by member if it has no more members than this.
const MOST_MEMBERS: usize = 10_000;
/// This many members share only a machine that BDDs prove. Programs look for the machine of each by its name.
const FEW_MEMBERS: usize = 8;

/// This is a machine with registers for one role, or for members of one family.
pub struct RoleMachine<'a> {
    pub alphabet: Cow<'a, Alphabet>,
    /// It is made from the expansion, so each of its peers has a name of its own.
    pub is_expanded: bool,
    pub roles: Vec<RoleRange>,
    pub machine: Box<RegisterMachine>,
}

impl RoleMachine<'_> {
    /// Lists the members, if it is for several.
    pub fn members(&self) -> &[RoleRange] {
        if self.machine.indices.is_empty() { &[] } else { &self.roles }
    }

    /// Returns the role's name, in which a family has `self` for its index.
    pub fn name(&self) -> String {
        let machine = &self.machine;
        let own = machine.indices.iter().map(|&index| &machine.data.variable(index).name);
        match self.members() {
            [] => self.roles[0].to_string(),
            [first, ..] => indexed(&first.name.stem, own),
        }
    }
}

/// No machine is found for these roles.
pub struct NoMachine {
    roles: Vec<RoleRange>,
    obstacle: Obstacle,
}

enum Obstacle {
    /// Their sends depend on the variables of these names.
    Memory(Vec<String>),
    /// They receive in a block that no one state with a pending set can stand for.
    Gather,
    /// They receive in a block, and their family is not expanded.
    FamilyInBits,
}

impl NoMachine {
    /// Says that the sends of a role depend on the variables of these names.
    pub fn lacking(role: RoleName, missed: Vec<String>) -> NoMachine {
        NoMachine { roles: vec![role.into()], obstacle: Obstacle::Memory(missed) }
    }

    pub fn missed(&self) -> &[String] {
        if let Obstacle::Memory(missed) = &self.obstacle { missed } else { &[] }
    }

    /// Returns the role, unless they are several members of a family.
    pub fn only_role(&self) -> Option<RoleName> {
        self.roles[0].names().next().filter(|_| RoleRange::total(&self.roles) == Int::ONE)
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let Obstacle::Memory(missed) = &self.obstacle else { return self.without_a_pending_set() };
        let memory = match some_names(missed.iter().map(String::as_str)) {
            Some(names) => format!(
                "every value that {names} may have by now, since its own events leave several open"
            ),
            None => "the whole set of states that the protocol may be in".to_owned(),
        };
        let title = format!("no machine with registers is found for {}", self.roles[0]);
        Diagnostic::new(format!("{title}: it would have to remember {memory}"))
    }

    /// Tells whether no command can follow these roles while their indices are in bits.
    pub fn needs_the_expansion(&self) -> bool {
        matches!(self.obstacle, Obstacle::FamilyInBits)
    }

    fn without_a_pending_set(&self) -> Diagnostic {
        let note = match self.needs_the_expansion() {
            true => {
                "members of a family that receive in a block each get a machine of their own, from the expansion"
            }
            false => {
                "it must know whom it waits for, and what its messages set must be the same in any order of arrival"
            }
        };
        Diagnostic::new(format!("no machine with a pending set is found for {}", self.roles[0]))
            .note(note)
    }
}

pub type Projection<'a> = Result<RoleMachine<'a>, NoMachine>;

/// It takes each machine as it is made, and says whether to go on.
pub type Visitor<'v, 'a> = &'v mut dyn FnMut(Projection<'a>) -> Result<bool>;

/// Asks for the machine of these members of a role, with the usual budgets.
pub fn target(role: Role, members: &[RoleRange], network: Network) -> Target {
    let members = members.iter().map(|range| range.indices.clone()).collect();
    let (guess_steps, verify_steps) = (budgets::ATTEMPT, budgets::LONG_TASK);
    Target { role, members, network, guess_steps, verify_steps }
}

#[derive(Clone, Copy)]
pub struct Projector<'a> {
    pub instance: &'a Instance,
    pub network: Network,
    /// A machine from the expansion is taken however large it is, if this is set.
    pub prefers_expansion: bool,
    pub prover: Prover,
}

/// This says what proves the machines of a projector.
#[derive(Clone, Copy)]
pub enum Prover {
    Bdds,
    Summaries,
    /// BDDs have a lead.
    Quicker,
}

impl<'a> Projector<'a> {
    fn in_bits(&self, meter: &Meter) -> Result<Option<Form<'a>>> {
        unless_too_large(self.instance.in_bits(meter).map(Form::InBits))
    }

    /// Makes machines for these roles with its prover: those that `by_bdds` makes, or else one for them all.
    fn proved(
        &self,
        roles: &[RoleRange],
        meter: &Meter,
        by_bdds: impl Fn(&Meter) -> Result<Vec<Projection<'a>>> + Sync,
    ) -> Result<Vec<Projection<'a>>> {
        let by_summaries =
            |meter: &Meter| Ok(vec![Ok(self.guessed(roles, meter)?.ok_or_else(not_settled)?)]);
        match self.prover {
            Prover::Bdds => return by_bdds(meter),
            Prover::Summaries => return by_summaries(meter),
            Prover::Quicker => {}
        }
        // A runner that lacks a machine drops out, so that the other can go on.
        let incomplete = OnceLock::new();
        let by_bdds = |meter: &Meter| {
            let made = by_bdds(meter)?;
            if made.iter().all(Result::is_ok) {
                return Ok(made);
            }
            incomplete.get_or_init(|| made);
            Err(not_settled())
        };
        let made = race(meter, budgets::SYNTHESIS_LEAD, &[&by_bdds, &by_summaries]);
        match (made, incomplete.into_inner()) {
            (Err(Failure::TooLarge(_)), Some(made)) => Ok(made),
            (made, _) => made,
        }
    }

    /// Finds a machine for some members of one role that a summary proves, and that needs no array and no silent laps.
    fn guessed(&self, roles: &[RoleRange], meter: &Meter) -> Result<Option<RoleMachine<'a>>> {
        let form = self.instance.symbolic(meter)?;
        let Some(protocol) = form.as_deref().and_then(SymbolicForm::well_formed) else {
            return Ok(None);
        };
        let Some(Member { role, indices }) = roles[0]
            .names()
            .find_map(|it| protocol.automaton.alphabet.find_member(&it.to_string()))
        else {
            return Ok(None);
        };
        let is_plain = |guess: &Guess, style: Style| {
            style.receipt == Receipt::Gathered
                && guess.followed.is_empty()
                && !guess.machine.has_arrays()
        };
        let guesser =
            Guesser { protocol, role, network: self.network, has_the_benefit_of_doubt: false };
        let Some((guess, _)) = guesser.first_proved(is_plain, &mut BTreeSet::new(), meter)? else {
            return Ok(None);
        };
        let mut machine = Box::new(guess.machine);
        if RoleRange::total(roles) == Int::ONE {
            machine.fix_indices(&indices, meter)?;
        }
        machine.declare_picks();
        let alphabet = Cow::Owned(guess.form.alphabet);
        Ok(Some(RoleMachine { alphabet, is_expanded: false, roles: roles.to_vec(), machine }))
    }

    /// Makes a machine that BDDs prove.
    fn synthesised(
        &self,
        form: Form<'a>,
        role: Role,
        roles: Vec<RoleRange>,
        meter: &Meter,
    ) -> Result<Projection<'a>> {
        let gathers = form.model().automaton.gathers(role);
        let Some(form) = (if gathers { form.gathered(role, meter)? } else { Some(form) }) else {
            let is_a_family = form.alphabet().arity(role) > 0;
            let obstacle = if is_a_family { Obstacle::FamilyInBits } else { Obstacle::Gather };
            return Ok(Err(NoMachine { roles, obstacle }));
        };
        let target = target(role, &roles, self.network);
        let work = || synthesise(form.model().encoded(meter)?, &target, meter);
        let mut verified = match meter.on(format!("role {}", roles[0]), work)? {
            Synthesis::Found(verified) => verified,
            Synthesis::Lacking(missed) => {
                return Ok(Err(NoMachine { roles, obstacle: Obstacle::Memory(missed) }));
            }
        };
        if gathers {
            verified.machine.attach_senders(form.alphabet(), meter)?;
        }
        let (alphabet, is_expanded) =
            (Cow::Borrowed(form.alphabet()), matches!(form, Form::Expanded(_)));
        Ok(Ok(RoleMachine { alphabet, is_expanded, roles, machine: Box::new(verified.machine) }))
    }

    /// Makes the machine of one role, which the protocol must have.
    pub fn single(&self, name: &RoleName, meter: &Meter) -> Result<Projection<'a>> {
        let by_bdds = |meter: &Meter| Ok(vec![self.in_the_best_form(name, meter)?]);
        Ok(self.proved(&[name.clone().into()], meter, by_bdds)?.remove(0))
    }

    fn in_the_best_form(&self, name: &RoleName, meter: &Meter) -> Result<Projection<'a>> {
        let from = |form: Form<'a>| {
            let Member { role, indices } = form.alphabet().expect_member(name)?;
            let name = form.alphabet().role_name(role);
            let indices = indices.into_iter().map(Interval::single).collect();
            self.synthesised(form, role, vec![RoleRange { name, indices }], meter)
        };
        let mut best = Err(NoMachine::lacking(name.clone(), Vec::new()));
        // An expansion has transitions for each pending sender, where bits have one for all.
        if name.indices.is_empty()
            && !self.prefers_expansion
            && self.instance.gathers(name, meter)?
            && let Some(form) = self.in_bits(meter)?
            && let Ok(made) = from(form)?
        {
            return Ok(Ok(made));
        }
        if let form @ Form::Expanded(_) = self.instance.preferably_expanded(0, meter)?
            && form.model().automaton.location_count() <= MOST_LISTED_LOCATIONS
        {
            best = from(form)?;
        }
        let size =
            |made: &Projection| made.as_ref().map_or(usize::MAX, |it| it.machine.states.len());
        if size(&best) <= FEW_STATES || (best.is_ok() && self.prefers_expansion) {
            return Ok(best);
        }
        let has_it = |form: &Form| form.alphabet().expect_member(name).is_ok();
        let second = self.in_bits(meter)?.filter(has_it).map(from).transpose()?;
        Ok(second.filter(|second| best.is_err() || size(second) < size(&best)).unwrap_or(best))
    }

    /// Finds the family that `name` stands for without any index, as `P` does for `P[1]` and `P[2]`.
    pub fn find_family(&self, name: &str, meter: &Meter) -> Result<Option<Role>> {
        let Some((stem, form)) = family_stem(name).zip(self.in_bits(meter)?) else {
            return Ok(None);
        };
        let alphabet = form.alphabet();
        Ok(alphabet.roles().find(|&it| alphabet.arity(it) > 0 && **alphabet.role_text(it) == *stem))
    }

    /// Makes one machine that BDDs prove, for all members of a family of the form in bits.
    pub fn family(&self, role: Role, meter: &Meter) -> Result<Projection<'a>> {
        let (form, members) = self.members(role, meter)?;
        self.synthesised(form, role, members, meter)
    }

    /// Does the same, and tries a guess that a summary proves only if BDDs prove none. Which of the two a generated module
    /// comes from decides the types in its events.
    pub fn family_or_guess(&self, role: Role, meter: &Meter) -> Result<Projection<'a>> {
        Ok(match self.family(role, meter)? {
            Err(missing) => {
                // Such a module keeps no pending set for a member of a family.
                let is_tried = !missing.needs_the_expansion();
                let guessed = if is_tried { self.guessed(&missing.roles, meter)? } else { None };
                guessed.ok_or(missing)
            }
            made => made,
        })
    }

    /// Returns the form in bits, and the members that one of its families has. It must have some.
    fn members(&self, role: Role, meter: &Meter) -> Result<(Form<'a>, Vec<RoleRange>)> {
        let model = self.instance.in_bits(meter)?;
        let members = model.role_ranges(meter)?.swap_remove(role.index());
        if members.is_empty() {
            let stem = model.automaton.alphabet.role_text(role);
            return Err(Diagnostic::new(format!("no member of {stem} takes part")).into());
        }
        Ok((Form::InBits(model), members))
    }

    /// Makes one machine for a family of the form in bits, or else a machine for each member.
    pub fn family_or_members(
        &self,
        role: Role,
        meter: &Meter,
        visit: Visitor<'_, 'a>,
    ) -> Result<()> {
        let (form, others) = self.members(role, meter)?;
        self.visit(form, role, Split { singles: Vec::new(), others }, meter, visit).map(drop)
    }

    /// Makes a machine for each role, and where that verifies, one for a whole family.
    pub fn all(&self, meter: &Meter, visit: Visitor<'_, 'a>) -> Result<()> {
        let preferred = self.instance.preferably_expanded(0, meter)?;
        let in_bits = self.in_bits(meter)?.filter(|form| form.alphabet().has_families());
        let form = in_bits.unwrap_or(preferred);
        // The form in bits also has the roles of loops that these parameters leave empty.
        let takes_part = |name: RoleName| preferred.alphabet().expect_member(&name).is_ok();
        for (role, mut members) in form.alphabet().roles().zip(form.model().role_ranges(meter)?) {
            members.retain(|range| range.names().take(1).all(takes_part));
            let split = Split::new(&form.model().automaton, role, members);
            if !self.visit(form, role, split, meter, visit)? {
                break;
            }
        }
        Ok(())
    }

    /// Visits a machine for each single member, and then those of the others. It is false if the visitor has had enough.
    fn visit(
        &self,
        form: Form<'a>,
        role: Role,
        Split { singles, others }: Split,
        meter: &Meter,
        visit: Visitor<'_, 'a>,
    ) -> Result<bool> {
        for name in singles.iter().flat_map(RoleRange::names) {
            if !visit(self.single(&name, meter)?)? {
                return Ok(false);
            }
        }
        if others.is_empty() {
            return Ok(true);
        }
        let tries_a_guess = match self.prover {
            Prover::Bdds => false,
            Prover::Summaries => true,
            Prover::Quicker => RoleRange::total(&others) > Int::from(FEW_MEMBERS),
        };
        if !tries_a_guess {
            return visit_all(self.shared_or_each(form, role, others, meter)?, visit);
        }
        let with_bdds = Projector { prover: Prover::Bdds, ..*self };
        let by_bdds =
            |meter: &Meter| with_bdds.shared_or_each(form, role, others.clone(), meter)?.collect();
        let made = self.proved(&others, meter, by_bdds)?;
        visit_all(made.into_iter().map(Ok), visit)
    }

    /// Makes one machine that BDDs prove for some members. If there is none and they are few, each gets its own as it is asked for.
    fn shared_or_each<'m>(
        self,
        form: Form<'a>,
        role: Role,
        members: Vec<RoleRange>,
        meter: &'m Meter,
    ) -> Result<impl Iterator<Item = Result<Projection<'a>>> + use<'a, 'm>> {
        let are_few = RoleRange::total(&members) <= Int::from(MOST_MEMBERS);
        let (shared, names) = match self.synthesised(form, role, members, meter)? {
            Err(missing) if are_few => {
                (None, Vec::from_iter(missing.roles.iter().flat_map(RoleRange::names)))
            }
            made => (Some(Ok(made)), Vec::new()),
        };
        Ok(names.into_iter().map(move |name| self.single(&name, meter)).chain(shared))
    }
}

fn visit_all<'a>(
    machines: impl Iterator<Item = Result<Projection<'a>>>,
    visit: Visitor<'_, 'a>,
) -> Result<bool> {
    for made in machines {
        if !visit(made?)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// This parts the members that the text names by a constant, which mostly act differently, from the others.
struct Split {
    singles: Vec<RoleRange>,
    others: Vec<RoleRange>,
}

impl Split {
    fn new(automaton: &GlobalAutomaton, role: Role, mut others: Vec<RoleRange>) -> Split {
        let indices = automaton.indices_of(role).filter(|indices| indices.len() == 1);
        let named: BTreeSet<&Int> =
            indices.filter_map(|it| automaton.data.as_constant(it[0])).collect();
        let mut singles = Vec::new();
        for index in named.iter().copied().filter(|_| named.len() <= MOST_NAMED) {
            let Some(at) = others.iter().position(|it| it.indices[0].contains(index)) else {
                continue;
            };
            let RoleRange { name, indices } = others.remove(at);
            let with =
                |low, high| RoleRange { name: name.clone(), indices: vec![Interval { low, high }] };
            singles.push(with(index.clone(), index.clone()));
            let before = with(indices[0].low.clone(), index - Int::ONE);
            let after = with(index + Int::ONE, indices[0].high.clone());
            others.splice(at..at, [before, after].into_iter().filter(|it| !it.count().is_zero()));
        }
        if RoleRange::total(&others) == Int::ONE {
            singles.append(&mut others);
        }
        Split { singles, others }
    }
}
