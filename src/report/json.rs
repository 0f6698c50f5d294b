//! Defines the objects that `--json` prints. Scripts rely on these fields: add to them, and change none.

use serde_json::{Value, json};

use crate::check::{Conflict, ShownState};
use crate::export::json::values;
use crate::protocol::network::Network;
use crate::protocol::roles::RoleRange;
use crate::strategy::census::Census;
use crate::strategy::{Outcome, VerdictKind};
use crate::support::failure::Diagnostic;
use crate::support::source::Sources;
use crate::witness::Event;

/// Every object of a check starts with this. Its verdict is that of all its instances.
pub struct Heading<'a> {
    pub file: &'a str,
    pub protocol: &'a str,
    pub verdict: VerdictKind,
    pub network: Network,
    pub parameters: &'a [(String, String)],
}

impl Heading<'_> {
    fn object(&self) -> Value {
        json!({
            "file": self.file,
            "protocol": self.protocol,
            "verdict": self.verdict,
            "network": self.network.name(),
            "parameters": values(self.parameters),
            "roles": [],
            "unknown_end": [],
            "unknown_end_undecided": [],
            "violation": null,
        })
    }
}

/// Unless `lists_members`, an entry of `roles` may stand for a family.
pub fn check(
    heading: &Heading,
    outcome: &Outcome,
    lists_members: bool,
    with_methods: bool,
) -> Value {
    let is_listed =
        lists_members && RoleRange::are_few(outcome.roles.iter().map(|decided| &decided.roles));
    let roles = outcome.roles.iter().flat_map(|decided| {
        decided.roles.entries(is_listed).map(move |role| {
            let mut entry = json!({"role": role, "engine": decided.engine.name()});
            if with_methods {
                entry["method"] = decided.method.names().0.into();
            }
            entry
        })
    });
    let mut object = heading.object();
    object["roles"] = roles.collect();
    let entries = |roles: &[RoleRange]| roles.iter().flat_map(|it| it.entries(is_listed)).collect();
    object["unknown_end"] = entries(&outcome.unaware);
    object["unknown_end_undecided"] = entries(&outcome.unsettled);
    object
}

/// Writes the place of a state, its values, and what a role does there.
pub fn state(shown_state: &ShownState, role: &str, sources: &Sources) -> Value {
    let mut state = json!(sources.locate(shown_state.span));
    state["values"] = values(&shown_state.values);
    state["event"] = json!(shown_state.exchange().map(|exchange| Event::of_role(role, exchange)));
    state
}

pub fn violation(conflict: &Conflict, trace: Option<&[Event]>, sources: &Sources) -> Value {
    let role = conflict.role.to_string();
    let state = |shown_state: &ShownState| state(shown_state, &role, sources);
    json!({
        "role": role,
        "condition": conflict.condition.name(),
        "states": [state(&conflict.assumed), state(&conflict.actual)],
        "trace": trace,
    })
}

/// Writes what any command prints for a protocol that it could not handle.
pub fn failure(heading: &Heading, diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let mut object = heading.object();
    object["reason"] = json!({
        "message": diagnostic.title,
        "place": diagnostic.labels.first().map(|&(span, _)| sources.locate(span)),
        "notes": diagnostic.notes,
        "help": diagnostic.help,
    });
    object
}

pub fn info(file: &str, protocol: &str, parameters: &[(String, String)], census: &Census) -> Value {
    let roles = census.roles.iter().map(|entry| {
        let size = entry.machine.as_ref();
        json!({
            "role": entry.role.to_string(),
            "subset_states": size.map(|size| size.states.to_string()),
            "subset_transitions": size.map(|size| size.transitions.to_string()),
            "bdd_nodes": size.and_then(|size| size.nodes),
            "unknown_end": entry.is_unaware,
        })
    });
    let size = census.global.as_ref();
    json!({
        "file": file,
        "protocol": protocol,
        "parameters": values(parameters),
    "states": size.map(|size| size.states.to_string()),
        "transitions": size.map(|size| size.transitions.to_string()),
        "terminating": census.terminating,
        "never_terminating": census.never_terminating,
        "bdd_nodes": {"states": size.and_then(|size| size.nodes), "transitions": census.step_nodes},
        "roles": roles.collect::<Value>(),
    })
}
