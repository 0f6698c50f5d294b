//! Defines the pairs of a machine and the protocol as a program, whose goals are the ways to depart.
//!
//! `states` has the machine as terms, `situations` the cases of a guess's states, `turns` the steps of one pair, and `blocks`
//! those inside a block. A summary of the program can prove that the machine conforms, and samples that it does not. A
//! machine that gathers must be tied to a form with signals.

pub(super) mod blocks;
mod situations;
pub(super) mod states;
mod turns;

use rustc_hash::FxHashSet;

use self::blocks::{Mail, Order, Stage};
use self::states::{Act, Branch, Reader, State, fits};
use self::turns::Beside;
use super::aligned::{self, Pairs, Risks, Turn};
use super::commands::{Command, Message, Taken};
use super::facts::{Division, Vocabulary};
use super::hints::{Comparison, Hints, is_defined};
use super::loops::Rank;
use super::precision::Precision;
use super::program::{Outgoing, Program, Transition};
use super::{WellFormed, audit, fixpoint, samples};
use crate::check::conformance::{Coverage, Departure, Deviation, Inquiry};
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::machine::given::Given;
use crate::machine::tied::Tied;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::Nature;
use crate::support::failure::Result;
use crate::support::meter::Meter;

impl WellFormed {
    /// Tries to prove that a machine conforms, for all its members and all values of the parameters.
    pub fn verify(
        &self,
        tied: &Tied,
        inquiry: Inquiry,
        precision: Precision,
        meter: &Meter,
    ) -> Result<Option<Coverage>> {
        meter.announce("summarising the pairs of the machine and the protocol");
        // The written order is the cheaper, and where no block has a message for the role the two are the same.
        let gathers = self.automaton.gathers(inquiry.role);
        let orders = if gathers { &[Order::Written, Order::Any][..] } else { &[Order::Any] };
        let mut proofs =
            orders.iter().map(|&it| self.verify_in(it, tied, inquiry, precision, meter));
        proofs.find_map(Result::transpose).transpose()
    }

    fn verify_in(
        &self,
        order: Order,
        tied: &Tied,
        inquiry: Inquiry,
        precision: Precision,
        meter: &Meter,
    ) -> Result<Option<Coverage>> {
        let logic = &mut self.logic(meter)?;
        logic.splits_quotients = !tied.is_guessed() || precision == Precision::Tests;
        let mut product = Product::new(self, tied, inquiry, precision, logic)?;
        product.add_mail(order, logic)?;
        let summary = fixpoint::summarise(logic, &product, Goal::spoils)?;
        if summary.reached.iter().any(Goal::spoils) {
            return Ok(None);
        }
        meter.uncounted(|| audit::audit(logic, &product, &summary, |_, _, _| Ok(())))?;
        let mut coverage = Coverage::default();
        for &goal in &summary.reached {
            match goal {
                Goal::Starts => coverage.has_members = true,
                Goal::StopsEarly => coverage.may_stop_early = true,
                Goal::Fires(step) => coverage.fire(step),
                Goal::Offers { send, is_made } => {
                    let (_, message) = send.of(&self.commands.actual)?;
                    coverage.offer(message.span, message.event, is_made, &self.automaton.alphabet);
                }
                Goal::Departs { .. } | Goal::Early(_) | Goal::Doubt => {}
            }
        }
        Ok(Some(coverage))
    }

    /// Looks among sample runs for one on which a machine departs. A parameter with a range gets sample values too.
    pub fn sampled_departure(
        &self,
        given: &Given,
        inquiry: Inquiry,
        meter: &Meter,
    ) -> Result<Option<Box<Departure>>> {
        meter.announce("trying sample values");
        let logic = &mut self.logic(meter)?;
        let mut product = Product::new(self, given, inquiry, Precision::Flags, logic)?;
        product.add_mail(Order::Any, logic)?;
        product.is_for_samples = true;
        product.pairs.overtaking.iter_mut().for_each(|it| it.prepare_for_samples());
        samples::departure(logic, &product, given)
    }
}

/// The protocol is at this location, and the machine in this state.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Pair {
    pub location: LocationId,
    pub state: usize,
    pub stage: Stage,
    /// The location is the head of a loop that the machine follows, and the machine has gone round.
    pub has_lapped: bool,
    /// The registers are known to be in this situation of the state.
    pub situation: Option<usize>,
}

impl Pair {
    fn at(&self, location: LocationId) -> Pair {
        Pair { location, has_lapped: false, ..self.clone() }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Start,
    Beside(Pair),
    /// This is a lap or a search for rivals, in which the machine has no part.
    Alone(aligned::Node),
}

/// The role is to send or to take the message that stands here.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Due {
    Command(Taken),
    /// This is a position in `Mail::slots`.
    Slot(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Goal {
    /// The machine may deviate so, by the branch at this position of its state if one is at fault.
    Departs {
        deviation: Deviation,
        due: Option<Due>,
        branch: Option<usize>,
    },
    /// This message may come first, while the machine awaits it.
    Early(Turn),
    /// The program cannot follow what happens next.
    Doubt,
    /// This and the rest only say what the machine may do.
    Starts,
    /// It may stop, though the protocol has another event for it.
    StopsEarly,
    /// It takes this step of the written machine.
    Fires(usize),
    Offers {
        send: Taken,
        is_made: bool,
    },
}

impl Goal {
    /// Tells whether a summary that reaches it is no proof.
    fn spoils(&self) -> bool {
        matches!(self, Goal::Departs { .. } | Goal::Early(_) | Goal::Doubt)
    }
}

pub(super) struct Product<'a> {
    pub pairs: Pairs<'a>,
    pub tied: &'a Tied<'a>,
    pub inquiry: Inquiry,
    /// Each variable of the machine has its symbol here.
    pub variables: Vec<Symbol>,
    /// The member under check has the machine.
    is_a_member: Formula,
    initial: Substitution,
    pub states: Vec<State>,
    /// Each state has its situations here, if those are kept apart.
    situations: Vec<Vec<Formula>>,
    /// Facts are kept at these locations, one of which each cycle passes.
    joins: FxHashSet<LocationId>,
    pub mail: Mail,
    /// It may matter which messages the machine awaits beside the one that is sent to it.
    may_be_overtaken: bool,
    hints: Hints,
    comparisons: Vec<(Comparison, Division)>,
    /// It has only the goals that samples can confirm.
    is_for_samples: bool,
}

impl<'a> Product<'a> {
    fn new(
        protocol: &'a WellFormed,
        tied: &'a Tied<'a>,
        inquiry: Inquiry,
        precision: Precision,
        logic: &mut Logic,
    ) -> Result<Self> {
        // A machine does not know the state just because its role sees every event.
        let mut usage = protocol.usages[inquiry.role.index()];
        usage.sees_all = false;
        let may_be_overtaken =
            inquiry.picks_its_sender() && usage.may_be_overtaken(inquiry.network);
        // Any role may await a message when it is to send.
        let risks = Risks { may_be_overtaken: true, may_be_trapped: true };
        let (members, question) = (&protocol.members, inquiry.question());
        let pairs = Pairs::with_risks(protocol, members, question, risks, precision, logic)?;

        let (machine, mut variables) = (&tied.machine, protocol.commands.variables.clone());
        for variable in &machine.data.variables[variables.len()..] {
            let is_an_array = variable.nature == Nature::Array;
            let variability = if is_an_array { Variability::Array } else { Variability::Scalar };
            variables.push(logic.symbols.variable(variable.range.clone(), variability));
        }
        for (index, own) in machine.indices.iter().zip(pairs.own.iter().flat_map(Term::unknowns)) {
            variables[index.index()] = *own;
        }
        let mut reader = Reader::new(tied, &variables, &pairs.own, logic);
        let (states, initial) = (reader.states()?, reader.updates(&machine.initial)?);
        let members = reader.formula(tied.members)?;
        let is_a_member = if tied.is_guessed() { members } else { pairs.is_a_case.and(&members) };

        let mut hints = Hints::with_machine(tied, &variables, logic)?;
        hints.add_demands(&protocol.commands.actual, &states, logic)?;
        let (mut situations, mut joins) = (Vec::new(), protocol.loops.joins().collect());
        let comparisons = if tied.is_guessed() {
            for state in &states {
                situations.push(situations::situations(logic, state, &is_a_member)?);
            }
            joins = protocol.loops.joins_past_tests(&protocol.commands.actual);
            precision.for_a_guess(&hints, inquiry.role, &pairs.own, logic)?
        } else {
            let mut comparisons =
                precision.around_the_member(&hints, inquiry.role, &pairs.own, logic);
            comparisons.extend(precision.around_the_peers(&hints, logic));
            comparisons.extend(precision.of_the_text(&hints, &pairs.own, logic)?);
            comparisons
        };
        Ok(Product {
            pairs,
            tied,
            inquiry,
            variables,
            is_a_member,
            initial,
            states,
            situations,
            joins,
            mail: Mail::default(),
            may_be_overtaken,
            hints,
            comparisons,
            is_for_samples: false,
        })
    }

    fn start(&self, logic: &Logic) -> Outgoing<Node, Goal> {
        let target = Node::Beside(Pair {
            location: GlobalAutomaton::INITIAL,
            state: 0,
            stage: Stage::default(),
            has_lapped: false,
            situation: None,
        });
        let fits = fits(logic, &self.initial);
        let start = Transition {
            updates: self.initial.clone(),
            is_cut: true,
            ..Transition::test(
                Formula::all([
                    self.is_a_member.clone(),
                    fits.clone(),
                    self.pieces(logic, &self.initial),
                ]),
                target,
            )
        };
        let overflow = Goal::Departs { deviation: Deviation::OutOfRange, due: None, branch: None };
        let goals = vec![(Goal::Starts, Formula::TRUE), (overflow, fits.negated())];
        Outgoing { transitions: vec![start], goals }
    }

    /// Returns what leads out of a pair. If situations are kept apart, each change of the machine is followed by a step
    /// into one of those, which then holds of all that happens until the next change.
    fn beside(&self, logic: &mut Logic, pair: &Pair) -> Result<Outgoing<Node, Goal>> {
        let (state, outgoing) = (&self.states[pair.state], Outgoing::default());
        let beside = Beside { product: self, pair, state, logic, outgoing };
        let Some(situations) = self.situations.get(pair.state) else { return beside.outgoing() };
        let Some(situation) = pair.situation.map(|number| &situations[number]) else {
            let enter = |(number, test): (usize, &Formula)| {
                let target = Node::Beside(Pair { situation: Some(number), ..pair.clone() });
                Transition {
                    is_cut: self.is_a_cut(pair.location),
                    ..Transition::test(test.clone(), target)
                }
            };
            return Ok(Outgoing {
                transitions: situations.iter().enumerate().map(enter).collect(),
                goals: Vec::new(),
            });
        };
        let mut outgoing = beside.outgoing()?;
        for Transition { guard, updates, target, is_cut, .. } in &mut outgoing.transitions {
            *guard = situation.and(guard);
            if let Node::Beside(next) = target
                && (next.state != pair.state
                    || updates.iter().any(|(it, _)| state.registers.contains(it)))
            {
                // The step into the next situation is the cut instead.
                (next.situation, *is_cut) = (None, *is_cut && !self.is_a_cut(next.location));
            }
        }
        outgoing.goals.iter_mut().for_each(|(_, formula)| *formula = situation.and(formula));
        Ok(outgoing)
    }

    /// Facts are kept where paths join, and before a boundary or an event of the role. Just after an event they would say
    /// little, since the machine has made its updates and the protocol has not.
    fn is_a_cut(&self, location: LocationId) -> bool {
        let protocol = self.pairs.protocol;
        let is_seen = |(_, command): (_, &Command)| {
            command.boundary.is_some() || self.pairs.is_silent(command) != Formula::TRUE
        };
        self.joins.contains(&location) || protocol.commands_at(location).any(is_seen)
    }

    /// Returns a formula that always holds, and splits a step where the new values of some registers have cases.
    fn pieces(&self, logic: &Logic, updates: &Substitution) -> Formula {
        let computes_otherwise = !self.tied.is_guessed() && self.pairs.precision > Precision::Names;
        let values = updates.iter().filter(|(_, value)| {
            computes_otherwise && logic.symbols.variability(value) != Variability::Array
        });
        Formula::all(values.map(|(_, value)| Formula::pieces(&logic.symbols, value)))
    }

    /// Returns a formula that always holds, and splits a step by whether each index at a location is below the member's,
    /// equal to it or above. A case that holds two of those soon loses what the machine's counters say of the loops.
    fn orderings(&self, logic: &Logic, location: LocationId) -> Formula {
        let protocol = self.pairs.protocol;
        if self.pairs.precision == Precision::Names || !protocol.loops.is_join(location) {
            return Formula::TRUE;
        }
        let (live, mut splits) = (&protocol.place(location).live, Vec::new());
        for (family, position, index) in &self.hints.named {
            let changes = logic.symbols.variability(index) != Variability::Frozen;
            if *family == self.inquiry.role && changes && is_defined(&logic.symbols, index, live) {
                let own = &self.pairs.own[*position];
                let is_below = Formula::at_most(own, index).negated();
                splits.push(Formula::any([
                    is_below,
                    Formula::equal(own, index),
                    Formula::at_most(own, index),
                ]));
            }
        }
        Formula::all(splits)
    }

    /// Says that a command, with the values that its inputs have, allows a send of a state.
    pub fn allows(
        &self,
        logic: &mut Logic,
        command: &Command,
        state: &State,
        send: &Branch,
    ) -> Result<Formula> {
        let Some(message) = &command.message else { return Ok(Formula::FALSE) };
        if !send.origin.is_open {
            return Ok(message.equals(&send.message).and(&command.guard));
        }
        let mut conditions = Vec::new();
        for alike in state.of(Act::Send) {
            if alike.origin.step == send.origin.step && alike.message.event == message.event {
                conditions.push(alike.on(logic, message)?.condition);
            }
        }
        let is_own = self.pairs.is_own(message, true);
        Ok(Formula::all([Formula::any(conditions), is_own, command.guard.clone()]))
    }

    pub fn message_of(&self, due: Due) -> Result<&Message> {
        match due {
            Due::Command(taken) => Ok(taken.of(&self.pairs.protocol.commands.actual)?.1),
            Due::Slot(number) => Ok(&self.mail.slots[number].message),
        }
    }
}

impl Program for Product<'_> {
    type Node = Node;
    type Goal = Goal;

    fn start(&self) -> Node {
        Node::Start
    }

    fn outgoing(&self, logic: &mut Logic, node: &Node) -> Result<Outgoing<Node, Goal>> {
        let mut outgoing = match node {
            Node::Start => self.start(logic),
            Node::Beside(pair) => self.beside(logic, pair)?,
            Node::Alone(node) => {
                let Outgoing { transitions, goals } =
                    self.pairs.outgoing(logic, node)?.map(Node::Alone);
                let own = |(goal, formula): (aligned::Goal, _)| {
                    (goal.early.map_or(Goal::Doubt, Goal::Early), formula)
                };
                Outgoing { transitions, goals: goals.into_iter().map(own).collect() }
            }
        };
        if self.is_for_samples {
            outgoing
                .goals
                .retain(|(goal, _)| matches!(goal, Goal::Departs { .. } | Goal::Early(_)));
            outgoing
                .transitions
                .retain(|it| !matches!(it.target, Node::Alone(aligned::Node::Lap(_))));
        }
        // The facts at a cut may have forgotten which members have the machine.
        for (_, formula) in &mut outgoing.goals {
            *formula = formula.and(&self.is_a_member);
        }
        Ok(outgoing)
    }

    fn vocabulary(&self, logic: &mut Logic, node: &Node) -> Result<Vocabulary> {
        let pair = match node {
            Node::Start => return Ok(Vocabulary::default()),
            Node::Alone(node) => return self.pairs.vocabulary(logic, node),
            Node::Beside(pair) => pair,
        };
        let (live, mut vocabulary) = (self.live(node), Vocabulary::default());
        vocabulary.add(logic, &self.comparisons, &live, &[])?;
        vocabulary.terms = self.hints.values(logic, &live, &self.pairs.own)?;
        vocabulary.terms.extend(self.pairs.own.iter().cloned());
        self.add_words(logic, pair, &live, &mut vocabulary)?;
        vocabulary.is_unordered = true;
        vocabulary.equations_divide = self.pairs.precision == Precision::Tests;
        Ok(vocabulary)
    }

    fn live(&self, node: &Node) -> Vec<Symbol> {
        match node {
            Node::Start => Vec::new(),
            Node::Beside(pair) => {
                let actual = &self.pairs.protocol.place(pair.location).live;
                [&actual[..], &self.states[pair.state].registers, &self.live_in(&pair.stage)]
                    .concat()
            }
            Node::Alone(node) => self.pairs.live(node),
        }
    }

    fn rank(&self, node: &Node) -> [Rank; 2] {
        match node {
            Node::Start => Default::default(),
            Node::Beside(pair) => [self.pairs.protocol.loops.rank(pair.location, false); 2],
            Node::Alone(node) => self.pairs.rank(node),
        }
    }
}
