//! Writes a machine as a local type: a tree of choices, with `mu` for its cycles.
//!
//! A type does not say which registers a state holds. So a receive that binds a name which is set on the way to it
//! shows the type of that, where a bare name would stand for the earlier value.

use rustc_hash::FxHashMap;

use super::picture::{Edge, Picture};
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// Indentation stops growing at this depth, which keeps the text linear in the type.
const DEEPEST_INDENT: usize = 30;

pub enum LocalType {
    Text(String),
    /// This says why no local type describes the machine.
    None(String),
    /// A type cannot share what follows a choice, so it can be exponentially larger than the machine.
    TooLarge,
}

enum Task<'a> {
    Enter(usize, usize),
    Leave(usize),
    Branch(&'a Edge, usize),
    /// The names that this edge sets go out of scope.
    Forget(&'a Edge),
    Write(String),
}

/// Writes the type, if it has no more than `largest` events.
pub fn render(machine: &Picture, largest: usize, meter: &Meter) -> Result<LocalType> {
    if let Some(reason) = (0..machine.nodes.len()).find_map(|state| obstacle(machine, state)) {
        return Ok(LocalType::None(reason));
    }
    // Each open state has an empty piece, which becomes its `mu` if a cycle comes back to it.
    let mut binder_of: Vec<Option<usize>> = vec![None; machine.nodes.len()];
    let (mut pieces, mut events) = (Vec::<String>::new(), 0);
    pieces.extend(
        machine.start.iter().filter(|start| !start.is_empty()).map(|start| format!("{start} . ")),
    );
    // Each name is set this often on the way to the state in hand.
    let mut set = FxHashMap::from_iter(machine.initial_registers.iter().map(|name| (name, 1)));
    let mut tasks = vec![Task::Enter(0, 0)];
    while let Some(task) = tasks.pop() {
        meter.charge(4)?;
        match task {
            Task::Write(text) => pieces.push(text),
            Task::Leave(state) => binder_of[state] = None,
            Task::Branch(_, _) if events == largest => return Ok(LocalType::TooLarge),
            Task::Branch(transition, depth) => {
                events += 1;
                let is_set = |name: &String| set.get(name).is_some_and(|&count| count > 0);
                let rebinding = transition.naming.as_ref().filter(|it| it.binds.iter().any(is_set));
                pieces.push(format!(
                    "{} . ",
                    rebinding.map_or(&transition.label, |it| &it.typed_label)
                ));
                names(transition).for_each(|name| *set.entry(name).or_default() += 1);
                tasks.extend([Task::Forget(transition), Task::Enter(transition.target, depth)]);
            }
            Task::Forget(transition) => {
                names(transition).for_each(|name| *set.entry(name).or_default() -= 1)
            }
            Task::Enter(state, depth) => {
                if let Some(binder) = binder_of[state] {
                    pieces[binder] = format!("mu t{state} . ");
                    pieces.push(format!("t{state}"));
                    continue;
                }
                binder_of[state] = Some(pieces.len());
                pieces.push(String::new());
                tasks.push(Task::Leave(state));
                let stop = machine.nodes[state].stops_when.as_ref();
                match machine.from(state) {
                    [] => pieces.push("0".to_owned()),
                    [only] if stop.is_none() => tasks.push(Task::Branch(only, depth)),
                    branches => {
                        let indent = "  ".repeat(depth.min(DEEPEST_INDENT) + 1);
                        tasks.push(Task::Write(" )".to_owned()));
                        tasks.extend(
                            stop.map(|test| Task::Write(format!("\n{indent}+ when {test} . 0"))),
                        );
                        for (position, branch) in branches.iter().enumerate().rev() {
                            let mark = if position == 0 { '(' } else { '+' };
                            tasks.extend([
                                Task::Branch(branch, depth + 1),
                                Task::Write(format!("\n{indent}{mark} ")),
                            ]);
                        }
                    }
                }
            }
        }
    }
    Ok(LocalType::Text(pieces.concat().replace(" \n", "\n")))
}

fn names(edge: &Edge) -> impl Iterator<Item = &String> {
    edge.naming.iter().flat_map(|naming| naming.binds.iter().chain(&naming.updates))
}

/// Guards keep apart what a verified machine with registers does in one state.
fn obstacle(machine: &Picture, state: usize) -> Option<String> {
    let (edges, node) = (machine.from(state), &machine.nodes[state]);
    let Edge { label, is_send, .. } = edges.first()?;
    if node.is_final && node.stops_when.is_none() {
        return Some(format!(
            "in one state it may either stop or go on with `{label}`, and a type ends only at `0`"
        ));
    }
    let other =
        &edges.iter().find(|other| other.is_send != *is_send && machine.start.is_none())?.label;
    Some(format!(
        "one state offers both `{label}` and `{other}`, and a choice either sends or receives"
    ))
}
