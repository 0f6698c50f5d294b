//! Defines data variables, and the expressions and actions over them that expansion leaves behind.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::support::failure::{Failure, Result};
use crate::support::integer::{Int, Interval, Operator, bit_length};
use crate::support::kind::Kind;
use crate::support::meter::Meter;
use crate::support::{Interner, identifiers, recurse};

identifiers! {
    VariableId;
    ExprId;
    ActionId;
}

impl ActionId {
    pub const NONE: ActionId = ActionId(0);
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub range: Interval,
    pub kind: Kind,
    pub nature: Nature,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Data,
    /// It is an index that is held in bits, and that expansion would have listed.
    Index,
    /// It is a parameter with a range. It never changes, and is no part of a state.
    Parameter,
    /// It is a whole array, and its range is that of each element. Giving it a number fills it.
    Array,
    /// It serves a block, and the text has no name for it.
    Auxiliary,
}

/// This is an integer that depends on variables. A divisor that is a constant is not zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Constant(Int),
    Variable(VariableId),
    Binary(Operator, ExprId, ExprId),
    /// Its parts are `if`, `then` and `else`.
    Select(ExprId, ExprId, ExprId),
    /// Only an automaton of `IndexMode::Symbolic` has these, so nothing lists, encodes or prints one.
    Array(Access),
}

/// This reads or writes a whole array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    /// This is a variable, an array that has been written to, or a number that fills an array.
    pub array: ExprId,
    /// Several indices are one number here, which `Data::position` makes.
    pub index: ExprId,
    /// With a value, the expression is the array with that at the index. Without, it is the element.
    pub written: Option<ExprId>,
}

pub const WHOLE_ARRAY: &str = "a whole array stands outside the symbolic form";

/// An edge or an ε-edge does this with data. Variables that it does not set keep their values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    None,
    Send(Sending),
    /// The ε-edge gives the variable any value of its range.
    Choose(VariableId),
    /// The ε-edge is taken only if this is true.
    Guard(ExprId),
    /// The ε-edge sets these variables, all at once.
    Assign(Box<[(VariableId, ExprId)]>),
}

/// This is the data of a message.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sending {
    /// The sender and the receiver have these indices, where those are held in bits.
    pub from: Box<[ExprId]>,
    pub to: Box<[ExprId]>,
    /// Any indices of the label that are held in bits come first, and then the values that it carries.
    pub fields: Box<[MessageField]>,
    /// The picked values must meet this.
    pub filter: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MessageField {
    /// It may speak of values that the same message picks.
    Exact(ExprId),
    /// The sender gives the variable any value of its range.
    Pick(VariableId),
}

impl Sending {
    /// Lists the fields as the sender or the receiver sees them: the indices of its peer, and then the values.
    pub fn seen_by(&self, is_sender: bool) -> impl Iterator<Item = MessageField> {
        let peer = if is_sender { &self.to } else { &self.from };
        peer.iter().map(|&index| MessageField::Exact(index)).chain(self.fields.iter().copied())
    }
    /// Returns the variables that the sender gives a value, in order.
    pub fn picked(&self) -> impl Iterator<Item = VariableId> {
        self.fields.iter().filter_map(|&field| match field {
            MessageField::Pick(variable) => Some(variable),
            MessageField::Exact(_) => None,
        })
    }
}

impl Action {
    pub fn sending(&self) -> Option<&Sending> {
        if let Action::Send(sending) = self { Some(sending) } else { None }
    }
    /// Returns the expressions that are evaluated whether or not any variable is needed later.
    pub fn tests(&self) -> SmallVec<[ExprId; 4]> {
        match self {
            Action::Send(Sending { from, to, fields, filter }) => {
                let exact = fields.iter().filter_map(|&field| {
                    if let MessageField::Exact(value) = field { Some(value) } else { None }
                });
                from.iter().chain(to).copied().chain(exact).chain([*filter]).collect()
            }
            Action::Guard(test) => smallvec![*test],
            Action::None | Action::Choose(_) | Action::Assign(_) => smallvec![],
        }
    }

    /// Returns the expression that an ε-edge gives to `variable`.
    pub fn assigned(&self, variable: VariableId) -> Option<ExprId> {
        let Action::Assign(values) = self else { return None };
        values.iter().find(|&&(set, _)| set == variable).map(|&(_, expr)| expr)
    }

    /// Lists the variables of all its expressions.
    pub fn read<'a>(&self, data: &'a Data) -> impl Iterator<Item = VariableId> + use<'a> {
        let mut exprs = self.tests();
        if let Action::Assign(values) = self {
            exprs.extend(values.iter().map(|&(_, value)| value));
        }
        exprs.into_iter().flat_map(|expr| data.variables_of(expr)).copied()
    }

    /// Lists the variables that it picks or sets.
    pub fn written(&self) -> SmallVec<[VariableId; 2]> {
        match self {
            Action::Send(sending) => sending.picked().collect(),
            Action::Choose(variable) => smallvec![*variable],
            Action::Assign(values) => values.iter().map(|&(variable, _)| variable).collect(),
            Action::None | Action::Guard(_) => smallvec![],
        }
    }

    pub fn picks(&self, variable: VariableId) -> bool {
        match self {
            Action::Send(sending) => sending.fields.contains(&MessageField::Pick(variable)),
            _ => *self == Action::Choose(variable),
        }
    }
}

#[derive(Clone, Debug)]
struct Facts {
    bounds: Interval,
    variables: Box<[VariableId]>,
}

#[derive(Clone, Debug)]
pub struct Data {
    pub variables: Vec<Variable>,
    /// If integers have no bounds, those that fit. A state with any other value is never blamed for
    /// what it cannot do, since it may only lack the room.
    pub fitting: Option<Interval>,
    /// Such integers are followed up to this many bits, without the sign.
    pub followed_bits: Option<usize>,
    /// These parameters have one value, and those depend on a range. Only a user's machine names them.
    pub fixed_parameters: Vec<(String, Int)>,
    pub varying_parameters: Vec<(String, ExprId)>,
    /// Each whole array has an interval here for each of its indices but the first.
    pub inner_indices: FxHashMap<VariableId, Vec<Interval>>,
    exprs: Interner<Expr>,
    facts: Vec<Facts>,
    actions: Interner<Action>,
}

impl Default for Data {
    fn default() -> Self {
        let actions = [Action::None].into_iter().collect();
        Data {
            variables: Vec::new(),
            fitting: None,
            followed_bits: None,
            fixed_parameters: Vec::new(),
            varying_parameters: Vec::new(),
            inner_indices: FxHashMap::default(),
            exprs: Interner::default(),
            facts: Vec::new(),
            actions,
        }
    }
}

impl Data {
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.index()]
    }

    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }

    pub fn action(&self, id: ActionId) -> &Action {
        &self.actions[id.index()]
    }

    /// Returns an interval that holds the value whenever the variables lie in their ranges.
    pub fn bounds(&self, id: ExprId) -> &Interval {
        &self.facts[id.index()].bounds
    }

    /// Returns an interval that holds each value of a field.
    pub fn range_of(&self, field: MessageField) -> &Interval {
        match field {
            MessageField::Exact(value) => self.bounds(value),
            MessageField::Pick(variable) => &self.variable(variable).range,
        }
    }

    pub fn variables_of(&self, id: ExprId) -> &[VariableId] {
        &self.facts[id.index()].variables
    }

    pub fn as_constant(&self, id: ExprId) -> Option<&Int> {
        if let Expr::Constant(value) = self.expr(id) { Some(value) } else { None }
    }

    /// If the expression is a product with a positive constant, that and the other factor.
    pub fn as_multiple(&self, id: ExprId) -> Option<(&Int, ExprId)> {
        let Expr::Binary(Operator::Multiply, left, right) = *self.expr(id) else { return None };
        let factors = [(left, right), (right, left)]
            .into_iter()
            .find_map(|(one, other)| Some((self.as_constant(one)?, other)));
        factors.filter(|(constant, _)| **constant > Int::ZERO)
    }

    /// Tells whether an integer without bounds is as large as those that are followed can be.
    pub fn is_edge(&self, value: &Int) -> bool {
        self.followed_bits.is_some_and(|bits| bit_length(value) >= bits)
    }

    /// Tells whether the expression is a comparison or a connective.
    pub fn is_test(&self, id: ExprId) -> bool {
        matches!(self.expr(id), Expr::Binary(operator, ..) if operator.is_test())
    }

    /// Tells whether the expression works on bits, multiplies two values that are no constants, or divides by such a value.
    pub fn is_nonlinear(&self, id: ExprId) -> bool {
        let varies = |part: ExprId| self.as_constant(part).is_none();
        match *self.expr(id) {
            Expr::Binary(Operator::Xor | Operator::Logarithm, ..) => true,
            Expr::Binary(Operator::Multiply, left, right) => varies(left) && varies(right),
            Expr::Binary(operator, _, right) => operator.divides() && varies(right),
            _ => false,
        }
    }

    /// Returns the expressions directly inside one.
    pub fn parts(&self, id: ExprId) -> SmallVec<[ExprId; 3]> {
        match *self.expr(id) {
            Expr::Constant(_) | Expr::Variable(_) => smallvec![],
            Expr::Binary(_, left, right) => smallvec![left, right],
            Expr::Select(condition, then, otherwise) => smallvec![condition, then, otherwise],
            Expr::Array(access) => {
                [access.array, access.index].into_iter().chain(access.written).collect()
            }
        }
    }

    pub fn add_auxiliary(&mut self, range: Interval) -> VariableId {
        let (name, kind) = (String::new(), Kind::Number);
        self.variables.push(Variable { name, range, kind, nature: Nature::Auxiliary });
        VariableId::from(self.variables.len() - 1)
    }

    /// Tells whether a variable has this value.
    pub fn has_value(&mut self, variable: VariableId, value: impl Into<Int>) -> ExprId {
        let (variable, value) = (self.of(variable), self.constant(value));
        self.binary(Operator::Equal, variable, value)
    }

    pub fn add_action(&mut self, action: Action) -> ActionId {
        self.actions.insert_full(action).0.into()
    }

    pub fn constant(&mut self, value: impl Into<Int>) -> ExprId {
        self.add(Expr::Constant(value.into()))
    }

    /// Returns the expression that is just this variable.
    pub fn of(&mut self, variable: VariableId) -> ExprId {
        self.add(Expr::Variable(variable))
    }

    pub fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId) -> ExprId {
        match (self.as_constant(left), self.as_constant(right)) {
            (Some(left), Some(right)) => self.constant(operator.apply(left, right)),
            (_, Some(divisor)) if operator.divides() && divisor.is_zero() => right,
            (_, Some(factor))
                if *factor == Int::ONE
                    && matches!(operator, Operator::Multiply | Operator::Divide) =>
            {
                left
            }
            _ => self.add(Expr::Binary(operator, left, right)),
        }
    }

    pub fn select(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> ExprId {
        match self.as_constant(condition) {
            Some(truth) if truth.is_zero() => otherwise,
            None if then != otherwise => self.add(Expr::Select(condition, then, otherwise)),
            _ => then,
        }
    }

    /// Tells whether `value` lies from `low` to `high`.
    pub fn between(&mut self, low: ExprId, value: ExprId, high: ExprId) -> ExprId {
        let above = self.binary(Operator::LessOrEqual, low, value);
        let below = self.binary(Operator::LessOrEqual, value, high);
        self.binary(Operator::And, above, below)
    }

    /// Returns the one number that stands for some indices of a whole array. Its rows lie one after another.
    pub fn position(&mut self, array: VariableId, indices: &[ExprId]) -> ExprId {
        let inner = self.inner_indices.get(&array).cloned().unwrap_or_default();
        inner.iter().zip(&indices[1..]).fold(indices[0], |row, (range, &index)| {
            let length = self.constant(range.count());
            let start = self.binary(Operator::Multiply, row, length);
            self.binary(Operator::Add, start, index)
        })
    }

    /// Returns the indices that a position in a whole array stands for.
    pub fn indices_at(&self, array: VariableId, mut position: Int) -> Vec<Int> {
        let mut indices = Vec::new();
        for range in self.inner_indices.get(&array).into_iter().flatten().rev() {
            let (skipped, length) = (position - &range.low, range.count());
            indices.insert(0, Operator::Remainder.apply(&skipped, &length) + &range.low);
            position = Operator::Divide.apply(&skipped, &length);
        }
        indices.insert(0, position);
        indices
    }

    pub fn variable_ids(&self) -> impl Iterator<Item = VariableId> + use<> {
        (0..self.variables.len()).map(VariableId::from)
    }

    /// Returns the parameters that have a range, in the order of their declarations.
    pub fn parameters(&self) -> impl Iterator<Item = VariableId> {
        self.variable_ids().filter(|&id| self.variable(id).nature == Nature::Parameter)
    }

    /// Returns the value of the parameter that has this name.
    pub fn parameter(&mut self, name: &str) -> Option<ExprId> {
        match self.fixed_parameters.iter().find(|it| it.0 == name) {
            Some((_, value)) => Some(self.constant(value.clone())),
            None => self.varying_parameters.iter().find(|it| it.0 == name).map(|it| it.1),
        }
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &str> {
        let fixed = self.fixed_parameters.iter().map(|(name, _)| name.as_str());
        fixed.chain(self.varying_parameters.iter().map(|(name, _)| name.as_str()))
    }

    pub fn not(&mut self, inner: ExprId) -> ExprId {
        let zero = self.constant(0);
        self.binary(Operator::Equal, inner, zero)
    }

    pub fn add(&mut self, expr: Expr) -> ExprId {
        if let Some(known) = self.exprs.get_index_of(&expr) {
            return known.into();
        }
        let (bounds, mut variables) = match expr {
            Expr::Constant(ref value) => (Interval::single(value.clone()), Vec::new()),
            Expr::Variable(id) => (self.variable(id).range.clone(), vec![id]),
            Expr::Binary(operator, left, right) => (
                self.bounds(left).combine(operator, self.bounds(right)),
                [self.variables_of(left), self.variables_of(right)].concat(),
            ),
            Expr::Select(condition, then, otherwise) => (
                self.bounds(then).hull(self.bounds(otherwise)),
                [condition, then, otherwise].map(|part| self.variables_of(part)).concat(),
            ),
            Expr::Array(Access { array, index, written }) => {
                let parts = [array, index].into_iter().chain(written);
                let variables = parts.flat_map(|part| self.variables_of(part)).copied().collect();
                let bounds = self.bounds(array);
                // A protocol writes only values that lie in the range of the array's variable.
                let is_a_variable = matches!(self.expr(array), Expr::Variable(_));
                let new = written.filter(|_| !is_a_variable).map_or(bounds, |it| self.bounds(it));
                (bounds.hull(new), variables)
            }
        };
        variables.sort_unstable();
        variables.dedup();
        self.facts.push(Facts { bounds, variables: variables.into() });
        self.exprs.insert_full(expr).0.into()
    }

    /// Returns the value of an expression.
    pub fn evaluate(
        &self,
        id: ExprId,
        value_of: &impl Fn(VariableId) -> Result<Int>,
        meter: &Meter,
    ) -> Result<Int> {
        let inner = |part: ExprId| recurse(|| self.evaluate(part, value_of, meter));
        Ok(match *self.expr(id) {
            Expr::Constant(ref value) => value.clone(),
            Expr::Variable(variable) => value_of(variable)?,
            Expr::Binary(operator, left, right) => {
                meter.charge(1)?;
                operator.apply(&inner(left)?, &inner(right)?)
            }
            Expr::Select(condition, then, otherwise) => {
                inner(if inner(condition)?.is_zero() { otherwise } else { then })?
            }
            Expr::Array(_) => return Err(Failure::Fault(WHOLE_ARRAY)),
        })
    }
}
