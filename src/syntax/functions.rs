//! Checks the calls of the functions that protocols and machines share, such as `min`.

use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::Operator;
use crate::support::source::Span;

pub const HELP: &str =
    "the functions are `min(a, b)`, `max(a, b)`, `abs(a)`, `xor(a, b)` and `log2(a)`";

/// Returns the operator of a call that has `count` arguments.
pub fn operator(name: &str, count: usize, call: Span) -> Result<Operator> {
    let title = match Operator::function(name) {
        Some((operator, counts)) if counts.contains(&count) => return Ok(operator),
        Some(_) => format!("`{name}` has the wrong number of arguments"),
        None => format!("unknown function `{name}`"),
    };
    Err(Diagnostic::new(title).at(call, format!("called with {count}")).help(HELP).into())
}
