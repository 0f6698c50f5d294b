//! Protocols with their roles and generic arguments filled in, and the names that stand in them.

use crate::support::failure::{Diagnostic, Result};
use crate::syntax::Symbol;
use crate::syntax::scribble::{ModuleId, Name, Program, ProtocolId, Signature};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Instance {
    pub protocol: ProtocolId,
    pub roles: Box<[Symbol]>,
    /// These texts stand for the generic parameters.
    pub arguments: Box<[String]>,
}

impl Instance {
    pub fn root(program: &Program, id: ProtocolId) -> Instance {
        let protocol = &program.protocols[id.index()];
        Instance {
            protocol: id,
            roles: protocol.roles.iter().map(|role| role.inner.symbol).collect(),
            arguments: protocol
                .generics
                .iter()
                .map(|it| program.text(it.inner).to_owned())
                .collect(),
        }
    }

    /// Returns the text of a message or of a generic argument.
    pub fn message(&self, signature: &Signature, program: &Program) -> Result<String> {
        let Some(payload) = &signature.payload else {
            return Ok(self.declared_name(signature.label, program));
        };
        let mut text = program.text(signature.label).to_owned();
        for (position, payload) in payload.iter().enumerate() {
            let type_name = self.declared_name(payload.type_name, program);
            if type_name.contains('(') {
                return Err(Diagnostic::new("a message cannot be a payload")
                    .at(payload.type_name.span, format!("this stands for `{type_name}`"))
                    .help("pass a type for this parameter")
                    .into());
            }
            text.push(if position == 0 { '(' } else { ',' });
            text += &type_name;
        }
        text.extend((!payload.is_empty()).then_some(')'));
        Ok(text)
    }

    /// Gives one spelling for a type, a signature or a delegated protocol, by whichever alias it is reached.
    /// Those that an imported module declares bear that module's name.
    pub fn declared_name(&self, name: Name, program: &Program) -> String {
        const MARKS: [char; 3] = ['<', ',', '>'];
        let text = program.text(name);
        if !text.ends_with('>') {
            return self.declared_word(text, program);
        }
        let marks = text.matches(MARKS);
        let words = text.split(MARKS).map(|word| self.declared_word(word, program));
        words.zip(marks).map(|(word, mark)| word + mark).collect()
    }

    /// Does the same for a name without type arguments.
    fn declared_word(&self, word: &str, program: &Program) -> String {
        let protocol = &program.protocols[self.protocol.index()];
        if let Some(position) =
            protocol.generics.iter().position(|it| program.text(it.inner) == word)
        {
            return self.arguments[position].clone();
        }
        let (Some(id), simple) = qualified(program, word, protocol.module) else {
            return word.to_owned();
        };
        let module = &program.modules[id.index()];
        let declares = || match simple.split_once('@') {
            Some((delegated, _)) => {
                program.symbols.find(delegated).is_some_and(|it| module.protocols.contains_key(&it))
            }
            None => program.symbols.find(simple).is_some_and(|it| module.types.contains(&it)),
        };
        match module.name {
            Some(owner) if id != ModuleId(0) && declares() => {
                format!("{}.{simple}", program.text(owner))
            }
            _ => simple.to_owned(),
        }
    }
}

/// Returns the module that a name's qualifier stands for, if it is known, and the rest of the name.
pub(super) fn qualified<'a>(
    program: &Program,
    name: &'a str,
    within: ModuleId,
) -> (Option<ModuleId>, &'a str) {
    let Some((qualifier, simple)) = name.rsplit_once('.') else { return (Some(within), name) };
    let visible = &program.modules[within.index()].visible;
    (program.symbols.find(qualifier).and_then(|it| visible.get(&it).copied()), simple)
}
