//! Finds which data variables can still matter at each location.

use smallvec::SmallVec;

use super::alphabet::Role;
use super::automaton::{GlobalAutomaton, LocationId};
use super::data::{Action, Expr, ExprId, MessageField, Nature, VariableId};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// Each location has some of the variables here, in order.
pub type Variables = Vec<Box<[VariableId]>>;

/// One arrow does this with variables, besides setting some.
struct Use {
    reads: SmallVec<[ExprId; 4]>,
    /// The earlier values of these no longer matter after it.
    reveals: SmallVec<[VariableId; 2]>,
}

/// Returns the variables that some path from each location reads before it sets them.
pub fn live_variables(automaton: &GlobalAutomaton, meter: &Meter) -> Result<Variables> {
    needed(automaton, meter, |_, _, action| Use { reads: action.tests(), reveals: SmallVec::new() })
}

/// Lists the variables that a role plausibly has to know: those that pick members of families, or decide what
/// it sends, and that it is not told first. This is only a guess.
pub fn relevant_to(automaton: &GlobalAutomaton, role: Role, meter: &Meter) -> Result<Variables> {
    // The locations from which ε-edges alone lead to a send of the role.
    let sends_at = |location: LocationId| {
        automaton.edges(location).iter().any(|edge| automaton.event(edge).from == role)
    };
    let mut decides: Vec<bool> = automaton.locations().map(sends_at).collect();
    let mut pending: Vec<LocationId> =
        automaton.locations().filter(|location| decides[location.index()]).collect();
    let predecessors = predecessors(automaton);
    while let Some(location) = pending.pop() {
        for &before in &predecessors[location.index()] {
            let is_linked =
                automaton.epsilons(before).iter().any(|epsilon| epsilon.target == location);
            pending.extend(
                (is_linked && !std::mem::replace(&mut decides[before.index()], true))
                    .then_some(before),
            );
        }
    }
    let data = &automaton.data;
    needed(automaton, meter, |location, position, action| {
        let event = automaton.edges(location).get(position).map(|edge| automaton.event(edge));
        let mut used = Use { reads: SmallVec::new(), reveals: SmallVec::new() };
        match (action, event) {
            (_, Some(event)) if event.from == role => used.reads = action.tests(),
            (Action::Send(sending), Some(event)) => {
                used.reads.extend(sending.from.iter().chain(&sending.to).copied());
                used.reveals.extend(sending.fields.iter().filter(|_| event.to == role).filter_map(
                    |field| match *field {
                        MessageField::Exact(value) => {
                            if let Expr::Variable(variable) = *data.expr(value) {
                                Some(variable)
                            } else {
                                None
                            }
                        }
                        MessageField::Pick(_) => None,
                    },
                ));
            }
            _ if decides[location.index()] => used.reads = action.tests(),
            _ => {}
        }
        used
    })
}

fn predecessors(automaton: &GlobalAutomaton) -> Vec<Vec<LocationId>> {
    let mut predecessors = vec![Vec::new(); automaton.location_count()];
    for location in automaton.locations() {
        automaton
            .arrows(location)
            .for_each(|arrow| predecessors[arrow.target.index()].push(location));
    }
    predecessors
}

/// `used` is asked about a location, the position of one of its arrows, and that arrow's action.
fn needed(
    automaton: &GlobalAutomaton,
    meter: &Meter,
    used: impl Fn(LocationId, usize, &Action) -> Use,
) -> Result<Variables> {
    let (data, predecessors) = (&automaton.data, predecessors(automaton));
    let mut live = vec![Box::<[VariableId]>::default(); automaton.location_count()];
    let mut pending: Vec<LocationId> = automaton.locations().collect();
    let mut is_pending = vec![true; pending.len()];
    while let Some(location) = pending.pop() {
        is_pending[location.index()] = false;
        let mut needed = Vec::new();
        // The evidence of an error location is only read once liveness is being found, and not for a role.
        if let Some(error) = automaton.error(location).filter(|_| !automaton.has_data()) {
            needed.extend(error.evidence.exprs().into_iter().flat_map(|it| data.variables_of(it)));
        }
        for (position, arrow) in automaton.arrows(location).enumerate() {
            let action = data.action(arrow.action);
            let Use { reads, reveals } = used(location, position, action);
            // A dead formal makes nothing live: its range is checked by an `if` of its own.
            let later = live[arrow.target.index()]
                .iter()
                .filter(|it| !reveals.contains(it))
                .flat_map(|variable| {
                    let kept = std::slice::from_ref(variable);
                    action.assigned(*variable).map_or(kept, |expr| data.variables_of(expr))
                });
            let tested = reads.into_iter().flat_map(|expr| data.variables_of(expr));
            needed.extend(later.chain(tested).filter(|&&variable| !action.picks(variable)));
            meter.charge(1)?;
        }
        meter.charge(needed.len())?;
        needed.retain(|&variable| data.variable(variable).nature != Nature::Parameter);
        needed.sort_unstable();
        needed.dedup();
        if needed.len() > live[location.index()].len() {
            live[location.index()] = needed.into();
            for &before in &predecessors[location.index()] {
                if !std::mem::replace(&mut is_pending[before.index()], true) {
                    pending.push(before);
                }
            }
        }
    }
    Ok(live)
}
