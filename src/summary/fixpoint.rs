//! Finds a summary of a program: cases at each cut that hold every run, and that no transition leaves.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::facts::{Case, Vocabulary};
use super::program::{Executor, Program};
use crate::logic::{Context, Logic};
use crate::support::Interner;
use crate::support::failure::Result;
use crate::support::meter::Effort;

pub struct Summary<P: Program> {
    /// Each node at which paths have been cut has its cases here.
    pub nodes: IndexMap<P::Node, Cases, FxBuildHasher>,
    /// Its runs may reach these goals, and no others.
    pub reached: Interner<P::Goal>,
}

pub struct Cases {
    pub vocabulary: Vocabulary,
    /// A case that another has come to cover leaves a gap.
    pub cases: Vec<Option<Case>>,
}

/// Returns the summary. It is left unfinished once it reaches a goal that `is_fatal`, and the audit refuses that.
pub fn summarise<P: Program>(
    logic: &mut Logic,
    program: &P,
    is_fatal: impl Fn(&P::Goal) -> bool,
) -> Result<Summary<P>> {
    let mut executor = Executor::new(program);
    let start = program.start();
    let first = Cases {
        vocabulary: program.vocabulary(logic, &start)?,
        cases: vec![Some(Case::default())],
    };
    // These cases have changed since they were last run. Each comes with the rank and the number of its node.
    let mut pending = BTreeSet::from([(program.rank(&start), 0, 0)]);
    let mut nodes = IndexMap::from_iter([(start, first)]);
    let mut reached = Interner::default();
    while let Some((_, number, position)) = pending.pop_first() {
        let Some((node, Some(case))) =
            nodes.get_index(number).map(|(node, it): (_, &Cases)| (node, &it.cases[position]))
        else {
            continue;
        };
        logic.meter.record(Effort { rounds: 1, ..Effort::default() });
        let Some(context) = Context::of(logic, case.facts())? else { continue };
        let ends =
            executor.run(logic, P::Node::clone(node), context, |logic, _, path, goals| {
                for (goal, formula) in goals {
                    if !reached.contains(goal) && path.allows(logic, formula)? {
                        reached.insert(goal.clone());
                    }
                }
                Ok(())
            })?;
        if reached.iter().any(&is_fatal) {
            break;
        }
        for (target, path) in ends {
            if !nodes.contains_key(&target) {
                let vocabulary = program.vocabulary(logic, &target)?;
                nodes.insert(target.clone(), Cases { vocabulary, cases: Vec::new() });
            }
            let Some((number, _, there)) = nodes.get_full_mut(&target) else { continue };
            let Some(case) = there.vocabulary.describe(logic, &path)? else { continue };
            logic.meter.charge(4 * there.cases.len())?;
            pending
                .extend(there.add(case).map(|position| (program.rank(&target), number, position)));
        }
    }
    Ok(Summary { nodes, reached })
}

impl Cases {
    /// Makes the cases hold another. It returns the position of the one that has changed, if any has.
    fn add(&mut self, mut case: Case) -> Option<usize> {
        if self.cases.iter().flatten().any(|known| known.covers(&case)) {
            return None;
        }
        if let Some(alike) =
            self.cases.iter().flatten().find(|known| known.dividing == case.dividing)
        {
            case.join(alike, &self.vocabulary);
        }
        for known in &mut self.cases {
            known.take_if(|known| case.covers(known));
        }
        let position = self.cases.iter().position(Option::is_none).unwrap_or(self.cases.len());
        self.cases.resize(self.cases.len().max(position + 1), None);
        self.cases[position] = Some(case);
        Some(position)
    }
}
