//! Decides which bits hold what, and in which order.
//!
//! Control bits come first, interleaved by significance with those of the sender, the receiver and
//! the label, so that "worker i" and "state 2i" stay close. Data follows in blocks, each interleaved
//! by significance. The bits that say which roles wait come last.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::dependencies::{Dependencies, Holder};
use crate::bdd::{Bdd, Bit, Field, Ops, Space, Vars};
use crate::protocol::alphabet::{Event, LabelId, Role};
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{MessageField, VariableId};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, bit_length, is_negative};
use crate::support::meter::Meter;

#[derive(Default)]
pub struct Layout {
    /// The locations are in breadth-first order here. Branches that run side by side then have neighbouring
    /// codes, and a step is much the same addition in each.
    pub location_of: Vec<LocationId>,
    /// Each location has its position in that order, which is what `location` holds.
    code_of: Vec<u32>,
    pub location: Field,
    pub sender: Field,
    pub receiver: Field,
    pub label: Field,
    /// These store the variables and parameters.
    pub slots: Vec<Slot>,
    /// Each parameter, and each variable that is live somewhere, has a slot.
    slot_of: FxHashMap<VariableId, usize>,
    /// These hold the values of messages.
    pub values: Vec<Field>,
    /// Each of those lies in this block.
    pub value_blocks: Vec<usize>,
    /// Each value of each label that takes data has an entry of `values`.
    value_of: FxHashMap<(LabelId, usize), usize>,
    /// A value of an event that is always a multiple of a large constant has that constant here. Its field
    /// holds the other factor, since a product with a constant is a BDD as wide as the constant.
    factors: FxHashMap<(Event, usize), Int>,
    /// Each index that a family can have has an entry.
    pub indices: Vec<Index>,
    /// `indices` and `ranges` lie in this block.
    pub index_block: Option<usize>,
    /// Each index of each family has a range of blocked members, and one of members that are held up.
    pub ranges: FxHashMap<(Role, usize), [IndexRange; 2]>,
    /// Without families, each role has an entry. This is left out if there are too many roles.
    pub waiting: Option<Vec<WaitingBits>>,
}

/// These bits of `BLOCKED` say how one role waits.
pub struct WaitingBits {
    pub blocked: Option<Bit>,
    /// The role is at least held up.
    pub held: Option<Bit>,
    /// It is blocked from the end of the block on.
    pub deferred: Option<Bit>,
}

pub struct Slot {
    /// It holds these variables, one at a time.
    pub variables: Vec<VariableId>,
    pub field: Field,
    pub block: usize,
    /// Some variable in it is counted up or down.
    pub is_counter: bool,
    /// An index of a role is computed from some variable in it.
    pub picks_members: bool,
}

/// These fields hold one index of a role.
#[derive(Default)]
pub struct Index {
    pub sender: Field,
    pub receiver: Field,
    /// This one lies in `SELF`.
    pub own: Field,
}

/// These fields of `BLOCKED` hold the ends of a range.
#[derive(Clone, Default)]
pub struct IndexRange {
    pub low: Field,
    pub high: Field,
}

/// A field needs these bits.
#[derive(Clone, Copy, Default)]
pub struct Width {
    signed: bool,
    bits: usize,
}

impl Width {
    pub fn cover(&mut self, range: &Interval) {
        self.signed |= is_negative(&range.low) || is_negative(&range.high);
        self.bits = self.bits.max(range.magnitude_bits());
    }

    fn numbering(things: usize) -> Width {
        Width { signed: false, bits: things.next_power_of_two().ilog2() as usize }
    }
}

/// Appends fields whose bits are interleaved by significance, below their signs.
pub fn interleave(space: &mut Space, wanted: &[(Vars, Width)]) -> Result<Vec<Field>> {
    let mut fields = vec![Field::default(); wanted.len()];
    for (field, &(kinds, width)) in fields.iter_mut().zip(wanted) {
        field.sign = width.signed.then(|| space.add(kinds)).transpose()?;
    }
    for place in (0..wanted.iter().map(|(_, width)| width.bits).max().unwrap_or(0)).rev() {
        for (field, &(kinds, _)) in
            fields.iter_mut().zip(wanted).filter(|(_, it)| place < it.1.bits)
        {
            space.extend(field, kinds)?;
        }
    }

    Ok(fields)
}

/// The fields of a block are interleaved.
#[derive(Default)]
struct Block<'a> {
    /// Each field for the values of messages comes with those that it holds.
    values: Vec<(Width, Vec<(LabelId, usize)>)>,
    /// The parameters come first.
    slots: Vec<(Vars, Width, &'a [VariableId])>,
    /// The indices of roles have this width, if they are in this block.
    indices: Option<Width>,
}

impl Layout {
    pub fn new(automaton: &GlobalAutomaton, meter: &Meter) -> Result<(Layout, Space)> {
        let mut space = Space::default();
        let roles = Width::numbering(automaton.alphabet.role_count());
        let control = [
            (Vars::SENDER, roles),
            (Vars::RECEIVER, roles),
            (Vars::MESSAGE, Width::numbering(automaton.alphabet.label_count())),
            (Vars::PAIR, Width::numbering(automaton.location_count())),
        ];
        let [sender, receiver, label, location] =
            interleave(&mut space, &control)?.try_into().expect("there is a field for each");
        let mut layout = Layout { location, sender, receiver, label, ..Layout::default() };
        layout.number_locations(automaton);
        if automaton.has_data() {
            // A message to a port must have the same bits as when its owner takes it.
            if automaton.alphabet.port().is_none() {
                layout.factors = common_factors(automaton);
            }
            space.add_data(|space| layout.place_data(automaton, space, meter))?;
        }
        if !automaton.alphabet.has_families() {
            layout.place_waiting(automaton, &mut space);
        }
        Ok((layout, space))
    }

    /// If bits for all roles do not fit, those that say whether a sender is blocked may still do.
    fn place_waiting(&mut self, automaton: &GlobalAutomaton, space: &mut Space) {
        let mut sends = vec![false; automaton.alphabet.role_count()];
        automaton
            .all_edges()
            .iter()
            .for_each(|edge| sends[automaton.event(edge).from.index()] = true);
        for is_complete in [true, false] {
            let mut larger = space.clone();
            let mut bit =
                |is_wanted: bool| is_wanted.then(|| larger.add(Vars::BLOCKED)).transpose();
            let bits = sends.iter().map(|&sends| {
                Ok(WaitingBits {
                    blocked: bit(sends || is_complete)?,
                    held: bit(is_complete)?,
                    deferred: bit((sends || is_complete) && automaton.has_blocks())?,
                })
            });
            if let Ok(bits) = bits.collect::<Result<_>>() {
                (self.waiting, *space) = (Some(bits), larger);
                return;
            }
        }
    }

    fn number_locations(&mut self, automaton: &GlobalAutomaton) {
        self.code_of = vec![0; automaton.location_count()];
        self.location_of = vec![GlobalAutomaton::INITIAL];
        for code in 0..automaton.location_count() {
            for target in automaton.arrows(self.location_of[code]).map(|arrow| arrow.target) {
                if self.code_of[target.index()] == 0 && target != GlobalAutomaton::INITIAL {
                    self.code_of[target.index()] = self.location_of.len() as u32;
                    self.location_of.push(target);
                }
            }
        }
    }

    pub fn code(&self, location: LocationId) -> u32 {
        self.code_of[location.index()]
    }

    /// Returns the set over the location's bits of `STATE` that holds just this one.
    pub fn at(&self, ops: Ops, location: LocationId) -> Result<Bdd> {
        ops.number(&self.location, self.code(location))
    }

    pub fn slot(&self, variable: VariableId) -> &Slot {
        &self.slots[self.slot_of[&variable]]
    }

    /// Lists the fields of the variables that are live at a location.
    pub fn live<'a>(
        &'a self,
        automaton: &'a GlobalAutomaton,
        location: LocationId,
    ) -> impl Iterator<Item = &'a Field> {
        automaton.live(location).iter().map(|&variable| &self.slot(variable).field)
    }

    /// Lists the fields for the values of a label, if it takes data.
    pub fn values_of(&self, label: LabelId) -> impl Iterator<Item = &Field> {
        (0..)
            .map_while(move |position| self.value_of.get(&(label, position)))
            .map(|&field| &self.values[field])
    }

    /// Says what the field of an event's value must be multiplied by, if anything.
    pub fn factor(&self, event: Event, position: usize) -> Option<&Int> {
        self.factors.get(&(event, position))
    }

    fn place_data(
        &mut self,
        automaton: &GlobalAutomaton,
        space: &mut Space,
        meter: &Meter,
    ) -> Result<()> {
        let data = &automaton.data;
        let mut dependencies = Dependencies::new(automaton, meter)?;
        let variables = dependencies.share_slots(automaton, meter)?;
        let parameters: Vec<VariableId> = data.parameters().collect();
        // The values of labels that meet no variable share the block without a root.
        let mut blocks = IndexMap::<Option<Holder>, Block, FxBuildHasher>::default();
        let rigid = parameters.chunks(1).map(|parameter| (Vars::PARAMETER, parameter));
        for (kinds, variables) in rigid.chain(variables.iter().map(|slot| (Vars::PAIR, &slot[..])))
        {
            let mut width = Width::default();
            variables.iter().for_each(|&variable| width.cover(&data.variable(variable).range));
            let root = dependencies.groups.root(Holder::Variable(variables[0]));
            blocks.entry(Some(root)).or_default().slots.push((kinds, width, variables));
        }
        for (holder, range) in &dependencies.carried {
            let root = Some(dependencies.groups.root(*holder))
                .filter(|root| blocks.contains_key(&Some(*root)));
            let block = blocks.entry(root).or_default();
            match *holder {
                Holder::Value(label, position) => block.carry(label, position, range),
                _ => block.indices.get_or_insert_default().cover(range),
            }
        }
        // A block is repeated for each case of the blocks below it, so the large ones go last. The
        // indices go first, since they are much like control.
        let mut blocks: Vec<Block> = blocks.into_values().collect();
        blocks.sort_by_key(|block| (block.indices.is_none(), block.bits()));
        for (number, block) in blocks.into_iter().enumerate() {
            self.place_block(automaton, number, block, &dependencies, space)?;
        }
        Ok(())
    }

    fn place_block(
        &mut self,
        automaton: &GlobalAutomaton,
        number: usize,
        block: Block,
        dependencies: &Dependencies,
        space: &mut Space,
    ) -> Result<()> {
        let alphabet = &automaton.alphabet;
        let families = alphabet.roles().filter(|_| block.indices.is_some());
        let ranged: Vec<(Role, usize)> =
            families.flat_map(|role| (0..alphabet.arity(role)).map(move |it| (role, it))).collect();
        let arity = ranged.iter().map(|&(_, position)| position + 1).max().unwrap_or(0);
        let index = |kinds: Vars| (kinds, block.indices.unwrap_or_default());
        let mut wanted = [Vars::SENDER, Vars::RECEIVER, Vars::SELF].map(index).repeat(arity);
        wanted.extend(block.values.iter().map(|&(width, _)| (Vars::MESSAGE, width)));
        wanted.extend(block.slots.iter().map(|&(kinds, width, _)| (kinds, width)));
        wanted.extend([index(Vars::BLOCKED)].repeat(4 * ranged.len()));

        let mut fields = interleave(space, &wanted)?.into_iter();
        let mut field = || fields.next().expect("there is a field for each that is wanted");
        for _ in 0..arity {
            self.indices.push(Index { sender: field(), receiver: field(), own: field() });
            self.index_block = Some(number);
        }
        for (_, held) in block.values {
            self.value_of.extend(held.into_iter().map(|value| (value, self.values.len())));
            self.values.push(field());
            self.value_blocks.push(number);
        }
        for (_, _, variables) in block.slots {
            self.slot_of.extend(variables.iter().map(|&variable| (variable, self.slots.len())));
            let is_counter =
                variables.iter().any(|variable| dependencies.counters.contains(variable));
            let picks_members =
                variables.iter().any(|variable| dependencies.pickers.contains(variable));
            self.slots.push(Slot {
                variables: variables.to_vec(),
                field: field(),
                block: number,
                is_counter,
                picks_members,
            });
        }
        for key in ranged {
            self.ranges.insert(key, [(); 2].map(|()| IndexRange { low: field(), high: field() }));
        }
        Ok(())
    }
}

/// A constant of at least this many bits is worth taking out of a value.
const LARGE_FACTOR: usize = 5;

fn common_factors(automaton: &GlobalAutomaton) -> FxHashMap<(Event, usize), Int> {
    let (data, mut factors) =
        (&automaton.data, FxHashMap::<(Event, usize), Option<&Int>>::default());
    let own = automaton.all_edges().iter();
    let own =
        own.filter_map(|edge| Some((automaton.event(edge), data.action(edge.action).sending()?)));
    for (event, sending) in own.chain(automaton.guest.sends.iter().map(|(event, it)| (*event, it)))
    {
        for (position, field) in sending.fields.iter().enumerate() {
            let own = if let MessageField::Exact(value) = *field {
                data.as_multiple(value).map(|it| it.0)
            } else {
                None
            };
            factors.entry((event, position)).or_insert(own).take_if(|known| Some(*known) != own);
        }
    }
    factors
        .into_iter()
        .filter_map(|(key, factor)| {
            Some((key, factor.filter(|it| bit_length(it) >= LARGE_FACTOR)?.clone()))
        })
        .collect()
}

impl Block<'_> {
    /// Finds a field for one value of a label: one that holds no other value of that label.
    fn carry(&mut self, label: LabelId, position: usize, range: &Interval) {
        let holds = |held: &[(LabelId, usize)]| {
            held.binary_search_by_key(&label, |value| value.0).map(|at| held[at].1)
        };
        let own = self.values.iter().position(|(_, held)| holds(held) == Ok(position));
        let field = own.or_else(|| self.values.iter().position(|(_, held)| holds(held).is_err()));
        let field = field.unwrap_or(self.values.len());
        self.values.resize_with(self.values.len().max(field + 1), Default::default);
        let (width, held) = &mut self.values[field];
        width.cover(range);
        if let Err(at) = holds(held) {
            held.insert(at, (label, position));
        }
    }

    fn bits(&self) -> usize {
        self.values
            .iter()
            .map(|value| value.0.bits)
            .chain(self.slots.iter().map(|slot| slot.1.bits))
            .sum()
    }
}
