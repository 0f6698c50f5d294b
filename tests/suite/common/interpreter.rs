//! Runs a machine in `project`'s JSON on real values, with no code of sympst.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::oracle::{Automaton, Event, Message};

type Values = BTreeMap<String, i64>;

/// The random protocols have these constants.
const CONSTANTS: [(&str, i64); 5] =
    [("false", 0), ("true", 1), ("red", 0), ("green", 1), ("blue", 2)];

/// The operators of each level bind tighter than those before.
const LEVELS: [&[&str]; 5] =
    [&["||"], &["&&"], &["==", "!=", "<=", ">=", "<", ">"], &["+", "-"], &["*", "/", "%"]];

/// This evaluates an expression while it reads it.
struct Reader<'a> {
    rest: &'a str,
    values: &'a Values,
}

impl Reader<'_> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.trim_start().strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn level(&mut self, level: usize) -> i64 {
        let Some(marks) = LEVELS.get(level) else { return self.atom() };
        let mut left = self.level(level + 1);
        while let Some(&mark) = marks.iter().find(|mark| self.eat(mark)) {
            let right = self.level(level + 1);
            let quotient =
                || if right == 0 { 0 } else { (left as f64 / right as f64).floor() as i64 };
            left = match mark {
                "+" => left.wrapping_add(right),
                "-" => left.wrapping_sub(right),
                "*" => left.wrapping_mul(right),
                "/" => quotient(),
                "%" if right == 0 => 0,
                "%" => left - right * quotient(),
                "||" => i64::from(left != 0 || right != 0),
                "&&" => i64::from(left != 0 && right != 0),
                "!=" => i64::from(left != right),
                _ => {
                    i64::from(mark.contains(['<', '=', '>'][(left.cmp(&right) as i8 + 1) as usize]))
                }
            };
        }
        left
    }

    /// Reads the value before a separator.
    fn until(&mut self, separator: &str) -> i64 {
        let value = self.level(0);
        assert!(self.eat(separator), "{}", self.rest);
        value
    }

    fn atom(&mut self) -> i64 {
        match ["(", "-", "!", "min(", "max(", "abs(", "if "].into_iter().find(|it| self.eat(it)) {
            Some("(") => self.until(")"),
            Some("-") => -self.atom(),
            Some("!") => i64::from(self.atom() == 0),
            Some("min(") => self.until(",").min(self.until(")")),
            Some("max(") => self.until(",").max(self.until(")")),
            Some("abs(") => self.until(")").abs(),
            Some(_) => {
                let (condition, then, otherwise) =
                    (self.until("then"), self.until("else"), self.level(0));
                if condition != 0 { then } else { otherwise }
            }
            None => {
                let rest = self.rest.trim_start();
                let end = rest.find(|it: char| !it.is_alphanumeric() && !"_'[]".contains(it));
                let word;
                (word, self.rest) = rest.split_at(end.unwrap_or(rest.len()));
                let constant = || CONSTANTS.iter().find(|it| it.0 == word).map(|it| it.1);
                // A changed machine may compute a value that nothing reads from a register that has none.
                word.parse().ok().or(self.values.get(word).copied()).or_else(constant).unwrap_or(0)
            }
        }
    }
}

fn evaluate(text: &str, values: &Values) -> i64 {
    Reader { rest: text, values }.until("")
}

fn holds(test: &Value, values: &Values) -> bool {
    test.as_str().is_none_or(|test| evaluate(test, values) != 0)
}

pub fn range(declared: &Value) -> std::ops::RangeInclusive<i64> {
    match (declared.as_str().unwrap(), declared.as_str().unwrap().split_once("..")) {
        (_, Some((low, high))) => evaluate(low, &Values::new())..=evaluate(high, &Values::new()),
        ("bool", _) => 0..=1,
        _ => 0..=2,
    }
}

/// Splits `m[a](b,c)` into `m` and its three parts, without the types of those.
fn parts(text: &str) -> (&str, Vec<&str>) {
    let head = text.find(['[', '(']).unwrap_or(text.len());
    let (mut parts, mut depth, mut start) = (Vec::new(), 0, 0);
    for (at, mark) in text.char_indices().skip(head) {
        let before = depth;
        depth += i32::from("[(".contains(mark)) - i32::from("])".contains(mark));
        if depth == 0 || (depth == 1 && mark == ',') {
            parts.push(text[start..at].split(':').next().unwrap());
        }
        if before == 0 || (depth == 1 && mark == ',') {
            start = at + 1;
        }
    }
    (&text[..head], parts)
}

/// A message has this peer and this label, and these indices and values.
type Meaning = ([String; 2], Vec<i64>);

fn meaning(peer: &str, message: &str, values: &Values) -> Meaning {
    let ((peer, indices), (label, fields)) = (parts(peer), parts(message));
    (
        [peer.to_owned(), label.to_owned()],
        indices.iter().chain(&fields).map(|it| evaluate(it, values)).collect(),
    )
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Local {
    state: usize,
    pub values: Values,
    pending: BTreeSet<(String, Vec<i64>)>,
}

pub struct Interpreter<'a> {
    json: &'a Value,
    pub role: usize,
    /// The role has these events somewhere in the protocol.
    events: Vec<(Meaning, Event)>,
    pub initial: Local,
}

/// The transition at this position makes this event.
pub struct Move {
    pub position: usize,
    pub event: Event,
    pub after: Local,
}

impl<'a> Interpreter<'a> {
    pub fn new(json: &'a Value, automaton: &Automaton, roles: &[String], role: usize) -> Self {
        let messages = BTreeSet::from_iter(automaton.0.iter().flatten().map(|it| &it.0));
        let events =
            messages.into_iter().filter(|it| it.from == role || it.to == role).map(|message| {
                let sends = message.from == role;
                let peer = &roles[if sends { message.to } else { message.from }];
                (
                    meaning(peer, &message.text, &Values::new()),
                    Event { sends, message: message.clone() },
                )
            });
        let own = meaning(&roles[role], "", &Values::new()).1;
        let own = own.iter().map(|&it| ("self".to_owned(), it)).collect();
        let initial = Local {
            state: 0,
            values: updated(&own, &json["initial_values"]),
            pending: BTreeSet::new(),
        };
        Interpreter { json, role, events: events.collect(), initial }
    }

    fn transitions(&self, at: &Local) -> impl Iterator<Item = (usize, &'a Value)> {
        let state = at.state;
        self.json["transitions"]
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
            .filter(move |it| it.1["source"] == state)
    }

    pub fn may_stop(&self, at: &Local) -> bool {
        let is_final = self.json["final"].as_array().unwrap().contains(&at.state.into());
        (is_final && holds(&self.json["final_when"][at.state], &at.values))
            || self.unseen(at).iter().any(|it| self.may_stop(it))
    }

    /// Lists where the machine gets by starting or finishing a gather.
    fn unseen(&self, at: &Local) -> Vec<Local> {
        let mut later = Vec::new();
        for (_, it) in self
            .transitions(at)
            .filter(|it| it.1["peer"].is_null() && holds(&it.1["guard"], &at.values))
        {
            let named = |sender: &Value| {
                let all = valuations(sender, &at.values)
                    .into_iter()
                    .filter(|values| holds(&sender["guard"], values));
                Vec::from_iter(
                    all.map(|values| meaning(sender["peer"].as_str().unwrap(), "", &values)),
                )
            };
            let pending = it["senders"].as_array().unwrap().iter().flat_map(named);
            let pending = BTreeSet::from_iter(pending.map(|([stem, _], indices)| (stem, indices)));
            if at.pending.is_empty() && pending.is_empty() == (it["kind"] == "gathered") {
                let state = it["target"].as_u64().unwrap() as usize;
                later.push(Local { state, values: updated(&at.values, &it["updates"]), pending });
            }
        }
        later
    }

    /// Lists all sends of the machine, and its receives of the protocol's messages.
    pub fn moves(&self, at: &Local) -> Vec<Move> {
        let mut moves = Vec::from_iter(self.unseen(at).iter().flat_map(|it| self.moves(it)));
        let gathers = self.transitions(at).any(|it| it.1["kind"] == "gathered");
        for (position, it) in self.transitions(at).filter(|it| it.1["peer"].is_string()) {
            let (sends, [peer, message]) = (
                it["kind"] == "send",
                ["peer", "message"].map(|field| it[field].as_str().unwrap()),
            );
            for values in
                valuations(it, &at.values).into_iter().filter(|values| holds(&it["guard"], values))
            {
                let meant = meaning(peer, message, &values);
                let known = self
                    .events
                    .iter()
                    .find(|it| it.0 == meant && it.1.sends == sends)
                    .map(|it| it.1.clone());
                let stray = || Event {
                    sends,
                    message: Message { from: self.role, to: self.role, text: String::new() },
                };
                let Some(event) = known.or(sends.then(stray)) else { continue };
                let (mut pending, ([stem, _], indices)) =
                    (at.pending.clone(), meaning(peer, "", &values));
                if !gathers || pending.remove(&(stem, indices)) {
                    let state = it["target"].as_u64().unwrap() as usize;
                    let after = Local { state, values: updated(&values, &it["updates"]), pending };
                    moves.push(Move { position, event, after });
                }
            }
        }
        moves
    }
}

/// Lists the ways to add the values that a transition binds.
fn valuations(transition: &Value, values: &Values) -> Vec<Values> {
    transition["binds"].as_array().into_iter().flatten().fold(vec![values.clone()], |all, bind| {
        let with = |values: &Values, value| {
            values
                .clone()
                .into_iter()
                .chain([(bind["name"].as_str().unwrap().to_owned(), value)])
                .collect()
        };
        all.iter()
            .flat_map(|values| range(&bind["type"]).map(|value| with(values, value)))
            .collect()
    })
}

fn updated(values: &Values, updates: &Value) -> Values {
    let new = updates
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.clone(), evaluate(value.as_str().unwrap(), values)));
    values.clone().into_iter().chain(new).collect()
}
