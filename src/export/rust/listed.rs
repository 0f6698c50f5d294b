//! Writes a module whose machine is a table.

use rustc_hash::FxHashMap;

use super::events::fixed_values;
use super::{Events, preamble};
use crate::machine::erasure::{Detail, Erasure};
use crate::machine::listed::ListedAutomaton;
use crate::machine::local::{BuildOptions, Machine};
use crate::protocol::alphabet::{EventId, Role};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::text::push_line;

/// A machine is listed if it has no more states and transitions than this, or than the automaton.
const SMALL: usize = 1000;

/// Lists just the events that the role has.
pub fn events(listed: ListedAutomaton, role: Role, meter: &Meter) -> Result<Events> {
    let (alphabet, mut events) = (&listed.automaton.alphabet, Events::default());
    for event in Erasure::new(listed, role, Detail::Behaviour, meter)?
        .events()
        .into_iter()
        .map(|id| alphabet.event(id))
    {
        events.add(event, event.from == role, Vec::new(), alphabet)?;
    }
    Ok(events)
}

pub fn module(
    protocol: &str,
    listed: ListedAutomaton,
    role: Role,
    meter: &Meter,
) -> Result<String> {
    let (alphabet, events) = (&listed.automaton.alphabet, events(listed, role, meter)?);
    let erasure = Erasure::new(listed, role, Detail::Behaviour, meter)?;
    let expression = |id: EventId| {
        let event = alphabet.event(id);
        let variant = events.variant(event, event.from == role, alphabet)?;
        let values = variant.types.iter().zip(fixed_values(event, alphabet));
        Some((id, variant.with(values.map(|(&own, value)| events.literal(own, value)))))
    };
    let expressions: FxHashMap<EventId, String> =
        erasure.events().into_iter().filter_map(expression).collect();
    let table = |transitions: &mut dyn Iterator<Item = (EventId, u32)>| {
        let entries: Vec<String> = transitions
            .map(|(event, target)| format!("(Event::{}, {target})", expressions[&event]))
            .collect();
        format!("&[{}]", entries.join(if entries.len() > 3 { ",\n        " } else { ", " }))
    };
    let mut text = preamble(protocol, alphabet.role_text(role), &events, false);
    let options = BuildOptions {
        detail: Detail::Behaviour,
        with_global_states: false,
        largest: SMALL.max(listed.automaton.size()),
    };
    let states: Vec<String> = if let Some(machine) = Machine::build(listed, role, options, meter)? {
        let machine = machine.minimized(meter)?;
        text += include_str!("templates/plain.rs.in");
        let row = |(state, is_final): (u32, &bool)| {
            format!(
                "{}, {is_final}",
                table(&mut machine.from(state).iter().map(|it| (it.event, it.target)))
            )
        };
        (0..).zip(&machine.is_final).map(row).collect()
    } else {
        push_line!(
            text,
            "{}\nconst INITIAL: usize = {};",
            include_str!("templates/subsets.rs.in"),
            erasure.initial.0
        );
        let rows = erasure.node_ids().map(|id| {
            let moves =
                table(&mut erasure.moves(id).iter().map(|step| (step.event, step.target.0)));
            let silent: Vec<u32> = erasure.silent(id).iter().map(|next| next.0).collect();
            format!("{moves}, {}, &{silent:?}", erasure.node(id).is_end)
        });
        rows.collect()
    };
    text += "\n#[rustfmt::skip]\nstatic STATES: &[State] = &[\n";
    for (number, state) in states.iter().enumerate() {
        push_line!(text, "    /* {number} */ ({state}),");
    }
    Ok(text + "];\n")
}
