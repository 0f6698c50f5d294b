//! Reads and sets the elements of arrays. An array has a variable for each element, or else one for them all.

use super::residual::{Assignments, Residual, Scope};
use crate::protocol::automaton::{ErrorLocation, Evidence};
use crate::protocol::data::{Access, Expr, ExprId, VariableId};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::{Int, Interval, Operator};
use crate::support::source::Span;
use crate::syntax::terms::BinderId;

#[derive(Clone)]
pub enum Array {
    Listed(Elements),
    /// One variable holds all elements. Each index runs between its two `ends`.
    Whole {
        variable: VariableId,
        ends: Vec<[ExprId; 2]>,
    },
}

/// There is a variable for each tuple of `indices`. They are numbered from `first` on, and the last index changes fastest.
#[derive(Clone)]
pub struct Elements {
    pub first: VariableId,
    pub indices: Vec<Interval>,
}

impl Elements {
    pub fn variables(&self) -> impl Iterator<Item = VariableId> {
        (self.first.0..).zip(Interval::tuples(&self.indices)).map(|(number, _)| VariableId(number))
    }

    fn at(&self, tuple: &[Int]) -> Result<VariableId> {
        let ranges = self.indices.iter().zip(tuple);
        let skipped =
            ranges.fold(Int::ZERO, |rows, (range, it)| rows * range.count() + it - &range.low);
        let skipped = u32::try_from(skipped).map_err(|_| Failure::Fault("an array is too long"))?;
        Ok(VariableId(self.first.0 + skipped))
    }
}

impl<S: Scope> Residual<'_, S> {
    pub(super) fn element(
        &mut self,
        binder: BinderId,
        indices: &[ExprId],
        reached: ExprId,
        span: Span,
    ) -> Result<ExprId> {
        let elements = match self.indexed(binder, indices, reached, span) {
            Array::Listed(elements) => elements,
            Array::Whole { variable, .. } => return Ok(self.access(variable, indices, None)),
        };
        let mut value = self.data.constant(0);
        for (is_meant, element) in self.meant(&elements, indices)? {
            let element = self.data.of(element);
            value = self.data.select(is_meant, element, value);
        }
        Ok(value)
    }

    /// Returns the assignments that give one element of an array this value.
    pub fn store(
        &mut self,
        binder: BinderId,
        indices: &[ExprId],
        value: ExprId,
        span: Span,
    ) -> Result<Assignments> {
        let always = self.data.constant(1);
        let elements = match self.indexed(binder, indices, always, span) {
            Array::Listed(elements) => elements,
            Array::Whole { variable, .. } => {
                return Ok(vec![(variable, self.access(variable, indices, Some(value)))]);
            }
        };
        let mut assignments = Vec::new();
        for (is_meant, element) in self.meant(&elements, indices)? {
            let kept = self.data.of(element);
            assignments.push((element, self.data.select(is_meant, value, kept)));
        }
        Ok(assignments)
    }

    fn access(&mut self, array: VariableId, indices: &[ExprId], written: Option<ExprId>) -> ExprId {
        let index = self.data.position(array, indices);
        let array = self.data.of(array);
        self.data.add(Expr::Array(Access { array, index, written }))
    }

    /// Returns the array of a binder, and records for each index the error condition that it lies outside.
    fn indexed(
        &mut self,
        binder: BinderId,
        indices: &[ExprId],
        reached: ExprId,
        span: Span,
    ) -> Array {
        let array = self.scope.array(binder).clone();
        for (position, &index) in indices.iter().enumerate() {
            let [low, high] = match &array {
                Array::Listed(all) if all.indices[position].covers(self.data.bounds(index)) => {
                    continue;
                }
                Array::Listed(all) => {
                    let Interval { low, high } = all.indices[position].clone();
                    [low, high].map(|end| self.data.constant(end))
                }
                Array::Whole { ends, .. } => ends[position],
            };
            let inside = self.data.between(low, index, high);
            let outside = self.data.not(inside);
            let (when, name) =
                (self.both(reached, outside), self.evaluator.file.binder_name(binder));
            let (least, most) = (&self.data.bounds(low).low, &self.data.bounds(high).high);
            let label = match indices.len() {
                1 => format!("its indices are {least}..{most}"),
                _ => format!("index number {} runs through {least}..{most}", position + 1),
            };
            let diagnostic = Diagnostic::new(format!("an index lies outside the array `{name}`"))
                .at(span, label)
                .help("widen the array, or guard this with `if`");
            let evidence = Evidence::Subject("the index", index);
            self.fail(when, ErrorLocation { evidence, ..diagnostic.into() });
        }
        array
    }

    /// Returns the elements that `indices` can mean, each with the test for whether they do.
    fn meant(&mut self, array: &Elements, indices: &[ExprId]) -> Result<Vec<(ExprId, VariableId)>> {
        let ranges = array.indices.iter().zip(indices);
        let ranges =
            Vec::from_iter(ranges.map(|(range, &index)| range.meet(self.data.bounds(index))));
        let mut meant = Vec::new();
        for tuple in Interval::tuples(&ranges) {
            let (element, mut tests) = (array.at(&tuple)?, Vec::new());
            for (&index, value) in indices.iter().zip(tuple) {
                self.evaluator.meter.charge(8 + self.data.variables_of(index).len())?;
                let value = self.data.constant(value);
                tests.push(self.data.binary(Operator::Equal, index, value));
            }
            meant.push((self.data.joined(Operator::And, &tests), element));
        }
        Ok(meant)
    }
}
