//! What users see: the command line, the library, and properties on random protocols.

mod browser;
mod check;
mod common;
mod compare;
mod docs;
mod files;
mod generate;
mod gt;
mod info;
mod layers;
mod library;
mod limits;
mod monitor;
mod networks;
mod notations;
mod plans;
mod project;
mod properties;
mod ranges;
mod record;
mod registers;
mod robustness;
mod scale;
mod scribble;
mod sequencing;
mod shapes;
