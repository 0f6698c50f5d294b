//! Finds the loops of a protocol, and an order of its locations in which each loop is one stretch.
//!
//! A loop is a strongly connected set of locations, and its *head* is the first of them. Without its head it
//! falls into inner loops. So each cycle passes the head of the innermost loop that holds it.

use rustc_hash::FxHashMap;

use super::commands::{Command, Place};
use crate::logic::{Symbol, Term};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::support::failure::Result;
use crate::support::graph::components;
use crate::support::integer::Int;
use crate::support::meter::Meter;

/// Of two points, the one with the lower rank is behind.
pub type Rank = (usize, usize);

pub struct Loops {
    /// These are the locations that commands reach. Only a command back to a head goes against this order.
    order: Vec<LocationId>,
    /// Each of those has its position in the order here.
    positions: Vec<usize>,
    /// Each head has the position of the last location of its loop here.
    ends: FxHashMap<LocationId, usize>,
    /// Each location has the number of ways into it here.
    entries: Vec<usize>,
}

enum Task {
    /// These locations are to be put in order.
    Order(Vec<LocationId>),
    /// These are strongly connected.
    Place(Vec<LocationId>),
    Close(LocationId),
}

impl Loops {
    pub fn new(places: &[Place], meter: &Meter) -> Result<Loops> {
        let mut entries = vec![0; places.len()];
        let targets = places.iter().flat_map(|place| &place.commands).map(|command| command.target);
        targets.chain([GlobalAutomaton::INITIAL]).for_each(|target| entries[target.index()] += 1);
        let reached =
            (0..places.len()).filter(|&it| entries[it] > 0).map(LocationId::from).collect();
        let order = Vec::new();
        let positions = vec![0; places.len()];
        let ends = FxHashMap::default();
        let mut loops = Loops { order, positions, ends, entries };
        let mut tasks = vec![Task::Order(reached)];
        while let Some(task) = tasks.pop() {
            match task {
                Task::Order(locations) => {
                    tasks.extend(
                        connected(places, &locations, meter)?.into_iter().rev().map(Task::Place),
                    );
                }
                Task::Place(mut locations) => {
                    let head = locations.remove(0);
                    loops.positions[head.index()] = loops.order.len();
                    loops.order.push(head);
                    if !locations.is_empty()
                        || places[head.index()].commands.iter().any(|it| it.target == head)
                    {
                        tasks.extend([Task::Close(head), Task::Order(locations)]);
                    }
                }
                Task::Close(head) => drop(loops.ends.insert(head, loops.order.len() - 1)),
            }
        }
        Ok(loops)
    }

    /// Tells whether several ways lead into a location. Each cycle passes such a one.
    pub fn is_join(&self, location: LocationId) -> bool {
        self.entries[location.index()] > 1
    }

    /// Lists the locations of the loop that has this head. Any other location has none.
    pub fn body(&self, head: LocationId) -> &[LocationId] {
        self.ends.get(&head).map_or(&[], |&end| &self.order[self.positions[head.index()]..=end])
    }

    pub fn is_inside(&self, location: LocationId, head: LocationId) -> bool {
        let position = self.positions[location.index()];
        self.ends
            .get(&head)
            .is_some_and(|&end| (self.positions[head.index()]..=end).contains(&position))
    }

    /// Returns the rank of a location, or that of its *latch*: the point after all of its loop, where a lap
    /// has ended and the next has not begun.
    pub fn rank(&self, location: LocationId, is_at_latch: bool) -> Rank {
        let position = self.positions[location.index()];
        if is_at_latch {
            (self.ends[&location], self.order.len() - position)
        } else {
            (position, 0)
        }
    }

    /// Lists the heads that a state may come back to. The other loops move a counter one way with each lap.
    pub fn uncounted(&self, places: &[Place], meter: &Meter) -> Result<Vec<LocationId>> {
        let mut heads = Vec::new();
        for &head in self.order.iter().filter(|location| self.ends.contains_key(location)) {
            let commands =
                self.body(head).iter().flat_map(|location| &places[location.index()].commands);
            let commands: Vec<&Command> =
                commands.filter(|it| self.is_inside(it.target, head)).collect();
            let live = &places[head.index()].live;
            meter.charge(commands.len() * live.len())?;
            let counts = |variable: Symbol, sign: Int| {
                commands.iter().all(|command| {
                    let least = if command.target == head { Int::ONE } else { Int::ZERO };
                    gain(command, variable).is_some_and(|gain| gain * &sign >= least)
                })
            };
            if !live
                .iter()
                .any(|&variable| counts(variable, Int::ONE) || counts(variable, Int::NEG_ONE))
            {
                heads.push(head);
            }
        }
        Ok(heads)
    }
}

/// Returns what a command adds to a variable, if that is a constant.
fn gain(command: &Command, variable: Symbol) -> Option<Int> {
    match command.updates.iter().find(|(own, _)| *own == variable) {
        Some((_, value)) => value.minus(&Term::single(variable)).as_constant().cloned(),
        None => Some(Int::ZERO),
    }
}

/// Splits sorted locations into their strongly connected sets, of which none leads to an earlier one.
fn connected(
    places: &[Place],
    locations: &[LocationId],
    meter: &Meter,
) -> Result<Vec<Vec<LocationId>>> {
    let mut edges = Vec::new();
    for (source, location) in locations.iter().enumerate() {
        let targets =
            places[location.index()].commands.iter().map(|it| locations.binary_search(&it.target));
        edges.extend(targets.flatten().map(|target| (source, target)));
    }
    meter.charge(4 * (locations.len() + edges.len()))?;
    let mut sets = vec![Vec::new(); locations.len()];
    for (&location, component) in locations.iter().zip(components(locations.len(), &edges)) {
        sets[component].push(location);
    }
    sets.retain(|set| !set.is_empty());
    Ok(sets)
}
