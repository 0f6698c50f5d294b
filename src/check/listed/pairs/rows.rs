//! Holds a relation on nodes as rows of bits.

use rustc_hash::FxHashMap;

use crate::machine::erasure::NodeId;
use crate::support::failure::Result;
use crate::support::meter::Meter;

/// Up to this many nodes, all rows are kept whole, which takes up to 32 MiB.
const DENSE: usize = 1 << 14;

/// This holds some of the 64 nodes from `64 * position` on.
#[derive(Clone, Copy)]
pub struct Word {
    pub position: u32,
    pub bits: u64,
}

impl Word {
    pub fn of(node: NodeId) -> Word {
        Word { position: node.0 / 64, bits: 1 << (node.0 % 64) }
    }

    pub fn nodes(self) -> impl Iterator<Item = NodeId> {
        let rests =
            std::iter::successors(Some(self.bits), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(move |rest| NodeId(64 * self.position + rest.trailing_zeros()))
    }

    /// Sorts words, and makes one of those that have the same position.
    pub fn merge(words: &mut Vec<Word>) {
        words.sort_unstable_by_key(|word| word.position);
        words.dedup_by(|later, kept| {
            kept.bits |= if later.position == kept.position { later.bits } else { 0 };
            later.position == kept.position
        });
    }
}

pub enum Rows {
    Dense { words: Vec<u64>, per_row: usize },
    Sparse(FxHashMap<(NodeId, u32), u64>),
}

impl Rows {
    pub fn new(nodes: usize) -> Rows {
        let per_row = nodes.div_ceil(64);
        if nodes <= DENSE {
            Rows::Dense { words: vec![0; nodes * per_row], per_row }
        } else {
            Rows::Sparse(FxHashMap::default())
        }
    }

    /// Adds a word to a row, and returns the part of it that is new.
    #[inline]
    pub fn insert(&mut self, row: NodeId, word: Word, meter: &Meter) -> Result<Word> {
        let stored = match self {
            Rows::Dense { words, per_row } => {
                &mut words[row.index() * *per_row + word.position as usize]
            }
            Rows::Sparse(words) => {
                if words.len() == words.capacity() {
                    meter.reserve(words.len() * 40)?;
                }
                meter.charge(1)?;
                words.entry((row, word.position)).or_default()
            }
        };
        let bits = word.bits & !*stored;
        *stored |= bits;
        Ok(Word { bits, ..word })
    }
}
