//! Lists the self-product of a role. This is the pairs engine. There are only quadratically many pairs,
//! however many subsets they lie in.
//!
//! The relation is rows of bits over the nodes of the role's erasure. A piece of work is one word of
//! one row: a silent step of the row's node passes the whole word on at once.

mod rows;

use self::rows::{Rows, Word};
use super::conditions::{BadPair, SubsetCheck};
use crate::check::{Finding, Question};
use crate::machine::erasure::{Detail, Erasure, NodeId};
use crate::machine::listed::ListedAutomaton;
use crate::protocol::alphabet::EventId;
use crate::support::failure::{Failure, Result};
use crate::support::meter::Meter;

/// These pairs have been found and not yet followed.
#[derive(Clone, Copy)]
struct Piece {
    row: NodeId,
    word: Word,
}

/// A piece was found from this other one, through this event of the role if any.
type Cause = (usize, Option<EventId>);

pub fn check(listed: ListedAutomaton, question: Question, meter: &Meter) -> Result<Finding> {
    let erasure = Erasure::new(listed, question.role, Detail::Behaviour, meter)?;
    let mut check = SubsetCheck::new(listed, &erasure, question);
    // Causes take far more memory than the rows, so they are kept only on a second run, up to a bad pair.
    if Explorer::new(&erasure, false).run(&mut check, meter)?.is_none() {
        return check.conclude(meter);
    }
    let mut explorer = Explorer::new(&erasure, true);
    let (piece, bad) =
        explorer.run(&mut check, meter)?.ok_or(Failure::Fault("a clash is not found again"))?;
    let causes =
        std::iter::successors(explorer.causes[piece], |&(earlier, _)| explorer.causes[earlier]);
    let mut word: Vec<EventId> = causes.filter_map(|(_, event)| event).collect();
    word.reverse();
    check.conflict(bad, Some(&word), meter)
}

struct Explorer<'a> {
    erasure: &'a Erasure,
    rows: Rows,
    queue: std::collections::VecDeque<Piece>,
    /// Each piece so far has an entry, if they are kept. All pairs of a piece are reached by the same events.
    causes: Vec<Option<Cause>>,
    keeps_causes: bool,
    targets: Vec<Word>,
}

impl<'a> Explorer<'a> {
    fn new(erasure: &'a Erasure, keeps_causes: bool) -> Self {
        let (queue, causes, targets) = Default::default();
        Explorer {
            erasure,
            rows: Rows::new(erasure.node_count()),
            queue,
            causes,
            keeps_causes,
            targets,
        }
    }

    #[inline]
    fn add(&mut self, row: NodeId, word: Word, cause: Option<Cause>, meter: &Meter) -> Result<()> {
        let word = self.rows.insert(row, word, meter)?;
        if word.bits != 0 {
            self.queue.push_back(Piece { row, word });
            self.causes.extend(self.keeps_causes.then_some(cause));
        }
        Ok(())
    }

    /// Finds the first bad pair, with the number of its piece.
    fn run(&mut self, check: &mut SubsetCheck, meter: &Meter) -> Result<Option<(usize, BadPair)>> {
        let erasure = self.erasure;
        self.add(erasure.initial, Word::of(erasure.initial), None, meter)?;
        for number in 0.. {
            let Some(piece) = self.queue.pop_front() else { break };
            if erasure.node(piece.row).is_kept {
                for other in piece.word.nodes() {
                    if !check.are_harmless(piece.row, other)
                        && erasure.node(other).is_kept
                        && let Some(bad) = check.inspect(&[piece.row, other], meter)?
                    {
                        return Ok(Some((number, bad)));
                    }
                }
            }
            self.follow(piece, number, meter)?;
        }
        Ok(None)
    }

    fn follow(&mut self, Piece { row, word }: Piece, number: usize, meter: &Meter) -> Result<()> {
        let (erasure, mut targets) = (self.erasure, std::mem::take(&mut self.targets));
        let mut steps = erasure.silent(row).len();
        for &next in erasure.silent(row) {
            self.add(next, word, Some((number, None)), meter)?;
        }
        // The second side's silent steps can wait until the first side has come to a node that counts.
        let moves = erasure.moves(row).chunk_by(|one, other| one.event == other.event).map(Some);
        for same_event in erasure.node(row).is_kept.then_some(None).into_iter().chain(moves) {
            let event = same_event.map(|moves| moves[0].event);
            targets.clear();
            for other in word.nodes() {
                steps += 1;
                match event {
                    Some(event) => targets.extend(erasure.targets(other, event).map(Word::of)),
                    None => targets.extend(erasure.silent(other).iter().copied().map(Word::of)),
                }
            }
            steps += targets.len();
            Word::merge(&mut targets);
            for &target in &targets {
                match same_event {
                    Some(moves) => moves.iter().try_for_each(|step| {
                        self.add(step.target, target, Some((number, event)), meter)
                    })?,
                    None => self.add(row, target, Some((number, None)), meter)?,
                }
            }
        }
        self.targets = targets;
        meter.charge(steps.div_ceil(3))
    }
}
