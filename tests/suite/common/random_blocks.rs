//! Random protocols with blocks, loops and data.
//!
//! One kind has single roles, and comes as text and as the oracle's automaton. The other has a family, and comes as
//! text alone.

use fastrand::Rng;
use indexmap::IndexSet;

use super::oracle::{Automaton, Message, ROLES};

/// Each state of the text has the bit `x`. A block may set a copy `y` of it, which is then passed on.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain(&'static str),
    /// The sender chooses `a`, or `b`, which sets `y`.
    Vote,
    /// The sender picks a value, which nothing reads, or which `y` is set to.
    Pick {
        is_kept: bool,
    },
    TellsX,
    /// It is sent only if `x` is set.
    IfX,
    /// The sender picks a value, and if that is 1 also sends `a` to this role.
    PickAndPing(usize),
}

#[derive(Clone, Copy)]
struct Slot {
    from: usize,
    to: usize,
    kind: Kind,
}

enum State {
    End,
    Choice(Vec<(Message, usize)>),
    /// The value of `y` decides which of two states follows.
    Block(Vec<Slot>, [usize; 2]),
}

pub struct Protocol(Vec<State>);

/// The interpreter is in this state, with `x`. Inside a block, it has some messages of a slot left, has then passed
/// this many slots, and has `y`.
type Position = (usize, bool, Option<(Vec<Message>, usize, bool)>);

impl Protocol {
    pub fn new(random: &mut Rng) -> Protocol {
        let (roles, count, labels) = (random.usize(3..=4), random.usize(2..7), random.usize(1..3));
        let (loops, variety) = (random.f32() / 2.0, random.f32().powi(2));
        let label = |random: &mut Rng| ["a", "b"][random.usize(..labels)];
        let other = |random: &mut Rng, role: usize| (role + random.usize(1..roles)) % roles;
        let mut speakers = vec![0; count + 1];
        let mut states = Vec::new();
        for state in 0..count {
            let speaker = speakers[state];
            let mut next = |random: &mut Rng, speaker: usize| {
                let target = match random.f32() {
                    chance
                        if chance < loops / 2.0 || (state + 1 == count && chance < 2.0 * loops) =>
                    {
                        random.usize(..=state)
                    }
                    _ => random.usize(state + 1..=count.min(state + 2)),
                };
                speakers[target] = speaker;
                target
            };
            if random.u8(..5) < 2 {
                let mut branches = Vec::<(Message, usize)>::new();
                for _ in 0..random.usize(1..3) {
                    let message = Message {
                        from: speaker,
                        to: other(random, speaker),
                        text: label(random).to_owned(),
                    };
                    if branches.iter().all(|(known, _)| *known != message) {
                        let target = next(random, message.to);
                        branches.push((message, target));
                    }
                }
                states.push(State::Choice(branches));
                continue;
            }
            let (mut slots, mut channels, hub) =
                (Vec::new(), IndexSet::new(), random.usize(..roles));
            for _ in 0..random.usize(2..5) {
                let to = if random.bool() { hub } else { random.usize(..roles) };
                let from = other(random, to);
                if !channels.insert((from, to)) {
                    continue;
                }
                let third = other(random, from);
                let kind = match random.u8(..7) {
                    _ if random.f32() > variety => Kind::Plain(label(random)),
                    0..2 => Kind::Vote,
                    2 => Kind::Pick { is_kept: random.bool() },
                    3 => Kind::TellsX,
                    4 if !slots.is_empty() => Kind::IfX,
                    5 if channels.insert((from, third)) => Kind::PickAndPing(third),
                    _ => Kind::Pick { is_kept: true },
                };
                slots.push(Slot { from, to, kind });
            }
            let first = next(random, hub);
            let second = if random.bool() { first } else { next(random, hub) };
            states.push(State::Block(slots, [first, second]));
        }
        states.push(State::End);
        Protocol(states)
    }

    pub fn text(&self) -> String {
        let slot = |&Slot { from, to, kind }: &Slot| {
            let arrow = format!("{} -> {} :", ROLES[from], ROLES[to]);
            match kind {
                Kind::Plain(label) => format!("{arrow} {label}"),
                Kind::Vote => format!("( {arrow} a + {arrow} b . y := 1 )"),
                Kind::Pick { is_kept: false } => format!("{arrow} m(v: 0..1)"),
                Kind::Pick { is_kept: true } => format!("{arrow} m(v: 0..1) . y := v"),
                Kind::TellsX => format!("{arrow} m(x)"),
                Kind::IfX => format!("( if x == 1 then {arrow} a else skip )"),
                Kind::PickAndPing(third) => {
                    format!(
                        "{arrow} m(v: 0..1) . ( if v == 1 then {} -> {} : a else skip )",
                        ROLES[from], ROLES[third]
                    )
                }
            }
        };
        let branch = |(it, target): &(Message, usize)| {
            format!("{} -> {} : {} . G{target}(x)", ROLES[it.from], ROLES[it.to], it.text)
        };
        let mut text = String::new();
        for (number, state) in self.0.iter().enumerate() {
            let body = match state {
                State::End => "0".to_owned(),
                State::Choice(branches) => Vec::from_iter(branches.iter().map(branch)).join(" + "),
                State::Block(slots, [first, second]) => format!(
                    "var y: 0..1 = x . concurrently {{ {} }} . if y == 0 then G{first}(y) else G{second}(y)",
                    Vec::from_iter(slots.iter().map(slot)).join(" . ")
                ),
            };
            text += &format!("def G{number}(x: 0..1) = {body};\n");
        }
        text + "G0(0)\n"
    }

    pub fn automaton(&self) -> Automaton {
        let mut positions = IndexSet::<Position>::from([(0, false, None)]);
        let mut states = Vec::new();
        while let Some(position) = positions.get_index(states.len()).cloned() {
            let steps = self.steps(position).into_iter();
            states.push(
                steps.map(|(message, next)| (message, positions.insert_full(next).0)).collect(),
            );
        }
        Automaton(states)
    }

    fn steps(&self, (state, x, inside): Position) -> Vec<(Message, Position)> {
        let (slots, targets) = match &self.0[state] {
            State::End => return Vec::new(),
            State::Choice(branches) => {
                return branches.iter().map(|(it, next)| (it.clone(), (*next, x, None))).collect();
            }
            State::Block(slots, targets) => (slots, targets),
        };
        let within =
            |left: &[Message], passed: usize, y: bool| (state, x, Some((left.to_vec(), passed, y)));
        let Some((left, passed, y)) = inside else {
            return vec![(Message::boundary(), within(&[], 0, x))];
        };
        if let [next, left @ ..] = &left[..] {
            return vec![(next.clone(), within(left, passed, y))];
        }
        let Some(&Slot { from, to, kind }) = slots.get(passed) else {
            return vec![(Message::boundary(), (targets[usize::from(y)], y, None))];
        };
        let step = |text: &str, left: &[Message], y: bool| {
            (Message { from, to, text: text.to_owned() }, within(left, passed + 1, y))
        };
        match kind {
            Kind::Plain(label) => vec![step(label, &[], y)],
            Kind::Vote => vec![step("a", &[], y), step("b", &[], true)],
            Kind::Pick { is_kept } => {
                vec![step("m(0)", &[], y && !is_kept), step("m(1)", &[], y || is_kept)]
            }
            Kind::TellsX => vec![step(if x { "m(1)" } else { "m(0)" }, &[], y)],
            Kind::IfX if x => vec![step("a", &[], y)],
            Kind::IfX => self.steps(within(&[], passed + 1, y)),
            Kind::PickAndPing(third) => {
                let ping = Message { from, to: third, text: "a".to_owned() };
                vec![step("m(0)", &[], y), step("m(1)", &[ping], y)]
            }
        }
    }
}

/// Writes a protocol of C, D and the family W, whose size `n` is 3. Some use a channel twice in a block.
pub fn with_a_family(random: &mut Rng) -> String {
    const IN_BLOCKS: [&str; 15] = [
        "W[1..n] -> C : a",
        "W[1..n] -> C : a",
        "W[1..n] -> D : m(v: 0..1)",
        "C -> W[1..n] : a",
        "D -> W[1..n] : m(x)",
        "for i in 1..n { W[i] -> C : a + W[i] -> C : b . y := 1 }",
        "for i in 1..n { W[i] -> C : m(v: 0..1) . y := v }",
        "for i in 1..n - 1 { W[i] -> W[i + 1] : a }",
        "for i in 2..n { W[i] -> W[i - 1] : a }",
        "for i in 1..n { W[i] -> W[i % n + 1] : b }",
        "for i in 1..n { for j in 1..n { if i != j then W[i] -> W[j] : a else skip } }",
        "( if x == 1 then W[1] -> D : a else skip )",
        "W[n] -> C : a",
        "C -> D : a",
        "D -> C : a",
    ];
    const IN_TURN: [&str; 9] = [
        "C -> W[1..n] : a",
        "C -> W[1..n] : go",
        "C -> W[1..n] : m(y)",
        "D -> W[1..n] : go",
        "C -> D : m(y)",
        "D -> C : a",
        "W[n] -> C : a",
        "x := y",
        "( C -> D : a . x := 0 + C -> D : b . x := 1 )",
    ];
    let steps = |random: &mut Rng| {
        let step = |_| {
            if random.bool() {
                return IN_TURN[random.usize(..IN_TURN.len())].to_owned();
            }
            let parts = Vec::from_iter(
                (0..random.usize(1..3)).map(|_| IN_BLOCKS[random.usize(..IN_BLOCKS.len())]),
            );
            format!("concurrently {{ {} }}", parts.join(" . "))
        };
        Vec::from_iter((0..2).map(step)).join(" . ")
    };
    let [first, second, third] = [(); 3].map(|()| steps(random));
    let main = match random.u8(..5) {
        0 => format!("mu t . {first} . t"),
        1 => format!("mu t . C -> W[1..n] : go . {first} . {second} . t"),
        2 => format!("{first} . ( C -> D : a . {second} + C -> D : b . {third} )"),
        3 => format!("mu t . {first} . ( if y == 1 then {second} . 0 else C -> D : more . t )"),
        _ => format!("{first} . {second}"),
    };
    format!("param n = 3; var x: 0..1 = 0 . var y: 0..1 = 0 .\n{main}\n")
}
