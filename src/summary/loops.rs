//! Finds the loops of a protocol, and an order of its locations in which each loop is one stretch.
//!
//! A loop is a strongly connected set of locations, and its *head* is the first of them. Without its head it
//! falls into inner loops. So each cycle passes the head of the innermost loop that holds it.

use rustc_hash::{FxHashMap, FxHashSet};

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

    pub fn joins(&self) -> impl Iterator<Item = LocationId> {
        self.order.iter().copied().filter(|&location| self.is_join(location))
    }

    /// Returns the joins, but for a head that tests whether its loop goes on. In its place is where the loop does go on, since
    /// an index is in its range there. Each cycle passes one of these too.
    pub fn joins_past_tests(&self, places: &[Place]) -> FxHashSet<LocationId> {
        let mut joins = FxHashSet::default();
        for join in self.joins() {
            let commands = &places[join.index()].commands;
            let is_a_test =
                commands.len() > 1 && commands.iter().all(|command| command.message.is_none());
            match is_a_test && self.ends.contains_key(&join) {
                true => joins.extend(
                    commands.iter().map(|it| it.target).filter(|&it| self.is_inside(it, join)),
                ),
                false => joins.extend([join]),
            }
        }
        joins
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

    /// Lists the commands that stay in the loop that has this head.
    fn commands<'p>(
        &self,
        places: &'p [Place],
        head: LocationId,
    ) -> impl Iterator<Item = &'p Command> {
        let commands =
            self.body(head).iter().flat_map(|location| &places[location.index()].commands);
        commands.filter(move |it| self.is_inside(it.target, head))
    }

    /// Returns the sign of what the commands of a loop add to a variable, if they move it by constants and only one way.
    pub fn direction(&self, places: &[Place], head: LocationId, variable: Symbol) -> Option<Int> {
        self.commands(places, head).try_fold(Int::ZERO, |sign, command| {
            let own = gain(command, variable)?.signum();
            (&sign * &own >= Int::ZERO).then(|| (sign + own).signum())
        })
    }

    /// Tells whether each lap of a loop moves a variable one way, by the time that it is back at the head.
    pub fn counts(&self, places: &[Place], head: LocationId, variable: Symbol) -> bool {
        let mut last = self.commands(places, head).filter(|command| command.target == head);
        self.direction(places, head, variable).is_some()
            && last.all(|it| gain(it, variable) != Some(Int::ZERO))
    }

    /// Lists the heads that a state may come back to. The other loops move a counter one way with each lap.
    pub fn uncounted(&self, places: &[Place], meter: &Meter) -> Result<Vec<LocationId>> {
        let mut heads = Vec::new();
        for &head in self.order.iter().filter(|location| self.ends.contains_key(location)) {
            let live = &places[head.index()].live;
            meter.charge(self.commands(places, head).count() * live.len())?;
            if !live.iter().any(|&variable| self.counts(places, head, variable)) {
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
