//! Parses refinements: formulas, the variables of protocols and loops, and their new values.

use super::Parser;
use crate::support::failure::Result;
use crate::syntax::formula::{FormulaId, Formulas, Grammar};
use crate::syntax::index::{NameKind, Recorder};
use crate::syntax::scanner::{Cursor, Kind, Token};
use crate::syntax::scribble::{Name, State, Update, Variable};

const VARIABLE: &str =
    "a variable is declared as `x: int = 0`, or in nuScr as `x<A>: int{x >= 0} = 0`";
const UPDATE: &str = "new values are written `[x + 1, y]`, and under a role `A[x + 1] B[y]`";
const FORMULA: &str = "an operator may be missing";

impl<'a> Parser<'a> {
    /// Reads a formula about data.
    pub(super) fn formula(&mut self) -> Result<FormulaId> {
        let formula = self.program.formulas.parse(&mut self.cursor, self.grammar, self.warnings)?;
        for (name, _) in self.program.formulas.names(formula) {
            self.mentioned.insert(self.program.symbols.intern(name));
        }
        Ok(formula)
    }

    /// Reads a formula in braces, if one comes next.
    pub(super) fn refinement(&mut self) -> Result<Option<FormulaId>> {
        let opening = self.cursor.token.span;
        if !self.cursor.eat("{")? {
            return Ok(None);
        }
        let formula = self.formula()?;
        self.cursor.close("}", opening, FORMULA).map(|()| Some(formula))
    }

    /// Parses the inside of the annotation that comes next, unless there is none or it is a comment.
    pub(super) fn annotation<T>(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.cursor.token.kind != Kind::Annotation {
            return Ok(None);
        }
        let token = self.cursor.advance()?;
        if self.is_comment(token) {
            return Ok(None);
        }
        let inner = self.cursor.inside(token);
        let outer = std::mem::replace(&mut self.cursor, inner);
        let grammar = std::mem::replace(&mut self.grammar, Grammar::SESSION_STAR);
        let parsed = parse(self).and_then(|value| match self.cursor.token.kind {
            Kind::End => Ok(Some(value)),
            _ => Err(self.cursor.unexpected("the end of the annotation", FORMULA).into()),
        });
        (self.cursor, self.grammar) = (outer, grammar);
        parsed
    }

    /// Without the pragma, prose is a comment. What compares, sets or only speaks of data is not.
    fn is_comment(&self, token: Token<'a>) -> bool {
        let (mut cursor, mut scratch): (Cursor, _) =
            (self.cursor.inside(token), Formulas::default());
        cursor.recorder = Recorder::default();
        if cursor.token.kind == Kind::End {
            return true;
        }
        if self.has_refinements || token.text.contains(['=', '<', '>', '[']) {
            return false;
        }
        let is_known = |name: &str| {
            self.program.symbols.find(name).is_some_and(|it| self.payload_names.contains(&it))
        };
        let formula = scratch
            .parse(&mut cursor, Grammar::SESSION_STAR, &mut Vec::new())
            .ok()
            .filter(|_| cursor.token.kind == Kind::End);
        !formula.is_some_and(|formula| scratch.names(formula).all(|(name, _)| is_known(name)))
    }

    /// Session*'s `@"A[x: int = 0] B[y: int = 1] x <= y"` after a header.
    pub(super) fn header_state(&mut self) -> Result<State> {
        let state = self.annotation(|parser| {
            let mut state = State::default();
            while let Some(owner) = parser.group()? {
                parser.variables(owner, &mut state)?;
            }
            if parser.cursor.token.kind != Kind::End {
                state.invariants.push(parser.formula()?);
            }
            Ok(state)
        });
        state.map(Option::unwrap_or_default)
    }

    /// Session*'s `@"A[x + 1] B[y]"` after a call.
    pub(super) fn updates(&mut self) -> Result<Vec<Update>> {
        let updates = self.annotation(|parser| {
            let mut updates = Vec::new();
            while let Some(owner) = parser.group()? {
                updates.push(parser.update(owner)?);
            }
            Ok(updates)
        });
        updates.map(Option::unwrap_or_default)
    }

    /// If a list in square brackets comes next, passes the role before it, if there is one.
    fn group(&mut self) -> Result<Option<Option<Name>>> {
        self.cursor.eat(",")?;
        if self.cursor.second.text == "[" {
            return self.name("a role", UPDATE).map(|owner| Some(Some(owner)));
        }
        Ok(self.cursor.at("[").then_some(None))
    }

    pub(super) fn update(&mut self, owner: Option<Name>) -> Result<Update> {
        let start = owner.map_or(self.cursor.token.span, |owner| owner.span);
        let values = self.list(["[", "]"], UPDATE, Self::formula)?;
        Ok(Update { owner, values, span: start.to(self.cursor.last) })
    }

    /// Adds the variables in square brackets to `state`.
    pub(super) fn variables(&mut self, owner: Option<Name>, state: &mut State) -> Result<()> {
        let variables = self.list(["[", "]"], VARIABLE, |parser| {
            let name = parser.name("a variable", VARIABLE)?;
            parser.payload_names.insert(name.symbol);
            parser.cursor.declare(NameKind::Value, name.span, name.span);
            if parser.cursor.at("<") {
                parser.list(["<", ">"], VARIABLE, |parser| parser.role(VARIABLE))?;
            }
            if parser.cursor.eat(":=")? {
                let type_name = Name { symbol: parser.program.symbols.intern("int"), ..name };
                return Ok(Variable { name, owner, type_name, initial: parser.formula()? });
            }
            parser.cursor.expect(":", VARIABLE)?;
            let is_bracketed = parser.cursor.eat("(")?;
            let payload = parser.payload()?;
            if let Some(refinement) = payload.refinement {
                let own = payload.name.unwrap_or(name);
                let [own, name] = [own, name].map(|it| parser.program.symbols.text(it.symbol));
                parser.program.formulas.rename(refinement, own, name);
                state.invariants.push(refinement);
            }
            parser.cursor.end_heading(name.span);
            if is_bracketed {
                parser.cursor.expect(")", VARIABLE)?;
            }
            parser.cursor.expect("=", VARIABLE)?;
            Ok(Variable { name, owner, type_name: payload.type_name, initial: parser.formula()? })
        });
        variables.map(|variables| state.variables.extend(variables))
    }
}
