//! Decides which payloads of messages are data.
//!
//! A payload that some formula mentions is data. So is the same payload of every message with the
//! same label and types, since a receiver cannot tell those messages apart but by their values.

use rustc_hash::{FxHashMap, FxHashSet};

use super::instance::Instance;
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::syntax::scribble::{Name, Program, StatementKind, Transfer};

#[derive(Default)]
pub struct Labels {
    /// Each message that has data is found here by its text.
    pub with_data: FxHashMap<String, Label>,
    /// These types stand beside data in a message, and are written in the place of a value.
    pub types: Interner<String>,
}

#[derive(Clone)]
pub struct Label {
    pub stem: String,
    /// Each payload has an entry.
    pub is_data: Vec<bool>,
}

impl Labels {
    pub fn new(program: &Program, instances: &[Instance], meter: &Meter) -> Result<Labels> {
        let (mut labels, mut stems) = (Labels::default(), FxHashSet::default());
        for instance in instances {
            let protocol = &program.protocols[instance.protocol.index()];
            let is_mentioned = |name: Name| protocol.mentioned.contains(&name.symbol);
            for statement in program.statements[protocol.statements.clone()]
                .iter()
                .filter(|_| !protocol.mentioned.is_empty())
            {
                let StatementKind::Message(Transfer { message, .. }) = &statement.kind else {
                    continue;
                };
                let payloads = message.payload.as_deref().unwrap_or_default();
                meter.charge(payloads.len())?;
                for position in
                    (0..payloads.len()).filter(|&it| payloads[it].name.is_some_and(is_mentioned))
                {
                    let label = labels
                        .with_data
                        .entry(instance.message(message, program)?)
                        .or_insert_with_key(|text| {
                            // `m(1)` would not say whether it is `m(int)` or `m(bool)`, so the later one has its types.
                            let is_first = stems.insert((message.label.symbol, payloads.len()));
                            let stem = if is_first {
                                program.text(message.label).to_owned()
                            } else {
                                text.replace('(', "<").replace(')', ">")
                            };
                            Label { stem, is_data: vec![false; payloads.len()] }
                        });
                    label.is_data[position] = true;
                }
            }
        }
        Ok(labels)
    }
}
