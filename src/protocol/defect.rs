//! Lists the ways in which a reachable state can be ill-formed, and what users are told of each.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::alphabet::{Alphabet, Exchange, MARKER, Name};
use super::automaton::{Edge, EdgeId, Evidence, GlobalAutomaton, LocationId, LocationKind, State};
use super::data::ExprId;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Int;
use crate::support::meter::Meter;
use crate::support::source::Span;

/// An error shows this many messages from the end of the run that leads to it.
pub const RUN_SHOWN: usize = 24;

#[derive(Debug)]
pub enum Defect {
    /// The state is at a `LocationKind::Error`.
    Error,
    Stuck,
    Unguarded,
    EndAsBranch(Span),
    TwoSenders([(Span, Name); 2]),
    Overlap([Span; 2], Exchange),
    /// One block has two messages on the channel of this one, which is the second.
    Repeat([Span; 2], Exchange),
}

impl Defect {
    /// Returns the defect of a choice that offers `edges`, whose values are in their events.
    pub fn among(edges: &[Edge], alphabet: &Alphabet) -> Option<Defect> {
        let sender = |edge: &Edge| (edge.span, alphabet.event(edge.event).from);
        let (first, others) = match edges {
            [] => return Some(Defect::Stuck),
            [_] => return None,
            [first, others @ ..] => (sender(first), others),
        };
        if let Some(other) = others.iter().map(sender).find(|other| other.1 != first.1) {
            return Some(Defect::TwoSenders(
                [first, other].map(|(span, role)| (span, alphabet.role_text(role).clone())),
            ));
        }
        let mut seen = FxHashMap::default();
        edges.iter().find_map(|edge| {
            let earlier = seen.insert(edge.event, edge.span)?;
            let exchange = alphabet.exchange(alphabet.event(edge.event));
            Some(Defect::Overlap([earlier, edge.span], exchange))
        })
    }

    /// If a block starts a branch of the choice, this returns its place and that of another branch.
    fn branching_block(&self) -> Option<[Span; 2]> {
        match self {
            Defect::TwoSenders([(block, name), (other, _)] | [(other, _), (block, name)])
                if **name == *MARKER =>
            {
                Some([*block, *other])
            }
            Defect::Overlap(places, exchange) => exchange.boundary().map(|_| *places),
            _ => None,
        }
    }

    /// Returns the message for a state that stands at `place`.
    pub fn diagnostic(&self, place: Span) -> Diagnostic {
        if let Some([block, other]) = self.branching_block() {
            return block_as_branch(block, other);
        }
        match self {
            Defect::Repeat(places, exchange) => repeated(*places, &exchange.from, &exchange.to),
            Defect::Error | Defect::Stuck => {
                Diagnostic::new("the protocol is stuck: no branch is enabled")
                    .at(place, "nothing can be sent here")
                    .help("widen a range or a `where`, or add a branch for this case")
            }
            Defect::Unguarded => unguarded(place),
            Defect::EndAsBranch(end) => Diagnostic::new("`0` cannot be a branch of a choice")
                .at(*end, "this ends the protocol, while other branches go on")
                .help("let the sender say so first, as in `P -> Q : stop . 0`; where data decides, use `if`"),
            Defect::TwoSenders(branches) => {
                let [first, second] = [&branches[0].1, &branches[1].1];
                Diagnostic::new(format!("two roles may send here: {first} and {second}"))
                    .at(branches[1].0, format!("{second} sends in this branch"))
                    .at(branches[0].0, format!("{first} sends in this branch"))
                    .note("a race between two senders cannot be written")
.help("one role must make a choice: start every branch with a message from it, and let it ask or tell the other")
            }
            Defect::Overlap([first, second], exchange) => {
                let title = format!("two branches can send `{exchange}`");
                let diagnostic = Diagnostic::new(title)
                    .help("give the branches different receivers, labels or values");
                if first == second {
                    diagnostic.at(*first, "the choice offers this branch twice")
                } else {
                    diagnostic.at(*second, "and so can this one").at(*first, "this branch can")
                }
            }
        }
    }

    /// Returns the error for this defect of `state`. `run` holds the last messages of a run that leads there,
    /// latest first, and more than `RUN_SHOWN` of them if there are more.
    pub fn report(
        &self,
        automaton: &GlobalAutomaton,
        state: &State,
        run: &[Exchange],
        meter: &Meter,
    ) -> Result<Failure> {
        let (location, values) = (state.location, automaton.named_values(state));
        let evaluate = |expr: ExprId| automaton.evaluate(expr, state, &[], meter);
        self.report_at(automaton, location, values, evaluate, run)
    }

    /// Does the same for a state that has these `values` to show, and in which `evaluate` works out an expression.
    pub fn report_at(
        &self,
        automaton: &GlobalAutomaton,
        location: LocationId,
        mut values: Vec<(String, String)>,
        evaluate: impl FnMut(ExprId) -> Result<Int>,
        run: &[Exchange],
    ) -> Result<Failure> {
        // In bits, a `0` counts as a branch even where expansion would find it to be the only one. So does a block
        // even where expansion would find it to have one sender.
        let is_doubtful =
            matches!(self, Defect::EndAsBranch(_)) || self.branching_block().is_some();
        let mut is_limit = automaton.in_bits && is_doubtful;
        let mut diagnostic = match automaton.error(location) {
            Some(error) => {
                is_limit = error.is_limit;
                values = shown(automaton, &error.evidence, values, evaluate)?;
                error.diagnostic.clone()
            }
            None => self.diagnostic(automaton.span(location)),
        };
        if !values.is_empty() {
            diagnostic = diagnostic.note(format!("there, {}", show_values(&values)));
        }
        if !run.is_empty() {
            let cut = (run.len() > RUN_SHOWN).then(|| "(earlier messages left out)".to_owned());
            let shown = run.iter().take(RUN_SHOWN).rev().map(Exchange::to_string);
            let lines: Vec<String> = cut.into_iter().chain(shown).collect();
            diagnostic =
                diagnostic.note(format!("this run leads there:\n  {}", lines.join("\n  ")));
        }
        Ok(if is_limit { Failure::too_large(diagnostic) } else { diagnostic.into() })
    }
}

/// Returns the names and values that an error shows, in a state that has these `values`.
fn shown(
    automaton: &GlobalAutomaton,
    evidence: &Evidence,
    mut values: Vec<(String, String)>,
    mut evaluate: impl FnMut(ExprId) -> Result<Int>,
) -> Result<Vec<(String, String)>> {
    match evidence {
        Evidence::State => {}
        &Evidence::Subject(name, expr) => {
            values.push((name.to_owned(), evaluate(expr)?.to_string()))
        }
        Evidence::Operands(operands) => {
            values.clear();
            for operand in operands {
                if evaluate(operand.is_missing)?.is_zero() {
                    let value = evaluate(operand.value)?;
                    let value = operand.kind.show(&value, &automaton.alphabet.enumerations);
                    values.push((operand.text.clone(), value));
                }
            }
        }
    }
    Ok(values)
}

/// Writes values as in `x = 1, y = 2`.
pub fn show_values(values: &[(String, String)]) -> String {
    values.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
}

pub fn unguarded(place: Span) -> Diagnostic {
    Diagnostic::new("unguarded recursion")
        .at(place, "the protocol can come back here without any message")
        .help("send a message before the recursion")
}

pub fn block_as_branch(block: Span, other: Span) -> Diagnostic {
    Diagnostic::new("a block with several senders cannot start a branch")
        .at(block, "no one role decides whether this starts")
        .at(other, "there is a choice here")
        .help("let the role that chooses send a message before the block; where data decides, use `if`")
}

pub fn repeated([first, second]: [Span; 2], from: &str, to: &str) -> Diagnostic {
    let diagnostic = Diagnostic::new(format!("a block has two messages from {from} to {to}"))
        .help("send the second after the block, or put both values into one message");
    if first == second {
        return diagnostic.at(first, "the block passes this twice, with the same roles");
    }
    diagnostic.at(second, "this is the second").at(first, "this is the first")
}

pub fn to_itself(role: &str, place: Span) -> Diagnostic {
    Diagnostic::new(format!("{role} sends to itself"))
        .at(place, "the sender is also the receiver")
        .help("a message goes from one role to another")
}

/// Checks every state of an automaton that has no data.
pub fn check_without_data(automaton: &GlobalAutomaton, meter: &Meter) -> Result<()> {
    for location in automaton.locations() {
        meter.charge(automaton.edges(location).len())?;
        let defect = match automaton.kind(location) {
            LocationKind::Choice => Defect::among(automaton.edges(location), &automaton.alphabet),
            LocationKind::Error(_) => Some(Defect::Error),
            LocationKind::End | LocationKind::Overflow | LocationKind::Transient => None,
        };
        if let Some(defect) = defect {
            return Err(defect.report(
                automaton,
                &location.into(),
                &run_to(automaton, location),
                meter,
            )?);
        }
    }
    Ok(())
}

/// Finds a state of a listed automaton from which runs pass only empty blocks, for ever.
pub fn endless_boundaries(automaton: &GlobalAutomaton) -> Option<LocationId> {
    let after_a_boundary = |location: LocationId| match automaton.edges(location) {
        [only] => automaton.boundary(only).map(|_| only.target),
        _ => None,
    };
    // Each state that has been passed has the start of that walk here.
    let mut passed = FxHashMap::default();
    automaton.locations().filter(|_| automaton.has_blocks()).find_map(|start| {
        let mut location = start;
        loop {
            let next = after_a_boundary(location)?;
            if let Some(earlier) = passed.insert(location, start) {
                return (earlier == start).then_some(location);
            }
            location = next;
        }
    })
}

/// Returns the end of a shortest run to `goal`, as `Defect::report` takes it. The automaton may be
/// unfinished: edges may lead to locations that it does not have yet.
pub fn run_to(automaton: &GlobalAutomaton, goal: LocationId) -> Vec<Exchange> {
    let mut entered_by = FxHashMap::<LocationId, EdgeId>::default();
    let mut queue = VecDeque::from([GlobalAutomaton::INITIAL]);
    while let Some(location) = queue.pop_front().filter(|&location| location != goal) {
        for edge in (location.index() < automaton.location_count())
            .then(|| automaton.edge_ids(location))
            .into_iter()
            .flatten()
        {
            let target = automaton.edge(edge).target;
            if target != GlobalAutomaton::INITIAL && !entered_by.contains_key(&target) {
                entered_by.insert(target, edge);
                queue.push_back(target);
            }
        }
    }
    let before = |edge: &&EdgeId| entered_by.get(&automaton.source(**edge));
    let edges = std::iter::successors(entered_by.get(&goal), before);
    edges.take(RUN_SHOWN + 1).map(|&edge| automaton.exchange(edge)).collect()
}
