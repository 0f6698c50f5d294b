//! Writes a protocol's sizes and facts as text.

use crate::protocol::roles::RoleRange;
use crate::strategy::census::{Census, Size};
use crate::support::text::push_line;
use crate::support::{counted, table};

const UNKNOWN: &str = "unknown";

fn sizes(size: Option<&Size>) -> [String; 2] {
    size.map_or([UNKNOWN; 2].map(str::to_owned), |size| {
        [size.states.to_string(), size.transitions.to_string()]
    })
}

pub fn render(title: &str, census: &Census) -> String {
    let answer = |fact: Option<bool>| {
        fact.map_or(UNKNOWN, |fact| if fact { "yes" } else { "no" }).to_owned()
    };
    let unaware = |doubt: Option<bool>| {
        let roles = census.roles.iter().filter(|entry| entry.is_unaware == doubt);
        RoleRange::some_names(&roles.map(|entry| entry.role.clone()).collect::<Vec<_>>())
    };
    let unaware = match (unaware(Some(true)), unaware(None)) {
        (names, None) => names.unwrap_or("none".to_owned()),
        (None, Some(open)) => format!("{UNKNOWN} for {open}"),
        (Some(names), Some(open)) => format!("{names}; {UNKNOWN} for {open}"),
    };
    let nodes = match (census.global.as_ref().and_then(|size| size.nodes), census.step_nodes) {
        (Some(states), Some(transitions)) => {
            format!("{states} for the states, {transitions} for the transitions")
        }
        _ => UNKNOWN.to_owned(),
    };
    let [states, transitions] = sizes(census.global.as_ref());
    let facts = [
        ("roles", RoleRange::total(census.roles.iter().map(|entry| &entry.role)).to_string()),
        ("global states", states),
        ("global transitions", transitions),
        ("BDD nodes", nodes),
        ("terminating", answer(census.terminating)),
        ("never-terminating", answer(census.never_terminating)),
        ("cannot tell the end", unaware),
    ];
    let mut text = format!(
        "{title}\n\n{}\n",
        table::aligned(&facts.map(|(name, value)| vec![name.to_owned(), value]), 0..0)
    );

    // A count of hundreds of digits would push every other row of its column off the screen.
    let mut exact = String::new();
    let mut rows = vec![
        ["role", "subset states", "subset transitions", "counted"].map(str::to_owned).to_vec(),
    ];
    for entry in &census.roles {
        let (role, size) = (entry.role.to_string(), entry.machine.as_ref());
        let short = size.map_or_else(
            || sizes(None),
            |size| [table::count(&size.states), table::count(&size.transitions)],
        );
        let [states, transitions] = sizes(size);
        if short[1] != transitions || short[0] != states {
            push_line!(
                exact,
                "\n{role} has exactly {states} subset states\nand {transitions} transitions."
            );
        }
        let method = match size.map(|size| size.nodes) {
            Some(Some(nodes)) => format!("as a BDD of {}", counted(nodes, "node")),
            Some(None) => "by listing".to_owned(),
            None => "out of reach".to_owned(),
        };
        rows.push([role].into_iter().chain(short).chain([method]).collect());
    }
    text += &table::aligned(&rows, 1..3);
    text + &exact
}
