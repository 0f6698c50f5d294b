//! Parses imports, parameters, types and definitions.

use super::expression::Static;
use super::parser::{Parser, Type};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Int;
use crate::support::kind::{Enumeration, Kind as ValueKind};
use crate::support::source::Span;
use crate::syntax::index::NameKind;
use crate::syntax::scanner::Kind;
use crate::syntax::terms::{Binder, Definition, ExprKind, Formal, Parameter, Range, Sort};

const IMPORT: &str = "an import is written `import \"common.gt\";`, at the top of the file";
const PARAMETER: &str = "a parameter is written `param n = 3;`";
const TYPE: &str =
    "a type is written `type Id = 0..9;`, `type Vote = { yes, no };` or `type Key = opaque;`";
const DEFINITION: &str = "a definition is written `def Name(role A, i, x: 0..9) = type;`";
const BUILT_IN: [&str; 9] = ["bool", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64"];

impl Parser<'_> {
    /// Parses a whole file. One that is imported need hold no protocol, and any that it holds is unused.
    pub fn file_content(&mut self, is_main: bool) -> Result<()> {
        while self.cursor.at("import") && self.cursor.second.kind == Kind::Quoted {
            self.cursor.advance()?;
            self.cursor.advance()?;
            self.cursor.expect(";", IMPORT)?;
        }
        while matches!(self.cursor.second.kind, Kind::Word | Kind::Quoted) {
            match self.cursor.token.text {
                "param" => self.parameter()?,
                "type" => self.type_declaration()?,
                "def" => self.definition()?,
                "import" => {
                    let complaint = Diagnostic::new("this import cannot be read");
                    return Err(complaint.at(self.cursor.token.span, "").help(IMPORT).into());
                }
                _ => break,
            }
        }
        match (self.cursor.token.kind, is_main) {
            (Kind::End, false) => return Ok(()),
            (Kind::End, true) => {
                self.cursor.recorder.lacks_a_protocol();
                return Err(Diagnostic::new("the file holds no protocol")
                    .at(self.cursor.token.span, "expected a global type")
                    .help("after any `param` and `def`, write the protocol itself, as in `P -> Q : hello . 0`")
                    .into());
            }
            _ => self.file.main = self.choice(false)?,
        }
        self.finish(match self.cursor.token.text {
            ";" | "," => "steps are joined by `.`; only a declaration ends with `;`, and those stand before the protocol",
            "-" => "a name has letters, digits and `_`",
            _ => "a file holds one protocol, after all `param`, `type` and `def` declarations",
        })
    }

    fn parameter(&mut self) -> Result<()> {
        let start = self.cursor.advance()?.span;
        let (name, span) = self.name("a name", PARAMETER)?;
        self.cursor.declare_everywhere(NameKind::Parameter, span, start);
        if let Some(&first) = self.declared.constants.get(&name) {
            return Err(self.twice(first, span).into());
        }
        self.cursor.expect("=", PARAMETER)?;
        let value = Some(self.expression()?);
        self.cursor.end_heading(span);
        self.cursor.expect(";", PARAMETER)?;
        self.file.parameters.push(Parameter { name, span, value });
        Ok(())
    }

    /// Complains of the name that was read last.
    fn twice(&self, first: Span, second: Span) -> Diagnostic {
        Diagnostic::declared_twice(&format!("`{}`", self.cursor.last_text), first, second)
    }

    fn type_declaration(&mut self) -> Result<()> {
        let start = self.cursor.advance()?.span;
        let (name, span) = self.name("a name", TYPE)?;
        self.cursor.declare_everywhere(NameKind::Type, span, start);
        if let Some(&(_, first)) = self.declared.types.get(&name) {
            return Err(self.twice(first, span).into());
        }
        self.cursor.expect("=", TYPE)?;
        let text = self.file.symbols.text(name).to_owned();
        let is_declared = |word: &str| {
            self.file.symbols.find(word).is_some_and(|it| self.declared.types.contains_key(&it))
        };
        let declared = match self.cursor.token.text {
            "{" => self.enumeration(text)?,
            "opaque" if self.at_named_type() && !is_declared("opaque") => self.opaque(text)?,
            _ => self.value_type()?,
        };
        self.cursor.end_heading(span);
        self.cursor.expect(";", TYPE)?;
        self.declared.types.insert(name, (declared, span));
        Ok(())
    }

    fn enumeration(&mut self, name: String) -> Result<Type> {
        let opening = self.cursor.advance()?.span;
        let mut values = Vec::new();
        while values.is_empty() || (self.cursor.eat(",")? && !self.cursor.at("}")) {
            let (value, span) = self.name("the name of a value", TYPE)?;
            self.cursor.declare_everywhere(NameKind::Constant, span, span);
            let parameter =
                self.file.parameters.iter().find(|it| it.name == value).map(|it| it.span);
            if let Some(first) = self.declared.constants.insert(value, span).or(parameter) {
                let help = "the values of all enumerations and the parameters share one set of names: rename one";
                return Err(self.twice(first, span).help(help).into());
            }
            values.push(self.file.symbols.text(value).to_owned());
        }
        self.cursor.close("}", opening, TYPE)?;
        let (kind, count) =
            (ValueKind::Enumeration(self.file.enumerations.len() as u32), values.len());
        self.file.enumerations.push(Enumeration { name, values });
        Ok(self.constants(kind, count as u32, opening.to(self.cursor.last)))
    }

    fn opaque(&mut self, name: String) -> Result<Type> {
        let (span, number) = (self.cursor.advance()?.span, self.file.enumerations.len() as u32);
        self.file.enumerations.push(Enumeration { name, values: Vec::new() });
        let kind = ValueKind::Opaque(number);
        let [low, high] = [ExprKind::Constant(kind, 0), ExprKind::LastOpaque(number)]
            .map(|end| self.file.add_expr(end, span));
        Ok(Type { range: Range { low, high }, kind })
    }

    /// Reads the values that a loop or a sum goes through.
    pub fn index_type(&mut self) -> Result<Type> {
        let span = self.cursor.token.span;
        let declared = self.value_type()?;
        if !declared.kind.is_opaque() {
            return Ok(declared);
        }
        Err(Diagnostic::new("the values of an opaque type cannot be gone through")
            .at(span, "this type is opaque")
            .help("let a message pick one, as in `P -> Q : put(k: Key)`")
            .into())
    }

    fn constants(&mut self, kind: ValueKind, count: u32, span: Span) -> Type {
        let [low, high] =
            [0, count - 1].map(|end| self.file.add_expr(ExprKind::Constant(kind, end), span));
        Type { range: Range { low, high }, kind }
    }

    pub fn at_named_type(&self) -> bool {
        let ends = [")", ",", "where", "=", ":=", ";", ".", "{"];
        self.cursor.token.kind == Kind::Word && ends.contains(&self.cursor.second.text)
    }

    /// Reads a range, or the name of a type.
    pub fn value_type(&mut self) -> Result<Type> {
        let token = self.cursor.token;
        self.cursor.mention(NameKind::Type);
        if !self.at_named_type() {
            return Ok(Type { range: self.range()?, kind: ValueKind::Number });
        }
        self.cursor.advance()?;
        if let Some(&(declared, _)) = self.declared.types.get(&self.file.symbols.intern(token.text))
        {
            return Ok(declared);
        }
        if token.text == "bool" {
            return Ok(self.constants(ValueKind::Bool, 2, token.span));
        }
        let bits = BUILT_IN.contains(&token.text).then(|| token.text[1..].parse::<usize>().ok());
        let Some(bits) = bits.flatten() else {
            let declared = self.declared.types.keys().map(|&name| self.file.symbols.text(name));
            let help = match token.text {
                "opaque" | "String" | "string" | "str" | "bytes" | "Bytes" => {
                    "for values that are only passed on and compared, declare `type Key = opaque;` first, and use that name"
                }
                _ => {
                    "a value needs a range: write `low..high`, `bool`, `u8` to `u64` or `i8` to `i64`, or declare the type first"
                }
            };
            return Err(Diagnostic::new(format!("unknown type `{}`", token.text))
                .at(token.span, "no `type` above has this name")
                .help(help)
                .suggest(
                    token.text,
                    declared.chain(
                        BUILT_IN.into_iter().filter(|it| it.eq_ignore_ascii_case(token.text)),
                    ),
                )
                .into());
        };
        let low = if token.text.starts_with('i') { -(Int::ONE << (bits - 1)) } else { Int::ZERO };
        let high = &low + (Int::ONE << bits) - Int::ONE;
        let [low, high] =
            [low, high].map(|end| self.file.add_expr(ExprKind::Number(end), token.span));
        Ok(Type { range: Range { low, high }, kind: ValueKind::Number })
    }

    pub fn range(&mut self) -> Result<Range> {
        let low = self.expression_without_data(Static::Range)?;
        let help = match self.cursor.token.text {
            "downto" => "only a loop counts down; this range has no order, so write `low..high`",
            "|" => "an enumeration is written `type Vote = { yes, no };`",
            _ => "a range is written `low..high`, and holds both ends",
        };
        self.cursor.expect("..", help)?;
        Ok(Range { low, high: self.expression_without_data(Static::Range)? })
    }

    fn definition(&mut self) -> Result<()> {
        let (start, scopes) = (self.cursor.advance()?.span, self.cursor.scopes());
        let (name, span) = self.name("a name", DEFINITION)?;
        self.cursor.declare_everywhere(NameKind::Definition, span, start);
        let formals = self.list(DEFINITION, Self::formal)?;
        self.cursor.end_heading(span);
        self.cursor.expect("=", DEFINITION)?;
        let body = self.choice(false)?;
        self.trail.drop_exits(0);
        self.cursor.leave_scopes(scopes);
        self.cursor.expect(";", DEFINITION)?;
        self.cursor.end_body(span);
        formals.iter().for_each(|formal| self.unbind(formal.binder));
        self.file.definitions.push(Definition { name, span, formals, body, runs_on: false });
        Ok(())
    }

    fn formal(&mut self) -> Result<Formal> {
        let start = self.cursor.token.span;
        let is_role = self.cursor.second.kind == Kind::Word && self.cursor.eat("role")?;
        let (name, span) = self.name("the name of a formal", DEFINITION)?;
        if self.bound(name, false).is_some() {
            let title = format!("two formals are called `{}`", self.file.symbols.text(name));
            return Err(Diagnostic::new(title).at(span, "the second").help("rename one").into());
        }
        let declared =
            (!is_role && self.cursor.eat(":")?).then(|| self.value_type()).transpose()?;
        let sort = match declared {
            Some(_) => Sort::Data,
            None if is_role => Sort::Role,
            None => Sort::Index,
        };
        let binder = self.bind_typed(Binder::new(name, sort, span), declared);
        self.cursor.declare(if is_role { NameKind::Role } else { NameKind::Value }, span, start);
        Ok(Formal { binder, range: declared.map(|it| it.range) })
    }
}
