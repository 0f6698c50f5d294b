//! Writes machines as text, JSON, DOT, SVG, KMC, local types and Rust. It uses `strategy` and those below.
//!
//! - It returns text, and neither prints nor writes files.
//! - A user's name is escaped for each format, so it stays text there.

pub mod built;
pub mod dot;
pub mod endpoint;
mod formula;
mod identifier;
pub mod json;
pub mod kmc;
mod layout;
pub mod local_type;
pub mod machine_text;
pub mod picture;
pub mod projection;
pub mod rust;
pub mod svg;
