//! Encodes a machine with registers, which takes the place of the assumed state, and defines its bad pairs. A guess
//! and a user's machine are both verified by this.
//!
//! What is checked is what is printed: only its fields and its guard decide whether a transition is taken. A value
//! that the bits cannot hold fails the machine, and never disables one.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::fitting::Fitting;
use super::view::{LocalView, Observable};
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::check::conformance::{Deviation, Inquiry, Keeps};
use crate::check::encoded::Encoded;
use crate::encode::{Dimension, Expressions, Hints, Owner};
use crate::machine::registers::{RegisterMachine, Transition};
use crate::machine::tied::Origin;
use crate::protocol::algebra::Replacements;
use crate::protocol::alphabet::{Role, Signal};
use crate::protocol::automaton::{LocationId, LocationKind};
use crate::protocol::data::{Data, ExprId, MessageField, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator};

/// This is a machine as BDDs. Its states count as locations, and its registers lie in `STATE`.
pub struct Candidate {
    pub(super) inquiry: Inquiry,
    pub initial: Bdd,
    pub states: Vec<CandidateState>,
    /// A user's machine has tests of its own, so it has these in the place of the system's.
    pub(super) hints: Option<Hints>,
    /// A user's machine has this if the protocol has integers without bounds.
    pub(super) fitting: Option<Fitting>,
}

/// Each set here ranges over `STATE`, and some over `EVENT` too.
pub struct CandidateState {
    pub view: LocalView,
    /// Each branch of the view is the transition at this position.
    pub(super) positions: Vec<usize>,
    pub may_stop: Bdd,
    /// Each `EVENT` here must be allowed.
    strict_sends: Bdd,
    /// Of each of these sets, some `EVENT` must be allowed.
    open_sends: Vec<Bdd>,
    /// With these registers, this `EVENT` takes a transition whose update leaves its range.
    overflowing: Bdd,
    /// With these registers, it may send a value that the bits of an event cannot hold.
    unsendable: Bdd,
    pub(super) registers: Vec<Dimension>,
}

/// This is a machine, and where its registers lie.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub machine: &'a RegisterMachine,
    /// Each of these registers lies in the slot of a variable of the protocol. Any other has a slot of its own.
    pub originals: &'a FxHashMap<VariableId, VariableId>,
    /// A user's machine has an entry for each transition of each state.
    pub origins: Option<&'a [Vec<Origin>]>,
}

impl Candidate {
    pub fn new(encoded: Encoded, inquiry: Inquiry, placed: Placed, ops: Ops) -> Result<Candidate> {
        let Placed { machine, origins, .. } = placed;
        let mut encoder = Encoder::new(encoded, inquiry.role, placed, ops);
        let initial = encoder.stored(&machine.initial, &Picks::default())?;
        let fitting = machine.data.fitting.clone().filter(|_| origins.is_some());
        let fitting = fitting
            .map(|range| Fitting::new(encoded, inquiry.role, machine, range, ops))
            .transpose()?;
        let mut states = Vec::new();
        for (number, (state, registers)) in
            machine.states.iter().zip(machine.registers()).enumerate()
        {
            let (mut view, mut positions) = (LocalView::new(ops)?, Vec::new());
            let (mut strict_sends, mut overflowing, mut unsendable) =
                (Vec::new(), Vec::new(), Vec::new());
            let mut open_sends = indexmap::IndexMap::<usize, Vec<Result<Bdd>>>::new();
            for (position, transition) in state.transitions.iter().enumerate() {
                let range = fitting.as_ref().map(|it| &it.range);
                let EncodedTransition { seen, unsendable: too_wide, updates_fit } =
                    encoder.transition(transition, range)?;
                // An integer without bounds that outgrows its bits is followed no further, on either side.
                let is_bounded = machine.data.fitting.is_none();
                unsendable.extend(is_bounded.then_some(Ok(too_wide)));
                if is_bounded || fitting.is_some() {
                    let followed = ops.exists(&seen.relation, Vars::STATE_NEXT)?;
                    overflowing.push(ops.minus(&ops.and(&seen.offer, &updates_fit)?, &followed));
                }
                match origins.map(|all| all[number][position]) {
                    Some(Origin { step, is_open: true }) => {
                        open_sends.entry(step).or_default().push(Ok(seen.offer.clone()))
                    }
                    _ => strict_sends.extend(seen.is_send.then(|| Ok(seen.offer.clone()))),
                }
                positions.extend((!seen.offer.is_empty()).then_some(position));
                view.add(ops, seen)?;
            }
            states.push(CandidateState {
                view,
                positions,
                may_stop: encoder.truth(state.may_stop, &Picks::default())?,
                strict_sends: ops.any(strict_sends)?,
                open_sends: open_sends
                    .into_values()
                    .map(|it| ops.any(it))
                    .collect::<Result<_>>()?,
                overflowing: ops.any(overflowing)?,
                unsendable: ops.any(unsendable)?,
                registers: registers.into_iter().map(|it| encoder.dimension(it)).collect(),
            });
        }
        let initial = ops.to_current(initial, Vars::STATE)?;
        Ok(Candidate { inquiry, initial, states, hints: encoder.hints, fitting })
    }

    /// Returns the members that meet a test on the indices of a machine and the parameters, over `FROZEN`.
    pub fn members(
        encoded: Encoded,
        role: Role,
        placed: Placed,
        test: ExprId,
        ops: Ops,
    ) -> Result<Bdd> {
        Encoder::new(encoded, role, placed, ops).truth(test, &Picks::default())
    }
}

/// A state of the machine stands beside a location. Each set of this ranges over an actual `STATE` and registers in
/// `OTHER`, and some over `EVENT` too.
pub(super) struct Beside<'a> {
    pub encoded: Encoded<'a>,
    pub inquiry: Inquiry,
    pub own: &'a CandidateState,
    pub fitting: Option<&'a Fitting>,
    pub location: LocationId,
    pub actual: &'a LocalView,
    pub ops: Ops<'a>,
}

impl Beside<'_> {
    /// Returns the bad pairs, but for traps and for messages that are taken too early.
    pub fn bad_pairs(&self) -> Result<Vec<(Deviation, Bdd)>> {
        let Beside { own, actual, ops, .. } = *self;
        let other = |set: &Bdd| ops.to_other(set.clone());
        let is_end =
            ops.constant(self.encoded.automaton.kind(self.location) == LocationKind::End)?;
        let at_rest = ops.or(&actual.acts(ops)?, &is_end)?;
        let mut sets = Vec::new();
        if at_rest.is_empty() {
            return Ok(sets);
        }
        let forbidden = ops.product(&self.forbidden_sends()?, &at_rest, Vars::EVENT)?;
        sets.push((
            Deviation::SendNotAllowed,
            ops.or(&forbidden, &ops.and(&at_rest, &other(&own.unsendable)?)?)?,
        ));

        let may_stop = other(&own.may_stop)?;
        let wrong_end =
            ops.or(&ops.minus(&is_end, &may_stop)?, &ops.and(&actual.sends, &may_stop)?)?;
        sets.push((Deviation::WrongEnd, wrong_end));

        let refused = self.refused()?;
        let missing_receive =
            match self.inquiry.may_leave_pending(self.encoded.automaton, self.location) {
                true => refused.iter().try_fold(
                    actual.receives.clone(),
                    |stuck, Refusal { is_pending, events }| {
                        let is_taken = ops.minus(is_pending, &ops.exists(events, Vars::EVENT)?)?;
                        ops.minus(&stuck, &is_taken)
                    },
                )?,
                false => ops.any(refused.iter().map(|it| ops.exists(&it.events, Vars::EVENT)))?,
            };
        sets.push((Deviation::MissingReceive, missing_receive));

        let has_signals =
            actual.seen.iter().any(|it| self.encoded.automaton.alphabet.signal(it.event).is_some());
        let missing_send = match self.inquiry.keeps >= Keeps::AllSends || has_signals {
            true => ops.exists(&self.left_out()?, Vars::EVENT)?,
            false => self.without_a_send()?,
        };
        sets.push((Deviation::MissingSend, missing_send));
        if has_signals {
            sets.push((Deviation::MissingReceive, other(&self.with_several_gathers()?)?));
        }
        sets.push((Deviation::OutOfRange, ops.exists(&self.overflows()?, Vars::EVENT)?));

        // No rivals are sought from a signal, nor from the send of a guess. From a send in a block, a form with signals
        // would hide those that are written before it. So none may be awaited there.
        let automaton = self.encoded.automaton;
        let hides_rivals =
            automaton.is_in_block(self.location) && automaton.alphabet.signals().next().is_some();
        if has_signals || hides_rivals || self.inquiry.keeps == Keeps::AllEvents {
            sets.push((
                Deviation::TakenTooEarly,
                ops.and(&actual.sends, &other(&own.view.receives)?)?,
            ));
        }
        if has_signals
            && !self.inquiry.network.is_ordered()
            && self.inquiry.keeps < Keeps::AllEvents
        {
            let offers = actual.offers(ops, false)?;
            let later = ops.minus(&ops.exists(&offers, Vars::MESSAGE)?, &offers)?;
            let awaited = other(&own.view.offers(ops, false)?)?;
            sets.push((Deviation::TakenTooEarly, ops.product(&later, &awaited, Vars::EVENT)?));
        }
        if let Some(fitting) = self.fitting {
            let pairs = fitting.pairs(self.encoded, self.location, &own.registers, ops)?;
            for (_, bad) in &mut sets {
                *bad = ops.and(bad, &pairs)?;
            }
        }
        Ok(sets)
    }

    /// Returns the registers, over `STATE`, with which the machine can start more than one gather. Its signals then name
    /// the senders of all those together, and so say nothing of any one.
    fn with_several_gathers(&self) -> Result<Bdd> {
        let (ops, alphabet) = (self.ops, &self.encoded.automaton.alphabet);
        let is_a_start = |it: &&Observable| alphabet.signal(it.event) == Some(Signal::Start);
        let (mut some, mut several) = (ops.constant(false)?, ops.constant(false)?);
        for start in self.own.view.seen.iter().filter(is_a_start) {
            several = ops.or(&several, &ops.product(&some, &start.offer, Vars::EVENT)?)?;
            some = ops.or(&some, &start.offer)?;
        }
        Ok(several)
    }

    /// Keeps those of some events that can be held against the machine.
    fn counted(&self, events: Bdd) -> Result<Bdd> {
        match self.fitting {
            Some(fitting) => self.ops.and(&events, &fitting.events),
            None => Ok(events),
        }
    }

    /// Gives each pair the sends of the machine that the actual state does not offer, or some of those.
    pub fn forbidden_sends(&self) -> Result<Bdd> {
        let (ops, allowed) = (self.ops, self.actual.offers(self.ops, true)?);
        let strict = ops.minus(&ops.to_other(self.own.strict_sends.clone())?, &allowed);
        let open = self.own.open_sends.iter().map(|sends| {
            let sends = ops.to_other(sends.clone())?;
            ops.minus(&sends, &ops.product(&sends, &allowed, Vars::EVENT)?)
        });
        self.counted(ops.any(open.chain([strict]))?)
    }

    /// Gives each pair the sends of the actual state that the machine lacks.
    pub fn left_out(&self) -> Result<Bdd> {
        let ops = self.ops;
        let made = ops.to_other(self.own.view.offers(ops, true)?)?;
        self.counted(ops.minus(&self.actual.offers(ops, true)?, &made)?)
    }

    /// Returns the pairs in which the role is to send, and the machine has no send at all.
    fn without_a_send(&self) -> Result<Bdd> {
        let ops = self.ops;
        let idle = ops.to_other(self.own.view.sends.clone())?.not();
        ops.product(&self.counted(self.actual.offers(ops, true)?)?, &idle, Vars::EVENT)
    }

    /// Lists for each sender the messages of the actual state that the machine cannot take.
    pub fn refused(&self) -> Result<Vec<Refusal>> {
        let (ops, mut senders) = (self.ops, indexmap::IndexMap::<Role, Vec<Result<Bdd>>>::new());
        self.actual
            .branches(false)
            .for_each(|it| senders.entry(it.event.from).or_default().push(Ok(it.offer.clone())));
        let taken = ops.to_other(self.own.view.offers(ops, false)?)?;
        let refusal = |offers| {
            let offers = ops.any(offers)?;
            Ok(Refusal {
                is_pending: ops.exists(&offers, Vars::EVENT)?,
                events: self.counted(ops.minus(&offers, &taken)?)?,
            })
        };
        senders.into_values().map(refusal).collect()
    }

    /// Gives each pair the events of the actual state by which a register leaves its range.
    pub fn overflows(&self) -> Result<Bdd> {
        let (ops, overflowing) = (self.ops, self.ops.to_other(self.own.overflowing.clone())?);
        self.counted(
            ops.any(self.actual.seen.iter().map(|seen| ops.and(&seen.offer, &overflowing)))?,
        )
    }
}

/// One role has a message for the machine where it `is_pending`. The machine cannot take these `events` from it.
pub(super) struct Refusal {
    is_pending: Bdd,
    pub events: Bdd,
}

/// The variables that a transition picks lie in these fields. One whose field holds only a factor of it has that
/// product for its replacement.
#[derive(Default)]
struct Picks {
    fields: Vec<(VariableId, Field)>,
    products: Replacements,
}

struct EncodedTransition {
    seen: Observable,
    /// It is a send whose guard holds in these `STATE`s, and whose exact values do not fit their fields there.
    unsendable: Bdd,
    /// With this `STATE` and `EVENT`, no register gets an integer that is too large to be followed.
    updates_fit: Bdd,
}

struct Encoder<'a> {
    encoded: Encoded<'a>,
    role: Role,
    placed: Placed<'a>,
    data: Cow<'a, Data>,
    hints: Option<Hints>,
    ops: Ops<'a>,
}

impl<'a> Encoder<'a> {
    fn new(encoded: Encoded<'a>, role: Role, placed: Placed<'a>, ops: Ops<'a>) -> Self {
        let hints = placed.origins.map(|_| encoded.system.hints.clone());
        Encoder { encoded, role, placed, data: Cow::Borrowed(&placed.machine.data), hints, ops }
    }

    fn original(&self, register: VariableId) -> VariableId {
        self.placed.originals.get(&register).copied().unwrap_or(register)
    }

    fn dimension(&self, register: VariableId) -> Dimension {
        let range = self.data.variable(register).range.clone();
        self.encoded.system.layout.dimension(self.original(register), range, Owner::Other)
    }

    fn encode(
        &mut self,
        mut expr: ExprId,
        picks: &Picks,
        work: impl FnOnce(&mut Expressions, ExprId) -> Result<Bdd>,
    ) -> Result<Bdd> {
        if !picks.products.is_empty() {
            expr = self.data.to_mut().rewritten(expr, &mut picks.products.clone());
        }
        let layout = &self.encoded.system.layout;
        let own =
            self.placed.machine.indices.iter().copied().zip(self.encoded.self_indices(self.role));
        let mut fields = Vec::from_iter(picks.fields.iter().cloned().chain(own));
        let shared = self
            .data
            .variables_of(expr)
            .iter()
            .filter_map(|it| Some((*it, self.placed.originals.get(it)?)));
        fields.extend(
            shared.map(|(register, &original)| (register, layout.slot(original).field.clone())),
        );
        let mut expressions = Expressions::new(&self.data, layout, self.ops);
        expressions.pick(fields);
        let set = work(&mut expressions, expr)?;
        if let Some(hints) = self.hints.as_mut().filter(|_| {
            self.data
                .variables_of(expr)
                .iter()
                .all(|it| picks.fields.iter().all(|pick| pick.0 != *it))
        }) {
            hints.add(expressions.hints);
        }
        Ok(set)
    }

    fn truth(&mut self, test: ExprId, picks: &Picks) -> Result<Bdd> {
        self.encode(test, picks, |expressions, test| expressions.truth(test))
    }

    /// Returns the set where each register has its value in `STATE_NEXT`, and that lies in its range.
    fn stored(&mut self, updates: &[(VariableId, ExprId)], picks: &Picks) -> Result<Bdd> {
        let ops = self.ops;
        ops.all(updates.iter().map(|&(register, value)| {
            let field = self.encoded.system.layout.slot(self.original(register)).field.next();
            let stored =
                self.encode(value, picks, |expressions, value| expressions.stored(value, &field))?;
            ops.and(
                &stored,
                &ops.in_range(&Linear::of(&field), &self.data.variable(register).range)?,
            )
        }))
    }

    /// Integers without bounds fit in the range `fitting`.
    fn transition(
        &mut self,
        transition: &Transition,
        fitting: Option<&Interval>,
    ) -> Result<EncodedTransition> {
        let (ops, encoded, &Transition { event, is_send, target, .. }) =
            (self.ops, self.encoded, transition);
        let payloads = encoded.payloads(event, is_send);
        let (mut picks, mut allowed) = (Picks::default(), Vec::new());
        for (&field, (bits, factor)) in transition.fields.iter().zip(&payloads) {
            let MessageField::Pick(variable) = field else { continue };
            let range = &self.data.variable(variable).range;
            allowed.push(ops.in_range(&Linear::of(bits).times(factor), range));
            if factor.is_one() {
                picks.fields.push((variable, bits.clone()));
            } else {
                let (part, product) = self.multiple(bits.capacity(), factor);
                picks.fields.push((part, bits.clone()));
                picks.products.insert(self.data.to_mut().of(variable), product);
            }
        }
        for &test in &transition.guard {
            allowed.push(self.truth(test, &picks));
        }
        let (mut matching, mut exact) = (Vec::new(), Vec::new());
        for (&field, (bits, factor)) in transition.fields.iter().zip(&payloads) {
            let MessageField::Exact(value) = field else { continue };
            exact.push(bits);
            matching.push(match factor.is_one() {
                true => {
                    self.encode(value, &picks, |expressions, value| expressions.stored(value, bits))
                }
                false => {
                    let (part, product) = self.multiple(bits.capacity(), factor);
                    picks.fields.push((part, bits.clone()));
                    let matches = self.data.to_mut().binary(Operator::Equal, product, value);
                    self.truth(matches, &picks)
                }
            });
        }
        let (allowed, matching) = (ops.all(allowed)?, ops.all(matching)?);
        let unsendable = match is_send {
            true => ops.product(&allowed, &ops.forget(&matching, exact)?.not(), Vars::EVENT)?,
            false => ops.constant(false)?,
        };
        let channel = [encoded.system.events(ops, event), encoded.is_self(ops, self.role, is_send)];
        let offer = ops.all(channel.into_iter().chain([Ok(matching), Ok(allowed)]))?;
        let relation = ops.and(&offer, &self.stored(&transition.updates, &picks)?)?;
        let changed =
            transition.updates.iter().filter(|&&update| !self.placed.machine.keeps(update));
        let changes = changed
            .map(|it| encoded.system.layout.slot(self.original(it.0)).field.clone())
            .collect();
        let seen = Observable { event, is_send, target: target.into(), relation, offer, changes };
        let updates_fit = match fitting {
            Some(range) => self.are_within(&transition.updates, range, &picks)?,
            None => ops.constant(true)?,
        };
        Ok(EncodedTransition { seen, unsendable, updates_fit })
    }

    fn are_within(
        &mut self,
        updates: &[(VariableId, ExprId)],
        range: &Interval,
        picks: &Picks,
    ) -> Result<Bdd> {
        let data = self.data.to_mut();
        let [low, high] = [&range.low, &range.high].map(|end| data.constant(end.clone()));
        let tests =
            Vec::from_iter(updates.iter().map(|&(_, value)| data.between(low, value, high)));
        let test = data.joined(Operator::And, &tests);
        self.truth(test, picks)
    }

    /// Adds a variable with this range, and returns it with its product with a factor.
    fn multiple(&mut self, range: Interval, factor: &Int) -> (VariableId, ExprId) {
        let data = self.data.to_mut();
        let part = data.add_auxiliary(range);
        let (factor, value) = (data.constant(factor.clone()), data.of(part));
        (part, data.binary(Operator::Multiply, factor, value))
    }
}
