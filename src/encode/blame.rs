//! Says where the work went when time or memory ran out on BDDs, and what in the protocol has caused that.

use std::collections::BTreeMap;
use std::hash::Hash;

use super::System;
use crate::bdd::Field;
use crate::protocol::automaton::{GlobalAutomaton, LocationId};
use crate::protocol::data::{Action, Data, Expr, ExprId, Nature, VariableId};
use crate::reach::Search;
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Failure};
use crate::support::integer::{Int, Operator, bit_length};
use crate::support::meter::Meter;
use crate::support::resources::Resources;
use crate::support::source::Span;
use crate::support::text::some_names;

/// A node that has grown more often than this is deep. Otherwise the sets were wide.
const DEEP: usize = 24;
/// A constant factor or divisor of up to this many bits costs little, and so does an array of this many elements.
const FEW: usize = 7;

/// This is what some variables do that BDDs cannot follow.
enum Cause<'a> {
    /// A step at this place multiplies or divides them.
    Arithmetic(Span),
    /// This many of them are the elements of one array.
    Array(&'a str, usize),
    /// A loop takes them through many values.
    Counting,
    /// They are only wide, or many.
    Width,
}

/// Adds to a failure the loop or the variables that kept `search` from ending, and what to try.
pub fn blame<N: Clone + Eq + Hash>(
    mut failure: Failure,
    automaton: &GlobalAutomaton,
    system: &System,
    search: &Search<N>,
    location_of: impl Fn(&N) -> LocationId,
) -> Failure {
    let Failure::Exhausted(why) = &mut failure else { return failure };
    let meter = Meter::new(&Resources::default());
    let deepest = search.deepest(system.ops(&meter)).ok().flatten().filter(|it| it.growth > DEEP);
    let widest = || search.sets().max_by_key(|(_, set)| set.nodes());
    let (location, fields, what) = match (deepest, widest()) {
        (Some(deep), _) => (
            location_of(deep.node),
            Some(deep.changes),
            format!("the search went round this loop {} times, and found no shortcut", deep.growth),
        ),
        (None, Some((node, set))) => {
            (location_of(node), None, format!("the data here took {} BDD nodes", set.nodes()))
        }
        (None, None) => return failure,
    };
    let is_blamed = |field: &Field| {
        fields.as_ref().is_none_or(|it| it.contains(field) || it.contains(&field.other()))
    };
    let blamed =
        automaton.live(location).iter().filter(|&&it| is_blamed(&system.layout.slot(it).field));
    why.labels.push((automaton.span(location), what));
    let otherwise = if fields.is_some() { Cause::Counting } else { Cause::Width };
    explain(why, automaton, blamed.copied().collect(), otherwise);
    failure
}

/// Blames all variables for a lack of time or memory, unless a place has been blamed already.
pub fn advise(mut failure: Failure, automaton: &GlobalAutomaton) -> Failure {
    if let Failure::Exhausted(why) = &mut failure
        && why.labels.is_empty()
    {
        let all = automaton.data.variable_ids().collect();
        explain(why, automaton, all, Cause::Width);
    }
    failure
}

/// Names the widest of `variables` and what they do, and says what to try.
fn explain(
    why: &mut Diagnostic,
    automaton: &GlobalAutomaton,
    mut variables: Vec<VariableId>,
    otherwise: Cause,
) {
    let data = &automaton.data;
    let bits = |variable: VariableId| data.variable(variable).range.magnitude_bits();
    variables
        .retain(|&it| !matches!(data.variable(it).nature, Nature::Parameter | Nature::Auxiliary));
    variables.sort_by_key(|&variable| std::cmp::Reverse(bits(variable)));
    let described = |&it: &VariableId| format!("`{}` ({} bits)", data.variable(it).name, bits(it));
    let described: Interner<String> = variables.iter().map(described).collect();
    let Some(names) = some_names(described.iter().map(String::as_str)) else { return };
    why.notes.push(format!("the variables at work are {names}"));
    let has_data = variables.iter().any(|&it| data.variable(it).nature == Nature::Data);
    let arithmetic = costly_step(automaton, &variables).map(Cause::Arithmetic);
    let advice = match arithmetic.or_else(|| longest_array(data, &variables)).unwrap_or(otherwise) {
        Cause::Arithmetic(span) => {
            why.labels.push((span, "this multiplies or divides wide values".to_owned()));
            "narrow their ranges, or send the result to each role that needs it"
        }
        Cause::Array(name, count) => {
            why.notes.push(format!("each of {count} elements of `{name}` has bits of its own"));
            "try a shorter array, or send an element to the role that needs it"
        }
        Cause::Counting if has_data => "narrow their ranges, which makes the loop shorter",
        Cause::Width if has_data => "narrow their ranges, or keep fewer of them at a time",
        Cause::Counting | Cause::Width => "these are indices, so try smaller sizes",
    };
    let for_the_limit = why.help.iter().map(|help| format!("; for the limit, {help}"));
    why.help = Some(advice.to_owned() + &for_the_limit.collect::<String>());
}

/// Finds the first step with a product or a division of some of these variables that makes BDDs large.
fn costly_step(automaton: &GlobalAutomaton, variables: &[VariableId]) -> Option<Span> {
    let data = &automaton.data;
    let blamed = Interner::from_iter(variables.iter().copied());
    let mut exprs = Interner::<ExprId>::default();
    let mut seen = 0;
    for location in automaton.locations() {
        for (position, arrow) in automaton.arrows(location).enumerate() {
            let action = data.action(arrow.action);
            exprs.extend(action.tests());
            if let Action::Assign(values) = action {
                exprs.extend(values.iter().map(|&(_, value)| value));
            }
            while let Some(&expr) = exprs.get_index(seen) {
                if is_costly(data, expr)
                    && data.variables_of(expr).iter().any(|it| blamed.contains(it))
                {
                    let edge = automaton.edges(location).get(position);
                    return Some(edge.map_or(automaton.span(location), |edge| edge.span));
                }
                exprs.extend(data.parts(expr));
                seen += 1;
            }
        }
    }
    None
}

/// Tells whether an expression multiplies or divides a wide value by one that is neither narrow nor a power of two.
fn is_costly(data: &Data, expr: ExprId) -> bool {
    let Expr::Binary(operator, left, right) = *data.expr(expr) else { return false };
    let bits = |operand: ExprId| data.bounds(operand).magnitude_bits();
    let counts = |operand: ExprId| match data.as_constant(operand) {
        Some(value) => bits(operand) > FEW && *value != Int::ONE << (bit_length(value) - 1),
        // The BDDs hold a product for each of its values.
        None => bits(operand) > FEW / 2,
    };
    let is_wide = bits(left).max(bits(right)) > FEW;
    (operator == Operator::Multiply || operator.divides())
        && is_wide
        && counts(left)
        && counts(right)
}

/// Finds the array with the most elements among these variables, if they are many.
fn longest_array<'a>(data: &'a Data, variables: &[VariableId]) -> Option<Cause<'a>> {
    let mut counts = BTreeMap::<&str, usize>::new();
    for (array, _) in variables.iter().filter_map(|&it| data.variable(it).name.split_once('[')) {
        *counts.entry(array).or_default() += 1;
    }
    let (name, count) = counts.into_iter().max_by_key(|&(_, count)| count)?;
    (count > FEW).then_some(Cause::Array(name, count))
}
