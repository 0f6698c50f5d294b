//! Chooses the machine behind an endpoint. Its interface does not depend on that choice.
//!
//! Where the role can be listed, a guess is taken if it takes just the listed events, and else the table if that is small.
//! Otherwise it is the first of these that there is: a guess that a summary proves, one that BDDs prove, or a large table.

use std::collections::BTreeSet;

use super::instance::Instance;
use super::plans::Solver;
use super::projector::{NoMachine, Projector, RoleMachine};
use super::summaries::{SymbolicForm, end_awareness};
use super::sweep::ParameterSpace;
use super::{Request, budgets, shapes};
use crate::check::conformance::{Inquiry, Keeps};
use crate::check::{Condition, EndAwareness, Question};
use crate::machine::blueprint::automaton::Automaton;
use crate::machine::blueprint::exact::is_exact;
use crate::machine::blueprint::interface::{Family, Interface, families};
use crate::machine::blueprint::table::Table;
use crate::machine::blueprint::{Blueprint, Body, Promise};
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::GlobalAutomaton;
use crate::protocol::document::Document;
use crate::protocol::elaborate::{Defines, IndexMode};
use crate::protocol::roles::{RoleName, RoleRange, family_stem};
use crate::summary::{Guess, Memory, Pace, Precision, Receipt, Style, WellFormed};
use crate::support::failure::{Diagnostic, Failure, Result, unless_too_large};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::text::some_names;

/// A table of up to this many rows and moves is taken over a machine that may take more messages.
const SMALL_TABLE: usize = 4000;
/// A parameter that decides the protocol's shape may have this many values, each with a machine of its own.
const MOST_SLICES: usize = 64;

const PLAIN: Style = Style {
    pace: Pace::Leaps,
    receipt: Receipt::Gathered,
    memory: Memory::Values,
    is_lenient: false,
};

/// Lists the styles of guess that are worth trying for a role, the best machines first.
fn styles(gathers: bool) -> Vec<Style> {
    let in_any_order = [
        PLAIN,
        Style { memory: Memory::Differences, ..PLAIN },
        Style { memory: Memory::Cases, ..PLAIN },
        Style { memory: Memory::Differences, pace: Pace::Laps, ..PLAIN },
    ];
    let in_order = in_any_order.map(|style| Style { receipt: Receipt::InOrder, ..style });
    let strict = in_any_order.into_iter().chain(in_order.into_iter().filter(|_| gathers));
    strict.flat_map(|style| [style, Style { is_lenient: true, ..style }]).collect()
}

/// An endpoint is made for one of these.
#[derive(Clone, Copy)]
pub enum Sizes<'a> {
    One(&'a Instance),
    Many(&'a ParameterSpace),
}

/// One symbolic form holds the instances whose parameters lie in these ranges.
struct Slice<'a> {
    document: &'a Document,
    defines: Vec<(String, Interval)>,
    ranges: Vec<Interval>,
}

impl<'a> Sizes<'a> {
    fn ranges(self) -> &'a [(String, Interval)] {
        if let Sizes::Many(space) = self { &space.ranges } else { &[] }
    }

    /// Lists slices that hold all instances. A protocol that has only control has none.
    fn slices(self, meter: &Meter) -> Result<Vec<Slice<'a>>> {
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
    fn each(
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

/// Makes the machine for an interface. The protocol must be implementable for all the sizes.
pub fn blueprint(
    sizes: Sizes,
    interface: Interface,
    request: Request,
    meter: &Meter,
) -> Result<Blueprint> {
    let (body, promise) = Search { sizes, interface: &interface, request }.run(meter)?;
    Ok(Blueprint { interface, body, promise })
}

#[derive(Clone, Copy)]
struct Search<'a> {
    sizes: Sizes<'a>,
    interface: &'a Interface,
    request: Request,
}

/// This is the role in the symbolic form of one slice.
#[derive(Clone, Copy)]
struct Part<'a> {
    protocol: &'a WellFormed,
    role: Role,
    ranges: &'a [Interval],
}

impl Search<'_> {
    fn run(self, meter: &Meter) -> Result<(Body, Promise)> {
        let lists = self.may_use(Solver::Pairs);
        let table = if lists {
            meter.attempt(budgets::SHORT_TASK, |it| self.table(it))?.done()
        } else {
            None
        };
        let slices =
            if self.may_use(Solver::Summary) { self.sizes.slices(meter)? } else { Vec::new() };
        let forms =
            slices.iter().map(|slice| SymbolicForm::new(slice.document, &slice.defines, meter));
        let forms = forms.collect::<Result<Vec<_>>>()?;
        let parts = slices
            .iter()
            .zip(&forms)
            .map(|(slice, form)| self.part(form.as_deref()?, &slice.ranges));
        let parts = parts.collect::<Option<Vec<Part>>>().unwrap_or_default();

        if let Some(table) = table.as_ref().filter(|table| !table.has_subsets && !parts.is_empty())
            && let Some(automaton) = self.exact_guess(&parts, table, meter)?
        {
            return Ok((Body::Registers(automaton.into()), Promise::Exact));
        }
        let mut missed = BTreeSet::new();
        if table.as_ref().is_none_or(|table| table.size() > SMALL_TABLE) {
            if let Some((automaton, promise)) = self.proved_guess(&parts, &mut missed, meter)? {
                return Ok((Body::Registers(automaton.into()), promise));
            }
            if let Some(automaton) = self.synthesised(&mut missed, meter)? {
                return Ok((Body::Registers(automaton.into()), Promise::Verified));
            }
        }
        let large =
            || meter.attempt(budgets::ATTEMPT, |meter| self.table(meter)).map(|it| it.done());
        let table = if table.is_none() && lists { large()? } else { table };
        table.map(|table| (Body::Table(table), Promise::Exact)).ok_or_else(|| self.refusal(missed))
    }

    /// Tells whether a way to a machine is open. Only a test closes one, whichever engine has given the verdict.
    fn may_use(self, solver: Solver) -> bool {
        self.request.plan.is_none_or(|plan| plan.solver == solver)
    }

    fn refusal(self, missed: BTreeSet<String>) -> Failure {
        let Interface { family, member, .. } = self.interface;
        let name = RoleName {
            stem: family.stem.clone(),
            indices: member.clone().unwrap_or_default().into(),
        };
        let why = NoMachine::lacking(name, Vec::from_iter(missed))
            .diagnostic()
            .note("its states are too many to list");
        Failure::too_large(why.help(match self.sizes {
            Sizes::One(_) => "try smaller values; or leave out --endpoint, for a Rust module that follows the role with BDDs",
            Sizes::Many(_) => "give each parameter one value, or a short range",
        }))
    }

    fn part<'p>(self, form: &'p SymbolicForm, ranges: &'p [Interval]) -> Option<Part<'p>> {
        let protocol = form.well_formed()?;
        let alphabet = &protocol.automaton.alphabet;
        let is_it = |&role: &Role| {
            Family::of(alphabet, role) == self.interface.family
                && alphabet.role_name(role).indices.is_empty()
        };
        Some(Part { protocol, role: alphabet.roles().find(is_it)?, ranges })
    }

    /// Lists each member for each size.
    fn table(self, meter: &Meter) -> Result<Table> {
        let (interface, mut table) = (self.interface, Table::default());
        self.sizes.each(meter, |instance, parameters| {
            let expansion = instance.expanded(meter)?.shared(meter)?;
            let alphabet = &expansion.model.automaton.alphabet;
            for role in
                alphabet.roles().filter(|&role| Family::of(alphabet, role) == interface.family)
            {
                let indices = alphabet.role_name(role).indices;
                if interface.member.as_ref().is_none_or(|member| *member == *indices) {
                    let arguments = [&indices[..interface.own().len()], parameters].concat();
                    let listed = expansion.listed_for(role, shapes::GATHERED_STATES, meter)?;
                    table.add(interface, listed, role, arguments, meter)?;
                }
            }
            Ok(())
        })?;
        table.starts.sort();
        Ok(table)
    }

    /// Puts together a guess for each part.
    fn automaton(self, parts: &[Part], guesses: &[Guess], meter: &Meter) -> Result<Automaton> {
        let mut automaton = Automaton::new(self.interface);
        for (part, guess) in parts.iter().zip(guesses) {
            automaton.add(
                self.interface,
                (&guess.machine, guess.members),
                &guess.form.alphabet,
                part.ranges,
                meter,
            )?;
        }
        Ok(automaton)
    }

    /// Finds a guess that takes just the events of a table. That is its proof.
    fn exact_guess(
        self,
        parts: &[Part],
        table: &Table,
        meter: &Meter,
    ) -> Result<Option<Automaton>> {
        for memory in [Memory::Values, Memory::Cases] {
            let style = Style { memory, ..PLAIN };
            let exact = |meter: &Meter| {
                let guesses = parts
                    .iter()
                    .map(|part| Ok(part.protocol.guess(part.role, style, meter)?.guess));
                let Some(guesses) = guesses.collect::<Result<Option<Vec<Guess>>>>()? else {
                    return Ok(None);
                };
                let automaton = self.automaton(parts, &guesses, meter)?;
                Ok(is_exact(&automaton, table, self.interface, meter)?.then_some(automaton))
            };
            if let Some(automaton) = meter.attempt(budgets::SIDE_SEARCH, exact)?.done().flatten() {
                return Ok(Some(automaton));
            }
        }
        Ok(None)
    }

    fn proved_guess(
        self,
        parts: &[Part],
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<(Automaton, Promise)>> {
        let (mut guesses, mut promise) = (Vec::new(), Promise::Verified);
        for part in parts {
            let Some((guess, style)) = self.first_proved(part, missed, meter)? else {
                return Ok(None);
            };
            guesses.push(guess);
            promise = if style.receipt == Receipt::InOrder { Promise::InOrder } else { promise };
        }
        (!parts.is_empty())
            .then(|| Ok((self.automaton(parts, &guesses, meter)?, promise)))
            .transpose()
    }

    /// Guesses in one style after another, until a summary proves the machine. The finest summaries can take long to fail, so
    /// those get only a short try until every style has had its turn.
    fn first_proved(
        self,
        part: &Part,
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<(Guess, Style)>> {
        let (mut tried, until) = (Vec::<(Guess, Style)>::new(), meter.spent() + budgets::LONG_TASK);
        let within = |steps: u64| steps.min(until.saturating_sub(meter.spent()));
        let is_proved = |guess: &Guess, precisions: &[Precision], steps: u64| {
            let proof = meter
                .attempt(within(steps), |meter| self.is_proved(part, guess, precisions, meter));
            proof.map(|it| it.done() == Some(true))
        };
        let (coarse, finest) = Precision::ALL.split_at(Precision::ALL.len() - 1);
        for style in styles(part.protocol.automaton.gathers(part.role)) {
            let guess = |meter: &Meter| part.protocol.guess(part.role, style, meter);
            let Some(guessed) = meter.attempt(within(budgets::SUMMARY), guess)?.done() else {
                continue;
            };
            if missed.is_empty() {
                *missed = guessed.missed;
            }
            let Some(guess) =
                guessed.guess.filter(|it| !tried.iter().any(|earlier| it.is_like(&earlier.0)))
            else {
                continue;
            };
            if is_proved(&guess, coarse, budgets::ATTEMPT)?
                || is_proved(&guess, finest, budgets::SIDE_SEARCH)?
            {
                return Ok(Some((guess, style)));
            }
            tried.push((guess, style));
        }
        for (guess, style) in tried {
            if is_proved(&guess, finest, budgets::ATTEMPT)? {
                return Ok(Some((guess, style)));
            }
        }
        Ok(None)
    }

    /// Tells whether a guess conforms with all its sends. It must not be free to stop early, if its role can tell the end.
    fn is_proved(
        self,
        part: &Part,
        guess: &Guess,
        precisions: &[Precision],
        meter: &Meter,
    ) -> Result<bool> {
        let (Part { protocol, role, .. }, network, tied) =
            (*part, self.request.network, guess.tied());
        let inquiry = Inquiry { role, network, keeps: Keeps::AllSends, max_trace: 0 };
        let mut proofs = precisions.iter().map(|&it| protocol.verify(&tied, inquiry, it, meter));
        let Some(coverage) = proofs.find_map(Result::transpose).transpose()? else {
            return Ok(false);
        };
        let question =
            Question { role, network, conditions: &[Condition::UnknownEnd], max_trace: 0 };
        Ok(!coverage.may_stop_early
            || end_awareness(protocol, question, &Precision::ALL, meter)? != EndAwareness::Aware)
    }

    /// Makes a machine as `project` does, for a protocol with one value for each parameter.
    fn synthesised(
        self,
        missed: &mut BTreeSet<String>,
        meter: &Meter,
    ) -> Result<Option<Automaton>> {
        let (Sizes::One(instance), true) = (self.sizes, self.may_use(Solver::Search)) else {
            return Ok(None);
        };
        let Interface { family, member, .. } = self.interface;
        let projector =
            Projector { instance, network: self.request.network, prefers_expansion: false };
        let project = |meter: &Meter| match member {
            Some(indices) => projector
                .single(&RoleName { stem: family.stem.clone(), indices: indices[..].into() }, meter)
                .map(Some),
            None => projector
                .find_family(&family.stem, meter)?
                .map(|role| projector.family(role, meter))
                .transpose(),
        };
        let mut part: RoleMachine = match unless_too_large(project(meter))?.flatten() {
            Some(Ok(part)) => part,
            Some(Err(lacking)) if missed.is_empty() => {
                missed.extend(lacking.missed().iter().cloned());
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let (boxes, machine) = (part.members().to_vec(), &mut part.machine);
        let mut cases = Vec::new();
        for roles in boxes {
            let mut tests = Vec::new();
            for (&index, Interval { low, high }) in machine.indices.iter().zip(roles.indices) {
                let data = &mut machine.data;
                let (low, index, high) = (data.constant(low), data.of(index), data.constant(high));
                tests.push(data.between(low, index, high));
            }
            cases.push(machine.data.joined(Operator::And, &tests));
        }
        let members = machine
            .data
            .joined(if cases.is_empty() { Operator::And } else { Operator::Or }, &cases);
        let mut automaton = Automaton::new(self.interface);
        automaton.add(
            self.interface,
            (&part.machine, members),
            part.form.alphabet(),
            &[],
            meter,
        )?;
        Ok(Some(automaton))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::registers::RegisterMachine;
    use crate::protocol::data::ExprId;
    use crate::strategy::tests::document;
    use crate::support::resources::Resources;

    /// Lists what a slip can spoil, but for the guards of receives, which may be too lax and do no harm.
    fn places(machine: &mut RegisterMachine) -> Vec<&mut ExprId> {
        let mut places = Vec::new();
        for transition in machine.states.iter_mut().flat_map(|state| &mut state.transitions) {
            places.extend(transition.guard.iter_mut().filter(|_| transition.is_send));
            places.extend(transition.updates.iter_mut().map(|(_, value)| value));
            places.extend(transition.senders.iter_mut().flat_map(|sender| &mut sender.guard));
        }
        places
    }

    /// Spoils each part of a guess in turn. A summary may prove only those that still take just the listed events.
    #[test]
    fn no_summary_proves_a_guess_with_a_slip() -> Result<()> {
        let meter = &Meter::new(&Resources::default());
        let stages = "def Stage(d) = if d > 4 then skip else
            ( for i in 0..4 { if (i / d) % 2 == 0 && i + d < 5 then W[i] -> W[i + d] : a else skip } . Stage(2 * d) ); Stage(1)";
        let flags = "var up[1..3]: bool = true . for i in 1..3 { W[i] -> C : a + W[i] -> C : b . up[i] := false } .
            for i in 1..3 { if up[i] then C -> W[i] : c else skip }";
        let count = "var k: 0..3 = 0 . concurrently { for i in 1..3 { W[i] -> C : a . k := k + 1 + W[i] -> C : b } } . C -> D : m(k)";
        let line = "for i in 1..3 { for j in 1..3 { if i != j then W[i] -> W[j] : a else skip } }";
        for (text, role, pace, has_laps) in [
            (stages, "W", Pace::Leaps, true),
            (flags, "C", Pace::Leaps, true),
            (count, "C", Pace::Leaps, false),
            (line, "W", Pace::Leaps, false),
            (line, "W", Pace::Laps, true),
        ] {
            let instance = Instance::new(document(text, meter)?, Vec::new(), meter)?;
            let sizes = Sizes::One(&instance);
            let search = Search {
                sizes,
                interface: &sizes.interface(role, meter)?,
                request: Request::default(),
            };
            let (table, form) = (search.table(meter)?, instance.symbolic(meter)?.unwrap());
            let part = search.part(&form, &[]).unwrap();
            let guess = || {
                Ok::<_, Failure>(
                    part.protocol.guess(part.role, Style { pace, ..PLAIN }, meter)?.guess.unwrap(),
                )
            };
            let is_proved =
                |guess: &Guess| search.is_proved(&part, guess, &Precision::ALL[..3], meter);
            let (mut right, mut refused) = (guess()?, 0);
            assert!(is_proved(&right)? && right.followed.is_empty() != has_laps, "{text}");
            for (place, change) in
                (0..places(&mut right.machine).len()).flat_map(|place| [(place, 0), (place, 1)])
            {
                let mut wrong = guess()?;
                let (before, data) = (*places(&mut wrong.machine)[place], &mut wrong.machine.data);
                let constant = data.constant(change);
                let after = if data.is_test(before) || change == 0 {
                    constant
                } else {
                    data.binary(Operator::Add, before, constant)
                };
                *places(&mut wrong.machine)[place] = after;
                if !is_proved(&wrong)? {
                    refused += 1;
                    continue;
                }
                let automaton = search.automaton(&[part], &[wrong], meter)?;
                assert!(
                    is_exact(&automaton, &table, search.interface, meter)?,
                    "{place}, {change}: {text}"
                );
            }
            assert!(refused > 3, "{refused}: {text}");
        }
        Ok(())
    }
}
