//! Reads the text that `project` prints: each state on a line, and under it its transitions.

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::parser::{Parser, Payloads, Piece};
use super::span_of;
use super::written::{ExprId, HeadId, Updates, WrittenMachine};
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};
use crate::syntax::Symbol;
use crate::syntax::input::is_blank;
use crate::syntax::scanner::Kind;

const STATE: &str =
    "a state is written `2 (final)  holds x, y`, and a transition under it `Q ! m  => 3`";

/// Lists the lines that are not blank, without their comments.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let code = text.lines().map(|line| line.split_once("//").map_or(line, |it| it.0));
    code.map(|line| line.trim_matches(is_blank)).filter(|line| !line.is_empty())
}

/// Returns the role of a line such as `P: 2 states, 3 transitions`. The counts may be wrong, or left out.
fn heading(line: &str) -> Option<&str> {
    let (owner, counts) = line.rsplit_once(':')?;
    let is_a_count = |word: &str| {
        word.parse::<u64>().is_ok() || word.starts_with("state") || word.starts_with("transition")
    };
    counts.split_whitespace().all(is_a_count).then_some(owner)
}

/// Tells whether a machine starts at the top of the text, or under its title.
pub fn has_a_heading(text: &str) -> bool {
    let first = || lines(text).take(4);
    first().take(2).any(|line| heading(line).is_some()) && !first().any(|line| line.contains(" = "))
        || first().any(|line| line.contains("=>") || line.contains("(initial"))
}

pub fn read(file: &SourceFile, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let mut lines = lines(&file.text).peekable();
    let is_titled = self::lines(&file.text).nth(1).is_some_and(|line| heading(line).is_some());
    lines.next_if(|_| is_titled);
    let mut machines = Vec::new();
    while let Some(&first) = lines.peek() {
        let mut reader = Reader { file, meter, machine: Machine::default(), names: Vec::new() };
        if let Some(owner) = lines.next_if(|line| heading(line).is_some()).and_then(heading) {
            let draft = &mut reader.machine.draft;
            let owner = Piece { text: owner, span: span_of(file, owner) };
            draft.owner = Some(owner.parse(&mut draft.terms, meter, |it| it.owner())?);
        }
        let own = std::iter::from_fn(|| lines.next_if(|line| heading(line).is_none()));
        machines.push(reader.read(own, span_of(file, first))?);
    }
    Ok(machines)
}

/// This is what follows the name of a state.
#[derive(Default)]
pub struct Details {
    holds: Vec<Symbol>,
    starts_with: Updates,
    may_stop: Option<ExprId>,
}

impl Parser<'_, '_> {
    pub fn details(&mut self) -> Result<Details> {
        let mut details = Details::default();
        while self.cursor.token.kind != Kind::End {
            let complaint =
                self.cursor.unexpected("`holds`, `starts with` or `may stop when`", STATE);
            match self.cursor.advance()?.text {
                "holds" => {
                    while details.holds.is_empty() || self.cursor.eat(",")? {
                        details.holds.push(self.register(STATE)?);
                    }
                }
                "starts" if self.cursor.eat("with")? => details.starts_with = self.updates()?,
                "may" if self.cursor.eat("stop")? && self.cursor.at("when") => {
                    details.may_stop = self.guard()?;
                }
                // These are the remark on a gather, and the global states behind a state.
                "takes" | "{" => {
                    while !self.cursor.at(";") && self.cursor.token.kind != Kind::End {
                        self.cursor.advance()?;
                    }
                }
                _ => return Err(complaint.into()),
            }
            self.cursor.eat(";")?;
        }
        Ok(details)
    }
}

/// This is a machine whose states say which registers they hold. Text and `project`'s DOT have such.
#[derive(Default)]
pub struct Machine {
    pub draft: Draft,
    holdings: Interner<Vec<Symbol>>,
    /// Each state has an entry of `holdings`.
    holding_of: FxHashMap<usize, usize>,
    /// A label that is met again with the same registers is not parsed again.
    heads: FxHashMap<usize, FxHashMap<Box<str>, HeadId>>,
}

impl Machine {
    pub fn describe(&mut self, state: usize, details: Details) {
        let Details { holds, starts_with, may_stop } = details;
        if !holds.is_empty() {
            self.draft.held.extend_from_slice(&holds);
            self.holding_of.insert(state, self.holdings.insert_full(holds).0);
        }
        self.draft.initial_values.extend(starts_with);
        let own = &mut self.draft.states[state].may_stop;
        *own = may_stop.or(*own);
    }

    /// Parses the label of a transition from a state. Its payloads are values if `has_values`.
    pub fn head(
        &mut self,
        state: usize,
        label: Piece,
        has_values: bool,
        meter: &Meter,
    ) -> Result<HeadId> {
        let holding = self.holding_of.get(&state).copied().unwrap_or(usize::MAX);
        let known = self.heads.entry(holding).or_default();
        if let Some(&head) = known.get(label.text) {
            return meter.charge(1).map(|()| head);
        }
        let holds = |name| self.holdings.get_index(holding).is_some_and(|it| it.contains(&name));
        let payloads = if has_values { Payloads::Values(&holds) } else { Payloads::Types };
        let head = label.parse(&mut self.draft.terms, meter, |parser| {
            let head = parser.head(payloads)?;
            match parser.cursor.at("[") && !has_values {
                true => Err(super::parser::refinement(parser.cursor.token.span)),
                false => Ok(head),
            }
        })?;
        let head = self.draft.terms.add_head(head, label.span);
        known.insert(label.text.into(), head);
        Ok(head)
    }
}

struct Reader<'a> {
    file: &'a SourceFile,
    meter: &'a Meter,
    machine: Machine,
    /// Each state has its name here.
    names: Vec<&'a str>,
}

impl<'a> Reader<'a> {
    fn piece(&self, text: &'a str) -> Piece<'a> {
        let text = text.trim_matches(is_blank);
        Piece { text, span: span_of(self.file, text) }
    }

    fn read(mut self, lines: impl Iterator<Item = &'a str>, start: Span) -> Result<WrittenMachine> {
        let (mut initial, mut transitions) = (None::<usize>, Vec::new());
        for line in lines {
            let Some((label, target)) = line.rsplit_once("=>") else {
                let state = self.names.len();
                if self.state(line)?
                    && let Some(first) = initial.replace(state)
                {
                    let [first, second] =
                        [first, state].map(|it| self.machine.draft.states[it].span);
                    return Err(
                        Diagnostic::declared_twice("the initial state", first, second).into()
                    );
                }
                continue;
            };
            let (label, span) = (self.piece(label), span_of(self.file, line));
            let Some(source) = self.names.len().checked_sub(1) else {
                let complaint = Diagnostic::new("this transition stands under no state");
                return Err(complaint.at(span, "").help(STATE).into());
            };
            let head = self.machine.head(source, label, true, self.meter)?;
            transitions.push((source, head, self.piece(target), span));
        }
        if self.names.is_empty() {
            return Err(Diagnostic::new("the machine has no state")
                .at(start, "")
                .help(STATE)
                .into());
        }
        let numbers = self.numbers()?;
        for (source, head, Piece { text, span: place }, span) in transitions {
            let Some(&target) = numbers.get(text) else {
                let complaint = Diagnostic::new(format!("the machine has no state `{text}`"));
                let complaint = complaint.at(place, "").help("give the state a line of its own");
                return Err(complaint.into());
            };
            self.machine.draft.add_transition(source, head, target, span);
        }
        self.machine.draft.finish(initial.unwrap_or(0), self.meter)
    }

    /// Reads the line of a state, and tells whether that is marked as initial.
    fn state(&mut self, line: &'a str) -> Result<bool> {
        let piece = self.piece(line);
        let draft = &mut self.machine.draft;
        let (name, marks, details) = piece.parse(&mut draft.terms, self.meter, |parser| {
            let name = parser.cursor.name("the name of a state", STATE)?.span;
            if matches!(parser.cursor.after_indices(0).text, "!" | "?") {
                let complaint = Diagnostic::new("this transition has no target");
                return Err(complaint.at(piece.span, "").help("end it with `=> STATE`").into());
            }
            let marks =
                parser.list(["(", ")"], STATE, |parser| match parser.cursor.token.text {
                    "initial" => parser.cursor.advance().map(|_| "initial"),
                    "final" => parser.cursor.advance().map(|_| "final"),
                    _ => Err(parser.cursor.unexpected("`initial` or `final`", STATE).into()),
                })?;
            Ok((name, marks, parser.details()?))
        })?;
        let state = draft.add_state(piece.span);
        if marks.contains(&"final") {
            draft.make_final(state);
        }
        self.machine.describe(state, details);
        self.names.push(&self.file.text[self.file.range(name)]);
        Ok(marks.contains(&"initial"))
    }

    fn numbers(&self) -> Result<FxHashMap<&'a str, usize>> {
        let mut numbers = FxHashMap::default();
        for (state, &name) in self.names.iter().enumerate() {
            if let Some(first) = numbers.insert(name, state) {
                let [first, second] = [first, state].map(|it| self.machine.draft.states[it].span);
                let what = format!("the state `{name}`");
                return Err(Diagnostic::declared_twice(&what, first, second).into());
            }
        }
        Ok(numbers)
    }
}
