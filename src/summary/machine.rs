//! Defines the pairs of a user's machine and the protocol as a program, whose goals are the ways to depart.
//!
//! It can only prove. It seeks no rivals from a send, so a machine that may both send and wait is left in doubt. The
//! role must not receive in a block.

use super::aligned::{self, Pairs, Risks};
use super::commands::{Command, Message, Taken};
use super::expressions::Translator;
use super::facts::{Division, Vocabulary};
use super::hints::{Comparison, Hints};
use super::instances::for_some;
use super::laps::Lap;
use super::loops::Rank;
use super::precision::Precision;
use super::program::{Outgoing, Program, Transition};
use super::{WellFormed, audit, fixpoint};
use crate::check::conformance::{Coverage, Inquiry, Keeps};
use crate::logic::{Formula, Logic, Substitution, Symbol, Term, Variability};
use crate::machine::given::{Given, Origin};
use crate::machine::registers;
use crate::protocol::alphabet::Role;
use crate::protocol::automaton::{GlobalAutomaton, LocationId, LocationKind};
use crate::protocol::data::MessageField;
use crate::support::failure::Result;
use crate::support::meter::Meter;

impl WellFormed {
    /// Tries to prove that a machine conforms, for all its members and all values of the parameters.
    pub fn verify(
        &self,
        given: &Given,
        inquiry: Inquiry,
        precision: Precision,
        meter: &Meter,
    ) -> Result<Option<Coverage>> {
        meter.announce("summarising the pairs of the machine and the protocol");
        let logic = &mut self.logic(meter)?;
        let product = Product::new(self, given, inquiry, precision, logic)?;
        let summary = fixpoint::summarise(logic, &product, |goal| *goal == Goal::Departs)?;
        if summary.reached.contains(&Goal::Departs) {
            return Ok(None);
        }
        meter.uncounted(|| audit::audit(logic, &product, &summary, |_, _, _| Ok(())))?;
        let mut coverage = Coverage::default();
        for &goal in &summary.reached {
            match goal {
                Goal::Starts => coverage.has_members = true,
                Goal::Fires(step) => coverage.fire(step),
                Goal::Offers { send, is_made } => {
                    let (_, message) = send.of(&self.commands.actual)?;
                    coverage.offer(message.span, message.event, is_made, &self.automaton.alphabet);
                }
                Goal::Departs => {}
            }
        }
        Ok(Some(coverage))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Start,
    Beside {
        location: LocationId,
        state: usize,
    },
    /// This is a lap or a search for rivals, in which the machine has no part.
    Alone(aligned::Node),
}

/// All but the first only say what the machine may do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Goal {
    Departs,
    Starts,
    /// It takes this step of the written machine.
    Fires(usize),
    Offers {
        send: Taken,
        is_made: bool,
    },
}

/// This is a transition of the machine. Its terms are over the registers and its picks.
struct Branch {
    origin: Origin,
    is_send: bool,
    message: Message,
    /// Each field has the symbol that it picks here, if it picks one.
    picks: Vec<Option<Symbol>>,
    /// It holds the ranges of the picks too.
    guard: Formula,
    updates: Substitution,
    target: usize,
}

struct State {
    registers: Vec<Symbol>,
    may_stop: Formula,
    branches: Vec<Branch>,
}

struct Product<'a> {
    pairs: Pairs<'a>,
    inquiry: Inquiry,
    /// The member under check has the machine.
    is_a_member: Formula,
    initial: Substitution,
    states: Vec<State>,
    hints: Hints,
    comparisons: Vec<(Comparison, Division)>,
}

impl<'a> Product<'a> {
    fn new(
        protocol: &'a WellFormed,
        given: &Given,
        inquiry: Inquiry,
        precision: Precision,
        logic: &mut Logic,
    ) -> Result<Self> {
        // A machine does not know the state just because its role sees every event.
        let mut usage = protocol.usages[inquiry.role.index()];
        usage.sees_all = false;
        let may_be_overtaken =
            inquiry.picks_its_sender() && usage.may_be_overtaken(inquiry.network);
        let risks = Risks { may_be_overtaken, may_be_trapped: true };
        let pairs = Pairs::with_risks(
            protocol,
            &protocol.members,
            inquiry.question(),
            risks,
            precision,
            logic,
        )?;

        let (machine, mut variables) = (&given.machine, protocol.commands.variables.clone());
        for variable in &machine.data.variables[variables.len()..] {
            variables.push(logic.symbols.variable(variable.range.clone(), Variability::Scalar));
        }
        for (index, own) in machine.indices.iter().zip(pairs.own.iter().flat_map(Term::unknowns)) {
            variables[index.index()] = *own;
        }
        let mut reader = Reader {
            translator: Translator::new(&machine.data, &variables),
            variables: &variables,
            own: &pairs.own,
            logic,
        };
        let mut states = Vec::new();
        for ((state, origins), registers) in
            machine.states.iter().zip(&given.origins).zip(machine.registers())
        {
            let arity = |role| protocol.automaton.alphabet.arity(role);
            let branches = state
                .transitions
                .iter()
                .zip(origins)
                .map(|(it, &origin)| reader.branch(it, origin, arity));
            states.push(State {
                branches: branches.collect::<Result<_>>()?,
                registers: registers.iter().map(|register| variables[register.index()]).collect(),
                may_stop: reader.translator.formula(reader.logic, state.may_stop)?,
            });
        }
        let initial = reader.updates(&machine.initial)?;
        let is_a_member =
            pairs.is_a_case.and(&reader.translator.formula(reader.logic, given.members)?);

        let hints = Hints::with_machine(given, &variables, logic)?;
        let mut comparisons = precision.around_the_member(&hints, inquiry.role, &pairs.own, logic);
        comparisons.extend(precision.of_the_text(&hints, &pairs.own, logic)?);
        Ok(Product { pairs, inquiry, is_a_member, initial, states, hints, comparisons })
    }

    fn start(&self, logic: &Logic) -> Outgoing<Node, Goal> {
        let overflows = self.is_a_member.and(&fits(logic, &self.initial).negated());
        let target = Node::Beside { location: GlobalAutomaton::INITIAL, state: 0 };
        let start = Transition {
            updates: self.initial.clone(),
            is_cut: true,
            ..Transition::test(self.is_a_member.clone(), target)
        };
        Outgoing {
            transitions: vec![start],
            goals: vec![(Goal::Starts, self.is_a_member.clone()), (Goal::Departs, overflows)],
        }
    }

    fn beside(
        &self,
        logic: &mut Logic,
        location: LocationId,
        number: usize,
    ) -> Result<Outgoing<Node, Goal>> {
        let (protocol, state, mut outgoing) =
            (self.pairs.protocol, &self.states[number], Outgoing::default());
        let may_send = Formula::any(state.of(true).map(|it| it.guard.clone()));
        if protocol.automaton.kind(location) == LocationKind::End {
            outgoing
                .goals
                .extend([may_send.clone(), state.may_stop.negated()].map(|it| (Goal::Departs, it)));
        }
        if protocol.uncounted.contains(&location) {
            let lap =
                Lap::start(protocol, location).map(|lap| Node::Alone(aligned::Node::Lap(lap)));
            outgoing.transitions.push(Transition { guard: may_send.clone(), ..lap });
        }
        let forbidden = self.forbidden_sends(logic, location, state)?;
        for (taken, command) in protocol.commands_at(location) {
            let (pieces, is_silent) =
                (self.pairs.pieces(logic, command), self.pairs.is_silent(command));
            let is_cut = self.is_a_cut(command.target) || is_silent != Formula::TRUE;
            let target = Node::Beside { location: command.target, state: number };
            outgoing.transitions.push(Transition::by(
                taken,
                command,
                &is_silent.and(&pieces),
                target,
                is_cut,
            ));
            let Some(message) = &command.message else { continue };
            for is_send in [true, false] {
                let turn = Formula::all([
                    self.pairs.is_own(message, is_send),
                    command.condition(),
                    pieces.clone(),
                ]);
                if turn == Formula::FALSE {
                    continue;
                }
                let is_taken =
                    self.together(logic, (taken, command), is_send, &turn, state, &mut outgoing)?;
                let mut faults = Vec::new();
                if is_send {
                    let is_enough = if self.inquiry.keeps == Keeps::SomeSend {
                        state.can_send(logic)?
                    } else {
                        Formula::FALSE
                    };
                    faults.extend([
                        Formula::any([is_taken.clone(), is_enough]).negated(),
                        state.may_stop.clone(),
                    ]);
                    faults.extend(
                        forbidden.iter().cloned().chain(state.of(false).map(|it| it.guard.clone())),
                    );
                    let offers = |is_made| Goal::Offers { send: taken, is_made };
                    outgoing.goals.extend([
                        (offers(false), turn.clone()),
                        (offers(true), turn.and(&is_taken)),
                    ]);
                } else {
                    faults.extend([is_taken.negated(), may_send.clone()]);
                    outgoing.transitions.extend(self.rivals(logic, taken, &turn, state)?);
                }
                outgoing.goals.extend(faults.iter().map(|fault| (Goal::Departs, turn.and(fault))));
            }
        }
        outgoing.transitions.retain(|it| it.guard != Formula::FALSE);
        outgoing.goals.retain(|it| it.1 != Formula::FALSE);
        Ok(outgoing)
    }

    /// Facts are kept where paths join, and before the role's events. Just after one they would say little, since the
    /// machine has made its updates and the protocol has not.
    fn is_a_cut(&self, location: LocationId) -> bool {
        let protocol = self.pairs.protocol;
        let is_seen = |(_, command)| self.pairs.is_silent(command) != Formula::TRUE;
        protocol.loops.is_join(location) || protocol.commands_at(location).any(is_seen)
    }

    /// Lets the machine take the message of a command, and returns the condition under which it can.
    fn together(
        &self,
        logic: &mut Logic,
        (taken, command): (Taken, &Command),
        is_send: bool,
        turn: &Formula,
        state: &State,
        outgoing: &mut Outgoing<Node, Goal>,
    ) -> Result<Formula> {
        let (_, message) = taken.of(&self.pairs.protocol.commands.actual)?;
        let mut conditions = Vec::new();
        for branch in state.of(is_send).filter(|it| it.message.event == message.event) {
            let (takes, picked) = branch.takes(logic, message)?;
            let update = |(register, value): &(Symbol, Term)| {
                Ok((*register, logic.substituted(value, &picked)?))
            };
            let updates: Substitution = branch.updates.iter().map(update).collect::<Result<_>>()?;
            let guard = turn.and(&takes);
            outgoing.goals.push((Goal::Departs, guard.and(&fits(logic, &updates).negated())));
            outgoing.goals.push((Goal::Fires(branch.origin.step), guard.clone()));
            let target = Node::Beside { location: command.target, state: branch.target };
            let updates = [&command.updates[..], &updates].concat();
            outgoing.transitions.push(Transition {
                guard,
                updates,
                target,
                is_cut: self.is_a_cut(command.target),
                taken: Some(taken),
            });
            conditions.push(takes);
        }
        Ok(Formula::any(conditions))
    }

    /// Lists for each send of a state a formula that holds wherever it can be made, and a location may not offer it.
    fn forbidden_sends(
        &self,
        logic: &mut Logic,
        location: LocationId,
        state: &State,
    ) -> Result<Vec<Formula>> {
        let mut forbidden = Vec::new();
        for send in state.of(true) {
            let mut offers = Vec::new();
            for (_, command) in self.pairs.protocol.commands_at(location) {
                let Some(message) = &command.message else { continue };
                let is_allowed = match send.origin.is_open {
                    false => message.equals(&send.message),
                    true => {
                        let alike = state.of(true).filter(|it| {
                            it.origin.step == send.origin.step && it.message.event == message.event
                        });
                        let takes = alike
                            .map(|it| Ok(it.takes(logic, message)?.0))
                            .collect::<Result<Vec<_>>>()?;
                        Formula::any(takes).and(&self.pairs.is_own(message, true))
                    }
                };
                offers.push(for_some(
                    logic,
                    &is_allowed.and(&command.guard),
                    &command.inputs(),
                    &[],
                )?);
            }
            forbidden.push(send.guard.and(&Formula::any(offers).negated()));
        }
        Ok(forbidden)
    }

    /// Lists the transitions that start a search for each message that a state awaits, while `first` is sent to it.
    fn rivals(
        &self,
        logic: &Logic,
        first: Taken,
        turn: &Formula,
        state: &State,
    ) -> Result<Vec<Transition<Node>>> {
        let Some(overtaking) = &self.pairs.overtaking else { return Ok(Vec::new()) };
        let turn = turn.and(&self.pairs.protocol.command(first).pieces(logic, |_| true));
        let mut entries = Vec::new();
        for awaited in state.of(false) {
            entries.extend(overtaking.entries(
                first,
                &turn.and(&awaited.guard),
                &awaited.message,
            )?);
        }
        Ok(entries
            .into_iter()
            .map(|it| it.map(|it| Node::Alone(aligned::Node::Overtaking(it))))
            .collect())
    }
}

/// Says that each register gets a value in its range.
fn fits(logic: &Logic, updates: &Substitution) -> Formula {
    Formula::all(
        updates
            .iter()
            .map(|(register, value)| Formula::within(value, logic.symbols.bounds_of(*register))),
    )
}

impl State {
    fn of(&self, is_send: bool) -> impl Iterator<Item = &Branch> {
        self.branches.iter().filter(move |branch| branch.is_send == is_send)
    }

    /// Returns a formula that implies that it has some send.
    fn can_send(&self, logic: &mut Logic) -> Result<Formula> {
        let enabled = |it: &Branch| {
            for_some(logic, &it.guard, &Vec::from_iter(it.picks.iter().flatten().copied()), &[])
        };
        Ok(Formula::any(self.of(true).map(enabled).collect::<Result<Vec<_>>>()?))
    }
}

impl Branch {
    /// Returns the condition under which it takes a message of its event, and the values that it then picks.
    fn takes(&self, logic: &mut Logic, message: &Message) -> Result<(Formula, Substitution)> {
        let seen =
            |it: &Message| [if self.is_send { &it.to[..] } else { &it.from }, &it.values].concat();
        let (own, actual) = (seen(&self.message), seen(message));
        let picked = Substitution::from_iter(
            self.picks
                .iter()
                .zip(&actual)
                .filter_map(|(pick, value)| Some(((*pick)?, value.clone()))),
        );
        let takes = self.guard.and(&Formula::pairwise_equal(&own, &actual));
        Ok((takes.substituted(logic, &picked)?, picked))
    }
}

/// This turns the parts of a machine into terms.
struct Reader<'r, 'm> {
    translator: Translator<'r>,
    variables: &'r [Symbol],
    own: &'r [Term],
    logic: &'r mut Logic<'m>,
}

impl Reader<'_, '_> {
    fn updates(&mut self, updates: &registers::Updates) -> Result<Substitution> {
        let mut changed = Substitution::new();
        for &(register, value) in updates {
            let (register, value) =
                (self.variables[register.index()], self.translator.term(self.logic, value)?);
            changed.extend((value != Term::single(register)).then_some((register, value)));
        }
        Ok(changed)
    }

    fn branch(
        &mut self,
        transition: &registers::Transition,
        origin: Origin,
        arity: impl Fn(Role) -> usize,
    ) -> Result<Branch> {
        let registers::Transition { event, is_send, target, .. } = *transition;
        let (mut peer, mut picks, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for &field in &transition.fields {
            let (term, pick) = match field {
                MessageField::Exact(value) => (self.translator.term(self.logic, value)?, None),
                MessageField::Pick(variable) => (
                    Term::single(self.variables[variable.index()]),
                    Some(self.variables[variable.index()]),
                ),
            };
            tests.extend(
                pick.map(|pick| Formula::within(&term, self.logic.symbols.bounds_of(pick))),
            );
            peer.push(term);
            picks.push(pick);
        }
        for &test in &transition.guard {
            tests.push(self.translator.formula(self.logic, test)?);
        }
        let values = peer.split_off(arity(if is_send { event.to } else { event.from }));
        let (from, to) =
            if is_send { (self.own.to_vec(), peer) } else { (peer, self.own.to_vec()) };
        let message = Message { event, from, to, values, span: Default::default() };
        Ok(Branch {
            origin,
            is_send,
            message,
            picks,
            guard: Formula::all(tests),
            updates: self.updates(&transition.updates)?,
            target,
        })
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
            Node::Start => return Ok(self.start(logic)),
            &Node::Beside { location, state } => self.beside(logic, location, state)?,
            Node::Alone(node) => {
                let Outgoing { transitions, goals } =
                    self.pairs.outgoing(logic, node)?.map(Node::Alone);
                Outgoing {
                    transitions,
                    goals: goals.into_iter().map(|(_, it)| (Goal::Departs, it)).collect(),
                }
            }
        };
        // The facts at a cut may have forgotten which members have the machine.
        outgoing
            .goals
            .iter_mut()
            .for_each(|(_, formula)| *formula = formula.and(&self.is_a_member));
        Ok(outgoing)
    }

    fn vocabulary(&self, logic: &mut Logic, node: &Node) -> Result<Vocabulary> {
        if let Node::Alone(node) = node {
            return self.pairs.vocabulary(logic, node);
        }
        let (live, mut vocabulary) = (self.live(node), Vocabulary::default());
        vocabulary.add(logic, &self.comparisons, &live, &[])?;
        vocabulary.terms = self.hints.values(logic, &live, &self.pairs.own)?;
        vocabulary.terms.extend(self.pairs.own.iter().cloned());
        vocabulary.equations_divide = self.pairs.precision == Precision::Tests;
        Ok(vocabulary)
    }

    fn live(&self, node: &Node) -> Vec<Symbol> {
        match node {
            Node::Start => Vec::new(),
            &Node::Beside { location, state } => {
                [&self.pairs.protocol.place(location).live[..], &self.states[state].registers]
                    .concat()
            }
            Node::Alone(node) => self.pairs.live(node),
        }
    }

    fn rank(&self, node: &Node) -> [Rank; 2] {
        match node {
            Node::Start => Default::default(),
            &Node::Beside { location, .. } => [self.pairs.protocol.loops.rank(location, false); 2],
            Node::Alone(node) => self.pairs.rank(node),
        }
    }
}
