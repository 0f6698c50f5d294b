//! Lowers one Scribble protocol to the shared terms.
//!
//! A protocol becomes one definition for each way in which roles and generic arguments are passed to it.

mod calls;
mod data;
mod instance;
mod labels;
mod members;
mod message;

use rustc_hash::FxHashMap;

use self::instance::Instance;
use self::labels::Labels;
use super::{Block, Name, Program, Protocol, ProtocolId, Statement, StatementKind};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::Span;
use crate::support::{Interner, recurse};
use crate::syntax::terms::{
    Binder, BinderId, Definition, File, Formal, Message, Sort, TermId, TermKind,
};
use crate::syntax::{Symbol, formula};

pub fn lower(program: &Program, id: ProtocolId, meter: &Meter) -> Result<File> {
    let mut lowering = Lowering {
        program,
        file: File::default(),
        instances: Interner::default(),
        current: Instance::root(program, id),
        labels: Labels::default(),
        scope: Vec::new(),
        loops: Vec::new(),
        uses: FxHashMap::default(),
        meter,
    };
    lowering.file.integers.strings_per_length = program.formulas.strings_per_length();
    lowering.labels = Labels::new(program, &lowering.reach()?, meter)?;
    let protocol = lowering.protocol();
    lowering.file.main = lowering.enter(0, &[], &[], protocol.name.span)?;
    for position in 0..lowering.instances.len() {
        lowering.define(position)?;
    }
    lowering.finish(protocol)
}

struct Lowering<'a> {
    program: &'a Program,
    file: File,
    /// The protocol reaches these, and is itself the first.
    instances: Interner<Instance>,
    current: Instance,
    labels: Labels,
    /// This data and these indices are in scope, innermost last.
    scope: Vec<Binding>,
    loops: Vec<Loop<'a>>,
    /// Each role first stands without an index at the first place, and with one at the second.
    uses: FxHashMap<Symbol, [Option<Span>; 2]>,
    meter: &'a Meter,
}

/// A name in a formula stands for this.
#[derive(Clone, Copy)]
struct Binding {
    binder: BinderId,
    sort: formula::Sort,
}

/// This says how a run comes to a loop.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Entry {
    First,
    Again,
}

/// This is an enclosing `rec`.
#[derive(Clone)]
struct Loop<'a> {
    label: Symbol,
    binder: BinderId,
    state: &'a super::State,
    variables: Vec<Binding>,
}

/// A head is a statement, or a part of one, before it is known what follows it.
enum Head {
    Message(Message),
    /// This term runs on.
    Whole(TermId),
    /// These are the two ends of a `par`.
    Open(BinderId),
    Close(BinderId),
}

impl<'a> Lowering<'a> {
    fn protocol(&self) -> &'a Protocol {
        &self.program.protocols[self.current.protocol.index()]
    }

    fn symbol(&mut self, name: Name) -> Symbol {
        self.file.symbols.intern(self.program.text(name))
    }

    fn define(&mut self, position: usize) -> Result<()> {
        self.current = self.instances[position].clone();
        let protocol = self.protocol();
        self.scope.clear();
        let variables = self.declare(&protocol.state, Sort::Data);
        let formals = variables
            .iter()
            .map(|it| Formal {
                binder: it.binder,
                range: Some(self.range(it.sort, protocol.name.span)),
            })
            .collect();
        let body = self.block(&protocol.body)?;
        let body = self.asserting(&protocol.state, &variables, body)?;
        let name = self.definition_name(position);
        self.file.definitions.push(Definition {
            name,
            span: protocol.name.span,
            formals,
            body,
            runs_on: false,
        });
        Ok(())
    }

    fn finish(mut self, protocol: &Protocol) -> Result<File> {
        let has_members = self.uses.values().any(|[_, indexed]| indexed.is_some());
        self.check_uses()?;
        for role in &protocol.roles {
            if self.uses.get(&role.inner.symbol).is_none_or(|[_, indexed]| indexed.is_none()) {
                let name = self.symbol(role.inner);
                self.file.roles.push((name, role.inner.span));
            }
        }
        let mut file = self.file;
        file.merges_branches = !has_members;
        file.finish(self.meter)?;
        file.unreachable = file.dead_ends().into_iter().min_by_key(|span| span.start);
        Ok(file)
    }

    /// Makes the term of a block, which runs on.
    fn block(&mut self, block: &'a Block) -> Result<TermId> {
        let (outer, mut heads) = (self.scope.len(), Vec::with_capacity(block.statements.len()));
        for statement in &block.statements {
            recurse(|| self.statement(&self.program.statements[statement.index()], &mut heads))?;
        }
        self.scope.truncate(outer);
        self.row(heads, block.end)
    }

    /// Puts the heads one after the other. The last runs on at `end`.
    fn row(&mut self, mut heads: Vec<(Head, Span)>, end: Span) -> Result<TermId> {
        let mut next = match heads.last() {
            Some(&(Head::Whole(last), _)) => heads.pop().map_or(last, |_| last),
            _ => self.file.add_term(TermKind::Recur(BinderId::ONWARD), end),
        };
        while let Some((head, span)) = heads.pop() {
            let kind = match head {
                Head::Message(message) => TermKind::Message { message, next },
                Head::Whole(first) => TermKind::Sequence { first, next },
                Head::Open(block) => TermKind::Open { block, body: next },
                Head::Close(block) => TermKind::Close { block, next },
            };
            next = self.file.add_term(kind, span);
            // A long block is not held twice.
            if heads.len().is_multiple_of(1 << 16) {
                heads.shrink_to_fit();
            }
        }
        self.check_size(end).map(|()| next)
    }

    fn statement(&mut self, statement: &'a Statement, heads: &mut Vec<(Head, Span)>) -> Result<()> {
        let span = statement.span;
        self.meter.charge(2)?;
        let term = match &statement.kind {
            StatementKind::Message(transfer) => return self.transfer(transfer, span, heads),
            StatementKind::Parallel(branches) => return self.parallel(branches, span, heads),
            StatementKind::Choice { chooser, branches } => {
                let chooser = Some(self.member(*chooser, None, span)?);
                let branches =
                    branches.iter().map(|branch| self.block(branch)).collect::<Result<_>>()?;
                self.file.add_term(TermKind::Choice { branches, chooser }, span)
            }
            StatementKind::Rec { label, state, body } => {
                let (name, outer) = (self.symbol(*label), self.scope.len());
                let binder = self.file.add_binder(Binder::new(name, Sort::Recursion, label.span));
                let initial = state
                    .variables
                    .iter()
                    .map(|it| self.value(it.initial, self.sort_of(it.type_name)));
                let initial: Vec<_> = initial.collect::<Result<_>>()?;
                let variables = self.declare(state, Sort::Variable);
                self.loops.push(Loop {
                    label: label.symbol,
                    binder,
                    state,
                    variables: variables.clone(),
                });
                let body = self.block(body)?;
                let body = self.asserting(state, &variables, body)?;
                self.loops.pop();
                self.scope.truncate(outer);
                let start = self.file.add_term(TermKind::Mu { binder, body }, span);
                self.bound(&variables, &initial, Entry::First, start, span)
            }
            StatementKind::Continue { label, update } => {
                let target = self.enclosing(*label)?;
                let jump = self.file.add_term(TermKind::Recur(target.binder), span);
                match update {
                    Some(update) => {
                        let values = self
                            .values(update, &target.state.variables.iter().collect::<Vec<_>>())?;
                        self.bound(&target.variables, &values, Entry::Again, jump, span)
                    }
                    None => jump,
                }
            }
            StatementKind::Do(call) => {
                let callee = self.callee(call, span)?;
                let position = self.instances.insert_full(callee).0;
                self.enter(position, &call.roles, &call.updates, span)?
            }
            StatementKind::Foreach { ranges, body } => self.foreach(ranges, body, span)?,
        };
        heads.push((Head::Whole(term), span));
        Ok(())
    }

    /// The values that the messages of a `par` carry keep their names after it.
    fn parallel(
        &mut self,
        branches: &[Block],
        span: Span,
        heads: &mut Vec<(Head, Span)>,
    ) -> Result<()> {
        let block = self.file.add_block(span);
        heads.push((Head::Open(block), span));
        for statement in branches.iter().flat_map(|branch| &branch.statements) {
            self.statement(&self.program.statements[statement.index()], heads)?;
        }
        heads.push((Head::Close(block), branches.last().map_or(span, |last| last.end)));
        Ok(())
    }

    fn enclosing(&self, label: Name) -> Result<Loop<'a>> {
        let text = self.program.text(label);
        self.loops.iter().rfind(|it| it.label == label.symbol).cloned().ok_or_else(|| {
            Diagnostic::new(format!("unknown loop `{text}`"))
                .at(label.span, "no `rec` around this has that name")
                .help("a loop is written `rec X { ... continue X; }`")
                .suggest(text, self.loops.iter().map(|it| self.program.symbols.text(it.label)))
                .into()
        })
    }
}
