//! Reads the `.gt` language, and ties each bound name to its binder.
//!
//! No word is reserved. A word is a keyword only where a name could not stand, or where the file
//! declares no such name.

mod declaration;
mod expression;
mod habits;
mod headings;
mod imports;
mod joins;
mod message;
mod parser;
mod statement;
mod term;
mod trail;

use std::path::Path;

use self::headings::Headings;
use self::parser::{Declared, Parser};
use super::index::{Depth, Recorder};
use super::input::Files;
use super::scanner::{Cursor, Dialect, Scanner};
use super::terms::{ExprId, File};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::Sources;

/// Parses the one file of `sources`, which lies at `path`, and the files that it imports.
pub fn load(
    sources: &mut Sources,
    path: Option<&Path>,
    files: &Files,
    warnings: &mut Vec<Diagnostic>,
    meter: &Meter,
) -> Result<File> {
    let order = imports::gather(sources, path, files, warnings, Recorder::default(), meter)?;
    let headings = Headings::new(sources.files().iter().map(|source| &*source.text));
    let read =
        |mut file: File, mut declared: Declared, warnings: &mut Vec<Diagnostic>| -> Result<_> {
            for &position in &order {
                let source = &sources.files()[position];
                let cursor = Cursor::over(source, Dialect::Gt, Recorder::default(), meter);
                let mut parser = Parser::new(cursor, position, &headings, &mut file, &mut declared);
                parser
                    .file_content(position == 0)
                    .map_err(|it| habits::explained(it, &parser.cursor))?;
                warnings.append(&mut parser.warnings);
            }
            Ok((file, declared.joins))
        };
    let (mut file, joins) = read(File::default(), Declared::default(), warnings)?;
    if let Some(joins) = joins.for_a_second_reading() {
        let mut fresh = File::default();
        fresh.symbols = file.symbols;
        (file, _) = read(fresh, Declared { joins, ..Declared::default() }, &mut Vec::new())?;
    }
    file.finish(meter)?;
    file.warn(warnings, meter)?;
    Ok(file)
}

/// Reads the same files for their names alone, and goes on after errors.
pub fn skim(
    sources: &mut Sources,
    path: Option<&Path>,
    files: &Files,
    recorder: Recorder,
    meter: &Meter,
) {
    let order = imports::gather(sources, path, files, &mut Vec::new(), recorder, meter);
    let headings = Headings::new(sources.files().iter().map(|source| &*source.text));
    let (mut file, mut declared) = (File::default(), Declared::default());
    for position in order.unwrap_or_else(|_| vec![0]) {
        let cursor = Cursor::over(&sources.files()[position], Dialect::Gt, recorder, meter);
        let mut parser = Parser::new(cursor, position, &headings, &mut file, &mut declared);
        while let Err(failure) = parser.file_content(position == 0) {
            if !recorder.goes_on_after(&failure) || !matches!(parser.recover(), Ok(true)) {
                break;
            }
        }
        parser.cursor.leave_scopes(Depth::default());
    }
}

/// Parses an expression that stands alone, as on the command line.
pub fn parse_constant(text: &str, meter: &Meter) -> Result<(File, ExprId)> {
    let (mut file, mut declared) = (File::default(), Declared::default());
    let headings = Headings::new([text]);
    let cursor = Cursor::new(Scanner::new(text, 0, Dialect::Gt), meter);
    let mut parser = Parser::new(cursor, 0, &headings, &mut file, &mut declared);
    let value = parser.expression()?;
    parser.finish("")?;
    file.finish(meter)?;
    Ok((file, value))
}
