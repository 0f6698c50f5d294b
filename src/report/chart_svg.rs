//! Draws a sequence chart as SVG. Time runs down, so a message that overtakes another crosses it.

use super::chart::Chart;
use crate::export::svg::{self, INK, arrowhead, text_width};
use crate::support::counted;
use crate::support::text::push_line;

const ROW: f64 = 38.0;
const WRONG: &str = "#c62828";
const WAITING: &str = "#1565c0";

pub fn draw(chart: &Chart) -> String {
    let texts = chart
        .arrows
        .iter()
        .map(|arrow| arrow.label.as_str())
        .chain(chart.roles.iter().map(String::as_str));
    let pitch = texts.map(text_width).fold(70.0, f64::max) + 60.0;
    let x = |column: usize| pitch * (column as f64 + 0.5);
    let right = x(chart.roles.len() - 1);
    let gaps = chart.arrows.iter().filter(|arrow| arrow.skipped > 0).count();
    // Messages that are still on their way arrive below everything that has happened.
    let now = 40.0 + ROW * (chart.arrows.len() + gaps) as f64 + ROW / 2.0;
    let (mut y, mut arrival, mut width) = (40.0, now, right + pitch / 2.0);
    let (mut lines, mut labels) = (String::new(), String::new());
    for arrow in &chart.arrows {
        if arrow.skipped > 0 {
            y += ROW;
            let note = format!("({} left out)", counted(arrow.skipped, "message"));
            labels += &svg::text((x(0) + 10.0, y - 8.0), "start", INK, &note);
        }
        y += ROW;
        let colour = if arrow.is_wrong {
            WRONG
        } else if arrow.is_received {
            INK
        } else {
            WAITING
        };
        if !arrow.is_received {
            arrival += ROW;
        }
        // Messages that are sent at the same time arrive in their order, all within the row of the last.
        let crossed = arrow.crosses as f64;
        let lands = if arrow.is_received {
            y + ROW * crossed - ROW * crossed / (2.0 * crossed + 4.0)
        } else {
            arrival
        };
        let (start, end) = ((x(arrow.from), y), (x(arrow.to), lands));
        let dashes = if arrow.is_received { "" } else { r#" stroke-dasharray="6 4""# };
        push_line!(
            lines,
            r#"<path class="message" d="M{:.1} {:.1} L{:.1} {:.1}" stroke="{colour}" stroke-width="1.5"{dashes}/>"#,
            start.0,
            start.1,
            end.0,
            end.1
        );
        lines += &arrowhead(start, end, colour);
        let (offset, anchor) = if arrow.from < arrow.to { (10.0, "start") } else { (-10.0, "end") };
        labels += &svg::text((start.0 + offset, y - 6.0), anchor, colour, &arrow.label);
        if !arrow.remark.is_empty() {
            let height = if arrow.is_received { start.1 } else { end.1 };
            labels += &svg::text((right + 14.0, height + 4.0), "start", colour, &arrow.remark);
            width = width.max(right + 24.0 + text_width(&arrow.remark));
        }
    }
    let mut body = String::new();
    for (column, role) in chart.roles.iter().enumerate() {
        let half = text_width(role) / 2.0 + 12.0;
        push_line!(
            body,
            r##"<path d="M{:.1} 36 V{:.1}" stroke="#b0b8c0"/>"##,
            x(column),
            arrival + 14.0
        );
        push_line!(
            body,
            r##"<rect x="{:.1}" y="8" width="{:.1}" height="28" rx="4" fill="#eef2f7" stroke="{INK}"/>"##,
            x(column) - half,
            2.0 * half
        );
        body += &svg::text((x(column), 27.0), "middle", INK, role);
    }
    svg::document(
        (width, arrival + 24.0),
        "A sequence chart of the run",
        &(body + &lines + &labels),
    )
}
