//! Spells out the run by which a search has come to a fault.

use super::inputs::{Order, Sample, Sampler};
use super::search::{Move, Search, Taking, after};
use crate::check::Counterexample;
use crate::logic::{Formula, Logic};
use crate::protocol::alphabet::Exchange;
use crate::summary::aligned::{Node, Pairs};
use crate::summary::commands::Message;
use crate::summary::overtaking::Waiting;
use crate::summary::program::{Executor, Program, Transition};
use crate::support::failure::{Failure, Result};

/// A message that comes first is confirmed along its detour, if that has this many steps or fits into a trace.
const LONGEST_DETOUR: usize = 10_000;

/// This is the way to a state of a search.
pub struct Way {
    pub path: Counterexample,
    /// If a message is overtaken, the path has the steps of the search since that was sent.
    pub has_its_detour: bool,
    /// Otherwise the path is too long for a trace, and lacks its run.
    pub is_whole: bool,
}

/// The runs of this program can be spelt out. Each may end in a search for rivals.
pub trait Traced: Program {
    fn pairs(&self) -> &Pairs<'_>;

    /// Returns the state of that search, if a node is part of it.
    fn waiting(node: &Self::Node) -> Option<&Waiting>;

    /// Returns the message of a move, which must have one.
    fn message(&self, step: &Move<Self::Node>) -> Result<&Message>;
}

impl Traced for Pairs<'_> {
    fn pairs(&self) -> &Pairs<'_> {
        self
    }

    fn waiting(node: &Node) -> Option<&Waiting> {
        if let Node::Overtaking(waiting) = node { Some(waiting) } else { None }
    }

    fn message(&self, step: &Move<Node>) -> Result<&Message> {
        Ok(step.command()?.of(&self.protocol.commands.actual)?.1)
    }
}

impl Way {
    pub fn to<P: Traced>(
        logic: &mut Logic,
        program: &P,
        search: &Search<P::Node>,
        state: usize,
    ) -> Result<Way> {
        let pairs @ Pairs { protocol, .. } = program.pairs();
        // The first lap of a loop blocks its receivers. Later messages that are never sent then add nothing.
        let is_shown = |Taking { source, taken, is_repeated }: Taking<P::Node>| match (
            P::waiting(source),
            &pairs.overtaking,
        ) {
            (Some(waiting), Some(overtaking))
                if is_repeated && overtaking.only_blocks(waiting, taken) =>
            {
                false
            }
            _ => protocol.has_a_message(taken),
        };
        let is_in_detour = |node: &P::Node| P::waiting(node).is_some();
        let length = |of_the_detour: bool| {
            search.count(state, |it| is_in_detour(it.source) == of_the_detour && is_shown(it))
        };
        let longest_run = pairs.question.max_trace / 2;
        let has_its_detour = length(true) <= longest_run.max(LONGEST_DETOUR).into();
        let is_whole = has_its_detour && length(false) <= longest_run.into();
        let mut path = Counterexample::default();
        let visit = |logic: &mut Logic, step: Move<P::Node>| {
            let mut spelt = || protocol.spell(logic, program.message(&step)?, &step.values);
            match (is_in_detour(&step.source), is_in_detour(&step.target)) {
                (true, _) => path.detour.push(spelt()?),
                (false, false) if is_whole => path.run.push(spelt()?),
                (false, _) => return Ok(is_whole),
            }
            Ok(true)
        };
        if has_its_detour {
            search.walk(logic, state, is_shown, visit)?;
        }
        path.run.reverse();
        path.detour.reverse();
        Ok(Way { path, has_its_detour, is_whole })
    }

    /// Adds the messages of a block that the `entry` into the detour has passed over, unless they are too many.
    pub fn fill_in(&mut self, logic: &mut Logic, pairs: &Pairs, entry: &Move<Node>) -> Result<()> {
        let meter = logic.meter;
        match meter.uncounted(|| passed_over(logic, pairs, entry))? {
            Some(messages) => {
                self.path.detour = [messages, std::mem::take(&mut self.path.detour)].concat()
            }
            None => self.is_whole = false,
        }
        Ok(())
    }
}

/// Runs the rest of the block with any values, since nothing after it depends on them.
fn passed_over(
    logic: &mut Logic,
    pairs: &Pairs,
    entry: &Move<Node>,
) -> Result<Option<Vec<Exchange>>> {
    let (Some(taken), Node::Overtaking(last)) = (entry.taken, &entry.target) else {
        return Err(Failure::Fault("a detour lacks its entry"));
    };
    let command = pairs.protocol.command(taken);
    let mut node = Node::Overtaking(last.at(command.target));
    let first = Transition::by(taken, command, &Formula::TRUE, node.clone(), true);
    let mut values = after(logic, pairs, &entry.values, &first)?;
    let (mut executor, mut messages) = (Executor::new(pairs), Vec::new());
    for _ in 0..pairs.question.max_trace / 2 {
        if matches!(node, Node::Overtaking(Waiting { location, .. }) if location == last.location) {
            return Ok(Some(messages));
        }
        let mut enabled = None;
        let outgoing = executor.outgoing(logic, &node)?;
        for transition in &outgoing.transitions {
            let guard = transition.guard.substituted(logic, &values)?;
            if guard == Formula::FALSE {
                continue;
            }
            let stored = after(logic, pairs, &values, transition)?;
            if let Some(Sample { inputs, .. }) =
                Sampler::run(logic, &guard, &stored, Order::Broad)?.first()
            {
                enabled = Some((transition, [&values[..], inputs].concat()));
                break;
            }
        }
        let Some((transition, all)) = enabled else { break };
        values = after(logic, pairs, &all, transition)?;
        let source = std::mem::replace(&mut node, transition.target.clone());
        if transition.taken.is_some_and(|taken| pairs.protocol.has_a_message(taken)) {
            let step = Move { source, target: node.clone(), taken: transition.taken, values: all };
            messages.push(pairs.protocol.exchange(logic, &step)?);
        }
    }
    Ok(None)
}
