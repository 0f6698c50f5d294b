//! Hopcroft's partition refinement, for machines in which transitions may be missing.

use std::ops::Range;

use super::local::{Machine, Transition};
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

impl Machine {
    /// Returns the smallest machine with the same traces, finite and infinite, and the same places to stop.
    pub fn minimized(&self, meter: &Meter) -> Result<Machine> {
        let class_of = equivalence_classes(self, meter)?;
        let mut small = Machine {
            role: self.role,
            is_final: Vec::new(),
            transitions: Vec::new(),
            behind: Vec::new(),
        };
        let mut numbers = vec![None; self.state_count()];
        numbers[class_of[0] as usize] = Some(0);
        let mut representatives = vec![0];
        while let Some(&state) = representatives.get(small.state_count()) {
            let source = small.state_count() as u32;
            small.is_final.push(self.is_final[state as usize]);
            for &Transition { event, target, .. } in self.from(state) {
                let target =
                    *numbers[class_of[target as usize] as usize].get_or_insert_with(|| {
                        representatives.push(target);
                        representatives.len() as u32 - 1
                    });
                small.transitions.push(Transition { source, event, target });
            }
        }
        small.behind.resize(self.behind.len().min(small.state_count()), Vec::new());
        for (states, &class) in self.behind.iter().zip(&class_of) {
            let number = numbers[class as usize].ok_or(Failure::Fault("a state is not reached"))?;
            small.behind[number as usize].extend(states);
        }
        for states in &mut small.behind {
            states.sort_unstable();
            states.dedup();
        }
        Ok(small)
    }
}

/// This arranges the states so that each class is one stretch.
struct Partition {
    states: Vec<u32>,
    position: Vec<usize>,
    class_of: Vec<u32>,
    /// Each class has its stretch here, and the number of marked states at its start.
    classes: Vec<(Range<usize>, usize)>,
    touched: Vec<u32>,
}

impl Partition {
    /// Separates `marked`, which holds no state twice, from the rest of each class. The smaller
    /// part becomes a new class.
    fn split(&mut self, marked: impl Iterator<Item = u32>) {
        for state in marked {
            let class = self.class_of[state as usize];
            let (stretch, count) = &mut self.classes[class as usize];
            self.touched.extend((*count == 0).then_some(class));
            let front = stretch.start + *count;
            *count += 1;
            let displaced = self.states[front];
            self.states.swap(front, self.position[state as usize]);
            self.position.swap(displaced as usize, state as usize);
        }
        for class in self.touched.drain(..) {
            let (stretch, count) = &mut self.classes[class as usize];
            let middle = stretch.start + std::mem::take(count);
            let mut parts = [stretch.start..middle, middle..stretch.end];
            parts.sort_by_key(Range::len);
            let [smaller, larger] = parts;
            *stretch = larger;
            if !smaller.is_empty() {
                let new = self.classes.len() as u32;
                self.states[smaller.clone()]
                    .iter()
                    .for_each(|&state| self.class_of[state as usize] = new);
                self.classes.push((smaller, 0));
            }
        }
    }
}

/// Gives each state the number of its class of states with the same future.
fn equivalence_classes(machine: &Machine, meter: &Meter) -> Result<Vec<u32>> {
    let count = machine.state_count();
    let mut incoming = machine.transitions.clone();
    incoming.sort_unstable_by_key(|transition| transition.target);
    let first_into = |state: u32| incoming.partition_point(|transition| transition.target < state);
    let mut partition = Partition {
        states: (0..count as u32).collect(),
        position: (0..count).collect(),
        class_of: vec![0; count],
        classes: vec![(0..count, 0)],
        touched: Vec::new(),
    };
    partition.split((0..count as u32).filter(|&state| machine.is_final[state as usize]));
    // Every class refines the others once. When one that has done so splits, its new, smaller part
    // is enough, and that is what is appended.
    let (mut next, mut entries) = (0, Vec::new());
    while let Some((stretch, _)) = partition.classes.get(next) {
        entries.clear();
        for &state in &partition.states[stretch.clone()] {
            let into = incoming[first_into(state)..].iter().take_while(|it| it.target == state);
            entries.extend(into.map(|transition| (transition.event, transition.source)));
        }
        meter.charge(2 * (stretch.len() + entries.len()))?;
        entries.sort_unstable();
        for same_event in entries.chunk_by(|a, b| a.0 == b.0) {
            partition.split(same_event.iter().map(|entry| entry.1));
        }
        next += 1;
    }
    Ok(partition.class_of)
}
