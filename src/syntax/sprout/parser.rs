//! Parses the four parts of a Sprout file.

use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};
use crate::syntax::formula::{FormulaId, Formulas, Grammar};
use crate::syntax::index::{NameKind, Recorder};
use crate::syntax::input::canonical;
use crate::syntax::scanner::{Cursor, Dialect, Kind};

const PARTS: &str = "a file has `Initial state:`, `Initial register assignments:`, transitions, and `Final states:`";
const REGISTER: &str = "each register starts with one value, as in `rx=0, ry=1`";
const TRANSITION: &str = "a transition is written `(0) p->q:v{v>rx /\\ rx'=v} (1)`";

pub struct Named {
    pub name: String,
    pub span: Span,
}

pub struct Transition {
    pub source: Named,
    pub from: Named,
    pub to: Named,
    /// The formula calls the value that is sent so.
    pub value: Named,
    pub formula: FormulaId,
    pub target: Named,
    pub span: Span,
}

pub struct Machine {
    pub initial: Named,
    pub registers: Vec<(Named, FormulaId)>,
    pub transitions: Vec<Transition>,
    pub finals: Vec<Named>,
    pub formulas: Formulas,
}

pub fn parse(
    source: &SourceFile,
    warnings: &mut Vec<Diagnostic>,
    recorder: Recorder,
    meter: &Meter,
) -> Result<Machine> {
    let cursor = &mut Cursor::over(source, Dialect::Sprout, recorder, meter);
    let (mut formulas, mut registers, mut transitions, mut finals) =
        (Formulas::default(), Vec::new(), Vec::new(), Vec::new());
    heading(cursor, "Initial state :")?;
    let initial = state(cursor)?;
    heading(cursor, "Initial register assignments :")?;
    while cursor.token.kind == Kind::Word && cursor.second.text != "states" {
        let register = name(cursor, "a register", REGISTER)?;
        cursor.expect("=", REGISTER)?;
        let value = formulas.parse(cursor, Grammar::SPROUT, warnings)?;
        cursor.declare_in_file(NameKind::Value, register.span, register.span);
        registers.push((register, value));
        cursor.eat(",")?;
    }
    while cursor.at("(") {
        transitions.push(transition(cursor, &mut formulas, warnings)?);
    }
    heading(cursor, "Final states :")?;
    while cursor.token.kind != Kind::End {
        let last = state(cursor)?;
        cursor.declare_in_file(NameKind::Recursion, last.span, last.span);
        finals.push(last);
        cursor.eat(",")?;
    }
    Ok(Machine { initial, registers, transitions, finals, formulas })
}

fn heading(cursor: &mut Cursor, words: &str) -> Result<()> {
    words.split(' ').try_for_each(|word| cursor.expect(word, PARTS).map(drop))
}

fn name(cursor: &mut Cursor, what: &str, help: &str) -> Result<Named> {
    let token = cursor.name(what, help)?;
    Ok(Named { name: canonical(token.text).into_owned(), span: token.span })
}

fn state(cursor: &mut Cursor) -> Result<Named> {
    const HELP: &str = "a state is a number in parentheses, as in `(0)`";
    cursor.mention(NameKind::Recursion);
    let opening = cursor.expect("(", HELP)?;
    let number = cursor.number(HELP)?;
    cursor.close(")", opening, HELP)?;
    cursor.lengthen_mention();
    Ok(Named { name: format!("({number})"), span: opening.to(cursor.last) })
}

fn transition(
    cursor: &mut Cursor,
    formulas: &mut Formulas,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Transition> {
    let source = state(cursor)?;
    cursor.declare_in_file(NameKind::Recursion, source.span, source.span);
    cursor.mention(NameKind::Role);
    let from = name(cursor, "a role", TRANSITION)?;
    cursor.expect("->", TRANSITION)?;
    cursor.mention(NameKind::Role);
    let to = name(cursor, "a role", TRANSITION)?;
    cursor.expect(":", TRANSITION)?;
    let value = name(cursor, "a name for the value", TRANSITION)?;
    let scopes = cursor.scopes();
    cursor.declare(NameKind::Value, value.span, from.span);
    let opening = cursor.expect("{", TRANSITION)?;
    let formula = formulas.parse(cursor, Grammar::SPROUT, warnings)?;
    cursor.leave_scopes(scopes);
    cursor.close("}", opening, TRANSITION)?;
    let span = from.span.to(cursor.last);
    Ok(Transition { source, from, to, value, formula, target: state(cursor)?, span })
}
