//! Spells out the events that a role may do, from sets of them.

use std::collections::BTreeMap;

use super::tracker::Wanted;
use crate::bdd::{Bdd, Ops};
use crate::check::Encoded;
use crate::check::partitioned::Observable;
use crate::protocol::alphabet::{Event, Exchange, Member, Role, Signal};
use crate::protocol::roles::indexed;
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// Lists the receivers of the `Signal::Expect`s among the offers.
pub fn expected(
    encoded: Encoded,
    offers: Vec<(&Observable, Bdd)>,
    ops: Ops,
) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for (&Observable { event, .. }, offered) in offers {
        if encoded.automaton.alphabet.signal(event) == Some(Signal::Expect) && !offered.is_empty() {
            let fields = encoded.indices(event.to, false);
            let boxes = ops.boxes(&ops.project(&offered, &fields)?, &fields, usize::MAX)?;
            for indices in boxes.iter().flatten().flat_map(|sides| Interval::tuples(sides)) {
                ops.meter.charge(4)?;
                members.push(Member { role: event.to, indices: indices.into() });
            }
        }
    }
    Ok(members)
}

/// Returns each `EVENT` that is from one of these members.
fn sent_by(encoded: Encoded, senders: &[Member], ops: Ops) -> Result<Bdd> {
    ops.any(senders.iter().map(|Member { role, indices }| {
        let fields = encoded.indices(*role, true);
        let own = fields.iter().zip(indices).map(|(field, index)| ops.value(field, index));
        ops.all(own.chain([encoded.system.sent_by(ops, *role)]))
    }))
}

/// `offers` has transitions, each with the events that it can be taken by now.
pub fn spell(
    encoded: Encoded,
    mut offers: Vec<(&Observable, Bdd)>,
    wanted: Wanted,
    senders: Option<&[Member]>,
    ops: Ops,
) -> Result<Vec<Exchange>> {
    if let Some(senders) = senders {
        let theirs = sent_by(encoded, senders, ops)?;
        for (_, offered) in &mut offers {
            *offered = ops.and(offered, &theirs)?;
        }
    }
    let mut kinds = BTreeMap::new();
    for (Observable { event, is_send, .. }, offered) in
        offers.into_iter().filter(|(_, offered)| !offered.is_empty())
    {
        let (_, all) = kinds
            .entry((event.label, event.from, event.to, is_send))
            .or_insert((*event, ops.constant(false)?));
        *all = ops.or(all, &offered)?;
    }
    let (Encoded { automaton, system, .. }, mut exchanges) = (encoded, Vec::new());
    for (event, mut left) in kinds.into_values() {
        match wanted {
            Wanted::Ranges(most) => exchanges.extend(
                (exchanges.len() < most)
                    .then(|| summed_up(encoded, ops, event, &left))
                    .transpose()?,
            ),
            Wanted::Samples(most) => {
                for _ in 0..most {
                    if left.is_empty() {
                        break;
                    }
                    let message = system.message_of(automaton, ops, &left)?;
                    left = ops.minus(&left, &system.data_of(ops, &message)?)?;
                    exchanges.push(automaton.alphabet.spell(&message));
                }
            }
        }
    }
    Ok(exchanges)
}

/// Sums up the events of one channel and label as one exchange, with a range for each index and value.
fn summed_up(encoded: Encoded, ops: Ops, event: Event, events: &Bdd) -> Result<Exchange> {
    let (automaton, system) = (encoded.automaton, encoded.system);
    let alphabet = &automaton.alphabet;
    let shown = |field, show: &dyn Fn(&Int) -> String| {
        let (range, values): (Interval, Bdd) =
            (ops.extremes(events, field)?, ops.project(events, [field])?);
        let count = Int::from(ops.count_values(&values, [field])?);
        let some = if count == range.count() { String::new() } else { format!("{count} of ") };
        Ok(if count == Int::ONE {
            show(&range.low)
        } else {
            format!("{some}{}..{}", show(&range.low), show(&range.high))
        })
    };
    let name = |role: Role, is_sender: bool| {
        let indices = system.layout.indices.iter().take(alphabet.arity(role));
        let indices = indices.map(|index| {
            shown(if is_sender { &index.sender } else { &index.receiver }, &Int::to_string)
        });
        Ok(indexed(alphabet.role_text(role), indices.collect::<Result<Vec<_>>>()?).into())
    };
    let values = system.layout.values_of(event.label).zip(alphabet.kinds(event.label));
    let values = values.enumerate().map(|(position, (field, kind))| {
        let factor = system.layout.factor(event, position).cloned().unwrap_or(Int::ONE);
        shown(field, &|value| kind.show(&(value * &factor), &alphabet.enumerations))
    });
    let values = values.collect::<Result<Vec<_>>>()?;
    let message = if values.is_empty() {
        alphabet.message(event.label, &[])
    } else {
        alphabet.message_with(event.label, &values)
    };
    let (from, to): (Result<_>, Result<_>) = (name(event.from, true), name(event.to, false));
    Ok(Exchange { from: from?, to: to?, message })
}
