//! Decides which indices and parameters are held in bits, and which are expanded.
//!
//! Counters, loops and large sums are held, with all that depends on them. A flag that only ever
//! takes a few constants stays expanded, and so becomes part of the control. Whatever bits cannot
//! compute with, such as an exponent, is expanded together with all that it depends on.

use rustc_hash::FxHashSet;

use super::parameters::{Parameters, Varying};
use crate::support::failure::Result;
use crate::support::integer::{Int, Interval, Operator, bit_length};
use crate::support::meter::Meter;
use crate::syntax::Symbol;
use crate::syntax::terms::{BinderId, ExprId, ExprKind, File, Range, Sort, TermKind};

/// A sum over no more values than this stays expanded.
const FEW_BRANCHES: u8 = 3;
/// An index gets this many bits more than the numbers that it meets.
const SPARE_BITS: usize = 2;
const WIDE_BITS: usize = 64;

/// This says what becomes of indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexMode {
    /// A term is copied for each of their values. Every parameter has one value.
    Expanded,
    /// Those that may be many are held in bits, like data, and so are parameters that have a range.
    /// An index gets somewhat more bits than the numbers that it meets.
    InBits,
    /// They are held in bits too, with as many for an index as data can have.
    InWideBits,
    /// They are held as in wide bits, and so are factors, divisors and the indices of arrays. An array is one
    /// variable. This form is for summaries, and cannot be encoded.
    Symbolic,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Static {
    Index(BinderId),
    Parameter(Symbol),
}

pub struct BindingTimes {
    pub mode: IndexMode,
    held: FxHashSet<Static>,
    /// Each expression says here whether it uses data or anything that is held.
    is_dynamic: Vec<bool>,
    /// An index can take these values in bits. A run that leaves them is not followed.
    pub index_range: Interval,
}

/// The values of this index or parameter come from this expression.
type DataFlow = (Static, ExprId);

impl BindingTimes {
    pub fn expanded(file: &File) -> BindingTimes {
        let is_dynamic = file.exprs.iter().map(|expr| expr.uses_data).collect();
        BindingTimes {
            mode: IndexMode::Expanded,
            held: FxHashSet::default(),
            is_dynamic,
            index_range: Interval::single(Int::ZERO),
        }
    }

    pub fn in_bits(
        file: &File,
        parameters: &Parameters,
        mode: IndexMode,
        meter: &Meter,
    ) -> Result<BindingTimes> {
        let mut binding_times = BindingTimes::expanded(file);
        let flows = binding_times.seed(file, parameters, meter)?;
        loop {
            let mentions = binding_times.mentions(file, meter)?;
            let count = binding_times.held.len();
            binding_times.held.extend(
                flows.iter().filter(|(_, value)| mentions[value.index()]).map(|flow| flow.0),
            );
            if binding_times.held.len() == count {
                binding_times.release(file, &flows, demands(file, &mentions, mode), meter)?;
                break;
            }
        }
        let mentions = binding_times.mentions(file, meter)?;
        binding_times
            .is_dynamic
            .iter_mut()
            .zip(&mentions)
            .for_each(|(is_dynamic, held)| *is_dynamic |= held);
        let needed =
            binding_times.largest_number(file, parameters, &flows, &mentions, meter) + SPARE_BITS;
        let bits = if mode == IndexMode::InBits { needed } else { needed.max(WIDE_BITS) };
        let high = (Int::ONE << bits) - Int::ONE;
        Ok(BindingTimes { mode, index_range: Interval { low: !&high, high }, ..binding_times })
    }

    pub fn holds_indices(&self) -> bool {
        !self.held.is_empty()
    }

    pub fn holds(&self, index: BinderId) -> bool {
        self.held.contains(&Static::Index(index))
    }

    pub fn holds_parameter(&self, name: Symbol) -> bool {
        self.held.contains(&Static::Parameter(name))
    }

    pub fn is_dynamic(&self, expr: ExprId) -> bool {
        self.is_dynamic[expr.index()]
    }

    /// Holds what takes many values by itself, and returns where all values come from.
    fn seed(
        &mut self,
        file: &File,
        parameters: &Parameters,
        meter: &Meter,
    ) -> Result<Vec<DataFlow>> {
        let mut flows = Vec::new();
        for (&name, varying) in &parameters.varying {
            match *varying {
                Varying::Range(_) => drop(self.held.insert(Static::Parameter(name))),
                Varying::Derived(value) => flows.push((Static::Parameter(name), value)),
            }
        }
        // For each expression, whether it names a binder.
        let mut is_open: Vec<bool> = Vec::with_capacity(file.exprs.len());
        for expr in &file.exprs {
            is_open.push(
                expr.kind.binder().is_some()
                    || file.parts(&expr.kind).iter().any(|it| is_open[it.index()]),
            );
        }
        let computes = |value: ExprId| match file.expr(value).kind {
            ExprKind::Binary(operator, ..) => is_open[value.index()] && !operator.is_test(),
            ExprKind::Select(..) => is_open[value.index()],
            _ => false,
        };
        let is_few = |range: Range| {
            let closed = !is_open[range.low.index()] && !is_open[range.high.index()];
            let values =
                closed.then(|| parameters.evaluator(file, meter).interval(range, &|_| Int::ZERO));
            matches!(values, Some(Ok(values)) if values.count() <= Int::from(FEW_BRANCHES))
        };
        for term in &file.terms {
            meter.charge(1)?;
            match term.kind {
                TermKind::Call { name, ref arguments } => {
                    let formals = file.definition(name).formals.iter().map(|formal| formal.binder);
                    for (formal, &value) in
                        formals.zip(arguments).filter(|it| file.binder(it.0).sort == Sort::Index)
                    {
                        flows.push((Static::Index(formal), value));
                        self.held.extend(computes(value).then_some(Static::Index(formal)));
                    }
                }
                TermKind::Sum { binder, range, .. } => {
                    flows.extend([range.low, range.high].map(|end| (Static::Index(binder), end)));
                    self.held.extend((!is_few(range)).then_some(Static::Index(binder)));
                }
                TermKind::Round { binder, last, .. } => {
                    flows.push((Static::Index(binder), last));
                    self.held.insert(Static::Index(binder));
                }
                TermKind::Resume(ref values) => {
                    let indices = values.iter().filter(|it| file.binder(it.0).sort == Sort::Index);
                    for &(formal, value) in indices {
                        flows.push((Static::Index(formal), value));
                        self.held.insert(Static::Index(formal));
                    }
                }
                TermKind::Let { ref declaration, .. }
                    if file.binder(declaration.binder).sort == Sort::Index =>
                {
                    flows.push((Static::Index(declaration.binder), declaration.value));
                }
                _ => {}
            }
        }
        Ok(flows)
    }

    /// Says of each expression whether it mentions something that is held.
    fn mentions(&self, file: &File, meter: &Meter) -> Result<Vec<bool>> {
        meter.charge(file.exprs.len())?;
        let mut mentions: Vec<bool> = Vec::with_capacity(file.exprs.len());
        for expr in &file.exprs {
            let own = source(&expr.kind).is_some_and(|source| self.held.contains(&source));
            mentions.push(own || file.parts(&expr.kind).iter().any(|part| mentions[part.index()]));
        }
        Ok(mentions)
    }

    /// Stops holding all that the `pending` expressions depend on.
    fn release(
        &mut self,
        file: &File,
        flows: &[DataFlow],
        mut pending: Vec<ExprId>,
        meter: &Meter,
    ) -> Result<()> {
        while let Some(expr) = pending.pop().map(|id| file.expr(id)) {
            meter.charge(1)?;
            pending.extend(file.parts(&expr.kind));
            if let Some(released) = source(&expr.kind).filter(|source| self.held.remove(source)) {
                meter.charge(flows.len())?;
                pending.extend(flows.iter().filter(|flow| flow.0 == released).map(|flow| flow.1));
            }
        }
        Ok(())
    }

    /// Returns the bits of the largest number that a held index is given, computed with or compared to.
    fn largest_number(
        &self,
        file: &File,
        parameters: &Parameters,
        flows: &[DataFlow],
        mentions: &[bool],
        meter: &Meter,
    ) -> usize {
        let given = flows.iter().filter(|flow| self.held.contains(&flow.0)).map(|flow| flow.1);
        let on_indices =
            file.exprs.iter().zip(mentions).filter(|(expr, held)| **held && !expr.uses_data);
        let met = given.chain(on_indices.flat_map(|(expr, _)| file.parts(&expr.kind)));
        // An index that is expanded counts as 1.
        let value =
            |expr: ExprId| parameters.evaluator(file, meter).value(expr, &|_| Int::ONE).ok();
        let numbers = met.filter(|expr| !mentions[expr.index()]).filter_map(value);
        let ranges = parameters.ranges().filter(|&(name, _)| self.holds_parameter(name));
        numbers
            .map(|number| bit_length(&number))
            .chain(ranges.map(|(_, range)| range.magnitude_bits()))
            .max()
            .unwrap_or(0)
    }
}

fn source(kind: &ExprKind) -> Option<Static> {
    match *kind {
        ExprKind::Bound(binder) => Some(Static::Index(binder)),
        ExprKind::Parameter(name) => Some(Static::Parameter(name)),
        _ => None,
    }
}

/// Returns the expressions that must be constants.
fn demands(file: &File, mentions: &[bool], mode: IndexMode) -> Vec<ExprId> {
    let is_data = |expr: ExprId| file.expr(expr).uses_data;
    let varies = |expr: ExprId| mentions[expr.index()] || is_data(expr);
    let mut demands = Vec::new();
    for expr in &file.exprs {
        match expr.kind {
            ExprKind::Power(base, exponent) => demands.extend([base, exponent]),
            _ if mode == IndexMode::Symbolic => {}
            ExprKind::Binary(Operator::Multiply, left, right)
                if is_data(left) && is_data(right) => {}
            ExprKind::Binary(Operator::Multiply, left, right) if varies(left) && varies(right) => {
                demands.push(if is_data(right) { left } else { right });
            }
            ExprKind::Element(_, indices) => demands.extend(file.indices(indices)),
            _ => {}
        }
    }
    for term in file.terms.iter().filter(|_| mode != IndexMode::Symbolic) {
        match term.kind {
            TermKind::Set { indices, .. } => demands.extend(file.indices(indices)),
            TermKind::Let { ref declaration, .. } => {
                demands
                    .extend(declaration.elements.iter().flat_map(|range| [range.low, range.high]));
            }
            _ => {}
        }
    }
    demands
}
