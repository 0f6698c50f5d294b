//! Defines the templates: the facts that widening tries to keep of the data that it forgets.

use crate::bdd::{Bdd, Linear, Ops};
use crate::support::failure::Result;
use crate::support::integer::Int;

/// This says how hard an invariant tries. A finer one proves more, and has larger BDDs and more rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Coarse,
    Fine,
    Finest,
}

impl Precision {
    pub const ALL: [Precision; 3] = [Precision::Coarse, Precision::Fine, Precision::Finest];

    /// A set may grow round a cycle this often before it is widened.
    pub(super) fn widening_delay(self) -> usize {
        match self {
            Precision::Coarse => 0,
            Precision::Fine => 1,
            Precision::Finest => 4,
        }
    }
}

/// A template may hold at a node. Its set ranges over the node's data.
#[derive(Clone)]
pub enum Template {
    Holds(Bdd),
    /// The sum has one value, whichever that is.
    Constant(Linear),
    /// The sum is at most the least of these limits, which are in order, that it has not passed.
    AtMost(Linear, Vec<Int>),
}

pub struct Templates {
    /// These sets surely hold at the node. They stay apart, since the facts make their meet small.
    pub known: Vec<Bdd>,
    /// Each of these divides all data into parts. Facts are kept apart for each combination of parts.
    pub partitions: Vec<Vec<Bdd>>,
    pub facts: Vec<Template>,
}

/// A fact is a template in the strongest form that has held so far.
pub(super) struct Fact {
    template: Template,
    /// `None` before any set has been seen.
    holds: Option<Bdd>,
}

impl Fact {
    pub fn new(template: &Template) -> Fact {
        let holds = if let Template::Holds(set) = template { Some(set.clone()) } else { None };
        Fact { template: template.clone(), holds }
    }

    pub fn set(&self) -> Option<&Bdd> {
        self.holds.as_ref()
    }

    /// Weakens the fact until it holds of `set` too, unless nothing is left of it.
    pub fn weakened(mut self, ops: Ops, set: &Bdd) -> Result<Option<Fact>> {
        loop {
            let outside = match &self.holds {
                Some(holds) if ops.within(set, holds)? => return Ok(Some(self)),
                Some(_) if !matches!(self.template, Template::AtMost(..)) => return Ok(None),
                Some(holds) => ops.minus(set, holds)?,
                None => set.clone(),
            };
            let (Template::Constant(sum) | Template::AtMost(sum, _)) = &self.template else {
                return Ok(None);
            };
            let samples = [ops.least(&outside)?, ops.greatest(&outside)?].map(|it| sum.value(&it));
            let [first, second] = samples;
            self.holds = Some(match &self.template {
                Template::AtMost(_, limits) => {
                    let mut higher = limits.iter().filter(|&it| *it >= first && *it >= second);
                    let Some(limit) = higher.next() else { return Ok(None) };
                    ops.at_most_zero(&sum.offset(&-limit))?
                }
                _ if first != second => return Ok(None),
                _ => ops.is_zero(&sum.offset(&-first))?,
            });
        }
    }
}
