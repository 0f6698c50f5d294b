//! Defines what a summary is made of: a graph whose arrows act on integers. It also runs such a program on
//! terms, from one cut to the next.

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::commands::{Command, Taken};
use super::facts::Vocabulary;
use super::loops::Rank;
use crate::logic::{Context, Formula, Logic, Substitution, Symbol};
use crate::support::failure::Result;

/// A path is cut after this many transitions, so that its terms stay small.
const LONGEST_PATH: usize = 48;

/// A run starts at `start`, with any values.
pub trait Program {
    type Node: Clone + Eq + Hash;
    /// A goal is something that no run should reach.
    type Goal: Clone + Eq + Hash;

    fn start(&self) -> Self::Node;

    fn outgoing(
        &self,
        logic: &mut Logic,
        node: &Self::Node,
    ) -> Result<Outgoing<Self::Node, Self::Goal>>;

    /// Suggests what is worth knowing at a node. It may make a proof fail, and never makes one wrong.
    fn vocabulary(&self, logic: &mut Logic, node: &Self::Node) -> Result<Vocabulary>;

    /// Lists the variables that have a value at a node, the frozen ones aside.
    fn live(&self, node: &Self::Node) -> Vec<Symbol>;

    /// Nodes of a lower rank are worked on first.
    fn rank(&self, node: &Self::Node) -> [Rank; 2];
}

/// A symbol of these that is no variable of the node is an input, and may have any value.
pub struct Outgoing<N, G> {
    pub transitions: Vec<Transition<N>>,
    /// A run reaches each goal if its formula holds.
    pub goals: Vec<(G, Formula)>,
}

#[derive(Clone)]
pub struct Transition<N> {
    pub guard: Formula,
    pub updates: Substitution,
    pub target: N,
    /// A path ends after it if this is set. Between two uses of one input there must be a cut.
    pub is_cut: bool,
    /// The actual side takes this command.
    pub taken: Option<Taken>,
}

impl<N, G> Default for Outgoing<N, G> {
    fn default() -> Self {
        Outgoing { transitions: Vec::new(), goals: Vec::new() }
    }
}

impl<N, G> Outgoing<N, G> {
    pub fn map<M>(self, rename: impl Fn(N) -> M) -> Outgoing<M, G> {
        let transitions = self.transitions.into_iter().map(|it| it.map(&rename)).collect();
        Outgoing { transitions, goals: self.goals }
    }
}

impl<N> Transition<N> {
    /// Makes a transition that changes no value.
    pub fn test(guard: Formula, target: N) -> Self {
        Transition { guard, updates: Vec::new(), target, is_cut: false, taken: None }
    }

    /// Makes the transition that takes a command if a condition holds too.
    pub fn by(
        taken: Taken,
        command: &Command,
        condition: &Formula,
        target: N,
        is_cut: bool,
    ) -> Self {
        let guard = condition.and(&command.guard);
        let updates = command.updates.clone();
        Transition { guard, updates, target, is_cut, taken: Some(taken) }
    }

    pub fn map<M>(self, rename: impl FnOnce(N) -> M) -> Transition<M> {
        let Transition { guard, updates, target, is_cut, taken } = self;
        Transition { guard, updates, target: rename(target), is_cut, taken }
    }
}

/// This stands for some runs since the last cut. Its terms are over the values at that cut, and the inputs since.
#[derive(Clone)]
pub struct Path {
    pub context: Context,
    /// These variables have changed.
    pub values: Substitution,
    length: usize,
}

impl Path {
    pub fn new(context: Context) -> Path {
        Path { context, values: Vec::new(), length: 0 }
    }

    /// Splits off the runs in which a formula over the current values holds.
    pub fn cases(&self, logic: &mut Logic, formula: &Formula) -> Result<Vec<Context>> {
        match formula.substituted(logic, &self.values)? {
            formula if formula == Formula::FALSE => Ok(Vec::new()),
            formula => self.context.clone().cases(logic, &formula),
        }
    }

    pub fn allows(&self, logic: &mut Logic, formula: &Formula) -> Result<bool> {
        let formula = formula.substituted(logic, &self.values)?;
        self.context.allows(logic, &formula)
    }
}

type Shared<P> = Rc<Outgoing<<P as Program>::Node, <P as Program>::Goal>>;

/// This asks the program about each node once.
pub struct Executor<'p, P: Program> {
    pub program: &'p P,
    outgoing: FxHashMap<P::Node, Shared<P>>,
}

impl<'p, P: Program> Executor<'p, P> {
    pub fn new(program: &'p P) -> Self {
        Executor { program, outgoing: FxHashMap::default() }
    }

    pub fn outgoing(&mut self, logic: &mut Logic, node: &P::Node) -> Result<Shared<P>> {
        if let Some(known) = self.outgoing.get(node) {
            return Ok(known.clone());
        }
        let outgoing = Rc::new(self.program.outgoing(logic, node)?);
        logic.meter.charge(64 * (1 + outgoing.transitions.len()))?;
        self.outgoing.insert(node.clone(), outgoing.clone());
        Ok(outgoing)
    }

    /// Follows all runs from a context to their next cuts, and returns those ends. `visit` sees each node on
    /// the way with its goals. A guard that splits a path cuts it too, so that paths do not multiply.
    pub fn run(
        &mut self,
        logic: &mut Logic,
        node: P::Node,
        context: Context,
        mut visit: impl FnMut(&mut Logic, &P::Node, &Path, &[(P::Goal, Formula)]) -> Result<()>,
    ) -> Result<Vec<(P::Node, Path)>> {
        let mut pending = vec![(node, Path::new(context))];
        let mut ends = Vec::new();
        while let Some((node, path)) = pending.pop() {
            let outgoing = self.outgoing(logic, &node)?;
            visit(logic, &node, &path, &outgoing.goals)?;
            for Transition { guard, updates, target, is_cut, .. } in &outgoing.transitions {
                logic.meter.charge(16)?;
                let cases = path.cases(logic, guard)?;
                if cases.is_empty() {
                    continue;
                }
                let values = logic.composed(&path.values, updates)?;
                let length = path.length + 1;
                let is_an_end = *is_cut || cases.len() > 1 || length == LONGEST_PATH;
                let longer =
                    |context| (target.clone(), Path { context, values: values.clone(), length });
                if is_an_end { &mut ends } else { &mut pending }
                    .extend(cases.into_iter().map(longer));
            }
        }
        Ok(ends)
    }
}
