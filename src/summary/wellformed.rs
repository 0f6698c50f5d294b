//! Proves a protocol well-formed, by the cheapest argument that holds for each defect.
//!
//! Each argument may take it that no defect has come before, so what one has proved stays proved.

use rustc_hash::FxHashMap;

use super::Protocol;
use super::audit::audit;
use super::commands::Command;
use super::facts::{Division, Vocabulary};
use super::fixpoint::summarise;
use super::hints::{Comparison, Kind};
use super::instances::for_some;
use super::laps::Lap;
use super::loops::Rank;
use super::members::Members;
use super::program::{Outgoing, Path, Program, Transition};
use super::repeats::{self, Repeat, Watch};
use crate::logic::{Formula, Logic, Symbol, Term, Variability};
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::support::Interner;
use crate::support::failure::Result;

/// An argument keeps these facts where paths meet. Between those points it knows all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument {
    /// It keeps the bounds of indices, and so has only the declared ranges of data.
    Local,
    /// It also keeps facts on the variables that the defects depend on.
    Sliced,
    /// It also follows the elements at one index, which may be any. It is tried only if an assertion reads an element.
    ByCell,
    /// It keeps paths apart by those facts, where they are on indices and flags.
    ByFlags,
    /// It keeps facts on all flags too, and paths apart by every test.
    ByTests,
}

impl Argument {
    /// The cheapest comes first.
    pub const ALL: [Argument; 5] =
        [Argument::Local, Argument::Sliced, Argument::ByCell, Argument::ByFlags, Argument::ByTests];
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    At(LocationId),
    /// The state goes round without a message.
    Lap(Lap),
    /// It goes on in a block, after a message whose channel must not come again.
    Watch(Watch),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Goal {
    /// The location has the defect at this position of its list.
    Defect(LocationId, usize),
    /// A state at this head comes back to itself without a message.
    Unguarded(LocationId),
    Repeat(Repeat),
}

/// No argument has ruled out these goals.
pub struct Suspects(Interner<Goal>);

impl Suspects {
    pub fn first(&self) -> Option<LocationId> {
        self.0.first().map(|goal| match *goal {
            Goal::Defect(location, _) | Goal::Unguarded(location) => location,
            Goal::Repeat(repeat) => repeat.second.location,
        })
    }
}

/// This is one way in which a location can be ill-formed.
#[derive(Clone, Copy)]
pub enum Flaw {
    /// A run takes the way at this position among its faults.
    Fault(usize),
    /// The commands at these positions have two senders, or one message.
    Clash([usize; 2]),
    Stuck,
    Repeat(Repeat),
}

/// This program is the protocol itself.
pub struct Runs<'a> {
    pub protocol: &'a Protocol,
    /// Each location has its flaws here, each with a formula that holds wherever it has that one.
    defects: Vec<Vec<(Flaw, Formula)>>,
    /// These are not ruled out yet.
    open: Interner<Goal>,
    /// Facts are kept on these.
    comparisons: Vec<(Comparison, Division)>,
    cell: Option<Cell>,
}

/// An argument follows the elements at one index. No step changes that and it may be any, so no run to a goal is lost.
struct Cell {
    index: Term,
    /// Each of these goals reads an element at this index, and counts only where that is the cell's.
    readers: FxHashMap<Goal, Term>,
}

impl Cell {
    /// Returns a formula that always holds, and splits a command by whether it writes below the cell, to it or above it.
    fn pieces(&self, command: &Command, logic: &Logic) -> Formula {
        let symbols = command.updates.iter().flat_map(|(_, value)| value.unknowns());
        let written = symbols.filter_map(|&it| logic.symbols.written_index(it));
        let tests = written.flat_map(|it| {
            [Formula::at_most(&it, &self.index), Formula::at_most(&self.index, &it)]
        });
        Formula::split_by(tests)
    }

    fn narrowed(&self, goal: Goal, defect: &Formula) -> Option<Formula> {
        Some(Formula::equal(self.readers.get(&goal)?, &self.index).and(defect))
    }
}

/// Tries each argument on what the earlier ones have left. A proof also gives the members of each role.
pub fn prove(
    protocol: &Protocol,
    arguments: &[Argument],
    logic: &mut Logic,
) -> Result<Result<Members, Suspects>> {
    let mut runs = Runs::new(protocol, logic)?;
    let mut members = Members::new(&protocol.automaton);
    for (position, &argument) in arguments.iter().enumerate() {
        runs.cell = if argument == Argument::ByCell { runs.cell_to_follow(logic) } else { None };
        if argument == Argument::ByCell && runs.cell.is_none() && position > 0 {
            continue;
        }
        runs.comparisons = runs.comparisons_for(argument, logic)?;
        if let Some(cell) = &runs.cell {
            runs.comparisons.extend(protocol.hints.around_a_cell(&cell.index, logic)?);
        }
        let summary = summarise(logic, &runs, |_| false)?;
        // Each summary holds all runs, so the first is enough for the members.
        let observe = |logic: &mut Logic, node: &Node, path: &Path| match *node {
            Node::At(location) if position == 0 => {
                members.observe(logic, &protocol.hints, protocol.place(location), path)
            }
            _ => Ok(()),
        };
        logic.meter.uncounted(|| audit(logic, &runs, &summary, observe))?;
        runs.open = summary.reached;
        if runs.open.is_empty() {
            return Ok(Ok(members));
        }
    }
    Ok(Err(Suspects(runs.open)))
}

impl<'a> Runs<'a> {
    pub(super) fn new(protocol: &'a Protocol, logic: &mut Logic) -> Result<Self> {
        let locations = protocol.automaton.locations();
        let defects: Vec<Vec<_>> =
            locations.map(|it| defects(protocol, logic, it)).collect::<Result<_>>()?;
        let mut open: Interner<Goal> =
            protocol.uncounted.iter().copied().map(Goal::Unguarded).collect();
        for (location, own) in protocol.automaton.locations().zip(&defects) {
            open.extend((0..own.len()).map(|position| Goal::Defect(location, position)));
        }
        if protocol.automaton.has_blocks() {
            open.extend(repeats::suspects(protocol, logic)?.into_iter().map(Goal::Repeat));
        }
        Ok(Runs { protocol, defects, open, comparisons: Vec::new(), cell: None })
    }

    /// Makes the runs whose goals are those that a run on samples could report as an error, unless there are none.
    pub fn for_samples(
        protocol: &'a Protocol,
        suspects: Option<&Suspects>,
        logic: &mut Logic,
    ) -> Result<Option<Self>> {
        let runs = Runs::new(protocol, logic)?;
        let mut open = suspects.map_or(&runs.open, |suspects| &suspects.0).clone();
        open.retain(|&goal| runs.is_an_error(goal));
        Ok((!open.is_empty()).then_some(Runs { open, ..runs }))
    }

    /// Tells whether a goal is a defect of one state. A way may also end at a limit, or where no command follows it.
    fn is_an_error(&self, goal: Goal) -> bool {
        let automaton = &self.protocol.automaton;
        let Goal::Defect(location, position) = goal else { return matches!(goal, Goal::Repeat(_)) };
        let Flaw::Fault(way) = self.flaw(location, position) else { return true };
        let target = self.protocol.place(location).faults[way].target;
        automaton.error(target).is_some_and(|error| !error.is_limit)
    }

    pub fn flaw(&self, location: LocationId, position: usize) -> Flaw {
        self.defects[location.index()][position].0
    }

    /// Makes a cell for the open goals that read an element, if there are any.
    fn cell_to_follow(&self, logic: &mut Logic) -> Option<Cell> {
        let index_of = |&goal: &Goal| {
            let Goal::Defect(location, position) = goal else { return None };
            let atoms = self.defects[location.index()][position].1.atoms();
            let index = atoms
                .into_iter()
                .find_map(|(term, _)| self.protocol.hints.claimed_index(term, logic));
            Some((goal, index?))
        };
        let readers = FxHashMap::from_iter(self.open.iter().filter_map(index_of));
        let bounds = readers.values().map(|index| logic.symbols.bounds(index));
        let bounds = bounds.reduce(|all, it| all.hull(&it))?;
        let index = Term::single(logic.symbols.variable(bounds, Variability::Frozen));
        Some(Cell { index, readers })
    }

    fn comparisons_for(
        &self,
        argument: Argument,
        logic: &Logic,
    ) -> Result<Vec<(Comparison, Division)>> {
        let hints = &self.protocol.hints;
        let symbols = &logic.symbols;
        let slice =
            if argument == Argument::Local { Interner::default() } else { self.slice(logic)? };
        let is_in_slice = |term: &Term| {
            let is_known = |it: Symbol| {
                slice.contains(&it) || hints.kind(symbols, &Term::single(it)) == Kind::Index
            };
            symbols.changing(term).all(is_known)
        };
        let mut comparisons = Vec::new();
        for comparison in &hints.comparisons {
            let kind = hints.kind(symbols, &comparison.term);
            let is_sliced = is_in_slice(&comparison.term);
            let (is_kept, divides) = match argument {
                Argument::Local | Argument::Sliced | Argument::ByCell => (is_sliced, false),
                Argument::ByFlags => (is_sliced, kind <= Kind::Flag),
                Argument::ByTests => (is_sliced || kind <= Kind::Flag, true),
            };
            comparisons
                .extend(is_kept.then(|| (comparison.clone(), Division::by_order_if(divides))));
        }
        let conjectures = hints.conjectures.iter().filter(|_| argument != Argument::Local);
        let guesses = hints.bounds.iter().chain(conjectures).filter(|it| is_in_slice(&it.term));
        comparisons.extend(guesses.map(|guess| (guess.clone(), Division::None)));
        Ok(comparisons)
    }

    /// Finds the variables that the open goals speak of, and those that tests and assignments link to them.
    fn slice(&self, logic: &Logic) -> Result<Interner<Symbol>> {
        let protocol = self.protocol;
        let symbols = &logic.symbols;
        let mut slice = Interner::default();
        for goal in &self.open {
            match *goal {
                Goal::Unguarded(head) => slice.extend(&protocol.place(head).live),
                Goal::Repeat(repeat) => slice.extend(&protocol.place(repeat.first.location).live),
                Goal::Defect(location, position) => {
                    let atoms = self.defects[location.index()][position].1.atoms();
                    slice.extend(atoms.into_iter().flat_map(|(term, _)| symbols.changing(term)));
                }
            }
        }
        let tests = protocol.hints.comparisons.iter().map(|comparison| &comparison.term);
        let mut links: Vec<&Term> = tests.chain(&protocol.hints.assignments).collect();
        let mut position = 0;
        while let Some(&variable) = slice.get_index(position) {
            logic.meter.charge(links.len())?;
            for link in links.extract_if(.., |link| symbols.mentions(link, variable)) {
                slice.extend(symbols.changing(link));
            }
            position += 1;
        }
        Ok(slice)
    }
}

fn defects(
    protocol: &Protocol,
    logic: &mut Logic,
    location: LocationId,
) -> Result<Vec<(Flaw, Formula)>> {
    let place = protocol.place(location);
    let mut defects = Vec::from_iter(
        place.faults.iter().enumerate().map(|(at, way)| (Flaw::Fault(at), way.condition())),
    );
    if protocol.automaton.kind(location) == LocationKind::Choice {
        let mut enabled = Vec::new();
        for (position, one) in place.commands.iter().enumerate() {
            if !enabled.contains(&Formula::TRUE) {
                enabled.push(for_some(logic, &one.guard, &one.inputs(), &[])?);
            }
            let copy = protocol.commands.copy(logic, one, &[])?;
            for (earlier, other) in place.commands[..=position].iter().enumerate() {
                logic.meter.charge(4)?;
                let is_wrong = clash(other, &copy, earlier == position);
                defects.push((Flaw::Clash([earlier, position]), is_wrong));
            }
        }
        defects.push((Flaw::Stuck, Formula::any(enabled).negated().and(&fits(protocol, location))));
    }
    defects.retain(|(_, defect)| *defect != Formula::FALSE);
    Ok(defects)
}

/// Says that two commands with inputs of their own have two senders, or are two branches with one message.
fn clash(one: &Command, other: &Command, is_one_command: bool) -> Formula {
    let (Some(first), Some(second)) = (&one.message, &other.message) else { return Formula::FALSE };
    let mut overlap = first.equals(second);
    if is_one_command {
        let [own, others] =
            [one, other].map(|it| Vec::from_iter(it.indices.iter().copied().map(Term::single)));
        overlap = overlap.and(&Formula::pairwise_equal(&own, &others).negated());
    }
    let is_wrong = Formula::any([first.sender().is(second.sender()).negated(), overlap]);
    Formula::all([is_wrong, one.condition(), other.condition()])
}

/// Says that the state has no value in the guard band of integers without bounds.
fn fits(protocol: &Protocol, location: LocationId) -> Formula {
    let Some(fitting) = &protocol.automaton.data.fitting else { return Formula::TRUE };
    Formula::all(
        protocol.place(location).live.iter().map(|&it| Formula::within(&Term::single(it), fitting)),
    )
}

impl Program for Runs<'_> {
    type Node = Node;
    type Goal = Goal;

    fn start(&self) -> Node {
        Node::At(GlobalAutomaton::INITIAL)
    }

    fn outgoing(&self, logic: &mut Logic, node: &Node) -> Result<Outgoing<Node, Goal>> {
        let protocol = self.protocol;
        let mut outgoing = Outgoing::default();
        let location = match *node {
            Node::At(location) => location,
            Node::Lap(lap) => {
                let is_unguarded = |_, it: &Command| {
                    it.is_safe
                        .and(&Formula::constant(it.message.is_none() || it.boundary.is_some()))
                };
                let goal = Goal::Unguarded(lap.head);
                return Ok(lap.outgoing(protocol, logic, is_unguarded, goal).map(Node::Lap));
            }
            Node::Watch(ref watch) => {
                let Outgoing { transitions, goals } =
                    watch.outgoing(protocol, logic)?.map(Node::Watch);
                let goals =
                    goals.into_iter().map(|(repeat, formula)| (Goal::Repeat(repeat), formula));
                let goals = goals.filter(|(goal, _)| self.open.contains(goal)).collect();
                return Ok(Outgoing { transitions, goals });
            }
        };
        for (taken, command) in protocol.commands_at(location) {
            let target = Node::At(command.target);
            let is_cut = protocol.loops.is_join(command.target);
            let pieces = self.cell.as_ref().map(|cell| cell.pieces(command, logic));
            let condition = pieces.map_or(command.is_safe.clone(), |it| command.is_safe.and(&it));
            outgoing.transitions.push(Transition::by(taken, command, &condition, target, is_cut));
            let starts_here = |goal: &Goal| matches!(goal, Goal::Repeat(it) if it.first == taken);
            if protocol.automaton.is_in_block(location) && self.open.iter().any(starts_here) {
                outgoing.transitions.push(Watch::start(protocol, logic, taken)?.map(Node::Watch));
            }
        }
        let may_pass_no_message = protocol.automaton.kind(location) == LocationKind::Transient
            || protocol.commands_at(location).any(|(_, command)| command.boundary.is_some());
        if self.open.contains(&Goal::Unguarded(location)) && may_pass_no_message {
            outgoing.transitions.push(Lap::start(protocol, location).map(Node::Lap));
        }
        for (position, (_, defect)) in self.defects[location.index()].iter().enumerate() {
            let goal = Goal::Defect(location, position);
            let narrowed = || self.cell.as_ref()?.narrowed(goal, defect);
            let formula = || narrowed().unwrap_or_else(|| defect.clone());
            outgoing.goals.extend(self.open.contains(&goal).then(|| (goal, formula())));
        }
        Ok(outgoing)
    }

    fn vocabulary(&self, logic: &mut Logic, node: &Node) -> Result<Vocabulary> {
        let (Node::At(location)
        | Node::Lap(Lap { location, .. })
        | Node::Watch(Watch { location, .. })) = *node;
        let live = &self.protocol.place(location).live;
        let mut vocabulary = Vocabulary::default();
        vocabulary.add(logic, &self.comparisons, live, &[])?;
        vocabulary.terms = live.iter().copied().map(Term::single).collect();
        match node {
            Node::At(_) => {}
            Node::Lap(lap) => lap.add_words(self.protocol, logic, &mut vocabulary),
            Node::Watch(watch) => {
                watch.add_words(self.protocol, logic, &self.comparisons, &mut vocabulary)?
            }
        }
        Ok(vocabulary)
    }

    fn live(&self, node: &Node) -> Vec<Symbol> {
        match *node {
            Node::At(location) => self.protocol.place(location).live.clone(),
            Node::Lap(lap) => lap.live(self.protocol),
            Node::Watch(ref watch) => watch.live(self.protocol),
        }
    }

    fn rank(&self, node: &Node) -> [Rank; 2] {
        match *node {
            Node::At(location) => [self.protocol.loops.rank(location, false); 2],
            Node::Lap(lap) => lap.rank(self.protocol),
            Node::Watch(ref watch) => watch.rank(self.protocol),
        }
    }
}
