//! Scribble, with the refinements of nuScr and Session*, and the indexed roles of Scribble-Go.

mod imports;
mod lower;
mod parser;

pub use imports::load;
pub use lower::lower;

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::formula::{FormulaId, Formulas};
use super::scanner::{Dialect, Kind, Scanner};
use super::{Symbol, Symbols};
use crate::support::failure::Diagnostic;
use crate::support::source::Span;
use crate::support::{Interner, identifiers};

identifiers! {
    ModuleId;
    ProtocolId;
    StatementId;
}

/// A program is the user's file, which is module 0, and all that it imports.
#[derive(Debug, Default)]
pub struct Program {
    pub symbols: Symbols,
    pub modules: Vec<Module>,
    pub protocols: Vec<Protocol>,
    statements: Vec<Statement>,
    formulas: Formulas,
    /// Indices speak of these names, and no `foreach` binds them.
    pub parameters: Interner<Symbol>,
    /// These words were passed over as unsupported. Any of them may be a parameter.
    pub unread_names: FxHashSet<String>,
}

/// A name is kept as written, dots included.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Module {
    pub name: Option<Name>,
    /// Links in this path are resolved.
    path: Option<PathBuf>,
    /// Each imported module has a name, and perhaps an alias.
    imports: Vec<(Name, Option<Name>)>,
    /// A qualified name can start with these modules.
    pub visible: FxHashMap<Symbol, ModuleId>,
    /// It declares these payload types and message signatures.
    pub types: FxHashSet<Symbol>,
    pub protocols: FxHashMap<Symbol, ProtocolId>,
}

#[derive(Debug)]
pub struct Protocol {
    pub name: Name,
    pub module: ModuleId,
    pub is_aux: bool,
    generics: Vec<Formal>,
    roles: Vec<Formal>,
    state: State,
    body: Block,
    /// These are all its statements.
    statements: std::ops::Range<usize>,
    /// Its formulas speak of these names.
    mentioned: FxHashSet<Symbol>,
    /// It has this construct, which sympst does not read. It spoils only the protocols that reach this one.
    unsupported: Option<Diagnostic>,
}

/// A formal is a role or a generic parameter in a header.
#[derive(Clone, Copy, Debug)]
struct Formal {
    declared: Name,
    /// The body uses this name, which `as` can make another.
    inner: Name,
}

/// A call passes this, and may name the formal that it is for.
#[derive(Debug)]
struct Argument<T> {
    value: T,
    formal: Option<Name>,
}

/// These are the variables of a protocol or of a loop.
#[derive(Debug, Default)]
struct State {
    variables: Vec<Variable>,
    /// Their values must meet these.
    invariants: Vec<FormulaId>,
}

#[derive(Debug)]
struct Variable {
    name: Name,
    /// Session* lists it under this role.
    owner: Option<Name>,
    type_name: Name,
    initial: FormulaId,
}

/// New values for the variables of one owner.
#[derive(Debug)]
struct Update {
    owner: Option<Name>,
    values: Vec<FormulaId>,
    span: Span,
}

#[derive(Debug, Default)]
struct Block {
    statements: Box<[StatementId]>,
    /// Its closing brace stands here.
    end: Span,
}

#[derive(Debug)]
struct Statement {
    kind: StatementKind,
    span: Span,
}

#[derive(Debug)]
enum StatementKind {
    Message(Transfer),
    Choice {
        chooser: Party,
        branches: Box<[Block]>,
    },
    Rec {
        label: Name,
        state: Box<State>,
        body: Block,
    },
    Continue {
        label: Name,
        update: Option<Box<Update>>,
    },
    Do(Box<Call>),
    /// These are the branches of `par`, each of which is one message.
    Parallel(Box<[Block]>),
    /// The ranges run in step.
    Foreach {
        ranges: Box<[(Name, Indices)]>,
        body: Block,
    },
}

#[derive(Debug)]
struct Transfer {
    message: Signature,
    from: Party,
    to: SmallVec<[Party; 1]>,
    annotation: Option<FormulaId>,
}

#[derive(Debug)]
struct Call {
    protocol: Name,
    arguments: Vec<Argument<Signature>>,
    roles: Vec<Argument<u32>>,
    updates: Vec<Update>,
}

/// A party is a role, by its position in the header, or some members of it.
#[derive(Clone, Copy, Debug)]
struct Party {
    role: u32,
    indices: Option<Indices>,
}

#[derive(Clone, Copy, Debug)]
struct Indices {
    low: FormulaId,
    /// A single index has none.
    high: Option<FormulaId>,
}

/// A signature is `label(Type, ...)`, or a bare name, which has no payload list.
#[derive(Debug)]
struct Signature {
    label: Name,
    payload: Option<Box<[Payload]>>,
}

#[derive(Clone, Copy, Debug)]
struct Payload {
    name: Option<Name>,
    type_name: Name,
    refinement: Option<FormulaId>,
}

impl Program {
    pub fn text(&self, name: Name) -> &str {
        self.symbols.text(name.symbol)
    }
}

/// Tells whether the text starts as only Scribble can.
pub fn starts_module(text: &str) -> bool {
    let mut scanner = Scanner::new(text, 0, Dialect::Scribble);
    let (first, second) = (scanner.token(), scanner.token());
    let continues = matches!(second.kind, Kind::Word | Kind::Numeral) || second.text == "<";
    // `type Id = ...` is a declaration of the `.gt` language.
    first.text.starts_with("(*")
        || (parser::DECLARATIONS.contains(&first.text) && continues && scanner.token().text != "=")
}
