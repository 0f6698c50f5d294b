//! Makes sure that every run of a block comes to its end, and meets no other block on the way.

use rustc_hash::FxHashSet;

use super::*;

pub(super) fn check(file: &File, meter: &Meter) -> Result<()> {
    // The bodies of these definitions may stand in a block.
    let mut checked = FxHashSet::default();
    for term in &file.terms {
        let TermKind::Open { body, .. } = term.kind else { continue };
        let mut pending = vec![body];
        while let Some(inner) = pending.pop().map(|id| file.term(id)) {
            meter.charge(1)?;
            if let Some(complaint) = refusal(file, inner) {
                return Err(complaint.at(term.span, "the block starts here").into());
            }
            match inner.kind {
                TermKind::Close { .. } => {}
                TermKind::Call { name, .. } if checked.insert(name) => {
                    pending.push(file.definition(name).body);
                }
                _ => pending.extend(file.contents(&inner.kind).terms.into_iter().rev()),
            }
        }
    }
    Ok(())
}

/// Returns the complaint about a term that no block can hold.
fn refusal(file: &File, term: &Term) -> Option<Diagnostic> {
    const DECIDE_LATER: &str = "set a `var` in the block, and test that after it";
    let (what, label, help) = match term.kind {
        TermKind::End => ("`0`", "this ends the protocol", DECIDE_LATER),
        TermKind::Recur(binder) if binder != BinderId::ONWARD => {
            ("a jump", "this jumps back", DECIDE_LATER)
        }
        TermKind::Call { name, .. } if !file.definition(name).runs_on => {
            ("a call that never returns", "no run comes back from this", DECIDE_LATER)
        }
        TermKind::Open { .. } => (
            "another block",
            "this one stands inside the other",
            "leave out the inner `concurrently`: the outer one covers its messages",
        ),
        _ => return None,
    };
    Some(Diagnostic::new(format!("a block cannot hold {what}")).at(term.span, label).help(help))
}
