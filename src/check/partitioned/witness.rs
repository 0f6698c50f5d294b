//! From a fault that the search has met to a conflict with its run.

use super::pairs::{Node, PairGraph};
use super::role::BadSet;
use crate::bdd::{Bdd, Ops, Vars};
use crate::check::encoded::shown_state;
use crate::check::{Condition, Conflict, Counterexample, NextAction, ShownState, replays};
use crate::protocol::alphabet::{Exchange, Member};
use crate::protocol::automaton::LocationId;
use crate::reach::{Search, Visit};
use crate::support::failure::{Failure, Result};

/// The steps that finding a state from which the role can never send some event may take.
const STEPS_FOR_SHORTENING: u64 = 5_000_000;
/// That is tried on this many of the states after the role's last event.
const EARLY_STATES: usize = 8;

/// A path of the search, as far as it could be unrolled.
#[derive(Default)]
struct Path {
    /// The exchanges before the race and within it, last first.
    run: Vec<Exchange>,
    detour: Vec<Exchange>,
    is_whole: bool,
    /// Where the race began, with the data there, and that with the event of its first step.
    entry: Option<(Node, Bdd, Bdd)>,
    /// Pairs that the path passes after the role's last event, last first.
    silent_end: Vec<(Node, Bdd)>,
}

pub struct Witness<'a> {
    pub pairs: PairGraph<'a>,
    pub search: &'a Search<Node>,
    pub ops: Ops<'a>,
}

impl Witness<'_> {
    pub fn conflict(&self, BadSet { node, data, condition }: &BadSet) -> Result<Conflict> {
        let (PairGraph { encoded, view, question, .. }, ops) = (self.pairs, self.ops);
        let subject = encoded.self_indices(question.role);
        // The first member that fails here is the one to name.
        let first = subject.iter().try_fold(data.clone(), |data, field| {
            ops.and(&data, &ops.value(field, &ops.extremes(&data, field)?.low)?)
        })?;
        let goal = ops.pick_data(&first)?;
        let mut path = self.path(node, &goal)?;
        let (assumed, actual) = match (node, &path.entry) {
            (Node::Beside(pair), _) => {
                let (actual, assumed) = (view.at(pair.actual), view.at(pair.assumed));
                let own =
                    ops.and(&goal, &actual.offers(ops, *condition == Condition::SendValidity)?)?;
                let offered =
                    ops.to_other(assumed.offers(ops, *condition != Condition::UnknownEnd)?)?;
                let wrong = ops.pick(&ops.minus(&ops.and(&goal, &offered)?, &own)?, Vars::EVENT)?;
                if *condition == Condition::SendValidity && !path.is_whole {
                    path = self.shortened(&path, &wrong)?.unwrap_or(path);
                }
                (
                    self.shown_state(pair.assumed, &self.assumed(&goal)?, &wrong)?,
                    self.shown_state(pair.actual, &goal, &own)?,
                )
            }
            (Node::Overtaking(location, blocked), Some((start, data, first))) => {
                let early = ops.and(&goal, &self.pairs.early(ops, *location, blocked)?)?;
                let assumed = match start {
                    _ if *condition == Condition::EarlyArrival => {
                        self.shown_state(*location, &goal, &early)?
                    }
                    Node::Beside(pair) => {
                        self.shown_state(pair.assumed, &self.assumed(data)?, &early)?
                    }
                    _ => self.shown_state(start.location(), data, &early)?,
                };
                (assumed, self.shown_state(start.location(), data, first)?)
            }
            _ => return Err(Failure::Fault("a fault lies where none can")),
        };
        let least = ops.least(&goal)?;
        let member = Member {
            role: question.role,
            indices: subject.iter().map(|field| least.integer(field)).collect(),
        };
        let in_order = |exchanges: Vec<Exchange>| exchanges.into_iter().rev().collect();
        Ok(Conflict {
            role: encoded.automaton.alphabet.member_name(&member),
            network: question.network,
            condition: *condition,
            assumed,
            actual,
            counterexample: path
                .is_whole
                .then(|| Counterexample { run: in_order(path.run), detour: in_order(path.detour) }),
        })
    }

    /// The second state of a pair, as the first.
    fn assumed(&self, pair: &Bdd) -> Result<Bdd> {
        self.ops.to_state(self.ops.exists(pair, Vars::STATE)?)
    }

    fn shown_state(&self, location: LocationId, data: &Bdd, events: &Bdd) -> Result<ShownState> {
        let (ops, system) = (self.ops, self.pairs.encoded.system);
        let state = ops.and(
            &system.at(ops, location)?,
            &ops.exists(data, !(Vars::STATE | Vars::PARAMETER))?,
        )?;
        shown_state(self.pairs.encoded.automaton, system, ops, &state, events)
    }

    fn path(&self, node: &Node, goal: &Bdd) -> Result<Path> {
        let (ops, encoded, most) = (self.ops, self.pairs.encoded, self.pairs.question.max_trace);
        let (mut path, mut is_silent) = (Path::default(), true);
        let is_whole = self.search.walk(ops, node, goal, most, |step| {
            let [is_from_race, is_in_race] =
                [step.source, step.target].map(|node| matches!(node, Node::Overtaking(..)));
            if is_in_race && !is_from_race {
                path.entry = Some((step.source.clone(), step.earlier.clone(), step.ends(ops)?));
                return Ok(Visit::Inside);
            }
            if is_silent {
                path.silent_end.push((step.target.clone(), step.later.clone()));
                is_silent = !step.step.is_joint();
            }
            if path.detour.len() > most || path.run.len() > most / 2 {
                return Ok(if is_in_race || is_silent { Visit::Onward } else { Visit::Stop });
            }
            let exchange = encoded.system.exchange_along(
                encoded.automaton,
                ops,
                [step.source.location(), step.target.location()],
                &step,
            )?;
            if is_in_race { &mut path.detour } else { &mut path.run }.push(exchange);
            Ok(Visit::Inside)
        })?;
        Ok(Path { is_whole, ..path })
    }

    /// A path that stops soon after the role's last event, where it is already wrong to send `event`.
    fn shortened(&self, long: &Path, event: &Bdd) -> Result<Option<Path>> {
        let (ops, view) = (self.ops, self.pairs.view);
        for (node, data) in long.silent_end.iter().rev().take(EARLY_STATES) {
            let search = |ops: Ops| {
                let start = vec![(node.location(), ops.exists(data, Vars::OTHER)?)];
                let mut search = Search::new(ops, start)?;
                search.finish(ops, view).map(|()| search)
            };
            let Some(later) = ops.attempt(STEPS_FOR_SHORTENING, search)?.done() else { break };
            let sends = later
                .sets()
                .map(|(&location, data)| ops.and(data, &view.at(location).offers(ops, true)?));
            if !ops.meet(&ops.any(sends)?, event)? {
                return self.path(node, data).map(Some);
            }
        }
        Ok(None)
    }
}

/// Whether a conflict that was found with too few roles waiting holds with all that do.
pub fn is_confirmed(conflict: &Conflict) -> bool {
    match (&conflict.actual.next_action, &conflict.counterexample, &conflict.assumed.next_action) {
        (NextAction::Exchange(first), Some(counterexample), NextAction::Exchange(early)) => {
            replays(conflict.network, first, &counterexample.detour, early)
        }
        _ => false,
    }
}
