//! Bounds the expressions on indices by intervals, before anything is expanded.

use super::*;
use crate::support::integer::Interval;

/// A bound of more bits than this is given up.
const MOST_BITS: usize = 256;

/// Each expression has an interval here that holds all its values, unless none is known.
pub struct Bounds(Vec<Option<Interval>>);

impl Bounds {
    /// Nothing is known of data and of formals, and of a parameter only what `given` says.
    pub fn new(
        file: &File,
        given: impl Fn(Symbol, &Bounds) -> Option<Interval>,
        meter: &Meter,
    ) -> Result<Bounds> {
        let ranges = index_ranges(file);
        let mut bounds = Bounds(Vec::with_capacity(file.exprs.len()));
        for expr in &file.exprs {
            meter.charge(2)?;
            let own = match expr.kind {
                ExprKind::Parameter(name) => given(name, &bounds),
                ExprKind::Bound(binder) => ranges.get(&binder).and_then(|&it| bounds.of_range(it)),
                _ => bounds.of_operation(&expr.kind),
            };
            bounds.0.push(own.filter(|it| it.magnitude_bits() <= MOST_BITS));
        }
        Ok(bounds)
    }

    pub fn of(&self, expr: ExprId) -> Option<&Interval> {
        self.0.get(expr.index())?.as_ref()
    }

    /// Returns an interval that holds the range, whatever its ends are.
    pub fn of_range(&self, Range { low, high }: Range) -> Option<Interval> {
        Some(Interval { low: self.of(low)?.low.clone(), high: self.of(high)?.high.clone() })
    }

    fn of_operation(&self, kind: &ExprKind) -> Option<Interval> {
        let zero = Interval::single(Int::ZERO);
        Some(match *kind {
            ExprKind::Number(ref value) => Interval::single(value.clone()),
            ExprKind::Constant(_, value) => Interval::single(value.into()),
            ExprKind::Negate(operand) => zero.combine(Operator::Subtract, self.of(operand)?),
            ExprKind::Binary(operator, left, right) => {
                self.of(left)?.combine(operator, self.of(right)?)
            }
            ExprKind::Select(_, then, otherwise) => self.of(then)?.hull(self.of(otherwise)?),
            ExprKind::Power(base, exponent) => {
                let base = self.of(base).filter(|it| it.low > Int::ZERO)?;
                let Interval { low, high } = self.of(exponent)?;
                let small = |end: &Int| usize::try_from(end).ok().filter(|&it| it <= MOST_BITS);
                Interval { low: base.low.pow(small(low)?), high: base.high.pow(small(high)?) }
            }
            _ => return None,
        })
    }
}

/// Returns the range that the index of each loop, sum and `let` stays in.
fn index_ranges(file: &File) -> FxHashMap<BinderId, Range> {
    let range = |term: &Term| match (file.loop_of(term), &term.kind) {
        (Some((index, course)), _) => Some((index, course.range())),
        (_, &TermKind::Sum { binder, range, .. }) => Some((binder, range)),
        (_, TermKind::Let { declaration, .. }) => {
            let Declaration { binder, value, .. } = **declaration;
            let is_an_index = file.binder(binder).sort == Sort::Index;
            is_an_index.then_some((binder, Range { low: value, high: value }))
        }
        _ => None,
    };
    file.terms.iter().filter_map(range).collect()
}
