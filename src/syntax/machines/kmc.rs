//! Reads the CFSM format of the KMC checker, whose machines are known by their positions.
//!
//! The format has no names of roles, no final states, and only letters and digits in a message. `project` writes
//! all three in comments, and those count where they are found.

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::parser::{Parser, Payloads, Piece};
use super::span_of;
use super::written::{Head, HeadId, Indexed, WrittenMachine};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};
use crate::syntax::input::is_blank;
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner, Token};

const MACHINE: &str = "a machine is written `.outputs`, `.state graph`, lines such as `q0 1 ! m q1`, `.marking q0`, `.end`";

/// The comments of a file say this.
#[derive(Default)]
struct Legend<'a> {
    roles: FxHashMap<usize, String>,
    messages: FxHashMap<&'a str, (String, Span)>,
    /// Each machine may also stop in these states.
    finals: FxHashMap<usize, Vec<&'a str>>,
}

impl<'a> Legend<'a> {
    /// `roles` are those of the protocol, in the order that holds without comments.
    fn new(file: &'a SourceFile, roles: &[String]) -> Legend<'a> {
        let mut legend = Legend::default();
        let known: rustc_hash::FxHashSet<&str> = roles.iter().map(String::as_str).collect();
        let number = |word: &str| word.trim_end_matches(':').parse::<usize>().ok();
        let lines = file.text.lines().map(|line| line.trim_matches(is_blank));
        for comment in lines.filter_map(|line| line.strip_prefix("--")) {
            let words = Vec::from_iter(comment.split(is_blank).filter(|word| !word.is_empty()));
            match words[..] {
                ["machine", machine, "may", "also", "stop", "in", ref states @ ..]
                    if let Some(machine) = number(machine) =>
                {
                    legend.finals.entry(machine).or_default().extend(states)
                }
                ["machine", machine, name, ..] if let Some(machine) = number(machine) => {
                    let name = unescaped(name.trim_end_matches(','));
                    legend.roles.extend(known.contains(&*name).then_some((machine, name)));
                }
                [name, "stands", "for", ref text @ ..] => {
                    let message = (unescaped(&text.join(" ")), span_of(file, comment));
                    legend.messages.insert(name, message);
                }
                _ => {}
            }
        }
        if legend.roles.is_empty() {
            legend.roles = roles.iter().cloned().enumerate().collect();
        }
        legend
    }
}

/// Undoes each `\u{e9}`.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split("\\u{");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (code, rest) = piece.split_once('}').unwrap_or(("", piece));
        plain.extend(u32::from_str_radix(code, 16).ok().and_then(char::from_u32));
        plain += rest;
    }
    plain
}

pub fn read(file: &SourceFile, roles: Vec<String>, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let legend = &Legend::new(file, &roles);
    let mut cursor = Cursor::new(Scanner::new(&file.text, file.base, Dialect::Kmc), meter);
    let mut machines = Vec::new();
    while cursor.token.kind != Kind::End {
        let (draft, states, heads) = Default::default();
        let reader = Reader { cursor: &mut cursor, legend, draft, states, heads };
        machines.push(reader.machine(machines.len())?);
    }
    Ok(machines)
}

struct Reader<'a, 'r> {
    cursor: &'r mut Cursor<'a>,
    legend: &'r Legend<'a>,
    draft: Draft,
    states: FxHashMap<&'a str, usize>,
    /// Each head is found here by its text.
    heads: FxHashMap<&'a str, HeadId>,
}

impl<'a> Reader<'a, '_> {
    fn expect(&mut self, words: &[&str]) -> Result<()> {
        words.iter().try_for_each(|word| self.cursor.expect(word, MACHINE).map(drop))
    }

    fn machine(mut self, number: usize) -> Result<WrittenMachine> {
        let start = self.cursor.token.span;
        self.expect(&[".", "outputs"])?;
        let span = start.to(self.cursor.last);
        self.expect(&[".", "state", "graph"])?;
        let name = self.role_name(number, span)?;
        let owner = self.piece(&name, span, |parser| parser.owner())?;
        self.draft.owner = Some(super::written::Owner { span, ..owner });
        while !self.cursor.at(".") {
            self.transition()?;
        }
        self.expect(&[".", "marking"])?;
        let initial = self.state()?;
        self.expect(&[".", "end"])?;
        self.draft.settle_bare_states();
        let finals = self.legend.finals.get(&number).into_iter().flatten();
        finals.filter_map(|name| self.states.get(name)).for_each(|&it| self.draft.make_final(it));
        self.draft.finish(initial, self.cursor.meter)
    }

    /// Parses a text that does not stand in the file as it is. Any fault of it is put at `span`.
    fn piece<T>(
        &mut self,
        text: &str,
        span: Span,
        parse: impl FnOnce(&mut Parser) -> Result<T>,
    ) -> Result<T> {
        Piece::apart(text, span, &mut self.draft.terms, self.cursor.meter, parse)
    }

    fn role_name(&self, number: usize, span: Span) -> Result<String> {
        self.legend.roles.get(&number).cloned().ok_or_else(|| {
            Diagnostic::new(format!("the protocol has no role for machine {number}"))
                .at(span, "")
                .help("machines count from 0, in the order of `sympst project --format kmc`")
                .into()
        })
    }

    fn state(&mut self) -> Result<usize> {
        let Token { text, span, .. } = self.cursor.name("a state", MACHINE)?;
        Ok(*self.states.entry(text).or_insert_with(|| self.draft.add_state(span)))
    }

    fn transition(&mut self) -> Result<()> {
        let start = self.cursor.token.span;
        let source = self.state()?;
        let peer = self.cursor.name("the number of a machine", MACHINE)?;
        let is_send = self.cursor.eat("!")?;
        if !is_send && !self.cursor.eat("?")? {
            return Err(self.cursor.unexpected("`!` or `?`", MACHINE).into());
        }
        let label = self.cursor.name("a message", MACHINE)?.text;
        let mut payload = "";
        if self.cursor.eat("<")? {
            payload = self.cursor.name("a type", MACHINE)?.text;
            self.expect(&[">"])?;
        }
        let span = peer.span.to(self.cursor.last);
        let head = match self.heads.get(self.cursor.text(span)) {
            Some(&known) => known,
            None => {
                let peer = self.peer(peer)?;
                let (text, place) = self
                    .legend
                    .messages
                    .get(label)
                    .cloned()
                    .unwrap_or((format!("{label}({payload})"), span));
                let message =
                    self.piece(&text, place, |it| it.message(is_send, peer, Payloads::Types))?;
                let head = self.draft.terms.add_head(Head::of(message), span);
                *self.heads.entry(self.cursor.text(span)).or_insert(head)
            }
        };
        let target = self.state()?;
        self.draft.add_transition(source, head, target, start.to(self.cursor.last));
        Ok(())
    }

    fn peer(&mut self, Token { text, span, .. }: Token) -> Result<Indexed> {
        let name = text.parse().map_or(Ok(text.to_owned()), |it| self.role_name(it, span))?;
        self.piece(&name, span, |parser| parser.role(Payloads::Types))
    }
}
