//! Parses the four parts of a Sprout file.

use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Span};
use crate::syntax::formula::{FormulaId, Formulas, Grammar};
use crate::syntax::input::canonical;
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner};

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
    meter: &Meter,
) -> Result<Machine> {
    let cursor = &mut Cursor::new(Scanner::new(&source.text, source.base, Dialect::Sprout), meter);
    let (mut formulas, mut registers, mut transitions, mut finals) =
        (Formulas::default(), Vec::new(), Vec::new(), Vec::new());
    heading(cursor, "Initial state :")?;
    let initial = state(cursor)?;
    heading(cursor, "Initial register assignments :")?;
    while cursor.token.kind == Kind::Word && cursor.second.text != "states" {
        let register = name(cursor, "a register", REGISTER)?;
        cursor.expect("=", REGISTER)?;
        registers.push((register, formulas.parse(cursor, Grammar::SPROUT, warnings)?));
        cursor.eat(",")?;
    }
    while cursor.at("(") {
        transitions.push(transition(cursor, &mut formulas, warnings)?);
    }
    heading(cursor, "Final states :")?;
    while cursor.token.kind != Kind::End {
        finals.push(state(cursor)?);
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
    let opening = cursor.expect("(", HELP)?;
    let number = cursor.number(HELP)?;
    cursor.close(")", opening, HELP)?;
    Ok(Named { name: format!("({number})"), span: opening.to(cursor.last) })
}

fn transition(
    cursor: &mut Cursor,
    formulas: &mut Formulas,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Transition> {
    let source = state(cursor)?;
    let from = name(cursor, "a role", TRANSITION)?;
    cursor.expect("->", TRANSITION)?;
    let to = name(cursor, "a role", TRANSITION)?;
    cursor.expect(":", TRANSITION)?;
    let value = name(cursor, "a name for the value", TRANSITION)?;
    let opening = cursor.expect("{", TRANSITION)?;
    let formula = formulas.parse(cursor, Grammar::SPROUT, warnings)?;
    cursor.close("}", opening, TRANSITION)?;
    let span = from.span.to(cursor.last);
    Ok(Transition { source, from, to, value, formula, target: state(cursor)?, span })
}
