//! Turns a bad set that the search has met into a conflict with its counterexample.

use super::pairs::{Badness, Node, PairGraph};
use super::role::BadSet;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::Encoded;
use crate::check::question::{Condition, Conflict, Counterexample, ShownState};
use crate::protocol::alphabet::{Exchange, Member};
use crate::protocol::automaton::LocationId;
use crate::reach::{Search, Visit};
use crate::support::failure::{Failure, Result};

/// A run that is too long is cut at one of this many states after the role's last event, if it can be.
const EARLY_STATES: usize = 8;

/// This is a path of the search, as far as it could be unrolled. Each list has the last step first.
#[derive(Default)]
pub struct Path {
    /// These exchanges come before the overtaking nodes, and those within them.
    run: Vec<Exchange>,
    pub detour: Vec<Exchange>,
    is_whole: bool,
    pub entry: Option<Entry>,
    /// The path passes these pairs after the role's last event.
    silent_end: Vec<(Node, Bdd)>,
}

/// The path enters the overtaking nodes from this node and one member of its data.
pub struct Entry {
    pub node: Node,
    pub data: Bdd,
    /// This transition sends the message that should come first. It ranges over the data and `EVENT`.
    pub first: Bdd,
}

impl Path {
    pub fn counterexample(self, rest: Vec<Exchange>) -> Option<Counterexample> {
        let [run, detour] = [self.run, self.detour].map(|it| it.into_iter().rev().collect());
        self.is_whole.then_some(Counterexample { run, detour, rest })
    }
}

pub struct Witness<'a> {
    pub pairs: PairGraph<'a>,
    pub search: &'a Search<Node>,
    pub ops: Ops<'a>,
}

impl Witness<'_> {
    pub fn conflict(&self, BadSet { node, data, badness }: &BadSet) -> Result<Conflict> {
        let (PairGraph { encoded, question, .. }, ops) = (self.pairs, self.ops);
        let &Badness::Breaks(condition) = badness else {
            return Err(Failure::Fault("a subset state deviates like a machine"));
        };
        // The first member that fails here is the one to name.
        let goal = ops.pick_data(&encoded.first_case(ops, question.role, data)?)?;
        let least = ops.least(&goal)?;
        let indices =
            encoded.self_indices(question.role).iter().map(|it| least.integer(it)).collect();
        let mut path = self.path(node, &goal)?;
        let mut rest = Vec::new();
        let (assumed, actual) = match (node, &path.entry) {
            (Node::Beside(pair), _) => {
                let (actual, assumed) = self.pairs.sides(*pair);
                let own = actual.offers(ops, condition == Condition::SendValidity)?;
                let own = ops.and(&goal, &own)?;
                let offered = assumed.offers(ops, condition != Condition::UnknownEnd)?;
                let offered = ops.and(&goal, &ops.to_other(offered)?)?;
                let wrong = ops.pick(&ops.minus(&offered, &own)?, Vars::EVENT)?;
                if condition == Condition::SendValidity && !path.is_whole {
                    path = self.shortened(&path, &wrong)?.unwrap_or(path);
                }
                (self.show_assumed(node, &goal, &wrong)?, self.show(pair.actual, &goal, &own)?)
            }
            (Node::Overtaking(location, blocked), Some(entry)) => {
                let early = ops.and(&goal, &self.pairs.early(ops, *location, blocked)?)?;
                let assumed = match condition {
                    Condition::EarlyArrival => self.show(*location, &goal, &early)?,
                    _ => {
                        rest = self.rest_of_block(*location, &early)?;
                        self.show_assumed(
                            &entry.node,
                            &entry.data,
                            &encoded.addressed(ops, &early)?,
                        )?
                    }
                };
                (assumed, self.show(entry.node.location(), &entry.data, &entry.first)?)
            }
            _ => return Err(Failure::Fault("a bad pair lies where none can")),
        };
        let member = Member { role: question.role, indices };
        let role = encoded.automaton.alphabet.member_name(&member);
        let counterexample = path.counterexample(rest);
        Ok(Conflict { role, network: question.network, condition, assumed, actual, counterexample })
    }

    /// Finds a path to the end of the block, if an `early` message is sent in one.
    pub fn rest_of_block(&self, location: LocationId, early: &Bdd) -> Result<Vec<Exchange>> {
        let (ops, encoded) = (self.ops, self.pairs.encoded);
        if !encoded.automaton.is_in_block(location) {
            return Ok(Vec::new());
        }
        let data = ops.exists(early, !(Vars::STATE | Vars::PARAMETER | Vars::EVENT))?;
        let offers = ops.and(&encoded.system.layout.at(ops, location)?, &data)?;
        encoded.rest_of_block(ops, &ops.pick(&offers, Vars::STATE | Vars::EVENT)?)
    }

    /// Shows the state that the role assumes in one member of a node's data.
    fn show_assumed(&self, node: &Node, data: &Bdd, events: &Bdd) -> Result<ShownState> {
        let Node::Beside(pair) = node else { return self.show(node.location(), data, events) };
        self.show(pair.assumed, &self.ops.to_state(self.ops.exists(data, Vars::STATE)?)?, events)
    }

    pub fn show(&self, location: LocationId, data: &Bdd, events: &Bdd) -> Result<ShownState> {
        let (ops, encoded) = (self.ops, self.pairs.encoded);
        let data = ops.exists(data, !(Vars::STATE | Vars::PARAMETER))?;
        encoded.show(ops, &ops.and(&encoded.system.layout.at(ops, location)?, &data)?, events)
    }

    pub fn path(&self, node: &Node, goal: &Bdd) -> Result<Path> {
        let Encoded { automaton, system, .. } = self.pairs.encoded;
        let (ops, most) = (self.ops, self.pairs.question.max_trace);
        let (mut path, mut is_silent) = (Path::default(), true);
        let is_whole = self.search.walk(ops, node, goal, most, |step| {
            let is_in_detour = matches!(step.target, Node::Overtaking(..));
            if is_in_detour && !matches!(step.source, Node::Overtaking(..)) {
                let first = step.step.between(ops, &step.earlier, &step.later)?;
                path.entry = Some(Entry { node: step.source.clone(), data: step.earlier, first });
                return Ok(Visit::Inside);
            }
            if is_silent {
                path.silent_end.push((step.target.clone(), step.later.clone()));
                is_silent = !step.step.is_joint();
            }
            if path.detour.len() > most || path.run.len() > most / 2 {
                return Ok(if is_in_detour || is_silent { Visit::Onward } else { Visit::Stop });
            }
            let exchange = system.exchange_along(automaton, ops, &step, Node::location)?;
            if is_in_detour { &mut path.detour } else { &mut path.run }.push(exchange);
            Ok(Visit::Inside)
        })?;
        Ok(Path { is_whole, ..path })
    }

    /// Finds a path that stops soon after the role's last event, where it is already wrong to send `event`.
    fn shortened(&self, long: &Path, event: &Bdd) -> Result<Option<Path>> {
        let (ops, view, system) = (self.ops, self.pairs.view, self.pairs.encoded.system);
        for (node, data) in long.silent_end.iter().rev().take(EARLY_STATES) {
            let later = ops.attempt(system.schedule.side_search, |ops| {
                let start = vec![(node.location(), ops.exists(data, Vars::OTHER)?)];
                let mut search = system.search(ops, start)?;
                search.finish(ops, view).map(|()| search)
            })?;
            let Some(later) = later.done() else { break };
            let sends =
                later.sets().map(|(&at, data)| ops.and(data, &view.at(at).offers(ops, true)?));
            if !ops.meet(&ops.any(sends)?, event)? {
                return self.path(node, data).map(Some);
            }
        }
        Ok(None)
    }
}
