//! Tables and figures as text.

use unicode_width::UnicodeWidthStr;

use crate::support::integer::Count;
use crate::support::text::push_line;

/// Aligns columns by their widest cell. Those in `numeric` are aligned to the right.
pub fn aligned(rows: &[Vec<String>], numeric: std::ops::Range<usize>) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns)
        .map(|column| {
            rows.iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.width())
                .max()
                .unwrap_or(0)
        })
        .collect();
    let mut text = String::new();
    for row in rows {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let padding = " ".repeat(widths[column] - cell.width());
            if numeric.contains(&column) { padding + cell } else { format!("{cell}{padding}") }
        });
        push_line!(text, "{}", cells.collect::<Vec<_>>().join("  ").trim_end());
    }
    text
}

/// Writes a duration, in the unit that suits it.
pub fn seconds(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Writes an amount of memory.
pub fn mebibytes(mebibytes: f64) -> String {
    format!("{mebibytes:.1} MiB")
}

/// Writes a count for a sentence: exact while it is short enough to read.
pub fn count(count: &Count) -> String {
    let digits = count.to_string();
    if digits.len() <= 24 {
        digits
    } else {
        format!("about {}.{}e{}", &digits[..1], &digits[1..3], digits.len() - 1)
    }
}
