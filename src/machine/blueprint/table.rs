//! Defines the listed machine of an endpoint. Running code holds a set of its rows, so it need not be deterministic.

use rustc_hash::FxHashMap;

use super::interface::{Interface, Spelling};
use crate::machine::erasure::{Detail, Erasure};
use crate::machine::listed::ListedAutomaton;
use crate::machine::local::{BuildOptions, Machine};
use crate::protocol::alphabet::{EventId, Role};
use crate::support::failure::{Failure, Result};
use crate::support::integer::Int;
use crate::support::meter::Meter;

/// The subset construction is made if it has no more states and transitions than this, or than the protocol.
const SMALL: usize = 1000;

#[derive(Default)]
pub struct Table {
    /// These values of the member's own indices and the parameters start in this row.
    pub starts: Vec<(Vec<Int>, usize)>,
    pub rows: Vec<Row>,
    /// Some set may have several rows.
    pub has_subsets: bool,
}

pub struct Row {
    /// They are in order.
    pub moves: Vec<Move>,
    /// A set that has this row also has those.
    pub silent: Vec<usize>,
    pub may_stop: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Move {
    pub kind: usize,
    pub numbers: Vec<Int>,
    pub target: usize,
}

impl Table {
    pub fn size(&self) -> usize {
        self.rows.iter().map(|row| 1 + row.moves.len()).sum()
    }

    /// Adds the rows of one role of a listing, which has these arguments: its minimal machine if that is small, and else the
    /// states of the protocol.
    pub fn add(
        &mut self,
        interface: &Interface,
        listed: ListedAutomaton,
        role: Role,
        arguments: Vec<Int>,
        meter: &Meter,
    ) -> Result<()> {
        let (alphabet, first) = (&listed.automaton.alphabet, self.rows.len());
        let erasure = Erasure::new(listed, role, Detail::Behaviour, meter)?;
        let mut events = FxHashMap::<EventId, Move>::default();
        for id in erasure.events() {
            let event = alphabet.event(id);
            let spelling = Spelling::new(alphabet, event, event.from == role);
            let kind = interface
                .kinds
                .get_index_of(&spelling.shape)
                .ok_or(Failure::Fault("an event is of no kind"))?;
            events.insert(id, Move { kind, numbers: spelling.numbers([], Int::clone), target: 0 });
        }
        let moves = |steps: &mut dyn Iterator<Item = (EventId, u32)>| {
            let mut moves = Vec::from_iter(
                steps.map(|(id, to)| Move { target: first + to as usize, ..events[&id].clone() }),
            );
            moves.sort();
            moves
        };
        let largest = SMALL.max(listed.automaton.size());
        let options =
            BuildOptions { detail: Detail::Behaviour, with_global_states: false, largest };
        if let Some(machine) = Machine::build(listed, role, options, meter)? {
            let machine = machine.minimized(meter)?;
            self.starts.push((arguments, first));
            for (state, &may_stop) in (0..).zip(&machine.is_final) {
                let moves = moves(&mut machine.from(state).iter().map(|it| (it.event, it.target)));
                self.rows.push(Row { moves, silent: Vec::new(), may_stop });
            }
            return Ok(());
        }
        self.has_subsets = true;
        self.starts.push((arguments, first + erasure.initial.index()));
        for id in erasure.node_ids() {
            let moves =
                moves(&mut erasure.moves(id).iter().map(|step| (step.event, step.target.0)));
            let silent = erasure.silent(id).iter().map(|next| first + next.index()).collect();
            self.rows.push(Row { moves, silent, may_stop: erasure.node(id).is_end });
        }
        Ok(())
    }
}
