//! Draws a scaling plot as SVG, with a logarithmic vertical axis.

use anyhow::{Result, anyhow};
use plotters::prelude::*;
use sympst::text::printable;

/// Colours that stay apart for colour-blind readers (Okabe and Ito).
pub const COLOURS: [(u8, u8, u8); 6] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (90, 90, 90)];
/// Each colour has a marker with these corners: a circle, a square, a triangle, a diamond, and so on.
const MARKERS: [&[(i32, i32)]; 6] = [
    &[(-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2), (-4, -2)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (5, 4), (-5, 4)],
    &[(0, -6), (5, 0), (0, 6), (-5, 0)],
    &[(0, 6), (5, -4), (-5, -4)],
    &[(6, 0), (-4, 5), (-4, -5)],
];
/// Crosses that would coincide stand side by side, this many pixels apart.
const DODGE: f64 = 11.0;
const FONT: &str = "sans-serif";

pub struct Series {
    pub name: String,
    /// This picks its colour and its marker.
    pub style: usize,
    /// Each has the parameter's value, and the median, the least and the greatest measurement there.
    pub points: Vec<(f64, [f64; 3])>,
    /// Each says where a limit stopped a run, and gives the measurement at that moment.
    pub stopped: Vec<(f64, f64)>,
}

pub struct Plot {
    pub title: String,
    pub parameter: String,
    pub quantity: &'static str,
    pub series: Vec<Series>,
    pub limit: Option<f64>,
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    if low <= high { (low, high) } else { (1.0, 1.0) }
}

fn number(value: f64) -> String {
    if value.abs() >= 1e6 {
        format!("{value:e}")
    } else {
        format!("{}", (value * 1e6).round() / 1e6)
    }
}

impl Plot {
    /// Returns the least and the greatest value of the parameter that has a point.
    pub fn extent(&self) -> (f64, f64) {
        range(self.series.iter().flat_map(|it| {
            it.points.iter().map(|point| point.0).chain(it.stopped.iter().map(|point| point.0))
        }))
    }

    /// Tells whether the horizontal axis is logarithmic.
    pub fn is_wide(&self) -> bool {
        let (first, last) = self.extent();
        first > 0.0 && last / first >= 100.0
    }

    /// Says by how many places a series' cross at `x` is moved aside from the others there.
    pub fn dodge(&self, series: &Series, x: f64) -> f64 {
        let stopping: Vec<&Series> =
            self.series.iter().filter(|it| it.stopped.iter().any(|point| point.0 == x)).collect();
        stopping.iter().position(|it| it.name == series.name).unwrap_or(0) as f64
            - (stopping.len() as f64 - 1.0) / 2.0
    }

    pub fn render(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|error| anyhow!("cannot draw a plot: {error}"))?;
        Ok(svg)
    }

    /// Both axes are linear to the library, and hold logarithms where they should: that way one
    /// chart type serves for either kind of horizontal axis, and ticks fall on powers of ten.
    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let all = || {
            self.series.iter().flat_map(|it| {
                it.points
                    .iter()
                    .flat_map(|&(x, ys)| ys.map(|y| (x, y)))
                    .chain(it.stopped.iter().copied())
            })
        };
        let ((first, last), is_wide) = (self.extent(), self.is_wide());
        let across = |x: f64| if is_wide { x.log10() } else { x };
        let up = |y: f64| y.max(1e-6).log10();
        let margin = if first < last { (across(last) - across(first)) / 18.0 } else { 1.0 };
        let (left, right) = (across(first) - margin, across(last) + margin);
        let (bottom, top) = range(all().map(|point| point.1).chain(self.limit).map(up));
        let (bottom, top) = (bottom.floor(), (top + 0.1).ceil());

        let area = SVGBackend::with_string(svg, (760, 440)).into_drawing_area();
        area.fill(&WHITE)?;
        let (area, legend) = area.split_horizontally(620);
        let mut chart = ChartBuilder::on(&area)
            .caption(printable(&self.title), (FONT, 22))
            .margin(14)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(left..right, bottom..top)?;
        let whole = |value: f64, label: String| {
            if (value - value.round()).abs() < 1e-9 { label } else { String::new() }
        };
        let power = |exponent: &f64| whole(*exponent, number(10_f64.powi(exponent.round() as i32)));
        chart
            .configure_mesh()
            .x_desc(printable(&self.parameter))
            .y_desc(self.quantity)
            .x_labels(if is_wide { (right - left) as usize + 2 } else { 12 })
            .y_labels((top - bottom) as usize + 2)
            .x_label_formatter(&|x| if is_wide { power(x) } else { whole(*x, number(*x)) })
            .y_label_formatter(&power)
            .label_style((FONT, 16))
            .axis_desc_style((FONT, 18))
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 229, 233))
            .draw()?;

        let mut row = 0;
        let mut entry = |name: &str| {
            row += 1;
            legend
                .draw(&Text::new(name.to_owned(), (32, 33 + 24 * row), (FONT, 16)))
                .map(|()| (12, 40 + 24 * row))
        };
        for series in &self.series {
            let (red, green, blue) = COLOURS[series.style];
            let colour = RGBColor(red, green, blue);
            let marker = || Polygon::new(MARKERS[series.style], colour.filled());
            let medians = series.points.iter().map(|&(x, [median, ..])| (across(x), up(median)));
            chart.draw_series(LineSeries::new(medians.clone(), colour.stroke_width(2)))?;
            chart.draw_series(medians.map(|place| EmptyElement::at(place) + marker()))?;
            chart.draw_series(series.points.iter().map(|&(x, [_, low, high])| {
                PathElement::new([(across(x), up(low)), (across(x), up(high))], colour)
            }))?;
            chart.draw_series(series.stopped.iter().map(|&(x, y)| {
                let aside = (DODGE * self.dodge(series, x)) as i32;
                EmptyElement::at((across(x), up(y)))
                    + Cross::new((aside, 0), 5, colour.stroke_width(2))
            }))?;
            legend.draw(&(EmptyElement::at(entry(&printable(&series.name))?) + marker()))?;
        }
        if let Some(limit) = self.limit {
            chart.draw_series(DashedLineSeries::new(
                [(left, up(limit)), (right, up(limit))],
                6,
                4,
                BLACK.into(),
            ))?;
            let (x, y) = entry("limit")?;
            for dash in [-10, 2] {
                legend.draw(&PathElement::new([(x + dash, y), (x + dash + 8, y)], BLACK))?;
            }
        }
        if self.series.iter().any(|series| !series.stopped.is_empty()) {
            legend.draw(&Cross::new(entry("hit a limit")?, 5, BLACK.stroke_width(2)))?;
        }
        Ok(area.present()?)
    }
}
