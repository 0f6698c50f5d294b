//! Gives terms their meaning: it turns a file into its global automaton.

mod arrays;
mod binding_time;
mod evaluate;
mod expand;
mod free;
mod parameters;
mod residual;

pub use binding_time::IndexMode;
pub use parameters::Defines;

use self::binding_time::BindingTimes;
use self::parameters::Parameters;
use super::automaton::GlobalAutomaton;
use super::flatten::{Repeats, flatten};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::syntax::gt;
use crate::syntax::terms::File;

/// Returns the automaton of `file` in this form, or `None` if it would hold nothing in bits.
pub fn elaborate(
    file: &File,
    defines: &Defines,
    mode: IndexMode,
    meter: &Meter,
) -> Result<Option<GlobalAutomaton>> {
    let parameters = Parameters::new(file, defines, meter)?;
    let binding_times = match mode {
        IndexMode::Expanded => BindingTimes::expanded(file),
        _ => BindingTimes::in_bits(file, &parameters, mode, meter)?,
    };
    if matches!(mode, IndexMode::InBits | IndexMode::InWideBits) && !binding_times.holds_indices() {
        return Ok(None);
    }
    let (graph, start) = expand::expand(file, &parameters, &binding_times, meter)?;
    let automaton =
        flatten(graph, start, if file.merges_branches { Repeats::Merge } else { Repeats::Refuse })?;
    // Unguarded recursion also leaves statements unreached, and is the better thing to say.
    let Some(span) = file.unreachable else { return Ok(Some(automaton)) };
    Err(Diagnostic::new("unreachable statement")
        .at(span, "no run gets here")
        .help("what comes before it loops or jumps on every path; remove it, or add a way out")
        .into())
}

pub fn holds_indices(
    file: &File,
    defines: &Defines,
    mode: IndexMode,
    meter: &Meter,
) -> Result<bool> {
    let parameters = Parameters::new(file, defines, meter)?;
    Ok(BindingTimes::in_bits(file, &parameters, mode, meter)?.holds_indices())
}

/// Lists the parameters that have a range, and that this form cannot hold, such as an exponent.
pub fn enumerated(
    file: &File,
    defines: &Defines,
    mode: IndexMode,
    meter: &Meter,
) -> Result<Vec<String>> {
    let parameters = Parameters::new(file, defines, meter)?;
    let binding_times = BindingTimes::in_bits(file, &parameters, mode, meter)?;
    let names = parameters
        .ranges()
        .map(|(name, _)| name)
        .filter(|&name| !binding_times.holds_parameter(name));
    Ok(names.map(|name| file.symbols.text(name).to_owned()).collect())
}

/// Returns each parameter with its value or its range. One that follows from a range is left out.
pub fn settings(file: &File, defines: &Defines, meter: &Meter) -> Result<Vec<(String, Interval)>> {
    Ok(Parameters::new(file, defines, meter)?.settings(file))
}

/// Returns the value of an expression without names, such as `10^9`.
pub fn constant(text: &str, meter: &Meter) -> Result<Int> {
    let (file, expr) = gt::parse_constant(text, meter)?;
    Parameters::new(&file, &[], meter)?.evaluator(&file, meter).value(expr, &|_| Int::ZERO)
}
