//! The global automaton that sympst lists for a protocol, in the oracle's terms.

use serde_json::Value;
use sympst::{Export, Format, Options, Protocol};

use super::oracle::{Automaton, Message};

pub struct Listing {
    pub automaton: Automaton,
    pub roles: Vec<String>,
}

impl Listing {
    pub fn new(text: &str, options: &Options) -> Listing {
        let protocol = Protocol::parse_with(text, options).expect(text);
        let json =
            protocol.export(&Export::new(Format::Json).automaton(true), options).expect(text);
        let json = &serde_json::from_str::<Value>(&json).unwrap()["automaton"];
        let mut roles = indexmap::IndexSet::<String>::new();
        let mut states = vec![Vec::new(); json["states"].as_array().unwrap().len()];
        for it in json["transitions"].as_array().unwrap() {
            let text = |field: &str| it[field].as_str().unwrap().to_owned();
            let message = if it["block"].is_string() {
                Message::boundary()
            } else {
                let [from, to] = ["from", "to"].map(|field| roles.insert_full(text(field)).0);
                Message { from, to, text: text("message") }
            };
            let [source, target] =
                ["source", "target"].map(|field| it[field].as_u64().unwrap() as usize);
            states[source].push((message, target));
        }
        Listing { automaton: Automaton(states), roles: Vec::from_iter(roles) }
    }

    /// Whether the two have the same runs.
    pub fn means_the_same_as(&self, other: &Listing) -> bool {
        let branches =
            |listing: &Listing, state: usize| -> std::collections::BTreeMap<String, usize> {
                let spell = |it: &Message| {
                    format!("{} {} {}", listing.roles[it.from], listing.roles[it.to], it.text)
                };
                listing.automaton.0[state].iter().map(|(it, target)| (spell(it), *target)).collect()
            };
        let (mut seen, mut pending) = (std::collections::HashSet::new(), vec![(0, 0)]);
        while let Some((left, right)) = pending.pop() {
            let (left, right) = (branches(self, left), branches(other, right));
            if !left.keys().eq(right.keys()) {
                return false;
            }
            pending.extend(
                left.into_values().zip(right.into_values()).filter(|&pair| seen.insert(pair)),
            );
        }
        true
    }
}
