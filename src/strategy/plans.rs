//! Defines each engine as a list of plans, and follows a list.
//!
//! Plans share work as far as they agree. So following a list takes three choices, each made by
//! [`portfolio::race`]: how indices are held, how data is held, and for each role, which solver decides it.

use self::Representation::{InBits, Listed};
use super::model::{Form, Model};
use super::portfolio::{self, Entrant, HeadStart};
use super::{Engine, Request, budgets};
use crate::check::listed::{pairs, powerset, subsets};
use crate::check::{
    Condition, Conflict, Encoded, Finding, Method, Question, monolithic, partitioned,
};
use crate::encode::{MOST_LISTED_LOCATIONS, advise};
use crate::machine::listed::ListedAutomaton;
use crate::reach::Schedule;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;

/// These are the plans of `auto`, with the favourite of each choice first.
const AUTO: &[Plan] = &[
    Plan { indices: Listed, solver: Solver::Subsets },
    Plan { indices: Listed, solver: Solver::Pairs },
    Plan { indices: Listed, solver: Solver::Partitioned },
    Plan { indices: Listed, solver: Solver::Monolithic },
    Plan { indices: InBits, solver: Solver::Summary },
    Plan { indices: InBits, solver: Solver::Samples },
    Plan { indices: InBits, solver: Solver::Partitioned },
    Plan { indices: InBits, solver: Solver::Monolithic },
];

/// Up to this many locations, the partitioned solver is the favourite of the two in bits.
const FEW_LOCATIONS: usize = 400;

impl Engine {
    pub(super) fn plans(self) -> &'static [Plan] {
        match self {
            Engine::Auto => AUTO,
            Engine::Explicit => &AUTO[..1],
            Engine::Pairs => &AUTO[1..2],
            Engine::Symbolic => &AUTO[2..],
            Engine::Powerset => &[Plan { indices: Listed, solver: Solver::Powerset }],
        }
    }
}

/// This is one way to check a protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plan {
    /// The indices of families and loops are held so.
    pub indices: Representation,
    /// This decides well-formedness and the roles. It also says how data is held.
    pub solver: Solver,
}

/// This says how indices or data are held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Representation {
    /// Each value has states of its own.
    Listed,
    /// The values are those of BDD variables.
    InBits,
}

/// A solver answers the questions about one role.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Solver {
    /// It runs the subset construction.
    Subsets,
    /// It lists the pairs of states.
    Pairs,
    /// It holds all subset states as one BDD.
    Powerset,
    /// It takes exact fixpoints over one relation.
    Monolithic,
    /// It lists the locations, and lets invariants and an exact search take turns.
    Partitioned,
    /// It looks for facts on aligned pairs, and can only prove.
    Summary,
    /// It runs aligned pairs on sample values, and can only refute.
    Samples,
    /// For tests, this is `Partitioned` with every invariant before the search.
    Invariants,
    /// For tests, this is `Partitioned` with no invariant.
    Search,
}

impl Solver {
    pub(super) fn engine(self) -> Engine {
        match self {
            Solver::Subsets => Engine::Explicit,
            Solver::Pairs => Engine::Pairs,
            Solver::Powerset => Engine::Powerset,
            _ => Engine::Symbolic,
        }
    }

    fn data(self) -> Representation {
        if self.engine() == Engine::Symbolic { InBits } else { Listed }
    }

    pub(super) fn schedule(self) -> Schedule {
        match self {
            Solver::Invariants => Schedule { alternates: false, ..budgets::SCHEDULE },
            Solver::Search => Schedule { precisions: &[], ..budgets::SCHEDULE },
            _ => budgets::SCHEDULE,
        }
    }

    fn can_decide(self, form: Form) -> bool {
        let automaton = &form.model().automaton;
        let is_unbounded = automaton.has_data() && automaton.data.fitting.is_some();
        match self {
            Solver::Summary | Solver::Samples => false,
            Solver::Monolithic => !automaton.alphabet.has_families() && !is_unbounded,
            _ => self.data() == InBits || form.indices() == Listed,
        }
    }
}

impl Plan {
    /// Tells whether it can leave parameters that have a range in bits too.
    pub(super) fn holds_ranges(self) -> bool {
        self.indices == InBits
            && matches!(self.solver, Solver::Partitioned | Solver::Invariants | Solver::Search)
    }
}

/// Makes the second choice: does `work` with the data listed, or in bits. Listing or encoding the data is
/// what finds it well-formed, even if no role needs checking.
pub(super) fn with_solvers<T: Send>(
    form: Form,
    plans: &[Plan],
    meter: &Meter,
    work: impl Fn(&Solvers, &Meter) -> Result<T> + Sync,
) -> Result<T> {
    let (model, automaton) = (form.model(), &form.model().automaton);
    let own = plans.iter().filter(|plan| plan.indices == form.indices());
    let mut all: Vec<Solver> = own.map(|it| it.solver).filter(|it| it.can_decide(form)).collect();
    let is_mostly_control =
        !automaton.has_data() || automaton.location_count() > MOST_LISTED_LOCATIONS;
    if is_mostly_control && all.contains(&Solver::Monolithic) {
        all.retain(|&solver| solver != Solver::Partitioned);
    }
    // Without data there is nothing to choose here, and all solvers meet in the race for each role.
    let group = |solver: Solver| if automaton.has_data() { solver.data() } else { all[0].data() };
    let mut entrants: Vec<_> = all.iter().map(|&it| entrant(group(it), group(it))).collect();
    entrants.dedup_by_key(|entrant| entrant.choice);
    let alone = HeadStart::Alone(budgets::listing_alone(automaton.size()));
    portfolio::race(entrants, alone, meter, |entrant, meter| {
        entrant.capped(meter, |meter| {
            let states = match (entrant.choice, form) {
                (Listed, Form::Expanded(expansion)) => {
                    States::Listed(expansion.listed_in_a_race(meter)?)
                }
                _ => States::InBits(model.encoded(meter)?),
            };
            let solvers = all.iter().copied().filter(|&it| group(it) == entrant.choice).collect();
            work(&Solvers { model, indices: form.indices(), plans, states, solvers }, meter)
        })
    })
}

/// Whatever lists its data gets a cap, since its memory grows with its steps.
fn entrant<C>(choice: C, data: Representation) -> Entrant<C> {
    Entrant { choice, cap: if data == Listed { budgets::LONG_TASK } else { u64::MAX } }
}

fn unconfirmed(conflict: &Conflict) -> Failure {
    let title =
        format!("it is not known whether a message can get ahead of one to {}", conflict.role);
    let diagnostic = Diagnostic::new(title)
        .at(conflict.assumed.span, "this would get ahead, unless the one queue holds up its sender")
        .at(conflict.actual.span, "this must come first")
        .note("on a monobox, the rule for blocks finds only some of the roles that must wait")
        .help("--network mailbox shows the race; a protocol that is implementable there is so on a monobox too");
    Failure::too_large(diagnostic)
}

#[derive(Clone, Copy)]
enum States<'a> {
    Listed(ListedAutomaton<'a>),
    InBits(Encoded<'a>),
}

/// These solvers can all work on the same well-formed states.
pub(super) struct Solvers<'a> {
    pub model: &'a Model,
    pub indices: Representation,
    plans: &'a [Plan],
    states: States<'a>,
    /// The favourite comes first.
    pub solvers: Vec<Solver>,
}

impl Solvers<'_> {
    /// Answers a question about one role. If that receives in a block, the choices are made anew, for the automaton
    /// as it sees it.
    pub fn answer(&self, mut question: Question, meter: &Meter) -> Result<(Finding, Method)> {
        let automaton = &self.model.automaton;
        if !automaton.has_blocks() {
            return self.fastest(question, meter);
        }
        // In one queue for all, the rule for blocks knows only some of the roles that wait.
        let is_replayed = question.network.has_long_delays();
        if is_replayed {
            question.max_trace = question.max_trace.max(Request::DEFAULT_MAX_TRACE);
        }
        let answer = match automaton.gathers(question.role) {
            true => {
                let unfolded = self.model.unfolded(question.role, question.network, meter)?;
                let ask = |solvers: &Solvers, meter: &Meter| solvers.fastest(question, meter);
                with_solvers(unfolded.as_form(self.indices), self.plans, meter, ask)?
            }
            false => self.fastest(question, meter)?,
        };
        match &answer.0 {
            Finding::Conflict(it)
                if is_replayed && it.condition == Condition::EarlyArrival && !it.is_confirmed() =>
            {
                Err(unconfirmed(it))
            }
            _ => Ok(answer),
        }
    }

    /// Makes the third choice: answers by whichever solver needs the fewest steps.
    fn fastest(&self, question: Question, meter: &Meter) -> Result<(Finding, Method)> {
        let is_small = self.model.automaton.location_count() <= FEW_LOCATIONS;
        let head_start = match self.states {
            States::Listed(it) => HeadStart::Alone(budgets::listing_alone(it.automaton.size())),
            States::InBits(_) => {
                HeadStart::Lead(if is_small { budgets::PARTITIONED_LEAD } else { 0 })
            }
        };
        let entrants = self.solvers.iter().map(|&it| entrant(it, it.data())).collect();
        let answer = portfolio::race(entrants, head_start, meter, |entrant, meter| {
            entrant.capped(meter, |meter| self.solve(entrant.choice, question, meter))
        });
        answer.map_err(|failure| match self.states {
            States::Listed(_) => failure,
            States::InBits(encoded) => advise(failure, encoded.automaton),
        })
    }

    fn solve(&self, solver: Solver, asked: Question, meter: &Meter) -> Result<(Finding, Method)> {
        let listed = match self.states {
            States::Listed(listed) => listed,
            States::InBits(encoded) => return self.in_bits(solver, encoded, asked, meter),
        };
        match solver {
            Solver::Subsets => Ok((subsets::check(listed, asked, meter)?, Method::Subsets)),
            Solver::Pairs => Ok((pairs::check(listed, asked, meter)?, Method::Pairs)),
            Solver::Powerset => Ok((powerset::check(listed, asked, meter)?, Method::Powerset)),
            _ => self.in_bits(solver, self.model.encoded(meter)?, asked, meter),
        }
    }

    fn in_bits(
        &self,
        solver: Solver,
        encoded: Encoded,
        question: Question,
        meter: &Meter,
    ) -> Result<(Finding, Method)> {
        let monolithic =
            |it: &Meter| Ok((monolithic::check(encoded, question, it)?, Method::Monolithic));
        if solver == Solver::Monolithic {
            return monolithic(meter);
        }
        let answer = partitioned::check(encoded, question, meter)?;
        // Only the monolithic solver can pass over a long path among roles that already wait.
        let lacks_a_detour = matches!(&answer.0, Finding::Conflict(it)
            if it.counterexample.is_none() && it.condition == Condition::ReceiveValidity);
        if lacks_a_detour && self.solvers.contains(&Solver::Monolithic) {
            return Ok(meter.attempt(budgets::ATTEMPT, monolithic)?.done().unwrap_or(answer));
        }
        Ok(answer)
    }
}
