//! Random protocols with nested loops, a family, arrays, products and recursion, as text. Some are ill-formed.
//!
//! Whoever has just received mostly sends next, and mostly speaks of what it was just told. So many are
//! implementable, and many just fail to be.

use fastrand::Rng;

struct Writer<'a> {
    random: &'a mut Rng,
    /// These indices and these values are in scope.
    indices: Vec<String>,
    values: Vec<String>,
    /// This role has received last, and has been told this.
    speaker: String,
    told: Option<String>,
    names: usize,
}

/// Writes a protocol with the parameter `n`, which is 3.
pub fn text(random: &mut Rng) -> String {
    let values = vec!["x".to_owned(), "y".to_owned()];
    let mut writer = Writer {
        random,
        indices: Vec::new(),
        values,
        speaker: "P".to_owned(),
        told: None,
        names: 0,
    };
    let (body, last) = (writer.steps(2), writer.message("stop"));
    let main = match writer.random.u8(..4) {
        0 => format!("mu t . ( P -> Q : again . {body} . t + P -> Q : done . {last} . 0 )"),
        1 => format!("mu t . {body} . ( if x == y then {last} . 0 else t )"),
        _ => format!("{body} . {last}"),
    };
    format!(
        "param n = 3;
def Down(k, v: 0..2) = if k <= 1 then W[1] -> P : down(v) . 0 else W[k] -> W[k - 1] : down(v) . Down(k - 1, v);
var x: 0..2 = 0 . var y: 0..2 = 1 . var cell[1..n]: 0..1 = 0 .
{main}\n"
    )
}

/// Writes loops of A and B that nest and cross at random. Whether they ever lead to P's turn depends on values
/// that P is not told.
pub fn waiting(random: &mut Rng) -> String {
    let count = random.usize(2..6);
    let call = |random: &mut Rng| {
        let argument = ["x", "x", "x", "min(x + 1, 2)", "(x + 1) % 3"][random.usize(..5)];
        format!("L{}({argument})", random.usize(..count))
    };
    let branch = |label: usize, random: &mut Rng| {
        let (pauses, value) = ("A -> B : pause . ".repeat(random.usize(..3)), random.u8(..3));
        let next = match random.u8(..8) {
            0..2 => format!("if x == {value} then P -> A : done . 0 else {}", call(random)),
            2 => format!("if x == {value} then {} else {}", call(random), call(random)),
            _ => call(random),
        };
        format!("A -> B : m{label} . {pauses}( {next} )")
    };
    let mut text = String::new();
    for number in 0..count {
        let branches = Vec::from_iter((0..random.usize(1..4)).map(|label| branch(label, random)));
        text += &format!("def L{number}(x: 0..2) = ( {} );\n", branches.join(" + "));
    }
    text + "A -> B : pick(x: 0..2) . L0(x)\n"
}

impl Writer<'_> {
    fn pick(&mut self, options: &[&str]) -> String {
        options[self.random.usize(..options.len())].to_owned()
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn index(&mut self) -> String {
        let Some(index) = self.random.choice(&self.indices).cloned() else {
            return self.pick(&["1", "n"]);
        };
        let shapes = ["#", "#", "#", "#", "#", "# % n + 1", "n + 1 - #", "(# + 1) / 2", "1"];
        self.pick(&shapes).replace('#', &index)
    }

    fn role(&mut self) -> String {
        match self.random.u8(..if self.indices.is_empty() { 3 } else { 5 }) {
            0 => "P".to_owned(),
            1 => "Q".to_owned(),
            _ => format!("W[{}]", self.index()),
        }
    }

    fn atom(&mut self) -> String {
        match (self.random.u8(..10), self.told.clone()) {
            (0..6, Some(told)) => told,
            (6, _) => format!("cell[{}]", self.index()),
            (7, _) => self.index(),
            _ => self.values[self.random.usize(..self.values.len())].clone(),
        }
    }

    /// Mostly, its value lies in 0..2.
    fn value(&mut self) -> String {
        let shapes = [
            "A",
            "A",
            "A",
            "(A * B) % 3",
            "(A + 1) % 3",
            "A / (B + 1)",
            "min(A, B)",
            "A % max(B, 1)",
            "2",
        ];
        let shape = self.pick(&shapes);
        format!("({})", shape.replace('A', &self.atom()).replace('B', &self.atom()))
    }

    fn test(&mut self) -> String {
        let (left, operator) = (self.atom(), self.pick(&["==", "!=", "<", ">="]));
        format!(
            "{left} {operator} {}",
            if self.random.bool() { self.atom() } else { self.pick(&["1", "2"]) }
        )
    }

    fn message(&mut self, label: &str) -> String {
        let from = if self.random.u8(..6) == 0 { self.role() } else { self.speaker.clone() };
        self.message_from(&from, label)
    }

    fn message_from(&mut self, from: &str, label: &str) -> String {
        let mut to = self.role();
        while to == from
            || (to.starts_with('W') && from.starts_with('W') && self.random.u8(..4) > 0)
        {
            to = self.role();
        }
        let (fields, told) = match self.random.u8(..8) {
            0..3 => {
                let (name, bound) = (self.fresh("v"), self.value());
                let filter = self
                    .pick(&["", "", " where # <= B", " where # != B"])
                    .replace('#', &name)
                    .replace('B', &bound);
                (format!("({name}: 0..2{filter})"), Some(name))
            }
            3..6 => {
                let value = self.value();
                (format!("({value})"), Some(value))
            }
            _ => (String::new(), None),
        };
        self.values.extend(told.clone());
        (self.speaker, self.told) = (to.clone(), told);
        format!("{from} -> {to} : {label}{fields}")
    }

    /// Writes what `write` does. The names that it binds are out of scope afterwards.
    fn scoped(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        let (indices, values, speaker) =
            (self.indices.len(), self.values.len(), self.speaker.clone());
        let text = write(self);
        self.indices.truncate(indices);
        self.values.truncate(values);
        (self.speaker, self.told) = (speaker, None);
        text
    }

    /// Writes steps, and mostly hands the word back to the role that has it now.
    fn round_trip(&mut self, depth: usize, first: Option<&str>) -> String {
        let home = self.speaker.clone();
        let mut parts = Vec::from_iter(first.map(|label| self.message_from(&home, label)));
        parts.extend((first.is_none() || self.random.bool()).then(|| self.steps(depth)));
        if self.speaker != home
            && !(home.starts_with('W') && self.speaker.starts_with('W'))
            && self.random.u8(..5) > 0
        {
            parts.push(format!("{} -> {home} : back", self.speaker));
        }
        parts.join(" . ")
    }

    fn steps(&mut self, depth: usize) -> String {
        let count = self.random.usize(1..=2 + usize::from(depth == 2));
        Vec::from_iter((0..count).map(|_| self.step(depth))).join(" . ")
    }

    fn step(&mut self, depth: usize) -> String {
        let label = self.pick(&["a", "b"]);
        match self.random.u8(if depth == 0 { 6 } else { 0 }..12) {
            0..3 => self.scoped(|this| {
                let (index, low) = (this.fresh("i"), this.pick(&["1", "1", "2"]));
                this.indices.push(index.clone());
                format!("for {index} in {low}..n {{ {} }}", this.round_trip(depth - 1, None))
            }),
            3 => {
                let [one, other] = [&label, "c"]
                    .map(|it| self.scoped(|this| this.round_trip(depth - 1, Some(it))));
                let guard = if self.random.bool() {
                    format!("when {} . ", self.test())
                } else {
                    String::new()
                };
                format!("( {one} + {guard}{other} )")
            }
            4 => {
                let (test, then) =
                    (self.test(), self.scoped(|this| this.round_trip(depth - 1, None)));
                let otherwise = match self.random.u8(..6) {
                    0 => "Down(n, x)".to_owned(),
                    1..3 => "skip".to_owned(),
                    _ => self.scoped(|this| this.round_trip(depth - 1, None)),
                };
                format!("( if {test} then ( {then} ) else ( {otherwise} ) )")
            }
            5 => self.scoped(|this| {
                let index = this.fresh("i");
                let first = format!(
                    "{} -> W[{index}] : {label}",
                    if this.speaker == "Q" { "Q" } else { "P" }
                );
                this.indices.push(index.clone());
                (this.speaker, this.told) = (format!("W[{index}]"), None);
                format!("( sum {index} in 1..n . {first} . {} )", this.steps(depth - 1))
            }),
            6 => format!("{} := {}", self.pick(&["x", "y"]), self.value()),
            7 => format!("cell[{}] := {} % 2", self.index(), self.value()),
            _ => self.message(&label),
        }
    }
}
