//! Explores the paper's subset construction, breadth first.

use std::hash::{BuildHasher, Hash};
use std::ops::BitOr;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::erasure::{Closer, Erasure, NodeId};
use crate::protocol::alphabet::EventId;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::identifiers;
use crate::support::meter::{Effort, Meter};

identifiers! {
    /// Subset states are numbered as they are found; the initial one is 0.
    SubsetId;
}

/// Words try every event in every state, which pays only while events are few.
const FEW_EVENTS: usize = 32;

/// The exploration shows this of a subset state.
pub struct Subset<'a> {
    pub id: SubsetId,
    pub members: &'a [NodeId],
    /// Its transitions are in the order of their events.
    pub transitions: &'a [(EventId, SubsetId)],
}

/// Shows each subset state to `visit`, until that returns something.
pub fn explore<T>(
    erasure: &Erasure,
    meter: &Meter,
    visit: impl FnMut(Subset) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let members = erasure.kept().count();
    let few_events = (members <= 128).then(|| erasure.events()).filter(|it| it.len() <= FEW_EVENTS);
    match few_events {
        Some(events) if members <= 64 => drive(Words::<u64>::new(erasure, &events), meter, visit),
        Some(events) => drive(Words::<u128>::new(erasure, &events), meter, visit),
        None => drive(Lists::new(erasure, meter)?, meter, visit),
    }
}

/// A store holds subset states.
trait Store {
    fn len(&self) -> usize;
    /// Gives the members and the transitions of a state, and numbers the targets that are new.
    fn expand(
        &mut self,
        id: SubsetId,
        members: &mut Vec<NodeId>,
        transitions: &mut Vec<(EventId, SubsetId)>,
        meter: &Meter,
    ) -> Result<()>;
}

fn drive<T>(
    mut store: impl Store,
    meter: &Meter,
    mut visit: impl FnMut(Subset) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let (mut members, mut transitions, mut id) = (Vec::new(), Vec::new(), SubsetId(0));
    let mut result = Ok(None);
    while matches!(result, Ok(None)) && id.index() < store.len() {
        members.clear();
        transitions.clear();
        result = store
            .expand(id, &mut members, &mut transitions, meter)
            .and_then(|()| visit(Subset { id, members: &members, transitions: &transitions }));
        id.0 += 1;
    }
    meter.record(Effort { subsets: store.len() as u64, ..Effort::default() });
    result
}

/// Fails if a table of `length` entries of `entry` bytes is full, and cannot double.
fn make_room(length: usize, capacity: usize, entry: usize, meter: &Meter) -> Result<()> {
    if length < capacity {
        return Ok(());
    }
    if length > u32::MAX as usize / 2 {
        let why = Diagnostic::new("there are more subset states than can be numbered");
        return Err(Failure::too_large(why.help("use `--engine symbolic`")));
    }
    meter.reserve(length * entry * 16 / 7)
}

/// A machine word holds a set of members.
trait Word: Copy + Default + Eq + Hash + BitOr<Output = Self> {
    fn single(member: usize) -> Self;
    /// Returns the members from `8 * position` to `8 * position + 7`.
    fn byte(self, position: usize) -> usize;
    /// Removes the least member.
    fn pop(&mut self) -> Option<usize>;
}

macro_rules! words {
    ($($word:ty),+) => {$(
        impl Word for $word {
            fn single(member: usize) -> Self {
                1 << member
            }

            fn byte(self, position: usize) -> usize {
                usize::from((self >> (8 * position)) as u8)
            }

            fn pop(&mut self) -> Option<usize> {
                let least = (*self != 0).then(|| self.trailing_zeros() as usize);
                *self &= self.wrapping_sub(1);
                least
            }
        }
    )+};
}
words!(u64, u128);

/// This holds subset states as words. A transition is looked up a byte at a time.
struct Words<W> {
    members: Vec<NodeId>,
    /// Each event, each byte of a state and each value of that byte has its closed targets here.
    targets: Vec<(EventId, Vec<Vec<W>>)>,
    states: Vec<W>,
    numbers: FxHashMap<W, SubsetId>,
}

impl<W: Word> Words<W> {
    fn new(erasure: &Erasure, events: &[EventId]) -> Self {
        let (mut closures, mut members) = (Vec::<W>::new(), Vec::new());
        for id in erasure.node_ids() {
            let own =
                if erasure.node(id).is_kept { W::single(members.len()) } else { W::default() };
            members.extend(erasure.node(id).is_kept.then_some(id));
            closures.push(
                erasure
                    .silent(id)
                    .iter()
                    .fold(own, |closure, next| closure | closures[next.index()]),
            );
        }
        let table = |event: EventId, byte: &[NodeId]| {
            let mut table = vec![W::default()];
            for &member in byte {
                let target = erasure
                    .targets(member, event)
                    .fold(W::default(), |all, next| all | closures[next.index()]);
                (0..table.len()).for_each(|without| table.push(table[without] | target));
            }
            table
        };
        let targets = events
            .iter()
            .map(|&event| (event, members.chunks(8).map(|byte| table(event, byte)).collect()))
            .collect();
        let initial = closures[erasure.initial.index()];
        Words {
            members,
            targets,
            states: vec![initial],
            numbers: [(initial, SubsetId(0))].into_iter().collect(),
        }
    }
}

impl<W: Word> Store for Words<W> {
    fn len(&self) -> usize {
        self.states.len()
    }

    fn expand(
        &mut self,
        id: SubsetId,
        members: &mut Vec<NodeId>,
        transitions: &mut Vec<(EventId, SubsetId)>,
        meter: &Meter,
    ) -> Result<()> {
        let state = self.states[id.index()];
        for (event, bytes) in &self.targets {
            let target = bytes
                .iter()
                .enumerate()
                .fold(W::default(), |all, (position, table)| all | table[state.byte(position)]);
            if target != W::default() {
                make_room(
                    self.numbers.len(),
                    self.numbers.capacity(),
                    2 * size_of::<W>() + 1,
                    meter,
                )?;
                let number = self.numbers.entry(target).or_insert_with(|| {
                    self.states.push(target);
                    (self.states.len() - 1).into()
                });
                transitions.push((*event, *number));
            }
        }
        let mut rest = state;
        while let Some(member) = rest.pop() {
            members.push(self.members[member]);
        }
        meter.charge(1 + 2 * transitions.len() + self.targets.len() / 4)
    }
}

/// This holds subset states as sorted lists, one after another.
struct Lists<'a> {
    erasure: &'a Erasure,
    closer: Closer,
    members: Vec<NodeId>,
    /// Each state starts here in `members`. One more entry says where the last one ends.
    starts: Vec<usize>,
    numbers: HashTable<(u32, SubsetId)>,
    /// These remember the state for a single target, and for sets of targets whose closure was dear.
    of_node: Vec<Option<SubsetId>>,
    of_kernel: FxHashMap<Box<[NodeId]>, SubsetId>,
    moves: Vec<(EventId, NodeId)>,
    kernel: Vec<NodeId>,
}

impl<'a> Lists<'a> {
    fn new(erasure: &'a Erasure, meter: &Meter) -> Result<Self> {
        let mut lists = Lists {
            erasure,
            closer: Closer::new(erasure),
            members: Vec::new(),
            starts: vec![0],
            numbers: HashTable::new(),
            of_node: vec![None; erasure.node_count()],
            of_kernel: FxHashMap::default(),
            moves: Vec::new(),
            kernel: vec![erasure.initial],
        };
        lists.number(meter).map(|_| lists)
    }

    /// Returns the state that is the closure of `self.kernel`.
    fn number(&mut self, meter: &Meter) -> Result<SubsetId> {
        let known = match self.kernel[..] {
            [only] => self.of_node[only.index()],
            _ => self.of_kernel.get(&self.kernel[..]).copied(),
        };
        if let Some(known) = known {
            return Ok(known);
        }
        make_room(self.numbers.len(), self.numbers.capacity(), 9, meter)?;
        let start = self.members.len();
        let steps = self.closer.close(self.erasure, self.kernel.iter().copied(), &mut self.members);
        self.members[start..].sort_unstable();
        let (members, starts) = (&self.members, &self.starts);
        // The table keeps half of each hash, so that it can grow without reading the lists.
        let hash = FxBuildHasher.hash_one(&members[start..]) as u32;
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_same = |&(other, id): &(u32, SubsetId)| {
            other == hash && members[starts[id.index()]..starts[id.index() + 1]] == members[start..]
        };
        let fresh = SubsetId::from(self.len());
        let id = self
            .numbers
            .entry(widen(hash), is_same, |entry| widen(entry.0))
            .or_insert((hash, fresh))
            .get()
            .1;
        if id == fresh {
            self.starts.push(self.members.len())
        } else {
            self.members.truncate(start)
        }
        match self.kernel[..] {
            [only] => self.of_node[only.index()] = Some(id),
            _ if steps > 4 * self.kernel.len() + 16 => {
                self.of_kernel.insert(self.kernel[..].into(), id);
            }
            _ => {}
        }
        meter.charge(2 + steps / 2).map(|()| id)
    }
}

impl Store for Lists<'_> {
    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn expand(
        &mut self,
        id: SubsetId,
        members: &mut Vec<NodeId>,
        transitions: &mut Vec<(EventId, SubsetId)>,
        meter: &Meter,
    ) -> Result<()> {
        members.extend(&self.members[self.starts[id.index()]..self.starts[id.index() + 1]]);
        let mut moves = std::mem::take(&mut self.moves);
        moves.clear();
        moves.extend(
            members
                .iter()
                .flat_map(|&member| self.erasure.moves(member))
                .map(|step| (step.event, step.target)),
        );
        meter.charge(1 + moves.len() / 2)?;
        moves.sort_unstable();
        moves.dedup();
        for same_event in moves.chunk_by(|a, b| a.0 == b.0) {
            self.kernel.clear();
            self.kernel.extend(same_event.iter().map(|step| step.1));
            transitions.push((same_event[0].0, self.number(meter)?));
        }
        self.moves = moves;
        Ok(())
    }
}
