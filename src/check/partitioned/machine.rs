//! Verifies a machine on the graph of pairs, and says what it reaches, or how it departs from the protocol.

use rustc_hash::FxHashMap;

use super::candidate::{Candidate, Placed};
use super::pairs::{Badness, Node, Pair, PairContext, PairGraph};
use super::role::{BadSet, RoleCheck};
use super::too_scattered;
use super::witness::Witness;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::conformance::{Conformity, Coverage, Departure, Deviation, Inquiry, Sighting};
use crate::check::encoded::Encoded;
use crate::check::question::{Condition, Counterexample, Method, ShownState};
use crate::machine::given::Given;
use crate::machine::registers::Configuration;
use crate::protocol::alphabet::Member;
use crate::protocol::automaton::{GlobalAutomaton, LocationKind};
use crate::support::failure::{Failure, Result};

/// One state of a machine may have these values in its registers, over `STATE`.
#[derive(Clone)]
pub struct Reached {
    pub ever: Bdd,
    /// It may have these when the protocol has ended.
    pub at_the_end: Bdd,
    /// It may have these when a message is about to be sent to the role.
    pub before_a_receive: Bdd,
}

/// Checks a machine in all `cases`, and lets `conclude` see how that went.
fn check<T>(
    encoded: Encoded,
    machine: &Candidate,
    cases: &Bdd,
    ops: Ops,
    conclude: impl FnOnce(PairGraph, RoleCheck) -> Result<T>,
) -> Result<T> {
    let context =
        PairContext::new(encoded, machine.inquiry.question(), cases.clone(), Some(machine), ops)?;
    conclude(context.graph(), RoleCheck::run(context.graph(), Vars::FROZEN, ops, |_| ())?)
}

/// Returns those of `cases` in which an initial value lies outside its register, so that no pair would be checked.
fn unstarted(machine: &Candidate, cases: &Bdd, ops: Ops) -> Result<Bdd> {
    ops.minus(cases, &ops.exists(&machine.initial, Vars::STATE)?)
}

/// Lets `conclude` see the check of a machine, if that finds no fault in any of `cases`.
fn if_it_conforms<T>(
    encoded: Encoded,
    machine: &Candidate,
    cases: &Bdd,
    ops: Ops,
    conclude: impl FnOnce(PairGraph, RoleCheck) -> Result<T>,
) -> Result<Option<T>> {
    if !unstarted(machine, cases, ops)?.is_empty() {
        return Ok(None);
    }
    check(encoded, machine, cases, ops, |pairs, check| {
        let conforms = check.findings.failing.is_empty() && check.findings.unsure.is_empty();
        conforms.then(|| conclude(pairs, check)).transpose()
    })
}

/// If a guess conforms in all `cases`, returns what each of its states can have in its registers.
pub fn verify_guess(
    encoded: Encoded,
    machine: &Candidate,
    cases: &Bdd,
    ops: Ops,
) -> Result<Option<Vec<Reached>>> {
    if_it_conforms(encoded, machine, cases, ops, |pairs, check| {
        let none = ops.constant(false)?;
        let unreached =
            Reached { ever: none.clone(), at_the_end: none.clone(), before_a_receive: none };
        let mut reached = vec![unreached; machine.states.len()];
        for (pair, data) in &check.reached {
            let reached = &mut reached[pair.assumed.index()];
            let registers = ops.to_state(ops.exists(data, Vars::STATE)?)?;
            reached.ever = ops.or(&reached.ever, &registers)?;
            let waiting = ops.product(data, &pairs.view.at(pair.actual).receives, Vars::STATE)?;
            reached.before_a_receive =
                ops.or(&reached.before_a_receive, &ops.to_state(waiting)?)?;
            if encoded.automaton.kind(pair.actual) == LocationKind::End {
                reached.at_the_end = ops.or(&reached.at_the_end, &registers)?;
            }
        }
        Ok(reached)
    })
}

/// Encodes a user's machine, and returns it with those of `cases` that have it. `encoded` must be its host.
fn candidate(
    encoded: Encoded,
    given: &Given,
    inquiry: Inquiry,
    cases: &Bdd,
    ops: Ops,
) -> Result<(Candidate, Bdd)> {
    let placed = Placed {
        machine: &given.machine,
        originals: &FxHashMap::default(),
        origins: Some(&given.origins),
    };
    let members = Candidate::members(encoded, inquiry.role, placed, given.members, ops)?;
    Ok((Candidate::new(encoded, inquiry, placed, ops)?, ops.and(cases, &members)?))
}

/// Tries to prove that a user's machine conforms, on a host whose bad pairs need not be true ones.
pub fn prove_given(
    encoded: Encoded,
    given: &Given,
    inquiry: Inquiry,
    cases: &Bdd,
    ops: Ops,
) -> Result<Option<(Coverage, Method)>> {
    let (machine, cases) = &candidate(encoded, given, inquiry, cases, ops)?;
    let finder = Finder { encoded, given, machine, ops };
    if_it_conforms(encoded, machine, cases, ops, |pairs, check| {
        Ok((finder.coverage(pairs, &check.reached)?, check.findings.method))
    })
}

/// Verifies a user's machine for its members among `cases`. `encoded` must be its host.
pub fn verify_given(
    encoded: Encoded,
    given: &Given,
    inquiry: Inquiry,
    cases: &Bdd,
    ops: Ops,
) -> Result<(Conformity, Method)> {
    let (machine, cases) = &candidate(encoded, given, inquiry, cases, ops)?;
    let finder = Finder { encoded, given, machine, ops };
    let unstarted = unstarted(machine, cases, ops)?;
    if !unstarted.is_empty() {
        return Ok((Conformity::Departs(finder.at_the_start(&unstarted)?), Method::Search));
    }
    check(encoded, machine, cases, ops, |pairs, check| {
        let witness = Witness { pairs, search: &check.search, ops };
        let departure = match (&check.first_bad, &check.first_unsure) {
            (Some(bad), _) => finder.departure(&witness, bad)?,
            (None, Some(bad)) if !check.findings.unsure.is_empty() => {
                let is_confirmed =
                    |it: &Departure| it.interjection().is_some_and(|it| it.played().is_some());
                Some(finder.departure(&witness, bad)?)
                    .filter(|it| is_confirmed(it))
                    .ok_or_else(too_scattered)?
            }
            _ => {
                return Ok((
                    Conformity::Conforms(finder.coverage(pairs, &check.reached)?),
                    check.findings.method,
                ));
            }
        };
        Ok((Conformity::Departs(departure), Method::Search))
    })
}

/// This reads what a user's machine does out of sets of pairs.
struct Finder<'a> {
    encoded: Encoded<'a>,
    given: &'a Given<'a>,
    machine: &'a Candidate,
    ops: Ops<'a>,
}

impl Finder<'_> {
    fn coverage(&self, pairs: PairGraph, reached: &[(Pair, Bdd)]) -> Result<Coverage> {
        let (ops, automaton, mut coverage) =
            (self.ops, self.encoded.automaton, Coverage::default());
        coverage.has_members = !pairs.cases.is_empty();
        for (pair, data) in reached {
            let (own, origins) = (
                &self.machine.states[pair.assumed.index()],
                &self.given.origins[pair.assumed.index()],
            );
            for actual in &pairs.view.at(pair.actual).seen {
                let (offers, mut is_made) = (ops.product(data, &actual.offer, Vars::STATE)?, false);
                for (branch, &position) in own.view.seen.iter().zip(&own.positions) {
                    let is_alike = (branch.event, branch.is_send) == (actual.event, actual.is_send);
                    if is_alike && ops.meet(&offers, &ops.to_other(branch.offer.clone())?)? {
                        coverage.fire(origins[position].step);
                        is_made = true;
                    }
                }
                if actual.is_send
                    && !offers.is_empty()
                    && automaton.alphabet.signal(actual.event).is_none()
                {
                    for span in automaton.places_of(pair.actual, actual.event) {
                        coverage.offer(span, actual.event, is_made, &automaton.alphabet);
                    }
                }
            }
        }
        Ok(coverage)
    }

    /// Reads the member, and the configuration in a state, from one member of a node's data.
    fn configuration(&self, state: usize, data: &Bdd) -> Result<(Member, Configuration)> {
        let (machine, layout, least) =
            (&self.given.machine, &self.encoded.system.layout, self.ops.least(data)?);
        let indices = self
            .encoded
            .self_indices(self.given.role)
            .iter()
            .map(|field| least.integer(field))
            .collect();
        let member = Member { role: self.given.role, indices };
        let mut values =
            Vec::from_iter(machine.indices.iter().copied().zip(member.indices.iter().cloned()));
        values.extend(
            machine.data.parameters().map(|it| (it, least.integer(&layout.slot(it).field))),
        );
        values.extend(
            machine.registers()[state]
                .iter()
                .map(|&it| (it, least.integer(&layout.slot(it).field.other()))),
        );
        Ok((member, Configuration { state, values }))
    }

    fn departure_of(&self, deviation: Deviation, sighting: Sighting) -> Result<Box<Departure>> {
        let network = self.machine.inquiry.network;
        Departure::new(deviation, sighting, self.given, network, self.ops.meter)
    }

    fn at_the_start(&self, cases: &Bdd) -> Result<Box<Departure>> {
        let case = self.encoded.first_case(self.ops, self.given.role, cases)?;
        let (member, Configuration { mut values, .. }) = self.configuration(0, &case)?;
        values.truncate(values.len() - self.given.machine.initial.len());
        let at = &self.given.machine.start_with(values, self.ops.meter)?;
        let actual =
            ShownState::without_event(self.encoded.automaton, GlobalAutomaton::INITIAL, Vec::new());
        let counterexample = Some(Counterexample::default());
        self.departure_of(
            Deviation::OutOfRange,
            Sighting { member, at, message: None, actual, counterexample },
        )
    }

    fn departure(
        &self,
        witness: &Witness,
        BadSet { node, data, badness }: &BadSet,
    ) -> Result<Box<Departure>> {
        let (ops, encoded @ Encoded { automaton, system, .. }) = (self.ops, self.encoded);
        let goal = ops.pick_data(&encoded.first_case(ops, self.given.role, data)?)?;
        let mut path = witness.path(node, &goal)?;
        let deviation = match *badness {
            Badness::Deviates(deviation) => deviation,
            Badness::Breaks(Condition::SendValidity) => Deviation::SendNotAllowed,
            Badness::Breaks(_) => Deviation::TakenTooEarly,
        };
        let (mut rest, mut refused) = (Vec::new(), Vec::new());
        // The pair has this data. The machine's message is one of the first events, and the actual one of the second.
        let (pair, data, own, actual) = match (node, &path.entry) {
            (&Node::Beside(pair), _) => {
                let beside = witness.pairs.beside_the_machine(ops, self.machine, pair);
                let within = |set: Result<Bdd>| ops.and(&goal, &set?);
                let offers = within(
                    ops.or(&beside.actual.offers(ops, true)?, &beside.actual.offers(ops, false)?),
                )?;
                let (own, actual) = match deviation {
                    Deviation::SendNotAllowed => (Some(within(beside.forbidden_sends())?), offers),
                    Deviation::OutOfRange => {
                        let event = ops.pick(&within(beside.overflows())?, Vars::EVENT)?;
                        (Some(event.clone()), event)
                    }
                    Deviation::MissingSend => (None, within(beside.left_out())?),
                    Deviation::MissingReceive => {
                        refused = beside
                            .refused()?
                            .into_iter()
                            .map(|it| within(Ok(it.events)))
                            .collect::<Result<_>>()?;
                        refused.retain(|events| !events.is_empty());
                        (None, refused.remove(0))
                    }
                    Deviation::WrongEnd | Deviation::TakenTooEarly => (None, offers),
                };
                (pair, goal.clone(), own, actual)
            }
            (Node::Overtaking(location, blocked), Some(entry))
                if let Node::Beside(pair) = entry.node =>
            {
                let early = ops.and(&goal, &witness.pairs.early(ops, *location, blocked)?)?;
                rest = witness.rest_of_block(*location, &early)?;
                (
                    pair,
                    entry.data.clone(),
                    Some(encoded.addressed(ops, &early)?),
                    entry.first.clone(),
                )
            }
            _ => return Err(Failure::Fault("a bad pair lies where none can")),
        };
        let least = |events: &Bdd| ops.pick(&ops.exists(events, !Vars::EVENT)?, Vars::EVENT);
        let message = own
            .filter(|it| !it.is_empty())
            .map(|it| system.message_of(automaton, ops, &least(&it)?))
            .transpose()?;
        for events in refused.iter().rev() {
            path.detour.push(system.exchange_of(automaton, ops, &least(events)?)?);
        }
        let (member, at) = self.configuration(pair.assumed.index(), &data)?;
        let actual = witness.show(pair.actual, &data, &ops.exists(&actual, !Vars::EVENT)?)?;
        let counterexample = path.counterexample(rest);
        self.departure_of(deviation, Sighting { member, at: &at, message, actual, counterexample })
    }
}
