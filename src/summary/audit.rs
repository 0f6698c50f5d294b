//! Checks a summary, and takes nothing on trust from the fixpoint that found it.
//!
//! The audit asks the program for its transitions afresh, and neither joins nor rounds. A refusal is a fault in
//! sympst.

use super::facts::{Case, values_of};
use super::fixpoint::{Cases, Summary};
use super::program::{Executor, Path, Program};
use crate::logic::{Context, Logic};
use crate::support::failure::{Failure, Result};

/// Confirms that the summary holds the start, that no path leaves it, and that it reaches only the goals that it
/// names. `observe` sees paths that together hold all runs, at each node that they pass.
pub fn audit<P: Program>(
    logic: &mut Logic,
    program: &P,
    summary: &Summary<P>,
    mut observe: impl FnMut(&mut Logic, &P::Node, &Path) -> Result<()>,
) -> Result<()> {
    if !holds(logic, summary.nodes.get(&program.start()), &Path::new(Context::default()))? {
        return Err(Failure::Fault("the audit found that a summary lacks the start"));
    }
    let mut executor = Executor::new(program);
    for (node, Cases { cases, .. }) in &summary.nodes {
        for case in cases.iter().flatten() {
            let Some(context) = Context::of(logic, case.facts())? else { continue };
            let ends = executor.run(logic, node.clone(), context, |logic, node, path, goals| {
                for (goal, formula) in goals {
                    if !summary.reached.contains(goal) && path.allows(logic, formula)? {
                        return Err(Failure::Fault("the audit found a bad state in a summary"));
                    }
                }
                observe(logic, node, path)
            })?;
            for (target, path) in ends {
                if !holds(logic, summary.nodes.get(&target), &path)? {
                    return Err(Failure::Fault("the audit found a path that leaves a summary"));
                }
            }
        }
    }
    Ok(())
}

/// Tells whether all runs of a path end in one of the cases.
fn holds(logic: &mut Logic, there: Option<&Cases>, path: &Path) -> Result<bool> {
    let Some(Cases { vocabulary, cases }) = there else { return Ok(false) };
    // The description shows that there is no run, or else says which case to try.
    let Some(description) = vocabulary.describe(logic, path)? else { return Ok(true) };
    let Some(case) = cases.iter().flatten().find(|case| case.covers(&description)) else {
        return Ok(false);
    };
    implies(logic, path, case)
}

fn implies(logic: &mut Logic, path: &Path, case: &Case) -> Result<bool> {
    for fact in case.facts() {
        if !fact.values.covers(&values_of(logic, path, fact.form)?) {
            return Ok(false);
        }
    }
    Ok(true)
}
