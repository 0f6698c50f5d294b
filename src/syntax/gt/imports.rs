//! Finds and reads the files that a `.gt` file imports.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Sources, Span};
use crate::syntax::index::Recorder;
use crate::syntax::input::{self, Files};
use crate::syntax::scanner::{Dialect, Kind, Scanner};

/// This file's imports are being read.
struct Open {
    position: usize,
    folder: PathBuf,
    /// These imports are left, last first.
    imports: Vec<(String, Span)>,
}

/// Adds each imported file to `sources` once. Returns the positions of all files, each after those
/// that it imports.
pub(super) fn gather(
    sources: &mut Sources,
    path: Option<&Path>,
    files: &Files,
    warnings: &mut Vec<Diagnostic>,
    recorder: Recorder,
    meter: &Meter,
) -> Result<Vec<usize>> {
    let folder =
        |path: Option<&Path>| path.and_then(Path::parent).unwrap_or(Path::new("")).to_owned();
    // Each file that has been met has its position here.
    let mut seen =
        FxHashMap::from_iter(path.and_then(|it| it.canonicalize().ok()).map(|it| (it, 0)));
    let mut open =
        vec![Open { position: 0, folder: folder(path), imports: imports_of(&sources.files()[0]) }];
    let mut order = Vec::new();
    while let Some(importer) = open.last_mut() {
        let Some((name, span)) = importer.imports.pop() else {
            order.extend(open.pop().map(|done| done.position));
            continue;
        };
        let roots = std::iter::once(&importer.folder).chain(&files.import_path);
        let candidates: Vec<PathBuf> = roots.map(|root| root.join(&name)).collect();
        let Some(found) = candidates.iter().find(|file| files.has(file)) else {
            let tried: Vec<String> =
                candidates.iter().map(|file| file.display().to_string()).collect();
            return Err(Diagnostic::new(format!("cannot find the file `{name}`"))
                .at(span, "imported here")
                .note(format!("looked for {}", tried.join(", ")))
                .help(
                    "give its path from this file's folder, or name its folder with --import-path",
                )
                .into());
        };
        let fresh = sources.files().len();
        let position =
            *seen.entry(found.canonicalize().unwrap_or_else(|_| found.clone())).or_insert(fresh);
        if position == fresh {
            let bytes = files.read(found, meter)?;
            let source = input::add_file(sources, &found.display().to_string(), bytes, warnings)?;
            open.push(Open { position, folder: folder(Some(found)), imports: imports_of(source) });
        }
        recorder.import(span, sources.files()[position].base);
    }
    Ok(order)
}

/// Lists the names in the `import` lines at the top of a file, last first.
fn imports_of(source: &SourceFile) -> Vec<(String, Span)> {
    let mut scanner = Scanner::new(&source.text, source.base, Dialect::Gt);
    let mut imports = Vec::new();
    loop {
        let [keyword, name, _semicolon] = [(); 3].map(|()| scanner.token());
        if keyword.text != "import" || name.kind != Kind::Quoted {
            imports.reverse();
            return imports;
        }
        imports.push((name.text.trim_matches('"').to_owned(), name.span));
    }
}
