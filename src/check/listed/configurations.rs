//! Lists the configurations of a user's machine as they are needed, with their transitions as events of a listing.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::machine::given::Given;
use crate::machine::registers::{Configuration, Transition};
use crate::protocol::alphabet::{Alphabet, EventId, Message, Role};
use crate::protocol::data::MessageField;
use crate::support::failure::Result;
use crate::support::identifiers;
use crate::support::integer::{Int, Interval};
use crate::support::limits::Limit;
use crate::support::meter::Meter;

identifiers! {
    ConfigurationId;
}

/// A configuration can make this send.
pub enum Send {
    Of(EventId),
    /// It makes any send of this step of the written machine that is allowed, such as this one.
    Open {
        step: usize,
        example: Box<Message>,
    },
    /// The listing has no such event.
    Unknown(Box<Message>),
}

/// A transition of this step of the written machine leads to this configuration.
type Taker = (usize, ConfigurationId);

/// This is what one configuration can do.
struct Expanded {
    may_stop: bool,
    sends: Box<[Send]>,
    /// These are in the order of their events.
    listed: Box<[(EventId, Taker)]>,
    /// The transitions at these positions take too many messages to list, so each is tried when it is asked for.
    unlisted: Box<[usize]>,
    /// It awaits these roles.
    senders: SmallVec<[Role; 4]>,
}

pub struct Configurations<'a> {
    given: &'a Given<'a>,
    alphabet: &'a Alphabet,
    /// The first is the initial one.
    all: Vec<Configuration>,
    /// Each state that holds no values has its one configuration here, so a listed machine needs no hashing.
    without_values: Vec<Option<ConfigurationId>>,
    with_values: FxHashMap<Configuration, Option<ConfigurationId>>,
    /// Each configuration has an entry.
    expanded: Vec<Option<Expanded>>,
    meter: &'a Meter,
}

impl<'a> Configurations<'a> {
    pub fn new(given: &'a Given<'a>, alphabet: &'a Alphabet, meter: &'a Meter) -> Result<Self> {
        let without_values = vec![None; given.machine.states.len()];
        let (all, with_values, expanded) = Default::default();
        let mut configurations =
            Configurations { given, alphabet, all, without_values, with_values, expanded, meter };
        configurations.number(given.machine.start(&[], meter)?)?;
        Ok(configurations)
    }

    pub fn get(&self, id: ConfigurationId) -> &Configuration {
        &self.all[id.index()]
    }

    pub fn overflows(&self, id: ConfigurationId) -> bool {
        let machine = &self.given.machine;
        !machine.data.variables.is_empty() && machine.overflow(self.get(id)).is_some()
    }

    fn number(&mut self, configuration: Configuration) -> Result<ConfigurationId> {
        self.meter.charge(1 + configuration.values.len())?;
        let number = match configuration.values.is_empty() {
            true => &mut self.without_values[configuration.state],
            false => self.with_values.entry(configuration.clone()).or_default(),
        };
        let number = *number.get_or_insert_with(|| {
            self.all.push(configuration);
            self.expanded.push(None);
            (self.all.len() - 1).into()
        });
        let limits = self.meter.limits();
        if self.with_values.len() > limits.get(Limit::Listed) {
            return Err(limits.refuse(Limit::Listed, None));
        }
        Ok(number)
    }

    /// Lists what a configuration can do. The methods below need that done.
    pub fn expand(&mut self, id: ConfigurationId) -> Result<()> {
        if self.expanded[id.index()].is_some() {
            return Ok(());
        }
        let (given, meter, at) = (self.given, self.meter, self.get(id).clone());
        let (mut sends, mut listed, mut unlisted, mut senders) =
            (Vec::new(), Vec::new(), Vec::new(), SmallVec::new());
        let transitions = given.machine.states[at.state].transitions.iter();
        for (position, (transition, origin)) in
            transitions.zip(&given.origins[at.state]).enumerate()
        {
            senders.extend((!transition.is_send).then_some(transition.event.from));
            let mut ranges = self.ranges(transition);
            if !ranges.is_empty() && (origin.is_open || !transition.is_send) {
                unlisted.push(position);
                // Nothing depends on an open value, so one shows whether the send can be made.
                ranges.iter_mut().for_each(|range| range.high = range.low.clone());
                if !transition.is_send {
                    continue;
                }
            }
            if !ranges.is_empty()
                && Interval::count_tuples(&ranges) > Int::from(meter.limits().get(Limit::Listed))
            {
                return Err(meter
                    .limits()
                    .refuse(Limit::Listed, Some(given.written.steps[origin.step].places[0])));
            }
            for picked in Interval::tuples(&ranges) {
                meter.charge(2)?;
                let values = given.machine.fields(transition, &at, picked, meter)?;
                let Some(after) = given.machine.fire(transition, &at, values.iter(), meter)? else {
                    continue;
                };
                let is_a_stray = transition.event.from == transition.event.to;
                let event = self
                    .alphabet
                    .find_with_values(transition.event, &values)
                    .filter(|_| !is_a_stray);
                if let Some(event) = event.filter(|_| unlisted.last() != Some(&position)) {
                    listed.push((event, (origin.step, self.number(after)?)));
                }
                let message = || Box::new(message(transition, values.into()));
                sends.extend(transition.is_send.then(|| match event {
                    _ if origin.is_open => Send::Open { step: origin.step, example: message() },
                    Some(event) => Send::Of(event),
                    None => Send::Unknown(message()),
                }));
            }
        }
        listed.sort_unstable();
        senders.sort_unstable();
        senders.dedup();
        let may_stop = given.machine.may_stop(&at, meter)?;
        let (sends, listed, unlisted) = (sends.into(), listed.into(), unlisted.into());
        self.expanded[id.index()] = Some(Expanded { may_stop, sends, listed, unlisted, senders });
        Ok(())
    }

    /// Lists the ranges of the values that a transition picks.
    fn ranges(&self, transition: &Transition) -> Vec<Interval> {
        let range = |field: &MessageField| match *field {
            MessageField::Pick(variable) => {
                Some(self.given.machine.data.variable(variable).range.clone())
            }
            MessageField::Exact(_) => None,
        };
        transition.fields.iter().filter_map(range).collect()
    }

    fn of(&self, id: ConfigurationId) -> &Expanded {
        self.expanded[id.index()]
            .as_ref()
            .expect("a configuration is expanded before it is asked about")
    }

    pub fn may_stop(&self, id: ConfigurationId) -> bool {
        self.of(id).may_stop
    }

    pub fn sends(&self, id: ConfigurationId) -> &[Send] {
        &self.of(id).sends
    }

    pub fn awaited(&self, id: ConfigurationId) -> SmallVec<[Role; 4]> {
        self.of(id).senders.clone()
    }

    /// Lists the transitions that take an event of the listing.
    pub fn takers(&mut self, id: ConfigurationId, event: EventId) -> Result<SmallVec<[Taker; 1]>> {
        let Expanded { listed, unlisted, .. } = self.of(id);
        let from_first = &listed[listed.partition_point(|it| it.0 < event)..];
        let mut takers =
            SmallVec::from_iter(from_first.iter().take_while(|it| it.0 == event).map(|it| it.1));
        if unlisted.is_empty() {
            return Ok(takers);
        }
        let (given, at, mut found) = (self.given, self.get(id), SmallVec::<[_; 1]>::new());
        self.meter.charge(unlisted.len())?;
        for &position in unlisted {
            let transition = &given.machine.states[at.state].transitions[position];
            let Some(values) = self.alphabet.values_as(event, transition.event) else { continue };
            let after = given.machine.fire(transition, at, values.iter(), self.meter)?;
            found.extend(after.map(|after| (given.origins[at.state][position].step, after)));
        }
        for (step, after) in found {
            takers.push((step, self.number(after)?));
        }
        Ok(takers)
    }

    /// Returns an event of the listing as the machine knows it. Some transition of the state must be for it.
    pub fn message(&self, id: ConfigurationId, event: EventId) -> Message {
        let mut transitions = self.given.machine.states[self.get(id).state].transitions.iter();
        let as_known =
            |it: &Transition| Some(message(it, self.alphabet.values_as(event, it.event)?.into()));
        transitions.find_map(as_known).expect("a transition takes the event")
    }

    pub fn message_of(&self, id: ConfigurationId, send: &Send) -> Message {
        match send {
            Send::Of(event) => self.message(id, *event),
            Send::Open { example: message, .. } | Send::Unknown(message) => (**message).clone(),
        }
    }
}

fn message(transition: &Transition, values: Box<[Int]>) -> Message {
    let event = transition.event;
    Message { from: event.from.into(), to: event.to.into(), label: event.label, values }
}
