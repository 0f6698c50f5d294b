//! Suggests templates for an invariant, from the variables at a node and the hints of the protocol's text.
//!
//! Each inequality that is kept can double the width of a BDD, and an equality costs nothing. So a
//! coarse invariant tries equalities between all values, and inequalities only where counters need them.

use std::collections::BTreeSet;

use super::expressions::Hints;
use super::layout::{Layout, Slot};
use crate::bdd::{Bdd, Field, Linear, Ops, Vars};
use crate::protocol::alphabet::LabelId;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::VariableId;
use crate::reach::{Precision, Template, Templates};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval};

/// A variable with no more values than this can divide an invariant into cases.
const FEW_VALUES: u8 = 4;
const MOST_PARTITIONS: usize = 6;
/// Sums of three are tried among no more values than this.
const FEW_DIMENSIONS: usize = 6;

/// This says whose a value is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// It belongs to the only state, or to the first of a pair.
    State,
    Other,
    /// It is no part of a state: a parameter, or an index of a role.
    Nobody,
}

/// A dimension is one value at a node.
#[derive(Clone)]
pub struct Dimension {
    pub field: Field,
    pub block: usize,
    pub owner: Owner,
    pub is_counter: bool,
    /// An index of a role is computed from it.
    pub picks_members: bool,
    pub range: Interval,
}

impl Layout {
    /// Lists the variables that are live at a location, on one side of a pair.
    pub fn dimensions(
        &self,
        automaton: &GlobalAutomaton,
        location: LocationId,
        owner: Owner,
    ) -> Vec<Dimension> {
        automaton
            .live(location)
            .iter()
            .map(|&it| self.dimension(it, automaton.data.variable(it).range.clone(), owner))
            .collect()
    }

    /// Describes what the slot of a variable holds.
    pub fn dimension(&self, variable: VariableId, range: Interval, owner: Owner) -> Dimension {
        let Slot { ref field, block, is_counter, picks_members, .. } = *self.slot(variable);
        let field = if owner == Owner::Other { field.other() } else { field.clone() };
        Dimension { field, block, owner, is_counter, picks_members, range }
    }

    pub fn parameters(&self, automaton: &GlobalAutomaton) -> Vec<Dimension> {
        let dimension = |parameter| Dimension {
            is_counter: true,
            picks_members: false,
            ..self.dimension(
                parameter,
                automaton.data.variable(parameter).range.clone(),
                Owner::Nobody,
            )
        };
        automaton.data.parameters().map(dimension).collect()
    }

    /// Lists the values of a rival, in `RIVAL`.
    pub fn rival_values(&self, label: LabelId) -> impl Iterator<Item = Dimension> {
        let used = self
            .values
            .iter()
            .zip(&self.value_blocks)
            .filter(move |it| self.values_of(label).any(|field| field == it.0));
        used.map(|(field, &block)| Dimension {
            field: field.rival(),
            block,
            owner: Owner::Nobody,
            is_counter: false,
            picks_members: false,
            range: field.capacity(),
        })
    }

    /// Describes a field that holds an index of a role.
    pub fn index(&self, field: &Field) -> Dimension {
        let block = self.index_block.unwrap_or(usize::MAX);
        Dimension {
            field: field.clone(),
            block,
            owner: Owner::Nobody,
            is_counter: true,
            picks_members: false,
            range: field.capacity(),
        }
    }
}

pub struct TemplateGenerator<'a> {
    pub ops: Ops<'a>,
    pub hints: &'a Hints,
    pub dimensions: &'a [Dimension],
    pub forgotten: &'a [Field],
    pub precision: Precision,
    /// Each state by itself has an invariant already, so it needs few facts here.
    pub has_states: bool,
}

impl TemplateGenerator<'_> {
    /// `known` holds for sure, and `partitions` come before any that are found here.
    pub fn templates(&self, known: Vec<Bdd>, mut partitions: Vec<Vec<Bdd>>) -> Result<Templates> {
        let (mut facts, mut inequalities) = (Vec::new(), Vec::new());
        for (position, one) in self.dimensions.iter().enumerate() {
            if self.is_forgotten(&one.field) {
                self.single(one, &mut facts, &mut inequalities)?;
            }
            for other in self.dimensions[..position].iter().filter(|other| other.block == one.block)
            {
                if self.is_forgotten(&one.field) || self.is_forgotten(&other.field) {
                    self.pair(one, other, &mut facts, &mut inequalities)?;
                }
            }
        }
        self.hinted(&mut facts, &mut inequalities)?;
        if self.precision > Precision::Coarse {
            self.sums(&mut facts);
            self.divide(&mut partitions)?;
        }
        partitions.truncate(MOST_PARTITIONS);
        // Equalities go first: they keep the conjunction small while it is built.
        facts.append(&mut inequalities);
        Ok(Templates { known, partitions, facts })
    }

    fn is_forgotten(&self, field: &Field) -> bool {
        self.forgotten.contains(field)
    }

    /// Tells whether facts on a single state are worth trying.
    fn looks_at_states(&self) -> bool {
        !self.has_states || self.precision > Precision::Coarse
    }

    /// Moves a sum of the fields of one state into those of the first state.
    fn as_written(&self, sum: &Linear) -> Linear {
        let first = |field: &Field| {
            let mut slots = self.hints.limits.keys().flat_map(Linear::unknowns);
            slots
                .find(|slot| slot.other() == *field && self.owner(field) == Some(Owner::Other))
                .unwrap_or(field)
                .clone()
        };
        sum.moved(first)
    }

    fn owner(&self, field: &Field) -> Option<Owner> {
        self.dimensions.iter().find(|it| it.field == *field).map(|it| it.owner)
    }

    /// Adds bounds on both sides of `sum`, at zero and around the constants that the text compares it with.
    fn bounds(&self, sum: &Linear, facts: &mut Vec<Template>) {
        let (sum, _) = sum.normalised();
        let mut marks = self.hints.limits.get(&self.as_written(&sum)).cloned().unwrap_or_default();
        marks.insert(Int::ZERO);
        let slack = match (self.precision, sum.unknowns().len()) {
            (Precision::Coarse, 1) => 0..=1,
            (Precision::Coarse, _) => -1..=1,
            _ => -2..=2,
        };
        for sign in [Int::ONE, Int::NEG_ONE] {
            let limits = marks
                .iter()
                .map(|mark| mark * &sign)
                .flat_map(|mark| slack.clone().map(move |slack| &mark + Int::from(slack)));
            let limits: BTreeSet<Int> = limits.collect();
            facts.push(Template::AtMost(sum.times(&sign), limits.into_iter().collect()));
        }
    }

    fn single(
        &self,
        one: &Dimension,
        facts: &mut Vec<Template>,
        inequalities: &mut Vec<Template>,
    ) -> Result<()> {
        if self.looks_at_states() || one.owner == Owner::Nobody {
            facts.push(Template::Constant(Linear::of(&one.field)));
            self.bounds(&Linear::of(&one.field), inequalities);
        }
        if let Some(&lowest) =
            one.field.bits.first().filter(|_| one.is_counter && self.looks_at_states())
        {
            self.either_way(self.ops.bit(lowest)?, facts);
        }
        Ok(())
    }

    fn either_way(&self, set: Bdd, facts: &mut Vec<Template>) {
        facts.extend([set.not(), set].map(Template::Holds));
    }

    fn pair(
        &self,
        one: &Dimension,
        other: &Dimension,
        facts: &mut Vec<Template>,
        inequalities: &mut Vec<Template>,
    ) -> Result<()> {
        let difference = Linear::difference(&one.field, &other.field);
        let (is_across, are_counters) =
            (one.owner != other.owner, one.is_counter && other.is_counter);
        let is_between_states =
            is_across && one.owner != Owner::Nobody && other.owner != Owner::Nobody;
        // Within one state, a coarse invariant of pairs relates only the values that pick members.
        let is_idle = |it: &Dimension| it.owner != Owner::Nobody && !it.picks_members;
        let is_far_fetched =
            !self.looks_at_states() && !is_between_states && (is_idle(one) || is_idle(other));
        if is_far_fetched {
            return Ok(());
        }
        facts.push(Template::Constant(difference.clone()));
        let is_bounded = match self.precision {
            Precision::Coarse if is_between_states => false,
            Precision::Coarse => {
                are_counters && (is_across || one.owner == Owner::Nobody || !self.has_states)
            }
            _ => true,
        };
        if is_bounded {
            self.bounds(&difference, inequalities);
        }
        if is_between_states && (are_counters || self.precision > Precision::Coarse) {
            inequalities.push(Template::Holds(self.ops.is_zero(&difference)?.not()));
        }
        Ok(())
    }

    /// Returns the fields of one state on this side of a pair, if all of them hold something at the node.
    fn on_side<'f>(
        &self,
        fields: impl Iterator<Item = &'f Field>,
        side: Owner,
    ) -> Option<Vec<Field>> {
        let own = |field: &Field| match self.owner(field) {
            Some(Owner::Nobody) => Some(field.clone()),
            owner if side == Owner::State => (owner == Some(side)).then(|| field.clone()),
            _ => Some(field.other()).filter(|copy| self.owner(copy) == Some(side)),
        };
        fields.map(own).collect()
    }

    /// Adds the protocol's own sums and tests, and that both states would send the same value.
    fn hinted(&self, facts: &mut Vec<Template>, inequalities: &mut Vec<Template>) -> Result<()> {
        let matters = |fields: &Vec<Field>| fields.iter().any(|field| self.is_forgotten(field));
        for side in [Owner::State, Owner::Other].into_iter().filter(|_| self.looks_at_states()) {
            for sum in self.hints.limits.keys().filter(|sum| sum.unknowns().len() > 1) {
                if let Some(fields) = self.on_side(sum.unknowns(), side).filter(matters) {
                    let own = |field: &Field| {
                        sum.unknowns()
                            .zip(&fields)
                            .find(|pair| pair.0 == field)
                            .map_or(field, |pair| pair.1)
                            .clone()
                    };
                    self.bounds(&sum.moved(own), inequalities);
                }
            }
            for (fields, test) in
                self.hints.tests.iter().filter(|_| self.precision > Precision::Coarse)
            {
                if self.on_side(fields.iter(), side).filter(matters).is_some() {
                    self.either_way(
                        if side == Owner::Other {
                            self.ops.to_other(test.clone())?
                        } else {
                            test.clone()
                        },
                        inequalities,
                    );
                }
            }
        }
        let tests = self.hints.tests.iter().filter(|_| self.precision > Precision::Coarse);
        let (tests, views) =
            (tests.map(|test| (test, true)), self.hints.views.iter().map(|view| (view, false)));
        for ((fields, set), is_test) in views.chain(tests) {
            let sides = [Owner::State, Owner::Other].map(|side| self.on_side(fields.iter(), side));
            if sides.iter().all(Option::is_some) && sides.iter().flatten().any(matters) {
                let other = self.ops.to_other(set.clone())?;
                let agree = if is_test {
                    self.ops.iff(set, &other)?
                } else {
                    self.ops.product(set, &other, Vars::EVENT)?
                };
                self.either_way(agree, facts);
            }
        }
        Ok(())
    }

    /// Adds that two counters keep their sum, or that one is the sum of two others.
    fn sums(&self, facts: &mut Vec<Template>) {
        let counters: Vec<&Dimension> = self.dimensions.iter().filter(|it| it.is_counter).collect();
        for (position, one) in counters.iter().enumerate() {
            for other in counters[..position].iter().filter(|other| other.block == one.block) {
                let sum = Linear::of(&one.field).plus(&Linear::of(&other.field));
                let thirds = self
                    .dimensions
                    .iter()
                    .filter(|third| third.block == one.block && counters.len() <= FEW_DIMENSIONS);
                let thirds =
                    thirds.filter(|third| third.field != one.field && third.field != other.field);
                let sums =
                    thirds.map(|third| sum.minus(&Linear::of(&third.field))).chain([sum.clone()]);
                facts.extend(
                    sums.filter(|sum| sum.unknowns().any(|field| self.is_forgotten(field)))
                        .map(Template::Constant),
                );
            }
        }
    }

    /// Adds cases for the values of flags, and at the finest, for the protocol's own tests.
    fn divide(&self, partitions: &mut Vec<Vec<Bdd>>) -> Result<()> {
        for flag in self.dimensions.iter().filter(|it| it.range.count() <= Int::from(FEW_VALUES)) {
            partitions.push(
                flag.range
                    .values()
                    .map(|value| self.ops.value(&flag.field, &value))
                    .collect::<Result<_>>()?,
            );
        }
        let mut seen = Vec::new();
        for (fields, test) in
            self.hints.tests.iter().filter(|_| self.precision == Precision::Finest)
        {
            for side in [Owner::State, Owner::Other]
                .into_iter()
                .filter(|&side| self.on_side(fields.iter(), side).is_some())
            {
                let test = if side == Owner::Other {
                    self.ops.to_other(test.clone())?
                } else {
                    test.clone()
                };
                let is_new = seen.iter().try_fold(true, |is_new, other| {
                    self.ops.xor(other, &test).map(|it| is_new && !it.is_empty())
                })?;
                if is_new && partitions.len() < MOST_PARTITIONS {
                    partitions.push(vec![test.not(), test.clone()]);
                    seen.push(test);
                }
            }
        }
        Ok(())
    }
}
