//! Random loops over an enumeration, a boolean, a counter and an array, among three roles and a family,
//! and a plain interpreter that lists them for the oracle. All are well-formed.

use fastrand::Rng;
use indexmap::IndexSet;

use super::oracle::{Automaton, Message};

pub const ROLES: [&str; 6] = ["P", "Q", "R", "W[1]", "W[2]", "W[3]"];
const FIRST_MEMBER: usize = 3;
const COLOURS: [&str; 3] = ["red", "green", "blue"];
const DECLARATIONS: &str = "type Colour = { red, green, blue };
var colour: Colour = red . var flag: bool = false . var count: 0..2 = 0 . var cell[0..1]: 0..1 = 0 .";

/// The values of `colour`, `flag`, `count`, `cell[0]` and `cell[1]`.
type Values = [usize; 5];

/// Something that holds a value.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Colour,
    Flag,
    Count,
    Cell(usize),
    /// The cell whose index the counter gives.
    CountedCell,
}

const PLACES: [Place; 7] = [
    Place::Colour,
    Place::Colour,
    Place::Flag,
    Place::Count,
    Place::Cell(0),
    Place::Cell(1),
    Place::CountedCell,
];

impl Place {
    fn text(self) -> String {
        match self {
            Place::Colour => "colour".to_owned(),
            Place::Flag => "flag".to_owned(),
            Place::Count => "count".to_owned(),
            Place::Cell(index) => format!("cell[{index}]"),
            Place::CountedCell => "cell[count % 2]".to_owned(),
        }
    }

    /// Its type, the number of its values, and a letter for the labels that carry them.
    fn kind(self) -> (&'static str, usize, char) {
        match self {
            Place::Colour => ("Colour", 3, 'c'),
            Place::Flag => ("bool", 2, 'f'),
            Place::Count => ("0..2", 3, 'n'),
            Place::Cell(_) | Place::CountedCell => ("0..1", 2, 'n'),
        }
    }

    fn position(self, values: &Values) -> usize {
        match self {
            Place::Colour => 0,
            Place::Flag => 1,
            Place::Count => 2,
            Place::Cell(index) => 3 + index,
            Place::CountedCell => 3 + values[2] % 2,
        }
    }

    fn show(self, value: usize) -> String {
        match self {
            Place::Colour => COLOURS[value].to_owned(),
            Place::Flag => (value == 1).to_string(),
            _ => value.to_string(),
        }
    }
}

#[derive(Clone, Copy)]
enum Payload {
    None,
    /// The value of this place.
    Tell(Place),
    /// Any value, which the place then holds.
    Pick(Place),
}

#[derive(Clone)]
enum Step {
    Send {
        from: usize,
        to: usize,
        label: String,
        payload: Payload,
    },
    /// The place gets its next value, or else its first.
    Advance(Place),
    /// The role sends to each member of the family in turn, and each answers.
    Poll {
        from: usize,
        label: String,
        payload: Payload,
    },
}

/// It is there unless the place holds the value, and starts with a message from P.
struct Branch {
    unless: Option<(Place, usize)>,
    steps: Vec<Step>,
    loops: bool,
}

pub struct Protocol(Vec<Branch>);

impl Branch {
    /// The receiver of each message mostly sends the next, and mostly tells only what it was just told.
    fn new(number: usize, random: &mut Rng) -> Branch {
        let place = |random: &mut Rng| PLACES[random.usize(..PLACES.len())];
        let (mut steps, mut speaker, mut told) = (Vec::new(), 0, None);
        let loops = number > 0 || random.u8(..4) == 0;
        let length = random.usize(1..4);
        while steps.len() < length || (loops && speaker != 0) {
            let is_first = steps.is_empty();
            let from = if !is_first && random.u8(..7) == 0 { random.usize(..3) } else { speaker };
            let payload = match (random.u8(..10), told) {
                (0..3, _) => Payload::Pick(place(random)),
                (3..7, Some(told)) => Payload::Tell(told),
                (7 | 8, _) => Payload::Tell(place(random)),
                _ => Payload::None,
            };
            let carried = match payload {
                Payload::None => None,
                Payload::Tell(place) | Payload::Pick(place) => Some(place),
            };
            let mark = if is_first || random.u8(..3) > 0 { number } else { 0 };
            let label = format!("{}{mark}", carried.map_or('m', |place| place.kind().2));
            match random.u8(..8) {
                0 if !is_first => steps.push(Step::Advance(place(random))),
                1 | 2 if !is_first && !matches!(payload, Payload::Pick(_)) => {
                    steps.push(Step::Poll { from, label, payload })
                }
                _ => {
                    let is_last = loops && steps.len() + 1 >= length && from != 0;
                    let to = if is_last { 0 } else { (from + random.usize(1..3)) % 3 };
                    steps.push(Step::Send { from, to, label, payload });
                    (speaker, told) = (to, carried);
                }
            }
        }
        let guard = (place(random), random.usize(..2));
        Branch { unless: (number > 0 && random.bool()).then_some(guard), steps, loops }
    }

    fn text(&self) -> String {
        let message = |label: &str, payload: Payload, position: usize| match payload {
            Payload::None => label.to_owned(),
            Payload::Tell(place) => format!("{label}({})", place.text()),
            Payload::Pick(place) => {
                format!(
                    "{label}(x{position}: {}) . {} := x{position}",
                    place.kind().0,
                    place.text()
                )
            }
        };
        let step = |(position, step): (usize, &Step)| match *step {
            Step::Send { from, to, ref label, payload } => {
                format!("{} -> {} : {}", ROLES[from], ROLES[to], message(label, payload, position))
            }
            Step::Advance(Place::Colour) => {
                "colour := (if colour == red then green else if colour == green then blue else red)"
                    .to_owned()
            }
            Step::Advance(Place::Flag) => "flag := !flag".to_owned(),
            Step::Advance(place) => format!("{0} := ({0} + 1) % {1}", place.text(), place.kind().1),
            Step::Poll { from, ref label, payload } => format!(
                "for i in 1..3 {{ {0} -> W[i] : {1} . W[i] -> {0} : ok }}",
                ROLES[from],
                message(label, payload, position)
            ),
        };
        let guard =
            self.unless.map(|(it, value)| format!("when {} != {}", it.text(), it.show(value)));
        let steps = guard.into_iter().chain(self.steps.iter().enumerate().map(step));
        let last = if self.loops { "t" } else { "0" };
        steps.chain([last.to_owned()]).collect::<Vec<_>>().join(" . ")
    }

    /// Its steps, with each poll as single messages.
    fn unrolled(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        for step in &self.steps {
            let Step::Poll { from, ref label, payload } = *step else {
                steps.push(step.clone());
                continue;
            };
            for member in FIRST_MEMBER..ROLES.len() {
                steps.push(Step::Send { from, to: member, label: label.clone(), payload });
                let (label, payload) = ("ok".to_owned(), Payload::None);
                steps.push(Step::Send { from: member, to: from, label, payload });
            }
        }
        steps
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Choice(Values),
    /// Before the message at this position of this branch.
    Inside(usize, usize, Values),
    End,
}

impl Protocol {
    pub fn new(random: &mut Rng) -> Protocol {
        Protocol((0..random.usize(2..4)).map(|number| Branch::new(number, random)).collect())
    }

    pub fn text(&self) -> String {
        let branches: Vec<String> = self.0.iter().map(Branch::text).collect();
        format!("{DECLARATIONS}\nmu t . ( {} )\n", branches.join("\n+ "))
    }

    /// The state that a branch comes to from this position, once its assignments are made.
    fn resolve(&self, branch: usize, start: usize, mut values: Values) -> State {
        for (position, step) in self.0[branch].unrolled().iter().enumerate().skip(start) {
            let Step::Advance(place) = *step else {
                return State::Inside(branch, position, values);
            };
            let at = place.position(&values);
            values[at] = (values[at] + 1) % place.kind().1;
        }
        if self.0[branch].loops { State::Choice(values) } else { State::End }
    }

    fn transitions(&self, state: State) -> Vec<(Message, State)> {
        let (branch, position, values) = match state {
            State::End => return Vec::new(),
            State::Inside(branch, position, values) => (branch, position, values),
            State::Choice(values) => {
                let is_there = |&branch: &usize| {
                    self.0[branch]
                        .unless
                        .is_none_or(|(it, value)| values[it.position(&values)] != value)
                };
                let branches = (0..self.0.len()).filter(is_there);
                return branches
                    .flat_map(|it| self.transitions(State::Inside(it, 0, values)))
                    .collect();
            }
        };
        let Step::Send { from, to, label, payload } = self.0[branch].unrolled().remove(position)
        else {
            unreachable!("only a message is a state")
        };
        let carrying = |place: Place, value: usize| {
            let mut later = values;
            later[place.position(&values)] = value;
            (format!("{label}({})", place.show(value)), later)
        };
        let messages = match payload {
            Payload::None => vec![(label.clone(), values)],
            Payload::Tell(place) => vec![carrying(place, values[place.position(&values)])],
            Payload::Pick(place) => (0..place.kind().1).map(|it| carrying(place, it)).collect(),
        };
        let transition =
            |(text, later)| (Message { from, to, text }, self.resolve(branch, position + 1, later));
        messages.into_iter().map(transition).collect()
    }

    pub fn automaton(&self) -> Automaton {
        let (mut states, mut automaton) = (IndexSet::from([State::Choice([0; 5])]), Vec::new());
        while let Some(&state) = states.get_index(automaton.len()) {
            let transitions = self.transitions(state).into_iter();
            automaton
                .push(transitions.map(|(it, next)| (it, states.insert_full(next).0)).collect());
        }
        Automaton(automaton)
    }
}
