//! Lets the readers note each name as they pass it. Outside an editor, nothing is noted.

use std::cell::RefCell;

use super::{Entity, Index, Mention, NameKind, Scope};
use crate::support::failure::Failure;
use crate::support::source::Span;
use crate::syntax::scanner::{Cursor, Kind};

/// A reader looks for a place to go on from after this many errors at most. Each may cost a pass over the text.
const MOST_ERRORS: usize = 32;

#[derive(Default)]
pub struct Notes {
    pub(super) index: Index,
    /// The scopes of these entities have not ended yet. The innermost is last.
    open: Vec<usize>,
    errors: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Recorder<'a>(pub Option<&'a RefCell<Notes>>);

/// This many scopes were open at some place.
#[derive(Clone, Copy, Default)]
pub struct Depth(usize);

impl Recorder<'_> {
    pub fn is_on(self) -> bool {
        self.0.is_some()
    }

    fn with<T: Default>(self, note: impl FnOnce(&mut Notes) -> T) -> T {
        self.0.map(|notes| note(&mut notes.borrow_mut())).unwrap_or_default()
    }

    /// Tells whether a reader should try to go on after a failure.
    pub fn goes_on_after(self, failure: &Failure) -> bool {
        self.with(|notes| {
            notes.errors += 1;
            matches!(failure, Failure::Invalid(_)) && notes.errors <= MOST_ERRORS
        })
    }

    /// Notes that the name at `mention` stands for the file that starts at the offset `base`.
    pub fn import(self, mention: Span, base: u32) {
        self.with(|notes| notes.index.imports.push((mention, base)));
    }

    /// Notes that the file has only declarations, unless it has had an error.
    pub fn lacks_a_protocol(self) {
        self.with(|notes| notes.index.is_a_library = notes.errors == 0);
    }
}

impl Cursor<'_> {
    /// Notes that the next token is to be a name of this kind. It may be missing yet.
    pub fn mention(&self, kind: NameKind) {
        self.recorder.with(|notes| {
            let Span { start, end } = self.token.span;
            let is_a_name = matches!(self.token.kind, Kind::Word | Kind::Numeral);
            let name = Span { start, end: if is_a_name { end } else { start } };
            let room = match self.token.kind {
                Kind::End => Span { start, end: self.end_of_text() },
                _ => Span { start: self.last.end.min(start), end: name.end },
            };
            notes.index.mentions.push(Mention { kind, name, room });
        });
    }

    /// Lets the last mention reach to the last token, for a name of several.
    pub fn lengthen_mention(&self) {
        self.recorder.with(|notes| {
            for mention in notes.index.mentions.last_mut().into_iter() {
                (mention.name.end, mention.room.end) = (self.last.end, self.last.end);
            }
        });
    }

    /// Notes the declaration that runs from `start` to the last token. Its name is known from here on, until `leave_scopes`.
    pub fn declare(&self, kind: NameKind, name: Span, start: Span) {
        self.add(kind, name, start, Scope::From(self.last.end, None));
    }

    /// Does the same for a name that is known in all of this file.
    pub fn declare_in_file(&self, kind: NameKind, name: Span, start: Span) {
        self.add(kind, name, start, Scope::File);
    }

    /// Does the same for a name that is known in all files.
    pub fn declare_everywhere(&self, kind: NameKind, name: Span, start: Span) {
        self.add(kind, name, start, Scope::Everywhere);
    }

    fn add(&self, kind: NameKind, name: Span, start: Span, scope: Scope) {
        let heading = start.to(self.last);
        self.recorder
            .with(|notes| notes.add(Entity { kind, name, heading, extent: heading, scope }));
    }

    /// Lets the name that was declared at `name` be known again from here on.
    pub fn declare_again(&self, name: Span) {
        self.recorder.with(|notes| {
            if let Some(&entity) = notes.index.entities.iter().rfind(|it| it.name == name) {
                notes.add(Entity { scope: Scope::From(self.last.end, None), ..entity });
            }
        });
    }

    /// Notes that the heading of the declaration whose name stands at `name` has gone on to the last token.
    pub fn end_heading(&self, name: Span) {
        self.change(name, |it| (it.heading.end, it.extent.end) = (self.last.end, self.last.end));
    }

    /// Does the same for its body.
    pub fn end_body(&self, name: Span) {
        self.change(name, |entity| entity.extent.end = self.last.end);
    }

    fn change(&self, name: Span, change: impl FnOnce(&mut Entity)) {
        self.recorder
            .with(|notes| notes.index.entities.iter_mut().rfind(|it| it.name == name).map(change));
    }

    pub fn scopes(&self) -> Depth {
        self.recorder.with(|notes| Depth(notes.open.len()))
    }

    /// Ends the scopes that have been opened since that depth, just before the next token.
    pub fn leave_scopes(&self, Depth(depth): Depth) {
        self.recorder.with(|notes| {
            let end = (self.token.kind != Kind::End).then_some(self.token.span.start);
            for entity in notes.open.split_off(depth.min(notes.open.len())) {
                if let Scope::From(_, own) = &mut notes.index.entities[entity].scope {
                    *own = end;
                }
            }
        });
    }
}

impl Notes {
    fn add(&mut self, entity: Entity) {
        self.open
            .extend(matches!(entity.scope, Scope::From(..)).then_some(self.index.entities.len()));
        self.index.entities.push(entity);
    }
}
