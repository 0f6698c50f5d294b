//! Writes a scaling plot for LaTeX's pgfplots.

use super::drawing::{COLOURS, Plot, Series};
use crate::markup::latex;

const MARKERS: [&str; 6] =
    ["*", "square*", "triangle*", "diamond*", "triangle*, mark options={rotate=180}", "pentagon*"];
/// Crosses that would coincide stand side by side, this many points apart.
const DODGE: f64 = 5.0;
/// A logarithmic axis has no zero.
const LEAST: f64 = 1e-6;

/// Writes a `tikzpicture` for `\input`. Where pgfplots is not loaded, the file is a document of its own.
pub fn render(plot: &Plot) -> String {
    let mut lines = vec![
        r"\ifdefined\pgfplotsversion \def\sympstend{}\else".to_owned(),
        r"  \documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}\pagestyle{empty}"
            .to_owned(),
        r"  \begin{document}\def\sympstend{\end{document}}\fi".to_owned(),
        r"\begin{tikzpicture}".to_owned(),
        format!(
            r"\begin{{axis}}[title={{{}}}, xlabel={{{}}}, ylabel={{{}}}, xmode={}, ymode=log,",
            latex(&plot.title),
            latex(&plot.parameter),
            plot.quantity,
            if plot.is_wide() { "log" } else { "normal" }
        ),
        "  grid=major, legend pos=outer north east, legend cell align=left]".to_owned(),
    ];
    plot.series.iter().for_each(|series| lines.extend(curve(plot, series)));
    if let Some(limit) = plot.limit.filter(|_| !plot.series.is_empty()) {
        let ((first, last), limit) = (plot.extent(), limit.max(LEAST));
        lines.push(format!(r"\addplot[dashed] coordinates {{({first:e},{limit:e}) ({last:e},{limit:e})}};\addlegendentry{{limit}}"));
    }
    if plot.series.iter().any(|series| !series.stopped.is_empty()) {
        lines.push(r"\addlegendimage{only marks, mark=x, mark size=3pt, thick}\addlegendentry{hit a limit}".to_owned());
    }
    lines.push("\\end{axis}\n\\end{tikzpicture}\n\\sympstend\n".to_owned());
    lines.join("\n")
}

fn curve(plot: &Plot, series: &Series) -> Vec<String> {
    let (red, green, blue) = COLOURS[series.style];
    let colour = format!("color={{rgb,255:red,{red};green,{green};blue,{blue}}}");
    let style = format!("{colour}, thick, mark={}", MARKERS[series.style]);
    let points: Vec<String> = series
        .points
        .iter()
        .map(|(x, [median, ..])| format!("({x:e},{:e})", median.max(LEAST)))
        .collect();
    let mut lines =
        vec![format!(r"\addlegendimage{{{style}}}\addlegendentry{{{}}}", latex(&series.name))];
    lines.extend(
        (!points.is_empty()).then(|| {
            format!(r"\addplot[{style}, forget plot] coordinates {{{}}};", points.join(" "))
        }),
    );
    lines.extend(series.stopped.iter().map(|&(x, y)| {
        let marks = format!(
            "only marks, mark=x, mark size=3pt, thick, mark options={{xshift={}pt}}",
            DODGE * plot.dodge(series, x)
        );
        format!(
            r"\addplot[{colour}, {marks}, forget plot] coordinates {{({x:e},{:e})}};",
            y.max(LEAST)
        )
    }));
    lines
}
