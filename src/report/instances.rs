//! Reports the instances of a range: how many have each verdict, and which, in words and as a picture.

use serde_json::{Value, json};

use crate::bdd::{Bdd, Linear, Ops};
use crate::export::svg::{self, INK};
use crate::strategy::VerdictKind;
use crate::strategy::sweep::{Axis, VerdictMap};
use crate::support::failure::Result;
use crate::support::integer::{Count, Int, Interval, Operator};
use crate::support::meter::Meter;
use crate::support::table;
use crate::support::text::push_line;

/// A description has no more parts than this, and a residue no larger modulus than that.
const MOST_PARTS: usize = 6;
const LARGEST_MODULUS: u8 = 64;
/// A picture has this many cells across, and down if there are two parameters.
const CELLS: [usize; 2] = [60, 24];
const CELL: f64 = 12.0;

/// Reports tell this much of a map of verdicts.
#[derive(Clone, Debug)]
pub struct Instances {
    /// Each kind of verdict has an entry.
    pub counts: [Count; VerdictKind::ALL.len()],
    pub descriptions: [String; VerdictKind::ALL.len()],
}

fn words(kind: VerdictKind) -> &'static str {
    if kind == VerdictKind::Error { "ill-formed" } else { kind.words() }
}

impl Instances {
    pub fn new(verdicts: &VerdictMap, meter: &Meter) -> Result<Instances> {
        let mut instances =
            Instances { counts: Default::default(), descriptions: Default::default() };
        for kind in VerdictKind::ALL.into_iter().filter(|&kind| !verdicts.set(kind).is_empty()) {
            let (ops, set) = (verdicts.ops(meter), verdicts.set(kind));
            let axes: Vec<&Axis> = verdicts.axes.iter().collect();
            let reversed: Vec<&Axis> = verdicts.axes.iter().rev().collect();
            let description = match describe(ops, set, &axes)?
                .map_or_else(|| describe(ops, set, &reversed), |it| Ok(Some(it)))?
            {
                Some(parts) => parts.join("; "),
                None => format!(
                    "first at {}",
                    verdicts.show(&verdicts.least(set, meter)?.unwrap_or_default())
                ),
            };
            (instances.counts[kind as usize], instances.descriptions[kind as usize]) =
                (verdicts.count(kind, meter)?, description);
        }
        Ok(instances)
    }

    pub fn total(&self) -> Count {
        self.counts.iter().sum()
    }

    pub fn json(&self) -> Value {
        let [implementable, not_implementable, error, undecided] =
            self.counts.each_ref().map(Count::to_string);
        json!({"total": self.total().to_string(), "implementable": implementable, "not_implementable": not_implementable, "error": error, "undecided": undecided})
    }

    /// Writes a line for each verdict that some instance has.
    pub fn text(&self) -> String {
        let kinds =
            VerdictKind::ALL.into_iter().filter(|&kind| !self.counts[kind as usize].is_zero());
        let row = |kind: VerdictKind| {
            vec![
                String::new(),
                words(kind).to_owned(),
                self.counts[kind as usize].to_string(),
                self.descriptions[kind as usize].clone(),
            ]
        };
        table::aligned(&kinds.map(row).collect::<Vec<_>>(), 2..3)
    }
}

/// Describes a set as a few parts, each of which says where every parameter lies.
fn describe(ops: Ops, set: &Bdd, axes: &[&Axis]) -> Result<Option<Vec<String>>> {
    let Some((axis, others)) = axes.split_first() else { return Ok(Some(vec![String::new()])) };
    let (mut left, mut parts) = (set.clone(), Vec::new());
    while !left.is_empty() {
        let (values, rest) = ops.first_slab(&left, &axis.field)?;
        let (Some(head), Some(tails)) =
            (values_of(ops, &values, axis)?, describe(ops, &rest, others)?)
        else {
            return Ok(None);
        };
        parts.extend(tails.iter().map(|tail| {
            if tail.is_empty() { head.clone() } else { format!("{head} with {tail}") }
        }));
        if parts.len() > MOST_PARTS {
            return Ok(None);
        }
        left = ops.minus(&left, &values)?;
    }
    Ok(Some(parts))
}

/// Describes the values of one parameter as a few ranges, or as residues within one.
fn values_of(ops: Ops, values: &Bdd, axis: &Axis) -> Result<Option<String>> {
    let (name, field) = (&axis.name, &axis.field);
    if let Some(ranges) = ops.intervals(values, field, MOST_PARTS)? {
        return Ok(Some(format!(
            "{name} = {}",
            ranges.iter().map(Interval::short).collect::<Vec<_>>().join(", ")
        )));
    }
    let hull = ops.extremes(values, field)?;
    let inside = ops.in_range(&Linear::of(field), &hull)?;
    for modulus in (2..=LARGEST_MODULUS).map(Int::from) {
        let period = Interval { low: hull.low.clone(), high: &hull.low + &modulus - Int::ONE };
        let Some(first) = ops.intervals(
            &ops.and(values, &ops.in_range(&Linear::of(field), &period)?)?,
            field,
            MOST_PARTS,
        )?
        else {
            break;
        };
        let mut residues: Vec<Int> = first
            .iter()
            .flat_map(Interval::values)
            .map(|it| Operator::Remainder.apply(&it, &modulus))
            .collect();
        residues.sort();
        if residues.len() <= MOST_PARTS
            && ops
                .xor(values, &ops.and(&inside, &ops.with_residues(field, &modulus, &residues)?)?)?
                .is_empty()
        {
            let residues: Vec<String> = residues.iter().map(Int::to_string).collect();
            return Ok(Some(format!(
                "{name} = {hull} where {name} % {modulus} is {}",
                residues.join(" or ")
            )));
        }
    }
    Ok(None)
}

/// Cuts an axis into up to `most` stretches of nearly equal length.
fn stretches(range: &Interval, most: usize) -> Vec<Interval> {
    let count = usize::try_from(range.count()).map_or(most, |count| count.min(most));
    let start =
        |position: usize| &range.low + range.count() * Int::from(position) / Int::from(count);
    (0..count)
        .map(|position| Interval { low: start(position), high: start(position + 1) - Int::ONE })
        .collect()
}

/// Draws which values have which verdict, for one or two parameters. A cell that stands for instances with
/// several verdicts has a band for each.
pub fn draw(verdicts: &VerdictMap, meter: &Meter) -> Result<Option<String>> {
    const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#222222", "#c4cad1"];
    let (across, down) = match &verdicts.axes[..] {
        [only] => (only, None),
        [first, second] => (first, Some(second)),
        _ => return Ok(None),
    };
    let columns = stretches(&across.range, CELLS[0]);
    let rows = down.map_or(vec![across.range.clone()], |axis| stretches(&axis.range, CELLS[1]));
    let (width, height) = (
        CELL * CELLS[0] as f64 / columns.len() as f64,
        if down.is_some() { CELL * 1.5 } else { 3.0 * CELL },
    );
    let left = down.map_or(0.0, |axis| {
        svg::text_width(&format!("{} = {}", axis.name, axis.range.high))
            .max(svg::text_width(&format!("{} = {}", axis.name, axis.range.low)))
    }) + 16.0;
    let (right, bottom) = (left + CELL * CELLS[0] as f64, 10.0 + height * rows.len() as f64);
    let mut body = String::new();
    for (y, row) in (0..).map(|it| bottom - height * f64::from(it + 1)).zip(&rows) {
        for (x, column) in (0..).map(|it| left + width * f64::from(it)).zip(&columns) {
            let cell = verdicts.within(&[column.clone(), row.clone()], meter)?;
            let mut present = Vec::new();
            for kind in VerdictKind::ALL {
                present
                    .extend(verdicts.ops(meter).meet(&cell, verdicts.set(kind))?.then_some(kind));
            }
            let place =
                [Some((across, column)), down.map(|axis| (axis, row))].into_iter().flatten();
            let place: Vec<String> =
                place.map(|(axis, range)| format!("{} = {}", axis.name, range.short())).collect();
            let band = (height - 1.0) / present.len() as f64;
            for (position, &kind) in (0..).zip(&present) {
                let title = crate::support::text::escape(&format!(
                    "{}: {}{}",
                    place.join(", "),
                    if present.len() > 1 { "some are " } else { "" },
                    words(kind)
                ));
                let (top, colour) = (y + band * f64::from(position), COLOURS[kind as usize]);
                push_line!(
                    body,
                    r#"<rect x="{x:.1}" y="{top:.1}" width="{:.1}" height="{band:.1}" fill="{colour}"><title>{title}</title></rect>"#,
                    width - 1.0
                );
            }
        }
    }
    let label = |axis: &Axis, value: &Int| format!("{} = {value}", axis.name);
    body += &svg::text((left, bottom + 16.0), "start", INK, &label(across, &across.range.low));
    body += &svg::text((right, bottom + 16.0), "end", INK, &label(across, &across.range.high));
    if let Some(axis) = down {
        body += &svg::text((left - 8.0, bottom - 4.0), "end", INK, &label(axis, &axis.range.low));
        body += &svg::text((left - 8.0, 24.0), "end", INK, &label(axis, &axis.range.high));
    }
    let mut x = left;
    for kind in VerdictKind::ALL.into_iter().filter(|&kind| !verdicts.set(kind).is_empty()) {
        push_line!(
            body,
            r#"<rect x="{x:.1}" y="{:.1}" width="12" height="12" fill="{}"/>"#,
            bottom + 32.0,
            COLOURS[kind as usize]
        );
        body += &svg::text((x + 18.0, bottom + 43.0), "start", INK, words(kind));
        x += svg::text_width(words(kind)) + 42.0;
    }
    Ok(Some(svg::document((right + 16.0, bottom + 56.0), "Which values have which verdict", &body)))
}
