//! Parses expressions, and refuses the uses of data that bit vectors cannot hold.

use super::parser::Parser;
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{COMPARISON, INFIX, Int, Operator};
use crate::support::source::Span;
use crate::syntax::functions;
use crate::syntax::index::NameKind;
use crate::syntax::scanner::{Kind, Token};
use crate::syntax::terms::{ExprId, ExprKind, Sort};

/// No data may stand in these places.
#[derive(Clone, Copy)]
pub(super) enum Static {
    Range,
    Loop,
    Index,
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<ExprId> {
        let expr = self.binary(0)?;
        let help = match self.cursor.token.text {
            "=" if self.cursor.second.text == ">" => {
                "write `>=` to compare, and `!a || b` for an implication"
            }
            "=" => "equality is written `==`",
            "and" | "&" => "a conjunction is written `&&`",
            "or" | "|" => "a disjunction is written `||`",
            "mod" => "the remainder is written `%`",
            _ => return Ok(expr),
        };
        Err(self.cursor.unexpected("an operator", help).into())
    }

    /// An `=` may follow it, as in `var x: 0..9 = 0`.
    pub fn expression_without_data(&mut self, place: Static) -> Result<ExprId> {
        let id = self.binary(0)?;
        let expr = self.file.expr(id);
        if !expr.uses_data {
            return Ok(id);
        }
        let data = self.cursor.text(expr.span);
        let (what, help) = match place {
            Static::Range => (
                "a range",
                format!(
                    "give it fixed ends, and bring the data in with `where`, as in `y: 0..99 where y <= {data}`"
                ),
            ),
            Static::Loop => (
                "a range",
                format!(
                    "go through all values, and pass over some: `for i in 1..n {{ if i <= {data} then body else skip }}`"
                ),
            ),
            Static::Index => (
                "the index of a name",
                format!(
                    "pick the index by the data: `sum i in 1..n where i == {data} . P -> W[i] : m`"
                ),
            ),
        };
        Err(Diagnostic::new(format!("{what} cannot depend on data"))
            .at(expr.span, "this uses data")
            .help(help)
            .into())
    }

    /// Tells whether the `+` that comes next starts a branch, rather than a further summand.
    fn plus_branches(&mut self) -> Result<bool> {
        let skipped =
            1 + self.cursor.tokens().skip(1).take_while(|token| token.text == "(").count();
        let ahead = Vec::from_iter(self.cursor.tokens().skip(skipped).take(2));
        let [first, second] = ahead[..] else { return Ok(false) };
        let name = self.file.symbols.find(first.text);
        let is_parameter = |name| self.file.parameters.iter().any(|it| it.name == name);
        let is_value =
            name.is_some_and(|name| self.bound(name, false).is_some() || is_parameter(name));
        let is_function = second.text == "("
            && match first.text {
                "min" | "max" | "abs" => true,
                "xor" | "log2" => !self.headings.anywhere("def", first.text),
                _ => false,
            };
        let starts_step = matches!(self.cursor.after_indices(skipped + 1).text, "->" | ":=");
        let is_operand = is_value || is_function || matches!(first.text, "if" | "true" | "false");
        let is_operand = is_operand || self.is_a_joined_value(first, second)?;
        Ok(first.kind == Kind::Word && (starts_step || !is_operand))
    }

    /// Tells whether a word is a name that all arms of a fork have bound, and cannot start a branch.
    fn is_a_joined_value(&mut self, word: Token, next: Token) -> Result<bool> {
        let Some(name) = self.file.symbols.find(word.text) else { return Ok(false) };
        let is_a_keyword = matches!(word.text, "skip" | "end" | "when" | "assert" | "concurrently")
            || word.text.starts_with(['μ', 'µ'])
            || (next.kind == Kind::Word && next.text != "else");
        let is_a_jump =
            || self.bound(name, true).is_some() || self.headings.anywhere("def", word.text);
        Ok(!is_a_keyword && self.has_bound(name) && !is_a_jump() && self.is_joined(name)?)
    }

    fn binary(&mut self, loosest: u8) -> Result<ExprId> {
        let start = self.cursor.token.span;
        let (mut left, mut compared) = (self.unary()?, false);
        while let Some(&(operator, _, tightness)) =
            INFIX.iter().find(|it| it.1 == self.cursor.token.text)
        {
            if tightness < loosest
                || (operator == Operator::Add && self.plus_may_branch && self.plus_branches()?)
            {
                break;
            }
            let mark = self.cursor.advance()?.span;
            if tightness == COMPARISON && std::mem::replace(&mut compared, true) {
                return Err(Diagnostic::new("comparisons cannot be chained")
                    .at(mark, "a second comparison")
                    .help("write `a < b && b < c`")
                    .into());
            }
            let right = self.binary(tightness + 1)?;
            left = self.add(ExprKind::Binary(operator, left, right), start)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<ExprId> {
        let start = self.cursor.token.span;
        let kind = if self.cursor.eat("-")? {
            ExprKind::Negate(self.nested(Self::unary)?)
        } else if self.cursor.eat("!")? {
            ExprKind::Not(self.nested(Self::unary)?)
        } else {
            let base = self.atom()?;
            if !self.cursor.eat("^")? {
                return Ok(base);
            }
            ExprKind::Power(base, self.nested(Self::unary)?)
        };
        self.add(kind, start)
    }

    fn atom(&mut self) -> Result<ExprId> {
        let token = self.cursor.token;
        if self.cursor.eat("(")? {
            let outer = std::mem::take(&mut self.plus_may_branch);
            let inner = self.nested(Self::expression)?;
            self.plus_may_branch = outer;
            self.cursor.close(")", token.span, "an operator may be missing")?;
            return Ok(inner);
        }
        if token.kind != Kind::Numeral && token.text != "if" && self.cursor.second.text != "(" {
            self.cursor.mention(NameKind::Value);
        }
        let kind = if token.kind == Kind::Word {
            self.nested(Self::named)?
        } else {
            ExprKind::Number(self.cursor.number(match token.kind {
                Kind::Quoted => {
                    "there are no strings: use an enumeration, or a value of an `opaque` type"
                }
                _ => "an expression is made of integers, names and operators",
            })?)
        };
        self.add(kind, token.span)
    }

    /// Reads an expression that starts with a word.
    fn named(&mut self) -> Result<ExprKind> {
        let token = self.cursor.advance()?;
        let name = self.file.symbols.intern(token.text);
        let binder = match token.text {
            "if" => self.bound(name, false),
            // Without an array of that name, indices make it a role.
            _ if self.cursor.at("[") && self.bound(name, false).is_none() => {
                self.joined(name)?.filter(|it| self.dimensions.contains_key(it))
            }
            _ => self.value_binder(name)?,
        };
        binder.map(|it| self.warn_of_passed_arms(it, token.span)).transpose()?;
        let is_free = binder.is_none();
        Ok(match (token.text, binder.map(|it| (it, self.file.binder(it).sort))) {
            (function, _) if self.cursor.at("(") && Operator::function(function).is_some() => {
                self.function(function, token.span)?
            }
            ("if", _) if is_free && !self.declares("param", "if") => self.selection()?,
            ("not", _)
                if is_free
                    && !self.declares("param", "not")
                    && !self.declared.constants.contains_key(&name) =>
            {
                let complaint = Diagnostic::new("unknown name `not`").at(token.span, "");
                return Err(complaint.help("a negation is written `!`").into());
            }
            (_, Some((array, Sort::Array))) => ExprKind::Element(array, self.subscripts(array)?),
            (_, Some((formal, Sort::Role))) => {
                ExprKind::Role(self.indexed(name, Some(formal), None)?)
            }
            _ if self.cursor.at("(") && is_free && !self.headings.anywhere("param", token.text) => {
                self.function(token.text, token.span)?
            }
            _ if self.cursor.at("[") => ExprKind::Role(self.indexed(name, None, None)?),
            (_, Some((binder, _))) => ExprKind::Bound(binder),
            (_, None) => ExprKind::Parameter(name),
        })
    }

    fn function(&mut self, name: &str, start: Span) -> Result<ExprKind> {
        let mut arguments = self.list(functions::HELP, Self::expression)?;
        let operator = functions::operator(name, arguments.len(), start.to(self.cursor.last))?;
        let last = match arguments.len() {
            1 => self.add(ExprKind::Number(Int::ZERO), start)?,
            count => arguments.remove(count - 1),
        };
        let pair = |left, &right| self.add(ExprKind::Binary(operator, left, right), start);
        Ok(ExprKind::Binary(operator, arguments[1..].iter().try_fold(arguments[0], pair)?, last))
    }

    fn selection(&mut self) -> Result<ExprKind> {
        const HELP: &str = "a conditional value is written `if c then a else b`";
        let condition = self.expression()?;
        self.cursor.expect("then", HELP)?;
        let then = self.expression()?;
        self.cursor.expect("else", HELP)?;
        Ok(ExprKind::Select(condition, then, self.binary(0)?))
    }

    /// Stores the expression that runs from `start` to the last token.
    fn add(&mut self, kind: ExprKind, start: Span) -> Result<ExprId> {
        self.operation(kind, start.to(self.cursor.last))
    }

    pub fn operation(&mut self, kind: ExprKind, span: Span) -> Result<ExprId> {
        let data = |id: ExprId| self.file.expr(id).uses_data;
        if matches!(kind, ExprKind::Power(base, exponent) if data(base) || data(exponent)) {
            let title = "`^` cannot be used on data";
            let help = "`^` is a power, and exclusive or is `xor(a, b)`; for a power, make the variable an index: a formal without a range, or that of a `sum`";
            return Err(Diagnostic::new(title).at(span, "this uses data").help(help).into());
        }
        let expr = self.file.add_expr(kind, span);
        self.cursor.check_depth(self.file.expr(expr).height, self.cursor.last)?;
        Ok(expr)
    }
}
