//! Draws machines as SVG, with no need for Graphviz.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use unicode_width::UnicodeWidthStr;

use super::layout::{Extent, Layout, lay_out};
use super::picture::Picture;
use crate::support::text::escape;
use crate::support::text::push_line;

pub const INK: &str = "#1f2933";
const LINE: f64 = 16.0;
const MARGIN: f64 = 24.0;
/// A machine has this room above it, for its title and the arrow into its initial state.
const HEADROOM: f64 = 72.0;
const LOOP: f64 = 26.0;
/// The labels of parallel edges are stacked, up to this many lines.
const MOST_LINES: usize = 12;

type Point = (f64, f64);

/// Estimates the width of text in the 13 px monospace font, with room for wider fallback fonts.
pub fn text_width(text: &str) -> f64 {
    let foreign = text.chars().filter(|character| !character.is_ascii()).count();
    text.width() as f64 * 7.9 + foreign as f64 * 2.0
}

pub fn text((x, y): Point, anchor: &str, colour: &str, content: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" fill=\"{colour}\">{}</text>\n",
        escape(&crate::support::text::printable(content))
    )
}

/// Draws the head of an arrow that comes from the direction of `from`.
pub fn arrowhead(from: Point, tip: Point, colour: &str) -> String {
    let angle = (tip.1 - from.1).atan2(tip.0 - from.0).to_degrees();
    format!(
        "<path d=\"M0 0 L-9 -3.5 V3.5 Z\" transform=\"translate({:.1} {:.1}) rotate({angle:.1})\" fill=\"{colour}\"/>\n",
        tip.0, tip.1
    )
}

pub fn document((width, height): Point, title: &str, body: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"'DejaVu Sans Mono', Menlo, Consolas, monospace\" \
         font-size=\"13\" fill=\"none\">\n<title>{}</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        escape(title)
    )
}

/// Draws the pictures side by side.
pub fn render(name: &str, pictures: &[Picture]) -> String {
    let (mut body, mut x, mut tallest) = (String::new(), MARGIN, 0.0_f64);
    for picture in pictures {
        let drawing = Drawing::new(picture);
        let width = drawing.layout.width.max(text_width(&picture.title) * 1.3);
        push_line!(
            body,
            "<g transform=\"translate({x:.1} {HEADROOM})\">\n<g font-size=\"16\" font-weight=\"bold\">"
        );
        push_line!(
            body,
            "{}</g>\n{}</g>",
            text((0.0, 26.0 - HEADROOM), "start", INK, &picture.title),
            drawing.draw(picture)
        );
        x += width + 2.0 * MARGIN;
        tallest = tallest.max(drawing.layout.rows.last().map_or(0.0, |row| row.1));
    }
    document((x - MARGIN, HEADROOM + tallest + MARGIN), name, &body)
}

fn extent(lines: &[String]) -> Point {
    (lines.iter().map(|line| text_width(line)).fold(0.0, f64::max), lines.len() as f64 * LINE)
}

/// Draws lines of text, centred on `y`.
fn block(lines: &[String], (x, y): Point, anchor: &str) -> String {
    let top = y - lines.len() as f64 * LINE / 2.0;
    lines
        .iter()
        .enumerate()
        .map(|(row, line)| text((x, top + row as f64 * LINE + 12.5), anchor, INK, line))
        .collect()
}

/// Returns the lines of a node: its name, and its detail, broken after commas.
fn node_lines(name: &str, detail: &str) -> Vec<String> {
    let mut lines = vec![name.to_owned()];
    for (position, piece) in detail.split_inclusive(", ").enumerate() {
        match lines.last_mut() {
            Some(line) if position > 0 && line.len() + piece.len() <= 30 => *line += piece,
            _ => lines.push(piece.to_owned()),
        }
    }
    lines
}

struct Shape {
    lines: Vec<String>,
    half_width: f64,
    half_height: f64,
    /// Its transitions to itself have these labels.
    looping: Vec<String>,
}

struct Drawing {
    shapes: Vec<Shape>,
    /// Each route of the layout has a label.
    labels: Vec<Vec<String>>,
    layout: Layout,
}

impl Drawing {
    fn new(picture: &Picture) -> Drawing {
        let mut bundles = IndexMap::<(usize, usize), Vec<String>, FxBuildHasher>::default();
        for edge in &picture.edges {
            bundles.entry((edge.source, edge.target)).or_default().push(edge.label.clone());
        }
        let mut degrees = vec![0.0; picture.nodes.len()];
        for (&(source, target), lines) in &mut bundles {
            degrees[source] += 1.0;
            degrees[target] += 1.0;
            if lines.len() > MOST_LINES {
                let rest = lines.split_off(MOST_LINES - 1).len();
                lines.push(format!("and {rest} more"));
            }
        }
        let shapes =
            picture.nodes.iter().zip(degrees).enumerate().map(|(state, (node, degree))| {
                let lines = node_lines(&node.name, &node.detail);
                let (width, height) = extent(&lines);
                let looping = bundles.get(&(state, state)).cloned().unwrap_or_default();
                Shape {
                    lines,
                    half_width: f64::max(width / 2.0 + 14.0, 8.0 + 5.0 * degree),
                    half_height: height / 2.0 + 8.0,
                    looping,
                }
            });
        let shapes: Vec<Shape> = shapes.collect();
        let room = shapes.iter().map(|shape| {
            let (width, height) = extent(&shape.looping);
            let beside = if shape.looping.is_empty() { 0.0 } else { LOOP + width };
            Extent {
                left: shape.half_width,
                right: shape.half_width + beside,
                height: height.max(2.0 * shape.half_height),
            }
        });
        bundles.retain(|(source, target), _| source != target);
        let edges = bundles.iter().map(|(&(source, target), lines)| {
            let (width, height) = extent(lines);
            (source, target, Extent { left: 0.0, right: width + 6.0, height })
        });
        let layout = lay_out(&room.collect::<Vec<_>>(), &edges.collect::<Vec<_>>());
        Drawing { shapes, labels: bundles.into_values().collect(), layout }
    }

    fn centre(&self, item: usize) -> Point {
        let item = &self.layout.items[item];
        let (top, bottom) = self.layout.rows[item.row];
        (item.x, (top + bottom) / 2.0)
    }

    /// Finds where the edge from the item `beside` meets a node. Edges are spread along the node's side.
    fn port(&self, node: usize, beside: usize) -> Point {
        let (items, shape, (x, y)) = (&self.layout.items, &self.shapes[node], self.centre(node));
        let is_below = items[beside].row > items[node].row;
        let others = &items[node].neighbours[usize::from(is_below)];
        let place = others.iter().filter(|&&other| items[other].x < items[beside].x).count() as f64;
        let pitch = f64::min(14.0, 2.0 * (shape.half_width - 8.0) / others.len() as f64);
        (
            x + pitch * (place - (others.len() - 1) as f64 / 2.0),
            if is_below { y + shape.half_height } else { y - shape.half_height },
        )
    }

    fn draw(&self, picture: &Picture) -> String {
        let mut svg = String::new();
        for (route, label) in self.layout.routes.iter().zip(&self.labels) {
            svg += &self.edge(route);
            let (x, y) = self.centre(route[1]);
            svg += &block(label, (x + 6.0, y), "start");
        }
        for (state, (shape, node)) in self.shapes.iter().zip(&picture.nodes).enumerate() {
            let (x, y) = self.centre(state);
            for inset in [0.0, 3.0].into_iter().take(1 + usize::from(node.is_final)) {
                let (across, down) = (shape.half_width - inset, shape.half_height - inset);
                push_line!(
                    svg,
                    r##"<rect x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}" rx="{}" fill="#eef2f7" stroke="{INK}"/>"##,
                    x - across,
                    y - down,
                    2.0 * across,
                    2.0 * down,
                    9.0 - inset
                );
            }
            svg += &block(&shape.lines, (x, y), "middle");
            if !shape.looping.is_empty() {
                let side = x + shape.half_width;
                push_line!(
                    svg,
                    r#"<path d="M{side:.1} {:.1} c28 -14 28 26 0 12" stroke="{INK}"/>"#,
                    y - 6.0
                );
                svg += &arrowhead((side + 28.0, y + 15.0), (side, y + 6.0), INK);
                svg += &block(&shape.looping, (side + LOOP, y), "start");
            }
        }
        // The initial state stands in the top row, so no edge meets it from above.
        let (x, y) = self.centre(0);
        let top = y - self.shapes[0].half_height;
        push_line!(
            svg,
            r#"<circle cx="{x:.1}" cy="-26" r="3" fill="{INK}"/><path d="M{x:.1} -26 V{top:.1}" stroke="{INK}"/>"#
        );
        svg + &arrowhead((x, -26.0), (x, top), INK)
    }

    /// An edge goes straight through each row, and bends between rows.
    fn edge(&self, route: &[usize]) -> String {
        let (items, last) = (&self.layout.items, route.len() - 1);
        let goes_down = items[route[0]].row < items[route[last]].row;
        let through = |item: usize| {
            let (top, bottom) = self.layout.rows[items[item].row];
            if goes_down { (top, bottom) } else { (bottom, top) }
        };
        let (start, end) = (self.port(route[0], route[1]), self.port(route[last], route[last - 1]));
        let (mut x, mut y) = (start.0, through(route[0]).1);
        let mut path = format!("M{x:.1} {:.1} V{y:.1}", start.1);
        let head = if goes_down { 7.0 } else { -7.0 };
        for (step, &item) in route.iter().enumerate().skip(1) {
            let (entry, exit) = through(item);
            let (next_x, entry, exit) = if step == last {
                (end.0, entry - head, end.1)
            } else {
                (items[item].x, entry, exit)
            };
            let middle = (y + entry) / 2.0;
            path += &format!(
                " C{x:.1} {middle:.1} {next_x:.1} {middle:.1} {next_x:.1} {entry:.1} V{exit:.1}"
            );
            (x, y) = (next_x, exit);
        }
        format!(
            "<path d=\"{path}\" stroke=\"{INK}\"/>\n{}",
            arrowhead((end.0, end.1 - head), end, INK)
        )
    }
}
