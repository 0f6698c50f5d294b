//! Finds out what each binder and each field of a message holds, and keeps the values of an
//! enumeration or of an opaque type from being mixed with anything else. Booleans are 1 and 0 to every expression.

use std::collections::BTreeSet;
use std::hash::Hash;

use rustc_hash::FxHashSet;

use super::*;
use crate::support::failure::Failure;

const ONLY_EQUALITY: &str = "an opaque value can only be passed on, and compared by `==` and `!=`; for more, give its type a range";

/// A shape is a label, and its number of fields.
type Shape = (Symbol, usize);
/// A channel is the stems of a sender and of a receiver.
type Channel = [Symbol; 2];

/// This says what the fields of messages hold. A message has one spelling on its channel, and if all channels
/// allow it, the same on all.
#[derive(Clone, Debug, Default)]
pub struct FieldKinds {
    everywhere: FxHashMap<Shape, Box<[Kind]>>,
    by_channel: FxHashMap<(Shape, Channel), Box<[Kind]>>,
}

impl FieldKinds {
    /// Returns `None` if the file has nothing but numbers.
    pub fn of(&self, message: &Message, channel: impl FnOnce() -> Channel) -> Option<&[Kind]> {
        let shape = shape(message);
        let on_its_channel = || match self.by_channel.is_empty() {
            true => None,
            false => self.by_channel.get(&(shape, channel())),
        };
        self.everywhere.get(&shape).or_else(on_its_channel).map(|kinds| &**kinds)
    }
}

fn shape(message: &Message) -> Shape {
    (message.label.stem, message.fields().len())
}

/// Each field has what it has been found to hold, and where.
type Sightings = Vec<(Yield, Span)>;

/// An expression gives one of these.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Yield {
    /// It depends on a binder that has been given no value so far.
    Unknown,
    /// A test gives a number, unless it stands where a boolean does.
    Truth,
    Of(Kind),
}

impl Yield {
    /// Returns the number of its enumeration or its opaque type, if it has one.
    fn enumeration(self) -> Option<u32> {
        match self {
            Yield::Of(Kind::Enumeration(number) | Kind::Opaque(number)) => Some(number),
            _ => None,
        }
    }

    fn is_opaque(self) -> bool {
        matches!(self, Yield::Of(Kind::Opaque(_)))
    }

    /// Says what a place holds that is given both. They do not clash.
    fn join(self, other: Yield) -> Yield {
        match (self, other) {
            (Yield::Unknown, only) | (only, Yield::Unknown) => only,
            (Yield::Truth, only) | (only, Yield::Truth) => only,
            (Yield::Of(Kind::Bool), Yield::Of(Kind::Number)) => other,
            _ => self,
        }
    }
}

struct Inference<'a> {
    file: &'a File,
    of_binders: Vec<Yield>,
    of_parameters: FxHashMap<Symbol, Yield>,
    of_exprs: Vec<Yield>,
}

pub(super) fn infer(file: &mut File, meter: &Meter) -> Result<()> {
    if !file.exprs.iter().any(|expr| matches!(expr.kind, ExprKind::Constant(..))) {
        // Every type but a range has constants for its ends.
        return Ok(());
    }
    let of_binders =
        file.binders.iter().map(|it| it.kind.map_or(Yield::Unknown, Yield::Of)).collect();
    let mut inference =
        Inference { file, of_binders, of_parameters: FxHashMap::default(), of_exprs: Vec::new() };
    let gifts = gifts(file);
    while inference.spread(&gifts) {
        meter.charge(file.exprs.len() + gifts.len())?;
    }
    inference.check(&gifts)?;
    let field_kinds = inference.fields(&gifts, meter)?;
    let of_binders = inference.of_binders;
    for (binder, found) in file.binders.iter_mut().zip(of_binders) {
        binder.kind = if let Yield::Of(kind) = found { Some(kind) } else { None };
    }
    file.field_kinds = field_kinds;
    Ok(())
}

/// Pairs each binder with an expression whose value it takes.
fn gifts(file: &File) -> Vec<(BinderId, ExprId)> {
    let mut gifts = Vec::new();
    for term in &file.terms {
        match term.kind {
            TermKind::Call { name, ref arguments } => {
                let formals = file.definition(name).formals.iter().map(|formal| formal.binder);
                gifts.extend(formals.zip(arguments.iter().copied()));
            }
            TermKind::Let { ref declaration, .. } => {
                gifts.push((declaration.binder, declaration.value))
            }
            TermKind::Resume(ref values) => gifts.extend_from_slice(values),
            TermKind::Set { variable, value, .. } => gifts.push((variable, value)),
            _ => {}
        }
    }
    gifts
}

impl Inference<'_> {
    fn of(&self, expr: ExprId) -> Yield {
        self.of_exprs[expr.index()]
    }

    /// Takes one round over all expressions, and tells whether a binder or a parameter has changed.
    fn spread(&mut self, gifts: &[(BinderId, ExprId)]) -> bool {
        self.of_exprs.clear();
        for expr in &self.file.exprs {
            let found = match expr.kind {
                ExprKind::Constant(kind, _) => Yield::Of(kind),
                ExprKind::Bound(binder) | ExprKind::Element(binder, _) => {
                    self.of_binders[binder.index()]
                }
                ExprKind::Parameter(name) => {
                    *self.of_parameters.get(&name).unwrap_or(&Yield::Unknown)
                }
                ExprKind::Role(_) => Yield::Unknown,
                ExprKind::Not(_) => Yield::Truth,
                ExprKind::Binary(operator, ..) if operator.is_test() => Yield::Truth,
                ExprKind::Select(_, then, otherwise) => self.of(then).join(self.of(otherwise)),
                _ => Yield::Of(Kind::Number),
            };
            self.of_exprs.push(found);
        }
        let mut has_changed = false;
        for parameter in &self.file.parameters {
            let found = parameter.value.map_or(Yield::Of(Kind::Number), |value| self.of(value));
            let known = self.of_parameters.entry(parameter.name).or_insert(Yield::Unknown);
            has_changed |= std::mem::replace(known, known.join(found)) != *known;
        }
        for &(binder, value) in gifts.iter().filter(|gift| self.file.binder(gift.0).kind.is_none())
        {
            let known = &mut self.of_binders[binder.index()];
            has_changed |=
                std::mem::replace(known, known.join(self.of_exprs[value.index()])) != *known;
        }
        has_changed
    }

    fn describe(&self, found: Yield) -> String {
        match found {
            Yield::Of(Kind::Enumeration(number) | Kind::Opaque(number)) => {
                format!("a value of `{}`", self.file.enumerations[number as usize].name)
            }
            Yield::Of(Kind::Bool) | Yield::Truth => "a boolean".to_owned(),
            _ => "a number".to_owned(),
        }
    }

    /// Fails if `expr` and its place are not of the same enumeration, or both of none.
    fn expect(&self, expr: ExprId, wanted: Yield) -> Result<()> {
        let found = self.of(expr);
        if found == Yield::Unknown
            || wanted == Yield::Unknown
            || found.enumeration() == wanted.enumeration()
        {
            return Ok(());
        }
        let help = match (found.is_opaque(), wanted.is_opaque()) {
            (true, _) => ONLY_EQUALITY,
            (_, true) => "an opaque type has no constants: use a value that a message has picked",
            _ => {
                "values of an enumeration can only be passed on and compared; turn one into a number with `if v == yes then 1 else 0`"
            }
        };
        let (found, wanted) = (self.describe(found), self.describe(wanted));
        Err(Diagnostic::new(format!("expected {wanted}, found {found}"))
            .at(self.file.expr(expr).span, format!("this is {found}"))
            .help(help)
            .into())
    }

    fn check(&self, gifts: &[(BinderId, ExprId)]) -> Result<()> {
        let number = Yield::Of(Kind::Number);
        let file = self.file;
        for expr in &file.exprs {
            match expr.kind {
                ExprKind::Binary(Operator::And | Operator::Or, left, right) => {
                    self.expect(left, Yield::Truth).and(self.expect(right, Yield::Truth))?
                }
                ExprKind::Binary(operator, left, right) if operator.is_test() => {
                    let has_no_order = self.of(left).is_opaque();
                    if has_no_order && !matches!(operator, Operator::Equal | Operator::NotEqual) {
                        let complaint = Diagnostic::new("opaque values have no order");
                        return Err(complaint.at(expr.span, "").help(ONLY_EQUALITY).into());
                    }
                    self.expect(right, self.of(left))?
                }
                ExprKind::Select(condition, then, otherwise) => self
                    .expect(condition, Yield::Truth)
                    .and(self.expect(otherwise, self.of(then)))?,
                _ => file
                    .parts(&expr.kind)
                    .into_iter()
                    .try_for_each(|part| self.expect(part, number))?,
            }
        }
        file.indices.iter().try_for_each(|&index| self.expect(index, number))?;
        for term in &file.terms {
            let condition = match term.kind {
                TermKind::If { condition, .. } | TermKind::Assert { condition, .. } => {
                    Some(condition)
                }
                TermKind::Sum { filter, .. } => filter,
                TermKind::Message { ref message, .. } => message.filter(),
                _ => None,
            };
            condition.into_iter().try_for_each(|condition| self.expect(condition, Yield::Truth))?;
        }
        gifts
            .iter()
            .try_for_each(|&(binder, value)| self.expect(value, self.of_binders[binder.index()]))
    }

    fn fields(&self, gifts: &[(BinderId, ExprId)], meter: &Meter) -> Result<FieldKinds> {
        let messages = self.file.terms.iter().filter_map(|term| match &term.kind {
            TermKind::Message { message, .. } => Some(message),
            _ => None,
        });
        let (mut everywhere, mut mixed) = (FxHashMap::default(), FxHashSet::default());
        for message in messages.clone() {
            if self.sight(message, everywhere.entry(shape(message)).or_default()).is_err() {
                mixed.insert(shape(message));
            }
        }
        everywhere.retain(|shape, _| !mixed.contains(shape));

        let gifts = if mixed.is_empty() { &[] } else { gifts };
        let (mut by_channel, passed) =
            (FxHashMap::default(), passed_roles(self.file, gifts, meter)?);
        for message in messages.filter(|message| mixed.contains(&shape(message))) {
            let (senders, receivers) = (stems(message.from, &passed), stems(message.to, &passed));
            for &from in &senders {
                meter.charge(receivers.len())?;
                for &to in &receivers {
                    self.sight(
                        message,
                        by_channel.entry((shape(message), [from, to])).or_default(),
                    )?;
                }
            }
        }
        Ok(FieldKinds { everywhere: kinds(everywhere), by_channel: kinds(by_channel) })
    }

    /// Adds what the fields of a message hold to what is `known`, unless the two clash.
    fn sight(&self, message: &Message, known: &mut Sightings) -> Result<()> {
        known.resize(message.fields().len(), (Yield::Unknown, Span::default()));
        for (&field, known) in message.fields().iter().zip(known) {
            let found = match field {
                Field::Exact(value) => (self.of(value), self.file.expr(value).span),
                Field::Pick(binder, _) => {
                    (self.of_binders[binder.index()], self.file.binder(binder).span)
                }
            };
            match (known.0, found.0) {
                (_, Yield::Unknown) => {}
                (Yield::Unknown, _) => *known = found,
                (Yield::Of(one), Yield::Of(other)) if one != other => {
                    return Err(self.clash(message, *known, found));
                }
                (one, other) if one.enumeration() != other.enumeration() => {
                    return Err(self.clash(message, *known, found));
                }
                (Yield::Truth, _) => *known = found,
                _ => {}
            }
        }
        Ok(())
    }

    fn clash(&self, message: &Message, one: (Yield, Span), other: (Yield, Span)) -> Failure {
        let label = self.file.symbols.text(message.label.stem);
        Diagnostic::new(format!("a field of `{label}` holds values of two types on one channel"))
            .at(one.1, format!("this is {}", self.describe(one.0)))
            .at(other.1, format!("this is {}", self.describe(other.0)))
            .help("give the field one type, or the messages different labels")
            .into()
    }
}

fn kinds<K: Eq + Hash>(found: FxHashMap<K, Sightings>) -> FxHashMap<K, Box<[Kind]>> {
    let kind =
        |(found, _): (Yield, Span)| if let Yield::Of(kind) = found { kind } else { Kind::Number };
    found.into_iter().map(|(key, fields)| (key, fields.into_iter().map(kind).collect())).collect()
}

/// Each role formal has the stems of the roles that some call passes for it.
type PassedRoles = FxHashMap<BinderId, BTreeSet<Symbol>>;

fn passed_roles(file: &File, gifts: &[(BinderId, ExprId)], meter: &Meter) -> Result<PassedRoles> {
    let (mut passed, mut has_grown) = (PassedRoles::default(), true);
    while std::mem::take(&mut has_grown) {
        for &(formal, argument) in gifts {
            let ExprKind::Role(name) = file.expr(argument).kind else { continue };
            let given = stems(name, &passed);
            meter.charge(1 + given.len())?;
            let known = passed.entry(formal).or_default();
            has_grown |= !given.is_subset(known);
            known.extend(given);
        }
    }
    Ok(passed)
}

/// Lists the stems that a name may stand for.
fn stems(name: Name, passed: &PassedRoles) -> BTreeSet<Symbol> {
    match name.formal {
        Some(formal) => passed.get(&formal).cloned().unwrap_or_default(),
        None => BTreeSet::from([name.stem]),
    }
}
