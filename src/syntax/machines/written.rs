//! Defines a machine as someone has written it, whatever the format.

use std::ops::Range;

use smallvec::SmallVec;

use crate::support::integer::{Int, Operator};
use crate::support::source::Span;
use crate::support::{Interner, identifiers};
use crate::syntax::{Symbol, Symbols};

identifiers! {
    ExprId;
    HeadId;
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Number(Int),
    Name(Symbol),
    Binary(Operator, ExprId, ExprId),
    Power(ExprId, ExprId),
    /// Its parts are `if`, `then` and `else`.
    Select(ExprId, ExprId, ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// An end that is left out is that of the integers.
    Range {
        low: Option<ExprId>,
        high: Option<ExprId>,
    },
    Named(Symbol),
}

/// This stands in the place of an index or a value of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Value(ExprId),
    /// The name takes the value that is received, unless it is a constant of the protocol.
    Name(Symbol),
    /// The name takes any value of the type.
    Pick(Symbol, Type),
    /// The format has only this type here, so the value is any that the protocol allows.
    Open(Symbol),
}

/// This names a role or a label.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Indexed {
    pub stem: Symbol,
    pub indices: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    pub is_send: bool,
    pub peer: Indexed,
    pub label: Indexed,
    /// These types tell it from other messages with its label, as in `m<int>(x)`.
    pub types: Option<Symbol>,
    pub values: Vec<Field>,
}

/// The roles that this names are pending after a gather, if the guard holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sender {
    pub peer: Indexed,
    pub guard: Option<ExprId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Act {
    Message(Message),
    Gather(Vec<Sender>),
    Gathered,
}

/// Names get these values, all at once.
pub type Updates = Vec<(Symbol, ExprId)>;

/// A head is a transition without its two states.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Head {
    pub act: Act,
    pub guard: Option<ExprId>,
    pub updates: Updates,
}

impl Head {
    pub fn of(message: Message) -> Head {
        Head { act: Act::Message(message), guard: None, updates: Updates::new() }
    }

    pub fn message(&self) -> Option<&Message> {
        if let Act::Message(message) = &self.act { Some(message) } else { None }
    }

    pub fn is_send(&self) -> bool {
        self.message().is_some_and(|message| message.is_send)
    }
}

impl WrittenMachine {
    /// Returns the name of its owner, and the place where it starts.
    pub fn role(&self) -> (String, Span) {
        self.owner
            .as_ref()
            .map_or((String::new(), self.states[0].span), |it| (it.text.clone(), it.span))
    }

    /// Tells whether the role takes its pending messages in a state.
    pub fn gathers_in(&self, state: usize) -> bool {
        let steps = &self.steps[self.states[state].steps.clone()];
        steps.iter().any(|step| self.terms.head(step.head).act == Act::Gathered)
    }

    pub fn has_gathers(&self) -> bool {
        self.terms.heads().any(|(head, _)| head.message().is_none())
    }
}

impl Message {
    /// Lists the indices of the peer, those of the label, and then the values.
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        self.peer.indices.iter().chain(&self.label.indices).chain(&self.values).copied()
    }
}

/// One machine has these names, expressions and heads. Each is held once.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    pub symbols: Symbols,
    exprs: Interner<Expr>,
    heads: Interner<Head>,
    /// Each head first stands here.
    places: Vec<Span>,
}

impl Terms {
    pub fn add(&mut self, expr: Expr) -> ExprId {
        self.exprs.insert_full(expr).0.into()
    }

    pub fn number(&mut self, value: impl Into<Int>) -> ExprId {
        self.add(Expr::Number(value.into()))
    }

    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }

    pub fn numbers(&self) -> impl Iterator<Item = &Int> {
        self.exprs
            .iter()
            .filter_map(|it| if let Expr::Number(value) = it { Some(value) } else { None })
    }

    pub fn add_head(&mut self, head: Head, span: Span) -> HeadId {
        let (id, is_new) = self.heads.insert_full(head);
        self.places.extend(is_new.then_some(span));
        id.into()
    }

    pub fn head(&self, id: HeadId) -> &Head {
        &self.heads[id.index()]
    }

    /// Lists each head, in the order of their numbers, with its first place.
    pub fn heads(&self) -> impl Iterator<Item = (&Head, Span)> {
        self.heads.iter().zip(self.places.iter().copied())
    }

    pub fn text(&self, symbol: Symbol) -> &str {
        self.symbols.text(symbol)
    }
}

/// The file says that a machine is this role's.
#[derive(Clone, Debug)]
pub struct Owner {
    /// An index is a value, or else a name for that of any member.
    pub role: Indexed,
    /// If there are any, only the members in these boxes have the machine. Each index has its two ends.
    pub members: Vec<Vec<[ExprId; 2]>>,
    /// It is written so.
    pub text: String,
    pub span: Span,
    /// The name may be no role's, as that of a graph.
    pub is_a_guess: bool,
}

#[derive(Clone, Debug)]
pub struct State {
    pub span: Span,
    pub may_stop: ExprId,
    /// This is a stretch of `WrittenMachine::steps`.
    pub steps: Range<usize>,
}

/// A step stands for all transitions of a state that have one head.
#[derive(Clone, Debug)]
pub struct Step {
    pub head: HeadId,
    pub target: usize,
    /// Those transitions stand here.
    pub places: SmallVec<[Span; 1]>,
}

/// Its initial state is 0, and each state can be reached from that.
#[derive(Clone, Debug)]
pub struct WrittenMachine {
    pub owner: Option<Owner>,
    pub terms: Terms,
    pub initial_values: Updates,
    /// The file gives these registers a type, each at its place.
    pub declared: Vec<(Symbol, Type, Span)>,
    /// It says that some state holds these.
    pub held: Vec<Symbol>,
    pub states: Vec<State>,
    pub steps: Vec<Step>,
    /// Each transition of the file has its place and its head here, whether or not its source can be reached.
    pub transitions: Vec<(Span, HeadId)>,
}
