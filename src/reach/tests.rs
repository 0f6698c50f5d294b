//! Holds the fixpoints to stepping through two small counters, one state at a time.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::acceleration::Loop;
use super::{Graph, Reachability, Search, Step, Visit};
use crate::bdd::{Bdd, Field, Ops, Space, Vars};
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::resources::Resources;

const SIZE: i32 = 16;

type State = [i32; 2];

/// A move adds to each counter where its guard holds. It either wraps round, or stops at the ends.
#[derive(Clone, Copy, Debug)]
struct Move {
    gains: State,
    wraps: bool,
    /// The move is not taken from this value of the first counter.
    gap: i32,
}

impl Move {
    fn random(random: &mut Rng) -> Move {
        let gains = [random.i32(-1..=2), random.i32(-1..=1)];
        Move { gains, wraps: random.u8(..3) == 0, gap: random.i32(0..2 * SIZE) }
    }

    fn after(self, state: State) -> Option<State> {
        let next = [0, 1].map(|it| state[it] + self.gains[it]);
        let next = if self.wraps { next.map(|it| it.rem_euclid(SIZE)) } else { next };
        (state[0] != self.gap && next.iter().all(|it| (0..SIZE).contains(it))).then_some(next)
    }
}

fn states() -> impl Iterator<Item = State> {
    (0..SIZE).flat_map(|x| (0..SIZE).map(move |y| [x, y]))
}

/// Lists the states that one or more of these steps lead to.
fn stepped(start: State, steps: impl Fn(State) -> Vec<State>) -> BTreeSet<State> {
    let (mut reached, mut pending) = (BTreeSet::new(), steps(start));
    while let Some(state) = pending.pop() {
        if reached.insert(state) {
            pending.extend(steps(state));
        }
    }
    reached
}

struct Counters<'a> {
    ops: Ops<'a>,
    fields: [Field; 2],
}

impl Counters<'_> {
    fn set(&self, states: impl IntoIterator<Item = State>) -> Result<Bdd> {
        self.ops.table(self.fields.each_ref(), states.into_iter().map(|it| it.map(|it| it as u32)))
    }

    fn state(&self, set: &Bdd) -> State {
        let least = self.ops.least(set).unwrap();
        self.fields.each_ref().map(|field| least.index(field) as i32)
    }

    fn relation(&self, moves: &[Move]) -> Result<Bdd> {
        let [x, y] = &self.fields;
        let from =
            |state: State| moves.iter().filter_map(move |it| Some([state, it.after(state)?]));
        let rows = states().flat_map(from).map(|[[a, b], [c, d]]| [a, b, c, d].map(|it| it as u32));
        self.ops.table([x, y, &x.next(), &y.next()], rows)
    }

    fn step(&self, step: Move) -> Result<Arc<Step>> {
        Ok(Step::new(self.relation(&[step])?, Vars::STATE, self.fields.to_vec(), true))
    }

    fn are_equal(&self, set: &Bdd, states: BTreeSet<State>) -> Result<bool> {
        Ok(self.ops.xor(set, &self.set(states)?)?.is_empty())
    }
}

fn for_seeds(count: u64, mut test: impl FnMut(&Counters, &mut Rng) -> Result<()>) -> Result<()> {
    let (mut space, mut fields) = (Space::default(), [Field::default(), Field::default()]);
    space.add_data(|space| {
        (0..2 * SIZE.ilog2() as usize)
            .try_for_each(|it| space.extend(&mut fields[it % 2], Vars::PAIR))
    })?;
    let meter = Meter::new(&Resources::default());
    let counters = Counters { ops: Ops::new(&space, &meter), fields };
    (0..count).try_for_each(|seed| test(&counters, &mut Rng::with_seed(seed)))
}

#[test]
fn a_closed_loop_reaches_what_stepping_round_it_does() -> Result<()> {
    let (mut translations, mut squared) = (0, 0);
    for_seeds(120, |counters, random| {
        let ops = counters.ops;
        let cycle: Vec<Move> = (0..random.usize(1..=2)).map(|_| Move::random(random)).collect();
        let mut closed =
            Loop::new(cycle.iter().map(|&it| counters.step(it)).collect::<Result<_>>()?);
        closed.grow(ops, u64::MAX)?;
        assert!(closed.is_complete, "{cycle:?}");
        translations += usize::from(closed.counter.is_some());
        squared += usize::from(closed.counter.is_none() && closed.powers.len() > 2);
        let once =
            |state| Vec::from_iter(cycle.iter().try_fold(state, |state, it| it.after(state)));
        for start in states().step_by(3) {
            let reached =
                ops.image(&counters.set([start])?, closed.powers.last().unwrap(), Vars::STATE)?;
            assert!(
                counters.are_equal(&reached, stepped(start, once))?,
                "{cycle:?} from {start:?}"
            );
        }
        Ok(())
    })?;
    assert!(translations > 20 && squared > 20, "{translations}, {squared}");
    Ok(())
}

#[test]
fn both_exact_solvers_reach_what_stepping_does_and_know_a_path_there() -> Result<()> {
    let (mut accelerated, mut leapt) = (0, 0);
    for_seeds(150, |counters, random| {
        let ops = counters.ops;
        let moves: Vec<Move> = (0..random.usize(1..=2)).map(|_| Move::random(random)).collect();
        let steps = |state| moves.iter().filter_map(|it| it.after(state)).collect::<Vec<_>>();
        let start = [random.i32(0..SIZE), random.i32(0..SIZE)];
        let mut truth = stepped(start, steps);
        truth.insert(start);
        let goal = *random.choice(&truth).unwrap();
        // A path is shown last step first, so each step must end where the one before it began.
        let follow = |at: &mut State, earlier: &Bdd, later: &Bdd| {
            assert_eq!(counters.state(later), *at, "{moves:?}");
            assert!(steps(counters.state(earlier)).contains(at), "{moves:?}");
            *at = counters.state(earlier);
        };

        let arrows = moves.iter().map(|&it| Ok((counters.step(it)?, ())));
        let graph = Graph::from_iter([((), arrows.collect::<Result<_>>()?)]);
        let mut search = Search::new(ops, vec![((), counters.set([start])?)], 1 << 30)?;
        search.finish(ops, &graph)?;
        assert!(counters.are_equal(search.sets().next().unwrap().1, truth.clone())?, "{moves:?}");
        accelerated += usize::from(search.arrow_kinds().count() > moves.len());
        let mut at = goal;
        search.walk(ops, &(), &counters.set([goal])?, usize::MAX, |step| {
            follow(&mut at, &step.earlier, &step.later);
            Ok(Visit::Inside)
        })?;
        assert_eq!(at, start);

        let mut reach =
            Reachability::forward(Step::monolithic(counters.relation(&moves)?), 1 << 30);
        let layers = reach.run(ops, counters.set([start])?)?;
        assert!(counters.are_equal(&layers.all, truth)?, "{moves:?}");
        let (mut at, mut has_leapt) = (goal, false);
        reach.walk(ops, &layers, &counters.set([goal])?, Vars::STATE, |segment| {
            has_leapt |= segment.level > 0;
            if segment.level == 0 {
                follow(&mut at, &segment.earlier, &segment.later);
            }
            Ok(Visit::Inside)
        })?;
        assert_eq!(at, start);
        leapt += usize::from(has_leapt);
        Ok(())
    })?;
    assert!(accelerated > 50 && leapt > 3, "{accelerated}, {leapt}");
    Ok(())
}
