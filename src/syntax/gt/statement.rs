//! Parses the steps of a sequence that bind, set or test a name: `let`, `var`, `:=`, `for` and `assert`.

use indexmap::IndexMap;

use super::expression::Static;
use super::parser::Parser;
use super::term::Step;
use crate::support::counted;
use crate::support::failure::{Diagnostic, Result};
use crate::support::kind::Kind;
use crate::syntax::index::NameKind;
use crate::syntax::terms::{
    Binder, BinderId, Course, Declaration, Direction, ExprId, ExprKind, Indices, Sort,
};

const LET: &str = "a name for a value is written `let next = x + 1 . rest`";
const VAR: &str = "a variable is written `var votes: 0..n = 0 . rest`, `var bid[1..n]: u32 = 0 . rest` or `var sent[1..n][1..m]: bool = false . rest`";
const SET: &str = "a variable is set by `votes := votes + 1`, or `bid[i] := b`";
const FOR: &str = "a loop is written `for i in 1..n { body }`, or `for i in n downto 1 { body }`";

impl Parser<'_> {
    /// Reads `let`, or `var` if `is_variable`. The name stays bound.
    pub fn declaration(&mut self, is_variable: bool) -> Result<Step> {
        let help = if is_variable { VAR } else { LET };
        let start = self.cursor.advance()?.span;
        let (name, span) = self.name("a name", help)?;
        let mut elements = Vec::new();
        while is_variable && self.cursor.at("[") {
            let opening = self.cursor.advance()?.span;
            elements.push(self.range()?);
            self.cursor.close("]", opening, VAR)?;
        }
        let declared = (is_variable || self.cursor.at(":")).then(|| {
            self.cursor.expect(":", help)?;
            self.value_type()
        });
        let declared = declared.transpose()?;
        self.cursor.expect("=", help)?;
        let value = self.last_expression()?;
        let sort = match (elements.len(), is_variable) {
            (1.., _) => Sort::Array,
            (0, true) => Sort::Variable,
            _ if declared.is_some() || self.file.expr(value).uses_data => Sort::Data,
            _ => Sort::Index,
        };
        let binder = self.bind_typed(Binder::new(name, sort, span), declared);
        self.cursor.declare(NameKind::Value, span, start);
        self.dimensions.extend((sort == Sort::Array).then_some((binder, elements.len())));
        Ok(Step::Let(Declaration { binder, range: declared.map(|it| it.range), elements, value }))
    }

    pub fn assignment(&mut self) -> Result<Step> {
        self.cursor.mention(NameKind::Value);
        let (name, span) = self.name("a variable", SET)?;
        let is_settable = |sort: Sort| matches!(sort, Sort::Variable | Sort::Array);
        let known = self.value_binder(name)?;
        let Some(variable) = known.filter(|&it| is_settable(self.file.binder(it).sort)) else {
            let text = self.file.symbols.text(name);
            let complaint = Diagnostic::new(format!("`{text}` cannot be set"));
            return Err(match known {
                Some(binder) => complaint
                    .at(span, "only a `var` can")
                    .at(self.file.binder(binder).span, "this gives it its value, once")
                    .help(format!("write `var` for its `let`, or copy it into a variable, as in `var {text}: 0..9 = {text} .`")),
                None => complaint
                    .at(span, "no `var` around this has that name")
                    .help(format!("declare it first, as in `var {text}: 0..9 = 0 .`; a definition sees only its own variables")),
            }
            .into());
        };
        let indices = self.subscripts(variable)?;
        self.cursor.expect(":=", SET)?;
        Ok(Step::Set { variable, indices, value: self.last_expression()? })
    }

    pub fn assertion(&mut self) -> Result<Step> {
        self.cursor.advance()?;
        let start = self.file.exprs.len();
        let condition = self.last_expression()?;
        let mut operands = IndexMap::new();
        for id in (start..self.file.exprs.len()).map(ExprId::from) {
            let expr = self.file.expr(id);
            if let ExprKind::Bound(_) | ExprKind::Parameter(_) | ExprKind::Element(..) = expr.kind {
                operands.entry(self.cursor.text(expr.span).into()).or_insert(id);
            }
        }
        Ok(Step::Assert { condition, operands: Vec::from_iter(operands) })
    }

    /// Reads the indices after the name of a variable, which has some only if it is an array.
    pub fn subscripts(&mut self, variable: BinderId) -> Result<Indices> {
        const HELP: &str = "each index has brackets of its own, as in `sent[i][j]`";
        let (start, mut indices) = (self.cursor.last, Vec::new());
        while self.cursor.at("[") {
            let opening = self.cursor.advance()?.span;
            indices.push(self.nested(Self::expression)?);
            self.cursor.close("]", opening, HELP)?;
        }
        let wanted = self.dimensions.get(&variable).copied().unwrap_or(0);
        if indices.len() == wanted {
            return Ok(self.file.add_indices(&indices));
        }
        let name = self.file.binder_name(variable);
        let (title, help) = match wanted {
            0 => (
                format!("`{name}` is no array"),
                format!("an array is declared as `var {name}[1..n]: u8 = 0`"),
            ),
            _ => (
                format!("an element of `{name}` has {}", counted(wanted, "subscript")),
                format!(
                    "read and set one element at a time, as in `{name}{}`",
                    "[i]".repeat(wanted)
                ),
            ),
        };
        Err(Diagnostic::new(title)
            .at(start.to(self.cursor.last), format!("this has {}", indices.len()))
            .at(self.file.binder(variable).span, "declared here")
            .help(help)
            .into())
    }

    /// Reads an expression that may be the last thing in its branch.
    fn last_expression(&mut self) -> Result<ExprId> {
        self.plus_may_branch = true;
        let value = self.expression();
        self.plus_may_branch = false;
        value
    }

    pub fn for_loop(&mut self) -> Result<Step> {
        let (start, scopes) = (self.cursor.advance()?.span, self.cursor.scopes());
        let (name, span) = self.name("the name of an index", FOR)?;
        self.cursor.expect("in", FOR)?;
        let (course, kind) = if self.at_named_type() {
            self.index_type().map(|declared| (declared.range.into(), declared.kind))?
        } else {
            let first = self.expression_without_data(Static::Loop)?;
            (self.course_from(first)?, Kind::Number)
        };
        self.cursor.declare(NameKind::Value, span, start);
        let opening = self.cursor.expect("{", FOR)?;
        let binder = self.bind(Binder { kind: Some(kind), ..Binder::new(name, Sort::Index, span) });
        let exits = self.trail.exit_count();
        let body = self.nested(|parser| parser.choice(true))?;
        self.trail.drop_exits(exits);
        self.unbind(binder);
        self.cursor.leave_scopes(scopes);
        self.cursor.close("}", opening, "steps are joined by `.`, and branches by `+`")?;
        Ok(Step::For { binder, course, body })
    }

    /// Reads the rest of a loop's range, whose start has been read.
    pub fn course_from(&mut self, first: ExprId) -> Result<Course> {
        let direction = if self.cursor.eat("downto")? { Direction::Down } else { Direction::Up };
        if direction == Direction::Up {
            self.cursor.expect("..", FOR)?;
        }
        Ok(Course { first, last: self.expression_without_data(Static::Loop)?, direction })
    }
}
