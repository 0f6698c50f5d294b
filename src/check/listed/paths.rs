//! Finds and spells the paths of a counterexample in a listed automaton.

use crate::check::question::{Counterexample, Question, ShownState};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::EventId;
use crate::protocol::automaton::{EdgeId, GlobalAutomaton, LocationId};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Meter;

pub fn show(listed: ListedAutomaton, state: LocationId, edge: Option<EdgeId>) -> ShownState {
    let (automaton, values) = (listed.automaton, listed.named_values(state));
    let shown = ShownState::without_event(automaton, state, values);
    let Some(edge) = edge else { return shown };
    shown.with_event(automaton.edge(edge).span, automaton.exchange(edge))
}

/// Takes the last edge off a path to a rival. It also returns a path from that to the end of its block.
pub fn detour_and_rest(
    listed: ListedAutomaton,
    mut path: Vec<EdgeId>,
) -> (Vec<EdgeId>, Vec<EdgeId>) {
    let automaton = listed.automaton;
    let in_block = |edge: &EdgeId| {
        let state = automaton.edge(*edge).target;
        automaton.edge_ids(state).next().filter(|_| automaton.is_in_block(state))
    };
    let rest = std::iter::successors(path.pop(), in_block).skip(1).collect();
    (path, rest)
}

pub fn counterexample(listed: ListedAutomaton, paths: [Vec<EdgeId>; 3]) -> Counterexample {
    let [run, detour, rest] =
        paths.map(|path| path.iter().map(|&it| listed.automaton.exchange(it)).collect());
    Counterexample { run, detour, rest }
}

/// Finds a shortest run to `goal` that the role sees as `word` if there is one, unless its trace is too
/// long.
pub fn run(
    listed: ListedAutomaton,
    question: Question,
    word: Option<&[EventId]>,
    goal: LocationId,
    meter: &Meter,
) -> Result<Option<Vec<EdgeId>>> {
    let automaton = listed.automaton;
    let mut seen: Interner<(usize, LocationId)> =
        [(0, GlobalAutomaton::INITIAL)].into_iter().collect();
    // For each entry of `seen`: its distance, and the entry and the edge that lead to it.
    let mut steps: Vec<(usize, Option<(usize, EdgeId)>)> = vec![(0, None)];
    let mut at = 0;
    while let Some(&(read, state)) =
        seen.get_index(at).filter(|_| steps[at].0 <= question.max_trace / 2)
    {
        if (read, state) == (word.map_or(0, <[_]>::len), goal) {
            let back = std::iter::successors(steps[at].1, |&(before, _)| steps[before].1);
            let mut run: Vec<EdgeId> = back.map(|(_, edge)| edge).collect();
            run.reverse();
            return Ok(Some(run));
        }
        for id in automaton.edge_ids(state) {
            meter.charge(1)?;
            let edge = automaton.edge(id);
            let is_seen = word.is_some() && automaton.event(edge).involves(question.role);
            if (!is_seen || word.and_then(|word| word.get(read)) == Some(&edge.event))
                && seen.insert((read + usize::from(is_seen), edge.target))
            {
                steps.push((steps[at].0 + 1, Some((at, id))));
            }
        }
        at += 1;
    }
    Ok(None)
}
