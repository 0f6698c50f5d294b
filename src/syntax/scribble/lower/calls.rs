//! Calls, and the instances of protocols that they reach.

use rustc_hash::FxHashSet;

use super::Lowering;
use super::instance::{Instance, qualified};
use crate::support::counted;
use crate::support::failure::{Diagnostic, Result};
use crate::support::limits::Limit;
use crate::support::source::Span;
use crate::syntax::Symbol;
use crate::syntax::scribble::{Argument, Call, Formal, Name, Protocol, ProtocolId, StatementKind};

/// An instance takes the memory of this many terms, besides those of its statements.
const TERMS_PER_INSTANCE: usize = 8;

impl Lowering<'_> {
    /// Finds all instances that the current one reaches.
    pub(super) fn reach(&mut self) -> Result<Vec<Instance>> {
        self.instances.insert(self.current.clone());
        let (mut position, mut room) =
            (0, self.meter.limits().get(Limit::Expansion) / 4 + 2 * self.program.statements.len());
        while let Some(instance) = self.instances.get_index(position) {
            self.current = instance.clone();
            let protocol = self.protocol();
            if let Some(construct) = &protocol.unsupported {
                return Err(construct.clone().into());
            }
            let texts = self.current.arguments.iter().map(String::len).sum::<usize>();
            let size = protocol.statements.len()
                + if position == 0 {
                    0
                } else {
                    TERMS_PER_INSTANCE + (protocol.roles.len() + texts) / 8
                };
            room = room.checked_sub(size).ok_or_else(|| {
                self.meter.limits().refuse(Limit::Expansion, Some(protocol.name.span))
            })?;
            self.meter.charge(size)?;
            for statement in &self.program.statements[protocol.statements.clone()] {
                if let StatementKind::Do(call) = &statement.kind {
                    self.instances.insert(self.callee(call, statement.span)?);
                }
            }
            position += 1;
        }
        self.current = self.instances[0].clone();
        Ok(self.instances.iter().cloned().collect())
    }

    pub(super) fn check_size(&self, span: Span) -> Result<()> {
        let limits = self.meter.limits();
        match self.file.terms.len()
            > limits.get(Limit::Expansion) + 4 * self.program.statements.len()
        {
            true => Err(limits.refuse(Limit::Expansion, Some(span))),
            false => Ok(()),
        }
    }

    /// Names an instance's definition, as an error about recursion shows it.
    pub(super) fn definition_name(&mut self, position: usize) -> Symbol {
        let name = self.program.protocols[self.instances[position].protocol.index()].name;
        self.file.symbols.intern(&format!("{}#{position}", self.program.text(name)))
    }

    pub(super) fn callee(&self, call: &Call, span: Span) -> Result<Instance> {
        let id = self.find_protocol(call.protocol)?;
        let protocol = &self.program.protocols[id.index()];
        if let Some(construct) = &protocol.unsupported {
            return Err(construct.clone().into());
        }
        self.meter.charge(call.roles.len())?;
        let roles = self.in_order(&call.roles, &protocol.roles, "role", protocol, span)?;
        let roles: Box<[Symbol]> =
            roles.into_iter().map(|&role| self.current.roles[role as usize]).collect();
        let mut seen = FxHashSet::default();
        if let Some(&twice) = roles.iter().find(|&&role| !seen.insert(role)) {
            return Err(Diagnostic::new(format!(
                "{} is passed for two roles",
                self.program.symbols.text(twice)
            ))
            .at(span, "in this call")
            .help("pass a different role for each")
            .into());
        }
        let arguments =
            self.in_order(&call.arguments, &protocol.generics, "generic argument", protocol, span)?;
        let arguments = arguments.into_iter().map(|it| self.current.message(it, self.program));
        Ok(Instance { protocol: id, roles, arguments: arguments.collect::<Result<_>>()? })
    }

    /// Puts the arguments in the order of the formals. One that names no formal keeps its position.
    fn in_order<'c, T>(
        &self,
        arguments: &'c [Argument<T>],
        formals: &[Formal],
        noun: &str,
        callee: &Protocol,
        span: Span,
    ) -> Result<Vec<&'c T>> {
        let name = self.program.text(callee.name);
        let complaint = |title: String, place: Span, label: String| {
            Diagnostic::new(title)
                .at(place, label)
                .at(callee.name.span, "declared here")
                .help(format!("give one {noun} for each in the header"))
        };
        if arguments.len() != formals.len() {
            let title = format!("`{name}` takes {}", counted(formals.len(), noun));
            return Err(complaint(title, span, format!("called with {}", arguments.len())).into());
        }
        let mut ordered = vec![None; formals.len()];
        for (mut position, argument) in arguments.iter().enumerate() {
            if let Some(named) = argument.formal {
                let by = |name: fn(&Formal) -> Name| {
                    formals.iter().position(|it| name(it).symbol == named.symbol)
                };
                let unknown = || {
                    complaint(
                        format!("`{name}` has no `{}`", self.program.text(named)),
                        named.span,
                        String::new(),
                    )
                };
                position =
                    by(|it| it.declared).or_else(|| by(|it| it.inner)).ok_or_else(unknown)?;
            }
            if ordered[position].replace(&argument.value).is_some() {
                let title =
                    format!("`{}` is passed twice", self.program.text(formals[position].declared));
                return Err(complaint(title, span, "in this call".to_owned()).into());
            }
        }
        Ok(ordered.into_iter().flatten().collect())
    }

    fn find_protocol(&self, name: Name) -> Result<ProtocolId> {
        let (symbols, written, within) =
            (&self.program.symbols, self.program.text(name), self.protocol().module);
        let (module, simple) = qualified(self.program, written, within);
        let Some(module) = module else {
            let qualifier = &written[..written.len() - simple.len() - 1];
            let visible = self.program.modules[within.index()].visible.keys();
            return Err(Diagnostic::new(format!("unknown module `{qualifier}`"))
                .at(name.span, "no import has this name")
                .help(format!("add `import {qualifier};`"))
                .suggest(qualifier, visible.map(|&it| symbols.text(it)))
                .into());
        };
        let protocols = &self.program.modules[module.index()].protocols;
        symbols.find(simple).and_then(|it| protocols.get(&it).copied()).ok_or_else(|| {
            Diagnostic::new(format!("unknown protocol `{written}`"))
                .at(name.span, "not declared")
                .help("declare it, or put the name of its module in front")
                .suggest(simple, protocols.keys().map(|&it| symbols.text(it)))
                .into()
        })
    }
}
