//! Parses the declarations of one module.

mod annotation;
mod construct;
mod refusal;
mod statement;

use self::construct::Construct;
use super::*;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;
use crate::support::source::SourceFile;
use crate::syntax::formula::Grammar;
use crate::syntax::index::{Depth, NameKind, Recorder};
use crate::syntax::scanner::Cursor;

pub(super) const DECLARATIONS: [&str; 12] = [
    "module", "import", "type", "data", "sig", "aux", "explicit", "global", "protocol", "nested",
    "local", "timed",
];
const HEADER: &str = "a protocol is written `global protocol Name(role A, role B) { ... }`";
const IMPORT: &str = "write `module a.b.Name;`, `import a.b.Name;` or `import a.b.Name as Alias;`";
const TYPE: &str = "a type is written `type <java> \"java.lang.String\" from \"rt.jar\" as Text;`";

/// Adds the module in `source` to `program`.
pub(super) fn parse(
    source: &SourceFile,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
    recorder: Recorder,
    meter: &Meter,
) -> Result<()> {
    let cursor = Cursor::over(source, Dialect::Scribble, recorder, meter);
    let mut parser = Parser {
        cursor,
        program,
        module: Module::default(),
        roles: FxHashMap::default(),
        warnings,
        has_refinements: false,
        grammar: Grammar::NUSCR,
        indices: Vec::new(),
        mentioned: FxHashSet::default(),
        payload_names: FxHashSet::default(),
        braces: 0,
        met_unsupported: false,
        recovered_at: Span::default(),
    };
    while parser.cursor.token.kind != Kind::End {
        if let Err(failure) = parser.declaration() {
            parser.recover(failure, |cursor| DECLARATIONS.contains(&cursor.token.text))?;
        }
        parser.cursor.leave_scopes(Depth::default());
    }
    parser.program.modules.push(parser.module);
    Ok(())
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    program: &'a mut Program,
    module: Module,
    /// Each role of the current protocol has this position.
    roles: FxHashMap<Symbol, u32>,
    warnings: &'a mut Vec<Diagnostic>,
    /// A pragma says that every annotation is a formula.
    has_refinements: bool,
    /// Formulas about data have this grammar: Session*'s within an annotation, and else nuScr's.
    grammar: Grammar,
    /// The enclosing `foreach` statements bind these.
    indices: Vec<Symbol>,
    /// In the current protocol, formulas speak of the first names, and payloads and variables have the
    /// second.
    mentioned: FxHashSet<Symbol>,
    payload_names: FxHashSet<Symbol>,
    braces: usize,
    met_unsupported: bool,
    /// The last error that it went on from stood here.
    recovered_at: Span,
}

impl Parser<'_> {
    fn text(&self, name: Name) -> &str {
        self.program.symbols.text(name.symbol)
    }

    /// Fails, unless the names are being recorded. Then it goes on to the next token at which reading can start again.
    fn recover(&mut self, failure: Failure, is_a_start: impl Fn(&Cursor) -> bool) -> Result<()> {
        if !self.cursor.recorder.goes_on_after(&failure) {
            return Err(failure);
        }
        let is_stuck = std::mem::replace(&mut self.recovered_at, self.cursor.token.span)
            == self.cursor.token.span;
        if is_stuck {
            self.cursor.advance()?;
        }
        while self.cursor.token.kind != Kind::End && !is_a_start(&self.cursor) {
            self.cursor.advance()?;
        }
        Ok(())
    }

    /// Reads a name that may have several parts, and notes it as one of this kind.
    fn mentioned(
        &mut self,
        kind: NameKind,
        what: &str,
        help: &str,
        joints: &[&str],
    ) -> Result<Name> {
        self.cursor.mention(kind);
        self.joined(what, help, joints).inspect(|_| self.cursor.lengthen_mention())
    }

    /// Reads a word or a numeral.
    fn name(&mut self, what: &str, help: &str) -> Result<Name> {
        let token = self.cursor.name(what, help)?;
        Ok(Name { symbol: self.program.symbols.intern(token.text), span: token.span })
    }

    /// Reads names joined by any of `joints`, as one name.
    fn joined(&mut self, what: &str, help: &str, joints: &[&str]) -> Result<Name> {
        let first = self.name(what, help)?;
        if !joints.contains(&self.cursor.token.text) {
            return Ok(first);
        }
        let mut text = self.text(first).to_owned();
        while joints.contains(&self.cursor.token.text) {
            text += self.cursor.advance()?.text;
            let part = self.name(what, help)?;
            text += self.text(part);
        }
        let span = first.span.to(self.cursor.last);
        Ok(Name { symbol: self.program.symbols.intern(&text), span })
    }

    /// Reads the name of a type, with the type arguments that follow it, as in `Table<Title, Seq<Copy>>`.
    fn with_type_arguments(&mut self, name: Name) -> Result<Name> {
        const HELP: &str = "a generic type is written `Map<Key, List<Value>>`";
        if !self.cursor.at("<") {
            return Ok(name);
        }
        let mut text = self.text(name).to_owned();
        let mut open = Vec::new();
        while self.cursor.at("<") || !open.is_empty() {
            let mark = self.cursor.advance()?;
            open.extend((mark.text == "<").then_some(mark.span));
            let argument = self.joined("a type", HELP, &["."])?;
            text.extend([mark.text, self.text(argument)]);
            while let Some(opening) = open.pop_if(|_| !self.cursor.at("<") && !self.cursor.at(","))
            {
                self.cursor.close(">", opening, HELP)?;
                text.push('>');
            }
        }
        Ok(Name {
            symbol: self.program.symbols.intern(&text),
            span: name.span.to(self.cursor.last),
        })
    }

    /// Items between two brackets, separated by commas.
    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        help: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let opening = self.cursor.expect(open, help)?;
        let mut items = Vec::new();
        while !self.cursor.at(close) && (items.is_empty() || self.cursor.eat(",")?) {
            items.push(item(self)?);
        }
        self.cursor.close(close, opening, help)?;
        Ok(items)
    }

    fn declaration(&mut self) -> Result<()> {
        match self.cursor.token.text {
            "module" | "import" => self.module_line(),
            "type" | "data" | "sig" => self.type_declaration(),
            _ if self.cursor.token.kind == Kind::Pragma => self.pragmas(),
            "nested" => Err(self.unsupported(Construct::Nested)),
            "local" => Err(self.unsupported(Construct::Local)),
            "timed" => Err(self.unsupported(Construct::Timed)),
            "aux" | "explicit" | "global" | "protocol" => self.protocol(),
            other => {
                let complaint = self.cursor.unexpected("a declaration", HEADER);
                Err(complaint.suggest(other, DECLARATIONS).into())
            }
        }
    }

    fn module_line(&mut self) -> Result<()> {
        let keyword = self.cursor.advance()?;
        let name = self.joined("the name of a module", IMPORT, &["."])?;
        if keyword.text == "import" {
            let alias = self.cursor.eat("as")?.then(|| self.name("an alias", IMPORT));
            self.module.imports.push((name, alias.transpose()?));
        } else if let Some(first) = self.module.name.replace(name) {
            return Err(Diagnostic::declared_twice("the module", first.span, name.span).into());
        }
        self.cursor.expect(";", IMPORT).map(drop)
    }

    fn type_declaration(&mut self) -> Result<()> {
        let start = self.cursor.advance()?.span;
        self.list(["<", ">"], TYPE, |parser| parser.name("a schema", TYPE))?;
        while self.cursor.token.kind == Kind::Quoted || self.cursor.at("from") {
            self.cursor.advance()?;
        }
        self.cursor.expect("as", TYPE)?;
        let name = self.name("the name of the type", TYPE)?;
        self.cursor.declare_in_file(NameKind::Type, name.span, start);
        self.module.types.insert(name.symbol);
        self.cursor.expect(";", TYPE).map(drop)
    }

    fn protocol(&mut self) -> Result<()> {
        let (start, mut is_aux, mut unsupported) = (self.cursor.token.span, false, None);
        while matches!(self.cursor.token.text, "aux" | "explicit" | "timed") {
            match self.cursor.token.text {
                "explicit" => {
                    unsupported = Some(self.unsupported(Construct::Explicit).diagnostic())
                }
                "timed" => unsupported = Some(self.unsupported(Construct::Timed).diagnostic()),
                _ => is_aux = true,
            }
            self.cursor.advance()?;
        }
        // nuScr takes either word alone.
        if !self.cursor.eat("global")?
            || matches!(self.cursor.second.kind, Kind::Word | Kind::Numeral)
        {
            self.cursor.expect("protocol", HEADER)?;
        }
        let first = self.program.statements.len();
        let mut protocol = Protocol {
            name: self.name("the name of the protocol", HEADER)?,
            module: self.program.modules.len().into(),
            is_aux,
            generics: self.generics()?,
            roles: Vec::new(),
            state: State::default(),
            body: Block::default(),
            statements: first..first,
            mentioned: FxHashSet::default(),
            unsupported,
        };
        (self.met_unsupported, self.braces) = (protocol.unsupported.is_some(), 0);
        (self.indices, self.mentioned, self.payload_names) = Default::default();
        match self.after_the_name(&mut protocol, start) {
            Err(failure) if self.met_unsupported && !failure.is_limit() => {
                protocol.unsupported.get_or_insert(failure.diagnostic());
                self.program.statements.truncate(first);
                self.skip_body()?;
            }
            result => result?,
        }
        self.cursor.end_body(protocol.name.span);
        let id = self.program.protocols.len().into();
        if let Some(other) = self.module.protocols.insert(protocol.name.symbol, id) {
            let what = format!("the protocol `{}`", self.text(protocol.name));
            let first = self.program.protocols[other.index()].name.span;
            return Err(Diagnostic::declared_twice(&what, first, protocol.name.span).into());
        }
        self.program.protocols.push(protocol);
        Ok(())
    }

    fn after_the_name(&mut self, protocol: &mut Protocol, start: Span) -> Result<()> {
        protocol.roles = self.role_declarations()?;
        self.cursor.declare_in_file(NameKind::Definition, protocol.name.span, start);
        if self.cursor.at("(") {
            return Err(self.unsupported(Construct::ValueParameters));
        }
        protocol.state = self.header_state()?;
        protocol.body = self.block()?;
        protocol.statements.end = self.program.statements.len();
        protocol.mentioned = std::mem::take(&mut self.mentioned);
        Ok(())
    }

    /// Reads the name of a formal of this kind, whose keyword was the last token.
    fn formal(&mut self, kind: NameKind, what: &str, help: &str) -> Result<Formal> {
        let start = self.cursor.last;
        let declared = self.name(what, help)?;
        let inner = if self.cursor.eat("as")? { self.name(what, help)? } else { declared };
        self.cursor.declare(kind, inner.span, start);
        Ok(Formal { declared, inner })
    }

    fn generics(&mut self) -> Result<Vec<Formal>> {
        const HELP: &str = "generic parameters are written `<sig M, type T>`";
        if !self.cursor.at("<") {
            return Ok(Vec::new());
        }
        self.list(["<", ">"], HELP, |parser| {
            if !parser.cursor.eat("type")? && !parser.cursor.eat("data")? {
                parser.cursor.expect("sig", HELP)?;
            }
            parser.formal(NameKind::Type, "a name", HELP)
        })
    }

    fn role_declarations(&mut self) -> Result<Vec<Formal>> {
        let roles = self.list(["(", ")"], HEADER, |parser| {
            parser
                .refuse(&[("reliable", Construct::CrashStop), ("new", Construct::DynamicRoles)])?;
            parser.cursor.expect("role", HEADER)?;
            let role = parser.formal(NameKind::Role, "the name of a role", HEADER)?;
            parser.refuse(&[
                (";", Construct::DynamicRoles),
                ("[", Construct::DeclaredIndices),
                ("(", Construct::DeclaredIndices),
            ])?;
            Ok(role)
        })?;
        self.roles = FxHashMap::default();
        for (position, role) in (0..).zip(&roles) {
            if let Some(other) = self.roles.insert(role.inner.symbol, position) {
                let what = format!("the role `{}`", self.text(role.inner));
                return Err(Diagnostic::declared_twice(
                    &what,
                    roles[other as usize].inner.span,
                    role.inner.span,
                )
                .into());
            }
        }
        for (position, role) in (0..).zip(&roles) {
            self.roles.entry(role.declared.symbol).or_insert(position);
        }
        Ok(roles)
    }

    /// Passes the rest of a protocol that cannot be read.
    fn skip_body(&mut self) -> Result<()> {
        while self.cursor.token.kind != Kind::End {
            let token = self.cursor.advance()?;
            self.program
                .unread_names
                .extend((token.kind == Kind::Word).then(|| token.text.to_owned()));
            match token.text {
                "{" => self.braces += 1,
                "}" if self.braces <= 1 => break,
                "}" => self.braces -= 1,
                _ => {}
            }
        }
        Ok(())
    }
}
