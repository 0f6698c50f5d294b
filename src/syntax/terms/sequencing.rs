//! Finds which terms can run on into what follows them. One rule keeps the protocol finite: a call that
//! something follows is never reached again before it has returned.

use std::collections::VecDeque;

use super::*;
use crate::support::graph::components;

/// This says where a term stands.
#[derive(Clone, Copy, Default)]
struct Setting {
    /// This definition holds it.
    owner: Option<usize>,
    /// Something in that definition follows it.
    is_followed: bool,
}

struct Call {
    callee: usize,
    span: Span,
    is_followed: bool,
}

pub(super) fn analyse(file: &mut File, meter: &Meter) -> Result<()> {
    let settings = settings(file, meter)?;
    // For each definition, the calls in it, and the definitions that end in a call of it.
    let mut calls: Vec<Vec<Call>> = file.definitions.iter().map(|_| Vec::new()).collect();
    let mut last_callers = vec![Vec::new(); calls.len()];
    let mut running_on = Vec::new();
    for (term, &Setting { owner, is_followed }) in file.terms.iter().zip(&settings) {
        let Some(owner) = owner else { continue };
        match term.kind {
            TermKind::Recur(BinderId::ONWARD) if !is_followed => running_on.push(owner),
            TermKind::Call { name, .. } => {
                let callee = file.defined[&name];
                calls[owner].push(Call { callee, span: term.span, is_followed });
                last_callers[callee].extend((!is_followed).then_some(owner));
            }
            _ => {}
        }
    }
    while let Some(definition) = running_on.pop() {
        if !std::mem::replace(&mut file.definitions[definition].runs_on, true) {
            running_on.append(&mut last_callers[definition]);
        }
    }
    for caller in 0..calls.len() {
        for call in calls[caller].iter().filter(|call| call.is_followed) {
            if let Some(cycle) = path(&calls, call.callee, caller, meter)? {
                return Err(recursive(file, caller, call, &cycle).into());
            }
        }
    }
    file.recurses_on_an_index = recurses_on_an_index(file, &calls);
    Ok(())
}

fn recurses_on_an_index(file: &File, calls: &[Vec<Call>]) -> bool {
    let edges = calls
        .iter()
        .enumerate()
        .flat_map(|(caller, own)| own.iter().map(move |it| (caller, it.callee)));
    let edges = Vec::from_iter(edges);
    let component_of = components(calls.len(), &edges);
    let is_expanded = |formal: &Formal| !file.binder(formal.binder).sort.is_data();
    edges.into_iter().any(|(caller, callee)| {
        component_of[caller] == component_of[callee]
            && file.definitions[callee].formals.iter().any(is_expanded)
    })
}

fn settings(file: &File, meter: &Meter) -> Result<Vec<Setting>> {
    if file.definitions.is_empty() {
        return Ok(Vec::new());
    }
    let mut settings = vec![Setting::default(); file.terms.len()];
    for (position, definition) in file.definitions.iter().enumerate() {
        settings[definition.body.index()].owner = Some(position);
    }
    for (position, term) in file.terms.iter().enumerate().rev() {
        meter.charge(1)?;
        for part in file.contents(&term.kind).terms {
            settings[part.index()] = settings[position];
        }
        if let Some(first) = term.kind.followed_part() {
            settings[first.index()].is_followed = true;
        }
    }
    Ok(settings)
}

/// Lists the definitions on a shortest chain of calls from `start` to `goal`, both included.
fn path(
    calls: &[Vec<Call>],
    start: usize,
    goal: usize,
    meter: &Meter,
) -> Result<Option<Vec<usize>>> {
    let mut called_by = FxHashMap::from_iter([(start, None)]);
    let mut queue = VecDeque::from([start]);
    while let Some(definition) = queue.pop_front() {
        if definition == goal {
            let mut chain: Vec<usize> =
                std::iter::successors(Some(goal), |it| called_by[it]).collect();
            chain.reverse();
            return Ok(Some(chain));
        }
        meter.charge(1 + calls[definition].len())?;
        for call in &calls[definition] {
            called_by.entry(call.callee).or_insert_with(|| {
                queue.push_back(call.callee);
                Some(definition)
            });
        }
    }
    Ok(None)
}

fn recursive(file: &File, caller: usize, call: &Call, cycle: &[usize]) -> Diagnostic {
    let name = |&definition: &usize| file.symbols.text(file.definitions[definition].name);
    // A reader may number the copies of a definition after a `#`.
    let names: Vec<&str> =
        [caller].iter().chain(cycle).filter_map(|it| name(it).split('#').next()).collect();
    Diagnostic::new("recursion is not in tail position")
        .at(call.span, "this call leads back here before what follows it has run")
        .note(format!("the cycle is {}", names.join(" -> ")))
        .help("a machine has no stack: repeat with a loop, or put the call last")
}

impl File {
    /// Lists the places of the terms that follow something which never runs on.
    pub fn dead_ends(&self) -> Vec<Span> {
        let (mut runs_on, mut places) = (Vec::<bool>::new(), Vec::new());
        let has_sequences =
            self.terms.iter().any(|term| matches!(term.kind, TermKind::Sequence { .. }));
        for term in self.terms.iter().filter(|_| has_sequences) {
            let own = match term.kind {
                TermKind::Recur(binder) => binder == BinderId::ONWARD,
                TermKind::Call { name, .. } => self.definition(name).runs_on,
                TermKind::Resume(_) => true,
                TermKind::Round { next, .. } => runs_on[next.index()],
                // The text does not have this step.
                TermKind::Sequence { first, next }
                    if matches!(self.term(next).kind, TermKind::Resume(_)) =>
                {
                    runs_on[first.index()]
                }
                TermKind::Sequence { first, next } | TermKind::Join { first, next, .. } => {
                    places.extend((!runs_on[first.index()]).then(|| self.term(next).span));
                    runs_on[next.index()]
                }
                _ => self.contents(&term.kind).terms.iter().any(|part| runs_on[part.index()]),
            };
            runs_on.push(own);
        }
        places
    }
}
