//! Reads the values of `--vary`.

use anyhow::{bail, ensure};

use dashu_int::IBig as Int;
use sympst::{Options, text};

const MOST_VALUES: usize = 10_000;

/// Returns the values of a list such as `1..8,10..100:+10,200..10^6:x2`, in order and each once.
pub fn parse(text: &str, options: &Options) -> anyhow::Result<Vec<Int>> {
    let integer =
        |it: &str| anyhow::Ok(text::evaluate("--vary", it.trim(), options)?.parse::<Int>()?);
    let mut values = Vec::new();
    for item in text.split(',') {
        let (range, step) = item.split_once(':').unwrap_or((item, "1"));
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (mut value, last) = (integer(first)?, integer(last)?);
        let (factor, addend) = match step.strip_prefix(['x', '*']) {
            Some(factor) => (integer(factor)?, Int::ZERO),
            None => (Int::ONE, integer(step.trim_start_matches('+'))?),
        };
        ensure!(value <= last, "--vary: the range `{item}` is empty");
        while value <= last {
            let next = &value * &factor + &addend;
            if next <= value {
                bail!("--vary: the steps of `{item}` do not go up");
            }
            ensure!(
                values.len() < MOST_VALUES,
                "--vary: there are more than {MOST_VALUES} values; take steps, as in 1..10^6:x2"
            );
            values.push(std::mem::replace(&mut value, next));
        }
    }
    values.sort();
    values.dedup();
    Ok(values)
}
