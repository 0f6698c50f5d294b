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

/// The user's file, which is module 0, and all that it imports.
#[derive(Debug, Default)]
pub struct Program {
    pub symbols: Symbols,
    pub modules: Vec<Module>,
    pub protocols: Vec<Protocol>,
    statements: Vec<Statement>,
    formulas: Formulas,
    /// The names that indices speak of, and that no `foreach` binds.
    pub parameters: Interner<Symbol>,
    /// The words of what was passed over as unsupported. Any of them may be a parameter.
    pub unread_names: FxHashSet<String>,
}

/// A name as written, dots included.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Module {
    pub name: Option<Name>,
    /// The file, with links resolved.
    path: Option<PathBuf>,
    /// Each imported module's name, and its alias.
    imports: Vec<(Name, Option<Name>)>,
    /// The modules that a qualified name can start with.
    pub visible: FxHashMap<Symbol, ModuleId>,
    /// The declared payload types and message signatures.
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
    /// All its statements.
    statements: std::ops::Range<usize>,
    /// The names that its formulas speak of.
    mentioned: FxHashSet<Symbol>,
    /// A construct that sympst does not read. It spoils only the protocols that reach this one.
    unsupported: Option<Diagnostic>,
}

/// A role or a generic parameter in a header.
#[derive(Clone, Copy, Debug)]
struct Formal {
    declared: Name,
    /// The name that the body uses, which `as` can make another.
    inner: Name,
}

/// What a call passes, and the formal that it names for that, if any.
#[derive(Debug)]
struct Argument<T> {
    value: T,
    formal: Option<Name>,
}

/// The variables of a protocol or of a loop.
#[derive(Debug, Default)]
struct State {
    variables: Vec<Variable>,
    /// What their values must meet.
    invariants: Vec<FormulaId>,
}

#[derive(Debug)]
struct Variable {
    name: Name,
    /// The role under which Session* lists it.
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
    /// Its closing brace.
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

/// A role, by its position in the header, or some members of it.
#[derive(Clone, Copy, Debug)]
struct Party {
    role: u32,
    indices: Option<Indices>,
}

#[derive(Clone, Copy, Debug)]
struct Indices {
    low: FormulaId,
    /// `None` for a single index.
    high: Option<FormulaId>,
}

/// `label(Type, ...)`, or a bare name, which has no payload list.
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

/// Whether the text starts as only Scribble can.
pub fn starts_module(text: &str) -> bool {
    let mut scanner = Scanner::new(text, 0, Dialect::Scribble);
    let (first, second) = (scanner.token(), scanner.token());
    let continues = matches!(second.kind, Kind::Word | Kind::Numeral) || second.text == "<";
    // `type Id = ...` is a declaration of the `.gt` language.
    first.text.starts_with("(*")
        || (parser::DECLARATIONS.contains(&first.text) && continues && scanner.token().text != "=")
}
