// Role C of the protocol "commit", n = 1..500, transactions = 3.
// Written by `sympst generate`; do not edit.
// Its machine is verified. It allows just the protocol's sends, and every message that can come.

#[allow(unused_imports)]
pub use self::generated::*;

#[rustfmt::skip]
#[allow(dead_code, missing_docs, nonstandard_style, non_shorthand_field_patterns, unreachable_code, unused_variables)]
#[allow(clippy::enum_variant_names, clippy::result_large_err, clippy::too_many_arguments, clippy::upper_case_acronyms)]
mod generated {
/// The name of the role, or of its family.
pub const ROLE: &str = "C";

/// An enumeration of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reason { Conflict, DiskFull }

impl Reason {
    /// Its values, in order.
    pub const ALL: [Self; 2] = [Self::Conflict, Self::DiskFull];
}

/// Something that the role does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Event {
    /// Send `prepare` to `P`.
    SendPrepareToP { index: u16, id: u8 },
    /// Receive `yes` from `P`.
    ReceiveYesFromP { index: u16 },
    /// Receive `no` from `P`.
    ReceiveNoFromP { index: u16, reason: Reason },
    /// Send `commit` to `P`.
    SendCommitToP { index: u16, id: u8 },
    /// Send `abort` to `P`.
    SendAbortToP { index: u16, id: u8 },
}

/// An [`Event`] without its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    SendPrepareToP,
    ReceiveYesFromP,
    ReceiveNoFromP,
    SendCommitToP,
    SendAbortToP,
}

/// Each kind has its entry, in order.
static SHAPES: &[Shape] = &[
    shape(Kind::SendPrepareToP, true, (1, "P", 1), ("prepare", 0), &[&[]]),
    shape(Kind::ReceiveYesFromP, false, (1, "P", 1), ("yes", 0), &[]),
    shape(Kind::ReceiveNoFromP, false, (1, "P", 1), ("no", 0), &[&["conflict", "disk_full"]]),
    shape(Kind::SendCommitToP, true, (1, "P", 1), ("commit", 0), &[&[]]),
    shape(Kind::SendAbortToP, true, (1, "P", 1), ("abort", 0), &[&[]]),
];

/// The fields of an event as numbers. The first `ME` are the member's own indices, and the peer's come next.
type Numbers = [i128; 2];
const ME: usize = 0;
/// The number of a role or a family, and its indices.
type Peer = (usize, [i128; 1]);

impl Event {
    fn numbers(self) -> (Kind, Numbers) {
        match self {
            Self::SendPrepareToP { index: v0, id: v1 } => (Kind::SendPrepareToP, padded(&[v0 as i128, v1 as i128])),
            Self::ReceiveYesFromP { index: v0 } => (Kind::ReceiveYesFromP, padded(&[v0 as i128])),
            Self::ReceiveNoFromP { index: v0, reason: v1 } => (Kind::ReceiveNoFromP, padded(&[v0 as i128, v1 as i128])),
            Self::SendCommitToP { index: v0, id: v1 } => (Kind::SendCommitToP, padded(&[v0 as i128, v1 as i128])),
            Self::SendAbortToP { index: v0, id: v1 } => (Kind::SendAbortToP, padded(&[v0 as i128, v1 as i128])),
        }
    }

    fn from_numbers(kind: Kind, v: Numbers) -> Option<Self> {
        Some(match kind {
            Kind::SendPrepareToP => Self::SendPrepareToP { index: v[0].try_into().ok()?, id: v[1].try_into().ok()? },
            Kind::ReceiveYesFromP => Self::ReceiveYesFromP { index: v[0].try_into().ok()? },
            Kind::ReceiveNoFromP => Self::ReceiveNoFromP { index: v[0].try_into().ok()?, reason: Reason::ALL[v[1] as usize] },
            Kind::SendCommitToP => Self::SendCommitToP { index: v[0].try_into().ok()?, id: v[1].try_into().ok()? },
            Kind::SendAbortToP => Self::SendAbortToP { index: v[0].try_into().ok()?, id: v[1].try_into().ok()? },
        })
    }

    /// Its kind.
    pub fn kind(self) -> Kind {
        self.numbers().0
    }

    /// Whether the role sends, rather than receives.
    pub fn is_send(self) -> bool {
        self.kind().is_send()
    }

    /// The role at the other end, as in `Worker[3]`.
    pub fn peer(self) -> String {
        let (kind, v) = self.numbers();
        indexed(kind.shape().peer, &v[ME..][..kind.shape().arity])
    }

    /// The message, as in `bid(90)`.
    pub fn message(self) -> String {
        let (kind, v) = self.numbers();
        let shape = kind.shape();
        let (indices, values) = v[ME + shape.arity..].split_at(shape.label_arity);
        let show = |(names, &value): (&&[&str], &i128)| {
            if names.is_empty() { value.to_string() } else { names[value as usize].to_owned() }
        };
        let values: Vec<String> = shape.values.iter().zip(values).map(show).collect();
        let label = indexed(shape.label, indices);
        if values.is_empty() { label } else { format!("{label}({})", values.join(",")) }
    }

    /// The event as one line of the log that `sympst monitor` reads, without the line's end.
    pub fn to_json(self) -> String {
        let (own, peer) = (indexed(ROLE, &self.numbers().1[..ME]), self.peer());
        let (kind, from, to) = if self.is_send() { ("send", own, peer) } else { ("receive", peer, own) };
        let [from, to, message] = [from, to, self.message()].map(|text| text.replace('\\', r"\\").replace('"', r#"\""#));
        format!(r#"{{"kind": "{kind}", "from": "{from}", "to": "{to}", "message": "{message}"}}"#)
    }

    /// Reads such a line. Other fields are passed over.
    ///
    /// # Errors
    /// If it is no such object, or no event of this role.
    pub fn from_json(line: &str) -> Result<Self, Malformed> {
        let fields = json_fields(line).unwrap_or_default();
        let [Some(kind), Some(from), Some(to), Some(message)] = ["kind", "from", "to", "message"].map(|key| fields.get(key)) else {
            return Err(Malformed { from: String::new(), message: line.to_owned() });
        };
        Self::from_parts(kind, from, to, message)
    }

    /// Makes the event whose line has these four fields.
    ///
    /// # Errors
    /// If the role has no such event.
    pub fn from_parts(kind: &str, from: &str, to: &str, message: &str) -> Result<Self, Malformed> {
        let read = |shape: &Shape| {
            let (own, peer) = if shape.is_send { (from, to) } else { (to, from) };
            let (label, values) = match message.strip_suffix(')') {
                Some(open) if !shape.values.is_empty() => open.split_once('(')?,
                _ => (message, ""),
            };
            let mut v = [indices(own, ROLE, ME)?, indices(peer, shape.peer, shape.arity)?, indices(label, shape.label, shape.label_arity)?].concat();
            let mut rest = values.trim_start();
            for (position, names) in shape.values.iter().enumerate() {
                rest = if position == 0 { rest } else { rest.strip_prefix(',')?.trim_start() };
                let ends = |after: &str| after.trim_start().is_empty() || after.trim_start().starts_with(',');
                let named = names.iter().position(|name| rest.strip_prefix(name).is_some_and(ends));
                let text = if names.is_empty() { rest.split(',').next()? } else { names[named?] };
                v.push(if names.is_empty() { text.trim_end().parse().ok()? } else { named? as i128 });
                rest = rest[text.len()..].trim_start();
            }
            rest.is_empty().then(|| Self::from_numbers(shape.kind, padded(&v)))?
        };
        let event = SHAPES.iter().filter(|shape| kind == if shape.is_send { "send" } else { "receive" }).find_map(read);
        event.ok_or_else(|| Malformed { from: from.to_owned(), message: message.to_owned() })
    }

    fn key(self) -> Peer {
        let (kind, v) = self.numbers();
        kind.peer(&v[ME..])
    }
}

impl std::fmt::Display for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (verb, towards) = self.kind().words();
        write!(f, "{verb} `{}` {towards} {}", self.message(), self.peer())
    }
}

impl Kind {
    /// Whether the role sends, rather than receives.
    pub fn is_send(self) -> bool {
        self.shape().is_send
    }

    fn shape(self) -> &'static Shape {
        &SHAPES[self as usize]
    }

    /// The peer of an event that has these numbers after the member's own.
    fn peer(self, v: &[i128]) -> Peer {
        (self.shape().family, padded(&v[..self.shape().arity]))
    }

    fn words(self) -> (Text, Text) {
        if self.is_send() { ("send", "to") } else { ("receive", "from") }
    }
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ((verb, towards), Shape { label, peer, .. }) = (self.words(), self.shape());
        write!(f, "{verb} `{label}` {towards} {peer}")
    }
}

type Text = &'static str;

/// How the events of one kind are written. Each value has its names, unless it is a number.
struct Shape {
    kind: Kind,
    is_send: bool,
    family: usize,
    peer: Text,
    arity: usize,
    label: Text,
    label_arity: usize,
    values: &'static [&'static [Text]],
}

const fn shape(kind: Kind, is_send: bool, (family, peer, arity): (usize, Text, usize), (label, label_arity): (Text, usize), values: &'static [&[Text]]) -> Shape {
    Shape { kind, is_send, family, peer, arity, label, label_arity, values }
}

/// A text is no event of the role.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Malformed {
    /// The sender, if that is known.
    pub from: String,
    /// The text.
    pub message: String,
}

impl std::fmt::Display for Malformed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let from = if self.from.is_empty() { String::new() } else { format!(" from {}", self.from.escape_debug()) };
        write!(f, "{:?}{from} is no message of {ROLE}", self.message)
    }
}

impl std::error::Error for Malformed {}

fn padded<T: Copy + std::default::Default, const N: usize>(items: &[T]) -> [T; N] {
    std::array::from_fn(|position| items.get(position).copied().unwrap_or_default())
}

fn indexed(stem: &str, indices: &[i128]) -> String {
    indices.iter().fold(stem.to_owned(), |text, index| format!("{text}[{index}]"))
}

/// Reads the indices of a name, if it has this stem and this many.
fn indices(name: &str, stem: &str, count: usize) -> Option<Vec<i128>> {
    let read = |part: &str| part.strip_prefix('[')?.strip_suffix(']')?.parse().ok();
    let all: Vec<i128> = name.strip_prefix(stem)?.split_inclusive(']').map(read).collect::<Option<_>>()?;
    (all.len() == count).then_some(all)
}

/// Reads those fields of a JSON object that are strings.
fn json_fields(text: &str) -> Option<std::collections::HashMap<String, String>> {
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.chars();
    let (mut fields, mut depth, mut strings) = (std::collections::HashMap::new(), 0_usize, Vec::new());
    loop {
        match rest.next() {
            Some('"') => strings.extend(Some(json_string(&mut rest)?).filter(|_| depth == 0)),
            Some('{' | '[') => depth += 1,
            Some('}' | ']') => depth = depth.checked_sub(1)?,
            end @ (None | Some(',')) if depth == 0 => {
                fields.extend(<[String; 2]>::try_from(std::mem::take(&mut strings)).map(|[key, value]| (key, value)));
                if end.is_none() {
                    return Some(fields);
                }
            }
            other => drop(other?),
        }
    }
}

fn json_string(rest: &mut std::str::Chars<'_>) -> Option<String> {
    let mut units = Vec::new();
    loop {
        match rest.next()? {
            '"' => return String::from_utf16(&units).ok(),
            '\\' => units.push(match rest.next()? {
                'u' => u16::from_str_radix(&rest.take(4).collect::<String>(), 16).ok()?,
                letter => u16::from(b"\"\\/\x08\x0c\n\r\t"["\"\\/bfnrt".find(letter)?]),
            }),
            plain => units.extend_from_slice(plain.encode_utf16(&mut [0; 2])),
        }
    }
}

/// The role's state machine. It does no input or output.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    me: [i128; ME],
    at: Position,
}

impl Machine {
    /// The machine at the start of the protocol.
    ///
    /// # Errors
    /// If the protocol was not checked for these values, or has no such member.
    pub fn new(n: u16) -> Result<Self, OutOfRange> {
        Self::start([n as i128])
    }

    fn start(arguments: Arguments) -> Result<Self, OutOfRange> {
        let at = Position::start(arguments).ok_or(OutOfRange(arguments))?;
        Ok(Self { me: padded(&arguments[..ME]), at })
    }

    /// Moves on by `event`.
    ///
    /// # Errors
    /// If the event is not allowed now. The machine then stays as it is.
    pub fn step(&mut self, event: Event) -> Result<(), Rejected> {
        let (kind, v) = event.numbers();
        if v[..ME] == self.me && self.at.step(kind, &v) { Ok(()) } else { Err(self.rejected(event)) }
    }

    /// Whether `event` is allowed now.
    pub fn allows(&self, event: Event) -> bool {
        let (kind, v) = event.numbers();
        v[..ME] == self.me && self.at.allows(kind, &v)
    }

    /// Whether the protocol may have ended for this role.
    pub fn may_stop(&self) -> bool {
        self.at.may_stop()
    }

    /// The kinds of event that may come next, in their order.
    pub fn expected(&self) -> Vec<Kind> {
        let mut kinds: Vec<Kind> = self.at.offers().into_iter().map(|(kind, _)| kind).collect();
        kinds.sort_unstable();
        kinds.dedup();
        kinds
    }

    #[cold]
    fn rejected(&self, event: Event) -> Rejected {
        Rejected { event, expected: self.expected() }
    }
}

/// The member's own indices, and then the parameters.
type Arguments = [i128; 1];

/// [`Machine::new`] was given values that the protocol was not checked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutOfRange(Arguments);

impl std::fmt::Display for OutOfRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (own, values) = self.0.split_at(ME);
        write!(f, "no machine is checked for {}", indexed(ROLE, own))?;
        let parameters: &[(&str, &str)] = &[("n", "1..500")];
        parameters.iter().zip(values).try_for_each(|((name, range), value)| write!(f, ", with {name} = {value} (checked: {range})"))
    }
}

impl std::error::Error for OutOfRange {}

/// The protocol does not allow an event now.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejected {
    /// The event.
    pub event: Event,
    /// The kinds of event that it does allow.
    pub expected: Vec<Kind>,
}

impl std::fmt::Display for Rejected {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let hint = if self.expected.contains(&self.event.kind()) { ", but with other fields" } else { "" };
        write!(f, "{ROLE} may not {} now; expected: {}{hint}", self.event, listed(&self.expected))
    }
}

impl std::error::Error for Rejected {}

fn listed(kinds: &[Kind]) -> String {
    let kinds: Vec<String> = kinds.iter().map(Kind::to_string).collect();
    if kinds.is_empty() { "nothing".to_owned() } else { kinds.join(", or ") }
}

/// Moves texts between roles, which it names as in `Worker[3]`. It must keep the order of the messages of each sender.
pub trait Transport {
    /// Sends a message to a role.
    ///
    /// # Errors
    /// If it cannot.
    fn send(&mut self, to: &str, message: &str) -> std::io::Result<()>;

    /// Waits for the next message from anyone, and returns its sender and its text. It returns `None` if no more can come.
    ///
    /// # Errors
    /// If it cannot.
    fn receive(&mut self) -> std::io::Result<Option<(String, String)>>;
}

/// An [`Endpoint`] holds up to this many messages that have come early, unless it is given another limit.
pub const DEFAULT_LIMIT: usize = 1 << 20;

/// A machine that runs over a transport. After any error, the machine is as it was.
pub struct Endpoint<T> {
    machine: Machine,
    transport: T,
    log: Option<Box<dyn std::io::Write + std::marker::Send>>,
    limit: usize,
    /// Each sender has the messages here that are not yet taken, each with its number in the order of arrival.
    held: std::collections::HashMap<Peer, std::collections::VecDeque<(u64, Event)>>,
    /// The first of each sender is here too.
    firsts: std::collections::BTreeMap<u64, Event>,
    arrived: u64,
    count: usize,
}

impl<T: Transport> Endpoint<T> {
    /// Runs a machine over a transport.
    pub fn new(machine: Machine, transport: T) -> Self {
        let (held, firsts) = std::default::Default::default();
        Self { machine, transport, log: None, limit: DEFAULT_LIMIT, held, firsts, arrived: 0, count: 0 }
    }

    /// Lets it hold this many messages that have come early.
    #[must_use]
    pub fn with_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Writes a line for `sympst monitor` at each event. That of a send is written before the message leaves.
    #[must_use]
    pub fn with_log(self, log: impl std::io::Write + std::marker::Send + 'static) -> Self {
        Self { log: Some(Box::new(log)), ..self }
    }

    /// The machine, which says what may happen next.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The transport.
    pub fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// Sends the message of an event.
    ///
    /// # Errors
    /// If the protocol does not allow that now, or the transport or the log fails.
    pub fn send(&mut self, event: Event) -> Result<(), Error> {
        if !event.is_send() || !self.machine.allows(event) {
            return Err(Error::Rejected(self.machine.rejected(event)));
        }
        self.write(event)?;
        self.transport.send(&event.peer(), &event.message())?;
        self.machine.step(event).map_err(Error::Rejected)
    }

    /// Waits for a message that the protocol allows now, and holds any others. It returns `None` if the role's part is over.
    ///
    /// # Errors
    /// Each [`Error`] but `Rejected`.
    pub fn receive(&mut self) -> Result<Option<Event>, Error> {
        let offers = self.machine.at.offers();
        if offers.iter().any(|(kind, _)| kind.is_send()) {
            return Err(Error::MustSend(self.machine.expected()));
        }
        let awaited: Option<Vec<Peer>> = offers.into_iter().map(|(_, peer)| peer).collect();
        let mut since = 0;
        loop {
            if let Some(event) = self.due(awaited.as_deref(), since) {
                if self.machine.allows(event) {
                    self.write(event)?;
                }
                self.release(event.key());
                return self.machine.step(event).map(|()| Some(event)).map_err(Error::Forbidden);
            }
            if awaited.as_ref().is_some_and(Vec::is_empty) {
                return Ok(None);
            }
            if let Some(most) = (self.count > self.limit).then(|| self.held.values().max_by_key(|it| it.len())).flatten() {
                return Err(Error::Full { from: most[0].1.peer(), limit: self.limit });
            }
            since = self.arrived;
            let Some((from, message)) = self.transport.receive()? else {
                let (expected, held) = (self.machine.expected(), self.firsts.values().next().copied());
                return if held.is_none() && self.machine.may_stop() { Ok(None) } else { Err(Error::Closed { expected, held }) };
            };
            let own = indexed(ROLE, &self.machine.me);
            self.hold(Event::from_parts("receive", &from, &own, &message).map_err(Error::Malformed)?);
        }
    }

    /// Finds a held message that is allowed, or else one that never will be. If it is not known just who is `awaited`, it
    /// looks at those that have arrived `since` some number.
    fn due(&self, awaited: Option<&[Peer]>, since: u64) -> Option<Event> {
        let is_due = |event: &Event| self.machine.allows(*event) || self.machine.at.is_pending(event.key());
        let Some(awaited) = awaited else { return self.firsts.range(since..).map(|(_, event)| *event).find(is_due) };
        let mut firsts: Vec<(u64, Event)> = awaited.iter().filter_map(|peer| self.held.get(peer)?.front().copied()).collect();
        firsts.sort_unstable();
        let events = || firsts.iter().map(|it| it.1);
        // Once every awaited sender has sent something else, one of them is at fault. Another may only be early.
        let is_near = |event: &Event| self.machine.expected().contains(&event.kind());
        let culprit = || events().find(is_near).or(events().next()).or(self.firsts.values().next().copied());
        events().find(is_due).or_else(|| (firsts.len() == awaited.len()).then(culprit)?)
    }

    fn hold(&mut self, event: Event) {
        let queue = self.held.entry(event.key()).or_default();
        self.firsts.extend(queue.is_empty().then_some((self.arrived, event)));
        queue.push_back((self.arrived, event));
        self.arrived += 1;
        self.count += 1;
    }

    /// Drops the first message of a sender.
    fn release(&mut self, sender: Peer) {
        let Some(mut queue) = self.held.remove(&sender) else { return };
        queue.pop_front().and_then(|(number, _)| self.firsts.remove(&number));
        self.count -= 1;
        if let Some((number, event)) = queue.front().copied() {
            self.firsts.insert(number, event);
            self.held.insert(sender, queue);
        }
    }

    fn write(&mut self, event: Event) -> std::io::Result<()> {
        let Some(log) = &mut self.log else { return Ok(()) };
        log.write_all((event.to_json() + "\n").as_bytes())?;
        log.flush()
    }
}

/// An [`Endpoint`] could not send or receive.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The protocol does not allow this send. Nothing was sent.
    Rejected(Rejected),
    /// It is the role's turn to send one of these.
    MustSend(Vec<Kind>),
    /// A peer has sent a text that is no message for this role. It is dropped.
    Malformed(Malformed),
    /// A peer has sent a message that the protocol does not allow. It is dropped.
    Forbidden(Rejected),
    /// More messages have come early than the limit. None is lost.
    Full {
        /// This role has sent the most of them.
        from: String,
        /// The limit.
        limit: usize,
    },
    /// No more messages can come, but the protocol is not over.
    Closed {
        /// The role waits for one of these.
        expected: Vec<Kind>,
        /// This is the oldest message that has come, and was never allowed.
        held: Option<Event>,
    },
    /// The transport or the log has failed.
    Io(std::io::Error),
}

impl std::convert::From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Io(error)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Rejected(rejected) => write!(f, "{rejected}"),
            Self::MustSend(expected) => write!(f, "{ROLE} cannot receive now; expected: {}", listed(expected)),
            Self::Malformed(malformed) => write!(f, "{malformed}"),
            Self::Forbidden(rejected) => write!(f, "{} breaks the protocol: {rejected}", rejected.event.peer()),
            Self::Full { from, limit } => write!(f, "over {limit} messages have come early, the most from {from}"),
            Self::Closed { expected, held } => {
                write!(f, "the transport has closed; expected: {}", listed(expected))?;
                held.as_ref().map_or(Ok(()), |event| write!(f, "; {ROLE} could never {event}"))
            }
            Self::Io(error) => write!(f, "{error}"),
        }
    }
}

impl std::error::Error for Error {}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Registers {
    state: usize,
    n: i128,
    id: i128,
    i: i128,
    ok: i128,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Position {
    registers: Registers,
    senders: Senders,
}

#[allow(unused, clippy::all, clippy::pedantic)]
impl Position {
    fn start([v0]: Arguments) -> Option<Self> {
        let mut at = Self { registers: Registers { n: v0, ..Registers::default() }, ..Self::default() };
        ((1..=500).contains(&v0)).then(|| at.settle())?;
        (at.registers.state != 0).then_some(at)
    }

    /// Finds the step for an event. It asks `is` about each kind that may come next, with the peer's indices if those are fixed.
    #[inline]
    fn next(&self, &[v0, v1]: &Numbers, mut is: impl FnMut(Kind, &[i128]) -> bool) -> Option<Next> {
        use {Kind::*, Registers as R};
        let r = self.registers;
        match r.state {
        1 => {
            if is(SendPrepareToP, &[1]) && v1 == 1 { return Some(R { state: 2, id: 1, i: 2, ..r }); }
        }
        2 => {
            if r.i <= r.n && is(SendPrepareToP, &[r.i]) && v1 == r.id { return Some(R { state: 2, i: r.i + 1, ..r }); }
        }
        3 => {
            if is(ReceiveYesFromP, &[]) && v0 >= 1 && v0 <= r.n { return Some(R { state: 3, ..r }); }
            if is(ReceiveNoFromP, &[]) && v0 >= 1 && v0 <= r.n { return Some(R { state: 3, ok: 0, ..r }); }
        }
        4 => {
            if r.ok == 1 && is(SendCommitToP, &[1]) && v1 == r.id { return Some(R { state: 5, i: 2, ..r }); }
            if r.ok == 0 && is(SendAbortToP, &[1]) && v1 == r.id { return Some(R { state: 6, i: 2, ..r }); }
        }
        5 => {
            if r.i <= r.n && is(SendCommitToP, &[r.i]) && v1 == r.id { return Some(R { state: 5, i: r.i + 1, ..r }); }
            if r.n == r.i - 1 && r.id <= 2 && is(SendPrepareToP, &[1]) && v1 == r.id + 1 { return Some(R { state: 2, id: r.id + 1, i: 2, ..r }); }
        }
        6 => {
            if r.i <= r.n && is(SendAbortToP, &[r.i]) && v1 == r.id { return Some(R { state: 6, i: r.i + 1, ..r }); }
            if r.n == r.i - 1 && r.id <= 2 && is(SendPrepareToP, &[1]) && v1 == r.id + 1 { return Some(R { state: 2, id: r.id + 1, i: 2, ..r }); }
        }
        _ => {}
        }
        None
    }

    /// Finds a step without an event. If it starts a gather, it adds the senders.
    fn silent(&self, senders: &mut Senders) -> Option<Next> {
        use Registers as R;
        let r = self.registers;
        match r.state {
        0 => {
            if true { return Some(R { state: 1, ..r }); }
        }
        2 => {
            if r.n == r.i - 1 { for v0 in std::ops::RangeInclusive::<i128>::new(1, r.n) { senders.push((1, padded(&[v0]))); } return Some(R { state: 3, ok: 1, ..r }); }
        }
        3 => {
            if true { return Some(R { state: 4, ..r }); }
        }
        _ => {}
        }
        None
    }

    fn may_stop(&self) -> bool {
        let r = self.registers;
        match r.state {
            5 => r.n == r.i - 1 && r.id == 3,
            6 => r.n == r.i - 1 && r.id == 3,
            _ => false,
        }
    }
}

impl Position {
    fn find(&self, kind: Kind, v: &Numbers) -> Option<Next> {
        if !self.senders.is_empty() && !self.is_pending(kind.peer(&v[ME..])) {
            return None;
        }
        self.next(v, |own, indices| own == kind && indices.iter().eq(&v[ME..][..indices.len()]))
    }

    fn allows(&self, kind: Kind, v: &Numbers) -> bool {
        self.find(kind, v).is_some()
    }

    fn step(&mut self, kind: Kind, v: &Numbers) -> bool {
        let Some(next) = self.find(kind, v) else { return false };
        self.enter(next);
        self.senders.remove(kind.peer(&v[ME..]));
        self.settle();
        true
    }

    fn offers(&self) -> Vec<(Kind, Option<Peer>)> {
        let mut offers = Vec::new();
        self.next(&padded(&[]), |kind, indices| {
            offers.push((kind, (indices.len() == kind.shape().arity).then(|| kind.peer(indices))));
            false
        });
        let is_any_pending = |kind: Kind| self.senders.counts.get(kind.shape().family) > Some(&0);
        offers.retain(|&(kind, peer)| self.senders.is_empty() || peer.map_or(is_any_pending(kind), |it| self.is_pending(it)));
        offers
    }

    fn is_pending(&self, peer: Peer) -> bool {
        self.senders.contains(peer)
    }

    /// Takes steps without an event, for as long as there is one and no sender is pending.
    fn settle(&mut self) {
        while self.senders.is_empty() {
            let mut senders = Senders::default();
            let Some(next) = self.silent(&mut senders) else { return };
            self.senders = senders;
            self.enter(next);
        }
    }

    fn enter(&mut self, registers: Next) {
        self.registers = registers;
    }
}

type Next = Registers;

/// These are the senders that a gather still waits for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Senders {
    /// A page has a bit for each of 64 members whose first indices are neighbours. No page is empty.
    pages: Pages<Peer, u64>,
    /// This many members of each family are pending.
    counts: Vec<usize>,
}

impl Senders {
    /// Gives a sender's page, and its bit there.
    fn place((family, mut indices): Peer) -> (Peer, u64) {
        let Some(index) = indices.first_mut() else { return ((family, indices), 1) };
        let bit = 1 << (*index & 63);
        *index >>= 6;
        ((family, indices), bit)
    }

    fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    fn contains(&self, sender: Peer) -> bool {
        let (page, bit) = Self::place(sender);
        self.pages.get(&page).is_some_and(|bits| bits & bit != 0)
    }

    fn push(&mut self, sender: Peer) {
        let (family, (page, bit)) = (sender.0, Self::place(sender));
        let bits = self.pages.entry(page).or_default();
        self.counts.resize(self.counts.len().max(family + 1), 0);
        self.counts[family] += usize::from(*bits & bit == 0);
        *bits |= bit;
    }

    /// Removes a sender that is pending. Outside a gather, it does nothing.
    fn remove(&mut self, sender: Peer) {
        let (family, (page, bit)) = (sender.0, Self::place(sender));
        let Some(bits) = self.pages.get_mut(&page) else { return };
        self.counts[family] -= 1;
        *bits &= !bit;
        if *bits == 0 {
            self.pages.remove(&page);
        }
    }
}

type Pages<N, T> = std::collections::HashMap<N, T, std::hash::BuildHasherDefault<PageHasher>>;

/// It needs one multiplication for each word. The usual hasher would take as long as the rest of a step.
#[derive(Default)]
struct PageHasher(u64);

impl std::hash::Hasher for PageHasher {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let product = u128::from(self.0 ^ u64::from_le_bytes(padded(chunk))) * 0x9e37_79b9_7f4a_7c15;
            self.0 = (product >> 64) as u64 ^ product as u64;
        }
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// Divides, and rounds down. No run of the protocol divides by zero.
fn div(dividend: i128, divisor: i128) -> i128 {
    if divisor == 0 { 0 } else { (dividend * divisor.signum()).div_euclid(divisor.abs()) }
}

fn rem(dividend: i128, divisor: i128) -> i128 {
    if divisor == 0 { 0 } else { dividend - divisor * div(dividend, divisor) }
}
}
