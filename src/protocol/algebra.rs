//! Substitutes, simplifies and solves expressions. The results are in the form in which a person would write them.

use rustc_hash::FxHashMap;

use crate::protocol::data::{Access, Data, Expr, ExprId, VariableId};
use crate::support::integer::{Int, Interval, Operator, is_negative};
use crate::support::recurse;

/// Each expression has here what is to stand in its place.
pub type Replacements = FxHashMap<ExprId, ExprId>;

type Constructor = fn(&mut Data, Operator, ExprId, ExprId) -> ExprId;

/// A negation is pushed into a connective only if that has no more parts than this.
const FEW_PARTS: usize = 16;

fn opposite(operator: Operator) -> Option<Operator> {
    use Operator::*;
    let pairs = [(Equal, NotEqual), (Less, GreaterOrEqual), (Greater, LessOrEqual)];
    pairs.into_iter().find_map(|(one, other)| {
        (operator == one).then_some(other).or((operator == other).then_some(one))
    })
}

impl Data {
    /// Replaces each of these variables, and leaves the rest as it is written.
    pub fn substituted(&mut self, id: ExprId, values: &[(VariableId, ExprId)]) -> ExprId {
        let mut replacements = values.iter().map(|&(it, value)| (self.of(it), value)).collect();
        self.rebuilt(id, &mut replacements, Data::binary)
    }

    /// Makes the replacements, and simplifies. They gain an entry for each part.
    pub fn rewritten(&mut self, id: ExprId, replacements: &mut Replacements) -> ExprId {
        self.rebuilt(id, replacements, Data::simplified)
    }

    fn rebuilt(&mut self, id: ExprId, done: &mut Replacements, binary: Constructor) -> ExprId {
        if let Some(&known) = done.get(&id) {
            return known;
        }
        let result = recurse(|| match *self.expr(id) {
            Expr::Constant(_) | Expr::Variable(_) => id,
            Expr::Binary(operator, left, right) => {
                let [left, right] = [left, right].map(|part| self.rebuilt(part, done, binary));
                binary(self, operator, left, right)
            }
            Expr::Select(condition, then, otherwise) => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|part| self.rebuilt(part, done, binary));
                self.select(condition, then, otherwise)
            }
            Expr::Array(Access { array, index, written }) => {
                let [array, index] = [array, index].map(|part| self.rebuilt(part, done, binary));
                let written = written.map(|value| self.rebuilt(value, done, binary));
                self.add(Expr::Array(Access { array, index, written }))
            }
        });
        done.insert(id, result);
        result
    }

    /// Splits the expression into a part and a constant that is added to it.
    pub fn offset(&self, id: ExprId) -> (ExprId, Int) {
        match *self.expr(id) {
            Expr::Binary(operator @ (Operator::Add | Operator::Subtract), left, right) => self
                .as_constant(right)
                .map_or((id, Int::ZERO), |amount| (left, operator.apply(&Int::ZERO, amount))),
            _ => (id, Int::ZERO),
        }
    }

    pub fn simplified(&mut self, operator: Operator, left: ExprId, right: ExprId) -> ExprId {
        let [first, second] = [left, right].map(|side| self.as_constant(side).cloned());
        let ((base, amount), (other_base, other_amount)) = (self.offset(left), self.offset(right));
        match (operator, first, second) {
            (_, Some(_), Some(_)) => self.binary(operator, left, right),
            (Operator::And | Operator::Or, Some(truth), _)
            | (Operator::And | Operator::Or, _, Some(truth)) => {
                let other = if self.as_constant(left).is_some() { right } else { left };
                if truth.is_zero() == (operator == Operator::And) {
                    self.constant(!truth.is_zero())
                } else {
                    self.as_test(other)
                }
            }
            (Operator::Add, Some(_), _) => self.simplified(operator, right, left),
            (Operator::Add | Operator::Subtract, _, Some(more)) => {
                let total = operator.apply(&amount, &more);
                let size = self.constant(Operator::Distance.apply(&total, &Int::ZERO));
                let sign = if is_negative(&total) { Operator::Subtract } else { Operator::Add };
                if total.is_zero() { base } else { self.binary(sign, base, size) }
            }
            (Operator::Multiply, Some(one), _) if one == Int::ONE => right,
            (Operator::Equal, _, Some(zero)) if zero.is_zero() && self.is_test(left) => {
                self.negated(left)
            }
            _ if opposite(operator).is_some() && base == other_base => {
                self.constant(operator.apply(&amount, &other_amount))
            }
            _ => self.binary(operator, left, right),
        }
    }

    /// Returns the test that the expression is not zero.
    fn as_test(&mut self, id: ExprId) -> ExprId {
        let zero = self.constant(0);
        if self.is_test(id) { id } else { self.binary(Operator::NotEqual, id, zero) }
    }

    pub fn negated(&mut self, id: ExprId) -> ExprId {
        match *self.expr(id) {
            Expr::Binary(operator @ (Operator::And | Operator::Or), left, right)
                if self.is_smaller(id, &mut { FEW_PARTS }) =>
            {
                let [left, right] = [left, right].map(|part| self.negated(part));
                let dual = if operator == Operator::And { Operator::Or } else { Operator::And };
                self.binary(dual, left, right)
            }
            Expr::Binary(operator, left, right) => match opposite(operator) {
                Some(opposite) => self.binary(opposite, left, right),
                None => self.not(id),
            },
            _ => self.not(id),
        }
    }

    /// Returns the tests that all hold just where the expression is not zero.
    pub fn conjuncts(&mut self, id: ExprId) -> Vec<ExprId> {
        let (mut conjuncts, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            match *self.expr(id) {
                Expr::Binary(Operator::And, left, right) => pending.extend([right, left]),
                Expr::Constant(ref truth) if !truth.is_zero() => {}
                _ => conjuncts.push(self.as_test(id)),
            }
        }
        conjuncts
    }

    /// Joins `operands` by `&&` or by `||`.
    pub fn joined(&mut self, operator: Operator, operands: &[ExprId]) -> ExprId {
        let neutral = self.constant(operator == Operator::And);
        operands.iter().fold(neutral, |all, &operand| self.simplified(operator, all, operand))
    }

    /// Returns the tests that two guards share, and the conjunction of the rest of each.
    pub fn factored(&mut self, one: &[ExprId], other: &[ExprId]) -> (Vec<ExprId>, [ExprId; 2]) {
        let (shared, own): (Vec<_>, Vec<_>) = one.iter().partition(|test| other.contains(test));
        let others: Vec<_> = other.iter().copied().filter(|test| !shared.contains(test)).collect();
        (shared, [own, others].map(|tests| self.joined(Operator::And, &tests)))
    }

    /// Tells whether the expression, written out, has no more parts than there is `room` for.
    pub fn is_smaller(&self, id: ExprId, room: &mut usize) -> bool {
        let Some(left) = room.checked_sub(1) else { return false };
        *room = left;
        self.parts(id).into_iter().all(|part| self.is_smaller(part, room))
    }

    /// If `test` bounds the first of `open` and speaks of no other, this says whether from above, and by
    /// what.
    pub fn limit(&mut self, test: ExprId, open: &[VariableId]) -> Option<(bool, ExprId)> {
        let Expr::Binary(operator, left, right) = *self.expr(test) else { return None };
        let (less, more) = match operator {
            Operator::Less | Operator::LessOrEqual => (left, right),
            Operator::Greater | Operator::GreaterOrEqual => (right, left),
            _ => return None,
        };
        let is_upper = self.variables_of(less).contains(&open[0]);
        let (side, value) = if is_upper { (less, more) } else { (more, less) };
        let (_, limit) = self.isolated(side, value, |it| it == open[0])?;
        let is_free = !self.variables_of(limit).iter().any(|it| open.contains(it));
        is_free.then_some((is_upper == self.rises(side, open[0]), limit))
    }

    /// Returns the same, if the variable meets the test just where it does not pass that limit.
    pub fn tight_limit(&mut self, test: ExprId, variable: VariableId) -> Option<(bool, ExprId)> {
        let (is_upper, limit) = self.limit(test, &[variable])?;
        let is_strict =
            matches!(self.expr(test), Expr::Binary(Operator::Less | Operator::Greater, ..));
        let margin = self.constant(is_strict);
        Some((
            is_upper,
            self.simplified(
                if is_upper { Operator::Subtract } else { Operator::Add },
                limit,
                margin,
            ),
        ))
    }

    /// Returns the minimum or the maximum of two values. It is just one of them if their bounds say which.
    pub fn extreme(&mut self, operator: Operator, one: ExprId, other: ExprId) -> ExprId {
        let is_never_above =
            |lower: ExprId, higher: ExprId| self.bounds(lower).high <= self.bounds(higher).low;
        let ordered = [[one, other], [other, one]]
            .into_iter()
            .find(|&[lower, higher]| is_never_above(lower, higher));
        ordered.map_or_else(
            || self.binary(operator, one, other),
            |both| both[usize::from(operator == Operator::Maximum)],
        )
    }

    /// Says whether a test holds, if it is a constant or a comparison that the bounds of its sides decide.
    pub fn truth_by_bounds(&self, test: ExprId) -> Option<bool> {
        let Expr::Binary(operator, left, right) = *self.expr(test) else {
            return self.as_constant(test).map(|truth| !truth.is_zero());
        };
        let gap = self.bounds(left).combine(Operator::Subtract, self.bounds(right));
        let gaps = [gap.low.clone(), gap.high.clone(), Int::ZERO]
            .into_iter()
            .filter(|it| gap.contains(it));
        let truths = Vec::from_iter(gaps.map(|it| !operator.apply(&it, &Int::ZERO).is_zero()));
        opposite(operator).and(truths.first().copied()).filter(|first| !truths.contains(&!first))
    }

    /// Tells whether a test follows from one that is `known`. That is so if they are the same, or if both bound one value
    /// from above and the bounds of their other sides say which is the stricter.
    pub fn follows_by_bounds(&self, known: ExprId, test: ExprId) -> bool {
        // This gives the value, and the least and the greatest that it may be bounded by.
        let ceiling = |test: ExprId| {
            let Expr::Binary(operator @ (Operator::Less | Operator::LessOrEqual), left, right) =
                *self.expr(test)
            else {
                return None;
            };
            let (value, added) = self.offset(left);
            let margin = Interval::single(added + Int::from(operator == Operator::Less));
            Some((value, self.bounds(right).combine(Operator::Subtract, &margin)))
        };
        known == test
            || ceiling(known)
                .zip(ceiling(test))
                .is_some_and(|(its, own)| its.0 == own.0 && its.1.high <= own.1.low)
    }

    /// Tells whether a sum in which `variable` stands once adds it, rather than subtracts it.
    fn rises(&self, sum: ExprId, variable: VariableId) -> bool {
        let Expr::Binary(operator, left, right) = *self.expr(sum) else { return true };
        match self.variables_of(left).contains(&variable) {
            true => self.rises(left, variable),
            false => self.rises(right, variable) == (operator == Operator::Add),
        }
    }

    /// Solves the equation of `left` and `right` for a variable that `is_unknown`, on either side.
    pub fn solved(
        &mut self,
        left: ExprId,
        right: ExprId,
        is_unknown: impl Fn(VariableId) -> bool,
    ) -> Option<(VariableId, ExprId)> {
        self.isolated(left, right, &is_unknown).or_else(|| self.isolated(right, left, &is_unknown))
    }

    /// Returns a variable that `is_unknown`, and its value, if `side` only adds others to it and equals
    /// `value`.
    fn isolated(
        &mut self,
        mut side: ExprId,
        mut value: ExprId,
        is_unknown: impl Fn(VariableId) -> bool,
    ) -> Option<(VariableId, ExprId)> {
        let is_open =
            |data: &Data, part: ExprId| data.variables_of(part).iter().any(|&it| is_unknown(it));
        loop {
            (side, value) = match *self.expr(side) {
                Expr::Variable(variable) => {
                    return (is_unknown(variable) && !self.variables_of(value).contains(&variable))
                        .then_some((variable, value));
                }
                Expr::Binary(Operator::Add, open, other)
                | Expr::Binary(Operator::Add, other, open)
                    if !is_open(self, other) =>
                {
                    (open, self.simplified(Operator::Subtract, value, other))
                }
                Expr::Binary(Operator::Subtract, open, other) if !is_open(self, other) => {
                    (open, self.simplified(Operator::Add, value, other))
                }
                Expr::Binary(Operator::Subtract, other, open) if !is_open(self, other) => {
                    (open, self.simplified(Operator::Subtract, other, value))
                }
                _ => return None,
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::protocol::data::{Nature, Variable};
    use crate::support::integer::{INFIX, Interval};
    use crate::support::meter::Meter;
    use crate::support::resources::Resources;

    const X: VariableId = VariableId(0);
    const Y: VariableId = VariableId(1);

    fn data() -> Data {
        let mut data = Data::default();
        let range = Interval { low: (-3).into(), high: 3.into() };
        let (name, kind, nature) = (String::new(), Default::default(), Nature::Data);
        data.variables = vec![Variable { name, range, kind, nature }; 2];
        data
    }

    /// Builds an expression just as it is drawn, with nothing simplified.
    fn random(data: &mut Data, depth: u32, random: &mut Rng) -> ExprId {
        use Operator::*;
        if depth == 0 || random.u8(..6) == 0 {
            let variable = random.choice([X, Y]).unwrap();
            return if random.bool() {
                data.of(variable)
            } else {
                data.constant(random.i8(-2..=2))
            };
        }
        let [left, right, third] = [(); 3].map(|()| self::random(data, depth - 1, random));
        let operators =
            INFIX.map(|entry| entry.0).into_iter().chain([Add, Subtract, Minimum, Distance]);
        let constant = data.constant(random.choice([-2, 1, 3]).unwrap());
        let expr = match random.choice(Vec::from_iter(operators)).unwrap() {
            Multiply if random.bool() => Expr::Binary(Multiply, constant, right),
            operator @ (Multiply | Divide | Remainder) => Expr::Binary(operator, left, constant),
            Minimum if random.bool() => Expr::Select(left, right, third),
            operator => Expr::Binary(operator, left, right),
        };
        data.add(expr)
    }

    fn value(data: &Data, id: ExprId, values: &[Int; 2]) -> Int {
        let meter = Meter::new(&Resources::default());
        data.evaluate(id, &|it| Ok(values[it.index()].clone()), &meter).unwrap()
    }

    fn valuations() -> impl Iterator<Item = [Int; 2]> {
        (-3..=3).flat_map(|x| (-3..=3).map(move |y| [x, y].map(Int::from)))
    }

    #[test]
    fn rewriting_negating_and_splitting_keep_every_value() {
        let mut shorter = 0;
        for seed in 0..1500 {
            let (data, rng) = (&mut data(), &mut Rng::with_seed(seed));
            let (expr, for_x) = (random(data, 3, rng), random(data, 1, rng));
            let simple = data.rewritten(expr, &mut Replacements::default());
            let substituted = data.substituted(expr, &[(X, for_x)]);
            let (negation, conjuncts) = (data.negated(expr), data.conjuncts(expr));
            shorter += usize::from(simple != expr);
            for at in valuations() {
                let truth = value(data, expr, &at);
                assert_eq!(value(data, simple, &at), truth, "seed {seed}");
                assert_eq!(value(data, negation, &at), Int::from(truth.is_zero()), "seed {seed}");
                let all_hold = conjuncts.iter().all(|&it| value(data, it, &at) == Int::ONE);
                assert_eq!(all_hold, !truth.is_zero(), "seed {seed}");
                let moved = [value(data, for_x, &at), at[1].clone()];
                assert_eq!(value(data, substituted, &at), value(data, expr, &moved), "seed {seed}");
            }
        }
        assert!(shorter > 500, "{shorter}");
    }

    #[test]
    fn a_solution_holds_just_where_its_equation_does_and_a_limit_where_its_test_does() {
        let (mut solved, mut limited) = (0, 0);
        for seed in 0..4000 {
            let (data, rng) = (&mut data(), &mut Rng::with_seed(seed));
            let (left, right) = (random(data, 2, rng), random(data, 2, rng));
            if let Some((variable, solution)) = data.solved(left, right, |it| it == X) {
                assert!(variable == X && !data.variables_of(solution).contains(&X), "seed {seed}");
                for at in valuations() {
                    let holds = value(data, left, &at) == value(data, right, &at);
                    assert_eq!(holds, at[0] == value(data, solution, &at), "seed {seed}");
                }
                solved += 1;
            }
            let test = data.add(Expr::Binary(Operator::LessOrEqual, left, right));
            if let Some((is_upper, limit)) = data.limit(test, &[X]) {
                for at in valuations() {
                    let limit = value(data, limit, &at);
                    let is_within = if is_upper { at[0] <= limit } else { at[0] >= limit };
                    assert_eq!(is_within, value(data, test, &at) == Int::ONE, "seed {seed}");
                }
                limited += 1;
            }
        }
        assert!(solved > 200 && limited > 200, "{solved}, {limited}");
    }
}
