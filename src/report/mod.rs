//! Writes verdicts, counts and diagnostics as text, JSON, HTML and charts. It uses `export` and those below.
//!
//! - It decides nothing and prints nothing. A user's name stays text in each format.

pub mod census;
mod chart;
mod chart_svg;
pub mod departure;
pub mod diagnostic;
pub mod explain;
pub mod html;
pub mod instances;
pub mod json;
