//! Encodes edges and ε-edges as relations.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::expressions::{Expressions, Hints};
use super::layout::Layout;
use crate::bdd::{Bdd, Field, Linear, Ops};
use crate::protocol::alphabet::{Event, LabelId, Role};
use crate::protocol::automaton::{Arrow, GlobalAutomaton, LocationKind};
use crate::protocol::data::{Action, ActionId, Expr, MessageField, Sending, VariableId};
use crate::support::failure::Result;

/// An arrow's effect on data depends only on this. Arrows that agree in it share one table.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Effect<'a> {
    action: ActionId,
    live_after: &'a [VariableId],
    /// The message's values lie in these fields. Each says whether a constant factor is taken out.
    values: Vec<(&'a Field, bool)>,
}

type Tables<'a, const N: usize> = IndexMap<Effect<'a>, Vec<[u32; N]>, FxBuildHasher>;

pub struct Encoder<'a> {
    pub automaton: &'a GlobalAutomaton,
    pub layout: &'a Layout,
    pub ops: Ops<'a>,
    expressions: Expressions<'a>,
    effects: FxHashMap<Effect<'a>, Bdd>,
}

impl<'a> Encoder<'a> {
    pub fn new(automaton: &'a GlobalAutomaton, layout: &'a Layout, ops: Ops<'a>) -> Self {
        let expressions = Expressions::new(&automaton.data, layout, ops);
        Encoder { automaton, layout, ops, expressions, effects: FxHashMap::default() }
    }

    /// Hands out, once, what the arrows that have been encoded suggest.
    pub fn take_hints(&mut self) -> Hints {
        std::mem::take(&mut self.expressions.hints)
    }

    /// Returns each `STATE` at the locations of some kind.
    pub fn locations(&self, wanted: impl Fn(LocationKind) -> bool) -> Result<Bdd> {
        let locations =
            self.automaton.locations().filter(|&location| wanted(self.automaton.kind(location)));
        self.ops
            .table([&self.layout.location], locations.map(|location| [self.layout.code(location)]))
    }

    /// Relates each `STATE` to the `STATE_NEXT` with the same location and live variables.
    pub fn same(&self) -> Result<Bdd> {
        let ops = self.ops;
        let data = self.by_live_fields(|live| {
            ops.keeping(live.iter().flat_map(|field| field.all_bits()), true)
        })?;
        ops.and(&ops.keeping(self.layout.location.all_bits(), true)?, &data)
    }

    /// Returns each `STATE` that is not in the guard band of unbounded integers.
    pub fn fitting_states(&self) -> Result<Bdd> {
        let Some(fitting) = &self.automaton.data.fitting else { return self.ops.constant(true) };
        self.by_live_fields(|live| {
            self.ops.all(live.iter().map(|field| self.ops.in_range(&Linear::of(field), fitting)))
        })
    }

    /// Returns one `STATE` for each state: the one whose dead slots are zero.
    pub fn canonical_states(&self) -> Result<Bdd> {
        let is_parameter = |field: &Field| {
            self.automaton.data.parameters().any(|it| self.layout.slot(it).field == *field)
        };
        let slots = || {
            self.layout.slots.iter().map(|slot| &slot.field).filter(|field| !is_parameter(field))
        };
        self.by_live_fields(|live| self.zeros_except(slots(), live))
    }

    /// Returns one `EVENT` for each event: the one whose unused values and indices are zero.
    pub fn canonical_events(&self) -> Result<Bdd> {
        let (layout, alphabet) = (self.layout, &self.automaton.alphabet);
        let labels = (0..alphabet.label_count()).map(LabelId::from);
        let used = labels.map(|label| (label.0, layout.values_of(label).collect()));
        let mut parts =
            vec![self.by_case(&layout.label, used, |used| self.zeros_except(&layout.values, used))];
        let senders: Vec<&Field> = layout.indices.iter().map(|index| &index.sender).collect();
        let receivers: Vec<&Field> = layout.indices.iter().map(|index| &index.receiver).collect();
        for (family, indices) in [(&layout.sender, senders), (&layout.receiver, receivers)] {
            let used = (0..alphabet.role_count())
                .map(Role::from)
                .map(|role| (role.0, indices[..alphabet.arity(role).min(indices.len())].to_vec()));
            parts.push(
                self.by_case(family, used, |used| self.zeros_except(indices.iter().copied(), used)),
            );
        }
        self.ops.all(parts)
    }

    fn zeros_except<'f>(
        &self,
        fields: impl IntoIterator<Item = &'f Field>,
        used: &[&Field],
    ) -> Result<Bdd> {
        let unused = fields.into_iter().filter(|field| !used.contains(field));
        self.ops.cube(unused.flat_map(Field::all_bits).map(|bit| (bit, false)))
    }

    fn by_live_fields(&self, data: impl Fn(&[&Field]) -> Result<Bdd>) -> Result<Bdd> {
        let (automaton, layout) = (self.automaton, self.layout);
        let cases = automaton
            .locations()
            .map(|location| (layout.code(location), layout.live(automaton, location).collect()));
        self.by_case(&layout.location, cases, data)
    }

    /// Joins, for each number that `field` can hold, what `data` says of that number's case.
    fn by_case(
        &self,
        field: &Field,
        cases: impl Iterator<Item = (u32, Vec<&'a Field>)>,
        data: impl Fn(&[&Field]) -> Result<Bdd>,
    ) -> Result<Bdd> {
        if !self.automaton.has_data() {
            return self.ops.constant(true);
        }
        let mut numbers = IndexMap::<_, Vec<[u32; 1]>, FxBuildHasher>::default();
        cases.for_each(|(number, case)| numbers.entry(case).or_default().push([number]));
        self.ops.any(
            numbers
                .into_iter()
                .map(|(case, rows)| self.ops.and(&self.ops.table([field], rows)?, &data(&case)?)),
        )
    }

    /// Encodes the edges at the `wanted` positions in their locations, over `STATE`, `EVENT` and
    /// `STATE_NEXT`.
    pub fn edges(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Bdd> {
        let (automaton, layout) = (self.automaton, self.layout);
        let mut tables = Tables::default();
        for location in automaton.locations() {
            for (_, edge) in
                automaton.edges(location).iter().enumerate().filter(|&(at, _)| wanted(at))
            {
                let event = automaton.event(edge);
                let effect = self.effect_of(edge.arrow(), Some(event));
                tables.entry(effect).or_default().push([
                    layout.code(location),
                    layout.code(edge.target),
                    event.from.0,
                    event.to.0,
                    event.label.0,
                ]);
            }
        }
        self.join(
            [
                &layout.location,
                &layout.location.next(),
                &layout.sender,
                &layout.receiver,
                &layout.label,
            ],
            tables,
        )
    }

    /// Encodes the ε-edges at the `wanted` positions, after the edges, over `STATE` and `STATE_NEXT`.
    pub fn epsilons(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Bdd> {
        let (automaton, layout) = (self.automaton, self.layout);
        let mut tables = Tables::default();
        for location in automaton.locations() {
            let positions = automaton.edges(location).len()..;
            for (_, epsilon) in
                positions.zip(automaton.epsilons(location)).filter(|&(at, _)| wanted(at))
            {
                tables
                    .entry(self.effect_of(*epsilon, None))
                    .or_default()
                    .push([layout.code(location), layout.code(epsilon.target)]);
            }
        }
        self.join([&layout.location, &layout.location.next()], tables)
    }

    fn effect_of(&self, arrow: Arrow, event: Option<Event>) -> Effect<'a> {
        let layout = self.layout;
        let fields = |event: Event| {
            layout
                .values_of(event.label)
                .enumerate()
                .map(move |(position, field)| (field, layout.factor(event, position).is_some()))
        };
        let values = event.into_iter().flat_map(fields).collect();
        Effect { action: arrow.action, live_after: self.automaton.live(arrow.target), values }
    }

    /// Encodes what an edge with this event, or an ε-edge, does to the data.
    pub fn arrow(&mut self, arrow: Arrow, event: Option<Event>) -> Result<Bdd> {
        self.effect(self.effect_of(arrow, event))
    }

    fn join<const N: usize>(&mut self, fields: [&Field; N], tables: Tables<'a, N>) -> Result<Bdd> {
        let ops = self.ops;
        ops.any(
            tables
                .into_iter()
                .map(|(effect, rows)| ops.and(&ops.table(fields, rows)?, &self.effect(effect)?)),
        )
    }

    /// Relates the data of `STATE`, the values of `EVENT` and the data of `STATE_NEXT`. It says nothing of
    /// dead slots and unused value fields, which so cost no nodes.
    fn effect(&mut self, effect: Effect<'a>) -> Result<Bdd> {
        if let Some(known) = self.effects.get(&effect) {
            return Ok(known.clone());
        }
        let (ops, data) = (self.ops, &self.automaton.data);
        let action = data.action(effect.action);
        self.expressions.pick(Vec::new());
        let mut parts = match action {
            Action::Guard(test) => vec![self.expressions.truth(*test)?],
            Action::Send(sending) => self.sending(sending, &effect.values)?,
            _ => Vec::new(),
        };
        let mut kept = Vec::new();
        for &variable in effect.live_after {
            let slot = &self.layout.slot(variable).field;
            match action.assigned(variable) {
                Some(value) => {
                    if let Some(constant) = data.as_constant(value) {
                        self.expressions.hints.note(&Linear::of(slot).offset(&-constant));
                    }
                    parts.push(self.expressions.stored(value, &slot.next())?);
                }
                None if *action == Action::Choose(variable) => parts
                    .push(ops.in_range(&Linear::of(&slot.next()), &data.variable(variable).range)?),
                None if action.picks(variable) => {
                    let copy = Linear::difference(self.expressions.field(variable), &slot.next());
                    parts.push(self.expressions.compare(copy, true)?);
                }
                None => kept.extend(slot.all_bits()),
            }
        }
        parts.push(ops.keeping(kept.into_iter(), true)?);
        let relation = ops.all(parts.into_iter().map(Ok))?;
        self.effects.insert(effect, relation.clone());
        Ok(relation)
    }

    /// Encodes the conditions on a message's indices and on its values, which lie in `values`.
    fn sending(&mut self, sending: &Sending, values: &[(&Field, bool)]) -> Result<Vec<Bdd>> {
        let (ops, data, expressions) = (self.ops, &self.automaton.data, &mut self.expressions);
        let mut parts = Vec::new();
        for (&index, fields) in sending.from.iter().zip(&self.layout.indices) {
            parts.push(expressions.stored(index, &fields.sender)?);
        }
        for (&index, fields) in sending.to.iter().zip(&self.layout.indices) {
            parts.push(expressions.stored(index, &fields.receiver)?);
        }
        let fields = || sending.fields.iter().copied().zip(values.iter().copied());
        let picked = fields().filter_map(|(written, (field, _))| match written {
            MessageField::Pick(variable) => Some((variable, field.clone())),
            MessageField::Exact(_) => None,
        });
        expressions.pick(picked.collect());
        for (written, (field, has_factor)) in fields() {
            parts.push(match written {
                MessageField::Pick(variable) => {
                    ops.in_range(&Linear::of(field), &data.variable(variable).range)?
                }
                MessageField::Exact(value) => {
                    let value = data
                        .as_multiple(value)
                        .filter(|_| has_factor)
                        .map_or(value, |(_, rest)| rest);
                    let relation = expressions.stored(value, field)?;
                    if matches!(data.expr(value), Expr::Binary(..) | Expr::Select(..)) {
                        expressions.hints.views.push((expressions.fields(value), relation.clone()));
                    }
                    relation
                }
            });
        }
        parts.push(expressions.truth(sending.filter)?);
        Ok(parts)
    }
}
