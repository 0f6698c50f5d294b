//! Says which names a file has, where each is declared, and which are known at a place.
//!
//! The readers of the notations make the notes themselves, so scopes here are those of a check. A text with errors has an
//! index too: it has what stands before the first one, and in `.gt` and Scribble most of the rest.

mod recorder;

pub use recorder::{Depth, Recorder};

use std::cell::RefCell;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::input::{Files, canonical};
use super::{Language, braced, gt, scribble, sprout};
use crate::support::meter::Meter;
use crate::support::source::{Sources, Span};

/// A name stands for one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NameKind {
    /// A role, a family of roles, or a formal that takes one.
    Role,
    /// The label of a message.
    Label,
    /// A parameter, which `-D` can set.
    Parameter,
    /// A type.
    Type,
    /// A value of an enumeration.
    Constant,
    /// An index, a variable, or a value that a message or a call has bound.
    Value,
    /// A definition of `.gt`, or a protocol of Scribble.
    Definition,
    /// A place that a jump goes back to, or a state of Sprout's format.
    Recursion,
    /// A file that is imported.
    Import,
}

impl NameKind {
    /// Names of different kinds can hide each other if this gives the same for them.
    fn namespace(self) -> NameKind {
        match self {
            NameKind::Parameter | NameKind::Constant => NameKind::Value,
            other => other,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    Everywhere,
    File,
    /// It runs between these offsets, or else to the end of its file.
    From(u32, Option<u32>),
}

/// This is something that has a name.
#[derive(Clone, Copy)]
pub struct Entity {
    pub kind: NameKind,
    /// It is declared here. If it needs no declaration, as a role of `.gt` does not, this is its first mention.
    pub name: Span,
    /// This is its declaration without the body, and that with it.
    pub heading: Span,
    pub extent: Span,
    scope: Scope,
}

#[derive(Clone, Copy)]
struct Mention {
    /// A definition and a jump are both mentioned as `Definition`.
    kind: NameKind,
    /// This is empty if the name is missing.
    name: Span,
    /// It also holds the space before the name.
    room: Span,
}

#[derive(Default)]
pub struct Index {
    pub sources: Sources,
    /// The file has only declarations, for others to import.
    pub is_a_library: bool,
    entities: Vec<Entity>,
    mentions: Vec<Mention>,
    /// Each name of an import has the offset of its file here.
    imports: Vec<(Span, u32)>,
    /// Each namespace and name has the positions of its entities here.
    by_name: FxHashMap<(NameKind, String), Vec<usize>>,
}

impl Index {
    /// Reads the one file of `sources`, which lies at `path`, and all that it imports.
    pub fn new(
        mut sources: Sources,
        language: Language,
        path: Option<&Path>,
        files: &Files,
        meter: &Meter,
    ) -> Index {
        let (notes, warnings) = (RefCell::default(), &mut Vec::new());
        let recorder = Recorder(Some(&notes));
        // An error only cuts the notes short.
        match language {
            Language::Gt => gt::skim(&mut sources, path, files, recorder, meter),
            Language::Scribble => {
                drop(scribble::load(&mut sources, path, files, warnings, recorder, meter))
            }
            Language::Sprout => drop(sprout::parse(&sources.files()[0], warnings, recorder, meter)),
            Language::Braced => drop(braced::read(&sources.files()[0], recorder, meter)),
        }
        let mut index = Index { sources, ..notes.into_inner().index };
        for entity in std::mem::take(&mut index.entities) {
            index.add(entity);
        }
        index.add_undeclared(language);
        index
    }

    pub fn text(&self, span: Span) -> &str {
        let file = self.sources.file_of(span);
        &file.text[file.range(span)]
    }

    fn key(kind: NameKind, name: &str) -> (NameKind, String) {
        // A prime gives a register of Sprout its new value.
        (kind.namespace(), canonical(name.trim_end_matches('\'')).into_owned())
    }

    fn add(&mut self, entity: Entity) {
        let key = Index::key(entity.kind, self.text(entity.name));
        self.by_name.entry(key).or_default().push(self.entities.len());
        self.entities.push(entity);
    }

    /// Makes an entity at the first mention of each name that needs no declaration.
    fn add_undeclared(&mut self, language: Language) {
        let mut mentions = self.mentions.clone();
        mentions.retain(|mention| mention.name.start < mention.name.end);
        mentions.sort_by_key(|mention| mention.name);
        for mention @ Mention { name, .. } in mentions {
            let is_bound_elsewhere =
                || self.by_name.contains_key(&Index::key(NameKind::Value, self.text(name)));
            let kind = match (mention.kind, language) {
                (NameKind::Role, Language::Scribble) => continue,
                (kind @ (NameKind::Role | NameKind::Label), _) => kind,
                _ if matches!(self.text(name), "true" | "false") || is_bound_elsewhere() => {
                    continue;
                }
                // Such a name is an argument for a role formal.
                (NameKind::Value, Language::Gt) => NameKind::Role,
                (NameKind::Value, Language::Scribble) => NameKind::Parameter,
                _ => continue,
            };
            if self.meant(mention).is_none() {
                self.add(Entity {
                    kind,
                    name,
                    heading: name,
                    extent: name,
                    scope: Scope::Everywhere,
                });
            }
        }
    }

    fn is_known_at(&self, entity: &Entity, offset: u32) -> bool {
        let place = Span { start: offset, end: offset };
        let is_in_its_file =
            || self.sources.file_of(entity.name).base == self.sources.file_of(place).base;
        match entity.scope {
            Scope::Everywhere => true,
            Scope::File => is_in_its_file(),
            Scope::From(start, Some(end)) => (start..=end).contains(&offset),
            Scope::From(start, None) => start <= offset && is_in_its_file(),
        }
    }

    /// Finds the innermost entity of this kind and name that is known at an offset.
    fn lookup(&self, kind: NameKind, name: &str, offset: u32) -> Option<Entity> {
        let namesakes =
            self.by_name.get(&Index::key(kind, name))?.iter().map(|&it| self.entities[it]);
        let depth =
            |entity: &Entity| if let Scope::From(start, _) = entity.scope { start + 1 } else { 0 };
        namesakes.filter(|entity| self.is_known_at(entity, offset)).rev().max_by_key(depth)
    }

    fn meant(&self, Mention { kind, name, .. }: Mention) -> Option<Entity> {
        let (mut text, mut offset) = (self.text(name), name.start);
        if let Some((module, own)) = text.rsplit_once('.') {
            let is_it = |(mention, _): &&(Span, u32)| {
                self.text(*mention) == module
                    && self.sources.file_of(*mention).base == self.sources.file_of(name).base
            };
            (text, offset) =
                self.imports.iter().find(is_it).map_or((text, offset), |&(_, base)| (own, base));
        }
        let kinds = match kind {
            NameKind::Value => &[NameKind::Value, NameKind::Role][..],
            NameKind::Definition => &[NameKind::Recursion, NameKind::Definition],
            // A bare name of Scribble may be that of a signature.
            NameKind::Label => &[NameKind::Label, NameKind::Type],
            _ => &[kind],
        };
        kinds.iter().find_map(|&kind| self.lookup(kind, text, offset))
    }

    /// Returns the name that stands at an offset, and what it means. An import means the start of its file.
    pub fn at(&self, offset: u32) -> Option<(Span, Entity)> {
        let holds = |name: Span| name.start < name.end && (name.start..=name.end).contains(&offset);
        if let Some(&(mention, base)) = self.imports.iter().find(|it| holds(it.0)) {
            let name = Span { start: base, end: base };
            let import = Entity {
                kind: NameKind::Import,
                name,
                heading: mention,
                extent: name,
                scope: Scope::File,
            };
            return Some((mention, import));
        }
        let mention = self.mentions.iter().rfind(|mention| holds(mention.name));
        let meant = mention.and_then(|&mention| Some((mention.name, self.meant(mention)?)));
        meant.or_else(|| self.entities.iter().find(|it| holds(it.name)).map(|&it| (it.name, it)))
    }

    /// Lists the imports of the main file, each with the name of its file.
    pub fn own_imports(&self) -> impl Iterator<Item = (Span, &str)> {
        let own =
            self.imports.iter().filter(|(mention, _)| self.sources.file_of(*mention).base == 0);
        own.map(|&(mention, base)| {
            (mention, &*self.sources.file_of(Span { start: base, end: base }).name)
        })
    }

    /// Lists what the names inside a span mean.
    pub fn mentioned_in(&self, span: Span) -> impl Iterator<Item = Entity> {
        self.mentions.iter().filter(move |it| span.covers(it.name)).filter_map(|&it| self.meant(it))
    }

    /// Lists the entities that an outline of the main file shows, in the order of the text.
    pub fn outline(&self) -> Vec<Entity> {
        let is_shown = |entity: &&Entity| {
            let is_local =
                matches!((entity.kind, entity.scope), (NameKind::Value, Scope::From(..)));
            self.sources.file_of(entity.name).base == 0
                && entity.kind != NameKind::Label
                && !is_local
        };
        let mut entities = Vec::from_iter(self.entities.iter().filter(is_shown).copied());
        // A state of Sprout's format is declared by each of its transitions.
        let mut states = FxHashSet::default();
        entities.retain(|it| {
            (it.kind, it.scope) != (NameKind::Recursion, Scope::File)
                || states.insert(self.text(it.name))
        });
        entities.sort_by_key(|entity| (entity.extent.start, std::cmp::Reverse(entity.extent.end)));
        entities
    }

    /// Lists the entities whose names may be written at an offset.
    pub fn candidates(&self, offset: u32) -> Vec<Entity> {
        use NameKind::*;
        // A range stands for a type, and its first word is then mentioned as a value too.
        let here =
            self.mentions.iter().filter(|it| (it.room.start..=it.room.end).contains(&offset));
        let mention = here.max_by_key(|it| (it.name.start, it.kind == Type));
        let fits = |kind: NameKind| match mention.map(|mention| mention.kind) {
            Some(Value) => matches!(kind.namespace(), Value | Role),
            // A step starts with a call or a jump, and else with a sender or a variable.
            Some(Definition) => matches!(kind, Definition | Recursion | Role | Value),
            Some(Type) => matches!(kind, Type | Parameter | Value),
            Some(wanted) => kind == wanted,
            None => true,
        };
        let is_being_typed =
            |entity: &Entity| (entity.name.start..=entity.name.end).contains(&offset);
        let mut names = FxHashSet::default();
        let mut entities = Vec::from_iter(self.entities.iter().rev().copied().filter(|entity| {
            fits(entity.kind)
                && self.is_known_at(entity, offset)
                && !is_being_typed(entity)
                && names.insert(Index::key(entity.kind, self.text(entity.name)))
        }));
        entities.reverse();
        entities
    }
}
