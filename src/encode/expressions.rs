//! Encodes expressions as sets and relations, over the fields of their variables.
//!
//! Most expressions are linear in pieces, and a comparison of those is built straight as nodes. The
//! others, such as a remainder of wide data, become bit vectors.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::layout::Layout;
use crate::bdd::{Bdd, BitVector, Field, Linear, Ops};
use crate::protocol::data::{Data, Expr, ExprId, VariableId, WHOLE_ARRAY};
use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::recurse;

const MOST_PIECES: usize = 24;

/// A message is picking these variables. Each lies in a field of `EVENT` meanwhile.
pub type Picked = Vec<(VariableId, Field)>;

/// Where the guard holds, an expression equals the sum. The pieces of one expression do not overlap.
#[derive(Clone)]
struct Piece {
    guard: Bdd,
    sum: Linear,
}

/// The protocol's text suggests that these may be true somewhere, so invariants try them.
#[derive(Clone, Default)]
pub struct Hints {
    /// Each sum that is compared with a constant or set to one has those constants here.
    pub limits: IndexMap<Linear, BTreeSet<Int>, FxBuildHasher>,
    /// Each comparison on stored values is a set over `STATE`, with the fields that it reads.
    pub tests: Vec<(Vec<Field>, Bdd)>,
    /// Each value that a message computes is a set over `STATE` and `EVENT`, with the fields that it reads.
    pub views: Vec<(Vec<Field>, Bdd)>,
}

impl Hints {
    /// Adds the constants of other hints, and their tests.
    pub fn add(&mut self, other: Hints) {
        other
            .limits
            .into_iter()
            .for_each(|(sum, limits)| self.limits.entry(sum).or_default().extend(limits));
        self.tests.extend(other.tests);
    }

    /// Notes that it matters whether `sum` is zero.
    pub fn note(&mut self, sum: &Linear) {
        let (sum, limit) = sum.normalised();
        self.limits.entry(sum).or_default().insert(limit);
    }
}

pub struct Expressions<'a> {
    data: &'a Data,
    layout: &'a Layout,
    ops: Ops<'a>,
    /// The caches below hold only while these are being picked.
    picked: Picked,
    pieces: FxHashMap<ExprId, Option<Vec<Piece>>>,
    truths: FxHashMap<ExprId, Bdd>,
    vectors: FxHashMap<ExprId, BitVector>,
    /// The key is the sum, and whether it is compared for equality.
    comparisons: FxHashMap<(Linear, bool), Bdd>,
    pub hints: Hints,
}

impl<'a> Expressions<'a> {
    pub fn new(data: &'a Data, layout: &'a Layout, ops: Ops<'a>) -> Self {
        let (picked, pieces, truths, vectors, comparisons, hints) = Default::default();
        Expressions { data, layout, ops, picked, pieces, truths, vectors, comparisons, hints }
    }

    /// From now on, these variables are read from these fields.
    pub fn pick(&mut self, picked: Picked) {
        if picked != self.picked {
            (self.picked, self.pieces, self.truths, self.vectors) =
                (picked, Default::default(), Default::default(), Default::default());
        }
    }

    pub fn field(&self, variable: VariableId) -> &Field {
        let fresh = self.picked.iter().find(|(other, _)| *other == variable);
        fresh.map_or_else(|| &self.layout.slot(variable).field, |(_, field)| field)
    }

    pub fn fields(&self, expr: ExprId) -> Vec<Field> {
        self.data.variables_of(expr).iter().map(|&variable| self.field(variable).clone()).collect()
    }

    /// Returns the set where `sum` is zero, or else at most zero.
    pub fn compare(&mut self, sum: Linear, is_equation: bool) -> Result<Bdd> {
        let key = (sum, is_equation);
        if let Some(known) = self.comparisons.get(&key) {
            return Ok(known.clone());
        }
        let set =
            if is_equation { self.ops.is_zero(&key.0)? } else { self.ops.at_most_zero(&key.0)? };
        self.comparisons.insert(key, set.clone());
        Ok(set)
    }

    /// Returns the set where `field` holds the value of `expr`.
    pub fn stored(&mut self, expr: ExprId, field: &Field) -> Result<Bdd> {
        let ops = self.ops;
        let Some(pieces) = self.pieces(expr)? else {
            return self.vector(expr)?.stored_in(ops, field);
        };
        ops.any(pieces.into_iter().map(|Piece { guard, sum }| {
            ops.and(&guard, &self.compare(sum.minus(&Linear::of(field)), true)?)
        }))
    }

    /// Returns the set where `expr` is not zero.
    pub fn truth(&mut self, expr: ExprId) -> Result<Bdd> {
        if let Some(known) = self.truths.get(&expr) {
            return Ok(known.clone());
        }
        let truth = recurse(|| self.new_truth(expr))?;
        self.truths.insert(expr, truth.clone());
        Ok(truth)
    }

    fn new_truth(&mut self, expr: ExprId) -> Result<Bdd> {
        let ops = self.ops;

        let is_zero = |side: ExprId| self.data.as_constant(side).is_some_and(Int::is_zero);
        let truth = match *self.data.expr(expr) {
            Expr::Binary(Operator::And, left, right) => {
                return ops.and(&self.truth(left)?, &self.truth(right)?);
            }
            Expr::Binary(Operator::Or, left, right) => {
                return ops.or(&self.truth(left)?, &self.truth(right)?);
            }
            Expr::Binary(Operator::Equal, left, right)
                if self.data.is_test(left) && is_zero(right) =>
            {
                return Ok(self.truth(left)?.not());
            }
            Expr::Binary(operator, left, right) if operator.is_test() => {
                match (self.pieces(left)?, self.pieces(right)?) {
                    (Some(left), Some(right)) => self.test(operator, &left, &right)?,
                    _ => {
                        self.vector(left)?.apply(ops, operator, &self.vector(right)?)?.truth(ops)?
                    }
                }
            }
            _ => match self.pieces(expr)? {
                Some(pieces) => {
                    self.test(Operator::NotEqual, &pieces, &self.whole(Linear::default())?)?
                }
                None => self.vector(expr)?.truth(ops)?,
            },
        };
        if !truth.is_full() && !truth.is_empty() {
            self.hints.tests.push((self.fields(expr), truth.clone()));
        }
        Ok(truth)
    }

    fn test(&mut self, operator: Operator, left: &[Piece], right: &[Piece]) -> Result<Bdd> {
        let ops = self.ops;
        let pairs = left.iter().flat_map(|left| right.iter().map(move |right| (left, right)));
        ops.any(pairs.map(|(left, right)| {
            let excess = left.sum.minus(&right.sum);
            self.hints.note(&excess);
            let holds = match operator {
                Operator::Equal => self.compare(excess, true)?,
                Operator::NotEqual => self.compare(excess, true)?.not(),
                Operator::LessOrEqual => self.compare(excess, false)?,
                Operator::Greater => self.compare(excess, false)?.not(),
                Operator::Less => self.compare(excess.offset(&Int::ONE), false)?,
                _ => self.compare(excess.offset(&Int::ONE), false)?.not(),
            };
            ops.and(&ops.and(&left.guard, &right.guard)?, &holds)
        }))
    }

    fn whole(&self, sum: Linear) -> Result<Vec<Piece>> {
        Ok(vec![Piece { guard: self.ops.constant(true)?, sum }])
    }

    /// Returns the expression in pieces, unless it has too many.
    fn pieces(&mut self, expr: ExprId) -> Result<Option<Vec<Piece>>> {
        if let Some(known) = self.pieces.get(&expr) {
            return Ok(known.clone());
        }
        self.ops.meter.charge(4)?;
        let mut pieces = recurse(|| self.new_pieces(expr))?;
        pieces.iter_mut().for_each(|pieces| pieces.retain(|piece| !piece.guard.is_empty()));
        // A choice among stored values adds up, and does not multiply.
        let is_choice = matches!(self.data.expr(expr), Expr::Select(..));
        pieces.take_if(|pieces| {
            pieces.len() > if is_choice { MOST_PIECES.pow(2) } else { MOST_PIECES }
        });
        self.pieces.insert(expr, pieces.clone());
        Ok(pieces)
    }

    fn new_pieces(&mut self, expr: ExprId) -> Result<Option<Vec<Piece>>> {
        let ops = self.ops;
        let mut pieces = Vec::new();
        match *self.data.expr(expr) {
            Expr::Constant(ref value) => pieces = self.whole(Linear::constant(value.clone()))?,
            Expr::Variable(variable) => pieces = self.whole(Linear::of(self.field(variable)))?,
            Expr::Select(condition, then, otherwise) => {
                let holds = self.truth(condition)?;
                for (case, guard) in [(otherwise, holds.not()), (then, holds)] {
                    let Some(cases) = self.pieces(case)? else { return Ok(None) };
                    for piece in cases {
                        pieces
                            .push(Piece { guard: ops.and(&guard, &piece.guard)?, sum: piece.sum });
                    }
                }
            }
            Expr::Binary(operator, ..) if operator.is_test() => {
                let holds = self.truth(expr)?;
                pieces = vec![
                    Piece { guard: holds.not(), sum: Linear::constant(0) },
                    Piece { guard: holds, sum: Linear::constant(1) },
                ];
            }
            Expr::Array(_) => return Ok(None),
            Expr::Binary(..) if self.data.is_nonlinear(expr) => return Ok(None),
            Expr::Binary(operator, left, right) => {
                let quotients = operator.divides().then(|| {
                    self.data.bounds(left).combine(Operator::Divide, self.data.bounds(right))
                });
                if quotients.as_ref().is_some_and(|it| it.count() > Int::from(MOST_PIECES)) {
                    return Ok(None);
                }
                let (Some(left), Some(right)) = (self.pieces(left)?, self.pieces(right)?) else {
                    return Ok(None);
                };
                for (left, right) in
                    left.iter().flat_map(|left| right.iter().map(move |right| (left, right)))
                {
                    let both = ops.and(&left.guard, &right.guard)?;
                    let cases = match &quotients {
                        Some(quotients) => {
                            self.divided(operator, &left.sum, &right.sum.constant, quotients)?
                        }
                        None => self.combined(operator, &left.sum, &right.sum)?,
                    };
                    for piece in cases {
                        pieces.push(Piece { guard: ops.and(&both, &piece.guard)?, sum: piece.sum });
                    }
                }
            }
        }
        Ok(Some(pieces))
    }

    fn combined(
        &mut self,
        operator: Operator,
        left: &Linear,
        right: &Linear,
    ) -> Result<Vec<Piece>> {
        let [if_less, if_more] = match operator {
            Operator::Add => return self.whole(left.plus(right)),
            Operator::Subtract => return self.whole(left.minus(right)),
            Operator::Multiply if left.unknowns().len() == 0 => {
                return self.whole(right.times(&left.constant));
            }
            Operator::Multiply => return self.whole(left.times(&right.constant)),
            Operator::Minimum => [left.clone(), right.clone()],
            Operator::Maximum => [right.clone(), left.clone()],
            _ => [right.minus(left), left.minus(right)],
        };
        self.hints.note(&left.minus(right));
        let is_less = self.compare(left.minus(right), false)?;
        Ok(vec![
            Piece { guard: is_less.not(), sum: if_more },
            Piece { guard: is_less, sum: if_less },
        ])
    }

    /// Makes a piece for each of the quotients.
    fn divided(
        &mut self,
        operator: Operator,
        dividend: &Linear,
        divisor: &Int,
        quotients: &Interval,
    ) -> Result<Vec<Piece>> {
        let remainders = match is_negative(divisor) {
            true => Interval { low: divisor + Int::ONE, high: Int::ZERO },
            false => Interval { low: Int::ZERO, high: divisor - Int::ONE },
        };
        let piece = |quotient: Int| {
            let rest = dividend.offset(&-(&quotient * divisor));
            let guard = self.ops.in_range(&rest, &remainders)?;
            Ok(Piece {
                guard,
                sum: if operator == Operator::Divide { Linear::constant(quotient) } else { rest },
            })
        };
        quotients.values().map(piece).collect()
    }

    fn vector(&mut self, expr: ExprId) -> Result<BitVector> {
        if let Some(known) = self.vectors.get(&expr) {
            return Ok(known.clone());
        }
        let ops = self.ops;
        let vector = recurse(|| match *self.data.expr(expr) {
            Expr::Constant(ref value) => BitVector::constant(ops, value),
            Expr::Variable(variable) => {
                BitVector::of_field(ops, self.field(variable), &self.data.variable(variable).range)
            }
            Expr::Binary(operator, left, right) => {
                self.vector(left)?.apply(ops, operator, &self.vector(right)?)
            }
            Expr::Select(condition, then, otherwise) => {
                self.vector(then)?.select(ops, &self.truth(condition)?, &self.vector(otherwise)?)
            }
            Expr::Array(_) => Err(Failure::Fault(WHOLE_ARRAY)),
        })?;
        self.vectors.insert(expr, vector.clone());
        Ok(vector)
    }
}
