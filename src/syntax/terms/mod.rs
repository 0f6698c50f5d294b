//! Defines the terms that every notation with data is read into. Terms and expressions live in arenas, and
//! each comes after its parts.

mod blocks;
mod bounds;
mod integers;
mod kinds;
mod opaque;
mod out_of_scope;
mod resolve;
mod sequencing;
mod slips;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Symbol, Symbols};
use crate::support::failure::{Diagnostic, Result};
use crate::support::identifiers;
use crate::support::integer::{Int, Operator};
use crate::support::kind::{Enumeration, Kind};
use crate::support::meter::Meter;
use crate::support::source::Span;

identifiers! {
    TermId;
    ExprId;
    /// A binder is one binding occurrence of a name.
    BinderId;
}

impl BinderId {
    /// This recursion variable stands for whatever follows, and `skip` jumps to it. A sequence binds it anew,
    /// and a call passes it on.
    pub const ONWARD: BinderId = BinderId(0);
}

#[derive(Clone, Debug)]
pub struct File {
    pub symbols: Symbols,
    pub parameters: Vec<Parameter>,
    pub enumerations: Vec<Enumeration>,
    pub definitions: Vec<Definition>,
    pub binders: Vec<Binder>,
    pub terms: Vec<Term>,
    pub exprs: Vec<Expr>,
    /// The indices of all names and elements stand here, one list after another.
    indices: Vec<ExprId>,
    pub main: TermId,
    /// Each name of a definition has its position. `finish` fills this and the next.
    defined: FxHashMap<Symbol, usize>,
    pub field_kinds: kinds::FieldKinds,
    pub integers: integers::Integers,
    /// These roles are declared. They come first, even if they take no part.
    pub roles: Vec<(Symbol, Span)>,
    /// Branches that start with the same message are one, as in Scribble.
    pub merges_branches: bool,
    /// No run reaches this statement, in a notation that refuses those.
    pub unreachable: Option<Span>,
    /// A definition that has an index can come back to itself, so the expansion may have no end. `finish` finds out.
    pub recurses_on_an_index: bool,
    /// Each opaque type gets only as many values as a check can tell apart.
    pub has_few_opaque_values: bool,
}

impl Default for File {
    fn default() -> Self {
        let mut symbols = Symbols::default();
        let onward = Binder::new(symbols.intern("skip"), Sort::Recursion, Span::default());
        File {
            symbols,
            parameters: Vec::new(),
            enumerations: Vec::new(),
            definitions: Vec::new(),
            binders: vec![onward],
            terms: Vec::new(),
            exprs: Vec::new(),
            indices: Vec::new(),
            main: TermId::default(),
            defined: FxHashMap::default(),
            field_kinds: kinds::FieldKinds::default(),
            integers: integers::Integers::default(),
            roles: Vec::new(),
            merges_branches: false,
            unreachable: None,
            recurses_on_an_index: false,
            has_few_opaque_values: false,
        }
    }
}

impl File {
    pub fn term(&self, id: TermId) -> &Term {
        &self.terms[id.index()]
    }

    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }

    pub fn binder(&self, id: BinderId) -> &Binder {
        &self.binders[id.index()]
    }

    pub fn binder_name(&self, id: BinderId) -> &str {
        self.symbols.text(self.binder(id).name)
    }

    pub fn indices(&self, indices: Indices) -> &[ExprId] {
        &self.indices[indices.first as usize..][..indices.count as usize]
    }

    /// Returns the definition that a call names. The file must be finished.
    pub fn definition(&self, name: Symbol) -> &Definition {
        &self.definitions[self.defined[&name]]
    }

    pub fn add_term(&mut self, kind: TermKind, span: Span) -> TermId {
        self.terms.push(Term { kind, span });
        (self.terms.len() - 1).into()
    }

    pub fn add_binder(&mut self, binder: Binder) -> BinderId {
        self.binders.push(binder);
        (self.binders.len() - 1).into()
    }

    /// Adds the binder of a block whose keyword stands at `span`.
    pub fn add_block(&mut self, span: Span) -> BinderId {
        let name = self.symbols.intern("concurrently");
        self.add_binder(Binder::new(name, Sort::Block, span))
    }

    pub fn has_blocks(&self) -> bool {
        self.binders.iter().any(|binder| binder.sort == Sort::Block)
    }

    pub fn add_name(&mut self, stem: Symbol, formal: Option<BinderId>, indices: &[ExprId]) -> Name {
        Name { stem, formal, indices: self.add_indices(indices) }
    }

    pub fn add_indices(&mut self, indices: &[ExprId]) -> Indices {
        let first = self.indices.len() as u32;
        self.indices.extend_from_slice(indices);
        Indices { first, count: indices.len() as u32 }
    }

    pub fn add_expr(&mut self, kind: ExprKind, span: Span) -> ExprId {
        let parts = self.parts(&kind);
        let reads_data = kind.binder().is_some_and(|it| self.binder(it).sort.is_data());
        let uses_data = reads_data || parts.iter().any(|&part| self.expr(part).uses_data);
        let height = parts.iter().map(|&part| self.expr(part).height + 1).max().unwrap_or(0);
        self.exprs.push(Expr { kind, span, uses_data, height });
        (self.exprs.len() - 1).into()
    }

    /// Joins the operands by `operator` into a balanced tree, unless there are none.
    pub fn joined(
        &mut self,
        operator: Operator,
        mut operands: Vec<ExprId>,
        span: Span,
    ) -> Option<ExprId> {
        while operands.len() > 1 {
            let join = |pair: &[ExprId]| match *pair {
                [left, right] => self.add_expr(ExprKind::Binary(operator, left, right), span),
                _ => pair[0],
            };
            operands = operands.chunks(2).map(join).collect();
        }
        operands.pop()
    }

    /// Adds `for binder in course { body } . next`, where `body` runs on.
    pub fn add_loop(
        &mut self,
        binder: BinderId,
        Course { first, last, direction }: Course,
        body: TermId,
        next: TermId,
        span: Span,
    ) -> TermId {
        let round = self.add_term(TermKind::Round { binder, last, direction, body, next }, span);
        let start = Declaration { binder, range: None, elements: Vec::new(), value: first };
        self.add_term(TermKind::Let { declaration: Box::new(start), body: round }, span)
    }

    /// Returns the index and the course of the loop that starts with this term, if one does.
    pub fn loop_of(&self, term: &Term) -> Option<(BinderId, Course)> {
        let TermKind::Let { ref declaration, body } = term.kind else { return None };
        let TermKind::Round { binder, last, direction, .. } = self.term(body).kind else {
            return None;
        };
        let course = Course { first: declaration.value, last, direction };
        (binder == declaration.binder).then_some((binder, course))
    }

    /// Tells whether the arms of a choice or of an `if` give a binder its value.
    pub fn is_joined(&self, binder: BinderId) -> bool {
        let hands_over = |term: &Term| matches!(&term.kind, TermKind::Resume(all) if all.iter().any(|it| it.0 == binder));
        self.terms.iter().any(hands_over)
    }

    /// Lists the expressions directly inside one.
    pub fn parts(&self, kind: &ExprKind) -> SmallVec<[ExprId; 3]> {
        match *kind {
            ExprKind::Number(_) | ExprKind::Constant(..) | ExprKind::LastOpaque(_) => smallvec![],
            ExprKind::Bound(_) | ExprKind::Parameter(_) => smallvec![],
            ExprKind::Negate(inner) | ExprKind::Not(inner) => smallvec![inner],
            ExprKind::Element(_, indices) => self.indices(indices).into(),
            ExprKind::Binary(_, left, right) | ExprKind::Power(left, right) => {
                smallvec![left, right]
            }
            ExprKind::Select(condition, then, otherwise) => smallvec![condition, then, otherwise],
            ExprKind::Role(name) => self.indices(name.indices).into(),
        }
    }

    /// Lists what stands directly inside a term.
    pub fn contents(&self, kind: &TermKind) -> Contents {
        let mut inside = Contents::default();
        let Contents { terms, exprs, binds, uses } = &mut inside;
        match *kind {
            TermKind::End | TermKind::Overflow | TermKind::Fail(_) => {}
            TermKind::Message { ref message, next } => {
                terms.push(next);
                for name in [message.from, message.to, message.label] {
                    exprs.extend_from_slice(self.indices(name.indices));
                    uses.extend(name.formal);
                }
                for &field in message.fields() {
                    match field {
                        Field::Exact(value) => exprs.push(value),
                        Field::Pick(binder, range) => {
                            binds.push(binder);
                            exprs.extend([range.low, range.high]);
                        }
                    }
                }
                exprs.extend(message.filter());
            }
            TermKind::Choice { ref branches, chooser } => {
                terms.extend_from_slice(branches);
                exprs.extend(
                    chooser.into_iter().flat_map(|name| self.indices(name.indices)).copied(),
                );
            }
            TermKind::Mu { binder, body } => {
                terms.push(body);
                binds.push(binder);
            }
            TermKind::Recur(binder) => uses.push(binder),
            TermKind::Call { ref arguments, .. } => exprs.extend_from_slice(arguments),
            TermKind::Sum { binder, range, filter, body } => {
                terms.push(body);
                binds.push(binder);
                exprs.extend([range.low, range.high].into_iter().chain(filter));
            }
            TermKind::If { condition, then, otherwise } => {
                terms.extend([then].into_iter().chain(otherwise));
                exprs.push(condition);
            }
            TermKind::Assert { condition, next, .. } => {
                terms.push(next);
                exprs.push(condition);
            }
            TermKind::Sequence { first, next } => terms.extend([first, next]),
            TermKind::Join { first, ref formals, next } => {
                terms.extend([first, next]);
                binds.extend(formals.iter().map(|formal| formal.binder));
                let ranges = formals.iter().filter_map(|formal| formal.range);
                exprs.extend(ranges.flat_map(|range| [range.low, range.high]));
            }
            TermKind::Resume(ref values) => {
                uses.push(BinderId::ONWARD);
                exprs.extend(values.iter().map(|&(_, value)| value));
            }
            TermKind::Let { ref declaration, body } => {
                terms.push(body);
                binds.push(declaration.binder);
                exprs.push(declaration.value);
                let ranges = declaration.range.iter().chain(&declaration.elements);
                exprs.extend(ranges.flat_map(|range| [range.low, range.high]));
            }
            TermKind::Set { variable, indices, value, next } => {
                terms.push(next);
                uses.push(variable);
                exprs.extend_from_slice(self.indices(indices));
                exprs.push(value);
            }
            TermKind::Round { binder, last, body, next, .. } => {
                terms.extend([body, next]);
                uses.push(binder);
                exprs.push(last);
            }
            TermKind::Open { block, body } => {
                terms.push(body);
                binds.push(block);
            }
            TermKind::Close { block, next } => {
                terms.push(next);
                uses.push(block);
            }
        }
        inside
    }

    /// Resolves the names that a reader left open, and makes the checks that need no expansion.
    pub fn finish(&mut self, meter: &Meter) -> Result<()> {
        resolve::resolve(self)?;
        sequencing::analyse(self, meter)?;
        blocks::check(self, meter)?;
        kinds::infer(self, meter)
    }

    /// Adds a warning for each likely slip in a finished file.
    pub fn warn(&self, warnings: &mut Vec<Diagnostic>, meter: &Meter) -> Result<()> {
        warnings.extend(self.dead_ends().into_iter().map(|span| {
            Diagnostic::new("this never runs")
                .at(span, "what comes before it always ends or jumps")
                .help("`0` ends the whole protocol; to go on, leave it off or write `skip`")
        }));
        warnings.extend(slips::backward_loops(self, meter)?);
        warnings.extend(slips::other_arities(self));
        slips::misspelt_roles(self, warnings, meter)
    }
}

#[derive(Default)]
pub struct Contents {
    pub terms: SmallVec<[TermId; 2]>,
    pub exprs: SmallVec<[ExprId; 4]>,
    /// The term introduces these binders.
    pub binds: SmallVec<[BinderId; 2]>,
    /// It names these binders outside its expressions.
    pub uses: SmallVec<[BinderId; 2]>,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Symbol,
    pub span: Span,
    /// Without a default, a value must be given.
    pub value: Option<ExprId>,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Symbol,
    pub span: Span,
    pub formals: Vec<Formal>,
    pub body: TermId,
    /// It can run on into what follows the call. `File::finish` finds out.
    pub runs_on: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Formal {
    pub binder: BinderId,
    /// Only data has one.
    pub range: Option<Range>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Recursion,
    Index,
    Data,
    /// It is data that can be set.
    Variable,
    /// It has a variable for each tuple of indices from some ranges.
    Array,
    Role,
    /// It ties the two ends of a block together.
    Block,
}

impl Sort {
    pub fn is_data(self) -> bool {
        matches!(self, Sort::Data | Sort::Variable | Sort::Array)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Binder {
    pub name: Symbol,
    pub sort: Sort,
    pub span: Span,
    /// It holds values of this kind. If no type says so, `File::finish` infers it from the values that it is
    /// given.
    pub kind: Option<Kind>,
    /// The text does not name it, as it does not the index that runs through `W[1..n]`.
    pub is_implicit: bool,
}

impl Binder {
    pub fn new(name: Symbol, sort: Sort, span: Span) -> Binder {
        Binder { name, sort, span, kind: None, is_implicit: false }
    }
}

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    /// This covers the head of the term, without what follows it.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    End,
    Message {
        message: Message,
        next: TermId,
    },
    /// Scribble names the role that chooses.
    Choice {
        branches: Vec<TermId>,
        chooser: Option<Name>,
    },
    /// A run that gets here is followed no further, since an integer has grown too large.
    Overflow,
    /// A run that gets here makes the protocol ill-formed.
    Fail(Box<Diagnostic>),
    Mu {
        binder: BinderId,
        body: TermId,
    },
    Recur(BinderId),
    /// Until the file is finished, this may also be `end` or `skip`.
    Call {
        name: Symbol,
        arguments: Vec<ExprId>,
    },
    Sum {
        binder: BinderId,
        range: Range,
        filter: Option<ExprId>,
        body: TermId,
    },
    /// Without `otherwise`, a condition that fails leaves no branch.
    If {
        condition: ExprId,
        then: TermId,
        otherwise: Option<TermId>,
    },
    /// A run that gets here with the condition false makes the protocol ill-formed.
    Assert {
        condition: ExprId,
        /// These are the names and the elements in the condition, each as it is written.
        operands: Vec<(Box<str>, ExprId)>,
        next: TermId,
    },
    /// `first` runs on into `next`.
    Sequence {
        first: TermId,
        next: TermId,
    },
    /// The arms of `first` run on into `next`, each by a `Resume` that gives the formals their values.
    Join {
        first: TermId,
        formals: Vec<Formal>,
        next: TermId,
    },
    /// Each formal of the nearest `Join` has here the name that one arm has bound for it.
    Resume(Vec<(BinderId, ExprId)>),
    Let {
        declaration: Box<Declaration>,
        body: TermId,
    },
    Set {
        variable: BinderId,
        /// Only an array has any.
        indices: Indices,
        value: ExprId,
        next: TermId,
    },
    /// A loop goes on from the current value of `binder`: as far as `last`, `body` runs on into the next round,
    /// and then comes `next`.
    Round {
        binder: BinderId,
        last: ExprId,
        direction: Direction,
        body: TermId,
        next: TermId,
    },
    /// A block of concurrent messages starts. Its steps are a sequence that leads to the `Close` of `block`, so
    /// what they bind stays bound after it.
    Open {
        block: BinderId,
        body: TermId,
    },
    Close {
        block: BinderId,
        next: TermId,
    },
}

impl TermKind {
    /// Returns the part that runs on into something else of this term, if there is one.
    pub fn followed_part(&self) -> Option<TermId> {
        match *self {
            TermKind::Sequence { first, .. } | TermKind::Join { first, .. } => Some(first),
            TermKind::Round { body, .. } => Some(body),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub binder: BinderId,
    /// It may hold these values, if a type is written.
    pub range: Option<Range>,
    /// An array has a range here for each of its indices.
    pub elements: Vec<Range>,
    pub value: ExprId,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub from: Name,
    pub to: Name,
    pub label: Name,
    pub payload: Option<Box<Payload>>,
}

impl Message {
    pub fn fields(&self) -> &[Field] {
        self.payload.as_ref().map_or(&[], |payload| &payload.fields)
    }

    pub fn filter(&self) -> Option<ExprId> {
        self.payload.as_ref()?.filter
    }
}

#[derive(Clone, Debug)]
pub struct Payload {
    pub fields: Vec<Field>,
    /// The fields must meet this together.
    pub filter: Option<ExprId>,
}

#[derive(Clone, Copy, Debug)]
pub enum Field {
    Exact(ExprId),
    /// The sender picks the value.
    Pick(BinderId, Range),
}

/// This is a role or a label.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub stem: Symbol,
    /// The stem stands for this role formal.
    pub formal: Option<BinderId>,
    pub indices: Indices,
}

/// `File::indices` has these.
#[derive(Clone, Copy, Debug, Default)]
pub struct Indices {
    first: u32,
    count: u32,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: ExprId,
    pub high: ExprId,
}

/// The index of a loop takes these values. Both ends are included.
#[derive(Clone, Copy, Debug)]
pub struct Course {
    pub first: ExprId,
    pub last: ExprId,
    pub direction: Direction,
}

impl Course {
    /// Returns the same values, from the lowest to the highest.
    pub fn range(self) -> Range {
        match self.direction {
            Direction::Up => Range { low: self.first, high: self.last },
            Direction::Down => Range { low: self.last, high: self.first },
        }
    }
}

impl From<Range> for Course {
    fn from(Range { low, high }: Range) -> Course {
        Course { first: low, last: high, direction: Direction::Up }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Up,
    Down,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub uses_data: bool,
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(Int),
    /// This is a value of `bool` or of an enumeration.
    Constant(Kind, u32),
    /// This is the greatest number that stands for a value of an opaque type.
    LastOpaque(u32),
    Bound(BinderId),
    /// Until the file is finished, this is any name that no binder holds.
    Parameter(Symbol),
    Element(BinderId, Indices),
    /// This is an argument for a role formal.
    Role(Name),
    Negate(ExprId),
    Not(ExprId),
    Binary(Operator, ExprId, ExprId),
    Power(ExprId, ExprId),
    /// These stand after `if`, `then` and `else`.
    Select(ExprId, ExprId, ExprId),
}

impl ExprKind {
    /// Returns the binder that the expression itself names.
    pub fn binder(&self) -> Option<BinderId> {
        match *self {
            ExprKind::Bound(binder) | ExprKind::Element(binder, _) => Some(binder),
            ExprKind::Role(name) => name.formal,
            _ => None,
        }
    }
}
