//! Remembers what was bound on the way to each place of the text, also after the parser has left that place.

use rustc_hash::FxHashMap;

use super::parser::Type;
use crate::support::identifiers;
use crate::syntax::Symbol;
use crate::syntax::terms::BinderId;

identifiers! {
    LinkId;
}

/// A way through the text passes this.
#[derive(Clone, Copy)]
pub(super) enum Link {
    /// It has this type, if one is written.
    Binder(BinderId, Option<Type>),
    /// This is the number of a `Fork`.
    Fork(usize),
}

/// An arm runs on here.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    /// The arm's text ends at this offset.
    pub end: u32,
    pub last: Option<LinkId>,
    /// The arm ends in the word `end`, so it runs on only if that is a definition.
    pub may_be_the_end: bool,
}

/// The parser is about to read a step, which may turn out to be a fork.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// Its text starts at this offset.
    pub start: u32,
    pub last: Option<LinkId>,
    first_link: usize,
    first_exit: usize,
}

/// A fork is a step with arms, such as a choice or an `if`, that another step follows.
pub(super) struct Fork {
    pub entry: Entry,
    pub exits: Vec<Exit>,
}

#[derive(Default)]
pub(super) struct Trail {
    /// Each has the link before it on its way, so they form a tree.
    links: Vec<(Link, Option<LinkId>)>,
    /// The way to the parser's place ends in this.
    pub last: Option<LinkId>,
    /// These are not yet known to belong to a fork.
    exits: Vec<Exit>,
    pub forks: Vec<Fork>,
    /// Each name has the link of its first binder here.
    pub firsts: FxHashMap<Symbol, LinkId>,
    /// Each name has its latest binder here, until a use has meant another.
    pub latest: FxHashMap<Symbol, (BinderId, LinkId)>,
}

impl Trail {
    fn add(&mut self, link: Link) -> LinkId {
        self.links.push((link, self.last));
        *self.last.insert((self.links.len() - 1).into())
    }

    pub fn add_binder(&mut self, name: Symbol, binder: BinderId, declared: Option<Type>) -> LinkId {
        let link = self.add(Link::Binder(binder, declared));
        self.firsts.entry(name).or_insert(link);
        self.latest.insert(name, (binder, link));
        link
    }

    /// Goes back to before a link.
    pub fn leave(&mut self, link: LinkId) {
        self.last = self.last.min(self.links[link.index()].1);
    }

    /// Lists the links from `last` back to the one after `base`.
    pub fn way(
        &self,
        last: Option<LinkId>,
        base: Option<LinkId>,
    ) -> impl Iterator<Item = (LinkId, Link)> {
        let ids = std::iter::successors(last, |id| self.links[id.index()].1);
        ids.take_while(move |&id| Some(id) != base).map(|id| (id, self.links[id.index()].0))
    }

    pub fn entry(&self, start: u32) -> Entry {
        Entry { start, last: self.last, first_link: self.links.len(), first_exit: self.exits.len() }
    }

    /// Lists the binders of all ways since `entry`.
    pub fn binders_since(&self, entry: Entry) -> impl Iterator<Item = BinderId> {
        self.links[entry.first_link..].iter().filter_map(|&(link, _)| match link {
            Link::Binder(binder, _) => Some(binder),
            Link::Fork(_) => None,
        })
    }

    pub fn add_exit(&mut self, end: u32, may_be_the_end: bool) {
        self.exits.push(Exit { end, last: self.last, may_be_the_end });
    }

    pub fn exit_count(&self) -> usize {
        self.exits.len()
    }

    /// Keeps only the first exits. The others lead out of a loop's body or a definition, which hands over no name.
    pub fn drop_exits(&mut self, count: usize) {
        self.exits.truncate(count);
    }

    /// Makes a fork of the step that has been read since `entry`, if any arm of it runs on. Returns its number and its link.
    pub fn add_fork(&mut self, entry: Entry) -> Option<(usize, LinkId)> {
        let (exits, number) = (self.exits.split_off(entry.first_exit), self.forks.len());
        if exits.is_empty() {
            return None;
        }
        self.forks.push(Fork { entry, exits });
        Some((number, self.add(Link::Fork(number))))
    }
}
