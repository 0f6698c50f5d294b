//! Random protocols with `downto`, `xor`, `log2`, a table, names that every arm binds and assertions, and a plain
//! interpreter that lists them for the oracle.

use fastrand::Rng;

use super::oracle::{Automaton, Message};

pub const ROLES: [&str; 6] = ["P", "Q", "W[0]", "W[1]", "W[2]", "W[3]"];
const FIRST_MEMBER: usize = 2;
const MOST_STATES: usize = 150;

/// Every value lies in 0..3.
enum Expr {
    Constant(usize),
    X,
    Index,
    Xor(Box<[Expr; 2]>),
    /// It is the logarithm of one more than the value. Without that one, it fails on 0.
    Log(Box<Expr>, usize),
    Cell(Box<[Expr; 2]>),
}

enum Step {
    Tell(usize, Expr),
    /// P asks the member `xor(i, mask)`, who answers with the value.
    Ask(usize, Expr),
    /// The role picks a value, or else leaves it at this one, or ends if it may. All arms bind the name that `x` gets.
    Pick(usize, Expr, bool),
    /// Whether the value is 0 decides which member P greets.
    Greet(Expr),
    Store([Expr; 3]),
    Differ([Expr; 2]),
    Down(usize, usize, Vec<Step>),
}

#[derive(Clone, Copy, Default)]
struct Values {
    x: usize,
    table: [[usize; 2]; 2],
}

pub struct Protocol(Vec<Step>);

/// A protocol is not listed for one of these reasons.
#[derive(Debug, PartialEq)]
pub enum Unlisted {
    IllFormed,
    TooLarge,
}

impl Expr {
    fn new(random: &mut Rng, depth: usize) -> Expr {
        let kind = random.u8(..if depth == 0 { 4 } else { 9 });
        let (constant, added) = (random.usize(..4), usize::from(random.u8(..8) > 0));
        let mut inner = || Expr::new(random, depth - 1);
        match kind {
            0 => Expr::Constant(constant),
            1 | 2 => Expr::X,
            3 => Expr::Index,
            4 | 5 => Expr::Xor([inner(), inner()].into()),
            6 => Expr::Log(inner().into(), added),
            _ => Expr::Cell([inner(), inner()].into()),
        }
    }

    fn text(&self) -> String {
        match self {
            Expr::Constant(value) => value.to_string(),
            Expr::X => "x".to_owned(),
            Expr::Index => "i".to_owned(),
            Expr::Xor(both) => format!("xor({}, {})", both[0].text(), both[1].text()),
            Expr::Log(inner, added) => format!("log2({} + {added})", inner.text()),
            Expr::Cell(both) => cell(&both[0], &both[1]),
        }
    }

    fn value(&self, values: &Values, index: usize) -> Result<usize, Unlisted> {
        let of = |inner: &Expr| inner.value(values, index);
        Ok(match self {
            Expr::Constant(value) => *value,
            Expr::X => values.x,
            Expr::Index => index,
            Expr::Xor(both) => of(&both[0])? ^ of(&both[1])?,
            Expr::Log(inner, added) => {
                (of(inner)? + added).checked_ilog2().ok_or(Unlisted::IllFormed)? as usize
            }
            Expr::Cell(both) => values.table[of(&both[0])? % 2][of(&both[1])? / 2],
        })
    }
}

fn cell(row: &Expr, column: &Expr) -> String {
    format!("table[{} % 2][{} / 2 + 5]", row.text(), column.text())
}

fn steps(random: &mut Rng, depth: usize) -> Vec<Step> {
    let step = |random: &mut Rng| {
        let [first, second, third] = [2, 1, 1].map(|depth| Expr::new(random, depth));
        match random.u8(..if depth == 0 { 12 } else { 15 }) {
            0..3 => Step::Tell(random.usize(..2), first),
            3 | 4 => Step::Ask(random.usize(..4), if random.bool() { first } else { Expr::Index }),
            5..8 => Step::Pick(random.usize(..2), second, random.u8(..4) == 0),
            8 => Step::Greet(second),
            9 | 10 => Step::Store([second, third, first]),
            11 => Step::Differ([first, Expr::Constant(random.usize(1..4))]),
            _ => Step::Down(random.usize(1..4), random.usize(..3), steps(random, depth - 1)),
        }
    };
    (0..random.usize(1 + depth..3 + 2 * depth)).map(|_| step(random)).collect()
}

/// `names` counts the names that have been bound.
fn written(steps: &[Step], names: &mut usize) -> String {
    let step = |step: &Step| {
        *names += 1;
        let (y, channel) = (format!("y{names}"), |from: &usize| {
            format!("{} -> {}", ROLES[*from], ROLES[1 - from])
        });
        match step {
            Step::Tell(from, value) => format!("{} : tell({})", channel(from), value.text()),
            Step::Ask(mask, value) => format!(
                "P -> W[xor(i, {mask})] : ask(i) . W[xor({mask}, i)] -> P : ok({})",
                value.text()
            ),
            Step::Pick(from, usual, may_end) => {
                let ending = if *may_end {
                    format!(" + {} : end . 0", channel(from))
                } else {
                    String::new()
                };
                format!(
                    "( {0} : pick({y}: 0..3 where {y} % 2 == 1) + {0} : pass . let {y} = {1}{ending} ) . x := {y}",
                    channel(from),
                    usual.text()
                )
            }
            Step::Greet(test) => format!(
                "( if {} == 0 then let {y} = 1 else let {y} = i ) . P -> W[{y}] : hi",
                test.text()
            ),
            Step::Store([row, column, value]) => {
                format!("{} := {}", cell(row, column), value.text())
            }
            Step::Differ([one, other]) => format!("assert {} != {}", one.text(), other.text()),
            Step::Down(high, low, body) => {
                format!("for i in {high} downto {low} {{ {} }}", written(body, names))
            }
        }
    };
    Vec::from_iter(steps.iter().map(step)).join(" .\n")
}

/// These steps are left, last first, each with its `i`.
type Agenda<'a> = Vec<(&'a Step, usize)>;

#[derive(Default)]
struct Lister(Vec<Vec<(Message, usize)>>);

impl Lister {
    fn state(
        &mut self,
        transitions: Vec<(usize, usize, String, usize)>,
    ) -> Result<usize, Unlisted> {
        self.0.push(
            transitions
                .into_iter()
                .map(|(from, to, text, target)| (Message { from, to, text }, target))
                .collect(),
        );
        if self.0.len() > MOST_STATES { Err(Unlisted::TooLarge) } else { Ok(self.0.len() - 1) }
    }

    /// Adds the states that an agenda passes, each after those that it leads to, and returns the first.
    fn list(&mut self, mut agenda: Agenda, mut values: Values) -> Result<usize, Unlisted> {
        let Some((step, i)) = agenda.pop() else { return self.state(Vec::new()) };
        let before = values;
        let of = |expr: &Expr| expr.value(&before, i);
        let (from, to, text) = match step {
            Step::Tell(from, value) => (*from, 1 - from, format!("tell({})", of(value)?)),
            Step::Greet(test) => {
                (0, FIRST_MEMBER + if of(test)? == 0 { 1 } else { i }, "hi".to_owned())
            }
            Step::Ask(mask, value) => {
                let (member, answer) = (FIRST_MEMBER + (i ^ mask), format!("ok({})", of(value)?));
                let rest = self.list(agenda, values)?;
                let asked = self.state(vec![(member, 0, answer, rest)])?;
                return self.state(vec![(0, member, format!("ask({i})"), asked)]);
            }
            Step::Pick(from, usual, may_end) => {
                let mut transitions = Vec::new();
                for (text, x) in [("pick(1)", 1), ("pick(3)", 3), ("pass", of(usual)?)] {
                    transitions.push((
                        *from,
                        1 - from,
                        text.to_owned(),
                        self.list(agenda.clone(), Values { x, ..values })?,
                    ));
                }
                if *may_end {
                    transitions.push((*from, 1 - from, "end".to_owned(), self.state(Vec::new())?));
                }
                return self.state(transitions);
            }
            Step::Store([row, column, value]) => {
                values.table[of(row)? % 2][of(column)? / 2] = of(value)?;
                return self.list(agenda, values);
            }
            Step::Differ([one, other]) if of(one)? == of(other)? => {
                return Err(Unlisted::IllFormed);
            }
            Step::Differ(_) => return self.list(agenda, values),
            Step::Down(high, low, body) => {
                agenda
                    .extend((*low..=*high).flat_map(|i| body.iter().rev().map(move |it| (it, i))));
                return self.list(agenda, values);
            }
        };
        let rest = self.list(agenda, values)?;
        self.state(vec![(from, to, text, rest)])
    }
}

impl Protocol {
    pub fn new(random: &mut Rng) -> Protocol {
        Protocol(
            [Step::Pick(0, Expr::Constant(0), false)].into_iter().chain(steps(random, 1)).collect(),
        )
    }

    pub fn text(&self) -> String {
        format!(
            "let i = 2 . var x: 0..3 = 0 . var table[0..1][5..6]: 0..3 = 0 .\n{}",
            written(&self.0, &mut 0)
        )
    }

    pub fn automaton(&self) -> Result<Automaton, Unlisted> {
        let mut lister = Lister::default();
        let first =
            lister.list(self.0.iter().rev().map(|step| (step, 2)).collect(), Values::default())?;
        let turned = |transitions: Vec<(Message, usize)>| {
            transitions.into_iter().map(|(it, target)| (it, first - target)).collect()
        };
        Ok(Automaton(lister.0.into_iter().rev().map(turned).collect()))
    }
}
