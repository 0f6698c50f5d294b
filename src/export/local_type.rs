//! Writes a machine as a local type: a tree of choices, with `mu` for its cycles.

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
    let mut tasks = vec![Task::Enter(0, 0)];
    while let Some(task) = tasks.pop() {
        meter.charge(4)?;
        match task {
            Task::Write(text) => pieces.push(text),
            Task::Leave(state) => binder_of[state] = None,
            Task::Branch(_, _) if events == largest => return Ok(LocalType::TooLarge),
            Task::Branch(transition, depth) => {
                events += 1;
                pieces.push(format!("{} . ", transition.label));
                tasks.push(Task::Enter(transition.target, depth));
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
