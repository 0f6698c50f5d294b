//! Parses the expressions and types of a machine, which are those of `.gt` without its binders.

use super::parser::Parser;
use super::written::{Expr, ExprId, Type};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{COMPARISON, INFIX, Operator};
use crate::syntax::functions;
use crate::syntax::scanner::{Kind, Token};

impl Parser<'_, '_> {
    pub fn expression(&mut self) -> Result<ExprId> {
        let expr = self.binary(0)?;
        let help = match self.cursor.token.text {
            "and" | "&" => "a conjunction is written `&&`",
            "or" | "|" => "a disjunction is written `||`",
            _ => return Ok(expr),
        };
        Err(self.cursor.unexpected("an operator", help).into())
    }

    fn binary(&mut self, loosest: u8) -> Result<ExprId> {
        let (mut left, mut is_compared) = (self.unary()?, false);
        while let Some(&(operator, _, tightness)) =
            INFIX.iter().find(|it| self.cursor.at(it.1) && it.2 >= loosest)
        {
            let mark = self.cursor.advance()?.span;
            if tightness == COMPARISON && std::mem::replace(&mut is_compared, true) {
                let complaint = Diagnostic::new("comparisons cannot be chained");
                return Err(complaint
                    .at(mark, "a second one")
                    .help("write `a < b && b < c`")
                    .into());
            }
            is_compared &= tightness >= COMPARISON;
            let right = self.binary(tightness + 1)?;
            left = self.terms.add(Expr::Binary(operator, left, right));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<ExprId> {
        let expr = if self.cursor.eat("-")? {
            Expr::Binary(Operator::Subtract, self.terms.number(0), self.nested(Self::unary)?)
        } else if self.cursor.eat("!")? {
            Expr::Binary(Operator::Equal, self.nested(Self::unary)?, self.terms.number(0))
        } else {
            let base = self.nested(Self::atom)?;
            if !self.cursor.eat("^")? {
                return Ok(base);
            }
            Expr::Power(base, self.nested(Self::unary)?)
        };
        Ok(self.terms.add(expr))
    }

    fn atom(&mut self) -> Result<ExprId> {
        let opening = self.cursor.token.span;
        if self.cursor.eat("(")? {
            let inner = self.expression()?;
            self.cursor.close(")", opening, "an operator may be missing")?;
            return Ok(inner);
        }
        if self.cursor.token.kind != Kind::Word {
            let value =
                self.cursor.number("an expression is made of integers, names and operators");
            return Ok(self.terms.number(value?));
        }
        match self.cursor.token.text {
            "true" | "false" => {
                self.cursor.advance().map(|it| self.terms.number(it.text == "true"))
            }
            name if Operator::function(name).is_some() && self.cursor.second.text == "(" => {
                self.cursor.advance().and_then(|name| self.function(name))
            }
            "if" => self.cursor.advance().and_then(|_| self.selection()),
            _ => self.register("").map(|name| self.terms.add(Expr::Name(name))),
        }
    }

    fn function(&mut self, name: Token) -> Result<ExprId> {
        let mut arguments = self.list(["(", ")"], functions::HELP, Self::expression)?;
        let operator = functions::operator(name.text, arguments.len(), name.span)?;
        if arguments.len() == 1 {
            arguments.push(self.terms.number(0));
        }
        let pair = |left, &right| self.terms.add(Expr::Binary(operator, left, right));
        Ok(arguments[1..].iter().fold(arguments[0], pair))
    }

    fn selection(&mut self) -> Result<ExprId> {
        const HELP: &str = "a conditional value is written `if c then a else b`";
        let condition = self.expression()?;
        self.cursor.expect("then", HELP)?;
        let then = self.expression()?;
        self.cursor.expect("else", HELP)?;
        let otherwise = self.expression()?;
        Ok(self.terms.add(Expr::Select(condition, then, otherwise)))
    }

    /// Reads a range, or the name of a type.
    pub fn value_type(&mut self) -> Result<Type> {
        let is_an_end = |token: Token| matches!(token.text, ")" | "]" | "," | "");
        if self.cursor.token.kind == Kind::Word && is_an_end(self.cursor.second) {
            return Ok(Type::Named(self.name("a type", "")?));
        }
        let low = (!self.cursor.at("..")).then(|| self.expression()).transpose()?;
        self.cursor.expect("..", "a range is written `low..high`, and holds both ends")?;
        let high = (!is_an_end(self.cursor.token)).then(|| self.expression()).transpose()?;
        Ok(Type::Range { low, high })
    }
}
