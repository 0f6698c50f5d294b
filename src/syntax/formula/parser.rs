//! Parses a formula as its notation's own tool does, and warns where that is not the usual reading.

use std::collections::BTreeSet;

use super::grammar::{Grammar, Level, Quirks};
use super::{FormulaId, Formulas, Shape};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::recurse;
use crate::support::source::Span;
use crate::syntax::index::NameKind;
use crate::syntax::input::canonical;
use crate::syntax::scanner::{Cursor, Kind};

const HELP: &str = "a formula is made of integers, names, comparisons and connectives";

impl Formulas {
    /// Returns the tool's own reading if that is well typed, and else the usual one.
    pub fn parse(
        &mut self,
        cursor: &mut Cursor,
        grammar: Grammar,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<FormulaId> {
        if grammar.quirks == Quirks::NONE {
            return Parser { formulas: self, cursor, grammar }.formula();
        }
        let (mut scratch, mut twin, mut plain) = (Formulas::default(), cursor.clone(), grammar);
        plain.quirks = Quirks::NONE;
        let usual = Parser { formulas: &mut scratch, cursor: &mut twin, grammar: plain }.formula();

        let start = cursor.clone();
        let own = Parser { formulas: self, cursor, grammar }.formula()?;
        if !self.may_be_well_typed(own) {
            *cursor = start;
            return Parser { formulas: self, cursor, grammar: plain }.formula();
        }
        match usual {
            Ok(usual) => warnings.extend(ambiguity(
                &self.groups(own),
                &scratch.groups(usual),
                grammar,
                cursor,
            )),
            Err(Failure::Invalid(_) | Failure::TooLarge(_)) => {}
            Err(failure) => return Err(failure),
        }
        Ok(own)
    }

    /// Finds where each part of a formula starts and ends. Two readings of one text differ just if these do.
    fn groups(&self, id: FormulaId) -> Groups {
        self.all_parts(id).map(|part| (part.span.start, part.span.end)).collect()
    }
}

type Groups = BTreeSet<(u32, u32)>;

/// Warns of two readings, unless they are the same. Each has brackets round what the other lacks.
fn ambiguity(
    own: &Groups,
    usual: &Groups,
    grammar: Grammar,
    cursor: &Cursor,
) -> Option<Diagnostic> {
    let differing = || own.symmetric_difference(usual);
    let (start, end) = (differing().map(|it| it.0).min()?, differing().map(|it| it.1).max()?);
    let span = Span { start, end };
    let bracketed = |groups: &Groups, others: &Groups| {
        let brackets =
            groups.difference(others).flat_map(|&(start, end)| [(start, '('), (end, ')')]);
        let mut brackets: Vec<(u32, char)> = brackets.collect();
        brackets.sort_unstable();
        let (mut text, mut done) = (String::new(), start);
        for (at, bracket) in brackets {
            text += cursor.text(Span { start: done, end: at });
            text.push(bracket);
            done = at;
        }
        text += cursor.text(Span { start: done, end });
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let warning =
        Diagnostic::new(format!("{} groups these operators in an unusual way", grammar.tool))
            .at(span, format!("this is read as `{}`", bracketed(own, usual)))
            .note(format!("the usual reading is `{}`", bracketed(usual, own)));
    Some(warning.help("write brackets to say which is meant"))
}

struct Parser<'p, 'a> {
    formulas: &'p mut Formulas,
    cursor: &'p mut Cursor<'a>,
    grammar: Grammar,
}

impl Parser<'_, '_> {
    fn formula(&mut self) -> Result<FormulaId> {
        self.binary(Level::Implication)
    }

    fn binary(&mut self, loosest: Level) -> Result<FormulaId> {
        let start = self.cursor.token.span;
        self.cursor.enter()?;
        let (mut left, mut has_compared) = (recurse(|| self.unary(loosest))?, false);
        while let Some((operator, level)) =
            self.grammar.infix(self.cursor.token.text).filter(|it| it.1 >= loosest)
        {
            let mark = self.cursor.advance()?.span;
            let is_chained =
                level == Level::Comparison && std::mem::replace(&mut has_compared, true);
            if is_chained && !self.grammar.quirks.chains_comparisons {
                let complaint = Diagnostic::new("comparisons cannot be chained")
                    .at(mark, "a second comparison");
                return Err(complaint.help("write a conjunction of two comparisons").into());
            }
            let right = match level {
                Level::Implication => {
                    left = self.formulas.add(Shape::Not(left), self.formulas.span(left));
                    recurse(|| self.formula())?
                }
                _ => self.binary(level.tighter())?,
            };
            left = self.finished(Shape::Binary(operator, left, right), start)?;
        }
        self.cursor.leave();
        Ok(left)
    }

    /// Reads an operand, which stands where operators of the level `around` may.
    fn unary(&mut self, around: Level) -> Result<FormulaId> {
        let token = self.cursor.token;
        let shape = match (token.text, token.kind) {
            ("(", _) => return self.bracketed(),
            ("-" | "!" | "~" | "not", _) => {
                self.cursor.advance()?;
                let operand = self.binary(self.grammar.operand_of(token.text, around))?;
                if token.text == "-" { Shape::Negate(operand) } else { Shape::Not(operand) }
            }
            ("len", _) if self.grammar.has_length && self.cursor.second.text == "(" => {
                self.cursor.advance()?;
                Shape::Length(self.bracketed()?)
            }
            ("true" | "True" | "false" | "False", _) => {
                Shape::Truth(self.cursor.advance()?.text.len() == 4)
            }
            (_, Kind::Word) => {
                self.cursor.mention(NameKind::Value);
                Shape::Name(canonical(self.cursor.advance()?.text).into())
            }
            (_, Kind::Quoted) => Shape::Text(self.cursor.advance()?.text.into()),
            _ => Shape::Number(self.cursor.number(HELP)?),
        };
        self.finished(shape, token.span)
    }

    fn bracketed(&mut self) -> Result<FormulaId> {
        let opening = self.cursor.advance()?.span;
        let inner = self.formula()?;
        self.cursor.close(")", opening, HELP).map(|()| inner)
    }

    /// Stores the formula that runs from `start` to the last token.
    fn finished(&mut self, shape: Shape, start: Span) -> Result<FormulaId> {
        let id = self.formulas.add(shape, start.to(self.cursor.last));
        self.cursor.check_depth(self.formulas.0[id.index()].height, self.cursor.last).map(|()| id)
    }
}
