//! Runs a program on real values, with a few samples for each input.
//!
//! Every run that it finds is a true one, at any width and with any arithmetic. So where a summary has failed,
//! this may show why. If it finds nothing, that says nothing.
//!
//! `inputs` chooses the values, `search` follows the states, `leaps` takes a loop many times at once, `way` spells
//! out a run, and `refutation` and `departure` confirm what is found.

mod departure;
pub(super) mod inputs;
mod leaps;
mod refutation;
pub(super) mod search;
mod way;

pub use departure::departure;
pub use refutation::{conflict, error};

use self::inputs::Order;
use self::search::{Hit, Search};
use super::program::{Executor, Program};
use crate::logic::Logic;
use crate::support::failure::Result;

/// Each search follows this many states in its turn, and a dive ends after one.
const STATES_PER_TURN: usize = 200;
/// The broad search has this many turns before the others, since its runs are shorter.
const FIRST_TURNS: usize = 4;

/// Lets searches of each order take turns, until `judge` makes something of a hit or the broad search ends.
fn find<P: Program, T>(
    logic: &mut Logic,
    program: &P,
    judge: impl Fn(&mut Logic, &Search<P::Node>, Hit<P::Goal>) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let mut executor = Executor::new(program);
    let mut broad = Search::new(program.start(), Order::Broad);
    let mut leaping = Search::new(program.start(), Order::Leaping);
    let mut turn = 0;
    while !broad.has_ended() {
        let mut dive = Search::new(program.start(), Order::Dive(turn));
        let count = if turn < FIRST_TURNS { 1 } else { 3 };
        for search in [&mut broad, &mut dive, &mut leaping].into_iter().take(count) {
            for _ in 0..STATES_PER_TURN {
                for hit in search.follow(logic, &mut executor)? {
                    if let Some(found) = judge(logic, search, hit)? {
                        return Ok(Some(found));
                    }
                }
            }
        }
        turn += 1;
    }
    Ok(None)
}
